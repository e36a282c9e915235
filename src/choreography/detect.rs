//! Telling a choreography from ordinary Python, and from an endpoint, in as little time as possible.

use super::RoleSet;
use super::names::{Meaning, Names, ScopeId, Word};
use crate::diagnostic::FileId;
use crate::syntax::tree::{Expr, ExprKind, Operator};
use crate::syntax::{Node, Project};
use memchr::{memchr_iter, memmem};

/// Whether `file` places anything at a role. Only a file that passes a test of its text is parsed.
///
/// Declaring roles is not enough, since endpoints do that too. They also name roles as the ends of
/// channels, so that counts only in a file which neither receives nor is named as an endpoint is.
pub fn is_choreography(project: &Project, file: FileId) -> bool {
    let text = &project.source(file).text;
    if text.starts_with(super::ENDPOINT_MARK) || !(may_locate(text) || contains(text, "pychoral")) {
        return false;
    }
    let Ok(module) = project.module(file) else { return false };
    // Loading names opens the file's imports, which a decorator in a docstring is not worth.
    let has = |wanted: &dyn Fn(&Expr) -> bool| {
        let mut found = false;
        for stmt in &module.body {
            Node::Stmt(stmt).walk(&mut |node| {
                found = found || matches!(node, Node::Expr(expr) if wanted(expr));
                !found
            });
        }
        found
    };
    if !contains(text, "pychoral") && !has(&looks_located) {
        return false;
    }
    let names = Names::load(project, file);
    let Some(scope) = names.modules.last().map(|module| module.scope) else { return false };
    let stem = project.source(file).path.file_stem().unwrap_or_default().to_string_lossy();
    let may_be_endpoint = names.roles.names(RoleSet::ALL).any(|role| stem.ends_with(&format!("_{role}")))
        || contains(text, ".com()")
        || contains(text, ".select()");
    // `At[...]` with nothing behind it is somebody else's.
    if names.roles.names(RoleSet::ALL).next().is_none() && !contains(text, "pychoral") {
        return false;
    }
    has(&|expr| locates(&names, scope, expr, may_be_endpoint))
}

fn looks_located(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Binary { op, .. } => *op == Operator::MatMult,
        ExprKind::Subscript { value, .. } => value.last_name().is_some_and(|word| {
            is_locating_word(word) || matches!(Word::named(word), Some(Word::Channel { .. }))
        }),
        _ => false,
    }
}

fn is_locating_word(word: &str) -> bool {
    matches!(Word::named(word), Some(Word::At | Word::Choreography(_)))
}

/// Whether the text could declare a role or use one.
pub fn may_mention_roles(text: &str) -> bool {
    contains(text, "Role") || contains(text, "(Group") || contains(text, "pychoral") || may_locate(text)
}

fn locates(names: &Names, scope: ScopeId, expr: &Expr, may_be_endpoint: bool) -> bool {
    match &expr.kind {
        ExprKind::Binary { op: Operator::MatMult, right, .. } => names.role_instance(scope, right).is_some(),
        ExprKind::Subscript { value, .. } => match names.meaning(scope, value) {
            Meaning::Word(Word::At | Word::Each | Word::Choreography(_)) => true,
            Meaning::Word(Word::Channel { .. }) => !may_be_endpoint,
            _ => false,
        },
        ExprKind::Attribute { value, name } if &**name == "each" => {
            matches!(names.meaning(scope, value), Meaning::Role(_))
        }
        ExprKind::Name(_) | ExprKind::Attribute { .. } => {
            matches!(names.meaning(scope, expr), Meaning::Definition(class) if names.classes.contains_key(&class))
        }
        _ => false,
    }
}

fn contains(text: &str, word: &str) -> bool {
    memmem::find(text.as_bytes(), word.as_bytes()).is_some()
}

/// Whether the text holds `At[`, `Ch2[` or the like, or `@ Name()` after something on its line.
fn may_locate(text: &str) -> bool {
    let is_name = |c: char| c.is_alphanumeric() || c == '_';
    let is_word = |before: &str| is_locating_word(&before[before.trim_end_matches(is_name).len()..]);
    let is_location = |at: usize| {
        let name = text[at + 1..].trim_start_matches(' ');
        let after = name.trim_start_matches(|c| is_name(c) || c == '.');
        let before = text[..at].trim_end_matches([' ', '\t']);
        after.len() < name.len()
            && after.starts_with("()")
            && !before.is_empty()
            && !before.ends_with(['\n', '>'])
    };
    let bytes = text.as_bytes();
    let ends_like_a_word = |at: usize| at > 0 && (bytes[at - 1] == b't' || bytes[at - 1].is_ascii_digit());
    memchr_iter(b'[', bytes).any(|at| ends_like_a_word(at) && is_word(&text[..at]))
        || memchr_iter(b'@', bytes).any(is_location)
}
