//! The entry points of a choreography, each as the functions that its roles run together, and what
//! comes of running them.

use super::choreographies::{EndpointFile, Production};
use super::{Skip, deadlock, unread_message};
use crate::diagnostic::{Code, Diagnostic, FileId, Range, Span};
use crate::effects::{Part, expand_part};
use crate::flow::graph::Family;
use crate::joint::{self, Doubt, Event, Fault, Group, Outcomes, Script};
use crate::library::is_stub;
use crate::objects::{Objects, Program, Term};
use crate::syntax::outline::{Scope, ScopeId};
use crate::verify::Options;
use indexmap::IndexMap;
use rustc_hash::FxHashSet;

pub struct Ensemble<'a> {
    /// Such as `` `Loan.borrow` ``, for use in a sentence.
    pub title: String,
    /// Where the choreography has it.
    pub span: Span,
    pub members: Vec<Member<'a>>,
}

#[derive(Clone, Copy)]
pub struct Member<'a> {
    pub endpoint: &'a EndpointFile,
    /// A function, or the module itself.
    pub scope: &'a Scope<'a>,
    pub receiver: Option<&'a Scope<'a>>,
}

pub fn ensembles<'a>(program: &'a Program, production: &'a Production) -> Vec<Ensemble<'a>> {
    let mut found: IndexMap<(String, Span, &[String]), Vec<Member>> = IndexMap::new();
    for definition in production.definitions.iter().filter(|definition| !definition.name.contains('.')) {
        for (version, endpoint) in production.versions(definition) {
            let Some(top) = top_level(program, endpoint.file, &version.name) else { continue };
            let mut add = |name: String, scope: &'a Scope<'a>, receiver| {
                let members = found.entry((format!("`{name}`"), definition.span, &version.cast)).or_default();
                let is_overridden = members.iter().any(|member| member.endpoint.role == endpoint.role);
                members.extend((!is_overridden && !is_helper(program, scope)).then_some(Member {
                    endpoint,
                    scope,
                    receiver,
                }));
            };
            if !definition.is_class {
                add(definition.name.clone(), top, None);
                continue;
            }
            for method in lineage(program, top).into_iter().flat_map(|class| methods(program, class)) {
                add(format!("{}.{}", definition.name, method.name()), method, Some(top));
            }
        }
    }
    for endpoint in &production.files {
        let name =
            program.project.source(endpoint.source).path.file_name().unwrap_or_default().to_string_lossy();
        let key = (format!("the main code of `{name}`"), Range::default().in_file(endpoint.source), &[][..]);
        let module = program.scopes(endpoint.file).first();
        found.entry(key).or_default().extend(module.map(|scope| Member { endpoint, scope, receiver: None }));
    }
    let ensemble = |((title, _, _), members): (_, Vec<Member<'a>>)| {
        let first = members.first()?;
        let start = Range::default().in_file(first.endpoint.source);
        Some(Ensemble { title, span: first.scope.parent.map_or(start, |_| first.scope.span()), members })
    };
    found.into_iter().filter_map(ensemble).collect()
}

/// The class or function that `name` stands for in `file`.
pub fn top_level<'a>(program: &'a Program, file: FileId, name: &'a str) -> Option<&'a Scope<'a>> {
    let mut objects = Objects::new(program, file);
    let (_, bindings) = {
        let module = objects.open_context(program.scopes(file).first()?.id, None);
        let aliased = objects.variable(module, name).into_iter().find_map(|term| match objects.term(term) {
            Term::Class { scope, .. } | Term::Function { scope, .. } if !is_stub(scope.file) => {
                Some(program.scope(scope))
            }
            _ => None,
        });
        match objects.variable_bindings(module, name) {
            Some(found) if program.definition(found.1).is_some() => found,
            _ => return aliased,
        }
    };
    program.definition(bindings)
}

/// `class` and those of its bases that are the user's.
fn lineage<'a>(program: &'a Program, class: &'a Scope<'a>) -> Vec<&'a Scope<'a>> {
    let mut objects = Objects::new(program, class.id.file);
    let class = objects.class(class.id);
    objects.ancestors(class).iter().copied().filter(|base| !is_stub(base.id.file)).collect()
}

pub fn methods<'a>(program: &'a Program, class: &'a Scope<'a>) -> impl Iterator<Item = &'a Scope<'a>> {
    let names = class.names.chunk_by(|one, other| one.name == other.name);
    names.filter_map(move |bindings| program.definition(bindings)).filter(|scope| scope.function().is_some())
}

/// The method `name` of `class`, its own or inherited.
pub fn method<'a>(program: &'a Program, class: &'a Scope<'a>, name: &str) -> Option<&'a Scope<'a>> {
    lineage(program, class).into_iter().find_map(|class| program.definition(class.bindings(name)))
}

