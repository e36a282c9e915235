//! How a failure to merge is worded: who cannot tell, what they would do either way, and which
//! `select` to add.

use super::View;
use super::graph::{Action, Decision, DecisionKind, Graph, NodeId};
use super::merge::Unmerged;
use crate::choreography::program::DefinitionId;
use crate::diagnostic::{Code, Diagnostic, Range};

pub fn unmergeable(view: &View, owner: Option<DefinitionId>, graph: &Graph, fault: &Unmerged) -> Diagnostic {
    let choice = graph.node(fault.choice);
    let Action::Hidden(Decision { kind, deciders }) = choice.action else {
        return tangled(view, choice.origin);
    };
    let names = &view.program.names;
    let (me, decider) = (names.name(view.me), names.list(deciders));
    let (code, message, advice) = match kind {
        DecisionKind::If => {
            (Code::Unmergeable, "which way this `if` goes", "in each branch, the `else` or what follows too")
        }
        DecisionKind::Match => (
            Code::Unmergeable,
            "which case of this `match` is taken",
            "in each case, with a `case _` for the rest",
        ),
        DecisionKind::Loop => {
            (Code::Unmergeable, "when this loop ends", "at the start of each round, and again after the loop")
        }
        DecisionKind::Exception { involves_others } => {
            let code = if involves_others { Code::Unsupported } else { Code::Unmergeable };
            (code, "whether an exception is caught here", "in each handler, and in an `else`")
        }
    };
    let mut diagnostic =
        Diagnostic::new(code, choice.origin.in_file(view.file), format!("{me} cannot tell {message}"))
            .label(format!("only {decider} {}", if deciders.is_several() { "know" } else { "knows" }));
    let (one, other) = (fault.conflict.0, fault.conflict.1);
    for (node, way) in [(one, "one way"), (other, "the other way")] {
        diagnostic = match describe(graph, node) {
            (what, true) => {
                diagnostic.related(graph.node(node).origin.in_file(view.file), format!("{way}, {me} {what}"))
            }
            (what, false) => diagnostic.note(format!("{way}, {me} {what}")),
        };
    }
    if let Some(Action::Receive { label, .. }) = fault.shared_label.map(|node| &graph.node(node).action) {
        let label = label.pattern.spelling(view.source);
        return diagnostic.help(format!("both ways select `{label}`; give each a label of its own"));
    }
    if [one, other].iter().any(|&node| matches!(graph.node(node).action, Action::Do { is_shared: true, .. }))
    {
        let example = deciders.first().map_or("A", |role| names.name(role));
        diagnostic = diagnostic.note(format!("a variable with no role is set by every role that uses it; `@ {example}()` on its value keeps it at {example}"));
    }
    let teller = deciders.first().unwrap_or(view.me);
    let owners: Vec<_> = std::iter::successors(owner, |id| view.program.definitions.get(id)?.parent)
        .map(Some)
        .chain([None])
        .collect();
    let mut channels = owners
        .iter()
        .flat_map(|owner| view.program.channels.iter().filter(move |channel| channel.owner == *owner));
    let teller_name = names.name(teller);
    diagnostic.help(match channels.find(|channel| channel.senders.contains(teller) && channel.receivers.contains(view.me)) {
        Some(channel) => format!("tell {me} with `{}.select(Label.X @ {teller_name}())` {advice}", channel.name),
        None => format!("make a `Channel[Label, {teller_name}, {me}]`, and tell {me} with `select(Label.X @ {teller_name}())` {advice}"),
    })
}

pub fn tangled(view: &View, origin: Range) -> Diagnostic {
    let me = view.program.names.name(view.me);
    let first_line = view.source.line_range(view.source.line(origin.start));
    Diagnostic::new(
        Code::Unsupported,
        Range { end: origin.end.min(first_line.end), ..origin }.in_file(view.file),
        format!("{me}'s paths through this are too tangled to write as Python"),
    )
    .help(format!(
        "tell {me} of each choice with a `select` as soon as it is made, or move part of this into a function"
    ))
}

/// What a role does at `node`, and whether that has a place in the source.
fn describe(graph: &Graph, node: NodeId) -> (&'static str, bool) {
    match &graph.node(node).action {
        Action::End => ("has nothing more to do", false),
        Action::Again => ("goes round its loop again", false),
        Action::Leave { .. } => ("leaves its `with` or `try`", false),
        Action::Hidden(_) => ("goes straight on to this", true),
        Action::Receive { .. } => ("waits for this label", true),
        _ => ("has a part in this", true),
    }
}
