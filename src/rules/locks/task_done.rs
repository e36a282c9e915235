//! `task-done`: `task_done` is called more often than `get`, which raises; or it is missed on a queue
//! that is joined, so that `join` never returns. The repair is one call for each item, in a `finally`
//! that begins after the `get`.
//!
//! `get` is read as `?` and `task_done` as `!`.

use super::breach::{Breach, USUAL};
use super::evidence::{self, Evidence};
use super::tenure::{COUNTING, Tenure, gives, takes};
use super::{Doubt, LockNotes, Suspect};
use crate::diagnostic::{Code, Diagnostic};
use crate::flow::Reading;
use crate::flow::graph::*;

pub fn examine(tenure: &Tenure, notes: &mut LockNotes) {
    evidence::observe(tenure, notes);
    if !tenure.has(takes) || tenure.is_borrowed() || tenure.graph.unseen.truncated.is_some() {
        return;
    }
    let is_never_done = !tenure.has(gives);
    let is_drained = |edge: &Edge| edge.op == Op::Act(tenure.id, Act::Drain);
    if is_never_done
        && !tenure.run.case.reach.may_be_joined(&tenure.name())
        && !tenure.graph.flow.edge_weights().any(is_drained)
    {
        return;
    }
    if let Some(edge) = tenure.counting_loop().filter(|_| !is_never_done) {
        return tenure.skip(
            notes,
            tenure.span(edge),
            "has its items taken or finished in batches, whose size depends on data",
        );
    }
    let read = |edge| match tenure.graph.edge(edge).op {
        Op::Stop(Ending::Returned) => Reading::Stop,
        Op::Repeat(index) if is_never_done || takes_one_a_round(tenure, &tenure.graph.loops[index]) => {
            Reading::MayStop
        }
        _ => tenure.read(edge),
    };
    let Some(breaches) = tenure.breaches(COUNTING, &[], &read, USUAL, notes) else { return };
    notes.answered += usize::from(!is_never_done);
    notes.suspects.extend(breaches.iter().filter_map(|breach| suspect(tenure, breach, is_never_done)));
}

/// In a worker's loop, which may never end, each round must finish its item.
fn takes_one_a_round(tenure: &Tenure, repetition: &Loop) -> bool {
    let is_inside = |edge: EdgeId| repetition.edges.contains(&edge.index());
    tenure.edges(takes).all(|edge| edge.index() >= repetition.edges.start)
        && tenure.edges(takes).any(is_inside)
        && tenure.edges(gives).any(is_inside)
}

fn suspect(tenure: &Tenure, breach: &Breach, is_never_done: bool) -> Option<Suspect> {
    let name = tenure.name();
    match breach {
        Breach::Overrun(path, _) => {
            let message = format!("`task_done` is called on `{name}` with no item to finish");
            let help = "call it once for each `get` that gave an item";
            tenure.suspect(
                Diagnostic::new(Code::TaskDone, tenure.span(path.last()?.edge), message).help(help),
                path,
                false,
                Doubt::None,
            )
        }
        Breach::Unfinished(path) | Breach::Interrupted(path) => {
            let message = format!("an item from `{name}` is never marked done, so `join` will wait for ever");
            let diagnostic =
                Diagnostic::new(Code::TaskDone, tenure.span(*tenure.outstanding(path).first()?), message);
            tenure.suspect(
                diagnostic.help("call `task_done` in a `finally` that begins after the `get`"),
                path,
                true,
                Doubt::Unfinished { is_never_done },
            )
        }
    }
}

pub fn is_missed(Suspect { lock, function, .. }: &Suspect, is_never_done: bool, evidence: &Evidence) -> bool {
    let is_handed_over = evidence.is_finished_by_caller(lock, *function)
        || (is_never_done && evidence.is_released_elsewhere(lock));
    evidence.is_joined(lock) && !is_handed_over
}
