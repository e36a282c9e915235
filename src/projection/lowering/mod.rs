//! From a body's statements to one role's [`Graph`], last statement first.

mod attempt;
mod compound;
mod owing;

use crate::choreography::RoleSet;
use crate::choreography::program::{Form, Kind, Label, Statement, Term};
use crate::diagnostic::Range;
use crate::projection::expression::Lifting;
use crate::projection::graph::{Action, Awaited, END, Graph, Node, NodeId};
use crate::projection::text::{Line, Text};
use crate::projection::{Projector, RAISE_PEER_FAILED, View};

pub fn graph<'s>(
    projector: &mut Projector,
    view: &View,
    statements: impl DoubleEndedIterator<Item = &'s Statement>,
) -> Graph {
    let mut builder =
        Builder { projector, view, nodes: Vec::new(), enclosing: Vec::new(), is_idle: false, floor: END };
    builder.add(Action::End, [], Range::default());
    let entry = statements.rev().fold(END, |next, statement| builder.statement(statement, next));
    Graph { nodes: builder.nodes, entry }
}

struct Builder<'b, 'p> {
    projector: &'b mut Projector<'p>,
    view: &'b View<'b>,
    nodes: Vec<Node>,
    enclosing: Vec<Enclosing>,
    /// Under a hidden choice that gives this role nothing to do, where only the jumps matter to it.
    is_idle: bool,
    /// The lowest node of the compound statement at hand.
    floor: NodeId,
}

#[derive(Clone, Copy)]
enum Enclosing {
    Loop { again: NodeId, after: NodeId },
    Guard,
}

impl Builder<'_, '_> {
    fn block(&mut self, block: &[Statement], next: NodeId) -> NodeId {
        block.iter().rev().fold(next, |next, statement| self.statement(statement, next))
    }

    /// Gives the node at which the statement starts.
    fn statement(&mut self, statement: &Statement, next: NodeId) -> NodeId {
        let (me, range, summary) = (self.view.me, statement.range, statement.summary);
        if statement.is_refused || matches!(statement.kind, Kind::Faulty) {
            return self.add(Action::Faulty, [next], range);
        }
        let has_work = summary.workers().contains(me);
        let is_compound = statement.blocks().next().is_some();
        if is_compound && !has_work && !summary.jumps() && !summary.raisers.contains(me) {
            return next;
        }
        let outer = self.is_idle;
        self.is_idle |= is_compound && !has_work && summary.blind.contains(me);
        let entry = if is_compound { self.compound(statement, next) } else { self.simple(statement, next) };
        self.is_idle = outer;
        entry
    }

    fn simple(&mut self, statement: &Statement, next: NodeId) -> NodeId {
        let (me, range) = (self.view.me, statement.range);
        let mut lifting = Lifting::new(self.view);
        let (text, next) = match &statement.kind {
            Kind::Simple(term) if term.holders.contains(me) => (Some(lifting.value(term)), Some(next)),
            Kind::Select(term, label)
                if let Form::Message(message) = &term.form
                    && message.receiver == me =>
            {
                return self.receive(lifting, term, &message.value, label, next);
            }
            Kind::Select(term, label)
                if let Form::Message(message) = &term.form
                    && message.sender == me
                    && label.goes_by_name =>
            {
                (Some(lifting.send_instead(term.range, message, quoted(label))), Some(next))
            }
            Kind::Simple(term) | Kind::Effect(term) | Kind::Select(term, _) => {
                ((lifting.effects(term), None).1, Some(next))
            }
            Kind::Parallel(pairs) => (parallel_assignment(&mut lifting, self.view, pairs), Some(next)),
            Kind::Return(Some(value), holders) if holders.contains(me) => {
                (Some(Text::from("return ").then(lifting.whole(value))), None)
            }
            Kind::Return(value, _) => {
                value.iter().for_each(|value| lifting.effects(value));
                (None, Some(self.return_nothing(range)))
            }
            Kind::Raise(term, raisers) if raisers.contains(me) && !self.is_idle => {
                (Some(lifting.value(term)), None)
            }
            Kind::Raise(term, raisers) => {
                let line = Line::new(self.doom(&mut lifting, term, *raisers), range);
                (None, Some(self.add(Action::Doomed(line), [], range)))
            }
            Kind::Break => (None, Some(self.jump(range, |(_, after)| Some(after)))),
            Kind::Continue => (None, Some(self.jump(range, |(again, _)| Some(again)))),
            Kind::Import(import) => {
                let lines = self.projector.import(self.view, import);
                return self.lines(lines, range, false, Some(next));
            }
            Kind::Define(id) => {
                let code = self.projector.definition(self.view, *id);
                return if code.is_empty() { next } else { self.add(Action::Define(code), [next], range) };
            }
            _ => (None, Some(next)),
        };
        let lines = lifting.take_statements().into_iter().chain(text).collect();
        self.lines(lines, range, statement.summary.shared.contains(me), next)
    }

