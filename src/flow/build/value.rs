//! What the builder knows about the result of an expression.

use super::Builder;
use super::slot::SlotId;
use crate::diagnostic::Range;
use crate::flow::graph::*;
use crate::flow::known::Known;
use crate::flow::program::Path;
use crate::syntax::outline::{Scope, ScopeId};
use crate::syntax::tree::Argument;
use rustc_hash::FxHashMap;
use std::rc::Rc;

ids!(ObjectId);

/// Objects may hold each other in a cycle.
const DEEPEST_SEARCH: u32 = 6;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Value<'a> {
    #[default]
    Unknown,
    Constant(Constant<'a>),
    Object(ObjectId),
    /// One of the slot's alternatives, by the path taken.
    Either(SlotId),
}

/// A value, with the variable through which tests on it are remembered.
#[derive(Clone, Copy, Debug, Default)]
pub struct Operand<'a> {
    pub value: Value<'a>,
    pub variable: Option<VariableId>,
}

/// What tells an operand from others when an expression over it is met again.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Atom<'a> {
    Constant(Constant<'a>),
    Variable(VariableId),
    Object(ObjectId),
}

#[derive(Clone)]
pub enum Object<'a> {
    /// A condition shares the channel of its lock.
    Channel {
        id: ChannelId,
        is_condition: bool,
    },
    Instance(Instance<'a>),
    Collection(Collection<'a>),
    Class(&'a Scope<'a>),
    Imported(Path),
    Function {
        scope: &'a Scope<'a>,
        closure: FrameId,
    },
    Bound {
        function: Value<'a>,
        receiver: Value<'a>,
    },
    /// A method of one of the library objects here.
    Method {
        receiver: ObjectId,
        name: &'a str,
    },
    Super {
        after: ScopeId,
        receiver: Value<'a>,
    },
    Partial(Rc<Call<'a>>),
    /// A coroutine or generator that has not begun.
    Suspended(Rc<Call<'a>>),
    /// A generator function under `@contextmanager`, whose calls give a `Manager`.
    ManagerMaker(Value<'a>),
    Manager(Value<'a>),
    /// Something to await that may time out.
    Limited(Value<'a>),
    Task(Task<'a>),
    /// Every task that one place in the code makes, and how many those are.
    Tasks(ObjectId, Option<u32>),
    Pool(Vec<ObjectId>),
    /// An `ExitStack`'s clean-ups, each with the flag that says it is registered.
    Stack(Vec<(VariableId, Cleanup<'a>)>),
    Suppress(&'a [Argument]),
    Range {
        start: i64,
        step: i64,
        count: u64,
    },
    Library(Known),
}

#[derive(Clone)]
pub struct Instance<'a> {
    pub class: &'a Scope<'a>,
    /// Private names are kept apart by the class that uses them.
    pub fields: FxHashMap<(&'a str, Option<ScopeId>), SlotId>,
    /// Made here and known only here, so we see all that happens to it.
    pub is_local: bool,
    /// Its `__init__` is running, so its fields have no earlier values.
    pub is_new: bool,
    /// Its class is `class` and no subclass.
    pub is_exact: bool,
    /// One of the many in a container, or another in each round of a loop.
    pub is_element: bool,
    pub birth: Option<BirthId>,
    pub name: Option<&'a str>,
}

#[derive(Clone, Default)]
pub struct Collection<'a> {
    pub members: Vec<Member<'a>>,
    /// The members are all that it holds.
    pub is_complete: bool,
    pub is_local: bool,
    pub is_mapping: bool,
    /// It gives its members only once.
    pub is_iterator: bool,
    /// How many regions were open when it was made.
    pub depth: usize,
    /// What each key has given so far.
    pub taken: FxHashMap<(Atom<'a>, u32), Value<'a>>,
}

#[derive(Clone, Copy)]
pub struct Member<'a> {
    pub key: Option<Constant<'a>>,
    pub operand: Operand<'a>,
    /// How many times it was put in, where that is constant.
    pub count: Option<u32>,
}

#[derive(Clone)]
pub struct Task<'a> {
    pub call: Rc<Call<'a>>,
    /// One for each place that starts it.
    pub threads: Vec<ThreadId>,
    pub frame: FrameId,
    pub range: Range,
    /// Made by code that runs, and not while reading aside.
    pub is_live: bool,
}

#[derive(Clone)]
pub enum Cleanup<'a> {
    Exit { manager: Value<'a>, is_async: bool },
    Callback(Rc<Call<'a>>),
}

#[derive(Clone)]
pub struct Call<'a> {
    pub callee: Value<'a>,
    pub arguments: Arguments<'a>,
}

#[derive(Clone, Default)]
pub struct Arguments<'a> {
    pub positional: Vec<Operand<'a>>,
    pub keywords: Vec<(&'a str, Operand<'a>)>,
    /// There may be more, from `*` or `**`.
    pub open: bool,
}

impl<'a> From<Value<'a>> for Operand<'a> {
    fn from(value: Value<'a>) -> Self {
        Self { value, variable: None }
    }
}

impl<'a> From<Constant<'a>> for Operand<'a> {
    fn from(constant: Constant<'a>) -> Self {
        Value::Constant(constant).into()
    }
}

impl From<VariableId> for Operand<'_> {
    fn from(variable: VariableId) -> Self {
        Self { value: Value::Unknown, variable: Some(variable) }
    }
}

impl<'a> Operand<'a> {
    pub fn constant(self) -> Option<Constant<'a>> {
        match self.value {
            Value::Constant(constant) => Some(constant),
            _ => None,
        }
    }

    pub fn integer(self) -> Option<i64> {
        match self.constant()? {
            Constant::Int(value) => Some(value),
            _ => None,
        }
    }

    pub fn atom(self) -> Option<Atom<'a>> {
        match (self.value, self.variable) {
            (Value::Constant(constant), _) => Some(Atom::Constant(constant)),
            (_, Some(variable)) => Some(Atom::Variable(variable)),
            (Value::Object(object), _) => Some(Atom::Object(object)),
            _ => None,
        }
    }
}

impl<'a> Arguments<'a> {
    pub fn of(positional: impl IntoIterator<Item = Operand<'a>>) -> Self {
        Self { positional: positional.into_iter().collect(), ..Self::default() }
    }

    /// Arguments that we know nothing about.
    pub fn unknown() -> Self {
        Self { open: true, ..Self::default() }
    }

    /// The argument at `position`, or else the one called any of `keywords`.
    pub fn get(&self, position: usize, keywords: &[&str]) -> Option<Operand<'a>> {
        self.positional.get(position).copied().or_else(|| self.keyword(keywords))
    }

    pub fn keyword(&self, names: &[&str]) -> Option<Operand<'a>> {
        self.keywords.iter().find(|(name, _)| names.contains(name)).map(|&(_, operand)| operand)
    }

    pub fn all(&self) -> impl Iterator<Item = Operand<'a>> {
        self.positional.iter().copied().chain(self.keywords.iter().map(|&(_, operand)| operand))
    }

    /// Reads `f, *args, **kwargs`, with `f` at `position`, as a call of `f`.
    pub fn into_call(mut self, position: usize) -> Rc<Call<'a>> {
        let callee = self.positional.get(position).map(|callee| callee.value).unwrap_or_default();
        self.positional.drain(..self.positional.len().min(position + 1));
        Rc::new(Call { callee, arguments: self })
    }
}

