//! The Python package in `pychoral/`, carried by the binary so that `run` needs only an interpreter.
//! A [`Request`] holds the package, a projection's endpoints and a [`Plan`]. Python is started on
//! [`BOOTSTRAP`], which reads the request as JSON and hands it to `pychoral/_command.py`.

mod package;

use crate::diagnostic::{FileId, Range};
use crate::projection::{Endpoint, Projection};
use crate::syntax::Project;
use serde::Serialize;
use std::collections::BTreeMap;
use std::path::Path;

/// For `python -c`. Its arguments are the request's file, which it removes, and then `sys.argv`.
pub const BOOTSTRAP: &str = include_str!("bootstrap.py");

#[derive(Serialize)]
pub struct Request<'a> {
    package: BTreeMap<&'static str, &'static str>,
    roles: Vec<Runnable<'a>>,
    siblings: Vec<Runnable<'a>>,
    plan: Plan,
    pub sizes: BTreeMap<String, i64>,
    pub timeout: Option<f64>,
}

/// Which roles run, and how they reach each other. Python checks it, as it does for the API.
#[derive(Serialize)]
pub struct Plan {
    pub transport: String,
    pub role: Option<String>,
    pub run_id: Option<String>,
    pub join_timeout: u32,
}

#[derive(Serialize)]
struct Runnable<'a> {
    role: &'a str,
    path: &'a Path,
    text: &'a str,
    source: &'a Path,
    /// For each line of `text`, the line of `source` that a traceback should show.
    lines: Vec<usize>,
}

impl<'a> Request<'a> {
    pub fn new(project: &'a Project, file: FileId, projection: &'a Projection, plan: Plan) -> Self {
        let runnables = |is_main: bool| {
            let endpoints =
                projection.endpoints.iter().filter(|endpoint| (endpoint.source == file) == is_main);
            endpoints.map(|endpoint| Runnable::new(project, endpoint)).collect()
        };
        let package = package::FILES.iter().copied().collect();
        Self {
            package,
            roles: runnables(true),
            siblings: runnables(false),
            plan,
            sizes: BTreeMap::new(),
            timeout: None,
        }
    }
}

impl<'a> Runnable<'a> {
    fn new(project: &'a Project, endpoint: &'a Endpoint) -> Self {
        Self {
            role: &endpoint.role,
            path: &endpoint.path,
            text: &endpoint.text,
            source: &project.source(endpoint.source).path,
            lines: original_lines(project, endpoint),
        }
    }
}

/// A line comes from where its first word does. One that the compiler made up goes with the line above.
fn original_lines(project: &Project, endpoint: &Endpoint) -> Vec<usize> {
    let (mut start, mut original) = (0, 1);
    let lines = endpoint.text.split_inclusive('\n').map(|line| {
        let first_word = start + line.len() - line.trim_start_matches([' ', '\t']).len();
        let origin = endpoint.origin.origin(Range::new(first_word, first_word + 1));
        if let Some(span) = origin.filter(|span| span.file == endpoint.source) {
            original = project.source(span.file).line(span.range.start);
        }
        start += line.len();
        original
    });
    lines.collect()
}
