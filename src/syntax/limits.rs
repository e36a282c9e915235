//! How large and how deep a file may be. Every later pass recurses over the tree, so the depth is
//! bounded from the tokens, before any tree exists.

use super::fault::Fault;
use super::scan::{Token, range_of};
use rustpython_parser::Tok;

pub const MAX_FILE_BYTES: usize = 32 << 20;

/// Blocks, `elif`s, brackets and chained operators each count one level.
pub const MAX_DEPTH: usize = 10_000;

pub fn too_large() -> Fault {
    Fault::at(0, format!("this file is larger than the limit of {} MB", MAX_FILE_BYTES >> 20))
        .help("leave generated files out with `exclude`")
}

pub fn too_deep(offset: usize) -> Fault {
    Fault::at(offset, format!("this code nests deeper than the limit of {MAX_DEPTH} levels"))
        .help("blocks, `elif`s, brackets and chained operators each count one level")
}

/// The depth of the blocks that are open.
#[derive(Default)]
pub struct Depth {
    /// The depth at which each open block started, and at which its header stood.
    outer: Vec<(usize, usize)>,
    block: usize,
    /// More than `block` within a chain of `elif`s.
    statement: usize,
}

/// What lies between two brackets. Its depth is that of its deepest comma-separated item.
#[derive(Default)]
struct Bracket {
    deepest_item: usize,
    operators: usize,
    deepest_inner: usize,
    /// Commas between `lambda` and its colon end no item.
    open_lambdas: usize,
}

impl Depth {
    pub fn indent(&mut self) {
        self.outer.push((self.block, self.statement));
        self.block = self.statement + 1;
    }

    pub fn dedent(&mut self) {
        (self.block, self.statement) = self.outer.pop().unwrap_or_default();
    }

    pub fn admit(&mut self, line: &[Token]) -> Result<(), Fault> {
        let Some(first) = line.first() else { return Ok(()) };
        self.statement = match first.0 {
            Tok::Elif => self.statement + 1,
            Tok::Else => self.statement,
            _ => self.block,
        };
        let room = MAX_DEPTH.saturating_sub(self.statement);
        if line.len() > room && line_depth(line) > room {
            return Err(too_deep(range_of(first).start as usize));
        }
        Ok(())
    }
}

fn line_depth(line: &[Token]) -> usize {
    let (mut outer, mut current) = (Vec::new(), Bracket::default());
    for (token, _) in line {
        match token {
            Tok::Name { .. } | Tok::Int { .. } | Tok::Float { .. } | Tok::String { .. } => {}
            Tok::Lpar | Tok::Lsqb | Tok::Lbrace => outer.push(std::mem::take(&mut current)),
            Tok::Rpar | Tok::Rsqb | Tok::Rbrace => {
                let inner = current.depth();
                current = outer.pop().unwrap_or_default();
                current.operators += 1;
                current.deepest_inner = current.deepest_inner.max(inner);
            }
            Tok::Comma | Tok::Semi if current.open_lambdas == 0 => {
                current = Bracket { deepest_item: current.depth(), ..Bracket::default() };
            }
            Tok::Lambda => {
                current.open_lambdas += 1;
                current.operators += 1;
            }
            Tok::Colon if current.open_lambdas > 0 => current.open_lambdas -= 1,
            _ => current.operators += 1,
        }
    }
    current.depth()
}

impl Bracket {
    fn depth(&self) -> usize {
        self.deepest_item.max(self.operators + self.deepest_inner)
    }
}
