//! Text from outside: decoding what people save, and showing what strangers wrote.

use std::{borrow::Cow, fmt};

use bstr::{BStr, BString, ByteSlice};
use serde::{Serialize, Serializer};

/// Characters that move the cursor, or reorder or hide the text around them.
fn is_unsafe(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// One line that a terminal shows and does not obey.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if is_unsafe(c) {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}

/// Like [`printable`], with bytes that are not UTF-8 in hexadecimal.
pub fn bytes(raw: &[u8]) -> String {
    let mut shown = String::new();
    for chunk in ByteSlice::utf8_chunks(raw) {
        shown.push_str(&printable(chunk.valid()));
        shown.extend(chunk.invalid().iter().map(|byte| format!("\\x{byte:02x}")));
    }
    shown
}

/// One word for a POSIX shell, which is what git runs drivers and hooks with on every platform.
pub fn shell_word(word: &str) -> String {
    let plain = |c: char| c.is_ascii_alphanumeric() || "/._-+:@".contains(c);
    if !word.is_empty() && word.chars().all(plain) {
        word.to_owned()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

/// A repository path in a report: escaped for terminals, as it is in JSON.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PathName(pub BString);

impl PathName {
    pub fn of(path: &BStr) -> Self {
        Self(path.to_owned())
    }

    /// The path as an argument in a command that a hint suggests.
    pub fn argument(&self) -> String {
        let dot = if self.0.starts_with(b"-") { "./" } else { "" };
        shell_word(&format!("{dot}{self}"))
    }
}

impl fmt::Display for PathName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&bytes(&self.0))
    }
}

impl Serialize for PathName {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.0.to_str_lossy())
    }
}

/// `1 file`, `2 files`.
pub fn count(n: usize, noun: &str) -> String {
    format!("{n} {noun}{}", if n == 1 { "" } else { "s" })
}

/// Items on indented lines of their own, cut short when there are many.
pub fn listing(items: impl IntoIterator<Item = impl fmt::Display>) -> String {
    let mut items = items.into_iter();
    let shown = full_listing(items.by_ref().take(50));
    match items.count() {
        0 => shown,
        more => format!("{shown}\n  and {more} more"),
    }
}

/// [`listing`] that is never cut short. For people, since the one who should not be there may come last.
pub fn full_listing(items: impl IntoIterator<Item = impl fmt::Display>) -> String {
    items.into_iter().map(|item| format!("\n  {item}")).collect()
}

/// Git's own test for a binary file.
pub fn is_binary(content: &[u8]) -> bool {
    content[..content.len().min(8000)].contains(&0)
}

pub const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";

/// UTF-8 without the byte-order mark that Windows programs put before it.
pub fn without_mark(saved: &[u8]) -> &[u8] {
    saved.strip_prefix(UTF8_MARK).unwrap_or(saved)
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Encoding {
    /// UTF-8, or any other encoding in which a line ends with the byte 10.
    Bytes,
    Utf16 {
        little_endian: bool,
        marked: bool,
    },
}

impl Encoding {
    /// Of text that should be mostly ASCII. UTF-16 is recognised by its mark, or by the zero bytes of
    /// its first two characters.
    pub fn of(start: &[u8]) -> Self {
        let (little_endian, marked) = match start {
            [0xff, 0xfe, ..] => (true, true),
            [0xfe, 0xff, ..] => (false, true),
            [1..=0x7f, 0, 1..=0x7f, 0, ..] => (true, false),
            [0, 1..=0x7f, 0, 1..=0x7f, ..] => (false, false),
            _ => return Self::Bytes,
        };
        Self::Utf16 { little_endian, marked }
    }

    /// The characters of UTF-16 text after its mark, with `None` for each that is broken. `None` for other text.
    pub fn utf16_chars(self, saved: &[u8]) -> Option<impl Iterator<Item = Option<char>>> {
        let Self::Utf16 { little_endian, marked } = self else { return None };
        let decode = if little_endian { u16::from_le_bytes } else { u16::from_be_bytes };
        let units = saved.as_chunks::<2>().0.iter().copied().map(decode).skip(usize::from(marked));
        Some(char::decode_utf16(units).map(Result::ok))
    }

    /// `None` if the text is not Unicode and has to be.
    pub fn encode(self, text: Vec<u8>) -> Option<Vec<u8>> {
        let Self::Utf16 { little_endian, marked } = self else { return Some(text) };
        let encode = if little_endian { u16::to_le_bytes } else { u16::to_be_bytes };
        let units = str::from_utf8(&text).ok()?.encode_utf16();
        Some(marked.then_some(0xfeff).into_iter().chain(units).flat_map(encode).collect())
    }

    pub fn name(self) -> String {
        let Self::Utf16 { little_endian, marked } = self else { return "8-bit text".into() };
        format!("UTF-16{}{}", if little_endian { "LE" } else { "BE" }, if marked { "" } else { " without a mark" })
    }
}

/// Text that should be mostly ASCII, as UTF-8 without a byte-order mark.
pub fn to_utf8(saved: &[u8]) -> Cow<'_, [u8]> {
    let Some(chars) = Encoding::of(saved).utf16_chars(saved) else { return Cow::Borrowed(without_mark(saved)) };
    Cow::Owned(chars.map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect::<String>().into_bytes())
}

/// Any legacy code page reads as Latin-1 well enough to find its ASCII words and to tell texts apart.
pub fn utf8_or_latin1(content: &[u8]) -> String {
    str::from_utf8(content).map_or_else(|_| content.iter().map(|&byte| byte as char).collect(), str::to_owned)
}
