//! The JSON report. Fields may be added, never removed or changed.

use super::{Place, Report, summary};
use crate::diagnostic::{Diagnostic, Step, StepKind};
use crate::repair::Repair;
use crate::rules::UsageResult;
use crate::syntax::Project;
use serde_json::{Value, json};

pub fn render(report: &Report, verbose: bool) -> String {
    let Report { project, outcome, .. } = report;
    let skips = outcome.skipped.iter();
    let mut document = json!({
        "version": 1,
        "diagnostics": Value::from_iter(outcome.diagnostics.iter().map(|found| diagnostic(project, found))),
        "warnings": Value::from_iter(outcome.warnings.iter().map(|found| diagnostic(project, found))),
        "usages": Value::from_iter(outcome.usages.iter().map(|row| usage(project, row))),
        "skipped": Value::from_iter(
            skips.map(|skip| placed(json!({"reason": skip.reason}), Place::of(project, skip.span)))
        ),
        "summary": {
            "files": report.scope.files.len(),
            "checked": outcome.usages.len() + outcome.disciplines,
            "skipped": outcome.skipped.len(),
            "silenced": report.silenced,
            "baselined": report.excused,
        },
    });
    for (index, fault) in document["diagnostics"].as_array_mut().into_iter().flatten().enumerate() {
        fault["fix"] = report.repair_of(index).map(|repair| fix(project, repair)).into();
    }
    if verbose {
        let mut places: Vec<Place> = outcome.checked.iter().map(|&span| Place::of(project, span)).collect();
        places.sort_by(|one, other| {
            (&one.path, one.line, one.column).cmp(&(&other.path, other.line, other.column))
        });
        let mut checked: Vec<Value> = places.into_iter().map(|place| placed(json!({}), place)).collect();
        checked.dedup();
        document["checked"] = checked.into();
    }
    format!("{document:#}\n")
}

fn fix(project: &Project, repair: &Repair) -> Value {
    let edits = repair.edits.iter().map(|edit| {
        let span = edit.range.in_file(repair.file);
        let end = Place::after(project, span);
        placed(
            json!({"text": edit.text, "end_line": end.line, "end_column": end.column}),
            Place::of(project, span),
        )
    });
    json!({"message": repair.title, "edits": Value::from_iter(edits)})
}

fn diagnostic(project: &Project, found: &Diagnostic) -> Value {
    let end = Place::after(project, found.span);
    let steps = || found.witness.iter();
    let related = found.related.iter();
    let fields = json!({
        "code": found.code.name(),
        "message": found.message,
        "end_line": end.line,
        "end_column": end.column,
        "label": found.label,
        "witness": Value::from_iter(steps().filter(|each| is_action(each)).map(|each| step(project, each))),
        "steps": Value::from_iter(steps().map(|each| step(project, each))),
        "related": Value::from_iter(
            related.map(|label| placed(json!({"message": label.text}), Place::of(project, label.span)))
        ),
        "notes": found.notes,
        "help": found.help,
    });
    placed(fields, Place::of(project, found.span))
}

fn is_action(step: &Step) -> bool {
    matches!(step.kind, StepKind::Receive | StepKind::Send | StepKind::End)
}

fn step(project: &Project, step: &Step) -> Value {
    let action = match step.kind {
        StepKind::Receive => "?",
        StepKind::Send => "!",
        StepKind::End => "end",
        StepKind::Blocked => "blocked",
        StepKind::Passage => "passage",
    };
    let fields =
        json!({"action": action, "message": step.text, "actor": step.actor, "channel": step.channel});
    placed(fields, Place::of(project, step.span))
}

fn usage(project: &Project, row: &UsageResult) -> Value {
    let fields = json!({
        "channel": row.channel,
        "role": row.role,
        "entry": row.entry,
        "declared": row.declared,
        "verdict": summary::verdict(row.answer),
        "method": row.method,
        "certified": row.certified,
    });
    placed(fields, Place::of(project, row.span))
}

fn placed(mut fields: Value, place: Place) -> Value {
    fields["path"] = place.path.into();
    fields["line"] = place.line.into();
    fields["column"] = place.column.into();
    fields
}
