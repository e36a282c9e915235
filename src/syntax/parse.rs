//! Text to tree.

use super::lower;
use super::tree::{Expr, Module};
use crate::diagnostic::{Code, Diagnostic, FileId, Range};
use rustpython_parser::{Parse, ast};

pub fn parse_module(text: &str, file: FileId) -> Result<Module, Box<Diagnostic>> {
    match ast::Suite::parse_without_path(text) {
        Ok(statements) => Ok(Module { body: lower::block(statements) }),
        Err(error) => {
            let offset = usize::from(error.offset).min(text.len());
            let span = Range::new(offset, offset).in_file(file);
            Err(Box::new(Diagnostic::new(Code::Syntax, span, error.error.to_string())))
        }
    }
}

/// Parses a quoted annotation whose text starts at `offset` in its file.
pub fn parse_expression(text: &str, offset: u32) -> Option<Expr> {
    ast::Expr::parse_starts_at(text, "", offset.into()).ok().map(lower::expression)
}
