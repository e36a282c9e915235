//! Generators and coroutines, whose bodies run a piece at a time, and awaiting.

use super::arguments::Arguments;
use super::given::Given;
use super::state::*;
use super::{Activation, Cells, Machine};
use crate::flow::graph::{Act, Cause, Misuse, Op};
use crate::library::is_stub;
use crate::lower::{Register, StepKind};
use crate::objects::ContextId;
use crate::objects::{Context, Term};

/// Where a generator keeps its method's receiver.
const OWN_RECEIVER: Key = Key::Default("");
/// What a coroutine that has run already gives to the `await` that follows at once.
const RESULT: Key = Key::Default("result");

impl<'a> Machine<'_, 'a, '_> {
    pub(super) fn make_generator(
        &mut self,
        path: &mut Path<'a>,
        context: ContextId,
        registers: Vec<(Register, Value<'a>)>,
        cells: &Cells<'a>,
        receiver: Option<Value<'a>>,
    ) -> Value<'a> {
        let registers = registers.into_iter().map(|(register, value)| (Key::Register(register), value));
        let cells = cells.iter().map(|&(name, cell)| (Key::Name(name), Shape::Made(cell).into()));
        let kind = Kind::Generator {
            context,
            frame: None,
            made_at: self.span(),
            position: Position::Unstarted,
            is_named: false,
        };
        self.make(path, kind, registers.chain(cells).chain(receiver.map(|receiver| (OWN_RECEIVER, receiver))))
    }

    /// Notes that the user's code has a name for `value`.
    pub(super) fn note_name(&mut self, path: &mut Path<'a>, value: Value<'a>) {
        let is_generator = path
            .state
            .made(value)
            .is_some_and(|object| matches!(object.kind, Kind::Generator { is_named: false, .. }));
        if let Some(id) = value.as_made().filter(|_| is_generator && !self.is_in_stub())
            && let Kind::Generator { is_named, .. } = &mut path.object_mut(id).kind
        {
            *is_named = true;
        }
    }

