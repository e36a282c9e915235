//! Results as text. A [`Report`] puts an [`Outcome`] in a fixed order, and each [`Format`] is one
//! file that turns a report into a string. Nothing here reads or writes.

mod json;
mod summary;
pub mod text;

use crate::diagnostic::{Diagnostic, Span};
use crate::rules::Outcome;
use crate::syntax::Project;
use std::fmt;

pub struct Report<'a> {
    project: &'a Project,
    task: Task,
    /// How many files were found.
    files: usize,
    pub outcome: Outcome,
}

/// What was asked, which decides what a clean run may claim.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Task {
    Roles,
    Usages,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// Each fault with its source and the path that leads to it
    #[default]
    Text,
    /// One JSON object
    Json,
}

impl<'a> Report<'a> {
    pub fn new(project: &'a Project, task: Task, files: usize, mut outcome: Outcome) -> Self {
        put_in_order(project, &mut outcome.diagnostics);
        outcome.usages.sort_by_cached_key(|row| {
            (position(project, row.span), row.channel.clone(), row.role.clone(), row.entry.clone())
        });
        outcome.skipped.sort_by_cached_key(|skip| (position(project, skip.span), skip.reason.clone()));
        outcome.skipped.dedup_by(|a, b| a.span == b.span && a.reason == b.reason);
        Self { project, task, files, outcome }
    }

    pub fn render(&self, format: Format, verbose: bool) -> String {
        match format {
            Format::Text => text::render(self, verbose),
            Format::Json => json::render(self),
        }
    }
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

fn position(project: &Project, span: Span) -> (&std::path::Path, u32) {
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
        let path = source.path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/");
        Self { path, line: source.line(offset), column: source.column(offset) }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}:{}:{}", self.path, self.line, self.column)
    }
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
