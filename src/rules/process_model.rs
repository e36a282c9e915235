//! Process models (`.pi`): decides each subusage constraint that typing leaves, and words the answer.

use super::{Answer, Outcome, UsageResult};
use crate::diagnostic::{Code, Diagnostic, FileId, Step, StepKind};
use crate::net::{Net, Place};
use crate::pi::{self, Cause, Constraint, Ground};
use crate::syntax::Project;
use crate::usage::{Action, Library};
use crate::verify::{self, Decision, Declared, Fault, Verdict, Witness};

pub fn check(project: &Project, file: FileId, library: &Library, options: &verify::Options) -> Outcome {
    if let Err(unreadable) = project.decoded(file) {
        return Outcome { diagnostics: vec![unreadable.clone()], ..Outcome::default() };
    }
    let source = project.source(file);
    let typing = pi::type_check(&source.text, file, library);
    let mut outcome = Outcome { diagnostics: typing.diagnostics, ..Outcome::default() };
    let entry = source.path.file_stem().unwrap_or_default().to_string_lossy();
    // The constraints that arise at one place stand or fall together, and get one diagnostic.
    for constraints in typing.constraints.chunk_by(|left, right| left.range == right.range) {
        let mut faults = Vec::new();
        for constraint in constraints {
            let (net, causes) = constraint.actual.net(source);
            let decision = decide_overruns_first(&Declared::new(&constraint.declared), &net, options);
            let (answer, fault) = match &decision.verdict {
                Verdict::Holds => (Answer::Holds, None),
                Verdict::Violated(witness) => (
                    Answer::Violated,
                    Some(violation(constraint, file, witness.fault, steps(witness, &net, &causes, file))),
                ),
                Verdict::Unknown(reason) => (Answer::Unknown, Some(unknown(constraint, file, reason))),
            };
            faults.extend(fault);
            let inclusion = format!("({}) <= ({})", constraint.declared, constraint.actual.usage());
            outcome.usages.push(UsageResult {
                channel: constraint.channel.clone(),
                role: None,
                entry: entry.to_string(),
                declared: constraint.declared.to_string(),
                span: constraint.declared_at.in_file(file),
                answer,
                method: decision.method.name(),
                certified: decision.certified,
                explanation: [inclusion].into_iter().chain(decision.explanation).collect(),
            });
        }
        let gravity =
            |fault: &Diagnostic| (fault.code != Code::UsageViolation, fault.code == Code::UsageUnknown);
        outcome.diagnostics.extend(faults.into_iter().min_by_key(gravity));
    }
    outcome
}

fn decide_overruns_first(declared: &Declared, net: &Net, options: &verify::Options) -> Decision {
    let decision = verify::decide(declared, net, options);
    if !matches!(decision.verdict, Verdict::Violated(Witness { fault: Fault::Unfinished, .. })) {
        return decision;
    }
    let mut never_stopping = net.clone();
    never_stopping.add_place(Place { tokens: 1, accepting: false, name: None });
    let overrun = verify::decide(declared, &never_stopping, options);
    if matches!(overrun.verdict, Verdict::Violated(_)) { overrun } else { decision }
}

fn steps(witness: &Witness, net: &Net, causes: &[Option<Cause>], file: FileId) -> Vec<Step> {
    let steps = witness.firings.iter().filter_map(|&firing| {
        let (kind, verb) = match net[firing].action? {
            Action::Receive => (StepKind::Receive, "receives"),
            Action::Send => (StepKind::Send, "sends"),
        };
        Some(match causes[firing.index()]? {
            Cause::Written(range) => Step::new(kind, range.in_file(file), verb),
            Cause::HandedOver(range) => {
                Step::new(kind, range.in_file(file), format!("whoever gets it {verb}"))
            }
        })
    });
    steps.collect()
}

fn violation(constraint: &Constraint, file: FileId, fault: Fault, mut steps: Vec<Step>) -> Diagnostic {
    let Constraint { channel, declared, .. } = constraint;
    let actual = constraint.actual.usage().abridged();
    let last = steps.last().map(|step| (step.span, step.kind));
    let span = last.map_or(constraint.range.in_file(file), |(span, _)| span);
    let (code, message) = match (fault, last) {
        (Fault::Overrun, Some((_, StepKind::Send))) => (
            Code::UsageViolation,
            format!("`{channel}` is sent on where its usage `{declared}` does not allow it"),
        ),
        (Fault::Overrun, _) => (
            Code::UsageViolation,
            format!("`{channel}` is received from where its usage `{declared}` does not allow it"),
        ),
        (Fault::Unfinished, _) => {
            let text = if last.is_some() { "nothing follows" } else { "may be left unused" };
            steps.push(Step::new(StepKind::End, span, text));
            (
                Code::UsageUnfinished,
                format!("`{channel}` may be left before its usage `{declared}` is finished"),
            )
        }
    };
    let diagnostic = match constraint.ground {
        Ground::Scope => {
            Diagnostic::new(code, span, message).note(format!("its scope uses it as `{actual}`"))
        }
        Ground::Payload => {
            let message = format!(
                "two types for what `{channel}` carries disagree: `{declared}` does not allow `{actual}`"
            );
            Diagnostic::new(code, constraint.range.in_file(file), message).help("give both the same usage")
        }
    };
    let actor = |step| Step { channel: Some(channel.clone()), ..step };
    diagnostic
        .related(constraint.declared_at.in_file(file), "declared here")
        .witness(steps.into_iter().map(actor).collect())
}

fn unknown(constraint: &Constraint, file: FileId, reason: &verify::Reason) -> Diagnostic {
    let message =
        format!("cannot tell whether `{}` follows its usage `{}`", constraint.channel, constraint.declared);
    let diagnostic = Diagnostic::new(Code::UsageUnknown, constraint.declared_at.in_file(file), message);
    Diagnostic { help: reason.help(), ..diagnostic.note(reason.to_string()) }
}
