//! The lexer of the model languages: words, strings and symbols, with `{- comments -}` between them.

use crate::diagnostic::{Code, Diagnostic, FileId, Range};
use crate::usage::MAX_DEPTH;

const MAX_PARTS: usize = 200_000;

/// The first syntax error ends a parse.
pub type Parsing<T> = Result<T, Box<Diagnostic>>;

/// What differs between the languages.
pub struct Lexicon {
    pub keywords: &'static [&'static str],
    /// Those of more than one character.
    pub symbols: &'static [&'static str],
}

/// A cursor on one token.
#[derive(Clone)]
pub struct Tokens<'a> {
    /// With no comments.
    pub code: &'a str,
    pub file: FileId,
    pub token: Range,
    pub previous: Range,
    lexicon: &'static Lexicon,
    depth: u32,
}

/// A parser by recursive descent, whose depth is bounded.
pub trait Descent<'a>: Sized {
    fn tokens(&mut self) -> &mut Tokens<'a>;

    fn nested<T>(&mut self, inner: impl FnOnce(&mut Self) -> Parsing<T>) -> Parsing<T> {
        let tokens = self.tokens();
        tokens.admit(tokens.depth)?;
        tokens.depth += 1;
        let parsed = inner(self);
        self.tokens().depth -= 1;
        parsed
    }

    /// One element or more, with commas between them.
    fn commas<T>(&mut self, element: impl Fn(&mut Self) -> Parsing<T>) -> Parsing<Vec<T>> {
        let mut elements = vec![element(self)?];
        while self.tokens().take(",") {
            elements.push(element(self)?);
        }
        Ok(elements)
    }
}

impl<'a> Tokens<'a> {
    pub fn new(code: &'a str, file: FileId, lexicon: &'static Lexicon) -> Self {
        let nowhere = Range::default();
        let mut tokens = Self { code, file, token: nowhere, previous: nowhere, lexicon, depth: 0 };
        tokens.advance();
        tokens
    }

