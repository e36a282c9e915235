//! The walk that fills [`Scopes`] from a module's tree.

use super::scopes::{Access, Declared, Flow, Origin, Read, ScopeId, ScopeKind, Scopes, Sink, VariableId};
use crate::choreography::constant;
use crate::choreography::program::DefinitionId;
use crate::diagnostic::Range;
use crate::syntax::Node;
use crate::syntax::tree::*;
use smallvec::SmallVec;

/// Gives the names that are rebound from a distance, which can be looked up only once all are declared.
pub fn module<'p>(scopes: &mut Scopes<'p>, scope: ScopeId, module: &'p Module) -> Vec<(ScopeId, &'p str)> {
    let mut declaring = Declaring { scopes, scope, rebound: Vec::new(), flow: None };
    declaring.block(&module.body);
    declaring.rebound
}

/// `a.b.c` as its names.
pub fn dotted(expr: &Expr) -> Option<SmallVec<[&str; 2]>> {
    let (mut path, mut expr) = (SmallVec::<[&str; 2]>::new(), expr);
    while let ExprKind::Attribute { value, name } = &expr.kind {
        path.push(name);
        expr = value;
    }
    path.push(expr.as_name()?);
    path.reverse();
    Some(path)
}

struct Declaring<'s, 'p> {
    scopes: &'s mut Scopes<'p>,
    scope: ScopeId,
    rebound: Vec<(ScopeId, &'p str)>,
    flow: Option<usize>,
}

impl<'p> Declaring<'_, 'p> {
    fn block(&mut self, block: &'p [Stmt]) {
        block.iter().for_each(|stmt| self.statement(stmt));
    }

    fn statement(&mut self, stmt: &'p Stmt) {
        if matches!(stmt.kind, StmtKind::Try(_) | StmtKind::With { .. }) {
            let guard = self.scopes.new_variable(self.scope, "");
            self.scopes.guards.insert(stmt.range.in_file(self.scopes.scope(self.scope).file), guard);
        }
        match &stmt.kind {
            StmtKind::Function(function) => self.define(stmt, &function.name),
            StmtKind::Class(class) => self.define(stmt, &class.name),
            StmtKind::Assign { targets, value } => {
                self.flow(value, Sink::Target(&targets[0]), Access::Keeps);
                targets
                    .iter()
                    .for_each(|target| _ = self.assign(target, Origin::Assigned { value, statement: stmt }));
            }
            StmtKind::AnnAssign { target, annotation, value } => {
                self.annotation(annotation);
                value.iter().for_each(|value| self.flow(value, Sink::Target(target), Access::Keeps));
                let origin = value.as_ref().map(|value| Origin::Assigned { value, statement: stmt });
                if let Some(variable) = self.assign(target, origin.unwrap_or(Origin::Other)) {
                    let declared = &mut self.scopes.variables[variable.0 as usize].annotation;
                    declared.get_or_insert((annotation, self.scope));
                }
            }
            StmtKind::TypeAlias { name, value } => {
                self.annotation(value);
                self.assign(name, Origin::Assigned { value, statement: stmt });
            }
            StmtKind::AugAssign { target, value, .. } => {
                let is_name = target.as_name().is_some() && !matches!(value.kind, ExprKind::List(_));
                self.expression(target, if is_name { Access::Augments } else { Access::Writes });
                self.flow(value, Sink::Target(target), Access::Looks);
                self.assign(target, Origin::Other);
            }
            StmtKind::Delete(targets) => {
                targets.iter().for_each(|target| _ = self.assign(target, Origin::Other))
            }
            StmtKind::For(each) => {
                self.flow(&each.iter, Sink::Member(&each.target, stmt.range), Access::Opens);
                self.within(ScopeKind::Statement, stmt.range, |this| {
                    this.bind_here(&each.target);
                    this.block(&each.body);
                });
                self.block(&each.orelse);
            }
            StmtKind::With { items, body, .. } => self.within(ScopeKind::Statement, stmt.range, |this| {
                for item in items {
                    match &item.target {
                        Some(target) => this.flow(&item.context, Sink::Target(target), Access::Keeps),
                        None => this.expression(&item.context, Access::Keeps),
                    }
                    item.target.iter().for_each(|target| this.bind_here(target));
                }
                this.block(body);
            }),
            StmtKind::Match { subject, cases } => {
                self.expression(subject, Access::Keeps);
                for case in cases {
                    self.within(ScopeKind::Statement, case.pattern.range, |this| {
                        this.node(Node::Pattern(&case.pattern), Access::Looks);
                        case.guard.iter().for_each(|guard| this.expression(guard, Access::Looks));
                        this.block(&case.body);
                    });
                }
            }
            StmtKind::Try(attempt) => {
                self.block(&attempt.body);
                for handler in &attempt.handlers {
                    handler.class.iter().for_each(|class| self.expression(class, Access::Looks));
                    self.within(ScopeKind::Statement, handler.range, |this| {
                        handler.name.iter().for_each(|name| this.bind_name_here(name));
                        this.block(&handler.body);
                    });
                }
                self.block(&attempt.orelse);
                self.block(&attempt.finally);
            }
            StmtKind::Import(aliases) => {
                for alias in aliases {
                    let first = alias.name.split('.').next().unwrap_or_default();
                    let module = if alias.rename.is_some() { &alias.name } else { first };
                    let origin = Origin::Import { level: 0, module, name: None };
                    self.bind(alias.rename.as_deref().unwrap_or(first), origin);
                }
            }
            StmtKind::ImportFrom { module, level, names } => {
                for alias in names {
                    if &*alias.name == "*" {
                        let real = self.scopes.real(self.scope);
                        self.scopes.scopes[real.0 as usize].stars.push((*level, module));
                    } else {
                        let origin = Origin::Import { level: *level, module, name: Some(&alias.name) };
                        self.bind(alias.rename.as_ref().unwrap_or(&alias.name), origin);
                    }
                }
            }
            StmtKind::Global(names) => self.declare_outer("global", names),
            StmtKind::Nonlocal(names) => self.declare_outer("nonlocal", names),
            StmtKind::Return(Some(value)) => self.flow(value, Sink::Result, Access::Keeps),
            _ => self.parts(Node::Stmt(stmt), Access::Looks),
        }
    }

