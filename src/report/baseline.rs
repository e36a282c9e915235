//! The faults that a team has chosen to live with for now. A fault is known by its file, its code, the
//! definition that it lies in and the text that it points at, so it stays known when lines move.

use super::{Report, with_slashes};
use crate::diagnostic::{Code, Diagnostic, Range};
use crate::syntax::tree::StmtKind;
use crate::syntax::{Node, Project, decode, tidy};
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

const VERSION: u64 = 1;
const MOST_CHARACTERS: usize = 120;

/// How often each fault is excused.
#[derive(Default)]
pub struct Baseline(BTreeMap<Key, usize>);

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Key {
    /// From the baseline's folder.
    path: String,
    within: String,
    /// Kept as text, so that a baseline from a later release with more codes still loads.
    code: String,
    text: String,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    version: u64,
    faults: Vec<Key>,
}

impl Baseline {
    pub fn from_json(bytes: Vec<u8>) -> Result<Self, String> {
        let (text, None) = decode(bytes) else { return Err("it is not UTF-8 text".into()) };
        let document: serde_json::Value = serde_json::from_str(&text).map_err(|error| error.to_string())?;
        if let Some(version) = document["version"].as_u64().filter(|&version| version != VERSION) {
            return Err(format!(
                "its format is version {version}, and this pychoral reads version {VERSION}"
            ));
        }
        let mut baseline = Self::default();
        baseline.extend(Stored::deserialize(document).map_err(|error| error.to_string())?.faults);
        Ok(baseline)
    }

    pub fn to_json(&self) -> String {
        let faults =
            self.0.iter().flat_map(|(key, &count)| std::iter::repeat_n(key.clone(), count)).collect();
        format!("{:#}\n", serde_json::json!(Stored { version: VERSION, faults }))
    }

    /// Takes in the faults of `report`, and gives the new total. Earlier ones stay where the run did
    /// not look, as long as their file `exists`.
    pub fn record(&mut self, report: &Report, folder: &Path, exists: impl Fn(&Path) -> bool) -> usize {
        let project = report.project;
        let keys: Vec<Key> =
            report.outcome.diagnostics.iter().map(|fault| Key::of(project, fault, folder)).collect();
        let checked: FxHashSet<&Path> =
            report.scope.files.iter().map(|&file| project.location(file)).collect();
        self.0.retain(|key, _| {
            let location = tidy(&folder.join(&key.path));
            let is_ruled_out = Code::from_name(&key.code).is_some_and(|code| report.rules_out(code));
            exists(&location) && !(is_ruled_out && checked.contains(&*location))
        });
        for key in &keys {
            self.0.remove(key);
        }
        self.extend(keys);
        self.0.values().sum()
    }

    /// Drops from `report` the faults that are recorded here.
    pub fn excuse(mut self, report: &mut Report, folder: &Path) {
        if self.0.is_empty() {
            return;
        }
        let (project, before) = (report.project, report.outcome.diagnostics.len());
        report.outcome.diagnostics.retain(|fault| {
            let excuses = self.0.get_mut(&Key::of(project, fault, folder)).filter(|left| **left > 0);
            excuses.map(|left| *left -= 1).is_none()
        });
        report.excused = before - report.outcome.diagnostics.len();
    }

    fn extend(&mut self, keys: Vec<Key>) {
        keys.into_iter().for_each(|key| *self.0.entry(key).or_default() += 1);
    }
}

impl Key {
    fn of(project: &Project, fault: &Diagnostic, folder: &Path) -> Self {
        let first_line = project.text(fault.span).lines().next().unwrap_or_default();
        Self {
            path: with_slashes(&relative(project.location(fault.span.file), folder)),
            within: definitions_around(project, fault).join("."),
            code: fault.code.name().to_owned(),
            text: first_line
                .split_whitespace()
                .collect::<Vec<_>>()
                .join(" ")
                .chars()
                .take(MOST_CHARACTERS)
                .collect(),
        }
    }
}

fn definitions_around<'a>(project: &'a Project, fault: &Diagnostic) -> Vec<&'a str> {
    let point = Range { end: fault.span.range.start, ..fault.span.range };
    let mut names = Vec::new();
    for stmt in project.module(fault.span.file).iter().flat_map(|module| &module.body) {
        Node::Stmt(stmt).walk(&mut |node| match node {
            Node::Stmt(stmt) if stmt.range.contains(point) => {
                match &stmt.kind {
                    StmtKind::Function(function) => names.push(&*function.name),
                    StmtKind::Class(class) => names.push(&*class.name),
                    _ => {}
                }
                true
            }
            _ => false,
        });
    }
    names
}

fn relative(path: &Path, folder: &Path) -> PathBuf {
    let shared = path.iter().zip(folder).take_while(|(a, b)| a == b).count();
    folder.iter().skip(shared).map(|_| "..".as_ref()).chain(path.iter().skip(shared)).collect()
}
