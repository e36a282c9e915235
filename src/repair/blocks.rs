//! Finding one's way among blocks of statements.

use crate::syntax::Node;
use crate::syntax::tree::{Argument, Expr, ExprKind, Stmt, StmtKind};

/// A statement among its siblings.
#[derive(Clone, Copy)]
pub struct Position<'a> {
    pub block: &'a [Stmt],
    pub index: usize,
}

impl<'a> Position<'a> {
    pub fn stmt(self) -> &'a Stmt {
        &self.block[self.index]
    }

    pub fn following(self) -> &'a [Stmt] {
        &self.block[self.index + 1..]
    }
}

/// The statements round `offset`, the outermost first.
pub fn path_to(body: &[Stmt], offset: u32) -> Vec<Position<'_>> {
    let within = |block| {
        let index = <[Stmt]>::partition_point(block, |stmt| stmt.range.end <= offset);
        block.get(index).filter(|stmt| stmt.range.start <= offset).map(|_| Position { block, index })
    };
    std::iter::successors(within(body), |outer| blocks(outer.stmt()).into_iter().find_map(within)).collect()
}

/// The body of the innermost function on `path`, or else of the module.
pub fn function_body<'a>(path: &[Position<'a>]) -> &'a [Stmt] {
    let function = path.iter().rposition(|outer| matches!(outer.stmt().kind, StmtKind::Function(_)));
    path.get(function.map_or(0, |index| index + 1)).map_or(&[], |inner| inner.block)
}

pub fn blocks(stmt: &Stmt) -> Vec<&[Stmt]> {
    match &stmt.kind {
        StmtKind::Function(function) => vec![&function.body],
        StmtKind::Class(class) => vec![&class.body],
        StmtKind::For(each) => vec![&each.body, &each.orelse],
        StmtKind::While { body, orelse, .. } | StmtKind::If { body, orelse, .. } => vec![body, orelse],
        StmtKind::With { body, .. } => vec![body],
        StmtKind::Match { cases, .. } => cases.iter().map(|case| &*case.body).collect(),
        StmtKind::Try(attempt) => {
            let handlers = attempt.handlers.iter().map(|handler| &*handler.body);
            [&*attempt.body].into_iter().chain(handlers).chain([&*attempt.orelse, &attempt.finally]).collect()
        }
        _ => Vec::new(),
    }
}

pub fn ends_in_jump(block: &[Stmt]) -> bool {
    use StmtKind::{Break, Continue, Raise, Return};
    block.last().is_some_and(|last| matches!(last.kind, Return(_) | Raise { .. } | Break | Continue))
}

/// Every node in `block`, however deep.
pub fn nodes(block: &[Stmt]) -> Vec<Node<'_>> {
    let mut found = Vec::new();
    for stmt in block {
        Node::Stmt(stmt).walk(&mut |node| {
            found.push(node);
            true
        });
    }
    found
}

pub fn expressions(block: &[Stmt]) -> impl Iterator<Item = &Expr> {
    nodes(block).into_iter().filter_map(|node| if let Node::Expr(expr) = node { Some(expr) } else { None })
}

/// What a statement's own text assigns to or deletes.
pub fn targets(stmt: &Stmt) -> Vec<&Expr> {
    let mut pending: Vec<&Expr> = match &stmt.kind {
        StmtKind::Assign { targets, .. } | StmtKind::Delete(targets) => targets.iter().collect(),
        StmtKind::AugAssign { target, .. } | StmtKind::AnnAssign { target, value: Some(_), .. } => {
            vec![target]
        }
        StmtKind::For(each) => vec![&each.target],
        StmtKind::With { items, .. } => items.iter().flat_map(|item| &item.target).collect(),
        _ => Vec::new(),
    };
    let mut targets = Vec::new();
    while let Some(target) = pending.pop() {
        match &target.kind {
            ExprKind::Tuple(members) | ExprKind::List(members) => pending.extend(members),
            ExprKind::Starred(inner) => pending.push(inner),
            _ => targets.push(target),
        }
    }
    targets
}

/// The same for all of a block, with the targets of `:=`.
pub fn all_targets(block: &[Stmt]) -> impl Iterator<Item = &Expr> {
    nodes(block).into_iter().flat_map(|node| match node {
        Node::Stmt(stmt) => targets(stmt),
        Node::Expr(Expr { kind: ExprKind::Walrus { target, .. }, .. }) => vec![&**target],
        _ => Vec::new(),
    })
}

/// The object, the method and the arguments of `object.method(...)`, awaited or not.
pub fn method_call(expr: &Expr) -> Option<(&Expr, &str, &[Argument])> {
    match &expr.kind {
        ExprKind::Await(inner) => method_call(inner),
        ExprKind::Call { callee, arguments } => match &callee.kind {
            ExprKind::Attribute { value, name } => Some((value, name, arguments)),
            _ => None,
        },
        _ => None,
    }
}

/// The same, for a statement that is nothing else.
pub fn call_statement(stmt: &Stmt) -> Option<(&Expr, &str, &[Argument])> {
    if let StmtKind::Expr(expr) = &stmt.kind { method_call(expr) } else { None }
}
