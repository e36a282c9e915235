//! `with` statements and exit stacks.

use super::generator::Work;
use super::unwind::{Catch, Jump};
use super::value::{Arguments, Cleanup, Object, ObjectId, Operand, Value};
use super::{Builder, Cursor};
use crate::diagnostic::Range;
use crate::flow::graph::*;
use crate::flow::known::Known;
use crate::syntax::tree::{ExprKind, Stmt, WithItem};

impl<'a> Builder<'a, '_> {
    pub(super) fn with_statement(&mut self, items: &'a [WithItem], body: &'a [Stmt], is_async: bool) {
        let Some(item) = items.first() else { return self.statements(body) };
        let (context, range) = (self.evaluate(&item.context), item.context.range);
        self.each(context.value, range, &mut |builder, manager| {
            let inside = |builder: &mut Self, given| builder.with_entered(items, given, body, is_async);
            let generator = if let Some(&Object::Manager(generator)) = builder.object(manager) {
                generator
            } else {
                Value::Unknown
            };
            let resumes = builder.will_resume(generator);
            match builder.object(manager) {
                _ if resumes => builder.consume(generator, Work::With { items, body, is_async }, range),
                Some(Object::Library(Known::Deadline)) => {
                    _ = builder.within_deadline(|builder| {
                        inside(builder, Operand::default());
                        Operand::default()
                    })
                }
                object => {
                    if object.is_none() && !matches!(item.context.kind, ExprKind::Call { .. }) {
                        builder.note_unresolved(&item.context, "with", range);
                    }
                    let (held, given) = (builder.held.len(), builder.enter(manager, is_async, range));

                    builder.guarded_by(manager, |builder| inside(builder, given), is_async, range);
                    if builder.as_channel(manager).is_some() || builder.as_instance(manager).is_some() {
                        builder.held.truncate(held);
                    }
                }
            }
            Operand::default()
        });
    }

    /// Goes on once the first of `items` has been entered, and has given `given`.
    pub(super) fn with_entered(
        &mut self,
        items: &'a [WithItem],
        given: Operand<'a>,
        body: &'a [Stmt],
        is_async: bool,
    ) {
        let Some((first, rest)) = items.split_first() else { return };
        first.target.iter().for_each(|target| self.store(target, given));
        self.with_statement(rest, body, is_async);
    }

    fn guarded_by(&mut self, manager: Value<'a>, body: impl FnOnce(&mut Self), is_async: bool, range: Range) {
        // Only a manager with code of its own can make something of an exception.
        let is_watchful =
            self.as_instance(manager).is_some() || matches!(self.object(manager), Some(Object::Suppress(_)));
        let body =
            |builder: &mut Self| if is_watchful { builder.attempting(&[], body) } else { body(builder) };
        self.protect(body, &mut |builder, jump| builder.exit(manager, jump, is_async, range));
    }

    fn enter(&mut self, manager: Value<'a>, is_async: bool, range: Range) -> Operand<'a> {
        if is_async && self.as_instance(manager).is_none() {
            self.suspend(range);
        }
        match self.object(manager) {
            Some(&Object::Channel { id, .. }) => {
                self.acquire(id, Act::Acquire { scoped: true, blocking: true }, range);
                Constant::Bool(true).into()
            }
            Some(Object::Pool(_) | Object::Stack(_)) => manager.into(),
            Some(Object::Library(Known::Multiprocessing)) => manager.into(),
            Some(Object::Library(_) | Object::Suppress(_)) => Operand::default(),
            _ => match self.method(manager, if is_async { "__aenter__" } else { "__enter__" }) {
                Some((_, method)) => self.call_to_end(method, Arguments::default(), range),
                None => self.unseen_call(None, &Arguments::of([manager.into()]), range),
            },
        }
    }

    /// Gives the path, if any, on which the manager swallows the exception under way.
    fn exit(&mut self, manager: Value<'a>, jump: Option<Jump<'a>>, is_async: bool, range: Range) -> Cursor {
        match (self.object(manager), jump) {
            (Some(&Object::Channel { id, .. }), _) => self.release(id, true, range),
            (Some(Object::Pool(_)), _) if let Value::Object(pool) = manager => self.join_pool(pool, range),
            (Some(Object::Stack(_)), _) => self.unwind_stack(manager, jump, range),
            (Some(&Object::Suppress(classes)), Some(Jump::Raise(exception))) => {
                return match self.catches(classes.iter().map(|class| &class.value), exception, &[]) {
                    Catch::No => None,
                    Catch::Maybe => self.at,
                    Catch::Yes => self.at.take(),
                };
            }
            (Some(Object::Instance(_)), _) => {
                let (scope, method) =
                    self.method(manager, if is_async { "__aexit__" } else { "__exit__" })?;
                let details = Arguments::of([Operand::from(self.exception_argument(jump)); 3]);
                if !self.follows_method(scope, manager, &details) {
                    return None;
                }
                let result = self.call_to_end(method, details, range);
                // Only a plain `return True` is taken for swallowing.
                if let (Some(Jump::Raise(_)), Some(_)) = (jump, result.atom()) {
                    let (swallowed, kept) = self.split(result, Test::Is(Constant::Bool(true)), range);
                    self.at = kept;
                    return swallowed;
                }
            }
            _ => {}
        }
        None
    }

    pub(super) fn stack_method(
        &mut self,
        stack: ObjectId,
        name: &str,
        arguments: Arguments<'a>,
        range: Range,
    ) -> Operand<'a> {
        let (object, first) = (Value::Object(stack), arguments.get(0, &["cm", "exit"]).unwrap_or_default());
        match name {
            "enter_context" | "enter_async_context" | "push" | "push_async_exit" => {
                self.each(first.value, range, &mut |builder, manager| {
                    let is_async = name.contains("async");
                    let given = if name.starts_with("enter") {
                        builder.enter(manager, is_async, range)
                    } else {
                        Operand::default()
                    };
                    builder.register(stack, Cleanup::Exit { manager, is_async }, range);
                    given
                })
            }
            "callback" | "push_async_callback" => {
                self.register(stack, Cleanup::Callback(arguments.into_call(0)), range);
                first
            }
            "close" | "aclose" => {
                self.unwind_stack(object, None, range);
                Operand::default()
            }
            _ => {
                // `pop_all` moves the clean-ups to a new stack.
                let moved = self.add_object_id(Object::Stack(Vec::new()));
                self.for_each_registered(object, range, &mut |builder, cleanup| {
                    builder.register(moved, cleanup.clone(), range)
                });
                Value::Object(moved).into()
            }
        }
    }

    fn register(&mut self, stack: ObjectId, cleanup: Cleanup<'a>, range: Range) {
        let flag = self.add_lasting_variable(Some(Constant::Bool(false)), NodeId::default());
        self.by_hand = true;
        // A flag cannot count how often a loop has registered the same clean-up.
        self.at = match self.split(flag.into(), Test::Truthy, range) {
            (again, first) if self.looped_since(0) => {
                let again = self.alternative(again, |builder| builder.lose_cleanup(&cleanup, range));
                self.merge([again, first])
            }
            (_, first) => first,
        };
        self.set(flag, Constant::Bool(true), range);
        if let Object::Stack(cleanups) = &mut self.objects[stack.index()] {
            cleanups.push((flag, cleanup));
        }
    }

    pub(super) fn lose_cleanup(&mut self, cleanup: &Cleanup<'a>, range: Range) {
        match cleanup {
            Cleanup::Exit { manager, .. } => self.lose(*manager, range),
            Cleanup::Callback(call) => {
                let callback = self.add_object(Object::Partial(call.clone()));
                self.lose(callback, range);
            }
        }
    }

    fn unwind_stack(&mut self, stack: Value<'a>, jump: Option<Jump<'a>>, range: Range) {
        // One clean-up that fails does not keep the others from running, so such failures are left out.
        let mark = self.pending.len();
        self.for_each_registered(stack, range, &mut |builder, cleanup| match cleanup {
            &Cleanup::Exit { manager, is_async } => {
                let swallowed = builder.exit(manager, jump, is_async, range);
                builder.rejoin([swallowed]);
            }
            Cleanup::Callback(call) => _ = builder.call_to_end(call.callee, call.arguments.clone(), range),
        });
        self.pending.truncate(mark);
    }

    /// Takes each clean-up off the stack, last first, and does `work` with those that were registered.
    fn for_each_registered(
        &mut self,
        stack: Value<'a>,
        range: Range,
        work: &mut dyn FnMut(&mut Self, &Cleanup<'a>),
    ) {
        let Some(Object::Stack(cleanups)) = self.object(stack).cloned() else { return };
        for (flag, cleanup) in cleanups.iter().rev() {
            let (registered, absent) = self.split((*flag).into(), Test::Truthy, range);
            self.at = self.alternative(registered, |builder| {
                builder.set(*flag, Constant::Bool(false), range);
                work(builder, cleanup);
            });
            self.rejoin([absent]);
        }
    }
}
