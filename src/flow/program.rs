//! What names mean across the files of a project. A [`Program`] outlines each file when first asked,
//! and resolves a name, an import or a base class to a [`Symbol`].

use super::known;
use super::memo::Memo;
use crate::diagnostic::{FileId, Span};
use crate::syntax::outline::{Binding, BindingSource, Import, Outline, Scope, ScopeId};
use crate::syntax::tree::{ArgumentKind, Expr, ExprKind, Function, Literal, StmtKind};
use crate::syntax::{Project, parse_expression};
use rustc_hash::FxHashSet;
use std::rc::Rc;
use std::sync::OnceLock;

/// Aliases and re-exports may form a cycle.
const MOST_HOPS: u32 = 24;

pub struct Program<'p> {
    pub project: &'p Project,
    pub lock_classes: &'p [LockClass],
    /// In an audit, the edited endpoints and their projections.
    pub twins: Vec<super::Twins>,
    files: boxcar::Vec<OnceLock<Option<File<'p>>>>,
    quoted: boxcar::Vec<Expr>,
    quoted_at: Memo<Span, Option<usize>>,
}

/// A team's own class, to be treated as a lock.
#[derive(Clone, Debug)]
pub struct LockClass {
    /// The qualified name, such as `shop.sync.Latch`.
    pub name: String,
    pub acquire: Vec<String>,
    pub release: Vec<String>,
    /// The text of its usage, known to parse.
    pub usage: String,
}

#[derive(Clone)]
pub enum Symbol<'a> {
    Unknown,
    Definition(&'a Scope<'a>),
    /// A variable of a module, class or function.
    Variable(&'a Scope<'a>, &'a str),
    /// Something imported that we have not opened: a module, or a member of one.
    Imported(Path),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Path {
    importer: FileId,
    level: u32,
    pub dotted: Rc<str>,
}

/// Resolves names, opening another file only for a name that it is interested in.
#[derive(Clone, Copy)]
pub struct Resolver<'a, 'p> {
    pub program: &'a Program<'p>,
    /// `None` is interested in every name.
    pub interest: Option<&'a FxHashSet<&'a str>>,
}

/// A class and its bases, in the order in which attributes are looked up.
pub struct Lineage<'a> {
    pub classes: Vec<&'a Scope<'a>>,
    /// The bases that are out of sight.
    pub foreign: &'a [String],
}

struct File<'p> {
    outline: Outline<'p>,
    /// One for each scope.
    ancestries: Vec<OnceLock<Ancestry>>,
    /// The modules that it names, by their leading dots and the rest.
    imports: Memo<(u32, Box<str>), Option<FileId>>,
}

#[derive(Default)]
struct Ancestry {
    classes: Vec<ScopeId>,
    foreign: Vec<String>,
}

impl<'p> Program<'p> {
    pub fn new(project: &'p Project, lock_classes: &'p [LockClass]) -> Self {
        Self {
            project,
            lock_classes,
            twins: Vec::new(),
            files: boxcar::Vec::new(),
            quoted: boxcar::Vec::new(),
            quoted_at: Memo::default(),
        }
    }

