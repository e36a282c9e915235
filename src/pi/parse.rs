//! Text to [`Item`]s, by recursive descent. The first syntax error ends it; a bad usage does not.

use super::scan::{Unclosed, is_word_character, token_length, without_comments};
use super::tree::{Binding, Channel, Item, Process, Type, TypeKind, Value, ValueKind};
use crate::diagnostic::{Code, Diagnostic, FileId, Range, closest};
use crate::usage::{Library, MAX_DEPTH};

const KEYWORDS: [&str; 7] = ["new", "run", "if", "then", "else", "true", "false"];

type Parsing<T> = Result<T, Box<Diagnostic>>;

/// The items, and the faults of the usages in them.
pub fn program(text: &str, file: FileId, library: &Library) -> Parsing<(Vec<Item>, Vec<Diagnostic>)> {
    let code = without_comments(text).map_err(|Unclosed { what, opening }| {
        Diagnostic::new(Code::Syntax, opening.in_file(file), format!("this {what} is never closed"))
    })?;
    let nowhere = Range::default();
    let mut parser = Parser {
        code: &code,
        file,
        library,
        token: nowhere,
        previous: nowhere,
        depth: 0,
        bad_usages: Vec::new(),
    };
    parser.advance();
    let mut items = Vec::new();
    while !parser.text().is_empty() {
        items.push(parser.item()?);
    }
    Ok((items, parser.bad_usages))
}

struct Parser<'a> {
    code: &'a str,
    file: FileId,
    library: &'a Library,
    token: Range,
    previous: Range,
    depth: u32,
    bad_usages: Vec<Diagnostic>,
}

impl<'a> Parser<'a> {
    fn item(&mut self) -> Parsing<Item> {
        if self.take("new") {
            return Ok(Item::New(self.binding()?));
        }
        if self.take("run") {
            return Ok(Item::Run(self.nested(Self::process)?));
        }
        let error = self.expected("`new` or `run`");
        Err(Box::new(match self.text() {
            "|" => error.help("processes in parallel need brackets: `(P | Q)`"),
            "#" | "/" | "-" => error.help("a comment is written `{- like this -}`"),
            _ => error,
        }))
    }

    fn process(&mut self) -> Parsing<Process> {
        if self.take("*") {
            Ok(Process::Replicate(Box::new(self.nested(Self::process)?)))
        } else if self.take("(") {
            self.bracketed()
        } else if self.take("if") {
            let condition = self.value()?;
            self.expect("then")?;
            let then = self.nested(Self::process)?;
            self.expect("else")?;
            Ok(Process::If(condition, Box::new([then, self.nested(Self::process)?])))
        } else {
            self.communication()
        }
    }

    fn bracketed(&mut self) -> Parsing<Process> {
        let opening = self.previous;
        let binding = if self.take("new") { Some(self.binding()?) } else { None };
        let mut parts = Vec::new();
        if binding.is_some() || self.text() != ")" {
            parts.push(self.nested(Self::process)?);
            while self.take("|") {
                parts.push(self.nested(Self::process)?);
            }
        }
        if !self.take(")") {
            return Err(Box::new(
                self.expected("`|` or `)`").related(opening.in_file(self.file), "opened here"),
            ));
        }
        Ok(match binding {
            Some(binding) => Process::New(binding, Box::new(Process::Parallel(parts))),
            None => Process::Parallel(parts),
        })
    }

    fn communication(&mut self) -> Parsing<Process> {
        let channel = self.name("a process")?;
        if self.take("!") {
            let values = self.list(Self::value)?;
            let range = self.since(channel);
            let then =
                if self.take(".") { self.nested(Self::process)? } else { Process::Parallel(Vec::new()) };
            Ok(Process::Send { channel, values, range, then: Box::new(then) })
        } else if self.take("?") {
            let bindings = self.list(Self::binding)?;
            let range = self.since(channel);
            if !self.take("=") {
                return Err(Box::new(
                    self.expected("`=`").help("a receive goes on with `= P`, or ends with `= ()`"),
                ));
            }
            Ok(Process::Receive { channel, bindings, range, then: Box::new(self.nested(Self::process)?) })
        } else {
            Err(Box::new(self.expected("`!` or `?`")))
        }
    }

    fn value(&mut self) -> Parsing<Value> {
        let kind = match self.text() {
            "true" | "false" => ValueKind::Bool,
            text if text.starts_with('"') => ValueKind::String,
            _ => {
                return Ok(Value {
                    kind: ValueKind::Name,
                    range: self.name("`true`, `false`, a string or a name")?,
                });
            }
        };
        self.advance();
        Ok(Value { kind, range: self.previous })
    }