    /// Empty at the end.
    pub fn text(&self) -> &'a str {
        &self.code[self.token.bytes()]
    }

    /// The cursor `count` tokens on.
    pub fn ahead(&self, count: usize) -> Self {
        let mut ahead = self.clone();
        (0..count).for_each(|_| ahead.advance());
        ahead
    }

    pub fn advance(&mut self) {
        self.previous = self.token;
        let end = self.token.end as usize;
        let rest = self.code[end..].trim_start();
        let start = if rest.is_empty() { end } else { self.code.len() - rest.len() };
        self.token = Range::new(start, start + self.token_length(rest));
    }

    pub fn take(&mut self, wanted: &str) -> bool {
        let found = self.text() == wanted;
        if found {
            self.advance();
        }
        found
    }

    pub fn expect(&mut self, wanted: &str) -> Parsing<()> {
        if self.take(wanted) { Ok(()) } else { Err(Box::new(self.expected(&format!("`{wanted}`")))) }
    }

    /// Takes `closing`, which must pair with the token at `opening`.
    pub fn close(&mut self, closing: &str, opening: Range) -> Parsing<()> {
        let file = self.file;
        self.expect(closing).map_err(|error| Box::new(error.related(opening.in_file(file), "opened here")))
    }

    pub fn is_name(&self) -> bool {
        self.text().starts_with(|first: char| is_word_character(first) && !first.is_numeric())
            && !self.lexicon.keywords.contains(&self.text())
    }

    pub fn name(&mut self, wanted: &str) -> Parsing<Range> {
        if !self.is_name() {
            return Err(Box::new(self.expected(wanted)));
        }
        self.advance();
        Ok(self.previous)
    }

    pub fn is_number(&self) -> bool {
        self.text().starts_with(|first: char| first.is_ascii_digit())
    }

    /// The sign comes first so that the least integer can be written.
    pub fn number(&mut self, sign: &str) -> Parsing<i64> {
        let number = format!("{sign}{}", self.text()).parse();
        let number = number.map_err(|_| self.expected("an integer that fits in 64 bits"))?;
        self.advance();
        Ok(number)
    }

    /// Skips a usage expression, which has a parser of its own. It ends at a `)` that it did not open.
    pub fn usage(&mut self, stops: &[&str]) -> Range {
        let (start, mut brackets) = (self.token, 0);
        while !matches!((self.text(), brackets), ("", _) | (")", 0)) && !stops.contains(&self.text()) {
            brackets += i32::from(self.text() == "(") - i32::from(self.text() == ")");
            self.advance();
        }
        self.since(start)
    }

    /// Refuses a tree of this depth, if later passes could not recurse over it.
    pub fn admit(&self, depth: u32) -> Parsing<()> {
        if depth <= MAX_DEPTH {
            return Ok(());
        }
        Err(Box::new(self.error(format!("the model is nested deeper than the limit of {MAX_DEPTH} levels"))))
    }

    /// Refuses one more statement or term, if there are too many.
    pub fn admit_another(&self, count: usize) -> Parsing<()> {
        if count < MAX_PARTS {
            return Ok(());
        }
        Err(Box::new(self.error(format!("the model has more than the limit of {MAX_PARTS} parts"))))
    }

    pub fn expected(&self, wanted: &str) -> Diagnostic {
        let found = match self.text() {
            "" => "the end of the file".to_owned(),
            text if text.starts_with('"') => "a string".to_owned(),
            text => format!("`{}`", text.escape_debug()),
        };
        let error = self.error(format!("expected {wanted}, found {found}"));
        let is_comment = ["#", "--", "/*", "(*"].iter().any(|mark| self.rest().starts_with(mark));
        if is_comment { error.help("a comment is written `{- like this -}`") } else { error }
    }

    pub fn error(&self, message: String) -> Diagnostic {
        Diagnostic::new(Code::Syntax, self.token.in_file(self.file), message)
    }

    pub fn since(&self, first: Range) -> Range {
        Range { start: first.start, end: self.previous.end.max(first.start) }
    }

    fn rest(&self) -> &'a str {
        &self.code[self.token.start as usize..]
    }

    fn token_length(&self, rest: &str) -> usize {
        let is_next = |symbol: &&&str| {
            let splits_word =
                |after: &str| symbol.ends_with(is_word_character) && after.starts_with(is_word_character);
            rest.strip_prefix(**symbol).is_some_and(|after| !splits_word(after))
        };
        match (self.lexicon.symbols.iter().find(is_next), rest.chars().next()) {
            (Some(symbol), _) => symbol.len(),
            (_, Some('"')) => string_length(rest).unwrap_or(rest.len()),
            (_, Some(first)) if !is_word_character(first) => first.len_utf8(),
            _ => rest.find(|character| !is_word_character(character)).unwrap_or(rest.len()),
        }
    }
}

/// The text with each byte of a comment replaced by a space, so that offsets stay and usages may hold comments.
pub fn without_comments(text: &str, file: FileId) -> Parsing<String> {
    let mut code = String::with_capacity(text.len());
    while let Some(start) = text[code.len()..].find(['{', '"']).map(|found| code.len() + found) {
        code.push_str(&text[code.len()..start]);
        let rest = &text[start..];
        let unclosed = |what, length| {
            let opening = Range::new(start, start + length).in_file(file);
            Diagnostic::new(Code::Syntax, opening, format!("this {what} is never closed"))
        };
        if rest.starts_with("{-") {
            let length = comment_length(rest).ok_or_else(|| unclosed("comment", 2))?;
            code.extend(std::iter::repeat_n(' ', length));
        } else if rest.starts_with('"') {
            code.push_str(&rest[..string_length(rest).ok_or_else(|| unclosed("string", 1))?]);
        } else {
            code.push('{');
        }
    }
    code.push_str(&text[code.len()..]);
    Ok(code)
}

/// Editors on macOS may save an accent as a character of its own.
fn is_word_character(character: char) -> bool {
    character.is_alphanumeric() || character == '\'' || unicode_ident::is_xid_continue(character)
}

/// Comments nest.
fn comment_length(text: &str) -> Option<usize> {
    let (mut depth, mut length) = (1, 2);
    while depth > 0 {
        let (change, step) = match text.as_bytes().get(length..length + 2)? {
            b"{-" => (1, 2),
            b"-}" => (-1, 2),
            _ => (0, 1),
        };
        depth += change;
        length += step;
    }
    Some(length)
}

fn string_length(text: &str) -> Option<usize> {
    let mut characters = text.char_indices().skip(1);
    loop {
        match characters.next()? {
            (index, '"') => return Some(index + 1),
            (_, '\n') => return None,
            (_, '\\') => drop(characters.next()),
            _ => {}
        }
    }
}
