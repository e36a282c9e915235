//! Which calls are laid out. A proof follows whatever can get at a channel. A search for faults follows
//! the helpers that leave something to their callers, and under a lock what may clash with that.

use super::Machine;
use super::arguments::Arguments;
use super::state::*;
use crate::diagnostic::Span;
use crate::flow::graph::Family;
use crate::library::is_stub;
use crate::lower::StepKind;
use crate::objects::{ContextId, Member, TermId, may_declare};
use crate::syntax::looks_like_a_lock;
use crate::syntax::outline::ScopeId;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

/// The methods that betray a channel, whatever its holder is called.
pub const OPERATIONS: &[&str] = &[
    "__aenter__",
    "__aexit__",
    "__enter__",
    "__exit__",
    "acquire",
    "acquire_async",
    "acquire_nowait",
    "enter_async_context",
    "enter_context",
    "notify",
    "notify_all",
    "notifyAll",
    "release",
    "task_done",
];
/// Those that are an operation only on a channel.
pub const COMMON_METHODS: &[&str] = &[
    "broadcast",
    "com",
    "com_async",
    "gather",
    "gather_async",
    "scatter",
    "select_async",
    "get",
    "get_nowait",
    "join",
    "put",
    "put_nowait",
    "select",
    "set_exception",
    "set_result",
    "wait",
    "wait_for",
];
/// How deep calls are laid out in a search for faults: those that may clash with a lock, and others.
const DEEPEST_CALL: usize = 12;
const DEEPEST_OPEN_CALL: usize = 5;

/// Past this size, it lays out only the helpers that take or give back a lock.
const MOST_EDGES: usize = 2_500;

/// One lock is followed into another this often, as flags may rule out some of the ways.
const MOST_NESTINGS: usize = 3;
/// In steps.
const LARGEST_TARGET: usize = 400;
const LARGEST_SETTER: usize = 40;

/// Why a function's callers lay it out.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Opening {
    /// They may know what it does not: which thread runs it, or which objects it is given.
    Uncertain,
    /// It keeps, lends or needs a lock, so no call of it may be left out.
    Unbalanced,
}

/// What the graphs of one file are wanted for.
#[derive(Clone, Copy)]
pub struct Focus<'f> {
    /// A usage is in sight, so conceivable edges are laid out too.
    pub is_proving: bool,
    /// The names of the functions whose callers answer for what they do.
    pub open: &'f FxHashSet<String>,
    /// Those functions themselves.
    pub open_scopes: &'f FxHashMap<ScopeId, Opening>,
    /// Whether two locks, by where they are made, may lie on one cycle.
    pub is_contested: &'f dyn Fn(Span, Span) -> bool,
    /// Whether items that are taken from queues may have to be marked done.
    pub counts_items: bool,
    pub options: &'f crate::verify::Options,
}

impl<'f> Focus<'f> {
    pub fn proving(options: &'f crate::verify::Options) -> Self {
        static NAMES: FxHashSet<String> = FxHashSet::with_hasher(FxBuildHasher);
        static SCOPES: FxHashMap<ScopeId, Opening> = FxHashMap::with_hasher(FxBuildHasher);
        Self {
            is_proving: true,
            open: &NAMES,
            open_scopes: &SCOPES,
            is_contested: &|_, _| false,
            counts_items: false,
            options,
        }
    }

    pub(super) fn is_open(&self, name: &str) -> bool {
        !self.open.is_empty() && self.open.contains(name)
    }
}

impl<'a> Machine<'_, 'a, '_> {
    pub(super) fn is_operation(&self, name: &str) -> bool {
        OPERATIONS.contains(&name)
            || self.objects.program.lock_methods().any(|method| method == name)
            || matches!(name, "wait" | "wait_for" | "set_result" | "set_exception")
            || (self.focus.counts_items
                && matches!(name, "get" | "get_nowait" | "join" | "put" | "put_nowait"))
    }

    pub(super) fn acts_by_hand(&self, scope: ScopeId) -> bool {
        let mut operations = OPERATIONS.iter().copied().chain(self.objects.program.lock_methods());
        operations.any(|operation| self.objects.scope(scope).mentions(operation))
    }

