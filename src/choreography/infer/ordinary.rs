//! Which functions are choreographies. The other functions and classes are copied whole, to the roles
//! that have the variables which they use.

use super::Inference;
use super::types::{Type, Value};
use super::variables::Place;
use crate::choreography::names::{Meaning, Member, Origin, ScopeId, VariableId, Word};
use crate::choreography::program::{DefinitionId, Instance, Kind, Nature, Term};
use crate::choreography::{Casting, RoleSet};
use crate::diagnostic::{Code, Range};
use crate::syntax::tree::{Stmt, StmtKind};

enum Mention {
    Nothing,
    /// An ordinary value, which may be located.
    Variable(VariableId),
    /// A role, or something that has roles.
    Roles(RoleSet),
}

impl Inference<'_, '_> {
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

    pub(super) fn definition_statement(&mut self, stmt: &Stmt) -> Kind {
        let Some(id) = self.defined_by(stmt) else { return Kind::Faulty };
        if self.roles_of.contains_key(&id) {
            return self.define(id);
        }
        let declared = self.names.scopes.definition(id);
        let is_role = matches!(self.names.resolve(declared.outer, &[declared.name]).0, Meaning::Role(_));
        if matches!(stmt.kind, StmtKind::Class(_))
            && declared.parent.is_some_and(|parent| self.names.classes.contains_key(&parent))
        {
            self.frame.body.inner_classes.push(self.name_span(id));
        }
        let mut holders = RoleSet::ALL;
        for (scope, read) in self.names.scopes.reads_of(id).filter(|_| !is_role) {
            let mentioned = match self.mention(id, scope, &read.path) {
                Mention::Nothing => continue,
                Mention::Variable(variable) => variable,
                Mention::Roles(_) if matches!(stmt.kind, StmtKind::Function(_)) => continue,
                Mention::Roles(_) if scope == declared.outer && self.is_enum(id) => continue,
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
            if scope == declared.outer || !self.is_needed_only_by_callers(id) {
                self.keep_with_all_it_uses(mentioned);
            }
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

    /// Whether it is a module's plain function, which no message can name.
    pub(super) fn is_needed_only_by_callers(&self, id: DefinitionId) -> bool {
        let declared = self.names.scopes.definition(id);
        let is_plain = matches!(&declared.statement.kind, StmtKind::Function(function) if function.decorators.is_empty());
        is_plain && declared.parent.is_none() && self.only_called.contains(&id)
    }

    fn keep_with_all_it_uses(&mut self, variable: VariableId) {
        self.demand.add(variable, RoleSet::ALL);
        if let [Origin::Definition(function)] = self.names.scopes.variable(variable).origins[..]
            && self.is_needed_only_by_callers(function)
        {
            self.footprints
                .of(function)
                .variables
                .keys()
                .for_each(|&used| self.demand.add(used, RoleSet::ALL));
        }
    }

    /// The methods of an ordinary base run where their arguments are, so they must need no other role.
    pub(super) fn vet_ordinary_base(&mut self, base: DefinitionId, range: Range) {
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
            (Meaning::Role(role) | Meaning::RoleInstance(role), used)
                if matches!(path[used..], [] | ["index" | "each", ..]) =>
            {
                return Mention::Roles(role.into());
            }
            (
                Meaning::Word(
                    Word::At | Word::Each | Word::Channel { .. } | Word::SharedLock | Word::SharedSemaphore,
                ),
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
}
