//! Making people members, and giving members a role.

use seal_base::{Error, Result, push_unique, text};
use seal_filter::records;
use seal_format::log::record::{Body, Role};
use seal_format::log::{Action, Group, Ledger, Verdict};
use seal_format::{GroupKeys, KeyKind, MemberId};
use seal_git::Staging;
use seal_keys::{MemberKey, in_log::Draft};
use serde::Serialize;

use super::requests::{self, JoinRequest};
use super::{Person, plugins};
use crate::ops::Session;

#[derive(Clone)]
pub struct Candidate {
    pub key: MemberKey,
    /// The one subkey that was picked from a certificate, if any.
    pub subkey: Option<String>,
    pub role: Role,
    /// Whether the person at the keyboard gave the key itself, as opposed to naming one in the repository.
    pub is_given: bool,
}

#[derive(Clone, Default, Serialize)]
pub struct Granted {
    pub group: String,
    pub added: Vec<Member>,
    pub already_members: Vec<Member>,
    /// Members who have another role now.
    pub changed: Vec<Member>,
}

#[derive(Clone, Serialize)]
pub struct Member {
    #[serde(flatten)]
    pub person: Person,
    pub kind: KeyKind,
    pub role: Role,
}

impl std::fmt::Display for Member {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}, as {}", self.person, self.role.phrase())
    }
}

/// A change to one group that is known to be possible.
pub(super) struct Plan {
    pub report: Granted,
    grants: Vec<Candidate>,
    demotions: Vec<MemberId>,
    /// Everyone who was named.
    named: Vec<MemberId>,
}

impl Plan {
    pub fn new(session: &mut Session, name: &str, candidates: &[Candidate]) -> Result<Self> {
        let me = session.author(name, &[])?;
        let held = session.group_keys(name).unwrap_or_default();
        let branch = session.branch()?;
        let (ledger, draft) = (branch.ledger, Draft::on(&branch, Action::Add, name, &me, &[]));
        let group = ledger.group(name)?;

        let mut report = Granted { group: name.to_owned(), ..Granted::default() };
        let (mut grants, mut demotions) = (Vec::new(), Vec::new());
        for candidate in candidates {
            let (id, role) = (candidate.key.id(), candidate.role);
            draft.require_format_for(&candidate.key, role)?;
            let is_served = branch.has_member(name, &id) && !lacks_a_key(ledger, (name, group), &held, &id);
            let person = if is_served { Person::in_log(ledger, &id) } else { Person::of(&candidate.key) };
            let member = Member { person, kind: candidate.key.kind(), role };
            match group.role(&id) {
                _ if !is_served => report.added.push(member),
                Some(before) if before == role => report.already_members.push(member),
                _ => report.changed.push(member),
            }
            grants
                .extend((!is_served || role == Role::Admin && !group.admins.contains(&id)).then(|| candidate.clone()));
            demotions.extend((role == Role::User && group.admins.contains(&id)).then_some(id));
        }
        if !demotions.is_empty() && group.admins.iter().all(|admin| demotions.contains(admin)) {
            return Err(Error::failed(format!("that would leave group {name} without an admin")).hint(format!(
                "first make another member an admin, with `git seal member role --group {name} WHO admin`"
            )));
        }
        if !grants.is_empty() {
            grants.iter().try_for_each(|candidate| candidate.key.recipient(candidate.subkey.as_deref()).map(drop))?;
            session.group_keys(name)?;
        }
        Ok(Self { report, grants, demotions, named: candidates.iter().map(|candidate| candidate.key.id()).collect() })
    }
}

pub(super) fn run(session: &mut Session, plans: Vec<Plan>, asked: &[JoinRequest]) -> Result<Vec<Granted>> {
    let adding = plans.iter().filter(|plan| !plan.report.added.is_empty()).map(|plan| plan.report.group.as_str());
    let question = match adding.collect::<Vec<_>>()[..] {
        [] => "Make that change?".to_owned(),
        [group] => format!("Let them read every file of group {group}, past and future?"),
        ref groups => format!("Let them read every file of groups {}, past and future?", groups.join(", ")),
    };
    if plans.iter().any(|plan| !plan.report.added.is_empty() || !plan.report.changed.is_empty()) {
        confirm(session, &plans, &question)?;
    }
    let staging = session.staging()?;
    record(session, &plans)?;
    stage(session, &staging, &plans, asked)?;
    staging.commit()?;
    Ok(plans.into_iter().map(|plan| plan.report).collect())
}

