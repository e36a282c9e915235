//! Calls: of ordinary Python, which runs where its arguments are, and of choreographies, where each
//! role passes the arguments that it has.

use super::types::{Type, Value};
use super::{Inference, Typed};
use crate::choreography::constant::{self, Constancy};
use crate::choreography::names::{Meaning, Member};
use crate::choreography::program::{DefinitionId, Form, Instance, Nature, Position, Target, Term};
use crate::choreography::{Casting, RoleSet};
use crate::diagnostic::Range;
use crate::syntax::tree::{Argument, ArgumentKind, Expr, ExprKind, Operator};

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
        let is_literal = |argument: &Argument| matches!(argument.value.kind, ExprKind::Literal(_));
        if let (Some("asyncio.run"), [main, options @ ..]) = (meaning.external(), arguments)
            && matches!(main.value.kind, ExprKind::Call { .. })
            && options.iter().all(is_literal)
        {
            return self.driven(range, &main.value).unwrap_or_else(|coroutine| {
                self.operation(range, vec![*coroutine], Nature::Effectful, |_| Constancy::Varies)
            });
        }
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
            let named = if let Meaning::Definition(named) = meaning { Some(named) } else { None };
            let function = self.expression(callee);
            return self.call_value(range, callee, (function, named), arguments);
        };
        if let Some(own) = self.super_object(receiver) {
            return self.method_call(range, callee.range, own, name, arguments, 1);
        }
        if let (Meaning::Role(group), "size" | "index" | "each") = (self.meaning(receiver), &**name)
            && (self.names.roles.is_group(group) || !self.names.scopes.defined_names.contains(&**name))
        {
            return self.group_call(range, group, name, arguments);
        }
        let object = self.expression(receiver);
        let named = self.method_named(&object.ty, name, 0);
        match &object.ty {
            Type::Value(_) if &**name == "acquire" && self.is_awaitable_lock(receiver) => {
                return self.awaited_acquire(range, callee.range, object, arguments);
            }
            Type::Channel { .. } => return self.message(range, callee.range, object, name, arguments),
            _ if named.is_some_and(|method| {
                self.roles_of.contains_key(&method) && !self.has_decorator(method, "property")
            }) =>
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
        let known = match object.ty {
            Type::Value(object)
                if !self.names.scopes.defined_names.contains(&**name)
                    || matches!(receiver.kind, ExprKind::Literal(_)) =>
            {
                object.constancy
            }
            _ => Constancy::Varies,
        };
        let mut method = self.attribute(callee, object, name);
        if let Type::Value(method) = &mut method.ty {
            method.constancy = known;
        }
        self.call_value(range, callee, (method, named), arguments)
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
        if !matches!(receiver.ty, Type::Object(_) | Type::Class(_)) {
            return self.unknown(range);
        }
        let ((targets, bound), holders) = (self.methods(&receiver, name, skipped), receiver.term.holders);
        if targets.is_empty() {
            let named = self.method_named(&receiver.ty, name, skipped);
            let method = Term::local(callee, holders, vec![receiver.term], Nature::Stable);
            let method = self.typed(method, Type::Value(Value::VARYING.at(holders)));
            return self.ordinary_call(range, (method, named), arguments, |_| Constancy::Varies);
        }
        self.invoke(range, (callee, receiver.term), targets, bound, arguments)
    }

    fn method_named(&self, receiver: &Type, name: &str, skipped: usize) -> Option<DefinitionId> {
        let (Type::Object(instance) | Type::Class(instance)) = receiver else { return None };
        let Member::Method(method, _) = self.names.member(instance, name, skipped)? else { return None };
        Some(method)
    }

    /// What `receiver.name` may be, and how many of its parameters that fills.
    pub(super) fn methods(&self, receiver: &Typed, name: &str, skipped: usize) -> (Vec<Target>, usize) {
        let (Type::Object(instance) | Type::Class(instance)) = &receiver.ty else { return (Vec::new(), 0) };
        let is_bound = matches!(receiver.ty, Type::Object(_));
        // A class that is named outright is the one that is called; `cls` may be an heir.
        let is_virtual = skipped == 0 && (is_bound || receiver.term.is_verbatim());
        let targets = self.targets(instance, name, skipped, is_virtual);
        let takes_self = targets.first().map(|first| first.instance.definition).is_some_and(|first| {
            !self.has_decorator(first, "staticmethod")
                && (is_bound || self.has_decorator(first, "classmethod"))
        });
        (targets, usize::from(takes_self))
    }

    /// `named` is the function's definition, if that is known.
    fn call_value(
        &mut self,
        range: Range,
        callee: &Expr,
        (function, named): (Typed, Option<DefinitionId>),
        arguments: &[Argument],
    ) -> Typed {
        match &function.ty {
            Type::Class(instance) => {
                return self.construct(range, function.term, instance.clone(), arguments);
            }
            Type::Object(instance) if self.names.member(instance, "__call__", 0).is_some() => {
                return self.method_call(range, callee.range, function, "__call__", arguments, 0);
            }
            Type::Function(held) => return self.call_through(range, function.term, held.clone(), arguments),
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
        let is_key = |argument: &Argument| argument.kind == ArgumentKind::Keyword("key".into());
        self.ordinary_call(range, (function, named), arguments, |parts| {
            match (meaning.external(), &callee.kind) {
                // A key may leave ties, which fall in the order of the set.
                (Some(_), _) if parts == Constancy::Unordered && arguments.iter().any(is_key) => {
                    Constancy::Varies
                }
                (Some(name), _) => constant::of_call(name, parts),
                (None, ExprKind::Attribute { name, .. }) if meaning == Meaning::Computed => {
                    constant::of_method(name, parts)
                }
                _ if matches!(meaning, Meaning::Definition(_)) && parts == Constancy::Frozen => parts,
                _ => Constancy::Varies,
            }
        })
    }

    fn ordinary_call(
        &mut self,
        range: Range,
        (function, callee): (Typed, Option<DefinitionId>),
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
        if let Some(callee) = callee {
            for part in &parts[1..] {
                if let Type::Function(given) = &part.ty {
                    self.lend_roles(callee, given.roles);
                }
            }
        }
        self.operation(range, parts, Nature::Effectful, constancy)
    }

    /// Whether a call on an ordinary value would quietly do nothing of what its author meant.
    fn looks_like_a_message(&self, name: &str, arguments: &[Argument]) -> bool {
        let is_label = |argument: &Argument| matches!(&argument.value.kind, ExprKind::Binary { left, op: Operator::MatMult, .. } if self.class_constant(left).is_some());

        (name == "com" || (name == "select" && arguments.iter().any(is_label)))
            && !self.names.scopes.defined_names.contains(name)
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
}
