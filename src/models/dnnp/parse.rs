//! Text to a [`Network`]. A syntax error ends it; an unknown name or a bad usage does not.

use super::tree::{
    Expression, Kind, Network, Operator, Process, ProcessId, Statement, StatementId, Term, Type, Use,
    Variable,
};
use crate::diagnostic::{Code, Diagnostic, FileId, Range, closest};
use crate::models::scan::{Descent, Lexicon, Parsing, Tokens, without_comments};
use crate::usage::Library;
use rustc_hash::FxHashMap;

/// Of one process. Each statement lists those that it mentions.
const MAX_VARIABLES: usize = 1000;

const TYPES: [(&str, Type); 4] =
    [("integer", Type::Integer), ("boolean", Type::Boolean), ("inpch", Type::Input), ("outch", Type::Output)];

const LEXICON: Lexicon = Lexicon {
    keywords: &[
        "program", "process", "var", "chan", "if", "then", "else", "while", "do", "begin", "end", "skip",
        "true", "false", "div", "mod", "and", "or", "not", "integer", "boolean", "inpch", "outch",
    ],
    symbols: &[":=", "//", "[]", "<>", "<=", ">="],
};

/// How tightly `not`, and a minus sign, bind.
const NEGATION: u8 = 3;
const SIGN: u8 = 7;

pub fn network(text: &str, file: FileId, library: &Library) -> Parsing<(Network, Vec<Diagnostic>)> {
    let code = without_comments(text, file)?;
    let mut parser = Parser {
        tokens: Tokens::new(&code, file, &LEXICON),
        library,
        network: Network { processes: Vec::new(), statements: Vec::new() },
        process_names: FxHashMap::default(),
        variables: Vec::new(),
        slots: FxHashMap::default(),
        faults: Vec::new(),
    };
    parser.find_processes();
    parser.program()?;
    Ok((parser.network, parser.faults))
}

struct Parser<'a> {
    tokens: Tokens<'a>,
    library: &'a Library,
    network: Network,
    process_names: FxHashMap<&'a str, ProcessId>,
    /// Of the process being read.
    variables: Vec<Variable>,
    slots: FxHashMap<&'a str, usize>,
    faults: Vec<Diagnostic>,
}

impl<'a> Descent<'a> for Parser<'a> {
    fn tokens(&mut self) -> &mut Tokens<'a> {
        &mut self.tokens
    }
}

impl<'a> Parser<'a> {
    /// Processes may name each other in any order.
    fn find_processes(&mut self) {
        let (mut ahead, mut count) = (self.tokens.clone(), 0);
        while !ahead.text().is_empty() {
            if ahead.take("process") {
                if self.process_names.insert(ahead.text(), ProcessId(count)).is_some() {
                    self.declared_twice(ahead.token);
                }
                count += 1;
            } else {
                ahead.advance();
            }
        }
    }

    fn program(&mut self) -> Parsing<()> {
        self.tokens.expect("program")?;
        let name = self.heading()?;
        let parameters = (std::mem::take(&mut self.variables), std::mem::take(&mut self.slots));
        while self.tokens.take("process") {
            let name = self.heading()?;
            self.block(name)?;
            if !matches!(self.tokens.text(), "process" | "var") {
                let help = "the program's own statements follow its processes, and start with `var`";
                return Err(Box::new(self.tokens.expected("`;`, then `process` or `var`").help(help)));
            }
        }
        (self.variables, self.slots) = parameters;
        self.block(name)?;
        if self.tokens.text().is_empty() { Ok(()) } else { Err(Box::new(self.tokens.expected("`;`"))) }
    }

    fn heading(&mut self) -> Parsing<Range> {
        let name = self.tokens.name("a name")?;
        self.tokens.expect("(")?;
        while !self.tokens.take(")") {
            self.declaration()?;
            if self.tokens.text() != ")" && !self.tokens.take(";") {
                return Err(Box::new(self.tokens.expected("`;` or `)`")));
            }
        }
        self.tokens.expect(";")?;
        Ok(name)
    }

