//! The product of a declaration's model and an actual net, and the claims about it that make a proof.

use super::certificate::{Claim, Constraint};
use super::model::{Demand, Model, Refusal};
use super::solver::{Solution, TOLERANCE};
use crate::net::{Guard, Net, Place, PlaceId, Product, Transition, TransitionId, arcs};
use crate::verify::Reason;
use crate::verify::options::Meter;
use rustc_hash::FxHashSet;

pub struct System<'a> {
    actual: &'a Net,
    pub product: Product,
    exclusions: Vec<[PlaceId; 2]>,
}

impl<'a> System<'a> {
    /// Without the transitions that are `left_out`, a solution still counts, but a proof does not.
    pub fn new(
        model: &Model,
        actual: &'a Net,
        left_out: &FxHashSet<TransitionId>,
        meter: &mut Meter,
    ) -> Result<Self, Reason> {
        meter.spend(Product::size(&model.net, actual))?;
        let product = Product::of_part(&model.net, actual, |step| !left_out.contains(&step));
        let mut system = Self { actual, product, exclusions: Vec::new() };
        let awaited = system.product.net.transitions.iter().filter_map(|step| match step.guard {
            Guard::Empty(counter) => Some((counter, 1)),
            _ => None,
        });
        for (counter, _) in arcs::sum(awaited) {
            system.remember_emptiness(counter);
            meter.spend(system.product.net.transitions.len())?;
        }
        Ok(system)
    }

    /// Together, the claims that the actual net never makes the demand where it is refused.
    pub fn claims(&self, refusal: &Refusal) -> Vec<Claim<'_>> {
        let claim = |wish: Vec<Constraint>| Claim {
            net: &self.product.net,
            bad: [refusal.region.clone(), wish].concat(),
            exclusions: &self.exclusions,
        };
        self.wishes(refusal.demand).into_iter().map(claim).collect()
    }

    /// How often the solution fires each transition of the actual net, rounded up.
    pub fn firing_counts(&self, solution: &Solution) -> Vec<u32> {
        let mut counts = vec![0.0; self.actual.transitions.len()];
        for (origin, firings) in self.product.origins.iter().zip(&solution.firings) {
            counts[origin.index()] += firings;
        }
        counts.into_iter().map(|count: f64| (count - TOLERANCE).ceil() as u32).collect()
    }

    /// Each way in which the actual net can make `demand`.
    fn wishes(&self, demand: Demand) -> Vec<Vec<Constraint>> {
        let (actual, place) = (self.actual, |place| self.product.place(place));
        let Demand::Act(action) = demand else {
            let running = actual.place_ids().filter(|&running| !actual[running].accepting);
            return vec![running.map(|running| Constraint::at_most([place(running)], 0)).collect()];
        };
        let sources = arcs::sum(actual.doing(action).filter_map(|step| Some((place(step.source()?), 1))));
        let any_source = (!sources.is_empty()).then(|| vec![Constraint::at_least(arcs::places(&sources), 1)]);
        let enabled = |join: &Transition| {
            join.takes.iter().map(|&(input, count)| Constraint::at_least([place(input)], count)).collect()
        };
        any_source
            .into_iter()
            .chain(actual.doing(action).filter(|step| step.source().is_none()).map(enabled))
            .collect()
    }

    /// The state equation cannot test for zero. So a flag records whether `counter` was found empty
    /// since it last got a token; while the flag says so, the counter is empty.
    fn remember_emptiness(&mut self, counter: PlaceId) {
        let Product { net, origins, .. } = &mut self.product;
        let mut flag =
            |name: &str, tokens| net.add_place(Place { tokens, accepting: true, name: Some(name.into()) });
        let (open, joined) =
            (flag("before the threads are joined", 1), flag("after the threads are joined", 0));
        for index in 0..net.transitions.len() {
            let step = &mut net.transitions[index];
            let after = match step.guard {
                _ if arcs::count(&step.gives, counter) > 0 => open,
                Guard::Empty(awaited) if awaited == counter => joined,
                _ => continue,
            };
            arcs::add(&mut step.gives, after, 1);
            let mut twin = step.clone();
            arcs::add(&mut step.takes, open, 1);
            arcs::add(&mut twin.takes, joined, 1);
            net.add_transition(twin);
            origins.push(origins[index]);
        }
        self.exclusions.push([joined, counter]);
    }
}
