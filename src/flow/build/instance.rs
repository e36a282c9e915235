//! Making instances, and the slots of their fields.

use super::Builder;
use super::follow::Site;
use super::slot::{Owner, SlotId};
use super::value::{Arguments, Instance, Object, ObjectId, Operand, Value};
use crate::diagnostic::Range;
use crate::flow::graph::*;
use crate::flow::program::{Symbol, decorator_name, is_decorated};
use crate::syntax::outline::{Binding, BindingSource, Scope, ScopeId};
use rustc_hash::FxHashMap;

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
        if let Some(new) =
            self.resolver.method(class, "__new__").filter(|_| self.aside == 0 && self.may_hold())
        {
            let (closure, mut arguments) =
                (self.frame_of(self.resolver.program.class_of(new).unwrap_or(class)), arguments.clone());
            arguments.positional.insert(0, self.add_object(Object::Class(class)).into());
            let site = Site { scope: new, closure, arguments: &arguments };
            if self.will_follow(site) {
                self.run(site, None, range);
            }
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
                self.special_call(object, &["__post_init__"], Arguments::unknown(), range);
                true
            }
        };
        mark(self, is_followed, false);
        if self.entry.thorough && self.may_act_unasked(object) {
            self.lose(object, range);
        }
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

    pub(super) fn field_key(&self, name: &'a str) -> (&'a str, Option<ScopeId>) {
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
            builder.doubt_namesakes(Operand { value, ..owner }, name, range);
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

    /// An object that was not made in sight may be another that we know under a different name.
    fn doubt_namesakes(&mut self, owner: Operand<'a>, field: &'a str, range: Range) {
        let is_own_making = |value| self.as_instance(value).is_some_and(|instance| instance.is_exact);
        if !self.entry.thorough || self.is_part || is_own_making(owner.value) {
            return;
        }
        let is_other = |object| Value::Object(object) != owner.value && !is_own_making(Value::Object(object));
        let slots = self.slots.iter().filter(|slot| {
            slot.name == Some(field) && matches!(slot.owner, Owner::Object(object) if is_other(object))
        });
        let derived = self
            .derived
            .iter()
            .filter(|((name, atoms), _)| *name == field && atoms.first().copied() != owner.atom());
        let namesakes: Vec<VariableId> =
            slots.map(|slot| slot.variable).chain(derived.map(|(_, &variable)| variable)).collect();
        namesakes.iter().for_each(|variable| self.graph.variables[variable.index()].volatile = true);
        if !namesakes.is_empty() {
            self.emit(Op::Unsettle, range);
        }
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
