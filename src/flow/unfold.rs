//! From a graph to a net. A place is a point in the graph together with the facts known there, and a
//! token is a thread.

use super::ask::{Permits, Question, Reading};
use super::facts::{Facts, Tracking};
use super::graph::*;
use crate::net::{Arcs, Guard, Net, Place, PlaceId, SHARED_STACK, Transition, arcs};
use crate::usage::{Action, Usage};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::smallvec;

pub struct Unfolding {
    pub net: Net,
    pub start: PlaceId,
    /// What each transition stands for.
    pub moves: Vec<Move>,
    /// The edges of all moves, one run after another.
    pub edges: Vec<EdgeId>,
    /// Where the net allows an order of events that the code does not.
    pub loose: Option<EdgeId>,
}

#[derive(Clone)]
pub struct Move {
    /// The first is the one that counts; the rest merely follow from it.
    pub edges: std::ops::Range<usize>,
    /// The places between which a thread moves. A later part of one edge's meaning has none.
    pub from: Option<PlaceId>,
    pub to: Option<PlaceId>,
    pub kind: MoveKind,
}

#[derive(Clone, Copy, PartialEq)]
pub enum MoveKind {
    Plain,
    Fork(PlaceId),
    /// Follows a new thread and leaves its maker.
    Descend,
    Call(ProcedureId),
    Return,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct State<'a> {
    node: NodeId,
    facts: Facts<'a>,
    /// `None` is the thread that the question is about.
    thread: Option<ThreadId>,
    /// The channel asked about does not exist yet.
    unborn: bool,
    /// Threads that this one has started and may join.
    running: Vec<ThreadId>,
    /// How often this thread holds the lock, where acquires wait.
    holds: u32,
}

/// The calls of one procedure by one thread, and the ends that it has been seen to reach.
#[derive(Default)]
struct Calls<'a> {
    sites: Vec<(PlaceId, EdgeId, State<'a>)>,
    exits: Vec<(PlaceId, usize)>,
}

struct Unfolder<'u, 'a> {
    graph: &'u Graph<'a>,
    question: &'u Question<'u>,
    tracking: &'u Tracking<'u, 'a>,
    live: FxHashSet<(NodeId, VariableId)>,
    out: Unfolding,
    places: FxHashMap<State<'a>, PlaceId>,
    waiting: Vec<(PlaceId, State<'a>)>,
    exits: FxHashMap<NodeId, (ProcedureId, usize)>,
    calls: FxHashMap<(ProcedureId, Option<ThreadId>), Calls<'a>>,
    /// For each thread that matters: who starts it, and the places that count its copies.
    threads: FxHashMap<ThreadId, Watch>,
    /// The place with a token for each permit that is free, and how many there are in all.
    permits: Option<(PlaceId, u32)>,
    /// Joins of threads that the joiner did not start itself.
    foreign_joins: Vec<(EdgeId, ThreadId, Option<ThreadId>)>,
}

#[derive(Default)]
struct Watch {
    maker: Option<Option<ThreadId>>,
    returned: Option<PlaceId>,
    failed: Option<PlaceId>,
    running: Option<PlaceId>,
    /// Those that are running or have failed.
    unreturned: Option<PlaceId>,
}

impl Watch {
    /// The place that a wait looks at.
    fn counter(&mut self, wait: Op) -> &mut Option<PlaceId> {
        match wait {
            Op::Join(_) => &mut self.returned,
            Op::JoinFailed(_) => &mut self.failed,
            Op::JoinReturned(_) => &mut self.unreturned,
            _ => &mut self.running,
        }
    }
}

/// Beyond this many more holds than there are permits, they are not counted.
const MOST_EXTRA_HOLDS: u32 = 4;

/// `None` if the net would be too large.
pub fn unfold<'a>(
    graph: &Graph<'a>,
    question: &Question,
    tracking: &Tracking<'_, 'a>,
    most_places: usize,
) -> Option<Unfolding> {
    let out = Unfolding {
        net: Net::default(),
        start: PlaceId(0),
        moves: Vec::new(),
        edges: Vec::new(),
        loose: None,
    };
    let numbered = graph.procedures.iter().zip(0..).flat_map(|(procedure, id)| {
        procedure.exits.into_iter().zip(0..).map(move |(node, way)| (node, (ProcedureId(id), way)))
    });
    let mut unfolder = Unfolder {
        graph,
        question,
        tracking,
        live: tracking.live(|edge| !matches!(question.reading(graph, edge), Reading::Cut)),
        out,
        places: FxHashMap::default(),
        waiting: Vec::new(),
        exits: numbered.collect(),
        calls: FxHashMap::default(),
        threads: FxHashMap::default(),
        permits: None,
        foreign_joins: Vec::new(),
    };
    unfolder.watch_threads();
    unfolder.begin();
    while let Some((place, state)) = unfolder.waiting.pop() {
        if unfolder.out.net.places.len() > most_places {
            return None;
        }
        unfolder.expand(place, &state);
    }
    let is_foreign = |&&(_, thread, joiner): &&(EdgeId, ThreadId, Option<ThreadId>)| {
        unfolder.threads[&thread].maker.is_some_and(|maker| maker != joiner)
    };
    let loose = unfolder.out.loose.or(unfolder.foreign_joins.iter().find(is_foreign).map(|join| join.0));
    Some(Unfolding { loose, ..unfolder.out })
}

