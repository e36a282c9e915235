//! The joint run as a net, for the state equation, which needs no bound on the queues.
//!
//! A place counts the unread messages of each send. Counts forget order, so the reader of each queue
//! also remembers which send it last read from, and can only read from one that may follow that.
//! As in every net here, a place counts the pending returns of each call.

use super::party::{Local, Party, Seat, Standing};
use super::schedule::Schedule;
use super::strand::Stack;
use super::{Event, Move, Wire};
use crate::net::{Guard, Net, Place, PlaceId, Transition, arcs};
use crate::verify::{self, Constraint, Options};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashSet;

/// The solver would not finish on more.
const MOST_MOVES: usize = 2_000;
/// A proof comes early or not at all, and a long search is still to follow.
const BUDGET_SHARE: u64 = 10;

/// A channel, and the role that writes to it.
type Queue = (Wire, usize);

/// A queue, and the send that was last read from it.
type Head = (Queue, Option<Seat>);

/// A move that a role can make from some local state, and one state that it leads to.
struct Arc<'a> {
    seat: Seat,
    step: Move<'a>,
    /// The caller that it returns to.
    popped: Option<u32>,
    to: Arrival,
}

/// A local state, and the callers that were pushed on the way to it.
type Arrival = (Local, Stack);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holding {
    Start(usize),
    At(usize, Local),
    Unread(Queue, Seat),
    LastRead(Queue, Option<Seat>),
    Permits(Wire),
    Caller(usize, u32),
}

struct Model<'m, 's, 'a> {
    schedule: &'m Schedule<'s, 'a>,
    starts: Vec<Vec<Arrival>>,
    arcs: Vec<Arc<'a>>,
    net: Net,
    places: IndexSet<Holding>,
    /// The sends that may come next in each queue, at its start and after each send.
    follow: IndexMap<Head, Vec<(Seat, Move<'a>)>>,
}

pub fn rules_out_faults(schedule: &mut Schedule, options: &Options) -> bool {
    let start = |party: &mut Party| {
        let start = party.start();
        arrivals(party, start)
    };
    let starts: Vec<Vec<Arrival>> = schedule.parties.iter_mut().map(start).collect();
    let Some(arcs) = all_arcs(schedule, &starts) else { return false };
    let mut model = Model {
        schedule,
        starts,
        arcs,
        net: Net::default(),
        places: IndexSet::new(),
        follow: IndexMap::new(),
    };
    model.find_followers();
    model.add_transitions();
    let (exclusions, options) =
        (model.exclusions(), Options { solver_budget: options.solver_budget / BUDGET_SHARE, ..*options });
    model.standstills().is_some_and(|bad| verify::rule_out_markings(&model.net, &exclusions, bad, &options))
}

fn arrivals(party: &mut Party, standing: Standing) -> Vec<Arrival> {
    let options = party.options(standing);
    let arrival = |&local: &Local| {
        let alone = party.standing([local]);
        let (bare, callers) = party.set_callers_aside(alone);
        (party.options(bare)[0], callers)
    };
    options.iter().map(arrival).collect()
}

/// `None` if there are too many, or one cannot be followed.
fn all_arcs<'a>(schedule: &mut Schedule<'_, 'a>, starts: &[Vec<Arrival>]) -> Option<Vec<Arc<'a>>> {
    let (mut locals, mut callers, mut messages) = (IndexSet::new(), IndexSet::new(), IndexSet::new());
    for (role, (local, pushed)) in
        starts.iter().enumerate().flat_map(|(role, starts)| starts.iter().map(move |start| (role, start)))
    {
        locals.insert((role, *local));
        callers.extend(pushed.iter().map(|&caller| (role, caller)));
    }
    // A message or a caller that turns up late may lead somewhere new.
    loop {
        let (known, mut arcs, mut done) = (messages.len() + callers.len(), Vec::new(), 0);
        while let Some(&(role, local)) = locals.get_index(done) {
            done += 1;
            let party = &mut schedule.parties[role];
            for (seat, step) in party.pending(local).collect::<Vec<_>>() {
                let inputs: Vec<_> = match step.event {
                    Event::Lost(_) | Event::Test(..) => return None,
                    Event::Return(_) => callers
                        .iter()
                        .filter(|&&(of, _)| of == role)
                        .map(|&(_, caller)| (None, Some(caller)))
                        .collect(),
                    Event::Receive(wire) => messages
                        .iter()
                        .filter(|&&(on, _)| on == wire)
                        .map(|&(_, message)| (Some(message), None))
                        .collect(),
                    event => Vec::from_iter(event.wire().map(|_| (None, None))),
                };
                if let Event::Send(wire, message) = step.event {
                    messages.insert((wire, message));
                }
                for (received, popped) in inputs {
                    let alone = party.standing([local]);
                    let after = match popped {
                        Some(caller) => party.restore_callers(alone, &Stack::from_elem(caller, 1)),
                        None => party.after(seat, received),
                    };
                    for to in arrivals(party, after) {
                        locals.insert((role, to.0));
                        callers.extend(to.1.iter().map(|&caller| (role, caller)));
                        arcs.push(Arc { seat, step: Move { received, ..step }, popped, to });
                    }
                }
            }
            if arcs.len() > MOST_MOVES {
                return None;
            }
        }
        if messages.len() + callers.len() == known {
            return Some(arcs);
        }
    }
}

