//! Where a name lives: in a register, in a cell that inner functions share, or outside the function.

use super::{Lowering, Register, StepKind};
use crate::diagnostic::Range;
use crate::flow::Memo;
use crate::syntax::Node;
use crate::syntax::outline::{Outline, Scope};
use crate::syntax::tree::{ComprehensionKind, Expr, ExprKind, Function, Literal, StmtKind};
use std::sync::LazyLock;

impl<'a> Lowering<'a, '_> {
    pub(super) fn declare_locals(&mut self, function: &'a Function) {
        let captured = captured_names(function.body.iter().map(Node::Stmt));
        let parameters: Vec<Register> =
            function.parameters.iter().map(|parameter| self.declare(&parameter.name)).collect();
        for bindings in self.scope.names.chunk_by(|one, other| one.name == other.name) {
            let name = bindings[0].name;
            if self.scope.bindings(name).is_empty() {
                continue;
            }
            if captured.binary_search(&name).is_ok() {
                self.body.cells.push(name);
                self.variables.retain(|variable| variable.0 != name);
            } else if self.variable(name).is_none() {
                self.declare(name);
            }
        }
        for (parameter, register) in function.parameters.iter().zip(parameters) {
            if self.variable(&parameter.name).is_none() {
                self.emit(StepKind::Store(&parameter.name, register), parameter.range);
            }
        }
    }

    pub(super) fn declare(&mut self, name: &'a str) -> Register {
        let register = self.body.registers.add(Some(self.body.variables.len() as u32));
        self.body.variables.push(name);
        self.variables.push((name, register));
        register
    }

    pub(super) fn variable(&self, name: &str) -> Option<Register> {
        self.variables.iter().rfind(|variable| variable.0 == name).map(|variable| variable.1)
    }

    pub(super) fn read(&mut self, name: &'a str, range: Range) -> Register {
        self.emit(self.variable(name).map_or(StepKind::Load(name), StepKind::Copy), range)
    }

    pub(super) fn write(&mut self, name: &'a str, value: Register, range: Range) {
        match self.variable(name) {
            Some(register) => self.emit_to(register, StepKind::Copy(value), range),
            None => _ = self.emit(StepKind::Store(name, value), range),
        }
    }

    /// An attribute's name as Python stores it.
    pub(super) fn attribute(&self, name: &'a str) -> &'a str {
        mangled(self.outline, self.scope, name)
    }
}

/// Inside a class, `__name` stands for `_Class__name`.
pub fn mangled<'a>(outline: &Outline<'a>, scope: &Scope<'a>, name: &'a str) -> &'a str {
    static NAMES: LazyLock<Memo<String, &'static str>> = LazyLock::new(Memo::default);
    if !name.starts_with("__") || name.ends_with("__") {
        return name;
    }
    let mut outward =
        std::iter::successors(Some(scope), |inner| Some(&outline.scopes[inner.parent?.index as usize]));
    let Some(class) = outward.find_map(Scope::class) else { return name };
    let full = format!("_{}{name}", class.name.trim_start_matches('_'));
    NAMES.get(full.clone(), || full.leak())
}

/// The name as it was written.
pub fn unmangled(name: &str) -> &str {
    let is_mangled = name.starts_with('_')
        && name.trim_start_matches('_').starts_with(char::is_uppercase)
        && !name.ends_with("__");
    name.find("__").filter(|_| is_mangled).map_or(name, |start| &name[start..])
}

/// The names that the functions, classes and generator expressions under `nodes` mention, sorted.
pub(super) fn captured_names<'a>(nodes: impl IntoIterator<Item = Node<'a>>) -> Vec<&'a str> {
    let mut names = Vec::new();
    for node in nodes {
        node.walk(&mut |node| {
            let opens_scope = match node {
                Node::Stmt(stmt) => matches!(stmt.kind, StmtKind::Function(_) | StmtKind::Class(_)),
                Node::Expr(Expr { kind: ExprKind::Comprehension(inner), .. }) => {
                    inner.kind == ComprehensionKind::Generator
                }
                Node::Expr(expr) => matches!(expr.kind, ExprKind::Lambda(_)),
                Node::Pattern(_) => false,
            };
            if opens_scope {
                names.extend(mentioned_names(node));
            }
            !opens_scope
        });
    }
    names.sort_unstable();
    names.dedup();
    names
}

/// The names under `node`, less the parameters of a function that it is.
pub(super) fn mentioned_names(node: Node<'_>) -> Vec<&str> {
    let function = match node {
        Node::Stmt(stmt) if let StmtKind::Function(function) = &stmt.kind => Some(function),
        Node::Expr(expr) if let ExprKind::Lambda(function) = &expr.kind => Some(function),
        _ => None,
    };
    let mut names = Vec::new();
    node.walk(&mut |part| {
        match part {
            Node::Expr(expr) => names.extend(expr.as_name()),
            Node::Stmt(stmt) if let StmtKind::Nonlocal(shared) = &stmt.kind => {
                names.extend(shared.iter().map(|name| &**name))
            }
            _ => {}
        }
        true
    });
    let parameters = function.map_or(&[][..], |function| &function.parameters);
    names.retain(|name| parameters.iter().all(|parameter| *parameter.name != **name));
    names.sort_unstable();
    names.dedup();
    names
}

/// `name`, for `@name`, `@module.name` and `@name(...)`.
pub fn decorator_name(decorator: &Expr) -> Option<&str> {
    match &decorator.kind {
        ExprKind::Call { callee, .. } => callee.last_name(),
        _ => decorator.last_name(),
    }
}

pub fn is_decorated(function: &Function, names: &[&str]) -> bool {
    function.decorators.iter().filter_map(decorator_name).any(|name| names.contains(&name))
}

/// Whether its body only stands for bodies elsewhere, as in a protocol or an abstract class.
pub fn is_placeholder(function: &Function) -> bool {
    let mut statements = function
        .body
        .iter()
        .filter(|stmt| !matches!(&stmt.kind, StmtKind::Expr(text) if text.as_str().is_some()));
    match (statements.next().map(|stmt| &stmt.kind), statements.next()) {
        (None | Some(StmtKind::Pass), None) => is_decorated(function, &["abstractmethod", "overload"]),
        (Some(StmtKind::Expr(expr)), None) => matches!(expr.kind, ExprKind::Literal(Literal::Ellipsis)),
        (Some(StmtKind::Raise { exception: Some(exception), .. }), None) => {
            decorator_name(exception) == Some("NotImplementedError")
        }
        _ => false,
    }
}
