//! Runs that never end. Some roles may go round for ever, as servers do, while another waits for ever.

use super::explore::{Link, Search};
use super::schedule::Schedule;
use super::{Event, Move};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::NodeIndex;
use petgraph::visit::EdgeRef;
use rustc_hash::FxHashSet;

pub enum Endless<'a> {
    /// From this state on, these threads wait.
    Starving(NodeIndex, Vec<Move<'a>>),
    /// A thread that does not move may only have been passed over.
    Unsure(Move<'a>),
}

/// What is amiss in a set of states that a finished `search` cannot leave.
pub fn find<'s, 'a>(
    search: &Search<'a, Schedule<'s, 'a>>,
    schedule: &Schedule<'s, 'a>,
) -> Option<Endless<'a>> {
    kosaraju_scc(&search.links)
        .into_iter()
        .filter(|component| component.len() > 1 || search.links.contains_edge(component[0], component[0]))
        .find_map(|component| {
            let members: FxHashSet<NodeIndex> = component.iter().copied().collect();
            let links = || component.iter().flat_map(|&node| search.links.edges(node));
            if !links().all(|link| members.contains(&link.target())) {
                return None;
            }
            let mover = |link: &Link| {
                if let Link::Step(Some(step)) = link { Some((step.role, step.thread)) } else { None }
            };
            let movers: FxHashSet<_> = links().filter_map(|link| mover(link.weight())).collect();
            let first = *component.iter().min()?;
            let pending: Vec<Move> = schedule.pending(search.state(first)).map(|(_, next)| next).collect();
            let is_still = |next: &Move| next.event.goes_on() && !movers.contains(&(next.role, next.thread));
            let still: Vec<Move> = pending.iter().copied().filter(is_still).collect();
            let could_move =
                |next: &Move| component.iter().any(|&node| schedule.is_enabled(search.state(node), next));
            let hides_moves = links().any(|link| !matches!(link.weight(), Link::Step(_)));
            let is_undecided = |next: &Move| {
                schedule.parties[next.role].options(search.state(first).roles[next.role]).len() > 1
            };
            if let Some(&next) =
                still.iter().find(|next| hides_moves || could_move(next) || is_undecided(next))
            {
                return Some(Endless::Unsure(next));
            }
            let is_freed =
                |next: &Move| matches!(next.event, Event::Fail | Event::Acquire { blocking: false, .. });
            (!still.is_empty() && !pending.iter().any(is_freed)).then_some(Endless::Starving(first, still))
        })
}
