//! `unshared`: several roles use a value that each computes or changes for itself.
//!
//! One thread has one such value, and the endpoints have one each. They part if one role changes its
//! copy, or if they come from something volatile, such as a clock.

use super::Facts;
use crate::choreography::aliasing::{Use, Variables, makes_a_container};
use crate::choreography::footprint::is_volatile;
use crate::choreography::names::{Access, Origin, ScopeKind, VariableId};
use crate::choreography::program::{Body, Form, Style, Term, walk};
use crate::choreography::{Casting, RoleSet, constant};
use crate::diagnostic::{Code, Diagnostic, FileId, Span};
use crate::syntax::tree::ExprKind;
use std::collections::BTreeMap;

pub(super) fn find(facts: Facts, copied: &[bool]) -> Vec<Diagnostic> {
    let executors = vec![Executors::default(); facts.aliasing.uses.len()];
    let (statements, common_arguments, histories, seeded) = Default::default();
    let mut search = Search { facts, copied, executors, statements, common_arguments, histories, seeded };
    for module in &facts.program.modules {
        search.survey(&module.body, module.file, facts.program.roles, &[Casting::default()]);
    }
    for definition in facts.program.definitions.values() {
        search.survey(&definition.body, definition.span.file, definition.role_set(), &definition.castings);
    }
    search.record_uses();
    while search.follow_aliases() | search.follow_calls() {}
    while search.spread_volatility() {}
    search.warnings()
}

struct Search<'a, 'p> {
    facts: Facts<'a, 'p>,
    copied: &'a [bool],
    /// Who evaluates each use.
    executors: Vec<Executors>,
    /// What several roles evaluate, each with the whole statement that it decides.
    statements: Vec<(Span, Span)>,
    /// The arguments of `each` that are no `Each`, with the group. One thread evaluates them just once.
    common_arguments: BTreeMap<Span, RoleSet>,
    histories: BTreeMap<VariableId, History>,
    /// The state of the `random` module, once the program has seeded it.
    seeded: History,
}

#[derive(Clone, Copy, Default)]
struct Executors {
    formal: RoleSet,
    /// Under any casting.
    actual: RoleSet,
}

#[derive(Clone, Default, PartialEq)]
struct History {
    /// The roles that use it, each at its first place.
    users: Vec<(RoleSet, Span)>,
    /// The roles that change it alone, likewise.
    changers: Vec<(RoleSet, Span)>,
    volatile: Option<Span>,
}

impl Search<'_, '_> {
    fn survey(&mut self, body: &Body, file: FileId, roles: RoleSet, castings: &[Casting]) {
        walk(&body.statements, &mut |statement| {
            for (term, executors) in statement.terms() {
                self.term(term, executors & roles, file, castings);
                if self.are_several(executors & roles) {
                    self.statements.push((term.range.in_file(file), statement.range.in_file(file)));
                }
            }
        });
    }

    fn term(&mut self, term: &Term, formal: RoleSet, file: FileId, castings: &[Casting]) {
        let actual = castings.iter().fold(RoleSet::NONE, |all, casting| all | casting.actuals(formal));
        self.executors[self.facts.aliasing.within(term.range.in_file(file))]
            .fill(Executors { formal, actual });
        if let Form::Call(call) = &term.form
            && call.style == Style::Each
        {
            let common = call.arguments.iter().filter(|argument| argument.value.holders.is_several());
            self.common_arguments
                .extend(common.map(|argument| (argument.value.range.in_file(file), call.callers)));
        }
        for (part, executors) in term.parts(formal) {
            self.term(part, executors, file, castings);
        }
    }

    fn are_several(&self, roles: RoleSet) -> bool {
        self.facts.program.names.are_several(roles)
    }

    /// Whether `used` is evaluated where it stands, and not in the text of an ordinary definition.
    fn is_run(&self, index: usize) -> bool {
        let owner = self.facts.aliasing.uses[index].owner;
        !self.executors[index].formal.is_empty()
            && owner.is_none_or(|id| self.facts.program.definitions.contains_key(&id))
    }

