//! The states of a joint run, and which of their steps need be tried.
//!
//! A send or a receive on a FIFO with one thread at each end commutes with all that others do. So
//! taking just one such step loses no state in which everyone has stopped or waits. Receives come
//! first, then sends that somebody waits for, which keeps the queues of a projection short. Only locks
//! and channels that threads compete for need every order tried, among the roles that could interfere.

use super::explore::{Onward, Space};
use super::party::{Party, Seat, Standing};
use super::strand::Stack;
use super::turns::value_at;
use super::{Event, Group, Message, Move, Script, Wire};
use crate::flow::graph::{Act, Constant, EdgeId, Family, Op};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct State<'a> {
    pub roles: SmallVec<[Standing; 10]>,
    /// By channel and sender, and then oldest first. The answers to shared tests wait here too.
    letters: Vec<Letters<'a>>,
    /// How many permits of each lock are out.
    taken: SmallVec<[(Wire, i64); 0]>,
    /// The role that is asked first.
    turn: usize,
}

/// Equal messages in a row.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Letters<'a> {
    wire: Wire,
    sender: usize,
    message: Message<'a>,
    count: u32,
}

pub enum Standstill {
    Deadlock,
    Unread,
}

pub struct Schedule<'s, 'a> {
    pub parties: Vec<Party<'s, 'a>>,
    /// Roles take turns, where otherwise the first that can move does.
    is_fair: bool,
    /// The roles that act on each group.
    users: FxHashMap<Group, Vec<usize>>,
    /// By role: the sends and receives that several of its threads may attempt at once.
    contested: Vec<FxHashSet<EdgeId>>,
    /// What each receive of each role has been seen to get.
    pub arrivals: FxHashMap<(usize, EdgeId), Vec<Message<'a>>>,
    pub longest_queue: u32,
    work: usize,
}

type Steps<'a> = Vec<(Option<Move<'a>>, State<'a>)>;

impl<'s, 'a> Schedule<'s, 'a> {
    pub fn new(scripts: &[&'s Script<'a>], followed: &'s FxHashSet<Group>, is_fair: bool) -> Self {
        let mut users: FxHashMap<Group, Vec<usize>> = FxHashMap::default();
        for (role, script) in scripts.iter().enumerate() {
            let groups =
                script.acts().map(|(_, group, _)| group).chain(script.shared_tests.values().copied());
            groups.for_each(|group| users.entry(group).or_default().push(role));
        }
        users.values_mut().for_each(Vec::dedup);
        Self {
            parties: scripts
                .iter()
                .enumerate()
                .map(|(role, script)| Party::new(role, script, followed))
                .collect(),
            is_fair,
            users,
            contested: scripts.iter().map(|script| contested(script)).collect(),
            arrivals: FxHashMap::default(),
            longest_queue: 0,
            work: 0,
        }
    }

