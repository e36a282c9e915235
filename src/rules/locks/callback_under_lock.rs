//! `callback-under-lock`: an object calls what its users supplied while it holds a lock that its public
//! methods take, so a callback that uses the object waits for itself. The repair is to copy the callbacks
//! under the lock, and call them after it.

use super::lock_use::LockUse;
use super::{Doubt, LockNotes};
use crate::diagnostic::{Code, Diagnostic};
use crate::flow::graph::Op;

pub fn examine(used: &LockUse, notes: &mut LockNotes) {
    if !used.is_exclusive() || used.channel.is_fresh {
        return;
    }
    for path in used.held_at(&used.run.edges_with(|op| op == Op::Callback), notes) {
        let Some(call) = path.last().map(|last| last.edge) else { continue };
        let message = format!("this calls its users' code while holding `{}`", used.name());
        let diagnostic = Diagnostic::new(Code::CallbackUnderLock, used.span(call), message)
            .help("take what is needed under the lock, and make the call after it");
        notes.suspects.extend(used.suspect_at(diagnostic, &path, "calls back", Doubt::Private));
    }
}
