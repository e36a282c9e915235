//! From the parser's tree to ours. The sets that stand in for newer forms are told from real ones by
//! their text, which does not start with a brace.

use super::tree::*;
use crate::diagnostic::Range;
use rustpython_parser::ast::{self, Ranged};

pub struct Lowering<'a> {
    text: &'a str,
    /// Where `text` starts in its file.
    offset: u32,
}

impl<'a> Lowering<'a> {
    pub fn new(text: &'a str, offset: u32) -> Self {
        Self { text, offset }
    }

    pub fn block(&self, statements: Vec<ast::Stmt>) -> Block {
        statements.into_iter().map(|node| self.statement(node)).collect()
    }

    fn exprs(&self, expressions: Vec<ast::Expr>) -> Box<[Expr]> {
        expressions.into_iter().map(|node| self.expression(node)).collect()
    }

    fn boxed(&self, expr: ast::Expr) -> Box<Expr> {
        Box::new(self.expression(expr))
    }

    fn statement(&self, stmt: ast::Stmt) -> Stmt {
        use ast::Stmt as S;
        let range = self.range_of(&stmt);
        // The parser has a separate type for each `async` and starred form, with the same fields.
        macro_rules! function {
            ($node:ident, $is_async:literal) => {
                StmtKind::Function(Box::new(Function {
                    name: name($node.name),
                    range,
                    parameters: self.parameters(*$node.args),
                    returns: $node.returns.map(|returns| self.expression(*returns)),
                    decorators: self.exprs($node.decorator_list),
                    body: self.block($node.body),
                    is_async: $is_async,
                }))
            };
        }
        macro_rules! for_loop {
            ($node:ident, $is_async:literal) => {
                StmtKind::For(Box::new(For {
                    target: self.expression(*$node.target),
                    iter: self.expression(*$node.iter),
                    body: self.block($node.body),
                    orelse: self.block($node.orelse),
                    is_async: $is_async,
                }))
            };
        }
        macro_rules! attempt {
            ($node:ident, $is_star:literal) => {
                StmtKind::Try(Box::new(Try {
                    body: self.block($node.body),
                    handlers: $node.handlers.into_iter().map(|node| self.handler(node)).collect(),
                    orelse: self.block($node.orelse),
                    finally: self.block($node.finalbody),
                    is_star: $is_star,
                }))
            };
        }
        let kind = match stmt {
            S::FunctionDef(node) => function!(node, false),
            S::AsyncFunctionDef(node) => function!(node, true),
            S::ClassDef(node) => StmtKind::Class(Box::new(Class {
                name: name(node.name),
                range,
                arguments: self.arguments(node.bases, node.keywords),
                decorators: self.exprs(node.decorator_list),
                body: self.block(node.body),
            })),
            S::Return(node) => StmtKind::Return(node.value.map(|value| self.boxed(*value))),
            S::Delete(node) => StmtKind::Delete(self.exprs(node.targets)),
            S::Assign(node) => {
                StmtKind::Assign { targets: self.exprs(node.targets), value: self.boxed(*node.value) }
            }
            S::TypeAlias(node) => {
                StmtKind::TypeAlias { name: self.boxed(*node.name), value: self.boxed(*node.value) }
            }
            S::AugAssign(node) => StmtKind::AugAssign {
                target: self.boxed(*node.target),
                op: node.op,
                value: self.boxed(*node.value),
            },
            S::AnnAssign(node) => StmtKind::AnnAssign {
                target: self.boxed(*node.target),
                annotation: self.boxed(*node.annotation),
                value: node.value.map(|value| self.boxed(*value)),
            },
            S::For(node) => for_loop!(node, false),
            S::AsyncFor(node) => for_loop!(node, true),
            S::While(node) => StmtKind::While {
                test: self.boxed(*node.test),
                body: self.block(node.body),
                orelse: self.block(node.orelse),
            },
            S::If(node) => StmtKind::If {
                test: self.boxed(*node.test),
                body: self.block(node.body),
                orelse: self.block(node.orelse),
            },
            S::With(node) => self.with(node.items, node.body, false),
            S::AsyncWith(node) => self.with(node.items, node.body, true),
            S::Match(node) => StmtKind::Match {
                subject: self.boxed(*node.subject),
                cases: node.cases.into_iter().map(|node| self.case(node)).collect(),
            },
            S::Raise(node) => StmtKind::Raise {
                exception: node.exc.map(|exception| self.boxed(*exception)),
                cause: node.cause.map(|cause| self.boxed(*cause)),
            },
            S::Try(node) => attempt!(node, false),
            S::TryStar(node) => attempt!(node, true),
            S::Assert(node) => StmtKind::Assert {
                test: self.boxed(*node.test),
                message: node.msg.map(|message| self.boxed(*message)),
            },
            S::Import(node) => StmtKind::Import(self.aliases(node.names)),
            S::ImportFrom(node) => StmtKind::ImportFrom {
                module: node.module.map(name).unwrap_or_default(),
                level: node.level.map_or(0, |level| level.to_u32()),
                names: self.aliases(node.names),
            },
            S::Global(node) => StmtKind::Global(node.names.into_iter().map(name).collect()),
            S::Nonlocal(node) => StmtKind::Nonlocal(node.names.into_iter().map(name).collect()),
            S::Expr(node) => StmtKind::Expr(self.boxed(*node.value)),
            S::Pass(_) => StmtKind::Pass,
            S::Break(_) => StmtKind::Break,
            S::Continue(_) => StmtKind::Continue,
        };
        Stmt { range, kind }
    }

