//! A function's summary: the locks that a call of it may take, and whether it may wait or raise.
//!
//! Each is worked out once, from the function's steps and the summaries of its callees.

use super::Machine;
use crate::diagnostic::Span;
use crate::flow::graph::Family;
use crate::library::{self, Primitive, is_stub};
use crate::lower::{Body, Register, Step, StepKind, is_placeholder};
use crate::objects::{Context, ContextId, DATA, Instance, MemberKind, Term, TermId, Terms};
use crate::syntax::outline::{Scope, ScopeId};
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::Arc;

/// How far a summary looks into callees. A call into another file counts double, and one of the receiver's own not at all.
const DEEPEST_SUMMARY: u32 = 6;
/// Past this depth, it does not trace what a function's own variables hold.
const DEEPEST_LOCAL: u32 = 1;
/// Whether a call may raise is a matter of its nearest callees.
const DEEPEST_RAISE: u32 = 3;

#[derive(Default)]
pub struct Summaries {
    /// Each with whether it was made for a call in a graph, and so looks as far as any does.
    reaches: FxHashMap<ContextId, (Arc<Reach>, bool)>,
    raises: FxHashMap<ContextId, bool>,
    pub(super) inert: FxHashMap<ScopeId, bool>,
    /// The functions of which one call has used up most of a budget.
    pub(super) hopeless: FxHashSet<ScopeId>,
}

#[derive(Default)]
pub struct Reach {
    /// Where the locks that it may use are made, sorted.
    pub locks: Vec<Span>,
    /// One of those is for threads, and is not re-entrant.
    pub has_plain_lock: bool,
    /// It may wait for a thread or a queue, or run a future's callbacks.
    pub waits: bool,
    /// It may act on some other channel.
    pub sends: bool,
    /// It, or another method of its object, calls something that is stored in the object.
    pub calls_back: bool,
}

impl<'a> Machine<'_, 'a, '_> {
    pub(super) fn may_act(&mut self, context: ContextId) -> bool {
        let reach = self.reach(context, 0);
        !reach.locks.is_empty() || reach.waits || reach.sends
    }

    /// One summary serves all receivers of a class, and all callers.
    fn general(&mut self, context: ContextId) -> ContextId {
        let own = self.objects.context(context);
        let receiver = own.receiver.and_then(|receiver| self.objects.instance(receiver)).map(|instance| {
            let origin = self.objects.class_scope(instance.class).map_or(instance.origin, Scope::span);
            self.objects.intern(Term::Instance(Instance {
                is_exact: instance.is_exact,
                ..Instance::new(instance.class, origin)
            }))
        });
        match self.objects.program.class_of(self.objects.scope(own.scope)) {
            Some(_) => self.objects.open_context(own.scope, receiver),
            None => self.objects.enter(Context { call: None, receiver, ..own }),
        }
    }

    /// The activations that a call of `callee` makes.
    fn activations(&mut self, callee: TermId) -> Vec<ContextId> {
        let functions: Terms = match self.objects.term(callee) {
            Term::Class { .. } => self.objects.attribute(callee, "__init__"),
            Term::Instance(_) => self.objects.attribute(callee, "__call__"),
            _ => Terms::from_slice(&[callee]),
        };
        functions.into_iter().filter_map(|function| self.objects.activation(function, None)).collect()
    }

    /// Of the library's functions, only what a decorator gives runs the user's code.
    fn is_plain_stub(&self, scope: ScopeId) -> bool {
        is_stub(scope.file) && !self.objects.program.is_nested(self.objects.scope(scope))
    }

    pub(super) fn reach(&mut self, context: ContextId, depth: u32) -> Arc<Reach> {
        let context = self.general(context);
        if let Some((known, _)) = self.summaries.reaches.get(&context).filter(|known| known.1 || depth > 0) {
            return Arc::clone(known);
        }
        if depth > DEEPEST_SUMMARY {
            return Arc::default();
        }
        self.summaries.reaches.entry(context).or_default();
        let (own, body, mut reach, mut callees) =
            (self.objects.context(context), self.objects.body(context), Reach::default(), Terms::new());
        body.steps.iter().for_each(|step| self.note_step(context, step, depth, &mut reach, &mut callees));
        callees.sort_unstable();
        callees.dedup();
        for callee in callees.into_iter().flat_map(|callee| self.activations(callee)).collect::<Vec<_>>() {
            let Context { scope, receiver, .. } = self.objects.context(callee);
            if !self.is_plain_stub(scope) {
                let is_own = depth > 0 && receiver.is_some() && receiver == own.receiver;
                let is_elsewhere = scope.file != own.scope.file && !is_stub(scope.file);
                let inner = self.reach(callee, depth + u32::from(!is_own) + u32::from(is_elsewhere));
                reach.locks.extend(&inner.locks);
                reach.has_plain_lock |= inner.has_plain_lock;
                reach.waits |= inner.waits && scope.file == own.scope.file;
                reach.sends |= inner.sends;
                reach.calls_back |= inner.calls_back && receiver.is_some() && receiver == own.receiver;
            }
        }
        reach.locks.sort_unstable();
        reach.locks.dedup();
        let reach = Arc::new(reach);
        self.summaries.reaches.insert(context, (Arc::clone(&reach), depth == 0));
        reach
    }

