//! One thread, from an event to those that may follow it. A thread that stands before an event is a
//! stored continuation: the [`Point`] has all that it needs to go on once the event has happened.

use super::steering::Steering;
use super::turns::Turns;
use super::wiring::is_shared;
use super::{Event, Message, Wire};
use crate::flow::graph::*;
use crate::flow::{Facts, Tracking};
use indexmap::IndexSet;
use petgraph::Direction;
use rustc_hash::{FxBuildHasher, FxHashSet};
use smallvec::SmallVec;

/// The search sets callers aside as it goes, so a stack gets this deep only where it cannot.
const DEEPEST_STACK: usize = 12;
/// How far a thread is followed between two events.
const MOST_SILENT_STATES: usize = 200_000;
/// What `select()` gives when `com` sent the message. As the member of no enum, it equals no label.
const NO_LABEL: Constant = Constant::Member { class: "", name: "", of: 0 };

pub type Interned<T> = IndexSet<T, FxBuildHasher>;
/// Callers, outermost first.
pub type Stack = SmallVec<[u32; 4]>;

/// A thread that stands before an event.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Thread {
    pub id: Option<ThreadId>,
    point: usize,
    pub stack: Stack,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Point<'a> {
    event: Event<'a>,
    edge: EdgeId,
    after: Strand<'a>,
}

/// Where a thread is, and what it knows.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Strand<'a> {
    node: NodeId,
    facts: Facts<'a>,
    turns: Turns,
    /// It has caught an exception since its last event, so to raise is only to fail after all.
    is_recovering: bool,
}

/// A thread on its way. `left` is the last `return` or `raise` that it passed.
struct Walk<'a> {
    strand: Strand<'a>,
    stack: Stack,
    left: Option<EdgeId>,
}

enum Passage<'a> {
    Closed,
    Silent,
    Event(Event<'a>),
}

pub struct Strands<'s, 'a> {
    pub steering: Steering<'s, 'a>,
    points: Interned<Point<'a>>,
    callers: Interned<(EdgeId, Strand<'a>)>,
    /// Edges followed since the search last paid for them.
    pub work: usize,
}

impl<'s, 'a> Strands<'s, 'a> {
    pub fn new(steering: Steering<'s, 'a>) -> Self {
        Self { steering, points: Interned::default(), callers: Interned::default(), work: 0 }
    }

    pub fn start(&mut self) -> Vec<Thread> {
        let strand = Strand { node: self.graph().start, ..Strand::default() };
        self.settle(None, Walk { strand, stack: Stack::new(), left: None }, EdgeId::new(0))
    }

    pub fn next(&self, thread: &Thread) -> (Event<'a>, EdgeId) {
        (self.points[thread.point].event, self.points[thread.point].edge)
    }

    /// Where `thread` may stand once its event has happened.
    pub fn after(&mut self, thread: &Thread, received: Option<Message<'a>>) -> Vec<Thread> {
        let Point { event, edge, after: mut strand } = self.points[thread.point].clone();
        match (self.graph().edge(edge).op, event) {
            (_, Event::Return(_)) => {}
            (Op::Act(_, Act::Receive { label: Some(variable) }), _) => {
                let label = if let Some(Message::Label(label)) = received { label } else { NO_LABEL };
                _ = self.tracking().apply(&mut strand.facts, Op::Assign(variable, Origin::Constant(label)));
            }
            (_, Event::Join(_)) => self.tracking().forget_volatile(&mut strand.facts),
            _ => {}
        }
        self.settle(thread.id, Walk { strand, stack: thread.stack.clone(), left: None }, edge)
    }

    /// Where the thread that `maker` is about to start may stand.
    pub fn child(&mut self, maker: &Thread, id: ThreadId) -> Vec<Thread> {
        let Point { edge, after: mut strand, .. } = self.points[maker.point].clone();
        strand.node = self.graph().threads[id.index()].start;
        self.tracking().forget_volatile(&mut strand.facts);
        self.settle(Some(id), Walk { strand, stack: Stack::new(), left: None }, edge)
    }

    /// `thread`, given up on.
    pub fn lost(&mut self, thread: &Thread, why: &'static str) -> Thread {
        self.stand(thread.id, Event::Lost(why), self.next(thread).1, Strand::default(), Stack::new())
    }

    fn graph(&self) -> &'a Graph<'a> {
        self.steering.script.graph
    }

