//! Who mentions and who imports each name, among the files that are surveyed.

use super::holders::Names;
use super::known::last_name;
use crate::diagnostic::FileId;
use crate::syntax::outline::{BindingSource, Import, Scope};
use rustc_hash::{FxHashMap, FxHashSet};

/// How many users could be looked at in the time that it takes to find one file's.
const SEARCH_COST: usize = 8;

#[derive(Default)]
pub struct Index<'a> {
    /// Each list is sorted by file.
    users: FxHashMap<&'a str, Vec<&'a Scope<'a>>>,
    importers: FxHashMap<&'a str, Vec<(FileId, &'a str)>>,
    pub star_importers: Vec<FileId>,
    /// The names that have gained users or importers since this was last emptied.
    pub news: Names<'a>,
}

impl<'a> Index<'a> {
    pub fn extend(&mut self, scopes: &[&'a Scope<'a>]) {
        let (mut scopes, is_first) = (scopes.to_vec(), self.users.is_empty());
        scopes.sort_by_key(|scope| scope.id.file);
        for scope in scopes {
            let file = scope.id.file;
            self.news.extend(scope.mentions.iter().filter(|_| !is_first));
            for name in &scope.mentions {
                let users = self.users.entry(name).or_default();
                match users.last().is_some_and(|last| last.id.file > file) {
                    true => users.insert(users.partition_point(|user| user.id.file <= file), scope),
                    false => users.push(scope),
                }
            }
            self.star_importers.extend((!scope.star_imports.is_empty()).then_some(file));
            for binding in &scope.names {
                if let BindingSource::Import(Import { member, module, .. }) = binding.source {
                    self.importers
                        .entry(member.unwrap_or(last_name(module)))
                        .or_default()
                        .push((file, binding.name));
                    self.news.extend(member);
                }
            }
        }
    }

    /// The scopes that mention `name`.
    pub fn users(&self, name: &str) -> &[&'a Scope<'a>] {
        self.users.get(name).map_or(&[], Vec::as_slice)
    }

    pub fn users_in(&self, name: &str, file: FileId) -> &[&'a Scope<'a>] {
        in_file(self.users(name), file)
    }

    pub fn users_among(&self, name: &str, files: &FxHashSet<FileId>) -> Vec<&'a Scope<'a>> {
        let all = self.users(name);
        match files.len() * SEARCH_COST < all.len() {
            true => files.iter().flat_map(|&file| in_file(all, file)).copied().collect(),
            false => all.iter().copied().filter(|user| files.contains(&user.id.file)).collect(),
        }
    }

    /// The files that import `name`, and what they call it.
    pub fn importers(&self, name: &str) -> &[(FileId, &'a str)] {
        self.importers.get(name).map_or(&[], Vec::as_slice)
    }

    /// The files that mention or import `name`, some of them more than once.
    pub fn files(&self, name: &str) -> impl Iterator<Item = FileId> {
        self.users(name)
            .iter()
            .map(|user| user.id.file)
            .chain(self.importers(name).iter().map(|&(file, _)| file))
    }
}

fn in_file<'s, 'a>(users: &'s [&'a Scope<'a>], file: FileId) -> &'s [&'a Scope<'a>] {
    let rest = &users[users.partition_point(|user| user.id.file < file)..];
    &rest[..rest.partition_point(|user| user.id.file == file)]
}