    /// `None` for a file that does not parse.
    pub fn outline(&self, file: FileId) -> Option<&Outline<'p>> {
        Some(&self.file(file)?.outline)
    }

    fn file(&self, file: FileId) -> Option<&File<'p>> {
        let cell = loop {
            match self.files.get(file.0 as usize) {
                Some(cell) => break cell,
                None => self.files.push(OnceLock::new()),
            };
        };
        let read = || {
            let outline = Outline::new(file, self.project.module(file).ok()?);
            let ancestries = outline.scopes.iter().map(|_| OnceLock::new()).collect();
            Some(File { outline, ancestries, imports: Memo::default() })
        };
        cell.get_or_init(read).as_ref()
    }

    pub fn scopes(&self, file: FileId) -> &[Scope<'p>] {
        self.outline(file).map_or(&[], |outline| &outline.scopes)
    }

    pub fn scope(&self, id: ScopeId) -> &Scope<'p> {
        &self.scopes(id.file)[id.index as usize]
    }

    /// `scope` and the scopes around it, innermost first.
    pub fn enclosing<'a>(&'a self, scope: &'a Scope<'a>) -> impl Iterator<Item = &'a Scope<'a>> {
        std::iter::successors(Some(scope), |scope| Some(self.scope(scope.parent?)))
    }

    /// The class of which `scope` is a method.
    pub fn class_of(&self, scope: &Scope) -> Option<&Scope<'p>> {
        Some(self.scope(scope.parent?)).filter(|parent| parent.class().is_some())
    }

    /// Such as `Desk.borrow`.
    pub fn qualified_name(&self, scope: &Scope) -> String {
        match scope.parent.filter(|parent| parent.index != 0) {
            Some(parent) => format!("{}.{}", self.qualified_name(self.scope(parent)), scope.name()),
            None => scope.name().to_owned(),
        }
    }

    /// The expression inside a quoted annotation.
    pub fn unquote(&self, file: FileId, quoted: &Expr) -> Option<&Expr> {
        let (text, span) = (quoted.as_str()?, quoted.range.in_file(file));
        let index = self.quoted_at.get(span, || {
            let offset = self.project.text(span).find(text).unwrap_or(0) as u32;
            Some(self.quoted.push(parse_expression(text, span.range.start + offset)?))
        });
        self.quoted.get(index?)
    }

    /// The name by which everyone else knows `definition`, if it is a lock class of Python's own library.
    pub fn standard_lock(&self, definition: &Scope) -> Option<Path> {
        let (file, name) = (definition.id.file, definition.name());
        if definition.parent?.index != 0 || !known::LOCK_CLASSES.contains(&name) {
            return None;
        }
        // Python itself finds its library by this file.
        let is_on_top = |path: &&std::path::Path| self.project.open(&path.with_file_name("os.py")).is_some();
        let package = self.project.location(file).ancestors().take(2).find(is_on_top)?.file_stem()?;
        Some(Path::library(file, package.to_str()?).child(name)).filter(|path| path.known().is_some())
    }

    /// Which of the configured lock classes `symbol` is.
    pub fn lock_class(&self, symbol: &Symbol) -> Option<usize> {
        self.lock_classes.iter().position(|class| match symbol {
            Symbol::Imported(path) => *path.dotted == class.name,
            Symbol::Definition(scope) => class.name.rsplit_once('.').is_some_and(|(module, name)| {
                let file = self.project.source(scope.id.file).path.with_extension("");
                let wanted: std::path::PathBuf = module.split('.').collect();
                name == scope.name() && (file.ends_with(&wanted) || file.ends_with(wanted.join("__init__")))
            }),
            _ => false,
        })
    }
}

impl Path {
    pub fn library(importer: FileId, dotted: &str) -> Self {
        Self { importer, level: 0, dotted: dotted.into() }
    }

    fn of(importer: FileId, import: Import) -> Self {
        let module = Self { importer, level: import.level, dotted: import.module.into() };
        import.member.map_or(module.clone(), |member| module.child(member))
    }

    fn child(&self, name: &str) -> Self {
        let dotted =
            if self.dotted.is_empty() { name.into() } else { format!("{}.{name}", self.dotted).into() };
        Self { dotted, ..*self }
    }

    /// The full name, unless it is relative to the importer.
    pub fn absolute(&self) -> Option<&str> {
        (self.level == 0).then_some(&self.dotted)
    }

    pub fn known(&self) -> Option<known::Known> {
        known::lookup(self.absolute()?)
    }

    fn is_library(&self) -> bool {
        self.absolute().is_some_and(known::is_library)
    }
}

impl<'a, 'p> Resolver<'a, 'p> {
    /// The same resolver, willing to open any file.
    pub fn eager(self) -> Self {
        Self { interest: None, ..self }
    }

    /// What a name or dotted name means in `scope`. Aliases are seen through.
    pub fn resolve(self, scope: &'a Scope<'a>, expr: &'a Expr) -> Symbol<'a> {
        self.resolve_within(scope, expr, MOST_HOPS)
    }

    /// What `name` means in `scope`.
    pub fn name(self, scope: &'a Scope<'a>, name: &'a str) -> Symbol<'a> {
        self.name_within(scope, name, MOST_HOPS)
    }

    pub fn member(self, owner: &Path, name: &str) -> Symbol<'a> {
        self.open(&owner.child(name))
    }

    /// What an import stands for, or itself if that is a module, out of sight or of no interest.
    pub fn open(self, path: &Path) -> Symbol<'a> {
        self.open_within(path, MOST_HOPS)
    }

