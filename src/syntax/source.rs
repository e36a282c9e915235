//! One file's decoded text, and positions in it as people count them.

use crate::diagnostic::Range;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

pub struct Source {
    /// As the user would write it.
    pub path: PathBuf,
    /// Every line ends in `\n` alone.
    pub text: String,
    line_starts: OnceLock<Vec<u32>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    Python,
    Pi,
    Network,
    Generator,
}

impl Language {
    /// The language that the path's extension names.
    pub fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()? {
            "py" => Some(Self::Python),
            "pi" => Some(Self::Pi),
            "dnnp" => Some(Self::Network),
            "gen" => Some(Self::Generator),
            _ => None,
        }
    }
}

impl Source {
    pub fn new(path: PathBuf, text: String) -> Self {
        Self { path, text, line_starts: OnceLock::new() }
    }

    /// A file that the user names is Python, unless its extension says otherwise in either case.
    pub fn language(&self) -> Language {
        Language::of(self.path.as_os_str().to_ascii_lowercase().as_ref()).unwrap_or(Language::Python)
    }

    pub fn slice(&self, range: Range) -> &str {
        self.text.get(range.bytes()).unwrap_or_default()
    }

    /// Counts from 1.
    pub fn line(&self, offset: u32) -> usize {
        self.line_starts().partition_point(|&start| start <= offset)
    }

    /// Counts from 1, in characters.
    pub fn column(&self, offset: u32) -> usize {
        let start = self.line_range(self.line(offset)).start;
        self.slice(Range { start, end: offset }).chars().count() + 1
    }

    /// A line without its line end; empty past the last line.
    pub fn line_range(&self, line: usize) -> Range {
        let (starts, length) = (self.line_starts(), self.text.len() as u32);
        Range {
            start: starts.get(line - 1).copied().unwrap_or(length),
            end: starts.get(line).map_or(length, |next| next - 1),
        }
    }

    fn line_starts(&self) -> &[u32] {
        self.line_starts.get_or_init(|| {
            let after_breaks = memchr::memchr_iter(b'\n', self.text.as_bytes()).map(|at| at as u32 + 1);
            std::iter::once(0).chain(after_breaks).collect()
        })
    }
}
