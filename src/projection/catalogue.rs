//! What became of each class, method and function of a choreography, so that an endpoint's can be
//! paired with them.

use super::naming::Naming;
use crate::choreography::program::{Definition, DefinitionId, Heading, Instance, Program};
use crate::choreography::{Casting, Role};
use crate::diagnostic::Span;

pub struct ProjectedDefinition {
    /// `Loan`, `Loan.borrow` or `route`.
    pub name: String,
    pub span: Span,
    pub is_class: bool,
    pub versions: Vec<Version>,
}

/// A definition as one endpoint has it.
pub struct Version {
    /// The role of the endpoint.
    pub role: String,
    /// The definition's own role that it plays. It differs from `role` in `Sort[B, C, A]`.
    pub formal_role: String,
    /// The actual roles, in the definition's order. Versions that agree in this run together.
    pub cast: Vec<String>,
    /// `Loan_Desk`, `Loan_Desk.borrow` or `route`.
    pub name: String,
}

/// The outermost classes and functions, and the methods, that `is_kept`.
pub fn catalogue(
    program: &Program,
    naming: &Naming,
    is_kept: impl Fn(DefinitionId) -> bool,
) -> Vec<ProjectedDefinition> {
    let mut catalogue = Vec::new();
    for (&id, definition) in program.definitions.iter().filter(|&(&id, _)| is_kept(id)) {
        let top_id = definition.parent.unwrap_or(id);
        let top = &program.definitions[&top_id];
        let is_class = |definition: &Definition| matches!(definition.heading, Heading::Class { .. });
        if matches!(definition.heading, Heading::Alias(_)) || (top_id != id && !is_class(top)) {
            continue;
        }
        let named = |suffix: &str| {
            if top_id == id {
                format!("{}{suffix}", top.name)
            } else {
                format!("{}{suffix}.{}", top.name, definition.name)
            }
        };
        let version = |casting: &Casting, formal: Role| {
            let actual_name = |role| program.names.name(casting.actual(role)).to_owned();
            let suffix = naming
                .suffix(Instance { definition: top_id, casting: casting.clone() }, casting.actual(formal))?;
            Some(Version {
                role: actual_name(formal),
                formal_role: program.names.name(formal).to_owned(),
                cast: top.roles.iter().copied().map(actual_name).collect(),
                name: named(suffix),
            })
        };
        let versions = top
            .castings
            .iter()
            .flat_map(|casting| top.roles.iter().filter_map(|&formal| version(casting, formal)))
            .collect();
        catalogue.push(ProjectedDefinition {
            name: named(""),
            span: definition.span,
            is_class: is_class(definition),
            versions,
        });
    }
    catalogue
}
