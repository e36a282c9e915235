//! Which calls to follow. A proof follows every call that could reach a channel. A search for faults
//! follows only those that could show one, and passes over the rest.

use super::generator::Consumer;
use super::layout::without_docstring;
use super::value::{Arguments, Object, Operand, Value};
use super::{Activation, Builder};
use crate::diagnostic::{Range, Span};
use crate::flow::graph::*;
use crate::flow::program::{is_decorated, is_stub};
use crate::flow::summary::{Callee, Receiver};
use crate::syntax::outline::Scope;
use crate::syntax::tree::Function;
use std::rc::Rc;
use std::sync::Arc;

/// How deep calls are followed and how large a graph grows, in a search for faults and for a proof.
const DEEPEST_CALL: [u32; 2] = [48, 1_500];
const MOST_EDGES: [usize; 2] = [3_000, 400_000];
/// A function that is called again and again under one lock shows nothing new.
const MOST_VISITS: u32 = 2;
/// Functions that touch no channel are followed this deep, if short, to learn whether they can raise.
const DEEPEST_INCIDENTAL: u32 = 2;
const LONGEST_SHORT_BODY: usize = 400;

/// A call that is about to be made.
#[derive(Clone, Copy)]
pub struct Site<'s, 'a> {
    pub scope: &'a Scope<'a>,
    pub closure: FrameId,
    pub arguments: &'s Arguments<'a>,
}

#[derive(Clone, Copy, PartialEq)]
enum Interest {
    None,
    /// Only in whether it can raise, or in the flag that it gives.
    Incidental,
    /// In the locks that it takes and gives back again.
    Balanced,
    Full,
}

