//! What a path has settled about the graph's variables, and which later tests that rules out.

use super::graph::*;
use petgraph::Direction;
use petgraph::visit::EdgeRef;
use rustc_hash::{FxHashMap, FxHashSet};

const LARGEST_TALLY: i64 = 64;
const LARGEST_PATIENT_TALLY: i64 = 10_000;

/// Answers to tests, sorted. A variable whose value is known has that answer alone.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Facts<'a>(Vec<(VariableId, Test<'a>, bool)>);

/// Which variables to keep facts about.
pub struct Tracking<'g, 'a> {
    graph: &'g Graph<'a>,
    /// `None` is all of them.
    tracked: Option<&'g FxHashSet<VariableId>>,
    /// Believe nothing that other code could have changed since.
    wary: bool,
    /// Of a counter further from zero than this, only the side is known.
    largest_tally: i64,
}

impl<'a> Test<'a> {
    /// The answer for a known value, where the value settles it.
    pub fn on(self, value: Constant<'a>) -> Option<bool> {
        let number = |constant| match constant {
            Constant::Bool(flag) => Some(i64::from(flag)),
            Constant::Int(number) => Some(number),
            _ => None,
        };
        match (self, value) {
            (Test::Truthy, Constant::None) => Some(false),
            (Test::Truthy, Constant::Str(text)) => Some(!text.is_empty()),
            (Test::Truthy, _) => number(value).map(|number| number != 0),
            (Test::Is(other), _) if other == value => Some(true),
            // A member of an `IntEnum` or `StrEnum` equals its value.
            (Test::Is(Constant::Int(_) | Constant::Str(_)), Constant::Member { of: 1.., .. })
            | (Test::Is(Constant::Member { .. }), Constant::Int(_) | Constant::Str(_)) => None,
            (Test::Is(Constant::Int(wanted)), Constant::Bool(flag)) => Some(wanted == i64::from(flag)),
            // A number is known only by what it equals, which `True` and `False` may do.
            (Test::Is(other), _) => {
                Some(false).filter(|_| number(other).is_none() || number(other) != number(value))
            }
            (Test::Below(bound), _) => number(value).map(|number| number < bound),
            (Test::Above(bound), _) => number(value).map(|number| number > bound),
            (Test::Label, _) => Some(matches!(value, Constant::Member { .. })),
        }
    }
}

impl<'a> Facts<'a> {
    fn about(&self, variable: VariableId) -> std::ops::Range<usize> {
        self.0.partition_point(|fact| fact.0 < variable)..self.0.partition_point(|fact| fact.0 <= variable)
    }

    fn replace(&mut self, variable: VariableId, answers: impl IntoIterator<Item = (Test<'a>, bool)>) {
        let about = self.about(variable);
        self.0.splice(about, answers.into_iter().map(|(test, holds)| (variable, test, holds)));
    }

    pub fn value(&self, variable: VariableId) -> Option<Constant<'a>> {
        match self.0[self.about(variable)] {
            [(_, Test::Is(value), true)] => Some(value),
            _ => None,
        }
    }

    pub fn retain(&mut self, keep: impl Fn(VariableId) -> bool) {
        self.0.retain(|fact| keep(fact.0));
    }

    fn tally(&mut self, variable: VariableId, step: i64, largest: i64) {
        let [high, low] = [Test::Above(largest), Test::Below(-largest)];
        let answer = match self.value(variable) {
            Some(Constant::Int(count)) => Some(match count.saturating_add(step) {
                next if next > largest => high,
                next if next < -largest => low,
                next => Test::Is(Constant::Int(next)),
            }),
            _ => Some(if step > 0 { high } else { low })
                .filter(|&side| self.0[self.about(variable)].contains(&(variable, side, true))),
        };
        self.replace(variable, answer.map(|test| (test, true)));
    }

    /// Adds an answer, unless it contradicts what is known.
    fn learn(&mut self, variable: VariableId, test: Test<'a>, holds: bool) -> bool {
        if let Some(value) = self.value(variable) {
            return test.on(value) != Some(!holds);
        }
        let known = &self.0[self.about(variable)];
        if let (Test::Is(value), true) = (test, holds) {
            let fits = known
                .iter()
                .all(|&(_, earlier, held)| earlier == Test::Label || earlier.on(value) != Some(!held));
            self.replace(variable, [(test, true)]);
            return fits;
        }
        let clashes = |&(_, earlier, held): &(VariableId, Test, bool)| match ((earlier, held), (test, holds))
        {
            ((Test::Below(high), true), (Test::Above(low), true))
            | ((Test::Above(low), true), (Test::Below(high), true)) => high <= low,
            ((Test::Above(far), true), (Test::Above(near), false))
            | ((Test::Above(near), false), (Test::Above(far), true)) => near <= far,
            ((Test::Below(far), true), (Test::Below(near), false))
            | ((Test::Below(near), false), (Test::Below(far), true)) => near >= far,
            ((side @ (Test::Above(_) | Test::Below(_)), true), (Test::Truthy, false))
            | ((Test::Truthy, false), (side @ (Test::Above(_) | Test::Below(_)), true)) => {
                side.on(Constant::Int(0)) == Some(false)
            }
            _ => earlier == test && held != holds,
        };
        let rules_out_all = matches!(test, Test::Is(Constant::Member { class, of, .. }) if {
            let excluded = known.iter().filter(|fact| fact.1 != test && matches!(fact.1, Test::Is(Constant::Member { class: other, .. }) if other == class));
            known.contains(&(variable, Test::Label, true)) && excluded.count() + 1 >= of as usize
        });
        if rules_out_all || known.iter().any(clashes) {
            return false;
        }
        if let Err(position) = self.0.binary_search(&(variable, test, holds)) {
            self.0.insert(position, (variable, test, holds));
        }
        true
    }
}

