//! Examining Python, entry point by entry point.
//!
//! Each entry point becomes a [`Case`] that the rules question on their own.
//! Some answers depend on the others (is a helper called in sight? does anyone release this
//! lock?), so the [`Notes`] of all cases are settled together at the end.

use super::agenda::Agenda;
use super::callers::Callers;
use super::choreographies::Endpoints;
use super::declared::{self, Ruling};
use super::locks::{self, Cycles, LockNotes};
use super::usages::Usages;
use super::witness::WitnessBuilder;
use super::{Outcome, Settings};
use super::{verdicts, worklist};
use crate::diagnostic::{Code, Diagnostic, FileId, Span};
use crate::effects::{self, Entry, Focus, Opening, Summaries};
use crate::flow::graph::{Graph, Handling, Op};
use crate::library::is_stub;
use crate::objects::{Heirs, Objects, Program, TermId};
use crate::syntax::outline::{Scope, ScopeId};
use crate::syntax::{Project, Word};
use crate::verify;

use std::panic::{AssertUnwindSafe, catch_unwind};

/// With how many subclasses a method is examined again, where no usage is declared.
const MOST_HEIRS: usize = 12;
/// In edges. What a larger function leaves to its callers is judged by the evidence alone.
pub(super) const LARGEST_HELPER: usize = 250;

pub struct Case<'c, 'a> {
    pub project: &'c Project,
    pub program: &'c Program<'a>,
    pub endpoints: &'c Endpoints,
    pub usages: &'c Usages<'c>,
    pub options: &'c verify::Options,
    pub graph: &'c Graph<'c>,
    pub asks_opt_in: bool,
    pub cycles: &'c Cycles,
    /// What [`declared::handed_out`] gives for all entry points.
    pub handed_out: &'c [(Span, Handling)],
    pub entry: Entry<'c>,
    pub entry_name: String,
    pub role: Option<&'c str>,
}

/// What came of one scope, with all its receivers.
#[derive(Default)]
pub(super) struct Notes {
    pub is_bound: bool,
    pub rulings: Vec<Ruling>,
    locks: Vec<LockNotes>,
    /// The other functions whose bodies were laid out, and those among them that ran as callbacks.
    pub entered: Vec<ScopeId>,
    deferred: Vec<ScopeId>,
    /// The names of the calls that were not followed, and whether a lock may have been held.
    pub passed_over: Vec<(Word, bool)>,
    pub nestings: Vec<(Span, Span)>,
    pub handed_out: Vec<(Span, Handling)>,
    /// Where the channels are made that it holds to a usage while it calls what is out of sight.
    pub open_to_calls: Vec<Span>,
    pub opening: Option<Opening>,
    /// The size of its largest graph.
    pub edges: usize,
    /// The usages that it hands channels over to.
    delegations: Vec<Span>,
    failure: Option<Diagnostic>,
}

pub fn examine(project: &Project, files: &[FileId], endpoints: &Endpoints, settings: &Settings) -> Outcome {
    let (mut program, usages) =
        (Program::new(project, &settings.lock_classes, files), Usages::new(&settings.library));
    (program.lendings, program.parse_all) = (endpoints.lendings.clone(), settings.parse_all);
    let mut examiner = Examiner {
        program: &program,
        endpoints,
        usages: &usages,
        options: &settings.options,
        agenda: Agenda::new(&program),
        asks_opt_in: settings.asks_opt_in,
        cycles: Cycles::default(),
        handed_out: Vec::new(),
    };
    let all = worklist::all_notes(&mut examiner);
    let callers = Callers {
        program: &program,
        entered: all.values().flat_map(|notes| notes.entered.iter().copied()).collect(),
        deferred: all.values().flat_map(|notes| notes.deferred.iter().copied()).collect(),
        passed_over: (all.values().flat_map(|notes| &notes.passed_over)).copied().collect(),
    };
    let (mut rulings, mut lock_notes, mut failures) = (Vec::new(), Vec::new(), Vec::new());
    let delegations = all
        .iter()
        .flat_map(|(&scope, notes)| notes.delegations.iter().map(move |&usage| (usage, scope)))
        .collect();
    // Of equal witnesses the first is shown, and file ids depend on timing.
    let mut all = Vec::from_iter(all);
    all.sort_by_key(|(scope, _)| (project.source(scope.file).path.as_os_str(), *scope));
    for (scope, notes) in all {
        let is_binding = |ruling: &Ruling| !ruling.binds_entry_points || callers.is_entry_point(scope);
        rulings.extend(notes.rulings.into_iter().filter(is_binding));
        lock_notes.extend(notes.locks);
        failures.extend(notes.failure);
    }
    let mut outcome = locks::settle(project, lock_notes, &callers);
    outcome.absorb(verdicts::settle(&program, &usages, &examiner.agenda.declaring, rulings, &delegations));
    outcome.diagnostics.extend(failures);
    outcome
}

