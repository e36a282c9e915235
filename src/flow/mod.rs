//! From graphs to nets.
//!
//! A [`Graph`](graph::Graph) is what one entry point may do to channels. A [`Question`] says how to read
//! its edges as `?` and `!`; asking it unfolds the graph to a net for the verifier.

mod ask;
mod facts;
pub mod graph;
mod memo;
mod unfold;

pub use ask::{Effort, Finding, PathStep, Permits, Question, Reading, Reply};
pub use facts::{Facts, Tracking};
pub use memo::Memo;
