//! Running one body: its steps in order, with the paths that wait at each.

use super::given::Given;
use super::loops::Heads;
use super::state::*;
use super::{Activation, Machine};
use crate::flow::graph::{Act, Constant, Exit, Misuse, Op};
use crate::lower::{Mark, Register, StepKind};
use std::time::Instant;

/// What is left to a call of a function that has used up a budget before.
const STEPS_WHERE_HOPELESS: u64 = 6_000;

pub struct Budget {
    pub steps: u64,
    pub whole: u64,
    /// How many of the questions to `objects` have been paid for. Each costs as much as a step.
    pub questions: u64,
    pub deadline: Option<Instant>,
}

/// How a body was left, other than by an exception.
#[derive(Default)]
pub struct Exits<'a> {
    pub returned: Results<'a>,
    /// With the position of the `yield`.
    pub yielded: Vec<(Path<'a>, Value<'a>, usize)>,
}

/// The paths that wait, each with its step and whether it may meet others there. The next to go on is last.
#[derive(Default)]
struct Pending<'a>(Vec<(usize, Path<'a>, bool)>);

/// Where the exception under way is kept, between a failing step and its handler.
pub const EXCEPTION: Register = Register(u32::MAX);

impl<'a> Pending<'a> {
    fn add(&mut self, position: usize, path: Path<'a>, may_meet: bool) {
        let later = self.0.iter().rposition(|waiting| waiting.0 > position);
        self.0.insert(later.map_or(0, |later| later + 1), (position, path, may_meet));
    }

    /// Moves those of the earliest step to `paths`.
    fn take_first(&mut self, paths: &mut Vec<Path<'a>>) -> Option<(usize, bool)> {
        let (position, mut may_meet) = (self.0.last()?.0, false);
        while let Some((_, path, is_meeting)) = self.0.pop_if(|waiting| waiting.0 == position) {
            paths.push(path);
            may_meet |= is_meeting;
        }
        Some((position, may_meet))
    }
}

