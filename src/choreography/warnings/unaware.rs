//! `unaware`: a role acts after a point where another may have raised, with no message between.
//!
//! One thread would have stopped there. The search goes through the statements in order, into calls,
//! and keeps a [`Doubt`] for each role that may have raised. A message from a role that cannot have got
//! past the exception clears its receiver, who would have failed in waiting for it.

use super::Facts;
use crate::choreography::footprint::exits;
use crate::choreography::names::{Access, Meaning};
use crate::choreography::program::{
    DefinitionId, Form, Instance, Kind, Nature, Otherwise, Statement, Style, Swallows, Term,
};
use crate::choreography::{Casting, Role, RoleSet, constant};
use crate::diagnostic::{Code, Diagnostic, FileId, Range, Span};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// Past this many, a call is taken to settle every doubt.
const MOST_CALLS: usize = 20_000;

pub(super) fn find(facts: Facts) -> Vec<Diagnostic> {
    let mut search =
        Search { facts, calls: FxHashMap::default(), loops: FxHashMap::default(), found: BTreeMap::new() };
    for module in &facts.program.modules {
        let frame = Frame {
            file: module.file,
            roles: facts.program.roles,
            casting: &Casting::default(),
            manager: None,
        };
        search.block(&module.body.statements, &frame, &mut Doubts::default());
    }
    for &definition in facts.program.definitions.keys() {
        search.call(Instance { definition, casting: Casting::default() }, &mut Doubts::default());
    }
    search.found.into_values().collect()
}

struct Search<'a, 'p> {
    facts: Facts<'a, 'p>,
    /// The doubts after a call, by those before it.
    calls: FxHashMap<(Instance, Doubts), Doubts>,
    /// The doubts that the last round of each loop left for the next.
    loops: FxHashMap<(Span, Casting), Doubts>,
    /// By the place of the exception.
    found: BTreeMap<Span, Diagnostic>,
}

#[derive(Clone, Copy)]
struct Frame<'f> {
    file: FileId,
    roles: RoleSet,
    casting: &'f Casting,
    /// A context manager around this, which may swallow whatever is raised.
    manager: Option<Span>,
}

/// By the role that may have raised.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Doubts(BTreeMap<Role, Doubt>);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Doubt {
    at: Span,
    cause: Cause,
    unaware: RoleSet,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Cause {
    Raises,
    Swallows,
    /// A `match` that is counted on to take a case.
    NoCase,
}

impl Doubts {
    fn join(&mut self, other: &Doubts) {
        for (&role, doubt) in &other.0 {
            self.0.entry(role).or_insert(*doubt).unaware |= doubt.unaware;
        }
    }

    fn raise(&mut self, raisers: RoleSet, at: Span, cause: Cause) {
        if let Some(role) = raisers.only() {
            self.0.insert(role, Doubt { at, cause, unaware: RoleSet::ALL - raisers });
        }
    }
}

impl Search<'_, '_> {
    /// Gives the doubts at the jumps out of it. Those at its end are left in `doubts`.
    fn block(&mut self, block: &[Statement], frame: &Frame, doubts: &mut Doubts) -> Doubts {
        let mut jumped = Doubts::default();
        for statement in block {
            for (term, executors) in
                statement.terms().into_iter().filter(|_| !matches!(statement.kind, Kind::Raise(..)))
            {
                self.term(term, executors & frame.roles, frame, doubts);
            }
            jumped.join(&self.statement(statement, frame, doubts));
        }
        jumped
    }

