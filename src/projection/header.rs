//! The first line of an endpoint, which says where it came from and shows whether it has been edited.

use crate::choreography::ENDPOINT_MARK;

const VERSION: u32 = 1;
const DIGITS: usize = 16;

/// The same in every release and on every machine, since it is stored: 64-bit FNV-1a.
pub fn digest<'t>(texts: impl IntoIterator<Item = &'t str>) -> String {
    let bytes = texts.into_iter().flat_map(|text| text.bytes().chain([0]));
    let hash = bytes.fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    });
    format!("{hash:0DIGITS$x}")
}

/// The top of an endpoint, to be [`seal`]ed once its body follows. The runtime reads `groups`, as `Site:3,Spare:1`.
pub fn header(role: &str, fingerprint: &str, groups: &str, source: &str) -> String {
    let groups = if groups.is_empty() { String::new() } else { format!(" groups={groups}") };
    let source = source.replace(char::is_control, "?");
    format!(
        "{ENDPOINT_MARK}v{VERSION}: role={role} choreography={fingerprint} body={:0DIGITS$}{groups} source={source}\n\
         # The part of {role}, written by `pychoral project`. If you edit it, check it with `pychoral audit`.\n\n",
        0
    )
}

pub fn seal(text: &mut String) {
    if let (Some(at), Some((_, body))) = (body_digest_at(text), text.split_once('\n')) {
        text.replace_range(at..at + DIGITS, &digest([body]));
    }
}

/// Whether `text` is just as some run of `project` left it, line ends aside.
pub fn is_as_generated(text: &str) -> bool {
    let text = text.replace("\r\n", "\n");
    let sealed = body_digest_at(&text).and_then(|at| text.get(at..at + DIGITS));
    text.split_once('\n').is_some_and(|(_, body)| sealed == Some(&digest([body])))
}

fn body_digest_at(text: &str) -> Option<usize> {
    let first =
        text.lines().next().filter(|first| first.starts_with(&format!("{ENDPOINT_MARK}v{VERSION}:")))?;
    Some(first.find(" body=")? + " body=".len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_edit_shows_and_other_line_ends_do_not() {
        let mut text = header("A", &digest(["x"]), "", "main.py") + "print(1)\n";
        seal(&mut text);
        assert!(is_as_generated(&text));
        assert!(is_as_generated(&text.replace('\n', "\r\n")));
        assert!(!is_as_generated(&text.replace("(1)", "(2)")));
        assert!(!is_as_generated("print(1)\n"));
    }
}
