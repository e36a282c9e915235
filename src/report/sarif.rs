//! SARIF 2.1.0, for code scanning. A witness is a code flow, with one thread for each actor.

use super::{Place, Report, abridged, uri};
use crate::diagnostic::{Code, Diagnostic, Severity, Span};
use crate::repair::{Edit, Repair};
use crate::syntax::Project;
use serde_json::{Value, json};

const SCHEMA: &str =
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";

/// GitHub refuses a run with more results. It shows no more steps or places than these, and refuses ten
/// times as many.
const MOST_RESULTS: usize = 25_000;
const MOST_STEPS: usize = 1_000;
const MOST_PLACES: usize = 100;

pub fn render(report: &Report) -> String {
    let results = report.findings().take(MOST_RESULTS).enumerate().map(|(index, (severity, found))| {
        let mut result = result(report.project, severity, found);
        if let Some(repair) = report.repair_of(index) {
            result["fixes"] = json!([fix(report.project, repair)]);
        }
        result
    });
    let mut document = json!({
        "$schema": SCHEMA,
        "version": "2.1.0",
        "runs": [{
            "tool": {"driver": {
                "name": env!("CARGO_PKG_NAME"),
                "version": env!("CARGO_PKG_VERSION"),
                "rules": Value::from_iter(Code::ALL.iter().map(|&code| rule(code))),
            }},
            "columnKind": "unicodeCodePoints",
            "results": Value::from_iter(results),
        }],
    });
    if let left_out @ 1.. = report.findings().skip(MOST_RESULTS).count() {
        let text = format!("{left_out} more results are left out; `--format json` lists them all");
        let notice = json!({"level": "warning", "message": {"text": text}});
        document["runs"][0]["invocations"] =
            json!([{"executionSuccessful": true, "toolExecutionNotifications": [notice]}]);
    }
    format!("{document:#}\n")
}

fn fix(project: &Project, repair: &Repair) -> Value {
    let part = |edit: &Edit, name| location(project, edit.range.in_file(repair.file))[name].take();
    let replacement =
        |edit| json!({"deletedRegion": part(edit, "region"), "insertedContent": {"text": edit.text}});
    json!({
        "description": message(&repair.title),
        "artifactChanges": [{
            "artifactLocation": part(&repair.edits[0], "artifactLocation"),
            "replacements": Value::from_iter(repair.edits.iter().map(replacement)),
        }],
    })
}

fn rule(code: Code) -> Value {
    json!({
        "id": code.name(),
        "shortDescription": {"text": code.summary()},
        "fullDescription": {"text": code.summary()},
        "help": {"text": code.page(), "markdown": code.page()},
    })
}

fn result(project: &Project, severity: Severity, found: &Diagnostic) -> Value {
    let notes = found.notes.iter().map(|note| format!("\nnote: {note}"));
    let advice: String = notes.chain(found.help.iter().map(|help| format!("\nhelp: {help}"))).collect();
    let related = found.related.iter().take(MOST_PLACES - 1).enumerate().map(|(id, label)| {
        json!({"id": id, "physicalLocation": location(project, label.span), "message": message(&label.text)})
    });
    let mut result = json!({
        "ruleId": found.code.name(),
        "level": severity.name(),
        "message": message(&(found.message.clone() + &advice)),
        "locations": [{"physicalLocation": location(project, found.span)}],
        "relatedLocations": Value::from_iter(related),
    });
    if !found.witness.is_empty() {
        result["codeFlows"] = json!([{"threadFlows": thread_flows(project, found)}]);
    }
    if let left_out @ 1.. = found.witness.len().saturating_sub(MOST_STEPS) {
        result["codeFlows"][0]["message"] = message(&format!("{left_out} steps in the middle are left out"));
    }
    result
}

fn thread_flows(project: &Project, found: &Diagnostic) -> Value {
    let mut threads: Vec<(Option<&str>, Vec<Value>)> = Vec::new();
    for (order, step) in abridged(&found.witness, MOST_STEPS) {
        let actor = step.actor.as_deref();
        let entry = json!({
            "executionOrder": order,
            "location": {"physicalLocation": location(project, step.span), "message": message(&step.text)},
        });
        match threads.iter_mut().find(|thread| thread.0 == actor) {
            Some(thread) => thread.1.push(entry),
            None => threads.push((actor, vec![entry])),
        }
    }
    let flow = |(actor, steps)| match actor {
        Some(actor) => json!({"id": actor, "locations": steps}),
        None => json!({"locations": steps}),
    };
    threads.into_iter().map(flow).collect()
}

/// In a message, braces mark placeholders and square brackets mark links.
fn message(text: &str) -> Value {
    let text = text.replace('{', "{{").replace('}', "}}");
    let could_link = text.contains("](");
    json!({"text": if could_link { text.replace('[', "\\[").replace(']', "\\]") } else { text }})
}

fn location(project: &Project, span: Span) -> Value {
    let (start, end) = (Place::of(project, span), Place::after(project, span));
    json!({
        "artifactLocation": {"uri": uri(&project.source(span.file).path)},
        "region": {"startLine": start.line, "startColumn": start.column, "endLine": end.line, "endColumn": end.column},
    })
}
