//! `pychoral generate`.

use super::{Error, Status, files, terminal};
use crate::models::generator;
use crate::syntax::Language;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    /// A .gen code generator
    file: PathBuf,
    /// Steps that the generator may take
    #[arg(long, value_name = "N", default_value_t = 5_000_000)]
    budget: u64,
}

pub fn run(args: &Args) -> Result<Status, Error> {
    files::expect(Language::Generator, "generate", &args.file)?;
    let (project, file) = files::open(&args.file)?;
    let text = project.decoded(file).map_err(|fault| vec![fault.clone()]);
    match text.and_then(|text| generator::check(text, file)).map(|checked| checked.generate(args.budget)) {
        Ok(Ok(python)) => return terminal::print(&python).map(|()| Status::Clean),
        Ok(Err((range, failure))) => {
            let error = Error::new(failure.to_string()).help(failure.help());
            terminal::error(&error.at(project.source(file), range.start));
        }
        Err(faults) => terminal::diagnostics(&project, faults),
    }
    Ok(Status::Found)
}
