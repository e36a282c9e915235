//! Usages on what is handed on: messages, results, and the parameters of a body that stands for others.

use super::Machine;
use super::arguments::Arguments;
use super::given::Given;
use super::obligation::DEEPEST_PAYLOAD;
use super::state::*;
use crate::flow::graph::*;
use crate::objects::{ContextId, Written};
use crate::syntax::outline::ScopeId;

impl<'a> Machine<'_, 'a, '_> {
    /// The annotation of a function's result, if a usage is declared in it.
    pub(super) fn declared_result(&mut self, function: ScopeId) -> Option<Written<'a>> {
        let returns =
            self.objects.scope(function).function()?.returns.as_ref().filter(|_| self.focus.is_proving)?;
        Some(Written::new(function, returns)).filter(|&written| {
            !crate::library::is_stub(function.file) && self.objects.declares_directly(written)
        })
    }

    /// A new value of the type `written`, whose usages bind whoever receives it.
    pub(super) fn receive_as(&mut self, path: &mut Path<'a>, written: Written<'a>) -> Value<'a> {
        let number = self.number();
        let unknown = self.intern(Given::Unknown(number));
        let value = self.fresh(Given::Annotated(unknown, written));
        if self.focus.is_proving && self.objects.declares(written, DEEPEST_PAYLOAD) {
            let like = Obligation {
                presence: value.variable.into_iter().collect(),
                ..self.like(Holder::Payload, "", None)
            };
            let like = Obligation { birth: Some(self.birth(path)), ..like };
            let mut channels = Vec::new();
            for (part, declarations, name) in self.declared_parts(path, value, written, DEEPEST_PAYLOAD) {
                channels.extend(self.oblige(path, part, &declarations, Obligation { name, ..like.clone() }));
            }
            if let Shape::Given(id) = value.shape {
                self.channels.carried.insert(id, channels);
            }
        }
        self.simplest(value)
    }

    /// The parts of `value` that have usages by its type, with the names of those that are fields.
    fn declared_parts(
        &mut self,
        path: &mut Path<'a>,
        value: Value<'a>,
        written: Written<'a>,
        depth: usize,
    ) -> Vec<(Value<'a>, Vec<Declaration<'a>>, &'a str)> {
        let own = self.objects.declared_in(written);
        if !own.is_empty() || depth == 0 || !self.objects.declares(written, depth) {
            return vec![(value, own, "")];
        }
        let (object, mut parts) = (path.state.made(value), Vec::new());
        let terms = self.terms(&path.state, value);
        for &term in &terms {
            let members = self.objects.tuple_members(written).filter(|_| {
                self.objects.derives(term, "tuple") && object.as_ref().is_none_or(|tuple| tuple.is_exact())
            });
            let fields =
                self.objects.record_fields(term).unwrap_or_default().into_iter().filter_map(|(_, field)| {
                    Some((Key::Name(field.name), Written::new(field.scope, field.annotation?)))
                });
            let keys: Vec<(Key, Written)> = members
                .into_iter()
                .flatten()
                .zip(0..)
                .map(|(member, position)| (Key::Item(position), member))
                .chain(fields)
                .collect();
            if keys.is_empty() && term != crate::objects::NONE {
                parts.push((if terms.len() == 1 { value } else { self.of_term(term) }, Vec::new(), ""));
            }
            for (key, member) in keys {
                let whole = self.as_given(&path.state, value);
                let (part, name) = match (object.as_ref().and_then(|object| object.get(key)), key) {
                    (Some(part), _) => (part, ""),
                    (None, Key::Name(name)) => (self.member(whole, name), name),
                    (None, Key::Item(position)) => (self.fresh(Given::Part(whole, position as usize)), ""),
                    _ => continue,
                };
                let inner = self.declared_parts(path, part, member, depth - 1);
                parts.extend(
                    inner
                        .into_iter()
                        .map(|(part, usages, own)| (part, usages, if own.is_empty() { name } else { own })),
                );
            }
        }
        parts
    }

    /// Gives `value` to one who is bound by the usages in `written`, and charges the giver with those.
    pub(super) fn hand_over(
        &mut self,
        path: &mut Path<'a>,
        value: Value<'a>,
        written: Written<'a>,
        parallel: bool,
    ) {
        self.publish(path, value);
        for (part, declarations, _) in self.declared_parts(path, value, written, DEEPEST_PAYLOAD) {
            match declarations.first().zip(self.channel(path, part)) {
                Some((&declaration, channel)) => {
                    _ = self.emit(path, Op::Delegate { channel, declaration, parallel })
                }
                None if parallel => self.keep(path, part),
                None => self.expose(path, part),
            }
        }
    }

    /// A body that only stands for others does what its parameters declare, or else anything.
    pub(super) fn call_placeholder(
        &mut self,
        mut path: Path<'a>,
        context: ContextId,
        has_receiver: bool,
        arguments: Arguments<'a>,
    ) -> Results<'a> {
        let scope = self.objects.scope(self.objects.context(context).scope);
        let Some(function) = scope.function() else { return Vec::new() };
        self.note_passed_over(&path.state, Some(scope.name()));
        let registers = self.bind_parameters(&mut path, function, context, None, arguments);
        self.fail(&path, Cause::Call);
        for (parameter, (_, value)) in
            function.parameters.iter().zip(registers).skip(usize::from(has_receiver))
        {
            let declarations = self.objects.declared_on(scope.bindings(&parameter.name));
            match declarations
                .first()
                .and_then(|&declaration| Some((declaration, self.channel(&mut path, value)?)))
            {
                Some((declaration, channel)) => {
                    _ = self.emit(&mut path, Op::Delegate { channel, declaration, parallel: false })
                }
                None => self.expose(&mut path, value),
            }
        }
        self.emit(&mut path, Op::Opaque);
        self.slip(&mut path, &[]);
        let value = match (function.returns.as_ref(), function.is_async) {
            (Some(returns), false) => self.receive_as(&mut path, Written::new(scope.id, returns)),
            _ => self.unknown(),
        };
        path.with(value)
    }
}
