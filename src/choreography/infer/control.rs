//! Statements with blocks, and the [`Control`] that their choices have over what is stored in them.

use super::Inference;
use super::assign::{Target, terms};
use super::types::{Type, Value};
use super::variables::Touch;
use crate::choreography::constant::Constancy;
use crate::choreography::names::VariableId;
use crate::choreography::program::{
    Block, Case, Kind, Nature, Position, Statement, Steering, Swallows, Term,
};
use crate::choreography::{Role, RoleSet};
use crate::diagnostic::Range;
use crate::syntax::Node;
use crate::syntax::tree::{self, Expr, ExprKind, Literal, PatternKind, Stmt, StmtKind, WithItem};

/// What decides whether the statement at hand is reached.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Control {
    /// Some condition may come out differently at each role.
    pub varies: bool,
    /// Some condition is not computed by every role.
    pub is_steered: bool,
    /// Stands for the variables in the conditions that may yet be narrowed.
    pub condition: Option<VariableId>,
    /// The roles that a `select` has since told, and so need none of those variables.
    pub told: RoleSet,
    /// The one role that made the last choice.
    pub chooser: Option<Role>,
    pub leaves_loop: bool,
    pub returns: bool,
}

impl Inference<'_, '_> {
    pub(super) fn compound(&mut self, stmt: &Stmt) -> Kind {
        let outer = self.frame.control;
        self.frame.control = Control { leaves_loop: false, returns: false, ..outer };
        let kind = match &stmt.kind {
            StmtKind::If { test, body, orelse } => {
                let test = self.condition(test);
                let entry = self.frame.control;
                Kind::If { test, body: self.branch(entry, body), orelse: self.branch(entry, orelse) }
            }
            StmtKind::While { test, body, orelse } => {
                self.enter_loop(stmt.range);
                let is_endless =
                    matches!(test.kind, ExprKind::Literal(Literal::Bool(true) | Literal::Int(1)));
                let test = self.condition(test);
                let (body, orelse) = (self.loop_body(stmt.range, body), self.block(orelse));
                Kind::While { test, is_endless, body, orelse }
            }
            StmtKind::For(each) => self.for_loop(stmt.range, each),
            StmtKind::Match { subject, cases } => self.match_statement(subject, cases),
            StmtKind::With { items, body, is_async } => {
                self.within(stmt.range, |this| this.with_statement(stmt.range, *is_async, items, body))
            }
            StmtKind::Try(attempt) => self.try_statement(stmt.range, attempt),
            _ => Kind::Faulty,
        };
        // After a jump that may have been taken, its condition decides what follows too.
        let inner = self.frame.control;
        let following =
            if inner.leaves_loop || inner.returns { Control { told: outer.told, ..inner } } else { outer };
        self.frame.control = Control {
            leaves_loop: outer.leaves_loop || inner.leaves_loop,
            returns: outer.returns || inner.returns,
            ..following
        };
        kind
    }

    fn condition(&mut self, expr: &Expr) -> Steering {
        let typed = self.expression(expr);
        let value = self.as_value(&typed).unwrap_or(Value::CONSTANT);
        self.decide(typed.term, value.with(value.constancy.summed_up()), &[])
    }

    /// Puts what follows under the control of `term`, whose holders also bind `targets`.
    fn decide(&mut self, mut term: Term, value: Value, targets: &[Target]) -> Steering {
        let stores = self.touches.iter().any(|touch| matches!(touch, Touch::Change(..)));
        let binds = self.lasting_holders(targets) | if stores { value.holders } else { RoleSet::NONE };
        let (group, _) = self.group_touches(0, value.holders);
        let control = &mut self.frame.control;
        let is_constant = value.constancy != Constancy::Varies;
        let is_everywhere = value.holders.covers(self.frame.roles);
        control.varies |= value.holders.is_several() && !is_constant;
        control.is_steered |= value.is_steered || !is_everywhere;
        control.chooser = value.holders.only().or(control.chooser);
        if let Some(group) = group {
            control.told = RoleSet::NONE;
            self.demand.link(control.condition.replace(group).unwrap_or(group), group);
        }
        if !value.holders.is_several() {
            self.steer(value.holders);
        }
        term.holders = value.holders;
        Steering { term, is_constant, binds, deciders: RoleSet::NONE }
    }

    /// One of several blocks that each start from `entry`.
    pub(super) fn branch(&mut self, entry: Control, stmts: &[Stmt]) -> Block {
        let earlier = self.frame.control;
        self.frame.control = entry;
        let block = self.block(stmts);
        self.absorb(earlier);
        block
    }

    pub(super) fn absorb(&mut self, other: Control) {
        let control = &mut self.frame.control;
        control.varies |= other.varies;
        control.is_steered |= other.is_steered;
        control.chooser = control.chooser.or(other.chooser);
        control.leaves_loop |= other.leaves_loop;
        control.returns |= other.returns;
        if let Some(condition) = other.condition {
            self.demand.link(*control.condition.get_or_insert(condition), condition);
        }
    }

    /// A jump late in the body decides whether its start is reached again, as the last pass found.
    fn enter_loop(&mut self, range: Range) {
        if let Some(&later) = self.loops.get(&(self.frame.file, range)) {
            self.absorb(later);
        }
    }

    fn loop_body(&mut self, range: Range, stmts: &[Stmt]) -> Block {
        let body = self.block(stmts);
        let control = self.frame.control;
        if control.leaves_loop || control.returns {
            let later = Control { leaves_loop: false, returns: false, ..control };
            let known = self.loops.insert((self.frame.file, range), later).unwrap_or_default();
            self.has_changed |= (known.varies, known.is_steered, known.chooser)
                != (later.varies, later.is_steered, later.chooser);
        }
        self.frame.control.leaves_loop = false;
        body
    }