    fn tracking(&self) -> Tracking<'_, 'a> {
        Tracking::new(self.graph(), Some(&self.steering.tracked), false).patient()
    }

    fn stand(
        &mut self,
        id: Option<ThreadId>,
        event: Event<'a>,
        edge: EdgeId,
        mut after: Strand<'a>,
        stack: Stack,
    ) -> Thread {
        self.forget_the_past(&mut after);
        after.is_recovering &= matches!(event, Event::Return(_));
        Thread { id, point: self.points.insert_full(Point { event, edge, after }).0, stack }
    }

    fn forget_the_past(&self, strand: &mut Strand<'a>) {
        let node = strand.node;
        strand.facts.retain(|variable| self.steering.live.contains(&(node, variable)));
        strand.turns.made.retain(|&mut (channel, _)| self.steering.in_use.contains(&(node, channel)));
    }

    /// Follows `first`, which comes from the edge `from`, to each event that it may reach.
    fn settle(&mut self, id: Option<ThreadId>, first: Walk<'a>, from: EdgeId) -> Vec<Thread> {
        let graph = self.graph();
        let (mut waiting, mut seen, mut threads) = (vec![first], FxHashSet::default(), Vec::new());
        while let Some(mut walk) = waiting.pop() {
            let node = walk.strand.node;
            let is_meeting = graph.flow.edges_directed(node, Direction::Incoming).count() != 1;
            if is_meeting {
                self.forget_the_past(&mut walk.strand);
                if !seen.insert((walk.strand.clone(), walk.stack.clone(), walk.left)) {
                    continue;
                }
            }
            if walk.stack.len() > DEEPEST_STACK || seen.len() > MOST_SILENT_STATES {
                let why = if walk.stack.len() > DEEPEST_STACK {
                    "the calls from here on nest without end"
                } else {
                    "the flags and counters from here on combine in too many ways"
                };
                threads.push(self.stand(id, Event::Lost(why), from, Strand::default(), Stack::new()));
                waiting.retain(|_| seen.len() <= MOST_SILENT_STATES);
                continue;
            }
            if let Some(&way) = self.steering.exits.get(&node) {
                match walk.stack.pop() {
                    Some(caller) => waiting.extend(self.returned(walk, caller, way)),
                    None => threads.push(self.stand(
                        id,
                        Event::Return(way),
                        EdgeId::new(0),
                        walk.strand,
                        walk.stack,
                    )),
                }
                continue;
            }
            for edge in graph.leaving(node) {
                self.work += 1;
                let strand = Strand { node: graph.ends(edge).1, ..walk.strand.clone() };
                let mut next = Walk { strand, stack: walk.stack.clone(), left: walk.left };
                match self.pass(edge, &mut next) {
                    Passage::Closed => {}
                    Passage::Silent => waiting.push(next),
                    // It falls through all the same, as an edited copy of it would.
                    Passage::Event(Event::Unmatched) => {
                        threads.push(self.stand(
                            id,
                            Event::Unmatched,
                            edge,
                            Strand::default(),
                            next.stack.clone(),
                        ));
                        waiting.push(next);
                    }
                    Passage::Event(event @ (Event::End | Event::Fail)) => threads.push(self.stand(
                        id,
                        event,
                        next.left.unwrap_or(edge),
                        Strand::default(),
                        Stack::new(),
                    )),
                    Passage::Event(event) => {
                        threads.push(self.stand(id, event, edge, next.strand, next.stack))
                    }
                }
            }
        }
        if threads.is_empty() {
            // An assertion fails, or it computes for ever.
            threads.push(self.stand(id, Event::Fail, from, Strand::default(), Stack::new()));
        }
        threads
    }

