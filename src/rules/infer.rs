//! What each entry point does on each channel, as a usage to declare.
//!
//! The net of an entry point is turned back into a usage where that is short. Otherwise the tightest of
//! a few well-known usages stands in. Either way the usage is proved as a declared one would be.

use super::Settings;
use super::choreographies::Endpoints;
use super::declared::reading;
use super::ensemble::is_helper;
use super::usages::{Compiled, Usages};
use crate::choreography::is_choreography;
use crate::diagnostic::{Diagnostic, FileId, Span};
use crate::effects::{Entry, Focus, Summaries, expand};
use crate::flow::graph::*;
use crate::flow::{self, Finding, Permits, Question, Reading};
use crate::net::Net;
use crate::objects::{Objects, Program};
use crate::syntax::Project;
use crate::syntax::outline::Scope;
use crate::usage::Usage;

use indexmap::{IndexMap, IndexSet};
use rayon::prelude::*;
use std::sync::Arc;

/// In characters.
const LONGEST_USAGE: usize = 60;
const MOST_PERMITS: u32 = 16;
const LOCK_NAMES: [&str; 2] = ["lock", "rlock"];

pub struct InferredChannel {
    pub name: String,
    /// Where it is made, or else annotated.
    pub span: Span,
    pub uses: Vec<Use>,
    /// By role, a usage that covers all its uses. `None` if one of them is not known.
    pub declaration: Option<Vec<(Option<String>, String)>>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Use {
    pub entry: String,
    pub role: Option<String>,
    /// Or why there is none.
    pub usage: Result<String, &'static str>,
    /// Otherwise the usage allows more than is done.
    pub is_exact: bool,
}

/// A channel by its place and name, whether it is a lock, and one use of it.
type Sighting = ((Span, String), bool, Use);

pub fn infer(
    project: &Project,
    file: FileId,
    settings: &Settings,
) -> Result<Vec<InferredChannel>, Vec<Diagnostic>> {
    project.module(file).map_err(|fault| vec![fault.clone()])?;
    let (endpoints, outcome) =
        Endpoints::project(project, is_choreography(project, file).then_some(file).as_slice());
    if !outcome.diagnostics.is_empty() {
        return Err(outcome.diagnostics);
    }
    let files = if endpoints.files.is_empty() { vec![file] } else { endpoints.files.clone() };
    let program = Program::new(project, &settings.lock_classes, &files);
    let inference = Inference {
        program: &program,
        endpoints: &endpoints,
        usages: Usages::new(&settings.library),
        settings,
    };
    let is_entry_point = |scope: &&Scope| {
        let is_nested = program.is_nested(scope);
        scope.class().is_none() && !is_nested && !is_helper(&program, scope)
    };
    let scopes = files.par_iter().flat_map_iter(|&file| program.scopes(file)).filter(is_entry_point);
    let sightings: Vec<Sighting> = scopes.flat_map_iter(|scope| inference.entry(scope)).collect();
    let mut channels: IndexMap<_, (bool, IndexSet<Use>)> = IndexMap::new();
    for (channel, is_lock, used) in sightings {
        channels.entry(channel).or_insert((is_lock, IndexSet::new())).1.insert(used);
    }
    channels.sort_keys();
    let channel = |((span, name), (is_lock, uses)): (_, (bool, IndexSet<Use>))| {
        let uses: Vec<Use> = uses.into_iter().collect();
        InferredChannel { name, span, declaration: inference.declaration(&uses, is_lock), uses }
    };
    Ok(channels.into_iter().map(channel).collect())
}

struct Inference<'i, 'p> {
    program: &'i Program<'p>,
    endpoints: &'i Endpoints,
    usages: Usages<'i>,
    settings: &'i Settings,
}

impl<'i, 'p> Inference<'i, 'p> {
    fn entry(&self, scope: &'i Scope<'i>) -> Vec<Sighting> {
        let (program, receiver) = (self.program, self.program.class_of(scope));
        let focus = Focus::proving(&self.settings.options);
        let (mut objects, entry) = (Objects::new(program, scope.id.file), Entry::new(scope, receiver));
        let graph = &expand(&mut objects, &mut Summaries::default(), &focus, entry).graph;
        let edges = graph.reachable([graph.start], true);
        let sighting = |(channel, id): (&Channel, ChannelId)| {
            let is_own = |edge: EdgeId| graph.root == Some(graph.edge(edge).frame);
            let acts: Vec<EdgeId> = edges
                .iter()
                .copied()
                .filter(|&edge| {
                    matches!(
                        reading(graph.edge(edge).op, id, &self.usages),
                        Reading::Do(_) | Reading::Use { .. }
                    )
                })
                .collect();
            // What a callee does with a channel of its own, or an object with its fields, is told there.
            let is_concerned = match (channel.object.is_some(), channel.is_fresh) {
                (false, true) => {
                    edges.iter().any(|&edge| graph.edge(edge).op == Op::Make(id) && is_own(edge))
                }
                (false, false) => true,
                (true, is_fresh) => {
                    (receiver.is_some() && !is_fresh) || acts.iter().any(|&edge| is_own(edge))
                }
            };
            let name = channel.name.filter(|_| is_concerned && !acts.is_empty())?;
            let home = program
                .scopes(channel.key.file)
                .iter()
                .rfind(|scope| scope.class().is_some_and(|class| class.range.contains(channel.key.range)));
            let name = match home.or(receiver).filter(|_| channel.object.is_some()) {
                Some(class) => format!("{}.{name}", self.endpoints.written_name(program, class)),
                None => name.to_owned(),
            };
            let is_lock = channel.kind.family.is_lock();
            let found = self.usage(graph, &edges, id, is_lock);
            let used = Use {
                entry: self.endpoints.written_name(program, scope),
                role: self.endpoints.role(program, scope).map(str::to_owned),
                is_exact: found.as_ref().is_ok_and(|&(_, is_exact)| is_exact),
                usage: found.map(|(usage, _)| usage),
            };
            Some(((program.project.origin(channel.key), name), is_lock, used))
        };
        graph.channels.iter().zip((0..).map(ChannelId)).filter_map(sighting).collect()
    }

