//! Who does what, once every expression has its roles: which roles take part in each call, and which
//! decide each choice. A role with nothing to do in a function does not call it, and one with nothing
//! to do under a condition does not compute it.

mod deadlines;
mod terms;

pub use terms::escape;

use super::program::*;
use super::{RoleNames, RoleSet};
use crate::diagnostic::{Code, Diagnostic, FileId, Range, Span};
use rustc_hash::FxHashMap;
use terms::Involved;

pub fn settle(program: &mut Program) {
    let mut settling = Settling {
        names: &program.names,
        participants: FxHashMap::default(),
        roles_of: program
            .definitions
            .iter()
            .map(|(&id, definition)| (id, (definition.role_set(), definition.span)))
            .collect(),
        file: FileId(0),
        roles: RoleSet::NONE,
        faults: Vec::new(),
    };
    // From either end in turn, so that a long chain of calls settles in a few rounds.
    let mut definitions: Vec<_> = program.definitions.iter_mut().collect();
    loop {
        let mut has_grown = false;
        settling.faults.clear();
        for (id, definition) in &mut definitions {
            let participants = settling.definition(definition);
            let known = settling.participants.entry(**id).or_default();
            has_grown |= !known.covers(participants);
            *known |= participants;
        }
        if !has_grown {
            break;
        }
        definitions.reverse();
    }
    for module in &mut program.modules {
        (settling.file, settling.roles) = (module.file, program.roles);
        settling.body(&mut module.body);
    }
    program.faults.append(&mut settling.faults);
    deadlines::vet(program);
}

struct Settling<'a> {
    names: &'a RoleNames,
    /// The formal roles that have anything to do in each function.
    participants: FxHashMap<DefinitionId, RoleSet>,
    roles_of: FxHashMap<DefinitionId, (RoleSet, Span)>,
    file: FileId,
    /// The roles that run the body at hand.
    roles: RoleSet,
    faults: Vec<Diagnostic>,
}

/// The located work that a jump would skip.
#[derive(Clone, Copy, Default)]
struct Skipped {
    by_leaving_loop: RoleSet,
    by_returning: RoleSet,
}

