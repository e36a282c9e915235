//! What is known at one point of one path: the values in registers, and the objects made on the way.

use super::given::GivenId;
use crate::diagnostic::Span;
use crate::flow::graph::{ChannelId, Constant, FrameId, NodeId, ThreadId, VariableId};
use crate::lower::Register;
use crate::objects::{ContextId, Part, TermId};
use crate::syntax::outline::ScopeId;
use smallvec::SmallVec;
use std::rc::Rc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ObjectId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Value<'a> {
    pub shape: Shape<'a>,
    /// The graph's variable that tests of it go through.
    pub variable: Option<VariableId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shape<'a> {
    Constant(Constant<'a>),
    /// A string or a number.
    Data,
    /// Something that was there before, or that comes from code which is not followed.
    Given(GivenId),
    Made(ObjectId),
    /// An exception. It has the frame whose `raise` statement it comes from.
    Error(ErrorClass<'a>, Option<FrameId>),
    /// A handle on a thread, or on any one of many that were started alike.
    Thread {
        id: ThreadId,
        is_many: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ErrorClass<'a> {
    Known(TermId),
    /// Whichever class a handler means by this name.
    Expected(&'a str),
    /// Some `Exception`, or conceivably not even that.
    Any,
    /// No `Exception`.
    Exotic,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Object<'a> {
    pub kind: Kind<'a>,
    pub slots: SmallVec<[(Key<'a>, Value<'a>); 2]>,
    pub sharing: Sharing,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind<'a> {
    Instance {
        term: TermId,
        channel: Option<ChannelId>,
    },
    /// With `is_exact`, its slots are all its items in order. Otherwise each stands for any number.
    Container {
        term: TermId,
        is_exact: bool,
    },
    /// A variable that inner functions share. A fixed one is assigned only once.
    Cell {
        owner: ContextId,
        name: &'a str,
        is_fixed: bool,
    },
    Function {
        scope: ScopeId,
        outer: ContextId,
    },
    /// A function with its receiver.
    Method,
    /// A receiver whose method of this name is about to be called.
    Call(&'a str),
    Super(ScopeId),
    /// A generator or a coroutine. Its slots are its registers and cells.
    Generator {
        context: ContextId,
        frame: Option<FrameId>,
        made_at: Span,
        position: Position,
        is_named: bool,
    },
    Iterator(Part),
    Range {
        start: i64,
        stop: i64,
        step: i64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Position {
    Unstarted,
    /// At the `yield` with this index.
    Suspended(usize),
    Finished,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sharing {
    Private,
    /// Code that is not on this path may change it, so only what matters to channels is remembered.
    Published,
    /// It also went where it cannot be followed.
    Lost,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Key<'a> {
    Name(&'a str),
    Default(&'a str),
    Register(Register),
    /// An item of a container, by its position among those that are told apart.
    Item(u32),
    Entry(Constant<'a>),
    /// All the items that bear on no channel.
    Rest,
}

pub const CONTENT: Key = Key::Name("");
pub const RECEIVER: Key = Key::Name("self");
pub const POSITION: Key = Key::Name("position");
/// Tests of whether a container is empty, until it changes.
pub const SIZE: Key = Key::Name("size");

#[derive(Clone, Default)]
pub struct State<'a> {
    /// Those of the running frame, sorted.
    pub registers: Vec<(Register, Value<'a>)>,
    /// Sorted, and so oldest first.
    pub heap: Rc<Vec<(ObjectId, Rc<Object<'a>>)>>,
    /// The locks that may be held.
    pub held: SmallVec<[ChannelId; 2]>,
}

/// A state at a node of the graph.
#[derive(Clone)]
pub struct Path<'a> {
    pub node: NodeId,
    pub state: State<'a>,
    /// The frame's depth and handler when a lookup last failed, if nothing has changed since.
    pub slipped: Option<(usize, Option<u32>)>,
}

/// The paths on which a step goes on, each with the step's value.
pub type Results<'a> = Vec<(Path<'a>, Value<'a>)>;

impl<'a> Value<'a> {
    pub const NONE: Self = Self::constant(Constant::None);

    pub const fn constant(constant: Constant<'a>) -> Self {
        Self { shape: Shape::Constant(constant), variable: None }
    }

    pub const fn flag(flag: bool) -> Self {
        Self::constant(Constant::Bool(flag))
    }

    pub fn as_constant(self) -> Option<Constant<'a>> {
        if let Shape::Constant(constant) = self.shape { Some(constant) } else { None }
    }

    pub fn as_text(self) -> Option<&'a str> {
        if let Shape::Constant(Constant::Str(text)) = self.shape { Some(text) } else { None }
    }

    pub fn as_integer(self) -> Option<i64> {
        match self.as_constant()? {
            Constant::Int(number) => Some(number),
            Constant::Bool(flag) => Some(i64::from(flag)),
            _ => None,
        }
    }

    pub fn as_made(self) -> Option<ObjectId> {
        if let Shape::Made(id) = self.shape { Some(id) } else { None }
    }
}

impl<'a> From<Shape<'a>> for Value<'a> {
    fn from(shape: Shape<'a>) -> Self {
        Self { shape, variable: None }
    }
}

impl<'a> Object<'a> {
    pub fn get(&self, key: Key<'a>) -> Option<Value<'a>> {
        self.slots.iter().find(|slot| slot.0 == key).map(|slot| slot.1)
    }

    pub fn set(&mut self, key: Key<'a>, value: Value<'a>) {
        match self.slots.iter_mut().find(|slot| slot.0 == key) {
            Some(slot) => slot.1 = value,
            None => self.slots.push((key, value)),
        }
    }

    pub fn remove(&mut self, key: Key<'a>) {
        self.slots.retain(|slot| slot.0 != key);
    }

    pub fn values(&self) -> SmallVec<[Value<'a>; 4]> {
        self.slots.iter().map(|slot| slot.1).collect()
    }

    /// A container's items, with their keys.
    pub fn items(&self) -> impl Iterator<Item = (Key<'a>, Value<'a>)> {
        self.slots.iter().copied().filter(|slot| matches!(slot.0, Key::Item(_) | Key::Entry(_) | Key::Rest))
    }

    /// How many items a container or a range has, if that is known.
    pub fn length(&self) -> Option<i64> {
        match self.kind {
            Kind::Range { start, stop, step } => Some(((stop - start + step - step.signum()) / step).max(0)),
            _ => self.is_exact().then(|| self.items().count() as i64),
        }
    }

    pub fn is_exact(&self) -> bool {
        matches!(self.kind, Kind::Container { is_exact: true, .. })
    }
}

impl<'a> State<'a> {
    pub fn register(&self, register: Register) -> Option<Value<'a>> {
        self.registers
            .binary_search_by_key(&register, |entry| entry.0)
            .ok()
            .map(|found| self.registers[found].1)
    }

    pub fn set_register(&mut self, register: Register, value: Value<'a>) {
        match self.registers.binary_search_by_key(&register, |entry| entry.0) {
            Ok(found) => self.registers[found].1 = value,
            Err(position) => self.registers.insert(position, (register, value)),
        }
    }

    pub fn find(&self, id: ObjectId) -> Option<&Rc<Object<'a>>> {
        self.heap.binary_search_by_key(&id, |entry| entry.0).ok().map(|found| &self.heap[found].1)
    }

    pub fn object(&self, id: ObjectId) -> Rc<Object<'a>> {
        Rc::clone(self.find(id).expect("what a value refers to is not collected"))
    }

    pub fn object_mut(&mut self, id: ObjectId) -> &mut Object<'a> {
        let found = self.heap.partition_point(|entry| entry.0 < id);
        Rc::make_mut(&mut Rc::make_mut(&mut self.heap)[found].1)
    }

    pub fn made(&self, value: Value<'a>) -> Option<Rc<Object<'a>>> {
        Some(self.object(value.as_made()?))
    }

    /// `value` and all the values that can be reached from it.
    pub fn reachable(&self, value: Value<'a>) -> Vec<Value<'a>> {
        let (mut found, mut next) = (vec![value], 0);
        while let Some(&value) = found.get(next) {
            next += 1;
            for inner in self.made(value).iter().flat_map(|object| object.values()) {
                found.extend(found.iter().all(|known| known.shape != inner.shape).then_some(inner));
            }
        }
        found
    }
}

impl<'a> Path<'a> {
    pub fn object_mut(&mut self, id: ObjectId) -> &mut Object<'a> {
        self.slipped = None;
        self.state.object_mut(id)
    }

    pub fn with(self, value: Value<'a>) -> Results<'a> {
        vec![(self, value)]
    }
}
