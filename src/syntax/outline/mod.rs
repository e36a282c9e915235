//! Which names each scope of a module binds and mentions. An [`Outline`] is a list of [`Scope`]s, the
//! module first; each [`Binding`] says where a name or a field gets a value.

mod by_name;
mod fill;

use super::Node;
use super::tree::*;
use crate::diagnostic::{FileId, Range, Span};
use by_name::{ByName, Named};

pub struct Outline<'a> {
    pub scopes: Vec<Scope<'a>>,
    /// What is stored in an attribute of something other than a method's receiver.
    pub attachments: ByName<Binding<'a>>,
    /// Where each definition starts, sorted, with its scope.
    starts: Vec<(u32, u32)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ScopeId {
    pub file: FileId,
    pub index: u32,
}

pub struct Scope<'a> {
    pub id: ScopeId,
    pub parent: Option<ScopeId>,
    pub kind: ScopeKind<'a>,
    pub names: ByName<Binding<'a>>,
    /// For a class, what its methods store on their receiver.
    pub fields: ByName<Binding<'a>>,
    pub star_imports: Vec<Import<'a>>,
    /// The names and attributes read by the scope's own code and signature. A function also has those
    /// of the definitions inside it.
    pub mentions: ByName<&'a str>,

    pub globals: Vec<&'a str>,
    nonlocals: Vec<&'a str>,
    pub yields: bool,
    /// Has a `with`.
    pub enters: bool,
    /// Has one on something that is not a call or is named as a lock is, which is how locks are taken.
    pub enters_value: bool,
}

#[derive(Clone, Copy)]
pub enum ScopeKind<'a> {
    Module(&'a Module),
    Class(&'a Class),
    Function(&'a Function),
}

#[derive(Clone, Copy)]
pub struct Binding<'a> {
    pub name: &'a str,
    /// Where `source` and `annotation` are evaluated.
    pub scope: ScopeId,
    /// The whole statement or parameter.
    pub range: Range,
    pub source: BindingSource<'a>,
    pub annotation: Option<&'a Expr>,
    /// It leaves the name unbound, as `del` and `except ... as` do.
    pub is_deletion: bool,
}

#[derive(Clone, Copy)]
pub enum BindingSource<'a> {
    Value(&'a Expr),
    Parameter(&'a Parameter),
    Definition(ScopeId),
    Import(Import<'a>),
    /// An annotation with no value.
    Announced,
    /// A loop, an unpacking, an update and the like.
    Computed,
}

#[derive(Clone, Copy)]
pub struct Import<'a> {
    pub level: u32,
    pub module: &'a str,
    pub member: Option<&'a str>,
}

impl<'a> Outline<'a> {
    /// The scope of the definition or lambda that starts at `offset`.
    pub fn defined_at(&self, offset: u32) -> Option<&Scope<'a>> {
        let found = self.starts.binary_search_by_key(&offset, |&(start, _)| start).ok()?;
        Some(&self.scopes[self.starts[found].1 as usize])
    }
}

impl<'a> Scope<'a> {
    pub fn name(&self) -> &'a str {
        match self.kind {
            ScopeKind::Module(_) => "<module>",
            ScopeKind::Class(class) => &class.name,
            ScopeKind::Function(function) => &function.name,
        }
    }

    pub fn span(&self) -> Span {
        let range = match self.kind {
            ScopeKind::Module(module) => module.body.last().map(|last| last.range).unwrap_or_default(),
            ScopeKind::Class(class) => class.range,
            ScopeKind::Function(function) => function.range,
        };
        range.in_file(self.id.file)
    }

    pub fn function(&self) -> Option<&'a Function> {
        match self.kind {
            ScopeKind::Function(function) => Some(function),
            _ => None,
        }
    }

    pub fn class(&self) -> Option<&'a Class> {
        match self.kind {
            ScopeKind::Class(class) => Some(class),
            _ => None,
        }
    }

    /// Whether `range` is that of a statement which lies in no other of the scope's.
    pub fn is_top_statement(&self, range: Range) -> bool {
        let body = match self.kind {
            ScopeKind::Module(module) => &module.body,
            ScopeKind::Class(class) => &class.body,
            ScopeKind::Function(function) => &function.body,
        };
        body.binary_search_by_key(&range, |stmt| stmt.range).is_ok()
    }

    /// Empty unless the scope gives `name` a value or a type of its own.
    pub fn bindings(&self, name: &str) -> &[Binding<'a>] {
        self.names.named(name)
    }

    pub fn field_bindings(&self, name: &str) -> &[Binding<'a>] {
        self.fields.named(name)
    }

    pub fn mentions(&self, name: &str) -> bool {
        !self.mentions.named(name).is_empty()
    }
}

impl Named for Binding<'_> {
    fn name(&self) -> &str {
        self.name
    }
}

impl<'a> Binding<'a> {
    fn new(name: &'a str, scope: ScopeId, range: Range, source: BindingSource<'a>) -> Self {
        Self { name, scope, range, source, annotation: None, is_deletion: false }
    }

    /// Whether running it gives the name a value.
    pub fn assigns(&self) -> bool {
        !matches!(self.source, BindingSource::Announced)
    }
}

/// Visits the names and attributes in `expr`, those inside a quoted annotation included.
pub fn words<'a>(expr: &'a Expr, visit: &mut impl FnMut(&'a str)) {
    Node::Expr(expr).walk(&mut |node| {
        if let Node::Expr(part) = node {
            let text = part.last_name().or(part.as_str()).unwrap_or_default();
            text.split(|c: char| !c.is_alphanumeric() && c != '_')
                .filter(|word| !word.is_empty())
                .for_each(&mut *visit);
        }
        true
    });
}
