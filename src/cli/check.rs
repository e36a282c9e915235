//! `pychoral check`.

use super::config::{Config, LockClassEntry};
use super::proving::Proving;
use super::reporting::Reporting;
use super::walk::{self, Exclusions};
use super::{Error, Status, files, terminal};
use crate::diagnostic::{Diagnostic, FileId};
use crate::report::{Scope, Task};
use crate::rules;
use crate::syntax::Project;
use crate::usage::Library;
use std::mem::ManuallyDrop;
use std::path::PathBuf;

/// Up to this much source, parsing all of it takes no time that anyone would notice.
const SMALL_RUN_BYTES: usize = 256 << 10;

#[derive(clap::Args)]
pub struct Args {
    /// Files and folders to check
    #[arg(default_value = ".", value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Also check declared usages, and how locks, semaphores and queues are used
    #[arg(long)]
    usages: bool,
    /// Leave out the files and folders that match, as in a .gitignore
    #[arg(long, value_name = "PATTERN,...", value_delimiter = ',')]
    exclude: Vec<String>,
    /// Treat one of your own classes as a lock: shop.sync.Latch:take,try_take:give:lock
    #[arg(long = "lock-class", value_name = "NAME[:ACQUIRE:RELEASE:USAGE]")]
    lock_classes: Vec<LockClassEntry>,
    #[command(flatten)]
    reporting: Reporting,
    #[command(flatten)]
    proving: Proving,
}

pub fn run(args: Args) -> Result<Status, Error> {
    let config = Config::discover(&args.paths)?;
    let folders: Vec<_> =
        args.paths.iter().filter(|path| path.is_dir()).map(|path| files::absolute(path)).collect();
    // The process ends with this command, and freeing every tree would only delay that.
    let project = ManuallyDrop::new(files::project(&config, &folders));
    let (mut settings, library_faults) = settings(&args, &project, &config)?;
    let exclusions = Exclusions::new(&config, &args.exclude)?;

    let progress =
        || format!("Checking: {} files read, {} parsed", project.files_read(), project.files_parsed());
    let (sources, mut outcome) = terminal::with_progress(progress, || {
        let sources = walk::sources(&project, &args.paths, &exclusions);
        settings.parse_all = folders.is_empty() || is_small(&project, &sources.files);
        let outcome = rules::check(&project, &sources.files, &settings);
        (sources, outcome)
    });
    outcome.diagnostics.extend(library_faults);

    sources.warnings.iter().for_each(|warning| terminal::warning(warning));
    sources.unreadable.iter().for_each(terminal::error);
    if sources.files.is_empty() && !sources.unreadable.is_empty() {
        return Ok(Status::Incomplete);
    }
    let scope = Scope {
        task: if args.usages { Task::Usages } else { Task::Roles },
        files: sources.files,
        is_whole_project: folders.iter().any(|folder| config.root.starts_with(folder)),
    };
    let status = args.reporting.conclude(&project, &config, scope, outcome)?;
    Ok(if sources.unreadable.is_empty() { status } else { Status::Incomplete })
}

fn settings(
    args: &Args,
    project: &Project,
    config: &Config,
) -> Result<(rules::Settings, Vec<Diagnostic>), Error> {
    let (library, faults) =
        if args.usages { args.proving.library(project, config)? } else { (Library::builtin(), Vec::new()) };
    let entries = config.lock_classes.iter().chain(&args.lock_classes).filter(|_| args.usages);
    let settings = rules::Settings {
        usages: args.usages,
        parse_all: false,
        lock_classes: entries.map(|entry| entry.resolve(&library)).collect::<Result<_, _>>()?,
        options: args.proving.options(config),
        library,
    };
    Ok((settings, faults))
}

fn is_small(project: &Project, files: &[FileId]) -> bool {
    files.iter().map(|&file| project.source(file).text.len()).sum::<usize>() <= SMALL_RUN_BYTES
}
