//! Where each variable, field, parameter and result is. A variable starts at every role and is only
//! ever narrowed, so repeated passes come to rest. Two things narrow it:
//!
//! - It must be wherever the values stored in it are, and wherever it is changed in place.
//! - If its copies might disagree, it is kept by just the roles that use it. Variables computed from
//!   each other are narrowed together.

use super::types::{Type, Value};
use super::{Inference, Typed};
use crate::choreography::constant::Constancy;
use crate::choreography::names::{Origin, ScopeKind, VariableId};
use crate::choreography::program::DefinitionId;
use crate::choreography::{Casting, Role, RoleNames, RoleSet};
use crate::diagnostic::{Code, Range, Span};
use crate::syntax::tree::ExprKind;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashSet;
use std::collections::hash_map::Entry;

const CLASS_MAKERS: &[&str] =
    &["Enum", "Flag", "IntEnum", "NamedTuple", "NewType", "TypeVar", "make_dataclass", "namedtuple", "type"];

#[derive(Clone, Default)]
pub struct State {
    pub ty: Option<Type>,
    /// Whether an annotation gave the type.
    pub is_declared: bool,
    /// What last moved it.
    pub placed_by: Option<Span>,
    /// For a parameter with no role, where a caller has its argument.
    pub offered: RoleSet,
    /// The role under whose choice it is set, with no other told. It is kept there if no role uses it.
    pub chooser: Option<Role>,
    /// Whether this pass stored something unknown in it.
    pub is_poisoned: bool,
    /// Whether it was used while it had no type.
    pub is_awaited: bool,
    /// Whether nothing in sight gives it a value.
    pub is_assumed: bool,
}

impl State {
    pub fn is_copied(&self, roles: &RoleNames) -> bool {
        match &self.ty {
            Some(Type::Value(value)) => roles.are_several(value.holders),
            other => other.is_none(),
        }
    }
}

/// A variable, as seen from code that may cast its owner.
#[derive(Clone)]
pub struct Place {
    pub variable: VariableId,
    pub casting: Casting,
    /// The owner's formal roles.
    pub formals: RoleSet,
}

impl Place {
    pub fn of(variable: VariableId) -> Self {
        Self { variable, casting: Casting::default(), formals: RoleSet::ALL }
    }
}

/// What an expression does with a variable. Who does it is known only once its statement is.
pub enum Touch {
    Read(VariableId),
    /// A read from afar of a module's variable, which does not tie it to what is computed from it.
    Consult(VariableId),
    Store(VariableId),
    Change(Place, Range),
}

impl Touch {
    fn variable(&self) -> VariableId {
        match self {
            Touch::Read(variable) | Touch::Consult(variable) | Touch::Store(variable) => *variable,
            Touch::Change(place, _) => place.variable,
        }
    }
}

/// Which roles use which variables, as found by one pass.
pub struct Demand {
    groups: UnionFind<u32>,
    roles: Vec<RoleSet>,
}

impl Demand {
    pub fn new(variables: usize) -> Self {
        Self { groups: UnionFind::new(variables), roles: vec![RoleSet::NONE; variables] }
    }

    pub fn link(&mut self, one: VariableId, other: VariableId) {
        let roles = self.of(one) | self.of(other);
        self.groups.union(one.0, other.0);
        self.add(one, roles);
    }

    pub fn add(&mut self, variable: VariableId, roles: RoleSet) {
        self.roles[self.groups.find_mut(variable.0) as usize] |= roles;
    }

    fn of(&mut self, variable: VariableId) -> RoleSet {
        self.roles[self.groups.find_mut(variable.0) as usize]
    }
}

impl Inference<'_, '_> {
    pub(super) fn state(&mut self, variable: VariableId) -> &mut State {
        &mut self.states[variable.0 as usize]
    }

    /// The type of `place`, with no record of a use.
    pub(super) fn peek(&self, place: &Place) -> Option<Type> {
        let ty = self.states[place.variable.0 as usize].ty.as_ref()?;
        Some(ty.cast(&place.casting, place.formals, self.names).unwrap_or(Type::Unknown))
    }

