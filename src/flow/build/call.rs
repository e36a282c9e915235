//! Calls: which to follow, and laying a function's body out in place.

use super::generator::Consumer;
use super::unwind::{Exception, Jump};
use super::value::{Arguments, Call, Collection, Member, Object, Operand, Value};
use super::{Activation, Builder};
use crate::diagnostic::Range;
use crate::flow::graph::*;
use crate::flow::known;
use crate::flow::program::is_stub;
use crate::flow::types::Type;
use crate::syntax::Node;
use crate::syntax::outline::Scope;
use crate::syntax::tree::{Argument, ArgumentKind, Expr, ExprKind, Function, ParameterKind, Stmt, StmtKind};
use std::rc::Rc;

/// How deep calls are followed and how large a graph grows, in a search for faults and for a proof.
const DEEPEST_CALL: [u32; 2] = [12, 1_500];
const MOST_EDGES: [usize; 2] = [10_000, 2_000_000];
/// A function that is called again and again under one lock shows nothing new.
const MOST_VISITS: u32 = 2;
/// Functions that touch no channel are followed this deep, if short, to learn whether they can raise.
const DEEPEST_INCIDENTAL: u32 = 2;

impl<'a> Builder<'a, '_> {
    pub(super) fn call_expression(
        &mut self,
        callee: &'a Expr,
        written: &'a [Argument],
        range: Range,
    ) -> Operand<'a> {
        let (receiver, function) = match &callee.kind {
            ExprKind::Attribute { value, name } => {
                let receiver = self.evaluate(value);
                (Some((&**value, receiver)), self.attribute(receiver, name, callee.range))
            }
            _ => (None, self.evaluate(callee)),
        };
        let stops_early = matches!(callee.last_name(), Some("any" | "all" | "next" | "zip" | "islice"));
        let arguments = self.arguments(written, !stops_early);
        self.each(
            function.value,
            range,
            &mut |builder, function| match (builder.object(function), receiver) {
                (Some(Object::Imported(path)), _) if path.known() == Some(known::Known::Suppress) => {
                    builder.add_object(Object::Suppress(written)).into()
                }
                (None, Some((owner, receiver))) => builder.unknown_method(
                    owner,
                    receiver,
                    callee.last_name().unwrap_or_default(),
                    &arguments,
                    range,
                ),
                (None, None) => {
                    builder.graph.unseen.needs_callers |= builder.may_hold() && builder.is_parameter(callee);
                    builder.unseen_call(callee.last_name(), &arguments, range)
                }
                (Some(Object::Method { name, .. }), Some((_, receiver))) => {
                    let (name, is_collection) = (*name, builder.as_collection(receiver.value).is_some());
                    if is_collection && !known::reads_only(name) && name != "get" {
                        builder.disturb(receiver, true, range);
                    }
                    builder.call(function, arguments.clone(), range)
                }
                _ => builder.call(function, arguments.clone(), range),
            },
        )
    }

    fn arguments(&mut self, written: &'a [Argument], consumes_all: bool) -> Arguments<'a> {
        let mut arguments = Arguments::default();
        for argument in written {
            match (&argument.kind, &argument.value.kind) {
                (ArgumentKind::Keyword(name), _) => {
                    arguments.keywords.push((name, self.evaluate(&argument.value)))
                }
                (ArgumentKind::DoubleStar, _) => {
                    let mapping = self.evaluate(&argument.value).value;
                    self.spread(mapping, &mut arguments, argument.range);
                }
                (_, ExprKind::Starred(inner)) => {
                    let sequence = self.evaluate_consumed(inner, true).value;
                    self.spread(sequence, &mut arguments, argument.range);
                }
                _ => {
                    let operand = self.evaluate_consumed(&argument.value, consumes_all);
                    match arguments.open {
                        true => self.lose(operand.value, argument.range),
                        false => arguments.positional.push(operand),
                    }
                }
            }
        }
        arguments
    }

    pub(super) fn call(
        &mut self,
        callee: Value<'a>,
        mut arguments: Arguments<'a>,
        range: Range,
    ) -> Operand<'a> {
        if let Value::Either(_) = callee {
            return self
                .each(callee, range, &mut |builder, callee| builder.call(callee, arguments.clone(), range));
        }
        match self.object(callee) {
            Some(&Object::Function { scope, closure }) => {
                match scope.yields || scope.function().is_some_and(|function| function.is_async) {
                    true => self.add_object(Object::Suspended(Rc::new(Call { callee, arguments }))).into(),
                    false => self.run(scope, closure, &arguments, None, range),
                }
            }
            Some(&Object::Bound { function, receiver }) => {
                arguments.positional.insert(0, receiver.into());
                self.call(function, arguments, range)
            }
            Some(&Object::ManagerMaker(function)) => {
                let generator = self.call(function, arguments, range).value;
                self.add_object(Object::Manager(generator)).into()
            }
            Some(Object::Partial(call)) => {
                let mut all = call.arguments.clone();
                all.positional.extend(arguments.positional);
                all.keywords.splice(0..0, arguments.keywords);
                all.open |= arguments.open;
                self.call(call.callee, all, range)
            }
            Some(&Object::Class(class)) => self.construct(class, arguments, range),
            Some(&Object::Method { receiver, name }) => self.library_method(receiver, name, arguments, range),
            Some(&Object::Library(known)) => self.library_call(known, "", arguments, range),
            Some(Object::Imported(path)) => {
                let result = self.imported_call(&path.clone(), arguments, range);
                self.note_making(callee, result.value, range);
                result
            }
            Some(Object::Instance(_)) => match self.method(callee, "__call__") {
                Some((_, method)) => self.call(method, arguments, range),
                None => self.unseen_call(None, &arguments, range),
            },
            _ => self.unseen_call(None, &arguments, range),
        }
    }

    /// Calls, and then runs to its end whatever coroutine or generator that gives.
    pub(super) fn call_to_end(
        &mut self,
        callee: Value<'a>,
        arguments: Arguments<'a>,
        range: Range,
    ) -> Operand<'a> {
        let result = self.call(callee, arguments, range);
        self.each(result.value, range, &mut |builder, value| match builder.object(value) {
            Some(&Object::Manager(generator)) => builder.resume(generator, None, range),
            Some(Object::Suspended(_)) => builder.resume(value, None, range),
            _ => Operand { value, ..result },
        })
    }

    /// Runs a coroutine or generator, with `consumer` at each `yield`.
    pub(super) fn resume(
        &mut self,
        suspended: Value<'a>,
        consumer: Option<Consumer<'a>>,
        range: Range,
    ) -> Operand<'a> {
        let Some(Object::Suspended(call)) = self.object(suspended) else { return Operand::default() };
        let call = Rc::clone(call);
        match self.object(call.callee) {
            Some(&Object::Function { scope, closure }) => {
                self.run(scope, closure, &call.arguments, consumer, range)
            }
            Some(&Object::Method { receiver, name }) => {
                self.operate(Value::Object(receiver), name, &call.arguments, range)
            }
            _ => Operand::default(),
        }
    }

    /// Whether [`Self::resume`] would lay out this generator's body.
    pub(super) fn will_resume(&self, suspended: Value<'a>) -> bool {
        let Some(Object::Suspended(call)) = self.object(suspended) else { return false };
        let Some(&Object::Function { scope, closure }) = self.object(call.callee) else { return false };
        scope.yields
            && self.will_follow(scope, closure, &call.arguments)
            && self.has_room()
            && self.times_on_stack(scope) == 0
    }

    pub(super) fn will_follow(
        &self,
        scope: &'a Scope<'a>,
        closure: FrameId,
        arguments: &Arguments<'a>,
    ) -> bool {
        let Some(function) = scope.function() else { return false };
        let is_entry = self.graph.root.is_none() && self.aside == 0;
        if is_entry || is_stub(function) {
            return is_entry;
        }
        self.matters(scope, closure, arguments)
            || ((self.by_hand || self.activation().is_weighed)
                && self.aside == 0
                && self.activation().incidental < DEEPEST_INCIDENTAL
                && is_short(function))
    }

    fn matters(&self, scope: &'a Scope<'a>, closure: FrameId, arguments: &Arguments<'a>) -> bool {
        let is_active = self.reach.is_active(scope, self.entry.thorough);
        if self.entry.thorough {
            let is_closure =
                self.captures_channels(closure) && scope.parent == Some(self.graph.frame(closure).scope.id);
            return is_active || is_closure || arguments.all().any(|operand| self.bears(operand.value));
        }
        let may_clash = self.may_hold() && self.aside == 0;
        let is_telling = |operand: Operand<'a>| match self.object(operand.value) {
            // A function matters where it is wrapped in a lock, or may be called under one.
            Some(Object::Function { .. } | Object::Bound { .. }) => {
                (self.aside > 0 && is_active) || (may_clash && self.bears(operand.value))
            }
            // An object that is given its owner may call back.
            Some(Object::Instance(_)) => {
                scope.name() == "__init__"
                    && self.aside > 0
                    && self
                        .resolver
                        .program
                        .class_of(scope)
                        .is_some_and(|class| self.reach.names.contains(class.name()))
            }
            _ => self.bears(operand.value),
        };
        let is_method = self.resolver.program.class_of(scope).is_some();
        self.reach.needs_callers(scope)
            || (may_clash && is_active)
            || (self.reach.is_direct(scope)
                && ((self.aside > 0 && self.reach.makes_channel(scope.name()))
                    || scope.function().is_some_and(is_short))
                && scope.name() != "__init__")
            || arguments.all().skip(usize::from(is_method && scope.name() != "__init__")).any(is_telling)
    }

    fn has_room(&self) -> bool {
        let limit = usize::from(self.entry.thorough);
        self.activation().depth < DEEPEST_CALL[limit] && self.graph.flow.edge_count() < MOST_EDGES[limit]
    }

    fn run(
        &mut self,
        scope: &'a Scope<'a>,
        closure: FrameId,
        arguments: &Arguments<'a>,
        consumer: Option<Consumer<'a>>,
        range: Range,
    ) -> Operand<'a> {
        if self.at.is_none() {
            return Operand::default();
        }
        let general = self.without_data(scope, arguments);
        let arguments = general.as_ref().unwrap_or(arguments);
        if self.will_follow(scope, closure, arguments) {
            let matters = self.matters(scope, closure, arguments);
            let shares = self.entry.thorough && matters && consumer.is_none() && self.aside == 0;
            let signature = shares.then(|| self.signature(scope, closure, arguments));
            if !self.has_room() {
                let span = self.span(range);
                self.graph.unseen.truncated = self.graph.unseen.truncated.or(Some(span)
                    .filter(|_| if self.entry.thorough { matters } else { self.reach.needs_callers(scope) }));
            } else if let Some(signature) = signature.as_ref().filter(|signature| self.must_share(signature))
            {
                return self.call_shared(signature.clone(), scope, closure, arguments, range);
            } else if shares || self.times_on_stack(scope) < 1 + usize::from(matters && self.aside == 0) {
                // One round of recursion is enough to meet a lock that is taken again.
                let incidental = if matters { 0 } else { self.activation().incidental + 1 };
                self.laid_out.extend(signature.as_ref().map(|signature| Rc::clone(&signature.shape)));
                let activation = Activation {
                    lexical: Some(closure),
                    consumer,
                    signature,
                    incidental,
                    ..Activation::default()
                };
                if self.entry.thorough
                    || self.graph.root.is_none()
                    || consumer.is_some()
                    || self.reach.needs_callers(scope)
                {
                    return self.lay_out(scope, activation, arguments, range);
                }
                let visits = self
                    .visits
                    .entry((scope.id, arguments.positional.first().map(|first| first.value)))
                    .or_default();
                *visits += 1;
                if *visits <= MOST_VISITS || scope.function().is_some_and(is_short) {
                    return self.lay_out_briefly(scope, activation, arguments, range);
                }
            }
        }
        self.pass_over(scope, arguments, range)
    }

    /// Lays out a call that leaves every lock as it was. Where it raises is then of no interest to its
    /// caller, only whether.
    fn lay_out_briefly(
        &mut self,
        scope: &'a Scope<'a>,
        activation: Activation<'a>,
        arguments: &Arguments<'a>,
        range: Range,
    ) -> Operand<'a> {
        use std::mem::take;
        let start = self.at;
        let outer = (take(&mut self.by_hand), take(&mut self.attempts), take(&mut self.unthrown));
        let activation = Activation { is_weighed: outer.0 || self.activation().is_weighed, ..activation };
        let result = self.lay_out(scope, activation, arguments, range);
        let unthrown = take(&mut self.unthrown);
        (self.by_hand, self.attempts, self.unthrown) = outer;
        // Should it turn out not to, its callers are followed again.
        if self.aside == 0 {
            self.graph.unseen.skimmed.push(scope.name());
        }
        let end = std::mem::replace(&mut self.at, start);
        unthrown.into_iter().for_each(|(exception, cause)| self.throw(exception, cause, range));
        self.at = end;
        result
    }

    pub(super) fn times_on_stack(&self, scope: &Scope) -> usize {
        let on_stack = |&frame: &FrameId| {
            self.graph.frame(frame).scope.id == scope.id && self.activations[frame.index()].live
        };
        self.graph.stack(self.frame).filter(on_stack).count()
    }

    pub(super) fn lay_out(
        &mut self,
        scope: &'a Scope<'a>,
        activation: Activation<'a>,
        arguments: &Arguments<'a>,
        range: Range,
    ) -> Operand<'a> {
        let Some(function) = scope.function() else { return Operand::default() };
        let (result, depth) = (self.junction(), self.activation().depth + 1);
        let is_method = self.resolver.program.class_of(scope).is_some();
        let receiver = arguments.positional.first().filter(|_| is_method).map(|first| first.value);
        let activation = Activation {
            live: true,
            result: Some(result),
            depth,
            receiver,
            since: NodeId::new(self.graph.flow.node_count()),
            ..activation
        };
        let frame = self.add_frame(Frame { scope, caller: Some((self.frame, self.span(range))) }, activation);
        if self.graph.root.is_none() && scope.id == self.entry.scope.id && self.aside == 0 {
            self.graph.root = Some(frame);
        }
        self.by_hand |= self.reach.works_by_hand(scope);
        self.emit(Op::Enter(frame), range);
        let outer = self.frames_by_scope.insert(scope.id, frame);
        let mark = self.pending.len();
        let direct =
            self.in_frame(frame, |builder| builder.region(|builder| builder.body(function, arguments)));
        self.frames_by_scope.remove(&scope.id);
        self.frames_by_scope.extend(outer.map(|outer| (scope.id, outer)));
        let returned = self.take_jumps(mark, Jump::Return);
        self.rejoin([returned]);
        if self.activations[frame.index()].acted {
            self.activation_mut().acted = true;
        } else if self.graph.root != Some(frame) {
            self.blur_raises(mark);
        }
        let given = direct.unwrap_or_else(|| self.read(result));
        match given.value {
            Value::Unknown if self.graph.root != Some(frame) => {
                Operand { value: self.annotated_result(scope, range).value, ..given }
            }
            _ => given,
        }
    }

    /// Gives the result itself where the body is one `return`, so that tests on it are remembered.
    fn body(&mut self, function: &'a Function, arguments: &Arguments<'a>) -> Option<Operand<'a>> {
        self.bind_parameters(function, arguments);
        if let [Stmt { kind: StmtKind::Return(Some(value)), range }] = without_docstring(&function.body) {
            let result = self.evaluate(value);
            self.emit(Op::Leave(Exit::Return(Outcome::Value)), *range);
            return Some(result);
        }
        self.statements(&function.body);
        if self.at.is_some() {
            self.leave(
                Constant::None.into(),
                Outcome::End,
                last_step(&function.body).unwrap_or(function.range),
            );
        }
        None
    }

    fn bind_parameters(&mut self, function: &'a Function, arguments: &Arguments<'a>) {
        let (mut positional, mut keywords) =
            (arguments.positional.iter().copied(), arguments.keywords.clone());
        for parameter in &function.parameters {
            let mut by_keyword = || {
                keywords
                    .iter()
                    .position(|&(name, _)| *name == *parameter.name)
                    .map(|found| keywords.remove(found).1)
            };
            let given = match parameter.kind {
                ParameterKind::PositionalOnly => positional.next(),
                ParameterKind::Plain => positional.next().or_else(by_keyword),
                ParameterKind::KeywordOnly => by_keyword(),
                ParameterKind::Star => {
                    Some(self.pack(positional.by_ref().map(|operand| (None, operand)), false, arguments.open))
                }
                ParameterKind::DoubleStar => Some(self.pack(
                    keywords.drain(..).map(|(name, operand)| (Some(Constant::Str(name)), operand)),
                    true,
                    arguments.open,
                )),
            };
            let default = parameter.default.as_ref().filter(|default| {
                !arguments.open || default.last_name().is_some_and(|name| self.reach.holds_channel(name))
            });
            let operand = match (given, default, self.activation().lexical) {
                (Some(operand), ..) => operand,
                (None, Some(default), Some(outside)) => {
                    self.aside(outside, |builder| builder.evaluate(default))
                }
                _ => Operand::default(),
            };
            let Some(slot) = self.slot_in(self.frame, &parameter.name) else { continue };
            let is_steady =
                operand.variable.is_none_or(|variable| !self.graph.variables[variable.index()].volatile);
            let is_plain = !matches!(operand.value, Value::Either(_))
                && (operand.variable.is_some() || operand.constant().is_some() || !self.looped_since(0));
            match self.slots[slot.index()].is_single && is_steady && is_plain {
                true => self.preset(slot, operand, parameter.range),
                false => self.assign(slot, operand, parameter.range),
            }
        }
    }

    fn pack(
        &mut self,
        members: impl Iterator<Item = (Option<Constant<'a>>, Operand<'a>)>,
        is_mapping: bool,
        open: bool,
    ) -> Operand<'a> {
        let members = members.map(|(key, operand)| Member { key, operand, count: Some(1) }).collect();
        let depth = self.regions.len();
        self.add_object(Object::Collection(Collection {
            members,
            is_complete: !open,
            is_local: true,
            is_mapping,
            depth,
            ..Collection::default()
        }))
        .into()
    }

    /// A call of a function that we can see and do not follow. It is trusted to keep to its annotations.
    fn pass_over(&mut self, scope: &'a Scope<'a>, arguments: &Arguments<'a>, range: Range) -> Operand<'a> {
        let mut others = Arguments::default();
        let parameters = scope.function().map_or(&[][..], |function| &function.parameters);
        let named = arguments.positional.iter().enumerate().map(|(position, &operand)| {
            (parameters.get(position).map_or("", |parameter| &*parameter.name), operand)
        });
        for (name, operand) in named.chain(arguments.keywords.iter().copied()) {
            let declared = if self.entry.thorough {
                self.resolver.holder_type(scope.bindings(name))
            } else {
                Type::Unknown
            };
            match declared.declares() {
                true => self.hand_over(operand.value, &declared, false, range),
                false => others.positional.push(operand),
            }
        }
        if scope.function().is_some_and(|function| function.is_async) {
            self.throw(Exception::CANCELLED, Cause::Await, range);
        }
        self.unseen_call(Some(scope.name()), &others, range);
        self.annotated_result(scope, range)
    }

    pub(super) fn annotated_result(&mut self, scope: &'a Scope<'a>, range: Range) -> Operand<'a> {
        match scope.function().and_then(|function| function.returns.as_ref()).filter(|_| !scope.yields) {
            Some(returns) => self.arrive(&self.resolver.annotation(scope, returns), range),
            None => Operand::default(),
        }
    }

    /// A call whose body we do not see: it may raise, and do anything with what it is given.
    pub(super) fn unseen_call(
        &mut self,
        name: Option<&'a str>,
        arguments: &Arguments<'a>,
        range: Range,
    ) -> Operand<'a> {
        name.into_iter().for_each(|name| self.note_unseen(name));
        self.lose_all(arguments, range);
        if self.entry.thorough {
            arguments.all().for_each(|operand| self.disturb(operand, false, range));
            self.emit(Op::Unsettle, range);
        }
        self.throw(Exception::ANY, Cause::Call, range);
        // In a search for faults, a question asked twice is taken to get one answer.
        let is_question = |name: &&str| {
            ["is_", "has_", "can_", "should_", "use_"]
                .iter()
                .any(|prefix| name.trim_start_matches('_').starts_with(prefix))
        };
        match name.filter(is_question).filter(|_| !self.entry.thorough) {
            Some(name) => self.derive(name, &arguments.all().collect::<Vec<_>>(), true),
            None => Operand::default(),
        }
    }

    pub(super) fn note_unseen(&mut self, name: &'a str) {
        if self.aside == 0 {
            self.graph.unseen.calls.push((name, self.may_hold()));
        }
    }

    fn unknown_method(
        &mut self,
        owner: &'a Expr,
        receiver: Operand<'a>,
        name: &'a str,
        arguments: &Arguments<'a>,
        range: Range,
    ) -> Operand<'a> {
        if matches!(name, "acquire" | "release" | "wait" | "notify" | "notify_all" | "task_done" | "join") {
            self.note_unresolved(owner, name, range);
        }
        let may_be_channel = || owner.last_name().is_some_and(|holder| self.reach.holds_channel(holder));
        if self.is_part && self.aside == 0 && (name == "com" || (name == "select" && may_be_channel())) {
            self.graph.unseen.messages.push(self.span(range));
        }
        if !known::reads_only(name) {
            self.disturb(receiver, known::changes_collection(name), range);
        }
        let mut all = arguments.clone();
        all.positional.insert(0, receiver);
        if !known::is_harmless_method(self.resolver.program.project.text(self.span(owner.range)), name) {
            return self.unseen_call(Some(name), &all, range);
        }
        self.note_unseen(name);
        self.lose_all(arguments, range);
        self.slip(&["KeyError", "IndexError", "ValueError"], true, range);
        if known::reads_only(name) && !self.entry.thorough {
            self.derive(name, &all.positional, true)
        } else {
            Operand::default()
        }
    }

    /// Records a lock operation on something of unknown type.
    pub(super) fn note_unresolved(&mut self, owner: &'a Expr, operation: &'a str, range: Range) {
        let holder = match &owner.kind {
            ExprKind::Subscript { value, .. } => value.last_name(),
            _ => owner.last_name(),
        };
        if let (Some(holder), 0) = (holder, self.aside) {
            self.graph.unseen.operations.push((holder, operation, self.span(range)));
            self.graph.unseen.needs_callers |= operation != "join" && self.is_parameter(owner);
        }
    }

    /// Whether `expr` is a parameter of the entry point other than its receiver, or part of one.
    fn is_parameter(&self, expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Attribute { value, .. } | ExprKind::Subscript { value, .. } => self.is_parameter(value),
            ExprKind::Name(name) if !matches!(&**name, "self" | "cls") => {
                let mut functions = self.resolver.program.enclosing(self.scope()).filter_map(Scope::function);
                functions.any(|function| function.parameters.iter().any(|parameter| parameter.name == *name))
            }
            _ => false,
        }
    }
}

fn without_docstring(body: &[Stmt]) -> &[Stmt] {
    match body {
        [Stmt { kind: StmtKind::Expr(text), .. }, rest @ ..] if text.as_str().is_some() => rest,
        _ => body,
    }
}

fn is_short(function: &Function) -> bool {
    without_docstring(&function.body).iter().map(|stmt| stmt.range.bytes().len()).sum::<usize>() <= 400
}

/// The last simple statement of a body, which is where a reader sees it end.
fn last_step(body: &[Stmt]) -> Option<Range> {
    let mut last = body.last()?;
    loop {
        let mut inner = None;
        Node::Stmt(last)
            .children(&mut |child| inner = if let Node::Stmt(stmt) = child { Some(stmt) } else { inner });
        match inner {
            Some(stmt) => last = stmt,
            None => return Some(last.range),
        }
    }
}