pub(super) struct Examiner<'c, 'a> {
    pub program: &'c Program<'a>,
    endpoints: &'c Endpoints,
    usages: &'c Usages<'c>,
    options: &'c verify::Options,
    asks_opt_in: bool,
    pub agenda: Agenda<'c, 'a>,
    pub cycles: Cycles,
    pub handed_out: Vec<(Span, Handling)>,
}

/// What the entry points of one file share.
pub(super) struct Known<'c, 'a> {
    pub objects: Objects<'c, 'a>,
    summaries: Summaries,
}

impl<'c, 'a> Examiner<'c, 'a> {
    pub fn nothing_known(&self, file: FileId) -> Known<'c, 'a> {
        Known { objects: Objects::new(self.program, file), summaries: Summaries::default() }
    }

    /// A bug of ours in one function costs no other its result.
    pub fn examine(&self, known: &mut Known<'c, 'a>, id: ScopeId) -> Notes {
        let scope = self.program.scope(id);
        let notes =
            catch_unwind(AssertUnwindSafe(|| self.notes(&mut known.objects, &mut known.summaries, scope)));
        notes.unwrap_or_else(|_| {
            *known = self.nothing_known(id.file);
            let message = format!("pychoral failed on `{}`, so nothing is known of it", scope.name());
            let failure = Diagnostic::new(Code::UsageUnknown, scope.span(), message);
            Notes {
                failure: Some(failure.note("this is a bug in pychoral")),
                is_bound: true,
                ..Notes::default()
            }
        })
    }

    fn notes(&self, objects: &mut Objects<'c, 'a>, summaries: &mut Summaries, scope: &'c Scope<'c>) -> Notes {
        let (program, is_bound) = (self.program, self.agenda.is_bound(scope));
        let counts_items = self.agenda.counts_items(scope.id.file);
        let focus = Focus {
            is_proving: is_bound,
            open: &self.agenda.open,
            open_scopes: &self.agenda.open_scopes,
            is_contested: &|outer, inner| self.cycles.joins(outer, inner),
            counts_items,
            options: self.options,
        };
        let mut notes = Notes { is_bound, ..Notes::default() };
        let method = program.enclosing(scope).find(|outer| program.class_of(outer).is_some());
        let class = method.and_then(|method| program.class_of(method));
        let mut receivers = vec![class];
        while let Some(receiver) = receivers.pop() {
            let entry = Entry::new(scope, receiver);
            let mut expansion = effects::expand(objects, summaries, &focus, entry);
            let partner =
                receiver.filter(|_| is_bound).and_then(|class| partner(objects, class, scope.name()));
            self.note(&expansion.graph, entry, partner.is_some(), &mut notes);
            for &instance in expansion.suspected_receivers.iter().take(MOST_HEIRS) {
                let entry = Entry { instance: Some(instance), ..entry };
                let known = effects::expand(objects, summaries, &focus, entry);
                notes.locks.push(locks::examine(&self.case(&known.graph, entry)));
            }
            if let Some(sequel) = partner.filter(|partner| partner.ends_with("exit__")) {
                let entry = Entry { sequel: Some(sequel), ..entry };
                let whole = effects::expand(objects, summaries, &focus, entry);
                notes.rulings.extend(declared::check(&self.case(&whole.graph, entry)));
                expansion.consulted.extend(whole.consulted);
            }
            if let Some((method, class)) =
                method.zip(class).filter(|(_, own)| receiver.is_some_and(|class| class.id == own.id))
            {
                let heirs = heirs(objects, class, method.name(), &expansion.consulted, is_bound);
                receivers
                    .extend(heirs.into_iter().take(if is_bound { usize::MAX } else { MOST_HEIRS }).map(Some));
            }
        }
        notes
    }

