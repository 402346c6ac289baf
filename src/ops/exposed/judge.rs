//! Who knows each present value, and should not.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use bstr::ByteSlice;
use seal_base::{Error, PathName, Result, push_unique, text};
use seal_format::{MemberId, log::Ledger};
use seal_settings::{Search, Secrecy, Secret};

use super::blobs::{self, Blobs};
use super::gaps;
use super::marks::{Claim, Marks};
use super::present::{self, File};
use super::report::{Excuse, Exposed, Knower, Reader, Setting};
use super::sightings::{Audience, Sightings};
use super::versions::{self, Version};
use crate::ops::holders::{Holder, Holders, Standing};
use crate::ops::{Session, team::newcomer};

#[derive(Default)]
pub struct Request {
    pub who: Option<String>,
    pub group: Option<String>,
    /// Whether to list the settings that need no new value too.
    pub all: bool,
}

impl Request {
    fn covers(&self, group: &str) -> bool {
        self.group.as_ref().is_none_or(|only| only == group)
    }
}

/// For a session whose log is loaded.
pub fn run(session: &mut Session, request: &Request) -> Result<Exposed> {
    if session.repo.head()?.is_some() && session.checkout.entries_below("")?.is_empty() {
        return Err(Error::failed("nothing is checked out, so there are no values to look for")
            .hint("run `git read-tree HEAD`, which writes no file"));
    }
    let groups = session.ledger()?.select_groups(request.group.as_deref())?;
    let groups: Vec<String> = groups.into_iter().map(|(name, _)| name.clone()).collect();
    for group in &groups {
        session.vault.borrow(group)?;
        // Marks are under the current key, which no blob need have.
        if session.vault.is_unlocked(group) {
            session.vault.known.current_key(group).map_or(Ok(()), |key| {
                blobs::unless_closed(session.vault.obtain(&session.checkout, key, None).map(drop))
            })?;
        }
    }
    if let Some(first) = groups.first().filter(|_| !groups.iter().any(|group| session.vault.is_unlocked(group))) {
        return Err(newcomer::why_no_access(session, first)?);
    }
    let versions = versions::all(session)?;
    let mut report = search(session, request, Blobs::unwrapping(), &versions)?;
    note_unstaged_changes(session, &mut report.settings)?;
    Ok(report)
}

pub(super) fn search(
    session: &mut Session,
    request: &Request,
    mut blobs: Blobs,
    versions: &[Version],
) -> Result<Exposed> {
    let holders = Holders::new(session)?;
    let only = request.who.as_deref().map(|argument| outsiders_meant(session, &holders, argument)).transpose()?;
    let mut search = Search::default();
    let files = present::read(session, &mut blobs, present::staged(session)?, Some(&mut search))?;
    let sightings = Sightings::collect(session, (&mut blobs, &holders), &search, versions)?;

    let ledger = session.ledger()?;
    let mut former = holders.former(ledger);
    former.retain(|holder| only.as_ref().is_none_or(|only| only.contains(&holder.id)));
    let mut groups_with = vec![BTreeSet::new(); search.count()];
    for file in &files {
        file.numbers.iter().flatten().for_each(|number| _ = groups_with[*number].insert(file.group.as_str()));
    }
    let (marks, standings) = (Marks::read(&session.checkout)?, BTreeMap::new());
    let members_names = ledger.members().map(|member| ledger.name(member)).collect();
    let mut judge =
        Judge { session, ledger, holders: &holders, only, former, groups_with, marks, standings, members_names };

    let has_lost_someone = |group: &str| request.covers(group) && judge.former.iter().any(|it| it.group == group);
    let mut report = Exposed { not_judged: gaps::all(session.repo, blobs, has_lost_someone)?, ..Exposed::default() };
    for file in files.iter().filter(|file| request.covers(&file.group)) {
        for (secret, numbers) in file.listing.secrets.iter().zip(&file.numbers) {
            let Some(setting) = judge.setting(file, secret, numbers, &sightings) else { continue };
            *match setting.ignored {
                None => &mut report.left,
                Some(Excuse::Marked) => &mut report.ignored.marked,
                Some(Excuse::DestroyedKey) => &mut report.ignored.destroyed_key,
                Some(Excuse::Harmless) => &mut report.ignored.harmless,
            } += 1;
            report.settings.extend((request.all || setting.ignored.is_none()).then_some(setting));
        }
    }
    report.settings.sort_by_key(|setting| (setting.ignored, Reverse(setting.secrecy)));
    Ok(report)
}

fn outsiders_meant(session: &Session, holders: &Holders, argument: &str) -> Result<Vec<MemberId>> {
    let (ledger, people) = (session.ledger()?, holders.find(session, argument)?);
    if people.iter().all(|person| ledger.live_groups().all(|(name, _)| ledger.is_in(name, &person.id))) {
        return Err(Error::failed(format!("{} is still a member, and can read every file", people[0])).hint(
            "if they have been removed, run `git pull`; else `git seal member remove --dry-run WHO` lists their files",
        ));
    }
    Ok(people.into_iter().map(|person| person.id).collect())
}

