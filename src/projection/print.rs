//! Code to text, with the choreography's comments and blank lines, and a map back to it.

use super::text::{Clause, Code, Jump, Line, Piece, Text};
use crate::diagnostic::{FileId, Range};
use crate::syntax::tree::{ExprKind, Module};
use crate::syntax::{Node, Source, SourceMap};

const INDENT: &str = "    ";

/// The strings that run over several lines, in order. Their lines must not be indented afresh.
pub fn long_strings(source: &Source, module: &Module) -> Vec<Range> {
    let mut found = Vec::new();
    for stmt in &module.body {
        Node::Stmt(stmt).walk(&mut |node| match node {
            Node::Expr(expr) if matches!(expr.kind, ExprKind::Literal(_) | ExprKind::Template(_)) => {
                found.extend(source.slice(expr.range).contains('\n').then_some(expr.range));
                false
            }
            _ => true,
        });
    }
    found.sort_unstable();
    found
}

pub struct Printer<'p> {
    source: &'p Source,
    file: FileId,
    long_strings: &'p [Range],
    pub text: String,
    pub origin: SourceMap,
    /// Whether nothing stands yet in the block at hand.
    is_block_start: bool,
    /// The blank lines that must follow the definition just written.
    blank_lines_owed: usize,
}

impl<'p> Printer<'p> {
    pub fn new(source: &'p Source, file: FileId, long_strings: &'p [Range], header: String) -> Self {
        Self {
            source,
            file,
            long_strings,
            text: header,
            origin: SourceMap::default(),
            is_block_start: true,
            blank_lines_owed: 0,
        }
    }

    pub fn block(&mut self, block: &[Code], depth: usize, around: Range) {
        block.iter().for_each(|code| self.code(code, depth, around));
    }

    fn code(&mut self, code: &Code, depth: usize, around: Range) {
        let start = self.text.len() + depth * INDENT.len();
        match code {
            Code::Line(line) => self.line(line, depth, "", ""),
            Code::Jump(jump, origin) => {
                let word = match jump {
                    Jump::Break => "break",
                    Jump::Continue => "continue",
                    Jump::Return => "return",
                };
                self.line(
                    &Line::new(word, if *origin == Range::default() { around } else { *origin }),
                    depth,
                    "",
                    "",
                );
            }
            Code::If { .. } => self.conditional(code, depth),
            Code::Loop { heading, body, orelse } => {
                self.clause("", heading, body, depth);
                self.otherwise(orelse, heading.origin, depth);
            }
            Code::Match { subject, cases } => {
                self.line(subject, depth, "", ":");
                self.is_block_start = true;
                cases.iter().for_each(|case| self.clause("", &case.heading, &case.body, depth + 1));
            }
            Code::Guard(clauses) => {
                clauses.iter().for_each(|clause| self.clause("", &clause.heading, &clause.body, depth))
            }
            Code::Definition(Clause { heading, body }) => self.clause("", heading, body, depth),
        }
        // A compound statement's range ends with its last block, so it needs a piece of its own.
        let whole = match code {
            Code::Line(_) | Code::Jump(..) => return,
            Code::If { test: heading, .. }
            | Code::Loop { heading, .. }
            | Code::Match { subject: heading, .. } => heading,
            Code::Definition(clause) => &clause.heading,
            Code::Guard(clauses) => &clauses[0].heading,
        };
        self.origin.derived(
            Range::new(start.min(self.text.len()), self.text.len()),
            whole.origin.in_file(self.file),
        );
        if matches!(code, Code::Definition(_)) {
            self.blank_lines_owed = if depth == 0 { 2 } else { 1 };
        }
    }

    fn conditional(&mut self, mut code: &Code, depth: usize) {
        let mut keyword = "if ";
        while let Code::If { test, body, orelse, .. } = code {
            self.clause(keyword, test, body, depth);
            let [next @ Code::If { .. }] = &orelse[..] else {
                return self.otherwise(orelse, test.origin, depth);
            };
            (code, keyword) = (next, "elif ");
        }
    }

    fn otherwise(&mut self, block: &[Code], origin: Range, depth: usize) {
        if !block.is_empty() {
            self.clause("", &Line::new("else", origin), block, depth);
        }
    }

    fn clause(&mut self, keyword: &str, heading: &Line, body: &[Code], depth: usize) {
        self.line(heading, depth, keyword, ":");
        self.is_block_start = true;
        if body.is_empty() {
            self.line(&Line::new("pass", heading.origin), depth + 1, "", "");
        }
        self.block(body, depth + 1, heading.origin);
    }

