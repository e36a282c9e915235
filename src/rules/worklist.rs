//! Examining scopes until nothing that was learnt from one bears on another, a file at a time and in parallel.
//!
//! A scope is examined again when a function that it calls turns out to leave something to its callers, when
//! code out of sight turns out to have a way back to its channels, and when locks that it nests lie on a cycle.

use super::callers::is_private;
use super::declared::Ruling;
use super::examine::{Examiner, Known, LARGEST_HELPER, Notes, add_distinct};
use super::locks::Cycles;
use crate::diagnostic::{FileId, Span};
use crate::effects::Opening;
use crate::syntax::Word;
use crate::syntax::outline::ScopeId;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};

/// How many callers up a lock's effect is followed. Declared usages are followed all the way.
const MOST_CALLERS_UP: usize = 4;
/// Laying out the calls on one cycle of locks may show another.
const ROUNDS_OF_CYCLES: usize = 2;
/// A large function is asked about a nesting only if fewer than this many smaller ones may show it.
const MOST_WITNESSES: usize = 3;
/// In questions to `objects`. Cheaper answers are found again, and take no memory meanwhile.
const LEAST_WORK_KEPT: u64 = 8_000;

struct Worklist<'w, 'c, 'a> {
    examiner: &'w mut Examiner<'c, 'a>,
    notes: BTreeMap<ScopeId, Notes>,
    known: FxHashMap<FileId, Known<'c, 'a>>,
    opened: BTreeSet<(ScopeId, Opening)>,
    /// These bring in no callers, so they can wait until all helpers are known.
    postponed: Vec<ScopeId>,
}

pub(super) fn all_notes(examiner: &mut Examiner) -> BTreeMap<ScopeId, Notes> {
    let (mut waiting, mut callers_up) = (examiner.agenda.first(), 0);
    let (notes, known, opened, postponed) = Default::default();
    let mut worklist = Worklist { examiner, notes, known, opened, postponed };
    while !waiting.is_empty() {
        let examined = worklist.examine(waiting);
        waiting = worklist.newly_bound(&examined);
        if callers_up < MOST_CALLERS_UP {
            waiting.extend(worklist.callers_of_helpers(&examined));
        }
        callers_up += 1;
    }
    waiting = [worklist.called_back(), std::mem::take(&mut worklist.postponed)].concat();
    for _ in 0..ROUNDS_OF_CYCLES {
        waiting.extend(worklist.newly_contested());
        worklist.examine(std::mem::take(&mut waiting));
    }
    worklist.notes
}

