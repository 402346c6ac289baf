//! The WHO argument: a file of keys, a pasted key, a fingerprint, an e-mail address or a name.

use std::path::Path;

use base64::{Engine, prelude::BASE64_STANDARD_NO_PAD};
use seal_base::{Error, Explain, Result, push_unique, text};

use crate::ssh::lines::{Purpose, is_key_type};
use crate::{Keychain, MemberKey, age, cert_file, key_file::PublicKeys, misplaced};

pub enum Who {
    /// From a file, or pasted.
    Keys(PublicKeys),
    /// In lower case.
    Email(String),
    Name(String),
    /// A member id or a 16-digit OpenPGP key id, in upper case. `exact` stands for a final `!`.
    Fingerprint {
        digits: String,
        exact: bool,
    },
    /// The digits of a fingerprint as `ssh-keygen -l` shows it.
    SshFingerprint([u8; 32]),
}

/// Puts the words of a key that was pasted without quotes together again.
pub fn rejoin_pasted_keys(arguments: &[String]) -> Result<Vec<String>> {
    let (mut joined, mut is_pasted): (Vec<String>, _) = (Vec::new(), false);
    for word in arguments {
        let starts_key = is_key_type(word) && !Path::new(word).exists();
        match joined.last_mut().filter(|_| is_pasted && !starts_key) {
            Some(_) if is_another_key(word) => {
                return Err(Error::usage(format!(
                    "`{}` could be another key, or part of the pasted key's name",
                    text::printable(word)
                ))
                .hint("put the pasted key in quotes"));
            }
            Some(line) => line.extend([" ", word]),
            None => joined.push(word.clone()),
        }
        is_pasted |= starts_key;
    }
    Ok(joined)
}

fn is_another_key(word: &str) -> bool {
    age::resembles_recipient(word) || Path::new(word).is_file() && PublicKeys::read(word.as_ref()).is_ok()
}

fn is_pasted(argument: &str) -> bool {
    let words: Vec<&str> = argument.split_whitespace().map(|word| word.trim_matches(['"', '\'', '`'])).collect();
    let is_recipient = words.first().is_some_and(|first| age::resembles_recipient(first));
    let has_ssh_key = words.len() > 1 && words.iter().any(|word| is_key_type(word));
    is_recipient || has_ssh_key || argument.contains("BEGIN SSH2 PUBLIC KEY") || argument.contains("-----BEGIN PGP ")
}

fn is_address(text: &str) -> bool {
    // No domain ends in one of these.
    let is_file_name = [".asc", ".gpg", ".pgp", ".key", ".keys", ".ppk", ".txt", ".com.pub"];
    text.contains('@') && !is_file_name.iter().any(|ending| text.ends_with(ending))
}

