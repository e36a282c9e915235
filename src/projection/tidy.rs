//! Normalising: takes out of laid-out code what a person would not have written.

use super::text::{Clause, Code, Jump, Line, Text};

/// `idle` is the jump that falling off the end of `block` amounts to.
pub fn tidy(block: &mut Vec<Code>, idle: Option<Jump>) {
    while matches!(block.last(), Some(Code::Jump(jump, _)) if Some(*jump) == idle) {
        block.pop();
    }
    let last = block.len().saturating_sub(1);
    for (index, code) in block.iter_mut().enumerate() {
        let idle = idle.filter(|_| index == last);
        match code {
            Code::If { body, orelse, .. } => [body, orelse].into_iter().for_each(|arm| tidy(arm, idle)),
            Code::Match { cases, .. } => {
                cases.iter_mut().for_each(|case| tidy(&mut case.body, idle));
                cases.pop_if(|case| case.heading.is("case _") && case.body.is_empty());
            }
            Code::Loop { heading, body, orelse } => {
                restore_condition(heading, body, orelse);
                tidy(body, Some(Jump::Continue));
                tidy(orelse, idle);
            }
            Code::Guard(clauses) => {
                let has_else = clauses.last().is_some_and(|clause| clause.heading.is("else"));
                for (index, clause) in clauses.iter_mut().enumerate() {
                    let falls_off = !(clause.heading.is("finally") || (index == 0 && has_else));
                    tidy(&mut clause.body, idle.filter(|_| falls_off));
                }
                fuse_finally(clauses);
            }
            Code::Line(_) | Code::Jump(..) | Code::Definition(_) => {}
        }
    }
}

/// `while True: if test: ... else: ...; break` is `while test: ... else: ...`.
fn restore_condition(heading: &mut Line, body: &mut Vec<Code>, after: &mut Vec<Code>) {
    let [Code::If { test, is_loop_test: true, body: round, orelse }] = &mut body[..] else { return };
    let Some((last, before)) = orelse.split_last() else { return };
    let leaves = match last {
        Code::Jump(jump, _) => *jump != Jump::Continue,
        _ => false,
    };
    if !leaves || before.iter().any(jumps_in_loop) || !heading.is("while True") {
        return;
    }
    orelse.pop_if(|last| matches!(last, Code::Jump(Jump::Break, _)));
    *heading = Line { text: Text::from("while ").then(test.text.clone()), ..test.clone() };
    *after = std::mem::take(orelse);
    *body = std::mem::take(round);
}

/// Whether `code` holds a `break` or `continue` of the loop around it.
fn jumps_in_loop(code: &Code) -> bool {
    match code {
        Code::Jump(jump, _) => *jump != Jump::Return,
        Code::If { body, orelse, .. } => body.iter().chain(orelse).any(jumps_in_loop),
        Code::Loop { orelse, .. } => orelse.iter().any(jumps_in_loop),
        Code::Match { cases: clauses, .. } | Code::Guard(clauses) => {
            clauses.iter().flat_map(|clause| &clause.body).any(jumps_in_loop)
        }
        Code::Line(_) | Code::Definition(_) => false,
    }
}

/// A `try` with handlers, alone in a `try` with `finally`, is one statement.
fn fuse_finally(clauses: &mut Vec<Clause>) {
    if let [guarded, last] = &mut clauses[..]
        && last.heading.is("finally")
        && let [Code::Guard(inner)] = &mut guarded.body[..]
        && inner[0].heading.is("try")
        && inner.iter().all(|clause| !clause.heading.is("finally"))
    {
        let inner = std::mem::take(inner);
        clauses.splice(..1, inner);
    }
}
