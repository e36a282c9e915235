//! Declared usages: whether an entry point does to each channel only what its declaration allows, and
//! all that it demands.

use super::examine::Case;
use super::usages::Usages;
use super::witness::exit_span;
use super::{Answer, UsageResult};
use crate::diagnostic::{Code, Diagnostic, Span};
use crate::flow::graph::*;
use crate::flow::{Effort, Finding, PathStep, Question, Reading, Reply, is_stub};
use crate::usage::Action;
use crate::verify::Fault;
use rustc_hash::FxHashMap;

/// The longest trace that is quoted in a message.
const LONGEST_QUOTE: usize = 12;

pub struct Ruling {
    pub row: UsageResult,
    pub diagnostic: Option<Diagnostic>,
    /// It binds only entry points, and not the helpers whose callers answer for them.
    pub binds_entry_points: bool,
}

pub fn check(case: &Case) -> Vec<Ruling> {
    let graph = case.graph;
    // A stub stands for bodies elsewhere, which are held to their own declarations.
    if graph.obligations.is_empty() || case.entry.scope.function().is_some_and(is_stub) {
        return Vec::new();
    }
    let mut touches: FxHashMap<ChannelId, Vec<EdgeId>> = FxHashMap::default();
    for edge in graph.reachable([graph.start], true) {
        touched(graph, edge).into_iter().for_each(|channel| touches.entry(channel).or_default().push(edge));
    }
    let inquiries = graph.obligations.iter().map(|obligation| Inquiry {
        case,
        obligation,
        touches: touches.get(&obligation.channel).map_or(&[], Vec::as_slice),
    });
    inquiries.filter(Inquiry::is_owed).filter_map(|inquiry| inquiry.rule()).collect()
}

/// The channels that `edge` acts on, or lets a callback act on.
fn touched(graph: &Graph, edge: EdgeId) -> Vec<ChannelId> {
    let (mut channels, mut waiting, mut seen) = (Vec::new(), vec![edge], Vec::new());
    while let Some(edge) = waiting.pop() {
        match graph.edge(edge).op {
            Op::Act(_, Act::Notify | Act::Peek | Act::TaskDone | Act::Drain) => {}
            Op::Act(channel, _) | Op::Delegate { channel, .. } => channels.push(channel),
            Op::Defer { start, .. } if !seen.contains(&start) => {
                seen.push(start);
                waiting.extend(graph.reachable([start], true));
            }
            _ => {}
        }
    }
    channels.sort_unstable();
    channels.dedup();
    channels
}

/// What `op` means to a usage of `channel`.
pub fn reading(op: Op, channel: ChannelId, usages: &Usages) -> Reading {
    match op {
        Op::Act(acted_on, act) if acted_on == channel => match act {
            Act::Acquire { .. } | Act::Receive { .. } => Reading::Do(&[Action::Receive]),
            Act::Release { .. } | Act::Send { .. } => Reading::Do(&[Action::Send]),
            Act::Wait => Reading::Do(&[Action::Send, Action::Receive]),
            _ => Reading::Silent,
        },
        // A usage that does not parse has its own diagnostic.
        Op::Delegate { channel: handed, declaration, parallel } if handed == channel => usages
            .get(declaration.text)
            .map_or(Reading::Cut, |compiled| Reading::Use { usage: compiled.usage.clone(), parallel }),
        Op::Stop(Ending::Returned | Ending::Raised) => Reading::Stop,
        Op::Stop(Ending::Interrupted) | Op::Unmatched => Reading::Cut,
        _ => Reading::Silent,
    }
}

struct Inquiry<'i, 'a> {
    case: &'i Case<'i, 'a>,
    obligation: &'i Obligation<'i>,
    touches: &'i [EdgeId],
}

impl Inquiry<'_, '_> {
    fn is_owed(&self) -> bool {
        let mut touches = self.touches.iter().copied().filter(|&edge| !self.is_seen_elsewhere(edge));
        match &self.obligation.holder {
            Holder::Local => !self.passes_to_field(),
            Holder::Payload => true,
            Holder::Global { named } => {
                (*named || self.case.entry.scope.function().is_some()) && touches.next().is_some()
            }
            Holder::Field { named, .. } => *named && touches.next().is_some(),
        }
    }

    /// Whether a constructor only puts its argument in a field that has a declaration of its own.
    fn passes_to_field(&self) -> bool {
        let graph = self.case.graph;
        let is_field = |other: &Obligation| {
            other.channel == self.obligation.channel
                && matches!(other.holder, Holder::Field { named: true, .. })
        };
        let is_kept = |&edge: &EdgeId| matches!(graph.edge(edge).op, Op::Act(_, Act::Escape { kept: true }));
        self.touches.iter().all(is_kept) && graph.obligations.iter().any(is_field)
    }

