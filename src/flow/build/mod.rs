//! From an entry point's code to its [`Graph`].
//!
//! The [`Builder`] walks the code once, as an interpreter would, with a cursor on the graph. What it
//! can know beforehand (which object, function or channel an expression is) it keeps as a
//! [`Value`]. What depends on the path taken (flags, tests, counters) it leaves to the graph's
//! variables. Calls that may reach a channel are laid out in place, with their arguments bound.

mod attribute;
mod call;
mod channel;
mod collection;
mod condition;
mod context;
mod escape;
mod expression;
mod follow;
mod generator;
mod guess;
mod instance;
mod layout;
mod library;
mod lookup;
mod loops;
mod obligation;
mod part;
mod recursion;
mod slot;
mod special;
mod statement;
mod task;
mod unseen;
mod unwind;
mod value;

use super::graph::*;
use super::program::{Program, Resolver};
use super::reach::Reach;
use super::summary::Summary;
use super::types::Type;
use crate::diagnostic::{Range, Span};
use crate::syntax::outline::{Scope, ScopeId, ScopeKind};
use crate::syntax::tree::{Expr, Handler};
pub use part::{Part, build_part};
use rustc_hash::{FxHashMap, FxHashSet};
use slot::{Slot, SlotId};
use smallvec::SmallVec;
use std::rc::Rc;
use unwind::{Exception, Jump};
use value::{Arguments, Atom, Object, ObjectId, Operand, Value};

/// Room for this many saves most entry points from growing their lists.
const USUAL_OBJECTS: usize = 64;

/// A function or module to follow.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub scope: &'a Scope<'a>,
    /// For a method, the class of its receiver: its own, or one that inherits it.
    pub receiver: Option<&'a Scope<'a>>,
    /// Leave out nothing that could reach a channel, as a proof needs. Otherwise keep to what could
    /// show a fault.
    pub thorough: bool,
}

pub fn build<'a>(program: &'a Program, reach: &'a Reach<'a>, entry: Entry<'a>) -> Graph<'a> {
    let mut builder = Builder::new(program, reach, entry);
    builder.graph.start = builder.detour(Builder::entry_point);
    builder.lose_what_never_ran();
    builder.trust_locals();
    builder.graph
}

/// What `function` does itself, with none of its calls followed that need not be.
pub(super) fn summarise<'a>(program: &'a Program, reach: &'a Reach<'a>, function: &'a Scope<'a>) -> Summary {
    let entry = Entry { scope: function, receiver: program.class_of(function), thorough: false };
    let mut builder = Builder { summary: Some(Summary::default()), ..Builder::new(program, reach, entry) };
    builder.detour(Builder::entry_point);
    builder.summary.unwrap_or_default()
}

/// Where control is; `None` where it cannot get.
type Cursor = Option<NodeId>;

