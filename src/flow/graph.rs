//! What one entry point does, with its calls laid out in place: a [`Graph`] whose edges act on
//! [`Channel`]s, set and test [`Variable`]s, start threads and stop.

use crate::diagnostic::Span;
use crate::syntax::outline::Scope;
use crate::syntax::tree::Expr;
use petgraph::graph::{DiGraph, EdgeIndex, NodeIndex};
use petgraph::visit::{Dfs, EdgeRef, Reversed, VisitMap, Visitable};
use smallvec::SmallVec;

pub type NodeId = NodeIndex;
pub type EdgeId = EdgeIndex;

macro_rules! ids {
    ($($name:ident),*) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(pub u32);

        impl $name {
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}
pub(crate) use ids;
ids!(ChannelId, VariableId, FrameId, ThreadId, ProcedureId);

/// One place at which channels are made anew.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BirthId(pub u32);

#[derive(Default)]
pub struct Graph<'a> {
    /// Callbacks lie apart from the rest; ask [`Graph::reachable`].
    pub flow: DiGraph<(), Edge<'a>>,
    pub start: NodeId,
    /// The frame of the entry point itself, which its decorators may call.
    pub root: Option<FrameId>,
    pub channels: Vec<Channel<'a>>,
    pub variables: Vec<Variable>,
    pub frames: Vec<Frame<'a>>,
    pub threads: Vec<Thread>,
    pub procedures: Vec<Procedure>,
    pub stand_ins: Vec<StandIn>,
    pub loops: Vec<Loop>,
    pub obligations: Vec<Obligation<'a>>,
    /// Where the handlers start that may run at any moment, on whichever thread they interrupt.
    pub interruptions: Vec<NodeId>,
    pub unseen: Unseen<'a>,
}

pub struct Edge<'a> {
    pub op: Op<'a>,
    pub span: Span,
    pub frame: FrameId,
    /// Otherwise it is only conceivable: a proof must survive it, and no report rests on it.
    pub is_evident: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Declaration<'a> {
    pub text: &'a str,
    /// The string with its quotes, or the text in the comment.
    pub span: Span,
    /// All of `Usage(...)`, or of the comment.
    pub whole: Span,
    /// Where it is applied to a channel: at the name of an alias, or else at `whole`.
    pub place: Span,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op<'a> {
    Pass,
    /// Which way an `if` goes, for the reader of a witness.
    Branch(bool),
    Act(ChannelId, Act<'a>),
    Assign(VariableId, Origin<'a>),
    /// Adds to a counter. Nothing bounds one, so only small values are told apart.
    Tally(VariableId, i64),
    Assume(VariableId, Test<'a>, bool),
    /// The object in the variable is changed in place.
    Disturb(VariableId),
    /// The variable's field may have been assigned under another name.
    Doubt(VariableId),
    /// Other code gets to run, so volatile variables may change.
    Unsettle,
    /// Likewise, by a call that is not followed.
    Opaque,
    /// Likewise, as the task gives way to others.
    Suspend,
    /// What is called was supplied by the object's users.
    Callback,
    /// One of several things that a value may be, where no path says which.
    Dispatch,
    /// Whether a `for` has another item.
    Round(bool),
    /// A call begins; the edge's frame is the caller's.
    Enter(FrameId),
    Throw(Cause),
    /// A `return` or `raise` statement, or the end of a function.
    Leave(Exit),
    /// The entry point, a thread or a callback is over.
    Stop(Ending),
    /// No case matches a received label, which cannot happen in a projection.
    Unmatched,
    /// Another round of a loop.
    Repeat(usize),
    /// The channels that belong to this birth are new from here on.
    Create(BirthId),
    /// A channel's class is called.
    Make(ChannelId),
    Fork(ThreadId),
    /// Waits for a copy of the thread, which has returned.
    Join(ThreadId),
    /// Likewise, and it has raised or been cancelled.
    JoinFailed(ThreadId),
    /// Waits for every running copy of the thread.
    JoinAll(ThreadId),
    /// Likewise, and all have returned.
    JoinReturned(ThreadId),
    /// What follows waits, with no time limit, for the code that runs from this node.
    Await(NodeId),
    /// Code that we cannot see is given a callback, which would run from `start`. If `standalone`,
    /// it finds its channels without help from here.
    Defer {
        start: NodeId,
        standalone: bool,
        handling: Handling,
    },
    /// A call that is not laid out in place. It returns to the edge's target, or raises to `raised`.
    Call {
        procedure: ProcedureId,
        raised: [NodeId; 2],
    },
    /// Someone else uses the channel as declared: before we go on, or in `parallel`.
    Delegate {
        channel: ChannelId,
        declaration: Declaration<'a>,
        parallel: bool,
    },
}

/// How a lock is taken, which tells what need be asked about it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Manner {
    /// Only by `with`, and never while it may be held.
    Scoped,
    /// Only in calls of functions that answer for it by themselves.
    Delegated,
    Free,
}

/// What becomes of a callback.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Handling {
    /// It may be called here, and is not kept.
    Recalled,
    /// It is kept in a field or a variable, whose calls are in sight.
    Stored,
    /// It is kept where it cannot be followed.
    Lost,
    /// Likewise, and it may be called here.
    Exposed,
}

