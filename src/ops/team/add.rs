//! Adding members, and refreshing their certificates.

use serde::Serialize;

use super::{Person, certs_of, requests};
use crate::{
    access::{Action, Group, GroupKeys, Ledger, Verdict},
    blob::GroupKey,
    error::{Error, Result},
    identity::{Cert, cert, who::Who},
    ops::Session,
    text,
};

#[derive(Serialize)]
pub struct Added {
    pub group: String,
    pub added: Vec<Person>,
    pub already_members: Vec<Person>,
}

#[derive(Serialize)]
pub struct Updated {
    #[serde(flatten)]
    pub person: Person,
    /// Empty if the log was up to date.
    pub groups: Vec<String>,
}

/// A certificate, and the one subkey that was picked from it, if any.
pub type Candidate = (Cert, Option<String>);

pub fn add(session: &mut Session, arguments: &[String], group: &str) -> Result<Added> {
    session.load_log_to_write()?;
    session.author(group, None)?;
    let pending = requests::pending(session)?;
    let ledger = session.vault.ledger()?;
    let mut candidates: Vec<Candidate> = Vec::new();
    for argument in arguments {
        let who = Who::parse(argument)?;
        let mut nearby: Vec<Cert> = pending.iter().map(|request| request.cert.clone()).collect();
        if !matches!(who, Who::File(_)) {
            nearby.extend(certs_of(ledger, ledger.groups.values().flat_map(|group| group.members.keys()))?);
        }
        let found = who.certs(session.keychain, nearby).or_else(|error| {
            // Former members come last, so that a new key is not confused with the one it replaces.
            let former = certs_of(ledger, ledger.groups.values().flat_map(|group| group.removed.keys()))?;
            if former.iter().any(|cert| who.matches(cert)) {
                return who.certs(session.keychain, former);
            }
            Err(if pending.iter().any(|request| who.matches(&request.cert)) {
                error
            } else {
                with_requests(error, &pending)
            })
        })?;
        for cert in found {
            if cert.is_tsk() && matches!(who, Who::File(_)) {
                session.console.warn(format_args!(
                    "{} holds the SECRET key of {}; only its public part is used\nhint: if it was sent to you, its owner should replace it",
                    text::printable(argument),
                    cert::name(&cert)
                ));
            }
            // What the log knows, such as a revocation, is not undone by an older copy.
            let cert =
                ledger.cert(&cert::fingerprint(&cert)).map_or(Ok(cert.clone()), |known| cert::merged(known, cert))?;
            if candidates.iter().all(|(known, _)| known.fingerprint() != cert.fingerprint()) {
                let subkey = who.subkey(&cert);
                candidates.push((cert, subkey));
            }
        }
    }

    let certs: Vec<Cert> = candidates.iter().map(|(cert, _)| cert.clone()).collect();
    let held = session.group_keys(group).unwrap_or_default();
    let branch = session.branch()?;
    let known = branch.ledger.group(group)?;
    let is_served = |cert: &Cert| {
        let fingerprint = cert::fingerprint(cert);
        branch.has_member(group, &fingerprint) && !lacks_a_key(branch.ledger, (group, known), &held, &fingerprint)
    };
    let (served, new): (Vec<Candidate>, Vec<Candidate>) = candidates.into_iter().partition(|(cert, _)| is_served(cert));
    let people =
        |candidates: &[Candidate]| -> Vec<Person> { candidates.iter().map(|(cert, _)| Person::of(cert)).collect() };
    let report = Added { group: group.to_owned(), added: people(&new), already_members: people(&served) };
    if !new.is_empty() {
        new.iter().try_for_each(|(cert, subkey)| cert::recipient(cert, subkey.as_deref()).map(drop))?;
        session.group_keys(group)?;
        session.console.confirm(&format!(
            "Check each fingerprint with its owner, by some way other than this repository:{}\n\
             Let them read every file of group {group}, past and future?",
            text::listing(&report.added)
        ))?;
    }

    let staging = session.staging()?;
    if !new.is_empty() {
        record_members(session, Action::Add, group, new)?;
    }
    session.stage_records(&staging, &[group.to_owned()])?;
    requests::clear(session, &staging, &pending, &certs)?;
    staging.commit()?;
    Ok(report)
}

/// For someone whose request is not here: it has yet to be pulled, or their name was mistyped.
fn with_requests(mut error: Error, pending: &[requests::Request]) -> Error {
    let waiting: Vec<Person> = pending.iter().map(|request| Person::of(&request.cert)).collect();
    let mut hints = vec!["if they have asked to join, run `git pull` first".to_owned()];
    hints.extend((!waiting.is_empty()).then(|| format!("these people are waiting:{}", text::listing(&waiting))));
    error.hints.splice(..0, hints);
    error
}

/// Whether the current key, or another that we hold and no key carries, is out of a member's reach.
fn lacks_a_key(ledger: &Ledger, (name, group): (&str, &Group), held: &GroupKeys, member: &str) -> bool {
    let uncarried = ledger.uncarried_keys(name, held).into_iter().map(|key| key.id());
    uncarried.chain(group.current).any(|key| !group.holds(member, key))
}

