//! Groups. To inference a group is one role, whose values only `each` and `gather` may use.

use super::arguments::keyword;
use super::types::{Type, Value};
use super::{Inference, Typed};
use crate::choreography::names::{Meaning, Word};
use crate::choreography::program::{Call, Form, Nature, Passed, Position, Style, Term};
use crate::choreography::{Role, RoleSet};
use crate::diagnostic::{Code, Diagnostic, Range};
use crate::syntax::tree::{Argument, ArgumentKind, ExprKind};

impl Inference<'_, '_> {
    /// `Site.size()`, `Site.index()` or `Site.each(...)`.
    pub(super) fn group_call(
        &mut self,
        range: Range,
        group: Role,
        name: &str,
        arguments: &[Argument],
    ) -> Typed {
        let verbatim = Term::verbatim(range, RoleSet::ALL);
        let written = self.names.roles.name(group);
        match (name, arguments) {
            _ if !self.names.roles.is_group(group) => {
                let help = format!("declare it as `class {written}(Group, size=3)`");
                self.report(
                    self.fault(Code::RoleMismatch, range, format!("{written} is not a group")).help(help),
                );
                self.unknown(range)
            }
            ("size", []) => self.typed(verbatim, Type::Value(Value::CONSTANT)),
            _ if !self.involve(group.into(), range) => self.unknown(range),
            ("index", []) => self.typed(verbatim, Type::Each(group)),
            ("each", [function, rest @ ..])
                if function.kind == ArgumentKind::Positional
                    && !matches!(function.value.kind, ExprKind::Starred(_)) =>
            {
                self.each(range, group, function, rest)
            }
            _ => {
                let help = format!(
                    "write `{written}.size()`, `{written}.index()` or `{written}.each(function, ...)`"
                );
                self.unsupported(range, format!("`{name}` does not take these arguments"), help)
            }
        }
    }

    fn each(&mut self, range: Range, group: Role, function: &Argument, arguments: &[Argument]) -> Typed {
        if matches!(self.meaning(&function.value), Meaning::Definition(named) if self.roles_of.contains_key(&named))
        {
            let message =
                format!("`each` takes an ordinary function, but `{}` uses roles", self.text(function.range));
            let help = "pass it the `Each` values that it needs as arguments";
            self.report(self.fault(Code::RoleMismatch, function.range, message).help(help));
            return self.unknown(range);
        }
        let mark = self.touches.len();
        let mut callee = self.expression(&function.value);
        self.vet_members_have(group, &callee, false);
        callee.term.needs_brackets |= function.value.last_name().is_none();
        let mut passed = Vec::new();
        for argument in arguments {
            let mut parts = Vec::new();
            self.operand(&argument.value, &mut parts);
            let Some(mut given) = parts.pop() else { continue };
            if argument.kind == ArgumentKind::DoubleStar {
                given = given.at(Position::UnpackedMapping);
            }
            self.vet_members_have(group, &given, given.term.position == Position::Operand);
            passed.push(Passed { keyword: keyword(argument), value: given.term, receivers: group.into() });
        }
        self.deliver(mark, group.into());
        self.steer(group.into());
        let (head, nature) = (callee.term.range, callee.term.nature);
        let callee = Term::new(head, group.into(), Form::Located(Box::new(callee.term)), nature);
        let call = Call {
            callee,
            head,
            arguments: passed,
            targets: Vec::new(),
            callers: group.into(),
            style: Style::Each,
        };
        self.typed(
            Term::new(range, group.into(), Form::Call(Box::new(call)), Nature::Effectful),
            Type::Each(group),
        )
    }

    fn vet_members_have(&mut self, group: Role, given: &Typed, may_be_each: bool) {
        if (may_be_each && given.ty == Type::Each(group))
            || self.as_value(given).is_none_or(|value| value.holders.contains(group))
        {
            return;
        }
        let message = format!("the members of {} do not have this", self.names.roles.name(group));
        let fault =
            self.fault(Code::RoleMismatch, given.term.range, message).label(self.place_label(&given.ty));
        self.report(fault.help("give it to them with `broadcast` or `scatter`"));
    }

    /// Where a type may name a group.
    pub(super) fn vet_groups(&self, word: Word, roles: &[Role], range: Range) -> Result<(), Box<Diagnostic>> {
        let names = &self.names.roles;
        let groups: Vec<&str> =
            roles.iter().filter(|&&role| names.is_group(role)).map(|&role| names.name(role)).collect();
        let (code, message, help) = match (word, &groups[..]) {
            (Word::Each, []) => (
                Code::RoleMismatch,
                "`Each` needs a group".to_owned(),
                "a value at one role is an `At`".to_owned(),
            ),
            (Word::At, [group]) => {
                (Code::RoleMismatch, format!("{group} is a group"), format!("write `Each[..., {group}]`"))
            }
            (Word::Channel { .. }, [_, _]) => (
                Code::Unsupported,
                "a channel cannot join two groups".to_owned(),
                "go through a role".to_owned(),
            ),
            (Word::SharedLock | Word::SharedSemaphore, [group, ..]) => (
                Code::Unsupported,
                format!("{group} is a group, and cannot share a lock"),
                "order its work with messages".to_owned(),
            ),
            _ => return Ok(()),
        };
        Err(Box::new(self.fault(code, range, message).help(help)))
    }

    pub(super) fn refuse_plain_use(&mut self, typed: &Typed) {
        let (range, group) = (typed.term.range, self.names.roles.list(typed.ty.holders(self.names)));
        let message = format!(
            "`{}` has a part at each member of {group}, and is used as a plain value",
            self.text(range)
        );
        let help = format!(
            "let each member work on its part with `{group}.each(function, ...)`, or `gather` the parts"
        );
        self.report(
            self.fault(Code::RoleMismatch, range, message).label(self.place_label(&typed.ty)).help(help),
        );
    }
}
