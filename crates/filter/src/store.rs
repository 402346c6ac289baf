//! What a clone keeps in its git directory: the records it has accepted, and its keys.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs::File,
    path::{Path, PathBuf},
    time::UNIX_EPOCH,
};

use bstr::ByteSlice;
use seal_base::files::{self, Access};
use seal_base::{Code, Context, Error, Result, text};
use seal_format::blob::{self, GroupKey, KeyId, Shape, git_crypt};
use seal_format::log::{Ledger, Log, Record, RecordId, record};
use seal_format::{Backend, GroupKeys, State, UnlockedKeys};
use seal_git::{Bulk, ObjectId, Repo};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use zeroize::Zeroizing;

use crate::memory::Memory;

/// Of the keys and of the memory.
pub(crate) const FORMAT: u32 = 1;

/// What has been searched in a clone with many refs: all those of the bulk, and these tips.
#[derive(Serialize, Deserialize)]
pub(crate) struct Recent {
    /// A digest of the unpublished changes that they were searched for.
    pub own_changes: String,
    pub bulk: Bulk,
    pub tips: Vec<String>,
}

#[derive(Serialize, Deserialize)]
struct KeysFile {
    format: u32,
    groups: BTreeMap<String, KeysOfGroup>,
}

#[derive(Serialize, Deserialize)]
struct KeysOfGroup {
    keys: Vec<Zeroizing<String>>,
    git_crypt: Vec<Zeroizing<String>>,
}

pub(crate) struct Store<'r> {
    repo: &'r Repo,
    directory: PathBuf,
}

/// Held while the files change. Filters take it too, so it is never held while git runs.
pub(crate) struct StoreLock {
    _file: File,
}

impl<'r> Store<'r> {
    pub fn new(repo: &'r Repo) -> Self {
        Self { repo, directory: repo.state_dir() }
    }

    pub fn lock(&self) -> Result<StoreLock> {
        files::create_private_dir(&self.directory.join("records"))?;
        let lock = StoreLock { _file: files::lock(&self.directory.join("state.lock"), || ())? };
        // A kill can leave an unfinished file, and it may hold keys.
        for name in files::names_in(&self.directory)?.iter().filter(|name| name.starts_with(files::UNFINISHED)) {
            files::remove_if_present(&self.directory.join(name))?;
        }
        Ok(lock)
    }

    fn damaged(&self, path: &Path) -> Error {
        let remove = if path == self.keys_file() { path } else { &self.directory };
        Error::new(Code::Damaged, format!("{} is damaged", text::os_path(path)))
            .hint(format!("move {} out of the way, then run `git seal unlock`", text::os_path(remove)))
    }

    /// The parser's own message is dropped, since it may quote a key.
    fn parse<T: DeserializeOwned>(
        &self,
        path: &Path,
        content: &[u8],
        newest: u32,
        format: impl Fn(&T) -> u32,
    ) -> Result<T> {
        #[derive(Deserialize)]
        struct Versioned {
            format: u32,
        }
        match serde_json::from_slice::<T>(content) {
            Ok(parsed) if (1..=newest).contains(&format(&parsed)) => Ok(parsed),
            _ if serde_json::from_slice::<Versioned>(content).is_ok_and(|file| file.format > newest) => {
                Err(Error::new(Code::NewerFormat, format!("{} was written by a newer git-seal", text::os_path(path)))
                    .hint("upgrade git-seal"))
            }
            _ => Err(self.damaged(path)),
        }
    }

    /// `None` in a clone that was never unlocked.
    pub fn state(&self) -> Result<Option<State>> {
        let path = self.directory.join("state.json");
        files::read_if_present(&path)?
            .map(|content| self.parse(&path, &content, record::FORMAT, |state: &State| state.format))
            .transpose()
    }

    pub fn memory(&self) -> Result<Memory> {
        let path = self.directory.join("memory.json");
        let parse = |content: Vec<u8>| self.parse(&path, &content, FORMAT, |memory: &Memory| memory.format);
        files::read_if_present(&path)?.map_or_else(|| Ok(Memory::default()), parse)
    }

