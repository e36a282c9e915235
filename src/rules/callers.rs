//! Who calls what, as far as the examined entry points have shown.

use crate::objects::Program;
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

    pub fn is_private(&self, id: ScopeId) -> bool {
        is_private(self.program, self.scope(id))
    }

    /// Any function, except a private one that is called only where we can see.
    pub fn is_entry_point(&self, id: ScopeId) -> bool {
        let is_called_unseen = self.deferred.contains(&id) || self.may_be_called_holding(id);
        !self.is_private(id) || !self.is_called_in_sight(id) || is_called_unseen
    }

    pub fn class_of(&self, id: ScopeId) -> Option<ScopeId> {
        self.program.enclosing(self.scope(id)).find(|scope| scope.class().is_some()).map(|class| class.id)
    }
}

pub fn is_private(program: &Program, scope: &Scope) -> bool {
    let is_nested = scope.parent.is_some_and(|parent| program.scope(parent).function().is_some());
    is_nested
        || scope.name() == "<lambda>"
        || (scope.name().starts_with('_') && !scope.name().ends_with("__"))
}