    pub(super) fn read(&mut self, place: &Place, range: Range) -> Type {
        let Some(ty) = self.peek(place) else {
            self.state(place.variable).is_awaited = true;
            return Type::Unknown;
        };
        if !self.keep_everywhere(place) {
            let is_far = self.frame.owner.is_some() || self.is_capitalised(place.variable);
            let touch = if is_far && self.is_global(place) { Touch::Consult } else { Touch::Read };
            self.touches.push(touch(place.variable));
        }
        if self.is_outer(place) {
            let holders = ty.holders(self.names);
            let is_out_of_reach = !matches!(ty, Type::Value(_)) || (holders & self.frame.roles).is_empty();
            if (is_out_of_reach || !holders.is_several()) && !self.involve(holders, range) {
                return Type::Unknown;
            }
            self.pin(place, holders, range);
        }
        ty
    }

    /// Stores `given` in `place`, and gives the roles that do so.
    pub(super) fn store(&mut self, place: &Place, given: &Typed, range: Range) -> Option<RoleSet> {
        let current = self.peek(place);
        let shared = current.as_ref().filter(|ty| !matches!(ty, Type::Value(_) | Type::Unknown));
        if let Some(shared) =
            shared.filter(|shared| self.frame.control.varies && shared.holders(self.names).is_several())
        {
            let roles = self.names.roles.list(shared.holders(self.names));
            let fault = self.fault(
                Code::Unlocated,
                range,
                format!("{roles} must agree on this, but a choice with no role leads here"),
            );
            self.report(
                fault
                    .label(self.place_label(shared))
                    .help("let one role decide, and tell the others with `select`"),
            );
        }
        // `None` holds the place of a channel or an object as well as of a value. And a class has the
        // first word on where its fields are.
        let is_from_outside =
            self.frame.owner.is_none() && place.formals != RoleSet::ALL && matches!(given.ty, Type::Value(_));
        if (given.is_none && !matches!(current, Some(Type::Value(_))))
            || (is_from_outside && current.is_none())
        {
            self.state(place.variable).is_awaited = true;
            return current.map(|ty| ty.holders(self.names));
        }
        let mut ty = given.ty.clone();
        match &mut ty {
            Type::Unknown => self.state(place.variable).is_poisoned = true,
            Type::Value(value) if self.is_outer(place) && !self.frame.roles.covers(value.holders) => {
                self.involve(value.holders.only().map_or(RoleSet::NONE, RoleSet::from), range);
                *value = self.controlled(place.variable, *value).at(value.holders & self.frame.roles);
            }
            Type::Value(value) => *value = self.controlled(place.variable, *value),
            _ => {}
        }
        if ty == Type::Unknown || current == Some(Type::Unknown) {
            return None;
        }
        if !self.widen(place, &ty, range) {
            self.refuse_store(place, &ty, given.term.range);
            return None;
        }
        self.keep_everywhere(place);
        self.touches.push(Touch::Store(place.variable));
        let holders = self.peek(place)?.holders(self.names);
        self.pin(place, holders, range);
        Some(holders)
    }

    /// Makes room in `place` for `given`. False if their roles are at odds.
    pub(super) fn widen(&mut self, place: &Place, given: &Type, range: Range) -> bool {
        let names = self.names;
        let state = &self.states[place.variable.0 as usize];
        if state.is_declared {
            return self.peek(place).is_some_and(|declared| declared.accepts(given, names));
        }
        let actuals = place.casting.actuals(place.formals);
        let Some(given) = given.cast(&place.casting.inverse(), actuals, names) else { return false };
        // A tuple such as `(0, 0)` may have been stored before one that shows where its parts are.
        if let (Some(Type::Value(_)), Type::Parts(_)) = (&state.ty, &given)
            && let Entry::Vacant(first) = self.first_types.entry(place.variable)
        {
            first.insert(Some(given.clone()));
            self.is_reshaped = true;
        }
        let widened = match (&state.ty, given.as_value(names)) {
            (None, _) => Some(given),
            (Some(Type::Value(old)), Some(new)) => {
                Some(old.meet(new)).filter(|met| !met.holders.is_empty()).map(Type::Value)
            }
            (Some(old), _) => old.join(&given, names),
        };
        widened.map(|ty| self.retype(place.variable, ty, Some(range.in_file(self.frame.file)))).is_some()
    }

