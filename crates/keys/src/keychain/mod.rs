//! All the personal keys that this person can use, wherever they are kept.

mod command;
mod files;
mod given;
mod unlocking;

use std::cell::{OnceCell, RefCell};
use std::path::PathBuf;

use seal_base::{Result, get_or_try_init, push_unique};
use seal_format::MemberId;

use crate::{
    Identity, MemberKey, Source, age::Plugins, cert::SecretKey, gnupg::GnuPG, home::Home, key_file::SecretKeys,
    passphrase::Passphrases,
};

pub use given::is_environment_key_empty;

/// What git's config says about keys.
#[derive(Default)]
pub struct Settings {
    pub gpg_program: Option<PathBuf>,
    /// `user.signingKey`, which may name an SSH key.
    pub signing_key: Option<PathBuf>,
    /// `seal.keyFile`
    pub key_files: Vec<PathBuf>,
    /// `seal.keyCommand`, or why it may not be run.
    pub key_command: Option<Result<String>>,
    /// `seal.agePlugin`
    pub plugins: Vec<String>,
}

pub struct Keychain {
    pub gnupg: GnuPG,
    pub passphrases: Passphrases,
    pub plugins: Plugins,
    settings: Settings,
    /// The keys of `--key` or `GIT_SEAL_KEY`. They stand in for all others, so that CI never
    /// succeeds with a key that it was not given.
    given: RefCell<Option<SecretKeys>>,
    in_files: RefCell<Option<SecretKeys>>,
    in_gnupg: OnceCell<Vec<Identity>>,
    command_outcome: OnceCell<Result<()>>,
    /// Deriving a key from a passphrase is slow on purpose, so each key is unlocked once.
    unlocked: RefCell<Vec<SecretKey>>,
}

impl Keychain {
    pub fn new(settings: Settings, passphrases: Passphrases) -> Self {
        Self {
            gnupg: GnuPG::new(settings.gpg_program.clone()),
            plugins: Plugins::new(settings.plugins.clone(), passphrases.given()),
            passphrases,
            settings,
            given: RefCell::default(),
            in_files: RefCell::default(),
            in_gnupg: OnceCell::new(),
            command_outcome: OnceCell::new(),
            unlocked: RefCell::default(),
        }
    }

    pub fn home(&self) -> Result<Home> {
        Home::locate()
    }

    /// The keys that were given, or else those of our own store.
    pub fn own(&self) -> Result<Vec<Identity>> {
        self.read_environment()?;
        if let Some(given) = &*self.given.borrow() {
            return Ok(given.identities.clone());
        }
        let stored = self.home()?.all()?.into_iter().filter(MemberKey::has_secret);
        Ok(stored.map(|key| Identity::new(key, Source::Home)).collect())
    }

    pub fn in_gnupg(&self) -> Result<&[Identity]> {
        if self.is_given_a_key() {
            return Ok(&[]);
        }
        let identity = |cert| Identity::new(MemberKey::of_cert(cert), Source::GnuPG);
        let list = || Ok(self.gnupg.personal_certs()?.into_iter().map(identity).collect());
        Ok(get_or_try_init(&self.in_gnupg, list)?)
    }

    /// Our own keys, then those that only files or GnuPG have.
    pub fn all(&self) -> Result<Vec<Identity>> {
        let mut all = self.own()?;
        for identity in self.in_gnupg()?.iter().cloned().chain(self.in_files()) {
            push_unique(&mut all, identity, Identity::id);
        }
        Ok(all)
    }

    /// The personal keys that pass a test, those without a passphrase first. GnuPG is asked only if
    /// neither one of our own nor one that is ready for use does.
    pub fn among(&self, wanted: impl Fn(&MemberId) -> bool) -> Result<Vec<Identity>> {
        let mut found: Vec<Identity> = self.own()?.into_iter().chain(self.in_files()).collect();
        found.retain(|identity| wanted(&identity.id()));
        found.sort_by_key(Identity::is_protected);
        if found.iter().all(|identity| identity.source == Source::File && identity.is_protected()) {
            found.extend(self.in_gnupg()?.iter().filter(|identity| wanted(&identity.id())).cloned());
        }
        Ok(found)
    }

    /// The OpenPGP key chosen with `key default`, or else the first of our own keys.
    pub fn default(&self) -> Result<Option<Identity>> {
        if !self.is_given_a_key()
            && let Some(chosen) = self.home()?.default()?
            && let Some(identity) = self.among(|id| id.digits() == chosen)?.pop()
        {
            return Ok(Some(identity));
        }
        Ok(self.own()?.into_iter().next())
    }
}
