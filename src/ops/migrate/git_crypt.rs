//! Moving a repository from git-crypt. History is not rewritten: the old keys go into the log.

use std::path::PathBuf;

use bstr::ByteSlice;
use seal_base::{DEFAULT_GROUP, Error, Explain, PathName, Result};
use seal_filter::written;
use seal_format::log::{Action, record::Role};
use seal_format::{GroupKeys, blob::git_crypt};
use seal_git::{BlobWriter, Entry, attributes};
use seal_keys::{MemberKey, in_log::Draft, who::Who};

use super::report::{GroupPlan, Migrated, NotAdded};
use super::{arrival, keys, proof, rules};
use crate::ops::rules::{RulesFile, signing};
use crate::ops::team::{Person, grant};
use crate::ops::{Session, founding, personal_keys::Chosen, reseal, rewrite, setup};

pub struct Request {
    pub key_files: Vec<PathBuf>,
    pub dry_run: bool,
}

pub fn run(session: &mut Session, request: &Request) -> Result<Migrated> {
    let staging = arrival::begin(session, request.dry_run)?;
    let files = proof::files(session)?;
    let rules = rules::rewritten(session, &files, attributes::git_crypt_key)?;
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
        let plan = offer(session, name, offered.map(|user| &user.fingerprint), request.dry_run)?;
        report.groups.push(GroupPlan { files: arrival::paths_in(name, &files), ..plan });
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
    let mut plan = GroupPlan { name: name.to_owned(), ..GroupPlan::default() };
    let group = session.ledger().ok().and_then(|ledger| ledger.groups.get(name));
    let known = || group.into_iter().flat_map(|group| group.members.keys().chain(group.removed.keys()));
    for fingerprint in users.filter(|user| known().all(|known| known.digits() != *user)) {
        let who = Who::Fingerprint { digits: fingerprint.clone(), exact: false };
        let found = who.keys(session.keychain, Vec::new()).and_then(|certs| who.pick(certs, "on this machine"));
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
    arrival::require_group(session, name)?;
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
