//! Which objects are changed in place, through any name, parameter or method. Flow-insensitive: a change
//! is traced back along each [`Flow`] to the variables that the value came from. Fields and methods go by
//! their spelling, and code out of sight is taken to change no argument unless `constant` lists it.

use super::constant;
use super::names::{
    Access, Flow, Meaning, Names, Origin, Read, ScopeId, ScopeKind, Sink, VariableId, dotted,
};
use super::program::DefinitionId;
use crate::diagnostic::Span;
use crate::syntax::Node;
use crate::syntax::tree::{
    ArgumentKind, ComprehensionKind, Expr, ExprKind, Operator, ParameterKind, StmtKind,
};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

pub type Variables = SmallVec<[VariableId; 2]>;

pub struct Aliasing<'n, 'p> {
    names: &'n Names<'p>,
    /// Every dotted name that is read, in the order of the text.
    pub uses: Vec<Use<'n, 'p>>,
    /// For each flow, where its value ends up.
    pub sinks: Vec<Variables>,
    changes: FxHashMap<VariableId, Depth>,
    fields: FxHashMap<&'p str, Variables>,
    methods: FxHashMap<&'p str, Vec<DefinitionId>>,
    /// The definitions that are used as values, any of which a call through a variable may run.
    passed_on: Vec<DefinitionId>,
}

pub struct Use<'n, 'p> {
    pub read: &'n Read<'p>,
    pub span: Span,
    /// The innermost `def` or `class` around it.
    pub owner: Option<DefinitionId>,
    pub meaning: Meaning,
    /// The variable that it starts from, and the fields that it goes through.
    pub variables: Variables,
    /// The functions, classes and methods that it may name.
    pub definitions: SmallVec<[DefinitionId; 1]>,
    /// How many names follow that of the variable.
    attributes: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Depth {
    Itself,
    Member,
}

impl<'n, 'p> Aliasing<'n, 'p> {
    pub fn new(names: &'n Names<'p>) -> Self {
        let (uses, sinks, changes, fields, methods, passed_on) = Default::default();
        let mut aliasing = Self { names, uses, sinks, changes, fields, methods, passed_on };
        let scopes = &names.scopes;
        for class in scopes.scopes.iter().filter(|scope| scope.kind == ScopeKind::Class) {
            for (&name, &member) in &class.names {
                match scopes.variable(member).origins.first() {
                    Some(&Origin::Definition(method)) => {
                        aliasing.methods.entry(name).or_default().push(method)
                    }
                    _ => aliasing.fields.entry(name).or_default().push(member),
                }
            }
        }
        let reads = scopes.scopes.iter().zip((0..).map(ScopeId));
        let reads = reads.flat_map(|(scope, id)| scope.reads.iter().map(move |read| (id, read)));
        aliasing.uses = reads.map(|(scope, read)| aliasing.resolve(scope, read)).collect();
        aliasing.uses.sort_by_key(|used| (used.span.file, used.span.range.start));
        let kept = aliasing
            .uses
            .iter()
            .filter(|used| !aliasing.is_call(used) && !matches!(used.read.access, Access::Calls(_)));
        aliasing.passed_on = kept.flat_map(|used| used.definitions.clone()).collect();
        aliasing.passed_on.sort_unstable();
        aliasing.passed_on.dedup();
        aliasing.sinks = scopes.flows.iter().map(|flow| aliasing.sink(flow)).collect();
        aliasing.trace_changes();
        aliasing
    }

    /// The indices of the uses in `span`.
    pub fn within(&self, span: Span) -> std::ops::Range<usize> {
        let before = |offset| {
            self.uses.partition_point(|used| (used.span.file, used.span.range.start) < (span.file, offset))
        };
        before(span.range.start)..before(span.range.end)
    }

