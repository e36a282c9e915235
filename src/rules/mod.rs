//! What to ask about a project, and how to word the answers.

mod outcome;
mod process_model;

pub use outcome::{Answer, Outcome, Skip, UsageResult};

use crate::diagnostic::FileId;
use crate::syntax::Project;

pub struct Settings {
    /// Also check declared usages and lock discipline.
    pub usages: bool,
    /// Parse every file, even one that cannot touch a channel.
    pub parse_all: bool,
    pub lock_classes: Vec<LockClass>,
    pub library: crate::usage::Library,
    pub options: crate::verify::Options,
}

/// A team's own class, to be treated as a lock.
#[derive(Clone, Debug)]
pub struct LockClass {
    /// The qualified name, such as `shop.sync.Latch`.
    pub name: String,
    pub acquire: Vec<String>,
    pub release: Vec<String>,
    /// The text of its usage, known to parse.
    pub usage: String,
}

pub fn check(project: &Project, files: &[FileId], settings: &Settings) -> Outcome {
    let mut outcome = Outcome::default();
    for &file in files {
        if project.source(file).path.extension().is_some_and(|extension| extension == "pi") {
            outcome.absorb(process_model::check(project, file, &settings.library, &settings.options));
        } else {
            outcome.diagnostics.extend(project.module(file).err().cloned());
        }
    }
    outcome
}
