//! Text from outside: decoding what people save, and showing what strangers wrote.

use std::{borrow::Cow, fmt, path::Path, time::SystemTime};

use gix::bstr::{BStr, BString, ByteSlice};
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

pub fn os_path(path: &Path) -> String {
    bytes(path.as_os_str().as_encoded_bytes())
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
pub fn listing<T: fmt::Display>(items: &[T]) -> String {
    const MOST: usize = 50;
    let mut shown: String = items.iter().take(MOST).map(|item| format!("\n  {item}")).collect();
    if items.len() > MOST {
        shown.push_str(&format!("\n  and {} more", items.len() - MOST));
    }
    shown
}

/// RFC 3339, in UTC.
pub fn timestamp(time: SystemTime) -> String {
    humantime::format_rfc3339_seconds(time.max(SystemTime::UNIX_EPOCH)).to_string()
}

pub fn date(time: SystemTime) -> String {
    timestamp(time).chars().take(10).collect()
}

/// Git's own test for a binary file.
pub fn is_binary(content: &[u8]) -> bool {
    content[..content.len().min(8000)].contains(&0)
}

/// Text that should be mostly ASCII, as UTF-8 without a byte-order mark.
///
/// UTF-16 is recognised by its mark, or by the zero bytes of its first two characters.
pub fn to_utf8(saved: &[u8]) -> Cow<'_, [u8]> {
    let (units, little_endian) = match saved {
        [0xef, 0xbb, 0xbf, rest @ ..] => return Cow::Borrowed(rest),
        [0xff, 0xfe, rest @ ..] => (rest, true),
        [0xfe, 0xff, rest @ ..] => (rest, false),
        [1..=0x7f, 0, 1..=0x7f, 0, ..] => (saved, true),
        [0, 1..=0x7f, 0, 1..=0x7f, ..] => (saved, false),
        _ => return Cow::Borrowed(saved),
    };
    let decode = if little_endian { u16::from_le_bytes } else { u16::from_be_bytes };
    let units = units.as_chunks::<2>().0.iter().copied().map(decode);
    let text: String = char::decode_utf16(units).map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect();
    Cow::Owned(text.into_bytes())
}
