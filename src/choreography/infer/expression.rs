//! Expressions other than calls. Most take the one role of their parts.

use super::types::{Type, Value};
use super::variables::{Place, Touch};
use super::{Inference, Typed};
use crate::choreography::constant::{self, Constancy};
use crate::choreography::names::{Meaning, Member, Origin, VariableId, Word};
use crate::choreography::program::{DefinitionId, Form, Instance, Nature, Position, Term};
use crate::choreography::{Casting, Role, RoleSet, steering};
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
            ExprKind::Await(_) | ExprKind::Yield(_) | ExprKind::YieldFrom(_)
                if self.frame.roles.is_several() =>
            {
                let help = "move it to a function with no roles, and call that at one role";
                self.unsupported(range, "a choreography of several roles cannot `yield` or `await`", help)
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
            ExprKind::Await(_) | ExprKind::Yield(_) | ExprKind::YieldFrom(_) => {
                (None, Nature::Effectful, Constancy::Varies)
            }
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

    fn name(&mut self, expr: &Expr) -> Typed {
        let range = expr.range;
        let constancy = match self.meaning(expr) {
            Meaning::Variable(variable) => return self.variable(variable, range),
            Meaning::Definition(definition) if self.roles_of.contains_key(&definition) => {
                return self.choreography_as_value(expr, definition);
            }
            Meaning::Definition(definition) => {
                let mut typed = self.variable(self.names.scopes.definition(definition).variable, range);
                // What a function or class does when it is used may vary. The members of an enum do not.
                if let Type::Value(value) = &mut typed.ty
                    && !self.is_enum(definition)
                {
                    value.constancy = Constancy::Varies;
                }
                return typed;
            }
            Meaning::Word(
                Word::At
                | Word::Choreography(_)
                | Word::Channel { .. }
                | Word::SharedLock
                | Word::SharedSemaphore,
            ) => {
                let message = format!("`{}` is used here without its roles", self.text(range));
                return self.unsupported(
                    range,
                    message,
                    "make a channel like `Channel[int, A, B]()`, a lock like `SharedLock[A, B]()`",
                );
            }
            Meaning::External(name) => constant::of_external(&name),
            _ => Constancy::Varies,
        };
        self.typed(Term::verbatim(range, RoleSet::ALL), Type::Value(Value::everywhere(constancy)))
    }

    fn variable(&mut self, id: VariableId, range: Range) -> Typed {
        let nature = if self.names.scopes.variable(id).is_restless { Nature::Lookup } else { Nature::Stable };
        let ty = if self.is_enclosed(id) {
            Type::Value(Value::CONSTANT)
        } else {
            self.read(&Place::of(id), range)
        };
        self.typed(Term::local(range, RoleSet::ALL, Vec::new(), nature), ty)
    }

    /// Whether it belongs to a comprehension or a lambda, which is all at one place.
    pub(super) fn is_enclosed(&self, variable: VariableId) -> bool {
        let scopes = &self.names.scopes;
        let home = scopes.real(scopes.variable(variable).scope);
        let scope = scopes.scope(home);
        scope.parent.is_some()
            && scope.definition.is_none_or(|owner| scopes.real(scopes.definition(owner).scope) != home)
    }

    fn choreography_as_value(&mut self, expr: &Expr, definition: DefinitionId) -> Typed {
        let roles = self.roles_of[&definition];
        if self.names.classes.contains_key(&definition) || self.names.is_alias(definition) {
            return self.class(expr);
        } else if roles.is_several() {
            let message = format!("`{}` has several roles, so it can only be called", self.text(expr.range));
            return self.unsupported(expr.range, message, "call it where it is needed");
        } else if roles.is_empty() || !self.involve(roles, expr.range) {
            return self.unknown(expr.range);
        }
        self.frame.body.calls.push(definition);
        let form =
            self.reference(Instance { definition, casting: Casting::default() }, expr.range, expr.range.end);
        self.typed(Term::new(expr.range, roles, form, Nature::Stable), Type::Value(Value::VARYING.at(roles)))
    }

    fn class(&mut self, expr: &Expr) -> Typed {
        let annotation = self.annotation(expr);
        match annotation.ty {
            Some(Type::Object(class)) => {
                self.typed(annotation.term.at(Position::Operand), Type::Class(class))
            }
            _ => self.unsupported(expr.range, "this is a type, not a value", "add `()` to make one"),
        }
    }

    /// Whether `expr` is a type that mentions roles, such as `Channel[int, A, B]` or an alias.
    pub(super) fn is_type(&self, expr: &Expr) -> bool {
        let name = if let ExprKind::Subscript { value, .. } = &expr.kind { value } else { expr };
        match self.meaning(name) {
            Meaning::Word(word) => !matches!(word, Word::Role | Word::Usage | Word::PeerFailed),
            Meaning::Definition(named) => {
                self.names.classes.contains_key(&named) || self.names.is_alias(named)
            }
            _ => false,
        }
    }

    pub(super) fn attribute(&mut self, expr: &Expr, receiver: Typed, name: &str) -> Typed {
        let range = expr.range;
        let (Type::Object(instance) | Type::Class(instance)) = &receiver.ty else {
            let is_constant = self.class_constant(expr).is_some();
            return self.operation(range, vec![receiver], Nature::Lookup, |owner| match owner {
                _ if is_constant => Constancy::Frozen,
                Constancy::Frozen if matches!(name, "name" | "value") => owner,
                _ => Constancy::Varies,
            });
        };
        let everywhere = Type::Value(Value::VARYING.at(receiver.term.holders));
        let ty = match self.names.member(instance, name, 0) {
            Some(Member::Field(field, owner)) => {
                if matches!(receiver.ty, Type::Class(_))
                    && self.names.scopes.variable(field).origins.len() > 1
                {
                    self.frame.body.pins.push((receiver.term.holders, range.in_file(self.frame.file)));
                }
                self.read(&self.field(field, owner), range)
            }
            Some(Member::Method(method, _))
                if self.has_decorator(method, "property") && self.roles_of.contains_key(&method) =>
            {
                return self.method_call(range, range, receiver, name, &[], 0);
            }
            Some(Member::Method(method, _))
                if self.roles_of.contains_key(&method) && receiver.term.holders.is_several() =>
            {
                let message = format!("`{name}` has several roles, so it can only be called");
                return self.unsupported(
                    range,
                    message,
                    "to pass it at one role, wrap the call in a `lambda`",
                );
            }
            Some(Member::Method(method, owner)) if !self.roles_of.contains_key(&method) => {
                self.read(&self.field(self.names.scopes.definition(method).variable, owner), range)
            }
            _ => everywhere,
        };
        // A field that holds a channel or an object is all but never rebound within an expression.
        let nature = if matches!(ty, Type::Value(_)) || self.is_reassigned(instance, name) {
            Nature::Lookup
        } else {
            Nature::Stable
        };
        self.typed(Term::local(range, RoleSet::ALL, vec![receiver.term], nature), ty)
    }

    fn is_reassigned(&self, instance: &Instance, name: &str) -> bool {
        let Some(Member::Field(field, _)) = self.names.member(instance, name, 0) else { return false };
        self.names
            .scopes
            .variable(field)
            .origins
            .iter()
            .filter(|origin| matches!(origin, Origin::Assigned { .. }))
            .count()
            > 1
    }

    pub(super) fn field(&self, variable: VariableId, owner: Instance) -> Place {
        Place { variable, formals: self.names.class_roles(owner.definition), casting: owner.casting }
    }

    fn subscript(&mut self, expr: &Expr, value: &Expr, index: &Expr) -> Typed {
        if self.is_type(expr) {
            return self.class(expr);
        }
        let mut parts = vec![self.expression(value)];
        index.members().iter().for_each(|member| self.operand(member, &mut parts));
        let is_slice = matches!(index.kind, ExprKind::Slice(_));
        let Type::Several(member) = &parts[0].ty else {
            return self.operation(
                expr.range,
                parts,
                Nature::Pure,
                if is_slice { |whole| whole } else { Constancy::of_member },
            );
        };
        let ty = if is_slice { parts[0].ty.clone() } else { (**member).clone() };
        let Some(choice) = self.combine(index.range, &parts[1..]) else { return self.unknown(expr.range) };
        if choice.constancy == Constancy::Varies || !choice.holders.covers(parts[0].term.holders) {
            let roles = self.names.roles.list(parts[0].term.holders);
            let code = if choice.holders.is_several() { Code::Unlocated } else { Code::RoleMismatch };
            let fault = self.fault(
                code,
                index.range,
                format!("{roles} must pick the same member, so the index must be constant"),
            );
            self.report(fault.help("decide with `if` or `match`, and tell the others with `select`"));
            return self.unknown(expr.range);
        }
        self.typed(
            Term::local(
                expr.range,
                RoleSet::ALL,
                parts.into_iter().map(|part| part.term).collect(),
                Nature::Pure,
            ),
            ty,
        )
    }

    fn sequence(&mut self, expr: &Expr, members: &[Expr]) -> Typed {
        let mut parts = Vec::new();
        members.iter().for_each(|member| self.operand(member, &mut parts));
        let is_shared = |part: &Typed| {
            !matches!(part.ty, Type::Value(_) | Type::Unknown) && part.term.position == Position::Operand
        };
        if !parts.is_empty()
            && parts.iter().all(is_shared)
            && let Some(member) =
                parts.iter().try_fold(parts[0].ty.clone(), |ty, part| ty.join(&part.ty, self.names))
        {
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
