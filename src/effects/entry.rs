//! Starting the machine at an entry point, as a caller out of sight would.

use super::arguments::Arguments;
use super::given::Given;
use super::run::Budget;
use super::state::*;
use super::thread::Threads;
use super::{Activation, Focus, Machine, Summaries};
use crate::flow::graph::*;
use crate::lower::StepKind;
use crate::objects::{ContextId, Instance, Objects, Term, TermId};
use crate::syntax::outline::{BindingSource, Scope};
use crate::syntax::tree::ExprKind;
use crate::syntax::tree::ParameterKind;
use std::time::Instant;

/// What one step of the machine costs, in units of the search budget: in a search for faults, in a proof, and in a part.
const STEP_COSTS: [u64; 3] = [200, 25, 5];

#[derive(Clone, Copy)]
pub struct Entry<'a> {
    /// A function, or a module's own code.
    pub scope: &'a Scope<'a>,
    /// The class of the receiver of the method that it is, or lies in.
    pub receiver: Option<&'a Scope<'a>>,
    /// The receiver itself, where it is one object that is made in sight, and not any of its class.
    pub instance: Option<TermId>,
    /// For `__enter__`, the `__exit__` that follows it.
    pub sequel: Option<&'a str>,
    /// It is one role's part, to be set beside the others'.
    pub is_part: bool,
}

pub struct Expansion<'a> {
    pub graph: Graph<'a>,
    /// The attributes of the receiver that the graph depends on. A subclass that has none of them does the same.
    pub consulted: Vec<&'a str>,
    /// The objects that a stored callback comes back to, and that the receiver may be.
    pub suspected_receivers: Vec<TermId>,
}

impl<'a> Entry<'a> {
    pub fn new(scope: &'a Scope<'a>, receiver: Option<&'a Scope<'a>>) -> Self {
        Self { scope, receiver, instance: None, sequel: None, is_part: false }
    }
}

pub fn expand<'a>(
    objects: &mut Objects<'a, '_>,
    summaries: &mut Summaries,
    focus: &Focus,
    entry: Entry<'a>,
) -> Expansion<'a> {
    let is_inert = focus.is_proving
        && entry.scope.function().is_some()
        && Machine::new(objects, summaries, focus, entry).is_inert(entry.scope.id);
    let focus = &Focus { is_proving: focus.is_proving && !is_inert, ..*focus };
    let mut machine = Machine::new(objects, summaries, focus, entry);
    machine.start();
    // Its decorators may do without it, and others may not.
    if machine.root_to_come().is_some() {
        machine = Machine { is_decorated: false, ..Machine::new(objects, summaries, focus, entry) };
        machine.start();
    }

    let consulted = machine.consulted();
    let suspected_receivers = std::mem::take(&mut machine.channels.suspected_receivers);
    Expansion { graph: machine.finish(), consulted, suspected_receivers }
}

impl<'m, 'a, 'p> Machine<'m, 'a, 'p> {
    pub(super) fn new(
        objects: &'m mut Objects<'a, 'p>,
        summaries: &'m mut Summaries,
        focus: &'m Focus<'m>,
        entry: Entry<'a>,
    ) -> Self {
        let mut graph = Graph::default();
        graph.start = graph.flow.add_node(());
        graph.frames.push(Frame { scope: entry.scope, caller: None, is_own: true, is_thread: false });
        let steps = focus.options.search_budget
            / STEP_COSTS[usize::from(focus.is_proving) + usize::from(entry.is_part)];
        // The smallest budgets are meant for the questions, which need a graph to be put about.
        let steps = steps.max(20_000) + 4 * objects.program.body(entry.scope.id).steps.len() as u64;
        let budget = Budget {
            steps,
            whole: steps,
            questions: objects.work,
            deadline: Instant::now().checked_add(focus.options.timeout),
        };
        let (stack, thrown, frames, givens, channels, calls) = Default::default();
        let threads = Threads::new(entry.scope.span());
        Self {
            objects,
            summaries,
            focus,
            entry,
            graph,
            stack,
            thrown,
            next_object: 0,
            frames,
            budget,
            givens,
            channels,
            threads,
            calls,
            receiver: None,
            parameters: Vec::new(),
            is_decorated: true,
        }
    }