    /// With whether it is exact.
    fn usage(
        &self,
        graph: &Graph,
        edges: &[EdgeId],
        id: ChannelId,
        is_lock: bool,
    ) -> Result<(String, bool), &'static str> {
        let acts = |edge: EdgeId| graph.act_on(id, edge).is_some();
        let escapes = |&edge: &EdgeId| match graph.edge(edge).op {
            Op::Act(lost, Act::Escape { kept }) => {
                lost == id && !(kept && graph.channel(id).object.is_some())
            }
            Op::Defer { start, standalone, .. } => {
                !(standalone && graph.channel(id).object.is_some())
                    && graph.reachable([start], true).into_iter().any(acts)
            }
            _ => false,
        };
        if graph.unseen.truncated.is_some() || edges.iter().any(escapes) {
            return Err("it goes where it cannot be followed");
        }
        let is_local = graph.channel(id).is_fresh && graph.channel(id).object.is_none();
        let read = |edge| match graph.edge(edge).op {
            Op::Make(made) if made == id && is_local => Reading::Restart,
            op => reading(op, id, &self.usages),
        };
        let question = Question {
            threads: true,
            unborn: is_local,
            wary: true,
            evident_only: false,
            permits: Permits::of(graph.channel(id)),
            ..Question::new(graph.start, &read)
        };
        let mut effort = flow::Effort::default();
        let mut holds = |text: &str| {
            let reply = self
                .usages
                .get(text)
                .map(|usage| question.ask(graph, &usage.declared, &self.settings.options, &mut effort));
            reply.is_ok_and(|reply| matches!(reply.finding, Finding::Holds))
        };
        let exact =
            question.net(graph).and_then(|net| self.short_usage(&net, is_lock)).filter(|text| holds(text));
        exact
            .map(|text| (text, true))
            .or_else(|| Some((self.tightest(is_lock, holds)?, false)))
            .ok_or("no usage could be proved")
    }

    fn declaration(&self, uses: &[Use], is_lock: bool) -> Option<Vec<(Option<String>, String)>> {
        let mut by_role: IndexMap<&Option<String>, IndexSet<&str>> = IndexMap::new();
        for used in uses {
            by_role.entry(&used.role).or_default().insert(used.usage.as_deref().ok()?);
        }
        let covering = |texts: &IndexSet<&str>| {
            let covers = |text: &str| texts.iter().all(|other| self.allows(text, other));
            let all =
                Usage::choice(texts.iter().filter_map(|text| Some((*self.compiled(text)?.usage).clone())));
            let one = texts.iter().find(|text| covers(text)).map(|&text| text.to_owned());
            one.or_else(|| self.short_usage(&Net::of_usage(&all), is_lock))
                .or_else(|| self.tightest(is_lock, covers))
        };
        by_role.iter().map(|(&role, texts)| Some((role.clone(), covering(texts)?))).collect()
    }

    /// A library name where one is equivalent.
    fn short_usage(&self, net: &Net, is_lock: bool) -> Option<String> {
        let text = net.to_usage()?.to_string();
        let name =
            self.names(is_lock).into_iter().find(|name| self.allows(&text, name) && self.allows(name, &text));
        name.or(Some(text).filter(|text| text.len() <= LONGEST_USAGE))
    }

    fn tightest(&self, is_lock: bool, mut holds: impl FnMut(&str) -> bool) -> Option<String> {
        let windows = (2..=MOST_PERMITS).map(|count| format!("client^{count}")).chain(["*(!.?)".to_owned()]);
        let mut best: Option<String> = None;
        for text in self.names(is_lock).into_iter().chain(windows.filter(|_| !is_lock)) {
            let is_tighter =
                best.as_ref().is_none_or(|best| self.allows(best, &text) && !self.allows(&text, best));
            if is_tighter && holds(&text) {
                best = Some(text);
            }
        }
        best
    }

    /// Of two that mean the same, the one that suits the kind of channel comes first.
    fn names(&self, is_lock: bool) -> Vec<String> {
        let mut names: Vec<String> = self
            .settings
            .library
            .names()
            .filter(|name| self.compiled(name).is_some())
            .map(str::to_owned)
            .collect();
        names.sort_by_key(|name| LOCK_NAMES.contains(&name.as_str()) != is_lock);
        names.extend((2..=MOST_PERMITS).map(|count| format!("semaphore({count})")));
        names
    }

    fn allows(&self, declared: &str, actual: &str) -> bool {
        self.usages.allows(declared, actual, &self.settings.options)
    }

    fn compiled(&self, text: &str) -> Option<Arc<Compiled>> {
        self.usages.get(text).ok()
    }
}
