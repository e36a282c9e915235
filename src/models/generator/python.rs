//! Generated code as Python. Its statements may stand inside expressions, and are lifted out in order.

use super::evaluate::{Code, CodeId, Failure, Piece};
use super::tree::{Construct, Generator, Kind, Operator};
use crate::diagnostic::Range;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;
use unicode_normalization::UnicodeNormalization;

/// Python's keywords, and the names that the code itself needs.
const RESERVED: &str = "False None True __debug__ and as assert async await break class continue def del elif \
    else except finally for from global if import in is lambda nonlocal not or pass raise return try while with \
    yield range";

/// CPython refuses more than 20 loops in a nest, and 100 levels of indentation.
const MAX_LOOPS: usize = 20;
const MAX_INDENT: usize = 98;

/// A longer expression is given a name. This also keeps brackets within CPython's limit.
const MAX_WIDTH: usize = 80;

type Printed<T> = Result<T, (Range, Failure)>;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Precedence {
    Sum,
    Product,
    Call,
    /// A name or a literal, whose value no statement changes.
    Atom,
}

struct Expression(String, Precedence);

pub fn print(generator: &Generator, code: &[Code], root: CodeId) -> Printed<String> {
    let taken = RESERVED.split(' ').map(str::to_owned).collect();
    let (counts, arrays, variables, lines) = Default::default();
    let mut printer =
        Printer { generator, code, taken, counts, arrays, variables, lines, indent: 0, loops: 0, calls: 0 };
    let mut arrays = Vec::from_iter(generator.terms.iter().filter_map(|term| match term.kind {
        Kind::Build(Construct::Get(array) | Construct::Set(array)) => Some(generator.name(array)),
        _ => None,
    }));
    arrays.sort_by_cached_key(|array| (array.to_lowercase(), *array));
    arrays.dedup();
    let parameters: Vec<String> = arrays.iter().map(|array| printer.fresh(array)).collect();
    let heading = format!("def generated({}):", parameters.join(", "));
    printer.arrays = arrays.into_iter().zip(parameters).collect();
    printer.function(heading, root)?;
    Ok(printer.lines.concat())
}

struct Printer<'a> {
    generator: &'a Generator<'a>,
    code: &'a [Code],
    taken: FxHashSet<String>,
    /// The last number that each stem was given.
    counts: FxHashMap<String, u32>,
    arrays: BTreeMap<&'a str, String>,
    /// Those in scope.
    variables: FxHashMap<CodeId, String>,
    lines: Vec<String>,
    indent: usize,
    /// Around this place, in its own function.
    loops: usize,
    /// Printed so far.
    calls: usize,
}

