//! Declared usages: which channels of the graph they bind.

use super::Machine;
use super::given::{Given, GivenId, Owner};
use super::state::*;
use crate::flow::graph::*;
use crate::objects::{ContextId, Tag, Term, TermId};
use crate::syntax::outline::{Binding, BindingSource, ScopeId};
use smallvec::SmallVec;

/// How deep in tuples and records a payload's usages are looked for.
pub const DEEPEST_PAYLOAD: usize = 4;

impl<'a> Machine<'_, 'a, '_> {
    /// Binds the channel that `value` is to each of `declarations`.
    pub(super) fn oblige(
        &mut self,
        path: &mut Path<'a>,
        value: Value<'a>,
        declarations: &[Declaration<'a>],
        like: Obligation<'a>,
    ) -> Option<ChannelId> {
        let channel = self.channel(path, value).filter(|_| !declarations.is_empty())?;
        for &declaration in declarations {
            let is_same = |known: &&mut Obligation| {
                known.channel == channel
                    && known.declaration.whole == declaration.whole
                    && known.birth == like.birth
                    && matches!(known.holder, Holder::Field { .. })
                        == matches!(like.holder, Holder::Field { .. })
            };
            match self.graph.obligations.iter_mut().find(is_same) {
                Some(known) => known
                    .presence
                    .extend(value.variable.filter(|variable| !known.presence.contains(variable))),
                None => {
                    let presence = like.presence.iter().copied().chain(value.variable).collect();
                    self.graph.obligations.push(Obligation {
                        channel,
                        declaration,
                        presence,
                        ..like.clone()
                    });
                }
            }
        }
        Some(channel)
    }

    /// All but the channel and the declaration.
    pub(super) fn like(&self, holder: Holder<'a>, name: &'a str, birth: Option<BirthId>) -> Obligation<'a> {
        let span = self.span();
        let declaration = Declaration { text: "", span, whole: span, place: span };
        Obligation {
            channel: ChannelId(0),
            declaration,
            holder,
            name,
            birth,
            presence: SmallVec::new(),
            key: None,
            is_inherited: false,
        }
    }