    /// Reports that what stands at `range` does not fit `place`.
    pub(super) fn refuse_store(&mut self, place: &Place, given: &Type, range: Range) {
        let variable = self.names.scopes.variable(place.variable);
        let nowhere = Type::Value(Value::VARYING.at(place.casting.actuals(place.formals)));
        let expected = self.peek(place).unwrap_or(nowhere);
        let subject = match variable.origins.first() {
            Some(Origin::Result) => format!("`{}` returns", variable.name),
            Some(Origin::Parameter) => format!("the parameter `{}` takes", variable.name),
            _ => format!("`{}` holds", variable.name),
        };
        let (wanted, found) = (expected.describe(self.names), given.describe(self.names));
        let mut fault = self
            .fault(Code::RoleMismatch, range, format!("{subject} {wanted}, but this is {found}"))
            .label(self.place_label(given));
        if let Some(span) = self.states[place.variable.0 as usize].placed_by {
            let how = if self.states[place.variable.0 as usize].is_declared { "declared" } else { "placed" };
            fault = fault.related(span, format!("{how} here"));
        }
        if let (Type::Value(expected), Type::Value(given)) = (&expected, given) {
            fault = fault.help(match (given.holders.only(), expected.holders.only()) {
                (Some(from), Some(to)) => self.sending_help(from, to),
                (Some(role), None) => {
                    format!("if only {0} needs it, declare it `At[..., {0}]`", self.names.roles.name(role))
                }
                _ => "send it to the roles that lack it".to_owned(),
            });
        }
        self.report(fault);
    }

    /// Records that `executors` evaluate everything that has been touched since `mark`.
    pub(super) fn perform(&mut self, mark: usize, executors: RoleSet) {
        self.spare_setup(mark, executors);
        let (group, stores) = self.group_touches(mark, executors);
        let control = self.frame.control;
        if let Some(group) = group.filter(|_| stores && control.told.is_empty()) {
            self.state(group).chooser = self.state(group).chooser.or(control.chooser);
        }
        let is_shared = executors.is_several() && executors.covers(self.frame.roles);
        if let Some(group) = group.filter(|_| !is_shared) {
            self.demand.add(group, executors);
        }
        match (self.frame.control.condition, group) {
            (Some(condition), Some(group)) if stores => self.demand.link(condition, group),
            _ => self.steer(executors),
        }
    }

    /// A module's statement with no role that only works on one value, as `DB.execute(SCHEMA)` does, goes
    /// where that value goes.
    fn spare_setup(&mut self, mark: usize, executors: RoleSet) {
        let touches = &self.touches[mark.min(self.touches.len())..];
        let mut doubtful = touches.iter().map(Touch::variable).filter(|&variable| self.may_narrow(variable));
        let first = doubtful.next();
        if self.frame.owner.is_none() && executors.is_several() && doubtful.all(|other| Some(other) == first)
        {
            for touch in self.touches.iter_mut().skip(mark) {
                if let Touch::Consult(variable) = *touch {
                    *touch = Touch::Read(variable);
                }
            }
        }
    }

    fn may_narrow(&self, variable: VariableId) -> bool {
        matches!(self.states[variable.0 as usize].ty, Some(Type::Value(value)) if value.may_narrow())
    }

    /// Who runs a statement that stores nothing, which `holders` could. Under one role's choice it is that
    /// role, unless others have been told and may have copies for it to change.
    pub(super) fn runners(&self, holders: RoleSet) -> RoleSet {
        let control = &self.frame.control;
        let is_for_all = |touch: &Touch| match touch {
            Touch::Store(_) | Touch::Change(..) => true,
            Touch::Read(variable) | Touch::Consult(variable) => {
                !control.told.is_empty() && self.aliasing.is_changed(*variable)
            }
        };
        let chooser =
            control.chooser.filter(|&role| holders.contains(role) && !self.touches.iter().any(is_for_all));
        chooser.map_or(holders, RoleSet::from)
    }

    /// Notes that whoever evaluates the name of the ordinary `function` needs the variables that it uses.
    pub(super) fn consult(&mut self, function: DefinitionId) {
        for &variable in self.footprints.of(function).variables.keys() {
            let place = Place::of(variable);
            if self.is_global(&place) && !self.keep_everywhere(&place) {
                self.touches.push(Touch::Consult(variable));
            }
        }
    }