impl Op<'_> {
    pub fn lets_others_run(self) -> bool {
        matches!(
            self,
            Op::Unsettle
                | Op::Opaque
                | Op::Suspend
                | Op::Disturb(_)
                | Op::Repeat(_)
                | Op::Fork(_)
                | Op::Act(_, Act::Acquire { blocking: true, .. })
        ) || self.joined().is_some()
    }

    /// The thread that it waits for.
    pub fn joined(self) -> Option<ThreadId> {
        match self {
            Op::Join(thread) | Op::JoinFailed(thread) | Op::JoinAll(thread) | Op::JoinReturned(thread) => {
                Some(thread)
            }
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Act<'a> {
    /// `scoped` by a `with`, which also releases.
    Acquire {
        scoped: bool,
        blocking: bool,
    },
    /// An acquire that failed or timed out.
    Refused,
    Release {
        scoped: bool,
    },
    Wait {
        is_timed: bool,
    },
    Notify,
    /// `locked()` answered true.
    Peek,
    /// `label` is the variable that takes what `select()` gives.
    Receive {
        label: Option<VariableId>,
    },
    Send {
        label: Option<Origin<'a>>,
    },
    TaskDone,
    /// `join()` on a queue.
    Drain,
    /// The channel goes where we cannot follow. If `kept`, it goes to a field that other methods
    /// see through.
    Escape {
        kept: bool,
    },
    /// Code out of sight is given the object whose field it is, and may call any entry point from now on.
    Expose,
    /// The field is given another channel.
    Replace,
    Misuse(Misuse),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Misuse {
    /// `with` on a lock for tasks.
    PlainWith,
    /// `async with` on a lock for threads.
    AsyncWith,
    NotAwaited,
    /// It comes before the `and` in a `with`.
    NotEntered,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Origin<'a> {
    Unknown,
    /// Not `None`.
    Something,

    /// Some member of an enum.
    Label,
    Constant(Constant<'a>),
    Copy(VariableId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Constant<'a> {
    None,
    Bool(bool),
    Int(i64),
    Str(&'a str),
    /// One of the `of` members of an enum.
    Member {
        class: &'a str,
        name: &'a str,
        of: u32,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Test<'a> {
    Truthy,
    Is(Constant<'a>),
    Below(i64),
    Above(i64),
    /// The value is a member of an enum, so ruling out all the others settles which.
    Label,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    Call,
    /// What is awaited fails.
    Await,
    Cancel,
    Yield,
    /// A lookup or other small step, which counts only where a handler expects it to fail.
    Slip,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Return(Outcome),
    Raise,
}

/// What a `return` gives, as far as a caller could tell success from failure by it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// The end of the function.
    End,
    Nothing,
    Success,
    Value,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Returned,
    /// By a `raise` statement.
    Raised,
    /// By an exception out of a call, an `await` or a `yield`.
    Interrupted,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ChannelKind {
    pub family: Family,
    pub is_async: bool,
    /// It stands for something outside the process, such as a file, which other objects may stand for too.
    pub is_external: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Lock,
    ReentrantLock,
    Semaphore,
    Queue,
    Future,
    /// It is acquired and released, and nothing more is known of it.
    Foreign,
    /// A choreography's channel.
    Message,
    /// One of the configured lock classes.
    Custom(usize),
    /// Of unknown class, but given a usage; known by its methods' names.
    Declared,
}

impl Family {
    pub fn is_lock(self) -> bool {
        !matches!(self, Family::Queue | Family::Future | Family::Message)
    }
}

#[derive(Clone)]
pub struct Channel<'a> {
    pub kind: ChannelKind,
    /// Where it is made, or else annotated: the same in every graph.
    pub key: Span,
    /// All the places that may have made it.
    pub origins: SmallVec<[Span; 1]>,
    /// Its place in the order of locks: its key, or where the object that wraps it is made.
    pub rank: Span,
    /// Whatever made it, it is of this kind.
    pub is_uniform: bool,
    /// The field or variable that first held it.
    pub name: Option<&'a str>,
    /// Tells the object that it is a field of from the other objects of this graph.
    pub object: Option<u32>,
    /// The variable that holds the one object whose field it is.
    pub owner: Option<&'a str>,
    /// A semaphore's first value, where constant.
    pub permits: Option<i64>,
    /// What its class is subscripted with: for pychoral's own, any payload and then the roles.
    pub roles: &'a [Expr],
    pub birth: Option<BirthId>,
    pub is_declared: bool,
    /// Made by the code of this graph, and not before it.
    pub is_fresh: bool,
    /// Though fresh, it goes where other code can see it.
    pub is_shared: bool,
    /// It is made by the entry point's receiver, or by one of the objects which that makes.
    pub is_receivers: bool,
    /// It may be the same object as another channel that has one of its origins.
    pub may_be_another: bool,
    /// Known only from an annotation, so its other users may be out of sight.
    pub is_given: bool,
    /// One of the many in a container, or another in each round of a loop.
    pub is_element: bool,
    /// A condition's lock of unknown class, which may be taken under another name.
    pub is_foreign: bool,
    pub manner: Manner,
    /// Whether this thread holds it, once that is known.
    pub held: VariableId,
}

#[derive(Default)]
pub struct Variable {
    /// It stands for the same thing in each round of a loop that it first appears in.
    pub is_lasting: bool,
    /// Its object may be changed in place, and so become true or false.
    pub is_mutable: bool,
    /// It holds a number or a truth value.
    pub is_scalar: bool,
    /// Nothing in sight makes it `None`.
    pub is_present: bool,
    /// Other code may change it.
    pub volatile: bool,
    /// Variables that stand for expressions over this one.
    pub dependents: SmallVec<[VariableId; 2]>,
}

/// One call of a function.
pub struct Frame<'a> {
    pub scope: &'a Scope<'a>,
    /// The calling frame and the call. Threads and callbacks count as called by their makers.
    pub caller: Option<(FrameId, Span)>,
    /// It is a method of the entry point's own receiver.
    pub is_own: bool,
    /// It is the first of a thread or a callback.
    pub is_thread: bool,
}

pub struct Thread {
    pub start: NodeId,
    /// At most one copy ever runs.
    pub once: bool,
}

/// A function body shared by its calls, as recursion needs.
pub struct Procedure {
    pub entry: NodeId,
    /// By return, by a `raise` statement, and by any other exception.
    pub exits: [NodeId; 3],
    /// Earlier variables belong to its callers; from this one on they are its own.
    pub first_variable: VariableId,
}

/// In a part: during this call, a channel that the procedure acts on is another that the caller made.
pub struct StandIn {
    pub call: EdgeId,
    pub formal: ChannelId,
    pub actual: ChannelId,
}

pub struct Loop {
    pub edges: std::ops::Range<usize>,
    /// From this one on, variables are new in each round.
    pub first_variable: VariableId,
}

/// A declared usage that applies to a channel of this graph.
#[derive(Clone)]
pub struct Obligation<'a> {
    pub channel: ChannelId,
    pub declaration: Declaration<'a>,
    pub holder: Holder<'a>,
    pub name: &'a str,
    pub birth: Option<BirthId>,
    /// Where one of these is `None`, there is no channel and nothing is owed.
    pub presence: SmallVec<[VariableId; 2]>,
    /// For an item, the key that it is looked up by. With a new key it is another item.
    pub key: Option<VariableId>,
    /// It is that of a parameter which was stored in the field, and binds only if any number of calls may each follow it.
    pub is_inherited: bool,
}

#[derive(Clone)]
pub enum Holder<'a> {
    /// `named` by the entry point as one of the object's methods, or from outside them.
    Field {
        class: &'a Scope<'a>,
        named: bool,
    },
    /// `named` by the entry point's own code.
    Global {
        named: bool,
    },
    /// A parameter or local of the entry point.
    Local,
    Payload,
    /// An item of a container.
    Item,
}

/// What the graph leaves out, and what that tells about the code around it.
#[derive(Default)]
pub struct Unseen<'a> {
    /// A call that mattered was not followed, for its depth or the graph's size.
    pub truncated: Option<Span>,
    /// Something that acts on a channel may be called from here on by steps that show no sign of it.
    pub hook: Option<Span>,
    /// The names of calls that were not followed, and whether a lock may have been held.
    pub calls: Vec<(&'a str, bool)>,
    /// The keys of locks that may be held while others are waited for, with those others.
    pub nestings: Vec<(Span, Span)>,
    /// In a part, the calls of `com` and `select` on objects of unknown type.
    pub messages: Vec<Span>,
    /// Lock operations on objects of unknown type: the object's last name, the method, the place.
    pub operations: Vec<(&'a str, &'a str, Span)>,
    /// A wait for a thread was left out, so the graph has orders of events that cannot happen.
    pub loose_join: Option<Span>,
    /// What it does under a lock depends on whether it runs in a thread of its own.
    pub asks_which_thread: bool,
}

impl Channel<'_> {
    pub fn new(kind: ChannelKind, key: Span, held: VariableId) -> Self {
        Self {
            kind,
            key,
            origins: SmallVec::from_slice(&[key]),
            rank: key,
            is_uniform: true,
            name: None,
            object: None,
            owner: None,
            permits: None,
            roles: &[],
            birth: None,
            is_declared: false,
            is_fresh: false,
            is_shared: false,
            is_receivers: false,
            may_be_another: false,
            is_given: false,
            is_element: false,
            is_foreign: false,
            manner: Manner::Scoped,
            held,
        }
    }
}

impl<'a> Graph<'a> {
    pub fn edge(&self, id: EdgeId) -> &Edge<'a> {
        &self.flow[id]
    }

    pub fn channel(&self, id: ChannelId) -> &Channel<'a> {
        &self.channels[id.index()]
    }

    pub fn frame(&self, id: FrameId) -> &Frame<'a> {
        &self.frames[id.index()]
    }

    pub fn ends(&self, id: EdgeId) -> (NodeId, NodeId) {
        let edge = &self.flow.raw_edges()[id.index()];
        (edge.source(), edge.target())
    }

    pub fn leaving(&self, node: NodeId) -> impl Iterator<Item = EdgeId> {
        self.flow.edges(node).map(|edge| edge.id())
    }

    /// `frame` and the frames that called it, innermost first.
    pub fn stack(&self, frame: FrameId) -> impl Iterator<Item = FrameId> {
        std::iter::successors(Some(frame), |&frame| self.frame(frame).caller.map(|(caller, _)| caller))
    }

    /// The nodes at which a thread goes on after `edge`, in this function or one that it calls.
    pub fn successors(&self, edge: EdgeId) -> SmallVec<[NodeId; 4]> {
        let mut nodes = SmallVec::from_slice(&[self.ends(edge).1]);
        if let Op::Call { procedure, raised } = self.edge(edge).op {
            nodes.extend([raised[0], raised[1], self.procedures[procedure.index()].entry]);
        }
        nodes
    }

    /// The edges that can follow `starts`, in order of making; with `threads`, those of the threads
    /// started on the way too.
    pub fn reachable(&self, starts: impl IntoIterator<Item = NodeId>, threads: bool) -> Vec<EdgeId> {
        self.reachable_by(starts, threads, |_| true)
    }

    /// Likewise, using only the edges that are `open`.
    pub fn reachable_by(
        &self,
        starts: impl IntoIterator<Item = NodeId>,
        threads: bool,
        open: impl Fn(EdgeId) -> bool,
    ) -> Vec<EdgeId> {
        let mut seen = self.flow.visit_map();
        let mut waiting: Vec<NodeId> = starts.into_iter().collect();
        let mut edges = Vec::new();
        while let Some(node) = waiting.pop() {
            if !seen.visit(node) {
                continue;
            }
            for edge in self.leaving(node).filter(|&edge| open(edge)) {
                edges.push(edge);
                waiting.extend(self.successors(edge));
                if let (Op::Fork(thread), true) = (self.edge(edge).op, threads) {
                    waiting.push(self.threads[thread.index()].start);
                }
            }
        }
        edges.sort_unstable();
        edges
    }

    /// Tells the edges from which a thread may get to one of `goals`, those included.
    pub fn leading_to(&self, goals: &[EdgeId]) -> impl Fn(EdgeId) -> bool + use<'_, 'a> {
        let reversed = Reversed(&self.flow);
        let mut search = Dfs::empty(reversed);
        search.stack.extend(goals.iter().map(|&goal| self.ends(goal).0));
        while search.next(reversed).is_some() {}
        let goals = goals.to_vec();
        // No edge shows where a shared procedure returns to.
        move |edge| {
            !self.procedures.is_empty()
                || search.discovered.contains(self.ends(edge).1.index())
                || goals.contains(&edge)
        }
    }

    /// Whether `edge` lies in `frame`, or in a call made from there.
    pub fn is_within(&self, edge: EdgeId, frame: FrameId) -> bool {
        self.stack(self.edge(edge).frame).any(|outer| outer == frame)
    }

    /// What `edge` does to `channel`.
    pub fn act_on(&self, channel: ChannelId, edge: EdgeId) -> Option<Act<'a>> {
        match self.edge(edge).op {
            Op::Act(acted_on, act) if acted_on == channel => Some(act),
            _ => None,
        }
    }
}
