//! Every way in which a run breaks a usage.

use super::LockNotes;
use super::lock_use::{COUNTING, LockUse, gives, takes, takes_by_hand};
use crate::flow::graph::*;
use crate::flow::{Effort, Finding, PathStep, Question, Reading};
use crate::rules::witness::exit_of;
use crate::usage::Action;
use crate::verify::{self, Fault};
use std::cell::RefCell;

/// How far a question is taken. With no declaration nothing is promised, so a hard one is dropped early.
#[derive(Clone, Copy)]
pub struct Patience {
    /// How often it is put again to find further faults.
    pub breaches: usize,
    /// What the budgets are divided by.
    pub share: u64,
}

pub const USUAL: Patience = Patience { breaches: 24, share: 50 };

/// For questions that are put about many places.
const BRIEF: Patience = Patience { breaches: 3, share: 250 };

/// The questions about one lock may go over about this many edges in all.
const EDGES_FOR_ALL_BREACHES: usize = 8_000;
/// In edges.
const LARGEST_REPEATED_RUN: usize = 500;

pub type Path = Vec<PathStep>;

pub enum Breach<'t> {
    Overrun(Path, Act<'t>),
    Unfinished(Path),
    /// Unfinished by an exception.
    Interrupted(Path),
}

impl<'t> LockUse<'t, '_> {
    /// How a lock's run breaks its default usage. `None` where that usage does not apply.
    pub fn lock_breaches(&self, notes: &mut LockNotes) -> Option<Vec<Breach<'t>>> {
        let is_signal = self.channel.permits == Some(0);
        if is_signal
            || !self.has(|act| !matches!(act, Act::Escape { .. } | Act::Peek | Act::Expose | Act::Replace))
        {
            return None;
        }
        // A `with` gives back what it took. That a callee does is asked again only where it costs little.
        let is_large = self.run.edges.len() > LARGEST_REPEATED_RUN;
        if self.channel.manner == Manner::Scoped || (self.channel.manner == Manner::Delegated && is_large) {
            notes.answered += 1;
            return Some(Vec::new());
        }
        let by_hand = self.has(|act| takes_by_hand(act) || act == Act::Release { scoped: false });
        if let Some(span) = self.graph.unseen.truncated.filter(|_| by_hand) {
            self.skip(notes, span, "may be used past this point, where the budget ends");
            return None;
        }
        if let Some((_, edge)) = (by_hand
            && (self.channel.is_element || !self.is_exclusive() || self.channel.permits.is_some()))
        .then(|| self.counting_loops().next())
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
                Op::Act(channel, Act::Wait { .. } | Act::Notify)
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
                USUAL,
                notes,
            )?;
            // An acquire that meets itself in a loop hides the leak that causes it.
            let meets_itself = |breach: &Breach| matches!(breach, Breach::Overrun(path, _) if matches!(self.outstanding(path)[..], [first, second] if first == second));
            if found.iter().any(meets_itself) {
                found.extend(
                    self.breaches(COUNTING, &[], &read, USUAL, notes)?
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

    /// Paths to some of `probes` on which the lock is held there: may its usage stop at that point?
    pub fn held_at(&self, probes: &[EdgeId], notes: &mut LockNotes) -> Vec<Path> {
        let first = self.edges(takes).next().filter(|_| !self.is_borrowed());
        let last = self.acts.last().map(|&(edge, _)| edge).filter(|_| !self.has(takes_by_hand));
        let is_inside =
            |edge: &EdgeId| first.is_some_and(|first| *edge > first) && last.is_none_or(|last| *edge < last);
        let probes: Vec<EdgeId> = probes.iter().copied().filter(is_inside).collect();
        self.probe(
            COUNTING,
            &probes,
            &|edge| if probes.contains(&edge) { Reading::MayStop } else { self.read(edge) },
            notes,
        )
    }

    /// Paths on which some of `probes` are reached.
    pub fn paths_to(&self, probes: &[EdgeId], notes: &mut LockNotes) -> Vec<Path> {
        let read =
            |edge| if probes.contains(&edge) { Reading::Do(&[Action::Receive]) } else { Reading::Silent };
        self.probe("0", probes, &read, notes)
    }

    fn probe(
        &self,
        usage: &str,
        probes: &[EdgeId],
        read: &dyn Fn(EdgeId) -> Reading,
        notes: &mut LockNotes,
    ) -> Vec<Path> {
        if probes.is_empty() {
            return Vec::new();
        }
        let leads_on = self.graph.leading_to(probes);
        let read = |edge| if leads_on(edge) { read(edge) } else { Reading::Cut };
        let found = self.breaches(usage, &[], &read, BRIEF, notes).unwrap_or_default().into_iter();
        let paths = found
            .map(|(Breach::Overrun(path, _) | Breach::Unfinished(path) | Breach::Interrupted(path))| path);
        paths.filter(|path| path.last().is_some_and(|last| probes.contains(&last.edge))).collect()
    }

    /// Whether any action can follow `start`.
    pub fn can_act_from(&self, start: NodeId, read: &dyn Fn(EdgeId) -> Reading) -> bool {
        let case = self.run.case;
        case.usages.get("0").is_ok_and(|nothing| {
            let reply = Question::new(start, read).ask(
                self.graph,
                &nothing.declared,
                case.options,
                &mut Effort::default(),
            );
            matches!(reply.finding, Finding::Violated { .. })
        })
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
        patience: Patience,
        notes: &mut LockNotes,
    ) -> Option<Vec<Breach<'t>>> {
        let (case, banned) = (self.run.case, RefCell::new(Vec::new()));
        let compiled = case.usages.get(usage).ok()?;
        let options = verify::Options {
            search_budget: case.options.search_budget / patience.share,
            solver_budget: case.options.solver_budget / patience.share,
            ..case.options.clone()
        };
        let read = |edge| match (banned.borrow().contains(&edge), self.graph.edge(edge).op) {
            (false, _) => read(edge),
            (true, Op::Suspend | Op::Callback | Op::Await(_)) => Reading::Silent,
            (true, Op::Act(channel, act))
                if channel != self.id || matches!(act, Act::Wait { .. } | Act::Notify) =>
            {
                Reading::Silent
            }
            (true, _) => Reading::Cut,
        };
        let (mut breaches, mut effort) = (Vec::new(), Effort::default());
        // Each question about a large run is dear.
        let most = patience.breaches.min(1 + EDGES_FOR_ALL_BREACHES / self.run.edges.len().max(1));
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
