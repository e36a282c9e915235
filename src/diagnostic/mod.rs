//! What we tell users, as data. A [`Diagnostic`] has a [`Code`], points at a [`Span`], and may carry
//! the [`Step`]s of a path that leads there. Nothing here knows how they are printed.

mod code;
mod span;
mod suggest;

pub use code::{Code, Selector, Stage};
pub use span::{FileId, Range, Span};
pub use suggest::closest;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub code: Code,
    pub message: String,
    pub span: Span,
    /// Shown under `span`.
    pub label: Option<String>,
    /// Other places that explain the fault, such as the declaration.
    pub related: Vec<Label>,
    pub witness: Vec<Step>,
    pub notes: Vec<String>,
    pub help: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Label {
    pub span: Span,
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

impl Severity {
    /// As compilers, SARIF and GitHub all spell it.
    pub fn name(self) -> &'static str {
        match self {
            Severity::Error => "error",
            Severity::Warning => "warning",
        }
    }
}

/// One step on the path to a fault.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    pub kind: StepKind,
    pub span: Span,
    /// What happens, in the user's terms: "B sends".
    pub text: String,
    /// The role or thread that takes the step.
    pub actor: Option<String>,
    /// The role at the other end of its channel.
    pub peer: Option<String>,
    /// The channel or lock that it acts on.
    pub channel: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StepKind {
    /// `?`: a receive or an acquire.
    Receive,
    /// `!`: a send or a release.
    Send,
    /// Stopping while something is still owed.
    End,
    /// Waiting for ever.
    Blocked,
    /// A call, a branch or an exception that explains how the path gets on.
    Passage,
}

impl Diagnostic {
    pub fn new(code: Code, span: Span, message: impl Into<String>) -> Self {
        Self {
            code,
            message: message.into(),
            span,
            label: None,
            related: Vec::new(),
            witness: Vec::new(),
            notes: Vec::new(),
            help: None,
        }
    }

    pub fn label(mut self, text: impl Into<String>) -> Self {
        self.label = Some(text.into());
        self
    }

    pub fn related(mut self, span: Span, text: impl Into<String>) -> Self {
        self.related.push(Label { span, text: text.into() });
        self
    }

    pub fn witness(mut self, steps: Vec<Step>) -> Self {
        self.witness = steps;
        self
    }

    pub fn note(mut self, text: impl Into<String>) -> Self {
        self.notes.push(text.into());
        self
    }

    pub fn help(mut self, text: impl Into<String>) -> Self {
        self.help = Some(text.into());
        self
    }

    /// Moves every place that the diagnostic mentions.
    pub fn relocate(&mut self, moved: impl Fn(Span) -> Span) {
        self.span = moved(self.span);
        for label in &mut self.related {
            label.span = moved(label.span);
        }
        for step in &mut self.witness {
            step.span = moved(step.span);
        }
    }
}

impl Step {
    pub fn new(kind: StepKind, span: Span, text: impl Into<String>) -> Self {
        Self { kind, span, text: text.into(), actor: None, peer: None, channel: None }
    }
}
