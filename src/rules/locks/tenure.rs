//! What one thread's run does to one lock or queue, and every way in which that breaks a usage.

use super::{Doubt, Lock, LockNotes, Suspect};
use crate::diagnostic::{Diagnostic, Span};
use crate::flow::graph::*;
use crate::flow::{Effort, Finding, PathStep, Question, Reading};
use crate::rules::Skip;
use crate::rules::examine::Case;
use crate::rules::witness::exit_of;
use crate::syntax::outline::ScopeId;
use crate::usage::Action;
use crate::verify::{self, Fault};

use std::cell::RefCell;

/// Spelt out, as a project may give the library's names other meanings.
const EXCLUSIVE: &str = "mu a.(0 & ?.!.a)";
pub const COUNTING: &str = "*(?.!)";

/// How often one question is put again to find further faults.
pub const MOST_BREACHES: usize = 24;
/// With no declaration nothing is promised, so a hard question is dropped early.
const BUDGET_SHARE: u64 = 50;

/// The entry point's own thread, or one that it starts.
pub struct Run<'r, 'a> {
    pub case: &'r Case<'r, 'a>,
    pub start: NodeId,
    pub edges: Vec<EdgeId>,
    /// The frame of the function that is run.
    pub top: FrameId,
}

pub struct Tenure<'t, 'a> {
    pub run: &'t Run<'t, 'a>,
    pub graph: &'t Graph<'t>,
    pub id: ChannelId,
    pub channel: &'t Channel<'t>,
    /// In the order of the code.
    pub acts: Vec<(EdgeId, Act<'t>)>,
    /// Edges past which someone else may release what we took by hand.
    pub handovers: Vec<EdgeId>,
}

pub type Path = Vec<PathStep>;

pub enum Breach<'t> {
    Overrun(Path, Act<'t>),
    Unfinished(Path),
    /// Unfinished by an exception.
    Interrupted(Path),
}

impl<'r, 'a> Run<'r, 'a> {
    pub fn new(case: &'r Case<'r, 'a>, start: NodeId) -> Self {
        let (graph, edges) = (case.graph, case.graph.reachable([start], false));
        let entered = edges
            .iter()
            .find_map(|&edge| if let Op::Enter(frame) = graph.edge(edge).op { Some(frame) } else { None });
        let is_module = start == graph.start && case.entry.scope.function().is_none();
        Self { case, start, edges, top: entered.filter(|_| !is_module).or(graph.root).unwrap_or(FrameId(0)) }
    }

    pub fn is_thread(&self) -> bool {
        self.start != self.case.graph.start
    }

    pub fn function(&self) -> ScopeId {
        if self.is_thread() { self.case.graph.frame(self.top).scope.id } else { self.case.entry.scope.id }
    }

