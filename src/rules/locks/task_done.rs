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
    let producer = done_by_producer(used, notes);
    notes.suspects.extend(producer);
    if !used.has(takes) || used.is_borrowed() || used.graph.unseen.truncated.is_some() {
        return;
    }
    let is_never_done = !used.has(gives);

    let takes_batch =
        used.counting_loops().any(|(_, edge)| used.graph.act_on(used.id, edge).is_some_and(takes));
    let batches: Vec<(&Loop, EdgeId)> =
        used.counting_loops().filter(|_| takes_batch && !is_never_done).collect();
    for &(_, edge) in &batches {
        used.skip(
            notes,
            used.span(edge),
            "has its items taken or finished in batches, whose size depends on data",
        );
    }
    // A loop may be laid out under several heads.
    let head = |repetition: &Loop| used.span(EdgeId::new(repetition.edges.start - 1));
    let is_batch = |repetition: &&Loop| batches.iter().any(|(batch, _)| head(batch) == head(repetition));
    let batch_heads: Vec<usize> =
        used.graph.loops.iter().filter(is_batch).map(|batch| batch.edges.start - 1).collect();
    let takes_apart = |start| {
        used.graph
            .reachable([start], true)
            .into_iter()
            .any(|edge| used.graph.act_on(used.id, edge).is_some_and(takes))
    };
    let read = |edge: EdgeId| match used.graph.edge(edge).op {
        _ if batch_heads.contains(&edge.index()) => Reading::Cut,
        Op::Defer { start, .. } if takes_apart(start) => Reading::Cut,
        Op::Fork(thread) if takes_apart(used.graph.threads[thread.index()].start) => Reading::Cut,
        Op::Stop(Ending::Returned) => Reading::Stop,
        Op::Stop(Ending::Raised) if !is_never_done => Reading::Stop,
        Op::Repeat(index) if is_never_done || takes_one_a_round(used, &used.graph.loops[index]) => {
            Reading::MayStop
        }
        _ => used.read(edge),
    };
    let Some(breaches) = used.breaches(COUNTING, &[], &read, USUAL, notes) else { return };
    notes.answered += usize::from(!is_never_done);
    notes.suspects.extend(
        breaches
            .iter()
            .filter_map(|breach| suspect(used, breach, is_never_done && !used.has(|act| act == Act::Drain))),
    );
}

/// A function that adds an item and takes none has nothing to finish, unless its callers took one.
fn done_by_producer(used: &LockUse, notes: &mut LockNotes) -> Option<Suspect> {
    let probes: Vec<EdgeId> = used.edges(gives).collect();
    if used.has(takes) || !used.has(|act| matches!(act, Act::Send { .. })) {
        return None;
    }
    let path = used.paths_to(&probes, notes).into_iter().next()?;
    let message =
        format!("`task_done` is called on `{}` by a producer, which has taken no item", used.name());
    let diagnostic = Diagnostic::new(Code::TaskDone, used.run.places(path.last()?.edge).last()?.1, message)
        .help("leave it to the worker that takes the item");
    used.suspect(diagnostic, &[], false, Doubt::Producer)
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
