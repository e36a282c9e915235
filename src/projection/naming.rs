//! The names that projection makes up, none of which the choreography uses.

use crate::choreography::Role;
use crate::choreography::program::{Heading, Instance, Program};
use rustc_hash::{FxHashMap, FxHashSet};

pub struct Naming {
    /// What each role's endpoint adds to the name of each instance that it plays in.
    suffixes: FxHashMap<(Instance, Role), String>,
    temporary: String,
    flag: String,
    owing: String,
    /// The target for another role's part of a tuple.
    pub discard: String,
}

impl Naming {
    /// A class is named for the formal role that it plays, `Loan_Desk`. So is a function, but only
    /// where it is cast with other roles than its own.
    pub fn new(program: &Program) -> Self {
        let mut suffixes = FxHashMap::default();
        let mut given = FxHashSet::default();
        for (&id, definition) in
            program.definitions.iter().filter(|(_, definition)| definition.parent.is_none())
        {
            for casting in &definition.castings {
                for &formal in &definition.roles {
                    let (actual, role) = (casting.actual(formal), program.names.name(formal));
                    let is_free = |suffix: &String| {
                        let name = format!("{}{suffix}", definition.name);
                        !program.taken_names.contains(&name)
                            && given.insert((definition.span.file, actual, name))
                    };
                    let mut candidates =
                        [format!("_{role}")].into_iter().chain((2..).map(|count| format!("_{role}_{count}")));
                    let keeps_its_name =
                        casting.is_identity() && !matches!(definition.heading, Heading::Class { .. });
                    let suffix = if keeps_its_name { None } else { candidates.find(is_free) };
                    suffixes.insert(
                        (Instance { definition: id, casting: casting.clone() }, actual),
                        suffix.unwrap_or_default(),
                    );
                }
            }
        }
        let is_free = |name: &String| !program.taken_names.contains(name);
        Self {
            suffixes,
            temporary: free_stem(program, "_t"),
            flag: free_stem(program, "_left"),
            owing: free_stem(program, "_owing"),
            discard: (1..).map(|count| "_".repeat(count)).find(is_free).unwrap_or_default(),
        }
    }

    /// `None` if `actual` plays no part in it.
    pub fn suffix(&self, instance: Instance, actual: Role) -> Option<&str> {
        self.suffixes.get(&(instance, actual)).map(String::as_str)
    }

    pub fn temporary(&self, number: usize) -> String {
        format!("{}{number}", self.temporary)
    }

    pub fn owing(&self, number: usize) -> String {
        format!("{}{number}", self.owing)
    }

    pub fn flag(&self, number: usize) -> String {
        format!("{}{number}", self.flag)
    }
}

/// A stem that no name of the user's continues with digits alone.
fn free_stem(program: &Program, wanted: &str) -> String {
    let mut stem = wanted.to_owned();
    let is_numbered = |rest: &str| !rest.is_empty() && rest.bytes().all(|byte| byte.is_ascii_digit());
    while program.taken_names.iter().any(|name| name.strip_prefix(&stem).is_some_and(is_numbered)) {
        stem.push('_');
    }
    stem
}