    /// The variables whose lists could be changed where they are read, or through a name made there.
    pub fn exposed(&self) -> FxHashSet<VariableId> {
        let exposes = |used: &&Use| match used.read.access {
            Access::Looks | Access::Opens => false,
            Access::Keeps if used.read.is_part => self.leaves_our_sight(used),
            _ => true,
        };
        self.uses.iter().filter(exposes).flat_map(|used| used.variables.iter().copied()).collect()
    }

    /// The variables that are not constant whatever they are given, since something in sight changes it.
    pub fn changed(&self) -> FxHashSet<VariableId> {
        let mut readers: FxHashMap<VariableId, usize> = FxHashMap::default();
        for &variable in self.uses.iter().flat_map(|used| &used.variables) {
            *readers.entry(variable).or_default() += 1;
        }
        let scopes = &self.names.scopes;
        let is_literal = |origin: &Origin| matches!(origin, Origin::Assigned { value, .. } if matches!(value.kind, ExprKind::Literal(_)));
        let counts = |&(&id, &depth): &(&VariableId, &Depth)| {
            let variable = scopes.variable(id);
            let is_field = scopes.scope(variable.scope).kind == ScopeKind::Class;
            let is_read_once = self.is_used_up(id) && readers.get(&id) == Some(&1);
            let is_code = matches!(variable.origins[..], [Origin::Definition(_), ..]);
            !(variable.origins.iter().all(is_literal)
                || is_read_once
                || is_code
                || (is_field && depth == Depth::Itself))
        };
        self.changes.iter().filter(counts).map(|(&variable, _)| variable).collect()
    }

    pub fn is_changed(&self, variable: VariableId) -> bool {
        self.changes.contains_key(&variable)
    }

    /// Whether `variable` is changed at `used` itself, or by the call that is given it there.
    pub fn is_changed_at(&self, used: &Use, variable: VariableId) -> bool {
        let is_argument = |flow: usize| matches!(self.names.scopes.flows[flow].sink, Sink::Argument { .. });
        self.own_change(used, variable).is_some()
            || (used.read.flow.is_some_and(is_argument) && self.later_change(used).is_some())
    }

    /// The variables that are given what `used` names, or a member of it, and no copy.
    pub fn aliases(&self, used: &Use) -> &[VariableId] {
        match used.read.flow.filter(|_| matches!(used.read.access, Access::Keeps | Access::Opens)) {
            Some(flow) if !is_fresh(self.names.scopes.flows[flow].value) => &self.sinks[flow],
            _ => &[],
        }
    }

    /// The results of the functions in sight that `used` may call.
    pub fn results(&self, used: &Use) -> Variables {
        let callees = match (used.read.access, &used.meaning) {
            (Access::Calls(_), Meaning::Variable(_)) if used.attributes == 0 => &self.passed_on[..],
            (Access::Calls(_), _) => &used.definitions,
            _ => &[],
        };
        let declared = callees.iter().map(|&callee| self.names.scopes.definition(callee));
        declared.filter(|it| matches!(it.statement.kind, StmtKind::Function(_))).map(|it| it.result).collect()
    }

    /// The variables that are given the result of calling `used`.
    pub fn result_aliases(&self, used: &Use) -> &[VariableId] {
        used.read.flow.filter(|_| used.read.result == Access::Keeps).map_or(&[], |flow| &self.sinks[flow])
    }

    /// The variables that a lambda or a bound method such as `seen.append` changes when it is called.
    pub fn changed_by_calling(&self, flow: &Flow) -> Variables {
        let is_changer = match &flow.value.kind {
            ExprKind::Attribute { name, .. } if constant::changes_its_container(name) => true,
            ExprKind::Lambda(_) => false,
            _ => return Variables::new(),
        };
        let scopes = &self.names.scopes;
        let uses = &self.uses[self.within(flow.value.range.in_file(scopes.scope(flow.scope).file))];
        let is_outer = |variable| !matches!(scopes.variable(variable).origins[..], [Origin::Parameter]);
        let reached =
            uses.iter().flat_map(|used| used.variables.iter().map(move |&variable| (used, variable)));
        reached
            .filter(|&(used, variable)| {
                is_changer || (is_outer(variable) && self.is_changed_at(used, variable))
            })
            .map(|(_, variable)| variable)
            .collect()
    }

