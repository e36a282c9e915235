//! Builds the proof of one claim: solve, and while there is a solution, replay it or split it away.

use super::certificate::{Claim, Constraint, Proof, Split};
use super::refine::{disconnection, emptied_trap, fraction};
use super::solver::{Solution, Solver, is_fraction};
use crate::net::PlaceId;
use crate::verify::options::Meter;
use crate::verify::{Reason, Witness};

/// Splits within splits. A proof that goes deeper is almost always chasing an unbounded count.
const MAX_SPLITS: usize = 64;

pub enum Unproved {
    Refuted(Witness),
    Open(Reason),
}

impl From<Reason> for Unproved {
    fn from(reason: Reason) -> Self {
        Unproved::Open(reason)
    }
}

/// Turns a solution into a witness, if it can.
pub type Replay<'a> = dyn FnMut(&Solution) -> Option<Witness> + 'a;

/// A proof that the checker has accepted.
pub fn prove(claim: &Claim, replay: &mut Replay, meter: &mut Meter) -> Result<Proof, Unproved> {
    let mut prover = Prover {
        claim,
        solver: Solver::new(claim.net),
        assumed: claim.bad.clone(),
        bounded: None,
        replay,
        meter,
    };
    let proof = prover.refute()?;
    if claim.is_proved_by(&proof) { Ok(proof) } else { Err(Reason::Inexact.into()) }
}

struct Prover<'a, 'r> {
    claim: &'a Claim<'a>,
    solver: Solver<'a>,
    assumed: Vec<Constraint>,
    /// Worked out at the first fraction.
    bounded: Option<Vec<PlaceId>>,
    replay: &'a mut Replay<'r>,
    meter: &'a mut Meter,
}

impl Prover<'_, '_> {
    fn refute(&mut self) -> Result<Proof, Unproved> {
        let Some(solution) = self.solver.solve(&self.assumed, self.meter)? else {
            return Ok(Proof::Invariant(self.solver.separate(&self.assumed, self.meter)?));
        };
        let split = disconnection(self.claim, &solution);
        if split.is_none()
            && let Some(witness) = (self.replay)(&solution)
        {
            return Err(Unproved::Refuted(witness));
        }
        let position = self.assumed.len();
        if position >= self.claim.bad.len() + MAX_SPLITS {
            return Err(Reason::Inconclusive.into());
        }
        let split = match split.or_else(|| emptied_trap(self.claim, &solution)) {
            Some(split) => split,
            None => self.split_fraction(&solution)?,
        };

        let mut proofs = Ok(Vec::new());
        for case in split.cases(self.claim).ok_or(Reason::Inexact)? {
            self.assumed.push(case);
            let outcome = self.refute();
            self.assumed.pop();
            match outcome {
                // A proof that does not need its case serves for the others too.
                Ok(mut proof) if !proof.relies_on(position) => {
                    proof.forget(position);
                    return Ok(proof);
                }
                Ok(proof) => proofs.iter_mut().for_each(|proofs| proofs.push(proof.clone())),
                // No proof can come of this split now, but another case may hold a witness.
                Err(Unproved::Open(Reason::Inconclusive)) => proofs = Err(Reason::Inconclusive),
                Err(other) => return Err(other),
            }
        }
        Ok(Proof::Cases(split, proofs?))
    }

    fn split_fraction(&mut self, solution: &Solution) -> Result<Split, Reason> {
        if !solution.firings.iter().copied().any(is_fraction) {
            return Err(Reason::Inconclusive);
        }
        if self.bounded.is_none() {
            self.bounded = Some(self.solver.bounded_places(self.meter)?);
        }
        let capped = self.assumed.iter().filter_map(Constraint::capped_place);
        let bounded: Vec<PlaceId> = self.bounded.iter().flatten().copied().chain(capped).collect();
        fraction(&self.solver, solution, &bounded).ok_or(Reason::Inconclusive)
    }
}

impl Proof {
    fn relies_on(&self, assumption: usize) -> bool {
        match self {
            Proof::Invariant(invariant) => invariant.multipliers[assumption] != 0,
            Proof::Cases(_, proofs) => proofs.iter().any(|proof| proof.relies_on(assumption)),
        }
    }

    fn forget(&mut self, assumption: usize) {
        match self {
            Proof::Invariant(invariant) => drop(invariant.multipliers.remove(assumption)),
            Proof::Cases(_, proofs) => proofs.iter_mut().for_each(|proof| proof.forget(assumption)),
        }
    }
}