    fn with(&self, items: Vec<ast::WithItem>, body: Vec<ast::Stmt>, is_async: bool) -> StmtKind {
        let item = |item: ast::WithItem| WithItem {
            context: self.expression(item.context_expr),
            target: item.optional_vars.map(|target| self.expression(*target)),
        };
        StmtKind::With { items: items.into_iter().map(item).collect(), body: self.block(body), is_async }
    }

    fn handler(&self, ast::ExceptHandler::ExceptHandler(node): ast::ExceptHandler) -> Handler {
        Handler {
            range: self.range_of(&node),
            class: node.type_.map(|class| self.expression(*class)),
            name: node.name.map(name),
            body: self.block(node.body),
        }
    }

    fn aliases(&self, names: Vec<ast::Alias>) -> Box<[Alias]> {
        let alias = |node: ast::Alias| Alias {
            range: self.range_of(&node),
            name: name(node.name),
            rename: node.asname.map(name),
        };
        names.into_iter().map(alias).collect()
    }

    fn parameters(&self, all: ast::Arguments) -> Box<[Parameter]> {
        let one = |arg: ast::Arg, default: Option<Box<ast::Expr>>, kind| Parameter {
            range: self.range_of(&arg),
            name: name(arg.arg),
            kind,
            annotation: arg.annotation.map(|annotation| self.expression(*annotation)),
            default: default.map(|default| self.expression(*default)),
        };
        let several = |args: Vec<ast::ArgWithDefault>, kind| {
            args.into_iter().map(move |arg| one(arg.def, arg.default, kind))
        };
        several(all.posonlyargs, ParameterKind::PositionalOnly)
            .chain(several(all.args, ParameterKind::Plain))
            .chain(all.vararg.map(|arg| one(*arg, None, ParameterKind::Star)))
            .chain(several(all.kwonlyargs, ParameterKind::KeywordOnly))
            .chain(all.kwarg.map(|arg| one(*arg, None, ParameterKind::DoubleStar)))
            .collect()
    }

    fn arguments(&self, positional: Vec<ast::Expr>, keywords: Vec<ast::Keyword>) -> Box<[Argument]> {
        let positional = positional.into_iter().map(|value| {
            let value = self.expression(value);
            Argument { range: value.range, kind: ArgumentKind::Positional, value }
        });
        let keywords = keywords.into_iter().map(|keyword| Argument {
            range: self.range_of(&keyword),
            kind: keyword
                .arg
                .map_or(ArgumentKind::DoubleStar, |keyword| ArgumentKind::Keyword(name(keyword))),
            value: self.expression(keyword.value),
        });
        positional.chain(keywords).collect()
    }

    fn case(&self, node: ast::MatchCase) -> Case {
        Case {
            pattern: self.pattern(node.pattern),
            guard: node.guard.map(|guard| self.expression(*guard)),
            body: self.block(node.body),
        }
    }

