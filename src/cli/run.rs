//! `pychoral run`: projects a choreography in memory, and becomes the Python that runs its roles.

use super::{Error, Status, files, terminal};
use crate::projection;
use crate::runtime::{BOOTSTRAP, Plan, Request};
use std::ffi::OsString;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use tempfile::{NamedTempFile, TempPath};

#[derive(clap::Args)]
pub struct Args {
    /// The choreography
    file: PathBuf,
    /// How the roles reach each other: thread, process, or a redis:// or rediss:// URL
    #[arg(long, default_value = "thread")]
    transport: String,
    /// Run only this role, or this member of a group (Site:2), and meet the others over Redis
    #[arg(long, requires = "run_id")]
    role: Option<String>,
    /// The name by which the roles of one run find each other
    #[arg(long, value_name = "NAME")]
    run_id: Option<String>,
    /// How long a role started with --role waits for the others to start
    #[arg(long, value_name = "SECONDS", default_value_t = 600)]
    join_timeout: u32,
    /// How many members a group has, in place of its declared size
    #[arg(long = "size", value_name = "GROUP=N", value_parser = size)]
    sizes: Vec<(String, i64)>,
    /// Stop the run after this long, and say who was waiting for whom
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<f64>,
    /// The interpreter, 3.10 or later [default: python3, else python, on the PATH]
    #[arg(long, value_name = "PATH")]
    python: Option<PathBuf>,
    /// Arguments for the program
    #[arg(last = true)]
    arguments: Vec<OsString>,
}

pub fn run(args: Args) -> Result<Status, Error> {
    let Args { file: path, transport, role, run_id, join_timeout, sizes, timeout, python, arguments } = args;
    let (project, file) = files::open(&path)?;
    let projection = match projection::project(&project, file) {
        Ok(projection) => projection,
        Err(faults) => {
            terminal::diagnostics(&project, faults);
            return Ok(Status::Found);
        }
    };
    if projection.roles.is_empty() {
        let error = Error::new(format!("`{}` has no roles to run", path.display()));
        return Err(error.help("a role is a subclass of `pychoral.Role`; run other programs with `python`"));
    }
    terminal::diagnostics(&project, projection.warnings.clone());
    let plan = Plan { transport, role, run_id, join_timeout };
    let mut request = Request::new(&project, file, &projection, plan);
    (request.sizes, request.timeout) = (sizes.into_iter().collect(), timeout);
    let request = store(&request).map_err(|cause| Error::io("write to", &std::env::temp_dir(), &cause))?;
    let start = |python: &Path| {
        hand_over(Command::new(python).args(["-c", BOOTSTRAP]).arg(&request).arg(&path).args(&arguments))
    };
    if let Some(python) = python {
        return start(&python).map_err(|cause| Error::io("start", &python, &cause));
    }
    for python in ["python3", "python"].map(Path::new) {
        match start(python) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => {}
            started => return started.map_err(|cause| Error::io("start", python, &cause)),
        }
    }
    Err(Error::new("there is no `python3` or `python` on the PATH").help("name an interpreter with --python"))
}

/// Python checks the name and the range, as it does for the API.
fn size(text: &str) -> Result<(String, i64), &'static str> {
    let parsed = text.split_once('=').and_then(|(group, size)| Some((group.to_owned(), size.parse().ok()?)));
    parsed.ok_or("write a group and a whole number, as in `Site=50`")
}

fn seconds(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|&seconds| seconds > 0.0 && seconds < 1e9)
        .ok_or("write a number of seconds above 0")
}

/// A URL may hold a password, and an error about any argument but `--transport` would quote it.
pub fn refuse_stray_url(arguments: impl Iterator<Item = OsString>) -> Result<(), Error> {
    let mut previous = String::new();
    for (position, argument) in arguments.take_while(|argument| argument != "--").enumerate() {
        let argument = argument.to_string_lossy().to_lowercase();
        let is_url = |(scheme, rest): (&str, &str)| scheme.contains("redis") || rest.contains('@');
        let is_transport = previous == "--transport" || argument.starts_with("--transport=");
        if argument.split_once("://").is_some_and(is_url) && !is_transport {
            return Err(Error::new(format!("argument {position} is a URL, where none is expected"))
                .help("write `pychoral run FILE --transport URL`"));
        }
        previous = argument;
    }
    Ok(())
}

/// The request goes by a file that only the user can read: standard input is the program's, and a
/// command line would show a Redis password to `ps`.
fn store(request: &Request) -> io::Result<TempPath> {
    let mut file = NamedTempFile::with_prefix("pychoral-")?;
    file.write_all(&serde_json::to_vec(request)?)?;
    Ok(file.into_temp_path())
}

/// Python takes this process's place, so signals reach it directly. Returns only if it cannot start.
#[cfg(unix)]
fn hand_over(python: &mut Command) -> io::Result<Status> {
    Err(std::os::unix::process::CommandExt::exec(python))
}

#[cfg(not(unix))]
fn hand_over(python: &mut Command) -> io::Result<Status> {
    Ok(match python.status()?.code() {
        Some(0) => Status::Clean,
        Some(1) => Status::Found,
        _ => Status::Incomplete,
    })
}
