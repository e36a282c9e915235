//! Calls that cannot be laid out in place. A function that is reached again with the same channels,
//! by recursion or by very many calls, gets one shared body: a [`Procedure`].

use super::unwind::{Exception, Jump};
use super::value::{Arguments, Object, Operand, Value};
use super::{Activation, Builder};
use crate::diagnostic::{Range, Span};
use crate::flow::graph::*;
use crate::syntax::outline::{Scope, ScopeId};
use std::rc::Rc;

/// Past this size, a function that was laid out before is shared.
const EDGES_BEFORE_SHARING: usize = 20_000;
/// How far into an argument's objects two calls must agree.
const DEEPEST_COMPARISON: u32 = 3;

/// What must be equal for two calls to do the same.
#[derive(Clone)]
pub struct Signature<'a> {
    pub shape: Rc<[Token<'a>]>,
    /// The channels met, which the shape names only by where they are made.
    channels: Vec<ChannelId>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Token<'a> {
    Scope(ScopeId),
    Frame(FrameId),
    Name(&'a str),
    Value(Value<'a>),
    Made(Span),
    End,
}

pub struct Shared {
    procedure: ProcedureId,
    channels: Vec<ChannelId>,
}

impl<'a> Builder<'a, '_> {
    pub(super) fn signature(
        &self,
        scope: &Scope,
        closure: FrameId,
        arguments: &Arguments<'a>,
    ) -> Signature<'a> {
        let (mut shape, mut channels) = (vec![Token::Scope(scope.id), Token::Frame(closure)], Vec::new());
        shape.extend(arguments.keywords.iter().map(|&(name, _)| Token::Name(name)));
        for operand in arguments.all() {
            self.describe(operand.value, DEEPEST_COMPARISON, &mut shape, &mut channels);
        }
        Signature { shape: shape.into(), channels }
    }

    fn describe(
        &self,
        value: Value<'a>,
        depth: u32,
        shape: &mut Vec<Token<'a>>,
        channels: &mut Vec<ChannelId>,
    ) {
        let mut describe_all = |parts: Vec<Value<'a>>, shape: &mut Vec<Token<'a>>| {
            if depth > 0 {
                parts.into_iter().for_each(|part| self.describe(part, depth - 1, shape, channels));
            }
        };
        match self.object(value) {
            Some(&Object::Channel { id, .. }) => {
                let channel = self.graph.channel(id);
                shape.push(if channel.is_fresh || channel.birth.is_some() {
                    Token::Made(channel.key)
                } else {
                    Token::Value(value)
                });
                channels.push(id);
            }
            Some(Object::Instance(instance)) if instance.is_exact => {
                shape.push(Token::Scope(instance.class.id));
                let mut fields: Vec<_> = instance.fields.iter().collect();
                fields.sort_unstable();
                let held = fields
                    .into_iter()
                    .flat_map(|(_, slot)| self.slots[slot.index()].alternatives.iter().copied());
                describe_all(held.filter(|&part| self.bears(part)).collect(), shape);
            }
            // Walking a linked structure meets ever new objects, whose fields are their own methods' concern.
            Some(Object::Instance(instance)) if instance.name != Some("self") => {
                shape.push(Token::Scope(instance.class.id))
            }
            Some(Object::Instance(_)) => shape.push(Token::Value(value)),
            Some(&(Object::Function { scope, .. } | Object::Class(scope))) => {
                shape.push(Token::Scope(scope.id))
            }
            // Numbers that change from call to call would never repeat.
            None if matches!(value, Value::Constant(constant) if !matches!(constant, Constant::Int(_))) => {
                shape.push(Token::Value(value))
            }
            _ => {
                describe_all(self.parts(value).into_iter().filter(|&part| self.bears(part)).collect(), shape)
            }
        }
        shape.push(Token::End);
    }

    pub(super) fn must_share(&self, scope: &Scope, signature: &Signature<'a>) -> bool {
        let is_same = |frame: FrameId| {
            self.activations[frame.index()]
                .signature
                .as_ref()
                .is_some_and(|running| running.shape == signature.shape)
        };
        // Each object needs a call of its own to fill its fields.
        let is_crowded = scope.name() != "__init__"
            && self.graph.flow.edge_count() > EDGES_BEFORE_SHARING
            && self.laid_out.contains(&signature.shape);
        is_crowded || self.graph.stack(self.frame).any(is_same)
    }

    pub(super) fn call_shared(
        &mut self,
        signature: Signature<'a>,
        scope: &'a Scope<'a>,
        closure: FrameId,
        arguments: &Arguments<'a>,
        range: Range,
    ) -> Operand<'a> {
        let mut stand_ins = Vec::new();
        let procedure = match self.procedures.get(&signature.shape) {
            Some(shared) => {
                // The shared body acts on the channels of its first call, so any others are lost to us, unless
                // they are told apart by their turns in the making.
                let differing =
                    shared.channels.iter().zip(&signature.channels).filter(|(first, later)| first != later);
                let is_fresh = |id: ChannelId| self.is_part && self.graph.channel(id).is_fresh;
                let (procedure, lost): (_, Vec<_>);
                (procedure, (stand_ins, lost)) = (
                    shared.procedure,
                    differing
                        .map(|(&first, &later)| [first, later])
                        .partition(|pair| pair.iter().all(|&id| is_fresh(id))),
                );
                lost.into_iter()
                    .flatten()
                    .for_each(|channel| self.emit(Op::Act(channel, Act::Escape { kept: false }), range));
                procedure
            }
            None => self.add_procedure(signature, scope, closure, arguments, range),
        };
        let raised = [self.node(), self.node()];
        let call = EdgeId::new(self.graph.flow.edge_count());
        self.graph.stand_ins.extend(stand_ins.into_iter().map(|[formal, actual]| StandIn {
            call,
            formal,
            actual,
        }));
        self.emit(Op::Call { procedure, raised }, range);
        self.activation_mut().acted = true;
        self.pending.extend([
            (Jump::Raise(Exception::ANY.explicit()), raised[0]),
            (Jump::Raise(Exception::ANY), raised[1]),
        ]);
        self.annotated_result(scope, range)
    }

    fn add_procedure(
        &mut self,
        signature: Signature<'a>,
        scope: &'a Scope<'a>,
        closure: FrameId,
        arguments: &Arguments<'a>,
        range: Range,
    ) -> ProcedureId {
        let procedure = ProcedureId(self.graph.procedures.len() as u32);
        let (entry, exits) = (self.node(), [self.node(), self.node(), self.node()]);
        self.graph.procedures.push(Procedure {
            entry,
            exits,
            first_variable: VariableId(self.graph.variables.len() as u32),
        });
        self.procedures
            .insert(Rc::clone(&signature.shape), Shared { procedure, channels: signature.channels.clone() });
        // The body serves every call, so it may rely on nothing that the signature leaves open.
        let general = |operand: Operand<'a>| {
            Operand::from(if operand.integer().is_some() { Value::Unknown } else { operand.value })
        };
        let arguments = Arguments {
            positional: arguments.positional.iter().copied().map(general).collect(),
            keywords: arguments.keywords.iter().map(|&(name, operand)| (name, general(operand))).collect(),
            open: arguments.open,
        };
        self.apart(entry, |builder| {
            // Like a loop's body, it runs many times.
            builder.open_region(Some(None));
            let activation =
                Activation { lexical: Some(closure), signature: Some(signature), ..Activation::default() };
            let result = builder.lay_out(scope, activation, &arguments, range);
            builder.lose(result.value, range);
            builder.regions.pop();
            let raised = std::mem::take(&mut builder.pending).into_iter().map(|(jump, node)| match jump {
                Jump::Raise(exception) if exception.is_explicit => (node, exits[1]),
                _ => (node, exits[2]),
            });
            for (from, exit) in raised.chain(builder.at.map(|returned| (returned, exits[0]))) {
                builder.link(from, exit, Op::Pass, range);
            }
        });
        procedure
    }
}
