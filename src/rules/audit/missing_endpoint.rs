//! `missing-endpoint`: a role's file, class or method is absent.

use crate::diagnostic::{Code, Diagnostic, FileId, Range};
use crate::objects::Program;
use crate::rules::choreographies::{EndpointFile, Production};
use crate::rules::ensemble::{is_helper, method, methods, top_level};
use crate::syntax::outline::{BindingSource, Scope, ScopeId};
use crate::syntax::tree::StmtKind;
use std::path::Path;

pub fn file(program: &Program, endpoint: &EndpointFile, path: &Path) -> Diagnostic {
    let classes = || program.scopes(endpoint.source).iter().filter(|scope| scope.class().is_some());
    let role = classes().find(|class| class.name() == endpoint.role).or(classes().next());
    let message =
        format!("{} has no endpoint: `{}` is absent or cannot be read", endpoint.role, path.display());
    Diagnostic::new(
        Code::MissingEndpoint,
        role.map_or(Range::default().in_file(endpoint.source), Scope::span),
        message,
    )
    .help(
        "`pychoral project` writes it; if the endpoints are in another folder, name that with `--endpoints`",
    )
}

/// What the projection has and `edited` lacks, each with its diagnostic.
pub fn definitions(
    program: &Program,
    production: &Production,
    endpoint: &EndpointFile,
    edited: FileId,
) -> Vec<(ScopeId, Diagnostic)> {
    let mut missing = Vec::new();
    let mut report = |projected: &Scope, span, lack: String| {
        let diagnostic = Diagnostic::new(Code::MissingEndpoint, span, lack)
            .related(projected.span(), format!("{} has a part in this", endpoint.role))
            .help("`pychoral project -o DIR` writes a fresh endpoint to copy it from");
        missing.push((projected.id, diagnostic));
    };
    // A helper may have been renamed or written out in its callers.
    let is_needed = |projected: &Scope| {
        !is_idle(projected)
            && (!is_helper(program, projected)
                || program.scopes(edited).iter().any(|scope| scope.mentions(projected.name())))
    };
    let tops = production.definitions.iter().filter(|definition| !definition.name.contains('.'));
    for (version, _) in tops
        .flat_map(|definition| production.versions(definition))
        .filter(|(_, home)| home.file == endpoint.file)
    {
        let Some(projected) = top_level(program, endpoint.file, &version.name) else { continue };
        let Some(own) = top_level(program, edited, &version.name) else {
            if is_needed(projected) {
                let kind = if projected.class().is_some() { "class" } else { "function" };
                let lack = format!("the endpoint of {} has no {kind} `{}`", endpoint.role, version.name);
                report(projected, Range::default().in_file(edited), lack);
            }
            continue;
        };
        for wanted in methods(program, projected).filter(|_| projected.class().is_some()) {
            let has_fields =
                own.names.iter().any(|binding| !matches!(binding.source, BindingSource::Definition(_)));
            if method(program, own, wanted.name()).is_none()
                && is_needed(wanted)
                && !(wanted.name() == "__init__" && has_fields)
            {
                report(wanted, own.span(), format!("`{}` has no method `{}`", version.name, wanted.name()));
            }
        }
    }
    missing
}

/// Whether the role has nothing to do in this function.
fn is_idle(scope: &Scope) -> bool {
    scope.function().is_some_and(|function| {
        function.body.iter().all(|stmt| match &stmt.kind {
            StmtKind::Expr(text) => text.as_str().is_some(),
            kind => matches!(kind, StmtKind::Pass),
        })
    })
}
