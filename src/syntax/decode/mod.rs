//! Bytes to text, as Python reads a source file: UTF-8 unless a coding line says otherwise.

mod codec;
mod restore;
mod shifting;

pub use restore::restore;

use super::fault::Fault;
use super::limits::{MAX_FILE_BYTES, too_large};
use codec::Codec;

/// It overrules a coding line.
const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// The text, with `\n` for every line end. With a fault, it is only what helps to show that fault.
pub fn decode(mut bytes: Vec<u8>) -> (String, Option<Fault>) {
    if bytes.len() > MAX_FILE_BYTES {
        return (String::new(), Some(too_large()));
    }
    if let Some(name) = wide_encoding(&bytes) {
        let fault = Fault::at(0, format!("this file is saved as {name}")).help("save it as UTF-8");
        return (String::new(), Some(fault));
    }
    if memchr::memchr2(0, b'\r', &bytes).is_some() {
        bytes = with_plain_line_ends(&bytes);
        if let Some(nul) = memchr::memchr(0, &bytes) {
            return stopped_at(&bytes[..nul], "this is a binary file, not text: it holds a null byte".into());
        }
    }
    let (name, codec) = codec_of(&bytes);
    if bytes.starts_with(BYTE_ORDER_MARK) {
        bytes.drain(..BYTE_ORDER_MARK.len());
    }
    match codec {
        _ if codec != Codec::UTF_8 => decode_as(&name, codec, &bytes),
        _ => String::from_utf8(bytes).map(|text| (text, None)).unwrap_or_else(|error| {
            let (good, bad) = error.as_bytes().split_at(error.utf8_error().valid_up_to());
            let (text, fault) =
                stopped_at(good, format!("this file is not UTF-8: it holds the byte {:#04x}", bad[0]));
            let help = "save it as UTF-8, or name its encoding on the first line: `# coding: latin-1`";
            (text, fault.map(|fault| fault.help(help)))
        }),
    }
}

/// Bytes that decode to `text`, whatever its coding line says.
pub fn as_decoded(text: &str) -> Vec<u8> {
    [BYTE_ORDER_MARK, text.trim_start_matches('\u{feff}').as_bytes()].concat()
}

fn stopped_at(good: &[u8], message: String) -> (String, Option<Fault>) {
    let text = String::from_utf8_lossy(good).into_owned();
    let fault = Fault::at(text.len(), message);
    (text + "\u{fffd}", Some(fault))
}

fn wide_encoding(bytes: &[u8]) -> Option<&'static str> {
    match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => Some("UTF-32"),
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => Some("UTF-16"),
        [b'\t'..=b'~', 0, b'\t'..=b'~', 0, ..] | [0, b'\t'..=b'~', 0, b'\t'..=b'~', ..] => Some("UTF-16"),
        _ => None,
    }
}

/// Safe before decoding: no encoding that Python accepts for sources uses `\r` within a character.
fn with_plain_line_ends(bytes: &[u8]) -> Vec<u8> {
    let mut plain = Vec::with_capacity(bytes.len());
    let mut copied = 0;
    for at in memchr::memchr_iter(b'\r', bytes) {
        plain.extend_from_slice(&bytes[copied..at]);
        if bytes.get(at + 1) != Some(&b'\n') {
            plain.push(b'\n');
        }
        copied = at + 1;
    }
    plain.extend_from_slice(&bytes[copied..]);
    plain
}

/// The name on a coding line (PEP 263), in lower case with hyphens.
fn coding(bytes: &[u8]) -> Option<String> {
    let lines = bytes.split(|&byte| byte == b'\n').take(2).map(<[u8]>::trim_ascii_start);
    lines.take_while(|line| line.first().is_none_or(|&first| first == b'#')).find_map(|line| {
        let line = String::from_utf8_lossy(line);
        let rest = line.split("coding").skip(1).find_map(|rest| rest.strip_prefix([':', '=']))?;
        let mut words = rest
            .trim_start()
            .split(|letter: char| !letter.is_ascii_alphanumeric() && !"-_.".contains(letter));
        Some(words.next().filter(|name| !name.is_empty())?.to_lowercase().replace('_', "-"))
    })
}

/// Of bytes with plain line ends. After a byte-order mark, a line does not start with `#`.
fn codec_of(bytes: &[u8]) -> (String, Codec) {
    coding(bytes).map_or((String::new(), Codec::UTF_8), |name| (name.clone(), Codec::named(&name)))
}

fn decode_as(name: &str, codec: Codec, bytes: &[u8]) -> (String, Option<Fault>) {
    let good = match codec.decode(bytes) {
        Ok(text) => return (text, None),
        Err(good) => good,
    };
    let message = match codec {
        Codec::Unread(_) => format!("the coding line names `{name}`, which pychoral cannot read"),
        _ => format!("this file is not valid `{name}`, as its coding line says"),
    };
    let (text, fault) = stopped_at(good.as_bytes(), message);
    (text, fault.map(|fault| fault.help("save it as UTF-8, and drop the coding line")))
}

#[cfg(test)]
mod tests {
    use super::{decode, restore};

    fn text(bytes: &[u8]) -> String {
        let (text, fault) = decode(bytes.to_vec());
        assert!(fault.is_none(), "{fault:?}");
        text
    }

    fn refusal(bytes: &[u8]) -> String {
        decode(bytes.to_vec()).1.unwrap().message
    }

    #[test]
    fn marks_and_line_ends_leave_no_trace() {
        assert_eq!(text(b"\xef\xbb\xbfa\r\nb\rc\n\r"), "a\nb\nc\n\n");
    }

    #[test]
    fn a_coding_line_counts_on_the_first_two_lines_only() {
        assert!(text(b"#!/bin/python\r# -*- coding: Latin_1 -*-\r'\xe9\x80'").ends_with("'é\u{80}'"));
        assert!(text(b"# vim: fileencoding=cp932\n'\x95\x5c'").ends_with("'表'"));
        assert!(text(b"# coding=cp1252\n'\x80'").ends_with("'€'"));
        assert!(refusal(b"x = 1\n# coding: latin-1\n'\xe9'").contains("not UTF-8"));
        assert!(refusal(b"\n\n# coding: latin-1\n'\xe9'").contains("0xe9"));
    }

    #[test]
    fn an_edited_text_is_saved_as_its_file_was() {
        let marked = restore(b"\xef\xbb\xbfa\r\nb\nc", "a\nnew\nb\nc\nlast");
        assert_eq!(marked.unwrap(), b"\xef\xbb\xbfa\r\nnew\r\nb\nc\nlast");
        let original = b"# coding: cp437\r\x82\r";
        assert_eq!(
            restore(original, "# coding: cp437\nü\n  é\n").unwrap(),
            b"# coding: cp437\r\x81\r  \x82\r"
        );
        assert_eq!(restore(original, "# coding: cp437\n錠\n"), None);
    }

    #[test]
    fn a_refusal_names_its_cause() {
        assert!(refusal(b"\xff\xfex\0").contains("UTF-16"));
        assert!(refusal(b"x\0=\0").contains("UTF-16"));
        assert!(refusal(b"\xff\xfe\0\0x\0\0\0").contains("UTF-32"));
        assert!(refusal(b"x = 1\n\0\x01").contains("binary"));
        assert!(refusal(b"# coding: klingon\n'\xe9'").contains("`klingon`"));
        assert!(refusal(b"# coding: shift_jis\n'\x81'").contains("not valid `shift-jis`"));
    }
}
