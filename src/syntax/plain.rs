//! A short cut past the parser for the commonest statements: a call, an assignment or a `return`, made
//! of names, literals, attributes, calls, subscripts and displays, with no operator.
//!
//! The parser takes every operand through each of Python's precedence levels, which is most of its
//! time. Here a line either gets the tree that the parser would give it, or is left to the parser, so
//! nothing is refused here.

use super::scan::{Token, range_of};
use super::tree::*;
use crate::diagnostic::Range;
use rustpython_parser::{StringKind, Tok};
use std::cell::Cell;

/// Looking for a repeated keyword is quadratic.
const MOST_ARGUMENTS: usize = 64;

/// The statements of one batch that took the short cut. The parser is shown `pass` for each.
#[derive(Default)]
pub struct Prepared(Vec<(u32, Cell<Option<StmtKind>>)>);

impl Prepared {
    /// Keeps the statement that `line` is, if it is a plain one.
    pub fn offer(&mut self, text: &str, line: &[Token]) -> bool {
        statement(text, line)
            .map(|stmt| self.0.push((stmt.range.start, Cell::new(Some(stmt.kind)))))
            .is_some()
    }

    pub fn take(&self, start: u32) -> Option<StmtKind> {
        self.0[self.0.binary_search_by_key(&start, |(start, _)| *start).ok()?].1.take()
    }
}

fn statement(text: &str, line: &[Token]) -> Option<Stmt> {
    let mut reader = Reader { text, rest: line, end: 0 };
    let start = reader.start()?;
    let kind = if reader.eat(&Tok::Return) {
        StmtKind::Return(Some(Box::new(reader.expression()?)))
    } else {
        let first = reader.expression()?;
        if reader.eat(&Tok::Equal) {
            StmtKind::Assign { targets: Box::new([first]), value: Box::new(reader.expression()?) }
        } else {
            StmtKind::Expr(Box::new(first))
        }
    };
    reader.rest.is_empty().then(|| Stmt { range: reader.since(start), kind })
}

struct Reader<'a> {
    text: &'a str,
    rest: &'a [Token],
    /// Where the last token that was read ends.
    end: u32,
}

impl<'a> Reader<'a> {
    fn expression(&mut self) -> Option<Expr> {
        let start = self.start()?;
        if !self.eat(&Tok::Await) {
            return self.primary();
        }
        let kind = ExprKind::Await(Box::new(self.primary()?));
        Some(Expr { range: self.since(start), kind })
    }

    fn primary(&mut self) -> Option<Expr> {
        let start = self.start()?;
        let mut kind = self.atom()?;
        loop {
            let so_far = Expr { range: self.since(start), kind };
            kind = if self.eat(&Tok::Dot) {
                ExprKind::Attribute { value: Box::new(so_far), name: self.name()? }
            } else if self.eat(&Tok::Lpar) {
                ExprKind::Call { callee: Box::new(so_far), arguments: self.arguments()? }
            } else if self.eat(&Tok::Lsqb) {
                let index = Box::new(self.expression().filter(|_| self.eat(&Tok::Rsqb))?);
                ExprKind::Subscript { value: Box::new(so_far), index }
            } else {
                return Some(so_far);
            };
        }
    }

    fn atom(&mut self) -> Option<ExprKind> {
        let token = self.next()?;
        let spelling = &self.text[range_of(token).bytes()];
        Some(match &token.0 {
            Tok::Name { .. } => ExprKind::Name(spelling.into()),
            Tok::None => ExprKind::Literal(Literal::None),
            Tok::True => ExprKind::Literal(Literal::Bool(true)),
            Tok::False => ExprKind::Literal(Literal::Bool(false)),
            Tok::Int { value } => ExprKind::Literal(Literal::Int(value.try_into().ok()?)),
            Tok::String { value, kind: StringKind::String, .. } if !value.contains('\\') => {
                ExprKind::Literal(Literal::Str(value.as_str().into()))
            }
            Tok::Lsqb => ExprKind::List(self.separated(&Tok::Rsqb, Self::expression)?),
            // One member may be no tuple, but an expression in brackets.
            Tok::Lpar => {
                ExprKind::Tuple(self.separated(&Tok::Rpar, Self::expression).filter(|all| all.len() != 1)?)
            }
            Tok::Lbrace if spelling == "{" => ExprKind::Dict(self.separated(&Tok::Rbrace, |reader| {
                let key = reader.expression().filter(|_| reader.eat(&Tok::Colon))?;
                Some((Some(key), reader.expression()?))
            })?),
            _ => return None,
        })
    }

    fn arguments(&mut self) -> Option<Box<[Argument]>> {
        let arguments =
            self.separated(&Tok::Rpar, Self::argument).filter(|all| all.len() <= MOST_ARGUMENTS)?;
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
            _ => ArgumentKind::Positional,
        };
        let value = self.expression()?;
        Some(Argument { range: self.since(start), kind, value })
    }

    fn separated<T>(&mut self, closer: &Tok, item: impl Fn(&mut Self) -> Option<T>) -> Option<Box<[T]>> {
        let mut items = smallvec::SmallVec::<[T; 4]>::new();
        while !self.eat(closer) {
            items.push(item(self)?);
            if !self.eat(&Tok::Comma) && !self.is_at(closer) {
                return None;
            }
        }
        Some(items.into_boxed_slice())
    }

    fn name(&mut self) -> Option<Name> {
        let token = self.next().filter(|token| token.0.is_name())?;
        Some(self.text[range_of(token).bytes()].into())
    }

    fn next(&mut self) -> Option<&'a Token> {
        let token = self.rest.split_off_first()?;
        self.end = range_of(token).end;
        Some(token)
    }

    fn is_at(&self, wanted: &Tok) -> bool {
        self.rest
            .first()
            .is_some_and(|(kind, _)| std::mem::discriminant(kind) == std::mem::discriminant(wanted))
    }

    fn eat(&mut self, wanted: &Tok) -> bool {
        self.is_at(wanted) && self.next().is_some()
    }

    fn start(&self) -> Option<u32> {
        Some(range_of(self.rest.first()?).start)
    }

    fn since(&self, start: u32) -> Range {
        Range { start, end: self.end }
    }
}
