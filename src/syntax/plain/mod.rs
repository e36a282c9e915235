//! A short cut past the parser for the commonest lines.
//!
//! The parser takes every operand through each of Python's precedence levels, which is most of its
//! time. Here a part of a line either gets the tree that the parser would give it, and the parser is
//! shown one token in its place, or is left to the parser. So nothing is refused here.

mod expression;
mod statement;

use super::scan::{Token, folded, range_of, token};
use super::tree::*;
use crate::diagnostic::Range;
use rustpython_parser::Tok;
use std::cell::Cell;

/// The parts of one batch that took the short cut, by where each starts.
#[derive(Default)]
pub struct Prepared(Vec<(u32, Cell<Option<Part>>)>);

pub enum Part {
    /// The parser sees one `pass` for a run of these.
    Statement(Stmt),
    /// The parser sees `None`.
    Expression(Expr),
    /// The parser sees `()`. It is kept under the start of its definition.
    Signature(Box<Signature>),
}

pub struct Signature {
    pub parameters: Box<[Parameter]>,
    pub returns: Option<Expr>,
}

struct Reader<'a> {
    text: &'a str,
    rest: &'a [Token],
    /// Where the last token that was read ends.
    end: u32,
}

impl Prepared {
    /// Takes what is plain out of `line`.
    pub fn shorten(&mut self, text: &str, line: &mut Vec<Token>) -> Option<()> {
        let start = range_of(line.first()?).start;
        let keyword = usize::from(line[0].0 == Tok::Async);
        let (first, last) = match (&line.get(keyword)?.0, &line.last()?.0) {
            (Tok::Def, Tok::Colon) => return self.signature(text, line, start, keyword + 2),
            (Tok::If | Tok::Elif | Tok::While | Tok::Except, Tok::Colon) => (1, line.len() - 1),
            // Brackets after `with` may hold several items.
            (Tok::With, Tok::Colon) if line[keyword + 1].0 != Tok::Lpar => (keyword + 1, line.len() - 1),
            (Tok::For, Tok::Colon) => {
                (line.iter().position(|(kind, _)| *kind == Tok::In)? + 1, line.len() - 1)
            }
            (Tok::At, _) => (1, line.len()),
            _ => {
                let mut reader = Reader { text, rest: line, end: 0 };
                let kind = reader.statement().filter(|_| reader.rest.is_empty())?;
                let range = reader.since(start);
                line.clear();
                line.push(token(Tok::Pass, start as usize, range.end as usize));
                return self.keep(start, Part::Statement(Stmt { range, kind }));
            }
        };
        let mut reader = Reader { text, rest: line.get(first..last)?, end: 0 };
        let start = reader.start()?;
        let expr = reader.expression().filter(|_| reader.rest.is_empty() || reader.is_at(&Tok::As))?;
        let (last, end) = (last - reader.rest.len(), reader.end);
        line.splice(first..last, [token(Tok::None, start as usize, end as usize)]);
        self.keep(start, Part::Expression(expr))
    }

    pub fn take(&self, start: u32) -> Option<Part> {
        self.0[self.0.binary_search_by_key(&start, |(start, _)| *start).ok()?].1.take()
    }

    /// The statements that a `pass` over `range` stands for. There are none if it was written so.
    pub fn take_run(&self, range: Range) -> impl Iterator<Item = Stmt> {
        let later = &self.0[self.0.partition_point(|(start, _)| *start < range.start)..];
        later.iter().take_while(move |(start, _)| *start < range.end).filter_map(|(_, part)| {
            match part.take()? {
                Part::Statement(stmt) => Some(stmt),
                _ => None,
            }
        })
    }

    fn signature(&mut self, text: &str, line: &mut Vec<Token>, start: u32, bracket: usize) -> Option<()> {
        let colon = line.len() - 1;
        let mut reader = Reader { text, rest: line.get(bracket..colon)?, end: 0 };
        let signature = reader.signature().filter(|_| reader.rest.is_empty())?;
        let end = reader.end as usize;
        line.splice(bracket + 1..colon, [token(Tok::Rpar, end, end)]);
        self.keep(start, Part::Signature(Box::new(signature)))
    }

    fn keep(&mut self, start: u32, part: Part) -> Option<()> {
        self.0.push((start, Cell::new(Some(part))));
        Some(())
    }
}

impl<'a> Reader<'a> {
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

    /// What `part` reads, if `mark` comes first.
    fn optional<T>(&mut self, mark: &Tok, part: impl Fn(&mut Self) -> Option<T>) -> Option<Option<T>> {
        if self.eat(mark) { part(self).map(Some) } else { Some(None) }
    }

    fn name(&mut self) -> Option<Name> {
        let token = self.next().filter(|token| token.0.is_name())?;
        Some(folded(&self.text[range_of(token).bytes()]).into())
    }

    fn next(&mut self) -> Option<&'a Token> {
        let token = self.rest.split_off_first()?;
        self.end = range_of(token).end;
        Some(token)
    }

    fn peek(&self) -> Option<&'a Tok> {
        Some(&self.rest.first()?.0)
    }

    fn is_at(&self, wanted: &Tok) -> bool {
        self.peek().is_some_and(|kind| std::mem::discriminant(kind) == std::mem::discriminant(wanted))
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
