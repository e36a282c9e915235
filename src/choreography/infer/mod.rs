//! Puts every expression at its roles. An [`Inference`] goes over all the code again and again,
//! narrowing the [`State`] of each variable, until a pass changes nothing. The statements and faults
//! of that last pass are the result.
//!
//! Whether a function is a choreography, and which roles it has, can depend on the variables that it
//! uses. When that changes, the variables start afresh.

mod annotation;
mod arguments;
mod assign;
mod attempt;
mod awaiting;
mod call;
mod control;
mod definition;
mod expression;
mod groups;
mod label;
mod lookup;
mod manager;
mod message;
mod modules;
mod opening;
mod ordinary;
mod parts;
mod passing;
mod statement;
mod types;
mod variables;

use super::aliasing::Aliasing;
use super::footprint::Footprints;
use super::names::{Meaning, Names, ScopeId, VariableId};
use super::program::{Body, Definition, DefinitionId, Program, Statement, Term};
use super::{Role, RoleSet};
use crate::diagnostic::{Code, Diagnostic, FileId, Range, Span};
use crate::syntax::tree::Expr;
use attempt::Doings;
use control::Control;
use opening::Opening;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;
use types::Type;
use variables::{Demand, State, Touch};

/// Also gives, for each variable, whether it may be a value of which several roles have their own copies.
pub fn infer<'n, 'p>(
    names: &'n Names<'p>,
    aliasing: &'n Aliasing<'n, 'p>,
    footprints: &'n Footprints<'n, 'p>,
    helpers: &FxHashSet<DefinitionId>,
) -> (Program, Vec<bool>) {
    let mut inference = Inference::new(names, aliasing, footprints);
    inference.helpers.clone_from(helpers);
    let declared = inference.declared_states();
    inference.find_choreographies();
    inference.find_projected_modules();
    loop {
        inference.states.clone_from(&declared);
        for (variable, ty) in &inference.first_types {
            inference.states[variable.0 as usize] = State { ty: ty.clone(), ..State::default() };
        }
        inference.openings = inference.helpers.iter().map(|&helper| (helper, Vec::new())).collect();
        inference.loops.clear();
        inference.defaults.clear();
        inference.catchers.clear();
        inference.doings.clear();
        inference.is_reshaped = false;
        inference.settle();
        if !(inference.find_choreographies()
            | inference.find_projected_modules()
            | inference.find_varying_enums()
            | inference.is_reshaped)
        {
            break;
        }
    }
    let (modules, roles) = inference.projected_modules();
    let channels = inference.named_channels();
    let files = names.modules.iter().map(|module| module.file).collect();
    let copied = inference.states.iter().map(|state| state.is_copied(&names.roles)).collect();
    let Inference { definitions, mut faults, .. } = inference;
    faults.extend(names.faults.iter().cloned());
    let bound = names.scopes.variables.iter().map(|variable| variable.name);
    let read = names.scopes.scopes.iter().flat_map(|scope| &scope.reads).map(|read| read.path[0]);
    let taken: FxHashSet<&str> = bound.chain(read).collect();
    let taken_names = taken.into_iter().map(str::to_owned).collect();
    let (names, warnings) = (names.roles.clone(), Vec::new());
    (Program { names, roles, modules, definitions, taken_names, files, channels, faults, warnings }, copied)
}

struct Inference<'n, 'p> {
    names: &'n Names<'p>,
    aliasing: &'n Aliasing<'n, 'p>,
    footprints: &'n Footprints<'n, 'p>,
    /// The definitions that are choreographic, with their formal roles.
    roles_of: BTreeMap<DefinitionId, RoleSet>,
    /// The modules that differ from role to role.
    projected: FxHashSet<FileId>,
    alias_types: FxHashMap<DefinitionId, Type>,
    /// The types of the default values of parameters.
    defaults: FxHashMap<VariableId, Type>,
    /// The variables whose lists something may change.
    exposed: FxHashSet<VariableId>,
    /// Those that something in sight does change.
    changed: FxHashSet<VariableId>,
    read_variables: FxHashSet<VariableId>,
    /// The enums with a value that each role works out for itself.
    varying_enums: FxHashSet<DefinitionId>,
    states: Vec<State>,
    /// What some variables start as, since they turned out to hold a choreography or a tuple of parts.
    first_types: FxHashMap<VariableId, Option<Type>>,
    /// The helpers whose callers make their first `select`.
    helpers: FxHashSet<DefinitionId>,
    /// What this pass has taken from each of `helpers`.
    openings: FxHashMap<DefinitionId, Vec<Opening>>,
    /// The functions that are called under a choice that not every role makes.
    steered: FxHashSet<DefinitionId>,
    /// For each loop, what steers its later rounds.
    loops: FxHashMap<(FileId, Range), Control>,
    /// For each `try`, the role that catches. A pass proposes, and only a quiet one is trusted.
    catchers: FxHashMap<Span, Role>,
    proposed_catchers: Vec<(Span, Role)>,
    doings: FxHashMap<DefinitionId, Doings>,
    /// The ordinary functions that a role needs only if it calls them.
    only_called: FxHashSet<DefinitionId>,
    /// The module variables that choreographic definitions use.
    borrowed: Vec<(DefinitionId, VariableId)>,
    has_changed: bool,
    is_reshaped: bool,

