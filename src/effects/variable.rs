//! Reading and writing variables: in registers, in cells, and of modules.

use super::Machine;
use super::given::{Given, Owner};
use super::state::*;
use crate::flow::graph::Constant;
use crate::lower::Register;
use crate::objects::ContextId;
use crate::syntax::outline::{Binding, BindingSource};

impl<'a> Machine<'_, 'a, '_> {
    fn cell(&self, name: &str) -> Option<ObjectId> {
        let running = self.stack.last()?;
        let own = running.cells.iter().find(|cell| cell.0 == name).map(|cell| cell.1);
        own.or_else(|| {
            let (module, cells) = self.calls.module.as_ref()?;
            let cell = cells.iter().find(|cell| cell.0 == name)?;
            let owner = self.objects.owner(running.context, name)?;
            (self.objects.context(owner).scope == *module).then_some(cell.1)
        })
    }

    pub(super) fn load(&mut self, mut path: Path<'a>, name: &'a str) -> Results<'a> {
        let context = self.stack[self.stack.len() - 1].context;
        if self.entry.is_part
            && name == "__name__"
            && self.objects.context(context).scope == self.entry.scope.id
        {
            return path.with(Value::constant(Constant::Str("__main__")));
        }
        if self.focus.is_proving && !self.is_in_stub() && self.may_be_unbound(context, name) {
            self.slip(&mut path, &["NameError", "UnboundLocalError"]);
        }
        let cell = self.cell(name).map(|cell| path.state.object(cell));
        if let Some(value) = cell.as_ref().and_then(|cell| cell.get(CONTENT)) {
            self.note_global(&mut path, context, name, Some(value));
            return path.with(value);
        }
        let owner = self.objects.owner(context, name);

        let id = self.intern(Given::Variable(owner.unwrap_or(context), name));
        if !self.is_in_stub() {
            self.givens.names.entry(id).or_insert(name);
            self.note_global(&mut path, context, name, None);
        }
        let is_tested = owner.is_some() && !self.is_in_stub() && !self.is_only_used_for_members();
        let variable =
            owner.filter(|_| is_tested).map(|owner| self.field_variable(Owner::Context(owner), name));
        let value = self.simplest(Value { shape: Shape::Given(id), variable });
        path.with(value)
    }

    /// Whether only some paths through its scope give a variable a value, or one takes that away.
    fn may_be_unbound(&self, context: ContextId, name: &str) -> bool {
        let Some(owner) = self.objects.owner(context, name) else { return false };
        let scope = self.objects.scope(self.objects.context(owner).scope);
        let is_sure = |binding: &Binding| {
            matches!(binding.source, BindingSource::Parameter(_))
                || (binding.assigns() && binding.scope == scope.id && scope.is_top_statement(binding.range))
        };
        let bindings = scope.bindings(name);
        !bindings.iter().any(is_sure) || bindings.iter().any(|binding| binding.is_deletion)
    }

    pub(super) fn store(&mut self, path: &mut Path<'a>, name: &'a str, value: Value<'a>) {
        let context = self.stack[self.stack.len() - 1].context;
        self.name(&path.state, value, name);
        self.note_name(path, value);
        let owner = Owner::Context(self.objects.owner(context, name).unwrap_or(context));
        let is_definition = |this: &Self| {
            let mut bindings = this.objects.scope(this.objects.context(context).scope).bindings(name).iter();
            bindings.all(|binding| {
                matches!(binding.source, BindingSource::Definition(_) | BindingSource::Import(_))
            })
        };
        match self.cell(name) {
            Some(cell) => self.write(path, cell, CONTENT, value, (owner, name)),
            // `objects` knows the module's functions, classes and imports as well as we could.
            None if self.objects.context(context).outer.is_none() && is_definition(self) => {}
            None => {
                self.assign_field(path, owner, name, value);
                self.replace(path, |owed| {
                    owed.name == name && matches!(owed.holder, crate::flow::graph::Holder::Global { .. })
                });
                self.keep(path, value);
            }
        }
    }

    pub(super) fn copy(&mut self, mut path: Path<'a>, from: Register, value: Value<'a>) -> Results<'a> {
        let Some(running) = self.stack.last() else { return Vec::new() };
        let (body, to) = (running.body, running.step().to);
        let is_parameter = body.register(from).definitions.is_empty()
            || self
                .objects
                .scope(body.scope)
                .function()
                .is_some_and(|function| from.index() < function.parameters.len());
        let may_be_unbound = || {
            (!is_parameter && body.is_live(from, 0))
                || body.deletions.iter().any(|&(deleted, next)| deleted == from && body.is_live(from, next))
        };
        if self.focus.is_proving && body.register(from).variable.is_some() && may_be_unbound() {
            self.slip(&mut path, &["NameError", "UnboundLocalError"]);
        }
        let Some((name, _)) = body.register(to).variable else { return path.with(value) };
        self.name(&path.state, value, name);
        let value = self.snapshot(&mut path, value);
        // A generator that has a name outlives a loop over it.
        self.note_name(&mut path, value);
        path.slipped = None;
        path.with(value)
    }
}
