//! Telling whether a blob of transcrypt's was opened rightly.
//!
//! Its format has no authentication: one wrong password in 256 gives garbage and no error. But its salt is taken from an
//! HMAC of the plaintext under the file's name and the password, so a right result proves itself.

use base64::{Engine, prelude::BASE64_STANDARD};
use bstr::{BStr, ByteSlice};
use ring::hmac;
use zeroize::Zeroizing;

/// `Salted__` and the salt.
pub const HEAD: usize = 16;
/// See [`bits_of_evidence`].
pub const CONVINCING_BITS: usize = 48;

pub fn decoded(stored: &[u8]) -> Option<Vec<u8>> {
    BASE64_STANDARD.decode(Vec::from_iter(stored.iter().copied().filter(|byte| !b"\r\n".contains(byte)))).ok()
}

/// Whether it is whole blocks in base 64. With OpenSSL 3, transcrypt before 2.2 left out the salt, and nothing opens that.
pub fn lacks_its_head(stored: &[u8]) -> bool {
    decoded(stored).is_some_and(|blocks| !blocks.is_empty() && blocks.len() % 8 == 0)
}

/// The last 16 digits of the HMAC. Before version 2, on most systems, the last 15 and a zero.
pub fn has_its_salt(salt: &[u8], name: &BStr, password: &[u8], plaintext: &[u8]) -> bool {
    let key = hmac::Key::new(hmac::HMAC_SHA256, &Zeroizing::new([name.as_bytes(), b":", password].concat()));
    let (digits, salt) = (hex::encode(hmac::sign(&key, plaintext)), hex::encode(salt));
    digits.ends_with(&salt) || salt.strip_suffix('0').is_some_and(|shorter| digits.ends_with(shorter))
}

/// For a file that was renamed, or staged in part, and so has another salt: a wrong key gives text with this padding less
/// often than once in two to this power. Zero for a cipher without padding, whose modes cannot be told apart so.
pub fn bits_of_evidence(plaintext: &[u8], encrypted: usize) -> usize {
    let is_text =
        str::from_utf8(plaintext).is_ok_and(|text| text.chars().all(|c| !c.is_control() || "\t\r\n".contains(c)));
    let padding = encrypted.saturating_sub(plaintext.len());
    if is_text && padding > 0 { 8 * padding + plaintext.len() } else { 0 }
}
