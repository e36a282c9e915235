//! `drift`: an endpoint's sequences of messages and labels differ from its projection's.

use crate::diagnostic::{Code, Diagnostic, Span};
use crate::joint::{Difference, Move, Script};
use crate::rules::ensemble::Ensemble;
use crate::rules::schedule;

/// `whole` is the edited entry point.
pub fn diagnostic(
    ensemble: &Ensemble,
    [projected, edited]: [&Script; 2],
    whole: Span,
    difference: &Difference,
) -> Diagnostic {
    let Difference { trace, extra, expected, actual } = difference;
    let (role, title, wanted) = (edited.role, &ensemble.title, deeds(projected, expected));
    let (span, message) = match extra {
        Some(extra) => {
            let done = schedule::deed(edited, extra);
            (
                schedule::span(edited, extra),
                format!("{role} {done} in {title}, where the choreography says that it {wanted}"),
            )
        }
        None => (
            actual.first().or(trace.last()).map_or(whole, |next| schedule::span(edited, next)),
            format!(
                "{role} has no path in {title} on which it {wanted} at this point, as the choreography says that it may"
            ),
        ),
    };
    let mut diagnostic = Diagnostic::new(Code::Drift, span, message)
        .help("undo the edit, or make it in the choreography and run `pychoral project --force`");
    if let Some(next) = expected.first() {
        let deed = schedule::deed(projected, next);
        if extra.is_some_and(|extra| schedule::deed(edited, &extra) == deed) {
            diagnostic = diagnostic
                .note("the name is the same, but channels are paired by the order in which they are made");
        }
        diagnostic = diagnostic.related(schedule::span(projected, next), format!("here {role} {deed}"));
    }
    let last = extra.as_ref().or(actual.first());
    schedule::with_witness(
        diagnostic,
        trace.iter().chain(last).map(|step| schedule::step(edited, step)).collect(),
    )
}

fn deeds(script: &Script, moves: &[Move]) -> String {
    let mut deeds: Vec<String> = moves.iter().map(|next| schedule::deed(script, next)).collect();
    deeds.sort_unstable();
    deeds.dedup();
    deeds.join(" or ")
}
