//! The comment that silences a diagnostic.

use super::layout::{Edit, Layout};
use crate::diagnostic::{Code, Diagnostic};
use crate::syntax::{Language, Source};

/// `None` where the line can take no comment, or the fault is not one to silence.
pub fn ignore_comment(source: &Source, fault: &Diagnostic) -> Option<Edit> {
    let line = source.line_range(source.line(fault.span.range.start));
    let (text, code) = (source.slice(line).trim_end(), fault.code.name());
    let (list, end) = ("pychoral: ignore[", line.start + text.len() as u32);
    match (text.find(list), source.language()) {
        _ if matches!(fault.code, Code::Syntax | Code::UnusedIgnore) => None,
        (Some(at), _) => Some(Edit::insert(line.start + (at + list.len()) as u32, format!("{code}, "))),
        (_, Language::Python) if text.ends_with('\\') || Layout::new(source).is_in_string(end) => None,
        (_, Language::Python) => Some(Edit::insert(end, format!("  # {list}{code}]"))),
        _ => Some(Edit::insert(end, format!(" {{- {list}{code}] -}}"))),
    }
}
