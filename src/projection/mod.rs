//! Endpoint projection. For each role and each body of a [`Program`], `lowering` makes a graph of what the
//! role does, with `expression` lifting out its messages; `merge` checks that the role can follow every
//! choice that it does not make; `layout` turns the graph back into blocks, `tidy` normalises them, and
//! `print` writes them with a map back to the choreography. Nothing here knows what a usage means.

mod catalogue;
mod definition;
mod expression;
mod faults;
mod graph;
mod header;
mod layout;
mod lowering;
mod merge;
mod naming;
mod print;
mod text;
mod tidy;
mod untold;

pub use catalogue::{ProjectedDefinition, Version};
pub use header::is_as_generated;
pub use untold::{Link, Untold};

use crate::choreography::program::{Body, DefinitionId, Heading, Instance, Kind, Module, Program, Statement};
use crate::choreography::{self, Casting, Role, RoleSet};
use crate::diagnostic::{Diagnostic, FileId, Range};
use crate::syntax::{Project, Source, SourceMap};
use merge::Merger;
use naming::Naming;
use print::Printer;
use rustc_hash::FxHashSet;
use std::path::PathBuf;
use text::{Code, Jump, Line};

const RAISE_PEER_FAILED: &str = "raise PeerFailed(";
const NOT_FROM_PEER: &str = "not came_from_peer()";

pub struct Projection {
    pub untold: Untold,
    /// The roles that take part, in the order of their declarations.
    pub roles: Vec<String>,
    /// One for each role and each module that uses roles, the file that was asked for last.
    pub endpoints: Vec<Endpoint>,
    pub definitions: Vec<ProjectedDefinition>,
    /// Where the endpoints may differ from the one-thread run.
    pub warnings: Vec<Diagnostic>,
}

pub struct Endpoint {
    pub role: String,
    /// `STEM_Role.py`, beside its source.
    pub path: PathBuf,
    pub source: FileId,
    pub text: String,
    pub origin: SourceMap,
}

/// The endpoints of the choreography in `file`, or all of its faults.
pub fn project(project: &Project, file: FileId) -> Result<Projection, Vec<Diagnostic>> {
    let (projection, faults) = project_partly(project, file);
    if faults.is_empty() { Ok(projection) } else { Err(faults) }
}

/// The faults, beside endpoints that leave out each faulty function and whatever depends on it.
pub fn project_partly(project: &Project, file: FileId) -> (Projection, Vec<Diagnostic>) {
    let program = choreography::analyse(project, file, &FxHashSet::default());
    let (projection, faults, helpers) = project_program(project, &program);
    if !helpers.is_empty() {
        let (other, left, _) = project_program(project, &choreography::analyse(project, file, &helpers));
        let is_old =
            |fault: &Diagnostic| faults.iter().any(|old| (old.span, old.code) == (fault.span, fault.code));
        if left.len() < faults.len() && left.iter().all(is_old) {
            return (other, left);
        }
    }
    (projection, faults)
}

/// Also gives the helpers whose first `select` might settle a choice that some role cannot follow.
fn project_program(
    project: &Project,
    program: &Program,
) -> (Projection, Vec<Diagnostic>, FxHashSet<DefinitionId>) {
    let naming = Naming::new(program);
    let fingerprint = header::digest(program.files.iter().map(|&file| project.source(file).text.as_str()));
    let (omitted, spoilt_modules, faults) = Default::default();
    let mut projector = Projector {
        project,
        program,
        helpers: FxHashSet::default(),
        naming: &naming,
        omitted,
        spoilt: FxHashSet::default(),
        spoilt_modules,
        faults,
        is_salvaging: false,
        untold: Untold::default(),
    };
    let mut endpoints = projector.endpoints(&fingerprint);
    if !(projector.spoilt.is_empty() && projector.spoilt_modules.is_empty()) {
        projector.omit_what_is_spoilt();
        endpoints = projector.endpoints(&fingerprint);
    }
    let definitions = catalogue::catalogue(program, &naming, |id| !projector.omitted.contains(&id));
    let faults = program.faults.iter().cloned().chain(projector.faults).collect();
    let roles = program.names.names(program.roles).map(str::to_owned).collect();
    let (untold, warnings) = (projector.untold, program.warnings.clone());
    (Projection { untold, roles, endpoints, definitions, warnings }, faults, projector.helpers)
}

