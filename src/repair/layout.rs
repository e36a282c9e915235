//! Edits that fit in with the text round them: its indentation, its comments and its strings.

use crate::diagnostic::Range;
use crate::syntax::tree::{Stmt, StmtKind};
use crate::syntax::{Source, string_literals};
use std::ops::RangeInclusive;

#[derive(Clone)]
pub struct Edit {
    pub range: Range,
    pub text: String,
}

/// `edits` are in order, and apart.
pub fn apply(text: &str, edits: &[Edit]) -> String {
    let (mut edited, mut copied) = (String::with_capacity(text.len()), 0);
    for edit in edits {
        edited.push_str(text.get(copied..edit.range.start as usize).unwrap_or_default());
        edited.push_str(&edit.text);
        copied = copied.max(edit.range.end as usize);
    }
    edited + &text[copied..]
}

impl Edit {
    pub fn insert(at: u32, text: String) -> Self {
        Self { range: Range { start: at, end: at }, text }
    }
}

pub struct Layout<'a> {
    pub source: &'a Source,
    /// Each with its quotes, in order of their starts.
    pub strings: Vec<Range>,
}

impl<'a> Layout<'a> {
    pub fn new(source: &'a Source) -> Self {
        let mut strings = string_literals(&source.text);
        strings.sort();
        // A string in a field of an f-string lies within that one.
        strings.dedup_by(|inner, outer| outer.contains(*inner));
        Self { source, strings }
    }

    pub fn text(&self, range: Range) -> &'a str {
        self.source.slice(range)
    }

    pub fn line_of(&self, offset: u32) -> Range {
        self.source.line_range(self.source.line(offset))
    }

    pub fn indentation(&self, offset: u32) -> &'a str {
        let line = self.text(self.line_of(offset));
        &line[..line.len() - line.trim_ascii_start().len()]
    }

    pub fn starts_line(&self, offset: u32) -> bool {
        self.line_of(offset).start + self.indentation(offset).len() as u32 == offset
    }

    /// What follows a statement on its last line.
    pub fn after(&self, stmt: &Stmt) -> &'a str {
        self.text(Range { start: stmt.range.end, end: self.line_of(stmt.range.end).end })
    }

    pub fn ends_line(&self, stmt: &Stmt) -> bool {
        self.after(stmt).trim_ascii_start().chars().next().is_none_or(|next| next == '#')
    }

    /// How much further `inner` is indented than `outer`, or the usual step if it is not.
    pub fn step(&self, outer: u32, inner: u32) -> &'a str {
        let (outer, inner) = (self.indentation(outer), self.indentation(inner));
        let usual = if inner.ends_with('\t') { "\t" } else { "    " };
        inner.strip_prefix(outer).filter(|step| !step.is_empty()).unwrap_or(usual)
    }

    /// Puts `lines` after the block that ends at `end`, and after the comments indented further than they are.
    pub fn append(&self, end: u32, indentation: &str, lines: &[String]) -> Edit {
        let mut last = self.source.line(end);
        let is_inner = |line: &str| {
            line.strip_prefix(indentation).is_some_and(|rest| !rest.starts_with('#') && is_comment(rest))
        };
        while is_inner(self.text(self.source.line_range(last + 1))) {
            last += 1;
        }
        let text = lines.iter().map(|line| format!("\n{indentation}{line}")).collect();
        Edit::insert(self.source.line_range(last).end, text)
    }

    /// Puts `lines` before a statement and its comments. One that shares its line gets `indentation` and its own.
    pub fn prepend(&self, stmt: &Stmt, indentation: &str, lines: &[String]) -> Edit {
        let decorators = match &stmt.kind {
            StmtKind::Function(function) => &function.decorators[..],
            StmtKind::Class(class) => &class.decorators,
            _ => &[],
        };
        let start = decorators.first().map_or(stmt.range.start, |first| first.range.start);
        if !self.starts_line(stmt.range.start) {
            let before = self.text(Range { end: start, ..self.line_of(start) });
            let gap =
                Range { start: start - (before.len() - before.trim_ascii_end().len()) as u32, end: start };
            let text: String = lines.iter().map(|line| format!("\n{indentation}{line}")).collect();
            return Edit { range: gap, text: format!("{text}\n{indentation}") };
        }
        let mut first = self.source.line(start);
        while first > 1 && self.is_comment_line(first - 1) {
            first -= 1;
        }
        let text = lines.iter().map(|line| format!("{}{line}\n", self.indentation(start))).collect();
        Edit::insert(self.source.line_range(first).start, text)
    }

    /// Adds `step` after `indentation` on each line of code, and each comment that is indented as far.
    pub fn indent(&self, lines: RangeInclusive<usize>, indentation: &str, step: &str) -> Vec<Edit> {
        let edit = |line: usize| {
            let range = self.source.line_range(line);
            let is_moved =
                self.text(range).strip_prefix(indentation).is_some_and(|rest| !rest.trim_ascii().is_empty());
            (is_moved && !self.is_in_string(range.start))
                .then(|| Edit::insert(range.start + indentation.len() as u32, step.to_owned()))
        };
        lines.filter_map(edit).collect()
    }

    /// Takes out some code at the start of a line, and the line with it unless a comment follows.
    pub fn remove(&self, range: Range) -> Edit {
        let line = self.line_of(range.start);
        let rest = self.text(Range { start: range.end, end: line.end }).trim_ascii_start();
        let range = match rest {
            "" => Range { start: line.start.saturating_sub(1), end: line.end },
            _ => Range { start: range.start, end: line.end - rest.len() as u32 },
        };
        Edit { range, text: String::new() }
    }

    fn is_comment_line(&self, line: usize) -> bool {
        let range = self.source.line_range(line);
        is_comment(self.text(range)) && !self.is_in_string(range.start)
    }

    pub fn is_in_string(&self, offset: u32) -> bool {
        let earlier = &self.strings[..self.strings.partition_point(|string| string.start < offset)];
        earlier.last().is_some_and(|string| offset < string.end)
    }
}

fn is_comment(line: &str) -> bool {
    line.trim_ascii_start().starts_with('#')
}
