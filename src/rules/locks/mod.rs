//! Lock, semaphore and queue discipline where nothing is declared.
//!
//! What one run does to one lock is a [`Tenure`]. It is held to the lock's default usage, and each
//! witness becomes a [`Suspect`]. Whether a suspect is a fault may depend on what other functions do
//! with the same lock, which is the [`Evidence`]; each rule's file has that judgement and its words.

mod breach;
mod evidence;
mod leak;
mod leak_on_exception;
mod lock_order;
mod release_unheld;
mod run;
mod self_deadlock;
mod task_done;
mod tenure;
mod wait_unheld;

use super::callers::Callers;
use super::examine::Case;
use super::{Outcome, Skip};
use crate::diagnostic::{Code, Diagnostic, Span};
use crate::flow::graph::{Act, ChannelId, EdgeId, Family, Op};
use crate::syntax::Project;
use crate::syntax::outline::ScopeId;
use breach::Breach;
use evidence::{Evidence, Observation};
use run::Run;
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;
use tenure::Tenure;

#[derive(Default)]
pub struct LockNotes {
    suspects: Vec<Suspect>,
    observations: Vec<Observation>,
    nestings: Vec<lock_order::Nesting>,
    skips: Vec<Skip>,
    /// Operations on objects of unknown type, by holder and method.
    unresolved: Vec<(String, String, Span)>,
    /// Where operations were understood.
    resolved: Vec<Span>,
    answered: usize,
}

/// A witness that is a fault unless other functions explain it.
struct Suspect {
    lock: Lock,
    /// The function that was running: the entry point, or a thread's target.
    function: ScopeId,
    diagnostic: Diagnostic,
    doubt: Doubt,
}

/// A lock or queue as all functions know it.
#[derive(Clone)]
struct Lock {
    key: Span,
    name: String,
    family: Family,
    /// Some of its users may be out of sight.
    is_given: bool,
}

enum Doubt {
    None,
    /// It is still held, which may be on purpose.
    Kept(leak::Keeping),
    /// The function's callers may hold the lock.
    Callers,
    /// Another function may release it meanwhile, as with a signal. Has the first acquire.
    Signal(Option<Span>),
    /// This helper failed to acquire it, but may only have been asking whether it is held.
    Probe(ScopeId),
    /// One release too many, unless an earlier call left a count of it held.
    Surplus,
    /// Nobody may be waiting for the queue, or another function may finish the item.
    Unfinished {
        is_never_done: bool,
    },
}

pub fn examine(case: &Case) -> LockNotes {
    let (graph, mut notes) = (case.graph, LockNotes::default());
    notes.unresolved = graph
        .unseen
        .operations
        .iter()
        .map(|&(holder, method, span)| (holder.to_owned(), method.to_owned(), span))
        .collect();
    if graph.channels.is_empty() {
        return notes;
    }
    for start in [graph.start].into_iter().chain(graph.threads.iter().map(|thread| thread.start)) {
        let run = Run::new(case, start);
        let mut acts: BTreeMap<ChannelId, Vec<(EdgeId, Act)>> = BTreeMap::new();
        for &edge in &run.edges {
            if let Op::Act(channel, act) = graph.edge(edge).op {
                acts.entry(channel).or_default().push((edge, act));
                notes.resolved.push(graph.edge(edge).span);
            }
        }
        evidence::observe_callbacks(&run, &mut notes);
        let tenures: Vec<Tenure> =
            acts.into_iter().map(|(channel, acts)| Tenure::new(&run, channel, acts)).collect();
        for tenure in &tenures {
            match tenure.channel.kind.family {
                Family::Queue => task_done::examine(tenure, &mut notes),
                Family::Message | Family::Declared => {}
                _ if let Some(edge) = tenure.confused_with(&tenures) => {
                    evidence::observe(tenure, &mut notes);
                    tenure.skip(
                        &mut notes,
                        tenure.span(edge),
                        "is taken under one key and released under another, which may be equal",
                    );
                }
                _ => examine_lock(tenure, &mut notes),
            }
        }
        lock_order::examine(&tenures, &mut notes);
    }
    notes
}

