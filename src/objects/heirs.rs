//! Subclasses. The words of the files say which may have one, so that few are parsed.

use super::*;
use crate::lower::unmangled;
use crate::syntax::Word;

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
        if files.is_empty() {
            return Arc::default();
        }
        if let Some(known) = self.subclasses.get(&(class, wanted)) {
            return Arc::clone(known);
        }
        self.subclasses.insert((class, wanted), Arc::default());
        let (program, mut found) = (self.program, Vec::new());
        let spellings = |name| [name, unmangled(name)].map(Word::of).into_iter();
        for same_file in files.chunk_by(|one, other| one.0 == other.0) {
            let words = program.project.words(same_file[0].0);
            let is_wanted = match wanted {
                _ if program.parse_all => true,
                Heirs::All => true,
                Heirs::Changing(name) => spellings(name).any(|word| words.may_bind(word)),
                Heirs::Naming(name) => spellings(name).any(|word| words.has(word)),
            };
            for &(file, heir) in same_file.iter().filter(|(_, heir)| is_wanted || heir.has_other_base) {
                found.extend(self.heirs_named(class, file, heir.class));
            }
        }
        let found: Arc<[TermId]> = found.into();
        self.subclasses.insert((class, wanted), Arc::clone(&found));
        found
    }

    /// The first few of them.
    pub(super) fn some_subclasses(&mut self, class: ScopeId, most: usize) -> Vec<TermId> {
        let files = self.files_deriving(class);
        files.iter().flat_map(|&(file, heir)| self.heirs_named(class, file, heir.class)).take(most).collect()
    }

    fn files_deriving(&mut self, class: ScopeId) -> program::Descendants {
        let (program, home) = (self.program, self.home);
        let find = || match is_stub(class.file) {
            false => program.descendants(class, class.file, true),
            // Every project has subclasses of the library's classes. A proof allows for those beside it.
            true if class.file != library::BUILTINS && may_declare(program, home) => {
                program.descendants(class, home, false)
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
