//! Whether an edited endpoint has the same sequences of messages and labels as its projection. Both are
//! followed through the same events, each as the set of all states that those events may lead to.

use super::explore::{Onward, Search, Space};
use super::party::{Party, Seat, Standing};
use super::strand::Stack;
use super::{Arrivals, Doubt, Event, Message, Move, Script};
use crate::flow::graph::{Act, Op};
use crate::verify::{Meter, Options};
use rustc_hash::FxHashSet;

const PROJECTED: usize = 0;
const EDITED: usize = 1;

/// After `trace`, the two can do different things.
pub struct Difference<'a> {
    /// The edited endpoint's moves.
    pub trace: Vec<Move<'a>>,
    /// What only the edited endpoint does next. If there is none, it leaves out one of `expected`.
    pub extra: Option<Move<'a>>,
    /// What the projection does in its place.
    pub expected: Vec<Move<'a>>,
    /// All that the edited endpoint does next.
    pub actual: Vec<Move<'a>>,
}

/// `role` is the position of `projected` in the run that gave `arrivals`.
pub fn compare<'a>(
    role: usize,
    [projected, edited]: [&Script<'a>; 2],
    arrivals: &Arrivals<'a>,
    options: &Options,
) -> Result<Option<Difference<'a>>, Doubt> {
    let search = |followed| {
        let parties = [projected, edited].map(|script| Party::new(role, script, &followed));
        let mut pair = Pair { parties, arrivals, doubt: None };
        let mut search = Search::new(pair.parties.each_mut().map(Party::start));
        match search.next(&mut pair, &mut Meter::for_search(options))? {
            Some((node, difference)) => Ok(Some(Difference { trace: search.path(node), ..difference })),
            None => pair.doubt.or(search.doubt).map_or(Ok(None), Err),
        }
    };
    if let Some(difference) = search(FxHashSet::default())? {
        return doubt_of_shared_bodies([projected, edited], &difference).map_or(Ok(Some(difference)), Err);
    }
    if let Some(doubt) = edited.disagreement().or_else(|| edited.odd_making(projected)) {
        return Err(doubt);
    }
    // Loops of open length can hide a difference, unless both are taken round them equally often.
    let tests: FxHashSet<_> = projected.shared_tests.values().copied().collect();
    let hidden = if tests.is_empty() { None } else { search(tests)? };
    match hidden.and_then(|difference| difference.extra.or(difference.actual.first().copied())) {
        Some(next) => Err(Doubt::At(
            edited.graph.edge(next.edge).span,
            "from here, its messages and its tests of constants come in another order",
        )),
        None => Ok(None),
    }
}

/// In a large program, two layouts of the same code may share different bodies. A shared body knows less of its
/// callers, so it has more paths, and it keeps a channel's turn for longer than the same code laid out in place.
fn doubt_of_shared_bodies(scripts: [&Script; 2], difference: &Difference) -> Option<Doubt> {
    let is_rough =
        |script: &&Script| !script.numbering.counts_every_channel() && !script.graph.procedures.is_empty();
    scripts.into_iter().find(is_rough)?;
    let place = |step: &Move| scripts[EDITED].graph.edge(step.edge).span;
    let Some(extra) = difference.extra else {
        return Some(Doubt::At(
            place(difference.actual.first()?),
            "it is not known which ways on there are from here",
        ));
    };
    let (wire, mut expected) =
        (extra.event.wire()?, difference.expected.iter().filter_map(|next| next.event.wire()));
    expected
        .any(|other| other.group == wire.group && other != wire)
        .then(|| Doubt::At(place(&extra), "it is not known which channel this is"))
}

struct Pair<'s, 'a> {
    parties: [Party<'s, 'a>; 2],
    arrivals: &'s Arrivals<'a>,
    /// Where the edited endpoint was lost on some path. Its other paths may still do too much.
    doubt: Option<Doubt>,
}

type Offers<'a> = Vec<(Seat, Move<'a>)>;

impl<'a> Space<'a> for Pair<'_, 'a> {
    type State = [Standing; 2];
    type Finding = Difference<'a>;