    /// Whether the channel merely passes to code that is held to the declaration by itself.
    fn is_seen_elsewhere(&self, edge: EdgeId) -> bool {
        matches!(self.obligation.holder, Holder::Field { .. } | Holder::Global { .. })
            && matches!(
                self.case.graph.edge(edge).op,
                Op::Act(_, Act::Escape { kept: true }) | Op::Defer { standalone: true, .. }
            )
    }

    fn is_escape(&self, edge: EdgeId) -> bool {
        let is_loss =
            matches!(self.case.graph.edge(edge).op, Op::Act(_, Act::Escape { .. }) | Op::Defer { .. });
        is_loss && self.touches.binary_search(&edge).is_ok() && !self.is_seen_elsewhere(edge)
    }

    fn read(&self, edge: EdgeId) -> Reading {
        let Obligation { channel, birth, presence, .. } = self.obligation;
        match self.case.graph.edge(edge).op {
            _ if self.is_escape(edge) => Reading::Cut,
            Op::Create(made) if Some(made) == *birth => Reading::Restart,
            Op::Assume(variable, Test::Is(Constant::None), true)
            | Op::Assume(variable, Test::Truthy, false)
                if presence.contains(&variable) =>
            {
                Reading::Cut
            }
            op => reading(op, *channel, self.case.usages),
        }
    }

    fn rule(&self) -> Option<Ruling> {
        let (Case { graph, project, .. }, declaration) = (self.case, self.obligation.declaration);
        let compiled = self.case.usages.get(declaration.text).ok()?;
        let obstacle = self.obstacle()?;
        let read = |edge| self.read(edge);
        let describe = |edge| {
            let span = project.origin(graph.edge(edge).span);
            format!("at line {}", project.source(span.file).line(span.range.start))
        };
        let question = Question {
            threads: true,
            unborn: self.obligation.birth.is_some(),
            describe: Some(&describe),
            ..Question::new(graph.start, &read)
        };
        let ask = |question: Question, effort: &mut _| {
            question.ask(graph, &compiled.declared, self.case.options, effort)
        };
        let mut effort = Effort::default();
        let mut reply = ask(question, &mut effort);
        match reply.finding {
            // Where one path does too much and another too little, the first is the likelier cause.
            Finding::Violated { fault: Fault::Unfinished, .. } => {
                let overrun = ask(Question { overruns_only: true, ..question }, &mut effort);
                reply = if matches!(overrun.finding, Finding::Violated { .. }) { overrun } else { reply };
            }
            Finding::Holds if effort.rests_on_flags() && obstacle.is_none() => {
                reply = ask(Question { wary: true, ..question }, &mut effort);
                if let Finding::Violated { .. } = reply.finding {
                    let reason =
                        "it holds only if no other code changes a value between two tests of it".to_owned();
                    reply.finding = Finding::Unknown {
                        reason,
                        help: Some("test it once, and keep the answer in a local".to_owned()),
                    };
                }
            }
            _ => {}
        }
        Some(self.ruling(reply, obstacle))
    }

    /// What stands in the way of a proof, if anything. `None` if another inquiry covers this one.
    fn obstacle(&self) -> Option<Option<(Span, &'static str)>> {
        let graph = self.case.graph;
        if let Some(birth) = self.obligation.birth.filter(|_| !graph.procedures.is_empty()) {
            let shared = graph.reachable(graph.procedures.iter().map(|procedure| procedure.entry), true);
            if let Some(&made) = shared.iter().find(|&&edge| graph.edge(edge).op == Op::Create(birth)) {
                let span = graph.edge(made).span;
                let is_twin = |edge: EdgeId| {
                    matches!(graph.edge(edge).op, Op::Create(_))
                        && graph.edge(edge).span == span
                        && shared.binary_search(&edge).is_err()
                };
                return (!graph.flow.edge_indices().any(is_twin))
                    .then_some(Some((span, "it is made anew at each level of a recursion")));
            }
        }
        let escape =
            self.touches.iter().find(|&&edge| self.is_escape(edge)).map(|&edge| match graph.edge(edge).op {
                Op::Defer { .. } => {
                    (graph.edge(edge).span, "a callback that uses it goes where it cannot be followed")
                }
                _ => (graph.edge(edge).span, "it goes where it cannot be followed"),
            });
        Some(escape.or(graph.unseen.truncated.map(|span| (span, "this call could not be followed"))))
    }

