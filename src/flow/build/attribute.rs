//! Classes and their instances: construction, fields, methods and properties.

use super::Builder;
use super::slot::{Owner, SlotId};
use super::value::{Arguments, Instance, Object, ObjectId, Operand, Value};
use crate::diagnostic::Range;
use crate::flow::graph::*;
use crate::flow::program::{Symbol, decorator_name, is_decorated};
use crate::flow::types::Type;
use crate::syntax::outline::{Binding, BindingSource, Scope, ScopeId};
use rustc_hash::FxHashMap;

const PROPERTIES: &[&str] = &["property", "cached_property", "abstractproperty"];

impl<'a> Builder<'a, '_> {
    /// Some instance of `class` or of a subclass, made before this code ran.
    pub(super) fn add_instance(&mut self, class: &'a Scope<'a>, birth: Option<BirthId>) -> Value<'a> {
        let (fields, is_element) = (FxHashMap::default(), self.aside == 0 && self.looped_since(0));
        self.add_object(Object::Instance(Instance {
            class,
            fields,
            is_local: false,
            is_new: false,
            is_exact: false,
            is_element,
            birth,
            name: None,
        }))
    }

    pub(super) fn construct(
        &mut self,
        class: &'a Scope<'a>,
        mut arguments: Arguments<'a>,
        range: Range,
    ) -> Operand<'a> {
        let custom = self.resolver.program.lock_class(&Symbol::Definition(class));
        let custom = custom.map(|index| ChannelKind { family: Family::Custom(index), is_async: false });
        if let Some(kind) = custom.or_else(|| self.resolver.inherited_channel(class)) {
            return self.make_channel(kind, false, &Arguments::default(), range).into();
        }
        let birth = if self.looped_since(0) { self.birth(range) } else { None };
        let object = self.add_instance(class, birth);
        let mark = |builder: &mut Self, is_followed: bool, is_new: bool| {
            let is_local = is_followed && builder.aside == 0;
            if let Some(Object::Instance(instance)) = builder.object_mut(object) {
                (instance.is_exact, instance.is_new) = (true, is_new);
                instance.is_local = is_local && (is_new || instance.is_local);
            }
        };
        mark(self, true, true);
        let is_followed = match self.method(object, "__init__") {
            Some((scope, init)) => {
                let is_followed = self.follows_method(scope, object, &arguments);
                if is_followed {
                    self.call(init, arguments, range);
                } else {
                    self.unseen_call(Some(class.name()), &arguments, range);
                }
                is_followed
            }
            None => {
                self.fill_record(object, class, &mut arguments, range);
                if arguments.all().next().is_some() {
                    self.lose_all(&arguments, range);
                }
                true
            }
        };
        mark(self, is_followed, false);
        object.into()
    }

    /// Does what the generated `__init__` of a dataclass or named tuple does, using up the arguments.
    fn fill_record(
        &mut self,
        object: Value<'a>,
        class: &'a Scope<'a>,
        arguments: &mut Arguments<'a>,
        range: Range,
    ) {
        let mut fields: Vec<&Binding> = Vec::new();
        for base in self.resolver.lineage(class).classes.into_iter().rev() {
            let from = fields.len();
            fields.extend(base.names.iter().filter(|binding| binding.annotation.is_some()));
            fields[from..].sort_by_key(|binding| binding.range);
        }
        let by_position = arguments.positional.drain(..arguments.positional.len().min(fields.len()));
        let mut given: Vec<(&str, Operand)> =
            fields.iter().map(|field| field.name).zip(by_position).collect();
        given.extend(
            arguments.keywords.extract_if(.., |(name, _)| fields.iter().any(|field| field.name == *name)),
        );
        for (name, operand) in given {
            self.store_attribute(object.into(), name, operand, range);
        }
    }

    pub(super) fn attribute(&mut self, owner: Operand<'a>, name: &'a str, range: Range) -> Operand<'a> {
        self.each(owner.value, range, &mut |builder, value| {
            let found = match (value, builder.object(value)) {
                (Value::Object(id), Some(Object::Instance(_))) => {
                    builder.instance_attribute(id, name, None, range)
                }
                (_, Some(&Object::Super { after, receiver: Value::Object(id) })) => {
                    builder.instance_attribute(id, name, Some(after), range)
                }
                (_, Some(&Object::Class(class))) => builder.class_attribute(class, value, name),
                // As in `jobs.queue.append(...)`, which goes behind the channel's back.
                (_, Some(&Object::Method { receiver, .. }))
                    if builder.as_channel(Value::Object(receiver)).is_some() =>
                {
                    builder.lose_quietly(Value::Object(receiver), range);
                    None
                }
                (_, Some(Object::Imported(path))) => {
                    Some(builder.resolver.member(path, name)).map(|symbol| builder.symbol(symbol))
                }
                (
                    Value::Object(receiver),
                    Some(
                        Object::Channel { .. }
                        | Object::Collection(_)
                        | Object::Task(_)
                        | Object::Tasks(..)
                        | Object::Pool(_)
                        | Object::Stack(_)
                        | Object::Library(_),
                    ),
                ) => Some(builder.add_object(Object::Method { receiver, name }).into()),
                _ => None,
            };
            found.unwrap_or_else(|| {
                builder.slip(&["AttributeError"], false, range);
                builder.derive(name, &[Operand { value, ..owner }], true)
            })
        })
    }

    /// With `after`, looks only in the classes that follow that one, as `super()` does.
    fn instance_attribute(
        &mut self,
        id: ObjectId,
        name: &'a str,
        after: Option<ScopeId>,
        range: Range,
    ) -> Option<Operand<'a>> {
        let object = Value::Object(id);
        let class = match self.object(object)? {
            Object::Instance(instance) => instance.class,
            &Object::Class(class) => class,
            _ => return None,
        };
        let known_field =
            self.as_instance(object).and_then(|instance| instance.fields.get(&self.field_key(name)));
        if let (Some(&slot), None) = (known_field, after) {
            self.note_field_named(id, slot);
            return Some(self.read(slot));
        }
        let lineage = self.resolver.lineage(class);
        let skipped = after
            .and_then(|after| lineage.classes.iter().position(|class| class.id == after))
            .map_or(0, |found| found + 1);
        let classes = &lineage.classes[skipped..];
        let definer = classes.iter().copied().find(|class| !class.bindings(name).is_empty());
        if let Some((definer, method)) =
            definer.and_then(|class| Some((class, self.resolver.definition(class.bindings(name))?)))
        {
            return Some(self.method_attribute(object, definer, method, after.is_none(), range));
        }
        if let Some(slot) = after.is_none().then(|| self.field(id, name, false)).flatten() {
            self.note_field_named(id, slot);
            let operand = self.read(slot);
            let is_method = self
                .as_instance(object)
                .is_some_and(|instance| !instance.fields.values().any(|&own| own == slot));
            return Some(if is_method { self.bind(operand, object) } else { operand });
        }
        (matches!(name, "start" | "join") && self.is_thread_class(class))
            .then(|| self.add_object(Object::Method { receiver: id, name }).into())
    }

    /// Reads a `def` of `definer` through `receiver`: binds a method, or runs a property.
    fn method_attribute(
        &mut self,
        receiver: Value<'a>,
        definer: &'a Scope<'a>,
        method: &'a Scope<'a>,
        is_virtual: bool,
        range: Range,
    ) -> Operand<'a> {
        let mut rivals = vec![(definer, method)];
        let vague =
            self.as_instance(receiver).filter(|instance| !instance.is_exact && instance.name != Some("self"));
        if let (Some(instance), true) = (vague, is_virtual && self.entry.thorough) {
            // A proof must hold for whichever subclass is passed in.
            let overriding = self.reach.descendants(instance.class).iter().copied();
            rivals.extend(
                overriding.filter_map(|class| {
                    Some((class, self.resolver.definition(class.bindings(method.name()))?))
                }),
            );
        }
        let read = |builder: &mut Self, (definer, method): (&'a Scope<'a>, &'a Scope<'a>)| {
            let bound = builder.bound_method(receiver, definer, method);
            match method.function().is_some_and(|function| is_decorated(function, PROPERTIES)) {
                true => builder.property(receiver, method, bound, range),
                false => bound.into(),
            }
        };
        if let [only] = *rivals {
            return read(self, only);
        }
        let (start, result) = (self.at, self.junction());
        let mut ends = Vec::new();
        for rival in rivals {
            ends.push(self.alternative(start, |builder| {
                let operand = read(builder, rival);
                builder.assign(result, operand, range);
            }));
        }
        self.at = self.merge(ends);
        self.read(result)
    }

    fn property(
        &mut self,
        receiver: Value<'a>,
        method: &'a Scope<'a>,
        getter: Value<'a>,
        range: Range,
    ) -> Operand<'a> {
        if !self.follows_method(method, receiver, &Arguments::default()) {
            let remembered = self.derive(method.name(), &[receiver.into()], true);
            return Operand { value: self.annotated_result(method, range).value, ..remembered };
        }
        let result = self.call(getter, Arguments::default(), range);
        // A cached property is a field from its first use on.
        if let (Value::Object(id), true) =
            (receiver, method.function().is_some_and(|function| is_decorated(function, &["cached_property"])))
        {
            let slot = self.add_slot(Some(method.name()), Owner::Object(id), Type::Unknown, true);
            self.preset(slot, self.likeliest([result.value]).into(), range);
            if let Some(Object::Instance(instance)) = self.object_mut(receiver) {
                instance.fields.insert((method.name(), None), slot);
            }
        }
        result
    }

    fn bound_method(
        &mut self,
        receiver: Value<'a>,
        definer: &'a Scope<'a>,
        method: &'a Scope<'a>,
    ) -> Value<'a> {
        let function = self.symbol(Symbol::Variable(definer, method.name()));
        let decorated = |names| method.function().is_some_and(|function| is_decorated(function, names));
        match self.as_instance(receiver) {
            _ if decorated(&["staticmethod"]) => function.value,
            Some(instance) if decorated(&["classmethod"]) => {
                let class = self.add_object(Object::Class(instance.class));
                self.bind(function, class).value
            }
            _ => self.bind(function, receiver).value,
        }
    }

    fn bind(&mut self, member: Operand<'a>, receiver: Value<'a>) -> Operand<'a> {
        match self.object(member.value) {
            Some(Object::Function { .. } | Object::ManagerMaker(_)) => {
                self.add_object(Object::Bound { function: member.value, receiver }).into()
            }
            _ => member,
        }
    }

    /// A method that Python itself calls, such as `__enter__`, with its definition.
    pub(super) fn method(&mut self, object: Value<'a>, name: &'a str) -> Option<(&'a Scope<'a>, Value<'a>)> {
        let classes = self.resolver.lineage(self.as_instance(object)?.class).classes;
        let definer = classes.into_iter().find(|class| !class.bindings(name).is_empty())?;
        if let Some(method) = self.resolver.definition(definer.bindings(name)) {
            return Some((method, self.bound_method(object, definer, method)));
        }
        // As in `__enter__ = acquire`.
        let alias = self.symbol(Symbol::Variable(definer, name));
        let &Object::Function { scope, .. } = self.object(alias.value)? else { return None };
        Some((scope, self.bind(alias, object).value))
    }

    /// Makes the call by which an operator or built-in works on `object`: the first of `names` that it has.
    pub(super) fn special_call(
        &mut self,
        object: Value<'a>,
        names: &[&'a str],
        arguments: Arguments<'a>,
        range: Range,
    ) -> Option<Operand<'a>> {
        let (scope, method) = names.iter().find_map(|name| self.method(object, name))?;
        let is_followed = self.follows_method(scope, object, &arguments)
            && self.reach.is_active(scope, self.entry.thorough);
        is_followed.then(|| self.call(method, arguments, range))
    }

    /// Turns `object` into text, for `repr` or else for `str`.
    pub(super) fn show(&mut self, object: Value<'a>, is_repr: bool, range: Range) {
        self.special_call(
            object,
            &["__str__", "__repr__"][usize::from(is_repr)..],
            Arguments::default(),
            range,
        );
    }

    fn class_attribute(
        &mut self,
        class: &'a Scope<'a>,
        object: Value<'a>,
        name: &'a str,
    ) -> Option<Operand<'a>> {
        let definer = self
            .resolver
            .lineage(class)
            .classes
            .into_iter()
            .find(|class| !class.bindings(name).is_empty())?;
        let member = self.symbol(Symbol::Variable(definer, name));
        let method = self.resolver.definition(definer.bindings(name)).and_then(Scope::function);
        Some(if method.is_some_and(|function| is_decorated(function, &["classmethod"])) {
            self.bind(member, object)
        } else {
            member
        })
    }

    fn field_key(&self, name: &'a str) -> (&'a str, Option<ScopeId>) {
        let is_private = name.starts_with("__") && !name.ends_with("__");
        let user = || self.resolver.program.enclosing(self.scope()).find(|scope| scope.class().is_some());
        (name, is_private.then(user).flatten().map(|class| class.id))
    }

    /// The slot of a field, or of the class variable that stands in for it.
    pub(super) fn field(&mut self, id: ObjectId, name: &'a str, to_store: bool) -> Option<SlotId> {
        let (object, key) = (Value::Object(id), self.field_key(name));
        let instance = self.as_instance(object)?;
        if let Some(&slot) = instance.fields.get(&key) {
            return Some(slot);
        }
        let is_first_value = to_store && instance.is_new;
        let mut classes = self.resolver.lineage(instance.class).classes;
        classes.retain(|class| key.1.is_none_or(|user| user == class.id));
        let is_own = |class: &&Scope| {
            class.field_bindings(name).iter().any(Binding::assigns)
                || class.bindings(name).iter().any(is_record_field)
        };
        if !to_store && !classes.iter().any(is_own) {
            let frame = self.frame_of(classes.into_iter().find(|class| !class.bindings(name).is_empty())?);
            return self.slot_in(frame, name);
        }
        let bindings: Vec<Binding> = classes
            .iter()
            .flat_map(|class| class.field_bindings(name).iter().chain(class.bindings(name)))
            .copied()
            .collect();
        let slot = self.add_slot(Some(name), Owner::Object(id), self.resolver.holder_type(&bindings), false);
        if let Some(Object::Instance(instance)) = self.object_mut(object) {
            instance.fields.insert(key, slot);
        }
        let program = self.resolver.program;
        let is_set_once = |binding: &Binding| {
            !binding.assigns()
                || program.scope(binding.scope).class().is_some()
                || program.scope(binding.scope).name() == "__init__"
        };
        let variable = self.slots[slot.index()].variable;
        self.graph.variables[variable.index()].volatile =
            !bindings.iter().all(is_set_once) || bindings.iter().any(Binding::is_item);
        if !is_first_value {
            let first_new = ObjectId(self.objects.len() as u32);
            let value = self.bound_value(&bindings, &mut |builder, binding| {
                builder.frame_receiving(program.scope(binding.scope), id)
            });
            self.aside(self.frame, |builder| builder.preset(slot, value.into(), Range::default()));
            if self.as_instance(object).is_some_and(|instance| instance.is_element) {
                self.mark_as_elements(slot, first_new);
            }
        }
        Some(slot)
    }

    /// What was just made for a field of one object among many is one among many too.
    fn mark_as_elements(&mut self, slot: SlotId, first_new: ObjectId) {
        let Some(&Value::Object(id)) = self.slots[slot.index()].alternatives.first() else { return };
        match &mut self.objects[id.index()] {
            Object::Instance(instance) => instance.is_element |= id >= first_new,
            Object::Channel { id: channel, .. } => {
                self.graph.channels[channel.index()].is_element |= id >= first_new
            }
            _ => {}
        }
    }

    /// The dormant frame of a method of `receiver`. Fields that it sets share its locals.
    fn frame_receiving(&mut self, scope: &'a Scope<'a>, receiver: ObjectId) -> FrameId {
        if scope.class().is_some() || self.resolver.program.class_of(scope).is_none() {
            return self.frame_of(scope);
        }
        if let Some(&frame) = self.frames_by_receiver.get(&(scope.id, receiver)) {
            return frame;
        }
        let frame = self.dormant_frame(scope, Some(Value::Object(receiver)));
        self.frames_by_receiver.insert((scope.id, receiver), frame);
        frame
    }

    pub(super) fn store_attribute(
        &mut self,
        owner: Operand<'a>,
        name: &'a str,
        operand: Operand<'a>,
        range: Range,
    ) {
        self.each(owner.value, range, &mut |builder, value| {
            if let Some(setter) = builder.setter(value, name) {
                return builder.call(setter, Arguments::of([value.into(), operand]), range);
            }
            let slot = match (value, builder.object(value)) {
                (Value::Object(id), Some(Object::Instance(_))) => builder.field(id, name, true),
                (_, Some(&Object::Class(class))) => {
                    Some(builder.frame_of(class)).and_then(|frame| builder.slot_in(frame, name))
                }
                _ => None,
            };
            match slot {
                Some(slot) => {
                    if !builder.as_instance(value).is_some_and(|instance| instance.is_local) {
                        builder.keep(operand.value, range);
                    }
                    builder.assign(slot, operand, range);
                }
                None => {
                    builder.lose(operand.value, range);
                    if let Some(variable) = builder.derive(name, &[Operand { value, ..owner }], true).variable
                    {
                        builder.emit(Op::Assign(variable, builder.origin(operand)), range);
                    }
                }
            }
            Operand::default()
        });
    }

    fn setter(&mut self, object: Value<'a>, name: &'a str) -> Option<Value<'a>> {
        let classes = self.resolver.lineage(self.as_instance(object)?.class).classes;
        let definer = classes.into_iter().find(|class| !class.bindings(name).is_empty())?;
        let is_setter =
            |scope: &&Scope| scope.function().is_some_and(|function| is_decorated(function, &["setter"]));
        let setter = self.resolver.definitions(definer.bindings(name)).find(is_setter)?;
        let frame = self.frame_of(definer);
        Some(self.define(setter, frame))
    }
}

/// Whether a class-level binding describes something that each instance has for itself.
fn is_record_field(binding: &Binding) -> bool {
    match binding.source {
        BindingSource::Announced => true,
        BindingSource::Value(value) => {
            matches!(decorator_name(value), Some("field" | "Field" | "PrivateAttr" | "ib" | "Factory"))
        }
        _ => false,
    }
}
