//! A glance at a file that nobody has asked to parse.

use super::limits::MAX_DEPTH;

/// The bytes at which the glance must stop.
static MATTERS: [bool; 256] = {
    let (mut table, bytes, mut index) = ([false; 256], b"#'\"()[]{}", 0);
    while index < bytes.len() {
        table[bytes[index] as usize] = true;
        index += 1;
    }
    table
};

/// Whether brackets pair up and strings end. F-strings count as plain strings, so one that nests its
/// own quotes may fail here, which costs only a parse.
pub fn is_balanced(text: &str) -> bool {
    let (mut rest, mut awaited) = (text.as_bytes(), Vec::new());
    while let Some(at) = rest.iter().position(|&byte| MATTERS[byte as usize]) {
        let byte = rest[at];
        rest = &rest[at + 1..];
        match byte {
            b'#' => rest = &rest[memchr::memchr(b'\n', rest).unwrap_or(rest.len())..],
            b'\'' | b'"' => match after_string(byte, rest) {
                Some(after) => rest = after,
                None => return false,
            },
            b'(' | b'[' | b'{' if awaited.len() >= MAX_DEPTH => return false,
            b'(' => awaited.push(b')'),
            b'[' => awaited.push(b']'),
            b'{' => awaited.push(b'}'),
            _ if awaited.pop() == Some(byte) => {}
            _ => return false,
        }
    }
    awaited.is_empty()
}

/// `rest` follows the first `quote`.
fn after_string(quote: u8, mut rest: &[u8]) -> Option<&[u8]> {
    let is_triple = rest.starts_with(&[quote; 2]);
    let line_end = if is_triple { quote } else { b'\n' };
    rest = &rest[if is_triple { 2 } else { 0 }..];
    loop {
        rest = &rest[memchr::memchr3(quote, b'\\', line_end, rest)?..];
        match rest[0] {
            b'\\' => rest = rest.get(2..)?,
            b'\n' => return None,
            _ if !is_triple => return Some(&rest[1..]),
            _ if rest.starts_with(&[quote; 3]) => return Some(&rest[3..]),
            _ => rest = &rest[1..],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::is_balanced;

    #[test]
    fn brackets_count_only_outside_strings_and_comments() {
        assert!(is_balanced("f(')', \"\\\"(\", '''it's\n(''', '')[{}]  # ( it's"));
        for broken in ["f(", "f)", "(]", "'a\n'", "'''a''", "'a\\"] {
            assert!(!is_balanced(broken), "{broken}");
        }
    }
}