    demand: Demand,
    touches: Vec<Touch>,
    frame: Frame,
    faults: Vec<Diagnostic>,
    definitions: BTreeMap<DefinitionId, Definition>,
    bodies: FxHashMap<FileId, (Body, RoleSet)>,
}

/// The function, class or module that is being read.
struct Frame {
    file: FileId,
    scope: ScopeId,
    owner: Option<DefinitionId>,
    /// The roles that run it.
    roles: RoleSet,
    /// The roles that it names, or whose things it uses.
    involved: RoleSet,
    control: Control,
    /// The roles that have run a statement alone, since the `try` at hand began.
    soloists: RoleSet,
    doings: Doings,
    /// The calls that an `await` or `asyncio.run` around this is waiting for.
    driven: Vec<Range>,
    /// The `lock @ A()` that was read last.
    located_lock: Option<Range>,
    /// The call that is a statement by itself, which alone may be a `select`.
    selectable: Option<Range>,
    /// Inside a comprehension or a lambda: the first call there of a choreography, if any.
    enclosure: Option<Option<Range>>,
    /// Whether the statement at hand has met a fault or something unknown.
    is_spoilt: bool,
    /// Whether the statement at hand has no blocks, so that `openings` can stand before it.
    is_simple: bool,
    openings: Vec<Statement>,
    body: Body,
}

struct Typed {
    term: Term,
    ty: Type,
    /// Whether it is the literal `None`.
    is_none: bool,
}

impl Frame {
    fn new(file: FileId, scope: ScopeId, owner: Option<DefinitionId>, roles: RoleSet) -> Self {
        let (involved, control, soloists, selectable, enclosure, is_spoilt, body) = Default::default();
        let (doings, driven, located_lock, is_simple, openings) = Default::default();
        Self {
            file,
            scope,
            owner,
            roles,
            involved,
            control,
            soloists,
            doings,
            driven,
            located_lock,
            selectable,
            enclosure,
            is_spoilt,
            is_simple,
            openings,
            body,
        }
    }
}

impl<'n, 'p> Inference<'n, 'p> {
    fn new(names: &'n Names<'p>, aliasing: &'n Aliasing<'n, 'p>, footprints: &'n Footprints<'n, 'p>) -> Self {
        Self {
            names,
            aliasing,
            footprints,
            roles_of: BTreeMap::new(),
            projected: FxHashSet::default(),
            alias_types: FxHashMap::default(),
            defaults: FxHashMap::default(),
            exposed: aliasing.exposed(),
            changed: aliasing.changed(),
            read_variables: read_variables(names),
            varying_enums: FxHashSet::default(),
            states: Vec::new(),
            first_types: FxHashMap::default(),
            helpers: FxHashSet::default(),
            openings: FxHashMap::default(),
            steered: FxHashSet::default(),
            loops: FxHashMap::default(),
            catchers: FxHashMap::default(),
            proposed_catchers: Vec::new(),
            doings: FxHashMap::default(),
            only_called: aliasing.only_called(),
            borrowed: Vec::new(),
            has_changed: false,
            is_reshaped: false,
            demand: Demand::new(names.scopes.variables.len()),
            touches: Vec::new(),
            frame: Frame::new(FileId(0), ScopeId(0), None, RoleSet::ALL),
            faults: Vec::new(),
            definitions: BTreeMap::new(),
            bodies: FxHashMap::default(),
        }
    }

    fn settle(&mut self) {
        let mut is_refreshed = false;
        for pass in 0.. {
            self.pass(pass % 2 == 1);
            let goes_on = self.has_changed
                || self.assume_unlocated(false)
                || (self.faults.is_empty() && self.assume_unlocated(true))
                || (!std::mem::replace(&mut is_refreshed, true) && self.forget_constancy())
                || self.settle_catchers()
                || self.narrow_to_demand();
            if !goes_on {
                break;
            }
        }
    }

