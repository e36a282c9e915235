//! Text to a [`Generator`]. A syntax error ends it; an unknown name does not.

use super::tree::{Binder, Construct, Generator, Kind, Operator, Term, TermId};
use crate::diagnostic::{Code, Diagnostic, FileId, Range, closest};
use crate::models::scan::{Descent, Lexicon, Parsing, Tokens, without_comments};
use rustc_hash::FxHashMap;

const LEXICON: Lexicon = Lexicon {
    keywords: &[
        "fun", "let", "rec", "in", "if", "then", "else", "to", "do", "int", "reset0", "shift0", "throw",
    ],
    symbols: &["->", "%+", "%-", "%*", "%@", "%;", "%fun", "%let", "%for", "%get", "%set"],
};

/// The tokens that start an operand, beside names and numbers.
const OPENERS: [&str; 13] =
    ["(", "fun", "let", "if", "int", "reset0", "shift0", "throw", "%fun", "%let", "%for", "%get", "%set"];

pub fn generator(text: &str, file: FileId) -> Parsing<(Generator<'_>, Vec<Diagnostic>)> {
    let code = without_comments(text, file)?;
    let tokens = Tokens::new(&code, file, &LEXICON);
    let mut parser = Parser { tokens, terms: Vec::new(), scope: FxHashMap::default(), faults: Vec::new() };
    let root = parser.expression(0)?;
    if !parser.tokens.text().is_empty() {
        return Err(Box::new(parser.tokens.expected("an operator, such as `%;`, or the end of the file")));
    }
    Ok((Generator { text, file, terms: parser.terms, root }, parser.faults))
}

struct Parser<'a> {
    tokens: Tokens<'a>,
    terms: Vec<Term>,
    /// With whether the name is a continuation's.
    scope: FxHashMap<&'a str, (Binder, bool)>,
    faults: Vec<Diagnostic>,
}

impl<'a> Descent<'a> for Parser<'a> {
    fn tokens(&mut self) -> &mut Tokens<'a> {
        &mut self.tokens
    }
}

