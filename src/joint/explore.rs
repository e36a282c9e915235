//! A breadth-first search that is exact under recursion. When a state has callers on its stacks, they
//! are set aside and the rest is explored once, as a context of its own. Each state in which that
//! context returns then goes on under each set of callers that was set aside for it.

use super::strand::{Interned, Stack};
use super::{Doubt, Move};
use crate::verify::{Meter, Reason};
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};

/// Units of the search budget that any step costs.
const STEP_COST: usize = 24;
/// In steps.
const LONGEST_PROBE: usize = 5_000;

pub trait Space<'a> {
    type State: Clone + Eq + Hash;
    type Finding;

    fn onward(&mut self, state: &Self::State) -> Onward<'a, Self::State, Self::Finding>;
    fn restore(&mut self, state: &Self::State, callers: &[Stack]) -> Self::State;
    /// The work done since this was last asked.
    fn take_work(&mut self) -> usize;
}

pub enum Onward<'a, State, Finding> {
    /// A step with no move is a role's own choice.
    Steps(Vec<(Option<Move<'a>>, State)>),
    /// The same state without its callers, and those by party.
    Descend(State, Vec<Stack>),
    Return,
    Found(Finding),
    Lost(Doubt),
}

#[derive(Clone, Copy)]
pub enum Link<'a> {
    Step(Option<Move<'a>>),
    /// All that happens in a context, up to this state in which it returns.
    Through(NodeIndex),
    Descent,
}

pub struct Search<'a, S: Space<'a>> {
    /// Each with the first node of its context. They are expanded in this order.
    states: Interned<(NodeIndex, S::State)>,
    expanded: usize,
    /// How many links the budget has been charged for.
    paid: usize,
    /// The first link into each node is the one by which it was found.
    pub links: DiGraph<Option<(NodeIndex, Link<'a>)>, Link<'a>>,
    contexts: FxHashMap<NodeIndex, Context>,
    entries: FxHashMap<S::State, NodeIndex>,
    /// The first place at which a run could not be followed.
    pub doubt: Option<Doubt>,
}

#[derive(Default)]
struct Context {
    callers: Vec<(NodeIndex, Vec<Stack>)>,
    returns: Vec<NodeIndex>,
}

impl<'a, S: Space<'a>> Search<'a, S> {
    pub fn new(start: S::State) -> Self {
        let (states, links, contexts, entries) = Default::default();
        let mut search = Self { states, expanded: 0, paid: 0, links, contexts, entries, doubt: None };
        search.node(NodeIndex::new(0), start, None);
        search
    }

    /// Goes on to the next finding. `None` means that every state has been seen.
    pub fn next(
        &mut self,
        space: &mut S,
        meter: &mut Meter,
    ) -> Result<Option<(NodeIndex, S::Finding)>, Reason> {
        while let Some((context, state)) = self.states.get_index(self.expanded).cloned() {
            let links = self.links.edge_count();
            meter
                .spend(STEP_COST * (links - std::mem::replace(&mut self.paid, links)) + space.take_work())?;
            let node = NodeIndex::new(self.expanded);
            self.expanded += 1;
            match space.onward(&state) {
                Onward::Steps(steps) => {
                    steps.into_iter().for_each(|(step, next)| self.link(node, next, Link::Step(step)))
                }
                Onward::Descend(inner, callers) => {
                    let entry = match self.entries.get(&inner) {
                        Some(&entry) => entry,
                        None => self.node(
                            NodeIndex::new(self.states.len()),
                            inner.clone(),
                            Some((node, Link::Descent)),
                        ),
                    };
                    self.entries.insert(inner, entry);
                    let context = self.contexts.entry(entry).or_default();
                    context.callers.push((node, callers.clone()));
                    context
                        .returns
                        .clone()
                        .into_iter()
                        .for_each(|exit| self.resume(space, node, &callers, exit));
                }
                Onward::Return => {
                    let context = self.contexts.entry(context).or_default();
                    context.returns.push(node);
                    context
                        .callers
                        .clone()
                        .into_iter()
                        .for_each(|(call, callers)| self.resume(space, call, &callers, node));
                }
                Onward::Found(finding) => return Ok(Some((node, finding))),
                Onward::Lost(doubt) => _ = self.doubt.get_or_insert(doubt),
            }
        }
        for (&entry, context) in self.contexts.iter().filter(|(_, context)| context.returns.is_empty()) {
            context.callers.iter().for_each(|&(call, _)| _ = self.links.add_edge(call, entry, Link::Descent));
        }
        Ok(None)
    }

    /// Follows single runs on from where the search has got to, and gives the first that ends in a
    /// finding, with its last state. After a fault, the roles that go on can make too many states to
    /// search, while nearly any run of theirs will do. The choices are the same on every call.
    pub fn probe(&self, space: &mut S, meter: &mut Meter) -> Option<(Vec<Move<'a>>, S::State, S::Finding)> {
        let mut draws =
            (0_u64..).map(|draw| BuildHasherDefault::<DefaultHasher>::default().hash_one(draw) as usize);
        let mut pick = |count: usize| draws.next()?.checked_rem(count);
        loop {
            let node = NodeIndex::new(self.expanded + pick(self.states.len() - self.expanded)?);
            let (mut state, mut moves, mut set_aside) = (self.state(node).clone(), Vec::new(), Vec::new());
            for _ in 0..LONGEST_PROBE {
                meter.spend(STEP_COST + space.take_work()).ok()?;
                state = match space.onward(&state) {
                    Onward::Steps(mut steps) if let Some(chosen) = pick(steps.len()) => {
                        let (step, next) = steps.swap_remove(chosen);
                        moves.extend(step);
                        next
                    }
                    Onward::Descend(inner, callers) => {
                        set_aside.push(callers);
                        inner
                    }
                    Onward::Return if let Some(callers) = set_aside.pop() => space.restore(&state, &callers),
                    Onward::Found(finding) => {
                        return Some(([self.path(node), moves].concat(), state, finding));
                    }
                    _ => break,
                };
            }
        }
    }

    pub fn has_met_recursion(&self) -> bool {
        !self.entries.is_empty()
    }

    pub fn state(&self, node: NodeIndex) -> &S::State {
        &self.states[node.index()].1
    }

    /// The moves that lead to `node`.
    pub fn path(&self, node: NodeIndex) -> Vec<Move<'a>> {
        let (mut moves, mut calls, mut at) = (Vec::new(), Vec::new(), node);
        while let Some((from, link)) = self.links[at] {
            at = match link {
                Link::Step(step) => {
                    moves.extend(step);
                    from
                }
                Link::Through(exit) => {
                    calls.push(from);
                    exit
                }
                Link::Descent => calls.pop().unwrap_or(from),
            };
        }
        moves.reverse();
        moves
    }

    fn resume(&mut self, space: &mut S, call: NodeIndex, callers: &[Stack], exit: NodeIndex) {
        let state = space.restore(self.state(exit), callers);
        self.link(call, state, Link::Through(exit));
    }

    fn link(&mut self, from: NodeIndex, state: S::State, link: Link<'a>) {
        let to = self.node(self.states[from.index()].0, state, Some((from, link)));
        self.links.add_edge(from, to, link);
    }

    fn node(
        &mut self,
        context: NodeIndex,
        state: S::State,
        origin: Option<(NodeIndex, Link<'a>)>,
    ) -> NodeIndex {
        match self.states.insert_full((context, state)) {
            (_, true) => self.links.add_node(origin),
            (index, false) => NodeIndex::new(index),
        }
    }
}
