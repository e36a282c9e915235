//! `lock-order`: locks are taken in a cycle, so threads that each hold one wait for the next for ever.
//! The repair is one order everywhere, or one lock around them all.
//!
//! "Is A held when B is taken?" is asked as "may A's usage stop there?". Each witness is a
//! [`Nesting`], and the fault is a cycle of those.

use super::LockNotes;
use super::lock_use::{LockUse, takes, waits};
use crate::diagnostic::{Code, Diagnostic, Span, Step, StepKind};
use crate::flow::PathStep;
use crate::flow::graph::{Act, EdgeId, Family, FrameId, Op};
use crate::lower::is_decorated;
use crate::rules::callers::Callers;
use crate::syntax::Project;
use crate::syntax::outline::ScopeId;
use crate::syntax::tree::ParameterKind;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::graphmap::DiGraphMap;
use petgraph::visit::EdgeRef;
use rustc_hash::{FxHashMap, FxHashSet};

/// How many nestings are tried in the search for the cycles through one lock.
const MOST_STEPS: usize = 20_000;
const LONGEST_CYCLE: usize = 8;

/// Where a lock is made, and whose it is if two of one class are nested.
type Identity = (Span, Option<String>);

pub struct Nesting {
    outer: Identity,
    inner: Identity,
    names: [String; 2],
    /// The names of the objects whose methods take them, where those are only wrappers of unknown making.
    wrappers: [Option<String>; 2],
    /// The other locks held at the time.
    gates: Vec<Span>,
    function: ScopeId,
    is_thread: bool,
    /// Whether the two are fields of one object, where both are fields.
    is_within_object: Option<bool>,
    acquire: Span,
    /// Where the outer one was taken.
    taken: Span,
    steps: Vec<Step>,
}

/// The locks that may lie on one cycle, by all that may be nested.
#[derive(Default)]
pub struct Cycles(FxHashMap<Span, usize>);

impl Cycles {
    pub fn new(nestings: impl Iterator<Item = (Span, Span)>) -> Self {
        let order: DiGraphMap<Span, ()> = nestings.collect();
        let is_cycle = |locks: &Vec<Span>| locks.len() > 1 || order.contains_edge(locks[0], locks[0]);
        let cycles = petgraph::algo::tarjan_scc(&order).into_iter().filter(is_cycle).enumerate();
        Self(cycles.flat_map(|(number, locks)| locks.into_iter().map(move |lock| (lock, number))).collect())
    }

    pub fn joins(&self, outer: Span, inner: Span) -> bool {
        self.0.get(&outer).is_some_and(|cycle| self.0.get(&inner) == Some(cycle))
    }
}

pub fn examine(uses: &[LockUse], notes: &mut LockNotes) {
    let is_lock =
        |used: &&LockUse| (used.is_mutex() || used.channel.kind.family == Family::Foreign) && used.has(takes);
    let locks: Vec<&LockUse> = uses.iter().filter(is_lock).collect();
    let mut asked = FxHashSet::default();
    for outer in &locks {
        for inner in locks.iter().filter(|inner| {
            inner.id != outer.id && outer.run.case.cycles.joins(outer.channel.rank, inner.channel.rank)
        }) {
            let Some(identities) = identities(outer, inner) else { continue };
            let question = (identities.clone(), is_within_object(outer, inner));
            let probes: Vec<EdgeId> = inner.edges(waits).filter(|_| !asked.contains(&question)).collect();
            for path in outer.held_at(&probes, notes) {
                asked.insert(question.clone());
                notes.nestings.extend(nesting([outer, inner], identities.clone(), &locks, &path));
            }
        }
    }
}

