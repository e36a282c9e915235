//! `settled-twice`: a future is given a second result or exception, which raises `InvalidStateError`.
//! The repair is to leave after the first, or to ask `done()`.

use super::breach::{Breach, USUAL};
use super::lock_use::LockUse;
use super::{Doubt, LockNotes};
use crate::diagnostic::{Code, Diagnostic};
use crate::flow::Reading;
use crate::flow::graph::{Act, Op};
use crate::usage::Action;

pub fn examine(used: &LockUse, notes: &mut LockNotes) {
    let graph = used.graph;
    if used.edges(|act| matches!(act, Act::Send { .. })).nth(1).is_none() {
        return;
    }
    let read = |edge| match (graph.act_on(used.id, edge), graph.edge(edge).op) {
        (Some(Act::Send { .. }), _) => Reading::Do(&[Action::Send]),
        (Some(Act::Peek), _) if used.after(|act| matches!(act, Act::Send { .. })).contains(&edge) => {
            Reading::Cut
        }
        // Another round may have another future.
        (_, Op::Repeat(_) | Op::Stop(_)) => Reading::Cut,
        (_, Op::Dispatch) if used.acts.iter().any(|&(act, _)| used.span(act) == used.span(edge)) => {
            Reading::Cut
        }
        _ => Reading::Silent,
    };
    for breach in used.breaches("0 & !", &[], &read, USUAL, notes).unwrap_or_default() {
        let Breach::Overrun(path, _) = breach else { continue };
        let mut between =
            path.iter().skip_while(|step| step.action.is_none()).map(|step| graph.edge(step.edge).op);
        let may_replace = |op| match op {
            Op::Assign(variable, _) => graph.variables[variable.index()].volatile,
            _ => matches!(op, Op::Opaque | Op::Suspend) && used.channel.object.is_some(),
        };
        let Some(last) = path.last().filter(|_| used.channel.is_fresh || !between.any(may_replace)) else {
            continue;
        };
        let diagnostic = Diagnostic::new(
            Code::SettledTwice,
            used.span(last.edge),
            format!("`{}` is settled a second time", used.name()),
        )
        .help("leave after the first result or exception, or ask `done()` first");
        notes.suspects.extend(used.suspect(diagnostic, &path, false, Doubt::None));
    }
}