    fn returned(&self, callee: Walk<'a>, caller: u32, way: usize) -> Option<Walk<'a>> {
        let (call, strand) = &self.callers[caller as usize];
        let turns = Turns { next: callee.strand.turns.next, made: strand.turns.made.clone() };
        let (node, is_recovering) = (self.graph().successors(*call)[way], callee.strand.is_recovering);
        let strand = Strand { node, facts: strand.facts.clone(), turns, is_recovering };
        (way < 2 || !self.steering.is_doomed(strand.node)).then_some(Walk { strand, ..callee })
    }

    fn pass(&mut self, edge: EdgeId, walk: &mut Walk<'a>) -> Passage<'a> {
        let (graph, strand) = (self.graph(), &mut walk.strand);
        let Edge { op, frame, .. } = *graph.edge(edge);
        let before = self.steering.is_never_asked_again(edge).then(|| strand.facts.clone());
        if !self.steering.is_open(edge) || self.tracking().apply(&mut strand.facts, op).is_err() {
            return Passage::Closed;
        }
        if let Some(facts) = before {
            strand.facts = facts;
        }
        if let Some(channel) = self.steering.concerns(edge) {
            return self.act(channel, op, strand);
        }
        let is_eventful = |thread: ThreadId| self.steering.is_eventful(graph.threads[thread.index()].start);
        match op {
            Op::Stop(Ending::Returned) => return Passage::Event(Event::End),
            Op::Stop(Ending::Raised) if !strand.is_recovering => return Passage::Event(Event::Fail),
            Op::Stop(_) | Op::JoinFailed(_) => return Passage::Closed,
            Op::Unmatched if self.steering.script.is_projected => return Passage::Event(Event::Unmatched),
            Op::Fork(thread) if is_eventful(thread) => return Passage::Event(Event::Fork(thread)),
            Op::Join(thread) | Op::JoinAll(thread) | Op::JoinReturned(thread) if is_eventful(thread) => {
                return Passage::Event(Event::Join(thread));
            }
            Op::Branch(holds) | Op::Round(holds) if let Some(test) = self.steering.shared_test(edge) => {
                return Passage::Event(Event::Test(test, holds));
            }
            Op::Throw(_) => strand.is_recovering = true,
            Op::Enter(callee) => {
                let script = self.steering.script;
                let restarted = script.restarts.iter().filter(|restart| restart.0 == callee);
                restarted.for_each(|&(_, group)| script.numbering.restart(&mut strand.turns, group));
            }
            Op::Leave(exit) if exit == Exit::Raise || graph.root == Some(frame) => walk.left = Some(edge),
            // What the thread has not set itself may be different in the next round.
            Op::Repeat(_) => {
                let known = strand.facts.clone();
                strand.facts.retain(|variable| {
                    !graph.variables[variable.index()].volatile || known.value(variable).is_some()
                });
            }
            Op::Call { procedure, .. } => self.call(edge, &graph.procedures[procedure.index()], walk),
            _ => {}
        }
        Passage::Silent
    }

    fn call(&mut self, edge: EdgeId, procedure: &Procedure, walk: &mut Walk<'a>) {
        if !self.steering.is_eventful(procedure.entry) {
            return self.tracking().forget_volatile(&mut walk.strand.facts);
        }
        if !self.steering.is_tail_call(edge) {
            let mut caller = Strand { is_recovering: false, ..walk.strand.clone() };
            caller.turns.next.clear();
            self.tracking().forget_volatile(&mut caller.facts);
            self.forget_the_past(&mut caller);
            walk.stack.push(self.callers.insert_full((edge, caller)).0 as u32);
        }
        walk.strand.node = procedure.entry;
        walk.strand.turns.hand_over(self.graph(), edge);
        walk.strand.facts.retain(|variable| variable < procedure.first_variable);
    }

    fn act(&self, id: ChannelId, op: Op<'a>, strand: &mut Strand<'a>) -> Passage<'a> {
        let (script, unnamed) =
            (self.steering.script, Passage::Event(Event::Lost("it is not known which channel this is")));
        let (Some(group), channel) = (script.group(id), self.graph().channel(id)) else { return unnamed };
        let Op::Act(_, act) = op else {
            self.forget_the_past(strand);
            script.numbering.make(&mut strand.turns, id, group);
            return Passage::Silent;
        };
        let wire = match strand.turns.made.iter().find(|made| made.0 == id) {
            Some(&(_, (_, turn))) => Wire { group, turn },
            None if channel.is_fresh && is_shared(channel) => return unnamed,
            None => Wire { group, turn: 0 },
        };
        let label = |origin| match origin {
            Origin::Constant(label) => Some(label),
            Origin::Copy(variable) => strand.facts.value(variable),
            _ => None,
        };
        Passage::Event(match act {
            Act::Send { label: None } => Event::Send(wire, Message::Value),
            Act::Send { label: Some(origin) } => match label(origin) {
                Some(NO_LABEL) => Event::Send(wire, Message::Value),
                Some(label) => Event::Send(wire, Message::Label(label)),
                None => Event::Lost("it is not known which label this is"),
            },
            Act::Acquire { blocking, .. } => Event::Acquire { wire, blocking },
            Act::Release { .. } => Event::Release(wire),
            _ => Event::Receive(wire),
        })
    }
}
