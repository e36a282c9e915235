//! Values that were not made on the path. Each is named by how it was reached, and `objects` is asked
//! what it may be only when that matters, since asking may mean parsing other files.

use super::Machine;
use super::state::{Kind, Path, Shape, State, Value};
use crate::flow::graph::{Constant, Op, Origin, Variable, VariableId, ids};
use crate::lower::Register;
use crate::objects::{
    self, ContextId, DATA, Interned, NONE, Site, Tag, Term, TermId, Terms, UNKNOWN, Written,
};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;
use smallvec::smallvec;

ids!(GivenId);

/// A chain of attributes or alternatives that is longer than this ends in something unknown.
const LONGEST_CHAIN: u32 = 40;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Given<'a> {
    Terms(Terms),
    /// The so-manieth value of which nothing is known.
    Unknown(u32),
    Variable(ContextId, &'a str),
    Parameter(ContextId, &'a str),
    /// Whatever a register may hold, at the so-manieth time that it was lost track of.
    Register(ContextId, Register, u32),
    Member(GivenId, &'a str),
    /// What a call that was not followed gives.
    Result(GivenId, Option<Site>),
    /// What iterating gives, or else looking up.
    Item {
        of: GivenId,
        is_iterated: bool,
        key: Which<'a>,
    },
    Part(GivenId, usize),
    Annotated(GivenId, Written<'a>),
    Either(GivenId, GivenId),
    /// The so-manieth time that one of its alternatives is picked.
    Picked(GivenId, u32),
}

/// Which item of a container.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Which<'a> {
    /// Any number of them.
    Any,
    Key(Shape<'a>, Option<VariableId>),
    /// The so-manieth that was taken.
    Taken(u32),
}

#[derive(Default)]
pub struct Givens<'a> {
    table: Interned<Given<'a>>,
    terms: Vec<Option<Terms>>,
    depths: Vec<u32>,
    keys: Interned<Which<'a>>,
    pub names: FxHashMap<GivenId, &'a str>,
    /// The variables of fields and of module variables, by their owners.
    fields: FxHashMap<(Owner, &'a str), VariableId>,
    /// Variables that stand for the answer to a question about others.
    pub derived: FxHashMap<(&'a str, [Value<'a>; 2]), VariableId>,
    /// Values that may have been changed in place, and objects whose fields' values may.
    pub changed: Vec<VariableId>,
    pub opened: Vec<Owner>,
    count: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Owner {
    Term(TermId),
    Given(GivenId),
    Context(ContextId),
}

impl<'a> Machine<'_, 'a, '_> {
    pub(super) fn number(&mut self) -> u32 {
        self.givens.count += 1;
        self.givens.count
    }

    pub(super) fn intern(&mut self, given: Given<'a>) -> GivenId {
        let depth = match given {
            Given::Member(of, _)
            | Given::Result(of, _)
            | Given::Item { of, .. }
            | Given::Part(of, _)
            | Given::Annotated(of, _) => self.givens.depths[of.index()] + 1,
            Given::Either(one, other) => {
                self.givens.depths[one.index()].max(self.givens.depths[other.index()]) + 1
            }
            _ => 0,
        };
        let (index, is_new) = self.givens.table.insert_full(given);
        if is_new {
            self.givens.terms.push(None);
            self.givens.depths.push(depth);
        }
        let id = GivenId(index as u32);
        if depth > LONGEST_CHAIN {
            self.resolve(id);
            self.givens.depths[index] = 0;
        }
        id
    }

    pub(super) fn given(&self, id: GivenId) -> &Given<'a> {
        &self.givens.table[id.index()]
    }

    /// With a variable of its own.
    pub(super) fn fresh(&mut self, given: Given<'a>) -> Value<'a> {
        Value { shape: Shape::Given(self.intern(given)), variable: Some(self.variable(Variable::default())) }
    }

    pub(super) fn unknown(&mut self) -> Value<'a> {
        let number = self.number();
        self.fresh(Given::Unknown(number))
    }

    pub(super) fn data(&mut self) -> Value<'a> {
        Value { shape: Shape::Data, variable: Some(self.variable(Variable::default())) }
    }

    /// Notes that a string or a number is not `None`.
    pub(super) fn present(&mut self, value: Value<'a>) -> Value<'a> {
        value
            .variable
            .into_iter()
            .for_each(|variable| self.graph.variables[variable.index()].is_present = true);
        value
    }

    pub(super) fn of_terms(&mut self, terms: Terms) -> Value<'a> {
        match terms[..] {
            [UNKNOWN] | [] => self.unknown(),
            [DATA] => {
                let value = self.data();
                self.present(value)
            }
            [only] if let Term::Constant(constant) = self.objects.term(only) => Value::constant(constant),
            [_] => Shape::Given(self.intern(Given::Terms(terms))).into(),
            _ => self.fresh(Given::Terms(terms)),
        }
    }

    pub(super) fn of_term(&mut self, term: TermId) -> Value<'a> {
        self.of_terms(smallvec![term])
    }

    pub(super) fn resolved(&self, id: GivenId) -> Option<&Terms> {
        match self.given(id) {
            Given::Terms(terms) => Some(terms),
            _ => self.givens.terms[id.index()].as_ref(),
        }
    }

    pub(super) fn resolve(&mut self, id: GivenId) -> Terms {
        if let Some(terms) = self.resolved(id) {
            return terms.clone();
        }
        if self.budget.steps == 0 {
            return objects::unknown();
        }
        let own = Tag::Number(id.0);
        let from = |this: &mut Self, of, each: &dyn Fn(&mut objects::Objects<'a, '_>, TermId) -> Terms| {
            let terms = this.resolve(of);
            this.objects.gather(terms.into_iter().filter(|&term| term != NONE), each)
        };
        let terms = match self.given(id).clone() {
            Given::Terms(terms) => terms,
            Given::Unknown(_) => objects::unknown(),
            Given::Variable(context, name) => self.objects.variable(context, name),
            Given::Parameter(context, name) => self.objects.entry_parameter(context, name),
            Given::Register(context, register, times) => {
                let terms = self.objects.register(context, register);
                self.objects
                    .gather(terms.into_iter().chain((times > 0).then_some(UNKNOWN)), |objects, term| {
                        objects.one_of_many(term, own)
                    })
            }
            Given::Member(of, name) => {
                // What may be a channel is taken to be one.
                let is_channel = self.resolve(of).iter().any(|&term| self.objects.is_channel(term));
                let terms = from(self, of, &|objects, term| {
                    if is_channel && term == UNKNOWN { Terms::new() } else { objects.attribute(term, name) }
                });
                let file = self.user_code().map_or(self.objects.home, |running| running.body.scope.file);
                let mut guessed = if terms[..] == [UNKNOWN] {
                    self.objects.guess(file, name, Tag::Number(of.0))
                } else {
                    Terms::new()
                };

                if terms[..] == [UNKNOWN]
                    && guessed.is_empty()
                    && !self.focus.is_proving
                    && self.calls.active.len() < 3
                {
                    guessed = self.objects.guess_method(name);
                }
                self.objects.union([terms, guessed])
            }
            Given::Result(of, site) => from(self, of, &|objects, callee| {
                let terms = objects.call(callee, site);
                objects.gather(terms, |objects, term| objects.one_of_many(term, own))
            }),
            Given::Item { of, is_iterated, key } => {
                let number = self.givens.keys.insert_full(key).0 as u32;
                from(self, of, &|objects, container| {
                    let items =
                        if is_iterated { objects.elements(container) } else { objects.items(container) };
                    let told_apart = |item| {
                        let item = objects.tagged(item, Tag::Term(container));
                        objects.tagged(item, Tag::Number(number))
                    };
                    if key == Which::Any { items } else { items.into_iter().map(told_apart).collect() }
                })
            }
            Given::Part(of, position) => {
                let parts = from(self, of, &|objects, whole| {
                    let parts = objects.item_at(whole, position).unwrap_or_else(|| objects.elements(whole));
                    objects.gather(parts, |objects, term| objects.one_of_many(term, own))
                });
                self.told_apart(parts, own)
            }
            Given::Annotated(of, written) => {
                let (terms, origin) = (self.resolve(of), written.expr().range.in_file(written.scope.file));
                self.objects.with_annotation(terms, written, origin, own)
            }
            Given::Either(one, other) => {
                let both = [self.resolve(one), self.resolve(other)];
                let terms = self.objects.union(both);
                self.told_apart(terms, own)
            }
            Given::Picked(of, _) => {
                let terms = self.resolve(of);
                self.told_apart(terms, own)
            }
        };
        let terms = if terms.is_empty() { objects::unknown() } else { self.objects.union([terms]) };
        self.givens.terms[id.index()] = Some(terms.clone());
        self.spend(usize::from(self.focus.is_proving), false);
        terms
    }

    /// Two values that are each one of the same few objects need not be the same one.
    fn told_apart(&mut self, terms: Terms, tag: Tag) -> Terms {
        let is_users = |term| {
            self.objects.instance(term).is_some()
                && self.objects.class_scope(term).is_some_and(|class| !crate::library::is_stub(class.id.file))
        };
        let users: Terms = terms.iter().copied().filter(|&term| is_users(term)).collect();
        terms
            .into_iter()
            .map(
                |term| {
                    if users.len() > 1 && users.contains(&term) {
                        self.objects.tagged(term, tag)
                    } else {
                        term
                    }
                },
            )
            .collect()
    }

    /// Whether asking what it is reads no file that the code has not led to already.
    pub(super) fn is_near(&self, id: GivenId) -> bool {
        self.resolved(id).is_some()
            || match *self.given(id) {
                Given::Variable(context, name) => self.objects.is_near(context, name),
                Given::Member(of, _) => {
                    let is_module =
                        |terms: &Terms| terms.iter().all(|&term| self.objects.is_library_module(term));
                    self.resolved(of).is_some_and(is_module)
                }
                Given::Unknown(_) => true,
                _ => false,
            }
    }

    /// What it may be, if that is known or worth finding out.
    pub(super) fn peek(&mut self, id: GivenId) -> Option<Terms> {
        (self.focus.is_proving || self.is_near(id)).then(|| self.resolve(id))
    }

    /// A constant in place of a given that is one.
    pub(super) fn simplest(&mut self, value: Value<'a>) -> Value<'a> {
        let Shape::Given(id) = value.shape else { return value };
        let is_data = |this: &Self, term| {
            matches!(
                this.objects.term(term),
                Term::Data | Term::Constant(Constant::Int(_) | Constant::Bool(_))
            )
        };
        match self.peek(id).as_deref() {
            Some(&[only]) if let Term::Constant(constant) = self.objects.term(only) => {
                Value::constant(constant)
            }
            Some(terms) if terms.iter().all(|&term| is_data(self, term)) => {
                self.present(Value { shape: Shape::Data, ..value })
            }
            _ => value,
        }
    }

    /// What `value` may be, in the terms of `objects`.
    pub(super) fn terms(&mut self, state: &State<'a>, value: Value<'a>) -> Terms {
        match value.shape {
            Shape::Given(id) => self.resolve(id),
            Shape::Constant(constant) => self.objects.only(Term::Constant(constant)),
            Shape::Data => smallvec![DATA],
            Shape::Made(id) => match state.object(id).kind {
                Kind::Instance { term, .. } | Kind::Container { term, .. } => smallvec![term],
                Kind::Function { scope, outer } => self.objects.only(Term::Function { scope, outer }),
                _ => objects::unknown(),
            },
            Shape::Error(..) | Shape::Thread { .. } => objects::unknown(),
        }
    }

    /// The given that stands for `value` once it is no longer followed.
    pub(super) fn as_given(&mut self, state: &State<'a>, value: Value<'a>) -> GivenId {
        match value.shape {
            Shape::Given(id) => id,
            _ => {
                let terms = self.terms(state, value);
                self.intern(Given::Terms(terms))
            }
        }
    }

    pub(super) fn owner(&self, id: GivenId) -> Owner {
        match self.resolved(id).map(|terms| &terms[..]) {
            Some(&[only]) if only != UNKNOWN => Owner::Term(only),
            _ => Owner::Given(id),
        }
    }

    /// The variable of a field, which other code may assign.
    pub(super) fn field_variable(&mut self, owner: Owner, name: &'a str) -> VariableId {
        if let Some(&known) = self.givens.fields.get(&(owner, name)) {
            return known;
        }
        let variable = self.variable(Variable { volatile: true, is_lasting: true, ..Variable::default() });
        self.givens.fields.insert((owner, name), variable);
        variable
    }

    pub(super) fn fields_named(&self, name: &str) -> Vec<VariableId> {
        let fields = self.givens.fields.iter().filter(|_| self.focus.is_proving);
        let mut found: Vec<VariableId> =
            fields.filter(|(key, _)| key.1 == name).map(|(_, &variable)| variable).collect();
        found.sort_unstable();
        found
    }

    /// What a variable learns by being assigned `value`.
    pub(super) fn origin(&mut self, state: &State<'a>, value: Value<'a>) -> Origin<'a> {
        match (value.shape, value.variable) {
            (Shape::Constant(constant), _) => Origin::Constant(constant),
            (Shape::Made(_) | Shape::Error(..), _) => Origin::Something,
            (Shape::Given(id), _) if self.resolved(id).is_some() && self.is_something(state, value) => {
                Origin::Something
            }
            (_, Some(variable)) => Origin::Copy(variable),
            _ => Origin::Unknown,
        }
    }

    /// Whether it is surely an object, and so not `None`.
    pub(super) fn is_something(&mut self, state: &State<'a>, value: Value<'a>) -> bool {
        let terms = self.terms(state, value);
        terms.iter().all(|&term| {
            !matches!(
                self.objects.term(term),
                Term::Unknown | Term::Data | Term::Constant(_) | Term::Module { .. }
            )
        })
    }

    /// The same value, no longer tied to the field that it was read from.
    pub(super) fn snapshot(&mut self, path: &mut Path<'a>, value: Value<'a>) -> Value<'a> {
        let Some(field) = value.variable.filter(|field| self.graph.variables[field.index()].volatile) else {
            return value;
        };
        let copy = self.variable(Variable {
            is_present: self.graph.variables[field.index()].is_present,
            ..Variable::default()
        });
        self.emit(path, Op::Assign(copy, Origin::Copy(field)));
        Value { variable: Some(copy), ..value }
    }

    /// Before a field can change, what was read from it and is still needed is copied.
    pub(super) fn snapshot_registers(&mut self, path: &mut Path<'a>) {
        let Some((body, next)) = self.stack.last().map(|running| (running.body, running.position + 1)) else {
            return;
        };
        for index in 0..path.state.registers.len() {
            let (register, value) = path.state.registers[index];
            if value.variable.is_some()
                && body.register(register).variable.is_none()
                && body.is_live(register, next)
            {
                path.state.registers[index].1 = self.snapshot(path, value);
            }
        }
    }

    /// Notes that the object which `value` is may be changed in place.
    pub(super) fn change(&mut self, value: Value<'a>) {
        if let Shape::Given(id) = value.shape {
            self.givens.changed.extend(value.variable);
            self.givens.opened.push(self.owner(id));
        }
    }

    /// Marks the variables whose objects may change in place: those that were, their copies, and fields of the same name.
    pub(super) fn note_mutable_variables(&mut self) {
        let mut aliases = UnionFind::<u32>::new(self.graph.variables.len());
        for edge in self.graph.flow.edge_weights() {
            if let Op::Assign(copy, Origin::Copy(source)) = edge.op {
                aliases.union(copy.0, source.0);
            }
        }
        let mut by_name = FxHashMap::default();
        for (&(owner, name), &variable) in &self.givens.fields {
            aliases.union(*by_name.entry(name).or_insert(variable.0), variable.0);
            self.givens.changed.extend(self.givens.opened.contains(&owner).then_some(variable));
        }
        let changed: rustc_hash::FxHashSet<u32> =
            self.givens.changed.iter().map(|one| aliases.find(one.0)).collect();
        for (variable, index) in self.graph.variables.iter_mut().zip(0..) {
            variable.is_mutable = !variable.is_scalar && changed.contains(&aliases.find(index));
        }
    }
}
