//! A glance at a file's text, far quicker than a parse: which names it holds, and whether it looks
//! broken. It decides which files are parsed.

use super::limits::MAX_DEPTH;
use rustc_hash::{FxBuildHasher, FxHashMap};

/// A name's hash. A collision only makes us look at something that we need not.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Word(u32);

#[derive(Default)]
pub struct Words {
    /// Each with whether it may be bound, as a variable, a definition or a field.
    all: FxHashMap<Word, bool>,
    /// Some `with` is on something that is not a call, or whose name looks like a lock's.
    pub enters_value: bool,
    /// Some `join` is called with nothing.
    pub joins: bool,
    pub derivations: Vec<Derivation>,
    /// A bracket has no partner, or a string no end. An f-string that nests its own quotes may look so
    /// too, which costs only a parse.
    pub(super) is_unbalanced: bool,
}

/// A name among the bases in a `class` line, or one that an import or an assignment gives another name.
#[derive(Clone, Copy)]
pub struct Derivation {
    pub base: Word,
    pub class: Word,
    pub start: u32,
    pub is_alias: bool,
    pub has_other_base: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Line {
    Other,
    With,
    Import,
    /// An assignment to this variable of the module.
    Alias(Word),
    /// With the class's name, once read.
    Class(Option<Word>),
}

const CLASS: Word = Word::of("class");
const WITH: Word = Word::of("with");
const JOIN: Word = Word::of("join");
const AS: Word = Word::of("as");
const DEF: Word = Word::of("def");
const IMPORT: Word = Word::of("import");

static IS_NAME: [bool; 256] = names_and(b"");
/// The bytes at which the glance must stop.
static MATTERS: [bool; 256] = names_and(b"#'\"()[]{}\\:\n");

const fn names_and(others: &[u8]) -> [bool; 256] {
    let (mut table, mut index) = ([false; 256], 0);
    while index < 256 {
        table[index] |= (index as u8).is_ascii_alphanumeric() || index == b'_' as usize || index >= 0x80;
        if index < others.len() {
            table[others[index] as usize] = true;
        }
        index += 1;
    }
    table
}

impl Word {
    pub const fn of(name: &str) -> Self {
        let (mut state, mut at) = (0, 0);
        while at < name.len() {
            state = Self::mix(state, name.as_bytes()[at]);
            at += 1;
        }
        Self::finish(state)
    }

    /// Byte by byte, so that one loop both finds a name's end and hashes it.
    const fn mix(state: u64, byte: u8) -> u64 {
        state.rotate_left(7).wrapping_add(byte as u64)
    }

    const fn finish(state: u64) -> Self {
        Self(((state ^ state >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32) as u32)
    }
}

impl Words {
    /// Skips comments, docstrings and prose. Other strings count, as they may be annotations or hold code.
    pub(super) fn of(text: &str) -> Self {
        let bytes = text.as_bytes();
        let mut words = Words {
            all: FxHashMap::with_capacity_and_hasher(bytes.len().min(1 << 17) / 64, FxBuildHasher),
            ..Words::default()
        };
        let (mut at, mut string_end, mut is_grouped) = (0, 0, false);
        let (mut line, mut awaited, mut previous) = (Line::Other, Vec::new(), [WITH; 2]);
        while let Some(gap) = bytes.get(at..).and_then(|rest| rest.iter().position(|&b| MATTERS[b as usize]))
        {
            let start = at + gap;
            let (byte, is_code) = (bytes[start], start >= string_end);
            let is_first = || {
                bytes[..start].iter().rfind(|byte| !b" \t".contains(byte)).is_none_or(|&byte| byte == b'\n')
            };
            at = start + 1;
            if IS_NAME[byte as usize] {
                let mut state = Word::mix(0, byte);
                while let Some(&next) = bytes.get(at).filter(|&&next| IS_NAME[next as usize]) {
                    (state, at) = (Word::mix(state, next), at + 1);
                }
                let word = Word::finish(state);
                let is_only_read =
                    matches!(bytes.get(at), Some(b'(' | b'.' | b'[')) && !matches!(previous[0], DEF | CLASS);
                *words.all.entry(word).or_default() |= !is_only_read;
                // Only `with (` opens a bracket whose names are entered.
                if line == Line::With
                    && previous[0] != AS
                    && word != AS
                    && awaited.len() <= usize::from(is_grouped)
                {
                    let next = bytes[at..].iter().find(|byte| !byte.is_ascii_whitespace());
                    words.enters_value |=
                        !matches!(next, Some(b'(' | b'.')) || looks_like_a_lock(&text[start..at]);
                }
                words.joins |= word == JOIN && bytes[at..].starts_with(b"()");
                if word == WITH {
                    is_grouped = bytes[at..].trim_ascii_start().starts_with(b"(");
                }
                let derivation = |base, class, is_alias| Derivation {
                    base,
                    class,
                    start: start as u32,
                    is_alias,
                    has_other_base: false,
                };
                match line {
                    Line::Other if word == CLASS && is_first() => line = Line::Class(None),
                    Line::Other if word == WITH => line = Line::With,
                    Line::Other if word == IMPORT => line = Line::Import,
                    Line::Other
                        if (start == 0 || bytes[start - 1] == b'\n') && bytes[at..].starts_with(b" = ") =>
                    {
                        line = Line::Alias(word)
                    }
                    Line::Import if previous[0] == AS => {
                        words.derivations.push(derivation(previous[1], word, true))
                    }
                    Line::Alias(alias) if awaited.is_empty() && bytes.get(at) != Some(&b'(') => {
                        words.derivations.push(derivation(word, alias, true))
                    }
                    Line::Class(None) => line = Line::Class(Some(word)),
                    Line::Class(Some(class)) if awaited.len() == 1 => {
                        words.derive(derivation(word, class, false), bytes.get(at))
                    }
                    _ => {}
                }
                previous = [word, previous[0]];
                continue;
            }
            match byte {
                _ if !is_code => {}
                b'(' | b'[' | b'{' => {
                    words.is_unbalanced |= awaited.len() >= MAX_DEPTH;
                    // In ASCII, a closing bracket follows `(` directly, and the other two at one remove.
                    awaited.push(byte + 1 + u8::from(byte != b'('));
                }
                b')' | b']' | b'}' => words.is_unbalanced |= awaited.pop() != Some(byte),
                b'\\' => at += 1,
                b'#' => at += memchr::memchr(b'\n', &bytes[at..]).unwrap_or(bytes.len() - at),
                b'"' | b'\'' => {
                    let is_triple = bytes[start..].starts_with(&[byte; 3]);
                    let end = end_of_string(bytes, start, if is_triple { 3 } else { 1 });
                    words.is_unbalanced |= end.is_err();
                    string_end = end.unwrap_or_else(|cut| cut);
                    let is_template = start > 0 && IS_NAME[bytes[start - 1] as usize];
                    if (is_triple && is_first()) || (!is_template && is_prose(&bytes[at..string_end])) {
                        at = string_end;
                    }
                }
                _ if awaited.is_empty() => line = Line::Other,
                _ => {}
            }
        }
        words.is_unbalanced |= !awaited.is_empty();
        words
    }

