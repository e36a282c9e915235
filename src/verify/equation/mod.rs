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

pub use certificate::Constraint;
pub(super) use model::Model;

use super::guided::guided_witness;
use super::options::{Meter, Meters, Options};
use super::run::Runner;
use super::{Finding, Reason, Witness};
use crate::net::{Net, PlaceId, Quotient, TransitionId};
use certificate::Claim;
use model::Refusal;
use prover::{Replay, Unproved, prove};
use rustc_hash::FxHashSet;
use solver::Solution;
use system::System;

/// Smaller nets are solved as they are, which is quick and explains them by their own places.
const FOLD_ABOVE_TRANSITIONS: usize = 100;
/// Each refusal gets a short turn first, so that a hard proof cannot hide another's easy witness.
const SHORT_TURN: u64 = 20_000;

pub(super) fn decide(model: &Model, runner: &mut Runner, meters: &mut Meters) -> Result<Finding, Reason> {
    let mut attempt = Attempt { model, runner, meters, explanation: Vec::new(), starved_search: None };
    match attempt.rule_out_all() {
        Ok(()) => Ok(Finding::proof(attempt.explanation)),
        Err(Unproved::Refuted(witness)) => Ok(Finding::Witness(witness)),
        Err(Unproved::Open(Reason::Inconclusive)) => {
            Err(attempt.starved_search.unwrap_or(Reason::Inconclusive))
        }
        Err(Unproved::Open(reason)) => Err(reason),
    }
}

/// Proves that `net` reaches no marking which meets all the constraints of one of `bad`. The places of
/// each pair in `exclusions` are known never to be marked together.
pub fn rule_out_markings(
    net: &Net,
    exclusions: &[[PlaceId; 2]],
    bad: Vec<Vec<Constraint>>,
    options: &Options,
) -> bool {
    let mut meter = Meters::start(options).solver;
    bad.into_iter().all(|bad| prove(&Claim { net, bad, exclusions }, &mut |_| None, &mut meter).is_ok())
}

struct Attempt<'a, 'r, 'd> {
    model: &'a Model,
    runner: &'a mut Runner<'r, 'd>,
    meters: &'a mut Meters,
    explanation: Vec<String>,
    /// Why a solution could not be replayed to its end.
    starved_search: Option<Reason>,
}

impl Attempt<'_, '_, '_> {
    fn rule_out_all(&mut self) -> Result<(), Unproved> {
        let (model, actual) = (self.model, self.runner.net);
        let mut open: Vec<&Refusal> = model.refusals.iter().collect();
        if actual.transitions.len() > FOLD_ABOVE_TRANSITIONS {
            open = self.settle_by_folding(&actual.folded(model.worth), open)?;
        }
        if open.is_empty() {
            return Ok(());
        }
        let system = System::new(model, actual, &FxHashSet::default(), &mut self.meters.solver)?;
        let mut outcome = Ok(());
        for turn in [SHORT_TURN, u64::MAX] {
            for refusal in std::mem::take(&mut open) {
                match self.rule_out_or_replay(&system, refusal, turn) {
                    Ok(lines) => self.explanation.extend(lines),
                    Err(Unproved::Open(Reason::SolverBudget(_))) if turn == SHORT_TURN => open.push(refusal),
                    Err(Unproved::Open(reason)) => outcome = Err(reason.into()),
                    Err(refuted) => return Err(refuted),
                }
            }
        }
        outcome
    }

    /// Returns the refusals that stay open. A solution on the folded net is no run, but it says which
    /// kinds of transition a witness may need, and those make a much smaller program.
    fn settle_by_folding<'m>(
        &mut self,
        folded: &Quotient,
        refusals: Vec<&'m Refusal>,
    ) -> Result<Vec<&'m Refusal>, Unproved> {
        let system = System::new(self.model, &folded.net, &FxHashSet::default(), &mut self.meters.solver)?;
        let mut open = Vec::new();
        for refusal in refusals {
            let mut counts = None;
            let mut remember = |solution: &Solution| -> Option<Witness> {
                counts.get_or_insert_with(|| system.firing_counts(solution));
                None
            };
            match self
                .meters
                .solver
                .lend(SHORT_TURN, |meter| rule_out(&system, refusal, &mut remember, meter))
            {
                Ok(lines) => {
                    self.explanation.extend(lines);
                    continue;
                }
                Err(_) => open.push(refusal),
            }
            let Some(counts) = counts else { continue };
            let unused = folded.preimages.iter().zip(counts).filter(|&(_, count)| count == 0);
            let left_out: FxHashSet<TransitionId> = unused.flat_map(|(steps, _)| steps).copied().collect();
            let part = System::new(self.model, self.runner.net, &left_out, &mut self.meters.solver)?;
            if let Err(refuted @ Unproved::Refuted(_)) =
                self.rule_out_or_replay(&part, refusal, 10 * SHORT_TURN)
            {
                return Err(refuted);
            }
        }
        Ok(open)
    }

    fn rule_out_or_replay(
        &mut self,
        system: &System,
        refusal: &Refusal,
        work: u64,
    ) -> Result<Vec<String>, Unproved> {
        let Meters { search, solver } = &mut *self.meters;
        let mut replay = |solution: &Solution| {
            guided_witness(self.runner, system.firing_counts(solution), search).unwrap_or_else(|reason| {
                self.starved_search = Some(reason);
                None
            })
        };
        solver.lend(work, |meter| rule_out(system, refusal, &mut replay, meter))
    }
}

/// The explanation of why `refusal` never happens.
fn rule_out(
    system: &System,
    refusal: &Refusal,
    replay: &mut Replay,
    meter: &mut Meter,
) -> Result<Vec<String>, Unproved> {
    let mut lines = Vec::new();
    for claim in system.claims(refusal) {
        lines.extend(explain::explain(&system.product, refusal.demand, &prove(&claim, replay, meter)?));
    }
    Ok(lines)
}