    /// The variables that `used` reaches, through ordinary functions too, each with whether it is changed.
    fn reached(&self, used: &Use) -> Vec<(VariableId, bool)> {
        let Facts { aliasing, footprints, program, .. } = self.facts;
        let mut reached: Vec<_> = used
            .variables
            .iter()
            .map(|&variable| (variable, aliasing.is_changed_at(used, variable)))
            .collect();
        for &definition in &used.definitions {
            if program.definitions.contains_key(&definition) {
                reached.push((self.facts.names.scopes.definition(definition).result, false));
            } else {
                reached.extend(
                    footprints.of(definition).variables.iter().map(|(&variable, &is)| (variable, is)),
                );
            }
        }
        reached
    }

    fn record_uses(&mut self) {
        let (uses, scopes) = (&self.facts.aliasing.uses, &self.facts.names.scopes);
        let is_seeded = uses.iter().any(|used| used.meaning.external() == Some("random.seed"));
        for (index, used) in uses.iter().enumerate() {
            if !self.is_run(index) {
                continue;
            }
            let Executors { formal, actual } = self.executors[index];
            let is_alone = !formal.is_several();
            for (variable, is_changed) in self.reached(used) {
                let home = scopes.scope(scopes.variable(variable).scope).definition;
                let is_cast = home.is_some_and(|owner| self.facts.program.definitions.contains_key(&owner));
                let roles = if is_cast { formal } else { actual };
                let history = self.histories.entry(variable).or_default();
                // What every role does to its copy is no use of it.
                if is_alone || !is_changed {
                    note(&mut history.users, roles, used.span);
                }
                if is_alone && is_changed {
                    note(&mut history.changers, roles, used.span);
                }
            }
            let changes_result =
                matches!(used.read.result, Access::Calls(name) if constant::changes_its_container(name));
            if is_alone && (changes_result || used.read.result == Access::Writes) {
                for result in self.facts.aliasing.results(used) {
                    note(&mut self.histories.entry(result).or_default().changers, actual, used.span);
                }
            }
            let draws = |name: &str| name.starts_with("random.") && !name.ends_with("Random");
            if is_seeded && is_alone && used.meaning.external().is_some_and(draws) {
                note(&mut self.seeded.users, actual, used.span);
                note(&mut self.seeded.changers, actual, used.span);
            }
        }
    }

    /// Whoever changes or uses an alias does so to what it was made from. Whether that was news.
    fn follow_aliases(&mut self) -> bool {
        let aliasing = self.facts.aliasing;
        let mut has_grown = false;
        for (index, used) in aliasing.uses.iter().enumerate().rev() {
            for alias in if self.is_run(index) { aliasing.aliases(used) } else { &[] } {
                let Some(later) = self.histories.get(alias).cloned() else { continue };
                // The call stands for what a parameter's roles do, since it may cast them.
                let roles = |roles: RoleSet| self.executors[index].formal.only().map_or(roles, RoleSet::from);
                let (users, changers): (Vec<_>, Vec<_>) = (
                    later.users.iter().map(|&(by, at)| (roles(by), at)).collect(),
                    later.changers.iter().map(|&(by, at)| (roles(by), at)).collect(),
                );
                for &variable in &used.variables {
                    let history = self.histories.entry(variable).or_default();
                    users.iter().for_each(|&(by, at)| has_grown |= note(&mut history.users, by, at));
                    changers.iter().for_each(|&(by, at)| has_grown |= note(&mut history.changers, by, at));
                }
            }
        }
        has_grown
    }

    /// Whoever changes a function's result changes what the function returned, and whoever calls a lambda
    /// makes its changes. Whether that was news.
    fn follow_calls(&mut self) -> bool {
        let Facts { aliasing, names, .. } = self.facts;
        let mut has_grown = false;
        for (index, used) in aliasing.uses.iter().enumerate().rev() {
            has_grown |=
                self.blame(aliasing.result_aliases(used), |later| &later.changers, || aliasing.results(used));
            if !self.is_run(index) {
                has_grown |=
                    self.blame(aliasing.aliases(used), |later| &later.changers, || used.variables.clone());
            }
        }
        for (flow, sinks) in names.scopes.flows.iter().zip(&aliasing.sinks) {
            has_grown |= self.blame(sinks, |later| &later.users, || aliasing.changed_by_calling(flow));
        }
        has_grown
    }

