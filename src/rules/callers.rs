//! Who calls what, as far as the examined entry points have shown.

use crate::library::is_stub;
use crate::lower::{StepKind, decorator_name, unmangled};
use crate::objects::{Objects, Program};
use crate::syntax::Word;
use crate::syntax::outline::{Scope, ScopeId};
use rustc_hash::FxHashSet;

pub struct Callers<'c, 'a> {
    pub program: &'c Program<'a>,
    pub entered: FxHashSet<ScopeId>,
    pub deferred: FxHashSet<ScopeId>,
    /// The names of the calls that were not followed, and whether a lock may have been held.
    pub passed_over: FxHashSet<(Word, bool)>,
}

impl Callers<'_, '_> {
    pub fn scope(&self, id: ScopeId) -> &Scope<'_> {
        self.program.scope(id)
    }

    /// Whether its body was laid out in some caller's.
    pub fn is_called_in_sight(&self, scope: ScopeId) -> bool {
        self.entered.contains(&scope)
    }

    /// Whether a call that we could not resolve, made under a lock, has its name.
    pub fn may_be_called_holding(&self, scope: ScopeId) -> bool {
        self.passed_over.contains(&(Word::of(self.scope(scope).name()), true))
    }

    pub fn may_be_called_freely(&self, scope: ScopeId) -> bool {
        self.passed_over.contains(&(Word::of(self.scope(scope).name()), false))
    }

    /// Whether its file names it, and never to call it.
    pub fn is_only_passed_on(&self, id: ScopeId) -> bool {
        let name = self.scope(id).name();
        let mut bodies = self
            .program
            .scopes(id.file)
            .iter()
            .filter(|scope| scope.mentions(name))
            .map(|scope| self.program.body(scope.id))
            .peekable();
        bodies.peek().is_some()
        && bodies.flat_map(|body| body.with_generators()).all(|body| {
            body.steps.iter().all(|step| !matches!(step.kind, StepKind::Call { callee, .. } if body.name_of(callee).map(unmangled) == Some(name)))
        })
    }

    pub fn is_private(&self, id: ScopeId) -> bool {
        is_private(self.program, self.scope(id))
    }

    /// Any function, except a private one that is called only where we can see.
    pub fn is_entry_point(&self, id: ScopeId) -> bool {
        let is_called_unseen = self.deferred.contains(&id) || self.may_be_called_holding(id);
        // A decorator, or a class that gives it another name, may pass it on.
        let scope = self.scope(id);
        let is_plain = |decorator| {
            decorator_name(decorator).is_some_and(|name| {
                name.ends_with("method")
                    || name.ends_with("property")
                    || name.ends_with("contextmanager")
                    || name == "wraps"
            })
        };
        let is_passed_on = scope.function().is_some_and(|function| !function.decorators.iter().all(is_plain))
            || self.program.class_of(scope).is_some_and(|class| {
                self.program
                    .body(class.id)
                    .steps
                    .iter()
                    .any(|step| matches!(step.kind, StepKind::Load(name) if name == scope.name()))
            });
        !self.is_private(id)
            || !self.is_called_in_sight(id)
            || is_called_unseen
            || is_passed_on
            || self.is_hook(scope)
    }

    /// Whether a base class that is out of sight, or the library's, may call it.
    fn is_hook(&self, method: &Scope) -> bool {
        let Some(class) = self.program.class_of(method) else { return false };
        let mut objects = Objects::new(self.program, class.id.file);
        let class = objects.class(class.id);
        let calls_it = |base: &&Scope| is_stub(base.id.file) && !base.bindings(method.name()).is_empty();
        objects.lineage(class).is_open || objects.ancestors(class).iter().any(calls_it)
    }

    pub fn class_of(&self, id: ScopeId) -> Option<ScopeId> {
        self.program.enclosing(self.scope(id)).find(|scope| scope.class().is_some()).map(|class| class.id)
    }
}

pub fn is_private(program: &Program, scope: &Scope) -> bool {
    let is_nested = program.is_nested(scope);
    is_nested
        || scope.name() == "<lambda>"
        || (scope.name().starts_with('_') && !scope.name().ends_with("__"))
}