    fn binding(&mut self) -> Parsing<Binding> {
        let name = self.name("a name")?;
        self.expect(":")?;
        Ok(Binding { name, declared: self.declared_type()? })
    }

    fn declared_type(&mut self) -> Parsing<Type> {
        let start = self.token;
        let kind = if self.take("Bool") {
            TypeKind::Bool
        } else if self.take("String") {
            TypeKind::String
        } else if self.take("chan") {
            TypeKind::Channel(self.nested(Self::channel_type)?)
        } else {
            let help = closest(self.text(), ["Bool", "String", "chan"])
                .map(|meant| format!("did you mean `{meant}`?"));
            return Err(Box::new(Diagnostic { help, ..self.expected("`Bool`, `String` or `chan`") }));
        };
        Ok(Type { kind, range: self.since(start) })
    }

    fn channel_type(&mut self) -> Parsing<Channel> {
        self.expect("(")?;
        let (start, mut brackets) = (self.token, 0);
        while !matches!((self.text(), brackets), ("," | "[" | ":" | "" | "run" | "new", _) | (")", 0)) {
            brackets += i32::from(self.text() == "(") - i32::from(self.text() == ")");
            self.advance();
        }
        let usage_range = self.since(start);
        if !self.take(",") {
            return Err(Box::new(
                self.expected("`,`").help("a channel's type is `chan(USAGE, [TYPE, ...])`"),
            ));
        }
        let usage = self.library.parse(&self.code[usage_range.bytes()]);
        let usage =
            usage.map_err(|error| self.bad_usages.push(error.diagnostic(self.file, usage_range.start))).ok();
        let payload =
            if self.text() == "[" { self.list(Self::declared_type)? } else { vec![self.declared_type()?] };
        self.expect(")")?;
        Ok(Channel { usage, usage_range, payload })
    }

    fn list<T>(&mut self, element: fn(&mut Self) -> Parsing<T>) -> Parsing<Vec<T>> {
        self.expect("[")?;
        let mut elements = Vec::new();
        while !self.take("]") {
            elements.push(element(self)?);
            if self.text() != "]" && !self.take(",") {
                return Err(Box::new(self.expected("`,` or `]`")));
            }
        }
        Ok(elements)
    }

    fn nested<T>(&mut self, inner: fn(&mut Self) -> Parsing<T>) -> Parsing<T> {
        if self.depth > MAX_DEPTH {
            let message = format!("the model is nested deeper than the limit of {MAX_DEPTH} levels");
            return Err(Box::new(Diagnostic::new(Code::Syntax, self.token.in_file(self.file), message)));
        }
        self.depth += 1;
        let parsed = inner(self);
        self.depth -= 1;
        parsed
    }

    fn name(&mut self, wanted: &str) -> Parsing<Range> {
        let text = self.text();
        if !text.starts_with(|first: char| is_word_character(first) && !first.is_numeric())
            || KEYWORDS.contains(&text)
        {
            return Err(Box::new(self.expected(wanted)));
        }
        self.advance();
        Ok(self.previous)
    }

    fn expect(&mut self, wanted: &str) -> Parsing<()> {
        if self.take(wanted) { Ok(()) } else { Err(Box::new(self.expected(&format!("`{wanted}`")))) }
    }

    fn expected(&self, wanted: &str) -> Diagnostic {
        let found = match self.text() {
            "" => "the end of the file".to_owned(),
            text if text.starts_with('"') => "a string".to_owned(),
            text => format!("`{}`", text.escape_debug()),
        };
        Diagnostic::new(
            Code::Syntax,
            self.token.in_file(self.file),
            format!("expected {wanted}, found {found}"),
        )
    }

    fn take(&mut self, wanted: &str) -> bool {
        let found = self.text() == wanted;
        if found {
            self.advance();
        }
        found
    }

    fn advance(&mut self) {
        self.previous = self.token;
        let end = self.token.end as usize;
        let rest = self.code[end..].trim_start();
        let start = if rest.is_empty() { end } else { self.code.len() - rest.len() };
        self.token = Range::new(start, start + token_length(rest));
    }

    fn text(&self) -> &'a str {
        &self.code[self.token.bytes()]
    }

    fn since(&self, first: Range) -> Range {
        Range { start: first.start, end: self.previous.end.max(first.start) }
    }
}
