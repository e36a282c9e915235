//! Leaving blocks early. A jump waits in the builder's list until the loop, call or `try` that it is
//! aimed at takes it; each `finally` on the way is laid out once for each kind of jump.

use super::value::{Object, Operand, Value};
use super::{Builder, Cursor};
use crate::diagnostic::Range;
use crate::flow::graph::*;
use crate::flow::known;
use crate::flow::program::{Symbol, decorator_name};
use crate::syntax::outline::Scope;
use crate::syntax::tree::{Expr, ExprKind, Handler, Try};

#[derive(Clone, Copy, PartialEq)]
pub enum Jump<'a> {
    Return,
    Break,
    Continue,
    Raise(Exception<'a>),
    /// Ends a generator whose consumer has left its loop.
    Close,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Exception<'a> {
    class: Class<'a>,
    /// From a `raise` statement in code that acts on channels.
    pub is_explicit: bool,
}

#[derive(Clone, Copy)]
enum Class<'a> {
    /// Some subclass of `Exception`.
    Any,
    /// Whatever a generator's consumer throws in.
    Thrown,
    Named(&'a str),
    Defined(&'a Scope<'a>),
    /// Meant for the handler at this place, and for no other.
    Slip(Range),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Catch {
    No,
    Maybe,
    Yes,
}

impl PartialEq for Class<'_> {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Class::Any, Class::Any) | (Class::Thrown, Class::Thrown) => true,
            (Class::Named(one), Class::Named(other)) => one == other,
            (Class::Defined(one), Class::Defined(other)) => one.id == other.id,
            (Class::Slip(one), Class::Slip(other)) => one == other,
            _ => false,
        }
    }
}

impl<'a> Exception<'a> {
    pub const ANY: Self = Self { class: Class::Any, is_explicit: false };
    pub const THROWN: Self = Self { class: Class::Thrown, is_explicit: false };
    pub const CANCELLED: Self = Self::named("CancelledError");

    pub const fn named(name: &'a str) -> Self {
        Self { class: Class::Named(name), is_explicit: false }
    }

    pub fn explicit(self) -> Self {
        Self { is_explicit: true, ..self }
    }
}

