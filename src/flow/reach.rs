//! Which names may lead to a channel. Spelling alone decides here, so the sets are too large rather
//! than too small; they choose what to look at, and never what is reported.

use super::known::{LOCK_CLASSES, MESSAGE_CLASSES, OPERATIONS, QUEUE_CLASSES, last_name};
use super::program::{Program, Resolver};
use crate::diagnostic::{FileId, Range};
use crate::syntax::Node;
use crate::syntax::outline::{Binding, BindingSource, Scope, words};
use crate::syntax::tree::{Expr, ExprKind, Stmt, StmtKind};
use rustc_hash::{FxHashMap, FxHashSet};

type Names<'a> = FxHashSet<&'a str>;

#[derive(Default)]
pub struct Reach<'a> {
    /// Every name for which another file is worth opening.
    pub names: Names<'a>,
    /// Channel classes, their aliases, and functions that make channels.
    pub(super) makers: Names<'a>,
    /// Fields and module variables that hold channels.
    holders: Names<'a>,
    /// Methods that take or give something by hand.
    manual: Names<'a>,
    /// Makers, holders and operations: to mention one is to touch a channel directly.
    direct: Names<'a>,
    /// Functions and classes from which calls may lead to a channel.
    active: Names<'a>,
    /// Functions whose effect shows only in their callers.
    pub(super) open: Names<'a>,
    /// Names that carry a declared usage, and functions that act under one.
    pub(super) declaring: Names<'a>,
    /// Classes by the last names of their bases.
    children: FxHashMap<&'a str, Vec<&'a Scope<'a>>>,
    /// Functions by the names that they mention, until those turn out active.
    dormant: FxHashMap<&'a str, Vec<&'a Scope<'a>>>,
    /// Bindings that do not hold a channel by what is known so far.
    undecided: Vec<(&'a Scope<'a>, &'a Binding<'a>)>,
}

impl<'a> Reach<'a> {
    pub(super) fn new(program: &'a Program) -> Self {
        let mut reach = Reach::default();
        reach.makers.extend([LOCK_CLASSES, QUEUE_CLASSES, MESSAGE_CLASSES, &["Usage"]].concat());
        reach.makers.extend(program.lock_classes.iter().map(|class| last_name(&class.name)));
        reach.declaring.insert("Usage");
        reach.manual.extend(["acquire", "acquire_nowait", "release", "task_done"]);
        reach.manual.extend(
            program
                .lock_classes
                .iter()
                .flat_map(|class| class.acquire.iter().chain(&class.release))
                .map(String::as_str),
        );
        reach.direct.extend(OPERATIONS.iter().chain(&reach.manual));
        reach
    }

    pub fn holds_channel(&self, name: &str) -> bool {
        self.holders.contains(name)
    }

    pub fn needs_callers(&self, name: &str) -> bool {
        self.open.contains(name)
    }

    pub fn is_direct(&self, scope: &Scope) -> bool {
        scope.enters_value || mentions_any(scope, &self.direct)
    }

    pub fn is_active(&self, scope: &Scope) -> bool {
        self.is_direct(scope) || mentions_any(scope, &self.active)
    }

    pub fn works_by_hand(&self, scope: &Scope) -> bool {
        self.manual.iter().any(|name| scope.mentions(name))
    }

    /// Whether `scope` may act under a declared usage.
    pub(super) fn declares(&self, program: &Program, scope: &Scope) -> bool {
        let whole = scope.function().map(|function| function.range);
        mentions_any(scope, &self.declaring)
            || whole.is_some_and(|range| has_usage_comment(program, scope.id.file, range))
    }

    pub fn descendants(&self, resolver: Resolver<'a, '_>, class: &'a Scope<'a>) -> Vec<&'a Scope<'a>> {
        let mut found = vec![class];
        let mut next = 0;
        while let Some(&parent) = found.get(next) {
            for &child in self.children.get(parent.name()).into_iter().flatten() {
                let derives = || resolver.lineage(child).classes.iter().any(|base| base.id == class.id);
                if found.iter().all(|known| known.id != child.id) && derives() {
                    found.push(child);
                }
            }
            next += 1;
        }
        found.split_off(1)
    }

    /// Takes in more files.
    pub(super) fn extend(&mut self, program: &'a Program, files: &[FileId]) {
        let scopes: Vec<&Scope> = files.iter().flat_map(|&file| program.scopes(file)).collect();
        for &scope in &scopes {
            let is_shared = |binding: &&Binding| {
                scope.function().is_none() || matches!(binding.source, BindingSource::Import(_))
            };
            self.undecided.extend(
                scope.names.iter().filter(is_shared).chain(&scope.fields).map(|binding| (scope, binding)),
            );
            for base in scope.class().into_iter().flat_map(|class| &class.arguments) {
                words(&base.value, &mut |name| self.children.entry(name).or_default().push(scope));
            }
        }
        loop {
            let before = (self.makers.len(), self.holders.len(), self.declaring.len());
            let mut undecided = std::mem::take(&mut self.undecided);
            undecided.retain(|&(scope, binding)| !self.classify(program, scope, binding));
            self.undecided = undecided;
            if before == (self.makers.len(), self.holders.len(), self.declaring.len()) {
                break;
            }
        }
        let learnt = self
            .makers
            .iter()
            .chain(&self.holders)
            .filter(|name| !self.direct.contains(*name))
            .copied()
            .collect::<Vec<_>>();
        self.direct.extend(&learnt);
        let mut woken: Vec<&Scope> =
            learnt.iter().filter_map(|name| self.dormant.remove(name)).flatten().collect();
        for scope in scopes.into_iter().filter(|scope| scope.parent.is_some()) {
            match self.is_active(scope) {
                true => woken.push(scope),
                false => {
                    scope.mentions.iter().for_each(|name| self.dormant.entry(name).or_default().push(scope))
                }
            }
        }
        self.activate(program, woken);
        self.names.extend(self.direct.iter().chain(&self.active));
    }

