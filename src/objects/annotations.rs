//! What annotations say: the classes of what is out of sight, and the usages that are declared.

use super::declarations::{usage_call, usage_comment};
use super::*;
use crate::flow::graph::Declaration;
use crate::syntax::outline::{Binding, BindingSource};
use crate::syntax::tree::{Expr, ExprKind, Literal, Operator};

const DATA_CLASSES: &[&str] = &["bool", "bytes", "complex", "float", "int", "str"];
/// Aliases may form a cycle.
const MOST_ALIASES: usize = 12;

/// An annotation with its aliases, quotes and unions taken apart.
#[derive(Default)]
struct Unfolded<'a> {
    alternatives: Vec<Written<'a>>,
    declarations: Vec<Declaration<'a>>,
}

impl<'a> Objects<'a, '_> {
    /// `alias` is where the outermost alias was named.
    fn unfold(&mut self, written: Written<'a>, alias: Option<Span>, depth: usize, found: &mut Unfolded<'a>) {
        let (expr, file) = (written.expr(), written.scope.file);
        let mut into = |this: &mut Self, part| this.unfold(written.part(part), alias, depth + 1, found);
        match &expr.kind {
            _ if depth > MOST_ALIASES => found.alternatives.push(written),
            ExprKind::Literal(Literal::Str(_)) if let Some(inner) = self.program.unquote(file, expr) => {
                into(self, inner)
            }
            ExprKind::Binary { left, op: Operator::BitOr, right } => {
                [left, right].iter().for_each(|side| into(self, side))
            }
            ExprKind::Subscript { value, index } => {
                match (self.special_form(written.part(value)), index.members()) {
                    (Some("Annotated"), [inner, notes @ ..]) => {
                        into(self, inner);
                        for declaration in
                            notes.iter().filter_map(|note| usage_call(self, written.part(note))?.ok())
                        {
                            found.declarations.push(Declaration {
                                place: alias.unwrap_or(declaration.place),
                                ..declaration
                            });
                        }
                    }
                    (Some("Union"), members) => members.iter().for_each(|member| into(self, member)),
                    (Some("Optional"), [inner]) => {
                        static ABSENT: Expr = Expr {
                            range: crate::diagnostic::Range { start: 0, end: 0 },
                            kind: ExprKind::Literal(Literal::None),
                        };
                        [inner, &ABSENT].into_iter().for_each(|member| into(self, member));
                    }
                    (
                        Some("At" | "ClassVar" | "Final" | "InitVar" | "NotRequired" | "Required"),
                        [inner, ..],
                    ) => into(self, inner),
                    _ => match self.alias(written.part(value)) {
                        Some(meant) => {
                            self.unfold(meant, alias.or(Some(expr.range.in_file(file))), depth + 1, found)
                        }
                        None => found.alternatives.push(written),
                    },
                }
            }
            _ => match self.alias(written) {
                Some(meant) => self.unfold(meant, alias.or(Some(expr.range.in_file(file))), depth + 1, found),
                None => found.alternatives.push(written),
            },
        }
    }

    fn unfolded(&mut self, written: Written<'a>) -> Unfolded<'a> {
        let mut found = Unfolded::default();
        self.unfold(written, None, 0, &mut found);
        found
    }

    /// The name that `written` was imported under, or else its own.
    pub(super) fn special_form(&mut self, written: Written<'a>) -> Option<&'a str> {
        let name = written.expr().last_name()?;
        let context = self.annotation_context(written);
        let scope = self.owner(context, name).filter(|_| written.expr().as_name().is_some());
        let bindings = scope.map_or(&[][..], |owner| self.scope(self.context(owner).scope).bindings(name));
        match bindings.first().map(|binding| binding.source) {
            Some(BindingSource::Import(import)) => import.member,
            _ => Some(name),
        }
    }

    pub(super) fn annotation_context(&mut self, written: Written<'a>) -> ContextId {
        self.open_context(written.scope, None)
    }

    /// The annotation that a name stands for.
    fn alias(&mut self, written: Written<'a>) -> Option<Written<'a>> {
        let context = self.annotation_context(written);
        match self.bindings(context, written.expr())? {
            (_, &[Binding { source: BindingSource::Value(value), scope, .. }]) if !is_stub(scope.file) => {
                let is_type = !matches!(value.kind, ExprKind::Call { .. } | ExprKind::Literal(Literal::None));
                is_type.then(|| Written::new(scope, value))
            }
            _ => None,
        }
    }

    /// The objects that an annotation stands for.
    pub fn typed(&mut self, written: Written<'a>, origin: Span) -> Terms {
        let Unfolded { alternatives, declarations } = self.unfolded(written);
        let found = self.gather(alternatives, |this, written| {
            let (head, arguments) = match &written.expr().kind {
                ExprKind::Literal(Literal::None) => return smallvec![NONE],
                ExprKind::Name(name) if DATA_CLASSES.contains(&&**name) => return smallvec![DATA],
                ExprKind::Subscript { value, index } => (&**value, Some(written.part(index))),
                _ => (written.expr(), None),
            };
            let context = this.annotation_context(written);
            let classes = this.resolve(context, head);
            this.gather(classes, |this, mut class| {
                match this.class_scope(class) {
                    None if this.configured_class(class).is_some() => {}
                    Some(scope) if this.instance(class).is_none() && scope.name() != "object" => {
                        let is_edited = this.program.lendings.iter().any(|pair| pair.edited == this.home);
                        if let Some(edited) = this.program.edited(scope).filter(|_| is_edited) {
                            class = this.class(edited.id);
                        }
                    }
                    _ => return unknown(),
                }
                match this.derives(class, "Enum") {
                    true => smallvec![DATA],
                    false => this.only(Term::Instance(Instance {
                        is_exact: false,
                        arguments,
                        ..Instance::new(class, origin)
                    })),
                }
            })
        });
        if declarations.is_empty() { found } else { self.as_declared(found, origin, Some(written)) }
    }

    /// What has a usage is a channel, whether or not its class is in sight.
    pub fn as_declared(&mut self, terms: Terms, origin: Span, written: Option<Written<'a>>) -> Terms {
        if terms.iter().any(|&term| self.is_channel(term)) {
            return terms.into_iter().filter(|&term| term == NONE || self.is_channel(term)).collect();
        }
        let alternatives = written.map(|written| self.unfolded(written).alternatives).unwrap_or_default();
        let arguments = alternatives.iter().find_map(|written| match &written.expr().kind {
            ExprKind::Subscript { index, .. } => Some(written.part(index)),
            _ => None,
        });
        let class = self.library_class(library::STAND_INS, "Declared");
        let channel = self.intern(Term::Instance(Instance { arguments, ..Instance::new(class, origin) }));
        terms.into_iter().filter(|&term| term == NONE).chain([channel]).collect()
    }

    /// Puts what `written` says in place of what is not known of `values`.
    pub fn with_annotation(&mut self, values: Terms, written: Written<'a>, origin: Span, tag: Tag) -> Terms {
        let is_library =
            |this: &Self, term| this.class_scope(term).is_some_and(|class| is_stub(class.id.file));
        let is_vague = |this: &Self, term| term == UNKNOWN || matches!(this.term(term), Term::Module { .. });
        let is_open =
            values.iter().all(|&term| term == NONE) || values.iter().any(|&term| is_vague(self, term));
        if !is_open && !values.iter().any(|&term| is_library(self, term)) {
            return values;
        }
        let typed = self.typed(written, origin);
        let arguments = typed.iter().find_map(|&term| self.instance(term)?.arguments);
        let has_channel = values.iter().any(|&term| self.is_channel(term));
        let known = self.gather(values, |this, term| match this.instance(term) {
            Some(instance) if is_library(this, term) && !this.derives(term, "Condition") => this
                .only(Term::Instance(Instance { arguments: arguments.or(instance.arguments), ..instance })),
            _ if is_vague(this, term) => Terms::new(),
            _ => smallvec![term],
        });
        let typed = typed.into_iter().filter(|&term| is_open && (!has_channel || term == NONE));
        let typed = typed.map(|term| self.tagged(term, tag)).collect();
        self.union([known, typed])
    }

    /// `values`, as the annotations and usages among `bindings` have them.
    pub(super) fn annotated(&mut self, mut values: Terms, bindings: &[Binding<'a>], tag: Tag) -> Terms {
        let bindings = self.with_lent(bindings);
        let annotation = |binding: &Binding<'a>| {
            let is_starred = matches!(binding.source, BindingSource::Parameter(parameter)
                if matches!(parameter.kind, crate::syntax::tree::ParameterKind::Star | crate::syntax::tree::ParameterKind::DoubleStar));
            let written = Written::new(binding.scope, binding.annotation.filter(|_| !is_starred)?);
            Some((written, binding.range.in_file(binding.scope.file)))
        };
        let first = bindings.iter().find_map(annotation);
        if let Some((written, origin)) = first {
            values = self.with_annotation(values, written, origin, tag);
        }
        match bindings.iter().find(|binding| usage_comment(self.program, binding).is_some()) {
            Some(binding) if !values.iter().any(|&term| self.is_container(term)) => {
                let has_channel = values.iter().any(|&term| self.is_channel(term));
                let channels = self.as_declared(
                    values,
                    binding.range.in_file(binding.scope.file),
                    first.map(|first| first.0),
                );
                channels
                    .into_iter()
                    .map(|term| if has_channel { term } else { self.tagged(term, tag) })
                    .collect()
            }
            _ => values,
        }
    }

    /// In an edited endpoint, the projection's bindings of the same holder come first.
    fn with_lent(&self, bindings: &[Binding<'a>]) -> Vec<Binding<'a>> {
        let program = self.program;
        let lent = || {
            let first = bindings.first().filter(|_| !program.lendings.is_empty())?;
            let scope = self.scope(first.scope);
            if scope.class().is_none()
                && scope.bindings(first.name).iter().any(|own| own.range == first.range)
            {
                return Some(
                    program.projected(scope)?.bindings(program.projected_name(scope, first.name)).to_vec(),
                );
            }
            let class = program.projected(program.enclosing(scope).find(|outer| outer.class().is_some())?)?;
            Some([class.field_bindings(first.name), class.bindings(first.name)].concat())
        };
        lent().into_iter().flatten().chain(bindings.iter().copied()).collect()
    }

    /// The annotation among `bindings`.
    pub fn annotation(&self, bindings: &[Binding<'a>]) -> Option<Written<'a>> {
        self.with_lent(bindings)
            .iter()
            .find_map(|binding| Some(Written::new(binding.scope, binding.annotation?)))
    }

    pub fn declared_in(&mut self, written: Written<'a>) -> Vec<Declaration<'a>> {
        if is_stub(written.scope.file) { Vec::new() } else { self.unfolded(written).declarations }
    }

    /// The usages of the holder that has these bindings.
    pub fn declared_on(&mut self, bindings: &[Binding<'a>]) -> Vec<Declaration<'a>> {
        let mut found: Vec<Declaration> = Vec::new();
        for binding in self.with_lent(bindings) {
            // The projection's own take the place of any copies.
            let is_copy = found.first().is_some_and(|first| first.whole.file != binding.scope.file)
                && self.program.lendings.iter().any(|pair| pair.edited == binding.scope.file);
            if !is_copy {
                let written = binding.annotation.map(|annotation| Written::new(binding.scope, annotation));
                found.extend(written.map(|written| self.declared_in(written)).unwrap_or_default());
                found.extend(usage_comment(self.program, &binding));
            }
        }
        found
    }

    /// Whether a usage is declared anywhere in `written`: on it, its items, or the fields of its class.
    pub fn declares(&mut self, written: Written<'a>, depth: usize) -> bool {
        let Unfolded { alternatives, declarations } = self.unfolded(written);
        let declares_within = |written: Written<'a>| match &written.expr().kind {
            ExprKind::Subscript { index, .. } => {
                index.members().iter().any(|member| self.declares(written.part(member), depth - 1))
            }
            _ => {
                let context = self.annotation_context(written);
                let classes = self.resolve(context, written.expr());
                let fields = classes.into_iter().filter_map(|class| self.record_fields(class)).flatten();
                let fields: Vec<_> = fields
                    .filter_map(|(_, field)| Some(Written::new(field.scope, field.annotation?)))
                    .collect();
                fields.into_iter().any(|field| self.declares(field, depth - 1))
            }
        };
        !declarations.is_empty() || (depth > 0 && alternatives.into_iter().any(declares_within))
    }

    /// Whether a usage is declared on `written` itself, or on a member of the tuple that it is.
    pub fn declares_directly(&mut self, written: Written<'a>) -> bool {
        let parts = self.tuple_members(written).unwrap_or_default();
        parts.into_iter().chain([written]).any(|part| !self.declared_in(part).is_empty())
    }

    /// The members of the tuple that `written` may be.
    pub fn tuple_members(&mut self, written: Written<'a>) -> Option<Vec<Written<'a>>> {
        self.unfolded(written).alternatives.into_iter().find_map(|written| match &written.expr().kind {
            ExprKind::Subscript { value, index } if matches!(value.last_name(), Some("tuple" | "Tuple")) => {
                Some(index.members().iter().map(|member| written.part(member)).collect())
            }
            _ => None,
        })
    }
}
