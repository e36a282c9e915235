//! The tests of the Python package and of `run` are in `tests/python`, written for pytest.

use crate::scratch::in_repository;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};

/// They spend much of their time waiting, so a few files run at once.
const RUNNERS: usize = 3;

#[test]
fn pytest_passes() {
    let entries = in_repository("tests/python").read_dir().unwrap().map(|entry| entry.unwrap());
    let tests = entries.filter(|entry| entry.file_name().to_string_lossy().starts_with("test_"));
    let files: Vec<PathBuf> = tests.map(|entry| entry.path()).collect();
    assert!(!files.is_empty());
    let next = AtomicUsize::new(0);
    std::thread::scope(|scope| {
        for _ in 0..RUNNERS {
            scope.spawn(|| {
                std::iter::from_fn(|| files.get(next.fetch_add(1, Ordering::Relaxed)))
                    .for_each(|file| pytest(file))
            });
        }
    });
}

fn pytest(file: &Path) {
    let output = Command::new("python3")
        .args(["-m", "pytest", "-q", "-p", "no:cacheprovider"])
        .arg(file)
        .env("PYCHORAL", env!("CARGO_BIN_EXE_pychoral"))
        .output()
        .expect("these tests need `python3` on the PATH");
    assert!(
        output.status.success(),
        "{}{}\n`tests/run` installs what these tests need.",
        String::from_utf8_lossy(&output.stdout),
        String::from_utf8_lossy(&output.stderr),
    );
}
