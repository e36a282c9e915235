//! `pychoral usage infer`.

use super::config::Config;
use super::proving::Proving;
use super::{Error, Status, files, terminal};
use crate::report;
use crate::rules;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    /// A choreography, or any other Python file
    file: PathBuf,
    #[command(flatten)]
    proving: Proving,
}

pub fn run(args: &Args) -> Result<Status, Error> {
    let config = Config::discover(std::slice::from_ref(&args.file))?;
    let project = files::project(&config, &[]);
    let file = files::add(&project, &args.file)?;
    let (settings, library_faults) = args.proving.settings(&project, &config)?;
    let infer =
        || terminal::with_progress(|| "Inferring".to_owned(), || rules::infer(&project, file, &settings));
    match if library_faults.is_empty() { infer() } else { Err(library_faults) } {
        Ok(channels) => {
            terminal::print(&report::inferred::render(&project, &channels))?;
            Ok(if channels.iter().all(|channel| channel.declaration.is_some()) {
                Status::Clean
            } else {
                Status::Found
            })
        }
        Err(faults) => {
            terminal::diagnostics(&project, faults);
            Ok(Status::Found)
        }
    }
}
