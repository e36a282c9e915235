//! What a process does with one channel: a usage that remembers where each action is written.

use crate::diagnostic::Range;
use crate::models::{Actual, Cause};
use crate::net::{Arcs, Net, Place, PlaceId, Transition, arcs};
use crate::syntax::Source;
use crate::usage::{Action, Usage};

/// Each list runs in parallel.
pub enum Behaviour {
    Act(Action, Range, Vec<Behaviour>),
    /// The channel is sent away, to be used as the usage says.
    HandOver(Usage, Range),
    Parallel(Vec<Behaviour>),
    Choose([Vec<Behaviour>; 2]),
    Replicate(Vec<Behaviour>),
}

impl Behaviour {
    fn usage(&self) -> Usage {
        let all = |parts: &[Behaviour]| Usage::parallel(parts.iter().map(Behaviour::usage));
        match self {
            Behaviour::Act(action, _, then) => Usage::sequence(vec![*action], all(then)),
            Behaviour::HandOver(usage, _) => usage.clone(),
            Behaviour::Parallel(parts) => all(parts),
            Behaviour::Choose([left, right]) => Usage::choice([all(left), all(right)]),
            Behaviour::Replicate(body) => Usage::Replication(Box::new(all(body))),
        }
    }

    pub fn actual(&self, source: &Source) -> Actual {
        let mut builder = Builder { net: Net::default(), causes: Vec::new(), source };
        for (place, count) in builder.tokens(self) {
            builder.net.places[place.index()].tokens = count;
        }
        Actual { net: builder.net, causes: builder.causes, usage: Some(self.usage()) }
    }
}

struct Builder<'a> {
    net: Net,
    causes: Vec<Option<Cause>>,
    source: &'a Source,
}

impl Builder<'_> {
    fn tokens(&mut self, behaviour: &Behaviour) -> Arcs {
        match behaviour {
            Behaviour::Parallel(parts) => self.all(parts),
            Behaviour::HandOver(usage, range) => {
                let tokens = self.net.add_usage(usage);
                self.causes.resize(self.net.transitions.len(), Some(Cause::HandedOver(*range)));
                tokens
            }
            Behaviour::Act(action, range, then) => {
                let name = format!("{} on line {}", action.symbol(), self.source.line(range.start));
                let (place, then) = (self.place(name, false), self.all(then));
                self.step(Transition::step(place, Some(*action), then), Some(Cause::Written(*range)));
                arcs::one(place)
            }
            Behaviour::Choose(branches) => {
                let place = self.place("if".to_owned(), false);
                for branch in branches {
                    let branch = self.all(branch);
                    self.step(Transition::step(place, None, branch), None);
                }
                arcs::one(place)
            }
            Behaviour::Replicate(body) => {
                let (place, mut copy) = (self.place("*".to_owned(), true), self.all(body));
                arcs::add(&mut copy, place, 1);
                self.step(Transition::step(place, None, copy), None);
                arcs::one(place)
            }
        }
    }

    fn all(&mut self, parts: &[Behaviour]) -> Arcs {
        arcs::sum(parts.iter().flat_map(|part| self.tokens(part)))
    }

    fn place(&mut self, name: String, accepting: bool) -> PlaceId {
        self.net.add_place(Place { tokens: 0, accepting, name: Some(name.into()) })
    }

    fn step(&mut self, transition: Transition, cause: Option<Cause>) {
        self.net.add_transition(transition);
        self.causes.push(cause);
    }
}
