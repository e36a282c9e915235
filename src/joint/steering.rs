//! What in a graph has a say in its events. Local work has none: a branch whose arms meet again with
//! nothing done needs no flag tracked, and a path that only cleans up after a failure is no run at all.

use super::wiring::is_shared;
use super::{Group, Script};
use crate::flow::Tracking;
use crate::flow::graph::*;
use petgraph::Direction;
use petgraph::visit::EdgeRef;
use rustc_hash::{FxHashMap, FxHashSet};

pub struct Steering<'s, 'a> {
    pub script: &'s Script<'a>,
    followed: &'s FxHashSet<Group>,
    pub tracked: FxHashSet<VariableId>,
    pub live: FxHashSet<(NodeId, VariableId)>,
    /// Where each channel that is made on the way may still be used.
    pub in_use: FxHashSet<(NodeId, ChannelId)>,
    /// Which of its procedure's exits a node is.
    pub exits: FxHashMap<NodeId, usize>,
    /// The nodes from which an exception that is under way surely ends the thread.
    doomed: FxHashSet<NodeId>,
    /// The threads and procedures that have events, by their first nodes.
    eventful: FxHashSet<NodeId>,
    /// The tests whose answers settle no other test.
    lone_tests: FxHashSet<EdgeId>,
    /// By node: the first node that matters, on all paths from there.
    next: Vec<Option<NodeId>>,
}

impl<'s, 'a> Steering<'s, 'a> {
    /// Of the locks and shared tests, only those that are `followed` count.
    pub fn new(script: &'s Script<'a>, followed: &'s FxHashSet<Group>) -> Self {
        let graph = script.graph;
        let exits = graph.procedures.iter().flat_map(|procedure| procedure.exits.into_iter().zip(0..));
        let (tracked, live, in_use, doomed, eventful, lone_tests) = Default::default();
        let mut steering = Self {
            script,
            followed,
            tracked,
            live,
            in_use,
            exits: exits.collect(),
            doomed,
            eventful,
            lone_tests,
            next: Vec::new(),
        };
        let starts = graph
            .threads
            .iter()
            .map(|thread| thread.start)
            .chain(graph.procedures.iter().map(|procedure| procedure.entry));
        let has_events =
            |&start: &NodeId| graph.reachable([start], true).into_iter().any(|edge| steering.has_event(edge));
        steering.eventful = starts.filter(has_events).collect();
        steering.doomed = steering.find_doomed();
        steering.choose_variables();
        steering.live = Tracking::new(graph, Some(&steering.tracked), false).live(|_| true);
        steering.lone_tests = steering.find_lone_tests();
        steering.in_use = steering.find_uses();
        steering
    }

    /// The channel that `edge` makes or acts on, if that counts.
    pub fn concerns(&self, edge: EdgeId) -> Option<ChannelId> {
        let graph = self.script.graph;
        let (id, is_making) = match graph.edge(edge).op {
            Op::Act(
                id,
                Act::Send { .. } | Act::Receive { .. } | Act::Acquire { .. } | Act::Release { .. },
            ) => (id, false),
            Op::Make(id) => (id, true),
            _ => return None,
        };
        let is_followed = self.script.group(id).is_some_and(|group| self.followed.contains(&group));
        let counts = graph.channel(id).kind.family == Family::Message || is_followed;
        (counts && (!is_making || is_shared(graph.channel(id)))).then_some(id)
    }

    pub fn shared_test(&self, edge: EdgeId) -> Option<Group> {
        self.script.shared_tests.get(&edge).copied().filter(|test| self.followed.contains(test))
    }

    fn has_event(&self, edge: EdgeId) -> bool {
        self.concerns(edge).is_some() || self.shared_test(edge).is_some()
    }

    pub fn is_eventful(&self, start: NodeId) -> bool {
        self.eventful.contains(&start)
    }

    pub fn is_doomed(&self, node: NodeId) -> bool {
        self.doomed.contains(&node)
    }

