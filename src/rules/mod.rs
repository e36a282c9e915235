//! What to ask about a project, and how to word the answers.

mod outcome;

pub use outcome::{Answer, Outcome, Skip, UsageResult};