    fn note_step(
        &mut self,
        context: ContextId,
        step: &Step<'a>,
        depth: u32,
        reach: &mut Reach,
        callees: &mut Terms,
    ) {
        let body = self.objects.body(context);
        match step.kind {
            StepKind::Special(method @ ("__enter__" | "__aenter__"), ref operands) => {
                for term in self.objects.register(context, operands[0]) {
                    self.note_lock(term, reach);
                    callees.extend(self.objects.attribute(term, method));
                }
            }
            StepKind::Attribute(owner, name) if self.is_lock_method(name) => {
                self.objects
                    .register(context, owner)
                    .into_iter()
                    .for_each(|term| self.note_lock(term, reach));
                reach.sends |= self.focus.is_proving;
            }
            StepKind::Attribute(owner, "join" | "result" | "shutdown" | "set_result" | "set_exception") => {
                let owners = self.objects.register(context, owner);
                let is_awaited = |term| {
                    self.objects.is_channel(term)
                        || ["Thread", "_Job", "Executor"]
                            .iter()
                            .any(|class| self.objects.derives(term, class))
                };
                reach.waits |= owners.into_iter().any(is_awaited);
            }
            StepKind::Attribute(owner, name)
                if self.focus.is_proving && super::focus::COMMON_METHODS.contains(&name) =>
            {
                reach.sends |= self
                    .objects
                    .register(context, owner)
                    .into_iter()
                    .any(|term| self.objects.is_channel(term));
            }
            StepKind::Attribute(owner, name) if body.name_of(owner) == Some("self") => {
                for receiver in self.objects.register(context, owner) {
                    let getters = self
                        .objects
                        .members(receiver, name)
                        .into_iter()
                        .filter(|member| member.kind == MemberKind::Getter);
                    callees.extend(getters.map(|getter| {
                        self.objects.intern(Term::Method { function: getter.value, receiver })
                    }));
                }
            }
            StepKind::Call { callee, .. }
                if self.focus.is_proving
                    || (!self.is_harmless(body, callee)
                        && (depth < DEEPEST_LOCAL || !is_from_local(body, callee))) =>
            {
                let terms = self.objects.register(context, callee);
                reach.calls_back |=
                    terms.contains(&crate::objects::UNKNOWN) && is_stored_in_self(body, callee, 0);
                callees.extend(terms);
            }
            _ => {}
        }
    }

    /// Whether `callee` is a method, of anything but the receiver, that does little whatever it belongs to.
    fn is_harmless(&mut self, body: &Body<'a>, callee: Register) -> bool {
        let Some(&StepKind::Attribute(owner, name)) = body.definition(callee).map(|step| &step.kind) else {
            return false;
        };
        let class = self.objects.library_class(library::STAND_INS, "Harmless");
        body.name_of(owner) != Some("self") && !self.objects.members(class, name).is_empty()
    }

    fn is_lock_method(&self, name: &str) -> bool {
        matches!(
            name,
            "__aenter__"
                | "__aexit__"
                | "__enter__"
                | "__exit__"
                | "acquire"
                | "release"
                | "wait"
                | "wait_for"
                | "task_done"
        ) || self.objects.program.lock_methods().any(|method| method == name)
    }

    fn note_lock(&mut self, term: TermId, reach: &mut Reach) {
        let is_condition = self.objects.is_channel(term) && self.objects.channel_kind(term).is_none();
        for lock in
            if is_condition { self.objects.attribute(term, "_lock") } else { Terms::from_slice(&[term]) }
        {
            let (Some(instance), kind) = (self.objects.instance(lock), self.objects.channel_kind(lock))
            else {
                continue;
            };
            let is_wrapper = |this: &mut Self| {
                instance.site.is_some() && !this.objects.members(lock, "acquire").is_empty()
            };
            if kind.is_some() || self.is_home_made(lock) || is_wrapper(self) {
                reach.locks.push(self.objects.factory_call(lock).unwrap_or(instance.origin));
                reach.has_plain_lock |=
                    kind.is_some_and(|kind| kind.family == Family::Lock && !kind.is_async);
            }
        }
    }