impl Settling<'_> {
    fn definition(&mut self, definition: &mut Definition) -> RoleSet {
        (self.file, self.roles) = (definition.span.file, definition.role_set());
        let (mut participants, faults) = (RoleSet::NONE, self.faults.len());
        if let Heading::Function { parameters, .. } = &mut definition.heading {
            for Parameter { holders, default, .. } in parameters {
                participants |= holders.only().map_or(RoleSet::NONE, RoleSet::from);
                // A channel or an object may be made as a default: each of its roles does so once.
                let is_made = |default: &&mut Term| matches!(&default.form, Form::Call(call) if call.callers == *holders);
                if let Some(default) = default.as_mut().filter(|default| !is_made(default)) {
                    self.part(default, *holders);
                }
            }
        }
        definition.body.is_faulty |= self.faults.len() > faults;
        let summary = self.body(&mut definition.body);
        participants | summary.workers() | summary.raisers
    }

    fn body(&mut self, body: &mut Body) -> Summary {
        let faults = self.faults.len();
        // The first round finds what a jump would skip, which the second needs.
        self.block(&mut body.statements, Skipped::default(), self.roles);
        self.faults.truncate(faults);
        let summary = self.block(&mut body.statements, Skipped::default(), self.roles);
        body.is_faulty |= self.faults.len() > faults;
        summary
    }

    /// `deciders` made the last choice that leads here.
    fn block(&mut self, block: &mut [Statement], outer: Skipped, mut deciders: RoleSet) -> Summary {
        let mut following = vec![RoleSet::NONE; block.len()];
        for index in (1..block.len()).rev() {
            following[index - 1] = following[index] | block[index].summary.located;
        }
        let mut summary = Summary::default();
        for (statement, following) in block.iter_mut().zip(following) {
            let skipped = Skipped { by_returning: outer.by_returning | following, ..outer };
            let (found, choosers) = self.statement(statement, skipped, deciders);
            statement.summary = found;
            summary = summary.and(found);
            deciders = choosers.filter(|_| found.jumps()).unwrap_or(deciders);
        }
        summary
    }

    /// Gives the statement's summary and, if it is a choice, who makes it.
    fn statement(
        &mut self,
        statement: &mut Statement,
        skipped: Skipped,
        deciders: RoleSet,
    ) -> (Summary, Option<RoleSet>) {
        let (range, earlier, faults) = (statement.range, statement.summary, self.faults.len());
        let in_loop = Skipped {
            by_leaving_loop: earlier.located,
            by_returning: skipped.by_returning | earlier.located,
        };
        let summary = match &mut statement.kind {
            Kind::Simple(term) => self.run(term, term.holders),
            Kind::Effect(term) | Kind::Select(term, _) => self.run(term, RoleSet::NONE),
            Kind::Parallel(pairs) => pairs.iter_mut().fold(Summary::default(), |sum, (target, value)| {
                sum.and(self.run(value, target.holders)).and(self.run(target, target.holders))
            }),
            Kind::Return(value, holders) => Summary {
                returns: true,
                ..value.as_mut().map(|value| self.run(value, *holders)).unwrap_or_default()
            },
            Kind::Raise(term, raisers) => {
                let holders = term.holders & self.roles;
                *raisers = Some(holders & deciders).filter(|raisers| !raisers.is_empty()).unwrap_or(holders);
                Summary {
                    raises: true,
                    raisers: *raisers,
                    shared: RoleSet::NONE,
                    ..self.run(term, term.holders)
                }
            }
            Kind::Break | Kind::Continue => Summary { leaves_loop: true, ..Summary::default() },
            Kind::Define(id) => Summary {
                shared: self.roles_of.get(id).map_or(RoleSet::NONE, |known| known.0),
                ..Summary::default()
            },
            Kind::Import(_) => Summary { shared: self.roles, ..Summary::default() },
            Kind::Faulty => Summary { has_fault: true, ..Summary::default() },
            Kind::If { test, body, orelse } => {
                let inside =
                    self.block(body, skipped, test.deciders).and(self.block(orelse, skipped, test.deciders));
                self.choose(range, test, inside, skipped)
            }
            Kind::Match { subject, cases, .. } => {
                let inside = self.cases(cases, skipped, subject.deciders);
                self.choose(range, subject, inside, skipped)
            }
            Kind::While { test, is_endless, body, orelse } => {
                let deciders = if *is_endless { deciders } else { test.deciders };
                let body = Summary { leaves_loop: false, ..self.block(body, in_loop, deciders) };
                let inside = body.and(self.block(orelse, skipped, deciders));
                self.choose(range, test, inside, skipped)
            }
            Kind::For { target, iterable, body, orelse, .. } => {
                self.part(target, iterable.term.holders);
                let body = Summary { leaves_loop: false, ..self.block(body, in_loop, iterable.deciders) };
                let inside = body.and(self.block(orelse, skipped, iterable.deciders));
                self.choose(range, iterable, inside, skipped)
            }
            Kind::With { item, target, swallows, body, .. } => {
                target.iter_mut().for_each(|target| _ = self.part(target, item.term.holders));
                let swallows = *swallows == Swallows::Surely;
                let inside = self.block(body, skipped, if swallows { item.deciders } else { deciders });
                self.enter(range, item, swallows, inside)
            }
            Kind::Try { body, .. } if body.iter().any(|statement| matches!(statement.kind, Kind::Faulty)) => {
                // Whose work it guards is unknown, and so is all that follows from that.
                statement.kind = Kind::Faulty;
                Summary { has_fault: true, ..Summary::default() }
            }
            Kind::Try { deciders, body, handlers, orelse, exchange } => {
                let guarded = self.block(body, skipped, *deciders);
                let rest =
                    self.cases(handlers, skipped, *deciders).and(self.block(orelse, skipped, *deciders));
                let catcher = match exchange {
                    Some(exchange) if guarded.talks => Some(self.exchange(range, exchange, body)),
                    _ => self.guard(range, "try", guarded),
                };
                *deciders = catcher.unwrap_or_else(|| {
                    let inside = guarded.and(rest);
                    self.refuse_varying(keyword(range, "try"), inside, skipped);
                    self.roles
                });
                let inside = guarded.and(rest);
                Summary {
                    blind: inside.blind | (self.roles - *deciders),
                    shared: inside.shared | *deciders,
                    ..inside
                }
            }
            Kind::Finally { body, finally } => {
                let last = self.block(finally, skipped, deciders);
                if last.jumps() && self.roles.is_several() || finally.iter().any(talks) {
                    let at = finally
                        .iter()
                        .find(|statement| talks(statement) || statement.summary.jumps())
                        .map_or(range, |found| found.range);
                    let fault =
                        self.fault(Code::Unsupported, at, "`finally` may only hold each role's own work");
                    let note = "after an exception one role runs it while the others are still in the `try`";
                    self.faults.push(fault.note(note).help("move this after the `try`"));
                }
                self.block(body, skipped, deciders).and(last)
            }
        };
        // A choice that control cannot jump out of makes no difference to a role with no work in it.
        let is_contained = !summary.jumps() && !summary.raisers.is_several();
        let summary = if is_contained { Summary { blind: RoleSet::NONE, ..summary } } else { summary };
        let choosers = match &statement.kind {
            Kind::If { test, .. }
            | Kind::While { test, .. }
            | Kind::Match { subject: test, .. }
            | Kind::For { iterable: test, .. } => Some(test.deciders),
            Kind::Try { deciders, .. } => Some(*deciders),
            _ => None,
        };
        let is_own = |fault: &Diagnostic| {
            statement.blocks().flatten().all(|inner| !inner.range.contains(fault.span.range))
        };
        statement.is_refused = self.faults[faults..].iter().any(is_own);
        (summary, choosers)
    }

    fn cases(&mut self, cases: &mut [Case], skipped: Skipped, deciders: RoleSet) -> Summary {
        cases.iter_mut().fold(Summary::default(), |sum, Case { heading, guard, body }| {
            self.term(heading, deciders);
            guard.iter_mut().for_each(|guard| _ = self.part(guard, deciders));
            sum.and(self.block(body, skipped, deciders))
        })
    }

    /// Settles who evaluates `steering`, given what it steers.
    fn choose(
        &mut self,
        range: Range,
        steering: &mut Steering,
        inside: Summary,
        skipped: Skipped,
    ) -> Summary {
        let holders = steering.term.holders & self.roles;
        let Involved { roles: involved, first } = self.term(&mut steering.term, holders);
        let inside = Summary { talks: inside.talks || first.is_some(), ..inside };
        if !holders.is_several() {
            steering.deciders = holders;
            return Summary {
                located: inside.located | holders | involved,
                blind: inside.blind | (self.roles - holders),
                ..inside
            };
        }
        if !steering.is_constant {
            self.refuse_varying(Range { end: steering.term.range.end, ..range }, inside, skipped);
        }
        let followers =
            if inside.jumps() || inside.raises { self.roles - inside.blind } else { RoleSet::NONE };
        let workers = inside.workers() | steering.binds | involved;
        let is_idle = (holders & (workers | followers)).is_empty();
        steering.deciders = if is_idle { holders } else { holders & (workers | followers) };
        let shared = inside.shared
            | (steering.binds & holders)
            | if is_idle && !inside.has_fault { holders } else { RoleSet::NONE };
        Summary {
            located: inside.located | involved,
            shared,
            blind: inside.blind | (self.roles - holders),
            ..inside
        }
    }

    /// A choice that each role makes by itself may steer the located work of one at most.
    fn refuse_varying(&mut self, range: Range, inside: Summary, skipped: Skipped) {
        let by_loop = if inside.leaves_loop { skipped.by_leaving_loop } else { RoleSet::NONE };
        let steered =
            inside.located | by_loop | if inside.returns { skipped.by_returning } else { RoleSet::NONE };
        if let Some(first) = steered.first().filter(|_| self.names.are_several(steered)) {
            let message = format!(
                "this choice steers {}, but has no role and is not constant",
                self.names.list(steered)
            );
            let help = format!(
                "let one role decide, with `@ {}()`, and tell the others with `select`",
                self.names.name(first)
            );
            let fault = self.fault(Code::Unlocated, range, message);
            self.faults.push(
                fault.label("each role would work this out for itself, and they could disagree").help(help),
            );
        }
    }

    fn enter(&mut self, range: Range, item: &mut Steering, swallows: bool, inside: Summary) -> Summary {
        let holders = item.term.holders & self.roles;
        let is_one_role = !inside.workers().is_several()
            && item.binds.is_empty()
            && !(holders & inside.workers()).is_empty();
        item.deciders = if is_one_role { inside.workers() } else { holders };
        let summary = self.run(&mut item.term, item.deciders).and(inside);
        if !swallows {
            return summary;
        }
        self.guard(range, "with", summary);
        Summary { blind: summary.blind | (self.roles - item.deciders), ..summary }
    }

    /// The one role whose work is guarded against exceptions. `None` if the work has no role.
    fn guard(&mut self, range: Range, word: &str, guarded: Summary) -> Option<RoleSet> {
        if guarded.located.is_empty() {
            return Some(guarded.shared).filter(|shared| shared.only().is_some());
        }
        if guarded.workers().is_several() {
            let message = format!(
                "this `{word}` guards the work of {}, and may guard only one role's",
                self.names.list(guarded.workers())
            );
            let help = if guarded.talks && word == "try" {
                "a `try` may hold messages only if its handlers catch nothing but `PeerFailed` and `TimeoutError`".to_owned()
            } else if guarded.located.is_several() {
                format!("move the messages and the other roles' work out of the `{word}`")
            } else {
                format!(
                    "a statement with no role is run by every role; put it at {} with `@`",
                    self.names.list(guarded.located)
                )
            };
            let fault = self.fault(Code::Unsupported, keyword(range, word), message);
            self.faults.push(fault.label("an exception here would be seen by one role alone").help(help));
        }
        if guarded.workers().only().is_some_and(|role| self.names.is_group(role)) {
            let message = format!("this `{word}` guards the work of a group, whose members could part ways");
            let fault = self.fault(Code::Unsupported, keyword(range, word), message);
            self.faults.push(fault.help("catch the exception inside the function that `each` calls"));
        }
        Some(guarded.located)
    }

    /// Finds the peer of a `try` that holds messages, and gives its catcher.
    fn exchange(&mut self, range: Range, exchange: &mut Exchange, body: &[Statement]) -> RoleSet {
        let (workers, catcher) = (Summary::of(body).workers(), RoleSet::from(exchange.catcher));
        exchange.peer = (workers - catcher).only().filter(|_| workers.covers(catcher));
        let (at, name) = (keyword(range, "try"), self.names.name(exchange.catcher));
        let Some(peer) = exchange.peer else {
            let message = format!(
                "this `try` holds the work of {}, and may hold only that of {name} and one peer",
                self.names.list(workers)
            );
            let fault =
                self.fault(Code::Unsupported, at, message).label(format!("its handlers are {name}'s"));
            self.faults.push(fault.help("give each peer a `try` of its own, and move other work out"));
            return catcher;
        };
        let is_last_jump = |statement: &Statement| match statement.kind {
            Kind::Return(_, holders) => !holders.contains(peer),
            Kind::Break | Kind::Continue => true,
            _ => false,
        };
        let jump = body.iter().find(|statement| statement.summary.jumps() && !is_last_jump(statement));
        if let Some(jump) = jump
            .filter(|_| (0..exchange.catches.len()).any(|index| exchange.spares_the_peer(index, self.names)))
        {
            let message =
                format!("{} would leave the `try` here, even if {name} had given up", self.names.name(peer));
            let fault = self
                .fault(Code::Unsupported, at, message)
                .related(jump.range.in_file(self.file), "the jump is in this");
            self.faults.push(fault.help("move it to the `else` of the `try`"));
        }
        catcher
    }

    fn fault(&self, code: Code, range: Range, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(code, range.in_file(self.file), message)
    }
}

fn talks(statement: &Statement) -> bool {
    statement.summary.talks
}

/// The first word of the statement at `range`.
fn keyword(range: Range, word: &str) -> Range {
    Range { end: range.start + word.len() as u32, ..range }
}
