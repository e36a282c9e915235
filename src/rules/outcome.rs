//! All that a check found and proved, as data.

use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::Project;

#[derive(Debug, Default)]
pub struct Outcome {
    pub diagnostics: Vec<Diagnostic>,
    /// What may be meant, and so fails no check unless it is selected.
    pub warnings: Vec<Diagnostic>,
    /// One row for each declared usage and each entry point that must follow it.
    pub usages: Vec<UsageResult>,
    /// Choreography files that project.
    pub choreographies: usize,
    /// Generators that are well typed.
    pub generators: usize,
    /// Networks that have no deadlock when they get no input.
    pub networks: usize,
    /// Endpoint files that an audit found no fault with.
    pub endpoints: usize,
    /// Questions about undeclared locks and queues that were answered: one a function and lock.
    pub disciplines: usize,
    /// The operations on locks and queues that were understood, and the calls that lead to them.
    pub checked: Vec<Span>,
    pub skipped: Vec<Skip>,
}

#[derive(Debug)]
pub struct UsageResult {
    pub channel: String,
    /// `None` outside choreographies.
    pub role: Option<String>,
    pub entry: String,
    pub declared: String,
    pub span: Span,
    pub answer: Answer,
    /// `search` or `ilp`.
    pub method: &'static str,
    /// Whether the proof was checked again in exact arithmetic.
    pub certified: bool,
    /// Lines for `--verbose`: the invariants of the proof, or the constraint that was decided.
    pub explanation: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    Holds,
    Violated,
    Unknown,
}

/// An undeclared lock or queue that could not be followed through a function.
#[derive(Debug)]
pub struct Skip {
    pub span: Span,
    pub reason: String,
}

impl Outcome {
    /// Moves every place from generated endpoints to where the user wrote it.
    pub fn relocate(&mut self, project: &Project) {
        self.diagnostics.iter_mut().for_each(|diagnostic| diagnostic.relocate(|span| project.origin(span)));
        let places = self
            .usages
            .iter_mut()
            .map(|row| &mut row.span)
            .chain(self.skipped.iter_mut().map(|skip| &mut skip.span));
        places.chain(&mut self.checked).for_each(|span| *span = project.origin(*span));
    }
    pub fn absorb(&mut self, other: Outcome) {
        self.diagnostics.extend(other.diagnostics);
        self.warnings.extend(other.warnings);
        self.usages.extend(other.usages);
        self.choreographies += other.choreographies;
        self.generators += other.generators;
        self.networks += other.networks;
        self.endpoints += other.endpoints;
        self.disciplines += other.disciplines;
        self.checked.extend(other.checked);
        self.skipped.extend(other.skipped);
    }
}
