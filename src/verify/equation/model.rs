//! The declaration as the state equation sees it: a net, and the markings in which it refuses something.
//!
//! A proof covers every run of this net. Where the declaration has a choice, that asks too much: one
//! run that follows is enough. So choices are removed, by determinising or by a strategy.

use super::certificate::Constraint;
use crate::net::{Arcs, Net, Place, PlaceId, Transition, TransitionId, arcs};
use crate::usage::{Action, Usage};
use crate::verify::Reason;
use crate::verify::monitor::{Monitor, Rules, StateId};
use crate::verify::options::Meter;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

/// Work for each way of removing choices. It is fixed because a model serves every question.
const WORK: u64 = 200_000;
const MAX_STATES: u32 = 2_000;
const MAX_REGIONS: usize = 256;
/// A strategy tells apart no token, one, and this many or more.
const MANY: u32 = 2;
/// How many actions ahead a strategy looks.
const FORESIGHT: u8 = 10;

/// What the actual net may ask of the declaration.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Demand {
    Act(Action),
    Stop,
}

/// Markings of the model in which it does not grant `demand`.
#[derive(Clone)]
pub struct Refusal {
    pub demand: Demand,
    pub region: Vec<Constraint>,
}

pub struct Model {
    pub net: Net,
    /// Together these cover each reachable marking in which the net refuses something.
    pub refusals: Vec<Refusal>,
    /// What a `?` and a `!` are worth in the count that the declaration keeps: 2 and 1 in `*(?.!.!)`.
    pub worth: [i64; 2],
}

impl Model {
    pub fn new(rules: &Rules) -> Self {
        let has_choices = Action::BOTH.into_iter().any(|action| rules.net.doing(action).count() > 1);
        let by_strategy = || Strategy::restrict(&Rules::new(rules.net.with_choices_postponed()));
        let without_choices = || determinised(rules).map(with_plain_refusals).or_else(by_strategy);
        let (net, refusals) = has_choices
            .then(without_choices)
            .flatten()
            .unwrap_or_else(|| with_plain_refusals(rules.net.clone()));
        Self { net, refusals, worth: worth_in_a_round(rules).unwrap_or([1, 1]) }
    }
}

/// Values that make a round of the declaration, from a state back to itself, come out even.
fn worth_in_a_round(rules: &Rules) -> Option<[i64; 2]> {
    let (mut monitor, meter) = (Monitor::new(rules), &mut Meter::untimed(WORK / 100));
    // For each state, how often the first trace that reached it did each action.
    let mut counts = vec![[0_i64; 2]];
    for state in 0.. {
        for action in Action::BOTH {
            let mut count = *counts.get(state)?;
            count[action as usize] += 1;
            let Some(next) = monitor.step(StateId(state as u32), action, meter).ok()? else { continue };
            match counts.get(next.0 as usize).map(|first| [count[1] - first[1], count[0] - first[0]]) {
                None => counts.push(count),
                Some([sends, receives]) if sends > 0 && receives > 0 => return Some([sends, receives]),
                Some(_) => {}
            }
        }
    }
    None
}

/// The refusals of `net` on any of its runs.
fn with_plain_refusals(net: Net) -> (Net, Vec<Refusal>) {
    let cannot = |action| {
        let sources = arcs::sum(net.doing(action).flat_map(|step| step.takes.clone()));
        Refusal {
            demand: Demand::Act(action),
            region: arcs::places(&sources).map(|place| Constraint::at_most([place], 0)).collect(),
        }
    };
    let mut refusals = Action::BOTH.map(cannot).to_vec();
    let owing = Constraint::at_least(net.place_ids().filter(|&place| !net[place].accepting), 1);
    if !owing.tokens.is_empty() {
        refusals.push(Refusal { demand: Demand::Stop, region: vec![owing] });
    }
    (net, refusals)
}

