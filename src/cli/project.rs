//! `pychoral project`.

use super::{Error, Status, files, terminal};
use crate::projection::{self, Endpoint};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Args {
    /// The choreography
    file: PathBuf,
    /// Where to write the endpoints [default: beside the choreography]
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Also replace files that have been edited, or that pychoral did not write
    #[arg(long)]
    force: bool,
}

pub fn run(args: Args) -> Result<Status, Error> {
    let (project, file) = files::open(&args.file)?;
    let projection = match projection::project(&project, file) {
        Ok(projection) => projection,
        Err(faults) => {
            terminal::diagnostics(&project, faults);
            return Ok(Status::Found);
        }
    };
    if projection.roles.is_empty() {
        return Err(no_choreography(&args.file));
    }
    terminal::diagnostics(&project, projection.warnings.clone());
    let destination =
        |endpoint: &Endpoint| destination(&project.source(file).path, args.output.as_deref(), &endpoint.path);
    let outputs: Vec<(PathBuf, &str)> =
        projection.endpoints.iter().map(|endpoint| (destination(endpoint), &*endpoint.text)).collect();
    let changed = changed(&outputs, args.force)?;
    write_all(&changed)?;
    let report = |(path, _): &(PathBuf, &str)| {
        let verb = if changed.iter().any(|output| output.0 == *path) { "wrote" } else { "unchanged" };
        format!("{verb} {}\n", path.display())
    };
    terminal::print(&outputs.iter().map(report).collect::<String>())?;
    Ok(Status::Clean)
}

pub fn no_choreography(file: &Path) -> Error {
    Error::new(format!("`{}` is not a choreography: it puts nothing at a role", file.display()))
        .help("declare roles as `class Buyer(Role): ...`, and use them as in `price @ Buyer()`")
}

/// Where an `endpoint` of `choreography` goes, if they are all to be in `folder`.
pub fn destination(choreography: &Path, folder: Option<&Path>, endpoint: &Path) -> PathBuf {
    let within = endpoint
        .strip_prefix(choreography.parent().unwrap_or(Path::new("")))
        .ok()
        .filter(|path| path.is_relative());
    folder.map_or(endpoint.to_path_buf(), |folder| folder.join(within.unwrap_or(file_name(endpoint))))
}

/// The outputs that differ from what is on disk, or an error if writing one would lose somebody's work.
fn changed<'o>(outputs: &'o [(PathBuf, &'o str)], force: bool) -> Result<Vec<&'o (PathBuf, &'o str)>, Error> {
    let (mut changed, mut edited) = (Vec::new(), Vec::new());
    for output @ (path, text) in outputs {
        match std::fs::read(path) {
            Ok(stored) if stored == text.as_bytes() => continue,
            Ok(stored) if !force && !projection::is_as_generated(&String::from_utf8_lossy(&stored)) => {
                edited.push(format!("`{}`", path.display()));
            }
            Err(cause) if cause.kind() != ErrorKind::NotFound => {
                return Err(Error::io("write", path, &cause));
            }
            _ => changed.push(output),
        }
    }
    if edited.is_empty() {
        return Ok(changed);
    }
    let verb = if edited.len() == 1 { "is" } else { "are" };
    Err(Error::new(format!("nothing was written, since {} {verb} not as pychoral generated", edited.join(" and ")))
        .help("`pychoral audit` checks edited endpoints; `-o DIR` writes elsewhere, and `--force` discards the edits"))
}

/// Stages every file before it replaces any, so that a full disk leaves the old endpoints whole.
fn write_all(outputs: &[&(PathBuf, &str)]) -> Result<(), Error> {
    let stage = |path: &Path, text: &str| {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        std::fs::create_dir_all(folder)?;
        let create = |name: &Path| std::fs::File::create_new(name);
        let mut staged = tempfile::Builder::new().prefix(".pychoral").make_in(folder, create)?;
        staged.write_all(text.as_bytes()).map(|()| staged)
    };
    let staged = outputs
        .iter()
        .map(|(path, text)| stage(path, text).map_err(|cause| Error::io("write", path, &cause)));
    for (staged, (path, _)) in staged.collect::<Result<Vec<_>, _>>()?.into_iter().zip(outputs) {
        staged.persist(path).map_err(|failure| Error::io("write", path, &failure.error))?;
    }
    Ok(())
}

fn file_name(path: &Path) -> &Path {
    path.file_name().map_or(path, Path::new)
}