    pub fn save_memory(&self, _lock: &StoreLock, memory: &Memory) -> Result<()> {
        let content = serde_json::to_vec(memory).context("cannot save this clone's rules")?;
        files::replace(&self.directory.join("memory.json"), &content, Access::Private)
    }

    fn record_file(&self, id: RecordId) -> PathBuf {
        self.directory.join(format!("records/{id}.toml"))
    }

    /// The accepted records. Their signatures were checked when they arrived.
    pub fn ledger(&self, state: &State) -> Result<Ledger> {
        let mut records = Vec::new();
        for &id in state.records.keys() {
            let path = self.record_file(id);
            let record = files::read_if_present(&path)?.and_then(|text| Record::parse(&text).ok());
            records.push(record.filter(|record| record.id == id).ok_or_else(|| self.damaged(&path))?);
        }
        let mut log = Log::new(state.root);
        if !log.extend_verified(&records).is_empty() {
            return Err(self.damaged(&self.directory.join("records")));
        }
        Ok(Ledger::new(log, state.preferred.clone()))
    }

    /// Records first: the state names only files that exist.
    pub fn save(&self, lock: &StoreLock, ledger: &Ledger, state: &State, before: Option<&State>) -> Result<()> {
        let is_saved = |id: &RecordId| before.is_some_and(|old| old.records.get(id) == state.records.get(id));
        for record in ledger.log.records.iter().filter(|record| !is_saved(&record.id)) {
            files::replace(&self.record_file(record.id), record.text.as_bytes(), Access::Private)?;
        }
        self.put_state(lock, Some(state))
    }

    /// For a state whose records are stored. With `None` the clone is no longer pinned.
    pub fn put_state(&self, _lock: &StoreLock, state: Option<&State>) -> Result<()> {
        let path = self.directory.join("state.json");
        let Some(state) = state else { return files::remove_if_present(&path).map(drop) };
        files::replace(&path, &serde_json::to_vec(state).context("cannot save this clone's state")?, Access::Private)
    }

    /// The tips stand for less than it seems if a shallow clone has been deepened since, or if they
    /// were searched for another log, or by a version that reads fewer formats.
    fn tips_header(&self, root: RecordId) -> String {
        let shallow = blake3::hash(&std::fs::read(self.repo.common_dir.join("shallow")).unwrap_or_default());
        format!("git-seal {} format {} root {root} shallow {shallow}\n", env!("CARGO_PKG_VERSION"), record::FORMAT)
    }

    /// The commits whose history has been searched for records.
    pub fn searched_tips(&self, root: RecordId) -> BTreeSet<ObjectId> {
        let content = std::fs::read(self.directory.join("tips")).unwrap_or_default();
        let lines = content.strip_prefix(self.tips_header(root).as_bytes()).unwrap_or_default().lines();
        lines.filter_map(|line| ObjectId::from_hex(line).ok()).collect()
    }

    /// The void records that were verified and not kept, each with its blob.
    pub fn set_aside(&self) -> BTreeSet<(RecordId, ObjectId)> {
        let content = std::fs::read(self.directory.join("void")).unwrap_or_default();
        let parse = |line: &[u8]| {
            let (name, blob) = line.split_once_str(" ")?;
            Some((RecordId::from_file_name(name)?, ObjectId::from_hex(blob).ok()?))
        };
        content.lines().filter_map(parse).collect()
    }

    /// Only a cache, which spares verifying them again.
    pub fn save_set_aside(&self, records: &BTreeSet<(RecordId, ObjectId)>) {
        let lines: String = records.iter().map(|(name, blob)| format!("{name}.toml {blob}\n")).collect();
        let _ = std::fs::write(self.directory.join("void"), lines);
    }

