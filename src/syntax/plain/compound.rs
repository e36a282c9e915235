//! Plain statements that have blocks.

use super::Reader;
use super::expression::MOST_NAMES;
use crate::syntax::tree::*;
use rustpython_parser::Tok;

impl Reader<'_> {
    /// A whole statement, to the end of its last line.
    pub(super) fn statement(&mut self) -> Option<Stmt> {
        let mut decorators = Vec::new();
        while self.eat(&Tok::At) {
            decorators.push(self.expression().filter(|_| self.eat(&Tok::Newline))?);
        }
        let (start, is_async) = (self.start()?, self.eat(&Tok::Async));
        let kind = match self.peek()? {
            Tok::Def => self.function(start, decorators.into(), is_async)?,
            Tok::Class if !is_async => self.class(start, decorators.into())?,
            _ if !decorators.is_empty() => return None,
            Tok::For => self.each(is_async)?,
            Tok::With => self.with(is_async)?,
            _ if is_async => return None,
            Tok::If => self.choice()?,
            Tok::While => {
                self.next();
                let (test, body) = (Box::new(self.named_expression()?), self.block()?);
                StmtKind::While { test, body, orelse: self.clause(&Tok::Else)? }
            }
            Tok::Try => self.attempt()?,
            _ => return self.line(),
        };
        Some(Stmt { range: self.since(start), kind })
    }

    /// From the colon on. What was read then ends where the last statement does.
    fn block(&mut self) -> Option<Block> {
        self.expect(&Tok::Colon)?;
        let mut block = Vec::new();
        if self.eat(&Tok::Newline) {
            self.expect(&Tok::Indent)?;
            while !self.eat(&Tok::Dedent) {
                self.add_statement(&mut block)?;
            }
        } else {
            block.push(self.line()?);
        }
        self.end = block.last()?.range.end;
        Some(block.into())
    }

    fn clause(&mut self, keyword: &Tok) -> Option<Block> {
        Some(self.optional(keyword, Self::block)?.unwrap_or_default())
    }

    fn choice(&mut self) -> Option<StmtKind> {
        self.next();
        let (test, body) = (Box::new(self.named_expression()?), self.block()?);
        if !self.is_at(&Tok::Elif) {
            return Some(StmtKind::If { test, body, orelse: self.clause(&Tok::Else)? });
        }
        let (start, kind) = (self.start()?, self.choice()?);
        Some(StmtKind::If { test, body, orelse: Box::new([Stmt { range: self.since(start), kind }]) })
    }

    fn each(&mut self, is_async: bool) -> Option<StmtKind> {
        let (target, iter, body) = (self.loop_target()?, self.expressions()?, self.block()?);
        Some(StmtKind::For(Box::new(For { target, iter, body, orelse: self.clause(&Tok::Else)?, is_async })))
    }

    fn with(&mut self, is_async: bool) -> Option<StmtKind> {
        self.next();
        let item = |reader: &mut Self| {
            Some(WithItem { context: reader.expression()?, target: reader.optional(&Tok::As, Self::target)? })
        };
        let items = if self.eat(&Tok::Lpar) { self.separated(&Tok::Rpar, item) } else { self.list(item) };
        Some(StmtKind::With {
            items: items.filter(|items| !items.is_empty())?,
            body: self.block()?,
            is_async,
        })
    }

    fn attempt(&mut self) -> Option<StmtKind> {
        let (body, mut handlers) = (self.clause(&Tok::Try)?, Vec::new());
        while self.is_at(&Tok::Except) {
            let start = self.start().filter(|_| self.eat(&Tok::Except))?;
            let (class, name) = match self.is_at(&Tok::Colon) {
                true => (None, None),
                false => (Some(self.expression()?), self.optional(&Tok::As, Self::name)?),
            };
            let body = self.block()?;
            handlers.push(Handler { range: self.since(start), class, name, body });
        }
        let (orelse, finally) = (self.clause(&Tok::Else)?, self.clause(&Tok::Finally)?);
        let is_whole = !handlers.is_empty() || (orelse.is_empty() && !finally.is_empty());
        is_whole.then(|| {
            StmtKind::Try(Box::new(Try { body, handlers: handlers.into(), orelse, finally, is_star: false }))
        })
    }

    fn class(&mut self, start: u32, decorators: Box<[Expr]>) -> Option<StmtKind> {
        self.next();
        let (name, arguments) =
            (self.name()?, self.optional(&Tok::Lpar, Self::arguments)?.unwrap_or_default());
        let body = self.block()?;
        Some(StmtKind::Class(Box::new(Class { name, range: self.since(start), arguments, decorators, body })))
    }

    fn function(&mut self, start: u32, decorators: Box<[Expr]>, is_async: bool) -> Option<StmtKind> {
        self.next();
        let name = self.name().filter(|_| self.eat(&Tok::Lpar))?;
        let (parameters, returns) =
            (self.parameters(&Tok::Rpar)?, self.optional(&Tok::Rarrow, Self::expression)?);
        let (body, range) = (self.block()?, self.since(start));
        Some(StmtKind::Function(Box::new(Function {
            name,
            range,
            parameters,
            returns,
            decorators,
            body,
            is_async,
        })))
    }

    /// Those of a lambda end at a colon, and have no annotations.
    pub(super) fn parameters(&mut self, closer: &Tok) -> Option<Box<[Parameter]>> {
        let (mut parameters, mut usual) = (Vec::<Parameter>::new(), ParameterKind::Plain);
        while !self.eat(closer) {
            let kind = match usual {
                ParameterKind::DoubleStar => return None,
                ParameterKind::Plain if self.eat(&Tok::Star) => {
                    usual = ParameterKind::KeywordOnly;
                    if self.eat(&Tok::Comma) { usual } else { ParameterKind::Star }
                }
                _ if self.eat(&Tok::DoubleStar) => {
                    usual = ParameterKind::DoubleStar;
                    usual
                }
                _ => usual,
            };
            let next =
                self.parameter(kind, *closer == Tok::Rpar).filter(|next| may_follow(&parameters, next))?;
            parameters.push(next);
            if !self.eat(&Tok::Comma) && !self.is_at(closer) {
                return None;
            }
        }
        Some(parameters.into())
    }

    fn parameter(&mut self, kind: ParameterKind, is_annotated: bool) -> Option<Parameter> {
        let (start, name) = (self.start()?, self.name()?);
        let annotation = if is_annotated { self.optional(&Tok::Colon, Self::expression)? } else { None };
        let range = self.since(start);
        let default = match kind {
            ParameterKind::Star | ParameterKind::DoubleStar => None,
            _ => self.optional(&Tok::Equal, Self::expression)?,
        };
        Some(Parameter { name, range, kind, annotation, default })
    }
}

fn may_follow(earlier: &[Parameter], next: &Parameter) -> bool {
    let needs_default =
        next.kind == ParameterKind::Plain && earlier.last().is_some_and(|last| last.default.is_some());
    earlier.len() < MOST_NAMES
        && earlier.iter().all(|other| other.name != next.name)
        && (!needs_default || next.default.is_some())
}