    fn ruling(&self, reply: Reply, obstacle: Option<(Span, &'static str)>) -> Ruling {
        let (name, declaration) = (self.name(), self.obligation.declaration);
        let unknown = || {
            let message = format!(
                "cannot tell whether `{}` follows the usage `{}` of `{name}`",
                self.case.entry_name, declaration.text
            );
            Diagnostic::new(Code::UsageUnknown, declaration.place, message)
        };
        let (answer, diagnostic) = match (reply.finding, obstacle) {
            (Finding::Holds, None) => (Answer::Holds, None),
            (Finding::Violated { fault, path }, _) if self.case.graph.unseen.loose_join.is_none() => {
                (Answer::Violated, Some(self.violation(fault, &path)))
            }
            (Finding::Violated { .. }, _) => {
                let join = self.case.graph.unseen.loose_join.unwrap_or(declaration.whole);
                (
                    Answer::Unknown,
                    Some(unknown().related(join, "it is not known which of the threads this is")),
                )
            }
            (_, Some((span, why))) => {
                let help =
                    "pass it only to functions of this project, or keep it in a field that declares a usage";
                (Answer::Unknown, Some(unknown().related(span, why).help(help)))
            }
            (Finding::Unknown { reason, help }, None) => {
                (Answer::Unknown, Some(Diagnostic { help, ..unknown().note(reason) }))
            }
        };
        let row = UsageResult {
            channel: match self.obligation.holder {
                Holder::Field { class, .. } => {
                    format!("{}.{name}", self.case.endpoints.written_name(self.case.program, class))
                }
                _ => name.to_owned(),
            },
            role: self.case.role.map(str::to_owned),
            entry: self.case.entry_name.clone(),
            declared: declaration.text.to_owned(),
            span: declaration.whole,
            answer,
            method: reply.method.name(),
            certified: reply.certified && answer == Answer::Holds,
            explanation: if answer == Answer::Holds { reply.explanation } else { Vec::new() },
        };
        Ruling { row, diagnostic, binds_entry_points: !matches!(self.obligation.holder, Holder::Local) }
    }

    fn name(&self) -> &str {
        let received =
            self.case.graph.channel(self.obligation.channel).name.unwrap_or("the received channel");
        if self.obligation.name.is_empty() { received } else { self.obligation.name }
    }

    fn violation(&self, fault: Fault, path: &[PathStep]) -> Diagnostic {
        let (graph, name, declaration) = (self.case.graph, self.name(), self.obligation.declaration);
        let (usage, actions): (_, Vec<Action>) =
            (declaration.text, path.iter().filter_map(|step| step.action).collect());
        let diagnostic = match (fault, path.last(), actions.split_last()) {
            (Fault::Overrun, Some(last), Some((&action, before))) => {
                let is_lock = !matches!(
                    graph.channel(self.obligation.channel).kind.family,
                    Family::Queue | Family::Message
                ) && !matches!(
                    graph.edge(last.edge).op,
                    Op::Act(_, Act::Send { .. } | Act::Receive { .. })
                );
                let done = match (is_lock, action) {
                    (true, Action::Receive) => "acquired",
                    (true, Action::Send) => "released",
                    (false, Action::Receive) => "received from",
                    (false, Action::Send) => "sent on",
                };
                let message = match before.len() {
                    0 => format!("`{name}` is {done} first, which its usage `{usage}` does not allow"),
                    count if before.iter().all(|&earlier| earlier == action) => {
                        format!(
                            "`{name}` is {done} {}, and its usage `{usage}` allows {}",
                            times(count + 1),
                            times(count)
                        )
                    }
                    _ => format!(
                        "`{name}` is {done} after {}, which its usage `{usage}` does not allow",
                        quoted(before)
                    ),
                };
                Diagnostic::new(Code::UsageViolation, graph.edge(last.edge).span, message)
                    .help(format!("if {} is meant, declare a usage that allows it", quoted(&actions)))
            }
            _ => {
                let so_far = if actions.is_empty() {
                    "unused".to_owned()
                } else {
                    format!("after {}", quoted(&actions))
                };
                let message = format!("`{name}` is left {so_far}, and its usage `{usage}` is not finished");
                let help =
                    "finish it on this path too, or let the usage stop here with a choice such as `(0 & !)`";
                Diagnostic::new(
                    Code::UsageUnfinished,
                    exit_span(graph, path).unwrap_or(declaration.whole),
                    message,
                )
                .help(help)
            }
        };
        diagnostic
            .related(declaration.whole, "declared here")
            .witness(self.case.teller().steps(path, fault == Fault::Unfinished))
    }
}

fn times(count: usize) -> String {
    match count {
        1 => "once".to_owned(),
        2 => "twice".to_owned(),
        _ => format!("{count} times"),
    }
}

fn quoted(actions: &[Action]) -> String {
    match actions.len() {
        ..=LONGEST_QUOTE => {
            format!("`{}`", actions.iter().map(|action| action.symbol()).collect::<Vec<_>>().join("."))
        }
        count => format!("a run of {count} actions"),
    }
}