impl Parser<'_> {
    /// Takes the operators that bind more tightly than `floor`.
    fn expression(&mut self, floor: u8) -> Parsing<TermId> {
        let start = self.tokens.token;
        let mut left = self.operand()?;
        while self.tokens.is_name() || self.tokens.is_number() || OPENERS.contains(&self.tokens.text()) {
            let argument = self.operand()?;
            left = self.add(Kind::Apply, vec![left, argument], start)?;
        }
        while let Some((kind, power)) = operator(self.tokens.text()).filter(|&(_, power)| power > floor) {
            self.tokens.advance();
            let right = self.expression(power)?;
            left = self.add(kind, vec![left, right], start)?;
        }
        Ok(left)
    }

    fn operand(&mut self) -> Parsing<TermId> {
        let start = self.tokens.token;
        let kind = if OPENERS.contains(&self.tokens.text()) {
            return self.nested(Self::form);
        } else if self.tokens.is_number() {
            Kind::Number(self.tokens.number("")?)
        } else if self.tokens.take("-") {
            Kind::Number(self.tokens.number("-")?)
        } else {
            self.mention(false)?.map_or(Kind::Invalid, Kind::Variable)
        };
        self.add(kind, Vec::new(), start)
    }

    fn form(&mut self) -> Parsing<TermId> {
        let (start, opener) = (self.tokens.token, self.tokens.text());
        self.tokens.advance();
        let (kind, parts) = match opener {
            "(" => {
                let inner = self.expression(0)?;
                return self.tokens.close(")", start).map(|()| inner);
            }
            "fun" if self.tokens.is_name() => return self.function("->", start),
            "fun" => return Err(Box::new(self.tokens.expected("a parameter"))),
            "let" => self.definition()?,
            "if" => (Kind::If, vec![self.expression(0)?, self.after("then")?, self.after("else")?]),
            "int" => (Kind::Build(Construct::Integer), vec![self.operand()?]),
            "reset0" => (Kind::Reset, vec![self.operand()?]),
            "shift0" => {
                let name = self.tokens.name("a name for the continuation")?;
                (Kind::Shift(name), vec![self.binding(name, true, |parser| parser.after("->"))?])
            }
            "throw" => (self.mention(true)?.map_or(Kind::Invalid, Kind::Throw), vec![self.operand()?]),
            "%get" | "%set" => self.access(opener == "%set")?,
            _ => {
                let name = self.tokens.name("a name")?;
                let (construct, mut parts, keyword) = match opener {
                    "%fun" => (Construct::Function(name), Vec::new(), "->"),
                    "%let" => (Construct::Let(name), vec![self.after("=")?], "in"),
                    _ => (Construct::For(name), vec![self.after("=")?, self.after("to")?], "do"),
                };
                parts.push(self.binding(name, false, |parser| parser.after(keyword))?);
                (Kind::Build(construct), parts)
            }
        };
        self.add(kind, parts, start)
    }

    fn definition(&mut self) -> Parsing<(Kind, Vec<TermId>)> {
        let is_recursive = self.tokens.take("rec");
        let (keyword, name) = (self.tokens.previous, self.tokens.name("a name")?);
        let value = if is_recursive {
            // Within itself the function is another variable, which has one type.
            let itself = Range { start: keyword.start, end: name.end };
            let function = self.bound(name, (itself, false), |parser| parser.function("=", name))?;
            if !matches!(self.terms[function.0 as usize].kind, Kind::Function(_)) {
                self.mismatch(name, "only a function can be recursive".into(), "give it a parameter".into());
            }
            self.add(Kind::Recursive(itself), vec![function], name)?
        } else {
            self.function("=", name)?
        };
        Ok((Kind::Let(name), vec![value, self.binding(name, false, |parser| parser.after("in"))?]))
    }

    /// Any parameters, `sign`, and a body.
    fn function(&mut self, sign: &str, start: Range) -> Parsing<TermId> {
        if !self.tokens.is_name() {
            return self.after(sign);
        }
        let name = self.tokens.name("a parameter")?;
        let body =
            self.binding(name, false, |parser| parser.nested(|parser| parser.function(sign, start)))?;
        self.add(Kind::Function(name), vec![body], start)
    }

    fn access(&mut self, writes: bool) -> Parsing<(Kind, Vec<TermId>)> {
        let (array, opening) = (self.tokens.name("an array")?, self.tokens.token);
        self.tokens.expect("(")?;
        let mut parts = self.commas(|parser| parser.expression(0))?;
        self.tokens.close(")", opening)?;
        if writes {
            parts.push(self.operand()?);
        }
        Ok((Kind::Build(if writes { Construct::Set(array) } else { Construct::Get(array) }), parts))
    }

    fn after(&mut self, keyword: &str) -> Parsing<TermId> {
        self.tokens.expect(keyword)?;
        self.expression(0)
    }

    fn binding<T>(&mut self, name: Range, is_continuation: bool, scope: impl FnOnce(&mut Self) -> T) -> T {
        self.bound(name, (name, is_continuation), scope)
    }

    fn bound<T>(&mut self, name: Range, meaning: (Binder, bool), scope: impl FnOnce(&mut Self) -> T) -> T {
        let name = &self.tokens.code[name.bytes()];
        let hidden = self.scope.insert(name, meaning);
        let parsed = scope(self);
        match hidden {
            Some(hidden) => self.scope.insert(name, hidden),
            None => self.scope.remove(name),
        };
        parsed
    }

    fn mention(&mut self, wants_continuation: bool) -> Parsing<Option<Binder>> {
        let name = self.tokens.text();
        let range = self.tokens.name(if wants_continuation { "a continuation" } else { "an expression" })?;
        let (fault, help) = match self.scope.get(name) {
            Some(&(binder, is_continuation)) if is_continuation == wants_continuation => {
                return Ok(Some(binder));
            }
            Some((_, true)) => {
                ("is a continuation, not a value", format!("resume it with `throw {name} ...`"))
            }
            Some(_) => ("is no continuation", "`throw` takes a name that a `shift0` binds".to_owned()),
            None => {
                // Each suggestion reads the whole scope, so a flood of faults gets few.
                let known = self.scope.keys().copied().filter(|_| name.chars().count() > 1);
                let meant = if self.faults.len() < 20 { closest(name, known) } else { None };
                let help = meant.map(|meant| format!("did you mean `{meant}`?"));
                ("is not defined here", help.unwrap_or("bind it first, as with `let` or `%let`".to_owned()))
            }
        };
        self.mismatch(range, format!("`{name}` {fault}"), help);
        Ok(None)
    }

    fn mismatch(&mut self, range: Range, message: String, help: String) {
        self.faults
            .push(Diagnostic::new(Code::TypeMismatch, range.in_file(self.tokens.file), message).help(help));
    }

    fn add(&mut self, kind: Kind, parts: Vec<TermId>, start: Range) -> Parsing<TermId> {
        let depth = parts.iter().map(|part| self.terms[part.0 as usize].depth + 1).max().unwrap_or(0);
        self.tokens.admit(depth)?;
        self.tokens.admit_another(self.terms.len())?;
        self.terms.push(Term { kind, parts, range: self.tokens.since(start), depth });
        Ok(TermId(self.terms.len() as u32 - 1))
    }
}

/// With how tightly it binds.
fn operator(text: &str) -> Option<(Kind, u8)> {
    let built = |operator| Kind::Build(Construct::Compute(operator));
    Some(match text {
        "%;" => (Kind::Build(Construct::Sequence), 1),
        "=" => (Kind::Compute(Operator::Equal), 2),
        "<" => (Kind::Compute(Operator::Less), 2),
        "+" => (Kind::Compute(Operator::Add), 3),
        "-" => (Kind::Compute(Operator::Subtract), 3),
        "%+" => (built(Operator::Add), 3),
        "%-" => (built(Operator::Subtract), 3),
        "*" => (Kind::Compute(Operator::Multiply), 4),
        "%*" => (built(Operator::Multiply), 4),
        "%@" => (Kind::Build(Construct::Apply), 5),
        _ => return None,
    })
}