struct Judge<'j> {
    session: &'j Session<'j>,
    ledger: &'j Ledger,
    holders: &'j Holders,
    only: Option<Vec<MemberId>>,
    former: BTreeSet<Holder>,
    /// For each text, the groups whose present files have it.
    groups_with: Vec<BTreeSet<&'j str>>,
    marks: Marks,
    standings: BTreeMap<Holder, Standing>,
    members_names: BTreeSet<String>,
}

impl Judge<'_> {
    /// Whether it is a leak that a person knows one text of a group's secret.
    fn should_not_know(&self, person: &MemberId, group: &str, number: usize) -> bool {
        let has_left = || self.former.iter().any(|holder| holder.id == *person && holder.group == group);
        // Two groups can share a value on purpose.
        let has_it_too = || self.groups_with[number].iter().any(|other| self.ledger.is_in(other, person));
        self.only.as_ref().is_none_or(|only| only.contains(person)) && (!has_it_too() || has_left())
    }

    fn person(&mut self, holder: &Holder, version: &Version) -> Knower {
        let (holders, ledger) = (self.holders, self.ledger);
        let standing = self.standings.entry(holder.clone()).or_insert_with(|| holders.standing(ledger, holder));
        let knower = knower(Reader::Person(standing.person.clone()), version);
        let since = standing.first_added.iter().fold(&knower.since, Ord::max).clone();
        let old_key = self.members_names.contains(&standing.person.name) && !ledger.is_a_member(&holder.id);
        Knower { since, old_key, removed: standing.removed.as_ref().map(|removal| removal.time.clone()), ..knower }
    }

    /// `None` if nobody knows it who should not.
    fn setting(
        &mut self,
        file: &File,
        secret: &Secret,
        numbers: &BTreeSet<usize>,
        seen: &Sightings,
    ) -> Option<Setting> {
        let (group, mut known_to) = (&file.group, Vec::new());
        for (number, (audience, version)) in numbers.iter().flat_map(|&at| seen.of(at).map(move |it| (at, it))) {
            match audience {
                Audience::Everyone => known_to.push(knower(Reader::Everyone, version)),
                Audience::GitCrypt => known_to.push(knower(Reader::GitCrypt, version)),
                Audience::People(people) => {
                    for holder in people {
                        if self.should_not_know(&holder.id, group, number) {
                            known_to.push(self.person(holder, version));
                        }
                    }
                }
            }
        }
        known_to.sort_by(|a, b| a.since.cmp(&b.since));
        let mut earliest: Vec<Knower> = Vec::new();
        known_to.into_iter().for_each(|knower| push_unique(&mut earliest, knower, |it| it.reader.clone()));

        let is_marked = |claim: Claim| self.marks.say(self.session, group, &claim);
        let is_gone = |knower: &Knower| match &knower.reader {
            Reader::Person(key) => is_marked(Claim::Destroyed(key.id.clone())),
            Reader::Everyone | Reader::GitCrypt => false,
        };
        let ignored = if earliest.is_empty() {
            return None;
        } else if secret.secrecy == Secrecy::Harmless {
            Some(Excuse::Harmless)
        } else if earliest.iter().all(is_gone) {
            Some(Excuse::DestroyedKey)
        } else {
            earliest.retain(|knower| !is_gone(knower));
            is_marked(Claim::NoSecret(secret.digest)).then_some(Excuse::Marked)
        };
        Some(Setting {
            path: PathName(file.path.clone()),
            group: text::printable(group),
            name: secret.name.as_deref().map(text::printable),
            whole_file: file.listing.is_whole,
            secrecy: secret.secrecy,
            ignored,
            changed_on_disk: false,
            known_to: earliest,
            digest: secret.digest,
        })
    }
}

fn knower(reader: Reader, version: &Version) -> Knower {
    let (since, commit) = (text::timestamp(version.time), version.commit.to_string());
    Knower { reader, since, old_key: false, removed: None, commit, path: PathName(version.path.clone()) }
}

fn note_unstaged_changes(session: &mut Session, settings: &mut [Setting]) -> Result<()> {
    for of_a_file in settings.chunk_by_mut(|a, b| a.path == b.path) {
        let Some(listing) = present::on_disk(session, of_a_file[0].path.0.as_bstr())? else { continue };
        let digests: BTreeSet<[u8; 32]> = listing.secrets.iter().map(|secret| secret.digest).collect();
        of_a_file.iter_mut().for_each(|setting| setting.changed_on_disk = !digests.contains(&setting.digest));
    }
    Ok(())
}