    fn statement(&mut self, statement: &Statement, frame: &Frame, doubts: &mut Doubts) -> Doubts {
        let span = statement.range.in_file(frame.file);
        match &statement.kind {
            Kind::Simple(term)
                if self
                    .facts
                    .names
                    .project
                    .text(span)
                    .split(|c: char| !c.is_alphanumeric() && c != '_')
                    .next()
                    == Some("assert") =>
            {
                doubts.raise(frame.casting.actuals(term.holders & frame.roles), span, Cause::Raises);
            }
            Kind::Return(..) | Kind::Break | Kind::Continue => return std::mem::take(doubts),
            Kind::Raise(..) => doubts.0.clear(),
            Kind::If { test, .. } => return self.choice(statement, test.deciders, frame, doubts),
            Kind::Match { subject, otherwise, .. } => {
                let mut passed =
                    if *otherwise == Otherwise::FallsThrough { doubts.clone() } else { Doubts::default() };
                let heading = Range { end: subject.term.range.end, ..statement.range }.in_file(frame.file);
                if *otherwise == Otherwise::Unexpected && statement.summary.workers().is_several() {
                    doubts.raise(frame.casting.actuals(subject.deciders), heading, Cause::NoCase);
                }
                let jumped = self.choice(statement, subject.deciders, frame, doubts);
                doubts.0.retain(|_, doubt| doubt.at != heading);
                passed.join(doubts);
                *doubts = passed;
                return jumped;
            }
            Kind::While { body, orelse, .. } | Kind::For { body, orelse, .. } => {
                let (key, mut jumped) = ((span, frame.casting.clone()), Doubts::default());
                for is_first in [true, false] {
                    let mut round = doubts.clone();
                    jumped = self.block(body, frame, &mut round);
                    round.join(&jumped);
                    doubts.join(&round);
                    if is_first && self.loops.insert(key.clone(), round.clone()).unwrap_or_default() == round
                    {
                        break;
                    }
                }
                jumped.join(&self.block(orelse, frame, doubts));
                return jumped;
            }
            Kind::With { item, swallows, body, .. } => {
                let at = item.term.range.in_file(frame.file);
                let manager = if *swallows == Swallows::Never { frame.manager } else { Some(at) };
                let before = doubts.clone();
                let mut jumped = self.block(body, &Frame { manager, ..*frame }, doubts);
                if *swallows == Swallows::Surely {
                    *doubts = before;
                }
                [doubts, &mut jumped].into_iter().for_each(|left| left.0.retain(|_, doubt| doubt.at != at));
                return jumped;
            }
            Kind::Try { body, handlers, orelse, .. } => {
                let mut guarded = doubts.clone();
                self.block(body, frame, &mut guarded);
                // What is raised there is taken to be caught.
                guarded
                    .0
                    .retain(|role, doubt| doubts.0.get(role).is_some_and(|earlier| earlier.at == doubt.at));
                *doubts = guarded;
                return self.arms(
                    handlers.iter().map(|handler| &handler.body).chain([orelse]).collect(),
                    None,
                    frame,
                    doubts,
                );
            }
            // One thread runs a `finally` after an exception too, but only once it has entered the `try`.
            Kind::Finally { body, finally } => {
                self.block(finally, &Frame { manager: None, ..*frame }, &mut doubts.clone());
                return self.block(body, frame, doubts);
            }
            _ => {}
        }
        Doubts::default()
    }

    fn choice(
        &mut self,
        statement: &Statement,
        deciders: RoleSet,
        frame: &Frame,
        doubts: &mut Doubts,
    ) -> Doubts {
        self.arms(statement.blocks().collect(), Some(deciders), frame, doubts)
    }

    /// A role that cannot see the choice takes an arm that does not raise, whichever is chosen.
    fn arms(
        &mut self,
        arms: Vec<&Vec<Statement>>,
        deciders: Option<RoleSet>,
        frame: &Frame,
        doubts: &mut Doubts,
    ) -> Doubts {
        let mut entry = std::mem::take(doubts);
        let before = entry.clone();
        for (at, raisers) in arms.iter().filter_map(|arm| final_raise(arm)) {
            let raisers = deciders.filter(|deciders| deciders.is_several()).unwrap_or(raisers);
            entry.raise(frame.casting.actuals(raisers), at.in_file(frame.file), Cause::Raises);
        }
        let mut jumped = Doubts::default();
        for arm in arms {
            let mut inside = if final_raise(arm).is_some() { before.clone() } else { entry.clone() };
            jumped.join(&self.block(arm, frame, &mut inside));
            doubts.join(&inside);
        }
        jumped
    }

    fn term(&mut self, term: &Term, executors: RoleSet, frame: &Frame, doubts: &mut Doubts) {
        let parts = term.parts(executors);
        for &(part, executors) in &parts {
            self.term(part, executors & frame.roles, frame, doubts);
        }
        match &term.form {
            Form::Message(message) => {
                let [sender, receiver] =
                    [message.sender, message.receiver].map(|end| frame.casting.actual(end));
                for doubt in doubts.0.values_mut().filter(|doubt| !doubt.unaware.contains(sender)) {
                    doubt.unaware = doubt.unaware - receiver.into();
                }
            }
            Form::Call(call) if call.style == Style::Each => {
                let Facts { aliasing, footprints, .. } = self.facts;
                let function = call.head.in_file(frame.file);
                self.act(call.callers, function, doubts);
                let mut named =
                    aliasing.uses[aliasing.within(function)].iter().flat_map(|used| &used.definitions);
                if named.any(|&id| footprints.of(id).raises.is_some()) {
                    doubts.raise(call.callers, function, Cause::Raises);
                }
            }
            Form::Call(call) => {
                let before = if call.targets.is_empty() { Doubts::default() } else { std::mem::take(doubts) };
                for target in &call.targets {
                    let casting = target.instance.casting.then(frame.casting, target.known);
                    let mut after = before.clone();
                    self.call(Instance { definition: target.instance.definition, casting }, &mut after);
                    doubts.join(&after);
                }
            }
            Form::Local(_) => self.ordinary(term, &parts, frame.casting.actuals(executors), frame, doubts),
            _ => {}
        }
    }

