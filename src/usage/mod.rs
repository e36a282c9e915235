//! Usage expressions: what may be done with a channel, and in what order. A [`Library`] holds the
//! named usages and parses text to a [`Usage`], which prints as text that parses to the same usage.

mod library;
mod parse;
mod print;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;

pub use library::Library;
pub use parse::MAX_DEPTH;

use crate::diagnostic::Range;
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Action {
    /// `?`: receive or acquire.
    Receive,
    /// `!`: send or release.
    Send,
}

impl Action {
    pub const BOTH: [Action; 2] = [Action::Receive, Action::Send];

    pub fn symbol(self) -> &'static str {
        match self {
            Action::Receive => "?",
            Action::Send => "!",
        }
    }
}

/// Build sequences, parallels and choices with the functions below, which keep them flat.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Usage {
    /// `0`
    Stop,
    /// `?.!.U`: one action or more, so that a long sequence is not a deep tree.
    Sequence(Vec<Action>, Box<Usage>),
    /// `U | U`: two parts or more.
    Parallel(Vec<Usage>),
    /// `U & U`: two branches or more.
    Choice(Vec<Usage>),
    /// `mu a.U`
    Recursion(Box<str>, Box<Usage>),
    /// `a`
    Variable(Box<str>),
    /// `*U`
    Replication(Box<Usage>),
    /// `U^n`
    Copies(Box<Usage>, u32),
    /// `name` or `name(n)`
    Named { name: Box<str>, argument: Option<u32>, meaning: Arc<Usage> },
}

impl Usage {
    pub fn sequence(mut actions: Vec<Action>, then: Usage) -> Usage {
        match then {
            _ if actions.is_empty() => then,
            Usage::Sequence(more, then) => {
                actions.extend(more);
                Usage::Sequence(actions, then)
            }
            _ => Usage::Sequence(actions, Box::new(then)),
        }
    }

    pub fn parallel(parts: impl IntoIterator<Item = Usage>) -> Usage {
        let mut flat = Vec::new();
        for part in parts {
            match part {
                Usage::Parallel(inner) => flat.extend(inner),
                _ => flat.push(part),
            }
        }
        if flat.len() > 1 { Usage::Parallel(flat) } else { flat.pop().unwrap_or(Usage::Stop) }
    }

    /// A choice of nothing can neither act nor stop.
    pub fn choice(branches: impl IntoIterator<Item = Usage>) -> Usage {
        let mut flat = Vec::new();
        for branch in branches {
            match branch {
                Usage::Choice(inner) => flat.extend(inner),
                _ => flat.push(branch),
            }
        }
        let stuck = || Usage::Recursion("a".into(), Box::new(Usage::Variable("a".into())));
        if flat.len() > 1 { Usage::Choice(flat) } else { flat.pop().unwrap_or_else(stuck) }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct UsageError {
    /// Bytes within the text that was parsed.
    pub range: Range,
    pub message: String,
    pub help: Option<String>,
}

impl UsageError {
    fn new(range: Range, message: impl Into<String>) -> Self {
        Self { range, message: message.into(), help: None }
    }

    fn help(self, text: impl Into<String>) -> Self {
        Self { help: Some(text.into()), ..self }
    }
}
