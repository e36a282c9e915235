//! Splits that cut off a solution of the state equation which no run has.

use super::certificate::{Claim, Constraint, Split};
use super::lattice::indivisible_sum;
use super::solver::{Solution, Solver, TOLERANCE, is_fraction};
use crate::net::{Arcs, Net, PlaceId, TransitionId, arcs, markable};

/// A split for a solution that fires something which can never start.
pub fn disconnection(claim: &Claim, solution: &Solution) -> Option<Split> {
    let marked = |place: &PlaceId| solution.marking[place.index()] > TOLERANCE;
    if let Some(index) = claim.exclusions.iter().position(|pair| pair.iter().all(marked)) {
        return Some(Split::Exclusion(index));
    }
    let net = claim.net;
    let steps: Vec<_> = fired(net, solution).map(|step| (&net[step].takes, &net[step].gives)).collect();
    starved_places(net, arcs::places(&net.initial_marking()), &steps).map(Split::Siphon)
}

/// A split for a solution that empties a trap: run backwards from its end, something can never start.
pub fn emptied_trap(claim: &Claim, solution: &Solution) -> Option<Split> {
    let net = claim.net;
    let (start, nothing) = (net.initial_marking(), Arcs::new());
    let backwards = fired(net, solution).map(|step| (&net[step].gives, &net[step].takes));
    let steps: Vec<_> = [(&start, &nothing)].into_iter().chain(backwards).collect();
    let marked = net.place_ids().filter(|place| solution.marking[place.index()] > TOLERANCE);
    starved_places(net, marked, &steps).map(Split::Trap)
}

/// A split for a solution that is not in whole numbers. It keeps to the `bounded` places while it
/// can, because a count with no bound may stay fractional beyond any number of splits.
pub fn fraction(solver: &Solver, solution: &Solution, bounded: &[PlaceId]) -> Option<Split> {
    let above = |value: f64| Constraint { bound: value.ceil() as i64, ..Constraint::default() };
    let on_firings = |firings: Vec<(TransitionId, i64)>| {
        let bound = above(solution.total(&firings));
        Constraint { firings, ..bound }
    };
    let on_places = |places: &[PlaceId]| {
        let tokens = least_fraction(places.iter().map(|&place| (place, solution.marking[place.index()])));
        let on_tokens = tokens.map(|(place, value)| Constraint { tokens: vec![(place, 1)], ..above(value) });
        on_tokens.or_else(|| indivisible_sum(solver, solution, places).map(on_firings))
    };
    let (step, _) = least_fraction((0..).map(TransitionId).zip(solution.firings.iter().copied()))?;
    Some(Split::Integer(
        on_places(bounded)
            .or_else(|| on_places(&solver.net.place_ids().collect::<Vec<_>>()))
            .unwrap_or_else(|| on_firings(vec![(step, 1)])),
    ))
}

fn fired(net: &Net, solution: &Solution) -> impl Iterator<Item = TransitionId> {
    net.transition_ids().filter(|step| solution.firings[step.index()] > TOLERANCE)
}

fn least_fraction<T>(values: impl Iterator<Item = (T, f64)>) -> Option<(T, f64)> {
    values.filter(|&(_, value)| is_fraction(value)).min_by(|left, right| left.1.total_cmp(&right.1))
}

/// A small set of places that some step needs, and that no step marks unless it needs one of them too.
fn starved_places(
    net: &Net,
    marked: impl IntoIterator<Item = PlaceId>,
    steps: &[(&Arcs, &Arcs)],
) -> Option<Vec<PlaceId>> {
    let reached = markable(net.places.len(), marked, steps.iter().copied());
    // The last is a place of the actual net if there is one. A cut there serves every declared partner.
    let lacking = |needs: &Arcs| arcs::places(needs).filter(|place| !reached[place.index()]).last();
    let mut suppliers = vec![Vec::new(); net.places.len()];
    for &(needs, marks) in steps {
        arcs::places(marks).for_each(|place| suppliers[place.index()].push(needs));
    }
    let grow = |seed: PlaceId| {
        let mut members = vec![false; net.places.len()];
        members[seed.index()] = true;
        let mut set = vec![seed];
        let mut next = 0;
        while let Some(place) = set.get(next) {
            for needs in &suppliers[place.index()] {
                if let Some(place) =
                    lacking(needs).filter(|_| !arcs::places(needs).any(|place| members[place.index()]))
                {
                    members[place.index()] = true;
                    set.push(place);
                }
            }
            next += 1;
        }
        set
    };
    // The place found last lies furthest upstream, so growing again from it sheds what lay downstream.
    let wide = grow(steps.iter().filter_map(|(needs, _)| lacking(needs)).max()?);
    let narrow = grow(*wide.last()?);
    Some(if narrow.len() < wide.len() { narrow } else { wide })
}