impl Who {
    /// What reads as a key, an address or a fingerprint is never taken for a file: anyone who can push
    /// could put a file of that name, with a key of their own, in the work tree.
    fn parse_text(purpose: Purpose, argument: &str) -> Result<Option<Self>> {
        misplaced::refuse_secret_argument(argument)?;
        let trimmed = argument.trim();
        let bare = trimmed.trim_end_matches('!').to_uppercase().replace(char::is_whitespace, "");
        let digits = bare.strip_prefix("0X").unwrap_or(&bare);
        if matches!(digits.len(), 16 | 40 | 64) && digits.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            return Ok(Some(Self::Fingerprint { digits: digits.to_owned(), exact: trimmed.ends_with('!') }));
        }
        if let Some(digest) = trimmed.strip_prefix("SHA256:") {
            let digest = BASE64_STANDARD_NO_PAD.decode(digest.trim_end_matches('=')).ok();
            let digest = digest.and_then(|digest| digest.try_into().ok()).ok_or_else(|| {
                Error::failed(format!("`{}` is not a whole SSH fingerprint", text::printable(trimmed)))
                    .hint("copy it from `git seal member list` or `ssh-keygen -l -f FILE`")
            })?;
            return Ok(Some(Self::SshFingerprint(digest)));
        }
        if is_pasted(trimmed) {
            let keys = PublicKeys::parse_for(purpose, trimmed.as_bytes()).during("cannot use the pasted key")?;
            return Ok(Some(Self::Keys(keys)));
        }
        let address = trimmed.rsplit_once('<').map_or(trimmed, |(_, rest)| rest.trim_end_matches('>')).to_lowercase();
        let is_email = is_address(&address) && !argument.contains(['/', '\\']);
        Ok(is_email.then(|| Self::Email(address.trim_start_matches("mailto:").to_owned())))
    }

    /// Whether an argument stands for a file, be there one or not.
    pub fn is_path(argument: &str) -> bool {
        matches!(Self::parse_text(Purpose::Use, argument), Ok(None))
    }

    pub fn parse(argument: &str) -> Result<Self> {
        Self::parse_among(argument, &[])
    }

    /// [`Self::parse`] where the name of one of the `known` keys will do too.
    pub fn parse_among(argument: &str, known: &[MemberKey]) -> Result<Self> {
        Self::parse_for(Purpose::Use, argument, known)
    }

    /// [`Self::parse_among`] for keys that are to lose their access.
    pub fn parse_to_remove(argument: &str, known: &[MemberKey]) -> Result<Self> {
        Self::parse_for(Purpose::Removal, argument, known)
    }

    fn parse_for(purpose: Purpose, argument: &str, known: &[MemberKey]) -> Result<Self> {
        if let Some(who) = Self::parse_text(purpose, argument)? {
            return Ok(who);
        }
        let (path, shown) = (Path::new(argument), text::printable(argument));
        let named: Vec<&MemberKey> = known.iter().filter(|key| argument != "-" && key.is_called(argument)).collect();
        if argument == "-" || (path.exists() && !path.is_dir()) {
            let in_file = PublicKeys::read_for(purpose, path).map(Self::Keys);
            match in_file {
                Ok(who) if !named.is_empty() && !named.iter().any(|key| who.matches(key)) => {
                    return Err(Error::failed(format!("`{shown}` is both a name and a file with another key"))
                        .hint(format!("give the fingerprint, or `./{shown}` for the file")));
                }
                Err(_) if !named.is_empty() => {}
                in_file => return in_file,
            }
        }
        if named.is_empty() {
            return Err(Error::failed(format!("`{shown}` is not a file, an e-mail address or a fingerprint"))
                .hint("check the path, or give the whole address or fingerprint"));
        }
        Ok(Self::Name(argument.to_owned()))
    }

    pub fn matches(&self, key: &MemberKey) -> bool {
        match self {
            Self::Keys(given) => given.keys.iter().any(|given| given.id() == key.id()),
            Self::Email(address) => key.emails().contains(address),
            Self::Name(name) => key.is_called(name),
            Self::Fingerprint { .. } => self.named_key(key).is_some(),
            Self::SshFingerprint(digest) => key.id().digits() == hex::encode_upper(digest),
        }
    }

    /// Whether it stands for a person, who may have several keys.
    pub fn is_a_person(&self) -> bool {
        matches!(self, Self::Email(_) | Self::Name(_))
    }

    fn named_key(&self, key: &MemberKey) -> Option<String> {
        let Self::Fingerprint { digits, .. } = self else { return None };
        let Some(cert) = key.cert() else { return (key.id().digits() == digits).then(|| digits.clone()) };
        // Anyone can append a stranger's subkey to their certificate; only a bound one counts.
        let bound = cert.keys().subkeys().filter(|key| key.self_signatures().next().is_some());
        std::iter::once(cert.fingerprint())
            .chain(bound.map(|key| key.key().fingerprint()))
            .find(|key| key.to_hex() == *digits || sequoia_openpgp::KeyID::from(key).to_hex() == *digits)
            .map(|key| key.to_hex())
    }

    /// The one key of a certificate that `FINGERPRINT!` picks.
    pub fn subkey(&self, key: &MemberKey) -> Option<String> {
        self.named_key(key).filter(|_| matches!(self, Self::Fingerprint { exact: true, .. }) && key.cert().is_some())
    }

    /// The candidates that are meant, each once.
    pub fn select(&self, candidates: impl IntoIterator<Item = MemberKey>) -> Result<Vec<MemberKey>> {
        let (mut certs, mut others): (_, Vec<MemberKey>) = (Vec::new(), Vec::new());
        for key in candidates.into_iter().filter(|key| self.matches(key)) {
            match key.cert() {
                Some(cert) => cert_file::add_or_merge(&mut certs, cert.clone())?,
                None => push_unique(&mut others, key, MemberKey::id),
            }
        }
        let mut found: Vec<MemberKey> = certs.into_iter().map(MemberKey::of_cert).chain(others).collect();
        // A primary fingerprint names its own certificate, whoever else lists it as a subkey.
        if let Self::Fingerprint { digits, .. } = self
            && found.iter().any(|key| key.id().digits() == digits)
        {
            found.retain(|key| key.id().digits() == digits);
        }
        Ok(found)
    }

    /// The one candidate that is meant. `place` says where they came from.
    pub fn pick(&self, candidates: impl IntoIterator<Item = MemberKey>, place: &str) -> Result<MemberKey> {
        let mut found = self.select(candidates)?;
        if found.len() > 1 {
            let candidates = text::listing(found.iter().map(MemberKey::label));
            return Err(Error::failed(format!("{self} matches several keys:{candidates}"))
                .hint("name the one you mean by its fingerprint"));
        }
        found.pop().ok_or_else(|| Error::failed(format!("{self} matches no key {place}")))
    }

    /// The keys meant: all those that were given, or the one that matches among `nearby`, our store and GnuPG.
    pub fn keys(&self, keychain: &Keychain, mut nearby: Vec<MemberKey>) -> Result<Vec<MemberKey>> {
        let term = match self {
            Self::Keys(given) => return Ok(given.keys.clone()),
            // Without the brackets GnuPG also finds user ids that are a bare address.
            Self::Email(address) => Some(address.clone()),
            Self::Fingerprint { digits, .. } => Some(format!("0x{digits}")),
            Self::Name(_) | Self::SshFingerprint(_) => None,
        };
        if let Some(term) = term {
            nearby.extend(keychain.own()?.into_iter().map(|identity| identity.key).chain(keychain.home()?.all()?));
            nearby.extend(keychain.gnupg.certs(&[&term])?.into_iter().map(MemberKey::of_cert));
        }
        if nearby.iter().any(|key| self.matches(key)) {
            return Ok(vec![self.pick(nearby, "on this machine")?]);
        }
        Err(match self {
            Self::SshFingerprint(_) => Error::failed(format!("no key with the fingerprint {self} was found"))
                .hint("give the public key itself, as a file or a pasted line"),
            _ => Error::failed(format!("no certificate for {self} was found")).hint(
                "give a file with their public key, as `./NAME` if its name looks like an address; or import a certificate with `git seal key import FILE` or `gpg --import FILE`",
            ),
        })
    }
}

impl std::fmt::Display for Who {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Keys(given) => match &given.keys[..] {
                [only] => f.write_str(&only.fingerprint()),
                _ => f.write_str("the file"),
            },
            Self::Email(text) | Self::Name(text) => f.write_str(&text::printable(text)),
            Self::Fingerprint { digits, .. } => f.write_str(digits),
            Self::SshFingerprint(digest) => write!(f, "SHA256:{}", BASE64_STANDARD_NO_PAD.encode(digest)),
        }
    }
}
