//! One role with all its threads. A [`Local`] state has each thread before an event. A [`Standing`] is
//! the set of those that the role's own choices may have led to.

use super::steering::Steering;
use super::strand::{Interned, Stack, Strands, Thread};
use super::{Doubt, Event, Group, Message, Move, Script};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

const MOST_THREADS: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Local(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Standing(u32);

/// One thread of a local state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Seat {
    pub local: Local,
    position: usize,
}

pub struct Party<'s, 'a> {
    pub script: &'s Script<'a>,
    role: usize,
    strands: Strands<'s, 'a>,
    /// Each sorted, so that the role's first thread comes first.
    locals: Interned<Vec<Thread>>,
    standings: Interned<Rc<[Local]>>,
    known: FxHashMap<(Seat, Option<Message<'a>>), Standing>,
}

impl<'s, 'a> Party<'s, 'a> {
    pub fn new(role: usize, script: &'s Script<'a>, followed: &'s FxHashSet<Group>) -> Self {
        let (locals, standings, known) = Default::default();
        Self {
            script,
            role,
            strands: Strands::new(Steering::new(script, followed)),
            locals,
            standings,
            known,
        }
    }

    pub fn start(&mut self) -> Standing {
        let threads = self.strands.start();
        self.gather(threads.into_iter().map(|thread| vec![thread]).collect())
    }

    pub fn options(&self, standing: Standing) -> Rc<[Local]> {
        Rc::clone(&self.standings[standing.0 as usize])
    }

    pub fn standing(&mut self, locals: impl IntoIterator<Item = Local>) -> Standing {
        let mut locals: Vec<Local> = locals.into_iter().collect();
        locals.sort_unstable();
        locals.dedup();
        Standing(self.standings.insert_full(locals.into()).0 as u32)
    }

    /// What each thread of `local` is about to do.
    pub fn pending(&self, local: Local) -> impl Iterator<Item = (Seat, Move<'a>)> {
        self.threads(local).iter().enumerate().map(move |(position, thread)| {
            let (event, edge) = self.strands.next(thread);
            (
                Seat { local, position },
                Move { role: self.role, thread: thread.id, edge, event, received: None },
            )
        })
    }

    /// Likewise, in any of the options.
    pub fn possible(&self, standing: Standing) -> impl Iterator<Item = (Seat, Move<'a>)> {
        self.standings[standing.0 as usize].iter().flat_map(|&local| self.pending(local))
    }

    pub fn after(&mut self, seat: Seat, received: Option<Message<'a>>) -> Standing {
        if let Some(&known) = self.known.get(&(seat, received)) {
            return known;
        }
        let onward = self.advance(self.threads(seat.local).to_vec(), seat.position, received);
        let standing = self.gather(onward);
        self.known.insert((seat, received), standing);
        standing
    }

    /// Takes off the callers that all options share.
    pub fn set_callers_aside(&mut self, standing: Standing) -> (Standing, Stack) {
        let options = self.options(standing);
        let stacks = || options.iter().map(|&local| &self.threads(local)[0].stack);
        let mut shared = stacks().next().cloned().unwrap_or_default();
        stacks().for_each(|stack| {
            shared.truncate(shared.iter().zip(stack).take_while(|(one, other)| one == other).count())
        });
        if shared.is_empty() {
            return (standing, shared);
        }
        let mut states: Vec<Vec<Thread>> =
            options.iter().map(|&local| self.threads(local).to_vec()).collect();
        states.iter_mut().for_each(|threads| drop(threads[0].stack.drain(..shared.len())));
        (self.gather(states), shared)
    }

    pub fn restore_callers(&mut self, standing: Standing, callers: &Stack) -> Standing {
        let mut states: Vec<Vec<Thread>> =
            self.options(standing).iter().map(|&local| self.threads(local).to_vec()).collect();
        for first in states.iter_mut().map(|threads| &mut threads[0]) {
            if !matches!(self.strands.next(first).0, Event::End | Event::Fail | Event::Lost(_)) {
                first.stack.insert_from_slice(0, callers);
            }
        }
        self.gather(states)
    }

    pub fn is_returning(&self, standing: Standing) -> bool {
        self.possible(standing).any(|(_, next)| matches!(next.event, Event::Return(_)))
    }

    pub fn doubt(&self, standing: Standing) -> Option<Doubt> {
        self.possible(standing).find_map(|(_, next)| match next.event {
            Event::Lost(why) => Some(Doubt::At(self.script.graph.edge(next.edge).span, why)),
            _ => None,
        })
    }

    /// The work done since this was last asked.
    pub fn take_work(&mut self) -> usize {
        std::mem::take(&mut self.strands.work)
    }

    fn threads(&self, local: Local) -> &[Thread] {
        &self.locals[local.0 as usize]
    }

    fn advance(
        &mut self,
        threads: Vec<Thread>,
        position: usize,
        received: Option<Message<'a>>,
    ) -> Vec<Vec<Thread>> {
        let moved = |thread| {
            let mut threads = threads.clone();
            threads[position] = thread;
            threads
        };
        self.strands.after(&threads[position], received).into_iter().map(moved).collect()
    }

    /// Lets threads start, end, join and return, none of which another role can see.
    fn gather(&mut self, mut waiting: Vec<Vec<Thread>>) -> Standing {
        let (mut seen, mut locals) = (FxHashSet::default(), Vec::new());
        while let Some(mut threads) = waiting.pop() {
            threads.retain(|thread| {
                thread.id.is_none() || !matches!(self.strands.next(thread).0, Event::End | Event::Fail)
            });
            threads.sort_unstable();
            self.strands.work += threads.len();
            let is_due = |thread: &Thread| match self.strands.next(thread).0 {
                Event::Fork(_) => true,
                Event::Join(id) => threads.iter().all(|other| other.id != Some(id)),
                Event::Return(_) => !thread.stack.is_empty(),
                _ => false,
            };
            let Some(due) = threads.iter().position(is_due) else {
                locals.push(Local(self.locals.insert_full(threads).0 as u32));
                continue;
            };
            if !seen.insert(threads.clone()) {
                continue;
            }
            match self.strands.next(&threads[due]).0 {
                Event::Fork(_) if threads.len() >= MOST_THREADS => {
                    threads[due] =
                        self.strands.lost(&threads[due], "this starts more threads than can be followed");
                    waiting.push(threads);
                }
                Event::Fork(id) => {
                    for child in self.strands.child(&threads[due], id) {
                        waiting.extend(self.advance([&threads[..], &[child]].concat(), due, None));
                    }
                }
                _ => waiting.extend(self.advance(threads, due, None)),
            }
        }
        self.standing(locals)
    }
}
