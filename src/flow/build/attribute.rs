//! Reading an attribute: a field, a method, a property, or a member of a module.

use super::Builder;
use super::slot::Owner;
use super::value::{Arguments, Object, ObjectId, Operand, Value};
use crate::diagnostic::Range;
use crate::flow::program::{Symbol, is_decorated};
use crate::flow::types::Type;
use crate::syntax::outline::{Scope, ScopeId};

const PROPERTIES: &[&str] = &["property", "cached_property", "abstractproperty"];

impl<'a> Builder<'a, '_> {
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
            // The field may well be set where we cannot see, so only a proof supposes otherwise.
            let fallback = builder.entry.thorough.then_some("__getattr__");
            found
                .or_else(|| builder.special_call(value, fallback.as_slice(), Arguments::unknown(), range))
                .unwrap_or_else(|| {
                    if name == "__dict__" {
                        builder.lose_quietly(value, range);
                    }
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
            let found = self.method_attribute(object, definer, method, after.is_none(), range);
            let is_method = matches!(self.object(found.value), Some(Object::Bound { .. }));
            if self.entry.thorough
                && is_method
                && classes.iter().any(|class| class.field_bindings(name).iter().any(|field| field.assigns()))
            {
                self.guess(found.value);
            }
            return Some(found);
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
            let kept = self.choose(&[result.value]);
            self.preset(slot, kept.into(), range);
            if let Some(Object::Instance(instance)) = self.object_mut(receiver) {
                instance.fields.insert((method.name(), None), slot);
            }
        }
        result
    }

    pub(super) fn bound_method(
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

    pub(super) fn bind(&mut self, member: Operand<'a>, receiver: Value<'a>) -> Operand<'a> {
        match self.object(member.value) {
            Some(Object::Function { .. } | Object::ManagerMaker(_)) => {
                self.add_object(Object::Bound { function: member.value, receiver }).into()
            }
            _ => member,
        }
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
}
