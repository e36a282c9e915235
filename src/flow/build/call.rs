//! Calls: evaluating their arguments, and finding what is called.

use super::Builder;
use super::follow::Site;
use super::generator::Consumer;
use super::value::{Arguments, Call, Object, Operand, Value};
use crate::diagnostic::Range;
use crate::flow::known;
use crate::syntax::tree::{Argument, ArgumentKind, Expr, ExprKind};
use std::rc::Rc;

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
        let (mark, unthrown) = (self.pending.len(), self.unthrown.len());
        let arguments = self.arguments(written, !stops_early);
        if !self.entry.thorough && matches!(callee.last_name(), Some("create_task" | "ensure_future")) {
            // What is called to make the task's coroutine runs no code yet.
            self.pending.truncate(mark);
            self.unthrown.truncate(unthrown);
        }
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
        self.lose_to_guess(callee, &arguments, range);
        match self.object(callee) {
            Some(&Object::Function { scope, closure }) => {
                match scope.yields || scope.function().is_some_and(|function| function.is_async) {
                    true => self.add_object(Object::Suspended(Rc::new(Call { callee, arguments }))).into(),
                    false => self.run(Site { scope, closure, arguments: &arguments }, None, range),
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
                self.run(Site { scope, closure, arguments: &call.arguments }, consumer, range)
            }
            Some(&Object::Method { receiver, name }) => {
                self.operate(Value::Object(receiver), name, &call.arguments, range)
            }
            _ => Operand::default(),
        }
    }
}