    fn case<'g>(&'g self, graph: &'g Graph<'g>, entry: Entry<'g>) -> Case<'g, 'a> {
        let Examiner { program, endpoints, usages, options, .. } = *self;
        let (entry_name, role) =
            (endpoints.written_name(program, entry.scope), endpoints.role(program, entry.scope));
        Case {
            project: program.project,
            program,
            endpoints,
            usages,
            options,
            graph,
            asks_opt_in: self.asks_opt_in,
            cycles: &self.cycles,
            handed_out: &self.handed_out,
            entry,
            entry_name,
            role,
        }
    }

    /// One of a manager's two methods `is_half` of an entry point.
    fn note(&self, graph: &Graph, entry: Entry, is_half: bool, notes: &mut Notes) {
        let case = self.case(graph, entry);
        let (rulings, locks) = (declared::check(&case), locks::examine(&case));
        let edges = graph.reachable([graph.start], true);
        let callee = |edge| match graph.edge(edge).op {
            Op::Enter(frame) => Some(graph.frame(frame).scope.id).filter(|&scope| scope != entry.scope.id),
            _ => None,
        };
        notes.deferred.extend(edges.iter().filter_map(|&edge| match graph.edge(edge).op {
            Op::Defer { start, .. } => graph.reachable([start], false).into_iter().find_map(callee),
            _ => None,
        }));
        let nests_alike = graph.unseen.nestings.iter().any(|(outer, inner)| outer == inner);
        let is_small = graph.flow.edge_count() <= LARGEST_HELPER;
        notes.edges = notes.edges.max(graph.flow.edge_count());
        let opening = match locks.needs_callers() {
            true => Some(Opening::Unbalanced),
            false => (graph.unseen.asks_which_thread || nests_alike).then_some(Opening::Uncertain),
        };
        notes.opening = notes.opening.max(opening.filter(|_| is_small));
        notes.rulings.extend(rulings.into_iter().filter(|ruling| !is_half || !ruling.binds_entry_points));
        notes.locks.push(locks);
        add_distinct(&mut notes.handed_out, declared::handed_out(graph).into_iter());
        if edges.iter().any(|&edge| matches!(graph.edge(edge).op, Op::Opaque | Op::Callback)) {
            add_distinct(
                &mut notes.open_to_calls,
                graph.obligations.iter().flat_map(|owed| graph.channel(owed.channel).origins.iter().copied()),
            );
        }
        let delegation = |&edge: &_| match graph.edge(edge).op {
            Op::Delegate { declaration, .. } => Some(declaration.whole),
            _ => None,
        };
        add_distinct(&mut notes.delegations, edges.iter().filter_map(delegation));
        add_distinct(&mut notes.entered, edges.iter().copied().filter_map(callee));
        add_distinct(&mut notes.nestings, graph.unseen.nestings.iter().copied());
        add_distinct(
            &mut notes.passed_over,
            graph.unseen.calls.iter().map(|&(name, holding)| (Word::of(name), holding)),
        );
    }
}

/// The other of the two methods by which `class` is a context manager.
fn partner(objects: &mut Objects, class: &Scope, method: &str) -> Option<&'static str> {
    let pair = [["__enter__", "__exit__"], ["__aenter__", "__aexit__"]]
        .into_iter()
        .find(|pair| pair.contains(&method))?;
    let (other, class) = (pair[usize::from(pair[0] == method)], objects.class(class.id));
    objects
        .ancestors(class)
        .iter()
        .any(|base| !is_stub(base.id.file) && !base.bindings(other).is_empty())
        .then_some(other)
}

/// The subclasses that inherit `method` and change one of the attributes that it `consulted`. For a proof, any
/// special method counts too, as it may be called unnamed.
fn heirs<'a>(
    objects: &mut Objects<'a, '_>,
    class: &Scope,
    method: &str,
    consulted: &[&'a str],
    is_proving: bool,
) -> Vec<&'a Scope<'a>> {
    let wanted = if is_proving {
        vec![Heirs::All]
    } else {
        consulted.iter().map(|name| Heirs::Changing(name)).collect()
    };
    let mut subclasses: Vec<TermId> =
        wanted.into_iter().flat_map(|heirs| objects.subclasses(class.id, heirs).to_vec()).collect();
    let order = |heir| {
        objects.class_scope(heir).map(|heir| (&objects.program.project.source(heir.id.file).path, heir.id))
    };
    subclasses.sort_by_cached_key(|&heir| order(heir));
    subclasses.dedup();
    let own = objects.class(class.id);
    let known: Vec<ScopeId> = objects.ancestors(own).iter().map(|base| base.id).collect();
    let changed = |&heir| {
        let ancestors = objects.ancestors(heir);
        let definer = ancestors.iter().find(|base| !base.bindings(method).is_empty())?;
        let has = |base: &&Scope| {
            let is_special = |name: &str| {
                is_proving && name.starts_with("__") && name != "__init__" && !is_stub(base.id.file)
            };
            base.names.iter().any(|binding| is_special(binding.name))
                || consulted
                    .iter()
                    .any(|name| !base.bindings(name).is_empty() || !base.field_bindings(name).is_empty())
        };
        (definer.id == class.id && ancestors.iter().filter(|base| !known.contains(&base.id)).any(has))
            .then_some(ancestors[0])
    };
    subclasses.iter().filter_map(changed).collect()
}

pub(super) fn add_distinct<T: Ord>(items: &mut Vec<T>, more: impl Iterator<Item = T>) {
    items.extend(more);
    items.sort_unstable();
    items.dedup();
}

impl Case<'_, '_> {
    pub fn witness_builder(&self) -> WitnessBuilder<'_, '_> {
        WitnessBuilder { graph: self.graph, role: self.role }
    }
}
