//! The authentic records that descend from one root. Which of them count is decided in `verdict`.

use alloc::collections::BTreeMap;

use fixedbitset::FixedBitSet;

use super::record::{Action, Member, Record, RecordId, Signed};
use super::{Flaw, Verifier};
use crate::{MemberId, prelude::*};

#[derive(Clone)]
pub struct Log {
    pub root: RecordId,
    /// Each record stands after all that it follows.
    pub records: Vec<Record>,
    positions: BTreeMap<RecordId, usize>,
    ancestors: Vec<FixedBitSet>,
    /// For each person, the records that hold their key.
    mentions: BTreeMap<MemberId, Vec<usize>>,
}

impl Log {
    pub fn new(root: RecordId) -> Self {
        Self { root, records: Vec::new(), positions: BTreeMap::new(), ancestors: Vec::new(), mentions: BTreeMap::new() }
    }

    pub fn position(&self, id: RecordId) -> Option<usize> {
        self.positions.get(&id).copied()
    }

    pub fn get(&self, id: RecordId) -> Option<&Record> {
        self.position(id).map(|at| &self.records[at])
    }

    /// Whether one record follows another, directly or not.
    pub fn follows(&self, later: usize, earlier: usize) -> bool {
        self.ancestors[later].contains(earlier)
    }

    pub(super) fn ancestors(&self, at: usize) -> &FixedBitSet {
        &self.ancestors[at]
    }

    /// Sorts records from oldest to newest, alike in every clone whatever order they arrived in.
    pub fn age(&self, at: usize) -> (usize, &str, RecordId) {
        (self.ancestors[at].count_ones(..), &self.records[at].body.time, self.records[at].id)
    }

