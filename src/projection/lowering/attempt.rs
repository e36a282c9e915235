//! A `try` with handlers. Only its catcher keeps it. For any other role, it is a hidden choice between the
//! handlers and the `else`; a peer comes to that choice after it has done all of its part in the body.

use super::Builder;
use super::owing::always_jumps;
use crate::choreography::program::{Exchange, Kind, Statement, Summary};
use crate::diagnostic::Range;
use crate::projection::NOT_FROM_PEER;
use crate::projection::expression::Lifting;
use crate::projection::graph::{Action, DecisionKind, NodeId};
use crate::projection::text::Line;

impl Builder<'_, '_> {
    pub(super) fn try_statement(&mut self, statement: &Statement, next: NodeId) -> NodeId {
        let Kind::Try { deciders, body, handlers, orelse, exchange } = &statement.kind else { return next };
        let range = Range { end: statement.range.start + "try".len() as u32, ..statement.range };
        let (me, names) = (self.view.me, &self.view.program.names);
        let exchange = exchange.as_ref().filter(|exchange| exchange.peer.is_some());
        if self.decides(*deciders) {
            return self.catch(statement, range, exchange, next);
        }
        let own = exchange.filter(|exchange| exchange.peer == Some(me));
        let orelse = self.branch(orelse, next);
        let is_seen = |index: &usize| own.is_none_or(|exchange| exchange.spares_the_peer(*index, names));
        let mut targets: Vec<NodeId> = (0..handlers.len())
            .rev()
            .filter(is_seen)
            .map(|index| self.branch(&handlers[index].body, next))
            .collect();
        let involves_others = exchange.is_none()
            && handlers.iter().any(|handler| Summary::of(&handler.body).workers().contains(me));
        let kind = DecisionKind::Exception { involves_others };
        if own.is_none() || targets.is_empty() {
            targets.push(self.block(body, orelse));
            return self.hidden(range, kind, *deciders, targets);
        }
        let (jump, work) = body
            .split_last()
            .filter(|(last, _)| last.summary.jumps())
            .map_or((None, &body[..]), |(last, work)| (Some(last), work));
        let value = jump.and_then(|jump| jump.terms().pop());
        targets.push(match jump {
            Some(jump) if value.is_some() => self.return_nothing(jump.range),
            Some(jump) => self.statement(jump, orelse),
            None => orelse,
        });
        let choice = self.hidden(range, kind, *deciders, targets);
        let choice = value.map_or(choice, |(value, _)| self.help_with(value, choice));
        self.block(work, choice)
    }

    fn catch(
        &mut self,
        statement: &Statement,
        range: Range,
        exchange: Option<&Exchange>,
        next: NodeId,
    ) -> NodeId {
        let Kind::Try { body, handlers, orelse, .. } = &statement.kind else { return next };
        let work = self.own_work(body);
        // The role's own work may raise what the handlers catch, while the peer goes on.
        let spares = |index| {
            exchange.is_some_and(|exchange| exchange.spares_the_peer(index, &self.view.program.names))
        };
        let is_watched = work.before_a_message && !always_jumps(body) && (0..handlers.len()).any(spares);
        let test = |index| match spares(index) {
            true if is_watched => Some(format!("{} and {NOT_FROM_PEER}", self.owing_flag())),
            true => work.before_a_message.then(|| NOT_FROM_PEER.to_owned()),
            false => (exchange.is_some() && work.anywhere).then(|| NOT_FROM_PEER.to_owned()),
        };
        let tests: Vec<_> = (0..handlers.len()).map(test).collect();
        let (mut headings, mut targets, mut passed) = (Vec::new(), Vec::new(), next);
        if !orelse.is_empty() {
            headings.push(Line::new("else", range));
            passed = self.guarded(range, orelse, next);
            targets.push(passed);
        }
        for (handler, test) in handlers.iter().zip(tests).rev() {
            let origin = handler.heading.range;
            headings
                .push(Line::new(Lifting::new(self.view).in_place(&handler.heading), origin).with_comments());
            let entry = self.guarded(range, &handler.body, next);
            targets.push(test.map_or(entry, |test| self.fail_if(test, "raise", origin, entry)));
        }
        headings.push(Line::new("try", range).with_comments());
        targets.push(if is_watched {
            self.watched(range, body, passed)
        } else {
            self.guarded(range, body, passed)
        });
        headings.reverse();
        let guard = self.add(Action::Guard { headings, after: next }, targets.into_iter().rev(), range);
        if is_watched { self.set_owing(range, guard) } else { guard }
    }
}
