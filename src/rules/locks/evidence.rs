//! What all functions together show about each lock, which tells a hand-over from a leak and a helper
//! from a fault.

use super::leak::Intent;
use super::lock_use::{LockUse, gives, takes, takes_by_hand};
use super::run::Run;
use super::{Doubt, Lock, LockNotes, Suspect};
use crate::diagnostic::FileId;
use crate::diagnostic::Span;
use crate::flow::graph::{Act, Family};
use crate::lower::is_decorated;
use crate::rules::Skip;
use crate::rules::callers::Callers;
use crate::syntax::looks_like_a_lock;
use crate::syntax::outline::ScopeId;
use crate::syntax::tree::StmtKind;
use rustc_hash::{FxHashMap, FxHashSet};

pub enum Observation {
    /// The function gives back what it did not take; if `returns_it`, only to take it again.
    Borrows {
        key: Span,
        function: ScopeId,
        returns_it: bool,
    },
    /// A caller gives back what this helper took.
    Finishes {
        key: Span,
        helper: ScopeId,
    },
    /// This helper gives back what its caller took.
    FinishedBy {
        key: Span,
        helper: ScopeId,
    },
    /// It goes where we cannot follow.
    Escapes(Span),
    /// Somebody waits for the queue's items to be done.
    Joined(Span),
    Named(String),
    /// The function waits for the lock, other than as a handler that interrupts.
    Takes {
        key: Span,
        function: ScopeId,
    },
    /// The lock is waited for between taking an item from the queue and marking it done.
    Needs {
        queue: Span,
        lock: Span,
    },
}

pub struct Evidence<'e, 'a> {
    pub callers: &'e Callers<'e, 'a>,
    releasers: FxHashMap<Span, Vec<ScopeId>>,
    finished: FxHashSet<(Span, ScopeId)>,
    finishers: FxHashSet<(Span, ScopeId)>,
    escaped: FxHashSet<Span>,
    joined: FxHashSet<Span>,
    /// The functions that seem to return holding a lock on purpose.
    keepers: FxHashMap<Span, Vec<ScopeId>>,
    takers: FxHashMap<Span, Vec<ScopeId>>,
    needs: FxHashSet<(Span, Span)>,
    names: FxHashSet<String>,
    unresolved: FxHashSet<(String, String)>,
    untraced_joins: FxHashSet<(String, FileId)>,
    resolved: FxHashSet<Span>,
}

impl Observation {
    pub fn is_borrowing(&self) -> bool {
        matches!(self, Observation::Borrows { .. })
    }
}

pub fn observe(used: &LockUse, notes: &mut LockNotes) {
    let (graph, key) = (used.graph, used.channel.key);
    notes.observations.push(Observation::Named(used.name()));
    if used.has(takes) && !used.run.is_interruption() {
        notes.observations.push(Observation::Takes { key, function: used.run.function() });
    }
    notes.observations.extend(
        used.has(|act| matches!(act, Act::Escape { kept: false })).then_some(Observation::Escapes(key)),
    );
    notes.observations.extend(used.has(|act| act == Act::Drain).then_some(Observation::Joined(key)));
    if !used.has(|act| matches!(act, Act::Release { scoped: false } | Act::TaskDone)) {
        return;
    }
    let after_taking = used.after(|act| takes(act) || act == Act::Refused);
    let follows_a_take = |given| {
        used.edges(gives)
            .any(|twin| used.span(twin) == used.span(given) && after_taking.binary_search(&twin).is_ok())
    };
    if used.is_borrowed() || !used.edges(gives).all(follows_a_take) {
        let returns_it = used.is_borrowed() && used.has(takes_by_hand);
        notes.observations.push(Observation::Borrows { key, function: used.run.function(), returns_it });
    }
    for given in used.edges(gives) {
        let taken_within = |frame| {
            used.edges(takes)
                .filter(|&taken| taken < given && graph.is_within(taken, frame))
                .last()
                .map(|taken| (frame, taken))
        };
        let Some((common, taken)) = graph.stack(graph.edge(given).frame).find_map(taken_within) else {
            continue;
        };
        let helpers = graph.stack(graph.edge(taken).frame).take_while(|&frame| frame != common);
        let finishers = graph.stack(graph.edge(given).frame).take_while(|&frame| frame != common);
        notes.observations.extend(
            finishers.map(|frame| Observation::FinishedBy { key, helper: graph.frame(frame).scope.id }),
        );
        notes
            .observations
            .extend(helpers.map(|frame| Observation::Finishes { key, helper: graph.frame(frame).scope.id }));
    }
}

pub fn observe_callbacks(run: &Run, notes: &mut LockNotes) {
    let given = run.edges.iter().flat_map(|&edge| run.given_back_by(edge));
    notes.observations.extend(given.map(|channel| Observation::Borrows {
        key: run.case.graph.channel(channel).key,
        function: run.function(),
        returns_it: false,
    }));
}