impl Worklist<'_, '_, '_> {
    /// Gives those of `scopes` that are entry points.
    fn examine(&mut self, mut scopes: Vec<ScopeId>) -> Vec<ScopeId> {
        let (examiner, program) = (&*self.examiner, self.examiner.program);
        scopes.retain(|scope| {
            program.scope(*scope).class().is_none()
                && program.lendings.iter().all(|pair| pair.projected != scope.file)
        });
        scopes.sort_unstable();
        scopes.dedup();
        let by_file = scopes.chunk_by(|one, other| one.file == other.file);
        let mut files: Vec<_> = by_file.map(|scopes| (scopes, self.known.remove(&scopes[0].file))).collect();
        // With the largest first, no core waits long for the last.
        let size = |scope: &ScopeId| self.notes.get(scope).map_or(LARGEST_HELPER / 2, |notes| notes.edges);
        files.sort_by_cached_key(|file| std::cmp::Reverse(file.0.iter().map(size).sum::<usize>()));
        let examined = files.into_iter().par_bridge().map(|(scopes, known)| {
            let mut known = known.unwrap_or_else(|| examiner.nothing_known(scopes[0].file));
            let all: Vec<_> =
                scopes.iter().map(|&scope| (scope, examiner.examine(&mut known, scope))).collect();
            let may_come_again =
                all.iter().any(|(_, notes)| notes.edges > LARGEST_HELPER && !notes.nestings.is_empty());
            (all, (may_come_again && known.objects.work > LEAST_WORK_KEPT).then_some(known))
        });
        for (notes, known) in examined.collect::<Vec<_>>() {
            self.known.extend(known.map(|known| (known.objects.home, known)));
            self.notes.extend(notes);
        }
        scopes
    }

    fn is_private(&self, scope: ScopeId) -> bool {
        is_private(self.examiner.program, self.examiner.program.scope(scope))
    }

    /// The scopes that come under a usage by calling one of those `examined`.
    fn newly_bound(&mut self, examined: &[ScopeId]) -> Vec<ScopeId> {
        for &scope in examined {
            let binds = |ruling: &Ruling| {
                ruling.binds_callers || (ruling.binds_entry_points && self.is_private(scope))
            };
            if self.notes[&scope].rulings.iter().any(binds) {
                self.examiner.agenda.bind_callers(scope);
            }
        }
        let mut bound = self.examiner.agenda.spread();
        bound.retain(|scope| self.notes.get(scope).is_none_or(|notes| !notes.is_bound));
        bound
    }

    /// The scopes that have yet to lay out a call of one of those `examined` which leaves something to its callers.
    fn callers_of_helpers(&mut self, examined: &[ScopeId]) -> Vec<ScopeId> {
        let open = examined.iter().filter_map(|&scope| Some((scope, self.notes[&scope].opening?)));
        let helpers: Vec<_> = open.filter(|&helper| self.opened.insert(helper)).collect();
        let Examiner { program, agenda, .. } = self.examiner;
        let news = agenda.open(&helpers);
        let mut callers = agenda.callers(&helpers.iter().map(|helper| helper.0).collect::<Vec<_>>());
        let is_new = |&scope: &ScopeId| news.contains(&Word::of(program.scope(scope).name()));
        let is_outdated = |notes: &Notes| {
            notes.passed_over.iter().any(|(name, _)| news.contains(name)) || !notes.entered.iter().any(is_new)
        };
        callers.retain(|scope| self.notes.get(scope).is_none_or(is_outdated));
        let is_large =
            |scope: &mut ScopeId| self.notes.get(scope).is_some_and(|notes| notes.edges > LARGEST_HELPER);
        self.postponed.extend(callers.extract_if(.., is_large));
        callers
    }

    /// The scopes that call code out of sight, which some scope has given a way back to their channels.
    fn called_back(&mut self) -> Vec<ScopeId> {
        let handed_out = &mut self.examiner.handed_out;
        add_distinct(handed_out, self.notes.values().flat_map(|notes| notes.handed_out.iter().copied()));
        let is_called_back =
            |notes: &Notes| handed_out.iter().any(|(origin, _)| notes.open_to_calls.contains(origin));
        self.notes.iter().filter(|(_, notes)| is_called_back(notes)).map(|(&scope, _)| scope).collect()
    }

    /// Only nestings that may lie on a cycle are worth a question each. Gives the scopes that have new ones.
    fn newly_contested(&mut self) -> Vec<ScopeId> {
        let cycles = Cycles::new(self.notes.values().flat_map(|notes| notes.nestings.iter().copied()));
        let mut by_size: Vec<_> = self.notes.iter().filter(|(_, notes)| !notes.nestings.is_empty()).collect();
        let project = self.examiner.program.project;
        by_size.sort_by_key(|&(&scope, notes)| (notes.edges, &project.source(scope.file).path, scope));
        // Only the callers of a private helper know which other locks are held around it, unless one holds none.
        let calls = self.notes.values().flat_map(|notes| &notes.passed_over);
        let free: FxHashSet<Word> = calls.filter(|(_, is_holding)| !is_holding).map(|call| call.0).collect();
        let is_helper = |scope| {
            self.is_private(scope) && !free.contains(&Word::of(self.examiner.program.scope(scope).name()))
        };
        let (mut contested, mut witnesses) = (Vec::new(), FxHashMap::<(Span, Span), usize>::default());
        for (&scope, notes) in by_size {
            for &(outer, inner) in &notes.nestings {
                if cycles.joins(outer, inner) && !self.examiner.cycles.joins(outer, inner) {
                    let earlier = witnesses.entry((outer, inner)).or_default();
                    contested.extend(
                        (notes.edges <= LARGEST_HELPER || *earlier < MOST_WITNESSES).then_some(scope),
                    );
                    *earlier += usize::from(!is_helper(scope));
                }
            }
        }
        contested.dedup();
        let helpers: Vec<ScopeId> = contested.iter().copied().filter(|&scope| is_helper(scope)).collect();
        contested.extend(self.examiner.agenda.callers(&helpers));
        self.examiner.cycles = cycles;
        contested
    }
}
