//! Tests of constants that several roles make, each for itself. Where the value is not followed, the
//! graphs leave the answer open, and roles that answered differently would seem to fall out of step.
//! So such a test becomes an event, and a joint run keeps only those in which all get the same answers.

use super::{Group, Outcomes, Script, run};
use crate::diagnostic::Span;
use crate::flow::graph::{EdgeId, Op};
use crate::syntax::Project;
use crate::syntax::outline::Scope;
use crate::verify::Options;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

/// Runs the projection with no locks. That shows a fault only if it has such tests, which are then
/// marked in all the scripts before it is run again. `played` names the choreography's own role that
/// runs a function, since one role's test may fall to several endpoints where roles are permuted.
pub fn run_projection<'a>(
    project: &Project,
    played: &dyn Fn(&Scope) -> Option<String>,
    projected: &mut [Script<'a>],
    edited: &mut [Script<'a>],
    options: &Options,
) -> Outcomes<'a> {
    let run = |projected: &[Script<'a>]| run(&Vec::from_iter(projected), &FxHashSet::default(), options);
    let outcomes = run(projected);
    if !outcomes.has_fault() {
        return outcomes;
    }
    let tests: Vec<_> = projected.iter().map(|script| open_tests(project, script)).collect();
    let mut makers: FxHashMap<(&str, Span), FxHashSet<String>> = FxHashMap::default();
    for (Script { graph, .. }, tests) in projected.iter().zip(&tests) {
        for (text, edge) in
            tests.iter().flat_map(|(text, edges)| edges.iter().map(move |&edge| (text, graph.edge(edge))))
        {
            makers
                .entry((text, project.origin(edge.span)))
                .or_default()
                .extend(played(graph.frame(edge.frame).scope));
        }
    }
    let is_shared =
        |text: &&String| makers.iter().all(|((other, _), roles)| other != text || roles.len() > 1);
    let shared: indexmap::IndexSet<&String> =
        tests.iter().flat_map(BTreeMap::keys).filter(is_shared).collect();
    for (model, tests) in projected.iter_mut().zip(&tests) {
        let mut edit = edited
            .iter_mut()
            .find(|edit| edit.role == model.role)
            .map(|edit| (open_tests(project, edit), edit));
        for (number, edges, text) in
            tests.iter().filter_map(|(text, edges)| Some((shared.get_index_of(text)?, edges, text)))
        {
            let marked =
                |edges: &[EdgeId]| edges.iter().map(|&edge| (edge, Group::Test(number))).collect::<Vec<_>>();
            model.shared_tests.extend(marked(edges));
            let Some((own_tests, edit)) = &mut edit else { continue };
            match own_tests.get(text).filter(|own| own.len() == edges.len()) {
                Some(own) => edit.shared_tests.extend(marked(own)),
                None => edit.rewritten_test = Some(model.graph.edge(edges[0]).span),
            }
        }
    }
    run(projected)
}

/// The edges of the tests that can go either way, by their text with locals and layout left out.
fn open_tests(project: &Project, script: &Script) -> BTreeMap<String, Vec<EdgeId>> {
    let (graph, mut tests) = (script.graph, BTreeMap::<String, Vec<EdgeId>>::new());
    let mut ways: FxHashMap<_, Vec<EdgeId>> = FxHashMap::default();
    for &edge in
        script.edges.iter().filter(|&&edge| matches!(graph.edge(edge).op, Op::Branch(_) | Op::Round(_)))
    {
        ways.entry((graph.edge(edge).frame, graph.edge(edge).span)).or_default().push(edge);
    }
    for ((frame, span), edges) in ways {
        if edges.iter().all(|&edge| graph.edge(edge).op == graph.edge(edges[0]).op) {
            continue;
        }
        let scope = graph.frame(frame).scope;
        let is_in_word = |character: char| character.is_alphanumeric() || character == '_';
        let without_local = |piece: &'_ str| {
            let word = piece.trim_end_matches(|character| !is_in_word(character));
            let is_local = scope.function().is_some() && !scope.bindings(word).is_empty();
            piece[if is_local { word.len() } else { 0 }..].trim().replace('"', "'").replace(['(', ')'], "")
        };
        let text = project
            .text(span)
            .split_inclusive(|character| !is_in_word(character))
            .map(without_local)
            .collect();
        tests.entry(text).or_default().extend(edges);
    }
    tests.values_mut().for_each(|edges| edges.sort_unstable());
    tests
}
