//! `deadlock`: run together, the endpoints can reach a state in which one waits for ever.
//!
//! Messages alone cannot bring a projection there, so `check` looks only at choreographies with locks.

use super::choreographies::{Endpoints, Production};
use super::ensemble::{Ensemble, Findings, ensembles};
use super::{Outcome, Settings, Skip, schedule};
use crate::diagnostic::{Code, Diagnostic, FileId, Step, StepKind};
use crate::effects::Part;
use crate::joint::{self, Event, Fault, Move, Script, Wiring};
use crate::objects::Program;
use crate::syntax::Project;
use crate::syntax::outline::Scope;
use crate::verify::Options;
use rayon::prelude::*;

/// `known` has the faults of single roles, which explain a wait better than a schedule does.
pub fn check(
    project: &Project,
    endpoints: &Endpoints,
    production: &Production,
    known: &[Diagnostic],
    settings: &Settings,
) -> Outcome {
    let files: Vec<FileId> = production.files.iter().map(|endpoint| endpoint.file).collect();
    let shares_locks = |&file: &FileId| {
        ["SharedLock", "SharedSemaphore"].iter().any(|class| project.source(file).text.contains(class))
    };
    if !files.iter().any(shares_locks) {
        return Outcome::default();
    }
    let program = Program::new(project, &settings.lock_classes, &files);
    let (findings, skipped): (Vec<_>, Vec<_>) = ensembles(&program, production)
        .par_iter()
        .map(|ensemble| search(&program, endpoints, ensemble, &settings.options))
        .unzip();
    let is_explained = |step: &Step| {
        let is_reacquire =
            |fault: &&Diagnostic| matches!(fault.code, Code::SelfDeadlock | Code::UsageViolation);
        step.kind == StepKind::Blocked
            && known.iter().filter(is_reacquire).any(|fault| fault.span == step.span)
    };
    let mut diagnostics = Findings::first_causes(findings);
    diagnostics.retain(|fault| !fault.witness.iter().any(is_explained));
    Outcome { diagnostics, skipped: skipped.into_iter().flatten().collect(), ..Outcome::default() }
}

fn search<'a>(
    program: &'a Program,
    endpoints: &Endpoints,

    ensemble: &Ensemble<'a>,
    options: &Options,
) -> (Findings, Option<Skip>) {
    let parts: Vec<Part> = ensemble.members.iter().map(|member| member.part(program, options)).collect();
    let roles = ensemble.members.iter().map(|member| member.endpoint.role.as_str());
    let (mut scripts, _) = Wiring::scripts(&roles.zip(&parts).collect::<Vec<_>>(), &[]);
    let locks = joint::hazardous_locks(&Vec::from_iter(&scripts));
    let found = match scripts.iter().find_map(|script| script.blind_spot(script)) {
        _ if locks.is_empty() => Ok(Vec::new()),
        Some(doubt) => Err(doubt),
        None => {
            let played = |scope: &Scope| endpoints.role(program, scope).map(str::to_owned);
            let projection = joint::run_projection(program.project, &played, &mut scripts, &mut [], options);
            ensemble.joint_faults(&Vec::from_iter(&scripts), &locks, &projection, options)
        }
    };
    let skip = found.as_ref().err().map(|doubt| ensemble.skip(doubt.clone()));
    (Findings::new(found.unwrap_or_default(), ensemble.members.iter().zip(&scripts)), skip)
}

pub fn diagnostic(ensemble: &Ensemble, scripts: &[&Script], fault: &Fault) -> Option<Diagnostic> {
    let (finished, mut waiting): (Vec<&Move>, Vec<&Move>) =
        fault.last.iter().partition(|next| next.event == Event::End);
    let is_awaited = |done: &Move, next: &Move| {
        scripts[next.role].peer(next.edge) == Some(scripts[done.role].role)
            || holders(fault, next).contains(&done.role)
    };
    // The wait that the others follow from comes last.
    waiting.sort_by_key(|next| {
        (
            finished.iter().any(|done| is_awaited(done, next)),
            matches!(next.event, Event::Acquire { .. }),
            next.event.wire().is_some(),
        )
    });
    let first_cause = *waiting.last()?;
    let script = scripts[first_cause.role];
    let awaited = finished.iter().copied().filter(|done| waiting.iter().any(|next| is_awaited(done, next)));
    let steps = fault.schedule.iter().chain(awaited).map(|step| schedule::step(scripts[step.role], step));
    let waits = waiting.iter().map(|next| {
        let text = format!("{} {}", schedule::actor(scripts[next.role], next), wait(scripts, fault, next));
        Step { kind: StepKind::Blocked, text, ..schedule::step(scripts[next.role], next) }
    });
    let (awaited, help) = match first_cause.event {
        Event::Acquire { .. } => (
            "for",
            "release the lock before waiting for another role, and take locks in one order everywhere",
        ),
        _ => ("on", "each receive needs a send at the other end, on every path that leads to it"),
    };
    let (actor, channel) = (schedule::actor(script, first_cause), schedule::channel(script, first_cause));
    let message = format!("{actor} can wait for ever {awaited} {channel} in {}", ensemble.title);
    let diagnostic = Diagnostic::new(Code::Deadlock, schedule::span(script, first_cause), message).help(help);
    Some(schedule::with_witness(diagnostic, steps.chain(waits).collect()))
}

fn wait(scripts: &[&Script], fault: &Fault, next: &Move) -> String {
    let script = scripts[next.role];
    match (next.event, script.peer(next.edge)) {
        (Event::Acquire { .. }, _) => {
            let holders: Vec<&str> =
                holders(fault, next).into_iter().map(|role| scripts[role].role).collect();
            let held = if holders.is_empty() {
                "which nobody releases".to_owned()
            } else {
                format!("held by {}", holders.join(" and "))
            };
            format!("waits for {}, {held}", schedule::channel(script, next))
        }
        (_, Some(peer)) => format!("{}, which {peer} never sends", schedule::deed(script, next)),
        _ => schedule::deed(script, next),
    }
}

/// The roles that have acquired the lock of `next` more often than they have released it.
fn holders(fault: &Fault, next: &Move) -> Vec<usize> {
    let mut holders = Vec::new();
    for step in fault.schedule.iter().filter(|step| step.event.wire() == next.event.wire()) {
        match (step.event, holders.iter().position(|&role| role == step.role)) {
            (Event::Acquire { .. }, _) => holders.push(step.role),
            (Event::Release(_), Some(position)) => _ = holders.remove(position),
            _ => {}
        }
    }
    holders.sort_unstable();
    holders.dedup();
    holders
}
