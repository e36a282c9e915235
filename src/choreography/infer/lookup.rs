//! Names, attributes and subscripts: the expressions that reach a variable, a field or a class.

use super::types::{Function, Type, Value};
use super::variables::{Place, Touch};
use super::{Inference, Typed};
use crate::choreography::constant::{self, Constancy};
use crate::choreography::names::{Meaning, Member, Origin, VariableId, Word};
use crate::choreography::program::{DefinitionId, Instance, Nature, Position, Term};
use crate::choreography::{Casting, RoleSet};
use crate::diagnostic::{Code, Range};
use crate::syntax::tree::{Expr, ExprKind};

impl Inference<'_, '_> {
    pub(super) fn name(&mut self, expr: &Expr) -> Typed {
        let range = expr.range;
        let constancy = match self.meaning(expr) {
            Meaning::Variable(variable) => return self.variable(variable, range),
            Meaning::Definition(definition) if self.roles_of.contains_key(&definition) => {
                return self.choreography_as_value(expr, definition);
            }
            Meaning::Definition(definition) => {
                let mut typed = self.variable(self.names.scopes.definition(definition).variable, range);
                if self.is_needed_only_by_callers(definition) {
                    self.consult(definition);
                }
                // What a function or class does when it is used may vary. An enum or a record does not.
                if let Type::Value(value) = &mut typed.ty
                    && !self.is_constant_class(definition)
                {
                    value.constancy = Constancy::Varies;
                }
                return typed;
            }
            Meaning::Word(
                Word::At
                | Word::Each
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

    pub(super) fn attribute(&mut self, expr: &Expr, receiver: Typed, name: &str) -> Typed {
        let range = expr.range;
        let (Type::Object(instance) | Type::Class(instance)) = &receiver.ty else {
            let is_constant = |(class, _)| !self.varying_enums.contains(&class);
            let (is_constant, is_code) = (
                self.class_constant(expr).is_some_and(is_constant),
                self.names.scopes.defined_names.contains(name),
            );
            return self.operation(range, vec![receiver], Nature::Lookup, |owner| match owner {
                _ if is_constant => Constancy::Frozen,
                Constancy::Frozen if !is_code => owner,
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
                let (targets, bound) = self.methods(&receiver, name, 0);
                self.frame.body.calls.extend(targets.iter().map(|target| target.instance.definition));
                Type::Function(Function { roles: receiver.term.holders, targets, bound })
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

    pub(super) fn subscript(&mut self, expr: &Expr, value: &Expr, index: &Expr) -> Typed {
        if self.is_type(expr) {
            return self.class(expr);
        }
        let whole = self.expression(value);
        if let Type::Parts(members) = &whole.ty {
            return self.part_at(expr.range, whole.term, members, index);
        }
        let mut parts = vec![whole];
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

    /// Whether `expr` is a type that mentions roles, such as `Channel[int, A, B]` or an alias.
    pub(super) fn is_type(&self, expr: &Expr) -> bool {
        let name = if let ExprKind::Subscript { value, .. } = &expr.kind { value } else { expr };
        match self.meaning(name) {
            Meaning::Word(word) => !matches!(word, Word::Role | Word::Group | Word::Usage | Word::PeerFailed),
            Meaning::Definition(named) => {
                self.names.classes.contains_key(&named) || self.names.is_alias(named)
            }
            _ => false,
        }
    }

    /// Whether it belongs to a comprehension or a lambda, which is all at one place.
    pub(super) fn is_enclosed(&self, variable: VariableId) -> bool {
        let scopes = &self.names.scopes;
        let home = scopes.real(scopes.variable(variable).scope);
        let scope = scopes.scope(home);
        scope.parent.is_some()
            && scope.definition.is_none_or(|owner| scopes.real(scopes.definition(owner).scope) != home)
    }

    pub(super) fn field(&self, variable: VariableId, owner: Instance) -> Place {
        Place { variable, formals: self.names.class_roles(owner.definition), casting: owner.casting }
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

    fn choreography_as_value(&mut self, expr: &Expr, definition: DefinitionId) -> Typed {
        let roles = self.roles_of[&definition];
        if self.names.classes.contains_key(&definition) || self.names.is_alias(definition) {
            return self.class(expr);
        } else if roles.is_empty() || !self.involve(roles, expr.range) {
            return self.unknown(expr.range);
        } else if roles.is_several() {
            return self.function_value(expr.range, definition, roles);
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

    /// The variable or field that a dotted name is.
    pub(super) fn static_place(&self, expr: &Expr) -> Option<Place> {
        match (self.meaning(expr), &expr.kind) {
            (Meaning::Variable(variable), _) => Some(Place::of(variable)),
            (Meaning::Computed, ExprKind::Attribute { value, name }) => {
                match self.peek(&self.static_place(value)?)? {
                    Type::Object(owner)
                        if let Some(Member::Field(field, owner)) = self.names.member(&owner, name, 0) =>
                    {
                        Some(self.field(field, owner))
                    }
                    _ => None,
                }
            }
            _ => None,
        }
    }

    /// Notes that what `expr` is part of is changed in place, so that only those who change it can keep it.
    pub(super) fn change(&mut self, expr: &Expr, only_containers: bool) {
        let mut root = expr;
        let place = loop {
            match (self.static_place(root), &root.kind) {
                (Some(place), _) => break place,
                (None, ExprKind::Attribute { value, .. } | ExprKind::Subscript { value, .. }) => root = value,
                (None, _) => return,
            }
        };
        if !self.is_enclosed(place.variable)
            && (!only_containers || self.aliasing.holds_a_container(place.variable))
        {
            self.touches.push(Touch::Change(place, expr.range));
        }
    }
}
