//! Making things: instances, functions, classes and the generators of expressions.

use super::Machine;
use super::arguments::Arguments;
use super::state::*;
use crate::flow::graph::{Cause, Op};
use crate::library::is_stub;
use crate::lower::{Body, Register};
use crate::objects::{Context, Instance, MemberKind, Term, TermId};
use crate::syntax::outline::ScopeId;
use std::rc::Rc;

impl<'a> Machine<'_, 'a, '_> {
    pub(super) fn define(
        &mut self,
        mut path: Path<'a>,
        scope: ScopeId,
        defaults: Vec<(&'a str, Value<'a>)>,
        captures: &[&'a str],
    ) -> Results<'a> {
        let Some((outer, cells)) =
            self.stack.last().map(|running| (running.context, Rc::clone(&running.cells)))
        else {
            return Vec::new();
        };
        let mut slots: Vec<(Key, Value)> = Vec::new();
        for &(name, cell) in cells.iter().filter(|cell| captures.contains(&cell.0)) {
            slots.extend(
                slots
                    .iter()
                    .all(|slot| slot.0 != Key::Name(name))
                    .then_some((Key::Name(name), Shape::Made(cell).into())),
            );
        }
        if self.objects.scope(scope).class().is_some() {
            // Its body runs now, and its methods at any time.
            slots.into_iter().for_each(|(_, cell)| self.expose(&mut path, cell));
            let class = self.objects.intern(Term::Class { scope, outer, arguments: None });
            let value = self.of_term(class);
            self.recall_methods(&mut path, value, class, &|name| name == "__init_subclass__");
            if self.focus.is_proving && self.acts_by_hand(scope) {
                self.give_up();
            }
            return path.with(value);
        }
        for (name, value) in defaults {
            slots.push((Key::Default(name), self.snapshot(&mut path, value)));
        }
        let function = self.make(&mut path, Kind::Function { scope, outer }, slots);
        path.with(function)
    }

