//! Statements with blocks. A role that decides one keeps it; for any other it is a hidden choice.

use super::owing::always_jumps;
use super::{Builder, Enclosing};
use crate::choreography::RoleSet;
use crate::choreography::program::{Case, Kind, Otherwise, Statement, Steering, Summary, Swallows, Term};
use crate::diagnostic::Range;
use crate::projection::expression::Lifting;
use crate::projection::graph::{Action, Decision, DecisionKind, Node, NodeId};
use crate::projection::text::{Line, Text};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

impl Builder<'_, '_> {
    pub(super) fn compound(&mut self, statement: &Statement, next: NodeId) -> NodeId {
        let outer = std::mem::replace(&mut self.floor, NodeId(self.nodes.len() as u32));
        let entry = self.compound_nodes(statement, next);
        self.floor = outer;
        entry
    }

    fn compound_nodes(&mut self, statement: &Statement, next: NodeId) -> NodeId {
        let range = statement.range;
        match &statement.kind {
            Kind::If { test, body, orelse } => {
                let orelse = self.branch(orelse, next);
                let targets = [self.branch(body, next), orelse];
                if self.destination(targets[0]) == self.destination(targets[1])
                    && !statement.summary.workers().contains(self.view.me)
                {
                    return targets[0];
                }
                self.test(range, test, DecisionKind::If, targets)
            }
            Kind::Match { subject, cases, otherwise } => {
                self.match_statement(statement, subject, cases, *otherwise, next)
            }
            Kind::While { test, is_endless, body, orelse } => {
                self.head(range, body, orelse, next, |this, targets| {
                    if *is_endless { targets[0] } else { this.test(range, test, DecisionKind::Loop, targets) }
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
                self.after_lifted(lifting, heading, [body, orelse], |heading| Action::For { heading, again })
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
                let is_sure = *swallows == Swallows::Surely;
                let is_watched = *swallows == Swallows::Perhaps && self.owes(body);
                let after = if is_watched { self.fail_if_cut_short(range, body, next) } else { next };
                let entry = if is_watched {
                    self.watched(range, body, after)
                } else {
                    self.guarded(range, body, next)
                };
                let mut lifting = Lifting::new(self.view);
                let mut text = Text::from(if *is_async { "async with " } else { "with " })
                    .then(lifting.whole(&item.term));
                if let Some(target) = target {
                    text = text.then(" as ").then(lifting.in_place(target));
                }
                let heading =
                    Line::new(text, Range { end: target.as_ref().unwrap_or(&item.term).range.end, ..range });
                let targets = [entry].into_iter().chain((is_sure || is_watched).then_some(after));
                let guard = self.after_lifted(lifting, heading, targets, |heading| Action::Guard {
                    headings: vec![heading],
                    after,
                });
                if is_watched && !always_jumps(body) { self.set_owing(range, guard) } else { guard }
            }
            Kind::With { item, swallows, body, .. } => {
                let targets = [self.block(body, next)]
                    .into_iter()
                    .chain((*swallows == Swallows::Surely).then_some(next));
                let kind = DecisionKind::Exception { involves_others: false };
                let entry = self.hidden(heading(range, &item.term), kind, item.deciders, targets);
                self.help_with(&item.term, entry)
            }
            Kind::Try { .. } => self.try_statement(statement, next),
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
    fn test(&mut self, range: Range, test: &Steering, kind: DecisionKind, targets: [NodeId; 2]) -> NodeId {
        let origin = heading(range, &test.term);
        if !self.decides(test.deciders) {
            let choice = self.hidden(origin, kind, test.deciders, targets);
            return self.help_with(&test.term, choice);
        }
        let mut lifting = Lifting::new(self.view);
        let line = Line::new(lifting.whole(&test.term), origin);
        self.after_lifted(lifting, line, targets, |test| Action::If {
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
        let (origin, summary) = (heading(statement.range, &subject.term), statement.summary);
        let mut targets: Vec<NodeId> = cases.iter().rev().map(|case| self.branch(&case.body, next)).collect();
        targets.reverse();
        // Other roles count on one of the cases being taken, so a stray subject must not pass in silence.
        let is_relied_on = otherwise == Otherwise::Unexpected
            && subject.deciders.only().is_some()
            && summary.workers().is_several();
        if is_relied_on && self.decides(subject.deciders) {
            targets.push(self.lines(
                vec![Text::from("raise AssertionError(\"no case takes this value\")")],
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
        self.after_lifted(lifting, line, targets, |subject| Action::Match { subject, cases })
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
        let orelse = self.branch(orelse, next);
        let again = self.add(Action::Passage, [], range);
        let body = self.within(Enclosing::Loop { again, after: next }, |this| this.branch(body, again));
        let start = choose(self, [body, orelse]);
        let action =
            if self.is_idle { Action::Passage } else { Action::Head { last: NodeId(self.next_id().0 - 1) } };
        self.nodes[again.0 as usize] =
            Node { action, targets: SmallVec::from_slice(&[start]), origin: range, floor: self.floor };
        again
    }

    /// A block that a choice leads to. A label received in it has the rest of the block for its case.
    pub(super) fn branch(&mut self, block: &[Statement], next: NodeId) -> NodeId {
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

    pub(super) fn guarded(&mut self, range: Range, block: &[Statement], next: NodeId) -> NodeId {
        let leave = self.add(Action::Leave { is_jump: false }, [next], range);
        self.within(Enclosing::Guard, |this| this.block(block, leave))
    }

    pub(super) fn within(&mut self, enclosing: Enclosing, build: impl FnOnce(&mut Self) -> NodeId) -> NodeId {
        self.enclosing.push(enclosing);
        let entry = build(self);
        self.enclosing.pop();
        entry
    }

    pub(super) fn hidden(
        &mut self,
        origin: Range,
        kind: DecisionKind,
        deciders: RoleSet,
        targets: impl IntoIterator<Item = NodeId>,
    ) -> NodeId {
        let mut seen = FxHashSet::default();
        let (doomed, mut targets): (Vec<_>, Vec<_>) =
            (targets.into_iter().filter(|&target| seen.insert(self.destination(target))))
                .partition(|target| matches!(self.nodes[target.0 as usize].action, Action::Doomed(_)));
        targets.extend(doomed.first().filter(|_| targets.is_empty()));
        match targets[..] {
            [only] => only,
            _ => self.add_opener(Action::Hidden(Decision { kind, deciders }), targets, origin),
        }
    }

    /// This role's part in a term that another role evaluates, before `next`.
    pub(super) fn help_with(&mut self, term: &Term, next: NodeId) -> NodeId {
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
        targets: impl IntoIterator<Item = NodeId>,
        action: impl FnOnce(Line) -> Action,
    ) -> NodeId {
        let origin = heading.origin;
        let node = self.add_opener(action(heading.with_comments()), targets, origin);
        lifting
            .take_statements()
            .into_iter()
            .rev()
            .fold(node, |next, text| self.step(Line::new(text, origin), false, Some(next)))
    }

    /// A node that opens the compound statement at hand.
    pub(super) fn add_opener(
        &mut self,
        action: Action,
        targets: impl IntoIterator<Item = NodeId>,
        origin: Range,
    ) -> NodeId {
        let node = self.add(action, targets, origin);
        self.nodes[node.0 as usize].floor = self.floor;
        node
    }

    pub(super) fn decides(&self, deciders: RoleSet) -> bool {
        deciders.contains(self.view.me) && !self.is_idle
    }
}

/// A compound statement up to the end of `subject`.
fn heading(statement: Range, subject: &Term) -> Range {
    Range { end: subject.range.end, ..statement }
}
