//! What is known of the name under the cursor: the role of its value, and the usage of a channel or lock.

use super::job::Job;
use super::places;
use crate::choreography::program::{Heading, Kind, Position, Program, Term, walk};
use crate::choreography::{self, RoleSet};
use crate::cli::Error;
use crate::diagnostic::{FileId, Range};
use crate::syntax::tree::{ExprKind, Module, StmtKind};
use crate::syntax::{Language, Node};
use crate::{report, rules};
use lsp_types as lsp;

pub fn hover(job: &Job, position: lsp::Position) -> Result<Option<lsp::Hover>, Error> {
    let opened = job.open()?;
    let (project, file) = (&opened.project, opened.files[0]);
    let source = project.source(file);
    let module = (source.language() == Language::Python).then(|| project.module(file).ok()).flatten();
    let Some((name, range)) = module.and_then(|module| value_at(module, places::offset(source, position)))
    else {
        return Ok(None);
    };
    let mut paragraphs = Vec::new();
    if choreography::is_choreography(project, file) {
        let program = choreography::analyse(project, file, &Default::default());
        paragraphs.extend(holders(&program, file, range).map(|(term, holders)| {
            let text =
                Some(source.slice(term)).filter(|text| text.len() <= 60 && !text.contains(['\n', '`']));
            let subject = text.map_or("This".to_owned(), |text| format!("`{text}`"));
            format!("{subject} is at {}.", program.names.list(holders & program.roles))
        }));
    }
    let mut channels = rules::infer(project, file, &opened.settings).unwrap_or_default();
    channels.retain(|channel| channel.name.rsplit('.').next() == Some(name));
    if !channels.is_empty() {
        paragraphs.push(format!("```text\n{}```", report::inferred::render(project, &channels)));
    }
    let markup = lsp::MarkupContent { kind: lsp::MarkupKind::Markdown, value: paragraphs.join("\n\n") };
    let range = Some(places::range(source, range));
    Ok((!paragraphs.is_empty()).then_some(lsp::Hover { contents: lsp::HoverContents::Markup(markup), range }))
}

/// The variable, field or parameter at `offset`. What is called is no value.
fn value_at(module: &Module, offset: u32) -> Option<(&str, Range)> {
    let (point, mut found, mut callee_range) = (Range { start: offset, end: offset + 1 }, None, None);
    for stmt in &module.body {
        Node::Stmt(stmt).walk(&mut |node| match node {
            Node::Stmt(stmt) => {
                if let StmtKind::Function(function) = &stmt.kind {
                    let parameter =
                        function.parameters.iter().find(|parameter| parameter.range.contains(point));
                    let named = |name: &str, start| Range { start, end: start + name.len() as u32 };
                    found = parameter.map(|it| (&*it.name, named(&it.name, it.range.start))).or(found);
                }
                stmt.range.contains(point)
            }
            Node::Expr(expr) if expr.range.contains(point) => {
                found = expr
                    .last_name()
                    .filter(|_| callee_range != Some(expr.range))
                    .map(|name| (name, expr.range));
                if let ExprKind::Call { callee, .. } = &expr.kind {
                    callee_range = Some(callee.range);
                }
                true
            }
            _ => false,
        });
    }
    found.filter(|(_, range)| range.contains(point))
}

/// The smallest term round `range` whose roles are known, and those roles.
fn holders(program: &Program, file: FileId, range: Range) -> Option<(Range, RoleSet)> {
    let definitions = || program.definitions.values().filter(|definition| definition.span.file == file);
    for definition in definitions() {
        if let Heading::Function { parameters, .. } = &definition.heading
            && let Some(parameter) = parameters.iter().find(|parameter| parameter.range.start == range.start)
        {
            return Some((range, parameter.holders)).filter(|(_, holders)| !holders.is_empty());
        }
    }
    let modules = program.modules.iter().filter(|module| module.file == file).map(|module| &module.body);
    let (mut terms, mut smallest) = (Vec::<&Term>::new(), None);
    for body in modules.chain(definitions().map(|definition| &definition.body)) {
        walk(&body.statements, &mut |statement| {
            terms.extend(statement.terms().into_iter().map(|(term, _)| term));
            if let Kind::For { target, iterable, .. } = &statement.kind
                && target.range.contains(range)
            {
                smallest = Some((range, iterable.deciders));
            }
        });
    }
    while let Some(term) = terms.into_iter().find(|term| term.range.contains(range)) {
        // A target is where its statement runs.
        let outer = smallest.filter(|_| term.position == Position::Fixed);
        smallest = Some((term.range, outer.map_or(term.holders, |(_, holders)| holders)));
        terms = term.parts(RoleSet::NONE).into_iter().map(|(part, _)| part).collect();
    }
    smallest.filter(|(_, holders)| !holders.is_empty())
}
