//! Python that is newer than the parser, rewritten to older forms that span the same bytes. The
//! rewrite works on a line's tokens, so ranges still index the original text. F-strings and
//! t-strings are dealt with as they are scanned.

use super::scan::{Token, range_of, token};
use rustpython_parser::Tok;

/// `in_match` says that the line stands directly in a `match` block.
pub fn line(tokens: &mut Vec<Token>, in_match: bool) {
    soft_header(tokens, in_match);
    bare_tuple(tokens);
    let is_affected = |(kind, _): &Token| match kind {
        Tok::Name { name } => name == "type" || name == "lazy",
        _ => matches!(kind, Tok::Def | Tok::Class | Tok::For),
    };
    if tokens.iter().any(is_affected) {
        soft_statements(tokens);
        type_parameter_defaults(tokens);
        unpacking_comprehensions(tokens);
    }
}

fn is_name(token: &Token, spelling: &str) -> bool {
    matches!(&token.0, Tok::Name { name } if name == spelling)
}

/// How many brackets are open at each token. A bracket is outside itself.
fn with_levels(tokens: &[Token]) -> impl Iterator<Item = (usize, &Tok, usize)> {
    let mut open = 0usize;
    tokens.iter().enumerate().map(move |(index, (kind, _))| {
        open = open.saturating_sub(usize::from(matches!(kind, Tok::Rpar | Tok::Rsqb | Tok::Rbrace)));
        let level = open;
        open += usize::from(matches!(kind, Tok::Lpar | Tok::Lsqb | Tok::Lbrace));
        (index, kind, level)
    })
}

fn before(kind: Tok, next: &Token) -> Token {
    let start = range_of(next).start as usize;
    token(kind, start, start)
}

fn after(kind: Tok, previous: &Token) -> Token {
    let end = range_of(previous).end as usize;
    token(kind, end, end)
}

/// `match` and `case` are keywords only where they head a block.
fn soft_header(tokens: &mut [Token], in_match: bool) {
    match tokens {
        [first, _, ..] if in_match && is_name(first, "case") => first.0 = Tok::Case,
        [first, _, .., (Tok::Colon, _)] if is_name(first, "match") => first.0 = Tok::Match,
        _ => {}
    }
}

/// Brackets the tuple in `except A, B:`, and in `match a, b:`, to which the parser gives a wrong range.
fn bare_tuple(tokens: &mut Vec<Token>) {
    let start = match tokens[..] {
        [(Tok::Except, _), (Tok::Star, _), ..] => 2,
        [(Tok::Except | Tok::Match, _), ..] => 1,
        _ => return,
    };
    let outside = |wanted: &[Tok]| {
        with_levels(tokens)
            .find(|(_, kind, level)| *level == 0 && wanted.contains(kind))
            .map(|(index, ..)| index)
    };
    let (Some(comma), Some(end)) = (outside(&[Tok::Comma]), outside(&[Tok::Colon, Tok::As])) else { return };
    if comma < end && tokens[end].0 == Tok::Colon {
        tokens.insert(end, after(Tok::Rpar, &tokens[end - 1]));
        tokens.insert(start, before(Tok::Lpar, &tokens[start]));
    }
}

/// `type X = ...` gets its keyword, and `lazy import` becomes one long `import`.
fn soft_statements(tokens: &mut Vec<Token>) {
    let mut dropped = Vec::new();
    for index in 1..tokens.len() {
        if index > 1 && !matches!(tokens[index - 2].0, Tok::Semi | Tok::Colon) {
            continue;
        }
        match &mut tokens[index - 1..=index] {
            [first, (Tok::Name { .. }, _)] if is_name(first, "type") => first.0 = Tok::Type,
            [first, (Tok::Import | Tok::From, range)] if is_name(first, "lazy") => {
                *range = range.cover(first.1);
                dropped.push(index - 1);
            }
            _ => {}
        }
    }
    remove(tokens, &dropped);
}

/// Drops `= default` from type parameters, which our tree does not hold.
fn type_parameter_defaults(tokens: &mut Vec<Token>) {
    let (mut in_list, mut in_default, mut dropped) = (false, false, Vec::new());
    for (index, kind, level) in with_levels(tokens) {
        match (kind, level) {
            (_, 0) => {
                let head = index.checked_sub(2).map(|head| &tokens[head].0);
                in_list = *kind == Tok::Lsqb && matches!(head, Some(Tok::Def | Tok::Class | Tok::Type));
                in_default = false;
            }
            (Tok::Comma, 1) => in_default = false,
            (Tok::Equal, 1) => in_default = in_list,
            _ => {}
        }
        if in_default {
            dropped.push(index);
        }
    }
    remove(tokens, &dropped);
}

/// `indices` are in order.
fn remove(tokens: &mut Vec<Token>, indices: &[usize]) {
    let (mut doomed, mut all) = (indices.iter().copied().peekable(), 0..);
    if !indices.is_empty() {
        tokens.retain(|_| all.next().is_none_or(|index| doomed.next_if_eq(&index).is_none()));
    }
}

/// `(*row for ...)` becomes `({row} for ...)`, the first brace standing where the star does.
fn unpacking_comprehensions(tokens: &mut Vec<Token>) {
    // The stars that follow a bracket that is still open, each with its level.
    let mut candidates: Vec<(usize, usize)> = Vec::new();
    let (mut stars, mut ends) = (Vec::new(), Vec::new());
    for (index, kind, level) in with_levels(tokens) {
        candidates
            .pop_if(|&mut (_, its_level)| level < its_level || level == its_level && *kind == Tok::Comma);
        match (index.checked_sub(1).map(|previous| &tokens[previous].0), kind) {
            (Some(Tok::Lpar | Tok::Lsqb | Tok::Lbrace), Tok::Star) | (Some(Tok::Lbrace), Tok::DoubleStar) => {
                candidates.push((index, level));
            }
            (_, Tok::For | Tok::Async) => {
                if let Some((star, _)) =
                    candidates.pop_if(|&mut (star, its_level)| its_level == level && index > star + 1)
                {
                    stars.push(star);
                    ends.push(index - 1);
                }
            }
            _ => {}
        }
    }
    if stars.is_empty() {
        return;
    }
    stars.into_iter().for_each(|star| tokens[star].0 = Tok::Lbrace);
    let mut ends = ends.into_iter().peekable();
    for (index, token) in std::mem::take(tokens).into_iter().enumerate() {
        let brace = ends.next_if_eq(&index).map(|_| after(Tok::Rbrace, &token));
        tokens.extend([token].into_iter().chain(brace));
    }
}