impl<'a> Unfolder<'_, 'a> {
    fn watch_threads(&mut self) {
        let (graph, read) = (self.graph, self.question.read);
        if !self.question.threads {
            return;
        }
        for (thread, id) in graph.threads.iter().zip(0..) {
            let acts = |&edge: &EdgeId| {
                matches!(
                    read(edge),
                    Reading::Do(_) | Reading::Use { .. } | Reading::MayUse(_) | Reading::Restart
                )
            };
            if graph.reachable([thread.start], true).iter().any(acts) {
                self.threads.insert(ThreadId(id), Watch::default());
            }
        }
        for edge in graph.flow.edge_weights() {
            if let Some(watch) = edge.op.joined().and_then(|thread| self.threads.get_mut(&thread)) {
                watch.counter(edge.op).get_or_insert_with(|| {
                    self.out.net.add_place(Place { accepting: true, ..Place::default() })
                });
            }
        }
        // Holds are not counted through shared bodies, nor for those who are handed the lock.
        let is_counted = |edge: EdgeId| !matches!(read(edge), Reading::Use { .. });
        let shared = graph.reachable(graph.procedures.iter().map(|procedure| procedure.entry), true);
        if let Some(Permits(count)) = self.question.permits.filter(|_| !self.threads.is_empty())
            && graph.flow.edge_indices().all(is_counted)
            && !shared.into_iter().any(|edge| matches!(read(edge), Reading::Do(_)))
        {
            let place =
                self.out.net.add_place(Place { tokens: count, accepting: true, name: Some("free".into()) });
            self.permits = Some((place, count));
        }
    }

    fn begin(&mut self) {
        let state = State {
            node: self.question.start,
            facts: Facts::default(),
            thread: None,
            unborn: self.question.unborn,
            running: Vec::new(),
            holds: 0,
        };
        self.out.start = self.place(state);
        let first = self.actions(self.question.opening, self.out.start, 0..0);
        self.out.net.places[first.index()].tokens = 1;
    }

    fn place(&mut self, mut state: State<'a>) -> PlaceId {
        let node = state.node;
        state.facts.retain(|variable| self.live.contains(&(node, variable)));
        *self.places.entry(state).or_insert_with_key(|state| {
            let name = self
                .question
                .describe
                .and_then(|describe| Some(describe(self.graph.leaving(node).next()?).into()));
            let place = self.out.net.add_place(Place { name, ..Place::default() });
            self.waiting.push((place, state.clone()));
            place
        })
    }

    fn add(&mut self, transition: Transition, step: Move) {
        self.out.net.add_transition(transition);
        self.out.moves.push(step);
    }

    /// Gives a place from which `actions` lead to `end`.
    fn actions(&mut self, actions: &[Action], end: PlaceId, edges: std::ops::Range<usize>) -> PlaceId {
        actions.iter().rfold(end, |next, &action| {
            let place = self.out.net.add_place(Place::default());
            self.add(Transition::step(place, Some(action), arcs::one(next)), Move::part_of(edges.clone()));
            place
        })
    }

    fn expand(&mut self, place: PlaceId, state: &State<'a>) {
        if let Some(&(procedure, way)) = self.exits.get(&state.node) {
            let calls = self.calls.entry((procedure, state.thread)).or_default();
            calls.exits.push((place, way));
            calls.sites.clone().into_iter().for_each(|site| self.add_return(&site, (place, way)));
        }
        for edge in self.graph.leaving(state.node) {
            let mut next = State { node: self.graph.ends(edge).1, ..state.clone() };
            if self.tracking.apply(&mut next.facts, self.graph.edge(edge).op).is_ok() {
                self.follow(place, edge, next);
            }
        }
    }

    fn follow(&mut self, from: PlaceId, edge: EdgeId, mut next: State<'a>) {
        let reading = match (self.question.reading(self.graph, edge), next.unborn) {
            (Reading::Cut, _) | (Reading::Stop | Reading::Fail, true) => return,
            (Reading::Fail, false) if next.thread.is_none() => return,
            (Reading::Fail, false) => Reading::Stop,
            (Reading::Restart, true) => {
                self.step(from, edge, State { unborn: false, ..next.clone() }, &[], Guard::None);
                Reading::Silent
            }
            (Reading::Restart, false) => Reading::Stop,
            (_, true) => Reading::Silent,
            (reading, false) => reading,
        };
        match (reading, self.graph.edge(edge).op) {
            (Reading::Stop, _) => self.stop(from, edge, next.thread),
            (Reading::MayStop, _) => {
                self.stop(from, edge, next.thread);
                self.step(from, edge, next, &[], Guard::None);
            }
            (Reading::Do(actions), _) if let Some(permits) = self.permits => {
                self.take_turns(from, edge, next, actions, permits)
            }
            (Reading::MayUse(usage), _) => {
                self.splice(from, edge, next.clone(), &usage, false);
                self.step(from, edge, next, &[], Guard::None);
            }
            (Reading::Do(actions), _) => self.step(from, edge, next, actions, Guard::None),
            (Reading::Use { usage, parallel }, _) => self.splice(from, edge, next, &usage, parallel),
            (_, Op::Call { procedure, .. }) => self.call(from, edge, next, procedure),
            (_, Op::Fork(thread)) if self.threads.contains_key(&thread) => {
                self.fork(from, edge, next, thread)
            }
            (_, wait @ (Op::Join(thread) | Op::JoinFailed(thread)))
                if let Some(ended) = self.threads.get_mut(&thread).and_then(|watch| *watch.counter(wait)) =>
            {
                let before = next.running.len();
                next.running.retain(|&other| other != thread);
                if next.running.len() == before {
                    self.foreign_joins.push((edge, thread, next.thread));
                    return self.step(from, edge, next, &[], Guard::None);
                }
                let (to, edges) = self.arrive(edge, next);
                let takes = smallvec![(from, 1), (ended, 1)];
                self.add(
                    Transition { action: None, takes, gives: arcs::one(to), guard: Guard::None },
                    Move::between(from, to, edges),
                );
            }
            (_, wait @ (Op::JoinAll(thread) | Op::JoinReturned(thread))) => {
                let running = self.threads.get_mut(&thread).and_then(|watch| *watch.counter(wait));
                self.step(from, edge, next, &[], running.map_or(Guard::None, Guard::Empty));
            }
            _ => self.step(from, edge, next, &[], Guard::None),
        }
    }

    /// Goes on from `edge` for as long as there is neither a choice nor anything to see.
    fn arrive(&mut self, edge: EdgeId, mut state: State<'a>) -> (PlaceId, std::ops::Range<usize>) {
        let first = self.out.edges.len();
        self.out.edges.push(edge);
        loop {
            let mut leaving = self.graph.leaving(state.node);
            let (Some(only), None) = (leaving.next(), leaving.next()) else { break };
            let op = self.graph.edge(only).op;
            let is_plain = op.joined().is_none()
                && !matches!(op, Op::Assume(..) | Op::Call { .. } | Op::Fork(_) | Op::Repeat(_));
            let is_meeting =
                self.graph.flow.edges_directed(state.node, petgraph::Direction::Incoming).nth(1).is_some();
            if !is_plain
                || is_meeting
                || !matches!(self.question.reading(self.graph, only), Reading::Silent)
                || self.tracking.apply(&mut state.facts, op).is_err()
            {
                break;
            }
            self.out.edges.push(only);
            state.node = self.graph.ends(only).1;
        }
        (self.place(state), first..self.out.edges.len())
    }

    fn alone(&mut self, edge: EdgeId) -> std::ops::Range<usize> {
        self.out.edges.push(edge);
        self.out.edges.len() - 1..self.out.edges.len()
    }

    fn step(&mut self, from: PlaceId, edge: EdgeId, next: State<'a>, actions: &[Action], guard: Guard) {
        let (to, edges) = self.arrive(edge, next);
        let onward = self.actions(actions.get(1..).unwrap_or_default(), to, edges.start..edges.start + 1);
        self.add(
            Transition { guard, ..Transition::step(from, actions.first().copied(), arcs::one(onward)) },
            Move::between(from, to, edges),
        );
    }

    /// An acquire takes a free permit, unless the thread holds them all itself; a release gives back what was taken.
    fn take_turns(
        &mut self,
        from: PlaceId,
        edge: EdgeId,
        mut next: State<'a>,
        actions: &[Action],
        (free, count): (PlaceId, u32),
    ) {
        let most = count + MOST_EXTRA_HOLDS;
        // A condition's wait lets go however often the lock is held.
        let is_turn = match actions {
            [Action::Receive] => next.holds < count,
            [Action::Send] => next.holds <= count || next.holds == most,
            _ => true,
        };
        match actions {
            [Action::Receive] => next.holds = (next.holds + 1).min(most),
            [Action::Send] if next.holds < most => next.holds = next.holds.saturating_sub(1),
            _ => {}
        }
        let first = self.out.net.transitions.len();
        self.step(from, edge, next, actions, Guard::None);
        for transition in self.out.net.transitions[first..].iter_mut().filter(|_| is_turn) {
            let side = if transition.action == Some(Action::Receive) {
                &mut transition.takes
            } else {
                &mut transition.gives
            };
            arcs::add(side, free, 1);
        }
    }

    fn stop(&mut self, from: PlaceId, edge: EdgeId, thread: Option<ThreadId>) {
        let watch = thread.and_then(|thread| self.threads.get(&thread));
        let has_failed = matches!(self.graph.edge(edge).op, Op::Stop(Ending::Raised | Ending::Interrupted));
        let takes = [
            Some(from),
            watch.and_then(|watch| watch.running),
            watch.and_then(|watch| watch.unreturned.filter(|_| !has_failed)),
        ]
        .into_iter()
        .flatten()
        .map(|place| (place, 1))
        .collect();
        let gives = watch
            .and_then(|watch| if has_failed { watch.failed } else { watch.returned })
            .map(arcs::one)
            .unwrap_or_default();
        let edges = self.alone(edge);
        self.add(
            Transition { action: None, takes, gives, guard: Guard::None },
            Move { from: Some(from), ..Move::part_of(edges) },
        );
    }

    fn fork(&mut self, from: PlaceId, edge: EdgeId, mut next: State<'a>, thread: ThreadId) {
        let mut child = State {
            node: self.graph.threads[thread.index()].start,
            running: Vec::new(),
            holds: 0,
            ..next.clone()
        };
        self.tracking.forget_volatile(&mut child.facts);
        if next.unborn {
            // Only the thread that makes the channel matters until then, and either may be the one.
            let (to, edges) = (self.place(child), self.alone(edge));
            self.add(
                Transition::step(from, None, arcs::one(to)),
                Move { kind: MoveKind::Descend, ..Move::between(from, to, edges) },
            );
            return self.step(from, edge, next, &[], Guard::None);
        }
        let watch = self.threads.entry(thread).or_default();
        watch.maker = Some(next.thread);
        let running = [watch.running, watch.unreturned].into_iter().flatten();
        if let (Some(_), Err(position)) = (watch.returned, next.running.binary_search(&thread)) {
            next.running.insert(position, thread);
        }
        let child = self.place(State { thread: Some(thread), ..child });
        let (to, edges) = self.arrive(edge, next);
        let gives = arcs::sum([to, child].into_iter().chain(running).map(|place| (place, 1)));
        self.add(
            Transition::step(from, None, gives),
            Move { kind: MoveKind::Fork(child), ..Move::between(from, to, edges) },
        );
    }

    fn stack(&self, thread: Option<ThreadId>) -> u32 {
        thread.map_or(
            0,
            |thread| if self.graph.threads[thread.index()].once { thread.0 + 1 } else { SHARED_STACK },
        )
    }

    fn call(&mut self, from: PlaceId, edge: EdgeId, mut caller: State<'a>, id: ProcedureId) {
        let procedure = &self.graph.procedures[id.index()];
        let mut callee = State { node: procedure.entry, running: Vec::new(), ..caller.clone() };
        callee.facts.retain(|variable| variable < procedure.first_variable);
        self.tracking.forget_volatile(&mut caller.facts);
        let (site, entry, edges) =
            (self.out.net.add_place(Place::default()), self.place(callee), self.alone(edge));
        let guard = Guard::Call { stack: self.stack(caller.thread), site };
        let transition =
            Transition { guard, ..Transition::step(from, None, arcs::sum([(entry, 1), (site, 1)])) };
        self.add(transition, Move { kind: MoveKind::Call(id), ..Move::between(from, entry, edges) });
        let calls = self.calls.entry((id, caller.thread)).or_default();
        let site = (site, edge, caller);
        calls.sites.push(site.clone());
        calls.exits.clone().into_iter().for_each(|exit| self.add_return(&site, exit));
    }

    fn add_return(
        &mut self,
        (site, edge, caller): &(PlaceId, EdgeId, State<'a>),
        (exit, way): (PlaceId, usize),
    ) {
        let to = self.place(State { node: self.graph.successors(*edge)[way], ..caller.clone() });
        let guard = Guard::Return { stack: self.stack(caller.thread), site: *site };
        let transition =
            Transition { action: None, takes: smallvec![(exit, 1), (*site, 1)], gives: arcs::one(to), guard };
        self.add(transition, Move { kind: MoveKind::Return, ..Move::between(exit, to, 0..0) });
    }

    /// Lets `usage` happen at `edge`.
    fn splice(&mut self, from: PlaceId, edge: EdgeId, next: State<'a>, usage: &Usage, parallel: bool) {
        let (to, edges) = self.arrive(edge, next);
        let (first_place, first_transition) = (self.out.net.places.len(), self.out.net.transitions.len());
        let mut gives: Arcs = self.out.net.add_usage(usage);
        let is_sequential = !parallel && !gives.is_empty() && Net::of_usage(usage).has_one_thread();
        if is_sequential {
            let ending = self.out.net.transitions[first_transition..]
                .iter_mut()
                .filter(|transition| transition.gives.is_empty());
            ending.for_each(|transition| transition.gives = arcs::one(to));
            for place in first_place..self.out.net.places.len() {
                if std::mem::take(&mut self.out.net.places[place].accepting) {
                    self.out.net.add_transition(Transition::step(PlaceId(place as u32), None, arcs::one(to)));
                }
            }
        } else {
            self.out.loose = self.out.loose.or((!parallel && !gives.is_empty()).then_some(edge));
            arcs::add(&mut gives, to, 1);
        }
        self.out.moves.resize(self.out.net.transitions.len(), Move::part_of(edges.start..edges.start + 1));
        self.add(Transition::step(from, None, gives), Move::between(from, to, edges));
    }
}

impl Move {
    fn between(from: PlaceId, to: PlaceId, edges: std::ops::Range<usize>) -> Self {
        Self { edges, from: Some(from), to: Some(to), kind: MoveKind::Plain }
    }

    fn part_of(edges: std::ops::Range<usize>) -> Self {
        Self { edges, from: None, to: None, kind: MoveKind::Plain }
    }
}
