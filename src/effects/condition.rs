//! Tests. What the path cannot settle becomes an assumption about a variable of the graph.

use super::Machine;
use super::arguments::Arguments;
use super::state::*;
use crate::flow::graph::{Constant, Op, Test, Variable, VariableId};
use crate::lower::Condition;
use crate::objects::{NONE, Term};
use crate::syntax::tree::CmpOp;

pub type Answers<'a> = Vec<(Path<'a>, bool)>;

impl<'a> Machine<'_, 'a, '_> {
    pub(super) fn test(
        &mut self,
        path: Path<'a>,
        condition: Condition,
        operands: &[Value<'a>],
    ) -> Answers<'a> {
        match condition {
            Condition::Truthy(_) => self.truth(path, operands[0]),
            Condition::Compare(op, ..) => self.compare(path, op, operands[0], operands[1]),
            Condition::Catches(register, _) => {
                let Shape::Error(class, raiser) = operands[0].shape else { return either_way(path) };
                let refined = |(mut path, is_caught, class): (Path<'a>, _, _)| {
                    path.state.set_register(register, Shape::Error(class, raiser).into());
                    (path, is_caught)
                };
                self.catches(path, class, operands[1]).into_iter().map(refined).collect()
            }
            Condition::Either => either_way(path),
        }
    }

