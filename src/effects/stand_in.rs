//! Objects that are used as locks though their classes are none that the library knows, and the uses
//! of locks that cannot be checked.

use super::Machine;
use super::arguments::Arguments;
use super::given::{Given, GivenId, Owner};
use super::state::*;
use crate::diagnostic::FileId;
use crate::flow::graph::{Cause, ChannelKind, Family, Op};
use crate::library::{self, is_stub};
use crate::lower::{Body, Register, StepKind, Use};
use crate::objects::{Instance, NONE, Term, TermId, UNKNOWN};

impl<'a> Machine<'_, 'a, '_> {
    pub(super) fn stand_in_instance(&mut self, file: FileId, class: &'a str) -> TermId {
        let class = self.objects.library_class(file, class);
        let origin = self.objects.class_scope(class).map_or(self.span(), |scope| scope.span());
        self.objects.intern(Term::Instance(Instance::new(class, origin)))
    }

    /// Whether its class has an `acquire` and a `release` that take nothing, and wraps no lock that is followed.
    pub(super) fn is_home_made(&mut self, term: TermId) -> bool {
        if self.objects.instance(term).is_none() || self.objects.is_channel(term) {
            return false;
        }
        ["acquire", "release"].into_iter().all(|name| {
            let Some(method) = self.objects.members(term, name).first().copied() else { return false };
            let bound = self.objects.intern(Term::Method { function: method.value, receiver: term });
            let Some(context) = self.objects.activation(bound, None) else { return false };
            let (body, scope) =
                (self.objects.body(context), self.objects.scope(self.objects.context(context).scope));
            let parameters = scope.function().map_or(&[][..], |function| &function.parameters);
            let is_needed = |parameter: &&crate::syntax::tree::Parameter| {
                parameter.default.is_none() && parameter.kind == crate::syntax::tree::ParameterKind::Plain
            };
            let wraps = body.steps.iter().any(|step| match step.kind {
                StepKind::Attribute(
                    inner,
                    "acquire" | "release" | "__enter__" | "__exit__" | "__aenter__" | "__aexit__",
                ) => self
                    .objects
                    .register(context, inner)
                    .into_iter()
                    .any(|inner| self.objects.is_channel(inner)),
                _ => false,
            });
            !is_stub(scope.id.file)
                && !body.yields
                && parameters.iter().filter(is_needed).count() <= 1
                && !wraps
        })
    }

