//! Text to [`Usage`], by recursive descent. Names are expanded on the way, each once.

use super::library::{Definition, Library};
use super::{Action, Usage, UsageError};
use crate::diagnostic::{Range, closest};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// Levels of brackets, `mu`, `*` and names. Everything that walks a usage recurses this deep.
pub const MAX_DEPTH: u32 = 5_000;
/// Parts in parallel once every `^n` is multiplied out. Token counts must fit the nets' integers.
const MAX_WIDTH: u64 = 1_000_000;

pub(super) struct Failure {
    pub error: UsageError,
    /// The text is sound, but it names a definition that is not.
    pub inherited: bool,
}

type Parsing<T> = Result<T, Box<Failure>>;

impl From<UsageError> for Box<Failure> {
    fn from(error: UsageError) -> Self {
        Box::new(Failure { error, inherited: false })
    }
}

pub(super) fn parse(library: &Library, text: &str) -> Parsing<Usage> {
    Ok(Parser::new(&mut Expansion::new(library), text, None).whole()?.usage)
}

/// Parses a definition for its faults alone.
pub(super) fn check_definition(library: &Library, name: &str, definition: &Definition) -> Parsing<()> {
    Expansion::new(library).expand(name, definition, Some(1)).map(drop)
}

#[derive(Clone)]
struct Term {
    usage: Usage,
    width: u64,
    depth: u32,
}

impl Term {
    fn leaf(usage: Usage) -> Self {
        Self { usage, width: 1, depth: 0 }
    }

    fn map(self, wrap: impl FnOnce(Usage) -> Usage) -> Self {
        Self { usage: wrap(self.usage), ..self }
    }
}

/// What the parsers of a text and of the definitions it names have in common.
struct Expansion<'a> {
    library: &'a Library,
    finished: FxHashMap<(&'a str, Option<u32>), Term>,
    unfinished: Vec<&'a str>,
    /// A name that was met within its own definition.
    circular: Option<&'a str>,
    depth: u32,
}

impl<'a> Expansion<'a> {
    fn new(library: &'a Library) -> Self {
        Self { library, finished: FxHashMap::default(), unfinished: Vec::new(), circular: None, depth: 0 }
    }

    fn expand(&mut self, name: &'a str, definition: &'a Definition, argument: Option<u32>) -> Parsing<Term> {
        if let Some(known) = self.finished.get(&(name, argument)) {
            return Ok(known.clone());
        }
        self.unfinished.push(name);
        let body = Parser::new(self, &definition.body, definition.parameter.as_deref().zip(argument)).whole();
        self.unfinished.pop();
        let term = body?.map(|usage| Usage::Named { name: name.into(), argument, meaning: Arc::new(usage) });
        self.finished.insert((name, argument), term.clone());
        Ok(term)
    }
}

struct Parser<'a, 'e> {
    expansion: &'e mut Expansion<'a>,
    text: &'a str,
    /// A word, a single other character, or nothing at the end.
    token: &'a str,
    token_start: usize,
    previous_end: usize,
    parameter: Option<(&'a str, u32)>,
    variables: Vec<&'a str>,
}

impl<'a, 'e> Parser<'a, 'e> {
    fn new(expansion: &'e mut Expansion<'a>, text: &'a str, parameter: Option<(&'a str, u32)>) -> Self {
        let mut parser = Self {
            expansion,
            text,
            token: "",
            token_start: 0,
            previous_end: 0,
            parameter,
            variables: Vec::new(),
        };
        parser.advance();
        parser
    }

    fn whole(mut self) -> Parsing<Term> {
        let term = self.list()?;
        match self.token {
            "" => Ok(term),
            ")" => Err(UsageError::new(self.token_range(), "this `)` closes nothing").into()),
            _ => Err(self.expected_operator("`|`, `&` or the end")),
        }
    }

    fn list(&mut self) -> Parsing<Term> {
        let start = self.token_start;
        let first = self.prefix()?;
        let operator = self.token;
        if !matches!(operator, "|" | "&") {
            return Ok(first);
        }
        let Term { usage, mut width, mut depth } = first;
        let mut operands = vec![usage];
        while self.take(operator) {
            let operand = self.prefix()?;
            width = if operator == "|" { width + operand.width } else { width.max(operand.width) };
            depth = depth.max(operand.depth);
            operands.push(operand.usage);
        }
        if matches!(self.token, "|" | "&") {
            let error = UsageError::new(self.token_range(), "`|` and `&` are mixed without brackets");
            return Err(error.help("write `(U | V) & W` or `U | (V & W)`").into());
        }
        let usage = if operator == "|" { Usage::parallel(operands) } else { Usage::choice(operands) };
        self.within_limits(Term { usage, width, depth }, start)
    }