    pub(super) fn construct(
        &mut self,
        mut path: Path<'a>,
        class: TermId,
        arguments: Arguments<'a>,
    ) -> Results<'a> {
        let term = self
            .objects
            .intern(Term::Instance(Instance { site: arguments.site, ..Instance::new(class, self.span()) }));
        let (initialisers, record) =
            (self.objects.members(term, "__init__"), self.objects.record_fields(term));
        let is_library = self.objects.class_scope(class).is_some_and(|scope| is_stub(scope.id.file));
        let is_channel = self.objects.channel_kind(term).is_some();
        if is_library {
            arguments.values().into_iter().for_each(|value| self.inspect_itself(&mut path, value));
        } else if record.is_some() {
            self.allow_for_factories(&mut path, class);
        } else if self.objects.derives(term, "Enum") {
            let value = self.of_term(class);
            self.recall_methods(&mut path, value, class, &|name| name == "_missing_");
        }
        let is_users = |this: &Self, function| !matches!(this.objects.term(function), Term::Function { scope, .. } if is_stub(scope.file));
        let mut hooks: Vec<TermId> = self
            .objects
            .members(class, "__new__")
            .iter()
            .map(|hook| hook.value)
            .filter(|&hook| is_users(self, hook))
            .collect();
        let metaclasses = self.objects.metaclasses(class);
        let has_hook = !hooks.is_empty() || !metaclasses.is_empty();
        if has_hook && !is_channel && self.is_attentive(&path.state) {
            hooks.splice(
                0..0,
                metaclasses
                    .into_iter()
                    .flat_map(|meta| self.objects.members(meta, "__call__"))
                    .map(|hook| hook.value)
                    .collect::<Vec<_>>(),
            );
            return self.construct_by_hooks(
                path,
                (class, term),
                &hooks,
                initialisers.first().map(|own| own.value),
                arguments,
            );
        }
        let is_followed = is_library
            || is_channel
            || (!has_hook && self.follows_construction(&path.state, term, &initialisers, &arguments));
        if !is_followed || self.objects.derives(term, "Enum") {
            let initialiser =
                initialisers.first().and_then(|member| self.objects.activation(member.value, None));
            self.note_passed_over(&path.state, self.objects.class_scope(class).map(|class| class.name()));
            for value in arguments.values() {
                if has_hook { self.expose(&mut path, value) } else { self.keep(&mut path, value) }
            }
            self.emit(&mut path, Op::Opaque);
            match self.can_exceptions_matter()
                && initialiser.map_or(self.objects.lineage(class).is_open, |context| self.may_raise(context))
            {
                true => self.fail(&path, Cause::Call),
                false => self.slip(&mut path, &[]),
            }
            let value = if self.objects.derives(term, "Enum") { self.unknown() } else { self.of_term(term) };
            return path.with(value);
        }
        let kind = match self.objects.is_container(term) {
            true => Kind::Container { term, is_exact: true },
            false => Kind::Instance { term, channel: self.make_channel(&mut path, term) },
        };
        let instance = self.make(&mut path, kind, []);
        let results = match (record, initialisers.first()) {
            (Some(fields), _) => self.fill_record(path, instance, term, &fields, arguments),
            (None, Some(initialiser)) if initialiser.kind == MemberKind::Method => {
                self.call_term(path, initialiser.value, Some(instance), arguments)
            }
            _ if self.objects.lineage(class).is_open && !is_channel => {
                self.call_unknown(path, None, None, arguments.after(instance))
            }
            _ => path.with(Value::NONE),
        };
        let finalisers = self.objects.members(term, "__del__");
        let has_finaliser = !finalisers.is_empty();
        // It runs at a moment that we do not follow.
        let mut finalisers = finalisers
            .into_iter()
            .filter_map(|member| self.objects.activation(member.value, None))
            .collect::<Vec<_>>()
            .into_iter();
        if self.focus.is_proving
            && self.channels.has_shared_usage
            && finalisers.any(|context| self.may_act(context))
        {
            self.give_up();
        }
        self.then(results, |this, mut path, _| {
            this.note_permits(&path.state, instance);
            if has_finaliser && this.focus.is_proving {
                this.keep(&mut path, instance);
            }
            path.with(instance)
        })
    }

    /// A metaclass or a `__new__` may give an object that was made before, and not initialise it again.
    fn construct_by_hooks(
        &mut self,
        path: Path<'a>,
        (class, term): (TermId, TermId),
        hooks: &[TermId],
        initialiser: Option<TermId>,
        arguments: Arguments<'a>,
    ) -> Results<'a> {
        let (class, instance) = (self.of_term(class), self.of_term(term));
        let mut results = path.with(Value::NONE);
        for &hook in hooks {
            results = self
                .then(results, |this, path, _| this.call_term(path, hook, Some(class), arguments.clone()));
        }
        self.then(results, |this, mut path, made| {
            arguments.values().into_iter().chain([made]).for_each(|value| this.expose(&mut path, value));
            this.emit(&mut path, Op::Opaque);
            this.slip(&mut path, &[]);
            let Some(initialiser) = initialiser else { return path.with(instance) };
            let skipped = this.conceivably(&path).map(|way| (way, instance));
            let initialised = this.call_term(path, initialiser, Some(instance), arguments.clone());
            initialised.into_iter().map(|(path, _)| (path, instance)).chain(skipped).collect()
        })
    }

    fn fill_record(
        &mut self,
        mut path: Path<'a>,
        instance: Value<'a>,
        term: TermId,
        fields: &[(TermId, &'a crate::syntax::outline::Binding<'a>)],
        arguments: Arguments<'a>,
    ) -> Results<'a> {
        let Some(id) = instance.as_made() else { return Vec::new() };
        let by_position = fields.iter().map(|field| field.1.name).zip(arguments.positional.iter().copied());
        for (name, value) in by_position.chain(arguments.named.iter().copied()).collect::<Vec<_>>() {
            let value = self.snapshot(&mut path, value);
            self.note_name(&mut path, value);
            match name {
                "*" => self.expose(&mut path, value),
                _ => path.object_mut(id).set(Key::Name(name), value),
            }
        }
        match self.objects.members(term, "__post_init__").is_empty() {
            true => path.with(Value::NONE),
            false => self.call_method(path, instance, "__post_init__", Arguments::any()),
        }
    }

    /// The registers of a generator expression are those of any body, with its iterator in the first.
    pub(super) fn generate(
        &mut self,
        mut path: Path<'a>,
        body: &'a Body<'a>,
        iterator: Value<'a>,
    ) -> Results<'a> {
        let Some(running) = self.stack.last().cloned() else { return Vec::new() };
        let generator = Some(crate::objects::Address(body));
        let context = self.objects.enter(Context {
            generator,
            outer: Some(running.context),
            call: None,
            ..self.objects.context(running.context)
        });
        let captured = running.cells.iter().copied().filter(|cell| body.captures.contains(&cell.0)).collect();
        let cells = self.cells(&mut path, body, context, captured);
        let made =
            self.make_generator(&mut path, context, vec![(Register(0), iterator)], &cells, running.receiver);
        path.with(made)
    }
}
