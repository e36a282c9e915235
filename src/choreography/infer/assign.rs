//! Assignment. The value and all of its targets are at the same roles.

use super::parts::plain_members;
use super::types::{Type, Value};
use super::variables::Place;
use super::{Inference, Typed};
use crate::choreography::RoleSet;
use crate::choreography::constant::Constancy;
use crate::choreography::names::{Meaning, Member, ScopeKind, VariableId};
use crate::choreography::program::{Instance, Kind, Nature, Position, Term};
use crate::diagnostic::{Code, Range};
use crate::syntax::tree::{Expr, ExprKind};

/// One of the things that an assignment writes to.
pub struct Target {
    typed: Typed,
    /// `None` for a part of an ordinary value, such as `table[key]`.
    place: Option<Place>,
    /// Whether it gets a member of the value, and not the whole.
    is_unpacked: bool,
}

impl Inference<'_, '_> {
    pub(super) fn assignment(&mut self, range: Range, targets: &[Expr], value: &Expr) -> Kind {
        if let ([target], Some(values)) = (targets, plain_members(value))
            && let Some(targets) = plain_members(target).filter(|targets| targets.len() == values.len())
        {
            return self.parallel_assignment(range, targets, values);
        }
        let expected = self.static_place(&targets[0]).and_then(|place| self.peek(&place));
        let (mark, value) = (self.touches.len(), self.expression_for(value, expected.as_ref()));
        if let ([target], Type::Parts(_)) = (targets, &value.ty) {
            return self.unpacking(range, mark, target, value);
        }
        let targets = targets.iter().flat_map(|target| self.targets_of(target)).collect();
        self.simple_assignment(range, mark, value, targets)
    }

    pub(super) fn annotated_assignment(
        &mut self,
        range: Range,
        target: &Expr,
        annotation: &Expr,
        value: Option<&Expr>,
    ) -> Kind {
        let (mark, annotation) = (self.touches.len(), self.annotation(annotation));
        let mut value = value.map(|value| self.expression_for(value, annotation.ty.as_ref()));
        let targets = self.targets_of(target);
        let place = targets.first().and_then(|target| target.place.clone());
        let holders = match (&mut value, &annotation.ty, place) {
            (Some(value), Some(declared), _)
                if !value.is_none && !declared.accepts(&value.ty, self.names) =>
            {
                let (wanted, found) = (declared.describe(self.names), value.ty.describe(self.names));
                let mut fault = self
                    .fault(
                        Code::RoleMismatch,
                        value.term.range,
                        format!("`{}` holds {wanted}, but this is {found}", self.text(target.range)),
                    )
                    .label(self.place_label(&value.ty))
                    .related(annotation.term.range.in_file(self.frame.file), "declared here");
                if let (Some(from), Some(to)) = (value.term.holders.only(), annotation.term.holders.only()) {
                    fault = fault.help(self.sending_help(from, to));
                }
                self.report(fault);
                None
            }
            (Some(value), declared, _) => {
                if let Some(declared) = declared {
                    (value.ty, value.is_none) = (declared.clone(), false);
                }
                self.assign(range, value, &targets)
            }
            (None, Some(declared), _) => Some(declared.holders(self.names)),
            (None, None, place) => place.map(|place| self.read(&place, target.range).holders(self.names)),
        };
        let Some(holders) = holders else { return Kind::Faulty };
        self.perform(mark, holders);
        let parts = value.map(|value| value.term).into_iter().chain(terms(targets)).chain([annotation.term]);
        Kind::Simple(Term::local(range, holders, parts.collect(), Nature::Effectful))
    }

    pub(super) fn augmented_assignment(&mut self, range: Range, target: &Expr, value: &Expr) -> Kind {
        let mark = self.touches.len();
        let parts = [self.expression(target).at(Position::Fixed), self.expression(value)];
        let ty = self.combine(range, &parts).map_or(Type::Unknown, Type::Value);
        let result = self.typed(Term::verbatim(parts[1].term.range, RoleSet::ALL), ty);
        let targets = self.targets_of(target);
        let Some(holders) = self.assign(range, &result, &targets) else { return Kind::Faulty };
        self.perform(mark, holders);
        Kind::Simple(Term::local(range, holders, parts.map(|part| part.term).into(), Nature::Effectful))
    }

