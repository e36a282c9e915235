//! Proofs that a net reaches no bad marking, and their checker.
//!
//! The checker uses exact integers and trusts nothing that the solver did. It reasons about a run
//! with firing counts `x` that ends in the marking `m = m0 + Cx`.

use crate::net::{Arcs, Net, PlaceId, Transition, TransitionId, arcs};

/// No run of `net` ends in a marking that meets every constraint of `bad`.
pub struct Claim<'a> {
    pub net: &'a Net,
    pub bad: Vec<Constraint>,
    /// Pairs of places that are never marked together, which the arcs alone do not show.
    pub exclusions: &'a [[PlaceId; 2]],
}

/// A weighted sum of final tokens and firing counts is at least `bound`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Constraint {
    pub tokens: Vec<(PlaceId, i64)>,
    pub firings: Vec<(TransitionId, i64)>,
    pub bound: i64,
}

#[derive(Clone, Debug)]
pub enum Proof {
    Invariant(Invariant),
    /// One proof for each case of the split, which may assume that case.
    Cases(Split, Vec<Proof>),
}

/// A weighted sum of tokens that the assumptions need to be larger than a run can make it.
#[derive(Clone, Debug)]
pub struct Invariant {
    /// By place.
    pub weights: Vec<i64>,
    /// By assumption: those of the claim, then one for each split above.
    pub multipliers: Vec<i64>,
}

/// Cases that cover every run, whatever the places or coefficients are.
#[derive(Clone, Debug)]
pub enum Split {
    /// A sum of integers meets its bound, or falls short by one at least.
    Integer(Constraint),
    /// Places that start empty give no token until one has entered from outside.
    Siphon(Vec<PlaceId>),
    /// Places that have had a token keep one until a transition takes it and gives none back.
    Trap(Vec<PlaceId>),
    /// One of a pair in [`Claim::exclusions`] is empty.
    Exclusion(usize),
}

impl Claim<'_> {
    pub fn is_proved_by(&self, proof: &Proof) -> bool {
        self.check(proof, &mut self.bad.clone())
    }

    fn check(&self, proof: &Proof, assumed: &mut Vec<Constraint>) -> bool {
        match proof {
            Proof::Invariant(invariant) => invariant.contradicts(self.net, assumed) == Some(true),
            Proof::Cases(split, proofs) => split.cases(self).is_some_and(|cases| {
                cases.len() == proofs.len()
                    && cases.into_iter().zip(proofs).all(|(case, proof)| {
                        assumed.push(case);
                        let proved = self.check(proof, assumed);
                        assumed.pop();
                        proved
                    })
            }),
        }
    }
}

impl Invariant {
    /// The assumptions, multiplied and added, say `a·m + b·x ≥ c`. With weights `y ≥ a` and
    /// `yC + b ≤ 0`, the left side is at most `y·m0`; so `y·m0 < c` refutes them. `None` is overflow.
    fn contradicts(&self, net: &Net, assumed: &[Constraint]) -> Option<bool> {
        if self.weights.len() != net.places.len() || self.multipliers.iter().any(|&multiplier| multiplier < 0)
        {
            return Some(false);
        }
        let (mut a, mut b, mut c) = (vec![0; net.places.len()], vec![0; net.transitions.len()], 0);
        for (constraint, &multiplier) in assumed.iter().zip(&self.multipliers) {
            for &(place, coefficient) in &constraint.tokens {
                add_product(a.get_mut(place.index())?, multiplier, coefficient)?;
            }
            for &(step, coefficient) in &constraint.firings {
                add_product(b.get_mut(step.index())?, multiplier, coefficient)?;
            }
            add_product(&mut c, multiplier, constraint.bound)?;
        }
        for (step, b) in net.transitions.iter().zip(b) {
            if self.weigh(&step.gives)?.checked_add(b)? > self.weigh(&step.takes)? {
                return Some(false);
            }
        }
        let covers = self.weights.iter().zip(a).all(|(&weight, a)| i128::from(weight) >= a);
        Some(covers && self.weigh(&net.initial_marking())? < c)
    }