    fn block(&mut self, name: Range) -> Parsing<()> {
        let parameters = self.variables.len();
        let mut declares = self.tokens.take("var") && !self.tokens.take(";");
        while declares {
            self.declaration()?;
            self.tokens.expect(";")?;
            // `p: P;` declares, while `l: p(x)` and `l: c ? x` are statements with labels.
            let [mark, word, after] = [1, 2, 3].map(|count| self.tokens.ahead(count).text());
            let is_type = after == ";" || TYPES.iter().any(|(name, _)| *name == word);
            declares = self.tokens.is_name() && (mark == "," || (mark == ":" && is_type));
        }
        let body = self.sequence()?;
        let variables = std::mem::take(&mut self.variables);
        self.slots.clear();
        self.network.processes.push(Process { name, variables, parameters, body });
        Ok(())
    }

    fn declaration(&mut self) -> Parsing<()> {
        let names = self.commas(|parser| parser.tokens.name("a name"))?;
        self.tokens.expect(":")?;
        let declared = match TYPES.iter().find(|(name, _)| self.tokens.take(name)) {
            Some(&(_, declared)) => declared,
            None => {
                let name = self.tokens.name("a type")?;
                self.process(name, "a type").map_or(Type::Unknown, Type::Process)
            }
        };
        let mut usage = None;
        if matches!(declared, Type::Input | Type::Output) && self.tokens.take("(") {
            let (opening, range) = (self.tokens.previous, self.tokens.usage(&[";", ":"]));
            self.tokens.close(")", opening)?;
            match self.library.parse(self.text(range)) {
                Ok(parsed) => usage = Some((parsed, range)),
                Err(error) => self.faults.push(error.diagnostic(self.tokens.file, range.start)),
            }
        }
        for name in names {
            if self.slots.contains_key(self.text(name)) {
                self.declared_twice(name);
            }
            self.declare(Variable { name, declared, usage: usage.clone(), is_joined: false })?;
        }
        Ok(())
    }

    fn sequence(&mut self) -> Parsing<StatementId> {
        let (start, mut parts) = (self.tokens.token, vec![self.composition()?]);
        while self.tokens.take(";") && !matches!(self.tokens.text(), "process" | "var" | "end" | "") {
            parts.push(self.composition()?);
        }
        Ok(if let [only] = parts[..] { only } else { self.add(Kind::Sequence(parts), start) })
    }

    fn composition(&mut self) -> Parsing<StatementId> {
        let (start, mut parts) = (self.tokens.token, vec![self.nested(Self::statement)?]);
        let sign = self.tokens.text();
        while matches!(self.tokens.text(), "//" | "[]") {
            if !self.tokens.take(sign) {
                let error = self.tokens.error("`//` and `[]` do not mix".to_owned());
                return Err(Box::new(error.help("put `begin` and `end` round the one that binds tighter")));
            }
            parts.push(self.nested(Self::statement)?);
        }
        Ok(if sign == "[]" { self.add(Kind::Choice(parts), start) } else { self.parallel(&parts) })
    }

    /// Balanced, so that a long row is no deep tree.
    fn parallel(&mut self, parts: &[StatementId]) -> StatementId {
        let (left, right) = parts.split_at(parts.len() / 2);
        let Some(&first) = left.first() else { return right[0] };
        let sides = [self.parallel(left), self.parallel(right)];
        self.add(Kind::Parallel(sides), self.network[first].range)
    }

    fn statement(&mut self) -> Parsing<StatementId> {
        self.tokens.admit_another(self.network.statements.len())?;
        if self.tokens.is_name() && self.tokens.ahead(1).text() == ":" {
            // A continuation here is a value, so it needs no label to be found by.
            self.tokens = self.tokens.ahead(2);
        }
        let start = self.tokens.token;
        let kind = if self.tokens.take("skip") {
            Kind::Sequence(Vec::new())
        } else if self.tokens.take("begin") {
            let body = self.sequence()?;
            self.tokens.close("end", start)?;
            return Ok(body);
        } else if self.tokens.take("chan") {
            self.join()?
        } else if self.tokens.take("if") {
            let test = self.expression(0)?;
            Kind::If(test, [self.after("then")?, self.after("else")?])
        } else if self.tokens.take("while") {
            Kind::While(self.expression(0)?, self.after("do")?)
        } else if self.tokens.take("(") {
            let targets = self.commas(Self::variable)?;
            let help = "statements are grouped with `begin` and `end`";
            self.tokens.expect(")").map_err(|error| error.help(help))?;
            self.tokens.expect(":=")?;
            self.tokens.expect("(")?;
            let values = self.commas(|parser| parser.expression(0))?;
            self.tokens.expect(")")?;
            Kind::Assign(targets, values)
        } else {
            self.named_statement()?
        };
        Ok(self.add(kind, start))
    }