    /// Gives the values that the entry point begins with, by name.
    pub(super) fn start(&mut self) -> Vec<(&'a str, Value<'a>)> {
        let mut path = Path { node: self.graph.start, state: State::default(), slipped: None };
        let (scope, class) = (self.entry.scope, self.entry.receiver);
        self.receiver = class.map(|class| {
            let instance = Instance::new(self.objects.class(class.id), class.span());
            self.objects.intern(Term::Instance(instance))
        });
        self.receiver = self.entry.instance.or(self.receiver);
        self.channels.is_interrupting = scope.name() == "__del__";
        let context = self.objects.open_context(scope.id, self.receiver);
        if self.is_idle(context) {
            let body = self.objects.body(context);
            let callees = body.steps.iter().filter_map(|step| match step.kind {
                StepKind::Call { callee, .. } => body.name_of(callee),
                _ => None,
            });
            self.graph.unseen.calls.extend(callees.map(|name| (name, false)));
            self.graph.root = Some(FrameId(0));
            return Vec::new();
        }
        if self.focus.is_proving {
            let module =
                self.objects.open_context(crate::syntax::outline::ScopeId { index: 0, ..scope.id }, None);
            if scope.function().is_some() {
                self.note_module(&mut path, module, "", None);
            }
        }
        let (results, roots) = match scope.function() {
            Some(_) => self.call_entry(path, context),
            None => (self.run_module(path, context), Vec::new()),
        };
        let root = self.graph.root;
        for (mut path, value) in results {
            match self.declared_result(scope.id) {
                Some(written) => self.hand_over(&mut path, value, written, true),
                None if roots.first().is_some_and(|own| own.1.shape == value.shape)
                    && self.receiver.is_some() => {}
                None => self.keep(&mut path, value),
            }
            self.stop(path, &roots, Ending::Returned);
        }
        for (path, error) in std::mem::take(&mut self.thrown) {
            let is_own = matches!(error.shape, Shape::Error(_, Some(raiser)) if Some(raiser) == root || self.entry.is_part);
            self.stop(path, &roots, if is_own { Ending::Raised } else { Ending::Interrupted });
        }
        roots
    }

    fn stop(&mut self, mut path: Path<'a>, roots: &[(&'a str, Value<'a>)], ending: Ending) {
        // An object that was being made now goes to whoever called for it.
        if let Some(&(_, made)) =
            roots.first().filter(|own| own.1.as_made().is_some() && ending == Ending::Returned)
        {
            self.keep(&mut path, made);
        }
        path.state.registers.clear();
        self.collect_garbage(&mut path, ObjectId(0));
        self.emit(&mut path, Op::Stop(ending));
    }

