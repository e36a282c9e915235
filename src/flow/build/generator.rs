//! Generators that are run by a `with` or a `for`. The generator's body is laid out as a call, and
//! the statement's own body at each `yield`.

use super::loops::{Endings, Round};
use super::unwind::{Exception, Jump};
use super::value::{Operand, Value};
use super::{Builder, Cursor};
use crate::diagnostic::Range;
use crate::flow::graph::*;
use crate::syntax::tree::{Stmt, WithItem};

/// Jumps out of the statement's body, which wait until the generator is done. The index of each is
/// what the consumer's `exit` variable then holds.
const EXITS: [Option<Jump>; 4] = [None, Some(Jump::Return), Some(Jump::Break), Some(Jump::Continue)];

#[derive(Clone, Copy)]
pub struct Consumer<'a> {
    frame: FrameId,
    work: Work<'a>,
    exit: VariableId,
    range: Range,
}

#[derive(Clone, Copy)]
pub enum Work<'a> {
    /// The rest of a `with` statement, whose first item is the generator.
    With {
        items: &'a [WithItem],
        body: &'a [Stmt],
        is_async: bool,
    },
    Loop(Round<'a>),
}

impl<'a> Builder<'a, '_> {
    pub(super) fn iterate_generator(
        &mut self,
        generator: Value<'a>,
        round: Round<'a>,
        range: Range,
    ) -> Endings {
        let mark = self.pending.len();
        self.consume(generator, Work::Loop(round), range);
        (self.at, self.take_jumps(mark, Jump::Break))
    }

    pub(super) fn consume(&mut self, generator: Value<'a>, work: Work<'a>, range: Range) {
        let (exit, mark, first_edge) =
            (self.add_variable(), self.pending.len(), self.graph.flow.edge_count());
        self.set(exit, Constant::Int(0), range);
        self.resume(generator, Some(Consumer { frame: self.frame, work, exit, range }), range);
        let closed = self.take_jumps(mark, Jump::Close);
        self.rejoin([closed]);
        let mut finished: Cursor = None;
        for (jump, index) in EXITS.into_iter().zip(0..) {
            let taken = Op::Assign(exit, Origin::Constant(Constant::Int(index)));
            if self.graph.flow.raw_edges()[first_edge..].iter().any(|edge| edge.weight.op == taken) {
                let onward = self.sprout(Op::Assume(exit, Test::Is(Constant::Int(index)), true), range);
                match jump {
                    Some(jump) => self.pending.extend(onward.map(|node| (jump, node))),
                    None => finished = onward,
                }
            }
        }
        self.at = finished;
    }

    pub(super) fn yield_value(&mut self, operand: Operand<'a>, range: Range) {
        let Some(consumer) = self.activation().consumer else {
            self.graph.unseen.needs_callers |= self.may_hold() && self.aside == 0;
            self.lose(operand.value, range);
            self.emit(Op::Unsettle, range);
            return self.throw(Exception::THROWN, Cause::Yield, range);
        };
        let mark = self.pending.len();
        self.in_frame(consumer.frame, |builder| {
            builder.region(|builder| match consumer.work {
                Work::With { items, body, is_async } => builder.with_entered(items, operand, body, is_async),
                Work::Loop(round) => builder.round(round, operand, consumer.range),
            });
        });
        let is_loop = matches!(consumer.work, Work::Loop(_));
        let mut resumed = vec![self.at];
        if is_loop {
            resumed.push(self.take_jumps(mark, Jump::Continue));
        }
        for (jump, start) in self.take_all_jumps(mark) {
            self.at = start;
            match EXITS.iter().position(|&exit| exit == Some(jump)) {
                Some(index) => self.set(consumer.exit, Constant::Int(index as i64), range),
                None => {
                    // The exception surfaces here, whatever raised it in the statement's body.
                    self.emit(Op::Throw(Cause::Yield), range);
                    self.jump(jump);
                }
            }
            if is_loop { self.jump(Jump::Close) } else { resumed.push(self.at) }
        }
        self.at = self.merge(resumed);
    }

    pub(super) fn yield_from(&mut self, source: Operand<'a>, range: Range) {
        let (exhausted, _) = self.iterate(source, Round::Yield, false, range);
        self.at = exhausted;
    }
}
