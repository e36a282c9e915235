//! What one thread's run does to one lock or queue.

use super::run::Run;
use super::{Doubt, Lock, LockNotes, Suspect};
use crate::diagnostic::{Diagnostic, Span, Step, StepKind};
use crate::flow::PathStep;
use crate::flow::graph::*;
use crate::rules::Skip;
use petgraph::visit::EdgeRef;

/// Spelt out, as a project may give the library's names other meanings.
const EXCLUSIVE: &str = "mu a.(0 & ?.!.a)";
pub const COUNTING: &str = "*(?.!)";

pub struct LockUse<'t, 'a> {
    pub run: &'t Run<'t, 'a>,
    pub graph: &'t Graph<'t>,
    pub id: ChannelId,
    pub channel: &'t Channel<'t>,
    /// In the order of the code.
    pub acts: Vec<(EdgeId, Act<'t>)>,
    /// Edges past which someone else may release what we took by hand.
    pub handovers: Vec<EdgeId>,
}

pub fn takes(act: Act) -> bool {
    matches!(act, Act::Acquire { .. } | Act::Receive { .. })
}

pub fn gives(act: Act) -> bool {
    matches!(act, Act::Release { .. } | Act::TaskDone)
}

/// An acquire that can give up waits for nobody for ever.
pub fn waits(act: Act) -> bool {
    matches!(act, Act::Acquire { blocking: true, .. })
}

pub fn takes_by_hand(act: Act) -> bool {
    matches!(act, Act::Acquire { scoped: false, .. } | Act::Receive { .. })
}

impl<'t, 'a> LockUse<'t, 'a> {
    pub fn new(run: &'t Run<'t, 'a>, id: ChannelId, acts: Vec<(EdgeId, Act<'t>)>) -> Self {
        let graph = run.case.graph;
        let taken = acts.iter().find(|(_, act)| takes_by_hand(*act)).map(|&(edge, _)| edge);
        let later = run.edges.iter().copied().filter(|&edge| taken.is_some_and(|taken| edge > taken));
        let hands_over = |&edge: &EdgeId| {
            matches!(graph.act_on(id, edge), Some(Act::Escape { .. }))
                || run.given_back_by(edge).iter().any(|&given| {
                    graph
                        .channel(given)
                        .origins
                        .iter()
                        .any(|origin| graph.channel(id).origins.contains(origin))
                })
        };
        Self {
            run,
            graph,
            id,
            channel: graph.channel(id),
            handovers: later.filter(hands_over).collect(),
            acts,
        }
    }

    pub fn edges(&self, wanted: impl Fn(Act) -> bool) -> impl Iterator<Item = EdgeId> {
        self.acts.iter().filter(move |(_, act)| wanted(*act)).map(|&(edge, _)| edge)
    }

    pub fn has(&self, wanted: impl Fn(Act) -> bool) -> bool {
        self.edges(wanted).next().is_some()
    }

    /// What can follow the edges that are `wanted`.
    pub fn after(&self, wanted: impl Fn(Act) -> bool) -> Vec<EdgeId> {
        self.graph.reachable(self.edges(wanted).map(|edge| self.graph.ends(edge).1), false)
    }

    /// The run begins by giving back what it never took.
    pub fn is_borrowed(&self) -> bool {
        self.acts
            .iter()
            .find(|&&(_, act)| takes(act) || gives(act) || act == Act::Refused)
            .is_some_and(|&(_, act)| gives(act))
    }

    pub fn is_exclusive(&self) -> bool {
        match self.channel.kind.family {
            Family::Custom(_) => {
                self.usage() != "rlock" && self.usage() != COUNTING && !self.usage().starts_with("semaphore")
            }
            family => {
                family == Family::Lock || (self.channel.permits == Some(1) && !self.channel.is_declared)
            }
        }
    }