    fn after(&mut self, keyword: &str) -> Parsing<StatementId> {
        let help = "an `if` has both branches, each one statement: use `skip`, or `begin` and `end`";
        self.tokens
            .expect(keyword)
            .map_err(|error| if keyword == "else" { error.help(help) } else { *error })?;
        self.nested(Self::statement)
    }

    fn join(&mut self) -> Parsing<Kind> {
        let input = self.variable()?;
        if !(self.tokens.take("←") || self.tokens.take("<") && self.tokens.take("-")) {
            return Err(Box::new(self.tokens.expected("`<-`")));
        }
        let output = self.variable()?;
        self.tokens.expect(":")?;
        self.variables[input.slot].is_joined = true;
        Ok(Kind::Join { input, output, body: self.sequence()? })
    }

    fn named_statement(&mut self) -> Parsing<Kind> {
        let name = self.tokens.name("a statement")?;
        if self.tokens.take(":=") {
            Ok(Kind::Assign(vec![self.resolve(name)?], vec![self.expression(0)?]))
        } else if self.tokens.take("?") {
            Ok(Kind::Receive { channel: self.resolve(name)?, target: self.variable()? })
        } else if self.tokens.take("!") {
            Ok(Kind::Send(self.resolve(name)?, self.expression(0)?))
        } else if self.tokens.take("(") {
            let callee = match self.slots.get(self.text(name)).map(|&slot| self.variables[slot].declared) {
                Some(Type::Process(process)) => Some(process),
                Some(Type::Unknown) => None,
                _ => self.process(name, "a process"),
            };
            let help = "arguments are passed by reference, so each is a variable: assign the value to one";
            let arguments =
                if self.tokens.text() == ")" { Ok(Vec::new()) } else { self.commas(Self::variable) };
            let closed = arguments.and_then(|arguments| self.tokens.expect(")").map(|()| arguments));
            Ok(Kind::Call(callee, closed.map_err(|error| error.help(help))?))
        } else {
            Err(Box::new(self.tokens.expected("`:=`, `?`, `!` or `(`")))
        }
    }

    /// Takes the operators that bind more tightly than `floor`.
    fn expression(&mut self, floor: u8) -> Parsing<Expression> {
        let start = self.tokens.token;
        let mut left = self.nested(Self::operand)?;
        while let Some((operator, power)) = operator(self.tokens.text()).filter(|&(_, power)| power > floor) {
            self.tokens.advance();
            let right = self.expression(power)?;
            left = self.term(Term::Binary(operator, Box::new([left, right])), start)?;
        }
        Ok(left)
    }

    fn operand(&mut self) -> Parsing<Expression> {
        let start = self.tokens.token;
        let term = if self.tokens.take("(") {
            let inner = self.expression(0)?;
            self.tokens.close(")", start)?;
            return Ok(inner);
        } else if self.tokens.take("not") {
            Term::Not(Box::new(self.expression(NEGATION)?))
        } else if self.tokens.take("-") {
            if self.tokens.is_number() {
                Term::Integer(self.tokens.number("-")?)
            } else {
                let zero = self.term(Term::Integer(0), start)?;
                Term::Binary(Operator::Subtract, Box::new([zero, self.expression(SIGN)?]))
            }
        } else if self.tokens.take("true") {
            Term::Boolean(true)
        } else if self.tokens.take("false") {
            Term::Boolean(false)
        } else if self.tokens.is_number() {
            Term::Integer(self.tokens.number("")?)
        } else {
            let name = self.tokens.name("an expression")?;
            Term::Variable(self.resolve(name)?)
        };
        self.term(term, start)
    }