    pub(super) fn assume(
        &mut self,
        path: Path<'a>,
        variable: Option<VariableId>,
        test: Test<'a>,
    ) -> Answers<'a> {
        let Some(variable) = variable else { return either_way(path) };
        [true, false].map(|holds| (self.branch(&path, Op::Assume(variable, test, holds)), holds)).into()
    }

    /// An earlier test may have been left open, when it was not yet known what the value is.
    fn agree(&mut self, mut path: Path<'a>, value: Value<'a>, test: Test<'a>, holds: bool) -> Path<'a> {
        if let Some(variable) = value.variable.filter(|_| !self.focus.is_proving && !self.is_in_stub()) {
            self.emit(&mut path, Op::Assume(variable, test, holds));
        }
        path
    }

    fn truth_of_each(&mut self, results: Results<'a>) -> Answers<'a> {
        results.into_iter().flat_map(|(path, value)| self.truth(path, value)).collect()
    }

    pub(super) fn truth(&mut self, mut path: Path<'a>, value: Value<'a>) -> Answers<'a> {
        if let Some(method) =
            ["__bool__", "__len__"].into_iter().find(|method| self.defines(&path.state, value, method))
        {
            let results = self.call_method(path, value, method, Arguments::default());
            return self.truth_of_each(results);
        }
        let value = self.simplest(value);
        match value.shape {
            Shape::Constant(constant) => match Test::Truthy.on(constant) {
                Some(holds) => vec![(path, holds)],
                None => either_way(path),
            },
            Shape::Error(..) | Shape::Thread { .. } => vec![(path, true)],
            Shape::Made(id) => {
                let object = path.state.object(id);
                match object.kind {
                    Kind::Container { is_exact: true, .. } => vec![(path, object.items().next().is_some())],
                    Kind::Container { .. } if object.sharing == Sharing::Private => {
                        let size = object.get(SIZE).unwrap_or_else(|| self.data());
                        path.object_mut(id).set(SIZE, size);
                        self.assume(path, size.variable, Test::Truthy)
                    }
                    Kind::Instance { term, .. } if !self.objects.is_surely_true(term) => either_way(path),
                    Kind::Container { .. } | Kind::Range { .. } => either_way(path),
                    _ => vec![(path, true)],
                }
            }
            Shape::Given(id)
                if let Some(terms) = self.peek(id)
                    && terms.iter().all(|&term| term == NONE || self.objects.is_surely_true(term)) =>
            {
                let answers = match terms.contains(&NONE) {
                    true => swapped(self.assume(path, value.variable, Test::Is(Constant::None))),
                    false => vec![(path, true)],
                };
                answers
                    .into_iter()
                    .map(|(path, holds)| (self.agree(path, value, Test::Truthy, holds), holds))
                    .collect()
            }
            Shape::Given(_) => {
                self.slip(&mut path, &[]);
                self.assume(path, value.variable, Test::Truthy)
            }
            Shape::Data => self.assume(path, value.variable, Test::Truthy),
        }
    }

    fn compare(&mut self, mut path: Path<'a>, op: CmpOp, left: Value<'a>, right: Value<'a>) -> Answers<'a> {
        // `a >= b` was lowered as `not a < b`, and a class may define either.
        let methods: &[(&str, bool, bool)] = match op {
            CmpOp::Eq => &[("__eq__", false, true), ("__ne__", false, false), ("__eq__", true, true)],
            CmpOp::Lt => &[
                ("__lt__", false, true),
                ("__ge__", false, false),
                ("__gt__", true, true),
                ("__le__", true, false),
            ],
            CmpOp::Gt => &[
                ("__gt__", false, true),
                ("__le__", false, false),
                ("__lt__", true, true),
                ("__ge__", true, false),
            ],
            CmpOp::In => &[("__contains__", true, true)],
            _ => &[],
        };
        let sides = |is_reflected| if is_reflected { (right, left) } else { (left, right) };
        let defined: Vec<_> =
            methods.iter().filter(|method| self.defines(&path.state, sides(method.1).0, method.0)).collect();
        let mut answers = Vec::new();
        for &&(method, is_reflected, is_straight) in &defined {
            let (receiver, other) = sides(is_reflected);
            let way = if defined.len() > 1 { self.branch(&path, Op::Dispatch) } else { path.clone() };
            let results = self.call_method(way, receiver, method, Arguments::of(&[other]));
            answers.extend(
                self.truth_of_each(results).into_iter().map(|(path, holds)| (path, holds == is_straight)),
            );
        }
        if !defined.is_empty() {
            // One method may answer `NotImplemented`, or be made of another.
            if defined.len() > 1 || !defined[0].2 {
                answers.extend(self.conceivably(&path).into_iter().flat_map(|mut way| {
                    [left, right].into_iter().for_each(|side| self.expose(&mut way, side));
                    either_way(way)
                }));
            }
            return answers;
        }
        let (left, right) = (self.simplest(left), self.simplest(right));
        match op {
            CmpOp::In => return self.contains(path, right, left),
            CmpOp::Is if let Some(is_same) = self.is_same(left, right) => return vec![(path, is_same)],
            CmpOp::Is => {}
            _ => {
                [left, right].into_iter().for_each(|side| self.inspect(&mut path, side));
                let is_plain = |value: Value| value.shape == Shape::Data || value.as_constant().is_some();
                let is_number = |value: Value| value.shape == Shape::Data || value.as_integer().is_some();
                if !(if op == CmpOp::Eq {
                    is_plain(left) || is_plain(right)
                } else {
                    is_number(left) && is_number(right)
                }) {
                    self.slip(&mut path, &["TypeError"]);
                }
            }
        }
        let (value, constant, op) = match (left.as_constant(), right.as_constant(), op) {
            (_, Some(constant), _) => (left, constant, op),
            (Some(constant), None, CmpOp::Lt) => (right, constant, CmpOp::Gt),
            (Some(constant), None, CmpOp::Gt) => (right, constant, CmpOp::Lt),
            (Some(constant), None, _) => (right, constant, op),
            (None, None, _) => return self.compare_objects(path, op, left, right),
        };
        let test = match (op, constant, Value::constant(constant).as_integer()) {
            (CmpOp::Eq, _, Some(number)) => Test::Is(Constant::Int(number)),
            (CmpOp::Eq, ..)
            | (CmpOp::Is, Constant::None | Constant::Bool(_) | Constant::Member { .. }, _) => {
                Test::Is(constant)
            }
            (CmpOp::Lt, _, Some(number)) => Test::Below(number),
            (CmpOp::Gt, _, Some(number)) => Test::Above(number),
            _ => return self.compare_objects(path, op, left, right),
        };
        match value.shape {
            Shape::Constant(Constant::Int(_)) if op == CmpOp::Is => vec![(path, false)],
            Shape::Constant(own) if let Some(holds) = test.on(own) => vec![(path, holds)],
            Shape::Made(_) | Shape::Error(..) | Shape::Thread { .. }
                if op == CmpOp::Is || constant == Constant::None =>
            {
                vec![(path, false)]
            }
            _ if constant == Constant::None && self.is_in_stub() && self.seems_present(value) => {
                vec![(path, false)]
            }
            Shape::Given(id)
                if constant == Constant::None
                    && self.peek(id).is_some()
                    && self.is_something(&path.state, value) =>
            {
                vec![(self.agree(path, value, test, false), false)]
            }
            _ => self.assume(path, value.variable, test),
        }
    }

    /// A search for faults takes what the library is given, such as a time limit, for `None` only with a reason.
    fn seems_present(&mut self, value: Value<'a>) -> bool {
        let is_literal =
            value.variable.is_some_and(|variable| self.graph.variables[variable.index()].is_present);
        !self.focus.is_proving
            && (is_literal
                || matches!(value.shape, Shape::Given(id) if !self.resolve(id).contains(&crate::objects::NONE)))
    }

    fn compare_objects(
        &mut self,
        path: Path<'a>,
        op: CmpOp,
        left: Value<'a>,
        right: Value<'a>,
    ) -> Answers<'a> {
        let question = match op {
            CmpOp::Is => "is",
            CmpOp::Eq => "==",
            CmpOp::Lt => "<",
            _ => ">",
        };
        // Of two sets, neither need be the smaller.
        let is_partial = matches!(op, CmpOp::Lt | CmpOp::Gt)
            && self.focus.is_proving
            && [left, right].iter().all(|side| matches!(side.shape, Shape::Given(_) | Shape::Made(_)));
        let variable = self.derived(question, [left, right]).filter(|_| !is_partial);
        self.assume(path, variable, Test::Truthy)
    }

    fn is_same(&mut self, left: Value<'a>, right: Value<'a>) -> Option<bool> {
        let name = |value: Value| {
            if let Shape::Given(id) = value.shape { self.givens.names.get(&id).copied() } else { None }
        };
        let is_named_alike = name(left).is_some() && name(left) == name(right);
        let mut sole = |value: Value<'a>, other: Value<'a>| {
            let Shape::Given(id) = value.shape else { return None };
            let terms = if value.shape == other.shape || is_named_alike {
                Some(self.resolve(id))
            } else {
                self.peek(id)
            }?;
            let &[only] = &terms[..] else { return None };
            match self.objects.term(only) {
                Term::Instance(instance) if instance.site.is_none() || instance.is_element => None,
                term @ (Term::Instance(_) | Term::Class { .. } | Term::Primitive(_)) => Some(term),
                _ => None,
            }
        };
        match (sole(left, right), sole(right, left), left.shape, right.shape) {
            // A field that is read twice may have been given another object of the same make.
            (Some(one), Some(other), ..) if one == other => {
                let is_unique = |instance: crate::objects::Instance| {
                    let program = self.objects.program;
                    let scope =
                        instance.site.map(|site| program.scope(self.objects.context(site.context).scope));
                    scope
                        .is_some_and(|scope| program.enclosing(scope).all(|outer| outer.function().is_none()))
                };
                (!matches!(one, Term::Instance(instance) if !is_unique(instance))).then_some(true)
            }
            (Some(Term::Primitive(_)), ..) | (_, Some(Term::Primitive(_)), ..) => Some(false),
            (Some(Term::Instance(one)), Some(Term::Instance(other)), ..) => {
                (one.origin != other.origin).then_some(false)
            }
            (Some(_), _, _, Shape::Constant(_) | Shape::Data)
            | (_, Some(_), Shape::Constant(_) | Shape::Data, _) => Some(false),
            _ => None,
        }
    }

    /// The variable for the answer to a question that depends on two values alone.
    pub(super) fn derived(&mut self, question: &'a str, operands: [Value<'a>; 2]) -> Option<VariableId> {
        let is_named = |value: &Value| {
            value.variable.is_some() || matches!(value.shape, Shape::Constant(_) | Shape::Given(_))
        };
        if !operands.iter().all(is_named) {
            return None;
        }
        if let Some(&known) = self.givens.derived.get(&(question, operands)) {
            return Some(known);
        }
        let is_field = |value: &Value| {
            value.variable.is_some_and(|variable| self.graph.variables[variable.index()].volatile)
        };
        let is_object = |value: &Value| {
            matches!(value.shape, Shape::Given(_)) && !matches!(question, "is" | "isinstance")
        };
        let volatile = operands.iter().any(|value| is_field(value) || is_object(value));
        let variable = self.variable(Variable { volatile, is_scalar: true, ..Variable::default() });
        for operand in operands.iter().filter_map(|value| value.variable) {
            self.graph.variables[operand.index()].dependents.push(variable);
        }
        self.givens.derived.insert((question, operands), variable);
        Some(variable)
    }

    pub(super) fn contains(
        &mut self,
        mut path: Path<'a>,
        container: Value<'a>,
        item: Value<'a>,
    ) -> Answers<'a> {
        let object = path.state.made(container);
        let keys: Option<Vec<Value>> =
            object.as_ref().filter(|object| object.is_exact()).and_then(|object| {
                let key = |(key, value): (Key<'a>, Value<'a>)| {
                    if let Key::Entry(key) = key { Some(key) } else { value.as_constant() }
                };
                object.items().map(|item| key(item).map(Value::constant)).collect()
            });
        let Some(keys) = keys else {
            self.slip(&mut path, &["TypeError"]);
            self.inspect(&mut path, item);
            match object.map(|object| object.kind) {
                Some(Kind::Container { .. }) => self.inspect(&mut path, container),
                _ if self.defines(&path.state, container, "__iter__") || container.as_made().is_some() => {
                    self.expose(&mut path, container)
                }
                _ => {}
            }
            let variable = self.derived("in", [item, container]);
            return self.assume(path, variable, Test::Truthy);
        };
        let mut answers = vec![(path, false)];
        for key in keys {
            let (found, open): (Answers, Answers) = answers.into_iter().partition(|answer| answer.1);
            answers = found
                .into_iter()
                .chain(open.into_iter().flat_map(|(path, _)| self.compare(path, CmpOp::Eq, item, key)))
                .collect();
        }
        answers
    }

    pub(super) fn is_instance(
        &mut self,
        path: Path<'a>,
        value: Value<'a>,
        classes: Value<'a>,
    ) -> Answers<'a> {
        if let Shape::Error(class, _) = value.shape {
            return self
                .catches(path, class, classes)
                .into_iter()
                .map(|(path, holds, _)| (path, holds))
                .collect();
        }
        let is_known = |this: &mut Self, value: Value<'a>| !matches!(value.shape, Shape::Given(id) if !this.is_in_stub() && this.peek(id).is_none());
        if is_known(self, value) && is_known(self, classes) {
            let (terms, wanted) = (self.terms(&path.state, value), self.terms(&path.state, classes));
            let wanted =
                wanted.first().filter(|&&only| wanted.len() == 1 && self.objects.instance(only).is_none());
            let wanted = wanted.and_then(|&class| self.objects.class_scope(class));
            let is_other =
                value == Value::NONE && self.is_in_stub()
                    || path.state.made(value).is_some_and(|object| {
                        matches!(object.kind, Kind::Generator { .. } | Kind::Iterator(_))
                    }) && self.is_in_stub();
            let answers: Option<Vec<bool>> = terms
                .into_iter()
                .map(|term| {
                    let (instance, wanted) = (self.objects.instance(term)?, wanted?);
                    let is_it = self.objects.ancestors(term).iter().any(|class| class.id == wanted.id);
                    // The stubs' classes derive from one another for their own convenience.
                    let is_own = self
                        .objects
                        .class_scope(term)
                        .is_some_and(|own| own.id == wanted.id && own.id.file == crate::library::BUILTINS);
                    if crate::library::is_stub(wanted.id.file)
                        && self.focus.is_proving
                        && !self.is_in_stub()
                        && !is_own
                    {
                        return None;
                    }
                    let is_sure =
                        instance.is_exact && !self.objects.lineage(term).is_open && self.is_in_stub();
                    (is_it || is_sure).then_some(is_it)
                })
                .collect();
            match answers.as_deref() {
                _ if is_other => return vec![(path, false)],
                Some([first, rest @ ..]) if rest.iter().all(|answer| answer == first) => {
                    return vec![(path, *first)];
                }
                _ => {}
            }
        }
        let variable = self.derived("isinstance", [value, Value { variable: None, ..classes }]);
        self.assume(path, variable, Test::Truthy)
    }
}

pub fn either_way(path: Path<'_>) -> Answers<'_> {
    vec![(path.clone(), true), (path, false)]
}

fn swapped(answers: Answers<'_>) -> Answers<'_> {
    answers.into_iter().map(|(path, holds)| (path, !holds)).collect()
}

pub fn as_flags(answers: Answers<'_>) -> Results<'_> {
    answers.into_iter().map(|(path, holds)| (path, Value::flag(holds))).collect()
}