    /// Takes in a name among a class's bases, which the byte `next` follows.
    fn derive(&mut self, mut new: Derivation, next: Option<&u8>) {
        if next != Some(&b'.') {
            if let Some(last) = self.derivations.last_mut().filter(|last| last.class == new.class) {
                (last.has_other_base, new.has_other_base) = (true, true);
            }
            self.derivations.push(new);
        }
    }

    pub fn has(&self, word: Word) -> bool {
        self.all.contains_key(&word)
    }

    pub fn may_bind(&self, word: Word) -> bool {
        self.all.get(&word) == Some(&true)
    }

    pub fn has_any(&self, names: &[&str]) -> bool {
        names.iter().any(|name| self.has(Word::of(name)))
    }
}

/// Whether a name has a part such as `lock`, `mutex` or `sem`.
pub fn looks_like_a_lock(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    let is_lock = |part: &str| {
        let part = part.trim_end_matches(|character: char| character.is_ascii_digit() || character == 's');
        let ends = |end: &str| {
            part.ends_with(end) || part.strip_suffix("ed").is_some_and(|rest| rest.ends_with(end))
        };
        (ends("lock") && !ends("block") && !ends("clock"))
            || ["mutex", "semaphore", "condition"].into_iter().any(ends)
            || matches!(part, "sem" | "sema" | "cond" | "cv")
    };
    name.split('_').any(is_lock)
}

/// No annotation has two names in a row, but for those in a usage that it quotes.
fn is_prose(string: &[u8]) -> bool {
    let is_name = |at: usize| string.get(at).is_some_and(|&byte| IS_NAME[byte as usize]);
    let before_brackets = &string[..memchr::memchr(b'[', string).unwrap_or(string.len())];
    memchr::memchr_iter(b' ', before_brackets).any(|at| at > 0 && is_name(at - 1) && is_name(at + 1))
}

/// Fails with the place where an unclosed string is cut off.
fn end_of_string(bytes: &[u8], start: usize, width: usize) -> Result<usize, usize> {
    let (quotes, mut at) = (&bytes[start..start + width], start + width);
    let line_end = if width == 1 { b'\n' } else { quotes[0] };
    while let Some(found) = bytes.get(at..).and_then(|rest| memchr::memchr3(quotes[0], b'\\', line_end, rest))
    {
        at += found;
        match bytes[at] {
            b'\\' => at += 2,
            b'\n' => return Err(at),
            _ if bytes[at..].starts_with(quotes) => return Ok(at + width),
            _ => at += 1,
        }
    }
    Err(bytes.len())
}

#[cfg(test)]
mod tests {
    use super::{Word, Words};

    #[test]
    fn prose_is_skipped_and_code_in_strings_is_not() {
        let words = Words::of(
            "class Till(base.Desk):\n    '''A Lock.'''\n    x: 'Queue#' = 錠  # Semaphore\n    y = f'''the {gate}''' + 'no Lock here'",
        );
        assert!(["Queue", "錠", "gate"].iter().all(|name| words.has_any(&[name])));
        assert!(!words.has_any(&["Lock", "Semaphore"]));
        assert!(
            matches!(words.derivations[..], [only] if [only.base, only.class] == ["Desk", "Till"].map(Word::of))
        );
    }

    #[test]
    fn a_with_on_a_value_is_told_from_one_on_a_call() {
        for text in [
            "with a.b: c",
            "async with f(x) as y, \
 e:",
            "with (
 f(),
 g[0],
):",
            "with f().g as h:",
        ] {
            assert!(Words::of(text).enters_value, "{text}");
        }
        for text in [
            "with open(a.b) as c: d",
            "with (
 f(x) as y,
 g.h(),
):
    z",
        ] {
            assert!(!Words::of(text).enters_value, "{text}");
        }
    }

    #[test]
    fn brackets_count_only_outside_strings_and_comments() {
        assert!(!Words::of("f(')', \"\\\"(\", '''it's\n(''', '')[{}]  # ( it's").is_unbalanced);
        for broken in ["f(", "f)", "(]", "'a\n'", "'''a''", "'a\\"] {
            assert!(Words::of(broken).is_unbalanced, "{broken}");
        }
    }
}
