//! `pychoral audit`.

use super::config::Config;
use super::project::{destination, no_choreography};
use super::proving::Proving;
use super::reporting::Reporting;
use super::{Error, Status, files, terminal};
use crate::report::{Scope, Task};
use crate::rules::{self, Audit};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Args {
    /// The choreography
    file: PathBuf,
    /// Where its endpoints are [default: beside the choreography]
    #[arg(long, value_name = "DIR")]
    endpoints: Option<PathBuf>,
    #[command(flatten)]
    reporting: Reporting,
    #[command(flatten)]
    proving: Proving,
}

pub fn run(args: Args) -> Result<Status, Error> {
    let config = Config::discover(std::slice::from_ref(&args.file))?;
    // Endpoints that are kept elsewhere still import the choreography's siblings.
    let project =
        files::project(&config, files::absolute(&args.file).parent().map(Path::to_path_buf).as_slice());
    let file = files::add(&project, &args.file)?;
    if let Some(folder) = &args.endpoints {
        folder.read_dir().map_err(|cause| Error::io("list the endpoints in", folder, &cause))?;
    }
    let (settings, library_faults) = args.proving.settings(&project, &config)?;
    let stored_at = |path: &Path| destination(&project.source(file).path, args.endpoints.as_deref(), path);
    let audit = terminal::with_progress(
        || "Auditing".to_owned(),
        || rules::audit(&project, file, &stored_at, &settings),
    );
    let Audit { mut outcome, files } = audit.ok_or_else(|| no_choreography(&args.file))?;
    outcome.diagnostics.extend(library_faults);
    args.reporting.conclude(
        &project,
        &config,
        Scope { task: Task::Audit, files, is_whole_project: false },
        outcome,
    )
}