    /// The calls that `term` makes outside its `parts`. A callee is a part that runs only after the others.
    fn ordinary(
        &mut self,
        term: &Term,
        parts: &[(&Term, RoleSet)],
        executors: RoleSet,
        frame: &Frame,
        doubts: &mut Doubts,
    ) {
        let Facts { aliasing, footprints, program, .. } = self.facts;
        let is_ordinary = |id: &&DefinitionId| !program.definitions.contains_key(id);
        let is_part = |span: Span| {
            parts.iter().any(|part| part.0.range.contains(span.range) && part.0.range != span.range)
        };
        let uses = aliasing.uses[aliasing.within(term.range.in_file(frame.file))].iter();
        let is_run =
            |owner: Option<DefinitionId>| owner.is_none_or(|id| program.definitions.contains_key(&id));
        for used in uses.rev().filter(|used| {
            is_run(used.owner)
                && used.span.range != term.range
                && term.range.contains(used.span.range)
                && !is_part(used.span)
        }) {
            let is_call = matches!(used.read.access, Access::Calls(_));
            let acts = match (&used.meaning, used.read.access) {
                (Meaning::External(name), _) if name == "print" => true,
                (Meaning::External(name), _) => {
                    is_call && (constant::is_volatile(name) || name.starts_with("logging."))
                }
                (Meaning::Role(_) | Meaning::Word(_), _) => false,
                (_, Access::Calls(name)) => !constant::changes_its_container(name),
                _ => false,
            };
            if acts {
                self.act(executors, used.span, doubts);
            }
            let raises =
                used.definitions.iter().filter(is_ordinary).any(|&id| footprints.of(id).raises.is_some());
            if exits(used) || (is_call && raises) {
                doubts.raise(executors, used.span, Cause::Raises);
            }
        }
        if let Some(manager) = frame.manager.filter(|_| term.nature > Nature::Lookup) {
            doubts.raise(executors, manager, Cause::Swallows);
        }
    }

    fn call(&mut self, instance: Instance, doubts: &mut Doubts) {
        doubts.0.retain(|_, doubt| !self.found.contains_key(&doubt.at));
        let key = (instance, std::mem::take(doubts));
        let Some(definition) = self.facts.program.definitions.get(&key.0.definition) else { return };
        if let Some(known) = self.calls.get(&key) {
            *doubts = known.clone();
        } else if self.calls.len() < MOST_CALLS {
            self.calls.insert(key.clone(), Doubts::default());
            let frame = Frame {
                file: definition.span.file,
                roles: definition.role_set(),
                casting: &key.0.casting,
                manager: None,
            };
            *doubts = key.1.clone();
            let returned = self.block(&definition.body.statements, &frame, doubts);
            doubts.join(&returned);
            self.calls.insert(key, doubts.clone());
        }
    }

    fn act(&mut self, actors: RoleSet, span: Span, doubts: &Doubts) {
        let names = &self.facts.program.names;
        for (&raiser, doubt) in &doubts.0 {
            let Some(actor) = (actors & doubt.unaware).first() else { continue };
            let (actor, raiser) = (names.name(actor), names.name(raiser));
            let (what, there) = match doubt.cause {
                Cause::Raises => {
                    (format!("{raiser} has raised an exception"), format!("{raiser} may raise here"))
                }
                Cause::Swallows => (
                    format!("{raiser} has left the `with` by an exception"),
                    "this may swallow it".to_owned(),
                ),
                Cause::NoCase => (
                    format!("no case takes {raiser}'s value"),
                    format!("{raiser} fails here if it is `None`, say"),
                ),
            };
            self.found.entry(doubt.at).or_insert_with(|| {
                Diagnostic::new(Code::Unaware, span, format!("{actor} does this even if {what}"))
                    .label(format!("{actor} has not heard from {raiser} since"))
                    .related(doubt.at, there)
                    .help(format!("if {actor} must wait, send it a message from {raiser} before this"))
            });
        }
    }
}

/// The `raise` that ends `block`, and who makes it.
fn final_raise(block: &[Statement]) -> Option<(Range, RoleSet)> {
    match block.last()? {
        Statement { kind: Kind::Raise(_, raisers), range, .. } => Some((*range, *raisers)),
        last @ Statement { kind: Kind::If { .. }, .. } => {
            last.blocks().map(|arm| final_raise(arm)).reduce(Option::and)?
        }
        Statement { kind: Kind::With { body, .. } | Kind::Finally { body, .. }, .. } => final_raise(body),
        _ => None,
    }
}