    fn define(&mut self, statement: &'p Stmt, name: &'p str) {
        let (outer, id) = (self.scope, DefinitionId(self.scopes.definitions.len() as u32));
        let variable = self.bind(name, Origin::Definition(id));
        let first_read = self.scopes.scope(outer).reads.len();
        let kind = if let StmtKind::Function(function) = &statement.kind {
            self.signature(function);
            ScopeKind::Function
        } else {
            Node::Stmt(statement).children(&mut |child| {
                if let Node::Expr(expr) = child {
                    self.expression(expr, Access::Looks);
                }
            });
            ScopeKind::Class
        };
        let heading_reads = first_read..self.scopes.scope(outer).reads.len();
        self.within(kind, statement.range, |this| {
            let scope = this.scope;
            let parent = this.scopes.scopes[scope.0 as usize].definition.replace(id);
            let result = this.scopes.new_variable(scope, name);
            this.scopes.variables[result.0 as usize].origins.push(Origin::Result);
            let last_scope = scope;
            let declared = Declared {
                name,
                statement,
                variable,
                parent,
                outer,
                scope,
                last_scope,
                heading_reads,
                result,
            };
            this.scopes.definitions.push(declared);
            match &statement.kind {
                StmtKind::Function(function) => {
                    this.scopes.variables[result.0 as usize].annotation =
                        function.returns.as_ref().map(|returns| (returns, outer));
                    this.function_body(function, outer);
                }
                StmtKind::Class(class) => this.block(&class.body),
                _ => {}
            }
        });
        self.scopes.definitions[id.0 as usize].last_scope = ScopeId(self.scopes.scopes.len() as u32 - 1);
    }

    fn signature(&mut self, function: &'p Function) {
        function.decorators.iter().for_each(|decorator| self.expression(decorator, Access::Looks));
        for parameter in &function.parameters {
            parameter.annotation.iter().for_each(|annotation| self.annotation(annotation));
            parameter.default.iter().for_each(|default| self.expression(default, Access::Keeps));
        }
        function.returns.iter().for_each(|returns| self.annotation(returns));
    }

    fn function_body(&mut self, function: &'p Function, outer: ScopeId) {
        for parameter in &function.parameters {
            let variable = self.bind(&parameter.name, Origin::Parameter);
            self.scopes.variables[variable.0 as usize].annotation =
                parameter.annotation.as_ref().map(|annotation| (annotation, outer));
        }
        self.block(&function.body);
    }

    /// Reads the names in a type, quoted ones too.
    fn annotation(&mut self, expr: &'p Expr) {
        match &expr.kind {
            ExprKind::Literal(Literal::Str(text)) => {
                let words = text.split(|c: char| !(c.is_alphanumeric() || c == '_' || c == '.'));
                for word in words.filter(|word| !word.is_empty()) {
                    self.read(word.split('.').collect(), expr.range, Access::Looks, false);
                }
            }
            ExprKind::Subscript { value, index } => {
                self.expression(value, Access::Looks);
                for (position, member) in index.members().iter().enumerate() {
                    match value.last_name() {
                        Some("Literal") => self.expression(member, Access::Looks),
                        Some("Annotated") if position > 0 => self.expression(member, Access::Looks),
                        _ => self.annotation(member),
                    }
                }
            }
            _ => self.expression(expr, Access::Looks),
        }
    }

