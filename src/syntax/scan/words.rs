//! Names, keywords, numbers and operators.

use super::{Scanner, Token, token};
use crate::diagnostic::Range;
use crate::syntax::fault::Fault;
use rustpython_parser::Tok;
use std::borrow::Cow;
use unicode_normalization::UnicodeNormalization;

impl Scanner<'_> {
    pub(super) fn word(&mut self) -> Result<(), Fault> {
        let rest = &self.text[self.at..];
        let mut length =
            rest.bytes().take_while(|byte| byte.is_ascii_alphanumeric() || *byte == b'_').count();
        if !self.peek(length).is_ascii() {
            if length == 0 && !rest.starts_with(unicode_ident::is_xid_start) {
                return Err(self.stray_character());
            }
            length = rest.find(|letter| !unicode_ident::is_xid_continue(letter)).unwrap_or(rest.len());
        }
        self.take(keyword_or_name(&rest[..length]), length);
        Ok(())
    }

    /// The tree keeps the value of small integers only, so every other number is the float zero.
    pub(super) fn number(&mut self) -> Result<(), Fault> {
        let start = self.at;
        let radix = match (self.peek(0), self.peek(1).to_ascii_lowercase()) {
            (b'0', b'x') => 16,
            (b'0', b'o') => 8,
            (b'0', b'b') => 2,
            _ => 10,
        };
        self.at += if radix == 10 { 0 } else { 2 };
        let digits_start = self.at;
        let value = self.digits(radix);
        let has_digits = self.at > digits_start;
        let is_float = radix == 10 && self.rest_of_float();
        let has_leading_zero = radix == 10 && self.text.as_bytes()[start] == b'0' && value != Some(0);
        if !is_float && (!has_digits || has_leading_zero) || self.peek(0).is_ascii_digit() {
            return Err(Fault::new(Range::new(start, self.at), "this is not a valid number"));
        }
        let kind = match value {
            Some(value) if !is_float => Tok::Int { value: value.into() },
            _ => Tok::Float { value: 0.0 },
        };
        self.line.push(token(kind, start, self.at));
        Ok(())
    }

    /// `None` when the value overflows.
    fn digits(&mut self, radix: u32) -> Option<u64> {
        let mut value = Some(0u64);
        loop {
            let separator = usize::from(self.peek(0) == b'_');
            let Some(digit) = char::from(self.peek(separator)).to_digit(radix) else { return value };
            value = value.and_then(|value| value.checked_mul(radix.into())?.checked_add(digit.into()));
            self.at += separator + 1;
        }
    }

    /// Skips a fraction, an exponent and a `j`, and says whether there was any.
    fn rest_of_float(&mut self) -> bool {
        let start = self.at;
        if self.peek(0) == b'.' {
            self.at += 1;
            self.digits(10);
        }
        let sign = usize::from(matches!(self.peek(1), b'+' | b'-'));
        if self.peek(0).eq_ignore_ascii_case(&b'e') && self.peek(1 + sign).is_ascii_digit() {
            self.at += 1 + sign;
            self.digits(10);
        }
        self.at += usize::from(self.peek(0).eq_ignore_ascii_case(&b'j'));
        self.at > start
    }

    pub(super) fn operator(&mut self) -> Result<(), Fault> {
        let (kind, length) = operator(self.rest()).ok_or_else(|| self.stray_character())?;
        self.take(kind, length);
        Ok(())
    }

    fn stray_character(&self) -> Fault {
        match self.text[self.at..].chars().next().unwrap_or_default() {
            '\\' => self.fault_here("outside a string, `\\` must be the last character of its line"),
            stray if stray.is_ascii_graphic() => self.fault_here(format!("unexpected `{stray}`")),
            stray => self.fault_here(format!("the character U+{:04X} cannot stand here", u32::from(stray))),
        }
    }
}

/// Writes a name into its token, for the parser. Most never reach it, so only soft keywords have theirs.
pub fn spelt(text: &str, mut token: Token) -> Token {
    if let (Tok::Name { name }, range) = &mut token
        && name.is_empty()
    {
        name.push_str(&folded(&text[*range]));
    }
    token
}

/// A name as Python knows it, which is in NFKC.
pub fn folded(spelling: &str) -> Cow<'_, str> {
    if spelling.is_ascii() { spelling.into() } else { spelling.nfkc().collect() }
}

