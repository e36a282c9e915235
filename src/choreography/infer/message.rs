//! Making channels and locks, and sending on channels.

use super::arguments::keyword;
use super::types::Type;
use super::{Inference, Typed};
use crate::choreography::names::ScopeKind;
use crate::choreography::program::{Call, Form, Message, NamedChannel, Nature, Passed, Position, Term};
use crate::choreography::{Role, RoleSet, steering};
use crate::diagnostic::{Code, Range};
use crate::syntax::tree::{Argument, ArgumentKind, ExprKind};

impl Inference<'_, '_> {
    /// `Channel[T, A, B]()`, `SharedLock[A, B]()` and their kin, which each end evaluates.
    pub(super) fn create(&mut self, range: Range, class: Term, ty: Type, arguments: &[Argument]) -> Typed {
        let ends = ty.holders(self.names);
        let mut passed = Vec::new();
        if let Type::Channel { from, to, .. } = ty {
            let names = [from, to].map(|end| self.names.roles.name(end));
            let given = arguments.iter().map(|argument| argument.value.as_str());
            if !arguments.is_empty() && !given.eq(names.map(Some)) {
                let message = format!("the ends of this channel are `'{}', '{}'`", names[0], names[1]);
                self.report(
                    self.fault(Code::RoleMismatch, range, message).help("the arguments can be left out"),
                );
            }
        } else {
            for argument in arguments {
                let mark = self.touches.len();
                let value = self.expression(&argument.value);
                self.deliver(mark, ends);
                if self.as_value(&value).is_some_and(|value| !value.holders.covers(ends)) {
                    let message =
                        format!("{} must all know the number of permits", self.names.roles.list(ends));
                    self.report(
                        self.fault(Code::RoleMismatch, argument.range, message)
                            .label(self.place_label(&value.ty)),
                    );
                }
                passed.push(Passed { keyword: keyword(argument), value: value.term, receivers: ends });
            }
        }
        self.steer(ends);
        let call = Call {
            head: class.range,
            callee: class.at(Position::Operand),
            arguments: passed,
            targets: Vec::new(),
            callers: ends,
        };
        self.typed(Term::new(range, ends, Form::Call(Box::new(call)), Nature::Effectful), ty)
    }

    /// `channel.com(value)` or `channel.select(label)`, where `method` is all that precedes the bracket.
    pub(super) fn message(
        &mut self,
        range: Range,
        method: Range,
        channel: Typed,
        name: &str,
        arguments: &[Argument],
    ) -> Typed {
        let argument = match arguments {
            _ if !matches!(name, "com" | "select") => {
                return self.unsupported(
                    method,
                    format!("a channel has no method `{name}`"),
                    "it has `com` and `select`",
                );
            }
            _ if self.frame.enclosure.is_some() => {
                self.report(steering::escape(range.in_file(self.frame.file)));
                return self.unknown(range);
            }
            _ if name == "select" && self.frame.selectable != Some(range) => {
                return self.unsupported(
                    range,
                    "`select` has no result",
                    "make it a statement by itself; `com` sends a value",
                );
            }
            [only]
                if only.kind == ArgumentKind::Positional
                    && !matches!(only.value.kind, ExprKind::Starred(_)) =>
            {
                only
            }
            _ => {
                let help = "in a choreography one call both sends and receives; only an endpoint receives with no argument";
                return self.unsupported(range, format!("`{name}` takes one argument, by position"), help);
            }
        };
        let mark = self.touches.len();
        let value = self.expression(&argument.value);
        let Some((sender, receiver)) = self.direction(range, &channel, &value) else {
            self.touches.truncate(mark);
            return self.unknown(range);
        };
        self.deliver(mark, sender.into());
        if name == "select" && self.frame.control.is_steered {
            self.frame.control.told |= receiver.into();
        }
        self.steer(channel.term.holders);
        let message = Message { channel: channel.term, method, value: value.term, sender, receiver };
        self.typed(
            Term::new(range, RoleSet::NONE, Form::Message(Box::new(message)), Nature::Effectful),
            Type::located(receiver),
        )
    }

    pub(super) fn named_channels(&self) -> Vec<NamedChannel> {
        let scopes = &self.names.scopes;
        let mut channels = Vec::new();
        for (variable, state) in scopes.variables.iter().zip(&self.states) {
            if let Some(ty @ Type::Channel { from, to, is_symmetric }) = &state.ty {
                let home = scopes.scope(variable.scope);
                let prefix = if home.kind == ScopeKind::Class { "self." } else { "" };
                let both = if *is_symmetric { ty.holders(self.names) } else { RoleSet::NONE };
                let (senders, receivers) = (both | (*from).into(), both | (*to).into());
                channels.push(NamedChannel {
                    name: format!("{prefix}{}", variable.name),
                    owner: home.definition,
                    senders,
                    receivers,
                });
            }
        }
        channels
    }

    /// The sender and the receiver.
    fn direction(&mut self, range: Range, channel: &Typed, value: &Typed) -> Option<(Role, Role)> {
        let Type::Channel { from, to, is_symmetric } = channel.ty else { return None };
        if !matches!(value.ty, Type::Unknown) && value.ty.as_value(self.names).is_none() {
            let message = format!("{} cannot be sent", value.ty.describe(self.names));
            self.unsupported(
                value.term.range,
                message,
                "only the values of one role travel; pass it as an argument",
            );
        }
        let holders = self.as_value(value)?.holders;
        let (name, roles) = (self.text(channel.term.range), &self.names.roles);
        let fault = match (holders.contains(from), holders.contains(to) && is_symmetric) {
            (true, false) => return Some((from, to)),
            (false, true) => return Some((to, from)),
            (true, true) => self
                .fault(
                    Code::Unlocated,
                    range,
                    format!("`{name}` goes either way, and nothing says who sends this"),
                )
                .related(value.term.range.in_file(self.frame.file), "this has no role")
                .help(format!("add `@ {}()` or `@ {}()`", roles.name(from), roles.name(to))),
            (false, false) => {
                let message = format!(
                    "`{name}` is {}, so {} cannot send on it",
                    channel.ty.describe(self.names),
                    roles.list(holders)
                );
                let help = match holders.only() {
                    Some(role) if role == to => "a `SymChannel` goes either way".to_owned(),
                    _ => format!("use a channel that starts at {}", roles.list(holders)),
                };
                let fault = self.fault(Code::RoleMismatch, range, message).help(help);
                fault.related(value.term.range.in_file(self.frame.file), self.place_label(&value.ty))
            }
        };
        self.report(fault);
        None
    }
}
