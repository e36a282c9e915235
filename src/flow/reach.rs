//! Which functions may lead to a channel, by the names that they mention.
//!
//! A proof must miss nothing, so there a name leads to every function so called. A search for faults
//! must be quick, so there it leads only to those whose class or module the file can name.

use super::holders::{Holders, Names, base_names, has_usage_comment, is_special, mentions_any};
use super::index::Index;
use super::known::OPERATIONS;
use super::memo::Memo;
use super::program::{Program, Resolver};
use super::summary::Summaries;
use crate::diagnostic::{FileId, Span};
use crate::syntax::Word;
use crate::syntax::outline::{Scope, ScopeId};
use petgraph::graphmap::DiGraphMap;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::Arc;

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
    /// The methods that may call an open special method without naming it.
    implicit_callers: FxHashSet<ScopeId>,
    /// The open functions whose callers have not been looked for.
    leads: Vec<&'a Scope<'a>>,
    /// The names of functions that act under a declared usage.
    declaring: Names<'a>,
    has_declarations: bool,
    /// The locks that are taken in a cycle, each with the number of its cycle.
    contested: FxHashMap<Span, usize>,
    pub(super) summaries: Summaries,
    scopes: Vec<&'a Scope<'a>>,
    /// The functions that take a lock themselves, until their callers are looked for.
    takers: Vec<&'a Scope<'a>>,
    index: Index<'a>,
    descendants: FxHashMap<ScopeId, Vec<&'a Scope<'a>>>,
    class_names: Names<'a>,
    /// The classes that are known to hold or take a lock, and those not known to hold one.
    lock_users: FxHashSet<ScopeId>,
    idle_classes: Vec<&'a Scope<'a>>,
    /// The classes whose bases have not been looked for.
    unplaced: Vec<&'a Scope<'a>>,
}

