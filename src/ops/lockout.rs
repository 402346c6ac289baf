//! What `lock` would put out of this person's reach for good.

use std::{collections::BTreeSet, fs, path::PathBuf};

use bstr::{BStr, ByteSlice};
use seal_base::{Error, PathName, Result, text};
use seal_git::{Repo, history};
use seal_keys::Identity;

use super::Session;

/// Refuses to seal the last key that could unlock again, as when the work tree is a home directory with `.ssh` in it.
pub fn require_a_key_left<'f>(session: &Session, to_seal: impl Iterator<Item = (&'f Repo, &'f BStr)>) -> Result<()> {
    let in_files = session.keychain.in_files();
    let real = |me: &Identity| fs::canonicalize(me.file()?).ok();
    let key_files: Vec<PathBuf> = in_files.iter().filter_map(real).collect();
    let Some(ledger) = session.ledger().ok().filter(|_| !key_files.is_empty()) else { return Ok(()) };
    let mut lost = Vec::new();
    for (repo, path) in to_seal {
        let location = fs::canonicalize(repo.work_tree()?.join(path.to_path_lossy())).ok();
        lost.extend(location.filter(|location| key_files.contains(location)));
    }
    let all = if lost.is_empty() { Vec::new() } else { session.keychain.all()? };
    for (name, group) in ledger.live_groups() {
        let mine = all.iter().filter(|me| group.members.contains_key(&me.id()));
        let files: Option<Vec<PathBuf>> = mine.map(|me| real(me).filter(|file| lost.contains(file))).collect();
        if let Some(file) = files.unwrap_or_default().first() {
            let file = text::os_path(file);
            return Err(Error::failed(format!(
                "{file} is your only key for group {name}, so sealing it would lock you out"
            ))
            .hint(
                "copy it out of the work tree, and run `git config --add seal.keyFile COPY` with the copy's whole path",
            ));
        }
    }
    Ok(())
}

/// Someone who was removed cannot unlock again, and so cannot open what they have stashed. `only` is the one group to lock.
pub fn confirm_stashes(session: &Session, only: Option<&str>) -> Result<()> {
    let (objects, stashes) = (&session.repo.objects, history::stashes(session.repo)?);
    let Some(ledger) = session.ledger().ok().filter(|_| !stashes.is_empty()) else { return Ok(()) };
    let mut lost = Vec::new();
    for (name, group) in ledger.live_groups().filter(|(name, _)| only.is_none_or(|only| only == *name)) {
        let was_removed = !session.keychain.among(|key| group.removed.contains_key(key))?.is_empty();
        lost.extend(
            (was_removed && session.vault.is_unlocked(name) && session.own_keys_in(name)?.is_empty()).then_some(name),
        );
    }
    let mut versions = BTreeSet::new();
    for &stash in stashes.iter().filter(|_| !lost.is_empty()) {
        let commit = objects.commit(stash)?;
        let before = commit.parents.first().and_then(|parent| history::tree_of(session.repo, *parent));
        for change in history::changes(objects, before, commit.tree)? {
            let group = change.new.map(|blob| session.vault.group_of_stored(blob)).transpose()?.flatten();
            let name = PathName([format!("{stash}:").as_bytes(), &change.path].concat().into());
            versions.extend(
                group.filter(|group| lost.contains(&group)).map(|_| format!("git seal cat {}", name.argument())),
            );
        }
    }
    if versions.is_empty() {
        return Ok(());
    }
    let message =
        "you were removed, so once this clone is locked, only a member can open the edits that you have stashed";
    let question = format!("Careful: {message}. These print them now:{}\nLock anyway?", text::listing(&versions));
    if session.console.takes_extra_questions() && session.console.ask(&question)? == Some(false) {
        return Err(Error::failed("cancelled; nothing was changed"));
    }
    session.console.warn(message);
    Ok(())
}
