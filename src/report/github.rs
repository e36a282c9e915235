//! Workflow commands, which GitHub Actions shows as annotations on the diff.

use super::{Place, Report, abridged, printable, summary};
use crate::diagnostic::{Diagnostic, Severity};
use crate::syntax::Project;

/// GitHub makes annotations of this many errors of a step, and as many warnings.
const MOST_SHOWN: usize = 10;
/// It cuts a long message short, and the help comes last.
const MOST_STEPS: usize = 20;

pub fn render(report: &Report) -> String {
    let annotations = report.findings().map(|(severity, found)| annotation(report.project, severity, found));
    let hidden = [&report.outcome.diagnostics, &report.outcome.warnings]
        .map(|all| all.len().saturating_sub(MOST_SHOWN));
    let notice = Some(hidden[0] + hidden[1]).filter(|&hidden| hidden > 0).map(|hidden| {
        format!("::notice title=pychoral::GitHub shows {MOST_SHOWN} annotations of a level. The log of this step has {hidden} more.\n")
    });
    // The verbose lines would put users' text where the runner looks for commands.
    annotations.chain(notice).chain([summary::render(report, false)]).collect()
}

fn annotation(project: &Project, severity: Severity, found: &Diagnostic) -> String {
    let (start, end) = (Place::of(project, found.span), Place::after(project, found.span));
    let end_column =
        if end.line == start.line { format!(",endColumn={}", end.column) } else { String::new() };
    // The log shows only the message, so that says where too.
    let mut lines = vec![format!("{start}: {}", found.message)];
    let steps = abridged(&found.witness, MOST_STEPS);
    lines.extend(
        steps.map(|(number, step)| format!("{number}. {}: {}", Place::of(project, step.span), step.text)),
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
