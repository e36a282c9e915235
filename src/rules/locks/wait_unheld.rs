//! `wait-unheld`: `wait` or `notify` is called without the condition's lock, which raises
//! `RuntimeError`. The repair is to make the call inside `with condition:`.
//!
//! Both are read as a release and an acquire, which only a holder may do.

use super::lock_use::{LockUse, gives};
use super::{Doubt, Suspect};
use crate::diagnostic::{Code, Diagnostic};
use crate::flow::PathStep;
use crate::flow::graph::Act;

pub fn suspect(used: &LockUse, path: &[PathStep]) -> Option<Suspect> {
    let mut acts = used.acts_along(path);
    let (call, act) = acts.pop()?;
    if acts.iter().any(|&(_, act)| act == Act::Peek) {
        return None;
    }
    // Once this function has let go of the lock, or in a thread of its own, no caller holds it.
    let is_certain = used.run.is_thread() || acts.iter().any(|&(_, act)| gives(act) || act == Act::Refused);
    let message = format!(
        "`{}` is called without holding `{}`",
        if matches!(act, Act::Wait { .. }) { "wait" } else { "notify" },
        used.name()
    );
    let with = if used.channel.kind.is_async { "async with" } else { "with" };
    let diagnostic = Diagnostic::new(Code::WaitUnheld, used.span(call), message)
        .help(format!("call it inside `{with}` on the condition"));
    used.suspect(diagnostic, path, false, if is_certain { Doubt::None } else { Doubt::Callers })
}
