//! Functions that cannot get at any channel, whatever they call. No usage binds them, so they need no proof.

use super::Machine;
use super::focus::COMMON_METHODS;
use crate::library::is_stub;
use crate::lower::{Register, StepKind};
use crate::objects::{ContextId, Heirs, Interned, MemberKind, Term, TermId};
use crate::syntax::outline::{BindingSource, ScopeId};
use crate::syntax::tree::{Expr, ExprKind};

/// A search may put so many questions, and more for each step that it comes to.
const FIRST_QUESTIONS: u64 = 5_000;
const QUESTIONS_A_STEP: u64 = 16;

/// The functions and objects that a search has come to.
#[derive(Default)]
struct Reached {
    functions: Interned<ScopeId>,
    terms: Interned<TermId>,
    /// It has come to a function whose variables it cannot tell.
    is_lost: bool,
    most_work: u64,
}

impl<'a> Machine<'_, 'a, '_> {
    /// Whatever a function can name it may call, so the search follows every value, and not only calls.
    pub(super) fn is_inert(&mut self, function: ScopeId) -> bool {
        let (mut reached, mut next) = (Reached::default(), 0);
        reached.most_work = self.objects.work + FIRST_QUESTIONS;
        reached.functions.insert(function);
        while let Some(&function) = reached.functions.get_index(next) {
            next += 1;
            let known = self.summaries.inert.get(&function).copied();
            if !known.unwrap_or_else(|| self.is_quiet(function, &mut reached) && !reached.is_lost) {
                // A search that is too long would be as long from any of the functions on its way.
                let doubted = if self.objects.work > reached.most_work { next } else { 1 };
                reached
                    .functions
                    .into_iter()
                    .take(doubted)
                    .for_each(|one| _ = self.summaries.inert.entry(one).or_insert(false));
                return false;
            }
        }
        self.summaries.inert.extend(reached.functions.into_iter().map(|one| (one, true)));
        true
    }

    /// Whether the function's own steps have no channel. Adds what they lead to.
    fn is_quiet(&mut self, function: ScopeId, reached: &mut Reached) -> bool {
        let (scope, context) = (self.objects.scope(function), self.objects.open_context(function, None));
        let body = self.objects.body(context);
        reached.most_work += QUESTIONS_A_STEP * body.steps.len() as u64;
        let acts = scope.enters
            || self.acts_by_hand(function)
            || COMMON_METHODS.iter().any(|name| scope.mentions(name));
        let is_wrapped = |decorator| {
            crate::lower::decorator_name(decorator)
                .is_none_or(|name| !name.ends_with("method") && !name.ends_with("property"))
        };
        if acts
            || scope.function().is_some_and(|function| function.decorators.iter().any(is_wrapped))
            || body.is_truncated
            || !body.generators.is_empty()
            || self.declared_result(function).is_some()
        {
            return false;
        }
        for step in &body.steps {
            if let StepKind::Load(name) = step.kind {
                self.reach_arguments(context, name, reached);
            }
            if let StepKind::Attribute(owner, name) | StepKind::SetAttribute(owner, name, _) = step.kind {
                for term in self.objects.register(context, owner) {
                    if !self.field_usages(term, name).is_empty() {
                        return false;
                    }
                    self.reach_members(term, name, reached);
                }
            }
        }
        body.registers().all(|register| self.holds_no_channel(context, register, reached))
    }

    fn holds_no_channel(&mut self, context: ContextId, register: Register, reached: &mut Reached) -> bool {
        let mut waiting = self.objects.register(context, register).to_vec();
        while let Some(term) = waiting.pop() {
            if self.objects.work > reached.most_work {
                return false;
            }
            if !reached.terms.insert(term) {
                continue;
            }
            self.reach_function(term, reached);
            match self.objects.term(term) {
                _ if self.objects.is_channel(term) => return false,
                // `locals`, `getattr` with any name, and their like.
                Term::Primitive(crate::library::Primitive::Reflect) => return false,
                Term::Function { scope, .. }
                    if is_stub(scope.file) && self.objects.scope(scope).mentions("attribute") =>
                {
                    return false;
                }
                Term::Generator(inner) => _ = reached.functions.insert(self.objects.context(inner).scope),
                Term::Method { receiver: inner, .. } | Term::View(inner, _) | Term::Entry(inner) => {
                    waiting.push(inner)
                }
                Term::Instance(_) if self.objects.is_container(term) => {
                    waiting.extend(self.objects.items(term))
                }
                Term::Instance(_)
                    if self.objects.class_scope(term).is_some_and(|class| is_stub(class.id.file)) =>
                {
                    return false;
                }
                _ => {}
            }
            // Operators and libraries call these unnamed.
            for class in
                self.objects.related_classes(term, Heirs::All).iter().filter(|class| !is_stub(class.id.file))
            {
                let is_class = self.objects.instance(term).is_none();
                let is_special = |name: &&str| {
                    (name.ends_with("__") && (is_class || *name != "__init__")) || *name == "run"
                };
                for name in class.names.iter().map(|binding| binding.name).filter(is_special) {
                    self.reach_members(term, name, reached);
                }
            }
        }
        true
    }

    /// A variable that a call has made may lead to the functions which that call was given.
    fn reach_arguments(&mut self, context: ContextId, name: &str, reached: &mut Reached) {
        let Some((owner, bindings)) = self.objects.variable_bindings(context, name) else { return };
        for binding in bindings {
            if let BindingSource::Value(Expr { kind: ExprKind::Call { arguments, .. }, .. }) = binding.source
            {
                for argument in arguments {
                    let terms = self.objects.resolve(owner, &argument.value);
                    terms.into_iter().for_each(|term| self.reach_function(term, reached));
                }
            }
        }
    }

    fn reach_members(&mut self, owner: TermId, name: &'a str, reached: &mut Reached) {
        for member in self.objects.members(owner, name) {
            self.reach_function(member.value, reached);
            if member.kind == MemberKind::Descriptor {
                ["__get__", "__set__"]
                    .into_iter()
                    .for_each(|name| self.reach_members(member.value, name, reached));
            }
        }
    }

    fn reach_function(&mut self, term: TermId, reached: &mut Reached) {
        let scope = self.objects.activation(term, None).map(|inner| self.objects.context(inner).scope);
        // A decorator's wrapper leads on to a function that only its own activation knows.
        let is_wrapper = |scope: ScopeId| {
            let own = self.objects.scope(scope);
            own.parent.is_some_and(|parent| {
                self.objects.scope(parent).function().is_some() && !reached.functions.contains(&parent)
            })
        };
        reached.is_lost |= scope.is_some_and(is_wrapper);
        reached.functions.extend(scope.filter(|scope| !is_stub(scope.file)));
    }
}