    fn return_nothing(&mut self, range: Range) -> NodeId {
        let way_out = self.jump(range, |_| None);
        self.add(Action::Return, [way_out], range)
    }

    /// Leads out through any guards, to where `in_loop` says of the nearest loop or else to the end.
    fn jump(&mut self, range: Range, in_loop: fn((NodeId, NodeId)) -> Option<NodeId>) -> NodeId {
        let mut guards = 0;
        let target = self.enclosing.iter().rev().find_map(|enclosing| match *enclosing {
            Enclosing::Loop { again, after } => in_loop((again, after)),
            Enclosing::Guard => (guards += 1, None).1,
        });
        (0..guards)
            .fold(target.unwrap_or(END), |next, _| self.add(Action::Leave { is_jump: true }, [next], range))
    }

    fn receive(
        &mut self,
        mut lifting: Lifting,
        term: &Term,
        sent: &Term,
        label: &Label,
        next: NodeId,
    ) -> NodeId {
        let call = Line::new(lifting.whole(term), term.range);
        let pattern = match label.spelt_out {
            _ if label.goes_by_name => quoted(label),
            Some(value) => Text::copied(value),
            None => lifting.value(sent),
        };
        let label = Awaited { identity: label.identity.clone(), pattern };
        let node = self.add(Action::Receive { call, label }, [next], term.range);
        self.lines(lifting.take_statements(), term.range, false, Some(node))
    }

    /// What a role does once it knows that another is about to raise.
    fn doom(&self, lifting: &mut Lifting, term: &Term, raisers: RoleSet) -> Text {
        let is_bare = self.view.source.slice(term.range) == "raise";
        if term.holders.contains(self.view.me) && !is_bare {
            return lifting.value(term);
        }
        lifting.effects(term);
        let raiser = raisers.first().map_or("", |raiser| self.view.actual_name(raiser));
        Text::from(format!("{}\"{raiser}\", \"{raiser} raised an exception\")", RAISE_PEER_FAILED))
    }

    fn lines(&mut self, texts: Vec<Text>, origin: Range, is_shared: bool, next: Option<NodeId>) -> NodeId {
        let count = texts.len();
        let line =
            |(index, text)| Line { leads: index == 0, trails: index + 1 == count, ..Line::new(text, origin) };
        let entry = texts
            .into_iter()
            .enumerate()
            .map(line)
            .rev()
            .fold(next, |next, line| Some(self.step(line, is_shared, next)));
        entry.unwrap_or(END)
    }

    fn step(&mut self, line: Line, is_shared: bool, next: Option<NodeId>) -> NodeId {
        let origin = line.origin;
        self.add(Action::Do { line, is_shared }, next, origin)
    }

    fn add(&mut self, action: Action, targets: impl IntoIterator<Item = NodeId>, origin: Range) -> NodeId {
        let id = self.next_id();
        self.nodes.push(Node { action, targets: targets.into_iter().collect(), origin, floor: id });
        id
    }

    /// Where `id` leads, past any `return`.
    fn destination(&self, id: NodeId) -> NodeId {
        let node = &self.nodes[id.0 as usize];
        if matches!(node.action, Action::Return) { node.targets[0] } else { id }
    }

    fn next_id(&self) -> NodeId {
        NodeId(self.nodes.len() as u32)
    }
}

fn quoted(label: &Label) -> Text {
    Text::from(format!("\"{}\"", label.name))
}

/// The pairs of `a, b = x, y` that this role has.
fn parallel_assignment(lifting: &mut Lifting, view: &View, pairs: &[(Term, Term)]) -> Option<Text> {
    let is_mine = |target: &Term| target.holders.contains(view.me);
    let texts = lifting.in_order(pairs.iter().map(|(target, value)| (value, is_mine(target))));
    let values = pairs
        .iter()
        .zip(texts)
        .filter_map(|((_, value), text)| Some(lifting.bracketed(value, text?)))
        .collect::<Vec<_>>();
    let mut targets = Vec::new();
    for (target, _) in pairs {
        if is_mine(target) { targets.push(lifting.in_place(target)) } else { lifting.effects(target) }
    }
    (!targets.is_empty()).then(|| Text::joined(targets, ", ").then(" = ").then(Text::joined(values, ", ")))
}
