//! The files of a check, as far as they are known without parsing, and which of them to parse.
//!
//! A file is parsed if it names a kind of lock, or if it uses something that holds or hands over one
//! and can name the class or module that this belongs to. Each such reason is a [`Link`].

use super::known::{self, LOCK_CLASSES, QUEUE_CLASSES, last_name};
use super::program::{Program, Resolver};
use super::reach::Reach;
use crate::diagnostic::FileId;
use crate::syntax::outline::{Binding, BindingSource, Scope, ScopeId};
use crate::syntax::{Word, Words};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use std::path::Path;

const CONCURRENCY_PACKAGES: &[&str] =
    &["threading", "_thread", "asyncio", "multiprocessing", "anyio", "trio", "pychoral"];

pub struct Shelf<'a, 'p> {
    program: &'a Program<'p>,
    pages: Vec<Page<'a>>,
    positions: FxHashMap<FileId, usize>,
    unread: Vec<usize>,
    /// For each base's name, the classes derived from it and their pages.
    derived: FxHashMap<Word, Vec<(Word, usize)>>,
    /// The classes and modules whose links were tried, each with how many names it had then.
    tried: FxHashSet<(ScopeId, usize)>,
    /// What [`Reach::owners`] gave the last time.
    owners: FxHashMap<ScopeId, usize>,
}

struct Page<'a> {
    file: FileId,
    words: &'a Words,
    /// Its outermost package, or itself outside any.
    top: &'a Path,
    top_name: Word,
}

/// A file is parsed if it has one of `owners`, and one of the other names.
struct Link {
    page: usize,
    owners: Vec<Word>,
    /// These count only where they are entered, waited on or joined.
    holders: Vec<Word>,
    names: Vec<Word>,
    /// These count only in a file that derives from one of the owners.
    inherited: Vec<Word>,
    is_module: bool,
}

impl<'a, 'p> Shelf<'a, 'p> {
    pub fn new(program: &'a Program<'p>, files: &[FileId]) -> Self {
        let path = |file| program.project.location(file);
        let packages: FxHashSet<&Path> = files
            .iter()
            .map(|&file| path(file))
            .filter(|path| path.ends_with("__init__.py"))
            .filter_map(Path::parent)
            .collect();
        let page = |&file: &FileId| {
            let top = path(file)
                .ancestors()
                .skip(1)
                .take_while(|folder| packages.contains(folder))
                .last()
                .unwrap_or(path(file));
            let top_name = Word::of(&top.file_stem().unwrap_or_default().to_string_lossy());
            Page { file, words: program.project.words(file), top, top_name }
        };
        let pages: Vec<Page> = files.par_iter().map(page).collect();
        let mut derived: FxHashMap<Word, Vec<(Word, usize)>> = FxHashMap::default();
        for (position, page) in pages.iter().enumerate() {
            page.words
                .derivations
                .iter()
                .for_each(|&(base, class)| derived.entry(base).or_default().push((class, position)));
        }
        let positions = files.iter().copied().zip(0..).collect();
        Self {
            program,
            unread: (0..pages.len()).collect(),
            pages,
            positions,
            derived,
            tried: FxHashSet::default(),
            owners: FxHashMap::default(),
        }
    }

    pub fn take_all(&mut self) -> Vec<FileId> {
        self.take(|_| true)
    }

    /// The files that give themselves away.
    pub fn take_seeds(&mut self) -> Vec<FileId> {
        let program = self.program;
        self.take(|Page { file, words, .. }| {
            (words.has_any(LOCK_CLASSES) && words.has_any(CONCURRENCY_PACKAGES))
                || words.has_any(&["acquire", "acquire_nowait", "task_done", "notify_all"])
                || (words.has_any(QUEUE_CLASSES)
                    && words.has_any(&["join"])
                    && words.has_any(&["queue", "asyncio", "multiprocessing"]))
                || (words.has_any(&["Usage"]) && words.has_any(&["Annotated", "pychoral"]))
                || program.lock_classes.iter().any(|class| words.has_any(&[last_name(&class.name)]))
                || !program.project.comments(*file).is_empty()
        })
    }

    /// The files that may use what `reach` has found.
    pub fn take_linked(&mut self, reach: &Reach) -> Vec<FileId> {
        let earlier = std::mem::replace(&mut self.owners, reach.owners(self.program));
        let may_have_grown =
            |&(id, count): &(&ScopeId, &usize)| reach.has_declarations() || earlier.get(id) != Some(count);
        let owners = self
            .owners
            .par_iter()
            .filter(may_have_grown)
            .map(|(&id, _)| self.program.scope(id))
            .filter(|scope| scope.function().is_none());
        let links: Vec<(ScopeId, Link)> =
            owners.filter_map(|owner| Some((owner.id, self.link(owner, reach)?))).collect();
        self.tried.extend(links.iter().map(|(owner, link)| (*owner, link.holders.len() + link.names.len())));
        let linked = self.unread.par_iter().map(|&page| &self.pages[page]);
        let linked = linked.filter(|page| {
            links.iter().any(|(_, link)| page.sees(&self.pages[link.page]) && link.reaches(page.words))
        });
        let linked: FxHashSet<FileId> = linked.map(|page| page.file).collect();
        self.take(|page| linked.contains(&page.file))
    }

