//! Process models: the π-calculus with declared channel usages (Suto and Kobayashi's PictUs).
//!
//! A file is parsed, then typed. Typing finds the plain type errors itself, and leaves one
//! constraint for each channel: its declared usage must allow the `Behaviour` of its scope.

mod behaviour;
mod parse;
#[cfg(test)]
mod tests;
mod tree;
mod typing;

use super::Typing;
use crate::diagnostic::FileId;
use crate::syntax::Source;
use crate::usage::Library;

/// A file that does not parse has no constraints.
pub fn type_check(source: &Source, file: FileId, library: &Library) -> Typing {
    match parse::program(&source.text, file, library) {
        Ok((program, diagnostics)) => typing::check(&program, source, file, diagnostics),
        Err(diagnostic) => Typing { diagnostics: vec![*diagnostic], constraints: Vec::new() },
    }
}
