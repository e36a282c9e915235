//! String literals. The parser is never shown an f-string or a t-string. It is given a set of the
//! fields' expressions, whose braces stand at the two ends of the string, so every range stays exact.

use super::{Scanner, token};
use crate::diagnostic::Range;
use crate::syntax::fault::Fault;
use rustpython_parser::{Parse, StringKind, Tok, ast};

/// As in CPython, format specifications nest only so deep.
const MAX_SPECIFICATION_DEPTH: usize = 2;

/// How a string opens.
#[derive(Clone, Copy)]
pub(super) struct Quote {
    start: usize,
    prefix_length: usize,
    mark: u8,
    /// One or three.
    marks: usize,
    is_raw: bool,
    is_bytes: bool,
    has_fields: bool,
}

impl Scanner<'_> {
    pub(super) fn opening_quote(&self) -> Option<Quote> {
        let prefix_length = (0..3).find(|&ahead| matches!(self.peek(ahead), b'\'' | b'"'))?;
        let letter = |ahead| if ahead < prefix_length { self.peek(ahead).to_ascii_lowercase() } else { 0 };
        let (is_raw, kind) = match (letter(0), letter(1)) {
            (b'r', kind @ (0 | b'b' | b'f' | b't')) | (kind @ (b'b' | b'f' | b't'), b'r') => (true, kind),
            (kind @ (b'b' | b'f' | b't' | b'u'), 0) => (false, kind),
            _ if prefix_length == 0 => (false, 0),
            _ => return None,
        };
        let mark = self.peek(prefix_length);
        Some(Quote {
            start: self.at,
            prefix_length,
            mark,
            marks: if self.rest()[prefix_length..].starts_with(&[mark; 3]) { 3 } else { 1 },
            is_raw,
            is_bytes: kind == b'b',
            has_fields: matches!(kind, b'f' | b't'),
        })
    }

    /// Reads a string and those next to it, which Python joins.
    pub(super) fn strings(&mut self) -> Result<(), Fault> {
        let (start, first_token) = (self.at, self.line.len());
        let (mut end, mut is_template) = (start, false);
        while let Some(quote) = self.opening_quote() {
            self.at += quote.prefix_length + quote.marks;
            if quote.has_fields && !is_template {
                is_template = true;
                self.line.truncate(first_token);
                self.line.push(token(Tok::Lbrace, start, self.at));
            }
            let content = self.at;
            self.string_body(quote)?;
            end = self.at + quote.marks;
            if let Some(literals) = &mut self.literals {
                literals.push(Range::new(quote.start, end));
            }
            if !is_template {
                self.line.push(token(self.literal(quote, content), quote.start, end));
            }
            self.at = end;
            self.skip_blanks();
        }
        if is_template {
            self.line.push(token(Tok::Rbrace, end - 1, end));
        }
        Ok(())
    }

    /// The token for the plain string whose content runs from `content` to here.
    fn literal(&self, quote: Quote, content: usize) -> Tok {
        let value = &self.text[content..self.at];
        // The parser's table of character names is older than Python's, and has no aliases.
        let is_beyond_parser = || {
            let literal = &self.text[quote.start..self.at + quote.marks];
            value.contains('\\') && value.contains("\\N{") && ast::Constant::parse(literal, "").is_err()
        };
        let kind = match (quote.is_bytes, quote.is_raw || is_beyond_parser()) {
            (false, false) => StringKind::String,
            (false, true) => StringKind::RawString,
            (true, false) => StringKind::Bytes,
            (true, true) => StringKind::RawBytes,
        };
        Tok::String { value: value.to_owned(), kind, triple_quoted: quote.marks == 3 }
    }

    /// Moves to the closing quote.
    fn string_body(&mut self, quote: Quote) -> Result<(), Fault> {
        while let Some(brace) = self.skip_text(quote)? {
            if self.peek(1) == brace {
                self.at += 2;
            } else if brace == b'{' {
                self.field(quote, 0)?;
            } else {
                return Err(self
                    .fault_here("this `}` closes no field")
                    .help("for the character, write `}}`"));
            }
        }
        Ok(())
    }

    /// Moves to the closing quote, or to a brace that matters, which it gives.
    fn skip_text(&mut self, quote: Quote) -> Result<Option<u8>, Fault> {
        loop {
            let (rest, line_end) = (self.rest(), if quote.marks == 1 { b'\n' } else { quote.mark });
            let stop = if quote.has_fields {
                rest.iter().position(|byte| [quote.mark, line_end, b'\\', b'{', b'}'].contains(byte))
            } else {
                memchr::memchr3(quote.mark, line_end, b'\\', rest)
            };
            self.at += stop.ok_or_else(|| quote.never_closed())?;
            match self.peek(0) {
                b'\n' => return Err(quote.never_closed()),
                b'\\' => self.at += self.escape_length(quote),
                brace @ (b'{' | b'}') => return Ok(Some(brace)),
                _ if self.rest().starts_with(&[quote.mark; 3][..quote.marks]) => return Ok(None),
                _ => self.at += 1,
            }
        }
    }

    /// Likewise. Between single quotes, a line break ends the text of a format specification.
    fn skip_specification(&mut self, quote: Quote) -> Result<Option<u8>, Fault> {
        self.skip_text(quote).or_else(|unclosed| {
            if quote.marks == 1 && self.peek(0) == b'\n' {
                self.skip_blanks();
            }
            matches!(self.peek(0), b'{' | b'}').then(|| Some(self.peek(0))).ok_or(unclosed)
        })
    }

    fn escape_length(&self, quote: Quote) -> usize {
        match self.rest() {
            [_, b'{' | b'}', ..] => 1,
            [_, b'N', b'{', name @ ..] if quote.has_fields && !quote.is_raw => {
                let is_in_name = |byte: &&u8| byte.is_ascii_alphanumeric() || b" -".contains(byte);
                name.iter().take_while(is_in_name).count() + r"\N{}".len()
            }
            _ => 2,
        }
    }

    /// Reads `{expression=!r:specification}` as the tokens `(expression),`.
    fn field(&mut self, quote: Quote, depth: usize) -> Result<(), Fault> {
        let brace = self.at;
        self.open_bracket(Tok::Lpar)?;
        self.field_expression(brace)?;
        if self.peek(0) == b'=' {
            self.at += 1;
            self.skip_blanks();
        }
        if self.peek(0) == b'!' {
            if !matches!(self.peek(1), b'r' | b's' | b'a') {
                return Err(self.fault_here("a conversion is `!r`, `!s` or `!a`"));
            }
            self.at += 2;
            self.skip_blanks();
        }
        if self.peek(0) == b':' {
            self.at += 1;
            while self.skip_specification(quote)? == Some(b'{') {
                if depth == MAX_SPECIFICATION_DEPTH {
                    return Err(self.fault_here("format specifications nest too deeply"));
                }
                self.field(quote, depth + 1)?;
            }
        }
        if self.peek(0) != b'}' {
            return Err(self.never_closed(brace));
        }
        self.open.pop();
        self.at += 1;
        Ok(())
    }

    fn field_expression(&mut self, brace: usize) -> Result<(), Fault> {
        let (level, first_token) = (self.open.len(), self.line.len());
        // The brackets around the expression have no width, so a bare tuple's range holds no brace.
        self.line[first_token - 1] = token(Tok::Lpar, self.at, self.at);
        loop {
            self.skip_blanks();
            let is_end = match self.rest() {
                [] => return Err(self.never_closed(brace)),
                [b'=' | b'!', b'=', ..] => false,
                [next, ..] => b"}:=!".contains(next) && self.open.len() == level,
            };
            if is_end {
                break;
            }
            self.next_token()?;
        }
        if self.line.len() == first_token {
            return Err(Fault::new(Range::new(brace, self.at + 1), "this field has no expression"));
        }
        self.take(Tok::Rpar, 0);
        self.take(Tok::Comma, 0);
        Ok(())
    }
}

impl Quote {
    fn never_closed(self) -> Fault {
        let range = Range::new(self.start, self.start + self.prefix_length + self.marks);
        Fault::new(range, "this string is never closed")
    }
}
