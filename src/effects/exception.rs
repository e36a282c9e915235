//! Exceptions: which steps raise them, how evidently, and which handlers catch them.

use super::state::*;
use super::{Activation, Machine};
use crate::flow::graph::{Cause, Exit, Op};
use crate::library;
use crate::objects::{Term, TermId};

impl<'a> Machine<'_, 'a, '_> {
    fn handlers(&self) -> impl Iterator<Item = &'a crate::lower::Handler<'a>> {
        self.stack.iter().rev().filter_map(Activation::handler)
    }

    pub(super) fn is_in_try(&self) -> bool {
        self.stack
            .iter()
            .filter(|running| !running.is_stub())
            .filter_map(Activation::handler)
            .any(|one| one.is_in_try)
    }

    pub(super) fn is_handled(&self) -> bool {
        self.handlers().any(|handler| !handler.expected.is_empty())
    }

    /// Whether a handler names `class`, or one of its bases short of `Exception`.
    pub(super) fn expects(&mut self, class: TermId) -> bool {
        let names: Vec<&str> = self.objects.ancestors(class).iter().map(|class| class.name()).collect();
        let is_it = |name: &&str| names.contains(name) && !matches!(*name, "Exception" | "BaseException");
        self.handlers().any(|handler| handler.expected.iter().any(is_it))
    }

    /// Whether an exception here could make any difference to what the graph shows.
    pub(super) fn can_exceptions_matter(&self) -> bool {
        self.focus.is_proving || self.channels.has_acted_by_hand || self.is_in_try()
    }

    fn throw(&mut self, path: &Path<'a>, class: ErrorClass<'a>, cause: Cause, is_evident: bool) {
        let mut way = path.clone();
        self.emit_as(&mut way, Op::Throw(cause), is_evident);
        self.thrown.push((way, Shape::Error(class, None).into()));
    }

    /// The step evidently may raise anything.
    pub(super) fn fail(&mut self, path: &Path<'a>, cause: Cause) {
        if self.can_exceptions_matter() {
            self.throw(path, ErrorClass::Any, cause, true);
        }
    }

    /// The step conceivably may raise anything. That it raises one of `typical` is evident where a handler names it.
    pub(super) fn slip(&mut self, path: &mut Path<'a>, typical: &[&str]) {
        let Some(running) = self.stack.last() else { return };
        let here = (self.stack.len(), running.step().handler.map(|handler| handler.0));
        let nearest = self.stack.iter().rposition(|running| !running.is_stub()).unwrap_or(0);
        let handlers = || self.stack[nearest..].iter().rev().filter_map(Activation::handler);
        let named =
            handlers().find_map(|handler| handler.expected.iter().find(|name| typical.contains(name)));
        let expected = named.copied().or_else(|| {
            self.stack[nearest].handler()?.is_for_lookups.filter(|_| !self.stack[nearest].is_stub())
        });
        if let Some(name) = expected.filter(|_| named.is_some() || path.slipped != Some(here)) {
            self.throw(path, ErrorClass::Expected(name), Cause::Slip, true);
        }
        // With nothing to catch it in the entry point's own thread, nothing more is done.
        let is_noticed =
            self.handlers().next().is_some() || !self.threads.is_main || self.calls.is_in_procedure();
        if self.conceives() && is_noticed && path.slipped != Some(here) {
            self.throw(path, ErrorClass::Any, Cause::Slip, false);
        }
        path.slipped = Some(here);
    }

    /// Likewise for a class and its bases.
    pub(super) fn slip_as(&mut self, path: &mut Path<'a>, class: TermId) {
        let ancestors = self.objects.ancestors(class);
        let names = ancestors.iter().map(|class| class.name());
        let names: Vec<&str> = names.filter(|name| !matches!(*name, "Exception" | "BaseException")).collect();
        self.slip(path, &names);
    }

    /// The task gives way to others, and may be cancelled.
    pub(super) fn suspend(&mut self, path: &mut Path<'a>) {
        self.emit(path, Op::Suspend);
        if self.can_exceptions_matter() {
            let asyncio = library::stub_for("asyncio").unwrap_or(library::BUILTINS);
            let cancelled = self.objects.library_class(asyncio, "CancelledError");
            self.throw(path, ErrorClass::Known(cancelled), Cause::Cancel, true);
        }
    }

