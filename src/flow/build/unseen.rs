//! Calls that are not followed, and what is assumed of them.

use super::Builder;
use super::unwind::Exception;
use super::value::{Arguments, Operand};
use crate::diagnostic::Range;
use crate::flow::graph::*;
use crate::flow::known;
use crate::flow::types::Type;
use crate::syntax::outline::Scope;
use crate::syntax::tree::{Expr, ExprKind};

impl<'a> Builder<'a, '_> {
    /// A call of a function that we can see and do not follow. It is trusted to keep to its annotations.
    pub(super) fn pass_over(
        &mut self,
        scope: &'a Scope<'a>,
        arguments: &Arguments<'a>,
        range: Range,
    ) -> Operand<'a> {
        self.note_passed_over(scope, arguments.positional.first().map(|first| first.value));
        self.closures_run_unseen |=
            self.resolver.program.enclosing(scope).skip(1).any(|outer| outer.function().is_some());
        let mut others = Arguments::default();
        let parameters = scope.function().map_or(&[][..], |function| &function.parameters);
        let named = arguments.positional.iter().enumerate().map(|(position, &operand)| {
            (parameters.get(position).map_or("", |parameter| &*parameter.name), operand)
        });
        for (name, operand) in named.chain(arguments.keywords.iter().copied()) {
            let declared = if self.entry.thorough {
                self.resolver.holder_type(scope.bindings(name))
            } else {
                Type::Unknown
            };
            match declared.declares() {
                true => self.hand_over(operand.value, &declared, false, range),
                false => others.positional.push(operand),
            }
        }
        if scope.function().is_some_and(|function| function.is_async) {
            self.throw(Exception::CANCELLED, Cause::Await, range);
        }
        self.unseen_call(Some(scope.name()), &others, range);
        self.annotated_result(scope, range)
    }

    pub(super) fn annotated_result(&mut self, scope: &'a Scope<'a>, range: Range) -> Operand<'a> {
        match scope.function().and_then(|function| function.returns.as_ref()).filter(|_| !scope.yields) {
            Some(returns) => self.arrive(&self.resolver.annotation(scope, returns), range),
            None => Operand::default(),
        }
    }

    /// A call whose body we do not see: it may raise, and do anything with what it is given.
    pub(super) fn unseen_call(
        &mut self,
        name: Option<&'a str>,
        arguments: &Arguments<'a>,
        range: Range,
    ) -> Operand<'a> {
        name.into_iter().for_each(|name| self.note_unseen(name));
        self.lose_all(arguments, range);
        if self.entry.thorough {
            arguments.all().for_each(|operand| self.disturb(operand, false, range));
            self.emit(Op::Unsettle, range);
        }
        self.throw(Exception::ANY, Cause::Call, range);
        // In a search for faults, a question asked twice is taken to get one answer.
        let is_question = |name: &&str| {
            ["is_", "has_", "can_", "should_", "use_"]
                .iter()
                .any(|prefix| name.trim_start_matches('_').starts_with(prefix))
        };
        match name.filter(is_question).filter(|_| !self.entry.thorough) {
            Some(name) => self.derive(name, &arguments.all().collect::<Vec<_>>(), true),
            None => Operand::default(),
        }
    }

    pub(super) fn note_unseen(&mut self, name: &'a str) {
        if self.aside == 0 {
            self.graph.unseen.calls.push((name, self.may_hold()));
        }
    }

    pub(super) fn unknown_method(
        &mut self,
        owner: &'a Expr,
        receiver: Operand<'a>,
        name: &'a str,
        arguments: &Arguments<'a>,
        range: Range,
    ) -> Operand<'a> {
        if matches!(name, "acquire" | "release" | "wait" | "notify" | "notify_all" | "task_done" | "join") {
            self.note_unresolved(owner, name, range);
        }
        let may_be_channel = || owner.last_name().is_some_and(|holder| self.reach.holds_channel(holder));
        if self.is_part && self.aside == 0 && (name == "com" || (name == "select" && may_be_channel())) {
            self.graph.unseen.messages.push(self.span(range));
        }
        if !known::reads_only(name) {
            self.disturb(receiver, known::changes_collection(name), range);
        }
        let mut all = arguments.clone();
        all.positional.insert(0, receiver);
        if !known::is_harmless_method(self.resolver.program.project.text(self.span(owner.range)), name) {
            return self.unseen_call(Some(name), &all, range);
        }
        self.note_unseen(name);
        self.lose_all(arguments, range);
        self.slip(&["KeyError", "IndexError", "ValueError"], true, range);
        if known::reads_only(name) && !self.entry.thorough {
            self.derive(name, &all.positional, true)
        } else {
            Operand::default()
        }
    }

    /// Records a lock operation on something of unknown type.
    pub(super) fn note_unresolved(&mut self, owner: &'a Expr, operation: &'a str, range: Range) {
        let holder = match &owner.kind {
            ExprKind::Subscript { value, .. } => value.last_name(),
            _ => owner.last_name(),
        };
        if let (Some(holder), 0) = (holder, self.aside) {
            self.graph.unseen.operations.push((holder, operation, self.span(range)));
            self.graph.unseen.needs_callers |= operation != "join" && self.is_parameter(owner);
        }
    }

    /// Whether `expr` is a parameter of the entry point other than its receiver, or part of one.
    pub(super) fn is_parameter(&self, expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Attribute { value, .. } | ExprKind::Subscript { value, .. } => self.is_parameter(value),
            ExprKind::Name(name) => {
                let program = self.resolver.program;
                Some(self.frame) == self.graph.root
                    && program.enclosing(self.scope()).any(|scope| {
                        let parameters = scope.function().map_or(&[][..], |function| &function.parameters);
                        parameters
                            .iter()
                            .skip(usize::from(program.class_of(scope).is_some()))
                            .any(|parameter| parameter.name == *name)
                    })
            }
            _ => false,
        }
    }
}
