//! Getting the group keys and opening the work tree.

use std::path::PathBuf;

use bstr::ByteSlice;
use seal_base::{Code, Error, PathName, Result};
use seal_filter::{Search, driver::merge::Unmerged};
use seal_format::{GroupKeys, log::RecordId};
use seal_git::{Checkout, Entry, OtherWorkTrees, locked_work_tree};
use seal_keys::in_log;
use serde::Serialize;

use super::status::{self, OnDisk};
use super::{Session, journal, other_vcs, recovery, remerge, rewrite, setup, substitutes::Substitutes, team::newcomer};

pub const FIRST_USE: &str = "This clone now trusts that root only. Compare it with a teammate's `git seal status`.";

#[derive(Default)]
pub struct Request {
    pub trust: Vec<String>,
    pub recovery_keys: Vec<PathBuf>,
    pub group: Option<String>,
    /// The one personal key to use.
    pub key: Option<String>,
    /// Whether a [substitute](super::substitutes) for a sealed file is an error.
    pub strict: bool,
    /// Whether to open the files although a tool such as Jujutsu shares the work tree.
    pub allow_other_vcs: bool,
}

#[derive(Default, Serialize)]
pub struct Unlocked {
    /// `None` if a recovery key opened the files of a repository that has no sound log.
    pub root: Option<RecordId>,
    /// Whether the root was believed on sight, with nothing to check it against.
    pub trusted_on_first_use: bool,
    pub unlocked_groups: Vec<String>,
    pub locked_groups: Vec<String>,
    #[serde(flatten)]
    pub opened: Opened,
    #[serde(flatten)]
    pub substitutes: Substitutes,
}

/// The keys of a group, with the root of their log if that is known.
type FoundKeys = (Option<RecordId>, String, GroupKeys);

#[derive(Default, Serialize)]
pub struct Opened {
    pub files: Vec<PathName>,
    /// The files whose merge had failed for want of a key, and that are now merged and staged.
    pub merged: Vec<PathName>,
    /// Those of such files that now have conflict markers.
    pub conflicted: Vec<PathName>,
    pub failed: Vec<Error>,
}

pub fn run(session: &mut Session, request: &Request) -> Result<Unlocked> {
    other_vcs::require_none(session.repo, request.allow_other_vcs)?;
    session.leave_out_unfetched_files();
    session.vault.keys.show_stored();
    let mut report = unlock(session, request)?;
    report.substitutes = Substitutes::in_index(session)?;
    report.substitutes.report(session.console, request.strict, &mut report.opened.failed);
    Ok(report)
}

fn unlock(session: &mut Session, request: &Request) -> Result<Unlocked> {
    let trusted_on_first_use = !session.vault.known.is_pinned() && request.trust.is_empty();
    request.key.as_deref().map(|who| session.personal_keys().use_only(who)).transpose()?;
    let recovery_keys = recovery::read_all(&request.recovery_keys)?;
    let searched = session.vault.update().refresh_with(&session.checkout, Search::Everything, &[], &request.trust);
    let searched = searched.and_then(|()| session.ledger().map(drop));
    session.warn_of_flaws();
    let keys = match searched {
        Err(error) if recovery_keys.is_empty() || !request.trust.is_empty() => return Err(error),
        Err(error) => return read_only(session, &recovery_keys, request, error),
        Ok(()) if recovery_keys.is_empty() => by_membership(session, request)?,
        Ok(()) => by_recovery_keys(session, &recovery_keys, request)?,
    };
    session.vault.update().pin()?;
    let opened = open_with(session, keys)?;
    conclude(session, trusted_on_first_use, opened)
}

fn by_recovery_keys(
    session: &Session,
    given: &[recovery::RecoveryKeyFile],
    request: &Request,
) -> Result<Vec<FoundKeys>> {
    let found = recovery::unlock(session, given, request.group.as_deref())?;
    Ok(found.into_iter().map(|(group, keys)| (None, group, keys)).collect())
}

fn open_with(session: &mut Session, keys: Vec<FoundKeys>) -> Result<Opened> {
    // The filter has to be in place before any plaintext is.
    setup::install(session)?;
    session.vault.update().show_new_members()?;
    let lack_their_root = keys.iter().any(|(root, ..)| root.is_none());
    keys.into_iter().try_for_each(|(root, group, keys)| session.vault.keep(root, &group, keys))?;
    if lack_their_root && session.vault.known.is_pinned() {
        session.vault.give_back_keys(&session.checkout)?;
    }
    locked_work_tree::set(session.repo, false)?;
    session.vault.keys.is_work_tree_locked = false;
    open_work_trees(session)
}

/// Unlike [`run`], this can never undo a `lock`, so an editor may run it unasked.
pub fn catch_up(session: &mut Session) -> Result<Unlocked> {
    session.leave_out_unfetched_files();
    session.load_log_and_warn()?;
    let names = session.ledger()?.live_groups().map(|(name, _)| name.clone());
    let unlocked: Vec<String> = names.filter(|name| session.vault.is_unlocked(name)).collect();
    for name in &unlocked {
        match session.vault.catch_up(name) {
            Err(error) if matches!(error.code, Code::PassphraseNeeded | Code::WrongPassphrase) => return Err(error),
            Err(error) => session.console.warn(error),
            Ok(()) => {}
        }
    }
    // Opening locks the index, which would stop a pull that has fetched the key and is about to merge.
    let mut opened = Opened::default();
    if !unlocked.is_empty() && has_files_to_open(session)? {
        other_vcs::require_none(session.repo, false)?;
        opened = open_work_trees(session)?;
    }
    conclude(session, false, opened)
}

