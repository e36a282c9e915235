//! Results as text. A [`Report`] keeps those faults of an [`Outcome`] that the [`Selection`], the ignore
//! comments and the [`Baseline`] let through, in a fixed order. Each [`Format`] is one file that turns
//! a report into a string. Nothing here reads or writes.

mod baseline;
mod concise;
mod github;
pub mod inferred;
mod json;
mod mermaid;
mod sarif;
mod scope;
mod silence;
mod summary;
#[cfg(test)]
mod tests;
pub mod text;

pub use baseline::Baseline;
pub use scope::{Scope, Selection, Task};

use crate::diagnostic::{Code, Diagnostic, Severity, Span, Step};
use crate::repair::Repair;
use crate::rules::{Outcome, Skip};
use crate::syntax::Project;
use std::fmt;
use std::path::Path;

pub struct Report<'a> {
    project: &'a Project,
    scope: Scope,
    selection: Selection,
    outcome: Outcome,
    /// How many faults a comment or the selection hides.
    silenced: usize,
    /// How many the baseline hides.
    excused: usize,
    /// For the formats that carry them, in the order of their faults.
    pub repairs: Vec<Repair>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// Each fault with its source and the path that leads to it
    #[default]
    Text,
    /// One line a fault
    Concise,
    /// One JSON object
    Json,
    /// SARIF 2.1.0, for code scanning
    Sarif,
    /// Annotations for GitHub Actions
    Github,
    /// Markdown, with each fault's path as a sequence diagram
    Mermaid,
}

impl<'a> Report<'a> {
    pub fn new(project: &'a Project, scope: Scope, selection: Selection, mut outcome: Outcome) -> Self {
        outcome.usages.sort_by_cached_key(|row| {
            (position(project, row.span), row.channel.clone(), row.role.clone(), row.entry.clone())
        });
        outcome.skipped.sort_by_cached_key(|skip| (position(project, skip.span), skip.reason.clone()));
        outcome.skipped.dedup_by(|a, b| a.span == b.span && a.reason == b.reason);
        if selection.strict {
            outcome.diagnostics.extend(outcome.skipped.iter().map(skipped));
        }
        outcome.diagnostics.append(&mut outcome.warnings);
        put_in_order(project, &mut outcome.diagnostics);

        let mut report =
            Self { project, scope, selection, outcome, silenced: 0, excused: 0, repairs: Vec::new() };
        silence::apply(&mut report);
        let faults = &mut report.outcome.diagnostics;
        let unwanted = faults.extract_if(.., |fault| !report.selection.wants(fault.code));
        report.silenced +=
            unwanted.filter(|fault| fault.code != Code::UnusedIgnore && !fault.code.is_warning()).count();
        put_in_order(project, faults);
        report.outcome.warnings =
            faults.extract_if(.., |fault| !report.selection.fails_on(fault.code)).collect();
        report
    }

    pub fn faults(&self) -> &[Diagnostic] {
        &self.outcome.diagnostics
    }

    /// A repair that mends several faults goes with the first.
    fn repair_of(&self, fault: usize) -> Option<&Repair> {
        self.repairs
            .binary_search_by_key(&fault, |repair| repair.faults[0])
            .ok()
            .map(|index| &self.repairs[index])
    }

    pub fn is_clean(&self) -> bool {
        self.outcome.diagnostics.is_empty()
    }

    pub fn render(&self, format: Format, verbose: bool) -> String {
        match format {
            Format::Text => text::render(self, verbose),
            Format::Concise => concise::render(self, verbose),
            Format::Json => json::render(self, verbose),
            Format::Sarif => sarif::render(self),
            Format::Github => github::render(self),
            Format::Mermaid => mermaid::render(self),
        }
    }

    /// The faults, and then the warnings.
    pub fn findings(&self) -> impl Iterator<Item = (Severity, &Diagnostic)> {
        let faults = self.outcome.diagnostics.iter().map(|fault| (Severity::Error, fault));
        faults.chain(self.outcome.warnings.iter().map(|warning| (Severity::Warning, warning)))
    }

    /// Whether a fault with this code, in the files of the run, would have been reported.
    fn rules_out(&self, code: Code) -> bool {
        self.scope.covers(code) && self.selection.wants(code)
    }
}

fn skipped(skip: &Skip) -> Diagnostic {
    Diagnostic::new(Code::Skipped, skip.span, format!("this use was not checked: {}", skip.reason))
        .note("with `strict`, what cannot be followed counts as a fault")
}

/// Sorts by path and place, since file ids depend on which thread came first, and drops repeats.
/// Of two that say the same, the one with the shorter witness stays.
pub fn put_in_order(project: &Project, diagnostics: &mut Vec<Diagnostic>) {
    diagnostics.sort_by_cached_key(|found| {
        let steps: Vec<_> = found.witness.iter().map(|step| position(project, step.span)).collect();
        (position(project, found.span), found.code, found.message.clone(), steps.len(), steps)
    });
    diagnostics.dedup_by(|a, b| {
        position(project, a.span) == position(project, b.span) && a.code == b.code && a.message == b.message
    });
}

/// At most `most` steps, each with its number: the first ones, and those that lead up to the fault.
pub fn abridged(witness: &[Step], most: usize) -> impl Iterator<Item = (usize, &Step)> {
    (1..).zip(witness).filter(move |(number, _)| *number <= most / 2 || number + most / 2 > witness.len())
}

fn position(project: &Project, span: Span) -> (&Path, u32) {
    (&project.source(span.file).path, span.range.start)
}

/// Where a span starts, as people count.
struct Place {
    path: String,
    line: usize,
    column: usize,
}

impl Place {
    fn of(project: &Project, span: Span) -> Self {
        Self::at(project, span, span.range.start)
    }

    fn after(project: &Project, span: Span) -> Self {
        Self::at(project, span, span.range.end)
    }

    fn at(project: &Project, span: Span, offset: u32) -> Self {
        let source = project.source(span.file);
        Self { path: with_slashes(&source.path), line: source.line(offset), column: source.column(offset) }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}:{}:{}", self.path, self.line, self.column)
    }
}

/// A `file:` URI, or for a relative path a relative reference.
pub fn uri(path: &Path) -> String {
    let text = with_slashes(path);
    let scheme = match path.is_absolute() {
        true if text.starts_with('/') => "file://",
        true => "file:///",
        false => "",
    };
    let escaped = text.bytes().map(|byte| match byte {
        b'/' | b'-' | b'.' | b'_' | b'~' | b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' => {
            char::from(byte).to_string()
        }
        _ => format!("%{byte:02X}"),
    });
    format!("{scheme}{}", escaped.collect::<String>())
}

fn with_slashes(path: &Path) -> String {
    path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/")
}

/// `text` on one line, with nothing in it that a terminal would obey.
fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}
