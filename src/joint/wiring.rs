//! Which channel of one graph is which channel of another. The runtime pairs channels by their roles
//! and the order in which they are made, and so do we wherever the making is in sight. A channel that
//! is handed in goes by its path from the receiver, a parameter or a module variable.

use super::Doubt;
use super::turns::Numbering;
use crate::diagnostic::Span;
use crate::effects::Part;
use crate::flow::graph::*;
use crate::syntax::tree::Expr;
use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// A channel or lock, as every role knows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Wire {
    pub group: Group,
    /// How many of the group were made before it.
    pub turn: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Group {
    /// One channel that is there from the start, or all that the same roles make on the way.
    Channels(usize),
    /// A test of a constant that several roles make.
    Test(usize),
}

pub struct Wiring<'a> {
    keys: IndexSet<Key<'a>>,
    numbering: Rc<Numbering<'a>>,
}

/// One role's graph, wired.
pub struct Script<'a> {
    pub role: &'a str,
    pub graph: &'a Graph<'a>,
    pub(super) is_projected: bool,
    pub(super) numbering: Rc<Numbering<'a>>,
    /// The groups in which each level of a recursion makes channels.
    pub(super) restarts: FxHashSet<(FrameId, Group)>,
    pub(super) edges: Vec<EdgeId>,
    pub(super) shared_tests: FxHashMap<EdgeId, Group>,
    /// A shared test of the projection that the edit has not kept as it was.
    pub(super) rewritten_test: Option<Span>,
    groups: Vec<Option<Group>>,
    paths: FxHashMap<&'a [String], ChannelId>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Key<'a> {
    Given(&'a [String]),
    /// The so-manieth of its sort among the fields of the object at this path.
    Field(&'a [String], Sort<'a>, usize),
    Made(Sort<'a>),
    /// A lock between one role's threads.
    Private(&'a str, ChannelId),
}

/// Whether it is a lock, and its roles in alphabetical order.
type Sort<'a> = (bool, Vec<&'a str>);

impl<'a> Wiring<'a> {
    /// Each projected part, and each edited one. An edited part comes with its projection's position.
    pub fn scripts(
        projected: &[(&'a str, &'a Part<'a>)],
        edited: &[(usize, &'a Part<'a>)],
    ) -> (Vec<Script<'a>>, Vec<Script<'a>>) {
        let parts = projected.iter().map(|each| each.1).chain(edited.iter().map(|each| each.1));
        let graphs: Vec<&Graph> = parts.map(|part| &part.graph).collect();
        let mut wiring =
            Self { keys: IndexSet::new(), numbering: Rc::new(Numbering::new(&graphs, projected.len())) };
        let models: Vec<Script> =
            projected.iter().map(|&(role, part)| wiring.script(role, part, None)).collect();
        let edit = |&(position, part): &(usize, _)| {
            wiring.script(models[position].role, part, Some(&models[position]))
        };
        let edits = edited.iter().map(edit).collect();
        (models, edits)
    }

    fn script(&mut self, role: &'a str, part: &'a Part<'a>, model: Option<&Script<'a>>) -> Script<'a> {
        let graph = &part.graph;
        let edges = graph.reachable([graph.start], true);
        let mut groups = vec![None; graph.channels.len()];
        let mut earlier: FxHashMap<(&[String], Sort), usize> = FxHashMap::default();
        for address in part.addresses.iter().filter(|address| is_shared(graph.channel(address.channel))) {
            let (channel, group) = (graph.channel(address.channel), &mut groups[address.channel.index()]);
            let namesake = model.and_then(|model| Some((model, *model.paths.get(&address.path[..])?)));
            let owner = &address.path[..address.path.len() - 1];
            let is_made_in_sight = |channel: &Channel| !channel.is_given && !owner.is_empty();
            *group = match namesake {
                Some((model, twin))
                    if !is_made_in_sight(channel) || !is_made_in_sight(model.graph.channel(twin)) =>
                {
                    model.group(twin)
                }
                _ if group.is_some() => continue,
                _ if is_made_in_sight(channel) => {
                    let count = earlier.entry((owner, sort(channel))).or_default();
                    *count += 1;
                    Some(self.group(Key::Field(owner, sort(channel), *count)))
                }
                _ => Some(self.group(Key::Given(&address.path))),
            };
        }
        let conditions: FxHashSet<ChannelId> = acts(graph, &edges)
            .filter(|(_, _, act)| matches!(act, Act::Wait { .. }))
            .map(|(_, id, _)| id)
            .collect();
        for ((channel, group), id) in graph.channels.iter().zip(&mut groups).zip((0..).map(ChannelId)) {
            let is_one_lock =
                channel.kind.family == Family::Lock && !channel.is_element && !conditions.contains(&id);
            if is_shared(channel) && channel.is_fresh {
                *group = Some(self.group(Key::Made(sort(channel))));
            } else if !is_shared(channel) && is_one_lock && !graph.threads.is_empty() {
                *group = Some(self.group(Key::Private(role, id)));
            }
        }
        let restart = |&edge: &EdgeId| {
            let Edge { op: Op::Make(id), frame, .. } = *graph.edge(edge) else { return None };
            Some((self.numbering.level(graph, frame)?, groups[id.index()]?))
        };
        let restarts = edges.iter().filter_map(restart).collect();
        let paths = part.addresses.iter().map(|address| (&address.path[..], address.channel)).collect();
        Script {
            role,
            graph,
            is_projected: model.is_none(),
            numbering: Rc::clone(&self.numbering),
            restarts,
            shared_tests: FxHashMap::default(),
            rewritten_test: None,
            edges,
            groups,
            paths,
        }
    }

    fn group(&mut self, key: Key<'a>) -> Group {
        Group::Channels(self.keys.insert_full(key).0)
    }
}

impl<'a> Script<'a> {
    pub(super) fn group(&self, channel: ChannelId) -> Option<Group> {
        self.groups[channel.index()]
    }

    /// The channel that `edge` acts on.
    pub fn channel(&self, edge: EdgeId) -> Option<&'a Channel<'a>> {
        match self.graph.edge(edge).op {
            Op::Act(channel, _) => Some(self.graph.channel(channel)),
            _ => None,
        }
    }

    /// The role at the other end of the channel that `edge` acts on.
    pub fn peer(&self, edge: EdgeId) -> Option<&'a str> {
        let channel = self.channel(edge).filter(|channel| channel.kind.family == Family::Message)?;
        roles(channel).find(|&role| role != self.role).or(roles(channel).next())
    }

    /// Whether the receive at `edge` reads what `sender` writes to its channel.
    pub fn reads_from(&self, edge: EdgeId, sender: &str) -> bool {
        sender != self.role || self.peer(edge) == Some(self.role)
    }

    /// What it does to wired channels and locks.
    pub(super) fn acts(&self) -> impl Iterator<Item = (EdgeId, Group, Act<'a>)> {
        acts(self.graph, &self.edges)
            .filter_map(|(edge, channel, act)| Some((edge, self.group(channel)?, act)))
    }

    pub fn has_messages(&self) -> bool {
        !self.graph.unseen.messages.is_empty()
            || self.acts().any(|(_, _, act)| matches!(act, Act::Send { .. } | Act::Receive { .. }))
    }

    /// Where it may act on a channel unseen. A channel that goes out of sight in `model` too is only
    /// passed on, since a choreography gives none to code that is no part of it.
    pub fn blind_spot(&self, model: &Script) -> Option<Doubt> {
        let mut excused: Vec<Group> = model.losses().into_iter().map(|(_, group)| group).collect();
        let mut is_new = |group: &Group| {
            let twin = excused.iter().position(|other| other == group);
            twin.map(|twin| excused.swap_remove(twin)).is_none()
        };
        let loss = self.losses().into_iter().find(|(_, group)| is_new(group));
        let unseen = &self.graph.unseen;
        let spots = [
            (unseen.messages.first().copied(), "it is not known which channel this is"),
            (loss.map(|(edge, _)| self.graph.edge(edge).span), "a channel goes where it cannot be followed"),
            (unseen.truncated, "this call could not be followed"),
            (unseen.loose_join, "it is not known which of the threads this is"),
        ];
        spots.into_iter().find_map(|(span, why)| Some(Doubt::At(span?, why)))
    }

    pub(super) fn disagreement(&self) -> Option<Doubt> {
        Some(Doubt::At(
            self.rewritten_test?,
            "other roles make this test too, and the endpoint has rewritten it",
        ))
    }

    /// Where it makes channels of a sort more or less often than `model`, if its turns do not show that.
    pub(super) fn odd_making(&self, model: &Script) -> Option<Doubt> {
        let makings = |script: &Script| {
            let made = script.edges.iter().map(|&edge| script.graph.edge(edge)).filter_map(|edge| match edge
                .op
            {
                Op::Make(id) if is_shared(script.graph.channel(id)) => Some((script.group(id)?, edge.span)),
                _ => None,
            });
            made.collect::<Vec<_>>()
        };
        let both = (!self.numbering.counts_every_channel()).then(|| [self, model].map(makings))?;
        let count = |side: usize, group| both[side].iter().filter(|made| made.0 == group).count();
        let &(_, span) = both.iter().flatten().find(|made| count(0, made.0) != count(1, made.0))?;
        Some(Doubt::At(
            span,
            "the projection makes another number of these, and they are paired by their order",
        ))
    }

    fn losses(&self) -> Vec<(EdgeId, Group)> {
        let graph = self.graph;
        let lost = |edge: EdgeId| match graph.edge(edge).op {
            Op::Act(channel, Act::Escape { kept: false }) | Op::Delegate { channel, .. } => vec![channel],
            Op::Defer { start, .. } => {
                acts(graph, &graph.reachable([start], true)).map(|(_, channel, _)| channel).collect()
            }
            _ => Vec::new(),
        };
        let shared = |edge| {
            lost(edge)
                .into_iter()
                .filter(|&id| is_shared(graph.channel(id)))
                .filter_map(move |id| Some((edge, self.group(id)?)))
        };
        self.edges.iter().copied().flat_map(shared).collect()
    }
}

fn acts<'g, 'a>(
    graph: &'g Graph<'a>,
    edges: &'g [EdgeId],
) -> impl Iterator<Item = (EdgeId, ChannelId, Act<'a>)> + 'g {
    edges.iter().filter_map(|&edge| match graph.edge(edge).op {
        Op::Act(channel, act) => Some((edge, channel, act)),
        _ => None,
    })
}

/// Whether it is one of pychoral's own, which join roles.
pub(super) fn is_shared(channel: &Channel) -> bool {
    match channel.kind.family {
        Family::Message => true,
        Family::Lock | Family::Semaphore => !channel.roles.is_empty(),
        _ => false,
    }
}

fn roles<'a>(channel: &Channel<'a>) -> impl Iterator<Item = &'a str> + use<'a> {
    let payloads = usize::from(channel.kind.family == Family::Message);
    channel.roles.iter().skip(payloads).filter_map(|role: &Expr| role.last_name().or(role.as_str()))
}

fn sort<'a>(channel: &Channel<'a>) -> Sort<'a> {
    let mut roles: Vec<&str> = roles(channel).collect();
    roles.sort_unstable();
    (channel.kind.family != Family::Message, roles)
}
