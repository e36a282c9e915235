//! Proofs in the user's terms. `#(name)` stands for the number of tokens on a place and its like.

use super::certificate::{Invariant, Proof, Split};
use super::model::Demand;
use crate::net::{PlaceId, Product};

const MOST_INVARIANTS: usize = 3;
const MOST_TERMS: usize = 6;

pub fn explain(product: &Product, demand: Demand, proof: &Proof) -> Vec<String> {
    let goal = match demand {
        Demand::Act(action) => format!("each `{}` is allowed", action.symbol()),
        Demand::Stop => "each stop is allowed".to_owned(),
    };
    let mut parts = Parts::default();
    parts.collect(proof);
    let mut lines = Vec::new();
    let condition = match parts.splits.is_empty() {
        true => "always",
        false => {
            lines.push(format!(
                "{goal}: by {} cases, on {}",
                parts.invariants.len(),
                parts.splits.join(" and ")
            ));
            "in one case"
        }
    };
    let sums = parts.invariants.iter().filter_map(|invariant| relation(product, invariant));
    lines.extend(sums.take(MOST_INVARIANTS).map(|sum| format!("{goal}: {condition} {sum}")));
    lines
}

#[derive(Default)]
struct Parts<'a> {
    invariants: Vec<&'a Invariant>,
    splits: Vec<&'static str>,
}

impl<'a> Parts<'a> {
    fn collect(&mut self, proof: &'a Proof) {
        let (split, proofs) = match proof {
            Proof::Invariant(invariant) => return self.invariants.push(invariant),
            Proof::Cases(split, proofs) => (split, proofs),
        };
        let subject = match split {
            Split::Integer(_) => "whole numbers",
            Split::Siphon(_) => "whether a loop is entered",
            Split::Trap(_) => "places that cannot empty",
            Split::Exclusion(_) => "whether the threads are joined",
        };
        if !self.splits.contains(&subject) {
            self.splits.push(subject);
        }
        proofs.iter().for_each(|proof| self.collect(proof));
    }
}

/// `None` if no transition keeps the sum from growing by itself, or if it has no terms.
fn relation(product: &Product, invariant: &Invariant) -> Option<String> {
    let net = &product.net;
    let mut is_constant = true;
    for step in &net.transitions {
        let (before, after) = (invariant.weigh(&step.takes)?, invariant.weigh(&step.gives)?);
        if after > before {
            return None;
        }
        is_constant &= after == before;
    }
    let initial = invariant.weigh(&net.initial_marking())?;
    let side = |sign: i64| {
        let weighted = net.place_ids().zip(&invariant.weights).filter(|(_, weight)| weight.signum() == sign);
        let mut terms: Vec<String> =
            weighted.map(|(place, weight)| term(product, place, weight.unsigned_abs())).collect();
        if terms.len() > MOST_TERMS {
            let more = format!("{} more terms", terms.len() - (MOST_TERMS - 1));
            terms.splice(MOST_TERMS - 1.., [more]);
        }
        if initial.signum() == i128::from(-sign) || terms.is_empty() {
            terms.push(
                if initial.signum() == i128::from(sign) { 0 } else { initial.unsigned_abs() }.to_string(),
            );
        }
        terms.join(" + ")
    };
    let has_terms = invariant.weights.iter().any(|&weight| weight != 0);
    has_terms.then(|| format!("{} {} {}", side(1), if is_constant { "=" } else { "<=" }, side(-1)))
}

fn term(product: &Product, place: PlaceId, weight: u64) -> String {
    let factor = if weight == 1 { String::new() } else { format!("{weight} ") };
    let side = if product.is_declared(place) { "declared " } else { "" };
    match &product.net[place].name {
        Some(name) => format!("{factor}#({side}{name})"),
        None => format!("{factor}#({side}step {})", place.0),
    }
}
