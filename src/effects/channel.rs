//! Which channel of the graph a value is, and acting on it.

use super::given::{Given, GivenId, Owner};
use super::state::*;
use super::{Machine, Opening};
use crate::flow::graph::*;
use crate::library::is_stub;
use crate::lower::StepKind;
use crate::objects::{Instance, Term, TermId, Terms, UNKNOWN};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Default)]
pub struct Channels<'a> {
    /// By the objects that it may be.
    given: FxHashMap<Terms, ChannelId>,
    /// Objects that are taken for locks, though their classes are none.
    pub stood_in: FxHashMap<Owner, ChannelId>,
    /// The channels in a message that was received.
    pub carried: FxHashMap<GivenId, Vec<ChannelId>>,
    /// The variables that hold a received label.
    pub labels: FxHashSet<VariableId>,
    /// A lock was taken or released outside a `with`, or an item taken, so exceptions can leave it so.
    pub has_acted_by_hand: bool,
    /// The code may run while any lock is held.
    pub is_interrupting: bool,
    /// Some variable of a module has a usage, so that any code can reach its channel.
    pub has_shared_usage: bool,
    pub shared_names: FxHashSet<&'a str>,
    /// The objects and modules whose usages have been noted.
    pub noted: FxHashMap<Owner, Vec<(&'a str, ChannelId)>>,
    /// The usages that comments give to the items of containers.
    pub on_items: FxHashMap<TermId, Vec<Declaration<'a>>>,
    /// For a list that the entry point is given, the channel that stands for all its items, with their usages.
    pub contents: FxHashMap<TermId, (ChannelId, Vec<Declaration<'a>>)>,
    /// The variables of modules that were read.
    pub globals: Vec<(&'a str, GivenId)>,
    pub births: u32,
    /// The library's own exceptions that a channel has raised. A handler that names one is there for that.
    pub explained: Vec<TermId>,
    /// Those that the entry point acts on by itself, or by helpers that it answers for.
    own: FxHashSet<ChannelId>,
    /// How often each lock has been taken under each other, by their ranks.
    pub nested: FxHashMap<(crate::diagnostic::Span, crate::diagnostic::Span), usize>,
    /// A stored callback was called under a lock.
    pub has_called_back: bool,
    /// For each channel, the object of the receiver's class that is made in sight and makes it.
    peers: FxHashMap<ChannelId, TermId>,
    /// Those among them whose lock a callback takes while the receiver's is held: the receiver may be one.
    pub suspected_receivers: Vec<TermId>,
}

impl Channels<'_> {
    pub fn carries(&self, id: GivenId) -> bool {
        self.carried.contains_key(&id)
    }

    pub fn carried(&self, id: GivenId) -> Vec<ChannelId> {
        self.carried.get(&id).cloned().unwrap_or_default()
    }

    pub fn names_usage(&self, name: &str) -> bool {
        self.shared_names.contains(name) || self.noted.values().flatten().any(|field| field.0 == name)
    }
}

impl<'a> Machine<'_, 'a, '_> {
    pub(super) fn add_channel(&mut self, kind: ChannelKind, key: crate::diagnostic::Span) -> ChannelId {
        let held = self.variable(Variable { is_lasting: true, is_scalar: true, ..Variable::default() });
        self.graph.channels.push(Channel::new(kind, key, held));
        ChannelId(self.graph.channels.len() as u32 - 1)
    }

    /// The types and roles that a class of pychoral's own was given.
    fn roles(&mut self, term: TermId) -> &'a [crate::syntax::tree::Expr] {
        let is_shared = ["Channel", "SharedLock", "SharedSemaphore"]
            .iter()
            .any(|class| self.objects.derives(term, class));
        let own = self.objects.instance(term).map(|instance| self.objects.term(instance.class));
        let written = if let Some(Term::Class { arguments: Some(written), .. }) = own {
            Some(written)
        } else {
            self.objects.arguments(term)
        };
        written.filter(|_| is_shared).map_or(&[], |written| written.expr().members())
    }

    pub(super) fn make_channel(&mut self, path: &mut Path<'a>, term: TermId) -> Option<ChannelId> {
        let kind = self.objects.channel_kind(term)?;
        let (id, roles, birth) = (self.add_channel(kind, self.span()), self.roles(term), self.birth(path));
        let channel = &mut self.graph.channels[id.index()];
        (channel.is_fresh, channel.roles, channel.birth) = (true, roles, Some(birth));
        self.emit(path, Op::Make(id));
        self.emit(path, Op::Assign(self.graph.channel(id).held, Origin::Constant(Constant::Bool(false))));
        Some(id)
    }

    /// Marks that some channels are new from here on.
    pub(super) fn birth(&mut self, path: &mut Path<'a>) -> BirthId {
        self.channels.births += 1;
        self.emit(path, Op::Create(BirthId(self.channels.births)));
        BirthId(self.channels.births)
    }

    pub(super) fn note_permits(&mut self, state: &State<'a>, instance: Value<'a>) {
        if let Some(object) = state.made(instance)
            && let (Kind::Instance { channel: Some(id), .. }, Some(permits)) =
                (object.kind, object.get(Key::Name("_permits")))
        {
            self.graph.channels[id.index()].permits =
                self.constant_of(permits).and_then(|permits| Value::constant(permits).as_integer());
        }
    }

    pub(super) fn channel(&mut self, path: &mut Path<'a>, value: Value<'a>) -> Option<ChannelId> {
        match (value.shape, path.state.made(value)) {
            (Shape::Given(id), _) => self.given_channel(id),
            (_, Some(object)) => match object.kind {
                Kind::Instance { channel: Some(channel), .. } => Some(channel),
                Kind::Instance { term, .. } if self.objects.is_channel(term) => {
                    self.channel(path, object.get(Key::Name("_lock"))?)
                }
                Kind::Instance { term, .. } => self.channels.stood_in.get(&Owner::Term(term)).copied(),
                _ => None,
            },
            _ => None,
        }
    }

    fn given_channel(&mut self, id: GivenId) -> Option<ChannelId> {
        let own = self.resolve(id);
        let is_condition = own
            .iter()
            .any(|&term| self.objects.is_channel(term) && self.objects.channel_kind(term).is_none());
        let terms = self.objects.gather(own, |objects, term| match objects.channel_kind(term) {
            None if objects.is_channel(term) => objects.attribute(term, "_lock"),
            None if term == UNKNOWN && is_condition => Terms::new(),
            _ => Terms::from_slice(&[term]),
        });
        let instances: Vec<(TermId, Instance, ChannelKind)> = terms
            .iter()
            .filter_map(|&term| Some((term, self.objects.instance(term)?, self.objects.channel_kind(term)?)))
            .collect();
        if instances.is_empty() {
            return self.channels.stood_in.get(&self.owner(id)).copied();
        }
        let plain = instances.iter().map(|one| {
            Term::Instance(Instance { arguments: None, holder: None, is_element: false, ..one.1 })
        });
        let plain: Terms = plain.map(|term| self.objects.intern(term)).collect();
        let identity = self.objects.union([plain]);
        let name = self.givens.names.get(&id).copied();
        if let Some(&known) = self.channels.given.get(&identity) {
            self.graph.channels[known.index()].name = self.graph.channel(known).name.or(name);
            return Some(known);
        }
        // Where it may be of several classes, the one that allows most stands for all.
        let leniency = |family| {
            [Family::Lock, Family::Semaphore, Family::ReentrantLock].iter().position(|&known| known == family)
        };
        let &(term, _, kind) = instances.iter().max_by_key(|one| leniency(one.2.family))?;
        let is_uniform = instances.iter().all(|one| one.2 == kind);
        let path_of = |origin: crate::diagnostic::Span| {
            (!is_stub(origin.file)).then(|| &self.objects.program.project.source(origin.file).path)
        };
        let key = instances
            .iter()
            .map(|one| one.1.origin)
            .min_by_key(|&origin| (is_stub(origin.file), path_of(origin), origin.range))?;
        let key = if is_stub(key.file) { self.span() } else { key };
        let permits = self.objects.gather(
            instances.iter().filter(|_| kind.family == Family::Semaphore),
            |objects, one| match one.1.site {
                Some(_) => objects.attribute(one.0, "_permits"),
                None => crate::objects::unknown(),
            },
        );
        let permits = self.of_terms(permits).as_integer();
        let is_made_by_library = instances
            .iter()
            .all(|one| one.1.site.is_some_and(|site| is_stub(self.objects.context(site.context).scope.file)));
        let (channel, roles, holder) = (self.add_channel(kind, key), self.roles(term), self.holder_of(id));
        let factory = instances.iter().filter_map(|one| self.objects.factory_call(one.0)).min();
        let wrapper = holder.and_then(|holder| self.wrapper_site(holder));
        let is_one = |holder| match self.given(holder) {
            Given::Terms(terms) => {
                matches!(terms[..], [only] if self.objects.instance(only).is_some_and(|one| one.site.is_some() && !one.is_element))
            }
            given => matches!(given, Given::Variable(..)),
        };
        let owner = holder
            .filter(|&holder| is_one(holder))
            .and_then(|holder| self.givens.names.get(&holder).copied());
        let object = holder.map(|holder| self.canonical(holder).0 | 1 << 31);
        let makers: Vec<Vec<TermId>> = instances.iter().map(|one| self.objects.makers(one.0)).collect();
        let is_receivers = makers.iter().all(|makers| makers.iter().any(|&maker| self.is_entry_term(maker)));
        let may_be_another = makers.len() > 1 || !makers.iter().all(|makers| self.is_distinct(makers));
        let class = self.receiver.and_then(|own| self.objects.class_scope(own));
        let is_peer = |&maker: &TermId| {
            self.objects.instance(maker).is_some_and(|one| one.site.is_some())
                && class
                    .is_some_and(|class| self.objects.ancestors(maker).iter().any(|base| base.id == class.id))
        };
        let peer = makers.iter().flatten().copied().find(is_peer);
        self.channels.peers.extend(peer.map(|peer| (channel, peer)));
        let may_be_another = may_be_another
            || (peer.is_some()
                && !is_receivers
                && makers.iter().all(|makers| !makers.iter().any(|&maker| self.is_entry_term(maker))));
        let made = &mut self.graph.channels[channel.index()];
        *made = Channel {
            is_receivers,
            may_be_another,
            name,
            permits,
            roles,
            owner,
            object,
            rank: wrapper.or(factory).unwrap_or(key),
            origins: instances.iter().map(|one| one.1.origin).collect(),
            is_uniform,
            is_given: instances.iter().any(|one| one.1.site.is_none()),
            is_element: instances.iter().any(|one| one.1.is_element),
            is_foreign: is_made_by_library && terms.contains(&UNKNOWN),
            ..Channel::new(kind, key, made.held)
        };
        self.channels.given.insert(identity, channel);
        Some(channel)
    }

    /// Whether an object is the only one to come from a variable of a module, the receiver or a parameter.
    fn is_distinct(&self, makers: &[TermId]) -> bool {
        let instances: Vec<Instance> =
            makers.iter().filter_map(|&maker| self.objects.instance(maker)).collect();
        let is_root = |&first: &TermId| {
            self.is_entry_term(first)
                || self.objects.instance(first).is_none_or(|first| first.site.is_some())
                || self
                    .parameters
                    .iter()
                    .any(|&given| self.resolved(given).is_some_and(|terms| terms.contains(&first)))
        };
        instances.iter().all(|instance| !instance.is_element) && makers.last().is_some_and(is_root)
    }

    /// The user's object whose field a given is.
    fn holder_of(&mut self, id: GivenId) -> Option<GivenId> {
        let &Given::Member(holder, _) = self.given(id) else { return None };
        let terms = self.resolve(holder);
        match terms.iter().any(|&term| self.objects.is_channel(term)) {
            true => self.holder_of(holder),
            false => terms.iter().any(|&term| self.objects.imported_name(term).is_none()).then_some(holder),
        }
    }

    /// One given for all the ways to the same object.
    pub(super) fn canonical(&mut self, id: GivenId) -> GivenId {
        let Owner::Term(term) = self.owner(id) else { return id };
        let canonical = self.intern(Given::Terms(Terms::from_slice(&[term])));
        let name = self.givens.names.get(&id).copied();
        name.into_iter().for_each(|name| _ = self.givens.names.entry(canonical).or_insert(name));
        canonical
    }

    /// Where an object that is itself used as a lock is made.
    fn wrapper_site(&mut self, holder: GivenId) -> Option<crate::diagnostic::Span> {
        let &[term] = &self.resolve(holder)[..] else { return None };
        let instance = self.objects.instance(term).filter(|instance| instance.site.is_some())?;
        let fields = self.objects.field_names(term).into_iter().filter(|name| {
            self.objects.attribute(term, name).iter().any(|&field| self.objects.is_channel(field))
        });
        let has_one_lock = fields.collect::<Vec<_>>().len() == 1;
        let is_small = self.objects.class_scope(term).is_some_and(|class| class.names.len() <= 10);
        (has_one_lock
            && is_small
            && ["__enter__", "__aenter__", "acquire"]
                .iter()
                .any(|name| !self.objects.members(term, name).is_empty()))
        .then_some(instance.origin)
    }

    /// Gives the channel in `value` the name of its first holder.
    pub(super) fn name(&mut self, state: &State<'a>, value: Value<'a>, name: &'a str) {
        if self.is_in_stub() {
            return;
        }
        let name = crate::lower::unmangled(name);
        if let Shape::Given(id) = value.shape {
            self.givens.names.entry(id).or_insert(name);
        }
        let Some(object) = state.made(value) else { return };
        let is_users = matches!(object.kind, Kind::Instance { term, .. } if !self.objects.is_channel(term));
        for part in object.values().into_iter().chain([value]) {
            if let Some(Kind::Instance { channel: Some(id), .. }) = state.made(part).map(|part| part.kind) {
                let channel = &mut self.graph.channels[id.index()];
                match is_users {
                    true => channel.owner = channel.owner.or(Some(name)),
                    false => channel.name = channel.name.or(Some(name)),
                }
            }
        }
    }

    pub(super) fn act(&mut self, path: &mut Path<'a>, value: Value<'a>, deed: &str) {
        let Some(id) = self.channel(path, value) else { return };
        let act = match deed {
            "acquire" => Act::Acquire { scoped: false, blocking: true },
            "try" => Act::Acquire { scoped: false, blocking: false },
            "enter" => Act::Acquire { scoped: true, blocking: true },
            "refuse" => Act::Refused,
            "release" => Act::Release { scoped: false },
            "exit" => Act::Release { scoped: true },
            "wait" => Act::Wait { is_timed: false },
            "timed wait" => Act::Wait { is_timed: true },
            "notify" => Act::Notify,
            "task_done" => Act::TaskDone,
            "drain" => Act::Drain,
            "with" => Act::Misuse(Misuse::PlainWith),
            "async with" => Act::Misuse(Misuse::AsyncWith),
            "prepare" => return self.prepare(path, id),
            _ => Act::Peek,
        };
        // `lock.__enter__()` is as much by hand as `lock.acquire()`.
        let step = self.user_code().map(|running| (running.body, &running.step().kind));
        let is_spelt_out = matches!(step, Some((body, &StepKind::Call { callee, .. })) if body.name_of(callee).is_some_and(|name| name.ends_with("__")));
        let act = match act {
            Act::Acquire { blocking, .. } if is_spelt_out => Act::Acquire { scoped: false, blocking },
            Act::Release { .. } if is_spelt_out => Act::Release { scoped: false },
            _ => act,
        };
        let is_with = |running: &super::Activation| {
            let made = if let StepKind::Await(awaited) = running.step().kind {
                running.body.definition(awaited)
            } else {
                Some(running.step())
            };
            !running.is_stub()
                && made.is_some_and(|step| {
                    matches!(
                        step.kind,
                        StepKind::Special("__enter__" | "__exit__" | "__aenter__" | "__aexit__", _)
                    )
                })
        };
        let is_delegated = self.is_delegated();
        self.channels.own.extend((!is_delegated).then_some(id));
        let is_again = matches!(act, Act::Acquire { .. }) && path.state.held.contains(&id);
        let manner = match act {
            Act::Peek => Manner::Scoped,
            Act::Acquire { .. } | Act::Release { .. }
                if !is_again && self.user_code().is_some_and(is_with) =>
            {
                Manner::Scoped
            }
            _ if self.channels.own.contains(&id) && (is_again || !is_delegated) => Manner::Free,
            _ => Manner::Delegated,
        };
        let own = &mut self.graph.channels[id.index()].manner;
        *own = manner.max(*own);
        let held = &mut path.state.held;
        match act {
            Act::Acquire { blocking, .. } => {
                let ranks = |lock: &ChannelId| {
                    (self.graph.channels[lock.index()].rank, self.graph.channels[id.index()].rank)
                };
                let nestings: Vec<_> =
                    held.iter().filter(|&&lock| blocking && lock != id).map(ranks).collect();
                let is_twin = |&lock: &ChannelId| {
                    lock != id && self.graph.channel(lock).key == self.graph.channel(id).key
                };
                if self.channels.has_called_back && held.iter().any(is_twin) {
                    self.channels.suspected_receivers.extend(self.channels.peers.remove(&id));
                }
                nestings.iter().for_each(|&pair| *self.channels.nested.entry(pair).or_default() += 1);
                self.graph.unseen.nestings.extend(nestings);
                held.push(id);
            }
            Act::Release { .. } => {
                held.iter().rposition(|&lock| lock == id).into_iter().for_each(|found| _ = held.remove(found))
            }
            _ => {}
        }
        self.channels.has_acted_by_hand |= matches!(
            act,
            Act::Acquire { scoped: false, .. }
                | Act::Release { scoped: false }
                | Act::Refused
                | Act::TaskDone
        );
        self.emit(path, Op::Act(id, act));
    }

    /// Whether some call under way is of a function that leaves nothing to its callers.
    fn is_delegated(&self) -> bool {
        let calls = self.stack.iter().filter(|running| !running.is_stub()).skip(1);
        calls.map(|running| self.objects.scope(running.body.scope)).any(|scope| {
            let is_nested = self.objects.program.is_nested(scope);
            !is_nested
                && scope.id != self.entry.scope.id
                && !self.focus.is_proving
                && !self.is_operation(scope.name())
                && self.focus.open_scopes.get(&scope.id) != Some(&Opening::Unbalanced)
        })
    }

    pub(super) fn send(&mut self, path: &mut Path<'a>, channel: Value<'a>, item: Value<'a>, is_label: bool) {
        let Some(id) = self.channel(path, channel) else { return self.keep(path, item) };
        self.allow_for_copy(path, channel, id);
        let item = self.simplest(item);
        let label = is_label.then(|| self.origin(&path.state, item));
        self.emit(path, Op::Act(id, Act::Send { label }));
        match self.payload_annotation(&path.state, channel).filter(|_| self.focus.is_proving) {
            Some(written) => self.hand_over(path, item, written, true),
            // What goes to another role is copied.
            None if self.graph.channel(id).kind.family == Family::Message
                && item.as_made().is_none()
                && !self.matters(&path.state, item) => {}
            None => self.keep(path, item),
        }
    }

    pub(super) fn receive(&mut self, path: &mut Path<'a>, channel: Value<'a>, is_label: bool) -> Value<'a> {
        let (Some(id), label) = (self.channel(path, channel), self.unknown()) else { return self.unknown() };
        self.allow_for_copy(path, channel, id);
        self.channels.labels.extend(label.variable.filter(|_| is_label));
        self.channels.has_acted_by_hand |= self.focus.counts_items;
        self.emit(path, Op::Act(id, Act::Receive { label: label.variable.filter(|_| is_label) }));
        match self.payload_annotation(&path.state, channel).filter(|_| !is_label) {
            Some(written) => self.receive_as(path, written),
            None => label,
        }
    }

    /// Another process acts on its own copy of a queue that is meant for threads.
    fn allow_for_copy(&mut self, path: &mut Path<'a>, channel: Value<'a>, id: ChannelId) {
        if self.threads.is_copy
            && self.focus.is_proving
            && matches!(self.graph.channel(id).kind.family, Family::Queue | Family::Future)
            && !self.terms(&path.state, channel).into_iter().all(|term| self.objects.derives(term, "_Shared"))
        {
            self.emit(path, Op::Act(id, Act::Escape { kept: false }));
        }
    }

    pub(super) fn payload_annotation(
        &mut self,
        state: &State<'a>,
        channel: Value<'a>,
    ) -> Option<crate::objects::Written<'a>> {
        self.terms(state, channel).into_iter().find_map(|term| self.objects.item_annotation(term))
    }
}
