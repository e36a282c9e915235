//! Examining Python, entry point by entry point.
//!
//! Each entry point becomes a [`Case`] that the rules question on their own, in parallel. Some answers
//! depend on the others (is a helper called in sight? does anyone release this lock?), so the
//! [`Notes`] of all cases are settled together at the end.

use super::callers::{Callers, is_private};
use super::choreographies::Endpoints;
use super::declared::{self, Ruling};
use super::locks::{self, LockNotes};
use super::usages::Usages;
use super::witness::Teller;
use super::{Answer, Outcome, Settings};
use crate::diagnostic::{Code, Diagnostic, FileId, Span};
use crate::flow::graph::{Graph, Op};
use crate::flow::{self, Entry, Lead, Program, Reach, Survey};
use crate::syntax::outline::ScopeId;
use crate::syntax::{Project, Word};
use crate::verify;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// How many callers up a lock's effect is followed. Declared usages are followed all the way.
const MOST_LOCK_ROUNDS: usize = 5;

/// An entry point with a larger graph is examined again only when the smaller ones have settled.
const MOST_EDGES_REDONE: usize = 400;

pub struct Case<'c, 'a> {
    pub project: &'c Project,
    pub program: &'c Program<'a>,
    pub endpoints: &'c Endpoints,
    pub usages: &'c Usages<'c>,
    pub options: &'c verify::Options,
    pub graph: &'c Graph<'c>,
    pub reach: &'c Reach<'c>,
    pub entry: Entry<'c>,
    pub entry_name: String,
    pub role: Option<&'c str>,
}

struct Notes {
    scope: ScopeId,
    thorough: bool,
    rulings: Vec<Ruling>,
    locks: LockNotes,
    /// The other functions whose bodies were laid out, and those among them that ran as callbacks.
    entered: Vec<ScopeId>,
    deferred: Vec<ScopeId>,
    /// The names of the calls that were not followed, and whether a lock may have been held.
    passed_over: Vec<(Word, bool)>,
    /// The functions that were followed only in part, or not at all.
    skimmed: Vec<ScopeId>,
    nestings: Vec<(Span, Span)>,
    /// How many of those were known to lie in a cycle.
    contested: usize,
    needs_callers: bool,
    is_large: bool,
    failure: Option<Diagnostic>,
}

pub fn examine(project: &Project, files: &[FileId], endpoints: &Endpoints, settings: &Settings) -> Outcome {
    let (mut program, usages) =
        (Program::new(project, &settings.lock_classes), Usages::new(&settings.library));
    program.twins.clone_from(&endpoints.twins);
    let examiner = Examiner { program: &program, endpoints, usages: &usages, options: &settings.options };
    let mut survey =
        if program.twins.is_empty() { Survey::new(&program, files) } else { Survey::whole(&program, files) };
    let notes = examiner.all_notes(&mut survey);
    let callers = Callers {
        program: &program,
        entered: notes.iter().flat_map(|notes| notes.entered.iter().copied()).collect(),
        deferred: notes.iter().flat_map(|notes| notes.deferred.iter().copied()).collect(),
        passed_over_holding: notes
            .iter()
            .flat_map(|notes| &notes.passed_over)
            .filter_map(|&(name, holding)| holding.then_some(name))
            .collect(),
    };
    let (mut rulings, mut lock_notes, mut failures) = (Vec::new(), Vec::new(), Vec::new());
    for notes in notes {
        let is_binding = |ruling: &Ruling| !ruling.binds_entry_points || callers.is_entry_point(notes.scope);
        rulings.extend(notes.rulings.into_iter().filter(is_binding));
        lock_notes.push(notes.locks);
        failures.extend(notes.failure);
    }
    let mut outcome = locks::settle(project, lock_notes, &callers);
    outcome.absorb(worst_of_each(project, rulings));
    outcome.diagnostics.extend(failures.into_iter().chain(examiner.faulty_declarations(&survey.files)));
    // A fault in a module that was only imported is for the run that checks that module.
    let checked: FxHashSet<FileId> = files.iter().copied().collect();
    outcome.diagnostics.retain(|fault| fault.code != Code::BadUsage || checked.contains(&fault.span.file));
    // The process is about to end, and freeing these would only delay that.
    std::mem::forget(survey);
    std::mem::forget(program);
    outcome
}

