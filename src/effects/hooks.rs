//! The methods that Python and its library call without naming them. A proof allows for each that is in sight.

use super::Machine;
use super::given::{Given, Which};
use super::state::*;
use crate::flow::graph::Handling;
use crate::library::is_stub;
use crate::objects::{Heirs, MemberKind, Term, TermId};
use crate::syntax::outline::{Import, Scope, ScopeId};

/// The special methods that only a statement or a call of their own runs.
pub const NAMED: &[&str] = &[
    "__aenter__",
    "__aexit__",
    "__await__",
    "__call__",
    "__del__",
    "__enter__",
    "__exit__",
    "__init__",
    "__new__",
    "__post_init__",
];
/// Those that reading or writing any attribute may run.
const ATTRIBUTE_HOOKS: &[&str] = &["__delattr__", "__getattr__", "__getattribute__"];
/// The attributes that lead past all that we know of an object.
const BACK_DOORS: &[&str] =
    &["__closure__", "__dict__", "__func__", "__globals__", "__self__", "f_globals", "f_locals"];

impl<'a> Machine<'_, 'a, '_> {
    /// The library may show, compare, hash or measure `value` and what it holds, any number of times.
    pub(super) fn inspect(&mut self, path: &mut Path<'a>, value: Value<'a>) {
        if !self.focus.is_proving || matches!(value.shape, Shape::Constant(_) | Shape::Data) {
            return;
        }
        self.shown_parts(&path.state, value).into_iter().for_each(|part| self.inspect_itself(path, part));
    }

    pub(super) fn inspect_itself(&mut self, path: &mut Path<'a>, value: Value<'a>) {
        let is_hook = |name: &str| name.starts_with("__") && name.ends_with("__") && !NAMED.contains(&name);
        for term in if self.focus.is_proving { self.terms(&path.state, value) } else { Default::default() } {
            self.recall_methods(path, value, term, &is_hook);
        }
    }

