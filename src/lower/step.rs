//! The few kinds of step that all of Python is lowered to.

use crate::diagnostic::Range;
use crate::flow::graph::{Constant, Outcome, ids};
use crate::syntax::outline::{Import, ScopeId};
use crate::syntax::tree::{CmpOp, Expr};
use smallvec::SmallVec;

ids!(Register, Label, HandlerId);

pub struct Step<'a> {
    pub kind: StepKind<'a>,
    pub range: Range,
    /// Where an exception out of this step goes. With none it leaves the function.
    pub handler: Option<HandlerId>,
    /// The register that takes the step's result.
    pub to: Register,
}

pub enum StepKind<'a> {
    Constant(Constant<'a>),
    /// A value that holds nothing else, such as a float or a formatted string.
    Data,
    Copy(Register),
    /// Reads a variable that is not in a register: a cell, a global or a builtin.
    Load(&'a str),
    Store(&'a str, Register),
    Import(Import<'a>),
    /// Makes a function or a class, which holds on to the variables that it `captures`.
    Define {
        scope: ScopeId,
        defaults: Box<[(&'a str, Register)]>,
        captures: Box<[&'a str]>,
    },
    /// Makes the generator of an expression, one of the body's own, over an iterator.
    Generate(usize, Register),
    Attribute(Register, &'a str),
    SetAttribute(Register, &'a str, Register),
    Call {
        callee: Register,
        arguments: Box<[Argument<'a>]>,
        result: Use,
    },
    /// An operator or protocol, by the special method that it calls on the first operand.
    Special(&'static str, SmallVec<[Register; 2]>),
    /// The index is there as written too, since a class may be given types or roles.
    Subscript(Register, Register, &'a Expr),
    /// A display. `class` is `tuple`, `list`, `set` or `dict`.
    Collect {
        class: &'static str,
        items: Box<[(Option<Register>, Register)]>,
    },
    /// The item at a position, of `count` that are unpacked. A count is not known beside a star.
    Unpack {
        from: Register,
        position: usize,
        count: Option<usize>,
    },
    /// Resumes an iterator, with the exception in `thrown` unless that is `None`.
    Next {
        iterator: Register,
        thrown: Option<Register>,
        is_async: bool,
        exhausted: Label,
    },
    /// A loop lets go of its iterator early.
    Close(Register),
    Await(Register),
    Yield(Register),
    /// The start of a loop, by its index. Only a jump to one of these goes backward.
    Head(usize),
    Branch {
        condition: Condition,
        then: Label,
        otherwise: Label,
    },
    Jump(Label),
    /// Takes the exception that is under way.
    Catch,
    Raise(Register),
    /// Lets an exception that was caught go on: by a bare `raise` that `is_written`, or after a clean-up.
    Reraise {
        exception: Register,
        is_written: bool,
    },
    /// Raises an exception of this class, which working code does not.
    Fail(&'static str),
    Return(Register),
    /// A value gets its name, in a statement that may declare a usage.
    Bind(&'a str, Register),
    Mark(Mark),
    /// Not modelled. It may do anything with its operands.
    Opaque(Box<[Register]>),
}

#[derive(Clone, Copy)]
pub enum Condition {
    Truthy(Register),
    /// `Eq`, `Is`, `Lt`, `Gt` or `In`; the others are these with the ways swapped.
    Compare(CmpOp, Register, Register),
    /// Whether an exception is caught by a class, or a tuple of them.
    Catches(Register, Register),
    Either,
}

/// A point that a witness may show.
#[derive(Clone, Copy)]
pub enum Mark {
    Branch(bool),
    Return(Outcome),
    /// No case of a `match` took this subject.
    Unmatched(Register),
    /// A `with` passes over this value, for what follows an `and`.
    Unentered(Register),
}

#[derive(Clone, Copy)]
pub struct Argument<'a> {
    pub kind: ArgumentKind<'a>,
    pub value: Register,
}

#[derive(Clone, Copy, PartialEq)]
pub enum ArgumentKind<'a> {
    Positional,
    Keyword(&'a str),
    Star,
    DoubleStar,
}

/// What becomes of a call's result.
#[derive(Clone, Copy, PartialEq)]
pub enum Use {
    Value,
    /// It is dropped, or only tested.
    Test,
    /// It takes the place of the function that is the one argument.
    Decoration,
}

impl StepKind<'_> {
    pub fn operands(&self) -> SmallVec<[Register; 4]> {
        use StepKind::*;
        match *self {
            Constant(_) | Data | Load(_) | Import(_) | Head(_) | Jump(_) | Catch | Fail(_) => SmallVec::new(),
            Mark(self::Mark::Branch(_) | self::Mark::Return(_)) => SmallVec::new(),
            Branch { condition: Condition::Either, .. } => SmallVec::new(),
            Copy(one)
            | Store(_, one)
            | Generate(_, one)
            | Attribute(one, _)
            | Unpack { from: one, .. }
            | Close(one)
            | Await(one)
            | Yield(one)
            | Raise(one)
            | Reraise { exception: one, .. }
            | Return(one)
            | Bind(_, one)
            | Mark(self::Mark::Unmatched(one) | self::Mark::Unentered(one))
            | Branch { condition: Condition::Truthy(one), .. } => SmallVec::from_slice(&[one]),
            SetAttribute(one, _, other)
            | Subscript(one, other, _)
            | Branch {
                condition: Condition::Compare(_, one, other) | Condition::Catches(one, other), ..
            } => SmallVec::from_slice(&[one, other]),
            Define { ref defaults, .. } => defaults.iter().map(|default| default.1).collect(),
            Call { callee, ref arguments, .. } => {
                [callee].into_iter().chain(arguments.iter().map(|argument| argument.value)).collect()
            }
            Special(_, ref operands) => SmallVec::from_slice(operands),
            Collect { ref items, .. } => {
                items.iter().flat_map(|&(key, value)| key.into_iter().chain([value])).collect()
            }
            Next { iterator, thrown, .. } => [iterator].into_iter().chain(thrown).collect(),
            Opaque(ref operands) => SmallVec::from_slice(operands),
        }
    }

    /// Where it may jump, and whether it may also go on to the next step.
    pub fn ways(&self) -> (SmallVec<[Label; 2]>, bool) {
        match *self {
            StepKind::Branch { then, otherwise, .. } => (SmallVec::from_slice(&[then, otherwise]), false),
            StepKind::Jump(label) => (SmallVec::from_slice(&[label]), false),
            StepKind::Next { exhausted, .. } => (SmallVec::from_slice(&[exhausted]), true),
            StepKind::Raise(_) | StepKind::Reraise { .. } | StepKind::Fail(_) | StepKind::Return(_) => {
                (SmallVec::new(), false)
            }
            _ => (SmallVec::new(), true),
        }
    }
}