    fn pattern(&self, node: ast::Pattern) -> Pattern {
        use ast::Pattern as P;
        let range = self.range_of(&node);
        let parts = |patterns: Vec<ast::Pattern>| patterns.into_iter().map(|node| self.pattern(node));
        let capture = |captured: Option<ast::Identifier>| PatternKind::Capture {
            pattern: None,
            name: captured.map(name),
        };
        let kind = match node {
            P::MatchValue(node) => PatternKind::Value(self.boxed(*node.value)),
            P::MatchSingleton(node) => {
                PatternKind::Value(Box::new(Expr { range, kind: literal(node.value) }))
            }
            P::MatchSequence(node) => {
                PatternKind::Structure { values: Box::default(), parts: parts(node.patterns).collect() }
            }
            P::MatchMapping(node) => {
                let rest = node.rest.map(|rest| Pattern { range, kind: capture(Some(rest)) });
                PatternKind::Structure {
                    values: self.exprs(node.keys),
                    parts: parts(node.patterns).chain(rest).collect(),
                }
            }
            P::MatchClass(node) => PatternKind::Structure {
                values: Box::new([self.expression(*node.cls)]),
                parts: parts(node.patterns).chain(parts(node.kwd_patterns)).collect(),
            },
            P::MatchStar(node) => capture(node.name),
            P::MatchAs(node) => PatternKind::Capture {
                pattern: node.pattern.map(|inner| Box::new(self.pattern(*inner))),
                name: node.name.map(name),
            },
            P::MatchOr(node) => PatternKind::Or(parts(node.patterns).collect()),
        };
        Pattern { range, kind }
    }

    fn comprehension(
        &self,
        kind: ComprehensionKind,
        key: Option<ast::Expr>,
        element: ast::Expr,
        clauses: Vec<ast::Comprehension>,
    ) -> ExprKind {
        let clause = |node: ast::Comprehension| Clause {
            target: self.expression(node.target),
            iter: self.expression(node.iter),
            conditions: self.exprs(node.ifs),
            is_async: node.is_async,
        };
        ExprKind::Comprehension(Box::new(Comprehension {
            kind,
            key: key.map(|node| self.expression(node)),
            element: self.expression(element),
            clauses: clauses.into_iter().map(clause).collect(),
        }))
    }