    fn run_module(&mut self, mut path: Path<'a>, context: ContextId) -> Results<'a> {
        let (scope, body) = (self.entry.scope, self.objects.body(context));
        let is_variable = |bindings: &&[crate::syntax::outline::Binding]| {
            let is_assigned = bindings
                .iter()
                .any(|one| matches!(one.source, BindingSource::Value(_) | BindingSource::Computed));
            is_assigned
                && bindings.iter().all(|one| {
                    !matches!(one.source, BindingSource::Definition(_) | BindingSource::Import(_))
                        && (one.scope == scope.id || self.focus.is_proving)
                })
        };
        let names: Vec<&str> = scope
            .names
            .chunk_by(|one, other| one.name == other.name)
            .filter(is_variable)
            .map(|bindings| bindings[0].name)
            .collect();
        let mut cell = |name| {
            Some((
                name,
                self.make(&mut path, Kind::Cell { owner: context, name, is_fixed: false }, []).as_made()?,
            ))
        };
        let cells: super::Cells =
            names.into_iter().chain(body.cells.iter().copied()).filter_map(&mut cell).collect();
        self.calls.module = Some((scope.id, cells.clone()));
        self.graph.root = Some(FrameId(0));
        let activation = Activation {
            body,
            context,
            frame: FrameId(0),
            position: 0,
            has_head: false,
            cells,
            receiver: None,
            caller: scope.span(),
        };
        let cells = activation.cells.clone();
        let mut results = self.run(activation, path, None, ObjectId(self.next_object), &[]).returned;
        // The functions that its variables have may be called from anywhere.
        for (path, _) in results.iter_mut().filter(|_| self.focus.is_proving) {
            let values = cells.iter().flat_map(|cell| path.state.object(cell.1).values());
            let with_items = values.flat_map(|value| {
                path.state
                    .made(value)
                    .iter()
                    .flat_map(|object| object.items())
                    .map(|item| item.1)
                    .chain([value])
                    .collect::<Vec<_>>()
            });
            for value in with_items.collect::<Vec<_>>() {
                let terms = self.terms(&path.state, value);
                if terms.iter().any(|&term| matches!(self.objects.term(term), Term::Function { .. })) {
                    self.keep_in_field(path, value);
                }
            }
        }
        results
    }

    fn call_entry(
        &mut self,
        mut path: Path<'a>,
        context: ContextId,
    ) -> (Results<'a>, Vec<(&'a str, Value<'a>)>) {
        let (scope, own) = (self.entry.scope, self.objects.context(context));
        let (mut arguments, mut roots, mut receiver) = (Arguments::default(), Vec::new(), None);
        for (position, parameter) in
            scope.function().iter().flat_map(|function| &function.parameters).enumerate()
        {
            let name = &*parameter.name;
            if let (0, Some(term), ParameterKind::Plain | ParameterKind::PositionalOnly) =
                (position, own.receiver, parameter.kind)
            {
                let is_new = scope.name() == "__init__"
                    && !self.objects.is_container(term)
                    && !self.objects.is_channel(term);
                let value = if is_new {
                    self.make(&mut path, Kind::Instance { term, channel: None }, [])
                } else {
                    self.of_term(term)
                };
                self.name(&path.state, value, name);
                roots.push(("self", *receiver.insert(value)));
                continue;
            }
            let value = self.fresh(Given::Parameter(context, name));
            let given = self.as_given(&path.state, value);
            self.parameters.push(given);
            self.name(&path.state, value, name);
            let value = self.simplest(value);
            if self.focus.is_proving {
                let declarations = self.objects.declared_on(scope.bindings(name));
                self.oblige(&mut path, value, &declarations, self.like(Holder::Local, name, None));
                if !self.entry.is_part {
                    self.oblige_contents(&mut path, value, name);
                }
            }
            roots.push((self.objects.program.projected_name(scope, name), value));
            match parameter.kind {
                ParameterKind::PositionalOnly | ParameterKind::Plain => arguments.positional.push(value),
                ParameterKind::KeywordOnly => arguments.named.push((name, value)),
                ParameterKind::Star | ParameterKind::DoubleStar => arguments.is_open = true,
            }
        }
        let function = self.as_decorated(context);
        let mut results = match receiver {
            Some(receiver) => self.call_bound(path, function, receiver, arguments),
            None => self.call(path, function, arguments),
        };
        results = self.then(results, Self::run_to_the_end);
        if let Some((name, receiver)) = self.entry.sequel.zip(receiver) {
            results = self.then(results, |this, mut path, entered| {
                if entered.shape != receiver.shape {
                    this.keep(&mut path, entered);
                }
                this.emit(&mut path, Op::Unsettle);
                let results = this.call_method(path, receiver, name, Arguments::any());
                this.then(results, Self::run_to_the_end)
            });
        }
        (results, roots)
    }

    fn run_to_the_end(&mut self, path: Path<'a>, value: Value<'a>) -> Results<'a> {
        match path.state.made(value).map(|object| object.kind) {
            Some(Kind::Generator { context, position: Position::Unstarted, .. })
                if self.root_to_come().is_some() || self.entry.sequel.is_some() =>
            {
                let results = if self.objects.body(context).yields {
                    self.exhaust(path, value)
                } else {
                    self.wait_for(path, value)
                };
                self.then(results, |this, path, value| {
                    if this.root_to_come().is_some() {
                        this.run_to_the_end(path, value)
                    } else {
                        path.with(value)
                    }
                })
            }
            _ => path.with(value),
        }
    }

