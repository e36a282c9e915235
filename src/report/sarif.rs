//! SARIF 2.1.0, for code scanning. A witness is a code flow, with one thread for each actor.

use super::{Place, Report};
use crate::diagnostic::{Code, Diagnostic, Severity, Span};
use crate::syntax::Project;
use serde_json::{Value, json};

const SCHEMA: &str =
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";

pub fn render(report: &Report) -> String {
    let results = report.findings().map(|(severity, found)| result(report.project, severity, found));
    let document = json!({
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
    format!("{document:#}\n")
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
    let related = found.related.iter().enumerate().map(|(id, label)| {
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
    result
}

fn thread_flows(project: &Project, found: &Diagnostic) -> Value {
    let mut threads: Vec<(Option<&str>, Vec<Value>)> = Vec::new();
    for (step, order) in found.witness.iter().zip(1..) {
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
    let scheme = match project.source(span.file).path.is_absolute() {
        true if start.path.starts_with('/') => "file://",
        true => "file:///",
        false => "",
    };
    let escaped = start.path.bytes().map(|byte| match byte {
        b'/' | b'-' | b'.' | b'_' | b'~' | b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' => {
            char::from(byte).to_string()
        }
        _ => format!("%{byte:02X}"),
    });
    json!({
        "artifactLocation": {"uri": format!("{scheme}{}", escaped.collect::<String>())},
        "region": {"startLine": start.line, "startColumn": start.column, "endLine": end.line, "endColumn": end.column},
    })
}
