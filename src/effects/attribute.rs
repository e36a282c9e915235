//! Reading and writing attributes.

use super::Machine;
use super::arguments::Arguments;
use super::given::{Given, GivenId, Owner};
use super::obligation::DEEPEST_PAYLOAD;
use super::state::*;
use crate::flow::graph::{Constant, Op, Test};
use crate::library;
use crate::objects::{Member, MemberKind, NONE, Term, TermId, UNKNOWN};

impl<'a> Machine<'_, 'a, '_> {
    /// Whether any call could matter here, and not only one that acts on a channel by itself.
    pub(super) fn is_attentive(&self, state: &State<'a>) -> bool {
        self.focus.is_proving
            || !state.held.is_empty()
            || self.channels.is_interrupting
            || self.threads.is_awaited
            || self.is_in_stub()
    }

    /// Likewise for the getters and operators of a given. A search for faults heeds only the receiver's and its fields'.
    pub(super) fn is_attentive_to(&self, state: &State<'a>, id: GivenId) -> bool {
        let is_close = |id| self.resolved(id).is_some() || self.is_near(id);
        self.focus.is_proving
            || self.is_in_stub()
            || (self.is_attentive(state)
                && (is_close(id) || matches!(*self.given(id), Given::Member(of, _) if is_close(of))))
    }

