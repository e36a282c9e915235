//! The statements that run code on the way out: `try`, `with`, and loops over an iterator of their own.

use super::{Condition, Handler, HandlerId, Label, Lowering, Register, StepKind};
use crate::diagnostic::Range;
use crate::flow::graph::Constant;
use crate::syntax::Node;
use crate::syntax::tree::{self, Expr, ExprKind, Stmt, StmtKind, Try, WithItem};

/// Something that a `return`, `break` or `continue` must get out of.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub kind: ContextKind<'a>,
    /// The handler and the number of caught exceptions outside it.
    outside: (Option<HandlerId>, usize),
}

#[derive(Clone, Copy)]
pub(super) enum ContextKind<'a> {
    Loop { again: Label, done: Label },
    Finally(&'a [Stmt]),
    With { manager: Register, is_async: bool, range: Range },
    Iterator(Register, Range),
}

impl<'a> Lowering<'a, '_> {
    pub(super) fn within(&mut self, kind: ContextKind<'a>, inside: impl FnOnce(&mut Self)) {
        self.contexts.push(Context { kind, outside: (self.handler, self.caught.len()) });
        inside(self);
        self.contexts.pop();
    }

    /// Runs the clean-ups of all contexts from the innermost to the one at `depth`, and then `leave`.
    pub(super) fn unwind(&mut self, depth: usize, leave: impl FnOnce(&mut Self)) {
        let saved = (self.contexts.clone(), self.handler, self.caught.clone());
        while self.contexts.len() > depth
            && let Some(context) = self.contexts.pop()
        {
            self.handler = context.outside.0;
            self.caught.truncate(context.outside.1);
            self.clean_up(context.kind, None);
        }
        leave(self);
        (self.contexts, self.handler, self.caught) = saved;
    }

    /// Gives what a manager answers.
    fn clean_up(&mut self, kind: ContextKind<'a>, exception: Option<Register>) -> Option<Register> {
        match kind {
            ContextKind::Loop { .. } => {}
            ContextKind::Finally(block) => self.block(block),
            ContextKind::Iterator(iterator, range) => _ = self.emit(StepKind::Close(iterator), range),
            ContextKind::With { manager, is_async, range } => {
                let error = exception.unwrap_or_else(|| self.constant(Constant::None, range));
                let method = if is_async { "__aexit__" } else { "__exit__" };
                let answer = self.special(method, &[manager, error, error, error], range);
                return Some(if is_async { self.emit(StepKind::Await(answer), range) } else { answer });
            }
        }
        None
    }

    /// Runs `inside` so that every way out of it runs the clean-up of `kind`.
    pub(super) fn guarded(
        &mut self,
        kind: ContextKind<'a>,
        expected: Vec<&'a str>,
        range: Range,
        inside: impl FnOnce(&mut Self),
    ) {
        let [failed, after] = self.labels();
        let is_try = matches!(kind, ContextKind::Finally(_));
        self.within(kind, |this| this.handled(failed, expected, None, is_try, inside));
        self.clean_up(kind, None);
        self.jump(after, range);
        self.place(failed);
        let exception = self.emit(StepKind::Catch, range);
        self.caught.push(exception);
        let answer = self.clean_up(kind, Some(exception));
        self.caught.pop();
        if let Some(answer) = answer {
            let [otherwise] = self.labels();
            self.emit(
                StepKind::Branch { condition: Condition::Truthy(answer), then: after, otherwise },
                range,
            );
            self.place(otherwise);
        }
        self.emit(StepKind::Reraise { exception, is_written: false }, range);
        self.place(after);
    }

    pub(super) fn handled(
        &mut self,
        label: Label,
        mut expected: Vec<&'a str>,
        is_for_lookups: Option<&'a str>,
        is_try: bool,
        inside: impl FnOnce(&mut Self),
    ) {
        let outer = self.handler.map(|outer| &self.body.handlers[outer.index()]);
        expected.extend(outer.iter().flat_map(|outer| &outer.expected));
        let is_for_lookups = is_for_lookups.or(outer.and_then(|outer| outer.is_for_lookups));
        let is_in_try = is_try || outer.is_some_and(|outer| outer.is_in_try);
        self.body.handlers.push(Handler { label, expected, is_for_lookups, is_in_try });
        let outer = self.handler.replace(HandlerId(self.body.handlers.len() as u32 - 1));
        inside(self);
        self.handler = outer;
    }

    pub(super) fn with(&mut self, items: &'a [WithItem], body: &'a [Stmt], is_async: bool) {
        let Some((item, rest)) = items.split_first() else { return self.block(body) };
        let (manager, range) = (self.manager(&item.context), item.context.range);
        let mut entered = self.special(if is_async { "__aenter__" } else { "__enter__" }, &[manager], range);
        if is_async {
            entered = self.emit(StepKind::Await(entered), range);
        }
        let expected = match &item.context.kind {
            ExprKind::Call { callee, arguments } if callee.last_name() == Some("suppress") => {
                arguments.iter().filter_map(|argument| argument.value.last_name()).collect()
            }
            _ => Vec::new(),
        };
        self.guarded(ContextKind::With { manager, is_async, range }, expected, range, |this| {
            item.target.iter().for_each(|target| this.assign(target, entered));
            this.with(rest, body, is_async);
        });
    }

    pub(super) fn attempt(&mut self, attempt: &'a Try, range: Range) {
        match attempt.finally.is_empty() {
            true => self.catching(attempt, range),
            false => self.guarded(ContextKind::Finally(&attempt.finally), Vec::new(), range, |this| {
                this.catching(attempt, range)
            }),
        }
    }

    fn catching(&mut self, attempt: &'a Try, range: Range) {
        if attempt.handlers.is_empty() {
            return self.block(&attempt.body);
        }
        let [failed, after] = self.labels();
        let names = |handler: &'a tree::Handler| match &handler.class {
            Some(classes) => classes.members().iter().filter_map(Expr::last_name).collect(),
            None => vec!["BaseException"],
        };
        let expected: Vec<&str> = attempt.handlers.iter().flat_map(names).collect();
        let is_for_lookups = expected.first().copied().filter(|_| !attempt.body.iter().any(calls_or_raises));
        self.handled(failed, expected, is_for_lookups, true, |this| this.block(&attempt.body));
        self.block(&attempt.orelse);
        self.jump(after, range);
        self.place(failed);
        let exception = self.emit(StepKind::Catch, range);
        for handler in &attempt.handlers {
            let [next] = self.labels();
            match &handler.class {
                // Each clause takes its part of a group, so any number of them may run.
                _ if attempt.is_star => self.unless(Condition::Either, next, handler.range),
                Some(class) => {
                    let class_value = self.value(class);
                    self.unless(Condition::Catches(exception, class_value), next, class.range);
                }
                None => {}
            }
            handler.name.iter().for_each(|name| self.write(name, exception, handler.range));
            self.caught.push(exception);
            match attempt.is_star {
                true => self.handled(next, Vec::new(), None, true, |this| this.block(&handler.body)),
                false => self.block(&handler.body),
            }
            self.caught.pop();
            if let Some(register) = handler.name.as_deref().and_then(|name| self.variable(name)) {
                self.body.deletions.push((register, self.body.steps.len()));
            }
            self.jump(if attempt.is_star { next } else { after }, handler.range);
            self.place(next);
        }
        if attempt.is_star {
            self.unless(Condition::Either, after, range);
        }
        self.emit(StepKind::Reraise { exception, is_written: false }, range);
        self.place(after);
    }
}

fn calls_or_raises(stmt: &Stmt) -> bool {
    let mut is_found = false;
    Node::Stmt(stmt).walk(&mut |node| {
        is_found |= match node {
            Node::Expr(expr) => {
                matches!(expr.kind, ExprKind::Call { .. } | ExprKind::Await(_) | ExprKind::Yield(_))
            }
            Node::Stmt(stmt) => matches!(stmt.kind, StmtKind::Raise { .. } | StmtKind::With { .. }),
            Node::Pattern(_) => false,
        };
        !is_found
    });
    is_found
}
