//! Visiting the parts of a tree without naming each form.

use super::tree::*;

#[derive(Clone, Copy)]
pub enum Node<'a> {
    Stmt(&'a Stmt),
    Expr(&'a Expr),
    Pattern(&'a Pattern),
}

impl<'a> Node<'a> {
    /// Visits this node and, wherever `visit` answers true, the nodes under it.
    pub fn walk(self, visit: &mut impl FnMut(Node<'a>) -> bool) {
        if visit(self) {
            self.children(&mut |child| child.walk(visit));
        }
    }

    /// Visits the direct parts, in the order in which Python evaluates them.
    pub fn children(self, visit: &mut dyn FnMut(Node<'a>)) {
        let mut parts = Parts(visit);
        match self {
            Node::Stmt(stmt) => parts.of_statement(stmt),
            Node::Expr(expr) => parts.of_expression(expr),
            Node::Pattern(pattern) => parts.of_pattern(pattern),
        }
    }
}

struct Parts<'a, 'v>(&'v mut dyn FnMut(Node<'a>));

impl<'a> Parts<'a, '_> {
    fn exprs(&mut self, exprs: impl IntoIterator<Item = &'a Expr>) -> &mut Self {
        exprs.into_iter().for_each(|expr| self.0(Node::Expr(expr)));
        self
    }

    fn expr(&mut self, expr: &'a Expr) -> &mut Self {
        self.exprs([expr])
    }

    fn block(&mut self, block: &'a [Stmt]) -> &mut Self {
        block.iter().for_each(|stmt| self.0(Node::Stmt(stmt)));
        self
    }

    fn patterns(&mut self, patterns: impl IntoIterator<Item = &'a Pattern>) -> &mut Self {
        patterns.into_iter().for_each(|pattern| self.0(Node::Pattern(pattern)));
        self
    }

    fn function(&mut self, function: &'a Function) -> &mut Self {
        self.exprs(&function.decorators);
        for parameter in &function.parameters {
            self.exprs(&parameter.default).exprs(&parameter.annotation);
        }
        self.exprs(&function.returns).block(&function.body)
    }

    fn of_statement(&mut self, stmt: &'a Stmt) {
        match &stmt.kind {
            StmtKind::Function(function) => self.function(function),
            StmtKind::Class(class) => self
                .exprs(&class.decorators)
                .exprs(class.arguments.iter().map(|argument| &argument.value))
                .block(&class.body),
            StmtKind::Return(value) => self.exprs(value.as_deref()),
            StmtKind::Delete(targets) => self.exprs(targets),
            StmtKind::Assign { targets, value } => self.expr(value).exprs(targets),
            StmtKind::AugAssign { target, value, .. } => self.expr(target).expr(value),
            StmtKind::AnnAssign { target, annotation, value } => {
                self.exprs(value.as_deref()).expr(target).expr(annotation)
            }
            StmtKind::TypeAlias { name, value } => self.expr(name).expr(value),
            StmtKind::For(each) => {
                self.expr(&each.iter).expr(&each.target).block(&each.body).block(&each.orelse)
            }
            StmtKind::While { test, body, orelse } | StmtKind::If { test, body, orelse } => {
                self.expr(test).block(body).block(orelse)
            }
            StmtKind::With { items, body, .. } => {
                for item in items {
                    self.expr(&item.context).exprs(&item.target);
                }
                self.block(body)
            }
            StmtKind::Match { subject, cases } => {
                self.expr(subject);
                for case in cases {
                    self.patterns([&case.pattern]).exprs(&case.guard).block(&case.body);
                }
                self
            }
            StmtKind::Raise { exception, cause } => self.exprs(exception.as_deref()).exprs(cause.as_deref()),
            StmtKind::Try(attempt) => {
                self.block(&attempt.body);
                for handler in &attempt.handlers {
                    self.exprs(&handler.class).block(&handler.body);
                }
                self.block(&attempt.orelse).block(&attempt.finally)
            }
            StmtKind::Assert { test, message } => self.expr(test).exprs(message.as_deref()),
            StmtKind::Expr(expr) => self.expr(expr),
            StmtKind::Import(_)
            | StmtKind::ImportFrom { .. }
            | StmtKind::Global(_)
            | StmtKind::Nonlocal(_)
            | StmtKind::Pass
            | StmtKind::Break
            | StmtKind::Continue => self,
        };
    }

    fn of_expression(&mut self, expr: &'a Expr) {
        match &expr.kind {
            ExprKind::Name(_) | ExprKind::Literal(_) => self,
            ExprKind::Template(parts)
            | ExprKind::Slice(parts)
            | ExprKind::Bool { values: parts, .. }
            | ExprKind::Tuple(parts)
            | ExprKind::List(parts)
            | ExprKind::Set(parts) => self.exprs(parts),
            ExprKind::Attribute { value, .. }
            | ExprKind::Unary { operand: value, .. }
            | ExprKind::Starred(value)
            | ExprKind::Await(value)
            | ExprKind::YieldFrom(value) => self.expr(value),
            ExprKind::Subscript { value: left, index: right } | ExprKind::Binary { left, right, .. } => {
                self.expr(left).expr(right)
            }
            ExprKind::Call { callee, arguments } => {
                self.expr(callee).exprs(arguments.iter().map(|argument| &argument.value))
            }
            ExprKind::Compare { left, rest } => self.expr(left).exprs(rest.iter().map(|(_, right)| right)),
            ExprKind::Conditional { test, body, orelse } => self.expr(test).expr(body).expr(orelse),
            ExprKind::Walrus { target, value } => self.expr(value).expr(target),
            ExprKind::Lambda(function) => self.function(function),
            ExprKind::Dict(entries) => {
                self.exprs(entries.iter().flat_map(|(key, value)| key.iter().chain([value])))
            }
            ExprKind::Comprehension(comprehension) => {
                for clause in &comprehension.clauses {
                    self.expr(&clause.iter).expr(&clause.target).exprs(&clause.conditions);
                }
                self.exprs(&comprehension.key).expr(&comprehension.element)
            }
            ExprKind::Yield(value) => self.exprs(value.as_deref()),
        };
    }

    fn of_pattern(&mut self, pattern: &'a Pattern) {
        match &pattern.kind {
            PatternKind::Value(value) => self.expr(value),
            PatternKind::Or(parts) => self.patterns(parts),
            PatternKind::Capture { pattern, .. } => self.patterns(pattern.as_deref()),
            PatternKind::Structure { values, parts } => self.exprs(values).patterns(parts),
        };
    }
}
