//! Tests. Each gives two cursors, for true and for false, with what it learns on the edges to them.

use super::value::{Arguments, Object, Operand, Value};
use super::{Builder, Cursor};
use crate::diagnostic::Range;
use crate::flow::graph::*;
use crate::syntax::tree::{BoolOp, Case, CmpOp, Expr, ExprKind, Pattern, PatternKind, UnaryOp};

type Ways = (Cursor, Cursor);

impl<'a> Builder<'a, '_> {
    pub(super) fn branch(&mut self, test: &'a Expr) -> Ways {
        match &test.kind {
            ExprKind::Unary { op: UnaryOp::Not, operand } => swapped(self.branch(operand)),
            ExprKind::Bool { op, values } => {
                self.chain(*op, values.len(), |builder, position| builder.branch(&values[position]))
            }
            ExprKind::Compare { left, rest } => {
                let mut left = self.evaluate(left);
                self.chain(BoolOp::And, rest.len(), |builder, position| {
                    let (op, right) = (rest[position].0, builder.evaluate(&rest[position].1));
                    let left = std::mem::replace(&mut left, right);
                    match builder.special_call(left.value, methods_of(op), Arguments::of([right]), test.range)
                    {
                        Some(_) => (builder.at, builder.at),
                        None => builder.compare(left, op, right, test.range),
                    }
                })
            }
            _ => {
                let operand = self.evaluate(test);
                let operand = self
                    .special_call(operand.value, &["__bool__", "__len__"], Arguments::default(), test.range)
                    .unwrap_or(operand);
                self.split(operand, Test::Truthy, test.range)
            }
        }
    }

    /// A test used as a value.
    pub(super) fn truth_value(&mut self, test: &'a Expr) -> Operand<'a> {
        let ways = self.branch(test);
        self.as_boolean(ways, test.range)
    }

    pub(super) fn as_boolean(&mut self, (yes, no): Ways, range: Range) -> Operand<'a> {
        if yes.is_none() || no.is_none() {
            self.at = yes.or(no);
            return Constant::Bool(yes.is_some()).into();
        }
        let variable = self.add_variable();
        let ends = [(yes, true), (no, false)].map(|(start, value)| {
            self.alternative(start, |builder| builder.set(variable, Constant::Bool(value), range))
        });
        self.at = self.merge(ends);
        variable.into()
    }

    pub(super) fn set(&mut self, variable: VariableId, value: Constant<'a>, range: Range) {
        self.emit(Op::Assign(variable, Origin::Constant(value)), range);
    }

    /// Tries `count` tests in turn until one settles the whole.
    fn chain(&mut self, op: BoolOp, count: usize, mut test: impl FnMut(&mut Self, usize) -> Ways) -> Ways {
        let orient = |ways| if op == BoolOp::And { ways } else { swapped(ways) };
        let (first, mut settled) = (orient(test(self, 0)), Vec::new());
        self.at = first.0;
        settled.push(first.1);
        self.region(|builder| {
            for position in 1..count {
                let ways = orient(test(builder, position));
                builder.at = ways.0;
                settled.push(ways.1);
            }
        });
        orient((self.at, self.merge(settled)))
    }

    fn compare(&mut self, left: Operand<'a>, op: CmpOp, right: Operand<'a>, range: Range) -> Ways {
        match (op, left.constant(), right.constant()) {
            (CmpOp::NotEq | CmpOp::IsNot, ..) => swapped(self.compare(left, CmpOp::Eq, right, range)),
            (CmpOp::NotIn, ..) => swapped(self.compare(left, CmpOp::In, right, range)),
            (CmpOp::Eq | CmpOp::Is, _, Some(constant)) => self.split(left, Test::Is(constant), range),
            (CmpOp::Eq | CmpOp::Is, Some(constant), _) => self.split(right, Test::Is(constant), range),
            (CmpOp::Lt, _, Some(Constant::Int(bound))) => self.split(left, Test::Below(bound), range),
            (CmpOp::Gt, _, Some(Constant::Int(bound))) => self.split(left, Test::Above(bound), range),
            (CmpOp::GtE, _, Some(Constant::Int(bound))) => {
                swapped(self.split(left, Test::Below(bound), range))
            }
            (CmpOp::LtE, _, Some(Constant::Int(bound))) => {
                swapped(self.split(left, Test::Above(bound), range))
            }
            (CmpOp::In, ..)
                if let Some(members) = self.exact_members(right.value).filter(|members| {
                    !members.is_empty() && members.iter().all(|member| member.constant().is_some())
                }) =>
            {
                self.chain(BoolOp::Or, members.len(), |builder, position| {
                    builder.compare(left, CmpOp::Eq, members[position], range)
                })
            }
            (CmpOp::In, ..)
                if let Some(answer) =
                    self.special_call(right.value, &["__contains__"], Arguments::of([left]), range) =>
            {
                self.split(answer, Test::Truthy, range)
            }
            _ => {
                self.slip(&["TypeError"], false, range);
                let label = if op == CmpOp::Is { CmpOp::Eq } else { op }.as_str();
                let result = self.derive(label, &[left, right], op == CmpOp::In);
                self.split(result, Test::Truthy, range)
            }
        }
    }

    pub(super) fn split(&mut self, operand: Operand<'a>, test: Test<'a>, range: Range) -> Ways {
        let decided = match (operand.value, operand.variable, self.object(operand.value)) {
            (Value::Constant(constant), ..) => test.on(constant),
            (_, Some(_), _) | (_, _, None | Some(Object::Imported(_) | Object::Method { .. })) => None,
            _ if test == Test::Is(Constant::None) => Some(false),
            _ => (test == Test::Truthy && self.origin(operand) == Origin::Truthy).then_some(true),
        };
        match (decided, operand.variable) {
            (Some(holds), _) => (self.at.filter(|_| holds), self.at.filter(|_| !holds)),
            (None, Some(variable)) => (
                self.sprout(Op::Assume(variable, test, true), range),
                self.sprout(Op::Assume(variable, test, false), range),
            ),
            (None, None) => (self.at, self.at),
        }
    }

    /// Tests the truth of `operand`, and lets its `copy` learn the answer too.
    pub(super) fn split_both(&mut self, operand: Operand<'a>, copy: Operand<'a>, range: Range) -> Ways {
        let (yes, no) = self.split(operand, Test::Truthy, range);
        self.at = yes;
        let yes = self.split(copy, Test::Truthy, range).0;
        self.at = no;
        (yes, self.split(copy, Test::Truthy, range).1)
    }

    pub(super) fn match_statement(&mut self, subject: &'a Expr, cases: &'a [Case]) {
        let mut operand = self.evaluate(subject);
        if operand.atom().is_none() {
            // The cases exclude each other even when nothing else tests the subject.
            let variable = self.add_variable();
            self.emit(Op::Assign(variable, Origin::Unknown), subject.range);
            operand.variable = Some(variable);
        }
        let mut ends = Vec::new();
        for case in cases {
            let (mut yes, mut no) = self.pattern(&case.pattern, operand);
            if let Some(guard) = &case.guard {
                self.at = yes;
                let (passed, failed) = self.region(|builder| builder.branch(guard));
                (yes, no) = (passed, self.merge([no, failed]));
            }
            ends.push(self.alternative(yes, |builder| {
                builder.emit(Op::Branch(true), case.pattern.range);
                builder.statements(&case.body);
            }));
            self.at = no;
        }
        if operand.variable.is_some_and(|variable| self.labels.contains(&variable)) {
            self.emit(Op::Unmatched, subject.range);
        }
        self.rejoin(ends);
    }

    fn pattern(&mut self, pattern: &'a Pattern, subject: Operand<'a>) -> Ways {
        let range = pattern.range;
        match &pattern.kind {
            PatternKind::Value(value) => {
                let wanted = self.evaluate(value);
                self.compare(subject, CmpOp::Eq, wanted, range)
            }
            PatternKind::Or(choices) => self.chain(BoolOp::Or, choices.len(), |builder, position| {
                builder.pattern(&choices[position], subject)
            }),
            PatternKind::Capture { pattern, name } => {
                let (yes, no) =
                    pattern.as_ref().map_or((self.at, None), |inner| self.pattern(inner, subject));
                let capture = |builder: &mut Self| {
                    name.iter().for_each(|name| builder.store_name(name, subject, range))
                };
                (self.alternative(yes, capture), no)
            }
            PatternKind::Structure { values, parts } => {
                let members = self
                    .exact_members(subject.value)
                    .filter(|members| values.is_empty() && members.len() == parts.len() && !parts.is_empty());
                if let Some(members) = members {
                    return self.chain(BoolOp::And, parts.len(), |builder, position| {
                        builder.pattern(&parts[position], members[position])
                    });
                }
                let start = self.at;
                let matched = self.alternative(start, |builder| {
                    builder.lose(subject.value, range);
                    parts.iter().for_each(|part| builder.at = builder.pattern(part, Operand::default()).0);
                });
                (matched, start)
            }
        }
    }
}

fn swapped((yes, no): Ways) -> Ways {
    (no, yes)
}

fn methods_of(op: CmpOp) -> &'static [&'static str] {
    match op {
        CmpOp::Eq => &["__eq__"],
        CmpOp::NotEq => &["__ne__", "__eq__"],
        CmpOp::Lt => &["__lt__"],
        CmpOp::LtE => &["__le__"],
        CmpOp::Gt => &["__gt__"],
        CmpOp::GtE => &["__ge__"],
        CmpOp::Is | CmpOp::IsNot | CmpOp::In | CmpOp::NotIn => &[],
    }
}