    fn for_loop(&mut self, range: Range, each: &tree::For) -> Kind {
        let iterable = self.expression(&each.iter);
        let (whole, member) = match &iterable.ty {
            Type::Several(member) => (Value::CONSTANT.at(iterable.term.holders), (**member).clone()),
            _ => match self.as_value(&iterable) {
                Some(whole) => (whole, Type::Value(whole.with(whole.constancy.of_member()))),
                None => (Value::CONSTANT, Type::Unknown),
            },
        };
        let member = self.typed(Term::verbatim(iterable.term.range, RoleSet::ALL), member);
        let (target, iterable, body) = self.within(range, |this| {
            let targets = this.targets_of(&each.target);
            let holders = this.assign(each.target.range, &member, &targets).unwrap_or(whole.holders);
            let iterable =
                this.decide(iterable.term, whole.with(whole.constancy.of_member()).at(holders), &targets);
            this.enter_loop(range);
            // A target that outlasts the loop holds whatever it had when the loop was left.
            this.assign(each.target.range, &member, &targets);
            let target = Term::local(each.target.range, holders, terms(targets).collect(), Nature::Effectful);
            (target.at(Position::Conditional), iterable, this.loop_body(range, &each.body))
        });
        Kind::For { is_async: each.is_async, target, iterable, body, orelse: self.block(&each.orelse) }
    }

    fn match_statement(&mut self, subject: &Expr, cases: &[tree::Case]) -> Kind {
        let mut parts = vec![self.expression(subject)];
        let mut captures = Vec::new();
        let mut sizes = Vec::new();
        for case in cases {
            self.within(case.pattern.range, |this| {
                let (mut targets, before) = (Vec::new(), parts.len());
                Node::Pattern(&case.pattern).walk(&mut |node| match node {
                    Node::Expr(value) => {
                        parts.push(this.expression(value));
                        false
                    }
                    Node::Pattern(tree::Pattern {
                        kind: PatternKind::Capture { name: Some(name), .. },
                        range,
                    }) => {
                        targets.push(this.capture(name, *range));
                        true
                    }
                    _ => true,
                });
                if !targets.is_empty() {
                    this.assign(case.pattern.range, &parts[0], &targets);
                }
                captures.append(&mut targets);
                if let Some(guard) = &case.guard {
                    let subject =
                        this.typed(Term::verbatim(subject.range, RoleSet::ALL), parts[0].ty.clone());
                    let both = [subject, this.expression(guard)];
                    this.combine(guard.range, &both);
                    parts.extend(both.into_iter().skip(1));
                }
                sizes.push(parts.len() - before);
            });
        }
        let mut value = self.combine(subject.range, &parts).unwrap_or(Value::CONSTANT);
        if !captures.is_empty() {
            let whole = self.typed(Term::verbatim(subject.range, RoleSet::ALL), Type::Value(value));
            value.holders = self.assign(subject.range, &whole, &captures).unwrap_or(value.holders);
        }
        let mut parts = parts.into_iter().map(|part| part.term);
        let Some(term) = parts.next() else { return Kind::Faulty };
        let subject = self.decide(term, value.with(value.constancy.summed_up()), &captures);
        let (entry, otherwise) = (self.frame.control, self.otherwise(cases));
        let case = |(case, size): (&tree::Case, usize)| {
            let mut parts: Vec<_> =
                parts.by_ref().take(size).map(|part| part.at(Position::Conditional)).collect();
            let guard = case.guard.as_ref().and_then(|_| parts.pop());
            let heading = Term::local(case.pattern.range, value.holders, parts, Nature::Effectful);
            Case {
                heading,
                guard,
                body: self.within(case.pattern.range, |this| this.branch(entry, &case.body)),
            }
        };
        Kind::Match { subject, cases: cases.iter().zip(sizes).map(case).collect(), otherwise }
    }

    /// Each item is a `with` of its own, since each may be at another role.
    fn with_statement(&mut self, range: Range, is_async: bool, items: &[WithItem], stmts: &[Stmt]) -> Kind {
        let Some((first, rest)) = items.split_first() else { return Kind::Faulty };
        let context = self.expression(&first.context);
        let is_awaited = is_async || self.is_awaitable_lock(&first.context);
        let entered =
            self.as_value(&context).map_or(Type::Unknown, |value| Type::Value(value.with(Constancy::Varies)));
        let entered = self.typed(Term::verbatim(first.context.range, RoleSet::ALL), entered);
        let targets = first.target.iter().flat_map(|target| self.targets_of(target)).collect::<Vec<_>>();
        let holders = self.assign(first.context.range, &entered, &targets).unwrap_or(RoleSet::ALL);
        let binds = self.lasting_holders(&targets);
        self.perform(0, holders);
        let term = Term { holders, ..context.term };
        let target = (first.target.as_ref()).map(|target| {
            Term::local(target.range, holders, terms(targets).collect(), Nature::Effectful)
                .at(Position::Conditional)
        });
        let swallows = self.swallows(&first.context);
        if swallows == Swallows::Surely {
            self.guard(range);
        }
        let body = if rest.is_empty() {
            self.block(stmts)
        } else {
            vec![Statement::new(range, self.with_statement(range, is_async, rest, stmts))]
        };
        Kind::With {
            item: Steering { term, is_constant: false, binds, deciders: RoleSet::NONE },
            target,
            is_async: is_awaited,
            swallows,
            body,
        }
    }
}
