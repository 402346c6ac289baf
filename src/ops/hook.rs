//! What the hook scripts run.

use std::collections::BTreeSet;

use gix::bstr::ByteSlice;

use super::{
    Session,
    check::{Checked, Checker},
    finding::{Finding, Kind},
};
use crate::{
    error::Result,
    git::{Entry, ObjectId, Repo, Staging, history},
    text,
};

/// Checks the index, after staging any records that its blobs need.
pub fn pre_commit(session: &mut Session) -> Result<Checked> {
    let check = |session: &Session| -> Result<_> {
        let mut checker = Checker::new(session)?;
        checker.staged()?;
        Ok((checker.findings, checker.new_blobs))
    };
    let (mut findings, mut new_blobs) = check(session)?;
    if session.vault.is_pinned() && !(findings.is_empty() && new_blobs.is_empty()) {
        session.vault.search_once(&session.checkout)?;
        if findings.iter().any(|finding| finding.kind == Kind::UnknownKey) && stage_records(session)? {
            session.checkout.notice_new_index();
            (findings, new_blobs) = check(session)?;
        }
        findings.extend(exposed(session, &new_blobs)?);
    }
    Ok(Checked { commits: 0, findings })
}

/// Git holds the index's lock during some kinds of commit, so this cannot be a [`Staging`].
fn stage_records(session: &Session) -> Result<bool> {
    let repo = session.repo;
    let entries: Vec<Entry> = session.missing_records()?;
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
    session.console.note(format_args!(
        "Staged {} in .git-seal that this branch lacked and this commit needs.",
        text::count(entries.len(), "file")
    ));
    Ok(true)
}

/// Warnings for new blobs under keys that someone outside their group holds.
fn exposed(
    session: &Session,
    blobs: &[(crate::blob::KeyId, gix::bstr::BString, Option<ObjectId>)],
) -> Result<Vec<Finding>> {
    let is_current =
        |key| session.vault.state().is_none_or(|state| state.groups.values().any(|group| group.current == Some(key)));
    let mut findings = Vec::new();
    for (key, path, commit) in blobs.iter().filter(|(key, ..)| !is_current(*key)) {
        let ledger = session.vault.ledger()?;
        let groups = ledger.groups.values().filter(|group| group.keys.contains(key));
        let outsiders: BTreeSet<String> =
            groups.flat_map(|group| group.outsiders(*key)).map(|person| ledger.name(person)).collect();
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

/// A ref that a push moves. `None` stands for a ref that does not exist, or an object that is not here.
struct Update {
    old: Option<ObjectId>,
    new: ObjectId,
}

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
            updates.push(Update { old: commit(columns[0])?, new });
        }
    }
    Ok(updates)
}

/// Checks the commits that `updates` bring, beyond those that `already_there` selects for `git rev-list`.
fn check_push<'s>(
    session: &'s Session<'s>,
    updates: &[Update],
    already_there: Option<&str>,
) -> Result<(Checker<'s>, usize)> {
    let mut checker = Checker::new(session)?;
    if let Some(head) = session.repo.head()?.filter(|_| !session.vault.is_pinned()) {
        checker.trust_root_of(head)?;
    }
    updates.iter().try_for_each(|update| checker.ref_update(update.old, update.new))?;
    let args: Vec<&str> = ["--topo-order", "--reverse", "--not"].into_iter().chain(already_there).collect();
    let (old, new) = (updates.iter().flat_map(|update| &update.old), updates.iter().map(|update| &update.new));
    let commits = history::commits_between(session.repo, old, new, &args)?;
    checker.commits(&commits)?;
    Ok((checker, commits.len()))
}

/// Checks every commit that `remote` lacks. A leak that a later commit covers up is still a leak.
pub fn pre_push(session: &mut Session, remote: &str, input: &[u8]) -> Result<Checked> {
    session.vault.search_once(&session.checkout)?;
    let updates = updates(session.repo, input, [0, 2])?;
    // A push to a URL has no tracking refs to go by.
    let tracking = session.repo.config.get(&format!("remote.{remote}.url")).map(|_| format!("--remotes={remote}"));
    let (checker, commits) = check_push(session, &updates, tracking.as_deref())?;
    let mut findings = exposed(session, &checker.new_blobs)?;
    findings.splice(..0, checker.findings);
    Ok(Checked { commits, findings })
}

pub fn pre_receive(session: &Session, input: &[u8]) -> Result<Checked> {
    let (checker, commits) = check_push(session, &updates(session.repo, input, [2, 1])?, Some("--all"))?;
    Ok(Checked { commits, findings: checker.findings })
}