    /// The entry point as its callers get it, if its decorators are the user's and in sight.
    fn as_decorated(&mut self, context: ContextId) -> Value<'a> {
        let (scope, outer) = (self.entry.scope, self.objects.context(context).outer.unwrap_or(context));
        let plain = self.objects.intern(Term::Function { scope: scope.id, outer });
        let is_decorated =
            scope.function().is_some_and(|function| !function.decorators.is_empty()) && self.is_decorated;
        let decorated = is_decorated.then(|| self.objects.decorated(outer, scope.id)).flatten().filter(|&term| {
            matches!(self.objects.term(term), Term::Function { scope, .. } if !crate::library::is_stub(scope.file))
        });
        // Otherwise nothing shows when they call it, and what they hold meanwhile.
        let decorators = scope
            .function()
            .filter(|_| decorated.is_none() && self.focus.is_proving)
            .map_or(&[][..], |function| &function.decorators);
        let class =
            self.objects.program.class_of(scope).and_then(Scope::class).filter(|_| self.focus.is_proving);
        for decorator in decorators.iter().chain(class.iter().flat_map(|class| &class.decorators)) {
            let made =
                if let ExprKind::Call { callee, .. } = &decorator.kind { &**callee } else { decorator };
            let users = made
                .as_name()
                .and_then(|name| self.objects.variable_bindings(outer, name))
                .and_then(|found| self.objects.program.definition(found.1));
            if users.is_some_and(|function| {
                function.function().is_some()
                    && !crate::library::is_stub(function.id.file)
                    && (function.enters || self.acts_by_hand(function.id))
            }) {
                self.give_up();
            }
        }
        self.of_term(decorated.unwrap_or(plain))
    }

    pub(super) fn is_entry_term(&self, term: TermId) -> bool {
        self.receiver.is_some_and(|own| {
            own == term || self.objects.instance(own).is_some_and(|instance| instance.class == term)
        })
    }

    pub(super) fn is_entry_receiver(&mut self, state: &State<'a>, value: Value<'a>) -> bool {
        let terms = if let Shape::Given(id) = value.shape {
            self.resolved(id).cloned().unwrap_or_default()
        } else {
            self.terms(state, value)
        };
        matches!(terms[..], [only] if self.is_entry_term(only))
    }

    fn consulted(&mut self) -> Vec<&'a str> {
        let scopes = self.graph.frames.iter().filter(|frame| frame.is_own).map(|frame| frame.scope);
        let mut names: Vec<&str> =
            scopes.flat_map(|scope| scope.mentions.iter().copied()).chain(self.entry.sequel).collect();
        // A search for faults cares for what is called under a lock, and for the locks that this class lacks.
        if let (Some(receiver), false) = (self.receiver, self.focus.is_proving) {
            let Unseen { calls, operations, .. } = &self.graph.unseen;
            let is_own_call = |name: &str| {
                self.graph.frames.iter().skip(2).any(|frame| frame.is_own && frame.scope.name() == name)
            };
            names.retain(|&name| {
                operations
                    .iter()
                    .any(|operation| operation.0 == name && operation.1 != "join" && operation.1 != "wait")
                    || ((calls.contains(&(name, true)) || is_own_call(name))
                        && !self.objects.members(receiver, name).is_empty())
            });
        }
        names.sort_unstable();
        names.dedup();
        names
    }

    pub(super) fn finish(mut self) -> Graph<'a> {
        self.settle_threads();
        self.note_mutable_variables();
        for obligation in &self.graph.obligations {
            let is_owed =
                !matches!(obligation.holder, Holder::Field { named: false, .. }) && !obligation.is_inherited;
            self.graph.channels[obligation.channel.index()].is_declared |= is_owed;
        }
        self.graph
    }
}
