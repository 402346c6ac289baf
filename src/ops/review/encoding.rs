//! Telling text from binary data, and UTF-16 from both, in a way that can be undone exactly.

use std::borrow::Cow;

use seal_base::text::{self, Encoding};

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
        let encoding = Encoding::of(content);
        let decoded: String = encoding.utf16_chars(content)?.collect::<Option<_>>()?;
        // A table of small numbers also has every second byte zero.
        let is_marked = matches!(encoding, Encoding::Utf16 { marked: true, .. });
        let is_data = |c: char| c == '\0' || !is_marked && c.is_control() && !c.is_whitespace();
        let is_text = content.len().is_multiple_of(2) && !decoded.contains(is_data);
        is_text.then(|| Self { encoding, bytes: decoded.into_bytes().into() })
    }
}
