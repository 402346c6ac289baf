//! A file's text in a form that can be written back byte for byte, whatever its encoding.

use seal_core::text::{self, Encoding};
use seal_core::{Error, Result};

/// A byte that is not UTF-8 stands as the character that is this much above it, which no text has.
const STRAY_BYTES: u32 = 0x10_ff00;

pub struct Saved {
    pub text: String,
    encoding: Encoding,
    has_utf8_mark: bool,
}

fn stray_byte(character: char) -> Option<u8> {
    u32::from(character).checked_sub(STRAY_BYTES)?.try_into().ok()
}

/// A part of a [`Saved`] text as a program should get it. Stray bytes are taken for Latin-1.
pub fn readable(part: &str) -> String {
    part.chars().map(|character| stray_byte(character).map_or(character, char::from)).collect()
}

impl Saved {
    pub fn read(content: &[u8]) -> Result<Self> {
        let mut decoded = String::new();
        for chunk in text::to_utf8(content).utf8_chunks() {
            decoded.push_str(chunk.valid());
            decoded.extend(chunk.invalid().iter().filter_map(|&byte| char::from_u32(STRAY_BYTES + u32::from(byte))));
        }
        let has_utf8_mark = content.starts_with(text::UTF8_MARK);
        let saved = Self { text: decoded, encoding: Encoding::of(content), has_utf8_mark };
        if saved.write(&saved.text).is_none_or(|written| written != content) {
            return Err(Error::failed("it is not text, or its UTF-16 is broken").hint("save it as UTF-8"));
        }
        Ok(saved)
    }

    /// Another text, in the encoding of this one.
    pub fn write(&self, text: &str) -> Option<Vec<u8>> {
        let mut bytes = if self.has_utf8_mark { text::UTF8_MARK.to_vec() } else { Vec::new() };
        for character in text.chars() {
            match stray_byte(character) {
                Some(byte) => bytes.push(byte),
                None => bytes.extend(character.encode_utf8(&mut [0; 4]).as_bytes()),
            }
        }
        self.encoding.encode(bytes)
    }
}

/// No error quotes the line, which may hold a secret.
pub fn bad_line(number: usize, fault: &str) -> Error {
    Error::failed(format!("line {number} {fault}"))
}
