//! Removing members, with the rotation that makes it mean something.

use seal_base::{Code, Error, Explain, PathName, Result, push_unique, text};
use seal_filter::records;
use seal_format::MemberId;
use seal_format::log::Action;
use seal_git::Staging;
use seal_keys::MemberKey;
use seal_keys::in_log::{self, Draft};
use seal_keys::who::{self, Who};

use super::removed::{Added, NewKey, Removed, RemovedKey};
use super::{Person, rotate::Plan, unpublished};
use crate::ops::exposed::{count, readable};
use crate::ops::{Session, reseal};

enum Step {
    Rotate(Box<Plan>),
    /// Whoever makes a key knows it, so nobody can rotate themselves out.
    Leave(Vec<MemberId>),
    /// An interrupted run recorded the removal already.
    Finish,
}

pub struct Request {
    pub who: Vec<String>,
    /// `None` for all.
    pub group: Option<String>,
    pub skip_unusable: bool,
    pub dry_run: bool,
}

/// The keys that an argument means: of members, or else of former ones.
fn find(session: &Session, argument: &str, request: &Request) -> Result<Vec<MemberKey>> {
    let ledger = session.ledger()?;
    let groups = ledger.select_groups(request.group.as_deref())?;
    let members = in_log::keys_of(ledger, groups.iter().flat_map(|(_, group)| group.members.keys()))?;
    let former = in_log::keys_of(ledger, groups.iter().flat_map(|(_, group)| group.removed.keys()))?;
    if argument == "-" {
        session.console.note_that_input_is_data();
    }
    let who = Who::parse_to_remove(argument, &[&members[..], &former].concat())?;
    let is_a_member = members.iter().any(|key| who.matches(key));
    let candidates = if is_a_member { members } else { former };
    let mut meant = who.select(candidates.iter().cloned())?;
    // Two keys that one key id fits are not one person's.
    if meant.is_empty() || matches!(who, Who::Fingerprint { .. }) {
        let only = who.pick(candidates, "among the members");
        meant = vec![only.hint("see `git seal member list`")?];
    }
    if meant.len() > 1 && is_a_member && !request.dry_run {
        let labels = text::full_listing(meant.iter().map(MemberKey::label));
        let question =
            format!("{who} matches these keys; a fingerprint would name just one:{labels}\nRemove them all?");
        session.console.confirm(&question)?;
    }
    Ok(meant)
}

pub fn run(session: &mut Session, request: &Request) -> Result<Removed> {
    session.load_log_to_write()?;
    let mut meant: Vec<MemberKey> = Vec::new();
    for argument in who::rejoin_pasted_keys(&request.who)? {
        find(session, &argument, request)?.into_iter().for_each(|key| push_unique(&mut meant, key, MemberKey::id));
    }
    let mut removal = Removal::new(session, &meant, request.group.as_deref(), request.skip_unusable)?;
    removal.plan(session)?;
    if request.dry_run {
        return removal.rehearse(session);
    }
    let leaving = removal.leaving();
    if !leaving.is_empty() {
        session.console.confirm(&format!(
            "This is your own key. You will not be able to change or read anything new in:{}\nRemove yourself?",
            text::listing(&leaving)
        ))?;
    }
    // Only now, so that a refusal leaves the addition as it was.
    if removal.take_back(session)? {
        removal.plan(session)?;
    }
    let staging = session.staging()?;
    removal.apply(session, &staging)?;
    staging.commit()?;
    removal.conclude(session)
}

/// Its methods are called in their order here.
pub(super) struct Removal {
    pub report: Removed,
    /// Each group, with those of the keys that are still in it.
    concerned: Vec<(String, Vec<MemberId>)>,
    skip_unusable: bool,
    steps: Vec<(String, Step)>,
}