    fn line(&mut self, line: &Line, depth: usize, before: &str, after: &str) {
        let indent = INDENT.repeat(depth);
        let first_line = self.source.slice(self.source.line_range(self.source.line(line.origin.start)));
        let old_indent = &first_line[..first_line.len() - first_line.trim_start().len()];
        let owed = std::mem::take(&mut self.blank_lines_owed);
        self.text.push_str(&"\n".repeat(owed));
        // The blank lines that were owed stand for those above the statement.
        self.is_block_start |= owed > 0;
        if line.leads {
            self.lines_above(line.origin, &indent);
        }
        self.is_block_start = false;
        self.text.push_str(&indent);
        let start = self.text.len();
        self.text.push_str(before);
        self.pieces(&line.text, old_indent, &indent);
        self.text.push_str(after);
        self.origin.derived(Range::new(start, self.text.len()), line.origin.in_file(self.file));
        if let Some(comment) = comment_after(self.source, line.origin.end).filter(|_| line.trails) {
            self.text.push_str("  ");
            self.copy(comment);
        }
        self.text.push('\n');
    }

    fn pieces(&mut self, text: &Text, old_indent: &str, indent: &str) {
        let mut open = Vec::new();
        for piece in &text.0 {
            match piece {
                Piece::Copied(range) if old_indent == indent => self.copy(*range),
                Piece::Copied(range) => self.copy_indented(*range, old_indent, indent),
                Piece::Written(text) => self.text.push_str(&text.replace('\n', &format!("\n{indent}"))),
                Piece::Begin(original) => open.push((self.text.len(), *original)),
                Piece::End => {
                    if let Some((start, original)) = open.pop() {
                        self.origin.derived(Range::new(start, self.text.len()), original.in_file(self.file));
                    }
                }
            }
        }
    }

    fn copy_indented(&mut self, range: Range, old_indent: &str, indent: &str) {
        let mut start = range.start;
        for (offset, _) in self.source.slice(range).match_indices('\n') {
            let after = range.start + offset as u32 + 1;
            let next_string = self.long_strings.partition_point(|string| string.end < after);
            let is_in_string = self.long_strings.get(next_string).is_some_and(|string| string.start < after);
            if !is_in_string && self.source.slice(Range { start: after, ..range }).starts_with(old_indent) {
                self.copy(Range { start, end: after });
                self.text.push_str(indent);
                start = after + old_indent.len() as u32;
            }
        }
        self.copy(Range { start, ..range });
    }

    fn copy(&mut self, range: Range) {
        let start = self.text.len();
        self.text.push_str(self.source.slice(range));
        if self.text.len() > start {
            self.origin.copied(Range::new(start, self.text.len()), range.in_file(self.file));
        }
    }

    /// Copies the comments and blank lines above a statement that starts its line.
    fn lines_above(&mut self, statement: Range, indent: &str) {
        let number = self.source.line(statement.start);
        let line = |number| self.source.slice(self.source.line_range(number)).trim();
        if !self
            .source
            .slice(Range { end: statement.start, ..self.source.line_range(number) })
            .trim()
            .is_empty()
        {
            return;
        }
        let is_in_string = |number| {
            let start = self.source.line_range(number).start;
            let next = self.long_strings.partition_point(|string| string.end <= start);
            self.long_strings.get(next).is_some_and(|string| string.start < start)
        };
        let above = (1..number).rev().take_while(|&number| {
            (line(number).is_empty() || line(number).starts_with('#')) && !is_in_string(number)
        });
        for number in above.last().unwrap_or(number)..number {
            // The first two lines may say how to run or decode the choreography, which the endpoint does not share.
            let is_for_the_file =
                number <= 2 && (line(number).starts_with("#!") || line(number).contains("coding"));
            if line(number).is_empty() && !self.is_block_start {
                self.text.push('\n');
            } else if !line(number).is_empty() && !is_for_the_file {
                self.text.push_str(indent);
                let range = self.source.line_range(number);
                let start = range.start + self.source.slice(range).find('#').unwrap_or_default() as u32;
                let generated = Range::new(self.text.len(), self.text.len() + (range.end - start) as usize);
                self.text.push_str(self.source.slice(Range { start, ..range }));
                self.text.push('\n');
                self.origin.copied(generated, Range { start, ..range }.in_file(self.file));
                self.is_block_start = false;
            }
        }
    }
}

/// The comment that ends the line of `offset`, if only punctuation comes between.
pub fn comment_after(source: &Source, offset: u32) -> Option<Range> {
    let end = source.line_range(source.line(offset)).end;
    let comment = source.slice(Range { start: offset, end }).trim_start_matches([' ', '\t', ')', ':', ',']);
    comment.starts_with('#').then(|| Range { start: end - comment.len() as u32, end })
}
