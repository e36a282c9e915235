//! `leak`: a lock is still held at a `return`, a `raise` or the end, so whoever wants it next waits for
//! ever. The repair is `with lock:`, or a release in `finally`.
//!
//! A function may also keep the lock on purpose, for its caller or another function to release.

use super::breach::Breach;
use super::evidence::Evidence;
use super::lock_use::{LockUse, gives};
use super::{Doubt, Suspect};
use crate::diagnostic::{Code, Diagnostic, Span};
use crate::flow::PathStep;
use crate::flow::graph::*;
use crate::rules::witness::exit_of;
use crate::syntax::outline::ScopeId;
use rustc_hash::FxHashSet;

pub struct Keeping {
    /// The acquire, and then each call that leads to it.
    levels: Vec<Level>,
    pub intent: Intent,
    /// The function takes it itself or through its own object, and so knows who else releases it.
    is_insider: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Intent {
    /// The function releases the lock on its other ways out, and nothing tells this one apart.
    Oversight,
    /// It may mean to return holding the lock.
    Deliberate,
    /// It means to, but fails before it returns.
    ForCaller,
}

struct Level {
    function: ScopeId,
    span: Span,
    /// This call of the function also releases the lock somewhere.
    releases: bool,
    /// On this path the call returns, and does not fail.
    returns: bool,
}

pub fn suspect(used: &LockUse, path: &[PathStep], breaches: &[Breach]) -> Option<Suspect> {
    let graph = used.graph;
    let acquire = *used.outstanding(path).first()?;
    let is_tried = matches!(graph.act_on(used.id, acquire), Some(Act::Acquire { blocking: false, .. }));
    // A lock that is only ever tried marks something as done once; one made here and never released is a latch.
    if used.is_unshared() || (!used.has(gives) && (is_tried || used.channel.is_fresh)) {
        return None;
    }
    let exit = |path: &[PathStep]| exit_of(graph, path).map(|position| path[position].edge);
    let held_exits: Vec<EdgeId> = breaches
        .iter()
        .filter_map(|breach| if let Breach::Unfinished(path) = breach { exit(path) } else { None })
        .collect();
    let (how, is_oversight) = match graph.edge(exit(path)?).op {
        Op::Leave(Exit::Raise) => {
            ("raises", used.has(gives) || used.channel.kind.family != Family::Semaphore)
        }
        Op::Leave(Exit::Return(outcome)) => (
            if outcome == Outcome::End { "ends" } else { "returns" },
            is_oversight(used, outcome, &held_exits),
        ),
        _ => ("ends", false),
    };
    let message =
        format!("`{}` is still held when `{}` {how}", used.name(), graph.frame(used.run.top).scope.name());
    kept(
        used,
        Diagnostic::new(Code::Leak, used.span(acquire), message),
        path,
        acquire,
        if is_oversight { Intent::Oversight } else { Intent::Deliberate },
    )
}

fn is_oversight(used: &LockUse, outcome: Outcome, held_exits: &[EdgeId]) -> bool {
    let graph = used.graph;
    let returns_free = used
        .after(|act| gives(act) && act != Act::Release { scoped: true })
        .iter()
        .any(|&edge| graph.edge(edge).op == Op::Stop(Ending::Returned));
    let own_returns: Vec<(Span, Outcome)> =
        (used.after(|act| matches!(act, Act::Acquire { .. })).into_iter())
            .filter_map(|edge| match graph.edge(edge) {
                &Edge { op: Op::Leave(Exit::Return(outcome)), span, frame, .. } if frame == used.run.top => {
                    Some((span, outcome))
                }
                _ => None,
            })
            .collect();
    let is_held = |span: Span| held_exits.iter().any(|&edge| used.span(edge) == span);
    let ends_holding =
        own_returns.iter().map(|&(span, _)| span).max_by_key(|span| span.range.end).is_some_and(is_held);
    let signals_failure =
        own_returns.iter().any(|&(span, outcome)| outcome == Outcome::Nothing && !is_held(span));
    returns_free && !ends_holding && (outcome == Outcome::Nothing || !signals_failure)
}

/// A suspect for a path that ends with `acquire` outstanding.
pub fn kept(
    used: &LockUse,
    diagnostic: Diagnostic,
    path: &[PathStep],
    acquire: EdgeId,
    intent: Intent,
) -> Option<Suspect> {
    let graph = used.graph;
    // A test that fails is over, and one that passes may mean to keep a lock of its own.
    let mut around = used.run.case.program.enclosing(used.run.case.entry.scope);
    if around.any(|scope| scope.name().starts_with("test_"))
        && (used.channel.is_fresh || used.channel.kind.family == Family::Foreign)
    {
        return None;
    }
    let (mut levels, mut span) = (Vec::new(), used.span(acquire));
    for frame in graph.stack(graph.edge(acquire).frame) {
        let releases = used.edges(gives).any(|edge| graph.is_within(edge, frame));
        let mut later = path.iter().skip_while(|step| step.edge != acquire).map(|step| graph.edge(step.edge));
        let returns = later.any(|edge| edge.frame == frame && matches!(edge.op, Op::Leave(Exit::Return(_))));
        levels.push(Level { function: graph.frame(frame).scope.id, span, releases, returns });
        match graph.frame(frame).caller {
            Some((_, call)) if frame != used.run.top => span = call,
            _ => break,
        }
    }
    let with = if used.channel.kind.is_async { "async with" } else { "with" };
    let help = format!("take it with `{with}`, or release it in a `finally`");
    used.suspect(
        diagnostic.help(help),
        path,
        true,
        Doubt::Kept(Keeping {
            levels,
            intent,
            is_insider: graph.frame(graph.edge(acquire).frame).is_own || used.has(gives),
        }),
    )
}

/// Gives the faults among `suspects`, and the acquires that they are about.
pub fn settle(mut suspects: Vec<Suspect>, evidence: &Evidence) -> (Vec<Diagnostic>, FxHashSet<Span>) {
    // Helpers come before their callers, which build on what was decided about them.
    suspects.sort_by_key(|suspect| {
        let depth = if let Doubt::Kept(keeping) = &suspect.doubt { keeping.levels.len() } else { 0 };
        (depth, suspect.diagnostic.code)
    });
    let (mut faults, mut acquires) = (Vec::new(), FxHashSet::default());
    let (mut on_purpose, mut at_fault) = (FxHashSet::default(), FxHashSet::default());
    for suspect in &suspects {
        let (Doubt::Kept(keeping), key) = (&suspect.doubt, suspect.lock.key) else { continue };
        let Some((outermost, helpers)) = keeping.levels.split_last() else { continue };
        // Callers in sight may clean up after the failure, and answer for it themselves.
        let is_for_others = || {
            evidence.is_finished_by_caller(&suspect.lock, suspect.function)
                || evidence.releasers(&suspect.lock).is_empty()
                || !on_purpose.contains(&(key, outermost.function))
        };
        if keeping.intent == Intent::ForCaller && is_for_others() {
            continue;
        }
        if keeping.intent == Intent::Deliberate && is_handed_over(suspect, keeping, evidence) {
            on_purpose.insert((key, outermost.function));
            continue;
        }
        let is_blamed = |helper: &Level| {
            at_fault.contains(&(key, helper.function))
                && !(helper.returns && on_purpose.contains(&(key, helper.function)))
        };
        if helpers.iter().any(is_blamed) {
            continue;
        }
        let level = helpers
            .iter()
            .find(|helper| helper.releases && !on_purpose.contains(&(key, helper.function)))
            .unwrap_or(outermost);
        // A helper that returns holding it has handed it on, or has a leak of its own.
        if suspect.diagnostic.code == Code::LeakOnException
            && level.returns
            && !std::ptr::eq(level, outermost)
        {
            continue;
        }
        at_fault.insert((key, level.function));
        acquires.insert(keeping.levels[0].span);
        faults.push(Diagnostic { span: level.span, ..suspect.diagnostic.clone() });
    }
    (faults, acquires)
}

fn is_handed_over(Suspect { lock, function, .. }: &Suspect, keeping: &Keeping, evidence: &Evidence) -> bool {
    let class = |function| evidence.callers.class_of(function);
    let acquirer = keeping.levels[0].function;
    // That a wrapper offers `release` does not excuse one of its users who never calls it.
    let is_peer = |&releaser: &ScopeId| {
        keeping.is_insider
            || class(acquirer) == class(*function)
            || class(releaser) != class(acquirer)
            || class(acquirer).is_none()
    };
    lock.is_given
        || evidence.may_be_released_unseen(lock)
        || evidence.is_finished_by_caller(lock, *function)
        || evidence.releasers(lock).iter().any(is_peer)
}
