//! The joint run as a net, for the state equation, which needs no bound on the queues.
//!
//! A place counts the unread messages of each send. Counts forget order, so the reader of each queue
//! also remembers which send it last read from, and can only read from one that may follow that.

use super::party::{Local, Seat};
use super::schedule::Schedule;
use super::{Event, Move, Wire};
use crate::net::{Guard, Net, Place, PlaceId, Transition, arcs};
use crate::verify::{self, Constraint, Options};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashSet;

/// The solver would not finish on more.
const MOST_MOVES: usize = 2_000;

/// A channel, and the role that writes to it.
type Queue = (Wire, usize);

/// A move that a role can make from some local state, and one state that it leads to.
struct Arc<'a> {
    seat: Seat,
    step: Move<'a>,
    to: Local,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holding {
    Start(usize),
    At(usize, Local),
    Unread(Queue, Seat),
    LastRead(Queue, Option<Seat>),
    Permits(Wire),
}

struct Model<'m, 's, 'a> {
    schedule: &'m Schedule<'s, 'a>,
    starts: Vec<Vec<Local>>,
    arcs: Vec<Arc<'a>>,
    net: Net,
    places: IndexSet<Holding>,
    /// The sends that may come next in each queue, at its start and after each send.
    follow: IndexMap<(Queue, Option<Seat>), Vec<(Seat, Move<'a>)>>,
}

pub fn rules_out_faults(schedule: &mut Schedule, options: &Options) -> bool {
    let starts: Vec<Vec<Local>> = schedule
        .parties
        .iter_mut()
        .map(|party| {
            let start = party.start();
            party.options(start).to_vec()
        })
        .collect();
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
    model.standstills().is_some_and(|bad| verify::rule_out_markings(&model.net, bad, options))
}

/// `None` if there are too many, or one cannot be followed.
fn all_arcs<'a>(schedule: &mut Schedule<'_, 'a>, starts: &[Vec<Local>]) -> Option<Vec<Arc<'a>>> {
    let mut locals: IndexSet<(usize, Local)> = starts
        .iter()
        .enumerate()
        .flat_map(|(role, locals)| locals.iter().map(move |&local| (role, local)))
        .collect();
    let mut messages = IndexSet::new();
    // A message that turns up late may lead receivers somewhere new.
    loop {
        let (known, mut arcs, mut done) = (messages.len(), Vec::new(), 0);
        while let Some(&(role, local)) = locals.get_index(done) {
            done += 1;
            let party = &mut schedule.parties[role];
            for (seat, step) in party.pending(local).collect::<Vec<_>>() {
                let inputs = match step.event {
                    Event::Lost(_) | Event::Return(_) => return None,
                    Event::Receive(wire) => messages
                        .iter()
                        .filter(|&&(on, _)| on == wire)
                        .map(|&(_, message)| Some(message))
                        .collect(),
                    Event::Send(wire, message) => {
                        messages.insert((wire, message));
                        vec![None]
                    }
                    event => Vec::from_iter(event.wire().map(|_| None)),
                };
                for received in inputs {
                    let after = party.after(seat, received);
                    locals.extend(party.options(after).iter().map(|&to| (role, to)));
                    arcs.extend(party.options(after).iter().map(|&to| Arc {
                        seat,
                        step: Move { received, ..step },
                        to,
                    }));
                }
            }
            if arcs.len() > MOST_MOVES {
                return None;
            }
        }
        if messages.len() == known {
            return Some(arcs);
        }
    }
}

impl Arc<'_> {
    fn queue(&self) -> Option<Queue> {
        if let Event::Send(wire, _) = self.step.event { Some((wire, self.step.role)) } else { None }
    }
}

impl<'a> Model<'_, '_, 'a> {
    fn find_followers(&mut self) {
        let mut heads: IndexMap<(Queue, Option<Seat>), Vec<Local>> = IndexMap::new();
        for (arc, queue) in self.arcs.iter().filter_map(|arc| Some((arc, arc.queue()?))) {
            heads.insert((queue, None), self.starts[queue.1].clone());
            heads.entry((queue, Some(arc.seat))).or_default().push(arc.to);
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
                        false => waiting.push(arc.to),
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
        for (role, locals) in self.starts.clone().into_iter().enumerate() {
            locals
                .into_iter()
                .for_each(|local| self.add(&[Holding::Start(role)], &[Holding::At(role, local)]));
        }
        let follow = self.follow.clone();
        for Arc { seat, step, to } in std::mem::take(&mut self.arcs) {
            let (from, to) = (Holding::At(step.role, seat.local), Holding::At(step.role, to));
            match step.event {
                Event::Send(wire, _) => self.add(&[from], &[to, Holding::Unread((wire, step.role), seat)]),
                Event::Release(wire) => self.add(&[from], &[to, Holding::Permits(wire)]),
                Event::Acquire { wire, .. } => {
                    let permits = self.place(Holding::Permits(wire));
                    self.net.places[permits.index()].tokens =
                        self.schedule.permits(&step).try_into().unwrap_or(0);
                    self.add(&[from, Holding::Permits(wire)], &[to]);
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
                            self.add(&takes, &[to, Holding::LastRead(queue, Some(send))]);
                        }
                    }
                }
            }
        }
    }

    /// Each way in which nobody can move and something is amiss. `None` if a role never finishes,
    /// since others could then wait for ever with no standstill.
    fn standstills(&mut self) -> Option<Vec<Vec<Constraint>>> {
        let (mut waiting, mut finished) = (Vec::new(), vec![Vec::new()]);
        for role in 0..self.starts.len() {
            let mut ways = self.ways_to_stand(role);
            let done = vec![Constraint::at_least(ways.shift_remove(&Vec::new())?, 1)];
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
