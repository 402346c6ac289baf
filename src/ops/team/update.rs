//! Refreshing what the log has of a member.

use seal_base::{Error, Explain, Result};
use seal_format::{KeyKind, log::Action};
use seal_keys::{MemberKey, in_log, misplaced, who::Who};
use serde::Serialize;

use super::Person;
use super::grant::{Candidate, lacks_a_key, record_members};
use crate::ops::Session;

#[derive(Serialize)]
pub struct Updated {
    #[serde(flatten)]
    pub person: Person,
    /// Empty if the log was up to date.
    pub groups: Vec<String>,
}

/// Records a member's newer certificate or name, and gives them the keys that they lack.
pub fn run(session: &mut Session, argument: &str, only: Option<&str>, new_name: Option<&str>) -> Result<Updated> {
    misplaced::refuse_secret_name(new_name)?;
    session.load_log_to_write()?;
    let mut held = session.held_keys().groups.clone();
    for (name, keys) in held.iter_mut().filter(|(name, _)| only.is_none_or(|only| only == *name)) {
        // A group whose keys are out of reach says so when its record is written.
        *keys = session.group_keys(name).unwrap_or_default();
    }
    let branch = session.branch()?;
    let ledger = branch.ledger;
    let groups = ledger.select_groups(only)?;
    let members = in_log::keys_of(ledger, groups.iter().flat_map(|(_, group)| group.members.keys()))?;
    let who = Who::parse_among(argument, &members)?;
    let known = who
        .pick(members, "among the members")
        .hint("see `git seal member list`; for a new key, use `member add` and `member remove`")?;
    let (id, newest) = (known.id(), newest(session, &who, &known, new_name)?);
    let is_newer = newest.stored()? != known.stored()? || newest.name() != known.name();

    let (mut changes, mut elsewhere) = (Vec::new(), Vec::new());
    for (name, group) in groups {
        let Some(role) = group.role(&id) else { continue };
        if !branch.has_member(name, &id) {
            elsewhere.push(name.clone());
            continue;
        }
        let before = ledger.encrypt_to(name, &id);
        let kept = before.filter(|subkey| newest.recipient(Some(subkey)).is_ok());
        let subkey = who.subkey(&newest).or_else(|| kept.map(str::to_owned));
        if !is_newer || subkey.is_some() {
            newest.recipient(subkey.as_deref())?;
        }
        if is_newer
            || subkey.as_deref() != before
            || lacks_a_key(ledger, (name, group), &held.remove(name).unwrap_or_default(), &id)
        {
            changes.push((name.clone(), Candidate { key: newest.clone(), subkey, role, is_given: false }));
        }
    }
    if let Some(name) = elsewhere.first() {
        let person = Person::of(&known);
        let error = Error::failed(format!("{person} was added to group {name} on another branch only")).hint(format!(
            "merge that branch first, or run `git seal member add --group {name} {}`",
            person.fingerprint
        ));
        if changes.is_empty() {
            return Err(error);
        }
        session.console.warn(error);
    }
    let (mine, theirs): (Vec<_>, Vec<_>) = changes.into_iter().partition(|(name, _)| session.author(name, &[]).is_ok());
    if let Some((name, _)) = theirs.first().filter(|_| mine.is_empty()) {
        session.author(name, &[])?;
    }

    let staging = session.staging()?;
    let mut report = Updated { person: Person::of(&newest), groups: Vec::new() };
    for (name, candidate) in mine {
        record_members(session, Action::Update, &name, vec![candidate])
            .during(format_args!("cannot update group {name}"))?;
        report.groups.push(name);
    }
    session.stage_records(&staging, &report.groups)?;
    staging.commit()?;
    Ok(report)
}

/// All that is known here of a member's key.
fn newest(session: &Session, who: &Who, known: &MemberKey, new_name: Option<&str>) -> Result<MemberKey> {
    if known.kind() != KeyKind::OpenPgp {
        return Ok(known.clone().named(new_name.unwrap_or(&known.name())));
    }
    if new_name.is_some() {
        return Err(Error::usage(format!("{} has the name in its certificate", known.label()))
            .hint("its owner can change that there, and send the certificate again"));
    }
    let mut versions = vec![known.clone()];
    if let Who::Keys(given) = who {
        versions.extend(given.keys.iter().cloned());
    }
    let exact = Who::Fingerprint { digits: known.id().digits().to_owned(), exact: false };
    exact.pick(exact.keys(session.keychain, versions)?, "on this machine")
}
