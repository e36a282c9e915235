//! Repairs, as edits to the text. `locks` and `selects` each propose some from a diagnostic's code and
//! place, and a [`Repairer`] keeps those that a new check of the edited text bears out.

mod blocks;
mod ignore;
mod layout;
mod locks;
mod manager;
mod routes;
mod selects;

pub use ignore::ignore_comment;
pub use layout::{Edit, apply};

use crate::diagnostic::{Code, Diagnostic, FileId};
use crate::rules::{self, Settings};
use crate::syntax::Project;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::path::PathBuf;

/// How often one file's repairs may be tried, in ever smaller groups.
const MOST_TRIALS: usize = 40;

#[derive(Clone)]
pub struct Repair {
    pub title: String,
    pub file: FileId,
    /// In order, and apart.
    pub edits: Vec<Edit>,
    /// The indices of the diagnostics that it mends.
    pub faults: Vec<usize>,
}

pub struct Repairer<'a> {
    pub project: &'a Project,
    /// They must ask for usages too, since a repair can break one.
    pub settings: &'a Settings,
    /// Makes a project that reads what `project` does, and has read nothing yet.
    pub reopen: &'a (dyn Fn() -> Project + Sync),
}

/// How many faults of each kind each file has.
pub struct Tally(FxHashMap<(PathBuf, Code), usize>);

pub fn is_repairable(code: Code) -> bool {
    matches!(kind(code), Code::Leak | Code::Unmergeable)
}

/// Mending a fault can leave its like in the same place, which is no progress.
fn kind(code: Code) -> Code {
    match code {
        Code::LeakOnException => Code::Leak,
        Code::Unsupported => Code::Unmergeable,
        _ => code,
    }
}

impl Repairer<'_> {
    /// Those that were found safe, in the order of their faults. Two may overlap.
    pub fn repairs(&self, faults: &[Diagnostic]) -> Vec<Repair> {
        let mut by_file: FxHashMap<FileId, Vec<(usize, &Diagnostic)>> = FxHashMap::default();
        for (index, fault) in faults.iter().enumerate().filter(|(_, fault)| is_repairable(fault.code)) {
            by_file.entry(fault.span.file).or_default().push((index, fault));
        }
        let mut repairs: Vec<Repair> =
            by_file.into_par_iter().flat_map_iter(|(file, faults)| self.in_file(file, faults)).collect();
        repairs.sort_by_key(|repair| repair.faults[0]);
        repairs
    }

    fn in_file(&self, file: FileId, faults: Vec<(usize, &Diagnostic)>) -> Vec<Repair> {
        let Ok(module) = self.project.module(file) else { return Vec::new() };
        let text = &self.project.source(file).text;
        let (leaks, choices): (Vec<_>, Vec<_>) =
            faults.into_iter().partition(|(_, fault)| kind(fault.code) == Code::Leak);
        let before = std::cell::LazyCell::new(|| self.tally(file, text));
        let helps = |repairs: &[Repair], code, mended: usize| {
            let mut edits: Vec<Edit> = repairs.iter().flat_map(|repair| repair.edits.clone()).collect();
            edits.sort_by_key(|edit| edit.range);
            let (after, key) =
                (self.tally(file, &apply(text, &edits)), (self.project.location(file).to_owned(), code));
            !after.exceeds(&before) && after.count(&key) + mended <= before.count(&key)
        };

        let mut repairs = Vec::new();
        let mut proposed = locks::propose(self.project, file, module, self.settings, &leaks);
        for _ in 0..MOST_TRIALS {
            repairs.extend(bisect(&take_apart(&mut proposed), |group| {
                let mended = group.iter().map(|repair| repair.faults.len()).sum();
                helps(group, Code::Leak, mended).then(|| group.to_vec())
            }));
        }
        repairs.extend(bisect(&selects::by_body(module, &choices), |bodies| {
            // A `select` can break a channel's declared usage, where another channel has none.
            [false, true].into_iter().find_map(|is_reversed| {
                let (group, mended) = selects::propose(self, file, bodies, is_reversed)?;
                helps(&group, Code::Unmergeable, mended).then_some(group)
            })
        }));
        repairs
    }

    /// A project in which `file` has this text.
    fn draft(&self, file: FileId, text: &str) -> (Project, FileId) {
        let project = (self.reopen)();
        let file = project.add(self.project.location(file), crate::syntax::as_decoded(text));
        (project, file)
    }

    fn tally(&self, file: FileId, text: &str) -> Tally {
        let (project, file) = self.draft(file, text);
        let mut faults = rules::check(&project, &[file], self.settings).diagnostics;
        faults.sort_by_key(|fault| (fault.span, fault.code));
        faults.dedup_by_key(|fault| (fault.span, fault.code));
        Tally::of(&project, &faults)
    }
}

impl Tally {
    pub fn of(project: &Project, faults: &[Diagnostic]) -> Self {
        let mut counts = FxHashMap::default();
        // A repair may leave a comment with nothing to ignore.
        for fault in faults.iter().filter(|fault| fault.code != Code::UnusedIgnore) {
            *counts.entry((project.location(fault.span.file).to_owned(), kind(fault.code))).or_default() += 1;
        }
        Self(counts)
    }

    /// Whether some file has more faults of some kind.
    pub fn exceeds(&self, other: &Self) -> bool {
        self.0.iter().any(|(key, &count)| count > other.count(key))
    }

    fn count(&self, key: &(PathBuf, Code)) -> usize {
        self.0.get(key).copied().unwrap_or(0)
    }
}

/// Takes out repairs that do not overlap, and leaves the others.
pub fn take_apart(repairs: &mut Vec<Repair>) -> Vec<Repair> {
    let extent =
        |repair: &Repair| (repair.edits[0].range.start, repair.edits[repair.edits.len() - 1].range.end);
    repairs.sort_by_key(|repair| (repair.file, extent(repair)));
    let mut taken_to = None;
    let is_free = |repair: &mut Repair| {
        let (start, end) = extent(repair);
        let is_free = taken_to <= Some((repair.file, start));
        taken_to = if is_free { Some((repair.file, end)) } else { taken_to };
        is_free
    };
    repairs.extract_if(.., is_free).collect()
}

/// Tries all the items at once, and then the halves of whatever fails.
fn bisect<T>(items: &[T], attempt: impl Fn(&[T]) -> Option<Vec<Repair>>) -> Vec<Repair> {
    let (mut pending, mut repairs) = (vec![items], Vec::new());
    for _ in 0..MOST_TRIALS {
        let Some(group) = pending.pop().filter(|group| !group.is_empty()) else { break };
        match attempt(group) {
            Some(found) => repairs.extend(found),
            None if group.len() > 1 => pending.extend(group.rchunks(group.len().div_ceil(2))),
            None => {}
        }
    }
    repairs
}
