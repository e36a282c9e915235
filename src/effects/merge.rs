//! Where paths meet. Those that agree on all that bears on channels become one, and each value in which
//! they differ becomes a variable that either path assigns.

use super::Machine;
use super::given::Given;
use super::run::EXCEPTION;
use super::state::*;
use crate::flow::graph::{Constant, NodeId, Op, Origin, Variable, VariableId};
use crate::lower::Register;
use crate::objects::Term;
use std::rc::Rc;

/// With more different paths than this at one step, their variables' objects are no longer followed.
const MOST_PATHS: usize = 12;
/// Likewise, where no usage is at stake and only `with` has taken locks.
const MOST_IDLE_PATHS: usize = 4;
const MOST_PATHS_AT_ALL: usize = 64;

/// All that two paths must agree on.
pub type Signature<'a> = Vec<Token<'a>>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Token<'a> {
    Key(Key<'a>),
    Shape(Shape<'a>),
    Kind(Kind<'a>),
    /// The so-manieth object of the signature, again.
    Again(usize),
    End,
}

/// Where a value is: in a register, or in a slot of an object.
pub type Location<'a> = (Option<ObjectId>, Key<'a>);

/// A path that others may join.
pub struct Meeting<'a> {
    pub path: Path<'a>,
    /// The places whose variables each joining path assigns.
    pub open: Vec<Location<'a>>,
}

/// A value of a meeting's, and that of a path which joins it.
pub type Pair<'a> = (Location<'a>, Value<'a>, Value<'a>);

impl<'a> State<'a> {
    pub(super) fn set(&mut self, (object, key): Location<'a>, value: Value<'a>) {
        match (object, key) {
            (None, Key::Register(register)) => self.set_register(register, value),
            (Some(id), _) => self.object_mut(id).set(key, value),
            (None, _) => {}
        }
    }
}

impl<'a> Machine<'_, 'a, '_> {
    /// Whether it makes a difference to some channel which value this is.
    pub(super) fn matters(&mut self, state: &State<'a>, value: Value<'a>) -> bool {
        self.matters_within(state, value, 6)
    }

    fn matters_within(&mut self, state: &State<'a>, value: Value<'a>, depth: usize) -> bool {
        match value.shape {
            Shape::Constant(_) | Shape::Data | Shape::Error(..) => false,
            Shape::Thread { .. } => true,
            Shape::Given(id) if matches!(self.given(id), Given::Either(..) | Given::Register(_, _, 1..)) => {
                false
            }
            Shape::Given(id) => {
                self.channels.carries(id)
                    || self.peek(id).unwrap_or_default().into_iter().any(|term| {
                        match self.objects.term(term) {
                            Term::Function { .. }
                            | Term::Method { .. }
                            | Term::Wrapped(_)
                            | Term::Primitive(_) => true,
                            _ => self.objects.is_channel(term),
                        }
                    })
            }
            Shape::Made(id) => {
                let Some(object) = state.find(id) else { return false };
                match object.kind {
                    Kind::Range { .. } => false,
                    Kind::Container { .. } | Kind::Iterator(_) | Kind::Cell { .. } | Kind::Call(_) => {
                        depth == 0
                            || object.slots.iter().any(|slot| self.matters_within(state, slot.1, depth - 1))
                    }
                    _ => true,
                }
            }
        }
    }

    /// Objects older than `young` are told by their ids, and others by their contents.
    pub(super) fn describe(
        &mut self,
        state: &State<'a>,
        value: Value<'a>,
        young: ObjectId,
        seen: &mut Vec<ObjectId>,
        tokens: &mut Signature<'a>,
    ) {
        match value.as_made().filter(|&id| id >= young) {
            None => tokens.push(Token::Shape(value.shape)),
            Some(id) if let Some(earlier) = seen.iter().position(|&other| other == id) => {
                tokens.push(Token::Again(earlier))
            }
            Some(id) => {
                seen.push(id);
                self.describe_object(state, id, young, seen, tokens);
            }
        }
    }

