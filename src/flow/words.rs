//! The names that a file's text holds, found without parsing it. They decide which files are parsed.

use rustc_hash::{FxBuildHasher, FxHashSet};
use std::hash::BuildHasher;

/// A name's hash. A collision only makes us parse a file that we need not.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Word(u32);

#[derive(Default)]
pub struct Words {
    all: FxHashSet<Word>,
    /// The names in `import` statements.
    imported: FxHashSet<Word>,
    /// The names that are entered by a `with`, or have a method of a lock, condition or queue called.
    used: FxHashSet<Word>,
    /// Each base named in a `class` line, with the class.
    pub derivations: Vec<(Word, Word)>,
}

#[derive(Clone, Copy)]
enum Line {
    Other,
    Import,
    With,
    /// With the class's name, once read.
    Class(Option<Word>),
}

static IS_NAME: [bool; 256] = {
    let (mut table, mut byte) = ([false; 256], 0);
    while byte < 256 {
        table[byte] = (byte as u8).is_ascii_alphanumeric() || byte == b'_' as usize || byte >= 0x80;
        byte += 1;
    }
    table
};

impl Word {
    pub fn of(name: &str) -> Self {
        Self::of_bytes(name.as_bytes())
    }

    fn of_bytes(name: &[u8]) -> Self {
        let hash = FxBuildHasher.hash_one(name);
        Self((hash >> 32) as u32 ^ hash as u32)
    }
}

impl Words {
    /// Skips comments, docstrings and prose. Other strings count, as they may be annotations or hold code.
    pub fn of(text: &str) -> Self {
        let bytes = text.as_bytes();
        let mut words = Words {
            all: FxHashSet::with_capacity_and_hasher(bytes.len().min(1 << 17) / 64, FxBuildHasher),
            ..Words::default()
        };
        let (mut at, mut string_end, mut is_line_start) = (0, 0, true);
        let (mut line, mut depth, mut previous) = (Line::Other, 0u32, None);
        while let Some(&byte) = bytes.get(at) {
            let (start, is_code) = (at, at >= string_end);
            at += 1;
            match byte {
                b' ' | b'\t' => {
                    while bytes[at..].starts_with(b"    ") {
                        at += 4;
                    }
                    continue;
                }
                _ if IS_NAME[byte as usize] => {
                    at += bytes[at..]
                        .iter()
                        .position(|&next| !IS_NAME[next as usize])
                        .unwrap_or(bytes.len() - at);
                    let word = Word::of_bytes(&bytes[start..at]);
                    words.all.insert(word);
                    line = words.note(line, &bytes[start..at], word, previous.replace(word), is_line_start);
                    is_line_start = false;
                    continue;
                }
                b'(' | b'[' | b'{' if is_code => depth += 1,
                b')' | b']' | b'}' if is_code => depth = depth.saturating_sub(1),
                b'\\' if is_code => at += 1,
                b'\n' | b':' if is_code && depth == 0 => line = Line::Other,
                b'#' if is_code => at += memchr::memchr(b'\n', &bytes[at..]).unwrap_or(bytes.len() - at),
                b'"' | b'\'' if is_code => {
                    let is_triple = bytes[start..].starts_with(&[byte; 3]);
                    string_end = end_of_string(bytes, start, if is_triple { 3 } else { 1 });
                    let is_template = start > 0 && IS_NAME[bytes[start - 1] as usize];
                    let is_text =
                        (is_triple && is_line_start) || (!is_template && is_prose(&bytes[at..string_end]));
                    at = if is_text { string_end } else { at };
                }
                _ => {}
            }
            is_line_start = byte == b'\n';
        }
        words
    }

    /// Takes in one name, and gives the kind of statement that is being read after it.
    fn note(&mut self, line: Line, text: &[u8], word: Word, previous: Option<Word>, is_first: bool) -> Line {
        match (line, text) {
            (Line::Other, b"class") if is_first => return Line::Class(None),
            (Line::Other, b"from") if is_first => return Line::Import,
            (Line::Other, b"import") => return Line::Import,
            (Line::Other, b"with") => return Line::With,
            (Line::Other, b"wait" | b"wait_for" | b"notify" | b"join" | b"release") => {
                self.used.extend(previous)
            }
            (Line::Other, _) => {}
            (Line::Class(None), _) => return Line::Class(Some(word)),
            (Line::Class(Some(class)), _) => self.derivations.push((word, class)),
            (Line::Import, _) => self.imported.extend([word]),
            (Line::With, _) => self.used.extend([word]),
        }
        line
    }

    pub fn imports(&self, word: Word) -> bool {
        self.imported.contains(&word)
    }

    pub fn uses(&self, word: Word) -> bool {
        self.used.contains(&word)
    }

    pub fn has(&self, word: Word) -> bool {
        self.all.contains(&word)
    }

    pub fn has_any(&self, names: &[&str]) -> bool {
        names.iter().any(|name| self.has(Word::of(name)))
    }
}

/// No annotation has two names in a row, but for those in a usage that it quotes.
fn is_prose(string: &[u8]) -> bool {
    let is_name = |at: usize| string.get(at).is_some_and(|&byte| IS_NAME[byte as usize]);
    let before_brackets = &string[..memchr::memchr(b'[', string).unwrap_or(string.len())];
    memchr::memchr_iter(b' ', before_brackets).any(|at| at > 0 && is_name(at - 1) && is_name(at + 1))
}

fn end_of_string(bytes: &[u8], start: usize, width: usize) -> usize {
    let (quotes, mut at) = (&bytes[start..start + width], start + width);
    let line_end = if width == 1 { b'\n' } else { quotes[0] };
    while let Some(found) = bytes.get(at..).and_then(|rest| memchr::memchr3(quotes[0], b'\\', line_end, rest))
    {
        at += found;
        match bytes[at] {
            b'\\' => at += 2,
            b'\n' => return at,
            _ if bytes[at..].starts_with(quotes) => return at + width,
            _ => at += 1,
        }
    }
    bytes.len()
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
        assert!(words.derivations.contains(&(Word::of("Desk"), Word::of("Till"))));
    }

    #[test]
    fn imports_and_uses_are_told_from_other_names() {
        let words = Words::of("from a import (\n  b,\n)\nasync with c.d, \\\n e:\n    f.ready.wait(g)\n");
        let among = |test: fn(&Words, Word) -> bool| {
            ["a", "b", "d", "e", "f", "ready", "g"].map(|name| test(&words, Word::of(name)))
        };
        assert_eq!(among(Words::imports), [true, true, false, false, false, false, false]);
        assert_eq!(among(Words::uses), [false, false, true, true, false, true, false]);
    }
}
