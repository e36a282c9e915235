//! `self-deadlock`: a lock that is not re-entrant is taken by the thread that holds it, which then waits
//! for itself. The repair is a helper that expects the lock to be held, or an `RLock`.

use super::lock_use::{LockUse, gives};
use super::{Doubt, Suspect};
use crate::diagnostic::{Code, Diagnostic};
use crate::flow::PathStep;
use crate::flow::graph::Act;

pub fn suspect(used: &LockUse, path: &[PathStep]) -> Option<Suspect> {
    let [.., first, second] = used.outstanding(path)[..] else { return None };
    let act = |edge| used.graph.act_on(used.id, edge);
    let is_by_hand = |edge| matches!(act(edge), Some(Act::Acquire { scoped: false, .. }));
    let is_blocking = matches!(act(second), Some(Act::Acquire { blocking: true, .. }));
    // Taking a lock twice is also how a thread waits for another one to release it.
    let waits_for_signal = is_by_hand(first)
        && is_by_hand(second)
        && (!used.has(gives) || (used.channel.is_fresh && used.has(|act| matches!(act, Act::Escape { .. }))));
    let is_another_lock = first == second && used.channel.is_element;
    if !is_blocking || waits_for_signal || is_another_lock {
        return None;
    }
    let message = format!(
        "`{}` is acquired again by the {} that holds it",
        used.name(),
        if used.channel.kind.is_async { "task" } else { "thread" }
    );
    let help = match used.channel.kind.is_async {
        true => "move the inner work to a helper that expects the lock to be held",
        false => "move the inner work to a helper that expects the lock to be held, or use an `RLock`",
    };
    let diagnostic = Diagnostic::new(Code::SelfDeadlock, used.span(second), message).help(help);
    used.suspect(diagnostic, path, false, Doubt::Signal(Some(used.span(first))))
}
