//! `held-across-await`: a coroutine blocks on a thread lock, and awaits while it holds it. The next task
//! that wants the lock stops the event loop, so the first never goes on. The repair is an `asyncio.Lock`.

use super::lock_use::{LockUse, waits};
use super::{Doubt, LockNotes};
use crate::diagnostic::{Code, Diagnostic};
use crate::flow::graph::{Family, Op};

pub fn examine(used: &LockUse, notes: &mut LockNotes) {
    let (graph, kind) = (used.graph, used.channel.kind);
    let is_for_threads = matches!(kind.family, Family::Lock | Family::ReentrantLock | Family::Semaphore)
        && !kind.is_async
        && !kind.is_external
        && used.channel.is_uniform;
    if !is_for_threads || used.is_unshared() || !used.has(waits) {
        return;
    }
    for path in used.held_at(&used.run.edges_with(|op| op == Op::Suspend), notes) {
        let blocks = |&edge: &_| graph.act_on(used.id, edge).is_some_and(waits);
        let Some(acquire) = used.outstanding(&path).into_iter().find(blocks) else { continue };
        let is_coroutine =
            |frame| graph.frame(frame).scope.function().is_some_and(|function| function.is_async);
        let Some((_, span)) = used.run.places(acquire).find(|&(frame, _)| is_coroutine(frame)) else {
            continue;
        };
        let message = format!("`{}` is a lock for threads, and is held across an `await`", used.name());
        let diagnostic = Diagnostic::new(Code::HeldAcrossAwait, span, message)
            .help("use an `asyncio.Lock`, or release this one before the `await`");
        notes.suspects.extend(used.suspect_at(diagnostic, &path, "gives way to other tasks", Doubt::None));
    }
}
