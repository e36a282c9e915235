//! The files of the Python package, built in.

macro_rules! carried {
    ($($path:literal,)*) => { &[$(($path, include_str!($path))),*] };
}

/// Each file's path and text.
pub const FILES: &[(&str, &str)] = carried![
    "pychoral/__init__.py",
    "pychoral/_api.py",
    "pychoral/_awaiting.py",
    "pychoral/_channels.py",
    "pychoral/_classes.py",
    "pychoral/_command.py",
    "pychoral/_errors.py",
    "pychoral/_groups.py",
    "pychoral/_language.py",
    "pychoral/_link.py",
    "pychoral/_local/__init__.py",
    "pychoral/_local/child.py",
    "pychoral/_local/pickling.py",
    "pychoral/_local/processes.py",
    "pychoral/_local/starting.py",
    "pychoral/_local/threads.py",
    "pychoral/_local/tokens.py",
    "pychoral/_local/wire.py",
    "pychoral/_local/wired_mailbox.py",
    "pychoral/_locks.py",
    "pychoral/_modules.py",
    "pychoral/_playing.py",
    "pychoral/_program.py",
    "pychoral/_redis/__init__.py",
    "pychoral/_redis/client.py",
    "pychoral/_redis/codecs.py",
    "pychoral/_redis/encoding.py",
    "pychoral/_redis/library.py",
    "pychoral/_redis/scripts.py",
    "pychoral/_redis/transport.py",
    "pychoral/_results.py",
    "pychoral/_running.py",
    "pychoral/_session.py",
    "pychoral/_shared.py",
    "pychoral/_streams.py",
    "pychoral/_whereabouts.py",
];

#[cfg(test)]
mod tests {
    use super::FILES;
    use std::path::{Path, PathBuf};

    #[test]
    fn every_python_file_is_carried() {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/runtime");
        let entries = ignore::Walk::new(folder.join("pychoral")).map(|entry| entry.unwrap().into_path());
        let mut on_disk: Vec<PathBuf> =
            entries.filter(|path| path.extension() == Some("py".as_ref())).collect();
        let mut carried: Vec<PathBuf> = FILES.iter().map(|(path, _)| folder.join(path)).collect();
        on_disk.sort();
        carried.sort();
        assert_eq!(carried, on_disk);
    }
}
