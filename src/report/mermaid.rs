//! Each fault's path as a Mermaid sequence diagram, in a Markdown page that GitHub and GitLab draw.

use super::{Place, Report, summary};
use crate::diagnostic::{Diagnostic, Step, StepKind};
use crate::syntax::Project;
use indexmap::IndexSet;
use std::fmt::Write;

/// Who acts when no role does.
const LONE_ACTOR: &str = "code";
const FAULT_COLOUR: &str = "rgba(220, 50, 50, 0.2)";
/// Mermaid wraps a note to the width of its participants, which is too narrow, or not at all.
const LINE_LENGTH: usize = 48;

pub(super) fn render(report: &Report) -> String {
    let diagrams =
        report.findings().map(|(_, found)| format!("```mermaid\n{}```\n\n", diagram(report.project, found)));
    diagrams.chain([summary::render(report, false)]).collect()
}

fn diagram(project: &Project, found: &Diagnostic) -> String {
    let mut participants = IndexSet::new();
    let mut body: Vec<String> =
        found.witness.iter().map(|step| line(project, step, &mut participants)).collect();
    if participants.is_empty() {
        participants.insert(LONE_ACTOR);
    }
    let headline = format!("{}: {} at {}", found.code.name(), found.message, Place::of(project, found.span));
    let everyone =
        if participants.len() > 1 { format!("P0,P{}", participants.len() - 1) } else { "P0".to_owned() };
    body.push(highlighted(format!("Note over {everyone}: {}", label(&headline))));
    let heads = participants
        .iter()
        .enumerate()
        .map(|(number, name)| format!("participant P{number} as {}", label(name)));
    heads.chain(body).fold("sequenceDiagram\n".to_owned(), |text, line| text + "    " + &line + "\n")
}

/// A message is an arrow to the other role. A lock, or a channel with no known other end, has a column of its own.
fn line<'a>(project: &Project, step: &'a Step, participants: &mut IndexSet<&'a str>) -> String {
    let mut column = |name: &'a str| format!("P{}", participants.insert_full(name).0);
    let actor = column(step.actor.as_deref().unwrap_or(LONE_ACTOR));
    let text = label(&format!("{} (line {})", step.text, Place::of(project, step.span).line));
    match (step.kind, step.peer.as_deref(), step.channel.as_deref()) {
        (StepKind::Send, Some(other), _) | (StepKind::Send, None, Some(other)) => {
            format!("{actor}-){}: {text}", column(other))
        }
        (StepKind::Receive, None, Some(channel)) => format!("{}--){actor}: {text}", column(channel)),
        (StepKind::Blocked, ..) => highlighted(format!("Note over {actor}: {text}")),
        _ => format!("Note over {actor}: {text}"),
    }
}

fn highlighted(line: String) -> String {
    format!("rect {FAULT_COLOUR}\n        {line}\n    end")
}

/// Whatever Mermaid, Markdown or HTML could take for syntax is written as a character code.
fn label(text: &str) -> String {
    let (mut label, mut column) = (String::new(), 0);
    for word in super::printable(text).replace('`', "").split_whitespace() {
        let length = word.chars().count();
        if column > 0 {
            let is_full = column + length >= LINE_LENGTH;
            label.push_str(if is_full { "<br>" } else { " " });
            column = if is_full { 0 } else { column + 1 };
        }
        column += length;
        for character in word.chars() {
            match character.is_alphanumeric() || ".,_()?!/".contains(character) {
                true => label.push(character),
                false => _ = write!(label, "#{};", u32::from(character)),
            }
        }
    }
    label
}