    /// Each appearance of a person's key, oldest first, with the position of its record.
    pub(super) fn mentions<'a>(&'a self, person: &MemberId) -> impl DoubleEndedIterator<Item = (usize, &'a Member)> {
        self.mentions.get(person).into_iter().flatten().filter_map(move |&at| {
            Some((at, self.records[at].body.members.iter().find(|member| member.id == *person)?))
        })
    }

    /// The records that made a person a member of a group.
    pub fn grants(&self, group: &str, person: &MemberId) -> impl Iterator<Item = usize> {
        self.mentions(person).map(|(at, _)| at).filter(move |&at| {
            let body = &self.records[at].body;
            body.group == group && body.action != Action::Update
        })
    }

    /// Takes in records, in any order, and returns the position in `records` and the flaw of each
    /// that it refuses.
    pub fn extend(&mut self, records: &[Record], verifier: &dyn Verifier) -> Vec<(usize, Flaw)> {
        self.extend_with(records.len(), |index| Ok(records[index].clone()), |_| Some(verifier))
    }

    /// [`Self::extend`] for records whose signatures have been checked before.
    pub fn extend_verified(&mut self, records: &[Record]) -> Vec<(usize, Flaw)> {
        self.extend_with(records.len(), |index| Ok(records[index].clone()), |_| None)
    }

    /// [`Self::extend`] for records that are read when they are needed, so that junk takes no memory.
    /// `verifier` gives `None` for a record that has been checked before.
    pub fn extend_with<'v>(
        &mut self,
        count: usize,
        mut read: impl FnMut(usize) -> Result<Record, Flaw>,
        verifier: impl Fn(&Record) -> Option<&'v dyn Verifier>,
    ) -> Vec<(usize, Flaw)> {
        let mut refused = Vec::new();
        let mut ready: Vec<usize> = (0..count).rev().collect();
        let mut waiting: BTreeMap<RecordId, Vec<(usize, RecordId)>> = BTreeMap::new();
        let mut flawed: Vec<(RecordId, Flaw)> = Vec::new();
        while let Some(index) = ready.pop() {
            let record = match read(index) {
                Ok(record) => record,
                Err(flaw) => {
                    refused.push((index, flaw));
                    continue;
                }
            };
            let id = record.id;
            if let Some(at) = self.position(id) {
                // Anyone can re-encode a signature. Such a copy is the same record.
                if self.records[at].text != record.text
                    && let Some(verifier) = verifier(&record)
                {
                    refused.extend(self.verify(verifier, &record, &self.ancestors[at]).err().map(|flaw| (index, flaw)));
                }
            } else if record.body.root.is_some_and(|root| root != self.root) {
                refused.push((index, Flaw::ForeignRoot));
            } else if let Some(&missing) = record.body.follows.iter().find(|parent| self.position(**parent).is_none()) {
                waiting.entry(missing).or_default().push((index, id));
            } else if let Err(flaw) = self.admit(verifier(&record), record) {
                refused.push((index, flaw));
                flawed.push((id, flaw));
            } else {
                ready.extend(waiting.remove(&id).into_iter().flatten().map(|(index, _)| index));
            }
        }
        while let Some((id, flaw)) = flawed.pop() {
            let inherited = if matches!(flaw, Flaw::Outsider | Flaw::ForeignRoot) { flaw } else { Flaw::Orphan };
            for (index, id) in waiting.remove(&id).unwrap_or_default() {
                refused.push((index, inherited));
                flawed.push((id, inherited));
            }
        }
        refused.extend(waiting.into_values().flatten().map(|(index, _)| (index, Flaw::Orphan)));
        refused.sort_by_key(|(index, _)| *index);
        refused
    }

    /// Keeps this copy of a record, whose signature has been checked, in place of another.
    pub fn adopt(&mut self, copy: Record) {
        if let Some(at) = self.position(copy.id) {
            self.records[at] = copy;
        }
    }

    /// These positions, and those of all that their records follow.
    pub fn with_ancestors(&self, positions: impl IntoIterator<Item = usize>) -> FixedBitSet {
        let mut all = FixedBitSet::with_capacity(self.records.len());
        for at in positions {
            all.union_with(&self.ancestors[at]);
            all.insert(at);
        }
        all
    }

    /// Drops the records at other positions, except those that a kept one follows.
    pub fn retain(&mut self, positions: impl IntoIterator<Item = usize>) {
        let kept: Vec<Record> = self.with_ancestors(positions).ones().map(|at| self.records[at].clone()).collect();
        if kept.len() < self.records.len() {
            *self = Self::new(self.root);
            self.extend_verified(&kept);
        }
    }

    fn admit(&mut self, verifier: Option<&dyn Verifier>, record: Record) -> Result<(), Flaw> {
        let at = self.records.len();
        let body = &record.body;
        let mut ancestors = FixedBitSet::new();
        for parent in body.follows.iter().filter_map(|parent| self.position(*parent)) {
            ancestors.union_with(&self.ancestors[parent]);
            ancestors.grow_and_insert(parent);
        }
        if body.action == Action::Init {
            if record.id != self.root {
                return Err(Flaw::ForeignRoot);
            }
        } else if !self.grants(body.authority(), &body.author).any(|grant| ancestors.contains(grant)) {
            return Err(Flaw::Outsider);
        }
        if let Some(verifier) = verifier {
            self.verify(verifier, &record, &ancestors)?;
        }

        for member in &body.members {
            self.mentions.entry(member.id.clone()).or_default().push(at);
        }
        self.positions.insert(record.id, at);
        self.ancestors.push(ancestors);
        self.records.push(record);
        Ok(())
    }

    fn verify(&self, verifier: &dyn Verifier, record: &Record, ancestors: &FixedBitSet) -> Result<(), Flaw> {
        let body = &record.body;
        if body.members.iter().any(|member| !verifier.is_sound(member)) {
            return Err(Flaw::Damaged("a certificate in it does not match its fingerprint"));
        }
        // The record's own copy counts too, so that a member can renew a key that has expired.
        let earlier = self.mentions(&body.author).filter(|(at, _)| ancestors.contains(*at)).map(|(_, member)| member);
        let own = body.members.iter().filter(|member| member.id == body.author);
        let is_signed = verifier.has_signed(&earlier.chain(own).collect::<Vec<_>>(), &Signed::split(&record.text)?);
        if is_signed { Ok(()) } else { Err(Flaw::Damaged("its signature does not verify")) }
    }
}
