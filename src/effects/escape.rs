//! What becomes of a value that leaves the path, in three degrees. What is *published* may be changed by
//! code that is followed elsewhere. What is *kept* goes where it cannot be followed. What is *exposed* is
//! kept, and may be called back at once.

use super::Machine;
use super::arguments::Arguments;
use super::given::{Given, GivenId, Owner, Which};
use super::state::*;
use crate::flow::graph::Handling;
use crate::flow::graph::{Act, ChannelId, Op};
use crate::library::is_stub;
use crate::objects::{Heirs, MemberKind, Term, TermId};

/// How far into a given object its channels are looked for.
const DEEPEST_FIELD: usize = 3;

#[derive(Clone, Copy)]
struct Manner {
    is_exposed: bool,
    /// It lies in a field that the object's own methods answer for.
    is_in_field: bool,
}

impl Manner {
    fn handling(self) -> Handling {
        match self {
            Manner { is_exposed: true, .. } => Handling::Exposed,
            Manner { is_in_field: true, .. } => Handling::Stored,
            _ => Handling::Lost,
        }
    }
}

impl<'a> Machine<'_, 'a, '_> {
    pub(super) fn publish(&mut self, path: &mut Path<'a>, value: Value<'a>) {
        let Some((id, object)) = value
            .as_made()
            .map(|id| (id, path.state.object(id)))
            .filter(|made| made.1.sharing == Sharing::Private)
        else {
            return;
        };
        path.object_mut(id).sharing = Sharing::Published;
        if let Kind::Instance { channel: Some(channel), .. } = object.kind {
            self.graph.channels[channel.index()].is_shared = true;
        }
        let field = |this: &mut Self, path: &Path<'a>, key| match (object.kind, key) {
            (Kind::Cell { owner, name, is_fixed: false }, _) => Some((Owner::Context(owner), name)),
            (Kind::Instance { term, .. }, Key::Name(name)) if !this.is_library_field(term, name) => {
                let given = this.as_given(&path.state, value);
                Some((this.owner(given), name))
            }
            _ => None,
        };
        for &(key, inner) in &object.slots {
            self.change(inner);
            if let Some((owner, name)) = field(self, path, key).filter(|_| !self.matters(&path.state, inner))
            {
                // It has this value until other code gets to run.
                let (variable, origin) = (self.field_variable(owner, name), self.origin(&path.state, inner));
                self.emit(path, Op::Assign(variable, origin));
                let is_traced = matches!(inner.shape, Shape::Given(_))
                    && self.focus.is_proving
                    && self.is_something(&path.state, inner);
                if !is_traced {
                    path.object_mut(id).remove(key);
                }
            }
            self.publish(path, inner);
        }
        match object.kind {
            Kind::Container { term, .. }
                if !self.objects.derives(term, "tuple") && !self.is_own_keywords(term) =>
            {
                self.disorder(path, id)
            }
            // Two threads would each resume a copy of it.
            Kind::Generator { position: Position::Suspended(_), .. } => self.keep_slots(path, id),
            _ => {}
        }
    }

    fn is_library_field(&mut self, term: TermId, name: &'a str) -> bool {
        let bindings = self.objects.field_bindings(term, name);
        !bindings.is_empty() && bindings.iter().all(|binding| is_stub(binding.scope.file))
    }

    /// The `**named` of a stub, which nothing changes.
    fn is_own_keywords(&mut self, term: TermId) -> bool {
        self.is_in_stub()
            && self.objects.instance(term).is_some_and(|own| own.site.is_none())
            && self.objects.derives(term, "dict")
    }

    pub(super) fn keep(&mut self, path: &mut Path<'a>, value: Value<'a>) {
        self.lose(path, value, Manner { is_exposed: false, is_in_field: false }, &mut Vec::new());
    }

    pub(super) fn expose(&mut self, path: &mut Path<'a>, value: Value<'a>) {
        self.lose(path, value, Manner { is_exposed: true, is_in_field: false }, &mut Vec::new());
    }

    /// Keeps it in a field of the entry point's receiver, or in one that declares a usage.
    pub(super) fn keep_in_field(&mut self, path: &mut Path<'a>, value: Value<'a>) {
        self.lose(path, value, Manner { is_exposed: false, is_in_field: true }, &mut Vec::new());
    }

    pub(super) fn keep_slots(&mut self, path: &mut Path<'a>, id: ObjectId) {
        let mut seen = vec![Shape::Made(id)];
        for inner in path.state.object(id).values() {
            self.lose(path, inner, Manner { is_exposed: true, is_in_field: false }, &mut seen);
        }
    }

    fn escape(&mut self, path: &mut Path<'a>, channel: ChannelId, manner: Manner) {
        self.emit(path, Op::Act(channel, Act::Escape { kept: manner.is_in_field }));
        if manner.is_in_field && manner.is_exposed {
            self.emit(path, Op::Act(channel, Act::Expose));
        }
    }

    fn lose(&mut self, path: &mut Path<'a>, value: Value<'a>, manner: Manner, seen: &mut Vec<Shape<'a>>) {
        if matches!(value.shape, Shape::Constant(_) | Shape::Data | Shape::Error(..))
            || seen.contains(&value.shape)
        {
            return;
        }
        seen.push(value.shape);
        let id = match value.shape {
            Shape::Made(id) => id,
            Shape::Given(id) => return self.lose_given(path, value, id, manner),
            _ => return self.note_lost_thread(value),
        };
        self.publish(path, value);
        let object = path.state.object(id);
        path.object_mut(id).sharing = Sharing::Lost;
        match object.kind {
            Kind::Function { .. } | Kind::Method | Kind::Generator { position: Position::Unstarted, .. } => {
                self.defer(path, value, manner.handling())
            }
            Kind::Generator { context, position: Position::Suspended(_), .. } => {
                // What it has yet to do is among all that its function does.
                let scope = self.objects.context(context).scope;
                self.keep_slots(path, id);
                self.escape_what_is_named(path, scope);
            }
            Kind::Instance { term, channel } => {
                channel.into_iter().for_each(|channel| self.escape(path, channel, manner));
                let is_receiver = self.is_entry_receiver(&path.state, value);
                let is_started = object.slots.iter().any(|slot| matches!(slot.1.shape, Shape::Thread { .. }));
                for &(key, inner) in &object.slots {
                    // A thread's work has been laid out, and is not run again.
                    if is_started
                        && !matches!(inner.shape, Shape::Thread { .. })
                        && matches!(key, Key::Name(name) if self.is_library_field(term, name))
                    {
                        continue;
                    }
                    let is_declared = matches!(key, Key::Name(name) if self.focus.is_proving && !self.field_usages(term, name).is_empty());
                    self.lose(
                        path,
                        inner,
                        Manner { is_in_field: manner.is_in_field || is_receiver || is_declared, ..manner },
                        seen,
                    );
                }
                self.lose_methods(path, value, term, manner.is_exposed);
            }
            _ => object.values().into_iter().for_each(|inner| self.lose(path, inner, manner, seen)),
        }
    }

    /// The channels that were acted on in the frames of `scope`.
    fn escape_what_is_named(&mut self, path: &mut Path<'a>, scope: crate::syntax::outline::ScopeId) {
        let graph = &self.graph;
        let within = graph.flow.edge_weights().filter(|edge| {
            graph.stack(edge.frame).any(|frame| frame.0 > 0 && graph.frame(frame).scope.id == scope)
        });
        let mut channels: Vec<ChannelId> = within
            .filter_map(|edge| if let Op::Act(channel, _) = edge.op { Some(channel) } else { None })
            .collect();
        channels.sort_unstable();
        channels.dedup();
        channels
            .into_iter()
            .for_each(|channel| _ = self.emit(path, Op::Act(channel, Act::Escape { kept: false })));
        let names_one = |name: &&str| self.channels.names_usage(name);
        if self.focus.is_proving && self.objects.scope(scope).mentions.iter().any(names_one) {
            self.give_up();
        }
    }

    fn lose_given(&mut self, path: &mut Path<'a>, value: Value<'a>, id: GivenId, manner: Manner) {
        self.change(value);
        // A lock that is passed on while it is held may be released by whoever gets it.
        let is_named_as_held =
            |name: &&str| path.state.held.iter().any(|&lock| self.graph.channel(lock).name == Some(name));
        let is_suspect = self
            .givens
            .names
            .get(&id)
            .is_some_and(|name| is_named_as_held(name) || matches!(*name, "release" | "task_done"))
            || (self.channels.has_acted_by_hand
                && matches!(self.given(id), Given::Member(of, _) if self.resolved(*of).is_some()));
        let Some(terms) = (if is_suspect { Some(self.resolve(id)) } else { self.peek(id) }) else { return };
        for channel in self.channels.carried(id) {
            self.escape(path, channel, Manner { is_in_field: false, ..manner });
        }
        if let Some(channel) = self.channel(path, value) {
            // An object that is its own lock is passed around for much else.
            if self.focus.is_proving || !self.is_entry_receiver(&path.state, value) {
                self.escape(path, channel, manner);
            }
            return;
        }
        if terms.iter().any(|&term| {
            matches!(self.objects.term(term), Term::Function { .. } | Term::Method { .. } | Term::Wrapped(_))
        }) {
            return self.defer(path, value, manner.handling());
        }
        if self.focus.is_proving
            && (manner.is_exposed || terms.iter().any(|&term| self.objects.is_container(term)))
        {
            self.expose_contents(path, id, manner, DEEPEST_FIELD, &mut Vec::new());
        }
    }

    /// Whoever has an object may call its methods, each of which follows the usages of its fields.
    fn expose_contents(
        &mut self,
        path: &mut Path<'a>,
        id: GivenId,
        manner: Manner,
        depth: usize,
        seen: &mut Vec<TermId>,
    ) {
        for term in self.resolve(id) {
            if seen.contains(&term)
                || (self.objects.instance(term).is_none()
                    && !matches!(self.objects.term(term), Term::View(..)))
            {
                continue;
            }
            seen.push(term);
            let own = self.of_term(term);
            let Shape::Given(own_id) = own.shape else { continue };
            let mut inner = Vec::new();
            if self.objects.is_container(term) || self.objects.instance(term).is_none() {
                let item = self.fresh(Given::Item {
                    of: own_id,
                    is_iterated: self.objects.instance(term).is_none(),
                    key: Which::Any,
                });
                self.note_item(path, own_id, item, None);
                match self.matters(&path.state, item) {
                    true => self.lose(
                        path,
                        item,
                        Manner { is_in_field: manner.is_in_field || depth < DEEPEST_FIELD, ..manner },
                        &mut Vec::new(),
                    ),
                    false => inner.push(item),
                }
            } else if manner.is_exposed && !self.objects.is_channel(term) {
                for channel in self.declared_fields(path, own, term) {
                    self.emit(path, Op::Act(channel, Act::Expose));
                }
                if depth == DEEPEST_FIELD {
                    self.lose_methods(path, own, term, true);
                }
                if depth == 0 {
                    let fields = self
                        .graph
                        .obligations
                        .iter()
                        .filter(|owed| matches!(owed.holder, crate::flow::graph::Holder::Field { .. }));
                    for channel in fields.map(|owed| owed.channel).collect::<Vec<_>>() {
                        self.emit(path, Op::Act(channel, Act::Expose));
                    }
                }
                let names: Vec<&str> =
                    self.objects.field_names(term).into_iter().filter(|_| depth > 0).collect();
                inner.extend(names.into_iter().map(|name| self.member(own_id, name)));
            }
            for value in inner.into_iter().filter(|_| depth > 0) {
                if let Shape::Given(inner) = value.shape {
                    self.expose_contents(path, inner, manner, depth - 1, seen);
                }
            }
        }
    }

    /// The methods of an object that is lost may act on a module's channels.
    fn lose_methods(&mut self, path: &mut Path<'a>, value: Value<'a>, term: TermId, is_exposed: bool) {
        if !self.focus.is_proving || !self.channels.has_shared_usage || self.threads.deferred.len() > 1 {
            return;
        }
        for class in
            self.objects.related_classes(term, Heirs::All).iter().filter(|class| !is_stub(class.id.file))
        {
            for binding in class.names.iter().filter(|binding| {
                binding.name != "__init__" && (!binding.name.starts_with('_') || binding.name.ends_with("__"))
            }) {
                for member in self
                    .objects
                    .members(term, binding.name)
                    .into_iter()
                    .filter(|member| member.kind != MemberKind::Value)
                {
                    if self
                        .objects
                        .activation(member.value, None)
                        .is_some_and(|context| self.may_act(context))
                    {
                        let method = self.bound(path, member.value, value);
                        self.defer(
                            path,
                            method,
                            if is_exposed { Handling::Exposed } else { Handling::Stored },
                        );
                    }
                }
            }
        }
    }

    /// Lays out apart what a callback would do.
    pub(super) fn defer(&mut self, path: &mut Path<'a>, callback: Value<'a>, handling: Handling) {
        self.publish(path, callback);
        let parts = path.state.reachable(callback);
        let has_own_channel = parts.iter().any(|&part| {
            path.state
                .made(part)
                .is_some_and(|object| matches!(object.kind, Kind::Instance { channel: Some(_), .. }))
        });
        if !self.focus.is_proving
            && (!self.threads.deferred.is_empty() || !(has_own_channel || self.channels.has_acted_by_hand))
        {
            return;
        }
        let signature = self.sketch_of(&path.state, callback, &Arguments::default()).signature;
        if self.threads.deferred.contains(&signature) {
            return;
        }
        if self.threads.deferred.len() >= 4 {
            return self.give_up();
        }
        let function = path.state.made(callback).and_then(|method| method.get(CONTENT)).unwrap_or(callback);
        let is_users = |this: &mut Self, term| {
            this.objects
                .activation(term, None)
                .is_none_or(|context| !is_stub(this.objects.context(context).scope.file))
        };
        // An entry point finds the same channels by itself.
        let standalone = self.terms(&path.state, function).into_iter().all(|term| is_users(self, term))
            && path.state.made(callback).is_none_or(|object| !matches!(object.kind, Kind::Generator { context, .. } if is_stub(self.objects.context(context).scope.file)));
        let is_given_one = parts.iter().any(|&part| {
            self.matters(&path.state, part)
                && matches!(part.shape, Shape::Given(_))
                && self.channel(path, part).is_some()
        });
        let standalone = standalone && !is_given_one;
        let first = self.graph.flow.edge_count();
        self.threads.deferred.push(signature);
        let start = self.detached(path, callback);
        self.threads.deferred.pop();
        let acted = |edge: &petgraph::graph::Edge<crate::flow::graph::Edge>| match edge.weight.op {
            Op::Act(channel, _) | Op::Delegate { channel, .. } => Some(channel),
            _ => None,
        };
        let mut channels: Vec<ChannelId> =
            self.graph.flow.raw_edges()[first..].iter().filter_map(acted).collect();
        channels.sort_unstable();
        channels.dedup();
        if !channels.is_empty() {
            self.emit(path, Op::Defer { start, standalone, handling });
        }
    }
}