impl<'g, 'a> Tracking<'g, 'a> {
    pub fn new(graph: &'g Graph<'a>, tracked: Option<&'g FxHashSet<VariableId>>, wary: bool) -> Self {
        Self { graph, tracked, wary, largest_tally: LARGEST_TALLY }
    }

    /// With `is_rough`, knows of a counter only whether it is above zero or below.
    pub fn rough(self, is_rough: bool) -> Self {
        Self { largest_tally: if is_rough { 0 } else { self.largest_tally }, ..self }
    }

    /// Follows the rounds of long loops too.
    pub fn patient(self) -> Self {
        Self { largest_tally: LARGEST_PATIENT_TALLY, ..self }
    }

    pub fn tells_counts_apart(&self) -> bool {
        let counts = |edge: &Edge| matches!(edge.op, Op::Tally(variable, _) if self.tracks(variable));
        self.largest_tally > 0 && self.graph.flow.edge_weights().any(counts)
    }

    fn tracks(&self, variable: VariableId) -> bool {
        self.tracked.is_none_or(|tracked| tracked.contains(&variable))
    }

    /// Takes `op` into account, or names the variable by which it cannot happen.
    pub fn apply(&self, facts: &mut Facts<'a>, op: Op<'a>) -> Result<(), VariableId> {
        match op {
            Op::Assume(variable, test, holds) if self.tracks(variable) => {
                let possible = match facts.value(variable) {
                    Some(value) => test.on(value) != Some(!holds),
                    None => facts.learn(variable, test, holds),
                };
                return if possible { Ok(()) } else { Err(variable) };
            }
            Op::Assign(variable, origin) => self.assign(facts, variable, origin),
            Op::Act(_, Act::Receive { label: Some(variable) }) => self.assign(facts, variable, Origin::Label),
            Op::Act(lock, act @ (Act::Acquire { .. } | Act::Release { .. } | Act::Refused)) => {
                let Channel { held, kind, .. } = *self.graph.channel(lock);
                match act {
                    Act::Acquire { .. } => self.assign(facts, held, Origin::Constant(Constant::Bool(true))),
                    Act::Refused if facts.value(held).is_some() => {}
                    Act::Release { .. } if kind.family != Family::Lock && self.wary => {
                        self.assign(facts, held, Origin::Unknown)
                    }
                    _ => self.assign(facts, held, Origin::Constant(Constant::Bool(false))),
                }
            }
            Op::Tally(variable, step) if self.tracks(variable) => {
                facts.tally(variable, step, self.largest_tally)
            }
            Op::Disturb(variable) if facts.value(variable).is_none() => {
                facts.0.retain(|fact| fact.0 != variable || fact.1 != Test::Truthy);
                self.forget_dependents(facts, variable);
            }
            Op::Doubt(variable) if self.wary => self.assign(facts, variable, Origin::Unknown),
            Op::Repeat(round) => {
                let first = self.graph.loops[round].first_variable;
                facts
                    .retain(|variable| variable < first || self.graph.variables[variable.index()].is_lasting);
            }
            _ => {}
        }
        if self.wary && op.lets_others_run() {
            self.forget_volatile(facts);
        }
        Ok(())
    }

    pub fn forget_volatile(&self, facts: &mut Facts<'a>) {
        facts.0.retain(|&(variable, test, _)| {
            let Variable { volatile, is_mutable, .. } = self.graph.variables[variable.index()];
            !(volatile || (self.wary && is_mutable && test == Test::Truthy))
        });
    }

    fn assign(&self, facts: &mut Facts<'a>, variable: VariableId, origin: Origin<'a>) {
        if self.tracks(variable) {
            let not_none = (Test::Is(Constant::None), false);
            let answers = match origin {
                Origin::Unknown => vec![],
                Origin::Something => vec![not_none],

                Origin::Label => vec![not_none, (Test::Label, true)],
                Origin::Constant(value) => vec![(Test::Is(value), true)],
                Origin::Copy(source) => {
                    facts.0[facts.about(source)].iter().map(|&(_, test, holds)| (test, holds)).collect()
                }
            };
            facts.replace(variable, answers);
        }
        self.forget_dependents(facts, variable);
    }

