//! Classes: their bases, their subclasses, and what the library says of them.

use super::*;
use crate::flow::graph::{ChannelKind, Family};
use crate::lower::decorator_name;
use crate::syntax::outline::{Binding, BindingSource};
use crate::syntax::tree::{ArgumentKind, Expr, ExprKind};
use std::sync::OnceLock;

/// A class and its bases, in the order in which attributes are looked up.
#[derive(Default)]
pub struct Lineage<'a> {
    pub classes: Vec<TermId>,
    scopes: Arc<[&'a Scope<'a>]>,
    /// Some base is out of sight.
    pub is_open: bool,
    /// What the library says that its instances are.
    kind: OnceLock<Option<ChannelKind>>,
}

impl<'a> Objects<'a, '_> {
    pub fn class(&mut self, scope: ScopeId) -> TermId {
        let outer = self.open_context(self.scope(scope).parent.unwrap_or(scope), None);
        self.intern(Term::Class { scope, outer, arguments: None })
    }

    /// The scope of a class, or of an instance's class.
    pub fn class_scope(&self, term: TermId) -> Option<&'a Scope<'a>> {
        match self.term(term) {
            Term::Class { scope, .. } => Some(self.scope(scope)),
            Term::Instance(instance) => self.class_scope(instance.class),
            _ => None,
        }
    }

    /// Of a class, or of an instance's class.
    pub fn lineage(&mut self, term: TermId) -> Arc<Lineage<'a>> {
        let class = self.instance(term).map_or(term, |instance| instance.class);
        if let Some(known) = self.lineages.get(&class) {
            return Arc::clone(known);
        }
        let Term::Class { scope, outer, .. } = self.term(class) else {
            let open = || Arc::new(Lineage { is_open: true, ..Lineage::default() });
            return Arc::clone(self.lineages.entry(UNKNOWN).or_insert_with(open));
        };
        let plain = self.intern(Term::Class { scope, outer, arguments: None });
        let scopes = Arc::new([self.scope(scope)]);
        self.lineages.insert(
            class,
            Arc::new(Lineage { classes: vec![plain], scopes, is_open: true, ..Lineage::default() }),
        );
        let mut lineage = Lineage { classes: vec![plain], ..Lineage::default() };
        // Its bases do not depend on the question that led here, so neither may their budget.
        let inquiry = std::mem::take(&mut self.inquiry);
        let arguments = self.scope(scope).class().map_or(&[][..], |class| &class.arguments);
        for base in arguments.iter().filter(|argument| argument.kind == ArgumentKind::Positional) {
            let bases = self.resolve(outer, &base.value);
            let bases: Terms = bases.into_iter().filter(|&base| base != plain).collect();
            lineage.is_open |= bases.len() != 1;
            for inherited in bases.into_iter().map(|base| self.lineage(base)).collect::<Vec<_>>() {
                lineage.classes.retain(|class| *class == plain || !inherited.classes.contains(class));
                lineage.classes.extend(inherited.classes.iter().filter(|&&class| class != plain));
                lineage.is_open |= inherited.is_open;
            }
        }
        self.inquiry = inquiry;
        lineage.scopes = lineage.classes.iter().filter_map(|&class| self.class_scope(class)).collect();
        let lineage = Arc::new(lineage);
        self.lineages.insert(class, Arc::clone(&lineage));
        lineage
    }

    pub fn ancestors(&mut self, term: TermId) -> Arc<[&'a Scope<'a>]> {
        Arc::clone(&self.lineage(term).scopes)
    }

    /// Whether it derives from a class of the library's that has this name.
    pub fn derives(&mut self, term: TermId, name: &str) -> bool {
        self.lineage(term).scopes.iter().any(|class| is_stub(class.id.file) && class.name() == name)
    }

    /// What a class of the library's binds to `name`.
    fn library_constant(&mut self, term: TermId, name: &str) -> Option<&'a Expr> {
        let lineage = self.lineage(term);
        let classes = lineage.classes.iter().filter_map(|&class| self.class_scope(class));
        classes.filter(|class| is_stub(class.id.file)).find_map(|class| match class.bindings(name) {
            [Binding { source: BindingSource::Value(value), .. }] => Some(*value),
            _ => None,
        })
    }

    /// What sort of channel an instance is.
    pub fn channel_kind(&mut self, term: TermId) -> Option<ChannelKind> {
        let instance = self.instance(term)?;
        let lineage = self.lineage(term);
        let kind = match lineage.kind.get() {
            Some(&known) => known,
            None => *{
                let kind = self.library_kind(term);
                lineage.kind.get_or_init(|| kind)
            },
        };
        match self.configured(instance) {
            Some(index) => Some(ChannelKind {
                family: Family::Custom(index),
                is_async: kind.is_some_and(|kind| kind.is_async),
                is_external: false,
            }),
            None => kind,
        }
    }

    fn library_kind(&mut self, term: TermId) -> Option<ChannelKind> {
        let family = match self.library_constant(term, "_family").and_then(Expr::as_str)? {
            "lock" => Family::Lock,
            "reentrant" => Family::ReentrantLock,
            "semaphore" => Family::Semaphore,
            "queue" => Family::Queue,
            "future" => Family::Future,
            "message" => Family::Message,
            "foreign" => Family::Foreign,
            _ => Family::Declared,
        };
        let [is_async, is_external] =
            ["_is_async", "_is_external"].map(|name| self.library_constant(term, name).is_some());
        Some(ChannelKind { family, is_async, is_external })
    }

    /// Whether it is a channel, or a condition, which stands for its lock.
    pub fn is_channel(&mut self, term: TermId) -> bool {
        self.channel_kind(term).is_some()
            || (self.instance(term).is_some() && self.derives(term, "Condition"))
    }

    /// Which of the configured lock classes an instance is of.
    pub fn configured(&mut self, instance: Instance<'a>) -> Option<usize> {
        let program = self.program;
        if program.lock_classes.is_empty() {
            return None;
        }
        match self.term(instance.class) {
            Term::Module { name, .. } => {
                program.lock_classes.iter().position(|class| class.name == self.module_names[name])
            }
            _ => self.ancestors(instance.class).iter().find_map(|class| program.lock_class(class.id)),
        }
    }

    /// `imported`, if that is a configured lock class whose source is out of sight.
    pub fn configured_class(&self, imported: TermId) -> Option<TermId> {
        let name = self.imported_name(imported)?;
        self.program.lock_classes.iter().any(|class| class.name == name).then_some(imported)
    }

    /// An instance, the object whose method made it, and so on as far as that is in sight.
    pub fn makers(&self, term: TermId) -> Vec<TermId> {
        let maker = |&made: &TermId| self.context(self.instance(made)?.site?.context).receiver;
        std::iter::successors(Some(term), maker).collect()
    }

    /// The call of a plain function that makes an instance, which tells it from the others that the function makes.
    pub fn factory_call(&self, term: TermId) -> Option<Span> {
        let maker = self.context(self.instance(term)?.site?.context);
        maker
            .call
            .filter(|_| maker.receiver.is_none() && !is_stub(maker.scope.file))
            .map(|call| self.span(call))
    }

    pub fn is_container(&mut self, term: TermId) -> bool {
        self.instance(term).is_some() && self.derives(term, "_Container")
    }

    /// The fields that a dataclass or a named tuple is made from, in order, each with its class.
    pub fn record_fields(&mut self, term: TermId) -> Option<Vec<(TermId, &'a Binding<'a>)>> {
        const DECORATORS: &[&str] = &["dataclass", "define", "frozen", "mutable"];
        let (lineage, is_tuple) = (self.lineage(term), self.derives(term, "NamedTuple"));
        let mut fields: Option<Vec<(TermId, &Binding)>> = None;
        for &class in lineage.classes.iter().rev() {
            let scope = self.class_scope(class)?;
            let mut decorators = scope.class()?.decorators.iter().filter_map(decorator_name);
            if !scope.bindings("__init__").is_empty() {
                fields = None;
            } else if is_tuple || decorators.any(|name| DECORATORS.contains(&name)) {
                let is_shared = |annotation: &Expr| matches!(&annotation.kind, ExprKind::Subscript { value, .. } if value.last_name() == Some("ClassVar"));
                let mut own: Vec<&Binding> = scope
                    .names
                    .iter()
                    .filter(|one| one.annotation.is_some_and(|written| !is_shared(written)))
                    .collect();
                own.sort_by_key(|binding| binding.range);
                let fields = fields.get_or_insert_default();
                for binding in own {
                    match fields.iter_mut().find(|field| field.1.name == binding.name) {
                        Some(earlier) => *earlier = (class, binding),
                        None => fields.push((class, binding)),
                    }
                }
            }
        }
        fields
    }

    /// The member `name` of an enum, under the first of its names.
    pub(super) fn enum_member(&mut self, class: &'a Scope<'a>, name: &str) -> Option<Constant<'a>> {
        let mut members: Vec<(&Binding, &Expr)> = (class.names.iter())
            .filter_map(|binding| match binding.source {
                BindingSource::Value(value) if !binding.name.starts_with('_') => Some((binding, value)),
                _ => None,
            })
            .collect();
        members.sort_by_key(|member| member.0.range);
        let text = |value: &Expr| self.program.project.text(value.range.in_file(class.id.file));
        let first_name = |&(binding, value): &(&'a Binding<'a>, &Expr)| {
            let is_same = |earlier: &&(&Binding, &Expr)| match value.kind {
                ExprKind::Call { .. } => false,
                _ => value.as_name() == Some(earlier.0.name) || text(earlier.1) == text(value),
            };
            members.iter().find(is_same).map_or(binding.name, |earlier| earlier.0.name)
        };
        let name = first_name(members.iter().find(|member| member.0.name == name)?);
        let of = members.iter().filter(|member| first_name(member) == member.0.name).count() as u32;
        Some(Constant::Member {
            class: class.name(),
            name,
            of: if self.counts_members { of } else { u32::MAX },
        })
    }

    /// The metaclasses that may do anything when its instances are made.
    pub fn metaclasses(&mut self, class: TermId) -> Terms {
        let lineage = self.lineage(class);
        self.gather(lineage.classes.iter(), |this, &class| {
            let Term::Class { scope, outer, .. } = this.term(class) else { return Terms::new() };
            let arguments = this.scope(scope).class().map_or(&[][..], |class| &class.arguments);
            let named = arguments.iter().filter(|argument| {
                matches!(&argument.kind, ArgumentKind::Keyword(key) if &**key == "metaclass")
                    && argument.value.last_name() != Some("ABCMeta")
            });
            this.gather(named, |this, argument| this.resolve(outer, &argument.value))
        })
    }
}
