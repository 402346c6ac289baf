//! Removing a member, with the rotation that makes it mean something.

use std::collections::BTreeSet;

use seal_base::{Code, Error, Explain, PathName, Result, text};
use seal_filter::records;
use seal_format::MemberId;
use seal_format::log::{Action, Group};
use seal_keys::in_log::{self, Draft};
use seal_keys::{MemberKey, who::Who};
use serde::Serialize;

use super::{Person, rotate::Plan, unpublished};
use crate::ops::{Session, readable, reseal};

#[derive(Default, Serialize)]
pub struct Removed {
    #[serde(flatten)]
    pub person: Person,
    /// That key, and any others that were meant.
    pub keys: Vec<Person>,
    pub groups: Vec<String>,
    /// Those among them that another member still has to rotate.
    pub awaiting_rotation: Vec<String>,
    /// The files whose secrets need changing, under each name that they have had on any branch.
    pub could_read: BTreeSet<PathName>,
    /// Members whom this person added, directly or through go-betweens.
    pub added_by_them: Vec<Added>,
    pub new_keys: Vec<NewKey>,
    /// The members with this person's name or one of their addresses, who stay.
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
    Leave(Vec<MemberId>),
    /// An interrupted run recorded the removal already.
    Finish,
}

/// The keys that an argument means, and the other members that seem to be the same person's.
fn find(session: &Session, argument: &str, groups: &[(&String, &Group)]) -> Result<(Vec<MemberKey>, Vec<MemberKey>)> {
    let ledger = session.ledger()?;
    let mut members = in_log::keys_of(ledger, groups.iter().flat_map(|(_, group)| group.members.keys()))?;
    let former = in_log::keys_of(ledger, groups.iter().flat_map(|(_, group)| group.removed.keys()))?;
    if argument == "-" {
        session.console.note_that_input_is_data();
    }
    let who = Who::parse_to_remove(argument, &[&members[..], &former].concat())?;
    let is_a_member = members.iter().any(|key| who.matches(key));
    let candidates = if is_a_member { members.clone() } else { former };
    let mut meant = who.select(candidates.iter().cloned())?;
    // Two keys that one key id fits are not one person's.
    if meant.is_empty() || matches!(who, Who::Fingerprint { .. }) {
        let only = who.pick(candidates, "among the members");
        meant = vec![only.hint("see `git seal member list`")?];
    }
    if meant.len() > 1 && is_a_member {
        let labels = text::full_listing(meant.iter().map(MemberKey::label));
        let question =
            format!("{who} stands for these keys; a fingerprint would name just one:{labels}\nRemove them all?");
        session.console.confirm(&question)?;
    }
    members.retain(|other| {
        meant.iter().all(|key| key.id() != other.id()) && meant.iter().any(|key| key.shares_an_owner_with(other))
    });
    Ok((meant, members))
}

pub fn run(session: &mut Session, argument: &str, only: Option<&str>, skip_unusable: bool) -> Result<Removed> {
    session.load_log_to_write()?;
    let ledger = session.ledger()?;
    let groups = ledger.select_groups(only)?;
    let (meant, others) = find(session, argument, &groups)?;
    let targets: Vec<MemberId> = meant.iter().map(MemberKey::id).collect();
    let keys: Vec<Person> = targets.iter().map(|id| Person::in_log(ledger, id)).collect();
    let other_keys = others.iter().map(Person::of).collect();
    let mut report = Removed { person: keys[0].clone(), keys, other_keys, ..Removed::default() };

    // Each group, with those of the keys that are still in it.
    let mut concerned: Vec<(String, Vec<MemberId>)> = Vec::new();
    for (name, group) in groups {
        let inside: Vec<MemberId> = targets.iter().filter(|id| group.members.contains_key(id)).cloned().collect();

        if inside.is_empty() && !targets.iter().any(|id| group.removed.contains_key(id)) {
            continue;
        }
        concerned.push((name.clone(), inside));
        for (member, by) in targets.iter().flat_map(|target| ledger.added_through(name, target)) {
            if !targets.contains(&member) && report.added_by_them.iter().all(|known| known.person.id != member) {
                let (person, added_by) = (Person::in_log(ledger, &member), Person::in_log(ledger, &by));
                report.added_by_them.push(Added { person, added_by });
            }
        }
    }
    let current: Vec<String> =
        concerned.iter().filter(|(_, inside)| !inside.is_empty()).map(|(name, _)| name.clone()).collect();
    report.already_removed = current.is_empty();
    let mut steps = plan(session, &concerned, skip_unusable, &mut report.resealed.failed)?;
    if let Some(failure) = report.resealed.failed.first().filter(|_| steps.is_empty()) {
        return Err(failure.clone());
    }
    let leaving: Vec<&String> =
        steps.iter().filter(|(_, step)| matches!(step, Step::Leave(_))).map(|(name, _)| name).collect();
    if !leaving.is_empty() {
        session.console.confirm(&format!(
            "This is your own key. You will not be able to change or read anything new in:{}\nRemove yourself?",
            text::listing(&leaving)
        ))?;
    }

    // Only now, so that a refusal leaves the addition as it was.
    report.taken_back = unpublished::delete_grants(session, &current, &report.keys)?;
    if report.taken_back {
        for (name, step) in steps.iter_mut().filter(|(_, step)| matches!(step, Step::Rotate(_))) {
            *step = Step::Rotate(Box::new(Plan::new(session, name, &[], skip_unusable)?));
        }
    }

    let staging = session.staging()?;
    for (name, step) in steps {
        match step {
            Step::Rotate(plan) => {
                plan.apply(session)?;
                report.new_keys.push(NewKey { group: name.clone(), members: plan.members(), left_out: plan.left_out });
            }
            Step::Leave(mine) => {
                let me = session.author(&name, &[])?;
                let branch = session.branch()?;
                let spared = records::spared(&branch, session.repo, &name, &mine)?;
                let mut draft = Draft::on(&branch, Action::Remove, &name, &me, &spared);
                mine.iter().for_each(|key| draft.remove(key));
                session.record(draft)?;
            }
            Step::Finish => {}
        }
        report.could_read.extend(reseal::entries_of(session, &name)?.into_iter().map(|entry| PathName(entry.path)));
        if session.ledger()?.group(&name)?.current.is_some() {
            report.resealed.absorb(reseal::group(session, &staging, &name)?);
        } else {
            report.awaiting_rotation.push(name.clone());
        }
        report.groups.push(name);
    }
    session.stage_records(&staging, &report.groups)?;
    staging.commit()?;
    match readable::paths(session, &report.groups, &targets) {
        Ok(paths) => report.could_read.extend(paths),
        Err(error) => session.console.warn(error.during("only the present files are listed")),
    }
    let ledger = session.ledger()?;
    report.added_by_them.retain(|added| ledger.is_a_member(&added.person.id));
    Ok(report)
}

