//! The endpoints of the choreographies in a check, and what their definitions were called before projection.

use super::Outcome;
use crate::diagnostic::FileId;
use crate::flow::Program;
use crate::projection::{self, Projection};
use crate::syntax::Project;
use crate::syntax::outline::Scope;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct Endpoints {
    pub files: Vec<FileId>,
    roles: FxHashMap<FileId, String>,
    /// By endpoint and name there: the name in the choreography, and the role that is played in it.
    definitions: FxHashMap<(FileId, String), (String, String)>,
}

impl Endpoints {
    /// Adds the endpoints of `choreographies` to the project, less their faulty functions.
    pub fn project(project: &Project, choreographies: &[FileId]) -> (Self, Outcome) {
        let projections: Vec<_> =
            choreographies.par_iter().map(|&file| projection::project_partly(project, file)).collect();
        let (mut endpoints, mut outcome) = (Self::default(), Outcome::default());
        for (&choreography, (Projection { endpoints: projected, definitions, .. }, faults)) in
            choreographies.iter().zip(projections)
        {
            outcome.choreographies += usize::from(faults.is_empty());
            outcome.diagnostics.extend(faults);
            for endpoint in projected {
                let file = project.add_endpoint(choreography, &endpoint.path, endpoint.text, endpoint.origin);
                for definition in
                    definitions.iter().filter(|definition| definition.span.file == endpoint.source)
                {
                    let versions = definition.versions.iter().filter(|version| version.role == endpoint.role);
                    endpoints.definitions.extend(versions.map(|version| {
                        ((file, version.name.clone()), (definition.name.clone(), version.formal_role.clone()))
                    }));
                }
                endpoints.files.push(file);
                endpoints.roles.insert(file, endpoint.role);
            }
        }
        (endpoints, outcome)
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
