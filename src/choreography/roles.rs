//! Roles, sets of them, and the [`Casting`] that says who plays each role of a class.

use smallvec::SmallVec;
use std::ops::{BitAnd, BitAndAssign, BitOr, BitOrAssign, Sub};

pub const MOST_ROLES: usize = RoleSet::ALL.0.count_ones() as usize - 1;

/// The runtime has the same limit.
pub const MOST_MEMBERS: u32 = 10_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Role(pub u8);

/// The names of the roles, in the order of their declarations, and the sizes of those that are groups.
#[derive(Clone, Default)]
pub struct RoleNames(Vec<String>, Vec<(Role, u32)>);

impl RoleNames {
    /// Roles are told apart by name alone. Gives `None` past [`MOST_ROLES`].
    pub fn declare(&mut self, name: &str) -> Option<Role> {
        if self.find(name).is_none() && self.0.len() < MOST_ROLES {
            self.0.push(name.to_owned());
        }
        self.find(name)
    }

    pub fn make_group(&mut self, role: Role, size: u32) {
        self.1.retain(|group| group.0 != role);
        self.1.push((role, size));
    }

    pub fn sizes(&self) -> impl Iterator<Item = (&str, u32)> {
        self.1.iter().map(|&(role, size)| (self.name(role), size))
    }

    pub fn is_group(&self, role: Role) -> bool {
        self.1.iter().any(|group| group.0 == role)
    }

    /// Whether `roles` have more than one player between them.
    pub fn are_several(&self, roles: RoleSet) -> bool {
        roles.is_several() || roles.only().is_some_and(|role| self.is_group(role))
    }

    pub fn find(&self, name: &str) -> Option<Role> {
        self.0.iter().position(|known| known == name).map(|index| Role(index as u8))
    }

    pub fn name(&self, role: Role) -> &str {
        &self.0[usize::from(role.0)]
    }

    pub fn names(&self, roles: RoleSet) -> impl Iterator<Item = &str> {
        roles.iter().filter_map(|role| self.0.get(usize::from(role.0))).map(String::as_str)
    }

    /// "A", "A and B", "A, B and C" or "every role".
    pub fn list(&self, roles: RoleSet) -> String {
        let names: Vec<&str> = self.names(roles).collect();
        match names.split_last() {
            _ if roles == RoleSet::ALL => "every role".to_owned(),
            None => "no role".to_owned(),
            Some((only, [])) => (*only).to_owned(),
            Some((last, others)) => format!("{} and {last}", others.join(", ")),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct RoleSet(u128);

impl RoleSet {
    pub const NONE: Self = Self(0);
    /// Where an expression with no role is: at whichever roles run the code around it.
    pub const ALL: Self = Self(u128::MAX);

    pub fn contains(self, role: Role) -> bool {
        self.covers(role.into())
    }

    pub fn covers(self, others: RoleSet) -> bool {
        (others - self).is_empty()
    }

    pub fn is_empty(self) -> bool {
        self == Self::NONE
    }

    pub fn is_several(self) -> bool {
        self.0.count_ones() > 1
    }

    pub fn only(self) -> Option<Role> {
        self.first().filter(|_| !self.is_several())
    }

    pub fn first(self) -> Option<Role> {
        (!self.is_empty()).then_some(Role(self.0.trailing_zeros() as u8))
    }

    pub fn iter(mut self) -> impl Iterator<Item = Role> {
        std::iter::from_fn(move || self.first().inspect(|&role| self = self - role.into()))
    }
}

impl From<Role> for RoleSet {
    fn from(role: Role) -> Self {
        Self(1 << role.0)
    }
}

impl FromIterator<Role> for RoleSet {
    fn from_iter<I: IntoIterator<Item = Role>>(roles: I) -> Self {
        roles.into_iter().fold(Self::NONE, |set, role| set | role.into())
    }
}

impl BitOr for RoleSet {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for RoleSet {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for RoleSet {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

impl BitOrAssign for RoleSet {
    fn bitor_assign(&mut self, other: Self) {
        *self = *self | other;
    }
}

impl BitAndAssign for RoleSet {
    fn bitand_assign(&mut self, other: Self) {
        *self = *self & other;
    }
}

/// A one-to-one map from a definition's formal roles to the actual roles that play them. It lists
/// only the roles that do not play themselves, in order.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Casting(SmallVec<[(Role, Role); 4]>);

impl Casting {
    pub fn new(formal_to_actual: impl IntoIterator<Item = (Role, Role)>) -> Self {
        let mut moved: SmallVec<_> =
            formal_to_actual.into_iter().filter(|(formal, actual)| formal != actual).collect();
        moved.sort_unstable();
        Self(moved)
    }

    pub fn is_identity(&self) -> bool {
        self.0.is_empty()
    }

    pub fn actual(&self, formal: Role) -> Role {
        self.0.iter().find(|pair| pair.0 == formal).map_or(formal, |pair| pair.1)
    }

    pub fn actuals(&self, formals: RoleSet) -> RoleSet {
        if self.is_identity() { formals } else { formals.iter().map(|role| self.actual(role)).collect() }
    }

    /// The role among `formals` that `actual` plays.
    pub fn played_by(&self, actual: Role, formals: RoleSet) -> Option<Role> {
        formals.iter().find(|&formal| self.actual(formal) == actual)
    }

    pub fn inverse(&self) -> Self {
        Self::new(self.0.iter().map(|&(formal, actual)| (actual, formal)))
    }

    /// This casting of `formals`, as seen from outside a definition that is itself cast by `outer`.
    pub fn then(&self, outer: &Casting, formals: RoleSet) -> Self {
        Self::new(formals.iter().map(|formal| (formal, outer.actual(self.actual(formal)))))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ROLES: [Role; 3] = [Role(0), Role(1), Role(2)];

    #[test]
    fn three_rotations_bring_every_role_home() {
        let all = RoleSet::from_iter(ROLES);
        let rotation = Casting::new(ROLES.into_iter().zip([Role(1), Role(2), Role(0)]));
        let twice = rotation.then(&rotation, all);
        assert_eq!(twice, rotation.inverse());
        assert!(twice.then(&rotation, all).is_identity());
        assert_eq!(rotation.played_by(Role(0), all), Some(Role(2)));
    }

    #[test]
    fn roles_are_listed_as_prose() {
        let mut names = RoleNames::default();
        let roles: RoleSet = ["A", "B", "A", "C"].iter().filter_map(|name| names.declare(name)).collect();
        assert_eq!(names.list(roles), "A, B and C");
        assert_eq!(names.list(Role(1).into()), "B");
    }
}
