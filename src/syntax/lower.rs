//! From the parser's tree to ours.

use super::tree::*;
use crate::diagnostic::Range;
use rustpython_parser::ast::{self, Ranged};

pub fn block(statements: Vec<ast::Stmt>) -> Block {
    statements.into_iter().map(statement).collect()
}

fn range_of(node: &impl Ranged) -> Range {
    Range { start: node.start().into(), end: node.end().into() }
}

fn name(identifier: ast::Identifier) -> Name {
    String::from(identifier).into()
}

fn exprs(expressions: Vec<ast::Expr>) -> Box<[Expr]> {
    expressions.into_iter().map(expression).collect()
}

fn boxed(expr: ast::Expr) -> Box<Expr> {
    Box::new(expression(expr))
}

fn statement(stmt: ast::Stmt) -> Stmt {
    use ast::Stmt as S;
    let range = range_of(&stmt);
    // The parser has a separate type for each `async` and starred form, with the same fields.
    macro_rules! function {
        ($node:ident, $is_async:literal) => {
            StmtKind::Function(Box::new(Function {
                name: name($node.name),
                range,
                parameters: parameters(*$node.args),
                returns: $node.returns.map(|returns| expression(*returns)),
                decorators: exprs($node.decorator_list),
                body: block($node.body),
                is_async: $is_async,
            }))
        };
    }
    macro_rules! for_loop {
        ($node:ident, $is_async:literal) => {
            StmtKind::For(Box::new(For {
                target: expression(*$node.target),
                iter: expression(*$node.iter),
                body: block($node.body),
                orelse: block($node.orelse),
                is_async: $is_async,
            }))
        };
    }
    macro_rules! attempt {
        ($node:ident, $is_star:literal) => {
            StmtKind::Try(Box::new(Try {
                body: block($node.body),
                handlers: $node.handlers.into_iter().map(handler).collect(),
                orelse: block($node.orelse),
                finally: block($node.finalbody),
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
            arguments: arguments(node.bases, node.keywords),
            decorators: exprs(node.decorator_list),
            body: block(node.body),
        })),
        S::Return(node) => StmtKind::Return(node.value.map(|value| boxed(*value))),
        S::Delete(node) => StmtKind::Delete(exprs(node.targets)),
        S::Assign(node) => StmtKind::Assign { targets: exprs(node.targets), value: boxed(*node.value) },
        S::TypeAlias(node) => StmtKind::TypeAlias { name: boxed(*node.name), value: boxed(*node.value) },
        S::AugAssign(node) => {
            StmtKind::AugAssign { target: boxed(*node.target), op: node.op, value: boxed(*node.value) }
        }
        S::AnnAssign(node) => StmtKind::AnnAssign {
            target: boxed(*node.target),
            annotation: boxed(*node.annotation),
            value: node.value.map(|value| boxed(*value)),
        },
        S::For(node) => for_loop!(node, false),
        S::AsyncFor(node) => for_loop!(node, true),
        S::While(node) => {
            StmtKind::While { test: boxed(*node.test), body: block(node.body), orelse: block(node.orelse) }
        }
        S::If(node) => {
            StmtKind::If { test: boxed(*node.test), body: block(node.body), orelse: block(node.orelse) }
        }
        S::With(node) => with(node.items, node.body, false),
        S::AsyncWith(node) => with(node.items, node.body, true),
        S::Match(node) => StmtKind::Match {
            subject: boxed(*node.subject),
            cases: node.cases.into_iter().map(case).collect(),
        },
        S::Raise(node) => StmtKind::Raise {
            exception: node.exc.map(|exception| boxed(*exception)),
            cause: node.cause.map(|cause| boxed(*cause)),
        },
        S::Try(node) => attempt!(node, false),
        S::TryStar(node) => attempt!(node, true),
        S::Assert(node) => {
            StmtKind::Assert { test: boxed(*node.test), message: node.msg.map(|message| boxed(*message)) }
        }
        S::Import(node) => StmtKind::Import(aliases(node.names)),
        S::ImportFrom(node) => StmtKind::ImportFrom {
            module: node.module.map(name).unwrap_or_default(),
            level: node.level.map_or(0, |level| level.to_u32()),
            names: aliases(node.names),
        },
        S::Global(node) => StmtKind::Global(node.names.into_iter().map(name).collect()),
        S::Nonlocal(node) => StmtKind::Nonlocal(node.names.into_iter().map(name).collect()),
        S::Expr(node) => StmtKind::Expr(boxed(*node.value)),
        S::Pass(_) => StmtKind::Pass,
        S::Break(_) => StmtKind::Break,
        S::Continue(_) => StmtKind::Continue,
    };
    Stmt { range, kind }
}

fn with(items: Vec<ast::WithItem>, body: Vec<ast::Stmt>, is_async: bool) -> StmtKind {
    let item = |item: ast::WithItem| WithItem {
        context: expression(item.context_expr),
        target: item.optional_vars.map(|target| expression(*target)),
    };
    StmtKind::With { items: items.into_iter().map(item).collect(), body: block(body), is_async }
}

fn handler(ast::ExceptHandler::ExceptHandler(node): ast::ExceptHandler) -> Handler {
    Handler {
        range: range_of(&node),
        class: node.type_.map(|class| expression(*class)),
        name: node.name.map(name),
        body: block(node.body),
    }
}

fn aliases(names: Vec<ast::Alias>) -> Box<[Alias]> {
    let alias = |node: ast::Alias| Alias {
        range: range_of(&node),
        name: name(node.name),
        rename: node.asname.map(name),
    };
    names.into_iter().map(alias).collect()
}

fn parameters(all: ast::Arguments) -> Box<[Parameter]> {
    let one = |arg: ast::Arg, default: Option<Box<ast::Expr>>, kind| Parameter {
        range: range_of(&arg),
        name: name(arg.arg),
        kind,
        annotation: arg.annotation.map(|annotation| expression(*annotation)),
        default: default.map(|default| expression(*default)),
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

fn arguments(positional: Vec<ast::Expr>, keywords: Vec<ast::Keyword>) -> Box<[Argument]> {
    let positional = positional.into_iter().map(|value| Argument {
        range: range_of(&value),
        kind: ArgumentKind::Positional,
        value: expression(value),
    });
    let keywords = keywords.into_iter().map(|keyword| Argument {
        range: range_of(&keyword),
        kind: keyword.arg.map_or(ArgumentKind::DoubleStar, |keyword| ArgumentKind::Keyword(name(keyword))),
        value: expression(keyword.value),
    });
    positional.chain(keywords).collect()
}

fn case(node: ast::MatchCase) -> Case {
    Case {
        pattern: pattern(node.pattern),
        guard: node.guard.map(|guard| expression(*guard)),
        body: block(node.body),
    }
}

fn pattern(node: ast::Pattern) -> Pattern {
    use ast::Pattern as P;
    let range = range_of(&node);
    let parts = |patterns: Vec<ast::Pattern>| patterns.into_iter().map(pattern);
    let capture =
        |captured: Option<ast::Identifier>| PatternKind::Capture { pattern: None, name: captured.map(name) };
    let kind = match node {
        P::MatchValue(node) => PatternKind::Value(boxed(*node.value)),
        P::MatchSingleton(node) => PatternKind::Value(Box::new(Expr { range, kind: literal(node.value) })),
        P::MatchSequence(node) => {
            PatternKind::Structure { values: Box::default(), parts: parts(node.patterns).collect() }
        }
        P::MatchMapping(node) => {
            let rest = node.rest.map(|rest| Pattern { range, kind: capture(Some(rest)) });
            PatternKind::Structure {
                values: exprs(node.keys),
                parts: parts(node.patterns).chain(rest).collect(),
            }
        }
        P::MatchClass(node) => PatternKind::Structure {
            values: Box::new([expression(*node.cls)]),
            parts: parts(node.patterns).chain(parts(node.kwd_patterns)).collect(),
        },
        P::MatchStar(node) => capture(node.name),
        P::MatchAs(node) => PatternKind::Capture {
            pattern: node.pattern.map(|inner| Box::new(pattern(*inner))),
            name: node.name.map(name),
        },
        P::MatchOr(node) => PatternKind::Or(parts(node.patterns).collect()),
    };
    Pattern { range, kind }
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

fn comprehension(
    kind: ComprehensionKind,
    key: Option<ast::Expr>,
    element: ast::Expr,
    clauses: Vec<ast::Comprehension>,
) -> ExprKind {
    let clause = |node: ast::Comprehension| Clause {
        target: expression(node.target),
        iter: expression(node.iter),
        conditions: exprs(node.ifs),
        is_async: node.is_async,
    };
    ExprKind::Comprehension(Box::new(Comprehension {
        kind,
        key: key.map(expression),
        element: expression(element),
        clauses: clauses.into_iter().map(clause).collect(),
    }))
}

fn template_fields(part: ast::Expr, fields: &mut Vec<Expr>) {
    match part {
        ast::Expr::JoinedStr(node) => node.values.into_iter().for_each(|part| template_fields(part, fields)),
        ast::Expr::FormattedValue(node) => {
            fields.push(expression(*node.value));
            node.format_spec.into_iter().for_each(|spec| template_fields(*spec, fields));
        }
        _ => {}
    }
}

pub fn expression(expr: ast::Expr) -> Expr {
    use ast::Expr as E;
    let range = range_of(&expr);
    let kind = match expr {
        E::BoolOp(node) => ExprKind::Bool { op: node.op, values: exprs(node.values) },
        E::NamedExpr(node) => ExprKind::Walrus { target: boxed(*node.target), value: boxed(*node.value) },
        E::BinOp(node) => {
            ExprKind::Binary { left: boxed(*node.left), op: node.op, right: boxed(*node.right) }
        }
        E::UnaryOp(node) => ExprKind::Unary { op: node.op, operand: boxed(*node.operand) },
        E::Lambda(node) => {
            let value = boxed(*node.body);
            ExprKind::Lambda(Box::new(Function {
                name: "<lambda>".into(),
                range,
                parameters: parameters(*node.args),
                returns: None,
                decorators: Box::default(),
                body: Box::new([Stmt { range: value.range, kind: StmtKind::Return(Some(value)) }]),
                is_async: false,
            }))
        }
        E::IfExp(node) => ExprKind::Conditional {
            test: boxed(*node.test),
            body: boxed(*node.body),
            orelse: boxed(*node.orelse),
        },
        E::Dict(node) => {
            let keys = node.keys.into_iter().map(|key| key.map(expression));
            ExprKind::Dict(keys.zip(node.values.into_iter().map(expression)).collect())
        }
        E::Set(node) => ExprKind::Set(exprs(node.elts)),
        E::ListComp(node) => comprehension(ComprehensionKind::List, None, *node.elt, node.generators),
        E::SetComp(node) => comprehension(ComprehensionKind::Set, None, *node.elt, node.generators),
        E::DictComp(node) => {
            comprehension(ComprehensionKind::Dict, Some(*node.key), *node.value, node.generators)
        }
        E::GeneratorExp(node) => {
            comprehension(ComprehensionKind::Generator, None, *node.elt, node.generators)
        }
        E::Await(node) => ExprKind::Await(boxed(*node.value)),
        E::Yield(node) => ExprKind::Yield(node.value.map(|value| boxed(*value))),
        E::YieldFrom(node) => ExprKind::YieldFrom(boxed(*node.value)),
        E::Compare(node) => ExprKind::Compare {
            left: boxed(*node.left),
            rest: node.ops.into_iter().zip(node.comparators.into_iter().map(expression)).collect(),
        },
        E::Call(node) => {
            ExprKind::Call { callee: boxed(*node.func), arguments: arguments(node.args, node.keywords) }
        }
        E::FormattedValue(_) | E::JoinedStr(_) => {
            let mut fields = Vec::new();
            template_fields(expr, &mut fields);
            ExprKind::Template(fields.into())
        }
        E::Constant(node) => literal(node.value),
        E::Attribute(node) => ExprKind::Attribute { value: boxed(*node.value), name: name(node.attr) },
        E::Subscript(node) => ExprKind::Subscript { value: boxed(*node.value), index: boxed(*node.slice) },
        E::Starred(node) => ExprKind::Starred(boxed(*node.value)),
        E::Name(node) => ExprKind::Name(name(node.id)),
        E::List(node) => ExprKind::List(exprs(node.elts)),
        E::Tuple(node) => ExprKind::Tuple(exprs(node.elts)),
        E::Slice(node) => {
            let bounds = [node.lower, node.upper, node.step].into_iter().flatten();
            ExprKind::Slice(bounds.map(|bound| expression(*bound)).collect())
        }
    };
    Expr { range, kind }
}
