//! Which files to parse and which functions to follow.
//!
//! A file is parsed if it names a kind of lock, or names both something that holds one and the class
//! or module that this belongs to. The first entry points are the functions that touch a channel
//! themselves. When one turns out to show its effect only in its callers, that [`Lead`] brings them in.

use super::build::Entry;
use super::known::{self, LOCK_CLASSES, QUEUE_CLASSES, last_name};
use super::program::{Program, Resolver};
use super::reach::{Reach, is_special};
use super::words::{Word, Words};
use crate::diagnostic::FileId;
use crate::syntax::outline::{Binding, BindingSource, Scope, ScopeId};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

const CONCURRENCY_PACKAGES: &[&str] =
    &["threading", "_thread", "asyncio", "multiprocessing", "anyio", "trio", "pychoral"];

pub struct Survey<'a, 'p> {
    program: &'a Program<'p>,
    pub reach: Reach<'a>,
    /// The files that are parsed, in a fixed order.
    pub files: Vec<FileId>,
    unread: Vec<(FileId, Words)>,
    /// The classes derived from each, by name, in all files.
    derived: FxHashMap<Word, Vec<Word>>,
    followed: FxHashSet<(ScopeId, usize)>,
    /// The inherited methods of the classes in the first so many files.
    inherited: Vec<Entry<'a>>,
    files_with_classes_read: usize,
}

/// A function whose callers are worth following.
#[derive(Clone, Copy)]
pub struct Lead {
    pub scope: ScopeId,
    /// It acts under a declared usage, and so do they.
    pub declares: bool,
}

/// Reasons to parse a file: it has one of `owners` and one of `names`.
struct Link {
    /// Its class or module, and how many names that had.
    identity: (ScopeId, usize),
    owners: Vec<Word>,
    names: Vec<Word>,
    /// As good as `names`, in a file that derives from one of the owners.
    inherited: Vec<Word>,
}

impl<'a, 'p> Survey<'a, 'p> {
    pub fn new(program: &'a Program<'p>, files: &[FileId]) -> Self {
        Self::from_seeds(program, files, &|file, words| is_seed(program, file, words))
    }

    /// Takes in all of `files`, and follows whatever may choose a label.
    pub fn whole(program: &'a Program<'p>, files: &[FileId]) -> Self {
        let mut survey = Self::from_seeds(program, files, &|_, _| true);
        survey.reach.follow_labels(program);
        survey
    }

    fn from_seeds(
        program: &'a Program<'p>,
        files: &[FileId],
        is_seed: &(dyn Fn(FileId, &Words) -> bool + Sync),
    ) -> Self {
        let unread: Vec<(FileId, Words)> =
            files.par_iter().map(|&file| (file, Words::of(&program.project.source(file).text))).collect();
        let mut derived: FxHashMap<Word, Vec<Word>> = FxHashMap::default();
        for &(base, class) in unread.iter().flat_map(|(_, words)| &words.derivations) {
            derived.entry(base).or_default().push(class);
        }
        let mut survey = Self {
            program,
            reach: Reach::new(program),
            files: Vec::new(),
            unread,
            derived,
            followed: FxHashSet::default(),
            inherited: Vec::new(),
            files_with_classes_read: 0,
        };
        survey.read(is_seed);
        survey
    }

    /// Brings in the files that may call the leads. Gives the names under which they would.
    pub fn follow(&mut self, leads: impl IntoIterator<Item = Lead>) -> FxHashSet<Word> {
        let mut names = FxHashSet::default();
        for lead in leads {
            let mut scope: &Scope = self.program.scope(lead.scope);
            // Others reach a special method through its class, and a nested function through its maker.
            while let Some(outer) = scope.parent.map(|parent| self.program.scope(parent)) {
                names.extend(self.reach.add_lead(scope, lead.declares).then(|| Word::of(scope.name())));
                if outer.function().is_none() && (!is_special(scope.name()) || scope.name() == "__init__") {
                    break;
                }
                scope = outer;
            }
        }
        if !names.is_empty() {
            self.read(&|_, _| false);
        }
        names
    }

