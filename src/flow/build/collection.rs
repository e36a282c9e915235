//! Lists, tuples and dictionaries, as far as they carry channels, tasks and typed objects.

use super::Builder;
use super::value::{Arguments, Atom, Collection, Member, Object, ObjectId, Operand, Value};
use crate::diagnostic::Range;
use crate::flow::graph::*;
use crate::flow::known::{self, Known};
use crate::flow::types::Type;
use crate::syntax::tree::{Expr, ExprKind};
use rustc_hash::FxHashSet;

impl<'a> Builder<'a, '_> {
    /// An empty collection made at the cursor.
    pub(super) fn add_collection(&mut self, is_mapping: bool) -> Value<'a> {
        let (is_local, depth) = (self.aside == 0, self.regions.len());
        self.add_object(Object::Collection(Collection {
            is_complete: true,
            is_local,
            is_mapping,
            depth,
            ..Collection::default()
        }))
    }

    pub(super) fn tuple(&mut self, members: impl IntoIterator<Item = Operand<'a>>) -> Operand<'a> {
        let tuple = self.add_collection(false);
        self.change(tuple, |collection| {
            collection.members.extend(members.into_iter().map(|operand| Member {
                key: None,
                operand,
                count: Some(1),
            }))
        });
        tuple.into()
    }

    pub(super) fn sequence(&mut self, written: &'a [Expr]) -> Operand<'a> {
        let mut members = Arguments::default();
        for member in written {
            let operand = self.evaluate(member);
            match member.kind {
                ExprKind::Starred(_) => self.spread(operand.value, &mut members, member.range),
                _ => members.positional.push(operand),
            }
        }
        let sequence = self.tuple(members.positional);
        self.change(sequence.value, |collection| collection.is_complete = !members.open);
        sequence
    }

    pub(super) fn dictionary(&mut self, entries: &'a [(Option<Expr>, Expr)]) -> Operand<'a> {
        let dictionary = self.add_collection(true);
        for (key, value) in entries {
            let key = key.as_ref().map(|key| self.evaluate(key)).unwrap_or_default();
            let operand = self.evaluate(value);
            self.lose(key.value, value.range);
            self.change(dictionary, |collection| {
                collection.is_complete &= key.constant().is_some();
                collection.members.push(Member { key: key.constant(), operand, count: Some(1) });
            });
        }
        dictionary.into()
    }

    pub(super) fn change(&mut self, collection: Value<'a>, change: impl FnOnce(&mut Collection<'a>)) {
        if let Some(Object::Collection(collection)) = self.object_mut(collection) {
            change(collection);
        }
    }

    /// A set keeps one of equal members, so its size is known only where they surely differ.
    pub(super) fn doubt_repeats(&mut self, set: Value<'a>) {
        self.change(set, |set| {
            let mut seen = FxHashSet::default();
            let differs = |member: &Member<'a>| match member.operand.value {
                Value::Object(_) => seen.insert(member.operand.value),
                Value::Constant(Constant::Int(_) | Constant::Str(_) | Constant::Member { .. }) => {
                    member.count == Some(1) && seen.insert(member.operand.value)
                }
                _ => false,
            };
            set.is_complete &= set.members.iter().all(differs);
        });
    }

    /// `collection`, or a new one, as holding any number of things like `item`.
    pub(super) fn with_unknown_members(&mut self, collection: Value<'a>, item: Value<'a>) -> Value<'a> {
        let is_telling = self.as_channel(item).is_some() || self.as_instance(item).is_some();
        let collection =
            if collection == Value::Unknown && is_telling { self.add_collection(true) } else { collection };
        self.change(collection, |collection| {
            (collection.is_complete, collection.is_local) = (false, false);
            collection.members.extend(is_telling.then_some(Member {
                key: None,
                operand: item.into(),
                count: None,
            }));
        });
        collection
    }

    /// The members of a sequence, in order, when they are known for certain.
    pub(super) fn exact_members(&self, value: Value<'a>) -> Option<Vec<Operand<'a>>> {
        let collection = self
            .as_collection(value)
            .filter(|collection| !collection.is_mapping && self.is_settled(collection))?;
        collection.members.iter().map(|member| (member.count == Some(1)).then_some(member.operand)).collect()
    }

    /// A loop may add to a collection after we have looked. One that is kept elsewhere may be
    /// filled from elsewhere, unless it is there to list channels.
    pub(super) fn is_settled(&self, collection: &Collection<'a>) -> bool {
        let lists_channels =
            || collection.members.iter().any(|member| self.as_channel(member.operand.value).is_some());
        let is_fixed = !collection.members.is_empty()
            && collection
                .members
                .iter()
                .all(|member| member.operand.constant().is_none() && member.count == Some(1))
            && lists_channels();
        collection.is_complete && (is_fixed || (collection.is_local && !self.looped_since(collection.depth)))
    }

    /// Adds the members of `*value` or `**value` to `arguments`.
    pub(super) fn spread(&mut self, value: Value<'a>, arguments: &mut Arguments<'a>, range: Range) {
        let Some(collection) = self
            .as_collection(value)
            .filter(|collection| collection.is_local && (collection.is_mapping || !arguments.open))
            .cloned()
        else {
            arguments.open = true;
            return self.lose(value, range);
        };
        arguments.open |= !collection.is_complete;
        for member in collection.members {
            match (member.key, member.count, member.operand.value) {
                (Some(Constant::Str(name)), Some(1), _) => arguments.keywords.push((name, member.operand)),
                (None, Some(1), _) if !collection.is_mapping => arguments.positional.push(member.operand),
                (None, count, Value::Object(id))
                    if matches!(self.objects[id.index()], Object::Task(_) | Object::Suspended(_)) =>
                {
                    arguments.positional.push(self.add_object(Object::Tasks(id, count)).into());
                    arguments.open = true;
                }
                _ => {
                    arguments.open = true;
                    self.lose(member.operand.value, range);
                }
            }
        }
    }

    pub(super) fn unpack(&mut self, targets: &'a [Expr], source: Operand<'a>, range: Range) {
        self.each(source.value, range, &mut |builder, value| {
            let is_starred = targets.iter().any(|target| matches!(target.kind, ExprKind::Starred(_)));
            let members = builder
                .as_collection(value)
                .filter(|collection| collection.is_complete && !collection.is_mapping && !is_starred);
            let members: Option<Vec<Operand>> = members.and_then(|collection| {
                collection
                    .members
                    .iter()
                    .map(|member| (member.count == Some(1)).then_some(member.operand))
                    .collect()
            });
            let members = members.filter(|members| members.len() == targets.len()).unwrap_or_else(|| {
                builder.slip(&["ValueError", "TypeError"], true, range);
                builder.lose(value, range);
                vec![Operand::default(); targets.len()]
            });
            targets.iter().zip(members).for_each(|(target, member)| builder.store(target, member));
            Operand::default()
        });
    }

    pub(super) fn subscript(&mut self, owner: &'a Expr, index: &'a Expr, range: Range) -> Operand<'a> {
        let container = self.evaluate(owner);
        if let Some(Object::Imported(path)) = self.object(container.value) {
            // As in `Queue[Reply]()`, whose payload is part of its type.
            if let Some(Known::Channel(_)) = path.known() {
                let class = if self.is_part {
                    self.add_object(Object::Imported(path.clone()))
                } else {
                    container.value
                };
                self.roles.extend(self.is_part.then(|| (class, index.members())));
                self.payloads.extend(index.members().first().map(|payload| {
                    (self.span(range).range.start, self.resolver.annotation(self.scope(), payload))
                }));
                return class.into();
            }
        }
        let key = self.evaluate(index);
        if let Some(chosen) = self.table_entry(container.value, key, range) {
            return chosen;
        }
        self.each(container.value, range, &mut |builder, value| match builder.object(value) {
            Some(Object::Class(_) | Object::Function { .. }) => value.into(),
            Some(Object::Collection(_)) if matches!(index.kind, ExprKind::Slice(_)) => {
                let item = builder.element(value, None, range).value;
                let slice = builder.add_collection(false);
                builder.with_unknown_members(slice, item).into()
            }
            _ => match builder.method(value, "__getitem__") {
                Some((_, method)) => builder.call(method, Arguments::of([key]), range),
                None => {
                    builder.slip(&["KeyError", "IndexError", "TypeError"], true, range);
                    // As with a named tuple, whose items are its fields.
                    if builder.as_instance(value).is_some() {
                        builder.lose_quietly(value, range);
                    }
                    let element = builder.element(value, Some(key), range);
                    let remembered = builder.derive("[]", &[container, key], true);
                    Operand { variable: element.variable.or(remembered.variable), ..element }
                }
            },
        })
    }

    /// What `key` finds in a collection; without a key, any one of its members.
    pub(super) fn element(
        &mut self,
        container: Value<'a>,
        key: Option<Operand<'a>>,
        range: Range,
    ) -> Operand<'a> {
        let Some(collection) = self.as_collection(container) else { return Operand::default() };
        if let (Some(wanted), true) = (key.and_then(Operand::constant), self.is_settled(collection)) {
            let position = key
                .and_then(Operand::integer)
                .map(|index| if index < 0 { index + collection.members.len() as i64 } else { index });
            let exact = match collection.is_mapping {
                true => collection
                    .members
                    .iter()
                    .rfind(|member| member.key == Some(wanted) && member.count == Some(1))
                    .map(|member| member.operand),
                false => self
                    .exact_members(container)
                    .zip(position)
                    .and_then(|(members, position)| members.get(usize::try_from(position).ok()?).copied()),
            };
            if let Some(member) = exact {
                return member;
            }
        }
        let identity = key.and_then(Operand::atom).map(|atom| (atom, self.generation(atom)));
        if let Some(&known) = identity.and_then(|identity| collection.taken.get(&identity)) {
            return known.into();
        }
        let members = self.parts(container);
        let model = self.likeliest(members.iter().copied());
        let is_guess = self.is_guess(container) || self.is_guess(model) || self.has_rivals(model, &members);
        // We cannot tell which member this is, so it is treated as another of the same kind.
        members.into_iter().for_each(|member| self.lose_quietly(member, range));
        let element = self.another_like(model, range);
        if is_guess {
            self.guess(element);
        }
        self.change(container, |collection| {
            collection.taken.extend(identity.map(|identity| (identity, element)))
        });
        element.into()
    }

    fn generation(&self, atom: Atom) -> u32 {
        let is_holder = |slot: &&super::Slot| atom == Atom::Variable(slot.variable) && !slot.is_single;
        self.slots.iter().find(is_holder).map_or(0, |slot| slot.generation)
    }

    fn another_like(&mut self, model: Value<'a>, range: Range) -> Value<'a> {
        match self.object(model) {
            Some(&Object::Channel { id, is_condition }) => {
                let (held, model) =
                    (self.add_lasting_variable(None, NodeId::default()), self.graph.channel(id).clone());
                self.add_channel(Channel { held, is_element: true, is_fresh: false, ..model }, is_condition)
            }
            Some(Object::Instance(instance)) => {
                let (class, birth) = (instance.class, self.birth(range));
                self.add_instance(class, birth)
            }
            Some(Object::Collection(collection)) => {
                let copy = Collection {
                    is_mapping: collection.is_mapping,
                    is_complete: collection.is_complete,
                    ..Collection::default()
                };
                let members = collection
                    .members
                    .clone()
                    .into_iter()
                    .map(|member| Member {
                        operand: self.another_like(member.operand.value, range).into(),
                        ..member
                    })
                    .collect();
                self.add_object(Object::Collection(Collection { members, ..copy }))
            }
            Some(Object::Task(_)) => {
                self.graph.unseen.loose_join = Some(self.span(range));
                Value::Unknown
            }
            _ => Value::Unknown,
        }
    }

    pub(super) fn store_item(
        &mut self,
        container: Value<'a>,
        key: Operand<'a>,
        item: Operand<'a>,
        range: Range,
    ) {
        self.lose(key.value, range);
        self.each(container, range, &mut |builder, container| {
            builder.change(container, |collection| collection.is_complete = false);
            builder.add_member(container, key.constant(), item, range);
            // The same key now finds this very object.
            if let (Some(atom), Value::Object(_)) = (key.atom(), item.value) {
                let identity = (atom, builder.generation(atom));
                builder.change(container, |collection| _ = collection.taken.insert(identity, item.value));
            }
            Operand::default()
        });
    }

    pub(super) fn add_member(
        &mut self,
        container: Value<'a>,
        key: Option<Constant<'a>>,
        operand: Operand<'a>,
        range: Range,
    ) {
        let Some(collection) = self.as_collection(container) else { return self.lose(operand.value, range) };
        let is_local = collection.is_local;
        let count = self
            .regions
            .iter()
            .skip(collection.depth)
            .try_fold(1, |count: u32, region| count.checked_mul(region.rounds??));
        if !is_local && self.aside == 0 {
            self.lose(operand.value, range);
        }
        // What was known of the value when it went in is not known when it comes out.
        let operand = Operand::from(if count == Some(1) || matches!(operand.value, Value::Object(_)) {
            operand.value
        } else {
            Value::Unknown
        });
        if let Value::Either(_) = operand.value {
            self.lose(operand.value, range);
        }
        self.change(container, |collection| collection.members.push(Member { key, operand, count }));
    }

    pub(super) fn collection_method(
        &mut self,
        id: ObjectId,
        name: &'a str,
        arguments: &Arguments<'a>,
        range: Range,
    ) -> Operand<'a> {
        let (container, first) = (Value::Object(id), arguments.get(0, &[]));
        let is_mapping = self.as_collection(container).is_some_and(|collection| collection.is_mapping);
        if !known::reads_only(name) && !matches!(name, "append" | "add" | "get") {
            self.slip(&["KeyError", "IndexError", "ValueError"], true, range);
        }
        let result = match name {
            "append" | "add" => {
                self.add_member(container, None, first.unwrap_or_default(), range);
                if name == "add" {
                    self.doubt_repeats(container);
                }
                return Operand::default();
            }
            "copy" => {
                let own =
                    self.as_collection(container).filter(|source| source.is_local && self.is_settled(source));
                let copy = own.map(|source| Collection { depth: self.regions.len(), ..source.clone() });
                return copy.map_or(container, |copy| self.add_object(Object::Collection(copy))).into();
            }
            "values" | "items" => {
                let (value, view) = (self.element(container, None, range), self.add_collection(false));
                let member = if name == "items" { self.tuple([Operand::default(), value]) } else { value };
                self.change(view, |view| {
                    (view.is_complete, view.members) =
                        (false, vec![Member { key: None, operand: member, count: None }])
                });
                return view.into();
            }
            "get" | "setdefault" | "pop" | "popleft" => {
                let fallback = arguments.get(1, &[]).unwrap_or_default();
                if self.as_channel(fallback.value).is_some() && !self.bears(container) {
                    self.with_unknown_members(container, fallback.value);
                }
                self.lose_quietly(fallback.value, range);
                let element = self.element(container, first.filter(|_| is_mapping), range);
                // The key may be absent, so the result may be `None`.
                let variable = self.add_variable();
                self.emit(Op::Assign(variable, Origin::Unknown), range);
                Operand { value: self.likeliest([element.value]), variable: Some(variable) }
            }
            _ => {
                self.lose_all(arguments, range);
                Operand::default()
            }
        };
        self.change(container, |collection| {
            collection.is_complete &= known::reads_only(name) || name == "get"
        });
        result
    }

    /// The value that an annotation describes, made before this code ran.
    pub(super) fn instantiate(&mut self, described: &Type<'a>, birth: Option<BirthId>) -> Value<'a> {
        match described {
            Type::Unknown | Type::Scalar => Value::Unknown,
            Type::Instance(class) => self.add_instance(class, birth),
            Type::Channel(channel) => self.described_channel(channel, birth),
            Type::Pool => self.add_object(Object::Pool(Vec::new())),
            Type::Tuple(members) => {
                let members: Vec<Operand> =
                    members.iter().map(|member| self.instantiate(member, birth).into()).collect();
                self.tuple(members).value
            }
            Type::Collection { element, mapping } => {
                let (collection, item) = (self.add_collection(*mapping), self.instantiate(element, birth));
                self.with_unknown_members(collection, item)
            }
        }
    }
}
