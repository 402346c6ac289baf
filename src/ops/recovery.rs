//! Recovery keys: group keys that a person keeps outside the log.

use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use seal_base::{DEFAULT_GROUP, Error, Result, text};
use seal_filter::{discover, stored_shape};
use seal_format::{GroupKeys, blob::GroupKey, log::open_carried};
use seal_keys::key_file;
use zeroize::Zeroizing;

use super::Session;

const DIGITS: usize = 64;

/// A key, and the file that it came from.
pub struct RecoveryKeyFile {
    pub key: GroupKey,
    file: String,
}

/// The keys that between them open all of a group's history, the current one first. After two
/// rotations at once there are two, until the next rotation carries both.
pub fn keys(session: &mut Session, group: &str) -> Result<Vec<GroupKey>> {
    session.vault.update().refresh_once(&session.checkout)?;
    let mut keys = vec![session.vault.current_key(group)?];
    let held = session.group_keys(group)?;
    let current = keys[0].id();
    keys.extend(session.ledger()?.uncarried_keys(group, &held).into_iter().filter(|key| key.id() != current).cloned());
    Ok(keys)
}

/// Accepts one key or several, in any case and encoding, with spaces, dashes and line breaks anywhere.
pub fn read(file: &Path) -> Result<Vec<GroupKey>> {
    let parse = |text: &str| -> Option<Vec<GroupKey>> {
        let digits = Zeroizing::new(text.replace(|c: char| c.is_whitespace() || c == '-', ""));
        digits.as_bytes().chunks(DIGITS).map(GroupKey::from_hex).collect::<Option<_>>().filter(|_| !digits.is_empty())
    };
    // Someone who passes the key itself must not find it in a log.
    if parse(&file.to_string_lossy()).is_some() && !file.exists() {
        return Err(Error::usage(
            "--recovery-key takes a file, not the key, which other programs could see in the arguments",
        )
        .hint("use `--recovery-key -` and give the key on standard input"));
    }
    let saved = key_file::read_bytes(file)?;
    parse(&Zeroizing::new(text::to_utf8(&saved).to_str_lossy().into_owned())).ok_or_else(|| {
        Error::no_key(format!(
            "{} does not hold a recovery key, which is {DIGITS} hexadecimal digits",
            text::os_path(file)
        ))
        .hint("a member can print it with `git seal recovery-key`")
    })
}

pub(super) fn read_all(files: &[PathBuf]) -> Result<Vec<RecoveryKeyFile>> {
    let mut given = Vec::new();
    for file in files {
        given.extend(read(file)?.into_iter().map(|key| RecoveryKeyFile { key, file: text::os_path(file) }));
    }
    Ok(given)
}

/// Each key's group, with the keys that it carries. The records need not verify for this, since
/// only someone who holds a key can seal others under it.
pub(super) fn unlock(
    session: &Session,
    given: &[RecoveryKeyFile],
    only: Option<&str>,
) -> Result<Vec<(String, GroupKeys)>> {
    let records =
        discover::unverified(&session.checkout, |record| record.body.key.is_some() || record.body.git_crypt.is_some())?;
    let (mut found, mut strangers) = (Vec::new(), Vec::new());
    for RecoveryKeyFile { key, file } in given {
        let makers = records.iter().filter(|record| record.body.key.as_ref().is_some_and(|made| made.id == key.id()));
        let mut names: Vec<String> = makers.map(|record| record.body.group.clone()).collect();
        let logged = session.vault.known.groups().iter();
        let logged: Vec<String> =
            logged.filter(|(_, group)| group.keys.contains_key(&key.id())).map(|(name, _)| name.clone()).collect();
        if !logged.is_empty() {
            names = logged;
        } else if names.is_empty() {
            names.extend(group_by_files(session, key)?);
        }
        names.retain(|name| only.is_none_or(|only| only == name));
        names.sort();
        names.dedup();
        match &names[..] {
            [] => strangers.push(file),
            [name] => {
                let mut keys = GroupKeys { keys: vec![key.clone()], ..GroupKeys::default() };
                let own = records.iter().map(|record| &*record.body).filter(|body| body.group == *name);
                open_carried(&own.collect::<Vec<_>>(), &mut keys);
                session.ledger().into_iter().for_each(|ledger| ledger.open_carried(name, &mut keys));
                found.push((file, name.clone(), keys));
            }
            [name, other, ..] => return Err(listed_twice(name, other)),
        }
    }
    for (file, name, _) in &found {
        let current = session.vault.known.current_key(name);
        if current.is_some_and(|current| found.iter().all(|(.., keys)| keys.get(current).is_none())) {
            session.console.warn(format_args!(
                "the recovery key in {file} is from before a rotation, and opens only what was sealed until then\n\
                 hint: a member prints the newest with `git seal recovery-key --group {name}`"
            ));
        }
    }
    // A file may also hold the key of a rotation that never reached this clone.
    match strangers.into_iter().find(|file| found.iter().all(|(used, ..)| used != file)) {
        Some(file) => Err(Error::no_key(format!("the recovery key in {file} is not one of this repository's"))
            .hint("check that it is the right file, and run `git fetch` in case the key is newer than this clone")),
        None => Ok(found.into_iter().map(|(_, name, keys)| (name, keys)).collect()),
    }
}

/// For a key whose record is lost: the group of a file that is sealed under it.
fn group_by_files(session: &Session, key: &GroupKey) -> Result<Option<String>> {
    for (entry, protection) in session.sealed_entries()? {
        if stored_shape(&session.repo.objects, entry.id)?.key() == Some(key.id()) {
            return Ok(Some(protection.group().unwrap_or(DEFAULT_GROUP).to_owned()));
        }
    }
    Ok(None)
}

/// Any record can list any key, and a recovery key does not say which group it is for.
pub(super) fn listed_twice(group: &str, other: &str) -> Error {
    Error::untrusted(format!("the log lists this key for both {group} and {other}"))
        .hint("say which group it is for with --group, and find who listed it twice with `git seal log`")
}