struct Projector<'p> {
    project: &'p Project,
    program: &'p Program,
    naming: &'p Naming,
    faults: Vec<Diagnostic>,
    /// The bodies that could not be projected.
    spoilt: FxHashSet<DefinitionId>,
    spoilt_modules: FxHashSet<FileId>,
    /// Whether this is the second run, which leaves out `omitted`.
    is_salvaging: bool,
    untold: Untold,
    helpers: FxHashSet<DefinitionId>,
    omitted: FxHashSet<DefinitionId>,
}

/// Whose part is being written, and of what.
#[derive(Clone, Copy)]
struct View<'v> {
    program: &'v Program,
    naming: &'v Naming,
    source: &'v Source,
    file: FileId,
    /// The formal role that the endpoint plays here.
    me: Role,
    /// The formal roles that run the body at hand.
    roles: RoleSet,
    is_async: bool,
    casting: &'v Casting,
}

impl View<'_> {
    fn actual_name(&self, formal: Role) -> &str {
        self.program.names.name(self.casting.actual(formal))
    }

    /// What this endpoint adds to the name of `instance`, which is cast in formal roles.
    fn suffix(&self, instance: &Instance) -> Option<&str> {
        let formals = self.program.definitions.get(&instance.definition)?.role_set();
        let actual = Instance {
            definition: instance.definition,
            casting: instance.casting.then(self.casting, formals),
        };
        self.naming.suffix(actual, self.casting.actual(self.me))
    }
}

