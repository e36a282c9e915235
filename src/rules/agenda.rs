//! Which functions are examined as entry points.
//!
//! The first are those that act on a lock themselves, or can see a declared usage. A function whose effect
//! shows only in its callers brings those in. The words of a file only spare its parse: whether a scope is
//! wanted is decided from its outline.

use crate::diagnostic::FileId;
use crate::effects::{OPERATIONS, Opening};
use crate::lower::is_decorated;
use crate::objects::{Objects, Program, declarations, may_declare};
use crate::syntax::outline::{Binding, BindingSource, Scope, ScopeId};
use crate::syntax::{Node, Word};
use indexmap::IndexSet;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

const SETTLERS: &[&str] = &["set_exception", "set_result"];
const LOCK_CLASSES: &[&str] = &["BoundedSemaphore", "Condition", "Lock", "RLock", "Semaphore"];
const QUEUE_CLASSES: &[&str] = &["JoinableQueue", "LifoQueue", "PriorityQueue", "Queue"];
/// Names that matter in a file which also has one of the others.
const COMPANIONS: &[(&[&str], &[&str])] = &[
    (&["wait", "wait_for"], &["Condition"]),
    (&["callbacks"], &["gc"]),
    (
        &["signal"],
        &["SIGALRM", "SIGCHLD", "SIGHUP", "SIGINT", "SIGQUIT", "SIGTERM", "SIGUSR1", "SIGUSR2", "SIGWINCH"],
    ),
    (&["WeakMethod", "finalize", "ref"], &["weakref"]),
];

pub struct Agenda<'a, 'p> {
    program: &'a Program<'p>,
    /// The files that declare a usage.
    pub declaring: Vec<FileId>,
    /// The names through which a declared usage may be reached.
    bound: IndexSet<&'a str>,
    /// How many of those have had their files read.
    spread: usize,
    /// The names of the functions whose callers answer for what they do to locks.
    pub open: FxHashSet<String>,
    pub open_scopes: FxHashMap<ScopeId, Opening>,
}

impl<'a, 'p> Agenda<'a, 'p> {
    pub fn new(program: &'a Program<'p>) -> Self {
        let declares = |&file: &FileId| {
            program.lendings.iter().any(|pair| pair.edited == file)
                || ((program.parse_all || may_declare(program, file))
                    && !declarations(&mut Objects::new(program, file), file).is_empty())
        };
        let declaring: Vec<FileId> = program.files.par_iter().copied().filter(declares).collect();
        if declaring.is_empty() {
            program.is_undeclared.get_or_init(|| ());
        }
        let mut agenda = Self {
            program,
            declaring,
            bound: IndexSet::new(),
            spread: 0,
            open: FxHashSet::default(),
            open_scopes: FxHashMap::default(),
        };
        for file in agenda.declaring.clone() {
            let places: Vec<_> =
                declarations(&mut Objects::new(program, file), file).into_iter().flatten().collect();
            agenda.bind_holders(file, |_, binding| {
                let lines = |range: crate::diagnostic::Range| {
                    let source = program.project.source(file);
                    source.line(range.start)..=source.line(range.end)
                };
                places.iter().any(|one| lines(binding.range).contains(lines(one.whole.range).start()))
            });
        }
        agenda
    }

    /// The scopes to begin with.
    pub fn first(&mut self) -> Vec<ScopeId> {
        let program = self.program;
        let wanted = |&file: &FileId| self.seeds(file);
        let mut scopes: Vec<ScopeId> =
            program.files.par_iter().with_max_len(1).flat_map_iter(wanted).collect();
        scopes.extend(self.declaring.iter().flat_map(|&file| program.scopes(file)).map(|scope| scope.id));
        scopes.extend(self.spread());
        scopes
    }

    fn seeds(&self, file: FileId) -> Vec<ScopeId> {
        let (program, words) = (self.program, self.program.project.words(file));

        let mut names: Vec<&str> = [OPERATIONS, SETTLERS].concat();
        names.extend(program.lock_methods());
        names.extend(
            COMPANIONS.iter().filter(|(_, others)| words.has_any(others)).flat_map(|(names, _)| *names),
        );
        names.extend(
            ["get", "get_nowait", "join"]
                .into_iter()
                .filter(|_| self.counts_items(file) && words.has_any(QUEUE_CLASSES)),
        );
        let has_locks = words.has_any(LOCK_CLASSES);
        let is_promising = words.enters_value
            || words.has_any(&names)
            || words.has_any(&["__del__"])
            || (has_locks && words.has_any(&["with"]));
        let is_seed = |scope: &&Scope| {
            scope.enters_value
                || (scope.enters && has_locks)
                || scope.name() == "__del__"
                || names.iter().any(|name| scope.mentions(name))
        };
        let scopes = if is_promising || program.parse_all { program.scopes(file) } else { &[] };
        scopes.iter().filter(is_seed).map(|scope| scope.id).collect()
    }

    /// Whether items that `file` takes from queues may have to be marked done.
    pub fn counts_items(&self, file: FileId) -> bool {
        let words = self.program.project.words(file);
        words.has_any(&["task_done"]) || (words.has_any(QUEUE_CLASSES) && words.joins)
    }

    /// Whether `scope` may act under a declared usage.
    pub fn is_bound(&self, scope: &'a Scope<'a>) -> bool {
        let sees = |outer: &Scope| match (outer.class(), outer.parent) {
            (Some(_), _) => self.bound.contains(outer.name()),
            (None, None) if outer.id != scope.id => false,
            (None, _) => outer.mentions.iter().any(|name| self.bound.contains(name)),
        };
        !self.declaring.is_empty()
            && (self.declaring.contains(&scope.id.file) || self.program.enclosing(scope).any(sees))
    }

