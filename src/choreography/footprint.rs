//! What running an ordinary function, or making an ordinary object, may do beyond giving its result.

use super::aliasing::{Aliasing, Use, makes_a_container};
use super::constant;
use super::names::{Access, Meaning, Names, Origin, ScopeKind, VariableId};
use super::program::DefinitionId;
use crate::diagnostic::Span;
use crate::syntax::Node;
use crate::syntax::tree::{Stmt, StmtKind};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

#[derive(Default)]
pub struct Footprint {
    /// The variables that it uses and that outlast a call, each with whether it changes them.
    pub variables: BTreeMap<VariableId, bool>,
    /// Something that it reads and that may differ from one role to the next.
    pub volatile: Option<Span>,
    /// A `raise`, an `assert` or an exit that it does not catch.
    pub raises: Option<Span>,
}

pub struct Footprints<'n, 'p> {
    names: &'n Names<'p>,
    aliasing: &'n Aliasing<'n, 'p>,
    known: RefCell<FxHashMap<DefinitionId, Rc<Footprint>>>,
}

impl<'n, 'p> Footprints<'n, 'p> {
    pub fn new(names: &'n Names<'p>, aliasing: &'n Aliasing<'n, 'p>) -> Self {
        Self { names, aliasing, known: RefCell::default() }
    }

    /// Of `definition` and all that it names.
    pub fn of(&self, definition: DefinitionId) -> Rc<Footprint> {
        Rc::clone(
            self.known.borrow_mut().entry(definition).or_insert_with(|| Rc::new(self.collect(definition))),
        )
    }

    fn collect(&self, definition: DefinitionId) -> Footprint {
        let scopes = &self.names.scopes;
        let mut footprint = Footprint::default();
        let (mut waiting, mut seen) = (vec![(definition, false)], FxHashSet::default());
        while let Some((id, is_caught)) = waiting.pop() {
            if !seen.insert((id, is_caught)) {
                continue;
            }
            let declared = scopes.definition(id);
            let home = scopes.scope(declared.scope);
            let (raises, guarded) = exceptions(declared.statement);
            footprint.raises =
                footprint.raises.or(raises.filter(|_| !is_caught).map(|stmt| stmt.range.in_file(home.file)));
            let uses = &self.aliasing.uses[self.aliasing.within(declared.statement.range.in_file(home.file))];
            for used in uses.iter().filter(|used| used.owner == Some(id)) {
                let is_caught = is_caught || guarded.iter().any(|stmt| stmt.range.contains(used.span.range));
                waiting.extend(used.definitions.iter().map(|&named| (named, is_caught)));
                footprint.volatile = footprint.volatile.or(is_volatile(used).then_some(used.span));
                footprint.raises = footprint.raises.or(exits(used).then_some(used.span));
                for &variable in used.variables.iter().filter(|&&variable| self.outlasts(variable, id)) {
                    *footprint.variables.entry(variable).or_default() |=
                        self.aliasing.is_changed_at(used, variable);
                }
            }
            let rebound =
                home.outer_names.iter().filter_map(|&(_, name)| scopes.look_up(declared.scope, name));
            for variable in rebound.filter(|&variable| self.outlasts(variable, id)) {
                footprint.variables.insert(variable, true);
            }
            // Python calls these where no name shows it.
            let special =
                home.names.iter().filter(|(name, _)| home.kind == ScopeKind::Class && name.ends_with("__"));
            let mut special: Vec<_> = special
                .filter_map(|(_, &member)| match scopes.variable(member).origins[..] {
                    [Origin::Definition(method), ..] => Some((method, is_caught)),
                    _ => None,
                })
                .collect();
            special.sort_unstable();
            waiting.append(&mut special);
        }
        footprint
    }

    /// Whether `variable` keeps its object from one call of `user` to the next.
    fn outlasts(&self, id: VariableId, user: DefinitionId) -> bool {
        let scopes = &self.names.scopes;
        let variable = scopes.variable(id);
        let home = scopes.scope(scopes.real(variable.scope));
        match (
            home.kind,
            &variable.origins[..],
            home.definition.map(|owner| &scopes.definition(owner).statement.kind),
        ) {
            (ScopeKind::Class, [Origin::Assigned { value, .. }], _) => {
                !variable.is_instance_field && makes_a_container(value)
            }
            (ScopeKind::Class | ScopeKind::Comprehension, ..) => false,
            (_, [Origin::Parameter], Some(StmtKind::Function(function))) if home.definition == Some(user) => {
                let parameter =
                    function.parameters.iter().find(|parameter| &*parameter.name == variable.name);
                parameter.and_then(|parameter| parameter.default.as_ref()).is_some_and(makes_a_container)
            }
            _ => home.definition != Some(user),
        }
    }
}

pub fn is_volatile(used: &Use) -> bool {
    match (&used.meaning, used.read.access) {
        (Meaning::External(name), Access::Calls(_)) => constant::is_volatile(name),
        (Meaning::External(name), _) => name == "sys.stdin",
        (_, Access::Calls(method)) => used.definitions.is_empty() && constant::is_volatile_method(method),
        _ => false,
    }
}

pub fn exits(used: &Use) -> bool {
    matches!(
        (used.meaning.external(), used.read.access),
        (Some("sys.exit" | "exit" | "quit"), Access::Calls(_))
    )
}

/// The first `raise` or `assert` of a function that none of its handlers guards, and what they do guard.
fn exceptions(definition: &Stmt) -> (Option<&Stmt>, Vec<&Stmt>) {
    let (mut raises, mut guarded) = (None, Vec::<&Stmt>::new());
    Node::Stmt(definition).walk(&mut |node| {
        let Node::Stmt(stmt) = node else { return false };
        match &stmt.kind {
            _ if guarded.iter().any(|other| other.range == stmt.range) => return false,
            StmtKind::Function(_) | StmtKind::Class(_) => return stmt.range == definition.range,
            StmtKind::Raise { .. } | StmtKind::Assert { .. } => raises = raises.or(Some(stmt)),
            StmtKind::Try(attempt) if !attempt.handlers.is_empty() => guarded.extend(&attempt.body),
            _ => {}
        }
        true
    });
    (raises, guarded)
}
