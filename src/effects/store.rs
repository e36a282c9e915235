//! Storing a value in a field or a container, which may put another channel under its usage.

use super::Machine;
use super::given::Owner;
use super::state::*;
use crate::flow::graph::*;
use crate::objects::TermId;

impl<'a> Machine<'_, 'a, '_> {
    pub(super) fn note_made_field(
        &mut self,
        path: &mut Path<'a>,
        owner: Value<'a>,
        name: &'a str,
        value: Value<'a>,
    ) {
        let (Some(id), term) = (owner.as_made(), self.terms(&path.state, owner)[0]) else { return };
        if let Some(Kind::Instance { channel: Some(channel), .. }) =
            path.state.made(value).map(|object| object.kind).filter(|_| !self.objects.is_channel(term))
        {
            self.graph.channels[channel.index()].object.get_or_insert(id.0);
        }
        if self.focus.is_proving && !self.is_in_stub() {
            let bindings = self.objects.field_bindings(term, name);
            let value = self.as_annotated(path, value, &bindings);
            if path.state.object(id).get(Key::Name(name)).is_some() {
                path.object_mut(id).set(Key::Name(name), value);
            }
            self.channels.noted.entry(Owner::Term(term)).or_default();
            self.oblige_field(path, term, name, value);
        }
    }

    pub(super) fn store_in_given(
        &mut self,
        path: &mut Path<'a>,
        owner: Value<'a>,
        name: &'a str,
        value: Value<'a>,
    ) {
        if !self.focus.is_proving {
            return if self.is_entry_receiver(&path.state, owner) {
                self.keep_in_field(path, value)
            } else {
                self.keep(path, value)
            };
        }
        self.note_owner(path, owner, name);
        let terms = self.terms(&path.state, owner);
        let declaring: Vec<TermId> =
            terms.into_iter().filter(|&term| !self.field_usages(term, name).is_empty()).collect();
        declaring.iter().for_each(|&term| self.oblige_field(path, term, name, value));
        // What was done to the field's old channel and what is done to its new one are not one run.
        if let (Shape::Given(id), false) = (owner.shape, declaring.is_empty()) {
            let old = self.member(id, name);
            if let Some(channel) = self.channel(path, old) {
                self.emit(path, Op::Act(channel, Act::Replace));
            }
        }
        if let Shape::Given(id) = owner.shape {
            let old = self.member(id, name);
            for term in self.terms(&path.state, old) {
                let channels: Vec<ChannelId> = self
                    .channels
                    .noted
                    .get(&Owner::Term(term))
                    .into_iter()
                    .flatten()
                    .map(|field| field.1)
                    .collect();
                channels.into_iter().for_each(|channel| _ = self.emit(path, Op::Act(channel, Act::Replace)));
            }
        }
        match !declaring.is_empty() || self.is_entry_receiver(&path.state, owner) {
            true => self.keep_in_field(path, value),
            false => self.keep(path, value),
        }
    }

    /// Puts `value` in a container that was not made on the path.
    pub(super) fn store_item(&mut self, path: &mut Path<'a>, container: Value<'a>, value: Value<'a>) {
        let is_declared = self.focus.is_proving
            && matches!(container.shape, Shape::Given(of) if !self.item_usages(of).is_empty());
        if self
            .stack
            .last()
            .is_some_and(|running| self.objects.scope(running.body.scope).name() == "__setitem__")
        {
            self.replace_items(path, container);
        }
        if is_declared { self.keep_in_field(path, value) } else { self.keep(path, value) }
    }

    /// A key of the container may lead to another item from here on.
    pub(super) fn replace_items(&mut self, path: &mut Path<'a>, container: Value<'a>) {
        if self.focus.is_proving
            && matches!(container.shape, Shape::Given(of) if !self.item_usages(of).is_empty())
        {
            self.replace(path, |owed| matches!(owed.holder, Holder::Item));
        }
    }

    pub(super) fn replace(&mut self, path: &mut Path<'a>, is_replaced: impl Fn(&Obligation) -> bool) {
        let channels: Vec<ChannelId> =
            self.graph.obligations.iter().filter(|owed| is_replaced(owed)).map(|owed| owed.channel).collect();
        channels.into_iter().for_each(|channel| _ = self.emit(path, Op::Act(channel, Act::Replace)));
    }
}