    fn onward(&mut self, state: &Self::State) -> Onward<'a, Self::State, Self::Finding> {
        if let Some(doubt) = self.parties[PROJECTED].doubt(state[PROJECTED]) {
            return Onward::Lost(doubt);
        }
        let lost = self.parties[EDITED].doubt(state[EDITED]);
        self.doubt = self.doubt.take().or(lost.clone());
        if self.parties.iter().zip(*state).any(|(party, standing)| party.is_returning(standing)) {
            return Onward::Return;
        }
        let [projected, edited] =
            [PROJECTED, EDITED].map(|side| self.parties[side].set_callers_aside(state[side]));
        if !(projected.1.is_empty() && edited.1.is_empty()) {
            return Onward::Descend([projected.0, edited.0], vec![projected.1, edited.1]);
        }
        let offers = [PROJECTED, EDITED].map(|side| self.offers(side, state[side]));
        match difference(&offers).filter(|difference| difference.extra.is_some() || lost.is_none()) {
            Some(difference) => Onward::Found(difference),
            None => Onward::Steps(self.steps(state, &offers)),
        }
    }

    fn restore(&mut self, state: &Self::State, callers: &[Stack]) -> Self::State {
        [PROJECTED, EDITED].map(|side| self.parties[side].restore_callers(state[side], &callers[side]))
    }

    fn take_work(&mut self) -> usize {
        self.parties.iter_mut().map(Party::take_work).sum()
    }
}

impl<'a> Pair<'_, 'a> {
    /// What another role could see happen next. A role has stopped only when all its threads have.
    fn offers(&self, side: usize, standing: Standing) -> Offers<'a> {
        let party = &self.parties[side];
        let is_seen = |(seat, next): &(Seat, Move)| match next.event {
            Event::End | Event::Fail => party.pending(seat.local).count() == 1,
            event => event.goes_on(),
        };
        let with_content = |(seat, next): (Seat, Move<'a>)| {
            let is_value =
                matches!(party.script.graph.edge(next.edge).op, Op::Act(_, Act::Receive { label: None }));
            (seat, Move { received: is_value.then_some(Message::Value), ..next })
        };
        party.possible(standing).filter(is_seen).map(with_content).collect()
    }

    fn steps(
        &mut self,
        state: &[Standing; 2],
        offers: &[Offers<'a>; 2],
    ) -> Vec<(Option<Move<'a>>, [Standing; 2])> {
        let mut symbols = Vec::new();
        for &(_, next) in offers[PROJECTED].iter().filter(|(_, next)| next.event.goes_on()) {
            match (next.event, next.received) {
                (Event::Receive(_), None) => {
                    symbols.extend(self.arrivals.at(&next).map(|label| (next.event, Some(label))))
                }
                symbol => symbols.push(symbol),
            }
        }
        symbols.sort_unstable();
        symbols.dedup();
        let step = |(event, received)| {
            let expects = Some(Message::Value).filter(|&value| received == Some(value));
            let doing = |side: usize| {
                offers[side].iter().filter(move |(_, next)| (next.event, next.received) == (event, expects))
            };
            let mut can_arrive = false;
            let next = [PROJECTED, EDITED].map(|side| {
                let party = &mut self.parties[side];
                let lost =
                    party.possible(state[side]).filter(|(_, next)| matches!(next.event, Event::Lost(_)));
                let mut locals: Vec<_> = lost.map(|(seat, _)| seat.local).collect();
                for &(seat, _) in doing(side) {
                    let standing = party.after(seat, received);
                    can_arrive |= side == PROJECTED
                        && party.possible(standing).all(|(_, next)| next.event != Event::Unmatched);
                    locals.extend_from_slice(&party.options(standing));
                }
                party.standing(locals)
            });
            can_arrive.then(|| (doing(EDITED).next().map(|&(_, step)| Move { received, ..step }), next))
        };
        symbols.into_iter().filter_map(step).collect()
    }
}

/// To fail is to stop, and a failure that the projection merely may have need not be kept.
fn difference<'a>(offers: &[Offers<'a>; 2]) -> Option<Difference<'a>> {
    let moves = |side: usize| offers[side].iter().map(|&(_, next)| next);
    let has = |side, event| moves(side).any(|next| next.event == event);
    let has_same = |side, other: &Move<'a>| {
        moves(side).any(|next| (next.event, next.received) == (other.event, other.received))
    };
    let is_extra = |next: &Move<'a>| {
        !(has_same(PROJECTED, next) || (next.event == Event::Fail && has(PROJECTED, Event::End)))
    };
    let is_missing = |next: &Move<'a>| {
        next.event != Event::Fail
            && !(has_same(EDITED, next) || (next.event == Event::End && has(EDITED, Event::Fail)))
    };
    let (extra, missing) =
        (moves(EDITED).find(is_extra), moves(PROJECTED).filter(is_missing).collect::<Vec<_>>());
    (extra.is_some() || !missing.is_empty()).then(|| Difference {
        trace: Vec::new(),
        extra,
        expected: if missing.is_empty() { moves(PROJECTED).collect() } else { missing },
        actual: moves(EDITED).collect(),
    })
}
