//! Which classes are roles and which are choreographies, which assignments are type aliases, and
//! what the choreographic classes inherit.

use super::{Declared, Meaning, Names, Origin, ScopeId, ScopeKind, VariableId, Word};
use crate::choreography::program::{DefinitionId, Instance};
use crate::choreography::roles::{MOST_MEMBERS, MOST_ROLES};
use crate::choreography::{Casting, Role, RoleSet};
use crate::diagnostic::{Code, Diagnostic, Range, closest};
use crate::syntax::tree::{Argument, ArgumentKind, Class, Expr, ExprKind, Literal, Operator, Stmt, StmtKind};

pub struct ChoreographicClass {
    pub roles: Vec<Role>,
    /// Itself and its choreographic bases, nearest first, each cast with its own roles.
    pub lineage: Vec<Instance>,
    pub descendants: Vec<DefinitionId>,
    /// Whether its bases were refused, so that nothing more is said about it.
    pub is_faulty: bool,
}

/// A name in a class, and the class of the lineage that has it.
pub enum Member {
    Method(DefinitionId, Instance),
    Field(VariableId, Instance),
}

type Refusal = Box<Diagnostic>;

impl Names<'_> {
    /// Goes through the variables in the order of their bindings, so bases come before their heirs.
    pub(super) fn classify(&mut self) {
        for id in (0..self.scopes.variables.len() as u32).map(VariableId) {
            let variable = self.scopes.variable(id);
            let scope = variable.scope;
            match variable.origins[..] {
                [Origin::Assigned { value, statement }]
                    if self.scopes.scope(scope).kind != ScopeKind::Class =>
                {
                    if let Some(role) = self.role_instance(scope, value) {
                        self.special.insert(id, Meaning::RoleInstance(role));
                    } else if let Meaning::Role(role) = self.meaning(scope, value) {
                        self.special.insert(id, Meaning::Role(role));
                    } else if self.is_type_with_roles(scope, value) {
                        self.declare_alias(id, statement);
                    }
                }
                _ => {
                    for origin in variable.origins.clone() {
                        if let Origin::Definition(definition) = origin
                            && let StmtKind::Class(class) = &self.scopes.definition(definition).statement.kind
                        {
                            self.classify_class(definition, class);
                        }
                    }
                }
            }
        }
    }

    /// The role of `A()`, or of a name for that.
    pub fn role_instance(&self, scope: ScopeId, expr: &Expr) -> Option<Role> {
        match (&expr.kind, self.meaning(scope, expr)) {
            (_, Meaning::RoleInstance(role)) => Some(role),
            (ExprKind::Call { callee, .. }, _) if let Meaning::Role(role) = self.meaning(scope, callee) => {
                Some(role)
            }
            _ => None,
        }
    }

    /// The distinct roles that `exprs` name, by class or in quotes.
    pub fn role_list(&self, scope: ScopeId, exprs: &[Expr]) -> Result<Vec<Role>, Refusal> {
        let mut roles = Vec::new();
        for expr in exprs {
            let role = match self.meaning(scope, expr) {
                Meaning::Role(role) => Some(role),
                _ => expr.as_str().and_then(|name| self.roles.find(name)),
            };
            let role = role.ok_or_else(|| self.not_a_role(scope, expr))?;
            if roles.contains(&role) {
                let message = format!("{} is named twice", self.roles.name(role));
                let twice = self.refusal(Code::RoleMismatch, scope, expr.range, message);
                return Err(Box::new(twice.label("each part needs a role of its own")));
            }
            roles.push(role);
        }
        Ok(roles)
    }

    /// `Sort[B, C, A]`, given the meaning of `Sort` and what stands in the brackets.
    pub fn cast_class(&self, scope: ScopeId, class: DefinitionId, index: &Expr) -> Result<Instance, Refusal> {
        let formals = self.classes.get(&class).map_or(&[][..], |class| &class.roles);
        let actuals = self.counted_roles(scope, self.scopes.definition(class).name, formals.len(), index)?;
        let is_moved = |(formal, actual): &(&Role, &Role)| {
            formal != actual && (self.roles.is_group(**formal) || self.roles.is_group(**actual))
        };
        if let Some((&formal, &actual)) = formals.iter().zip(&actuals).find(is_moved) {
            let message = format!("{} cannot play {}", self.roles.name(actual), self.roles.name(formal));
            let fault = self.refusal(Code::RoleMismatch, scope, index.range, message);
            return Err(Box::new(fault.note("a group plays only itself, and only it can")));
        }
        Ok(Instance { definition: class, casting: Casting::new(formals.iter().copied().zip(actuals)) })
    }

    pub fn class_roles(&self, class: DefinitionId) -> RoleSet {
        self.classes.get(&class).iter().flat_map(|class| class.roles.iter().copied()).collect()
    }

    /// `instance` as an instance of each class of its lineage.
    pub fn lineage<'a>(&'a self, instance: &'a Instance) -> impl DoubleEndedIterator<Item = Instance> {
        let lineage = self.classes.get(&instance.definition).map_or(&[][..], |class| &class.lineage);
        lineage.iter().map(|base| Instance {
            definition: base.definition,
            casting: base.casting.then(&instance.casting, self.class_roles(base.definition)),
        })
    }

    /// A method is the nearest of its name, after the first `skipped` classes. A field is the farthest,
    /// which every heir shares.
    pub fn member(&self, instance: &Instance, name: &str, skipped: usize) -> Option<Member> {
        let own = |class: Instance| {
            let scope = self.scopes.scope(self.scopes.definition(class.definition).scope);
            let variable = *scope.names.get(name)?;
            Some(match self.scopes.variable(variable).origins.first() {
                Some(&Origin::Definition(method)) => Member::Method(method, class),
                _ => Member::Field(variable, class),
            })
        };
        match self.lineage(instance).skip(skipped).find_map(own)? {
            Member::Field(..) => self
                .lineage(instance)
                .rev()
                .filter_map(own)
                .find(|member| matches!(member, Member::Field(..))),
            method => Some(method),
        }
    }

    pub fn is_alias(&self, definition: DefinitionId) -> bool {
        !matches!(
            self.scopes.definition(definition).statement.kind,
            StmtKind::Function(_) | StmtKind::Class(_)
        )
    }

    fn is_type_with_roles(&self, scope: ScopeId, expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Subscript { value, index } => {
                let mentions = |member| {
                    matches!(self.meaning(scope, member), Meaning::Role(_))
                        || self.is_type_with_roles(scope, member)
                };
                let is_data = matches!(self.meaning(scope, value), Meaning::Variable(_) | Meaning::Computed);
                !is_data && index.members().iter().any(mentions)
            }
            ExprKind::Binary { left, op: Operator::BitOr, right } => {
                self.is_type_with_roles(scope, left) || self.is_type_with_roles(scope, right)
            }
            _ => matches!(self.meaning(scope, expr),
                Meaning::Definition(definition) if self.classes.contains_key(&definition) || self.is_alias(definition)),
        }
    }

    fn classify_class(&mut self, definition: DefinitionId, class: &Class) {
        let Declared { outer, variable, .. } = *self.scopes.definition(definition);
        let is_role = |base: &Expr| match self.meaning(outer, base) {
            Meaning::Role(_) | Meaning::Word(Word::Role | Word::Group) => true,
            Meaning::Definition(base) => self.scopes.definition(base).name == "Role",
            other => other.last_external_name() == Some("Role"),
        };
        if class.arguments.iter().any(|base| base.kind == ArgumentKind::Positional && is_role(&base.value)) {
            match self.roles.declare(&class.name) {
                Some(role) => {
                    self.special.insert(variable, Meaning::Role(role));
                    self.classify_group(role, outer, class);
                }
                None => {
                    let message = format!("a choreography may have at most {MOST_ROLES} roles");
                    self.faults.push(self.refusal(Code::Unsupported, outer, class.range, message));
                }
            }
            return;
        }
        // The thesis gives its labels a role, but sender and receiver need the same enum.
        let is_enum = |base: &Argument| {
            self.meaning(outer, &base.value).external().is_some_and(|name| name.starts_with("enum."))
        };
        if class.arguments.iter().any(is_enum) {
            return;
        }
        let own = Instance { definition, casting: Casting::default() };
        let mut found = ChoreographicClass {
            roles: Vec::new(),
            lineage: vec![own],
            descendants: Vec::new(),
            is_faulty: false,
        };
        if let Err(refusal) = self.inherit(&mut found, outer, class) {
            self.faults.push(*refusal);
            found.is_faulty = true;
        } else if found.roles.is_empty() {
            return;
        }
        for base in &found.lineage[1..] {
            self.classes.entry(base.definition).and_modify(|base| base.descendants.push(definition));
        }
        self.classes.insert(definition, found);
    }

    fn classify_group(&mut self, role: Role, scope: ScopeId, class: &Class) {
        let is_group = |base: &Argument| match self.meaning(scope, &base.value) {
            Meaning::Role(base) => self.roles.is_group(base),
            other => other == Meaning::Word(Word::Group),
        };
        if !class.arguments.iter().any(is_group) {
            return;
        }
        let given =
            class.arguments.iter().find(|argument| argument.kind == ArgumentKind::Keyword("size".into()));
        let written = given.map(|size| match self.meaning(scope, &size.value) {
            Meaning::Variable(named)
                if let [Origin::Assigned { value, .. }] = self.scopes.variable(named).origins[..] =>
            {
                value
            }
            _ => &size.value,
        });
        let size = match written.map(|size| &size.kind) {
            Some(&ExprKind::Literal(Literal::Int(size))) => u32::try_from(size).ok(),
            _ => None,
        };
        let size = size.filter(|size| (1..=MOST_MEMBERS).contains(size));
        if size.is_none() {
            let message =
                format!("`{}` needs a size from 1 to {MOST_MEMBERS}, written out as a number", class.name);
            let fault =
                self.refusal(Code::Unsupported, scope, given.unwrap_or(&class.arguments[0]).range, message);
            let help =
                format!("write `class {0}(Group, size=3)`; `run --size {0}=N` gives it another", class.name);
            self.faults.push(fault.help(help));
        }
        self.roles.make_group(role, size.unwrap_or(1));
    }

    fn inherit(&self, heir: &mut ChoreographicClass, scope: ScopeId, class: &Class) -> Result<(), Refusal> {
        let (mut declared, mut inherited) = (None, Vec::new());
        for base in class.arguments.iter().map(|base| &base.value) {
            let (name, index) = match &base.kind {
                ExprKind::Subscript { value, index } => (&**value, Some(&**index)),
                _ => (base, None),
            };
            let instance = match (self.meaning(scope, name), index) {
                (Meaning::Word(Word::Choreography(count)), Some(index)) => {
                    declared = Some(self.counted_roles(scope, &format!("Ch{count}"), count, index)?);
                    continue;
                }
                (Meaning::Word(Word::Choreography(count)), None) => {
                    let refusal = self.refusal(
                        Code::RoleMismatch,
                        scope,
                        base.range,
                        format!("`Ch{count}` needs its roles"),
                    );
                    return Err(Box::new(refusal.help("list them in brackets, as in `Ch2[Buyer, Seller]`")));
                }
                (Meaning::Definition(base), Some(index)) if self.classes.contains_key(&base) => {
                    self.cast_class(scope, base, index)?
                }
                (Meaning::Definition(definition), None) if self.classes.contains_key(&definition) => {
                    Instance { definition, casting: Casting::default() }
                }
                (Meaning::Definition(alias), _) if self.is_alias(alias) => {
                    let refusal =
                        self.refusal(Code::Unsupported, scope, base.range, "an alias cannot be a base class");
                    return Err(Box::new(refusal.help("name the class itself")));
                }
                _ => continue,
            };
            let formals = self.classes[&instance.definition].roles.iter();
            inherited.extend(formals.map(|&formal| (instance.casting.actual(formal), base.range)));
            for ancestor in self.lineage(&instance) {
                // As in Python's own order, a shared ancestor comes after all of its heirs.
                if let Some(index) =
                    heir.lineage.iter().position(|known| known.definition == ancestor.definition)
                    && heir.lineage.remove(index) != ancestor
                {
                    let name = self.scopes.definition(ancestor.definition).name;
                    let message = format!("`{name}` is inherited twice, with different roles");
                    return Err(Box::new(self.refusal(Code::RoleMismatch, scope, base.range, message)));
                }
                heir.lineage.push(ancestor);
            }
        }
        heir.roles = declared.clone().unwrap_or_default();
        for (role, range) in inherited {
            if heir.roles.contains(&role) {
                continue;
            } else if declared.is_some() {
                let message =
                    format!("{} is a role of this base, but not of `{}`", self.roles.name(role), class.name);
                return Err(Box::new(self.refusal(Code::RoleMismatch, scope, range, message)));
            }
            heir.roles.push(role);
        }
        Ok(())
    }

    fn counted_roles(
        &self,
        scope: ScopeId,
        class: &str,
        count: usize,
        index: &Expr,
    ) -> Result<Vec<Role>, Refusal> {
        let roles = self.role_list(scope, index.members())?;
        if roles.len() != count {
            let plural = if count == 1 { "" } else { "s" };
            let message = format!("`{class}` takes {count} role{plural}, not {}", roles.len());
            return Err(Box::new(self.refusal(Code::RoleMismatch, scope, index.range, message)));
        }
        Ok(roles)
    }

    fn not_a_role(&self, scope: ScopeId, expr: &Expr) -> Refusal {
        let text = self.project.text(expr.range.in_file(self.scopes.scope(scope).file));
        let help = match closest(text, self.roles.names(RoleSet::ALL)).filter(|name| name.len() > 1) {
            Some(name) => format!("did you mean `{name}`?"),
            None => "a role is a subclass of `Role`, in this file or in one that it imports".to_owned(),
        };
        Box::new(
            self.refusal(Code::RoleMismatch, scope, expr.range, format!("`{text}` is not a role")).help(help),
        )
    }

    fn refusal(&self, code: Code, scope: ScopeId, range: Range, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(code, range.in_file(self.scopes.scope(scope).file), message)
    }
}

impl<'p> Names<'p> {
    fn declare_alias(&mut self, variable: VariableId, statement: &'p Stmt) {
        let (name, outer) = (self.scopes.variable(variable).name, self.scopes.variable(variable).scope);
        let (file, parent) = (self.scopes.scope(outer).file, self.scopes.scope(outer).definition);
        let definition = DefinitionId(self.scopes.definitions.len() as u32);
        let scope = self.scopes.new_scope(ScopeKind::Statement, file, Some(outer), Some(definition));
        let (last_scope, heading_reads, result) = (scope, 0..0, variable);
        let declared =
            Declared { name, statement, variable, parent, outer, scope, last_scope, heading_reads, result };
        self.scopes.definitions.push(declared);
        self.scopes.opened.insert(statement.range.in_file(file), scope);
        self.special.insert(variable, Meaning::Definition(definition));
    }
}
