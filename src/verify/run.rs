//! The firing rule of the product: a net steps, guards included, and the declaration's monitor follows.

use super::monitor::{Monitor, StateId};
use super::options::Meter;
use super::{Fault, Reason, Witness};
use crate::net::{Arcs, Guard, Neighbours, Net, PlaceId, SHARED_STACK, TransitionId, arcs};
use crate::usage::Action;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Configuration {
    pub marking: Arcs,
    /// The top frame of each call stack that has one, in order of stack.
    pub stacks: SmallVec<[(u32, FrameId); 2]>,
    pub declared: StateId,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct FrameId(u32);

pub(super) enum Firing {
    Disabled,
    /// The net can fire, and the declaration does not allow it.
    Overrun,
    Reaches(Configuration),
}

pub(super) struct Runner<'a, 'd> {
    pub net: &'a Net,
    monitor: &'a mut Monitor<'d>,
    /// Each transition under the first place that it takes from; last, those that take nothing.
    candidates: Vec<Neighbours>,
    /// A call site, and the frame below it.
    frames: IndexSet<(PlaceId, Option<FrameId>), FxBuildHasher>,
    /// A return was refused on a shared stack, where another thread's call may have been in the way.
    pub may_have_missed_runs: bool,
}

impl<'a, 'd> Runner<'a, 'd> {
    pub fn new(net: &'a Net, monitor: &'a mut Monitor<'d>) -> Self {
        let mut candidates = vec![Neighbours::new(); net.places.len() + 1];
        for step in net.transition_ids() {
            candidates[net[step].takes.first().map_or(net.places.len(), |(place, _)| place.index())]
                .push(step);
        }
        Self { net, monitor, candidates, frames: IndexSet::default(), may_have_missed_runs: false }
    }

    pub fn start(&self) -> Configuration {
        Configuration {
            marking: self.net.initial_marking(),
            stacks: SmallVec::new(),
            declared: Monitor::START,
        }
    }

    /// Includes every transition that is enabled.
    pub fn candidates(&self, from: &Configuration) -> impl Iterator<Item = TransitionId> {
        let rows = arcs::places(&from.marking).map(PlaceId::index).chain([self.net.places.len()]);
        rows.flat_map(|row| self.candidates[row].iter().copied())
    }

    pub fn is_unfinished(&self, at: &Configuration) -> bool {
        !self.monitor.may_stop(at.declared) && self.net.may_stop(&at.marking)
    }

    /// A step that the net can take from here and the declaration does not allow.
    pub fn overrun(
        &mut self,
        from: &Configuration,
        meter: &mut Meter,
    ) -> Result<Option<TransitionId>, Reason> {
        for action in Action::BOTH {
            if self.monitor.step(from.declared, action, meter)?.is_some() {
                continue;
            }
            let steps: Vec<_> =
                self.candidates(from).filter(|&step| self.net[step].action == Some(action)).collect();
            for step in steps {
                if let Firing::Overrun = self.fire(from, step, meter)? {
                    return Ok(Some(step));
                }
            }
        }
        Ok(None)
    }

    pub fn fire(
        &mut self,
        from: &Configuration,
        step: TransitionId,
        meter: &mut Meter,
    ) -> Result<Firing, Reason> {
        let step = &self.net[step];
        meter.spend(super::STEP_COST + from.marking.len() / 8 + step.gives.len())?;
        let Some(marking) = arcs::exchange(&from.marking, &step.takes, &step.gives) else {
            return Ok(Firing::Disabled);
        };
        let mut next =
            Configuration { marking, stacks: SmallVec::from_slice(&from.stacks), declared: from.declared };
        let passes = match step.guard {
            Guard::None => true,
            Guard::Empty(place) => arcs::count(&from.marking, place) == 0,
            Guard::Call { stack, site } => {
                let (frame, _) = self.frames.insert_full((site, next.top(stack)));
                next.set_top(stack, Some(FrameId(frame as u32)));
                true
            }
            Guard::Return { stack, site } => {
                let top =
                    next.top(stack).map(|frame| self.frames[frame.0 as usize]).filter(|top| top.0 == site);
                next.set_top(stack, top.and_then(|(_, below)| below));
                self.may_have_missed_runs |= top.is_none() && stack == SHARED_STACK;
                top.is_some()
            }
        };
        if !passes {
            return Ok(Firing::Disabled);
        }
        if let Some(action) = step.action {
            let Some(declared) = self.monitor.step(from.declared, action, meter)? else {
                return Ok(Firing::Overrun);
            };
            next.declared = declared;
        }
        Ok(Firing::Reaches(next))
    }

    /// The fault that `firings` show, if they are a run and show one.
    pub fn replay(
        &mut self,
        mut firings: Vec<TransitionId>,
        meter: &mut Meter,
    ) -> Result<Option<Witness>, Reason> {
        let mut at = self.start();
        for (index, &step) in firings.iter().enumerate() {
            match self.fire(&at, step, meter)? {
                Firing::Disabled => return Ok(None),
                Firing::Reaches(next) => at = next,
                Firing::Overrun => {
                    firings.truncate(index + 1);
                    return Ok(Some(Witness { firings, fault: Fault::Overrun }));
                }
            }
        }
        Ok(self.is_unfinished(&at).then_some(Witness { firings, fault: Fault::Unfinished }))
    }
}

impl Configuration {
    fn top(&self, stack: u32) -> Option<FrameId> {
        self.stacks.iter().find(|top| top.0 == stack).map(|top| top.1)
    }

    fn set_top(&mut self, stack: u32, frame: Option<FrameId>) {
        self.stacks.retain(|top| top.0 != stack);
        if let Some(frame) = frame {
            self.stacks.insert(self.stacks.partition_point(|top| top.0 < stack), (stack, frame));
        }
    }
}
