//! What we know of an expression: not Python's type, only which roles have it and in what capacity.

use crate::choreography::constant::Constancy;
use crate::choreography::names::Names;
use crate::choreography::program::{Instance, Target};
use crate::choreography::{Casting, Role, RoleSet};

#[derive(Clone, Debug, PartialEq)]
pub enum Type {
    /// Not inferred yet, or the result of a fault. Nothing is ever reported about it.
    Unknown,
    Value(Value),
    Channel {
        from: Role,
        to: Role,
        is_symmetric: bool,
    },
    /// One value at each member of a group.
    Each(Role),
    /// A shared lock or semaphore.
    Lock(RoleSet),
    Object(Instance),
    Class(Instance),
    /// A list or tuple of channels, locks or objects that are all alike.
    Several(Box<Type>),
    /// A tuple whose members no one role has.
    Parts(Vec<Type>),
    Function(Function),
}

/// A choreography as a value: any of `targets`, which all have the same roles.
#[derive(Clone, Debug, PartialEq)]
pub struct Function {
    pub roles: RoleSet,
    pub targets: Vec<Target>,
    /// How many parameters already have their values, as `self` may.
    pub bound: usize,
}

/// An ordinary Python value. Each holder has a copy; it is located if there is just one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Value {
    pub holders: RoleSet,
    pub constancy: Constancy,
    /// Whether it depends on a choice that some roles make for the others.
    pub is_steered: bool,
}

impl Value {
    pub const CONSTANT: Self = Self::everywhere(Constancy::Frozen);
    pub const VARYING: Self = Self::everywhere(Constancy::Varies);

    pub const fn everywhere(constancy: Constancy) -> Self {
        Self { holders: RoleSet::ALL, constancy, is_steered: false }
    }

    pub fn at(self, holders: RoleSet) -> Self {
        Self { holders, ..self }
    }

    pub fn with(self, constancy: Constancy) -> Self {
        Self { constancy, ..self }
    }

    /// What is true of anything made from both.
    pub fn meet(self, other: Self) -> Self {
        Self {
            holders: self.holders & other.holders,
            constancy: self.constancy.max(other.constancy),
            is_steered: self.is_steered || other.is_steered,
        }
    }

    /// Whether it is better kept by only the roles that use it, since the others might disagree.
    pub fn may_narrow(self) -> bool {
        self.holders.is_several() && (self.is_steered || self.constancy == Constancy::Varies)
    }
}

impl Type {
    pub fn located(role: Role) -> Self {
        Type::Value(Value::VARYING.at(role.into()))
    }

    pub fn holders(&self, names: &Names) -> RoleSet {
        match self {
            Type::Unknown => RoleSet::ALL,
            Type::Value(value) => value.holders,
            Type::Channel { from, to, .. } => [*from, *to].into_iter().collect(),
            Type::Lock(ends) => *ends,
            Type::Each(group) => (*group).into(),
            Type::Object(class) | Type::Class(class) => {
                class.casting.actuals(names.class_roles(class.definition))
            }
            Type::Several(member) => member.holders(names),
            Type::Parts(parts) => parts.iter().fold(RoleSet::NONE, |all, part| all | part.holders(names)),
            Type::Function(function) => function.roles,
        }
    }

    /// The same seen through `casting`, which is defined on `formals`. A value loses its other holders.
    pub fn cast(&self, casting: &Casting, formals: RoleSet, names: &Names) -> Option<Self> {
        let holders = self.holders(names);
        let instance = |class: &Instance| Instance {
            definition: class.definition,
            casting: class.casting.then(casting, names.class_roles(class.definition)),
        };
        Some(match self {
            Type::Unknown => Type::Unknown,
            Type::Value(_) if (holders & formals).is_empty() => return None,
            Type::Value(value) => Type::Value(value.at(casting.actuals(holders & formals))),
            _ if !formals.covers(holders) => return None,
            &Type::Channel { from, to, is_symmetric } => {
                Type::Channel { from: casting.actual(from), to: casting.actual(to), is_symmetric }
            }
            Type::Each(group) => Type::Each(*group),
            Type::Lock(ends) => Type::Lock(casting.actuals(*ends)),
            Type::Object(class) => Type::Object(instance(class)),
            Type::Class(class) => Type::Class(instance(class)),
            Type::Several(member) => Type::Several(Box::new(member.cast(casting, formals, names)?)),
            Type::Parts(parts) => Type::Parts(
                parts.iter().map(|part| part.cast(casting, formals, names)).collect::<Option<_>>()?,
            ),
            Type::Function(function) => {
                let mut cast = Function { roles: casting.actuals(function.roles), ..function.clone() };
                for Target { instance, known } in &mut cast.targets {
                    instance.casting = instance.casting.then(casting, *known);
                }
                Type::Function(cast)
            }
        })
    }

