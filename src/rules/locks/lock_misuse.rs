//! `lock-misuse`: a lock is used in a way that raises or guards nothing: `with` for `async with` or the
//! reverse, an `acquire()` that is never awaited, `with a and b`, or a new lock that nobody else can see.

use super::lock_use::{LockUse, gives, takes};
use super::{Doubt, LockNotes};
use crate::diagnostic::{Code, Diagnostic};
use crate::flow::graph::{Act, EdgeId, Misuse, Op};

/// Answers whether the lock is misused, in which case the other rules would only echo that.
pub fn examine(used: &LockUse, notes: &mut LockNotes) -> bool {
    let (graph, name) = (used.graph, used.name());
    let is_misuse = |act: Act| matches!(act, Act::Misuse(_));
    let is_made_here = used
        .run
        .edges
        .iter()
        .any(|&edge| graph.edge(edge).op == Op::Make(used.id) && graph.edge(edge).frame == used.run.top);
    // One that is handed to a callee may only satisfy its signature.
    let only_guards = used.acts.iter().all(|&(edge, act)| {
        graph.edge(edge).frame == used.run.top
            && (gives(act)
                || act == Act::Acquire { scoped: true, blocking: true }
                || used.has(gives) && takes(act))
    });
    let is_idle = is_made_here && used.is_unshared() && only_guards && !used.has(is_misuse);
    let probes: Vec<EdgeId> = match is_idle {
        true => used.edges(takes).take(1).collect(),
        false => used.edges(is_misuse).filter(|_| used.channel.is_uniform).collect(),
    };
    for path in used.paths_to(&probes, notes) {
        let Some(edge) = path.last().map(|last| last.edge) else { continue };
        let (message, help) = match graph.act_on(used.id, edge) {
            Some(Act::Misuse(Misuse::PlainWith)) => {
                (format!("`{name}` is a lock for tasks, so `with` raises"), "write `async with`")
            }
            Some(Act::Misuse(Misuse::AsyncWith)) => (
                format!("`{name}` is a lock for threads, so `async with` raises"),
                "write `with`, or use an `asyncio.Lock`",
            ),
            Some(Act::Misuse(Misuse::NotAwaited)) => (
                format!("this `acquire` is never awaited, so `{name}` is not taken"),
                "await it, or write `async with`",
            ),
            Some(Act::Misuse(Misuse::NotEntered)) => (
                format!("`{name}` is not taken, as `with` enters only what follows the `and`"),
                "put a comma in place of `and`",
            ),
            _ => (
                "this lock is new in each call, so it keeps nobody out".to_owned(),
                "make it once, where all its users can see it",
            ),
        };
        let diagnostic = Diagnostic::new(Code::LockMisuse, used.span(edge), message).help(help);
        notes.suspects.extend(used.suspect(diagnostic, &[], false, Doubt::None));
    }
    used.has(is_misuse)
}
