//! Keeps labels apart. The receiver tells them apart with `==`, which two enums or an alias can fool.
//! Where we cannot show that it will not be fooled, the labels travel as their names.

use super::Role;
use super::program::{Equality, Form, Kind, Label, Program, Statement, walk, walk_mut};
use rustc_hash::{FxHashMap, FxHashSet};

/// Only labels of one body, from one sender to one receiver, can meet in a `match`.
pub fn keep_apart(program: &mut Program) {
    for body in program.bodies_mut() {
        let mut rivals: FxHashMap<(Role, Role), Vec<&Label>> = FxHashMap::default();
        walk(&body.statements, &mut |statement| {
            if let (Some(ends), Kind::Select(_, label)) = (ends(statement), &statement.kind) {
                rivals.entry(ends).or_default().push(label);
            }
        });
        let names: FxHashMap<_, _> = rivals
            .into_iter()
            .filter(|(_, labels)| may_be_confused(labels))
            .map(|(ends, labels)| (ends, names(&labels)))
            .collect();
        walk_mut(&mut body.statements, &mut |statement| {
            if let (Some(names), Kind::Select(_, label)) =
                (ends(statement).and_then(|ends| names.get(&ends)), &mut statement.kind)
            {
                (label.name, label.goes_by_name) = (names[&label.identity].clone(), true);
            }
        });
    }
}

fn ends(statement: &Statement) -> Option<(Role, Role)> {
    let Kind::Select(term, _) = &statement.kind else { return None };
    let Form::Message(message) = &term.form else { return None };
    Some((message.sender, message.receiver))
}

fn may_be_confused(labels: &[&Label]) -> bool {
    let mut kinds: FxHashMap<&str, Equality> = FxHashMap::default();
    for label in labels {
        // `case True` does not take 1.
        let other = kinds.insert(&label.identity, label.equality);
        if label.equality == Equality::Nameless || other.is_some_and(|other| other != label.equality) {
            return true;
        }
    }
    let mut valued = kinds.values().filter(|&&kind| kind != Equality::Unique).map(|&kind| match kind {
        Equality::Truth => Equality::Literal,
        other => other,
    });
    match valued.next() {
        Some(Equality::Unknown) => kinds.len() > 1,
        Some(first) => valued.any(|other| other != first),
        None => false,
    }
}

/// A name of its own for each identity.
fn names(labels: &[&Label]) -> FxHashMap<String, String> {
    let (mut names, mut taken) = (FxHashMap::default(), FxHashSet::default());
    for label in labels {
        names.entry(label.identity.clone()).or_insert_with(|| {
            let mut name = label.name.clone();
            while !taken.insert(name.clone()) {
                name.push('_');
            }
            name
        });
    }
    names
}
