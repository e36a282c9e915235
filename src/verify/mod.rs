//! Does a declared usage allow all that a net does? [`decide`] answers with a [`Verdict`].

mod monitor;
mod options;
mod run;
mod search;

pub use options::{Method, Options, Reason};

use crate::net::{Net, Reduced, TransitionId};
use crate::usage::Usage;
use monitor::{Monitor, Rules};
use options::{Clock, Meter};
use run::Runner;

/// Units of the search budget that any step costs, however few places are marked.
const STEP_COST: usize = 8;

pub fn decide(declared: &Declared, net: &Net, options: &Options) -> Decision {
    let verdict = search_only(declared, net, options).unwrap_or_else(Verdict::Unknown);
    Decision { verdict, method: Method::Search, certified: false, explanation: Vec::new() }
}

fn search_only(declared: &Declared, net: &Net, options: &Options) -> Result<Verdict, Reason> {
    let mut monitor = Monitor::new(declared.rules.as_ref().ok_or(Reason::DeclarationTooLarge)?);
    let clock = Clock::start(options.timeout);
    let meter = &mut Meter::new(options.search_budget, Reason::SearchBudget(options.search_budget), clock);
    if let Ok(found) =
        meter.lend(200_000, |meter| search::shortest_witness(&mut Runner::new(net, &mut monitor), meter))
    {
        return Ok(found.map_or(Verdict::Holds, Verdict::Violated));
    }
    let reduced = Reduced::new(net);
    let Some(witness) = search::shortest_witness(&mut Runner::new(reduced.net(), &mut monitor), meter)?
    else {
        return Ok(Verdict::Holds);
    };
    let firings = reduced.lift(&witness.firings).ok_or(Reason::Inconclusive)?;
    Runner::new(net, &mut monitor).replay(firings, meter)?.map(Verdict::Violated).ok_or(Reason::Inconclusive)
}

/// A declared usage, compiled once for any number of questions.
pub struct Declared {
    rules: Option<Rules>,
}

impl Declared {
    pub fn new(usage: &Usage) -> Self {
        let net = Net::of_usage(usage).merge_equivalent_places().without_silent_steps();
        Self { rules: net.map(|net| Rules::new(net.merge_equivalent_places())) }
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

/// A run of the net that was asked about, silent steps included.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Witness {
    pub firings: Vec<TransitionId>,
    pub fault: Fault,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The last firing is an action that the declaration does not allow.
    Overrun,
    /// The firings end where the net may stop and the declaration may not.
    Unfinished,
}
