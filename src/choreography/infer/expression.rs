//! Expressions other than calls. Most take the one role of their parts.

use super::parts::plain_members;
use super::types::{Type, Value};
use super::variables::{Place, Touch};
use super::{Inference, Typed};
use crate::choreography::constant::Constancy;
use crate::choreography::names::Meaning;
use crate::choreography::program::{Form, Nature, Position, Term};
use crate::choreography::{Role, RoleSet, steering};
use crate::diagnostic::{Code, Range};
use crate::syntax::Node;
use crate::syntax::tree::{CmpOp, Comprehension, ComprehensionKind, Expr, ExprKind, Literal, Operator};

impl Typed {
    pub fn at(mut self, position: Position) -> Self {
        self.term.position = position;
        self
    }
}

impl Inference<'_, '_> {
    pub(super) fn expression(&mut self, expr: &Expr) -> Typed {
        let range = expr.range;
        let mut typed = match &expr.kind {
            ExprKind::Literal(literal) => {
                let typed = self.typed(Term::verbatim(range, RoleSet::ALL), Type::Value(Value::CONSTANT));
                Typed { is_none: matches!(literal, Literal::None), ..typed }
            }
            ExprKind::Attribute { value, name } if self.meaning(expr) == Meaning::Computed => {
                let receiver = self.expression(value);
                self.attribute(expr, receiver, name)
            }
            ExprKind::Name(_) | ExprKind::Attribute { .. } => self.name(expr),
            ExprKind::Subscript { value, index } => self.subscript(expr, value, index),
            ExprKind::Call { callee, arguments } => self.call(range, callee, arguments),
            ExprKind::Binary { left, op: Operator::MatMult, right } => {
                self.matrix_product(range, left, right)
            }
            ExprKind::Tuple(members) | ExprKind::List(members) => self.sequence(expr, members),
            ExprKind::Compare { left, rest } => self.comparison(range, left, rest),
            ExprKind::Walrus { target, value } => self.walrus(range, target, value),
            ExprKind::Comprehension(comprehension) => self.comprehension(range, comprehension),
            ExprKind::Lambda(function) => {
                let defaults = function.parameters.iter().filter_map(|parameter| parameter.default.as_ref());
                let mut parts: Vec<_> =
                    defaults.map(|default| self.enclosed(default, RoleSet::ALL)).collect();
                self.within(range, |this| {
                    let body = function.body.iter().map(Node::Stmt);
                    body.for_each(|body| {
                        for_expressions(body, |value| parts.push(this.enclosed(value, RoleSet::ALL)))
                    });
                });
                self.operation(range, parts, Nature::Pure, |_| Constancy::Varies)
            }
            ExprKind::Await(awaited) => self.await_expression(range, awaited),
            ExprKind::Yield(_) | ExprKind::YieldFrom(_) if self.frame.roles.is_several() => {
                let help = "move it to a function with no roles, and call that at one role";
                self.unsupported(range, "a choreography of several roles cannot `yield`", help)
            }
            _ => self.ordinary(expr),
        };
        typed.term.needs_brackets |=
            matches!(expr.kind, ExprKind::Walrus { .. } | ExprKind::Yield(_) | ExprKind::YieldFrom(_));
        typed
    }

    /// Ordinary Python on `parts`, at the roles that have them all.
    pub(super) fn operation(
        &mut self,
        range: Range,
        parts: Vec<Typed>,
        nature: Nature,
        constancy: impl FnOnce(Constancy) -> Constancy,
    ) -> Typed {
        let Some(value) = self.combine(range, &parts) else { return self.unknown(range) };
        let term =
            Term::local(range, value.holders, parts.into_iter().map(|part| part.term).collect(), nature);
        self.typed(term, Type::Value(value.with(constancy(value.constancy))))
    }