    /// Parses the files that `wanted` picks, and all that links lead to.
    fn read(&mut self, wanted: &(dyn Fn(FileId, &Words) -> bool + Sync)) {
        let mut is_first = true;
        loop {
            let mut links = self.links();
            links.retain(|link| self.followed.insert(link.identity));
            let is_linked = |words: &Words| links.iter().any(|link| link.reaches(words));
            let (chosen, rest): (Vec<_>, Vec<_>) = std::mem::take(&mut self.unread)
                .into_par_iter()
                .partition(|(file, words)| (is_first && wanted(*file, words)) || is_linked(words));
            (self.unread, is_first) = (rest, false);
            let chosen: Vec<FileId> = chosen.into_iter().map(|(file, _)| file).collect();
            if chosen.is_empty() {
                let has_comments = |&file: &FileId| !self.program.project.comments(file).is_empty();
                let with_proofs = self.files.iter().any(|file| {
                    has_comments(file) || self.program.project.source(*file).text.contains("Usage")
                });
                return self.reach.close(self.program, with_proofs);
            }
            chosen.par_iter().with_max_len(1).for_each(|&file| _ = self.program.outline(file));
            self.reach.extend(self.program, &chosen);
            self.files.extend(chosen);
        }
    }

    fn links(&self) -> Vec<Link> {
        let owners = self
            .files
            .par_iter()
            .flat_map_iter(|&file| self.program.scopes(file))
            .filter(|scope| scope.function().is_none());
        owners.filter_map(|scope| self.link(scope)).collect()
    }

    fn link(&self, owner: &Scope) -> Option<Link> {
        let reach = &self.reach;
        let is_offered = |binding: &&Binding| !matches!(binding.source, BindingSource::Import(import) if import.member == Some(binding.name));
        let own = || owner.names.iter().chain(&owner.fields).filter(is_offered);
        let resolver = Resolver { program: self.program, interest: None };
        let definition = |binding| resolver.definitions(std::slice::from_ref(binding)).next();
        let tells = |binding| match definition(binding) {
            Some(scope) => reach.spelling.makers.contains(scope.name()) || reach.needs_callers(scope),
            None => reach.holds_channel(binding.name) || reach.spelling.makers.contains(binding.name),
        };
        let names: Vec<Word> =
            own().filter(|&binding| tells(binding)).map(|binding| Word::of(binding.name)).collect();
        if names.is_empty() || self.is_library(owner.id.file) {
            return None;
        }
        if owner.class().is_none() {
            let path = self.program.project.source(owner.id.file).path.with_extension("");
            let parts = path.iter().rev().filter_map(|part| part.to_str()).filter(|&part| part != "__init__");
            // A package often re-exports what its modules define.
            return Some(Link {
                identity: (owner.id, names.len()),
                owners: parts.take(2).map(Word::of).collect(),
                names,
                inherited: Vec::new(),
            });
        }
        let mut owners = vec![Word::of(owner.name())];
        let mut seen: FxHashSet<Word> = owners.iter().copied().collect();
        let mut next = 0;
        while let Some(&class) = owners.get(next) {
            owners
                .extend(self.derived.get(&class).into_iter().flatten().filter(|&&child| seen.insert(child)));
            next += 1;
        }
        let takes_lock = |method: &&Scope| {
            method.name() != "__init__" && method.mentions.iter().any(|name| reach.holds_channel(name))
        };
        Some(Link {
            identity: (owner.id, names.len()),
            owners,
            names,
            inherited: own()
                .filter_map(definition)
                .filter(takes_lock)
                .map(|method| Word::of(method.name()))
                .collect(),
        })
    }

    /// Whether `file` is part of a package that we know by name, and so never look into.
    fn is_library(&self, file: FileId) -> bool {
        let path = self.program.project.source(file).path.with_extension("");
        let mut packages = path
            .ancestors()
            .take(3)
            .filter_map(|folder| Some((folder, folder.file_name()?.to_str()?)))
            .filter(|(_, name)| known::is_library(name));
        packages.any(|(folder, name)| {
            self.program.project.import(file, 0, name).is_some_and(|top| {
                self.program.project.source(top).path.with_extension("").starts_with(folder)
            })
        })
    }

