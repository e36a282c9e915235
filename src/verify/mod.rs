//! Does a declared usage allow all that a net does? [`decide`] answers with a [`Verdict`].
//!
//! A [`Declared`] usage is followed by a monitor while the net runs. The search enumerates those
//! runs; the state equation reasons about them all at once. Either may work on a reduced net, but a
//! [`Witness`] is always replayed on the net that was asked about.

mod equation;
mod guided;
mod monitor;
mod options;
mod run;
mod search;
mod shares;
#[cfg(test)]
mod tests;
mod threads;

pub use equation::{Constraint, rule_out_markings};
pub use options::{Meter, Method, Options, Reason};

use crate::net::{Net, Reduced, TransitionId};
use crate::usage::{Action, Usage};
use equation::Model;
use monitor::{Monitor, Rules};
use options::Meters;
use run::Runner;
use search::shortest_witness;
use shares::can_be_shared_out;
use std::sync::OnceLock;

/// Units of the search budget that any step costs, however few places are marked.
const STEP_COST: usize = 8;
/// A short search may do this much work, and this much again for each transition of the net.
const SHORT_SEARCH: (u64, u64) = (50_000, 100);
/// A proof by independent parts may do the work of this many short searches.
const SHARING_FACTOR: u64 = 20;
/// Only dense unguarded recursion, or a choice between huge parallel compositions, comes near this.
const MAX_DECLARED_ARCS: usize = 5_000_000;

pub fn decide(declared: &Declared, net: &Net, options: &Options) -> Decision {
    let mut method = if options.method == Method::Ilp { Method::Ilp } else { Method::Search };
    let found = declared.rules.as_ref().ok_or(Reason::DeclarationTooLarge).and_then(|rules| {
        let (monitor, meters) = (Monitor::new(rules), Meters::start(options));
        Question { model: &declared.model, rules, monitor, meters, method: &mut method }
            .answer(net, options.method)
    });
    let (verdict, explanation) = match found {
        Ok(Finding::Proof(explanation)) => (Verdict::Holds, explanation),
        Ok(Finding::Witness(witness)) => (Verdict::Violated(witness), Vec::new()),
        Err(reason) => (Verdict::Unknown(reason), Vec::new()),
    };
    // The state equation gives no proof that its checker has not accepted.
    Decision { certified: verdict == Verdict::Holds && method == Method::Ilp, verdict, method, explanation }
}

/// A declared usage, compiled once for any number of questions.
pub struct Declared {
    rules: Option<Rules>,
    model: OnceLock<Model>,
}

impl Declared {
    pub fn new(usage: &Usage) -> Self {
        Self {
            rules: Rules::saturated(Reduced::new(&Net::of_usage(usage)).net(), MAX_DECLARED_ARCS),
            model: OnceLock::new(),
        }
    }

    /// Its net, which has no silent step.
    pub fn net(&self) -> Result<&Net, Reason> {
        self.rules.as_ref().map(|rules| &rules.net).ok_or(Reason::DeclarationTooLarge)
    }
}

#[derive(Clone, Debug)]
pub struct Decision {
    pub verdict: Verdict,
    /// The method that decided, or the last to be tried. Never [`Method::Auto`].
    pub method: Method,
    /// Whether the proof was checked again in exact arithmetic.
    pub certified: bool,
    /// The invariants of the proof, in terms of the places' names.
    pub explanation: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    Holds,
    Violated(Witness),
    Unknown(Reason),
}

impl Verdict {
    pub fn name(&self) -> &'static str {
        match self {
            Verdict::Holds => "holds",
            Verdict::Violated(_) => "violated",
            Verdict::Unknown(_) => "unknown",
        }
    }
}

/// A run of the net that was asked about, silent steps included.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Witness {
    pub firings: Vec<TransitionId>,
    pub fault: Fault,
}

