//! The encodings that a coding line can name, by Python's names for them.

use super::shifting;
use encoding_rs::{DecoderResult, Encoding, ISO_2022_JP};
use std::borrow::Cow;

const CODECS: &str = include_str!("codecs.txt");

#[derive(Clone, Copy, PartialEq)]
pub enum Codec {
    /// With its characters from 0x80 on.
    SingleByte(&'static str),
    Web(&'static Encoding),
    Iso2022,
    Hz,
    /// Only text that is plain ASCII in it is read: that with none of these escapes.
    Unread(&'static str),
}

impl Codec {
    pub const UTF_8: Self = Self::Web(&encoding_rs::UTF_8_INIT);

    /// `name` is in lower case with hyphens.
    pub fn named(name: &str) -> Self {
        // Python takes these with any suffix, such as Emacs's `-unix`.
        let is_form_of = |stem: &&str| name.strip_prefix(stem).is_some_and(|rest| rest.starts_with('-'));
        let stem = ["utf-8", "latin-1", "iso-8859-1", "iso-latin-1"].into_iter().find(is_form_of);
        let name = stem.unwrap_or(name).trim_end_matches("-unix").trim_end_matches("-dos");
        let wanted = name.replace("iso-latin-1", "latin-1").replace('-', "_");
        let is_wanted = |known: &str| known == wanted || known == wanted.replace('.', "_");
        let mut rows = CODECS.lines().filter_map(|row| row.split_once('\t'));
        let way = rows.find(|(names, _)| names.split(' ').any(is_wanted)).map(|(_, way)| way);
        let web =
            Encoding::for_label(way.unwrap_or(name).as_bytes()).filter(|found| found.is_ascii_compatible());
        match way.unwrap_or_default() {
            "iso-2022" => Self::Iso2022,
            "hz" => Self::Hz,
            upper_half if !upper_half.is_ascii() => Self::SingleByte(upper_half),
            way => web.map_or(Self::Unread(way.trim_start_matches("unread")), Self::Web),
        }
    }

    /// Fails with the text before the first bad byte.
    pub fn decode(self, bytes: &[u8]) -> Result<String, String> {
        match self {
            Self::SingleByte(upper_half) => {
                let table: Vec<char> = characters(upper_half).collect();
                let text: String = bytes.iter().map(|&byte| table[usize::from(byte)]).collect();
                text.find(char::REPLACEMENT_CHARACTER).map(|bad| text[..bad].to_owned()).map_or(Ok(text), Err)
            }
            Self::Web(encoding) => {
                let mut text = String::with_capacity(bytes.len() * 3 + 8);
                let mut decoder = encoding.new_decoder_without_bom_handling();
                let (result, _) = decoder.decode_to_string_without_replacement(bytes, &mut text, true);
                if result == DecoderResult::InputEmpty { Ok(text) } else { Err(text) }
            }
            Self::Iso2022 => shifting::iso_2022(bytes),
            Self::Hz => shifting::hz(bytes),
            Self::Unread(escapes) => {
                let plain =
                    bytes.iter().take_while(|byte| byte.is_ascii() && !escapes.as_bytes().contains(byte));
                let text: String = plain.map(|&byte| char::from(byte)).collect();
                if text.len() == bytes.len() { Ok(text) } else { Err(text) }
            }
        }
    }

    /// What it cannot encode comes out wrong, so the result must be decoded and compared.
    pub fn encode(self, text: &str) -> Cow<'_, [u8]> {
        match self {
            Self::SingleByte(upper_half) => {
                let byte =
                    |wanted| characters(upper_half).position(|known| known == wanted).unwrap_or(0) as u8;
                text.chars().map(byte).collect()
            }
            Self::Web(encoding) => encoding.encode(text).0,
            Self::Iso2022 => ISO_2022_JP.encode(text).0,
            Self::Hz | Self::Unread(_) => text.as_bytes().into(),
        }
    }
}

/// All 256.
fn characters(upper_half: &str) -> impl Iterator<Item = char> {
    let unmasked = upper_half.chars().map(|character| match u32::from(character) {
        braille @ 0x2800..=0x2820 => char::from((braille - 0x2780) as u8),
        _ => character,
    });
    (0..0x80).map(char::from).chain(unmasked)
}
