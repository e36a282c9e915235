//! A path through a graph, retold as the few steps that a reader needs.

use crate::diagnostic::{Span, Step, StepKind};
use crate::flow::PathStep;
use crate::flow::graph::*;
use crate::usage::Action;
use rustc_hash::FxHashSet;

/// How many of the last choices before a fault are shown.
const BRANCHES_SHOWN: usize = 2;

pub struct WitnessBuilder<'g, 'a> {
    pub graph: &'g Graph<'a>,
    /// The role that takes the steps.
    pub role: Option<&'g str>,
}

impl WitnessBuilder<'_, '_> {
    /// With `stops`, the path's fault is that it ends.
    pub fn steps(&self, path: &[PathStep], stops: bool) -> Vec<Step> {
        let graph = self.graph;
        let exit = stops.then(|| exit_of(graph, path)).flatten();
        let first_action = path.iter().position(|step| step.action.is_some());
        let acted_on = first_action.and_then(|first| channel_of(graph, path[first].edge));
        let is_telling = |position: usize| {
            let step = path[position];
            let is_failure = matches!(graph.edge(step.edge).op, Op::Act(channel, Act::Refused) if acted_on.is_none_or(|own| own == channel));
            step.action.is_some() || is_failure || Some(position) == exit
        };
        let telling: Vec<usize> = (0..path.len()).filter(|&position| is_telling(position)).collect();
        let frames: FxHashSet<FrameId> =
            telling.iter().flat_map(|&position| graph.stack(graph.edge(path[position].edge).frame)).collect();
        let is_choice = |&position: &usize| {
            let edge = graph.edge(path[position].edge);
            let is_near = matches!(edge.op, Op::Branch(_)) && frames.contains(&edge.frame);
            (is_near || matches!(edge.op, Op::Throw(_) | Op::Leave(Exit::Raise))) && Some(position) != exit
        };
        let since = telling.iter().rev().nth(1).copied().unwrap_or(0);
        let choices: Vec<usize> = (since..telling.last().copied().unwrap_or(0))
            .rev()
            .filter(is_choice)
            .take(BRANCHES_SHOWN)
            .collect();
        let mut actions = path.iter().enumerate().rev().filter(|(_, step)| step.action.is_some());
        let repeated = actions
            .next()
            .zip(actions.next())
            .filter(|(last, before)| {
                !stops
                    && last.1.action == before.1.action
                    && matches!(
                        graph.edge(last.1.edge).op,
                        Op::Act(
                            _,
                            Act::Acquire { .. }
                                | Act::Release { .. }
                                | Act::Send { .. }
                                | Act::Receive { .. }
                        )
                    )
            })
            .map(|(last, _)| last.0);
        let tell = |(position, step): (usize, &PathStep)| {
            let edge = graph.edge(step.edge);
            let (kind, text) = match (edge.op, step.action) {
                (_, Some(action)) => (
                    if action == Action::Send { StepKind::Send } else { StepKind::Receive },
                    self.doing(step.edge, action) + if Some(position) == repeated { " again" } else { "" },
                ),
                (op, None) if Some(position) == exit => (StepKind::End, self.acting(ending(op))),
                (Op::Act(_, Act::Refused), None) if is_telling(position) => {
                    (StepKind::Passage, "the acquire fails".to_owned())
                }
                (Op::Enter(callee), None)
                    if frames.contains(&callee)
                        && graph.frame(edge.frame).caller.is_some() | (graph.root == Some(edge.frame)) =>
                {
                    let name = graph.frame(callee).scope.name();
                    let verb = if graph.frame(callee).is_thread { "starts" } else { "calls" };
                    (graph.root != Some(callee))
                        .then(|| (StepKind::Passage, self.acting(&format!("{verb} `{name}`"))))?
                }
                (Op::Branch(holds), None) if choices.contains(&position) => (
                    StepKind::Passage,
                    format!("when this {}", if holds { "holds" } else { "does not hold" }),
                ),
                (Op::Throw(Cause::Await | Cause::Cancel), None) if choices.contains(&position) => {
                    (StepKind::Passage, "this is cancelled, or fails".to_owned())
                }
                (Op::Throw(_) | Op::Leave(_), None) if choices.contains(&position) => {
                    (StepKind::Passage, "this raises".to_owned())
                }
                _ => return None,
            };
            let channel = step
                .action
                .and(channel_of(graph, step.edge))
                .and_then(|channel| graph.channel(channel).name)
                .map(str::to_owned);
            Some(Step { actor: self.role.map(str::to_owned), channel, ..Step::new(kind, edge.span, text) })
        };
        path.iter().enumerate().filter_map(tell).collect()
    }

