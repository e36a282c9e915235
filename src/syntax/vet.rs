//! What the parser's grammar lets through and Python refuses.

use super::fault::Fault;
use super::tree::*;

pub fn module(body: &[Stmt]) -> Result<(), Fault> {
    Context::default().block(body)
}

#[derive(Clone, Copy, Default)]
struct Context {
    in_function: bool,
    in_loop: bool,
}

impl Context {
    fn block(self, block: &[Stmt]) -> Result<(), Fault> {
        block.iter().try_for_each(|stmt| self.statement(stmt))
    }

    fn repeated(self, body: &[Stmt], orelse: &[Stmt]) -> Result<(), Fault> {
        Self { in_loop: true, ..self }.block(body)?;
        self.block(orelse)
    }

    fn statement(self, stmt: &Stmt) -> Result<(), Fault> {
        let misplaced = |message| Err(Fault::new(stmt.range, message));
        match &stmt.kind {
            StmtKind::Return(_) if !self.in_function => misplaced("`return` is outside any function"),
            StmtKind::Break if !self.in_loop => misplaced("`break` is outside any loop"),
            StmtKind::Continue if !self.in_loop => misplaced("`continue` is outside any loop"),
            StmtKind::Assign { targets, .. } | StmtKind::Delete(targets) => {
                targets.iter().try_for_each(target)
            }
            StmtKind::AugAssign { target, .. } | StmtKind::AnnAssign { target, .. } => single_target(target),
            StmtKind::Function(function) => Self { in_function: true, in_loop: false }.block(&function.body),
            StmtKind::Class(class) => Self::default().block(&class.body),
            StmtKind::For(each) => {
                target(&each.target).and_then(|()| self.repeated(&each.body, &each.orelse))
            }
            StmtKind::While { body, orelse, .. } => self.repeated(body, orelse),
            StmtKind::If { body, orelse, .. } => self.block(body).and_then(|()| self.block(orelse)),
            StmtKind::With { items, body, .. } => {
                items.iter().flat_map(|item| &item.target).try_for_each(target)?;
                self.block(body)
            }
            StmtKind::Match { cases, .. } => cases.iter().try_for_each(|case| self.block(&case.body)),
            StmtKind::Try(attempt) => {
                self.block(&attempt.body)?;
                attempt.handlers.iter().try_for_each(|handler| self.block(&handler.body))?;
                self.block(&attempt.orelse)?;
                self.block(&attempt.finally)
            }
            _ => Ok(()),
        }
    }
}

fn target(expr: &Expr) -> Result<(), Fault> {
    match &expr.kind {
        ExprKind::Tuple(members) | ExprKind::List(members) => members.iter().try_for_each(target),
        ExprKind::Starred(inner) => target(inner),
        _ => single_target(expr),
    }
}

fn single_target(expr: &Expr) -> Result<(), Fault> {
    match expr.kind {
        ExprKind::Name(_) | ExprKind::Attribute { .. } | ExprKind::Subscript { .. } => Ok(()),
        _ => Err(Fault::new(expr.range, "expected a name, an attribute or a subscript as the target")),
    }
}
