//! What annotations say about channels and the objects that hold them.

use super::declarations::{Declaration, usage_call, usage_comment};
use super::graph::{ChannelKind, Family};
use super::known::{self, Known};
use super::program::{Resolver, Symbol, sole_value};
use crate::diagnostic::Span;
use crate::syntax::outline::{Binding, Scope};
use crate::syntax::tree::{Expr, ExprKind, Literal, Operator};
use std::rc::Rc;

/// Type aliases may be recursive.
const DEEPEST: u32 = 12;

#[derive(Clone, Default)]
pub enum Type<'a> {
    #[default]
    Unknown,
    /// A number, string or the like, which no call can change.
    Scalar,
    Instance(&'a Scope<'a>),
    Channel(Rc<ChannelType<'a>>),
    Tuple(Rc<[Type<'a>]>),
    Collection {
        element: Rc<Type<'a>>,
        mapping: bool,
    },
    /// An executor or task group.
    Pool,
}

#[derive(Clone)]
pub struct ChannelType<'a> {
    pub kind: ChannelKind,
    pub is_condition: bool,
    pub payload: Type<'a>,
    pub declaration: Option<Declaration<'a>>,
    pub site: Span,
    /// What its class is subscripted with.
    pub roles: &'a [Expr],
}

impl<'a> Type<'a> {
    pub fn declaration(&self) -> Option<Declaration<'a>> {
        match self {
            Type::Channel(channel) => channel.declaration,
            _ => None,
        }
    }

    /// Whether a usage is declared on this type or on one inside it.
    pub fn declares(&self) -> bool {
        match self {
            Type::Channel(channel) => channel.declaration.is_some() || channel.payload.declares(),
            Type::Tuple(members) => members.iter().any(Type::declares),
            Type::Collection { element, .. } => element.declares(),
            _ => false,
        }
    }

    /// A usage makes a channel of whatever it is declared on.
    fn declared(self, declaration: Declaration<'a>) -> Self {
        let kind = ChannelKind { family: Family::Declared, is_async: false };
        let channel = match self {
            Type::Channel(channel) => Rc::unwrap_or_clone(channel),
            _ => ChannelType {
                kind,
                is_condition: false,
                payload: Type::Unknown,
                declaration: None,
                site: declaration.whole,
                roles: &[],
            },
        };
        Type::Channel(Rc::new(ChannelType { declaration: Some(declaration), ..channel }))
    }
}

