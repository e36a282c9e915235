//! From a net with few markings back to a usage, by way of its smallest deterministic automaton.

use super::{Arcs, Guard, Net, Reduced, arcs};
use crate::usage::{Action, Usage};
use indexmap::IndexSet;
use std::collections::BTreeSet;

const MOST_MARKINGS: usize = 5_000;
/// No longer usage is of use to a reader.
const MOST_ACTIONS: usize = 300;
/// So many of one action in a row are shorter as a power.
const SHORTEST_POWER: usize = 4;

#[derive(Clone, PartialEq, Eq, Hash)]
struct State {
    may_stop: bool,
    /// By [`Action::BOTH`].
    next: [Option<usize>; 2],
}

impl Net {
    /// A usage that allows all that the net does, and no more unless it has calls or dead ends.
    pub fn to_usage(&self) -> Option<Usage> {
        let states = smallest(Reduced::new(self).net().automaton()?);
        Writer { states: &states, open: Vec::new(), variables: 0, actions_left: MOST_ACTIONS }.term(0)
    }

    fn automaton(&self) -> Option<Vec<State>> {
        let (consumers, mut met) = (self.consumers(), 0);
        let after = |marking: &Arcs, action: Option<Action>| {
            let steps =
                arcs::places(marking).flat_map(|place| &consumers[place.index()]).map(|&step| &self[step]);
            let allowed = steps.filter(|step| {
                step.action == action
                    && !matches!(step.guard, Guard::Empty(place) if arcs::count(marking, place) > 0)
            });
            allowed.filter_map(|step| arcs::exchange(marking, &step.takes, &step.gives)).collect::<Vec<_>>()
        };
        let mut closure = |mut waiting: Vec<Arcs>| {
            let mut markings = BTreeSet::new();
            while let Some(marking) = waiting.pop() {
                if !markings.contains(&marking) {
                    met = Some(met + 1).filter(|&met| met <= MOST_MARKINGS)?;
                    waiting.extend(after(&marking, None));
                    markings.insert(marking);
                }
            }
            Some(markings)
        };
        let (mut sets, mut states) = (IndexSet::from([closure(vec![self.initial_marking()])?]), Vec::new());
        while let Some(set) = sets.get_index(states.len()).cloned() {
            let mut next = [None; 2];
            for (next, action) in next.iter_mut().zip(Action::BOTH) {
                let reached = closure(set.iter().flat_map(|marking| after(marking, Some(action))).collect())?;
                *next = (!reached.is_empty()).then(|| sets.insert_full(reached).0);
            }
            states.push(State {
                may_stop: next == [None; 2] || set.iter().any(|marking| self.may_stop(marking)),
                next,
            });
        }
        Some(states)
    }
}

/// Splits the states into classes until the members of each agree. The first state stays first.
fn smallest(states: Vec<State>) -> Vec<State> {
    let (mut classes, mut count) = (vec![0; states.len()], 0);
    loop {
        let mut distinct = IndexSet::new();
        let seen =
            |state: &State| State { next: state.next.map(|next| next.map(|next| classes[next])), ..*state };
        let finer: Vec<usize> = states.iter().map(|state| distinct.insert_full(seen(state)).0).collect();
        if distinct.len() == count {
            return distinct.into_iter().collect();
        }
        (classes, count) = (finer, distinct.len());
    }
}

struct Writer<'s> {
    states: &'s [State],
    /// The states whose terms are being written, each with its variable once it is referred to.
    open: Vec<(usize, Option<Box<str>>)>,
    variables: usize,
    actions_left: usize,
}

impl Writer<'_> {
    fn term(&mut self, state: usize) -> Option<Usage> {
        if let Some((_, name)) = self.open.iter_mut().find(|(open, _)| *open == state) {
            self.variables += usize::from(name.is_none());
            return Some(Usage::Variable(name.get_or_insert_with(|| variable(self.variables - 1)).clone()));
        }
        self.open.push((state, None));
        let State { may_stop, next } = self.states[state];
        let mut branches = Vec::from_iter(may_stop.then_some(Usage::Stop));
        for (next, action) in
            next.into_iter().zip(Action::BOTH).filter_map(|(next, action)| Some((next?, action)))
        {
            self.actions_left = self.actions_left.checked_sub(1)?;
            branches.push(Usage::sequence(vec![action], self.term(next)?));
        }
        let (body, name) = (Usage::choice(branches), self.open.pop()?.1);
        Some(match body {
            _ if let Some(name) = name => Usage::Recursion(name, Box::new(body)),
            Usage::Sequence(actions, then) if state == 0 && *then == Usage::Stop && is_power(&actions) => {
                Usage::Copies(Box::new(Usage::sequence(vec![actions[0]], Usage::Stop)), actions.len() as u32)
            }
            _ => body,
        })
    }
}

fn is_power(actions: &[Action]) -> bool {
    actions.len() >= SHORTEST_POWER && actions.iter().all(|&action| action == actions[0])
}

fn variable(number: usize) -> Box<str> {
    let letter = char::from(b'a' + (number % 26) as u8);
    if number < 26 { letter.to_string() } else { format!("{letter}{}", number / 26) }.into()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::usage::Library;

    #[test]
    fn a_finite_net_comes_back_as_its_shortest_usage() {
        let again = |text| {
            Net::of_usage(&Library::builtin().parse(text).unwrap()).to_usage().map(|usage| usage.to_string())
        };
        assert_eq!(again("!.? & !.!").as_deref(), Some("!.(? & !)"));
        assert_eq!(again("mu x.(0 & ?.!.(0 & ?.!.x))").as_deref(), Some("mu a.(0 & ?.!.a)"));
        assert_eq!(again("! | !.!.! | !").as_deref(), Some("!^5"));
        assert_eq!(again("*(?.!)"), None);
    }
}
