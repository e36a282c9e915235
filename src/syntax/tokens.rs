//! The stream that the parser reads: scanned lines, rewritten and measured, with the tokens that mark
//! lines and blocks.

use super::fault::Fault;
use super::limits::Depth;
use super::rewrite;
use super::scan::{Indentation, Scanner, Token, range_of, spelt, token};
use crate::diagnostic::Range;
use rustpython_parser::Tok;
use rustpython_parser::lexer::LexResult;
use std::collections::VecDeque;

/// The parser's tree is several times the size of ours, so it is given a file in batches of whole
/// statements, and each is lowered while it is still in the cache.
const BATCH_BYTES: u32 = 4096;

/// Ends at the end of a batch, of the text, or at a fault; [`Tokens::next_batch`] tells which.
pub struct Tokens<'a> {
    scanner: Scanner<'a>,
    ready: VecDeque<Token>,
    blocks: Vec<Block>,
    depth: Depth,
    /// What the previous line was.
    after: Line,
    batch_start: u32,
    state: State,
    /// Where the latest line starts, and the latest token given out.
    pub line_start: usize,
    pub latest: Range,
}

#[derive(Clone, Copy, Default)]
struct Block {
    indentation: Indentation,
    is_match: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Line {
    Match,
    /// A decorator or a header: more of its statement must follow.
    Unfinished,
    Finished,
}

enum State {
    Reading,
    /// The batch ends with what is ready, and the scanner holds the first line of the next.
    Paused,
    Ended,
    Failed(Fault),
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a str) -> Self {
        Self {
            scanner: Scanner::new(text),
            ready: VecDeque::new(),
            blocks: Vec::new(),
            depth: Depth::default(),
            after: Line::Finished,
            batch_start: 0,
            state: State::Reading,
            line_start: 0,
            latest: Range::default(),
        }
    }

    /// Gives `read` all of a batch at once. Its names are not spelt.
    pub fn read_batch<T>(&mut self, read: impl FnOnce(&[Token]) -> T) -> T {
        self.fill(|_| false);
        let result = read(self.ready.make_contiguous());
        self.ready.clear();
        result
    }

    fn fill(&mut self, is_enough: fn(&Self) -> bool) {
        while !is_enough(self) && matches!(self.state, State::Reading) {
            if let Err(fault) = self.refill() {
                self.state = State::Failed(fault);
                self.ready.clear();
            }
        }
    }

    /// Whether another batch follows the one that was read. A fault here caused any that the parser saw.
    pub fn next_batch(&mut self) -> Result<bool, Fault> {
        match std::mem::replace(&mut self.state, State::Reading) {
            State::Failed(fault) => Err(fault),
            State::Paused => Ok(true),
            State::Reading | State::Ended => Ok(false),
        }
    }

    fn refill(&mut self) -> Result<(), Fault> {
        if self.scanner.line.is_empty() {
            let Some(indentation) = self.scanner.next_line()? else {
                self.state = State::Ended;
                return self.move_to(Indentation::default(), self.latest);
            };
            let first = range_of(&self.scanner.line[0]);
            self.move_to(indentation, first)?;
            if self.starts_statement() && first.start >= self.batch_start + BATCH_BYTES {
                (self.state, self.batch_start) = (State::Paused, first.start);
                return Ok(());
            }
        }
        self.release_line()
    }

    /// Whether the scanned line starts a statement of the module itself, and not in a surprising way.
    fn starts_statement(&self) -> bool {
        let is_usual = matches!(self.scanner.line[0].0, Tok::Name { .. } | Tok::Def | Tok::Class | Tok::At);
        is_usual && self.blocks.is_empty() && self.after == Line::Finished
    }

    fn release_line(&mut self) -> Result<(), Fault> {
        let line = &mut self.scanner.line;
        rewrite::line(line, self.blocks.last().is_some_and(|block| block.is_match));
        self.depth.admit(line)?;
        let (Some(first), Some(last)) = (line.first(), line.last()) else {
            return Ok(());
        };
        self.after = match (&first.0, &last.0) {
            (Tok::Match, _) => Line::Match,
            (Tok::At, _) | (_, Tok::Colon) => Line::Unfinished,
            _ => Line::Finished,
        };
        self.line_start = range_of(first).start as usize;
        let end = range_of(last).end as usize;

        self.ready.extend(line.drain(..));
        self.ready.push_back(token(Tok::Newline, end, end));
        Ok(())
    }

    /// Opens or closes blocks for a line whose first token is at `first`.
    fn move_to(&mut self, indentation: Indentation, first: Range) -> Result<(), Fault> {
        let mark = |kind| token(kind, first.start as usize, first.end as usize);
        let mixed =
            || Fault::new(first, "this line's indentation mixes tabs and spaces unlike the lines before");
        let current = |blocks: &[Block]| blocks.last().copied().unwrap_or_default().indentation;
        if indentation.with_wide_tabs > current(&self.blocks).with_wide_tabs {
            if indentation.with_narrow_tabs <= current(&self.blocks).with_narrow_tabs {
                return Err(mixed());
            }
            self.blocks.push(Block { indentation, is_match: self.after == Line::Match });
            self.depth.indent();
            self.ready.push_back(mark(Tok::Indent));
            return Ok(());
        }
        while indentation.with_wide_tabs < current(&self.blocks).with_wide_tabs {
            self.blocks.pop();
            self.depth.dedent();
            self.ready.push_back(mark(Tok::Dedent));
        }
        match current(&self.blocks) {
            outer if outer == indentation => Ok(()),
            outer if outer.with_wide_tabs == indentation.with_wide_tabs => Err(mixed()),
            _ => Err(Fault::new(first, "this line's indentation matches no block around it")),
        }
    }
}

impl Iterator for Tokens<'_> {
    type Item = LexResult;

    fn next(&mut self) -> Option<LexResult> {
        self.fill(|tokens| !tokens.ready.is_empty());
        // A pause with nothing ready is a batch that ends with no open block.
        let token = self.ready.pop_front()?;
        self.latest = range_of(&token);
        Some(Ok(spelt(self.scanner.text, token)))
    }
}
