//! The keys of `--key` and `GIT_SEAL_KEY`.

use std::path::{Path, PathBuf};
use std::{env, ffi::OsStr};

use seal_base::{Code, Error, Result, key_places::environment_key, text};
use seal_format::MemberId;
use zeroize::Zeroizing;

use super::Keychain;
use crate::key_file::{self, PublicKeys, SecretKeys};
use crate::{Identity, Source};

/// As when a CI system has no value for the secret, or withholds it from a fork's job.
pub fn is_environment_key_empty() -> bool {
    env::var_os("GIT_SEAL_KEY").is_some_and(|value| value.is_empty())
}

impl Keychain {
    /// Whether `--key` or `GIT_SEAL_KEY` stands in for all other keys.
    pub fn is_given_a_key(&self) -> bool {
        self.given.borrow().is_some() || environment_key().is_some()
    }

    /// Makes the personal keys in a file the only ones. A file of public keys names keys that are kept elsewhere.
    pub fn use_only_file(&self, file: &Path) -> Result<()> {
        let unusable = |error: Error| error.during(format_args!("cannot use {}", text::input_name(file)));
        let content = key_file::read_bytes(file)?;
        let mut keys = self.read_secrets(&content, file).map_err(unusable)?;
        // A backup of a key that our store or GnuPG has only names that key.
        for identity in keys.identities.iter_mut().filter(|identity| identity.key.cert().is_some()) {
            let kept = self.among(|id| *id == identity.id())?.into_iter().find(|kept| kept.source != Source::File);
            *identity = kept.unwrap_or_else(|| identity.clone());
        }
        if keys.is_empty() {
            let no_key = |error: Error| {
                let cause = if content.trim_ascii().is_empty() { "it is empty".to_owned() } else { error.message };
                unusable(Error::no_key(cause))
        .hint("name the file of your secret key; if a job writes it from a variable, check that the variable is set")
            };
            let named = PublicKeys::parse(&content).map_err(no_key)?.keys;
            let is_named = |id: &MemberId| named.iter().any(|key| key.id() == *id);
            keys.identities = self.among(is_named)?;
            let beside = file.with_extension("");
            if keys.is_empty() && beside != file && beside.is_file() {
                keys = self.read_secrets(&key_file::read_bytes(&beside)?, &beside).map_err(unusable)?;
                keys.identities.retain(|identity| is_named(&identity.id()));
            }
        }
        if keys.is_empty() {
            return Err(unusable(Error::no_key("it holds only a public key, whose secret key is not here"))
                .hint("name the file of the secret key; an SSH agent cannot decrypt, so for a key that only it has, run `git seal join`"));
        }
        self.given.replace(Some(keys));
        Ok(())
    }

    pub fn use_only(&self, identity: Identity) {
        self.given.replace(Some(SecretKeys { identities: vec![identity], unmatched: Vec::new() }));
    }

    fn read_secrets(&self, content: &[u8], file: &Path) -> Result<SecretKeys> {
        // A pipe cannot be read again. The path is kept as typed, since a link may be pointed at a newer key.
        let is_descriptor = ["/dev/stdin", "/dev/fd", "/proc"].iter().any(|place| file.starts_with(place));
        let is_lasting = !text::is_stdin(file) && file.is_file() && !is_descriptor;
        let lasting = std::path::absolute(file).ok().filter(|_| is_lasting);
        SecretKeys::parse(content, Source::File, lasting.as_deref(), Some(&self.passphrases))
    }

    /// The files that this person has named as holding their keys.
    pub fn named_files(&self) -> Vec<PathBuf> {
        let given = self.given.borrow();
        let given = given.iter().flat_map(|keys| &keys.identities).filter_map(Identity::file).map(Path::to_owned);
        given.chain(self.settings.key_files.iter().cloned()).collect()
    }

    /// The value may be a secret key however it looks, so no error quotes it.
    fn read_environment_key(&self, value: &OsStr) -> Result<SecretKeys> {
        let content = if Path::new(value).exists() {
            key_file::read_bytes(Path::new(value))?
        } else {
            // Some CI systems can store only one line, so people write line breaks as `\n`.
            Zeroizing::new(value.to_string_lossy().replace("\\r", "").replace("\\n", "\n").into_bytes())
        };
        let unusable = |cause: &str| {
            Error::no_key(format!("GIT_SEAL_KEY holds {cause}")).hint(
                "set it to what `age-keygen` wrote, to an SSH private key, or to the output of `git seal key export --secret`",
            )
        };
        match SecretKeys::parse(&content, Source::Environment, None, Some(&self.passphrases)) {
            Ok(keys) if !keys.is_empty() => Ok(keys),
            Err(error) if error.code != Code::Failed => Err(error.during("cannot use GIT_SEAL_KEY")),
            _ if PublicKeys::parse(&content).is_ok() => Err(unusable("a public key, and not the secret one")),
            _ => Err(unusable("neither an armored secret key nor the path of one")),
        }
    }

    /// Reads `GIT_SEAL_KEY`, unless a key has been given already.
    pub(super) fn read_environment(&self) -> Result<()> {
        if self.given.borrow().is_none()
            && let Some(value) = environment_key()
        {
            self.given.replace(Some(self.read_environment_key(&value)?));
        }
        Ok(())
    }
}
