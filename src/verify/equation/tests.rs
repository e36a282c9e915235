//! The checker must refuse what does not prove its claim.

use super::certificate::{Claim, Constraint, Invariant, Proof, Split};
use super::model::{Demand, Model};
use super::prover::prove;
use super::system::System;
use crate::net::{Net, Place, PlaceId, Transition, arcs};
use crate::usage::Action;
use crate::usage::testing::parsed;
use crate::verify::monitor::Rules;
use crate::verify::options::Meter;

/// `check` gets the claims that `actual` never makes `demand` where `declared` refuses it.
fn with_claims(declared: &str, actual: &Net, demand: Demand, check: impl FnOnce(Vec<Claim>)) {
    let model = Model::new(&Rules::saturated(&Net::of_usage(&parsed(declared)), usize::MAX).unwrap());
    let system = System::new(&model, actual, &Default::default(), &mut Meter::untimed(u64::MAX)).unwrap();
    let refusals = model.refusals.iter().filter(|refusal| refusal.demand == demand);
    check(refusals.flat_map(|refusal| system.claims(refusal)).collect());
}

fn proof_of(claim: &Claim) -> Proof {
    prove(claim, &mut |_| None, &mut Meter::untimed(u64::MAX)).ok().unwrap()
}

fn coefficients(proof: &mut Proof) -> Vec<&mut i64> {
    match proof {
        Proof::Invariant(Invariant { weights, multipliers }) => {
            weights.iter_mut().chain(multipliers).collect()
        }
        Proof::Cases(split, proofs) => {
            let mut all: Vec<&mut i64> = proofs.iter_mut().flat_map(coefficients).collect();
            if let Split::Integer(Constraint { tokens, firings, bound }) = split {
                all.extend(
                    tokens
                        .iter_mut()
                        .map(|term| &mut term.1)
                        .chain(firings.iter_mut().map(|term| &mut term.1)),
                );
                all.push(bound);
            }
            all
        }
    }
}

/// Every proof that differs from `proof` in one coefficient, by a little or by a lot.
fn spoilt(proof: &Proof) -> Vec<Proof> {
    let changes = (0..coefficients(&mut proof.clone()).len())
        .flat_map(|index| [-1, 1, i64::MIN, i64::MAX].map(|change| (index, change)));
    let spoil = |(index, change): (usize, i64)| {
        let mut proof = proof.clone();
        let coefficient = coefficients(&mut proof).swap_remove(index);
        *coefficient = coefficient.saturating_add(change);
        proof
    };
    changes.map(spoil).collect()
}

#[test]
fn a_tight_invariant_survives_no_change_of_one_coefficient() {
    let actual = Net::of_usage(&parsed("lock^3"));
    for demand in [Demand::Act(Action::Receive), Demand::Act(Action::Send), Demand::Stop] {
        with_claims("semaphore(3)", &actual, demand, |claims| {
            let proof = proof_of(&claims[0]);
            assert!(claims[0].is_proved_by(&proof));
            // An upper bound of zero may count any number of times over. Every other coefficient is forced.
            let Proof::Invariant(Invariant { weights, .. }) = &proof else { panic!("{proof:?}") };
            for changed in spoilt(&proof).iter().filter(|changed| claims[0].is_proved_by(changed)) {
                let Proof::Invariant(changed) = changed else { unreachable!() };
                assert_eq!(&changed.weights, weights);
                let extra = changed.multipliers.iter().zip(&claims[0].bad).filter(|(_, bad)| bad.bound != 0);
                assert!(extra.into_iter().all(|(&multiplier, _)| multiplier == 1), "{changed:?}");
            }
        });
    }
}

#[test]
fn no_variant_of_a_proof_passes_for_a_false_claim() {
    for (declared, actual, demand) in [
        ("semaphore(3)", "lock^3", Demand::Act(Action::Receive)),
        ("mu a.(0 & ?.?.a)", "*(?.?)", Demand::Stop),
    ] {
        let mut net = Net::of_usage(&parsed(actual));
        let mut proofs = Vec::new();
        with_claims(declared, &net, demand, |claims| proofs.push(proof_of(&claims[0])));
        proofs.extend(spoilt(&proofs[0]));
        // One more thread, halfway through its round, makes the claim false.
        net.places[1].tokens += 1;
        net.places[0].tokens += 1;
        with_claims(declared, &net, demand, |claims| {
            assert!(!proofs.iter().any(|proof| claims[0].is_proved_by(proof)))
        });
    }
}

#[test]
fn a_split_needs_every_case_and_a_siphon_must_start_empty() {
    // One token moves from the first place to the second, so "the second is never marked" is false.
    let mut net = Net::default();
    let [from, to] = [1, 0].map(|tokens| net.add_place(Place { tokens, ..Place::default() }));
    net.add_transition(Transition::step(from, None, arcs::one(to)));
    let claim = Claim { net: &net, bad: vec![Constraint::at_least([to], 1)], exclusions: &[] };
    let leaf = |weights: [i64; 2], multipliers: [i64; 2]| {
        Proof::Invariant(Invariant { weights: weights.to_vec(), multipliers: multipliers.to_vec() })
    };
    let if_nothing_fires = leaf([0, 1], [1, 1]);
    for forged in [
        Proof::Cases(Split::Siphon(vec![from]), vec![if_nothing_fires.clone(), leaf([0, 0], [0, 1])]),
        Proof::Cases(Split::Trap(vec![to]), vec![if_nothing_fires.clone()]),
        Proof::Cases(Split::Exclusion(0), vec![if_nothing_fires.clone(), if_nothing_fires]),
        Proof::Cases(Split::Trap(vec![PlaceId(9)]), Vec::new()),
    ] {
        assert!(!claim.is_proved_by(&forged), "{forged:?}");
    }
}
