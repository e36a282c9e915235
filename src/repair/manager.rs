//! Whether a lock is sure to support `with`.

use super::blocks;
use crate::diagnostic::FileId;
use crate::syntax::tree::{Expr, ExprKind, Operator, StmtKind};
use crate::syntax::{Node, Project};

const MANAGERS: [&str; 5] = ["Lock", "RLock", "Semaphore", "BoundedSemaphore", "Condition"];
const MANAGERS_HOMES: [&str; 3] = ["threading", "asyncio", "multiprocessing"];

/// How many modules away the assignment may be.
const MOST_IMPORTS: u32 = 3;

/// It is if all that is assigned to its name, here or where that is imported from, is a lock of the
/// standard library.
pub fn is_manager(project: &Project, file: FileId, lock: &Expr) -> bool {
    is_located(lock)
        || lock.last_name().is_some_and(|name| is_named_manager(project, file, name, MOST_IMPORTS))
}

/// `gate @ Role()`, a shared lock in a choreography.
pub fn is_located(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Binary { op: Operator::MatMult, .. })
}

fn is_named_manager(project: &Project, file: FileId, name: &str, imports: u32) -> bool {
    let Ok(module) = project.module(file) else { return false };
    let (mut classes, mut verdicts, mut sources) = (Vec::new(), Vec::new(), Vec::new());
    for node in blocks::nodes(&module.body) {
        let Node::Stmt(stmt) = node else { continue };
        match &stmt.kind {
            StmtKind::ImportFrom { module, level, names } => {
                for alias in names {
                    let bound = &**alias.rename.as_ref().unwrap_or(&alias.name);
                    if MANAGERS_HOMES.contains(&&**module) && MANAGERS.contains(&&*alias.name) {
                        classes.push(bound);
                    } else if bound == name {
                        let home = project.import(file, *level, module).filter(|_| imports > 0);
                        verdicts.push(
                            home.is_some_and(|home| {
                                is_named_manager(project, home, &alias.name, imports - 1)
                            }),
                        );
                    }
                }
            }
            StmtKind::Function(function) => {
                let named = function.parameters.iter().filter(|parameter| &*parameter.name == name);
                sources.extend(named.map(|parameter| parameter.annotation.as_ref()));
            }
            _ if !blocks::targets(stmt).iter().any(|target| target.last_name() == Some(name)) => {}
            StmtKind::Assign { value, .. } | StmtKind::AnnAssign { value: Some(value), .. } => {
                sources.push(if let ExprKind::Call { callee, .. } = &value.kind {
                    Some(callee)
                } else {
                    None
                });
            }
            _ => verdicts.push(false),
        }
    }
    verdicts.extend(sources.into_iter().map(|class| match class.map(|class| &class.kind) {
        Some(ExprKind::Name(class)) => classes.contains(&&**class),
        Some(ExprKind::Attribute { value, name }) => {
            MANAGERS.contains(&&**name) && value.as_name().is_some_and(|home| MANAGERS_HOMES.contains(&home))
        }
        _ => false,
    }));
    !verdicts.is_empty() && !verdicts.contains(&false)
}
