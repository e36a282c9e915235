//! All that we print. Colours reach only a terminal that wants them, and a closed pipe is no error.

use super::error::{Error, plainly};
use crate::diagnostic::{Diagnostic, Severity};
use crate::report;
use crate::syntax::Project;
use annotate_snippets::Level;
use std::io::{ErrorKind, IsTerminal, Write};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

const PROGRESS_AFTER: Duration = Duration::from_secs(1);
const PROGRESS_EVERY: Duration = Duration::from_millis(200);

/// Writes a command's result to standard output.
pub fn print(text: &str) -> Result<(), Error> {
    let mut output = anstream::stdout().lock();
    match output.write_all(text.as_bytes()).and_then(|()| output.flush()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::new(format!("cannot write the output: {}", plainly(&cause))))
        }
        _ => Ok(()),
    }
}

/// Writes to standard error. If that fails there is nowhere left to say so.
pub fn print_aside(text: &str) {
    let _ = anstream::stderr().lock().write_all(text.as_bytes());
}

/// Shows, on standard error, the faults or warnings of a command whose result is something else.
pub fn diagnostics(project: &Project, mut diagnostics: Vec<Diagnostic>) {
    report::put_in_order(project, &mut diagnostics);
    for diagnostic in &diagnostics {
        let severity = if diagnostic.code.is_warning() { Severity::Warning } else { Severity::Error };
        print_aside(&report::text::diagnostic(project, severity, diagnostic));
    }
}

pub fn error(error: &Error) {
    print_aside(&report::text::message(Level::ERROR, &error.to_string(), error.help.as_deref()));
}

pub fn warning(text: &str) {
    print_aside(&report::text::message(Level::WARNING, text, None));
}

/// Runs `job`, which must print nothing. If it lasts, a terminal shows `describe` until it ends.
pub fn with_progress<T>(describe: impl Fn() -> String + Send, job: impl FnOnce() -> T) -> T {
    if !std::io::stderr().is_terminal() {
        return job();
    }
    let (running, ended) = mpsc::channel::<()>();
    let show = move || {
        let (started, mut pause, mut width) = (Instant::now(), PROGRESS_AFTER, 0);
        // Spaces clear the line on every terminal, even one that takes no escapes.
        while ended.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
            let line = format!("{} ({} s)", describe(), started.elapsed().as_secs());
            (pause, width) = (PROGRESS_EVERY, width.max(line.len()));
            print_aside(&format!("\r{line:width$}"));
        }
        if width > 0 {
            print_aside(&format!("\r{:width$}\r", ""));
        }
    };
    std::thread::scope(|scope| {
        // With no thread to spare, the job still runs.
        let _ = std::thread::Builder::new().spawn_scoped(scope, show);
        let _running = running;
        job()
    })
}
