//! The row and the diagnostic that an inquiry ends in.

use super::{CHANGED, Inquiry, Obstacle, Ruling};
use crate::diagnostic::{Code, Diagnostic};
use crate::flow::graph::*;
use crate::flow::{Finding, PathStep, Reply};
use crate::rules::witness::exit_span;
use crate::rules::{Answer, UsageResult};
use crate::usage::Action;
use crate::verify::Fault;

/// The longest trace that is quoted in a message.
const LONGEST_QUOTE: usize = 12;

impl Inquiry<'_, '_> {
    pub(super) fn ruling(&self, reply: Reply, obstacle: Option<Obstacle>) -> Ruling {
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
                let help = match why {
                    CHANGED => "test it once, and keep the answer in a local",
                    _ if why.starts_with("it does not if") => {
                        "finish the usage on that path too, as in a `finally`"
                    }
                    _ if why.contains("call back") => "make that call before or after the channel is used",
                    _ => {
                        "pass it only to functions of this project, or keep it in a field that declares a usage"
                    }
                };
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
        let holder = &self.obligation.holder;
        Ruling {
            row,
            diagnostic,
            binds_entry_points: !matches!(holder, Holder::Local),
            binds_callers: matches!(holder, Holder::Global { .. } | Holder::Item),
            upsets_others: self.case.graph.unseen.hook.is_some(),
            relies_on_others: self
                .touches
                .iter()
                .any(|&edge| matches!(self.case.graph.edge(edge).op, Op::Defer { .. }))
                || (self.means().is_some()
                    && self.case.graph.flow.edge_weights().any(|edge| edge.op == Op::Opaque)),
        }
    }

    pub(super) fn name(&self) -> &str {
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
                    Family::Queue | Family::Message | Family::Future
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
            .witness(self.case.witness_builder().steps(path, fault == Fault::Unfinished))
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
