//! The other ways in which files write the same value.

use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_STANDARD_NO_PAD};
use percent_encoding::percent_decode_str;
use seal_core::text;

/// Too many short words are valid base 64.
const SHORTEST_IN_BASE64: usize = 6;
const SHORTEST_FOLDED_LINE: usize = 60;

/// `None` for a binary file.
pub fn text_of(content: &[u8]) -> Option<String> {
    let content = text::to_utf8(content);
    (!text::is_binary(&content)).then(|| text::utf8_or_latin1(&content))
}

/// Without the backslashes of JSON, TOML, YAML and shells.
fn unescaped(escaped: &str) -> String {
    let (mut plain, mut rest) = (String::with_capacity(escaped.len()), escaped);
    while let Some((before, after)) = rest.split_once('\\') {
        plain.push_str(before);
        let mut chars = after.chars();
        let letter = chars.next();
        rest = chars.as_str();
        let code = rest.get(..4).and_then(|digits| char::from_u32(u32::from_str_radix(digits, 16).ok()?));
        match (letter, code) {
            (Some('u'), Some(character)) => {
                plain.push(character);
                rest = &rest[4..];
            }
            (Some('n' | 'r' | 't'), _) => plain.push(' '),
            (Some('\n' | '\r'), _) => rest = rest.trim_start(),
            (itself, _) => plain.extend(itself),
        }
    }
    plain + rest
}

/// What a text says without each kind of escape that it may have.
pub fn decoded(text: &str) -> impl Iterator<Item = String> {
    let without_backslashes = text.contains('\\').then(|| unescaped(text));
    let without_percents = text.contains('%').then(|| percent_decode_str(text).decode_utf8_lossy().into_owned());
    let without_doubled_quotes = text.contains("''").then(|| text.replace("''", "'"));
    [without_backslashes, without_percents, without_doubled_quotes].into_iter().flatten().filter(move |it| it != text)
}

/// As in a Kubernetes secret.
pub fn from_base64(value: &str) -> Option<String> {
    let bytes = BASE64_STANDARD.decode(value.split_whitespace().collect::<String>()).ok()?;
    let is_text = |text: &String| !text.contains(|c: char| c.is_control() && !c.is_whitespace());
    String::from_utf8(bytes).ok().filter(|text| text.len() >= SHORTEST_IN_BASE64 && is_text(text))
}

/// What the words of a text say in base 64: each by itself, and all in a row, as a value that was folded.
pub fn words_in_base64(text: &str) -> [String; 2] {
    let words = text.as_bytes().split(|byte| !byte.is_ascii_alphanumeric() && !b"+/".contains(byte));
    let is_text = |bytes: &Vec<u8>| bytes.iter().all(|byte| !byte.is_ascii_control() || byte.is_ascii_whitespace());
    let (mut pieces, mut follows_a_full_line) = (Vec::new(), false);
    for word in words.filter(|word| !word.is_empty()) {
        let piece = (follows_a_full_line || word.len() * 3 / 4 >= SHORTEST_IN_BASE64)
            .then(|| BASE64_STANDARD_NO_PAD.decode(word));
        let piece = piece.and_then(Result::ok).filter(is_text);
        follows_a_full_line = piece.is_some() && word.len() >= SHORTEST_FOLDED_LINE;
        pieces.extend(piece);
    }
    [pieces.join(&b'\n'), pieces.concat()].map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
}
