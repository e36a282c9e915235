//! Expressions, as values and as conditions.

use super::names::{captured_names, mentioned_names};
use super::{Argument, ArgumentKind, Condition, Label, Lowering, Register, StepKind, Use};
use crate::diagnostic::Range;
use crate::flow::graph::Constant;
use crate::syntax::Node;
use crate::syntax::tree::{
    self, BoolOp, Clause, CmpOp, Comprehension, ComprehensionKind, Expr, ExprKind, Literal, Operator, UnaryOp,
};

impl<'a> Lowering<'a, '_> {
    pub(super) fn value(&mut self, expr: &'a Expr) -> Register {
        let range = expr.range;
        let kind = match &expr.kind {
            ExprKind::Name(name) => return self.read(name, range),
            ExprKind::Literal(Literal::None) => StepKind::Constant(Constant::None),
            ExprKind::Literal(Literal::Bool(flag)) => StepKind::Constant(Constant::Bool(*flag)),
            ExprKind::Literal(Literal::Int(number)) => StepKind::Constant(Constant::Int(*number)),
            ExprKind::Literal(Literal::Str(text)) => StepKind::Constant(Constant::Str(text)),
            ExprKind::Literal(Literal::Ellipsis | Literal::Other) => StepKind::Data,
            ExprKind::Template(fields) => {
                for field in fields {
                    let value = self.value(field);
                    self.special("__format__", &[value], field.range);
                }
                StepKind::Data
            }
            ExprKind::Attribute { value, name } => {
                StepKind::Attribute(self.value(value), self.attribute(name))
            }
            ExprKind::Subscript { value, index } if matches!(index.kind, ExprKind::Slice(_)) => {
                let operands = [self.value(value), self.value(index)];
                return self.special("__getslice__", &operands, range);
            }
            ExprKind::Subscript { value, index } => {
                StepKind::Subscript(self.value(value), self.value(index), index)
            }
            ExprKind::Slice(bounds) => {
                bounds.iter().for_each(|bound| _ = self.value(bound));
                StepKind::Data
            }
            ExprKind::Call { callee, arguments } => return self.call(callee, arguments, Use::Value, range),
            ExprKind::Bool { op, values } => return self.shortcut(*op, values, range, false),
            ExprKind::Binary { left, op, right } => {
                let operands = [self.value(left), self.value(right)];
                return self.special(operator_methods(*op)[0], &operands, range);
            }
            ExprKind::Unary { op: UnaryOp::Not, .. } | ExprKind::Compare { .. } => {
                let answer = |holds| move |this: &mut Self| this.constant(Constant::Bool(holds), range);
                return self.either(expr, answer(true), answer(false));
            }
            ExprKind::Unary { op: UnaryOp::USub, operand }
                if let ExprKind::Literal(Literal::Int(number)) = operand.kind =>
            {
                StepKind::Constant(Constant::Int(-number))
            }
            ExprKind::Unary { op, operand } => {
                let method = match op {
                    UnaryOp::USub => "__neg__",
                    UnaryOp::Invert => "__invert__",
                    UnaryOp::UAdd | UnaryOp::Not => "__pos__",
                };
                let operand = self.value(operand);
                return self.special(method, &[operand], range);
            }
            ExprKind::Conditional { test, body, orelse } => {
                return self.either(test, |this| this.value(body), |this| this.value(orelse));
            }
            ExprKind::Walrus { target, value } => {
                let value = self.value(value);
                self.assign(target, value);
                return value;
            }
            ExprKind::Lambda(function) => return self.function(function, Node::Expr(expr)),
            ExprKind::Tuple(items) => return self.sequence("tuple", items, range),
            ExprKind::List(items) => return self.sequence("list", items, range),
            ExprKind::Set(items) => return self.sequence("set", items, range),
            ExprKind::Dict(entries) => return self.mapping(entries, range),
            ExprKind::Comprehension(comprehension) => return self.comprehension(comprehension, expr),
            ExprKind::Starred(inner) => StepKind::Opaque(Box::new([self.value(inner)])),
            ExprKind::Await(inner) => StepKind::Await(self.value(inner)),
            ExprKind::Yield(Some(inner)) => StepKind::Yield(self.value(inner)),
            ExprKind::Yield(None) => StepKind::Yield(self.constant(Constant::None, range)),
            ExprKind::YieldFrom(inner) => return self.delegate(inner, range),
        };
        self.emit(kind, range)
    }

    /// A value that is dropped, or only tested.
    pub(super) fn tested(&mut self, expr: &'a Expr) -> Register {
        match &expr.kind {
            ExprKind::Call { callee, arguments } => self.call(callee, arguments, Use::Test, expr.range),
            ExprKind::Await(inner) => {
                let awaited = self.tested(inner);
                self.emit(StepKind::Await(awaited), expr.range)
            }
            _ => self.value(expr),
        }
    }

    pub(super) fn branch(&mut self, test: &'a Expr, then: Label, otherwise: Label) {
        match &test.kind {
            ExprKind::Unary { op: UnaryOp::Not, operand } => self.branch(operand, otherwise, then),
            ExprKind::Bool { op, values } => {
                for value in values {
                    let [next] = self.labels();
                    match op {
                        BoolOp::And => self.branch(value, next, otherwise),
                        BoolOp::Or => self.branch(value, then, next),
                    }
                    self.place(next);
                }
                self.jump(if *op == BoolOp::And { then } else { otherwise }, test.range);
            }
            ExprKind::Compare { left, rest } => {
                let mut left = self.value(left);
                for (op, right) in rest {
                    let [next] = self.labels();
                    left = self.compare(left, *op, right, [next, otherwise], test.range);
                    self.place(next);
                }
                self.jump(then, test.range);
            }
            _ => {
                let condition = Condition::Truthy(self.tested(test));
                self.emit(StepKind::Branch { condition, then, otherwise }, test.range);
            }
        }
    }

    /// Gives the right operand.
    fn compare(
        &mut self,
        left: Register,
        op: CmpOp,
        right: &'a Expr,
        ways: [Label; 2],
        range: Range,
    ) -> Register {
        let (op, [then, otherwise]) = match op {
            CmpOp::NotEq => (CmpOp::Eq, [ways[1], ways[0]]),
            CmpOp::IsNot => (CmpOp::Is, [ways[1], ways[0]]),
            CmpOp::GtE => (CmpOp::Lt, [ways[1], ways[0]]),
            CmpOp::LtE => (CmpOp::Gt, [ways[1], ways[0]]),
            CmpOp::NotIn => (CmpOp::In, [ways[1], ways[0]]),
            CmpOp::Eq | CmpOp::Is | CmpOp::Lt | CmpOp::Gt | CmpOp::In => (op, ways),
        };
        let right = self.value(right);
        self.emit(
            StepKind::Branch { condition: Condition::Compare(op, left, right), then, otherwise },
            range,
        );
        right
    }

    fn either(
        &mut self,
        test: &'a Expr,
        one: impl FnOnce(&mut Self) -> Register,
        other: impl FnOnce(&mut Self) -> Register,
    ) -> Register {
        let (result, [then, otherwise, after]) = (self.temporary(), self.labels());
        self.branch(test, then, otherwise);
        self.place(then);
        let value = one(self);
        self.emit_to(result, StepKind::Copy(value), test.range);
        self.jump(after, test.range);
        self.place(otherwise);
        let value = other(self);
        self.emit_to(result, StepKind::Copy(value), test.range);
        self.place(after);
        result
    }

    /// The value that a `with` enters.
    pub(super) fn manager(&mut self, expr: &'a Expr) -> Register {
        match &expr.kind {
            ExprKind::Bool { op: BoolOp::And, values } => {
                self.shortcut(BoolOp::And, values, expr.range, true)
            }
            _ => self.value(expr),
        }
    }

    fn shortcut(&mut self, op: BoolOp, values: &'a [Expr], range: Range, is_entered: bool) -> Register {
        let (result, [after]) = (self.temporary(), self.labels());
        for (position, written) in values.iter().enumerate() {
            let value = self.value(written);
            self.emit_to(result, StepKind::Copy(value), range);
            if position + 1 < values.len() {
                let [next] = self.labels();
                let (then, otherwise) = if op == BoolOp::And { (next, after) } else { (after, next) };
                self.emit(StepKind::Branch { condition: Condition::Truthy(result), then, otherwise }, range);
                self.place(next);
                // `with lock and lock.guard():` only asks whether there is one.
                if is_entered
                    && values[position + 1..]
                        .iter()
                        .all(|later| later.last_name().is_some() && later.last_name() != written.last_name())
                {
                    self.emit(StepKind::Mark(super::Mark::Unentered(result)), written.range);
                }
            }
        }
        self.place(after);
        result
    }

    fn call(&mut self, callee: &'a Expr, given: &'a [tree::Argument], result: Use, range: Range) -> Register {
        let callee = self.value(callee);
        let argument = |argument: &'a tree::Argument| {
            let (kind, value) = match (&argument.kind, &argument.value.kind) {
                (tree::ArgumentKind::Positional, ExprKind::Starred(inner)) => (ArgumentKind::Star, &**inner),
                (tree::ArgumentKind::Positional, _) => (ArgumentKind::Positional, &argument.value),
                (tree::ArgumentKind::Keyword(name), _) => (ArgumentKind::Keyword(name), &argument.value),
                (tree::ArgumentKind::DoubleStar, _) => (ArgumentKind::DoubleStar, &argument.value),
            };
            let value = self.value(value);
            Argument {
                kind,
                value: if kind == ArgumentKind::Star { self.spread(value, range) } else { value },
            }
        };
        let arguments = given.iter().map(argument).collect();
        self.emit(StepKind::Call { callee, arguments, result }, range)
    }

    /// A list of the items of `iterable`.
    fn spread(&mut self, iterable: Register, range: Range) -> Register {
        let list = self.emit(StepKind::Collect { class: "list", items: Box::default() }, range);
        self.special("extend", &[list, iterable], range);
        list
    }

    fn sequence(&mut self, class: &'static str, items: &'a [Expr], range: Range) -> Register {
        let plain = items.iter().take_while(|item| !matches!(item.kind, ExprKind::Starred(_))).count();
        let first = items[..plain].iter().map(|item| (None, self.value(item))).collect();
        let made = self.emit(StepKind::Collect { class, items: first }, range);
        for item in &items[plain..] {
            let (method, value) = match &item.kind {
                ExprKind::Starred(inner) => ("extend", self.value(inner)),
                _ => ("append", self.value(item)),
            };
            self.special(method, &[made, value], item.range);
        }
        made
    }

    fn mapping(&mut self, entries: &'a [(Option<Expr>, Expr)], range: Range) -> Register {
        let plain = entries.iter().take_while(|entry| entry.0.is_some()).count();
        let mut entry = |(key, value): &'a (Option<Expr>, Expr)| {
            (key.as_ref().map(|key| self.value(key)), self.value(value))
        };
        let items = entries[..plain].iter().map(&mut entry).collect();
        let made = self.emit(StepKind::Collect { class: "dict", items }, range);
        entries[plain..].iter().for_each(|(key, value)| self.add_entry(made, key.as_ref(), value));
        made
    }

    fn add_entry(&mut self, mapping: Register, key: Option<&'a Expr>, value: &'a Expr) {
        let (key, item) = (key.map(|key| self.value(key)), self.value(value));
        match key {
            Some(key) => self.special("__setitem__", &[mapping, key, item], value.range),
            None => self.special("update", &[mapping, item], value.range),
        };
    }

    fn comprehension(&mut self, comprehension: &'a Comprehension, whole: &'a Expr) -> Register {
        let (first, range) = (&comprehension.clauses[0], whole.range);
        let iterable = self.value(&first.iter);
        let iterator = self.iterator(iterable, first.is_async, first.iter.range);
        let class = match comprehension.kind {
            ComprehensionKind::List => "list",
            ComprehensionKind::Set => "set",
            ComprehensionKind::Dict => "dict",
            ComprehensionKind::Generator => {
                let mut inner = Lowering::new(self.outline, self.scope);
                let parameter = inner.declare("");
                inner.body.yields = true;
                inner.body.captures = mentioned_names(Node::Expr(whole));
                inner.rounds(comprehension, parameter, &mut |this| {
                    let item = this.value(&comprehension.element);
                    this.emit(StepKind::Yield(item), range);
                });
                self.body.generators.push(inner.finish(range));
                return self.emit(StepKind::Generate(self.body.generators.len() - 1, iterator), range);
            }
        };
        let made = self.emit(StepKind::Collect { class, items: Box::default() }, range);
        self.rounds(comprehension, iterator, &mut |this| match (class, &comprehension.element.kind) {
            ("dict", _) => this.add_entry(made, comprehension.key.as_ref(), &comprehension.element),
            (_, ExprKind::Starred(inner)) => {
                let items = this.value(inner);
                this.special("extend", &[made, items], range);
            }
            _ => {
                let item = this.value(&comprehension.element);
                this.special("append", &[made, item], range);
            }
        });
        made
    }

    /// The targets are variables of the comprehension's own.
    fn rounds(
        &mut self,
        comprehension: &'a Comprehension,
        first: Register,
        round: &mut dyn FnMut(&mut Self),
    ) {
        let later =
            comprehension.clauses.iter().flat_map(|clause| clause.conditions.iter().chain([&clause.iter]));
        let captured =
            captured_names(later.chain(&comprehension.key).chain([&comprehension.element]).map(Node::Expr));
        let outer = self.variables.clone();
        for name in
            comprehension.clauses.iter().flat_map(|clause| mentioned_names(Node::Expr(&clause.target)))
        {
            if captured.contains(&name) {
                self.variables.retain(|variable| variable.0 != name);
                self.body.cells.push(name);
            } else {
                self.declare(name);
            }
        }
        self.clauses(&comprehension.clauses, Some(first), round);
        self.variables = outer;
    }

    fn clauses(
        &mut self,
        clauses: &'a [Clause],
        iterator: Option<Register>,
        round: &mut dyn FnMut(&mut Self),
    ) {
        let Some((clause, rest)) = clauses.split_first() else { return round(self) };
        let iterator = iterator.unwrap_or_else(|| {
            let iterable = self.value(&clause.iter);
            self.iterator(iterable, clause.is_async, clause.iter.range)
        });
        self.each(iterator, &clause.target, clause.is_async, clause.iter.range, |this, again| {
            for condition in &clause.conditions {
                let [passed] = this.labels();
                this.branch(condition, passed, again);
                this.place(passed);
            }
            this.clauses(rest, None, round);
        });
    }

    /// `yield from`, which passes items out and exceptions in.
    fn delegate(&mut self, inner: &'a Expr, range: Range) -> Register {
        let iterable = self.value(inner);
        let iterator = self.iterator(iterable, false, range);
        let (thrown, item, [exhausted, failed]) =
            (self.constant(Constant::None, range), self.temporary(), self.labels());
        self.repeat(range, |this, again| {
            this.emit_to(
                item,
                StepKind::Next { iterator, thrown: Some(thrown), is_async: false, exhausted },
                range,
            );
            this.handled(failed, Vec::new(), None, false, |this| _ = this.emit(StepKind::Yield(item), range));
            this.emit_to(thrown, StepKind::Constant(Constant::None), range);
            this.jump(again, range);
            this.place(failed);
            this.emit_to(thrown, StepKind::Catch, range);
        });
        self.place(exhausted);
        self.emit(StepKind::Copy(item), range)
    }
}

/// The plain method, and the one that works in place.
pub(super) fn operator_methods(op: Operator) -> [&'static str; 2] {
    match op {
        Operator::Add => ["__add__", "__iadd__"],
        Operator::Sub => ["__sub__", "__isub__"],
        Operator::Mult => ["__mul__", "__imul__"],
        Operator::MatMult => ["__matmul__", "__imatmul__"],
        Operator::Div => ["__truediv__", "__itruediv__"],
        Operator::Mod => ["__mod__", "__imod__"],
        Operator::Pow => ["__pow__", "__ipow__"],
        Operator::LShift => ["__lshift__", "__ilshift__"],
        Operator::RShift => ["__rshift__", "__irshift__"],
        Operator::BitOr => ["__or__", "__ior__"],
        Operator::BitXor => ["__xor__", "__ixor__"],
        Operator::BitAnd => ["__and__", "__iand__"],
        Operator::FloorDiv => ["__floordiv__", "__ifloordiv__"],
    }
}
