//! Going through containers, ranges and whatever else gives items.

use super::Machine;
use super::condition::either_way;
use super::container::MANY;
use super::given::Given;
use super::state::*;
use crate::flow::graph::{Constant, Op, Test};
use crate::objects::{Part, Term};

/// Marks an iterator that has ended.
const SPENT: Key = Key::Default("spent");

impl<'a> Machine<'_, 'a, '_> {
    /// An iterator over `value`, which has no `__iter__` of the user's.
    pub(super) fn iterate(&mut self, mut path: Path<'a>, value: Value<'a>, part: Part) -> Results<'a> {
        let value = self.as_table(&mut path, value);
        let object = path.state.made(value);
        let start = match object.as_ref().map(|object| object.kind) {
            Some(Kind::Generator { .. }) => return path.with(value),
            // A view may be gone through again, from its start.
            Some(Kind::Iterator(part))
                if let Some(source) = object
                    .as_ref()
                    .and_then(|view| view.get(CONTENT).filter(|_| view.get(MANY).is_some())) =>
            {
                return self.iterate_part(path, source, part);
            }
            Some(Kind::Iterator(_)) => return path.with(value),
            Some(Kind::Container { .. })
                if object.as_ref().is_some_and(|object| self.is_mapping(object)) && part == Part::Values =>
            {
                Part::Keys
            }
            Some(Kind::Container { .. } | Kind::Range { .. }) => part,
            _ => {
                if !matches!(value.shape, Shape::Given(id) if self.peek(id).is_some_and(|terms| terms.iter().all(|&term| self.objects.is_container(term))))
                {
                    self.slip(&mut path, &["TypeError"]);
                }
                // A channel or another object may do anything when it is iterated over.
                if value.as_made().is_some()
                    || (self.focus.is_proving && self.channel(&mut path, value).is_some())
                    || self.defines(&path.state, value, "__getitem__") && !self.is_given_container(value)
                {
                    self.expose(&mut path, value);
                    return path.with(self.unknown());
                }
                return path.with(Value { variable: None, ..value });
            }
        };
        self.iterate_part(path, value, start)
    }

    fn is_given_container(&mut self, value: Value<'a>) -> bool {
        matches!(value.shape, Shape::Given(id) if self.resolve(id).iter().any(|&term| self.objects.is_container(term)))
    }

    fn iterate_part(&mut self, mut path: Path<'a>, source: Value<'a>, part: Part) -> Results<'a> {
        let iterator = self.make(
            &mut path,
            Kind::Iterator(part),
            [(CONTENT, source), (POSITION, Value::constant(Constant::Int(0)))],
        );
        path.with(iterator)
    }

    pub(super) fn view(&mut self, mut path: Path<'a>, container: Value<'a>, part: Part) -> Results<'a> {
        if let Shape::Given(id) = container.shape {
            let (terms, name) = (self.resolve(id), self.givens.names.get(&id).copied());
            let views = terms.into_iter().map(|term| self.objects.intern(Term::View(term, part))).collect();
            let view = self.intern(Given::Terms(views));
            self.givens.names.extend(name.map(|name| (view, name)));
            return path.with(Shape::Given(view).into());
        }
        let view = self.make(&mut path, Kind::Iterator(part), [(CONTENT, container), (MANY, Value::NONE)]);
        path.with(view)
    }

    /// The paths on which an iterator gives an item, and those on which it has no more.
    pub(super) fn next(
        &mut self,
        mut path: Path<'a>,
        iterator: Value<'a>,
        thrown: Option<Value<'a>>,
        is_async: bool,
    ) -> (Results<'a>, Results<'a>) {
        let made = iterator.as_made().map(|id| (id, path.state.object(id)));
        if let Some((id, Kind::Generator { .. })) = made.as_ref().map(|made| (made.0, made.1.kind)) {
            return self.resume(path, id, thrown);
        }
        if let Some(thrown) = thrown {
            self.reraise(path, thrown);
            return Default::default();
        }
        match (made, iterator.shape) {
            (Some((id, object)), _) if let Kind::Iterator(part) = object.kind => self.advance(path, id, part),
            (None, Shape::Given(of))
                if !self.defines(&path.state, iterator, if is_async { "__anext__" } else { "__next__" }) =>
            {
                // Nothing says how far it has run.
                for term in self.peek(of).into_iter().flatten() {
                    if let (Term::Generator(context), true) = (self.objects.term(term), self.focus.is_proving)
                        && self.may_act(context)
                    {
                        self.give_up();
                    }
                }
                let is_plain = |this: &mut Self, term| {
                    this.objects.is_container(term)
                        || matches!(this.objects.term(term), Term::View(..) | Term::Data)
                };
                if !self.peek(of).is_some_and(|terms| terms.into_iter().all(|term| is_plain(self, term))) {
                    self.slip(&mut path, &["OSError", "IOError"]);
                    if self.focus.is_proving {
                        self.emit(&mut path, Op::Opaque);
                    }
                }
                if is_async {
                    self.suspend(&mut path);
                }
                let (mut onward, mut ended) =
                    (self.branch(&path, Op::Round(true)), self.branch(&path, Op::Round(false)));
                self.note_sweep(&mut ended, of);
                let item = self.given_item(&mut onward, of, true, None);
                (onward.with(item), ended.with(self.unknown()))
            }
            _ => {
                self.slip(&mut path, &[]);
                self.expose(&mut path, iterator);
                (
                    self.branch(&path, Op::Round(true)).with(self.unknown()),
                    self.branch(&path, Op::Round(false)).with(Value::NONE),
                )
            }
        }
    }

    fn advance(&mut self, mut path: Path<'a>, id: ObjectId, part: Part) -> (Results<'a>, Results<'a>) {
        let iterator = path.state.object(id);
        let (source, position) =
            (iterator.get(CONTENT).and_then(|source| path.state.made(source)), iterator.get(POSITION));
        let position = position.filter(|_| iterator.sharing == Sharing::Private);
        let length = source.as_ref().and_then(|source| source.length());
        let answers = match (position, length) {
            _ if iterator.get(SPENT).is_some() => vec![(path, false)],
            (Some(position), Some(length)) if let Some(known) = position.as_integer() => {
                vec![(path, known < length)]
            }
            (Some(position), Some(length)) => self.assume(path, position.variable, Test::Below(length)),
            _ => {
                self.note_round(&mut path, id);
                either_way(path)
            }
        };
        let (mut items, mut ended) = (Vec::new(), Vec::new());
        for (mut way, has_more) in answers {
            self.emit(&mut way, Op::Round(has_more));
            if !has_more {
                self.note_last_round(&mut way, id);
                way.object_mut(id).set(SPENT, Value::NONE);
                ended.push((way, Value::NONE));
                continue;
            }
            let known = position.filter(|_| length.is_some());
            match known.map(|position| (position.as_integer(), position.variable)) {
                Some((Some(known), _)) => {
                    way.object_mut(id).set(POSITION, Value::constant(Constant::Int(known + 1)))
                }
                Some((None, Some(variable))) => {
                    let next = self.counted(&mut way, variable, 1);
                    way.object_mut(id).set(POSITION, next);
                }
                _ if iterator.get(POSITION).is_some() => way.object_mut(id).remove(POSITION),
                _ => {}
            }
            let Some(source) = &source else {
                items.push((way, self.unknown()));
                continue;
            };
            let found = match (source.kind, known.map(|position| (position.as_integer(), position.variable)))
            {
                (Kind::Range { start, step, .. }, Some((Some(known), _))) => {
                    way.with(Value::constant(Constant::Int(start + known * step)))
                }
                (Kind::Range { start, step: 1, .. }, Some((None, Some(variable)))) => {
                    let number = self.counted(&mut way, variable, start);
                    way.with(number)
                }
                (Kind::Range { .. }, _) => way.with(self.data()),
                (_, Some((Some(known), _)))
                    if let Some((key, value)) = source.items().nth(known as usize) =>
                {
                    let key = if let Key::Entry(key) = key { Value::constant(key) } else { self.unknown() };
                    let item = self.entry_part(&mut way, part, key, value);
                    way.with(item)
                }
                _ if part == Part::Keys && source.items().next().is_some() => way.with(self.unknown()),
                _ => {
                    let values = self.any_item(way, source);
                    self.then(values, |this, mut path, value| {
                        let key = this.unknown();
                        let item = this.entry_part(&mut path, part, key, value);
                        path.with(item)
                    })
                }
            };
            items.extend(found);
        }
        (items, ended)
    }

    fn entry_part(&mut self, path: &mut Path<'a>, part: Part, key: Value<'a>, value: Value<'a>) -> Value<'a> {
        match part {
            Part::Keys => key,
            Part::Values => value,
            Part::Items => self.collect(path, "tuple", vec![(None, key), (None, value)]),
        }
    }

    pub(super) fn range(&mut self, mut path: Path<'a>, bounds: &[Value<'a>]) -> Results<'a> {
        let numbers: Option<Vec<i64>> = bounds
            .iter()
            .map(|&bound| {
                Value::constant(self.constant_of(bound)?).as_integer().filter(|number| number.abs() < 1 << 40)
            })
            .collect();
        let (start, stop, step) = match numbers.as_deref() {
            Some(&[stop]) => (0, stop, 1),
            Some(&[start, stop]) => (start, stop, 1),
            Some(&[start, stop, step]) if step != 0 => (start, stop, step),
            _ => {
                if bounds.len() != 1 || bounds[0].shape != Shape::Data {
                    self.slip(&mut path, &["TypeError"]);
                }
                let numbers = self.collect(&mut path, "tuple", Vec::new());
                numbers.as_made().into_iter().for_each(|id| self.disorder(&mut path, id));
                let number = self.data();
                self.put(&mut path, numbers, number, None);
                return path.with(numbers);
            }
        };
        let range = self.make(&mut path, Kind::Range { start, stop, step }, []);
        path.with(range)
    }
}