/// One row for each declaration and entry point, however many channels, receivers and endpoints it stood for.
fn worst_of_each(project: &Project, rulings: Vec<Ruling>) -> Outcome {
    let mut outcome = Outcome::default();
    let mut rows: FxHashMap<(Span, String, String, Option<String>), usize> = FxHashMap::default();
    let gravity =
        |answer| [Answer::Holds, Answer::Unknown, Answer::Violated].iter().position(|&known| known == answer);
    for Ruling { row, diagnostic, .. } in rulings {
        outcome.diagnostics.extend(diagnostic);
        let index = *rows
            .entry((project.origin(row.span), row.channel.clone(), row.entry.clone(), row.role.clone()))
            .or_insert(outcome.usages.len());
        match outcome.usages.get_mut(index) {
            None => outcome.usages.push(row),
            Some(earlier) if gravity(row.answer) > gravity(earlier.answer) => *earlier = row,
            Some(_) => {}
        }
    }
    // Callers meet their callees' faults again; the shortest path tells each best.
    outcome.diagnostics.sort_by_key(|fault| fault.witness.len());
    let mut seen = FxHashSet::default();
    outcome.diagnostics.retain(|fault| {
        seen.insert((
            fault.code,
            project.origin(fault.span),
            fault.related.first().map(|label| project.origin(label.span)),
        ))
    });
    outcome
}

struct Examiner<'c, 'a> {
    program: &'c Program<'a>,
    endpoints: &'c Endpoints,
    usages: &'c Usages<'c>,
    options: &'c verify::Options,
}

impl<'c, 'a> Examiner<'c, 'a> {
    fn all_notes(&self, survey: &mut Survey<'c, 'a>) -> Vec<Notes> {
        let mut all: Vec<Notes> = Vec::new();
        let mut positions: FxHashMap<(ScopeId, Option<ScopeId>), usize> = FxHashMap::default();
        let identity = |entry: &Entry| (entry.scope.id, entry.receiver.map(|class| class.id));
        let (mut news, mut postponed) = (FxHashSet::<Word>::default(), FxHashSet::<usize>::default());
        let (mut is_contesting, mut has_lulled, mut is_catching_up, mut round) = (false, false, false, 0);
        loop {
            round += 1;
            let mut entries = survey.entries();
            let opened = survey.reach.open_among(self.program, &news);
            let is_outdated = |notes: &Notes, entry: &Entry| {
                notes.thorough != entry.thorough
                    || (notes.thorough && notes.passed_over.iter().any(|(name, _)| news.contains(name)))
                    || notes.skimmed.iter().any(|scope| opened.contains(scope))
                    || (is_contesting && contested(&survey.reach, &notes.nestings) > notes.contested)
            };
            entries.retain(|entry| {
                let Some(&position) = positions.get(&identity(entry)) else { return true };
                let is_due = is_outdated(&all[position], entry) | postponed.remove(&position);
                if is_due && all[position].is_large && !entry.thorough && !is_catching_up {
                    postponed.insert(position);
                    return false;
                }
                is_due
            });
            let fresh: Vec<Notes> =
                entries.par_iter().with_max_len(1).map(|&entry| self.guarded_notes(survey, entry)).collect();
            let leads = fresh.iter().filter_map(|notes| {
                let declares = notes.rulings.iter().any(|ruling| ruling.binds_entry_points)
                    || (notes.thorough && notes.needs_callers);
                (declares || (notes.needs_callers && round < MOST_LOCK_ROUNDS))
                    .then_some(Lead { scope: notes.scope, declares })
            });
            news = survey.follow(leads);
            for (entry, notes) in entries.iter().zip(fresh) {
                match *positions.entry(identity(entry)).or_insert(all.len()) {
                    position if position < all.len() => all[position] = notes,
                    _ => all.push(notes),
                }
            }
            // Nestings in a cycle get a closer look: most after the first round, the rest once all are known.
            let is_first_lull = news.is_empty() && !std::mem::replace(&mut has_lulled, true);
            is_contesting = is_first_lull || (round == 1 && !has_lulled);
            is_catching_up = news.is_empty() && !postponed.is_empty();
            if is_contesting {
                survey.reach.contest(all.iter().flat_map(|notes| notes.nestings.iter().copied()));
                round = if is_first_lull { 0 } else { round };
            } else if news.is_empty() && !is_catching_up {
                return all;
            }
        }
    }

