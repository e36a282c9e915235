//! Python's scopes: which [`Variable`] each name is, what binds it, and what each [`Scope`] reads.
//!
//! We depart from Python in one way. A name that only `for`, `with`, `except` or `case` binds, and
//! that is never used outside those statements, is a new variable in each. So two loops at two roles
//! may both say `item`.

use super::declare;
use crate::choreography::program::DefinitionId;
use crate::diagnostic::{FileId, Range, Span};
use crate::syntax::Node;
use crate::syntax::tree::{Argument, Expr, Module, Stmt, StmtKind};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ScopeId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct VariableId(pub u32);

#[derive(Default)]
pub struct Scopes<'p> {
    pub scopes: Vec<Scope<'p>>,
    pub variables: Vec<Variable<'p>>,
    pub definitions: Vec<Declared<'p>>,
    /// The scope that a definition, comprehension, handler, pattern or statement opens.
    pub opened: FxHashMap<Span, ScopeId>,
    /// For each `try` and `with`, a nameless variable that stands for whether an exception is raised in it.
    pub guards: FxHashMap<Span, VariableId>,
    /// The attributes that are assigned on anything but `self`.
    pub stored_attributes: FxHashSet<&'p str>,
    pub flows: Vec<Flow<'p>>,
    /// The names of all functions and classes in these modules.
    pub defined_names: FxHashSet<&'p str>,
}

pub struct Scope<'p> {
    pub kind: ScopeKind,
    pub file: FileId,
    pub parent: Option<ScopeId>,
    /// The innermost `def` or `class` around it.
    pub definition: Option<DefinitionId>,
    /// For a class, its fields too.
    pub names: FxHashMap<&'p str, VariableId>,
    pub reads: Vec<Read<'p>>,
    /// The `global` and `nonlocal` names, with their keyword.
    pub outer_names: Vec<(&'static str, &'p str)>,
    /// `from m import *`, as the dots and the module.
    pub stars: Vec<(u32, &'p str)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ScopeKind {
    Module,
    Function,
    Class,
    Comprehension,
    /// Holds only the names that its statement binds.
    Statement,
}

/// A dotted name that is read.
pub struct Read<'p> {
    pub path: SmallVec<[&'p str; 2]>,
    pub range: Range,
    pub access: Access<'p>,
    /// What is done with the result, if it is called.
    pub result: Access<'p>,
    /// Whether the access is to an item or attribute of it, beyond `path`.
    pub is_part: bool,
    /// The index of the innermost flow that it is in.
    pub flow: Option<usize>,
}

/// What an expression does with an object that it names.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access<'p> {
    Looks,
    /// Takes its members, as a loop or `list` does.
    Opens,
    Keeps,
    Writes,
    /// `name += value`, which changes a list and rebinds a number.
    Augments,
    /// Calls it, or its method of this name.
    Calls(&'p str),
}

/// A value on its way to a variable or a parameter.
pub struct Flow<'p> {
    pub scope: ScopeId,
    pub value: &'p Expr,
    pub sink: Sink<'p>,
}

#[derive(Clone, Copy)]
pub enum Sink<'p> {
    Target(&'p Expr),
    /// The target of the loop or comprehension at this range.
    Member(&'p Expr, Range),
    Result,
    Argument {
        callee: &'p Expr,
        position: usize,
        arguments: &'p [Argument],
    },
}

pub struct Variable<'p> {
    pub name: &'p str,
    pub scope: ScopeId,
    pub origins: SmallVec<[Origin<'p>; 1]>,
    /// With the scope in which it is written.
    pub annotation: Option<(&'p Expr, ScopeId)>,
    /// Whether a `:=` or another function rebinds it, so that it may change within an expression.
    pub is_restless: bool,
    /// Whether it is only ever assigned through `self`, so that the body of its class has no such name.
    pub is_instance_field: bool,
}

#[derive(Clone, Copy)]
pub enum Origin<'p> {
    Definition(DefinitionId),
    /// `name` is `None` for the module itself.
    Import {
        level: u32,
        module: &'p str,
        name: Option<&'p str>,
    },
    Assigned {
        value: &'p Expr,
        statement: &'p Stmt,
    },
    Parameter,
    /// The result of a function.
    Result,
    Other,
}

/// A `def`, a `class` or a type alias, whether or not it mentions roles.
pub struct Declared<'p> {
    pub name: &'p str,
    pub statement: &'p Stmt,
    pub variable: VariableId,
    pub parent: Option<DefinitionId>,
    /// Where it stands.
    pub outer: ScopeId,
    /// Its own scope. Those within it follow, up to `last_scope`.
    pub scope: ScopeId,
    pub last_scope: ScopeId,
    /// The reads of `outer` that its decorators, bases and signature make.
    pub heading_reads: std::ops::Range<usize>,
    pub result: VariableId,
}

