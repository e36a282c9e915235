//! Deciding without enumerating states, through the state equation `m = m0 + Cx`.
//!
//! A [`Model`] of the declaration and the actual net form a [`System`], which has a claim for each way
//! in which they could disagree. The prover answers a claim with a proof that the separate checker in
//! [`certificate`] has accepted, or with a solution that the guided search has turned into a witness.

mod certificate;
mod explain;
mod lattice;
mod model;
mod prover;
mod refine;
mod solver;
mod system;
#[cfg(test)]
mod tests;

pub(super) use model::Model;

use super::guided::guided_witness;
use super::options::Meters;
use super::run::Runner;
use super::{Finding, Reason};
use crate::net::Net;
use certificate::Constraint;
use model::Demand;
use prover::{Replay, Unproved, prove};
use system::System;

/// Smaller nets are solved as they are, which is quick and explains them by their own places.
const FOLD_ABOVE_TRANSITIONS: usize = 100;
/// Each refusal gets a short turn first, so that a hard proof cannot hide another's easy witness.
const SHORT_TURN: u64 = 20_000;

type Refusal = (Demand, Vec<Constraint>);

pub(super) fn decide(model: &Model, runner: &mut Runner, meters: &mut Meters) -> Result<Finding, Reason> {
    let Meters { search, solver } = meters;
    let actual = runner.net;
    let mut open: Vec<&Refusal> = model.refusals.iter().collect();
    let mut explanation = Vec::new();

    let folded = (actual.transitions.len() > FOLD_ABOVE_TRANSITIONS).then(|| actual.folded());
    if let Some(folded) = folded.filter(|folded: &Net| folded.transitions.len() < actual.transitions.len()) {
        let system = System::new(model, &folded, solver)?;
        open.retain(|refusal| {
            let lines = solver.lend(SHORT_TURN, |solver| rule_out(&system, refusal, &mut |_| None, solver));
            lines.map(|lines| explanation.extend(lines)).is_err()
        });
    }
    if open.is_empty() {
        return Ok(Finding::proof(explanation));
    }

    let system = System::new(model, actual, solver)?;
    let mut failure = None;
    let mut starved_search = None;
    let mut replay = |solution: &solver::Solution| {
        let counts = system.firing_counts(solution);
        guided_witness(runner, counts, search).unwrap_or_else(|reason| {
            starved_search = Some(reason);
            None
        })
    };
    for turn in [SHORT_TURN, u64::MAX] {
        for refusal in std::mem::take(&mut open) {
            match solver.lend(turn, |solver| rule_out(&system, refusal, &mut replay, solver)) {
                Ok(lines) => explanation.extend(lines),
                Err(Unproved::Refuted(witness)) => return Ok(Finding::Witness(witness)),
                Err(Unproved::Open(Reason::SolverBudget(_))) if turn == SHORT_TURN => open.push(refusal),
                Err(Unproved::Open(reason)) => failure = Some(reason),
            }
        }
    }
    match failure {
        None => Ok(Finding::proof(explanation)),
        Some(Reason::Inconclusive) => Err(starved_search.unwrap_or(Reason::Inconclusive)),
        Some(reason) => Err(reason),
    }
}

/// The explanation of why `refusal` never happens.
fn rule_out(
    system: &System,
    (demand, region): &Refusal,
    replay: &mut Replay,
    meter: &mut super::options::Meter,
) -> Result<Vec<String>, Unproved> {
    let mut lines = Vec::new();
    for claim in system.claims(*demand, region) {
        lines.extend(explain::explain(&system.product, *demand, &prove(&claim, replay, meter)?));
    }
    Ok(lines)
}