    pub(super) fn deletion(&mut self, range: Range, targets: &[Expr]) -> Kind {
        let mark = self.touches.len();
        let nothing = self.typed(Term::verbatim(range, RoleSet::ALL), Type::Value(Value::CONSTANT));
        let targets: Vec<_> = targets.iter().flat_map(|target| self.targets_of(target)).collect();
        let Some(holders) = self.assign(range, &Typed { is_none: true, ..nothing }, &targets) else {
            return Kind::Faulty;
        };
        self.perform(mark, holders);
        Kind::Simple(Term::local(range, holders, terms(targets).collect(), Nature::Effectful))
    }

    /// Writes `value` to `targets`, and gives the roles that do so.
    pub(super) fn assign(&mut self, range: Range, value: &Typed, targets: &[Target]) -> Option<RoleSet> {
        let mut holders = value.ty.holders(self.names);
        let mut ty = value.ty.clone();
        if let Type::Value(stored) = &mut ty {
            // Every target may narrow the others. One that is at odds is reported when it is stored to.
            for target in targets {
                let place = target.place.as_ref().and_then(|place| self.peek(place));
                let met = holders & place.map_or(target.typed.term.holders, |ty| ty.holders(self.names));
                holders = if met.is_empty() { holders } else { met };
            }
            stored.holders = holders;
        }
        let mut writers = Some(holders);
        for target in targets {
            let ty = match &ty {
                Type::Value(whole) if target.is_unpacked => {
                    Type::Value(whole.with(whole.constancy.of_member()))
                }
                Type::Several(member) if target.is_unpacked => (**member).clone(),
                Type::Each(_) if target.is_unpacked => {
                    self.refuse_plain_use(value);
                    Type::Unknown
                }
                Type::Parts(_) if target.is_unpacked => {
                    self.refuse_as_one_value(value);
                    Type::Unknown
                }
                whole => whole.clone(),
            };
            let given = Typed { term: Term::verbatim(value.term.range, holders), ty, is_none: value.is_none };
            let found = match &target.place {
                Some(place) => self.store(place, &given, target.typed.term.range),
                None => {
                    let part = Term::verbatim(target.typed.term.range, target.typed.term.holders);
                    let part = Typed { term: part, ty: target.typed.ty.clone(), is_none: false };
                    self.combine(range, &[part, given]).map(|both| both.holders)
                }
            };
            writers = writers.zip(found).map(|(writers, found)| writers & found);
        }
        if writers.is_some_and(RoleSet::is_empty) {
            self.report(
                self.fault(Code::RoleMismatch, range, "these targets are at different roles")
                    .help("give each a statement"),
            );
        }
        self.frame.is_spoilt |= writers.is_none();
        writers
    }

    pub(super) fn targets_of(&mut self, expr: &Expr) -> Vec<Target> {
        let members = match &expr.kind {
            ExprKind::Tuple(members) | ExprKind::List(members) => members,
            ExprKind::Starred(inner) => std::slice::from_ref(&**inner),
            _ => return vec![self.target(expr)],
        };
        members
            .iter()
            .flat_map(|member| self.targets_of(member))
            .map(|target| Target { is_unpacked: true, ..target })
            .collect()
    }

    /// The target that a `case` or an `except` binds.
    pub(super) fn capture(&mut self, name: &str, range: Range) -> Target {
        let typed = self.typed(Term::verbatim(range, RoleSet::ALL), Type::Value(Value::CONSTANT));
        Target {
            typed,
            place: self.names.scopes.look_up(self.frame.scope, name).map(Place::of),
            is_unpacked: true,
        }
    }

    /// The roles that can use one of `targets` after the statement that binds it.
    pub(super) fn lasting_holders(&self, targets: &[Target]) -> RoleSet {
        let scopes = &self.names.scopes;
        let holders = |target: &Target| match &target.place {
            Some(place)
                if scopes.scope(scopes.variable(place.variable).scope).kind == ScopeKind::Statement =>
            {
                None
            }
            Some(place) => self.peek(place).map(|ty| ty.holders(self.names)),
            None => Some(target.typed.term.holders),
        };
        targets.iter().filter_map(holders).fold(RoleSet::NONE, |all, holders| all | holders)
    }