    fn resolve_within(self, scope: &'a Scope<'a>, expr: &'a Expr, hops: u32) -> Symbol<'a> {
        let symbol = match &expr.kind {
            ExprKind::Name(name) => self.name_within(scope, name, hops),
            ExprKind::Attribute { value, name } => match self.resolve_within(scope, value, hops) {
                Symbol::Imported(owner) => self.open_within(&owner.child(name), hops),
                Symbol::Definition(class) if !class.bindings(name).is_empty() => {
                    self.bound(class, name, hops)
                }
                _ => Symbol::Unknown,
            },
            _ => Symbol::Unknown,
        };
        match (&symbol, hops) {
            (&Symbol::Variable(scope, name), 1..) => match sole_value(scope.bindings(name)) {
                Some(value) if value.last_name().is_some() => self.resolve_within(scope, value, hops - 1),
                _ => symbol,
            },
            _ => symbol,
        }
    }

    fn name_within(self, scope: &'a Scope<'a>, name: &'a str, hops: u32) -> Symbol<'a> {
        let is_global = scope.globals.contains(&name);
        for outer in self.program.enclosing(scope) {
            let visible =
                outer.parent.is_none() || (!is_global && (outer.id == scope.id || outer.class().is_none()));
            if let Some(symbol) = visible.then(|| self.own(outer, name, hops)).flatten() {
                return symbol;
            }
        }
        // A choreography may use pychoral's names without importing them.
        let package = if known::exports("pychoral", name) { "pychoral" } else { "builtins" };
        Symbol::Imported(Path::library(scope.id.file, package).child(name))
    }

    /// What `scope` itself binds to `name`, star imports included.
    fn own(self, scope: &'a Scope<'a>, name: &str, hops: u32) -> Option<Symbol<'a>> {
        if let Some(first) = scope.bindings(name).first() {
            return Some(self.bound(scope, first.name, hops));
        }
        scope.star_imports.iter().rev().find_map(|&import| {
            let module = Path::of(scope.id.file, import);
            if module.is_library() {
                return known::exports(import.module, name).then(|| Symbol::Imported(module.child(name)));
            }
            let hops = hops.checked_sub(MOST_HOPS / 6).filter(|_| self.wants(name))?;
            self.own(self.module(&module)?, name, hops)
        })
    }

    fn bound(self, scope: &'a Scope<'a>, name: &'a str, hops: u32) -> Symbol<'a> {
        let bindings = scope.bindings(name);
        // With a fallback after `except ImportError`, the first import is what normally runs.
        let import = bindings.iter().find_map(|binding| match binding.source {
            BindingSource::Import(import) => Some(import),
            _ => None,
        });
        match (import, self.definition(bindings)) {
            (Some(import), _) => self.open_within(&Path::of(scope.id.file, import), hops),
            (_, Some(definition))
                if bindings.iter().all(|binding| matches!(binding.source, BindingSource::Definition(_))) =>
            {
                Symbol::Definition(definition)
            }
            _ => Symbol::Variable(scope, name),
        }
    }

    /// The `def` or `class` that counts among several: the last that is no setter or overload.
    pub fn definition(self, bindings: &[Binding]) -> Option<&'a Scope<'a>> {
        self.definitions(bindings).rev().find(|scope| {
            !scope.function().is_some_and(|function| {
                is_decorated(function, &["setter", "deleter", "overload", "register"])
            })
        })
    }

    pub fn definitions(self, bindings: &[Binding]) -> impl DoubleEndedIterator<Item = &'a Scope<'a>> {
        bindings.iter().filter_map(move |binding| match binding.source {
            BindingSource::Definition(id) => Some::<&'a Scope<'a>>(self.program.scope(id)),
            _ => None,
        })
    }

    fn open_within(self, path: &Path, hops: u32) -> Symbol<'a> {
        let (owner, name) = path.dotted.rsplit_once('.').unwrap_or(("", &path.dotted));
        let unopened = || Symbol::Imported(path.clone());
        if hops == 0 || path.is_library() || !self.wants(name) || (owner.is_empty() && path.level == 0) {
            return unopened();
        }
        let owner = Path { dotted: owner.into(), ..*path };
        if let Some(module) = self.module(&owner) {
            return self.own(module, name, hops - 1).unwrap_or_else(unopened);
        }
        // The owner is no module, but may be re-exported by one.
        match self.eager().open_within(&owner, hops / 2) {
            Symbol::Imported(real) if real != owner => self.open_within(&real.child(name), hops / 2),
            Symbol::Definition(class) => self.own(class, name, hops - 1).unwrap_or(Symbol::Unknown),
            _ => unopened(),
        }
    }

    fn module(self, path: &Path) -> Option<&'a Scope<'a>> {
        let find = || self.program.project.import(path.importer, path.level, &path.dotted);
        self.program
            .scopes(self.program.file(path.importer)?.imports.get((path.level, (*path.dotted).into()), find)?)
            .first()
    }

    fn wants(self, name: &str) -> bool {
        self.interest.is_none_or(|names| names.contains(name))
    }

    /// The `def` that `name` means on an instance of `class`.
    pub fn method(self, class: &'a Scope<'a>, name: &str) -> Option<&'a Scope<'a>> {
        self.definition(
            self.lineage(class)
                .classes
                .iter()
                .map(|class| class.bindings(name))
                .find(|bindings| !bindings.is_empty())?,
        )
    }

    pub fn lineage(self, class: &'a Scope<'a>) -> Lineage<'a> {
        let program = self.program;
        let ancestry = program.file(class.id.file).map(|file| {
            file.ancestries[class.id.index as usize].get_or_init(|| {
                let mut ancestry = Ancestry::default();
                self.eager().trace(class, &mut ancestry, &mut FxHashSet::default());
                ancestry.classes.reverse();
                ancestry
            })
        });
        let classes = ancestry.into_iter().flat_map(|ancestry| &ancestry.classes);
        Lineage {
            classes: classes.map(|&id| -> &'a Scope<'a> { program.scope(id) }).collect(),
            foreign: ancestry.map_or(&[], |ancestry| &ancestry.foreign),
        }
    }

