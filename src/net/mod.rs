//! Labelled Petri nets. A [`Net`] stands for a set of traces: the actions of each firing sequence,
//! marked as a possible stop wherever every token lies on an accepting place.

use crate::usage::Action;
use smallvec::SmallVec;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct PlaceId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TransitionId(pub u32);

/// Places with a number of tokens for each.
pub type Arcs = SmallVec<[(PlaceId, u32); 2]>;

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

#[derive(Clone, Debug)]
pub struct Transition {
    /// `None` is a silent step.
    pub action: Option<Action>,
    pub takes: Arcs,
    pub gives: Arcs,
    pub guard: Guard,
}

/// What a real run obeys beyond the arcs. Ignoring a guard only adds runs, so a proof may ignore it;
/// a witness may not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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

impl Net {
    pub fn add_place(&mut self, place: Place) -> PlaceId {
        self.places.push(place);
        PlaceId(self.places.len() as u32 - 1)
    }

    pub fn add_transition(&mut self, transition: Transition) -> TransitionId {
        self.transitions.push(transition);
        TransitionId(self.transitions.len() as u32 - 1)
    }
}