    /// The channels that the thread or callback of `edge` gives back without having taken them.
    pub fn given_back_by(&self, edge: EdgeId) -> Vec<ChannelId> {
        let graph = self.case.graph;
        let start = match graph.edge(edge).op {
            Op::Fork(thread) => graph.threads[thread.index()].start,
            Op::Defer { start, .. } => start,
            _ => return Vec::new(),
        };
        let (mut taken, mut given) = (Vec::new(), Vec::new());
        for inner in graph.reachable([start], true) {
            match graph.edge(inner).op {
                Op::Act(channel, Act::Acquire { .. } | Act::Receive { .. }) => taken.push(channel),
                Op::Act(channel, Act::Release { .. } | Act::TaskDone) if !taken.contains(&channel) => {
                    given.push(channel)
                }
                _ => {}
            }
        }
        given
    }
}

pub fn takes(act: Act) -> bool {
    matches!(act, Act::Acquire { .. } | Act::Receive { .. })
}

pub fn gives(act: Act) -> bool {
    matches!(act, Act::Release { .. } | Act::TaskDone)
}

pub fn takes_by_hand(act: Act) -> bool {
    matches!(act, Act::Acquire { scoped: false, .. } | Act::Receive { .. })
}

impl<'t, 'a> Tenure<'t, 'a> {
    pub fn new(run: &'t Run<'t, 'a>, id: ChannelId, acts: Vec<(EdgeId, Act<'t>)>) -> Self {
        let graph = run.case.graph;
        let taken = acts.iter().find(|(_, act)| takes_by_hand(*act)).map(|&(edge, _)| edge);
        let later = run.edges.iter().copied().filter(|&edge| taken.is_some_and(|taken| edge > taken));
        let hands_over = |&edge: &EdgeId| {
            matches!(graph.act_on(id, edge), Some(Act::Escape { .. }))
                || run.given_back_by(edge).contains(&id)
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
        self.acts.iter().find(|&&(_, act)| takes(act) || gives(act)).is_some_and(|&(_, act)| gives(act))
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

    fn usage(&self) -> &str {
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
        let diagnostic = diagnostic.witness(self.run.case.teller().steps(path, stops));
        Some(Suspect { lock: self.lock(), function: self.run.function(), diagnostic, doubt })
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

    /// Whether `path` goes through a helper that only takes, or only gives, and this time does not. Its
    /// reasons, such as a count of readers or an owner's id, are its twin's too, in ways we cannot see.
    fn passes_idle_helper(&self, path: &[PathStep]) -> bool {
        let graph = self.graph;
        let mut helpers = path.iter().filter_map(|step| {
            if let Op::Enter(frame) = graph.edge(step.edge).op { Some(frame) } else { None }
        });
        helpers.any(|frame| {
            let inside =
                |wanted: fn(Act) -> bool| self.edges(wanted).any(|edge| graph.is_within(edge, frame));
            let own = || {
                path.iter().filter(|step| graph.is_within(step.edge, frame)).map(|step| graph.edge(step.edge))
            };
            let is_one_sided =
                frame != self.run.top && Some(frame) != graph.root && inside(takes) != inside(gives);
            is_one_sided
                && !own().any(|edge| matches!(edge.op, Op::Act(channel, _) if channel == self.id))
                && own().any(|edge| matches!(edge.op, Op::Branch(_)))
                && (inside(gives)
                    || !own().any(|edge| matches!(edge.op, Op::Throw(_) | Op::Leave(Exit::Raise))))
                && !own().any(|edge| matches!(edge.op, Op::Throw(_)))
        })
    }

    /// One lock of a container is only taken by hand and another only released: they may well be one.
    pub fn confused_with(&self, others: &[Tenure]) -> Option<EdgeId> {
        let manner = |tenure: &Tenure| {
            (tenure.has(takes_by_hand), tenure.has(|act| act == Act::Release { scoped: false }))
        };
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

    /// A loop that only takes, or only gives: how often is a matter of data, which we do not follow.
    pub fn counting_loop(&self) -> Option<EdgeId> {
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
            sole.first()
                .copied()
                .filter(|_| onward.last().is_some_and(|last| last.index() + 1 == repetition.edges.end))
        };
        self.graph.loops.iter().find_map(is_counted)
    }

    pub fn skip(&self, notes: &mut LockNotes, span: Span, why: &str) {
        notes.skips.push(Skip { span, reason: format!("`{}` {why}", self.name()) });
    }

    /// How a lock's run breaks its default usage. `None` where that usage does not apply.
    pub fn lock_breaches(&self, notes: &mut LockNotes) -> Option<Vec<Breach<'t>>> {
        let is_signal = self.channel.permits == Some(0);
        if is_signal || !self.has(|act| !matches!(act, Act::Escape { .. } | Act::Peek)) {
            return None;
        }
        let by_hand = self.has(|act| takes_by_hand(act) || act == Act::Release { scoped: false });
        if let Some(span) = self.graph.unseen.truncated.filter(|_| by_hand) {
            self.skip(notes, span, "may be used by this call, which lies too deep to follow");
            return None;
        }
        if let Some(edge) = (by_hand
            && (self.channel.is_element || !self.is_exclusive() || self.channel.permits.is_some()))
        .then(|| self.counting_loop())
        .flatten()
        {
            self.skip(
                notes,
                self.span(edge),
                "is taken or released in a loop, a number of times that depends on data",
            );
            return None;
        }
        if let Some(&edge) = self.handovers.iter().find(|&&edge| self.graph.act_on(self.id, edge).is_some()) {
            self.skip(notes, self.span(edge), "goes where it cannot be followed, while it may be held");
        }
        let (is_borrowed, mut breaches) = (self.is_borrowed(), Vec::new());
        for exceptions in [false, true] {
            if exceptions && (is_borrowed || !self.has(takes_by_hand)) {
                break;
            }
            let read = |edge| match self.graph.edge(edge).op {
                Op::Stop(ending) if !is_borrowed && (ending == Ending::Interrupted) == exceptions => {
                    Reading::Stop
                }
                Op::Act(channel, Act::Wait | Act::Notify)
                    if channel == self.id && !exceptions && !self.channel.is_foreign =>
                {
                    Reading::Do(&[Action::Send, Action::Receive])
                }
                _ => self.read(edge),
            };
            let mut found = self.breaches(
                self.usage(),
                if is_borrowed { &[Action::Receive] } else { &[] },
                &read,
                MOST_BREACHES,
                notes,
            )?;
            // An acquire that meets itself in a loop hides the leak that causes it.
            let meets_itself = |breach: &Breach| matches!(breach, Breach::Overrun(path, _) if matches!(self.outstanding(path)[..], [first, second] if first == second));
            if found.iter().any(meets_itself) {
                found.extend(
                    self.breaches(COUNTING, &[], &read, MOST_BREACHES, notes)?
                        .into_iter()
                        .filter(|breach| matches!(breach, Breach::Unfinished(_))),
                );
            }
            breaches.extend(found.into_iter().filter_map(|breach| match breach {
                Breach::Unfinished(path) if exceptions => Some(Breach::Interrupted(path)),
                breach => (!exceptions).then_some(breach),
            }));
        }
        breaches.retain(
            |(Breach::Overrun(path, _) | Breach::Unfinished(path) | Breach::Interrupted(path))| {
                !self.passes_idle_helper(path)
            },
        );
        notes.answered += 1;
        Some(breaches)
    }

    /// Taking is `?` and giving back is `!`; nothing stops.
    pub fn read(&self, edge: EdgeId) -> Reading {
        match self.graph.edge(edge).op {
            _ if self.handovers.contains(&edge) => Reading::Cut,
            Op::Act(channel, act) if channel == self.id && takes(act) => Reading::Do(&[Action::Receive]),
            Op::Act(channel, act) if channel == self.id && gives(act) => Reading::Do(&[Action::Send]),
            Op::Stop(_) | Op::Unmatched => Reading::Cut,
            _ => Reading::Silent,
        }
    }

    /// Asks until `usage` holds, each time with the last fault taken out of the graph.
    pub fn breaches(
        &self,
        usage: &str,
        opening: &'static [Action],
        read: &dyn Fn(EdgeId) -> Reading,
        most: usize,
        notes: &mut LockNotes,
    ) -> Option<Vec<Breach<'t>>> {
        let (case, banned) = (self.run.case, RefCell::new(Vec::new()));
        let compiled = case.usages.get(usage).ok()?;
        let options = verify::Options {
            search_budget: case.options.search_budget / BUDGET_SHARE,
            solver_budget: case.options.solver_budget / BUDGET_SHARE,
            ..case.options.clone()
        };
        let read = |edge| match (banned.borrow().contains(&edge), self.graph.edge(edge).op) {
            (false, _) => read(edge),
            (true, Op::Act(channel, act)) if channel != self.id || matches!(act, Act::Wait | Act::Notify) => {
                Reading::Silent
            }
            (true, _) => Reading::Cut,
        };
        let (mut breaches, mut effort) = (Vec::new(), Effort::default());
        while breaches.len() < most {
            let (fault, path) = match (Question { opening, ..Question::new(self.run.start, &read) })
                .ask(self.graph, &compiled.declared, &options, &mut effort)
                .finding
            {
                Finding::Holds => break,
                Finding::Violated { fault, path } => (fault, path),
                Finding::Unknown { reason, .. } => {
                    self.skip(
                        notes,
                        self.span(self.acts.first()?.0),
                        &format!("could not be decided: {reason}"),
                    );
                    return Some(breaches).filter(|breaches| !breaches.is_empty());
                }
            };
            let culprit = path[if fault == Fault::Overrun {
                path.len().checked_sub(1)
            } else {
                exit_of(self.graph, &path)
            }?]
            .edge;
            banned.borrow_mut().push(culprit);
            breaches.push(match fault {
                Fault::Overrun => Breach::Overrun(path, self.graph.act_on(self.id, culprit)?),
                Fault::Unfinished => Breach::Unfinished(path),
            });
        }
        Some(breaches)
    }
}