    fn acting(&self, deed: &str) -> String {
        self.role.map_or(deed.to_owned(), |role| format!("{role} {deed}"))
    }

    fn doing(&self, edge: EdgeId, action: Action) -> String {
        let name = channel_of(self.graph, edge)
            .and_then(|channel| self.graph.channel(channel).name)
            .map_or("it".to_owned(), |name| format!("`{name}`"));
        self.acting(&match (self.graph.edge(edge).op, action) {
            (Op::Act(_, Act::Acquire { .. }), _) => format!("acquires {name}"),
            (Op::Act(_, Act::Release { scoped: true }), _) => format!("releases {name} on leaving the block"),
            (Op::Act(_, Act::Release { .. }), _) => format!("releases {name}"),
            (Op::Act(_, Act::Wait { .. }), Action::Send) => format!("waits, letting go of {name}"),
            (Op::Act(_, Act::Notify), Action::Send) => "notifies".to_owned(),
            (Op::Act(_, Act::Wait { .. } | Act::Notify), Action::Receive) => format!("has {name} again"),
            (Op::Act(_, Act::TaskDone), _) => "marks an item done".to_owned(),
            (Op::Delegate { .. }, Action::Send) => "hands it to one who sends".to_owned(),
            (Op::Delegate { .. }, Action::Receive) => "hands it to one who receives".to_owned(),
            (_, Action::Send) => "sends".to_owned(),
            (_, Action::Receive) => "receives".to_owned(),
        })
    }
}

fn channel_of(graph: &Graph, edge: EdgeId) -> Option<ChannelId> {
    match graph.edge(edge).op {
        Op::Act(channel, _) | Op::Delegate { channel, .. } => Some(channel),
        _ => None,
    }
}

fn ending(op: Op) -> &'static str {
    match op {
        Op::Leave(Exit::Return(Outcome::End)) => "reaches the end, past this",
        Op::Leave(Exit::Return(_)) => "returns",
        Op::Leave(Exit::Raise) => "raises",
        Op::Throw(Cause::Await) => "may be cancelled, or fail, here",
        Op::Throw(Cause::Cancel) => "may be cancelled here",
        Op::Throw(Cause::Yield) => "may get an exception here",
        Op::Throw(_) => "this may raise",
        _ => "starts over",
    }
}

/// The position of the step that decides how a path which stops does so: the `return`, the `raise` or
/// the failing call, and not the clean-ups that run after it.
pub fn exit_of(graph: &Graph, path: &[PathStep]) -> Option<usize> {
    let op = |position: usize| graph.edge(path[position].edge).op;
    let stops = || (0..path.len()).rev().filter(|&position| matches!(op(position), Op::Stop(_)));
    let restart = path.len().checked_sub(1).filter(|&last| !matches!(op(last), Op::Stop(_)));
    // With threads, the entry point's own stop is the one to show.
    let own = stops().find(|&position| graph.frame(graph.edge(path[position].edge).frame).caller.is_none());
    let Some(stop) = own.or(restart).or(stops().next()).filter(|&stop| Some(stop) != restart) else {
        return path.len().checked_sub(1);
    };
    let base = graph.edge(path[stop].edge).frame;
    let is_outermost = |frame: FrameId| {
        graph.root == Some(frame)
            || graph.frame(frame).caller.is_some_and(|(caller, _)| caller == base && own.is_none())
    };
    let decides = |&position: &usize| match (op(stop), op(position)) {
        (Op::Stop(Ending::Returned), Op::Leave(Exit::Return(_))) => {
            is_outermost(graph.edge(path[position].edge).frame)
        }
        (Op::Stop(Ending::Raised | Ending::Interrupted), Op::Leave(Exit::Raise) | Op::Throw(_)) => true,
        _ => false,
    };
    let any_return = || (0..stop).rev().find(|&position| matches!(op(position), Op::Leave(_)));
    (0..stop).rev().find(decides).or_else(any_return).or(Some(stop))
}

/// Where a path that stops does so.
pub fn exit_span(graph: &Graph, path: &[PathStep]) -> Option<Span> {
    Some(graph.edge(path[exit_of(graph, path)?].edge).span)
}