/// The tokens that stand for `arrival`, with `more`.
fn holdings(role: usize, (local, pushed): &Arrival, more: Option<Holding>) -> Vec<Holding> {
    pushed
        .iter()
        .map(|&caller| Holding::Caller(role, caller))
        .chain([Holding::At(role, *local)])
        .chain(more)
        .collect()
}

impl Arc<'_> {
    fn queue(&self) -> Option<Queue> {
        if let Event::Send(wire, _) = self.step.event { Some((wire, self.step.role)) } else { None }
    }
}

impl<'a> Model<'_, '_, 'a> {
    fn find_followers(&mut self) {
        let mut heads: IndexMap<Head, Vec<Local>> = IndexMap::new();
        for (arc, queue) in self.arcs.iter().filter_map(|arc| Some((arc, arc.queue()?))) {
            heads.insert((queue, None), self.starts[queue.1].iter().map(|start| start.0).collect());
            heads.entry((queue, Some(arc.seat))).or_default().push(arc.to.0);
        }
        for ((queue, last), mut waiting) in heads {
            let (mut seen, mut sends) = (FxHashSet::default(), IndexMap::new());
            while let Some(local) = waiting.pop() {
                let is_new = seen.insert(local);
                for arc in self
                    .arcs
                    .iter()
                    .filter(|arc| is_new && arc.step.role == queue.1 && arc.seat.local == local)
                {
                    match arc.queue() == Some(queue) {
                        true => _ = sends.insert(arc.seat, arc.step),
                        false => waiting.push(arc.to.0),
                    }
                }
            }
            self.follow.insert((queue, last), sends.into_iter().collect());
        }
    }

    fn place(&mut self, holding: Holding) -> PlaceId {
        let (index, is_new) = self.places.insert_full(holding);
        if is_new {
            let tokens = u32::from(matches!(holding, Holding::Start(_) | Holding::LastRead(_, None)));
            self.net.add_place(Place { tokens, ..Place::default() });
        }
        PlaceId(index as u32)
    }

    fn add(&mut self, takes: &[Holding], gives: &[Holding]) {
        let [takes, gives] =
            [takes, gives].map(|side| arcs::sum(side.iter().map(|&holding| (self.place(holding), 1))));
        self.net.add_transition(Transition { action: None, takes, gives, guard: Guard::None });
    }

    fn add_transitions(&mut self) {
        for (role, starts) in self.starts.clone().into_iter().enumerate() {
            starts.iter().for_each(|start| self.add(&[Holding::Start(role)], &holdings(role, start, None)));
        }
        let follow = self.follow.clone();
        for Arc { seat, step, popped, to } in std::mem::take(&mut self.arcs) {
            let (from, to) = (Holding::At(step.role, seat.local), |more| holdings(step.role, &to, more));
            match step.event {
                _ if let Some(caller) = popped => {
                    self.add(&[from, Holding::Caller(step.role, caller)], &to(None))
                }
                Event::Send(wire, _) => {
                    self.add(&[from], &to(Some(Holding::Unread((wire, step.role), seat))))
                }
                Event::Release(wire) => self.add(&[from], &to(Some(Holding::Permits(wire)))),
                Event::Acquire { wire, .. } => {
                    let permits = self.place(Holding::Permits(wire));
                    self.net.places[permits.index()].tokens =
                        self.schedule.permits(&step).try_into().unwrap_or(0);
                    self.add(&[from, Holding::Permits(wire)], &to(None));
                }
                _ => {
                    for (&(queue, last), sends) in &follow {
                        let delivers = |send: &Move| {
                            step.event == Event::Receive(queue.0)
                                && step
                                    .received
                                    .is_some_and(|message| send.event == Event::Send(queue.0, message))
                        };
                        for &(send, _) in sends
                            .iter()
                            .filter(|(_, send)| delivers(send) && self.schedule.reads_from(&step, queue.1))
                        {
                            let takes = [from, Holding::LastRead(queue, last), Holding::Unread(queue, send)];
                            self.add(&takes, &to(Some(Holding::LastRead(queue, Some(send)))));
                        }
                    }
                }
            }
        }
    }

