//! In a `try` that holds messages, only the last may be given up on while its sender lives. Any message
//! after it would be skipped by one end alone.

use crate::choreography::program::{Catches, DefinitionId, Form, Kind, Program, Statement, Term, Verb, walk};
use crate::choreography::{Role, RoleSet};
use crate::diagnostic::{Code, Diagnostic, FileId, Span};
use rustc_hash::{FxHashMap, FxHashSet};

pub fn vet(program: &mut Program) {
    let modules = program.modules.iter().map(|module| (&module.body, module.file));
    let bodies = modules
        .chain(program.definitions.values().map(|definition| (&definition.body, definition.span.file)));
    let mut faults = Vec::new();
    for (body, file) in bodies {
        walk(&body.statements, &mut |statement| {
            let Kind::Try { body, exchange: Some(exchange), .. } = &statement.kind else { return };
            let (calls, entered) = Default::default();
            let mut search = Search { program, calls, entered, fault: None };
            let frame =
                Frame { file, catcher: exchange.catcher, catches: all(&exchange.catches), is_called: false };
            // The second round knows what a recursive call leaves.
            for _ in 0..2 {
                search.entered.clear();
                search.block(body, frame, &mut None);
            }
            faults.extend(search.fault);
        });
    }
    program.faults.append(&mut faults);
}

struct Search<'p> {
    program: &'p Program,
    calls: FxHashMap<Callee, Expired>,
    entered: FxHashSet<Callee>,
    fault: Option<Diagnostic>,
}

type Callee = (DefinitionId, Role, bool, bool);

/// A message that the catcher may have given up on.
type Expired = Option<Span>;

#[derive(Clone, Copy)]
struct Frame {
    file: FileId,
    catcher: Role,
    catches: Catches,
    is_called: bool,
}

impl Search<'_> {
    /// Gives what has expired at the jumps out of it. What has at its end is left in `expired`.
    fn block(&mut self, block: &[Statement], frame: Frame, expired: &mut Expired) -> Expired {
        let mut jumped = None;
        for statement in block {
            let is_loop = matches!(statement.kind, Kind::While { .. } | Kind::For { .. });
            let entry = *expired;
            jumped = jumped.or(self.statement(statement, frame, expired));
            if is_loop && entry.is_none() && expired.or(jumped).is_some() {
                *expired = expired.or(jumped);
                self.statement(statement, frame, &mut expired.clone());
            }
        }
        jumped
    }

    fn statement(&mut self, statement: &Statement, frame: Frame, expired: &mut Expired) -> Expired {
        statement.terms().into_iter().for_each(|(term, _)| self.term(term, frame, expired));
        match &statement.kind {
            // A function does not know that what it stores may be skipped, and may take it for a constant.
            Kind::Simple(_) | Kind::Parallel(_)
                if frame.is_called && statement.summary.shared.is_several() =>
            {
                self.follows(*expired, statement.range.in_file(frame.file));
                None
            }
            Kind::Return(..) | Kind::Break | Kind::Continue => expired.take(),
            Kind::If { .. } | Kind::Match { .. } => {
                let (entry, mut jumped) = (*expired, None);
                for arm in statement.blocks() {
                    let mut inside = entry;
                    jumped = jumped.or(self.block(arm, frame, &mut inside));
                    *expired = expired.or(inside);
                }
                jumped
            }
            Kind::Try { body, exchange: Some(inner), .. } if inner.catcher == frame.catcher => {
                let caught = all(&inner.catches);
                let catches = Catches {
                    failure: frame.catches.failure && !caught.failure,
                    timeout: frame.catches.timeout && !caught.timeout,
                };
                let jumped = self.block(body, Frame { catches, ..frame }, expired);
                statement
                    .blocks()
                    .skip(1)
                    .fold(jumped, |jumped, block| jumped.or(self.block(block, frame, expired)))
            }
            _ => statement.blocks().fold(None, |jumped, block| jumped.or(self.block(block, frame, expired))),
        }
    }

    fn term(&mut self, term: &Term, frame: Frame, expired: &mut Expired) {
        term.parts(RoleSet::ALL).into_iter().for_each(|(part, _)| self.term(part, frame, expired));
        let span = term.range.in_file(frame.file);
        match &term.form {
            Form::Message(message) => {
                self.follows(*expired, span);
                let is_missed = (frame.catches.timeout && message.has_option("timeout"))
                    || (frame.catches.failure && message.verb == Verb::Gather);
                if is_missed && message.receiver == frame.catcher && !message.has_option("default") {
                    *expired = Some(span);
                }
            }
            Form::Call(call) if call.callers.is_several() => {
                self.follows(*expired, span);
                for target in &call.targets {
                    if let Some(catcher) = target.instance.casting.played_by(frame.catcher, target.known) {
                        *expired =
                            expired.or(self.call(target.instance.definition, Frame { catcher, ..frame }));
                    }
                }
            }
            _ => {}
        }
    }

    fn call(&mut self, id: DefinitionId, frame: Frame) -> Expired {
        let key = (id, frame.catcher, frame.catches.failure, frame.catches.timeout);
        if let Some(callee) = self.program.definitions.get(&id).filter(|_| self.entered.insert(key)) {
            let (frame, mut expired) = (Frame { file: callee.span.file, is_called: true, ..frame }, None);
            let returned = self.block(&callee.body.statements, frame, &mut expired);
            self.calls.insert(key, expired.or(returned));
        }
        self.calls.get(&key).copied().flatten()
    }

    fn follows(&mut self, expired: Expired, later: Span) {
        if let (None, Some(expired)) = (&self.fault, expired) {
            let fault = Diagnostic::new(
                Code::Unsupported,
                expired,
                "only the last message of a `try` may be given up on",
            );
            let fault = fault
                .label("this may raise while its sender goes on")
                .related(later, "one end would then skip this");
            self.fault =
                Some(fault.help("end the `try` after this message, and go on in its `else` with a `select`"));
        }
    }
}

fn all(handlers: &[Catches]) -> Catches {
    Catches {
        failure: handlers.iter().any(|catches| catches.failure),
        timeout: handlers.iter().any(|catches| catches.timeout),
    }
}
