//! Getting the group keys and opening the work tree.

use std::path::PathBuf;

use gix::bstr::ByteSlice;
use serde::Serialize;
use zeroize::Zeroizing;

use super::{Session, rewrite, setup};
use crate::{
    access::{Flaw, GroupKeys, RecordId, Search},
    blob::GroupKey,
    error::{Code, Error, Result},
    git::{
        Checkout, Entry,
        attributes::{Attributes, DEFAULT_GROUP},
    },
    identity::{Source, cert_file},
    text::{self, PathName},
};

pub struct Request {
    pub trust: Vec<String>,
    pub recovery_keys: Vec<PathBuf>,
    pub group: Option<String>,
}

#[derive(Serialize)]
pub struct Unlocked {
    pub root: RecordId,
    /// Whether the root was believed on sight, with nothing to check it against.
    pub trusted_on_first_use: bool,
    pub unlocked_groups: Vec<String>,
    pub locked_groups: Vec<String>,
    #[serde(flatten)]
    pub opened: Opened,
}

#[derive(Default, Serialize)]
pub struct Opened {
    pub files: Vec<PathName>,
    pub failed: Vec<Error>,
}

pub fn run(session: &mut Session, request: &Request) -> Result<Unlocked> {
    let trusted_on_first_use = !session.vault.is_pinned() && request.trust.is_empty();
    session.vault.search(&session.checkout, Search::Everything, None, &request.trust)?;
    session.vault.ledger()?;
    if let Some((_, error)) = session.vault.flaws.iter().find(|(flaw, _)| *flaw != Flaw::Outsider) {
        return Err(error.clone());
    }
    session.warn_of_flaws();

    let keys = if request.recovery_keys.is_empty() {
        by_membership(session, request)?
    } else {
        by_recovery_key(session, request)?
    };
    // The filter has to be in place before any plaintext is.
    setup::install(session)?;
    session.vault.pin()?;
    for (group, keys) in keys {
        session.vault.keep(&group, keys)?;
    }
    let opened = open_work_trees(session)?;

    let ledger = session.vault.ledger()?;
    let (unlocked_groups, locked_groups): (Vec<String>, _) =
        ledger.live_groups().map(|(name, _)| name.clone()).partition(|name| session.vault.is_unlocked(name));
    for name in unlocked_groups.iter().filter(|name| ledger.groups[*name].current.is_none()) {
        session.console.warn(ledger.why_no_current_key(name).during("nothing new can be sealed"));
    }
    Ok(Unlocked { root: ledger.log.root, trusted_on_first_use, unlocked_groups, locked_groups, opened })
}

fn by_membership(session: &Session, request: &Request) -> Result<Vec<(String, GroupKeys)>> {
    let (ledger, held) = (session.vault.ledger()?, session.vault.keys());
    if let Some(name) = &request.group {
        ledger.group(name)?;
    }
    let mut found = Vec::new();
    for (name, group) in
        ledger.live_groups().filter(|(name, _)| request.group.as_ref().is_none_or(|only| only == *name))
    {
        // While two records dispute who is a member, everyone may still read what was wrapped for them.
        let is_member = |key: &str| {
            group.members.contains_key(key) || !group.disputes.is_empty() && !group.removed.contains_key(key)
        };
        if !session.keychain.among(is_member)?.is_empty() {
            let mut keys = held.groups.get(name).cloned().unwrap_or_default();
            ledger.unwrap_keys(name, &mut keys, session.keychain)?;
            found.extend((!keys.keys.is_empty()).then(|| (name.clone(), keys)));
        }
    }
    let given_a_key = session.keychain.own()?.iter().any(|key| key.source == Source::Environment);
    let has_keys = request.group.as_ref().map_or(!held.groups.is_empty(), |name| held.groups.contains_key(name));
    if found.is_empty() && (given_a_key || !has_keys) {
        let error = session.vault.why_no_access(request.group.as_deref().unwrap_or(DEFAULT_GROUP))?;
        return Err(error.during(if given_a_key { "cannot unlock with GIT_SEAL_KEY" } else { "cannot unlock" }));
    }
    Ok(found)
}

fn by_recovery_key(session: &Session, request: &Request) -> Result<Vec<(String, GroupKeys)>> {
    let ledger = session.vault.ledger()?;
    let mut found = Vec::new();
    for file in &request.recovery_keys {
        let key = read_recovery_key(file)?;
        let wanted = |name: &String| request.group.as_ref().is_none_or(|only| only == name);
        let mut listing = ledger.groups.iter().filter(|(name, group)| wanted(name) && group.keys.contains(&key.id()));
        let Some((name, _)) = listing.next() else {
            return Err(Error::new(
                Code::NoKey,
                format!("the recovery key in {} is not one of this repository's", text::os_path(file)),
            )
            .hint("check that it is the right file, and run `git fetch` in case the key is newer than this clone"));
        };
        if let Some((other, _)) = listing.next() {
            return Err(Error::new(Code::Untrusted, format!("the log lists this key for both {name} and {other}"))
                .hint("say which group it is for with --group, and find who listed it twice with `git seal log`"));
        }
        let mut keys = GroupKeys { keys: vec![key], ..GroupKeys::default() };
        ledger.open_carried(name, &mut keys);
        found.push((name.clone(), keys));
    }
    Ok(found)
}

/// Accepts the key in any case and encoding, with spaces, dashes and line breaks anywhere.
pub fn read_recovery_key(file: &std::path::Path) -> Result<GroupKey> {
    // Someone who passes the key itself must not find it in a log.
    if GroupKey::from_hex(file.as_os_str().as_encoded_bytes().trim()).is_some() && !file.exists() {
        return Err(Error::new(
            Code::Usage,
            "--recovery-key takes a file, not the key, which other programs could see in the arguments",
        )
        .hint("use `--recovery-key -` and give the key on standard input"));
    }
    let saved = cert_file::read_bytes(file)?;
    let decoded = Zeroizing::new(text::to_utf8(&saved).to_str_lossy().into_owned());
    let digits = Zeroizing::new(decoded.replace(|c: char| c.is_whitespace() || c == '-', ""));
    GroupKey::from_hex(digits.as_bytes()).ok_or_else(|| {
        Error::new(
            Code::NoKey,
            format!("{} does not hold a recovery key, which is 64 hexadecimal digits", text::os_path(file)),
        )
        .hint("a member can print it with `git seal recovery-key`")
    })
}

/// Opens every sealed file that is still ciphertext, in all work trees, since they share the keys.
pub(super) fn open_work_trees(session: &mut Session) -> Result<Opened> {
    let mut opened = Opened::default();
    let others = session.repo.other_work_trees()?;
    for repo in std::iter::once(session.repo).chain(&others) {
        let staging = session.staging_in(repo)?;
        let checkout = Checkout::new(repo);
        let entries: Vec<Entry> =
            checkout.entries_where(Attributes::is_encrypted)?.into_iter().map(|(entry, _)| entry).collect();
        let outcome = rewrite::open_files(repo, &mut session.vault, &checkout, &entries)?;
        if !outcome.stale.is_empty() {
            staging.set(&outcome.stale)?;
            staging.commit()?;
        }
        opened.files.extend(outcome.files);
        opened.failed.extend(outcome.failed);
    }
    Ok(opened)
}
