//! Text to tree: [`Tokens`] feeds the parser, whose tree is lowered to ours and then vetted.

use super::fault::Fault;
use super::limits::Depth;
use super::lower::Lowering;
use super::plain::Prepared;
use super::scan::{Scanner, spell};
use super::tokens::Tokens;
use super::tree::{Expr, Module};
use super::{rewrite, vet};
use rustpython_parser::{Parse, ast};

pub fn parse_module(text: &str) -> Result<Module, Fault> {
    parse_tokens(text, Tokens::new(text, true))
}

/// What the parser makes of `text` by itself, which the short cuts must match.
#[cfg(test)]
pub fn parse_the_long_way(text: &str) -> Result<Module, Fault> {
    parse_tokens(text, Tokens::new(text, false))
}

fn parse_tokens(text: &str, mut tokens: Tokens) -> Result<Module, Fault> {
    let mut body = Vec::new();
    loop {
        let parsed = ast::Suite::parse_tokens(&mut tokens, "");
        let has_more = tokens.next_batch()?;
        let statements =
            parsed.map_err(|error| Fault::from_parser(error, text, tokens.line_start, tokens.latest))?;
        body.extend(Lowering::new(text, 0, std::mem::take(&mut tokens.prepared)).block(statements));
        if !has_more {
            vet::module(&body)?;
            return Ok(Module { body: body.into() });
        }
    }
}

/// Parses a quoted annotation whose text starts at `offset` in its file. It may run over several lines.
pub fn parse_expression(text: &str, offset: u32) -> Option<Expr> {
    let (mut scanner, mut tokens) = (Scanner::new(text), Vec::new());
    while scanner.next_line().ok()?.is_some() {
        tokens.append(&mut scanner.line);
    }
    rewrite::line(&mut tokens, false);
    Depth::default().admit(&tokens).ok()?;
    spell(text, &mut tokens);
    let parsed = ast::Expr::parse_tokens(tokens.into_iter().map(Ok), "").ok()?;
    Some(Lowering::new(text, offset, Prepared::default()).expression(parsed))
}

/// For a text of our own, whose faults are no user's concern.
pub fn parse_trusted(text: &str) -> Option<Module> {
    parse_module(text).ok()
}