    pub fn start(&mut self) -> State<'a> {
        State {
            roles: self.parties.iter_mut().map(Party::start).collect(),
            letters: Vec::new(),
            taken: SmallVec::new(),
            turn: 0,
        }
    }

    /// What every thread may be about to do.
    pub fn pending(&self, state: &State) -> impl Iterator<Item = (Seat, Move<'a>)> {
        self.parties.iter().zip(&state.roles).flat_map(|(party, &standing)| party.possible(standing))
    }

    pub fn is_enabled(&self, state: &State<'a>, next: &Move) -> bool {
        match next.event {
            Event::Send(..) | Event::Release(_) | Event::Test(..) => true,
            Event::Receive(_) => self.oldest(state, next).is_some(),
            Event::Acquire { wire, .. } => {
                state.taken.iter().find(|(lock, _)| *lock == wire).map_or(0, |&(_, taken)| taken)
                    < self.permits(next)
            }
            _ => false,
        }
    }

    pub fn permits(&self, next: &Move) -> i64 {
        self.parties[next.role].script.channel(next.edge).and_then(|lock| lock.permits).unwrap_or(1)
    }

    /// Whether `receive` reads what `sender` writes to its channel.
    pub fn reads_from(&self, receive: &Move, sender: usize) -> bool {
        self.parties[receive.role].script.reads_from(receive.edge, self.parties[sender].script.role)
    }

    fn oldest(&self, state: &State<'a>, receive: &Move) -> Option<usize> {
        let is_for_it = |letters: &Letters| {
            receive.event == Event::Receive(letters.wire) && self.reads_from(receive, letters.sender)
        };
        state.letters.iter().position(is_for_it)
    }

    /// Whether `next` can be taken with no other order tried, and without a queue growing unread.
    fn is_ready(&self, state: &State<'a>, (seat, next): &(Seat, Move<'a>)) -> bool {
        let is_running = |(_, other): &(Seat, Move)| other.event.goes_on();
        let is_alone = || self.parties[next.role].pending(seat.local).filter(is_running).count() == 1;
        let is_wanted = match next.event {
            Event::Send(wire, _) => {
                let awaits = |(_, other): (Seat, Move)| {
                    other.event == Event::Receive(wire) && self.reads_from(&other, next.role)
                };
                state.backlog(next) == 0 && (self.is_fair || self.pending(state).any(awaits))
            }
            Event::Test(test, _) => state.answer(test, next.role).is_some() || state.backlog(next) == 0,
            Event::Acquire { .. } => false,
            _ => self.is_enabled(state, next),
        };
        is_wanted && (!self.contested[next.role].contains(&next.edge) || is_alone())
    }

    /// The enabled moves of `first`, and of each role that could get in their way or enable others of its.
    fn rivals(&self, state: &State<'a>, first: usize) -> Vec<(Seat, Move<'a>)> {
        let (mut roles, mut moves, mut done) = (vec![first], Vec::new(), 0);
        while let Some(&role) = roles.get(done) {
            done += 1;
            for (seat, next) in self.parties[role].possible(state.roles[role]) {
                let is_enabled = self.is_enabled(state, &next);
                moves.extend(is_enabled.then_some((seat, next)));
                let depends = !is_enabled || matches!(next.event, Event::Acquire { .. });
                let users =
                    next.event.wire().filter(|_| depends).and_then(|wire| self.users.get(&wire.group));
                let others: Vec<usize> =
                    users.into_iter().flatten().copied().filter(|user| !roles.contains(user)).collect();
                roles.extend(others);
            }
        }
        moves
    }

    fn choices(&mut self, state: &State<'a>, role: usize) -> Steps<'a> {
        let party = &mut self.parties[role];
        let options = party.options(state.roles[role]);
        let chosen = |&local| {
            let mut next = state.clone();
            next.roles[role] = party.standing([local]);
            (None, next)
        };
        options.iter().map(chosen).collect()
    }

    /// `None` if another role got another answer to the same test.
    fn take(
        &mut self,
        before: &State<'a>,
        (seat, mut step): (Seat, Move<'a>),
    ) -> Option<(Option<Move<'a>>, State<'a>)> {
        let mut state = before.clone();
        match step.event {
            Event::Send(wire, message) => {
                self.longest_queue = self.longest_queue.max(state.backlog(&step) + 1);
                state.post(Letters { wire, sender: step.role, message, count: 1 });
            }
            Event::Test(group, holds) => {
                let message = Message::Label(Constant::Bool(holds));
                match state.answer(group, step.role) {
                    Some(position) => (state.collect(position) == message).then_some(())?,
                    None => {
                        for &other in self.users.get(&group)?.iter().filter(|&&other| other != step.role) {
                            state.post(Letters {
                                wire: Wire { group, turn: other as u32 },
                                sender: 0,
                                message,
                                count: 1,
                            });
                        }
                    }
                }
            }
            Event::Acquire { wire, .. } => *value_at(&mut state.taken, wire) += 1,
            Event::Release(wire) => {
                let lock = self.parties[step.role].script.channel(step.edge);
                let least =
                    if lock.is_some_and(|lock| lock.kind.family == Family::Lock) { 0 } else { i64::MIN };
                let taken = value_at(&mut state.taken, wire);
                *taken = least.max(*taken - 1);
            }
            _ => {
                step.received = self.oldest(&state, &step).map(|position| state.collect(position));
                let seen = self.arrivals.entry((step.role, step.edge)).or_default();
                seen.extend(step.received.filter(|message| !seen.contains(message)));
            }
        }
        state.taken.retain(|(_, taken)| *taken != 0);
        state.roles[step.role] = self.parties[step.role].after(seat, step.received);
        state.turn = if self.is_fair { (step.role + 1) % self.parties.len() } else { 0 };
        self.work += state.roles.len() + 4 * state.letters.len();
        Some((step.event.wire().map(|_| step), state))
    }

    /// A role that fails frees those who wait for it, and an acquire that may time out never waits for ever.
    fn standstill(&self, state: &State<'a>) -> Option<Standstill> {
        let events: Vec<Event> = self.pending(state).map(|(_, next)| next.event).collect();
        if events.iter().any(|event| matches!(event, Event::Fail | Event::Acquire { blocking: false, .. })) {
            None
        } else if events.iter().any(|&event| event != Event::End) {
            Some(Standstill::Deadlock)
        } else {
            state
                .letters
                .iter()
                .any(|letters| matches!(letters.wire.group, Group::Channels(_)))
                .then_some(Standstill::Unread)
        }
    }
}

impl<'a> Space<'a> for Schedule<'_, 'a> {
    type State = State<'a>;
    type Finding = Standstill;

    fn onward(&mut self, state: &State<'a>) -> Onward<'a, State<'a>, Standstill> {
        let count = self.parties.len();
        let order = || (0..count).map(|offset| (state.turn + offset) % count);
        let is_undecided = |role: usize| self.parties[role].options(state.roles[role]).len() > 1;
        let possible = |role: usize| self.parties[role].possible(state.roles[role]);
        let ready = order().flat_map(possible).find(|next| self.is_ready(state, next));
        // A choice between sends can wait until one of them is made, since none of them blocks.
        let may_block = |role: usize| possible(role).any(|(_, next)| !matches!(next.event, Event::Send(..)));
        let mover = ready
            .map(|(_, next)| next.role)
            .or_else(|| order().find(|&role| is_undecided(role) && may_block(role)));
        if let Some(role) = mover.filter(|&role| is_undecided(role)) {
            return Onward::Steps(self.choices(state, role));
        }
        if ready.is_none() {
            if let Some(doubt) = order().find_map(|role| self.parties[role].doubt(state.roles[role])) {
                return Onward::Lost(doubt);
            }
            if order().any(|role| self.parties[role].is_returning(state.roles[role])) {
                return Onward::Return;
            }
        }
        let (roles, callers): (SmallVec<_>, Vec<Stack>) = self
            .parties
            .iter_mut()
            .zip(&state.roles)
            .map(|(party, &standing)| party.set_callers_aside(standing))
            .unzip();
        if callers.iter().any(|callers| !callers.is_empty()) {
            return Onward::Descend(State { roles, ..state.clone() }, callers);
        }
        let growth = |next: &Move| {
            if let Event::Send(..) | Event::Test(..) = next.event { state.backlog(next) + 1 } else { 0 }
        };
        let cheapest = || {
            let sets = order().map(|role| self.rivals(state, role)).filter(|moves| !moves.is_empty());
            sets.min_by_key(|moves| (moves.iter().map(|(_, next)| growth(next)).max(), moves.len()))
        };
        match ready.map(|next| vec![next]).or_else(cheapest) {
            Some(moves) => {
                Onward::Steps(moves.into_iter().filter_map(|next| self.take(state, next)).collect())
            }
            None => self.standstill(state).map_or(Onward::Steps(Vec::new()), Onward::Found),
        }
    }

    fn restore(&mut self, state: &State<'a>, callers: &[Stack]) -> State<'a> {
        let roles = self.parties.iter_mut().zip(&state.roles).zip(callers);
        State {
            roles: roles
                .map(|((party, &standing), callers)| party.restore_callers(standing, callers))
                .collect(),
            ..state.clone()
        }
    }

    fn take_work(&mut self) -> usize {
        std::mem::take(&mut self.work) + self.parties.iter_mut().map(Party::take_work).sum::<usize>()
    }
}

impl<'a> State<'a> {
    /// How many messages the mover has already left in its channel, or answers to its test.
    fn backlog(&self, next: &Move) -> u32 {
        let is_its = |letters: &&Letters| match next.event {
            Event::Test(test, _) => letters.wire.group == test,
            event => Some(letters.wire) == event.wire() && letters.sender == next.role,
        };
        self.letters.iter().filter(is_its).map(|letters| letters.count).sum()
    }

    /// Where the answer is kept that a role ahead of `role` has already got.
    fn answer(&self, group: Group, role: usize) -> Option<usize> {
        self.letters.iter().position(|letters| letters.wire == Wire { group, turn: role as u32 })
    }

    fn post(&mut self, new: Letters<'a>) {
        let end =
            self.letters.partition_point(|letters| (letters.wire, letters.sender) <= (new.wire, new.sender));
        match self.letters[..end].last_mut() {
            Some(last) if Letters { count: 1, ..*last } == new => last.count += 1,
            _ => self.letters.insert(end, new),
        }
    }

    fn collect(&mut self, position: usize) -> Message<'a> {
        self.letters[position].count -= 1;
        match self.letters[position] {
            Letters { count: 0, .. } => self.letters.remove(position).message,
            letters => letters.message,
        }
    }
}

fn contested(script: &Script) -> FxHashSet<EdgeId> {
    let graph = script.graph;
    let end = |edge: EdgeId| match graph.edge(edge).op {
        Op::Act(channel, Act::Send { .. }) => Some((channel, true)),
        Op::Act(channel, Act::Receive { .. }) => Some((channel, false)),
        _ => None,
    };
    let mut users: FxHashMap<_, usize> = FxHashMap::default();
    for (start, once) in
        graph.threads.iter().map(|thread| (thread.start, thread.once)).chain([(graph.start, true)])
    {
        let ends: FxHashSet<_> = graph.reachable([start], false).into_iter().filter_map(end).collect();
        ends.into_iter().for_each(|end| *users.entry(end).or_default() += if once { 1 } else { 2 });
    }
    script
        .edges
        .iter()
        .copied()
        .filter(|&edge| end(edge).and_then(|end| users.get(&end)).is_some_and(|&count| count > 1))
        .collect()
}