impl Removal {
    /// `meant` is not empty. `only` is the one group to remove them from.
    pub fn new(session: &Session, meant: &[MemberKey], only: Option<&str>, skip_unusable: bool) -> Result<Self> {
        let ledger = session.ledger()?;
        let groups = ledger.select_groups(only)?;
        let targets: Vec<MemberId> = meant.iter().map(MemberKey::id).collect();
        let mut others = in_log::keys_of(ledger, groups.iter().flat_map(|(_, group)| group.members.keys()))?;
        others
            .retain(|other| !targets.contains(&other.id()) && meant.iter().any(|key| key.shares_an_owner_with(other)));
        let key = |id: &MemberId| RemovedKey { person: Person::in_log(ledger, id), groups: Vec::new() };
        let keys: Vec<RemovedKey> = targets.iter().map(key).collect();
        let (person, other_keys) = (keys[0].person.clone(), others.iter().map(Person::of).collect());
        let mut report = Removed { person, keys, other_keys, ..Removed::default() };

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
        report.already_removed = concerned.iter().all(|(_, inside)| inside.is_empty());
        Ok(Self { report, concerned, skip_unusable, steps: Vec::new() })
    }

    /// Works out what to do in each group, and why nothing can be done in the others. Changes nothing.
    pub fn plan(&mut self, session: &mut Session) -> Result<()> {
        let (mut steps, mut failed) = (Vec::new(), Vec::new());
        for (name, inside) in &self.concerned {
            match step(session, name, inside, self.skip_unusable) {
                Ok(step) => steps.extend(step.map(|step| (name.clone(), step))),
                // That is the same in every group, and the command is run again with the passphrase.
                Err(error) if matches!(error.code, Code::PassphraseNeeded | Code::WrongPassphrase) => {
                    return Err(error);
                }
                Err(error) if inside.is_empty() => failed.push(error),
                Err(error) => failed.push(error.during(format_args!("they stay in group {name}"))),
            }
        }
        if let Some(failure) = failed.first().filter(|_| steps.is_empty()) {
            return Err(failure.clone());
        }
        (self.steps, self.report.resealed.failed) = (steps, failed);
        Ok(())
    }

    /// The groups from which this person would remove themselves.
    pub fn leaving(&self) -> Vec<&String> {
        self.steps.iter().filter(|(_, step)| matches!(step, Step::Leave(_))).map(|(name, _)| name).collect()
    }

    /// Deletes the additions that were never committed. Returns whether there were any, which outdates the plan.
    pub fn take_back(&mut self, session: &mut Session) -> Result<bool> {
        let current = self.concerned.iter().filter(|(_, inside)| !inside.is_empty()).map(|(name, _)| name.clone());
        let people: Vec<Person> = self.report.keys.iter().map(|key| key.person.clone()).collect();
        let strangers = unpublished::delete_grants(session, &Vec::from_iter(current), &people)?;
        self.report.taken_back = strangers.len() == people.len();
        Ok(!strangers.is_empty())
    }

    /// What [`Self::apply`] and [`Self::conclude`] would report.
    pub fn rehearse(mut self, session: &mut Session) -> Result<Removed> {
        self.report.dry_run = true;
        for (name, step) in std::mem::take(&mut self.steps) {
            let files = self.note(session, &name, &step)?;
            match step {
                Step::Rotate(_) => self.report.resealed.files.extend(files),
                Step::Leave(_) => self.report.awaiting_rotation.push(name),
                Step::Finish => {}
            }
        }
        self.conclude(session)
    }

    pub fn apply(&mut self, session: &mut Session, staging: &Staging) -> Result<()> {
        for (name, step) in std::mem::take(&mut self.steps) {
            match &step {
                Step::Rotate(plan) => _ = plan.apply(session, staging)?,
                Step::Leave(leaving) => {
                    let me = session.author(&name, &[])?;
                    let branch = session.branch()?;
                    let spared = records::spared(&branch, session.repo, &name, leaving)?;
                    let mut draft = Draft::on(&branch, Action::Remove, &name, &me, &spared);
                    leaving.iter().for_each(|key| draft.remove(key));
                    session.record(draft)?;
                }
                Step::Finish => {}
            }
            self.note(session, &name, &step)?;
            if session.ledger()?.group(&name)?.current.is_some() {
                self.report.resealed.absorb(reseal::group(session, staging, &name)?);
            } else {
                self.report.awaiting_rotation.push(name);
            }
        }
        session.stage_records(staging, &self.report.groups)
    }

