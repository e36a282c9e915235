//! Choices put off until they matter: `?.U & ?.V` becomes `?.(U & V)`, and `*U | *V` becomes `*(U & V)`.
//! The traces stay the same, and a run no longer has to guess what will be asked of it.

use super::{Arcs, Net, Place, PlaceId, Transition, arcs};
use crate::usage::Action;
use rustc_hash::FxHashMap;

/// Putting off one choice can expose another, without end.
const MAX_NEW_PLACES: usize = 16;

impl Net {
    /// For a net with no silent step, guard or join.
    pub fn with_choices_postponed(&self) -> Net {
        let mut steps = vec![Vec::new(); self.places.len()];
        for step in &self.transitions {
            if let (Some(source), Some(action)) = (step.source(), step.action) {
                steps[source.index()].push((action, step.gives.clone()));
            }
        }
        let mut rewriting = Rewriting {
            net: Net { places: self.places.clone(), transitions: Vec::new() },
            steps,
            choices: FxHashMap::default(),
        };
        rewriting.unite_replicators(&self.replicators());
        let mut place = PlaceId(0);
        while place.index() < rewriting.steps.len() {
            for action in Action::BOTH {
                for gives in rewriting.outcomes(place, action) {
                    rewriting.net.add_transition(Transition::step(place, Some(action), gives));
                }
            }
            place.0 += 1;
        }
        rewriting.net.merge_equivalent_places()
    }
}

struct Rewriting {
    net: Net,
    /// By place: what a token there can do, and what it becomes.
    steps: Vec<Vec<(Action, Arcs)>>,
    /// The place that stands for a choice between markings.
    choices: FxHashMap<Vec<Arcs>, PlaceId>,
}

impl Rewriting {
    /// Replicators that are marked from the start stay marked, so one can do the work of all.
    fn unite_replicators(&mut self, replicates: &[bool]) {
        let lasting: Vec<PlaceId> =
            arcs::places(&self.net.initial_marking()).filter(|place| replicates[place.index()]).collect();
        let [first, ref others @ ..] = lasting[..] else { return };
        for &other in others {
            self.net.places[other.index()].tokens = 0;
            let moved = self.steps[other.index()].iter().filter_map(|(action, gives)| {
                Some((*action, arcs::exchange(gives, &[(other, 1)], &[(first, 1)])?))
            });
            let moved: Vec<_> = moved.collect();
            self.steps[first.index()].extend(moved);
        }
    }

    /// What a token on `place` can become by `action`: one marking, while there is room for new places.
    fn outcomes(&mut self, place: PlaceId, action: Action) -> Vec<Arcs> {
        let steps = self.steps[place.index()].iter().filter(|(own, _)| *own == action);
        let mut outcomes: Vec<Arcs> = steps.map(|(_, gives)| gives.clone()).collect();
        outcomes.sort_unstable();
        outcomes.dedup();
        let [first, _, ..] = &outcomes[..] else { return outcomes };
        let in_all =
            |place| (place, outcomes.iter().map(|gives| arcs::count(gives, place)).min().unwrap_or(0));
        let mut common = arcs::sum(arcs::places(first).map(in_all));
        let differences = outcomes.iter().filter_map(|gives| arcs::exchange(gives, &common, &[])).collect();
        let Some(choice) = self.choice(differences) else { return outcomes };
        arcs::add(&mut common, choice, 1);
        vec![common]
    }

    fn choice(&mut self, branches: Vec<Arcs>) -> Option<PlaceId> {
        if self.choices.contains_key(&branches) || self.choices.len() >= MAX_NEW_PLACES {
            return self.choices.get(&branches).copied();
        }
        let mut steps = Vec::new();
        for branch in &branches {
            for place in arcs::places(branch) {
                let after = |(action, gives): &(Action, Arcs)| {
                    Some((*action, arcs::exchange(branch, &[(place, 1)], gives)?))
                };
                steps.extend(self.steps[place.index()].iter().filter_map(after));
            }
        }
        let accepting = branches.iter().any(|branch| self.net.may_stop(branch));
        let name = format!("open choice {}", self.choices.len() + 1);
        let place = self.net.add_place(Place { tokens: 0, accepting, name: Some(name.into()) });
        self.steps.push(steps);
        self.choices.insert(branches, place);
        Some(place)
    }
}
