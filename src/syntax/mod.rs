//! Python as text and as trees. A [`Project`] holds every [`Source`] of a run, parses each to a
//! [`tree::Module`] the first time it is asked, and finds the file behind an import.
//!
//! Bytes pass through `decode`, `scan`, `rewrite` and `limits` to rustpython-parser, whose tree goes
//! through `lower` and `vet`. Each step may stop at a `Fault`. The commonest lines skip the parser by
//! way of `plain`.

mod compare;
mod decode;
mod directives;
mod fault;
mod imports;
mod limits;
mod lower;
mod origin;
pub mod outline;
mod parse;
mod plain;
mod project;
mod rewrite;
mod scan;
mod source;
#[cfg(test)]
mod tests;
mod tokens;
pub mod tree;
mod vet;
mod walk;
mod words;

pub use compare::{breaks_outside_brackets, same_tokens, string_literals};
pub use decode::{as_decoded, decode, restore};
pub use limits::MAX_FILE_BYTES;
pub use origin::SourceMap;
pub use parse::{parse_expression, parse_trusted};
pub use project::{Disk, Project, tidy};
pub use source::{Language, Source};
pub use walk::Node;
pub use words::{Derivation, Word, Words, looks_like_a_lock};
