//! Named usages: the built-in ones, and those of a project's own `.usage` files.

use super::parse::{check_definition, is_name, parse};
use super::{Usage, UsageError};
use crate::diagnostic::{Code, Diagnostic, FileId, Range, Span};
use std::collections::BTreeMap;

const BUILT_IN: [&str; 2] =
    [include_str!("../../usages/channels.usage"), include_str!("../../usages/locks.usage")];

#[derive(Clone, Debug)]
pub struct Library {
    definitions: BTreeMap<String, Definition>,
}

/// Kept as text, because what it means depends on the argument.
#[derive(Clone, Debug)]
pub(super) struct Definition {
    pub parameter: Option<String>,
    pub body: String,
    head: Range,
    body_start: u32,
    /// `None` for a built-in one.
    file: Option<FileId>,
}

impl Library {
    pub fn builtin() -> Self {
        let definitions = BUILT_IN.into_iter().flat_map(|text| read_definitions(text, None));
        Self { definitions: definitions.flatten().collect() }
    }

    /// Adds the definitions of `.usage` files, which may name each other in any order.
    pub fn add_files<'a>(&mut self, files: impl IntoIterator<Item = (FileId, &'a str)>) -> Vec<Diagnostic> {
        let mut diagnostics = Vec::new();
        let mut added = Vec::new();
        for (file, text) in files {
            for line in read_definitions(text, Some(file)) {
                match line {
                    Err(error) => diagnostics.push(error.diagnostic(file, 0)),
                    Ok((name, definition)) => match self.definitions.get(&name) {
                        // A project may keep a copy of the built-in files.
                        Some(first) if first.file.is_none() && first.says_the_same_as(&definition) => {}
                        Some(first) => {
                            diagnostics.push(redefinition(&name, definition.head.in_file(file), first))
                        }
                        None => {
                            added.push((file, name.clone()));
                            self.definitions.insert(name, definition);
                        }
                    },
                }
            }
        }
        for (file, name) in added {
            let definition = &self.definitions[&name];
            if let Err(failure) = check_definition(self, &name, definition)
                && !failure.inherited
            {
                diagnostics.push(failure.error.diagnostic(file, definition.body_start));
            }
        }
        diagnostics.sort_by_key(|diagnostic| diagnostic.span);
        diagnostics
    }

    pub fn parse(&self, text: &str) -> Result<Usage, UsageError> {
        parse(self, text).map_err(|failure| failure.error)
    }

    /// In alphabetical order. Those that take a number do not parse without one.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.definitions.keys().map(String::as_str)
    }

    pub(super) fn definition(&self, name: &str) -> Option<&Definition> {
        self.definitions.get(name)
    }
}

impl Definition {
    fn says_the_same_as(&self, other: &Definition) -> bool {
        self.parameter == other.parameter && self.body.trim() == other.body.trim()
    }
}

impl UsageError {
    /// This error in a text that starts at byte `offset` of `file`.
    pub fn diagnostic(self, file: FileId, offset: u32) -> Diagnostic {
        let range = Range { start: offset + self.range.start, end: offset + self.range.end };
        Diagnostic { help: self.help, ..Diagnostic::new(Code::BadUsage, range.in_file(file), self.message) }
    }
}

fn redefinition(name: &str, span: Span, first: &Definition) -> Diagnostic {
    let diagnostic = Diagnostic::new(Code::BadUsage, span, format!("`{name}` is already defined"));
    match first.file {
        Some(file) => diagnostic.related(first.head.in_file(file), "first defined here"),
        None => diagnostic.help("it is built in; choose another name"),
    }
}

/// One definition for each line that holds more than a comment.
fn read_definitions(text: &str, file: Option<FileId>) -> Vec<Result<(String, Definition), UsageError>> {
    let mut definitions = Vec::new();
    let mut line_start = 0;
    for line in text.split_inclusive(['\n', '\r']) {
        let code = line.split('#').next().unwrap_or_default().trim_end();
        let content = code.trim_start_matches('\u{feff}').trim_start();
        if !content.is_empty() {
            definitions.push(read_definition(content, line_start + code.len() - content.len(), file));
        }
        line_start += line.len();
    }
    definitions
}

fn read_definition(
    line: &str,
    start: usize,
    file: Option<FileId>,
) -> Result<(String, Definition), UsageError> {
    let malformed = |part: &str| {
        UsageError::new(Range::new(start, start + part.len()), "expected `name = usage` or `name(n) = usage`")
            .help("each definition takes one line, and a name is made of letters, digits and `_`")
    };
    let (head, body) = line.split_once('=').ok_or_else(|| malformed(line))?;
    let head = head.trim_end();
    let (name, parameter) = match head.strip_suffix(')').and_then(|head| head.split_once('(')) {
        Some((name, parameter)) => (name.trim_end(), Some(parameter.trim())),
        None => (head, None),
    };
    if !is_name(name) || !parameter.is_none_or(is_name) {
        return Err(malformed(head));
    }
    let definition = Definition {
        parameter: parameter.map(str::to_owned),
        body: body.to_owned(),
        head: Range::new(start, start + head.len()),
        body_start: (start + line.len() - body.len()) as u32,
        file,
    };
    Ok((name.to_owned(), definition))
}
