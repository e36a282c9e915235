//! A temporary folder to write files into and to run the binary in.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// A file whose one fault is a `leak` on line 5.
pub const LEAK: &str = "import threading
guard = threading.Lock()

def leak(stop):
    guard.acquire()
    if stop:
        return
    guard.release()
";

pub struct Scratch(tempfile::TempDir);

#[derive(Debug)]
pub struct Run {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

/// A path in this repository.
pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A folder with these files in it.
    pub fn with(files: &[(&str, &str)]) -> Self {
        let scratch = Self::new();
        for (name, content) in files {
            scratch.write(name, content);
        }
        scratch
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    /// Makes any folders on the way.
    pub fn write(&self, name: impl AsRef<Path>, content: impl AsRef<[u8]>) -> &Self {
        let path = self.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path().join(name)).unwrap()
    }

    /// The binary, not yet started, for tests that set its environment or its pipes.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_pychoral"));
        command.args(arguments).current_dir(self.path()).env_remove("CLICOLOR_FORCE").env_remove("NO_COLOR");
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Run {
        Run::of(&mut self.command(arguments))
    }

    /// Runs with `--format json`.
    pub fn json(&self, arguments: &[&str]) -> (i32, serde_json::Value) {
        let run = Run::of(self.command(arguments).args(["--format", "json"]));
        (run.status, serde_json::from_str(&run.stdout).unwrap_or_else(|_| panic!("no JSON: {run:?}")))
    }

    /// Each diagnostic as `path:line code`. The exit status must agree with them.
    pub fn faults(&self, arguments: &[&str]) -> Vec<String> {
        let (status, report) = self.json(arguments);
        let diagnostics = report["diagnostics"].as_array().unwrap();
        assert_eq!(status, i32::from(!diagnostics.is_empty()), "{report:#}");
        let text = |value: &serde_json::Value| value.as_str().unwrap().to_owned();
        let brief = |found: &serde_json::Value| {
            format!("{}:{} {}", text(&found["path"]), found["line"], text(&found["code"]))
        };
        diagnostics.iter().map(brief).collect()
    }
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let (stdout, stderr) = (text(&output.stdout), text(&output.stderr));
        let status = output.status.code().unwrap_or_else(|| panic!("{}: {stderr}", output.status));
        assert!(!stderr.contains("panicked"), "{stderr}");
        Self { status, stdout, stderr }
    }
}