/// `path` ends at the acquire of the inner lock.
fn nesting(
    [outer, inner]: [&LockUse; 2],
    [outer_identity, inner_identity]: [Identity; 2],
    locks: &[&LockUse],
    path: &[PathStep],
) -> Option<Nesting> {
    let (last, before) = path.split_last()?;
    let gates: Vec<&&LockUse> =
        locks.iter().filter(|lock| lock.id != outer.id && !lock.outstanding(before).is_empty()).collect();
    if gates.iter().any(|gate| gate.id == inner.id) {
        return None;
    }
    let acquire = *outer.outstanding(before).first()?;
    // A helper that only sometimes keeps a lock, as the first of many readers does, has reasons that we cannot see.
    let (graph, helper) = (outer.graph, outer.graph.edge(acquire).frame);
    let chooses = |step: &PathStep| {
        graph.edge(step.edge).frame == helper && matches!(graph.edge(step.edge).op, Op::Branch(_))
    };
    let mut earlier = before.iter().take_while(|step| step.edge != acquire);
    let is_kept = || {
        !outer
            .after(takes)
            .iter()
            .any(|&edge| graph.act_on(outer.id, edge).is_some_and(super::lock_use::gives))
            || (graph.act_on(outer.id, acquire) == Some(Act::Acquire { scoped: false, blocking: false })
                && !outer.has(|act| act == Act::Release { scoped: false }))
    };
    if (!graph.is_within(last.edge, helper)
        && earlier.any(chooses)
        && graph.frame(helper).scope.name() != "acquire")
        || is_kept()
    {
        return None;
    }
    let wrappers = [(outer, acquire), (inner, last.edge)].map(|(lock, edge)| {
        let is_wrapped = matches!(
            graph.frame(graph.edge(edge).frame).scope.name(),
            "__enter__" | "__aenter__" | "acquire"
        );
        let (_, call) = graph
            .frame(graph.edge(edge).frame)
            .caller
            .filter(|_| is_wrapped && lock.channel.rank == lock.channel.key)?;
        let text = lock.run.case.project.text(call).split('(').next()?.trim_end_matches(".acquire");
        text.rsplit('.').next().filter(|&name| name != "self").map(str::to_owned)
    });
    let (taken, mut steps) = (outer.span(acquire), outer.steps_while_held(path)?);
    let names = match outer.name() == inner.name() && outer.channel.key != inner.channel.key {
        true => [outer, inner].map(name_with_class),
        false => [outer.name(), inner.name()],
    };
    let (acquire, text) =
        (place(inner, last.edge), format!("acquires `{}` while holding `{}`", names[1], names[0]));
    steps.push(Step { channel: Some(inner.name()), ..Step::new(StepKind::Receive, acquire, text) });
    Some(Nesting {
        outer: outer_identity,
        inner: inner_identity,
        names,
        wrappers,
        gates: gates.iter().map(|gate| gate.channel.rank).collect(),
        taken,
        function: outer.run.function(),
        is_thread: outer.run.is_thread(),
        is_within_object: is_within_object(outer, inner),
        acquire,
        steps,
    })
}

/// Where the lock is taken, or else the call of a decorated function whose wrapper takes it.
fn place(lock: &LockUse, acquire: EdgeId) -> Span {
    let is_wrapper = |&(frame, _): &(FrameId, Span)| {
        let (scope, program) = (lock.graph.frame(frame).scope, lock.run.case.program);
        let is_nested = program.is_nested(scope);
        let calls_another = || {
            scope.function().is_some_and(|function| {
                is_decorated(function, &["wraps"])
                    || function.parameters.iter().any(|one| one.kind == ParameterKind::Star)
            })
        };
        is_nested && calls_another()
    };
    lock.run.places(acquire).find(|place| !is_wrapper(place)).map_or(lock.span(acquire), |place| place.1)
}

fn name_with_class(lock: &LockUse) -> String {
    let Span { file, range } = lock.channel.key;
    let mut classes = lock.run.case.program.scopes(file).iter().filter_map(|scope| scope.class());
    let class = classes.rfind(|class| class.range.bytes().contains(&range.bytes().start));
    class.map_or(lock.name(), |class| format!("{}.{}", class.name, lock.name()))
}

fn is_within_object(outer: &LockUse, inner: &LockUse) -> Option<bool> {
    outer.channel.object.zip(inner.channel.object).map(|(one, other)| one == other)
}

/// Two locks of one class are ordered only if we know just which objects they belong to.
fn identities(outer: &LockUse, inner: &LockUse) -> Option<[Identity; 2]> {
    let (outer, inner) = (outer.channel, inner.channel);
    match (outer.rank == inner.rank, outer.owner, inner.owner) {
        (false, ..) => Some([(outer.rank, None), (inner.rank, None)]),
        (true, Some(one), Some(other)) if one != other => {
            Some([one, other].map(|owner| (outer.rank, Some(owner.to_owned()))))
        }
        _ => None,
    }
}

