//! The syntax of process models. Names are kept as their places in the text.

use crate::diagnostic::Range;
use crate::usage::Usage;

pub enum Item {
    /// In scope for the rest of the file.
    New(Binding),
    Run(Process),
}

pub struct Binding {
    pub name: Range,
    pub declared: Type,
}

pub enum Process {
    Send {
        channel: Range,
        values: Vec<Value>,
        range: Range,
        then: Box<Process>,
    },
    Receive {
        channel: Range,
        bindings: Vec<Binding>,
        range: Range,
        then: Box<Process>,
    },
    Replicate(Box<Process>),
    /// `()` is none in parallel.
    Parallel(Vec<Process>),
    New(Binding, Box<Process>),
    If(Value, Box<[Process; 2]>),
}

pub struct Value {
    pub kind: ValueKind,
    pub range: Range,
}

pub enum ValueKind {
    Bool,
    String,
    Name,
}

pub struct Type {
    pub kind: TypeKind,
    pub range: Range,
}

pub enum TypeKind {
    Bool,
    String,
    Channel(Channel),
}

pub struct Channel {
    /// `None` if it does not parse, which has been reported.
    pub usage: Option<Usage>,
    pub usage_range: Range,
    pub payload: Vec<Type>,
}
