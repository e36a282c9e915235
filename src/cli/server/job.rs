//! One check of some files, as `check --usages` would make it if the open documents were saved.

use super::imports::{Names, imported_names};
use super::{guarded, places};
use crate::cli::config::Config;
use crate::cli::files::{self, Drafts};
use crate::cli::proving::Proving;
use crate::cli::reporting::Reporting;
use crate::cli::walk::{self, Exclusions};
use crate::cli::{Error, check};
use crate::diagnostic::{Diagnostic, FileId, Severity, Span};
use crate::report::{self, Report, Scope, Task};
use crate::rules::{self, Settings};
use crate::syntax::{Language, Project};
use lsp_types as lsp;
use std::collections::BTreeSet;
use std::path::PathBuf;

/// Of one witness.
const MOST_STEPS: usize = 100;

#[derive(Clone)]
pub struct Job {
    /// The workspace folder whose configuration holds, if the files lie in one.
    pub folder: Option<PathBuf>,
    /// At least one, unless the job is whole.
    pub files: Vec<PathBuf>,
    /// Whether to check all else in the folder too.
    pub is_whole: bool,
    pub drafts: Drafts,
}

pub struct Findings {
    pub job: Job,
    pub found: Result<Vec<Found>, Error>,
    /// Of each file, if the job was whole.
    pub imports: Vec<(PathBuf, Names)>,
}

pub struct Found {
    pub path: PathBuf,
    /// Every file that it mentions. An edit to any of them makes it stale.
    pub mentions: BTreeSet<PathBuf>,
    pub diagnostic: lsp::Diagnostic,
}

/// A job's files, read.
pub struct Opened<'a> {
    job: &'a Job,
    config: Config,
    pub project: Project,
    pub files: Vec<FileId>,
    pub settings: Settings,
    library_faults: Vec<Diagnostic>,
}

impl Job {
    pub fn run(&self) -> Findings {
        let mut imports = Vec::new();
        let found = guarded(|| {
            let opened = self.open()?;
            let (project, report) = (&opened.project, opened.report()?);
            imports.extend(opened.files.iter().filter(|_| self.is_whole).map(|&file| {
                (
                    project.location(file).to_owned(),
                    imported_names(project.location(file), &project.source(file).text),
                )
            }));
            Ok(report.findings().map(|(severity, fault)| found(project, severity, fault)).collect())
        });
        Findings { job: self.clone(), found: found.flatten(), imports }
    }

    pub fn open(&self) -> Result<Opened<'_>, Error> {
        let config =
            Config::discover(if self.folder.is_some() { self.folder.as_slice() } else { &self.files })?;
        let project = files::project_with(&config, self.folder.as_slice(), &self.drafts);
        for path in self.drafts.keys() {
            project.open(path);
        }
        let mut files: Vec<FileId> = self.files.iter().filter_map(|path| project.open(path)).collect();
        let (mut settings, library_faults) = Proving::default().settings(&project, &config)?;
        if self.is_whole {
            files.extend(
                walk::sources(&project, self.folder.as_slice(), &Exclusions::new(&config, &[])?).files,
            );
            files.sort_by_key(|&file| project.location(file));
            files.dedup();
        }
        settings.parse_all = files.len() == 1 || check::is_small(&project, &files);
        // However large the job, an open document shows its syntax errors.
        for &file in files.iter().filter(|&&file| self.drafts.contains_key(project.location(file))) {
            let _ = (project.source(file).language() == Language::Python).then(|| project.module(file));
        }
        Ok(Opened { job: self, config, project, files, settings, library_faults })
    }
}

impl Opened<'_> {
    pub fn report(&self) -> Result<Report<'_>, Error> {
        let mut outcome = rules::check(&self.project, &self.files, &self.settings);
        outcome.diagnostics.extend_from_slice(&self.library_faults);
        let is_whole_project =
            self.job.is_whole && self.job.folder.iter().any(|it| self.config.root.starts_with(it));
        let scope = Scope { task: Task::Usages, files: self.files.clone(), is_whole_project };
        Reporting::default().report(&self.project, &self.config, scope, outcome)
    }

    /// A project that reads what this one does, and has read nothing yet.
    pub fn reopen(&self) -> Project {
        files::project_with(&self.config, self.job.folder.as_slice(), &self.job.drafts)
    }
}

pub fn found(project: &Project, severity: Severity, fault: &Diagnostic) -> Found {
    let range = |span: Span| places::range(project.source(span.file), span.range);
    let steps = report::abridged(&fault.witness, MOST_STEPS)
        .map(|(number, step)| (step.span, format!("{number}. {}", step.text)));
    let related = steps.chain(fault.related.iter().map(|label| (label.span, label.text.clone())));
    let related = related.filter_map(|(span, message)| {
        let location = lsp::Location::new(places::uri(project.location(span.file))?, range(span));
        Some(lsp::DiagnosticRelatedInformation { location, message })
    });
    let notes = fault.label.iter().chain(&fault.notes).map(|note| format!("\nnote: {note}"));
    let advice: String = notes.chain(fault.help.iter().map(|help| format!("\nhelp: {help}"))).collect();
    let diagnostic = lsp::Diagnostic {
        range: range(fault.span),
        severity: Some(match severity {
            Severity::Error => lsp::DiagnosticSeverity::ERROR,
            Severity::Warning => lsp::DiagnosticSeverity::WARNING,
        }),
        code: Some(lsp::NumberOrString::String(fault.code.name().to_owned())),
        source: Some(env!("CARGO_PKG_NAME").to_owned()),
        message: fault.message.clone() + &advice,
        related_information: Some(related.collect()),
        ..lsp::Diagnostic::default()
    };
    let spans =
        fault.witness.iter().map(|step| step.span).chain(fault.related.iter().map(|label| label.span));
    let files: BTreeSet<FileId> = spans.chain([fault.span]).map(|span| span.file).collect();
    let path = |file| project.location(file).to_owned();
    Found { path: path(fault.span.file), mentions: files.into_iter().map(path).collect(), diagnostic }
}
