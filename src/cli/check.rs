//! `pychoral check`.

use super::{Error, Status, files, terminal, walk};
use crate::report::{Format, Report, Task};
use crate::rules;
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
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// Also list each proof, and each use that could not be followed
    #[arg(short, long)]
    verbose: bool,
}

pub fn run(args: Args) -> Result<Status, Error> {
    let folders: Vec<PathBuf> = args.paths.iter().filter(|path| path.is_dir()).cloned().collect();
    let project = files::project(&folders);
    let sources = walk::sources(&project, &args.paths);
    sources.warnings.iter().for_each(|warning| terminal::warning(warning));
    sources.unreadable.iter().for_each(terminal::error);
    if sources.files.is_empty() && !sources.unreadable.is_empty() {
        return Ok(Status::Incomplete);
    }

    let bytes: usize = sources.files.iter().map(|&file| project.source(file).text.len()).sum();
    let settings = rules::Settings {
        usages: args.usages,
        parse_all: folders.is_empty() || bytes <= SMALL_RUN_BYTES,
        ..rules::Settings::default()
    };
    let outcome = rules::check(&project, &sources.files, &settings);
    let task = if args.usages { Task::Usages } else { Task::Roles };
    let report = Report::new(&project, task, sources.files.len(), outcome);
    terminal::print(&report.render(args.format, args.verbose))?;

    let status = if !sources.unreadable.is_empty() {
        Status::Incomplete
    } else if report.outcome.diagnostics.is_empty() {
        Status::Clean
    } else {
        Status::Found
    };
    // The process is about to end, and freeing every tree would only delay that.
    std::mem::forget(project);
    Ok(status)
}
