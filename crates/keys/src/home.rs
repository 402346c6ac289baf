//! Our own store of personal OpenPGP keys and of other people's certificates.

use std::path::PathBuf;

use seal_base::files::{self, Access};
use seal_base::{Context, Error, Result, key_places, text};
use seal_format::MemberId;

use crate::{MemberKey, cert, key_file::PublicKeys};

pub struct Home {
    pub directory: PathBuf,
}

impl Home {
    pub fn locate() -> Result<Self> {
        let directory = key_places::own_store().ok_or_else(|| {
            Error::failed("there is no home directory to keep keys in").hint("set GIT_SEAL_HOME to a private directory")
        })?;
        Ok(Self { directory })
    }

    pub fn keys_dir(&self) -> PathBuf {
        self.directory.join("keys")
    }

    fn file(&self, id: &MemberId) -> PathBuf {
        self.keys_dir().join(format!("{}.asc", id.digits()))
    }

    /// Secret keys and certificates alike, in order of fingerprint.
    pub fn all(&self) -> Result<Vec<MemberKey>> {
        let mut keys = Vec::new();
        for name in files::names_in(&self.keys_dir())?.iter().filter(|name| name.ends_with(".asc")) {
            keys.extend(PublicKeys::read(&self.keys_dir().join(name))?.keys);
        }
        Ok(keys)
    }

    /// Adds to what is stored. Secret parts that are already here are never dropped.
    pub fn import(&self, key: &MemberKey) -> Result<MemberKey> {
        let file = self.file(&key.id());
        let mut merged = key.require_cert()?.clone();
        if file.exists() {
            for stored in PublicKeys::read(&file)?.keys.iter().filter_map(MemberKey::cert).cloned() {
                // The argument's secrets win, so an export with a stub for a key cannot erase ours.
                let real = stored.keys().secret().all(|key| cert::has_usable_secret(key.key()));
                let (weaker, stronger) = if real { (merged, stored) } else { (stored, merged) };
                merged = weaker.merge_public_and_secret(stronger).context(text::os_path(&file))?;
            }
        }
        let merged = MemberKey::of_cert(merged);
        self.replace(&merged)?;
        Ok(merged)
    }

    pub fn replace(&self, key: &MemberKey) -> Result<()> {
        files::create_private_dir(&self.keys_dir())?;
        files::replace(&self.file(&key.id()), &key.armored_secret()?, Access::Private)
    }

    pub fn remove(&self, id: &MemberId) -> Result<()> {
        if self.default()?.as_deref() == Some(id.digits()) {
            files::remove_if_present(&self.directory.join("default"))?;
        }
        files::remove_if_present(&self.file(id)).map(drop)
    }

    pub fn default(&self) -> Result<Option<String>> {
        let stored = files::read_if_present(&self.directory.join("default"))?;
        Ok(stored.map(|stored| String::from_utf8_lossy(&text::to_utf8(&stored)).trim().to_uppercase()))
    }

    pub fn set_default(&self, key: &MemberKey) -> Result<()> {
        let fingerprint = cert::fingerprint(key.require_cert()?);
        files::create_private_dir(&self.directory)?;
        files::replace(&self.directory.join("default"), format!("{fingerprint}\n").as_bytes(), Access::Private)
    }
}
