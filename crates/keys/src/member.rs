//! The public side of a person's key, whatever its kind.

use std::time::SystemTime;

use seal_base::{Context, Error, Result, text};
use seal_format::{KeyKind, MemberId};
use sequoia_openpgp::{Cert, parse::Parse, serialize::SerializeInto};
use zeroize::Zeroizing;

use crate::{age, cert, misplaced, ssh};

const NO_NAME: &str = "(no name)";

#[derive(Clone)]
pub(crate) enum Public {
    /// It may hold secret parts, which only [`MemberKey::armored_secret`] lets out.
    OpenPgp(Box<Cert>),
    Ssh(ssh::PublicKey),
    Age(age::PublicKey),
}

#[derive(Clone)]
pub struct MemberKey {
    pub(crate) public: Public,
    /// For the kinds that hold no name of their own. Safe to print.
    name: String,
}

/// A key that is known to be fit to encrypt to.
pub struct Recipient {
    pub expires: Option<SystemTime>,
    pub(crate) target: Target,
}

pub(crate) enum Target {
    OpenPgp(Vec<cert::PublicKey>),
    Ssh(ssh::PublicKey),
    Age(age::PublicKey),
}

impl MemberKey {
    pub(crate) fn of_cert(cert: Cert) -> Self {
        Self::new(Public::OpenPgp(Box::new(cert)), "")
    }

    pub(crate) fn new(public: Public, name: &str) -> Self {
        Self { public, name: String::new() }.named(name)
    }

    /// From the fields of a record.
    pub fn from_stored(kind: KeyKind, stored: &str, name: &str) -> Option<Self> {
        let public = match kind {
            KeyKind::OpenPgp => Public::OpenPgp(Box::new(Cert::from_bytes(stored).ok()?)),
            KeyKind::Ssh => Public::Ssh(ssh::PublicKey::from_line(stored)?),
            KeyKind::Age => Public::Age(age::PublicKey::parse(stored)?),
        };
        Some(Self::new(public, name))
    }

    /// As a record holds it: public parts only, and no more of those than the log needs.
    pub fn stored(&self) -> Result<String> {
        match &self.public {
            Public::OpenPgp(cert) => cert::armored(&cert::minimal(cert)?),
            Public::Ssh(key) => Ok(key.line()),
            Public::Age(key) => Ok(key.as_str().to_owned()),
        }
    }

    /// The public parts, as a file to send to someone.
    pub fn exported(&self) -> Result<String> {
        match self.cert() {
            Some(cert) => cert::armored(cert),
            None => Ok(format!("{}\n", format!("{} {}", self.stored()?, self.name).trim_end())),
        }
    }

    pub(crate) fn cert(&self) -> Option<&Cert> {
        match &self.public {
            Public::OpenPgp(cert) => Some(cert),
            Public::Ssh(_) | Public::Age(_) => None,
        }
    }

    pub(crate) fn require_cert(&self) -> Result<&Cert> {
        self.cert().ok_or_else(|| {
            let tool = if self.kind() == KeyKind::Ssh { "ssh-keygen" } else { "age" };
            Error::failed(format!("{} is {}, but this needs an OpenPGP key", self.label(), self.kind().phrase())).hint(
                format!(
                    "such a key needs no import, and {tool} manages it; `git seal key generate` makes an OpenPGP key"
                ),
            )
        })
    }

    pub fn kind(&self) -> KeyKind {
        match self.public {
            Public::OpenPgp(_) => KeyKind::OpenPgp,
            Public::Ssh(_) => KeyKind::Ssh,
            Public::Age(_) => KeyKind::Age,
        }
    }

    pub fn id(&self) -> MemberId {
        match &self.public {
            Public::OpenPgp(cert) => cert::id(cert),
            Public::Ssh(key) => MemberId::of_bytes(key.wire()),
            Public::Age(key) => MemberId::of_bytes(key.as_str().as_bytes()),
        }
    }

    /// As the key's own tools show it. Every command that takes a WHO accepts it.
    pub fn fingerprint(&self) -> String {
        const LONGEST_SHOWN_RECIPIENT: usize = 100;
        match &self.public {
            Public::Ssh(key) => key.fingerprint(),
            Public::Age(key) if key.as_str().len() <= LONGEST_SHOWN_RECIPIENT => key.as_str().to_owned(),
            Public::OpenPgp(_) | Public::Age(_) => self.id().digits().to_owned(),
        }
    }

