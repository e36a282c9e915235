//! `join-under-lock`: a thread waits for a thread, task, future, executor or queue while it holds a lock
//! that the awaited work needs. The repair is to wait after the lock is released.

use super::evidence::Observation;
use super::lock_use::{LockUse, gives, takes, waits};
use super::{Doubt, LockNotes};
use crate::diagnostic::{Code, Diagnostic};
use crate::flow::PathStep;
use crate::flow::graph::{Act, ChannelId, EdgeId, Op};
use crate::flow::graph::{Constant, Origin, Test};

pub fn examine(used: &LockUse, notes: &mut LockNotes) {
    let graph = used.graph;
    if !used.is_mutex() {
        return;
    }
    let is_same = |other: ChannelId| {
        let (own, theirs) = (used.channel, graph.channel(other));
        other == used.id
            || (own.key == theirs.key && theirs.may_be_another && !own.is_element && !own.is_fresh)
    };
    let need = |wait: EdgeId| {
        let Op::Await(start) = graph.edge(wait).op else { return None };
        let work = graph.reachable_by([start], false, |edge| graph.edge(edge).is_evident);
        work.into_iter()
            .find(|&edge| matches!(graph.edge(edge).op, Op::Act(lock, act) if waits(act) && is_same(lock)))
    };
    let mut joins = used.run.edges_with(|op| matches!(op, Op::Await(_) | Op::Act(_, Act::Drain)));
    joins.retain(|&wait| need(wait).is_some() || !matches!(graph.edge(wait).op, Op::Await(_)));
    for path in used.held_at(&joins, notes) {
        let Some(wait) = path.last().map(|last| last.edge) else { continue };
        if is_announced(used, &path, wait) {
            continue;
        }
        let message = format!("this waits for work that needs `{}`, while holding it", used.name());
        let diagnostic = Diagnostic::new(Code::JoinUnderLock, used.span(wait), message)
            .help("wait after the lock is released");
        let (diagnostic, doubt) = match (need(wait), graph.edge(wait).op) {
            (Some(acquire), _) => {
                (diagnostic.related(used.span(acquire), "the work waits for it here"), Doubt::None)
            }
            (None, Op::Act(queue, _)) => (diagnostic, Doubt::Drained(graph.channel(queue).key)),
            (None, _) => continue,
        };
        notes.suspects.extend(used.suspect_at(diagnostic, &path, "waits", doubt));
    }
}

/// Whether the wait depends on a flag that the work sets itself, as it does when it needs the lock no more.
fn is_announced(used: &LockUse, path: &[PathStep], wait: EdgeId) -> bool {
    let graph = used.graph;
    let Op::Await(start) = graph.edge(wait).op else { return false };
    let work = graph.reachable([start], false);
    let mut held = path.iter().rev().take_while(|step| !graph.act_on(used.id, step.edge).is_some_and(takes));
    held.any(|step| match graph.edge(step.edge).op {
        Op::Assume(flag, Test::Truthy, holds) => work
            .iter()
            .any(|&edge| graph.edge(edge).op == Op::Assign(flag, Origin::Constant(Constant::Bool(holds)))),
        _ => false,
    })
}

/// Notes the locks that are waited for between taking an item from `queue` and marking it done.
pub fn observe_worker(queue: &LockUse, locks: &[LockUse], notes: &mut LockNotes) {
    for lock in locks.iter().filter(|lock| lock.is_mutex() && queue.has(takes) && queue.has(gives)) {
        if !queue.held_at(&lock.edges(waits).collect::<Vec<_>>(), notes).is_empty() {
            notes.observations.push(Observation::Needs { queue: queue.channel.key, lock: lock.channel.key });
        }
    }
}