impl Witness {
    /// Its actions, and then `end` if the fault is to stop there.
    pub fn trace(&self, net: &Net) -> Vec<&'static str> {
        let actions = self.firings.iter().filter_map(|&firing| net[firing].action).map(Action::symbol);
        actions.chain((self.fault == Fault::Unfinished).then_some("end")).collect()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The last firing is an action that the declaration does not allow.
    Overrun,
    /// The firings end where the net may stop and the declaration may not.
    Unfinished,
}

enum Finding {
    /// With its explanation.
    Proof(Vec<String>),
    Witness(Witness),
}

impl Finding {
    fn proof(mut explanation: Vec<String>) -> Self {
        let mut seen = rustc_hash::FxHashSet::default();
        explanation.retain(|line| seen.insert(line.clone()));
        Finding::Proof(explanation)
    }
}

struct Question<'a> {
    rules: &'a Rules,
    model: &'a OnceLock<Model>,
    monitor: Monitor<'a>,
    meters: Meters,
    /// The method whose answer, or failure, stands so far.
    method: &'a mut Method,
}

impl Question<'_> {
    fn answer(mut self, net: &Net, method: Method) -> Result<Finding, Reason> {
        // Most questions are about one thread, and are answered sooner than its net could be reduced.
        if method != Method::Ilp
            && net.has_one_thread()
            && let Ok(finding) = self.search(net, short_search(net))
        {
            return Ok(finding);
        }
        let reduced = Reduced::new(net);
        let finding = match method {
            Method::Search => self.search_at_length(reduced.net())?,
            Method::Ilp => self.solve(reduced.net())?,
            Method::Auto => self.try_everything(reduced.net())?,
        };
        let Finding::Witness(witness) = finding else { return Ok(finding) };
        let firings = reduced.lift(&witness.firings).ok_or(Reason::Inconclusive)?;
        let replayed = Runner::new(net, &mut self.monitor).replay(firings, &mut Meter::untimed(u64::MAX))?;
        let witness = replayed.ok_or(Reason::Inconclusive)?;
        if threads::returns_are_matched(net, &witness.firings) {
            Ok(Finding::Witness(witness))
        } else {
            Err(Reason::SharedStack)
        }
    }

    fn try_everything(&mut self, net: &Net) -> Result<Finding, Reason> {
        let unsolved = match self.search(net, short_search(net)).or_else(|_| self.solve(net)) {
            Err(unsolved) => unsolved,
            finding => return finding,
        };
        let searched = self.search_at_length(net);
        if matches!((&searched, &unsolved), (Err(Reason::SearchBudget(_)), Reason::SolverBudget(_))) {
            *self.method = Method::Ilp;
            return Err(unsolved);
        }
        searched
    }

    fn search_at_length(&mut self, net: &Net) -> Result<Finding, Reason> {
        *self.method = Method::Search;
        let work = SHARING_FACTOR * short_search(net);
        let shared_out = Rules::saturated(net, work as usize).is_some_and(|actual| {
            self.meters.search.lend(work, |meter| can_be_shared_out(self.rules, &actual, meter)) == Ok(true)
        });
        if shared_out {
            let explanation = "each thread keeps within its own share of the declaration";
            return Ok(Finding::Proof(vec![explanation.to_owned()]));
        }
        self.search(net, u64::MAX)
    }

    fn search(&mut self, net: &Net, work: u64) -> Result<Finding, Reason> {
        *self.method = Method::Search;
        let mut runner = Runner::new(net, &mut self.monitor);
        let witness = self.meters.search.lend(work, |meter| shortest_witness(&mut runner, meter))?;
        Ok(witness.map_or(Finding::Proof(Vec::new()), Finding::Witness))
    }

    fn solve(&mut self, net: &Net) -> Result<Finding, Reason> {
        *self.method = Method::Ilp;
        let model = self.model.get_or_init(|| Model::new(self.rules));
        equation::decide(model, &mut Runner::new(net, &mut self.monitor), &mut self.meters)
    }
}

fn short_search(net: &Net) -> u64 {
    SHORT_SEARCH.0 + SHORT_SEARCH.1 * net.transitions.len() as u64
}
