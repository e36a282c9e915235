//! Lock, semaphore and queue discipline where nothing is declared.
//!
//! What one run does to one lock is a [`LockUse`]. It is held to the lock's default usage, and each
//! witness becomes a [`Suspect`]. Whether a suspect is a fault may depend on what other functions do
//! with the same lock, which is the [`Evidence`]; each rule's file has that judgement and its words.

mod breach;
mod callback_under_lock;
mod evidence;
mod held_across_await;
mod interrupt_deadlock;
mod join_under_lock;
mod leak;
mod leak_on_exception;
mod lock_misuse;
mod lock_order;
mod lock_use;
mod release_unheld;
mod run;
mod self_deadlock;
mod settled_twice;
mod task_done;
mod wait_unheld;
mod wait_without_loop;

pub use lock_order::Cycles;

use super::callers::Callers;
use super::examine::Case;
use super::{Outcome, Skip};
use crate::diagnostic::{Code, Diagnostic, Span};
use crate::flow::graph::{Act, ChannelId, EdgeId, Family, Op};
use crate::lower::StepKind;
use crate::syntax::Project;
use crate::syntax::outline::ScopeId;
use breach::Breach;
use evidence::{Evidence, Observation};
use lock_use::LockUse;
use run::Run;
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;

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
    /// It runs its callers' code under a lock, at a `yield` or as a decorator's wrapper.
    lends_lock: bool,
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
    /// The workers of this queue may not need the lock.
    Drained(Span),
    /// Only these functions, by which a handler gets to the lock, may ever take it.
    Interrupts(Vec<ScopeId>),
    /// It may finish items that other functions take and leave unfinished.
    Producer,
    /// No public function may take the lock.
    Private,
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
    notes.unresolved.extend(written_uses(case));
    if let Some(span) = graph.unseen.truncated.filter(|_| !graph.channels.is_empty()) {
        notes.skips.push(Skip {
            span,
            reason: format!("`{}` could not be followed past this point", case.entry_name),
        });
    }
    let is_lock = |(holder, ..): &(String, String, Span)| crate::syntax::looks_like_a_lock(holder);
    notes.lends_lock =
        (!graph.channels.is_empty() || notes.unresolved.iter().any(is_lock)) && calls_parameter_inside(case);
    if graph.channels.is_empty() {
        return notes;
    }
    let threads = graph.threads.iter().map(|thread| thread.start);
    for start in [graph.start].into_iter().chain(threads).chain(graph.interruptions.iter().copied()) {
        let run = Run::new(case, start);
        let mut acts: BTreeMap<ChannelId, Vec<(EdgeId, Act)>> = BTreeMap::new();
        for &edge in &run.edges {
            if let Op::Act(channel, act) = graph.edge(edge).op {
                acts.entry(channel).or_default().push((edge, act));
                if !matches!(act, Act::Escape { .. } | Act::Expose) {
                    notes.resolved.extend(run.places(edge).map(|(_, span)| span));
                }
            }
        }
        notes.resolved.sort_unstable();
        notes.resolved.dedup();
        evidence::observe_callbacks(&run, &mut notes);
        let mut uses: Vec<LockUse> =
            acts.into_iter().map(|(channel, acts)| LockUse::new(&run, channel, acts)).collect();
        if run.is_interruption() {
            uses.iter().for_each(|used| interrupt_deadlock::examine(used, &mut notes));
        }
        // A handler is an entry point too, and is examined as that.
        if graph.interruptions.contains(&start) {
            continue;
        }
        uses.retain(|used| {
            let Some(edge) = used.taken_by_count().filter(|_| used.is_mutex()) else { return true };
            evidence::observe(used, &mut notes);
            used.skip(&mut notes, used.span(edge), "is held for a count of users, which is not followed");
            false
        });
        for used in &uses {
            match used.channel.kind.family {
                Family::Queue => {
                    task_done::examine(used, &mut notes);
                    join_under_lock::observe_worker(used, &uses, &mut notes);
                }
                Family::Future => settled_twice::examine(used, &mut notes),
                Family::Message | Family::Declared => {}
                _ if let Some(edge) = used.confused_with(&uses) => {
                    evidence::observe(used, &mut notes);
                    used.skip(
                        &mut notes,
                        used.span(edge),
                        "is taken under one key and released under another, which may be equal",
                    );
                }
                _ => examine_lock(used, &mut notes),
            }
        }
        lock_order::examine(&uses, &mut notes);
    }
    notes
}

