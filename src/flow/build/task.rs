//! Threads, tasks and futures: making, starting and joining them, one at a time or a list at once.

use super::Builder;
use super::loops::Round;
use super::value::{Arguments, Call, Object, ObjectId, Operand, Task, Value};
use crate::diagnostic::Range;
use crate::flow::graph::*;
use crate::syntax::Node;
use crate::syntax::tree::{Expr, ExprKind, Stmt, StmtKind};
use std::rc::Rc;

impl<'a> Builder<'a, '_> {
    pub(super) fn add_task(&mut self, call: Rc<Call<'a>>, range: Range) -> ObjectId {
        self.add_object_id(Object::Task(Task {
            call,
            threads: Vec::new(),
            frame: self.frame,
            range,
            is_live: self.aside == 0,
        }))
    }

    /// `Thread(target=..., args=..., kwargs=...)`, whose target is at `position`.
    pub(super) fn make_thread(
        &mut self,
        written: &Arguments<'a>,
        position: usize,
        range: Range,
    ) -> Operand<'a> {
        let callee = written.get(position, &["target", "function"]).unwrap_or_default().value;
        let mut arguments = Arguments::default();
        for packed in [written.keyword(&["args"]), written.keyword(&["kwargs"])].into_iter().flatten().chain(
            written.positional.iter().skip(position + 1).copied().filter(|rest| rest.constant().is_none()),
        ) {
            self.spread(packed.value, &mut arguments, range);
        }
        Value::Object(self.add_task(Rc::new(Call { callee, arguments }), range)).into()
    }

    /// Starts `call` as a task, and gives the task.
    pub(super) fn spawn(&mut self, call: Rc<Call<'a>>, range: Range) -> ObjectId {
        let task = self.add_task(call, range);
        self.start(task, range);
        task
    }

    /// Runs a coroutine as a task. Tasks, and things that we do not know, are given back as they are.
    pub(super) fn spawn_awaitable(&mut self, awaitable: Value<'a>, range: Range) -> Value<'a> {
        match self.object(awaitable) {
            Some(Object::Suspended(call)) => Value::Object(self.spawn(Rc::clone(call), range)),
            Some(&Object::Tasks(model, count)) => match &self.objects[model.index()] {
                Object::Suspended(call) => {
                    let task = self.add_task(Rc::clone(call), range);
                    self.times(count, range, &mut |builder| builder.start(task, range));
                    self.add_object(Object::Tasks(task, count))
                }
                _ => awaitable,
            },
            Some(Object::Task(_)) => awaitable,
            _ => {
                self.lose(awaitable, range);
                Value::Unknown
            }
        }
    }

    fn start(&mut self, task: ObjectId, range: Range) {
        let Object::Task(Task { call, .. }) = &self.objects[task.index()] else { return };
        let call = Rc::clone(call);
        if self.at.is_none() || self.aside > 0 || self.summary.is_some() {
            return;
        }
        let (thread, once) = (ThreadId(self.graph.threads.len() as u32), !self.looped_since(0));
        self.graph.threads.push(Thread { start: NodeId::end(), once });

        self.graph.threads[thread.index()].start = self.detour(|builder| {
            builder.by_hand = builder.entry.thorough;
            let result = builder.call_to_end(call.callee, call.arguments.clone(), range);
            builder.lose(result.value, range);
        });

        if let Object::Task(task) = &mut self.objects[task.index()] {
            task.threads.push(thread);
        }
        self.emit(Op::Fork(thread), range);
    }

    /// Waits for a task, a group of them, or a collection of either.
    pub(super) fn join(&mut self, value: Value<'a>, range: Range) {
        match self.object(value) {
            Some(Object::Task(task)) => {
                let task = task.clone();
                self.wait_holding(&task, range);
                task.threads.into_iter().for_each(|thread| self.emit(Op::Join(thread), range))
            }
            Some(&Object::Tasks(task, _)) => self.join_all(task, range),
            Some(Object::Collection(collection)) => {
                for member in collection.members.clone() {
                    match member.operand.value {
                        Value::Object(task) if member.count != Some(1) => self.join_all(task, range),
                        single => self.join(single, range),
                    }
                }
            }
            _ => {}
        }
    }

    /// A task that was started under a lock, and is waited for under it, runs wholly under it. So a
    /// search for faults also tries its call here, on a path that leads no further.
    fn wait_holding(&mut self, task: &Task<'a>, range: Range) {
        if self.held.is_empty() || self.by_hand {
            return;
        }
        let latest = self.graph.flow.raw_edges().iter().rev().find_map(|edge| match edge.weight.op {
            Op::Fork(thread) if task.threads.contains(&thread) => Some(true),
            Op::Act(channel, _)
                if self.held.contains(&channel)
                    && self.graph.stack(self.frame).any(|frame| frame == edge.weight.frame) =>
            {
                Some(false)
            }
            _ => None,
        });
        if latest == Some(true) {
            let (at, mark) = (self.at, self.pending.len());
            self.alternative(at, |builder| {
                _ = builder.call_to_end(task.call.callee, task.call.arguments.clone(), range)
            });
            self.pending.truncate(mark);
            self.at = at;
        }
    }

    pub(super) fn join_all(&mut self, task: ObjectId, range: Range) {
        if let Some(Object::Task(task)) = self.task_of(task).map(|task| &self.objects[task.index()]) {
            for thread in task.threads.clone() {
                self.emit(
                    if self.graph.threads[thread.index()].once {
                        Op::Join(thread)
                    } else {
                        Op::JoinAll(thread)
                    },
                    range,
                );
            }
        }
    }

    /// The task that an object is, or that a subclass of `Thread` has.
    fn task_of(&self, object: ObjectId) -> Option<ObjectId> {
        matches!(self.objects[object.index()], Object::Task(_))
            .then_some(object)
            .or_else(|| self.thread_tasks.get(&object).copied())
    }

    /// A method of a task, of a group of tasks, or of an instance of a subclass of `Thread`.
    pub(super) fn task_method(
        &mut self,
        receiver: ObjectId,
        name: &'a str,
        arguments: &Arguments<'a>,
        range: Range,
    ) -> Operand<'a> {
        let (object, group) = match self.objects[receiver.index()] {
            Object::Tasks(model, count) => (model, Some(count)),
            _ => (receiver, None),
        };
        if self.task_of(object).is_none() {
            let callee = self.method(Value::Object(object), "run").map(|(_, run)| run).unwrap_or_default();
            let task = self.add_task(Rc::new(Call { callee, arguments: Arguments::default() }), range);
            self.thread_tasks.insert(object, task);
        }
        let Some(task) = self.task_of(object) else { return Operand::default() };
        let waits =
            arguments.get(0, &["timeout"]).is_none_or(|timeout| timeout.constant() == Some(Constant::None));
        match (name, group) {
            ("start", None) => self.start(task, range),
            ("start", Some(count)) => self.times(count, range, &mut |builder| builder.start(task, range)),
            ("join" | "result" | "exception" | "get" | "wait", None) if waits => {
                self.join(Value::Object(task), range)
            }
            ("join" | "result" | "exception" | "get" | "wait", Some(_)) if waits => {
                self.join_all(task, range)
            }
            ("cancel", _) if self.may_never_start(task) => self.give_up_proof(range),
            _ => self.lose_all(arguments, range),
        }
        if matches!(name, "result" | "get") {
            self.unseen_call(None, &Arguments::default(), range);
        }
        Operand::default()
    }

    /// Whether cancelling a task could drop acts on a channel. A coroutine instead meets an exception.
    fn may_never_start(&self, task: ObjectId) -> bool {
        let Object::Task(task) = &self.objects[task.index()] else { return false };
        let ops = || {
            let starts = task.threads.iter().map(|thread| self.graph.threads[thread.index()].start);
            self.graph.reachable(starts, true).into_iter().map(|edge| self.graph.edge(edge).op)
        };
        self.entry.thorough
            && ops().any(|op| matches!(op, Op::Act(..)))
            && !ops().any(|op| op == Op::Throw(Cause::Await))
    }

    /// A method of an executor, task group, nursery or event loop.
    pub(super) fn pool_method(
        &mut self,
        pool: ObjectId,
        name: &'a str,
        arguments: Arguments<'a>,
        range: Range,
    ) -> Operand<'a> {
        let first = arguments.get(0, &["coro", "fn", "func"]).unwrap_or_default().value;
        if matches!(name, "submit" | "map" | "apply_async") {
            // An executor that was shut down refuses the work.
            self.unseen_call(None, &Arguments::default(), range);
        }
        let started = match name {
            "submit" | "start_soon" => Value::Object(self.spawn(arguments.into_call(0), range)),
            "run_in_executor" => Value::Object(self.spawn(arguments.into_call(1), range)),
            "create_task" => self.spawn_awaitable(first, range),
            "run_until_complete" => return self.wait(first, range),
            "map" => {
                arguments.all().skip(1).for_each(|items| self.lose(items.value, range));
                let count = arguments.get(1, &[]).and_then(|items| self.length(items.value));
                let task =
                    self.add_task(Rc::new(Call { callee: first, arguments: Arguments::unknown() }), range);
                self.times(count, range, &mut |builder| builder.start(task, range));
                self.add_object(Object::Tasks(task, count))
            }
            "shutdown" | "join"
                if arguments
                    .get(0, &["wait"])
                    .is_none_or(|wait| wait.constant() == Some(Constant::Bool(true))) =>
            {
                self.join_pool(pool, range);
                return Operand::default();
            }
            "time" | "create_future" | "call_at" | "call_later" | "call_soon" => {
                self.lose_all(&arguments, range);
                return Operand::default();
            }
            _ => return self.unseen_call(Some(name), &arguments, range),
        };
        let task = match (started, self.object(started)) {
            (_, Some(&Object::Tasks(task, _))) | (Value::Object(task), _) => Some(task),
            _ => None,
        };
        if let Object::Pool(tasks) = &mut self.objects[pool.index()] {
            tasks.extend(task);
        }
        started.into()
    }

    pub(super) fn join_pool(&mut self, pool: ObjectId, range: Range) {
        if let Object::Pool(tasks) = self.objects[pool.index()].clone() {
            tasks.into_iter().for_each(|task| self.join_all(task, range));
        }
    }

    fn length(&self, items: Value<'a>) -> Option<u32> {
        match self.object(items)? {
            &Object::Range { count, .. } => count.try_into().ok(),
            _ => self.exact_members(items)?.len().try_into().ok(),
        }
    }

    /// For a loop that only starts or joins each task of a collection: one element for each place that
    /// made tasks, standing for all that it made.
    pub(super) fn task_groups(&mut self, source: Value<'a>, round: Round<'a>) -> Option<Vec<Operand<'a>>> {
        let members = self
            .as_collection(source)
            .filter(|collection| {
                !collection.members.is_empty() && collection.is_complete && !collection.is_mapping
            })?
            .members
            .clone();
        let is_task = |builder: &Self, value| {
            matches!(builder.object(value), Some(Object::Task(_)))
                || builder.as_instance(value).is_some_and(|instance| builder.is_thread_class(instance.class))
        };
        if !members.iter().all(|member| is_task(self, member.operand.value)) || !only_steers(round) {
            return None;
        }
        let group = |member: super::value::Member<'a>| match member.operand.value {
            Value::Object(task) if member.count != Some(1) => {
                self.add_object(Object::Tasks(task, member.count)).into()
            }
            _ => member.operand,
        };
        Some(members.into_iter().map(group).collect())
    }
}

/// Whether each round calls nothing but the element's own methods and harmless collectors.
fn only_steers(round: Round) -> bool {
    let (target, parts): (&Expr, Vec<Node>) = match round {
        Round::Body(target, body) => (target, body.iter().map(Node::Stmt).collect()),
        Round::Clause { comprehension, clause, .. }
            if comprehension.clauses.len() == 1 && comprehension.clauses[clause].conditions.is_empty() =>
        {
            (&comprehension.clauses[clause].target, vec![Node::Expr(&comprehension.element)])
        }
        _ => return false,
    };
    let mut steers = target.as_name().is_some();
    let mut inspect = |node| {
        steers &= match node {
            Node::Stmt(Stmt { kind, .. }) => {
                matches!(kind, StmtKind::Expr(_) | StmtKind::Assign { .. } | StmtKind::AugAssign { .. })
            }
            Node::Expr(Expr { kind: ExprKind::Call { callee, .. }, .. }) => match &callee.kind {
                ExprKind::Attribute { value, name } => {
                    value.as_name() == target.as_name() || &**name == "append"
                }
                _ => callee.as_name() == Some("print"),
            },
            _ => true,
        };
        steers
    };
    parts.into_iter().for_each(|part| part.walk(&mut inspect));
    steers
}