/// For each class or module, the files that can name it.
type Audiences = Memo<ScopeId, Arc<FxHashSet<FileId>>>;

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
            implicit_callers: FxHashSet::default(),
            leads: Vec::new(),
            declaring: Names::default(),
            has_declarations: false,
            contested: FxHashMap::default(),
            summaries: Summaries::default(),
            scopes: Vec::new(),
            index: Index::default(),
            descendants: FxHashMap::default(),
            takers: Vec::new(),
            class_names: Names::default(),
            lock_users: FxHashSet::default(),
            idle_classes: Vec::new(),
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
        self.index.users(holder).iter().any(|user| user.mentions("join"))
    }

    pub fn needs_callers(&self, scope: &Scope) -> bool {
        self.open.contains(&scope.id)
    }

    /// The functions with one of these names whose callers are worth following.
    pub fn open_among(&self, program: &Program, names: &FxHashSet<Word>) -> FxHashSet<ScopeId> {
        self.open.iter().copied().filter(|&id| names.contains(&Word::of(program.scope(id).name()))).collect()
    }

    /// The scopes that have a channel to offer, or a function whose callers or overrides matter, each with
    /// how many.
    pub(super) fn owners(&self, program: &Program) -> FxHashMap<ScopeId, usize> {
        let declaring =
            self.scopes.iter().filter(|scope| self.has_declarations && self.declares(program, scope));
        let functions = self.open.iter().map(|&id| program.scope(id)).chain(declaring.copied());
        let mut counts = FxHashMap::default();
        for owner in self.spelling.owners().chain(functions.filter_map(|function| function.parent)) {
            *counts.entry(owner).or_default() += 1;
        }
        counts
    }

    pub(super) fn has_declarations(&self) -> bool {
        self.has_declarations
    }

    pub(super) fn may_call_open(&self, scope: &Scope) -> bool {
        self.callers_of_open.contains(&scope.id)
            || (self.implicit_callers.contains(&scope.id) && self.locking.contains(&scope.id))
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

    /// Whether `scope` could show a fault with an undeclared lock or queue by itself. `sees` tells the
    /// files that it could import.
    pub(super) fn may_show_fault(&self, scope: &Scope, sees: impl Fn(FileId) -> bool) -> bool {
        let waits = || ["join", "wait", "notify", "notify_all"].iter().any(|name| scope.mentions(name));
        let is_holder = |name: &&str| self.spelling.homes(name).iter().any(|&home| sees(home));
        takes_lock(self, scope)
            || (scope.function().is_some() && scope.mentions.iter().any(is_holder))
            || (waits() && self.is_direct(scope))
    }

    /// Takes in more files.
    pub(super) fn extend(&mut self, program: &'a Program, files: &[FileId]) {
        let scopes: Vec<&Scope> = files.iter().flat_map(|&file| program.scopes(file)).collect();
        for &class in scopes.iter().filter(|scope| scope.class().is_some()) {
            self.class_names.insert(class.name());
            self.unplaced.push(class);
            self.idle_classes.push(class);
        }
        let takers: Vec<&Scope> = scopes
            .par_iter()
            .copied()
            .filter(|scope| scope.function().is_some() && takes_lock(self, scope))
            .collect();
        self.takers.extend(takers);
        let mut spelling = std::mem::take(&mut self.spelling);
        let index = || {
            self.index.extend(&scopes);
            let has_comments = |&file: &FileId| !program.project.comments(file).is_empty();
            self.has_declarations |=
                files.iter().any(has_comments) || self.index.files("Usage").next().is_some();
            self.place_classes(program);
        };
        rayon::join(index, || spelling.extend(program, files));
        self.direct.extend(spelling.classes.iter().chain(&spelling.makers).chain(&spelling.holders));
        self.names.extend(&self.direct);
        self.spelling = spelling;
        let holds = |class: &&Scope| {
            class.names.iter().chain(&class.fields).any(|binding| self.holds_channel(binding.name))
        };
        let holding: Vec<&Scope>;
        (holding, self.idle_classes) = self.idle_classes.par_iter().copied().partition(holds);
        holding.into_iter().for_each(|class| self.add_lock_user(class));
        self.scopes.extend(scopes);
    }

    /// Notes the bases of each class that may derive from one we know. Finding them may open other files.
    fn place_classes(&mut self, program: &'a Program) {
        let classes: Vec<&Scope>;
        (classes, self.unplaced) = self.unplaced.par_iter().partition(|class| self.has_known_base(class));
        let lineages: Vec<_> = classes
            .par_iter()
            .with_max_len(1)
            .map(|&class| Resolver { program, interest: None }.lineage(class).classes)
            .collect();
        for (class, lineage) in classes.into_iter().zip(lineages) {
            for base in lineage.iter().skip(1) {
                self.descendants.entry(base.id).or_default().push(class);
                self.index.news.insert(base.name());
                self.names.extend(self.lock_users.contains(&base.id).then(|| class.name()));
            }
        }
    }

    /// Whether `class` may derive from a class that we know.
    pub(super) fn has_known_base(&self, class: &Scope) -> bool {
        self.has_declarations || base_names(class).iter().any(|base| self.class_names.contains(base))
    }

    /// Notes a function whose callers are worth following. Answers whether that is news.
    pub(super) fn add_lead(&mut self, scope: &'a Scope<'a>, declares: bool) -> bool {
        let is_new = self.open.insert(scope.id);
        self.leads.extend(is_new.then_some(scope));
        is_new | (declares && scope.name() != "__init__" && self.declaring.insert(scope.name()))
    }

    /// Works out what follows from the files and leads taken in since the last time.
    pub(super) fn close(&mut self, program: &'a Program) {
        let (audiences, news) = (Audiences::default(), std::mem::take(&mut self.index.news));
        let may_have_new_callers = |known: &FxHashSet<ScopeId>| -> Vec<&'a Scope<'a>> {
            let is_named = |scope: &&Scope| {
                news.contains(scope.name())
                    || program.class_of(scope).is_some_and(|class| news.contains(class.name()))
            };
            if news.is_empty() {
                return Vec::new();
            }
            known.par_iter().map(|&id| program.scope(id)).filter(is_named).collect()
        };
        let (mut waiting, mut open) = (may_have_new_callers(&self.locking), may_have_new_callers(&self.open));
        open.append(&mut self.leads);
        let mut found = [std::mem::take(&mut self.takers), open.clone()].concat();
        while !(found.is_empty() && waiting.is_empty()) {
            found.retain(|scope| self.locking.insert(scope.id));
            for scope in &found {
                self.names.extend(program.enclosing(scope).map(Scope::name));
                program.class_of(scope).into_iter().for_each(|class| self.add_lock_user(class));
            }
            waiting.append(&mut found);
            let callers =
                waiting.par_drain(..).flat_map_iter(|scope| self.callers(program, scope, &audiences));
            found = callers
                .filter(|caller| !self.locking.contains(&caller.id) && caller.function().is_some())
                .collect();
        }
        let callers: Vec<_> =
            open.par_iter().map(|callee| self.callers(program, callee, &audiences)).collect();
        open.into_iter()
            .zip(callers)
            .for_each(|(callee, callers)| self.note_callers(program, callee, &callers));
        self.summaries.revise(&self.open);
        if self.has_declarations {
            self.activate(program);
        }
    }

    /// A class that holds or takes a lock is worth opening a file for, and so is any derived from it.
    fn add_lock_user(&mut self, class: &'a Scope<'a>) {
        if self.lock_users.insert(class.id) {
            let descendants = self.descendants.get(&class.id).into_iter().flatten();
            self.names.extend(descendants.chain([&class]).map(|class| class.name()));
        }
    }

    fn note_callers(&mut self, program: &'a Program, callee: &'a Scope<'a>, callers: &[&'a Scope<'a>]) {
        self.callers_of_open.extend(callers.iter().map(|caller| caller.id));
        // Whichever class has such an object may use it in any method, without a word of it.
        if is_special(callee.name()) && callee.name() != "__init__" {
            let mut owners: Vec<&Scope> =
                callers.iter().chain([&callee]).filter_map(|caller| program.class_of(caller)).collect();
            owners.dedup_by_key(|class| class.id);
            let resolver = Resolver { program, interest: None };
            let methods = owners.into_iter().flat_map(|class| resolver.definitions(&class.names));
            self.implicit_callers.extend(methods.map(|method| method.id));
        }
    }

    /// The scopes that mention `callee` and can name its class or module.
    fn callers(
        &self,
        program: &'a Program,
        callee: &'a Scope<'a>,
        audiences: &Audiences,
    ) -> Vec<&'a Scope<'a>> {
        let Some(owner) = callee.parent.map(|parent| program.scope(parent)) else { return Vec::new() };

        // Python calls special methods without naming them, so their class stands for them.
        let name =
            if owner.class().is_some() && is_special(callee.name()) { owner.name() } else { callee.name() };
        let mut callers = Vec::new();
        if !self.index.users(name).is_empty() {
            callers = self
                .index
                .users_among(name, &audiences.get(owner.id, || Arc::new(self.audience(program, owner))));
        }
        let importers = self.index.importers(name).iter().filter(|_| owner.parent.is_none());
        callers.extend(importers.flat_map(|&(file, name)| self.index.users_in(name, file)));
        callers
    }

    fn audience(&self, program: &'a Program, owner: &'a Scope<'a>) -> FxHashSet<FileId> {
        let mut files = FxHashSet::from_iter([owner.id.file]);
        if owner.parent.is_none() {
            files.extend(&self.index.star_importers);
            let path = program.project.location(owner.id.file).with_extension("");
            let names =
                path.iter().rev().filter_map(|part| part.to_str()).filter(|&part| part != "__init__").take(2);
            files.extend(names.flat_map(|name| self.index.files(name)));
        }
        for &class in self.descendants(owner).iter().chain([&owner]).filter(|_| owner.class().is_some()) {
            files.extend(self.index.files(class.name()));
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
                waiting.extend(self.index.users(scope.name()).iter().chain(self.descendants(scope)));
                let renamings = self.index.importers(scope.name()).iter().map(|&(_, name)| name);
                for name in renamings.filter(|name| self.active.insert(name)) {
                    waiting.extend(self.index.users(name));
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
