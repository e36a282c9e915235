//! `unread-message`: the endpoints can all finish with a message still in a channel.

use super::ensemble::Ensemble;
use super::schedule;
use crate::diagnostic::{Code, Diagnostic};
use crate::joint::{Event, Fault, Move, Script};

pub fn diagnostic(ensemble: &Ensemble, scripts: &[&Script], fault: &Fault) -> Option<Diagnostic> {
    let mut unread: Vec<&Move> = Vec::new();
    for step in &fault.schedule {
        let is_for_it = |send: &&Move| {
            send.event.wire() == step.event.wire()
                && scripts[step.role].reads_from(step.edge, scripts[send.role].role)
        };
        match step.event {
            Event::Send(..) => unread.push(step),
            Event::Receive(_) => _ = unread.remove(unread.iter().position(is_for_it)?),
            _ => {}
        }
    }
    let (&send, script) = unread.first().map(|send| (send, scripts[send.role]))?;
    let peer = script.peer(send.edge);
    let ending = fault.last.iter().filter(|done| Some(scripts[done.role].role) == peer);
    let steps = fault.schedule.iter().chain(ending).map(|step| schedule::step(scripts[step.role], step));
    let (actor, deed) = (schedule::actor(script, send), schedule::deed(script, send));
    let message = format!(
        "{actor} {deed} that {} may never read, in {}",
        peer.unwrap_or("the other end"),
        ensemble.title
    );
    let diagnostic = Diagnostic::new(Code::UnreadMessage, schedule::span(script, send), message)
        .help("the next receive on this channel would get it in place of the message that it expects");
    Some(schedule::with_witness(diagnostic, steps.collect()))
}
