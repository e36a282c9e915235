//! Which locks a call may take.
//!
//! Most calls made under a lock take none that matters, and laying them all out would cost far more
//! than the rest of a check. So each function is laid out once, alone, and a call is followed only if
//! those summaries lead to a lock that is held, or to one that is taken in both orders somewhere.

use super::build::summarise;
use super::memo::Memo;
use super::program::{Program, Resolver};
use super::reach::Reach;
use crate::diagnostic::Span;
use crate::syntax::outline::{Scope, ScopeId};
use rustc_hash::FxHashSet;
use std::sync::Arc;

/// What one function does itself.
#[derive(Default)]
pub struct Summary {
    /// The keys of the locks that it waits for.
    pub locks: Vec<Span>,
    pub calls: Vec<Callee>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Callee {
    pub function: ScopeId,
    pub receiver: Receiver,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Receiver {
    Other(Option<ScopeId>),
    /// The caller's own, whose class may override the function if the call `is_virtual`.
    Own {
        is_virtual: bool,
    },
}

#[derive(Default)]
pub struct Summaries {
    own: Memo<ScopeId, Arc<Summary>>,
    closed: Memo<(ScopeId, Option<ScopeId>), Arc<[Span]>>,
}

impl Summaries {
    /// Drops what no longer stands, now that calls of the `open` functions are laid out in place.
    pub fn revise(&mut self, open: &FxHashSet<ScopeId>) {
        self.own.retain(|summary| summary.calls.iter().all(|call| !open.contains(&call.function)));
        self.closed = Memo::default();
    }
}

impl Reach<'_> {
    /// The keys of the locks that `function` may wait for, on an instance of `class`, through any calls.
    pub fn locks_taken(&self, program: &Program, function: ScopeId, class: Option<ScopeId>) -> Arc<[Span]> {
        self.summaries.closed.get((function, class), || {
            let (mut waiting, mut seen, mut locks) =
                (vec![(function, class)], FxHashSet::default(), Vec::new());
            while let Some((function, class)) = waiting.pop() {
                if !seen.insert((function, class)) {
                    continue;
                }
                let summary = self
                    .summaries
                    .own
                    .get(function, || Arc::new(summarise(program, self, program.scope(function))));
                locks.extend(summary.locks.iter().filter(|key| !locks.contains(*key)).collect::<Vec<_>>());
                waiting.extend(summary.calls.iter().filter_map(|call| self.resolve(program, *call, class)));
            }
            locks.into()
        })
    }

    fn resolve(
        &self,
        program: &Program,
        Callee { function, receiver }: Callee,
        own: Option<ScopeId>,
    ) -> Option<(ScopeId, Option<ScopeId>)> {
        let (function, class) = match (receiver, own) {
            (Receiver::Other(class), _) => (function, class),
            (Receiver::Own { is_virtual: true }, Some(class)) => {
                let resolver = Resolver { program, interest: Some(&self.names) };
                (
                    resolver
                        .method(program.scope(class), program.scope(function).name())
                        .map_or(function, |method: &Scope| method.id),
                    own,
                )
            }
            (Receiver::Own { .. }, _) => (function, own),
        };
        self.is_active(program.scope(function), false).then_some((function, class))
    }
}
