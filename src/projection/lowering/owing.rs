//! An exception that a role swallows must not skip what it owes the others: a message, a jump, or work
//! that every role does. A flag is set until the last such step, and the role fails if it is still set.

use super::{Builder, Enclosing};
use crate::choreography::program::{Form, Kind, Nature, Position, Statement, Summary, Term, walk};
use crate::choreography::{Role, RoleSet};
use crate::diagnostic::Range;
use crate::projection::expression::Lifting;
use crate::projection::graph::{Action, NodeId};
use crate::projection::text::{Line, Text};

const CUT_SHORT: &str = "raise RuntimeError(\"an exception was swallowed, so this role is out of step\")";

#[derive(Clone, Copy, Default)]
pub struct OwnWork {
    pub anywhere: bool,
    pub before_a_message: bool,
}

impl OwnWork {
    fn add(&mut self, term: &Term, executors: RoleSet, me: Role) {
        let parts = term.parts(executors);
        parts.iter().for_each(|&(part, executors)| self.add(part, executors, me));
        match &term.form {
            Form::Local(_) if executors.contains(me) => {
                let is_assignment = parts.last().is_some_and(|(last, _)| last.position == Position::Fixed);
                self.anywhere |= term.nature > Nature::Lookup && !is_assignment;
            }
            Form::Message(message) if me == message.sender || me == message.receiver => {
                self.before_a_message |= self.anywhere;
            }
            Form::Call(call) if call.callers.contains(me) => {
                self.anywhere = true;
                self.before_a_message |= call.callers.is_several();
            }
            _ => {}
        }
    }
}

impl Builder<'_, '_> {
    /// Whether other roles count on this one to get through `block`, which can fail at it alone.
    pub(super) fn owes(&self, block: &[Statement]) -> bool {
        let summary = Summary::of(block);
        summary.located.contains(self.view.me) && block.iter().any(|statement| self.is_owed(statement))
    }

    /// What follows a `with` whose `body` is [`Self::watched`].
    pub(super) fn fail_if_cut_short(&mut self, range: Range, body: &[Statement], next: NodeId) -> NodeId {
        let origin = Range { end: range.start, ..range };
        if always_jumps(body) {
            return self.step(Line::new(CUT_SHORT, origin), false, None);
        }
        self.fail_if(self.owing_flag(), CUT_SHORT, origin, next)
    }

    pub(super) fn fail_if(
        &mut self,
        test: String,
        raise: &'static str,
        origin: Range,
        next: NodeId,
    ) -> NodeId {
        let failure = self.step(Line::new(raise, origin), false, None);
        let test = self.add(
            Action::If { test: Line::new(test, origin), is_loop_test: false },
            [failure, next],
            origin,
        );
        self.nodes[test.0 as usize].floor = failure;
        test
    }

    /// Where in `block` this role does something that could raise, beside sending and receiving.
    pub(super) fn own_work(&self, block: &[Statement]) -> OwnWork {
        let mut work = OwnWork::default();
        walk(block, &mut |statement| {
            if statement.blocks().next().is_some() || matches!(statement.kind, Kind::Raise(..)) {
                work.anywhere |= statement.summary.workers().contains(self.view.me);
                work.before_a_message |= work.anywhere && statement.summary.talks;
            }
            statement
                .terms()
                .into_iter()
                .for_each(|(term, executors)| work.add(term, executors, self.view.me));
        });
        work
    }

    /// The body of a guard, which clears the flag once nothing more is owed.
    pub(super) fn watched(&mut self, range: Range, block: &[Statement], next: NodeId) -> NodeId {
        let leave = self.add(Action::Leave { is_jump: false }, [next], range);
        let (flag, owed) = (self.owing_flag(), block.iter().rposition(|statement| self.is_owed(statement)));
        self.within(Enclosing::Guard, |this| {
            let Some(last) = owed.filter(|_| !always_jumps(block)) else { return this.block(block, leave) };
            let (statement, rest) = (&block[last], this.block(&block[last + 1..], leave));
            let paid = Text::from(format!("{flag} = False"));
            let entry = match &statement.kind {
                // What the role does with its last message may fail, and skip nothing.
                Kind::Simple(term)
                    if term.holders.only() == Some(this.view.me)
                        && !statement.is_refused
                        && this.ends_in_own_work(term) =>
                {
                    let mut lifting = Lifting::of_all_messages(this.view);
                    let own = lifting.value(term);
                    let mut lines = lifting.take_statements();
                    lines.extend(if lifting.has_left_a_message() { [own, paid] } else { [paid, own] });
                    this.lines(lines, statement.range, false, Some(rest))
                }
                _ => {
                    let paid = this.step(Line::new(paid, statement.range), false, Some(rest));
                    this.statement(statement, paid)
                }
            };
            this.block(&block[..last], entry)
        })
    }

    pub(super) fn set_owing(&mut self, range: Range, next: NodeId) -> NodeId {
        let text = format!("{} = True", self.owing_flag());
        self.step(Line::new(text, Range { end: range.start, ..range }), false, Some(next))
    }

    /// Numbered by depth, so that branches which are alike stay so.
    pub(super) fn owing_flag(&self) -> String {
        let guards = self.enclosing.iter().filter(|enclosing| matches!(enclosing, Enclosing::Guard));
        self.view.naming.owing(guards.count() + 1)
    }

    fn ends_in_own_work(&self, term: &Term) -> bool {
        let Form::Local(parts) = &term.form else { return false };
        !matches!(&parts[..], [value, .., target] if target.position == Position::Fixed && !matches!(value.form, Form::Local(_)))
    }

    fn is_owed(&self, statement: &Statement) -> bool {
        let (summary, me) = (statement.summary, self.view.me);
        (summary.talks && summary.workers().contains(me))
            || (summary.shared.contains(me) && summary.shared.is_several())
            || (summary.jumps() && self.view.roles.is_several())
    }
}

pub fn always_jumps(block: &[Statement]) -> bool {
    matches!(
        block.last().map(|last| &last.kind),
        Some(Kind::Return(..) | Kind::Raise(..) | Kind::Break | Kind::Continue)
    )
}
