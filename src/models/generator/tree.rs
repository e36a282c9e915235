//! The syntax of generators, with names resolved. Terms lie in one table, so that a continuation can
//! name what it has left to do.

use crate::diagnostic::{FileId, Range};
use std::ops::Index;

pub struct Generator<'a> {
    pub text: &'a str,
    pub file: FileId,
    pub terms: Vec<Term>,
    pub root: TermId,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct TermId(pub u32);

/// A variable is known by the place where it is bound.
pub type Binder = Range;

pub struct Term {
    pub kind: Kind,
    /// In the order of the text, which is that of evaluation.
    pub parts: Vec<TermId>,
    pub range: Range,
    pub depth: u32,
}

#[derive(Clone, Copy)]
pub enum Kind {
    Number(i64),
    Variable(Binder),
    /// A misuse of a name, which has been reported.
    Invalid,
    Function(Binder),
    /// Names the function that is its part, within that part.
    Recursive(Binder),
    Apply,
    Let(Binder),
    If,
    Compute(Operator),
    Reset,
    Shift(Binder),
    Throw(Binder),
    Build(Construct),
}

/// What generated code is made of. A binder's scope is its last part.
#[derive(Clone, Copy)]
pub enum Construct {
    Integer,
    Compute(Operator),
    Function(Binder),
    Apply,
    Let(Binder),
    For(Binder),
    Sequence,
    /// With the array's name. The parts are the indices.
    Get(Range),
    /// Likewise, and then the value.
    Set(Range),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Equal,
    Less,
}

impl Construct {
    pub fn binder(self) -> Option<Binder> {
        match self {
            Self::Function(binder) | Self::Let(binder) | Self::For(binder) => Some(binder),
            _ => None,
        }
    }
}

impl<'a> Generator<'a> {
    pub fn name(&self, range: Range) -> &'a str {
        &self.text[range.bytes()]
    }
}

impl Index<TermId> for Generator<'_> {
    type Output = Term;

    fn index(&self, term: TermId) -> &Term {
        &self.terms[term.0 as usize]
    }
}