    /// Whether some assignment gives `variable` a list, a dictionary or the like.
    pub fn holds_a_container(&self, variable: VariableId) -> bool {
        self.values(variable).any(makes_a_container)
    }

    fn values(&self, variable: VariableId) -> impl Iterator<Item = &'p Expr> {
        self.names.scopes.variable(variable).origins.iter().filter_map(|origin| match origin {
            Origin::Assigned { value, .. } => Some(*value),
            _ => None,
        })
    }

    fn resolve(&self, scope: ScopeId, read: &'n Read<'p>) -> Use<'n, 'p> {
        let scopes = &self.names.scopes;
        let (meaning, used) = self.names.resolve(scope, &read.path);
        let (mut variables, mut definitions) = (Variables::new(), SmallVec::new());
        match meaning {
            Meaning::Variable(variable) => variables.push(variable),
            Meaning::Definition(definition) => {
                variables.push(scopes.definition(definition).variable);
                definitions.push(definition);
            }
            _ => {}
        }
        let called = if let Access::Calls(name) = read.access { Some(name) } else { None };
        for name in read.path[used..].iter().copied().chain(called.filter(|_| read.is_part)) {
            variables.extend(self.fields.get(name).into_iter().flatten().copied());
            definitions.extend(self.methods.get(name).into_iter().flatten().copied());
        }
        let home = scopes.scope(scope);
        let (span, attributes) = (read.range.in_file(home.file), read.path.len() - used);
        Use { read, span, owner: home.definition, meaning, variables, definitions, attributes }
    }

    fn sink(&self, flow: &Flow) -> Variables {
        let scopes = &self.names.scopes;
        let home = scopes.scope(flow.scope);
        match flow.sink {
            Sink::Target(target) => self.targets(flow.scope, target),
            Sink::Member(target, opener) => self.targets(
                scopes.opened.get(&opener.in_file(home.file)).copied().unwrap_or(flow.scope),
                target,
            ),
            Sink::Result => {
                home.definition.map(|function| scopes.definition(function).result).into_iter().collect()
            }
            Sink::Argument { callee, position, arguments } => {
                let argument = &arguments[position];
                let (callee, position) = match position.checked_sub(1) {
                    Some(shifted) if self.is_each(flow.scope, callee) => (&arguments[0].value, shifted),
                    _ => (callee, position),
                };
                let keyword =
                    if let ArgumentKind::Keyword(name) = &argument.kind { Some(&**name) } else { None };
                let parameter = |(function, bound)| self.parameter(function, position + bound, keyword);
                self.callees(flow.scope, callee).into_iter().filter_map(parameter).collect()
            }
        }
    }

    fn is_each(&self, scope: ScopeId, callee: &Expr) -> bool {
        matches!(&callee.kind, ExprKind::Attribute { value, name } if &**name == "each" && matches!(self.names.meaning(scope, value), Meaning::Role(_)))
    }

    /// The functions that are called, and never passed on or sent.
    pub fn only_called(&self) -> FxHashSet<DefinitionId> {
        let (called, kept): (Vec<_>, Vec<_>) = self.uses.iter().partition(|used| self.is_call(used));
        let named = |uses: Vec<&Use>| {
            uses.into_iter().flat_map(|used| used.definitions.clone()).collect::<FxHashSet<_>>()
        };
        &named(called) - &named(kept)
    }

    fn is_call(&self, used: &Use) -> bool {
        match used.read.flow.map(|flow| &self.names.scopes.flows[flow]) {
            _ if used.attributes > 0 => false,
            Some(&Flow { scope, sink: Sink::Argument { callee, position: 0, .. }, .. })
                if self.is_each(scope, callee) =>
            {
                true
            }
            _ => matches!(used.read.access, Access::Calls(_)),
        }
    }

