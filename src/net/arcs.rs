//! [`Arcs`] as multisets of places. All but [`sum`] expect them in order of place, each place once.
//!
//! Counts saturate. No budget pays for the four billion firings that it would take to notice.

use super::{Arcs, PlaceId};

pub fn one(place: PlaceId) -> Arcs {
    smallvec::smallvec![(place, 1)]
}

/// Puts any tokens in order.
pub fn sum(tokens: impl IntoIterator<Item = (PlaceId, u32)>) -> Arcs {
    let mut arcs: Arcs = tokens.into_iter().filter(|&(_, count)| count > 0).collect();
    arcs.sort();
    arcs.dedup_by(|later, earlier| {
        let same = later.0 == earlier.0;
        if same {
            earlier.1 = earlier.1.saturating_add(later.1);
        }
        same
    });
    arcs
}

pub fn places(arcs: &Arcs) -> impl Iterator<Item = PlaceId> {
    arcs.iter().map(|&(place, _)| place)
}

pub fn count(arcs: &Arcs, place: PlaceId) -> u32 {
    position(arcs, place).map_or(0, |index| arcs[index].1)
}

pub fn add(arcs: &mut Arcs, place: PlaceId, count: u32) {
    match position(arcs, place) {
        Ok(index) => arcs[index].1 = arcs[index].1.saturating_add(count),
        Err(index) if count > 0 => arcs.insert(index, (place, count)),
        Err(_) => {}
    }
}

/// Changes nothing, and returns false, if there are too few.
pub fn remove(arcs: &mut Arcs, place: PlaceId, count: u32) -> bool {
    match position(arcs, place) {
        Ok(index) if arcs[index].1 > count => arcs[index].1 -= count,
        Ok(index) if arcs[index].1 == count => drop(arcs.remove(index)),
        _ => return count == 0,
    }
    true
}

/// `marking` less `takes` plus `gives`, if it holds `takes`. Those two may be in any order.
pub fn exchange(marking: &Arcs, takes: &[(PlaceId, u32)], gives: &[(PlaceId, u32)]) -> Option<Arcs> {
    let mut next = Arcs::from_slice(marking);
    if !takes.iter().all(|&(place, count)| remove(&mut next, place, count)) {
        return None;
    }
    for &(place, count) in gives {
        add(&mut next, place, count);
    }
    Some(next)
}

pub fn capped(mut arcs: Arcs, cap: impl Fn(PlaceId) -> u32) -> Arcs {
    for (place, count) in &mut arcs {
        *count = cap(*place).min(*count);
    }
    arcs
}

fn position(arcs: &Arcs, place: PlaceId) -> Result<usize, usize> {
    arcs.binary_search_by_key(&place, |&(place, _)| place)
}