    pub fn is_open(&self, edge: EdgeId) -> bool {
        let graph = self.script.graph;
        !(matches!(graph.edge(edge).op, Op::Throw(_)) && self.is_doomed(graph.ends(edge).1))
    }

    pub fn is_never_asked_again(&self, test: EdgeId) -> bool {
        self.lone_tests.contains(&test)
    }

    /// Whether the caller only passes on how the call ends, so that it need not be remembered.
    pub fn is_tail_call(&self, call: EdgeId) -> bool {
        let onward = self.script.graph.successors(call);
        let exit = |way: usize| self.next[onward[way].index()].and_then(|next| self.exits.get(&next));
        (0..3).all(|way| exit(way) == Some(&way))
    }

    fn find_doomed(&self) -> FxHashSet<NodeId> {
        let graph = self.script.graph;
        let mut earlier: FxHashMap<NodeId, Vec<NodeId>> = FxHashMap::default();
        let (mut returning, mut failing) = (Vec::new(), Vec::new());
        for &edge in &self.script.edges {
            let (from, to) = graph.ends(edge);
            match graph.edge(edge).op {
                Op::Throw(_) => continue,
                Op::Stop(Ending::Returned) => returning.push(from),
                Op::Stop(_) => failing.push(from),
                Op::Call { procedure, .. } => {
                    for (exit, onward) in
                        graph.procedures[procedure.index()].exits.into_iter().zip(graph.successors(edge))
                    {
                        earlier.entry(onward).or_default().push(exit);
                    }
                }
                _ => {}
            }
            earlier.entry(to).or_default().push(from);
        }
        let leading_to = |mut waiting: Vec<NodeId>| {
            let mut found = FxHashSet::default();
            while let Some(node) = waiting.pop() {
                if found.insert(node) {
                    waiting.extend(earlier.get(&node).into_iter().flatten());
                }
            }
            found
        };
        &leading_to(failing) - &leading_to(returning)
    }

    /// Tracks the variables that decide between events, then those that decide what these are set to.
    fn choose_variables(&mut self) {
        let graph = self.script.graph;
        let labels = self.script.acts().filter_map(|(_, _, act)| match act {
            Act::Send { label: Some(Origin::Copy(variable)) } => Some(variable),
            _ => None,
        });
        graph.track(&mut self.tracked, labels.collect());
        let mut deciding = FxHashSet::default();
        loop {
            let known = deciding.len();
            self.find_next(&mut deciding);
            let tests = deciding.iter().flat_map(|&node| graph.leaving(node)).filter_map(|edge| match graph
                .edge(edge)
                .op
            {
                Op::Assume(variable, ..) => Some(variable),
                _ => None,
            });
            if !graph.track(&mut self.tracked, tests.collect()) && deciding.len() == known {
                return;
            }
        }
    }

    /// Adds to `deciding` the nodes whose ways lead to different things that matter.
    fn find_next(&mut self, deciding: &mut FxHashSet<NodeId>) {
        let graph = self.script.graph;
        let own = |node: NodeId| {
            let matters = deciding.contains(&node)
                || self.exits.contains_key(&node)
                || graph.leaving(node).any(|edge| self.matters(edge));
            matters.then_some(node)
        };
        let mut next: Vec<Option<NodeId>> = graph.flow.node_indices().map(own).collect();
        let mut is_changing = true;
        while std::mem::take(&mut is_changing) {
            // Nodes are numbered much as the code is written, so few sweeps from the end will do.
            for node in graph.flow.node_indices().rev() {
                let open = graph.leaving(node).filter(|&edge| self.is_open(edge));
                let mut onward = open.filter_map(|edge| next[graph.ends(edge).1.index()]);
                let Some(first) = onward.next().filter(|_| next[node.index()] != Some(node)) else {
                    continue;
                };
                let found = if onward.all(|other| other == first) { first } else { node };
                deciding.extend((found == node).then_some(node));
                is_changing |= next[node.index()].replace(found).is_none();
            }
        }
        self.next = next;
    }