/// Records certificates, and wraps the group's keys for those that can be encrypted to.
pub fn record_members(session: &mut Session, action: Action, group: &str, candidates: Vec<Candidate>) -> Result<()> {
    let me = session.author(group, None)?;
    let held = session.group_keys(group)?;
    let ledger = session.vault.ledger()?;
    if ledger.group(group)?.current.is_some_and(|current| held.get(current).is_none()) {
        return Err(session.vault.why_no_access(group)?);
    }
    // A clone that gets this record must also get those of the keys that it wraps.
    let keys = ledger.uncarried_keys(group, &held);
    let made_by = |key: &&GroupKey| session.vault.state()?.groups.get(group)?.keys.get(&key.id()).copied();
    let valid = keys.iter().filter_map(made_by).filter(|record| ledger.verdict(*record) == Some(Verdict::Valid));
    let mut draft = session.branch()?.draft(action, group, &me, &valid.collect::<Vec<_>>());
    for (cert, subkey) in candidates {
        match cert::recipient(&cert, subkey.as_deref()) {
            Ok(recipient) => {
                let fingerprint = cert::fingerprint(&cert);
                keys.iter().try_for_each(|key| draft.wrap(key, &fingerprint, &recipient))?;
            }
            // A revocation is worth recording.
            Err(error) if action == Action::Update => session.console.warn(error),
            Err(error) => return Err(error),
        }
        draft.member(&cert, subkey)?;
    }
    session.record(draft)
}

/// Records a member's newer certificate, and gives them the keys that they lack.
pub fn update(session: &mut Session, argument: &str, only: Option<&str>) -> Result<Updated> {
    session.load_log_to_write()?;
    let who = Who::parse(argument)?;
    let mut held = session.vault.keys().groups.clone();
    for (name, keys) in held.iter_mut().filter(|(name, _)| only.is_none_or(|only| only == *name)) {
        // A group whose keys are out of reach says so when its record is written.
        *keys = session.group_keys(name).unwrap_or_default();
    }
    let branch = session.branch()?;
    let ledger = branch.ledger;
    only.map(|name| ledger.group(name)).transpose()?;
    let groups: Vec<_> = ledger.live_groups().filter(|(name, _)| only.is_none_or(|only| only == *name)).collect();
    let known = who
        .pick(certs_of(ledger, groups.iter().flat_map(|(_, group)| group.members.keys()))?, "among the members")
        .map_err(|error| {
            error.hint("see `git seal member list`; for a new key, use `member add` and `member remove`")
        })?;
    let fingerprint = cert::fingerprint(&known);

    let mut versions = vec![known.clone()];
    if let Who::File(certs) = &who {
        versions.extend(certs.iter().cloned());
    }
    let exact = Who::Fingerprint { digits: fingerprint.clone(), exact: false };
    let newest = cert::minimal(&exact.pick(exact.certs(session.keychain, versions)?, "at hand")?)?;
    let is_newer = cert::armored(&newest)? != cert::armored(&cert::minimal(&known)?)?;

    let (mut changes, mut elsewhere) = (Vec::new(), Vec::new());
    for (name, group) in groups.into_iter().filter(|(_, group)| group.members.contains_key(&fingerprint)) {
        if !branch.has_member(name, &fingerprint) {
            elsewhere.push(name.clone());
            continue;
        }
        let before = ledger.encrypt_to(name, &fingerprint);
        let kept = before.filter(|subkey| cert::recipient(&newest, Some(subkey)).is_ok());
        let subkey = who.subkey(&newest).or_else(|| kept.map(str::to_owned));
        if !is_newer || subkey.is_some() {
            cert::recipient(&newest, subkey.as_deref())?;
        }
        if is_newer
            || subkey.as_deref() != before
            || lacks_a_key(ledger, (name, group), &held.remove(name).unwrap_or_default(), &fingerprint)
        {
            changes.push((name.clone(), subkey));
        }
    }
    if let Some(name) = elsewhere.first() {
        let error = Error::failed(format!("{} was added to group {name} on another branch only", Person::of(&known)))
            .hint(format!("merge that branch first, or run `git seal member add --group {name} {fingerprint}`"));
        if changes.is_empty() {
            return Err(error);
        }
        session.console.warn(error);
    }
    let (mine, theirs): (Vec<_>, Vec<_>) =
        changes.into_iter().partition(|(name, _)| session.author(name, None).is_ok());
    if let Some((name, _)) = theirs.first().filter(|_| mine.is_empty()) {
        session.author(name, None)?;
    }

    let staging = session.staging()?;
    let mut report = Updated { person: Person::of(&newest), groups: Vec::new() };
    for (name, subkey) in mine {
        record_members(session, Action::Update, &name, vec![(newest.clone(), subkey)])
            .map_err(|error: Error| error.during(format_args!("cannot update group {name}")))?;
        report.groups.push(name);
    }
    session.stage_records(&staging, &report.groups)?;
    staging.commit()?;
    Ok(report)
}
