//! The net of a usage: a place for each term that waits to act or to choose.
//!
//! Choosing a parallel composition, a name or a variable is a silent step. Without those steps,
//! `mu a.((?|a) & !)` would lose the trace `! ?`.

use super::{Arcs, Net, Place, PlaceId, Transition, arcs};
use crate::usage::{Action, Usage};
use rustc_hash::FxHashMap;
use std::sync::Arc;

impl Net {
    pub fn of_usage(usage: &Usage) -> Net {
        let mut net = Net::default();
        for (place, count) in net.add_usage(usage) {
            net.places[place.index()].tokens = count;
        }
        net
    }

    /// Adds unmarked places for `usage`, and returns the tokens that would start it.
    pub fn add_usage(&mut self, usage: &Usage) -> Arcs {
        Builder { net: self, variables: Vec::new(), names: FxHashMap::default() }.tokens(usage)
    }
}

struct Builder<'a> {
    net: &'a mut Net,
    variables: Vec<(&'a str, PlaceId)>,
    names: FxHashMap<*const Usage, Arcs>,
}

/// What becomes of a token once it has chosen a branch.
#[derive(Clone, Copy, PartialEq)]
enum Token {
    Spent,
    Kept,
}

impl<'a> Builder<'a> {
    fn tokens(&mut self, usage: &'a Usage) -> Arcs {
        match usage {
            Usage::Stop => Arcs::new(),
            Usage::Parallel(parts) => arcs::sum(parts.iter().flat_map(|part| self.tokens(part))),
            Usage::Copies(body, copies) => arcs::sum(
                self.tokens(body).into_iter().map(|(place, count)| (place, count.saturating_mul(*copies))),
            ),
            Usage::Variable(name) => {
                let binder =
                    self.variables.iter().rfind(|(bound, _)| *bound == &**name).map(|&(_, place)| place);
                arcs::one(binder.unwrap_or_else(|| self.place(&[], usage)))
            }
            Usage::Named { meaning, .. } => self.named(usage, meaning),
            Usage::Sequence(..) | Usage::Choice(_) => {
                let place = self.place(&[], usage);
                self.add_branches(place, usage, Token::Spent);
                arcs::one(place)
            }
            Usage::Recursion(variable, body) => {
                let place = self.place(&[], usage);
                self.variables.push((variable, place));
                self.add_branches(place, body, Token::Spent);
                self.variables.pop();
                arcs::one(place)
            }
            Usage::Replication(body) => {
                let place = self.place(&[], usage);
                self.net.places[place.index()].accepting = true;
                self.add_branches(place, body, Token::Kept);
                arcs::one(place)
            }
        }
    }

    fn named(&mut self, usage: &Usage, meaning: &'a Arc<Usage>) -> Arcs {
        if let Some(tokens) = self.names.get(&Arc::as_ptr(meaning)) {
            return tokens.clone();
        }
        let tokens = self.tokens(meaning);
        if let [(place, 1)] = tokens[..] {
            self.net.places[place.index()].name = Some(usage.to_string().into());
        }
        self.names.insert(Arc::as_ptr(meaning), tokens.clone());
        tokens
    }

    /// Lets a token on `place` behave as `usage`.
    fn add_branches(&mut self, place: PlaceId, usage: &'a Usage, token: Token) {
        let (action, mut gives) = match usage {
            Usage::Stop => return self.net.places[place.index()].accepting = true,
            Usage::Choice(branches) => {
                return branches.iter().for_each(|branch| self.add_branches(place, branch, token));
            }
            Usage::Sequence(actions, then) => {
                let mut next = self.tokens(then);
                for position in (1..actions.len()).rev() {
                    let before = self.place(&actions[position..], then);
                    self.net.add_transition(Transition::step(before, Some(actions[position]), next));
                    next = arcs::one(before);
                }
                (actions.first().copied(), next)
            }
            _ => (None, self.tokens(usage)),
        };
        if token == Token::Kept {
            arcs::add(&mut gives, place, 1);
        }
        self.net.add_transition(Transition::step(place, action, gives));
    }

    fn place(&mut self, actions: &[Action], then: &Usage) -> PlaceId {
        self.net.add_place(Place { name: Some(then.abridged_after(actions).into()), ..Place::default() })
    }
}
