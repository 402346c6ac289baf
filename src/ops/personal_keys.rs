//! The `key` commands, and finding or making the key that a person starts with.

use std::{env, path::Path};

use seal_base::{Console, Error, Explain, Result, push_unique, text};
use seal_format::KeyKind;
use seal_git::Config;
use seal_keys::{
    Identity, Keychain, MemberKey, Source, Version, key_file::PublicKeys, os_keyring, passphrase, who::Who,
};
use serde::Serialize;
use zeroize::Zeroizing;

#[derive(Serialize)]
pub struct KeyInfo {
    pub fingerprint: String,
    pub name: String,
    pub kind: KeyKind,
    pub source: Source,
    /// Where an SSH or age key is.
    pub file: Option<String>,
    /// False for someone else's certificate.
    pub secret: bool,
    /// Whether it has a passphrase. Unknown for keys in GnuPG.
    pub protected: Option<bool>,
    pub default: bool,
    /// Of an OpenPGP key.
    pub version: Option<u8>,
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

/// The personal key that `--key` names.
pub struct Chosen {
    pub identity: Identity,
    /// The one subkey that `FINGERPRINT!` picks.
    pub subkey: Option<String>,
}

impl Keys<'_> {
    /// A certificate without secret parts passes for an identity here.
    fn describe(&self, keys: impl IntoIterator<Item = Identity>) -> Result<Vec<KeyInfo>> {
        let default = self.keychain.default()?.map(|identity| identity.id());
        let describe = |identity: Identity| {
            let (key, source, usable) = (&identity.key, identity.source, identity.key.recipient(None));
            KeyInfo {
                default: default == Some(key.id()),
                fingerprint: key.fingerprint(),
                name: key.name(),
                kind: key.kind(),
                source,
                file: identity.file().map(text::os_path),
                secret: source != Source::Home || key.has_secret(),
                protected: (source != Source::GnuPG).then(|| identity.is_protected()),
                version: key.openpgp_version(),
                expires: usable.as_ref().ok().and_then(|usable| usable.expires).map(text::timestamp),
                problem: usable.err().map(|error| error.message),
            }
        };
        Ok(keys.into_iter().map(describe).collect())
    }

    fn describe_one(&self, identity: Identity) -> Result<KeyInfo> {
        self.describe([identity])?.pop().ok_or_else(no_key)
    }

    pub fn list(&self) -> Result<Vec<KeyInfo>> {
        let mut all = self.keychain.all()?;
        for key in self.keychain.home()?.all()? {
            push_unique(&mut all, stored(key), Identity::id);
        }
        self.describe(all)
    }

    fn setting(&self, name: &str, variable: &str) -> Option<String> {
        let value = self.config.get(name).map(str::to_owned).or_else(|| env::var(variable).ok());
        value.filter(|value| !value.trim().is_empty())
    }

    /// `NAME <ADDRESS>`, from what is given or else from git's settings.
    fn user_id(&self, name: Option<String>, email: Option<String>) -> Option<String> {
        let name = name.or_else(|| self.setting("user.name", "GIT_AUTHOR_NAME"));
        match (name, email.or_else(|| self.setting("user.email", "GIT_AUTHOR_EMAIL"))) {
            (Some(name), Some(email)) => Some(format!("{} <{}>", name.trim(), email.trim())),
            (None, Some(email)) => Some(format!("<{}>", email.trim())),
            (name, None) => name,
        }
    }

    /// A personal key as teammates should see it. The comment of an SSH key often names only a machine.
    pub fn as_member(&self, me: &Identity) -> MemberKey {
        me.key.clone().named(&self.user_id(None, None).unwrap_or_else(|| me.key.name()))
    }

    fn make(&self, new: NewKey) -> Result<MemberKey> {
        let login = || env::var("USER").or_else(|_| env::var("USERNAME")).unwrap_or_else(|_| "git-seal user".into());
        let user_id = self.user_id(new.name, new.email).unwrap_or_else(login);
        let passphrase = self.keychain.passphrases.choose("your new personal key")?;
        let key = seal_keys::generate(&user_id, if new.v6 { Version::V6 } else { Version::V4 }, passphrase.clone())?;
        match passphrase {
            Some(passphrase) => self.keychain.passphrases.chosen_for(&key.id(), passphrase),
            None => self.console.warn("the new key has no passphrase; `git seal key passphrase` adds one"),
        }
        self.store(&key)
    }

