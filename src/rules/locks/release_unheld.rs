//! `release-unheld`: a lock is released twice, or after an acquire that failed. That raises, or lets go
//! of another thread's hold. The repair is one release for each acquire that succeeded.

use super::lock_use::{LockUse, gives, takes};
use super::{Doubt, Suspect};
use crate::diagnostic::{Code, Diagnostic};
use crate::flow::PathStep;
use crate::flow::graph::{Act, Exit, Family, Op};

pub fn suspect(used: &LockUse, path: &[PathStep]) -> Option<Suspect> {
    let (graph, name, mut acts) = (used.graph, used.name(), used.acts_along(path));
    let (release, act) = acts.pop()?;
    // That somebody holds it is no excuse where this path's own acquire has failed.
    let is_excused = !acts.iter().any(|&(_, act)| act == Act::Refused) || used.channel.kind.is_external;
    let earlier = acts
        .iter()
        .rev()
        .find(|&&(_, act)| gives(act) || act == Act::Refused || (act == Act::Peek && is_excused));
    let on_path = |wanted: &dyn Fn(Op) -> bool| path.iter().any(|step| wanted(graph.edge(step.edge).op));
    let chooses = path
        .iter()
        .map(|step| graph.edge(step.edge))
        .any(|edge| edge.frame == graph.edge(release).frame && matches!(edge.op, Op::Branch(_)));
    let (span, message, help, doubt) = match earlier {
        // The code has asked whether the lock is held, and acts on the answer.
        Some((_, Act::Peek)) => return None,

        Some(&(refusal, Act::Refused)) => {
            let frame = graph.edge(refusal).frame;
            let doubt = if graph.is_within(release, frame) {
                Doubt::Signal(None)
            } else {
                Doubt::Probe(graph.frame(frame).scope.id)
            };
            let help = "release it only where `acquire` has answered true";
            (used.span(release), format!("`{name}` is released after an acquire that failed"), help, doubt)
        }
        Some(_) if used.is_borrowed() && used.channel.kind.family != Family::Lock => return None,
        // A helper that only sometimes releases keeps a count that we cannot see.
        Some(&(first, _))
            if used.span(first) == used.span(release)
                && graph.edge(release).frame != used.run.top
                && chooses =>
        {
            return None;
        }
        Some(&(first, first_act)) => {
            // A `with` cannot help releasing, so the fault is the release inside it.
            let culprit =
                if act == (Act::Release { scoped: true }) && first_act != act { first } else { release };
            (
                used.span(culprit),
                format!("`{name}` is released twice"),
                "release it in one place only",
                Doubt::Surplus,
            )
        }
        None => {
            let after_taking = used.after(takes);
            used.edges(gives).find(|&twin| {
                used.span(twin) == used.span(release) && after_taking.binary_search(&twin).is_ok()
            })?;
            let is_exceptional = on_path(&|op| matches!(op, Op::Throw(_) | Op::Leave(Exit::Raise)));
            // A field may remember that an earlier call took the lock.
            if !is_exceptional
                && on_path(
                    &|op| matches!(op, Op::Assume(variable, ..) if graph.variables[variable.index()].volatile),
                )
            {
                return None;
            }
            let help = if is_exceptional {
                "acquire it just before the `try`"
            } else {
                "release it only where it was acquired"
            };
            let doubt = if is_exceptional { Doubt::Signal(None) } else { Doubt::Callers };
            (
                used.span(release),
                format!("`{name}` is released on a path that never acquired it"),
                help,
                doubt,
            )
        }
    };
    used.suspect(Diagnostic::new(Code::ReleaseUnheld, span, message).help(help), path, false, doubt)
}
