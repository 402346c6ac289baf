//! The authentic records that descend from one root. Which of them count is decided in `verdict`.

use std::{collections::HashMap, fmt};

use fixedbitset::FixedBitSet;
use seal_base::{Code, Error};

use super::record::{Action, Member, Record, RecordId};
use crate::identity::{MemberId, MemberKey};

/// Why a file in the log's directory is not part of the log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    Damaged(&'static str),
    /// Its content does not match its name.
    Edited,
    Newer,
    TooLarge,
    /// A record that it follows is missing.
    Orphan,
    Outsider,
    ForeignRoot,
}

impl fmt::Display for Flaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Damaged(cause) => write!(f, "is damaged: {cause}"),
            Self::Edited => f.write_str("was edited after it was signed"),
            Self::Newer => f.write_str("is in a newer format than this git-seal reads"),
            Self::TooLarge => f.write_str("is over the limit of 4 MiB for a record"),
            Self::Orphan => f.write_str("follows a record that is missing"),
            Self::Outsider => f.write_str("is not signed by a member, or follows a record that is not"),
            Self::ForeignRoot => f.write_str("belongs to another log, with a different root"),
        }
    }
}

impl Flaw {
    /// `subject` names the file.
    pub fn error(self, subject: impl fmt::Display) -> Error {
        let message = format!("{subject} {self}");
        match self {
            Self::Newer => Error::new(Code::NewerFormat, message).hint("upgrade git-seal"),
            Self::Outsider | Self::ForeignRoot => Error::new(Code::Untrusted, message)
                .hint("it grants nothing; find who added it with `git log -- .git-seal`, and `git rm` it"),
            _ => Error::new(Code::Untrusted, message)
                .hint("find the commit that did this with `git log --stat -- .git-seal`; restore what it changed, and `git rm` what it added"),
        }
    }
}

pub struct Log {
    pub root: RecordId,
    /// Each record stands after all that it follows.
    pub records: Vec<Record>,
    positions: HashMap<RecordId, usize>,
    ancestors: Vec<FixedBitSet>,
    /// For each person, the records that hold their key.
    mentions: HashMap<MemberId, Vec<usize>>,
}

impl Log {
    pub fn new(root: RecordId) -> Self {
        Self { root, records: Vec::new(), positions: HashMap::new(), ancestors: Vec::new(), mentions: HashMap::new() }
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
    pub(super) fn grants(&self, group: &str, person: &MemberId) -> impl Iterator<Item = usize> {
        self.mentions(person).map(|(at, _)| at).filter(move |&at| {
            let body = &self.records[at].body;
            body.group == group && body.action != Action::Update
        })
    }

    /// Takes in records, in any order, and returns the position in `records` and the flaw of each
    /// that it refuses. Signatures are not checked again for those that are `verified` already.
    pub fn extend(&mut self, records: &[Record], verified: impl Fn(&Record) -> bool) -> Vec<(usize, Flaw)> {
        self.extend_with(records.len(), |index| Ok(records[index].clone()), verified)
    }

    /// [`Self::extend`] for records that are read when they are needed, so that junk takes no memory.
    pub fn extend_with(
        &mut self,
        count: usize,
        mut read: impl FnMut(usize) -> Result<Record, Flaw>,
        verified: impl Fn(&Record) -> bool,
    ) -> Vec<(usize, Flaw)> {
        let mut refused = Vec::new();
        let mut ready: Vec<usize> = (0..count).rev().collect();
        let mut waiting: HashMap<RecordId, Vec<(usize, RecordId)>> = HashMap::new();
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
                if self.records[at].text != record.text && !verified(&record) {
                    refused.extend(self.verify(&record, &self.ancestors[at]).err().map(|flaw| (index, flaw)));
                }
            } else if record.body.root.is_some_and(|root| root != self.root) {
                refused.push((index, Flaw::ForeignRoot));
            } else if let Some(&missing) = record.body.follows.iter().find(|parent| self.position(**parent).is_none()) {
                waiting.entry(missing).or_default().push((index, id));
            } else if let Err(flaw) = self.admit(verified(&record), record) {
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
            self.extend(&kept, |_| true);
        }
    }

    fn admit(&mut self, verified: bool, record: Record) -> Result<(), Flaw> {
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
        if !verified {
            self.verify(&record, &ancestors)?;
        }

        for member in &body.members {
            self.mentions.entry(member.id.clone()).or_default().push(at);
        }
        self.positions.insert(record.id, at);
        self.ancestors.push(ancestors);
        self.records.push(record);
        Ok(())
    }

    fn verify(&self, record: &Record, ancestors: &FixedBitSet) -> Result<(), Flaw> {
        let body = &record.body;
        if body.members.iter().any(|member| member.key().is_none()) {
            return Err(Flaw::Damaged("a certificate in it does not match its fingerprint"));
        }
        // The record's own copy counts too, so that a member can renew a key that has expired.
        let earlier = self.mentions(&body.author).filter(|(at, _)| ancestors.contains(*at)).map(|(_, member)| member);
        let own = body.members.iter().filter(|member| member.id == body.author);
        match merged_key(earlier.chain(own)) {
            Some(key) if record.is_signed_by(&key) => Ok(()),
            _ => Err(Flaw::Damaged("its signature does not verify")),
        }
    }
}

/// All that these versions of one key say. Merging means that an old copy cannot undo a revocation.
pub(super) fn merged_key<'a>(versions: impl Iterator<Item = &'a Member>) -> Option<MemberKey> {
    let mut versions: Vec<&Member> = versions.collect();
    versions.dedup_by(|a, b| a.certificate == b.certificate);
    let mut keys = versions.into_iter().filter_map(Member::key);
    let first = keys.next()?;
    keys.try_fold(first, |known, other| known.merged(other).ok())
}
