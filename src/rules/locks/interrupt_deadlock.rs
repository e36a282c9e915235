//! `interrupt-deadlock`: a `__del__`, a weakref callback or a signal handler blocks on a lock that is not
//! re-entrant. It runs on whichever thread it interrupts, which may hold that lock. The repair is an
//! `RLock`, or a handler that only leaves a note.

use super::lock_use::{LockUse, waits};
use super::{Doubt, LockNotes};
use crate::diagnostic::{Code, Diagnostic};
use crate::flow::graph::Family;

pub fn examine(used: &LockUse, notes: &mut LockNotes) {
    let (channel, is_finaliser) = (used.channel, !used.run.is_thread());
    let is_plain = channel.kind.family == Family::Lock && !channel.kind.is_async && channel.is_uniform;
    // Whoever holds an object's own lock refers to the object, and so keeps it from being finalised.
    if !is_plain || used.is_unshared() || (is_finaliser && (channel.is_receivers || channel.is_fresh)) {
        return;
    }
    for path in used.paths_to(&used.edges(waits).collect::<Vec<_>>(), notes) {
        let Some(acquire) = path.last().map(|last| last.edge) else { continue };
        let handler = used.graph.frame(used.run.top).scope;
        let message = format!(
            "`{}` waits for `{}`, which the thread that it interrupts may hold",
            handler.name(),
            used.name()
        );
        let diagnostic = Diagnostic::new(Code::InterruptDeadlock, used.span(acquire), message)
            .help("use an `RLock`, or let the handler only leave a note for other code to act on");
        let callees = used.run.places(acquire).map(|(frame, _)| used.graph.frame(frame).scope.id).collect();
        notes.suspects.extend(used.suspect(diagnostic, &path, false, Doubt::Interrupts(callees)));
    }
}