    /// The first personal key stays the default when others are added.
    fn store(&self, key: &MemberKey) -> Result<MemberKey> {
        let home = self.keychain.home()?;
        let first = key.has_secret() && home.default()?.is_none() && !home.all()?.iter().any(MemberKey::has_secret);
        let stored = home.import(key)?;
        if first {
            home.set_default(&stored)?;
        }
        Ok(stored)
    }

    pub fn generate(&self, new: NewKey) -> Result<KeyInfo> {
        self.describe_one(stored(self.make(new)?))
    }

    /// The key for `init` and `join` when none is named: the default one, GnuPG's key for git's user,
    /// or a new one. Also says whether it is new.
    pub fn find_or_make(&self) -> Result<(Identity, bool)> {
        if let Some(identity) = self.keychain.default()? {
            return Ok((identity, false));
        } else if let Some(identity) = self.keychain.of_command()? {
            return Ok((identity, false));
        }
        for name in ["user.signingKey", "user.email"] {
            let Some(who) = self.config.get(name).and_then(|value| Who::parse(value).ok()) else { continue };
            let usable = |own: &&Identity| who.matches(&own.key) && own.key.recipient(None).is_ok();
            if let [only] = self.keychain.in_gnupg()?.iter().filter(usable).collect::<Vec<_>>()[..] {
                return Ok((only.clone(), false));
            }
        }
        Ok((stored(self.make(NewKey::default())?), true))
    }

    /// Makes the key that `--key` names the only one that this command uses.
    pub fn use_only(&self, who: &str) -> Result<()> {
        if Who::is_path(who) {
            return self.keychain.use_only_file(Path::new(who));
        }
        self.keychain.use_only(self.choose(who)?.identity);
        Ok(())
    }

    /// The personal key in a file, or the one with an address or a fingerprint.
    pub fn choose(&self, who: &str) -> Result<Chosen> {
        if !Who::is_path(who) {
            let (all, who) = (self.keychain.all()?, Who::parse(who)?);
            let key = who.pick(all.iter().map(|own| own.key.clone()), "among your personal keys")?;
            let identity = all.into_iter().find(|own| own.id() == key.id()).ok_or_else(no_key)?;
            return Ok(Chosen { identity, subkey: who.subkey(&key) });
        }
        self.keychain.use_only_file(Path::new(who))?;
        match <[Identity; 1]>::try_from(self.keychain.own()?) {
            Ok([identity]) => Ok(Chosen { identity, subkey: None }),
            Err(found) => {
                Err(Error::failed(format!("{} has to give one key, and gives {}", text::printable(who), found.len()))
                    .hint("name a file with one key; that of an age plugin needs its recipient in a comment before it"))
            }
        }
    }

    /// The personal key named, or the default one.
    pub fn personal(&self, who: Option<&str>) -> Result<Identity> {
        if let Some(who) = who {
            return Ok(self.choose(who)?.identity);
        }
        if let Some(identity) = self.keychain.default()? {
            return Ok(identity);
        }
        match self.keychain.in_gnupg()? {
            [only] => Ok(only.clone()),
            [] => Err(no_key()),
            _ => Err(Error::no_key("GnuPG has several keys, and none is the default")
                .hint("see `git seal key list`, then run `git seal key default FINGERPRINT`")),
        }
    }

    pub fn import(&self, file: &Path) -> Result<Vec<KeyInfo>> {
        let keys = PublicKeys::read(file)?.keys;
        self.describe(keys.iter().map(|key| self.store(key).map(stored)).collect::<Result<Vec<_>>>()?)
    }

    /// Armored. A secret key stays under its passphrase.
    pub fn export(&self, who: Option<&str>, secret: bool) -> Result<Zeroizing<Vec<u8>>> {
        if secret {
            return self.outside_gnupg(who, "run `gpg --armor --export-secret-keys FINGERPRINT`")?.key.armored_secret();
        }
        let keys = match who {
            Some(who) => Who::parse(who)?.keys(self.keychain, Vec::new())?,
            None => vec![self.personal(None)?.key],
        };
        Ok(keys.iter().map(MemberKey::exported).collect::<Result<String>>()?.into_bytes().into())
    }