impl<'a> Call<'a> {
    fn parts(&self) -> Vec<Value<'a>> {
        self.arguments.all().map(|operand| operand.value).chain([self.callee]).collect()
    }
}

impl<'a> Builder<'a, '_> {
    pub(super) fn add_object(&mut self, object: Object<'a>) -> Value<'a> {
        Value::Object(self.add_object_id(object))
    }

    pub(super) fn add_object_id(&mut self, object: Object<'a>) -> ObjectId {
        self.objects.push(object);
        ObjectId(self.objects.len() as u32 - 1)
    }

    pub(super) fn object(&self, value: Value) -> Option<&Object<'a>> {
        match value {
            Value::Object(id) => Some(&self.objects[id.index()]),
            _ => None,
        }
    }

    pub(super) fn object_mut(&mut self, value: Value) -> Option<&mut Object<'a>> {
        match value {
            Value::Object(id) => Some(&mut self.objects[id.index()]),
            _ => None,
        }
    }

    pub(super) fn as_channel(&self, value: Value) -> Option<ChannelId> {
        match self.object(value)? {
            Object::Channel { id, .. } => Some(*id),
            _ => None,
        }
    }

    pub(super) fn as_instance(&self, value: Value) -> Option<&Instance<'a>> {
        match self.object(value)? {
            Object::Instance(instance) => Some(instance),
            _ => None,
        }
    }

    pub(super) fn as_collection(&self, value: Value) -> Option<&Collection<'a>> {
        match self.object(value)? {
            Object::Collection(collection) => Some(collection),
            _ => None,
        }
    }

    /// The values that whoever has `value` can get at, leaving aside those that it could find for itself.
    pub(super) fn parts(&self, value: Value<'a>) -> Vec<Value<'a>> {
        let alternatives = |slot: &SlotId| self.slots[slot.index()].alternatives.iter().copied();
        match (value, self.object(value)) {
            (Value::Either(slot), _) => alternatives(&slot).collect(),
            (_, Some(Object::Instance(instance))) if instance.is_exact => {
                instance.fields.values().flat_map(alternatives).collect()
            }
            (_, Some(Object::Collection(collection))) => {
                collection.members.iter().map(|member| member.operand.value).collect()
            }
            (_, Some(&Object::Bound { function, receiver })) => vec![function, receiver],
            (_, Some(&(Object::Method { receiver, .. } | Object::Tasks(receiver, _)))) => {
                vec![Value::Object(receiver)]
            }
            (_, Some(Object::Partial(call) | Object::Suspended(call) | Object::Task(Task { call, .. }))) => {
                call.parts()
            }
            (_, Some(&(Object::ManagerMaker(inner) | Object::Manager(inner) | Object::Limited(inner)))) => {
                vec![inner]
            }
            _ => Vec::new(),
        }
    }

    /// Whether code that is given `value` could act on a channel through it.
    pub(super) fn bears(&self, value: Value<'a>) -> bool {
        let (mut level, mut depth) = (vec![value], 0);
        while !level.is_empty() && depth < DEEPEST_SEARCH {
            let acts = |&value: &Value| match self.object(value) {
                Some(Object::Channel { .. } | Object::Stack(_)) => true,
                Some(&Object::Function { scope, closure }) => {
                    self.reach.is_active(scope, self.entry.thorough) || self.captures_channels(closure)
                }
                _ => false,
            };
            if level.iter().any(acts) {
                return true;
            }
            // In a search for faults, an object's own methods are followed when they are called.
            level.retain(|&value| self.entry.thorough || self.as_instance(value).is_none());
            level = level
                .into_iter()
                .flat_map(|value| self.parts(value))
                .filter(|part| matches!(part, Value::Object(_) | Value::Either(_)))
                .collect();
            level.sort_unstable_by_key(|part| if let Value::Object(id) = part { id.0 } else { u32::MAX });
            level.dedup();
            depth += 1;
        }
        // What is too deep to search may bear one.
        !level.is_empty() && self.entry.thorough
    }

    /// Whether a function defined in `closure` may find channels among that call's locals.
    pub(super) fn captures_channels(&self, closure: FrameId) -> bool {
        self.entry.thorough && self.graph.frame(closure).scope.function().is_some()
    }
}
