//! Which functions to follow.
//!
//! The first entry points are the functions that touch a channel themselves. When one turns out to show
//! its effect only in its callers, that [`Lead`] brings them in, with the files that they are in.

use super::build::Entry;
use super::holders::{is_special, mentions_any};
use super::program::{Program, Resolver};
use super::reach::Reach;
use super::shelf::Shelf;
use crate::diagnostic::FileId;
use crate::syntax::Word;
use crate::syntax::outline::{Binding, BindingSource, Scope, ScopeId};
use rayon::prelude::*;
use rustc_hash::FxHashSet;

/// Through how many inherited methods an override may be called under a lock.
const DEEPEST_HOOK: usize = 2;

pub struct Survey<'a, 'p> {
    program: &'a Program<'p>,
    pub reach: Reach<'a>,
    /// The files that are parsed, in a fixed order.
    pub files: Vec<FileId>,
    shelf: Shelf<'a, 'p>,
    /// What may be an entry point in the first so many files, with whether it surely is.
    candidates: Vec<(Entry<'a>, bool)>,
    files_with_candidates: usize,
}

/// A function whose callers are worth following.
#[derive(Clone, Copy)]
pub struct Lead {
    pub scope: ScopeId,
    /// It acts under a declared usage, and so do they.
    pub declares: bool,
}

impl<'a, 'p> Survey<'a, 'p> {
    pub fn new(program: &'a Program<'p>, files: &[FileId]) -> Self {
        Self::starting_with(program, files, Shelf::take_seeds)
    }

    /// Takes in all of `files`, and follows whatever may choose a label.
    pub fn whole(program: &'a Program<'p>, files: &[FileId]) -> Self {
        let mut survey = Self::starting_with(program, files, Shelf::take_all);
        survey.reach.follow_labels(program);
        survey
    }

    fn starting_with(
        program: &'a Program<'p>,
        files: &[FileId],
        first: fn(&mut Shelf<'a, 'p>) -> Vec<FileId>,
    ) -> Self {
        let mut shelf = Shelf::new(program, files);
        let first = first(&mut shelf);
        let mut survey = Self {
            program,
            reach: Reach::new(program),
            files: Vec::new(),
            shelf,
            candidates: Vec::new(),
            files_with_candidates: 0,
        };
        survey.read(first);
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
            let linked = self.shelf.take_linked(&self.reach);
            self.read(linked);
        }
        names
    }

    /// Parses `chosen`, and all that links lead to.
    fn read(&mut self, mut chosen: Vec<FileId>) {
        while !chosen.is_empty() {
            // With the largest first, no core waits long for the last.
            let mut by_size = chosen.clone();
            by_size.sort_by_key(|&file| std::cmp::Reverse(self.program.project.source(file).text.len()));
            by_size.into_iter().par_bridge().for_each(|file| _ = self.program.outline(file));
            self.reach.extend(self.program, &chosen);
            self.files.extend(chosen);
            chosen = self.shelf.take_linked(&self.reach);
        }
        self.reach.close(self.program);
    }

