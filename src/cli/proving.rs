//! The flags of every command that proves things: where named usages come from, and how hard to try.

use super::config::{Config, Seconds};
use super::{Error, files};
use crate::diagnostic::Diagnostic;
use crate::rules::Settings;
use crate::syntax::Project;
use crate::usage::Library;
use crate::verify::Options;
use std::path::PathBuf;

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Proving")]
pub struct Proving {
    /// Also read named usages from the .usage files in this folder
    #[arg(long = "usage-dir", visible_alias = "usage-dirs", value_name = "DIR")]
    usage_dirs: Vec<PathBuf>,
    /// Units of work that the search may spend on one question
    #[arg(long, value_name = "N")]
    search_budget: Option<u64>,
    /// Units of work that the solver may spend on one question
    #[arg(long, value_name = "N")]
    solver_budget: Option<u64>,
    /// Give up on one question after this long
    #[arg(long, value_name = "SECONDS")]
    timeout: Option<Seconds>,
}

impl Proving {
    pub fn options(&self, config: &Config) -> Options {
        let usual = Options::default();
        Options {
            search_budget: self.search_budget.or(config.search_budget).unwrap_or(usual.search_budget),
            solver_budget: self.solver_budget.or(config.solver_budget).unwrap_or(usual.solver_budget),
            timeout: self.timeout.or(config.timeout).map_or(usual.timeout, |seconds| seconds.0),
            ..usual
        }
    }

    /// For a command that reads all of one file, with the faults in the project's `.usage` files.
    pub fn settings(&self, project: &Project, config: &Config) -> Result<(Settings, Vec<Diagnostic>), Error> {
        let (library, faults) = self.library(project, config)?;
        let lock_classes =
            config.lock_classes.iter().map(|entry| entry.resolve(&library)).collect::<Result<_, _>>()?;
        Ok((
            Settings {
                usages: true,
                parse_all: true,
                asks_opt_in: false,
                lock_classes,
                options: self.options(config),
                library,
            },
            faults,
        ))
    }

    /// The built-in usages and the project's own, with the faults in the project's `.usage` files.
    pub fn library(&self, project: &Project, config: &Config) -> Result<(Library, Vec<Diagnostic>), Error> {
        let usual = Some(config.root.join("usages")).filter(|folder| folder.is_dir());
        let configured = config.usage_dirs.iter().map(|folder| config.root.join(folder));
        let (mut texts, mut faults, mut seen) = (Vec::new(), Vec::new(), rustc_hash::FxHashSet::default());
        for folder in usual.into_iter().chain(configured).chain(self.usage_dirs.iter().cloned()) {
            for path in files::usage_files(&folder)? {
                let file = files::add(project, &path)?;
                match project.decoded(file) {
                    _ if !seen.insert(file) => {}
                    Ok(text) => texts.push((file, text)),
                    Err(fault) => faults.push(fault.clone()),
                }
            }
        }
        let mut library = Library::builtin();
        faults.extend(library.add_files(texts));
        Ok((library, faults))
    }
}