    /// The usages of a field. Failing its own, it has those of a parameter that is stored in it.
    pub(super) fn field_usages(
        &mut self,
        owner: TermId,
        name: &'a str,
    ) -> Vec<(Declaration<'a>, bool, ScopeId)> {
        let bindings = self.objects.field_bindings(owner, name);
        let own = self.objects.declared_on(&bindings);
        let Some(first) = bindings.first().map(|binding| binding.scope) else { return Vec::new() };
        if !own.is_empty() {
            return own.into_iter().map(|declaration| (declaration, false, first)).collect();
        }
        let parameter = |binding: &Binding<'a>| match binding.source {
            BindingSource::Value(value) => Some(self.objects.scope(binding.scope).bindings(value.as_name()?)),
            _ => None,
        };
        let sources: Vec<&[Binding]> = bindings
            .iter()
            .filter_map(parameter)
            .filter(|source| matches!(source, [Binding { source: BindingSource::Parameter(_), .. }]))
            .collect();
        sources
            .into_iter()
            .flat_map(|source| self.objects.declared_on(source))
            .map(|declaration| (declaration, true, first))
            .collect()
    }

    /// The channels in those fields of an object that have usages, each of which becomes an obligation.
    pub(super) fn declared_fields(
        &mut self,
        path: &mut Path<'a>,
        owner: Value<'a>,
        term: TermId,
    ) -> Vec<ChannelId> {
        if let std::collections::hash_map::Entry::Vacant(first) = self.channels.noted.entry(Owner::Term(term))
        {
            first.insert(Vec::new());
            let own = self.of_term(term);
            let id = self.as_given(&path.state, if owner.as_made().is_some() { own } else { owner });
            for name in self.objects.field_names(term) {
                if self.field_usages(term, name).is_empty() {
                    continue;
                }
                let value = path.state.made(owner).and_then(|object| object.get(Key::Name(name)));
                let value = value.unwrap_or_else(|| self.member(id, name));
                self.oblige_field(path, term, name, value);
            }
        }
        self.channels.noted[&Owner::Term(term)].iter().map(|field| field.1).collect()
    }

    pub(super) fn oblige_field(
        &mut self,
        path: &mut Path<'a>,
        owner: TermId,
        name: &'a str,
        value: Value<'a>,
    ) {
        for (declaration, is_inherited, scope) in self.field_usages(owner, name) {
            let program = self.objects.program;
            let Some(class) = program.enclosing(program.scope(scope)).find(|outer| outer.class().is_some())
            else {
                continue;
            };
            if self.note_container(&path.state, value, declaration) {
                continue;
            }
            let Some(channel) = self.channel(path, value) else { continue };
            let is_message = self
                .graph
                .obligations
                .iter()
                .any(|known| known.channel == channel && matches!(known.holder, Holder::Payload));
            if !is_message {
                let named = self.is_entry_term(owner);
                let like = Obligation {
                    is_inherited,
                    ..self.like(Holder::Field { class, named }, name, self.graph.channel(channel).birth)
                };
                self.oblige(path, value, &[declaration], like);
                let fields = self.channels.noted.entry(Owner::Term(owner)).or_default();
                fields.extend((!fields.contains(&(name, channel))).then_some((name, channel)));
            }
        }
    }

    /// A usage on a container is one on each of its items.
    fn note_container(&mut self, state: &State<'a>, value: Value<'a>, declaration: Declaration<'a>) -> bool {
        let containers: Vec<TermId> =
            self.terms(state, value).into_iter().filter(|&term| self.objects.is_container(term)).collect();
        containers.iter().for_each(|&term| self.channels.on_items.entry(term).or_default().push(declaration));
        !containers.is_empty()
    }

    /// An attribute of `owner` is used. Code that names a field, or a private method, answers for the object's usages.
    pub(super) fn note_owner(&mut self, path: &mut Path<'a>, owner: Value<'a>, name: &'a str) {
        if !self.focus.is_proving || self.is_in_stub() {
            return;
        }
        let is_inside = self
            .stack
            .last()
            .and_then(|running| running.receiver)
            .is_some_and(|receiver| receiver.shape == owner.shape);
        let mut terms = self.terms(&path.state, owner);
        if let (Shape::Given(id), [crate::objects::UNKNOWN], Some(running)) =
            (owner.shape, &terms[..], self.user_code())
    // A decorator's wrapper is followed from what it decorates, where its receiver is known.
    && !self.objects.program.is_nested(self.objects.scope(running.body.scope))
        {
            let guessed = self.objects.guess_owner(running.body.scope.file, name, Tag::Number(id.0));
            terms.extend(guessed.filter(|&guessed| !self.field_usages(guessed, name).is_empty()));
        }
        let real = owner;
        for term in terms {
            let owner =
                if self.terms(&path.state, owner).contains(&term) { owner } else { self.of_term(term) };
            if let Some((context, bindings)) = self.objects.member_bindings(term, name, 0) {
                self.note_module(path, context, bindings[0].name, None);
            }
            if self.objects.class_scope(term).is_none_or(|class| crate::library::is_stub(class.id.file)) {
                continue;
            }
            self.declared_fields(path, owner, term);
            // What may be any of several objects has a channel that stands for them all.
            if let (Shape::Given(id), false) = (owner.shape, self.field_usages(term, name).is_empty()) {
                let value = self.member(id, name);
                self.oblige_field(path, term, name, value);
                // The object that it was guessed to be goes wherever the real one does.
                if let (Shape::Given(real), Some(channel)) = (real.shape, self.channel(path, value))
                    && real != id
                {
                    self.channels.carried.entry(real).or_default().push(channel);
                }
            }
            let is_private = name.starts_with('_') && !name.ends_with("__");
            let fields = self.channels.noted[&Owner::Term(term)]
                .iter()
                .filter(|field| !is_inside && (is_private || field.0 == name));
            let channels: Vec<ChannelId> = fields.map(|field| field.1).collect();
            for obligation in
                self.graph.obligations.iter_mut().filter(|known| channels.contains(&known.channel))
            {
                if let Holder::Field { named, .. } = &mut obligation.holder {
                    *named = true;
                }
            }
        }
    }

    pub(super) fn item_usages(&mut self, of: GivenId) -> Vec<Declaration<'a>> {
        let mut found = Vec::new();
        for term in self.resolve(of) {
            let container = match self.objects.term(term) {
                Term::View(container, crate::objects::Part::Values) | Term::Entry(container) => container,
                _ => term,
            };
            if self.objects.is_container(container) {
                found.extend(
                    self.objects
                        .item_annotation(container)
                        .map(|written| self.objects.declared_in(written))
                        .unwrap_or_default(),
                );
                found.extend(self.channels.on_items.get(&container).into_iter().flatten());
            }
        }
        found
    }

    /// An item is taken from a given container: under a key that names it, or else as a new one.
    pub(super) fn note_item(
        &mut self,
        path: &mut Path<'a>,
        of: GivenId,
        item: Value<'a>,
        key: Option<Value<'a>>,
    ) {
        let declarations = if self.focus.is_proving { self.item_usages(of) } else { Vec::new() };
        if !declarations.is_empty() {
            let (name, birth) = (
                self.givens.names.get(&of).copied().unwrap_or_default(),
                key.is_none().then(|| self.birth(path)),
            );
            let like =
                Obligation { key: key.and_then(|key| key.variable), ..self.like(Holder::Item, name, birth) };
            self.oblige(path, item, &declarations, like);
        }
    }

    /// Likewise for the value of a mapping's entry.
    pub(super) fn note_entry(&mut self, path: &mut Path<'a>, of: GivenId, part: Value<'a>) {
        if self.focus.is_proving
            && self.resolve(of).iter().any(|&term| matches!(self.objects.term(term), Term::Entry(_)))
        {
            self.note_item(path, of, part, None);
        }
    }

    /// A variable is read. `value` is what it holds, if that is followed.
    pub(super) fn note_global(
        &mut self,
        path: &mut Path<'a>,
        context: ContextId,
        name: &'a str,
        value: Option<Value<'a>>,
    ) {
        if let Some((owner, bindings)) =
            self.focus.is_proving.then(|| self.objects.variable_bindings(context, name)).flatten()
            && self.objects.context(owner).outer.is_none()
            && !self.is_in_stub()
        {
            self.note_module(path, owner, bindings[0].name, value);
        }
    }

    /// Binds the channels of all the module's variables that have usages, of which `named` is read.
    pub(super) fn note_module(
        &mut self,
        path: &mut Path<'a>,
        module: ContextId,
        named: &'a str,
        value: Option<Value<'a>>,
    ) {
        let scope = self.objects.scope(self.objects.context(module).scope);
        if crate::library::is_stub(scope.id.file) {
            return;
        }
        if value.is_none() && !named.is_empty() {
            let id = self.intern(Given::Variable(module, named));
            self.channels.globals.push((named, id));
        }

        if self.channels.noted.insert(Owner::Context(module), Vec::new()).is_none() {
            for bindings in scope.names.chunk_by(|one, other| one.name == other.name) {
                let (name, declarations) = (bindings[0].name, self.objects.declared_on(bindings));
                if declarations.is_empty() {
                    continue;
                }
                self.channels.has_shared_usage = true;
                self.channels.shared_names.insert(name);
                let id = self.intern(Given::Variable(module, name));
                self.givens.names.insert(id, name);
                let value = Value {
                    shape: Shape::Given(id),
                    variable: Some(self.field_variable(Owner::Context(module), name)),
                };
                if !declarations
                    .iter()
                    .fold(false, |_, &declaration| self.note_container(&path.state, value, declaration))
                {
                    self.oblige(
                        path,
                        value,
                        &declarations,
                        self.like(Holder::Global { named: false }, name, None),
                    );
                }
            }
        }
        let is_root = Some(self.frame()) == self.graph.root;
        for obligation in self.graph.obligations.iter_mut().filter(|known| is_root && known.name == named) {
            if let Holder::Global { named } = &mut obligation.holder {
                *named = true;
            }
        }
    }

    /// `value`, with what the annotations and usages among `bindings` say of it.
    pub(super) fn as_annotated(
        &mut self,
        path: &mut Path<'a>,
        value: Value<'a>,
        bindings: &[Binding<'a>],
    ) -> Value<'a> {
        let (written, span) = (self.objects.annotation(bindings), self.span());
        let is_declared = self.focus.is_proving && !self.objects.declared_on(bindings).is_empty();
        let declares_within = self.focus.is_proving
            && written.is_some_and(|written| self.objects.declares(written, DEEPEST_PAYLOAD));
        match (value.shape, path.state.made(value).map(|object| object.kind), written) {
            (Shape::Made(id), Some(Kind::Instance { term, channel: channel @ Some(_) }), Some(written)) => {
                let typed = self.objects.with_annotation(
                    SmallVec::from_slice(&[term]),
                    written,
                    span,
                    Tag::Term(term),
                );
                let term =
                    typed.into_iter().find(|&typed| self.objects.instance(typed).is_some()).unwrap_or(term);
                path.object_mut(id).kind = Kind::Instance { term, channel };
                value
            }
            // Items that have usages are known by their keys, as those of a field's container are.
            (Shape::Made(_), Some(Kind::Container { term, .. }), _) if declares_within || is_declared => {
                self.keep_in_field(path, value);
                let terms = SmallVec::from_slice(&[term]);
                let typed = written.map_or(terms.clone(), |written| {
                    self.objects.with_annotation(terms, written, span, Tag::Term(term))
                });
                self.of_terms(typed)
            }
            (Shape::Given(id), ..)
                if is_declared
                    && self.channel(path, value).is_none()
                    && !self.resolve(id).iter().any(|&term| self.objects.is_container(term)) =>
            {
                self.keep(path, value);
                let terms =
                    written.map_or(crate::objects::unknown(), |written| self.objects.typed(written, span));
                let terms = self
                    .objects
                    .as_declared(terms, span, written)
                    .into_iter()
                    .map(|term| self.objects.tagged(term, Tag::Number(id.0)))
                    .collect();
                Value { shape: Shape::Given(self.intern(Given::Terms(terms))), ..value }
            }
            (Shape::Given(id), _, Some(written))
                if !self.matters(&path.state, value)
                    && self.resolved(id).is_none_or(|terms| terms.contains(&crate::objects::UNKNOWN)) =>
            {
                Value { shape: Shape::Given(self.intern(Given::Annotated(id, written))), ..value }
            }
            _ => value,
        }
    }

    /// A variable is assigned. The entry point's own answer for their usages.
    pub(super) fn bind(&mut self, path: &mut Path<'a>, name: &'a str, value: Value<'a>) -> Value<'a> {
        let Some(running) = self.stack.last().filter(|running| !running.is_stub()) else { return value };
        let (scope, is_root) =
            (self.objects.scope(running.body.scope), Some(running.frame) == self.graph.root);
        let bindings = scope.bindings(name);
        if bindings.iter().any(|binding| matches!(binding.source, BindingSource::Parameter(_))) {
            return value;
        }
        let value = self.as_annotated(path, value, bindings);
        self.name(&path.state, value, name);
        let declarations =
            if self.focus.is_proving { self.objects.declared_on(bindings) } else { Vec::new() };
        if declarations.is_empty()
            || declarations
                .iter()
                .fold(false, |_, &declaration| self.note_container(&path.state, value, declaration))
            || !is_root
        {
            return value;
        }
        let holder = if scope.function().is_some() { Holder::Local } else { Holder::Global { named: false } };
        let channel = self.channel(path, value);
        let birth =
            channel.map(|channel| self.graph.channel(channel).birth.unwrap_or_else(|| self.birth(path)));
        self.oblige(path, value, &declarations, self.like(holder, name, birth));
        value
    }
}
