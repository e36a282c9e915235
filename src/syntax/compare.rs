//! Questions about a piece of code that only its tokens can answer.

use super::scan::Scanner;
use rustpython_parser::Tok;

/// Whether two pieces differ only in spacing, comments and quotes.
pub fn same_tokens(one: &str, other: &str) -> bool {
    // The scanner splits an f-string into tokens that leave out its text.
    let may_be_formatted = |text: &str| text.contains('{') && text.contains(['"', '\'']);
    one == other || (!may_be_formatted(one) && lines(one).is_some_and(|tokens| Some(tokens) == lines(other)))
}

/// Whether a line break in `text` stands outside all brackets.
pub fn breaks_outside_brackets(text: &str) -> bool {
    text.contains('\n') && lines(text).is_none_or(|lines| lines.len() > 1)
}

fn lines(text: &str) -> Option<Vec<Vec<Tok>>> {
    let (mut scanner, mut lines) = (Scanner::new(text), Vec::new());
    while scanner.next_line().ok()?.is_some() {
        lines.push(scanner.line.drain(..).map(|(token, _)| token).collect());
    }
    Some(lines)
}
