//! The files of a project and the library's stubs, each outlined and lowered when first asked for.

use super::parameters::MOST_CALLS;
use crate::diagnostic::{FileId, Span};
use crate::flow::Memo;
use crate::library;
use crate::lower::{Body, Register, StepKind, lower};
use crate::syntax::outline::{Binding, BindingSource, Outline, Scope, ScopeId};
use crate::syntax::tree::Expr;
use crate::syntax::{Derivation, Project, Word, parse_expression};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cmp::Reverse;
use std::sync::{Arc, OnceLock};

/// A name that more files have says too little about what they call.
const MOST_CALLING_FILES: usize = 6;

pub struct Program<'p> {
    pub project: &'p Project,
    pub lock_classes: &'p [LockClass],
    /// In an audit, the edited endpoints and their projections.
    pub lendings: Vec<Lending>,
    /// The files in which callers and subclasses are looked for, in the order of their paths.
    pub files: Vec<FileId>,
    /// Spare no file on account of its words.
    pub parse_all: bool,
    /// Set once it is known that no usage is declared, and so nothing has to be proved.
    pub is_undeclared: OnceLock<()>,
    stubs: Vec<OnceLock<Option<File<'p>>>>,
    outlined: boxcar::Vec<OnceLock<Option<File<'p>>>>,
    quoted: boxcar::Vec<Expr>,
    quoted_at: Memo<Span, Option<usize>>,
    imports: Memo<(FileId, u32, String), Option<FileId>>,
    mentions: Memo<Word, Arc<[FileId]>>,
    calls: Memo<(String, FileId), Calls>,
    /// By their bases.
    derivations: OnceLock<FxHashMap<Word, Vec<(FileId, Derivation)>>>,
    descendants: Memo<(ScopeId, FileId), Descendants>,
}

/// Each with the position of its step, and the register of its callee.
type Calls = Arc<[(ScopeId, u32, Register)]>;

/// The `class` lines that may make subclasses of one class, file by file.
pub(super) type Descendants = Arc<[(FileId, Derivation)]>;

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

/// One role's file, twice. Whatever an edit does to annotations, the projection lends its own.
#[derive(Clone, Copy)]
pub struct Lending {
    pub projected: FileId,
    pub edited: FileId,
}

struct File<'p> {
    outline: Outline<'p>,
    bodies: Vec<OnceLock<Box<Body<'p>>>>,
}

impl<'p> Program<'p> {
    pub fn new(project: &'p Project, lock_classes: &'p [LockClass], files: &[FileId]) -> Self {
        let mut files = files.to_vec();
        files.sort_by_key(|&file| (project.source(file).path.as_os_str(), file));
        Self {
            project,
            lock_classes,
            lendings: Vec::new(),
            files,
            parse_all: false,
            is_undeclared: OnceLock::new(),
            stubs: (0..library::COUNT).map(|_| OnceLock::new()).collect(),
            outlined: boxcar::Vec::new(),
            quoted: boxcar::Vec::new(),
            quoted_at: Memo::default(),
            imports: Memo::default(),
            mentions: Memo::default(),
            derivations: OnceLock::new(),
            calls: Memo::default(),
            descendants: Memo::default(),
        }
    }

    pub fn declares(&self) -> bool {
        self.is_undeclared.get().is_none()
    }

