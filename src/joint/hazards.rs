//! Which locks could have a part in a deadlock. One that is always given back, by holders who wait for
//! nothing meanwhile, only delays the others. Leaving those out spares the search their interleavings.

use super::{Group, Script};
use crate::flow::graph::*;
use rustc_hash::FxHashSet;

pub fn hazardous_locks(scripts: &[&Script]) -> FxHashSet<Group> {
    let acquires = |script: &&Script| {
        let acquires = script.acts().filter(|(_, _, act)| matches!(act, Act::Acquire { .. }));
        acquires.map(|(edge, group, _)| (edge, group)).collect::<Vec<_>>()
    };
    let acquires: Vec<_> = scripts.iter().map(acquires).collect();
    let mut hazards: FxHashSet<Group> = acquires.iter().flatten().map(|&(_, group)| group).collect();
    hazards.retain(|&group| !has_a_permit_each(scripts, group));
    // Inner locks turn out harmless first, and then those that are held around them.
    loop {
        let risky = scripts.iter().zip(&acquires).flat_map(|(script, acquires)| {
            acquires
                .iter()
                .filter(|&&(edge, group)| hazards.contains(&group) && may_be_kept(script, edge, &hazards))
        });
        let remaining: FxHashSet<Group> = risky.map(|&(_, group)| group).collect();
        if remaining.len() == hazards.len() {
            return hazards;
        }
        hazards = remaining;
    }
}

/// Whether nobody can ever have to wait for it.
fn has_a_permit_each(scripts: &[&Script], lock: Group) -> bool {
    let is_acquire = |script: &Script, edge| matches!(script.graph.edge(edge).op, Op::Act(id, Act::Acquire { .. }) if script.group(id) == Some(lock));
    let acquires = |script: &Script| {
        script.edges.iter().copied().filter(|&edge| is_acquire(script, edge)).collect::<Vec<_>>()
    };
    let users = scripts.iter().filter(|script| !acquires(script).is_empty()).count() as i64;
    scripts.iter().all(|script| {
        acquires(script).into_iter().all(|edge| {
            let is_plain = script.graph.threads.is_empty() && script.graph.procedures.is_empty();
            let permits = script.channel(edge).and_then(|lock| lock.permits);
            is_plain
                && permits >= Some(users)
                && !while_held(script.graph, edge).into_iter().any(|next| is_acquire(script, next))
        })
    })
}

fn while_held(graph: &Graph, acquire: EdgeId) -> Vec<EdgeId> {
    let is_held = |edge| match (graph.edge(acquire).op, graph.edge(edge).op) {
        (Op::Act(lock, _), Op::Act(released, Act::Release { .. })) => lock != released,
        _ => true,
    };
    graph.reachable_by([graph.ends(acquire).1], false, is_held)
}

fn may_be_kept(script: &Script, acquire: EdgeId, hazards: &FxHashSet<Group>) -> bool {
    let graph = script.graph;
    let keeps = |edge: EdgeId| match graph.edge(edge).op {
        Op::Act(other, Act::Acquire { .. }) => {
            script.group(other).is_some_and(|other| hazards.contains(&other))
        }
        Op::Act(_, Act::Receive { .. }) | Op::Join(_) | Op::JoinAll(_) | Op::Stop(Ending::Returned) => true,
        _ => false,
    };
    let held = while_held(graph, acquire);
    let leaves_procedure =
        |&edge: &EdgeId| graph.procedures.iter().any(|procedure| procedure.exits[0] == graph.ends(edge).1);
    let may_be_empty =
        script.channel(acquire).is_some_and(|lock| lock.permits.is_some_and(|permits| permits < 1));
    may_be_empty || held.iter().any(leaves_procedure) || held.into_iter().any(keeps)
}
