//! Reading the user's files into a [`Project`].

use super::Error;
use super::config::Config;
use crate::diagnostic::FileId;
use crate::syntax::{Disk, Language, MAX_FILE_BYTES, Project, as_decoded, tidy};
use rustc_hash::FxHashMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

static WORKING_DIRECTORY: LazyLock<PathBuf> = LazyLock::new(|| std::env::current_dir().unwrap_or_default());

/// A project that starts from the one file at `path`, and reads what that imports on demand.
pub fn open(path: &Path) -> Result<(Project, FileId), Error> {
    let project = project(&Config::discover(&[path.to_path_buf()])?, &[]);
    let file = add(&project, path)?;
    Ok((project, file))
}

/// Texts that stand in for files, by absolute path.
pub type Drafts = FxHashMap<PathBuf, Arc<str>>;

/// An empty project. Absolute imports are also looked for in `folders`, in the root, and in their `src`.
pub fn project(config: &Config, folders: &[PathBuf]) -> Project {
    project_with(config, folders, &Drafts::default())
}

/// The same, in which an import finds a draft before the file.
pub fn project_with(config: &Config, folders: &[PathBuf], drafts: &Drafts) -> Project {
    let mut roots = Vec::new();
    for folder in folders.iter().chain([&config.root]).flat_map(|folder| [folder.clone(), folder.join("src")])
    {
        // What lies in a package is imported through the package's name.
        if folder.is_dir() && !folder.join("__init__.py").exists() && !roots.contains(&folder) {
            roots.push(folder);
        }
    }
    Project::new(Box::new(RealDisk(drafts.clone())), roots)
}

pub fn add(project: &Project, path: &Path) -> Result<FileId, Error> {
    let mut bytes = read(path)?;
    // Python refuses UTF-16, but nothing says that a model must.
    if Language::of(path).is_some_and(|language| language != Language::Python)
        && bytes.len() <= MAX_FILE_BYTES
        && let Some((encoding, mark)) = encoding_rs::Encoding::for_bom(&bytes)
        && let Some(text) = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..])
        && !text.contains('\0')
    {
        bytes = text.into_owned().into_bytes();
    }
    Ok(project.add(path, bytes))
}

/// Refuses a file whose extension says that it is in another language than `command` reads.
pub fn expect(language: Language, command: &str, path: &Path) -> Result<(), Error> {
    if Language::of(path).is_none_or(|named| named == language) {
        return Ok(());
    }
    let help = "`outcomes` reads .dnnp networks, `generate` .gen generators, and `run` choreographies";
    Err(Error::new(format!("`{command}` cannot read `{}`", shown(path).display())).help(help))
}

/// Stops one byte past the size limit, which is enough to tell that a file is over it.
pub fn read(path: &Path) -> Result<Vec<u8>, Error> {
    let attempt = || -> io::Result<Vec<u8>> {
        let (file, most) = (File::open(path)?, MAX_FILE_BYTES as u64 + 1);
        let mut bytes = Vec::with_capacity(file.metadata()?.len().min(most) as usize);
        file.take(most).read_to_end(&mut bytes)?;
        Ok(bytes)
    };
    attempt().map_err(|cause| Error::io("read", path, &cause))
}

/// The `.usage` files in `folder`, in order.
pub fn usage_files(folder: &Path) -> Result<Vec<PathBuf>, Error> {
    let entries = folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = entries.map_err(|cause| Error::io("list the usages in", folder, &cause))?;
    paths.retain(|path| is_usage_file(path));
    paths.sort();
    Ok(paths)
}

pub fn is_usage_file(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "usage") && path.is_file()
}

pub fn absolute(path: &Path) -> PathBuf {
    tidy(&WORKING_DIRECTORY.join(path))
}

/// `path` as the user would write it.
pub fn shown(path: &Path) -> PathBuf {
    let short = tidy(path.strip_prefix(&*WORKING_DIRECTORY).unwrap_or(path));
    if short.as_os_str().is_empty() { ".".into() } else { short }
}

struct RealDisk(Drafts);

impl Disk for RealDisk {
    fn read(&self, path: &Path) -> Option<Vec<u8>> {
        let draft = (!self.0.is_empty()).then(|| self.0.get(&absolute(path))).flatten();
        // Opening a named pipe would wait for ever.
        draft.map(|text| as_decoded(text)).or_else(|| path.is_file().then(|| read(path).ok()).flatten())
    }

    fn working_directory(&self) -> PathBuf {
        WORKING_DIRECTORY.clone()
    }
}
