//! One thread of an entry point.

use crate::diagnostic::Span;
use crate::flow::graph::*;
use crate::rules::examine::Case;
use crate::syntax::outline::ScopeId;

/// The entry point's own thread, or one that it starts.
pub struct Run<'r, 'a> {
    pub case: &'r Case<'r, 'a>,
    pub start: NodeId,
    pub edges: Vec<EdgeId>,
    /// The frame of the function that is run.
    pub top: FrameId,
}

impl<'r, 'a> Run<'r, 'a> {
    pub fn new(case: &'r Case<'r, 'a>, start: NodeId) -> Self {
        let (graph, edges) =
            (case.graph, case.graph.reachable_by([start], false, |edge| case.graph.edge(edge).is_evident));
        let entered = edges
            .iter()
            .find_map(|&edge| if let Op::Enter(frame) = graph.edge(edge).op { Some(frame) } else { None });
        let is_module = start == graph.start && case.entry.scope.function().is_none();
        Self { case, start, edges, top: entered.filter(|_| !is_module).or(graph.root).unwrap_or(FrameId(0)) }
    }

    pub fn is_thread(&self) -> bool {
        self.start != self.case.graph.start
    }

    /// Whether it is a finaliser or a signal handler.
    pub fn is_interruption(&self) -> bool {
        self.case.graph.interruptions.contains(&self.start)
            || (!self.is_thread() && self.case.entry.scope.name() == "__del__")
    }

    pub fn edges_with(&self, wanted: impl Fn(Op) -> bool) -> Vec<EdgeId> {
        self.edges.iter().copied().filter(|&edge| wanted(self.case.graph.edge(edge).op)).collect()
    }

    /// The place of `edge`, and then that of each call which leads to it.
    pub fn places(&self, edge: EdgeId) -> impl Iterator<Item = (FrameId, Span)> {
        let (graph, own) = (self.case.graph, self.case.graph.edge(edge));
        let caller = move |&(frame, _): &(FrameId, Span)| {
            graph.frame(frame).caller.filter(|_| frame != self.top && !graph.frame(frame).is_thread)
        };
        std::iter::successors(Some((own.frame, own.span)), caller)
    }

    pub fn function(&self) -> ScopeId {
        if self.is_thread() { self.case.graph.frame(self.top).scope.id } else { self.case.entry.scope.id }
    }

    /// The channels that the thread or callback of `edge` gives back without having taken them.
    pub fn given_back_by(&self, edge: EdgeId) -> Vec<ChannelId> {
        let graph = self.case.graph;
        let start = match graph.edge(edge).op {
            Op::Fork(thread) => graph.threads[thread.index()].start,
            Op::Defer { start, .. } => start,
            _ => return Vec::new(),
        };
        let (mut taken, mut given) = (Vec::new(), Vec::new());
        for inner in graph.reachable([start], true) {
            match graph.edge(inner).op {
                Op::Act(channel, Act::Acquire { .. } | Act::Receive { .. }) => taken.push(channel),
                Op::Act(channel, Act::Release { .. } | Act::TaskDone) if !taken.contains(&channel) => {
                    given.push(channel)
                }
                _ => {}
            }
        }
        given
    }
}
