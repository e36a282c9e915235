//! A smaller net with exactly the same traces, and the way back from its runs to those of the first.
//!
//! A [`Contraction`] removes silent steps, and remembers as a [`Script`] which firings each remaining
//! transition stands for. Then unreachable places go, and equivalent ones are merged.

use super::merge::Quotient;
use super::{Arcs, Guard, Neighbours, Net, PlaceId, Transition, TransitionId, arcs};
use rustc_hash::FxHashSet;

/// Each pass undoes at least one level of nested branches and loops.
const MAX_PASSES: usize = 64;
/// Skipping a place copies its arcs to each of its producers. Past this many, the place is cheaper.
const MAX_COPIED_ARCS: usize = 16;

pub struct Reduced {
    contraction: Contraction,
    quotient: Quotient,
}

impl Reduced {
    pub fn new(net: &Net) -> Self {
        let contraction = Contraction::new(net);
        let quotient = contraction.net.quotient(&contraction.net.equivalence_classes());
        Self { contraction, quotient }
    }

    pub fn net(&self) -> &Net {
        &self.quotient.net
    }

    /// The run of the first net that `firings` stand for. If they end where the reduced net may
    /// stop, it ends where the first net may.
    pub fn lift(&self, firings: &[TransitionId]) -> Option<Vec<TransitionId>> {
        let Contraction { net, scripts, bodies, opening, closings, .. } = &self.contraction;
        let mut run = Vec::new();
        scripts.play(*opening, 1, &mut run);
        let mut marking = net.initial_marking();
        for firing in firings {
            let enabled = |step: &&TransitionId| {
                net[**step].takes.iter().all(|&(place, count)| arcs::count(&marking, place) >= count)
            };
            let &step = self.quotient.preimages[firing.index()].iter().find(enabled)?;
            marking = arcs::exchange(&marking, &net[step].takes, &net[step].gives)?;
            scripts.play(bodies[step.index()], 1, &mut run);
        }
        for (place, count) in marking {
            scripts.play(closings[place.index()], count, &mut run);
        }
        Some(run)
    }
}

/// A sequence of firings of the first net, as an index into [`Scripts`]. `None` is the empty one.
type Script = Option<u32>;

enum Scene {
    Fire(TransitionId),
    Repeat { first: Script, then: Script, times: u32 },
}

struct Scripts(Vec<Scene>);

impl Scripts {
    fn join(&mut self, first: Script, then: Script, times: u32) -> Script {
        if then.is_none() || times == 0 {
            return first;
        }
        self.0.push(Scene::Repeat { first, then, times });
        Some(self.0.len() as u32 - 1)
    }

    fn play(&self, script: Script, times: u32, run: &mut Vec<TransitionId>) {
        let mut pending = vec![(script, times)];
        while let Some((script, times)) = pending.pop() {
            let Some(index) = script.filter(|_| times > 0) else { continue };
            pending.push((script, times - 1));
            match self.0[index as usize] {
                Scene::Fire(transition) => run.push(transition),
                Scene::Repeat { first, then, times } => pending.extend([(then, times), (first, 1)]),
            }
        }
    }
}

/// Ids stay those of the first net. A removed transition is left idle, with no arcs.
struct Contraction {
    net: Net,
    watched: Vec<bool>,
    consumers: Vec<Neighbours>,
    producers: Vec<Neighbours>,
    scripts: Scripts,
    /// What each transition stands for.
    bodies: Vec<Script>,
    /// Leads from the first net's initial marking to this one's.
    opening: Script,
    /// For each accepting place, leads a token to a place that the first net accepts.
    closings: Vec<Script>,
}

impl Contraction {
    fn new(original: &Net) -> Self {
        let transitions = original.transitions.iter().map(|transition| transition.renamed(|place| place));
        let net = Net { places: original.places.clone(), transitions: transitions.collect() };
        let mut contraction = Self {
            watched: net.watched_places(),
            consumers: net.consumers(),
            producers: net.producers(),
            scripts: Scripts(net.transition_ids().map(Scene::Fire).collect()),
            bodies: net.transition_ids().map(|transition| Some(transition.0)).collect(),
            opening: None,
            closings: vec![None; net.places.len()],
            net,
        };
        for _ in 0..MAX_PASSES {
            contraction.remove_redundant_steps();
            let mut changed = false;
            for place in original.place_ids() {
                changed |= contraction.contract(place);
            }
            if !changed {
                break;
            }
        }
        contraction
    }

    fn remove_redundant_steps(&mut self) {
        let mut seen = FxHashSet::default();
        let silent = self.net.transition_ids().filter(|&step| self.free_step(step).is_some());
        let redundant: Vec<_> =
            silent.filter(|&step| self.net[step].is_idle() || !seen.insert(&self.net[step])).collect();
        for step in redundant {
            self.remove(step);
        }
    }