    fn term(&self, term: Term, start: Range) -> Parsing<Expression> {
        let size = match &term {
            Term::Not(operand) => operand.size + 1,
            Term::Binary(_, operands) => operands[0].size + operands[1].size + 1,
            Term::Integer(_) | Term::Boolean(_) | Term::Variable(_) => 0,
        };
        self.tokens.admit(size)?;
        Ok(Expression { term, range: self.tokens.since(start), size })
    }

    fn add(&mut self, kind: Kind, start: Range) -> StatementId {
        let mut mentions = kind.own_mentions();
        mentions.extend(kind.parts().iter().flat_map(|&part| &self.network[part].mentions));
        mentions.sort_by_key(|mention| (mention.slot, mention.range));
        mentions.dedup_by_key(|mention| mention.slot);
        self.network.statements.push(Statement { kind, range: self.tokens.since(start), mentions });
        StatementId(self.network.statements.len() as u32 - 1)
    }

    fn variable(&mut self) -> Parsing<Use> {
        let name = self.tokens.name("a variable")?;
        self.resolve(name)
    }

    /// A name that is not declared is reported once.
    fn resolve(&mut self, range: Range) -> Parsing<Use> {
        if let Some(&slot) = self.slots.get(self.text(range)) {
            return Ok(Use { slot, range });
        }
        let meant = closest(self.text(range), self.slots.keys().copied()).filter(|_| range.bytes().len() > 1);
        self.unknown(range, "declared", meant, "a process sees only its parameters and its own `var`s");
        let slot =
            self.declare(Variable { name: range, declared: Type::Unknown, usage: None, is_joined: false })?;
        Ok(Use { slot, range })
    }

    fn declare(&mut self, variable: Variable) -> Parsing<usize> {
        if self.variables.len() == MAX_VARIABLES {
            let message = format!("this process has more than the limit of {MAX_VARIABLES} variables");
            return Err(Box::new(Diagnostic::new(
                Code::Syntax,
                variable.name.in_file(self.tokens.file),
                message,
            )));
        }
        self.slots.insert(self.text(variable.name), self.variables.len());
        self.variables.push(variable);
        Ok(self.variables.len() - 1)
    }

    fn process(&mut self, name: Range, wanted: &str) -> Option<ProcessId> {
        let found = self.process_names.get(self.text(name)).copied();
        if found.is_none() {
            let known = self.process_names.keys().copied().chain(TYPES.map(|(name, _)| name));
            self.unknown(name, wanted, closest(self.text(name), known), "declare it with `process`");
        }
        found
    }

    fn unknown(&mut self, name: Range, wanted: &str, meant: Option<&str>, otherwise: &str) {
        let help = meant.map_or(otherwise.to_owned(), |meant| format!("did you mean `{meant}`?"));
        self.mismatch(name, format!("`{}` is not {wanted}", self.text(name)), help);
    }

    fn declared_twice(&mut self, name: Range) {
        self.mismatch(name, format!("`{}` is declared twice", self.text(name)), "rename one".to_owned());
    }

    fn mismatch(&mut self, range: Range, message: String, help: String) {
        self.faults
            .push(Diagnostic::new(Code::TypeMismatch, range.in_file(self.tokens.file), message).help(help));
    }

    fn text(&self, range: Range) -> &'a str {
        &self.tokens.code[range.bytes()]
    }
}

/// With how tightly it binds.
fn operator(text: &str) -> Option<(Operator, u8)> {
    Some(match text {
        "or" => (Operator::Or, 1),
        "and" => (Operator::And, 2),
        "=" => (Operator::Equal, 4),
        "<>" => (Operator::Unequal, 4),
        "<" => (Operator::Less, 4),
        "<=" => (Operator::AtMost, 4),
        ">" => (Operator::Greater, 4),
        ">=" => (Operator::AtLeast, 4),
        "+" => (Operator::Add, 5),
        "-" => (Operator::Subtract, 5),
        "*" => (Operator::Multiply, 6),
        "div" => (Operator::Divide, 6),
        "mod" => (Operator::Modulo, 6),
        _ => return None,
    })
}
