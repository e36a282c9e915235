//! The command line, and all I/O. Each subcommand is one file with an `Args` and a `run` that gives
//! a [`Status`], or an [`Error`] when it cannot do the job. They read through [`files`] and write
//! through [`terminal`].

mod audit;
mod check;
mod codes;
mod completions;
mod config;
mod error;
mod explain;
mod files;
mod fix;
mod generate;
mod infer;
mod outcomes;
mod project;
mod proving;
mod reporting;
mod run;
mod server;
mod terminal;
mod usage;
mod walk;

use clap::{Parser, Subcommand};
use error::Error;
use std::process::ExitCode;

/// Runs the command that the process was started with, and gives its exit status.
pub fn main() -> ExitCode {
    let command = run::refuse_stray_url(std::env::args_os()).map(|()| Cli::parse().command);
    match command.and_then(|command| on_large_stacks(|| command.run())) {
        Ok(status) => ExitCode::from(status as u8),
        Err(error) => {
            terminal::error(&error);
            ExitCode::from(Status::Incomplete as u8)
        }
    }
}

#[derive(Parser)]
#[command(version, about)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Check choreographies and, with --usages, every channel, lock and semaphore
    Check(Box<check::Args>),
    /// Write one Python file for each role of a choreography
    Project(project::Args),
    /// Run the roles of a choreography on threads, on processes or over Redis
    Run(run::Args),
    /// Check edited endpoints against their choreography and against each other
    Audit(Box<audit::Args>),
    /// Compare usage expressions, infer them from code, or print their nets
    Usage(usage::Args),
    /// List every way in which a .dnnp network can end
    Outcomes(outcomes::Args),
    /// Check a .gen code generator, run it, and print the Python that it makes
    Generate(generate::Args),
    /// Run a language server on standard input and output
    Server(server::Args),
    /// Show the rule behind a code, with a faulty example and its repair
    Explain(explain::Args),
    /// Print the script that completes pychoral's commands in a shell
    Completions(completions::Args),
}

impl Command {
    fn run(self) -> Result<Status, Error> {
        match self {
            Command::Check(args) => check::run(*args),
            Command::Project(args) => project::run(args),
            Command::Run(args) => run::run(args),
            Command::Audit(args) => audit::run(*args),
            Command::Outcomes(args) => outcomes::run(&args),
            Command::Generate(args) => generate::run(&args),
            Command::Server(args) => server::run(&args),
            Command::Explain(args) => explain::run(args),
            Command::Completions(args) => completions::run(args),
            Command::Usage(args) => usage::run(args),
        }
    }
}

/// The exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Status {
    Clean = 0,
    Found = 1,
    /// Some of the job could not be done, and the user has been told why.
    Incomplete = 2,
}

/// Passes recurse over trees as deep as the nesting limit. A stack costs memory only where it is
/// touched, but all of it counts against `ulimit -d`, so the threads are few.
const STACK_BYTES: usize = 256 << 20;
const MOST_THREADS: usize = 8;

/// Runs `job` in rayon's global pool, which every parallel pass then shares.
fn on_large_stacks(job: impl FnOnce() -> Result<Status, Error> + Send) -> Result<Status, Error> {
    let threads = std::thread::available_parallelism().map_or(1, usize::from).min(MOST_THREADS);
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .stack_size(STACK_BYTES)
        .build_global()
        .map_err(|error| Error::new(format!("cannot start threads: {error}")))?;
    rayon::scope(|_| job())
}
