//! A short cut past the parser for plain statements.
//!
//! The parser takes every operand through each of Python's precedence levels, which is most of its
//! time. Here a statement either gets the tree that the parser would give it, or is left to the parser.
//! So nothing is refused here.

mod compound;
mod expression;
mod statement;

use super::lower::Lowering;
use super::scan::{Token, folded, range_of, spelt};
use super::tree::*;
use crate::diagnostic::Range;
use rustpython_parser::{Parse, Tok, ast};

struct Reader<'a> {
    text: &'a str,
    rest: &'a [Token],
    /// Where the last token that was read ends.
    end: u32,
    /// The parser has refused a statement, so those around it need not be tried.
    is_refused: bool,
}

/// Adds the statements in `tokens` to `block`. `None` if the parser refuses one.
pub fn read(text: &str, tokens: &[Token], block: &mut Vec<Stmt>) -> Option<()> {
    let mut reader = Reader { text, rest: tokens, end: 0, is_refused: false };
    while !reader.rest.is_empty() {
        reader.add_statement(block)?;
    }
    Some(())
}

impl<'a> Reader<'a> {
    fn add_statement(&mut self, block: &mut Vec<Stmt>) -> Option<()> {
        let before = self.rest;
        if let Some(stmt) = self.statement() {
            block.push(stmt);
            return Some(());
        }
        if self.is_refused {
            return None;
        }
        let (own, rest) = before.split_at(length_of_statement(before));
        let parsed =
            ast::Suite::parse_tokens(own.iter().map(|token| Ok(spelt(self.text, token.clone()))), "");
        (self.rest, self.is_refused) = (rest, parsed.is_err());
        block.extend(Lowering::new(self.text, 0).block(parsed.ok()?));
        Some(())
    }

    fn separated<T>(&mut self, closer: &Tok, item: impl Fn(&mut Self) -> Option<T>) -> Option<Box<[T]>> {
        self.separated_after(None, closer, item)
    }

    /// Likewise, where the `first` item may have been read already.
    fn separated_after<T>(
        &mut self,
        first: Option<T>,
        closer: &Tok,
        item: impl Fn(&mut Self) -> Option<T>,
    ) -> Option<Box<[T]>> {
        let mut items = smallvec::SmallVec::<[T; 4]>::from_iter(first);
        loop {
            let is_parted = items.is_empty() || self.eat(&Tok::Comma);
            if self.eat(closer) {
                return Some(items.into_boxed_slice());
            }
            items.push(is_parted.then(|| item(self))??);
        }
    }

    /// `first`, and one more after each `link`.
    fn chain<T>(&mut self, first: T, link: &Tok, next: impl Fn(&mut Self) -> Option<T>) -> Option<Box<[T]>> {
        let mut all = vec![first];
        while self.eat(link) {
            all.push(next(self)?);
        }
        Some(all.into())
    }

    /// One or more, with commas between.
    fn list<T>(&mut self, item: impl Fn(&mut Self) -> Option<T>) -> Option<Box<[T]>> {
        let first = item(self)?;
        self.chain(first, &Tok::Comma, item)
    }

    /// What `part` reads, if `mark` comes first.
    fn optional<T>(&mut self, mark: &Tok, part: impl Fn(&mut Self) -> Option<T>) -> Option<Option<T>> {
        if self.eat(mark) { part(self).map(Some) } else { Some(None) }
    }

    fn name(&mut self) -> Option<Name> {
        let token = self.rest.first().filter(|token| token.0.is_name())?;
        self.next();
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

    fn expect(&mut self, wanted: &Tok) -> Option<()> {
        self.eat(wanted).then_some(())
    }

    fn start(&self) -> Option<u32> {
        Some(range_of(self.rest.first()?).start)
    }

    fn since(&self, start: u32) -> Range {
        Range { start, end: self.end }
    }
}

/// How many of `tokens` belong to the first statement, with its decorators, blocks and clauses.
fn length_of_statement(tokens: &[Token]) -> usize {
    let (mut depth, mut line) = (0usize, 0);
    for (index, (kind, _)) in tokens.iter().enumerate() {
        match kind {
            Tok::Indent => depth += 1,
            Tok::Dedent => depth = depth.saturating_sub(1),
            Tok::Newline => {}
            _ => continue,
        }
        let is_decorator = tokens[std::mem::replace(&mut line, index + 1)].0 == Tok::At;
        let next = tokens.get(index + 1).map(|next| &next.0);
        let goes_on = matches!(next, Some(Tok::Indent | Tok::Elif | Tok::Else | Tok::Except | Tok::Finally));
        if depth == 0 && !goes_on && !is_decorator {
            return index + 1;
        }
    }
    tokens.len()
}