    fn outside_gnupg(&self, who: Option<&str>, instead: &str) -> Result<Identity> {
        let identity = self.personal(who)?;
        if identity.source == Source::GnuPG {
            return Err(Error::failed(format!("the key of {} lives in GnuPG", identity.key.label())).hint(instead));
        }
        Ok(identity)
    }

    pub fn remove(&self, who: &str) -> Result<KeyInfo> {
        let home = self.keychain.home()?;
        let key = Who::parse(who)?.pick(home.all()?, "in git-seal's own store").hint("see `git seal key list`")?;
        if key.has_secret() {
            self.console.confirm(&format!(
                "Delete the secret key of {}? Without a backup, what only it can open is lost for good.",
                key.label()
            ))?;
        }
        let (id, info) = (key.id(), self.describe_one(stored(key))?);
        home.remove(&id)?;
        if info.protected == Some(true) {
            passphrase::forget(&id)?;
        }
        Ok(info)
    }

    /// Shows the default key, after setting it if one is named.
    pub fn default(&self, who: Option<&str>) -> Result<KeyInfo> {
        let identity = self.personal(who)?;
        if who.is_some() {
            require_kept_here(&identity)?;
            self.keychain.home()?.set_default(&identity.key)?;
        }
        self.describe_one(identity)
    }

    pub fn change_passphrase(&self, who: Option<&str>) -> Result<KeyInfo> {
        let identity = self.outside_gnupg(who, "run `gpg --change-passphrase FINGERPRINT`")?;
        if identity.source == Source::Environment {
            return Err(
                Error::failed("the key comes from GIT_SEAL_KEY").hint("unset it, and run `git seal key import FILE`")
            );
        }
        require_kept_here(&identity)?;
        let passphrases = &self.keychain.passphrases;
        let replacement = || passphrases.choose_replacement(&identity.key.name(), identity.is_protected());
        let key = seal_keys::with_passphrase(self.keychain, &identity.key, replacement)?;
        self.keychain.home()?.replace(&key)?;
        passphrases.discard_typed();
        passphrase::forget(&key.id())?;
        self.describe_one(stored(key))
    }

    /// Checks the passphrase, then puts it in the OS keyring.
    pub fn remember_passphrase(&self, who: Option<&str>) -> Result<KeyInfo> {
        let identity = self.outside_gnupg(who, "its agent remembers passphrases; see gpg-agent(1)")?;
        passphrase::remember(&identity.id(), &self.keychain.ask_for_passphrase(&identity)?)?;
        self.describe_one(identity)
    }

    pub fn forget_passphrase(&self, who: Option<&str>) -> Result<KeyInfo> {
        let identity = self.personal(who)?;
        passphrase::forget(&identity.id())?;
        self.describe_one(identity)
    }
}

fn stored(key: MemberKey) -> Identity {
    Identity::new(key, Source::Home)
}

/// Refuses a key that only a file of its own has.
fn require_kept_here(identity: &Identity) -> Result<()> {
    let hint = match identity.key.kind() {
        _ if identity.source != Source::File => return Ok(()),
        KeyKind::OpenPgp => "store it first, with `git seal key import FILE`",
        KeyKind::Ssh | KeyKind::Age => {
            "name it with --key where a command needs it; `ssh-keygen -p` changes an SSH key's passphrase"
        }
    };
    Err(Error::failed(format!("the key of {} is not in git-seal's own store", identity.key.label())).hint(hint))
}

/// Asks whether to keep the passphrases that were typed. `--yes` is no consent to that.
pub fn offer_to_remember(keychain: &Keychain, console: &Console) -> Result<()> {
    for (key, typed) in keychain.passphrases.typed() {
        if os_keyring::is_available() && console.ask("Remember the passphrase in the OS keyring?")? == Some(true) {
            passphrase::remember(&key, &typed)?;
        }
    }
    Ok(())
}

fn no_key() -> Error {
    Error::no_key("you have no personal key").hint("run `git seal key generate`, or `git seal key import FILE`")
}
