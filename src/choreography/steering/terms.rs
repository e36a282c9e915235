//! Who takes part in an expression. A message is refused here if it could not be lifted out of one.

use super::{Settling, keyword};
use crate::choreography::RoleSet;
use crate::choreography::program::{Form, Position, Summary, Target, Term};
use crate::diagnostic::{Code, Diagnostic, Range, Span};

/// The roles that messages and calls draw into a term, and the first such with several.
#[derive(Clone, Copy, Default)]
pub struct Involved {
    pub roles: RoleSet,
    pub first: Option<Range>,
}

impl Involved {
    fn add(&mut self, other: Involved) {
        self.roles |= other.roles;
        self.first = self.first.or(other.first);
    }
}

impl Settling<'_> {
    /// The summary of `executors` evaluating `term`.
    pub(super) fn run(&mut self, term: &mut Term, executors: RoleSet) -> Summary {
        let executors = executors & self.roles;
        let involved = self.term(term, executors);
        let (located, shared) =
            if executors.is_several() { (RoleSet::NONE, executors) } else { (executors, RoleSet::NONE) };
        Summary {
            located: located | involved.roles,
            shared,
            talks: involved.first.is_some(),
            ..Summary::default()
        }
    }

    pub(super) fn term(&mut self, term: &mut Term, executors: RoleSet) -> Involved {
        let mut involved = Involved::default();
        let own = match &mut term.form {
            Form::Local(parts) => {
                parts.iter_mut().for_each(|part| involved.add(self.part(part, executors)));
                return involved;
            }
            Form::Located(inner) => {
                return self
                    .term(inner, term.holders & if executors.is_empty() { executors } else { RoleSet::ALL });
            }
            Form::Parts(parts, _) => {
                for part in parts {
                    involved.add(self.term(part, part.holders & self.roles));
                    involved.roles |= part.holders.only().map_or(RoleSet::NONE, RoleSet::from);
                }
                return involved;
            }
            Form::Role(_) | Form::Reference(..) | Form::Annotated(_) | Form::Spelt(_) => return involved,
            Form::Message(message) => {
                let ends = [message.sender, message.receiver].into_iter().collect();
                involved.add(self.term(&mut message.channel, ends));
                involved.add(self.term(&mut message.value, message.sender.into()));
                for option in &mut message.options {
                    involved.add(self.term(&mut option.value, option.receivers));
                }
                ends
            }
            Form::Call(call) => {
                for target in &call.targets {
                    call.callers |= self.callers(term.range, target);
                }
                let callers = call.callers | executors;
                involved.add(self.term(&mut call.callee, callers));
                for argument in &mut call.arguments {
                    involved.add(self.term(&mut argument.value, argument.receivers & callers));
                }
                call.callers
            }
        };
        involved.add(Involved { roles: own, first: own.is_several().then_some(term.range) });
        involved
    }

    /// A part that is not always evaluated, or not here and now, must be one role's own affair.
    pub(super) fn part(&mut self, part: &mut Term, executors: RoleSet) -> Involved {
        let faults = self.faults.len();
        let involved = self.term(part, executors);
        if (involved.roles.is_several() || !executors.covers(involved.roles)) && self.faults.len() == faults {
            let at = involved.first.unwrap_or(part.range);
            let others = self.names.list(
                Some(involved.roles - executors).filter(|roles| !roles.is_empty()).unwrap_or(involved.roles),
            );
            match part.position {
                Position::Enclosed => self.faults.push(escape(at.in_file(self.file))),
                Position::Conditional => {
                    let fault = self.fault(
                        Code::Unmergeable,
                        at,
                        format!("{others} cannot tell whether this is evaluated"),
                    );
                    let help = "send the value in a statement before this one, or use an `if` with a `select` in each branch";
                    self.faults.push(fault.label("this may be skipped").help(help));
                }
                _ => {}
            }
        }
        involved
    }

    fn callers(&mut self, range: Range, target: &Target) -> RoleSet {
        let participants = self.participants.get(&target.instance.definition).copied().unwrap_or_default();
        if let (false, Some(&(_, span))) =
            (target.known.covers(participants), self.roles_of.get(&target.instance.definition))
        {
            let strangers = self.names.list(participants - target.known);
            let fault = self.fault(
                Code::Unsupported,
                range,
                format!("this may call an override that needs {strangers}, who would not know"),
            );
            let heading = Span { range: keyword(span.range, "def"), ..span };
            self.faults
                .push(fault.related(heading, "the override").help("give the base class that role too"));
        }
        target.instance.casting.actuals(participants & target.known)
    }
}

/// A message, at `span`, in a scope that exists at one role only.
pub fn escape(span: Span) -> Diagnostic {
    Diagnostic::new(
        Code::ScopeEscape,
        span,
        "this cannot be lifted out of its comprehension, lambda or default",
    )
    .label("several roles take part in this")
    .help("use a `for` statement, or send the value once, before this expression")
}
