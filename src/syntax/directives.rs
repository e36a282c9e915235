//! The comments that speak to us.

use super::scan::Scanner;
use super::{Language, Source};
use crate::diagnostic::Range;

const MARK: &str = "pychoral";

pub fn find(source: &Source) -> Vec<Range> {
    if memchr::memmem::find(source.text.as_bytes(), MARK.as_bytes()).is_none() {
        return Vec::new();
    }
    let is_model = source.language() != Language::Python;
    let mut comments = if is_model { in_model(&source.text) } else { in_python(&source.text) };
    comments.retain(|&comment| {
        // One that only starts as ours do may be a directive with a slip in it.
        let text = source.slice(comment);
        text.contains("pychoral:") || text.split('#').any(|part| part.trim_start().starts_with(MARK))
    });
    comments
}

/// In a broken file, those before the fault.
fn in_python(text: &str) -> Vec<Range> {
    let mut scanner = Scanner::new(text);
    while let Ok(Some(_)) = scanner.next_line() {}
    scanner.comments
}

fn in_model(text: &str) -> Vec<Range> {
    let mut comments = Vec::new();
    let mut at = 0;
    while let Some(start) = text[at..].find("{-").map(|ahead| at + ahead)
        && let Some(length) = text[start..].find("-}")
    {
        at = start + length + "-}".len();
        comments.push(Range::new(start, at));
    }
    comments
}
