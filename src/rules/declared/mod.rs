//! Declared usages: whether an entry point does to each channel only what its declaration allows, and
//! all that it demands.

mod wording;

use crate::diagnostic::{Diagnostic, Span};
use crate::flow::graph::*;
use crate::flow::{Effort, Finding, PathStep, Permits, Question, Reading, Reply};
use crate::lower::is_placeholder;
use crate::rules::UsageResult;
use crate::rules::examine::Case;
use crate::rules::usages::Usages;
use crate::usage::Action;
use crate::verify::{Fault, Method};
use rustc_hash::FxHashMap;

const CHANGED: &str = "it holds only if no other code changes this between two tests of it";

pub struct Ruling {
    pub row: UsageResult,
    pub diagnostic: Option<Diagnostic>,
    /// It binds only entry points, and not the helpers whose callers answer for them.
    pub binds_entry_points: bool,
    /// Whoever calls the entry point acts on the same channel.
    pub binds_callers: bool,
    /// It takes for granted that the entry points which it may call unseen follow the usage.
    pub relies_on_others: bool,
    /// It hands over code that may run inside any other entry point.
    pub upsets_others: bool,
}

pub fn check(case: &Case) -> Vec<Ruling> {
    let graph = case.graph;
    // A stub stands for bodies elsewhere, which are held to their own declarations.
    if graph.obligations.is_empty() || case.entry.scope.function().is_some_and(is_placeholder) {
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

/// Where the channels are made that code out of sight may come back to, and how it has the means.
pub fn handed_out(graph: &Graph) -> Vec<(Span, Handling)> {
    let handling = |edge: EdgeId| match graph.edge(edge).op {
        Op::Defer { handling: Handling::Stored, .. } => Some((edge, Handling::Stored)),
        Op::Defer { handling: Handling::Lost | Handling::Exposed, .. } => Some((edge, Handling::Exposed)),
        // Whoever has a whole object is less likely to come for this very channel.
        Op::Act(_, Act::Expose) => Some((edge, Handling::Lost)),
        _ => None,
    };
    let edges = graph.flow.edge_indices().filter_map(handling).filter(|_| !graph.obligations.is_empty());
    let origins = |(edge, handling)| {
        touched(graph, edge).into_iter().flat_map(move |channel| {
            graph.channel(channel).origins.iter().map(move |&origin| (origin, handling))
        })
    };
    edges.flat_map(origins).collect()
}

/// What `op` means to a usage of `channel`.
pub fn reading(op: Op, channel: ChannelId, usages: &Usages) -> Reading {
    match op {
        Op::Act(acted_on, act) if acted_on == channel => match act {
            Act::Acquire { .. } | Act::Receive { .. } => Reading::Do(&[Action::Receive]),
            Act::Release { .. } | Act::Send { .. } => Reading::Do(&[Action::Send]),
            Act::Wait { .. } => Reading::Do(&[Action::Send, Action::Receive]),
            _ => Reading::Silent,
        },
        // A usage that does not parse has its own diagnostic.
        Op::Delegate { channel: handed, declaration, parallel } if handed == channel => usages
            .get(declaration.text)
            .map_or(Reading::Cut, |compiled| Reading::Use { usage: compiled.usage.clone(), parallel }),
        Op::Stop(Ending::Returned | Ending::Raised) => Reading::Stop,
        Op::Stop(Ending::Interrupted) => Reading::Fail,
        Op::Unmatched => Reading::Cut,
        _ => Reading::Silent,
    }
}

struct Inquiry<'i, 'a> {
    case: &'i Case<'i, 'a>,
    obligation: &'i Obligation<'i>,
    touches: &'i [EdgeId],
}

/// Why there is no proof: the place, and what may happen there.
type Obstacle = (Span, &'static str);

impl Inquiry<'_, '_> {
    fn is_owed(&self) -> bool {
        let is_own = |&edge: &EdgeId| {
            !self.is_seen_elsewhere(edge)
                && !matches!(self.case.graph.edge(edge).op, Op::Act(_, Act::Expose | Act::Replace))
        };
        let is_blind = self.case.graph.unseen.truncated.or(self.case.graph.unseen.hook).is_some();
        let is_touched = self.touches.iter().any(is_own) || is_blind || self.uncounted_call().is_some();
        match &self.obligation.holder {
            Holder::Local | Holder::Payload => true,
            Holder::Item => is_touched,
            Holder::Global { named } => {
                (*named || self.case.entry.scope.function().is_some() || is_blind) && is_touched
            }
            Holder::Field { named, .. } => {
                *named && is_touched && (!self.obligation.is_inherited || self.is_repeatable())
            }
        }
    }

    /// The most that code out of sight has been given of what acts on the channel.
    pub(super) fn means(&self) -> Option<Handling> {
        let (own, origins) =
            (handed_out(self.case.graph), &self.case.graph.channel(self.obligation.channel).origins);
        let is_shared = !matches!(self.obligation.holder, Holder::Local | Holder::Payload);
        let given = self
            .case
            .handed_out
            .iter()
            .chain(&own)
            .filter(|(origin, _)| is_shared && origins.contains(origin));
        given.map(|&(_, handling)| handling).max()
    }

    /// A step that may run a lost callback any number of times, where the usage keeps count.
    fn uncounted_call(&self) -> Option<Span> {
        let call = self.case.graph.flow.edge_weights().find(|edge| edge.op == Op::Opaque)?;
        let is_function =
            self.case.entry.scope.function().is_some_and(|function| &*function.name != "__init__");
        (is_function && self.means() == Some(Handling::Exposed) && !self.is_repeatable()).then_some(call.span)
    }

    fn allows(&self, actual: &str) -> bool {
        self.case.usages.allows(self.obligation.declaration.text, actual, self.case.options)
    }

    /// Whether any number of users may each follow the usage at once.
    fn is_replicable(&self) -> bool {
        self.allows(&format!("({0}) | ({0})", self.obligation.declaration.text))
    }

    /// Whether any number of calls may each follow it, as those who take turns at a lock do.
    fn is_repeatable(&self) -> bool {
        (self.case.graph.channel(self.obligation.channel).kind.family.is_lock()
            && self.allows("mu a.(0 & ?.!.a)"))
            || self.is_replicable()
    }

    /// Whether a constructor only puts its argument in a field that has a declaration.
    fn passes_to_field(&self) -> bool {
        let graph = self.case.graph;
        let is_field = |other: &Obligation| {
            other.channel == self.obligation.channel
                && matches!(other.holder, Holder::Field { named: true, .. })
                && (!other.is_inherited || self.is_repeatable())
        };
        let is_kept = |&edge: &EdgeId| {
            matches!(
                graph.edge(edge).op,
                Op::Act(_, Act::Escape { kept: true } | Act::Expose) | Op::Defer { standalone: true, .. }
            )
        };
        matches!(self.obligation.holder, Holder::Local)
            && self.touches.iter().all(is_kept)
            && graph.obligations.iter().any(is_field)
    }

    /// Whether the channel merely passes to code that is held to the declaration by itself.
    fn is_seen_elsewhere(&self, edge: EdgeId) -> bool {
        matches!(self.obligation.holder, Holder::Field { .. } | Holder::Global { .. } | Holder::Item)
            && match self.case.graph.edge(edge).op {
                Op::Defer { standalone, handling: Handling::Exposed | Handling::Recalled, .. } => {
                    standalone && self.is_repeatable()
                }
                op => {
                    matches!(op, Op::Act(_, Act::Escape { kept: true }) | Op::Defer { standalone: true, .. })
                }
            }
    }

    fn is_escape(&self, edge: EdgeId) -> bool {
        let is_loss =
            matches!(self.case.graph.edge(edge).op, Op::Act(_, Act::Escape { .. }) | Op::Defer { .. });
        is_loss && self.touches.binary_search(&edge).is_ok() && !self.is_seen_elsewhere(edge)
    }

    /// Whether the item is looked up by a key that is new in each round of this loop.
    fn is_rekeyed(&self, round: usize) -> bool {
        let (graph, repetition) = (self.case.graph, &self.case.graph.loops[round]);
        self.obligation.key.is_some_and(|key| {
            let assigns =
                |edge: usize| matches!(graph.edge(EdgeId::new(edge)).op, Op::Assign(set, _) if set == key);
            key >= repetition.first_variable || repetition.edges.clone().any(assigns)
        })
    }

    /// `same` is the channel whose acts count as this one's.
    fn read(&self, edge: EdgeId, same: ChannelId) -> Reading {
        let Obligation { channel, birth, presence, .. } = self.obligation;
        match self.case.graph.edge(edge).op {
            _ if self.is_escape(edge) => Reading::Cut,
            Op::Create(made) if Some(made) == *birth => Reading::Restart,
            Op::Repeat(round) if self.is_rekeyed(round) => Reading::MayStop,
            Op::Assume(variable, Test::Is(Constant::None), true)
            | Op::Assume(variable, Test::Truthy, false)
                if presence.contains(&variable) =>
            {
                Reading::Cut
            }
            op @ Op::Act(other, _) if other == same => reading(op, same, self.case.usages),
            op => reading(op, *channel, self.case.usages),
        }
    }

    /// The edges at which code out of sight may call an entry point that uses the channel.
    fn call_backs(&self) -> Vec<EdgeId> {
        let graph = self.case.graph;
        let calls_now = |&edge: &EdgeId| {
            matches!(
                graph.edge(edge).op,
                Op::Act(_, Act::Expose) | Op::Defer { handling: Handling::Exposed | Handling::Recalled, .. }
            )
        };
        let mut edges: Vec<EdgeId> = self.touches.iter().copied().filter(calls_now).collect();
        // What any entry point has handed out may be called by any later step that is out of sight.
        let means = self.means();
        edges.extend(graph.flow.edge_indices().filter(|&edge| match graph.edge(edge).op {
            Op::Opaque => means >= Some(Handling::Lost),
            op => op == Op::Callback && means.is_some(),
        }));
        edges.sort_unstable();
        edges.retain(|_| !self.touches.is_empty());
        if edges.is_empty() || self.is_replicable() { Vec::new() } else { edges }
    }

    /// The other channels of the graph that may be this one under another name.
    fn aliases(&self) -> Vec<ChannelId> {
        let (graph, id) = (self.case.graph, self.obligation.channel);
        let own = graph.channel(id);
        let may_be_it = |&(other, other_id): &(&Channel, ChannelId)| {
            other_id != id
            && !own.is_fresh
            && !other.is_fresh
            && (own.may_be_another || other.may_be_another)
            && other.origins.iter().any(|origin| own.origins.contains(origin))
            && graph.flow.edge_weights().any(|edge| matches!(edge.op, Op::Act(used, Act::Acquire { .. } | Act::Release { .. } | Act::Send { .. } | Act::Receive { .. }) if used == other_id))
        };
        let others =
            graph.channels.iter().zip((0..).map(ChannelId)).filter(|_| self.obligation.birth.is_none());
        others.filter(may_be_it).map(|(_, id)| id).collect()
    }

    fn rule(&self) -> Option<Ruling> {
        let (Case { graph, project, .. }, Obligation { declaration, channel, .. }) =
            (self.case, self.obligation);
        let compiled = self.case.usages.get(declaration.text).ok()?;
        if self.passes_to_field() {
            let explanation = vec!["it is only stored in a field, whose usage binds the methods".to_owned()];
            return Some(self.ruling(
                Reply { finding: Finding::Holds, method: Method::Search, certified: false, explanation },
                None,
            ));
        }
        let (mut obstacle, call_backs) = (self.obstacle()?, self.call_backs());
        let describe = |edge| {
            let span = project.origin(graph.edge(edge).span);
            format!("at line {}", project.source(span.file).line(span.range.start))
        };
        let ask = |read: &dyn Fn(EdgeId) -> Reading, is_proof: bool, overruns_only: bool| {
            let question = Question {
                threads: true,
                unborn: self.obligation.birth.is_some(),
                wary: is_proof,
                evident_only: !is_proof,
                overruns_only,
                permits: Permits::of(graph.channel(*channel)),
                describe: Some(&describe),
                ..Question::new(graph.start, read)
            };
            question.ask(graph, &compiled.declared, self.case.options, &mut Effort::default())
        };
        let prove = |same| {
            let read = |edge| match call_backs.binary_search(&edge) {
                Ok(_) => Reading::MayUse(compiled.usage.clone()),
                Err(_) => self.read(edge, same),
            };
            ask(&read, true, false)
        };
        let proof = prove(*channel);
        match &proof.finding {
            Finding::Holds if obstacle.is_none() => {
                let alias =
                    self.aliases().into_iter().find(|&alias| !matches!(prove(alias).finding, Finding::Holds));
                let place = |alias| {
                    graph
                        .flow
                        .edge_weights()
                        .find(|edge| matches!(edge.op, Op::Act(used, _) if used == alias))
                };
                obstacle = alias
                    .and_then(place)
                    .map(|edge| (edge.span, "this may be the same channel under another name"));
                return Some(self.ruling(proof, obstacle));
            }
            Finding::Holds => return Some(self.ruling(proof, obstacle)),
            Finding::Violated { path, .. } => {
                obstacle = obstacle.or(Some(self.conceivable_step(path, &call_backs)))
            }
            Finding::Unknown { .. } => {}
        }
        let evident = |edge| match graph.edge(edge).op {
            Op::Dispatch => Reading::Cut,
            Op::Repeat(round) if self.is_rekeyed(round) => Reading::Stop,
            _ => self.read(edge, *channel),
        };
        let mut reply = ask(&evident, false, false);
        // Where one path does too much and another too little, the first is the likelier cause.
        if let Finding::Violated { fault: Fault::Unfinished, .. } = reply.finding {
            let overrun = ask(&evident, false, true);
            reply = if matches!(overrun.finding, Finding::Violated { .. }) { overrun } else { reply };
        }
        let is_settled = matches!(reply.finding, Finding::Violated { .. })
            || matches!(proof.finding, Finding::Violated { .. });
        Some(self.ruling(if is_settled { reply } else { proof }, obstacle))
    }

    /// What a path to a fault rests on that nothing in sight suggests.
    fn conceivable_step(&self, path: &[PathStep], call_backs: &[EdgeId]) -> Obstacle {
        let graph = self.case.graph;
        let doubt = |step: &PathStep| {
            let edge = graph.edge(step.edge);
            Some((
                edge.span,
                match edge.op {
                    _ if step.action.is_some() && call_backs.contains(&step.edge) => {
                        "this may call back into code that uses it"
                    }
                    Op::Throw(_) if !edge.is_evident => "it does not if this raises",
                    Op::Stop(_) if !edge.is_evident => "it does not if this task is cancelled",
                    Op::Dispatch => "it is not known which code this runs",
                    Op::Repeat(round) if self.is_rekeyed(round) => "the same key may come again",
                    _ if !edge.is_evident => "it does not if this fails, or does what cannot be seen",
                    _ => return None,
                },
            ))
        };
        let test = path
            .iter()
            .rev()
            .map(|step| graph.edge(step.edge))
            .find(|edge| matches!(edge.op, Op::Assume(..)));
        let place = test.map_or(self.obligation.declaration.whole, |test| test.span);
        path.iter().rev().find_map(doubt).unwrap_or((place, CHANGED))
    }

    /// What stands in the way of a proof, if anything. `None` if another inquiry covers this one.
    fn obstacle(&self) -> Option<Option<Obstacle>> {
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
        let is_act = |edge: &EdgeId| matches!(self.read(*edge, self.obligation.channel), Reading::Do(_));
        let replacement = self.touches.iter().find(|&&edge| {
            graph.act_on(self.obligation.channel, edge) == Some(Act::Replace) && {
                let earlier = self.touches.iter().filter(|edge| is_act(edge)).map(|&act| graph.ends(act).1);
                graph.reachable(earlier, true).binary_search(&edge).is_ok()
                    && graph.reachable([graph.ends(edge).1], true).iter().any(is_act)
            }
        });
        let replacement =
            replacement.map(|&edge| (graph.edge(edge).span, "another channel takes its place here"));
        let place = |birth| {
            graph
                .flow
                .edge_weights()
                .find(|edge| Some(edge.op) == Option::map(birth, Op::Create))
                .map(|edge| edge.span)
        };
        let takes_again = |other: &&Obligation| {
            let may_be_one = match (&self.obligation.holder, &other.holder) {
                (Holder::Item, Holder::Item) => !self.is_repeatable(),
                (Holder::Payload, Holder::Payload) => graph.channel(other.channel).kind.family.is_lock(),
                _ => false,
            };
            may_be_one
                && other.declaration == self.obligation.declaration
                && place(other.birth) != place(self.obligation.birth)
        };
        let again = graph.obligations.iter().find(takes_again).and_then(|other| place(other.birth));
        Some(
            escape
                .or(replacement)
                .or(self.uncounted_call().map(|span| (span, "this may call back into code that uses it")))
                .or(again.map(|span| (span, "this may be the same channel under another name")))
                .or(graph
                    .unseen
                    .hook
                    .map(|span| (span, "what is handed over here may be called at any later step")))
                .or(graph.unseen.truncated.map(|span| (span, "this could not be followed"))),
        )
    }
}
