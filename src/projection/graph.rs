//! One role's part in a body, as a graph. Another role's choice is a [`Action::Hidden`] node that may
//! go any way, and `break`, `continue` and a bare `return` are mere edges. So "merges against the code
//! that follows" needs no rule of its own, and that code is never copied to compare it.
//!
//! Nodes are numbered from the end of the body: of two nodes, the higher is written earlier.

use super::text::{Code, Line, Text};
use crate::choreography::RoleSet;
use crate::diagnostic::Range;
use smallvec::SmallVec;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct NodeId(pub u32);

/// Where the body ends.
pub const END: NodeId = NodeId(0);

pub struct Graph {
    pub nodes: Vec<Node>,
    pub entry: NodeId,
}

pub struct Node {
    pub action: Action,
    pub targets: SmallVec<[NodeId; 2]>,
    /// What it comes from.
    pub origin: Range,
    /// The lowest node of the source block or statement that it opens.
    pub floor: NodeId,
}

pub enum Action {
    End,
    /// With no target, a `return` of a value or a `raise`. `is_shared` if it has no one role.
    Do {
        line: Line,
        is_shared: bool,
    },
    Define(Vec<Code>),
    /// A `raise` that another role is sure to make. A role that cannot tell goes on, until it hears.
    Doomed(Line),
    Receive {
        call: Line,
        label: Awaited,
    },
    If {
        test: Line,
        is_loop_test: bool,
    },
    /// There may be one more target than cases, for a subject that no case takes.
    Match {
        subject: Line,
        cases: Vec<Line>,
    },
    /// Its targets are the body and what follows the last round. The body leads to `again`.
    For {
        heading: Line,
        again: NodeId,
    },
    Again,
    /// A `with` or a `try`, with a target for each clause. One more target is where it leads if it
    /// swallows an exception.
    Guard {
        headings: Vec<Line>,
        after: NodeId,
    },
    /// The way out of a guard: off the end of a clause, or by a jump.
    Leave {
        is_jump: bool,
    },

    /// Where a `while`, or a loop that another role runs, starts each round. It ends at `last`.
    Head {
        last: NodeId,
    },
    Hidden(Decision),
    /// Leads on to its target, and is no step.
    Passage,
    /// A `return` with no value at this role. It is a passage, kept so that the stop has a place.
    Return,
    /// Has been reported, so it merges with anything.
    Faulty,
}

/// A label, as its receiver names it.
pub struct Awaited {
    /// The same for labels that compare equal.
    pub identity: String,
    pub pattern: Text,
}

/// A choice, for messages.
#[derive(Clone, Copy)]
pub struct Decision {
    pub kind: DecisionKind,
    pub deciders: RoleSet,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum DecisionKind {
    If,
    Match,
    Loop,
    /// `involves_others` if a handler holds work of another role.
    Exception {
        involves_others: bool,
    },
}

impl Graph {
    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.0 as usize]
    }
}
