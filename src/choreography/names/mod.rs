//! What each name means. [`Names`] loads a choreography with the sibling modules that it imports,
//! declares their [`Scopes`], and gives the [`Meaning`] of any dotted name across them.

mod classes;
mod declare;
mod scopes;

pub use classes::{ChoreographicClass, Member};
pub use declare::dotted;
pub use scopes::{Access, Declared, Flow, Origin, Read, ScopeId, ScopeKind, Scopes, Sink, VariableId};

use super::detect::may_mention_roles;
use super::program::DefinitionId;
use super::{Role, RoleNames};
use crate::diagnostic::{Diagnostic, FileId};
use crate::syntax::tree::{Expr, Module, Stmt, StmtKind};
use crate::syntax::{Node, Project};
use rustc_hash::{FxHashMap, FxHashSet};

/// Imports that name each other in a circle are given up after this many steps.
const LONGEST_IMPORT_CHAIN: u32 = 16;

pub struct Names<'p> {
    pub project: &'p Project,
    pub scopes: Scopes<'p>,
    /// Each after those that it imports.
    pub modules: Vec<Loaded<'p>>,
    pub roles: RoleNames,
    pub classes: FxHashMap<DefinitionId, ChoreographicClass>,
    pub faults: Vec<Diagnostic>,
    /// The variables that stand for a role or for a type that mentions roles.
    special: FxHashMap<VariableId, Meaning>,
    /// The module behind each import, by the importer, the dots and the name.
    imports: FxHashMap<(FileId, u32, String), FileId>,
}

pub struct Loaded<'p> {
    pub file: FileId,
    pub tree: &'p Module,
    pub scope: ScopeId,
    pub imports: Vec<FileId>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Meaning {
    Variable(VariableId),
    Definition(DefinitionId),
    Role(Role),
    /// A name for `A()`.
    RoleInstance(Role),
    Word(Word),
    Module(FileId),
    /// A built-in, or the qualified name of something that we do not read.
    External(String),
    /// No name: a value that is worked out.
    Computed,
}

/// The names of the `pychoral` package.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Word {
    Role,
    Group,
    At,
    Each,
    /// `Ch2` and its kin, with the number of roles.
    Choreography(usize),
    Channel {
        is_symmetric: bool,
    },
    SharedLock,
    SharedSemaphore,
    Usage,
    PeerFailed,
}

impl Word {
    pub fn named(name: &str) -> Option<Word> {
        Some(match name {
            "Role" => Word::Role,
            "Group" => Word::Group,
            "Each" => Word::Each,
            "At" => Word::At,
            "Channel" => Word::Channel { is_symmetric: false },
            "SymChannel" => Word::Channel { is_symmetric: true },
            "SharedLock" => Word::SharedLock,
            "SharedSemaphore" => Word::SharedSemaphore,
            "Usage" => Word::Usage,
            "PeerFailed" => Word::PeerFailed,
            _ => Word::Choreography(name.strip_prefix("Ch")?.parse().ok()?),
        })
    }
}

impl Meaning {
    pub fn external(&self) -> Option<&str> {
        match self {
            Meaning::External(name) => Some(name),
            _ => None,
        }
    }

    /// `cache`, for `functools.cache` however it was imported.
    pub fn last_external_name(&self) -> Option<&str> {
        self.external()?.rsplit('.').next()
    }
}

impl<'p> Names<'p> {
    pub fn load(project: &'p Project, file: FileId) -> Self {
        let (scopes, modules, roles, classes, faults, special, imports) = Default::default();
        let mut names = Self { project, scopes, modules, roles, classes, faults, special, imports };
        names.load_module(file, &mut FxHashSet::default());
        names.classify();
        names
    }

    /// Follows every import of a module that mentions roles, for its constants and enums, and from
    /// other modules only the imports that may lead back to roles.
    fn load_module(&mut self, file: FileId, seen: &mut FxHashSet<FileId>) {
        if !seen.insert(file) {
            return;
        }
        let project = self.project;
        let has_roles = |file| may_mention_roles(&project.source(file).text);
        let follows_all = seen.len() == 1 || has_roles(file);
        let tree = match project.module(file) {
            Ok(tree) => tree,
            Err(fault) => return self.faults.extend(follows_all.then(|| fault.clone())),
        };
        let mut imports = Vec::new();
        for (level, module) in imported_modules(&tree.body) {
            if !(level == 0 && module.split('.').next() == Some("pychoral"))
                && let Some(imported) = project.import(file, level, &module)
                && (follows_all || has_roles(imported))
            {
                self.load_module(imported, seen);
                if project.module(imported).is_ok() {
                    self.imports.insert((file, level, module), imported);
                    imports.push(imported);
                }
            }
        }
        let scope = self.scopes.declare_module(file, tree);
        self.modules.push(Loaded { file, tree, scope, imports });
    }

    pub fn meaning(&self, scope: ScopeId, expr: &Expr) -> Meaning {
        match dotted(expr).map(|path| (self.resolve(scope, &path), path.len())) {
            Some(((meaning, used), length)) if used == length => meaning,
            _ => Meaning::Computed,
        }
    }

