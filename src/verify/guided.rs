//! Depth-first search for a witness among the orders in which given firing counts can be spent.
//! It reaches faults that lie too deep, in products too wide, for a breadth-first search.

use super::options::Meter;
use super::run::{Configuration, Firing, Runner};
use super::{Fault, Reason, Witness};
use crate::net::{Neighbours, TransitionId, arcs, markable};
use rustc_hash::FxHashSet;

/// Dead ends after which the counts are given up. Counts that can be spent rarely lead to any.
const MAX_DEAD_ENDS: usize = 2_000;

pub(super) fn guided_witness(
    runner: &mut Runner,
    counts: Vec<u32>,
    meter: &mut Meter,
) -> Result<Option<Witness>, Reason> {
    let mut plan = Plan::new(runner, counts);
    let mut firings = Vec::new();
    // For each configuration on the path, how many of its steps have been tried.
    let mut path = vec![(runner.start(), 0)];
    let mut seen = FxHashSet::default();
    let mut dead_ends = 0;
    while let Some((at, tried)) = path.last_mut().filter(|_| dead_ends < MAX_DEAD_ENDS) {
        if *tried == 0 {
            if runner.is_unfinished(at) {
                return Ok(Some(Witness { firings, fault: Fault::Unfinished }));
            }
            if let Some(step) = runner.overrun(at, meter)? {
                firings.push(step);
                return Ok(Some(Witness { firings, fault: Fault::Overrun }));
            }
        }
        let Some(step) = runner.candidates(at).filter(|&step| plan.has(step)).nth(*tried) else {
            path.pop();
            firings.pop().into_iter().for_each(|step| plan.give_back(step));
            dead_ends += 1;
            continue;
        };
        *tried += 1;
        let Firing::Reaches(next) = runner.fire(at, step, meter)? else { continue };
        plan.spend(step);
        if seen.insert((plan.fingerprint, next.declared, next.stacks.clone()))
            && !plan.is_stranded(runner, step, &next, meter)?
        {
            meter.spend(next.marking.len())?;
            firings.push(step);
            path.push((next, 0));
        } else {
            plan.give_back(step);
        }
    }
    Ok(None)
}

/// The firings that are left to spend.
struct Plan {
    counts: Vec<u32>,
    consumers: Vec<Neighbours>,
    /// Of the firings spent, in any order. A collision can lose a witness, but never make one.
    fingerprint: u64,
}

impl Plan {
    fn new(runner: &Runner, counts: Vec<u32>) -> Self {
        Self { counts, consumers: runner.net.consumers(), fingerprint: 0 }
    }

    fn has(&self, step: TransitionId) -> bool {
        self.counts[step.index()] > 0
    }

    fn spend(&mut self, step: TransitionId) {
        self.counts[step.index()] -= 1;
        self.fingerprint = self.fingerprint.wrapping_add(scrambled(step));
    }

    fn give_back(&mut self, step: TransitionId) {
        self.counts[step.index()] += 1;
        self.fingerprint = self.fingerprint.wrapping_sub(scrambled(step));
    }

    /// Whether `step` took the last token from a place that the plan still needs and cannot refill,
    /// as by leaving a loop too early.
    fn is_stranded(
        &self,
        runner: &Runner,
        step: TransitionId,
        at: &Configuration,
        meter: &mut Meter,
    ) -> Result<bool, Reason> {
        let net = runner.net;
        let mut needed = arcs::places(&net[step].takes)
            .filter(|&place| arcs::count(&at.marking, place) == 0)
            .filter(|place| {
                self.consumers[place.index()].iter().any(|&other| other != step && self.has(other))
            })
            .peekable();
        if needed.peek().is_none() {
            return Ok(false);
        }
        meter.spend(net.places.len())?;
        let planned = net
            .transition_ids()
            .filter(|&step| self.has(step))
            .map(|step| (&net[step].takes, &net[step].gives));
        let reached = markable(net.places.len(), arcs::places(&at.marking), planned);
        Ok(needed.any(|place| !reached[place.index()]))
    }
}

/// Far from linear, so that different sets of steps have different sums.
fn scrambled(step: TransitionId) -> u64 {
    (0..2).fold(u64::from(step.0) + 1, |bits, _| {
        let spread = bits.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        spread ^ (spread >> 29)
    })
}
