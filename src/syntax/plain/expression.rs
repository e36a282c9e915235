//! Plain expressions: those with no lambda, comprehension, `yield`, `:=` or escape in a string.

use super::Reader;
use crate::syntax::scan::{folded, range_of};
use crate::syntax::tree::*;
use rustpython_parser::{StringKind, Tok};

/// Looking for a repeated keyword or parameter is quadratic.
pub const MOST_NAMES: usize = 64;

/// How tightly operators bind. The binary ones lie between `COMPARISON` and `SIGN`.
const OR: u8 = 1;
const AND: u8 = 2;
const NOT: u8 = 3;
const COMPARISON: u8 = 4;
const SIGN: u8 = 11;

impl Reader<'_> {
    /// An expression, or a tuple with no brackets.
    pub(super) fn expressions(&mut self) -> Option<Expr> {
        self.several(Self::expression)
    }

    pub(super) fn expression(&mut self) -> Option<Expr> {
        let (start, body) = (self.start()?, self.operation(OR)?);
        if !self.eat(&Tok::If) {
            return Some(body);
        }
        let test = Box::new(self.operation(OR).filter(|_| self.eat(&Tok::Else))?);
        let kind = ExprKind::Conditional { test, body: Box::new(body), orelse: Box::new(self.expression()?) };
        Some(Expr { range: self.since(start), kind })
    }

    fn several(&mut self, member: fn(&mut Self) -> Option<Expr>) -> Option<Expr> {
        let (start, first) = (self.start()?, member(self)?);
        if !self.is_at(&Tok::Comma) {
            return Some(first);
        }
        let members = self.chain(first, &Tok::Comma, member)?;
        Some(Expr { range: self.since(start), kind: ExprKind::Tuple(members) })
    }

    fn chain(
        &mut self,
        first: Expr,
        link: &Tok,
        next: impl Fn(&mut Self) -> Option<Expr>,
    ) -> Option<Box<[Expr]>> {
        let mut all = vec![first];
        while self.eat(link) {
            all.push(next(self)?);
        }
        Some(all.into())
    }

    /// Reads on while operators bind at least as tightly as `loosest`.
    fn operation(&mut self, loosest: u8) -> Option<Expr> {
        let (start, mut left) = (self.start()?, self.operand(loosest)?);
        while let Some(next) = self.peek() {
            let kind = match (next, binary(next)) {
                (_, Some((op, level))) if level >= loosest => {
                    self.next();
                    let right = Box::new(self.operation(SIGN.min(level + 1))?);
                    ExprKind::Binary { left: Box::new(left), op, right }
                }
                (Tok::Or, _) if OR >= loosest => ExprKind::Bool {
                    op: BoolOp::Or,
                    values: self.chain(left, next, |reader| reader.operation(AND))?,
                },
                (Tok::And, _) if AND >= loosest => ExprKind::Bool {
                    op: BoolOp::And,
                    values: self.chain(left, next, |reader| reader.operation(NOT))?,
                },
                _ if COMPARISON >= loosest && self.comparison().is_some() => {
                    let mut rest = Vec::with_capacity(1);
                    while let Some((op, words)) = self.comparison() {
                        self.rest = &self.rest[words..];
                        rest.push((op, self.operation(COMPARISON + 1)?));
                    }
                    ExprKind::Compare { left: Box::new(left), rest: rest.into() }
                }
                _ => break,
            };
            left = Expr { range: self.since(start), kind };
        }
        Some(left)
    }

    /// The comparison that comes next, and its number of tokens.
    fn comparison(&self) -> Option<(CmpOp, usize)> {
        Some(match (self.peek()?, &self.rest.get(1)?.0) {
            (Tok::Is, Tok::Not) => (CmpOp::IsNot, 2),
            (Tok::Not, Tok::In) => (CmpOp::NotIn, 2),
            (Tok::Is, _) => (CmpOp::Is, 1),
            (Tok::In, _) => (CmpOp::In, 1),
            (Tok::EqEqual, _) => (CmpOp::Eq, 1),
            (Tok::NotEqual, _) => (CmpOp::NotEq, 1),
            (Tok::Less, _) => (CmpOp::Lt, 1),
            (Tok::LessEqual, _) => (CmpOp::LtE, 1),
            (Tok::Greater, _) => (CmpOp::Gt, 1),
            (Tok::GreaterEqual, _) => (CmpOp::GtE, 1),
            _ => return None,
        })
    }

    fn operand(&mut self, loosest: u8) -> Option<Expr> {
        let start = self.start()?;
        let kind = if self.eat(&Tok::Await) {
            ExprKind::Await(Box::new(self.primary()?))
        } else if self.eat(&Tok::Minus) {
            ExprKind::Unary { op: UnaryOp::USub, operand: Box::new(self.operation(SIGN)?) }
        } else if NOT >= loosest && self.eat(&Tok::Not) {
            ExprKind::Unary { op: UnaryOp::Not, operand: Box::new(self.operation(NOT)?) }
        } else {
            return self.primary();
        };
        Some(Expr { range: self.since(start), kind })
    }

    fn primary(&mut self) -> Option<Expr> {
        let (start, mut so_far) = (self.start()?, self.atom()?);
        loop {
            let kind = if self.eat(&Tok::Dot) {
                ExprKind::Attribute { value: Box::new(so_far), name: self.name()? }
            } else if self.eat(&Tok::Lpar) {
                ExprKind::Call { callee: Box::new(so_far), arguments: self.arguments()? }
            } else if self.eat(&Tok::Lsqb) {
                let index = Box::new(self.several(Self::index).filter(|_| self.eat(&Tok::Rsqb))?);
                ExprKind::Subscript { value: Box::new(so_far), index }
            } else {
                return Some(so_far);
            };
            so_far = Expr { range: self.since(start), kind };
        }
    }

    fn index(&mut self) -> Option<Expr> {
        let start = self.start()?;
        let lower = if self.is_at(&Tok::Colon) { None } else { Some(self.expression()?) };
        if !self.eat(&Tok::Colon) {
            return lower;
        }
        let upper = if self.is_at(&Tok::Rsqb) { None } else { Some(self.expression()?) };
        Some(Expr {
            range: self.since(start),
            kind: ExprKind::Slice(lower.into_iter().chain(upper).collect()),
        })
    }

    fn atom(&mut self) -> Option<Expr> {
        let (start, token) = (self.start()?, self.next()?);
        let spelling = &self.text[range_of(token).bytes()];
        let kind = match &token.0 {
            Tok::Name { .. } => ExprKind::Name(folded(spelling).into()),
            Tok::None => ExprKind::Literal(Literal::None),
            Tok::True => ExprKind::Literal(Literal::Bool(true)),
            Tok::False => ExprKind::Literal(Literal::Bool(false)),
            Tok::Ellipsis => ExprKind::Literal(Literal::Ellipsis),
            Tok::Float { .. } => ExprKind::Literal(Literal::Other),
            Tok::Int { value } => ExprKind::Literal(Literal::Int(value.try_into().ok()?)),
            first @ Tok::String { .. } => {
                let mut text = unescaped(first)?.to_owned();
                while let Some(more) = self.peek().and_then(unescaped) {
                    text.push_str(more);
                    self.next();
                }
                ExprKind::Literal(Literal::Str(text.into()))
            }
            Tok::Lsqb => ExprKind::List(self.separated(&Tok::Rsqb, Self::expression)?),
            Tok::Lpar if self.eat(&Tok::Rpar) => ExprKind::Tuple(Box::default()),
            Tok::Lpar => {
                let first = self.expression()?;
                if self.eat(&Tok::Rpar) {
                    return Some(first);
                }
                self.eat(&Tok::Comma).then_some(())?;
                ExprKind::Tuple(
                    [first].into_iter().chain(self.separated(&Tok::Rpar, Self::expression)?).collect(),
                )
            }
            Tok::Lbrace if spelling == "{" => ExprKind::Dict(self.separated(&Tok::Rbrace, |reader| {
                let key = reader.expression().filter(|_| reader.eat(&Tok::Colon))?;
                Some((Some(key), reader.expression()?))
            })?),
            Tok::Lbrace if spelling.ends_with(['"', '\'']) => {
                ExprKind::Template(self.separated(&Tok::Rbrace, Self::expression)?)
            }
            _ => return None,
        };
        Some(Expr { range: self.since(start), kind })
    }

    fn arguments(&mut self) -> Option<Box<[Argument]>> {
        let arguments = self.separated(&Tok::Rpar, Self::argument).filter(|all| all.len() <= MOST_NAMES)?;
        let first_keyword = arguments.iter().position(|argument| argument.kind != ArgumentKind::Positional);
        let keywords = &arguments[first_keyword.unwrap_or(arguments.len())..];
        let is_new_keyword = |(index, argument): (usize, &Argument)| {
            argument.kind != ArgumentKind::Positional
                && keywords[..index].iter().all(|earlier| earlier.kind != argument.kind)
        };
        keywords.iter().enumerate().all(is_new_keyword).then_some(arguments)
    }

    fn argument(&mut self) -> Option<Argument> {
        let start = self.start()?;
        let kind = match self.rest {
            [_, (Tok::Equal, _), ..] => ArgumentKind::Keyword(self.name().filter(|_| self.eat(&Tok::Equal))?),
            [(Tok::DoubleStar, _), ..] => self.next().map(|_| ArgumentKind::DoubleStar)?,
            _ => {
                let is_starred = self.eat(&Tok::Star);
                let mut value = self.expression()?;
                if is_starred {
                    value = Expr { range: self.since(start), kind: ExprKind::Starred(Box::new(value)) };
                }
                return Some(Argument { range: value.range, kind: ArgumentKind::Positional, value });
            }
        };
        let value = self.expression()?;
        Some(Argument { range: self.since(start), kind, value })
    }
}

fn binary(token: &Tok) -> Option<(Operator, u8)> {
    Some(match token {
        Tok::Vbar => (Operator::BitOr, 5),
        Tok::CircumFlex => (Operator::BitXor, 6),
        Tok::Amper => (Operator::BitAnd, 7),
        Tok::LeftShift => (Operator::LShift, 8),
        Tok::RightShift => (Operator::RShift, 8),
        Tok::Plus => (Operator::Add, 9),
        Tok::Minus => (Operator::Sub, 9),
        Tok::Star => (Operator::Mult, 10),
        Tok::Slash => (Operator::Div, 10),
        Tok::DoubleSlash => (Operator::FloorDiv, 10),
        Tok::Percent => (Operator::Mod, 10),
        Tok::At => (Operator::MatMult, 10),
        Tok::DoubleStar => (Operator::Pow, 12),
        _ => return None,
    })
}

/// The value of a string that is written just as it is.
fn unescaped(token: &Tok) -> Option<&str> {
    match token {
        Tok::String { value, kind: StringKind::String, .. } if !value.contains('\\') => Some(value),
        Tok::String { value, kind: StringKind::RawString, .. } => Some(value),
        _ => None,
    }
}