    fn targets(&self, scope: ScopeId, target: &Expr) -> Variables {
        match &target.kind {
            ExprKind::Name(name) => self.names.scopes.look_up(scope, name).into_iter().collect(),
            ExprKind::Attribute { name, .. } => self.fields.get(&**name).cloned().unwrap_or_default(),
            ExprKind::Tuple(parts) | ExprKind::List(parts) => {
                parts.iter().flat_map(|part| self.targets(scope, part)).collect()
            }
            ExprKind::Starred(inner) => self.targets(scope, inner),
            _ => Variables::new(),
        }
    }

    /// The functions in sight that a call may run, each with how many parameters are already bound.
    fn callees(&self, scope: ScopeId, callee: &Expr) -> Vec<(DefinitionId, usize)> {
        let scopes = &self.names.scopes;
        let named = if let ExprKind::Subscript { value, .. } = &callee.kind { value } else { callee };
        let bound = |&method: &DefinitionId| {
            let StmtKind::Function(function) = &scopes.definition(method).statement.kind else { return None };
            let is_on_class = matches!(&callee.kind, ExprKind::Attribute { value, .. } if matches!(self.names.meaning(scope, value), Meaning::Definition(_)));
            let has = |wanted| function.decorators.iter().any(|name| name.last_name() == Some(wanted));
            let is_static = has("staticmethod") || (is_on_class && !has("classmethod"));
            Some((method, usize::from(!is_static)))
        };
        let methods = |name| self.methods.get(name).into_iter().flatten();
        match self.names.meaning(scope, named) {
            Meaning::Definition(class)
                if matches!(scopes.definition(class).statement.kind, StmtKind::Class(_)) =>
            {
                methods("__init__")
                    .filter(|&&method| scopes.definition(method).parent == Some(class))
                    .filter_map(bound)
                    .collect()
            }
            Meaning::Definition(function) => vec![(function, 0)],
            _ if self.is_held(scope, named) => {
                let is_method = |id| scopes.scope(scopes.definition(id).outer).kind == ScopeKind::Class;
                self.passed_on.iter().map(|&id| (id, usize::from(is_method(id)))).collect()
            }
            Meaning::Computed => methods(callee.last_name().unwrap_or_default()).filter_map(bound).collect(),
            _ => Vec::new(),
        }
    }

    /// Whether `callee` is a variable or a field, which may hold any function that is passed on.
    fn is_held(&self, scope: ScopeId, callee: &Expr) -> bool {
        match (self.names.meaning(scope, callee), callee.last_name()) {
            (Meaning::Variable(_), _) | (Meaning::Computed, None) => true,
            (Meaning::Computed, Some(name)) => {
                self.fields.contains_key(name) && !self.methods.contains_key(name)
            }
            _ => false,
        }
    }

    fn parameter(
        &self,
        function: DefinitionId,
        position: usize,
        keyword: Option<&str>,
    ) -> Option<VariableId> {
        let declared = self.names.scopes.definition(function);
        let StmtKind::Function(syntax) = &declared.statement.kind else { return None };
        let mut parameters = syntax.parameters.iter().enumerate();
        let (_, parameter) = parameters.find(|(index, parameter)| match keyword {
            Some(keyword) => &*parameter.name == keyword || parameter.kind == ParameterKind::DoubleStar,
            None => *index == position || parameter.kind == ParameterKind::Star,
        })?;
        self.names.scopes.look_up(declared.scope, &parameter.name)
    }

