//! Plain expressions.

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

    /// An expression where `name := value` may stand with no brackets.
    pub(super) fn named_expression(&mut self) -> Option<Expr> {
        let [(Tok::Name { .. }, _), (Tok::ColonEqual, _), ..] = self.rest else { return self.expression() };
        let (start, target) = (self.start()?, Box::new(self.atom().filter(|_| self.eat(&Tok::ColonEqual))?));
        let kind = ExprKind::Walrus { target, value: Box::new(self.expression()?) };
        Some(Expr { range: self.since(start), kind })
    }

    /// What a loop or a `with` assigns to.
    pub(super) fn target(&mut self) -> Option<Expr> {
        self.operation(COMPARISON + 1)
    }

    /// From `for` to `in`.
    pub(super) fn loop_target(&mut self) -> Option<Expr> {
        self.expect(&Tok::For)?;
        self.several(Self::target).filter(|_| self.eat(&Tok::In))
    }

    fn lambda(&mut self) -> Option<Expr> {
        let start = self.start().filter(|_| self.eat(&Tok::Lambda))?;
        let (parameters, value) = (self.parameters(&Tok::Colon)?, self.expression()?);
        let range = self.since(start);
        Some(Expr { range, kind: ExprKind::Lambda(Box::new(Function::lambda(range, parameters, value))) })
    }

    fn comprehension(
        &mut self,
        kind: ComprehensionKind,
        key: Option<Expr>,
        element: Expr,
    ) -> Option<ExprKind> {
        let mut clauses = Vec::with_capacity(1);
        while self.is_at(&Tok::For) {
            let (target, iter, mut conditions) = (self.loop_target()?, self.operation(OR)?, Vec::new());
            while self.eat(&Tok::If) {
                conditions.push(self.operation(OR)?);
            }
            clauses.push(Clause { target, iter, conditions: conditions.into(), is_async: false });
        }
        Some(ExprKind::Comprehension(Box::new(Comprehension { kind, key, element, clauses: clauses.into() })))
    }

    pub(super) fn expression(&mut self) -> Option<Expr> {
        if self.is_at(&Tok::Lambda) {
            return self.lambda();
        }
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
            Tok::String { value, kind: StringKind::Bytes, .. } => {
                unescape(value, &mut String::new()).filter(|()| value.is_ascii())?;
                ExprKind::Literal(Literal::Other)
            }
            first @ Tok::String { value, .. } => {
                let (mut text, mut next) = (String::with_capacity(value.len()), Some(first));
                while let Some(Tok::String { value, kind, .. }) = next {
                    match kind {
                        StringKind::String => unescape(value, &mut text)?,
                        StringKind::RawString => text.push_str(value),
                        _ => return None,
                    }
                    next = self.peek().filter(|next| next.is_string() && self.next().is_some());
                }
                ExprKind::Literal(Literal::Str(text.into()))
            }
            Tok::Lsqb if self.eat(&Tok::Rsqb) => ExprKind::List(Box::default()),
            Tok::Lsqb => {
                let first = self.expression()?;
                self.display(first, &Tok::Rsqb, ComprehensionKind::List, ExprKind::List)?
            }
            Tok::Lpar if self.eat(&Tok::Rpar) => ExprKind::Tuple(Box::default()),
            Tok::Lpar => {
                let first = self.named_expression()?;
                if self.eat(&Tok::Rpar) {
                    return Some(first);
                }
                self.display(first, &Tok::Rpar, ComprehensionKind::Generator, ExprKind::Tuple)?
            }
            Tok::Lbrace if spelling == "{" => self.braces()?,
            Tok::Lbrace if spelling.ends_with(['"', '\'']) => {
                ExprKind::Template(self.separated(&Tok::Rbrace, Self::expression)?)
            }
            _ => return None,
        };
        Some(Expr { range: self.since(start), kind })
    }

    /// The rest of a list, a tuple or a set, or of the comprehension that takes its place.
    fn display(
        &mut self,
        first: Expr,
        closer: &Tok,
        kind: ComprehensionKind,
        of_items: fn(Box<[Expr]>) -> ExprKind,
    ) -> Option<ExprKind> {
        match self.is_at(&Tok::For) {
            true => self.comprehension(kind, None, first).filter(|_| self.eat(closer)),
            false => self.separated_after(Some(first), closer, Self::expression).map(of_items),
        }
    }

    fn braces(&mut self) -> Option<ExprKind> {
        if self.eat(&Tok::Rbrace) {
            return Some(ExprKind::Dict(Box::default()));
        }
        let first = self.expression()?;
        let Some(value) = self.optional(&Tok::Colon, Self::expression)? else {
            return self.display(first, &Tok::Rbrace, ComprehensionKind::Set, ExprKind::Set);
        };
        if self.is_at(&Tok::For) {
            return self
                .comprehension(ComprehensionKind::Dict, Some(first), value)
                .filter(|_| self.eat(&Tok::Rbrace));
        }
        let entry = |reader: &mut Self| {
            let key = reader.expression().filter(|_| reader.eat(&Tok::Colon))?;
            Some((Some(key), reader.expression()?))
        };
        self.separated_after(Some((Some(first), value)), &Tok::Rbrace, entry).map(ExprKind::Dict)
    }

    pub(super) fn arguments(&mut self) -> Option<Box<[Argument]>> {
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
                } else if self.is_at(&Tok::For) {
                    let kind = self.comprehension(ComprehensionKind::Generator, None, value)?;
                    value = Expr { range: self.since(start), kind };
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

/// Adds the value of a string to `text`, if it has only the commonest escapes.
fn unescape(mut written: &str, text: &mut String) -> Option<()> {
    while let Some((before, after)) = written.split_once('\\') {
        text.push_str(before);
        text.push(match after.chars().next()? {
            'n' => '\n',
            'r' => '\r',
            't' => '\t',
            same @ ('\\' | '\'' | '"') => same,
            _ => return None,
        });
        written = &after[1..];
    }
    text.push_str(written);
    Some(())
}