    /// At most one thread holds it at a time.
    pub fn is_mutex(&self) -> bool {
        self.is_exclusive() || self.channel.kind.family == Family::ReentrantLock
    }

    /// It is made in this call, and stands for nothing outside.
    pub fn is_local(&self) -> bool {
        self.channel.is_fresh
            && !self.channel.kind.is_external
            && self.run.case.entry.scope.function().is_some()
    }

    /// It dies with the call, unseen.
    pub fn is_unshared(&self) -> bool {
        self.is_local() && !self.channel.is_shared
    }

    pub fn usage(&self) -> &str {
        match self.channel.kind.family {
            Family::Custom(class) => &self.run.case.program.lock_classes[class].usage,
            _ if self.is_exclusive() => EXCLUSIVE,
            _ => COUNTING,
        }
    }

    pub fn name(&self) -> String {
        let written = || {
            self.acts.first().map_or("", |&(edge, _)| self.run.case.project.text(self.graph.edge(edge).span))
        };
        self.channel
            .name
            .unwrap_or_else(|| {
                written().split(['(', '\n']).next().unwrap_or_default().trim_end_matches(".acquire")
            })
            .to_owned()
    }

    pub fn lock(&self) -> Lock {
        Lock {
            key: self.channel.key,
            name: self.name(),
            family: self.channel.kind.family,
            is_given: self.channel.is_given,
        }
    }

    pub fn span(&self, edge: EdgeId) -> Span {
        self.graph.edge(edge).span
    }

    pub fn suspect(
        &self,
        diagnostic: Diagnostic,
        path: &[PathStep],
        stops: bool,
        doubt: Doubt,
    ) -> Option<Suspect> {
        let diagnostic = diagnostic.witness(self.run.case.witness_builder().steps(path, stops));
        Some(Suspect { lock: self.lock(), function: self.run.function(), diagnostic, doubt })
    }

    /// Likewise for a path that ends at a step which does `deed` while the lock is held.
    pub fn suspect_at(
        &self,
        diagnostic: Diagnostic,
        path: &[PathStep],
        deed: &str,
        doubt: Doubt,
    ) -> Option<Suspect> {
        let mut steps = self.steps_while_held(path)?;
        steps.push(Step::new(
            StepKind::Passage,
            self.span(path.last()?.edge),
            format!("{deed} while holding `{}`", self.name()),
        ));
        Some(Suspect {
            lock: self.lock(),
            function: self.run.function(),
            diagnostic: diagnostic.witness(steps),
            doubt,
        })
    }

    /// The acquire that is outstanding at the last step of `path`, and the calls that lead on from it.
    pub fn steps_while_held(&self, path: &[PathStep]) -> Option<Vec<Step>> {
        let taken = *self.outstanding(path.split_last()?.1).first()?;
        let since = path.iter().rposition(|step| step.edge == taken)?;
        let is_choice = |step: &&PathStep| matches!(self.graph.edge(step.edge).op, Op::Branch(_));
        let shown: Vec<PathStep> = path[since..].iter().filter(|step| !is_choice(step)).copied().collect();
        let mut steps = self.run.case.witness_builder().steps(&shown, true);
        steps.retain(|step| step.kind != StepKind::End);
        Some(steps)
    }

    /// The steps of `path` that act on this channel.
    pub fn acts_along(&self, path: &[PathStep]) -> Vec<(EdgeId, Act<'t>)> {
        path.iter().filter_map(|step| Some((step.edge, self.graph.act_on(self.id, step.edge)?))).collect()
    }

    /// What is taken and not given back at the end of `path`, oldest first.
    pub fn outstanding(&self, path: &[PathStep]) -> Vec<EdgeId> {
        let mut held: Vec<(EdgeId, Act)> = Vec::new();
        for (edge, act) in self.acts_along(path) {
            let is_scoped =
                |act| matches!(act, Act::Acquire { scoped: true, .. } | Act::Release { scoped: true });
            if takes(act) {
                held.push((edge, act));
            } else if gives(act) && !held.is_empty() {
                held.remove(
                    held.iter()
                        .rposition(|&(_, taken)| is_scoped(taken) == is_scoped(act))
                        .unwrap_or(held.len() - 1),
                );
            }
        }
        held.into_iter().map(|(edge, _)| edge).collect()
    }