    /// From either end in turn, so that a long chain of names settles in a few rounds.
    fn trace_changes(&mut self) {
        let mut order: Vec<usize> = (0..self.uses.len()).collect();
        let mut has_grown = true;
        while std::mem::take(&mut has_grown) {
            order.reverse();
            for used in order.iter().map(|&index| &self.uses[index]) {
                let later = self.later_change(used);
                let changed = used
                    .variables
                    .iter()
                    .map(|&variable| (variable, self.own_change(used, variable).max(later)));
                let changed: SmallVec<[_; 2]> = changed.chain(self.changed_results(used)).collect();
                for (variable, depth) in changed {
                    if let Some(depth) = depth.filter(|depth| Some(depth) > self.changes.get(&variable)) {
                        self.changes.insert(variable, depth);
                        has_grown = true;
                    }
                }
            }
        }
    }

    fn own_change(&self, used: &Use, variable: VariableId) -> Option<Depth> {
        let is_root = used.variables.first() == Some(&variable);
        let depth = |own_attributes| {
            let is_deep = used.read.is_part || (is_root && used.attributes > own_attributes);
            if is_deep { Depth::Member } else { Depth::Itself }
        };
        let changes_self = |&method: &DefinitionId| {
            self.names.scopes.definition(method).parent.is_some()
                && self
                    .parameter(method, 0, None)
                    .is_some_and(|receiver| self.changes.contains_key(&receiver))
        };
        match used.read.access {
            // A field that is assigned gets another object, and its old one stays as it was.
            Access::Writes
                if !is_root
                    && !used.read.is_part
                    && used.read.path.last() == Some(&self.names.scopes.variable(variable).name) =>
            {
                self.holds_a_container(variable).then_some(Depth::Itself)
            }
            Access::Writes => Some(depth(1)),
            Access::Augments if self.holds_a_container(variable) => Some(Depth::Itself),
            Access::Calls(name) if used.read.is_part || used.attributes > 0 => {
                let is_opaque = used.definitions.is_empty() && self.holds_an_unknown_object(variable);
                (constant::changes_its_container(name)
                    || is_opaque
                    || used.definitions.iter().any(changes_self))
                .then(|| depth(1))
            }
            _ => self.is_used_up(variable).then_some(Depth::Itself),
        }
    }

    /// How deeply what `used` names is changed once it has flowed on.
    fn later_change(&self, used: &Use) -> Option<Depth> {
        let index = used.read.flow.filter(|_| matches!(used.read.access, Access::Keeps | Access::Opens))?;
        let is_whole = used.read.access == Access::Keeps && !used.read.is_part && used.attributes == 0;
        self.change_after(index).map(|depth| if is_whole { depth } else { Depth::Member })
    }

    /// The results of the functions that `used` calls, and how deeply the caller changes them.
    fn changed_results(&self, used: &Use) -> impl Iterator<Item = (VariableId, Option<Depth>)> {
        let is_call = matches!(used.read.access, Access::Calls(_));
        let depth = used.read.flow.filter(|_| is_call).and_then(|index| self.change_after(index));
        used.definitions.iter().map(move |&callee| (self.names.scopes.definition(callee).result, depth))
    }

    fn change_after(&self, index: usize) -> Option<Depth> {
        let flow = &self.names.scopes.flows[index];
        let depth = self.sinks[index].iter().filter_map(|sink| self.changes.get(sink)).max().copied();
        let depth = match flow.sink {
            Sink::Argument { callee, position: 0, .. }
                if self
                    .names
                    .meaning(flow.scope, callee)
                    .external()
                    .is_some_and(constant::changes_its_first_argument) =>
            {
                Depth::Itself
            }
            Sink::Member(..) | Sink::Target(Expr { kind: ExprKind::Tuple(_) | ExprKind::List(_), .. }) => {
                depth.and(Some(Depth::Member))?
            }
            _ => depth?,
        };
        (depth == Depth::Member || !is_fresh(flow.value)).then_some(depth)
    }