    /// A certificate keeps the name that its owner signed.
    pub fn named(mut self, name: &str) -> Self {
        let name = if name == NO_NAME || misplaced::is_no_name(name) { "" } else { name.trim() };
        self.name = text::printable(name).chars().take(cert::LONGEST_NAME).collect();
        self
    }

    pub fn has_name(&self) -> bool {
        self.cert().is_some() || !self.name.is_empty()
    }

    /// Safe to print.
    pub fn name(&self) -> String {
        match self.cert() {
            Some(cert) => cert::name(cert),
            None if self.name.is_empty() => NO_NAME.to_owned(),
            None => self.name.clone(),
        }
    }

    /// The name and the fingerprint, for messages.
    pub fn label(&self) -> String {
        format!("{} ({})", self.name(), self.fingerprint())
    }

    /// In lower case.
    pub fn emails(&self) -> Vec<String> {
        self.cert().map_or_else(|| cert::address_in(&self.name).into_iter().collect(), cert::emails)
    }

    /// Whether this is its name, with or without the address, in any case.
    pub fn is_called(&self, wanted: &str) -> bool {
        let (name, wanted) = (self.name().to_lowercase(), wanted.trim().to_lowercase());
        let without_address = name.rsplit_once('<').map(|(start, _)| start.trim());
        self.has_name() && !wanted.is_empty() && (name == wanted || without_address == Some(&wanted))
    }

    /// Whether two keys seem to be one person's.
    pub fn shares_an_owner_with(&self, other: &Self) -> bool {
        let theirs = other.emails();
        self.emails().iter().any(|address| theirs.contains(address))
            || self.has_name() && other.is_called(&self.name())
            || other.has_name() && self.is_called(&other.name())
    }

    /// Everything that two versions of one key say. Of two names, that of `self` stays.
    pub fn merged(self, other: Self) -> Result<Self> {
        match (self.public, other.public) {
            (Public::OpenPgp(known), Public::OpenPgp(other)) => {
                known.merge_public(*other).map(Self::of_cert).context("cannot merge two certificates")
            }
            (public, _) => Ok(Self { public, name: if self.name.is_empty() { other.name } else { self.name } }),
        }
    }

    /// `only` picks one subkey of a certificate. The error gives the person and the cause.
    pub fn recipient(&self, only: Option<&str>) -> Result<Recipient> {
        let target = match &self.public {
            Public::OpenPgp(cert) => {
                let usable = cert::recipient(cert, only)?;
                return Ok(Recipient { expires: usable.expires, target: Target::OpenPgp(usable.keys) });
            }
            Public::Ssh(key) => key.require_usable().map(|()| Target::Ssh(key.clone())),
            Public::Age(key) => key.require_usable().map(|()| Target::Age(key.clone())),
        };
        let unusable = |cause: String| {
            Error::failed(format!("the key of {} {cause}", self.label())).hint("its owner needs a new key")
        };
        Ok(Recipient { expires: None, target: target.map_err(unusable)? })
    }

    /// The name of the age plugin that encrypting to this key runs.
    pub fn plugin(&self) -> Option<&str> {
        match &self.public {
            Public::Age(key) => key.plugin(),
            Public::OpenPgp(_) | Public::Ssh(_) => None,
        }
    }

    /// Whether it is a certificate that came with secret parts.
    pub fn has_secret(&self) -> bool {
        self.cert().is_some_and(Cert::is_tsk)
    }

    /// Whether those secret parts are under a passphrase.
    pub fn is_protected(&self) -> bool {
        self.cert().is_some_and(|cert| cert::protected_key(cert).is_some())
    }

    pub fn openpgp_version(&self) -> Option<u8> {
        self.cert().map(|cert| cert.primary_key().key().version())
    }

    pub fn armored_secret(&self) -> Result<Zeroizing<Vec<u8>>> {
        self.require_cert()?.as_tsk().armored().to_vec().map(Zeroizing::new).context("cannot write a key")
    }
}
