//! Plain statements of one line.

use super::Reader;
use crate::syntax::tree::*;
use rustpython_parser::Tok;

impl Reader<'_> {
    pub(super) fn line(&mut self) -> Option<Stmt> {
        let start = self.start()?;
        let kind = match self.peek()? {
            Tok::Pass => self.next().map(|_| StmtKind::Pass)?,
            Tok::Break => self.next().map(|_| StmtKind::Break)?,
            Tok::Continue => self.next().map(|_| StmtKind::Continue)?,
            Tok::Return => StmtKind::Return(self.unless_at_end(Self::expressions)?),
            Tok::Raise => {
                let exception = self.unless_at_end(Self::expression)?;
                StmtKind::Raise {
                    exception,
                    cause: self.optional(&Tok::From, Self::expression)?.map(Box::new),
                }
            }
            Tok::Assert => {
                let test = self.unless_at_end(Self::expression)??;
                StmtKind::Assert {
                    test,
                    message: self.optional(&Tok::Comma, Self::expression)?.map(Box::new),
                }
            }
            Tok::Import => self
                .next()
                .and_then(|_| self.list(|reader| reader.alias(Self::dotted_name)))
                .map(StmtKind::Import)?,
            Tok::From => self.import_from()?,
            _ => self.assignment()?,
        };
        let range = self.since(start);
        self.eat(&Tok::Newline).then_some(Stmt { range, kind })
    }

    /// What follows a keyword, if anything does.
    pub(super) fn unless_at_end(&mut self, part: fn(&mut Self) -> Option<Expr>) -> Option<Option<Box<Expr>>> {
        self.next();
        if self.is_at(&Tok::Newline) { Some(None) } else { Some(Some(Box::new(part(self)?))) }
    }

    /// Or else an expression by itself.
    fn assignment(&mut self) -> Option<StmtKind> {
        let first = if self.is_at(&Tok::Yield) { self.value()? } else { self.expressions()? };
        if self.is_at(&Tok::Newline) {
            return Some(StmtKind::Expr(Box::new(first)));
        }
        Some(match &self.next()?.0 {
            Tok::Equal => StmtKind::Assign { targets: Box::new([first]), value: Box::new(self.value()?) },
            Tok::Colon if first.last_name().is_some() => StmtKind::AnnAssign {
                target: Box::new(first),
                annotation: Box::new(self.expression()?),
                value: self.optional(&Tok::Equal, Self::expressions)?.map(Box::new),
            },
            update @ (Tok::PlusEqual | Tok::MinusEqual) => StmtKind::AugAssign {
                target: Box::new(first),
                op: if *update == Tok::PlusEqual { Operator::Add } else { Operator::Sub },
                value: Box::new(self.expressions()?),
            },
            _ => return None,
        })
    }

    /// What is assigned, which may be a `yield`.
    fn value(&mut self) -> Option<Expr> {
        if !self.is_at(&Tok::Yield) {
            return self.expressions();
        }
        let (start, value) = (self.start()?, self.unless_at_end(Self::expressions)?);
        Some(Expr { range: self.since(start), kind: ExprKind::Yield(value) })
    }

    fn import_from(&mut self) -> Option<StmtKind> {
        self.next();
        let mut level = 0;
        while self.eat(&Tok::Dot) {
            level += 1;
        }
        let module =
            if level > 0 && self.is_at(&Tok::Import) { Name::default() } else { self.dotted_name()? };
        self.expect(&Tok::Import)?;
        let alias = |reader: &mut Self| reader.alias(Self::name);
        let names = if self.eat(&Tok::Lpar) { self.separated(&Tok::Rpar, alias) } else { self.list(alias) };
        Some(StmtKind::ImportFrom { module, level, names: names.filter(|names| !names.is_empty())? })
    }

    fn alias(&mut self, name: fn(&mut Self) -> Option<Name>) -> Option<Alias> {
        let (start, name, rename) = (self.start()?, name(self)?, self.optional(&Tok::As, Self::name)?);
        Some(Alias { range: self.since(start), name, rename })
    }

    fn dotted_name(&mut self) -> Option<Name> {
        let first = self.name()?;
        Some(self.chain(first, &Tok::Dot, Self::name)?.join(".").into())
    }
}
