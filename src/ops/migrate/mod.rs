//! Moving a repository from git-crypt. History is not rewritten: the old keys go into the log.

mod keys;
mod proof;
mod rules;

use std::path::PathBuf;

use bstr::ByteSlice;
use seal_base::{DEFAULT_GROUP, Error, Explain, PathName, Result};
use seal_filter::{Search, written};
use seal_format::log::{Action, RecordId, record::Role};
use seal_format::{GroupKeys, blob::git_crypt};
use seal_git::{BlobWriter, Entry};
use seal_keys::{MemberKey, in_log::Draft, who::Who};
use serde::Serialize;

use super::rules::{RulesFile, signing};
use super::team::{Person, grant};
use super::{Session, founding, other_vcs, personal_keys::Chosen, reseal, rewrite, setup};

pub(super) use keys::forget_unlocked_keys;

pub struct Request {
    pub key_files: Vec<PathBuf>,
    pub dry_run: bool,
}

#[derive(Default, Serialize)]
pub struct Migrated {
    pub dry_run: bool,
    /// `None` in a dry run, as is `member`.
    pub root: Option<RecordId>,
    pub member: Option<founding::Founder>,
    pub groups: Vec<GroupPlan>,
    pub rule_files: Vec<PathName>,
    pub files: Vec<PathName>,
}

/// One git-crypt key, and the group of the same name that replaces it.
#[derive(Serialize)]
pub struct GroupPlan {
    pub name: String,
    /// git-crypt's GPG users who become members; in a dry run, who would be offered.
    pub added: Vec<Person>,
    pub not_added: Vec<NotAdded>,
    #[serde(skip)]
    certs: Vec<MemberKey>,
}

#[derive(Serialize)]
pub struct NotAdded {
    pub fingerprint: String,
    pub reason: String,
    /// Adds them later.
    pub command: String,
}

pub fn run(session: &mut Session, request: &Request) -> Result<Migrated> {
    session.vault.update().refresh(&session.checkout, Search::Everything)?;
    if session.state().is_some() {
        session.load_log_to_write()?;
    }
    if !request.dry_run {
        other_vcs::require_none(session.repo, false)?;
    }
    let staging = (!request.dry_run).then(|| session.staging()).transpose()?;
    let files = proof::files(session)?;
    let rules = rules::rewritten(session, &files)?;
    if files.is_empty() && rules.iter().all(|file| !file.is_edited()) && request.key_files.is_empty() {
        return Err(Error::failed("no rule in this checkout uses git-crypt").hint(
            "if a teammate has migrated already, run `git seal unlock`; to start afresh, run `git seal init PATTERN...`",
        ));
    }
    let users = keys::gpg_users(session)?;
    let old_keys = keys::collect(session, &request.key_files, &users, &files)?;

    for name in old_keys.keys().map(String::as_str).chain([DEFAULT_GROUP]) {
        if session.ledger().is_ok_and(|ledger| ledger.group(name).is_ok()) {
            session.vault.current_key(name)?;
        }
    }
    proof::prove(session, &files, &old_keys)?;

    let founder = session.keychain.among(|key| users.iter().any(|user| user.fingerprint == key.digits()))?;
    let founder = founder.into_iter().find(|me| me.key.recipient(None).is_ok());
    let is_founder = |user: &keys::GpgUser| founder.as_ref().is_some_and(|me| me.id().digits() == user.fingerprint);
    let mut report = Migrated {
        dry_run: request.dry_run,
        rule_files: rules.iter().filter(|file| file.is_edited()).map(|file| PathName(file.path.clone())).collect(),
        files: files.iter().map(|file| PathName(file.entry.path.clone())).collect(),
        ..Migrated::default()
    };
    for name in old_keys.keys() {
        let offered = users.iter().filter(|user| user.key_name == *name && !is_founder(user));
        report.groups.push(offer(session, name, offered.map(|user| &user.fingerprint), request.dry_run)?);
    }
    let Some(staging) = staging else { return Ok(report) };

    let written = written::in_work_tree(&RulesFile::preview(session.repo, &rules), &[])?;
    let chosen = founder.map(|identity| Chosen { identity, subkey: None });
    report.member = Some(founding::start_or_resume_log(session, chosen, &written)?);
    for plan in &report.groups {
        record_group(session, plan, &old_keys[&plan.name])?;
    }
    report.root = Some(session.ledger()?.log.root);

    let rule_set = session.rule_set()?;
    let mut writer = BlobWriter::new(session.repo);
    let mut entries = Vec::new();
    for file in &files {
        let path = file.entry.path.as_bstr();
        let mut stored = session.repo.objects.read(file.entry.id)?;
        // The proof has shown that this group's git-crypt key is the one that opens it.
        let subject = rule_set.subject(path, vec![file.group.clone()])?;
        let key = session.vault.sealing_key(path, &subject);
        let key = key.during(format_args!("cannot seal {}", PathName::of(path)))?;
        let id = reseal::write(&mut writer, &key, proof::open(file, &mut stored, &old_keys)?)?;
        entries.push(Entry { id, ..file.entry.clone() });
    }
    writer.finish()?;

    // The filter has to be in place before the rules name it.
    setup::install(session)?;
    rewrite::open_files(&mut session.vault, &session.checkout, &entries)?.require_complete()?;
    entries.retain(|entry| !entry.intent_to_add);
    staging.set(&entries)?;
    rules.iter().try_for_each(|file| file.save(&session.checkout, &staging))?;
    let undisputed = signing::undisputed(session, &rule_set, written)?;
    signing::sign(session, &staging, &undisputed)?;
    staging.commit()?;
    Ok(report)
}