/// The smallest deterministic automaton, as a net with one token, if there is a small one.
fn determinised(rules: &Rules) -> Option<Net> {
    let (mut monitor, meter) = (Monitor::new(rules), &mut Meter::untimed(WORK));
    let mut net = Net::default();
    let mut traces = vec![Vec::new()];
    while let Some(trace) = traces.get(net.places.len()).cloned() {
        let state = StateId(net.places.len() as u32);
        let name = match trace.is_empty() {
            true => "at its start".to_owned(),
            false => format!("after {}", Usage::Stop.abridged_after(&trace)),
        };
        let place = Place {
            tokens: trace.is_empty().into(),
            accepting: monitor.may_stop(state),
            name: Some(name.into()),
        };
        let place = net.add_place(place);
        for action in Action::BOTH {
            let Some(next) = monitor.step(state, action, meter).ok()? else { continue };
            if next.0 > MAX_STATES {
                return None;
            }
            if next.0 as usize == traces.len() {
                traces.push([&trace[..], &[action]].concat());
            }
            net.add_transition(Transition::step(place, Some(action), arcs::one(PlaceId(next.0))));
        }
    }
    Some(net.merge_equivalent_places())
}

/// Takes, wherever it has a choice, the transition after which the declaration allows most.
/// Any strategy is sound. This one is exact if some transition is always best, as in `*(?.?.!)`.
struct Strategy<'a> {
    net: &'a Net,
    monitor: Monitor<'a>,
    freedom: FxHashMap<(StateId, u8), u32>,
    meter: Meter,
}

impl Strategy<'_> {
    /// The transitions that the strategy uses, and the refusals in the markings that it reaches.
    fn restrict(rules: &Rules) -> Option<(Net, Vec<Refusal>)> {
        let net = &rules.net;
        let mut strategy = Strategy {
            net,
            monitor: Monitor::new(rules),
            freedom: FxHashMap::default(),
            meter: Meter::untimed(WORK),
        };
        let mut regions: IndexSet<Arcs, FxBuildHasher> = IndexSet::default();
        regions.insert(arcs::capped(net.initial_marking(), |_| MANY));
        let (mut used, mut refusals) = (Vec::new(), Vec::new());
        for index in 0..=MAX_REGIONS {
            let Some(region) = regions.get_index(index).cloned() else {
                used.sort_unstable();
                used.dedup();
                let transitions = used.into_iter().map(|step: TransitionId| net[step].clone()).collect();
                return Some((Net { places: net.places.clone(), transitions }, refusals));
            };
            if !net.may_stop(&region) {
                refusals.push(Refusal { demand: Demand::Stop, region: bounds(net, &region) });
            }
            for action in Action::BOTH {
                match strategy.choose(&region, action).ok()? {
                    None => {
                        refusals.push(Refusal { demand: Demand::Act(action), region: bounds(net, &region) })
                    }
                    Some(step) => {
                        used.push(step);
                        regions.extend(net[step].fire_capped(&region, |_| MANY));
                    }
                }
            }
        }
        None
    }

    fn choose(&mut self, marking: &Arcs, action: Action) -> Result<Option<TransitionId>, Reason> {
        let net = self.net;
        self.meter.spend(net.transitions.len())?;
        let mut best = None;
        for step in net.transition_ids().filter(|&step| net[step].action == Some(action)) {
            if let Some(next) = arcs::exchange(marking, &net[step].takes, &net[step].gives) {
                let tokens: i64 = next.iter().map(|&(_, count)| i64::from(count)).sum();
                let state = self.monitor.state_of(vec![next]);
                best = best.max(Some((self.freedom(state, FORESIGHT)?, -tokens, step)));
            }
        }
        Ok(best.map(|(_, _, step)| step))
    }

    /// How many traces of up to `depth` actions are allowed, counting twice those that may stop.
    fn freedom(&mut self, state: StateId, depth: u8) -> Result<u32, Reason> {
        if let Some(&known) = self.freedom.get(&(state, depth)) {
            return Ok(known);
        }
        let mut total = 1 + u32::from(self.monitor.may_stop(state));
        for action in Action::BOTH.into_iter().filter(|_| depth > 0) {
            if let Some(next) = self.monitor.step(state, action, &mut self.meter)? {
                total += self.freedom(next, depth - 1)?;
            }
        }
        self.freedom.insert((state, depth), total);
        Ok(total)
    }
}

/// The markings that a capped one stands for.
fn bounds(net: &Net, region: &Arcs) -> Vec<Constraint> {
    let lower = region.iter().map(|&(place, count)| Constraint::at_least([place], count));
    let counts = net.place_ids().map(|place| (place, arcs::count(region, place)));
    let upper =
        counts.filter(|&(_, count)| count < MANY).map(|(place, count)| Constraint::at_most([place], count));
    lower.chain(upper).collect()
}
