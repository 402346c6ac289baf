//! The hooks of a commit.

use seal_base::{Result, text};
use seal_filter::{Search, discover, records};
use seal_format::blob::KeyId;
use seal_git::{ObjectId, Staging};

use crate::Guard;
use crate::check::{Checked, Checker, exposed};
use crate::finding::{Finding, Kind};

/// `core.hooksPath` can share the hooks with repositories that never had a log, and whose history is
/// not worth searching.
pub(crate) fn refresh(guard: &mut Guard, commits: &[ObjectId]) -> Result<()> {
    let vault = &mut guard.vault;
    if vault.known.is_pinned() || vault.known.has_filter || !discover::in_checkout(&guard.checkout)?.is_empty() {
        vault.update().refresh_with(&guard.checkout, Search::Guard(guard.repo.head()?), commits, &[])?;
    }
    Ok(())
}

/// Checks the index, after staging any records that its blobs need.
pub fn pre_commit(guard: &mut Guard) -> Result<Checked> {
    let check = |guard: &Guard| -> Result<_> {
        let mut checker = Checker::new(guard)?;
        checker.staged(false)?;
        Ok((checker.findings, checker.new_blobs))
    };
    refresh(guard, &[])?;
    guard.vault.update().show_new_members()?;
    let (mut findings, mut new_blobs) = check(guard)?;
    if guard.vault.known.is_pinned() {
        let keys: Vec<KeyId> = new_blobs.iter().map(|blob| blob.key).collect();
        if findings.iter().any(|finding| finding.kind == Kind::UnknownKey) && stage_records(guard, &keys)? {
            guard.checkout.notice_new_index();
            (findings, new_blobs) = check(guard)?;
        }
        findings.extend(exposed::find(guard, None, &new_blobs, || Ok(guard.repo.head()?.into_iter().collect()))?);
        if !findings.iter().any(Finding::is_error) {
            guard.vault.update().remember_staged_rules(&guard.checkout)?;
        }
    }
    Ok(Checked { commits: 0, findings })
}

/// Checks all that the index has, changed or not.
pub fn whole_index(guard: &mut Guard) -> Result<Checked> {
    refresh(guard, &[])?;
    let mut checker = Checker::new(guard)?;
    checker.staged(true)?;
    Ok(Checked { commits: 0, findings: checker.findings })
}

/// `git am` stores what a patch gives, without the filter. It commits the index that it has in memory,
/// so no record can be staged for it; pre-push asks for any that is missing.
pub fn pre_applypatch(guard: &mut Guard) -> Result<Checked> {
    refresh(guard, &[])?;
    let mut checker = Checker::new(guard)?;
    checker.staged(false)?;
    let mut findings = checker.findings;
    findings.retain(|finding| finding.kind != Kind::UnknownKey);
    if let Some(last) = findings.last_mut().filter(|last| last.is_error()) {
        last.hints.push("then run `git am --continue`, or `git am --abort`".into());
    }
    Ok(Checked { commits: 0, findings })
}

/// Git holds the index's lock during some kinds of commit, so this cannot be a [`Staging`].
fn stage_records(guard: &Guard, keys: &[KeyId]) -> Result<bool> {
    // The quick program could not say what it has staged.
    guard.vault.backend()?;
    let repo = guard.repo;
    let (entries, names) = records::missing(&guard.vault, &guard.checkout, &guard.checkout, keys)?;
    if entries.is_empty() {
        return Ok(false);
    }
    Staging::set_in(repo, &repo.index_file, &entries)?;
    // `git commit PATH` commits a temporary index, and keeps the lasting one in the lock file.
    let lasting = repo.git_dir.join("index.lock");
    if repo.index_file.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"next-index-"))
        && lasting.exists()
    {
        Staging::set_in(repo, &lasting, &entries)?;
    }
    guard.console.note(format_args!(
        "Staged {} in .git-seal that this branch lacked and this commit needs.{}",
        text::count(entries.len(), "file"),
        names.iter().map(|name| format!("\n  {name}")).collect::<String>()
    ));
    Ok(true)
}