    fn target(&mut self, expr: &Expr) -> Target {
        let range = expr.range;
        let (term, place) = match (&expr.kind, self.meaning(expr)) {
            (ExprKind::Name(name), _) if &**name == "_" && !self.is_read(name) => {
                (Term::verbatim(range, RoleSet::ALL), None)
            }
            (_, Meaning::Variable(variable)) => {
                (Term::verbatim(range, RoleSet::ALL), Some(self.own_place(variable)))
            }
            (ExprKind::Attribute { value, name }, Meaning::Computed) => {
                let receiver = self.expression(value);
                match &receiver.ty {
                    Type::Object(owner) | Type::Class(owner)
                        if let Some(Member::Field(field, owner)) = self.names.member(owner, name, 0) =>
                    {
                        if matches!(receiver.ty, Type::Class(_)) {
                            self.frame
                                .body
                                .pins
                                .push((receiver.term.holders, range.in_file(self.frame.file)));
                        }
                        let place = self.field(field, owner);
                        (
                            Term::local(
                                range,
                                place.casting.actuals(place.formals),
                                vec![receiver.term],
                                Nature::Lookup,
                            ),
                            Some(place),
                        )
                    }
                    Type::Object(_) | Type::Class(_) => {
                        let typed = self.unsupported(
                            range,
                            format!("`{name}` is not a field of this class"),
                            "assign it in `__init__` first",
                        );
                        return Target { typed, place: None, is_unpacked: false };
                    }
                    _ => {
                        self.change(value, false);
                        let typed =
                            self.operation(range, vec![receiver], Nature::Lookup, |_| Constancy::Varies);
                        return Target { typed, place: None, is_unpacked: false };
                    }
                }
            }
            _ => {
                self.change(expr, false);
                return Target { typed: self.expression(expr), place: None, is_unpacked: false };
            }
        };
        let ty = Type::Value(Value::CONSTANT.at(term.holders));
        Target { typed: self.typed(term, ty), place, is_unpacked: false }
    }

    /// A name in the body of a class is a field, perhaps of a base.
    fn own_place(&self, variable: VariableId) -> Place {
        let scopes = &self.names.scopes;
        let home = scopes.scope(scopes.variable(variable).scope);
        let class = home.definition.filter(|_| home.kind == ScopeKind::Class);
        let own = class.map(|definition| Instance { definition, casting: Default::default() });
        match own.and_then(|own| self.names.member(&own, scopes.variable(variable).name, 0)) {
            Some(Member::Field(field, owner)) => self.field(field, owner),
            _ => Place::of(variable),
        }
    }

    fn is_read(&self, name: &str) -> bool {
        self.names
            .scopes
            .look_up(self.frame.scope, name)
            .is_some_and(|variable| self.read_variables.contains(&variable))
    }

    fn simple_assignment(&mut self, range: Range, mark: usize, value: Typed, targets: Vec<Target>) -> Kind {
        let Some(holders) = self.assign(range, &value, &targets) else { return Kind::Faulty };
        self.perform(mark, holders);
        let parts = [value.term].into_iter().chain(terms(targets)).collect();
        Kind::Simple(Term::local(range, holders, parts, Nature::Effectful))
    }

    /// `a, b = x, y` builds no tuple that anything could see, so its pairs may be at different roles.
    fn parallel_assignment(&mut self, range: Range, targets: &[Expr], values: &[Expr]) -> Kind {
        let mut pairs = Vec::new();
        for (target, value) in targets.iter().zip(values) {
            let (mark, value) = (self.touches.len(), self.expression(value));
            let leaves = self.targets_of(target);
            let holders = self.assign(range, &value, &leaves).unwrap_or(RoleSet::ALL);
            self.perform(mark, holders);
            pairs.push((
                Term::local(target.range, holders, terms(leaves).collect(), Nature::Effectful),
                value.term,
            ));
        }
        Kind::Parallel(pairs)
    }
}

pub fn terms(targets: Vec<Target>) -> impl Iterator<Item = Term> {
    targets.into_iter().map(|target| target.typed.term.at(Position::Fixed))
}