impl<'p> Scopes<'p> {
    pub fn declare_module(&mut self, file: FileId, module: &'p Module) -> ScopeId {
        let scope = self.new_scope(ScopeKind::Module, file, None, None);
        let mut visit = |node: Node<'p>| {
            let Node::Stmt(stmt) = node else { return false };
            match &stmt.kind {
                StmtKind::Function(function) => self.defined_names.insert(&function.name),
                StmtKind::Class(class) => self.defined_names.insert(&class.name),
                _ => false,
            };
            true
        };
        module.body.iter().for_each(|stmt| Node::Stmt(stmt).walk(&mut visit));
        let rebound = declare::module(self, scope, module);
        self.share_statement_names(scope);
        for (scope, name) in rebound {
            if let Some(variable) = self.look_up(scope, name) {
                let variable = &mut self.variables[variable.0 as usize];
                variable.is_restless = true;
                variable.origins.push(Origin::Other);
            }
        }
        scope
    }

    pub fn scope(&self, scope: ScopeId) -> &Scope<'p> {
        &self.scopes[scope.0 as usize]
    }

    pub fn variable(&self, variable: VariableId) -> &Variable<'p> {
        &self.variables[variable.0 as usize]
    }

    pub fn definition(&self, definition: DefinitionId) -> &Declared<'p> {
        &self.definitions[definition.0 as usize]
    }

    /// `scope`, and those around it whose names it sees.
    pub fn visible_from(&self, scope: ScopeId) -> impl Iterator<Item = ScopeId> {
        let mut is_direct = true;
        std::iter::successors(Some(scope), |&scope| self.scope(scope).parent).filter(move |&scope| {
            let kind = self.scope(scope).kind;
            let is_visible = is_direct || kind != ScopeKind::Class;
            is_direct &= kind == ScopeKind::Statement;
            is_visible
        })
    }

    pub fn look_up(&self, scope: ScopeId, name: &str) -> Option<VariableId> {
        let mut is_global = false;
        self.visible_from(scope).map(|scope| self.scope(scope)).find_map(|scope| {
            is_global |= scope.outer_names.contains(&("global", name));
            let variable = scope.names.get(name).copied().filter(|&id| !self.variable(id).is_instance_field);
            variable.filter(|_| !is_global || scope.kind == ScopeKind::Module)
        })
    }

    /// Every dotted name in a definition, with the scope that reads it.
    pub fn reads_of(&self, definition: DefinitionId) -> impl Iterator<Item = (ScopeId, &Read<'p>)> {
        let declared = self.definition(definition);
        let heading = self.scope(declared.outer).reads[declared.heading_reads.clone()].iter();
        let within = (declared.scope.0..=declared.last_scope.0).map(ScopeId);
        (heading.map(|read| (declared.outer, read)))
            .chain(within.flat_map(|scope| self.scope(scope).reads.iter().map(move |read| (scope, read))))
    }

    /// The nearest scope that Python itself has.
    pub fn real(&self, scope: ScopeId) -> ScopeId {
        let mut scopes = std::iter::successors(Some(scope), |&scope| self.scope(scope).parent);
        scopes.find(|&scope| self.scope(scope).kind != ScopeKind::Statement).unwrap_or(scope)
    }

    pub fn new_scope(
        &mut self,
        kind: ScopeKind,
        file: FileId,
        parent: Option<ScopeId>,
        definition: Option<DefinitionId>,
    ) -> ScopeId {
        let (names, reads, outer_names, stars) = Default::default();
        self.scopes.push(Scope { kind, file, parent, definition, names, reads, outer_names, stars });
        ScopeId(self.scopes.len() as u32 - 1)
    }

    pub fn new_variable(&mut self, scope: ScopeId, name: &'p str) -> VariableId {
        let origins = SmallVec::new();
        self.variables.push(Variable {
            name,
            scope,
            origins,
            annotation: None,
            is_restless: false,
            is_instance_field: false,
        });
        VariableId(self.variables.len() as u32 - 1)
    }

    pub fn variable_in(&mut self, scope: ScopeId, name: &'p str) -> VariableId {
        let known = self.scope(scope).names.get(name).copied();
        let variable = known.unwrap_or_else(|| self.new_variable(scope, name));
        self.scopes[scope.0 as usize].names.insert(name, variable);
        variable
    }

    /// Hands back to their function the names that a statement cannot keep to itself.
    fn share_statement_names(&mut self, module: ScopeId) {
        let scopes = (module.0..self.scopes.len() as u32).map(ScopeId);
        let mut private: FxHashMap<(ScopeId, &str), Vec<ScopeId>> = FxHashMap::default();
        let mut shared = Vec::new();
        for scope in scopes.clone().filter(|&scope| self.scope(scope).kind == ScopeKind::Statement) {
            let real = self.real(scope);
            for &name in self.scope(scope).names.keys().filter(|&&name| name != "_") {
                private.entry((real, name)).or_default().push(scope);
                let outer = self.scope(scope).parent.and_then(|parent| self.look_up(parent, name));
                if outer.is_some_and(|outer| self.real(self.variable(outer).scope) == real) {
                    shared.push((real, name));
                }
            }
        }
        for scope in scopes {
            for name in self.scope(scope).reads.iter().map(|read| read.path[0]) {
                let passed = self.visible_from(scope);
                let passed = passed.take_while(|&scope| !self.scope(scope).names.contains_key(name));
                shared.extend(passed.map(|scope| (scope, name)).filter(|key| private.contains_key(key)));
            }
        }
        for (real, name) in shared {
            for scope in private.remove(&(real, name)).unwrap_or_default() {
                self.scopes[scope.0 as usize].names.remove(name);
                let variable = self.variable_in(real, name);
                self.variables[variable.0 as usize].origins.push(Origin::Other);
            }
        }
    }
}
