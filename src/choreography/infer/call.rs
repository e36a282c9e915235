//! Calls: of ordinary Python, which runs where its arguments are, and of choreographies, where each
//! role passes the arguments that it has.

use super::types::{Type, Value};
use super::variables::{Place, Touch};
use super::{Inference, Typed};
use crate::choreography::constant::{self, Constancy};
use crate::choreography::names::{Meaning, Member, Origin, VariableId};
use crate::choreography::program::{
    Call, DefinitionId, Form, Instance, Nature, Passed, Position, Target, Term,
};
use crate::choreography::{Casting, RoleSet};
use crate::diagnostic::{Code, Range, closest};
use crate::syntax::tree::{Argument, ArgumentKind, Expr, ExprKind, Operator, ParameterKind, StmtKind};

/// A parameter of a function, or a field of a dataclass.
struct Slot<'p> {
    name: &'p str,
    kind: ParameterKind,
    place: Place,
    default: Option<&'p Expr>,
}

/// An argument, with what it touched kept aside until its receivers are known.
struct Given<'a> {
    syntax: &'a Argument,
    typed: Typed,
    touches: Vec<Touch>,
    receivers: Option<RoleSet>,
}

impl<'p> Inference<'_, 'p> {
    pub(super) fn call(&mut self, range: Range, callee: &Expr, arguments: &[Argument]) -> Typed {
        if self.is_type(callee) {
            let class = self.annotation(callee);
            return match class.ty {
                Some(Type::Object(instance)) => {
                    self.construct(range, class.term.at(Position::Operand), instance, arguments)
                }
                Some(ty @ (Type::Channel { .. } | Type::Lock(_))) => {
                    self.create(range, class.term, ty, arguments)
                }
                _ => self.unsupported(
                    range,
                    "this type cannot be called",
                    "put a value at a role with `value @ A()`",
                ),
            };
        }
        let meaning = self.meaning(callee);
        if let Meaning::Definition(definition) = meaning
            && let Some(&roles) = self.roles_of.get(&definition)
        {
            if !self.involve(roles, range) {
                return self.unknown(range);
            }
            let instance = Instance { definition, casting: Casting::default() };
            let form = self.reference(instance.clone(), callee.range, callee.range.end);
            let callee = Term::new(callee.range, roles, form, Nature::Stable);
            return self.invoke(
                range,
                (callee.range, callee),
                vec![Target { instance, known: roles }],
                0,
                arguments,
            );
        }
        let (ExprKind::Attribute { value: receiver, name }, Meaning::Computed) = (&callee.kind, &meaning)
        else {
            let function = self.expression(callee);
            return self.call_value(range, callee, function, arguments);
        };
        if let Some(own) = self.super_object(receiver) {
            return self.method_call(range, callee.range, own, name, arguments, 1);
        }
        let object = self.expression(receiver);
        match &object.ty {
            Type::Channel { .. } => return self.message(range, callee.range, object, name, arguments),
            Type::Object(instance) | Type::Class(instance)
                if matches!(self.names.member(instance, name, 0), Some(Member::Method(method, _))
                    if self.roles_of.contains_key(&method) && !self.has_decorator(method, "property")) =>
            {
                return self.method_call(range, callee.range, object, name, arguments, 0);
            }
            Type::Value(_) if self.looks_like_a_message(name, arguments) => {
                let message = format!("`{}` is not known to be a channel", self.text(receiver.range));
                return self.unsupported(
                    receiver.range,
                    message,
                    "declare it, as in `line: Channel[int, A, B]`",
                );
            }
            Type::Value(_) if constant::changes_its_container(name) => self.change(receiver, true),
            _ => {}
        }
        let known = if let Type::Value(object) = object.ty { object.constancy } else { Constancy::Varies };
        let mut method = self.attribute(callee, object, name);
        if let Type::Value(method) = &mut method.ty {
            method.constancy = known;
        }
        self.call_value(range, callee, method, arguments)
    }

    /// Calls `name` on `receiver`, looking past its first `skipped` classes.
    pub(super) fn method_call(
        &mut self,
        range: Range,
        callee: Range,
        receiver: Typed,
        name: &str,
        arguments: &[Argument],
        skipped: usize,
    ) -> Typed {
        let (Type::Object(instance) | Type::Class(instance)) = &receiver.ty else {
            return self.unknown(range);
        };
        let is_bound = matches!(receiver.ty, Type::Object(_));
        // A class that is named outright is the one that is called; `cls` may be an heir.
        let is_virtual = skipped == 0 && (is_bound || receiver.term.is_verbatim());
        let targets = self.targets(instance, name, skipped, is_virtual);
        let holders = receiver.term.holders;
        let Some(first) = targets.first().map(|target| target.instance.definition) else {
            let method = Term::local(callee, holders, vec![receiver.term], Nature::Stable);
            let method = self.typed(method, Type::Value(Value::VARYING.at(holders)));
            return self.ordinary_call(range, method, arguments, |_| Constancy::Varies);
        };
        let takes_self = !self.has_decorator(first, "staticmethod")
            && (is_bound || self.has_decorator(first, "classmethod"));
        self.invoke(range, (callee, receiver.term), targets, usize::from(takes_self), arguments)
    }

    /// Notes that what `expr` is part of is changed in place, so that only those who change it can keep it.
    pub(super) fn change(&mut self, expr: &Expr, only_containers: bool) {
        let mut root = expr;
        let place = loop {
            match (self.static_place(root), &root.kind) {
                (Some(place), _) => break place,
                (None, ExprKind::Attribute { value, .. } | ExprKind::Subscript { value, .. }) => root = value,
                (None, _) => return,
            }
        };
        if !self.is_enclosed(place.variable) && (!only_containers || self.holds_a_container(place.variable)) {
            self.touches.push(Touch::Change(place, expr.range));
        }
    }

    /// The variable or field that a dotted name is.
    pub(super) fn static_place(&self, expr: &Expr) -> Option<Place> {
        match (self.meaning(expr), &expr.kind) {
            (Meaning::Variable(variable), _) => Some(Place::of(variable)),
            (Meaning::Computed, ExprKind::Attribute { value, name }) => {
                match self.peek(&self.static_place(value)?)? {
                    Type::Object(owner)
                        if let Some(Member::Field(field, owner)) = self.names.member(&owner, name, 0) =>
                    {
                        Some(self.field(field, owner))
                    }
                    _ => None,
                }
            }
            _ => None,
        }
    }

    fn call_value(&mut self, range: Range, callee: &Expr, function: Typed, arguments: &[Argument]) -> Typed {
        match &function.ty {
            Type::Class(instance) => {
                return self.construct(range, function.term, instance.clone(), arguments);
            }
            Type::Object(instance) if self.names.member(instance, "__call__", 0).is_some() => {
                return self.method_call(range, callee.range, function, "__call__", arguments, 0);
            }
            _ => {}
        }
        let meaning = self.meaning(callee);
        if let (Some(name), Some(first)) = (meaning.external(), arguments.first()) {
            if constant::changes_its_first_argument(name) {
                self.change(&first.value, false);
            }
            if let ("len", Some(Type::Several(member))) =
                (name, self.static_place(&first.value).and_then(|place| self.peek(&place)))
            {
                let parts = vec![self.expression(&first.value).term];
                let length = Type::Value(Value::CONSTANT.at(member.holders(self.names)));
                return self.typed(Term::local(range, RoleSet::ALL, parts, Nature::Pure), length);
            }
        }
        self.ordinary_call(range, function, arguments, |parts| match (meaning.external(), &callee.kind) {
            (Some(name), _) => constant::of_call(name, parts),
            (None, ExprKind::Attribute { name, .. }) if meaning == Meaning::Computed => {
                constant::of_method(name, parts)
            }
            _ => Constancy::Varies,
        })
    }

    fn ordinary_call(
        &mut self,
        range: Range,
        function: Typed,
        arguments: &[Argument],
        constancy: impl FnOnce(Constancy) -> Constancy,
    ) -> Typed {
        let mut parts = vec![function];
        for argument in arguments {
            match argument.kind {
                ArgumentKind::DoubleStar => {
                    parts.push(self.expression(&argument.value).at(Position::UnpackedMapping))
                }
                _ => self.operand(&argument.value, &mut parts),
            }
        }
        self.operation(range, parts, Nature::Effectful, constancy)
    }

    /// Whether a call on an ordinary value would quietly do nothing of what its author meant.
    fn looks_like_a_message(&self, name: &str, arguments: &[Argument]) -> bool {
        let is_label = |argument: &Argument| matches!(&argument.value.kind, ExprKind::Binary { left, op: Operator::MatMult, .. } if self.class_constant(left).is_some());
        let is_defined = || self.names.scopes.definitions.iter().any(|definition| definition.name == name);
        (name == "com" || (name == "select" && arguments.iter().any(is_label))) && !is_defined()
    }

    /// The object behind `super()`.
    fn super_object(&mut self, expr: &Expr) -> Option<Typed> {
        let ExprKind::Call { callee, .. } = &expr.kind else { return None };
        let definition =
            self.enclosing_class().filter(|_| self.meaning(callee).external() == Some("super"))?;
        if !matches!(&expr.kind, ExprKind::Call { arguments, .. } if arguments.is_empty()) {
            return Some(self.unsupported(
                expr.range,
                "`super` with arguments is not supported",
                "write `super()`",
            ));
        }
        Some(self.typed(
            Term::verbatim(expr.range, RoleSet::ALL),
            Type::Object(Instance { definition, casting: Casting::default() }),
        ))
    }

    fn construct(&mut self, range: Range, class: Term, instance: Instance, arguments: &[Argument]) -> Typed {
        let roles = class.holders;
        let targets = self.targets(&instance, "__init__", 0, false);
        let mut made = if !targets.is_empty() {
            self.invoke(range, (class.range, class), targets, 1, arguments)
        } else {
            let mut given = self.arguments(arguments);
            if self.names.lineage(&instance).any(|class| self.has_decorator(class.definition, "dataclass")) {
                self.bind(range, instance.definition, &self.dataclass_fields(&instance), &mut given);
            }
            self.finish_call(range, (class.range, class), Vec::new(), given, Type::Value(Value::CONSTANT))
        };
        if let Form::Call(call) = &mut made.term.form {
            call.callers = roles;
        }
        self.steer(roles);
        self.typed(made.term, Type::Object(instance))
    }

    /// The method that `instance` has by this name, and then any that override it.
    fn targets(&self, instance: &Instance, name: &str, skipped: usize, is_virtual: bool) -> Vec<Target> {
        let Some(Member::Method(method, owner)) = self.names.member(instance, name, skipped) else {
            return Vec::new();
        };
        let known = self.names.class_roles(owner.definition);
        let mut targets =
            vec![Target { instance: Instance { definition: method, casting: owner.casting }, known }];
        let formals = self.names.class_roles(instance.definition);
        let heirs = self.names.classes.get(&instance.definition).filter(|_| is_virtual);
        for &heir in heirs.iter().flat_map(|class| &class.descendants) {
            let heir = Instance { definition: heir, casting: Casting::default() };
            if let Some(Member::Method(method, owner)) = self.names.member(&heir, name, 0)
                && let Some(base) =
                    self.names.lineage(&heir).find(|base| base.definition == instance.definition)
                && targets.iter().all(|target| target.instance.definition != method)
            {
                let actual = |role| {
                    Some((
                        role,
                        instance.casting.actual(base.casting.played_by(owner.casting.actual(role), formals)?),
                    ))
                };
                let pairs: Vec<_> =
                    self.names.class_roles(owner.definition).iter().filter_map(actual).collect();
                let known = pairs.iter().map(|pair| pair.0).collect();
                targets.push(Target {
                    instance: Instance { definition: method, casting: Casting::new(pairs) },
                    known,
                });
            }
        }
        targets.retain(|target| self.roles_of.contains_key(&target.instance.definition));
        targets
    }

    fn invoke(
        &mut self,
        range: Range,
        callee: (Range, Term),
        targets: Vec<Target>,
        bound: usize,
        arguments: &[Argument],
    ) -> Typed {
        let mut given = self.arguments(arguments);
        let mut result: Option<Type> = None;
        for target in &targets {
            let definition = target.instance.definition;
            let place = |variable| Place {
                variable,
                casting: target.instance.casting.clone(),
                formals: target.known,
            };
            let slots: Vec<Slot> = self
                .parameters(definition)
                .skip(bound)
                .map(|(name, kind, variable, default)| Slot { name, kind, place: place(variable), default })
                .collect();
            self.bind(range, definition, &slots, &mut given);
            self.steer(target.instance.casting.actuals(target.known));
            self.frame.body.calls.push(definition);
            let returned = self.read(&place(self.names.scopes.definition(definition).result), range);
            result = Some(match (result, returned) {
                (None, returned) | (_, returned @ Type::Unknown) => returned,
                (Some(Type::Value(one)), Type::Value(other)) if !one.meet(other).holders.is_empty() => {
                    Type::Value(one.meet(other))
                }
                (Some(one), other) => one.join(&other, self.names).unwrap_or_else(|| {
                    self.refuse_override(range, definition, "returns");
                    Type::Unknown
                }),
            });
        }
        self.finish_call(range, callee, targets, given, result.unwrap_or(Type::Unknown))
    }

    fn arguments<'a>(&mut self, arguments: &'a [Argument]) -> Vec<Given<'a>> {
        let given = |syntax: &'a Argument| {
            let (mark, mut parts) = (self.touches.len(), Vec::new());
            self.operand(&syntax.value, &mut parts);
            let typed = parts.pop().unwrap_or_else(|| self.unknown(syntax.range));
            let typed = if syntax.kind == ArgumentKind::DoubleStar {
                typed.at(Position::UnpackedMapping)
            } else {
                typed
            };
            Given {
                syntax,
                typed,
                touches: self.touches.split_off(mark.min(self.touches.len())),
                receivers: None,
            }
        };
        arguments.iter().map(given).collect()
    }

    fn finish_call(
        &mut self,
        range: Range,
        (head, callee): (Range, Term),
        targets: Vec<Target>,
        given: Vec<Given>,
        result: Type,
    ) -> Typed {
        let mut arguments = Vec::new();
        for Given { syntax, typed, touches, receivers } in given {
            // With no parameter of ours to take it, it goes to the constructor of an ordinary base class.
            let receivers = receivers.unwrap_or(callee.holders);
            if !typed.term.holders.covers(receivers) {
                let message = format!("{} would all need this argument", self.names.roles.list(receivers));
                self.report(
                    self.fault(Code::RoleMismatch, syntax.range, message).label(self.place_label(&typed.ty)),
                );
            }
            let mark = self.touches.len();
            self.touches.extend(touches);
            self.deliver(mark, receivers);
            arguments.push(Passed { keyword: keyword(syntax), value: typed.term, receivers });
        }
        if let Some(first) = &mut self.frame.enclosure {
            first.get_or_insert(range);
        }
        let call = Call { callee, head, arguments, targets, callers: RoleSet::NONE };
        self.typed(Term::new(range, RoleSet::NONE, Form::Call(Box::new(call)), Nature::Effectful), result)
    }

    /// Matches arguments to parameters as Python will.
    fn bind(&mut self, range: Range, callee: DefinitionId, slots: &[Slot], given: &mut [Given]) {
        use ParameterKind::{DoubleStar, KeywordOnly, Plain, PositionalOnly, Star};
        let name = self.names.scopes.definition(callee).name;
        let find = |wanted: &dyn Fn(usize, &Slot) -> bool| {
            slots.iter().enumerate().position(|(index, slot)| wanted(index, slot))
        };
        let mut is_filled = vec![false; slots.len()];
        for (position, argument) in given.iter_mut().enumerate() {
            let by_position =
                find(&|index, slot| index == position && matches!(slot.kind, PositionalOnly | Plain));
            let is_unpacked = argument.typed.term.position != Position::Operand;
            let index = match &argument.syntax.kind {
                ArgumentKind::Positional if is_unpacked && by_position.is_some() => None,
                ArgumentKind::Positional => by_position.or_else(|| find(&|_, slot| slot.kind == Star)),
                ArgumentKind::Keyword(keyword) => {
                    find(&|_, slot| slot.name == &**keyword && matches!(slot.kind, Plain | KeywordOnly))
                        .or_else(|| find(&|_, slot| slot.kind == DoubleStar))
                }
                ArgumentKind::DoubleStar => None,
            };
            let Some(index) = index else {
                let help = match &argument.syntax.kind {
                    _ if is_unpacked => "pass the arguments one by one, so that each has its role".to_owned(),
                    ArgumentKind::Keyword(keyword)
                        if let Some(near) = closest(keyword, slots.iter().map(|slot| slot.name)) =>
                    {
                        format!("did you mean `{near}`?")
                    }
                    _ => "remove it".to_owned(),
                };
                self.unsupported(
                    argument.syntax.range,
                    format!("no one parameter of `{name}` takes this argument"),
                    help,
                );
                return;
            };
            is_filled[index] = true;
            let receivers = self.pass_argument(&slots[index].place, &argument.typed);
            self.frame.is_spoilt |= receivers.is_none();
            if argument.receivers.is_some() && argument.receivers != receivers {
                self.refuse_override(range, callee, "takes an argument");
            }
            argument.receivers = argument.receivers.or(receivers);
        }
        for (slot, _) in slots
            .iter()
            .zip(is_filled)
            .filter(|(slot, is_filled)| !is_filled && !matches!(slot.kind, Star | DoubleStar))
        {
            match (slot.default, self.defaults.get(&slot.place.variable).cloned()) {
                (None, _) => {
                    _ = self.unsupported(
                        range,
                        format!("this call gives `{name}` no `{}`", slot.name),
                        "add the argument",
                    )
                }
                (_, Some(default)) => _ = self.widen(&Place::of(slot.place.variable), &default, range),
                _ => {}
            }
        }
    }

    /// Gives the roles that receive the argument. A parameter with no role moves to the role of its
    /// arguments only if the function needs it nowhere else.
    fn pass_argument(&mut self, place: &Place, given: &Typed) -> Option<RoleSet> {
        let (variable, range) = (place.variable, given.term.range);
        let everyone = place.casting.actuals(place.formals);
        let mut ty = given.ty.clone();
        if given.is_none && !matches!(self.peek(place), Some(Type::Value(_))) {
            self.state(variable).is_awaited = true;
            return Some(self.peek(place)?.holders(self.names));
        } else if ty == Type::Unknown {
            self.state(variable).is_poisoned = true;
            return None;
        } else if let Type::Value(value) = &mut ty
            && !self.state(variable).is_declared
        {
            if !value.holders.covers(everyone) {
                let offered = place.casting.inverse().actuals(value.holders & everyone);
                self.state(variable).offered = offered;
                self.demand.add(variable, offered);
                value.constancy = Constancy::Varies;
            }
            *value = Value { holders: everyone, is_steered: false, ..self.controlled(variable, *value) };
        }
        if !self.widen(place, &ty, range) || !self.peek(place)?.accepts(&given.ty, self.names) {
            self.refuse_store(place, &given.ty, range);
        }
        self.peek(place).filter(|ty| *ty != Type::Unknown).map(|ty| ty.holders(self.names))
    }

    fn refuse_override(&mut self, range: Range, method: DefinitionId, what: &str) {
        let declared = self.names.scopes.definition(method);
        let message = format!(
            "an override of `{}` {what} at other roles than the method that it overrides",
            declared.name
        );
        let fault =
            self.fault(Code::RoleMismatch, range, message).related(self.name_span(method), "the override");
        self.report(fault.help("give both the same signature"));
    }

    fn parameters(
        &self,
        function: DefinitionId,
    ) -> impl Iterator<Item = (&'p str, ParameterKind, VariableId, Option<&'p Expr>)> {
        let declared = self.names.scopes.definition(function);
        let parameters = if let StmtKind::Function(syntax) = &declared.statement.kind {
            &syntax.parameters[..]
        } else {
            &[]
        };
        let names = &self.names.scopes.scope(declared.scope).names;
        parameters.iter().filter_map(|each| {
            Some((&*each.name, each.kind, *names.get(&*each.name)?, each.default.as_ref()))
        })
    }

    fn dataclass_fields(&self, instance: &Instance) -> Vec<Slot<'p>> {
        let mut slots: Vec<Slot> = Vec::new();
        for class in self
            .names
            .lineage(instance)
            .rev()
            .filter(|class| self.has_decorator(class.definition, "dataclass"))
        {
            let StmtKind::Class(syntax) = &self.names.scopes.definition(class.definition).statement.kind
            else {
                continue;
            };
            for stmt in &syntax.body {
                if let StmtKind::AnnAssign { target, annotation, value } = &stmt.kind
                    && let Some(name) =
                        target.as_name().filter(|name| slots.iter().all(|slot| slot.name != *name))
                    && let Some(Member::Field(field, owner)) = self.names.member(&class, name, 0)
                    && !matches!(&annotation.kind, ExprKind::Subscript { value, .. } if value.last_name() == Some("ClassVar"))
                    && !matches!(self.names.scopes.variable(field).origins[..], [Origin::Definition(_), ..])
                {
                    slots.push(Slot {
                        name,
                        kind: ParameterKind::Plain,
                        place: self.field(field, owner),
                        default: value.as_deref(),
                    });
                }
            }
        }
        slots
    }
}

pub fn keyword(argument: &Argument) -> Option<String> {
    match &argument.kind {
        ArgumentKind::Keyword(keyword) => Some(keyword.to_string()),
        _ => None,
    }
}
