//! Operators and protocols, which call a special method where a class in sight has one.

use super::Machine;
use super::arguments::Arguments;
use super::given::Given;
use super::state::*;
use crate::flow::graph::{Cause, Constant, Op, Origin, Variable};
use crate::library::is_stub;
use crate::objects::Terms;
use crate::objects::{Part, Term};

impl<'a> Machine<'_, 'a, '_> {
    /// Whether the class of `value` may have the special method `name`, with a body worth running.
    pub(super) fn defines(&mut self, state: &State<'a>, value: Value<'a>, name: &'a str) -> bool {
        let terms = match value.shape {
            Shape::Given(id) if self.is_attentive_to(state, id) => self.resolve(id),
            Shape::Given(id) => self.peek(id).unwrap_or_default(),
            Shape::Made(_) => self.terms(state, value),
            _ => return false,
        };
        terms.into_iter().any(|term| {
            let is_natural = |this: &Self, function| {
                matches!(this.objects.term(function), Term::Function { scope, .. } if is_stub(scope.file))
                    && matches!(name, "__len__" | "__iter__")
            };
            let members =
                self.objects.instance(term).map(|_| self.objects.members(term, name)).unwrap_or_default();
            members.iter().any(|member| !is_natural(self, member.value))
        })
    }

    pub(super) fn special(
        &mut self,
        mut path: Path<'a>,
        method: &'a str,
        operands: &[Value<'a>],
    ) -> Results<'a> {
        let (value, others) = (operands[0], &operands[1..]);
        match method {
            "__await__" => return self.wait_for(path, value),
            "__getslice__" if let Shape::Given(whole) = value.shape => self.note_selection(&mut path, whole),
            "__enter__" | "__exit__" | "__aenter__" | "__aexit__" => {
                return self.manage(path, value, method, others);
            }
            _ => {}
        }
        let plain = method
            .strip_prefix("__i")
            .filter(|_| others.len() == 1)
            .and_then(|rest| self.method_named("__", rest));
        let reflected = plain
            .unwrap_or(method)
            .strip_prefix("__")
            .filter(|_| others.len() == 1)
            .and_then(|rest| self.method_named("__r", rest));
        let fallbacks: &[&str] = if method == "__format__" { &["__str__", "__repr__"] } else { &[] };
        let own = [method]
            .into_iter()
            .chain(plain)
            .chain(fallbacks.iter().copied())
            .filter(|name| self.defines(&path.state, value, name))
            .collect::<Vec<_>>();
        if method == "__format__" && !own.is_empty() {
            // Which of them is called depends on a conversion that the tree leaves out.
            let ways = own.iter().flat_map(|name| {
                let way = if own.len() > 1 { self.branch(&path, Op::Dispatch) } else { path.clone() };
                self.call_method(way, value, name, Arguments { is_open: true, ..Arguments::default() })
            });
            return ways.collect();
        }
        if let Some(name) = own.first() {
            return self.call_method(path, value, name, Arguments::of(others));
        }
        if let Some(name) = reflected.filter(|name| self.defines(&path.state, others[0], name)) {
            let otherwise = (value.as_constant().is_none()).then(|| self.conceivably(&path)).flatten();
            let mut results = self.call_method(path, others[0], name, Arguments::of(&[value]));
            results
                .extend(otherwise.into_iter().flat_map(|way| self.opaque_operation(way, method, operands)));
            return results;
        }
        let step = others.first().and_then(|other| other.as_integer());
        let sum = match plain.unwrap_or(method) {
            "__add__" => step,
            "__sub__" => step.and_then(i64::checked_neg),
            "__iter__" | "__aiter__" => return self.iterate(path, value, Part::Values),
            "__len__" => return self.length(path, value),
            _ => None,
        };
        let value = self.simplest(value);
        match (sum, value.as_integer(), value.variable) {
            (Some(step), Some(number), _) if let Some(sum) = number.checked_add(step) => {
                path.with(Value::constant(Constant::Int(sum)))
            }
            (Some(step), _, Some(variable)) if !self.entry.is_part && !self.matters(&path.state, value) => {
                if value.shape != Shape::Data {
                    self.slip(&mut path, &["TypeError"]);
                }
                let sum = self.counted(&mut path, variable, step);
                path.with(sum)
            }
            _ => self.opaque_operation(path, method, operands),
        }
    }

