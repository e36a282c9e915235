//! Our syntax tree: a fraction of the parser's size, with one shape for forms that differ only by a
//! keyword. Every range indexes the original text, so a node's spelling is always at hand.

use crate::diagnostic::Range;

pub use rustpython_parser::ast::{BoolOp, CmpOp, Operator, UnaryOp};

pub type Name = Box<str>;
pub type Block = Box<[Stmt]>;

#[derive(Debug)]
pub struct Module {
    pub body: Block,
}

#[derive(Debug)]
pub struct Stmt {
    /// For a definition this starts at `def` or `class`, after the decorators.
    pub range: Range,
    pub kind: StmtKind,
}

#[derive(Debug)]
pub enum StmtKind {
    Function(Box<Function>),
    Class(Box<Class>),
    Return(Option<Box<Expr>>),
    Delete(Box<[Expr]>),
    Assign {
        targets: Box<[Expr]>,
        value: Box<Expr>,
    },
    AugAssign {
        target: Box<Expr>,
        op: Operator,
        value: Box<Expr>,
    },
    AnnAssign {
        target: Box<Expr>,
        annotation: Box<Expr>,
        value: Option<Box<Expr>>,
    },
    TypeAlias {
        name: Box<Expr>,
        value: Box<Expr>,
    },
    For(Box<For>),
    While {
        test: Box<Expr>,
        body: Block,
        orelse: Block,
    },
    /// An `elif` is an `If` alone in `orelse`.
    If {
        test: Box<Expr>,
        body: Block,
        orelse: Block,
    },
    With {
        items: Box<[WithItem]>,
        body: Block,
        is_async: bool,
    },
    Match {
        subject: Box<Expr>,
        cases: Box<[Case]>,
    },
    Raise {
        exception: Option<Box<Expr>>,
        cause: Option<Box<Expr>>,
    },
    Try(Box<Try>),
    Assert {
        test: Box<Expr>,
        message: Option<Box<Expr>>,
    },
    Import(Box<[Alias]>),
    /// `level` counts the leading dots; `module` is empty in `from . import x`.
    ImportFrom {
        module: Name,
        level: u32,
        names: Box<[Alias]>,
    },
    Global(Box<[Name]>),
    Nonlocal(Box<[Name]>),
    Expr(Box<Expr>),
    Pass,
    Break,
    Continue,
}

/// A `def`, or a lambda, whose body is one `return`.
#[derive(Debug)]
pub struct Function {
    pub name: Name,
    pub range: Range,
    pub parameters: Box<[Parameter]>,
    pub returns: Option<Expr>,
    pub decorators: Box<[Expr]>,
    pub body: Block,
    pub is_async: bool,
}

