//! Workflow commands, which GitHub Actions shows as annotations on the diff.

use super::{Place, Report, printable, summary};
use crate::diagnostic::{Diagnostic, Severity};
use crate::syntax::Project;

pub fn render(report: &Report) -> String {
    let annotations = report.findings().map(|(severity, found)| annotation(report.project, severity, found));
    // The verbose lines would put users' text where the runner looks for commands.
    annotations.chain([summary::render(report, false)]).collect()
}

fn annotation(project: &Project, severity: Severity, found: &Diagnostic) -> String {
    let (start, end) = (Place::of(project, found.span), Place::after(project, found.span));
    let end_column =
        if end.line == start.line { format!(",endColumn={}", end.column) } else { String::new() };
    // The log shows only the message, so that says where too.
    let mut lines = vec![format!("{start}: {}", found.message)];
    let steps = found.witness.iter().zip(1..);
    lines.extend(
        steps.map(|(step, number)| format!("{number}. {}: {}", Place::of(project, step.span), step.text)),
    );
    lines.extend(found.notes.iter().map(|note| format!("note: {note}")));
    lines.extend(found.help.iter().map(|help| format!("help: {help}")));
    let message: Vec<String> = lines.iter().flat_map(|line| line.lines()).map(data).collect();
    format!(
        "::{} title=pychoral ({}),file={},line={},col={}{end_column}::{}\n",
        severity.name(),
        found.code.name(),
        property(&start.path),
        start.line,
        start.column,
        message.join("%0A"),
    )
}

fn data(text: &str) -> String {
    printable(&text.replace('%', "%25").replace('\r', "%0D").replace('\n', "%0A"))
}

fn property(text: &str) -> String {
    data(text).replace(':', "%3A").replace(',', "%2C")
}
