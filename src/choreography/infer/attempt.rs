//! `try`, and the role that catches. That is the one whose work is guarded. If the `try` holds messages,
//! it is the one with a deadline, else the first to act in a handler, else the last to receive.

use super::control::Control;
use super::types::{Type, Value};
use super::{Inference, Typed};
use crate::choreography::names::{Meaning, Word};
use crate::choreography::program::{
    Case, Catches, Exchange, Kind, Message, Nature, Position, Statement, Term, Verb,
};
use crate::choreography::{Casting, Role, RoleSet};
use crate::diagnostic::Range;
use crate::syntax::tree;

/// What some statements, with all that they call, say about who might catch.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Doings {
    pub first_actor: Option<Role>,
    last_receiver: Option<Role>,
    impatient: Option<Role>,
}

impl Doings {
    pub fn of(message: &Message) -> Self {
        let is_impatient = message.has_option("timeout") || message.verb == Verb::Gather;
        Self {
            first_actor: Some(message.sender),
            last_receiver: Some(message.receiver),
            impatient: is_impatient.then_some(message.receiver),
        }
    }

    pub fn then(self, later: Self) -> Self {
        Self {
            first_actor: self.first_actor.or(later.first_actor),
            last_receiver: later.last_receiver.or(self.last_receiver),
            impatient: later.impatient.or(self.impatient),
        }
    }

    /// Takes from `other` what it lacks, and says whether there was any. Never changing its mind, it settles.
    pub fn fill(&mut self, other: Self) -> bool {
        let known = *self;
        *self = Self { first_actor: known.first_actor.or(other.first_actor), ..other.then(known) };
        *self != known
    }

    pub fn cast(self, casting: &Casting) -> Self {
        let [first_actor, last_receiver, impatient] = [self.first_actor, self.last_receiver, self.impatient]
            .map(|role| role.map(|role| casting.actual(role)));
        Self { first_actor, last_receiver, impatient }
    }
}

impl Inference<'_, '_> {
    pub(super) fn try_statement(&mut self, range: Range, attempt: &tree::Try) -> Kind {
        let entry = self.frame.control;
        let guarded = if attempt.handlers.is_empty() {
            self.block(&attempt.body)
        } else {
            let kind = self.handled(range, attempt);
            if attempt.finally.is_empty() {
                return kind;
            }
            vec![Statement::new(range, kind)]
        };
        Kind::Finally { body: guarded, finally: self.branch(entry, &attempt.finally) }
    }

    /// Settles the catchers that the last pass proposed. Whether there were any.
    pub(super) fn settle_catchers(&mut self) -> bool {
        let known = self.catchers.len();
        for (span, catcher) in self.proposed_catchers.drain(..) {
            self.catchers.entry(span).or_insert(catcher);
        }
        self.catchers.len() > known
    }

    fn handled(&mut self, range: Range, attempt: &tree::Try) -> Kind {
        let (span, varied) = (range.in_file(self.frame.file), self.frame.control.varies);
        let settled = self.catchers.get(&span).copied();
        let catches: Option<Vec<_>> = attempt
            .handlers
            .iter()
            .map(|handler| self.catches(handler).filter(|_| !attempt.is_star))
            .collect();
        self.guard(range);
        let control = &mut self.frame.control;
        control.chooser = settled;
        // The peer runs the body whatever becomes of it.
        control.told =
            settled.filter(|_| catches.is_some()).map_or(RoleSet::NONE, |role| RoleSet::ALL - role.into());
        let (earlier, before) =
            (std::mem::take(&mut self.frame.soloists), std::mem::take(&mut self.frame.doings));
        let body = self.block(&attempt.body);
        let guarded = std::mem::take(&mut self.frame.doings);
        let catches = catches.filter(|_| guarded.last_receiver.is_some());
        let soloist = self.frame.soloists.only();
        let catcher = if catches.is_some() { settled } else { soloist };
        self.frame.soloists |= earlier;
        // One role's exception is a choice like any other, which the rest must be told of.
        self.frame.control.varies &= varied || (catcher.is_none() && catches.is_none());
        (self.frame.control.chooser, self.frame.control.told) = (catcher, RoleSet::NONE);
        let entry = Control { leaves_loop: false, returns: false, ..self.frame.control };
        let orelse = self.block(&attempt.orelse);
        let passed = std::mem::take(&mut self.frame.doings);
        let holders = catcher.map_or(RoleSet::ALL, RoleSet::from);
        let handlers = attempt.handlers.iter().map(|handler| self.handler(entry, holders, handler)).collect();
        let handling = self.frame.doings;
        self.frame.doings = before.then(guarded).then(passed).then(handling);
        let is_single = |role: &Role| !self.names.roles.is_group(*role);
        let proposed = match &catches {
            Some(_) => [guarded.impatient, handling.first_actor, guarded.last_receiver, guarded.first_actor]
                .into_iter()
                .flatten()
                .find(is_single),
            None => soloist,
        };
        self.proposed_catchers.extend(proposed.map(|role| (span, role)));
        let exchange =
            catches.zip(catcher).map(|(catches, catcher)| Exchange { catcher, peer: None, catches });
        Kind::Try { deciders: RoleSet::NONE, body, handlers, orelse, exchange }
    }

    /// `None` if it catches anything but `PeerFailed` and `TimeoutError`.
    fn catches(&self, handler: &tree::Handler) -> Option<Catches> {
        handler.class.as_ref()?.members().iter().try_fold(Catches::default(), |catches, class| {
            match self.meaning(class) {
                Meaning::Word(Word::PeerFailed) => Some(Catches { failure: true, ..catches }),
                Meaning::External(name) if matches!(&*name, "TimeoutError" | "asyncio.TimeoutError") => {
                    Some(Catches { timeout: true, ..catches })
                }
                _ => None,
            }
        })
    }

    /// Whether an exception is raised is a choice, made by the role whose work is guarded.
    pub(super) fn guard(&mut self, range: Range) {
        let condition = self.names.scopes.guards.get(&range.in_file(self.frame.file)).copied();
        self.absorb(Control { varies: true, is_steered: true, condition, ..Control::default() });
        self.frame.control.told = RoleSet::NONE;
    }

    fn handler(&mut self, entry: Control, catcher: RoleSet, handler: &tree::Handler) -> Case {
        let class = handler.class.as_ref().map(|class| self.expression(class));
        self.within(handler.range, |this| {
            let caught = this
                .typed(Term::verbatim(handler.range, RoleSet::ALL), Type::Value(Value::VARYING.at(catcher)));
            let targets: Vec<_> = handler.name.iter().map(|name| this.capture(name, handler.range)).collect();
            this.assign(handler.range, &caught, &targets);
            if let (Some(condition), (Some(group), _)) =
                (entry.condition, this.group_touches(0, RoleSet::ALL))
            {
                this.demand.link(condition, group);
            }
            let start = class.as_ref().map_or(handler.range.start, |class: &Typed| class.term.range.end);
            let colon = this.text(Range { start, ..handler.range }).find(':').unwrap_or_default();
            let heading = Range { end: start + colon as u32, ..handler.range };
            let parts = class.into_iter().map(|class| class.term.at(Position::Conditional)).collect();
            Case {
                heading: Term::local(heading, RoleSet::ALL, parts, Nature::Effectful),
                guard: None,
                body: this.branch(entry, &handler.body),
            }
        })
    }
}