    pub(super) fn attribute_step(
        &mut self,
        mut path: Path<'a>,
        owner: Value<'a>,
        name: &'a str,
    ) -> Results<'a> {
        self.allow_for_hooks(&mut path, owner, name);
        if owner.as_made().is_none() && self.is_only_used_for_members() {
            let owner = self.snapshot(&mut path, owner);
            let call = self.make(&mut path, Kind::Call(name), [(RECEIVER, owner)]);
            return path.with(call);
        }
        self.attribute(path, owner, name)
    }

    pub(super) fn attribute(&mut self, mut path: Path<'a>, owner: Value<'a>, name: &'a str) -> Results<'a> {
        match owner.shape {
            Shape::Given(id) => self.given_attribute(path, owner, id, name),
            Shape::Made(id) => self.made_attribute(path, owner, id, name),
            _ => {
                self.slip(&mut path, &["AttributeError"]);
                path.with(self.unknown())
            }
        }
    }

    pub(super) fn bound(&mut self, path: &mut Path<'a>, function: TermId, receiver: Value<'a>) -> Value<'a> {
        let function = self.of_term(function);
        self.make(path, Kind::Method, [(CONTENT, function), (RECEIVER, receiver)])
    }

    /// What reading `member` from `receiver` does.
    fn read_member(
        &mut self,
        mut path: Path<'a>,
        receiver: Value<'a>,
        member: Member,
        name: &'a str,
    ) -> Results<'a> {
        let value = self.of_term(member.value);
        let class = |this: &mut Self, path: &Path<'a>| {
            let terms = this.terms(&path.state, receiver);
            let classes = terms
                .into_iter()
                .map(|term| this.objects.instance(term).map_or(term, |own| own.class))
                .collect();
            this.of_terms(classes)
        };
        match member.kind {
            MemberKind::Value | MemberKind::Setter => path.with(value),
            MemberKind::Method => {
                let method = self.bound(&mut path, member.value, receiver);
                path.with(method)
            }
            MemberKind::ClassMethod => {
                let class = class(self, &path);
                let method = self.bound(&mut path, member.value, class);
                path.with(method)
            }
            MemberKind::Getter => self.call_bound(path, value, receiver, Arguments::default()),
            MemberKind::CachedGetter => {
                // Whichever call made it, it is the same object from then on.
                let owner = self.as_given(&path.state, receiver);
                let cached = self.member(owner, name);
                let results = self.call_bound(path.clone(), value, receiver, Arguments::default());
                let mut results = self.then(results, |this, mut path, made| {
                    this.keep(&mut path, made);
                    path.with(cached)
                });
                results.push((path, cached));
                results
            }
            MemberKind::Descriptor => {
                let class = class(self, &path);
                self.call_method(path, value, "__get__", Arguments::of(&[receiver, class]))
            }
        }
    }

    /// The field `name` of a given, as `objects` has it.
    pub(super) fn member(&mut self, owner: GivenId, name: &'a str) -> Value<'a> {
        let id = self.intern(Given::Member(owner, name));
        let shown = if self.is_in_stub() {
            self.givens.names.get(&owner).copied()
        } else {
            Some(crate::lower::unmangled(name))
        };
        if let Some(shown) = shown {
            self.givens.names.entry(id).or_insert(shown);
        }
        if self.is_in_stub() {
            self.resolve(id);
        }
        let variable = self.field_variable(self.owner(owner), name);
        self.simplest(Value { shape: Shape::Given(id), variable: Some(variable) })
    }

    fn given_attribute(
        &mut self,
        mut path: Path<'a>,
        owner: Value<'a>,
        id: GivenId,
        name: &'a str,
    ) -> Results<'a> {
        let is_wanted = self.is_attentive_to(&path.state, id) || self.focus.is_open(name);
        let Some(terms) = (if is_wanted { Some(self.resolve(id)) } else { self.peek(id) }) else {
            self.slip(&mut path, &["AttributeError"]);
            let value = self.member(id, name);
            return path.with(value);
        };
        self.note_owner(&mut path, owner, name);
        let (mut getters, mut is_plain, mut is_missing) = (Vec::new(), false, false);
        for &term in terms.iter().filter(|&&term| term != NONE) {
            let is_instance = self.objects.instance(term).is_some();
            let members = if is_instance { self.objects.members(term, name) } else { Default::default() };
            let is_called = |member: &&Member| {
                matches!(member.kind, MemberKind::Getter | MemberKind::CachedGetter | MemberKind::Descriptor)
            };
            getters.extend(
                members
                    .iter()
                    .filter(is_called)
                    .filter(|member| !getters.contains(*member))
                    .copied()
                    .collect::<Vec<_>>(),
            );
            is_plain |= members.is_empty()
                || members.iter().any(|member| !is_called(&member) && member.kind != MemberKind::Setter);
            is_missing |= match self.objects.term(term) {
                Term::Instance(_) => members.is_empty() && self.objects.field_bindings(term, name).is_empty(),
                Term::Module { .. } | Term::Class { .. } => false,
                _ => true,
            };
        }
        if is_missing {
            if self.defines(&path.state, owner, "__getattr__") && name != "__getattr__" {
                return self.call_method(
                    path,
                    owner,
                    "__getattr__",
                    Arguments::of(&[Value::constant(Constant::Str(name))]),
                );
            }
            self.slip(&mut path, &["AttributeError"]);
            let has_method = terms
                .iter()
                .any(|&term| self.objects.is_channel(term) && !self.objects.members(term, name).is_empty());
            // The insides of a channel, or an object's dictionary, lead to all that it has.
            if name == "__dict__"
                || (name != "__class__"
                    && !has_method
                    && self.channel(&mut path, owner).is_some()
                    && !self.is_in_stub())
            {
                self.expose(&mut path, owner);
                let payload = self.payload_annotation(&path.state, owner).filter(|_| self.focus.is_proving);
                if let Some(written) =
                    payload.filter(|&written| self.objects.declares(written, DEEPEST_PAYLOAD))
                {
                    let message = self.receive_as(&mut path, written);
                    self.expose(&mut path, message);
                }
            }
        } else if terms.contains(&NONE) && self.focus.is_proving && !self.is_in_stub() {
            let mut absent = owner.variable.map_or(path.clone(), |variable| {
                self.branch(&path, Op::Assume(variable, Test::Is(Constant::None), true))
            });
            self.slip(&mut absent, &[]);
        }
        if self.conceives()
            && !self.is_in_stub()
            && terms.iter().any(|&term| self.objects.may_lack(term, name))
        {
            self.slip(&mut path, &[]);
        }
        let mut results = Vec::new();
        for &getter in &getters {
            let way = if terms.len() > 1 && (is_plain || getters.len() > 1) {
                self.branch(&path, Op::Dispatch)
            } else {
                path.clone()
            };
            results.extend(self.read_member(way, owner, getter, name));
        }
        if is_plain || getters.is_empty() {
            let value = self.member(id, name);
            // It may be a property, which need not give the same twice.
            if let Some(variable) =
                value.variable.filter(|_| self.focus.is_proving && terms.contains(&UNKNOWN))
            {
                self.emit(&mut path, Op::Doubt(variable));
            }
            results.push((path, value));
        }
        results
    }

    fn made_attribute(
        &mut self,
        mut path: Path<'a>,
        owner: Value<'a>,
        id: ObjectId,
        name: &'a str,
    ) -> Results<'a> {
        let object = path.state.object(id);
        let (term, receiver) = match object.kind {
            Kind::Instance { term, .. } | Kind::Container { term, .. } => (term, owner),
            Kind::Super(after) => {
                let receiver = object.get(RECEIVER).unwrap_or(owner);
                let terms = self.terms(&path.state, receiver);
                let own = terms.iter().copied().find(|&term| self.objects.class_scope(term).is_some());
                (
                    own.map_or(UNKNOWN, |receiver| self.objects.intern(Term::Super { receiver, after })),
                    receiver,
                )
            }
            Kind::Generator { .. } => (self.stand_in_instance(library::BUILTINS, "_Generator"), owner),
            Kind::Function { .. }
                if matches!(name, "__name__" | "__qualname__" | "__doc__" | "__module__") =>
            {
                return path.with(self.data());
            }
            _ => (UNKNOWN, owner),
        };
        self.note_owner(&mut path, owner, name);
        let members: Vec<Member> = self
            .objects
            .members(term, name)
            .into_iter()
            .filter(|member| member.kind != MemberKind::Setter)
            .collect();
        let is_field = owner == receiver
            && !members
                .iter()
                .any(|member| matches!(member.kind, MemberKind::Getter | MemberKind::Descriptor));
        if let Some(value) =
            object.get(Key::Name(name)).filter(|_| is_field && !matches!(object.kind, Kind::Generator { .. }))
        {
            return path.with(value);
        }
        let is_stored = is_field && self.objects.is_stored(term, name);
        // A slot may have been forgotten where paths met.
        if is_stored {
            let given = self.as_given(&path.state, owner);
            let value = self.member(given, name);
            return path.with(value);
        }
        if members.is_empty() {
            return match self.objects.instance(term) {
                Some(instance) if name == "__class__" => path.with(self.of_term(instance.class)),
                Some(_) if name != "__getattr__" && self.defines(&path.state, owner, "__getattr__") => self
                    .call_method(
                        path,
                        owner,
                        "__getattr__",
                        Arguments::of(&[Value::constant(Constant::Str(name))]),
                    ),
                // What every class inherits does nothing.
                None if name == "__init__"
                    && term != UNKNOWN
                    && !self.has_hidden_base(&path.state, receiver) =>
                {
                    let object = self.objects.builtin("object");
                    let member = self.objects.members(object, name)[0];
                    self.read_member(path, receiver, member, name)
                }
                _ => {
                    self.slip(&mut path, &["AttributeError"]);
                    self.expose(&mut path, receiver);
                    // What a stub leaves out may change all that the stub relies on.
                    if self.focus.is_proving && self.objects.derives(term, "ExitStack") {
                        self.give_up();
                    }
                    path.with(self.unknown())
                }
            };
        }
        let is_choice = members.len() > 1;
        let read = |member| {
            let way = if is_choice { self.branch(&path, Op::Dispatch) } else { path.clone() };
            self.read_member(way, receiver, member, name)
        };
        members.into_iter().flat_map(read).collect()
    }

    fn has_hidden_base(&mut self, state: &State<'a>, value: Value<'a>) -> bool {
        self.terms(state, value).into_iter().any(|term| self.objects.lineage(term).is_open)
    }

    pub(super) fn set_attribute(
        &mut self,
        mut path: Path<'a>,
        owner: Value<'a>,
        name: &'a str,
        value: Value<'a>,
    ) -> Results<'a> {
        let terms = match owner.shape {
            Shape::Given(id) if !self.is_attentive_to(&path.state, id) => self.peek(id).unwrap_or_default(),
            _ => self.terms(&path.state, owner),
        };
        self.allow_for_hooks(&mut path, owner, name);
        let patches = |&term: &TermId| {
            matches!(self.objects.term(term), Term::Class { .. })
                && self.objects.members(term, name).iter().any(|member| member.kind != MemberKind::Value)
        };
        if self.focus.is_proving && (name == "__class__" || terms.iter().any(patches)) {
            self.give_up();
        }
        let instances: Vec<TermId> =
            terms.iter().copied().filter(|&term| self.objects.instance(term).is_some()).collect();
        let members: Vec<Member> =
            instances.iter().flat_map(|&term| self.objects.members(term, name)).collect();
        let is_inside_hook = self
            .stack
            .last()
            .is_some_and(|running| self.objects.scope(running.body.scope).name() == "__setattr__");
        if let Some(setter) = members.iter().find(|member| member.kind == MemberKind::Setter) {
            let function = self.of_term(setter.value);
            return self.call_bound(path, function, owner, Arguments::of(&[value]));
        }
        if let Some(member) = members.iter().find(|member| member.kind == MemberKind::Descriptor)
            && !self.objects.members(member.value, "__set__").is_empty()
        {
            let descriptor = self.of_term(member.value);
            return self.call_method(path, descriptor, "__set__", Arguments::of(&[owner, value]));
        }
        if !is_inside_hook && self.defines(&path.state, owner, "__setattr__") {
            return self.call_method(
                path,
                owner,
                "__setattr__",
                Arguments::of(&[Value::constant(Constant::Str(name)), value]),
            );
        }
        self.name(&path.state, value, name);
        self.note_name(&mut path, value);
        let given = self.as_given(&path.state, owner);
        match path.state.made(owner).map(|object| object.kind).zip(owner.as_made()) {
            Some((Kind::Instance { .. } | Kind::Container { .. }, id)) => {
                self.write(&mut path, id, Key::Name(name), value, (self.owner(given), name));
                self.note_made_field(&mut path, owner, name, value);
            }
            _ => {
                if instances.is_empty() || instances.len() < terms.len() {
                    self.slip(&mut path, &["AttributeError"]);
                }
                self.assign_field(&mut path, self.owner(given), name, value);
                self.store_in_given(&mut path, owner, name, value);
            }
        }
        path.with(Value::NONE)
    }

    /// Another name may stand for the same field, so what is known of the others is in doubt.
    pub(super) fn assign_field(
        &mut self,
        path: &mut Path<'a>,
        owner: Owner,
        name: &'a str,
        value: Value<'a>,
    ) {
        self.snapshot_registers(path);
        let value = self.snapshot(path, value);
        let (variable, origin) = (self.field_variable(owner, name), self.origin(&path.state, value));
        for other in self.fields_named(name).into_iter().filter(|&other| other != variable) {
            self.emit(path, Op::Doubt(other));
        }
        self.emit(path, Op::Assign(variable, origin));
    }

    /// Stores in an object made on the path. `field` names the slot for when others can see it too.
    pub(super) fn write(
        &mut self,
        path: &mut Path<'a>,
        id: ObjectId,
        key: Key<'a>,
        value: Value<'a>,
        field: (Owner, &'a str),
    ) {
        let (object, value) = (path.state.object(id), self.snapshot(path, value));
        match value.shape {
            _ if object.sharing == Sharing::Private => path.object_mut(id).set(key, value),
            Shape::Thread { id: thread, is_many } => {
                let is_many = is_many || object.get(super::container::MANY).is_some();
                path.object_mut(id).set(key, Shape::Thread { id: thread, is_many }.into());
            }
            _ => {
                self.assign_field(path, field.0, field.1, value);
                object.get(key).into_iter().chain([value]).for_each(|value| self.keep(path, value));
                match self.matters(&path.state, value) {
                    true => path.object_mut(id).set(key, value),
                    false => path.object_mut(id).remove(key),
                }
            }
        }
    }
}
