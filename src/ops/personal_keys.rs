//! The `key` commands, and finding or making the key that a person starts with.

use std::{env, path::Path};

use serde::Serialize;
use zeroize::Zeroizing;

use crate::{
    console::Console,
    error::{Code, Error, Result},
    git::Config,
    identity::{self, Cert, Identity, Keychain, Source, Version, cert, cert_file, os_keyring, passphrase, who::Who},
    text,
};

#[derive(Serialize)]
pub struct KeyInfo {
    pub fingerprint: String,
    pub name: String,
    pub source: Source,
    /// False for someone else's certificate.
    pub secret: bool,
    /// Whether it has a passphrase. Unknown for keys in GnuPG.
    pub protected: Option<bool>,
    pub default: bool,
    pub version: u8,
    pub expires: Option<String>,
    /// Why nothing can be encrypted to it.
    pub problem: Option<String>,
}

pub struct Keys<'a> {
    pub keychain: &'a Keychain,
    pub console: &'a Console,
    pub config: &'a Config,
}

#[derive(Default)]
pub struct NewKey {
    pub name: Option<String>,
    pub email: Option<String>,
    pub v6: bool,
}

fn is_protected(cert: &Cert) -> bool {
    cert.keys().secret().any(|key| identity::has_usable_secret(key.key()) && key.key().secret().is_encrypted())
}

