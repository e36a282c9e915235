//! Text to tree: [`Tokens`] feeds the parser, whose tree is lowered to ours and then vetted.

use super::fault::Fault;
use super::limits::Depth;
use super::lower::Lowering;
use super::scan::{Scanner, spelt};
use super::tokens::Tokens;
use super::tree::{Expr, Module, Stmt};
use super::{plain, rewrite, vet};
use rustpython_parser::{Parse, ast};

pub fn parse_module(text: &str) -> Result<Module, Fault> {
    take_short_cut(text).map_or_else(|| parse_the_long_way(text), vetted)
}

/// `None` if the text has a fault, which is the parser's to find.
fn take_short_cut(text: &str) -> Option<Vec<Stmt>> {
    let (mut tokens, mut body) = (Tokens::new(text), Vec::new());
    loop {
        tokens.read_batch(|batch| plain::read(text, batch, &mut body))?;
        if !tokens.next_batch().ok()? {
            return Some(body);
        }
    }
}

fn vetted(body: Vec<Stmt>) -> Result<Module, Fault> {
    vet::module(&body).map(|()| Module { body: body.into() })
}

/// What the parser makes of `text` by itself, which the short cut must match.
pub fn parse_the_long_way(text: &str) -> Result<Module, Fault> {
    let (mut tokens, mut body) = (Tokens::new(text), Vec::new());
    loop {
        let parsed = ast::Suite::parse_tokens(&mut tokens, "");
        let has_more = tokens.next_batch()?;
        let statements =
            parsed.map_err(|error| Fault::from_parser(error, text, tokens.line_start, tokens.latest))?;
        body.extend(Lowering::new(text, 0).block(statements));
        if !has_more {
            return vetted(body);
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
    let parsed = ast::Expr::parse_tokens(tokens.into_iter().map(|token| Ok(spelt(text, token))), "").ok()?;
    Some(Lowering::new(text, offset).expression(parsed))
}

/// For a text of our own, whose faults are no user's concern.
pub fn parse_trusted(text: &str) -> Option<Module> {
    parse_module(text).ok()
}
