//! Merging. A role that cannot see a choice may be at any of several nodes, a [`State`]. It can go on
//! only if they all do the same thing, or all wait for a label on the same channel. This is the subset
//! construction, with that as its condition.

use super::graph::{Action, Awaited, Graph, NodeId};
use super::text::Line;
use crate::diagnostic::Range;
use crate::syntax::{Source, same_tokens};
use rustc_hash::{FxHashMap, FxHashSet};

/// Nodes, highest first and each once.
pub type Nodes = Vec<NodeId>;

/// How many states there may be for each node. Only contrived programs have more than one or two.
const STATES_FOR_EACH_NODE: usize = 50;

pub struct State {
    /// The actions that may come next.
    pub actions: Nodes,
    /// The loop heads on the way to them.
    pub heads: Nodes,
    /// A `return` on the way.
    pub returns_at: Option<Range>,
    choices: Nodes,
    /// A choice on the way that has been blamed.
    blamed: Option<NodeId>,
}

/// Two actions that a role cannot choose between.
#[derive(Clone, Copy)]
pub struct Conflict(pub NodeId, pub NodeId);

/// A choice that a role cannot follow, and why.
pub struct Unmerged {
    pub choice: NodeId,
    pub conflict: Conflict,
    /// A label that both ways start with.
    pub shared_label: Option<NodeId>,
}

/// Where an action leads: one way, or one for each branch or label.
pub struct Way<'g> {
    pub label: Option<&'g Awaited>,
    pub nodes: Nodes,
}

pub struct Merger<'g> {
    graph: &'g Graph,
    source: &'g Source,
    /// The choices that are done with, which now merge with anything.
    broken: FxHashMap<NodeId, Broken>,
}

#[derive(PartialEq, Eq)]
enum Broken {
    Blamed,
    Excused,
}

/// What is found from one node, up to where the role knows again at which node it is.
#[derive(Default)]
struct Survey {
    conflicts: Vec<Conflict>,
    /// An action beside a blamed choice, which would still conflict once that starts with a label.
    beside_broken: Option<Conflict>,
    choices: Nodes,
    shared_label: Option<NodeId>,
    rejoined: Nodes,
}

impl<'g> Merger<'g> {
    pub fn new(graph: &'g Graph, source: &'g Source) -> Self {
        Self { graph, source, broken: FxHashMap::default() }
    }

    /// Every choice that cannot be merged, each reported by itself.
    pub fn check(&mut self) -> Vec<Unmerged> {
        let faulty = self.graph.nodes.iter().filter(|node| matches!(node.action, Action::Faulty));
        let mut waiting: Nodes =
            faulty.flat_map(|node| node.targets.iter().copied()).chain([self.graph.entry]).collect();
        let (mut seen, mut faults) = (FxHashSet::default(), Vec::new());
        while let Some(start) = waiting.pop() {
            let mut survey = self.survey(start, &mut seen);
            waiting.append(&mut survey.rejoined);
            if survey.conflicts.is_empty() {
                continue;
            }
            waiting.extend(survey.choices.iter().flat_map(|&choice| &self.graph.node(choice).targets));
            faults.append(&mut self.blame(survey));
        }
        faults
    }

    /// Each choice of `survey` that fails by itself. Inner and later choices are numbered lower, and are
    /// tried first. One that holds a failed choice is let be, since it may fail for that reason alone.
    fn blame(&mut self, mut survey: Survey) -> Vec<Unmerged> {
        survey.choices.sort_unstable();
        survey.choices.dedup();
        let mut faults: Vec<Unmerged> = Vec::new();
        for &choice in &survey.choices {
            if faults.last().is_some_and(|inner| self.graph.node(choice).floor <= inner.choice) {
                self.broken.insert(choice, Broken::Excused);
                continue;
            }
            let own = self.survey(choice, &mut FxHashSet::default());
            if let Some(conflict) = own.conflicts.first().copied().or(own.beside_broken) {
                self.broken.insert(choice, Broken::Blamed);
                faults.push(Unmerged { choice, conflict, shared_label: own.shared_label });
            }
        }
        if let (true, Some(&choice)) = (faults.is_empty(), survey.choices.last()) {
            self.broken.insert(choice, Broken::Blamed);
            faults.push(Unmerged { choice, conflict: survey.conflicts[0], shared_label: None });
        }
        faults
    }