    /// Counts each lone role among `those` of `aliases` as a changer of `sources`. Whether any is new.
    fn blame(
        &mut self,
        aliases: &[VariableId],
        those: fn(&History) -> &Vec<(RoleSet, Span)>,
        sources: impl FnOnce() -> Variables,
    ) -> bool {
        let found = aliases.iter().filter_map(|alias| self.histories.get(alias)).flat_map(those);
        let changers: Vec<_> = found.filter(|(by, _)| !by.is_several()).copied().collect();
        let mut has_grown = false;
        for source in if changers.is_empty() { Variables::new() } else { sources() } {
            let known = &mut self.histories.entry(source).or_default().changers;
            changers.iter().for_each(|&(by, at)| has_grown |= note(known, by, at));
        }
        has_grown
    }

    /// Marks the copies that are made from, changed with or set under something volatile. Whether any was.
    fn spread_volatility(&mut self) -> bool {
        let Facts { aliasing, names, .. } = self.facts;
        let flows = names.scopes.flows.iter().zip(&aliasing.sinks);
        let mut flows: Vec<_> = flows
            .map(|(flow, sinks)| (flow.value.range.in_file(names.scopes.scope(flow.scope).file), sinks))
            .collect();
        flows.sort_by_key(|flow| flow.0);
        let mut has_grown = false;
        for &(value, sinks) in &flows {
            if let Some(source) = self.volatile_in(value) {
                sinks.iter().for_each(|&sink| has_grown |= self.mark(sink, source));
            }
        }
        for (heading, whole) in self.statements.clone() {
            let Some(source) = self.volatile_in(heading) else { continue };
            for index in aliasing.within(whole) {
                let changed =
                    if self.is_run(index) { self.reached(&aliasing.uses[index]) } else { Vec::new() };
                changed
                    .into_iter()
                    .filter(|reached| reached.1)
                    .for_each(|(variable, _)| has_grown |= self.mark(variable, source));
            }
            let start = |offset| {
                flows.partition_point(|flow| (flow.0.file, flow.0.range.start) < (whole.file, offset))
            };
            for &sink in
                flows[start(heading.range.end)..start(whole.range.end)].iter().flat_map(|flow| flow.1)
            {
                has_grown |= self.mark(sink, source);
            }
        }
        has_grown
    }

    /// The source of something volatile that several roles evaluate in `span`.
    fn volatile_in(&self, span: Span) -> Option<Span> {
        let Facts { aliasing, footprints, program, .. } = self.facts;
        let is_shared = |&index: &usize| self.is_run(index) && self.are_several(self.executors[index].formal);
        aliasing.within(span).filter(is_shared).map(|index| &aliasing.uses[index]).find_map(|used| {
            let is_call = matches!(used.read.access, Access::Calls(_));
            let is_class = |id| {
                matches!(
                    self.facts.names.scopes.scope(self.facts.names.scopes.definition(id).scope).kind,
                    ScopeKind::Class
                )
            };
            let ordinary = used
                .definitions
                .iter()
                .filter(|&&id| !program.definitions.contains_key(&id) && (is_call || is_class(id)));
            (is_volatile(used).then_some(used.span))
                .or_else(|| {
                    ordinary.into_iter().find_map(|&id| footprints.of(id).volatile).map(|_| used.span)
                })
                .or_else(|| {
                    self.reached(used).iter().find_map(|(variable, _)| self.histories.get(variable)?.volatile)
                })
        })
    }

    fn mark(&mut self, variable: VariableId, source: Span) -> bool {
        let scopes = &self.facts.names.scopes;
        let owner = scopes.scope(scopes.variable(variable).scope).definition;
        // An ordinary function's own variables are new in each call.
        let is_ordinary = owner.is_some_and(|owner| !self.facts.program.definitions.contains_key(&owner));
        let history = self.histories.entry(variable).or_default();
        let is_news = self.copied[variable.0 as usize] && !is_ordinary && history.volatile.is_none();
        history.volatile = history.volatile.or(is_news.then_some(source));
        is_news
    }

