//! Which names stand for channels, going by spelling alone. The sets are too large rather than too
//! small: they choose what to look at, and never what is reported.

use super::known::{Known, LOCK_CLASSES, MAKERS, MESSAGE_CLASSES, QUEUE_CLASSES, last_name};
use super::program::{Program, Resolver, Symbol};
use crate::diagnostic::{FileId, Range};
use crate::syntax::Node;
use crate::syntax::outline::{Binding, BindingSource, Import, Scope, ScopeId, words};
use crate::syntax::tree::{Expr, ExprKind, Stmt, StmtKind};
use rustc_hash::{FxHashMap, FxHashSet};

/// A longer string is no quoted annotation.
const LONGEST_TYPE: usize = 200;

pub type Names<'a> = FxHashSet<&'a str>;

#[derive(Default)]
pub struct Holders<'a> {
    /// The last names of channel classes, which other classes may have too.
    pub classes: Names<'a>,
    /// Aliases and subclasses of channel classes, and functions that make channels.
    pub makers: Names<'a>,
    /// Fields and module variables that hold channels.
    pub holders: Names<'a>,
    /// Names that carry a declared usage.
    pub declaring: Names<'a>,
    /// The names above, each with the scope in which it is one of them.
    owned: FxHashSet<(ScopeId, &'a str)>,
    /// Bindings that do not hold a channel by what is known so far.
    undecided: Vec<(&'a Scope<'a>, &'a Binding<'a>)>,
}

impl<'a> Holders<'a> {
    pub fn new(program: &'a Program) -> Self {
        let mut classes: Names =
            [LOCK_CLASSES, QUEUE_CLASSES, MESSAGE_CLASSES].concat().into_iter().collect();
        classes.extend(program.lock_classes.iter().map(|class| last_name(&class.name)));
        let usage = Names::from_iter(["Usage"]);
        Self { classes, makers: usage.clone(), declaring: usage, ..Self::default() }
    }

    pub fn extend(&mut self, program: &'a Program, scopes: &[&'a Scope<'a>]) {
        let mut waiting = Vec::new();
        for &scope in scopes {
            let is_shared = |binding: &&Binding| {
                scope.function().is_none() || matches!(binding.source, BindingSource::Import(_))
            };
            waiting.extend(
                scope.names.iter().filter(is_shared).chain(&scope.fields).map(|binding| (scope, binding)),
            );
        }
        while !waiting.is_empty() {
            let before = [self.makers.clone(), self.holders.clone(), self.declaring.clone()];
            waiting.retain(|&(scope, binding)| !self.classify(program, scope, binding));
            self.undecided.append(&mut waiting);
            let after = [&self.makers, &self.holders, &self.declaring];
            let learnt: Names = after
                .iter()
                .zip(&before)
                .flat_map(|(after, before)| after.difference(before))
                .copied()
                .collect();
            if learnt.is_empty() {
                return;
            }
            let mut verdicts: FxHashMap<ScopeId, bool> = FxHashMap::default();
            let mut hears = |id: ScopeId| {
                *verdicts.entry(id).or_insert_with(|| {
                    mentions_any(program.scope(id), &learnt)
                        || base_names(program.scope(id)).iter().any(|base| learnt.contains(base))
                })
            };
            waiting.extend(self.undecided.extract_if(.., |(_, binding)| match binding.source {
                BindingSource::Import(import) => import.member.is_some_and(|member| learnt.contains(member)),
                BindingSource::Definition(definition) => hears(definition),
                _ => hears(binding.scope),
            }));
        }
    }