fn keyword_or_name(word: &str) -> Tok {
    match word {
        "False" => Tok::False,
        "None" => Tok::None,
        "True" => Tok::True,
        "and" => Tok::And,
        "as" => Tok::As,
        "assert" => Tok::Assert,
        "async" => Tok::Async,
        "await" => Tok::Await,
        "break" => Tok::Break,
        "class" => Tok::Class,
        "continue" => Tok::Continue,
        "def" => Tok::Def,
        "del" => Tok::Del,
        "elif" => Tok::Elif,
        "else" => Tok::Else,
        "except" => Tok::Except,
        "finally" => Tok::Finally,
        "for" => Tok::For,
        "from" => Tok::From,
        "global" => Tok::Global,
        "if" => Tok::If,
        "import" => Tok::Import,
        "in" => Tok::In,
        "is" => Tok::Is,
        "lambda" => Tok::Lambda,
        "nonlocal" => Tok::Nonlocal,
        "not" => Tok::Not,
        "or" => Tok::Or,
        "pass" => Tok::Pass,
        "raise" => Tok::Raise,
        "return" => Tok::Return,
        "try" => Tok::Try,
        "while" => Tok::While,
        "with" => Tok::With,
        "yield" => Tok::Yield,
        "case" | "lazy" | "match" | "type" => Tok::Name { name: word.to_owned() },
        _ => Tok::Name { name: String::new() },
    }
}

/// The operator that `bytes` start with, and its length.
fn operator(bytes: &[u8]) -> Option<(Tok, usize)> {
    Some(match bytes {
        [b'*', b'*', b'=', ..] => (Tok::DoubleStarEqual, 3),
        [b'/', b'/', b'=', ..] => (Tok::DoubleSlashEqual, 3),
        [b'<', b'<', b'=', ..] => (Tok::LeftShiftEqual, 3),
        [b'>', b'>', b'=', ..] => (Tok::RightShiftEqual, 3),
        [b'.', b'.', b'.', ..] => (Tok::Ellipsis, 3),
        [b'*', b'*', ..] => (Tok::DoubleStar, 2),
        [b'/', b'/', ..] => (Tok::DoubleSlash, 2),
        [b'<', b'<', ..] => (Tok::LeftShift, 2),
        [b'>', b'>', ..] => (Tok::RightShift, 2),
        [b'-', b'>', ..] => (Tok::Rarrow, 2),
        [b'=', b'=', ..] => (Tok::EqEqual, 2),
        [b'!', b'=', ..] => (Tok::NotEqual, 2),
        [b'<', b'=', ..] => (Tok::LessEqual, 2),
        [b'>', b'=', ..] => (Tok::GreaterEqual, 2),
        [b':', b'=', ..] => (Tok::ColonEqual, 2),
        [b'+', b'=', ..] => (Tok::PlusEqual, 2),
        [b'-', b'=', ..] => (Tok::MinusEqual, 2),
        [b'*', b'=', ..] => (Tok::StarEqual, 2),
        [b'/', b'=', ..] => (Tok::SlashEqual, 2),
        [b'%', b'=', ..] => (Tok::PercentEqual, 2),
        [b'&', b'=', ..] => (Tok::AmperEqual, 2),
        [b'|', b'=', ..] => (Tok::VbarEqual, 2),
        [b'^', b'=', ..] => (Tok::CircumflexEqual, 2),
        [b'@', b'=', ..] => (Tok::AtEqual, 2),
        [b'.', ..] => (Tok::Dot, 1),
        [b',', ..] => (Tok::Comma, 1),
        [b':', ..] => (Tok::Colon, 1),
        [b';', ..] => (Tok::Semi, 1),
        [b'=', ..] => (Tok::Equal, 1),
        [b'+', ..] => (Tok::Plus, 1),
        [b'-', ..] => (Tok::Minus, 1),
        [b'*', ..] => (Tok::Star, 1),
        [b'/', ..] => (Tok::Slash, 1),
        [b'%', ..] => (Tok::Percent, 1),
        [b'&', ..] => (Tok::Amper, 1),
        [b'|', ..] => (Tok::Vbar, 1),
        [b'^', ..] => (Tok::CircumFlex, 1),
        [b'@', ..] => (Tok::At, 1),
        [b'~', ..] => (Tok::Tilde, 1),
        [b'<', ..] => (Tok::Less, 1),
        [b'>', ..] => (Tok::Greater, 1),
        _ => return None,
    })
}
