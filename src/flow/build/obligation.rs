//! Where declared usages take hold: on a channel that settles in a declared slot, arrives as a
//! payload, or is handed to someone who promises to use it so.

use super::Builder;
use super::slot::{Owner, Slot, SlotId};
use super::value::{Object, ObjectId, Operand, Value};
use crate::diagnostic::Range;
use crate::flow::graph::*;
use crate::flow::types::Type;
use smallvec::smallvec;

impl<'a> Builder<'a, '_> {
    /// Marks the making of something whose usage starts afresh each time that the code passes here.
    pub(super) fn birth(&mut self, range: Range) -> Option<BirthId> {
        let birth = Some(BirthId(self.graph.flow.edge_count() as u32))
            .filter(|_| self.entry.thorough && self.aside == 0)?;
        self.emit(Op::Create(birth), range);
        Some(birth)
    }

    /// A channel is put in a slot, and takes on the slot's name, type and usage.
    pub(super) fn settle_in(&mut self, id: ChannelId, slot: SlotId, range: Range) {
        let Slot { name: Some(name), owner, ref declared, variable, .. } = self.slots[slot.index()] else {
            return;
        };
        let declared = declared.clone();
        let instance =
            if let Owner::Object(object) = owner { self.as_instance(Value::Object(object)) } else { None };
        let (class, owner_birth) =
            (instance.map(|instance| instance.class), instance.and_then(|instance| instance.birth));
        let owner_name = instance.filter(|instance| instance.is_exact).and_then(|instance| instance.name);
        let channel = &mut self.graph.channels[id.index()];
        // A field names a channel better than the local that it passed through.
        if channel.name.is_none() || (class.is_some() && channel.object.is_none() && !channel.is_declared) {
            let object = if let Owner::Object(object) = owner { Some(object.0) } else { None };
            (channel.name, channel.object, channel.owner) = (Some(name), object, owner_name);
        }
        let Type::Channel(described) = declared else { return };
        if !channel.payload.declares() {
            channel.payload = described.payload.clone();
        }
        let Some(declaration) = described.declaration else { return };
        let is_root = |frame| self.graph.root == Some(frame);
        let (holder, birth) = match (owner, class) {
            (Owner::Object(object), Some(class)) => {
                (Holder::Field { class, named: self.is_own(object) }, owner_birth)
            }
            (Owner::Frame(frame), _) if self.graph.frame(frame).scope.function().is_none() => {
                (Holder::Global { named: false }, None)
            }
            (Owner::Frame(frame), _) if is_root(frame) => {
                let is_parameter = self.scope().function().is_some_and(|function| {
                    function.parameters.iter().any(|parameter| parameter.range == range)
                });
                (Holder::Local, if is_parameter { None } else { self.birth(range) })
            }
            _ => {
                // The function that declares it is checked for it; here it only must not pass for an undeclared one.
                let channel = &mut self.graph.channels[id.index()];
                channel.is_declared |= channel.name == Some(name);
                return;
            }
        };
        self.graph.channels[id.index()].is_declared = true;
        if birth.is_some()
            || !self
                .graph
                .obligations
                .iter()
                .any(|known| known.channel == id && known.declaration.whole == declaration.whole)
        {
            self.graph.obligations.push(Obligation {
                channel: id,
                declaration,
                holder,
                name,
                birth,
                presence: smallvec![variable],
            });
        }
    }

    /// Notes that the entry point's own code names `value`.
    pub(super) fn note_named(&mut self, value: Value<'a>) {
        let channel = self.as_channel(value);
        for obligation in
            self.graph.obligations.iter_mut().filter(|obligation| Some(obligation.channel) == channel)
        {
            if let Holder::Global { named } = &mut obligation.holder {
                *named = true;
            }
        }
    }

    /// Whether the entry point is a method of `object`.
    fn is_own(&self, object: ObjectId) -> bool {
        self.receiver == Some(Value::Object(object))
    }

    /// Notes a read of a field. What an outsider has the object's own methods do is their concern alone.
    pub(super) fn note_field_named(&mut self, owner: ObjectId, slot: SlotId) {
        let is_inside =
            |frame: FrameId| self.activations[frame.index()].receiver == Some(Value::Object(owner));
        if self.graph.obligations.is_empty() || self.aside > 0 || self.graph.stack(self.frame).any(is_inside)
        {
            return;
        }
        let variable = self.slots[slot.index()].variable;
        for obligation in self
            .graph
            .obligations
            .iter_mut()
            .filter(|obligation| obligation.presence.first() == Some(&variable))
        {
            if let Holder::Field { named, .. } = &mut obligation.holder {
                *named = true;
            }
        }
    }

    /// `copy` is `None` exactly when `source` is.
    pub(super) fn share_presence(&mut self, source: VariableId, copy: VariableId) {
        let sharing =
            self.graph.obligations.iter_mut().filter(|obligation| obligation.presence.contains(&source));
        sharing.for_each(|obligation| obligation.presence.push(copy));
    }

    /// Something of the type `described` comes from outside. Whoever gets it must use it as declared.
    pub(super) fn arrive(&mut self, described: &Type<'a>, range: Range) -> Operand<'a> {
        if matches!(described, Type::Unknown | Type::Scalar) {
            return Operand::default();
        }
        let birth = if described.declares() || self.looped_since(0) { self.birth(range) } else { None };
        let (value, variable) = (self.instantiate(described, birth), self.add_variable());
        self.emit(Op::Assign(variable, Origin::Unknown), range);
        self.oblige(value, described, birth, variable);
        Operand { value, variable: Some(variable) }
    }

    fn oblige(
        &mut self,
        value: Value<'a>,
        described: &Type<'a>,
        birth: Option<BirthId>,
        presence: VariableId,
    ) {
        if let (Some(channel), Some(declaration), Some(_)) =
            (self.as_channel(value), described.declaration(), birth)
        {
            self.graph.obligations.push(Obligation {
                channel,
                declaration,
                holder: Holder::Payload,
                name: "",
                birth,
                presence: smallvec![presence],
            });
        } else if let Type::Tuple(members) = described {
            self.parts(value)
                .into_iter()
                .zip(members.iter())
                .for_each(|(member, described)| self.oblige(member, described, birth, presence));
        }
    }

    /// Gives `value` to someone who uses it as its type declares, meanwhile or in `parallel`.
    pub(super) fn hand_over(&mut self, value: Value<'a>, described: &Type<'a>, parallel: bool, range: Range) {
        self.each(value, range, &mut |builder, value| {
            match (builder.as_channel(value), described.declaration(), described) {
                (Some(channel), Some(declaration), _) => {
                    builder.emit(Op::Delegate { channel, declaration, parallel }, range)
                }
                (_, _, Type::Tuple(types))
                    if let Some(members) =
                        builder.exact_members(value).filter(|members| members.len() == types.len()) =>
                {
                    members.into_iter().zip(types.iter()).for_each(|(member, described)| {
                        builder.hand_over(member.value, described, parallel, range)
                    });
                }
                (_, _, Type::Instance(_))
                    if let Some(record) = builder.as_instance(value).filter(|instance| instance.is_local) =>
                {
                    let mut fields: Vec<SlotId> = record.fields.values().copied().collect();
                    fields.sort_unstable();
                    for field in fields {
                        let (held, described) =
                            (builder.read(field).value, builder.slots[field.index()].declared.clone());
                        builder.hand_over(held, &described, parallel, range);
                    }
                }
                _ => builder.lose(value, range),
            }
            Operand::default()
        });
    }

    /// The entry point's result goes to its caller.
    pub(super) fn give_back(&mut self, result: Operand<'a>, range: Range) {
        let scope = self.entry.scope;
        let described = scope
            .function()
            .and_then(|function| function.returns.as_ref())
            .map(|returns| self.resolver.annotation(scope, returns))
            .unwrap_or_default();
        let is_product = !self.entry.thorough
            && matches!(
                self.object(result.value),
                Some(Object::Bound { .. } | Object::Suspended(_) | Object::Task(_))
            );
        self.graph.unseen.needs_callers |= (self.bears(result.value) && !is_product) || described.declares();
        let returned = self.graph.flow.raw_edges().iter().rev().find(|edge| {
            matches!(edge.weight.op, Op::Leave(Exit::Return(Outcome::Value)))
                && Some(edge.weight.frame) == self.graph.root
        });
        let range = returned.map_or(range, |edge| edge.weight.span.range);
        let (absent, present) = self.split(result, Test::Is(Constant::None), range);
        self.at =
            self.alternative(present, |builder| builder.hand_over(result.value, &described, true, range));
        self.rejoin([absent]);
    }
}
