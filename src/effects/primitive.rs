//! What the library's primitives do.

use super::Machine;
use super::arguments::Arguments;
use super::condition::{as_flags, either_way};
use super::state::*;
use crate::flow::graph::{Cause, Op};
use crate::library::Primitive;
use crate::objects::{Part, Tag, Term};

impl<'a> Machine<'_, 'a, '_> {
    pub(super) fn primitive(
        &mut self,
        mut path: Path<'a>,
        primitive: Primitive,
        arguments: Arguments<'a>,
    ) -> Results<'a> {
        let [first, second] = [0, 1].map(|position| arguments.get(position));
        let optional = |position: usize| arguments.positional.get(position).copied();
        let value = match primitive {
            Primitive::Maybe => return as_flags(either_way(path)),
            Primitive::IsAlone => Value::flag(!self.entry.is_part),
            Primitive::Conceivably if !self.conceives() => Value::flag(false),
            Primitive::Conceivably => {
                let other = self.conceivably(&path).map(|way| (way, Value::flag(true)));
                return path.with(Value::flag(false)).into_iter().chain(other).collect();
            }
            Primitive::Expects => {
                let classes = self.terms(&path.state, first);
                Value::flag(classes.into_iter().any(|class| self.expects(class)))
            }
            Primitive::IsHandled => Value::flag(self.is_handled()),
            Primitive::Slip => {
                let class = self.terms(&path.state, first)[0];
                self.slip_as(&mut path, class);
                Value::NONE
            }
            Primitive::Fail => {
                self.fail(&path, Cause::Call);
                Value::NONE
            }
            Primitive::Yielded => {
                self.emit(&mut path, Op::Unsettle);
                let thrown =
                    (self.branch(&path, Op::Throw(Cause::Yield)), Shape::Error(ErrorClass::Any, None).into());
                return vec![(path, Value::NONE), thrown];
            }
            Primitive::Halt => return Vec::new(),
            Primitive::IsMain => {
                self.graph.unseen.asks_which_thread |= !path.state.held.is_empty();
                Value::flag(self.threads.is_main)
            }
            // Tasks share a thread and threads share code, so a proof does not rely on it.
            Primitive::Identity if self.focus.is_proving => self.unknown(),
            Primitive::Identity => {
                let name = if self.threads.is_main { "first" } else { "other" };
                Value::constant(crate::flow::graph::Constant::Member { class: "", name, of: 2 })
            }
            Primitive::Data => self.data(),
            Primitive::Expose => {
                arguments.values().into_iter().for_each(|value| self.expose(&mut path, value));
                let is_plain = |value: Value<'a>| {
                    path.state.reachable(value).iter().all(|part| !matches!(part.shape, Shape::Given(_)))
                };
                if !arguments.values().into_iter().all(is_plain) {
                    self.emit(&mut path, Op::Opaque);
                }
                self.unknown()
            }
            Primitive::Hook => {
                self.hook(&mut path, first, optional(1).is_some());
                Value::NONE
            }
            Primitive::Earlier => {
                let terms = self.terms(&path.state, first);
                self.keep(&mut path, first);
                let tag = Tag::Number(self.number());
                let terms = self.objects.gather(terms, |objects, term| objects.among_many(term, tag));
                if first.as_constant().is_some() || !self.focus.is_proving {
                    first
                } else {
                    self.of_terms(terms)
                }
            }
            Primitive::Keep => {
                arguments.values().into_iter().for_each(|value| self.keep(&mut path, value));
                Value::NONE
            }
            Primitive::Inspect => {
                arguments.values().into_iter().for_each(|value| self.inspect(&mut path, value));
                Value::NONE
            }
            Primitive::Special => match first.as_text() {
                Some(method) => return self.special(path, method, &arguments.positional[1..]),
                None => self.unknown(),
            },
            Primitive::Suspend => {
                self.suspend(&mut path);
                Value::NONE
            }
            Primitive::Relay => {
                self.emit(&mut path, Op::Opaque);
                Value::NONE
            }
            Primitive::Recall => {
                let class = first.as_text().unwrap_or_default();
                if let Some(receiver) =
                    self.receiver.filter(|&own| self.focus.is_proving && self.objects.derives(own, class))
                {
                    let receiver = self.of_term(receiver);
                    self.expose(&mut path, receiver);
                }
                Value::NONE
            }
            Primitive::Pause => {
                self.emit(&mut path, Op::Unsettle);
                Value::NONE
            }
            Primitive::Act => {
                self.act(&mut path, first, second.as_text().unwrap_or_default());
                Value::NONE
            }
            Primitive::Holds => Value {
                shape: Shape::Data,
                variable: self.channel(&mut path, first).map(|lock| self.graph.channel(lock).held),
            },
            Primitive::Send | Primitive::SendLabel => {
                self.send(&mut path, first, second, primitive == Primitive::SendLabel);
                Value::NONE
            }
            Primitive::Receive | Primitive::ReceiveLabel => {
                self.receive(&mut path, first, primitive == Primitive::ReceiveLabel)
            }
            Primitive::Item => return self.item(path, first, optional(1)),
            Primitive::Has => return as_flags(self.has_key(path, first, second)),
            Primitive::Put => {
                self.put(&mut path, first, second, optional(2));
                Value::NONE
            }
            Primitive::PutAll => Value::flag(self.extend_exactly(&mut path, first, second)),
            Primitive::Disorder => {
                match first.as_made() {
                    Some(id) => self.disorder(&mut path, id),
                    None => {
                        self.replace_items(&mut path, first);
                        self.disturb(&mut path, first);
                    }
                }
                Value::NONE
            }
            Primitive::View => {
                return self.view(path, first, Part::named(second.as_text().unwrap_or_default()));
            }
            Primitive::Range => {
                arguments.values().into_iter().for_each(|bound| self.inspect(&mut path, bound));
                return self.range(path, &arguments.positional);
            }
            Primitive::Finishes => return self.finishes(path, first, second),
            Primitive::Fork => {
                let is_copy = self.threads.is_copy;
                self.threads.is_copy |= optional(1).is_some();
                let results = self.fork(path, first);
                self.threads.is_copy = is_copy;
                return results;
            }
            Primitive::Join => return as_flags(self.join(path, first, second)),
            Primitive::JoinAll => return as_flags(self.join_all(path, first)),
            Primitive::Cancel => {
                self.cancel(&path, first, optional(1).is_some());
                Value::NONE
            }
            Primitive::Interrupts => {
                self.interrupts(&mut path, first);
                Value::NONE
            }
            Primitive::Registered => {
                let (terms, name) = (self.terms(&path.state, first), second.as_text().unwrap_or_default());
                let is_of_concern = !path.state.held.is_empty();
                let callbacks =
                    self.objects.gather(terms.into_iter().filter(|_| is_of_concern), |objects, term| {
                        objects.registered(term, name)
                    });
                let callbacks: crate::objects::Terms = callbacks
                    .into_iter()
                    .filter(|&term| self.objects.activation(term, None).is_some())
                    .collect();
                if is_of_concern && name == "add_done_callback" {
                    self.channels.has_called_back = true;
                    self.emit(&mut path, Op::Callback);
                }
                if callbacks.is_empty() { Value::NONE } else { self.of_terms(callbacks) }
            }
            Primitive::IsInstance => {
                for metaclass in self
                    .focus
                    .is_proving
                    .then(|| self.terms(&path.state, second))
                    .into_iter()
                    .flatten()
                    .flat_map(|class| self.objects.metaclasses(class))
                    .collect::<Vec<_>>()
                {
                    let metaclass = self.of_term(metaclass);
                    self.inspect(&mut path, metaclass);
                }
                return as_flags(self.is_instance(path, first, second));
            }
            Primitive::Attribute => match second.as_text() {
                Some(name) => return self.attribute(path, first, name),
                None => {
                    self.slip(&mut path, &["AttributeError"]);
                    self.note_back_door(&mut path, first);
                    self.unknown()
                }
            },
            Primitive::IsAcquire => {
                let is_named =
                    matches!(first.shape, Shape::Given(id) if self.givens.names.get(&id) == Some(&"acquire"));
                let terms = if is_named && !self.focus.is_proving {
                    self.terms(&path.state, first)
                } else {
                    Default::default()
                };
                let is_acquire = |term| match self.objects.term(term) {
                    Term::Method { function, receiver } => {
                        self.objects.is_channel(receiver)
                            && self
                                .objects
                                .members(receiver, "acquire")
                                .iter()
                                .any(|member| member.value == function)
                    }
                    _ => false,
                };
                Value::flag(terms.into_iter().any(is_acquire))
            }
            Primitive::HasMethod => {
                let (terms, name) = (self.terms(&path.state, first), second.as_text().unwrap_or_default());
                let has_it =
                    |term| self.objects.is_channel(term) && !self.objects.members(term, name).is_empty();
                Value::flag(!self.focus.is_proving && terms.into_iter().any(has_it))
            }
            Primitive::Super => self.base(&mut path),
            Primitive::Reflect => {
                let cells = self.stack.last().map(|running| running.cells.to_vec()).unwrap_or_default();
                let variables: Vec<Value> = path.state.registers.iter().map(|entry| entry.1).collect();
                let cells = cells.into_iter().map(|cell| Shape::Made(cell.1).into());
                variables
                    .into_iter()
                    .chain(cells)
                    .chain(arguments.values())
                    .for_each(|value| self.expose(&mut path, value));
                // Variables that were of no more use have been forgotten.
                if self.focus.is_proving {
                    self.give_up();
                }
                self.fail(&path, Cause::Call);
                self.unknown()
            }
            Primitive::Nothing | Primitive::Unit => {
                let term = self.objects.intern(crate::objects::Term::Primitive(primitive));
                self.of_term(term)
            }
        };
        path.with(value)
    }

    fn finishes(&mut self, mut path: Path<'a>, generator: Value<'a>, error: Value<'a>) -> Results<'a> {
        let thrown = match (error.shape, path.state.made(error).map(|object| object.kind)) {
            (Shape::Error(..), _) => Some(error),
            _ if error == Value::NONE => None,
            (_, Some(Kind::Instance { term, .. })) => {
                self.objects.instance(term).map(|own| Shape::Error(ErrorClass::Known(own.class), None).into())
            }
            _ => {
                let raising =
                    self.finishes(path.clone(), generator, Shape::Error(ErrorClass::Any, None).into());
                return raising.into_iter().chain(self.finishes(path, generator, Value::NONE)).collect();
            }
        };
        if let Some(id) = generator.as_made() {
            let (yielded, returned) = self.resume(path, id, thrown);
            let kept = |(mut path, value)| {
                self.keep(&mut path, value);
                (path, Value::flag(false))
            };
            let yielded: Results = yielded.into_iter().map(kept).collect();
            return yielded
                .into_iter()
                .chain(returned.into_iter().map(|(path, _)| (path, Value::flag(true))))
                .collect();
        }
        self.slip(&mut path, &[]);
        let Some(thrown) = thrown else { return path.with(Value::flag(true)) };
        let swallowed = self.conceivably(&path);
        self.reraise(path, thrown);
        swallowed.map(|way| way.with(Value::flag(true))).unwrap_or_default()
    }

    /// What `super()` gives.
    fn base(&mut self, path: &mut Path<'a>) -> Value<'a> {
        let found = self.stack.last().and_then(|running| {
            let class = self.objects.program.class_of(self.objects.scope(running.body.scope))?;
            Some((class.id, running.receiver?))
        });
        match found {
            Some((class, receiver)) => self.make(path, Kind::Super(class), [(RECEIVER, receiver)]),
            None => self.unknown(),
        }
    }

    /// A handler is registered that runs on whichever thread it interrupts.
    fn interrupts(&mut self, path: &mut Path<'a>, handler: Value<'a>) {
        if let Shape::Given(id) = handler.shape {
            self.resolve(id);
        }
        if self.matters(&path.state, handler) && self.threads.deferred.is_empty() {
            self.publish(path, handler);
            self.threads.deferred.push(Vec::new());
            // It is followed as if a lock were held, since one may be.
            let outer = std::mem::replace(&mut self.channels.is_interrupting, true);
            let start = self.detached(path, handler);
            self.channels.is_interrupting = outer;
            self.threads.deferred.pop();
            self.graph.interruptions.push(start);
        }
        self.expose(path, handler);
    }
}
