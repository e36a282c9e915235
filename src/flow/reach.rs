//! Which functions may lead to a channel, by the names that they mention.
//!
//! A proof must miss nothing, so there a name leads to every function so called. A search for faults
//! must be quick, so there it leads only to those whose class or module the file can name.

use super::holders::{Holders, Names, has_usage_comment, mentions_any};
use super::known::OPERATIONS;
use super::program::{Program, Resolver};
use super::summary::Summaries;
use crate::diagnostic::{FileId, Span};
use crate::syntax::outline::{BindingSource, Scope, ScopeId, words};
use petgraph::graphmap::DiGraphMap;
use rustc_hash::{FxHashMap, FxHashSet};

pub struct Reach<'a> {
    pub(super) spelling: Holders<'a>,
    /// Every name for which a search for faults opens another file.
    pub names: Names<'a>,
    /// Methods that take or give something by hand.
    manual: Vec<&'a str>,
    /// Makers, holders and operations: to mention one is to touch a channel directly.
    direct: Names<'a>,
    /// The names of functions and classes from which calls may lead to a channel.
    active: Names<'a>,
    /// The functions from which calls may lead to a lock being taken or given back.
    locking: FxHashSet<ScopeId>,
    /// The functions whose effect shows only in their callers, and those callers.
    open: FxHashSet<ScopeId>,
    callers_of_open: FxHashSet<ScopeId>,
    /// The names of functions that act under a declared usage.
    declaring: Names<'a>,
    has_declarations: bool,
    /// The locks that are taken in a cycle, each with the number of its cycle.
    contested: FxHashMap<Span, usize>,
    pub(super) summaries: Summaries,
    scopes: Vec<&'a Scope<'a>>,
    /// The scopes that mention or import each name.
    users: FxHashMap<&'a str, Vec<&'a Scope<'a>>>,
    /// Classes by the last names of their bases.
    children: FxHashMap<&'a str, Vec<&'a Scope<'a>>>,
    classes: FxHashMap<&'a str, Vec<&'a Scope<'a>>>,
}

/// For each class or module, the files that can name it.
type Audiences = FxHashMap<ScopeId, FxHashSet<FileId>>;

impl<'a> Reach<'a> {
    pub(super) fn new(program: &'a Program) -> Self {
        let custom = program.lock_classes.iter().flat_map(|class| class.acquire.iter().chain(&class.release));
        let manual: Vec<&str> = ["acquire", "acquire_nowait", "release", "task_done"]
            .into_iter()
            .chain(custom.map(String::as_str))
            .collect();
        Reach {
            spelling: Holders::new(program),
            names: Names::default(),
            direct: OPERATIONS.iter().chain(&manual).copied().collect(),
            manual,
            active: Names::default(),
            locking: FxHashSet::default(),
            open: FxHashSet::default(),
            callers_of_open: FxHashSet::default(),
            declaring: Names::default(),
            has_declarations: false,
            contested: FxHashMap::default(),
            summaries: Summaries::default(),
            scopes: Vec::new(),
            users: FxHashMap::default(),
            children: FxHashMap::default(),
            classes: FxHashMap::default(),
        }
    }

    pub fn holds_channel(&self, name: &str) -> bool {
        self.spelling.holders.contains(name)
    }

    pub fn makes_channel(&self, name: &str) -> bool {
        self.spelling.makers.contains(name)
    }

    /// Whether some function names both this holder and `join`.
    pub fn may_be_joined(&self, holder: &str) -> bool {
        self.users.get(holder).is_some_and(|users| users.iter().any(|user| user.mentions("join")))
    }

    pub fn needs_callers(&self, scope: &Scope) -> bool {
        self.open.contains(&scope.id)
    }

    pub(super) fn has_declarations(&self) -> bool {
        self.has_declarations
    }

    pub(super) fn may_call_open(&self, scope: &Scope) -> bool {
        self.callers_of_open.contains(&scope.id)
    }

    /// Whether the locks with these keys may be taken in both orders.
    pub fn are_contested(&self, one: Span, other: Span) -> bool {
        self.contested.get(&one).is_some_and(|cycle| self.contested.get(&other) == Some(cycle))
    }

    /// Finds the cycles among `nestings`, each a lock that may be held and one that is then waited for.
    pub fn contest(&mut self, nestings: impl IntoIterator<Item = (Span, Span)>) {
        let order: DiGraphMap<Span, ()> = nestings.into_iter().collect();
        let cycles = petgraph::algo::tarjan_scc(&order)
            .into_iter()
            .filter(|locks| locks.len() > 1 || order.contains_edge(locks[0], locks[0]));
        self.contested = cycles
            .enumerate()
            .flat_map(|(cycle, locks)| locks.into_iter().map(move |lock| (lock, cycle)))
            .collect();
    }

