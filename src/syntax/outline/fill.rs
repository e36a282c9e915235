//! The one pass over a module's tree that fills its [`Outline`].

use super::*;

impl<'a> Outline<'a> {
    pub fn new(file: FileId, module: &'a Module) -> Self {
        let mut outline = Outline { scopes: Vec::new(), attachments: ByName::default(), starts: Vec::new() };
        let top = outline.open(file, None, ScopeKind::Module(module));
        outline.block(top, &module.body);
        for inner in (0..outline.scopes.len()).rev() {
            let (earlier, later) = outline.scopes.split_at_mut(inner);
            let scope = &mut later[0];
            scope.names.sort();
            scope.fields.sort();
            scope.mentions.sort_distinct();
            let outer = scope.parent.map(|parent| &mut earlier[parent.index as usize]);
            if let Some(outer) = outer.filter(|outer| outer.function().is_some()) {
                scope.mentions.iter().for_each(|name| outer.mentions.push(name));
                outer.enters |= scope.enters;
                outer.enters_value |= scope.enters_value;
            }
        }
        outline.scopes.shrink_to_fit();
        outline.attachments.sort();
        outline.starts.sort_unstable();
        outline
    }

    fn open(&mut self, file: FileId, parent: Option<ScopeId>, kind: ScopeKind<'a>) -> ScopeId {
        let id = ScopeId { file, index: self.scopes.len() as u32 };
        let scope = Scope {
            id,
            parent,
            kind,
            names: ByName::default(),
            fields: ByName::default(),
            star_imports: Vec::new(),
            mentions: ByName::default(),
            globals: Vec::new(),
            nonlocals: Vec::new(),
            yields: false,
            enters: false,
            enters_value: false,
        };
        if parent.is_some() {
            self.starts.push((scope.span().range.start, id.index));
        }
        self.scopes.push(scope);
        id
    }