    fn prefix(&mut self) -> Parsing<Term> {
        let start = self.token_start;
        let mut actions = Vec::new();
        while let Some(action) = self.action().filter(|_| self.after_token().starts_with('.')) {
            actions.push(action);
            self.advance();
            self.advance();
        }
        if self.expansion.depth > MAX_DEPTH {
            return Err(too_deep(self.token_range()));
        }
        self.expansion.depth += 1;
        let rest = if self.take("*") {
            self.prefix().map(|body| body.map(|body| Usage::Replication(Box::new(body))))
        } else if self.take("mu") || self.take("μ") {
            self.recursion()
        } else {
            self.copies()
        };
        self.expansion.depth -= 1;
        let rest = rest?.map(|rest| Usage::sequence(actions, rest));
        self.within_limits(Term { depth: rest.depth + 1, ..rest }, start)
    }

    fn recursion(&mut self) -> Parsing<Term> {
        let variable = self.token;
        if !is_name(variable) {
            return Err(self.expected("a variable after `mu`, as in `mu a.(0 & !.a)`").into());
        }
        self.advance();
        if !self.take(".") {
            return Err(self.expected(&format!("`.` after `mu {variable}`")).into());
        }
        self.variables.push(variable);
        let body = self.prefix()?;
        self.variables.pop();
        Ok(body.map(|body| Usage::Recursion(variable.into(), Box::new(body))))
    }

    fn copies(&mut self) -> Parsing<Term> {
        let atom = self.atom()?;
        if !self.take("^") {
            return Ok(atom);
        }
        let count = self.count()?;
        let width = atom.width * u64::from(count.max(1));
        Ok(Term { width, ..atom.map(|atom| Usage::Copies(Box::new(atom), count)) })
    }

    fn atom(&mut self) -> Parsing<Term> {
        let opening = self.token_range();
        if let Some(action) = self.action() {
            self.advance();
            Ok(Term::leaf(Usage::sequence(vec![action], Usage::Stop)))
        } else if self.take("0") {
            Ok(Term::leaf(Usage::Stop))
        } else if self.take("(") {
            let inner = self.list()?;
            self.close(opening)?;
            Ok(inner)
        } else if is_name(self.token) {
            self.name()
        } else {
            Err(self
                .expected("a usage")
                .help("a usage starts with `?`, `!`, `0`, `*`, `mu`, `(` or a name")
                .into())
        }
    }

    fn close(&mut self, opening: Range) -> Parsing<()> {
        match self.token {
            "" => Err(UsageError::new(opening, "this `(` is never closed").into()),
            ")" => {
                self.advance();
                Ok(())
            }
            _ => Err(self.expected_operator("`|`, `&` or `)`")),
        }
    }

    fn name(&mut self) -> Parsing<Term> {
        let (name, name_range) = (self.token, self.token_range());
        self.advance();
        if self.variables.contains(&name) {
            return Ok(Term::leaf(Usage::Variable(name.into())));
        }
        let definition =
            self.expansion.library.definition(name).ok_or_else(|| self.unknown_name(name, name_range))?;
        let argument = self.argument(name, name_range, definition)?;
        let range = Range { end: self.previous_end as u32, ..name_range };
        if self.expansion.unfinished.contains(&name) {
            self.expansion.circular = Some(name);
            return Err(circular(name, range));
        }
        self.expansion.expand(name, definition, argument).map_err(|failure| {
            match self.expansion.circular.filter(|name| self.expansion.unfinished.contains(name)) {
                Some(own_name) => circular(own_name, range),
                None if failure.inherited => {
                    Box::new(Failure { error: UsageError { range, ..failure.error }, inherited: true })
                }
                None => {
                    let message = format!("in the definition of `{name}`: {}", failure.error.message);
                    Box::new(Failure { error: UsageError::new(range, message), inherited: true })
                }
            }
        })
    }