/// git-crypt's list of users is unsigned: anyone who could push may have added a name to it.
fn offer<'a>(
    session: &Session,
    name: &str,
    users: impl Iterator<Item = &'a String>,
    dry_run: bool,
) -> Result<GroupPlan> {
    let mut plan = GroupPlan { name: name.to_owned(), added: Vec::new(), not_added: Vec::new(), certs: Vec::new() };
    let group = session.ledger().ok().and_then(|ledger| ledger.groups.get(name));
    let known = || group.into_iter().flat_map(|group| group.members.keys().chain(group.removed.keys()));
    for fingerprint in users.filter(|user| known().all(|known| known.digits() != *user)) {
        let who = Who::Fingerprint { digits: fingerprint.clone(), exact: false };
        let found = who.keys(session.keychain, Vec::new()).and_then(|certs| who.pick(certs, "at hand"));
        let reason = match found.and_then(|cert| cert.recipient(None).map(|_| cert)) {
            Ok(cert) => {
                let question = format!(
                    "git-crypt lists {} for key {name}, but anyone who could push may have put them there.\n\
                     Is that the right fingerprint of someone who should be a member?",
                    cert.label()
                );
                if dry_run || session.console.agrees(&question)? {
                    plan.added.push(Person::of(&cert));
                    plan.certs.push(cert);
                    continue;
                }
                "you did not confirm them".to_owned()
            }
            Err(error) => error.message,
        };
        let command = format!("git seal member add --group {name} {fingerprint}");
        plan.not_added.push(NotAdded { fingerprint: fingerprint.clone(), reason, command });
    }
    Ok(plan)
}

/// Writes the records that the log lacks, so that a second run finishes an interrupted one.
fn record_group(session: &mut Session, plan: &GroupPlan, old_keys: &[git_crypt::Key]) -> Result<()> {
    let name = &plan.name;
    if session.ledger()?.group(name).is_err() {
        let me = session.author(DEFAULT_GROUP, &[])?;
        founding::found_group(session, &me, name, None)?;
    }
    let held = session.group_keys(name)?;
    if !old_keys.iter().all(|old| held.git_crypt.contains(old)) {
        let me = session.author(name, &[])?;
        let key = session.vault.current_key(name)?;
        let mut draft = Draft::on(&session.branch()?, Action::ImportGitCrypt, name, &me, &[]);
        draft.git_crypt_keys(name, old_keys, &key)?;
        session.record(draft)?;
        session.vault.keep(
            Some(session.ledger()?.log.root),
            name,
            GroupKeys { git_crypt: old_keys.to_vec(), ..GroupKeys::default() },
        )?;
    }
    if !plan.certs.is_empty() {
        let admin =
            |key: &MemberKey| grant::Candidate { key: key.clone(), subkey: None, role: Role::Admin, is_given: false };
        grant::record_members(session, Action::Add, name, plan.certs.iter().map(admin).collect())?;
    }
    Ok(())
}
