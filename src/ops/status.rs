//! The state of a clone, its team and its sealed files.

use std::collections::HashSet;

use bstr::{BStr, ByteSlice};
use seal_base::{Code, PathName, Progress, Result, push_unique, text};
use seal_filter::{RuleSet, discover, stored_shape, subtrees::Subtrees};
use seal_format::blob::{self, Shape};
use seal_format::log::{Flaw, RecordId, Verdict, record::FORMAT};
use seal_format::policy::Protection;
use seal_git::Entry;
use seal_git::attributes::{self, DRIVER};
use seal_git::work_tree::{self, Untracked};
use seal_guard::finding::{Finding, Kind, Severity};
use seal_keys::in_log;
use serde::Serialize;

use super::exposed::count::{self, Count};
use super::team::{groups, renew, requests};
use super::{Session, delta_advice, missing_records, on_disk, other_vcs, rules::drift};

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Access {
    Locked,
    Unlocked,
    PartlyUnlocked,
}

/// What the index has for a file.
#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Stored {
    CurrentKey,
    OldKey,
    Empty,
    Untracked,
    Conflicted,
    GitCrypt,
    OtherGroup,
    UnknownKey,
    Plaintext,
    Damaged,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum OnDisk {
    Plaintext,
    Ciphertext,
    Absent,
}

#[derive(Serialize)]
pub struct FileStatus {
    pub path: PathName,
    pub group: String,
    pub stored: Stored,
    pub work_tree: OnDisk,
    /// Whether git runs an encrypting filter on it. If not, `git add` would store it as it is.
    pub filtered: bool,
    /// Of the index's blob: 1, or 2 after `track --delta`.
    pub blob_format: Option<u8>,
    pub would_gain_by_delta: bool,
}

#[derive(Serialize)]
pub struct Status {
    pub state: Access,
    /// Whether this work tree stays in ciphertext, whatever keys the clone holds.
    pub work_tree_locked: bool,
    pub root: RecordId,
    /// Of the log on this branch.
    pub format: u32,
    /// Whether git's config has the filter.
    pub has_filter: bool,
    pub groups: Vec<groups::GroupInfo>,
    pub requests: Vec<requests::PendingRequest>,
    pub files: Vec<FileStatus>,
    pub findings: Vec<Finding>,
    /// How many secrets are known outside their groups.
    pub exposed: Option<Count>,
}

pub fn run(session: &mut Session) -> Result<Status> {
    session.load_log()?;
    leave_out_unfetchable_files(session);
    if let Some(damage) = session.vault.keys.require_readable().err().filter(|error| error.code == Code::Damaged) {
        session.console.warn(damage);
    }
    let groups = groups::describe(session, None)?;
    let state = match groups.iter().filter(|group| group.unlocked).count() {
        0 => Access::Locked,
        unlocked if unlocked == groups.len() => Access::Unlocked,
        _ => Access::PartlyUnlocked,
    };
    let rule_set = session.rule_set()?;
    let (mut entries, mut files, mut findings) = (Vec::new(), Vec::new(), log_findings(session)?);
    if session.repo.has_work_tree() {
        entries = rule_set.entries(&session.vault)?;
        entries.dedup_by(|a, b| a.0.path == b.0.path);
        files = file_statuses(session, &rule_set, &entries, &mut findings)?;
    }
    findings.extend(team_findings(session, &groups)?);
    for file in &files {
        findings.extend(file_finding(file, session.checkout.attributes(file.path.0.as_bstr())?.is_encrypted()));
    }
    if session.repo.has_work_tree() {
        findings.extend(other_vcs::findings(session)?);
        findings.extend(on_disk::unmerged(session)?);
        for (entry, protection) in &entries {
            findings.extend(on_disk::findings(&session.checkout, entry)?);
            findings.extend(void_key_finding(session, entry, protection)?);
        }
        findings.extend(subtree_findings(session)?);
        findings.extend(drift::rule_findings(session, &rule_set)?);
        findings.extend(drift::unsigned_finding(session, &rule_set)?);
    }
    let requests = requests::waiting(session)?;
    let (root, format) = (session.ledger()?.log.root, if session.branch()?.signs_rules() { FORMAT } else { 1 });
    let (work_tree_locked, has_filter) = (session.vault.keys.is_work_tree_locked, is_configured(session, DRIVER));
    let exposed = count::quickly(session).unwrap_or_else(|error| {
        session.console.warn(error.during("exposed secrets were not counted"));
        None
    });
    Ok(Status { state, work_tree_locked, root, format, has_filter, groups, requests, files, findings, exposed })
}

/// Listing the sealed files has a partial clone fetch them. Offline, it goes by those that it has.
fn leave_out_unfetchable_files(session: &mut Session) {
    let has_all =
        |entries: Vec<(Entry, Protection)>| entries.iter().all(|(entry, _)| session.repo.objects.has(entry.id));
    if session.repo.is_partial() && !session.sealed_entries().is_ok_and(has_all) {
        session.console.warn("the files outside the sparse checkout cannot be fetched now, and are left out");
        session.leave_out_unfetched_files();
    }
}

