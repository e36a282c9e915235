//! Constraints on environment classifiers, and their least solution.
//!
//! A classifier is the set of variables that a piece of code may mention. It belongs to a scope, and
//! may hold only what is bound there. Scopes that meet in a constraint are nested, so a variable is
//! told by the [`Level`] of its binder, and solving is a search along inclusions from each use.

use super::shapes::{Head, Shape, Shapes};
use super::tree::Binder;
use crate::diagnostic::Range;
use crate::verify::Reason;
use std::ops::RangeInclusive;

/// How many binders of generated code, and `reset0`s, lie around a place.
pub type Level = u32;

pub const EVERY_LEVEL: RangeInclusive<Level> = 0..=Level::MAX;

/// What it costs to keep a type or an inclusion, beside the one unit of a step of the search.
pub const NODE_COST: usize = 20;

/// A shape with classifiers. That of code is also its own classifier.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Type(u32);

struct Node {
    shape: Shape,
    level: Level,
    /// Made when first needed, as the shape may be known late.
    parts: Option<[Type; 3]>,
    inclusions: Vec<Inclusion>,
}

#[derive(Clone)]
pub struct Inclusion {
    pub within: Type,
    /// The variables that it is about.
    pub levels: RangeInclusive<Level>,
    pub at: Range,
    /// It holds only if this effect is a jump.
    pub guard: Option<Shape>,
}

/// `given ∪ extra ≤ wanted`, where the union is taken in every classifier of `given`.
#[derive(Clone, Copy)]
pub struct Subtype {
    pub given: Type,
    pub wanted: Type,
    /// The variables that `given` is handed go to `extra` if they are bound deeper than this level.
    pub extra: Option<(Type, Level)>,
    pub at: Range,
    /// It holds only if this effect is a jump.
    pub guard: Option<Shape>,
}

/// A variable of generated code, with the types of its uses.
pub struct Variable {
    /// `None` stands for whatever is inserted at one `reset0`.
    pub binder: Option<Binder>,
    pub level: Level,
    pub uses: Vec<(Type, Range)>,
}

pub struct Escape {
    pub binder: Option<Binder>,
    pub used: Range,
    pub leaves: Range,
}

#[derive(Default)]
pub struct Constraints {
    nodes: Vec<Node>,
    pub subtypes: Vec<Subtype>,
    pub variables: Vec<Variable>,
}

impl Constraints {
    pub fn add(&mut self, shape: Shape, level: Level, parts: Option<[Type; 3]>) -> Type {
        self.nodes.push(Node { shape, level, parts, inclusions: Vec::new() });
        Type(self.nodes.len() as u32 - 1)
    }

    pub fn shape(&self, of: Type) -> Shape {
        self.nodes[of.0 as usize].shape
    }

    /// Of a function or a jump.
    pub fn parts(&mut self, of: Type, shapes: &Shapes) -> [Type; 3] {
        let Node { shape, level, parts, .. } = self.nodes[of.0 as usize];
        let parts =
            parts.unwrap_or_else(|| [0, 1, 2].map(|index| self.add(shapes.parts(shape)[index], level, None)));
        *self.nodes[of.0 as usize].parts.insert(parts)
    }

    pub fn include(&mut self, classifier: Type, inclusion: Inclusion) {
        self.nodes[classifier.0 as usize].inclusions.push(inclusion);
    }

    /// The uses that the least solution takes out of their scope.
    pub fn solve(mut self, shapes: &mut Shapes) -> Result<Vec<Escape>, Reason> {
        let is_met =
            |guard: Option<Shape>, shapes: &Shapes| guard.is_none_or(|it| shapes.head(it) == Head::Jump);
        for subtype in std::mem::take(&mut self.subtypes) {
            if is_met(subtype.guard, shapes) {
                self.decompose(subtype, shapes)?;
            }
        }
        self.nodes.iter_mut().for_each(|node| node.inclusions.retain(|each| is_met(each.guard, shapes)));
        // For each classifier, the last variable that was found to be safe in it.
        let (mut marks, mut escapes) = (vec![usize::MAX; self.nodes.len()], Vec::new());
        for (mark, &Variable { binder, level, ref uses }) in self.variables.iter().enumerate() {
            for &(start, used) in uses {
                let (mut reached, mut next) = (vec![(start, binder.map(|_| used))], 0);
                'search: while let Some(&(classifier, blamed)) = reached.get(next) {
                    next += 1;
                    for Inclusion { within, levels, at, guard } in
                        &self.nodes[classifier.0 as usize].inclusions
                    {
                        shapes.meter.spend(1)?;
                        // What is inserted has no use to blame but the `throw` that brings it.
                        let blamed = blamed.or(guard.map(|_| *at));
                        if !levels.contains(&level) || marks[within.0 as usize] == mark {
                            continue;
                        }
                        if self.nodes[within.0 as usize].level < level {
                            escapes.push(Escape { binder, used: blamed.unwrap_or(*at), leaves: *at });
                            reached
                                .iter()
                                .for_each(|(unsafe_in, _)| marks[unsafe_in.0 as usize] = usize::MAX);
                            break 'search;
                        }
                        marks[within.0 as usize] = mark;
                        reached.push((*within, blamed));
                    }
                }
            }
        }
        Ok(escapes)
    }

    /// Into inclusions. Parameters are contravariant, and effects invariant.
    fn decompose(&mut self, subtype: Subtype, shapes: &mut Shapes) -> Result<(), Reason> {
        let Subtype { given, wanted, extra, at, .. } = subtype;
        let into = |within, levels| Inclusion { within, levels, at, guard: None };
        let mut pending = vec![(given, wanted, true, false)];
        while let Some((given, wanted, gives, takes)) = pending.pop() {
            shapes.meter.spend(NODE_COST)?;
            match shapes.head(self.shape(given)) {
                // Only after a mismatch, which has been reported, do the shapes differ.
                _ if !shapes.are_equal(self.shape(given), self.shape(wanted)) => {}
                Head::Code => {
                    if gives {
                        self.include(given, into(wanted, EVERY_LEVEL));
                        extra.inspect(|&(extra, _)| self.include(extra, into(wanted, EVERY_LEVEL)));
                    }
                    if takes {
                        self.include(wanted, into(given, 0..=extra.map_or(Level::MAX, |(_, level)| level)));
                        extra.inspect(|&(extra, level)| {
                            self.include(wanted, into(extra, level + 1..=Level::MAX))
                        });
                    }
                }
                head @ (Head::Function | Head::Jump) => {
                    let (given, wanted) = (self.parts(given, shapes), self.parts(wanted, shapes));
                    let ways = match head {
                        Head::Function => [(takes, gives), (gives, takes), (true, true)],
                        _ => [(true, true); 3],
                    };
                    pending
                        .extend((0..3).map(|part| (given[part], wanted[part], ways[part].0, ways[part].1)));
                }
                _ => {}
            }
        }
        Ok(())
    }
}
