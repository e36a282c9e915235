//! What is known of a function without laying it out, and so which calls are followed.
//!
//! Each question about a function is answered once, from its steps and the answers for its callees.

use super::Machine;
use super::arguments::Arguments;
use super::state::*;
use crate::library::{self, Primitive, is_stub};
use crate::lower::{Body, Register, StepKind, is_placeholder};
use crate::objects::{Context, ContextId, DATA, Member, MemberKind, Term, TermId, Terms, may_declare};
use crate::syntax::outline::{Scope, ScopeId};
use rustc_hash::{FxHashMap, FxHashSet};

/// The methods that betray a channel, whatever its holder is called.
pub const OPERATIONS: &[&str] = &[
    "acquire",
    "acquire_async",
    "acquire_nowait",
    "enter_async_context",
    "enter_context",
    "notify",
    "notify_all",
    "notifyAll",
    "release",
    "task_done",
];
/// Those that are an operation only on a channel.
pub const COMMON_METHODS: &[&str] = &[
    "broadcast",
    "com",
    "com_async",
    "gather",
    "gather_async",
    "scatter",
    "select_async",
    "get",
    "get_nowait",
    "join",
    "put",
    "put_nowait",
    "select",
    "set_exception",
    "set_result",
    "wait",
    "wait_for",
];
/// How far a question is taken into callees. A call into another file counts double.
const DEEPEST_QUESTION: u32 = 6;
/// How deep calls are laid out in a search for faults: under a lock, and with none held.
const DEEPEST_UNDER_A_LOCK: usize = 12;
const DEEPEST_WITHOUT: usize = 4;

/// What the graphs of one file are wanted for.
#[derive(Clone, Copy)]
pub struct Focus<'f> {
    /// A usage is in sight, so conceivable edges are laid out too.
    pub is_proving: bool,
    /// The names of the functions whose callers answer for what they do.
    pub open: &'f FxHashSet<String>,
    /// Whether items that are taken from queues may have to be marked done.
    pub counts_items: bool,
    pub options: &'f crate::verify::Options,
}

#[derive(Default)]
pub struct Summaries {
    answers: FxHashMap<(Effect, ContextId), bool>,
    near: FxHashMap<ScopeId, bool>,
    pub(super) inert: FxHashSet<ScopeId>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Effect {
    /// It acts on a lock, or on some channel.
    Acts,
    /// It evidently may raise.
    Raises,
}

impl Focus<'_> {
    pub(super) fn is_open(&self, name: &str) -> bool {
        !self.open.is_empty() && self.open.contains(name)
    }
}

impl<'a> Machine<'_, 'a, '_> {
    pub(super) fn is_operation(&self, name: &str) -> bool {
        OPERATIONS.contains(&name)
            || self.objects.program.lock_methods().any(|method| method == name)
            || matches!(name, "wait" | "wait_for" | "set_result" | "set_exception")
            || (self.focus.counts_items
                && matches!(name, "get" | "get_nowait" | "join" | "put" | "put_nowait"))
    }

    pub(super) fn acts_by_hand(&self, scope: ScopeId) -> bool {
        let mut operations = OPERATIONS.iter().copied().chain(self.objects.program.lock_methods());
        operations.any(|operation| self.objects.scope(scope).mentions(operation))
    }

    /// Whether a call of the user's function is laid out.
    pub(super) fn follows(
        &mut self,
        state: &State<'a>,
        context: ContextId,
        function: Value<'a>,
        arguments: &Arguments<'a>,
    ) -> bool {
        let scope = self.objects.scope(self.objects.context(context).scope);
        let is_closure = state
            .made(function)
            .is_some_and(|closure| closure.slots.iter().any(|slot| self.matters(state, slot.1)));
        let is_given_some =
            is_closure || arguments.values().into_iter().any(|value| self.matters(state, value));
        if self.root_to_come().is_some()
            || self.entry.is_part
            || self.focus.is_open(scope.name()) && self.calls.active.len() < DEEPEST_UNDER_A_LOCK
        {
            return true;
        }
        if self.focus.is_proving {
            let has_object =
                |value| self.terms(state, value).iter().any(|&term| self.objects.instance(term).is_some());
            return is_given_some
                || function.as_made().is_some()
                || arguments.values().into_iter().any(has_object)
                || scope.id.file == self.entry.scope.id.file
                || may_declare(self.objects.program, scope.id.file)
                || self.has(Effect::Acts, context, 0);
        }
        let depth = self.calls.active.len();
        match state.held.is_empty() && !self.channels.is_interrupting {
            false => {
                // What is handed the receiver may use its locks.
                let others = arguments
                    .values()
                    .into_iter()
                    .skip(usize::from(self.objects.context(context).receiver.is_some()));
                let is_given_receiver = others.into_iter().any(|value| self.is_entry_receiver(state, value));
                depth < DEEPEST_UNDER_A_LOCK
                    && (is_given_some || is_given_receiver || self.has(Effect::Acts, context, 0))
            }
            true => {
                depth < DEEPEST_WITHOUT
                    && (self.acts_nearby(scope, 0)
                        || (is_given_some && self.gives_channel(state, function, arguments)))
            }
        }
    }

