//! Making channels and locks, and sending on channels.

use super::arguments::keyword;
use super::attempt::Doings;
use super::types::Type;
use super::{Inference, Typed};
use crate::choreography::names::ScopeKind;
use crate::choreography::program::{
    Call, Form, Message, NamedChannel, Nature, Passed, Position, Style, Term, Verb,
};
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
            style: Style::Plain,
        };
        self.typed(Term::new(range, ends, Form::Call(Box::new(call)), Nature::Effectful), ty)
    }

    /// `channel.com(value)` or the like, where `method` is all that precedes the bracket.
    pub(super) fn message(
        &mut self,
        range: Range,
        method: Range,
        channel: Typed,
        name: &str,
        arguments: &[Argument],
    ) -> Typed {
        let group = channel.term.holders.iter().find(|&end| self.names.roles.is_group(end));
        let Some(verb) = self.verb(range, method, name, group) else { return self.unknown(range) };
        let is_plain = |argument: &Argument| {
            argument.kind == ArgumentKind::Positional && !matches!(argument.value.kind, ExprKind::Starred(_))
        };
        let [argument, options @ ..] = arguments else { return self.refuse_arguments(range, verb) };
        let option_name = |(position, option): (usize, &Argument)| match (verb, keyword(option).as_deref()) {
            (Verb::Com | Verb::Gather, Some("timeout")) => Some("timeout"),
            (Verb::Gather, Some("default")) => Some("default"),
            (Verb::Gather, None) if is_plain(option) => ["timeout", "default"].get(position).copied(),
            _ => None,
        };
        let option_names = options.iter().enumerate().map(option_name).collect::<Option<Vec<_>>>();
        let Some(option_names) = option_names.filter(|_| is_plain(argument)) else {
            return self.refuse_arguments(range, verb);
        };
        let mark = self.touches.len();
        let value = self.expression(&argument.value);
        let ends = match group {
            Some(group) => self.group_direction(range, &channel, group, verb, &value),
            None => self.direction(range, &channel, &value),
        };
        let Some((sender, receiver)) = ends else {
            self.touches.truncate(mark);
            return self.unknown(range);
        };
        self.deliver(mark, sender.into());
        let options = options
            .iter()
            .zip(option_names)
            .filter_map(|(option, name)| self.option(option, name, receiver))
            .collect();
        if verb == Verb::Select && self.frame.control.is_steered {
            self.frame.control.told |= receiver.into();
        }
        self.steer(channel.term.holders);
        let message =
            Message { channel: channel.term, method, value: value.term, sender, receiver, verb, options };
        self.frame.doings = self.frame.doings.then(Doings::of(&message));
        let ty =
            if self.names.roles.is_group(receiver) { Type::Each(receiver) } else { Type::located(receiver) };
        self.typed(Term::new(range, RoleSet::NONE, Form::Message(Box::new(message)), Nature::Effectful), ty)
    }

    /// `None`, with a fault, if the channel has no such method or it cannot stand here.
    fn verb(&mut self, range: Range, method: Range, name: &str, group: Option<Role>) -> Option<Verb> {
        let verb = Verb::ALL.into_iter().find(|verb| verb.name() == name);
        match (verb, group) {
            (None, _) => {
                let help = if group.is_some() {
                    "it has `broadcast`, `scatter`, `gather` and `select`"
                } else {
                    "it has `com` and `select`"
                };
                self.unsupported(method, format!("a channel has no method `{name}`"), help);
            }
            (Some(Verb::Com), Some(group)) => {
                let message = format!(
                    "{} is a group, so `com` does not say which member is meant",
                    self.names.roles.name(group)
                );
                self.report(
                    self.fault(Code::RoleMismatch, method, message)
                        .help("use `broadcast`, `scatter` or `gather`"),
                );
            }
            (Some(Verb::Broadcast | Verb::Scatter | Verb::Gather), None) => {
                let message = format!("`{name}` needs a channel with a group at one end");
                self.report(
                    self.fault(Code::RoleMismatch, method, message).help("between two roles, use `com`"),
                );
            }
            _ if self.frame.enclosure.is_some() => {
                self.report(steering::escape(range.in_file(self.frame.file)))
            }
            (Some(Verb::Select), _) if self.frame.selectable != Some(range) => {
                self.unsupported(
                    range,
                    "`select` has no result",
                    "make it a statement by itself; `com` sends a value",
                );
            }
            _ => return verb,
        }
        None
    }

    fn refuse_arguments(&mut self, range: Range, verb: Verb) -> Typed {
        let more = match verb {
            Verb::Com => ", and perhaps `timeout=`",
            Verb::Gather => ", and perhaps `timeout=` and `default=`",
            _ => "",
        };
        let help =
            "in a choreography one call both sends and receives; only an endpoint receives with no argument";
        self.unsupported(range, format!("`{}` takes one argument, by position{more}", verb.name()), help)
    }

    /// `None` for `timeout=None`, which sets no deadline.
    fn option(&mut self, option: &Argument, name: &str, receiver: Role) -> Option<Passed> {
        let mark = self.touches.len();
        let given = self.expression(&option.value);
        self.deliver(mark, receiver.into());
        if self.as_value(&given).is_some_and(|value| !value.holders.contains(receiver)) {
            let message = format!(
                "the `{name}` is for the receiver, {}, who does not have this",
                self.names.roles.name(receiver)
            );
            self.report(
                self.fault(Code::RoleMismatch, given.term.range, message).label(self.place_label(&given.ty)),
            );
        }
        let is_idle = given.is_none && name == "timeout";
        (!is_idle).then(|| Passed {
            keyword: Some(name.to_owned()),
            value: given.term,
            receivers: receiver.into(),
        })
    }

    /// The sender and the receiver, on a channel between a hub and `group`.
    fn group_direction(
        &mut self,
        range: Range,
        channel: &Typed,
        group: Role,
        verb: Verb,
        value: &Typed,
    ) -> Option<(Role, Role)> {
        let Type::Channel { from, to, is_symmetric } = channel.ty else { return None };
        let hub = if from == group { to } else { from };
        let (sender, receiver) = if verb == Verb::Gather { (group, hub) } else { (hub, group) };
        let (name, roles) = (verb.name(), &self.names.roles);
        let is_at_sender = match &value.ty {
            Type::Unknown => return None,
            ty if verb == Verb::Gather => *ty == Type::Each(group),
            _ => self.as_value(value)?.holders.contains(hub),
        };
        let fault = if !is_symmetric && sender != from {
            let message = format!(
                "`{}` is {}, so it has no `{name}`",
                self.text(channel.term.range),
                channel.ty.describe(self.names)
            );
            self.fault(Code::RoleMismatch, range, message).help("a `SymChannel` goes either way")
        } else if !is_at_sender {
            let wanted = if verb == Verb::Gather { Type::Each(group) } else { Type::located(hub) };
            let message = format!("`{name}` takes {}", wanted.describe(self.names));
            let fault =
                self.fault(Code::RoleMismatch, value.term.range, message).label(self.place_label(&value.ty));
            if verb == Verb::Gather {
                fault.help(format!("make one with `{}.each(function, ...)`", roles.name(group)))
            } else {
                fault
            }
        } else {
            return Some((sender, receiver));
        };
        self.report(fault);
        None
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
        if !matches!(value.ty, Type::Unknown | Type::Each(_) | Type::Parts(_))
            && value.ty.as_value(self.names).is_none()
        {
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