    /// The entry points worth following, by what is known so far.
    pub fn entries(&mut self) -> Vec<Entry<'a>> {
        let program = self.program;
        // Only a declared usage that has spread can change what was found for a class before.
        if self.reach.has_declarations() {
            (self.inherited, self.files_with_classes_read) = (Vec::new(), 0);
        }
        let new_scopes =
            self.files[self.files_with_classes_read..].par_iter().flat_map_iter(|&file| program.scopes(file));
        let inherited: Vec<_> = new_scopes
            .filter(|scope| scope.class().is_some())
            .flat_map_iter(|class| self.inherited_entries(class))
            .collect();
        self.inherited.extend(inherited);
        self.files_with_classes_read = self.files.len();
        let own = self
            .files
            .par_iter()
            .flat_map_iter(|&file| program.scopes(file))
            .filter(|scope| scope.class().is_none());
        let own = own.map(|scope| Entry { scope, receiver: program.class_of(scope), thorough: false });
        own.chain(self.inherited.par_iter().copied())
            .filter_map(|entry| self.entry(entry.scope, entry.receiver, entry.thorough))
            .collect()
    }

    fn entry(
        &self,
        scope: &'a Scope<'a>,
        receiver: Option<&'a Scope<'a>>,
        inherits_usages: bool,
    ) -> Option<Entry<'a>> {
        let functions =
            self.program.enclosing(scope).filter(|outer| outer.id == scope.id || outer.function().is_some());
        let twins = &self.program.twins;
        if twins.iter().any(|twins| twins.projected == scope.id.file) {
            return None;
        }
        let may_be_lent_usages = twins.iter().any(|twins| twins.edited == scope.id.file);
        let thorough = inherits_usages
            || may_be_lent_usages
            || (self.reach.has_declarations()
                && functions.into_iter().any(|outer| self.reach.declares(self.program, outer)));
        (thorough || self.reach.is_direct(scope) || self.reach.may_call_open(scope)).then_some(Entry {
            scope,
            receiver,
            thorough,
        })
    }

    /// The methods that `class` inherits and changes, by overriding what they call or giving them a channel.
    fn inherited_entries(&self, class: &'a Scope<'a>) -> Vec<Entry<'a>> {
        let (reach, resolver) = (&self.reach, Resolver { program: self.program, interest: None });
        let methods = |class: &'a Scope<'a>| {
            resolver.definitions(&class.names).filter(|method| method.function().is_some())
        };
        let own_names = || class.names.iter().chain(&class.fields).map(|binding| binding.name);
        let thorough = own_names().any(|name| reach.spelling.declaring.contains(name))
            || methods(class).any(|method| reach.declares(self.program, method));
        let mut overrides: Vec<&Scope> = methods(class)
            .filter(|method| method.name() != "__init__" && reach.is_active(method, thorough))
            .collect();
        let mut changed: FxHashSet<&str> = own_names().filter(|name| reach.holds_channel(name)).collect();
        if class.class().is_some_and(|class| class.arguments.is_empty())
            || (changed.is_empty() && overrides.is_empty())
        {
            return Vec::new();
        }
        let (mut inherited, mut hidden): (Vec<&Scope>, FxHashSet<&str>) = Default::default();
        for base in resolver.lineage(class).classes {
            let visible = methods(self.program.scope(base.id))
                .filter(|method| base.id != class.id && !hidden.contains(method.name()));
            inherited.extend(visible);
            hidden.extend(base.names.iter().map(|binding| binding.name));
        }
        if !thorough {
            // An override matters only where an inherited method calls it under a lock.
            let holds = |method: &&Scope| {
                method.enters_value || reach.works_by_hand(method) || reach.needs_callers(method)
            };
            let takes_locks = |method: &Scope| {
                reach.works_by_hand(method)
                    || !reach.locks_taken(self.program, method.id, Some(class.id)).is_empty()
            };
            let is_any_held =
                inherited.iter().any(holds) || inherited.iter().any(|method| reach.may_call_open(method));
            overrides.retain(|method| {
                is_any_held
                    && inherited.iter().any(|caller| caller.mentions(method.name()))
                    && takes_locks(method)
            });
        }
        changed.extend(overrides.into_iter().map(Scope::name));
        let mut affected = Vec::new();
        while !changed.is_empty() {
            let before = affected.len();
            affected
                .extend(inherited.extract_if(.., |method| changed.iter().any(|name| method.mentions(name))));
            changed = affected[before..].iter().map(|method| method.name()).collect();
        }
        affected.into_iter().map(|scope| Entry { scope, receiver: Some(class), thorough }).collect()
    }
}

impl Link {
    fn reaches(&self, words: &Words) -> bool {
        let has_any = |list: &[Word]| list.iter().any(|&word| words.has(word));
        let derives = || words.derivations.iter().any(|(base, _)| self.owners.contains(base));
        has_any(&self.owners) && (has_any(&self.names) || (derives() && has_any(&self.inherited)))
    }
}

fn is_seed(program: &Program, file: FileId, words: &Words) -> bool {
    let mut custom = program.lock_classes.iter().map(|class| last_name(&class.name));
    (words.has_any(LOCK_CLASSES) && words.has_any(CONCURRENCY_PACKAGES))
        || words.has_any(&["acquire", "acquire_nowait", "task_done", "notify_all"])
        || (words.has_any(QUEUE_CLASSES) && words.has_any(&["join"]))
        || (words.has_any(&["Usage"]) && words.has_any(&["Annotated", "pychoral"]))
        || custom.any(|name| words.has_any(&[name]))
        || !program.project.comments(file).is_empty()
}
