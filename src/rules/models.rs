//! Models (`.pi`, `.dnnp`, `.gen`): decides what typing leaves open, and words the answer.

use super::{Answer, Outcome, Settings, Skip, UsageResult};
use crate::diagnostic::{Code, Diagnostic, FileId, Range, Step, StepKind};
use crate::models::dnnp::{self, Deadlock};
use crate::models::{Actual, Cause, Constraint, Ground, Typing, generator, pi};
use crate::net::{Net, Place};
use crate::syntax::{Language, Project, Source};
use crate::usage::Action;
use crate::verify::{self, Decision, Declared, Fault, Meter, Verdict, Witness};

pub fn check(project: &Project, file: FileId, settings: &Settings) -> Outcome {
    let source = project.source(file);
    let faulty = |diagnostics| Outcome { diagnostics, ..Outcome::default() };
    match (source.language(), project.decoded(file)) {
        (language, _) if language != Language::Generator && !settings.usages => Outcome::default(),
        (_, Err(unreadable)) => faulty(vec![unreadable.clone()]),
        (Language::Generator, Ok(text)) => match generator::check(text, file) {
            Ok(_) => Outcome { generators: 1, ..Outcome::default() },
            Err(faults) => faulty(faults),
        },
        (Language::Network, Ok(text)) => match dnnp::read(text, file, &settings.library) {
            Ok(network) => check_network(&network, source, file, &settings.options),
            Err(faults) => faulty(faults),
        },
        _ => decide(pi::type_check(source, file, &settings.library), source, file, &settings.options),
    }
}

fn check_network(
    network: &dnnp::Network,
    source: &Source,
    file: FileId,
    options: &verify::Options,
) -> Outcome {
    let typing = Typing { diagnostics: Vec::new(), constraints: network.constraints(source) };
    let mut outcome = decide(typing, source, file, options);
    let (deadlocks, cut_short) = network.deadlocks(&mut Meter::for_search(options));
    outcome.diagnostics.extend(deadlocks.iter().map(|found| deadlock(found, source, file)));
    match cut_short {
        None => outcome.networks += usize::from(deadlocks.is_empty()),
        Some(why) => outcome.skipped.push(Skip {
            span: network.name().in_file(file),
            reason: format!("not every run was searched for a deadlock: {why}"),
        }),
    }
    outcome
}

fn deadlock(Deadlock { choices, waits }: &Deadlock, source: &Source, file: FileId) -> Diagnostic {
    let chosen = |range: &Range| Step::new(StepKind::Passage, range.in_file(file), "this is chosen");
    let blocked = |&(channel, receive): &(Range, Range)| Step {
        channel: Some(source.slice(channel).to_owned()),
        ..Step::new(StepKind::Blocked, receive.in_file(file), "waits for ever")
    };
    let (channel, receive) = waits[0];
    let message = format!("the network can wait for ever on `{}`", source.slice(channel));
    Diagnostic::new(Code::Deadlock, receive.in_file(file), message)
        .witness(choices.iter().map(chosen).chain(waits.iter().map(blocked)).collect())
        .help("make some process send before it receives, or send as often as the other side receives")
}

fn decide(typing: Typing, source: &Source, file: FileId, options: &verify::Options) -> Outcome {
    let mut outcome = Outcome { diagnostics: typing.diagnostics, ..Outcome::default() };
    let entry = source.path.file_stem().unwrap_or_default().to_string_lossy();
    // The constraints that arise at one place stand or fall together, and get one diagnostic.
    for constraints in typing.constraints.chunk_by(|left, right| left.range == right.range) {
        let mut faults = Vec::new();
        for constraint in constraints {
            let Actual { net, causes, usage } = &constraint.actual;
            let decision = decide_overruns_first(&Declared::new(&constraint.declared), net, options);
            let (answer, fault) = match &decision.verdict {
                Verdict::Holds => (Answer::Holds, None),
                Verdict::Violated(witness) => (
                    Answer::Violated,
                    Some(violation(constraint, file, witness.fault, steps(witness, net, causes, file))),
                ),
                Verdict::Unknown(reason) => (Answer::Unknown, Some(unknown(constraint, file, reason))),
            };
            faults.extend(fault);
            let inclusion = usage.as_ref().map(|usage| format!("({}) <= ({usage})", constraint.declared));
            outcome.usages.push(UsageResult {
                channel: constraint.channel.clone(),
                role: None,
                entry: entry.to_string(),
                declared: constraint.declared.to_string(),
                span: constraint.declared_at.in_file(file),
                answer,
                method: decision.method.name(),
                certified: decision.certified,
                explanation: inclusion.into_iter().chain(decision.explanation).collect(),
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
    let actual = constraint.actual.usage.as_ref().map(|usage| usage.abridged());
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
    let diagnostic = match (constraint.ground, actual) {
        (_, None) => Diagnostic::new(code, span, message)
            .note("either branch of a test is taken to be possible, and a loop to run any number of times")
            .help("change the process, or declare a usage that allows this"),
        (Ground::Scope, Some(actual)) => {
            Diagnostic::new(code, span, message).note(format!("its scope uses it as `{actual}`"))
        }
        (Ground::Payload, Some(actual)) => {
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
