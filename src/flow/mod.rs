//! From Python to nets.
//!
//! A [`Survey`] finds the files and functions that may touch a channel. For each such [`Entry`],
//! [`build`] lays out a [`Graph`](graph::Graph) of what it does, calls included. A [`Question`] says how
//! to read that graph's edges as `?` and `!`; asking it unfolds the graph to a net for the verifier.

mod ask;
mod build;
mod declarations;
mod facts;
pub mod graph;
mod holders;
mod index;
mod known;
mod lending;
mod memo;
mod program;
mod reach;
mod shelf;
mod summary;
mod survey;
mod types;
mod unfold;

pub use ask::{Effort, Finding, PathStep, Question, Reading, Reply};
pub use build::{Entry, Part, build, build_part};
pub use declarations::{Declaration, declarations};
pub use facts::{Facts, Tracking};
pub use lending::Twins;
pub use memo::Memo;
pub use program::{LockClass, Program, Resolver, Symbol, is_decorated, is_stub};
pub use reach::Reach;
pub use survey::{Lead, Survey};
