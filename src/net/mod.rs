//! Labelled Petri nets. A [`Net`] stands for a set of traces: the actions of each firing sequence,
//! marked as a possible stop wherever every token lies on an accepting place.

pub mod arcs;
mod dot;
mod fold;
mod merge;
mod of_usage;
mod pnml;
mod postpone;
mod product;
mod reduce;
mod saturate;
mod to_usage;

pub use dot::Ending;
pub use merge::Quotient;
pub use product::Product;
pub use reduce::Reduced;

use crate::usage::Action;
use smallvec::SmallVec;
use std::ops::Index;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct PlaceId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TransitionId(pub u32);

/// Places with a number of tokens for each.
pub type Arcs = SmallVec<[(PlaceId, u32); 2]>;

pub type Neighbours = SmallVec<[TransitionId; 4]>;

#[derive(Clone, Debug, Default)]
pub struct Net {
    pub places: Vec<Place>,
    pub transitions: Vec<Transition>,
}

#[derive(Clone, Debug, Default)]
pub struct Place {
    pub tokens: u32,
    pub accepting: bool,
    /// What a token here means to the user, where that is known.
    pub name: Option<Box<str>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Transition {
    /// `None` is a silent step.
    pub action: Option<Action>,
    pub takes: Arcs,
    pub gives: Arcs,
    pub guard: Guard,
}

/// What a real run obeys beyond the arcs. Ignoring a guard only adds runs, so a proof may ignore it;
/// a witness may not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Guard {
    None,
    /// Pushes `site` on a call stack. The arcs also put a token on `site`, which counts pending returns.
    Call {
        stack: u32,
        site: PlaceId,
    },
    /// Needs `site` on top of the call stack, and pops it.
    Return {
        stack: u32,
        site: PlaceId,
    },
    /// Needs the place to be empty: every thread that it counts has ended.
    Empty(PlaceId),
}

/// The number of a call stack that several threads run on.
pub const SHARED_STACK: u32 = u32::MAX;

impl PlaceId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl TransitionId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Guard {
    fn place(self) -> Option<PlaceId> {
        match self {
            Guard::None => None,
            Guard::Call { site: place, .. } | Guard::Return { site: place, .. } | Guard::Empty(place) => {
                Some(place)
            }
        }
    }

    fn renamed(self, rename: impl Fn(PlaceId) -> PlaceId) -> Guard {
        match self {
            Guard::None => Guard::None,
            Guard::Call { stack, site } => Guard::Call { stack, site: rename(site) },
            Guard::Return { stack, site } => Guard::Return { stack, site: rename(site) },
            Guard::Empty(place) => Guard::Empty(rename(place)),
        }
    }
}

impl Transition {
    /// An unguarded step of one token.
    pub fn step(from: PlaceId, action: Option<Action>, gives: Arcs) -> Self {
        Self { action, takes: arcs::one(from), gives, guard: Guard::None }
    }

    /// The place of the only token that it takes, if it takes only one.
    pub fn source(&self) -> Option<PlaceId> {
        match self.takes[..] {
            [(place, 1)] => Some(place),
            _ => None,
        }
    }

    /// The markings that can follow one in which a place at its cap may hold any more, capped likewise.
    /// Guards are ignored. A cap is at least one, and no less than the transition takes.
    pub fn fire_capped(&self, marking: &Arcs, cap: impl Fn(PlaceId) -> u32) -> Vec<Arcs> {
        let mut markings: Vec<Arcs> = arcs::exchange(marking, &self.takes, &self.gives).into_iter().collect();
        for &(place, taken) in
            self.takes.iter().filter(|&&(place, _)| arcs::count(marking, place) >= cap(place))
        {
            let with_spare =
                |(marking, spare): (&Arcs, u32)| arcs::sum(marking.iter().copied().chain([(place, spare)]));
            markings = markings
                .iter()
                .flat_map(|marking| std::iter::repeat(marking).zip(0..=taken))
                .map(with_spare)
                .collect();
        }
        markings.into_iter().map(|marking| arcs::capped(marking, &cap)).collect()
    }

