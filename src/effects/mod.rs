//! From an entry point to the [`Graph`] of what it may do to channels.
//!
//! A [`Machine`] runs lowered code on abstract values. Objects made on the way are followed one by one;
//! all others are [given](given), and `objects` says what they may be. Paths meet again unless they differ
//! in something that bears on a channel, so flags and counters become variables of the graph. A call is
//! replaced by its [summary](summary) where that shows it to be of no concern, and a step that is not
//! modelled gets conceivable edges for all that it might do.

mod arguments;
mod attribute;
mod call;
mod channel;
mod condition;
mod construct;
mod container;
mod contents;
mod entry;
mod escape;
mod exception;
mod focus;
mod frame;
mod generator;
mod given;
mod hooks;
mod horizon;
mod inert;
mod iterator;
mod loops;
mod merge;
mod obligation;
mod operator;
mod part;
mod payload;
mod primitive;
mod procedure;
mod run;
mod stand_in;
mod state;
mod store;
mod summary;
mod thread;
mod variable;

pub use entry::{Entry, expand};
pub use focus::{Focus, OPERATIONS, Opening};
pub use part::{Part, expand_part};
pub use summary::Summaries;

use crate::diagnostic::Span;
use crate::flow::graph::*;
use crate::library::is_stub;
use crate::lower::{Body, Handler, Step};
use crate::objects::{ContextId, Objects, Site, TermId};
use rustc_hash::FxHashMap;
use state::{Key, Kind, Object, ObjectId, Path, Results, Sharing, Value};
use std::rc::Rc;

type Cells<'a> = Rc<[(&'a str, ObjectId)]>;

struct Machine<'m, 'a, 'p> {
    objects: &'m mut Objects<'a, 'p>,
    summaries: &'m mut Summaries,
    focus: &'m Focus<'m>,
    entry: Entry<'a>,
    /// The entry point's receiver.
    receiver: Option<TermId>,
    parameters: Vec<given::GivenId>,
    /// Whether the entry point is called through its decorators.
    is_decorated: bool,
    graph: Graph<'a>,
    /// The running thread's activations, innermost last.
    stack: Vec<Activation<'a>>,
    /// The paths that the present step has left by an exception.
    thrown: Results<'a>,
    next_object: u32,
    frames: FxHashMap<(FrameId, Span, ContextId), FrameId>,
    budget: run::Budget,
    givens: given::Givens<'a>,
    channels: channel::Channels<'a>,
    threads: thread::Threads<'a>,
    calls: procedure::Calls<'a>,
}

#[derive(Clone)]
struct Activation<'a> {
    body: &'a Body<'a>,
    context: ContextId,
    /// For a stub, that of the user's code which called it.
    frame: FrameId,
    position: usize,
    cells: Cells<'a>,
    /// The value of a method's first parameter.
    receiver: Option<Value<'a>>,
    /// Whether one of its loops has been given a head, so that its steps may be taken again.
    has_head: bool,
    /// For a stub, where the user's code called it.
    caller: Span,
}

impl<'a> Activation<'a> {
    fn is_stub(&self) -> bool {
        is_stub(self.body.scope.file)
    }

    fn step(&self) -> &'a Step<'a> {
        &self.body.steps[self.position]
    }

    fn handler(&self) -> Option<&'a Handler<'a>> {
        Some(&self.body.handlers[self.step().handler?.index()])
    }

    fn site(&self) -> Site {
        Site { context: self.context, step: self.position as u32 }
    }
}

impl<'a> Machine<'_, 'a, '_> {
    fn frame(&self) -> FrameId {
        self.stack.last().map_or(self.threads.origin.0, |running| running.frame)
    }

    /// The place in the user's code that is running.
    fn span(&self) -> Span {
        match self.stack.last() {
            None => self.threads.origin.1,
            Some(running) if running.is_stub() => running.caller,
            Some(running) => running.step().range.in_file(running.body.scope.file),
        }
    }

    fn is_in_stub(&self) -> bool {
        self.stack.last().is_some_and(Activation::is_stub)
    }

    /// The innermost activation of the user's code.
    fn user_code(&self) -> Option<&Activation<'a>> {
        self.stack.iter().rfind(|running| !running.is_stub())
    }

    fn link(&mut self, from: NodeId, to: NodeId, op: Op<'a>, is_evident: bool) -> EdgeId {
        let edge = Edge { op, span: self.span(), frame: self.frame(), is_evident };
        self.graph.flow.add_edge(from, to, edge)
    }

    fn emit_as(&mut self, path: &mut Path<'a>, op: Op<'a>, is_evident: bool) -> EdgeId {
        let to = self.graph.flow.add_node(());
        path.slipped = None;
        self.link(std::mem::replace(&mut path.node, to), to, op, is_evident)
    }

    fn emit(&mut self, path: &mut Path<'a>, op: Op<'a>) -> EdgeId {
        self.emit_as(path, op, true)
    }

    /// One of several ways on from `path`.
    fn branch(&mut self, path: &Path<'a>, op: Op<'a>) -> Path<'a> {
        let mut way = path.clone();
        self.emit(&mut way, op);
        way
    }

    /// Whether failures are laid out that nothing in sight suggests. Parts are compared by what they evidently do.
    fn conceives(&self) -> bool {
        self.focus.is_proving && !self.entry.is_part
    }

    /// A way on that nothing in sight suggests. Only a proof reads those, so there is none without one.
    fn conceivably(&mut self, path: &Path<'a>) -> Option<Path<'a>> {
        let mut way = self.focus.is_proving.then(|| path.clone())?;
        self.emit_as(&mut way, Op::Pass, false);
        Some(way)
    }

    fn variable(&mut self, variable: Variable) -> VariableId {
        self.graph.variables.push(variable);
        VariableId(self.graph.variables.len() as u32 - 1)
    }

    fn make(
        &mut self,
        path: &mut Path<'a>,
        kind: Kind<'a>,
        slots: impl IntoIterator<Item = (Key<'a>, Value<'a>)>,
    ) -> Value<'a> {
        let id = ObjectId(self.next_object);
        self.next_object += 1;
        let object = Object { kind, slots: slots.into_iter().collect(), sharing: Sharing::Private };
        Rc::make_mut(&mut path.state.heap).push((id, Rc::new(object)));
        state::Shape::Made(id).into()
    }

    /// Goes on from each of `results`.
    fn then(
        &mut self,
        results: Results<'a>,
        mut next: impl FnMut(&mut Self, Path<'a>, Value<'a>) -> Results<'a>,
    ) -> Results<'a> {
        results.into_iter().flat_map(|(path, value)| next(self, path, value)).collect()
    }
}
