//! Merging places. Any merge keeps every trace of a net; merging equivalent places adds none.

use super::{Net, Place, PlaceId, Transition, TransitionId, arcs, markable};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

pub struct Quotient {
    pub net: Net,
    /// For each transition, those of the first net that it stands for.
    pub preimages: Vec<Vec<TransitionId>>,
}

impl Net {
    /// One place for all those that behave alike, so equal subterms and equal threads share theirs.
    pub fn merge_equivalent_places(&self) -> Net {
        self.quotient(&self.equivalence_classes()).net
    }

    /// One place for each class that a token can reach.
    pub(super) fn quotient(&self, classes: &[u32]) -> Quotient {
        let steps = self.transitions.iter().map(|transition| (&transition.takes, &transition.gives));
        let reached = markable(self.places.len(), arcs::places(&self.initial_marking()), steps);
        let watched = self.watched_places();
        let mut net = Net::default();
        let mut merged: FxHashMap<u32, PlaceId> = FxHashMap::default();
        for place in self.place_ids().filter(|place| reached[place.index()] || watched[place.index()]) {
            let image =
                *merged.entry(classes[place.index()]).or_insert_with(|| net.add_place(Place::default()));
            let (image, place) = (&mut net.places[image.index()], &self[place]);
            image.tokens = image.tokens.saturating_add(place.tokens);
            image.accepting |= place.accepting;
            if image.name.is_none() {
                image.name.clone_from(&place.name);
            }
        }
        let mut known: FxHashMap<Transition, TransitionId> = FxHashMap::default();
        let mut preimages: Vec<Vec<TransitionId>> = Vec::new();
        for id in self.transition_ids() {
            if !arcs::places(&self[id].takes).all(|place| reached[place.index()]) {
                continue;
            }
            let image = self[id].renamed(|place| merged[&classes[place.index()]]);
            if !image.is_idle() {
                let image = *known.entry(image).or_insert_with_key(|image| net.add_transition(image.clone()));
                preimages.resize_with(net.transitions.len(), Vec::new);
                preimages[image.index()].push(id);
            }
        }
        Quotient { net, preimages }
    }

    /// For each place, whether it matters which one it is: a guard watches it, or a join takes from it.
    pub(super) fn distinguished_places(&self) -> Vec<bool> {
        let mut distinguished = self.watched_places();
        let joins = self.transitions.iter().filter(|transition| transition.source().is_none());
        for place in joins.flat_map(|join| arcs::places(&join.takes)) {
            distinguished[place.index()] = true;
        }
        distinguished
    }

    /// Bisimilarity of places, by splitting classes until the members of each have the same steps.
    pub(super) fn equivalence_classes(&self) -> Vec<u32> {
        let (consumers, producers) = (self.consumers(), self.producers());
        let distinguished = self.distinguished_places();
        let first_class = |place: PlaceId| match distinguished[place.index()] {
            true => place.0 + 2,
            false => u32::from(self[place].accepting),
        };
        let mut classes: Vec<u32> = self.place_ids().map(first_class).collect();
        let mut sizes = vec![0; self.places.len() + 2];
        for &class in &classes {
            sizes[class as usize] += 1;
        }
        // Only a place whose successor has changed class can have come to differ from its own class.
        let mut suspects: Vec<PlaceId> = self.place_ids().collect();
        while !suspects.is_empty() {
            let mut groups: BTreeMap<u32, FxHashMap<Vec<Transition>, Vec<PlaceId>>> = BTreeMap::new();
            for place in suspects.drain(..).filter(|place| sizes[classes[place.index()] as usize] > 1) {
                let by_class =
                    |&step: &TransitionId| self[step].renamed(|place| PlaceId(classes[place.index()]));
                let mut steps: Vec<Transition> = consumers[place.index()].iter().map(by_class).collect();
                steps.sort_unstable();
                steps.dedup();
                groups.entry(classes[place.index()]).or_default().entry(steps).or_default().push(place);
            }
            for (class, groups) in groups {
                let mut groups: Vec<Vec<PlaceId>> = groups.into_values().collect();
                groups.sort_unstable_by_key(|group| (group.len(), group[0]));
                if groups.iter().map(Vec::len).sum::<usize>() == sizes[class as usize] {
                    groups.pop();
                }
                for group in groups {
                    sizes[class as usize] -= group.len();
                    for place in &group {
                        classes[place.index()] = sizes.len() as u32;
                        suspects
                            .extend(producers[place.index()].iter().filter_map(|&step| self[step].source()));
                    }
                    sizes.push(group.len());
                }
            }
            suspects.sort_unstable();
            suspects.dedup();
        }
        classes
    }
}
