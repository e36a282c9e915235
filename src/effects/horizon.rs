//! Which steps of an entry point can lead a search for faults to a lock. It need not run past the last.

use super::{Activation, Machine};
use crate::library::is_stub;
use crate::lower::{Body, Register, Step, StepKind, decorator_name};
use crate::objects::{ContextId, TermId, UNKNOWN};
use crate::syntax::looks_like_a_lock;

/// What starts a thread, or registers a handler.
const STARTERS: &[&str] = &["WeakMethod", "callbacks", "finalize", "ref", "signal", "start", "submit"];
/// Enough for the rest of a call, and its `await`.
const STEPS_OF_A_STATEMENT: usize = 12;

impl<'a> Machine<'_, 'a, '_> {
    /// Whether a search for faults would find nothing in the entry point.
    pub(super) fn is_idle(&mut self, context: ContextId) -> bool {
        let decorators = self.entry.scope.function().map_or(&[][..], |function| &function.decorators);
        let mut names = decorators.iter().filter_map(decorator_name);
        !self.focus.is_proving
            && !self.channels.is_interrupting
            && !names.any(|name| self.focus.is_open(name) || looks_like_a_lock(name))
            && !self.has_telling_step(context, self.objects.body(context))
    }

    /// Past this step of the entry point, a path that holds no lock has no more to show.
    pub(super) fn horizon(&mut self, &Activation { body, context, .. }: &Activation<'a>) -> usize {
        let is_root = self.stack.is_empty() && self.threads.is_main && body.scope == self.entry.scope.id;
        if self.focus.is_proving || self.channels.is_interrupting || !is_root || body.yields {
            return usize::MAX;
        }
        let last = body.steps.iter().rposition(|step| self.is_telling(context, body, step));
        // A closure may be called for as long as a variable has it.
        let is_closure = |step: &&Step| matches!(step.kind, StepKind::Define { .. } | StepKind::Generate(..));
        let is_kept = body.steps.iter().filter(is_closure).any(|step| self.is_telling(context, body, step));
        let Some(last) = last.filter(|_| !is_kept) else { return usize::MAX };
        let around =
            body.loops.iter().filter(|round| round.steps.contains(&last)).map(|round| round.steps.end);
        around.fold(last + STEPS_OF_A_STATEMENT, usize::max)
    }

    fn has_telling_step(&mut self, context: ContextId, body: &'a Body<'a>) -> bool {
        body.steps.iter().any(|step| self.is_telling(context, body, step))
    }

    fn is_telling(&mut self, context: ContextId, body: &'a Body<'a>, step: &Step<'a>) -> bool {
        let is_telling = |name: &str| {
            (self.is_operation(name) && !name.starts_with("enter_"))
                || self.focus.is_open(name)
                || STARTERS.contains(&name)
        };
        match step.kind {
            StepKind::Special("__enter__" | "__aenter__" | "__exit__" | "__aexit__", ref operands) => {
                self.may_lock(context, body, operands[0])
            }
            StepKind::Special(method, _) => self.focus.is_open(method),
            StepKind::Attribute(_, name) | StepKind::Load(name) => is_telling(name),
            StepKind::Call { callee, ref arguments, .. } => match body.name_of(callee) {
                Some("enter_context" | "enter_async_context") => {
                    arguments.iter().any(|argument| self.may_lock(context, body, argument.value))
                }
                name => name.is_some_and(is_telling),
            },
            StepKind::Define { scope, .. } if self.objects.scope(scope).function().is_some() => {
                let inner = self.objects.open_context(scope, self.objects.context(context).receiver);
                self.has_telling_step(inner, self.objects.body(inner))
            }
            StepKind::Generate(index, _) => body.generators[index].steps.iter().any(|step| {
                matches!(step.kind, StepKind::Attribute(_, name) | StepKind::Load(name) if is_telling(name))
            }),
            _ => false,
        }
    }

    /// Whether entering what `manager` holds may take a lock.
    fn may_lock(&mut self, context: ContextId, body: &Body<'a>, manager: Register) -> bool {
        let is_suspect = |register| body.name_of(register).is_some_and(looks_like_a_lock);
        let is_made_here = match body.definition(manager).map(|step| &step.kind) {
            Some(StepKind::Call { callee, arguments, .. }) => {
                let is_open = body.name_of(*callee).is_some_and(|name| self.focus.is_open(name));
                if is_open
                    || is_suspect(*callee)
                    || arguments.iter().any(|argument| is_suspect(argument.value))
                {
                    return true;
                }
                true
            }
            _ => false,
        };
        let terms = self.objects.register(context, manager);
        (!is_made_here && terms.contains(&UNKNOWN)) || terms.into_iter().any(|term| self.is_guard(term))
    }

    /// Whether it is a lock, or a manager that may wrap one.
    fn is_guard(&mut self, term: TermId) -> bool {
        let acts = |this: &mut Self, name| {
            this.objects.members(term, name).iter().any(|method| {
                this.objects.activation(method.value, None).is_some_and(|context| {
                    let scope = this.objects.context(context).scope;
                    !is_stub(scope.file) && this.may_wrap_lock(scope)
                })
            })
        };
        self.objects.is_channel(term)
            || self.is_home_made(term)
            || ["__enter__", "__aenter__", "__exit__", "__aexit__"].into_iter().any(|name| acts(self, name))
    }
}
