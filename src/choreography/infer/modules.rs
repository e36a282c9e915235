//! Imports, and which modules differ from role to role.

use super::Inference;
use super::variables::Place;
use crate::choreography::RoleSet;
use crate::choreography::names::{Meaning, ScopeId};
use crate::choreography::program::{Import, Imported, ImportedThing, Kind, Module, Term};
use crate::diagnostic::FileId;
use crate::syntax::tree::{Alias, Stmt, StmtKind};

impl Inference<'_, '_> {
    /// Finds the modules that use roles or lack imports, and those that import one of them. The last
    /// module is the one that was asked for. Whether any was found.
    pub(super) fn find_projected_modules(&mut self) -> bool {
        let known = self.projected.len();
        // Twice, for modules that import each other.
        for module in self.names.modules.iter().chain(&self.names.modules) {
            let scopes = &self.names.scopes;
            let defines =
                self.roles_of.keys().any(|&id| scopes.scope(scopes.definition(id).outer).file == module.file);
            let involves = self.bodies.get(&module.file).is_some_and(|(_, roles)| !roles.is_empty());
            let imports = module.imports.iter().any(|file| self.projected.contains(file));
            let is_root = self.names.modules.last().is_some_and(|root| root.file == module.file);
            if is_root || defines || involves || imports || !self.missing_imports(module.file).is_empty() {
                self.projected.insert(module.file);
            }
        }
        self.projected.len() > known
    }

    /// The projected modules, and all the roles that take part in them.
    pub(super) fn projected_modules(&mut self) -> (Vec<Module>, RoleSet) {
        let mut roles = self.roles_of.values().fold(RoleSet::NONE, |all, &roles| all | roles);
        let mut modules = Vec::new();
        for file in self.names.modules.iter().map(|module| module.file) {
            if let Some((body, involved)) =
                self.bodies.remove(&file).filter(|_| self.projected.contains(&file))
            {
                roles |= involved;
                modules.push(Module { file, body, missing_imports: self.missing_imports(file) });
            }
        }
        (modules, roles)
    }

    pub(super) fn import(&mut self, stmt: &Stmt) -> Kind {
        let (from, level, aliases) = match &stmt.kind {
            StmtKind::ImportFrom { module, level, names } => (Some(&**module), *level, &names[..]),
            StmtKind::Import(aliases) => (None, 0, &aliases[..]),
            _ => return Kind::Faulty,
        };
        let source = from.and_then(|module| self.names.imported_file(self.frame.file, level, module));
        let source = source.filter(|file| self.projected.contains(file));
        let names: Vec<Imported> = aliases.iter().map(|alias| self.imported(from, level, alias)).collect();
        if source.is_none() && !names.iter().any(|name| matches!(name.what, ImportedThing::ProjectedModule)) {
            return Kind::Simple(Term::verbatim(stmt.range, RoleSet::ALL));
        }
        if source.is_some_and(|file| self.is_package(file)) {
            self.unsupported(
                stmt.range,
                "a package's `__init__.py` cannot be part of a choreography",
                "import from the module that defines it",
            );
        }
        let from = from.map(|module| (format!("{}{module}", ".".repeat(level as usize)), source.is_some()));
        Kind::Import(Import { from, names })
    }

    fn imported(&mut self, from: Option<&str>, level: u32, alias: &Alias) -> Imported {
        let (module, name) = from.map_or((&*alias.name, None), |module| (module, Some(&*alias.name)));
        let variable = match self.names.imported(self.frame.file, level, module, name) {
            Meaning::Module(file) if self.projected.contains(&file) => {
                if self.is_package(file) || (alias.name.contains('.') && alias.rename.is_none()) {
                    let help = "import it from its own file under one name, as in `from shop import haggle`";
                    self.unsupported(
                        alias.range,
                        format!("`{}` is a choreography, and cannot be imported this way", alias.name),
                        help,
                    );
                }
                return imported(alias, ImportedThing::ProjectedModule);
            }
            Meaning::Definition(definition) if self.roles_of.contains_key(&definition) => {
                return imported(alias, ImportedThing::Definition(definition));
            }
            Meaning::Definition(definition) => Some(self.names.scopes.definition(definition).variable),
            Meaning::Variable(variable) => Some(variable),
            _ => None,
        };
        let ty = variable.and_then(|variable| self.peek(&Place::of(variable)));
        imported(alias, ImportedThing::Value(ty.map_or(RoleSet::ALL, |ty| ty.holders(self.names))))
    }

    fn is_package(&self, file: FileId) -> bool {
        self.names.project.source(file).path.ends_with("__init__.py")
    }

    fn missing_imports(&self, file: FileId) -> Vec<String> {
        let scopes =
            self.names.scopes.scopes.iter().zip((0..).map(ScopeId)).filter(|(scope, _)| scope.file == file);
        let reads = scopes.flat_map(|(scope, id)| scope.reads.iter().map(move |read| (id, read.path[0])));
        let missing = reads.filter(|&(scope, name)| self.names.is_missing_import(scope, name));
        let names: std::collections::BTreeSet<&str> = missing.map(|(_, name)| name).collect();
        names.into_iter().map(str::to_owned).collect()
    }
}

fn imported(alias: &Alias, what: ImportedThing) -> Imported {
    Imported { name: alias.name.to_string(), rename: alias.rename.as_deref().map(str::to_owned), what }
}