    /// A bug of ours in one function costs no other its result.
    fn guarded_notes(&self, survey: &Survey<'c, 'a>, entry: Entry<'c>) -> Notes {
        catch_unwind(AssertUnwindSafe(|| self.notes(survey, entry))).unwrap_or_else(|_| {
            let message = format!("pychoral failed on `{}`, so nothing is known of it", entry.scope.name());
            let failure = Diagnostic::new(Code::UsageUnknown, entry.scope.span(), message);
            Notes { failure: Some(failure.note("this is a bug in pychoral")), ..Notes::empty(entry) }
        })
    }

    fn notes(&self, survey: &Survey<'c, 'a>, entry: Entry<'c>) -> Notes {
        let Examiner { program, endpoints, usages, options } = *self;
        let graph = flow::build(program, &survey.reach, entry);
        let (entry_name, role) =
            (endpoints.written_name(program, entry.scope), endpoints.role(program, entry.scope));
        let case = Case {
            project: program.project,
            program,
            endpoints,
            usages,
            options,
            graph: &graph,
            reach: &survey.reach,
            entry,
            entry_name,
            role,
        };
        let (rulings, locks) = (declared::check(&case), locks::examine(&case));
        let edges = graph.reachable([graph.start], true);
        let callee = |edge| match graph.edge(edge).op {
            Op::Enter(frame) => Some(graph.frame(frame).scope.id).filter(|&scope| scope != entry.scope.id),
            _ => None,
        };
        let callbacks = edges.iter().filter_map(|&edge| match graph.edge(edge).op {
            Op::Defer { start, .. } => graph.reachable([start], false).into_iter().find_map(callee),
            _ => None,
        });

        let nestings = distinct(graph.unseen.nestings.iter().copied());
        Notes {
            is_large: edges.len() > MOST_EDGES_REDONE,
            needs_callers: graph.unseen.needs_callers
                || locks.needs_callers(is_private(program, entry.scope)),
            rulings,
            locks,
            entered: distinct(edges.iter().copied().filter_map(callee)),
            deferred: callbacks.collect(),
            skimmed: distinct(graph.unseen.skimmed.iter().copied()),
            contested: contested(&survey.reach, &nestings),
            nestings,
            passed_over: distinct(
                graph.unseen.calls.iter().map(|&(name, holding)| (Word::of(name), holding)),
            ),
            ..Notes::empty(entry)
        }
    }

    fn faulty_declarations(&self, files: &[FileId]) -> Vec<Diagnostic> {
        let project = self.program.project;
        let may_declare =
            |&&file: &&FileId| !project.comments(file).is_empty() || project.words(file).has_any(&["Usage"]);
        let declarations =
            files.iter().filter(may_declare).flat_map(|&file| flow::declarations(self.program, file));
        declarations
            .filter_map(|declaration| {
                declaration
                    .map_or_else(|fault| Some(*fault), |declaration| self.usages.fault(project, declaration))
            })
            .collect()
    }
}

fn contested(reach: &Reach, nestings: &[(Span, Span)]) -> usize {
    nestings.iter().filter(|&&(outer, inner)| reach.are_contested(outer, inner)).count()
}

fn distinct<T: Ord>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut items: Vec<T> = items.collect();
    items.sort_unstable();
    items.dedup();
    items
}

impl Notes {
    fn empty(entry: Entry) -> Self {
        Self {
            scope: entry.scope.id,
            thorough: entry.thorough,
            rulings: Vec::new(),
            locks: LockNotes::default(),
            entered: Vec::new(),
            deferred: Vec::new(),
            passed_over: Vec::new(),
            skimmed: Vec::new(),
            nestings: Vec::new(),
            contested: 0,
            needs_callers: false,
            is_large: false,
            failure: None,
        }
    }
}

impl Case<'_, '_> {
    pub fn teller(&self) -> Teller<'_, '_> {
        Teller { graph: self.graph, role: self.role }
    }
}
