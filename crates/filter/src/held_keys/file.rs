//! The file that holds a clone's group keys.

use std::{collections::BTreeMap, path::PathBuf};

use seal_base::files;
use seal_base::{Code, Context, Error, Result, text};
use seal_format::blob::{self, GroupKey, KeyId, Shape, git_crypt};
use seal_format::{Backend, GroupKeys, UnlockedKeys, log::RecordId};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::store::{FORMAT, KEYS_FILE, Store, StoreLock};

#[derive(Serialize, Deserialize)]
struct KeysFile {
    format: u32,
    #[serde(default)]
    root: Option<RecordId>,
    groups: BTreeMap<String, KeysOfGroup>,
}

#[derive(Serialize, Deserialize)]
struct KeysOfGroup {
    keys: Vec<Zeroizing<String>>,
    git_crypt: Vec<Zeroizing<String>>,
}

impl Store<'_> {
    fn keys_file(&self) -> PathBuf {
        self.directory.join(KEYS_FILE)
    }

    pub(super) fn keys<'b>(&self, backend: impl Fn() -> Result<&'b dyn Backend>) -> Result<UnlockedKeys> {
        let path = self.keys_file();
        let Some(mut content) = files::read_if_present(&path)?.map(Zeroizing::new) else {
            return Ok(UnlockedKeys::default());
        };
        let json = match Shape::of(&content) {
            Shape::Sealed(head) => {
                blob::open(&keyring_key(backend()?, head.key)?, &mut content).map_err(|_| self.damaged(&path))?
            }
            _ => &content,
        };
        let file = self.parse(&path, json, FORMAT, |file: &KeysFile| file.format)?;
        let mut held = UnlockedKeys { root: file.root, groups: BTreeMap::new() };
        for (name, stored) in file.groups {
            let keys: Option<_> = stored.keys.iter().map(|key| GroupKey::from_hex(key.as_bytes())).collect();
            let git_crypt: Option<_> =
                stored.git_crypt.iter().map(|key| git_crypt::Key::from_hex(key.as_bytes())).collect();
            let (keys, git_crypt) = keys.zip(git_crypt).ok_or_else(|| self.damaged(&path))?;
            held.groups.insert(name, GroupKeys { keys, git_crypt });
        }
        Ok(held)
    }

    /// The id of the keyring's key that the keys file is sealed under, if it is.
    fn keyring_key_id(&self) -> Result<Option<KeyId>> {
        let content = Zeroizing::new(files::read_if_present(&self.keys_file())?.unwrap_or_default());
        Ok(Shape::of(&content).key())
    }

    /// With `seal.keyStore=keyring` the file is sealed under a random key that only the OS keyring
    /// has. Some keyrings cap an entry at 2.5 kB, which the keys themselves would outgrow.
    pub(super) fn save_keys(&self, _lock: &StoreLock, held: &UnlockedKeys, backend: &dyn Backend) -> Result<()> {
        let groups = held.groups.iter().map(|(name, group)| {
            let keys = group.keys.iter().map(GroupKey::recovery_key).collect();
            (
                name.clone(),
                KeysOfGroup { keys, git_crypt: group.git_crypt.iter().map(git_crypt::Key::to_hex).collect() },
            )
        });
        let room: usize = held.groups.values().map(|group| 256 * (2 + group.count())).sum();
        let mut json = Zeroizing::new(Vec::with_capacity(room));
        serde_json::to_writer(&mut *json, &KeysFile { format: FORMAT, root: held.root, groups: groups.collect() })
            .context("cannot save keys")?;

        let in_keyring = self.keyring_key_id()?;
        if !self.wants_keyring()? {
            files::replace_for_owner(&self.keys_file(), &json)?;
            return in_keyring.map_or(Ok(()), |id| backend.set_keyring_entry(&keyring_name(id), None));
        }
        let key = match in_keyring.and_then(|id| keyring_key(backend, id).ok()) {
            Some(key) => key,
            None => {
                let key = GroupKey::generate()?;
                backend.set_keyring_entry(&keyring_name(key.id()), Some(key.recovery_key().as_bytes())).map_err(
                    |error| {
                        error
                            .during("cannot keep the group keys")
                            .hint("start a keyring, or run `git config seal.keyStore file`")
                    },
                )?;
                key
            }
        };
        files::replace_for_owner(&self.keys_file(), &blob::seal(&key, &json)?.to_vec())
    }

    fn wants_keyring(&self) -> Result<bool> {
        match self.repo.config.get("seal.keyStore").map(str::to_lowercase).as_deref() {
            None | Some("file") => Ok(false),
            Some("keyring") => Ok(true),
            Some(other) => Err(Error::failed(format!("seal.keyStore is `{}`", text::printable(other)))
                .hint("set it to `file` or `keyring`")),
        }
    }

    pub(super) fn forget_keys(&self, _lock: &StoreLock, backend: &dyn Backend) -> Result<()> {
        if let Some(id) = self.keyring_key_id()? {
            backend.set_keyring_entry(&keyring_name(id), None)?;
        }
        files::remove_if_present(&self.keys_file()).map(drop)
    }
}

fn keyring_name(id: KeyId) -> String {
    format!("clone {id}")
}

fn keyring_key(backend: &dyn Backend, id: KeyId) -> Result<GroupKey> {
    let stored = backend.keyring_entry(&keyring_name(id)).and_then(|stored| {
        stored.and_then(|hex| GroupKey::from_hex(&hex)).ok_or_else(|| Error::failed("it has no entry for this clone"))
    });
    stored.map_err(|cause| {
        Error::new(Code::Locked, format!("this clone's keys are in the OS keyring, and {}", cause.message))
            .hint("open your keyring, or run `git seal unlock`")
    })
}