    /// What `parts` have in common, or a fault if that is no role.
    pub(super) fn combine(&mut self, range: Range, parts: &[Typed]) -> Option<Value> {
        let mut all = Value::CONSTANT;
        let mut narrowest: Option<&Typed> = None;
        for part in parts {
            let met = all.meet(self.as_value(part)?);
            if let Some(first) = narrowest.filter(|_| met.holders.is_empty()) {
                let (one, other) =
                    (self.names.roles.list(all.holders), self.names.roles.list(part.term.holders));
                let mut fault = self
                    .fault(
                        Code::RoleMismatch,
                        range,
                        format!("this mixes a value at {one} with a value at {other}"),
                    )
                    .related(first.term.range.in_file(self.frame.file), self.place_label(&first.ty))
                    .related(part.term.range.in_file(self.frame.file), self.place_label(&part.ty));
                if let (Some(to), Some(from)) = (all.holders.first(), part.term.holders.first()) {
                    fault = fault.help(self.sending_help(from, to));
                }
                self.report(fault);
                return None;
            }
            if met.holders != all.holders {
                narrowest = Some(part);
            }
            all = met;
        }
        Some(all)
    }

    /// `typed` as ordinary Python may use it, or a fault if it has several roles.
    pub(super) fn as_value(&mut self, typed: &Typed) -> Option<Value> {
        let value = typed.ty.as_value(self.names);
        let (range, text) = (typed.term.range, self.text(typed.term.range));
        match &typed.ty {
            _ if value.is_some() => {}
            Type::Unknown => self.frame.is_spoilt = true,
            Type::Parts(_) => self.refuse_as_one_value(typed),
            ty if ty.holders(self.names).only().is_some() => self.refuse_plain_use(typed),
            Type::Lock(ends) => {
                let example = self.names.roles.names(*ends).next().unwrap_or_default();
                let fault =
                    self.fault(Code::Unlocated, range, format!("nothing says which role uses `{text}`"));
                self.report(
                    fault.label(self.place_label(&typed.ty)).help(format!("write `({text} @ {example}())`")),
                );
            }
            ty => {
                let fault = self.fault(
                    Code::Unsupported,
                    range,
                    format!("`{text}` cannot be used as an ordinary value"),
                );
                let help = "keep it in a variable or a field, or pass it to a function whose signature gives its roles";
                self.report(fault.label(self.place_label(ty)).help(help));
            }
        }
        value
    }

    fn ordinary(&mut self, expr: &Expr) -> Typed {
        let mut parts = Vec::new();
        if let ExprKind::Dict(entries) = &expr.kind {
            for (key, value) in entries {
                parts.extend(key.iter().map(|key| self.expression(key)));
                parts.push(self.expression(value).at(if key.is_some() {
                    Position::Operand
                } else {
                    Position::UnpackedMapping
                }));
            }
        } else {
            for_expressions(Node::Expr(expr), |part| self.operand(part, &mut parts));
        }
        let (later, nature, least) = match &expr.kind {
            ExprKind::Bool { .. } | ExprKind::Conditional { .. } => {
                (Some(Position::Conditional), Nature::Pure, Constancy::Frozen)
            }
            ExprKind::Dict(_) => (None, Nature::Pure, Constancy::Container),
            ExprKind::Set(_) => (None, Nature::Pure, Constancy::Unordered),
            ExprKind::Yield(_) | ExprKind::YieldFrom(_) => (None, Nature::Effectful, Constancy::Varies),
            _ => (None, Nature::Pure, Constancy::Frozen),
        };
        if let Some(position) = later {
            parts.iter_mut().skip(1).for_each(|part| part.term.position = position);
        }
        if let ExprKind::Template(fields) = &expr.kind {
            for (part, field) in parts.iter_mut().zip(fields) {
                part.term.position = Position::Formatted;
                let after = self.text(Range { start: field.range.end, end: expr.range.end });
                if !part.term.is_verbatim() && after.trim_start_matches([' ', ')']).starts_with('=') {
                    let message = "this field prints its own text, which differs in the endpoint";
                    return self.unsupported(
                        field.range,
                        message,
                        "compute the value in a statement before it",
                    );
                }
            }
            return self.operation(expr.range, parts, nature, Constancy::of_member);
        }
        self.operation(expr.range, parts, nature, |parts| parts.max(least))
    }

