//! Questions about a piece of code that only its tokens can answer.

use super::scan::{Scanner, Token, range_of};
use crate::diagnostic::Range;
use rustpython_parser::Tok;

/// Whether two pieces differ only in spacing, comments and quotes.
pub fn same_tokens(one: &str, other: &str) -> bool {
    // Tokens leave out most names, the values of floats and the text of an f-string, so spelling decides.
    let same_token = |(left, right): (&Token, &Token)| {
        let spellings = (&one[range_of(left).bytes()], &other[range_of(right).bytes()]);
        match left.0 {
            Tok::String { .. } | Tok::Int { .. } => left.0 == right.0,
            Tok::Lbrace => spellings == ("{", "{"),
            _ => spellings.0 == spellings.1,
        }
    };
    let same_line = |(left, right): (&Vec<Token>, &Vec<Token>)| {
        left.len() == right.len() && left.iter().zip(right).all(same_token)
    };
    one == other
        || lines(one)
            .zip(lines(other))
            .is_some_and(|(left, right)| left.len() == right.len() && left.iter().zip(&right).all(same_line))
}

/// Whether a line break in `text` stands outside all brackets.
pub fn breaks_outside_brackets(text: &str) -> bool {
    text.contains('\n') && lines(text).is_none_or(|lines| lines.len() > 1)
}

/// The strings in a text that scans, where no character may be changed.
pub fn string_literals(text: &str) -> Vec<Range> {
    let mut scanner = Scanner::new(text);
    scanner.literals = Some(Vec::new());
    while let Ok(Some(_)) = scanner.next_line() {}
    scanner.literals.unwrap_or_default()
}

fn lines(text: &str) -> Option<Vec<Vec<Token>>> {
    let (mut scanner, mut lines) = (Scanner::new(text), Vec::new());
    while scanner.next_line().ok()?.is_some() {
        lines.push(std::mem::take(&mut scanner.line));
    }
    Some(lines)
}

#[cfg(test)]
mod tests {
    use super::same_tokens;

    #[test]
    fn only_spacing_comments_and_quotes_may_differ() {
        for (one, other) in [("f( 'a',1.5 )  # x", "f(\"a\", 1.5)"), ("{'a': 1_0}", "{ \"a\": 10 }")] {
            assert!(same_tokens(one, other), "{one}");
        }
        let different = [
            ("f(a)", "f(b)"),
            ("1.5", "2.5"),
            ("1j", "1.0"),
            ("1", "1.0"),
            ("99999999999999999999998", "99999999999999999999999"),
            ("f'a'", "f'b'"),
            ("f'a{x}'", "f'b{x}'"),
            ("{}", "f'a'"),
            ("'a'", "b'a'"),
            ("'\\n'", "r'\\n'"),
            ("f(a)", "f(a)(b)"),
        ];
        for (one, other) in different {
            assert!(!same_tokens(one, other) && !same_tokens(other, one), "{one}");
        }
    }
}
