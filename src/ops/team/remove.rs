//! Removing a member, with the rotation that makes it mean something.

use serde::Serialize;

use super::{Person, certs_of, rotate::Plan, unpublished};
use crate::{
    access::Action,
    error::{Error, Result},
    identity::{Cert, cert, who::Who},
    ops::{Session, reseal},
    text::{self, PathName},
};

#[derive(Serialize)]
pub struct Removed {
    #[serde(flatten)]
    pub person: Person,
    pub groups: Vec<String>,
    /// Those among them that another member still has to rotate.
    pub awaiting_rotation: Vec<String>,
    /// The files whose secrets need changing.
    pub could_read: Vec<PathName>,
    /// Members whom this person added, directly or through go-betweens.
    pub added_by_them: Vec<Added>,
    pub new_keys: Vec<NewKey>,
    /// The members with one of this person's addresses, who stay.
    pub other_keys: Vec<Person>,
    /// Whether an earlier command had removed them from all these groups.
    pub already_removed: bool,
    /// Whether they had been added by uncommitted records, which were deleted and not followed.
    pub taken_back: bool,
    #[serde(flatten)]
    pub resealed: reseal::Resealed,
}

#[derive(Serialize)]
pub struct Added {
    #[serde(flatten)]
    pub person: Person,
    pub added_by: Person,
}

#[derive(Serialize)]
pub struct NewKey {
    pub group: String,
    /// Those who get it.
    pub members: Vec<Person>,
    /// Those who were added on another branch only.
    pub left_out: Vec<Person>,
}

enum Step {
    Rotate(Box<Plan>),
    /// Whoever makes a key knows it, so nobody can rotate themselves out.
    Leave,
    /// An interrupted run recorded the removal already.
    Finish,
}

pub fn run(session: &mut Session, argument: &str, only: Option<&str>, skip_unusable: bool) -> Result<Removed> {
    session.load_log_to_write()?;
    let who = Who::parse(argument)?;
    let ledger = session.vault.ledger()?;
    only.map(|name| ledger.group(name)).transpose()?;
    let groups: Vec<_> = ledger.live_groups().filter(|(name, _)| only.is_none_or(|only| only == *name)).collect();
    let members = certs_of(ledger, groups.iter().flat_map(|(_, group)| group.members.keys()))?;
    let mut certs = members.clone();
    if !certs.iter().any(|cert| who.matches(cert)) {
        certs = certs_of(ledger, groups.iter().flat_map(|(_, group)| group.removed.keys()))?;
    }
    let target = cert::fingerprint(
        &who.pick(certs, "among the members").map_err(|error| error.hint("see `git seal member list`"))?,
    );
    let addresses = cert::emails(&ledger.cert(&target)?);
    let is_theirs = |other: &&Cert| {
        cert::fingerprint(other) != target && cert::emails(other).iter().any(|address| addresses.contains(address))
    };
    let mut report = Removed {
        other_keys: members.iter().filter(is_theirs).map(Person::of).collect(),
        already_removed: false,
        person: Person::in_log(ledger, &target),
        groups: Vec::new(),
        awaiting_rotation: Vec::new(),
        could_read: Vec::new(),
        added_by_them: Vec::new(),
        new_keys: Vec::new(),
        taken_back: false,
        resealed: reseal::Resealed::default(),
    };

    // Each group, and whether the person is still in it.
    let mut concerned = Vec::new();
    for (name, group) in groups {
        let is_member = group.members.contains_key(&target);
        if is_member && group.admins.iter().all(|admin| *admin == target) {
            return Err(Error::failed(format!(
                "{} is the last member of group {name}, and nobody could read it after them",
                report.person
            ))
            .hint("add another member first, or use --group to remove them from other groups only"));
        }
        if is_member || group.removed.contains_key(&target) {
            concerned.push((name.clone(), is_member));
            for (member, by) in ledger.added_through(name, &target) {
                if report.added_by_them.iter().all(|known| known.person.fingerprint != member) {
                    let (person, added_by) = (Person::in_log(ledger, &member), Person::in_log(ledger, &by));
                    report.added_by_them.push(Added { person, added_by });
                }
            }
        }
    }
    let current: Vec<String> =
        concerned.iter().filter(|(_, is_member)| *is_member).map(|(name, _)| name.clone()).collect();
    report.already_removed = current.is_empty();
    let mut steps = plan(session, &concerned, &target, skip_unusable, &mut report.resealed.failed)?;
    if let Some(failure) = report.resealed.failed.first().filter(|_| steps.is_empty()) {
        return Err(failure.clone());
    }
    let leaving: Vec<&String> =
        steps.iter().filter(|(_, step)| matches!(step, Step::Leave)).map(|(name, _)| name).collect();
    if !leaving.is_empty() {
        session.console.confirm(&format!(
            "This is your own key. You will not be able to change or read anything new in:{}\nRemove yourself?",
            text::listing(&leaving)
        ))?;
    }

    // Only now, so that a refusal leaves the addition as it was.
    report.taken_back = unpublished::take_back(session, &current, &report.person)?;
    if report.taken_back {
        for (name, step) in steps.iter_mut().filter(|(_, step)| matches!(step, Step::Rotate(_))) {
            *step = Step::Rotate(Box::new(Plan::new(session, name, None, skip_unusable)?));
        }
    }

    let staging = session.staging()?;
    for (name, step) in steps {
        match step {
            Step::Rotate(plan) => {
                plan.carry_out(session)?;
                report.new_keys.push(NewKey { group: name.clone(), members: plan.members(), left_out: plan.left_out });
            }
            Step::Leave => {
                let me = session.author(&name, None)?;
                let branch = session.branch()?;
                let mut draft = branch.draft(Action::Remove, &name, &me, &branch.rule_records_by(&name, &target));
                draft.remove(&target);
                session.record(draft)?;
            }
            Step::Finish => {}
        }
        report.could_read.extend(reseal::entries_of(session, &name)?.into_iter().map(|entry| PathName(entry.path)));
        if session.vault.ledger()?.group(&name)?.current.is_some() {
            report.resealed.absorb(reseal::group(session, &staging, &name)?);
        } else {
            report.awaiting_rotation.push(name.clone());
        }
        report.groups.push(name);
    }
    session.stage_records(&staging, &report.groups)?;
    staging.commit()?;
    Ok(report)
}

/// What to do in each group, and in `failed` why nothing can be done in the others. Changes nothing.
fn plan(
    session: &mut Session,
    concerned: &[(String, bool)],
    target: &str,
    skip_unusable: bool,
    failed: &mut Vec<Error>,
) -> Result<Vec<(String, Step)>> {
    let mut steps = Vec::new();
    for (name, is_member) in concerned {
        let step = match session.author(name, Some(target)) {
            Err(error) if *is_member => {
                failed.push(
                    error.during(format_args!("they stay in group {name}, where one of its members must remove them")),
                );
                continue;
            }
            Err(_) => continue,
            Ok(_) if !is_member => Step::Finish,
            Ok(me) if me.fingerprint() == target => Step::Leave,
            Ok(_) => Step::Rotate(Box::new(Plan::new(session, name, Some(target), skip_unusable)?)),
        };
        reseal::require_no_conflicts(&reseal::entries_of(session, name)?)?;
        steps.push((name.clone(), step));
    }
    Ok(steps)
}
