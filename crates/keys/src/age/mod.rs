//! age keys, and the age files that wrap a secret for one of them or for an SSH key.

mod plugins;
mod secret;

use std::io::{Read, Write};

use ::age::armor::{ArmoredReader, ArmoredWriter, Format};
use ::age::{DecryptError, Decryptor, Encryptor};
use seal_base::{Context, Error, Result};
use zeroize::Zeroizing;

use crate::passphrase::Password;
use crate::ssh::lines::{is_comment, unquoted_lines};

pub use plugins::{Plugins, plugin_program};
pub use secret::SecretKey;

/// More than any key file that we unwrap.
const LONGEST_SECRET: usize = 64 << 10;

/// A recipient, in lower case. It is untrusted text, and for a plugin's it names a program.
#[derive(Clone, PartialEq)]
pub struct PublicKey {
    text: String,
    /// What stands between `age1` and the key, for all but X25519 recipients.
    family: Option<String>,
}

/// The families that need no plugin to encrypt to.
const BUILT_IN: [&str; 3] = ["pq", "tag", "tagpq"];

impl PublicKey {
    pub fn parse(word: &str) -> Option<Self> {
        let text = word.to_ascii_lowercase();
        let family = text.parse::<::age::plugin::Recipient>().ok().map(|recipient| recipient.plugin().to_owned());
        let key = Self { text, family };
        (key.family.is_some() || key.built_in().is_some()).then_some(key)
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// Whether it stands for a hardware key, and needs no plugin to encrypt to.
    pub fn is_tagged(&self) -> bool {
        matches!(self.family.as_deref(), Some("tag" | "tagpq"))
    }

    pub fn plugin(&self) -> Option<&str> {
        self.family.as_deref().filter(|family| !BUILT_IN.contains(family))
    }

    /// The age crate deprecates every recipient that is not post-quantum. These are the keys that people have.
    #[expect(deprecated)]
    fn built_in(&self) -> Option<Box<dyn ::age::Recipient>> {
        Some(match self.family.as_deref() {
            None => Box::new(self.text.parse::<::age::x25519::Recipient>().ok()?),
            Some("pq") => Box::new(self.text.parse::<::age::pq::Recipient>().ok()?),
            Some("tag") => Box::new(self.text.parse::<::age::tag::Recipient>().ok()?),
            Some("tagpq") => Box::new(self.text.parse::<::age::tagpq::Recipient>().ok()?),
            Some(_) => return None,
        })
    }

    /// The error continues "the key of NAME". No plugin is asked.
    pub fn require_usable(&self) -> Result<(), String> {
        let is_valid = self.plugin().is_some() || self.built_in().is_some() && !self.is_of_low_order();
        if is_valid { Ok(()) } else { Err("is not a valid key".into()) }
    }

    /// No secret key has such a point, and the age crate panics when it encrypts to one.
    fn is_of_low_order(&self) -> bool {
        let point = bech32::decode(&self.text).ok().and_then(|(_, point)| <[u8; 32]>::try_from(point).ok());
        self.family.is_none() && point.is_none_or(|point| x25519_dalek::x25519([1; 32], point) == [0; 32])
    }

    pub fn wrap(&self, plugins: &Plugins, secret: &[u8]) -> Result<String> {
        match self.built_in() {
            Some(recipient) => encrypt(&*recipient, secret),
            None => encrypt(&plugins.recipient(&self.text)?, secret),
        }
    }
}

/// Whether a word is meant as a recipient, be it whole or not.
pub fn resembles_recipient(word: &str) -> bool {
    const SHORTEST: usize = 20;
    let is_plain = word.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_+".contains(&byte));
    is_plain && word.len() >= SHORTEST && word[..4].eq_ignore_ascii_case("age1")
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_ascii_alphanumeric() && !"-_+".contains(c)).filter(|word| !word.is_empty())
}