    /// Follows a dotted name through modules. Gives what it reaches, and by how many of the names.
    pub fn resolve(&self, scope: ScopeId, path: &[&str]) -> (Meaning, usize) {
        let mut meaning = self.find(scope, path[0], 0).unwrap_or_else(|| unbound(path[0]));
        for (used, name) in path.iter().enumerate().skip(1) {
            if !matches!(meaning, Meaning::Module(_) | Meaning::External(_)) {
                return (meaning, used);
            }
            meaning = self.inside(&meaning, name, 0);
        }
        (meaning, path.len())
    }

    /// Whether `name` is one of `pychoral`'s that nothing has imported.
    pub fn is_missing_import(&self, scope: ScopeId, name: &str) -> bool {
        Word::named(name).is_some() && self.find(scope, name, 0).is_none()
    }

    pub fn imported_file(&self, importer: FileId, level: u32, module: &str) -> Option<FileId> {
        self.imports.get(&(importer, level, module.to_owned())).copied()
    }

    /// What `from module import name`, or with no name `import module`, binds.
    pub fn imported(&self, importer: FileId, level: u32, module: &str, name: Option<&str>) -> Meaning {
        self.follow_import(importer, level, module, name, 0)
    }

    fn find(&self, scope: ScopeId, name: &str, steps: u32) -> Option<Meaning> {
        if steps > LONGEST_IMPORT_CHAIN {
            return None;
        }
        if let Some(variable) = self.scopes.look_up(scope, name) {
            return Some(self.of_variable(variable, steps));
        }
        let module = self.scopes.scope(self.scopes.visible_from(scope).last()?);
        module.stars.iter().rev().find_map(|&(level, starred)| {
            match self.imported_file(module.file, level, starred) {
                Some(file) => self.find(self.module_scope(file)?, name, steps + 1),
                None => Word::named(name).filter(|_| starred == "pychoral").map(Meaning::Word),
            }
        })
    }

    fn of_variable(&self, id: VariableId, steps: u32) -> Meaning {
        if let Some(special) = self.special.get(&id) {
            return special.clone();
        }
        let variable = self.scopes.variable(id);
        let is_import = |origin: &Origin| matches!(origin, Origin::Import { .. });
        match variable.origins[..] {
            [Origin::Definition(definition)] => Meaning::Definition(definition),
            [Origin::Import { level, module, name }, ..] if variable.origins.iter().all(is_import) => {
                self.follow_import(self.scopes.scope(variable.scope).file, level, module, name, steps + 1)
            }
            _ => Meaning::Variable(id),
        }
    }

    fn follow_import(
        &self,
        importer: FileId,
        level: u32,
        module: &str,
        name: Option<&str>,
        steps: u32,
    ) -> Meaning {
        let submodule = name.and_then(|name| self.imported_file(importer, level, &submodule(module, name)));
        if let Some(file) = submodule {
            return Meaning::Module(file);
        }
        let file = self.imported_file(importer, level, module);
        let module = file.map_or_else(|| Meaning::External(module.to_owned()), Meaning::Module);
        name.map_or_else(|| module.clone(), |name| self.inside(&module, name, steps))
    }

    fn inside(&self, module: &Meaning, name: &str, steps: u32) -> Meaning {
        match module {
            Meaning::Module(file) => (self.module_scope(*file))
                .and_then(|scope| self.find(scope, name, steps + 1))
                .unwrap_or_else(|| Meaning::External(format!(".{name}"))),
            Meaning::External(module) => match Word::named(name) {
                Some(word) if module == "pychoral" => Meaning::Word(word),
                _ => Meaning::External(format!("{module}.{name}")),
            },
            _ => Meaning::Computed,
        }
    }

    fn module_scope(&self, file: FileId) -> Option<ScopeId> {
        self.modules.iter().find(|module| module.file == file).map(|module| module.scope)
    }
}

/// A name that nothing binds is one of ours, or else a built-in.
fn unbound(name: &str) -> Meaning {
    Word::named(name).map_or_else(|| Meaning::External(name.to_owned()), Meaning::Word)
}

fn submodule(module: &str, name: &str) -> String {
    if module.is_empty() { name.to_owned() } else { format!("{module}.{name}") }
}

/// Every module that the statements may import, as its dots and its name.
fn imported_modules(body: &[Stmt]) -> Vec<(u32, String)> {
    let mut modules = Vec::new();
    let mut visit = |node: Node| {
        let Node::Stmt(stmt) = node else { return false };
        match &stmt.kind {
            StmtKind::Import(aliases) => {
                modules.extend(aliases.iter().map(|alias| (0, alias.name.to_string())))
            }
            StmtKind::ImportFrom { module, level, names } => {
                modules.push((*level, module.to_string()));
                let names = names.iter().filter(|alias| &*alias.name != "*");
                modules.extend(names.map(|alias| (*level, submodule(module, &alias.name))));
            }
            _ => {}
        }
        true
    };
    body.iter().for_each(|stmt| Node::Stmt(stmt).walk(&mut visit));
    modules
}