    pub(super) fn raise(&mut self, mut path: Path<'a>, value: Value<'a>) {
        let class = match value.shape {
            Shape::Error(class, _) => class,
            _ => match self.terms(&path.state, value)[..] {
                [only] if let Term::Class { .. } = self.objects.term(only) => ErrorClass::Known(only),
                [only] if let Some(instance) = self.objects.instance(only).filter(|one| one.is_exact) => {
                    ErrorClass::Known(instance.class)
                }
                _ => ErrorClass::Any,
            },
        };
        if let (ErrorClass::Known(class), Shape::Given(_)) = (class, value.shape) {
            let instance = self.unknown();
            self.recall_methods(&mut path, instance, class, &|name| name == "__init__");
        }
        if value.as_made().is_some() {
            self.keep(&mut path, value);
        }
        let exits = matches!(class, ErrorClass::Known(class) if self.objects.derives(class, "SystemExit"));
        if let (ErrorClass::Known(class), true) = (class, self.is_in_stub()) {
            self.channels.explained.push(class);
        }
        let is_statement = !self.is_in_stub() || exits;
        self.emit(&mut path, if is_statement { Op::Leave(Exit::Raise) } else { Op::Throw(Cause::Call) });
        self.thrown.push((path, Shape::Error(class, is_statement.then(|| self.frame())).into()));
    }

    pub(super) fn reraise(&mut self, path: Path<'a>, value: Value<'a>) {
        let known = matches!(value.shape, Shape::Error(..)).then_some(value);
        self.thrown.push((path, known.unwrap_or(Shape::Error(ErrorClass::Any, None).into())));
    }

    /// Whether `error` is of one of `classes`. Where it is not, it comes back with what that tells of it.
    pub(super) fn catches(
        &mut self,
        path: Path<'a>,
        error: ErrorClass<'a>,
        classes: Value<'a>,
    ) -> Vec<(Path<'a>, bool, ErrorClass<'a>)> {
        let members = match path.state.made(classes) {
            Some(tuple) if tuple.is_exact() => tuple.values().to_vec(),
            _ => vec![classes],
        };
        let (mut is_sure, mut is_possible, mut takes_exceptions) = (false, false, false);
        for member in members {
            let name = match member.shape {
                Shape::Given(id) => self.givens.names.get(&id).copied(),
                _ => None,
            };
            let terms = self.terms(&path.state, member);
            let class = match terms[..] {
                [only] if matches!(self.objects.term(only), Term::Class { .. }) => {
                    self.objects.class_scope(only).map(|scope| (only, scope))
                }
                _ => None,
            };
            let builtin =
                class.filter(|class| class.1.id.file == library::BUILTINS).map(|class| class.1.name());
            let is_exception = class.is_none_or(|(class, _)| {
                self.objects.derives(class, "Exception") || self.objects.lineage(class).is_open
            });
            takes_exceptions |= builtin == Some("Exception");
            let (sure, possible) = match (error, class) {
                _ if builtin == Some("BaseException") => (true, true),
                (ErrorClass::Known(raised), Some((_, scope))) => {
                    // `OSError` picks a subclass by its number.
                    let is_numbered = self.focus.is_proving
                        && self.objects.class_scope(raised).is_some_and(|own| own.name() == "OSError");
                    let is_open = self.objects.lineage(raised).is_open || is_numbered;
                    let is_it = self.objects.ancestors(raised).iter().any(|base| base.id == scope.id);
                    (
                        is_it || (is_open && builtin == Some("Exception")),
                        is_open && library::is_stub(scope.id.file) && is_exception,
                    )
                }
                // A class that is out of sight is no base of the library's, but it may be another name for one.
                (ErrorClass::Known(raised), None) => {
                    let own = self.objects.class_scope(raised).map(|class| class.name());
                    (
                        false,
                        self.focus.is_proving
                            || self.objects.lineage(raised).is_open
                            || own == name
                            || name.is_none(),
                    )
                }
                (ErrorClass::Expected(expected), _) => {
                    let is_it =
                        name == Some(expected) || class.is_some_and(|class| class.1.name() == expected);
                    (is_it || builtin == Some("Exception"), false)
                }
                (ErrorClass::Any, _)
                    if self.entry.is_part && matches!(name, Some("PeerFailed" | "TransportError")) =>
                {
                    (false, false)
                }
                (ErrorClass::Any, Some((class, _)))
                    if builtin.is_none() && self.channels.explained.contains(&class) =>
                {
                    (false, self.focus.is_proving)
                }
                (ErrorClass::Any, _) => (false, is_exception || self.focus.is_proving),
                (ErrorClass::Exotic, _) => (false, class.is_none() || !is_exception),
            };
            (is_sure, is_possible) = (is_sure || sure, is_possible || possible);
        }
        match (is_sure, is_possible) {
            (true, _) => vec![(path, true, error)],
            (false, false) => vec![(path, false, error)],
            _ if takes_exceptions && error == ErrorClass::Any => {
                let exotic = self.conceivably(&path).map(|way| (way, false, ErrorClass::Exotic));
                [(path, true, error)].into_iter().chain(exotic).collect()
            }
            _ => vec![(path.clone(), true, error), (path, false, error)],
        }
    }
}
