//! Finding git-crypt's keys and its list of users.

use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use seal_base::{DEFAULT_GROUP, Error, Explain, Result, files, text};
use seal_format::blob::git_crypt::{Key, KeyFile};
use seal_format::log::record::is_group_name;
use seal_git::ObjectId;
use seal_keys::{key_file, wrap};

use super::proof::{File, OldKeys};
use crate::ops::Session;

/// One of the files `.git-crypt/keys/NAME/0/FINGERPRINT.gpg`.
pub struct GpgUser {
    pub key_name: String,
    pub fingerprint: String,
    blob: ObjectId,
}

pub fn gpg_users(session: &Session) -> Result<Vec<GpgUser>> {
    let mut users: Vec<GpgUser> = Vec::new();
    for entry in session.checkout.entries_below(".git-crypt/keys/")? {
        let path = entry.path.to_str_lossy();
        let [_, _, name, "0", file] = path.split('/').collect::<Vec<_>>()[..] else { continue };
        let digits =
            file.strip_suffix(".gpg").filter(|digits| matches!(digits.len(), 40 | 64) && hex::decode(digits).is_ok());
        let Some(fingerprint) = digits.map(str::to_uppercase).filter(|_| is_group_name(name)) else { continue };
        users.push(GpgUser { key_name: name.to_owned(), fingerprint, blob: entry.id });
    }
    Ok(users)
}

fn read_key_file(path: &Path) -> Result<KeyFile> {
    KeyFile::parse(&key_file::read_bytes(path)?).map_err(|cause| {
        Error::no_key(format!("cannot use {}: {cause}", text::os_path(path)))
            .hint("give a file from `git-crypt export-key FILE`; it is binary, and a text editor or shell redirect can spoil it")
    })
}

/// The key files of a clone that git-crypt has unlocked, with their names.
fn unlocked_key_files(session: &Session) -> Result<Vec<(String, PathBuf)>> {
    let mut found = Vec::new();
    for git_dir in [&session.repo.git_dir, &session.repo.common_dir] {
        let directory = git_dir.join("git-crypt/keys");
        found.extend(
            files::names_in(&directory)?
                .into_iter()
                .filter(|name| is_group_name(name))
                .map(|name| (name.clone(), directory.join(name))),
        );
    }
    found.dedup();
    Ok(found)
}

/// Deletes git-crypt's copies of the keys that are safe in the log, so that `lock` leaves none behind.
pub fn forget_unlocked_keys(session: &Session, only: Option<&str>) -> Result<()> {
    for (_, path) in unlocked_key_files(session)?.into_iter().filter(|(name, _)| only.is_none_or(|only| only == name)) {
        let is_held = |key: &Key| session.held_keys().git_crypt_keys().any(|held| held == key);
        if read_key_file(&path).is_ok_and(|file| file.keys.iter().all(is_held)) {
            files::remove_if_present(&path)?;
        }
    }
    Ok(())
}

/// For each name, the first source that has it wins: `--key`, the unlocked clone, the log, GnuPG.
pub fn collect(session: &Session, key_files: &[PathBuf], users: &[GpgUser], files: &[File]) -> Result<OldKeys> {
    let mut keys = OldKeys::new();
    for path in key_files {
        let file = read_key_file(path)?;
        let name = file.name.unwrap_or_else(|| DEFAULT_GROUP.to_owned());
        if !is_group_name(&name) {
            return Err(Error::failed(format!(
                "the key name in {} cannot be the name of a group",
                text::os_path(path)
            )));
        }
        keys.entry(name).or_default().extend(file.keys);
    }
    for (name, path) in unlocked_key_files(session)? {
        if let std::collections::btree_map::Entry::Vacant(slot) = keys.entry(name) {
            slot.insert(read_key_file(&path)?.keys);
        }
    }
    for (name, held) in
        session.held_keys().groups.iter().filter(|(name, held)| is_group_name(name) && !held.git_crypt.is_empty())
    {
        keys.entry(name.clone()).or_insert_with(|| held.git_crypt.clone());
    }
    for user in users {
        // These files are unsigned. One that was planted here must not bring another repository's key into the log.
        if keys.contains_key(&user.key_name) || files.iter().all(|file| file.group != user.key_name) {
            continue;
        }
        let Some(me) = session.keychain.among(|key| key.digits() == user.fingerprint)?.pop() else { continue };

        let action = format!("cannot open git-crypt's key {} for {}", user.key_name, user.fingerprint);
        let content = wrap::unwrap(session.keychain, &me, &session.repo.objects.read(user.blob)?).during(&action)?;
        let file = KeyFile::parse(&content).map_err(|cause| Error::damaged(cause).during(&action))?;
        keys.insert(user.key_name.clone(), file.keys);
    }
    match files.iter().find(|file| !keys.contains_key(&file.group)) {
        None => Ok(keys),
        Some(file) => {
            let (path, name) = (text::bytes(&file.entry.path), text::printable(&file.group));
            Err(Error::no_key(format!("{path} needs git-crypt's key `{name}`, which is not here"))
                .hint("run `git-crypt unlock` first, or give the key with --key FILE"))
        }
    }
}
