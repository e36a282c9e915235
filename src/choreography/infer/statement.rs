//! Statements with no blocks.

use super::expression::for_expressions;
use super::types::{Type, Value};
use super::variables::Place;
use super::{Inference, Typed};
use crate::choreography::RoleSet;
use crate::choreography::names::{Meaning, ScopeKind};
use crate::choreography::program::{Block, Body, Form, Kind, Nature, Position, Statement, Term};
use crate::diagnostic::Range;
use crate::syntax::Node;
use crate::syntax::tree::{Expr, ExprKind, Literal, Stmt, StmtKind};

impl Inference<'_, '_> {
    /// The whole body of the current frame.
    pub(super) fn body(&mut self, stmts: &[Stmt]) -> Body {
        let statements = self.block(stmts);
        let is_text = |stmt: &&Stmt| matches!(&stmt.kind, StmtKind::Expr(text) if text.as_str().is_some());
        let docstring = stmts.first().filter(is_text).map(|stmt| stmt.range);
        let scopes = &self.names.scopes;
        let outer_name = |&(keyword, name): &(&'static str, &str)| {
            let ty =
                scopes.look_up(self.frame.scope, name).and_then(|variable| self.peek(&Place::of(variable)));
            (keyword, name.to_owned(), ty.map_or(RoleSet::ALL, |ty| ty.holders(self.names)))
        };
        let outer_names = scopes.scope(self.frame.scope).outer_names.iter().map(outer_name).collect();
        Body { docstring, statements, outer_names, ..std::mem::take(&mut self.frame.body) }
    }

    pub(super) fn block(&mut self, stmts: &[Stmt]) -> Block {
        let is_spoilt = self.frame.is_spoilt;
        let mut block = Vec::with_capacity(stmts.len());
        for stmt in stmts {
            self.frame.is_spoilt = false;
            self.touches.clear();
            self.frame.is_simple = matches!(
                stmt.kind,
                StmtKind::Expr(_)
                    | StmtKind::Assign { .. }
                    | StmtKind::AnnAssign { .. }
                    | StmtKind::AugAssign { .. }
                    | StmtKind::Return(_)
            );
            let Some(mut kind) = self.statement(stmt) else { continue };
            block.append(&mut self.frame.openings);
            if self.frame.is_spoilt || matches!(kind, Kind::Faulty) {
                (kind, self.frame.body.is_faulty) = (Kind::Faulty, true);
            }
            block.push(Statement::new(self.with_decorators(stmt), kind));
        }
        (self.frame.is_spoilt, self.frame.is_simple) = (is_spoilt, false);
        block
    }

    /// `None` for a statement that does nothing.
    fn statement(&mut self, stmt: &Stmt) -> Option<Kind> {
        let range = stmt.range;
        if let Some(alias) = self.alias_at(stmt) {
            return Some(self.define(alias));
        }
        Some(match &stmt.kind {
            StmtKind::Pass | StmtKind::Global(_) | StmtKind::Nonlocal(_) => return None,
            StmtKind::Expr(expr) if matches!(expr.kind, ExprKind::Literal(_)) => return None,
            // It names definitions that the endpoint has under other names, or not at all.
            StmtKind::Assign { targets, .. } if targets[0].as_name() == Some("__all__") => return None,
            StmtKind::Expr(expr) => self.expression_statement(range, expr),
            StmtKind::Assign { targets, .. }
                if matches!(self.meaning(&targets[0]), Meaning::Role(_) | Meaning::RoleInstance(_)) =>
            {
                Kind::Simple(Term::verbatim(range, RoleSet::ALL))
            }
            StmtKind::Assign { targets, value } => self.assignment(range, targets, value),
            StmtKind::AnnAssign { target, annotation, value } => {
                self.annotated_assignment(range, target, annotation, value.as_deref())
            }
            StmtKind::AugAssign { target, value, .. } => self.augmented_assignment(range, target, value),
            StmtKind::Delete(targets) => self.deletion(range, targets),
            StmtKind::TypeAlias { .. } => Kind::Simple(Term::verbatim(range, RoleSet::ALL)),
            StmtKind::Import(_) | StmtKind::ImportFrom { .. } => self.import(stmt),
            StmtKind::Function(_) | StmtKind::Class(_) => self.definition_statement(stmt),
            StmtKind::Return(value) => self.return_statement(value.as_deref()),
            StmtKind::Assert { .. } => Kind::Simple(self.keyword_statement(stmt)),
            StmtKind::Raise { .. } => Kind::Raise(self.keyword_statement(stmt), RoleSet::NONE),
            StmtKind::Break | StmtKind::Continue => {
                self.frame.control.leaves_loop = true;
                if matches!(stmt.kind, StmtKind::Break) { Kind::Break } else { Kind::Continue }
            }
            _ => self.compound(stmt),
        })
    }

