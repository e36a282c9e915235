//! The endpoints of the choreographies in a check, and what their definitions were called before projection.

use super::Outcome;
use crate::diagnostic::FileId;
use crate::objects::{Lending, Program};
use crate::projection::{self, Endpoint, ProjectedDefinition, Projection, Version};
use crate::syntax::Project;
use crate::syntax::outline::Scope;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct Endpoints {
    pub files: Vec<FileId>,
    pub productions: Vec<Production>,
    /// In an audit, the stored files that stand for `files`.
    pub lendings: Vec<Lending>,
    roles: FxHashMap<FileId, String>,
    /// By endpoint and name there: the name in the choreography, and the role that is played in it.
    definitions: FxHashMap<(FileId, String), (String, String)>,
}

/// The endpoints of one choreography.
pub struct Production {
    pub files: Vec<EndpointFile>,
    pub definitions: Vec<ProjectedDefinition>,
}

pub struct EndpointFile {
    pub role: String,
    /// The module that it is projected from.
    pub source: FileId,
    pub file: FileId,
}

impl Production {
    /// What became of `definition`, and in which files.
    pub fn versions<'a>(
        &'a self,
        definition: &'a ProjectedDefinition,
    ) -> impl Iterator<Item = (&'a Version, &'a EndpointFile)> {
        definition.versions.iter().filter_map(|version| {
            let is_home = |endpoint: &&EndpointFile| {
                endpoint.source == definition.span.file && endpoint.role == version.role
            };
            Some((version, self.files.iter().find(is_home)?))
        })
    }
}

impl Endpoints {
    /// Adds the endpoints of `choreographies` to the project, less their faulty functions.
    pub fn project(project: &Project, choreographies: &[FileId]) -> (Self, Outcome) {
        let projections: Vec<_> =
            choreographies.par_iter().map(|&file| projection::project_partly(project, file)).collect();
        let (mut endpoints, mut outcome) = (Self::default(), Outcome::default());
        for (&choreography, (Projection { endpoints: projected, definitions, warnings, .. }, faults)) in
            choreographies.iter().zip(projections)
        {
            outcome.choreographies += usize::from(faults.is_empty());
            outcome.diagnostics.extend(faults);
            outcome.warnings.extend(warnings);
            let add = |Endpoint { role, path, source, text, origin }| EndpointFile {
                role,
                source,
                file: project.add_endpoint(choreography, &path, text, origin),
            };
            endpoints.add(Production { files: projected.into_iter().map(add).collect(), definitions });
        }
        (endpoints, outcome)
    }

    fn add(&mut self, production: Production) {
        for definition in &production.definitions {
            self.definitions.extend(production.versions(definition).map(|(version, endpoint)| {
                (
                    (endpoint.file, version.name.clone()),
                    (definition.name.clone(), version.formal_role.clone()),
                )
            }));
        }
        self.files.extend(production.files.iter().map(|endpoint| endpoint.file));
        self.roles.extend(production.files.iter().map(|endpoint| (endpoint.file, endpoint.role.clone())));
        self.productions.push(production);
    }

    /// Gives an edited file the role and the names of its projection.
    pub fn adopt(&mut self, lending: Lending) {
        let known = self.definitions.iter().filter(|((file, _), _)| *file == lending.projected);
        let adopted: Vec<_> =
            known.map(|((_, name), written)| ((lending.edited, name.clone()), written.clone())).collect();
        self.definitions.extend(adopted);
        self.roles.extend(self.roles.get(&lending.projected).cloned().map(|role| (lending.edited, role)));
        self.lendings.push(lending);
    }

    /// The qualified name of `scope` as the user wrote it.
    pub fn written_name(&self, program: &Program, scope: &Scope) -> String {
        let key = (scope.id.file, program.qualified_name(scope));
        self.definitions.get(&key).map_or(key.1.clone(), |(name, _)| name.clone())
    }

    /// The role that runs `scope`. Plain functions, which every endpoint has a copy of, have none.
    pub fn role(&self, program: &Program, scope: &Scope) -> Option<&str> {
        let own = self.roles.get(&scope.id.file)?;
        let played = |outer| {
            self.definitions.get(&(scope.id.file, program.qualified_name(outer))).map(|(_, role)| role)
        };
        program
            .enclosing(scope)
            .find_map(played)
            .or(scope.parent.is_none().then_some(own))
            .map(String::as_str)
    }
}
