//! Usage texts, each parsed and compiled once for all the questions that name it.

use crate::diagnostic::Diagnostic;
use crate::flow::Memo;
use crate::flow::graph::Declaration;
use crate::net::Net;
use crate::syntax::Project;
use crate::usage::{Library, Usage, UsageError};
use crate::verify::{self, Declared, Options, Verdict};
use std::sync::Arc;

pub struct Usages<'a> {
    library: &'a Library,
    compiled: Memo<String, Result<Arc<Compiled>, UsageError>>,
}

pub struct Compiled {
    pub usage: Arc<Usage>,
    pub declared: Declared,
}

impl<'a> Usages<'a> {
    pub fn new(library: &'a Library) -> Self {
        Self { library, compiled: Memo::default() }
    }

    pub fn get(&self, text: &str) -> Result<Arc<Compiled>, UsageError> {
        let compile = |usage| Arc::new(Compiled { declared: Declared::new(&usage), usage: Arc::new(usage) });
        self.compiled.get(text.to_owned(), || self.library.parse(text).map(compile))
    }

    /// Whether all that the usage `actual` does is allowed by `declared`.
    pub fn allows(&self, declared: &str, actual: &str, options: &Options) -> bool {
        self.get(declared).ok().zip(self.get(actual).ok()).is_some_and(|(declared, actual)| {
            verify::decide(&declared.declared, &Net::of_usage(&actual.usage), options).verdict
                == Verdict::Holds
        })
    }

    /// What is wrong with the text of `declaration`, pointed at inside its string.
    pub fn fault(&self, project: &Project, declaration: Declaration) -> Option<Diagnostic> {
        let (error, span) = (self.get(declaration.text).err()?, declaration.span);
        let written = project.text(span);
        let quoted = if declaration.text.is_empty() {
            Some(written.len() / 2)
        } else {
            written.rfind(declaration.text)
        };
        Some(match quoted {
            Some(offset) => error.diagnostic(span.file, span.range.start + offset as u32),
            // Escapes or joined strings hide where in the source the fault lies.
            None => Diagnostic { span, ..error.diagnostic(span.file, 0) },
        })
    }
}