    fn matters(&self, edge: EdgeId) -> bool {
        let graph = self.script.graph;
        match graph.edge(edge).op {
            Op::Assign(variable, _) | Op::Tally(variable, _) => self.tracked.contains(&variable),
            Op::Call { procedure, .. } => self.is_eventful(graph.procedures[procedure.index()].entry),
            Op::Fork(thread)
            | Op::Join(thread)
            | Op::JoinFailed(thread)
            | Op::JoinAll(thread)
            | Op::JoinReturned(thread) => self.is_eventful(graph.threads[thread.index()].start),
            Op::Stop(_) | Op::Unmatched => true,
            _ => self.has_event(edge),
        }
    }

    /// Each answer that is remembered doubles the states of its role, and so of the whole run.
    fn find_lone_tests(&self) -> FxHashSet<EdgeId> {
        let graph = self.script.graph;
        let (mut tests, mut copied) =
            (FxHashMap::<VariableId, Vec<(EdgeId, Test)>>::default(), FxHashSet::default());
        for &edge in &self.script.edges {
            match graph.edge(edge).op {
                Op::Assume(variable, test, _) if self.tracked.contains(&variable) => {
                    tests.entry(variable).or_default().push((edge, test))
                }
                Op::Assign(copy, Origin::Copy(source)) if self.tracked.contains(&copy) => {
                    _ = copied.insert(source)
                }
                Op::Act(_, Act::Send { label: Some(Origin::Copy(source)) }) => _ = copied.insert(source),
                _ => {}
            }
        }
        let mut lone = FxHashSet::default();
        for (_, tests) in tests.iter().filter(|(variable, _)| !copied.contains(*variable)) {
            let is_lone = |&&(edge, test): &&(EdgeId, Test)| {
                let is_unrelated = |&(other, asked): &(EdgeId, Test)| match (test, asked) {
                    (Test::Above(one), Test::Above(two)) | (Test::Below(one), Test::Below(two))
                        if one != two =>
                    {
                        true
                    }
                    _ => graph.ends(other).0 == graph.ends(edge).0,
                };
                tests.iter().all(is_unrelated)
                    && !graph.loops.iter().any(|body| body.edges.contains(&edge.index()))
            };
            lone.extend(tests.iter().filter(is_lone).map(|&(edge, _)| edge));
        }
        lone
    }

    fn find_uses(&self) -> FxHashSet<(NodeId, ChannelId)> {
        let graph = self.script.graph;
        let (mut waiting, mut uses) = (Vec::new(), FxHashSet::default());
        waiting.extend(graph.stand_ins.iter().map(|stand_in| (graph.ends(stand_in.call).0, stand_in.actual)));
        let mut side_entries: FxHashMap<NodeId, Vec<NodeId>> = FxHashMap::default();
        for &edge in &self.script.edges {
            let from = graph.ends(edge).0;
            let entered = match graph.edge(edge).op {
                Op::Act(id, _) if graph.channel(id).is_fresh && self.concerns(edge).is_some() => {
                    waiting.push((from, id));
                    continue;
                }
                Op::Fork(thread) => smallvec::smallvec![graph.threads[thread.index()].start],
                Op::Call { .. } => graph.successors(edge),
                _ => continue,
            };
            entered.into_iter().for_each(|node| side_entries.entry(node).or_default().push(from));
        }
        while let Some((node, id)) = waiting.pop() {
            if uses.insert((node, id)) {
                let arriving = graph.flow.edges_directed(node, Direction::Incoming);
                let sources =
                    arriving.filter(|edge| edge.weight().op != Op::Make(id)).map(|edge| edge.source());
                waiting.extend(
                    sources
                        .chain(side_entries.get(&node).into_iter().flatten().copied())
                        .map(|source| (source, id)),
                );
            }
        }
        uses
    }
}
