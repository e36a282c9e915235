//! Builds the proof of one claim: solve, and while there is a solution, replay it or split it away.

use super::certificate::{Claim, Constraint, Proof};
use super::refine::{disconnection, emptied_trap, fraction};
use super::solver::{Solution, Solver};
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
    let mut prover =
        Prover { claim, solver: Solver::new(claim.net), assumed: claim.bad.clone(), replay, meter };
    let proof = prover.refute()?;
    if claim.is_proved_by(&proof) { Ok(proof) } else { Err(Reason::Inexact.into()) }
}

struct Prover<'a, 'r> {
    claim: &'a Claim<'a>,
    solver: Solver<'a>,
    assumed: Vec<Constraint>,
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
        let split = split
            .or_else(|| emptied_trap(self.claim, &solution))
            .or_else(|| fraction(&self.solver, &solution))
            .filter(|_| position < self.claim.bad.len() + MAX_SPLITS)
            .ok_or(Reason::Inconclusive)?;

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
