//! Text to the parser's tokens, a logical line at a time. The parser has a lexer of its own, but that
//! one predates nested f-strings and t-strings, and is several times slower.

mod strings;
mod words;

use super::fault::Fault;
use super::limits::{MAX_DEPTH, too_deep};
use crate::diagnostic::Range;
use rustpython_parser::Tok;
use rustpython_parser::text_size::TextRange;

pub use words::{folded, spelt};

pub type Token = (Tok, TextRange);

pub fn token(kind: Tok, start: usize, end: usize) -> Token {
    (kind, TextRange::new((start as u32).into(), (end as u32).into()))
}

pub fn range_of((_, range): &Token) -> Range {
    Range { start: range.start().into(), end: range.end().into() }
}

pub struct Scanner<'a> {
    pub text: &'a str,
    at: usize,
    /// The offsets of the brackets that are open.
    open: Vec<usize>,
    /// The tokens of the latest line, with no `Newline`.
    pub line: Vec<Token>,
    pub comments: Vec<Range>,
    /// Each string with its quotes, if they are wanted.
    pub literals: Option<Vec<Range>>,
}

/// How far a line is indented. Python refuses a file whose meaning depends on the width of a tab.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Indentation {
    pub with_wide_tabs: usize,
    pub with_narrow_tabs: usize,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, at: 0, open: Vec::new(), line: Vec::new(), comments: Vec::new(), literals: None }
    }

    /// Reads the next line that holds any token into `line`, or gives `None` at the end of the text.
    pub fn next_line(&mut self) -> Result<Option<Indentation>, Fault> {
        self.line.clear();
        while self.at < self.text.len() {
            let indentation = self.indentation();
            self.rest_of_line()?;
            if !self.line.is_empty() {
                return Ok(Some(indentation));
            }
        }
        Ok(None)
    }

    fn indentation(&mut self) -> Indentation {
        let (mut wide, mut narrow) = (0, 0);
        loop {
            match self.peek(0) {
                b' ' => (wide, narrow) = (wide + 1, narrow + 1),
                b'\t' => (wide, narrow) = ((wide / 8 + 1) * 8, narrow + 1),
                b'\x0c' => (wide, narrow) = (0, 0),
                b'\\' if wide == 0 && self.peek(1) == b'\n' => self.at += 1,
                _ => return Indentation { with_wide_tabs: wide, with_narrow_tabs: narrow },
            }
            self.at += 1;
        }
    }

    fn rest_of_line(&mut self) -> Result<(), Fault> {
        loop {
            self.skip_blanks();
            if self.at >= self.text.len() {
                return self.open.last().map_or(Ok(()), |&bracket| Err(self.never_closed(bracket)));
            }
            if self.peek(0) == b'\n' {
                self.at += 1;
                return Ok(());
            }
            self.next_token()?;
        }
    }

    /// Skips spaces, comments, and line ends that do not end the logical line.
    fn skip_blanks(&mut self) {
        loop {
            match self.peek(0) {
                b' ' | b'\t' | b'\x0c' => self.at += 1,
                b'\n' if !self.open.is_empty() => self.at += 1,
                b'\\' if self.peek(1) == b'\n' => self.at += 2,
                b'#' => {
                    let length = memchr::memchr(b'\n', self.rest()).unwrap_or(self.rest().len());
                    self.comments.push(Range::new(self.at, self.at + length));
                    self.at += length;
                }
                _ => return,
            }
        }
    }

    fn next_token(&mut self) -> Result<(), Fault> {
        match self.peek(0) {
            b'a'..=b'z' | b'A'..=b'Z' | b'_' | b'\'' | b'"' if self.opening_quote().is_some() => {
                self.strings()
            }
            b'a'..=b'z' | b'A'..=b'Z' | b'_' | 0x80.. => self.word(),
            b'0'..=b'9' => self.number(),
            b'.' if self.peek(1).is_ascii_digit() => self.number(),
            b'(' => self.open_bracket(Tok::Lpar),
            b'[' => self.open_bracket(Tok::Lsqb),
            b'{' => self.open_bracket(Tok::Lbrace),
            b')' => self.close_bracket(b'(', Tok::Rpar),
            b']' => self.close_bracket(b'[', Tok::Rsqb),
            b'}' => self.close_bracket(b'{', Tok::Rbrace),
            _ => self.operator(),
        }
    }

    fn open_bracket(&mut self, kind: Tok) -> Result<(), Fault> {
        if self.open.len() >= MAX_DEPTH {
            return Err(too_deep(self.at));
        }
        self.open.push(self.at);
        self.take(kind, 1);
        Ok(())
    }

    fn close_bracket(&mut self, opener: u8, kind: Tok) -> Result<(), Fault> {
        let closer = &self.text[self.at..=self.at];
        match self.open.pop() {
            Some(bracket) if self.text.as_bytes()[bracket] == opener => {
                self.take(kind, 1);
                Ok(())
            }
            Some(bracket) => {
                let message = format!("this `{}` is closed by `{closer}`", &self.text[bracket..=bracket]);
                Err(Fault::new(Range::new(bracket, bracket + 1), message))
            }
            None => Err(self.fault_here(format!("this `{closer}` closes nothing"))),
        }
    }

    fn never_closed(&self, bracket: usize) -> Fault {
        let message = format!("this `{}` is never closed", &self.text[bracket..=bracket]);
        Fault::new(Range::new(bracket, bracket + 1), message)
    }

    /// A fault at the next character.
    fn fault_here(&self, message: impl Into<String>) -> Fault {
        Fault::new(Range::new(self.at, self.text.ceil_char_boundary(self.at + 1)), message)
    }

    /// Makes a token of the next `length` bytes.
    fn take(&mut self, kind: Tok, length: usize) {
        self.line.push(token(kind, self.at, self.at + length));
        self.at += length;
    }

    /// Zero past the end; a decoded text holds no zero.
    fn peek(&self, ahead: usize) -> u8 {
        self.text.as_bytes().get(self.at + ahead).copied().unwrap_or(0)
    }

    fn rest(&self) -> &'a [u8] {
        self.text.as_bytes().get(self.at..).unwrap_or_default()
    }
}