/// The recipients in a text, each with the rest of its line as a name.
pub fn recipients_in(text: &str) -> Result<Vec<(PublicKey, &str)>> {
    let mut found = Vec::new();
    // `age-keygen` writes its own key in a comment.
    let counts = |line: &str| !is_comment(line) || line.starts_with("# public key:");
    for (at, line) in unquoted_lines(text).into_iter().enumerate().filter(|(_, line)| counts(line)) {
        // The base64 of an SSH key can hold any word.
        let candidates =
            line.split([' ', '\t', ',', ':']).map(|word| word.trim_matches(|c: char| !c.is_alphanumeric()));
        let recipients: Vec<&str> = candidates.filter(|word| resembles_recipient(word)).collect();
        for word in &recipients {
            let key = PublicKey::parse(word).ok_or_else(|| {
                Error::failed(format!("the age recipient at line {} is mistyped or cut short", at + 1))
                    .hint("its owner can print it with `age-keygen -y FILE`")
            })?;
            let rest = line.strip_prefix(word).filter(|_| recipients.len() == 1).unwrap_or_default();
            found.push((key, rest.trim_start_matches([' ', '\t', '#', ',', '.'])));
        }
    }
    Ok(found)
}

/// An armored age file.
pub fn encrypt(recipient: &dyn ::age::Recipient, secret: &[u8]) -> Result<String> {
    let encrypt = || -> anyhow::Result<String> {
        let armor = ArmoredWriter::wrap_output(Vec::new(), Format::AsciiArmor)?;
        let mut writer = Encryptor::with_recipients(std::iter::once(recipient))?.wrap_output(armor)?;
        writer.write_all(secret)?;
        // On Windows the armor has CRLF, which a record does not.
        Ok(String::from_utf8(writer.finish()?.finish()?)?.replace("\r\n", "\n"))
    };
    encrypt().context("age cannot encrypt the group key")
}

pub fn decrypt(identity: &dyn ::age::Identity, message: &[u8]) -> Result<Zeroizing<Vec<u8>>, DecryptError> {
    let reader = Decryptor::new_buffered(ArmoredReader::new(message))?.decrypt(std::iter::once(identity))?;
    let mut secret = Zeroizing::new(Vec::with_capacity(LONGEST_SECRET + 1));
    reader.take(LONGEST_SECRET as u64).read_to_end(&mut secret)?;
    Ok(secret)
}

/// Whether a key file is itself an age file, as `age -p` makes it.
pub fn is_encrypted(file: &[u8]) -> bool {
    file.starts_with(b"age-encryption.org/")
        || file.trim_ascii_start().starts_with(b"-----BEGIN AGE ENCRYPTED FILE-----")
}

/// `None` if that is not its passphrase.
pub fn open_with_passphrase(file: &[u8], passphrase: &Password) -> Option<Result<Zeroizing<Vec<u8>>>> {
    let passphrase = passphrase.map(|bytes| String::from_utf8(bytes.to_vec()).ok())?;
    let cause = match decrypt(&::age::scrypt::Identity::new(passphrase.into()), file.trim_ascii_start()) {
        Ok(opened) => return Some(Ok(opened)),
        Err(DecryptError::DecryptionFailed | DecryptError::KeyDecryptionFailed) => return None,
        Err(DecryptError::NoMatchingKeys) => "age has encrypted it to a key, and not with a passphrase",
        Err(DecryptError::ExcessiveWork { .. }) => "trying its passphrase would take too long on this machine",
        Err(_) => "it is an age file that is damaged or cut short",
    };
    Some(Err(Error::no_key(cause).hint("if `age --decrypt FILE` opens it, pipe that into `--key -`")))
}

fn is_secret(word: &str) -> bool {
    let starts_with = |start: &str| word.get(..start.len()).is_some_and(|first| first.eq_ignore_ascii_case(start));
    // In lower case the second is the name of a program.
    starts_with("AGE-SECRET-KEY-") && word.len() > 40 || word.starts_with("AGE-PLUGIN-") && word.contains("-1")
}

pub fn has_secret(text: &str) -> bool {
    words(text).any(is_secret)
}
