//! Laying a function's body out in place of a call.

use super::unwind::Jump;
use super::value::{Arguments, Collection, Member, Object, Operand, Value};
use super::{Activation, Builder};
use crate::diagnostic::Range;
use crate::flow::graph::*;
use crate::syntax::Node;
use crate::syntax::outline::Scope;
use crate::syntax::tree::{Function, ParameterKind, Stmt, StmtKind};

impl<'a> Builder<'a, '_> {
    pub(super) fn lay_out(
        &mut self,
        scope: &'a Scope<'a>,
        activation: Activation<'a>,
        arguments: &Arguments<'a>,
        range: Range,
    ) -> Operand<'a> {
        let Some(function) = scope.function() else { return Operand::default() };
        let (result, depth) = (self.junction(), self.activation().depth + 1);
        let is_method = self.resolver.program.class_of(scope).is_some();
        let receiver = arguments.positional.first().filter(|_| is_method).map(|first| first.value);
        let activation = Activation {
            live: true,
            result: Some(result),
            depth,
            receiver,
            since: NodeId::new(self.graph.flow.node_count()),
            ..activation
        };
        let frame = self.add_frame(
            Frame {
                scope,
                caller: Some((self.frame, self.span(range))),
                is_own: receiver.is_some() && receiver == self.receiver,
            },
            activation,
        );
        if self.graph.root.is_none() && scope.id == self.entry.scope.id && self.aside == 0 {
            self.graph.root = Some(frame);
        }
        self.by_hand |= self.reach.works_by_hand(scope);
        self.emit(Op::Enter(frame), range);
        let outer = self.frames_by_scope.insert(scope.id, frame);
        let mark = self.pending.len();
        let direct =
            self.in_frame(frame, |builder| builder.region(|builder| builder.body(function, arguments)));
        self.frames_by_scope.remove(&scope.id);
        self.frames_by_scope.extend(outer.map(|outer| (scope.id, outer)));
        let returned = self.take_jumps(mark, Jump::Return);
        self.rejoin([returned]);
        if self.activations[frame.index()].acted {
            self.activation_mut().acted = true;
        } else if self.graph.root != Some(frame) {
            self.blur_raises(mark);
        }
        let given = direct.unwrap_or_else(|| self.read(result));
        match given.value {
            Value::Unknown if self.graph.root != Some(frame) => {
                Operand { value: self.annotated_result(scope, range).value, ..given }
            }
            _ => given,
        }
    }

    /// Lays out a call that leaves every lock as it was. Where it raises is then of no interest to its
    /// caller, only whether.
    pub(super) fn lay_out_briefly(
        &mut self,
        scope: &'a Scope<'a>,
        activation: Activation<'a>,
        arguments: &Arguments<'a>,
        range: Range,
    ) -> Operand<'a> {
        use std::mem::take;
        let (start, held) = (self.at, self.held.len());
        let outer = (take(&mut self.by_hand), take(&mut self.attempts), take(&mut self.unthrown));
        let activation = Activation { is_weighed: outer.0 || self.activation().is_weighed, ..activation };
        let result = self.lay_out(scope, activation, arguments, range);
        let unthrown = take(&mut self.unthrown);
        (self.by_hand, self.attempts, self.unthrown) = outer;
        self.held.truncate(held);
        // Should it turn out not to, its callers are followed again.
        if self.aside == 0 {
            self.graph.unseen.skimmed.push(scope.id);
        }
        let end = std::mem::replace(&mut self.at, start);
        unthrown.into_iter().for_each(|(exception, cause)| self.throw(exception, cause, range));
        self.at = end;
        result
    }

    /// Gives the result itself where the body is one `return`, so that tests on it are remembered.
    fn body(&mut self, function: &'a Function, arguments: &Arguments<'a>) -> Option<Operand<'a>> {
        self.bind_parameters(function, arguments);
        if let [Stmt { kind: StmtKind::Return(Some(value)), range }] = without_docstring(&function.body) {
            let result = self.evaluate(value);
            self.emit(Op::Leave(Exit::Return(Outcome::Value)), *range);
            return Some(result);
        }
        self.statements(&function.body);
        if self.at.is_some() {
            self.leave(
                Constant::None.into(),
                Outcome::End,
                last_step(&function.body).unwrap_or(function.range),
            );
        }
        None
    }

    fn bind_parameters(&mut self, function: &'a Function, arguments: &Arguments<'a>) {
        let (mut positional, mut keywords) =
            (arguments.positional.iter().copied(), arguments.keywords.clone());
        for parameter in &function.parameters {
            let mut by_keyword = || {
                keywords
                    .iter()
                    .position(|&(name, _)| *name == *parameter.name)
                    .map(|found| keywords.remove(found).1)
            };
            let given = match parameter.kind {
                ParameterKind::PositionalOnly => positional.next(),
                ParameterKind::Plain => positional.next().or_else(by_keyword),
                ParameterKind::KeywordOnly => by_keyword(),
                ParameterKind::Star => {
                    Some(self.pack(positional.by_ref().map(|operand| (None, operand)), false, arguments.open))
                }
                ParameterKind::DoubleStar => Some(self.pack(
                    keywords.drain(..).map(|(name, operand)| (Some(Constant::Str(name)), operand)),
                    true,
                    arguments.open,
                )),
            };
            let default = parameter.default.as_ref().filter(|default| {
                !arguments.open || default.last_name().is_some_and(|name| self.reach.holds_channel(name))
            });
            let operand = match (given, default, self.activation().lexical) {
                (Some(operand), ..) => operand,
                (None, Some(default), Some(outside)) => {
                    self.aside(outside, |builder| builder.evaluate(default))
                }
                _ => Operand::default(),
            };
            let Some(slot) = self.slot_in(self.frame, &parameter.name) else { continue };
            let is_steady =
                operand.variable.is_none_or(|variable| !self.graph.variables[variable.index()].volatile);
            let is_plain = !matches!(operand.value, Value::Either(_))
                && (operand.variable.is_some() || operand.constant().is_some() || !self.looped_since(0));
            match self.slots[slot.index()].is_single && is_steady && is_plain {
                true => self.preset(slot, operand, parameter.range),
                false => self.assign(slot, operand, parameter.range),
            }
        }
    }

    fn pack(
        &mut self,
        members: impl Iterator<Item = (Option<Constant<'a>>, Operand<'a>)>,
        is_mapping: bool,
        open: bool,
    ) -> Operand<'a> {
        let members = members.map(|(key, operand)| Member { key, operand, count: Some(1) }).collect();
        let depth = self.regions.len();
        self.add_object(Object::Collection(Collection {
            members,
            is_complete: !open,
            is_local: true,
            is_mapping,
            depth,
            ..Collection::default()
        }))
        .into()
    }
}

pub fn without_docstring(body: &[Stmt]) -> &[Stmt] {
    match body {
        [Stmt { kind: StmtKind::Expr(text), .. }, rest @ ..] if text.as_str().is_some() => rest,
        _ => body,
    }
}

/// The last simple statement of a body, which is where a reader sees it end.
fn last_step(body: &[Stmt]) -> Option<Range> {
    let mut last = body.last()?;
    loop {
        let mut inner = None;
        Node::Stmt(last)
            .children(&mut |child| inner = if let Node::Stmt(stmt) = child { Some(stmt) } else { inner });
        match inner {
            Some(stmt) => last = stmt,
            None => return Some(last.range),
        }
    }
}
