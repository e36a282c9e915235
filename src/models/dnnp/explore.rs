//! Every run of a network. The sides of `//` share nothing, so only `[]` branches: the states kept
//! are those at choices, and runs that reach the same one merge.

use super::machine::{Frame, MAX_FRAMES, Machine, Rest, Value};
use super::tree::{Kind, Network};
use super::waits;
use crate::diagnostic::Range;
use crate::verify::{Meter, Reason};
use indexmap::IndexMap;
use petgraph::graph::DiGraph;
use rustc_hash::{FxBuildHasher, FxHashSet};
use std::collections::BTreeSet;

/// A run with no choice gives way after this many steps, then twice as many, so it starves no other.
const FIRST_TURN: u64 = 1000;

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ending {
    /// With the values of the program's parameters.
    Done(Vec<Value>),
    Waits(Vec<Value>),
    Diverges,
    /// With the first failure that was found.
    Fails(Range, &'static str),
}

/// Why some runs were not followed to their end.
#[derive(Debug, thiserror::Error)]
pub enum Stop {
    #[error(transparent)]
    Budget(#[from] Reason),
    #[error("a run nests deeper than the limit of {MAX_FRAMES} open statements")]
    TooDeep,
}

pub struct Deadlock {
    /// The branches that lead there.
    pub choices: Vec<Range>,
    /// At least one channel, each with the receive that waits on it.
    pub waits: Vec<(Range, Range)>,
}

impl Network {
    /// `arguments` has a value for each parameter.
    pub fn outcomes(&self, arguments: Vec<Value>, meter: &mut Meter) -> (BTreeSet<Ending>, Option<Stop>) {
        let (mut search, mut endings, mut failure) = (Search::new(self, arguments), BTreeSet::new(), None);
        let stop = search.explore(meter, |_, _, machine, rest| {
            let values =
                || machine.store[..self.parameters().len()].iter().map(|cell| cell.0.clone()).collect();
            match rest {
                Rest::Done => drop(endings.insert(Ending::Done(values()))),
                Rest::Fails(range, why) => drop(failure.get_or_insert(Ending::Fails(range, why))),
                _ => drop(endings.insert(Ending::Waits(values()))),
            }
        });
        let runs = DiGraph::<(), ()>::from_edges(&search.edges);
        endings.extend(petgraph::algo::toposort(&runs, None).is_err().then_some(Ending::Diverges));
        endings.extend(failure);
        (endings, stop)
    }

    /// Of the runs with no input, one for each receive that comes first in some deadlock.
    pub fn deadlocks(&self, meter: &mut Meter) -> (Vec<Deadlock>, Option<Stop>) {
        let arguments =
            self.parameters().iter().map(|parameter| Value::initial(parameter.declared)).collect();
        let (mut deadlocks, mut reported) = (Vec::new(), FxHashSet::default());
        let stop = Search::new(self, arguments).explore(meter, |search, last, machine, rest| {
            let waits = if matches!(rest, Rest::Waits) { waits::endless(self, machine) } else { Vec::new() };
            if waits.first().is_some_and(|first| reported.insert(*first)) {
                let path = std::iter::successors(Some(last), |arrival| search.states[arrival.from].arrival);
                let mut choices: Vec<Range> = path.filter_map(|arrival| arrival.choice).collect();
                choices.reverse();
                deadlocks.push(Deadlock { choices, waits });
            }
        });
        (deadlocks, stop)
    }
}

struct Search<'a> {
    network: &'a Network,
    /// Canonical, in the order in which they were reached.
    states: IndexMap<Machine, Visit, FxBuildHasher>,
    edges: Vec<(u32, u32)>,
}

struct Visit {
    arrival: Option<Arrival>,
    turn: u64,
}

#[derive(Clone, Copy)]
struct Arrival {
    from: usize,
    choice: Option<Range>,
}

impl<'a> Search<'a> {
    fn new(network: &'a Network, arguments: Vec<Value>) -> Self {
        let start = Machine::start(network, arguments).canonical(network);
        let states = IndexMap::from_iter([(start, Visit { arrival: None, turn: FIRST_TURN })]);
        Self { network, states, edges: Vec::new() }
    }

    /// Breadth first. Tells `ended` of each run that is done, waits or fails.
    fn explore(
        &mut self,
        meter: &mut Meter,
        mut ended: impl FnMut(&Self, Arrival, &Machine, Rest),
    ) -> Option<Stop> {
        let (network, mut from, mut stop) = (self.network, 0, None);
        while let Some((state, visit)) = self.states.get_index(from) {
            let (state, turn) = (state.clone(), visit.turn);
            let branches = match state.stack.last() {
                Some(Frame::Run(statement, ..)) if matches!(network[*statement].kind, Kind::Choice(_)) => {
                    network[*statement].kind.parts().iter().copied().map(Some).collect()
                }
                _ => vec![None],
            };
            for branch in branches {
                let arrival = Arrival { from, choice: branch.map(|branch| network[branch].range) };
                match state.run(network, branch, turn, meter) {
                    Ok((machine, Rest::Chooses)) => self.reach(&machine, arrival, FIRST_TURN),
                    Ok((machine, Rest::Pauses | Rest::Recurs)) => self.reach(&machine, arrival, turn * 2),
                    Ok((machine, rest)) => ended(self, arrival, &machine, rest),
                    Err(Stop::TooDeep) => stop = Some(Stop::TooDeep),
                    Err(spent) => return Some(spent),
                }
            }
            from += 1;
        }
        stop
    }

    fn reach(&mut self, machine: &Machine, arrival: Arrival, turn: u64) {
        let entry = self.states.entry(machine.canonical(self.network));
        self.edges.push((arrival.from as u32, entry.index() as u32));
        entry.or_insert(Visit { arrival: Some(arrival), turn });
    }
}