impl Projector<'_> {
    fn endpoints(&mut self, fingerprint: &str) -> Vec<Endpoint> {
        let mut endpoints = Vec::new();
        for module in &self.program.modules {
            let source = self.project.source(module.file);
            let long_strings = self
                .project
                .module(module.file)
                .map(|tree| print::long_strings(source, tree))
                .unwrap_or_default();
            endpoints.extend(
                self.program.roles.iter().map(|role| self.endpoint(module, role, &long_strings, fingerprint)),
            );
        }
        endpoints
    }

    fn endpoint(&mut self, module: &Module, me: Role, long_strings: &[Range], fingerprint: &str) -> Endpoint {
        let (file, source, role) =
            (module.file, self.project.source(module.file), self.program.names.name(me));
        let view = View {
            program: self.program,
            naming: self.naming,
            source,
            file,
            me,
            roles: self.program.roles,
            is_async: false,
            casting: &Casting::default(),
        };
        let code = self.body(&view, &module.body, None);
        let is_preamble = |code: &&Code| matches!(code, Code::Line(line) if Some(line.origin) == module.body.docstring || source.slice(line.origin).starts_with("from __future__"));
        let (preamble, rest) = code.split_at(code.iter().take_while(is_preamble).count());
        let groups: Vec<_> =
            self.program.names.sizes().map(|(name, size)| format!("{name}:{size}")).collect();
        let print = |imports: &[String]| {
            let name = source.path.file_name().unwrap_or_default().to_string_lossy();
            let mut printer = Printer::new(
                source,
                file,
                long_strings,
                header::header(role, fingerprint, &groups.join(","), &name),
            );
            let import = (!imports.is_empty())
                .then(|| Line::new(format!("from pychoral import {}", imports.join(", ")), Range::default()));
            for block in [preamble, import.map(Code::Line).as_slice(), rest] {
                printer.block(block, 0, Range::default());
            }
            printer
        };
        let mut printer = print(&module.missing_imports);
        let is_lacking = |&(text, name): &(&str, &str)| {
            printer.text.contains(text) && !module.missing_imports.iter().any(|known| known == name)
        };
        let lacking = [(RAISE_PEER_FAILED, "PeerFailed"), (NOT_FROM_PEER, "came_from_peer")]
            .into_iter()
            .filter(is_lacking);
        let lacking: Vec<_> = lacking.map(|(_, name)| name.to_owned()).collect();
        if !lacking.is_empty() {
            printer = print(&[&module.missing_imports[..], &lacking].concat());
        }
        header::seal(&mut printer.text);
        let stem = source.path.file_stem().unwrap_or_default().to_string_lossy();
        let path = source.path.with_file_name(format!("{stem}_{role}.py"));
        Endpoint { role: role.to_owned(), path, source: file, text: printer.text, origin: printer.origin }
    }

    fn body(&mut self, view: &View, body: &Body, owner: Option<DefinitionId>) -> Vec<Code> {
        let is_function =
            owner.is_some_and(|id| matches!(self.program.definitions[&id].heading, Heading::Function { .. }));
        let is_salvaged = self.is_salvaging && owner.is_none() && self.spoilt_modules.contains(&view.file);
        let statements =
            body.statements.iter().filter(|statement| !is_salvaged || stands_by_itself(statement));
        let graph = lowering::graph(self, view, statements);
        let mut merger = Merger::new(&graph, view.source);
        let unmerged = merger.check();
        if !self.is_salvaging {
            self.untold.note(view, body, &graph, &unmerged);
            self.helpers.extend(untold::helpers(view.program, body, &graph, &unmerged));
        }
        let mut faults: Vec<_> =
            unmerged.iter().map(|fault| faults::unmergeable(view, owner, &graph, fault)).collect();
        let mut code = Vec::new();
        if faults.is_empty() && (is_salvaged || !body.is_faulty) {
            match layout::lay_out(&graph, &merger, self.naming, is_function) {
                Ok(written) => code = written,
                Err(layout::Tangled(origin)) => faults.push(faults::tangled(view, origin)),
            }
        }
        if body.is_faulty || !faults.is_empty() {
            self.spoilt.extend(owner);
            self.spoilt_modules.extend(owner.is_none().then_some(view.file));
        }
        faults.into_iter().for_each(|fault| self.report(fault, view));
        tidy::tidy(&mut code, is_function.then_some(Jump::Return));
        let held = body.outer_names.iter().filter(|(_, _, holders)| holders.contains(view.me));
        let origin = owner.map_or(Range::default(), |id| self.program.definitions[&id].span.range);
        let declarations = held.map(|(keyword, name, _)| Line::new(format!("{keyword} {name}"), origin));
        let docstring =
            body.docstring.map(|range| Line::new(text::Text::copied(range), range).with_comments());
        docstring.into_iter().chain(declarations).map(Code::Line).chain(code).collect()
    }

    /// A choice that several roles cannot follow is one fault.
    fn report(&mut self, fault: Diagnostic, view: &View) {
        if self.is_salvaging || !view.casting.is_identity() {
            return;
        }
        match self.faults.iter_mut().find(|known| known.span == fault.span) {
            Some(known) => known.notes.push(format!("{} cannot tell either", view.actual_name(view.me))),
            None => self.faults.push(fault),
        }
    }

    /// What is left must not seem to do less than it does: so callers go too, and so do the private
    /// helpers of what goes, which would otherwise look like entry points.
    fn omit_what_is_spoilt(&mut self) {
        self.is_salvaging = true;
        self.omitted.clone_from(&self.spoilt);
        let definitions = &self.program.definitions;
        let depends = |body: &Body, omitted: &FxHashSet<DefinitionId>| {
            body.calls
                .iter()
                .chain(body.uses.iter().map(|used| &used.0.definition))
                .any(|id| omitted.contains(id))
        };
        loop {
            let known = self.omitted.len();
            for (id, definition) in definitions {
                if depends(&definition.body, &self.omitted)
                    || definition.parent.is_some_and(|parent| self.omitted.contains(&parent))
                {
                    self.omitted.insert(*id);
                }
                if self.omitted.contains(id) {
                    let is_private = |id: &&DefinitionId| {
                        definitions.get(id).is_some_and(|callee| {
                            callee.name.starts_with('_') && !callee.name.ends_with("__")
                        })
                    };
                    self.omitted.extend(definition.body.calls.iter().filter(is_private));
                    let is_needed_by = |parent: &DefinitionId| {
                        definition.name == "__init__"
                            || !matches!(definitions[parent].heading, Heading::Class { .. })
                    };
                    self.omitted.extend(definition.parent.filter(is_needed_by));
                }
            }
            if self.omitted.len() == known {
                break;
            }
        }
        let modules = self.program.modules.iter().filter(|module| depends(&module.body, &self.omitted));
        self.spoilt_modules.extend(modules.map(|module| module.file));
    }
}

/// Whether a statement of a faulty module means the same without the others.
fn stands_by_itself(statement: &Statement) -> bool {
    let makes_a_channel = |term: &crate::choreography::program::Term| {
        use crate::choreography::program::{Form, Style};
        matches!(&term.form, Form::Local(parts) if matches!(&parts[..], [first, ..] if matches!(&first.form, Form::Call(call) if call.targets.is_empty() && call.style == Style::Plain)))
    };
    !statement.is_refused
        && match &statement.kind {
            Kind::Define(_) | Kind::Import(_) => true,
            Kind::Simple(term) => term.is_verbatim() || makes_a_channel(term),
            _ => false,
        }
}