impl<'e, 'a> Evidence<'e, 'a> {
    pub fn new(all: &[LockNotes], callers: &'e Callers<'e, 'a>) -> Self {
        let mut evidence = Self {
            callers,
            releasers: FxHashMap::default(),
            finished: FxHashSet::default(),
            finishers: FxHashSet::default(),
            escaped: FxHashSet::default(),
            joined: FxHashSet::default(),
            keepers: FxHashMap::default(),
            takers: FxHashMap::default(),
            needs: FxHashSet::default(),
            names: FxHashSet::default(),
            untraced_joins: all
                .iter()
                .flat_map(|notes| &notes.unresolved)
                .filter(|(_, method, _)| method == "join")
                .map(|(holder, _, span)| (holder.clone(), span.file))
                .collect(),
            resolved: all.iter().flat_map(|notes| notes.resolved.iter().copied()).collect(),
            unresolved: all
                .iter()
                .flat_map(|notes| &notes.unresolved)
                .map(|(holder, method, _)| (holder.clone(), method.clone()))
                .collect(),
        };
        for Suspect { lock, function, doubt, .. } in all.iter().flat_map(|notes| &notes.suspects) {
            match doubt {
                Doubt::Kept(keeping) if keeping.intent == Intent::Deliberate => {
                    evidence.keepers.entry(lock.key).or_default().push(*function)
                }
                Doubt::Unfinished { is_never_done: true } => {
                    evidence.keepers.entry(lock.key).or_default().push(*function)
                }
                Doubt::Surplus if lock.family == Family::ReentrantLock => {
                    evidence.releasers.entry(lock.key).or_default().push(*function)
                }
                _ => {}
            }
        }
        for observation in all.iter().flat_map(|notes| &notes.observations) {
            match *observation {
                Observation::Borrows { key, function, returns_it } => {
                    evidence.releasers.entry(key).or_default().extend((!returns_it).then_some(function))
                }
                Observation::Finishes { key, helper } => evidence.finished.extend([(key, helper)]),
                Observation::Takes { key, function } => {
                    evidence.takers.entry(key).or_default().push(function)
                }
                Observation::FinishedBy { key, helper } => evidence.finishers.extend([(key, helper)]),
                Observation::Needs { queue, lock } => evidence.needs.extend([(queue, lock)]),
                Observation::Escapes(key) => evidence.escaped.extend([key]),
                Observation::Joined(key) => evidence.joined.extend([key]),
                Observation::Named(ref name) => evidence.names.extend([name.clone()]),
            }
        }
        evidence
    }

    /// Whether something of unknown type with the lock's name gets this call.
    fn may_get(&self, lock: &Lock, method: &str) -> bool {
        self.unresolved.contains(&(lock.name.clone(), method.to_owned()))
    }

    /// The functions that give it back without having taken it.
    pub fn releasers(&self, lock: &Lock) -> &[ScopeId] {
        self.releasers.get(&lock.key).map_or(&[], Vec::as_slice)
    }

    pub fn takers(&self, lock: &Lock) -> &[ScopeId] {
        self.takers.get(&lock.key).map_or(&[], Vec::as_slice)
    }

    pub fn is_needed_to_finish(&self, lock: &Lock, queue: Span) -> bool {
        self.needs.contains(&(queue, lock.key))
    }

    pub fn is_released_elsewhere(&self, lock: &Lock) -> bool {
        !self.releasers(lock).is_empty() || self.may_be_released_unseen(lock)
    }

    pub fn may_be_released_unseen(&self, lock: &Lock) -> bool {
        self.escaped.contains(&lock.key)
            || self.may_get(lock, if lock.family == Family::Queue { "task_done" } else { "release" })
    }

    pub fn is_finished_by_caller(&self, lock: &Lock, helper: ScopeId) -> bool {
        self.finished.contains(&(lock.key, helper))
    }

    pub fn is_called_by_taker(&self, lock: &Lock, helper: ScopeId) -> bool {
        self.finishers.contains(&(lock.key, helper))
    }

    pub fn is_kept(&self, lock: &Lock) -> bool {
        self.keepers.contains_key(&lock.key)
    }

    pub fn is_kept_by(&self, lock: &Lock, function: ScopeId) -> bool {
        self.keepers.get(&lock.key).is_some_and(|keepers| keepers.contains(&function))
    }

    pub fn is_joined(&self, queue: &Lock) -> bool {
        // Many queues have the same name, so one that is joined in another file is probably another.
        self.joined.contains(&queue.key)
            || self.untraced_joins.contains(&(queue.name.clone(), queue.key.file))
    }

    /// Whether a function that needs the lock to be held may fairly expect that of its callers.
    /// Those that are in sight answer for it themselves.
    pub fn may_be_held_by_callers(&self, Suspect { lock, function, .. }: &Suspect) -> bool {
        let Some(definition) = self.callers.scope(*function).function() else { return false };
        let docstring = definition
            .body
            .first()
            .and_then(|first| if let StmtKind::Expr(text) = &first.kind { text.as_str() } else { None });
        let says_so = |text: &str| {
            ["locked", "held", "hold", "acquired", "unsafe", "nolock"]
                .iter()
                .any(|hint| text.to_lowercase().contains(hint))
        };
        let is_wrapped = !definition.decorators.is_empty()
            && !is_decorated(definition, &["property", "staticmethod", "classmethod", "override"]);
        self.callers.is_called_in_sight(*function)
            || (self.callers.is_private(*function) && !self.callers.is_only_passed_on(*function))
            || self.callers.may_be_called_holding(*function)
            || self.is_kept(lock)
            || self.may_get(lock, "acquire")
            || (lock.is_given && self.callers.class_of(*function).is_none())
            || is_wrapped
            || says_so(&definition.name)
            || docstring.is_some_and(says_so)
    }

    /// A use of something that may be a lock, and that no graph has as one, goes unchecked.
    pub fn skip_for(&self, holder: &str, method: &str, span: Span) -> Option<Skip> {
        let is_suspect =
            method.ends_with("acquire") || self.names.contains(holder) || looks_like_a_lock(holder);
        (is_suspect && !self.resolved.contains(&span) && !matches!(method, "join" | "wait")).then(|| Skip {
            span,
            reason: format!("`{holder}` may be a lock or a queue, but what it is could not be traced"),
        })
    }
}