    fn scope(&mut self, id: ScopeId) -> &mut Scope<'a> {
        &mut self.scopes[id.index as usize]
    }

    fn block(&mut self, scope: ScopeId, block: &'a [Stmt]) {
        block.iter().for_each(|stmt| self.visit(scope, Node::Stmt(stmt)));
    }

    fn function(&mut self, parent: ScopeId, function: &'a Function) -> ScopeId {
        let scope = self.open(parent.file, Some(parent), ScopeKind::Function(function));
        for parameter in &function.parameters {
            let binding =
                Binding::new(&parameter.name, scope, parameter.range, BindingSource::Parameter(parameter));
            self.scope(scope).names.push(Binding { annotation: parameter.annotation.as_ref(), ..binding });
            parameter.annotation.iter().for_each(|annotation| self.annotation(scope, annotation));
            parameter.default.iter().for_each(|default| self.visit(scope, Node::Expr(default)));
        }
        function.returns.iter().for_each(|returns| self.annotation(scope, returns));
        function.decorators.iter().for_each(|decorator| self.visit(scope, Node::Expr(decorator)));
        self.block(scope, &function.body);
        scope
    }

    fn annotation(&mut self, scope: ScopeId, annotation: &'a Expr) {
        words(annotation, &mut |word| self.scope(scope).mentions.push(word));
    }

    fn visit(&mut self, scope: ScopeId, node: Node<'a>) {
        let descend = match node {
            Node::Stmt(stmt) => self.statement(scope, stmt),
            Node::Expr(expr) => self.expression(scope, expr),
            Node::Pattern(pattern) => {
                if let PatternKind::Capture { name: Some(name), .. } = &pattern.kind {
                    self.bind(Binding::new(name, scope, pattern.range, BindingSource::Computed));
                }
                true
            }
        };
        if descend {
            node.children(&mut |child| self.visit(scope, child));
        }
    }

    /// Answers whether the statement's parts are still to be visited.
    fn statement(&mut self, scope: ScopeId, stmt: &'a Stmt) -> bool {
        let binding = |name, source| Binding::new(name, scope, stmt.range, source);
        let computed = binding("", BindingSource::Computed);
        let deleted = Binding { is_deletion: true, ..computed };
        match &stmt.kind {
            StmtKind::Function(function) => {
                let inner = self.function(scope, function);
                self.bind(binding(&function.name, BindingSource::Definition(inner)));
                return false;
            }
            StmtKind::Class(class) => {
                class.arguments.iter().for_each(|base| self.annotation(scope, &base.value));
                let inner = self.open(scope.file, Some(scope), ScopeKind::Class(class));
                self.block(inner, &class.body);
                self.bind(binding(&class.name, BindingSource::Definition(inner)));
                return false;
            }
            StmtKind::Assign { targets, value } => {
                targets
                    .iter()
                    .for_each(|target| self.target(target, binding("", BindingSource::Value(value))));
            }
            StmtKind::TypeAlias { name, value } => {
                self.target(name, binding("", BindingSource::Value(value)))
            }
            StmtKind::AnnAssign { target, annotation, value } => {
                let source = value.as_deref().map_or(BindingSource::Announced, BindingSource::Value);
                self.target(target, Binding { annotation: Some(annotation), ..binding("", source) });
                self.annotation(scope, annotation);
            }
            StmtKind::AugAssign { target, .. } => self.target(target, computed),
            StmtKind::For(each) => {
                self.target(&each.target, Binding { range: each.target.range, ..computed })
            }
            StmtKind::Delete(targets) => targets.iter().for_each(|target| self.target(target, deleted)),
            StmtKind::With { items, .. } => {
                for item in items {
                    self.scope(scope).enters = true;
                    self.scope(scope).enters_value |= match &item.context.kind {
                        ExprKind::Call { callee, .. } => {
                            callee.last_name().is_some_and(crate::syntax::looks_like_a_lock)
                        }
                        _ => true,
                    };
                    item.target
                        .iter()
                        .for_each(|target| self.target(target, Binding { range: target.range, ..computed }));
                }
            }
            StmtKind::Try(attempt) => {
                for name in attempt.handlers.iter().filter_map(|handler| handler.name.as_deref()) {
                    self.bind(Binding { name, range: Range::default(), ..deleted });
                }
            }
            StmtKind::Import(aliases) => {
                for alias in aliases {
                    let package = alias.name.split('.').next().unwrap_or_default();
                    let (name, module) =
                        alias.rename.as_deref().map_or((package, package), |name| (name, &*alias.name));
                    self.bind(binding(
                        name,
                        BindingSource::Import(Import { level: 0, module, member: None }),
                    ));
                }
            }
            StmtKind::ImportFrom { module, level, names } => {
                for alias in names {
                    let import = Import { level: *level, module, member: Some(&alias.name) };
                    match alias.rename.as_deref().unwrap_or(&alias.name) {
                        "*" => self.scope(scope).star_imports.push(Import { member: None, ..import }),
                        name => self.bind(binding(name, BindingSource::Import(import))),
                    }
                }
            }
            StmtKind::Global(names) => self.scope(scope).globals.extend(names.iter().map(|name| &**name)),
            StmtKind::Nonlocal(names) => self.scope(scope).nonlocals.extend(names.iter().map(|name| &**name)),
            _ => {}
        }
        true
    }

    fn expression(&mut self, scope: ScopeId, expr: &'a Expr) -> bool {
        match &expr.kind {
            ExprKind::Name(name) | ExprKind::Attribute { name, .. } => self.scope(scope).mentions.push(name),
            ExprKind::Lambda(function) => {
                self.function(scope, function);
                return false;
            }
            ExprKind::Walrus { target, value } => {
                self.target(target, Binding::new("", scope, expr.range, BindingSource::Value(value)));
            }
            ExprKind::Yield(_) | ExprKind::YieldFrom(_) => self.scope(scope).yields = true,
            _ => {}
        }
        true
    }

    /// Binds whatever `target` names, in the manner of `like`.
    fn target(&mut self, target: &'a Expr, like: Binding<'a>) {
        match (&target.kind, like.source) {
            (ExprKind::Name(name), _) => self.bind(Binding { name, ..like }),
            (ExprKind::Attribute { value, name }, _) => {
                match value.as_name().and_then(|owner| self.class_received(like.scope, owner)) {
                    Some(class) => self.scope(class).fields.push(Binding { name, ..like }),
                    None => self.attachments.push(Binding { name, ..like }),
                }
            }
            (ExprKind::Tuple(parts) | ExprKind::List(parts), source) => {
                let values = match source {
                    BindingSource::Value(value)
                        if value.members().len() == parts.len() && parts.len() > 1 =>
                    {
                        value.members()
                    }
                    _ => &[],
                };
                for (position, part) in parts.iter().enumerate() {
                    let source = values.get(position).map_or(BindingSource::Computed, BindingSource::Value);
                    self.target(part, Binding { source, ..like });
                }
            }
            (ExprKind::Starred(inner), _) => {
                self.target(inner, Binding { source: BindingSource::Computed, ..like })
            }
            _ => {}
        }
    }

    fn bind(&mut self, binding: Binding<'a>) {
        let name = binding.name;
        let own = &self.scopes[binding.scope.index as usize];
        let outward =
            std::iter::successors(Some(own), |scope| Some(&self.scopes[scope.parent?.index as usize]));
        let binds = |scope: &&Scope| scope.names.iter().any(|earlier| earlier.name == name);
        let module = ScopeId { index: 0, ..own.id };
        let owner = if own.globals.contains(&name) {
            module
        } else if own.nonlocals.contains(&name) {
            let mut functions = outward.skip(1).filter(|scope| scope.function().is_some()).peekable();
            let nearest = functions.peek().map_or(own.id, |scope| scope.id);
            functions.find(binds).map_or(nearest, |scope| scope.id)
        } else {
            own.id
        };
        self.scope(owner).names.push(binding);
    }

    /// The class whose instance, or which itself, is called `name` inside `scope`.
    fn class_received(&self, scope: ScopeId, name: &str) -> Option<ScopeId> {
        let mut inner = &self.scopes[scope.index as usize];
        loop {
            let outer = &self.scopes[inner.parent?.index as usize];
            if let (Some(function), ScopeKind::Class(class)) = (inner.function(), outer.kind) {
                let receives = function.parameters.first().is_some_and(|first| *first.name == *name);
                return (receives || *class.name == *name).then_some(outer.id);
            }
            inner = outer;
        }
    }
}