    fn contract(&mut self, place: PlaceId) -> bool {
        if self.watched[place.index()] {
            return false;
        }
        for neighbours in [&mut self.consumers[place.index()], &mut self.producers[place.index()]] {
            neighbours.retain(|&mut step| !self.net[step].is_idle());
        }
        let unused = self.net[place].tokens == 0 && self.producers[place.index()].is_empty();
        !unused && (self.accept_vanishing(place) || self.skip(place) || self.pull_back(place))
    }

    /// A token that can silently vanish may as well stay and be accepted.
    fn accept_vanishing(&mut self, place: PlaceId) -> bool {
        let vanishes =
            |&step: &TransitionId| self.free_step(step).is_some() && self.net[step].gives.is_empty();
        let Some(step) = self.consumers[place.index()].iter().copied().find(vanishes) else { return false };
        self.accept(place, self.bodies[step.index()]);
        self.remove(step);
        true
    }

    /// A token with one silent way on takes it at once, and one that has finished is dropped.
    fn skip(&mut self, place: PlaceId) -> bool {
        let accepting = self.net[place].accepting;
        let (gives, script) = match self.consumers[place.index()][..] {
            [] if accepting => (Arcs::new(), self.closings[place.index()]),
            [step] if self.free_step(step).is_some() => {
                (self.net[step].gives.clone(), self.bodies[step.index()])
            }
            _ => return false,
        };
        let producers = self.producers[place.index()].clone();
        if arcs::places(&gives).any(|next| next == place || self.watched[next.index()])
            || gives.iter().any(|&(_, count)| count > 1)
            || (accepting && !self.net.may_stop(&gives))
            || producers.len().saturating_sub(1) * gives.len().saturating_sub(1) > MAX_COPIED_ARCS
        {
            return false;
        }
        let tokens = std::mem::take(&mut self.net.places[place.index()].tokens);
        self.opening = self.scripts.join(self.opening, script, tokens);
        for next in arcs::places(&gives) {
            let next = &mut self.net.places[next.index()];
            next.tokens = next.tokens.saturating_add(tokens);
        }
        for producer in producers {
            let outputs = &mut self.net.transitions[producer.index()].gives;
            let times = arcs::count(outputs, place);
            arcs::remove(outputs, place, times);
            for next in arcs::places(&gives) {
                if arcs::count(outputs, next) == 0 {
                    self.producers[next.index()].push(producer);
                }
                arcs::add(outputs, next, times);
            }
            self.bodies[producer.index()] = self.scripts.join(self.bodies[producer.index()], script, times);
        }
        self.producers[place.index()].clear();
        for step in std::mem::take(&mut self.consumers[place.index()]) {
            self.remove(step);
        }
        true
    }

    /// The only way into a place, if silent, waits until the token leaves the place again.
    fn pull_back(&mut self, place: PlaceId) -> bool {
        let [entry] = self.producers[place.index()][..] else { return false };
        let Some(before) = self.free_step(entry) else { return false };
        let takes_several = |&step: &TransitionId| arcs::count(&self.net[step].takes, place) > 1;
        if before == place
            || self.watched[before.index()]
            || self.net[place].tokens > 0
            || self.net[entry].gives != arcs::one(place)
            || self.consumers[place.index()].iter().any(takes_several)
        {
            return false;
        }
        let script = self.bodies[entry.index()];
        for step in std::mem::take(&mut self.consumers[place.index()]) {
            let inputs = &mut self.net.transitions[step.index()].takes;
            arcs::remove(inputs, place, 1);
            if arcs::count(inputs, before) == 0 {
                self.consumers[before.index()].push(step);
            }
            arcs::add(inputs, before, 1);
            self.bodies[step.index()] = self.scripts.join(script, self.bodies[step.index()], 1);
        }
        if self.net[place].accepting {
            let closing = self.scripts.join(script, self.closings[place.index()], 1);
            self.accept(before, closing);
        }
        self.remove(entry);
        true
    }

    fn accept(&mut self, place: PlaceId, closing: Script) {
        if !std::mem::replace(&mut self.net.places[place.index()].accepting, true) {
            self.closings[place.index()] = closing;
        }
    }

    /// The place from which a token can take `step` silently, with nothing else needed.
    fn free_step(&self, step: TransitionId) -> Option<PlaceId> {
        let step = &self.net[step];
        step.source().filter(|_| step.action.is_none() && step.guard == Guard::None)
    }

    fn remove(&mut self, step: TransitionId) {
        self.net.transitions[step.index()] =
            Transition { action: None, takes: Arcs::new(), gives: Arcs::new(), guard: Guard::None };
    }
}