    /// `value`, and what it holds if it is a container or a record.
    fn shown_parts(&mut self, state: &State<'a>, value: Value<'a>) -> Vec<Value<'a>> {
        let (mut values, mut waiting) = (Vec::new(), vec![value]);
        while let Some(value) = waiting.pop() {
            if values.contains(&value) {
                continue;
            }
            values.push(value);
            let shows_parts = |this: &mut Self, kind| match kind {
                Kind::Instance { term, .. } => this.objects.record_fields(term).is_some(),
                _ => matches!(kind, Kind::Container { .. }),
            };
            match (value.shape, state.made(value)) {
                (_, Some(object)) if shows_parts(self, object.kind) => waiting.extend(object.values()),
                (Shape::Given(of), _)
                    if values.len() < 8
                        && self.resolve(of).iter().any(|&term| self.objects.is_container(term)) =>
                {
                    waiting.push(
                        Shape::Given(self.intern(Given::Item { of, is_iterated: false, key: Which::Any }))
                            .into(),
                    );
                }
                _ => {}
            }
        }
        values
    }

    /// The `wanted` methods of the user's classes may be called here, on `receiver`.
    pub(super) fn recall_methods(
        &mut self,
        path: &mut Path<'a>,
        receiver: Value<'a>,
        term: TermId,
        wanted: &dyn Fn(&str) -> bool,
    ) {
        // A hook's own use of the object is laid out without its hooks, which are all allowed for here.
        if !self.focus.is_proving || self.threads.is_in_hook {
            return;
        }
        let classes = self.objects.related_classes(term, Heirs::All);
        let mut names: Vec<&str> = classes
            .iter()
            .filter(|class| !is_stub(class.id.file))
            .flat_map(|class| class.names.iter().map(|binding| binding.name))
            .filter(|name| wanted(name))
            .collect();
        names.sort_unstable();
        names.dedup();
        for member in names.into_iter().flat_map(|name| self.objects.members(term, name)).collect::<Vec<_>>()
        {
            let context =
                self.objects.activation(member.value, None).filter(|_| member.kind != MemberKind::Value);
            if context.is_some_and(|context| !self.is_inert(self.objects.context(context).scope)) {
                let method = self.bound(path, member.value, receiver);
                self.threads.is_in_hook = true;
                self.defer(path, method, Handling::Recalled);
                self.threads.is_in_hook = false;
            }
        }
    }

    /// The methods of `value`, or only those that show it, may be called from here on by steps with no sign of that.
    pub(super) fn hook(&mut self, path: &mut Path<'a>, value: Value<'a>, is_shown: bool) {
        if !is_shown {
            self.expose(path, value);
        }
        if !self.focus.is_proving {
            return;
        }
        let (program, parts) = (self.objects.program, self.shown_parts(&path.state, value));
        for term in parts.into_iter().flat_map(|part| self.terms(&path.state, part)).collect::<Vec<_>>() {
            let classes = self.objects.related_classes(term, Heirs::All);
            let methods = classes.iter().flat_map(|class| program.within(class.id));
            let own = self
                .objects
                .activation(term, None)
                .map(|context| program.scope(self.objects.context(context).scope));
            let is_called = |scope: &&Scope| {
                !is_stub(scope.id.file)
                    && scope.function().is_some()
                    && (!is_shown || matches!(scope.name(), "__str__" | "__repr__"))
            };
            if methods.chain(own).filter(is_called).any(|method| self.may_act_in(method.id)) {
                self.graph.unseen.hook = Some(self.span());
            }
        }
    }

    fn may_act_in(&mut self, scope: ScopeId) -> bool {
        let context = self.objects.open_context(scope, None);
        self.may_act(context)
    }

    /// An import in a function may run the module's own code.
    pub(super) fn allow_for_import(&mut self, import: Import<'a>) {
        let Some(running) = self.stack.last().filter(|_| self.focus.is_proving && !self.is_in_stub()) else {
            return;
        };
        let importer = running.body.scope;
        let member = import.member.map(|member| format!("{}.{member}", import.module));
        for dotted in [import.module].into_iter().chain(member.as_deref()).filter(|_| importer.index != 0) {
            let file =
                self.objects.program.import(importer.file, import.level, dotted.trim_start_matches('.'));
            let module = file.and_then(|file| self.objects.program.scopes(file).first());
            if module.is_some_and(|module| self.may_act_in(module.id)) {
                self.give_up();
            }
        }
    }

    /// An attribute of `owner` is read, written or deleted.
    pub(super) fn allow_for_hooks(&mut self, path: &mut Path<'a>, owner: Value<'a>, name: &str) {
        if !self.focus.is_proving || self.is_in_stub() {
            return;
        }
        for term in self.terms(&path.state, owner) {
            if BACK_DOORS.contains(&name)
                || self.objects.imported_name(term) == Some("sys") && name == "modules"
            {
                self.note_back_door(path, owner);
            }
            if self.objects.instance(term).is_some() {
                self.recall_methods(path, owner, term, &|name| ATTRIBUTE_HOOKS.contains(&name));
            }
        }
    }

    /// Any attribute of `owner` may be got at, so nothing is proved of the channels that it leads to.
    pub(super) fn note_back_door(&mut self, path: &mut Path<'a>, owner: Value<'a>) {
        self.expose(path, owner);
        let is_data = |this: &mut Self, term| {
            this.objects.instance(term).is_some()
                && this.declared_fields(&mut path.clone(), owner, term).is_empty()
        };
        let is_foreign = |this: &mut Self, term| {
            term == crate::objects::UNKNOWN && matches!(owner.shape, Shape::Given(_)) || is_data(this, term)
        };
        if self.focus.is_proving
            && !self.terms(&path.state, owner).into_iter().all(|term| is_foreign(self, term))
        {
            self.give_up();
        }
    }

    /// The defaults of a record's fields may come from factories.
    pub(super) fn allow_for_factories(&mut self, path: &mut Path<'a>, class: TermId) {
        let Term::Class { scope, outer, .. } = self.objects.term(class) else { return };
        let own = self.objects.scope(scope);
        if !self.focus.is_proving || !(own.mentions("field") || own.mentions("Factory")) {
            return;
        }
        let lambdas = self
            .objects
            .program
            .within(scope)
            .filter(|inner| inner.name() == "<lambda>" && inner.parent == Some(scope));
        let mut functions: Vec<TermId> =
            lambdas.map(|lambda| self.objects.intern(Term::Function { scope: lambda.id, outer })).collect();
        functions.extend(
            own.mentions.iter().flat_map(|name| self.objects.variable(outer, name)).collect::<Vec<_>>(),
        );
        for function in functions {
            if matches!(self.objects.term(function), Term::Function { scope, .. } if !is_stub(scope.file)) {
                let function = self.of_term(function);
                self.defer(path, function, Handling::Recalled);
            }
        }
    }
}