impl<'a> Resolver<'a, '_> {
    /// The type that the annotations and comments of a variable or field give it.
    pub fn holder_type(self, bindings: &[Binding<'a>]) -> Type<'a> {
        let annotated = bindings.iter().filter_map(|binding| {
            Some(self.annotation(self.program.scope(binding.scope), binding.annotation?))
        });
        let best = annotated
            .min_by_key(|found| (!found.declares(), matches!(found, Type::Unknown)))
            .unwrap_or_default();
        let own = match bindings.iter().find_map(|binding| usage_comment(self.program, binding)) {
            Some(declaration) => best.declared(declaration),
            None => best,
        };
        self.lent_type(bindings, &own).unwrap_or(own)
    }

    pub fn annotation(self, scope: &'a Scope<'a>, expr: &'a Expr) -> Type<'a> {
        self.read(scope, expr, DEEPEST)
    }

    fn read(self, scope: &'a Scope<'a>, expr: &'a Expr, depth: u32) -> Type<'a> {
        let Some(depth) = depth.checked_sub(1) else { return Type::Unknown };
        match &expr.kind {
            ExprKind::Literal(Literal::Str(_)) => self
                .program
                .unquote(scope.id.file, expr)
                .map_or(Type::Unknown, |inner| self.read(scope, inner, depth)),
            ExprKind::Binary { left, op: Operator::BitOr, right } => {
                self.union(scope, [&**left, &**right], depth)
            }
            ExprKind::Subscript { value, index } => self.applied(scope, value, index.members(), depth),
            _ => self.applied(scope, expr, &[], depth),
        }
    }

    /// The type `head[arguments]`.
    fn applied(self, scope: &'a Scope<'a>, head: &'a Expr, arguments: &'a [Expr], depth: u32) -> Type<'a> {
        let argument = |position: usize| {
            arguments.get(position).map_or(Type::Unknown, |expr| self.read(scope, expr, depth))
        };
        let channel = |kind, is_condition| {
            let site = head.range.in_file(scope.id.file);
            Type::Channel(Rc::new(ChannelType {
                kind,
                is_condition,
                payload: argument(0),
                declaration: None,
                site,
                roles: arguments,
            }))
        };
        let symbol = self.resolve(scope, head);
        if let Some(class) = self.program.lock_class(&symbol) {
            return channel(ChannelKind { family: Family::Custom(class), is_async: false }, false);
        }
        let path = match symbol {
            Symbol::Definition(class) if class.class().is_some() => {
                return self
                    .inherited_channel(class)
                    .map_or(Type::Instance(class), |kind| channel(kind, false));
            }
            Symbol::Variable(owner, name) => {
                let aliased = sole_value(owner.bindings(name))
                    .map_or(Type::Unknown, |alias| self.read(owner, alias, depth));
                return match aliased.declaration() {
                    Some(declaration) => aliased
                        .declared(Declaration { place: head.range.in_file(scope.id.file), ..declaration }),
                    None => aliased,
                };
            }
            Symbol::Imported(path) => path,
            _ => return Type::Unknown,
        };
        let collection =
            |position, mapping| Type::Collection { element: Rc::new(argument(position)), mapping };
        match (path.known(), known::last_name(&path.dotted)) {
            (Some(Known::Channel(kind)), _) => channel(kind, false),
            (Some(Known::Condition(kind)), _) => channel(kind, true),
            (Some(Known::Pool), _) => Type::Pool,
            (_, "Annotated") => {
                match arguments.iter().skip(1).find_map(|extra| self.metadata(scope, extra)) {
                    Some(declaration) => argument(0).declared(declaration),
                    None => argument(0),
                }
            }
            (_, "Optional" | "ClassVar" | "Final" | "At") => argument(0),
            (_, "Union") => self.union(scope, arguments, depth),
            (_, "bool" | "int" | "float" | "str" | "bytes" | "Literal") => Type::Scalar,
            (_, "tuple" | "Tuple") => match arguments.last().map(|last| &last.kind) {
                None | Some(ExprKind::Literal(Literal::Ellipsis)) => collection(0, false),
                Some(_) => Type::Tuple((0..arguments.len()).map(argument).collect()),
            },
            (
                _,
                "list" | "List" | "set" | "Set" | "deque" | "Deque" | "Sequence" | "Iterable" | "Collection",
            ) => collection(0, false),
            (
                _,
                "dict"
                | "Dict"
                | "defaultdict"
                | "DefaultDict"
                | "OrderedDict"
                | "Mapping"
                | "MutableMapping"
                | "WeakValueDictionary"
                | "WeakKeyDictionary",
            ) => collection(1, true),
            _ => Type::Unknown,
        }
    }

    /// The usage in one of `Annotated`'s extra arguments, written there or kept in a variable.
    fn metadata(self, scope: &'a Scope<'a>, extra: &'a Expr) -> Option<Declaration<'a>> {
        match self.eager().resolve(scope, extra) {
            Symbol::Variable(owner, name) => usage_call(self, owner, sole_value(owner.bindings(name))?)?.ok(),
            _ => usage_call(self, scope, extra)?.ok(),
        }
    }

    fn union(
        self,
        scope: &'a Scope<'a>,
        members: impl IntoIterator<Item = &'a Expr>,
        depth: u32,
    ) -> Type<'a> {
        let present =
            members.into_iter().filter(|member| !matches!(member.kind, ExprKind::Literal(Literal::None)));
        let mut types: Vec<Type> = present.map(|member| self.read(scope, member, depth)).collect();
        if types.len() > 1 {
            // Of several kinds of lock, assume the one that allows most.
            types.retain(|member| member.declares() || matches!(member, Type::Channel(_)));
            types.sort_by_key(|member| {
                (
                    member.declares(),
                    matches!(member, Type::Channel(channel) if channel.kind.family != Family::Lock),
                )
            });
        }
        types.pop().unwrap_or_default()
    }

    /// The kind of library channel that `class` derives from without changing how it is used.
    pub fn inherited_channel(self, class: &'a Scope<'a>) -> Option<ChannelKind> {
        let lineage = self.lineage(class);
        let kind = lineage.foreign.iter().find_map(|base| match known::lookup(base) {
            Some(Known::Channel(kind)) => Some(kind),
            _ => None,
        })?;
        let overrides = |class: &&Scope| {
            ["acquire", "release", "__enter__", "__aenter__", "get", "put", "task_done"]
                .iter()
                .any(|name| !class.bindings(name).is_empty())
        };
        (!lineage.classes.iter().any(overrides)).then_some(kind)
    }
}
