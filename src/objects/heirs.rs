//! Subclasses. The words of the files say which may have one, so that few are parsed.

use super::*;
use crate::lower::unmangled;
use crate::syntax::outline::BindingSource;
use crate::syntax::tree::ExprKind;
use crate::syntax::{Derivation, Word};

/// How many a search for faults allows for. A proof allows for all.
const MOST_HEIRS_SEARCHED: usize = 32;

/// Which subclasses are wanted.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Heirs<'a> {
    All,
    /// At least those that differ from their bases in this attribute.
    Changing(&'a str),
    /// Those, and the ones that use it.
    Naming(&'a str),
}

impl<'a> Objects<'a, '_> {
    /// Those in sight, however far down.
    pub fn subclasses(&mut self, class: ScopeId, wanted: Heirs<'a>) -> Arc<[TermId]> {
        let files = self.files_deriving(class);
        let is_structural = self.program.declares() && is_protocol(self.scope(class));
        if files.is_empty() && !is_structural {
            return Arc::default();
        }
        if let Some(known) = self.subclasses.get(&(class, wanted)) {
            return Arc::clone(known);
        }
        self.subclasses.insert((class, wanted), Arc::default());
        let (program, mut found) = (self.program, Vec::new());
        let spellings = |name| [name, unmangled(name)].map(Word::of).into_iter();
        let may_differ = |&&(file, heir): &&(FileId, Derivation)| {
            let words = program.project.words(file);
            heir.has_other_base
                || match wanted {
                    Heirs::All => true,
                    Heirs::Changing(name) => spellings(name).any(|word| words.may_bind(word)),
                    Heirs::Naming(name) => spellings(name).any(|word| words.has(word)),
                }
        };
        let mut left = if program.declares() { usize::MAX } else { MOST_HEIRS_SEARCHED };
        for line @ &(file, heir) in files.iter() {
            let is_wanted = may_differ(&line);
            if left > 0 && (is_wanted || program.parse_all) {
                left -= usize::from(is_wanted);
                found.extend(self.heirs_named(class, file, heir.class));
            }
        }
        if is_structural {
            let others = self.implementers(self.scope(class));
            found.extend(others.into_iter().filter(|other| !found.contains(other)).collect::<Vec<_>>());
        }
        let found: Arc<[TermId]> = found.into();
        self.subclasses.insert((class, wanted), Arc::clone(&found));
        found
    }

    /// The classes that have all the methods of `protocol`, whatever their bases.
    fn implementers(&mut self, protocol: &'a Scope<'a>) -> Vec<TermId> {
        let program = self.program;
        let methods =
            protocol.names.iter().filter(|binding| matches!(binding.source, BindingSource::Definition(_)));
        let names: Vec<&str> = methods.map(|binding| binding.name).collect();
        let files: Interned<FileId> =
            names.iter().flat_map(|name| program.files_with(name).to_vec()).collect();
        let is_candidate = |scope: &&Scope| {
            scope.class().is_some()
                && !is_protocol(scope)
                && names.iter().any(|name| !scope.bindings(name).is_empty())
        };
        let candidates = files.into_iter().flat_map(|file| program.scopes(file)).filter(is_candidate);
        let mut classes: Vec<TermId> = candidates.map(|scope| self.class(scope.id)).collect();
        classes.retain(|&class| {
            let bases = self.ancestors(class);
            names.iter().all(|name| bases.iter().any(|base| !base.bindings(name).is_empty()))
        });
        classes
    }

    /// The first few of them.
    pub(super) fn some_subclasses(&mut self, class: ScopeId, most: usize) -> Vec<TermId> {
        let files = self.files_deriving(class);
        files.iter().flat_map(|&(file, heir)| self.heirs_named(class, file, heir.class)).take(most).collect()
    }

    fn files_deriving(&mut self, class: ScopeId) -> program::Descendants {
        let (program, home) = (self.program, self.home);
        let find = || match is_stub(class.file) {
            false => program.descendants(class, class.file),
            // Every project has subclasses of the library's classes. Only a proof allows for them.
            true if class.file != library::BUILTINS && program.declares() && may_declare(program, home) => {
                program.descendants(class, home)
            }
            true => program::Descendants::default(),
        };
        self.descendants.entry(class).or_insert_with(find).clone()
    }

    fn heirs_named(&mut self, class: ScopeId, file: FileId, name: Word) -> Vec<TermId> {
        let is_named = |scope: &&Scope| scope.class().is_some() && Word::of(scope.name()) == name;
        let named: Vec<TermId> =
            self.program.scopes(file).iter().filter(is_named).map(|scope| self.class(scope.id)).collect();
        named
            .into_iter()
            .filter(|&heir| self.ancestors(heir)[1..].iter().any(|base| base.id == class))
            .collect()
    }

    /// The subclasses that `owner` may be of.
    pub(super) fn possible_heirs(&mut self, owner: TermId, wanted: Heirs<'a>) -> Arc<[TermId]> {
        let class = self.instance(owner).filter(|own| !own.is_exact).and_then(|_| self.class_scope(owner));
        class.map(|class| self.subclasses(class.id, wanted)).unwrap_or_default()
    }

    /// The classes whose code may have `owner` as its receiver.
    pub fn related_classes(&mut self, owner: TermId, wanted: Heirs<'a>) -> Arc<[&'a Scope<'a>]> {
        let (own, heirs) = (self.ancestors(owner), self.possible_heirs(owner, wanted));
        if heirs.is_empty() {
            return own;
        }
        let (mut all, mut seen) = (own.to_vec(), rustc_hash::FxHashSet::default());
        heirs.iter().for_each(|&heir| all.extend(self.ancestors(heir).iter()));
        all.into_iter().filter(|scope| seen.insert(scope.id)).collect()
    }
}

fn is_protocol(class: &Scope) -> bool {
    let bases = class.class().map_or(&[][..], |class| &class.arguments);
    bases.iter().any(|base| match &base.value.kind {
        ExprKind::Subscript { value, .. } => value.last_name() == Some("Protocol"),
        _ => base.value.last_name() == Some("Protocol"),
    })
}