    /// Whether a call is given a channel, or a function that acts on one.
    fn gives_channel(&mut self, state: &State<'a>, function: Value<'a>, arguments: &Arguments<'a>) -> bool {
        let values: Vec<Value> = arguments
            .values()
            .into_iter()
            .chain([function])
            .flat_map(|value| state.reachable(value))
            .collect();
        values.into_iter().any(|value| {
            let terms = if let Shape::Given(id) = value.shape {
                self.peek(id).unwrap_or_default()
            } else {
                self.terms(state, value)
            };
            terms.into_iter().any(|term| {
                let callee = self
                    .objects
                    .activation(term, None)
                    .map(|context| self.objects.scope(self.objects.context(context).scope));
                self.objects.is_channel(term)
                    || callee.is_some_and(|callee| value != function && self.acts_nearby(callee, 0))
            })
        })
    }

    pub(super) fn follows_construction(
        &mut self,
        state: &State<'a>,
        instance: TermId,
        initialisers: &[Member],
        arguments: &Arguments<'a>,
    ) -> bool {
        if self.objects.derives(instance, "BaseException")
            && !arguments.values().into_iter().any(|value| self.matters(state, value))
        {
            let is_users = |member: &Member| {
                self.objects
                    .activation(member.value, None)
                    .is_some_and(|context| !is_stub(self.objects.context(context).scope.file))
            };
            if !self.focus.is_proving || !initialisers.iter().any(is_users) {
                return false;
            }
        }
        if self.focus.is_proving
            || self.gives_channel(state, Value::NONE, arguments)
            || self.objects.derives(instance, "Thread")
        {
            return true;
        }
        let contexts: Vec<ContextId> =
            initialisers.iter().filter_map(|member| self.objects.activation(member.value, None)).collect();
        contexts.into_iter().any(|context| {
            let scope = self.objects.scope(self.objects.context(context).scope);
            let makes_lock = scope.id.file == self.entry.scope.id.file
                && scope.mentions.iter().any(|name| name.ends_with("Lock"));
            (makes_lock && self.calls.active.len() < 2)
                || self.focus.is_open(scope.name())
                || (!state.held.is_empty() && self.has(Effect::Acts, context, 0))
        })
    }

    /// Whether it, or a function of its file that it names, has a `with` on a value or an operation of a channel's.
    fn acts_nearby(&mut self, scope: &'a Scope<'a>, depth: usize) -> bool {
        if is_stub(scope.id.file) {
            return false;
        }
        if let Some(&known) = self.summaries.near.get(&scope.id) {
            return known;
        }
        self.summaries.near.insert(scope.id, false);
        let is_named = |other: &&Scope| other.function().is_some() && scope.mentions(other.name());
        let found = scope.enters_value
            || scope.mentions.iter().any(|name| self.is_operation(name))
            || (depth < DEEPEST_WITHOUT
                && self
                    .objects
                    .program
                    .scopes(scope.id.file)
                    .iter()
                    .filter(is_named)
                    .any(|other| self.acts_nearby(other, depth + 1)));
        self.summaries.near.insert(scope.id, found);
        found
    }

    pub(super) fn may_raise(&mut self, context: ContextId) -> bool {
        self.has(Effect::Raises, context, 0)
    }

    pub(super) fn may_act(&mut self, context: ContextId) -> bool {
        self.has(Effect::Acts, context, 0)
    }

    fn has(&mut self, effect: Effect, context: ContextId, depth: u32) -> bool {
        let own = self.objects.context(context);
        let (scope, class) = (
            self.objects.scope(own.scope),
            own.receiver.and_then(|receiver| self.objects.instance(receiver)),
        );
        // One answer serves all receivers of a class, and all callers.
        let receiver = class.map(|instance| {
            let origin = self.objects.class_scope(instance.class).map_or(instance.origin, Scope::span);
            self.objects.intern(Term::Instance(crate::objects::Instance {
                is_exact: instance.is_exact,
                ..crate::objects::Instance::new(instance.class, origin)
            }))
        });
        let context = match self.objects.program.class_of(scope) {
            Some(_) => self.objects.open_context(own.scope, receiver),
            None => self.objects.enter(Context { call: None, receiver, ..own }),
        };
        if let Some(&known) = self.summaries.answers.get(&(effect, context)) {
            return known;
        }
        if depth > DEEPEST_QUESTION {
            return effect == Effect::Raises;
        }
        self.summaries.answers.insert((effect, context), false);
        let found = match effect {
            Effect::Acts => self.acts(context, depth),
            Effect::Raises => scope.function().is_some_and(is_placeholder) || self.raises(context, depth),
        };
        self.summaries.answers.insert((effect, context), found);
        found
    }

