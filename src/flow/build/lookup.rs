//! What a name means in a frame. Code that is being run fills its own slots; for the rest (a module's
//! variables, the locals around a nested entry point) we read the bindings aside.

use super::slot::{Owner, SlotId};
use super::value::{Arguments, Object, Operand, Value};
use super::{Activation, Builder};
use crate::diagnostic::Range;
use crate::flow::graph::*;
use crate::flow::known::{self, Known};
use crate::flow::program::{Symbol, decorator_name, is_decorated, sole_value};
use crate::syntax::outline::{Binding, BindingSource, Scope};
use crate::syntax::tree::{ArgumentKind, Expr, ExprKind, Literal, Parameter};

/// How deep one binding may send us to the next.
const DEEPEST_ASIDE: u32 = 24;

impl<'a> Builder<'a, '_> {
    pub(super) fn load(&mut self, name: &'a str) -> Operand<'a> {
        if self.is_part && name == "__name__" && self.scope().id == self.entry.scope.id {
            return Constant::Str("__main__").into();
        }
        let Some(slot) = self.slot_named(name) else {
            let symbol = self.resolver.name(self.scope(), name);
            return self.symbol(symbol);
        };
        if let Owner::Frame(owner) = self.slots[slot.index()].owner {
            let is_captured = owner != self.frame && !self.slots[slot.index()].is_single;
            self.graph.variables[self.slots[slot.index()].variable.index()].volatile |= is_captured;
        }
        let operand = self.read(slot);
        if self.graph.root == Some(self.frame) && self.aside == 0 {
            self.note_named(operand.value);
        }
        operand
    }

    pub(super) fn symbol(&mut self, symbol: Symbol<'a>) -> Operand<'a> {
        let (scope, name) = match symbol {
            Symbol::Unknown => return Operand::default(),
            Symbol::Imported(path) => return self.add_object(Object::Imported(path)).into(),
            Symbol::Variable(scope, name) => (scope, name),
            Symbol::Definition(scope) => {
                (scope.parent.map_or(scope, |parent| self.resolver.program.scope(parent)), scope.name())
            }
        };
        let frame = self.frame_of(scope);
        let slot = self.slot_in(frame, name);
        slot.map(|slot| self.read(slot)).unwrap_or_default()
    }

    /// The slot that `name` refers to in the current frame.
    pub(super) fn slot_named(&mut self, name: &'a str) -> Option<SlotId> {
        let is_global = self.scope().globals.contains(&name);
        let mut next = Some(self.frame);
        while let Some(frame) = next {
            let scope = self.graph.frame(frame).scope;
            let visible =
                scope.parent.is_none() || (!is_global && (frame == self.frame || scope.class().is_none()));
            if let Some(slot) = visible.then(|| self.slot_in(frame, name)).flatten() {
                return Some(slot);
            }
            next = self.activations[frame.index()].lexical;
        }
        None
    }

    /// The slot for `name`, if the frame's own scope binds it.
    pub(super) fn slot_in(&mut self, frame: FrameId, name: &'a str) -> Option<SlotId> {
        if let Some(&slot) = self.activations[frame.index()].slots.get(name) {
            return Some(slot);
        }
        let scope = self.graph.frame(frame).scope;
        let bindings = Some(scope.bindings(name)).filter(|bindings| !bindings.is_empty())?;
        let is_single = bindings.iter().filter(|binding| binding.assigns()).count() <= 1;
        let is_static = bindings
            .iter()
            .all(|binding| matches!(binding.source, BindingSource::Import(_) | BindingSource::Definition(_)));
        let is_live = self.activations[frame.index()].live;
        // Rival definitions in running code are told apart by the path, like assignments.
        let is_static = is_static && (is_single || !is_live || scope.parent.is_none());
        let slot = self.add_slot(
            Some(name),
            Owner::Frame(frame),
            self.resolver.holder_type(bindings),
            is_single || is_static,
        );
        self.activations[frame.index()].slots.insert(name, slot);
        let variable = self.slots[slot.index()].variable;
        self.graph.variables[variable.index()].volatile =
            bindings.iter().any(|binding| binding.scope != scope.id && binding.assigns());
        if is_static || !is_live {
            let value = self.worked_out(frame, name, bindings);
            self.aside(frame, |builder| builder.preset(slot, value.into(), bindings[0].range));
        }
        Some(slot)
    }

    /// The frame in which the names of `scope` are found from outside.
    pub(super) fn frame_of(&mut self, scope: &'a Scope<'a>) -> FrameId {
        if let Some(&frame) = self.frames_by_scope.get(&scope.id) {
            return frame;
        }
        let frame = self.dormant_frame(scope, None);
        self.frames_by_scope.insert(scope.id, frame);
        frame
    }

    pub(super) fn dormant_frame(&mut self, scope: &'a Scope<'a>, receiver: Option<Value<'a>>) -> FrameId {
        let lexical = scope.parent.map(|parent| self.frame_of(self.resolver.program.scope(parent)));
        let receiver = receiver.or_else(|| self.receiver_for(scope, self.resolver.program.class_of(scope)?));
        self.add_frame(
            Frame { scope, caller: None, is_own: false },
            Activation { lexical, receiver, ..Activation::default() },
        )
    }

    /// What `method` gets as its first argument when it is called on some instance of `class`.
    pub(super) fn receiver_for(&mut self, method: &'a Scope<'a>, class: &'a Scope<'a>) -> Option<Value<'a>> {
        let function = method.function().filter(|function| !is_decorated(function, &["staticmethod"]))?;
        if is_decorated(function, &["classmethod"])
            || matches!(method.name(), "__new__" | "__init_subclass__")
        {
            return Some(self.add_object(Object::Class(class)));
        }
        let receiver = self.add_instance(class, None);
        if let Some(Object::Instance(instance)) = self.object_mut(receiver) {
            instance.is_new = method.name() == "__init__";
            instance.name = Some("self");
        }
        Some(receiver)
    }

    /// What a name of a scope that is not running holds.
    fn worked_out(&mut self, frame: FrameId, name: &'a str, bindings: &'a [Binding<'a>]) -> Value<'a> {
        let scope = self.graph.frame(frame).scope;
        if bindings.iter().any(|binding| matches!(binding.source, BindingSource::Import(_))) {
            let symbol = self.resolver.name(scope, name);
            return if self.aside < DEEPEST_ASIDE {
                self.aside(frame, |builder| builder.symbol(symbol)).value
            } else {
                Value::Unknown
            };
        }
        if let Some(member) = self.enum_member(scope, name) {
            return Value::Constant(member);
        }
        // Roles that test one switch must agree on it.
        if let Some(&Expr { kind: ExprKind::Literal(Literal::Bool(flag)), .. }) =
            sole_value(bindings).filter(|_| self.is_part && scope.parent.is_none())
        {
            return Value::Constant(Constant::Bool(flag));
        }
        let is_constant = scope.class().is_none() || !name.contains(char::is_lowercase);
        match (self.resolver.definition(bindings), sole_value(bindings)) {
            (Some(definition), _) => {
                // As with one `def` for each platform, or `send = retrying(send)`.
                let is_rival = |binding: &Binding| match binding.source {
                    BindingSource::Definition(id) => {
                        id != definition.id
                            && self.resolver.definition(std::slice::from_ref(binding)).is_some()
                    }
                    _ => binding.assigns(),
                };
                let has_rivals = self.entry.thorough && bindings.iter().any(is_rival);
                let defined = self.define(definition, frame);
                if has_rivals { self.guess(defined) } else { defined }
            }
            (_, Some(value)) if is_constant && is_plain_constant(value) && self.aside < DEEPEST_ASIDE => {
                let value = self.aside(frame, |builder| builder.evaluate(value)).value;
                self.likeliest_or_constant(value)
            }
            _ => self.bound_value(bindings, &mut |builder, binding| match binding.scope == scope.id {
                true => frame,
                false => builder.frame_of(builder.resolver.program.scope(binding.scope)),
            }),
        }
    }

    /// Switches such as `DEBUG = False` are set from outside too often to count as constant.
    fn likeliest_or_constant(&self, value: Value<'a>) -> Value<'a> {
        match value {
            Value::Constant(Constant::Int(_) | Constant::Str(_) | Constant::Member { .. }) => value,
            _ => self.likeliest([value]),
        }
    }

    /// The likeliest of the objects that `bindings` give, each read in the frame that `frame_for` picks.
    pub(super) fn bound_value(
        &mut self,
        bindings: &[Binding<'a>],
        frame_for: &mut dyn FnMut(&mut Self, &Binding<'a>) -> FrameId,
    ) -> Value<'a> {
        let (mut values, mut items) = (Vec::new(), Vec::new());
        for binding in bindings {
            if self.aside >= DEEPEST_ASIDE {
                break;
            }
            match binding.source {
                BindingSource::Value(expr) | BindingSource::Item(expr) if self.may_give_object(expr) => {
                    let frame = frame_for(self, binding);
                    let value = self.aside(frame, |builder| builder.evaluate(expr)).value;
                    if binding.is_item() { &mut items } else { &mut values }.push(value);
                }
                BindingSource::Parameter(parameter) => {
                    let frame = frame_for(self, binding);
                    values.push(self.argument_of_dormant(frame, parameter));
                }
                _ => {}
            }
        }
        let (value, item) = (self.choose(&values), self.choose(&items));
        if !items.is_empty() && self.has_rivals(item, &self.parts(value)) {
            self.guess(value);
        }
        if bindings.iter().any(Binding::is_item) { self.with_unknown_members(value, item) } else { value }
    }

    /// In a search for faults, only calls that may make a lock's holder, or a library object, are worth reading.
    fn may_give_object(&self, expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Literal(_)
            | ExprKind::Template(_)
            | ExprKind::Compare { .. }
            | ExprKind::Unary { .. }
            | ExprKind::Yield(_) => false,
            ExprKind::Call { callee, .. } if !self.entry.thorough => callee.last_name().is_none_or(|name| {
                self.reach.names.contains(name) || known::MAKERS.contains(&name) || name.contains("lock")
            }),
            _ => true,
        }
    }

    fn argument_of_dormant(&mut self, frame: FrameId, parameter: &'a Parameter) -> Value<'a> {
        let scope = self.graph.frame(frame).scope;
        let position = scope
            .function()
            .and_then(|function| function.parameters.iter().position(|other| other.range == parameter.range));
        match (self.activations[frame.index()].receiver, position) {
            (Some(receiver), Some(0)) => receiver,
            (Some(_), Some(position)) if scope.name() == "__init__" && parameter.annotation.is_none() => {
                let given = self.constructor_argument(scope, parameter, position - 1);
                given.or_else(|| self.default_class(scope, parameter)).unwrap_or_default()
            }
            _ => self.default_class(scope, parameter).unwrap_or_default(),
        }
    }

    /// In a search for faults, `make_lock=threading.Lock` is taken at its word.
    fn default_class(&mut self, function: &'a Scope<'a>, parameter: &'a Parameter) -> Option<Value<'a>> {
        let outer = self.resolver.program.scope(function.parent?);
        let default = parameter.default.as_ref().filter(|_| !self.entry.thorough)?;
        let symbol = self.resolver.resolve(outer, default);
        let is_lock =
            matches!(&symbol, Symbol::Imported(path) if matches!(path.known(), Some(Known::Channel(_))));
        is_lock.then(|| self.symbol(symbol).value)
    }

    /// What the file passes for a parameter of `__init__` that has no annotation to go by.
    fn constructor_argument(
        &mut self,
        init: &'a Scope<'a>,
        parameter: &'a Parameter,
        position: usize,
    ) -> Option<Value<'a>> {
        let program = self.resolver.program;
        let class = program.class_of(init)?;
        let site = program.outline(class.id.file)?.constructions(class.name()).first()?;
        let by_position =
            site.arguments.get(position).filter(|argument| argument.kind == ArgumentKind::Positional);
        let argument = by_position.or_else(|| {
            site.arguments.iter().find(
                |argument| matches!(&argument.kind, ArgumentKind::Keyword(name) if *name == parameter.name),
            )
        })?;
        let frame = self.frame_of(program.scope(site.scope));
        let value = self.aside(frame, |builder| builder.evaluate(&argument.value)).value;
        let value = self.likeliest([value]);
        // A declared channel is checked where it is declared, not wherever it might be passed.
        let is_usable = self
            .as_channel(value)
            .map_or(self.as_instance(value).is_some(), |channel| !self.graph.channel(channel).is_declared);
        is_usable.then(|| self.guess(value))
    }

    fn enum_member(&self, scope: &'a Scope<'a>, name: &'a str) -> Option<Constant<'a>> {
        let is_member = |binding: &&Binding| {
            matches!(binding.source, BindingSource::Value(_)) && !binding.name.starts_with('_')
        };
        scope.class()?;
        scope.bindings(name).iter().find(is_member)?;
        let is_enum = self
            .resolver
            .lineage(scope)
            .foreign
            .iter()
            .any(|base| base.starts_with("enum.") && base.ends_with("Enum"));
        // Two names for one value are one member.
        let mut values = rustc_hash::FxHashSet::default();
        let is_distinct = |binding: &Binding| match binding.source {
            BindingSource::Value(value) if !matches!(value.kind, ExprKind::Call { .. }) => {
                value.as_name().is_none_or(|other| scope.bindings(other).is_empty())
                    && values.insert(self.resolver.program.project.text(value.range.in_file(scope.id.file)))
            }
            _ => true,
        };
        (is_enum && (self.is_part || scope.names.iter().filter(is_member).all(is_distinct))).then(|| {
            Constant::Member {
                class: scope.name(),
                name,
                // A label is the same to an endpoint whose enum has gained a member.
                of: if self.is_part { u32::MAX } else { scope.names.iter().filter(is_member).count() as u32 },
            }
        })
    }

    /// The value that a `def` or `class` statement in `frame` gives its name.
    pub(super) fn define(&mut self, definition: &'a Scope<'a>, frame: FrameId) -> Value<'a> {
        if let Some(path) = self.resolver.program.standard_lock(definition) {
            return self.add_object(Object::Imported(path));
        }
        if definition.class().is_some() {
            return self.add_object(Object::Class(definition));
        }
        let function = self.add_object(Object::Function { scope: definition, closure: frame });
        self.in_frame(frame, |builder| builder.decorated(definition, function))
    }

    /// Applies the decorators that can matter to a channel, and takes the others to change nothing.
    pub(super) fn decorated(&mut self, definition: &'a Scope<'a>, mut function: Value<'a>) -> Value<'a> {
        for decorator in
            definition.function().into_iter().flat_map(|function| function.decorators.iter().rev())
        {
            match decorator_name(decorator) {
                Some("contextmanager" | "asynccontextmanager") => {
                    function = self.add_object(Object::ManagerMaker(function))
                }
                Some(name)
                    if (self.entry.thorough || self.reach.names.contains(name))
                        && self.aside < DEEPEST_ASIDE =>
                {
                    let wrapped = self.aside(self.frame, |builder| {
                        let decorate = builder.evaluate(decorator).value;
                        builder.call(decorate, Arguments::of([function.into()]), decorator.range).value
                    });
                    let wrapped = self.choose(&[wrapped]);
                    // An object would not be bound as a method is.
                    let is_object = self.entry.thorough
                        && self.resolver.program.class_of(definition).is_none()
                        && self.method(wrapped, "__call__").is_some();
                    if is_object
                        || matches!(
                            self.object(wrapped),
                            Some(Object::Function { .. } | Object::ManagerMaker(_))
                        )
                    {
                        function = wrapped;
                    }
                }
                _ => {}
            }
        }
        function
    }

    pub(super) fn store_name(&mut self, name: &'a str, operand: Operand<'a>, range: Range) {
        let Some(slot) = self.slot_named(name) else { return self.lose(operand.value, range) };
        if matches!(self.slots[slot.index()].owner, Owner::Frame(owner) if !self.activations[owner.index()].live)
        {
            self.keep(operand.value, range);
        }
        self.assign(slot, operand, range);
    }
}

fn is_plain_constant(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Literal(literal) => matches!(literal, Literal::Int(_) | Literal::Str(_)),
        ExprKind::Name(_) | ExprKind::Attribute { .. } => true,
        ExprKind::Unary { operand, .. } => is_plain_constant(operand),
        ExprKind::Binary { left, right, .. } => is_plain_constant(left) && is_plain_constant(right),
        _ => false,
    }
}
