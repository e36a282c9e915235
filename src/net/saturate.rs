//! The net of a usage with no silent step, in which an action leads from a marking to finitely many.
//!
//! A place gets a transition for each action that it can reach silently. Silent recursion that leaves
//! tokens behind can leave any number of them, so those transitions also give a *replicator*: an
//! accepting place that makes such tokens when they are wanted.

use super::{Arcs, Neighbours, Net, Place, PlaceId, Transition, arcs, markable};
use crate::usage::Action;
use rustc_hash::FxHashMap;

impl Net {
    /// `None` if that takes more than `max_arcs`, or if the net has a guard or a join.
    pub fn without_silent_steps(&self, max_arcs: usize) -> Option<Net> {
        if self.distinguished_places().contains(&true)
            || self.transitions.iter().any(|step| step.takes.is_empty())
        {
            return None;
        }
        let mut net = self.clone();
        net.transitions.iter_mut().for_each(|step| *step = step.renamed(|place| place));
        let silent = net.transitions.iter().filter(|step| step.action.is_none());
        let accepting = net.place_ids().filter(|&place| net[place].accepting);
        let may_stop = markable(net.places.len(), accepting, silent.map(|step| (&step.gives, &step.takes)));
        for (place, may_stop) in net.places.iter_mut().zip(may_stop) {
            place.accepting = may_stop;
        }
        Saturation {
            consumers: net.consumers(),
            replicates: net.replicators(),
            net,
            replicators: FxHashMap::default(),
            finished: FxHashMap::default(),
            unfolding: Vec::new(),
            arcs_left: max_arcs,
        }
        .run()
    }

    /// For each place, whether one token on it is as good as many: it is accepted, and never used up.
    pub fn replicators(&self) -> Vec<bool> {
        let mut replicates: Vec<bool> = self.places.iter().map(|place| place.accepting).collect();
        for step in &self.transitions {
            for place in arcs::places(&step.takes) {
                replicates[place.index()] &= arcs::count(&step.gives, place) > 0;
            }
        }
        replicates
    }
}

/// Where a chain of silent steps ends, with the tokens that it leaves beside that.
type Opening = (End, Arcs);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum End {
    Acts(Action),
    /// Comes back to a place that is being unfolded.
    Recurs(PlaceId),
}

struct Saturation {
    net: Net,
    consumers: Vec<Neighbours>,
    replicates: Vec<bool>,
    replicators: FxHashMap<Vec<Arcs>, PlaceId>,
    finished: FxHashMap<PlaceId, Vec<Opening>>,
    unfolding: Vec<PlaceId>,
    arcs_left: usize,
}

impl Saturation {
    fn run(mut self) -> Option<Net> {
        let mut transitions = Vec::new();
        let mut place = PlaceId(0);
        while place.index() < self.net.places.len() {
            for (end, gives) in self.openings(place)? {
                if let End::Acts(action) = end {
                    transitions.push(Transition::step(place, Some(action), gives));
                }
            }
            place.0 += 1;
        }
        Some(Net { places: self.net.places, transitions })
    }

    fn openings(&mut self, place: PlaceId) -> Option<Vec<Opening>> {
        if let Some(known) = self.finished.get(&place) {
            return Some(known.clone());
        }
        if self.unfolding.contains(&place) {
            return Some(vec![(End::Recurs(place), Arcs::new())]);
        }
        self.arcs_left = self.arcs_left.checked_sub(self.unfolding.len() / 16)?;
        self.unfolding.push(place);
        let unfolded = self.unfold(place)?;
        self.unfolding.pop();

        let (loops, mut openings): (Vec<_>, Vec<_>) =
            unfolded.into_iter().partition(|(end, _)| *end == End::Recurs(place));
        let leftovers: Vec<Arcs> =
            loops.into_iter().map(|(_, left)| left).filter(|left| !left.is_empty()).collect();
        if !leftovers.is_empty() && !self.replicates[place.index()] {
            let replicator = self.replicator(leftovers, place);
            for (_, left) in openings.iter_mut().filter(|(_, left)| arcs::count(left, replicator) == 0) {
                arcs::add(left, replicator, 1);
            }
        }
        if openings.iter().all(|(end, _)| matches!(end, End::Acts(_))) {
            self.finished.insert(place, openings.clone());
        }
        Some(openings)
    }

    fn unfold(&mut self, place: PlaceId) -> Option<Vec<Opening>> {
        let mut openings = Vec::new();
        for step in self.consumers[place.index()].clone() {
            let Transition { action, gives, .. } = self.net[step].clone();
            if let Some(action) = action {
                openings.push((End::Acts(action), gives));
                continue;
            }
            for next in arcs::places(&gives) {
                for (end, left) in self.openings(next)? {
                    self.arcs_left = self.arcs_left.checked_sub(gives.len() + left.len() + 8)?;
                    openings.push((end, arcs::exchange(&gives, &[(next, 1)], &left)?));
                }
            }
        }
        for (place, count) in openings.iter_mut().flat_map(|(_, left)| left) {
            if self.replicates[place.index()] {
                *count = 1;
            }
        }
        openings.sort_unstable();
        openings.dedup();
        Some(openings)
    }

    fn replicator(&mut self, leftovers: Vec<Arcs>, recursion: PlaceId) -> PlaceId {
        if let Some(&known) = self.replicators.get(&leftovers) {
            return known;
        }
        let name = self.net[recursion].name.as_ref().map(|name| format!("unfoldings of {name}").into());
        let place = self.net.add_place(Place { tokens: 0, accepting: true, name });
        let steps = leftovers.iter().map(|left| {
            let gives = arcs::sum(left.iter().copied().chain([(place, 1)]));
            self.net.add_transition(Transition::step(place, None, gives))
        });
        self.consumers.push(steps.collect());
        self.replicates.push(true);
        self.replicators.insert(leftovers, place);
        place
    }
}