    pub fn expression(&self, expr: ast::Expr) -> Expr {
        use ast::Expr as E;
        let range = self.range_of(&expr);
        let kind = match expr {
            E::Set(mut node) if self.text_from(&node).starts_with('*') => match node.elts.pop() {
                Some(value) => ExprKind::Starred(self.boxed(value)),
                None => ExprKind::Set(Box::default()),
            },
            E::Set(node) if !self.text_from(&node).starts_with('{') => {
                ExprKind::Template(self.exprs(node.elts))
            }
            E::Dict(node) if !self.text_from(&node).starts_with('{') => ExprKind::Template(Box::default()),
            E::SetComp(node) if self.text_from(&*node.elt).starts_with("**") => {
                let element = match *node.elt {
                    E::Set(mut stand_in) if !stand_in.elts.is_empty() => stand_in.elts.swap_remove(0),
                    other => other,
                };
                self.comprehension(ComprehensionKind::Dict, None, element, node.generators)
            }
            E::NamedExpr(node) => return self.walrus(node),
            E::BoolOp(node) => ExprKind::Bool { op: node.op, values: self.exprs(node.values) },
            E::BinOp(node) => {
                ExprKind::Binary { left: self.boxed(*node.left), op: node.op, right: self.boxed(*node.right) }
            }
            E::UnaryOp(node) => ExprKind::Unary { op: node.op, operand: self.boxed(*node.operand) },
            E::Lambda(node) => {
                let (parameters, value) = (self.parameters(*node.args), self.expression(*node.body));
                ExprKind::Lambda(Box::new(Function::lambda(range, parameters, value)))
            }
            E::IfExp(node) => ExprKind::Conditional {
                test: self.boxed(*node.test),
                body: self.boxed(*node.body),
                orelse: self.boxed(*node.orelse),
            },
            E::Dict(node) => {
                let keys = node.keys.into_iter().map(|key| key.map(|node| self.expression(node)));
                ExprKind::Dict(keys.zip(node.values.into_iter().map(|node| self.expression(node))).collect())
            }
            E::Set(node) => ExprKind::Set(self.exprs(node.elts)),
            E::ListComp(node) => {
                self.comprehension(ComprehensionKind::List, None, *node.elt, node.generators)
            }
            E::SetComp(node) => self.comprehension(ComprehensionKind::Set, None, *node.elt, node.generators),
            E::DictComp(node) => {
                self.comprehension(ComprehensionKind::Dict, Some(*node.key), *node.value, node.generators)
            }
            E::GeneratorExp(node) => {
                self.comprehension(ComprehensionKind::Generator, None, *node.elt, node.generators)
            }
            E::Await(node) => ExprKind::Await(self.boxed(*node.value)),
            E::Yield(node) => ExprKind::Yield(node.value.map(|value| self.boxed(*value))),
            E::YieldFrom(node) => ExprKind::YieldFrom(self.boxed(*node.value)),
            E::Compare(node) => ExprKind::Compare {
                left: self.boxed(*node.left),
                rest: node
                    .ops
                    .into_iter()
                    .zip(node.comparators.into_iter().map(|node| self.expression(node)))
                    .collect(),
            },
            E::Call(node) => ExprKind::Call {
                callee: self.boxed(*node.func),
                arguments: self.arguments(node.args, node.keywords),
            },
            // The scanner never lets the parser see an f-string.
            E::FormattedValue(_) | E::JoinedStr(_) => ExprKind::Template(Box::default()),
            E::Constant(node) => literal(node.value),
            E::Attribute(node) => {
                ExprKind::Attribute { value: self.boxed(*node.value), name: name(node.attr) }
            }
            E::Subscript(node) => {
                ExprKind::Subscript { value: self.boxed(*node.value), index: self.boxed(*node.slice) }
            }
            E::Starred(node) => ExprKind::Starred(self.boxed(*node.value)),
            E::Name(node) => ExprKind::Name(name(node.id)),
            E::List(node) => ExprKind::List(self.exprs(node.elts)),
            E::Tuple(node) => ExprKind::Tuple(self.exprs(node.elts)),
            E::Slice(node) => {
                let bounds = [node.lower, node.upper, node.step].into_iter().flatten();
                ExprKind::Slice(bounds.map(|bound| self.expression(*bound)).collect())
            }
        };
        Expr { range, kind }
    }

    /// The parser ends `x := (value)` before the closing bracket.
    fn walrus(&self, node: ast::ExprNamedExpr) -> Expr {
        let mut range = self.range_of(&node);
        let between = &self.text[node.target.end().into()..node.value.start().into()];
        let value = self.boxed(*node.value);
        range.end = value.range.end;
        let after = &self.text[(range.end - self.offset) as usize..];
        let closer = outside_comments(after, b')').take(outside_comments(between, b'(').count()).last();
        range.end += closer.map_or(0, |at| at as u32 + 1);
        Expr { range, kind: ExprKind::Walrus { target: self.boxed(*node.target), value } }
    }

    fn range_of(&self, node: &impl Ranged) -> Range {
        Range { start: self.offset + u32::from(node.start()), end: self.offset + u32::from(node.end()) }
    }

    fn text_from(&self, node: &impl Ranged) -> &str {
        self.text.get(node.start().into()..).unwrap_or_default()
    }
}

fn name(identifier: ast::Identifier) -> Name {
    String::from(identifier).into()
}

fn literal(constant: ast::Constant) -> ExprKind {
    ExprKind::Literal(match constant {
        ast::Constant::None => Literal::None,
        ast::Constant::Bool(value) => Literal::Bool(value),
        ast::Constant::Str(text) => Literal::Str(text.into()),
        ast::Constant::Int(value) => i64::try_from(value).map_or(Literal::Other, Literal::Int),
        ast::Constant::Ellipsis => Literal::Ellipsis,
        _ => Literal::Other,
    })
}

/// The offsets of `wanted` in a text that holds no strings.
fn outside_comments(text: &str, wanted: u8) -> impl Iterator<Item = usize> {
    let mut in_comment = false;
    text.bytes().enumerate().filter_map(move |(at, byte)| {
        in_comment = byte == b'#' || in_comment && byte != b'\n';
        (byte == wanted && !in_comment).then_some(at)
    })
}