    pub(super) fn touches_since(&mut self, mark: usize) -> Vec<Touch> {
        self.touches.split_off(mark.min(self.touches.len()))
    }

    /// As [`Self::perform`], where each of `executors` needs the value.
    pub(super) fn deliver(&mut self, mark: usize, executors: RoleSet) {
        if let (Some(group), _) = self.group_touches(mark, executors) {
            self.demand.add(group, executors);
        }
    }

    /// Records that what `roles` do here depends on the conditions around it.
    pub(super) fn steer(&mut self, roles: RoleSet) {
        self.frame.soloists |= roles.only().map_or(RoleSet::NONE, RoleSet::from);
        self.frame.doings.first_actor = self.frame.doings.first_actor.or(roles.only());
        if let Some(condition) = self.frame.control.condition {
            self.demand.add(condition, roles - self.frame.control.told);
        }
    }

    /// Links the variables touched since `mark` that may yet be narrowed. Gives one of them, and
    /// whether one was stored to. What one role does alone ties no variables together.
    pub(super) fn group_touches(&mut self, mark: usize, executors: RoleSet) -> (Option<VariableId>, bool) {
        let (mut group, mut stores) = (None, false);
        for touch in self.touches_since(mark) {
            let (variable, is_store) = match touch {
                Touch::Consult(variable) => {
                    self.demand.add(variable, executors & self.frame.roles);
                    continue;
                }
                Touch::Read(variable) => (variable, false),
                Touch::Store(variable) => (variable, true),
                Touch::Change(place, range) => {
                    if matches!(self.peek(&place), Some(Type::Value(_))) {
                        self.widen(&place, &Type::Value(Value::CONSTANT.at(executors)), range);
                    }
                    (place.variable, true)
                }
            };
            if !executors.is_several() {
                self.demand.add(variable, executors);
            } else if self.may_narrow(variable) {
                self.demand.link(*group.get_or_insert(variable), variable);
                stores |= is_store;
            }
        }
        (group, stores)
    }

    /// Gives a type to the variables that nothing has typed. Whether there were any.
    pub(super) fn assume_unlocated(&mut self, even_poisoned: bool) -> bool {
        for id in (0..self.states.len() as u32).map(VariableId) {
            let state = &self.states[id.0 as usize];
            if state.ty.is_none() && state.is_awaited && (even_poisoned || !state.is_poisoned) {
                let is_known = matches!(
                    self.names.scopes.variable(id).origins[..],
                    [Origin::Assigned { .. } | Origin::Result, ..]
                );
                self.state(id).is_assumed = !is_known;
                self.retype(id, Type::Value(if is_known { Value::CONSTANT } else { Value::VARYING }), None);
            }
        }
        self.has_changed
    }

    /// A condition may have seemed to vary only because its role was not yet known. So constancy is
    /// worked out afresh once the roles are. Whether anything was in doubt.
    pub(super) fn forget_constancy(&mut self) -> bool {
        self.loops.clear();
        for state in self.states.iter_mut().filter(|state| !state.is_assumed && !state.is_declared) {
            if let Some(Type::Value(value)) = &mut state.ty
                && value.may_narrow()
            {
                *value = Value::CONSTANT.at(value.holders);
                self.has_changed = true;
            }
        }
        self.has_changed
    }

    /// Takes from each doubtful variable the roles that never use it. Whether any was narrowed.
    pub(super) fn narrow_to_demand(&mut self) -> bool {
        // Demand is kept in formal roles, which a cast would muddle.
        let recast = self.recast_definitions();
        for &(_, variable) in self.borrowed.iter().filter(|borrowed| recast.contains(&borrowed.0)) {
            self.demand.add(variable, RoleSet::ALL);
        }
        for (state, id) in self.states.iter().zip((0..).map(VariableId)) {
            if let Some(chooser) = state.chooser.filter(|_| self.demand.of(id).is_empty()) {
                self.demand.add(id, chooser.into());
            }
        }
        for id in (0..self.states.len() as u32).map(VariableId) {
            let State { ty: Some(Type::Value(value)), offered, .. } = self.states[id.0 as usize] else {
                continue;
            };
            let users = self.demand.of(id) & value.holders;
            let is_worth_it = match self.names.scopes.variable(id).origins.first() {
                // A signature is as its author wrote it, unless a call says otherwise.
                Some(Origin::Parameter) => users == offered,
                Some(Origin::Import { .. }) => false,
                Some(Origin::Definition(_) | Origin::Result) => value.is_steered,
                _ => value.is_steered || !users.is_several(),
            };
            if value.may_narrow() && is_worth_it && !users.is_empty() {
                self.retype(id, Type::Value(value.at(users)), None);
            }
        }
        self.has_changed
    }

