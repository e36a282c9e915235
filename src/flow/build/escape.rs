//! Values that go where we cannot follow. A channel among them escapes; a function becomes a
//! callback, laid out beside the graph to show what it would do.

use super::Builder;
use super::slot::Owner;
use super::value::{Arguments, Object, ObjectId, Task, Value};
use crate::diagnostic::Range;
use crate::flow::graph::*;
use rustc_hash::FxHashSet;

/// How many callbacks may be laid out inside each other.
const DEEPEST_CALLBACK: u32 = 3;

impl<'a> Builder<'a, '_> {
    pub(super) fn lose(&mut self, value: Value<'a>, range: Range) {
        self.lose_within(value, false, range, &mut FxHashSet::default());
    }

    pub(super) fn lose_all(&mut self, arguments: &Arguments<'a>, range: Range) {
        arguments.all().for_each(|operand| self.lose(operand.value, range));
    }

    /// Loses `value` to a proof, but not to a search for faults, which needs no such care.
    pub(super) fn lose_quietly(&mut self, value: Value<'a>, range: Range) {
        if self.entry.thorough {
            self.lose(value, range);
        }
    }

    /// Notes a step that could do anything to any channel.
    pub(super) fn give_up_proof(&mut self, range: Range) {
        let span = Some(self.span(range)).filter(|_| self.entry.thorough && self.aside == 0);
        self.graph.unseen.truncated = self.graph.unseen.truncated.or(span);
    }

    /// Puts `value` in a field or module variable, where other entry points find it again.
    pub(super) fn keep(&mut self, value: Value<'a>, range: Range) {
        let is_found_again = self.scope().name() == "__init__";
        self.lose_within(value, is_found_again, range, &mut FxHashSet::default());
    }

    fn lose_within(&mut self, value: Value<'a>, kept: bool, range: Range, seen: &mut FxHashSet<ObjectId>) {
        if self.aside > 0
            || self.summary.is_some()
            || self.at.is_none()
            || !matches!(value, Value::Object(_) | Value::Either(_))
        {
            return;
        }
        if let Value::Object(id) = value {
            if !seen.insert(id) {
                return;
            }
            match &mut self.objects[id.index()] {
                &mut Object::Channel { id, .. } => return self.act(id, Act::Escape { kept }, range),
                Object::Instance(instance) if instance.is_local => instance.is_local = false,
                Object::Collection(collection) => {
                    collection.is_complete &= !std::mem::take(&mut collection.is_local);
                }
                Object::Stack(cleanups) => {
                    return cleanups
                        .clone()
                        .iter()
                        .for_each(|(_, cleanup)| self.lose_cleanup(cleanup, range));
                }
                Object::Function { .. }
                | Object::Bound { .. }
                | Object::Partial(_)
                | Object::Method { .. }
                | Object::ManagerMaker(_)
                | Object::Suspended(_)
                | Object::Manager(_) => {
                    return self.defer(id, range);
                }
                Object::Limited(_) | Object::Tasks(..) => {}
                _ => return,
            }
        }
        self.parts(value).into_iter().for_each(|part| self.lose_within(part, kept, range, seen));
    }

    fn defer(&mut self, id: ObjectId, range: Range) {
        let callback = Value::Object(id);
        self.drawn.extend(self.entry.thorough.then_some(id));
        if let Object::Method { receiver, name } = self.objects[id.index()] {
            // Most attributes of a channel are data, such as `maxsize`; only its operations can be called later.
            let is_operation = self.as_channel(Value::Object(receiver)).is_some_and(|channel| {
                self.operation(self.graph.channel(channel).kind.family, name).is_some()
            });
            if !is_operation {
                return;
            }
        }
        self.closures_run_unseen = true;
        if !self.by_hand || !self.bears(callback) {
            return;
        }
        let start = match self.callbacks.get(&id) {
            Some(&start) => start,
            None if self.deferring >= DEEPEST_CALLBACK => return self.give_up_proof(range),
            None => {
                // Registered first, as the callback may hand itself on again.
                let start = self.node();
                self.callbacks.insert(id, start);
                self.deferring += 1;
                let body = self.detour(|builder| builder.run_callback(callback, range));
                self.deferring -= 1;
                self.link(start, body, Op::Pass, range);
                start
            }
        };
        self.emit(Op::Defer { start, standalone: self.is_standalone(callback) }, range);
    }

    fn run_callback(&mut self, callback: Value<'a>, range: Range) {
        // It may run any number of times.
        self.open_region(Some(None));
        let result = match self.object(callback) {
            Some(&Object::Manager(generator)) => self.resume(generator, None, range),
            Some(Object::Suspended(_)) => self.resume(callback, None, range),
            _ => self.call_to_end(callback, Arguments::unknown(), range),
        };
        self.lose(result.value, range);
        self.regions.pop();
    }

    /// Whether `callback` is a function that does the same when checked as an entry point.
    fn is_standalone(&self, callback: Value<'a>) -> bool {
        match self.object(callback) {
            Some(Object::Function { .. }) => true,
            Some(Object::Instance(instance)) => !instance.is_exact,
            Some(Object::Channel { .. } | Object::Method { .. }) => false,
            _ => self.parts(callback).into_iter().all(|part| self.is_standalone(part)),
        }
    }

    /// Only nested functions can change a function's locals. If they all run in sight, no other call does.
    pub(super) fn trust_locals(&mut self) {
        if !self.entry.thorough
            || self.closures_run_unseen
            || !self.graph.threads.is_empty()
            || !self.graph.procedures.is_empty()
        {
            return;
        }
        for slot in &self.slots {
            if matches!(slot.owner, Owner::Frame(frame) if self.graph.frame(frame).caller.is_some()) {
                self.graph.variables[slot.variable.index()].volatile = false;
            }
        }
    }

    /// Loses the tasks that were made and never started, and the channels that definitions we never
    /// entered have captured.
    pub(super) fn lose_what_never_ran(&mut self) {
        let Some(root) = self.graph.root.filter(|_| self.entry.thorough) else { return };
        let start = self.node();
        self.at = Some(start);
        for id in 0..self.objects.len() {
            if let Object::Task(task @ Task { is_live: true, .. }) = &self.objects[id]
                && task.threads.is_empty()
            {
                let Task { call, frame, range, .. } = task.clone();
                let callback = self.add_object(Object::Partial(call));
                self.in_frame(frame, |builder| builder.lose(callback, range));
            }
        }
        let (program, own) = (self.resolver.program, self.entry.scope);
        let inner = program.scopes(own.id.file)[own.id.index as usize + 1..]
            .iter()
            .take_while(|scope| own.function().is_some() && own.span().range.contains(scope.span().range));
        let entered: FxHashSet<_> = self
            .graph
            .frames
            .iter()
            .filter(|frame| frame.caller.is_some())
            .map(|frame| frame.scope.id)
            .collect();
        for scope in inner.filter(|scope| !entered.contains(&scope.id)) {
            for name in scope.mentions.iter().filter(|name| scope.bindings(name).is_empty()) {
                let captured = self.activations[root.index()]
                    .slots
                    .get(name)
                    .map(|slot| self.slots[slot.index()].alternatives.clone())
                    .unwrap_or_default();
                let channels: Vec<Value> =
                    captured.into_iter().filter(|&value| self.as_channel(value).is_some()).collect();
                channels.into_iter().for_each(|channel| {
                    self.in_frame(root, |builder| builder.lose(channel, scope.span().range))
                });
            }
        }
        if let Some(end) = self.at.filter(|&end| end != start) {
            self.link(end, self.graph.start, Op::Pass, Range::default());
            self.graph.start = start;
        }
    }
}
