//! `leak-on-exception`: a lock is held across an `await`, a `yield` or a call that may raise, and
//! nothing releases it on that path. The repair is `with lock:`, or a release in `finally`.

use super::tenure::{Tenure, gives};
use super::{Suspect, leak};
use crate::diagnostic::{Code, Diagnostic};
use crate::flow::PathStep;
use crate::flow::graph::{Act, Cause, Op};
use crate::rules::witness::exit_of;

pub fn suspect(tenure: &Tenure, path: &[PathStep]) -> Option<Suspect> {
    let (graph, acquire) = (tenure.graph, *tenure.outstanding(path).first()?);
    let exit = exit_of(graph, path)?;
    let is_taken_in_clean_up = path[exit..].iter().any(|step| step.edge == acquire);
    // Where the function never means to release the lock, we cannot tell who should.
    let afterwards = graph.reachable([graph.ends(acquire).1], false);
    let is_callback = |edge| graph.act_on(tenure.id, edge).is_none();
    let mut endings =
        tenure.edges(gives).chain(tenure.handovers.iter().copied().filter(|&edge| is_callback(edge)));
    let is_scoped = graph.act_on(tenure.id, acquire) == Some(Act::Acquire { scoped: true, blocking: true });
    if is_scoped || is_taken_in_clean_up || !endings.any(|edge| afterwards.binary_search(&edge).is_ok()) {
        return None;
    }
    let when = match graph.edge(path[exit].edge).op {
        Op::Throw(Cause::Await) => "the task is cancelled, or what it awaits fails",
        Op::Throw(Cause::Yield) => "an exception arrives at the `yield`",
        _ => "a call raises",
    };
    let message = format!("`{}` stays held if {when}", tenure.name());
    leak::kept(
        tenure,
        Diagnostic::new(Code::LeakOnException, tenure.span(acquire), message),
        path,
        acquire,
        true,
    )
}