    /// Whether `given` may stand where this is expected.
    pub fn accepts(&self, given: &Type, names: &Names) -> bool {
        match (self, given) {
            (Type::Unknown, _) | (_, Type::Unknown) => true,
            (Type::Value(expected), _) => {
                given.as_value(names).is_some_and(|given| given.holders.covers(expected.holders))
            }
            (Type::Channel { .. }, Type::Channel { is_symmetric: true, .. }) => {
                self.holders(names) == given.holders(names)
            }
            (Type::Lock(expected), Type::Lock(given)) => given.covers(*expected),
            (Type::Object(expected), Type::Object(given)) | (Type::Class(expected), Type::Class(given)) => {
                names.lineage(given).any(|base| base == *expected)
            }
            (Type::Several(expected), Type::Several(given)) => expected.accepts(given, names),
            (Type::Parts(expected), Type::Parts(given)) => {
                expected.len() == given.len()
                    && expected.iter().zip(given).all(|(expected, given)| expected.accepts(given, names))
            }
            (Type::Function(expected), Type::Function(given)) => {
                (expected.roles, expected.bound) == (given.roles, given.bound)
                    && given.targets.iter().all(|target| expected.targets.contains(target))
            }
            _ => self == given,
        }
    }

    /// The type of a variable that holds either, with the same roles as both.
    pub fn join(&self, other: &Type, names: &Names) -> Option<Type> {
        let joined = match (self, other) {
            _ if self.accepts(other, names) => self.clone(),
            (Type::Object(own), _) => {
                names.lineage(own).map(Type::Object).find(|base| base.accepts(other, names))?
            }
            (Type::Several(own), Type::Several(other)) if matches!(**own, Type::Function(_)) => {
                Type::Several(Box::new(own.join(other, names)?))
            }
            (Type::Parts(own), Type::Parts(other)) if own.len() == other.len() => {
                let part =
                    |(own, other): (&Type, &Type)| own.join(other, names).or_else(|| other.join(own, names));
                Type::Parts(own.iter().zip(other).map(part).collect::<Option<_>>()?)
            }
            (Type::Function(own), Type::Function(other))
                if (own.roles, own.bound) == (other.roles, other.bound) =>
            {
                let more = other.targets.iter().filter(|target| !own.targets.contains(target));
                Type::Function(Function {
                    targets: own.targets.iter().chain(more).cloned().collect(),
                    ..*own
                })
            }
            _ => return None,
        };
        (joined.holders(names) == self.holders(names)).then_some(joined)
    }

    /// An object with one role is as good as a value there.
    pub fn as_value(&self, names: &Names) -> Option<Value> {
        match self {
            Type::Value(value) => Some(*value),
            Type::Unknown | Type::Parts(_) => None,
            _ => self
                .holders(names)
                .only()
                .filter(|&role| !names.roles.is_group(role))
                .map(|role| Value::VARYING.at(role.into())),
        }
    }

    /// "a value at A", "a channel from A to B".
    pub fn describe(&self, names: &Names) -> String {
        let roles = names.roles.list(self.holders(names));
        let class = |class: &Instance| {
            let formals = names.classes.get(&class.definition).map_or(&[][..], |class| &class.roles);
            let actuals: Vec<_> =
                formals.iter().map(|&role| names.roles.name(class.casting.actual(role))).collect();
            format!("`{}[{}]`", names.scopes.definition(class.definition).name, actuals.join(", "))
        };
        match self {
            Type::Unknown => "something unknown".to_owned(),
            Type::Value(_) => format!("a value at {roles}"),
            Type::Channel { is_symmetric: true, .. } => format!("a channel between {roles}"),
            Type::Channel { from, to, .. } => {
                format!("a channel from {} to {}", names.roles.name(*from), names.roles.name(*to))
            }
            Type::Each(_) => format!("an `Each` of {roles}"),
            Type::Lock(_) => format!("a lock shared by {roles}"),
            Type::Object(instance) => format!("an object of {}", class(instance)),
            Type::Class(instance) => format!("the class {}", class(instance)),
            Type::Several(member) => format!("a list, each member {}", member.describe(names)),
            Type::Parts(parts) => {
                let parts: Vec<_> = parts.iter().map(|part| part.describe(names)).collect();
                format!("a tuple of {}", parts.join(", then "))
            }
            Type::Function(Function { bound: 0, .. }) => format!("a function of {roles}"),
            Type::Function(_) => format!("a method of {roles}"),
        }
    }
}
