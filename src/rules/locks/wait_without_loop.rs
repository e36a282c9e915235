//! `wait-without-loop`: a condition's `wait` stands under an `if`, whose test is not made again. What was
//! waited for may be undone before the lock is back. The repair is `while`, or `wait_for`.

use super::lock_use::{LockUse, gives, takes};
use super::{Doubt, LockNotes};
use crate::diagnostic::{Code, Diagnostic};
use crate::flow::Reading;
use crate::flow::graph::{Act, Op};
use crate::usage::Action;

pub fn examine(used: &LockUse, notes: &mut LockNotes) {
    let graph = used.graph;
    let waits: Vec<_> = used.edges(|act| act == Act::Wait { is_timed: false }).collect();
    for path in used.held_at(&waits, notes) {
        let Some(wait) = path.last().map(|last| last.edge) else { continue };
        let is_test = |edge| {
            matches!(graph.edge(edge).op, Op::Branch(_)) && graph.is_within(wait, graph.edge(edge).frame)
        };
        let mut held =
            path.iter().rev().take_while(|step| !graph.act_on(used.id, step.edge).is_some_and(takes));
        let read = |edge| match graph.edge(edge).op {
            Op::Repeat(_) | Op::Throw(_) => Reading::Cut,
            _ if is_test(edge) => Reading::Cut,
            _ if graph.act_on(used.id, edge).is_some_and(gives) => Reading::Do(&[Action::Send]),
            _ => Reading::Silent,
        };
        let is_chosen = held.any(|step| is_test(step.edge) && graph.edge(step.edge).op == Op::Branch(true));
        if is_chosen && used.can_act_from(graph.ends(wait).1, &read) {
            let message = format!("the test is not made again after this wait on `{}`", used.name());
            let diagnostic = Diagnostic::new(Code::WaitWithoutLoop, used.span(wait), message)
                .help("write `while` for `if`, or use `wait_for`");
            notes.suspects.extend(used.suspect_at(diagnostic, &path, "waits", Doubt::None));
        }
    }
}
