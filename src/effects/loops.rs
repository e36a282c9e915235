//! The heads of loops. A path that comes round again goes back to a head that allows for all it knows;
//! failing that it becomes a new head, which knows less. So a loop is laid out once or twice, and more
//! often only while its rounds differ in something that bears on a channel.

use super::Machine;
use super::given::Given;
use super::merge::{Location, Meeting};
use super::state::*;
use crate::flow::graph::{Loop, Op, Variable, VariableId};
use crate::lower::StepKind;
use crate::objects::UNKNOWN;
use rustc_hash::FxHashMap;

/// A loop over this many known items may be laid out round by round.
const MOST_COUNTED_ROUNDS: usize = 10;
/// After this many other heads, what the loop assigns is no longer followed.
const MOST_HEADS: usize = 6;
const MOST_HEADS_AT_ALL: usize = 32;

/// For each loop of a body, its heads with their indices among the graph's loops.
#[derive(Default)]
pub struct Heads<'a>(FxHashMap<usize, Vec<(Meeting<'a>, usize)>>);

impl<'a> Machine<'_, 'a, '_> {
    /// Gives the path on from a new head, unless an old one will do.
    pub(super) fn reach_head(
        &mut self,
        mut path: Path<'a>,
        index: usize,
        heads: &mut Heads<'a>,
        young: ObjectId,
    ) -> Option<Path<'a>> {
        let body = self.stack.last()?.body;
        let steps = &body.loops[index].steps;
        // The library's loops over a few known items are short, and cheaper with no head.
        if let StepKind::Next { iterator, .. } = body.steps[steps.start + 1].kind
            && self.is_in_stub()
            && path.state.register(iterator).is_some_and(|iterator| is_short(&path.state, iterator))
        {
            return Some(path);
        }
        self.stack.last_mut()?.has_head = true;
        // Each round of an outer loop meets this one anew.
        heads.0.retain(|&other, _| other == index || body.loops[other].steps.contains(&steps.start));
        let known = heads.0.entry(index).or_default();
        let is_assigned = |register: crate::lower::Register| {
            body.register(register).definitions.iter().any(|&at| steps.contains(&(at as usize)))
        };
        self.prune(&mut path, young);
        let assigned: Vec<_> =
            path.state.registers.iter().map(|entry| entry.0).filter(|&one| is_assigned(one)).collect();
        if let Some((last, _)) = known.last() {
            let is_counted = known.len() < MOST_COUNTED_ROUNDS && has_advanced(&last.path.state, &path.state);
            if !is_counted {
                self.summarise_growth(&last.path.state, &mut path);
                if known.len() >= MOST_HEADS {
                    assigned.iter().for_each(|&register| self.let_go(&mut path, register));
                    self.collect_garbage(&mut path, young);
                }
            }
        }
        let mut open: Vec<Location> =
            assigned.into_iter().map(|register| (None, Key::Register(register))).collect();
        for (head, number) in known.iter().rev() {
            let changed = self.changed_objects(&[&head.path.state, &path.state], young);
            if self.signature(&head.path.state, &changed, young, false)
                != self.signature(&path.state, &changed, young, false)
            {
                continue;
            }
            let mut weakened = head.path.clone();
            // What forgetting entails happens on the path that is here now.
            weakened.node = self.graph.flow.add_node(());
            let (pairs, is_weakened) = self.pair(&mut weakened, &mut path, young);
            let fits = |&(location, ours, theirs): &(Location<'a>, Value<'a>, Value<'a>)| {
                let is_number = theirs.shape == Shape::Data || theirs.as_integer().is_some();
                let is_general = ours.shape == theirs.shape
                    || matches!(ours.shape, Shape::Given(_))
                    || (ours.shape == Shape::Data && is_number);
                ours == theirs || (head.open.contains(&location) && is_general)
            };
            let fits = !is_weakened && pairs.iter().all(fits);
            let (mut assigned, mut opened) = (Vec::new(), Vec::new());
            for (location, ours, theirs) in
                pairs.into_iter().filter(|pair| pair.1 != pair.2 || head.open.contains(&pair.0))
            {
                let joined = if fits {
                    ours
                } else {
                    self.widened(&weakened.state, location, ours, &path.state, theirs)
                };
                self.lose_what_is_not_covered(&mut path, joined, theirs);
                assigned.extend(joined.variable.map(|variable| (variable, self.origin(&path.state, theirs))));
                opened.extend(joined.variable.map(|_| location));
                weakened.state.set(location, joined);
            }
            self.assign_all(&mut path, assigned, fits);
            if fits {
                self.join_node(&path, head.path.node, Op::Repeat(*number));
                self.graph.loops[*number].edges.end = self.graph.flow.edge_count();
                return None;
            }
            (path.state, open) = (State { held: path.state.held, ..weakened.state }, Vec::new());
            return Some(self.add_head(path, opened, open, known));
        }
        if known.len() >= MOST_HEADS_AT_ALL {
            self.give_up();
            return None;
        }
        open.retain(|location| matches!(location.1, Key::Register(register) if path.state.register(register).is_some_and(|value| value.as_made().is_none())));
        Some(self.add_head(path, Vec::new(), open, known))
    }

    /// `opened` places have variables of their own already, and those in `open` get them.
    fn add_head(
        &mut self,
        mut path: Path<'a>,
        mut opened: Vec<Location<'a>>,
        open: Vec<Location<'a>>,
        known: &mut Vec<(Meeting<'a>, usize)>,
    ) -> Path<'a> {
        let mut assigned = Vec::new();
        for location in open {
            let Key::Register(register) = location.1 else { continue };
            let Some(value) = path.state.register(register) else { continue };
            let is_temporary =
                self.stack.last().is_some_and(|running| running.body.register(register).variable.is_none());
            let is_answer = is_temporary || self.is_in_stub() || matches!(value.shape, Shape::Error(..));
            if self.matters(&path.state, value) || is_answer {
                continue;
            }
            let state = path.state.clone();
            let joined = self.widened(&state, location, value, &state, Shape::Data.into());
            assigned.extend(joined.variable.map(|variable| (variable, self.origin(&state, value))));
            path.state.set(location, joined);
            opened.push(location);
        }
        self.assign_all(&mut path, assigned, false);
        let (number, start) = (self.graph.loops.len(), self.graph.flow.edge_count() + 1);
        let first_variable = VariableId(self.graph.variables.len() as u32);
        // An earlier head's round ends here.
        if let Some(&(_, earlier)) = known.last() {
            self.graph.loops[earlier].edges.end = start;
        }
        self.graph.loops.push(Loop { edges: start..start, first_variable });
        self.emit(&mut path, if known.is_empty() { Op::Pass } else { Op::Repeat(number) });
        known.push((Meeting { path: path.clone(), open: opened }, number));
        path
    }

    /// A value that allows for two, and for those that later rounds may bring.
    fn widened(
        &mut self,
        ours: &State<'a>,
        location: Location<'a>,
        one: Value<'a>,
        theirs: &State<'a>,
        other: Value<'a>,
    ) -> Value<'a> {
        let joined = self.either(ours, one, theirs, other);
        let Shape::Given(known) = joined.shape else { return joined };
        if one.shape == other.shape {
            return joined;
        }
        let later = match (location.1, self.stack.last().map(|running| running.context)) {
            (Key::Register(register), Some(context)) if location.0.is_none() => {
                Given::Register(context, register, self.number())
            }
            _ => Given::Unknown(self.number()),
        };
        let later = self.intern(later);
        let shape = Shape::Given(self.intern(Given::Either(known, later)));
        Value { shape, variable: Some(self.variable(Variable::default())) }
    }

    /// An object that the head's value does not allow for would act unseen from here on.
    fn lose_what_is_not_covered(&mut self, path: &mut Path<'a>, joined: Value<'a>, value: Value<'a>) {
        if !self.focus.is_proving || joined.shape == value.shape {
            return;
        }
        let classes = |this: &mut Self, value| -> Vec<_> {
            let terms = this.terms(&path.state, value).into_iter().filter(|&term| term != UNKNOWN);
            terms.filter_map(|term| this.objects.class_scope(term)).map(|class| class.id).collect()
        };
        let covered = classes(self, joined);
        if classes(self, value).iter().any(|class| !covered.contains(class)) {
            self.expose(path, value);
        }
    }

    /// The containers that have grown since `before` may go on growing.
    fn summarise_growth(&mut self, before: &State<'a>, path: &mut Path<'a>) {
        let has_grown = |(id, object): &&(ObjectId, std::rc::Rc<Object<'a>>)| {
            object.is_exact()
                && before.find(*id).is_some_and(|earlier| earlier.slots.len() < object.slots.len())
        };
        let grown: Vec<ObjectId> = path.state.heap.iter().filter(has_grown).map(|entry| entry.0).collect();
        grown.into_iter().for_each(|id| self.disorder(path, id));
    }
}

/// Whether it is an iterator at a known place in a few known items.
fn is_short<'a>(state: &State<'a>, iterator: Value<'a>) -> bool {
    state.made(iterator).is_some_and(|iterator| {
        let source = iterator.get(CONTENT).and_then(|source| state.made(source));
        matches!(iterator.kind, Kind::Iterator(_))
            && iterator.sharing == Sharing::Private
            && iterator.get(POSITION).and_then(Value::as_integer).is_some()
            && source
                .and_then(|source| source.length())
                .is_some_and(|length| length <= MOST_COUNTED_ROUNDS as i64)
    })
}

/// Whether some iterator has gone from one known position to another.
fn has_advanced(before: &State, now: &State) -> bool {
    let position = |object: &Object| {
        object.get(POSITION).filter(|_| matches!(object.kind, Kind::Iterator(_)))?.as_integer()
    };
    now.heap.iter().any(|(id, object)| {
        position(object)
            .zip(before.find(*id).and_then(|earlier| position(earlier)))
            .is_some_and(|(one, other)| one != other)
    })
}
