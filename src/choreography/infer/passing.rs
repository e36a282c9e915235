//! Choreographies as values. Each role holds its own version of the function, and a call through a
//! variable may run any that is stored there, as a call of a method may run any override.

use super::annotation::Annotation;
use super::types::{Function, Type};
use super::variables::Place;
use super::{Inference, Typed};
use crate::choreography::names::{Meaning, Word};
use crate::choreography::program::{DefinitionId, Form, Instance, Nature, Target, Term};
use crate::choreography::{Casting, RoleSet};
use crate::diagnostic::Range;
use crate::syntax::tree::{Argument, Expr, ExprKind, StmtKind};

impl Inference<'_, '_> {
    /// The name of a function with several `roles`.
    pub(super) fn function_value(&mut self, range: Range, definition: DefinitionId, roles: RoleSet) -> Typed {
        let instance = Instance { definition, casting: Casting::default() };
        let term =
            Term::new(range, roles, self.reference(instance.clone(), range, range.end), Nature::Stable);
        let targets = vec![Target { instance, known: roles }];
        self.frame.body.calls.push(definition);
        self.typed(term, Type::Function(Function { roles, targets, bound: 0 }))
    }

    pub(super) fn call_through(
        &mut self,
        range: Range,
        callee: Term,
        function: Function,
        arguments: &[Argument],
    ) -> Typed {
        if function.targets.is_empty() {
            let message = format!("nothing in sight gives `{}` a choreography", self.text(callee.range));
            return self.unsupported(
                callee.range,
                message,
                "pass it one from this file, or call one by name",
            );
        }
        if !self.involve(function.roles, range) {
            return self.unknown(range);
        }
        self.invoke(range, (callee.range, callee), function.targets, function.bound, arguments)
    }

    /// `Callable[[At[int, A]], At[int, B]]`. With one role it may be an ordinary function there.
    pub(super) fn callable_annotation(&mut self, members: &[Expr]) -> (Form, Option<Type>) {
        let types = members.iter().flat_map(|member| match &member.kind {
            ExprKind::List(parameters) => &parameters[..],
            _ => std::slice::from_ref(member),
        });
        let annotations: Vec<Annotation> = types.map(|member| self.annotation(member)).collect();
        let holders = annotations.iter().filter_map(|member| Some(member.ty.as_ref()?.holders(self.names)));
        let ty = holders.reduce(|all, holders| all | holders).map(|roles| match roles.only() {
            _ if roles == RoleSet::ALL => Type::Unknown,
            Some(role) if !self.names.roles.is_group(role) => Type::located(role),
            _ => Type::Function(Function { roles, targets: Vec::new(), bound: 0 }),
        });
        (Form::Local(annotations.into_iter().map(|member| member.term).collect()), ty)
    }

    /// Lets the parameter at `place` take `given`, if that is a choreography. False if inference must first
    /// start afresh.
    pub(super) fn admit_function(&mut self, place: &Place, given: &Type) -> bool {
        let roles = match given {
            Type::Function(function) => function.roles,
            Type::Several(member) => return self.admit_function(place, member),
            _ => return true,
        };
        let scopes = &self.names.scopes;
        let variable = scopes.variable(place.variable);
        let is_located = variable.annotation.is_some_and(|(annotation, scope)| {
            matches!(&annotation.kind, ExprKind::Subscript { value, .. } if self.names.meaning(scope, value) == Meaning::Word(Word::At))
        });
        let is_open = matches!(self.peek(place), Some(Type::Value(_) | Type::Function(_) | Type::Several(_)))
            && !is_located;
        let is_retyped = self.states[place.variable.0 as usize].is_declared
            && is_open
            && self.first_types.insert(place.variable, None).is_none();
        let owner = scopes.scope(variable.scope).definition;
        let has_grown = owner.is_some_and(|owner| self.lend_roles(owner, roles));
        self.is_reshaped |= is_retyped;
        !is_retyped && !has_grown
    }

    /// A function that is given a choreography has its roles too, and a method those of its class. Whether
    /// that is news.
    pub(super) fn lend_roles(&mut self, function: DefinitionId, roles: RoleSet) -> bool {
        let declared = self.names.scopes.definition(function);
        let is_in_plain_code = declared.parent.is_some_and(|parent| !self.roles_of.contains_key(&parent));
        if is_in_plain_code || !matches!(declared.statement.kind, StmtKind::Function(_)) {
            return false;
        }
        let class = declared.parent.filter(|parent| self.names.classes.contains_key(parent));
        let roles = class.map_or(roles, |class| self.names.class_roles(class));
        let known = self.roles_of.entry(function).or_default();
        let is_news = !known.covers(roles);
        *known |= roles;
        self.is_reshaped |= is_news;
        self.has_changed |= is_news;
        is_news
    }
}
