//! Calls: finding what is called, and then following it, or using its summary, or allowing for anything.

use super::arguments::Arguments;
use super::given::{Given, GivenId};
use super::state::*;
use super::{Activation, Machine};
use crate::flow::graph::{Cause, Op};
use crate::library::{self, is_stub};
use crate::lower::{StepKind, Use, is_placeholder};
use crate::objects::{Context, ContextId, DATA, NONE, Term, TermId, Terms, UNKNOWN};
use smallvec::smallvec;

impl<'a> Machine<'_, 'a, '_> {
    pub(super) fn call(
        &mut self,
        path: Path<'a>,
        callee: Value<'a>,
        arguments: Arguments<'a>,
    ) -> Results<'a> {
        let Some(object) = path.state.made(callee) else {
            return match callee.shape {
                Shape::Given(id) => self.call_given(path, id, None, arguments),
                _ => self.call_unknown(path, None, None, arguments),
            };
        };
        let receiver = object.get(RECEIVER).unwrap_or(callee);
        match object.kind {
            Kind::Function { .. } => self.call_function(path, callee, None, arguments),
            Kind::Method => {
                self.call_bound(path, object.get(CONTENT).unwrap_or(Value::NONE), receiver, arguments)
            }
            Kind::Call(name) => self.call_method(path, receiver, name, arguments),
            _ => self.call_method(path, callee, "__call__", arguments),
        }
    }

    pub(super) fn call_bound(
        &mut self,
        path: Path<'a>,
        function: Value<'a>,
        receiver: Value<'a>,
        arguments: Arguments<'a>,
    ) -> Results<'a> {
        match self.terms(&path.state, function)[..] {
            [only] if function.as_made().is_none() => self.call_term(path, only, Some(receiver), arguments),
            _ => self.call(path, function, Arguments { site: None, ..arguments.after(receiver) }),
        }
    }

    pub(super) fn call_method(
        &mut self,
        mut path: Path<'a>,
        receiver: Value<'a>,
        name: &'a str,
        arguments: Arguments<'a>,
    ) -> Results<'a> {
        if let Some(method) = self.stands_in(&path.state, receiver, name) {
            return self.call_stand_in(path, receiver, method, arguments);
        }
        let id = match receiver.shape {
            Shape::Given(id) => id,
            Shape::Constant(_) | Shape::Data => {
                return self.call_unknown(path, None, Some((receiver, name)), arguments);
            }
            _ => {
                let methods = self.attribute(path, receiver, name);
                return self.then(methods, |this, path, method| this.call(path, method, arguments.clone()));
            }
        };
        let is_wanted = self.is_attentive(&path.state) || self.focus.is_open(name) || self.is_operation(name);
        let Some(terms) = (if is_wanted { Some(self.resolve(id)) } else { self.peek(id) }) else {
            let callee = self.intern(Given::Member(id, name));
            return self.call_unknown(path, Some(callee), Some((receiver, name)), arguments);
        };
        let is_method = terms.iter().any(|&term| {
            !self.objects.members(term, name).is_empty() || self.objects.is_library_module(term)
        });
        let table = if is_method { self.as_table(&mut path, receiver) } else { receiver };
        if table != receiver {
            return self.call_method(path, table, name, arguments);
        }
        let methods = self.attribute(path, receiver, name);
        self.then(methods, |this, path, method| match method.shape {
            Shape::Given(callee) => {
                if is_wanted || is_method {
                    this.resolve(callee);
                }
                this.call_given(path, callee, Some((receiver, name)), arguments.clone())
            }
            Shape::Data => this.call_unknown(path, None, Some((receiver, name)), arguments.clone()),
            _ => this.call(path, method, arguments.clone()),
        })
    }

    fn call_given(
        &mut self,
        path: Path<'a>,
        callee: GivenId,
        owner: Option<(Value<'a>, &'a str)>,
        arguments: Arguments<'a>,
    ) -> Results<'a> {
        let name = self.givens.names.get(&callee).copied();
        let is_wanted = self.is_attentive(&path.state) || name.is_some_and(|name| self.focus.is_open(name));
        let Some(terms) = (if is_wanted { Some(self.resolve(callee)) } else { self.peek(callee) }) else {
            return self.call_unknown(path, Some(callee), owner, arguments);
        };
        let parent = owner.map(|owner| owner.0).or_else(|| match *self.given(callee) {
            Given::Member(parent, _) => Some(Shape::Given(parent).into()),
            _ => None,
        });
        let parents = parent.map(|parent| self.terms(&path.state, parent)).unwrap_or_default();
        // Each function, with the receivers that lead to it.
        let (mut targets, mut is_unknown): (Vec<(TermId, Terms)>, _) = (Vec::new(), false);
        for &term in terms.iter().filter(|&&term| term != NONE) {
            match self.objects.term(term) {
                Term::Method { function, receiver } => {
                    match targets.iter_mut().find(|target| target.0 == function && !target.1.is_empty()) {
                        Some(target) => target.1.push(receiver),
                        None => targets.push((function, smallvec![receiver])),
                    }
                }
                Term::Function { .. }
                | Term::Class { .. }
                | Term::Primitive(_)
                | Term::Wrapped(_)
                | Term::Instance(_) => targets.push((term, Terms::new())),
                Term::Module { .. } if self.objects.configured_class(term).is_some() => {
                    targets.push((term, Terms::new()))
                }
                _ => is_unknown = true,
            }
        }
        if targets.is_empty() {
            return self.call_unknown(path, Some(callee), owner, arguments);
        }
        // What may be a channel is taken to be one.
        is_unknown &= !targets
            .iter()
            .flat_map(|target| target.1.clone())
            .any(|receiver| self.objects.is_channel(receiver));
        let name = owner.map(|owner| owner.1).or(name);
        let is_paired = name.is_some_and(|name| {
            self.is_operation(name) || name.ends_with("enter__") || name.ends_with("exit__")
        });
        if is_paired && !self.focus.is_proving && targets.len() > 1 {
            // A lock is given back as it was taken, whichever of several classes it is of.
            let mut receivers: Terms = targets.iter().flat_map(|target| target.1.clone()).collect();
            if let Some(first) =
                targets.iter().position(|target| target.1.iter().any(|&one| self.objects.is_channel(one)))
            {
                receivers.retain(|one| self.objects.is_channel(*one));
                targets = vec![(targets[first].0, self.objects.union([receivers]))];
            } else if name.is_some_and(|name| name.ends_with("__")) {
                targets.truncate(1);
            }
        }
        is_unknown &= !is_paired || self.focus.is_proving;
        let is_override =
            !is_unknown && targets.iter().all(|target| target.1 == targets[0].1 && !target.1.is_empty());
        let choice = parent.and_then(|parent| match parent.shape {
            Shape::Given(id) if targets.len() > 1 && !is_override => {
                Some(self.field_variable(self.owner(id), ""))
            }
            _ => None,
        });
        let is_stored = is_unknown || targets.iter().all(|target| target.1.is_empty()) && owner.is_some();
        self.channels.has_called_back |=
            is_stored && !path.state.held.is_empty() && self.is_supplied(callee, 0);
        let mut results = Vec::new();
        for (function, receivers) in &targets {
            let mut way = if (targets.len() > 1 || is_unknown) && !is_override {
                self.branch(&path, Op::Dispatch)
            } else {
                path.clone()
            };
            let receiver = match parent {
                _ if receivers.is_empty() => None,
                Some(parent)
                    if parents
                        .iter()
                        .all(|&term| receivers.contains(&term) || self.objects.instance(term).is_none())
                        && receivers.iter().all(|term| parents.contains(term)) =>
                {
                    Some(parent)
                }
                _ => {
                    let narrowed = self.of_terms(receivers.clone());
                    if let (Shape::Given(id), Some(Shape::Given(whole))) =
                        (narrowed.shape, parent.map(|parent| parent.shape))
                    {
                        let name = self.givens.names.get(&whole).copied();
                        self.givens.names.extend(name.map(|name| (id, name)));
                    }
                    Some(narrowed)
                }
            };
            // An object is of the same class at each of its calls.
            if let (Some(choice), &[only]) = (choice, &receivers[..]) {
                let which = crate::flow::graph::Constant::Int(i64::from(only.0));
                self.emit(&mut way, Op::Assume(choice, crate::flow::graph::Test::Is(which), true));
            }
            results.extend(self.call_term(way, *function, receiver, arguments.clone()));
        }
        if is_unknown {
            self.note_callback(&mut path.clone(), callee);
            self.fail(&path, Cause::Call);
            if let Some(mut way) = self.conceivably(&path) {
                self.note_callback(&mut way, callee);
                results.extend(self.call_unknown(way, None, owner, arguments));
            }
        }
        results
    }

    pub(super) fn call_term(
        &mut self,
        mut path: Path<'a>,
        term: TermId,
        receiver: Option<Value<'a>>,
        arguments: Arguments<'a>,
    ) -> Results<'a> {
        let callee = self.of_term(term);
        let with_receiver = |arguments: Arguments<'a>| receiver.into_iter().fold(arguments, Arguments::after);
        match self.objects.term(term) {
            Term::Function { .. } => self.call_function(path, callee, receiver, arguments),
            Term::Wrapped(function) => {
                // The decorator may call it any number of times, or not at all.
                let others = self.conceivably(&path).map(|mut way| {
                    let inner = self.of_term(function);
                    let everything =
                        Arguments { site: None, ..with_receiver(arguments.clone()) }.after(inner);
                    self.slip(&mut way, &[]);
                    self.call_unknown(way, None, None, everything)
                });
                self.call_term(path, function, receiver, arguments)
                    .into_iter()
                    .chain(others.into_iter().flatten())
                    .collect()
            }
            Term::Class { .. } | Term::Module { .. } => self.construct(path, term, with_receiver(arguments)),
            Term::Primitive(primitive) => self.primitive(path, primitive, with_receiver(arguments)),
            Term::Instance(_) if self.defines(&path.state, callee, "__call__") => {
                self.call_method(path, callee, "__call__", with_receiver(arguments))
            }
            _ => {
                self.expose(&mut path, callee);
                self.call_unknown(path, None, None, with_receiver(arguments))
            }
        }
    }

    /// Calls code that is out of sight, or of no concern.
    pub(super) fn call_unknown(
        &mut self,
        mut path: Path<'a>,
        callee: Option<GivenId>,
        owner: Option<(Value<'a>, &'a str)>,
        arguments: Arguments<'a>,
    ) -> Results<'a> {
        let (site, step) = (arguments.site, self.stack.last().map(Activation::step));
        let name = owner.map(|owner| owner.1).or_else(|| self.givens.names.get(&callee?).copied());
        if let Some((receiver, name)) = owner {
            self.note_operation(name);
            let terms = if let Shape::Given(id) = receiver.shape {
                self.resolved(id).cloned()
            } else {
                Some(smallvec![DATA])
            };
            let terms = terms.unwrap_or_default();
            let is_field = terms.iter().any(|&term| self.objects.is_stored(term, name));
            let is_data = !terms.is_empty()
                && terms
                    .iter()
                    .all(|&term| matches!(self.objects.term(term), Term::Data | Term::Constant(_)));
            let stand_in =
                self.stand_in_instance(library::STAND_INS, if is_data { "Data" } else { "Unknown" });
            let is_module = terms.iter().any(|&term| self.objects.imported_name(term).is_some());
            if let Some(method) =
                self.objects.members(stand_in, name).first().filter(|_| !is_field && !is_module)
            {
                if terms.iter().any(|&term| self.objects.instance(term).is_some()) {
                    self.expose(&mut path, receiver);
                }
                let results = self.call_term(path, method.value, Some(receiver), arguments);
                return self.then(results, |this, path, value| {
                    let typed = callee.filter(|_| matches!(value.shape, Shape::Given(_)));
                    path.with(typed.map_or(value, |callee| this.fresh(Given::Result(callee, site))))
                });
            }
            if !is_field {
                self.expose(&mut path, receiver);
            }
        }
        self.snapshot_registers(&mut path);
        if let Some(callee) = callee {
            self.note_callback(&mut path, callee);
        }
        self.note_passed_over(&path.state, name);
        arguments.values().into_iter().for_each(|value| self.expose(&mut path, value));
        self.emit(&mut path, Op::Opaque);
        // Making a coroutine runs none of it.
        if self.is_made_a_task() && !self.is_handled() {
            self.slip(&mut path, &[])
        } else {
            self.fail(&path, Cause::Call)
        }
        let value = match (step.map(|step| &step.kind), callee) {
            (Some(StepKind::Call { result: Use::Decoration, .. }), _) if site.is_some() => arguments.get(0),
            (_, Some(callee)) => self.fresh(Given::Result(callee, site)),
            _ => self.unknown(),
        };
        path.with(value)
    }

    /// Whether the present step's result only goes to be run as a task.
    fn is_made_a_task(&self) -> bool {
        self.stack.last().is_some_and(|running| match running.body.register(running.step().to).uses[..] {
            [only] if let StepKind::Call { callee, .. } = running.body.steps[only as usize].kind => {
                matches!(running.body.name_of(callee), Some("create_task" | "ensure_future"))
            }
            _ => false,
        })
    }

    fn call_function(
        &mut self,
        mut path: Path<'a>,
        function: Value<'a>,
        receiver: Option<Value<'a>>,
        arguments: Arguments<'a>,
    ) -> Results<'a> {
        let terms = self.terms(&path.state, function);
        let Term::Function { scope, outer } = self.objects.term(terms[0]) else { return Vec::new() };
        let Some(definition) = self.objects.scope(scope).function() else { return Vec::new() };
        let is_method = self.objects.program.class_of(self.objects.scope(scope)).is_some()
            && !crate::lower::is_decorated(definition, &["staticmethod"]);
        let site =
            arguments.site.filter(|_| receiver.is_some() || !is_method || &*definition.name == "__init__");
        let arguments = receiver.into_iter().fold(arguments, Arguments::after);
        let receiver = receiver.or(arguments.positional.first().copied().filter(|_| is_method));
        let own = receiver.map(|receiver| {
            let terms = self.terms(&path.state, receiver);
            terms.into_iter().find(|&term| self.objects.class_scope(term).is_some()).unwrap_or(UNKNOWN)
        });
        let context = self.objects.enter(Context {
            scope,
            generator: None,
            outer: Some(outer),
            receiver: own,
            call: site,
        });
        self.snapshot_registers(&mut path);
        if is_stub(scope.file) && !self.is_in_stub() && !super::hooks::NAMED.contains(&&*definition.name) {
            arguments.values().into_iter().for_each(|value| self.inspect_itself(&mut path, value));
        }
        let arguments = self.without_data(&mut path, scope, arguments);
        if is_placeholder(definition) && !is_stub(scope.file) && Some(scope) != self.root_to_come() {
            return self.call_placeholder(path, context, receiver.is_some(), arguments);
        }
        if !is_stub(scope.file) && !self.follows(&path.state, context, function, &arguments) {
            return self.summarised(path, context, function, arguments);
        }
        let mut results = self.invoke(path, function, context, receiver, arguments);
        let is_root = self.stack.is_empty() && self.threads.is_main;
        let Some(written) =
            self.declared_result(scope).filter(|_| !is_root && !self.objects.scope(scope).yields)
        else {
            return results;
        };
        if definition.is_async && !self.is_awaited_at_once() {
            // Its result goes to whoever runs it.
            for (path, _) in &mut results {
                let received = self.receive_as(path, written);
                self.keep(path, received);
            }
            return results;
        }
        if definition.is_async {
            results = self.then(results, Self::wait_for);
        }
        self.then(results, |this, mut path, value| {
            this.hand_over(&mut path, value, written, true);
            let received = this.receive_as(&mut path, written);
            let received = if definition.is_async { this.finished(&mut path, received) } else { received };
            path.with(received)
        })
    }

    /// A call whose summary shows that it does nothing of concern.
    pub(super) fn summarised(
        &mut self,
        mut path: Path<'a>,
        context: ContextId,
        function: Value<'a>,
        arguments: Arguments<'a>,
    ) -> Results<'a> {
        let Context { scope, receiver, call, .. } = self.objects.context(context);
        self.note_passed_over(&path.state, Some(self.objects.scope(scope).name()));
        for value in arguments.values().into_iter().chain(function.as_made().map(|_| function)) {
            self.change(value);
            self.publish(&mut path, value);
            // It may run what gives back something that was taken here.
            if value != function
                && path.state.made(value).is_some_and(|object| {
                    matches!(object.kind, Kind::Generator { .. } | Kind::Function { .. })
                })
            {
                self.keep(&mut path, value);
            }
        }
        self.emit(&mut path, Op::Opaque);
        let body = self.objects.body(context);
        if !body.yields && !body.is_async && self.can_exceptions_matter() {
            match self.may_raise(context) {
                true => self.fail(&path, Cause::Call),
                false => self.slip(&mut path, &[]),
            }
        }
        let function = self.terms(&path.state, function)[0];
        let callee =
            receiver.map_or(function, |receiver| self.objects.intern(Term::Method { function, receiver }));
        let callee = self.intern(Given::Terms(smallvec![callee]));
        let value = match self.declared_result(scope) {
            Some(written) => self.receive_as(&mut path, written),
            None => self.fresh(Given::Result(callee, call)),
        };
        path.with(value)
    }
}