    /// Runs a generator until it yields, which the first paths do, or returns.
    pub(super) fn resume(
        &mut self,
        mut path: Path<'a>,
        id: ObjectId,
        thrown: Option<Value<'a>>,
    ) -> (Results<'a>, Results<'a>) {
        let object = path.state.object(id);
        let Kind::Generator { context, frame, made_at, position, is_named } = object.kind else {
            return Default::default();
        };
        let settle = |path: &mut Path<'a>, frame, position| {
            let generator = path.object_mut(id);
            generator.kind = Kind::Generator { context, frame, made_at, position, is_named };
            generator
                .slots
                .retain(|slot| position != Position::Finished && !matches!(slot.0, Key::Register(_)));
        };
        let (body, young) = (self.objects.body(context), ObjectId(self.next_object));
        let start = match (position, thrown) {
            (Position::Unstarted | Position::Finished, Some(thrown)) => {
                settle(&mut path, None, Position::Finished);
                self.reraise(path, thrown);
                return Default::default();
            }
            (Position::Finished, None) => {
                return (Vec::new(), path.with(object.get(RESULT).unwrap_or(Value::NONE)));
            }
            (Position::Unstarted, None) => 0,
            (Position::Suspended(at), _) => at + usize::from(thrown.is_none()),
        };
        let is_recursive = self.stack.iter().filter(|running| std::ptr::eq(running.body, body)).count() >= 3;
        if is_recursive && !is_stub(body.scope.file) || self.calls.active.len() + self.stack.len() > 200 {
            self.keep_slots(&mut path, id);
            if self.focus.is_proving {
                self.give_up();
            }
            settle(&mut path, None, Position::Finished);
            return (Vec::new(), path.with(self.unknown()));
        }
        let receiver = object.get(OWN_RECEIVER);
        let frame = frame
            .filter(|_| !is_stub(body.scope.file))
            .unwrap_or_else(|| self.enter_frame(&mut path, context, receiver));
        let (mut registers, mut cells) = (Vec::new(), Vec::new());
        for &(key, value) in &object.slots {
            match (key, value.as_made()) {
                (Key::Register(register), _) => registers.push((register, value)),
                (Key::Name(name), Some(cell)) => cells.push((name, cell)),
                _ => {}
            }
        }
        registers.sort_by_key(|entry| entry.0);
        self.snapshot_registers(&mut path);
        settle(&mut path, Some(frame), position);
        let outer = std::mem::replace(&mut path.state.registers, registers);
        // A stub's coroutine acts where it was called for, and its generator where it is resumed.
        let caller = if body.yields { self.span() } else { made_at };
        let activation = Activation {
            body,
            context,
            frame,
            position: start,
            has_head: false,
            cells: cells.into(),
            receiver,
            caller,
        };
        let failures = self.thrown.len();
        let exits = self.run(activation, path, thrown, young, &outer);
        let stop = Shape::Error(ErrorClass::Known(self.objects.builtin("StopIteration")), None);
        for (path, error) in &mut self.thrown[failures..] {
            settle(path, None, Position::Finished);
            // Python turns it into another.
            if matches!((error.shape, stop), (Shape::Error(own, _), Shape::Error(stop, _)) if own == stop) {
                error.shape = Shape::Error(ErrorClass::Any, None);
            }
        }
        let mut returned = exits.returned;
        returned.iter_mut().for_each(|(path, _)| settle(path, None, Position::Finished));
        let suspend = |(mut path, value, at): (Path<'a>, Value<'a>, usize)| {
            let value = self.snapshot(&mut path, value);
            let resumed_at =
                body.steps[at].handler.map(|handler| body.target(body.handlers[handler.index()].label));
            let is_live = |register| {
                body.is_live(register, at + 1) || resumed_at.is_some_and(|at| body.is_live(register, at))
            };
            settle(&mut path, Some(frame), Position::Suspended(at));
            for (register, kept) in std::mem::replace(&mut path.state.registers, outer.clone()) {
                if register != super::run::EXCEPTION && is_live(register) {
                    let kept = self.snapshot(&mut path, kept);
                    path.object_mut(id).set(Key::Register(register), kept);
                }
            }
            (path, value)
        };
        (exits.yielded.into_iter().map(suspend).collect(), returned)
    }

    /// Whether the present step is a call whose result the next step awaits.
    pub(super) fn is_awaited_at_once(&self) -> bool {
        self.stack.last().is_some_and(|running| {
            let next = running.body.steps.get(running.position + 1).map(|next| &next.kind);
            matches!(next, Some(&StepKind::Await(awaited)) if awaited == running.step().to)
        })
    }

    /// Runs a coroutine now, while its call counts as under way, and leaves its result for the `await`.
    pub(super) fn finish_coroutine(&mut self, path: Path<'a>, coroutine: Value<'a>) -> Results<'a> {
        let results = self.wait_for(path, coroutine);
        self.then(results, |this, mut path, result| {
            let finished = this.finished(&mut path, result);
            path.with(finished)
        })
    }

    pub(super) fn finished(&mut self, path: &mut Path<'a>, result: Value<'a>) -> Value<'a> {
        // An answer must stay apart from the other until it is tested.
        if result.as_constant().is_some() {
            return result;
        }
        let context = self.objects.open_context(self.entry.scope.id, None);
        let kind = Kind::Generator {
            context,
            frame: None,
            made_at: self.span(),
            position: Position::Finished,
            is_named: false,
        };
        self.make(path, kind, [(RESULT, result)])
    }

    pub(super) fn wait_for(&mut self, mut path: Path<'a>, value: Value<'a>) -> Results<'a> {
        if let Some((id, Kind::Generator { .. })) = value.as_made().map(|id| (id, path.state.object(id).kind))
        {
            let (mut finished, mut waiting) = (Vec::new(), vec![path]);
            // Only the generator of an `__await__` yields, to the event loop.
            for _ in 0..4 {
                let (yielded, returned): (Vec<_>, Vec<_>) =
                    std::mem::take(&mut waiting).into_iter().map(|path| self.resume(path, id, None)).unzip();
                finished.extend(returned.into_iter().flatten());
                for (mut path, _) in yielded.into_iter().flatten() {
                    self.suspend(&mut path);
                    waiting.push(path);
                }
            }
            for mut path in waiting {
                self.keep(&mut path, value);
                finished.push((path, self.unknown()));
            }
            return finished;
        }
        if value.as_constant().is_some() {
            return path.with(value);
        }
        if self.defines(&path.state, value, "__await__") {
            let results = self.call_method(path, value, "__await__", Arguments::default());
            return self.then(results, |this, path, result| {
                match path.state.made(result).map(|object| object.kind) {
                    Some(Kind::Generator { .. }) => this.wait_for(path, result),
                    _ => path.with(result),
                }
            });
        }
        // The work of a task that was started elsewhere is wanted, to see what it waits for.
        if !self.focus.is_proving && !self.threads.deferred.is_empty() && self.user_code().is_none() {
            for term in self.terms(&path.state, value) {
                if let Term::Generator(context) = self.objects.term(term)
                    && let Context { scope, outer: Some(outer), receiver, generator: None, .. } =
                        self.objects.context(context)
                {
                    let function = self.objects.intern(Term::Function { scope, outer });
                    let callee = receiver.map_or(function, |receiver| {
                        self.objects.intern(Term::Method { function, receiver })
                    });
                    let callee = self.of_term(callee);
                    let mut coroutines = self.call(path, callee, Arguments::any());
                    coroutines.retain(|coroutine| coroutine.1.as_made().is_some());
                    return self.then(coroutines, Self::wait_for);
                }
            }
        }
        // To await a future of unknown class is to receive from it.
        if let Some(channel) = self.focus.is_proving.then(|| self.channel(&mut path, value)).flatten() {
            self.suspend(&mut path);
            self.emit(&mut path, Op::Act(channel, Act::Receive { label: None }));
        } else {
            self.expose(&mut path, value);
            self.emit(&mut path, Op::Opaque);
            self.suspend(&mut path);
        }
        self.fail(&path, Cause::Await);
        let number = self.number();
        let result = match (value.shape, self.stack.last()) {
            (Shape::Given(id), Some(running))
                if matches!(self.given(id), Given::Result(..))
                    && matches!(running.step().kind, StepKind::Await(_)) =>
            {
                Given::Register(running.context, running.step().to, number)
            }
            _ => Given::Unknown(number),
        };
        path.with(self.fresh(result))
    }

    /// A loop lets go of its iterator. A generator that nothing else refers to is closed there and then.
    pub(super) fn close(&mut self, path: Path<'a>, iterator: Value<'a>) -> Results<'a> {
        let kind = path.state.made(iterator).map(|object| object.kind);
        let is_held_elsewhere = |id| {
            path.state.heap.iter().any(|entry| entry.1.slots.iter().any(|slot| slot.1.as_made() == Some(id)))
        };
        let (
            Some(id),
            Some(Kind::Generator { context, position: Position::Suspended(_), is_named: false, .. }),
        ) = (iterator.as_made(), kind)
        else {
            return path.with(Value::NONE);
        };
        // The event loop closes an asynchronous one later.
        if self.objects.body(context).is_async || is_held_elsewhere(id) {
            return path.with(Value::NONE);
        }
        let (exit, earlier) = (self.objects.builtin("GeneratorExit"), std::mem::take(&mut self.thrown));
        let (yielded, returned) =
            self.resume(path, id, Some(Shape::Error(ErrorClass::Known(exit), None).into()));
        let failed = std::mem::replace(&mut self.thrown, earlier);
        yielded.into_iter().chain(returned).chain(failed).map(|(path, _)| (path, Value::NONE)).collect()
    }

    /// An object is about to be forgotten.
    pub(super) fn finalise(&mut self, path: &mut Path<'a>, id: ObjectId) {
        let object = path.state.object(id);
        match object.kind {
            // It is closed at some time that we do not follow, and then runs the clean-ups around its `yield`.
            Kind::Generator { context, position: Position::Suspended(at), .. }
                if self.objects.body(context).steps[at].handler.is_some() =>
            {
                if self.focus.is_proving
                    && !is_stub(self.objects.context(context).scope.file)
                    && self.may_act(context)
                {
                    self.give_up();
                }
                self.keep(path, Shape::Made(id).into())
            }
            _ => self.note_dropped_threads(&object),
        }
    }

    /// An asynchronous lock's `acquire` is called. That does nothing unless its result is awaited.
    pub(super) fn prepare(&mut self, path: &mut Path<'a>, channel: crate::flow::graph::ChannelId) {
        let is_dropped = self.user_code().is_some_and(|running| {
            let (body, step) = (running.body, running.step());
            matches!(step.kind, StepKind::Call { callee, .. } if body.name_of(callee) == Some("acquire"))
                && body
                    .register(step.to)
                    .uses
                    .iter()
                    .all(|&using| matches!(body.steps[using as usize].kind, StepKind::Branch { .. }))
        });
        // Code that asks for classes knows which `acquire` it calls.
        if is_dropped
            && self
                .user_code()
                .is_some_and(|running| !self.objects.scope(running.body.scope).mentions("isinstance"))
        {
            self.emit(path, Op::Act(channel, Act::Misuse(Misuse::NotAwaited)));
        }
    }
}
