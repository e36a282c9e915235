//! Why a text is not Python, in our words.

use crate::diagnostic::{Code, Diagnostic, FileId, Range};
use rustpython_parser::lexer::LexicalErrorType;
use rustpython_parser::{ParseError, ParseErrorType, Tok};

/// A `syntax` diagnostic that does not yet know its file.
#[derive(Debug)]
pub struct Fault {
    pub range: Range,
    pub message: String,
    help: Option<&'static str>,
}

impl Fault {
    pub fn new(range: Range, message: impl Into<String>) -> Self {
        Self { range, message: message.into(), help: None }
    }

    pub fn at(offset: usize, message: impl Into<String>) -> Self {
        Self::new(Range::new(offset, offset), message)
    }

    pub fn help(self, help: &'static str) -> Self {
        Self { help: Some(help), ..self }
    }

    pub fn in_file(self, file: FileId) -> Diagnostic {
        let help = self.help.map(str::to_owned);
        Diagnostic { help, ..Diagnostic::new(Code::Syntax, self.range.in_file(file), self.message) }
    }

    /// Words the parser's `error`. It had just been given `token`, on the line that starts at `line`.
    pub fn from_parser(error: ParseError, text: &str, line: usize, token: Range) -> Self {
        let offset = text.floor_char_boundary(error.offset.into());
        match error.error {
            ParseErrorType::UnrecognizedToken(Tok::Indent, _) => Self::new(token, "unexpected indentation"),
            ParseErrorType::UnrecognizedToken(_, Some(wanted)) if wanted == "Indent" => {
                Self::new(token, "expected an indented block")
            }
            ParseErrorType::UnrecognizedToken(found, wanted) => {
                let before = text.get(line..token.start as usize).unwrap_or_default();
                unexpected(&found, wanted, before, &text[token.bytes()], token)
            }
            ParseErrorType::Lexical(cause) => Self::at(offset, refusal(cause)),
            _ => Self::at(text.trim_end().len(), "the file ends in the middle of a statement"),
        }
    }
}

/// `before` is the text of the statement up to the token.
fn unexpected(found: &Tok, wanted: Option<String>, before: &str, spelling: &str, range: Range) -> Fault {
    const HEADERS: [&str; 12] =
        ["async", "class", "def", "elif", "else", "except", "finally", "for", "if", "try", "while", "with"];
    let keyword = before.split(|letter: char| !letter.is_alphanumeric() && letter != '_').next();
    let is_header = keyword.is_some_and(|keyword| HEADERS.contains(&keyword));
    let ends_in_word =
        before.trim_end().ends_with(|last: char| last.is_alphanumeric() || ")]}'\"_".contains(last));
    let shown = match found {
        Tok::Newline => "end of line".to_owned(),
        Tok::Dedent => "end of block".to_owned(),
        _ if spelling.contains(['"', '\'']) => "string".to_owned(),
        _ if spelling.is_empty() => "end of expression".to_owned(),
        _ => format!("`{}`", &spelling[..spelling.floor_char_boundary(40)]),
    };
    let fault = Fault::new(range, format!("unexpected {shown}"));
    match (found, wanted) {
        (Tok::Newline, _) if is_header && ends_in_word => {
            Fault::new(range, "expected `:` at the end of the line")
        }
        (Tok::Equal, _) if matches!(keyword, Some("if" | "elif" | "while")) => {
            fault.help("to compare, write `==`")
        }
        _ if matches!(before.trim_end(), "print" | "exec") => {
            fault.help("this looks like Python 2, and pychoral reads Python 3")
        }
        (_, Some(wanted)) if wanted == "name" => {
            Fault::new(range, format!("{}: expected a name", fault.message))
        }
        (_, Some(wanted)) if wanted.starts_with('"') && !wanted.contains('\\') => {
            Fault::new(range, format!("{}: expected `{}`", fault.message, wanted.trim_matches('"')))
        }
        _ => fault,
    }
}

fn refusal(cause: LexicalErrorType) -> String {
    use LexicalErrorType as Cause;
    match cause {
        Cause::IndentationError => "expected an indented block".into(),
        Cause::StringError | Cause::UnicodeError => "this string has a malformed escape".into(),
        Cause::DefaultArgumentError => "a parameter with no default follows one with a default".into(),
        Cause::DuplicateArgumentError(name) => format!("the parameter `{name}` is named twice"),
        Cause::DuplicateKeywordArgumentError(name) => format!("the keyword `{name}` is given twice"),
        other => other.to_string(),
    }
}
