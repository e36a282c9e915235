//! What to ask about a project, and how to word the answers.
//!
//! [`check`] sorts the files. Models are typed; choreographies are projected; their endpoints
//! and all ordinary Python are then examined together, one entry point at a time.

mod agenda;
mod audit;
mod callers;
mod choreographies;
mod deadlock;
mod declared;
mod ensemble;
mod examine;
mod infer;
mod locks;
mod models;
mod outcome;
mod schedule;
mod unread_message;
mod usages;
mod verdicts;
mod witness;
mod worklist;

pub use crate::objects::LockClass;
pub use audit::{Audit, audit};
pub use infer::{InferredChannel, Use, infer};
pub use outcome::{Answer, Outcome, Skip, UsageResult};

use crate::choreography::is_choreography;
use crate::diagnostic::FileId;
use crate::syntax::{Language, Project};
use crate::usage::Library;
use crate::verify;
use choreographies::Endpoints;
use rayon::prelude::*;

/// Files differ too much in size for one core to be dealt half of them.
const FILES_A_TASK: usize = 16;

pub struct Settings {
    /// Also check declared usages and lock discipline.
    pub usages: bool,
    /// Parse every file, even one that cannot touch a channel.
    pub parse_all: bool,
    /// Some rule is wanted that is off by default.
    pub asks_opt_in: bool,
    pub lock_classes: Vec<LockClass>,
    pub library: Library,
    pub options: verify::Options,
}

pub fn check(project: &Project, files: &[FileId], settings: &Settings) -> Outcome {
    let is_model = |&file: &FileId| project.source(file).language() != Language::Python;
    let (models, python): (Vec<FileId>, Vec<FileId>) = files.iter().copied().partition(is_model);
    let (choreographies, ordinary): (Vec<FileId>, Vec<FileId>) =
        python.par_iter().with_max_len(FILES_A_TASK).partition(|&&file| {
            // While the text is in the cache.
            if !settings.parse_all {
                project.words(file);
            }
            is_choreography(project, file)
        });
    let (endpoints, mut outcome) = Endpoints::project(project, &choreographies);
    for &model in &models {
        outcome.absorb(models::check(project, model, settings));
    }
    if settings.usages {
        outcome.absorb(examine::examine(
            project,
            &[ordinary, endpoints.files.clone()].concat(),
            &endpoints,
            settings,
        ));
        for production in &endpoints.productions {
            outcome.absorb(deadlock::check(project, &endpoints, production, &outcome.diagnostics, settings));
        }
    }
    let is_parsed =
        |&&file: &&FileId| settings.parse_all || project.is_parsed(file) || project.looks_broken(file);
    outcome.diagnostics.par_extend(
        python.par_iter().filter(is_parsed).filter_map(|&file| project.module(file).err().cloned()),
    );
    outcome.relocate(project);
    outcome
}
