//! `check --fix` and `--diff`: rounds of repairs to the text in memory, each followed by a check of all
//! the files, and then the writing.

use super::files::{self, Drafts};
use super::{Error, terminal};
use crate::repair::{self, Repair, Tally};
use crate::syntax::{Project, decode, restore};
use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// Each mends one more level of nested faults.
const MOST_ROUNDS: usize = 20;

/// What a check of some drafts found.
pub struct Findings {
    pub count: usize,
    pub tally: Tally,
    /// For each file that can be repaired, its text before and after.
    pub repaired: BTreeMap<PathBuf, [String; 2]>,
}

/// The files whose text was changed.
pub struct Mended {
    pub found: usize,
    pub left: usize,
    texts: BTreeMap<PathBuf, [String; 2]>,
}

pub fn repaired(project: &Project, mut repairs: Vec<Repair>) -> BTreeMap<PathBuf, [String; 2]> {
    let mut chosen = repair::take_apart(&mut repairs);
    chosen.sort_by_key(|repair| repair.file);
    let edited = |repairs: &[Repair]| {
        let (file, mut edits) =
            (repairs[0].file, Vec::from_iter(repairs.iter().flat_map(|repair| repair.edits.clone())));
        edits.sort_by_key(|edit| edit.range);
        let text = &project.source(file).text;
        (project.location(file).to_owned(), [text.clone(), repair::apply(text, &edits)])
    };
    chosen.chunk_by(|one, other| one.file == other.file).map(edited).collect()
}

pub fn mend(check: impl Fn(&Drafts) -> Result<Findings, Error>) -> Result<Mended, Error> {
    let (mut drafts, mut refused) = (Drafts::default(), Vec::new());
    let mut findings = check(&drafts)?;
    let mut mended = Mended { found: findings.count, left: findings.count, texts: BTreeMap::new() };
    for _ in 0..MOST_ROUNDS {
        let proposed =
            Vec::from_iter(findings.repaired.clone().into_iter().filter(|(path, _)| !refused.contains(path)));
        if proposed.is_empty() {
            break;
        }
        // A repair that is sound in its own file may still upset a caller in another.
        let mut groups = vec![&proposed[..]];
        while let Some(group) = groups.pop() {
            let mut tried = drafts.clone();
            tried.extend(group.iter().map(|(path, [_, after])| (path.clone(), after.as_str().into())));
            let next = check(&tried)?;
            if !next.tally.exceeds(&findings.tally) {
                for (path, texts) in group {
                    mended.texts.entry(path.clone()).or_insert_with(|| texts.clone())[1]
                        .clone_from(&texts[1]);
                }
                (drafts, mended.left, findings) = (tried, next.count, next);
            } else if let [(path, _)] = group {
                refused.push(path.clone());
            } else {
                groups.extend(group.chunks(group.len().div_ceil(2)));
            }
        }
    }
    Ok(mended)
}

impl Mended {
    pub fn files(&self) -> usize {
        self.texts.len()
    }

    /// A unified diff. Where the file is UTF-8 it has the file's line ends, so `patch` takes it.
    pub fn diff(&self) -> String {
        let diff = |(path, texts): (&PathBuf, &[String; 2])| {
            let stored = as_stored(path, texts).ok().map(|sides| sides.map(String::from_utf8));
            let [before, after] =
                if let Some([Ok(before), Ok(after)]) = stored { [before, after] } else { texts.clone() };
            let name = files::shown(path).display().to_string();
            similar::TextDiff::from_lines(&before, &after).unified_diff().header(&name, &name).to_string()
        };
        self.texts.iter().map(diff).collect()
    }

    /// Says why a file could not be written, goes on, and gives the number of those.
    pub fn write(&self) -> usize {
        let write = |(path, texts): (&PathBuf, _)| {
            replace(path, &as_stored(path, texts)?[1]).map_err(|cause| Error::io("write", path, &cause))
        };
        self.texts.iter().filter_map(|file| write(file).err()).inspect(terminal::error).count()
    }
}

/// The file's bytes, and those that it should have.
fn as_stored(path: &Path, [before, after]: &[String; 2]) -> Result<[Vec<u8>; 2], Error> {
    let refusal = |why| Error::new(format!("cannot repair `{}`: {why}", files::shown(path).display()));
    let stored =
        path.is_file().then(|| files::read(path)).ok_or_else(|| refusal("it is not a regular file"))??;
    if decode(stored.clone()).0 != *before {
        return Err(refusal("it has changed since it was checked"));
    }
    let repaired =
        restore(&stored, after).ok_or_else(|| refusal("the repair cannot be written in its encoding"))?;
    Ok([stored, repaired])
}

/// In one step, so that a reader or a crash never sees half a file. A symbolic link stays one.
fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let target = path.canonicalize()?;
    let metadata = target.metadata()?;
    if metadata.permissions().readonly() {
        return Err(io::Error::new(io::ErrorKind::PermissionDenied, "it is read-only"));
    }
    let mut new = tempfile::NamedTempFile::new_in(target.parent().unwrap_or(&target))?;
    new.write_all(bytes)?;
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        // Only root can give a file away, and only root has need to.
        let _ = fchown(new.as_file(), Some(metadata.uid()), Some(metadata.gid()));
    }
    new.as_file().set_permissions(metadata.permissions())?;
    new.as_file().sync_all()?;
    new.persist(target).map(drop).map_err(|error| error.error)
}