    /// A number that is `step` more than the one in `variable`.
    pub(super) fn counted(
        &mut self,
        path: &mut Path<'a>,
        variable: crate::flow::graph::VariableId,
        step: i64,
    ) -> Value<'a> {
        let sum = self.variable(Variable { is_scalar: true, ..Variable::default() });
        self.emit(path, Op::Assign(sum, Origin::Copy(variable)));
        self.emit(path, Op::Tally(sum, step));
        Value { shape: Shape::Data, variable: Some(sum) }
    }

    /// The operator's method that is spelt so.
    fn method_named(&self, prefix: &str, rest: &str) -> Option<&'a str> {
        const METHODS: &str = "__add__ __sub__ __mul__ __matmul__ __truediv__ __mod__ __pow__ __lshift__ __rshift__ __or__ __xor__ \
            __and__ __floordiv__ __radd__ __rsub__ __rmul__ __rmatmul__ __rtruediv__ __rmod__ __rpow__ __rlshift__ __rrshift__ \
            __ror__ __rxor__ __rand__ __rfloordiv__";
        METHODS.split(' ').find(|method| method.strip_prefix(prefix) == Some(rest))
    }

    fn opaque_operation(
        &mut self,
        mut path: Path<'a>,
        method: &'a str,
        operands: &[Value<'a>],
    ) -> Results<'a> {
        let typical: &[&str] = match method {
            "__getitem__" | "__delitem__" => &["KeyError", "IndexError", "LookupError"],
            "__truediv__" | "__floordiv__" | "__mod__" => {
                &["ZeroDivisionError", "ArithmeticError", "TypeError"]
            }
            "__format__" => &[],
            _ => &["TypeError"],
        };
        let is_data = |value: &Value| value.shape == Shape::Data || value.as_constant().is_some();
        if method != "__format__" || !is_data(&operands[0]) {
            self.slip(&mut path, typical);
        }
        match (method, operands) {
            ("__getslice__", _) if self.defines(&path.state, operands[0], "__getitem__") => {
                return self.call_method(path, operands[0], "__getitem__", Arguments::of(&operands[1..]));
            }
            ("__format__", _) => self.inspect(&mut path, operands[0]),
            ("__mod__", [text, values]) if is_data(text) => self.inspect(&mut path, *values),
            _ => {
                for &operand in operands {
                    self.inspect(&mut path, operand);
                    let is_kept =
                        method == "__setitem__" || operand.as_made().is_some() || operand != operands[0];
                    let is_foreign = self.focus.is_proving
                        && self.terms(&path.state, operands[0]).contains(&crate::objects::UNKNOWN);
                    if is_foreign && operand != operands[0] && self.matters(&path.state, operand) {
                        self.expose(&mut path, operand);
                    } else if is_kept && method != "__getitem__"
                        || operand.as_made().is_some() && operand == operands[0]
                    {
                        self.keep(&mut path, operand);
                    }
                }
                if matches!(method, "__setitem__" | "__delitem__") || method.starts_with("__i") {
                    self.disturb(&mut path, operands[0]);
                }
            }
        }
        let value = match (method, operands[0].shape) {
            _ if operands.iter().all(is_data) => self.data(),
            ("__getslice__", Shape::Given(_)) => Value { shape: operands[0].shape, ..self.data() },
            ("__getitem__", Shape::Given(of)) => self.given_item(&mut path, of, false, Some(operands[1])),
            _ => self.unknown(),
        };
        path.with(value)
    }

    /// A container that was not made on the path changes.
    pub(super) fn disturb(&mut self, path: &mut Path<'a>, container: Value<'a>) {
        if matches!(container.shape, Shape::Given(_)) {
            self.change(container);
            self.emit(path, container.variable.map_or(Op::Unsettle, Op::Disturb));
        }
    }

    pub(super) fn subscript(
        &mut self,
        mut path: Path<'a>,
        container: Value<'a>,
        key: Value<'a>,
    ) -> Results<'a> {
        if let (Shape::Given(id), Some(running)) = (container.shape, self.stack.last()) {
            let (context, to) = (running.context, running.step().to);
            let terms = self.peek(id).unwrap_or_default();
            if !terms.is_empty()
                && terms.iter().all(|&term| matches!(self.objects.term(term), Term::Class { .. }))
            {
                terms.iter().for_each(|&class| {
                    self.recall_methods(&mut path, container, class, &|name| name == "__class_getitem__")
                });
                let classes = self.objects.register(context, to);
                return path.with(self.of_terms(classes));
            }
        }
        self.inspect_itself(&mut path, key);
        let container = self.as_table(&mut path, container);
        self.special(path, "__getitem__", &[container, key])
    }

    fn length(&mut self, mut path: Path<'a>, value: Value<'a>) -> Results<'a> {
        match path.state.made(value) {
            Some(object) if object.is_exact() => {
                path.with(Value::constant(Constant::Int(object.items().count() as i64)))
            }
            Some(object) if matches!(object.kind, Kind::Container { .. }) => path.with(self.data()),
            _ => {
                if value.shape != Shape::Data {
                    self.slip(&mut path, &["TypeError"]);
                }
                let variable = self.derived("len", [value, Value::NONE]);
                path.with(Value { shape: Shape::Data, variable })
            }
        }
    }

    /// A search for faults takes a manager to be of one class, so that it is left as it was entered.
    fn as_one_class(&mut self, manager: Value<'a>) -> Value<'a> {
        let (Shape::Given(id), false) = (manager.shape, self.focus.is_proving) else { return manager };
        let terms = self.resolve(id);
        let instances: Terms =
            terms.into_iter().filter(|&term| self.objects.instance(term).is_some()).collect();
        let mut kept: Terms =
            instances.iter().copied().filter(|&term| self.objects.is_channel(term)).collect();
        if kept.is_empty() {
            let class = |term| self.objects.class_scope(term).map(|class| class.id);
            kept.extend(instances.iter().copied().filter(|&term| class(term) == class(instances[0])));
        }
        if kept == instances {
            return manager;
        }
        let narrowed = self.intern(Given::Terms(kept));
        let name = self.givens.names.get(&id).copied();
        self.givens.names.extend(name.map(|name| (narrowed, name)));
        Shape::Given(narrowed).into()
    }

    /// Enters or leaves a `with`.
    fn manage(
        &mut self,
        mut path: Path<'a>,
        manager: Value<'a>,
        method: &'a str,
        others: &[Value<'a>],
    ) -> Results<'a> {
        let manager = self.as_one_class(manager);
        let terms = self.terms(&path.state, manager);
        let is_known = terms.iter().any(|&term| {
            self.objects.instance(term).is_some()
                || self.objects.is_library_module(term) && self.objects.module_file(term, method).is_some()
        });
        let has_method = is_known
            && terms
                .iter()
                .any(|&term| self.objects.attribute(term, method)[..] != [crate::objects::UNKNOWN]);
        if has_method || self.stands_in(&path.state, manager, method).is_some() {
            return self.call_method(path, manager, method, Arguments::of(others));
        }
        self.note_operation(method);
        self.expose(&mut path, manager);
        self.emit(&mut path, Op::Opaque);
        if method.ends_with("enter__") {
            let name =
                if let Shape::Given(id) = manager.shape { self.givens.names.get(&id).copied() } else { None };
            if name.is_some_and(crate::syntax::looks_like_a_lock) {
                self.slip(&mut path, &[])
            } else {
                self.fail(&path, Cause::Call)
            }
            return path.with(self.unknown());
        }
        self.slip(&mut path, &[]);
        let is_failing = self.conceives() && others.first().is_some_and(|&error| error != Value::NONE);
        let swallowed =
            is_failing.then(|| self.conceivably(&path)).flatten().map(|way| (way, Value::flag(true)));
        path.with(Value::flag(false)).into_iter().chain(swallowed).collect()
    }
}
