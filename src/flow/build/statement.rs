//! Statements, one after another.

use super::Builder;
use super::unwind::Jump;
use super::value::{Arguments, Operand};
use crate::diagnostic::Range;
use crate::flow::graph::*;
use crate::flow::program::Symbol;
use crate::syntax::outline::Scope;
use crate::syntax::tree::{Expr, ExprKind, Literal, Operator, Stmt, StmtKind};

impl<'a> Builder<'a, '_> {
    pub(super) fn block(&mut self, block: &'a [Stmt]) {
        self.region(|builder| builder.statements(block));
    }

    pub(super) fn statements(&mut self, block: &'a [Stmt]) {
        for stmt in block {
            if self.is_full() {
                self.graph.unseen.truncated = self.graph.unseen.truncated.or(Some(self.span(stmt.range)));
                self.at = None;
            }
            if self.at.is_none() {
                return;
            }
            self.statement(stmt);
        }
    }

    fn statement(&mut self, stmt: &'a Stmt) {
        let range = stmt.range;
        match &stmt.kind {
            StmtKind::Expr(expr) => {
                let result = self.evaluate(expr);
                self.discard(result.value, range);
            }
            StmtKind::Assign { targets, value } => self.assignment(targets, value),
            StmtKind::AnnAssign { target, value: Some(value), .. } => {
                self.assignment(std::slice::from_ref(target), value)
            }
            StmtKind::AugAssign { target, op, value } => self.update(target, *op, value, range),
            StmtKind::Delete(targets) => targets.iter().for_each(|target| {
                self.slip(&["KeyError", "IndexError", "AttributeError"], true, range);
                self.delete(target);
            }),
            StmtKind::Function(function) => {
                self.closures_run_unseen |= !function.decorators.is_empty();
                self.definition(&function.name, range)
            }
            StmtKind::Class(class) => {
                self.closures_run_unseen = true;
                self.definition(&class.name, range)
            }
            StmtKind::Import(aliases) | StmtKind::ImportFrom { names: aliases, .. } => {
                self.slip(&["ImportError", "ModuleNotFoundError"], true, range);
                aliases
                    .iter()
                    .for_each(|alias| self.import(alias.rename.as_deref().unwrap_or(&alias.name), range));
            }
            StmtKind::Return(value) => {
                let operand = value.as_ref().map_or(Constant::None.into(), |value| self.evaluate(value));
                let outcome = match operand.constant().and_then(|constant| Test::Truthy.on(constant)) {
                    Some(false) => Outcome::Nothing,
                    Some(true) => Outcome::Success,
                    None => Outcome::Value,
                };
                self.leave(operand, outcome, range);
            }
            StmtKind::If { test, body, orelse } => self.if_statement(test, body, orelse),
            StmtKind::Match { subject, cases } => self.match_statement(subject, cases),
            StmtKind::While { test, body, orelse } => self.while_loop(test, body, orelse),
            StmtKind::For(each) => self.for_loop(each),
            StmtKind::With { items, body, is_async } => self.with_statement(items, body, *is_async),
            StmtKind::Try(attempt) => self.try_statement(attempt),
            StmtKind::Raise { exception, cause } => {
                self.raise_statement(exception.as_deref(), cause.as_deref(), range)
            }
            StmtKind::Assert { test, message } => {
                let (passed, failed) = self.branch(test);
                self.at = failed;
                if let Some(message) = message.as_ref().filter(|_| self.entry.thorough) {
                    self.region(|builder| builder.evaluate(message));
                }
                self.slip(&["AssertionError"], true, range);
                self.at = passed;
            }
            StmtKind::Break => self.jump(Jump::Break),
            StmtKind::Continue => self.jump(Jump::Continue),
            StmtKind::AnnAssign { .. }
            | StmtKind::TypeAlias { .. }
            | StmtKind::Global(_)
            | StmtKind::Nonlocal(_)
            | StmtKind::Pass => {}
        }
    }

    fn delete(&mut self, target: &'a Expr) {
        let ExprKind::Subscript { value, index } = &target.kind else {
            return self.store(target, Operand::default());
        };
        let (owner, key) = (self.evaluate(value), self.evaluate(index));
        self.disturb(owner, true, target.range);
        if self.special_call(owner.value, &["__delitem__"], Arguments::of([key]), target.range).is_none() {
            self.store_item(owner.value, key, Operand::default(), target.range);
        }
    }

    fn update(&mut self, target: &'a Expr, op: Operator, value: &'a Expr, range: Range) {
        let operands = [self.evaluate(target), self.evaluate(value)];
        let result = self.binary(operands, op, range);
        // A list stays the same list.
        let updated = match self.as_collection(operands[0].value) {
            Some(_) => operands[0].value.into(),
            None => self.tallied(operands, op, result, range).unwrap_or_default(),
        };
        self.store(target, updated);
    }

    /// `result` as the next value of a counter, if it is one. In a part, a changed count would look like drift.
    fn tallied(
        &mut self,
        [counter, step]: [Operand<'a>; 2],
        op: Operator,
        result: Operand<'a>,
        range: Range,
    ) -> Option<Operand<'a>> {
        let step = match op {
            _ if self.is_part => return None,
            Operator::Add => step.integer()?,
            Operator::Sub => step.integer()?.checked_neg()?,
            _ => return None,
        };
        if result.integer().is_some() {
            return Some(result);
        }
        let (earlier, next) = (counter.variable?, self.add_variable());
        self.emit(Op::Assign(next, Origin::Copy(earlier)), range);
        self.emit(Op::Tally(next, step), range);
        Some(next.into())
    }

    fn assignment(&mut self, targets: &'a [Expr], value: &'a Expr) {
        if let ([target], ExprKind::Binary { left, op: op @ (Operator::Add | Operator::Sub), right }) =
            (targets, &value.kind)
            && target.as_name().is_some_and(|name| left.as_name() == Some(name))
            && matches!(right.kind, ExprKind::Literal(Literal::Int(_)))
        {
            return self.update(target, *op, right, value.range);
        }
        let mut operand = self.evaluate(value);
        if let (ExprKind::Tuple(_), Some(members)) = (&value.kind, self.exact_members(operand.value)) {
            // As in `a, b = b, a`, the members must not change while they are stored.
            let copies: Vec<Operand> =
                members.into_iter().map(|member| self.snapshot(member, value.range)).collect();
            operand = self.tuple(copies);
        }
        targets.iter().for_each(|target| self.store(target, operand));
    }

    fn snapshot(&mut self, operand: Operand<'a>, range: Range) -> Operand<'a> {
        if operand.variable.is_none() {
            return operand;
        }
        let copy = self.junction();
        self.assign(copy, operand, range);
        self.read(copy)
    }

    fn if_statement(&mut self, mut test: &'a Expr, mut body: &'a [Stmt], mut orelse: &'a [Stmt]) {
        let (mut ends, depth) = (Vec::new(), self.regions.len());
        loop {
            let (yes, no) = self.branch(test);
            ends.push(self.alternative(yes, |builder| {
                builder.emit(Op::Branch(true), test.range);
                builder.statements(body);
            }));
            self.at = no;
            self.emit(Op::Branch(false), test.range);
            self.open_region(None);
            match orelse {
                [Stmt { kind: StmtKind::If { test: next, body: then, orelse: rest }, .. }] => {
                    (test, body, orelse) = (next, then, rest)
                }
                _ => break self.statements(orelse),
            }
        }
        self.regions.truncate(depth);
        self.rejoin(ends);
    }

    pub(super) fn leave(&mut self, result: Operand<'a>, outcome: Outcome, range: Range) {
        if let Some(slot) = self.activation().result {
            self.assign(slot, result, range);
        }
        self.emit(Op::Leave(Exit::Return(outcome)), range);
        self.jump(Jump::Return);
    }

    pub(super) fn definition_at(&self, range: Range) -> Option<&'a Scope<'a>> {
        self.resolver.program.outline(self.scope().id.file)?.defined_at(range.start)
    }

    /// A name with one definition is looked up when needed; only rivals are assigned here.
    fn definition(&mut self, name: &'a str, range: Range) {
        if let Some(scope) = self.definition_at(range).filter(|_| self.is_reassigned(name)) {
            let value = self.define(scope, self.frame);
            self.store_name(name, value.into(), range);
        }
    }

    fn import(&mut self, name: &'a str, range: Range) {
        if self.is_reassigned(name) {
            let symbol = self.resolver.name(self.scope(), name);
            if let Symbol::Imported(_) = symbol {
                let operand = self.symbol(symbol);
                self.store_name(name, operand, range);
            }
        }
    }

    fn is_reassigned(&mut self, name: &'a str) -> bool {
        self.scope().bindings(name).len() > 1
            && self.slot_named(name).is_some_and(|slot| !self.slots[slot.index()].is_single)
    }
}
