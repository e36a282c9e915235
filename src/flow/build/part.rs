//! One role's part in an entry point that several roles run together. Its graph is to be set beside
//! other graphs, so each channel needs a name that they share: an [`Address`] if it was there before,
//! and otherwise its turn among the [`Op::Make`] edges.

use super::value::{Arguments, Object, Operand, Value};
use super::{Builder, Cursor, Entry};
use crate::diagnostic::Range;
use crate::flow::graph::*;
use crate::flow::program::Program;
use crate::flow::reach::Reach;
use crate::syntax::outline::{Binding, Scope};
use rustc_hash::FxHashSet;
use std::collections::VecDeque;

/// Objects may hold others of their own class without end.
const DEEPEST_ADDRESS: usize = 5;

pub struct Part<'a> {
    pub graph: Graph<'a>,
    /// Shorter ones first, and fields in the order in which they are assigned.
    pub addresses: Vec<Address>,
}

/// One way to a channel from the receiver, a parameter or a module variable.
pub struct Address {
    pub channel: ChannelId,
    /// Such as `self.inner.ask`.
    pub path: Vec<String>,
}

pub fn build_part<'a>(
    program: &'a Program,
    reach: &'a Reach<'a>,
    scope: &'a Scope<'a>,
    receiver: Option<&'a Scope<'a>>,
) -> Part<'a> {
    let mut builder = Builder::new(program, reach, Entry { scope, receiver, thorough: true });
    builder.is_part = true;
    builder.graph.start = builder.detour(Builder::entry_point);
    let addresses = builder.addresses();
    builder.lose_what_never_ran();
    Part { graph: builder.graph, addresses }
}

