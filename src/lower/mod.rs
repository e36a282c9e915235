//! From a function to a control-flow graph.
//!
//! [`lower`] turns a scope into a [`Body`]: a list of [`Step`]s over registers, in which `with`, `for`,
//! operators, decorators and formatting are calls, and every step names the [`Handler`] of its
//! exceptions. Steps stand in an order in which only loops jump backward. Nothing here knows of locks.

mod expression;
mod liveness;
mod names;
mod registers;
mod statement;
mod step;
mod unwind;

pub use names::{decorator_name, is_decorated, is_placeholder, mangled, unmangled};
pub use step::*;

use crate::diagnostic::Range;
use crate::flow::graph::{Constant, Outcome};
use crate::syntax::outline::{Outline, Scope, ScopeId, ScopeKind};
use crate::syntax::tree::{Stmt, StmtKind};
use fixedbitset::FixedBitSet;
use registers::Registers;
use smallvec::SmallVec;
use std::sync::OnceLock;
use unwind::Context;

/// A `finally` is laid out once for each way into it, so nested ones multiply.
const MOST_STEPS: usize = 400_000;

pub struct Body<'a> {
    pub scope: ScopeId,
    pub steps: Vec<Step<'a>>,
    /// The first are the parameters, in order.
    registers: Registers,
    /// The names of those that are variables.
    pub variables: Vec<&'a str>,
    /// The step just after each `del` of a variable.
    pub deletions: Vec<(Register, usize)>,
    /// Its variables that inner functions use, which live in cells and not in registers.
    pub cells: Vec<&'a str>,
    pub handlers: Vec<Handler<'a>>,
    pub loops: Vec<Loop>,
    /// The bodies of its generator expressions. Each has one parameter, its first iterator.
    pub generators: Vec<Body<'a>>,
    /// For a generator expression, the variables of the body around it that it may use.
    pub captures: Vec<&'a str>,
    pub yields: bool,
    pub is_async: bool,
    /// It was too large, and its steps stop short.
    pub is_truncated: bool,
    labels: Vec<u32>,
    live: OnceLock<Vec<FixedBitSet>>,
}

pub struct Handler<'a> {
    pub label: Label,
    /// The names of the classes that are caught here or further out in the function.
    pub expected: Vec<&'a str>,
    /// A class that is caught around code with no call in it, so that only a lookup can raise it.
    pub is_for_lookups: Option<&'a str>,
    /// Whether it, or one further out, is that of a `try`.
    pub is_in_try: bool,
}

pub struct Loop {
    pub steps: std::ops::Range<usize>,
}

struct Lowering<'a, 'o> {
    outline: &'o Outline<'a>,
    scope: &'o Scope<'a>,
    body: Body<'a>,
    /// Later ones hide earlier ones, as a comprehension's targets do.
    variables: Vec<(&'a str, Register)>,

    contexts: Vec<Context<'a>>,
    handler: Option<HandlerId>,
    /// The exceptions being handled, which a bare `raise` raises again.
    caught: Vec<Register>,
}

pub fn lower<'a>(outline: &Outline<'a>, scope: &Scope<'a>) -> Body<'a> {
    let mut lowering = Lowering::new(outline, scope);
    let block = match scope.kind {
        ScopeKind::Module(module) => &module.body,
        ScopeKind::Class(class) => &class.body,
        ScopeKind::Function(function) => {
            (lowering.body.yields, lowering.body.is_async) = (scope.yields, function.is_async);
            lowering.declare_locals(function);
            &function.body
        }
    };
    lowering.block(block);
    lowering.finish(block.last().map_or(scope.span().range, last_line))
}

/// The innermost statement with which `stmt` ends.
fn last_line(stmt: &Stmt) -> Range {
    let blocks: &[&[Stmt]] = match &stmt.kind {
        StmtKind::For(each) => &[&each.body, &each.orelse],
        StmtKind::While { body, orelse, .. } | StmtKind::If { body, orelse, .. } => &[body, orelse],
        StmtKind::With { body, .. } => &[body],
        StmtKind::Try(attempt) => {
            let handler = attempt.handlers.last().map_or(&[][..], |handler| &handler.body);
            &[&attempt.body, handler, &attempt.orelse, &attempt.finally]
        }
        StmtKind::Match { cases, .. } => &[cases.last().map_or(&[][..], |case| &case.body)],
        _ => &[],
    };
    blocks.iter().rev().find_map(|block| block.last()).map_or(stmt.range, last_line)
}

impl<'a> Body<'a> {
    pub fn target(&self, label: Label) -> usize {
        self.labels[label.index()] as usize
    }

    /// The one step that gives a temporary its value.
    pub fn definition(&self, register: Register) -> Option<&Step<'a>> {
        match self.register(register).definitions[..] {
            [only] => Some(&self.steps[only as usize]),
            _ => None,
        }
    }