    fn warnings(&self) -> Vec<Diagnostic> {
        let scopes = &self.facts.names.scopes;
        let is_instance_field = |id: VariableId| {
            let (variable, home) = (scopes.variable(id), scopes.scope(scopes.variable(id).scope));
            let is_ordinary =
                home.definition.is_some_and(|owner| !self.facts.program.definitions.contains_key(&owner));
            let is_the_classs =
                matches!(variable.origins[..], [Origin::Assigned { value, .. }] if makes_a_container(value));
            home.kind == ScopeKind::Class && is_ordinary && (variable.is_instance_field || !is_the_classs)
        };
        let histories =
            self.histories.iter().filter(|&(&id, _)| self.copied[id.0 as usize] && !is_instance_field(id));
        let named = histories
            .map(|(&id, history)| (scopes.variable(id).name, history))
            .chain([("random", &self.seeded)]);
        let mut warnings: Vec<Diagnostic> = Vec::new();
        for warning in named.filter_map(|(name, history)| self.warning(name, history)) {
            if warnings.iter().all(|earlier| earlier.span != warning.span) {
                warnings.push(warning);
            }
        }
        for warning in self.argument_warnings() {
            let (file, range) = (warning.span.file, warning.span.range.bytes());
            let is_inside = |earlier: &Diagnostic| {
                earlier.span.file == file && range.contains(&(earlier.span.range.start as usize))
            };
            if !warnings.iter().any(is_inside) {
                warnings.push(warning);
            }
        }
        warnings
    }

    /// For the objects that are made in a call of `each`, and so have no name.
    fn argument_warnings(&self) -> impl Iterator<Item = Diagnostic> {
        let Facts { aliasing, names, program, .. } = self.facts;
        names.scopes.flows.iter().zip(&aliasing.sinks).filter_map(move |(flow, sinks)| {
            let span = flow.value.range.in_file(names.scopes.scope(flow.scope).file);
            let group = program.names.list(*self.common_arguments.get(&span)?);
            let is_new = makes_a_container(flow.value) || matches!(flow.value.kind, ExprKind::Call { .. });
            let label = if is_new && self.volatile_in(span).is_some() {
                "it may differ from one to the next"
            } else if is_new && sinks.iter().any(|&parameter| aliasing.is_changed(parameter)) {
                "the function changes it"
            } else {
                return None;
            };
            let message =
                format!("each member of {group} makes this for itself, where one thread makes it once");
            Some(Diagnostic::new(Code::Unshared, span, message).label(label).help(group_help(&group)))
        })
    }

    fn warning(&self, name: &str, history: &History) -> Option<Diagnostic> {
        let roles = &self.facts.program.names;
        // What has changers and no users, as a function's result may, only leads to other variables.
        let changers = history.changers.iter().filter(|_| !history.users.is_empty());
        let users = history.users.iter().chain(changers).fold(RoleSet::NONE, |all, user| all | user.0);
        if !self.are_several(users) {
            return None;
        }
        let first = users.first()?;
        let (warning, owner) = match (history.volatile, history.changers.first()) {
            (Some(source), _) => {
                let message =
                    format!("`{name}` is used by {}, and each works it out for itself", roles.list(users));
                (
                    Diagnostic::new(Code::Unshared, source, message)
                        .label("this may differ from one to the next"),
                    first,
                )
            }
            (None, Some(&(changer, span))) => {
                let changer = changer.first()?;
                let message = format!(
                    "`{name}` is used by {}, but {}{} changes only its own copy",
                    roles.list(users),
                    if roles.is_group(changer) { "each member of " } else { "" },
                    roles.name(changer)
                );
                (Diagnostic::new(Code::Unshared, span, message).label("the others do not see this"), changer)
            }
            (None, None) => return None,
        };
        let elsewhere = history.users.iter().filter(|user| user.1 != warning.span).take(2);
        let elsewhere: Vec<_> = elsewhere.collect();
        let warning = elsewhere.into_iter().fold(warning, |warning, &(by, at)| {
            warning.related(at, format!("used here by {}", roles.list(by)))
        });
        let (is_group, owner) = (roles.is_group(owner), roles.name(owner));
        Some(warning.help(if is_group {
            group_help(owner)
        } else {
            format!("keep it at one role, as with `@ {owner}()`, and send it to the others with `com`")
        }))
    }
}

fn group_help(group: &str) -> String {
    format!("give each member its own, as with `{group}.each(list)`, or `broadcast` one from a role")
}

/// Adds `roles` at `span`, and says whether any is new.
fn note(known: &mut Vec<(RoleSet, Span)>, roles: RoleSet, span: Span) -> bool {
    let is_new = !known.iter().fold(RoleSet::NONE, |all, earlier| all | earlier.0).covers(roles);
    known.extend(is_new.then_some((roles, span)));
    is_new
}