    /// Marks `scopes` active, and whatever mentions them.
    fn activate(&mut self, program: &'a Program, mut scopes: Vec<&'a Scope<'a>>) {
        while let Some(scope) = scopes.pop() {
            scopes.extend(program.class_of(scope).filter(|class| !self.active.contains(class.name())));
            // Python calls special methods without naming them, so their class stands for them.
            if !scope.name().starts_with("__") && self.active.insert(scope.name()) {
                scopes.extend(
                    self.dormant
                        .remove(scope.name())
                        .into_iter()
                        .chain(self.children.get(scope.name()).cloned())
                        .flatten(),
                );
            } else if !scope.name().ends_with("__") {
                self.active.insert(scope.name());
            }
        }
    }

    /// Answers whether there is nothing more to learn about `binding`.
    fn classify(&mut self, program: &'a Program, owner: &Scope, binding: &Binding<'a>) -> bool {
        let (mut makes, mut declares) = (false, false);
        let mut read = |expr: &'a Expr, is_annotation: bool| {
            type_words(expr, is_annotation, &mut |name| {
                makes |= self.makers.contains(name);
                declares |= self.declaring.contains(name) && self.makers.contains(name);
            });
        };
        binding.annotation.into_iter().for_each(|annotation| read(annotation, true));
        let mut is_alias = false;
        match binding.source {
            BindingSource::Import(import) => {
                is_alias = true;
                makes = import.member.is_some_and(|member| {
                    self.makers.contains(member) || (member != binding.name && self.holders.contains(member))
                });
                declares = makes && import.member.is_some_and(|member| self.declaring.contains(member));
            }
            BindingSource::Definition(id) => {
                is_alias = true;
                let definition = program.scope(id);
                definition
                    .class()
                    .into_iter()
                    .flat_map(|class| &class.arguments)
                    .for_each(|base| read(&base.value, false));
                if let Some(function) =
                    definition.function().filter(|_| mentions_any(definition, &self.makers))
                {
                    function.returns.iter().for_each(|returns| read(returns, true));
                    returned(&function.body, &mut |value| read(value, false));
                }
            }
            BindingSource::Value(value) | BindingSource::Item(value) => {
                is_alias = owner.parent.is_none() && !matches!(value.kind, ExprKind::Call { .. });
                read(value, false);
                let local =
                    value.as_name().map_or(&[][..], |name| program.scope(binding.scope).bindings(name));
                for earlier in local {
                    earlier.annotation.into_iter().for_each(|annotation| read(annotation, true));
                    if let BindingSource::Value(value) = earlier.source {
                        read(value, false);
                    }
                }
                if value.last_name().is_some_and(|name| self.holders.contains(name)) {
                    self.holders.insert(binding.name);
                    declares |= value.last_name().is_some_and(|name| self.declaring.contains(name));
                }
            }
            _ => {}
        }
        declares |= !is_alias && has_usage_comment(program, binding.scope.file, binding.range);
        if makes || declares {
            self.holders.extend(
                (!is_alias || matches!(binding.source, BindingSource::Value(_))).then_some(binding.name),
            );
            self.makers.extend((is_alias || (declares && owner.parent.is_none())).then_some(binding.name));
            self.declaring.extend(declares.then_some(binding.name));
        }
        declares
            || matches!(binding.source, BindingSource::Computed)
            || matches!(binding.source, BindingSource::Value(Expr { kind: ExprKind::Literal(_), .. }) if binding.annotation.is_none())
    }
}

pub(super) fn mentions_any(scope: &Scope, names: &Names) -> bool {
    scope.mentions.iter().any(|name| names.contains(name))
}

fn has_usage_comment(program: &Program, file: FileId, range: Range) -> bool {
    let source = program.project.source(file);
    let is_within = |comment: &Range| {
        comment.start >= range.start && source.line(comment.start) <= source.line(range.end)
    };
    program
        .project
        .comments(file)
        .iter()
        .any(|comment| is_within(comment) && source.slice(*comment).contains("usage"))
}

/// The names in `expr`. Strings count only where they may be quoted types.
fn type_words<'a>(expr: &'a Expr, is_annotation: bool, visit: &mut impl FnMut(&'a str)) {
    if is_annotation {
        return words(expr, visit);
    }
    Node::Expr(expr).walk(&mut |node| {
        match node {
            Node::Expr(Expr { kind: ExprKind::Subscript { index, .. }, .. }) => words(index, visit),
            Node::Expr(part) => part.last_name().into_iter().for_each(&mut *visit),
            _ => {}
        }
        true
    });
}

fn returned<'a>(body: &'a [Stmt], visit: &mut impl FnMut(&'a Expr)) {
    for stmt in body {
        Node::Stmt(stmt).walk(&mut |node| {
            if let Node::Stmt(Stmt { kind: StmtKind::Return(Some(value)), .. }) = node {
                visit(value);
            }
            matches!(node, Node::Stmt(_))
        });
    }
}
