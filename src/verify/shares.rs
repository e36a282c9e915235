//! Proof by independent parts: each thread is given a share of the declaration, and keeps within it.
//!
//! If every part of `U | V` is allowed by its own part of `D | E`, so is the whole. That needs no
//! deterministic declaration, so it proves what the state equation cannot: that any usage allows
//! itself, or that `*U` allows threads which each do `U` in turn.

use super::Reason;
use super::monitor::Rules;
use super::options::Meter;
use crate::net::{Arcs, Net, PlaceId, arcs};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};

/// Tokens in one thread's share, replicators aside.
const MAX_SHARE: u32 = 6;
/// The proof recurses once for each step and each part.
const MAX_DEPTH: usize = 5_000;

/// `false` only means that this kind of proof was not found.
pub(super) fn can_be_shared_out(declared: &Rules, actual: &Rules, meter: &mut Meter) -> Result<bool, Reason> {
    // Each thread's share is then its own twin, which the guessing below can be slow to find.
    let outline =
        |net: &Net| net.places.iter().map(|place| (place.tokens, place.accepting)).collect::<Vec<_>>();
    if declared.net.transitions == actual.net.transitions && outline(&declared.net) == outline(&actual.net) {
        return Ok(true);
    }
    // Small shares first: a wrong guess among large ones takes long to refute.
    for max_share in 1..=MAX_SHARE {
        let (assumed, refuted) = Default::default();
        let mut sharing = Sharing { declared, actual, max_share, assumed, refuted, depth: 0, meter };
        if sharing.divide(&actual.net.initial_marking(), &declared.net.initial_marking())? {
            return Ok(true);
        }
    }
    Ok(false)
}

struct Sharing<'a> {
    declared: &'a Rules,
    actual: &'a Rules,
    max_share: u32,
    /// Threads with shares that suffice, provided that those still being examined do.
    assumed: IndexSet<(PlaceId, Arcs), FxBuildHasher>,
    refuted: FxHashSet<(PlaceId, Arcs)>,
    depth: usize,
    meter: &'a mut Meter,
}

impl Sharing<'_> {
    /// Whether `tokens` hold a share for each of `threads`, and nothing owed besides.
    fn divide(&mut self, threads: &[(PlaceId, u32)], tokens: &Arcs) -> Result<bool, Reason> {
        let Some((&(thread, copies), others)) = threads.split_first() else {
            return Ok(self.declared.net.may_stop(tokens));
        };
        if self.depth > MAX_DEPTH {
            return Ok(false);
        }
        // A replicator is as good as many, so every share has it and none uses it up.
        let (common, divisible): (Arcs, Arcs) =
            tokens.iter().copied().partition(|&(place, _)| self.declared.replicates(place));
        let common = arcs::capped(common, |_| 1);
        let mut shares = vec![Arcs::new()];
        for _ in 0..=self.max_share {
            for share in &shares {
                self.meter.spend(super::STEP_COST + tokens.len())?;
                self.depth += 1;
                let whole_share = arcs::sum(share.iter().chain(&common).copied());
                let found = self.suffices(thread, whole_share)?
                    && self.give(share, (thread, copies), others, tokens)?;
                self.depth -= 1;
                if found {
                    return Ok(true);
                }
            }
            self.meter.spend(shares.len() * divisible.len())?;
            shares = shares.iter().flat_map(|share| one_token_more(share, &divisible)).collect();
        }
        Ok(false)
    }

    /// Gives `share` to all copies of a thread, or else to one, and divides the rest.
    fn give(
        &mut self,
        share: &Arcs,
        (thread, copies): (PlaceId, u32),
        others: &[(PlaceId, u32)],
        tokens: &Arcs,
    ) -> Result<bool, Reason> {
        for served in [copies].into_iter().chain((copies > 1).then_some(1)) {
            let given: Arcs =
                share.iter().map(|&(place, count)| (place, count.saturating_mul(served))).collect();
            let waiting = arcs::sum(others.iter().copied().chain([(thread, copies - served)]));
            if let Some(rest) = arcs::exchange(tokens, &given, &[])
                && self.divide(&waiting, &rest)?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn suffices(&mut self, thread: PlaceId, share: Arcs) -> Result<bool, Reason> {
        let pair = (thread, share);
        if self.refuted.contains(&pair) {
            return Ok(false);
        }
        let (position, is_new) = self.assumed.insert_full(pair.clone());
        if !is_new || self.follows(thread, &pair.1)? {
            return Ok(true);
        }
        // Whatever was concluded since may have rested on this pair.
        self.assumed.truncate(position);
        self.refuted.insert(pair);
        Ok(false)
    }

    /// Whether the share can stop if the thread can, and can answer each of its steps.
    fn follows(&mut self, thread: PlaceId, share: &Arcs) -> Result<bool, Reason> {
        let (declared, actual) = (self.declared, self.actual);
        if actual.net[thread].accepting && !declared.net.may_stop(share) {
            return Ok(false);
        }
        'steps: for step in actual.steps(&arcs::one(thread)) {
            for answer in declared.steps(share).filter(|answer| answer.action == step.action) {
                if let Some(tokens) = arcs::exchange(share, &answer.takes, &answer.gives)
                    && self.divide(&step.gives, &tokens)?
                {
                    continue 'steps;
                }
            }
            return Ok(false);
        }
        Ok(true)
    }
}

/// Adds only from the share's last place on, so that each larger share is made once.
fn one_token_more(share: &Arcs, available: &Arcs) -> impl Iterator<Item = Arcs> {
    let last = arcs::places(share).last();
    let spare = available
        .iter()
        .filter(move |&&(place, count)| Some(place) >= last && arcs::count(share, place) < count);
    spare.map(|&(place, _)| arcs::sum(share.iter().copied().chain([(place, 1)])))
}
