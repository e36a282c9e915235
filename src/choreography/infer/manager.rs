//! Whether a context manager can swallow an exception. One of which nothing is known can.

use super::Inference;
use super::types::Type;
use crate::choreography::aliasing::unlocated;
use crate::choreography::names::{Meaning, Origin, ScopeId};
use crate::choreography::program::{DefinitionId, Swallows};
use crate::syntax::Node;
use crate::syntax::tree::{Expr, ExprKind, Handler, Literal, Stmt, StmtKind};

/// The starts of the qualified names of managers that let every exception through.
#[rustfmt::skip]
const TRANSPARENT: &[&str] = &[
    "asyncio.", "concurrent.futures.", "contextlib.aclosing", "contextlib.chdir", "contextlib.closing",
    "contextlib.nullcontext", "contextlib.redirect_", "decimal.", "gzip.", "io.", "multiprocessing.", "socket.",
    "sqlite3.", "tempfile.", "threading.", "zipfile.",
];
/// Managers are followed through this many variables and functions.
const DEEPEST: usize = 4;

impl Inference<'_, '_> {
    pub(super) fn swallows(&self, context: &Expr) -> Swallows {
        let mut shared = unlocated(context);
        while let ExprKind::Subscript { value, .. } | ExprKind::Call { callee: value, .. } = &shared.kind
            && !self.is_type(shared)
        {
            shared = value;
        }
        let place = self.static_place(shared);
        match place.as_ref().and_then(|place| self.peek(place)) {
            Some(Type::Lock(_) | Type::Several(_)) => Swallows::Never,
            _ if self.is_type(shared)
                && matches!(&shared.kind, ExprKind::Subscript { value, .. } if matches!(self.meaning(value), Meaning::Word(_))) =>
            {
                Swallows::Never
            }
            _ => self.manager(self.frame.scope, context, 0),
        }
    }

    fn manager(&self, scope: ScopeId, context: &Expr, depth: usize) -> Swallows {
        let context = unlocated(context);
        let scopes = &self.names.scopes;
        let ExprKind::Call { callee, .. } = &context.kind else {
            let variable = match self.names.meaning(scope, context) {
                Meaning::Variable(variable) => Some(variable),
                _ => self.static_place(context).filter(|_| depth == 0).map(|place| place.variable),
            };
            let Some(variable) = variable.filter(|_| depth < DEEPEST).map(|id| scopes.variable(id)) else {
                return Swallows::Perhaps;
            };
            let lets_through = |origin: &Origin| matches!(origin, Origin::Assigned { value, .. } if self.manager(variable.scope, value, depth + 1) == Swallows::Never);
            return if variable.origins.iter().all(lets_through) {
                Swallows::Never
            } else {
                Swallows::Perhaps
            };
        };
        match self.names.meaning(scope, callee) {
            Meaning::Definition(manager) if depth < DEEPEST => self.manager_in_sight(manager, depth),
            Meaning::External(name)
                if name == "open" || TRANSPARENT.iter().any(|known| name.starts_with(known)) =>
            {
                Swallows::Never
            }
            meaning if matches!(meaning.last_external_name(), Some("suppress" | "raises")) => {
                Swallows::Surely
            }
            _ => Swallows::Perhaps,
        }
    }

    fn manager_in_sight(&self, manager: DefinitionId, depth: usize) -> Swallows {
        let declared = self.names.scopes.definition(manager);
        let returns_truth = |stmt: &Stmt| match &stmt.kind {
            StmtKind::Return(Some(value))
                if !matches!(value.kind, ExprKind::Literal(Literal::None | Literal::Bool(false))) =>
            {
                Swallows::Surely
            }
            _ => Swallows::Never,
        };
        let stops = |handler: &Handler| {
            !matches!(handler.body.last(), Some(Stmt { kind: StmtKind::Raise { .. }, .. }))
        };
        let of_statement = |stmt: &Stmt| match &stmt.kind {
            StmtKind::Try(attempt) if attempt.handlers.iter().any(stops) => Swallows::Surely,
            StmtKind::With { items, .. } => {
                let inner = items.iter().map(|item| self.manager(declared.scope, &item.context, depth + 1));
                inner.max().unwrap_or(Swallows::Never).min(Swallows::Perhaps)
            }
            // In a generator it may cut an exception short, and elsewhere it gives some other manager.
            StmtKind::Return(_) => Swallows::Perhaps,
            _ => Swallows::Never,
        };
        let StmtKind::Class(class) = &declared.statement.kind else {
            return worst(declared.statement, &of_statement);
        };
        let exits = class.body.iter().filter(|stmt| matches!(&stmt.kind, StmtKind::Function(method) if matches!(&*method.name, "__exit__" | "__aexit__")));
        exits.map(|exit| worst(exit, &returns_truth)).max().unwrap_or(Swallows::Perhaps)
    }
}

fn worst(definition: &Stmt, judge: &dyn Fn(&Stmt) -> Swallows) -> Swallows {
    let mut worst = Swallows::Never;
    Node::Stmt(definition).walk(&mut |node| {
        let Node::Stmt(stmt) = node else { return false };
        worst = worst.max(judge(stmt));
        true
    });
    worst
}