    /// Whether a method of a manager may take or give back a lock for its users.
    pub(super) fn may_wrap_lock(&self, method: ScopeId) -> bool {
        let is_telling =
            |name: &&str| looks_like_a_lock(name) || (self.is_operation(name) && !name.ends_with("__"));
        self.focus.open_scopes.contains_key(&method)
            || self.objects.scope(method).mentions.iter().any(is_telling)
    }

    /// Whether a call of the user's function is laid out.
    pub(super) fn follows(
        &mut self,
        state: &State<'a>,
        context: ContextId,
        function: Value<'a>,
        arguments: &Arguments<'a>,
    ) -> bool {
        let (scope, depth) =
            (self.objects.scope(self.objects.context(context).scope), self.calls.active.len());
        if self.root_to_come().is_some() || self.entry.is_part {
            return true;
        }
        if self.focus.is_proving {
            let bears = |value| {
                self.matters(state, value)
                    || self.terms(state, value).iter().any(|&term| self.objects.instance(term).is_some())
            };
            return function.as_made().is_some()
                || arguments.values().into_iter().any(bears)
                || scope.id.file == self.entry.scope.id.file
                || may_declare(self.objects.program, scope.id.file)
                || self.may_act(context);
        }
        // The two halves of a wrapper are laid out alike.
        let receiver = self.objects.context(context).receiver;
        let is_half = self.is_operation(scope.name())
            && (receiver.is_some_and(|own| self.objects.is_channel(own))
                || (self.acts_by_hand(scope.id) && self.may_wrap_lock(scope.id)));
        let fills_object = scope.name() == "__init__" && arguments.get(0).as_made().is_some();
        if (is_half || fills_object) && depth < 2 * DEEPEST_CALL {
            return true;
        }
        let is_open = self.focus.open_scopes.contains_key(&scope.id);
        if self.graph.flow.edge_count() > MOST_EDGES {
            return is_open && self.acts_by_hand(scope.id);
        }
        let (is_near, has_operation) =
            (depth < DEEPEST_OPEN_CALL, scope.enters_value || self.acts_by_hand(scope.id));
        let is_wrapper = self.objects.program.is_nested(scope) && has_operation;
        // A method that does nothing to its receiver's lock may still set a flag that bears on it.
        let is_aside =
            receiver.is_some() && !has_operation && self.objects.body(context).steps.len() > LARGEST_SETTER;
        let passed = || arguments.values().into_iter().skip(usize::from(is_aside));
        depth < DEEPEST_CALL
            && ((is_open && (is_near || !state.held.is_empty()))
                || self.is_telling_target(context, has_operation)
                || (is_near && self.is_entered_at_once() && looks_like_a_lock(scope.name()))
                || (is_near && (is_wrapper || self.gives_channel(state, function, passed())))
                || self.may_clash(state, context, arguments))
    }

    /// Whether a call is the first of a thread or a callback, and says more there than as an entry point.
    fn is_telling_target(&self, context: ContextId, has_operation: bool) -> bool {
        let may_release = || self.objects.scope(self.objects.context(context).scope).mentions("release");
        !self.threads.is_main
            && self.user_code().is_none()
            && (has_operation || !self.threads.deferred.is_empty())
            && (self.objects.body(context).steps.len() < LARGEST_TARGET
                || self.threads.is_awaited
                || (self.channels.has_acted_by_hand && may_release()))
    }

    /// Whether the present step's result heads a `with`.
    fn is_entered_at_once(&self) -> bool {
        let next = self.stack.last().and_then(|running| running.body.steps.get(running.position + 1));
        next.is_some_and(|next| matches!(next.kind, StepKind::Special("__enter__" | "__aenter__", _)))
    }

