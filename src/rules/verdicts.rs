//! The rulings of all entry points, as one row for each. Every declaration gets a row or `bad-usage`.

use super::declared::Ruling;
use super::usages::Usages;
use super::{Answer, Outcome, UsageResult};
use crate::diagnostic::{Code, Diagnostic, FileId, Span};
use crate::flow::graph::Declaration;
use crate::lower::{is_decorated, is_placeholder};
use crate::objects::{Objects, Program, declarations};
use crate::syntax::Project;
use crate::syntax::outline::{Binding, BindingSource, Scope, ScopeId};
use crate::syntax::tree::Function;
use rustc_hash::{FxHashMap, FxHashSet};

/// A usage, and a function that hands a channel over to it.
type Delegations = FxHashSet<(Span, ScopeId)>;

pub fn settle(
    program: &Program,
    usages: &Usages,
    declaring: &[FileId],
    mut rulings: Vec<Ruling>,
    delegations: &Delegations,
) -> Outcome {
    let project = program.project;
    let judged: FxHashSet<Span> = rulings.iter().map(|ruling| ruling.row.span).collect();
    let doubted: FxHashSet<Span> = rulings
        .iter()
        .filter(|ruling| ruling.row.answer != Answer::Holds)
        .map(|ruling| ruling.row.span)
        .collect();
    let upset: FxHashSet<Span> =
        rulings.iter().filter(|ruling| ruling.upsets_others).map(|ruling| ruling.row.span).collect();
    for Ruling { row, .. } in rulings.iter_mut().filter(|Ruling { row, relies_on_others, .. }| {
        row.answer == Answer::Holds
            && (upset.contains(&row.span) || (*relies_on_others && doubted.contains(&row.span)))
    }) {
        (row.answer, row.certified, row.explanation) = (Answer::Unknown, false, Vec::new());
    }
    let mut faults = Vec::new();
    for &file in declaring {
        // Each role's endpoint has a copy of a choreography's declaration, whether or not the role uses it.
        let is_copy = |declaration: &Declaration| {
            project.origin(declaration.whole) != declaration.whole || !program.lendings.is_empty()
        };
        for found in declarations(&mut Objects::new(program, file), file) {
            match found.map(|declaration| (declaration, usages.fault(project, declaration))) {
                Err(fault) => faults.push(*fault),
                Ok((_, Some(fault))) => faults.push(fault),
                Ok((declaration, None)) if judged.contains(&declaration.whole) || is_copy(&declaration) => {}
                Ok((declaration, None)) => rulings.push(unused(program, declaration, delegations)),
            }
        }
    }
    let mut outcome = worst_of_each(project, rulings);
    outcome.diagnostics.extend(faults);
    outcome
}

/// No entry point was seen to act under `declaration`. That proves it only if no code reads its holder.
fn unused(program: &Program, declaration: Declaration, delegations: &Delegations) -> Ruling {
    let Span { file, range } = declaration.whole;
    let (source, scopes) = (program.project.source(file), program.scopes(file));
    let is_holder = |binding: &&Binding| {
        (source.line(binding.range.start)..=source.line(binding.range.end))
            .contains(&source.line(range.start))
    };
    let holders = scopes.iter().flat_map(|scope| scope.names.iter().chain(&scope.fields)).filter(is_holder);
    let holder = holders
        .min_by_key(|binding| (!binding.range.contains(range), binding.range.end - binding.range.start));
    let name = holder.map_or("", |holder| holder.name);
    let is_parameter = holder.is_some_and(|holder| {
        let function = program.scope(holder.scope);
        function.function().is_some_and(is_for_others) && !function.bindings(name).is_empty()
    });
    // A type or a `Usage` that has a name is used wherever that is written.
    let is_named = holder.is_some_and(
        |holder| matches!(holder.source, BindingSource::Value(value) if value.range.contains(range)),
    );
    let acts = |scope: &&Scope| {
        scope.function().is_some_and(|function| {
            program.body(scope.id).reads(name)
                || (is_named && scope.mentions(name) && !is_for_others(function))
        })
    };
    // Whatever a function's own variables or result declare, it answers for.
    let is_around = |scope: &&Scope| {
        scope.function().is_some_and(|function| function.range.contains(range) && !is_for_others(function))
    };
    let is_field = holder.is_some_and(|holder| {
        scopes.iter().flat_map(|scope| &scope.fields).any(|field| field.range == holder.range)
    });
    let is_unexplained = |scope: &&Scope| {
        let result = scope.function().and_then(|function| function.returns.as_ref());
        !delegations.contains(&(declaration.whole, scope.id))
            || result.is_some_and(|result| result.range.contains(range))
    };
    let owner = scopes.iter().rfind(is_around).filter(|_| !is_field).filter(is_unexplained);
    let files = program.files_with(name);
    let user = files
        .iter()
        .flat_map(|&file| program.scopes(file))
        .filter(is_unexplained)
        .find(acts)
        .filter(|_| !is_parameter)
        .or(owner);
    let diagnostic = user.map(|user| {
        let message = format!("cannot tell whether the usage `{}` of `{name}` is followed", declaration.text);
        Diagnostic::new(Code::UsageUnknown, declaration.place, message)
            .note(format!("`{}` has that name, but no action could be traced to this channel", user.name()))
            .help("annotate the variables and parameters through which it is reached")
    });
    let row = UsageResult {
        channel: name.to_owned(),
        role: None,
        entry: user.map_or("<module>".to_owned(), |user| program.qualified_name(user)),
        declared: declaration.text.to_owned(),
        span: declaration.whole,
        answer: if user.is_some() { Answer::Unknown } else { Answer::Holds },
        method: "search",
        certified: false,
        explanation: user.is_none().then(|| "no function acts on it".to_owned()).into_iter().collect(),
    };
    Ruling {
        row,
        diagnostic,
        binds_entry_points: false,
        binds_callers: false,
        relies_on_others: false,
        upsets_others: false,
    }
}

/// Whether a function only states what is expected of those that take its place.
fn is_for_others(function: &Function) -> bool {
    is_placeholder(function) && !is_decorated(function, &["overload"])
}

/// One row for each declaration and entry point, however many channels, receivers and endpoints it stood for.
fn worst_of_each(project: &Project, rulings: Vec<Ruling>) -> Outcome {
    let mut outcome = Outcome::default();
    let mut rows: FxHashMap<(Span, String, String, Option<String>), usize> = FxHashMap::default();
    let gravity =
        |answer| [Answer::Holds, Answer::Unknown, Answer::Violated].iter().position(|&known| known == answer);
    for Ruling { row, diagnostic, .. } in rulings {
        outcome.diagnostics.extend(diagnostic);
        let index = *rows
            .entry((project.origin(row.span), row.channel.clone(), row.entry.clone(), row.role.clone()))
            .or_insert(outcome.usages.len());
        match outcome.usages.get_mut(index) {
            None => outcome.usages.push(row),
            Some(earlier) if gravity(row.answer) > gravity(earlier.answer) => *earlier = row,
            Some(_) => {}
        }
    }
    // Callers meet their callees' faults again; the shortest path tells each best.
    outcome.diagnostics.sort_by_key(|fault| fault.witness.len());
    let mut seen = FxHashSet::default();
    outcome.diagnostics.retain(|fault| {
        seen.insert((
            fault.code,
            project.origin(fault.span),
            fault.related.first().map(|label| project.origin(label.span)),
        ))
    });
    outcome
}
