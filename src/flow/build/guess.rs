//! Values that may be one of several, where no path of the graph says which. The likeliest is followed.
//! A proof cannot rest on that, so whatever is passed to a guessed function or object is lost to it.

use super::Builder;
use super::value::{Arguments, Object, Value};
use crate::diagnostic::Range;
use crate::flow::graph::*;

impl<'a> Builder<'a, '_> {
    /// The likeliest of `values`, noted as a guess unless they all run the same code.
    pub(super) fn choose(&mut self, values: &[Value<'a>]) -> Value<'a> {
        let chosen = self.likeliest(values.iter().copied());
        if self.has_rivals(chosen, values) {
            self.guess(chosen);
        }
        chosen
    }

    pub(super) fn guess(&mut self, value: Value<'a>) -> Value<'a> {
        if let (Value::Object(id), true) = (value, self.entry.thorough) {
            self.guesses.insert(id);
        }
        value
    }

    pub(super) fn is_guess(&self, value: Value<'a>) -> bool {
        matches!(value, Value::Object(id) if self.guesses.contains(&id))
    }

    pub(super) fn lose_to_guess(&mut self, callee: Value<'a>, arguments: &Arguments<'a>, range: Range) {
        let is_method =
            matches!(self.object(callee), Some(&Object::Bound { receiver, .. }) if self.is_guess(receiver));
        if is_method || self.is_guess(callee) {
            self.lose_all(arguments, range);
        }
    }

    /// Whether one of `others` may run other code than `chosen`. Only a proof asks.
    pub(super) fn has_rivals(&self, chosen: Value<'a>, others: &[Value<'a>]) -> bool {
        self.entry.thorough && !others.iter().all(|&other| self.is_like(other, chosen))
    }

    fn is_like(&self, value: Value<'a>, model: Value<'a>) -> bool {
        match (value, self.object(value), self.object(model)) {
            (Value::Either(_), ..) => self.parts(value).into_iter().all(|part| self.is_like(part, model)),
            (Value::Constant(_), ..) => true,
            (_, Some(Object::Instance(one)), Some(Object::Instance(other))) => {
                one.class.id == other.class.id && !self.is_guess(value)
            }
            (_, Some(Object::Function { scope, .. }), Some(Object::Function { scope: other, .. })) => {
                scope.id == other.id
            }
            (_, Some(Object::Collection(_)), Some(Object::Collection(_))) => {
                self.parts(value).is_empty() || value == model
            }
            _ => value == model,
        }
    }

    /// The most telling of the things that `values` may be, where no path decides among them.
    pub(super) fn likeliest(&self, values: impl IntoIterator<Item = Value<'a>>) -> Value<'a> {
        let spread = |value| if let Value::Either(_) = value { self.parts(value) } else { vec![value] };
        let rank = |&value: &Value<'a>| match self.object(value) {
            // Of several kinds of lock, assume the one that allows most.
            Some(&Object::Channel { id, .. }) => u8::from(self.graph.channel(id).kind.family == Family::Lock),
            _ if self.bears(value) => 2,
            Some(Object::Instance(_)) => 3,
            Some(Object::Imported(_)) => 5,
            Some(_) => 4,
            None => 6,
        };
        values
            .into_iter()
            .flat_map(spread)
            .filter(|value| matches!(value, Value::Object(_)))
            .min_by_key(rank)
            .unwrap_or_default()
    }
}
