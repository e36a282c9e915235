//! Finding the usages that a file declares: `Usage("...")` in annotations, and `# pychoral: usage=` comments.

use super::{Objects, Program, Term, UNKNOWN, Written};
use crate::diagnostic::{Code, Diagnostic, FileId, Range};
use crate::flow::graph::Declaration;
use crate::library::is_stub;
use crate::syntax::Node;
use crate::syntax::outline::{Binding, BindingSource};
use crate::syntax::tree::{Argument, ArgumentKind, ExprKind};

type Found<'a> = Result<Declaration<'a>, Box<Diagnostic>>;

/// Whether the text of `file` has what a declaration needs.
pub fn may_declare(program: &Program, file: FileId) -> bool {
    let words = program.project.words(file);
    (words.has_any(&["Usage"]) && words.has_any(&["Annotated", "pychoral"]))
        || !program.project.comments(file).is_empty()
}

/// Every declaration in `file`, or what is wrong with its form. The usage texts are not yet parsed.
pub fn declarations<'a>(objects: &mut Objects<'a, '_>, file: FileId) -> Vec<Found<'a>> {
    let program = objects.program;
    let (Ok(module), Some(top)) = (program.project.module(file), program.scopes(file).first()) else {
        return Vec::new();
    };
    let mut found = Vec::new();
    let mut waiting: Vec<Node> = module.body.iter().map(Node::Stmt).collect();
    while let Some(node) = waiting.pop() {
        node.children(&mut |child| waiting.push(child));
        let Node::Expr(expr) = node else { continue };
        let declaration = usage_call(objects, Written::new(top.id, expr));
        // A name that resolves to nothing is ours only where it is used as ours is.
        found.extend(
            declaration.filter(|one| one.is_ok() || program.project.words(file).has_any(&["pychoral"])),
        );
        if expr.as_str().is_some_and(|text| text.contains("Annotated[")) {
            waiting.extend(program.unquote(file, expr).map(Node::Expr));
        }
    }
    for &range in program.project.comments(file) {
        let refuse = |message: &str, help: &str| {
            Err(Box::new(Diagnostic::new(Code::BadUsage, range.in_file(file), message).help(help)))
        };
        let mut bindings =
            program.scopes(file).iter().flat_map(|scope| scope.names.iter().chain(&scope.fields));
        found.extend(match read_comment(program, file, range) {
            Some(comment) if bindings.any(|binding| usage_comment(program, binding) == Some(comment)) => {
                Some(Ok(comment))
            }
            Some(_) => Some(refuse(
                "this usage belongs to no channel",
                "put the comment on the line that assigns the channel, or give a parameter a line of its own",
            )),
            None => is_near_miss(program.project.source(file).slice(range))
                .then(|| refuse("this comment declares nothing", "write it as in `# pychoral: usage=lock`")),
        });
    }
    found
}

/// Whether a comment starts with `pychoral`, and then has a word that is all but `usage`.
fn is_near_miss(comment: &str) -> bool {
    comment.split('#').any(|part| {
        let part = part.trim().to_lowercase();
        let mut words =
            part.split(|character: char| !character.is_alphanumeric()).filter(|word| !word.is_empty());
        let is_prose = part.split_whitespace().count() > 4 && !part.contains(['=', ':']);
        part.starts_with("pychoral")
            && !is_prose
            && words.nth(1).is_some_and(|word| strsim::damerau_levenshtein(word, "usage") <= 2)
    })
}

/// What `written` declares, if it is a call of pychoral's `Usage`, or of a `Usage` that resolves to nothing.
pub(super) fn usage_call<'a>(objects: &mut Objects<'a, '_>, written: Written<'a>) -> Option<Found<'a>> {
    let ExprKind::Call { callee, arguments } = &written.expr().kind else { return None };
    objects.special_form(written.part(callee)).filter(|&name| name == "Usage")?;
    let context = objects.annotation_context(written);
    let is_unbound = callee.as_name().is_some_and(|name| objects.owner(context, name).is_none());
    let is_ours = objects.resolve(context, callee).iter().any(|&term| match objects.term(term) {
        Term::Class { scope, .. } => is_stub(scope.file),
        _ => term == UNKNOWN && is_unbound,
    });
    let whole = is_ours.then(|| written.expr().range.in_file(written.scope.file))?;
    let refuse = |message: &str, help: &str| {
        Some(Err(Box::new(Diagnostic::new(Code::BadUsage, whole, message).help(help))))
    };
    let [Argument { kind: ArgumentKind::Positional, value, .. }] = &**arguments else {
        return refuse(
            "outside a choreography, `Usage` takes one string and no roles",
            "write it as in `Usage(\"?.!\")`",
        );
    };
    let (file, value) = match objects.bindings(context, value) {
        Some((_, &[Binding { source: BindingSource::Value(value), scope, .. }])) => (scope.file, value),
        _ => (whole.file, value),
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
    let file = Some(binding.scope.file).filter(|&file| !is_stub(file))?;
    let source = program.project.source(file);
    let lines = |range: Range| source.line(range.start)..=source.line(range.end);
    let on_its_lines = |range: &&Range| lines(binding.range).contains(&source.line(range.start));
    let mut comments = program.project.comments(file).iter().filter(on_its_lines);
    let comment = comments.find_map(|&range| read_comment(program, file, range))?;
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

fn read_comment<'a>(program: &'a Program, file: FileId, range: Range) -> Option<Declaration<'a>> {
    let comment = program.project.source(file).slice(range);
    let mut directives =
        comment.match_indices("pychoral:").map(|(at, marker)| comment[at + marker.len()..].trim_start());
    let rest = directives.find_map(|rest| rest.strip_prefix("usage")?.trim_start().strip_prefix('='))?;
    let rest = rest.trim_start().trim_start_matches(['"', '\'']);
    let text = rest.split('#').next()?.trim_end().trim_end_matches(['"', '\'']);
    let (start, whole) = (range.end as usize - rest.len(), range.in_file(file));
    Some(Declaration { text, span: Range::new(start, start + text.len()).in_file(file), whole, place: whole })
}
