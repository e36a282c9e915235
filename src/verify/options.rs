//! How to decide, how much work that may take, and why a question was left open.

use std::time::{Duration, Instant};

#[derive(Clone, Debug)]
pub struct Options {
    pub method: Method,
    /// Work that the searches for one question may do. A step costs about ten units.
    pub search_budget: u64,
    /// Work that the solver may do for one question. A linear program costs units by its size.
    pub solver_budget: u64,
    /// For one question. Unlike the budgets, it makes the verdict depend on the machine.
    pub timeout: Duration,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::Auto,
            search_budget: 10_000_000,
            solver_budget: 1_000_000,
            timeout: Duration::from_secs(60),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Auto,
    Search,
    Ilp,
}

impl Method {
    pub fn name(self) -> &'static str {
        match self {
            Method::Auto => "auto",
            Method::Search => "search",
            Method::Ilp => "ilp",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Reason {
    #[error("the search used up its budget of {0} units of work")]
    SearchBudget(u64),
    #[error("the solver used up its budget of {0} units of work")]
    SolverBudget(u64),
    #[error("there was no answer within the time limit of {} s", .0.as_secs_f64())]
    Timeout(Duration),
    #[error("the state equation has a solution that could be neither replayed nor ruled out")]
    Inconclusive,
    #[error("the solver's answer could not be confirmed in exact arithmetic")]
    Inexact,
    #[error("several threads run the same recursive function, and their calls cannot be told apart")]
    SharedStack,
    #[error("the declaration can begin in too many ways")]
    DeclarationTooLarge,
}

impl Reason {
    pub fn help(&self) -> Option<String> {
        let tenfold = |flag, budget: &u64| format!("raise it with `--{flag} {}`", budget.saturating_mul(10));
        match self {
            Reason::SearchBudget(budget) => Some(tenfold("search-budget", budget)),
            Reason::SolverBudget(budget) => Some(tenfold("solver-budget", budget)),
            Reason::Timeout(_) => Some("raise it with `--timeout SECONDS`".to_owned()),
            Reason::DeclarationTooLarge => Some("start each branch of a choice with an action".to_owned()),
            Reason::Inconclusive | Reason::Inexact | Reason::SharedStack => None,
        }
    }
}

/// The budgets of one question.
pub(super) struct Meters {
    pub search: Meter,
    pub solver: Meter,
}

impl Meters {
    pub fn start(options: &Options) -> Self {
        let clock = Some((Instant::now(), options.timeout));
        let meter = |left, exhausted: fn(u64) -> Reason| Meter {
            left,
            exhausted: exhausted(left),
            clock,
            unclocked_work: 0,
        };
        Self {
            search: meter(options.search_budget, Reason::SearchBudget),
            solver: meter(options.solver_budget, Reason::SolverBudget),
        }
    }
}

/// Counts work against one budget, and watches the clock behind it.
pub struct Meter {
    left: u64,
    exhausted: Reason,
    /// When the question was asked, and its time limit.
    clock: Option<(Instant, Duration)>,
    unclocked_work: u64,
}

impl Meter {
    /// For a search that is made elsewhere.
    pub fn for_search(options: &Options) -> Self {
        Meters::start(options).search
    }

    /// For work that belongs to no one question's budget.
    pub fn untimed(work: u64) -> Self {
        Self { left: work, exhausted: Reason::SearchBudget(work), clock: None, unclocked_work: 0 }
    }

    pub fn time_left(&self) -> Result<Duration, Reason> {
        const LONGEST: Duration = Duration::from_secs(1 << 30);
        let Some((started, limit)) = self.clock else { return Ok(LONGEST) };
        limit.min(LONGEST).checked_sub(started.elapsed()).ok_or(Reason::Timeout(limit))
    }

    pub fn spend(&mut self, work: usize) -> Result<(), Reason> {
        const WORK_BETWEEN_LOOKS_AT_THE_CLOCK: u64 = 10_000;
        self.left = self.left.checked_sub(work as u64).ok_or_else(|| self.exhausted.clone())?;
        self.unclocked_work += work as u64;
        if self.unclocked_work >= WORK_BETWEEN_LOOKS_AT_THE_CLOCK {
            self.unclocked_work = 0;
            self.time_left()?;
        }
        Ok(())
    }

    /// Runs `job` on at most `share` of what is left.
    pub fn lend<T>(&mut self, share: u64, job: impl FnOnce(&mut Meter) -> T) -> T {
        let held_back = self.left.saturating_sub(share);
        self.left -= held_back;
        let result = job(self);
        self.left += held_back;
        result
    }
}