    /// Whether it evidently may raise. Where nothing is done by hand, that only lets a handler run.
    pub(super) fn may_raise(&mut self, context: ContextId) -> bool {
        let is_by_hand = |running: &super::Activation<'a>| {
            let mut names = self.objects.scope(running.body.scope).mentions.iter();
            !running.is_stub() && names.any(|name| self.is_operation(name) || self.focus.is_open(name))
        };
        let may_matter =
            self.focus.is_proving || self.channels.has_acted_by_hand || self.stack.iter().any(is_by_hand);
        !may_matter || self.raises(context, 0)
    }

    fn raises(&mut self, context: ContextId, depth: u32) -> bool {
        let context = self.general(context);
        if let Some(&known) = self.summaries.raises.get(&context) {
            return known;
        }
        if depth > DEEPEST_RAISE {
            return true;
        }
        self.summaries.raises.insert(context, false);
        let body = self.objects.body(context);
        let is_caught = |step: &Step| {
            let expected = step.handler.map_or(&[][..], |handler| &body.handlers[handler.index()].expected);
            expected.iter().any(|name| matches!(*name, "Exception" | "BaseException"))
        };
        let steps = || body.steps.iter().filter(|step| !is_caught(step));
        let is_raise = |step: &Step| {
            matches!(step.kind, StepKind::Raise(_) | StepKind::Reraise { is_written: true, .. })
        };
        let found = self.objects.scope(body.scope).function().is_some_and(is_placeholder)
            || steps().any(is_raise)
            || steps().any(|step| matches!(step.kind, StepKind::Call { callee, .. } if self.call_raises(context, callee, depth)));
        self.summaries.raises.insert(context, found);
        found
    }

    fn call_raises(&mut self, context: ContextId, callee: Register, depth: u32) -> bool {
        let (body, stand_in) =
            (self.objects.body(context), self.stand_in_instance(library::STAND_INS, "Unknown"));
        let is_quiet = matches!(body.definition(callee).map(|step| &step.kind), Some(&StepKind::Attribute(_, name)) if !self.objects.members(stand_in, name).is_empty());
        self.objects.register(context, callee).into_iter().any(|term| {
            let callees = self.activations(term);
            match self.objects.term(term) {
                Term::Primitive(primitive) => primitive == Primitive::Fail,
                _ if callees.is_empty() => term != DATA && !is_quiet && self.objects.lineage(term).is_open,
                _ => callees.into_iter().any(|callee| match self.objects.context(callee).scope {
                    scope if self.is_plain_stub(scope) => self.objects.scope(scope).mentions("fail"),
                    _ => self.raises(callee, depth + 1),
                }),
            }
        })
    }
}

/// Whether a register's value is found by way of a call or a variable of the function's, other than its receiver.
fn is_from_local(body: &Body, register: Register) -> bool {
    match body.definition(register).map(|step| &step.kind) {
        Some(&StepKind::Attribute(owner, _)) => is_from_local(body, owner),
        Some(&StepKind::Call { callee, .. }) => body.name_of(callee) != Some("super"),
        Some(StepKind::Load(_)) => false,
        _ => !matches!(body.name_of(register), Some("self" | "cls")) && !is_stored_in_self(body, register, 0),
    }
}

/// Whether a register holds a field of the receiver, or an item of one.
fn is_stored_in_self(body: &Body, register: Register, depth: usize) -> bool {
    let mut definitions = body.register(register).definitions.iter().map(|&at| &body.steps[at as usize].kind);
    depth < 8
        && definitions.any(|kind| match *kind {
            StepKind::Attribute(owner, name) => {
                body.name_of(owner) == Some("self")
                    || (matches!(name, "values" | "items" | "get" | "pop")
                        && depth > 0
                        && is_stored_in_self(body, owner, depth + 1))
            }
            StepKind::Copy(from)
            | StepKind::Bind(_, from)
            | StepKind::Subscript(from, ..)
            | StepKind::Unpack { from, .. }
            | StepKind::Next { iterator: from, .. }
            | StepKind::Call { callee: from, .. } => is_stored_in_self(body, from, depth + 1),
            StepKind::Special("__iter__", ref operands) => is_stored_in_self(body, operands[0], depth + 1),
            _ => false,
        })
}