    /// One lock of a container is only taken by hand and another only released: they may well be one.
    pub fn confused_with(&self, others: &[LockUse]) -> Option<EdgeId> {
        let manner =
            |used: &LockUse| (used.has(takes_by_hand), used.has(|act| act == Act::Release { scoped: false }));
        let alike = || {
            others
                .iter()
                .filter(|other| other.channel.is_element && other.channel.key == self.channel.key)
                .map(manner)
        };
        let is_split = self.channel.is_element
            && alike().any(|(takes, _)| takes)
            && alike().any(|manner| manner == (false, true));
        self.edges(|act| takes_by_hand(act) || act == Act::Release { scoped: false })
            .next()
            .filter(|_| is_split)
    }

    /// Where it is taken for the first of a count of users that a field keeps, if the last gives it back.
    pub fn taken_by_count(&self) -> Option<EdgeId> {
        let graph = self.graph;
        let ops = || graph.flow.edge_weights().map(|edge| edge.op);
        let is_count = |field: VariableId| {
            let is_sum = |sum| ops().any(|op| matches!(op, Op::Tally(tallied, _) if tallied == sum));
            graph.variables[field.index()].volatile
                && ops()
                    .any(|op| matches!(op, Op::Assign(set, Origin::Copy(sum)) if set == field && is_sum(sum)))
        };
        let before = |&edge: &EdgeId| {
            let mut arriving = graph.flow.edges_directed(graph.ends(edge).0, petgraph::Direction::Incoming);
            arriving.next().filter(|_| arriving.next().is_none()).map(|only| only.id())
        };
        let is_guarded = |act: EdgeId| {
            let mut tests = std::iter::successors(Some(act), before).map(|edge| graph.edge(edge).op);
            matches!(tests.find(|op| matches!(op, Op::Assume(..))), Some(Op::Assume(tested, ..)) if is_count(tested))
        };
        let are_guarded = |wanted: fn(Act) -> bool| self.has(wanted) && self.edges(wanted).all(is_guarded);
        self.edges(takes)
            .next()
            .filter(|_| self.has(takes_by_hand) && are_guarded(takes) && are_guarded(gives))
    }

    /// A loop that only takes, or only gives: how often is a matter of data, which we do not follow.
    /// Each comes with one of its acts.
    pub fn counting_loops(&self) -> impl Iterator<Item = (&'t Loop, EdgeId)> {
        let is_counted = |repetition: &Loop| {
            let inside = |wanted: fn(Act) -> bool| {
                self.edges(wanted).filter(|edge| repetition.edges.contains(&edge.index())).collect::<Vec<_>>()
            };
            let (taken, given) = (inside(takes), inside(gives));
            let sole = if taken.is_empty() { given } else { Some(taken).filter(|_| given.is_empty())? };
            let onward =
                self.graph.reachable_by(sole.iter().map(|&edge| self.graph.ends(edge).1), false, |edge| {
                    repetition.edges.contains(&edge.index())
                });
            sole.first().copied().filter(|_| {
                onward.iter().any(|&edge| {
                    let (from, to) = self.graph.ends(edge);
                    matches!(self.graph.edge(edge).op, Op::Repeat(_))
                        && to < from
                        && edge.index() + 1 == repetition.edges.end
                })
            })
        };
        self.graph.loops.iter().filter_map(move |repetition| Some((repetition, is_counted(repetition)?)))
    }

    pub fn skip(&self, notes: &mut LockNotes, span: Span, why: &str) {
        notes.skips.push(Skip { span, reason: format!("`{}` {why}", self.name()) });
    }
}