/// Shows the plans, then asks.
pub(super) fn confirm(session: &Session, plans: &[Plan], question: &str) -> Result<()> {
    let (mut lines, mut added) = (Vec::new(), Vec::new());
    for Granted { group, added: members, changed, .. } in plans.iter().map(|plan| &plan.report) {
        let place = if plans.len() > 1 { format!(" of group {group}") } else { String::new() };
        added.extend(members.iter().map(|member| format!("{member}{place}")));
        if !changed.is_empty() {
            lines.push(format!("These members of group {group} get another role:{}", text::full_listing(changed)));
        }
    }
    if !added.is_empty() {
        let added = text::full_listing(added);
        lines.insert(
            0,
            format!("Check each fingerprint with its owner, in some way other than through this repository:{added}"),
        );
    }
    let grants = || plans.iter().flat_map(|plan| &plan.grants);
    if grants().any(|candidate| candidate.role == Role::Admin) {
        lines.push("An admin can add and remove members, and unseal files.".to_owned());
    }
    let mut new_plugins: Vec<(&MemberKey, &str)> = Vec::new();
    for key in grants().filter(|candidate| candidate.is_given).map(|candidate| &candidate.key) {
        let plugin = plugins::needing_consent(session, key);
        plugin.into_iter().for_each(|plugin| push_unique(&mut new_plugins, (key, plugin), |(key, _)| key.id()));
    }
    lines.extend(new_plugins.iter().map(|(key, plugin)| plugins::notice(key, plugin)));
    lines.push(question.to_owned());
    session.console.confirm(&lines.join("\n"))?;
    for (key, _) in new_plugins {
        plugins::needing_consent(session, key).map_or(Ok(()), |plugin| plugins::agree(session, plugin))?;
    }
    Ok(())
}

/// If the command fails before [`stage`], these records are taken back.
pub(super) fn record(session: &mut Session, plans: &[Plan]) -> Result<()> {
    for Plan { report, grants, demotions, .. } in plans {
        if !grants.is_empty() {
            record_members(session, Action::Add, &report.group, grants.clone())?;
        }
        if !demotions.is_empty() {
            record_demotions(session, &report.group, demotions)?;
        }
    }
    Ok(())
}

pub(super) fn stage(session: &Session, staging: &Staging, plans: &[Plan], asked: &[JoinRequest]) -> Result<()> {
    session.stage_records(staging, &Vec::from_iter(plans.iter().map(|plan| plan.report.group.clone())))?;
    requests::clear(session, staging, asked, &Vec::from_iter(plans.iter().flat_map(|plan| plan.named.clone())))
}

/// Whether the current key, or another that we hold and no key carries, is out of a member's reach.
pub(super) fn lacks_a_key(ledger: &Ledger, (name, group): (&str, &Group), held: &GroupKeys, member: &MemberId) -> bool {
    let uncarried = ledger.uncarried_keys(name, held).into_iter().map(|key| key.id());
    uncarried.chain(group.current).any(|key| !group.holds(member, key))
}

/// Records people's keys, and wraps the group's keys for those that can be encrypted to.
pub fn record_members(session: &mut Session, action: Action, group: &str, candidates: Vec<Candidate>) -> Result<()> {
    let me = session.author(group, &[])?;
    let held = session.group_keys(group)?;
    let ledger = session.ledger()?;
    if ledger.group(group)?.current.is_some_and(|current| held.get(current).is_none()) {
        return Err(session.vault.why_no_access(group)?);
    }
    // A clone that gets this record must also get those of the keys that it wraps.
    let keys = ledger.uncarried_keys(group, &held);
    let mut followed: Vec<_> = keys.iter().filter_map(|key| session.vault.known.maker_of(group, key.id())).collect();
    followed.retain(|record| ledger.verdict(*record) == Some(Verdict::Valid));
    let branch = session.branch()?;
    let is_undone = |body: &Body| {
        action == Action::Add
            && body.group == group
            && body.action.revokes()
            && body.people().any(|person| candidates.iter().any(|candidate| candidate.key.id() == *person))
    };
    followed.extend(branch.void_records(is_undone));
    let mut draft = Draft::on(&branch, action, group, &me, &followed);
    for Candidate { key: member, subkey, role, .. } in candidates {
        match member.recipient(subkey.as_deref()) {
            Ok(recipient) => {
                plugins::require_working(session, &member, &recipient)?;
                keys.iter().try_for_each(|key| draft.wrap(session.keychain, key, &member.id(), &recipient))?;
            }
            // A revocation is worth recording.
            Err(error) if action == Action::Update => session.console.warn(error),
            Err(error) => return Err(error),
        }
        draft.member(&member, role, subkey)?;
    }
    session.record(draft)
}

pub(super) fn record_demotions(session: &mut Session, group: &str, people: &[MemberId]) -> Result<()> {
    let (me, branch) = (session.author(group, people)?, session.branch()?);
    let spared = records::spared(&branch, session.repo, group, people)?;
    let mut draft = Draft::on(&branch, Action::Demote, group, &me, &spared);
    people.iter().try_for_each(|person| draft.demote(person))?;
    session.record(draft)
}
