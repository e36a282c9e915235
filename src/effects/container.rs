//! Containers. One that is made on the path knows its items in order until something is
//! done to it that we do not follow; from then on each item that it has stands for any number.

use super::Machine;
use super::arguments::Arguments;
use super::condition::{Answers, either_way};
use super::given::{Given, GivenId, Which};
use super::state::*;
use crate::flow::graph::{Act, Constant, Op, Test};
use crate::objects::{Instance, Term};

/// Marks an object that stands for many.
pub const MANY: Key = Key::Default("many");
const MOST_ITEMS_IN_ORDER: usize = 24;
const MOST_KINDS_OF_ITEM: usize = 6;

impl<'a> Machine<'_, 'a, '_> {
    pub(super) fn collect(
        &mut self,
        path: &mut Path<'a>,
        class: &'a str,
        items: Vec<(Option<Value<'a>>, Value<'a>)>,
    ) -> Value<'a> {
        let site = self
            .stack
            .last()
            .filter(|running| matches!(running.step().kind, crate::lower::StepKind::Collect { .. }))
            .map(|running| running.site());
        let instance = Instance { site, ..Instance::new(self.objects.builtin(class), self.span()) };
        let term = self.objects.intern(Term::Instance(instance));
        let container = self.make(path, Kind::Container { term, is_exact: true }, []);
        let is_distinct = |position: usize| {
            items[position].1.as_constant().is_some_and(|own| {
                items[..position].iter().all(|earlier| {
                    earlier.1.as_constant().is_some_and(|other| Test::Is(own).on(other) == Some(false))
                })
            })
        };
        if let Some(id) = container.as_made().filter(|_| class == "set" && !(0..items.len()).all(is_distinct))
        {
            self.disorder(path, id);
        }
        for (key, value) in items {
            key.or((class == "set").then_some(value))
                .into_iter()
                .for_each(|hashed| self.inspect(path, hashed));
            // Which member of a set comes first is not known.
            let value = if class == "set" && path.state.made(container).is_some_and(|set| set.is_exact()) {
                self.data()
            } else {
                value
            };
            self.put(path, container, value, key);
        }
        container
    }

    /// A display that nothing changes, as if it were made here.
    pub(super) fn as_table(&mut self, path: &mut Path<'a>, value: Value<'a>) -> Value<'a> {
        let Shape::Given(id) = value.shape else { return value };
        let Some(&[term]) = self.peek(id).as_deref().filter(|_| self.is_attentive(&path.state)) else {
            return value;
        };
        let Some(table) = self.objects.table(term).filter(|table| table.len() <= MOST_ITEMS_IN_ORDER) else {
            return value;
        };
        if self.objects.item_annotation(term).is_some_and(|written| self.objects.declares(written, 2)) {
            return value;
        }
        let name = self.givens.names.get(&id).copied();
        let slot = |((key, terms), position): ((Option<Constant<'a>>, _), u32)| {
            let item = self.of_terms(terms);
            if let (Shape::Given(item), Some(name)) = (item.shape, name) {
                self.givens.names.entry(item).or_insert(name);
            }
            (key.map_or(Key::Item(position), Key::Entry), item)
        };
        let slots: Vec<_> = table.into_iter().zip(0..).map(slot).collect();
        self.make(path, Kind::Container { term, is_exact: true }, slots)
    }

    pub(super) fn put(
        &mut self,
        path: &mut Path<'a>,
        container: Value<'a>,
        value: Value<'a>,
        key: Option<Value<'a>>,
    ) {
        let value = self.snapshot(path, value);
        self.note_name(path, value);
        key.into_iter().for_each(|key| self.keep(path, key));
        let made =
            container.as_made().filter(|&id| matches!(path.state.object(id).kind, Kind::Container { .. }));
        let Some(id) = made else {
            self.disturb(path, container);
            return self.store_item(path, container, value);
        };
        let object = path.state.object(id);
        if object.sharing != Sharing::Private && !self.is_tuple(&object) {
            self.disorder(path, id);
            if !matches!(value.shape, Shape::Thread { .. }) {
                self.keep(path, value);
            }
        }
        let count = object.items().count();
        let slot = match key.map(Value::as_constant) {
            None => Some(Key::Item(count as u32)),
            Some(Some(Constant::Bool(flag))) => Some(Key::Entry(Constant::Int(i64::from(flag)))),
            Some(key) => key.map(Key::Entry),
        };
        let is_handle = matches!(value.shape, Shape::Thread { .. });
        if let Some(slot) =
            slot.filter(|_| path.state.object(id).is_exact() && count < MOST_ITEMS_IN_ORDER && !is_handle)
        {
            return path.object_mut(id).set(slot, value);
        }
        self.disorder(path, id);
        self.add_to_many(path, id, value);
    }

    fn is_tuple(&mut self, object: &Object<'a>) -> bool {
        matches!(object.kind, Kind::Container { term, .. } if self.objects.derives(term, "tuple"))
    }

    pub(super) fn disorder(&mut self, path: &mut Path<'a>, id: ObjectId) {
        let object = path.state.object(id);
        if object.get(SIZE).is_some() {
            path.object_mut(id).remove(SIZE);
        }
        let Kind::Container { term, is_exact: true } = object.kind else { return };
        let container = path.object_mut(id);
        container.kind = Kind::Container { term, is_exact: false };
        container.slots.retain(|slot| matches!(slot.0, Key::Name(_) | Key::Default(_)));
        object.items().for_each(|(_, item)| self.add_to_many(path, id, item));
    }

    /// Adds an item to a container whose order is not known.
    fn add_to_many(&mut self, path: &mut Path<'a>, id: ObjectId, mut value: Value<'a>) {
        if let Shape::Given(given) = value.shape
            && let Given::Item { of, is_iterated, .. } = *self.given(given)
        {
            let any = self.intern(Given::Item { of, is_iterated, key: Which::Any });
            if self.resolved(given).is_some() {
                self.resolve(any);
            }
            value = Shape::Given(any).into();
        }
        let object = path.state.object(id);
        if !self.matters(&path.state, value) {
            self.publish(path, value);
            let item = Shape::Given(self.as_given(&path.state, value)).into();
            let rest =
                object.get(Key::Rest).map_or(item, |rest| self.either(&path.state, rest, &path.state, item));
            if object.get(Key::Rest).is_none_or(|earlier| earlier.shape != rest.shape) {
                path.object_mut(id).set(Key::Rest, rest.shape.into());
            }
            return;
        }
        self.make_many(path, value);
        let sketch = |this: &mut Self, value| this.sketch_of(&path.state, value, &Arguments::default());
        let (own, kinds) =
            (sketch(self, value), object.items().filter(|item| item.0 != Key::Rest).collect::<Vec<_>>());
        let is_alike = |this: &mut Self, item: Value<'a>| {
            item.shape == value.shape || {
                let theirs = sketch(this, item);
                let threads = handles(&path.state, item);
                item.as_made().is_some()
                    && (theirs.signature == own.signature || !threads.is_empty())
                    && threads == handles(&path.state, value)
            }
        };
        match kinds.iter().find(|item| is_alike(self, item.1)) {
            Some(&(_, item)) => {
                // The one that is there stands for this one too, which their own channels do not allow for.
                let (theirs, ours) = (sketch(self, item).channels, own.channels);
                for (&one, &other) in theirs.iter().zip(&ours).filter(|(one, other)| one != other) {
                    self.graph.channels[one.index()].is_element = true;
                    [one, other]
                        .into_iter()
                        .for_each(|lost| _ = self.emit(path, Op::Act(lost, Act::Escape { kept: false })));
                }
            }
            None if kinds.len() < MOST_KINDS_OF_ITEM => {
                path.object_mut(id).set(Key::Item(kinds.len() as u32), value)
            }
            None => {
                self.keep(path, value);
                let unknown = self.unknown();
                self.add_to_many(path, id, unknown);
            }
        }
    }

    fn make_many(&mut self, path: &mut Path<'a>, value: Value<'a>) {
        self.publish(path, value);
        let Some(id) = value.as_made() else {
            return self
                .channel(path, value)
                .into_iter()
                .for_each(|channel| self.graph.channels[channel.index()].is_element = true);
        };
        let object = path.state.object(id);
        if let Kind::Instance { channel, .. } = object.kind {
            channel.into_iter().for_each(|channel| self.graph.channels[channel.index()].is_element = true);
            path.object_mut(id).set(MANY, Value::NONE);
        }
        for &(key, inner) in &object.slots {
            if let Shape::Thread { id: thread, .. } = inner.shape {
                path.object_mut(id).set(key, Shape::Thread { id: thread, is_many: true }.into());
            }
        }
    }

    pub(super) fn given_item(
        &mut self,
        path: &mut Path<'a>,
        of: GivenId,
        is_iterated: bool,
        key: Option<Value<'a>>,
    ) -> Value<'a> {
        let named = key.and_then(|key| match (key.shape, path.state.made(key)) {
            (Shape::Constant(_) | Shape::Given(_), _) => Some(Which::Key(key.shape, None)),
            (Shape::Data, _) => key.variable.map(|variable| Which::Key(key.shape, Some(variable))),
            (_, Some(tuple)) if tuple.is_exact() => {
                let parts: Vec<GivenId> =
                    tuple.values().into_iter().map(|part| self.as_given(&path.state, part)).collect();
                parts
                    .into_iter()
                    .reduce(|one, other| self.intern(Given::Either(one, other)))
                    .map(|all| Which::Key(Shape::Given(all), None))
            }
            _ => None,
        });
        if key.is_some() {
            self.note_selection(path, of);
        }
        let which = named.unwrap_or_else(|| Which::Taken(self.number()));
        let of = self.canonical(of);
        let item = self.fresh(Given::Item { of, is_iterated, key: which });
        if let (Shape::Given(id), Some(&name)) = (item.shape, self.givens.names.get(&of)) {
            self.givens.names.entry(id).or_insert(name);
        }
        self.note_item(path, of, item, key.filter(|_| named.is_some()));
        self.simplest(item)
    }

    /// Any item of a container.
    pub(super) fn any_item(&mut self, path: Path<'a>, object: &Object<'a>) -> Results<'a> {
        let mut items: Vec<Value> = object.items().map(|item| item.1).collect();
        let is_open = object.sharing != Sharing::Private && !self.is_tuple(object);
        if is_open && (self.focus.is_proving || items.is_empty()) {
            items.push(self.unknown());
        }
        let is_choice = items.iter().filter(|&&item| self.matters(&path.state, item)).count() > 1;
        let take = |item: Value<'a>| {
            let mut way = if is_choice { self.branch(&path, Op::Dispatch) } else { path.clone() };
            let item = match (item.shape, way.state.made(item)) {
                _ if object.is_exact() => item,
                (Shape::Given(id), _) => match *self.given(id) {
                    Given::Item { of, is_iterated, key: Which::Any } => {
                        self.given_item(&mut way, of, is_iterated, None)
                    }
                    Given::Either(..) => {
                        let number = self.number();
                        self.fresh(Given::Picked(id, number))
                    }
                    _ => {
                        let variable = self.data().variable;
                        self.simplest(Value { shape: item.shape, variable })
                    }
                },
                // Each of many generators runs by itself.
                (_, Some(generator)) if matches!(generator.kind, Kind::Generator { .. }) => {
                    self.copy_of(&mut way, &generator)
                }
                _ => item,
            };
            (way, item)
        };
        items.into_iter().map(take).collect()
    }

    fn copy_of(&mut self, path: &mut Path<'a>, generator: &Object<'a>) -> Value<'a> {
        self.make(path, generator.kind, generator.slots.iter().copied())
    }

    /// The slot that an exact container has for a constant key, if that is known.
    fn slot_for(object: &Object<'a>, key: Value<'a>, is_mapping: bool) -> Option<Option<Value<'a>>> {
        let (constant, count) =
            (key.as_constant().filter(|_| object.is_exact())?, object.items().count() as i64);
        Some(match (is_mapping, key.as_integer()) {
            (true, number) => object.get(Key::Entry(number.map_or(constant, Constant::Int))),
            (false, Some(index)) => u32::try_from(if index < 0 { index + count } else { index })
                .ok()
                .and_then(|index| object.get(Key::Item(index))),
            (false, None) => None,
        })
    }

    pub(super) fn is_mapping(&mut self, object: &Object<'a>) -> bool {
        matches!(object.kind, Kind::Container { term, .. } if self.objects.derives(term, "dict"))
    }

    pub(super) fn has_key(&mut self, path: Path<'a>, container: Value<'a>, key: Value<'a>) -> Answers<'a> {
        let Some(object) = path.state.made(container) else { return either_way(path) };
        match Self::slot_for(&object, key, self.is_mapping(&object)) {
            Some(found) => vec![(path, found.is_some())],
            None if object.is_exact() && self.is_mapping(&object) => self.contains(path, container, key),
            None => either_way(path),
        }
    }

    pub(super) fn item(
        &mut self,
        mut path: Path<'a>,
        container: Value<'a>,
        key: Option<Value<'a>>,
    ) -> Results<'a> {
        let object = match (container.shape, path.state.made(container)) {
            (Shape::Given(of), _) => {
                let item = self.given_item(&mut path, of, false, key);
                return path.with(item);
            }
            (_, Some(object)) => object,
            _ => return path.with(self.unknown()),
        };
        let is_mapping = self.is_mapping(&object);
        match (key.and_then(|key| Self::slot_for(&object, key, is_mapping)), key.and_then(|key| key.variable))
        {
            (Some(found), _) => found.map(|item| path.with(item)).unwrap_or_default(),
            // A table reads as the `match` that it stands for.
            (None, Some(variable)) if object.is_exact() && is_mapping => {
                let entry = |(key, item)| {
                    if let Key::Entry(key) = key {
                        Some((self.branch(&path, Op::Assume(variable, Test::Is(key), true)), item))
                    } else {
                        None
                    }
                };
                object.items().filter_map(entry).collect()
            }
            _ => self.any_item(path, &object),
        }
    }

    /// Adds all the items of `source`, if it is known just which they are.
    pub(super) fn extend_exactly(
        &mut self,
        path: &mut Path<'a>,
        container: Value<'a>,
        source: Value<'a>,
    ) -> bool {
        let source = self.as_table(path, source);
        let Some(source) =
            path.state.made(source).filter(|source| source.is_exact() && !self.is_mapping(source))
        else {
            return false;
        };
        source.items().for_each(|(_, item)| self.put(path, container, item, None));
        true
    }

    pub(super) fn unpack(
        &mut self,
        mut path: Path<'a>,
        whole: Value<'a>,
        position: usize,
        count: Option<usize>,
    ) -> Results<'a> {
        match (whole.shape, path.state.made(whole)) {
            (_, Some(object))
                if object.is_exact()
                    && !self.is_mapping(&object)
                    && count == Some(object.items().count()) =>
            {
                path.with(object.get(Key::Item(position as u32)).unwrap_or(Value::NONE))
            }
            (_, Some(object))
                if matches!(object.kind, Kind::Container { .. }) && !self.is_mapping(&object) =>
            {
                self.slip(&mut path, &["ValueError"]);
                self.any_item(path, &object)
            }
            (Shape::Given(of), _) if !self.defines(&path.state, whole, "__iter__") => {
                if !self.peek(of).is_some_and(|terms| {
                    terms.iter().all(|&term| {
                        matches!(self.objects.term(term), Term::Entry(_))
                            || self.objects.derives(term, "tuple")
                    })
                }) {
                    self.slip(&mut path, &["ValueError", "TypeError"]);
                }
                let part = self.fresh(Given::Part(of, if count.is_some() { position } else { usize::MAX }));
                self.note_entry(&mut path, of, part);
                path.with(self.simplest(part))
            }
            _ => {
                self.slip(&mut path, &["ValueError", "TypeError"]);
                self.expose(&mut path, whole);
                path.with(self.unknown())
            }
        }
    }
}

/// The threads that `value` has handles on.
pub fn handles<'a>(state: &State<'a>, value: Value<'a>) -> Vec<crate::flow::graph::ThreadId> {
    let own = state.made(value).map(|object| object.values()).unwrap_or_default();
    own.into_iter()
        .chain([value])
        .filter_map(|inner| if let Shape::Thread { id, .. } = inner.shape { Some(id) } else { None })
        .collect()
}
