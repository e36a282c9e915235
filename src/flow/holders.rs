//! Which names stand for channels, going by spelling alone. The sets are too large rather than too
//! small: they choose what to look at, and never what is reported.

use super::known::{Known, LOCK_CLASSES, MAKERS, MESSAGE_CLASSES, QUEUE_CLASSES, last_name};
use super::program::{Program, Resolver, Symbol};
use crate::diagnostic::{FileId, Range};
use crate::syntax::outline::{Binding, BindingSource, Import, Scope, ScopeId, words};
use crate::syntax::tree::{Expr, ExprKind, Stmt, StmtKind};
use crate::syntax::{Node, Word};
use rayon::prelude::*;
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
    /// For each holder, the files in which it is one.
    homes: FxHashMap<&'a str, Vec<FileId>>,
    /// For each file, the bindings of which there may be more to learn, with their scopes.
    undecided: Vec<Vec<(&'a Scope<'a>, &'a Binding<'a>)>>,
}

/// What a binding makes of its name.
#[derive(Default)]
struct Kind {
    holds: bool,
    makes: bool,
    declares: bool,
    /// In its own scope, and not only as another name for something.
    is_owned: bool,
    /// There is nothing more to learn about the binding.
    is_final: bool,
}

impl<'a> Holders<'a> {
    pub fn new(program: &'a Program) -> Self {
        let mut classes: Names =
            [LOCK_CLASSES, QUEUE_CLASSES, MESSAGE_CLASSES].concat().into_iter().collect();
        classes.extend(program.lock_classes.iter().map(|class| last_name(&class.name)));
        let usage = Names::from_iter(["Usage"]);
        Self { classes, makers: usage.clone(), declaring: usage, ..Self::default() }
    }

    pub fn extend(&mut self, program: &'a Program, files: &[FileId]) {
        let shared = |scope: &'a Scope<'a>| {
            let is_shared = |binding: &&Binding| {
                scope.function().is_none() || matches!(binding.source, BindingSource::Import(_))
            };
            scope.names.iter().filter(is_shared).chain(&scope.fields).map(move |binding| (scope, binding))
        };
        let mut new: Vec<Vec<_>> =
            files.par_iter().map(|&file| program.scopes(file).iter().flat_map(shared).collect()).collect();
        let mut learnt = self.learn(program, &mut new, None);
        let mut undecided = std::mem::take(&mut self.undecided);
        undecided.append(&mut new);
        while !learnt.is_empty() {
            learnt = self.learn(program, &mut undecided, Some(&learnt));
        }
        self.undecided = undecided;
    }

    /// Classifies the bindings that may depend on `news`, or all. Gives the names that this adds.
    fn learn(
        &mut self,
        program: &'a Program,
        files: &mut [Vec<(&'a Scope<'a>, &'a Binding<'a>)>],
        news: Option<&Names>,
    ) -> Names<'a> {
        let news = news.map(|names| (names, names.iter().map(|name| Word::of(name)).collect::<Vec<_>>()));
        let classified = |bindings: &mut Vec<(&'a Scope<'a>, &'a Binding<'a>)>| {
            let (mut kinds, mut verdicts) = (Vec::new(), FxHashMap::default());
            let is_silent = |(_, words): &(_, Vec<Word>)| {
                bindings.first().is_none_or(|(scope, _)| {
                    !words.iter().any(|&word| program.project.words(scope.id.file).has(word))
                })
            };
            if news.as_ref().is_some_and(is_silent) {
                return kinds;
            }
            bindings.retain(|&(owner, binding)| {
                if news.as_ref().is_some_and(|(names, _)| !depends_on(program, binding, names, &mut verdicts))
                {
                    return true;
                }
                let kind = self.classify(program, owner, binding);
                let stays = !kind.is_final;
                if kind.holds || kind.makes || kind.declares {
                    kinds.push((owner.id, binding.name, kind));
                }
                stays
            });
            kinds
        };
        let kinds: Vec<_> = files.par_iter_mut().with_max_len(1).flat_map_iter(classified).collect();
        let mut learnt = Names::default();
        for (owner, name, kind) in kinds {
            self.owned.extend(kind.is_owned.then_some((owner, name)));
            if kind.holds {
                let homes = self.homes.entry(name).or_default();
                homes.extend((homes.last() != Some(&owner.file)).then_some(owner.file));
            }
            let sets = [
                (kind.holds, &mut self.holders),
                (kind.makes, &mut self.makers),
                (kind.declares, &mut self.declaring),
            ];
            learnt.extend(
                sets.into_iter().filter_map(|(belongs, set)| (belongs && set.insert(name)).then_some(name)),
            );
        }
        learnt
    }

    fn classify(&self, program: &'a Program, owner: &Scope, binding: &Binding<'a>) -> Kind {
        let (mut kind, nothing) = (Kind::default(), Kind { is_final: true, ..Kind::default() });
        if is_special(binding.name) {
            return nothing;
        }
        let scope = program.scope(binding.scope);
        let mut sources: Vec<&Expr> = binding.annotation.into_iter().collect();
        let mut is_alias = true;
        let (mut makes, mut declares) = (false, false);
        match binding.source {
            BindingSource::Import(Import { member: Some(member), .. }) if member != binding.name => {
                (makes, declares) = (self.makers.contains(member), self.declaring.contains(member));
                kind.holds = self.holders.contains(member);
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
                    (kind.holds, kind.is_owned) = (true, true);
                    declares = self.declaring.contains(name);
                }
            }
            BindingSource::Announced => is_alias = false,
            _ => return nothing,
        }
        for source in sources {
            let (made, declared) = self.read(program, scope, source);
            (makes, declares) = (makes || made, declares || declared);
        }
        declares |= !is_alias && has_usage_comment(program, binding.scope.file, binding.range);
        if makes || declares {
            kind.is_owned = true;
            kind.holds |= !is_alias || matches!(binding.source, BindingSource::Value(_));
            kind.makes = is_alias || (declares && owner.parent.is_none());
        }
        let is_literal = binding.annotation.is_none()
            && matches!(binding.source, BindingSource::Value(Expr { kind: ExprKind::Literal(_), .. }));
        Kind { declares, is_final: declares || is_literal, ..kind }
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

    pub fn homes(&self, holder: &str) -> &[FileId] {
        self.homes.get(holder).map_or(&[], Vec::as_slice)
    }

    /// The classes and modules in which some name holds or makes a channel.
    pub fn owners(&self) -> impl Iterator<Item = ScopeId> {
        self.owned.iter().map(|&(owner, _)| owner)
    }

    fn is_mentioned_by(&self, scope: &Scope) -> bool {
        scope.mentions.iter().any(|name| self.classes.contains(name) || self.makers.contains(name))
    }
}

/// Whether what `binding` holds may depend on one of `names`. `verdicts` remembers that of each scope.
fn depends_on(
    program: &Program,
    binding: &Binding,
    names: &Names,
    verdicts: &mut FxHashMap<ScopeId, bool>,
) -> bool {
    let id = match binding.source {
        BindingSource::Import(import) => return import.member.is_some_and(|member| names.contains(member)),
        BindingSource::Definition(definition) => definition,
        _ => binding.scope,
    };
    let scope = program.scope(id);
    *verdicts.entry(id).or_insert_with(|| {
        mentions_any(scope, names) || base_names(scope).iter().any(|base| names.contains(base))
    })
}

pub fn mentions_any(scope: &Scope, names: &Names) -> bool {
    match names.len() < scope.mentions.len() {
        true => names.iter().any(|name| scope.mentions(name)),
        false => scope.mentions.iter().any(|name| names.contains(name)),
    }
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
