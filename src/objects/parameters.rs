//! What a parameter may be given: by one call, or by all the calls in sight.

use super::*;
use crate::lower::{ArgumentKind, StepKind};
use crate::syntax::tree::{ExprKind, Literal, Parameter, ParameterKind};

/// How many calls back a parameter is traced.
const MOST_CALLERS_UP: usize = 2;
pub(super) const MOST_CALLS: usize = 8;

enum Passed {
    Value(Register),
    Omitted,
    /// It may be among those after a star.
    Unknown,
}

impl<'a> Objects<'a, '_> {
    pub fn parameter(&mut self, context: ContextId, name: &'a str) -> Terms {
        let own = self.context(context);
        let parameters = self.scope(own.scope).function().map_or(&[][..], |function| &function.parameters);
        let Some(position) = parameters.iter().position(|parameter| *parameter.name == *name) else {
            return unknown();
        };
        let parameter = &parameters[position];
        if let ParameterKind::Star | ParameterKind::DoubleStar = parameter.kind {
            return unknown();
        }
        if let (Some(receiver), 0) = (own.receiver, position) {
            return smallvec![receiver];
        }
        let position = (parameter.kind != ParameterKind::KeywordOnly)
            .then(|| position - usize::from(own.receiver.is_some()));
        if let Some(call) = own.call {
            return self.argument(call, position, name).unwrap_or_else(|| self.default(context, parameter));
        }
        let default =
            if parameter.default.is_some() { self.default(context, parameter) } else { Terms::new() };
        if is_stub(own.scope.file) && default[..] == [NONE] {
            return default;
        }
        let is_typed = parameter.annotation.as_ref().is_some_and(|annotation| {
            let typed =
                self.typed(Written::new(own.scope, annotation), parameter.range.in_file(own.scope.file));
            !typed.contains(&UNKNOWN)
        });
        let passed = if is_typed { Terms::new() } else { self.passed_by_callers(context, position, name) };
        self.union([unknown(), default, passed])
    }

    /// What a parameter begins as, by its callers and its annotation.
    pub fn entry_parameter(&mut self, context: ContextId, name: &'a str) -> Terms {
        let (values, bindings) =
            (self.parameter(context, name), self.scope(self.context(context).scope).bindings(name));
        let Some(own) = bindings.first() else { return values };
        self.annotated(values, &bindings[..1], Tag::Holder(context, own.range.start))
    }

    /// `None` if the call leaves it out.
    pub(super) fn argument(&mut self, call: Site, position: Option<usize>, name: &str) -> Option<Terms> {
        match self.passed(call, position, name) {
            Passed::Value(value) => Some(self.register(call.context, value)),
            Passed::Omitted => None,
            Passed::Unknown => Some(unknown()),
        }
    }

    fn passed(&self, call: Site, position: Option<usize>, name: &str) -> Passed {
        let body = self.body(call.context);
        let StepKind::Call { callee, ref arguments, .. } = body.steps[call.step as usize].kind else {
            return Passed::Unknown;
        };
        // `Base.__init__(self, ...)` passes the receiver by hand.
        let is_by_hand = matches!(body.definition(callee).map(|step| &step.kind), Some(&StepKind::Attribute(owner, "__init__"))
            if !matches!(body.definition(owner).map(|step| &step.kind), Some(StepKind::Call { .. })));
        let by_name = arguments.iter().find(|argument| argument.kind == ArgumentKind::Keyword(name));
        let by_position =
            position.and_then(|position| self.positional(call, position + usize::from(is_by_hand)));
        let is_open =
            arguments.iter().any(|one| matches!(one.kind, ArgumentKind::Star | ArgumentKind::DoubleStar));
        match by_position.or(by_name.map(|argument| argument.value)) {
            Some(value) => Passed::Value(value),
            None if is_open => Passed::Unknown,
            None => Passed::Omitted,
        }
    }

    pub fn default(&mut self, context: ContextId, parameter: &'a Parameter) -> Terms {
        let Context { scope: function, outer, .. } = self.context(context);
        let (Some(default), Some(outer)) = (&parameter.default, outer) else { return unknown() };
        if let ExprKind::Literal(Literal::None) = default.kind {
            return smallvec![NONE];
        }
        let value = self.body(outer).steps.iter().find_map(|step| match &step.kind {
            StepKind::Define { scope, defaults, .. } if *scope == function => {
                defaults.iter().find(|default| *default.0 == *parameter.name)
            }
            _ => None,
        });
        value.map_or_else(unknown, |&(_, value)| self.register(outer, value))
    }

    fn passed_by_callers(&mut self, context: ContextId, position: Option<usize>, name: &str) -> Terms {
        let scope = self.context(context).scope;
        if is_stub(scope.file) || self.caller_depth >= MOST_CALLERS_UP {
            return Terms::new();
        }
        self.caller_depth += 1;
        let mut calls = self.calls_of(scope);
        if let Some(own) =
            self.context(context).receiver.and_then(|own| self.instance(own)).filter(|own| own.site.is_some())
        {
            calls.retain(|&call| self.may_be_called_on(call, own.origin));
        }
        let passed = self.gather(calls, |this, call| {
            let terms = this.argument(call, position, name).unwrap_or_default();
            let is_telling = |&term: &TermId| !matches!(this.term(term), Term::Constant(_) | Term::Data);
            let telling: Terms = terms.into_iter().filter(is_telling).collect();
            telling
                .into_iter()
                .map(|term| this.tagged(term, Tag::Holder(context, position.unwrap_or(0) as u32)))
                .collect()
        });
        self.caller_depth -= 1;
        passed
    }

    /// Whether the receiver of a call may be the object that is made at `origin`.
    fn may_be_called_on(&mut self, call: Site, origin: crate::diagnostic::Span) -> bool {
        let StepKind::Call { callee, .. } = self.body(call.context).steps[call.step as usize].kind else {
            return true;
        };
        self.register(call.context, callee).iter().any(|&method| match self.term(method) {
            Term::Method { receiver, .. } => {
                self.instance(receiver).is_none_or(|one| one.site.is_none() || one.origin == origin)
            }
            _ => true,
        })
    }

    /// The calls in sight that may be of `function`.
    fn calls_of(&mut self, function: ScopeId) -> Vec<Site> {
        let scope = self.scope(function);
        let class = self.program.class_of(scope).filter(|_| scope.name() == "__init__");
        let mut calls = self.calls_named(class.unwrap_or(scope).name(), function.file);
        calls.retain(|&(site, callee)| {
            let callees = self.register(site.context, callee);
            callees.iter().any(|&callee| match (self.term(callee), class) {
                (Term::Class { scope, .. }, Some(class)) => scope == class.id,
                (Term::Unknown, None) => scope.name().contains('_') && callees.len() == 1,
                _ => self.activation(callee, None).is_some_and(|inner| self.context(inner).scope == function),
            })
        });
        let mut sites: Vec<Site> = calls.into_iter().map(|(site, _)| site).collect();
        for heir in &class.map(|class| self.some_subclasses(class.id, MOST_CALLS)).unwrap_or_default() {
            let origin = self.class_scope(*heir).map_or(scope.span(), Scope::span);
            let receiver = self.intern(Term::Instance(Instance::new(*heir, origin)));
            let constructor = self.constructor(receiver, function);
            match self.context(constructor).call {
                Some(call) => sites.push(call),
                None => sites.extend(
                    self.class_scope(*heir)
                        .into_iter()
                        .flat_map(|heir| self.calls_named(heir.name(), heir.id.file))
                        .map(|call| call.0),
                ),
            }
        }
        sites.truncate(MOST_CALLS);
        sites
    }

    pub(super) fn calls_named(&mut self, name: &str, home: FileId) -> Vec<(Site, Register)> {
        let calls = self.program.calls_named(name, home);
        calls
            .iter()
            .map(|&(scope, step, callee)| (Site { context: self.open_context(scope, None), step }, callee))
            .collect()
    }

    /// The activation of `wanted`, an `__init__`, in the making of `instance`.
    pub(super) fn constructor(&mut self, instance: TermId, wanted: ScopeId) -> ContextId {
        let open = self.open_context(wanted, Some(instance));
        let Some(Instance { class, site: mut call, .. }) = self.instance(instance) else { return open };
        for &class in &self.lineage(class).classes {
            let own =
                self.class_scope(class).and_then(|class| self.program.definition(class.bindings("__init__")));
            let Some(own) = own else { continue };
            let context = self.open_context(own.id, Some(instance));
            let context = self.enter(Context { call, ..self.context(context) });
            if own.id == wanted {
                return context;
            }
            call = self.base_call(own.id).map(|step| Site { context, step: step as u32 });
        }
        open
    }

    /// The position of the last step of an `__init__` that calls another.
    pub(super) fn base_call(&self, function: ScopeId) -> Option<usize> {
        let body = self.program.body(function);
        body.steps.iter().rposition(
            |step| matches!(step.kind, StepKind::Call { callee, .. } if body.name_of(callee) == Some("__init__")),
        )
    }

    /// What the calls in sight pass to the method `name` of objects that are made where `term` is.
    pub fn registered(&mut self, term: TermId, name: &str) -> Terms {
        let Some(origin) = self.instance(term).map(|instance| instance.origin) else { return Terms::new() };
        let calls = if is_stub(origin.file) { Vec::new() } else { self.calls_named(name, origin.file) };
        self.gather(calls, |this, (site, callee)| {
            let is_ours = this.register(site.context, callee).iter().any(|&method| match this.term(method) {
                Term::Method { receiver, .. } => {
                    this.instance(receiver).is_some_and(|one| one.origin == origin)
                }
                _ => false,
            });
            is_ours.then(|| this.argument(site, Some(0), "")).flatten().unwrap_or_default()
        })
    }
}