fn last_admin(person: &Person, group: &str, is_last_member: bool) -> Error {
    if is_last_member {
        return Error::failed(format!(
            "{person} is the last member of group {group}, and nobody could read it after them"
        ))
        .hint("add another member first, or use --group to remove them from other groups only");
    }
    Error::failed(format!("{person} is the last admin of group {group}, and nobody could change it after them"))
        .hint(format!("first make another member one, with `git seal member role --group {group} WHO admin`"))
}

/// What to do in each group, and in `failed` why nothing can be done in the others. Changes nothing.
fn plan(
    session: &mut Session,
    concerned: &[(String, Vec<MemberId>)],
    skip_unusable: bool,
    failed: &mut Vec<Error>,
) -> Result<Vec<(String, Step)>> {
    let mut steps = Vec::new();
    for (name, inside) in concerned {
        match step(session, name, inside, skip_unusable) {
            Ok(step) => steps.extend(step.map(|step| (name.clone(), step))),
            // That is the same in every group, and the command is run again with the passphrase.
            Err(error) if matches!(error.code, Code::PassphraseNeeded | Code::WrongPassphrase) => return Err(error),
            Err(error) if inside.is_empty() => failed.push(error),
            Err(error) => failed.push(error.during(format_args!("they stay in group {name}"))),
        }
    }
    Ok(steps)
}

/// `inside` has those of their keys that are still in the group.
fn step(session: &mut Session, name: &str, inside: &[MemberId], skip_unusable: bool) -> Result<Option<Step>> {
    let (ledger, author) = (session.ledger()?, session.author(name, inside));
    let group = ledger.group(name)?;
    let is_last_admin = group.admins.iter().all(|admin| inside.contains(admin));
    let step = match (author, inside) {
        (Err(_), []) => return Ok(None),
        (Ok(_), []) if group.current.is_none() => Step::Finish,
        // Without the key, this group must not stop the removal from the others.
        (Ok(_), []) => session.vault.current_key(name).map(|_| Step::Finish)?,
        (Err(error), _) if is_last_admin && group.disputes.is_empty() && session.own_keys_in(name)?.is_empty() => {
            return Err(Error {
                hints: Vec::new(),
                message: "they are its only admin, so nobody else can change it".into(),
                ..error
            }
            .hint("once they are out of default, `git seal untrack PATTERN` frees any path that it holds"));
        }
        (Err(error), _) => return Err(error.during("one of its admins must remove them")),
        (Ok(_), [first, ..]) if is_last_admin => {
            return Err(last_admin(&Person::in_log(ledger, first), name, group.members.len() == inside.len()));
        }
        (Ok(me), _) if inside.contains(&me.id()) => Step::Leave(inside.to_vec()),
        (Ok(_), _) => Step::Rotate(Box::new(Plan::new(session, name, inside, skip_unusable)?)),
    };
    reseal::require_no_conflicts(&reseal::entries_of(session, name)?).map(|()| Some(step))
}