    /// Adds `expr` to `parts`. A star or a slice is no expression by itself, so its insides are added.
    pub(super) fn operand(&mut self, expr: &Expr, parts: &mut Vec<Typed>) {
        match &expr.kind {
            ExprKind::Starred(inner) => {
                let mut typed = self.expression(inner).at(Position::Unpacked);
                if let Type::Value(value) = &mut typed.ty {
                    value.constancy = value.constancy.of_member();
                }
                parts.push(typed);
            }
            ExprKind::Slice(bounds) => parts.extend(bounds.iter().map(|bound| self.expression(bound))),
            _ => parts.push(self.expression(expr)),
        }
    }

    /// A part of a comprehension or lambda that `holders` evaluate.
    fn enclosed(&mut self, expr: &Expr, holders: RoleSet) -> Typed {
        let outer = self.frame.enclosure.replace(None);
        let typed = self.expression(expr).at(Position::Enclosed);
        let call = std::mem::replace(&mut self.frame.enclosure, outer).flatten();
        // A call that takes the loop's variable to another role must have sent it.
        if let Some(call) = call.filter(|_| (typed.term.holders & holders).is_empty()) {
            self.report(steering::escape(call.in_file(self.frame.file)));
        }
        typed
    }

    fn sequence(&mut self, expr: &Expr, members: &[Expr]) -> Typed {
        let (mut parts, mut touches) = (Vec::new(), Vec::new());
        for member in members {
            let mark = self.touches.len();
            self.operand(member, &mut parts);
            touches.push(self.touches_since(mark));
        }
        let is_shared = |part: &Typed| {
            !matches!(part.ty, Type::Value(_) | Type::Unknown) && part.term.position == Position::Operand
        };
        let member = parts.first().filter(|_| parts.iter().all(is_shared)).and_then(|first| {
            parts.iter().try_fold(first.ty.clone(), |ty, part| ty.join(&part.ty, self.names))
        });
        if member.is_none()
            && plain_members(expr).is_some_and(|all| all.len() == parts.len())
            && self.are_apart(&parts)
        {
            return self.parts(expr.range, parts.into_iter().zip(touches).collect());
        }
        self.touches.extend(touches.into_iter().flatten());
        if let Some(member) = member {
            let term = Term::local(
                expr.range,
                RoleSet::ALL,
                parts.into_iter().map(|part| part.term).collect(),
                Nature::Pure,
            );
            return self.typed(term, Type::Several(Box::new(member)));
        }
        let least =
            if matches!(expr.kind, ExprKind::List(_)) { Constancy::Container } else { Constancy::Frozen };
        self.operation(expr.range, parts, Nature::Pure, |parts| parts.max(least))
    }

    fn comparison(&mut self, range: Range, left: &Expr, rest: &[(CmpOp, Expr)]) -> Typed {
        let mut parts = vec![self.expression(left)];
        for (index, (_, right)) in rest.iter().enumerate() {
            parts.push(self.expression(right).at(if index == 0 {
                Position::Operand
            } else {
                Position::Conditional
            }));
        }
        // The roles of a channel or an object all store the same things, so they agree on whether it is there.
        if let ([subject, nothing], [(CmpOp::Is | CmpOp::IsNot, _)]) = (&mut parts[..], rest)
            && nothing.is_none
            && !matches!(subject.ty, Type::Value(_) | Type::Unknown)
        {
            subject.ty = Type::Value(Value::CONSTANT.at(subject.term.holders));
        }
        self.operation(range, parts, Nature::Pure, Constancy::summed_up)
    }

    fn matrix_product(&mut self, range: Range, left: &Expr, right: &Expr) -> Typed {
        let scope = self.frame.scope;
        if let Some(role) = self.names.role_instance(scope, right) {
            return self.locate(range, left, role);
        }
        let misplaced = match self.meaning(right) {
            Meaning::Role(role) => Some(role),
            _ => self.names.role_instance(scope, left),
        };
        if let Some(role) = misplaced {
            let help = format!("write `value @ {}()`", self.names.roles.name(role));
            return self.unsupported(range, "this is not how a value is put at a role", help);
        }
        let parts = vec![self.expression(left), self.expression(right)];
        self.operation(range, parts, Nature::Pure, |_| Constancy::Varies)
    }