    fn flow(&mut self, value: &'p Expr, sink: Sink<'p>, access: Access<'p>) {
        let outer = self.flow.replace(self.scopes.flows.len());
        self.scopes.flows.push(Flow { scope: self.scope, value, sink });
        self.expression(value, access);
        self.flow = outer;
    }

    /// Reads `whole`, of which a part is accessed.
    fn part_of(&mut self, whole: &'p Expr, access: Access<'p>) {
        match dotted(whole) {
            Some(path) => self.read(path, whole.range, access, true),
            None => self.expression(whole, access),
        }
    }

    fn call(&mut self, callee: &'p Expr, arguments: &'p [Argument], access: Access<'p>) {
        let name = callee.last_name().unwrap_or_default();
        if !constant::only_looks(name) || self.scopes.defined_names.contains(name) {
            self.expression(callee, Access::Calls(name));
            let read = self.scopes.scopes[self.scope.0 as usize].reads.last_mut();
            if let Some(read) = read.filter(|read| read.range == callee.range) {
                read.result = access;
            }
            for (position, argument) in arguments.iter().enumerate() {
                self.flow(&argument.value, Sink::Argument { callee, position, arguments }, Access::Keeps);
            }
            return;
        }
        let look = if constant::gives_members(name) { Access::Opens } else { Access::Looks };
        match &callee.kind {
            // What is done to the result is done to a member.
            ExprKind::Attribute { value, .. } if name == "get" && access != Access::Looks => {
                self.part_of(value, access)
            }
            _ => self.expression(callee, look),
        }
        arguments.iter().for_each(|argument| self.expression(&argument.value, look));
    }

