//! Calls of imported names, and of the methods of library objects.

use super::Builder;
use super::value::{Arguments, Member, Object, ObjectId, Operand, Value};
use crate::diagnostic::Range;
use crate::flow::graph::*;
use crate::flow::known::{self, Known};
use crate::flow::program::{Path, Symbol};
use crate::syntax::outline::Scope;

impl<'a> Builder<'a, '_> {
    pub(super) fn imported_call(
        &mut self,
        path: &Path,
        arguments: Arguments<'a>,
        range: Range,
    ) -> Operand<'a> {
        if let Some(index) = self.resolver.program.lock_class(&Symbol::Imported(path.clone())) {
            return self
                .make_channel(
                    ChannelKind { family: Family::Custom(index), is_async: false },
                    false,
                    &arguments,
                    range,
                )
                .into();
        }
        let name = self.written_name(known::last_name(&path.dotted), range);
        if let Some(known) = path.known() {
            return self.library_call(known, name, arguments, range);
        }
        // A function that seemed of no interest matters once it is given a channel.
        if arguments.all().any(|operand| self.bears(operand.value)) {
            let symbol = self.resolver.eager().open(path);
            if !matches!(symbol, Symbol::Imported(_)) {
                let callee = self.symbol(symbol).value;
                if !matches!(self.object(callee), Some(Object::Imported(_))) {
                    return self.call(callee, arguments, range);
                }
            }
        }
        if known::is_harmless_method(&path.dotted, name) && path.dotted.contains('.') {
            self.lose_all(&arguments, range);
            return Operand::default();
        }
        self.unseen_call(Some(name), &arguments, range)
    }

    /// `name` as it stands in the source of the call, which outlives the path that it came from.
    fn written_name(&self, name: &str, range: Range) -> &'a str {
        let call = self.resolver.program.project.text(self.span(range));
        let written = call.find(name).map(|start| &call[start..start + name.len()]);
        written.or_else(|| self.reach.names.get(name).copied()).unwrap_or_default()
    }

    pub(super) fn library_call(
        &mut self,
        known: Known,
        name: &'a str,
        arguments: Arguments<'a>,
        range: Range,
    ) -> Operand<'a> {
        let first = arguments.all().next().unwrap_or_default();
        let object = match known {
            Known::Channel(kind) => return self.make_channel(kind, false, &arguments, range).into(),
            Known::Condition(kind) => return self.make_channel(kind, true, &arguments, range).into(),
            Known::Thread | Known::Timer => return self.make_thread(&arguments, 1, range),
            Known::Spawn => return self.spawn_awaitable(first.value, range).into(),
            Known::ToThread => return Value::Object(self.spawn(arguments.into_call(0), range)).into(),
            Known::Gather => {
                let tasks: Vec<Operand> = arguments
                    .positional
                    .iter()
                    .map(|each| self.spawn_awaitable(each.value, range).into())
                    .collect();
                return self.tuple(tasks);
            }
            Known::WaitAll if arguments.all().count() == 1 => {
                self.join(first.value, range);
                return Operand::default();
            }
            Known::WaitAll => return self.unseen_call(None, &arguments, range),
            Known::Run => return self.wait(first.value, range),
            Known::Identity => return arguments.positional.last().copied().unwrap_or_default(),
            Known::Field => {
                let factory = arguments
                    .keyword(&["default_factory", "factory"])
                    .or(arguments.get(0, &[]).filter(|_| name == "Factory"));
                return factory.map_or(arguments.keyword(&["default"]).unwrap_or_default(), |factory| {
                    self.call(factory.value, Arguments::default(), range)
                });
            }
            Known::DefaultDict => {
                let item = self
                    .aside(self.frame, |builder| builder.call(first.value, Arguments::default(), range))
                    .value;
                self.lose_quietly(first.value, range);
                let mapping = self.add_collection(true);
                return self.with_unknown_members(mapping, item).into();
            }
            Known::Collection { mapping } => {
                self.lose_all(&arguments, range);
                let collection = self.add_collection(mapping);
                self.change(collection, |collection| {
                    collection.is_complete = arguments.all().next().is_none()
                });
                return collection.into();
            }
            Known::Reorder => return self.reordered(first.value, name, range),
            Known::Super => {
                return self.super_object().map(|object| self.add_object(object)).unwrap_or_default().into();
            }
            Known::GetAttr => return self.get_attribute(&arguments, range),
            Known::Range => {
                return range_of(&arguments).map(|range| self.add_object(range)).unwrap_or_default().into();
            }
            Known::Reflect => {
                self.give_up_proof(range);
                return self.unseen_call(None, &arguments, range);
            }
            Known::Exit => {
                // The process ends, and takes what it holds along; only its clean-ups still run.
                self.slip(&["SystemExit"], false, range);
                if self.entry.thorough && name != "_exit" {
                    self.throw(super::Exception::named("SystemExit"), Cause::Call, range);
                }
                self.at = None;
                return Operand::default();
            }
            Known::Pure if name == "bool" => {
                let ways = self.split(first, Test::Truthy, range);
                return self.as_boolean(ways, range);
            }
            Known::Pure
                if name == "len"
                    && let Some(length) =
                        self.special_call(first.value, &["__len__"], Arguments::default(), range) =>
            {
                return length;
            }
            Known::Pure => return self.derive(name, &arguments.positional, name != "isinstance"),
            Known::Harmless => {
                self.slip(&["ValueError", "TypeError"], false, range);
                if name == "setattr" && self.entry.thorough {
                    self.emit(Op::Unsettle, range);
                }
                let is_shown = matches!(name, "print" | "repr" | "str" | "format");
                arguments
                    .all()
                    .filter(|_| is_shown)
                    .for_each(|operand| self.show(operand.value, name == "repr", range));
                let kept = arguments.all().filter(|_| !is_shown).chain(arguments.keyword(&["file"]));
                kept.for_each(|operand| self.lose_quietly(operand.value, range));
                return Operand::default();
            }
            Known::WaitFor => Object::Limited(first.value),
            Known::Pool => {
                arguments.all().for_each(|operand| self.lose_quietly(operand.value, range));
                Object::Pool(Vec::new())
            }
            Known::NullContext => {
                self.lose_quietly(first.value, range);
                Object::Library(known)
            }
            Known::ExitStack => Object::Stack(Vec::new()),
            Known::Partial => Object::Partial(arguments.into_call(0)),
            Known::Wraps => Object::Library(Known::Identity),
            Known::Multiprocessing | Known::Deadline | Known::Suppress | Known::Logger => {
                Object::Library(known)
            }
        };
        self.add_object(object).into()
    }

    pub(super) fn library_method(
        &mut self,
        receiver: ObjectId,
        name: &'a str,
        arguments: Arguments<'a>,
        range: Range,
    ) -> Operand<'a> {
        match self.objects[receiver.index()] {
            Object::Channel { id, .. } => self.channel_method(receiver, id, name, arguments, range),
            Object::Collection(_) => self.collection_method(receiver, name, &arguments, range),
            Object::Task(_) | Object::Tasks(..) | Object::Instance(_) => {
                self.task_method(receiver, name, &arguments, range)
            }
            Object::Pool(_) => self.pool_method(receiver, name, arguments, range),
            Object::Stack(_) => self.stack_method(receiver, name, arguments, range),
            Object::Library(Known::Logger) => {
                let handler = arguments.get(0, &[]).filter(|_| name.starts_with("add"));
                self.lose_quietly(handler.unwrap_or_default().value, range);
                Operand::default()
            }
            Object::Library(Known::Multiprocessing)
                if let Some(known) = known::lookup(&format!("multiprocessing.{name}")) =>
            {
                self.library_call(known, name, arguments, range)
            }
            _ => self.unseen_call(Some(name), &arguments, range),
        }
    }

    /// `list(items)`, `sorted(items)` and the like.
    fn reordered(&mut self, items: Value<'a>, name: &str, range: Range) -> Operand<'a> {
        if let Some(Object::Range { .. }) = self.object(items).filter(|_| matches!(name, "list" | "tuple")) {
            return items.into();
        }
        if let Some(Object::Tasks(..)) = self.object(items) {
            self.join(items, range);
        }
        let (source, copy) = (
            self.as_collection(items).filter(|source| !source.is_mapping).cloned(),
            self.add_collection(false),
        );
        let Some(source) = source else {
            self.lose(items, range);
            if matches!(self.object(items), Some(Object::Suspended(_))) {
                self.unseen_call(None, &Arguments::default(), range);
            }
            self.change(copy, |copy| copy.is_complete = false);
            return copy.into();
        };
        let is_settled = self.is_settled(&source);
        let is_task =
            |member: &Member<'a>| matches!(self.object(member.operand.value), Some(Object::Task(_)));
        let keeps_order = matches!(name, "list" | "tuple" | "reversed") || source.members.iter().all(is_task);
        self.change(copy, |copy| {
            (copy.members, copy.is_complete) = (source.members, is_settled && keeps_order);
            if name == "reversed" {
                copy.is_iterator = true;
                copy.members.reverse();
            }
        });
        copy.into()
    }

    fn super_object(&self) -> Option<Object<'a>> {
        let mut frames =
            std::iter::successors(Some(self.frame), |frame| self.activations[frame.index()].lexical);
        frames.find_map(|frame| {
            let class = self.resolver.program.class_of(self.graph.frame(frame).scope)?;
            Some(Object::Super { after: class.id, receiver: self.activations[frame.index()].receiver? })
        })
    }

    fn get_attribute(&mut self, arguments: &Arguments<'a>, range: Range) -> Operand<'a> {
        let owner = arguments.get(0, &[]).unwrap_or_default();
        self.lose_quietly(arguments.get(2, &[]).unwrap_or_default().value, range);
        if let Some(Constant::Str(name)) = arguments.get(1, &[]).and_then(Operand::constant) {
            return self.attribute(owner, name, range);
        }
        // Any of its methods may be meant, and any of its fields.
        if self.as_instance(owner.value).is_some() {
            self.give_up_proof(range);
        }
        self.lose_all(arguments, range);
        Operand::default()
    }

    pub(super) fn is_thread_class(&self, class: &'a Scope<'a>) -> bool {
        self.resolver.lineage(class).foreign.iter().any(|base| known::lookup(base) == Some(Known::Thread))
    }
}

fn range_of<'a>(arguments: &Arguments) -> Option<Object<'a>> {
    let bounds: Vec<i32> =
        arguments.positional.iter().map(|bound| bound.integer()?.try_into().ok()).collect::<Option<_>>()?;
    let (start, stop, step) = match *bounds {
        [stop] if !arguments.open => (0, stop, 1),
        [start, stop] => (start, stop, 1),
        [start, stop, step] if step != 0 => (start, stop, step),
        _ => return None,
    };
    let (start, stop, step) = (i64::from(start), i64::from(stop), i64::from(step));
    let count = ((stop - start) * step.signum()).max(0).unsigned_abs().div_ceil(step.unsigned_abs());
    Some(Object::Range { start, step, count })
}