fn is_configured(session: &Session, filter: &str) -> bool {
    let is_set = |setting: &str| {
        session.repo.config.get(&format!("filter.{filter}.{setting}")).is_some_and(|command| !command.is_empty())
    };
    is_set("process") || is_set("clean")
}

/// The tracked files that no rule seals.
pub fn unsealed_files(session: &Session) -> Result<Vec<PathName>> {
    session.repo.work_tree()?;
    let (rule_set, mut found) = (session.rule_set()?, Vec::new());
    for entry in session.checkout.entries_below("")? {
        found.extend((!rule_set.seals(entry.path.as_bstr())?).then_some(PathName(entry.path)));
    }
    Ok(found)
}

pub(super) fn on_disk(session: &Session, path: &BStr) -> Result<OnDisk> {
    Ok(match work_tree::start(session.repo, path, blob::HEAD_LEN)? {
        None => OnDisk::Absent,
        Some((start, size)) if session.vault.shape_on_disk(&start, size).is_ciphertext() => OnDisk::Ciphertext,
        Some(_) => OnDisk::Plaintext,
    })
}

fn file_statuses(
    session: &Session,
    rule_set: &RuleSet,
    entries: &[(Entry, Protection)],
    findings: &mut Vec<Finding>,
) -> Result<Vec<FileStatus>> {
    let vault = &session.vault;
    let groups = || session.vault.known.groups().values();
    let is_in_log = |key| groups().any(|group| group.keys.contains_key(&key));
    let status = |path: &BStr, group: &str, stored: Stored| -> Result<FileStatus> {
        let (group, work_tree) = (text::printable(group), on_disk(session, path)?);
        Ok(FileStatus {
            path: PathName::of(path),
            group,
            stored,
            work_tree,
            filtered: false,
            blob_format: None,
            would_gain_by_delta: false,
        })
    };
    let mut files = Vec::new();
    let mut progress = Progress::counted("Reading files", entries.len(), false);
    for (entry, protection) in entries {
        progress.step();
        let shape = stored_shape(&session.repo.objects, entry.id)?;
        let sealed_for = vault.group_of_shape(shape);
        // A move that this person cannot confirm, being outside the new group, is shown as it stands.
        let moved_away = protection
            .written
            .as_ref()
            .filter(|group| Some(*group) == sealed_for.as_ref() && !vault.is_unlocked(group));
        let group = moved_away.map(String::as_str).or(protection.group()).unwrap_or_default();
        let current = session.vault.known.current_key(group);
        let is_as_written = protection.written.is_none() || protection.written == sealed_for;
        let stored = match shape {
            _ if entry.stage != 0 => Stored::Conflicted,
            Shape::Empty => Stored::Empty,
            Shape::Plain => Stored::Plaintext,
            Shape::Malformed(_) => Stored::Damaged,
            Shape::GitCrypt(_) => Stored::GitCrypt,
            Shape::Sealed(_) if sealed_for.as_ref().is_some_and(|other| other != group || !is_as_written) => {
                Stored::OtherGroup
            }
            Shape::Sealed(head) if Some(head.key) == current => Stored::CurrentKey,
            Shape::Sealed(head) if is_in_log(head.key) => Stored::OldKey,
            Shape::Sealed(_) => Stored::UnknownKey,
        };
        findings.extend(delta_advice::finding(session, entry.path.as_bstr(), group, shape)?);
        files.push(FileStatus {
            blob_format: shape.format().map(blob::Format::number),
            would_gain_by_delta: delta_advice::would_gain(session, entry, shape)?,
            ..status(entry.path.as_bstr(), group, stored)?
        });
    }
    for path in work_tree::untracked(session.repo, Untracked::Visible)? {
        if let Some(group) = rule_set.group(path.as_bstr())? {
            let file = status(path.as_bstr(), &group, Stored::Untracked)?;
            files.extend((file.work_tree != OnDisk::Absent).then_some(file));
        }
    }
    files.sort_by(|a, b| a.path.cmp(&b.path));
    let filters = attributes::filters_by_git(session.repo, files.iter().map(|file| file.path.0.as_bstr()))?;
    for (file, filter) in files.iter_mut().zip(filters) {
        file.filtered =
            (filter == DRIVER || attributes::git_crypt_key(&filter).is_some()) && is_configured(session, &filter);
    }
    Ok(files)
}

fn file_finding(file: &FileStatus, has_written_rule: bool) -> Option<Finding> {
    let finding = match file.stored {
        // The finding about its rule says what to do.
        Stored::Plaintext if !has_written_rule => return None,
        Stored::Plaintext => Finding::error(Kind::Plaintext, "is in the index in plaintext")
            .hint("run `git seal reseal`; if it was committed, see `git seal check --history`"),
        Stored::Damaged => {
            Finding::error(Kind::Malformed, "is damaged in the index").hint("run `git seal verify`").hint(format!(
                "if that is not committed, `git restore --source=HEAD --staged --worktree {}` undoes it",
                file.path.argument()
            ))
        }
        Stored::UnknownKey => Finding::error(Kind::UnknownKey, "is sealed under a key that is not in the log")
            .hint("run `git fetch`, or ask its author to commit the records in .git-seal"),
        Stored::OtherGroup => Finding::error(Kind::WrongGroup, "is sealed for a different group than its rule says")
            .hint(format!(
                "run `git seal track --group GROUP {}` with the group that should read it",
                file.path.argument()
            )),
        _ => return None,
    };
    Some(finding.at(file.path.0.as_bstr()))
}