    fn expression(&mut self, expr: &'p Expr, access: Access<'p>) {
        if let Some(path) = dotted(expr) {
            return self.read(path, expr.range, access, false);
        }
        match &expr.kind {
            ExprKind::Attribute { value, .. } => self.part_of(value, access),
            ExprKind::Subscript { value, index } => {
                self.part_of(value, access);
                self.expression(index, Access::Looks);
            }
            ExprKind::Call { callee, arguments } => self.call(callee, arguments, access),
            ExprKind::Walrus { target, value } => {
                self.flow(value, Sink::Target(target), Access::Keeps);
                let inner = self.scope;
                while self.scopes.scope(self.scope).kind == ScopeKind::Comprehension {
                    self.scope = self.scopes.scope(self.scope).parent.unwrap_or(inner);
                }
                self.assign(target, Origin::Other);
                self.rebound.extend(target.as_name().map(|name| (self.scope, name)));
                self.scope = inner;
            }
            ExprKind::Lambda(function) => {
                let outer = self.scope;
                self.signature(function);
                self.within(ScopeKind::Function, expr.range, |this| this.function_body(function, outer));
            }
            ExprKind::Comprehension(comprehension) => {
                let (first, later) = comprehension.clauses.split_at(1);
                let open = |this: &mut Self, clause: &'p Clause| {
                    this.flow(&clause.iter, Sink::Member(&clause.target, expr.range), Access::Opens)
                };
                first.iter().for_each(|clause| open(self, clause));
                self.within(ScopeKind::Comprehension, expr.range, |this| {
                    comprehension.clauses.iter().for_each(|clause| this.bind_here(&clause.target));
                    let conditions = comprehension.clauses.iter().flat_map(|clause| &clause.conditions);
                    later.iter().for_each(|clause| open(this, clause));
                    conditions.for_each(|part| this.expression(part, Access::Looks));
                    let results = comprehension.key.iter().chain([&comprehension.element]);
                    results.for_each(|part| this.expression(part, Access::Keeps));
                });
            }
            ExprKind::Binary { op: Operator::MatMult, .. }
            | ExprKind::Bool { .. }
            | ExprKind::Conditional { .. } => {
                self.parts(Node::Expr(expr), access);
            }
            ExprKind::Binary { .. } | ExprKind::Starred(_) => self.parts(Node::Expr(expr), Access::Opens),
            ExprKind::Unary { .. } | ExprKind::Compare { .. } | ExprKind::Template(_) => {
                self.parts(Node::Expr(expr), Access::Looks)
            }
            _ => self.parts(Node::Expr(expr), Access::Keeps),
        }
    }

    fn parts(&mut self, node: Node<'p>, access: Access<'p>) {
        node.children(&mut |child| self.node(child, access));
    }

    fn node(&mut self, node: Node<'p>, access: Access<'p>) {
        match node {
            Node::Stmt(stmt) => self.statement(stmt),
            Node::Expr(expr) => self.expression(expr, access),
            Node::Pattern(pattern) => {
                if let PatternKind::Capture { name: Some(name), .. } = &pattern.kind {
                    self.bind_name_here(name);
                }
                self.parts(node, access);
            }
        }
    }

    fn read(&mut self, path: SmallVec<[&'p str; 2]>, range: Range, access: Access<'p>, is_part: bool) {
        let read = Read { path, range, access, result: Access::Looks, is_part, flow: self.flow };
        self.scopes.scopes[self.scope.0 as usize].reads.push(read);
    }

    /// Gives the variable or field that `target` is, if it is one.
    fn assign(&mut self, target: &'p Expr, origin: Origin<'p>) -> Option<VariableId> {
        match &target.kind {
            ExprKind::Name(name) => return Some(self.bind(name, origin)),
            ExprKind::Tuple(parts) | ExprKind::List(parts) => {
                parts.iter().for_each(|part| _ = self.assign(part, Origin::Other));
            }
            ExprKind::Starred(inner) => _ = self.assign(inner, Origin::Other),
            ExprKind::Attribute { value, name } if let Some(class) = self.class_of_self(value) => {
                self.expression(value, Access::Writes);
                let field = self.scopes.variable_in(class, name);
                let variable = &mut self.scopes.variables[field.0 as usize];
                variable.is_instance_field |= variable.origins.is_empty();
                variable.origins.push(origin);
                return Some(field);
            }
            _ => {
                self.scopes.stored_attributes.extend(target.last_name());
                self.expression(target, Access::Writes);
            }
        }
        None
    }

    /// The scope of the class, if `expr` is the first parameter of one of its methods.
    fn class_of_self(&self, expr: &Expr) -> Option<ScopeId> {
        let variable = self.scopes.variable(self.scopes.look_up(self.scope, expr.as_name()?)?);
        let method = self.scopes.definition(self.scopes.scope(variable.scope).definition?);
        let StmtKind::Function(function) = &method.statement.kind else { return None };
        let is_self = method.scope == variable.scope && &*function.parameters.first()?.name == variable.name;
        let class = self.scopes.real(method.outer);
        (is_self && self.scopes.scope(class).kind == ScopeKind::Class).then_some(class)
    }

    fn bind(&mut self, name: &'p str, origin: Origin<'p>) -> VariableId {
        let real = self.scopes.real(self.scope);
        let mut visible = self.scopes.visible_from(self.scope).take_while(|&scope| scope != real);
        let mut home =
            visible.find(|&scope| self.scopes.scope(scope).names.contains_key(name)).unwrap_or(real);
        drop(visible);
        if let Some(keyword) = self.outer_keyword(name) {
            self.rebound.push((self.scope, name));
            self.read([name].into_iter().collect(), Range::default(), Access::Writes, false);
            if keyword == "nonlocal" {
                // Its variable may not be declared yet, so this binding gets one that nothing names.
                return self.scopes.new_variable(real, name);
            }
            home = self.scopes.visible_from(real).last().unwrap_or(real);
        }
        let variable = self.scopes.variable_in(home, name);
        self.scopes.variables[variable.0 as usize].is_instance_field = false;
        self.scopes.variables[variable.0 as usize].origins.push(origin);
        variable
    }

    fn bind_here(&mut self, target: &'p Expr) {
        match &target.kind {
            ExprKind::Name(name) => self.bind_name_here(name),
            ExprKind::Tuple(parts) | ExprKind::List(parts) => {
                parts.iter().for_each(|part| self.bind_here(part))
            }
            ExprKind::Starred(inner) => self.bind_here(inner),
            _ => _ = self.assign(target, Origin::Other),
        }
    }

    fn bind_name_here(&mut self, name: &'p str) {
        if self.outer_keyword(name).is_none() {
            self.scopes.variable_in(self.scope, name);
        }
        self.bind(name, Origin::Other);
    }

    fn outer_keyword(&self, name: &str) -> Option<&'static str> {
        let real = self.scopes.scope(self.scopes.real(self.scope));
        real.outer_names.iter().find(|outer| outer.1 == name).map(|outer| outer.0)
    }

    fn declare_outer(&mut self, keyword: &'static str, names: &'p [Name]) {
        let real = self.scopes.real(self.scope).0 as usize;
        if self.scopes.scopes[real].kind != ScopeKind::Module {
            self.scopes.scopes[real].outer_names.extend(names.iter().map(|name| (keyword, &**name)));
        }
    }

    fn within(&mut self, kind: ScopeKind, opener: Range, declare: impl FnOnce(&mut Self)) {
        let outer = self.scope;
        let (file, definition) = (self.scopes.scope(outer).file, self.scopes.scope(outer).definition);
        self.scope = self.scopes.new_scope(kind, file, Some(outer), definition);
        self.scopes.opened.insert(opener.in_file(file), self.scope);
        declare(self);
        self.scope = outer;
    }
}
