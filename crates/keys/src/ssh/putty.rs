//! PuTTY's key files, as appendix C of its manual describes them.
//!
//! PuTTYgen on Windows takes the comment and the passphrase in the system's code page, and the checksum covers the
//! comment's bytes. ssh-key reads UTF-8 only. So the file is checked and decrypted here, and ssh-key gets the same key
//! with no comment and no passphrase.

use base64::{Engine, prelude::BASE64_STANDARD};
use bstr::ByteSlice;
use ring::{digest, hmac};
use ssh_key::{Cipher, PrivateKey};
use zeroize::Zeroizing;

pub const START: &str = "PuTTY-User-Key-File-";
/// In KiB. A key file must not fill the memory.
const MOST_MEMORY: u32 = 1 << 20;

pub struct File {
    algorithm: String,
    pub is_encrypted: bool,
    pub comment: String,
    /// The comment as the file has it, which may be in any code page.
    saved_comment: Vec<u8>,
    pub public: Vec<u8>,
    private: Zeroizing<Vec<u8>>,
    checksum: Vec<u8>,
    derivation: Derivation,
}

enum Derivation {
    /// Version 2.
    Sha1,
    /// Version 3 with a passphrase, and its salt.
    Argon2(argon2::Argon2<'static>, Vec<u8>),
    /// Version 3 without.
    None,
}

pub enum Failure {
    WrongPassphrase,
    Damaged,
}

/// The text with each field on its line again, if its line breaks have become spaces.
fn with_line_breaks(text: &str) -> Option<Zeroizing<String>> {
    if text.trim_end().contains('\n') {
        return Some(Zeroizing::new(text.replace("\r\n", "\n")));
    }
    // The checksum covers the comment, with its spaces, so it ends just where the same gap stands as before it.
    let (start, rest) = text.split_once("Comment: ")?;
    let gap = &start[start.trim_end().len()..];
    let (comment, end) = rest.split_at(rest.rfind(&format!("{gap}Public-Lines: "))?);
    let mut lines = Zeroizing::new(String::with_capacity(text.len() + 1));
    let fields = |part: &str, lines: &mut String| {
        part.split_whitespace().for_each(|word| lines.extend([word, if word.ends_with(':') { " " } else { "\n" }]));
    };
    fields(start, &mut lines);
    lines.extend(["Comment: ", comment, "\n"]);
    fields(end, &mut lines);
    Some(lines)
}

fn sha1(parts: &[&[u8]]) -> digest::Digest {
    digest::digest(&digest::SHA1_FOR_LEGACY_USE_ONLY, &Zeroizing::new(parts.concat()))
}

/// What the checksum covers.
fn with_lengths(fields: [&[u8]; 5]) -> Zeroizing<Vec<u8>> {
    let mut all = Zeroizing::new(Vec::with_capacity(fields.iter().map(|field| field.len() + 4).sum()));
    fields.iter().for_each(|field| all.extend((field.len() as u32).to_be_bytes().iter().chain(*field)));
    all
}

impl File {
    /// `text` begins with [`START`], and was decoded from `saved`.
    pub fn parse(text: &str, saved: &[u8]) -> Option<Self> {
        let text = with_line_breaks(text)?;
        let field =
            |name: &str| text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':')).map(str::trim);
        let number = |name: &str| field(name)?.parse::<u32>().ok();
        let block = |name: &str| {
            let lines = text.lines().skip_while(|line| !line.starts_with(name)).skip(1).take(number(name)? as usize);
            BASE64_STANDARD.decode(&*Zeroizing::new(lines.map(str::trim).collect::<String>())).ok()
        };
        let (version, algorithm) = text.lines().next()?.strip_prefix(START)?.split_once(": ")?;
        let is_encrypted = ["none", "aes256-cbc"].iter().position(|known| field("Encryption") == Some(known))? == 1;
        let derivation = match version {
            "2" => Derivation::Sha1,
            "3" if is_encrypted => {
                let memory = number("Argon2-Memory").filter(|memory| *memory <= MOST_MEMORY)?;
                let costs = argon2::Params::new(memory, number("Argon2-Passes")?, number("Argon2-Parallelism")?, None);
                let flavour = field("Key-Derivation")?.to_lowercase().parse().ok()?;
                let function = argon2::Argon2::new(flavour, argon2::Version::V0x13, costs.ok()?);
                Derivation::Argon2(function, hex::decode(field("Argon2-Salt")?).ok()?)
            }
            "3" => Derivation::None,
            _ => return None,
        };
        let saved_comment = saved.lines().find_map(|line| line.strip_prefix(b"Comment: "));
        Some(Self {
            algorithm: algorithm.trim().to_owned(),
            is_encrypted,
            comment: text.lines().find_map(|line| line.strip_prefix("Comment: ")).unwrap_or_default().to_owned(),
            saved_comment: saved_comment.unwrap_or_default().to_vec(),
            public: block("Public-Lines")?,
            private: block("Private-Lines")?.into(),
            checksum: hex::decode(field("Private-MAC")?).ok()?,
            derivation,
        })
    }

    /// A key without a passphrase opens with an empty one.
    pub fn open(&self, passphrase: &[u8]) -> Result<PrivateKey, Failure> {
        let as_latin1 = || passphrase.to_str().ok()?.chars().map(|c| u8::try_from(c).ok()).collect::<Option<Vec<u8>>>();
        match (self.open_with_bytes(passphrase), as_latin1().map(Zeroizing::new)) {
            (Err(Failure::WrongPassphrase), Some(other)) if *other != passphrase => self.open_with_bytes(&other),
            (outcome, _) => outcome,
        }
    }

    fn open_with_bytes(&self, passphrase: &[u8]) -> Result<PrivateKey, Failure> {
        // The cipher's key, its IV, and the checksum's key.
        let mut derived = Zeroizing::new([0; 80]);
        let checksum_key = match &self.derivation {
            Derivation::None => hmac::Key::new(hmac::HMAC_SHA256, b""),
            Derivation::Argon2(function, salt) => {
                function.hash_password_into(passphrase, salt, &mut *derived).map_err(|_| Failure::Damaged)?;
                hmac::Key::new(hmac::HMAC_SHA256, &derived[48..])
            }
            Derivation::Sha1 => {
                derived[..20].copy_from_slice(sha1(&[&[0, 0, 0, 0], passphrase]).as_ref());
                derived[20..32].copy_from_slice(&sha1(&[&[0, 0, 0, 1], passphrase]).as_ref()[..12]);
                let key = sha1(&[b"putty-private-key-file-mac-key", passphrase]);
                hmac::Key::new(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, key.as_ref())
            }
        };
        let (mut private, mut encryption) = (self.private.clone(), "none");
        if self.is_encrypted {
            Cipher::Aes256Cbc
                .decrypt(&derived[..32], &derived[32..48], &mut private, None)
                .map_err(|_| Failure::Damaged)?;
            encryption = "aes256-cbc";
        }
        // Pasting can leave spaces at the end of each line.
        let comments = [self.comment.as_bytes(), &self.saved_comment];
        let is_sound = comments.into_iter().flat_map(|comment| [comment, comment.trim_ascii_end()]).any(|comment| {
            let covered =
                with_lengths([self.algorithm.as_bytes(), encryption.as_bytes(), comment, &self.public, &private]);
            hmac::verify(&checksum_key, &covered, &self.checksum).is_ok()
        });
        match (self.key(&private), is_sound) {
            (Some(key), true) => Ok(key),
            // With a wrong passphrase the private part is noise, and has not the form of a key.
            (None, false) if self.is_encrypted => Err(Failure::WrongPassphrase),
            _ => Err(Failure::Damaged),
        }
    }

    fn key(&self, private: &[u8]) -> Option<PrivateKey> {
        let covered = with_lengths([self.algorithm.as_bytes(), b"none", b"", &self.public, private]);
        let checksum = hex::encode(hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, b""), &covered));
        let (public, private) = (BASE64_STANDARD.encode(&self.public), Zeroizing::new(BASE64_STANDARD.encode(private)));
        let start =
            format!("{START}3: {}\nEncryption: none\nPublic-Lines: 1\n{public}\nPrivate-Lines: 1\n", self.algorithm);
        PrivateKey::from_ppk(&*Zeroizing::new([&start, private.as_str(), "\nPrivate-MAC: ", &checksum].concat()), None)
            .ok()
    }
}
