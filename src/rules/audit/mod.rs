//! Edited endpoints, held to their choreography.
//!
//! [`audit`] projects the choreography afresh and pairs each projected file with the stored one. The
//! stored files are examined for the declared usages like any Python, and the [`Auditor`] takes them
//! through each entry point. What is missing is reported once, and all that needs it is left out.

mod drift;
mod entry;
mod missing_endpoint;

use super::choreographies::{EndpointFile, Endpoints, Production};
use super::ensemble::{Findings, ensembles};
use super::{Outcome, Settings, examine};
use crate::diagnostic::{Code, Diagnostic, FileId};
use crate::objects::{Lending, Program};
use crate::syntax::Project;
use crate::syntax::outline::ScopeId;
use crate::verify::Options;
use rayon::prelude::*;
use rustc_hash::FxHashSet;
use std::path::{Path, PathBuf};

pub struct Audit {
    pub outcome: Outcome,
    /// The choreography, and those of its endpoints that are there.
    pub files: Vec<FileId>,
}

struct Auditor<'a, 'p> {
    program: &'a Program<'p>,
    endpoints: &'a Endpoints,

    options: &'a Options,
    /// The roles whose files are not just as projected.
    edited_roles: FxHashSet<&'a str>,
    /// The projected modules, classes and functions that have no usable counterpart.
    missing: FxHashSet<ScopeId>,
}

/// `None` if the file puts nothing at a role. `stored_at` says where an endpoint with a given path is kept.
pub fn audit(
    project: &Project,
    choreography: FileId,
    stored_at: &dyn Fn(&Path) -> PathBuf,
    settings: &Settings,
) -> Option<Audit> {
    let (mut endpoints, projection) = Endpoints::project(project, &[choreography]);
    let mut audit = Audit { outcome: Outcome { choreographies: 0, ..projection }, files: vec![choreography] };
    if !audit.outcome.diagnostics.is_empty() {
        return Some(audit);
    }
    let production = endpoints.productions.pop().filter(|production| !production.files.is_empty())?;
    let mut program = Program::new(project, &settings.lock_classes, &[]);
    let mut missing = FxHashSet::default();
    for endpoint in &production.files {
        let path = stored_at(&project.source(endpoint.file).path);
        let stored = project.open(&path);
        audit.files.extend(stored);
        let fault = match stored.map(|file| (file, project.module(file))) {
            Some((edited, Ok(_))) => {
                program.lendings.push(Lending { projected: endpoint.file, edited });
                continue;
            }
            Some((_, Err(fault))) => fault.clone(),
            None if is_dispensable(&production, endpoint, choreography) => continue,
            None => missing_endpoint::file(&program, endpoint, &path),
        };
        audit.outcome.diagnostics.push(fault);
        missing.extend(program.scopes(endpoint.file).first().map(|module| module.id));
    }
    program.lendings.iter().for_each(|&lending| endpoints.adopt(lending));
    let files =
        [&endpoints.files[..], &program.lendings.iter().map(|lending| lending.edited).collect::<Vec<_>>()]
            .concat();
    program.files.clone_from(&files);
    let mut auditor = Auditor {
        program: &program,
        endpoints: &endpoints,

        options: &settings.options,
        edited_roles: FxHashSet::default(),
        missing,
    };
    audit.outcome.absorb(auditor.all_entries(&production));
    if !program.lendings.is_empty() {
        audit.outcome.absorb(declared_usages(
            project,
            &production,
            examine::examine(project, &files, &endpoints, settings),
        ));
    }
    audit.outcome.endpoints = if audit.outcome.diagnostics.is_empty() { program.lendings.len() } else { 0 };
    audit.outcome.relocate(project);
    Some(audit)
}

/// An endpoint written by hand has no need of a sibling that defines nothing.
fn is_dispensable(production: &Production, endpoint: &EndpointFile, choreography: FileId) -> bool {
    endpoint.source != choreography
        && production.definitions.iter().all(|definition| definition.span.file != endpoint.source)
}

/// Lock discipline is for `check`. A usage that was copied with its roles is read from the choreography.
fn declared_usages(project: &Project, production: &Production, mut examined: Outcome) -> Outcome {
    let is_copied = |fault: &Diagnostic| {
        let is_in =
            |endpoint: &EndpointFile| project.source(endpoint.source).text.contains(project.text(fault.span));
        project.origin(fault.span) == fault.span && production.files.iter().any(is_in)
    };
    examined.diagnostics.retain(|fault| match fault.code {
        Code::BadUsage => !is_copied(fault),
        code => matches!(code, Code::UsageViolation | Code::UsageUnfinished | Code::UsageUnknown),
    });
    Outcome { diagnostics: examined.diagnostics, usages: examined.usages, ..Outcome::default() }
}

impl<'a> Auditor<'a, '_> {
    fn all_entries(&mut self, production: &'a Production) -> Outcome {
        let (program, mut outcome) = (self.program, Outcome::default());
        for endpoint in &production.files {
            let Some(edited) = self.edited_file(endpoint) else { continue };
            let [projected_text, edited_text] =
                [endpoint.file, edited].map(|file| program.project.source(file).text.lines());
            self.edited_roles.extend(projected_text.ne(edited_text).then_some(endpoint.role.as_str()));
            let (scopes, faults): (Vec<_>, Vec<_>) =
                missing_endpoint::definitions(program, production, endpoint, edited).into_iter().unzip();
            self.missing.extend(scopes);
            outcome.diagnostics.extend(faults);
        }
        let (mut drift, mut joint, mut safe) = (Vec::new(), Vec::new(), Vec::new());
        for verdicts in
            ensembles(program, production).par_iter().map(|ensemble| self.entry(ensemble)).collect::<Vec<_>>()
        {
            drift.extend(verdicts.drift);
            let is_safe = verdicts.has_drifted
                && verdicts.joint.as_ref().is_some_and(|found| found.diagnostics.is_empty());
            if is_safe { &mut safe } else { &mut joint }.extend(verdicts.joint);
            outcome.skipped.extend(verdicts.skip);
        }
        // A drift that is harmless where it starts is reason enough to fail, however large its callers are.
        joint.retain(|found| !found.is_doubt_about(&safe));
        outcome.diagnostics.extend([drift, joint].into_iter().flat_map(Findings::first_causes));
        outcome
    }

    fn edited_file(&self, endpoint: &EndpointFile) -> Option<FileId> {
        Some(self.program.lendings.iter().find(|lending| lending.projected == endpoint.file)?.edited)
    }
}
