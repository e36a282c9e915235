//! The moves of endpoints, in words.

use crate::diagnostic::{Diagnostic, Span, Step, StepKind};
use crate::flow::graph::{Act, Constant, Op};
use crate::joint::{Event, Message, Move, Script};

/// Of a longer schedule, only the end is shown.
const MOST_STEPS: usize = 60;

pub fn span(script: &Script, step: &Move) -> Span {
    script.graph.edge(step.edge).span
}

/// The channel or lock of `step`, for use in a sentence.
pub fn channel(script: &Script, step: &Move) -> String {
    match (script.channel(step.edge).and_then(|channel| channel.name), script.peer(step.edge)) {
        (Some(name), _) => format!("`{name}`"),
        (None, Some(peer)) => format!("its channel with {peer}"),
        (None, None) => "a lock".to_owned(),
    }
}

/// Such as "sends `Stock.IN` on `answer`".
pub fn deed(script: &Script, step: &Move) -> String {
    let channel = channel(script, step);
    match (step.event, step.received) {
        (Event::Send(_, message), _) => format!("sends {} on {channel}", content(message)),
        (Event::Receive(_), Some(message)) => format!("receives {} on {channel}", content(message)),
        (Event::Receive(_), None) => match script.graph.edge(step.edge).op {
            Op::Act(_, Act::Receive { label: Some(_) }) => format!("waits for a label on {channel}"),
            _ => format!("waits for a value on {channel}"),
        },
        (Event::Acquire { .. }, _) => format!("acquires {channel}"),
        (Event::Release(_), _) => format!("releases {channel}"),
        (Event::Join(_), _) => "waits for its thread".to_owned(),
        (Event::Fail, _) => "fails".to_owned(),
        _ => "finishes".to_owned(),
    }
}

pub fn content(message: Message) -> String {
    match message {
        Message::Value => "a value".to_owned(),
        Message::Label(Constant::Member { class, name, .. }) => format!("`{class}.{name}`"),
        Message::Label(Constant::Str(text)) => format!("`{text:?}`"),
        Message::Label(Constant::Int(number)) => format!("`{number}`"),
        Message::Label(Constant::Bool(flag)) => format!("`{}`", if flag { "True" } else { "False" }),
        Message::Label(Constant::None) => "`None`".to_owned(),
    }
}

pub fn actor(script: &Script, step: &Move) -> String {
    if step.thread.is_some() { format!("a thread of {}", script.role) } else { script.role.to_owned() }
}

pub fn step(script: &Script, step: &Move) -> Step {
    let kind = match step.event {
        Event::Send(..) | Event::Release(_) => StepKind::Send,
        Event::Receive(_) | Event::Acquire { .. } => StepKind::Receive,
        _ => StepKind::End,
    };
    Step {
        actor: Some(script.role.to_owned()),
        peer: script.peer(step.edge).map(str::to_owned),
        channel: script.channel(step.edge).and_then(|channel| channel.name).map(str::to_owned),
        ..Step::new(kind, span(script, step), format!("{} {}", actor(script, step), deed(script, step)))
    }
}

pub fn with_witness(diagnostic: Diagnostic, mut steps: Vec<Step>) -> Diagnostic {
    match steps.len().saturating_sub(MOST_STEPS) {
        0 => diagnostic.witness(steps),
        earlier => diagnostic
            .witness(steps.split_off(earlier))
            .note(format!("{earlier} earlier steps are not shown")),
    }
}