    fn forget_dependents(&self, facts: &mut Facts<'a>, variable: VariableId) {
        for &dependent in self.graph.variables[variable.index()].dependents.iter() {
            if facts.0.is_empty() {
                return;
            }
            facts.replace(dependent, []);
            self.forget_dependents(facts, dependent);
        }
    }

    /// Where each tracked variable may still be read by an edge that `counts`. Facts are dropped elsewhere,
    /// so that paths which differ only in the past meet again.
    pub fn live(&self, counts: impl Fn(EdgeId) -> bool) -> FxHashSet<(NodeId, VariableId)> {
        let mut live = FxHashSet::default();
        if self.tracked.is_some_and(FxHashSet::is_empty) {
            return live;
        }
        let mut waiting = Vec::new();
        let mut side_entries: FxHashMap<NodeId, Vec<NodeId>> = FxHashMap::default();
        for edge in self.graph.flow.edge_references().filter(|edge| counts(edge.id())) {
            let mut enters = |node| side_entries.entry(node).or_default().push(edge.source());
            match edge.weight().op {
                Op::Assume(read, ..)
                | Op::Tally(read, _)
                | Op::Act(_, Act::Send { label: Some(Origin::Copy(read)) }) => {
                    waiting.push((edge.source(), read))
                }
                Op::Assign(copy, Origin::Copy(read)) if self.tracks(copy) => {
                    waiting.push((edge.source(), read))
                }
                Op::Fork(thread) => enters(self.graph.threads[thread.index()].start),
                Op::Call { .. } => self.graph.successors(edge.id()).into_iter().for_each(enters),
                _ => {}
            }
        }
        waiting.retain(|&(_, variable)| self.tracks(variable));
        while let Some((node, variable)) = waiting.pop() {
            if live.insert((node, variable)) {
                let arriving = self.graph.flow.edges_directed(node, Direction::Incoming);
                let passing = arriving.filter(|edge| !matches!(edge.weight().op, Op::Assign(set, _) | Op::Act(_, Act::Receive { label: Some(set) }) if set == variable));
                let is_reborn = |op| matches!(op, Op::Repeat(round) if variable >= self.graph.loops[round].first_variable);
                let is_lasting = self.graph.variables[variable.index()].is_lasting;
                let sources = passing
                    .filter(|edge| is_lasting || !is_reborn(edge.weight().op))
                    .map(|edge| edge.source())
                    .chain(side_entries.get(&node).into_iter().flatten().copied());
                waiting.extend(sources.map(|source| (source, variable)));
            }
        }
        live
    }
}

impl Graph<'_> {
    /// Adds `variables` to `tracked`, with all that they are copied from. Answers whether any was new.
    pub fn track(&self, tracked: &mut FxHashSet<VariableId>, mut variables: Vec<VariableId>) -> bool {
        let mut sources: FxHashMap<VariableId, Vec<VariableId>> = FxHashMap::default();
        for edge in self.flow.edge_weights() {
            if let Op::Assign(copy, Origin::Copy(source)) = edge.op {
                sources.entry(copy).or_default().push(source);
            }
        }
        let before = tracked.len();
        while let Some(variable) = variables.pop() {
            if tracked.insert(variable) {
                variables.extend(sources.get(&variable).into_iter().flatten());
            }
        }
        tracked.len() > before
    }

    /// The variables that can rule a path out: those that are tested twice, or set and tested.
    pub fn telling_variables(&self) -> Vec<VariableId> {
        let mut counts: Vec<(u32, bool)> =
            self.variables.iter().map(|variable| (0, variable.is_lasting && variable.is_scalar)).collect();
        for edge in self.flow.edge_weights() {
            match edge.op {
                Op::Assume(variable, _, true)
                | Op::Act(_, Act::Send { label: Some(Origin::Copy(variable)) }) => {
                    counts[variable.index()].0 += 1
                }
                Op::Assign(variable, origin) => counts[variable.index()].1 |= origin != Origin::Unknown,
                Op::Act(_, Act::Receive { label: Some(variable) }) => counts[variable.index()].1 = true,
                _ => {}
            }
        }
        for edge in self.flow.edge_weights() {
            if let Op::Assign(copy, Origin::Copy(source)) = edge.op {
                counts[source.index()].0 += counts[copy.index()].0.min(1);
            }
        }
        let is_telling = |&((tests, is_set), _): &((u32, bool), u32)| {
            tests > 1 || (tests == 1 && (is_set || !self.loops.is_empty()))
        };
        counts.into_iter().zip(0..).filter(is_telling).map(|(_, index)| VariableId(index)).collect()
    }
}
