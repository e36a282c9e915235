//! Tokens of a process model: words, strings and single characters.

use crate::diagnostic::Range;

pub struct Unclosed {
    pub what: &'static str,
    pub opening: Range,
}

/// The text with each byte of a comment replaced by a space, so that offsets stay and usages may hold comments.
pub fn without_comments(text: &str) -> Result<String, Unclosed> {
    let mut code = String::with_capacity(text.len());
    while let Some(start) = text[code.len()..].find(['{', '"']).map(|found| code.len() + found) {
        code.push_str(&text[code.len()..start]);
        let rest = &text[start..];
        let unclosed = |what, length| Unclosed { what, opening: Range::new(start, start + length) };
        if rest.starts_with("{-") {
            code.extend(std::iter::repeat_n(
                ' ',
                comment_length(rest).ok_or_else(|| unclosed("comment", 2))?,
            ));
        } else if rest.starts_with('"') {
            code.push_str(&rest[..string_length(rest).ok_or_else(|| unclosed("string", 1))?]);
        } else {
            code.push('{');
        }
    }
    code.push_str(&text[code.len()..]);
    Ok(code)
}

/// Of the token that `code` starts with; zero at the end.
pub fn token_length(code: &str) -> usize {
    match code.chars().next() {
        Some('"') => string_length(code).unwrap_or(code.len()),
        Some(first) if !is_word_character(first) => first.len_utf8(),
        _ => code.find(|character| !is_word_character(character)).unwrap_or(code.len()),
    }
}

pub fn is_word_character(character: char) -> bool {
    character.is_alphanumeric() || matches!(character, '_' | '\'')
}

/// Comments nest.
fn comment_length(text: &str) -> Option<usize> {
    let (mut depth, mut length) = (1, 2);
    while depth > 0 {
        let (change, step) = match text.as_bytes().get(length..length + 2)? {
            b"{-" => (1, 2),
            b"-}" => (-1, 2),
            _ => (0, 1),
        };
        depth += change;
        length += step;
    }
    Some(length)
}

fn string_length(text: &str) -> Option<usize> {
    let mut characters = text.char_indices().skip(1);
    loop {
        match characters.next()? {
            (index, '"') => return Some(index + 1),
            (_, '\n') => return None,
            (_, '\\') => drop(characters.next()),
            _ => {}
        }
    }
}
