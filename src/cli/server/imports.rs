//! Which files an edit can affect: those that import the edited one, however indirectly. It goes by the
//! names in `import` statements, which needs no parse, and errs towards too many.

use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

pub type Names = FxHashSet<Box<str>>;

/// Every name in the file's imports. A relative import also names the packages that the file is in.
pub fn imported_names(path: &Path, text: &str) -> Names {
    let mut names = Names::default();
    for (at, _) in text.match_indices("import") {
        let start =
            text[..at].trim_end_matches(' ').trim_end_matches("\\\n").rfind('\n').map_or(0, |end| end + 1);
        let (mut end, mut is_bracketed) = (at, false);
        for line in text[at..].split_inclusive('\n').take(MOST_LINES) {
            let code = line.split('#').next().unwrap_or_default().trim_end();
            (end, is_bracketed) =
                (end + line.len(), (is_bracketed || code.contains('(')) && !code.contains(')'));
            if !is_bracketed && !code.ends_with('\\') {
                break;
            }
        }
        let words = text[start..end].split(|letter| !unicode_ident::is_xid_continue(letter));
        names.extend(words.map(Box::from));
        let dots = text[start..at].rsplit("from").next().unwrap_or_default().trim_start().chars();
        let packages = path.ancestors().skip(1).take(dots.take_while(|&letter| letter == '.').count());
        names.extend(packages.filter_map(|folder| folder.file_name()?.to_str().map(Box::from)));
    }
    names
}

/// Of one statement.
const MOST_LINES: usize = 1000;

/// `edited`, and all of `files` that may import one of them.
pub fn with_importers(edited: BTreeSet<PathBuf>, files: &FxHashMap<PathBuf, Names>) -> BTreeSet<PathBuf> {
    let (mut pending, mut affected, mut seen) =
        (Vec::from_iter(edited.clone()), edited, FxHashSet::default());
    while let Some(path) = pending.pop() {
        let module = if path.ends_with("__init__.py") {
            path.parent().and_then(Path::file_name)
        } else {
            path.file_stem()
        };
        let module = module.unwrap_or_default().to_string_lossy();
        if seen.insert(module.to_string()) {
            let importers =
                files.iter().filter(|(_, names)| names.contains(&*module)).map(|(importer, _)| importer);
            pending.extend(importers.filter(|&importer| affected.insert(importer.clone())).cloned());
        }
    }
    affected
}

#[cfg(test)]
mod tests {
    use super::{imported_names, with_importers};
    use std::path::PathBuf;

    #[test]
    fn importers_are_found_through_packages_and_brackets() {
        let files = [
            ("p/__init__.py", "from .locks import guard"),
            ("p/inner.py", "from . import guard"),
            ("user.py", "from q import (\n  a,  # (\n  inner,\n)"),
            ("other.py", "x = 1\nimport os\nlocks = 1"),
        ];
        let files = files.map(|(path, text)| (PathBuf::from(path), imported_names(path.as_ref(), text)));
        let affected = with_importers(["p/locks.py".into()].into(), &files.into_iter().collect());
        assert!(
            affected.iter().eq(&["p/__init__.py", "p/inner.py", "p/locks.py", "user.py"].map(PathBuf::from))
        );
    }
}
