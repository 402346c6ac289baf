//! What the hook scripts run.

use std::collections::{BTreeSet, HashSet};

use bstr::{BString, ByteSlice};
use seal_base::{Result, text};
use seal_filter::{Search, discover, records};
use seal_format::blob::KeyId;
use seal_git::{ObjectId, Repo, Staging, history};

use crate::Guard;
use crate::check::{Checked, Checker, ExtraRules};
use crate::finding::{Finding, Kind};

/// `core.hooksPath` can share the hooks with repositories that never had a log, and whose history is
/// not worth searching.
fn refresh(guard: &mut Guard, commits: &[ObjectId]) -> Result<()> {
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
        let keys: Vec<KeyId> = new_blobs.iter().map(|(key, ..)| *key).collect();
        if findings.iter().any(|finding| finding.kind == Kind::UnknownKey) && stage_records(guard, &keys)? {
            guard.checkout.notice_new_index();
            (findings, new_blobs) = check(guard)?;
        }
        findings.extend(exposed(guard, &new_blobs)?);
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

/// Warnings for new blobs under keys that someone outside their group holds.
fn exposed(guard: &Guard, blobs: &[(KeyId, BString, Option<ObjectId>)]) -> Result<Vec<Finding>> {
    let is_current = |key| guard.vault.known.groups().values().any(|group| group.current == Some(key));
    let mut findings = Vec::new();
    for (key, path, commit) in blobs.iter().filter(|(key, ..)| !is_current(*key)) {
        let ledger = guard.vault.known.ledger()?;
        let outsiders: BTreeSet<String> = ledger.outsiders(*key).map(|person| ledger.name(person)).collect();
        if !outsiders.is_empty() {
            let people = outsiders.into_iter().collect::<Vec<_>>().join(", ");
            let finding = Finding::warning(
                Kind::ExposedKey,
                format!("is sealed under an old key that a removed member holds: {people}"),
            )
            .hint(
                "if they must not read this version, run `git seal reseal` and amend the commit, or change the secret",
            );
            findings.push(finding.at(path.as_bstr()).in_commit(*commit));
        }
    }
    Ok(findings)
}

/// A ref that a push moves, from its old commit to its new one. `None` stands for a ref that does
/// not exist, or an object that is not here.
type Update = (Option<ObjectId>, ObjectId);

/// Reads git's lines about a push; `columns` are those of the old and the new id. Deletions bring nothing.
fn updates(repo: &Repo, input: &[u8], columns: [usize; 2]) -> Result<Vec<Update>> {
    let mut updates = Vec::new();
    for line in input.lines() {
        // From the right, since a local ref can be written with spaces.
        let fields: Vec<&[u8]> = line.rsplit_str(" ").collect();
        let commit = |column: usize| match fields.get(column).and_then(|id| ObjectId::from_hex(id).ok()) {
            Some(id) if !id.is_null() => repo.resolve(&format!("{id}^{{commit}}")),
            _ => Ok(None),
        };
        if let Some(new) = commit(columns[1])? {
            updates.push((commit(columns[0])?, new));
        }
    }
    Ok(updates)
}

/// The commits that `updates` bring, beyond `known` and those that `already_there` selects for `git rev-list`.
fn pushed(repo: &Repo, updates: &[Update], known: &[ObjectId], already_there: Option<&str>) -> Result<Vec<ObjectId>> {
    let args: Vec<&str> = ["--topo-order", "--reverse", "--not"].into_iter().chain(already_there).collect();
    let known = updates.iter().flat_map(|(old, _)| old).chain(known);
    history::commits_between(repo, known, updates.iter().map(|(_, new)| new), &args)
}

/// Where a push goes, as git tells the hook.
pub struct Receiver<'a> {
    /// A remote's name, or a URL.
    pub name: &'a str,
    pub url: Option<&'a str>,
}

/// Up to here, checking commits is quicker than asking the receiver whether it has them.
const MOST_CHECKED_UNASKED: usize = 500;

/// The commits that a receiver may lack. Tracking refs describe the URL that was fetched from, at that
/// time, so they excuse only commits that are sound. About any others the receiver is asked.
fn unknown_to(guard: &Guard, receiver: &Receiver, updates: &[Update]) -> Result<Vec<ObjectId>> {
    let (repo, all) = (guard.repo, pushed(guard.repo, updates, &[], None)?);
    // A push to a URL has no tracking refs to go by.
    if repo.config.get(&format!("remote.{}.url", receiver.name)).is_none() {
        return Ok(all);
    }
    let new = pushed(repo, updates, &[], Some(&format!("--remotes={}", receiver.name)))?;
    let is_new: HashSet<&ObjectId> = new.iter().collect();
    let tracked: Vec<ObjectId> = all.iter().filter(|commit| !is_new.contains(commit)).copied().collect();
    // A repository that has never had a log is not worth a second connection.
    if tracked.is_empty() || guard.vault.known.state().is_none() {
        return Ok(new);
    }
    if tracked.len() <= MOST_CHECKED_UNASKED {
        let mut checker = Checker::new(guard)?;
        checker.commits(&tracked)?;
        if !checker.findings.iter().any(Finding::is_error) {
            return Ok(new);
        }
    }
    pushed(repo, updates, &history::tips_at(repo, receiver.url.unwrap_or(receiver.name))?, None)
}

/// Checks every commit that the receiver lacks. A leak that a later commit covers up is still a leak.
pub fn pre_push(guard: &mut Guard, receiver: &Receiver, input: &[u8]) -> Result<Checked> {
    let (repo, updates) = (guard.repo, updates(guard.repo, input, [0, 2])?);
    let tips: Vec<ObjectId> = updates.iter().map(|(_, new)| *new).collect();
    refresh(guard, &tips)?;
    let commits = unknown_to(guard, receiver, &updates)?;

    let mut checker = Checker::new(guard)?;
    if guard.vault.known.is_pinned() {
        checker.extra_rules = ExtraRules::Memory(pushed(repo, &updates, &[], Some("--remotes"))?.into_iter().collect());
    }
    checker.ref_updates(&updates)?;
    let judged = checker.commits(&commits)?;
    let mut findings = if guard.vault.known.is_pinned() { exposed(guard, &checker.new_blobs)? } else { Vec::new() };
    findings.splice(..0, checker.findings);
    if !findings.iter().any(Finding::is_error) {
        guard.vault.update().note_push(&judged)?;
    }
    Ok(Checked { commits: commits.len(), findings })
}

pub fn pre_receive(guard: &mut Guard, input: &[u8]) -> Result<Checked> {
    let (repo, updates) = (guard.repo, updates(guard.repo, input, [2, 1])?);
    let (head, tips): (_, Vec<ObjectId>) = (repo.head()?, updates.iter().map(|(_, new)| *new).collect());
    guard.vault.update().refresh_with(&guard.checkout, Search::Guard(head.or(tips.first().copied())), &tips, &[])?;
    let commits = pushed(repo, &updates, &[], Some("--all"))?;

    let mut checker = Checker::new(guard)?;
    checker.extra_rules = head.map_or(ExtraRules::Nothing, ExtraRules::DefaultBranch);
    checker.ref_updates(&updates)?;
    checker.commits(&commits)?;
    Ok(Checked { commits: commits.len(), findings: checker.findings })
}