struct Builder<'a, 'p> {
    resolver: Resolver<'a, 'p>,
    reach: &'a Reach<'a>,
    entry: Entry<'a>,
    /// The graph is for a [`Part`], whose peers are taken not to fail.
    is_part: bool,
    graph: Graph<'a>,
    at: Cursor,
    frame: FrameId,
    /// One for each of the graph's frames.
    activations: Vec<Activation<'a>>,
    /// The frame in which names of a scope are looked up from outside any call.
    frames_by_scope: FxHashMap<ScopeId, FrameId>,
    frames_by_receiver: FxHashMap<(ScopeId, ObjectId), FrameId>,
    objects: Vec<Object<'a>>,
    slots: Vec<Slot<'a>>,
    /// Variables that stand for expressions, so that a repeated test is recognised.
    derived: FxHashMap<(&'a str, SmallVec<[Atom<'a>; 2]>), VariableId>,
    procedures: FxHashMap<Rc<[recursion::Token<'a>]>, recursion::Shared>,
    /// The signatures of the calls laid out so far.
    laid_out: FxHashSet<Rc<[recursion::Token<'a>]>>,
    /// Variables annotated as numbers, strings and the like, which no call can change.
    scalars: FxHashSet<VariableId>,
    /// Variables that hold what `select()` gave.
    labels: FxHashSet<VariableId>,
    /// The payloads of channel classes subscripted but not yet called, by where they start.
    payloads: FxHashMap<u32, Type<'a>>,
    /// In a part, what each channel class was subscripted with.
    roles: FxHashMap<Value<'a>, &'a [Expr]>,
    /// The task behind each instance of a subclass of `Thread`.
    thread_tasks: FxHashMap<ObjectId, ObjectId>,
    callbacks: FxHashMap<ObjectId, NodeId>,
    /// The iterators that have been drawn on.
    drawn: FxHashSet<ObjectId>,
    /// In a proof, the variables that were assigned from each other, and so may hold one object.
    aliases: FxHashMap<VariableId, SmallVec<[VariableId; 2]>>,
    /// The objects that stand where others may.
    guesses: FxHashSet<ObjectId>,
    /// A nested function may run where the graph does not show it.
    closures_run_unseen: bool,
    /// How often other code has had the chance to run.
    interruptions: u32,
    /// The entry point's `self`.
    receiver: Option<Value<'a>>,
    /// Jumps whose targets are further out than the statement being built.
    pending: Vec<(Jump<'a>, NodeId)>,
    regions: Vec<Region<'a>>,
    clock: u32,
    /// The handlers of the `try` statements around the cursor, across calls.
    attempts: Vec<&'a [Handler]>,
    /// The locks that may be held at the cursor.
    held: Vec<ChannelId>,
    /// What the entry point is found to do, if only that is wanted.
    summary: Option<Summary>,
    /// Something here is taken or given back by hand, so exceptions and flags matter.
    by_hand: bool,

    /// The kinds of exception that were left out of the current call, as they showed nothing in it.
    unthrown: SmallVec<[(Exception<'a>, Cause); 2]>,
    /// How often each function has been laid out since the outermost lock was taken.
    visits: FxHashMap<(ScopeId, Option<Value<'a>>), u32>,
    /// Above zero while code is read only to learn what it gives.
    aside: u32,
    /// How many callbacks are being laid out inside each other.
    deferring: u32,
}

/// The builder's side of a [`Frame`].
#[derive(Default)]
struct Activation<'a> {
    /// The frame of the scope around this one.
    lexical: Option<FrameId>,
    /// Its code is being run. Otherwise its names are worked out from their bindings on demand.
    live: bool,
    slots: FxHashMap<&'a str, SlotId>,
    receiver: Option<Value<'a>>,
    result: Option<SlotId>,
    /// What runs at each `yield`.
    consumer: Option<generator::Consumer<'a>>,
    /// What a bare `raise` would raise.
    handling: Option<Exception<'a>>,
    signature: Option<recursion::Signature<'a>>,
    /// The first node of the call.
    since: NodeId,
    depth: u32,
    /// How many calls in a row were followed only because they are short.
    incidental: u32,
    /// Whether it can raise matters to a caller.
    is_weighed: bool,
    /// It, or something that it called, acted on a channel.
    acted: bool,
}

/// Code that runs as a unit or not at all. What it assigns is certain only until it closes.
struct Region<'a> {
    opened: u32,
    /// Objects before this one were made outside it.
    first_object: usize,
    /// For a loop, how many rounds it makes where that is constant.
    rounds: Option<Option<u32>>,
    /// Values assigned in this loop to names that it had already read.
    carried: Vec<Value<'a>>,
}

impl<'a, 'p> Builder<'a, 'p> {
    fn new(program: &'a Program<'p>, reach: &'a Reach<'a>, entry: Entry<'a>) -> Self {
        let mut builder = Self {
            resolver: Resolver { program, interest: (!entry.thorough).then_some(&reach.names) },
            reach,
            entry,
            is_part: false,
            graph: Graph::default(),
            at: None,
            frame: FrameId(0),
            activations: Vec::new(),
            frames_by_scope: FxHashMap::default(),
            frames_by_receiver: FxHashMap::default(),
            objects: Vec::with_capacity(USUAL_OBJECTS),
            slots: Vec::with_capacity(USUAL_OBJECTS),
            derived: FxHashMap::default(),
            procedures: FxHashMap::default(),
            laid_out: FxHashSet::default(),
            scalars: FxHashSet::default(),
            labels: FxHashSet::default(),
            payloads: FxHashMap::default(),
            roles: FxHashMap::default(),
            thread_tasks: FxHashMap::default(),
            callbacks: FxHashMap::default(),
            drawn: FxHashSet::default(),
            aliases: FxHashMap::default(),
            guesses: FxHashSet::default(),
            closures_run_unseen: false,
            interruptions: 0,
            receiver: None,
            pending: Vec::new(),
            regions: vec![Region { opened: 0, first_object: 0, rounds: None, carried: Vec::new() }],
            clock: 0,
            attempts: Vec::new(),
            held: Vec::new(),
            summary: None,
            by_hand: entry.thorough,

            unthrown: SmallVec::new(),
            visits: FxHashMap::default(),
            aside: 0,
            deferring: 0,
        };
        builder.graph.flow.reserve_edges(2 * USUAL_OBJECTS);
        builder.graph.variables.reserve(2 * USUAL_OBJECTS);
        builder.frame =
            builder.frame_of(entry.scope.parent.map_or(entry.scope, |parent| program.scope(parent)));
        builder
    }

    fn entry_point(&mut self) {
        let scope = self.entry.scope;
        let range = scope.span().range;
        if let ScopeKind::Module(module) = scope.kind {
            self.graph.root = Some(self.frame);
            self.activation_mut().live = true;
            self.by_hand |= self.reach.works_by_hand(scope);
            self.block(&module.body);
            return self.emit(Op::Leave(Exit::Return(Outcome::End)), range);
        }
        self.receiver = match self.entry.receiver {
            Some(class) => self.receiver_for(scope, class),
            // A nested function shares the receiver of the method around it.
            None => self.activation().receiver,
        };
        let receiver = self.receiver.filter(|_| self.entry.receiver.is_some());
        let arguments = Arguments {
            positional: receiver.into_iter().map(Operand::from).collect(),
            open: true,
            ..Arguments::default()
        };
        let plain = self.add_object(Object::Function { scope, closure: self.frame });
        let decorated = self.decorated(scope, plain);
        // A decorator may hide the function from us; it is still checked as written.
        for callee in [decorated, plain] {
            if self.graph.root.is_none() && self.at.is_some() {
                let result = self.call_to_end(callee, arguments.clone(), range);
                self.give_back(result, range);
            }
        }
    }

    fn scope(&self) -> &'a Scope<'a> {
        self.graph.frame(self.frame).scope
    }

    fn activation(&self) -> &Activation<'a> {
        &self.activations[self.frame.index()]
    }

    fn activation_mut(&mut self) -> &mut Activation<'a> {
        &mut self.activations[self.frame.index()]
    }

    fn span(&self, range: Range) -> Span {
        range.in_file(self.scope().id.file)
    }

    fn add_frame(&mut self, frame: Frame<'a>, activation: Activation<'a>) -> FrameId {
        self.graph.frames.push(frame);
        self.activations.push(activation);
        FrameId(self.activations.len() as u32 - 1)
    }

    fn in_frame<T>(&mut self, frame: FrameId, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.frame, frame);
        let result = work(self);
        self.frame = outer;
        result
    }

    /// A variable that is assigned from here on, before each use.
    fn add_variable(&mut self) -> VariableId {
        self.add_lasting_variable(None, NodeId::new(self.graph.flow.node_count()))
    }

    fn add_lasting_variable(&mut self, initial: Option<Constant<'a>>, since: NodeId) -> VariableId {
        self.graph.variables.push(Variable { initial, since, ..Variable::default() });
        VariableId(self.graph.variables.len() as u32 - 1)
    }

    fn node(&mut self) -> NodeId {
        self.graph.flow.add_node(())
    }

    fn link(&mut self, from: NodeId, to: NodeId, op: Op<'a>, range: Range) {
        self.interruptions += u32::from(op.lets_others_run());
        let edge = Edge { op, span: self.span(range), frame: self.frame };
        self.graph.flow.add_edge(from, to, edge);
    }

    /// Adds an edge at the cursor and moves along it.
    fn emit(&mut self, op: Op<'a>, range: Range) {
        self.at = self.sprout(op, range);
    }

    /// Adds an edge at the cursor, as one of several ways on, and gives its end.
    fn sprout(&mut self, op: Op<'a>, range: Range) -> Cursor {
        let from = self.at?;
        let to = self.node();
        self.link(from, to, op, range);
        Some(to)
    }

    fn merge(&mut self, cursors: impl IntoIterator<Item = Cursor>) -> Cursor {
        let mut nodes: SmallVec<[NodeId; 4]> = cursors.into_iter().flatten().collect();
        nodes.dedup();
        if nodes.len() < 2 {
            return nodes.pop();
        }
        let merged = self.node();
        nodes.into_iter().for_each(|node| self.link(node, merged, Op::Pass, Range::default()));
        Some(merged)
    }

    /// Joins the cursor with other ways of getting here.
    fn rejoin(&mut self, others: impl IntoIterator<Item = Cursor>) {
        self.at = self.merge(others.into_iter().chain([self.at]));
    }

    /// Builds one of several ways on from `start`, and gives where it ends.
    fn alternative(&mut self, start: Cursor, work: impl FnOnce(&mut Self)) -> Cursor {
        self.at = Some(start?);
        self.region(work);
        self.at.take()
    }

    fn region<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        self.open_region(None);
        let result = work(self);
        self.regions.pop();
        result
    }

    fn open_region(&mut self, rounds: Option<Option<u32>>) {
        self.clock += 1;
        self.regions.push(Region {
            opened: self.clock,
            first_object: self.objects.len(),
            rounds,
            carried: Vec::new(),
        });
    }

    /// Whether a loop has begun since `depth` regions were open.
    fn looped_since(&self, depth: usize) -> bool {
        self.regions.iter().skip(depth).any(|region| region.rounds.is_some())
    }

    /// Builds a run of its own, such as a thread's, with a stop at each end. Gives its start.
    fn detour(&mut self, work: impl FnOnce(&mut Self)) -> NodeId {
        let start = self.node();
        self.apart(start, |builder| {
            work(builder);
            builder.stop_all();
        });
        start
    }

    /// Works from `start` as if nothing were around the cursor, then returns to it.
    fn apart<T>(&mut self, start: NodeId, work: impl FnOnce(&mut Self) -> T) -> T {
        use std::mem::take;
        let saved =
            (self.at.replace(start), take(&mut self.pending), take(&mut self.attempts), take(&mut self.held));
        let by_hand = self.by_hand;
        let result = self.region(work);
        (self.at, self.pending, self.attempts, self.held) = saved;
        self.by_hand = by_hand;
        result
    }

    /// Runs `work` in `frame` where no path leads, for the value that it gives.
    fn aside<T>(&mut self, frame: FrameId, work: impl FnOnce(&mut Self) -> T) -> T {
        let (start, unthrown) = (self.node(), std::mem::take(&mut self.unthrown));
        self.aside += 1;
        let result = self.apart(start, |builder| builder.in_frame(frame, work));
        self.aside -= 1;
        self.unthrown = unthrown;
        result
    }

    /// Whether a lock may be held at the cursor.
    fn may_hold(&self) -> bool {
        self.entry.thorough || !self.held.is_empty()
    }
}
