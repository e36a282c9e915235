//! Putting a question about a graph to the verifier.
//!
//! Tracking every flag would multiply the places, and most flags do not matter. So the first net
//! tracks none. That only adds runs, so a proof stands. A witness is replayed with every flag; if one
//! rules it out, that flag is tracked and the question is put again.

use super::facts::{Facts, Tracking};
use super::graph::*;
use super::unfold::{MoveKind, Unfolding, unfold};
use crate::net::{Net, Place, PlaceId};
use crate::usage::{Action, Usage};
use crate::verify::{self, Decision, Declared, Fault, Method, Verdict, Witness};
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::Arc;

/// After this many witnesses that flags ruled out, all flags are tracked at once.
const MOST_REFINEMENTS: usize = 6;
/// What one place costs, in units of the search budget.
const PLACE_COST: u64 = 10;
/// Counters multiply the places. Past this many, they are followed only roughly.
const MOST_PLACES_COUNTED: usize = 30_000;
/// The size of a net that is wanted for its own sake.
const MOST_PLACES_SHOWN: usize = 20_000;

#[derive(Clone, Copy)]
pub struct Question<'q> {
    pub start: NodeId,
    pub read: &'q dyn Fn(EdgeId) -> Reading,
    /// What is taken to have happened before the start.
    pub opening: &'static [Action],
    /// Follow the threads that are started.
    pub threads: bool,
    /// Nothing counts until an edge reads [`Reading::Restart`].
    pub unborn: bool,
    /// Believe no flag that other code could have changed.
    pub wary: bool,
    /// Stopping early is no fault.
    pub overruns_only: bool,
    /// Leave out the edges that are only conceivable.
    pub evident_only: bool,
    /// The channel is a lock, whose acquires wait for what other threads hold.
    pub permits: Option<Permits>,
    /// Names the place before an edge, for the invariants of a proof.
    pub describe: Option<&'q dyn Fn(EdgeId) -> String>,
}

/// How many threads may hold a lock at once.
#[derive(Clone, Copy)]
pub struct Permits(pub u32);

impl Permits {
    /// Nothing waits on a semaphore whose size is unknown.
    pub fn of(channel: &Channel) -> Option<Self> {
        match channel.kind.family {
            Family::Lock | Family::ReentrantLock if channel.is_uniform => Some(Self(1)),
            Family::Semaphore if channel.is_uniform => {
                u32::try_from(channel.permits?).ok().filter(|&count| count > 0).map(Self)
            }
            _ => None,
        }
    }
}

/// What an edge means for the channel asked about.
#[derive(Clone)]
pub enum Reading {
    Silent,
    Do(&'static [Action]),
    /// Someone else does what `usage` says.
    Use {
        usage: Arc<Usage>,
        parallel: bool,
    },
    /// Someone else may do so, before we go on.
    MayUse(Arc<Usage>),
    Stop,
    MayStop,
    /// An exception leaves: that is no stop for the thread asked about, and is one for any that it started.
    Fail,
    /// The path is not judged any further.
    Cut,
    /// The channel is made anew, which ends the life of the last one.
    Restart,
}

/// What a series of like questions about one graph has needed so far. They share one budget.
#[derive(Default)]
pub struct Effort {
    tracked: FxHashSet<VariableId>,
    places: usize,
    is_rough: bool,
}

pub struct Reply {
    pub finding: Finding,
    pub method: Method,
    pub certified: bool,
    pub explanation: Vec<String>,
}

pub enum Finding {
    Holds,
    /// For an overrun, the path ends with the action that is not allowed.
    Violated {
        fault: Fault,
        path: Vec<PathStep>,
    },
    Unknown {
        reason: String,
        help: Option<String>,
    },
}

#[derive(Clone, Copy)]
pub struct PathStep {
    pub edge: EdgeId,
    pub action: Option<Action>,
}

/// A thread in a replay.
#[derive(Clone, Default)]
struct Token<'a> {
    facts: Facts<'a>,
    callers: Vec<Facts<'a>>,
}

impl<'q> Question<'q> {
    /// About one thread from `start` on.
    pub fn new(start: NodeId, read: &'q dyn Fn(EdgeId) -> Reading) -> Self {
        Self {
            start,
            read,
            opening: &[],
            threads: false,
            unborn: false,
            wary: false,
            overruns_only: false,
            evident_only: true,
            permits: None,
            describe: None,
        }
    }

