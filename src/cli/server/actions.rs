//! Code actions: the repairs for the faults on some lines, and comments that silence them.

use super::job::{Job, found};
use super::places;
use crate::cli::Error;
use crate::diagnostic::{Diagnostic, Severity};
use crate::repair::{self, Edit, Repairer};
use lsp_types as lsp;

pub fn actions(job: &Job, params: &lsp::CodeActionParams) -> Result<Vec<lsp::CodeAction>, Error> {
    let kind = lsp::CodeActionKind::QUICKFIX;
    if params.context.only.as_ref().is_some_and(|only| !only.contains(&kind)) {
        return Ok(Vec::new());
    }
    let opened = job.open()?;
    let (project, file, report) = (&opened.project, opened.files[0], opened.report()?);
    let source = project.source(file);
    let is_asked = |fault: &Diagnostic| {
        let range = places::range(source, fault.span.range);
        fault.span.file == file
            && range.start.line <= params.range.end.line
            && params.range.start.line <= range.end.line
    };
    let (severities, faults): (Vec<Severity>, Vec<Diagnostic>) = report
        .findings()
        .filter(|(_, fault)| is_asked(fault))
        .map(|(severity, fault)| (severity, fault.clone()))
        .unzip();
    let line_end = if job.drafts[&job.files[0]].contains("\r\n") { "\r\n" } else { "\n" };
    let action = |title, edits: &[Edit], mended: &[usize], is_preferred| {
        let edit = |edit: &Edit| {
            lsp::TextEdit::new(places::range(source, edit.range), edit.text.replace('\n', line_end))
        };
        let changes = [(params.text_document.uri.clone(), edits.iter().map(edit).collect())];
        lsp::CodeAction {
            title,
            kind: Some(kind.clone()),
            diagnostics: Some(
                mended.iter().map(|&at| found(project, severities[at], &faults[at]).diagnostic).collect(),
            ),
            edit: Some(lsp::WorkspaceEdit::new(changes.into())),
            is_preferred: Some(is_preferred),
            ..lsp::CodeAction::default()
        }
    };
    let repairs =
        Repairer { project, settings: &opened.settings, reopen: &|| opened.reopen() }.repairs(&faults);
    let mending = repairs.into_iter().map(|repair| action(repair.title, &repair.edits, &repair.faults, true));
    let silencing = faults.iter().enumerate().filter_map(|(index, fault)| {
        let title = format!("Ignore `{}` on this line", fault.code.name());
        Some(action(title, &[repair::ignore_comment(source, fault)?], &[index], false))
    });
    Ok(mending.chain(silencing).collect())
}