    /// Bases from right to left, each before the classes derived from it: Python's order, reversed.
    fn trace(self, class: &'a Scope<'a>, ancestry: &mut Ancestry, seen: &mut FxHashSet<ScopeId>) {
        let (Some(definition), Some(parent), true) = (class.class(), class.parent, seen.insert(class.id))
        else {
            return;
        };
        for base in definition.arguments.iter().rev().filter(|base| base.kind == ArgumentKind::Positional) {
            let named = match &base.value.kind {
                ExprKind::Subscript { value, .. } => value,
                _ => &base.value,
            };
            match self.resolve(self.program.scope(parent), named) {
                Symbol::Definition(base) => self.trace(base, ancestry, seen),
                Symbol::Imported(path) => ancestry.foreign.push(path.dotted.to_string()),
                _ => ancestry.foreign.push(String::new()),
            }
        }
        ancestry.classes.push(class.id);
    }
}

/// The one expression that is ever assigned.
pub fn sole_value<'a>(bindings: &[Binding<'a>]) -> Option<&'a Expr> {
    let mut assignments = bindings.iter().filter(|binding| binding.assigns());
    match (assignments.next()?.source, assignments.next()) {
        (BindingSource::Value(value), None) => Some(value),
        _ => None,
    }
}

/// Whether one of the function's decorators ends in one of `names`.
pub fn is_decorated(function: &Function, names: &[&str]) -> bool {
    function.decorators.iter().filter_map(decorator_name).any(|name| names.contains(&name))
}

pub fn decorator_name(decorator: &Expr) -> Option<&str> {
    match &decorator.kind {
        ExprKind::Call { callee, .. } => callee.last_name(),
        _ => decorator.last_name(),
    }
}

/// Whether the function only stands for one that is written elsewhere.
pub fn is_stub(function: &Function) -> bool {
    let mut statements = function
        .body
        .iter()
        .filter(|stmt| !matches!(&stmt.kind, StmtKind::Expr(text) if text.as_str().is_some()));
    match (statements.next().map(|stmt| &stmt.kind), statements.next()) {
        (None | Some(StmtKind::Pass), None) => is_decorated(function, &["abstractmethod", "overload"]),
        (Some(StmtKind::Expr(expr)), None) => matches!(expr.kind, ExprKind::Literal(Literal::Ellipsis)),
        (Some(StmtKind::Raise { exception: Some(exception), .. }), None) => {
            decorator_name(exception) == Some("NotImplementedError")
        }
        _ => false,
    }
}