    pub fn ask(
        &self,
        graph: &Graph,
        declared: &Declared,
        options: &verify::Options,
        effort: &mut Effort,
    ) -> Reply {
        let Effort { tracked, places, is_rough } = effort;
        let unknown = |reason: &str| Finding::Unknown { reason: reason.to_owned(), help: None };
        let mut decision = Decision {
            verdict: Verdict::Holds,
            method: Method::Search,
            certified: false,
            explanation: Vec::new(),
        };
        let mut round = 0;
        let finding = loop {
            round += 1;
            let places_left = ((options.search_budget / PLACE_COST) as usize).saturating_sub(*places);
            let tracking = Tracking::new(graph, Some(tracked), self.wary).rough(*is_rough);
            let counts = !tracked.is_empty() && tracking.tells_counts_apart();
            let most_places = if counts { (places_left / 2).min(MOST_PLACES_COUNTED) } else { places_left };
            let Some(mut unfolding) = unfold(graph, self, &tracking, most_places) else {
                if counts {
                    *is_rough = true;
                    continue;
                }
                let help = verify::Reason::SearchBudget(options.search_budget).help();
                break Finding::Unknown {
                    reason: "its flags and counters combine in more ways than the search budget allows"
                        .to_owned(),
                    help,
                };
            };
            *places += unfolding.net.places.len();
            if self.overruns_only {
                unfolding.net.add_place(Place { tokens: 1, ..Place::default() });
            }
            decision = verify::decide(declared, &unfolding.net, options);
            let suspects = match &decision.verdict {
                Verdict::Holds => break Finding::Holds,
                Verdict::Violated(witness) => match self.replay(graph, &unfolding, witness, *is_rough) {
                    Ok(_) if unfolding.loose.is_some() => {
                        break unknown("it may depend on a wait for another thread that cannot be followed");
                    }
                    Ok(path) => break Finding::Violated { fault: witness.fault, path },
                    Err(suspects) if round < MOST_REFINEMENTS => suspects,
                    Err(suspects) => [suspects, graph.telling_variables()].concat(),
                },
                // Counted loops and flags may bound what was too much to decide.
                Verdict::Unknown(_) => graph.telling_variables(),
            };
            match (graph.track(tracked, suspects), &decision.verdict) {
                (true, _) => {}
                (false, Verdict::Unknown(reason)) => {
                    break Finding::Unknown { reason: reason.to_string(), help: reason.help() };
                }
                (false, _) => break unknown("the only path found to a fault could not be replayed"),
            }
        };
        Reply {
            finding,
            method: decision.method,
            certified: decision.certified,
            explanation: decision.explanation,
        }
    }

    pub(super) fn reading(&self, graph: &Graph, edge: EdgeId) -> Reading {
        if self.evident_only && !graph.edge(edge).is_evident { Reading::Cut } else { (self.read)(edge) }
    }

    /// The net with every flag tracked, or failing that with none.
    pub fn net(&self, graph: &Graph) -> Option<Net> {
        let mut all = FxHashSet::default();
        graph.track(&mut all, graph.telling_variables());
        let unfolded = |tracked| {
            unfold(graph, self, &Tracking::new(graph, Some(&tracked), self.wary), MOST_PLACES_SHOWN)
        };
        Some([all, FxHashSet::default()].into_iter().find_map(unfolded)?.net)
    }

    /// The edges behind a witness, or the variables that make it impossible.
    fn replay<'a>(
        &self,
        graph: &Graph<'a>,
        unfolding: &Unfolding,
        witness: &Witness,
        is_rough: bool,
    ) -> Result<Vec<PathStep>, Vec<VariableId>> {
        let tracking = Tracking::new(graph, None, self.wary).rough(is_rough);
        let mut tokens: FxHashMap<PlaceId, Vec<Token>> =
            FxHashMap::from_iter([(unfolding.start, vec![Token::default()])]);
        let (mut path, mut suspects) = (Vec::new(), Vec::new());
        for &firing in &witness.firings {
            let (step, action) = (&unfolding.moves[firing.index()], unfolding.net[firing].action);
            let edges = &unfolding.edges[step.edges.clone()];
            let mut steps = edges
                .iter()
                .zip([action].into_iter().chain(std::iter::repeat(None)))
                .map(|(&edge, action)| PathStep { edge, action });
            let Some(present) =
                step.from.and_then(|from| tokens.get_mut(&from)).filter(|present| !present.is_empty())
            else {
                path.extend(steps.next().filter(|_| action.is_some()));
                continue;
            };
            path.extend(steps);
            // Threads on one place may know different things; any that can take the step will do.
            let can_go = |token: &Token<'a>| {
                edges
                    .first()
                    .is_none_or(|&edge| tracking.apply(&mut token.facts.clone(), graph.edge(edge).op).is_ok())
            };
            let chosen = if present.len() > 1 { present.iter().position(can_go) } else { None };
            let mut token = present.swap_remove(chosen.unwrap_or(0));
            match step.kind {
                MoveKind::Plain => {}
                MoveKind::Fork(place) => {
                    let mut child = Token { facts: token.facts.clone(), callers: Vec::new() };
                    tracking.forget_volatile(&mut child.facts);
                    tokens.entry(place).or_default().push(child);
                }
                MoveKind::Descend => tracking.forget_volatile(&mut token.facts),
                MoveKind::Call(procedure) => {
                    token.callers.push(token.facts.clone());
                    token
                        .facts
                        .retain(|variable| variable < graph.procedures[procedure.index()].first_variable);
                }
                MoveKind::Return => {
                    token.facts = token.callers.pop().unwrap_or_default();
                    tracking.forget_volatile(&mut token.facts);
                }
            }
            let refusal = |&edge| {
                Some((graph.edge(edge).frame, tracking.apply(&mut token.facts, graph.edge(edge).op).err()?))
            };
            suspects.extend(edges.iter().filter_map(refusal));
            step.to
                .into_iter()
                .zip([token])
                .for_each(|(to, token)| tokens.entry(to).or_default().push(token));
        }
        if witness.fault == Fault::Overrun {
            path.truncate(path.iter().rposition(|step| step.action.is_some()).map_or(0, |last| last + 1));
        }
        if suspects.is_empty() {
            return Ok(path);
        }
        // The flags that are tested beside the actions are likely to be enough.
        let actions = graph.flow.edge_indices().filter(|&edge| matches!((self.read)(edge), Reading::Do(_)));
        let frames: FxHashSet<FrameId> = actions.map(|edge| graph.edge(edge).frame).collect();
        if suspects.iter().any(|suspect| frames.contains(&suspect.0)) && self.evident_only {
            suspects.retain(|suspect| frames.contains(&suspect.0));
        }
        Err(suspects.into_iter().map(|suspect| suspect.1).collect())
    }
}
