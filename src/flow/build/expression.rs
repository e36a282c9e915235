//! Evaluating expressions, in Python's order.

use super::Builder;
use super::unwind::Exception;
use super::value::{Arguments, Atom, Object, Operand, Value};
use crate::diagnostic::Range;
use crate::flow::graph::*;
use crate::syntax::tree::{BoolOp, Expr, ExprKind, Literal, Operator, UnaryOp};
use smallvec::SmallVec;

impl<'a> Builder<'a, '_> {
    pub(super) fn evaluate(&mut self, expr: &'a Expr) -> Operand<'a> {
        self.evaluate_consumed(expr, false)
    }

    /// With `consumes_all`, a generator expression is known to run to its end.
    pub(super) fn evaluate_consumed(&mut self, expr: &'a Expr, consumes_all: bool) -> Operand<'a> {
        let range = expr.range;
        if self.at.is_none() {
            return Operand::default();
        }
        match &expr.kind {
            ExprKind::Name(name) => self.load(name),
            ExprKind::Literal(literal) => constant(literal).map(Operand::from).unwrap_or_default(),
            ExprKind::Attribute { value, name } => {
                let owner = self.evaluate(value);
                self.attribute(owner, name, range)
            }
            ExprKind::Subscript { value, index } => self.subscript(value, index, range),
            ExprKind::Call { callee, arguments } => self.call_expression(callee, arguments, range),
            ExprKind::Template(parts) | ExprKind::Slice(parts) => {
                let operands: Vec<Operand> = parts.iter().map(|part| self.evaluate(part)).collect();
                for (part, operand) in
                    parts.iter().zip(&operands).filter(|_| matches!(expr.kind, ExprKind::Template(_)))
                {
                    let after = self
                        .resolver
                        .program
                        .project
                        .text(self.span(Range { start: part.range.end, end: range.end }));
                    self.show(operand.value, after.starts_with("!r") || after.starts_with('='), part.range);
                }
                self.derive(self.resolver.program.project.text(self.span(range)), &operands, false)
            }
            ExprKind::Binary { left, op, right } => {
                let operands = [self.evaluate(left), self.evaluate(right)];
                self.binary(operands, *op, range)
            }
            ExprKind::Unary { op: UnaryOp::Not, .. } | ExprKind::Compare { .. } => self.truth_value(expr),
            ExprKind::Unary { op, operand } => match (op, self.evaluate(operand).integer()) {
                (UnaryOp::USub, Some(value)) => Constant::Int(-value).into(),
                _ => Operand::default(),
            },
            ExprKind::Bool { op, values } => self.short_circuit(*op, values, range),
            ExprKind::Conditional { test, body, orelse } => {
                let (result, (yes, no)) = (self.junction(), self.branch(test));
                let ends = [(yes, body), (no, orelse)].map(|(start, part)| {
                    self.alternative(start, |builder| {
                        let operand = builder.evaluate(part);
                        builder.assign(result, operand, range);
                    })
                });
                self.at = self.merge(ends);
                self.read(result)
            }
            ExprKind::Walrus { target, value } => {
                let operand = self.evaluate(value);
                self.store(target, operand);
                self.evaluate(target)
            }
            ExprKind::Lambda(function) => match self.definition_at(function.range) {
                Some(scope) => self.add_object(Object::Function { scope, closure: self.frame }).into(),
                None => Operand::default(),
            },
            ExprKind::Tuple(members) | ExprKind::List(members) => self.sequence(members),
            ExprKind::Set(members) => {
                let set = self.sequence(members);
                self.doubt_repeats(set.value);
                set
            }
            ExprKind::Dict(entries) => self.dictionary(entries),
            ExprKind::Comprehension(comprehension) => self.comprehension(comprehension, consumes_all, range),
            ExprKind::Starred(inner) => self.evaluate(inner),
            ExprKind::Await(inner) => {
                let awaited = self.evaluate(inner);
                self.wait(awaited.value, range)
            }
            ExprKind::Yield(value) => {
                let operand = value.as_ref().map_or(Constant::None.into(), |value| self.evaluate(value));
                self.yield_value(operand, range);
                Operand::default()
            }
            ExprKind::YieldFrom(inner) => {
                let source = self.evaluate(inner);
                self.yield_from(source, range);
                Operand::default()
            }
        }
    }

    pub(super) fn binary(&mut self, operands: [Operand<'a>; 2], op: Operator, range: Range) -> Operand<'a> {
        let folded = operands[0].integer().zip(operands[1].integer()).and_then(|(left, right)| match op {
            Operator::Add => left.checked_add(right),
            Operator::Sub => left.checked_sub(right),
            Operator::Mult => left.checked_mul(right),
            _ => None,
        });
        if let Some(value) = folded {
            return Constant::Int(value).into();
        }
        if let Some(result) =
            self.special_call(operands[0].value, &[method_of(op)], Arguments::of([operands[1]]), range)
        {
            return result;
        }
        self.slip(&["TypeError", "ZeroDivisionError", "OverflowError"], true, range);
        operands.iter().for_each(|operand| self.lose(operand.value, range));
        self.derive(method_of(op), &operands, false)
    }

    /// `and` and `or` give one of their operands.
    fn short_circuit(&mut self, op: BoolOp, values: &'a [Expr], range: Range) -> Operand<'a> {
        let (result, mut ends) = (self.junction(), Vec::new());
        self.region(|builder| {
            for (position, value) in values.iter().enumerate() {
                let operand = builder.evaluate(value);
                builder.assign(result, operand, range);
                if position + 1 < values.len() {
                    let stored = builder.read(result);
                    let (yes, no) = builder.split_both(operand, stored, range);
                    let (settled, onward) = if op == BoolOp::And { (no, yes) } else { (yes, no) };
                    ends.push(settled);
                    builder.at = onward;
                }
            }
        });
        self.rejoin(ends);
        self.read(result)
    }

    pub(super) fn wait(&mut self, awaited: Value<'a>, range: Range) -> Operand<'a> {
        self.each(awaited, range, &mut |builder, value| match builder.object(value) {
            Some(Object::Suspended(_)) => builder.resume(value, None, range),
            Some(&Object::Limited(inner)) => builder.within_deadline(|builder| builder.wait(inner, range)),
            _ => {
                builder.suspend(range);
                builder.throw(Exception::ANY, Cause::Await, range);
                builder.join(value, range);
                Operand::default()
            }
        })
    }

    /// A point at which other tasks run, and this one may be cancelled.
    pub(super) fn suspend(&mut self, range: Range) {
        if self.entry.thorough {
            self.emit(Op::Unsettle, range);
        }
        self.throw(Exception::CANCELLED, Cause::Await, range);
    }

    /// The result of the operation called `label`, which is the same while `operands` are unchanged.
    pub(super) fn derive(&mut self, label: &'a str, operands: &[Operand<'a>], volatile: bool) -> Operand<'a> {
        let Some(atoms) =
            operands.iter().map(|operand| operand.atom()).collect::<Option<SmallVec<[Atom; 2]>>>()
        else {
            return Operand::default();
        };
        let key = (label, atoms);
        if let Some(&variable) = self.derived.get(&key) {
            return variable.into();
        }
        let variable = self.add_variable();
        let (mut volatile, mut since) = (volatile, NodeId::default());
        for atom in &key.1 {
            if let Atom::Variable(source) = atom {
                self.graph.variables[source.index()].dependents.push(variable);
                volatile |= self.graph.variables[source.index()].volatile;
                since = since.max(self.graph.variables[source.index()].since);
            }
        }
        self.graph.variables[variable.index()] = Variable { volatile, since, ..Variable::default() };
        self.derived.insert(key, variable);
        variable.into()
    }

    /// Notes that the object in `operand` is changed in place, `surely` or for all we know.
    pub(super) fn disturb(&mut self, operand: Operand<'a>, surely: bool, range: Range) {
        let Some(variable) =
            operand.variable.filter(|_| (surely || self.entry.thorough) && operand.constant().is_none())
        else {
            return;
        };
        if surely || !self.scalars.contains(&variable) {
            self.emit(Op::Disturb { variable, surely }, range);
        }
        for alias in self.aliases.get(&variable).filter(|_| surely).cloned().unwrap_or_default() {
            self.emit(Op::Disturb { variable: alias, surely: false }, range);
        }
    }

    pub(super) fn store(&mut self, target: &'a Expr, operand: Operand<'a>) {
        let range = target.range;
        match &target.kind {
            ExprKind::Name(name) => self.store_name(name, operand, range),
            ExprKind::Attribute { value, name } => {
                let owner = self.evaluate(value);
                self.store_attribute(owner, name, operand, range);
            }
            ExprKind::Subscript { value, index } => {
                let (owner, key) = (self.evaluate(value), self.evaluate(index));
                self.disturb(owner, true, range);
                match self.method(owner.value, "__setitem__") {
                    Some((_, method)) => _ = self.call(method, Arguments::of([key, operand]), range),
                    None => self.store_item(owner.value, key, operand, range),
                }
            }
            ExprKind::Tuple(targets) | ExprKind::List(targets) => self.unpack(targets, operand, range),
            ExprKind::Starred(inner) => self.store(inner, operand),
            _ => {}
        }
    }
}

fn constant(literal: &Literal) -> Option<Constant<'_>> {
    match literal {
        Literal::None => Some(Constant::None),
        Literal::Bool(value) => Some(Constant::Bool(*value)),
        Literal::Int(value) => Some(Constant::Int(*value)),
        Literal::Str(text) => Some(Constant::Str(text)),
        Literal::Ellipsis | Literal::Other => None,
    }
}

fn method_of(op: Operator) -> &'static str {
    [
        "__add__",
        "__sub__",
        "__mul__",
        "__matmul__",
        "__truediv__",
        "__mod__",
        "__pow__",
        "__lshift__",
        "__rshift__",
        "__or__",
        "__xor__",
        "__and__",
        "__floordiv__",
    ][op as usize]
}