impl<'a> Builder<'a, '_> {
    pub(super) fn run(
        &mut self,
        site: Site<'_, 'a>,
        consumer: Option<Consumer<'a>>,
        range: Range,
    ) -> Operand<'a> {
        if self.at.is_none() {
            return Operand::default();
        }
        let general = self.without_data(site.scope, site.arguments);
        let site @ Site { scope, closure, arguments } =
            Site { arguments: general.as_ref().unwrap_or(site.arguments), ..site };
        let interest = self.interest(site);
        if interest == Interest::None || !self.has_room() {
            let span = Some(self.span(range)).filter(|_| interest == Interest::Full);
            self.graph.unseen.truncated = self.graph.unseen.truncated.or(span);
            return self.pass_over(scope, arguments, range);
        }
        if self.entry.thorough && self.is_cached_with_channels(site) {
            self.give_up_proof(range);
        }
        let incidental = if interest == Interest::Incidental { self.activation().incidental + 1 } else { 0 };
        let activation = Activation { lexical: Some(closure), consumer, incidental, ..Activation::default() };
        if self.entry.thorough && interest == Interest::Full && consumer.is_none() && self.aside == 0 {
            let signature = self.signature(scope, closure, arguments);
            if self.must_share(scope, &signature) {
                return self.call_shared(signature, scope, closure, arguments, range);
            }
            self.laid_out.insert(Rc::clone(&signature.shape));
            return self.lay_out(
                scope,
                Activation { signature: Some(signature), ..activation },
                arguments,
                range,
            );
        }
        // One round of recursion is enough to meet a lock that is taken again.
        if self.times_on_stack(scope) > usize::from(interest != Interest::Incidental && self.aside == 0) {
            return self.pass_over(scope, arguments, range);
        }
        if self.entry.thorough || interest == Interest::Full || consumer.is_some() {
            return self.lay_out(scope, activation, arguments, range);
        }
        let visits =
            self.visits.entry((scope.id, arguments.positional.first().map(|first| first.value))).or_default();
        *visits += 1;
        match *visits <= MOST_VISITS || scope.function().is_some_and(is_short) {
            true => self.lay_out_briefly(scope, activation, arguments, range),
            false => self.pass_over(scope, arguments, range),
        }
    }

    pub(super) fn will_follow(&self, site: Site<'_, 'a>) -> bool {
        self.interest(site) != Interest::None
    }

    /// Likewise for a method that Python calls by itself. One that is not followed is noted as such.
    pub(super) fn follows_method(
        &mut self,
        scope: &'a Scope<'a>,
        receiver: Value<'a>,
        arguments: &Arguments<'a>,
    ) -> bool {
        let mut arguments = arguments.clone();
        arguments.positional.insert(0, receiver.into());
        let closure = self.frame_of(self.resolver.program.class_of(scope).unwrap_or(scope));
        let follows = self.will_follow(Site { scope, closure, arguments: &arguments });
        if !follows {
            self.note_passed_over(scope, Some(receiver));
        }
        follows
    }

    /// Whether [`Self::resume`] would lay out this generator's body.
    pub(super) fn will_resume(&mut self, suspended: Value<'a>) -> bool {
        let Some(Object::Suspended(call)) = self.object(suspended) else { return false };
        let Some(&Object::Function { scope, closure }) = self.object(call.callee) else { return false };
        let receiver = call.arguments.positional.first().map(|first| first.value);
        let is_followed = self.will_follow(Site { scope, closure, arguments: &call.arguments });
        let resumes = scope.yields && is_followed && self.has_room() && self.times_on_stack(scope) == 0;
        if !resumes {
            self.note_passed_over(scope, receiver);
            let is_missed = is_followed && self.reach.needs_callers(scope) && !self.has_room();
            self.graph.unseen.truncated = self.graph.unseen.truncated.or(is_missed.then(|| scope.span()));
        }
        resumes
    }

    fn interest(&self, site: Site<'_, 'a>) -> Interest {
        let Some(function) = site.scope.function() else { return Interest::None };
        let is_weighed =
            (self.by_hand || self.activation().is_weighed) && self.aside == 0 && self.summary.is_none();
        match () {
            _ if self.graph.root.is_none() && self.aside == 0 => Interest::Full,
            _ if is_stub(function) => Interest::None,
            _ if self.entry.thorough && self.may_reach_channel(site) => Interest::Full,
            _ if !self.entry.thorough
                && self.reach.needs_callers(site.scope)
                && (self.aside == 0 || is_short(function) || self.is_given_function(site)) =>
            {
                Interest::Full
            }
            _ if !self.entry.thorough && self.may_show_fault(site) => Interest::Balanced,
            _ if is_weighed && self.activation().incidental < DEEPEST_INCIDENTAL && is_short(function) => {
                Interest::Incidental
            }
            _ => Interest::None,
        }
    }

    fn may_reach_channel(&self, Site { scope, closure, arguments }: Site<'_, 'a>) -> bool {
        self.reach.is_active(scope, true) || self.is_handed_channels(closure, arguments)
    }

    /// Whether the call could reach a channel through a body that runs on some calls only.
    fn is_cached_with_channels(&self, Site { scope, closure, arguments }: Site<'_, 'a>) -> bool {
        scope.function().is_some_and(|function| is_decorated(function, &["cache", "lru_cache"]))
            && self.graph.root.is_some()
            && self.is_handed_channels(closure, arguments)
    }

    fn is_handed_channels(&self, closure: FrameId, arguments: &Arguments<'a>) -> bool {
        self.captures_channels(closure) || arguments.all().any(|operand| self.bears(operand.value))
    }

    fn is_given_function(&self, site: Site<'_, 'a>) -> bool {
        site.arguments
            .all()
            .any(|operand| matches!(self.object(operand.value), Some(Object::Function { .. })))
    }

    fn may_show_fault(&self, site @ Site { scope, closure, arguments }: Site<'_, 'a>) -> bool {
        let (class, is_active) = (self.resolver.program.class_of(scope), self.reach.is_active(scope, false));
        let is_holding = self.may_hold() && self.aside == 0;
        let is_telling = |operand: Operand<'a>| match self.object(operand.value) {
            Some(Object::Function { .. } | Object::Bound { .. }) => is_holding && self.bears(operand.value),
            // An object that is given its owner may call back, where no annotation would tell us so.
            Some(Object::Instance(_)) if Some(operand.value) == self.receiver => match scope.name() {
                "__init__" => {
                    self.aside == 1 && class.is_some_and(|class| self.reach.names.contains(class.name()))
                }
                _ => is_holding && self.activation().depth == 1 && scope.function().is_some_and(is_short),
            },
            _ => self.bears(operand.value),
        };
        if arguments.all().skip(usize::from(class.is_some())).any(is_telling) {
            return true;
        }
        if self.aside > 0 || self.reach.makes_channel(scope.name()) {
            return self.reach.makes_channel(scope.name()) || (is_active && self.is_given_function(site));
        }
        // What a closure does depends on the call that made it, which no summary knows.
        let is_closure = self.graph.frame(closure).caller.is_some()
            && (is_holding || self.graph.frame(closure).scope.id != self.entry.scope.id);
        is_active
            && (is_closure || self.may_clash(scope, arguments.positional.first().map(|first| first.value)))
    }

    /// Whether the call may take a lock that is held, or one that is taken in the other order somewhere.
    fn may_clash(&self, scope: &Scope, receiver: Option<Value<'a>>) -> bool {
        if self.held.is_empty() || self.summary.is_some() {
            return false;
        }
        let clashes = |&key: &Span| {
            self.held.iter().map(|&id| self.graph.channel(id)).any(|held| match held.key == key {
                true => held.kind.family != Family::ReentrantLock || self.reach.are_contested(key, key),
                false => self.reach.are_contested(held.key, key),
            })
        };
        self.locks_taken(scope, receiver).iter().any(clashes)
    }

    fn locks_taken(&self, scope: &Scope, receiver: Option<Value<'a>>) -> Arc<[Span]> {
        self.reach.locks_taken(
            self.resolver.program,
            scope.id,
            self.class_of_receiver(scope, receiver).map(|class| class.id),
        )
    }

    fn class_of_receiver(&self, method: &Scope, receiver: Option<Value<'a>>) -> Option<&'a Scope<'a>> {
        match self.object(self.resolver.program.class_of(method).and(receiver)?)? {
            Object::Instance(instance) => Some(instance.class),
            &Object::Class(class) => Some(class),
            _ => None,
        }
    }

    /// Notes a call of a function that is in sight and is not followed.
    pub(super) fn note_passed_over(&mut self, scope: &'a Scope<'a>, receiver: Option<Value<'a>>) {
        if self.aside > 0 || self.entry.thorough {
            return;
        }
        self.graph.unseen.skimmed.push(scope.id);
        let class = self.class_of_receiver(scope, receiver);
        if self.summary.is_some() {
            let receiver = match class.filter(|_| receiver == self.receiver) {
                Some(class) => Receiver::Own {
                    is_virtual: self
                        .resolver
                        .method(class, scope.name())
                        .is_some_and(|found| found.id == scope.id),
                },
                None => Receiver::Other(class.map(|class| class.id)),
            };
            self.summary
                .iter_mut()
                .for_each(|summary| summary.calls.push(Callee { function: scope.id, receiver }));
        } else if !self.held.is_empty() && self.reach.is_active(scope, false) {
            self.locks_taken(scope, receiver).iter().for_each(|&key| self.note_nesting(key, false));
        }
    }

    /// Notes that the lock with this key is waited for at the cursor.
    pub(super) fn note_nesting(&mut self, key: Span, is_named_apart: bool) {
        let outer = self
            .held
            .iter()
            .map(|id| self.graph.channels[id.index()].key)
            .filter(|&outer| outer != key || is_named_apart);
        self.graph.unseen.nestings.extend(outer.map(|outer| (outer, key)));
    }

    fn has_room(&self) -> bool {
        let limit = usize::from(self.entry.thorough);
        self.activation().depth < DEEPEST_CALL[limit]
            && self.graph.flow.edge_count()
                < MOST_EDGES[limit] + self.entry.scope.span().range.bytes().len().min(MOST_EDGES[1]) / 8
    }

    /// Code past this is not laid out at all.
    pub(super) fn is_full(&self) -> bool {
        self.graph.flow.edge_count() > 2 * MOST_EDGES[1]
    }

    fn times_on_stack(&self, scope: &Scope) -> usize {
        let on_stack = |&frame: &FrameId| {
            self.graph.frame(frame).scope.id == scope.id && self.activations[frame.index()].live
        };
        self.graph.stack(self.frame).filter(on_stack).count()
    }
}

fn is_short(function: &Function) -> bool {
    without_docstring(&function.body).iter().map(|stmt| stmt.range.bytes().len()).sum::<usize>()
        <= LONGEST_SHORT_BODY
}