    fn describe_object(
        &mut self,
        state: &State<'a>,
        id: ObjectId,
        young: ObjectId,
        seen: &mut Vec<ObjectId>,
        tokens: &mut Signature<'a>,
    ) {
        let object = state.object(id);
        let is_telling = self.matters(state, Shape::Made(id).into());
        tokens.extend(is_telling.then_some(Token::Kind(object.kind)));
        let is_suspended_stub = matches!(object.kind, Kind::Generator { .. });
        for &(key, value) in &object.slots {
            let is_place = is_telling && key == POSITION && matches!(object.kind, Kind::Iterator(_));
            if self.matters(state, value)
                || is_place
                || (is_suspended_stub && matches!(value.shape, Shape::Error(..)))
            {
                tokens.push(Token::Key(key));
                self.describe(state, value, young, seen, tokens);
            } else if is_telling && object.is_exact() {
                tokens.push(Token::Key(key));
            }
        }
        tokens.push(Token::End);
    }

    /// `changed` has the older objects to describe. With `is_fine`, the answers of tests keep paths apart too.
    pub(super) fn signature(
        &mut self,
        state: &State<'a>,
        changed: &[ObjectId],
        young: ObjectId,
        is_fine: bool,
    ) -> Signature<'a> {
        let (mut seen, mut tokens) = (Vec::new(), Vec::new());
        let (body, is_stub) = (self.stack.last().map(|running| running.body), self.is_in_stub());
        for &(register, value) in &state.registers {
            let is_passing = register == EXCEPTION
                || is_stub
                || body.is_some_and(|body| body.register(register).variable.is_none());
            let is_answer = is_fine
                && is_passing
                && matches!(value.shape, Shape::Constant(Constant::None | Constant::Bool(_)));
            let is_stub_text = is_stub && value.as_text().is_some();
            if is_answer
                || is_stub_text
                || (is_passing && matches!(value.shape, Shape::Error(..)))
                || self.matters(state, value)
            {
                tokens.push(Token::Key(Key::Register(register)));
                self.describe(state, value, young, &mut seen, &mut tokens);
            }
        }
        changed.iter().for_each(|&id| self.describe_object(state, id, young, &mut seen, &mut tokens));
        tokens
    }

    /// Forgets the registers that are of no more use, and the young objects that only those led to.
    pub(super) fn prune(&mut self, path: &mut Path<'a>, young: ObjectId) {
        if let Some(running) = self.stack.last() {
            path.state
                .registers
                .retain(|entry| entry.0 == EXCEPTION || running.body.is_live(entry.0, running.position));
        }
        self.collect_garbage(path, young);
    }

    pub(super) fn collect_garbage(&mut self, path: &mut Path<'a>, young: ObjectId) {
        let heap = Rc::clone(&path.state.heap);
        let (old, new) = heap.split_at(heap.partition_point(|entry| entry.0 < young));
        if new.is_empty() {
            return;
        }
        let roots = path
            .state
            .registers
            .iter()
            .map(|entry| entry.1)
            .chain(old.iter().flat_map(|entry| entry.1.slots.iter().map(|slot| slot.1)));
        let mut waiting: Vec<ObjectId> = roots.filter_map(Value::as_made).filter(|&id| id >= young).collect();
        waiting.extend(self.stack.last().iter().flat_map(|running| running.cells.iter().map(|cell| cell.1)));
        let mut is_live = vec![false; new.len()];
        while let Some(id) = waiting.pop() {
            if let Ok(found) = new.binary_search_by_key(&id, |entry| entry.0)
                && !std::mem::replace(&mut is_live[found], true)
            {
                waiting.extend(new[found].1.slots.iter().filter_map(|slot| slot.1.as_made()));
            }
        }
        let dead: Vec<ObjectId> =
            new.iter().zip(&is_live).filter(|(_, is_live)| !**is_live).map(|(entry, _)| entry.0).collect();
        if !dead.is_empty() {
            dead.iter().for_each(|&id| self.finalise(path, id));
            Rc::make_mut(&mut path.state.heap).retain(|entry| dead.binary_search(&entry.0).is_err());
        }
    }

    /// The objects that outlast the registers, and may not be the same in all `states`: the running body's
    /// cells, and those older than `young`. One that leads to a young object may differ in that.
    pub(super) fn changed_objects(&self, states: &[&State<'a>], young: ObjectId) -> Vec<ObjectId> {
        let cells = self.stack.last().map_or(&[][..], |running| &running.cells);
        let others = || states[1..].iter().filter(|other| !Rc::ptr_eq(&other.heap, &states[0].heap));
        let differs = |(id, object): &&(ObjectId, Rc<Object<'a>>)| {
            let leads_on =
                || object.slots.iter().any(|slot| slot.1.as_made().is_some_and(|inner| inner >= young));
            (*id < young || cells.iter().any(|cell| cell.1 == *id))
                && others().any(|other| {
                    other
                        .find(*id)
                        .is_some_and(|theirs| (!Rc::ptr_eq(theirs, object) && theirs != object) || leads_on())
                })
        };
        states[0].heap.iter().filter(differs).map(|entry| entry.0).collect()
    }

    pub(super) fn merge(&mut self, mut paths: Vec<Path<'a>>, young: ObjectId) -> Vec<Path<'a>> {
        paths.iter_mut().for_each(|path| self.prune(path, young));
        let mut paths = self.merge_alike(paths, young, true);
        let is_idle = !self.focus.is_proving && !self.channels.has_acted_by_hand;
        let most = if is_idle { MOST_IDLE_PATHS } else { MOST_PATHS };
        if paths.len() > most {
            paths = self.merge_alike(paths, young, false);
        }
        if paths.len() > most {
            let first = paths[0].state.clone();
            let differs = |&(register, value): &(Register, Value<'a>)| {
                first.register(register).map(|own| own.shape) != Some(value.shape)
            };
            let varying: Vec<Register> = paths
                .iter()
                .flat_map(|path| &path.state.registers)
                .filter(|entry| differs(entry))
                .map(|entry| entry.0)
                .collect();
            for path in &mut paths {
                varying.iter().for_each(|&register| self.let_go(path, register));
                self.collect_garbage(path, young);
            }
            paths = self.merge_alike(paths, young, false);
        }
        if paths.len() > MOST_PATHS_AT_ALL {
            self.give_up();
            paths.truncate(1);
        }
        paths
    }

    /// Stops following the object in a variable.
    pub(super) fn let_go(&mut self, path: &mut Path<'a>, register: Register) {
        let Some(running) = self.stack.last().filter(|_| register != EXCEPTION) else { return };
        let (context, is_variable) = (running.context, running.body.register(register).variable.is_some());
        if let Some(value) =
            path.state.register(register).filter(|&value| is_variable && self.matters(&path.state, value))
        {
            self.keep(path, value);
            let given = Given::Register(context, register, self.number());
            path.state.set_register(register, self.fresh(given));
        }
    }

    /// Merges paths that leave a body, or a step, with a value each.
    pub(super) fn merge_results(&mut self, results: Results<'a>, young: ObjectId) -> Results<'a> {
        let alone = |(mut path, value): (Path<'a>, Value<'a>)| {
            path.state.registers = vec![(EXCEPTION, value)];
            self.collect_garbage(&mut path, young);
            path
        };
        let mut paths: Vec<Path> = results.into_iter().map(alone).collect();
        if paths.len() > 1 {
            paths = self.merge_alike(paths, young, true);
        }
        paths
            .into_iter()
            .filter_map(|path| path.state.register(EXCEPTION).map(|value| (path, value)))
            .collect()
    }

    fn merge_alike(&mut self, paths: Vec<Path<'a>>, young: ObjectId, is_fine: bool) -> Vec<Path<'a>> {
        let changed = self.changed_objects(&paths.iter().map(|path| &path.state).collect::<Vec<_>>(), young);
        let mut meetings: Vec<(Signature, Meeting, bool)> = Vec::new();
        for mut path in paths {
            let signature = self.signature(&path.state, &changed, young, is_fine);
            let Some((_, meeting, is_own_node)) = meetings.iter_mut().find(|known| known.0 == signature)
            else {
                meetings.push((signature, Meeting { path, open: Vec::new() }, false));
                continue;
            };
            let (pairs, _) = self.pair(&mut meeting.path, &mut path, young);
            let (mut assigned, before) = (Vec::new(), meeting.path.node);
            for (location, ours, theirs) in pairs.into_iter().filter(|pair| pair.1 != pair.2) {
                let mut joined = self.either(&meeting.path.state, ours, &path.state, theirs);
                if meeting.open.contains(&location) {
                    joined.variable = ours.variable;
                } else if let Some(variable) = joined.variable {
                    meeting.open.push(location);
                    let origin = self.origin(&meeting.path.state, ours);
                    self.assign_all(&mut meeting.path, vec![(variable, origin)], false);
                }
                assigned.extend(joined.variable.map(|variable| (variable, self.origin(&path.state, theirs))));
                meeting.path.state.set(location, joined);
            }
            self.assign_all(&mut path, assigned, false);
            // Other ways may leave the node that the first path stands at.
            if !std::mem::replace(is_own_node, true) || meeting.path.node != before {
                self.emit(&mut meeting.path, Op::Pass);
            }
            self.join_node(&path, meeting.path.node, Op::Pass);
            let held = &mut meeting.path.state.held;
            path.state.held.iter().for_each(|lock| held.extend((!held.contains(lock)).then_some(*lock)));
        }
        meetings.into_iter().map(|(_, meeting, _)| meeting.path).collect()
    }

    pub(super) fn join_node(&mut self, path: &Path<'a>, node: NodeId, op: Op<'a>) {
        self.link(path.node, node, op, true);
    }

    /// Makes all the assignments at once. Variables that are new need not be told that nothing is known.
    pub(super) fn assign_all(
        &mut self,
        path: &mut Path<'a>,
        mut assigned: Vec<(VariableId, Origin<'a>)>,
        is_again: bool,
    ) {
        assigned.retain(|&(variable, origin)| {
            origin != Origin::Copy(variable) && (is_again || origin != Origin::Unknown)
        });
        for index in 0..assigned.len() {
            if let Origin::Copy(source) = assigned[index].1
                && assigned[..index].iter().any(|earlier| earlier.0 == source)
            {
                let copy = self.variable(Variable::default());
                self.emit(path, Op::Assign(copy, Origin::Copy(source)));
                assigned[index].1 = Origin::Copy(copy);
            }
        }
        assigned.into_iter().for_each(|(variable, origin)| _ = self.emit(path, Op::Assign(variable, origin)));
    }

    /// A value that is either of two, with a new variable unless it is an object made on the way.
    pub(super) fn either(
        &mut self,
        ours: &State<'a>,
        one: Value<'a>,
        theirs: &State<'a>,
        other: Value<'a>,
    ) -> Value<'a> {
        let is_number = |value: Value| value.shape == Shape::Data || value.as_integer().is_some();
        let shape = match one.shape {
            Shape::Made(_) | Shape::Thread { .. } if one.shape == other.shape => return one,
            shape if shape == other.shape => shape,
            _ if is_number(one) && is_number(other) => Shape::Data,
            _ => {
                let both = (self.as_given(ours, one), self.as_given(theirs, other));
                let id = self.intern(Given::Either(both.0, both.1));
                let name = self.givens.names.get(&both.0).or(self.givens.names.get(&both.1)).copied();
                self.givens.names.extend(name.map(|name| (id, name)));
                Shape::Given(id)
            }
        };
        Value {
            shape,
            variable: Some(
                self.variable(Variable { is_scalar: shape == Shape::Data, ..Variable::default() }),
            ),
        }
    }

    /// Gives both states one form, and lists their values side by side. The objects of `theirs` are given
    /// the ids of `ours`. Answers too whether `ours` had to change.
    pub(super) fn pair(
        &mut self,
        ours: &mut Path<'a>,
        theirs: &mut Path<'a>,
        young: ObjectId,
    ) -> (Vec<Pair<'a>>, bool) {
        let mut is_weakened = false;
        loop {
            let before =
                (Rc::clone(&ours.state.heap), Rc::clone(&theirs.state.heap), ours.state.registers.len());
            let pairs = self.try_to_pair(ours, theirs, young);
            let is_ours_same =
                Rc::ptr_eq(&before.0, &ours.state.heap) && before.2 == ours.state.registers.len();
            is_weakened |= !is_ours_same;
            if is_ours_same && Rc::ptr_eq(&before.1, &theirs.state.heap) {
                return (pairs, is_weakened);
            }
        }
    }

    fn try_to_pair(&mut self, ours: &mut Path<'a>, theirs: &mut Path<'a>, young: ObjectId) -> Vec<Pair<'a>> {
        let changed = self.changed_objects(&[&ours.state, &theirs.state], young);
        let (mut objects, mut next): (Vec<(ObjectId, ObjectId)>, _) =
            (changed.iter().map(|&id| (id, id)).collect(), 0);
        let mut waiting: Vec<Pair> = Vec::new();
        // A variable that only one path has set is not read on the other.
        for (register, value) in theirs.state.registers.clone() {
            if ours.state.register(register).is_none() {
                let stand_in = if value.as_made().is_some() { self.unknown() } else { value };
                ours.state.set_register(register, stand_in);
            }
            waiting.extend(
                ours.state.register(register).map(|own| ((None, Key::Register(register)), own, value)),
            );
        }
        let mut pairs = Vec::new();
        loop {
            for (location, one, mut other) in waiting.drain(..) {
                let kinds = one
                    .as_made()
                    .zip(other.as_made())
                    .map(|ids| (ids, ours.state.object(ids.0).kind, theirs.state.object(ids.1).kind));
                let is_free = |ids: (ObjectId, ObjectId)| {
                    objects.iter().all(|known| known.0 != ids.0 && known.1 != ids.1)
                };
                match kinds {
                    Some((ids, ..)) if objects.contains(&ids) || (ids.0 == ids.1 && ids.0 < young) => {
                        other = one
                    }
                    Some((ids, one_kind, other_kind))
                        if ids.0.min(ids.1) >= young
                            && is_free(ids)
                            && (ids.0 == ids.1 || one_kind == other_kind) =>
                    {
                        objects.push(ids);
                        other = one;
                    }
                    _ => {
                        self.publish(ours, one);
                        self.publish(theirs, other);
                        // The same id may have been paired with another.
                        if other.as_made().is_some() {
                            other = Shape::Given(self.as_given(&theirs.state, other)).into();
                        }
                    }
                }
                pairs.push((location, one, other));
            }
            let Some(&(one, other)) = objects.get(next) else { return pairs };
            next += 1;
            self.reconcile(ours, one, theirs, other);
            let (own, their) = (ours.state.object(one), theirs.state.object(other));
            waiting.extend(
                own.slots.iter().filter_map(|&(key, value)| Some(((Some(one), key), value, their.get(key)?))),
            );
        }
    }

    /// Forgets of two objects what only one of them has.
    fn reconcile(&mut self, ours: &mut Path<'a>, one: ObjectId, theirs: &mut Path<'a>, other: ObjectId) {
        let (own, their) = (ours.state.object(one), theirs.state.object(other));
        if own.sharing != their.sharing {
            self.publish(ours, Shape::Made(one).into());
            self.publish(theirs, Shape::Made(other).into());
        }
        let has_keys_of =
            |one: &Object<'a>, other: &Object<'a>| other.slots.iter().all(|slot| one.get(slot.0).is_some());
        let is_ordered_alike = own.items().map(|item| item.0).eq(their.items().map(|item| item.0));
        if matches!(own.kind, Kind::Container { .. }) && (own.kind != their.kind || !is_ordered_alike) {
            self.disorder(ours, one);
            self.disorder(theirs, other);
            let rest = ours.state.object(one).get(Key::Rest);
            if let (None, Some(item)) = (rest, theirs.state.object(other).get(Key::Rest)) {
                ours.object_mut(one).set(Key::Rest, item);
            }
        }
        let (own, their) = (ours.state.object(one), theirs.state.object(other));
        if !has_keys_of(&their, &own) {
            let lost: Vec<_> =
                own.slots.iter().filter(|slot| slot.0 != Key::Rest && their.get(slot.0).is_none()).collect();
            for &(key, value) in lost {
                self.publish(ours, value);
                ours.object_mut(one).remove(key);
            }
        }
        if own.sharing > their.sharing && own.sharing == Sharing::Lost {
            ours.object_mut(one).sharing = Sharing::Published;
        }
    }
}
