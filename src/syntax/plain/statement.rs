//! Plain statements and signatures.

use super::expression::MOST_NAMES;
use super::{Reader, Signature};
use crate::syntax::tree::*;
use rustpython_parser::Tok;

impl Reader<'_> {
    pub(super) fn statement(&mut self) -> Option<StmtKind> {
        if self.eat(&Tok::Return) {
            return Some(StmtKind::Return(Some(Box::new(self.expressions()?))));
        }
        if self.eat(&Tok::Raise) {
            let exception = Some(Box::new(self.expression()?));
            let cause = self.optional(&Tok::From, Self::expression)?.map(Box::new);
            return Some(StmtKind::Raise { exception, cause });
        }
        let first = self.expressions()?;
        Some(match self.next().map(|(kind, _)| kind) {
            None => StmtKind::Expr(Box::new(first)),
            Some(Tok::Equal) => {
                StmtKind::Assign { targets: Box::new([first]), value: Box::new(self.expressions()?) }
            }
            Some(Tok::Colon) if first.last_name().is_some() => StmtKind::AnnAssign {
                target: Box::new(first),
                annotation: Box::new(self.expression()?),
                value: self.optional(&Tok::Equal, Self::expressions)?.map(Box::new),
            },
            Some(update @ (Tok::PlusEqual | Tok::MinusEqual)) => StmtKind::AugAssign {
                target: Box::new(first),
                op: if *update == Tok::PlusEqual { Operator::Add } else { Operator::Sub },
                value: Box::new(self.expressions()?),
            },
            Some(_) => return None,
        })
    }

    pub(super) fn signature(&mut self) -> Option<Signature> {
        self.eat(&Tok::Lpar).then_some(())?;
        let (mut parameters, mut usual) = (Vec::<Parameter>::new(), ParameterKind::Plain);
        while !self.eat(&Tok::Rpar) {
            let kind = match usual {
                ParameterKind::DoubleStar => return None,
                ParameterKind::Plain if self.eat(&Tok::Star) => {
                    usual = ParameterKind::KeywordOnly;
                    if self.eat(&Tok::Comma) { usual } else { ParameterKind::Star }
                }
                _ if self.eat(&Tok::DoubleStar) => {
                    usual = ParameterKind::DoubleStar;
                    usual
                }
                _ => usual,
            };
            parameters.push(self.parameter(kind).filter(|next| may_follow(&parameters, next))?);
            if !self.eat(&Tok::Comma) && !self.is_at(&Tok::Rpar) {
                return None;
            }
        }
        let returns = self.optional(&Tok::Rarrow, Self::expression)?;
        Some(Signature { parameters: parameters.into(), returns })
    }

    fn parameter(&mut self, kind: ParameterKind) -> Option<Parameter> {
        let (start, name) = (self.start()?, self.name()?);
        let annotation = self.optional(&Tok::Colon, Self::expression)?;
        let range = self.since(start);
        let default = match kind {
            ParameterKind::Star | ParameterKind::DoubleStar => None,
            _ => self.optional(&Tok::Equal, Self::expression)?,
        };
        Some(Parameter { name, range, kind, annotation, default })
    }
}

fn may_follow(earlier: &[Parameter], next: &Parameter) -> bool {
    let needs_default =
        next.kind == ParameterKind::Plain && earlier.last().is_some_and(|last| last.default.is_some());
    earlier.len() < MOST_NAMES
        && earlier.iter().all(|other| other.name != next.name)
        && (!needs_default || next.default.is_some())
}