    fn expression_statement(&mut self, range: Range, expr: &Expr) -> Kind {
        self.frame.selectable = Some(expr.range);
        let typed = self.expression(expr);
        match (&typed.term.form, &expr.kind) {
            (Form::Message(_), ExprKind::Call { callee, arguments })
                if callee.last_name() == Some("select") =>
            {
                if let Some(label) = self.label(&arguments[0].value) {
                    return Kind::Select(typed.term, label);
                }
                let help =
                    "select a member of an enum in each branch of an `if`, or send the value with `com`";
                self.unsupported(
                    arguments[0].range,
                    "a label must be written out: a member of an enum, or a literal",
                    help,
                );
                Kind::Faulty
            }
            (Form::Message(_) | Form::Call(_), _) => Kind::Effect(typed.term),
            _ => {
                let holders = self.as_value(&typed).map_or(RoleSet::ALL, |value| value.holders);
                let holders = self.runners(holders);
                self.perform(0, holders);
                Kind::Simple(Term::local(range, holders, vec![typed.term], Nature::Effectful))
            }
        }
    }

    /// `assert` or `raise`.
    fn keyword_statement(&mut self, stmt: &Stmt) -> Term {
        let mut parts: Vec<Typed> = Vec::new();
        for_expressions(Node::Stmt(stmt), |part| parts.push(self.expression(part)));
        let is_assertion = matches!(stmt.kind, StmtKind::Assert { .. });
        if is_assertion {
            parts.iter_mut().skip(1).for_each(|message| message.term.position = Position::Conditional);
        }
        let mut term = self.operation(stmt.range, parts, Nature::Effectful, |parts| parts).term;
        if is_assertion {
            term.holders = self.runners(term.holders);
        }
        if is_assertion || !term.holders.is_several() {
            self.perform(0, term.holders);
        }
        term
    }

    fn return_statement(&mut self, value: Option<&Expr>) -> Kind {
        self.frame.control.returns = true;
        let scopes = &self.names.scopes;
        let function = self
            .frame
            .owner
            .filter(|_| scopes.scope(scopes.real(self.frame.scope)).kind == ScopeKind::Function);
        let Some(result) = function.map(|function| scopes.definition(function).result) else {
            return Kind::Return(None, RoleSet::NONE);
        };
        let Some(value) = value.filter(|value| !matches!(value.kind, ExprKind::Literal(Literal::None)))
        else {
            if matches!(self.peek(&Place::of(result)), Some(Type::Value(_))) {
                let nothing = Type::Value(self.controlled(result, Value::CONSTANT));
                self.widen(&Place::of(result), &nothing, Range::default());
            }
            return Kind::Return(None, RoleSet::NONE);
        };
        let value = self.expression_for(value, self.peek(&Place::of(result)).as_ref());
        let returns_nothing = scopes
            .variable(result)
            .annotation
            .is_some_and(|(declared, _)| matches!(declared.kind, ExprKind::Literal(Literal::None)));
        if returns_nothing && matches!(value.term.form, Form::Call(_)) {
            return Kind::Return(Some(value.term), RoleSet::NONE);
        }
        let Some(holders) = self.store(&Place::of(result), &value, value.term.range) else {
            return Kind::Faulty;
        };
        self.perform(0, holders);
        Kind::Return(Some(value.term), holders)
    }
}