    /// `value` once it is in `variable`, given the choices that lead here.
    pub(super) fn controlled(&self, variable: VariableId, mut value: Value) -> Value {
        let control = &self.frame.control;
        let is_changeable = value.constancy != Constancy::Frozen && self.exposed.contains(&variable);
        if control.varies || is_changeable || self.changed.contains(&variable) {
            value.constancy = Constancy::Varies;
        }
        // A loop's own variable lives no longer than the branch that it is in.
        let scope = self.names.scopes.scope(self.names.scopes.variable(variable).scope);
        value.is_steered |= control.is_steered && scope.kind != ScopeKind::Statement;
        value
    }

    fn retype(&mut self, variable: VariableId, ty: Type, cause: Option<Span>) {
        let (names, state) = (self.names, &mut self.states[variable.0 as usize]);
        if state.ty.as_ref() != Some(&ty) {
            if state.ty.as_ref().map(|old| old.holders(names)) != Some(ty.holders(names)) {
                state.placed_by = cause;
            }
            state.ty = Some(ty);
            self.has_changed = true;
        }
    }

    /// Spares `place` from narrowing by demand, and says so, if not all of its uses can be counted.
    fn keep_everywhere(&mut self, place: &Place) -> bool {
        // A module's classes are needed by any role that receives one of their values.
        let variable = self.names.scopes.variable(place.variable);
        let makes_a_class = |origin: &Origin| {
            matches!(origin, Origin::Assigned { value, .. }
            if matches!(&value.kind, ExprKind::Call { callee, .. } if callee.last_name().is_some_and(|name| CLASS_MAKERS.contains(&name))))
        };
        let is_class = self.is_capitalised(place.variable)
            && (variable.name.contains(char::is_lowercase) || variable.origins.iter().any(makes_a_class));
        let is_kept = !place.casting.is_identity() || (self.is_global(place) && is_class);
        if is_kept {
            self.demand.add(place.variable, RoleSet::ALL);
        }
        let borrower = self.frame.owner.filter(|_| self.is_global(place));
        self.borrowed.extend(borrower.map(|owner| (owner, place.variable)));
        is_kept
    }

    fn is_capitalised(&self, variable: VariableId) -> bool {
        self.names.scopes.variable(variable).name.starts_with(char::is_uppercase)
    }

    /// The definitions that may run with other roles than their own.
    fn recast_definitions(&self) -> FxHashSet<DefinitionId> {
        let bodies = self
            .bodies
            .values()
            .map(|module| &module.0)
            .chain(self.definitions.values().map(|definition| &definition.body));
        let cast = bodies.flat_map(|body| &body.uses).filter(|used| !used.0.casting.is_identity());
        let mut recast: FxHashSet<_> = cast.map(|used| used.0.definition).collect();
        let mut known = 0;
        while recast.len() > std::mem::replace(&mut known, recast.len()) {
            for (id, definition) in &self.definitions {
                if recast.contains(id) || definition.parent.is_some_and(|parent| recast.contains(&parent)) {
                    recast.extend(definition.body.uses.iter().map(|used| used.0.definition).chain([*id]));
                }
            }
        }
        recast
    }

    fn pin(&mut self, place: &Place, holders: RoleSet, range: Range) {
        if holders != RoleSet::ALL && self.is_global(place) {
            self.frame.body.pins.push((holders, range.in_file(self.frame.file)));
        }
    }

    fn is_global(&self, place: &Place) -> bool {
        self.names.scopes.scope(self.names.scopes.variable(place.variable).scope).definition.is_none()
    }

    /// Whether it is a variable of a module or function around this one.
    fn is_outer(&self, place: &Place) -> bool {
        let home = self.names.scopes.scope(self.names.scopes.variable(place.variable).scope);
        place.formals == RoleSet::ALL && self.frame.owner.is_some() && home.definition != self.frame.owner
    }
}
