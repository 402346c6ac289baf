//! Giving a group a new key.

use serde::Serialize;

use super::Person;
use crate::{
    access::{Action, GroupKeys},
    blob::{GroupKey, KeyId},
    error::{Error, Result},
    identity::{Identity, cert::Recipient},
    ops::{Session, reseal},
    text::{self, PathName},
};

pub struct Request {
    pub group: String,
    pub lazy: bool,
    pub dry_run: bool,
    pub skip_unusable: bool,
}

#[derive(Serialize)]
pub struct Rotated {
    pub group: String,
    pub dry_run: bool,
    pub lazy: bool,
    /// `None` in a dry run.
    pub key: Option<KeyId>,
    /// Those who get the new key.
    pub members: Vec<Person>,
    /// Members whose keys cannot be encrypted to.
    pub skipped: Vec<Person>,
    /// Those who were added on another branch only, and so do not get it.
    pub left_out: Vec<Person>,
    #[serde(flatten)]
    pub resealed: reseal::Resealed,
}

/// A rotation that is known to be possible.
pub(super) struct Plan {
    group: String,
    author: Identity,
    held: GroupKeys,
    removing: Option<String>,
    recipients: Vec<(Person, Recipient)>,
    skipped: Vec<Person>,
    pub left_out: Vec<Person>,
}

impl Plan {
    pub fn new(session: &mut Session, group: &str, removing: Option<&str>, skip_unusable: bool) -> Result<Self> {
        let author = session.author(group, removing)?;
        let held = session.group_keys(group)?;
        let branch = session.branch()?;
        let ledger = branch.ledger;
        let (mut recipients, mut skipped, mut left_out, mut causes) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for member in ledger.group(group)?.members.keys().filter(|member| Some(member.as_str()) != removing) {
            let person = Person::in_log(ledger, member);
            match ledger.recipient(group, member) {
                _ if !branch.has_member(group, member) && *member != author.fingerprint() => left_out.push(person),
                Ok(recipient) => recipients.push((person, recipient)),
                Err(error) if *member == author.fingerprint() => {
                    return Err(error.hint(format!("then run `git seal member update {member}`")));
                }
                Err(error) => {
                    skipped.push(person);
                    causes.push(error.message);
                }
            }
        }
        if !causes.is_empty() {
            let message =
                format!("a new key for group {group} cannot be wrapped for everyone:{}", text::listing(&causes));
            if !skip_unusable {
                return Err(Error::failed(message)
                    .hint("get their renewed certificate and run `git seal member update FILE`, or remove them")
                    .hint("or add --skip-unusable: they stay members, and `member update` gives them the key later"));
            }
            session.console.warn(message);
        }
        Ok(Self {
            group: group.to_owned(),
            author,
            held,
            removing: removing.map(str::to_owned),
            recipients,
            skipped,
            left_out,
        })
    }

    pub fn members(&self) -> Vec<Person> {
        self.recipients.iter().map(|(person, _)| person.clone()).collect()
    }

    /// Makes the key and its record.
    pub fn carry_out(&self, session: &mut Session) -> Result<KeyId> {
        let branch = session.branch()?;
        let ledger = branch.ledger;
        let action = if self.removing.is_some() { Action::Remove } else { Action::Rotate };
        let their_rules = self.removing.as_ref().map(|person| branch.rule_records_by(&self.group, person));
        let mut draft = branch.draft(action, &self.group, &self.author, &their_rules.unwrap_or_default());
        self.removing.iter().for_each(|person| draft.remove(person));
        let key = GroupKey::generate()?;
        draft.new_key(&key, &ledger.logged(&self.group, &self.held).cloned().collect::<Vec<_>>())?;
        for (person, recipient) in &self.recipients {
            draft.wrap(&key, &person.fingerprint, recipient)?;
        }
        let (record, id) = (draft.sign(session.keychain)?, key.id());
        session.vault.keep(&self.group, GroupKeys { keys: vec![key], ..GroupKeys::default() })?;
        session.accept(record)?;
        Ok(id)
    }
}

pub fn run(session: &mut Session, request: &Request) -> Result<Rotated> {
    session.load_log_to_write()?;
    let staging = (!request.dry_run).then(|| session.staging()).transpose()?;
    if !request.lazy {
        reseal::require_no_conflicts(&reseal::entries_of(session, &request.group)?)?;
    }
    let plan = Plan::new(session, &request.group, None, request.skip_unusable)?;
    let mut report = Rotated {
        group: request.group.clone(),
        dry_run: request.dry_run,
        lazy: request.lazy,
        key: None,
        members: plan.members(),
        left_out: plan.left_out.clone(),
        skipped: plan.skipped.clone(),
        resealed: reseal::Resealed::default(),
    };
    let Some(staging) = staging else {
        if !request.lazy {
            report.resealed.files =
                reseal::entries_of(session, &request.group)?.into_iter().map(|entry| PathName(entry.path)).collect();
        }
        return Ok(report);
    };
    report.key = Some(plan.carry_out(session)?);
    if !request.lazy {
        report.resealed = reseal::group(session, &staging, &request.group)?;
    }
    session.stage_records(&staging, &[])?;
    staging.commit()?;
    Ok(report)
}
