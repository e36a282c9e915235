//! Endpoint code before it is printed. A [`Text`] is spliced from the choreography's own text, and
//! remembers where each piece came from. [`Code`] arranges such texts into blocks.

use crate::diagnostic::Range;
use crate::syntax::Source;
use std::borrow::Cow;

#[derive(Clone, Default)]
pub struct Text(pub Vec<Piece>);

#[derive(Clone)]
pub enum Piece {
    Copied(Range),
    Written(Cow<'static, str>),
    /// What follows, up to the matching `End`, stands for this range.
    Begin(Range),
    End,
}

impl Text {
    pub fn copied(range: Range) -> Self {
        Self(vec![Piece::Copied(range)])
    }

    pub fn joined(texts: impl IntoIterator<Item = Text>, separator: &'static str) -> Self {
        let mut texts = texts.into_iter();
        let first = texts.next().unwrap_or_default();
        texts.fold(first, |all, text| all.then(separator).then(text))
    }

    pub fn then(mut self, more: impl Into<Text>) -> Self {
        self.0.append(&mut more.into().0);
        self
    }

    pub fn between(self, open: &'static str, close: &'static str) -> Self {
        Text::from(open).then(self).then(close)
    }

    pub fn standing_for(self, original: Range) -> Self {
        Self(vec![Piece::Begin(original)]).then(self).then(Self(vec![Piece::End]))
    }

    pub fn spelling(&self, source: &Source) -> String {
        let spelling = |piece| match piece {
            &Piece::Copied(range) => source.slice(range),
            Piece::Written(text) => text,
            Piece::Begin(_) | Piece::End => "",
        };
        self.0.iter().map(spelling).collect()
    }
}

impl From<&'static str> for Text {
    fn from(text: &'static str) -> Self {
        Self(vec![Piece::Written(text.into())])
    }
}

impl From<String> for Text {
    fn from(text: String) -> Self {
        Self(vec![Piece::Written(text.into())])
    }
}

/// A simple statement, or the heading of a compound one.
#[derive(Clone)]
pub struct Line {
    pub text: Text,
    /// The statement or heading that it comes from.
    pub origin: Range,
    /// Whether it gets the comments above `origin`.
    pub leads: bool,
    /// Whether it gets the comment after `origin`.
    pub trails: bool,
}

impl Line {
    pub fn new(text: impl Into<Text>, origin: Range) -> Self {
        Self { text: text.into(), origin, leads: false, trails: false }
    }

    pub fn with_comments(self) -> Self {
        Self { leads: true, trails: true, ..self }
    }
}

#[derive(Clone)]
pub enum Code {
    Line(Line),
    Jump(Jump, Range),
    If {
        test: Line,
        is_loop_test: bool,
        body: Vec<Code>,
        orelse: Vec<Code>,
    },
    /// A `while` or a `for`.
    Loop {
        heading: Line,
        body: Vec<Code>,
        orelse: Vec<Code>,
    },
    Match {
        subject: Line,
        cases: Vec<Clause>,
    },
    /// A `with`, or a `try` and its other clauses.
    Guard(Vec<Clause>),
    Definition(Clause),
}

#[derive(Clone)]
pub struct Clause {
    /// Without its colon.
    pub heading: Line,
    pub body: Vec<Code>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Jump {
    Break,
    Continue,
    Return,
}

impl Line {
    /// Whether it is `keyword` alone.
    pub fn is(&self, keyword: &str) -> bool {
        matches!(&self.text.0[..], [Piece::Written(word)] if word == keyword)
    }
}
