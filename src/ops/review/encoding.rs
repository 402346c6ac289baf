//! Telling text from binary data, and UTF-16 from both, in a way that can be undone exactly.

use std::borrow::Cow;

use crate::text;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Encoding {
    /// UTF-8, or any other encoding in which a line ends with the byte 10.
    Bytes,
    Utf16 {
        little_endian: bool,
        marked: bool,
    },
}

pub struct Text<'a> {
    pub encoding: Encoding,
    pub bytes: Cow<'a, [u8]>,
}

impl<'a> Text<'a> {
    /// `None` for binary data.
    pub fn of(content: &'a [u8]) -> Option<Self> {
        let as_bytes = || Self { encoding: Encoding::Bytes, bytes: content.into() };
        Self::utf16(content).or_else(|| (!text::is_binary(content)).then(as_bytes))
    }

    fn utf16(content: &[u8]) -> Option<Self> {
        let (little_endian, marked) = match content {
            [0xff, 0xfe, ..] => (true, true),
            [0xfe, 0xff, ..] => (false, true),
            [1..=0x7f, 0, 1..=0x7f, 0, ..] => (true, false),
            [0, 1..=0x7f, 0, 1..=0x7f, ..] => (false, false),
            _ => return None,
        };
        let (units, []) = content.as_chunks::<2>() else { return None };
        let decode = if little_endian { u16::from_le_bytes } else { u16::from_be_bytes };
        let units = units.iter().copied().map(decode).skip(usize::from(marked));
        let decoded: String = char::decode_utf16(units).collect::<Result<_, _>>().ok()?;
        // A table of small numbers also has every second byte zero.
        let is_data = |c: char| c == '\0' || !marked && c.is_control() && !c.is_whitespace();
        let encoding = Encoding::Utf16 { little_endian, marked };
        (!decoded.contains(is_data)).then(|| Self { encoding, bytes: decoded.into_bytes().into() })
    }
}

impl Encoding {
    /// `None` if the text is not Unicode and has to be.
    pub fn encode(self, text: Vec<u8>) -> Option<Vec<u8>> {
        let Self::Utf16 { little_endian, marked } = self else { return Some(text) };
        let encode = if little_endian { u16::to_le_bytes } else { u16::to_be_bytes };
        let units = str::from_utf8(&text).ok()?.encode_utf16();
        Some(marked.then_some(0xfeff).into_iter().chain(units).flat_map(encode).collect())
    }

    pub fn name(self) -> String {
        match self {
            Self::Bytes => "8-bit text".into(),
            Self::Utf16 { little_endian, marked } => {
                format!(
                    "UTF-16{}{}",
                    if little_endian { "LE" } else { "BE" },
                    if marked { "" } else { " without a mark" }
                )
            }
        }
    }
}
