//! Places that hold values: locals, fields, results. A [`Slot`] remembers every object assigned to it,
//! and a variable of the graph says which of them it holds on a given path.

use super::Builder;
use super::value::{Instance, Object, ObjectId, Operand, Value};
use crate::diagnostic::Range;
use crate::flow::graph::*;
use crate::flow::types::Type;
use smallvec::SmallVec;

ids!(SlotId);

/// Each use of a slot is built once for each alternative, so further objects are given up on.
const MOST_ALTERNATIVES: usize = 8;

pub struct Slot<'a> {
    pub name: Option<&'a str>,
    pub owner: Owner,
    pub declared: Type<'a>,
    pub variable: VariableId,
    /// The objects assigned, and `Unknown` for anything else but `None`.
    pub alternatives: SmallVec<[Value<'a>; 2]>,
    /// Holds the index of the current alternative.
    selector: VariableId,
    /// Only one statement assigns to it.
    pub is_single: bool,
    /// The last assignment, with the depth and time of its region.
    latest: Option<(Operand<'a>, usize, u32)>,
    /// The count of interruptions at that time.
    interruptions: u32,
    /// When it was last read with no assignment certain.
    doubted: u32,
    /// Counts assignments, so that `locks[key]` is another lock once `key` has changed.
    pub generation: u32,
}

#[derive(Clone, Copy)]
pub enum Owner {
    /// A result on its way.
    Nobody,
    Frame(FrameId),
    Object(ObjectId),
}

impl<'a> Builder<'a, '_> {
    pub(super) fn add_slot(
        &mut self,
        name: Option<&'a str>,
        owner: Owner,
        declared: Type<'a>,
        is_single: bool,
    ) -> SlotId {
        let since = match owner {
            Owner::Nobody => NodeId::new(self.graph.flow.node_count()),
            Owner::Frame(frame) => self.activations[frame.index()].since,
            Owner::Object(_) => NodeId::default(),
        };
        let (variable, selector) = (
            self.add_lasting_variable(None, since),
            self.add_lasting_variable(Some(Constant::Int(0)), since),
        );
        self.scalars.extend(matches!(declared, Type::Scalar).then_some(variable));
        let alternatives = SmallVec::new();
        self.slots.push(Slot {
            name,
            owner,
            declared,
            variable,
            alternatives,
            selector,
            is_single,
            latest: None,
            interruptions: 0,
            doubted: 0,
            generation: 0,
        });
        SlotId(self.slots.len() as u32 - 1)
    }

    /// A slot for a result that several paths give.
    pub(super) fn junction(&mut self) -> SlotId {
        self.add_slot(None, Owner::Nobody, Type::Unknown, false)
    }

    pub(super) fn read(&mut self, id: SlotId) -> Operand<'a> {
        let slot = &self.slots[id.index()];
        if let Some((operand, depth, opened)) = slot.latest {
            let is_open = self.regions.get(depth - 1).is_some_and(|region| region.opened == opened);
            if is_open && (slot.is_single || !self.looped_since(depth)) {
                // A proof leaves it to the variable, so that it is known what the proof relies on.
                let may_have_changed = self.entry.thorough
                    && !self.is_part
                    && slot.interruptions != self.interruptions
                    && self.graph.variables[slot.variable.index()].volatile;
                return if may_have_changed && operand.constant().is_some() {
                    slot.variable.into()
                } else {
                    operand
                };
            }
        }
        let slot = &mut self.slots[id.index()];
        slot.doubted = self.clock;
        let value = match *slot.alternatives {
            [] => Value::Unknown,
            [only] => only,
            _ => Value::Either(id),
        };
        Operand { value, variable: Some(slot.variable) }
    }

    /// Gives a slot what it holds before any code runs. With `variable`, tests on the two are one.
    pub(super) fn preset(&mut self, id: SlotId, operand: Operand<'a>, range: Range) {
        let value = self.conform(id, operand.value, range);
        let slot = &mut self.slots[id.index()];
        if slot.is_single {
            slot.latest = Some((Operand { value, variable: operand.variable.or(Some(slot.variable)) }, 1, 0));
        }
        if let Value::Object(_) = value {
            slot.alternatives.push(value);
        }
    }

    pub(super) fn assign(&mut self, id: SlotId, operand: Operand<'a>, range: Range) {
        if let Value::Either(_) = operand.value {
            self.each(operand.value, range, &mut |builder, value| {
                builder.assign(id, Operand { value, ..operand }, range);
                Operand::default()
            });
            return;
        }
        let value = self.conform(id, operand.value, range);
        let (variable, is_single) = (self.slots[id.index()].variable, self.slots[id.index()].is_single);
        // Outside loops, a first assignment has nothing to overwrite.
        let (origin, is_looped) = (self.origin(operand), self.looped_since(0));
        let is_first = matches!(self.slots[id.index()].owner, Owner::Nobody) || is_single;
        if origin != Origin::Unknown || is_looped || !is_first || self.slots[id.index()].generation > 0 {
            self.emit(Op::Assign(variable, origin), range);
        }
        if let Some(source) = operand.variable {
            self.labels.extend(self.labels.contains(&source).then_some(variable));
            if self.entry.thorough && operand.constant().is_none() {
                self.aliases.entry(source).or_default().push(variable);
                self.aliases.entry(variable).or_default().push(source);
            }
            if is_single {
                self.share_presence(source, variable);
            }
        }
        let alternative = match value {
            Value::Constant(Constant::None) => None,
            Value::Object(_) => Some(self.alternative_index(id, value, range)),
            _ => Some(self.alternative_index(id, Value::Unknown, range))
                .filter(|&index| index > 0 || !is_single),
        };
        if let Some(index) =
            alternative.filter(|_| is_looped || self.slots[id.index()].alternatives.len() > 1)
        {
            self.emit(
                Op::Assign(self.slots[id.index()].selector, Origin::Constant(Constant::Int(index as i64))),
                range,
            );
        }
        let region = self.regions.last().map_or(0, |region| region.opened);
        let slot = &mut self.slots[id.index()];
        slot.latest = Some((Operand { value, variable: Some(variable) }, self.regions.len(), region));
        (slot.generation, slot.interruptions) = (slot.generation + 1, self.interruptions);
    }

    fn alternative_index(&mut self, id: SlotId, value: Value<'a>, range: Range) -> usize {
        let slot = &self.slots[id.index()];
        if let Some(index) = slot.alternatives.iter().position(|&known| known == value) {
            return index;
        }
        if value != Value::Unknown && slot.alternatives.len() >= MOST_ALTERNATIVES {
            self.lose(value, range);
            return self.alternative_index(id, Value::Unknown, range);
        }
        let doubted = slot.doubted;
        if self.aside == 0
            && self.regions.iter().any(|region| region.rounds.is_some() && region.opened <= doubted)
            && self.bears(value)
        {
            let read_in =
                self.regions.iter_mut().filter(|region| region.rounds.is_some() && region.opened <= doubted);
            read_in.for_each(|region| region.carried.push(value));
        }
        let alternatives = &mut self.slots[id.index()].alternatives;
        alternatives.push(value);
        alternatives.len() - 1
    }

    /// What a variable learns by being assigned `operand`.
    pub(super) fn origin(&self, operand: Operand<'a>) -> Origin<'a> {
        match (operand.atom(), self.object(operand.value)) {
            (Some(super::Atom::Constant(constant)), _) => Origin::Constant(constant),
            (Some(super::Atom::Variable(variable)), _) => Origin::Copy(variable),
            (_, Some(Object::Imported(_)) | None) => Origin::Unknown,
            (_, Some(Object::Instance(_) | Object::Collection(_) | Object::Range { .. })) => {
                Origin::Something
            }
            _ => Origin::Truthy,
        }
    }

    /// Does `work` on whichever object `value` is on each path.
    pub(super) fn each(
        &mut self,
        value: Value<'a>,
        range: Range,
        work: &mut dyn FnMut(&mut Self, Value<'a>) -> Operand<'a>,
    ) -> Operand<'a> {
        let Value::Either(id) = value else { return work(self, value) };
        let (alternatives, selector) =
            (self.slots[id.index()].alternatives.clone(), self.slots[id.index()].selector);
        let (start, result) = (self.at, self.junction());
        let mut ends = Vec::new();
        for (alternative, index) in alternatives.into_iter().zip(0..) {
            ends.push(self.alternative(start, |builder| {
                builder.emit(Op::Assume(selector, Test::Is(Constant::Int(index)), true), range);
                let given = work(builder, alternative);
                builder.assign(result, given, range);
            }));
        }
        self.at = self.merge(ends);
        self.read(result)
    }

    /// Fills in what the slot's annotation knows and `value` does not, and names what it holds.
    fn conform(&mut self, id: SlotId, value: Value<'a>, range: Range) -> Value<'a> {
        let Slot { name, owner, ref declared, .. } = self.slots[id.index()];
        let declared = declared.clone();
        let is_vague = match (self.object(value), &declared) {
            (Some(Object::Channel { .. }), _) => false,
            (Some(Object::Instance(_)), Type::Channel(_)) => declared.declares(),
            (Some(Object::Collection(collection)), _) => {
                !collection.is_local && collection.members.is_empty()
            }
            (Some(object), _) => matches!(object, Object::Imported(_)),
            (None, _) => value == Value::Unknown,
        };
        let value = if is_vague && !matches!(declared, Type::Unknown | Type::Scalar) {
            self.instantiate(&declared, None)
        } else {
            value
        };
        if let Some(Object::Instance(Instance { name: unnamed @ None, .. })) = self.object_mut(value) {
            *unnamed = name.filter(|_| matches!(owner, Owner::Frame(_)));
        }
        if let Some(channel) = self.as_channel(value) {
            self.settle_in(channel, id, range);
        } else if let Some(collection) = self
            .as_collection(value)
            .filter(|collection| collection.members.iter().all(|member| member.count != Some(1)))
        {
            let members: Vec<ChannelId> = collection
                .members
                .iter()
                .filter_map(|member| self.as_channel(member.operand.value))
                .collect();
            for channel in members {
                let channel = &mut self.graph.channels[channel.index()];
                channel.name = channel.name.or(name);
            }
        }
        value
    }
}