    pub fn is_direct(&self, scope: &Scope) -> bool {
        scope.enters_value || mentions_any(scope, &self.direct)
    }

    pub fn is_active(&self, scope: &Scope, thorough: bool) -> bool {
        match thorough {
            true => self.is_direct(scope) || mentions_any(scope, &self.active),
            false => self.locking.contains(&scope.id),
        }
    }

    pub fn works_by_hand(&self, scope: &Scope) -> bool {
        self.manual.iter().any(|name| scope.mentions(name))
    }

    /// Whether `scope` may act under a declared usage.
    pub(super) fn declares(&self, program: &Program, scope: &Scope) -> bool {
        let has_comment = scope
            .function()
            .is_some_and(|function| has_usage_comment(program, scope.id.file, function.range));
        has_comment
            || mentions_any(scope, &self.spelling.declaring)
            || (!self.declaring.is_empty() && mentions_any(scope, &self.declaring))
    }

    pub fn descendants(&self, resolver: Resolver<'a, '_>, class: &'a Scope<'a>) -> Vec<&'a Scope<'a>> {
        let derives =
            |child: &&'a Scope<'a>| resolver.lineage(child).classes.iter().any(|base| base.id == class.id);
        related(class, |parent| self.children.get(parent.name()).cloned().unwrap_or_default())
            .into_iter()
            .skip(1)
            .filter(derives)
            .collect()
    }

    /// Takes in more files.
    pub(super) fn extend(&mut self, program: &'a Program, files: &[FileId]) {
        let scopes: Vec<&Scope> = files.iter().flat_map(|&file| program.scopes(file)).collect();
        for &scope in &scopes {
            let imported = scope.names.iter().filter_map(|binding| {
                if let BindingSource::Import(import) = binding.source { import.member } else { None }
            });
            scope
                .mentions
                .iter()
                .copied()
                .chain(imported)
                .for_each(|name| self.users.entry(name).or_default().push(scope));
            if scope.class().is_some() {
                self.classes.entry(scope.name()).or_default().push(scope);
                base_names(scope)
                    .into_iter()
                    .for_each(|base| self.children.entry(base).or_default().push(scope));
            }
        }
        self.spelling.extend(program, &scopes);
        self.direct
            .extend(self.spelling.classes.iter().chain(&self.spelling.makers).chain(&self.spelling.holders));
        self.scopes.extend(scopes);
    }

    /// Notes a function whose callers are worth following. Answers whether that is news.
    pub(super) fn add_lead(&mut self, scope: &'a Scope<'a>, declares: bool) -> bool {
        self.open.insert(scope.id)
            | (declares && scope.name() != "__init__" && self.declaring.insert(scope.name()))
    }

    /// Works out what follows from the files and leads taken in so far.
    pub(super) fn close(&mut self, program: &'a Program, with_proofs: bool) {
        let mut audiences = Audiences::default();
        let functions = || self.scopes.iter().copied().filter(|scope| scope.function().is_some());
        let takes_lock = |scope: &&Scope| {
            scope.enters_value
                || self.works_by_hand(scope)
                || self.needs_callers(scope)
                || scope.mentions("enter_context")
        };
        let mut waiting: Vec<&Scope> = functions().filter(takes_lock).collect();
        let mut locking: FxHashSet<ScopeId> = waiting.iter().map(|scope| scope.id).collect();
        let mut names = self.direct.clone();
        while let Some(scope) = waiting.pop() {
            names.extend(program.enclosing(scope).map(Scope::name));
            let callers = self.callers(program, scope, &mut audiences);
            waiting.extend(
                callers.into_iter().filter(|caller| caller.function().is_some() && locking.insert(caller.id)),
            );
        }
        let holds = |class: &&&Scope| {
            class.class().is_some()
                && (names.contains(class.name())
                    || class
                        .names
                        .iter()
                        .chain(&class.fields)
                        .any(|binding| self.holds_channel(binding.name)))
        };
        let family = |&class: &&'a Scope<'a>| {
            related(class, |parent| self.children.get(parent.name()).cloned().unwrap_or_default())
        };
        let classes: Vec<&Scope> = self.scopes.iter().filter(holds).flat_map(family).collect();
        names.extend(classes.into_iter().map(Scope::name));
        let open = self.open.iter().map(|&id| program.scope(id));
        let mut callers_of_open = FxHashSet::default();
        for callee in open {
            let callers = self.callers(program, callee, &mut audiences);
            // Whichever class has such an object may use it in any method, without a word of it.
            let owners = callers
                .iter()
                .chain([&callee])
                .filter(|_| is_special(callee.name()) && callee.name() != "__init__")
                .filter_map(|caller| program.class_of(caller));
            let resolver = Resolver { program, interest: None };
            let methods = owners
                .flat_map(|class| resolver.definitions(&class.names))
                .filter(|method| locking.contains(&method.id));
            callers_of_open
                .extend(methods.map(|method| method.id).chain(callers.iter().map(|caller| caller.id)));
        }
        self.callers_of_open = callers_of_open;
        (self.locking, self.names, self.summaries) = (locking, names, Summaries::default());
        self.has_declarations = with_proofs;
        if with_proofs {
            self.activate(program);
        }
    }

