//! What a place may hold. An object is named by where it is made, and by the calls that led there.

use crate::diagnostic::{FileId, Span};
use crate::flow::graph::{Constant, ids};
use crate::library::Primitive;
use crate::lower::Body;
use crate::syntax::outline::ScopeId;
use crate::syntax::tree::Expr;
use smallvec::SmallVec;
use std::hash::{Hash, Hasher};

ids!(TermId, ContextId);

/// A points-to set, sorted.
pub type Terms = SmallVec<[TermId; 4]>;

pub const UNKNOWN: TermId = TermId(0);
pub const DATA: TermId = TermId(1);
pub const NONE: TermId = TermId(2);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Term<'a> {
    Unknown,
    /// A string or a number.
    Data,
    Constant(Constant<'a>),
    /// A module, or a member of one that is out of sight. The name is an index.
    Module {
        importer: FileId,
        level: u32,
        name: usize,
    },
    /// With what it was subscripted.
    Class {
        scope: ScopeId,
        outer: ContextId,
        arguments: Option<Written<'a>>,
    },
    Function {
        scope: ScopeId,
        outer: ContextId,
    },
    Primitive(Primitive),
    Method {
        function: TermId,
        receiver: TermId,
    },
    /// A function under a decorator that is out of sight.
    Wrapped(TermId),
    Instance(Instance<'a>),
    /// A generator or a coroutine.
    Generator(ContextId),
    /// An iterator over a container.
    View(TermId, Part),
    /// A key of this mapping, with its value.
    Entry(TermId),
    Super {
        receiver: TermId,
        after: ScopeId,
    },
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Instance<'a> {
    pub class: TermId,
    /// Otherwise it may be of any subclass.
    pub is_exact: bool,
    /// The step that makes it, where that is in sight.
    pub site: Option<Site>,
    /// Where the user's code makes or annotates it: the same from every entry point.
    pub origin: Span,
    /// What its annotation is subscripted with.
    pub arguments: Option<Written<'a>>,
    /// Tells apart objects that are otherwise alike.
    pub tag: u32,
    /// One of the many in a container.
    pub is_element: bool,
    /// For a container: where it is kept, and inside how many others.
    pub holder: Option<(Holder<'a>, u8)>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Site {
    pub context: ContextId,
    pub step: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Holder<'a> {
    Field(TermId, &'a str),
    Variable(ContextId, &'a str),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    Keys,
    Values,
    Items,
}

/// One activation of a scope, as far as it is told from the others.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Context<'a> {
    pub scope: ScopeId,
    /// A generator expression in that scope.
    pub generator: Option<Address<'a, Body<'a>>>,
    pub outer: Option<ContextId>,
    pub receiver: Option<TermId>,
    /// With none, it may be called from anywhere.
    pub call: Option<Site>,
}

/// An annotation, with the scope that its names belong to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Written<'a> {
    pub scope: ScopeId,
    expr: Address<'a, Expr>,
}

/// Equal only to itself.
pub struct Address<'a, T>(pub &'a T);

impl<'a> Written<'a> {
    pub fn new(scope: ScopeId, expr: &'a Expr) -> Self {
        Self { scope, expr: Address(expr) }
    }

    pub fn expr(self) -> &'a Expr {
        self.expr.0
    }

    pub fn part(self, expr: &'a Expr) -> Self {
        Self::new(self.scope, expr)
    }
}

impl Part {
    pub fn named(name: &str) -> Self {
        match name {
            "keys" => Part::Keys,
            "items" => Part::Items,
            _ => Part::Values,
        }
    }
}

impl<'a> Instance<'a> {
    pub fn new(class: TermId, origin: Span) -> Self {
        Self {
            class,
            is_exact: true,
            site: None,
            origin,
            arguments: None,
            tag: 0,
            is_element: false,
            holder: None,
        }
    }
}

impl<T> Clone for Address<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Address<'_, T> {}

impl<T> PartialEq for Address<'_, T> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl<T> Eq for Address<'_, T> {}

impl<T> Hash for Address<'_, T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::ptr::hash(self.0, state);
    }
}
