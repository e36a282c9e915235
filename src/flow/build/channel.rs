//! Making channels, and what each of their methods does.

use super::Builder;
use super::unwind::{Exception, Jump};
use super::value::{Arguments, Call, Object, ObjectId, Operand, Value};
use crate::diagnostic::{Range, Span};
use crate::flow::graph::*;
use crate::flow::types::{ChannelType, Type};
use std::rc::Rc;

const REFUSED_RELEASE: &[&str] = &["RuntimeError", "ThreadError"];

#[derive(Clone, Copy, PartialEq)]
pub enum Operation {
    Acquire,
    Release,
    Locked,
    Wait,
    Notify,
    Get,
    Put,
    /// `com` or `select`, which sends when it has an argument.
    Message,
    TaskDone,
    Drain,
    /// Looks, and changes nothing that a usage speaks of.
    Inspect,
}

impl<'a> Builder<'a, '_> {
    pub(super) fn add_channel(&mut self, channel: Channel<'a>, is_condition: bool) -> Value<'a> {
        self.graph.channels.push(channel);
        self.add_object(Object::Channel { id: ChannelId(self.graph.channels.len() as u32 - 1), is_condition })
    }

    fn blank_channel(&mut self, kind: ChannelKind, key: Span) -> Channel<'a> {
        Channel {
            kind,
            key,
            name: None,
            object: None,
            owner: None,
            permits: None,
            payload: Type::Unknown,
            roles: &[],
            birth: None,
            is_declared: false,
            is_fresh: false,
            is_given: false,
            is_element: self.aside == 0 && self.looped_since(0),
            is_foreign: false,
            held: self.add_lasting_variable(None, NodeId::default()),
        }
    }

    /// A call of a channel's class.
    pub(super) fn make_channel(
        &mut self,
        kind: ChannelKind,
        is_condition: bool,
        arguments: &Arguments<'a>,
        range: Range,
    ) -> Value<'a> {
        let lock = arguments.get(0, &["lock"]).filter(|lock| is_condition && lock.constant().is_none());
        if let Some(id) = lock.and_then(|lock| self.as_channel(self.likeliest([lock.value]))) {
            return self.add_object(Object::Channel { id, is_condition });
        }
        let permits = arguments
            .get(0, &["value", "initial_value", "total_tokens"])
            .map_or(Some(1).filter(|_| !arguments.open), Operand::integer);
        let channel = Channel {
            permits: permits.filter(|_| kind.family == Family::Semaphore),
            payload: self.payloads.remove(&range.start).unwrap_or_default(),
            is_fresh: self.aside == 0,
            is_foreign: lock.is_some(),
            ..self.blank_channel(kind, self.span(range))
        };
        self.add_channel(channel, is_condition)
    }

    pub(super) fn described_channel(
        &mut self,
        described: &ChannelType<'a>,
        birth: Option<BirthId>,
    ) -> Value<'a> {
        let channel = Channel {
            payload: described.payload.clone(),
            roles: described.roles,
            birth,
            is_declared: described.declaration.is_some(),
            is_foreign: described.is_condition,
            is_given: true,
            ..self.blank_channel(described.kind, described.site)
        };
        self.add_channel(channel, described.is_condition)
    }

    pub(super) fn act(&mut self, channel: ChannelId, act: Act<'a>, range: Range) {
        self.activation_mut().acted |= !matches!(act, Act::Escape { .. });
        self.emit(Op::Act(channel, act), range);
    }

    pub(super) fn acquire(&mut self, id: ChannelId, act: Act<'a>, range: Range) {
        if self.held.is_empty() {
            self.visits.clear();
        }
        let Channel { key, owner, .. } = *self.graph.channel(id);
        if self.aside == 0 && matches!(act, Act::Acquire { blocking: true, .. }) {
            self.summary.iter_mut().for_each(|summary| summary.locks.push(key));
            self.note_nesting(key, owner.is_some() && !self.held.contains(&id));
        }
        self.held.push(id);
        self.act(id, act, range);
        self.set(self.graph.channel(id).held, Constant::Bool(true), range);
    }

    pub(super) fn release(&mut self, id: ChannelId, scoped: bool, range: Range) {
        let Channel { kind, held, .. } = *self.graph.channel(id);
        self.act(id, Act::Release { scoped }, range);
        // Other kinds may have been taken more than once.
        self.emit(
            Op::Assign(
                held,
                if kind.family == Family::Lock {
                    Origin::Constant(Constant::Bool(false))
                } else {
                    Origin::Unknown
                },
            ),
            range,
        );
    }

    pub(super) fn operation(&self, family: Family, name: &str) -> Option<Operation> {
        if let Family::Custom(index) = family {
            let class = &self.resolver.program.lock_classes[index];
            let listed = |methods: &[String]| methods.iter().any(|method| method == name);
            let own = [(&class.acquire, Operation::Acquire), (&class.release, Operation::Release)];
            let other = if name == "locked" { Operation::Locked } else { Operation::Inspect };
            return Some(
                own.into_iter()
                    .find(|(methods, _)| listed(methods))
                    .map_or(other, |(_, operation)| operation),
            );
        }
        Some(match name {
            "broadcast" | "scatter" | "gather" if family == Family::Message => Operation::Message,
            "com_async" | "select_async" | "gather_async" => Operation::Message,
            "acquire_async" => Operation::Acquire,
            "acquire" | "acquire_nowait" | "acquire_lock" | "__enter__" | "__aenter__" => Operation::Acquire,
            "release" | "release_lock" | "__exit__" | "__aexit__" => Operation::Release,
            "locked" | "locked_lock" | "_is_owned" => Operation::Locked,
            "wait" | "wait_for" if family != Family::Declared => Operation::Wait,
            "notify" | "notify_all" | "notifyAll" => Operation::Notify,
            "get" | "get_nowait" | "recv" | "receive" | "receive_nowait" => Operation::Get,
            "put" | "put_nowait" | "send" | "send_nowait" => Operation::Put,
            "com" | "select" => Operation::Message,
            "task_done" => Operation::TaskDone,
            "join" => Operation::Drain,
            "qsize" | "empty" | "full" | "close" | "shutdown" | "statistics" | "get_value"
            | "join_thread" | "cancel_join_thread" | "_at_fork_reinit" => Operation::Inspect,
            _ => return None,
        })
    }

    pub(super) fn channel_method(
        &mut self,
        receiver: ObjectId,
        id: ChannelId,
        name: &'a str,
        arguments: Arguments<'a>,
        range: Range,
    ) -> Operand<'a> {
        let kind = self.graph.channel(id).kind;
        let waits = matches!(
            self.operation(kind.family, name),
            Some(Operation::Acquire | Operation::Wait | Operation::Get | Operation::Put | Operation::Drain)
        );
        if name.ends_with("_async") || (kind.is_async && waits && !name.ends_with("_nowait")) {
            let callee = self.add_object(Object::Method { receiver, name });
            return self.add_object(Object::Suspended(Rc::new(Call { callee, arguments }))).into();
        }
        self.operate(Value::Object(receiver), name, &arguments, range)
    }

    pub(super) fn operate(
        &mut self,
        object: Value<'a>,
        name: &'a str,
        arguments: &Arguments<'a>,
        range: Range,
    ) -> Operand<'a> {
        let Some(id) = self.as_channel(object) else { return Operand::default() };
        let Channel { kind, held, ref payload, .. } = *self.graph.channel(id);
        let payload = payload.clone();
        let Some(operation) = self.operation(kind.family, name) else {
            self.lose(object, range);
            return self.unseen_call(None, arguments, range);
        };
        let is_nowait = name.ends_with("_nowait");
        if kind.is_async
            && !is_nowait
            && matches!(operation, Operation::Acquire | Operation::Get | Operation::Put | Operation::Drain)
        {
            self.suspend(range);
        }
        self.by_hand |= matches!(operation, Operation::Acquire | Operation::Release | Operation::TaskDone);
        if operation == Operation::Release && !self.held.contains(&id) {
            // It was held when the call began.
            self.held.push(id);
        }
        match operation {
            Operation::Acquire => {
                return self.try_acquire(
                    id,
                    is_nowait,
                    may_give_up(arguments, 0) && !name.starts_with("__"),
                    range,
                );
            }
            Operation::Release => self.release_many(
                id,
                arguments.get(0, &["n"]).filter(|_| name == "release" && kind.family == Family::Semaphore),
                range,
            ),
            Operation::Locked if kind.family == Family::Semaphore => {}
            Operation::Locked => {
                let (yes, no) = self.split(held.into(), Test::Truthy, range);
                let yes = self.alternative(yes, |builder| builder.act(id, Act::Peek, range));
                return self.as_boolean((yes, no), range);
            }
            Operation::Wait => {
                self.act(id, Act::Wait, range);
                self.emit(Op::Unsettle, range);
                if kind.is_async {
                    self.suspend(range);
                }
            }
            Operation::Notify => self.act(id, Act::Notify, range),
            Operation::Get => {
                if is_nowait || may_give_up(arguments, 0) {
                    self.fail(Exception::named(if kind.is_async { "QueueEmpty" } else { "Empty" }), range);
                }
                self.act(id, Act::Receive { label: None }, range);
                return self.arrive(&payload, range);
            }
            Operation::Put => {
                let class = if kind.is_async { "QueueFull" } else { "Full" };
                if is_nowait || may_give_up(arguments, 1) {
                    self.slip(&[class], true, range);
                }
                self.act(id, Act::Send { label: None }, range);
                self.hand_over(
                    arguments.get(0, &["item", "obj"]).unwrap_or_default().value,
                    &payload,
                    true,
                    range,
                );
            }
            Operation::Message => return self.message(id, name, arguments, range),
            Operation::TaskDone => self.act(id, Act::TaskDone, range),
            Operation::Drain => self.act(id, Act::Drain, range),
            Operation::Inspect => {}
        }
        Operand::default()
    }

    /// An asynchronous acquire that is never awaited acquires nothing.
    pub(super) fn discard(&mut self, result: Value<'a>, range: Range) {
        if let Some(Object::Suspended(call)) = self.object(result)
            && let Some(&Object::Method { receiver, name: "acquire" }) = self.object(call.callee)
            && let Some(id) = self.as_channel(Value::Object(receiver))
        {
            self.act(id, Act::Refused, range);
        }
    }

    fn fail(&mut self, exception: Exception<'a>, range: Range) {
        let failed = self.sprout(Op::Throw(Cause::Call), range);
        self.pending.extend(failed.map(|node| (Jump::Raise(exception), node)));
    }

    fn try_acquire(&mut self, id: ChannelId, raises: bool, may_fail: bool, range: Range) -> Operand<'a> {
        if !raises && !may_fail {
            self.acquire(id, Act::Acquire { scoped: false, blocking: true }, range);
            return Constant::Bool(true).into();
        }
        // Its own holder always fails to take a plain lock, and never a re-entrant one.
        let Channel { kind, held, .. } = *self.graph.channel(id);
        let may_be_ours = self.held.contains(&id);
        let (start, unheld) = (self.at, self.sprout(Op::Assume(held, Test::Truthy, false), range));
        let taken = self.alternative(if kind.family == Family::Lock { unheld } else { start }, |builder| {
            builder.acquire(id, Act::Acquire { scoped: false, blocking: false }, range);
        });
        let refused =
            self.alternative(if kind.family == Family::ReentrantLock { unheld } else { start }, |builder| {
                builder.act(id, Act::Refused, range);
                // Whoever has it, we do not, unless we did before.
                let (mine, others) = builder.split(held.into(), Test::Is(Constant::Bool(true)), range);
                builder.at =
                    builder.alternative(others, |builder| builder.set(held, Constant::Bool(false), range));
                builder.rejoin([mine.filter(|_| may_be_ours)]);
                if raises {
                    builder.fail(Exception::named("WouldBlock"), range);
                    builder.at = None;
                }
            });
        self.as_boolean((taken, refused), range)
    }

    fn release_many(&mut self, id: ChannelId, count: Option<Operand<'a>>, range: Range) {
        if self.expecting(REFUSED_RELEASE, false).is_some() {
            // Code that expects to be refused is asking whether it holds the lock.
            let (held, unheld) = self.split(self.graph.channel(id).held.into(), Test::Truthy, range);
            self.alternative(unheld, |builder| builder.slip(REFUSED_RELEASE, false, range));
            self.at = self.alternative(held, |builder| builder.act(id, Act::Peek, range));
        }
        let mut release = |builder: &mut Self| builder.release(id, false, range);
        match count.map(|count| count.integer().and_then(|count| u32::try_from(count).ok())) {
            None | Some(Some(1)) => release(self),
            Some(count) => self.times(count, range, &mut release),
        }
    }

    /// Does `work` that many times, or any number of times.
    pub(super) fn times(&mut self, count: Option<u32>, range: Range, work: &mut dyn FnMut(&mut Self)) {
        let (exhausted, _) = match count {
            Some(count) => self.count(0, 1, count.into(), true, range, &mut |builder, _| work(builder)),
            None => self.repeat(None, range, &mut |builder| {
                let exhausted = builder.at;
                work(builder);
                exhausted
            }),
        };
        self.at = exhausted;
    }

    fn message(&mut self, id: ChannelId, name: &str, arguments: &Arguments<'a>, range: Range) -> Operand<'a> {
        let is_placeholder = |sent: &Operand<'a>| match self.object(sent.value) {
            Some(Object::Imported(path)) => path.absolute() == Some("pychoral.Unit.id"),
            _ => false,
        };
        let (is_label, is_gather) = (name.starts_with("select"), name.starts_with("gather"));
        let option = |keyword| arguments.keyword(&[keyword]);
        let sent = arguments.get(0, &["value", "values", "label"]).filter(|_| !is_gather);
        if let Some(sent) = sent.filter(|sent| !is_placeholder(sent)) {
            self.act(id, Act::Send { label: is_label.then(|| self.origin(sent)) }, range);
            self.lose(sent.value, range);
            return Operand::default();
        }
        if !self.is_part && !is_gather {
            self.slip(&["PeerFailed"], true, range);
        }
        let label = is_label.then(|| self.add_variable());
        self.labels.extend(label);
        self.act(id, Act::Receive { label }, range);
        // A message that is given up on still counts as received.
        if option("default").is_none() {
            if option("timeout").is_some() {
                self.slip(&["TimeoutError"], true, range);
            }
            if is_gather {
                self.slip(&["PeerFailed"], true, range);
            }
        }
        label.map(Operand::from).unwrap_or_default()
    }
}

/// Whether arguments in the manner of `(blocking=True, timeout=None)`, from `position` on, let the call fail.
fn may_give_up(arguments: &Arguments, position: usize) -> bool {
    let blocks = arguments
        .get(position, &["blocking", "block"])
        .is_none_or(|flag| flag.constant().and_then(|flag| Test::Truthy.on(flag)) == Some(true));
    let is_endless = arguments
        .get(position + 1, &["timeout"])
        .is_none_or(|timeout| matches!(timeout.constant(), Some(Constant::None | Constant::Int(-1))));
    arguments.open || !blocks || !is_endless
}