    /// Whether a call's summary has something that bears on a lock which is held. Notes what it may nest.
    fn may_clash(&mut self, state: &State<'a>, context: ContextId, arguments: &Arguments<'a>) -> bool {
        if state.held.is_empty() && !self.channels.is_interrupting && !self.threads.is_awaited {
            return false;
        }
        let reach = self.reach(context, 0);
        let is_awaited = self.threads.is_awaited && self.calls.active.len() < DEEPEST_OPEN_CALL;
        let mut may_clash = is_awaited && !reach.locks.is_empty()
            || self.channels.is_interrupting
                && reach.has_plain_lock
                && self.calls.active.len() < DEEPEST_OPEN_CALL;
        let (mut is_exclusive, is_own) =
            (false, self.objects.context(context).receiver.is_some_and(|own| self.is_entry_term(own)));
        let is_sought = |outer, inner| {
            (self.focus.is_contested)(outer, inner)
                && self.channels.nested.get(&(outer, inner)).is_none_or(|&times| times < MOST_NESTINGS)
        };
        for lock in state.held.iter().map(|&lock| &self.graph.channels[lock.index()]) {
            let is_plain = lock.kind.family != Family::ReentrantLock;
            is_exclusive |= is_plain;
            for &inner in &reach.locks {
                let is_same = lock.origins.contains(&inner) || lock.rank == inner;
                may_clash |= if is_same { is_plain } else { is_sought(lock.rank, inner) };
                self.graph.unseen.nestings.extend((!is_same).then_some((lock.rank, inner)));
            }
        }
        // The held lock may be a gate around two others.
        let nests =
            |outer: &Span| reach.locks.iter().any(|inner| inner != outer && is_sought(*outer, *inner));
        may_clash |= !state.held.is_empty() && self.calls.active.len() < 2 && reach.locks.iter().any(nests);
        // What is handed the receiver may use its locks, though nothing says what it is.
        let others = arguments
            .values()
            .into_iter()
            .skip(usize::from(self.objects.context(context).receiver.is_some()));
        let is_near = self.calls.active.len() < DEEPEST_OPEN_CALL;
        may_clash
            || (!state.held.is_empty() && is_near && (reach.waits || (reach.calls_back && is_own)))
            || (is_exclusive
                && is_near
                && self.channels.has_called_back
                && others.into_iter().any(|value| self.is_entry_receiver(state, value)))
    }

    /// Whether a call is given a channel, or under a lock a function that may clash with that.
    fn gives_channel(
        &mut self,
        state: &State<'a>,
        function: Value<'a>,
        arguments: impl IntoIterator<Item = Value<'a>>,
    ) -> bool {
        let values: Vec<Value> =
            arguments.into_iter().chain([function]).flat_map(|value| state.reachable(value)).collect();
        values.into_iter().any(|value| {
            let terms = if let Shape::Given(id) = value.shape {
                self.peek(id).unwrap_or_default()
            } else {
                self.terms(state, value)
            };
            terms.into_iter().any(|term| {
                let callee = self.objects.activation(term, None).filter(|_| value != function);
                let is_lock = self.objects.is_channel(term)
                    && self.objects.channel_kind(term).is_none_or(|kind| {
                        kind.family.is_lock() || self.focus.counts_items || kind.family == Family::Future
                    });
                is_lock || callee.is_some_and(|callee| self.may_clash(state, callee, &Arguments::default()))
            })
        })
    }

    pub(super) fn follows_construction(
        &mut self,
        state: &State<'a>,
        instance: TermId,
        initialisers: &[Member],
        arguments: &Arguments<'a>,
    ) -> bool {
        let contexts: Vec<ContextId> =
            initialisers.iter().filter_map(|member| self.objects.activation(member.value, None)).collect();
        if self.objects.derives(instance, "BaseException")
            && !arguments.values().into_iter().any(|value| self.matters(state, value))
        {
            return self.focus.is_proving
                && contexts.iter().any(|&context| !is_stub(self.objects.context(context).scope.file));
        }
        if self.focus.is_proving {
            return true;
        }
        let depth = self.calls.active.len();
        (depth < DEEPEST_OPEN_CALL && self.gives_channel(state, Value::NONE, arguments.values()))
            || (depth < 2 && self.objects.derives(instance, "Thread"))
            || contexts.into_iter().any(|context| {
                let scope = self.objects.scope(self.objects.context(context).scope);
                let makes_lock = scope.id.file == self.entry.scope.id.file
                    && scope.mentions.iter().any(|name| name.ends_with("Lock"));
                (makes_lock && depth < 2) || self.may_clash(state, context, arguments)
            })
    }

    pub(super) fn note_passed_over(&mut self, state: &State<'a>, name: Option<&'a str>) {
        self.graph.unseen.calls.extend(name.map(|name| (name, !state.held.is_empty())));
    }
}