impl<'a> Builder<'a, '_> {
    pub(super) fn jump(&mut self, jump: Jump<'a>) {
        self.pending.extend(self.at.take().map(|node| (jump, node)));
    }

    /// Lets the step at the cursor fail.
    pub(super) fn throw(&mut self, exception: Exception<'a>, cause: Cause, range: Range) {
        // With every lock under a `with` and no `try` around, an exception shows nothing new.
        if self.by_hand || !self.attempts.is_empty() {
            let thrown = self.sprout(Op::Throw(cause), range);
            self.pending.extend(thrown.map(|node| (Jump::Raise(exception), node)));
        } else if self.at.is_some() && self.unthrown.iter().all(|(known, _)| *known != exception) {
            self.unthrown.push((exception, cause));
        }
    }

    /// Lets a small step fail, if a handler around it names one of `classes`. For a proof, a step that
    /// `commonly` fails also reaches handlers that name something broader.
    pub(super) fn slip(&mut self, classes: &[&str], commonly: bool, range: Range) {
        if let Some(handler) = self.expecting(classes, commonly && self.entry.thorough) {
            self.throw(
                Exception { class: Class::Slip(handler.range), is_explicit: false },
                Cause::Slip,
                range,
            );
        }
    }

    /// The nearest handler that names one of `classes`, or with `is_broad` catches everything.
    pub(super) fn expecting(&self, classes: &[&str], is_broad: bool) -> Option<&'a Handler> {
        let expects = |name: &str| match name {
            "Exception" | "BaseException" => is_broad,
            _ => classes.iter().any(|class| {
                *class == name || known::ancestors(class).is_some_and(|bases| bases.contains(&name))
            }),
        };
        let mut handlers = self.attempts.iter().rev().flat_map(|handlers| handlers.iter());
        handlers.find(|handler| match &handler.class {
            Some(class) => class.members().iter().filter_map(Expr::last_name).any(expects),
            None => is_broad,
        })
    }

    /// Takes the jumps of one kind made since `mark`, and gives where they meet.
    pub(super) fn take_jumps(&mut self, mark: usize, wanted: Jump<'a>) -> Cursor {
        let taken: Vec<Cursor> = self
            .pending
            .extract_if(mark.., |(jump, _)| *jump == wanted)
            .map(|(_, node)| Some(node))
            .collect();
        self.merge(taken)
    }

    /// Takes every jump made since `mark`, with those of each kind met in one place.
    pub(super) fn take_all_jumps(&mut self, mark: usize) -> Vec<(Jump<'a>, Cursor)> {
        let mut kinds = Vec::new();
        while let Some(&(jump, _)) = self.pending.get(mark) {
            kinds.push((jump, self.take_jumps(mark, jump)));
        }
        kinds
    }

    /// To its caller, a `raise` in a function that touches no channel is just a call that fails.
    pub(super) fn blur_raises(&mut self, mark: usize) {
        for (jump, _) in &mut self.pending[mark..] {
            if let Jump::Raise(exception) = jump {
                exception.is_explicit = false;
            }
        }
    }

    /// Ends the run on every path that is still open.
    pub(super) fn stop_all(&mut self) {
        let range = self.scope().span().range;
        self.emit(Op::Stop(Ending::Returned), range);
        for (jump, cursor) in self.take_all_jumps(0) {
            self.at = cursor;
            match jump {
                Jump::Raise(Exception { class: Class::Slip(_), .. }) => {}
                Jump::Raise(exception) if exception.is_explicit => self.emit(Op::Stop(Ending::Raised), range),
                _ => self.emit(Op::Stop(Ending::Interrupted), range),
            }
        }
    }

    pub(super) fn raise_statement(
        &mut self,
        exception: Option<&'a Expr>,
        cause: Option<&'a Expr>,
        range: Range,
    ) {
        // Making the exception is part of raising it, and no failure of its own.
        let mark = self.pending.len();
        let parts = exception.into_iter().flat_map(|exception| match &exception.kind {
            ExprKind::Call { arguments, .. } => arguments.iter().map(|argument| &argument.value).collect(),
            _ => Vec::new(),
        });
        for part in parts.chain(cause) {
            let operand = self.evaluate(part);
            self.lose(operand.value, range);
        }
        self.pending.truncate(mark);
        let handled = self.activation().handling.map(|handled| match handled.class {
            Class::Slip(_) => Class::Any,
            class => class,
        });
        let class = exception.map_or(handled, |exception| self.class_named(exception)).unwrap_or(Class::Any);
        self.emit(Op::Leave(Exit::Raise), range);
        self.jump(Jump::Raise(Exception { class, is_explicit: true }));
    }

    fn class_named(&self, expr: &'a Expr) -> Option<Class<'a>> {
        let named = match &expr.kind {
            ExprKind::Call { callee, .. } => callee,
            _ => expr,
        };
        match self.resolver.resolve(self.scope(), named) {
            Symbol::Definition(class) if class.class().is_some() => Some(Class::Defined(class)),
            Symbol::Imported(_) => {
                decorator_name(expr).filter(|name| name.starts_with(char::is_uppercase)).map(Class::Named)
            }
            _ => None,
        }
    }

    pub(super) fn try_statement(&mut self, attempt: &'a Try) {
        let guarded = |builder: &mut Self| {
            let (start, mark, first_edge) =
                (builder.at, builder.pending.len(), builder.graph.flow.edge_count());
            builder.attempting(&attempt.handlers, |builder| builder.block(&attempt.body));
            let (finished, mut caught) = (builder.at, builder.catch(mark, attempt));
            for (handler, arrivals) in attempt.handlers.iter().zip(&mut caught) {
                if arrivals.is_empty() && builder.is_idle_since(first_edge) {
                    // Its author knows of a failure that we do not.
                    builder.at = start;
                    arrivals.push((Exception::ANY, builder.sprout(Op::Throw(Cause::Slip), handler.range)));
                }
            }
            let mut ends = vec![builder.alternative(finished, |builder| builder.statements(&attempt.orelse))];
            for (handler, arrivals) in attempt.handlers.iter().zip(caught) {
                ends.extend(arrivals.into_iter().map(|(exception, start)| {
                    builder.alternative(start, |builder| builder.handle(handler, exception))
                }));
            }
            builder.at = builder.merge(ends);
        };
        match &*attempt.finally {
            [] => guarded(self),
            finally => self.protect(|builder| builder.attempting(&[], guarded), &mut |builder, _| {
                builder.block(finally);
                None
            }),
        }
    }

    /// Whether no channel was touched since the graph had so many edges. A search for faults, which
    /// must not guess, also wants no lock in hand.
    fn is_idle_since(&self, first_edge: usize) -> bool {
        let edges = &self.graph.flow.raw_edges()[first_edge..];
        (self.entry.thorough || (self.held.is_empty() && self.activation().depth <= 1))
            && !edges.iter().any(|edge| matches!(edge.weight.op, Op::Act(..) | Op::Call { .. }))
    }

    pub(super) fn attempting(&mut self, handlers: &'a [Handler], body: impl FnOnce(&mut Self)) {
        self.attempts.push(handlers);
        body(self);
        self.attempts.pop();
    }

    /// Sorts the exceptions raised since `mark` by handler. Those that may go uncaught stay pending.
    fn catch(&mut self, mark: usize, attempt: &'a Try) -> Vec<Vec<(Exception<'a>, Cursor)>> {
        let jumps = self.take_all_jumps(mark);
        let foreseen: Vec<&str> = jumps
            .iter()
            .filter_map(|(jump, _)| match jump {
                Jump::Raise(Exception { class: Class::Named(name), is_explicit: false }) => Some(*name),
                _ => None,
            })
            .collect();
        let mut caught = vec![Vec::new(); attempt.handlers.len()];
        'jumps: for (jump, cursor) in jumps {
            for (handler, arrivals) in attempt.handlers.iter().zip(&mut caught) {
                let Jump::Raise(exception) = jump else { break };
                let catch = match (exception.class, &handler.class) {
                    (Class::Slip(meant), _) => {
                        if meant == handler.range {
                            Catch::Yes
                        } else {
                            Catch::No
                        }
                    }
                    (_, None) => Catch::Yes,
                    (_, Some(classes)) => self.catches(classes.members(), exception, &foreseen),
                };
                arrivals.extend((catch != Catch::No).then_some((exception, cursor)));
                if catch == Catch::Yes && !attempt.is_star {
                    continue 'jumps;
                }
            }
            self.pending.extend(cursor.map(|node| (jump, node)));
        }
        // One copy of a handler serves all that it catches; what it raises again is then of no known class.
        for arrivals in caught.iter_mut().filter(|arrivals| arrivals.len() > 1) {
            let is_wide = arrivals.iter().any(|(exception, _)| {
                matches!(exception.class, Class::Thrown | Class::Named("CancelledError"))
            });
            let start = self.merge(arrivals.iter().map(|&(_, start)| start).collect::<Vec<_>>());
            *arrivals = vec![(if is_wide { Exception::THROWN } else { Exception::ANY }, start)];
        }
        caught
    }

    /// Whether `except classes` catches `exception`. A class that a channel operation in the same
    /// block is `foreseen` to raise is taken to come from there alone.
    pub(super) fn catches(
        &self,
        classes: impl IntoIterator<Item = &'a Expr>,
        exception: Exception<'a>,
        foreseen: &[&str],
    ) -> Catch {
        let (names, is_complete) = self.ancestry(exception.class);
        let one = |class: &'a Expr| {
            let name = class.last_name().filter(|_| self.class_named(class).is_some());
            let is_system = matches!(
                name,
                Some("CancelledError" | "Cancelled" | "KeyboardInterrupt" | "SystemExit" | "GeneratorExit")
            );
            match (name, exception.class) {
                (Some("BaseException"), _) | (Some("Exception"), Class::Any) => Catch::Yes,
                (Some("Cancelled"), Class::Named("CancelledError")) => Catch::Yes,
                (Some(name), _) if names.contains(&name) => Catch::Yes,
                (Some("PeerFailed" | "TransportError"), Class::Any) if self.is_part => Catch::No,
                (None, _) | (_, Class::Thrown) => Catch::Maybe,
                (Some(name), Class::Any)
                    if !self.entry.thorough
                        && (is_system || (foreseen.contains(&name) && name != "TimeoutError")) =>
                {
                    Catch::No
                }
                (Some("Exception"), _) if !is_complete => Catch::Yes,
                _ if is_complete => Catch::No,
                _ => Catch::Maybe,
            }
        };
        classes.into_iter().map(one).max().unwrap_or(Catch::No)
    }

    /// The names of a class and its bases, and whether those are all.
    fn ancestry(&self, class: Class<'a>) -> (Vec<&'a str>, bool) {
        let (mut names, foreign): (Vec<&str>, Vec<String>) = match class {
            Class::Named(name) => (vec![name], vec![name.to_owned()]),
            Class::Defined(class) => {
                let lineage = self.resolver.lineage(class);
                let foreign = lineage.foreign.iter().map(|base| known::last_name(base).to_owned()).collect();
                let written = lineage
                    .classes
                    .iter()
                    .filter_map(|class| class.class())
                    .flat_map(|class| class.arguments.iter().filter_map(|base| base.value.last_name()));
                (written.chain([class.name()]).collect(), foreign)
            }
            _ => return (Vec::new(), false),
        };
        names.extend(foreign.iter().filter_map(|base| known::ancestors(base)).flatten());
        (names, foreign.iter().all(|base| known::ancestors(base).is_some()))
    }

    fn handle(&mut self, handler: &'a Handler, exception: Exception<'a>) {
        if let Some(name) = &handler.name {
            let caught = self.add_object(Object::Library(known::Known::Harmless));
            self.store_name(name, caught.into(), handler.range);
        }
        let outer = self.activation_mut().handling.replace(exception);
        self.statements(&handler.body);
        self.activation_mut().handling = outer;
    }

    /// Runs `body`, then `cleanup` on every way out of it. The clean-up is told of the jump that is
    /// under way, which goes on afterwards; it answers with the path, if any, that calls the jump off.
    pub(super) fn protect(
        &mut self,
        body: impl FnOnce(&mut Self),
        cleanup: &mut dyn FnMut(&mut Self, Option<Jump<'a>>) -> Cursor,
    ) {
        let mark = self.pending.len();
        self.region(body);
        let (finished, mut ends) = (self.at, Vec::new());
        for (jump, start) in self.take_all_jumps(mark) {
            self.alternative(start, |builder| {
                ends.push(cleanup(builder, Some(jump)));
                builder.jump(jump);
            });
        }
        self.at = self.alternative(finished, |builder| ends.push(cleanup(builder, None)));
        self.rejoin(ends);
    }

    /// Runs `body` under a timeout, which cancels it and raises `TimeoutError` in its place.
    pub(super) fn within_deadline(&mut self, body: impl FnOnce(&mut Self) -> Operand<'a>) -> Operand<'a> {
        let mark = self.pending.len();
        let result = body(self);
        let cancelled = self.take_jumps(mark, Jump::Raise(Exception::CANCELLED));
        for exception in [Exception::CANCELLED, Exception::named("TimeoutError")] {
            self.pending.extend(cancelled.map(|node| (Jump::Raise(exception), node)));
        }
        result
    }

    /// What `__exit__` is told: an exception, or `None`.
    pub(super) fn exception_argument(&mut self, jump: Option<Jump<'a>>) -> Value<'a> {
        match jump {
            Some(Jump::Raise(_) | Jump::Close) => self.add_object(Object::Library(known::Known::Harmless)),
            _ => Value::Constant(Constant::None),
        }
    }
}
