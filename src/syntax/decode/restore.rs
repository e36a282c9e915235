//! Edited text back to bytes, in the form in which its file was saved.

use super::{BYTE_ORDER_MARK, codec_of, decode, with_plain_line_ends};
use rustc_hash::FxHashMap;
use similar::DiffTag;

/// `original`, changed so that it decodes to `text`. Lines that stay, however they are indented, keep
/// their bytes, and a new line ends as the one before it does. `None` if the encoding cannot hold it.
pub fn restore(original: &[u8], text: &str) -> Option<Vec<u8>> {
    let (before, None) = decode(original.to_vec()) else { return None };
    let body = original.strip_prefix(BYTE_ORDER_MARK).unwrap_or(original);
    let codec = codec_of(&with_plain_line_ends(original)).1;
    let (stored, old, new) =
        (lines(body), Vec::from_iter(before.split('\n')), Vec::from_iter(text.split('\n')));
    if stored.len() != old.len() {
        return None;
    }
    let unindented =
        old.iter().zip(&stored).map(|(text, line)| (text.trim_ascii_start(), line.0.trim_ascii_start()));
    let spellings: FxHashMap<&str, &[u8]> = unindented.collect();
    let (mut bytes, mut ending) = (original[..original.len() - body.len()].to_vec(), stored[0].1);
    for change in similar::capture_diff_slices(similar::Algorithm::Myers, &old, &new) {
        let (tag, kept, lines) = change.as_tag_tuple();
        for (kept, index) in (kept.start..).zip(lines) {
            let content = new[index].trim_ascii_start();
            if tag == DiffTag::Equal {
                bytes.extend(stored[kept].0);
                ending = if stored[kept].1.is_empty() { ending } else { stored[kept].1 };
            } else {
                bytes.extend(&new[index].as_bytes()[..new[index].len() - content.len()]);
                bytes.extend(
                    &*spellings.get(content).map_or_else(|| codec.encode(content), |&known| known.into()),
                );
            }
            if index + 1 < new.len() {
                bytes.extend(if ending.is_empty() { b"\n" } else { ending });
            }
        }
    }
    matches!(decode(bytes.clone()), (again, None) if again == text).then_some(bytes)
}

/// Each with its end, which only the last lacks.
fn lines(mut bytes: &[u8]) -> Vec<(&[u8], &[u8])> {
    let mut lines = Vec::new();
    while let Some(end) = memchr::memchr2(b'\r', b'\n', bytes) {
        let next = end + 1 + usize::from(bytes[end..].starts_with(b"\r\n"));
        lines.push((&bytes[..end], &bytes[end..next]));
        bytes = &bytes[next..];
    }
    lines.push((bytes, b""));
    lines
}