    /// Going through the definitions from either end in turn settles a chain of calls in a few passes.
    fn pass(&mut self, backwards: bool) {
        self.has_changed = false;
        self.faults.clear();
        self.proposed_catchers.clear();
        self.borrowed.clear();
        self.demand = Demand::new(self.states.len());
        self.states.iter_mut().for_each(|state| state.is_poisoned = false);
        for module in &self.names.modules {
            self.frame = Frame::new(module.file, module.scope, None, RoleSet::ALL);
            let body = self.body(&module.tree.body);
            self.bodies.insert(module.file, (body, self.frame.involved));
        }
        let mut definitions: Vec<DefinitionId> = self.roles_of.keys().copied().collect();
        if backwards {
            definitions.reverse();
        }
        for id in definitions {
            let definition = self.definition(id);
            let known = self.doings.entry(id).or_default();
            self.has_changed |= known.fill(self.frame.doings);
            self.definitions.insert(id, definition);
        }
    }

    /// Notes that the code at `range` needs `roles`. False, with a fault, if its class lacks one.
    fn involve(&mut self, roles: RoleSet, range: Range) -> bool {
        if roles == RoleSet::ALL {
            return true;
        }
        let Some(stranger) = (roles - self.frame.roles).first() else {
            self.frame.involved |= roles;
            return true;
        };
        let Some(class) =
            self.enclosing_class().filter(|&class| !self.names.class_roles(class).covers(roles))
        else {
            self.frame.roles |= roles;
            self.frame.involved |= roles;
            return true;
        };
        let known = self.names.class_roles(class);
        let stranger = self.names.roles.name((roles - known).first().unwrap_or(stranger));
        let class = self.names.scopes.definition(class);
        let heading =
            Range { end: class.statement.range.start + "class".len() as u32, ..class.statement.range };
        let fault = self
            .fault(Code::RoleMismatch, range, format!("{stranger} is not a role of `{}`", class.name))
            .label(format!("this needs {stranger}"))
            .related(
                heading.in_file(self.frame.file),
                format!("its roles are {}", self.names.roles.list(known)),
            )
            .help(format!("add {stranger} to the roles of the class"));
        self.report(fault);
        false
    }

    fn enclosing_class(&self) -> Option<DefinitionId> {
        let mut owners =
            std::iter::successors(self.frame.owner, |&owner| self.names.scopes.definition(owner).parent);
        owners.find(|owner| self.names.classes.contains_key(owner))
    }

    fn meaning(&self, expr: &Expr) -> Meaning {
        self.names.meaning(self.frame.scope, expr)
    }

    fn text(&self, range: Range) -> &'p str {
        self.names.project.text(range.in_file(self.frame.file))
    }

    /// Runs `infer` in the scope that the node at `range` opens.
    fn within<T>(&mut self, range: Range, infer: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.frame.scope;
        self.frame.scope =
            self.names.scopes.opened.get(&range.in_file(self.frame.file)).copied().unwrap_or(outer);
        let result = infer(self);
        self.frame.scope = outer;
        result
    }

    fn fault(&self, code: Code, range: Range, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(code, range.in_file(self.frame.file), message)
    }

    /// A statement gets one fault, since the next is usually the first one's doing.
    fn report(&mut self, fault: Diagnostic) {
        if !std::mem::replace(&mut self.frame.is_spoilt, true) {
            self.faults.push(fault);
        }
    }

    fn unsupported(&mut self, range: Range, message: impl Into<String>, help: impl Into<String>) -> Typed {
        self.report(self.fault(Code::Unsupported, range, message).help(help));
        self.unknown(range)
    }

    fn unknown(&mut self, range: Range) -> Typed {
        self.typed(Term::verbatim(range, RoleSet::ALL), Type::Unknown)
    }

    fn typed(&mut self, mut term: Term, ty: Type) -> Typed {
        self.frame.is_spoilt |= ty == Type::Unknown;
        term.holders = ty.holders(self.names);
        Typed { term, ty, is_none: false }
    }

    /// "at A", to stand under an expression.
    fn place_label(&self, ty: &Type) -> String {
        let description = ty.describe(self.names);
        description.strip_prefix("a value ").unwrap_or(&description).to_owned()
    }

    fn sending_help(&self, from: Role, to: Role) -> String {
        let (from, to) = (self.names.roles.name(from), self.names.roles.name(to));
        format!("send the value with `com`, on a `Channel[..., {from}, {to}]`")
    }
}

fn read_variables(names: &Names) -> FxHashSet<VariableId> {
    let scopes = names.scopes.scopes.iter().zip((0..).map(ScopeId));
    scopes
        .flat_map(|(scope, id)| {
            scope.reads.iter().filter_map(move |read| names.scopes.look_up(id, read.path[0]))
        })
        .collect()
}