    /// `None` for a file that does not parse.
    pub fn outline(&self, file: FileId) -> Option<&Outline<'p>> {
        Some(&self.file(file)?.outline)
    }

    fn file(&self, file: FileId) -> Option<&File<'p>> {
        let stub = library::position(file);
        let cell = loop {
            match stub.map_or_else(|| self.outlined.get(file.0 as usize), |position| self.stubs.get(position))
            {
                Some(cell) => break cell,
                None => self.outlined.push(OnceLock::new()),
            };
        };
        let read = || {
            let module = match stub {
                Some(position) => library::module(position)?,
                None => self.project.module(file).ok()?,
            };
            let outline = Outline::new(file, module);
            Some(File { bodies: outline.scopes.iter().map(|_| OnceLock::new()).collect(), outline })
        };
        cell.get_or_init(read).as_ref()
    }

    pub fn scopes(&self, file: FileId) -> &[Scope<'p>] {
        self.outline(file).map_or(&[], |outline| &outline.scopes)
    }

    pub fn scope(&self, id: ScopeId) -> &Scope<'p> {
        &self.scopes(id.file)[id.index as usize]
    }

    pub fn body(&self, id: ScopeId) -> &Body<'p> {
        let Some(File { outline, bodies }) = self.file(id.file) else { unreachable!("a scope has a file") };
        bodies[id.index as usize].get_or_init(|| Box::new(lower(outline, &outline.scopes[id.index as usize])))
    }

    /// `scope` and the scopes around it, innermost first.
    pub fn enclosing<'a>(&'a self, scope: &'a Scope<'a>) -> impl Iterator<Item = &'a Scope<'a>> {
        std::iter::successors(Some(scope), |scope| Some(self.scope(scope.parent?)))
    }

    /// `outer` and all the scopes inside it.
    pub fn within<'a>(&'a self, outer: ScopeId) -> impl Iterator<Item = &'a Scope<'a>> {
        let later = &self.scopes(outer.file)[outer.index as usize..];
        later.iter().take_while(move |scope| scope.id == outer || scope.parent >= Some(outer))
    }

    /// The class of which `scope` is a method.
    pub fn class_of(&self, scope: &Scope) -> Option<&Scope<'p>> {
        Some(self.scope(scope.parent?)).filter(|parent| parent.class().is_some())
    }

    /// Whether `scope` is defined directly inside a function.
    pub fn is_nested(&self, scope: &Scope) -> bool {
        scope.parent.is_some_and(|parent| self.scope(parent).function().is_some())
    }

    /// Such as `Desk.borrow`.
    pub fn qualified_name(&self, scope: &Scope) -> String {
        match scope.parent.filter(|parent| parent.index != 0) {
            Some(parent) => format!("{}.{}", self.qualified_name(self.scope(parent)), scope.name()),
            None => scope.name().to_owned(),
        }
    }

    /// The last function or class among `bindings`.
    pub fn definition(&self, bindings: &[Binding]) -> Option<&Scope<'p>> {
        bindings.iter().rev().find_map(|binding| match binding.source {
            BindingSource::Definition(scope) => Some(self.scope(scope)),
            _ => None,
        })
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

    pub fn import(&self, importer: FileId, level: u32, dotted: &str) -> Option<FileId> {
        let find = || (!library::is_stub(importer)).then(|| self.project.import(importer, level, dotted))?;
        self.imports.get((importer, level, dotted.to_owned()), find)
    }

    /// The files whose text has `name`.
    pub fn files_with(&self, name: &str) -> Arc<[FileId]> {
        let word = Word::of(name);
        let find = || self.files.iter().copied().filter(|&file| self.project.words(file).has(word)).collect();
        self.mentions.get(word, find)
    }

    /// The calls of something called `name`, in `home` and in the few other files that have the name.
    pub(super) fn calls_named(&self, name: &str, home: FileId) -> Calls {
        self.calls.get((name.to_owned(), home), || {
            let others = (!name.starts_with('_'))
                .then(|| self.files_with(name))
                .filter(|files| files.len() <= MOST_CALLING_FILES);
            let others = others.iter().flat_map(|files| files.iter().copied()).filter(|&file| file != home);
            let mut calls = Vec::new();
            for scope in [home].into_iter().chain(others).flat_map(|file| self.scopes(file)) {
                if calls.len() <= 2 * MOST_CALLS && scope.mentions(name) {
                    let body = self.body(scope.id);
                    calls.extend(body.steps.iter().zip(0..).filter_map(|(step, position)| match step.kind {
                        StepKind::Call { callee, .. } if body.name_of(callee) == Some(name) => {
                            Some((scope.id, position, callee))
                        }
                        _ => None,
                    }));
                }
            }
            calls.into()
        })
    }

    /// Going by names alone: those in `home`, and then the others, nearest first.
    pub(super) fn descendants(&self, class: ScopeId, home: FileId) -> Descendants {
        let lines = |file| self.project.words(file).derivations.iter().map(move |&line| (file, line));
        let index = self.derivations.get_or_init(|| {
            let mut index: FxHashMap<Word, Vec<_>> = FxHashMap::default();
            self.files
                .iter()
                .flat_map(|&file| lines(file))
                .for_each(|line| index.entry(line.1.base).or_default().push(line));
            index
        });
        self.descendants.get((class, home), || {
            let mut waiting = vec![Word::of(self.scope(class).name())];
            let (mut found, mut seen) = (Vec::new(), FxHashSet::from_iter(waiting.clone()));
            while let Some(base) = waiting.pop() {
                let own = lines(home).filter(|line| line.1.base == base);
                for line in own.chain(index.get(&base).into_iter().flatten().copied()) {
                    waiting.extend(seen.insert(line.1.class).then_some(line.1.class));
                    found.extend((!line.1.is_alias).then_some(line));
                }
            }
            let path = |file| self.project.location(file);
            let nearness =
                |file| path(file).iter().zip(path(home)).take_while(|(one, other)| one == other).count();
            found.sort_by_cached_key(|&(file, line)| {
                (file != home, Reverse(nearness(file)), path(file), file, line.start)
            });
            let mut seen = FxHashSet::default();
            found
                .into_iter()
                .filter(|&(file, line)| seen.insert((file, line.class, line.has_other_base)))
                .collect()
        })
    }

    /// The methods by which the configured lock classes are taken and given back.
    pub fn lock_methods(&self) -> impl Iterator<Item = &str> {
        self.lock_classes
            .iter()
            .flat_map(|class| class.acquire.iter().chain(&class.release))
            .map(String::as_str)
    }

    /// Which of the configured lock classes `class` is.
    pub fn lock_class(&self, class: ScopeId) -> Option<usize> {
        self.lock_classes.iter().position(|known| {
            known.name.rsplit_once('.').is_some_and(|(module, name)| {
                let wanted: std::path::PathBuf = module.split('.').collect();
                name == self.scope(class).name() && !library::is_stub(class.file) && {
                    let file = self.project.source(class.file).path.with_extension("");
                    file.ends_with(&wanted) || file.ends_with(wanted.join("__init__"))
                }
            })
        })
    }

    /// What a parameter of `function` is called in the projection.
    pub fn projected_name<'a>(&'a self, function: &Scope, name: &'a str) -> &'a str {
        let renamed = || {
            let (own, theirs) =
                (&function.function()?.parameters, &self.projected(function)?.function()?.parameters);
            let former = theirs.get(own.iter().position(|parameter| *parameter.name == *name)?)?;
            let is_new = theirs.iter().all(|parameter| *parameter.name != *name);
            (is_new && own.iter().all(|parameter| parameter.name != former.name)).then_some(&*former.name)
        };
        renamed().unwrap_or(name)
    }

    pub fn projected(&self, edited: &Scope) -> Option<&Scope<'p>> {
        self.namesake(edited, self.lendings.iter().find(|pair| pair.edited == edited.id.file)?.projected)
    }

    pub(super) fn edited(&self, projected: &Scope) -> Option<&Scope<'p>> {
        self.namesake(
            projected,
            self.lendings.iter().find(|pair| pair.projected == projected.id.file)?.edited,
        )
    }

    /// The scope of `file` that has the qualified name of `scope`.
    pub fn namesake(&self, scope: &Scope, file: FileId) -> Option<&Scope<'p>> {
        let Some(parent) = scope.parent else { return self.scopes(file).first() };
        self.definition(self.namesake(self.scope(parent), file)?.bindings(scope.name()))
    }
}