fn examine_lock(tenure: &Tenure, notes: &mut LockNotes) {
    evidence::observe(tenure, notes);
    let Some(breaches) = tenure.lock_breaches(notes) else { return };
    for breach in &breaches {
        notes.suspects.extend(match breach {
            Breach::Overrun(path, Act::Wait | Act::Notify) => wait_unheld::suspect(tenure, path),
            // A declaration takes the place of the other defaults, but says nothing of exceptions.
            Breach::Interrupted(path) => leak_on_exception::suspect(tenure, path),
            _ if tenure.channel.is_declared => None,
            Breach::Overrun(path, Act::Acquire { .. }) => self_deadlock::suspect(tenure, path),
            Breach::Overrun(path, _) => release_unheld::suspect(tenure, path),
            Breach::Unfinished(path) => leak::suspect(tenure, path, &breaches),
        });
    }
}

impl LockNotes {
    /// Whether the function's callers would show more than it does alone.
    pub fn needs_callers(&self, is_private: bool) -> bool {
        let is_open = |suspect: &Suspect| {
            suspect.diagnostic.code != Code::LeakOnException
                && matches!(
                    suspect.doubt,
                    Doubt::Kept(_) | Doubt::Callers | Doubt::Unfinished { is_never_done: true }
                )
        };
        (is_private && !self.nestings.is_empty())
            || self.suspects.iter().any(is_open)
            || self.observations.iter().any(Observation::is_borrowing)
    }
}

pub fn settle(project: &Project, all: Vec<LockNotes>, callers: &Callers) -> Outcome {
    let evidence = Evidence::new(&all, callers);
    let (mut outcome, mut suspects, mut nestings) = (Outcome::default(), Vec::new(), Vec::new());
    for notes in all {
        outcome.disciplines += notes.answered;
        outcome.skipped.extend(notes.skips);
        outcome.skipped.extend(
            notes
                .unresolved
                .into_iter()
                .filter_map(|(holder, method, span)| evidence.skip_for(&holder, &method, span)),
        );
        suspects.extend(notes.suspects);
        nestings.extend(notes.nestings);
    }
    // A fault in a helper shows in its callers too; the shortest path tells it best.
    suspects.sort_by_key(|suspect| (suspect.diagnostic.code, suspect.diagnostic.witness.len()));
    let (kept, others): (Vec<_>, Vec<_>) =
        suspects.into_iter().partition(|suspect| matches!(suspect.doubt, Doubt::Kept(_)));
    let (mut faults, leaked) = leak::settle(kept, &evidence);
    faults.extend(
        others
            .into_iter()
            .filter(|suspect| is_fault(suspect, &evidence, &leaked))
            .map(|suspect| suspect.diagnostic),
    );
    faults.extend(lock_order::settle(project, nestings, callers));
    let mut places = FxHashSet::default();
    let kind = |code| if code == Code::LeakOnException { Code::Leak } else { code };
    faults.retain(|fault| places.insert((kind(fault.code), project.origin(fault.span))));
    let mut skipped = FxHashSet::default();
    outcome.skipped.retain(|skip| skipped.insert(project.origin(skip.span)));
    Outcome { diagnostics: faults, ..outcome }
}

/// `leaked` has the acquires that were reported as never released.
fn is_fault(suspect: &Suspect, evidence: &Evidence, leaked: &FxHashSet<Span>) -> bool {
    let is_signal = evidence.is_released_elsewhere(&suspect.lock) && suspect.lock.family == Family::Semaphore;
    match suspect.doubt {
        Doubt::Probe(helper) => evidence.is_kept_by(&suspect.lock, helper),
        Doubt::Surplus => {
            !is_signal && (suspect.lock.family == Family::Lock || !evidence.is_kept(&suspect.lock))
        }
        Doubt::None | Doubt::Kept(_) => true,
        Doubt::Callers => !evidence.may_be_held_by_callers(suspect),
        Doubt::Signal(first) => !is_signal && !first.is_some_and(|first| leaked.contains(&first)),
        Doubt::Unfinished { is_never_done } => task_done::is_missed(suspect, is_never_done, evidence),
    }
}
