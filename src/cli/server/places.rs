//! Files and places as the protocol names them: by URI, and by line and UTF-16 code unit.

use crate::cli::files;
use crate::diagnostic::Range;
use crate::syntax::Source;
use lsp_types as lsp;
use std::path::{Path, PathBuf};

/// A document that is no file, such as `untitled:1`, gets a path that no file has.
pub fn path(uri: &lsp::Uri) -> PathBuf {
    let decoded = uri.path().as_estr().decode().into_string_lossy();
    if !uri.scheme().is_some_and(|scheme| scheme.eq_lowercase("file")) {
        return files::absolute(Path::new(&uri.as_str().replace(['/', '\\'], ":")));
    }
    // `/c:/work` is `c:/work`.
    files::absolute(Path::new(if cfg!(windows) { decoded.trim_start_matches('/') } else { &decoded }))
}

pub fn uri(path: &Path) -> Option<lsp::Uri> {
    crate::report::uri(path).parse().ok()
}

pub fn range(source: &Source, range: Range) -> lsp::Range {
    let position = |offset| {
        let line = source.line(offset);
        let before = source.slice(Range { end: offset, ..source.line_range(line) });
        lsp::Position::new(line as u32 - 1, before.encode_utf16().count() as u32)
    };
    lsp::Range::new(position(range.start), position(range.end))
}

/// A position past the end of its line, or of the text, is that end.
pub fn offset(source: &Source, position: lsp::Position) -> u32 {
    let (line, mut units) = (source.line_range(position.line as usize + 1), 0);
    let is_there = |(_, character): &(usize, char)| {
        units += character.len_utf16();
        units > position.character as usize
    };
    source.slice(line).char_indices().find(is_there).map_or(line.end, |(index, _)| line.start + index as u32)
}