    /// Whether git may have fetched since the tips were saved.
    pub fn fetched_since_search(&self) -> bool {
        let time = |path: PathBuf| std::fs::metadata(path).and_then(|file| file.modified()).ok();
        let mut fetches = self.repo.git_dirs().into_iter().filter_map(|dir| time(dir.join("FETCH_HEAD")));
        fetches.any(|fetched| Some(fetched) >= time(self.directory.join("tips")))
    }

    /// After a search that did not look at the reflogs.
    pub fn count_every_fetch_as_new(&self) {
        let tips = self.directory.join("tips");
        if File::options().write(true).open(&tips).and_then(|file| file.set_modified(UNIX_EPOCH)).is_err() {
            let _ = std::fs::remove_file(tips);
        }
    }

    /// Only a cache. A failed, torn or mixed write leaves fewer tips, which are searched again, or
    /// earlier ones, which have been searched too.
    pub fn save_searched_tips(&self, root: RecordId, tips: &BTreeSet<ObjectId>) {
        let (header, mut digits) = (self.tips_header(root), gix_hash::Kind::hex_buf());
        let mut content =
            String::with_capacity(header.len() + tips.len() * (self.repo.objects.hash.len_in_hex() + 1)) + &header;
        tips.iter().for_each(|tip| content.extend([&*tip.hex_to_buf(&mut digits), "\n"]));
        let _ = files::rewrite_cache(&self.directory.join("tips"), header.len(), content.as_bytes());
    }

    pub fn recent(&self, root: RecordId) -> Option<Recent> {
        let content = std::fs::read(self.directory.join("recent-tips")).ok()?;
        serde_json::from_slice(content.strip_prefix(self.tips_header(root).as_bytes())?).ok()
    }

    /// Only a cache.
    pub fn save_recent(&self, root: RecordId, recent: &Recent) {
        let (header, body) = (self.tips_header(root), serde_json::to_string(recent).unwrap_or_default());
        let _ = files::rewrite_cache(
            &self.directory.join("recent-tips"),
            header.len(),
            (header.clone() + &body).as_bytes(),
        );
    }

    fn keys_file(&self) -> PathBuf {
        self.directory.join("keys")
    }

    pub fn keys<'b>(&self, backend: impl Fn() -> Result<&'b dyn Backend>) -> Result<UnlockedKeys> {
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
        let mut held = UnlockedKeys::default();
        for (name, stored) in self.parse(&path, json, FORMAT, |file: &KeysFile| file.format)?.groups {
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
    pub fn save_keys(&self, _lock: &StoreLock, held: &UnlockedKeys, backend: &dyn Backend) -> Result<()> {
        let groups = held.groups.iter().map(|(name, group)| {
            let keys = group.keys.iter().map(GroupKey::recovery_key).collect();
            (
                name.clone(),
                KeysOfGroup { keys, git_crypt: group.git_crypt.iter().map(git_crypt::Key::to_hex).collect() },
            )
        });
        let room: usize = held.groups.values().map(|group| 256 * (1 + group.count())).sum();
        let mut json = Zeroizing::new(Vec::with_capacity(room));
        serde_json::to_writer(&mut *json, &KeysFile { format: FORMAT, groups: groups.collect() })
            .context("cannot save keys")?;

        let in_keyring = self.keyring_key_id()?;
        if !self.wants_keyring()? {
            files::replace(&self.keys_file(), &json, Access::Private)?;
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
        files::replace(&self.keys_file(), &blob::seal(&key, &json)?.to_vec(), Access::Private)
    }

    fn wants_keyring(&self) -> Result<bool> {
        match self.repo.config.get("seal.keyStore").map(str::to_lowercase).as_deref() {
            None | Some("file") => Ok(false),
            Some("keyring") => Ok(true),
            Some(other) => Err(Error::failed(format!("seal.keyStore is `{}`", text::printable(other)))
                .hint("set it to `file` or `keyring`")),
        }
    }

    pub fn forget_keys(&self, _lock: &StoreLock, backend: &dyn Backend) -> Result<()> {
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
