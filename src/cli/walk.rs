//! Finding and reading the sources under the paths that the user names.

use super::config::Config;
use super::error::plainly;
use super::{Error, files};
use crate::diagnostic::FileId;
use crate::syntax::{Language, Project};
use ignore::gitignore::{Gitignore, GitignoreBuilder};
use ignore::{DirEntry, WalkBuilder, WalkState};
use std::path::{Path, PathBuf};

/// Folders that hold other people's code, or copies of the user's.
const FOREIGN_FOLDERS: &[&str] = &[
    ".direnv",
    ".eggs",
    ".git",
    ".hg",
    ".ipynb_checkpoints",
    ".mypy_cache",
    ".nox",
    ".pytest_cache",
    ".ruff_cache",
    ".svn",
    ".tox",
    ".venv",
    "__pycache__",
    "__pypackages__",
    "node_modules",
    "site-packages",
];

#[derive(Default)]
pub struct Sources {
    /// In the order of their paths.
    pub files: Vec<FileId>,
    /// What should have been checked and could not be read.
    pub unreadable: Vec<Error>,
    pub warnings: Vec<String>,
}

enum Finding {
    File(FileId),
    Unreadable(Error),
    Warning(String),
}

/// Adds to `project` each file in `paths`, and each source under each folder there.
pub fn sources(project: &Project, paths: &[PathBuf], exclusions: &Exclusions) -> Sources {
    let findings = boxcar::Vec::new();
    for path in paths {
        if path.is_dir() {
            walk(project, path, exclusions.clone(), &findings);
        } else if files::is_usage_file(path) {
            let why = "`--usages` checks the .usage files in `usages/` and in `usage-dirs` by itself";
            findings.push(Finding::Warning(format!("skipped `{}`: {why}", files::shown(path).display())));
        } else {
            findings.push(read(project, path));
        }
    }
    let mut sources = Sources::default();
    for finding in findings {
        match finding {
            Finding::File(file) => sources.files.push(file),
            Finding::Unreadable(error) => sources.unreadable.push(error),
            Finding::Warning(text) => sources.warnings.push(text),
        }
    }
    sources.files.sort_unstable_by_key(|&file| project.source(file).path.as_os_str());
    sources.files.dedup();
    sources.unreadable.sort_by_key(Error::to_string);
    sources.warnings.sort();
    sources
}

fn walk(project: &Project, folder: &Path, exclusions: Exclusions, findings: &boxcar::Vec<Finding>) {
    let before = findings.count();
    // Outside a repository nothing says how far up a `.gitignore` is still about this project.
    let in_repository =
        folder.canonicalize().is_ok_and(|folder| folder.ancestors().any(|above| above.join(".git").exists()));
    WalkBuilder::new(folder)
        .hidden(false)
        .ignore(false)
        .require_git(in_repository)
        .parents(in_repository)
        .threads(rayon::current_num_threads())
        .filter_entry(move |entry| !exclusions.cover(entry) && !is_foreign(entry))
        .build_parallel()
        .run(|| {
            Box::new(|entry| {
                let finding = match entry {
                    Ok(entry) => visit(project, &entry),
                    Err(error) => Some(unlisted(&error)),
                };
                finding.map(|finding| findings.push(finding));
                WalkState::Continue
            })
        });
    if findings.count() == before {
        findings
            .push(Finding::Warning(format!("no .py, .pi, .dnnp or .gen files under `{}`", folder.display())));
    }
}

fn is_foreign(entry: &DirEntry) -> bool {
    if !entry.file_type().is_some_and(|kind| kind.is_dir()) {
        return false;
    }
    let holds = |name: &str| entry.path().join(name).exists();
    FOREIGN_FOLDERS.iter().any(|&name| entry.file_name() == name)
        || (entry.file_name() == "venv" && !holds("__init__.py"))
        || holds("pyvenv.cfg")
        || holds("conda-meta")
}

fn visit(project: &Project, entry: &DirEntry) -> Option<Finding> {
    let (path, kind) = (entry.path(), entry.file_type()?);
    let is_source = Language::of(path).is_some();
    if !kind.is_symlink() {
        return (is_source && kind.is_file()).then(|| read(project, path));
    }
    let skipped = |why: &str| {
        Finding::Warning(format!("skipped the symbolic link `{}`: {why}", files::shown(path).display()))
    };
    match path.canonicalize() {
        Ok(target) if target.is_file() => is_source.then(|| read(project, path)),
        Ok(target) => {
            let is_loop = path.parent()?.canonicalize().ok()?.starts_with(target);
            is_loop.then(|| skipped("it loops back to a folder that holds it"))
        }
        Err(cause) => is_source.then(|| skipped(&plainly(&cause))),
    }
}

fn read(project: &Project, path: &Path) -> Finding {
    files::add(project, path).map_or_else(Finding::Unreadable, Finding::File)
}

fn unlisted(error: &ignore::Error) -> Finding {
    match (error, error.io_error()) {
        (ignore::Error::WithDepth { err, .. }, _) => unlisted(err),
        (ignore::Error::WithPath { path, .. }, Some(cause)) => {
            Finding::Unreadable(Error::io("list", path, cause))
        }
        _ => Finding::Warning(error.to_string()),
    }
}

/// The `exclude` patterns of the configuration, which start from the root, and those of the command line.
#[derive(Clone)]
pub struct Exclusions([Gitignore; 2]);

impl Exclusions {
    pub fn new(config: &Config, flags: &[String]) -> Result<Self, Error> {
        let matcher = |folder: &Path, patterns: &[String]| {
            let mut builder = GitignoreBuilder::new(files::absolute(folder));
            for pattern in patterns {
                let anchored = pattern.strip_prefix('.').filter(|rest| rest.starts_with('/'));
                builder.add_line(None, anchored.unwrap_or(pattern))?;
            }
            builder.build()
        };
        let both = || Ok(Self([matcher(&config.root, &config.exclude)?, matcher(Path::new("."), flags)?]));
        both().map_err(|error: ignore::Error| Error::new(format!("in `exclude`: {error}")))
    }

    fn cover(&self, entry: &DirEntry) -> bool {
        let is_folder = entry.file_type().is_some_and(|kind| kind.is_dir());
        let mut matchers = self.0.iter().filter(|matcher| !matcher.is_empty());
        matchers.any(|matcher| matcher.matched(files::absolute(entry.path()), is_folder).is_ignore())
    }
}