impl<'a> Builder<'a, '_> {
    fn addresses(&mut self) -> Vec<Address> {
        let (mut waiting, mut seen, mut addresses) = (self.roots(), FxHashSet::default(), Vec::new());
        while let Some((path, value)) = waiting.pop_front() {
            if let Some(channel) = self.as_channel(value) {
                addresses
                    .extend((!self.graph.channel(channel).is_fresh).then_some(Address { channel, path }));
            } else if path.len() < DEEPEST_ADDRESS && seen.insert(value) {
                let longer = |(step, inner): (String, _)| ([&path[..], &[step]].concat(), inner);
                waiting.extend(self.contents(value).into_iter().map(longer));
            }
        }
        addresses
    }

    /// What the entry point has before it begins.
    fn roots(&self) -> VecDeque<(Vec<String>, Value<'a>)> {
        let mut roots = Vec::new();
        for (activation, frame) in self.activations.iter().zip((0..).map(FrameId)) {
            let (scope, is_root) = (self.graph.frame(frame).scope, self.graph.root == Some(frame));
            let held =
                |name: &str| self.slots[activation.slots.get(name)?.index()].alternatives.first().copied();
            match scope.function() {
                Some(function) if is_root => {
                    for (position, parameter) in function.parameters.iter().enumerate() {
                        let name = match (position, activation.receiver) {
                            (0, Some(_)) => "self",
                            _ => self.resolver.program.projected_name(scope, &parameter.name),
                        };
                        roots.extend(held(&parameter.name).map(|value| (false, name, value)));
                    }
                }
                None if !activation.live => {
                    roots.extend(activation.slots.keys().filter_map(|&name| Some((true, name, held(name)?))))
                }
                _ => {}
            }
        }
        roots.sort_by_key(|&(is_global, name, _)| (is_global, name));
        let start =
            |(is_global, name, value)| (vec![format!("{}{name}", if is_global { "." } else { "" })], value);
        roots.into_iter().map(start).collect()
    }

    /// Fields count whether or not the entry point reads them, since each takes a turn in the making.
    fn contents(&mut self, value: Value<'a>) -> Vec<(String, Value<'a>)> {
        match (value, self.object(value)) {
            (Value::Object(id), Some(Object::Instance(instance))) => {
                let mut fields: Vec<&Binding> = Vec::new();
                for class in self.resolver.lineage(instance.class).classes.into_iter().rev() {
                    let from = fields.len();
                    let announced = class.names.iter().filter(|binding| binding.annotation.is_some());
                    fields.extend(class.fields.iter().chain(announced));
                    fields[from..].sort_by_key(|binding| (!binding.assigns(), binding.range));
                }
                let mut seen = FxHashSet::default();
                fields.retain(|field| seen.insert(field.name));
                let held = |field: &Binding<'a>| {
                    let slot = self.field(id, field.name, false)?;
                    Some((field.name.to_owned(), *self.slots[slot.index()].alternatives.first()?))
                };
                fields.into_iter().filter_map(held).collect()
            }
            (_, Some(Object::Collection(collection))) => {
                let members =
                    collection.members.iter().enumerate().filter(|(_, member)| member.count == Some(1));
                members.map(|(position, member)| (position.to_string(), member.operand.value)).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Gives a channel that `class` has just made its roles, and its turn.
    pub(super) fn note_making(&mut self, class: Value<'a>, made: Value<'a>, range: Range) {
        let Some(id) = self.as_channel(made).filter(|_| self.entry.thorough) else { return };
        let channel = &mut self.graph.channels[id.index()];
        if channel.key.range == range {
            channel.roles = self.roles.get(&class).copied().unwrap_or_default();
            self.emit(Op::Make(id), range);
        }
    }

    /// Marks the ways into and out of a loop as those of an `if` are, since its peers may go with it.
    pub(super) fn mark_ways(
        &mut self,
        (onward, exhausted): (Cursor, Cursor),
        range: Range,
    ) -> (Cursor, Cursor) {
        let mut marked = |way: Cursor, holds| match self.is_part {
            true => self.alternative(way, |builder| builder.emit(Op::Branch(holds), range)),
            false => way,
        };
        (marked(onward, true), marked(exhausted, false))
    }

    /// Reads a table of labels or handlers as the `match` that it stands for.
    pub(super) fn table_entry(
        &mut self,
        table: Value<'a>,
        key: Operand<'a>,
        range: Range,
    ) -> Option<Operand<'a>> {
        let table = self
            .as_collection(table)
            .filter(|table| self.is_part && table.is_complete && table.is_mapping)?;
        let steers = |value| matches!(value, Value::Constant(Constant::Member { .. })) || self.bears(value);
        if !table.members.iter().any(|member| steers(member.operand.value)) {
            return None;
        }
        let entries: Vec<_> = table
            .members
            .iter()
            .rev()
            .map(|member| Some((member.key?, member.operand)))
            .collect::<Option<_>>()?;
        let (result, mut ends) = (self.junction(), Vec::new());
        for (wanted, member) in entries {
            let (found, passed) = self.split(key, Test::Is(wanted), range);
            ends.push(self.alternative(found, |builder| builder.assign(result, member, range)));
            self.at = passed;
        }
        self.slip(&["KeyError"], true, range);
        self.at = self.merge(ends);
        Some(self.read(result))
    }

    /// What a choreography's own function is given is data, and other data is no other protocol.
    pub(super) fn without_data(
        &mut self,
        callee: &Scope,
        arguments: &Arguments<'a>,
    ) -> Option<Arguments<'a>> {
        let is_public = !callee.name().starts_with('_') || callee.name() == "__init__";
        if !(self.is_part && is_public && self.resolver.program.is_projected(callee)) {
            return None;
        }
        let mut arguments = arguments.clone();
        let named = arguments.keywords.iter_mut().map(|(_, operand)| operand);
        for operand in arguments.positional.iter_mut().chain(named) {
            let is_data = matches!(
                self.object(operand.value),
                None | Some(Object::Collection(_) | Object::Range { .. })
            );
            if is_data && !matches!(operand.value, Value::Either(_)) && !self.bears(operand.value) {
                *operand = Operand::default();
            }
        }
        Some(arguments)
    }
}