    fn argument(&mut self, name: &str, range: Range, definition: &Definition) -> Parsing<Option<u32>> {
        let opening = self.token_range();
        match (definition.parameter.is_some(), self.take("(")) {
            (false, false) => Ok(None),
            (false, true) => Err(UsageError::new(range, format!("`{name}` takes no number"))
                .help(format!("for several copies in parallel, write `{name}^2`"))
                .into()),
            (true, false) => Err(UsageError::new(range, format!("`{name}` needs a number"))
                .help(format!("write `{name}(2)`"))
                .into()),
            (true, true) => {
                let count = self.count()?;
                self.close(opening)?;
                Ok(Some(count))
            }
        }
    }

    fn count(&mut self) -> Parsing<u32> {
        let count = match self.parameter {
            Some((parameter, value)) if parameter == self.token => value,
            _ if !self.token.is_empty() && self.token.bytes().all(|byte| byte.is_ascii_digit()) => {
                let count = self.token.parse().ok().filter(|&count| u64::from(count) <= MAX_WIDTH);
                count.ok_or_else(|| too_wide(self.token_range()))?
            }
            _ => return Err(self.expected("a number").into()),
        };
        self.advance();
        Ok(count)
    }

    fn within_limits(&self, term: Term, start: usize) -> Parsing<Term> {
        let range = Range::new(start, self.previous_end);
        if term.width > MAX_WIDTH {
            Err(too_wide(range))
        } else if term.depth > MAX_DEPTH + 1 {
            Err(too_deep(range))
        } else {
            Ok(term)
        }
    }

    fn unknown_name(&self, name: &str, range: Range) -> UsageError {
        let library = self.expansion.library;
        let help = match closest(name, library.names().chain(self.variables.iter().copied())) {
            Some(known) => format!("did you mean `{known}`?"),
            None if name.chars().count() == 1 => {
                format!("a variable needs a binder, which covers one term: `mu {name}.(0 & !.{name})`")
            }
            None => format!("the known names are {}", library.names().collect::<Vec<_>>().join(", ")),
        };
        UsageError::new(range, format!("there is no usage named `{name}`")).help(help)
    }

    fn expected_operator(&self, wanted: &str) -> Box<Failure> {
        let error = self.expected(wanted);
        Box::from(match self.token {
            "." => error.help("only `?` or `!` can stand before a `.`; write what follows into each branch"),
            "?" | "!" => error.help("actions in sequence are joined by dots: `?.!`"),
            "*" | "+" => error.help("for any number in turn write `mu a.(0 & !.a)`, and in parallel `*!`"),
            _ => error,
        })
    }

    fn expected(&self, wanted: &str) -> UsageError {
        let found = match self.token {
            "" => "the end of the usage".to_owned(),
            token => format!("`{}`", token.escape_debug()),
        };
        UsageError::new(self.token_range(), format!("expected {wanted}, found {found}"))
    }

    fn action(&self) -> Option<Action> {
        Action::BOTH.into_iter().find(|action| action.symbol() == self.token)
    }

    fn take(&mut self, wanted: &str) -> bool {
        let found = self.token == wanted;
        if found {
            self.advance();
        }
        found
    }

    fn advance(&mut self) {
        let rest = self.after_token();
        self.previous_end = self.token_start + self.token.len();
        self.token_start = if rest.is_empty() { self.previous_end } else { self.text.len() - rest.len() };
        let length = match rest.chars().next() {
            Some(first) if first == 'μ' || !is_word_character(first) => first.len_utf8(),
            _ => rest.find(|character| !is_word_character(character)).unwrap_or(rest.len()),
        };
        self.token = &rest[..length];
    }

    fn after_token(&self) -> &'a str {
        self.text[self.token_start + self.token.len()..].trim_start()
    }

    fn token_range(&self) -> Range {
        Range::new(self.token_start, self.token_start + self.token.len())
    }
}

pub(super) fn is_name(word: &str) -> bool {
    word.starts_with(|first: char| first != 'μ' && !first.is_numeric())
        && word.chars().all(is_word_character)
        && word != "mu"
}

fn is_word_character(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

fn circular(name: &str, range: Range) -> Box<Failure> {
    UsageError::new(range, format!("`{name}` is defined in terms of itself"))
        .help("recursion is written with `mu`: `mu a.(0 & !.a)`")
        .into()
}

fn too_deep(range: Range) -> Box<Failure> {
    UsageError::new(range, format!("the usage is nested deeper than the limit of {MAX_DEPTH} levels")).into()
}

fn too_wide(range: Range) -> Box<Failure> {
    UsageError::new(range, format!("the usage has more than the limit of {MAX_WIDTH} copies in parallel"))
        .help("`*U` allows any number of copies")
        .into()
}
