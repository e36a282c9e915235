//! Seven-bit encodings that shift between character sets. Each character is looked up in the EUC
//! encoding of its set, where it has the same bytes with their high bits set.

use encoding_rs::{EUC_JP, EUC_KR, Encoding, GBK};

/// Its encoding, the byte that precedes each character there, and the width of a character here.
type Charset = (&'static Encoding, &'static [u8], usize);

/// Fails with the text before the first bad byte.
pub fn iso_2022(mut bytes: &[u8]) -> Result<String, String> {
    let (mut text, mut charset) = (String::new(), None::<Charset>);
    while !bytes.is_empty() {
        (charset, bytes) = match bytes {
            [0x1b, b'(', b'B' | b'J', rest @ ..] | [0x0f, rest @ ..] => (None, rest),
            [0x1b, b'(', b'I', rest @ ..] => (Some((EUC_JP, &[0x8e][..], 1)), rest),
            [0x1b, b'$', b')', b'C', rest @ ..] => (charset, rest),
            [0x0e, rest @ ..] | [0x1b, b'$', b'(', b'C', rest @ ..] => (Some((EUC_KR, &[][..], 2)), rest),
            [0x1b, b'$', b'(', b'D', rest @ ..] => (Some((EUC_JP, &[0x8f][..], 2)), rest),
            [0x1b, b'$', b'(', b'A', rest @ ..] | [0x1b, b'$', b'A', rest @ ..] => {
                (Some((GBK, &[][..], 2)), rest)
            }
            [0x1b, b'$', b'(', b'B' | b'O' | b'Q', rest @ ..] | [0x1b, b'$', b'@' | b'B', rest @ ..] => {
                (Some((EUC_JP, &[][..], 2)), rest)
            }
            [0x1b, ..] => return Err(text),
            _ => match take(bytes, charset, &mut text) {
                Some(rest) => (charset, rest),
                None => return Err(text),
            },
        };
    }
    Ok(text)
}

pub fn hz(mut bytes: &[u8]) -> Result<String, String> {
    let (mut text, mut charset) = (String::new(), None::<Charset>);
    while !bytes.is_empty() {
        (charset, bytes) = match bytes {
            [b'~', b'{', rest @ ..] => (Some((GBK, &[][..], 2)), rest),
            [b'~', b'}' | b'\n', rest @ ..] => (None, rest),
            _ => match take(&bytes[usize::from(bytes.starts_with(b"~~"))..], charset, &mut text) {
                Some(rest) => (charset, rest),
                None => return Err(text),
            },
        };
    }
    Ok(text)
}

/// Moves one character to `text`, and gives what is left. With no `charset` it is ASCII.
fn take<'b>(bytes: &'b [u8], charset: Option<Charset>, text: &mut String) -> Option<&'b [u8]> {
    let Some((encoding, prefix, width)) = charset.filter(|_| bytes[0] > b' ') else {
        text.push(Some(char::from(bytes[0])).filter(char::is_ascii)?);
        return Some(&bytes[1..]);
    };
    let (character, rest) = bytes.split_at_checked(width)?;
    let raised: Vec<u8> = prefix.iter().copied().chain(character.iter().map(|byte| byte | 0x80)).collect();
    text.push_str(&encoding.decode_without_bom_handling_and_without_replacement(&raised)?);
    Some(rest)
}
