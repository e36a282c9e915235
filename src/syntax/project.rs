//! Every file of a run. Files join at any time, from any thread, and are parsed when first asked for.

use super::parse::parse_module;
use super::tree::Module;
use super::{Source, SourceMap};
use crate::diagnostic::{Diagnostic, FileId, Span};
use rustc_hash::FxHashMap;
use std::path::{Component, Path, PathBuf};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

/// How a project reads the modules that its files import.
pub trait Disk: Send + Sync {
    fn read(&self, path: &Path) -> Option<Vec<u8>>;
}

pub struct Project {
    files: boxcar::Vec<File>,
    /// `None` remembers that the disk has no such file.
    by_path: Mutex<FxHashMap<(Layer, PathBuf), Option<FileId>>>,
    /// Folders searched for absolute imports, after the importer's own.
    roots: Vec<PathBuf>,
    disk: Box<dyn Disk>,
}

/// Generated files hide stored files of the same name, from each other only.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Layer {
    Stored,
    Generated,
}

struct File {
    source: Source,
    origin: Option<SourceMap>,
    module: OnceLock<Result<Module, Box<Diagnostic>>>,
}

impl Project {
    pub fn new(disk: Box<dyn Disk>, roots: Vec<PathBuf>) -> Self {
        Self { files: boxcar::Vec::new(), by_path: Mutex::default(), roots, disk }
    }

    /// Adds a stored file. A path that is already known keeps its id.
    pub fn add(&self, path: &Path, bytes: Vec<u8>) -> FileId {
        let text = String::from_utf8_lossy(&bytes).into_owned();
        self.insert(Layer::Stored, Source::new(tidy(path), text), None)
    }

    /// Adds a file that exists only in memory, as if it stood at `path`.
    pub fn add_generated(&self, path: &Path, text: String, origin: SourceMap) -> FileId {
        self.insert(Layer::Generated, Source::new(tidy(path), text), Some(origin))
    }

    /// The stored file at `path`, read now if it is not yet known.
    pub fn open(&self, path: &Path) -> Option<FileId> {
        let key = (Layer::Stored, tidy(path));
        if let Some(&known) = self.paths().get(&key) {
            return known;
        }
        match self.disk.read(path) {
            Some(bytes) => Some(self.add(path, bytes)),
            None => *self.paths().entry(key).or_default(),
        }
    }

    pub fn source(&self, file: FileId) -> &Source {
        &self.file(file).source
    }

    pub fn text(&self, span: Span) -> &str {
        self.source(span.file).slice(span.range)
    }

    /// The file's tree, or why it has none.
    pub fn module(&self, file: FileId) -> Result<&Module, &Diagnostic> {
        let File { source, module, .. } = self.file(file);
        module.get_or_init(|| parse_module(&source.text, file)).as_ref().map_err(|error| &**error)
    }

    /// Where the user wrote `span`: itself, unless it lies in a generated file.
    pub fn origin(&self, span: Span) -> Span {
        self.file(span.file).origin.as_ref().and_then(|map| map.origin(span.range)).unwrap_or(span)
    }

    /// The module that `importer` names with `level` leading dots and then `dotted`.
    pub fn import(&self, importer: FileId, level: u32, dotted: &str) -> Option<FileId> {
        let folder = self.source(importer).path.parent()?;
        let relative: PathBuf = dotted.split('.').collect();
        let within = |folder: &Path| {
            let base = folder.join(&relative);
            let package = self.find(importer, &base.join("__init__.py"));
            package.or_else(|| self.find(importer, &base.with_extension("py")).filter(|_| !dotted.is_empty()))
        };
        if level > 0 {
            return within(&(1..level).fold(folder.to_path_buf(), |folder, _| folder.join("..")));
        }
        let outside_packages =
            folder.ancestors().find(|folder| self.open(&folder.join("__init__.py")).is_none());
        outside_packages
            .into_iter()
            .chain(self.roots.iter().map(PathBuf::as_path))
            .chain([folder])
            .find_map(within)
    }

    fn find(&self, importer: FileId, path: &Path) -> Option<FileId> {
        let generated = || self.paths().get(&(Layer::Generated, tidy(path))).copied().flatten();
        self.file(importer).origin.as_ref().and_then(|_| generated()).or_else(|| self.open(path))
    }

    fn insert(&self, layer: Layer, source: Source, origin: Option<SourceMap>) -> FileId {
        let mut paths = self.paths();
        *paths.entry((layer, source.path.clone())).or_default().get_or_insert_with(|| {
            FileId(self.files.push(File { source, origin, module: OnceLock::new() }) as u32)
        })
    }

    fn file(&self, file: FileId) -> &File {
        &self.files[file.0 as usize]
    }

    fn paths(&self) -> MutexGuard<'_, FxHashMap<(Layer, PathBuf), Option<FileId>>> {
        self.by_path.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Drops `.` and folds `name/..`, so that one file has one path.
fn tidy(path: &Path) -> PathBuf {
    let mut tidied = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if tidied.file_name().is_some() => drop(tidied.pop()),
            _ => tidied.push(component),
        }
    }
    tidied
}
