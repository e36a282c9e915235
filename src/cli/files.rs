//! Reading the user's files into a [`Project`].

use super::Error;
use crate::diagnostic::FileId;
use crate::syntax::{Disk, MAX_FILE_BYTES, Project};
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

/// A project that starts from the one file at `path`, and reads what that imports on demand.
pub fn open(path: &Path) -> Result<(Project, FileId), Error> {
    let project = project(&[]);
    let file = add(&project, path)?;
    Ok((project, file))
}

/// An empty project, whose absolute imports are also looked for in `folders` and their `src`.
pub fn project(folders: &[PathBuf]) -> Project {
    let roots = folders.iter().flat_map(|folder| [folder.clone(), folder.join("src")]);
    Project::new(Box::new(RealDisk), roots.filter(|root| root.is_dir()).collect())
}

pub fn add(project: &Project, path: &Path) -> Result<FileId, Error> {
    let bytes = read(path).map_err(|cause| Error::io("read", path, &cause))?;
    Ok(project.add(path, bytes))
}

/// Stops one byte past the size limit, which is enough to tell that a file is over it.
fn read(path: &Path) -> io::Result<Vec<u8>> {
    let most = MAX_FILE_BYTES as u64 + 1;
    let file = File::open(path)?;
    let mut bytes = Vec::with_capacity(file.metadata()?.len().min(most) as usize);
    file.take(most).read_to_end(&mut bytes)?;
    Ok(bytes)
}

struct RealDisk;

impl Disk for RealDisk {
    fn read(&self, path: &Path) -> Option<Vec<u8>> {
        // Opening a named pipe would wait for ever.
        path.is_file().then(|| read(path).ok()).flatten()
    }

    fn working_directory(&self) -> PathBuf {
        std::env::current_dir().unwrap_or_default()
    }
}
