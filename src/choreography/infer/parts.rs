//! Tuples with parts at different roles. Each of those roles has a tuple of the full length, with `None`
//! in place of the others' parts, so an index means the same everywhere.

use super::annotation::Annotation;
use super::assign::terms;
use super::types::{Type, Value};
use super::variables::Touch;
use super::{Inference, Typed};
use crate::choreography::RoleSet;
use crate::choreography::constant::Constancy;
use crate::choreography::program::{Filler, Form, Kind, Nature, Position, Term};
use crate::diagnostic::{Code, Range};
use crate::syntax::tree::{Expr, ExprKind, Literal, UnaryOp};

/// A member of a tuple, with what it touched kept aside until its holders are known.
pub type Part = (Typed, Vec<Touch>);

impl Inference<'_, '_> {
    /// `expr`, whose parts with no role take theirs from `expected`.
    pub(super) fn expression_for(&mut self, expr: &Expr, expected: Option<&Type>) -> Typed {
        let (Some(Type::Parts(wanted)), Some(members)) = (expected, plain_members(expr)) else {
            return self.expression(expr);
        };
        let mut parts = Vec::new();
        for (index, member) in members.iter().enumerate() {
            let (mark, mut typed) = (self.touches.len(), self.expression_for(member, wanted.get(index)));
            match (&mut typed.ty, wanted.get(index)) {
                (Type::Value(value), Some(Type::Value(wanted))) if value.holders.covers(wanted.holders) => {
                    (value.holders, typed.term.holders) = (wanted.holders, wanted.holders);
                }
                _ => {}
            }
            parts.push((typed, self.touches_since(mark)));
        }
        self.parts(expr.range, parts)
    }

    /// Whether no one role has all of `parts`.
    pub(super) fn are_apart(&self, parts: &[Typed]) -> bool {
        let holders = |part: &Typed| part.ty.as_value(self.names).map_or(RoleSet::NONE, |it| it.holders);
        parts.iter().fold(RoleSet::ALL, |all, part| all & holders(part)).is_empty()
    }

    pub(super) fn parts(&mut self, range: Range, parts: Vec<Part>) -> Typed {
        if parts.iter().any(|(part, _)| part.ty == Type::Unknown) {
            return self.unknown(range);
        }
        let holders = self.placed_holders(parts.iter().map(|(part, _)| &part.ty));
        let (mut types, mut members) = (Vec::new(), Vec::new());
        for (Typed { mut term, mut ty, .. }, touches) in parts {
            if let Type::Value(value) = &mut ty {
                if value.holders.is_several() && value.constancy != Constancy::Frozen {
                    let fault = self.fault(Code::Unlocated, term.range, "this part of the tuple has no role");
                    let example = self.names.roles.names(holders).next().unwrap_or_default();
                    self.report(fault.help(format!("give it one, as with `@ {example}()`")));
                    return self.unknown(range);
                }
                *value = Value::VARYING.at(value.holders & holders);
                term.holders = value.holders;
            }
            let mark = self.touches.len();
            self.touches.extend(touches);
            self.deliver(mark, term.holders);
            types.push(ty);
            members.push(term);
        }
        let nature = members.iter().map(|member| member.nature).fold(Nature::Pure, Nature::max);
        self.typed(
            Term::new(range, holders, Form::Parts(members, Filler::Nothing), nature),
            Type::Parts(types),
        )
    }

    /// `tuple[At[int, A], At[str, B]]`.
    pub(super) fn parts_annotation(&self, members: Vec<Annotation>) -> (Form, Option<Type>) {
        let holders = self.placed_holders(members.iter().filter_map(|member| member.ty.as_ref()));
        let unplaced = Type::Value(Value::VARYING.at(holders));
        let (terms, types) =
            members.into_iter().map(|member| (member.term, member.ty.unwrap_or(unplaced.clone()))).unzip();
        (Form::Parts(terms, Filler::Nothing), Some(Type::Parts(types)))
    }

    /// `pair[0]`.
    pub(super) fn part_at(&mut self, range: Range, whole: Term, members: &[Type], index: &Expr) -> Typed {
        let Some(member) = position(index, members.len()).and_then(|position| members.get(position)) else {
            let message = "this tuple has parts at different roles, so the index must name one of them";
            let help = format!("write a number from 0 to {}, or unpack the tuple", members.len() - 1);
            return self.unsupported(index.range, message, help);
        };
        self.typed(Term::local(range, RoleSet::ALL, vec![whole], Nature::Pure), member.clone())
    }

    /// `x, y = pair`.
    pub(super) fn unpacking(&mut self, range: Range, mark: usize, target: &Expr, value: Typed) -> Kind {
        let holders = value.term.holders;
        self.perform(mark, holders);
        let Some(target) = self.unpack(target, value.ty, value.term.range) else { return Kind::Faulty };
        Kind::Simple(Term::local(range, holders, vec![value.term, target], Nature::Effectful))
    }

    fn unpack(&mut self, target: &Expr, ty: Type, value: Range) -> Option<Term> {
        let (range, mark, holders) = (target.range, self.touches.len(), ty.holders(self.names));
        let targets = match &target.kind {
            ExprKind::List(members) => unstarred(members),
            _ => plain_members(target),
        };
        let term = match (ty, targets) {
            (Type::Parts(types), Some(targets)) if types.len() == targets.len() => {
                let members = targets.iter().zip(types).map(|(target, ty)| self.unpack(target, ty, value));
                let members = members.collect::<Vec<_>>().into_iter().collect::<Option<_>>()?;
                Term::new(range, holders, Form::Parts(members, Filler::Discard), Nature::Effectful)
            }
            (ty, _) => {
                let (given, leaves) =
                    (self.typed(Term::verbatim(value, holders), ty), self.targets_of(target));
                let writers = self.assign(range, &given, &leaves)?;
                self.perform(mark, writers);
                Term::local(range, writers, terms(leaves).collect(), Nature::Effectful)
            }
        };
        Some(term.at(Position::Fixed))
    }

    pub(super) fn refuse_as_one_value(&mut self, typed: &Typed) {
        let roles = self.names.roles.list(typed.ty.holders(self.names));
        let message = format!("this tuple has parts at {roles}, and is used as one value");
        let fault = self.fault(Code::RoleMismatch, typed.term.range, message);
        let help = "unpack it into a variable for each part, or bring the parts to one role with `com`";
        self.report(fault.label(self.place_label(&typed.ty)).help(help));
    }

    /// The roles of those `types` that have any.
    fn placed_holders<'t>(&self, types: impl Iterator<Item = &'t Type>) -> RoleSet {
        let holders = types.map(|ty| ty.holders(self.names)).filter(|&holders| holders != RoleSet::ALL);
        holders.fold(RoleSet::NONE, |all, holders| all | holders)
    }
}

/// The members of a tuple of two or more, with no star.
pub fn plain_members(expr: &Expr) -> Option<&[Expr]> {
    let ExprKind::Tuple(members) = &expr.kind else { return None };
    unstarred(members)
}

fn unstarred(members: &[Expr]) -> Option<&[Expr]> {
    (members.len() > 1 && !members.iter().any(|member| matches!(member.kind, ExprKind::Starred(_))))
        .then_some(members)
}

fn position(index: &Expr, length: usize) -> Option<usize> {
    match &index.kind {
        &ExprKind::Literal(Literal::Int(number)) => usize::try_from(number).ok(),
        ExprKind::Unary { op: UnaryOp::USub, operand } => length.checked_sub(position(operand, length)?),
        _ => None,
    }
}
