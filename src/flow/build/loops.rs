//! Loops and comprehensions. A constant number of rounds is counted by a variable of the graph, so
//! that the body is laid out once.

use super::slot::Owner;
use super::unwind::{Exception, Jump};
use super::value::{Arguments, Collection, Object, Operand, Value};
use super::{Builder, Cursor, Region};
use crate::diagnostic::Range;
use crate::flow::graph::*;
use crate::flow::types::Type;
use crate::syntax::Node;
use crate::syntax::tree::{Comprehension, ComprehensionKind, Expr, ExprKind, For, Stmt, StmtKind};

/// For one entry point, and for a part, which must make as many rounds as its peers.
const MOST_COUNTED_ROUNDS: [u64; 2] = [64, 10_000];

/// What a loop does with each element.
#[derive(Clone, Copy)]
pub enum Round<'a> {
    Body(&'a Expr, &'a [Stmt]),
    /// The comprehension from this clause on, whose results go into the collection.
    Clause {
        comprehension: &'a Comprehension,
        clause: usize,
        into: Value<'a>,
        counted: bool,
    },
    /// Passes it on, as `yield from` does.
    Yield,
}

/// Where a loop ends: having run out, and by `break`.
pub type Endings = (Cursor, Cursor);

impl<'a> Builder<'a, '_> {
    pub(super) fn while_loop(&mut self, test: &'a Expr, body: &'a [Stmt], orelse: &'a [Stmt]) {
        let endings = self.repeat(None, test.range, &mut |builder| {
            let first = builder.graph.flow.edge_count();
            let ways = builder.branch(test);
            let (yes, no) = builder.mark_ways(ways, test.range);
            let tested =
                builder.graph.flow.raw_edges()[first..].iter().filter_map(|edge| match edge.weight.op {
                    Op::Assume(variable, _, true) if builder.graph.variables[variable.index()].volatile => {
                        Some(variable)
                    }
                    _ => None,
                });
            let watched: Vec<VariableId> = tested.collect();
            let mark = builder.pending.len();
            builder.at = yes;
            builder.block(body);
            let continued = builder.take_jumps(mark, Jump::Continue);
            builder.rejoin([continued]);
            // The loop waits for other code to change these, unless it does so itself.
            let is_assigned = |builder: &Self, watched| {
                builder.graph.flow.raw_edges()[first..]
                    .iter()
                    .any(|edge| matches!(edge.weight.op, Op::Assign(variable, _) if variable == watched))
            };
            for variable in watched {
                if !is_assigned(builder, variable) {
                    builder.emit(Op::Assign(variable, Origin::Unknown), test.range);
                }
            }
            no
        });
        self.end_loop(endings, orelse);
    }

    pub(super) fn for_loop(&mut self, each: &'a For) {
        let source = self.evaluate_consumed(&each.iter, true);
        let endings =
            self.iterate(source, Round::Body(&each.target, &each.body), each.is_async, each.iter.range);
        self.end_loop(endings, &each.orelse);
    }

    fn end_loop(&mut self, (exhausted, broken): Endings, orelse: &'a [Stmt]) {
        self.at = self.alternative(exhausted, |builder| builder.statements(orelse));
        self.rejoin([broken]);
    }

    pub(super) fn comprehension(
        &mut self,
        comprehension: &'a Comprehension,
        consumes_all: bool,
        range: Range,
    ) -> Operand<'a> {
        let (is_mapping, is_local) = (comprehension.kind == ComprehensionKind::Dict, self.aside == 0);
        let collection = Collection {
            is_complete: true,
            is_local,
            is_mapping,
            is_iterator: comprehension.kind == ComprehensionKind::Generator,
            depth: self.regions.len(),
            ..Collection::default()
        };
        let into = self.add_object(Object::Collection(collection));
        // Its variables hide the function's own until it ends.
        let mut hidden = Vec::new();
        for clause in &comprehension.clauses {
            Node::Expr(&clause.target).walk(&mut |node| {
                if let Node::Expr(Expr { kind: ExprKind::Name(name), .. }) = node {
                    hidden.push((&**name, None));
                }
                true
            });
        }
        let first = comprehension
            .clauses
            .first()
            .map(|clause| self.evaluate_consumed(&clause.iter, true))
            .unwrap_or_default();
        for (name, outer) in &mut hidden {
            let slot = self.add_slot(Some(*name), Owner::Nobody, Type::Unknown, true);
            *outer = self.activation_mut().slots.insert(name, slot);
        }
        let counted = consumes_all || comprehension.kind != ComprehensionKind::Generator;
        self.clause(first, Round::Clause { comprehension, clause: 0, into, counted }, range);
        for (name, outer) in hidden.into_iter().rev() {
            self.activation_mut().slots.remove(name);
            self.activation_mut().slots.extend(outer.map(|slot| (name, slot)));
        }
        if comprehension.kind == ComprehensionKind::Set {
            self.doubt_repeats(into);
        }
        into.into()
    }

    fn clause(&mut self, source: Operand<'a>, round: Round<'a>, range: Range) {
        let is_async = matches!(round, Round::Clause { comprehension, clause, .. } if comprehension.clauses[clause].is_async);
        let endings = self.iterate(source, round, is_async, range);
        self.end_loop(endings, &[]);
    }

    pub(super) fn round(&mut self, round: Round<'a>, element: Operand<'a>, range: Range) {
        let (comprehension, clause, into, counted) = match round {
            Round::Body(target, body) => {
                self.store(target, element);
                return self.statements(body);
            }
            Round::Yield => return self.yield_value(element, range),
            Round::Clause { comprehension, clause, into, counted } => (comprehension, clause, into, counted),
        };
        if !counted {
            // Whoever draws on a generator expression may stop at any element.
            self.pending.extend(self.at.map(|node| (Jump::Break, node)));
        }
        self.store(&comprehension.clauses[clause].target, element);
        let depth = self.regions.len();
        for condition in &comprehension.clauses[clause].conditions {
            let (yes, no) = self.branch(condition);
            self.pending.extend(no.map(|node| (Jump::Continue, node)));
            self.at = yes;
            self.open_region(None);
        }
        match comprehension.clauses.get(clause + 1) {
            Some(next) => {
                let source = self.evaluate_consumed(&next.iter, true);
                self.clause(
                    source,
                    Round::Clause { comprehension, clause: clause + 1, into, counted },
                    range,
                );
            }
            None => {
                comprehension.key.iter().for_each(|key| _ = self.evaluate(key));
                let member = self.evaluate(&comprehension.element);
                self.add_member(into, None, member, range);
            }
        }
        self.regions.truncate(depth);
    }

    pub(super) fn iterate(
        &mut self,
        source: Operand<'a>,
        round: Round<'a>,
        is_async: bool,
        range: Range,
    ) -> Endings {
        let mut broken = Vec::new();
        self.each(source.value, range, &mut |builder, value| {
            let mut size = None;
            if builder.entry.thorough {
                builder.draw_on(value, range);
                size = builder.exact_members(value).map(|members| members.len());
            }
            let endings = builder.iterate_over(value, round, is_async, range);
            // The rounds were counted before the body changed the list.
            let now = builder.as_collection(value).filter(|list| list.is_local);
            if size.zip(now).is_some_and(|(size, list)| list.members.len() != size || !list.is_complete) {
                builder.give_up_proof(range);
            }
            builder.at = endings.0;
            broken.push(endings.1);
            Operand::default()
        });
        (self.at, self.merge(broken))
    }

    /// What is left of an iterator that has been drawn on is not followed.
    fn draw_on(&mut self, source: Value<'a>, range: Range) {
        let (
            Value::Object(id),
            Some(Object::Suspended(_) | Object::Collection(Collection { is_iterator: true, .. })),
        ) = (source, self.object(source))
        else {
            return;
        };
        let is_repeated = |region: &Region| region.rounds.is_some() && id.index() < region.first_object;
        if !self.drawn.insert(id) || self.regions.iter().any(is_repeated) {
            self.give_up_proof(range);
        }
    }

    fn iterate_over(
        &mut self,
        mut source: Value<'a>,
        round: Round<'a>,
        is_async: bool,
        range: Range,
    ) -> Endings {
        if let Some((_, method)) = self.method(source, if is_async { "__aiter__" } else { "__iter__" }) {
            source = self.call(method, Arguments::default(), range).value;
        }
        if self.will_resume(source) {
            return self.iterate_generator(source, round, range);
        }
        if let Some(&Object::Range { start, step, count }) = self.object(source) {
            return self.count(start, step, count, is_steady(round), range, &mut |builder, number| {
                builder.round(round, number, range)
            });
        }
        if let Some(members) = self
            .task_groups(source, round)
            .or_else(|| self.exact_members(source).filter(|members| self.is_worth_unrolling(source, members)))
        {
            return self.unroll(members, round, range);
        }
        let is_mapping = self.as_collection(source).is_some_and(|collection| collection.is_mapping);
        if let Some(members) = self.exact_members(source).filter(|_| !self.bears(source)) {
            return self.count(0, 1, members.len() as u64, is_steady(round), range, &mut |builder, _| {
                builder.round(round, Operand::default(), range)
            });
        }
        let is_lazy = matches!(self.object(source), Some(Object::Suspended(_)));
        if self.as_collection(source).is_none() {
            self.lose(source, range);
        }
        self.repeat(None, range, &mut |builder| {
            if is_async {
                builder.suspend(range);
            }
            match is_async || is_lazy {
                true => builder.throw(Exception::ANY, Cause::Call, range),
                false => builder.slip(&["TypeError", "RuntimeError"], true, range),
            }
            let exhausted;
            (builder.at, exhausted) = builder.mark_ways((builder.at, builder.at), range);
            let element = if is_mapping { Operand::default() } else { builder.element(source, None, range) };
            builder.round(round, element, range);
            exhausted
        })
    }

    fn is_worth_unrolling(&self, source: Value<'a>, members: &[Operand<'a>]) -> bool {
        let tells_apart =
            members.iter().any(|member| self.as_instance(member.value).is_some()) || self.bears(source);
        (tells_apart && members.len() <= 1_000)
            || (members.len() <= 4 && self.entry.thorough && !self.looped_since(0))
    }

    fn unroll(&mut self, members: Vec<Operand<'a>>, round: Round<'a>, range: Range) -> Endings {
        let mark = self.pending.len();
        for member in members {
            // A loop of one round, so that what it collects is counted once.
            self.open_region(Some(is_steady(round).then_some(1)));
            self.round(round, member, range);
            self.regions.pop();
            let continued = self.take_jumps(mark, Jump::Continue);
            self.rejoin([continued]);
        }
        (self.at, self.take_jumps(mark, Jump::Break))
    }

    /// Makes `count` rounds. Too many to count are any number above none.
    pub(super) fn count(
        &mut self,
        start: i64,
        step: i64,
        count: u64,
        is_steady: bool,
        range: Range,
        round: &mut dyn FnMut(&mut Self, Operand<'a>),
    ) -> Endings {
        let (counter, is_counted) =
            (self.add_variable(), count <= MOST_COUNTED_ROUNDS[usize::from(self.is_part)]);
        self.set(counter, Constant::Int(start), range);
        self.repeat((is_counted && is_steady).then_some(count as u32), range, &mut |builder| {
            let mark = builder.pending.len();
            let (exhausted, onward) = match is_counted {
                true => {
                    builder.split(counter.into(), Test::Is(Constant::Int(start + step * count as i64)), range)
                }
                false => (builder.split(counter.into(), Test::Is(Constant::Int(start)), range).1, builder.at),
            };
            let (onward, exhausted) =
                if is_counted { (onward, exhausted) } else { builder.mark_ways((onward, exhausted), range) };
            builder.at = onward;
            round(builder, if is_counted { counter.into() } else { Operand::default() });
            let continued = builder.take_jumps(mark, Jump::Continue);
            builder.rejoin([continued]);
            match is_counted {
                true => builder.emit(Op::Increase(counter, step), range),
                false => builder.set(counter, Constant::None, range),
            }
            exhausted
        })
    }

    /// Lays out a loop. `round` builds one round, and gives the path on which there is none to make.
    pub(super) fn repeat(
        &mut self,
        rounds: Option<u32>,
        range: Range,
        round: &mut dyn FnMut(&mut Self) -> Cursor,
    ) -> Endings {
        let (mark, mut exhausted) = (self.pending.len(), Vec::new());
        // A channel that one round leaves in a variable for the next is only known once the body is
        // built. Then that copy becomes the first round, and a second copy the rest.
        for is_last_try in [false, true] {
            let first_edge = self.graph.flow.edge_count();
            self.emit(Op::Pass, range);
            let Some(head) = self.at else { break };
            self.open_region(Some(rounds.filter(|_| !is_last_try)));
            exhausted.push(round(self));
            let continued = self.take_jumps(mark, Jump::Continue);
            self.rejoin([continued]);
            let carried = self.regions.pop().map(|region| region.carried).unwrap_or_default();
            if carried.is_empty() || is_last_try {
                carried.into_iter().for_each(|value| self.lose(value, range));
                if let Some(end) = self.at.take() {
                    self.link(end, head, Op::Repeat(self.graph.loops.len()), range);
                    self.graph.loops.push(Loop { edges: first_edge..self.graph.flow.edge_count() });
                }
            }
        }
        (self.merge(exhausted), self.take_jumps(mark, Jump::Break))
    }
}

/// Whether every round runs to its end.
fn is_steady(round: Round) -> bool {
    let mut is_steady = true;
    match round {
        Round::Body(_, body) => body.iter().for_each(|stmt| {
            Node::Stmt(stmt).walk(&mut |node| {
                is_steady &=
                    !matches!(node, Node::Stmt(Stmt { kind: StmtKind::Break | StmtKind::Continue, .. }));
                matches!(node, Node::Stmt(_))
            });
        }),
        Round::Clause { counted, .. } => is_steady = counted,
        Round::Yield => {}
    }
    is_steady
}
