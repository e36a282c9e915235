//! Numbers for the channels that are made on the way. The runtime counts all that the same roles have
//! ever made. A search cannot afford that count where it depends on the path taken, so it is kept in
//! a range, or replaced by one that forgets the past. Both ends of a channel still get one number.

use super::Group;
use crate::flow::graph::*;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

/// With more ends of channels than this, their counts may combine in too many ways.
const MOST_COUNTED_ENDS: usize = 16;

pub struct Numbering<'a> {
    /// Turns from this one on are used again: when there have been as many more, and at each level of
    /// a recursion. With `None`, a turn is used again as soon as its channel has no further use.
    first_reused: Option<u32>,
    /// The names of the functions that take part in a recursion.
    recursive: FxHashSet<&'a str>,
}

/// One thread's numbers.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Turns {
    /// The turn of the next channel in each group.
    pub next: SmallVec<[(Group, u32); 1]>,
    /// The channels that may still be used.
    pub made: SmallVec<[(ChannelId, (Group, u32)); 1]>,
}

impl<'a> Numbering<'a> {
    /// For all the graphs of an entry point, of which `projected` come first.
    pub fn new(graphs: &[&'a Graph<'a>], projected: usize) -> Self {
        let made = |graph: &&Graph| graph.channels.iter().filter(|channel| channel.is_fresh).count();
        let recursive: FxHashSet<&str> = graphs.iter().flat_map(|graph| recursive_names(graph)).collect();
        let is_counted =
            !recursive.is_empty() || graphs[..projected].iter().map(made).sum::<usize>() <= MOST_COUNTED_ENDS;
        Self {
            first_reused: is_counted.then(|| graphs.iter().map(made).max().unwrap_or(0).max(1) as u32),
            recursive,
        }
    }

    /// Otherwise a channel that one end makes and never uses goes unnoticed.
    pub fn counts_every_channel(&self) -> bool {
        self.first_reused.is_some()
    }

    /// The level of recursion that `frame` belongs to.
    pub fn level(&self, graph: &Graph, frame: FrameId) -> Option<FrameId> {
        graph.stack(frame).find(|&frame| self.recursive.contains(graph.frame(frame).scope.name()))
    }

    pub fn restart(&self, turns: &mut Turns, group: Group) {
        *value_at(&mut turns.next, group) = self.first_reused.unwrap_or_default();
    }

    pub fn make(&self, turns: &mut Turns, channel: ChannelId, group: Group) {
        turns.made.retain(|made| made.0 != channel);
        let turn = match self.first_reused {
            Some(first) => {
                let next = value_at(&mut turns.next, group);
                std::mem::replace(next, if *next + 1 < 2 * first { *next + 1 } else { first })
            }
            None => {
                (0..).find(|&turn| turns.made.iter().all(|made| made.1 != (group, turn))).unwrap_or_default()
            }
        };
        turns.made.push((channel, (group, turn)));
        turns.made.sort_unstable();
    }
}

impl Turns {
    /// Gives the procedure's own names to the channels that are handed to it.
    pub fn hand_over(&mut self, graph: &Graph, call: EdgeId) {
        let before = self.made.clone();
        for StandIn { formal, actual, .. } in graph.stand_ins.iter().filter(|stand_in| stand_in.call == call)
        {
            self.made.retain(|made| made.0 != *formal);
            self.made.extend(before.iter().filter(|made| made.0 == *actual).map(|made| (*formal, made.1)));
        }
        self.made.sort_unstable();
    }
}

/// The functions between a procedure and an earlier call of the same function.
fn recursive_names<'a>(graph: &Graph<'a>) -> Vec<&'a str> {
    let bodies = graph.procedures.iter().flat_map(|procedure| graph.leaving(procedure.entry));
    let cycle = |edge: EdgeId| {
        let Op::Enter(body) = graph.edge(edge).op else { return None };
        let scopes: Vec<_> = graph.stack(body).map(|frame| graph.frame(frame).scope).collect();
        let length = scopes.iter().skip(1).position(|scope| scope.id == scopes[0].id)? + 1;
        Some(scopes.into_iter().take(length).map(|scope| scope.name()))
    };
    bodies.filter_map(cycle).flatten().collect()
}

/// The value of `key` in a sorted list, added if it is new.
pub fn value_at<A: smallvec::Array<Item = (K, V)>, K: Ord + Copy + 'static, V: Default>(
    list: &mut SmallVec<A>,
    key: K,
) -> &mut V {
    let position = list.binary_search_by_key(&key, |entry| entry.0).unwrap_or_else(|position| {
        list.insert(position, (key, V::default()));
        position
    });
    &mut list[position].1
}