/// `leaked` has the acquires that were reported as never released, which is the cause of what they nest.
pub fn settle(
    project: &Project,
    mut nestings: Vec<Nesting>,
    callers: &Callers,
    leaked: &FxHashSet<Span>,
) -> Vec<Diagnostic> {
    nestings.retain(|nesting| !leaked.contains(&nesting.taken));
    // A helper's callers know which other locks are held around it.
    nestings.retain(|nesting| {
        nesting.is_thread
            || !callers.is_private(nesting.function)
            || !callers.is_called_in_sight(nesting.function)
            || callers.may_be_called_freely(nesting.function)
    });
    nestings.sort_by_cached_key(|nesting| {
        (
            nesting.gates.len(),
            nesting.steps.len(),
            &project.source(nesting.acquire.file).path,
            nesting.acquire.range,
        )
    });
    let mut order: DiGraph<(), &Nesting> = DiGraph::new();
    let (mut nodes, mut seen) = (FxHashMap::default(), FxHashSet::default());
    for nesting in nestings.iter().filter(|nesting| {
        seen.insert((&nesting.outer, &nesting.inner, &nesting.gates, nesting.is_within_object))
    }) {
        let [outer, inner] = [&nesting.outer, &nesting.inner]
            .map(|lock| *nodes.entry(lock).or_insert_with(|| order.add_node(())));
        order.add_edge(outer, inner, nesting);
    }
    let mut reported: Vec<Vec<&Nesting>> = Vec::new();
    for length in 2..=LONGEST_CYCLE {
        for start in petgraph::algo::tarjan_scc(&order)
            .into_iter()
            .filter(|component| component.len() >= length)
            .flatten()
        {
            let mut search =
                Search { order: &order, start, length, trail: Vec::new(), steps: 0, found: &mut reported };
            search.extend(start);
        }
    }
    reported.iter().filter_map(|cycle| diagnostic(project, cycle)).collect()
}

struct Search<'s, 'n> {
    order: &'s DiGraph<(), &'n Nesting>,
    start: NodeIndex,
    length: usize,
    trail: Vec<&'n Nesting>,
    steps: usize,
    found: &'s mut Vec<Vec<&'n Nesting>>,
}

impl Search<'_, '_> {
    fn extend(&mut self, from: NodeIndex) {
        let mut onward: Vec<_> = self.order.edges(from).collect();
        onward.reverse();
        for edge in onward {
            let nesting = *edge.weight();
            // Two threads cannot be at places that are under one lock.
            let held = |nesting: &Nesting| {
                nesting
                    .gates
                    .iter()
                    .copied()
                    .chain(nesting.outer.1.is_none().then_some(nesting.outer.0))
                    .collect::<Vec<_>>()
            };
            let excludes = |other: &&Nesting| {
                other.outer == nesting.outer || held(other).iter().any(|gate| held(nesting).contains(gate))
            };
            let is_known = |nesting: &Nesting| {
                self.found
                    .iter()
                    .flatten()
                    .any(|known| known.outer == nesting.outer && known.inner == nesting.inner)
            };
            self.steps += 1;
            if self.steps > MOST_STEPS
                || self.trail.iter().any(excludes)
                || is_known(nesting)
                || self.trail.iter().any(|&earlier| is_known(earlier))
            {
                continue;
            }
            self.trail.push(nesting);
            match (self.trail.len() == self.length, edge.target() == self.start) {
                (true, true) => {
                    // A cycle that leaves its object once cannot have come back to it.
                    let count = |wanted| {
                        self.trail.iter().filter(|nesting| nesting.is_within_object == Some(wanted)).count()
                    };
                    // The wrappers of one class make their locks at one place, and only their names tell them apart.
                    let mut links = self.trail.iter().zip(self.trail.iter().cycle().skip(1));
                    let is_linked = links.all(|(one, next)| {
                        one.wrappers[1].is_none()
                            || next.wrappers[0].is_none()
                            || one.wrappers[1] == next.wrappers[0]
                    });
                    let is_closed = is_linked && (count(false) != 1 || count(true) + 1 != self.length);
                    self.found.extend(is_closed.then(|| self.trail.clone()));
                }
                (false, false) => self.extend(edge.target()),
                _ => {}
            }
            self.trail.pop();
        }
    }
}

fn diagnostic(project: &Project, cycle: &[&Nesting]) -> Option<Diagnostic> {
    let first = (0..cycle.len())
        .min_by_key(|&index| (&project.source(cycle[index].acquire.file).path, cycle[index].acquire.range))?;
    let cycle = [&cycle[first..], &cycle[..first]].concat();
    let name = |nesting: &&Nesting| {
        nesting
            .outer
            .1
            .as_ref()
            .map_or(format!("`{}`", nesting.names[0]), |owner| format!("`{owner}.{}`", nesting.names[0]))
    };
    let names: Vec<String> = cycle.iter().map(name).collect();
    let message = match &names[..] {
        [one, other] => format!("{one} and {other} are taken in both orders"),
        _ => format!("{} are taken in a cycle", names.join(", ")),
    };
    let by_thread = |(nesting, thread): (&&Nesting, usize)| {
        let told = move |step: &Step| Step {
            actor: Some(format!("thread {thread}")),
            text: format!("thread {thread} {}", step.text),
            ..step.clone()
        };
        nesting.steps.iter().map(told).collect::<Vec<_>>()
    };
    let witness = cycle.iter().zip(1..).flat_map(by_thread).collect();
    Some(
        Diagnostic::new(Code::LockOrder, cycle.last()?.acquire, message)
            .witness(witness)
            .help("take them in the same order everywhere"),
    )
}