    pub fn state(&self, entries: &[NodeId]) -> State {
        let mut state = State {
            actions: Vec::new(),
            heads: Vec::new(),
            choices: Vec::new(),
            blamed: None,
            returns_at: None,
        };
        let (mut waiting, mut seen, mut doomed) = (entries.to_vec(), FxHashSet::default(), None);
        while let Some(id) = waiting.pop() {
            let node = self.graph.node(id);
            if self.broken.get(&id) == Some(&Broken::Blamed) {
                state.blamed = Some(id);
            }
            match node.action {
                Action::Head { .. } | Action::Hidden(_) | Action::Passage
                    if self.broken.contains_key(&id) || !seen.insert(id) =>
                {
                    continue;
                }
                Action::Head { .. } => state.heads.push(id),
                Action::Hidden(_) => state.choices.push(id),
                Action::Passage => {}
                Action::Return => state.returns_at = Some(node.origin),
                Action::Faulty => continue,
                Action::Doomed(_) => doomed = doomed.max(Some(id)),
                _ => {
                    state.actions.push(id);
                    continue;
                }
            }
            waiting.extend(&node.targets);
        }
        state.actions.extend(doomed.filter(|_| state.actions.is_empty()));
        state.actions = in_order(state.actions);
        state
    }

    /// Where `actions` lead, if they can be taken as one.
    pub fn ways(&self, actions: &[NodeId]) -> Result<Vec<Way<'g>>, Conflict> {
        let Some((&first, others)) = actions.split_first() else { return Ok(Vec::new()) };
        if let Some(&odd) = others.iter().find(|&&other| !self.are_alike(first, other)) {
            return Err(Conflict(first, odd));
        }
        let (mut ways, mut by_label) = (Vec::<Way>::new(), FxHashMap::default());
        for node in actions.iter().map(|&id| self.graph.node(id)) {
            let label = if let Action::Receive { label, .. } = &node.action { Some(label) } else { None };
            for (position, &target) in node.targets.iter().enumerate() {
                let index =
                    label.map_or(position, |label| *by_label.entry(&label.identity).or_insert(ways.len()));
                if index == ways.len() {
                    ways.push(Way { label, nodes: Vec::new() });
                }
                ways[index].nodes.push(target);
            }
        }
        Ok(ways.into_iter().map(|way| Way { nodes: in_order(way.nodes), ..way }).collect())
    }

    fn survey(&self, start: NodeId, seen: &mut FxHashSet<Nodes>) -> Survey {
        let (mut survey, mut waiting) = (Survey::default(), vec![vec![start]]);
        let most_states = STATES_FOR_EACH_NODE * self.graph.nodes.len();
        while let Some(entries) = waiting.pop() {
            if seen.len() > most_states || !seen.insert(entries.clone()) {
                continue;
            }
            let mut state = self.state(&entries);
            survey.choices.append(&mut state.choices);
            let unlabelled = state
                .actions
                .iter()
                .find(|&&id| !matches!(self.graph.node(id).action, Action::Receive { .. }));
            let beside_broken =
                unlabelled.zip(state.blamed).map(|(&action, choice)| Conflict(action, choice));
            survey.beside_broken = survey.beside_broken.or(beside_broken);
            match self.ways(&state.actions) {
                Err(conflict) => {
                    survey.conflicts.push(conflict);
                    survey.rejoined.append(&mut state.actions);
                }
                Ok(ways) => {
                    for way in ways {
                        if let [only] = way.nodes[..] {
                            survey.rejoined.push(only);
                            continue;
                        }
                        let is_it = |&&id: &&NodeId| {
                            matches!(&self.graph.node(id).action,
                            Action::Receive { label, .. } if way.label.is_some_and(|shared| shared.identity == label.identity))
                        };
                        survey.shared_label =
                            survey.shared_label.or(state.actions.iter().find(is_it).copied());
                        waiting.push(way.nodes);
                    }
                }
            }
        }
        survey
    }

    fn are_alike(&self, one: NodeId, other: NodeId) -> bool {
        let same = |one: &Line, other: &Line| {
            same_tokens(&one.text.spelling(self.source), &other.text.spelling(self.source))
        };
        let all_same = |one: &[Line], other: &[Line]| {
            one.len() == other.len() && one.iter().zip(other).all(|(one, other)| same(one, other))
        };
        let (one, other) = (self.graph.node(one), self.graph.node(other));
        one.targets.len() == other.targets.len()
            && match (&one.action, &other.action) {
                (Action::Do { line: one, .. }, Action::Do { line: other, .. })
                | (Action::Receive { call: one, .. }, Action::Receive { call: other, .. })
                | (Action::If { test: one, .. }, Action::If { test: other, .. })
                | (Action::For { heading: one, .. }, Action::For { heading: other, .. }) => same(one, other),
                (Action::Match { subject, cases }, Action::Match { subject: other, cases: others }) => {
                    same(subject, other) && all_same(cases, others)
                }
                (Action::Guard { headings: one, .. }, Action::Guard { headings: other, .. }) => {
                    all_same(one, other)
                }
                (Action::Again, Action::Again) => true,
                (Action::Leave { is_jump }, Action::Leave { is_jump: also }) => {
                    one.targets == other.targets || (!is_jump && !also) || (*is_jump && *also)
                }
                _ => false,
            }
    }
}

pub fn in_order(mut nodes: Nodes) -> Nodes {
    nodes.sort_unstable_by(|one, other| other.cmp(one));
    nodes.dedup();
    nodes
}