    /// The scopes that mention `callee` and can name its class or module.
    fn callers(
        &self,
        program: &'a Program,
        callee: &'a Scope<'a>,
        audiences: &mut Audiences,
    ) -> Vec<&'a Scope<'a>> {
        let Some(owner) = callee.parent.map(|parent| program.scope(parent)) else { return Vec::new() };
        // Python calls special methods without naming them, so their class stands for them.
        let name =
            if owner.class().is_some() && is_special(callee.name()) { owner.name() } else { callee.name() };
        let users = self.users.get(name).into_iter().flatten().copied();
        if owner.parent.is_none() || callee.class().is_some() {
            return users.collect();
        }
        let audience = audiences.entry(owner.id).or_insert_with(|| self.audience(owner));
        users.filter(|user| audience.contains(&user.id.file)).collect()
    }

    fn audience(&self, owner: &'a Scope<'a>) -> FxHashSet<FileId> {
        if owner.class().is_none() {
            return FxHashSet::from_iter([owner.id.file]);
        }
        let descendants =
            related(owner, |parent| self.children.get(parent.name()).cloned().unwrap_or_default());
        let bases = |child: &'a Scope<'a>| {
            base_names(child)
                .into_iter()
                .filter_map(|base| self.classes.get(base))
                .flatten()
                .copied()
                .collect()
        };
        let namers = descendants.iter().filter_map(|class| self.users.get(class.name())).flatten().copied();
        // A mixin may call the methods of whichever class it is mixed with.
        let relatives = descendants.iter().flat_map(|&class| related(class, bases));
        namers.chain(relatives).map(|scope| scope.id.file).collect()
    }

    /// Marks active whatever names an enum, as well as whatever may lead to a channel.
    pub(super) fn follow_labels(&mut self, program: &'a Program) {
        let is_enum = |scope: &&&Scope| base_names(scope).iter().any(|base| base.ends_with("Enum"));
        self.active = self.scopes.iter().filter(is_enum).map(|scope| scope.name()).collect();
        self.activate(program);
    }

    fn activate(&mut self, program: &'a Program) {
        let mut waiting: Vec<&Scope> =
            self.scopes.iter().copied().filter(|scope| self.is_active(scope, true)).collect();
        while let Some(scope) = waiting.pop() {
            waiting.extend(program.class_of(scope).filter(|class| !self.active.contains(class.name())));
            if scope.parent.is_some() && self.active.insert(scope.name()) && !is_special(scope.name()) {
                waiting.extend(
                    self.users.get(scope.name()).into_iter().chain(self.children.get(scope.name())).flatten(),
                );
            }
        }
    }
}

pub(super) fn is_special(name: &str) -> bool {
    name.starts_with("__") && name.ends_with("__")
}

fn base_names<'a>(class: &Scope<'a>) -> Vec<&'a str> {
    let mut names = Vec::new();
    class
        .class()
        .into_iter()
        .flat_map(|class| &class.arguments)
        .for_each(|base| words(&base.value, &mut |name| names.push(name)));
    names
}

/// `class` and all that `next` leads to from it.
fn related<'a>(
    class: &'a Scope<'a>,
    next: impl Fn(&'a Scope<'a>) -> Vec<&'a Scope<'a>>,
) -> Vec<&'a Scope<'a>> {
    let (mut found, mut seen, mut position) = (vec![class], FxHashSet::from_iter([class.id]), 0);
    while let Some(&known) = found.get(position) {
        found.extend(next(known).into_iter().filter(|other| seen.insert(other.id)));
        position += 1;
    }
    found
}