    fn symbol(&self) -> &'static str {
        self.action.map_or("τ", Action::symbol)
    }

    /// The same transition between other places, with its arcs in order.
    fn renamed(&self, rename: impl Fn(PlaceId) -> PlaceId) -> Self {
        let moved = |arcs: &Arcs| arcs::sum(arcs.iter().map(|&(place, count)| (rename(place), count)));
        let (takes, gives) = (moved(&self.takes), moved(&self.gives));
        Self { action: self.action, takes, gives, guard: self.guard.renamed(rename) }
    }

    fn is_idle(&self) -> bool {
        self.action.is_none() && self.guard == Guard::None && self.takes == self.gives
    }
}

impl Index<PlaceId> for Net {
    type Output = Place;

    fn index(&self, place: PlaceId) -> &Place {
        &self.places[place.index()]
    }
}

impl Index<TransitionId> for Net {
    type Output = Transition;

    fn index(&self, transition: TransitionId) -> &Transition {
        &self.transitions[transition.index()]
    }
}

impl Net {
    pub fn add_place(&mut self, place: Place) -> PlaceId {
        self.places.push(place);
        PlaceId(self.places.len() as u32 - 1)
    }

    pub fn add_transition(&mut self, transition: Transition) -> TransitionId {
        self.transitions.push(transition);
        TransitionId(self.transitions.len() as u32 - 1)
    }

    pub fn place_ids(&self) -> impl Iterator<Item = PlaceId> + use<> {
        (0..self.places.len() as u32).map(PlaceId)
    }

    pub fn transition_ids(&self) -> impl Iterator<Item = TransitionId> + use<> {
        (0..self.transitions.len() as u32).map(TransitionId)
    }

    pub fn doing(&self, action: Action) -> impl Iterator<Item = &Transition> {
        self.transitions.iter().filter(move |transition| transition.action == Some(action))
    }

    pub fn initial_marking(&self) -> Arcs {
        self.place_ids().map(|place| (place, self[place].tokens)).filter(|&(_, tokens)| tokens > 0).collect()
    }

    pub fn may_stop(&self, marking: &Arcs) -> bool {
        marking.iter().all(|&(place, _)| self[place].accepting)
    }

    /// Whether there is never more than one token.
    pub fn has_one_thread(&self) -> bool {
        let moves_one =
            |step: &Transition| step.source().is_some() && matches!(step.gives[..], [] | [(_, 1)]);
        matches!(self.initial_marking()[..], [] | [(_, 1)]) && self.transitions.iter().all(moves_one)
    }

    /// For each place, the transitions that take from it.
    pub fn consumers(&self) -> Vec<Neighbours> {
        self.neighbours(|transition| &transition.takes)
    }

    /// For each place, the transitions that give to it.
    pub fn producers(&self) -> Vec<Neighbours> {
        self.neighbours(|transition| &transition.gives)
    }

    fn neighbours(&self, side: impl Fn(&Transition) -> &Arcs) -> Vec<Neighbours> {
        let mut neighbours = vec![Neighbours::new(); self.places.len()];
        for transition in self.transition_ids() {
            for (place, _) in side(&self[transition]) {
                neighbours[place.index()].push(transition);
            }
        }
        neighbours
    }

    /// For each place, whether a guard looks at it.
    fn watched_places(&self) -> Vec<bool> {
        let mut watched = vec![false; self.places.len()];
        for place in self.transitions.iter().filter_map(|transition| transition.guard.place()) {
            watched[place.index()] = true;
        }
        watched
    }
}

/// For each place, whether it can get a token if `marked` have one and `steps` never use theirs up.
/// A step is the places that it needs and the places that it marks.
pub fn markable<'a>(
    places: usize,
    marked: impl IntoIterator<Item = PlaceId>,
    steps: impl IntoIterator<Item = (&'a Arcs, &'a Arcs)>,
) -> Vec<bool> {
    let mut pending: Vec<PlaceId> = marked.into_iter().collect();
    let mut waiting = vec![SmallVec::<[u32; 4]>::new(); places];
    let mut missing = Vec::new();
    for (needs, marks) in steps {
        for (place, _) in needs {
            waiting[place.index()].push(missing.len() as u32);
        }
        if needs.is_empty() {
            pending.extend(arcs::places(marks));
        }
        missing.push((needs.len(), marks));
    }
    let mut reached = vec![false; places];
    while let Some(place) = pending.pop() {
        if std::mem::replace(&mut reached[place.index()], true) {
            continue;
        }
        for &step in &waiting[place.index()] {
            let (count, marks) = &mut missing[step as usize];
            *count -= 1;
            if *count == 0 {
                pending.extend(arcs::places(marks));
            }
        }
    }
    reached
}