#[derive(Debug)]
pub struct Parameter {
    pub name: Name,
    /// The name and its annotation, without stars or default.
    pub range: Range,
    pub kind: ParameterKind,
    pub annotation: Option<Expr>,
    pub default: Option<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ParameterKind {
    PositionalOnly,
    Plain,
    Star,
    KeywordOnly,
    DoubleStar,
}

#[derive(Debug)]
pub struct Class {
    pub name: Name,
    pub range: Range,
    /// Bases, and keywords such as `metaclass=`.
    pub arguments: Box<[Argument]>,
    pub decorators: Box<[Expr]>,
    pub body: Block,
}

#[derive(Debug)]
pub struct For {
    pub target: Expr,
    pub iter: Expr,
    pub body: Block,
    pub orelse: Block,
    pub is_async: bool,
}

#[derive(Debug)]
pub struct WithItem {
    pub context: Expr,
    pub target: Option<Expr>,
}

#[derive(Debug)]
pub struct Try {
    pub body: Block,
    pub handlers: Box<[Handler]>,
    pub orelse: Block,
    pub finally: Block,
    /// `except*`.
    pub is_star: bool,
}

#[derive(Debug)]
pub struct Handler {
    pub range: Range,
    pub class: Option<Expr>,
    pub name: Option<Name>,
    pub body: Block,
}

#[derive(Debug)]
pub struct Alias {
    pub range: Range,
    pub name: Name,
    pub rename: Option<Name>,
}

#[derive(Debug)]
pub struct Case {
    pub pattern: Pattern,
    pub guard: Option<Expr>,
    pub body: Block,
}

#[derive(Debug)]
pub struct Pattern {
    pub range: Range,
    pub kind: PatternKind,
}

#[derive(Debug)]
pub enum PatternKind {
    /// A literal or a dotted name.
    Value(Box<Expr>),
    Or(Box<[Pattern]>),
    /// `_`, `name` or `pattern as name`.
    Capture {
        pattern: Option<Box<Pattern>>,
        name: Option<Name>,
    },
    /// A sequence, mapping or class pattern: the class or keys that it evaluates, and its parts.
    Structure {
        values: Box<[Expr]>,
        parts: Box<[Pattern]>,
    },
}

#[derive(Debug)]
pub struct Expr {
    /// Without any brackets around the whole.
    pub range: Range,
    pub kind: ExprKind,
}

#[derive(Debug)]
pub enum ExprKind {
    Name(Name),
    Literal(Literal),
    /// An f-string or t-string: the expressions of its fields, format specifications included.
    Template(Box<[Expr]>),
    Attribute {
        value: Box<Expr>,
        name: Name,
    },
    Subscript {
        value: Box<Expr>,
        index: Box<Expr>,
    },
    /// The bounds that are present.
    Slice(Box<[Expr]>),
    Call {
        callee: Box<Expr>,
        arguments: Box<[Argument]>,
    },
    Bool {
        op: BoolOp,
        values: Box<[Expr]>,
    },
    Binary {
        left: Box<Expr>,
        op: Operator,
        right: Box<Expr>,
    },
    Unary {
        op: UnaryOp,
        operand: Box<Expr>,
    },
    Compare {
        left: Box<Expr>,
        rest: Box<[(CmpOp, Expr)]>,
    },
    Conditional {
        test: Box<Expr>,
        body: Box<Expr>,
        orelse: Box<Expr>,
    },
    Walrus {
        target: Box<Expr>,
        value: Box<Expr>,
    },
    Lambda(Box<Function>),
    Tuple(Box<[Expr]>),
    List(Box<[Expr]>),
    Set(Box<[Expr]>),
    /// No key means `**value`.
    Dict(Box<[(Option<Expr>, Expr)]>),
    Comprehension(Box<Comprehension>),
    Starred(Box<Expr>),
    Await(Box<Expr>),
    Yield(Option<Box<Expr>>),
    YieldFrom(Box<Expr>),
}

#[derive(Debug)]
pub enum Literal {
    None,
    Bool(bool),
    Int(i64),
    Str(Box<str>),
    Ellipsis,
    /// Bytes, floats, complex numbers and huge integers.
    Other,
}

/// Positional arguments come before keywords, as Python evaluates them.
#[derive(Debug)]
pub struct Argument {
    pub range: Range,
    pub kind: ArgumentKind,
    pub value: Expr,
}

#[derive(Debug, PartialEq, Eq)]
pub enum ArgumentKind {
    /// `*values` is positional, with a `Starred` value.
    Positional,
    Keyword(Name),
    DoubleStar,
}

#[derive(Debug)]
pub struct Comprehension {
    pub kind: ComprehensionKind,
    /// A `Dict` with no key is `{**element for ...}`.
    pub key: Option<Expr>,
    pub element: Expr,
    pub clauses: Box<[Clause]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ComprehensionKind {
    List,
    Set,
    Dict,
    Generator,
}

#[derive(Debug)]
pub struct Clause {
    pub target: Expr,
    pub iter: Expr,
    pub conditions: Box<[Expr]>,
    pub is_async: bool,
}

impl Function {
    pub fn lambda(range: Range, parameters: Box<[Parameter]>, value: Expr) -> Self {
        let body = Box::new([Stmt { range: value.range, kind: StmtKind::Return(Some(Box::new(value))) }]);
        Self {
            name: "<lambda>".into(),
            range,
            parameters,
            returns: None,
            decorators: Box::default(),
            body,
            is_async: false,
        }
    }
}

impl Expr {
    pub fn as_name(&self) -> Option<&str> {
        match &self.kind {
            ExprKind::Name(name) => Some(name),
            _ => None,
        }
    }

    /// `c`, for both `c` and `a.b.c`.
    pub fn last_name(&self) -> Option<&str> {
        match &self.kind {
            ExprKind::Name(name) | ExprKind::Attribute { name, .. } => Some(name),
            _ => None,
        }
    }

    pub fn as_str(&self) -> Option<&str> {
        match &self.kind {
            ExprKind::Literal(Literal::Str(text)) => Some(text),
            _ => None,
        }
    }

    /// The members of a tuple, or else the expression alone: the arguments of `X[...]`.
    pub fn members(&self) -> &[Expr] {
        match &self.kind {
            ExprKind::Tuple(members) => members,
            _ => std::slice::from_ref(self),
        }
    }
}
