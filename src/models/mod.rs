//! The model languages, one for each paper: [`pi`] processes, [`dnnp`] networks and code [`generator`]s.
//!
//! All three read their text through `scan`. The two that declare usages leave one [`Constraint`] for
//! each declaration, which the verifier decides as it does those of Python.

pub mod dnnp;
pub mod generator;
pub mod pi;
mod scan;
#[cfg(test)]
mod testing;

use crate::diagnostic::{Diagnostic, Range};
use crate::net::Net;
use crate::usage::Usage;

#[derive(Default)]
pub struct Typing {
    pub diagnostics: Vec<Diagnostic>,
    pub constraints: Vec<Constraint>,
}

/// The subusage constraint `declared ≤ actual`.
pub struct Constraint {
    pub channel: String,
    pub ground: Ground,
    /// Where the channel is bound, or where the two payload types meet.
    pub range: Range,
    pub declared: Usage,
    pub declared_at: Range,
    pub actual: Actual,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ground {
    /// The channel's scope must follow its declaration.
    Scope,
    /// Two types for what the channel carries must mean the same. This is one direction of that.
    Payload,
}

/// What a model does with one channel.
#[derive(Default)]
pub struct Actual {
    pub net: Net,
    /// One for each transition that may be an action.
    pub causes: Vec<Option<Cause>>,
    /// The same as an expression, where the language gives one.
    pub usage: Option<Usage>,
}

/// Why a transition is in the net.
#[derive(Clone, Copy)]
pub enum Cause {
    Written(Range),
    HandedOver(Range),
}
