//! Python as text and as trees. A [`Project`] holds every [`Source`] of a run, parses each to a
//! [`tree::Module`] the first time it is asked, and finds the file behind an import.

mod lower;
mod origin;
mod parse;
mod project;
mod source;
pub mod tree;
mod walk;

pub use origin::SourceMap;
pub use parse::parse_expression;
pub use project::{Disk, Project};
pub use source::Source;
pub use walk::Node;

/// The largest file that we read.
pub const MAX_FILE_BYTES: usize = 32 << 20;