/// Whether it is private and has callers, who answer for it.
pub fn is_helper(program: &Program, scope: &Scope) -> bool {
    let name = scope.name();
    let mut others = program.scopes(scope.id.file).iter().filter(|other| other.id != scope.id);
    name.starts_with('_') && !name.ends_with("__") && others.any(|other| other.mentions(name))
}

impl<'a> Member<'a> {
    pub fn part(self, program: &'a Program, options: &Options) -> Part<'a> {
        expand_part(program, self.scope, self.receiver, options)
    }
}

/// What one question about an entry point brought up.
pub struct Findings {
    pub diagnostics: Vec<Diagnostic>,
    /// The entry point's own functions, and all that they call.
    own: Vec<ScopeId>,
    entered: FxHashSet<ScopeId>,
}

impl Findings {
    pub fn new<'a>(
        diagnostics: Vec<Diagnostic>,
        about: impl IntoIterator<Item = (&'a Member<'a>, &'a Script<'a>)>,
    ) -> Self {
        let mut findings = Self { diagnostics, own: Vec::new(), entered: FxHashSet::default() };
        for (member, script) in about {
            findings.own.push(member.scope.id);
            findings.entered.extend(
                script.graph.frames.iter().filter(|frame| frame.caller.is_some()).map(|frame| frame.scope.id),
            );
        }
        findings
    }

    /// Whether it is only a doubt, about a caller of one of `decided`.
    pub fn is_doubt_about(&self, decided: &[Findings]) -> bool {
        let mut callees = decided.iter().flat_map(|other| &other.own);
        self.diagnostics.iter().all(|fault| fault.code == Code::UsageUnknown)
            && callees.any(|callee| self.entered.contains(callee))
    }

    /// A fault in a function shows in its callers too, and is told only where it starts.
    pub fn first_causes(mut all: Vec<Findings>) -> Vec<Diagnostic> {
        all.retain(|findings| !findings.diagnostics.is_empty());
        all.sort_by_key(|findings| {
            (findings.diagnostics[0].code == Code::UsageUnknown, findings.entered.len())
        });
        let (mut faulty, mut places, mut kept) = (FxHashSet::default(), FxHashSet::default(), Vec::new());
        for findings in all {
            if findings.entered.is_disjoint(&faulty) {
                faulty.extend(findings.own);
                kept.extend(
                    findings.diagnostics.into_iter().filter(|fault| places.insert((fault.code, fault.span))),
                );
            }
        }
        kept
    }
}

impl Ensemble<'_> {
    /// The faults of running `scripts` together. They count only if the `projection` has none without
    /// its locks, as it does not unless the model is too coarse for it.
    pub fn joint_faults(
        &self,
        scripts: &[&Script],
        locks: &FxHashSet<Group>,
        projection: &Outcomes,
        options: &Options,
    ) -> Result<Vec<Diagnostic>, Doubt> {
        let Outcomes { deadlock, unread, doubt, .. } = joint::run(scripts, locks, options);
        if deadlock.is_none() && unread.is_none() {
            return doubt.map_or(Ok(Vec::new()), Err);
        }
        if projection.has_fault() {
            return Err(Doubt::At(
                self.span,
                "several roles branch on a constant here whose value is not followed",
            ));
        }
        if let Some(span) = deadlock.as_ref().and_then(|fault| uncounted_semaphore(scripts, fault)) {
            return Err(Doubt::At(span, "it is not known how many permits this has"));
        }
        let deadlock = deadlock.and_then(|fault| deadlock::diagnostic(self, scripts, &fault));
        Ok(deadlock
            .into_iter()
            .chain(unread.and_then(|fault| unread_message::diagnostic(self, scripts, &fault)))
            .collect())
    }

    /// `question` goes on from "cannot tell whether".
    pub fn unknown(&self, question: &str, span: Span, doubt: Doubt) -> Diagnostic {
        let message = format!("cannot tell whether {question} in {}", self.title);
        match doubt {
            Doubt::At(span, why) => Diagnostic::new(Code::UsageUnknown, span, message).label(why),
            Doubt::Exhausted(reason) => Diagnostic {
                help: reason.help(),
                ..Diagnostic::new(Code::UsageUnknown, span, message).note(reason.to_string())
            },
        }
    }

    pub fn skip(&self, doubt: Doubt) -> Skip {
        let (span, why) = match doubt {
            Doubt::At(span, why) => (span, why.to_owned()),
            Doubt::Exhausted(reason) => (self.span, reason.to_string()),
        };
        Skip { span, reason: format!("{} was not searched for a deadlock, since {why}", self.title) }
    }
}

fn uncounted_semaphore(scripts: &[&Script], fault: &Fault) -> Option<Span> {
    fault.last.iter().filter(|next| matches!(next.event, Event::Acquire { .. })).find_map(|next| {
        let lock = scripts[next.role].channel(next.edge)?;
        (lock.kind.family == Family::Semaphore && lock.permits.is_none()).then_some(lock.key)
    })
}