    /// Puts a step in the report, and returns its group's files.
    fn note(&mut self, session: &Session, name: &str, step: &Step) -> Result<Vec<PathName>> {
        let (report, group) = (&mut self.report, name.to_owned());
        let inside = self.concerned.iter().filter(|(other, _)| other == name).flat_map(|(_, inside)| inside);
        for key in report.keys.iter_mut().filter(|key| inside.clone().any(|id| *id == key.person.id)) {
            key.groups.push(group.clone());
        }
        if let Step::Rotate(plan) = step {
            report.new_keys.push(NewKey {
                group: group.clone(),
                members: plan.members(),
                left_out: plan.left_out.clone(),
            });
        }
        report.groups.push(group);
        let files: Vec<PathName> = reseal::entries_of(session, name)?.into_iter().map(|it| PathName(it.path)).collect();
        report.could_read.extend(files.iter().cloned());
        Ok(files)
    }

    /// Once the index has the change: adds what they still know.
    pub fn conclude(self, session: &mut Session) -> Result<Removed> {
        let mut report = self.report;
        let targets: Vec<MemberId> = report.keys.iter().map(|key| key.person.id.clone()).collect();
        session.reread_rules();
        match readable::paths(session, &report.groups, &targets) {
            Ok(paths) => report.could_read.extend(paths),
            Err(error) => session.console.warn(error.during("only the current files are listed")),
        }
        if !report.dry_run {
            let counted = count::afresh(session).during("exposed secrets were not counted");
            report.exposed = counted.map_err(|error| session.console.warn(error)).ok();
        }
        let ledger = session.ledger()?;
        report.added_by_them.retain(|added| ledger.is_a_member(&added.person.id));
        Ok(report)
    }
}

fn last_admin(person: &Person, group: &str, is_last_member: bool) -> Error {
    if is_last_member {
        return Error::failed(format!(
            "{person} is the last member of group {group}, and nobody could read it after them"
        ))
        .hint("add another member first, or use --group to remove them from other groups only");
    }
    Error::failed(format!("{person} is the last admin of group {group}, and nobody could change it after them"))
        .hint(format!("first make another member an admin, with `git seal member role --group {group} WHO admin`"))
}

/// `inside` has those of their keys that are still in the group.
fn step(session: &mut Session, name: &str, inside: &[MemberId], skip_unusable: bool) -> Result<Option<Step>> {
    let (ledger, author) = (session.ledger()?, session.author(name, inside));
    let group = ledger.group(name)?;
    let is_last_admin = group.admins.iter().all(|admin| inside.contains(admin));
    // Someone whose addition was taken back is a stranger now, and only the key has to change.
    let members: Vec<MemberId> = inside.iter().filter(|id| group.members.contains_key(id)).cloned().collect();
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
            .hint("once they are out of default, `git seal untrack PATTERN` takes a path out of that group"));
        }
        (Err(error), _) => return Err(error.during("one of its admins must remove them")),
        (Ok(_), [first, ..]) if is_last_admin => {
            return Err(last_admin(&Person::in_log(ledger, first), name, group.members.len() == inside.len()));
        }
        (Ok(me), _) if inside.contains(&me.id()) => Step::Leave(members),
        (Ok(_), _) => Step::Rotate(Box::new(Plan::new(session, name, &members, skip_unusable)?)),
    };
    reseal::require_no_conflicts(&reseal::entries_of(session, name)?).map(|()| Some(step))
}