fn has_files_to_open(session: &Session) -> Result<bool> {
    for (entry, protection) in session.sealed_entries()? {
        let is_unlocked = protection.group().is_some_and(|group| session.vault.is_unlocked(group));
        if is_unlocked && status::on_disk(session, entry.path.as_bstr())? == OnDisk::Ciphertext {
            return Ok(true);
        }
    }
    Ok(journal::exists(session.repo) || !Unmerged::all(&session.checkout)?.is_empty())
}

pub(super) fn conclude(session: &Session, trusted_on_first_use: bool, opened: Opened) -> Result<Unlocked> {
    for error in session.vault.known.unusable_records.values() {
        session.console.warn(error.clone().during("nothing new can be sealed"));
    }
    let ledger = session.ledger()?;
    let (unlocked_groups, locked_groups): (Vec<String>, _) =
        ledger.live_groups().map(|(name, _)| name.clone()).partition(|name| session.vault.is_unlocked(name));
    for name in unlocked_groups.iter().filter(|name| ledger.groups[*name].current.is_none()) {
        session.console.warn(ledger.why_no_current_key(name).during("nothing new can be sealed"));
    }
    Ok(Unlocked {
        root: Some(ledger.log.root),
        trusted_on_first_use,
        unlocked_groups,
        locked_groups,
        opened,
        ..Unlocked::default()
    })
}

/// Opens the files and commits to no log, so that nothing new can be sealed.
fn read_only(
    session: &mut Session,
    given: &[recovery::RecoveryKeyFile],
    request: &Request,
    cause: Error,
) -> Result<Unlocked> {
    let keys = by_recovery_keys(session, given, request)?;
    session.console.warn(cause.during("the files can be read, but nothing new can be sealed"));
    let opened = open_with(session, keys)?;
    let unlocked_groups = session.held_keys().groups.keys().cloned().collect();
    Ok(Unlocked { unlocked_groups, opened, ..Unlocked::default() })
}

fn by_membership(session: &mut Session, request: &Request) -> Result<Vec<FoundKeys>> {
    if session.held_keys().root.is_none() {
        session.vault.give_back_keys(&session.checkout)?;
    }
    let (ledger, held) = (session.ledger()?, session.held_keys());
    let groups = ledger.select_groups(request.group.as_deref())?;
    let replaced = session.vault.known.replaced_ledgers(&session.checkout, &in_log::Signatures)?;
    let mut found = Vec::new();
    for (name, group) in groups {
        if !in_log::may_read(ledger, group, session.keychain)? {
            continue;
        }
        let mut keys = held.groups.get(name).cloned().unwrap_or_default();
        in_log::unwrap_keys(ledger, name, &mut keys, session.keychain)?;
        if ledger.logged(name, &keys).count() == 0 {
            continue;
        }
        found.push((Some(ledger.log.root), name.clone(), keys));
        for old in &replaced {
            let mut keys = held.groups.get(&held.filed_as(Some(old.log.root), name)).cloned().unwrap_or_default();
            if let Err(error) = in_log::unwrap_keys(old, name, &mut keys, session.keychain) {
                session.console.warn(error.during("what was sealed before `init --fresh` stays sealed"));
            }
            found.extend((keys.count() > 0).then(|| (Some(old.log.root), name.clone(), keys)));
        }
    }
    let given_a_key = session.keychain.is_given_a_key();
    let wanted = |name: &&String| request.group.as_ref().is_none_or(|only| only == *name);
    let has_keys = ledger.groups.keys().filter(wanted).any(|name| session.vault.is_unlocked(name));
    if found.is_empty() && (given_a_key || !has_keys) {
        let group = request.group.as_deref().map_or_else(|| in_log::likeliest_group(ledger, session.keychain), Ok)?;
        let error = newcomer::why_no_access(session, group)?;
        let from_environment = given_a_key && request.key.is_none();
        return Err(error.during(if from_environment { "cannot unlock with GIT_SEAL_KEY" } else { "cannot unlock" }));
    }
    Ok(found)
}

/// Opens every sealed file that is still ciphertext, in all work trees but the locked ones. They share the keys.
pub(super) fn open_work_trees(session: &mut Session) -> Result<Opened> {
    let mut opened = Opened::default();
    let others = OtherWorkTrees::of(session.repo)?.found;
    for repo in std::iter::once(session.repo).chain(&others) {
        if locked_work_tree::is_locked(repo)? {
            continue;
        }
        let staging = session.staging_in(repo)?;
        let checkout = Checkout::new(repo).at_hand();
        let remerged = remerge::run(&mut session.vault, session.console, &checkout, None)?;
        let sealed = session.rule_set_in(&checkout)?.entries(&session.vault)?;
        let entries: Vec<Entry> = sealed.into_iter().map(|(entry, _)| entry).collect();
        let outcome = rewrite::open_files(&mut session.vault, &checkout, &entries)?;
        if !outcome.stale.is_empty() || !remerged.clean.is_empty() {
            staging.set(&outcome.stale)?;
            staging.set(&remerged.clean)?;
            staging.commit()?;
        }
        opened.merged.extend(remerged.clean.into_iter().map(|entry| PathName(entry.path)));
        opened.conflicted.extend(remerged.conflicted);
        opened.files.extend(outcome.files);
        opened.failed.extend(outcome.failed);
    }
    Ok(opened)
}
