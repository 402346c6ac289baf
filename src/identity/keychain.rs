//! All the personal keys that this person can use, wherever they are kept.

use std::{
    cell::{OnceCell, RefCell},
    env,
    path::{Path, PathBuf},
};

use sequoia_openpgp::Cert;
use serde::Serialize;

use super::{
    cert::{self, SecretKey},
    cert_file,
    gnupg::GnuPG,
    home::Home,
    passphrase::Passphrases,
};
use crate::error::{Code, Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Source {
    /// `GIT_SEAL_KEY`
    Environment,
    /// Our own store.
    Home,
    GnuPG,
}

/// A personal key: a certificate whose secret parts we can use.
#[derive(Clone)]
pub struct Identity {
    pub cert: Cert,
    pub source: Source,
}

impl Identity {
    pub fn fingerprint(&self) -> String {
        cert::fingerprint(&self.cert)
    }
}

pub struct Keychain {
    pub gnupg: GnuPG,
    pub passphrases: Passphrases,
    in_gnupg: OnceCell<Vec<Identity>>,
    /// Deriving a key from a passphrase is slow on purpose, so each key is unlocked once.
    unlocked: RefCell<Vec<SecretKey>>,
}

fn environment_key() -> Option<std::ffi::OsString> {
    env::var_os("GIT_SEAL_KEY").filter(|value| !value.is_empty())
}

/// As when a CI system has no value for the secret, or withholds it from a fork's job.
pub fn is_environment_key_empty() -> bool {
    env::var_os("GIT_SEAL_KEY").is_some_and(|value| value.is_empty())
}

/// Our own store of personal keys.
pub fn own_store() -> Option<PathBuf> {
    Home::locate().ok().map(|home| home.directory)
}

/// The other files and directories without which a personal key cannot be used.
pub fn other_stores() -> Vec<PathBuf> {
    let names = ["private-keys-v1.d", "public-keys.d", "pubring.kbx", "pubring.gpg"];
    let in_gnupg = GnuPG::home().into_iter().flat_map(|home| names.map(|name| home.join(name)));
    in_gnupg.chain(environment_key().map(PathBuf::from).filter(|file| file.is_file())).collect()
}

impl Keychain {
    pub fn new(gpg_program: Option<PathBuf>, passphrases: Passphrases) -> Self {
        Self { gnupg: GnuPG::new(gpg_program), passphrases, in_gnupg: OnceCell::new(), unlocked: RefCell::default() }
    }

    pub fn home(&self) -> Result<Home> {
        Home::locate()
    }

    /// The keys that need no other program. `GIT_SEAL_KEY` stands in for all others, so that CI
    /// never succeeds with a key that it was not given.
    pub fn own(&self) -> Result<Vec<Identity>> {
        let (certs, source) = match environment_key() {
            Some(value) => (read_environment_key(&value)?, Source::Environment),
            None => (self.home()?.all()?, Source::Home),
        };
        Ok(certs.into_iter().filter(Cert::is_tsk).map(|cert| Identity { cert, source }).collect())
    }

    pub fn in_gnupg(&self) -> Result<&[Identity]> {
        if let Some(known) = self.in_gnupg.get() {
            return Ok(known);
        }
        let certs = if environment_key().is_some() { Vec::new() } else { self.gnupg.personal_certs()? };
        Ok(self
            .in_gnupg
            .get_or_init(|| certs.into_iter().map(|cert| Identity { cert, source: Source::GnuPG }).collect()))
    }

    /// Our own keys, then those that only GnuPG has.
    pub fn all(&self) -> Result<Vec<Identity>> {
        let mut all = self.own()?;
        for identity in self.in_gnupg()? {
            if all.iter().all(|known| known.cert.fingerprint() != identity.cert.fingerprint()) {
                all.push(identity.clone());
            }
        }
        Ok(all)
    }

    /// The personal keys whose fingerprints pass a test. GnuPG is asked only if none of ours does.
    pub fn among(&self, wanted: impl Fn(&str) -> bool) -> Result<Vec<Identity>> {
        let mut found: Vec<Identity> = self.own()?.into_iter().filter(|own| wanted(&own.fingerprint())).collect();
        if found.is_empty() {
            found.extend(self.in_gnupg()?.iter().filter(|identity| wanted(&identity.fingerprint())).cloned());
        }
        Ok(found)
    }

    /// The key chosen with `key default`, or else the first of our own.
    pub fn default(&self) -> Result<Option<Identity>> {
        if environment_key().is_none()
            && let Some(chosen) = self.home()?.default()?
            && let Some(identity) = self.among(|fingerprint| fingerprint == chosen)?.pop()
        {
            return Ok(Some(identity));
        }
        Ok(self.own()?.into_iter().next())
    }

    /// A key of `cert` in the clear, after asking for its passphrase if it has one.
    pub fn unlock_secret(&self, cert: &Cert, key: &SecretKey) -> Result<SecretKey> {
        if !key.secret().is_encrypted() {
            return Ok(key.clone());
        }
        if let Some(known) = self.unlocked.borrow().iter().find(|known| known.fingerprint() == key.fingerprint()) {
            return Ok(known.clone());
        }
        let what = format!("the key of {}", cert::label(cert));
        let attempt = |passphrase: &_| key.clone().decrypt_secret(passphrase).ok();
        let unlocked = self.passphrases.unlock(&what, Some(&cert::fingerprint(cert)), attempt)?;
        self.unlocked.borrow_mut().push(unlocked.clone());
        Ok(unlocked)
    }
}

/// The value may be a secret key however it looks, so no error quotes it.
fn read_environment_key(value: &std::ffi::OsStr) -> Result<Vec<Cert>> {
    let content = if Path::new(value).exists() {
        cert_file::read_bytes(Path::new(value))?
    } else {
        // Some CI systems can store only one line, so people write line breaks as `\n`.
        zeroize::Zeroizing::new(value.to_string_lossy().replace("\\n", "\n").into_bytes())
    };
    cert_file::parse(&content).ok().filter(|certs| certs.iter().any(Cert::is_tsk)).ok_or_else(|| {
        Error::new(Code::NoKey, "GIT_SEAL_KEY holds neither an armored secret key nor the path of one")
            .hint("set it to the output of `git seal key export --secret`, line breaks included")
    })
}
