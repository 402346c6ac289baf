//! The WHO argument: a certificate file, an e-mail address or a fingerprint.

use std::path::Path;

use sequoia_openpgp::Cert;

use super::{Keychain, cert, cert_file};
use crate::{
    error::{Code, Error, Result},
    text,
};

pub enum Who {
    File(Vec<Cert>),
    /// In lower case.
    Email(String),
    /// A fingerprint or a 16-digit key id, in upper case. `exact` stands for a final `!`.
    Fingerprint {
        digits: String,
        exact: bool,
    },
}

impl Who {
    /// What reads as an address or a fingerprint is never taken for a file: anyone who can push could
    /// put a file of that name, with a key of their own, in the work tree.
    pub fn parse(argument: &str) -> Result<Self> {
        let trimmed = argument.trim();
        let bare = trimmed.trim_end_matches('!').to_uppercase().replace(char::is_whitespace, "");
        let digits = bare.strip_prefix("0X").unwrap_or(&bare);
        if matches!(digits.len(), 16 | 40 | 64) && digits.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            return Ok(Self::Fingerprint { digits: digits.to_owned(), exact: trimmed.ends_with('!') });
        }
        let address = trimmed.rsplit_once('<').map_or(trimmed, |(_, rest)| rest.trim_end_matches('>')).to_lowercase();
        // No domain ends in one of these.
        let is_file_name = [".asc", ".gpg", ".pgp", ".key", ".txt"].iter().any(|ending| address.ends_with(ending));
        if address.contains('@') && !is_file_name && !argument.contains(['/', '\\']) {
            return Ok(Self::Email(address.trim_start_matches("mailto:").to_owned()));
        }
        let path = Path::new(argument);
        if argument == "-" || (path.exists() && !path.is_dir()) {
            return Ok(Self::File(cert_file::read(path)?));
        }
        Err(Error::failed(format!("`{}` is not a file, an e-mail address or a fingerprint", text::printable(argument)))
            .hint("check the path, or give the whole address or fingerprint"))
    }

    pub fn matches(&self, cert: &Cert) -> bool {
        match self {
            Self::File(certs) => certs.iter().any(|given| given.fingerprint() == cert.fingerprint()),
            Self::Email(address) => cert::emails(cert).contains(address),
            Self::Fingerprint { .. } => self.named_key(cert).is_some(),
        }
    }

    fn named_key(&self, cert: &Cert) -> Option<String> {
        let Self::Fingerprint { digits, .. } = self else { return None };
        // Anyone can append a stranger's subkey to their certificate; only a bound one counts.
        let bound = cert.keys().subkeys().filter(|key| key.self_signatures().next().is_some());
        std::iter::once(cert.fingerprint())
            .chain(bound.map(|key| key.key().fingerprint()))
            .find(|key| key.to_hex() == *digits || sequoia_openpgp::KeyID::from(key).to_hex() == *digits)
            .map(|key| key.to_hex())
    }

    /// The one key of `cert` that `FINGERPRINT!` picks.
    pub fn subkey(&self, cert: &Cert) -> Option<String> {
        self.named_key(cert).filter(|_| matches!(self, Self::Fingerprint { exact: true, .. }))
    }

    /// The one certificate of `candidates` that is meant. `place` says where they came from.
    pub fn pick(&self, candidates: impl IntoIterator<Item = Cert>, place: &str) -> Result<Cert> {
        let mut found = Vec::new();
        for cert in candidates.into_iter().filter(|cert| self.matches(cert)) {
            cert_file::add_or_merge(&mut found, cert)?;
        }
        // A primary fingerprint names its own certificate, whoever else lists it as a subkey.
        if let Self::Fingerprint { digits, .. } = self
            && let Some(exact) = found.iter().find(|cert| cert::fingerprint(cert) == *digits)
        {
            return Ok(exact.clone());
        }
        if found.len() > 1 {
            let candidates: Vec<String> = found.iter().map(cert::label).collect();
            return Err(Error::failed(format!("{self} matches several keys:{}", text::listing(&candidates)))
                .hint("name the one you mean by its fingerprint"));
        }
        found.pop().ok_or_else(|| Error::failed(format!("{self} matches no key {place}")))
    }

    /// The certificates meant: all those in a file, or the one that matches among `nearby`, our
    /// store and GnuPG.
    pub fn certs(&self, keychain: &Keychain, nearby: Vec<Cert>) -> Result<Vec<Cert>> {
        let term = match self {
            Self::File(certs) => return Ok(certs.clone()),
            // Without the brackets GnuPG also finds user ids that are a bare address.
            Self::Email(address) => address.clone(),
            Self::Fingerprint { digits, .. } => format!("0x{digits}"),
        };
        let own = keychain.own()?.into_iter().map(|identity| identity.cert);
        let known = nearby.into_iter().chain(own).chain(keychain.home()?.all()?).chain(keychain.gnupg.certs(&[&term])?);
        let known: Vec<Cert> = known.filter(|cert| self.matches(cert)).collect();
        if known.is_empty() {
            return Err(Error::new(Code::Failed, format!("no certificate for {self} is at hand")).hint(
                "give a certificate file, as `./NAME` if its name looks like an address; or import one with `git seal key import FILE` or `gpg --import FILE`",
            ));
        }
        Ok(vec![self.pick(known, "at hand")?])
    }
}

impl std::fmt::Display for Who {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::File(_) => f.write_str("the file"),
            Self::Email(address) => f.write_str(&text::printable(address)),
            Self::Fingerprint { digits, .. } => f.write_str(digits),
        }
    }
}
