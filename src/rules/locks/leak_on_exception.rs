//! `leak-on-exception`: a lock is held across an `await`, a `yield` or a call that may raise, and
//! nothing releases it on that path. The repair is `with lock:`, or a release in `finally`.

use super::Suspect;
use super::breach::Breach;
use super::leak::{self, Intent};
use super::lock_use::{LockUse, gives};
use crate::diagnostic::{Code, Diagnostic};
use crate::flow::PathStep;
use crate::flow::graph::Family;
use crate::flow::graph::{Act, Cause, EdgeId, Op};
use crate::rules::witness::exit_of;

pub fn suspect(used: &LockUse, path: &[PathStep], breaches: &[Breach]) -> Option<Suspect> {
    let (graph, acquire) = (used.graph, *used.outstanding(path).first()?);
    let exit = exit_of(graph, path)?;
    let is_taken_in_clean_up = path[exit..].iter().any(|step| step.edge == acquire);
    let afterwards = graph.reachable([graph.ends(acquire).1], false);
    let is_callback = |edge| graph.act_on(used.id, edge).is_none();
    let mut endings =
        used.edges(gives).chain(used.handovers.iter().copied().filter(|&edge| is_callback(edge)));
    let is_scoped = graph.act_on(used.id, acquire) == Some(Act::Acquire { scoped: true, blocking: true });
    let is_released_here = endings.any(|edge| afterwards.binary_search(&edge).is_ok());
    let shares = |step: &PathStep| match graph.edge(step.edge).op {
        Op::Act(channel, Act::Escape { .. }) => channel == used.id,
        op => matches!(op, Op::Fork(_) | Op::Defer { .. }),
    };
    let dies_unseen = used.is_local() && (!path.iter().any(shares) || !used.has(gives));
    let cause = |path: &[PathStep]| exit_of(graph, path).map(|exit| graph.edge(path[exit].edge).op);
    let fails_too = |breach: &Breach| matches!(breach, Breach::Interrupted(other) if cause(other) == Some(Op::Throw(Cause::Await)) && used.outstanding(other).first() == Some(&acquire));
    if cause(path) == Some(Op::Throw(Cause::Cancel)) && breaches.iter().any(fails_too) {
        return None;
    }
    // What hands the work on to a thread or a callback fails only when all is being shut down.
    let throw = graph.edge(path[exit].edge);
    let hands_on = |&edge: &EdgeId| used.run.places(edge).last() == used.run.places(path[exit].edge).last();
    let fails_to_hand_on =
        throw.op == Op::Throw(Cause::Call) && !used.has(gives) && used.handovers.iter().any(hands_on);
    if is_scoped
        || fails_to_hand_on
        || dies_unseen
        || used.is_unshared()
        || is_taken_in_clean_up
        || !(is_released_here || is_taken_for_caller(used, acquire, path))
    {
        return None;
    }
    let when = match graph.edge(path[exit].edge).op {
        Op::Throw(Cause::Await) => "the task is cancelled, or what it awaits fails",
        Op::Throw(Cause::Cancel) => "the task is cancelled",
        Op::Throw(Cause::Yield) => "an exception arrives at the `yield`",
        _ => "a call raises",
    };
    let message = format!("`{}` stays held if {when}", used.name());
    leak::kept(
        used,
        Diagnostic::new(Code::LeakOnException, used.span(acquire), message),
        path,
        acquire,
        if is_released_here { Intent::Oversight } else { Intent::ForCaller },
    )
}

/// A caller that gets an exception in place of the lock will not release it. But a latch, a lock that
/// is tried once, and one semaphore of a producer's pair are not the caller's to release at all.
fn is_taken_for_caller(used: &LockUse, acquire: EdgeId, path: &[PathStep]) -> bool {
    let graph = used.graph;
    let signals = |&edge: &EdgeId| matches!(graph.edge(edge).op, Op::Act(_, Act::Release { scoped: false }));
    let is_tried = matches!(graph.act_on(used.id, acquire), Some(Act::Acquire { blocking: false, .. }));
    // A field that is set may tell a later call that there is something to release.
    let records = |step: &PathStep| matches!(graph.edge(step.edge).op, Op::Assign(variable, _) if graph.variables[variable.index()].volatile);
    let is_recorded = path.iter().skip_while(|step| step.edge != acquire).any(records);
    // A permit that is taken for work which others finish is lost only if handing that on fails.
    let waits = |step: &PathStep| {
        matches!(graph.edge(step.edge).op, Op::Throw(Cause::Await | Cause::Cancel) | Op::Callback)
    };
    let name = used.run.case.entry.scope.name();
    let is_likely = path.iter().any(waits)
        || used.channel.kind.family != Family::Semaphore
        || name.contains("acquire")
        || name.contains("enter");
    is_likely
        && !is_recorded
        && !used.channel.is_fresh
        && !is_tried
        && used.handovers.is_empty()
        && !used.run.edges.iter().any(signals)
}
