//! Calls that are not laid out in place. A function that is reached again with the same channels, by
//! recursion or by very many calls, gets one body that they share: a [`Procedure`].

use super::arguments::Arguments;
use super::given::Given;
use super::merge::{Signature, Token};
use super::state::*;
use super::{Cells, Machine, Opening};
use crate::flow::graph::*;
use crate::library::is_stub;
use crate::objects::{ContextId, Term};
use crate::syntax::outline::ScopeId;
use rustc_hash::{FxHashMap, FxHashSet};

/// Past this size, a function that was laid out before is shared: in a search for faults, in a proof, and in a
/// part, whose channels are then harder to pair.
const EDGES_BEFORE_SHARING: [usize; 3] = [300, 20_000, 200_000];
/// A part shares bodies by this count, which an edit leaves as it is, so that it and its projection do so alike.
const CHANNELS_BEFORE_SHARING: usize = 100;
/// Calls nest no deeper than this, those of stubs included.
const DEEPEST_CALL: usize = 200;
/// How far into an argument's objects two calls must agree.
const DEEPEST_COMPARISON: u32 = 4;

#[derive(Default)]
pub struct Calls<'a> {
    /// The calls under way, in this thread and those that started it.
    pub active: Vec<(ScopeId, Signature<'a>)>,
    laid_out: FxHashSet<(ScopeId, Signature<'a>, Vec<ChannelId>)>,
    shared: FxHashMap<(ScopeId, Signature<'a>), Shared>,
    depth_in_procedures: usize,
    /// Where the entry point is a module, the cells of its variables.
    pub module: Option<(ScopeId, Cells<'a>)>,
}

#[derive(Clone)]
struct Shared {
    procedure: ProcedureId,
    channels: Vec<ChannelId>,
    givens: Vec<super::given::GivenId>,
}

/// What a call is given, as far as that decides what it does to channels.
#[derive(Default)]
pub struct Sketch<'a> {
    pub signature: Signature<'a>,
    /// The channels and objects that the signature names only by their make.
    pub channels: Vec<ChannelId>,
    givens: Vec<super::given::GivenId>,
}

impl Calls<'_> {
    pub fn is_in_procedure(&self) -> bool {
        self.depth_in_procedures > 0
    }
}

impl<'a> Machine<'_, 'a, '_> {
    pub(super) fn sketch(
        &mut self,
        state: &State<'a>,
        value: Value<'a>,
        depth: u32,
        sketch: &mut Sketch<'a>,
    ) {
        let of_make = |this: &mut Self, term| {
            let class = this.objects.instance(term).map_or(term, |instance| instance.class);
            Token::Kind(Kind::Instance {
                term: this.objects.class_scope(class).map_or(class, |scope| this.objects.class(scope.id)),
                channel: None,
            })
        };
        match (value.shape, state.made(value)) {
            (Shape::Constant(Constant::None | Constant::Bool(_)), _)
                if depth == DEEPEST_COMPARISON && !self.entry.is_part =>
            {
                sketch.signature.push(Token::Shape(value.shape))
            }
            (Shape::Given(id), _) => {
                let terms = self.peek(id).unwrap_or_default();
                let is_object = terms.iter().any(|&term| {
                    matches!(self.objects.term(term), Term::Instance(_)) && !self.objects.is_container(term)
                });
                if self.matters(state, value) || (is_object && self.is_entry_receiver(state, value)) {
                    let named = self.intern(Given::Terms(terms));
                    sketch.signature.push(Token::Shape(Shape::Given(named)));
                } else if is_object {
                    // Walking a linked structure meets ever new objects.
                    let token = of_make(self, terms[terms.len() - 1]);
                    sketch.signature.push(token);
                    sketch.givens.push(self.intern(Given::Terms(terms)));
                }
            }
            (_, Some(object)) if self.matters(state, value) => {
                let token = match object.kind {
                    Kind::Instance { term, channel } => {
                        sketch.channels.extend(channel);
                        of_make(self, term)
                    }
                    Kind::Function { scope, .. } => Token::Kind(Kind::Super(scope)),
                    Kind::Generator { context, .. } => {
                        Token::Kind(Kind::Super(self.objects.context(context).scope))
                    }
                    _ => Token::End,
                };
                sketch.signature.push(token);
                for &(key, inner) in object.slots.iter().filter(|_| depth > 0) {
                    if self.matters(state, inner) || matches!(inner.shape, Shape::Given(_)) && key == RECEIVER
                    {
                        sketch.signature.push(Token::Key(key));
                        self.sketch(state, inner, depth - 1, sketch);
                    }
                }
                // What lies deeper must be the very same.
                sketch.signature.extend((depth == 0).then_some(Token::Shape(value.shape)));
            }
            _ => {}
        }
        sketch.signature.push(Token::End);
    }

    pub(super) fn sketch_of(
        &mut self,
        state: &State<'a>,
        function: Value<'a>,
        arguments: &Arguments<'a>,
    ) -> Sketch<'a> {
        let mut sketch = Sketch::default();
        self.sketch(state, function, DEEPEST_COMPARISON - 1, &mut sketch);
        arguments
            .positional
            .iter()
            .for_each(|&value| self.sketch(state, value, DEEPEST_COMPARISON, &mut sketch));
        for &(name, value) in &arguments.named {
            sketch.signature.push(Token::Key(Key::Name(name)));
            self.sketch(state, value, DEEPEST_COMPARISON, &mut sketch);
        }
        sketch
    }

    /// Calls a function that is to be followed.
    pub(super) fn invoke(
        &mut self,
        mut path: Path<'a>,
        function: Value<'a>,
        context: ContextId,
        receiver: Option<Value<'a>>,
        arguments: Arguments<'a>,
    ) -> Results<'a> {
        let (scope, body) = (self.objects.context(context).scope, self.objects.body(context));
        if self.stack.len() + self.calls.active.len() > DEEPEST_CALL {
            self.give_up();
            return self.call_unknown(path, None, None, arguments);
        }
        // Only what was made on the path is sure to come to an end.
        let is_again = |running: &super::Activation| std::ptr::eq(running.body, body);
        let is_closure = self.objects.program.is_nested(self.objects.scope(scope));
        if is_stub(scope.file)
            && is_closure
            && function.as_made().is_none()
            && self.stack.iter().any(is_again)
        {
            return self.call_unknown(path, None, None, arguments);
        }
        if is_stub(scope.file) || body.yields {
            return self.lay_out(path, function, context, receiver, arguments);
        }
        let sketch = self.sketch_of(&path.state, function, &arguments);
        let key = (scope, sketch.signature.clone());
        let times = self.calls.active.iter().filter(|&active| *active == key).count();
        let limit =
            EDGES_BEFORE_SHARING[usize::from(self.focus.is_proving) + usize::from(self.entry.is_part)];
        let is_known =
            !self.calls.laid_out.insert((scope, sketch.signature.clone(), path.state.held.to_vec()));
        let has_many_channels = self.entry.is_part
            && self.graph.channels.len() > CHANNELS_BEFORE_SHARING
            && self.is_projected(scope);
        // Each object needs a call of its own to fill its fields.
        let is_crowded = is_known
            && (has_many_channels || self.graph.flow.edge_count() > limit)
            && self.objects.scope(scope).name() != "__init__";
        if !self.focus.is_proving {
            // One more level shows a lock that is taken again. A helper that may keep one is never passed over.
            let is_same = sketch.givens.is_empty();
            if times > usize::from(is_same)
                || (is_crowded
                    && self.focus.open_scopes.get(&scope) != Some(&Opening::Unbalanced)
                    && !self.acts_by_hand(scope)
                    && !self.is_operation(self.objects.scope(scope).name()))
            {
                return self.summarised(path, context, function, arguments);
            }
        } else if body.is_async && (times > 0 || is_crowded) && !self.is_awaited_at_once() {
            self.give_up();
            return self.call_unknown(path, None, None, arguments);
        } else if times > 0 || is_crowded {
            for value in arguments.values().into_iter().chain([function]) {
                self.change(value);
                self.publish(&mut path, value);
            }
            return self.call_shared(path, sketch, (function, context, receiver), arguments);
        }
        self.calls.active.push(key);
        let mut results = self.lay_out(path, function, context, receiver, arguments);
        if body.is_async && self.is_awaited_at_once() {
            results = self.then(results, Self::finish_coroutine);
        }
        self.calls.active.pop();
        results
    }

    fn call_shared(
        &mut self,
        mut path: Path<'a>,
        sketch: Sketch<'a>,
        callee: (Value<'a>, ContextId, Option<Value<'a>>),
        arguments: Arguments<'a>,
    ) -> Results<'a> {
        let (key, mut stand_ins) =
            ((self.objects.context(callee.1).scope, sketch.signature.clone()), Vec::new());
        let procedure = match self.calls.shared.get(&key).cloned() {
            None => self.add_procedure(&path, sketch, callee, arguments),
            Some(shared) => {
                // The body acts on the channels of its first call, so any others are lost to us, unless they
                // are told apart by their turns in the making.
                for (&formal, &actual) in
                    shared.channels.iter().zip(&sketch.channels).filter(|(first, later)| first != later)
                {
                    match self.entry.is_part {
                        true => stand_ins.push((formal, actual)),
                        false => [formal, actual].into_iter().for_each(|lost| {
                            _ = self.emit(&mut path, Op::Act(lost, Act::Escape { kept: false }))
                        }),
                    }
                }
                if shared.givens != sketch.givens {
                    self.emit(&mut path, Op::Dispatch);
                }
                shared.procedure
            }
        };
        self.emit(&mut path, Op::Opaque);
        let raised = [self.graph.flow.add_node(()), self.graph.flow.add_node(())];
        let call = self.emit(&mut path, Op::Call { procedure, raised });
        self.graph.stand_ins.extend(stand_ins.into_iter().map(|(formal, actual)| StandIn {
            call,
            formal,
            actual,
        }));
        for (node, raiser) in raised.into_iter().zip([self.entry.is_part.then(|| self.frame()), None]) {
            self.thrown.push((Path { node, ..path.clone() }, Shape::Error(ErrorClass::Any, raiser).into()));
        }
        let function = self.as_given(&path.state, callee.0);
        let result = self.fresh(Given::Result(function, None));
        let result =
            if self.objects.body(callee.1).is_async { self.finished(&mut path, result) } else { result };
        path.with(result)
    }

    fn add_procedure(
        &mut self,
        path: &Path<'a>,
        sketch: Sketch<'a>,
        (function, context, receiver): (Value<'a>, ContextId, Option<Value<'a>>),
        mut arguments: Arguments<'a>,
    ) -> ProcedureId {
        let procedure = ProcedureId(self.graph.procedures.len() as u32);
        let [entry, returned, raised, failed] = [(); 4].map(|()| self.graph.flow.add_node(()));
        let first_variable = VariableId(self.graph.variables.len() as u32);
        self.graph.procedures.push(Procedure { entry, exits: [returned, raised, failed], first_variable });
        let key = (self.objects.context(context).scope, sketch.signature);
        self.calls
            .shared
            .insert(key.clone(), Shared { procedure, channels: sketch.channels, givens: sketch.givens });
        // The body serves every call, so it may rely on nothing that the signature leaves open.
        for value in
            arguments.positional.iter_mut().chain(arguments.named.iter_mut().map(|named| &mut named.1))
        {
            let is_in_signature = match value.shape {
                Shape::Constant(Constant::None | Constant::Bool(_)) => !self.entry.is_part,
                Shape::Given(id) => self
                    .resolve(id)
                    .iter()
                    .any(|&term| self.objects.instance(term).is_some() && !self.objects.is_container(term)),
                _ => false,
            };
            *value = match value.shape {
                _ if !is_in_signature && !self.matters(&path.state, *value) => self.unknown(),
                Shape::Given(_) => Value { shape: value.shape, ..self.data() },
                _ => *value,
            };
        }
        self.calls.depth_in_procedures += 1;
        self.calls.active.push(key);
        let earlier = std::mem::take(&mut self.thrown);
        let mut results = self.lay_out(
            Path { node: entry, slipped: None, ..path.clone() },
            function,
            context,
            receiver,
            arguments,
        );
        if self.objects.body(context).is_async {
            results = self.then(results, Self::wait_for);
        }
        for (mut path, value) in results {
            self.keep(&mut path, value);
            self.join_node(&path, returned, Op::Pass);
        }
        for (path, error) in std::mem::replace(&mut self.thrown, earlier) {
            self.join_node(
                &path,
                if matches!(error.shape, Shape::Error(_, Some(_))) { raised } else { failed },
                Op::Pass,
            );
        }
        self.calls.active.pop();
        self.calls.depth_in_procedures -= 1;
        procedure
    }
}
