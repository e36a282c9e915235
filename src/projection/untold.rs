//! Who cannot follow which choice, and the channels that could tell them: what a repair needs to know.

use super::View;
use super::graph::{Action, Graph};
use super::merge::Unmerged;
use crate::choreography::RoleSet;
use crate::choreography::program::{Body, DefinitionId, Form, Kind, Program, Statement, Term, walk};
use crate::diagnostic::{FileId, Span};
use rustc_hash::FxHashSet;

#[derive(Default)]
pub struct Untold {
    /// One for each choice and each role that cannot follow it.
    pub choices: Vec<UntoldChoice>,
    pub links: Vec<Link>,
    /// Where each `elif` starts that the `if` before it could as well have decided.
    pub chained: FxHashSet<(FileId, u32)>,
}

pub struct UntoldChoice {
    pub heading: Span,
    pub deciders: Vec<String>,
    pub role: String,
}

/// One direction of a channel.
#[derive(Clone, PartialEq)]
pub struct Link {
    /// As code in `home` would write it.
    pub channel: String,
    /// The definition that holds it, unless a module does.
    pub home: Option<Span>,
    pub sender: String,
    pub receiver: String,
}

impl Untold {
    pub(super) fn note(&mut self, view: &View, body: &Body, graph: &Graph, faults: &[Unmerged]) {
        if faults.is_empty() || !view.casting.is_identity() {
            return;
        }
        let program = view.program;
        let names = |roles: RoleSet| program.names.names(roles).map(str::to_owned);
        for node in faults.iter().map(|fault| graph.node(fault.choice)) {
            if let Action::Hidden(decision) = &node.action {
                let (heading, deciders) =
                    (node.origin.in_file(view.file), names(decision.deciders).collect());
                self.choices.extend(names(view.me.into()).next().map(|role| UntoldChoice {
                    heading,
                    deciders,
                    role,
                }));
            }
        }
        self.note_chains(view.file, &body.statements);
        if !self.links.is_empty() {
            return;
        }
        for channel in &program.channels {
            let home =
                channel.owner.and_then(|owner| program.definitions.get(&owner)).map(|owner| owner.span);
            for sender in names(channel.senders) {
                let link =
                    |receiver| Link { channel: channel.name.clone(), home, sender: sender.clone(), receiver };
                self.links.extend(names(channel.receivers).filter(|receiver| *receiver != sender).map(link));
            }
        }
    }

    fn note_chains(&mut self, file: FileId, block: &[Statement]) {
        for statement in block {
            if let Kind::If { test, orelse, .. } = &statement.kind
                && let [Statement { kind: Kind::If { test: next, .. }, range, .. }] = &orelse[..]
                && next.deciders == test.deciders
                && !talks(&next.term)
            {
                self.chained.insert((file, range.start));
            }
            statement.blocks().for_each(|inner| self.note_chains(file, inner));
        }
    }
}

/// The functions that `body` calls from the first of those choices on, and that start with a `select`.
pub(super) fn helpers(
    program: &Program,
    body: &Body,
    graph: &Graph,
    faults: &[Unmerged],
) -> Vec<DefinitionId> {
    let Some(start) = faults.iter().map(|fault| graph.node(fault.choice).origin.start).min() else {
        return Vec::new();
    };
    let mut found = Vec::new();
    walk(&body.statements, &mut |statement| {
        if statement.range.start > start {
            opens(program, statement, &mut Vec::new(), &mut found);
        }
    });
    found
}

/// Whether `statement` is a `select`, or calls a function that starts with one.
fn opens(
    program: &Program,
    statement: &Statement,
    entered: &mut Vec<DefinitionId>,
    found: &mut Vec<DefinitionId>,
) -> bool {
    let (mut terms, known) = (statement.terms(), found.len());
    while let Some((term, _)) = terms.pop() {
        terms.extend(term.parts(RoleSet::ALL));
        if let Form::Call(call) = &term.form
            && let [target] = &call.targets[..]
            && let callee = target.instance.definition
            && !entered.contains(&callee)
            && let Some(first) = program.definitions.get(&callee).and_then(|it| it.body.statements.first())
        {
            entered.push(callee);
            if opens(program, first, entered, found) {
                found.push(callee);
            }
        }
    }
    matches!(statement.kind, Kind::Select(..)) || found.len() > known
}

fn talks(term: &Term) -> bool {
    match &term.form {
        Form::Local(parts) => parts.iter().any(talks),
        Form::Located(inner) => talks(inner),
        _ => true,
    }
}
