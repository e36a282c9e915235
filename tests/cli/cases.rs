//! Runs every case under `tests/cases/GROUP/`. A case is a file or a folder, with markers in comments:
//!
//! - `# expect: CODE`: a diagnostic with this code on this line.
//! - `# expect-somewhere: CODE...`: each of these codes, on any line.
//! - `# allow: CODE...`: these codes may appear too.
//!
//! Any other diagnostic fails the case. In a model a marker is written `{- expect: CODE -}`. The
//! command is `check --usages .`, or `audit main.py` in the group `audit`. In the group `warnings`, those
//! count as faults. `CASE=word cargo test cases` runs only the cases whose path holds `word`.

use crate::scratch::{Scratch, in_repository};
use rayon::prelude::*;
use std::fs;
use std::path::{Path, PathBuf};

#[test]
fn every_case_gets_the_diagnostics_that_it_marks() {
    let wanted = std::env::var("CASE").unwrap_or_default();
    let cases: Vec<PathBuf> = (entries(&in_repository("tests/cases")).iter())
        .flat_map(|group| entries(group))
        .filter(|case| (case.is_dir() || is_source(case)) && case.to_string_lossy().contains(&wanted))
        .collect();
    assert!(!cases.is_empty(), "no case matches");
    let failures: Vec<String> = cases.par_iter().filter_map(|case| failure(case)).collect();
    assert!(failures.is_empty(), "{} of {} failed:\n{}", failures.len(), cases.len(), failures.join("\n"));
}

fn failure(case: &Path) -> Option<String> {
    let (scratch, mut expected) = (Scratch::new(), Expected::default());
    let top = if case.is_dir() { case } else { case.parent().unwrap() };
    lay_out(case, top, &scratch, &mut expected);
    let command: &[&str] = match case.parent().unwrap().file_name().unwrap().to_str() {
        Some("audit") => &["audit", "main.py"],
        Some("warnings") => {
            &["check", "--select=unshared,unaware,role-mismatch,unlocated,unmergeable,unsupported", "."]
        }
        _ => &["check", "--usages", "."],
    };
    let problem = match std::panic::catch_unwind(|| scratch.faults(command)) {
        Ok(faults) => expected.mismatch(&faults)?,
        Err(_) => "gave no report".to_owned(),
    };
    Some(format!("{}: {problem}", case.display()))
}

fn lay_out(path: &Path, top: &Path, scratch: &Scratch, expected: &mut Expected) {
    let name = path.strip_prefix(top).unwrap();
    if path.is_dir() {
        entries(path).iter().for_each(|entry| lay_out(entry, top, scratch, expected));
    } else if is_source(path) {
        scratch
            .write(name, expected.take_markers(&name.to_string_lossy(), &fs::read_to_string(path).unwrap()));
    } else {
        scratch.write(name, fs::read(path).unwrap());
    }
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut entries: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    entries.sort();
    entries
}

fn is_source(path: &Path) -> bool {
    path.extension()
        .is_some_and(|extension| ["py", "pi", "dnnp", "gen"].iter().any(|known| extension == *known))
}

#[derive(Default)]
struct Expected {
    /// As `path:line code`.
    on_line: Vec<String>,
    somewhere: Vec<String>,
    allowed: Vec<String>,
}

impl Expected {
    /// Records the markers of `text`, and gives it back without them.
    fn take_markers(&mut self, name: &str, text: &str) -> String {
        let bare = text.split('\n').zip(1..).map(|(line, number)| {
            let Some((before, kind, codes)) = marker(line) else { return line };
            let codes = codes.split_whitespace().map(str::to_owned);
            match kind {
                "expect" => self.on_line.extend(codes.map(|code| format!("{name}:{number} {code}"))),
                "expect-somewhere" => self.somewhere.extend(codes),
                _ => self.allowed.extend(codes),
            }
            before.trim_end()
        });
        bare.collect::<Vec<_>>().join("\n")
    }

    fn mismatch(&self, faults: &[String]) -> Option<String> {
        let code = |fault: &String| fault.rsplit(' ').next().unwrap().to_owned();
        let codes: Vec<String> = faults.iter().map(code).collect();
        let missing: Vec<_> = (self.on_line.iter().filter(|fault| !faults.contains(fault)))
            .chain(self.somewhere.iter().filter(|code| !codes.contains(code)))
            .collect();
        let unexpected: Vec<_> = (faults.iter().filter(|fault| !self.on_line.contains(fault)))
            .filter(|fault| !self.somewhere.contains(&code(fault)) && !self.allowed.contains(&code(fault)))
            .collect();
        (missing.len() + unexpected.len() > 0)
            .then(|| format!("missing {missing:?}, unexpected {unexpected:?}"))
    }
}

/// The text before a marker, its kind, and its codes.
fn marker(line: &str) -> Option<(&str, &str, &str)> {
    let (before, comment) = match line.trim_end().strip_suffix(" -}") {
        Some(line) => line.rsplit_once("{- ")?,
        None => line.rsplit_once("# ")?,
    };
    let (kind, codes) = comment.split_once(": ")?;
    ["expect", "expect-somewhere", "allow"].contains(&kind).then_some((before, kind, codes))
}
