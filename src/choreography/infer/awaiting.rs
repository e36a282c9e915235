//! `async` choreographies. Their messages are told apart by order alone, so only one call may be in flight.

use super::arguments::keyword;
use super::types::Type;
use super::{Inference, Typed};
use crate::choreography::constant::Constancy;
use crate::choreography::program::{Call, DefinitionId, Form, Nature, Passed, Style, Target, Term};
use crate::diagnostic::Range;
use crate::syntax::tree::{Argument, ArgumentKind, Expr, ExprKind, StmtKind};

impl Inference<'_, '_> {
    pub(super) fn await_expression(&mut self, range: Range, awaited: &Expr) -> Typed {
        match self.driven(range, awaited) {
            Ok(call) => call,
            Err(value) if matches!(value.term.form, Form::Message(_)) => self.unsupported(
                range,
                "a choreography does not await a message",
                "remove `await`; the endpoint has it",
            ),
            Err(value) => self.operation(range, vec![*value], Nature::Effectful, |_| Constancy::Varies),
        }
    }

    /// `inner` as the whole of `range`, if it calls an `async` choreography. Else `inner` by itself.
    pub(super) fn driven(&mut self, range: Range, inner: &Expr) -> Result<Typed, Box<Typed>> {
        self.frame.driven.push(inner.range);
        let mut typed = self.expression(inner);
        self.frame.driven.pop();
        match &mut typed.term.form {
            Form::Call(call)
                if call.targets.iter().any(|target| self.must_be_driven(target))
                    && call.style == Style::Plain =>
            {
                (call.style, typed.term.range) = (Style::Driven(inner.range), range);
                Ok(typed)
            }
            _ => Err(Box::new(typed)),
        }
    }

    pub(super) fn vet_driver(&mut self, range: Range, targets: &[Target]) {
        let waiting = targets.iter().filter(|target| self.must_be_driven(target)).count();
        if waiting > 0 && self.frame.driven.last() != Some(&range) {
            let help = "`await` it at once, or give it to `asyncio.run`; one role's own work may run as a task beside it";
            self.unsupported(range, "this call could be in flight together with another", help);
        } else if waiting > 0 && waiting < targets.len() {
            self.unsupported(
                range,
                "only some of the functions that this may call are `async`",
                "make them all alike",
            );
        }
    }

    fn must_be_driven(&self, target: &Target) -> bool {
        let definition = target.instance.definition;
        self.is_async(definition) && self.roles_of[&definition].is_several()
    }

    fn is_async(&self, definition: DefinitionId) -> bool {
        matches!(&self.names.scopes.definition(definition).statement.kind, StmtKind::Function(function) if function.is_async)
    }

    /// Whether `expr`, which has just been read, is a shared lock that the endpoint can await.
    pub(super) fn is_awaitable_lock(&self, expr: &Expr) -> bool {
        self.frame.located_lock == Some(expr.range)
            && self.frame.enclosure.is_none()
            && self.frame.owner.is_some_and(|owner| self.is_async(owner))
    }

    /// `(gate @ A()).acquire(...)` in an `async def`.
    pub(super) fn awaited_acquire(
        &mut self,
        range: Range,
        head: Range,
        lock: Typed,
        arguments: &[Argument],
    ) -> Typed {
        let (mark, mut parts) = (self.touches.len(), vec![lock]);
        for argument in arguments {
            if argument.kind == ArgumentKind::DoubleStar
                || matches!(argument.value.kind, ExprKind::Starred(_))
            {
                return self.unsupported(
                    argument.range,
                    "`acquire` takes plain arguments here",
                    "pass them one by one",
                );
            }
            parts.push(self.expression(&argument.value));
        }
        let Some(value) = self.combine(range, &parts) else { return self.unknown(range) };
        let (callee, callers) = (parts.remove(0).term, value.holders);
        let pass = |(part, argument): (Typed, &Argument)| Passed {
            keyword: keyword(argument),
            value: part.term,
            receivers: callers,
        };
        let arguments = parts.into_iter().zip(arguments).map(pass).collect();
        self.deliver(mark, callers);
        self.steer(callers);
        let call = Call { callee, head, arguments, targets: Vec::new(), callers, style: Style::Awaited };
        self.typed(
            Term::new(range, callers, Form::Call(Box::new(call)), Nature::Effectful),
            Type::Value(value),
        )
    }
}
