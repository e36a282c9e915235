//! Endpoints side by side: one against its projection, or all of them running together.
//!
//! [`Wiring`] gives the channels of several graphs common names, and so makes a [`Script`] of each. A
//! `Party` steps through one script, from one [`Event`] to the next. [`compare`] follows two parties for
//! the same role, and [`run`] follows one for each role with a FIFO for each channel. Both leave the
//! search to `explore`, which also takes care of recursion. Nothing here words a diagnostic.

mod compare;
mod constants;
mod endless;
mod equation;
mod explore;
mod hazards;
mod party;
mod run;
mod schedule;
mod steering;
mod strand;
mod turns;
mod wiring;

pub use compare::{Difference, compare};
pub use constants::run_projection;
pub use hazards::hazardous_locks;
pub use run::{Arrivals, Fault, Outcomes, run};
pub use wiring::{Group, Script, Wire, Wiring};

use crate::diagnostic::Span;
use crate::flow::graph::{Constant, EdgeId, ThreadId};
use crate::verify::Reason;

/// What a thread does next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Event<'a> {
    Send(Wire, Message<'a>),
    Receive(Wire),
    Acquire {
        wire: Wire,
        blocking: bool,
    },
    Release(Wire),
    /// The answer to a test that other roles make too.
    Test(Group, bool),
    Fork(ThreadId),
    Join(ThreadId),
    End,
    /// By an exception, so that its peers get `PeerFailed`.
    Fail,
    /// A projection has no case for the label, so that label is not meant for this receive.
    Unmatched,
    /// Leaves a procedure whose callers the search has set aside, by this one of its exits.
    Return(usize),
    /// It cannot be followed any further.
    Lost(&'static str),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Message<'a> {
    Value,
    Label(Constant<'a>),
}

/// An event, and who stands before it where.
#[derive(Clone, Copy, Debug)]
pub struct Move<'a> {
    /// The position of the script.
    pub role: usize,
    /// `None` is the role's first thread.
    pub thread: Option<ThreadId>,
    pub edge: EdgeId,
    pub event: Event<'a>,
    /// What a receive has got.
    pub received: Option<Message<'a>>,
}

/// Why a question has no answer.
#[derive(Clone, Debug)]
pub enum Doubt {
    /// What cannot be followed at this place.
    At(Span, &'static str),
    Exhausted(Reason),
}

impl Event<'_> {
    /// Whether it is a step that other roles may notice, and no end or wait of the role's own.
    fn goes_on(self) -> bool {
        self.wire().is_some() || matches!(self, Event::Test(..))
    }

    pub fn wire(self) -> Option<Wire> {
        match self {
            Event::Send(wire, _)
            | Event::Receive(wire)
            | Event::Acquire { wire, .. }
            | Event::Release(wire) => Some(wire),
            _ => None,
        }
    }
}

impl From<Reason> for Doubt {
    fn from(reason: Reason) -> Self {
        Doubt::Exhausted(reason)
    }
}