    /// Answers whether there is nothing more to learn about `binding`.
    fn classify(&mut self, program: &'a Program, owner: &Scope, binding: &Binding<'a>) -> bool {
        if is_special(binding.name) {
            return true;
        }
        let scope = program.scope(binding.scope);
        let mut sources: Vec<&Expr> = binding.annotation.into_iter().collect();
        let mut is_alias = true;
        let (mut makes, mut declares) = (false, false);
        match binding.source {
            BindingSource::Import(Import { member: Some(member), .. }) if member != binding.name => {
                (makes, declares) = (self.makers.contains(member), self.declaring.contains(member));
                self.holders.extend(self.holders.contains(member).then_some(binding.name));
                makes |= self.classes.contains(member)
                    && Self::is_library_class(
                        program,
                        Resolver { program, interest: None }.name(scope, binding.name),
                    );
            }
            BindingSource::Definition(id) => {
                let definition = program.scope(id);
                sources.extend(
                    definition.class().into_iter().flat_map(|class| &class.arguments).map(|base| &base.value),
                );
                if let Some(function) = definition.function().filter(|_| self.is_mentioned_by(definition)) {
                    sources.extend(&function.returns);
                    returned(&function.body, &mut |value| sources.push(value));
                }
            }
            BindingSource::Value(value) | BindingSource::Item(value) => {
                is_alias = owner.parent.is_none()
                    && matches!(
                        value.kind,
                        ExprKind::Name(_)
                            | ExprKind::Attribute { .. }
                            | ExprKind::Subscript { .. }
                            | ExprKind::Binary { .. }
                    );
                sources.push(value);
                for earlier in value
                    .as_name()
                    .filter(|_| scope.function().is_some())
                    .map_or(&[][..], |name| scope.bindings(name))
                {
                    sources.extend(earlier.annotation);
                    sources.extend(if let BindingSource::Value(value) = earlier.source {
                        Some(value)
                    } else {
                        None
                    });
                }
                if let Some(name) = value.last_name().filter(|name| self.holders.contains(name)) {
                    self.holders.insert(binding.name);
                    self.owned.insert((owner.id, binding.name));
                    declares = self.declaring.contains(name);
                }
            }
            BindingSource::Announced => is_alias = false,
            _ => return true,
        }
        for source in sources {
            let (made, declared) = self.read(program, scope, source);
            (makes, declares) = (makes || made, declares || declared);
        }
        declares |= !is_alias && has_usage_comment(program, binding.scope.file, binding.range);
        if makes || declares {
            self.owned.insert((owner.id, binding.name));
            self.holders.extend(
                (!is_alias || matches!(binding.source, BindingSource::Value(_))).then_some(binding.name),
            );
            self.makers.extend((is_alias || (declares && owner.parent.is_none())).then_some(binding.name));
            self.declaring.extend(declares.then_some(binding.name));
        }
        declares
            || (binding.annotation.is_none()
                && matches!(binding.source, BindingSource::Value(Expr { kind: ExprKind::Literal(_), .. })))
    }

    /// Whether `expr` gives or describes a channel, and whether one with a usage.
    fn read(&self, program: &'a Program, scope: &'a Scope<'a>, expr: &'a Expr) -> (bool, bool) {
        let (mut makes, mut declares) = (false, false);
        Node::Expr(expr).walk(&mut |node| {
            let Node::Expr(part) = node else { return true };
            let mut quoted = false;
            if part
                .as_str()
                .is_some_and(|text| text.len() < LONGEST_TYPE && text.contains(char::is_uppercase))
            {
                words(part, &mut |word| quoted |= self.classes.contains(word) || self.makers.contains(word));
            }
            if let Some(inner) = quoted.then(|| program.unquote(scope.id.file, part)).flatten() {
                let (made, declared) = self.read(program, scope, inner);
                (makes, declares) = (makes || made, declares || declared);
            }
            match (part.last_name(), &part.kind) {
                (Some(name), _) if self.makers.contains(name) => {
                    (makes, declares) = (true, declares || self.declaring.contains(name))
                }
                (Some(name), _) if self.classes.contains(name) => {
                    makes |= Self::is_library_class(
                        program,
                        Resolver { program, interest: None }.resolve(scope, part),
                    )
                }
                // What some other class is given is that class's concern.
                (_, ExprKind::Call { callee, .. }) => {
                    return callee.last_name().is_none_or(|name| {
                        self.classes.contains(name) || self.makers.contains(name) || MAKERS.contains(&name)
                    });
                }
                _ => {}
            }
            true
        });
        (makes, declares)
    }

    /// An unknown owner, as in `context.Lock()`, may be one of multiprocessing's.
    fn is_library_class(program: &Program, symbol: Symbol) -> bool {
        match &symbol {
            Symbol::Unknown => true,
            Symbol::Imported(path)
                if matches!(path.known(), Some(Known::Channel(_) | Known::Condition(_))) =>
            {
                true
            }
            _ => program.lock_class(&symbol).is_some(),
        }
    }

    /// Whether `name` holds or makes a channel in `owner`, and not only somewhere else.
    pub fn is_owned_by(&self, owner: &Scope, name: &'a str) -> bool {
        self.owned.contains(&(owner.id, name))
    }

    /// The classes and modules in which some name holds or makes a channel.
    pub fn owners(&self) -> impl Iterator<Item = ScopeId> {
        self.owned.iter().map(|&(owner, _)| owner)
    }

    fn is_mentioned_by(&self, scope: &Scope) -> bool {
        scope.mentions.iter().any(|name| self.classes.contains(name) || self.makers.contains(name))
    }
}

pub fn mentions_any(scope: &Scope, names: &Names) -> bool {
    scope.mentions.iter().any(|name| names.contains(name))
}

pub fn has_usage_comment(program: &Program, file: FileId, range: Range) -> bool {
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

pub fn base_names<'a>(class: &Scope<'a>) -> Vec<&'a str> {
    let mut names = Vec::new();
    class
        .class()
        .into_iter()
        .flat_map(|class| &class.arguments)
        .for_each(|base| words(&base.value, &mut |name| names.push(name)));
    names
}

pub fn is_special(name: &str) -> bool {
    name.starts_with("__") && name.ends_with("__")
}
