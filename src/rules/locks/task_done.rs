//! `task-done`: `task_done` is called more often than `get`, which raises; or it is missed on a queue
//! that is joined, so that `join` never returns. The repair is one call for each item, in a `finally`
//! that begins after the `get`.
//!
//! `get` is read as `?` and `task_done` as `!`.

use super::breach::{Breach, USUAL};
use super::evidence::{self, Evidence};
use super::lock_use::{COUNTING, LockUse, gives, takes};
use super::{Doubt, LockNotes, Suspect};
use crate::diagnostic::{Code, Diagnostic};
use crate::flow::Reading;
use crate::flow::graph::*;

pub fn examine(used: &LockUse, notes: &mut LockNotes) {
    evidence::observe(used, notes);
    if !used.has(takes) || used.is_borrowed() || used.graph.unseen.truncated.is_some() {
        return;
    }
    let is_never_done = !used.has(gives);

    if let Some(edge) = used.counting_loop().filter(|_| !is_never_done) {
        return used.skip(
            notes,
            used.span(edge),
            "has its items taken or finished in batches, whose size depends on data",
        );
    }
    let read = |edge| match used.graph.edge(edge).op {
        Op::Stop(Ending::Returned) => Reading::Stop,
        Op::Repeat(index) if is_never_done || takes_one_a_round(used, &used.graph.loops[index]) => {
            Reading::MayStop
        }
        _ => used.read(edge),
    };
    let Some(breaches) = used.breaches(COUNTING, &[], &read, USUAL, notes) else { return };
    notes.answered += usize::from(!is_never_done);
    notes.suspects.extend(breaches.iter().filter_map(|breach| suspect(used, breach, is_never_done)));
}

/// In a worker's loop, which may never end, each round must finish its item.
fn takes_one_a_round(used: &LockUse, repetition: &Loop) -> bool {
    let is_inside = |edge: EdgeId| repetition.edges.contains(&edge.index());
    used.edges(takes).all(|edge| edge.index() >= repetition.edges.start)
        && used.edges(takes).any(is_inside)
        && used.edges(gives).any(is_inside)
}

fn suspect(used: &LockUse, breach: &Breach, is_never_done: bool) -> Option<Suspect> {
    let name = used.name();
    match breach {
        Breach::Overrun(path, _) => {
            let message = format!("`task_done` is called on `{name}` with no item to finish");
            let help = "call it once for each `get` that gave an item";
            used.suspect(
                Diagnostic::new(Code::TaskDone, used.span(path.last()?.edge), message).help(help),
                path,
                false,
                Doubt::None,
            )
        }
        Breach::Unfinished(path) | Breach::Interrupted(path) => {
            let message = format!("an item from `{name}` is never marked done, so `join` will wait for ever");
            let diagnostic =
                Diagnostic::new(Code::TaskDone, used.span(*used.outstanding(path).first()?), message);
            used.suspect(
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
