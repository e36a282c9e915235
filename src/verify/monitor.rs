//! A declaration as a deterministic automaton, built as far as it is asked about.
//!
//! A state is the set of all markings that the declaration's net can be in after a trace. So a trace
//! that the monitor refuses fails on every run of that net, deterministic or not.

use super::Reason;
use super::options::Meter;
use crate::net::{Arcs, Neighbours, Net, PlaceId, Transition, arcs};
use crate::usage::Action;
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

/// A net with no silent step, indexed for stepping.
pub(super) struct Rules {
    pub net: Net,
    consumers: Vec<Neighbours>,
    replicates: Vec<bool>,
}

impl Rules {
    pub fn new(net: Net) -> Self {
        Self { consumers: net.consumers(), replicates: net.replicators(), net }
    }

    /// `None` if the net has a guard or a join, or if removing its silent steps takes more than `max_arcs`.
    pub fn saturated(net: &Net, max_arcs: usize) -> Option<Self> {
        Some(Self::new(net.without_silent_steps(max_arcs)?.merge_equivalent_places()))
    }

    /// The transitions that `marking` enables.
    pub fn steps(&self, marking: &Arcs) -> impl Iterator<Item = &Transition> {
        arcs::places(marking).flat_map(|place| &self.consumers[place.index()]).map(|&step| &self.net[step])
    }

    pub fn replicates(&self, place: PlaceId) -> bool {
        self.replicates[place.index()]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct StateId(pub u32);

pub(super) struct Monitor<'a> {
    rules: &'a Rules,
    states: IndexMap<Vec<Arcs>, State, FxBuildHasher>,
}

struct State {
    may_stop: bool,
    /// By action. The outer `None` is a step that has not been worked out yet.
    successors: [Option<Option<StateId>>; 2],
}

impl<'a> Monitor<'a> {
    pub const START: StateId = StateId(0);

    pub fn new(rules: &'a Rules) -> Self {
        let mut monitor = Self { rules, states: IndexMap::default() };
        monitor.state_of(vec![rules.net.initial_marking()]);
        monitor
    }

    pub fn may_stop(&self, state: StateId) -> bool {
        self.states[state.0 as usize].may_stop
    }

    /// `None` if the declaration does not allow `action` now.
    pub fn step(
        &mut self,
        state: StateId,
        action: Action,
        meter: &mut Meter,
    ) -> Result<Option<StateId>, Reason> {
        let index = state.0 as usize;
        if let Some(known) = self.states[index].successors[action as usize] {
            return Ok(known);
        }
        let mut markings = Vec::new();
        for marking in self.states.get_index(index).into_iter().flat_map(|(markings, _)| markings) {
            for step in self.rules.steps(marking).filter(|step| step.action == Some(action)) {
                meter.spend(super::STEP_COST + marking.len() + step.gives.len())?;
                markings.extend(arcs::exchange(marking, &step.takes, &step.gives));
            }
        }
        let successor = (!markings.is_empty()).then(|| self.state_of(markings));
        self.states[index].successors[action as usize] = Some(successor);
        Ok(successor)
    }

    pub fn state_of(&mut self, mut markings: Vec<Arcs>) -> StateId {
        for (place, count) in markings.iter_mut().flatten() {
            if self.rules.replicates(*place) {
                *count = 1;
            }
        }
        markings.sort_unstable();
        markings.dedup();
        let may_stop = markings.iter().any(|marking| self.rules.net.may_stop(marking));
        let entry = self.states.entry(markings);
        let state = StateId(entry.index() as u32);
        entry.or_insert(State { may_stop, successors: [None; 2] });
        state
    }
}
