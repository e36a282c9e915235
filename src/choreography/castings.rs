//! Every way in which each class and function is cast, from the identity and from whatever casts its
//! users. An endpoint has a copy of a definition for each casting that gives its role a part.

use super::program::{DefinitionId, Instance, Program};
use super::{Casting, RoleSet};
use crate::diagnostic::{Code, Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::VecDeque;

/// Six roles in every order. Recursion that shuffles more would make endpoints of no use to anyone.
const MOST_CASTINGS: usize = 720;

pub fn collect(program: &mut Program) {
    let outermost =
        |id| std::iter::successors(Some(id), |id| program.definitions.get(id)?.parent).last().unwrap_or(id);
    let mut families: FxHashMap<DefinitionId, Vec<DefinitionId>> = FxHashMap::default();
    program.definitions.keys().for_each(|&id| families.entry(outermost(id)).or_default().push(id));

    let tops = program.definitions.iter().filter(|(_, definition)| definition.parent.is_none());
    let identities =
        tops.map(|(&definition, top)| (Instance { definition, casting: Casting::default() }, top.span));
    let uses = program.modules.iter().flat_map(|module| module.body.uses.iter().cloned());
    let mut waiting: VecDeque<(Instance, Span)> = identities.chain(uses).collect();
    let mut seen = FxHashSet::default();
    let mut castings: FxHashMap<DefinitionId, Vec<Casting>> = FxHashMap::default();
    let mut faults: Vec<Diagnostic> = Vec::new();
    while let Some((instance, span)) = waiting.pop_front() {
        if !seen.insert(instance.clone()) {
            continue;
        }
        let known = castings.entry(instance.definition).or_default();
        if known.len() == MOST_CASTINGS {
            let message =
                format!("this class would be needed with its roles in more than {MOST_CASTINGS} orders");
            faults.push(
                Diagnostic::new(Code::Unsupported, span, message)
                    .help("rotate the roles, and do not also swap them"),
            );
            break;
        }
        known.push(instance.casting.clone());
        for member in families.get(&instance.definition).into_iter().flatten() {
            let body = &program.definitions[member].body;
            for (used, at) in &body.uses {
                let formals =
                    program.definitions.get(&used.definition).map_or(RoleSet::NONE, |used| used.role_set());
                let casting = used.casting.then(&instance.casting, formals);
                waiting.push_back((
                    Instance { definition: used.definition, casting },
                    if instance.casting.is_identity() { *at } else { span },
                ));
            }
            for &at in body.inner_classes.iter().filter(|_| !instance.casting.is_identity()) {
                if faults.iter().all(|fault| fault.span != at) {
                    let fault = Diagnostic::new(
                        Code::Unsupported,
                        at,
                        "this class is inside one whose roles are changed",
                    );
                    faults.push(
                        fault
                            .related(span, "the roles are changed here")
                            .help("move it to the top of the module"),
                    );
                }
            }
            let own = program.definitions[member].role_set();
            let is_moved =
                |roles: RoleSet| (roles & own).iter().any(|role| instance.casting.actual(role) != role);
            for &(roles, at) in body.pins.iter().filter(|pin| is_moved(pin.0)) {
                if faults.iter().all(|fault| fault.span != at) {
                    let message = format!(
                        "this belongs to {}, but other roles may be running this code",
                        program.names.list(roles)
                    );
                    let fault = Diagnostic::new(Code::RoleMismatch, at, message)
                        .related(span, "the roles are changed here");
                    faults.push(fault.help("make it a field of the object, or pass it as an argument"));
                }
            }
        }
    }
    let is_spoilt = !faults.is_empty();
    program.faults.append(&mut faults);
    for (top, members) in families {
        for member in members {
            if let Some(definition) = program.definitions.get_mut(&member) {
                definition.castings = castings.get(&top).cloned().unwrap_or_default();
                definition.body.is_faulty |= is_spoilt;
            }
        }
    }
}
