//! Diagnostics as people read them: the source, with the steps of the witness numbered in it.

use super::{Place, Report, printable, summary};
use crate::diagnostic::{Diagnostic, FileId, Range, Severity, Span};
use crate::syntax::{Project, Source};
use annotate_snippets::{Annotation, AnnotationKind, Element, Group, Level, Origin, Renderer, Snippet};

/// A step that is taken more often than this shows only its first numbers and its last.
const MOST_NUMBERS: usize = 4;

/// In bytes. The renderer trims long lines, but not between two marks.
const LONGEST_LINE: usize = 1000;

pub(super) fn render(report: &Report, verbose: bool) -> String {
    let faults = report.findings().map(|(severity, found)| diagnostic(report.project, severity, found));
    faults.chain([summary::render(report, verbose)]).collect()
}

/// One diagnostic, in colour, with a blank line after it.
pub fn diagnostic(project: &Project, severity: Severity, found: &Diagnostic) -> String {
    let marks = marks(found);
    let is_readable = |mark: &Mark| {
        let source = project.source(mark.span.file);
        let line = source.line_range(source.line(mark.span.range.start));
        !source.text.is_empty() && line.bytes().len() <= LONGEST_LINE
    };
    let places = if marks.iter().all(is_readable) {
        snippets(project, found, &marks)
    } else {
        listing(project, found, &marks)
    };
    let level = if severity == Severity::Error { Level::ERROR } else { Level::WARNING };
    let group = Group::with_title(level.primary_title(&found.message).id(found.code.name()))
        .elements(places)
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

/// The places alone, where their source is not text or is too wide to show.
fn listing<'a>(project: &Project, found: &Diagnostic, marks: &[Mark]) -> Vec<Element<'a>> {
    let Place { path, line, column } = Place::of(project, found.span);
    let origin = Origin::path(printable(&path)).line(line).char_column(column);
    let labelled = marks.iter().filter(|mark| !mark.label().is_empty());
    let note = |mark: &Mark| printable(&format!("{}: {}", Place::of(project, mark.span), mark.label()));
    [origin.into()].into_iter().chain(labelled.map(|mark| Level::NOTE.message(note(mark)).into())).collect()
}

/// One for each file, that of the fault first.
fn snippets<'a>(project: &'a Project, found: &Diagnostic, marks: &[Mark]) -> Vec<Element<'a>> {
    let mut files = vec![found.span.file];
    for mark in marks {
        if !files.contains(&mark.span.file) {
            files.push(mark.span.file);
        }
    }
    files.into_iter().map(|file| snippet(project.source(file), file, marks).into()).collect()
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
