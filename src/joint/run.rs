//! The joint run: every role at once, with a FIFO for each channel. Its result is the set of ways in
//! which it can go wrong, each with a schedule.

use super::endless::{self, Endless};
use super::explore::Search;
use super::schedule::{Schedule, Standstill, State};
use super::{Doubt, Event, Group, Message, Move, Script, equation};
use crate::flow::graph::{Act, EdgeId, Origin};
use crate::verify::{Meter, Options, Reason};
use rustc_hash::{FxHashMap, FxHashSet};

/// Work for the search before the state equation is asked, and for a second kind of fault after the first.
const SHORT_SEARCH: u64 = 300_000;
/// A queue that gets this long may well be unbounded.
const LONG_QUEUE: u32 = 8;

/// With no fault and no doubt, every run finishes with every message read.
#[derive(Default)]
pub struct Outcomes<'a> {
    pub deadlock: Option<Fault<'a>>,
    pub unread: Option<Fault<'a>>,
    pub doubt: Option<Doubt>,
    pub arrivals: Arrivals<'a>,
}

pub struct Fault<'a> {
    pub schedule: Vec<Move<'a>>,
    /// Where each thread stands at the end of it.
    pub last: Vec<Move<'a>>,
}

/// The labels that each `select()` can get.
#[derive(Default)]
pub struct Arrivals<'a> {
    /// By role and edge. Empty unless every run was followed.
    seen: FxHashMap<(usize, EdgeId), Vec<Message<'a>>>,
    sent: FxHashMap<Group, Vec<Message<'a>>>,
}

/// Of the locks, only `locks` are followed.
pub fn run<'a>(scripts: &[&Script<'a>], locks: &FxHashSet<Group>, options: &Options) -> Outcomes<'a> {
    let tests = scripts.iter().flat_map(|script| script.shared_tests.values());
    let followed = &locks.iter().chain(tests).copied().collect();
    let mut run =
        Run { scripts, followed, options, meter: Meter::for_search(options), outcomes: Outcomes::default() };
    if let Some(doubt) = scripts.iter().find_map(|script| script.disagreement()) {
        return Outcomes { doubt: Some(doubt), ..run.outcomes };
    }
    run.outcomes.doubt = run.explore(false).err().filter(|_| !run.outcomes.has_fault());
    for (_, group, act) in scripts.iter().flat_map(|script| script.acts()) {
        if let Act::Send { label: Some(Origin::Constant(label)) } = act {
            run.outcomes.arrivals.sent.entry(group).or_default().push(Message::Label(label));
        }
    }
    run.outcomes
}

struct Run<'r, 'a> {
    scripts: &'r [&'r Script<'a>],
    followed: &'r FxHashSet<Group>,
    options: &'r Options,
    meter: Meter,
    outcomes: Outcomes<'a>,
}

impl<'r, 'a> Run<'r, 'a> {
    fn explore(&mut self, is_fair: bool) -> Result<(), Doubt> {
        let mut schedule = Schedule::new(self.scripts, self.followed, is_fair);
        let mut search = Search::new(schedule.start());
        if self.search(&mut search, &mut schedule, SHORT_SEARCH).is_err() {
            let is_unbounded = schedule.longest_queue >= LONG_QUEUE || search.has_met_recursion();
            if is_unbounded && equation::rules_out_faults(&mut schedule, self.options) {
                return Ok(());
            }
            self.search(&mut search, &mut schedule, u64::MAX)?;
        }
        if self.outcomes.has_fault() {
            return Ok(());
        }
        if let Some(doubt) = search.doubt.take() {
            return Err(doubt);
        }
        match endless::find(&search, &schedule) {
            None => self.outcomes.arrivals.seen = schedule.arrivals,
            Some(Endless::Starving(node, last)) => {
                self.outcomes.deadlock = Some(Fault { schedule: search.path(node), last })
            }
            Some(Endless::Unsure(_)) if !is_fair => return self.explore(true),
            Some(Endless::Unsure(next)) => {
                let span = self.scripts[next.role].graph.edge(next.edge).span;
                return Err(Doubt::At(span, "other roles never stop, and this may never get its turn"));
            }
        }
        Ok(())
    }

    /// Ends when there is nothing more to find, or with a fault and no quick way to another.
    fn search(
        &mut self,
        search: &mut Search<'a, Schedule<'r, 'a>>,
        schedule: &mut Schedule<'r, 'a>,
        work: u64,
    ) -> Result<(), Reason> {
        let mut spare = Meter::untimed(SHORT_SEARCH);
        while self.outcomes.deadlock.is_none() || self.outcomes.unread.is_none() {
            let meter = if self.outcomes.has_fault() { &mut spare } else { &mut self.meter };
            match meter.lend(work, |meter| search.next(schedule, meter)) {
                Ok(Some((node, standstill))) => self
                    .outcomes
                    .keep(standstill, || Fault::new(schedule, search.path(node), search.state(node))),
                Ok(None) => break,
                Err(_) if self.outcomes.has_fault() => break,
                Err(reason) => {
                    let (moves, state, standstill) = search.probe(schedule, &mut spare).ok_or(reason)?;
                    self.outcomes.keep(standstill, || Fault::new(schedule, moves, &state));
                    break;
                }
            }
        }
        Ok(())
    }
}

impl<'a> Fault<'a> {
    fn new(schedule: &Schedule<'_, 'a>, moves: Vec<Move<'a>>, last: &State<'a>) -> Self {
        Self { schedule: moves, last: schedule.pending(last).map(|(_, next)| next).collect() }
    }
}

impl<'a> Outcomes<'a> {
    /// The first of each kind has the shortest schedule.
    fn keep(&mut self, standstill: Standstill, fault: impl FnOnce() -> Fault<'a>) {
        match standstill {
            Standstill::Deadlock => self.deadlock.get_or_insert_with(fault),
            Standstill::Unread => self.unread.get_or_insert_with(fault),
        };
    }

    pub fn has_fault(&self) -> bool {
        self.deadlock.is_some() || self.unread.is_some()
    }
}

impl<'a> Arrivals<'a> {
    pub(super) fn at(&self, receive: &Move) -> impl Iterator<Item = Message<'a>> + use<'_, 'a> {
        let sent =
            || if let Event::Receive(wire) = receive.event { self.sent.get(&wire.group) } else { None };
        self.seen.get(&(receive.role, receive.edge)).or_else(sent).into_iter().flatten().copied()
    }
}
