//! Process models: the π-calculus with declared channel usages (Suto and Kobayashi's PictUs).
//!
//! A file is parsed, then typed. Typing finds the plain type errors itself, and leaves one
//! [`Constraint`] for each channel: its declared usage must allow the [`Behaviour`] of its scope.

mod behaviour;
mod parse;
mod scan;
#[cfg(test)]
mod tests;
mod tree;
mod typing;

pub use behaviour::{Behaviour, Cause};

use crate::diagnostic::{Diagnostic, FileId, Range};
use crate::usage::{Library, Usage};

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
    pub actual: Behaviour,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ground {
    /// The channel's scope must follow its declaration.
    Scope,
    /// Two types for what the channel carries must mean the same. This is one direction of that.
    Payload,
}

/// A file that does not parse has no constraints.
pub fn type_check(text: &str, file: FileId, library: &Library) -> Typing {
    match parse::program(text, file, library) {
        Ok((program, diagnostics)) => typing::check(&program, text, file, diagnostics),
        Err(diagnostic) => Typing { diagnostics: vec![*diagnostic], constraints: Vec::new() },
    }
}
