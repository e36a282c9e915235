//! Diagnostics as people read them: the source, with the steps of the witness numbered in it.

use super::{Report, printable, summary};
use crate::diagnostic::{Diagnostic, FileId, Range, Span};
use crate::syntax::{Project, Source};
use annotate_snippets::{Annotation, AnnotationKind, Group, Level, Renderer, Snippet};

/// A step that is taken more often than this shows only its first numbers and its last.
const MOST_NUMBERS: usize = 4;

pub(super) fn render(report: &Report, verbose: bool) -> String {
    let faults = report.outcome.diagnostics.iter().map(|found| diagnostic(report.project, found));
    faults.chain([summary::render(report, verbose)]).collect()
}

/// One diagnostic, in colour, with a blank line after it.
pub fn diagnostic(project: &Project, found: &Diagnostic) -> String {
    let marks = marks(found);
    let mut files = vec![found.span.file];
    for mark in &marks {
        if !files.contains(&mark.span.file) {
            files.push(mark.span.file);
        }
    }
    let group = Group::with_title(Level::ERROR.primary_title(&found.message).id(found.code.name()))
        .elements(files.into_iter().map(|file| snippet(project.source(file), file, &marks)))
        .elements(found.notes.iter().map(|note| Level::NOTE.message(harmless(note))))
        .elements(found.help.iter().map(|help| Level::HELP.message(harmless(help))));
    Renderer::styled().render(&[group]) + "\n\n"
}

/// A message that points at no source.
pub fn message(level: Level, text: &str, help: Option<&str>) -> String {
    let line =
        |level: Level, text: &str| Renderer::styled().render(&[Group::with_title(level.primary_title(text))]);
    let help = help.map(|help| format!("  {}\n", line(Level::HELP, help)));
    line(level, text) + "\n" + &help.unwrap_or_default()
}

/// The renderer cleans titles and labels, but passes notes through as they are.
fn harmless(text: &str) -> String {
    text.lines().map(printable).collect::<Vec<_>>().join("\n")
}

/// A place to underline.
struct Mark<'a> {
    span: Span,
    text: &'a str,
    /// Which steps of the witness happen here.
    numbers: Vec<usize>,
    is_fault: bool,
}

fn marks(found: &Diagnostic) -> Vec<Mark<'_>> {
    let mark = |span, text| Mark { span, text, numbers: Vec::new(), is_fault: false };
    let mut marks: Vec<Mark> = Vec::new();
    for (step, number) in found.witness.iter().zip(1..) {
        match marks.iter_mut().find(|mark| mark.span == step.span && mark.text == step.text) {
            Some(earlier) => earlier.numbers.push(number),
            None => marks.push(Mark { numbers: vec![number], ..mark(step.span, &*step.text) }),
        }
    }
    // The last step at the fault's own place speaks for it, unless the label says something else.
    let label = found.label.as_deref();
    let speaks = |mark: &&mut Mark| mark.span == found.span && label.is_none_or(|label| label == mark.text);
    match marks.iter_mut().rev().find(speaks) {
        Some(step) => step.is_fault = true,
        None => marks.push(Mark { is_fault: true, ..mark(found.span, label.unwrap_or_default()) }),
    }
    marks.extend(found.related.iter().map(|related| mark(related.span, &related.text)));
    marks
}

fn snippet<'a>(source: &'a Source, file: FileId, marks: &[Mark]) -> Snippet<'a, Annotation<'a>> {
    let marks = marks.iter().filter(|mark| mark.span.file == file);
    let lines = || marks.clone().map(|mark| source.line(mark.span.range.start));
    let (first, last) = (lines().min().unwrap_or(1), lines().max().unwrap_or(1));
    let shown = Range { start: source.line_range(first).start, end: source.line_range(last).end };
    let annotations = marks.map(|mark| {
        let underlined = first_line(source, mark.span.range);
        let kind = if mark.is_fault { AnnotationKind::Primary } else { AnnotationKind::Context };
        let within = Range { start: underlined.start - shown.start, end: underlined.end - shown.start };
        kind.span(within.bytes()).label(Some(mark.label()).filter(|label| !label.is_empty()))
    });
    Snippet::source(source.slice(shown))
        .line_start(first)
        .path(printable(&source.path.to_string_lossy()))
        .annotations(annotations)
}

/// A whole `if` or `with` is pointed at by its first line.
fn first_line(source: &Source, range: Range) -> Range {
    let line_end = source.line_range(source.line(range.start)).end;
    let on_line = |offset: u32| source.text.floor_char_boundary(offset.min(line_end) as usize);
    Range::new(on_line(range.start), on_line(range.end.max(range.start)))
}

impl Mark<'_> {
    fn label(&self) -> String {
        let mut numbers: Vec<String> = self.numbers.iter().map(usize::to_string).collect();
        if numbers.len() > MOST_NUMBERS {
            numbers.splice(MOST_NUMBERS - 2..numbers.len() - 1, ["…".to_owned()]);
        }
        if numbers.is_empty() {
            self.text.to_owned()
        } else {
            format!("{}. {}", numbers.join(", "), self.text)
        }
    }
}
