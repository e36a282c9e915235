//! Beginning a call that is laid out: its registers, its cells, and its frame in the graph.

use super::arguments::Arguments;
use super::state::*;
use super::{Activation, Cells, Machine};
use crate::flow::graph::{Frame, FrameId, Op};
use crate::library::is_stub;
use crate::lower::{Body, StepKind};
use crate::objects::ContextId;
use crate::syntax::outline::ScopeId;

impl<'a> Machine<'_, 'a, '_> {
    /// Lays out a call in place, or makes its generator.
    pub(super) fn lay_out(
        &mut self,
        mut path: Path<'a>,
        function: Value<'a>,
        context: ContextId,
        receiver: Option<Value<'a>>,
        arguments: Arguments<'a>,
    ) -> Results<'a> {
        let (body, young, made) =
            (self.objects.body(context), ObjectId(self.next_object), path.state.made(function));
        let Some(definition) = self.objects.scope(body.scope).function() else { return Vec::new() };
        let registers = self.bind_parameters(&mut path, definition, context, made.as_deref(), arguments);
        let captured =
            made.iter().flat_map(|function| &function.slots).filter_map(|&(key, cell)| match key {
                Key::Name(name) => Some((name, cell.as_made()?)),
                _ => None,
            });
        let cells = self.cells(&mut path, body, context, captured.collect());
        if body.yields || body.is_async {
            let generator = self.make_generator(&mut path, context, registers, &cells, receiver);
            return path.with(generator);
        }
        let (frame, caller) = (self.enter_frame(&mut path, context, receiver), self.span());
        let outer = std::mem::replace(&mut path.state.registers, registers);
        self.run(
            Activation { body, context, frame, position: 0, has_head: false, cells, receiver, caller },
            path,
            None,
            young,
            &outer,
        )
        .returned
    }

    /// The body's own cells, and then those that it has `captured`.
    pub(super) fn cells(
        &mut self,
        path: &mut Path<'a>,
        body: &'a Body<'a>,
        owner: ContextId,
        captured: Vec<(&'a str, ObjectId)>,
    ) -> Cells<'a> {
        let scope = self.objects.scope(body.scope);
        let cell = |&name: &&'a str| {
            let is_store = |step: &&crate::lower::Step| matches!(step.kind, StepKind::Store(stored, _) if stored == name);
            let is_repeated = |at| body.loops.iter().any(|round| round.steps.contains(&at));
            let is_fixed = scope.bindings(name).len() == 1
                && body.steps.iter().position(|step| is_store(&step)).is_some_and(|at| !is_repeated(at));
            Some((name, self.make(path, Kind::Cell { owner, name, is_fixed }, []).as_made()?))
        };
        let own: Vec<_> = body.cells.iter().filter_map(cell).collect();
        let is_hidden = |name: &str| {
            body.captures.is_empty() && (!scope.bindings(name).is_empty() || scope.globals.contains(&name))
        };
        own.into_iter().chain(captured.into_iter().filter(|cell| !is_hidden(cell.0))).collect()
    }

    /// A stub runs in the frame of its caller.
    pub(super) fn enter_frame(
        &mut self,
        path: &mut Path<'a>,
        context: ContextId,
        receiver: Option<Value<'a>>,
    ) -> FrameId {
        let (own, caller) = (self.objects.context(context), (self.frame(), self.span()));
        if is_stub(own.scope.file) || own.generator.is_some() {
            return caller.0;
        }
        let (next, is_thread) =
            (FrameId(self.graph.frames.len() as u32), !self.threads.is_main && self.user_code().is_none());
        let frame = *self.frames.entry((caller.0, caller.1, context)).or_insert(next);
        if frame == next {
            let is_own = receiver.is_some_and(|receiver| self.is_entry_receiver(&path.state, receiver));
            self.graph.frames.push(Frame {
                scope: self.objects.scope(own.scope),
                caller: Some(caller),
                is_own,
                is_thread,
            });
        }
        if Some(own.scope) == self.root_to_come() {
            self.graph.root = Some(frame);
        }
        self.emit(path, Op::Enter(frame));
        frame
    }

    /// The entry point's function, until it has been entered.
    pub(super) fn root_to_come(&self) -> Option<ScopeId> {
        self.graph.root.is_none().then_some(self.entry.scope.id)
    }
}
