//! Variables and imports.

use super::*;
use crate::library::Primitive;
use crate::lower::StepKind;
use crate::syntax::outline::{Binding, BindingSource, Import};
use crate::syntax::tree::{Expr, ExprKind};

impl<'a> Objects<'a, '_> {
    /// The activation that binds `name`, as seen from `context`. A class's names are seen only from its body.
    pub fn owner(&self, context: ContextId, name: &str) -> Option<ContextId> {
        let mut is_global = false;
        std::iter::successors(Some(context), |&inner| self.context(inner).outer).find(|&outer| {
            let Context { scope, generator, .. } = self.context(outer);
            let scope = self.scope(scope);
            is_global |= scope.globals.contains(&name);
            let is_visible =
                scope.parent.is_none() || (!is_global && (outer == context || scope.class().is_none()));
            is_visible && generator.is_none() && !scope.bindings(name).is_empty()
        })
    }

    pub fn variable(&mut self, context: ContextId, name: &'a str) -> Terms {
        let file = self.context(context).scope.file;
        match self.owner(context, name) {
            Some(owner) => self.bound(owner, name),
            None => (self.starred(file, name, 0))
                .or_else(|| self.global(library::BUILTINS, name))
                .unwrap_or_else(unknown),
        }
    }

    /// What the scope of `owner` itself binds to `name`.
    pub(super) fn bound(&mut self, owner: ContextId, name: &'a str) -> Terms {
        self.ask(Question::Variable(owner, name), |this| {
            let scope = this.scope(this.context(owner).scope);
            let bindings = scope.bindings(name);
            let mut values = this.gather(bindings, |this, binding| this.binding(owner, binding));
            // Of an import that is tried or chosen, the arm that we know stands for both.
            let is_import = |binding: &Binding| matches!(binding.source, BindingSource::Import(_));
            if bindings.len() > 1 && bindings.iter().any(is_import) {
                let known: Terms = values.iter().copied().filter(|&term| this.is_in_library(term)).collect();
                values = if known.is_empty() { values } else { known };
            }
            let annotated = this.annotated(values, bindings, Tag::Holder(owner, bindings[0].range.start));
            this.held_by(annotated, Holder::Variable(owner, name), 0)
        })
    }

    fn is_in_library(&self, term: TermId) -> bool {
        match self.term(term) {
            Term::Class { scope, .. } | Term::Function { scope, .. } => is_stub(scope.file),
            _ => self.is_library_module(term),
        }
    }

    pub(super) fn binding(&mut self, owner: ContextId, binding: &'a Binding<'a>) -> Terms {
        let own = self.context(owner);
        let context =
            if binding.scope == own.scope { owner } else { self.open_context(binding.scope, own.receiver) };
        match binding.source {
            BindingSource::Import(import) => self.import(binding.scope.file, import),
            BindingSource::Announced => Terms::new(),
            BindingSource::Parameter(parameter) => self.parameter(context, &parameter.name),
            BindingSource::Definition(scope) => match self.scope(scope).function() {
                None => self.only(Term::Class { scope, outer: context, arguments: None }),
                Some(function) if is_decorated(function, &["overload"]) => Terms::new(),
                Some(function) if function.decorators.is_empty() => {
                    self.only(Term::Function { scope, outer: context })
                }
                Some(_) => self.stored(context, binding),
            },
            // In a class, `name = name` reads the one outside.
            BindingSource::Value(value) if value.as_name() == Some(binding.name) && own.outer.is_some() => {
                own.outer.map_or_else(unknown, |outer| self.variable(outer, binding.name))
            }
            BindingSource::Value(_) | BindingSource::Computed => self.stored(context, binding),
        }
    }

    /// What the steps of a binding's statement give its name.
    fn stored(&mut self, context: ContextId, binding: &Binding<'a>) -> Terms {
        let body = self.body(context);
        let values =
            body.steps.iter().filter(|step| binding.range.contains(step.range)).filter_map(|step| match step
                .kind
            {
                StepKind::Store(name, value) => (name == binding.name).then_some(value),
                StepKind::Copy(value) => {
                    (body.register(step.to).variable?.0 == binding.name).then_some(value)
                }
                _ => None,
            });
        let found = self.gather(values, |this, value| this.register(context, value));
        if found.is_empty() { unknown() } else { found }
    }

    fn global(&mut self, file: FileId, name: &'a str) -> Option<Terms> {
        let module = self.program.scopes(file).first().filter(|module| !module.bindings(name).is_empty())?;
        let context = self.open_context(module.id, None);
        let own = self.bound(context, name);
        // An import with a star may bind it again.
        let is_imported =
            module.bindings(name).iter().all(|binding| matches!(binding.source, BindingSource::Import(_)));
        let starred = (is_imported && !module.star_imports.is_empty()).then(|| {
            self.ask(Question::Starred(file, name), |this| {
                this.starred(file, name, 3).unwrap_or_else(|| own.clone())
            })
        });
        Some(self.union([own].into_iter().chain(starred)))
    }

    fn starred(&mut self, file: FileId, name: &'a str, depth: usize) -> Option<Terms> {
        let imports = &self.program.scopes(file).first().filter(|_| depth < 4)?.star_imports;
        imports.iter().rev().find_map(|import| {
            let stub = library::stub_for(import.module).filter(|_| import.level == 0);
            let source = stub.or_else(|| self.program.import(file, import.level, import.module))?;
            // A stub's helpers and imports are not the library's.
            let is_import = |binding: &Binding| matches!(binding.source, BindingSource::Import(_));
            let is_private =
                stub.is_some() && self.program.scopes(source)[0].bindings(name).iter().any(is_import);
            self.global(source, name)
                .filter(|_| !is_private)
                .or_else(|| self.starred(source, name, depth + 1))
        })
    }

    pub fn import(&mut self, importer: FileId, import: Import<'a>) -> Terms {
        let name = self.module_names.insert_full(import.module.to_owned()).0;
        let module = self.intern(Term::Module { importer, level: import.level, name });
        import.member.map_or(smallvec![module], |member| self.attribute(module, member))
    }

    /// The file that has the variable `name` of a module.
    pub fn module_file(&self, module: TermId, name: &str) -> Option<FileId> {
        let Term::Module { importer, level, name: index } = self.term(module) else { return None };
        let dotted = &self.module_names[index];
        let binds = |&stub: &FileId| {
            let bindings = self.program.scopes(stub)[0].bindings(name);
            bindings.iter().any(|binding| !matches!(binding.source, BindingSource::Import(_)))
        };
        match self.stub_for(importer, level, dotted) {
            Some(stub) if binds(&stub) => Some(stub),
            Some(_) if !library::is_third_party(dotted) => None,
            _ => self.program.import(importer, level, dotted),
        }
    }

    /// Under a declaration, a module of the project's hides the library's of that name, as it does in Python.
    fn stub_for(&self, importer: FileId, level: u32, dotted: &str) -> Option<FileId> {
        let is_hidden = || {
            let has = |name| self.program.import(importer, 0, name).is_some();
            // Beside `os`, it is the library itself.
            !is_stub(importer)
                && self.program.declares()
                && may_declare(self.program, importer)
                && !library::is_third_party(dotted)
                && dotted != "pychoral"
                && has(dotted)
                && !has("os")
        };
        library::stub_for(dotted).filter(|_| level == 0 && !is_hidden())
    }

    pub(super) fn module_member(&mut self, module: TermId, name: &'a str) -> Terms {
        let Term::Module { importer, level, name: index } = self.term(module) else { return unknown() };
        let dotted = self.module_names[index].clone();
        if is_stub(importer) && dotted == "primitives" {
            return Primitive::named(name).map_or_else(unknown, |found| self.only(Term::Primitive(found)));
        }
        let child = if dotted.is_empty() { name.to_owned() } else { format!("{dotted}.{name}") };
        let is_own_package =
            |file| file == importer && self.program.import(importer, level, &child).is_some();
        if let Some(file) = self.module_file(module, name).filter(|&file| !is_own_package(file)) {
            // `from . import name` in a package's own file binds the module of that name.
            let is_module = |binding: &Binding| matches!(binding.source, BindingSource::Import(import) if import.module.is_empty() && import.member == Some(name));
            let is_child =
                self.program.scopes(file).first().is_some_and(|top| top.bindings(name).iter().any(is_module));
            let found = (!is_child).then(|| self.global(file, name).or_else(|| self.starred(file, name, 0)));
            if let Some(found) = found.flatten() {
                return found;
            }
        }
        let other = self.stub_for(importer, level, &dotted).and_then(|stub| self.global(stub, "_other"));
        other.unwrap_or_else(|| {
            let name = self.module_names.insert_full(child).0;
            self.only(Term::Module { importer, level, name })
        })
    }

    /// The full name of something imported that is out of sight.
    pub fn imported_name(&self, term: TermId) -> Option<&str> {
        let Term::Module { name, .. } = self.term(term) else { return None };
        Some(&self.module_names[name])
    }

    /// What a name or a dotted name stands for, less any subscript.
    pub fn resolve(&mut self, context: ContextId, expr: &'a Expr) -> Terms {
        match &expr.kind {
            ExprKind::Name(name) => self.variable(context, name),
            ExprKind::Attribute { value, name } => {
                let owners = self.resolve(context, value);
                self.gather(owners, |this, owner| this.attribute(owner, name))
            }
            ExprKind::Subscript { value, .. } => self.resolve(context, value),
            _ => unknown(),
        }
    }

    /// The bindings behind a name or a dotted name, through any imports.
    pub fn bindings(&mut self, context: ContextId, expr: &'a Expr) -> Option<(ContextId, &'a [Binding<'a>])> {
        match &expr.kind {
            ExprKind::Name(name) => self.variable_bindings(context, name),
            ExprKind::Attribute { value, name } => {
                let module = self.resolve(context, value)[0];
                self.member_bindings(module, name, 0)
            }
            _ => None,
        }
    }

    pub fn variable_bindings(
        &mut self,
        context: ContextId,
        name: &str,
    ) -> Option<(ContextId, &'a [Binding<'a>])> {
        if let Some(owner) = self.owner(context, name) {
            return self.through_imports(owner, name, 0);
        }
        let file = self.context(context).scope.file;
        self.program.scopes(file).first()?.star_imports.iter().rev().find_map(|&import| {
            let module = self.import(file, Import { member: None, ..import })[0];
            self.member_bindings(module, name, 0)
        })
    }

    pub fn member_bindings(
        &mut self,
        module: TermId,
        name: &str,
        depth: usize,
    ) -> Option<(ContextId, &'a [Binding<'a>])> {
        let top = self.program.scopes(self.module_file(module, name)?).first()?;
        let context = self.open_context(top.id, None);
        self.through_imports(context, name, depth)
    }

    fn through_imports(
        &mut self,
        owner: ContextId,
        name: &str,
        depth: usize,
    ) -> Option<(ContextId, &'a [Binding<'a>])> {
        match self.scope(self.context(owner).scope).bindings(name) {
            [
                Binding {
                    source: BindingSource::Import(import @ Import { member: Some(member), .. }),
                    scope,
                    ..
                },
            ] => {
                let module = self.import(scope.file, Import { member: None, ..*import })[0];
                (depth < 8).then(|| self.member_bindings(module, member, depth + 1))?
            }
            [] => None,
            bindings => Some((owner, bindings)),
        }
    }

    pub fn is_library_module(&self, term: TermId) -> bool {
        matches!(self.term(term), Term::Module { level: 0, name, .. }
            if library::stub_for(&self.module_names[name]).is_some() || self.module_names[name] == "primitives")
    }

    /// What the name of a function is bound to, once its decorators have run.
    pub fn decorated(&mut self, outer: ContextId, function: ScopeId) -> Option<TermId> {
        let mut bindings = self.scope(self.context(outer).scope).bindings(self.scope(function).name()).iter();
        let own = bindings.find(
            |binding| matches!(binding.source, BindingSource::Definition(scope) if scope == function),
        )?;
        if let [only] = self.binding(outer, own)[..] { Some(only) } else { None }
    }
}
