//! Text to [`Item`]s, by recursive descent. The first syntax error ends it; a bad usage does not.

use super::tree::{Binding, Channel, Item, Process, Type, TypeKind, Value, ValueKind};
use crate::diagnostic::{Diagnostic, FileId, closest};
use crate::models::scan::{Descent, Lexicon, Parsing, Tokens, without_comments};
use crate::usage::Library;

const LEXICON: Lexicon =
    Lexicon { keywords: &["new", "run", "if", "then", "else", "true", "false"], symbols: &[] };

/// The items, and the faults of the usages in them.
pub fn program(text: &str, file: FileId, library: &Library) -> Parsing<(Vec<Item>, Vec<Diagnostic>)> {
    let code = without_comments(text, file)?;
    let mut parser = Parser { tokens: Tokens::new(&code, file, &LEXICON), library, bad_usages: Vec::new() };
    let mut items = Vec::new();
    while !parser.tokens.text().is_empty() {
        items.push(parser.item()?);
    }
    Ok((items, parser.bad_usages))
}

struct Parser<'a> {
    tokens: Tokens<'a>,
    library: &'a Library,
    bad_usages: Vec<Diagnostic>,
}

impl<'a> Descent<'a> for Parser<'a> {
    fn tokens(&mut self) -> &mut Tokens<'a> {
        &mut self.tokens
    }
}

impl Parser<'_> {
    fn item(&mut self) -> Parsing<Item> {
        if self.tokens.take("new") {
            return Ok(Item::New(self.binding()?));
        }
        if self.tokens.take("run") {
            return Ok(Item::Run(self.nested(Self::process)?));
        }
        let error = self.tokens.expected("`new` or `run`");
        Err(Box::new(match self.tokens.text() {
            "|" => error.help("processes in parallel need brackets: `(P | Q)`"),
            "#" | "/" | "-" => error.help("a comment is written `{- like this -}`"),
            _ => error,
        }))
    }

    fn process(&mut self) -> Parsing<Process> {
        if self.tokens.take("*") {
            Ok(Process::Replicate(Box::new(self.nested(Self::process)?)))
        } else if self.tokens.take("(") {
            self.bracketed()
        } else if self.tokens.take("if") {
            let condition = self.value()?;
            self.tokens.expect("then")?;
            let then = self.nested(Self::process)?;
            self.tokens.expect("else")?;
            Ok(Process::If(condition, Box::new([then, self.nested(Self::process)?])))
        } else {
            self.communication()
        }
    }

    fn bracketed(&mut self) -> Parsing<Process> {
        let opening = self.tokens.previous;
        let binding = if self.tokens.take("new") { Some(self.binding()?) } else { None };
        let mut parts = Vec::new();
        if binding.is_some() || self.tokens.text() != ")" {
            parts.push(self.nested(Self::process)?);
            while self.tokens.take("|") {
                parts.push(self.nested(Self::process)?);
            }
        }
        if !self.tokens.take(")") {
            return Err(Box::new(
                self.tokens.expected("`|` or `)`").related(opening.in_file(self.tokens.file), "opened here"),
            ));
        }
        Ok(match binding {
            Some(binding) => Process::New(binding, Box::new(Process::Parallel(parts))),
            None => Process::Parallel(parts),
        })
    }

    fn communication(&mut self) -> Parsing<Process> {
        let channel = self.tokens.name("a process")?;
        if self.tokens.take("!") {
            let values = self.list(Self::value)?;
            let range = self.tokens.since(channel);
            let then = if self.tokens.take(".") {
                self.nested(Self::process)?
            } else {
                Process::Parallel(Vec::new())
            };
            Ok(Process::Send { channel, values, range, then: Box::new(then) })
        } else if self.tokens.take("?") {
            let bindings = self.list(Self::binding)?;
            let range = self.tokens.since(channel);
            if !self.tokens.take("=") {
                return Err(Box::new(
                    self.tokens.expected("`=`").help("a receive goes on with `= P`, or ends with `= ()`"),
                ));
            }
            Ok(Process::Receive { channel, bindings, range, then: Box::new(self.nested(Self::process)?) })
        } else {
            Err(Box::new(self.tokens.expected("`!` or `?`")))
        }
    }

    fn value(&mut self) -> Parsing<Value> {
        let kind = match self.tokens.text() {
            "true" | "false" => ValueKind::Bool,
            text if text.starts_with('"') => ValueKind::String,
            _ => {
                return Ok(Value {
                    kind: ValueKind::Name,
                    range: self.tokens.name("`true`, `false`, a string or a name")?,
                });
            }
        };
        self.tokens.advance();
        Ok(Value { kind, range: self.tokens.previous })
    }

    fn binding(&mut self) -> Parsing<Binding> {
        let name = self.tokens.name("a name")?;
        self.tokens.expect(":")?;
        Ok(Binding { name, declared: self.declared_type()? })
    }

    fn declared_type(&mut self) -> Parsing<Type> {
        let start = self.tokens.token;
        let kind = if self.tokens.take("Bool") {
            TypeKind::Bool
        } else if self.tokens.take("String") {
            TypeKind::String
        } else if self.tokens.take("chan") {
            TypeKind::Channel(self.nested(Self::channel_type)?)
        } else {
            let help = closest(self.tokens.text(), ["Bool", "String", "chan"])
                .map(|meant| format!("did you mean `{meant}`?"));
            return Err(Box::new(Diagnostic { help, ..self.tokens.expected("`Bool`, `String` or `chan`") }));
        };
        Ok(Type { kind, range: self.tokens.since(start) })
    }

    fn channel_type(&mut self) -> Parsing<Channel> {
        self.tokens.expect("(")?;
        let usage_range = self.tokens.usage(&[",", "[", ":", "run", "new"]);
        if !self.tokens.take(",") {
            return Err(Box::new(
                self.tokens.expected("`,`").help("a channel's type is `chan(USAGE, [TYPE, ...])`"),
            ));
        }
        let usage = self.library.parse(&self.tokens.code[usage_range.bytes()]);
        let usage = usage
            .map_err(|error| self.bad_usages.push(error.diagnostic(self.tokens.file, usage_range.start)))
            .ok();
        let payload = if self.tokens.text() == "[" {
            self.list(Self::declared_type)?
        } else {
            vec![self.declared_type()?]
        };
        self.tokens.expect(")")?;
        Ok(Channel { usage, usage_range, payload })
    }

    fn list<T>(&mut self, element: fn(&mut Self) -> Parsing<T>) -> Parsing<Vec<T>> {
        self.tokens.expect("[")?;
        let mut elements = Vec::new();
        while !self.tokens.take("]") {
            elements.push(element(self)?);
            if self.tokens.text() != "]" && !self.tokens.take(",") {
                return Err(Box::new(self.tokens.expected("`,` or `]`")));
            }
        }
        Ok(elements)
    }
}
