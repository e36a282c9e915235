//! What containers hold: what they are made with, and what is put in wherever they are kept.

use super::*;
use crate::lower::{ArgumentKind, StepKind};

/// Methods that put their last argument in.
const ADDERS: &[&str] = &["add", "append", "appendleft", "insert", "setdefault"];
/// Methods that give an item.
const GETTERS: &[&str] = &["get", "pop", "popleft", "setdefault"];
const REMOVERS: &[&str] = &["clear", "discard", "pop", "popitem", "popleft", "remove", "reverse", "sort"];
const READERS: &[&str] = &["copy", "count", "get", "index", "items", "keys", "values"];
/// Builtins that do not change or keep the container that they are given.
const INSPECTORS: &[&str] = &["dict", "enumerate", "len", "list", "reversed", "set", "sorted", "tuple"];

const LARGEST_TABLE: usize = 256;

/// The registers of a display's key, and of its value.
type Entry = (Option<Register>, Register);

/// What is done to a container where it is kept.
#[derive(Default)]
struct Uses {
    added: Vec<(ContextId, Register)>,
    is_changed: bool,
    /// It goes where more may be put in.
    is_open: bool,
}

impl<'a> Objects<'a, '_> {
    /// Notes in each container where it is kept.
    pub(super) fn held_by(&mut self, terms: Terms, holder: Holder<'a>, depth: u8) -> Terms {
        self.gather(terms, |this, term| match this.instance(term) {
            Some(instance) if instance.holder.is_none() && this.is_container(term) => {
                this.only(Term::Instance(Instance { holder: Some((holder, depth)), ..instance }))
            }
            _ => smallvec![term],
        })
    }

    /// What iterating over `term` gives.
    pub fn elements(&mut self, term: TermId) -> Terms {
        match self.term(term) {
            Term::View(container, Part::Values) => self.items(container),
            Term::View(container, Part::Items) => self.only(Term::Entry(container)),
            Term::Generator(context) => self.ask(Question::Items(term), |this| {
                let values = this.body(context).steps.iter().filter_map(|step| match step.kind {
                    StepKind::Yield(value) => Some(value),
                    _ => None,
                });
                this.gather(values, |this, value| this.register(context, value))
            }),
            Term::Instance(_) => {
                let iterators = self.special(term, "__iter__");
                let plain: Terms = iterators
                    .into_iter()
                    .map(|one| if self.instance(one).is_some() { UNKNOWN } else { one })
                    .collect();
                self.gather(plain, Self::elements)
            }
            _ => unknown(),
        }
    }

    /// The values in a container.
    pub fn items(&mut self, term: TermId) -> Terms {
        let Some(container) = self.instance(term).filter(|_| self.is_container(term)) else {
            return unknown();
        };
        self.ask(Question::Items(term), |this| {
            let uses = this.uses(container);
            let first = container.site.map_or_else(unknown, |site| this.first_items(term, site));
            let added = this.gather(uses.added, |this, (context, value)| this.register(context, value));
            let is_open = uses.is_open && !this.derives(term, "tuple");
            let mut found = this.union([first, added, if is_open { unknown() } else { Terms::new() }]);
            if let Some(written) = this.item_annotation(term) {
                found = this.with_annotation(found, written, container.origin, Tag::Term(term));
            }
            let found = this.gather(found, |this, item| match this.instance(item) {
                Some(instance) => this.only(Term::Instance(Instance { is_element: true, ..instance })),
                None => smallvec![item],
            });
            match container.holder {
                Some((holder, depth @ ..3)) => this.held_by(found, holder, depth + 1),
                _ => found,
            }
        })
    }

    fn first_items(&mut self, container: TermId, site: Site) -> Terms {
        let (Site { context, .. }, body) = (site, self.body(site.context));
        let step = &body.steps[site.step as usize];
        let mut uses = Uses::default();
        self.note_uses(context, step.to, 0, 0, &mut uses);
        let added = self.gather(uses.added, |this, (context, value)| this.register(context, value));
        let first = match (&step.kind, self.positional(site, 0)) {
            (StepKind::Collect { items, .. }, _) => {
                self.gather(items, |this, item| this.register(context, item.1))
            }
            (_, Some(factory)) if self.derives(container, "defaultdict") => {
                self.map(context, factory, |this, factory| this.call(factory, Some(site)))
            }
            (_, Some(source)) if self.derives(container, "dict") => self.map(context, source, Self::items),
            (_, Some(source)) => self.map(context, source, Self::elements),
            (StepKind::Call { arguments, .. }, None) => {
                self.gather(arguments, |this, argument| match argument.kind {
                    ArgumentKind::Keyword(_) => this.register(context, argument.value),
                    _ => unknown(),
                })
            }
            _ => unknown(),
        };
        let is_spread = body.register(step.to).uses.iter().any(|&using| {
            matches!(body.steps[using as usize].kind, StepKind::Special("extend" | "update", _))
        });
        self.union([first, added, if is_spread { unknown() } else { Terms::new() }])
    }

    /// The annotation of a container's items, or of a channel's payload.
    pub fn item_annotation(&mut self, term: TermId) -> Option<Written<'a>> {
        let arguments = self.arguments(term)?;
        let members = arguments.expr().members();
        let is_mixed = self.derives(term, "tuple")
            && members
                .get(1)
                .is_some_and(|second| !matches!(second.kind, crate::syntax::tree::ExprKind::Literal(_)));
        Some(arguments.part(if self.derives(term, "dict") { members.last()? } else { members.first()? }))
            .filter(|_| !is_mixed)
    }

    /// What an instance's annotation or class is subscripted with.
    pub fn arguments(&self, term: TermId) -> Option<Written<'a>> {
        let instance = self.instance(term)?;
        let of_class =
            if let Term::Class { arguments, .. } = self.term(instance.class) { arguments } else { None };
        instance.arguments.or(of_class)
    }

    /// What a receive on a channel gives.
    pub fn payload(&mut self, channel: TermId) -> Terms {
        let (Some(written), Some(instance)) = (self.item_annotation(channel), self.instance(channel)) else {
            return unknown();
        };
        self.with_annotation(unknown(), written, instance.origin, Tag::Term(channel))
    }

    /// The item of a tuple at a position.
    pub fn item_at(&mut self, term: TermId, position: usize) -> Option<Terms> {
        if let Term::Entry(mapping) = self.term(term) {
            return Some(if position == 1 { self.items(mapping) } else { unknown() });
        }
        let instance = self.instance(term).filter(|_| self.derives(term, "tuple"))?;
        if let Some((context, items)) = self.display(term) {
            return Some(self.register(context, items.get(position)?.1));
        }
        let (written, origin) = (self.member_annotation(term, position)?, instance.origin);
        let typed = self.with_annotation(unknown(), written, origin, Tag::Term(term));
        Some(typed.into_iter().map(|item| self.tagged(item, Tag::Number(position as u32))).collect())
    }

    pub fn member_annotation(&mut self, tuple: TermId, position: usize) -> Option<Written<'a>> {
        self.item_annotation(tuple).or_else(|| {
            let arguments = self.arguments(tuple)?;
            Some(arguments.part(arguments.expr().members().get(position)?))
        })
    }

    /// The keys and items of a display that nothing changes.
    pub fn table(&mut self, term: TermId) -> Option<Vec<(Option<Constant<'a>>, Terms)>> {
        let (context, items) = self.display(term).filter(|display| display.1.len() <= LARGEST_TABLE)?;
        let entry = |&(key, value): &Entry| {
            let key = match key.map(|key| self.register(context, key)).as_deref() {
                None => None,
                Some(&[only]) if let Term::Constant(key) = self.term(only) => Some(key),
                Some(_) => return None,
            };
            Some((key, self.register(context, value)))
        };
        items.iter().map(entry).collect()
    }

    fn display(&mut self, term: TermId) -> Option<(ContextId, &'a [Entry])> {
        let instance = self.instance(term)?;
        let Site { context, step } = instance.site?;
        let body = self.body(context);
        let step = &body.steps[step as usize];
        let StepKind::Collect { class: class @ ("tuple" | "list" | "dict"), items } = &step.kind else {
            return None;
        };
        let is_built_on = |&using: &u32| matches!(body.steps[using as usize].kind, StepKind::Special(..));
        let mut may_change = || {
            *class != "tuple"
                && matches!(self.uses(instance), Uses { is_open: true, .. } | Uses { is_changed: true, .. })
        };
        (!body.register(step.to).uses.iter().any(is_built_on) && !may_change()).then_some((context, &**items))
    }

    fn uses(&mut self, container: Instance<'a>) -> Uses {
        let Some((holder, wanted)) = container.holder else {
            return Uses { is_open: true, ..Uses::default() };
        };
        let (program, mut uses) = (self.program, Uses::default());
        let (name, homes, own, receiver) = match holder {
            Holder::Field(owner, name) => {
                let classes = self.related_classes(owner, Heirs::Naming(name));
                (name, classes.iter().map(|class| class.id).collect(), None, Some(owner))
            }
            Holder::Variable(owner, name) => {
                (name, vec![self.context(owner).scope], Some(owner), self.context(owner).receiver)
            }
        };
        let is_own = |scope: &Scope| own.filter(|_| homes.contains(&scope.id));
        let written = name.rfind("__").filter(|_| !name.ends_with("__")).map_or(name, |start| &name[start..]);
        let mentions = |scope: &&Scope| scope.mentions(name) || scope.mentions(written);
        let inside: Vec<&Scope> =
            homes.iter().flat_map(|&home| program.within(home)).filter(mentions).collect();
        // Code elsewhere in the file may reach a field through the object.
        let others =
            homes.first().filter(|_| own.is_none()).map_or(&[][..], |home| program.scopes(home.file));
        let outside: Vec<&Scope> = others
            .iter()
            .filter(|scope| scope.mentions(name) && inside.iter().all(|one| one.id != scope.id))
            .collect();
        uses.is_open |= !outside.is_empty();
        let has_namesake = outside
            .iter()
            .any(|scope| program.class_of(scope).is_some_and(|class| !class.field_bindings(name).is_empty()));
        let outside = outside.into_iter().filter(|_| !has_namesake).map(|scope| (scope, None));
        for (scope, receiver) in inside.into_iter().map(|scope| (scope, receiver)).chain(outside) {
            let context = is_own(scope).unwrap_or_else(|| self.open_context(scope.id, receiver));
            let body = program.body(scope.id);
            for step in &body.steps {
                let is_read = match step.kind {
                    StepKind::Attribute(_, read) => own.is_none() && read == name,
                    StepKind::Load(read) => own.is_some() && read == name,
                    StepKind::Copy(from) => {
                        own.is_some() && body.register(from).variable.is_some_and(|one| one.0 == name)
                    }
                    _ => false,
                };
                if is_read {
                    self.note_uses(context, step.to, wanted, 0, &mut uses);
                }
            }
        }
        uses
    }

    /// Follows a container in `register` to the one that lies `depth` further in.
    fn note_uses(&self, context: ContextId, register: Register, depth: u8, copies: usize, uses: &mut Uses) {
        let body = self.body(context);
        if copies > 6 {
            return uses.is_open = true;
        }
        for step in body.register(register).uses.iter().map(|&using| &body.steps[using as usize]) {
            let (added, item) = match step.kind {
                StepKind::Copy(_) | StepKind::Bind(..) => {
                    self.note_uses(context, step.to, depth, copies + 1, uses);
                    continue;
                }
                StepKind::Subscript(container, ..) => (None, (container == register).then_some(step.to)),
                StepKind::Special("__setitem__", ref operands) if operands[0] == register => {
                    (Some(operands[2]), None)
                }
                StepKind::Special("append", ref operands) if operands[0] == register => {
                    (Some(operands[1]), None)
                }
                StepKind::Attribute(_, method) => {
                    let call = body.register(step.to).uses.first().map(|&using| &body.steps[using as usize]);
                    let Some((StepKind::Call { arguments, .. }, result)) =
                        call.map(|call| (&call.kind, call.to))
                    else {
                        return uses.is_open = true;
                    };
                    uses.is_changed |= REMOVERS.contains(&method);
                    uses.is_open |= ![ADDERS, REMOVERS, READERS].iter().any(|known| known.contains(&method));
                    let added = arguments.last().filter(|_| ADDERS.contains(&method));
                    (added.map(|argument| argument.value), GETTERS.contains(&method).then_some(result))
                }
                StepKind::Special("__delitem__", _) => {
                    uses.is_changed = true;
                    continue;
                }
                StepKind::Call { callee, .. }
                    if body.name_of(callee).is_some_and(|name| INSPECTORS.contains(&name)) =>
                {
                    continue;
                }
                StepKind::Special("__iter__" | "__getslice__" | "__format__", _)
                | StepKind::Branch { .. } => continue,
                _ => {
                    uses.is_open = true;
                    continue;
                }
            };
            uses.is_changed |= added.is_some();
            match depth {
                0 => uses.added.extend(added.map(|value| (context, value))),
                _ => item
                    .into_iter()
                    .for_each(|item| self.note_uses(context, item, depth - 1, copies + 1, uses)),
            }
        }
    }
}
