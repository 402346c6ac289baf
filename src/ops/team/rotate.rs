//! Giving a group a new key.

use std::collections::BTreeSet;

use seal_base::{Error, PathName, Result, text};
use seal_filter::records;
use seal_format::blob::{GroupKey, KeyId};
use seal_format::{GroupKeys, MemberId, log::Action};
use seal_git::Staging;
use seal_keys::in_log::{self, Draft};
use seal_keys::{Identity, Recipient};
use serde::Serialize;

use super::{Person, plugins};
use crate::ops::{Session, exposed::marks::Carried, reseal, rules::delta};

const RENEW: &str = "get their renewed certificate and run `git seal member update FILE`, or remove them";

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
    removing: Vec<MemberId>,
    recipients: Vec<(Person, Recipient)>,
    skipped: Vec<Person>,
    pub left_out: Vec<Person>,
}

impl Plan {
    pub fn new(session: &mut Session, group: &str, removing: &[MemberId], skip_unusable: bool) -> Result<Self> {
        let author = session.author(group, removing)?;
        let held = session.group_keys(group)?;
        let branch = session.branch()?;
        let ledger = branch.ledger;
        let (mut recipients, mut skipped, mut left_out, mut causes) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let mut remedies = BTreeSet::new();
        for member in ledger.group(group)?.members.keys().filter(|member| !removing.contains(member)) {
            let person = Person::in_log(ledger, member);
            if !branch.has_member(group, member) && *member != author.id() {
                left_out.push(person);
                continue;
            }
            let recipient = match in_log::recipient(ledger, group, member) {
                Ok(recipient) => {
                    plugins::require_working(session, &in_log::key(ledger, member)?, &recipient).map(|()| recipient)
                }
                Err(error) if *member == author.id() => {
                    return Err(error.hint(format!("then run `git seal member update {}`", person.fingerprint)));
                }
                Err(error) => Err(Error { hints: vec![RENEW.to_owned()], ..error }),
            };
            match recipient {
                Ok(recipient) => recipients.push((person, recipient)),
                Err(error) => {
                    skipped.push(person);
                    causes.push(error.message);
                    remedies.extend(error.hints);
                }
            }
        }
        if !causes.is_empty() {
            let message =
                format!("a new key for group {group} cannot be encrypted for every member:{}", text::listing(&causes));
            if !skip_unusable {
                return Err(Error { hints: remedies.into_iter().collect(), ..Error::failed(message) }
                    .hint("or add --skip-unusable: they stay members, and `member update` gives them the key later"));
            }
            session.console.warn(message);
        }
        Ok(Self { group: group.to_owned(), author, held, removing: removing.to_vec(), recipients, skipped, left_out })
    }

    pub fn members(&self) -> Vec<Person> {
        self.recipients.iter().map(|(person, _)| person.clone()).collect()
    }

    /// Makes the key and its record, and moves the group's marks to it.
    pub fn apply(&self, session: &mut Session, staging: &Staging) -> Result<KeyId> {
        let (marks, formats) = (Carried::read(session, &self.group)?, delta::Carried::read(session)?);
        let branch = session.branch()?;
        let ledger = branch.ledger;
        let action = if self.removing.is_empty() { Action::Rotate } else { Action::Remove };
        let spared = records::spared(&branch, session.repo, &self.group, &self.removing)?;
        let mut draft = Draft::on(&branch, action, &self.group, &self.author, &spared);
        self.removing.iter().for_each(|person| draft.remove(person));
        let key = GroupKey::generate()?;
        draft.new_key(&key, &ledger.keys_to_carry(&self.group, &self.held, draft.follows()))?;
        for (person, recipient) in &self.recipients {
            draft.wrap(session.keychain, &key, &person.id, recipient)?;
        }
        let id = key.id();
        session.record_with_key(draft, &self.group, key)?;
        formats.write(session, staging, &self.group)?;
        marks.write(session, staging, &self.group).map(|()| id)
    }
}

pub fn run(session: &mut Session, request: &Request) -> Result<Rotated> {
    session.load_log_to_write()?;
    let staging = (!request.dry_run).then(|| session.staging()).transpose()?;
    if !request.lazy {
        reseal::require_no_conflicts(&reseal::entries_of(session, &request.group)?)?;
    }
    let plan = Plan::new(session, &request.group, &[], request.skip_unusable)?;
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
    report.key = Some(plan.apply(session, &staging)?);
    if !request.lazy {
        report.resealed = reseal::group(session, &staging, &request.group)?;
    }
    session.stage_records(&staging, &[])?;
    staging.commit()?;
    Ok(report)
}
