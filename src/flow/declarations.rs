//! Finding the usages that a file declares: `Usage("...")` in annotations, and `# pychoral: usage=` comments.

use super::program::{Program, Resolver, Symbol, sole_value};
use crate::diagnostic::{Code, Diagnostic, FileId, Range, Span};
use crate::syntax::Node;
use crate::syntax::outline::{Binding, BindingSource, Scope};
use crate::syntax::tree::{Argument, ArgumentKind, Expr, ExprKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Declaration<'a> {
    pub text: &'a str,
    /// The string with its quotes, or the text in the comment.
    pub span: Span,
    /// All of `Usage(...)`, or of the comment.
    pub whole: Span,
    /// Where it is applied to a channel: at the name of an alias, or else at `whole`.
    pub place: Span,
}

/// Every declaration in `file`, or what is wrong with its form. The usage texts are not yet parsed.
pub fn declarations<'a>(program: &'a Program, file: FileId) -> Vec<Result<Declaration<'a>, Box<Diagnostic>>> {
    let (Ok(module), Some(top)) = (program.project.module(file), program.scopes(file).first()) else {
        return Vec::new();
    };
    let resolver = Resolver { program, interest: None };
    let mut found = Vec::new();
    let mut waiting: Vec<Node> = module.body.iter().map(Node::Stmt).collect();
    while let Some(node) = waiting.pop() {
        node.children(&mut |child| waiting.push(child));
        let Node::Expr(expr) = node else { continue };
        found.extend(usage_call(resolver, top, expr));
        if expr.as_str().is_some_and(|text| text.contains("Annotated[")) {
            waiting.extend(program.unquote(file, expr).map(Node::Expr));
        }
    }
    for comment in usage_comments(program, file) {
        let mut bindings =
            program.scopes(file).iter().flat_map(|scope| scope.names.iter().chain(&scope.fields));
        found.push(match bindings.any(|binding| usage_comment(program, binding) == Some(comment)) {
            true => Ok(comment),
            false => Err(Box::new(
                Diagnostic::new(Code::BadUsage, comment.whole, "this usage belongs to no channel")
                    .help("put the comment on the line that assigns the channel, or give a parameter a line of its own"),
            )),
        });
    }
    found
}

/// What `expr` declares, if it is a call of pychoral's `Usage`.
pub(super) fn usage_call<'a>(
    resolver: Resolver<'a, '_>,
    scope: &'a Scope<'a>,
    expr: &'a Expr,
) -> Option<Result<Declaration<'a>, Box<Diagnostic>>> {
    let ExprKind::Call { callee, arguments } = &expr.kind else { return None };
    let renamed = |name| {
        let mut bindings = resolver.program.enclosing(scope).flat_map(|scope| scope.bindings(name));
        bindings.any(|binding| matches!(binding.source, BindingSource::Import(import) if import.member == Some("Usage")))
    };
    callee.last_name().filter(|&name| name == "Usage" || renamed(name))?;
    let Symbol::Imported(path) = resolver.eager().resolve(scope, callee) else { return None };
    path.absolute().filter(|&name| name == "pychoral.Usage")?;
    let whole = expr.range.in_file(scope.id.file);
    let refuse = |message: &str, help: &str| {
        Some(Err(Box::new(Diagnostic::new(Code::BadUsage, whole, message).help(help))))
    };
    let [Argument { kind: ArgumentKind::Positional, value, .. }] = &**arguments else {
        return refuse(
            "outside a choreography, `Usage` takes one string and no roles",
            "write it as in `Usage(\"?.!\")`",
        );
    };
    let (file, value) = match resolver.eager().resolve(scope, value) {
        Symbol::Variable(owner, name) => (owner.id.file, sole_value(owner.bindings(name)).unwrap_or(value)),
        _ => (scope.id.file, value),
    };
    match value.as_str() {
        Some(text) => Some(Ok(Declaration { text, span: value.range.in_file(file), whole, place: whole })),
        None => refuse(
            "this usage is not known until the program runs",
            "write a string, or the name of a constant string",
        ),
    }
}

/// The declaration in a comment on one of the lines of `binding`.
pub(super) fn usage_comment<'a>(program: &'a Program, binding: &Binding) -> Option<Declaration<'a>> {
    let file = binding.scope.file;
    let source = program.project.source(file);
    let lines = |range: Range| source.line(range.start)..=source.line(range.end);
    let comment = usage_comments(program, file)
        .find(|comment| lines(binding.range).contains(&source.line(comment.span.range.start)))?;
    match binding.source {
        BindingSource::Value(_) | BindingSource::Announced => Some(comment),
        BindingSource::Parameter(own) => {
            let parameters = &program.scope(binding.scope).function()?.parameters;
            let mut neighbours = parameters.iter().filter(|other| {
                !matches!(&*other.name, "self" | "cls") && lines(other.range).end() == lines(own.range).end()
            });
            (neighbours.next()?.range == own.range && neighbours.next().is_none()).then_some(comment)
        }
        _ => None,
    }
}

fn usage_comments<'a>(program: &'a Program, file: FileId) -> impl Iterator<Item = Declaration<'a>> {
    let source = program.project.source(file);
    program.project.comments(file).iter().filter_map(move |&range| {
        let comment = source.slice(range);
        let after = |marker: &str| {
            comment
                .match_indices(marker)
                .map(|(at, marker)| comment[at + marker.len()..].trim_start())
                .collect::<Vec<_>>()
        };
        let rest = after("pychoral:")
            .into_iter()
            .find_map(|rest| rest.strip_prefix("usage")?.trim_start().strip_prefix('='))?;
        let rest = rest.trim_start().trim_start_matches(['"', '\'']);
        let text = rest.split('#').next()?.trim_end().trim_end_matches(['"', '\'']);
        let start = range.end as usize - rest.len();
        Some(Declaration {
            text,
            span: Range::new(start, start + text.len()).in_file(file),
            whole: range.in_file(file),
            place: range.in_file(file),
        })
    })
}
