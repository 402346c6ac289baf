//! The people who hold a group key or once did, in this log and in those that it has replaced.

use std::collections::BTreeSet;

use seal_base::{Error, Result};
use seal_format::log::{Ledger, Record, record::Role};
use seal_format::{MemberId, blob::KeyId};
use seal_keys::{MemberKey, in_log, who::Who};
use serde::Serialize;

use super::{Session, team::Person};

/// Someone who got a key through a group.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Holder {
    pub id: MemberId,
    pub group: String,
    /// Which of the replaced logs says so. `None` for the clone's own.
    log: Option<usize>,
}

/// Who signed a record, and when by their clock.
#[derive(Clone, Serialize)]
pub struct Signing {
    pub by: Person,
    pub time: String,
}

#[derive(Clone, Serialize)]
pub struct Standing {
    #[serde(flatten)]
    pub person: Person,
    pub group: String,
    /// `None` for someone who is no member now.
    pub role: Option<Role>,
    pub former: bool,
    pub added: Option<Signing>,
    pub removed: Option<Signing>,
    /// Before `added` for someone who has come back.
    #[serde(skip)]
    pub first_added: Option<String>,
}

pub struct Holders {
    replaced: Vec<Ledger>,
}

fn signing(ledger: &Ledger, record: &Record) -> Signing {
    Signing { by: Person::in_log(ledger, &record.body.author), time: record.body.time.clone() }
}

impl Holders {
    pub fn new(session: &Session) -> Result<Self> {
        let verifier = session.vault.backend()?.verifier();
        Ok(Self { replaced: session.vault.known.replaced_ledgers(&session.checkout, verifier)? })
    }

    fn logs<'l>(&'l self, own: &'l Ledger) -> impl Iterator<Item = (Option<usize>, &'l Ledger)> {
        [(None, own)].into_iter().chain(self.replaced.iter().enumerate().map(|(at, ledger)| (Some(at), ledger)))
    }

    /// The holders of any key that is wanted.
    pub fn of(&self, own: &Ledger, wanted: impl Fn(KeyId) -> bool) -> BTreeSet<Holder> {
        let mut found = BTreeSet::new();
        for (log, ledger) in self.logs(own) {
            for (name, group) in &ledger.groups {
                let readers = group.keys.iter().filter(|key| wanted(**key)).flat_map(|key| group.readers(*key));
                let readers: BTreeSet<&MemberId> = readers.collect();
                found.extend(readers.into_iter().map(|id| Holder { id: id.clone(), group: name.clone(), log }));
            }
        }
        found
    }

    /// Those who have had a key of a group, and are not in it.
    pub fn former(&self, own: &Ledger) -> BTreeSet<Holder> {
        let mut all = self.of(own, |_| true);
        all.retain(|holder| !own.is_in(&holder.group, &holder.id));
        all
    }

    /// The keys that a WHO argument stands for, of present and former members. At least one.
    pub fn find(&self, session: &Session, argument: &str) -> Result<Vec<Person>> {
        let own = session.ledger()?;
        let key = |holder: &Holder| in_log::key_of_anyone(self.log_of(own, holder), &holder.id);
        let known: Vec<MemberKey> = self.of(own, |_| true).iter().filter_map(key).collect();
        if argument == "-" {
            session.console.note_that_input_is_data();
        }
        let who = Who::parse_to_remove(argument, &known)?;
        let found: Vec<Person> = who.select(known)?.iter().map(Person::of).collect();
        if found.is_empty() {
            return Err(Error::failed(format!("{who} matches no current or former member"))
                .hint("`git seal log` names them all"));
        }
        Ok(found)
    }

    fn log_of<'l>(&'l self, own: &'l Ledger, holder: &Holder) -> &'l Ledger {
        holder.log.map_or(own, |at| &self.replaced[at])
    }

    pub fn standing(&self, own: &Ledger, holder: &Holder) -> Standing {
        let (ledger, Holder { id, group, .. }) = (self.log_of(own, holder), holder);
        let mut admissions = ledger.admissions().into_iter();
        let first = admissions.find(|(record, person)| *person == id && record.body.group == *group);
        let (first, then) = (first.map(|(record, _)| record), ledger.groups.get(group));
        let standing = then.and_then(|then| ledger.log.get(*then.members.get(id)?.first()?));
        let removal = then.and_then(|then| ledger.log.get(*then.removed.get(id)?));
        let role = own.groups.get(group).and_then(|now| now.role(id));
        Standing {
            person: Person::in_log(ledger, id),
            group: group.clone(),
            role,
            former: role.is_none(),
            added: standing.or(first).map(|record| signing(ledger, record)),
            removed: removal.filter(|_| role.is_none()).map(|record| signing(ledger, record)),
            first_added: first.map(|record| record.body.time.clone()),
        }
    }
}
