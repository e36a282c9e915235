//! Attributes: what a class binds, and what is stored in an object's fields.

use super::*;
use crate::lower::{StepKind, mangled};
use crate::syntax::outline::{Binding, BindingSource};
use smallvec::SmallVec;

/// Something that a class binds, and what reading it from an instance does.
#[derive(Clone, Copy, PartialEq)]
pub struct Member {
    pub kind: MemberKind,
    pub value: TermId,
}

#[derive(Clone, Copy, PartialEq)]
pub enum MemberKind {
    Value,
    Method,
    ClassMethod,
    Getter,
    /// It calls the getter at most once.
    CachedGetter,
    Setter,
    /// An object with a `__get__`.
    Descriptor,
}

pub(super) type Members = SmallVec<[Member; 2]>;

/// The name that `class` wrote for the attribute `name`, if it can have written it.
fn as_written<'a>(class: &Scope, name: &'a str) -> &'a str {
    let rest =
        name.strip_prefix('_').and_then(|rest| rest.strip_prefix(class.name().trim_start_matches('_')));
    rest.filter(|rest| rest.starts_with("__")).unwrap_or(name)
}

impl<'a> Objects<'a, '_> {
    pub fn attribute(&mut self, owner: TermId, name: &'a str) -> Terms {
        self.ask(Question::Attribute(owner, name), |this| match this.term(owner) {
            Term::Module { .. } => this.module_member(owner, name),
            Term::Instance(instance) if name == "__class__" && instance.is_exact => smallvec![instance.class],
            Term::Class { scope, .. }
                if this.derives(owner, "Enum")
                    && let Some(member) = this.enum_member(this.scope(scope), name) =>
            {
                this.only(Term::Constant(member))
            }
            Term::Instance(_) | Term::Class { .. } | Term::Super { .. } => this.member_values(owner, name),
            Term::Constant(Constant::Member { .. }) => unknown(),
            Term::Data | Term::Constant(_) => smallvec![DATA],
            _ => unknown(),
        })
    }

    fn member_values(&mut self, owner: TermId, name: &'a str) -> Terms {
        let receiver = if let Term::Super { receiver, .. } = self.term(owner) { receiver } else { owner };
        let (instance, members) = (self.instance(receiver), self.members(owner, name));
        let class = instance.map_or(receiver, |instance| instance.class);
        let bound = self.gather(members, |this, Member { kind, value: function }| match (kind, instance) {
            (MemberKind::Value, _) | (MemberKind::Method, None) => smallvec![function],
            (MemberKind::Method, Some(_)) => this.only(Term::Method { function, receiver }),
            (MemberKind::ClassMethod, _) => this.only(Term::Method { function, receiver: class }),
            (MemberKind::Getter | MemberKind::CachedGetter, Some(_)) => {
                let getter = this.intern(Term::Method { function, receiver });
                this.call(getter, None)
            }
            (MemberKind::Setter, _) => Terms::new(),
            (MemberKind::Descriptor | MemberKind::Getter | MemberKind::CachedGetter, _) => unknown(),
        });
        // A record's default may come from a factory, which makes one for each object.
        let is_own = instance.is_some()
            && self
                .record_fields(owner)
                .is_some_and(|fields| fields.iter().any(|field| field.1.name == name));
        let bound: Terms = bound
            .into_iter()
            .map(|term| {
                if is_own && self.is_from_factory(term) { self.tagged(term, Tag::Term(owner)) } else { term }
            })
            .collect();
        let stored = if receiver == owner { self.stored_in(owner, name) } else { Terms::new() };
        let bindings = self.field_bindings(receiver, name);
        // The class's `None` is only a place holder, where the constructor always assigns the field.
        let is_initialised = |binding: &Binding| {
            let function =
                self.scope(binding.scope).function().filter(|function| &*function.name == "__init__");
            function.is_some_and(|function| function.body.iter().any(|stmt| stmt.range == binding.range))
        };

        let is_place_holder = bound[..] == [NONE]
            && !stored.is_empty()
            && instance.is_some()
            && bindings.iter().any(is_initialised);
        let found = if is_place_holder { stored } else { self.union([bound, stored]) };
        let annotated = self.annotated(found, &bindings, Tag::Term(owner));
        self.held_by(annotated, Holder::Field(owner, name), 0)
    }

    fn is_from_factory(&self, term: TermId) -> bool {
        let site = self.instance(term).and_then(|instance| instance.site);
        site.is_some_and(|site| {
            self.scope(self.context(site.context).scope).class().is_none()
                && self.context(site.context).call.is_some()
        })
    }

    /// What the classes that `owner` may be of bind to `name`.
    pub fn members(&mut self, owner: TermId, name: &'a str) -> Members {
        let (class, after, is_exact) = match self.term(owner) {
            Term::Instance(instance) => match self.configured_method(instance, name) {
                Some(method) => return Members::from_iter([method]),
                None => (instance.class, None, instance.is_exact),
            },
            Term::Class { .. } => (owner, None, true),
            Term::Super { receiver, after } => (receiver, Some(after), true),
            _ => return Members::new(),
        };
        if let Some(known) = self.members.get(&(class, after, is_exact, name)) {
            return known.clone();
        }
        let (questions, mut found) = (self.inquiry.questions, self.class_members(class, name, after));
        for &heir in self.possible_heirs(owner, Heirs::Changing(name)).iter() {
            for member in self.class_members(heir, name, after) {
                found.extend((!found.contains(&member)).then_some(member));
            }
        }
        // Inside a question, another that is still open may have been answered with `UNKNOWN`.
        if self.inquiry.depth == 0 || self.inquiry.questions == questions {
            self.members.insert((class, after, is_exact, name), found.clone());
        }
        found
    }

    /// A configured lock class takes and gives back as the stand-in does.
    fn configured_method(&mut self, instance: Instance<'a>, name: &'a str) -> Option<Member> {
        let class = &self.program.lock_classes[self.configured(instance)?];
        let is_among = |names: &[String]| names.iter().any(|known| known == name);
        let name = match name {
            "__enter__" | "__exit__" | "__aenter__" | "__aexit__" => name,
            _ if is_among(&class.acquire) => "acquire",
            _ if is_among(&class.release) => "release",
            _ => return None,
        };
        let lock = self.library_class(library::STAND_INS, "Lock");
        self.class_members(lock, name, None).pop()
    }

    fn class_members(&mut self, class: TermId, name: &'a str, after: Option<ScopeId>) -> Members {
        let lineage = self.lineage(class);
        let position = |this: &Self, after| {
            lineage.classes.iter().position(|&one| this.class_scope(one).is_some_and(|one| one.id == after))
        };
        let start = match after.map(|after| (after, position(self, after))) {
            None => 0,
            Some((_, Some(position))) => position + 1,
            Some((after, None)) => {
                let own = self.class(after);
                return self.class_members(own, name, Some(after));
            }
        };
        for &class in &lineage.classes[start..] {
            let Term::Class { scope: id, outer, .. } = self.term(class) else { continue };
            let scope = self.scope(id);
            let bindings = scope.bindings(as_written(scope, name));
            if bindings.iter().any(Binding::assigns) {
                let context = self.enter(Context {
                    scope: id,
                    generator: None,
                    outer: Some(outer),
                    receiver: None,
                    call: None,
                });
                return bindings.iter().flat_map(|binding| self.bound_members(context, binding)).collect();
            }
        }
        let is_stub_class = self.class_scope(class).is_some_and(|scope| is_stub(scope.id.file));
        let has_other = is_stub_class && !name.starts_with('_');
        if has_other { self.class_members(class, "_other", None) } else { Members::new() }
    }

    fn bound_members(&mut self, class: ContextId, binding: &'a Binding<'a>) -> Members {
        let function = match binding.source {
            BindingSource::Definition(scope) => self.scope(scope).function(),
            _ => None,
        };
        let is = |names: &[&str]| function.is_some_and(|function| is_decorated(function, names));
        let values = self.binding(class, binding);
        let member = |value: TermId| {
            let kind = match self.term(value) {
                _ if is(&["staticmethod"]) => MemberKind::Value,
                _ if is(&["property", "abstractproperty"]) => MemberKind::Getter,
                _ if is(&["cached_property"]) => MemberKind::CachedGetter,
                _ if is(&["setter", "deleter"]) => MemberKind::Setter,
                _ if is(&["classmethod"]) => MemberKind::ClassMethod,
                Term::Function { .. } | Term::Wrapped(_) => MemberKind::Method,
                Term::Instance(_)
                    if ["__get__", "__set__"].iter().any(|name| !self.members(value, name).is_empty()) =>
                {
                    MemberKind::Descriptor
                }
                _ => MemberKind::Value,
            };
            Member { kind, value }
        };
        values.into_iter().map(member).collect()
    }

    /// Where the classes of `owner` assign or announce the field `name`.
    pub fn field_bindings(&mut self, owner: TermId, name: &'a str) -> Vec<Binding<'a>> {
        let own = |class: &'a Scope<'a>| {
            let name = as_written(class, name);
            class.field_bindings(name).iter().chain(class.bindings(name)).copied()
        };
        let is_field = |binding: &Binding| !matches!(binding.source, BindingSource::Definition(_));
        self.related_classes(owner, Heirs::Changing(name))
            .iter()
            .copied()
            .flat_map(own)
            .filter(is_field)
            .collect()
    }

    /// All that is stored in a field, by the object's methods and by the rest of their file.
    fn stored_in(&mut self, owner: TermId, name: &'a str) -> Terms {
        let (mut found, mut is_overwritten) = (Terms::new(), false);
        let (instance, classes) = (self.instance(owner), self.related_classes(owner, Heirs::Changing(name)));
        for &class in classes.iter() {
            let bindings = class.field_bindings(as_written(class, name));
            for same_scope in bindings.chunk_by(|one, other| one.scope == other.scope) {
                let scope = self.scope(same_scope[0].scope);
                let is_constructor = scope.name() == "__init__" && instance.is_some();
                if is_constructor && is_overwritten {
                    continue;
                }
                let context = match is_constructor {
                    true => self.constructor(owner, scope.id),
                    false => self.open_context(scope.id, Some(owner)),
                };
                let stores = self.stores(context, name);
                is_overwritten |= is_constructor && instance.is_some_and(|own| own.is_exact) && {
                    let is_plain = |stmt: &crate::syntax::tree::Stmt| {
                        same_scope.iter().any(|one| one.range == stmt.range)
                    };
                    scope.function().is_some_and(|function| function.body.iter().any(is_plain))
                        && stores.first().map(|store| store.0) > self.base_call(scope.id)
                };
                let mut values = self.gather(stores, |this, (_, _, value)| this.register(context, value));
                // Whoever has the object may give the field another string or number.
                let is_constant = |&term: &TermId| matches!(self.term(term), Term::Constant(_));
                if !is_stub(scope.id.file) && values.iter().any(is_constant) && values[..] != [NONE] {
                    values.push(DATA);
                }
                found = self.union([found, values]);
            }
        }
        if let Some(instance) = instance
            && let Some(fields) = self.record_fields(owner)
            && let Some(position) = fields.iter().position(|field| field.1.name == name)
        {
            let passed =
                instance.site.map_or(Some(unknown()), |site| self.argument(site, Some(position), name));
            found = self.union([found, passed.unwrap_or_default()]);
        }
        let homes =
            classes.first().map(|class| class.id.file).into_iter().chain(instance.map(|own| own.origin.file));
        let homes: Interned<FileId> = homes.filter(|&file| !is_stub(file)).collect();
        let attached = self.gather(homes, |this, file| this.attached(file, name, classes.first().copied()));
        let mut found = self.union([found, attached]);
        // A field that its own class only ever clears is set from outside.
        if found[..] == [NONE] && classes.iter().any(|class| !is_stub(class.id.file)) {
            found.insert(0, UNKNOWN);
        }
        found
    }

    /// The steps that store in the attribute `name`: their positions, objects and values.
    fn stores(&self, context: ContextId, name: &str) -> Vec<(usize, Register, Register)> {
        let store = |(position, step): (usize, &crate::lower::Step)| match step.kind {
            StepKind::SetAttribute(object, stored, value) if stored == name => {
                Some((position, object, value))
            }
            _ => None,
        };
        self.body(context).steps.iter().enumerate().filter_map(store).collect()
    }

    /// What `file` stores in the attribute `name` of objects that may be of `class`, from outside them.
    fn attached(&mut self, file: FileId, name: &'a str, class: Option<&Scope>) -> Terms {
        let bindings = self.program.outline(file).map_or(&[][..], |outline| outline.attachments.named(name));
        self.gather(bindings.chunk_by(|one, other| one.scope == other.scope), |this, same_scope| {
            let context = this.open_context(same_scope[0].scope, None);
            this.gather(this.stores(context, name), |this, (_, object, value)| {
                let owners = this.register(context, object);
                let may_be_it = |owner: TermId| {
                    owner == UNKNOWN
                        || class.is_none_or(|class| {
                            let has = |this: &mut Self, heir, base| {
                                this.ancestors(heir).iter().any(|one| Some(one.id) == base)
                            };
                            let (own, theirs) =
                                (this.class(class.id), this.class_scope(owner).map(|one| one.id));
                            has(this, owner, Some(class.id))
                                || (this.instance(owner).is_some_and(|one| !one.is_exact)
                                    && has(this, own, theirs))
                        })
                };
                if owners.into_iter().any(may_be_it) { this.register(context, value) } else { Terms::new() }
            })
        })
    }

    /// An object of the one class in `file` that has the field `name`.
    pub fn guess_owner(&mut self, file: FileId, name: &'a str, tag: Tag) -> Option<TermId> {
        let has_it = |class: &&Scope| class.class().is_some() && !class.field_bindings(name).is_empty();
        let mut classes = self.program.scopes(file).iter().filter(has_it);
        let only = classes.next().filter(|_| classes.next().is_none())?;
        let any = Term::Instance(Instance::new(self.class(only.id), only.span()));
        let any = self.intern(any);
        Some(self.tagged(any, tag))
    }

    /// The channels that the attribute `name` of an object of unknown class may be, going by what `file` stores under it.
    pub fn guess(&mut self, file: FileId, name: &'a str, tag: Tag) -> Terms {
        let has_it = |class: &Scope| class.class().is_some() && !class.field_bindings(name).is_empty();
        let found = match self.guess_owner(file, name, tag) {
            Some(owner) => self.attribute(owner, name),
            None if self.program.scopes(file).iter().any(has_it) => Terms::new(),
            None => self.attached(file, name, None).into_iter().map(|term| self.tagged(term, tag)).collect(),
        };
        let is_telling = name.trim_start_matches('_').contains('_');
        found
            .into_iter()
            .filter(|&term| self.is_channel(term) || (is_telling && self.is_container(term)))
            .collect()
    }

    /// The method `name` of an object of unknown class, if that is a long name which only one class has.
    pub fn guess_method(&mut self, name: &'a str) -> Terms {
        let program = self.program;
        let is_long = !name.starts_with('_') && name.contains('_') && name.len() >= 12;
        let files = is_long.then(|| program.files_with(name)).filter(|files| files.len() <= 4);
        let scopes = files.iter().flat_map(|files| files.iter()).flat_map(|&file| program.scopes(file));
        let mut definers = scopes.filter(|scope| program.definition(scope.bindings(name)).is_some());
        match (definers.next(), definers.next()) {
            (Some(only), None) if only.class().is_some() => {
                let any = Term::Instance(Instance {
                    is_exact: false,
                    ..Instance::new(self.class(only.id), only.span())
                });
                let any = self.intern(any);
                self.attribute(any, name)
            }
            _ => Terms::new(),
        }
    }

    /// Whether `name` is a field of `owner` that only methods other than its constructor assign.
    pub fn may_lack(&mut self, owner: TermId, name: &'a str) -> bool {
        let bindings =
            if self.instance(owner).is_some() { self.field_bindings(owner, name) } else { Vec::new() };
        let is_sure = |binding: &Binding| {
            let scope = self.program.scope(binding.scope);
            let constructors = self
                .program
                .class_of(scope)
                .and_then(|class| self.program.definition(class.bindings("__init__")));
            scope.class().is_some()
                || matches!(scope.name(), "__init__" | "__new__" | "__post_init__")
                || constructors.is_some_and(|constructor| constructor.mentions(scope.name()))
        };
        !bindings.is_empty() && !bindings.iter().any(is_sure)
    }

    /// Whether the classes of `owner` store anything in the field `name`.
    pub fn is_stored(&mut self, owner: TermId, name: &'a str) -> bool {
        let is_field = |class: &&Scope| {
            let name = as_written(class, name);
            !class.field_bindings(name).is_empty()
                || class.bindings(name).iter().any(|one| one.annotation.is_some())
        };
        self.instance(owner).is_some()
            && self.related_classes(owner, Heirs::Changing(name)).iter().any(is_field)
    }

    /// The fields that the user's classes give `owner`, in the order in which they are assigned.
    pub fn field_names(&mut self, owner: TermId) -> Vec<&'a str> {
        let mut names = Interned::default();
        for class in
            self.related_classes(owner, Heirs::All).iter().rev().filter(|class| !is_stub(class.id.file))
        {
            let is_variable =
                |one: &&Binding| matches!(one.source, BindingSource::Value(_) | BindingSource::Announced);
            let mut fields: Vec<&Binding> =
                class.fields.iter().chain(class.names.iter().filter(is_variable)).collect();
            fields.sort_by_key(|binding| (!binding.assigns(), binding.range));
            let outline = self.program.outline(class.id.file);
            names.extend(
                fields
                    .into_iter()
                    .map(|one| outline.map_or(one.name, |outline| mangled(outline, class, one.name))),
            );
        }
        names.into_iter().collect()
    }
}
