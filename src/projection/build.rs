//! From a body's statements to one role's [`Graph`], last statement first.

use super::expression::Lifting;
use super::graph::{Action, Decision, DecisionKind, END, Graph, Node, NodeId};
use super::text::{Line, Text};
use super::{Projector, View};
use crate::choreography::RoleSet;
use crate::choreography::program::{Case, Form, Kind, Label, Otherwise, Statement, Steering, Summary, Term};
use crate::diagnostic::Range;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

pub fn graph<'s>(
    projector: &mut Projector,
    view: &View,
    statements: impl DoubleEndedIterator<Item = &'s Statement>,
) -> Graph {
    let mut builder = Builder { projector, view, nodes: Vec::new(), enclosing: Vec::new(), is_idle: false };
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
            Kind::Select(term, label) if matches!(&term.form, Form::Message(message) if message.receiver == me) =>
            {
                return self.receive(lifting, term, label, next);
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
                (None, Some(self.jump(range, |_| None)))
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

    fn compound(&mut self, statement: &Statement, next: NodeId) -> NodeId {
        let (range, floor) = (statement.range, self.next_id());
        match &statement.kind {
            Kind::If { test, body, orelse } => {
                let orelse = self.branch(orelse, next);
                let targets = [self.branch(body, next), orelse];
                if targets[0] == targets[1] && !statement.summary.workers().contains(self.view.me) {
                    return targets[0];
                }
                self.test(range, test, DecisionKind::If, targets, floor)
            }
            Kind::Match { subject, cases, otherwise } => {
                self.match_statement(statement, subject, cases, *otherwise, next)
            }
            Kind::While { test, is_endless, body, orelse } => {
                self.head(range, body, orelse, next, |this, targets| {
                    if *is_endless {
                        targets[0]
                    } else {
                        this.test(range, test, DecisionKind::Loop, targets, floor)
                    }
                })
            }
            Kind::For { is_async, target, iterable, body, orelse } if self.decides(iterable.deciders) => {
                let orelse = self.block(orelse, next);
                let again = self.add(Action::Again, [], range);
                let body =
                    self.within(Enclosing::Loop { again, after: next }, |this| this.branch(body, again));
                let mut lifting = Lifting::new(self.view);
                let (values, target) = (lifting.whole(&iterable.term), lifting.in_place(target));
                let text = Text::from(if *is_async { "async for " } else { "for " })
                    .then(target)
                    .then(" in ")
                    .then(values);
                let heading = Line::new(text, heading(range, &iterable.term));
                self.after_lifted(lifting, heading, floor, [body, orelse], |heading| Action::For {
                    heading,
                    again,
                })
            }
            Kind::For { iterable, body, orelse, .. } => {
                let origin = heading(range, &iterable.term);
                let choose = |this: &mut Self, targets| {
                    this.hidden(origin, DecisionKind::Loop, iterable.deciders, targets)
                };
                let head = self.head(range, body, orelse, next, choose);
                self.help_with(&iterable.term, head)
            }
            Kind::With { item, target, is_async, swallows, body } if item.deciders.contains(self.view.me) => {
                let body = self.guarded(range, body, next);
                let mut lifting = Lifting::new(self.view);
                let mut text = Text::from(if *is_async { "async with " } else { "with " })
                    .then(lifting.whole(&item.term));
                if let Some(target) = target {
                    text = text.then(" as ").then(lifting.in_place(target));
                }
                let heading =
                    Line::new(text, Range { end: target.as_ref().unwrap_or(&item.term).range.end, ..range });
                let targets = [body].into_iter().chain(swallows.then_some(next));
                self.after_lifted(lifting, heading, floor, targets, |heading| Action::Guard {
                    headings: vec![heading],
                    after: next,
                })
            }
            Kind::With { item, swallows, body, .. } => {
                let targets = [self.block(body, next)].into_iter().chain(swallows.then_some(next));
                let kind = DecisionKind::Exception { involves_others: false };
                let entry = self.hidden(heading(range, &item.term), kind, item.deciders, targets);
                self.help_with(&item.term, entry)
            }
            Kind::Try { deciders, body, handlers, orelse } => {
                self.try_statement(statement, *deciders, body, handlers, orelse, next)
            }
            Kind::Finally { body, finally } if Summary::of(finally).workers().contains(self.view.me) => {
                let last = self.guarded(range, finally, next);
                let targets = [self.guarded(range, body, next), last];
                let headings =
                    vec![Line { leads: true, ..Line::new("try", range) }, Line::new("finally", range)];
                self.add(Action::Guard { headings, after: next }, targets, range)
            }
            Kind::Finally { body, .. } => self.block(body, next),
            _ => next,
        }
    }

    /// A condition that leads to the first target if it holds.
    fn test(
        &mut self,
        range: Range,
        test: &Steering,
        kind: DecisionKind,
        targets: [NodeId; 2],
        floor: NodeId,
    ) -> NodeId {
        let origin = heading(range, &test.term);
        if !self.decides(test.deciders) {
            let choice = self.hidden(origin, kind, test.deciders, targets);
            return self.help_with(&test.term, choice);
        }
        let mut lifting = Lifting::new(self.view);
        let line = Line::new(lifting.whole(&test.term), origin);
        self.after_lifted(lifting, line, floor, targets, |test| Action::If {
            test,
            is_loop_test: kind == DecisionKind::Loop,
        })
    }

    fn match_statement(
        &mut self,
        statement: &Statement,
        subject: &Steering,
        cases: &[Case],
        otherwise: Otherwise,
        next: NodeId,
    ) -> NodeId {
        let (floor, origin, summary) =
            (self.next_id(), heading(statement.range, &subject.term), statement.summary);
        let mut targets: Vec<NodeId> = cases.iter().rev().map(|case| self.branch(&case.body, next)).collect();
        targets.reverse();
        // Other roles count on one of the cases being taken, so a stray subject must not pass in silence.
        let is_relied_on = otherwise == Otherwise::Unexpected
            && subject.deciders.only().is_some()
            && summary.workers().is_several();
        if is_relied_on && self.decides(subject.deciders) {
            targets.push(self.lines(
                vec![Text::from("assert False, \"no case takes this value\"")],
                origin,
                false,
                None,
            ));
        } else if otherwise != Otherwise::Impossible && !is_relied_on {
            targets.push(next);
        }
        if !self.decides(subject.deciders) {
            let choice = self.hidden(origin, DecisionKind::Match, subject.deciders, targets);
            return self.help_with(&subject.term, choice);
        }
        let mut lifting = Lifting::new(self.view);
        let line = Line::new(Text::from("match ").then(lifting.whole(&subject.term)), origin);
        let case = |Case { heading, guard, .. }: &Case| {
            let pattern = Text::from("case ").then(lifting.in_place(heading));
            let origin = Range { end: guard.as_ref().unwrap_or(heading).range.end, ..heading.range };
            let text = guard
                .iter()
                .fold(pattern, |pattern, guard| pattern.then(" if ").then(lifting.in_place(guard)));
            Line { trails: true, ..Line::new(text, origin) }
        };
        let cases = cases.iter().map(case).collect();
        self.after_lifted(lifting, line, floor, targets, |subject| Action::Match { subject, cases })
    }

    fn try_statement(
        &mut self,
        statement: &Statement,
        deciders: RoleSet,
        body: &[Statement],
        handlers: &[Case],
        orelse: &[Statement],
        next: NodeId,
    ) -> NodeId {
        let range = Range { end: statement.range.start + "try".len() as u32, ..statement.range };
        if !self.decides(deciders) {
            let orelse = self.branch(orelse, next);
            let mut targets: Vec<NodeId> =
                handlers.iter().rev().map(|handler| self.branch(&handler.body, next)).collect();
            targets.push(self.block(body, orelse));
            let involves_others =
                handlers.iter().any(|handler| Summary::of(&handler.body).workers().contains(self.view.me));
            return self.hidden(range, DecisionKind::Exception { involves_others }, deciders, targets);
        }
        let (mut headings, mut targets, mut passed) = (Vec::new(), Vec::new(), next);
        if !orelse.is_empty() {
            headings.push(Line::new("else", range));
            passed = self.guarded(range, orelse, next);
            targets.push(passed);
        }
        for handler in handlers.iter().rev() {
            headings.push(
                Line::new(Lifting::new(self.view).in_place(&handler.heading), handler.heading.range)
                    .with_comments(),
            );
            targets.push(self.guarded(range, &handler.body, next));
        }
        headings.push(Line::new("try", range).with_comments());
        targets.push(self.guarded(range, body, passed));
        headings.reverse();
        self.add(Action::Guard { headings, after: next }, targets.into_iter().rev(), range)
    }

    /// A loop whose rounds each start with what `choose` makes of its body and its way out.
    fn head(
        &mut self,
        range: Range,
        body: &[Statement],
        orelse: &[Statement],
        next: NodeId,
        choose: impl FnOnce(&mut Self, [NodeId; 2]) -> NodeId,
    ) -> NodeId {
        let floor = self.next_id();
        let orelse = self.branch(orelse, next);
        let again = self.add(Action::Passage, [], range);
        let body = self.within(Enclosing::Loop { again, after: next }, |this| this.branch(body, again));
        let start = choose(self, [body, orelse]);
        let action =
            if self.is_idle { Action::Passage } else { Action::Head { last: NodeId(self.next_id().0 - 1) } };
        self.nodes[again.0 as usize] =
            Node { action, targets: SmallVec::from_slice(&[start]), origin: range, floor };
        again
    }

    /// A block that a choice leads to. A label received in it has the rest of the block for its case.
    fn branch(&mut self, block: &[Statement], next: NodeId) -> NodeId {
        let floor = self.next_id();
        block.iter().rev().fold(next, |next, statement| {
            let first = self.nodes.len();
            let entry = self.statement(statement, next);
            if matches!(statement.kind, Kind::Select(..)) {
                self.nodes[first..].iter_mut().for_each(|node| node.floor = floor);
            }
            entry
        })
    }

    fn guarded(&mut self, range: Range, block: &[Statement], next: NodeId) -> NodeId {
        let leave = self.add(Action::Leave { is_jump: false }, [next], range);
        self.within(Enclosing::Guard, |this| this.block(block, leave))
    }

    fn within(&mut self, enclosing: Enclosing, build: impl FnOnce(&mut Self) -> NodeId) -> NodeId {
        self.enclosing.push(enclosing);
        let entry = build(self);
        self.enclosing.pop();
        entry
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

    fn hidden(
        &mut self,
        origin: Range,
        kind: DecisionKind,
        deciders: RoleSet,
        targets: impl IntoIterator<Item = NodeId>,
    ) -> NodeId {
        let mut seen = FxHashSet::default();
        let (doomed, mut targets): (Vec<_>, Vec<_>) =
            (targets.into_iter().filter(|&target| seen.insert(target)))
                .partition(|target| matches!(self.nodes[target.0 as usize].action, Action::Doomed(_)));
        targets.extend(doomed.first().filter(|_| targets.is_empty()));
        match targets[..] {
            [only] => only,
            _ => self.add(Action::Hidden(Decision { kind, deciders }), targets, origin),
        }
    }

    fn receive(&mut self, mut lifting: Lifting, term: &Term, label: &Label, next: NodeId) -> NodeId {
        let call = Line::new(lifting.whole(term), term.range);
        let node = self.add(Action::Receive { call, label: label.clone() }, [next], term.range);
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
        Text::from(format!("{}\"{raiser}\", \"{raiser} raised an exception\")", super::RAISE_PEER_FAILED))
    }

    /// This role's part in a term that another role evaluates, before `next`.
    fn help_with(&mut self, term: &Term, next: NodeId) -> NodeId {
        let mut lifting = Lifting::new(self.view);
        lifting.effects(term);
        lifting
            .take_statements()
            .into_iter()
            .rev()
            .fold(next, |next, text| self.step(Line::new(text, term.range), false, Some(next)))
    }

    /// A node with `heading`, after what was lifted out of that.
    fn after_lifted(
        &mut self,
        mut lifting: Lifting,
        heading: Line,
        floor: NodeId,
        targets: impl IntoIterator<Item = NodeId>,
        action: impl FnOnce(Line) -> Action,
    ) -> NodeId {
        let origin = heading.origin;
        let node = self.add(action(heading.with_comments()), targets, origin);
        self.nodes[node.0 as usize].floor = floor;
        lifting
            .take_statements()
            .into_iter()
            .rev()
            .fold(node, |next, text| self.step(Line::new(text, origin), false, Some(next)))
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

    fn decides(&self, deciders: RoleSet) -> bool {
        deciders.contains(self.view.me) && !self.is_idle
    }

    fn add(&mut self, action: Action, targets: impl IntoIterator<Item = NodeId>, origin: Range) -> NodeId {
        let id = self.next_id();
        self.nodes.push(Node { action, targets: targets.into_iter().collect(), origin, floor: id });
        id
    }

    fn next_id(&self) -> NodeId {
        NodeId(self.nodes.len() as u32)
    }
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

/// A compound statement up to the end of `subject`.
fn heading(statement: Range, subject: &Term) -> Range {
    Range { end: subject.range.end, ..statement }
}
