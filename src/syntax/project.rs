//! Every file of a run. Files join at any time, from any thread, and are parsed when first asked for.

use super::decode::decode;
use super::fault::Fault;
use super::parse::parse_module;
use super::tree::Module;
use super::{Source, SourceMap, Words, directives};
use crate::diagnostic::{Diagnostic, FileId, Range, Span};
use rustc_hash::FxHashMap;
use std::ffi::OsString;
use std::path::{Component, Path, PathBuf};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

/// How a project reads the modules that its files import.
pub trait Disk: Send + Sync {
    fn read(&self, path: &Path) -> Option<Vec<u8>>;

    /// What relative paths start from.
    fn working_directory(&self) -> PathBuf {
        PathBuf::new()
    }
}

pub struct Project {
    files: boxcar::Vec<File>,
    /// `None` remembers that the disk has no such file.
    by_path: Mutex<FxHashMap<(Layer, OsString), Option<FileId>>>,
    /// Folders searched for absolute imports, after the importer's own.
    roots: Vec<PathBuf>,
    working_directory: PathBuf,
    disk: Box<dyn Disk>,
}

/// Generated files hide stored files of the same name, from each other only.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Layer {
    Stored,
    Generated,
    /// Two choreographies may project one sibling differently.
    Projected(FileId),
}

struct File {
    source: Source,
    layer: Layer,
    /// The one path that the file has, however it was named.
    location: PathBuf,
    origin: Option<SourceMap>,
    undecodable: Option<Box<Diagnostic>>,
    directives: OnceLock<Vec<Range>>,
    words: OnceLock<Words>,
    module: OnceLock<Result<Module, Box<Diagnostic>>>,
}

impl Project {
    pub fn new(disk: Box<dyn Disk>, roots: Vec<PathBuf>) -> Self {
        let working_directory = disk.working_directory();
        Self { files: boxcar::Vec::new(), by_path: Mutex::default(), roots, working_directory, disk }
    }

    /// Adds a stored file. A path that is already known keeps its id.
    pub fn add(&self, path: &Path, bytes: Vec<u8>) -> FileId {
        let (text, fault) = decode(bytes);
        self.insert(Layer::Stored, path, text, None, fault)
    }

    /// Adds a file that exists only in memory, as if it stood at `path`.
    pub fn add_generated(&self, path: &Path, text: String, origin: SourceMap) -> FileId {
        self.insert(Layer::Generated, path, text, Some(origin), None)
    }

    /// Likewise, for an endpoint of `choreography`, whose imports find that one's other endpoints.
    pub fn add_endpoint(&self, choreography: FileId, path: &Path, text: String, origin: SourceMap) -> FileId {
        self.insert(Layer::Projected(choreography), path, text, Some(origin), None)
    }

    /// The stored file at `path`, read now if it is not yet known.
    pub fn open(&self, path: &Path) -> Option<FileId> {
        let key = (Layer::Stored, self.locate(path).into_os_string());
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
        let text = self.decoded(file)?;
        let parse = || parse_module(text).map_err(|fault| Box::new(fault.in_file(file)));
        self.file(file).module.get_or_init(parse).as_ref().map_err(|error| &**error)
    }

    /// The text of a file of any kind, or why its bytes are not text that we read.
    pub fn decoded(&self, file: FileId) -> Result<&str, &Diagnostic> {
        let File { source, undecodable, .. } = self.file(file);
        undecodable.as_deref().map_or(Ok(&source.text), Err)
    }

    /// Whether a Python file is worth parsing just for its `syntax` fault. This is far quicker than
    /// a parse, and sees only bad bytes, limits, unpaired brackets and unclosed strings.
    pub fn looks_broken(&self, file: FileId) -> bool {
        self.decoded(file).is_err() || self.words(file).is_unbalanced
    }

    pub fn words(&self, file: FileId) -> &Words {
        self.file(file).words.get_or_init(|| Words::of(&self.source(file).text))
    }

    /// The comments that hold `pychoral:`, in order, each from its `#` to the end of its line.
    pub fn comments(&self, file: FileId) -> &[Range] {
        self.file(file).directives.get_or_init(|| directives::find(self.source(file)))
    }

    /// Where the user wrote `span`: itself, unless it lies in a generated file.
    pub fn origin(&self, span: Span) -> Span {
        self.file(span.file).origin.as_ref().and_then(|map| map.origin(span.range)).unwrap_or(span)
    }

    pub fn is_parsed(&self, file: FileId) -> bool {
        self.file(file).module.get().is_some()
    }

    pub fn files_read(&self) -> usize {
        self.files.count()
    }

    pub fn files_parsed(&self) -> usize {
        self.files.iter().filter(|(_, file)| file.module.get().is_some()).count()
    }

    pub(super) fn roots(&self) -> &[PathBuf] {
        &self.roots
    }

    /// The file's one path, which is absolute.
    pub fn location(&self, file: FileId) -> &Path {
        &self.file(file).location
    }

    /// The file at `path`, as `importer` sees it.
    pub(super) fn find(&self, importer: FileId, path: &Path) -> Option<FileId> {
        let generated =
            || *self.paths().get(&(self.file(importer).layer, self.locate(path).into_os_string()))?;
        self.file(importer).origin.as_ref().and_then(|_| generated()).or_else(|| self.open(path))
    }

    fn insert(
        &self,
        layer: Layer,
        path: &Path,
        text: String,
        origin: Option<SourceMap>,
        fault: Option<Fault>,
    ) -> FileId {
        let location = self.locate(path);
        let shown = location.strip_prefix(&self.working_directory).unwrap_or(&location).to_path_buf();
        let key = (layer, location.clone().into_os_string());
        *self.paths().entry(key).or_default().get_or_insert_with(|| {
            // Files are pushed under the lock, so the count is the next index.
            let id = FileId(self.files.count() as u32);
            self.files.push(File {
                source: Source::new(shown, text),
                layer,
                location,
                origin,
                undecodable: fault.map(|fault| Box::new(fault.in_file(id))),
                directives: OnceLock::new(),
                words: OnceLock::new(),
                module: OnceLock::new(),
            });
            id
        })
    }

    fn locate(&self, path: &Path) -> PathBuf {
        tidy(&self.working_directory.join(path))
    }

    fn file(&self, file: FileId) -> &File {
        &self.files[file.0 as usize]
    }

    fn paths(&self) -> MutexGuard<'_, FxHashMap<(Layer, OsString), Option<FileId>>> {
        self.by_path.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Drops `.` and folds `name/..`, so that one file has one path.
pub fn tidy(path: &Path) -> PathBuf {
    let mut tidied = PathBuf::with_capacity(path.as_os_str().len());
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if tidied.file_name().is_some() => drop(tidied.pop()),
            _ => tidied.push(component),
        }
    }
    tidied
}