fn void_key_finding(session: &Session, entry: &Entry, protection: &Protection) -> Result<Option<Finding>> {
    let key = stored_shape(&session.repo.objects, entry.id)?.key();
    let group = protection.group().filter(|group| session.vault.is_unlocked(group));
    let Some((group, key)) = group.zip(key.filter(|&key| session.held_keys().key(key).is_none())) else {
        return Ok(None);
    };
    let error = in_log::why_a_void_key_is_missing(session.ledger()?, group, key, session.keychain)?;
    Ok(error.map(|error| Finding::from_error(Kind::NoAccess, error.during("stays sealed")).at(entry.path.as_bstr())))
}

fn subtree_findings(session: &Session) -> Result<Vec<Finding>> {
    let (subtrees, mut findings) = (Subtrees::in_index(&session.checkout)?, Vec::new());
    for directory in subtrees.directories() {
        let mut files = Vec::new();
        for entry in session.checkout.entries_below("")?.into_iter().filter(|entry| entry.path.starts_with(directory)) {
            files.extend(subtrees.own(&session.vault, &entry)?.then_some(PathName(entry.path)));
        }
        files.dedup();
        if !files.is_empty() {
            let name = PathName::of(directory).argument();
            let message = format!(
                "came with a log of its own, and these files are sealed for its members:{}",
                text::listing(&files)
            );
            let finding = Finding::warning(Kind::Subtree, message).hint(format!(
                "to adopt them, copy their plaintext here from an unlocked clone of that repository, then run `git add {name}`"
            ));
            findings.push(finding.at(directory));
        }
    }
    Ok(findings)
}

fn log_findings(session: &Session) -> Result<Vec<Finding>> {
    let ledger = session.ledger()?;
    let mut findings = Vec::new();
    for (flaw, error) in &session.vault.known.flaws {
        let severity = if *flaw == Flaw::Outsider { Severity::Warning } else { Severity::Error };
        findings.push(Finding { severity, ..Finding::from_error(Kind::BadRecord, error.clone()) });
    }
    let staged: HashSet<RecordId> = discover::in_index(&session.checkout)?.into_iter().map(|(id, _)| id).collect();
    for (record, _) in
        ledger.judged().filter(|(record, verdict)| *verdict == Verdict::Void && staged.contains(&record.id))
    {
        findings.push(Finding::warning(Kind::VoidRecord, ledger.why_void(record)));
    }
    for lapse in renew::pending(session)? {
        findings.push(Finding::from_error(Kind::VoidRecord, ledger.explain(&lapse)).error_if(false));
    }
    findings.extend(missing_records::findings(session, &staged)?);
    Ok(findings)
}

fn team_findings(session: &Session, groups: &[groups::GroupInfo]) -> Result<Vec<Finding>> {
    let ledger = session.ledger()?;
    let mut findings = Vec::new();
    for group in groups {
        let name = &group.name;
        match group.current_key {
            None => findings.push(Finding::from_error(Kind::NoCurrentKey, ledger.why_no_current_key(name))),
            Some(key) if group.unlocked && session.held_keys().key(key).is_none() && !group.key_waiting => {
                findings.push(Finding::from_error(Kind::NoAccess, session.vault.why_no_access(name)?));
            }
            // Its owner works without unlocking, so nothing else would tell them.
            Some(_) if group.removed && session.vault.keys.is_work_tree_locked => {
                let error = in_log::why_no_access(ledger, name, session.keychain)?;
                findings.push(Finding::from_error(Kind::NoAccess, error).error_if(false));
            }
            Some(_) => {}
        }
        for member in &group.members {
            let update = format!("git seal member update {}", member.person.fingerprint);
            let finding = if let Some(problem) = &member.problem {
                Finding::warning(Kind::MemberKey, problem)
                    .hint("run `git seal member update FILE` with a renewed certificate, or remove them")
            } else if let Some(expires) = member.expires.as_ref().filter(|_| member.expires_soon) {
                Finding::warning(Kind::MemberKey, format!("the key of {} expires on {}", member.person, &expires[..10]))
                    .hint(format!("once its owner has extended it, run `{update}`"))
            } else if group.current_key.is_some() && !member.has_current_key {
                Finding::warning(Kind::MemberKey, format!("{} lacks the current key of group {name}", member.person))
                    .hint(format!("run `{update}`"))
            } else {
                continue;
            };
            push_unique(&mut findings, finding, |finding| finding.message.clone());
        }
    }
    Ok(findings)
}
