//! Functions, classes and aliases: which are choreographies, and the roles in their headings. The
//! others are copied whole, to the roles that have the variables which they use.

use super::types::{Type, Value};
use super::variables::{Place, State};
use super::{Frame, Inference};
use crate::choreography::names::{Declared, Meaning, Member, Origin, ScopeId, VariableId, Word};
use crate::choreography::program::{
    Body, Definition, DefinitionId, Heading, Instance, Kind, Nature, Parameter, Position, Term,
};
use crate::choreography::{Casting, RoleSet};
use crate::diagnostic::{Code, Range, Span};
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

    /// Finds more definitions that are choreographies. Whether there were any.
    pub(super) fn find_choreographies(&mut self) -> bool {
        let known = self.roles_of.len();
        loop {
            let before = self.roles_of.len();
            for id in (0..self.names.scopes.definitions.len() as u32).map(DefinitionId) {
                if !self.roles_of.contains_key(&id)
                    && let Some(roles) = self.first_roles(id)
                {
                    self.roles_of.insert(id, roles);
                }
            }
            if self.roles_of.len() == before {
                return before > known;
            }
        }
    }

    pub(super) fn definition(&mut self, id: DefinitionId) -> Definition {
        let declared = self.names.scopes.definition(id);
        let file = self.names.scopes.scope(declared.outer).file;
        self.frame = Frame::new(file, declared.outer, Some(id), self.roles_of[&id]);
        let decorators = self.decorators(declared);
        let (heading, stmts) = match &declared.statement.kind {
            StmtKind::Function(function) => (self.function_heading(declared, function), &function.body[..]),
            StmtKind::Class(_) if self.names.classes[&id].is_faulty => {
                (Heading::Class { bases: Vec::new() }, &[][..])
            }
            StmtKind::Class(class) => (self.class_heading(class), &class.body[..]),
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
        let body = self.body(stmts);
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

    pub(super) fn definition_statement(&mut self, stmt: &Stmt) -> Kind {
        let Some(id) = self.defined_by(stmt) else { return Kind::Faulty };
        if self.roles_of.contains_key(&id) {
            return self.define(id);
        }
        let declared = self.names.scopes.definition(id);
        let is_role = matches!(self.names.resolve(declared.outer, &[declared.name]).0, Meaning::Role(_));
        let mut holders = RoleSet::ALL;
        for (scope, read) in self.names.scopes.reads_of(id).filter(|_| !is_role) {
            let mentioned = match self.mention(id, scope, &read.path) {
                Mention::Nothing => continue,
                Mention::Variable(variable) => variable,
                Mention::Roles(_) if matches!(stmt.kind, StmtKind::Function(_)) => continue,
                Mention::Roles(_) => {
                    let message = format!("`{}` uses roles, but is not a choreography", declared.name);
                    self.unsupported(
                        read.range,
                        message,
                        "base it on `Ch2[A, B]` or the like, with all of its roles",
                    );
                    return Kind::Faulty;
                }
            };
            self.demand.add(mentioned, RoleSet::ALL);
            if read.range == Range::default() {
                self.widen(&Place::of(mentioned), &Type::Value(Value::VARYING), stmt.range);
            }
            if let Some(Type::Value(value)) = self.peek(&Place::of(mentioned)) {
                holders &= value.holders;
            }
        }
        if holders.is_empty() {
            let message =
                format!("`{}` uses the variables of several roles, but is not a choreography", declared.name);
            self.report(self.fault(Code::RoleMismatch, self.name_span(id).range, message));
            return Kind::Faulty;
        }
        let defined = self.typed(
            Term::verbatim(self.name_span(id).range, holders),
            Type::Value(Value::CONSTANT.at(holders)),
        );
        let Some(holders) = self.store(&Place::of(declared.variable), &defined, defined.term.range) else {
            return Kind::Faulty;
        };
        self.perform(0, holders);
        Kind::Simple(Term::local(self.with_decorators(stmt), holders, Vec::new(), Nature::Effectful))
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

    fn defined_by(&self, stmt: &Stmt) -> Option<DefinitionId> {
        let scopes = &self.names.scopes;
        scopes.scope(*scopes.opened.get(&stmt.range.in_file(self.frame.file))?).definition
    }

    /// The roles that a definition is sure to have, if it is a choreography.
    fn first_roles(&self, id: DefinitionId) -> Option<RoleSet> {
        let declared = self.names.scopes.definition(id);
        let is_sound = |parent| {
            self.roles_of.contains_key(&parent)
                && self.names.classes.get(&parent).is_none_or(|class| !class.is_faulty)
        };
        if !declared.parent.is_none_or(is_sound) {
            return None;
        }
        match declared.statement.kind {
            StmtKind::Function(_) => {}
            StmtKind::Class(_) => {
                return self.names.classes.contains_key(&id).then(|| self.names.class_roles(id));
            }
            _ => {
                return Some(self.alias_types.get(&id)?.holders(self.names))
                    .map(|roles| if roles == RoleSet::ALL { RoleSet::NONE } else { roles });
            }
        }
        let receiver = self.receiver(id).map(|receiver| receiver.0);
        let (mut roles, mut holders) = (None, RoleSet::ALL);
        for (scope, read) in self.names.scopes.reads_of(id) {
            let uses_object = read.path[0] == "super"
                || (receiver.is_some() && self.names.scopes.look_up(scope, read.path[0]) == receiver);
            match self.mention(id, scope, &read.path) {
                Mention::Roles(mentioned) => *roles.get_or_insert_default() |= mentioned,
                Mention::Variable(variable) => {
                    holders &=
                        self.peek(&Place::of(variable)).map_or(RoleSet::ALL, |ty| ty.holders(self.names))
                }
                Mention::Nothing => {}
            }
            if holders.is_empty() || (uses_object && receiver.is_some()) {
                roles.get_or_insert_default();
            }
        }
        let Some(class) = declared.parent.filter(|parent| self.names.classes.contains_key(parent)) else {
            return roles;
        };
        // A method that overrides or is overridden is called the same way as its namesakes.
        let has_it = |other: &DefinitionId| {
            self.names
                .scopes
                .scope(self.names.scopes.definition(*other).scope)
                .names
                .contains_key(declared.name)
        };
        let family = &self.names.classes[&class];
        let has_namesake = family.descendants.iter().any(has_it)
            || family.lineage[1..].iter().any(|base| has_it(&base.definition));
        (roles.is_some() || has_namesake || declared.name == "__init__")
            .then(|| self.names.class_roles(class))
    }

    /// What a dotted name in the definition `within` brings in from outside it.
    fn mention(&self, within: DefinitionId, scope: ScopeId, path: &[&str]) -> Mention {
        let scopes = &self.names.scopes;
        let variable = match self.names.resolve(scope, path) {
            (Meaning::Role(role) | Meaning::RoleInstance(role), used) if used == path.len() => {
                return Mention::Roles(role.into());
            }
            (
                Meaning::Word(Word::At | Word::Channel { .. } | Word::SharedLock | Word::SharedSemaphore),
                _,
            ) => return Mention::Roles(RoleSet::NONE),
            (Meaning::Definition(other), _) if self.roles_of.contains_key(&other) => {
                return Mention::Roles(RoleSet::NONE);
            }
            (Meaning::Definition(other), _) => scopes.definition(other).variable,
            (Meaning::Variable(variable), _) => variable,
            _ => return Mention::Nothing,
        };
        let (own, home) = (scopes.definition(within), scopes.variable(variable).scope);
        match &self.states[variable.0 as usize].ty {
            _ if (own.scope.0..=own.last_scope.0).contains(&home.0) => Mention::Nothing,
            None | Some(Type::Unknown | Type::Value(_)) => Mention::Variable(variable),
            Some(_) => Mention::Roles(RoleSet::NONE),
        }
    }

    /// The `self` or `cls` of a method of a choreographic class, and that class.
    fn receiver(&self, method: DefinitionId) -> Option<(VariableId, DefinitionId)> {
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
        if function.is_async && self.frame.roles.is_several() {
            let heading = Range { end: function.range.start + "async".len() as u32, ..function.range };
            self.unsupported(
                heading,
                "a choreography of several roles cannot be `async`",
                "each role runs in a thread or process of its own; remove `async`",
            );
        }
        let parameters =
            function.parameters.iter().map(|parameter| self.parameter(declared, parameter)).collect();
        let returns = function.returns.as_ref().map(|returns| {
            let holders =
                self.peek(&Place::of(declared.result)).map_or(RoleSet::ALL, |ty| ty.holders(self.names));
            Term { holders, ..self.annotation(returns).term }
        });
        Heading::Function { parameters, returns }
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

    /// The methods of an ordinary base run where their arguments are, so they must need no other role.
    fn vet_ordinary_base(&mut self, base: DefinitionId, range: Range) {
        let Some(definition) = self.frame.owner else { return };
        let own = Instance { definition, casting: Casting::default() };
        for (scope, read) in self.names.scopes.reads_of(base) {
            let has_roles = match read.path[..] {
                ["self" | "cls", name, ..] => {
                    match self.names.member(&own, name, 0) {
                        Some(Member::Method(method, _)) => self.roles_of.contains_key(&method),
                        Some(Member::Field(field, _)) => {
                            self.demand.add(field, RoleSet::ALL);
                            self.peek(&Place::of(field)).is_some_and(|ty| !matches!(ty, Type::Value(value) if value.holders.covers(self.frame.roles)))
                        }
                        None => false,
                    }
                }
                _ => false,
            };
            if has_roles {
                let message =
                    format!("this base uses `{}`, which has roles, but is not a choreography", read.path[1]);
                let used = read.range.in_file(self.names.scopes.scope(scope).file);
                let fault = self.fault(Code::Unsupported, range, message).related(used, "used here");
                self.report(fault.help("base it on `Ch2[A, B]` or the like too"));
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

enum Mention {
    Nothing,
    /// An ordinary value, which may be located.
    Variable(VariableId),
    /// A role, or something that has roles.
    Roles(RoleSet),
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