    /// The stand-in's method, if the call of `name` on `receiver` takes or gives back something that is used as a lock.
    pub(super) fn stands_in(
        &mut self,
        state: &State<'a>,
        receiver: Value<'a>,
        name: &'a str,
    ) -> Option<&'a str> {
        let is_by_hand = matches!(name, "acquire" | "release");
        let running = self.stack.last().filter(|running| !running.is_stub())?;
        if !is_by_hand && !matches!(name, "__enter__" | "__exit__" | "__aenter__" | "__aexit__") {
            return None;
        }
        let (body, step) = (running.body, running.step());
        let owner = self.as_given(state, receiver);
        let terms = self.resolve(owner);
        let known: Vec<TermId> =
            terms.iter().copied().filter(|&term| term != UNKNOWN && term != NONE).collect();
        let is_out_of_sight = known.iter().all(|&term| self.objects.imported_name(term).is_some());
        let is_lock = self.channels.stood_in.contains_key(&self.owner(owner))
            || match step.kind {
                _ if !is_out_of_sight => {
                    !self.focus.is_proving
                        && known.iter().all(|&term| {
                            self.is_home_made(term) && !self.objects.members(term, name).is_empty()
                        })
                }
                StepKind::Call { callee, .. } => is_taken_and_given(body, callee),
                _ => false,
            };
        if !is_lock || (name == "acquire" && !is_tested_at_most(body, step.to)) {
            return None;
        }
        if !self.channels.stood_in.contains_key(&self.owner(owner)) {
            let key = known
                .first()
                .and_then(|&term| self.objects.instance(term))
                .map(|instance| instance.origin)
                .or_else(|| self.home(owner));
            let channel = self.add_channel(
                ChannelKind { family: Family::Foreign, is_async: body.is_async, is_external: true },
                key.unwrap_or(self.span()),
            );
            // A class's own methods may give it back by other means than `release`.
            let is_out_of_sight = is_out_of_sight || self.is_entry_receiver(state, receiver);
            let made = &mut self.graph.channels[channel.index()];
            (made.name, made.is_given) = (self.givens.names.get(&owner).copied(), is_out_of_sight);
            self.channels.stood_in.insert(self.owner(owner), channel);
        }
        Some(name)
    }

    /// Where the field or variable that a given was read from is first assigned.
    fn home(&mut self, id: GivenId) -> Option<crate::diagnostic::Span> {
        let binding = match *self.given(id) {
            Given::Member(owner, name) => {
                let Owner::Term(owner) = self.owner(owner) else { return None };
                self.objects.field_bindings(owner, name).last().copied()
            }
            Given::Variable(context, name) | Given::Parameter(context, name) => {
                self.objects.variable_bindings(context, name).map(|found| found.1[0])
            }
            _ => None,
        }?;
        Some(binding.range.in_file(binding.scope.file))
    }

    pub(super) fn call_stand_in(
        &mut self,
        mut path: Path<'a>,
        receiver: Value<'a>,
        method: &'a str,
        arguments: Arguments<'a>,
    ) -> Results<'a> {
        let is_tested = self.stack.last().is_some_and(|running| {
            let (body, mut result) = (running.body, running.step().to);
            if let Some(StepKind::Await(_)) = body.steps.get(running.position + 1).map(|next| &next.kind) {
                result = body.steps[running.position + 1].to;
            }
            !body.register(result).uses.is_empty()
        });
        let lock = self.stand_in_instance(library::STAND_INS, "Lock");
        let function = self.objects.members(lock, method)[0].value;
        let function = self.of_term(function);
        arguments.values().into_iter().for_each(|value| self.expose(&mut path, value));
        if self.focus.is_proving {
            self.emit(&mut path, Op::Opaque);
            self.slip(&mut path, &[]);
        }
        // An answer that is tested may be no.
        let arguments = match method {
            "acquire" if is_tested => Arguments::of(&[Value::flag(false)]),
            "acquire" | "release" => Arguments::default(),
            _ => Arguments { site: None, ..arguments },
        };
        if method.ends_with("enter__") && self.is_handled() {
            self.fail(&path, Cause::Call);
        }
        self.call_bound(path, function, receiver, arguments)
    }

    /// Notes a method of a lock's that is called on something of unknown class.
    pub(super) fn note_operation(&mut self, method: &'a str) {
        let Some(running) = self.stack.last().filter(|running| !running.is_stub()) else { return };
        let (body, span) = (running.body, self.span());
        let holder = match running.step().kind {
            StepKind::Special("__enter__" | "__aenter__", ref operands) => {
                body.name_of(operands[0]).or_else(|| match body.definition(operands[0])?.kind {
                    StepKind::Call { callee, .. } => body.name_of(callee),
                    _ => None,
                })
            }
            StepKind::Call { callee, .. } => {
                owner_of(body, callee).map(|owner| body.name_of(owner).unwrap_or_default())
            }
            _ => None,
        };
        if matches!(method.trim_end_matches("_async"), "com" | "select" | "broadcast" | "scatter" | "gather")
            && holder != Some("asyncio")
            && self.entry.is_part
            && holder != Some("select")
        {
            self.graph.unseen.messages.push(span);
        }
        let is_telling = (super::OPERATIONS.contains(&method) && !method.ends_with("exit__"))
            || matches!(method, "join" | "wait");
        self.graph
            .unseen
            .operations
            .extend(holder.filter(|_| is_telling).map(|holder| (holder, method, span)));
    }

    /// Notes a call of something that the object's users may have supplied.
    pub(super) fn note_callback(&mut self, path: &mut Path<'a>, callee: GivenId) {
        if !path.state.held.is_empty() && self.is_supplied(callee, 0) {
            self.emit(path, Op::Callback);
        }
    }

    pub(super) fn is_supplied(&mut self, id: GivenId, depth: usize) -> bool {
        match *self.given(id) {
            Given::Parameter(..) => depth == 0,
            Given::Member(owner, name) => {
                self.resolve(owner).into_iter().any(|term| self.objects.is_stored(term, name))
                    && (depth > 0 || self.resolve(id).contains(&UNKNOWN))
            }
            Given::Item { of, .. } | Given::Part(of, _) => depth < 4 && self.is_supplied(of, depth + 1),
            Given::Variable(..) => depth > 0,
            Given::Terms(_) | Given::Either(..) | Given::Register(..) => {
                depth > 0 || self.resolve(id).contains(&UNKNOWN)
            }
            _ => false,
        }
    }
}

/// The register whose method `callee` is.
fn owner_of(body: &Body, callee: Register) -> Option<Register> {
    if let StepKind::Attribute(owner, _) = body.definition(callee)?.kind { Some(owner) } else { None }
}

/// Whether the body both acquires and releases what `callee` is a method of, with no argument but how long to wait.
fn is_taken_and_given(body: &Body, callee: Register) -> bool {
    let name = owner_of(body, callee).and_then(|owner| body.name_of(owner));
    let is_patience = |argument: &crate::lower::Argument| {
        matches!(argument.kind, crate::lower::ArgumentKind::Keyword("blocking" | "timeout"))
    };
    let calls = |method| {
        body.steps.iter().any(|step| match step.kind {
            StepKind::Call { callee, ref arguments, .. } => {
                body.name_of(callee) == Some(method)
                    && arguments.iter().all(is_patience)
                    && owner_of(body, callee).and_then(|owner| body.name_of(owner)) == name
                    && is_tested_at_most(body, step.to)
            }
            _ => false,
        })
    };
    name.is_some() && calls("acquire") && calls("release")
}

/// Whether nothing is done with a call's result but to test it, perhaps by way of a variable.
fn is_tested_at_most(body: &Body, result: Register) -> bool {
    fn within(body: &Body, register: Register, depth: usize) -> bool {
        body.register(register).uses.iter().map(|&using| &body.steps[using as usize]).all(|step| {
            match step.kind {
                StepKind::Branch { .. } | StepKind::Yield(_) => true,
                StepKind::Copy(_) | StepKind::Bind(..) | StepKind::Await(_) => {
                    depth < 6 && within(body, step.to, depth + 1)
                }
                _ => false,
            }
        })
    }
    matches!(body.definition(result).map(|step| &step.kind), Some(StepKind::Call { result: Use::Test, .. }))
        || within(body, result, 0)
}