impl Printer<'_> {
    /// Writes the statements that must run first. Code of type `unit` is all statements.
    fn value(&mut self, id: CodeId) -> Printed<Expression> {
        let Code { piece, parts, range, .. } = &self.code[id];
        let construct = match *piece {
            Piece::Number(number) => return Ok(atom(number.to_string())),
            Piece::Variable => {
                return self.variables.get(&id).cloned().map(atom).ok_or((*range, Failure::Stuck));
            }
            Piece::Built(construct) => construct,
        };
        let found = match (construct, &parts[..]) {
            (Construct::Sequence, &[first, second]) => {
                self.statement(first)?;
                self.value(second)?
            }
            (Construct::Let(_), &[value, variable, scope]) => {
                let name = self.name_of(variable);
                if let Piece::Built(Construct::Function(_)) = self.code[value].piece {
                    self.define(&name, value)?;
                } else {
                    let Expression(value, _) = self.value(value)?;
                    self.line(format!("{name} = {value}"));
                }
                self.binding(variable, name, |printer| printer.value(scope))?
            }
            (Construct::Function(_), _) => {
                let name = self.fresh("function");
                self.define(&name, id)?;
                atom(name)
            }
            (Construct::For(_), _) if self.loops == MAX_LOOPS => {
                let name = self.fresh("inner_loops");
                self.function(format!("def {name}():"), id)?;
                self.line(format!("{name}()"));
                unit()
            }
            (Construct::For(_), &[first, last, variable, body]) => {
                let (bounds, name) = (self.values(construct, &[first, last])?, self.name_of(variable));
                let after = |last: i64| (i128::from(last) + 1).to_string();
                let end = bounds[1].0.parse().map_or_else(|_| format!("{} + 1", bounds[1].0), after);
                let heading = format!("for {name} in range({}, {end}):", bounds[0].0);
                let body =
                    |printer: &mut Self| printer.binding(variable, name, |printer| printer.statement(body));
                self.block(heading, self.loops + 1, *range, body)?;
                unit()
            }
            _ => self.operation(construct, parts)?,
        };
        let is_long = found.0.len() > MAX_WIDTH && found.1 != Precedence::Atom;
        Ok(if is_long { self.named(found, self.lines.len()) } else { found })
    }

    fn operation(&mut self, construct: Construct, parts: &[CodeId]) -> Printed<Expression> {
        let operands = self.values(construct, parts)?;
        let item = |array, indices: &[Expression]| {
            let indices: Vec<&str> = indices.iter().map(|index| &*index.0).collect();
            format!("{}[{}]", self.arrays[self.generator.name(array)], indices.join(", "))
        };
        Ok(match (construct, &operands[..]) {
            (Construct::Compute(operator), [left, right]) => {
                let (sign, own) = match operator {
                    Operator::Multiply => ('*', Precedence::Product),
                    Operator::Subtract => ('-', Precedence::Sum),
                    _ => ('+', Precedence::Sum),
                };
                let side =
                    |text: &str, is_loose| if is_loose { format!("({text})") } else { text.to_owned() };
                Expression(
                    format!("{} {sign} {}", side(&left.0, left.1 < own), side(&right.0, right.1 <= own)),
                    own,
                )
            }
            (Construct::Get(array), _) => Expression(item(array, &operands), Precedence::Call),
            (Construct::Set(array), [indices @ .., value]) => {
                self.line(format!("{} = {}", item(array, indices), value.0));
                unit()
            }
            (Construct::Apply, [function, argument]) => {
                self.calls += 1;
                Expression(format!("{}({})", function.0, argument.0), Precedence::Call)
            }
            _ => return Err((self.code[parts[0]].range, Failure::Stuck)),
        })
    }

    /// An operand is computed before the statements of those after it. Python takes the value of an
    /// assignment before its indices, which shows only if one of them calls a function.
    fn values(&mut self, construct: Construct, parts: &[CodeId]) -> Printed<Vec<Expression>> {
        let (mut operands, calls) = (Vec::new(), self.calls);
        for &part in parts {
            operands.push((self.value(part)?, self.lines.len()));
        }
        let end = self.lines.len();
        let is_ordered = matches!(construct, Construct::Set(_)) && self.calls > calls;
        let mut added = 0;
        let settled = operands.into_iter().enumerate().map(|(index, (operand, line))| {
            if operand.1 == Precedence::Atom || (line == end && !(is_ordered && index + 1 < parts.len())) {
                return operand;
            }
            added += 1;
            self.named(operand, line + added - 1)
        });
        Ok(settled.collect())
    }

    fn statement(&mut self, id: CodeId) -> Printed<()> {
        let Expression(text, precedence) = self.value(id)?;
        if precedence != Precedence::Atom {
            self.line(text);
        }
        Ok(())
    }

    fn define(&mut self, name: &str, function: CodeId) -> Printed<()> {
        let (variable, body) = (self.code[function].parts[0], self.code[function].parts[1]);
        let parameter = self.name_of(variable);
        let heading = format!("def {name}({parameter}):");
        self.binding(variable, parameter, |printer| printer.function(heading, body))
    }

    fn function(&mut self, heading: String, body: CodeId) -> Printed<()> {
        self.block(heading, 0, self.code[body].range, |printer| {
            let Expression(result, _) = printer.value(body)?;
            if result != unit().0 {
                printer.line(format!("return {result}"));
            }
            Ok(())
        })
    }

    fn block(
        &mut self,
        heading: String,
        loops: usize,
        at: Range,
        body: impl FnOnce(&mut Self) -> Printed<()>,
    ) -> Printed<()> {
        if self.indent == MAX_INDENT {
            return Err((at, Failure::TooIndented));
        }
        self.line(heading);
        let (start, outer) = (self.lines.len(), std::mem::replace(&mut self.loops, loops));
        self.indent += 1;
        body(self)?;
        if self.lines.len() == start {
            self.line("pass".to_owned());
        }
        (self.indent, self.loops) = (self.indent - 1, outer);
        Ok(())
    }

    /// A continuation that is resumed twice binds its variables twice, perhaps one inside the other.
    fn binding<T>(&mut self, variable: CodeId, name: String, scope: impl FnOnce(&mut Self) -> T) -> T {
        let hidden = self.variables.insert(variable, name);
        let printed = scope(self);
        match hidden {
            Some(hidden) => self.variables.insert(variable, hidden),
            None => self.variables.remove(&variable),
        };
        printed
    }

    fn named(&mut self, Expression(text, _): Expression, line: usize) -> Expression {
        let name = self.fresh("t");
        self.lines.insert(line, format!("{}{name} = {text}\n", "    ".repeat(self.indent)));
        atom(name)
    }

    fn line(&mut self, text: String) {
        self.lines.push(format!("{}{text}\n", "    ".repeat(self.indent)));
    }

    fn name_of(&mut self, variable: CodeId) -> String {
        self.fresh(self.generator.name(self.code[variable].range))
    }

    /// A Python name near to `wanted` that nothing else has, even after Python folds names.
    fn fresh(&mut self, wanted: &str) -> String {
        let legal = |character| if unicode_ident::is_xid_continue(character) { character } else { '_' };
        let mut stem: String = wanted.nfkc().map(legal).collect();
        if !stem.starts_with(|first| first == '_' || unicode_ident::is_xid_start(first)) {
            stem.insert(0, '_');
        }
        let (mut name, count) = (stem.clone(), self.counts.entry(stem.clone()).or_insert(1));
        while !self.taken.insert(name.clone()) {
            *count += 1;
            name = format!("{stem}_{count}");
        }
        name
    }
}

fn atom(text: String) -> Expression {
    Expression(text, Precedence::Atom)
}

fn unit() -> Expression {
    atom("None".to_owned())
}