    /// Asks of what a call of `callee` runs.
    fn callee_has(&mut self, effect: Effect, caller: ContextId, callee: TermId, depth: u32) -> Option<bool> {
        let functions: Terms = match self.objects.term(callee) {
            Term::Class { .. } => self.objects.attribute(callee, "__init__"),
            Term::Instance(_) => self.objects.attribute(callee, "__call__"),
            _ => Terms::from_slice(&[callee]),
        };
        let contexts: Vec<ContextId> =
            functions.into_iter().filter_map(|function| self.objects.activation(function, None)).collect();
        if contexts.is_empty() {
            return (self.objects.class_scope(callee).is_some() && !self.objects.lineage(callee).is_open)
                .then_some(false);
        }
        Some(contexts.into_iter().any(|context| {
            let (scope, home) =
                (self.objects.context(context).scope, self.objects.context(caller).scope.file);
            // Of the library's, only what a decorator gives runs the user's code.
            let is_closure = self
                .objects
                .scope(scope)
                .parent
                .is_some_and(|parent| self.objects.scope(parent).function().is_some());
            match (is_stub(scope.file) && !is_closure, effect) {
                (true, Effect::Acts) => false,
                (true, Effect::Raises) => self.objects.scope(scope).mentions("fail"),
                (false, _) => self.has(
                    effect,
                    context,
                    depth + 1 + u32::from(scope.file != home && !is_stub(scope.file)),
                ),
            }
        }))
    }

    fn acts(&mut self, context: ContextId, depth: u32) -> bool {
        let body: &Body = self.objects.body(context);
        if self.acts_by_hand(body.scope) && !is_stub(body.scope.file) {
            return true;
        }
        let is_receiver = |register: Register| body.name_of(register) == Some("self");
        let (mut callees, mut is_found) = (Vec::new(), false);
        for step in &body.steps {
            match step.kind {
                StepKind::Special(method @ ("__enter__" | "__aenter__"), ref operands) => {
                    for term in self.objects.register(context, operands[0]) {
                        is_found |= self.objects.is_channel(term) || self.is_home_made(term);
                        callees.extend(self.objects.attribute(term, method));
                    }
                }
                StepKind::Attribute(owner, name)
                    if COMMON_METHODS.contains(&name)
                        && (self.focus.is_proving || !matches!(name, "get" | "put")) =>
                {
                    is_found |= self.objects.register(context, owner).into_iter().any(|term| {
                        self.objects.is_channel(term)
                            || (name == "join" && self.objects.derives(term, "Thread"))
                    });
                }
                StepKind::Attribute(owner, name) if is_receiver(owner) => {
                    for receiver in self.objects.register(context, owner) {
                        let getters = self
                            .objects
                            .members(receiver, name)
                            .into_iter()
                            .filter(|member| member.kind == MemberKind::Getter);
                        callees.extend(
                            getters
                                .map(|getter| {
                                    self.objects.intern(Term::Method { function: getter.value, receiver })
                                })
                                .collect::<Vec<_>>(),
                        );
                    }
                }
                _ => {}
            }
            if is_found {
                return true;
            }
        }
        let calls = body.steps.iter().filter_map(|step| {
            if let StepKind::Call { callee, .. } = step.kind { Some(callee) } else { None }
        });
        callees.into_iter().any(|callee| self.callee_has(Effect::Acts, context, callee, depth) == Some(true))
            || calls.into_iter().any(|callee| {
                self.objects
                    .register(context, callee)
                    .into_iter()
                    .any(|term| self.callee_has(Effect::Acts, context, term, depth) == Some(true))
            })
    }

    fn raises(&mut self, context: ContextId, depth: u32) -> bool {
        let body: &Body = self.objects.body(context);
        let stand_in = self.stand_in_instance(library::STAND_INS, "Unknown");
        let is_caught = |step: &crate::lower::Step| {
            let expected = step.handler.map_or(&[][..], |handler| &body.handlers[handler.index()].expected);
            expected.iter().any(|name| matches!(*name, "Exception" | "BaseException"))
        };
        body.steps.iter().filter(|step| !is_caught(step)).any(|step| match step.kind {
            StepKind::Raise(_) => true,
            // A bare `raise`, and not the end of a clean-up.
            StepKind::Reraise(_) => step.range.end - step.range.start == "raise".len() as u32,
            StepKind::Call { callee, .. } => {
                let is_harmless = matches!(body.definition(callee).map(|step| &step.kind), Some(&StepKind::Attribute(_, name)) if !self.objects.members(stand_in, name).is_empty());
                self.objects.register(context, callee).into_iter().any(|term| match self.objects.term(term) {
                    Term::Primitive(primitive) => primitive == Primitive::Fail,
                    _ => term != DATA && self.callee_has(Effect::Raises, context, term, depth + 1).unwrap_or(!is_harmless),
                })
            }
            _ => false,
        })
    }

    pub(super) fn note_passed_over(&mut self, state: &State<'a>, name: Option<&'a str>) {
        self.graph.unseen.calls.extend(name.map(|name| (name, !state.held.is_empty())));
    }
}
