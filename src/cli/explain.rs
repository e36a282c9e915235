//! `pychoral explain`.

use super::{Error, Status, terminal};
use crate::diagnostic::Code;

#[derive(clap::Args)]
pub struct Args {
    /// The code to explain; with none, every code is listed
    code: Option<Code>,
}

pub fn run(args: Args) -> Result<Status, Error> {
    let listed = |code: &Code| format!("{:<20}{}\n", code.name(), code.summary());
    match args.code {
        Some(code) => terminal::print(code.page())?,
        None => terminal::print(&Code::ALL.iter().map(listed).collect::<String>())?,
    }
    Ok(Status::Clean)
}