    /// The entry points worth following, by what is known so far.
    pub fn entries(&mut self) -> Vec<Entry<'a>> {
        let program = self.program;
        // Only a declared usage that has spread can change what was found for a file before.
        if self.reach.has_declarations() {
            (self.candidates, self.files_with_candidates) = (Vec::new(), 0);
        }
        let candidates = |scope: &'a Scope<'a>| match scope.class() {
            Some(_) => self.inherited_entries(scope),
            None => vec![Entry { scope, receiver: program.class_of(scope), thorough: false }],
        };
        let scopes = self.files[self.files_with_candidates..]
            .par_iter()
            .with_max_len(1)
            .flat_map_iter(|&file| program.scopes(file));
        let new: Vec<_> =
            scopes.flat_map_iter(candidates).filter_map(|entry| self.candidate(entry)).collect();
        self.candidates.extend(new);
        self.files_with_candidates = self.files.len();
        let wanted = self
            .candidates
            .iter()
            .filter(|(entry, is_sure)| *is_sure || self.reach.may_call_open(entry.scope));
        wanted.map(|&(entry, _)| entry).collect()
    }

    fn candidate(&self, entry @ Entry { scope, .. }: Entry<'a>) -> Option<(Entry<'a>, bool)> {
        let twins = &self.program.twins;
        if twins.iter().any(|twins| twins.projected == scope.id.file) {
            return None;
        }
        let may_be_lent_usages = twins.iter().any(|twins| twins.edited == scope.id.file);
        let mut functions =
            self.program.enclosing(scope).filter(|outer| outer.id == scope.id || outer.function().is_some());
        // A method may reach a declared field of its object through another field.
        let resolver = Resolver { program: self.program, interest: None };
        let has_declared_field = |class| {
            resolver.lineage(class).classes.iter().any(|base| {
                base.names
                    .iter()
                    .chain(&base.fields)
                    .any(|binding| self.reach.spelling.declaring.contains(binding.name))
            })
        };
        let declares = self.reach.has_declarations()
            && (entry.receiver.is_some_and(has_declared_field)
                || functions.any(|outer| self.reach.declares(self.program, outer)));
        let thorough = entry.thorough || may_be_lent_usages || declares;
        let user = entry.receiver.unwrap_or(scope).id.file;
        let sees = |home| self.shelf.sees(scope.id.file, home) || self.shelf.sees(user, home);
        Some((Entry { thorough, ..entry }, thorough || self.reach.may_show_fault(scope, sees)))
    }

    /// The methods that `class` inherits and changes, by overriding what they call or giving them a channel.
    fn inherited_entries(&self, class: &'a Scope<'a>) -> Vec<Entry<'a>> {
        let (reach, resolver) = (&self.reach, Resolver { program: self.program, interest: None });
        let methods = |class: &'a Scope<'a>| {
            resolver.definitions(&class.names).filter(|method| method.function().is_some())
        };
        let own_names = || class.names.iter().chain(&class.fields).map(|binding| binding.name);
        let thorough = reach.has_declarations()
            && (own_names().any(|name| reach.spelling.declaring.contains(name))
                || resolver.lineage(class).classes.into_iter().any(|base| {
                    methods(self.program.scope(base.id)).any(|method| reach.declares(self.program, method))
                }));
        let mut overrides: Vec<&Scope> = methods(class)
            .filter(|method| method.name() != "__init__" && (thorough || reach.is_active(method, false)))
            .collect();
        let mut changed: FxHashSet<&str> = own_names().filter(|name| reach.holds_channel(name)).collect();
        // A proof may rest on a class's constant or field, which a subclass can replace.
        let is_variable = |binding: &&Binding| thorough && matches!(binding.source, BindingSource::Value(_));
        changed
            .extend(class.names.iter().chain(&class.fields).filter(is_variable).map(|binding| binding.name));
        if changed.is_empty() && (overrides.is_empty() || !reach.has_known_base(class)) {
            return Vec::new();
        }
        let (mut inherited, mut hidden): (Vec<&Scope>, FxHashSet<&str>) = Default::default();
        for base in resolver.lineage(class).classes {
            let visible = methods(self.program.scope(base.id))
                .filter(|method| base.id != class.id && !hidden.contains(method.name()));
            inherited.extend(visible);
            hidden.extend(base.names.iter().map(|binding| binding.name));
        }
        if !thorough && !overrides.is_empty() {
            // An override matters only where an inherited method calls it under a lock.
            let holds = |method: &&Scope| {
                method.enters_value || reach.works_by_hand(method) || reach.needs_callers(method)
            };
            let takes_locks = |method: &Scope| {
                reach.works_by_hand(method)
                    || !reach.locks_taken(self.program, method.id, Some(class.id)).is_empty()
            };
            let managers: Vec<&Scope> = inherited
                .iter()
                .copied()
                .filter(|method| holds(method) && (method.yields || reach.works_by_hand(method)))
                .collect();
            let is_holder = |method: &&Scope| {
                holds(method) || managers.iter().any(|manager| method.mentions(manager.name()))
            };
            let mut callers: Vec<&Scope> = inherited.iter().copied().filter(is_holder).collect();
            let mut under_lock: FxHashSet<&str> = FxHashSet::default();
            for _ in 0..=DEEPEST_HOOK {
                let called: FxHashSet<&str> = callers
                    .iter()
                    .flat_map(|caller| &caller.mentions)
                    .copied()
                    .filter(|name| under_lock.insert(name))
                    .collect();
                callers = inherited.iter().copied().filter(|method| called.contains(method.name())).collect();
            }
            overrides.retain(|method| under_lock.contains(method.name()) && takes_locks(method));
        }
        changed.extend(overrides.into_iter().map(Scope::name));
        let mut affected = Vec::new();
        while !changed.is_empty() {
            let before = affected.len();
            affected.extend(inherited.extract_if(.., |method| mentions_any(method, &changed)));
            changed = affected[before..].iter().map(|method| method.name()).collect();
        }
        affected.into_iter().map(|scope| Entry { scope, receiver: Some(class), thorough }).collect()
    }
}
