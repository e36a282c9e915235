//! The arguments of a call, and how they meet a function's parameters.

use super::Machine;
use super::given::Given;
use super::state::*;
use crate::flow::graph::Constant;
use crate::lower::{Argument, ArgumentKind, Register};
use crate::objects::{ContextId, Site};
use crate::syntax::tree::{ExprKind, Function, Literal, ParameterKind};
use smallvec::SmallVec;

#[derive(Clone, Default)]
pub struct Arguments<'a> {
    pub positional: SmallVec<[Value<'a>; 4]>,
    pub named: Vec<(&'a str, Value<'a>)>,
    /// There may be more, of which nothing is known.
    pub is_open: bool,
    /// The step that passes just these.
    pub site: Option<Site>,
}

impl<'a> Arguments<'a> {
    pub fn of(values: &[Value<'a>]) -> Self {
        Self { positional: SmallVec::from_slice(values), ..Self::default() }
    }

    pub fn any() -> Self {
        Self { is_open: true, ..Self::default() }
    }

    pub fn after(mut self, receiver: Value<'a>) -> Self {
        self.positional.insert(0, receiver);
        self
    }

    pub fn values(&self) -> SmallVec<[Value<'a>; 4]> {
        self.positional.iter().copied().chain(self.named.iter().map(|named| named.1)).collect()
    }

    pub fn get(&self, position: usize) -> Value<'a> {
        self.positional.get(position).copied().unwrap_or(Value::NONE)
    }
}

impl<'a> Machine<'_, 'a, '_> {
    pub(super) fn arguments(
        &mut self,
        path: &mut Path<'a>,
        written: &[Argument<'a>],
        values: &[Value<'a>],
    ) -> Arguments<'a> {
        let mut arguments =
            Arguments { site: self.stack.last().map(|running| running.site()), ..Arguments::default() };
        for (argument, &value) in written.iter().zip(values) {
            let value =
                if argument.kind == ArgumentKind::DoubleStar { self.as_table(path, value) } else { value };
            let spread = path.state.made(value).filter(|object| object.is_exact());
            let names: Option<Vec<_>> = spread.as_ref().and_then(|object| {
                let named = |(key, value)| {
                    if let Key::Entry(Constant::Str(name)) = key { Some((name, value)) } else { None }
                };
                object.items().map(named).collect()
            });
            match (argument.kind, spread, names) {
                (ArgumentKind::Positional, ..) if !arguments.is_open => arguments.positional.push(value),
                (ArgumentKind::Keyword(name), ..) => arguments.named.push((name, value)),
                (ArgumentKind::Star, Some(list), _) if !arguments.is_open => {
                    arguments.positional.extend(list.items().map(|item| item.1))
                }
                (ArgumentKind::DoubleStar, _, Some(names)) => {
                    arguments.named.retain(|earlier| names.iter().all(|later| later.0 != earlier.0));
                    arguments.named.extend(names);
                }
                // A function's own `*values` can take the list as it is.
                (ArgumentKind::Star, ..) if !arguments.is_open => {
                    arguments.is_open = true;
                    arguments.named.push(("*", value));
                }
                _ => {
                    arguments.is_open = true;
                    self.expose(path, value);
                }
            }
        }
        // Each task that is made of a coroutine would run a copy of it.
        let is_coroutine = |value: &&Value<'a>| {
            matches!(path.state.made(**value).map(|object| object.kind), Some(Kind::Generator { .. }))
        };
        let all = if self.focus.is_proving && !self.is_in_stub() { &arguments.positional[..] } else { &[] };
        if all.iter().zip(1..).any(|(value, next)| is_coroutine(&value) && all[next..].contains(value)) {
            self.give_up();
        }
        arguments
    }

    /// The registers that a call of `function` starts with. `defaults` has those of a function made on the path.
    pub(super) fn bind_parameters(
        &mut self,
        path: &mut Path<'a>,
        function: &'a Function,
        context: ContextId,
        defaults: Option<&Object<'a>>,
        arguments: Arguments<'a>,
    ) -> Vec<(Register, Value<'a>)> {
        let Arguments { positional, mut named, is_open, .. } = arguments;
        let mut positional = positional.into_iter();
        let spread = named.iter().position(|one| one.0 == "*").map(|found| named.remove(found).1);
        let is_taken_whole =
            function.parameters.get(positional.len()).is_some_and(|next| next.kind == ParameterKind::Star)
                && function.parameters[..positional.len()]
                    .iter()
                    .all(|earlier| earlier.kind != ParameterKind::Star);
        spread.filter(|_| !is_taken_whole).into_iter().for_each(|list| self.expose(path, list));
        let mut registers = Vec::with_capacity(function.parameters.len());
        for (parameter, index) in function.parameters.iter().zip(0..) {
            let name = &*parameter.name;
            let mut by_name =
                || named.iter().position(|one| one.0 == name).map(|found| named.remove(found).1);
            let passed = match parameter.kind {
                ParameterKind::PositionalOnly => positional.next(),
                ParameterKind::Plain => positional.next().or_else(by_name),
                ParameterKind::KeywordOnly => by_name(),
                ParameterKind::Star if is_taken_whole && spread.is_some() => spread,
                ParameterKind::Star | ParameterKind::DoubleStar => {
                    let (class, items) = match parameter.kind {
                        ParameterKind::Star => {
                            ("tuple", positional.by_ref().map(|value| (None, value)).collect())
                        }
                        _ => (
                            "dict",
                            named
                                .drain(..)
                                .map(|(key, value)| (Some(Value::constant(Constant::Str(key))), value))
                                .collect(),
                        ),
                    };
                    let rest = self.collect(path, class, items);
                    if let Some(id) = rest.as_made().filter(|_| is_open) {
                        self.disorder(path, id);
                        let more = self.unknown();
                        self.put(path, rest, more, None);
                    }
                    Some(rest)
                }
            };
            let value = match (passed, parameter.default.as_ref().map(|default| &default.kind)) {
                (Some(value), _) => self.snapshot(path, value),
                (None, None) if !is_open => {
                    named.clone().into_iter().for_each(|named| self.expose(path, named.1));
                    self.slip(path, &["TypeError"]);
                    self.unknown()
                }
                _ if is_open => {
                    let default = defaults.and_then(|function| function.get(Key::Default(name)));
                    default.into_iter().for_each(|default| self.expose(path, default));
                    let open = self.objects.context(context);
                    let open = self.objects.enter(crate::objects::Context { call: None, ..open });
                    self.fresh(Given::Parameter(open, name))
                }
                (None, Some(ExprKind::Literal(Literal::None))) => Value::NONE,
                _ => defaults.and_then(|function| function.get(Key::Default(name))).unwrap_or_else(|| {
                    let terms = self.objects.default(context, parameter);
                    self.of_terms(terms)
                }),
            };
            registers.push((Register(index), value));
        }
        if positional.len() + named.len() > 0 {
            self.slip(path, &["TypeError"]);
            // A stub may know fewer parameters than there are, or by other names.
            positional
                .chain(named.into_iter().map(|named| named.1))
                .for_each(|value| self.expose(path, value));
        }
        registers
    }
}