impl<'a> Machine<'_, 'a, '_> {
    /// Runs `activation` from `path`, whose registers are its own. With an exception, that arrives at its position.
    /// The paths that it gives, by `self.thrown` too, have `registers` again, except those that yield.
    pub(super) fn run(
        &mut self,
        activation: Activation<'a>,
        path: Path<'a>,
        exception: Option<Value<'a>>,
        young: ObjectId,
        registers: &[(Register, Value<'a>)],
    ) -> Exits<'a> {
        let (body, start) = (activation.body, activation.position);
        let earlier = std::mem::take(&mut self.thrown);
        let horizon = self.horizon(&activation);
        self.stack.push(activation);
        let steps_before = self.budget.steps;
        if self.summaries.hopeless.contains(&body.scope) {
            self.budget.steps = steps_before.min(STEPS_WHERE_HOPELESS);
        }
        let (mut pending, mut heads, mut exits, mut failed) =
            (Pending::default(), Heads::default(), Exits::default(), Vec::new());
        match exception {
            Some(exception) => {
                self.thrown.push((path, exception));
                self.route_exceptions(&mut pending, &mut failed);
            }
            None => pending.add(start, path, false),
        }
        let mut paths = Vec::new();
        while let Some((position, may_meet)) = pending.take_first(&mut paths) {
            self.stack.last_mut().into_iter().for_each(|running| running.position = position);
            if !self.spend(paths.len(), body.is_truncated) {
                break;
            }
            if position > horizon && !self.channels.has_acted_by_hand {
                paths.retain(|path| !path.state.held.is_empty());
            }
            if may_meet && paths.len() > 1 {
                paths = self.merge(paths, young);
            }
            for path in paths.drain(..) {
                self.step(path, &mut pending, &mut heads, &mut exits, young);
            }
            self.route_exceptions(&mut pending, &mut failed);
        }
        if self.budget.steps == 0 && steps_before > self.budget.whole / 8 && !self.is_in_stub() {
            self.summaries.hopeless.insert(body.scope);
        }
        exits.returned = self.merge_results(exits.returned, young);
        failed = self.merge_results(failed, young);
        self.stack.pop();
        for (path, _) in exits.returned.iter_mut().chain(&mut failed) {
            (path.state.registers, path.slipped) = (registers.to_vec(), None);
        }
        self.thrown = earlier;
        self.thrown.extend(failed);
        exits
    }

    /// Answers whether there is work left in the budget.
    pub(super) fn spend(&mut self, steps: usize, is_hopeless: bool) -> bool {
        let before = self.budget.steps;
        let unpaid = self.objects.work - std::mem::replace(&mut self.budget.questions, self.objects.work);
        self.budget.steps = before.saturating_sub(steps as u64 + unpaid);
        let is_late = before >> 10 != self.budget.steps >> 10
            && self.budget.deadline.is_some_and(|end| Instant::now() > end);
        if is_late || is_hopeless || self.budget.steps == 0 {
            self.budget.steps = 0;
            self.give_up();
        }
        self.budget.steps > 0
    }

    /// Notes that the graph leaves out something that may matter.
    pub(super) fn give_up(&mut self) {
        self.graph.unseen.truncated = self.graph.unseen.truncated.or(Some(self.span()));
    }

    fn route_exceptions(&mut self, pending: &mut Pending<'a>, failed: &mut Results<'a>) {
        let Some(running) = self.stack.last().filter(|_| !self.thrown.is_empty()) else { return };
        let target = running.handler().map(|handler| running.body.target(handler.label));
        for (mut path, exception) in std::mem::take(&mut self.thrown) {
            match target {
                Some(target) => {
                    path.state.set_register(EXCEPTION, exception);
                    pending.add(target, path, true);
                }
                None => failed.push((path, exception)),
            }
        }
    }

    /// A variable that may be unbound raises, or else holds something.
    pub(super) fn read(&mut self, path: &mut Path<'a>, register: Register) -> Value<'a> {
        path.state.register(register).unwrap_or_else(|| self.unknown())
    }

    fn step(
        &mut self,
        mut path: Path<'a>,
        pending: &mut Pending<'a>,
        heads: &mut Heads<'a>,
        exits: &mut Exits<'a>,
        young: ObjectId,
    ) {
        let Some(&Activation { body, position, .. }) = self.stack.last() else { return };
        let step = &body.steps[position];
        let mut operands = smallvec::SmallVec::<[Value; 4]>::new();
        for &operand in &step.kind.operands()[..] {
            operands.push(self.read(&mut path, operand));
        }
        let results = match step.kind {
            StepKind::Constant(constant) => path.with(Value::constant(constant)),
            StepKind::Data => {
                let value = self.data();
                path.with(self.present(value))
            }
            StepKind::Copy(from) => self.copy(path, from, operands[0]),
            StepKind::Load(name) => self.load(path, name),
            StepKind::Store(name, _) => {
                self.store(&mut path, name, operands[0]);
                path.with(Value::NONE)
            }
            StepKind::Import(import) => {
                self.allow_for_import(import);
                self.slip(&mut path, &["ImportError", "ModuleNotFoundError"]);
                let given = Given::Register(self.stack[self.stack.len() - 1].context, step.to, 0);
                path.with(self.fresh(given))
            }
            StepKind::Define { scope, ref defaults, ref captures } => {
                let defaults = defaults.iter().map(|default| default.0).zip(operands).collect();
                self.define(path, scope, defaults, captures)
            }
            StepKind::Generate(index, _) => self.generate(path, &body.generators[index], operands[0]),
            StepKind::Attribute(_, name) => self.attribute_step(path, operands[0], name),
            StepKind::SetAttribute(_, name, _) => self.set_attribute(path, operands[0], name, operands[1]),
            StepKind::Call { ref arguments, .. } => {
                let callee = operands.remove(0);
                let arguments = self.arguments(&mut path, arguments, &operands);
                self.call(path, callee, arguments)
            }
            StepKind::Special(method, _) => self.special(path, method, &operands),
            StepKind::Subscript(..) => self.subscript(path, operands[0], operands[1]),
            StepKind::Collect { class, ref items } => {
                let mut operands = operands.into_iter();
                let items = items
                    .iter()
                    .filter_map(|item| Some((item.0.and_then(|_| operands.next()), operands.next()?)));
                let made = self.collect(&mut path, class, items.collect());
                path.with(made)
            }
            StepKind::Unpack { position, count, .. } => self.unpack(path, operands[0], position, count),
            StepKind::Next { exhausted, is_async, .. } => {
                let thrown = operands.get(1).copied().filter(|&thrown| thrown != Value::NONE);
                if thrown.is_some_and(|thrown| !matches!(thrown.shape, Shape::Error(..))) {
                    self.give_up();
                }
                let (items, ended) = self.next(path, operands[0], thrown, is_async);
                for (mut path, value) in ended {
                    // What a generator returns goes with its `StopIteration`.
                    if self.is_in_stub() {
                        self.keep(&mut path, value);
                    }
                    path.state.set_register(step.to, value);
                    pending.add(body.target(exhausted), path, true);
                }
                items
            }
            StepKind::Close(_) => self.close(path, operands[0]),
            StepKind::Await(_) => self.wait_for(path, operands[0]),
            StepKind::Yield(_) => return exits.yielded.push((path, operands[0], position)),
            StepKind::Head(index) => self
                .reach_head(path, index, heads, young)
                .map(|path| (path, Value::NONE))
                .into_iter()
                .collect(),
            StepKind::Branch { condition, then, otherwise } => {
                for (path, holds) in self.test(path, condition, &operands) {
                    pending.add(body.target(if holds { then } else { otherwise }), path, true);
                }
                return;
            }
            StepKind::Jump(label) => return pending.add(body.target(label), path, true),
            StepKind::Catch => {
                let exception = self.read(&mut path, EXCEPTION);
                path.state.registers.retain(|entry| entry.0 != EXCEPTION);
                path.with(exception)
            }
            StepKind::Raise(_) => return self.raise(path, operands[0]),
            StepKind::Reraise { .. } => return self.reraise(path, operands[0]),
            StepKind::Fail(class) => return self.slip(&mut path, &[class]),
            StepKind::Return(_) => {
                let value = self.snapshot(&mut path, operands[0]);
                return exits.returned.push((path, value));
            }
            StepKind::Bind(name, _) => {
                let value = self.bind(&mut path, name, operands[0]);
                path.with(value)
            }
            StepKind::Mark(mark) => {
                self.mark(&mut path, mark, operands.first().copied());
                path.with(Value::NONE)
            }
            StepKind::Opaque(_) => {
                self.slip(&mut path, &[]);
                operands.iter().for_each(|&operand| self.expose(&mut path, operand));
                path.with(self.unknown())
            }
        };
        let (may_meet, is_variable) = (results.len() > 1, body.register(step.to).variable.is_some());
        for (mut path, value) in results {
            if is_variable || !body.register(step.to).uses.is_empty() {
                path.state.set_register(step.to, value);
            }
            let is_needed = |register: Register| {
                register == EXCEPTION
                    || body.register(register).variable.is_some()
                    || body.is_live(register, position + 1)
            };
            path.state.registers.retain(|entry| is_needed(entry.0));
            pending.add(position + 1, path, may_meet);
        }
    }

    fn mark(&mut self, path: &mut Path<'a>, mark: Mark, operand: Option<Value<'a>>) {
        let is_label =
            |value: Value| value.variable.is_some_and(|variable| self.channels.labels.contains(&variable));
        let op = match mark {
            _ if self.is_in_stub() => return,
            Mark::Branch(holds) => Op::Branch(holds),
            Mark::Return(outcome) => Op::Leave(Exit::Return(outcome)),
            Mark::Unmatched(_) if operand.is_some_and(is_label) => Op::Unmatched,
            Mark::Unmatched(_) => return,
            Mark::Unentered(_) => match operand.and_then(|value| self.channel(path, value)) {
                Some(lock) if self.graph.channel(lock).kind.family.is_lock() => {
                    Op::Act(lock, Act::Misuse(Misuse::NotEntered))
                }
                _ => return,
            },
        };
        self.emit(path, op);
    }

    /// Whether the present step's value is only called, or has an attribute read.
    pub(super) fn is_only_used_for_members(&self) -> bool {
        self.stack.last().is_some_and(|running| {
            let (body, to) = (running.body, running.step().to);
            body.register(to).uses.iter().all(|&using| match body.steps[using as usize].kind {
                StepKind::Call { callee, .. } => callee == to,
                _ => false,
            })
        })
    }

    pub(super) fn constant_of(&mut self, value: Value<'a>) -> Option<Constant<'a>> {
        let Shape::Given(id) = value.shape else { return value.as_constant() };
        self.resolve(id);
        self.simplest(value).as_constant()
    }
}
