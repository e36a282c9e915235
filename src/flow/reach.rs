//! Which functions may lead to a channel, by the names that they mention.
//!
//! A proof must miss nothing, so there a name leads to every function so called. A search for faults
//! must be quick, so there it leads only to those whose class or module the file can name.

use super::holders::{Holders, Names, base_names, has_usage_comment, is_special, mentions_any};
use super::known::{OPERATIONS, last_name};
use super::program::{Program, Resolver};
use super::summary::Summaries;
use crate::diagnostic::{FileId, Span};
use crate::syntax::outline::{BindingSource, Import, Scope, ScopeId};
use petgraph::graphmap::DiGraphMap;
use rayon::prelude::*;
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
    /// The functions that take a lock themselves.
    takers: Vec<&'a Scope<'a>>,
    /// The scopes that mention each name.
    users: FxHashMap<&'a str, Vec<&'a Scope<'a>>>,
    /// The files that import each name, and what they call it.
    importers: FxHashMap<&'a str, Vec<(FileId, &'a str)>>,
    descendants: FxHashMap<ScopeId, Vec<&'a Scope<'a>>>,
    class_names: Names<'a>,
    /// The classes whose bases have not been looked for.
    unplaced: Vec<&'a Scope<'a>>,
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
            importers: FxHashMap::default(),
            descendants: FxHashMap::default(),
            takers: Vec::new(),
            class_names: Names::default(),
            unplaced: Vec::new(),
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

    pub fn descendants(&self, class: &Scope) -> &[&'a Scope<'a>] {
        self.descendants.get(&class.id).map_or(&[], Vec::as_slice)
    }

    /// Whether `scope` could show a fault with an undeclared lock or queue by itself.
    pub(super) fn may_show_fault(&self, scope: &Scope) -> bool {
        let waits = || ["join", "wait", "notify", "notify_all"].iter().any(|name| scope.mentions(name));
        let holds = scope.function().is_some() && mentions_any(scope, &self.spelling.holders);
        takes_lock(self, scope) || holds || (waits() && self.is_direct(scope))
    }

    /// Takes in more files.
    pub(super) fn extend(&mut self, program: &'a Program, files: &[FileId]) {
        let scopes: Vec<&Scope> = files.iter().flat_map(|&file| program.scopes(file)).collect();
        for &scope in &scopes {
            scope.mentions.iter().for_each(|name| self.users.entry(name).or_default().push(scope));
            for binding in &scope.names {
                if let BindingSource::Import(Import { member, module, .. }) = binding.source {
                    self.importers
                        .entry(member.unwrap_or(last_name(module)))
                        .or_default()
                        .push((scope.id.file, binding.name));
                }
            }
            if scope.class().is_some() {
                self.class_names.insert(scope.name());
                self.unplaced.push(scope);
            }
        }
        let takers: Vec<&Scope> = scopes
            .iter()
            .copied()
            .filter(|scope| scope.function().is_some() && takes_lock(self, scope))
            .collect();
        self.takers.extend(takers);
        self.spelling.extend(program, &scopes);
        self.direct
            .extend(self.spelling.classes.iter().chain(&self.spelling.makers).chain(&self.spelling.holders));
        let has_comments = |&file: &FileId| !program.project.comments(file).is_empty();
        self.has_declarations |= files.iter().any(has_comments)
            || self.users.contains_key("Usage")
            || self.importers.contains_key("Usage");
        self.scopes.extend(scopes);
        self.place_classes(program);
    }

    /// Notes the bases of each class that may derive from one we know. Finding them may open other files.
    fn place_classes(&mut self, program: &'a Program) {
        let classes: Vec<&Scope>;
        (classes, self.unplaced) = self.unplaced.iter().partition(|class| self.has_known_base(class));
        let lineages: Vec<_> = classes
            .par_iter()
            .map(|&class| Resolver { program, interest: None }.lineage(class).classes)
            .collect();
        for (class, lineage) in classes.into_iter().zip(lineages) {
            lineage.iter().skip(1).for_each(|base| self.descendants.entry(base.id).or_default().push(class));
        }
    }

    /// Whether `class` may derive from a class that we know.
    pub(super) fn has_known_base(&self, class: &Scope) -> bool {
        self.has_declarations || base_names(class).iter().any(|base| self.class_names.contains(base))
    }

    /// Notes a function whose callers are worth following. Answers whether that is news.
    pub(super) fn add_lead(&mut self, scope: &'a Scope<'a>, declares: bool) -> bool {
        self.open.insert(scope.id)
            | (declares && scope.name() != "__init__" && self.declaring.insert(scope.name()))
    }

    /// Works out what follows from the files and leads taken in so far.
    pub(super) fn close(&mut self, program: &'a Program) {
        let mut audiences = Audiences::default();
        let open: Vec<&Scope> = self.open.iter().map(|&id| program.scope(id)).collect();
        let mut waiting = [&self.takers[..], &open].concat();
        let mut locking: FxHashSet<ScopeId> = waiting.iter().map(|scope| scope.id).collect();
        let mut classes: Vec<&Scope> = Vec::new();
        let mut names = self.direct.clone();
        while let Some(scope) = waiting.pop() {
            names.extend(program.enclosing(scope).map(Scope::name));
            classes.extend(program.class_of(scope));
            let callers = self.callers(program, scope, &mut audiences).into_iter();
            waiting.extend(callers.filter(|caller| caller.function().is_some() && locking.insert(caller.id)));
        }
        let holds = |class: &&Scope| {
            class.class().is_some()
                && class.names.iter().chain(&class.fields).any(|binding| self.holds_channel(binding.name))
        };
        classes.extend(self.scopes.iter().copied().filter(holds));
        classes.sort_unstable_by_key(|class| class.id);
        classes.dedup_by_key(|class| class.id);
        names.extend(
            classes
                .iter()
                .flat_map(|class| self.descendants(class))
                .chain(&classes)
                .map(|class| class.name()),
        );
        let mut callers_of_open = FxHashSet::default();
        for callee in open {
            let callers = self.callers(program, callee, &mut audiences);
            // Whichever class has such an object may use it in any method, without a word of it.
            let is_implicit = is_special(callee.name()) && callee.name() != "__init__";
            let owners = callers
                .iter()
                .chain([&callee])
                .filter(|_| is_implicit)
                .filter_map(|caller| program.class_of(caller));
            let resolver = Resolver { program, interest: None };
            let methods = owners.flat_map(|class| resolver.definitions(&class.names)).map(|method| method.id);
            callers_of_open.extend(
                methods
                    .filter(|method| locking.contains(method))
                    .chain(callers.iter().map(|caller| caller.id)),
            );
        }
        (self.locking, self.names, self.callers_of_open) = (locking, names, callers_of_open);
        self.summaries = Summaries::default();
        if self.has_declarations {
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
        let users = |name| self.users.get(name).into_iter().flatten().copied();
        if owner.class().is_none() {
            let audience = audiences.entry(owner.id).or_insert_with(|| self.audience(program, owner));
            let importers =
                self.importers.get(callee.name()).into_iter().flatten().filter(|_| owner.parent.is_none());
            let by_import =
                importers.flat_map(|&(file, name)| users(name).filter(move |user| user.id.file == file));
            let sees = |user: &&Scope| {
                audience.contains(&user.id.file)
                    || program
                        .scopes(user.id.file)
                        .first()
                        .is_some_and(|module| !module.star_imports.is_empty())
            };
            return users(callee.name()).filter(sees).chain(by_import).collect();
        }
        // Python calls special methods without naming them, so their class stands for them.
        let name = if is_special(callee.name()) { owner.name() } else { callee.name() };
        let audience = audiences.entry(owner.id).or_insert_with(|| self.audience(program, owner));
        users(name).filter(|user| audience.contains(&user.id.file)).collect()
    }

    fn audience(&self, program: &'a Program, owner: &'a Scope<'a>) -> FxHashSet<FileId> {
        let mut files = FxHashSet::from_iter([owner.id.file]);
        if owner.parent.is_none() {
            let path = program.project.location(owner.id.file).with_extension("");
            let names =
                path.iter().rev().filter_map(|part| part.to_str()).filter(|&part| part != "__init__").take(2);
            for name in names {
                files.extend(self.importers.get(name).into_iter().flatten().map(|&(file, _)| file));
                files.extend(self.users.get(name).into_iter().flatten().map(|user| user.id.file));
            }
        }
        for &class in self.descendants(owner).iter().chain([&owner]).filter(|_| owner.class().is_some()) {
            files.extend(self.users.get(class.name()).into_iter().flatten().map(|user| user.id.file));
            files.extend(self.importers.get(class.name()).into_iter().flatten().map(|&(file, _)| file));
            // A mixin may call the methods of whichever class it is mixed with.
            if self.has_known_base(class) {
                files.extend(
                    Resolver { program, interest: None }
                        .lineage(class)
                        .classes
                        .iter()
                        .map(|base| base.id.file),
                );
            }
        }
        files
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
                    self.users.get(scope.name()).into_iter().flatten().chain(self.descendants(scope)),
                );
                let renamings = self.importers.get(scope.name()).into_iter().flatten().map(|&(_, name)| name);
                for name in renamings.filter(|name| self.active.insert(name)) {
                    waiting.extend(self.users.get(name).into_iter().flatten());
                }
            }
        }
    }
}

fn takes_lock(reach: &Reach, scope: &Scope) -> bool {
    scope.enters_value
        || reach.works_by_hand(scope)
        || scope.mentions("enter_context")
        || scope.mentions("enter_async_context")
}
