//! Types and effects without their classifiers, and their unification.

use crate::verify::{Meter, Reason};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

pub type Shape = u32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Head {
    /// An effect that stays unknown has no jump.
    Unknown,
    Integer,
    Boolean,
    /// What `%set` and `%for` give.
    Unit,
    /// Of what it computes.
    Code,
    /// A generator's function: its parameter, result and effect.
    Function,
    /// A generated function: its parameter and result.
    Arrow,
    /// The effect where there is no `reset0` to jump to.
    Pure,
    /// The effect of a jump: the `reset0`'s answer, what is inserted there, and the effect beyond it.
    Jump,
}

pub enum Clash {
    Differs,
    Infinite,
    NoReset,
    Spent(Reason),
}

struct Class {
    head: Head,
    parts: SmallVec<[Shape; 3]>,
    /// Pairs to unify if this turns out to be a jump.
    waiting: Vec<(Shape, Shape)>,
}

pub struct Shapes {
    sets: UnionFind<Shape>,
    classes: Vec<Class>,
    pub meter: Meter,
}

impl Shapes {
    pub fn new(meter: Meter) -> Self {
        Self { sets: UnionFind::new(0), classes: Vec::new(), meter }
    }

    pub fn add(&mut self, head: Head, parts: &[Shape]) -> Shape {
        self.classes.push(Class { head, parts: parts.into(), waiting: Vec::new() });
        self.sets.new_set()
    }

    pub fn unknown(&mut self) -> Shape {
        self.add(Head::Unknown, &[])
    }

    pub fn head(&self, shape: Shape) -> Head {
        self.classes[self.sets.find(shape) as usize].head
    }

    pub fn parts(&self, shape: Shape) -> &[Shape] {
        &self.classes[self.sets.find(shape) as usize].parts
    }

    pub fn are_equal(&self, left: Shape, right: Shape) -> bool {
        self.sets.equiv(left, right)
    }

    /// Conditional unification, which lets what never jumps run under any `reset0`s.
    pub fn unify_if_jumps(&mut self, effect: Shape, left: Shape, right: Shape) -> Result<(), Clash> {
        if self.head(effect) == Head::Jump {
            return self.unify(left, right);
        }
        self.classes[self.sets.find(effect) as usize].waiting.push((left, right));
        Ok(())
    }

    pub fn unify(&mut self, left: Shape, right: Shape) -> Result<(), Clash> {
        let mut pending = vec![(left, right)];
        while let Some((left, right)) = pending.pop() {
            self.merge(left, right, &mut pending)?;
        }
        Ok(())
    }

    /// Parts are merged first, so no failure leaves a cycle.
    fn merge(&mut self, left: Shape, right: Shape, woken: &mut Vec<(Shape, Shape)>) -> Result<(), Clash> {
        match (self.head(left), self.head(right)) {
            _ if self.are_equal(left, right) => return Ok(()),
            (Head::Unknown, _) => self.check_absent(left, right)?,
            (_, Head::Unknown) => return self.merge(right, left, woken),
            (Head::Pure, Head::Jump) | (Head::Jump, Head::Pure) => return Err(Clash::NoReset),
            (ours, theirs) if ours != theirs => return Err(Clash::Differs),
            _ => {
                for index in 0..self.parts(left).len() {
                    self.merge(self.parts(left)[index], self.parts(right)[index], woken)?;
                }
            }
        }
        let (head, parts) = (self.head(right), self.parts(right).into());
        let [mut waiting, mut fewer] = [left, right]
            .map(|side| std::mem::take(&mut self.classes[self.sets.find(side) as usize].waiting));
        if waiting.len() < fewer.len() {
            std::mem::swap(&mut waiting, &mut fewer);
        }
        waiting.append(&mut fewer);
        if head == Head::Jump {
            woken.append(&mut waiting);
        }
        self.sets.union(left, right);
        self.classes[self.sets.find(left) as usize] = Class { head, parts, waiting };
        Ok(())
    }

    fn check_absent(&mut self, unknown: Shape, within: Shape) -> Result<(), Clash> {
        let (mut pending, mut seen) = (self.parts(within).to_vec(), FxHashSet::default());
        while let Some(shape) = pending.pop() {
            self.meter.spend(1).map_err(Clash::Spent)?;
            if self.are_equal(shape, unknown) {
                return Err(Clash::Infinite);
            }
            if seen.insert(self.sets.find(shape)) {
                pending.extend(self.parts(shape));
            }
        }
        Ok(())
    }

    /// As the manual writes it, down to `depth` levels.
    pub fn describe(&self, shape: Shape, depth: u32) -> String {
        let part = |index: usize| self.describe(self.parts(shape)[index], depth - 1);
        let is_function = |shape| matches!(self.head(shape), Head::Function | Head::Arrow);
        match self.head(shape) {
            Head::Unknown | Head::Pure => "_".to_owned(),
            Head::Integer => "int".to_owned(),
            Head::Boolean => "bool".to_owned(),
            Head::Unit => "unit".to_owned(),
            _ if depth == 0 => "...".to_owned(),
            Head::Code => format!("<{}>", part(0)),
            Head::Jump => part(0),
            _ if is_function(self.parts(shape)[0]) => format!("({}) -> {}", part(0), part(1)),
            Head::Function | Head::Arrow => format!("{} -> {}", part(0), part(1)),
        }
    }
}