    fn locate(&mut self, range: Range, inner: &Expr, role: Role) -> Typed {
        let mark = self.touches.len();
        let inner = self.expression(inner);
        self.deliver(mark, role.into());
        if self.names.roles.is_group(role) {
            let name = self.names.roles.name(role);
            let fault = self.fault(
                Code::RoleMismatch,
                range,
                format!("{name} is a group, so `@` cannot put a value at it"),
            );
            self.report(fault.help(format!("use `broadcast`, `scatter` or `{name}.each(function, ...)`")));
            return self.unknown(range);
        }
        self.frame.located_lock = matches!(inner.ty, Type::Lock(_)).then_some(range);
        let is_usable = matches!(inner.ty, Type::Lock(_)) || self.as_value(&inner).is_some();
        if !is_usable || !self.involve(role.into(), range) {
            return self.unknown(range);
        }
        if !inner.term.holders.contains(role) {
            let (name, found) = (self.names.roles.name(role), inner.ty.describe(self.names));
            let mut fault =
                self.fault(Code::RoleMismatch, range, format!("`@ {name}()` cannot move {found}"));
            fault = fault.related(inner.term.range.in_file(self.frame.file), self.place_label(&inner.ty));
            fault.help = inner.term.holders.only().map(|from| self.sending_help(from, role));
            self.report(fault);
            return self.unknown(range);
        }
        let nature = inner.term.nature;
        self.typed(
            Term::new(range, role.into(), Form::Located(Box::new(inner.term)), nature),
            Type::located(role),
        )
    }

    fn walrus(&mut self, range: Range, target: &Expr, value: &Expr) -> Typed {
        let value = self.expression(value);
        let Meaning::Variable(variable) = self.meaning(target) else { return self.unknown(range) };
        let place = Place::of(variable);
        let holders = self.as_value(&value).and_then(|_| self.store(&place, &value, target.range));
        let (Some(holders), Type::Value(stored)) = (holders, &value.ty) else {
            self.state(variable).is_poisoned = true;
            return self.unsupported(
                range,
                "`:=` can only bind an ordinary value",
                "use a statement with `=`",
            );
        };
        self.touches.push(Touch::Change(place, target.range));
        let ty = Type::Value(stored.at(holders));
        self.typed(Term::local(range, holders, vec![value.term], Nature::Effectful), ty)
    }

    /// Only the first iterable is outside the comprehension's scope, so only it may hold a message.
    fn comprehension(&mut self, range: Range, comprehension: &Comprehension) -> Typed {
        let mut parts = Vec::new();
        for (index, clause) in comprehension.clauses.iter().enumerate() {
            if index == 0 {
                parts.push(self.expression(&clause.iter));
            }
            let holders = parts[0].term.holders;
            let inner = (index > 0).then_some(&clause.iter).into_iter().chain(&clause.conditions);
            self.within(range, |this| parts.extend(inner.map(|part| this.enclosed(part, holders))));
        }
        let holders = parts.first().map_or(RoleSet::ALL, |iterable| iterable.term.holders);
        let results = comprehension.key.iter().chain([&comprehension.element]);
        self.within(range, |this| parts.extend(results.map(|part| this.enclosed(part, holders))));
        let is_set = comprehension.kind == ComprehensionKind::Set;
        self.operation(range, parts, Nature::Effectful, |parts| {
            if is_set { parts.max(Constancy::Unordered) } else { parts.listed() }
        })
    }
}

/// Visits the expressions directly under `node`.
pub fn for_expressions<'a>(node: Node<'a>, mut visit: impl FnMut(&'a Expr)) {
    node.children(&mut |child| {
        if let Node::Expr(expr) = child {
            visit(expr);
        }
    });
}