/// Every `acquire` and `with` in the entry point's own code, whether or not a path got there.
fn written_uses(case: &Case) -> Vec<(String, String, Span)> {
    let scope = case.entry.scope.id;
    let mut uses = Vec::new();
    for body in case.program.body(scope).with_generators() {
        for step in &body.steps {
            let (holder, method) =
                match (&step.kind, step.kind.operands().first().and_then(|&first| body.definition(first))) {
                    (StepKind::Special("__enter__" | "__aenter__", _), Some(made)) => match made.kind {
                        StepKind::Call { callee, .. } => (body.name_of(callee), "with"),
                        _ => (body.name_of(made.to), "with"),
                    },
                    (StepKind::Call { .. }, Some(callee))
                        if let StepKind::Attribute(owner, "acquire") = callee.kind =>
                    {
                        (body.name_of(owner), "written acquire")
                    }
                    _ => continue,
                };
            uses.push((
                holder.unwrap_or("this").to_owned(),
                method.to_owned(),
                step.range.in_file(scope.file),
            ));
        }
    }
    uses
}

/// Whether the entry point calls a parameter, of its own or of a function around it, where a clean-up awaits.
fn calls_parameter_inside(case: &Case) -> bool {
    let body = case.program.body(case.entry.scope.id);
    let is_parameter = |name: &str| {
        let functions = case.program.enclosing(case.entry.scope).filter_map(|scope| scope.function());
        name != "cls"
            && functions.flat_map(|function| &function.parameters).any(|parameter| *parameter.name == *name)
    };
    body.steps.iter().filter(|step| step.handler.is_some()).any(|step| match step.kind {
        StepKind::Call { callee, .. } => {
            body.definition(callee).is_some_and(|read| !matches!(read.kind, StepKind::Attribute(..)))
                && body.name_of(callee).is_some_and(is_parameter)
        }
        _ => false,
    })
}

fn examine_lock(used: &LockUse, notes: &mut LockNotes) {
    evidence::observe(used, notes);
    if lock_misuse::examine(used, notes) {
        return notes.answered += 1;
    }
    held_across_await::examine(used, notes);
    join_under_lock::examine(used, notes);
    if used.run.case.asks_opt_in {
        callback_under_lock::examine(used, notes);
        wait_without_loop::examine(used, notes);
    }
    notes.lends_lock |= used.run.case.entry.scope.yields && used.has(lock_use::takes);
    let Some(breaches) = used.lock_breaches(notes) else { return };
    for breach in &breaches {
        notes.suspects.extend(match breach {
            Breach::Overrun(path, Act::Wait { .. } | Act::Notify) => wait_unheld::suspect(used, path),
            // A declaration takes the place of the other defaults, but says nothing of exceptions.
            Breach::Interrupted(path) => leak_on_exception::suspect(used, path, &breaches),
            _ if used.channel.is_declared => None,
            Breach::Overrun(path, Act::Acquire { .. }) => self_deadlock::suspect(used, path),
            Breach::Overrun(path, _) => release_unheld::suspect(used, path),
            Breach::Unfinished(path) => leak::suspect(used, path, &breaches),
        });
    }
}

impl LockNotes {
    /// Whether the function's callers would show more than it does alone.
    pub fn needs_callers(&self) -> bool {
        let is_open = |suspect: &Suspect| match &suspect.doubt {
            Doubt::Kept(keeping) => keeping.intent == leak::Intent::Deliberate,
            doubt => matches!(doubt, Doubt::Callers | Doubt::Unfinished { is_never_done: true }),
        };
        self.lends_lock
            || self.suspects.iter().any(is_open)
            || self.observations.iter().any(Observation::is_borrowing)
    }
}

pub fn settle(project: &Project, all: Vec<LockNotes>, callers: &Callers) -> Outcome {
    let evidence = Evidence::new(&all, callers);
    let (mut outcome, mut suspects, mut nestings) = (Outcome::default(), Vec::new(), Vec::new());
    for notes in all {
        outcome.disciplines += notes.answered;
        outcome.checked.extend(notes.resolved);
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
    let mut handlers = FxHashSet::default();
    faults.extend(
        others
            .into_iter()
            .filter(|suspect| is_fault(suspect, &evidence, &leaked))
            .filter(|suspect| {
                !matches!(suspect.doubt, Doubt::Interrupts(_)) || handlers.insert(suspect.function)
            })
            .map(|suspect| suspect.diagnostic),
    );
    faults.extend(lock_order::settle(project, nestings, callers, &leaked));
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
        Doubt::Drained(queue) => evidence.is_needed_to_finish(&suspect.lock, queue),
        Doubt::Private => {
            evidence.takers(&suspect.lock).iter().any(|&taker| !evidence.callers.is_private(taker))
        }
        Doubt::Interrupts(ref callees) => evidence.takers(&suspect.lock).iter().any(|taker| {
            !callees.contains(taker) || (*taker != suspect.function && !evidence.callers.is_private(*taker))
        }),
        Doubt::Producer => {
            !evidence.takers(&suspect.lock).is_empty()
                && !evidence.is_kept(&suspect.lock)
                && !evidence.is_called_by_taker(&suspect.lock, suspect.function)
        }
        Doubt::Callers => !evidence.may_be_held_by_callers(suspect),
        Doubt::Signal(first) => !is_signal && !first.is_some_and(|first| leaked.contains(&first)),
        Doubt::Unfinished { is_never_done } => task_done::is_missed(suspect, is_never_done, evidence),
    }
}
