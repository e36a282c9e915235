//! The net in which a declaration takes each action together with the net that it is compared to.

use super::{Arcs, Net, Place, PlaceId, Transition, TransitionId, arcs, markable};
use crate::usage::Action;
use rustc_hash::FxHashSet;

/// The declared places keep their ids, and the actual ones follow.
pub struct Product {
    pub net: Net,
    /// For each transition, its part in the actual net.
    pub origins: Vec<TransitionId>,
    declared_places: u32,
}

impl Product {
    /// `declared` has no silent step.
    pub fn new(declared: &Net, actual: &Net) -> Self {
        Self::of_part(declared, actual, |_| true)
    }

    /// With only some transitions of the actual net.
    pub fn of_part(declared: &Net, actual: &Net, is_kept: impl Fn(TransitionId) -> bool) -> Self {
        let places = declared.places.iter().chain(&actual.places).cloned().collect::<Vec<Place>>();
        let net = Net { places, transitions: Vec::new() };
        let mut product = Self { net, origins: Vec::new(), declared_places: declared.places.len() as u32 };
        let partners = Action::BOTH.map(|action| declared.doing(action).collect::<Vec<_>>());
        let mut pairs = Vec::new();
        for origin in actual.transition_ids().filter(|&origin| is_kept(origin)) {
            let alone = product.embed(&actual[origin]);
            match alone.action {
                None => pairs.push((origin, alone)),
                Some(action) => pairs.extend(partners[action as usize].iter().map(|partner| {
                    let both = |own: &Arcs, other: &Arcs| arcs::sum(own.iter().chain(other).copied());
                    let (takes, gives) =
                        (both(&alone.takes, &partner.takes), both(&alone.gives, &partner.gives));
                    (origin, Transition { action: Some(action), takes, gives, guard: alone.guard })
                })),
            }
        }
        let steps = pairs.iter().map(|(_, step)| (&step.takes, &step.gives));
        let reached = markable(product.net.places.len(), arcs::places(&product.net.initial_marking()), steps);
        pairs.retain(|(_, step)| arcs::places(&step.takes).all(|place| reached[place.index()]));
        (product.origins, product.net.transitions) = pairs.into_iter().unzip();
        product
    }

    /// How many transitions the product has at most, known before it is built.
    pub fn size(declared: &Net, actual: &Net) -> usize {
        let partners = Action::BOTH.map(|action| declared.doing(action).count());
        actual.transitions.iter().map(|step| step.action.map_or(1, |action| partners[action as usize])).sum()
    }

    pub fn is_declared(&self, place: PlaceId) -> bool {
        place.0 < self.declared_places
    }

    /// Where a place of the actual net is in the product.
    pub fn place(&self, actual: PlaceId) -> PlaceId {
        PlaceId(actual.0 + self.declared_places)
    }

    /// A transition of the actual net, between places of the product, with no partner.
    pub fn embed(&self, actual: &Transition) -> Transition {
        actual.renamed(|place| self.place(place))
    }

    /// A run in which the actual net fires `firings`, and the marking after it.
    pub fn follow(&self, firings: &[TransitionId]) -> Option<(Vec<TransitionId>, Arcs)> {
        let mut run = Vec::new();
        let mut seen = FxHashSet::default();
        let mut pending = vec![(0, None, self.net.initial_marking())];
        while let Some((done, last, marking)) = pending.pop() {
            run.truncate(usize::saturating_sub(done, 1));
            run.extend(last);
            let Some(&wanted) = firings.get(done) else { return Some((run, marking)) };
            let first = self.origins.partition_point(|&origin| origin < wanted);
            for index in (first..self.origins.len()).take_while(|&index| self.origins[index] == wanted) {
                let step = &self.net.transitions[index];
                if let Some(next) = arcs::exchange(&marking, &step.takes, &step.gives)
                    && seen.insert((done, next.clone()))
                {
                    pending.push((done + 1, Some(TransitionId(index as u32)), next));
                }
            }
        }
        None
    }
}
