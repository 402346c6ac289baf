//! The log as one branch has it. A clone obeys removals from every ref, but what it writes and
//! stages must not bring another branch's members or rules along unless it has to.

use alloc::collections::BTreeSet;

use seal_core::DEFAULT_GROUP;

use super::record::{Body, FORMAT};
use super::{Action, Ledger, Record, RecordId, Verdict};
use crate::{MemberId, prelude::*};

pub struct Branch<'l> {
    pub ledger: &'l Ledger,
    /// The records in the checkout and in its history.
    records: BTreeSet<RecordId>,
}

impl<'l> Branch<'l> {
    pub fn new(ledger: &'l Ledger, records: impl IntoIterator<Item = RecordId>) -> Self {
        Self { ledger, records: records.into_iter().collect() }
    }

    pub fn has(&self, record: RecordId) -> bool {
        self.records.contains(&record)
    }

    /// Whether a person is a member by a grant on this branch.
    pub fn has_member(&self, group: &str, person: &MemberId) -> bool {
        self.grants(group, person).iter().any(|grant| self.has(*grant))
    }

    fn grants(&self, group: &str, person: &MemberId) -> &'l [RecordId] {
        self.ledger.groups.get(group).and_then(|group| group.members.get(person)).map_or(&[], Vec::as_slice)
    }

    /// The valid records of the branch, and the revocations from anywhere in its groups and in `group`.
    fn obeyed(&self, group: Option<&str>) -> Vec<usize> {
        let matters = |record: &Record, verdict: Verdict| verdict == Verdict::Valid || self.ledger.is_withheld(record);
        let valid = || self.ledger.judged().enumerate().filter(|(_, (record, verdict))| matters(record, *verdict));
        let here = valid().map(|(_, (record, _))| record).filter(|record| self.has(record.id));
        let groups: BTreeSet<&str> = here.map(|record| record.body.group.as_str()).chain(group).collect();
        let is_obeyed = |record: &Record| {
            self.has(record.id) || record.body.action.revokes() && groups.contains(record.body.group.as_str())
        };
        valid().filter(|(_, (record, _))| is_obeyed(record)).map(|(at, _)| at).collect()
    }

    /// The records that a commit on this branch should hold, with `also` and all that it follows.
    pub fn needed(&self, also: &[RecordId]) -> impl Iterator<Item = &'l Record> + use<'l> {
        let log = &self.ledger.log;
        let also = also.iter().filter_map(|id| log.position(*id));
        log.with_ancestors(self.obeyed(None).into_iter().chain(also)).into_ones().map(|at| &log.records[at])
    }

    /// Whether rules can be signed here, which takes format 2.
    pub fn signs_rules(&self) -> bool {
        self.needed(&[self.ledger.log.root]).any(|record| record.body.format == FORMAT)
    }

    /// What a removal or a demotion of these people follows, so as not to void it: their valid records, on any branch.
    /// Left out are those that would bring a withdrawal that neither this branch has, nor the one that `merged` lists.
    pub fn spared(&self, group: &str, people: &[MemberId], merged: &[RecordId]) -> Vec<RecordId> {
        let (log, verdicts) = (&self.ledger.log, &self.ledger.verdicts);
        let unseals = |at: usize| {
            let Record { id, body, .. } = &log.records[at];
            verdicts[at] == Verdict::Valid && body.action == Action::Untrack && !self.has(*id) && !merged.contains(id)
        };
        let is_theirs = |body: &Body| body.authority() == group && people.contains(&body.author);
        let theirs =
            (0..verdicts.len()).filter(|&at| verdicts[at] == Verdict::Valid && is_theirs(&log.records[at].body));
        theirs.filter(|&at| !log.with_ancestors([at]).ones().any(unseals)).map(|at| log.records[at].id).collect()
    }

    /// Some of the void records on this branch. Another clone may count them, so whatever is to undo one has to follow
    /// it.
    pub fn void_records(&self, wanted: impl Fn(&Body) -> bool) -> Vec<RecordId> {
        let void = self.ledger.judged().filter(|(record, verdict)| *verdict == Verdict::Void && self.has(record.id));
        void.filter(|(record, _)| wanted(&record.body)).map(|(record, _)| record.id).collect()
    }

    /// The start of a new record that follows what this branch obeys, and `also`.
    pub fn next(&self, action: Action, group: &str, me: MemberId, also: &[RecordId]) -> Body {
        let log = &self.ledger.log;
        let authority = if action == Action::CreateGroup { DEFAULT_GROUP } else { group };
        let mut followed = self.obeyed(Some(authority));
        // A rotation is staged on older branches too, where the rules made since would not fit.
        followed.retain(|&at| action.is_about_rules() || !log.records[at].body.action.is_about_rules());
        let mut grants: Vec<RecordId> = self.grants(authority, &me).to_vec();
        grants.retain(|grant| log.get(*grant).is_some_and(|grant| grant.body.empowers(&me)));
        if grants.iter().any(|grant| self.has(*grant)) {
            grants.clear();
        }
        followed.extend(grants.iter().chain(also).filter_map(|id| log.position(*id)));

        let all = log.with_ancestors(followed);
        let parents: BTreeSet<&RecordId> = all.ones().flat_map(|at| &log.records[at].body.follows).collect();
        let heads: BTreeSet<RecordId> =
            all.ones().map(|at| log.records[at].id).filter(|id| !parents.contains(id)).collect();
        let is_upgraded = action == Action::Upgrade || all.ones().any(|at| log.records[at].body.format == FORMAT);
        let (format, root) = if is_upgraded { (FORMAT, Some(log.root)) } else { (1, None) };
        Body { format, root, follows: heads.into_iter().collect(), ..Body::new(action, group, me) }
    }
}
