//! What a step gives, and so what a register may hold and a call may return.

use super::*;
use crate::library::Primitive;
use crate::lower::{ArgumentKind, Condition, StepKind, Use, is_placeholder};
use crate::syntax::outline::BindingSource;

impl<'a> Objects<'a, '_> {
    pub fn register(&mut self, context: ContextId, register: Register) -> Terms {
        let (body, own) = (self.body(context), self.context(context));
        let info = body.register(register);
        if let Some((name, number)) = info.variable {
            let scope = self.scope(own.scope);
            let is_hidden = body.variables[..number].contains(&name);
            if own.generator.is_none()
                && scope.function().is_some()
                && !scope.bindings(name).is_empty()
                && !is_hidden
            {
                return match body.cells.contains(&name) && info.definitions.is_empty() {
                    true => self.parameter(context, name),
                    false => self.bound(context, name),
                };
            }
        }
        self.ask(Question::Register(context, register), |this| {
            let mut found = Terms::new();
            for &step in info.definitions {
                let terms = this.step(Site { context, step });
                // `value or other` stops at a value that is surely an object.
                let is_or = matches!(
                    body.steps.get(step as usize + 1).map(|next| &next.kind),
                    Some(&StepKind::Branch { condition: Condition::Truthy(tested), otherwise, .. })
                        if tested == register && body.target(otherwise) == step as usize + 2
                );
                let is_settled = is_or && terms.iter().all(|&term| this.is_surely_true(term));
                found =
                    this.union([found, terms.into_iter().filter(|&term| !is_or || term != NONE).collect()]);
                if is_settled {
                    break;
                }
            }
            found
        })
    }

    pub fn is_surely_true(&mut self, term: TermId) -> bool {
        match self.term(term) {
            Term::Instance(instance) => {
                !self.lineage(instance.class).is_open
                    && ["__bool__", "__len__"].iter().all(|name| self.members(term, name).is_empty())
            }
            Term::Class { .. } | Term::Function { .. } | Term::Method { .. } | Term::Generator(_) => true,
            _ => false,
        }
    }

    fn step(&mut self, site: Site) -> Terms {
        let Site { context, .. } = site;
        let (body, own) = (self.body(context), self.context(context));
        let step = &body.steps[site.step as usize];
        match step.kind {
            StepKind::Constant(constant) => self.only(Term::Constant(constant)),
            StepKind::Data => smallvec![DATA],
            StepKind::Copy(from) | StepKind::Bind(_, from) => self.register(context, from),
            StepKind::Load(name) => self.variable(context, name),
            StepKind::Import(import) => self.import(own.scope.file, import),
            StepKind::Define { scope, .. } => self.only(match self.scope(scope).class() {
                Some(_) => Term::Class { scope, outer: context, arguments: None },
                None => Term::Function { scope, outer: context },
            }),
            StepKind::Generate(index, _) => {
                let generator = Some(Address(&body.generators[index]));
                let inner = self.enter(Context { generator, outer: Some(context), call: None, ..own });
                self.only(Term::Generator(inner))
            }
            StepKind::Attribute(object, name) => {
                self.map(context, object, |this, term| this.attribute(term, name))
            }
            StepKind::Call { callee, ref arguments, result } => self.map(context, callee, |this, callee| {
                let found = this.call(callee, Some(site));
                if result != Use::Decoration || found[..] != [UNKNOWN] {
                    return found;
                }
                this.map(context, arguments[0].value, |this, inner| match this.term(inner) {
                    Term::Function { .. } => this.only(Term::Wrapped(inner)),
                    _ => smallvec![inner],
                })
            }),
            StepKind::Special(method, ref operands) => {
                self.map(context, operands[0], |this, term| this.special(term, method))
            }
            StepKind::Subscript(container, key, index) => self.map(context, container, |this, term| {
                match (this.term(term), body.definition(key).map(|key| &key.kind)) {
                    (Term::Class { scope, outer, .. }, _) => this.only(Term::Class {
                        scope,
                        outer,
                        arguments: Some(Written::new(own.scope, index)),
                    }),
                    (Term::Module { .. }, _) => smallvec![term],
                    (_, Some(&StepKind::Constant(Constant::Int(position @ 0..))))
                        if let Some(found) = this.item_at(term, position as usize) =>
                    {
                        found
                    }
                    _ => this.special(term, "__getitem__"),
                }
            }),
            StepKind::Collect { class, .. } => {
                let class = self.builtin(class);
                self.only(Term::Instance(Instance {
                    site: Some(site),
                    ..Instance::new(class, self.span(site))
                }))
            }
            StepKind::Unpack { from, position, count } => self.map(context, from, |this, term| {
                count.and_then(|_| this.item_at(term, position)).unwrap_or_else(|| this.elements(term))
            }),
            StepKind::Next { iterator, .. } => self.map(context, iterator, Self::elements),
            StepKind::Await(from) => self.map(context, from, |this, term| match this.term(term) {
                Term::Generator(inner) => this.returned(inner),
                _ => unknown(),
            }),
            StepKind::Store(..)
            | StepKind::SetAttribute(..)
            | StepKind::Close(_)
            | StepKind::Yield(_)
            | StepKind::Head(_)
            | StepKind::Branch { .. }
            | StepKind::Jump(_)
            | StepKind::Catch
            | StepKind::Raise(_)
            | StepKind::Reraise { .. }
            | StepKind::Fail(_)
            | StepKind::Return(_)
            | StepKind::Mark(_)
            | StepKind::Opaque(_) => unknown(),
        }
    }

    /// `None` has no members, so a step on it gives nothing.
    pub(super) fn map(
        &mut self,
        context: ContextId,
        register: Register,
        each: impl FnMut(&mut Self, TermId) -> Terms,
    ) -> Terms {
        let terms = self.register(context, register);
        self.gather(terms.into_iter().filter(|&term| term != NONE), each)
    }

    /// What the special method of this name gives.
    pub fn special(&mut self, term: TermId, method: &'a str) -> Terms {
        match self.term(term) {
            Term::Generator(_) | Term::View(..) if method.ends_with("iter__") => smallvec![term],
            Term::Instance(_) if self.is_container(term) && method != "__iter__" => match method {
                "__getitem__" => self.items(term),
                "__len__" => smallvec![DATA],
                _ => smallvec![term],
            },
            Term::Instance(_) => {
                let methods = self.attribute(term, method);
                self.gather(methods, |this, method| this.call(method, None))
            }
            _ => unknown(),
        }
    }

    /// The activation that a call of `callee` makes.
    pub fn activation(&mut self, callee: TermId, call: Option<Site>) -> Option<ContextId> {
        let (function, receiver) = match self.term(callee) {
            Term::Method { function, receiver } => (function, Some(receiver)),
            _ => (callee, None),
        };
        match self.term(function) {
            Term::Function { scope, outer } => {
                Some(self.enter(Context { scope, generator: None, outer: Some(outer), receiver, call }))
            }
            Term::Wrapped(function) => {
                let inner =
                    receiver.map_or(function, |receiver| self.intern(Term::Method { function, receiver }));
                self.activation(inner, call)
            }
            _ => None,
        }
    }

    pub fn call(&mut self, callee: TermId, site: Option<Site>) -> Terms {
        let made = |this: &mut Self, class, site: Site| {
            this.only(Term::Instance(Instance { site: Some(site), ..Instance::new(class, this.span(site)) }))
        };
        match (self.term(callee), site) {
            (Term::Class { .. }, Some(site)) => made(self, callee, site),
            (Term::Module { .. }, Some(site)) if let Some(class) = self.configured_class(callee) => {
                made(self, class, site)
            }
            (Term::Primitive(primitive), Some(site)) => self.primitive(primitive, site),
            (Term::Instance(_), _) => {
                let methods = self.attribute(callee, "__call__");
                let functions =
                    methods.into_iter().filter(|&method| self.instance(method).is_none()).collect::<Terms>();
                self.gather(functions, |this, method| this.call(method, site))
            }
            _ => {
                // A recursion would make ever new activations.
                let scope = self.activation(callee, None).map(|inner| self.context(inner).scope);
                let mut callers = std::iter::successors(site, |site| self.context(site.context).call);
                let is_recursive = callers.any(|caller| Some(self.context(caller.context).scope) == scope);
                let Some(inner) = self.activation(callee, site.filter(|_| !is_recursive)) else {
                    return unknown();
                };
                let body = self.body(inner);
                if body.yields || body.is_async {
                    self.only(Term::Generator(inner))
                } else {
                    self.returned(inner)
                }
            }
        }
    }

    fn returned(&mut self, context: ContextId) -> Terms {
        self.ask(Question::Returned(context), |this| {
            let (body, scope) = (this.body(context), this.scope(this.context(context).scope));
            let steps = &body.steps[..body.steps.len() - usize::from(!body.can_fall_off())];
            let values = steps.iter().filter_map(|step| match step.kind {
                StepKind::Return(value) => Some(value),
                _ => None,
            });
            let Some(function) = scope.function() else { return unknown() };
            let found = match is_placeholder(function) {
                true => unknown(),
                false => this.gather(values, |this, value| this.register(context, value)),
            };
            let Some(written) = function.returns.as_ref().map(|returns| Written::new(scope.id, returns))
            else {
                return found;
            };
            this.with_annotation(found, written, scope.span(), Tag::Holder(context, 0))
        })
    }

    /// The register of a call's argument at `position`.
    pub(super) fn positional(&self, site: Site, position: usize) -> Option<Register> {
        let StepKind::Call { arguments, .. } = &self.body(site.context).steps[site.step as usize].kind else {
            return None;
        };
        let mut plain = arguments.iter().take_while(|argument| argument.kind == ArgumentKind::Positional);
        Some(plain.nth(position)?.value)
    }

    fn primitive(&mut self, primitive: Primitive, site: Site) -> Terms {
        let Site { context, .. } = site;
        let text = |this: &mut Self, position| {
            let terms = this.register(context, this.positional(site, position)?);
            match (this.term(terms[0]), terms.len()) {
                (Term::Constant(Constant::Str(text)), 1) => Some(text),
                _ => None,
            }
        };
        match (primitive, self.positional(site, 0), self.positional(site, 1)) {
            (Primitive::Super, ..) => self.base(context).map_or_else(unknown, |found| smallvec![found]),
            (Primitive::Item, Some(container), _) => self.map(context, container, Self::items),
            (Primitive::Receive, Some(channel), _) => self.map(context, channel, Self::payload),
            (Primitive::View, Some(container), _) if let Some(part) = text(self, 1) => {
                self.map(context, container, |this, term| this.only(Term::View(term, Part::named(part))))
            }
            (Primitive::Attribute, Some(owner), _) if let Some(name) = text(self, 1) => {
                self.map(context, owner, |this, term| this.attribute(term, name))
            }
            (Primitive::Special, _, Some(operand)) if let Some(method) = text(self, 0) => {
                self.map(context, operand, |this, term| this.special(term, method))
            }
            (Primitive::Earlier, Some(made), _) => {
                let tag = Tag::Holder(context, site.step);
                self.map(context, made, |this, term| this.among_many(term, tag))
            }
            (Primitive::Data | Primitive::Maybe, ..) => smallvec![DATA],
            _ => unknown(),
        }
    }

    /// What `super()` is in `context`.
    fn base(&mut self, context: ContextId) -> Option<TermId> {
        let mut outward = std::iter::successors(Some(context), |&inner| self.context(inner).outer);
        let Context { scope, receiver, .. } =
            outward.find_map(|outer| Some(self.context(outer)).filter(|own| own.receiver.is_some()))?;
        let after = self.program.class_of(self.scope(scope))?.id;
        Some(self.intern(Term::Super { receiver: receiver?, after }))
    }

    /// Whether `name` is a function, a class or part of the library, and so is known without reading another file.
    pub fn is_near(&self, context: ContextId, name: &str) -> bool {
        let Some(owner) = self.owner(context, name) else { return true };
        let bindings = self.scope(self.context(owner).scope).bindings(name);
        bindings.iter().any(|binding| match binding.source {
            BindingSource::Import(import) => import.level == 0 && library::stub_for(import.module).is_some(),
            BindingSource::Value(value) => !matches!(value.kind, crate::syntax::tree::ExprKind::Call { .. }),
            _ => true,
        })
    }
}
