//! Statements, with their assignments and patterns.

use super::expression::operator_methods;
use super::names::{decorator_name, mentioned_names};
use super::unwind::ContextKind;
use super::{Argument, ArgumentKind, Condition, Label, Lowering, Mark, Register, StepKind, Use};
use crate::diagnostic::Range;
use crate::flow::graph::{Constant, Outcome};
use crate::syntax::Node;
use crate::syntax::outline::Import;
use crate::syntax::tree::*;

/// These say how a function is bound, or nothing at all. They leave its calls as they are.
const PLAIN_DECORATORS: &[&str] = &[
    "abstractmethod",
    "abstractproperty",
    "cached_property",
    "classmethod",
    "deleter",
    "final",
    "overload",
    "override",
    "property",
    "setter",
    "staticmethod",
];

impl<'a> Lowering<'a, '_> {
    pub(super) fn block(&mut self, block: &'a [Stmt]) {
        for stmt in block {
            if !self.is_full() {
                self.statement(stmt);
            }
        }
    }

    fn statement(&mut self, stmt: &'a Stmt) {
        let range = stmt.range;
        match &stmt.kind {
            StmtKind::Function(function) => {
                let value = self.function(function, Node::Stmt(stmt));
                self.write(&function.name, value, range);
            }
            StmtKind::Class(class) => {
                let value = self.define(class.range, Box::default(), Node::Stmt(stmt));
                self.write(&class.name, value, range);
            }
            StmtKind::Return(value) => self.give_back(value.as_deref(), range),
            StmtKind::Delete(targets) => targets.iter().for_each(|target| self.delete(target)),
            StmtKind::Assign { targets, value } => {
                let value = self.value(value);
                targets.iter().for_each(|target| self.bind(target, value, range));
            }
            StmtKind::AugAssign { target, op, value } => self.update(target, *op, value, range),
            StmtKind::AnnAssign { target, value: Some(value), .. } => {
                let value = self.value(value);
                self.bind(target, value, range);
            }
            StmtKind::For(each) => {
                let iterable = self.value(&each.iter);
                let iterator = self.iterator(iterable, each.is_async, each.iter.range);
                let [done] = self.labels();
                let rounds = |this: &mut Self, done| {
                    this.each(iterator, &each.target, each.is_async, each.iter.range, |this, again| {
                        this.within(ContextKind::Loop { again, done }, |this| this.block(&each.body));
                    });
                };
                if !matches!(each.iter.kind, ExprKind::Call { .. }) {
                    rounds(self, done);
                    self.block(&each.orelse);
                    return self.place(done);
                }
                let ([broken, exhausted], closing) = (self.labels(), ContextKind::Iterator(iterator, range));
                let is_broken = self.constant(Constant::Bool(true), range);
                self.guarded(closing, Vec::new(), range, |this| {
                    rounds(this, broken);
                    this.emit_to(is_broken, StepKind::Constant(Constant::Bool(false)), range);
                    this.place(broken);
                });
                let condition = Condition::Truthy(is_broken);
                self.emit(StepKind::Branch { condition, then: done, otherwise: exhausted }, range);
                self.place(exhausted);
                self.block(&each.orelse);
                self.place(done);
            }
            StmtKind::While { test, body, orelse } => {
                let [ended, done] = self.labels();
                self.repeat(range, |this, again| {
                    this.choice(test, ended);
                    this.within(ContextKind::Loop { again, done }, |this| this.block(body));
                });
                self.otherwise(ended, test.range);
                self.block(orelse);
                self.place(done);
            }
            StmtKind::If { test, body, orelse } => {
                let [otherwise, after] = self.labels();
                self.choice(test, otherwise);
                self.block(body);
                self.jump(after, range);
                self.otherwise(otherwise, test.range);
                self.block(orelse);
                self.place(after);
            }
            StmtKind::With { items, body, is_async } => self.with(items, body, *is_async),
            StmtKind::Match { subject, cases } => self.cases(subject, cases),
            StmtKind::Raise { exception: Some(exception), cause } => {
                let exception = self.value(exception);
                cause.iter().for_each(|cause| _ = self.value(cause));
                self.emit(StepKind::Raise(exception), range);
            }
            StmtKind::Raise { exception: None, .. } => {
                let kind = match self.caught.last() {
                    Some(&exception) => StepKind::Reraise { exception, is_written: true },
                    None => StepKind::Raise(self.emit(StepKind::Opaque(Box::default()), range)),
                };
                self.emit(kind, range);
            }
            StmtKind::Try(attempt) => self.attempt(attempt, range),
            StmtKind::Assert { test, message } => {
                let [fine, failed] = self.labels();
                self.branch(test, fine, failed);
                self.place(failed);
                message.iter().for_each(|message| _ = self.value(message));
                self.emit(StepKind::Fail("AssertionError"), range);
                self.place(fine);
            }
            StmtKind::Import(aliases) => {
                for alias in aliases {
                    let package = alias.name.split('.').next().unwrap_or_default();
                    let (name, module) =
                        alias.rename.as_deref().map_or((package, package), |name| (name, &*alias.name));
                    let value = self.emit(StepKind::Import(Import { level: 0, module, member: None }), range);
                    self.write(name, value, range);
                }
            }
            StmtKind::ImportFrom { module, level, names } => {
                for alias in names.iter().filter(|alias| &*alias.name != "*") {
                    let import = Import { level: *level, module, member: Some(&alias.name) };
                    let value = self.emit(StepKind::Import(import), range);
                    self.write(alias.rename.as_deref().unwrap_or(&alias.name), value, range);
                }
            }
            StmtKind::Expr(expr) if matches!(expr.kind, ExprKind::Literal(_)) => {}
            StmtKind::Expr(expr) => _ = self.tested(expr),
            StmtKind::Break | StmtKind::Continue => {
                let innermost = self.contexts.iter().enumerate().rev().find_map(|(depth, context)| {
                    let ContextKind::Loop { again, done } = context.kind else { return None };
                    Some((depth, if matches!(stmt.kind, StmtKind::Break) { done } else { again }))
                });
                if let Some((depth, label)) = innermost {
                    self.unwind(depth, |this| this.jump(label, range));
                }
            }
            StmtKind::AnnAssign { value: None, .. }
            | StmtKind::TypeAlias { .. }
            | StmtKind::Global(_)
            | StmtKind::Nonlocal(_)
            | StmtKind::Pass => {}
        }
    }

    /// Goes on with the next step if `test` holds, and marks that way.
    pub(super) fn choice(&mut self, test: &'a Expr, otherwise: Label) {
        let [then] = self.labels();
        self.branch(test, then, otherwise);
        self.place(then);
        self.emit(StepKind::Mark(Mark::Branch(true)), test.range);
    }

    pub(super) fn otherwise(&mut self, label: Label, range: Range) {
        self.place(label);
        self.emit(StepKind::Mark(Mark::Branch(false)), range);
    }

    pub(super) fn iterator(&mut self, iterable: Register, is_async: bool, range: Range) -> Register {
        self.special(if is_async { "__aiter__" } else { "__iter__" }, &[iterable], range)
    }

    /// Runs `round` for each item, and goes on when there are no more.
    pub(super) fn each(
        &mut self,
        iterator: Register,
        target: &'a Expr,
        is_async: bool,
        range: Range,
        round: impl FnOnce(&mut Self, Label),
    ) {
        let [exhausted] = self.labels();
        self.repeat(range, |this, again| {
            let item = this.emit(StepKind::Next { iterator, thrown: None, is_async, exhausted }, range);
            this.assign(target, item);
            round(this, again);
        });
        self.place(exhausted);
    }

    fn give_back(&mut self, value: Option<&'a Expr>, range: Range) {
        let outcome = match value.map(|value| &value.kind) {
            None | Some(ExprKind::Literal(Literal::None | Literal::Bool(false))) => Outcome::Nothing,
            Some(ExprKind::Literal(Literal::Bool(true))) => Outcome::Success,
            Some(_) => Outcome::Value,
        };
        let value = match value {
            Some(value) => self.value(value),
            None => self.constant(Constant::None, range),
        };
        self.emit(StepKind::Mark(Mark::Return(outcome)), range);
        self.unwind(0, |this| _ = this.emit(StepKind::Return(value), range));
    }

    pub(super) fn function(&mut self, function: &'a Function, whole: Node<'a>) -> Register {
        let is_active = |decorator: &&Expr| {
            decorator_name(decorator).is_none_or(|name| !PLAIN_DECORATORS.contains(&name))
        };
        let decorators: Vec<(Register, Range)> =
            function.decorators.iter().filter(is_active).map(|one| (self.value(one), one.range)).collect();
        let defaults = (function.parameters.iter())
            .filter_map(|parameter| Some((&*parameter.name, self.value(parameter.default.as_ref()?))))
            .collect();
        let annotations = function.parameters.iter().flat_map(|parameter| &parameter.annotation);
        annotations.chain(&function.returns).for_each(|annotation| self.annotation(annotation));
        let plain = self.define(function.range, defaults, whole);
        decorators.into_iter().rfold(plain, |value, (callee, range)| {
            let arguments = Box::new([Argument { kind: ArgumentKind::Positional, value }]);
            self.emit(StepKind::Call { callee, arguments, result: Use::Decoration }, range)
        })
    }

    /// Whether and when an annotation is evaluated depends on the version of Python, so its calls are opaque.
    fn annotation(&mut self, annotation: &'a Expr) {
        let mut names = Vec::new();
        Node::Expr(annotation).walk(&mut |node| {
            let is_call = matches!(node, Node::Expr(Expr { kind: ExprKind::Call { callee, .. }, .. }) if callee.last_name() != Some("Usage"));
            names.extend(is_call.then(|| mentioned_names(node)).into_iter().flatten());
            !is_call
        });
        if !names.is_empty() {
            let operands = names.into_iter().map(|name| self.read(name, annotation.range)).collect();
            self.emit(StepKind::Opaque(operands), annotation.range);
        }
    }

    fn define(&mut self, range: Range, defaults: Box<[(&'a str, Register)]>, whole: Node<'a>) -> Register {
        let is_nested = self.scope.function().is_some() || !self.body.cells.is_empty();
        let captures = if is_nested { mentioned_names(whole).into() } else { Box::default() };
        match self.outline.defined_at(range.start) {
            Some(inner) => self.emit(StepKind::Define { scope: inner.id, defaults, captures }, range),
            None => self.emit(StepKind::Opaque(Box::default()), range),
        }
    }

    fn bind(&mut self, target: &'a Expr, value: Register, statement: Range) {
        let named = target.as_name().map(|name| self.emit(StepKind::Bind(name, value), statement));
        self.assign(target, named.unwrap_or(value));
    }

    pub(super) fn assign(&mut self, target: &'a Expr, value: Register) {
        let range = target.range;
        match &target.kind {
            ExprKind::Name(name) => self.write(name, value, range),
            ExprKind::Attribute { value: object, name } => {
                let object = self.value(object);
                self.emit(StepKind::SetAttribute(object, self.attribute(name), value), range);
            }
            ExprKind::Subscript { value: container, index } => {
                let operands = [self.value(container), self.value(index), value];
                self.special("__setitem__", &operands, range);
            }
            ExprKind::Tuple(parts) | ExprKind::List(parts) => {
                let is_starred = |part: &Expr| matches!(part.kind, ExprKind::Starred(_));
                let count = (!parts.iter().any(is_starred)).then_some(parts.len());
                let items: Vec<Register> = (0..parts.len())
                    .map(|position| self.emit(StepKind::Unpack { from: value, position, count }, range))
                    .collect();
                parts.iter().zip(items).for_each(|(part, item)| self.assign(part, item));
            }
            ExprKind::Starred(inner) => {
                let rest = self.emit(StepKind::Opaque(Box::new([value])), range);
                self.assign(inner, rest);
            }
            _ => _ = self.emit(StepKind::Opaque(Box::new([value])), range),
        }
    }

    fn delete(&mut self, target: &'a Expr) {
        match &target.kind {
            ExprKind::Subscript { value, index } => {
                let operands = [self.value(value), self.value(index)];
                self.special("__delitem__", &operands, target.range);
            }
            ExprKind::Tuple(parts) | ExprKind::List(parts) => parts.iter().for_each(|part| self.delete(part)),
            ExprKind::Name(name) => {
                // Like a read, it raises if the variable is unbound.
                self.read(name, target.range);
                let nothing = self.emit(StepKind::Data, target.range);
                self.write(name, nothing, target.range);
                if let Some(register) = self.variable(name) {
                    self.body.deletions.push((register, self.body.steps.len()));
                }
            }
            _ => {
                let nothing = self.emit(StepKind::Data, target.range);
                self.assign(target, nothing);
            }
        }
    }

    fn update(&mut self, target: &'a Expr, op: Operator, value: &'a Expr, range: Range) {
        let updated = |this: &mut Self, old| {
            let operand = this.value(value);
            this.special(operator_methods(op)[1], &[old, operand], range)
        };
        match &target.kind {
            ExprKind::Attribute { value: object, name } => {
                let (object, name) = (self.value(object), self.attribute(name));
                let old = self.emit(StepKind::Attribute(object, name), target.range);
                let new = updated(self, old);
                self.emit(StepKind::SetAttribute(object, name, new), range);
            }
            ExprKind::Subscript { value: container, index } => {
                let (container, key) = (self.value(container), self.value(index));
                let old = self.emit(StepKind::Subscript(container, key, index), target.range);
                let new = updated(self, old);
                self.special("__setitem__", &[container, key, new], range);
            }
            _ => {
                let old = self.value(target);
                let new = updated(self, old);
                self.assign(target, new);
            }
        }
    }

    fn cases(&mut self, subject: &'a Expr, cases: &'a [Case]) {
        let (value, [after]) = (self.value(subject), self.labels());
        for case in cases {
            let [next] = self.labels();
            self.pattern(&case.pattern, value, next);
            if let Some(guard) = &case.guard {
                let [passed] = self.labels();
                self.branch(guard, passed, next);
                self.place(passed);
            }
            self.emit(StepKind::Mark(Mark::Branch(true)), case.pattern.range);
            self.block(&case.body);
            self.jump(after, subject.range);
            self.place(next);
        }
        self.emit(StepKind::Mark(Mark::Unmatched(value)), subject.range);
        self.place(after);
    }

    /// Goes on with the next step if `value` matches.
    fn pattern(&mut self, pattern: &'a Pattern, value: Register, otherwise: Label) {
        let range = pattern.range;
        match &pattern.kind {
            PatternKind::Value(wanted) => {
                let is_singleton = matches!(wanted.kind, ExprKind::Literal(Literal::None | Literal::Bool(_)));
                let (op, wanted) = (if is_singleton { CmpOp::Is } else { CmpOp::Eq }, self.value(wanted));
                self.unless(Condition::Compare(op, value, wanted), otherwise, range);
            }
            PatternKind::Or(parts) => {
                let [matched] = self.labels();
                for part in parts {
                    let [next] = self.labels();
                    self.pattern(part, value, next);
                    self.jump(matched, range);
                    self.place(next);
                }
                self.jump(otherwise, range);
                self.place(matched);
            }
            PatternKind::Capture { pattern, name } => {
                pattern.iter().for_each(|inner| self.pattern(inner, value, otherwise));
                name.iter().for_each(|name| self.write(name, value, range));
            }
            PatternKind::Structure { parts, .. } => {
                self.unless(Condition::Either, otherwise, range);
                for part in parts {
                    let inner = self.emit(StepKind::Opaque(Box::new([value])), range);
                    self.pattern(part, inner, otherwise);
                }
            }
        }
    }
}