    /// A queue holds no message of a send that cannot come after the one last read.
    fn exclusions(&mut self) -> Vec<[PlaceId; 2]> {
        let mut pairs = Vec::new();
        for &(queue, last) in self.follow.keys().filter(|(_, last)| last.is_some()) {
            let (mut later, mut waiting) = (FxHashSet::default(), vec![last]);
            while let Some(send) = waiting.pop() {
                let next = self.follow.get(&(queue, send)).into_iter().flatten().map(|&(next, _)| next);
                waiting.extend(next.filter(|&next| later.insert(next)).map(Some));
            }
            let sends = self.follow.keys().filter(|(other, _)| *other == queue).filter_map(|&(_, send)| send);
            pairs.extend(
                sends
                    .filter(|send| !later.contains(send))
                    .map(|send| [Holding::LastRead(queue, last), Holding::Unread(queue, send)]),
            );
        }
        pairs.into_iter().map(|pair| pair.map(|holding| self.place(holding))).collect()
    }

    /// Each way in which nobody can move and something is amiss. `None` if a role never finishes,
    /// since others could then wait for ever with no standstill.
    fn standstills(&mut self) -> Option<Vec<Vec<Constraint>>> {
        let (mut waiting, mut finished) = (Vec::new(), vec![Vec::new()]);
        for role in 0..self.starts.len() {
            let mut ways = self.ways_to_stand(role);
            let callers = self
                .places
                .iter()
                .zip((0..).map(PlaceId))
                .filter(|(holding, _)| matches!(holding, Holding::Caller(of, _) if *of == role));
            let done = vec![
                Constraint::at_least(ways.shift_remove(&Vec::new())?, 1),
                Constraint::at_most(callers.map(|(_, place)| place), 0),
            ];
            let stuck = |(awaited, places): (Vec<PlaceId>, Vec<PlaceId>)| {
                vec![Constraint::at_least(places, 1), Constraint::at_most(awaited, 0)]
            };
            let stuck: Vec<Vec<Constraint>> = ways.into_iter().map(stuck).collect();
            waiting = [
                both(&waiting, &stuck),
                both(&waiting, std::slice::from_ref(&done)),
                both(&finished, &stuck),
            ]
            .concat();
            finished = both(&finished, &[done]);
            if waiting.len() > MOST_MOVES {
                return None;
            }
        }
        let mut unread = Vec::new();
        for ((queue, last), sends) in
            std::mem::take(&mut self.follow).into_iter().filter(|(_, sends)| !sends.is_empty())
        {
            let next: Vec<PlaceId> =
                sends.iter().map(|&(send, _)| self.place(Holding::Unread(queue, send))).collect();
            unread.push(vec![
                Constraint::at_least([self.place(Holding::LastRead(queue, last))], 1),
                Constraint::at_least(next, 1),
            ]);
        }
        Some([waiting, both(&finished, &unread)].concat())
    }

    /// The places in which `role` stands still, by the places that must be empty for that. Each wait
    /// includes the role's start, which it has left, so that only a finished role has no such place.
    fn ways_to_stand(&self, role: usize) -> IndexMap<Vec<PlaceId>, Vec<PlaceId>> {
        let places = || self.places.iter().zip((0..).map(PlaceId));
        let mut ways: IndexMap<Vec<PlaceId>, Vec<PlaceId>> = IndexMap::new();
        for (&holding, place) in places() {
            let Holding::At(at, local) = holding else { continue };
            let pending: Vec<Move> = if at == role {
                self.schedule.parties[role].pending(local).map(|(_, next)| next).collect()
            } else {
                continue;
            };
            let may_stand = |next: &Move| {
                matches!(
                    next.event,
                    Event::Receive(_) | Event::Acquire { blocking: true, .. } | Event::Join(_) | Event::End
                )
            };
            let awaits = |next: &Move, holding: Holding| match (next.event, holding) {
                (Event::Receive(wire), Holding::Unread((on, sender), _)) => {
                    wire == on && self.schedule.reads_from(next, sender)
                }
                (Event::Acquire { wire, .. }, Holding::Permits(lock)) => wire == lock,
                (event, Holding::Start(own)) => own == role && event != Event::End,
                _ => false,
            };
            if pending.iter().all(may_stand) {
                let awaited =
                    places().filter(|&(&holding, _)| pending.iter().any(|next| awaits(next, holding)));
                ways.entry(awaited.map(|(_, place)| place).collect()).or_default().push(place);
            }
        }
        ways
    }
}

/// Each of `these` together with each of `those`.
fn both(these: &[Vec<Constraint>], those: &[Vec<Constraint>]) -> Vec<Vec<Constraint>> {
    these.iter().flat_map(|this| those.iter().map(move |that| [&this[..], that].concat())).collect()
}