    /// Notes that `function` acts under a usage, and so do its callers.
    pub fn bind_callers(&mut self, function: ScopeId) {
        self.bound.extend(self.called_as(function).into_iter().map(Scope::name));
    }

    /// The scopes that the names which were bound since the last call lead to.
    pub fn spread(&mut self) -> Vec<ScopeId> {
        let (program, mut files) = (self.program, IndexSet::new());
        while let Some(&name) = self.bound.get_index(self.spread) {
            self.spread += 1;
            for &file in program.files_with(name).iter() {
                files.insert(file);
                self.bind_holders(file, |agenda, binding| agenda.leads_to(binding, name));
            }
        }
        let scopes = files.into_iter().flat_map(|file| program.scopes(file));
        scopes.filter(|scope| self.is_bound(scope)).map(|scope| scope.id).collect()
    }

    /// Binds the names of the variables, fields and definitions in `file` that are `wanted`, with their classes.
    fn bind_holders(&mut self, file: FileId, wanted: impl Fn(&Self, &Binding<'a>) -> bool) {
        let program = self.program;
        for scope in program.scopes(file).iter().filter(|scope| scope.function().is_none()) {
            for binding in scope.names.iter().chain(&scope.fields) {
                let binding = match binding.source {
                    BindingSource::Definition(inner)
                        if let Some(function) = program.scope(inner).function() =>
                    {
                        let Some(returns) = &function.returns else { continue };
                        Binding { range: returns.range, annotation: Some(returns), ..*binding }
                    }
                    _ => *binding,
                };
                if wanted(self, &binding) {
                    self.bound.insert(binding.name);
                    self.bound.extend(scope.class().map(|_| scope.name()));
                }
            }
        }
    }

    /// Whether what `binding` holds is, or is made from, what `name` stands for.
    fn leads_to(&self, binding: &Binding<'a>, name: &str) -> bool {
        let has_name = |expr| {
            let mut is_found = false;
            Node::Expr(expr).walk(&mut |node| {
                is_found |= matches!(node, Node::Expr(part)
                    if part.last_name() == Some(name) || part.as_str().is_some_and(|text| text.contains(name)));
                !is_found
            });
            is_found
        };
        binding.annotation.is_some_and(has_name)
            || match binding.source {
                BindingSource::Value(value) => has_name(value),
                BindingSource::Import(import) => import.member == Some(name),
                BindingSource::Definition(inner) => (self.program.scope(inner).class())
                    .is_some_and(|class| class.arguments.iter().any(|base| has_name(&base.value))),
                _ => false,
            }
    }

    /// Others reach a special method through its class, and a nested function through its maker.
    fn called_as(&self, function: ScopeId) -> Vec<&'a Scope<'a>> {
        let mut ways: Vec<&Scope> = Vec::new();
        for outer in
            self.program.enclosing(self.program.scope(function)).filter(|outer| outer.parent.is_some())
        {
            match ways.last() {
                Some(inner) if outer.class().is_some() && !inner.name().starts_with("__") => break,
                _ => ways.push(outer),
            }
        }
        ways
    }

    /// Notes that the callers of `functions` answer for them. Gives the names by which that is news.
    pub fn open(&mut self, functions: &[(ScopeId, Opening)]) -> FxHashSet<Word> {
        let mut news = FxHashSet::default();
        for &(function, opening) in functions {
            for way in self.ways(&[function]) {
                if self.open_scopes.get(&way.id) < Some(&opening) {
                    self.open_scopes.insert(way.id, opening);
                    self.open.insert(way.name().to_owned());
                    news.insert(Word::of(way.name()));
                }
            }
        }
        news
    }

    fn ways(&self, functions: &[ScopeId]) -> Vec<&'a Scope<'a>> {
        functions
            .iter()
            .flat_map(|&function| self.called_as(function))
            .filter(|way| way.name() != "__init__")
            .collect()
    }

    /// The scopes that may call one of `functions`.
    pub fn callers(&self, functions: &[ScopeId]) -> Vec<ScopeId> {
        let (program, ways) = (self.program, self.ways(functions));
        let callers = |way: &&'a Scope<'a>| {
            let (name, home, class) = (way.name(), way.id.file, program.class_of(way));
            let is_nested = class.is_none() && way.parent.is_some_and(|parent| parent.index != 0);
            let path = program.project.source(home).path.with_extension("");
            let mut modules =
                path.iter().rev().filter_map(|part| part.to_str()).filter(|&part| part != "__init__");
            let module = modules.next().map(Word::of);
            // A method's name alone says too little.
            let sees_it = |file: &FileId| {
                let words = program.project.words(*file);
                class.is_some_and(|class| words.has(Word::of(class.name())))
                    || module.is_some_and(|module| words.has(module))
                    || (class.is_none() && name.trim_start_matches('_').contains('_'))
            };
            let others = if is_nested { Default::default() } else { program.files_with(name) };
            let files: Vec<FileId> =
                others.iter().copied().filter(|file| *file == home || sees_it(file)).collect();
            let scopes =
                files.into_iter().chain(is_nested.then_some(home)).flat_map(|file| program.scopes(file));
            let uses_it = |scope: &&Scope| {
                scope.mentions(name)
                    || scope.parent == Some(way.id) && way.class().is_some()
                    || scope.function().is_some_and(|function| is_decorated(function, &[name]))
            };
            scopes.filter(uses_it).map(|scope| scope.id).collect::<Vec<_>>()
        };
        ways.par_iter().with_max_len(1).flat_map_iter(callers).collect()
    }
}
