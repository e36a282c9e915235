//! Choreographic functions, classes and aliases, and the roles in their headings.

use super::types::{Type, Value};
use super::variables::{Place, State};
use super::{Frame, Inference};
use crate::choreography::names::{Declared, Meaning, Origin, VariableId, Word};
use crate::choreography::program::{
    Body, Definition, DefinitionId, Heading, Instance, Kind, Parameter, Position, Term,
};
use crate::choreography::{Casting, RoleSet, aliasing};
use crate::diagnostic::{Range, Span};
use crate::syntax::tree::{self, Expr, ExprKind, Stmt, StmtKind};

/// Decorators that leave each call to run the body once, at every role alike.
const HARMLESS_DECORATORS: &[&str] = &[
    "abstractmethod",
    "classmethod",
    "dataclass",
    "final",
    "no_type_check",
    "override",
    "property",
    "staticmethod",
];

/// Methods that Python calls when it sees fit, which need not be the same moment at every role.
const IMPLICIT_METHODS: &[&str] = &[
    "__del__",
    "__delattr__",
    "__getattr__",
    "__getattribute__",
    "__init_subclass__",
    "__new__",
    "__setattr__",
];

impl<'p> Inference<'_, 'p> {
    /// What is known of each variable before any statement is read.
    pub(super) fn declared_states(&mut self) -> Vec<State> {
        let scopes = &self.names.scopes;
        for (declared, id) in scopes.definitions.iter().zip((0..).map(DefinitionId)) {
            if let Some(value) = alias_value(declared.statement) {
                self.frame =
                    Frame::new(scopes.scope(declared.outer).file, declared.outer, None, RoleSet::ALL);
                let ty = self.annotation(value).ty.unwrap_or(Type::Unknown);
                self.alias_types.insert(id, ty);
            }
        }
        let mut states = vec![State::default(); scopes.variables.len()];
        for (variable, state) in scopes.variables.iter().zip(&mut states) {
            if variable.origins.iter().any(|origin| matches!(origin, Origin::Import { .. })) {
                *state =
                    State { ty: Some(Type::Value(Value::VARYING)), is_assumed: true, ..State::default() };
            } else if let Some((annotation, scope)) = variable.annotation {
                self.frame = Frame::new(scopes.scope(scope).file, scope, None, RoleSet::ALL);
                state.ty = self.annotation(annotation).ty;
                state.is_declared = state.ty.is_some();
                state.placed_by =
                    Some(annotation.range.in_file(self.frame.file)).filter(|_| state.is_declared);
            }
        }
        for method in (0..scopes.definitions.len() as u32).map(DefinitionId) {
            if let Some((receiver, class)) = self.receiver(method) {
                let own = Instance { definition: class, casting: Casting::default() };
                let ty = if self.has_decorator(method, "classmethod") {
                    Type::Class(own)
                } else {
                    Type::Object(own)
                };
                states[receiver.0 as usize] = State { ty: Some(ty), is_declared: true, ..State::default() };
            }
        }
        self.states.clone_from(&states);
        states
    }

    pub(super) fn definition(&mut self, id: DefinitionId) -> Definition {
        let declared = self.names.scopes.definition(id);
        let file = self.names.scopes.scope(declared.outer).file;
        self.frame = Frame::new(file, declared.outer, Some(id), self.roles_of[&id]);
        self.frame.control.is_steered = self.steered.contains(&id);
        let decorators = self.decorators(declared);
        let (heading, stmts) = match &declared.statement.kind {
            StmtKind::Function(function) => (self.function_heading(declared, function), &function.body[..]),
            StmtKind::Class(_) if self.names.classes[&id].is_faulty => {
                (Heading::Class { bases: Vec::new() }, &[][..])
            }
            StmtKind::Class(class) => {
                self.pin_class_fields(id, class);
                (self.class_heading(class), &class.body[..])
            }
            _ => {
                let value = alias_value(declared.statement).map(|value| self.annotation(value).term);
                (
                    Heading::Alias(value.unwrap_or(Term::verbatim(declared.statement.range, RoleSet::ALL))),
                    &[][..],
                )
            }
        };
        let is_faulty =
            self.frame.is_spoilt || self.names.classes.get(&id).is_some_and(|class| class.is_faulty);
        self.frame.scope = declared.scope;
        let mut body = self.body(stmts);
        if self.openings.contains_key(&id) {
            self.take_openings(id, &mut body.statements);
        }
        self.frame.roles |= self.roles_of[&id];
        if self.roles_of.insert(id, self.frame.roles) != Some(self.frame.roles) {
            (self.has_changed, self.is_reshaped) = (true, true);
        }
        let roles = self
            .names
            .classes
            .get(&id)
            .map_or_else(|| self.frame.roles.iter().collect(), |class| class.roles.clone());
        Definition {
            name: declared.name.to_owned(),
            span: declared.statement.range.in_file(file),
            parent: declared.parent,
            roles,
            decorators,
            heading,
            body: Body { is_faulty: is_faulty || body.is_faulty, ..body },
            castings: Vec::new(),
        }
    }

    pub(super) fn define(&mut self, id: DefinitionId) -> Kind {
        let declared = self.names.scopes.definition(id);
        let (name, range) = (declared.name, self.name_span(id).range);
        if self.names.scopes.variable(declared.variable).origins.len() > 1 {
            self.unsupported(
                range,
                format!("`{name}` is a choreography, and is bound more than once"),
                "give each its own name",
            );
        } else if self.names.classes.contains_key(&id) && declared.parent.is_some() {
            self.unsupported(
                range,
                format!("`{name}` is a choreographic class inside a definition"),
                "move it to the top of the module",
            );
        } else if IMPLICIT_METHODS.contains(&name) && self.roles_of[&id].is_several() {
            self.unsupported(
                range,
                format!("Python would call `{name}` at each role by itself"),
                "use a method that the choreography calls",
            );
        }
        self.involve(self.roles_of[&id], range);
        self.steer(self.roles_of[&id]);
        Kind::Define(id)
    }

    pub(super) fn alias_at(&self, stmt: &Stmt) -> Option<DefinitionId> {
        alias_value(stmt).and_then(|_| self.defined_by(stmt))
    }

    pub(super) fn has_decorator(&self, definition: DefinitionId, name: &str) -> bool {
        let declared = self.names.scopes.definition(definition);
        decorators_of(declared.statement)
            .iter()
            .any(|decorator| self.decorator_name(declared, decorator).as_deref() == Some(name))
    }

    /// The range of `stmt` from its first `@`.
    pub(super) fn with_decorators(&self, stmt: &Stmt) -> Range {
        let Some(first) = decorators_of(stmt).first() else { return stmt.range };
        let start = self.text(Range { start: 0, end: first.range.start }).rfind('@').unwrap_or_default();
        Range { start: start as u32, ..stmt.range }
    }

    pub(super) fn name_span(&self, definition: DefinitionId) -> Span {
        let declared = self.names.scopes.definition(definition);
        let whole = declared.statement.range.in_file(self.names.scopes.scope(declared.outer).file);
        let text = self.names.project.text(whole);
        let heading = &text[..text.find(['(', '[', ':', '=']).unwrap_or(text.len())];
        let start = whole.range.start as usize + heading.rfind(declared.name).unwrap_or_default();
        Range::new(start, start + declared.name.len()).in_file(whole.file)
    }

    pub(super) fn defined_by(&self, stmt: &Stmt) -> Option<DefinitionId> {
        let scopes = &self.names.scopes;
        scopes.scope(*scopes.opened.get(&stmt.range.in_file(self.frame.file))?).definition
    }

    /// The `self` or `cls` of a method of a choreographic class, and that class.
    pub(super) fn receiver(&self, method: DefinitionId) -> Option<(VariableId, DefinitionId)> {
        let declared = self.names.scopes.definition(method);
        let class = declared.parent.filter(|class| self.names.classes.contains_key(class))?;
        let StmtKind::Function(function) = &declared.statement.kind else { return None };
        let first = function.parameters.first().filter(|_| !self.has_decorator(method, "staticmethod"))?;
        Some((*self.names.scopes.scope(declared.scope).names.get(&*first.name)?, class))
    }

    fn decorator_name(&self, declared: &Declared, decorator: &Expr) -> Option<String> {
        let name = if let ExprKind::Call { callee, .. } = &decorator.kind { callee } else { decorator };
        self.names.meaning(declared.outer, name).last_external_name().map(str::to_owned)
    }

    fn decorators(&mut self, declared: &Declared) -> Vec<Term> {
        let term = |decorator: &Expr| {
            let is_harmless = self
                .decorator_name(declared, decorator)
                .is_some_and(|name| HARMLESS_DECORATORS.contains(&&*name));
            if !is_harmless && self.frame.roles.is_several() {
                let message = "a decorator could make the roles of a choreography go out of step";
                self.unsupported(
                    decorator.range,
                    message,
                    "decorate a function with no roles, and call that from here",
                );
            }
            self.expression(decorator).term
        };
        decorators_of(declared.statement).iter().map(term).collect()
    }

    fn function_heading(&mut self, declared: &Declared, function: &tree::Function) -> Heading {
        let parameters =
            function.parameters.iter().map(|parameter| self.parameter(declared, parameter)).collect();
        let returns = function.returns.as_ref().map(|returns| {
            let holders =
                self.peek(&Place::of(declared.result)).map_or(RoleSet::ALL, |ty| ty.holders(self.names));
            Term { holders, ..self.annotation(returns).term }
        });
        Heading::Function { parameters, returns, is_async: function.is_async }
    }

    fn parameter(&mut self, declared: &Declared, parameter: &tree::Parameter) -> Parameter {
        let place = self.names.scopes.look_up(declared.scope, &parameter.name).map(Place::of);
        let annotation = parameter.annotation.as_ref().map(|annotation| self.annotation(annotation).term);
        let mut ty = place.as_ref().and_then(|place| self.peek(place));
        let (mut range, mut default_term) = (parameter.range, None);
        if let (Some(default), Some(place)) = (&parameter.default, &place) {
            let default = self.expression(default);
            self.deliver(0, ty.as_ref().map_or(RoleSet::ALL, |ty| ty.holders(self.names)));
            let is_located = !default.is_none && default.term.holders != RoleSet::ALL;
            if is_located
                && !(self.widen(place, &default.ty, default.term.range)
                    && self.peek(place).is_some_and(|ty| ty.accepts(&default.ty, self.names)))
            {
                self.refuse_store(place, &default.ty, default.term.range);
            } else if !default.is_none && default.ty != Type::Unknown {
                self.has_changed |=
                    self.defaults.insert(place.variable, default.ty.clone()) != Some(default.ty);
            }
            ty = self.peek(place);
            self.pin_lasting_object(place.variable, parameter.default.as_ref());
            range.end = default.term.range.end;
            default_term = Some(default.term.at(Position::Enclosed));
        }
        let is_starred =
            matches!(parameter.kind, tree::ParameterKind::Star | tree::ParameterKind::DoubleStar);
        if is_starred && ty.as_ref().is_some_and(|ty| !matches!(ty, Type::Value(_) | Type::Unknown)) {
            self.unsupported(range, "a starred parameter can only take ordinary values", "take a list");
        }
        let holders = ty.map_or(RoleSet::ALL, |ty| ty.holders(self.names));
        Parameter {
            name: parameter.name.to_string(),
            kind: parameter.kind,
            range,
            holders,
            annotation,
            default: default_term,
        }
    }

    /// One thread has one such object for all castings, and the endpoints would have one for each.
    fn pin_lasting_object(&mut self, variable: VariableId, value: Option<&Expr>) {
        let is_mutable = |value: &&Expr| !self.is_frozen(self.frame.scope, aliasing::unlocated(value));
        if let (Some(value), Some(Type::Value(held))) =
            (value.filter(is_mutable), self.peek(&Place::of(variable)))
            && self.aliasing.is_changed(variable)
        {
            self.frame
                .body
                .pins
                .push((held.holders & self.frame.roles, value.range.in_file(self.frame.file)));
        }
    }

    fn pin_class_fields(&mut self, id: DefinitionId, class: &tree::Class) {
        let scopes = &self.names.scopes;
        let members = &scopes.scope(scopes.definition(id).scope).names;
        let constructor = class
            .body
            .iter()
            .find(|stmt| matches!(&stmt.kind, StmtKind::Function(method) if &*method.name == "__init__"));
        let is_renewed = |origin: &Origin| matches!(origin, Origin::Assigned { statement, .. } if constructor.is_some_and(|method| method.range.contains(statement.range)));
        for stmt in &class.body {
            let (target, value) = match &stmt.kind {
                StmtKind::Assign { targets, value } => (&targets[0], &**value),
                StmtKind::AnnAssign { target, value: Some(value), .. } => (&**target, &**value),
                _ => continue,
            };
            let is_factory =
                matches!(&value.kind, ExprKind::Call { callee, .. } if callee.last_name() == Some("field"));
            if let Some(&field) = target.as_name().and_then(|name| members.get(name))
                && !is_factory
                && !scopes.variable(field).origins.iter().any(is_renewed)
            {
                self.pin_lasting_object(field, Some(value));
            }
        }
    }

    fn class_heading(&mut self, class: &tree::Class) -> Heading {
        let mut bases = Vec::new();
        for base in &class.arguments {
            let name =
                if let ExprKind::Subscript { value, .. } = &base.value.kind { value } else { &base.value };
            match self.meaning(name) {
                Meaning::Word(Word::Choreography(_)) => {}
                _ if self.is_type(&base.value) => bases.push(self.annotation(&base.value).term),
                meaning => {
                    if let Meaning::Definition(ordinary) = meaning {
                        self.vet_ordinary_base(ordinary, base.range);
                    }
                    bases.push(Term::verbatim(base.range, RoleSet::ALL));
                }
            }
        }
        Heading::Class { bases }
    }
}

fn alias_value(stmt: &Stmt) -> Option<&Expr> {
    match &stmt.kind {
        StmtKind::Assign { value, .. }
        | StmtKind::TypeAlias { value, .. }
        | StmtKind::AnnAssign { value: Some(value), .. } => Some(value),
        _ => None,
    }
}

fn decorators_of(stmt: &Stmt) -> &[Expr] {
    match &stmt.kind {
        StmtKind::Function(function) => &function.decorators,
        StmtKind::Class(class) => &class.decorators,
        _ => &[],
    }
}