    /// Whether `file` could import `other`. One that is not on the shelf may.
    pub fn sees(&self, file: FileId, other: FileId) -> bool {
        let pages = self.positions.get(&file).zip(self.positions.get(&other));
        pages.is_none_or(|(&page, &other)| self.pages[page].sees(&self.pages[other]))
    }

    fn take(&mut self, wanted: impl Fn(&Page) -> bool + Sync) -> Vec<FileId> {
        let (taken, rest): (Vec<usize>, Vec<usize>) =
            self.unread.par_iter().partition(|&&page| wanted(&self.pages[page]));
        self.unread = rest;
        taken.into_iter().map(|page| self.pages[page].file).collect()
    }

    fn link(&self, owner: &Scope, reach: &Reach) -> Option<Link> {
        let (page, spelling) = (*self.positions.get(&owner.id.file)?, &reach.spelling);
        let is_offered = |binding: &&Binding| !matches!(binding.source, BindingSource::Import(import) if import.member == Some(binding.name));
        let own = || owner.names.iter().chain(&owner.fields).filter(is_offered);
        let resolver = Resolver { program: self.program, interest: None };
        let definition = |binding| resolver.definitions(std::slice::from_ref(binding)).next();
        let tells = |binding: &&Binding| {
            let is_named =
                spelling.makers.contains(binding.name) || spelling.declaring.contains(binding.name);
            (is_named && spelling.is_owned_by(owner, binding.name))
                || resolver
                    .definitions(std::slice::from_ref(*binding))
                    .any(|scope| reach.needs_callers(scope))
        };
        let word = |binding: &Binding| Word::of(binding.name);
        let names: Vec<Word> = own().filter(tells).map(word).collect();
        let holders: Vec<Word> = own()
            .filter(|binding| definition(*binding).is_none() && spelling.is_owned_by(owner, binding.name))
            .map(word)
            .collect();
        // Any override may change what a method does under a declared usage.
        let methods = || own().filter_map(definition);
        let declares =
            reach.has_declarations() && methods().any(|method| reach.declares(self.program, method));
        let count = names.len() + holders.len();
        // A library that we know by name is never looked into from outside.
        let is_library =
            || self.pages[page].top.file_stem().and_then(|name| name.to_str()).is_some_and(known::is_library);
        if (count == 0 && !declares) || self.tried.contains(&(owner.id, count)) || is_library() {
            return None;
        }
        if owner.class().is_none() {
            let path = self.program.project.source(owner.id.file).path.with_extension("");
            let parts = path.iter().rev().filter_map(|part| part.to_str()).filter(|&part| part != "__init__");
            // A package often re-exports what its modules define.
            let owners = parts.take(2).map(Word::of).collect();
            return Some(Link { page, owners, holders, names, inherited: Vec::new(), is_module: true });
        }
        let takes_lock = |method: &&Scope| {
            (method.enters_value || reach.works_by_hand(method))
                && method.mentions.iter().any(|name| reach.holds_channel(name))
        };

        let inherited = methods()
            .filter(|method| declares || takes_lock(method))
            .map(|method| Word::of(method.name()))
            .collect();
        Some(Link {
            page,
            owners: self.family(Word::of(owner.name()), page),
            holders,
            names,
            inherited,
            is_module: false,
        })
    }

    /// The names of a class and of those that seem to derive from it.
    fn family(&self, class: Word, page: usize) -> Vec<Word> {
        let (mut family, mut next) = (vec![(class, page)], 0);
        let mut seen: FxHashSet<(Word, usize)> = family.iter().copied().collect();
        while let Some(&(base, home)) = family.get(next) {
            let children = self.derived.get(&base).into_iter().flatten();
            family.extend(
                children.filter(|&&child| self.pages[child.1].sees(&self.pages[home]) && seen.insert(child)),
            );
            next += 1;
        }
        family.into_iter().map(|(class, _)| class).collect::<FxHashSet<_>>().into_iter().collect()
    }
}

impl Page<'_> {
    /// Whether this file could import `other`.
    fn sees(&self, other: &Page) -> bool {
        self.top_name == other.top_name || self.words.imports(other.top_name)
    }
}

impl Link {
    fn reaches(&self, words: &Words) -> bool {
        let has_any = |list: &[Word]| list.iter().any(|&word| words.has(word));
        if self.is_module {
            // A module's variable may be renamed on import, and is then used under another name.
            return (has_any(&self.names) || has_any(&self.holders))
                && self.owners.iter().any(|&module| words.imports(module));
        }
        let derives = || words.derivations.iter().any(|(base, _)| self.owners.contains(base));
        let is_used = has_any(&self.names) || self.holders.iter().any(|&holder| words.uses(holder));
        (is_used && has_any(&self.owners)) || (has_any(&self.inherited) && derives())
    }
}