impl Keys<'_> {
    fn describe(&self, certs: impl IntoIterator<Item = (Cert, Source)>) -> Result<Vec<KeyInfo>> {
        let default = self.keychain.default()?.map(|identity| identity.fingerprint());
        let describe = |(cert, source): (Cert, Source)| {
            let (fingerprint, usable) = (cert::fingerprint(&cert), cert::recipient(&cert, None));
            KeyInfo {
                default: default.as_ref() == Some(&fingerprint),
                fingerprint,
                name: cert::name(&cert),
                source,
                secret: source == Source::GnuPG || cert.is_tsk(),
                protected: (source != Source::GnuPG).then(|| is_protected(&cert)),
                version: cert.primary_key().key().version(),
                expires: usable.as_ref().ok().and_then(|usable| usable.expires).map(text::timestamp),
                problem: usable.err().map(|error| error.message),
            }
        };
        Ok(certs.into_iter().map(describe).collect())
    }

    fn describe_one(&self, cert: Cert, source: Source) -> Result<KeyInfo> {
        self.describe([(cert, source)])?.pop().ok_or_else(no_key)
    }

    pub fn list(&self) -> Result<Vec<KeyInfo>> {
        let mut all: Vec<(Cert, Source)> = self.keychain.all()?.into_iter().map(|own| (own.cert, own.source)).collect();
        for cert in self.keychain.home()?.all()? {
            if all.iter().all(|(known, _)| known.fingerprint() != cert.fingerprint()) {
                all.push((cert, Source::Home));
            }
        }
        self.describe(all)
    }

    fn setting(&self, name: &str, variable: &str) -> Option<String> {
        let value = self.config.get(name).map(str::to_owned).or_else(|| env::var(variable).ok());
        value.filter(|value| !value.trim().is_empty())
    }

    fn make(&self, new: NewKey) -> Result<Cert> {
        let name = new.name.or_else(|| self.setting("user.name", "GIT_AUTHOR_NAME"));
        let email = new.email.or_else(|| self.setting("user.email", "GIT_AUTHOR_EMAIL"));
        let user_id = match (name, email) {
            (Some(name), Some(email)) => format!("{} <{}>", name.trim(), email.trim()),
            (None, Some(email)) => format!("<{}>", email.trim()),
            (Some(name), None) => name,
            (None, None) => {
                env::var("USER").or_else(|_| env::var("USERNAME")).unwrap_or_else(|_| "git-seal user".into())
            }
        };
        let passphrase = self.keychain.passphrases.choose("your new personal key")?;
        let cert = identity::generate(&user_id, if new.v6 { Version::V6 } else { Version::V4 }, passphrase.clone())?;
        match passphrase {
            Some(passphrase) => self.keychain.passphrases.chosen_for(&cert::fingerprint(&cert), passphrase),
            None => self.console.warn("the new key has no passphrase; `git seal key passphrase` adds one"),
        }
        self.store(cert)
    }

    /// The first personal key stays the default when others are added.
    fn store(&self, cert: Cert) -> Result<Cert> {
        let home = self.keychain.home()?;
        let first = cert.is_tsk() && home.default()?.is_none() && !home.all()?.iter().any(Cert::is_tsk);
        let stored = home.import(cert)?;
        if first {
            home.set_default(&cert::fingerprint(&stored))?;
        }
        Ok(stored)
    }

    pub fn generate(&self, new: NewKey) -> Result<KeyInfo> {
        self.describe_one(self.make(new)?, Source::Home)
    }

    /// The key for `init` and `join`: the one named, the default one, GnuPG's key for git's user,
    /// or a new one. Also says whether it is new.
    pub fn find_or_make(&self, who: Option<&str>) -> Result<(Identity, bool)> {
        if who.is_some() {
            return Ok((self.personal(who)?, false));
        }
        if let Some(identity) = self.keychain.default()? {
            return Ok((identity, false));
        }
        for name in ["user.signingKey", "user.email"] {
            let Some(who) = self.config.get(name).and_then(|value| Who::parse(value).ok()) else { continue };
            let usable = |own: &&Identity| who.matches(&own.cert) && cert::recipient(&own.cert, None).is_ok();
            if let [only] = self.keychain.in_gnupg()?.iter().filter(usable).collect::<Vec<_>>()[..] {
                return Ok((only.clone(), false));
            }
        }
        Ok((Identity { cert: self.make(NewKey::default())?, source: Source::Home }, true))
    }

    /// The personal key named, or the default one.
    pub fn personal(&self, who: Option<&str>) -> Result<Identity> {
        let Some(who) = who else {
            if let Some(identity) = self.keychain.default()? {
                return Ok(identity);
            }
            return match self.keychain.in_gnupg()? {
                [only] => Ok(only.clone()),
                [] => Err(no_key()),
                _ => Err(Error::new(Code::NoKey, "GnuPG has several keys, and none is the default")
                    .hint("see `git seal key list`, then run `git seal key default FINGERPRINT`")),
            };
        };
        let all = self.keychain.all()?;
        let cert = Who::parse(who)?.pick(all.iter().map(|own| own.cert.clone()), "among your personal keys")?;
        all.into_iter().find(|own| own.cert.fingerprint() == cert.fingerprint()).ok_or_else(no_key)
    }

    pub fn import(&self, file: &Path) -> Result<Vec<KeyInfo>> {
        let stored: Vec<Cert> =
            cert_file::read(file)?.into_iter().map(|cert| self.store(cert)).collect::<Result<_>>()?;
        self.describe(stored.into_iter().map(|cert| (cert, Source::Home)))
    }

    /// Armored. A secret key stays under its passphrase.
    pub fn export(&self, who: Option<&str>, secret: bool) -> Result<Zeroizing<Vec<u8>>> {
        if secret {
            return cert::armored_secret(
                &self.in_our_store(who, "run `gpg --armor --export-secret-keys FINGERPRINT`")?.cert,
            );
        }
        let certs = match who {
            Some(who) => Who::parse(who)?.certs(self.keychain, Vec::new())?,
            None => vec![self.personal(None)?.cert],
        };
        Ok(certs.iter().map(cert::armored).collect::<Result<String>>()?.into_bytes().into())
    }

    fn in_our_store(&self, who: Option<&str>, instead: &str) -> Result<Identity> {
        let identity = self.personal(who)?;
        if identity.source == Source::GnuPG {
            return Err(
                Error::failed(format!("the key of {} lives in GnuPG", cert::label(&identity.cert))).hint(instead)
            );
        }
        Ok(identity)
    }

    pub fn remove(&self, who: &str) -> Result<KeyInfo> {
        let home = self.keychain.home()?;
        let cert = Who::parse(who)?
            .pick(home.all()?, "in git-seal's own store")
            .map_err(|error| error.hint("see `git seal key list`"))?;
        if cert.is_tsk() {
            self.console.confirm(&format!(
                "Delete the secret key of {}? Without a backup, what only it can open is lost for good.",
                cert::label(&cert)
            ))?;
        }
        let info = self.describe_one(cert, Source::Home)?;
        home.remove(&info.fingerprint)?;
        if info.protected == Some(true) {
            passphrase::forget(&info.fingerprint)?;
        }
        Ok(info)
    }

    /// Shows the default key, after setting it if one is named.
    pub fn default(&self, who: Option<&str>) -> Result<KeyInfo> {
        let identity = self.personal(who)?;
        if who.is_some() {
            self.keychain.home()?.set_default(&identity.fingerprint())?;
        }
        self.describe_one(identity.cert, identity.source)
    }

    pub fn change_passphrase(&self, who: Option<&str>) -> Result<KeyInfo> {
        let identity = self.in_our_store(who, "run `gpg --change-passphrase FINGERPRINT`")?;
        if identity.source == Source::Environment {
            return Err(
                Error::failed("the key comes from GIT_SEAL_KEY").hint("unset it, and run `git seal key import FILE`")
            );
        }
        let passphrases = &self.keychain.passphrases;
        let replacement = || passphrases.choose_replacement(&cert::name(&identity.cert), is_protected(&identity.cert));
        let cert = identity::with_passphrase(self.keychain, &identity, replacement)?;
        self.keychain.home()?.replace(&cert)?;
        passphrases.discard_typed();
        passphrase::forget(&identity.fingerprint())?;
        self.describe_one(cert, Source::Home)
    }

    /// Checks the passphrase, then puts it in the OS keyring.
    pub fn remember_passphrase(&self, who: Option<&str>) -> Result<KeyInfo> {
        let identity = self.in_our_store(who, "its agent remembers passphrases; see gpg-agent(1)")?;
        let label = cert::label(&identity.cert);
        let protected = identity.cert.keys().secret().map(|key| key.key());
        let key = protected.filter(|key| identity::has_usable_secret(key)).find(|key| key.secret().is_encrypted());
        let key = key.ok_or_else(|| Error::failed(format!("the key of {label} has no passphrase")))?;
        let attempt =
            |passphrase: &passphrase::Password| key.clone().decrypt_secret(passphrase).ok().map(|_| passphrase.clone());
        let checked = self.keychain.passphrases.unlock(&format!("the key of {label}"), None, attempt)?;
        passphrase::remember(&identity.fingerprint(), &checked)?;
        self.describe_one(identity.cert, identity.source)
    }

    pub fn forget_passphrase(&self, who: Option<&str>) -> Result<KeyInfo> {
        let identity = self.personal(who)?;
        passphrase::forget(&identity.fingerprint())?;
        self.describe_one(identity.cert, identity.source)
    }
}

/// Asks whether to keep the passphrases that were typed. `--yes` is no consent to that.
pub fn offer_to_remember(keychain: &Keychain, console: &Console) -> Result<()> {
    for (fingerprint, typed) in keychain.passphrases.typed() {
        if os_keyring::is_available() && console.ask("Remember the passphrase in the OS keyring?")? == Some(true) {
            passphrase::remember(&fingerprint, &typed)?;
        }
    }
    Ok(())
}

fn no_key() -> Error {
    Error::new(Code::NoKey, "you have no personal key")
        .hint("run `git seal key generate`, or `git seal key import FILE`")
}