    /// The name under which the value in `register` was read: a variable's or an attribute's.
    pub fn name_of(&self, register: Register) -> Option<&'a str> {
        let own = self.register(register).variable.map(|(name, _)| name);
        own.or_else(|| match self.definition(register)?.kind {
            StepKind::Load(name) | StepKind::Attribute(_, name) => Some(name),
            StepKind::Copy(from) | StepKind::Subscript(from, ..) => self.name_of(from),
            _ => None,
        })
    }

    /// Whether it reads a variable or an attribute of this name, and does more with that than store it.
    pub fn reads(&self, name: &str) -> bool {
        self.steps.iter().any(|step| match step.kind {
            StepKind::Attribute(owner, _) | StepKind::Subscript(owner, ..) => {
                self.name_of(owner) == Some(name)
            }
            StepKind::Special(_, ref operands) => self.name_of(operands[0]) == Some(name),
            StepKind::Constant(Constant::Str(key)) => key == name,
            _ => false,
        })
    }

    /// Whether it can come to its end, and so return `None` with no statement.
    pub fn can_fall_off(&self) -> bool {
        let mut is_reached = FixedBitSet::with_capacity(self.steps.len() + 1);
        is_reached.insert(0);
        // Only loops jump backward, and to steps that were reached already.
        for (position, step) in self.steps.iter().enumerate() {
            if is_reached.contains(position) {
                let (jumps, goes_on) = step.kind.ways();
                let handler = step.handler.map(|handler| self.handlers[handler.index()].label);
                is_reached.extend(
                    jumps
                        .into_iter()
                        .chain(handler)
                        .map(|label| self.target(label))
                        .chain(goes_on.then_some(position + 1)),
                );
            }
        }
        is_reached.contains(self.steps.len() - 1)
    }

    /// Itself and its generator expressions.
    pub fn with_generators(&self) -> Vec<&Body<'a>> {
        [self].into_iter().chain(self.generators.iter().flat_map(Body::with_generators)).collect()
    }
}

impl<'a, 'o> Lowering<'a, 'o> {
    fn new(outline: &'o Outline<'a>, scope: &'o Scope<'a>) -> Self {
        let body = Body {
            scope: scope.id,
            steps: Vec::new(),
            registers: Registers::default(),
            variables: Vec::new(),
            deletions: Vec::new(),
            cells: Vec::new(),
            handlers: Vec::new(),
            loops: Vec::new(),
            generators: Vec::new(),
            captures: Vec::new(),
            yields: false,
            is_async: false,
            is_truncated: false,
            labels: Vec::new(),
            live: OnceLock::new(),
        };
        let (variables, contexts, caught) = Default::default();
        Self { outline, scope, body, variables, contexts, handler: None, caught }
    }

    fn finish(mut self, end: Range) -> Body<'a> {
        self.emit(StepKind::Mark(Mark::Return(Outcome::End)), end);
        let nothing = self.constant(Constant::None, end);
        self.emit(StepKind::Return(nothing), end);
        self.body.steps.shrink_to_fit();
        self.body.registers.index(&self.body.steps, &self.body.loops);
        self.body
    }

    fn is_full(&mut self) -> bool {
        self.body.is_truncated |= self.body.steps.len() > MOST_STEPS;
        self.body.is_truncated
    }

    fn temporary(&mut self) -> Register {
        self.body.registers.add(None)
    }

    fn emit(&mut self, kind: StepKind<'a>, range: Range) -> Register {
        let to = self.temporary();
        self.emit_to(to, kind, range);
        to
    }

    fn emit_to(&mut self, to: Register, kind: StepKind<'a>, range: Range) {
        self.body.steps.push(Step { kind, range, handler: self.handler, to });
    }

    fn constant(&mut self, constant: Constant<'a>, range: Range) -> Register {
        self.emit(StepKind::Constant(constant), range)
    }

    fn special(&mut self, method: &'static str, operands: &[Register], range: Range) -> Register {
        self.emit(StepKind::Special(method, SmallVec::from_slice(operands)), range)
    }

    fn labels<const COUNT: usize>(&mut self) -> [Label; COUNT] {
        [(); COUNT].map(|()| {
            self.body.labels.push(0);
            Label(self.body.labels.len() as u32 - 1)
        })
    }

    fn place(&mut self, label: Label) {
        self.body.labels[label.index()] = self.body.steps.len() as u32;
    }

    fn jump(&mut self, label: Label, range: Range) {
        self.emit(StepKind::Jump(label), range);
    }

    /// Goes on with the next step if `condition` holds.
    fn unless(&mut self, condition: Condition, otherwise: Label, range: Range) {
        let [then] = self.labels();
        self.emit(StepKind::Branch { condition, then, otherwise }, range);
        self.place(then);
    }

    /// Lays out `round` as a loop. It is given the label of the next round.
    fn repeat(&mut self, range: Range, round: impl FnOnce(&mut Self, Label)) {
        let ([head, again], index, start) = (self.labels(), self.body.loops.len(), self.body.steps.len());
        self.body.loops.push(Loop { steps: start..start });
        self.place(head);
        self.emit(StepKind::Head(index), range);
        round(self, again);
        self.place(again);
        self.jump(head, range);
        self.body.loops[index].steps.end = self.body.steps.len();
    }
}
