//! Why a command could not do its job. Faults in the user's code are diagnostics instead.

use super::files;
use crate::syntax::Source;
use std::io;
use std::path::Path;

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    message: String,
    pub help: Option<String>,
}

impl Error {
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), help: None }
    }

    /// "cannot `action` `path`: why".
    pub fn io(action: &str, path: &Path, cause: &io::Error) -> Self {
        Self::new(format!("cannot {action} `{}`: {}", files::shown(path).display(), plainly(cause)))
    }

    pub fn at(self, source: &Source, offset: u32) -> Self {
        let place = format!("{}:{}:{}", source.path.display(), source.line(offset), source.column(offset));
        Self { message: format!("{place}: {}", self.message), ..self }
    }

    pub fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }
}

/// The system's words, without its error number.
pub fn plainly(cause: &io::Error) -> String {
    let words = cause.to_string();
    words.split(" (os error").next().unwrap_or_default().to_lowercase()
}