    pub fn weigh(&self, tokens: &Arcs) -> Option<i128> {
        let mut total = 0;
        for &(place, count) in tokens {
            add_product(&mut total, *self.weights.get(place.index())?, count.into())?;
        }
        Some(total)
    }
}

fn add_product(total: &mut i128, left: i64, right: i64) -> Option<()> {
    *total = total.checked_add(i128::from(left) * i128::from(right))?;
    Some(())
}

impl Split {
    /// `None` if the split does not apply to this claim.
    pub fn cases(&self, claim: &Claim) -> Option<Vec<Constraint>> {
        let net = claim.net;
        match self {
            Split::Integer(constraint) => Some(vec![constraint.negated()?, constraint.clone()]),
            Split::Exclusion(index) => {
                Some(claim.exclusions.get(*index)?.map(|place| Constraint::at_most([place], 0)).to_vec())
            }
            Split::Siphon(places) => {
                let set = PlaceSet::new(net, places)?;
                let enters = set.firings(|step| set.meets(&step.gives) && !set.meets(&step.takes));
                let unused = set.firings(|step| set.meets(&step.takes)).negated()?;
                (!set.meets(&net.initial_marking())).then(|| vec![unused, enters])
            }
            Split::Trap(places) => {
                let set = PlaceSet::new(net, places)?;
                let leaks = set.firings(|step| set.meets(&step.takes) && !set.meets(&step.gives));
                let kept_or_leaked =
                    Constraint { firings: leaks.firings, ..Constraint::at_least(places.iter().copied(), 1) };
                if set.meets(&net.initial_marking()) {
                    return Some(vec![kept_or_leaked]);
                }
                Some(vec![set.firings(|step| set.meets(&step.gives)).negated()?, kept_or_leaked])
            }
        }
    }
}

struct PlaceSet<'a> {
    net: &'a Net,
    members: Vec<bool>,
}

impl<'a> PlaceSet<'a> {
    fn new(net: &'a Net, places: &[PlaceId]) -> Option<Self> {
        let mut members = vec![false; net.places.len()];
        for place in places {
            *members.get_mut(place.index())? = true;
        }
        Some(Self { net, members })
    }

    fn meets(&self, tokens: &Arcs) -> bool {
        arcs::places(tokens).any(|place| self.members[place.index()])
    }

    /// Some transition that passes `test` fires.
    fn firings(&self, test: impl Fn(&Transition) -> bool) -> Constraint {
        let firings = self.net.transition_ids().filter(|&step| test(&self.net[step])).map(|step| (step, 1));
        Constraint { tokens: Vec::new(), firings: firings.collect(), bound: 1 }
    }
}

impl Constraint {
    pub fn at_least(places: impl IntoIterator<Item = PlaceId>, tokens: u32) -> Self {
        Self {
            tokens: places.into_iter().map(|place| (place, 1)).collect(),
            firings: Vec::new(),
            bound: tokens.into(),
        }
    }

    pub fn at_most(places: impl IntoIterator<Item = PlaceId>, tokens: u32) -> Self {
        let bound = -i64::from(tokens);
        Self { tokens: places.into_iter().map(|place| (place, -1)).collect(), firings: Vec::new(), bound }
    }

    /// The place, if this is an upper bound on the tokens of one.
    pub fn capped_place(&self) -> Option<PlaceId> {
        match (&self.tokens[..], &self.firings[..]) {
            ([(place, -1)], []) => Some(*place),
            _ => None,
        }
    }

    fn negated(&self) -> Option<Self> {
        fn opposite<T: Copy>(terms: &[(T, i64)]) -> Option<Vec<(T, i64)>> {
            terms.iter().map(|&(term, coefficient)| Some((term, coefficient.checked_neg()?))).collect()
        }
        let bound = 1_i64.checked_sub(self.bound)?;
        Some(Self { tokens: opposite(&self.tokens)?, firings: opposite(&self.firings)?, bound })
    }
}