    /// Whether it is made by code of which nothing is known, so that any method may change it.
    fn holds_an_unknown_object(&self, variable: VariableId) -> bool {
        self.values(variable).any(|value| {
            let ExprKind::Call { callee, .. } = &unlocated(value).kind else { return false };
            let meaning = self.names.meaning(self.names.scopes.variable(variable).scope, callee);
            meaning.external().is_some_and(constant::is_volatile)
        })
    }

    /// Whether it holds an iterator or a closure with state, which merely using changes.
    fn is_used_up(&self, variable: VariableId) -> bool {
        let scopes = &self.names.scopes;
        let keeps_state = |function: DefinitionId| {
            let mut found = false;
            Node::Stmt(scopes.definition(function).statement).walk(&mut |node| {
                found |= matches!(node, Node::Stmt(stmt) if matches!(stmt.kind, StmtKind::Nonlocal(_)))
                    || matches!(node, Node::Expr(expr) if matches!(expr.kind, ExprKind::Yield(_) | ExprKind::YieldFrom(_)));
                !found
            });
            found
        };
        self.values(variable).any(|value| match &unlocated(value).kind {
            ExprKind::Comprehension(each) => each.kind == ComprehensionKind::Generator,
            ExprKind::Call { callee, .. } => {
                match self.names.meaning(scopes.variable(variable).scope, callee) {
                    Meaning::External(name) => constant::makes_an_iterator(&name),
                    Meaning::Definition(function) => {
                        matches!(scopes.definition(function).statement.kind, StmtKind::Function(_))
                            && keeps_state(function)
                    }
                    _ => false,
                }
            }
            _ => false,
        })
    }

    /// Whether a list inside what `used` names may be given to code of which nothing is known.
    fn leaves_our_sight(&self, used: &Use) -> bool {
        let Some(Flow { scope, sink: Sink::Argument { callee, .. }, .. }) =
            used.read.flow.map(|flow| &self.names.scopes.flows[flow])
        else {
            return false;
        };
        let is_unknown = match self.names.meaning(*scope, callee) {
            Meaning::External(name) => constant::is_volatile(&name),
            Meaning::Variable(_) => true,
            _ => dotted(callee).is_none(),
        };
        let is_nested = |value: &Expr| {
            let mut found = false;
            Node::Expr(value).children(&mut |part| {
                part.walk(&mut |node| {
                    found |= matches!(node, Node::Expr(inner) if makes_a_container(inner));
                    !found
                })
            });
            found
        };
        is_unknown && used.variables.iter().any(|&variable| self.values(variable).any(is_nested))
    }
}

/// `expr` without the `@ A()` after it.
pub fn unlocated(expr: &Expr) -> &Expr {
    match &expr.kind {
        ExprKind::Binary { left, op: Operator::MatMult, .. } => unlocated(left),
        _ => expr,
    }
}

pub fn makes_a_container(value: &Expr) -> bool {
    match &value.kind {
        ExprKind::List(_) | ExprKind::Dict(_) | ExprKind::Set(_) => true,
        ExprKind::Binary { left, .. } => matches!(left.kind, ExprKind::List(_)),
        ExprKind::Comprehension(each) => each.kind != ComprehensionKind::Generator,
        ExprKind::Call { callee, .. } => callee.last_name().is_some_and(constant::makes_a_container),
        _ => false,
    }
}

/// Whether it is a new object, which can share only its members with what it is made from.
fn is_fresh(value: &Expr) -> bool {
    match &unlocated(value).kind {
        ExprKind::Call { callee, .. } => callee
            .last_name()
            .is_some_and(|name| constant::only_looks(name) && !constant::picks_a_member(name)),
        ExprKind::Subscript { index, .. } => matches!(index.kind, ExprKind::Slice(_)),
        ExprKind::Name(_)
        | ExprKind::Attribute { .. }
        | ExprKind::Bool { .. }
        | ExprKind::Conditional { .. } => false,
        ExprKind::Await(_) | ExprKind::Starred(_) | ExprKind::Walrus { .. } => false,
        _ => true,
    }
}
