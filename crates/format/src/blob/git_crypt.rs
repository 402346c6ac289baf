//! git-crypt's blobs and key files, for reading the history of a migrated repository.

use aes::cipher::{KeyIvInit, StreamCipher};
use ring::hmac;
use zeroize::Zeroizing;

use crate::prelude::*;

const BLOB_MAGIC: &[u8] = b"\0GITCRYPT\0";
const KEY_MAGIC: &[u8] = b"\0GITCRYPTKEY";
pub(super) const HEAD_LEN: usize = 22;
const AES_LEN: usize = 32;
const KEY_LEN: usize = 96;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Head {
    nonce: [u8; 12],
    pub plaintext_len: u64,
}

impl Head {
    pub(super) fn parse(start: &[u8], size: u64) -> Option<Self> {
        let nonce = *start.strip_prefix(BLOB_MAGIC)?.first_chunk()?;
        Some(Self { nonce, plaintext_len: size.checked_sub(HEAD_LEN as u64)? })
    }
}

/// Whether content claims to be git-crypt's, even if it is too short to be.
pub fn has_magic(content: &[u8]) -> bool {
    content.starts_with(BLOB_MAGIC)
}

/// The AES key, then the HMAC key.
#[derive(Clone, PartialEq, Eq)]
pub struct Key(Zeroizing<[u8; KEY_LEN]>);

impl Key {
    pub fn from_hex(digits: &[u8]) -> Option<Self> {
        let mut key = Zeroizing::new([0; KEY_LEN]);
        hex::decode_to_slice(digits, key.as_mut()).ok()?;
        Some(Self(key))
    }

    pub fn to_hex(&self) -> Zeroizing<String> {
        Zeroizing::new(hex::encode(self.0.as_slice()))
    }

    fn apply_keystream(&self, head: &Head, data: &mut [u8]) {
        let mut counter = [0; 16];
        counter[..12].copy_from_slice(&head.nonce);
        ctr::Ctr32BE::<aes::Aes256>::new_from_slices(&self.0[..AES_LEN], &counter)
            .expect("the key and counter have fixed lengths")
            .apply_keystream(data);
    }

    /// Whether the blob with this head holds this plaintext under this key.
    pub fn made(&self, head: &Head, plaintext: &[u8]) -> bool {
        let key = hmac::Key::new(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, &self.0[AES_LEN..]);
        head.plaintext_len == plaintext.len() as u64 && {
            let tag = hmac::sign(&key, plaintext);
            // blake3::Hash compares in constant time.
            blake3::hash(&tag.as_ref()[..12]) == blake3::hash(&head.nonce)
        }
    }

    /// Rebuilds an existing blob for which [`Self::made`] holds. Nothing new is written this way.
    pub fn rebuild(&self, head: &Head, plaintext: &[u8]) -> Vec<u8> {
        let mut blob = [BLOB_MAGIC, &head.nonce, plaintext].concat();
        self.apply_keystream(head, &mut blob[HEAD_LEN..]);
        blob
    }
}

/// Decrypts in place with whichever key authenticates the blob; a blob does not name its key.
/// On failure `blob` is as it came.
pub fn open<'a, 'k>(keys: impl IntoIterator<Item = &'k Key>, blob: &'a mut [u8]) -> Option<&'a [u8]> {
    let head = Head::parse(blob, blob.len() as u64)?;
    let body = &mut blob[HEAD_LEN..];
    for key in keys {
        key.apply_keystream(&head, body);
        if key.made(&head, body) {
            return Some(body);
        }
        key.apply_keystream(&head, body);
    }
    None
}

/// A key file's name, if it is not the default key, and every version of the key.
pub struct KeyFile {
    pub name: Option<String>,
    pub keys: Vec<Key>,
}

impl KeyFile {
    pub fn parse(file: &[u8]) -> Result<Self, &'static str> {
        let Some(mut rest) = file.strip_prefix(KEY_MAGIC) else {
            let legacy = file.try_into().map_err(|_| "it is not a git-crypt key file")?;
            return Ok(Self { name: None, keys: vec![Key(Zeroizing::new(legacy))] });
        };
        if integer(&mut rest)? != 2 {
            return Err("it is in a git-crypt key format newer than 2");
        }
        let [name] = fields(&mut rest, [1])?;
        let name = name.map(|name| String::from_utf8_lossy(name).into_owned()).filter(|name| !name.is_empty());
        let mut keys = Vec::new();
        while !rest.is_empty() {
            match fields(&mut rest, [1, 3, 5])? {
                [_, Some(aes), Some(mac)] if aes.len() == AES_LEN && mac.len() == KEY_LEN - AES_LEN => {
                    let mut key = Zeroizing::new([0; KEY_LEN]);
                    key[..AES_LEN].copy_from_slice(aes);
                    key[AES_LEN..].copy_from_slice(mac);
                    keys.push(Key(key));
                }
                _ => return Err("an entry lacks its AES or HMAC key"),
            }
        }
        if keys.is_empty() { Err("it holds no key") } else { Ok(Self { name, keys }) }
    }
}

const CUT_SHORT: &str = "it is cut short";

fn integer(rest: &mut &[u8]) -> Result<u32, &'static str> {
    let (bytes, tail) = rest.split_first_chunk().ok_or(CUT_SHORT)?;
    *rest = tail;
    Ok(u32::from_be_bytes(*bytes))
}

/// Reads fields up to the closing id 0 and returns the values of the `known` ids.
fn fields<'a, const N: usize>(rest: &mut &'a [u8], known: [u32; N]) -> Result<[Option<&'a [u8]>; N], &'static str> {
    let mut values = [None; N];
    loop {
        let id = integer(rest)?;
        if id == 0 {
            return Ok(values);
        }
        let length = integer(rest)? as usize;
        let value = rest.split_off(..length).ok_or(CUT_SHORT)?;
        match known.iter().position(|&wanted| wanted == id) {
            Some(position) => values[position] = Some(value),
            None if id % 2 == 1 => return Err("it has a required field that git-seal does not know"),
            None => {}
        }
    }
}
