//! A verified log in short, as a clone saves it.

use alloc::collections::{BTreeMap, BTreeSet};
use core::fmt;

use seal_core::Result;
use serde::{Deserialize, Serialize};

use crate::log::{Arrivals, Group, Ledger, RecordId, Rule, Withdrawal};
use crate::{blob::KeyId, prelude::*};

/// The outcome of verifying the log: all that the filter needs, and quick to read.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct State {
    /// That of the newest record.
    pub format: u32,
    pub root: RecordId,
    #[serde(flatten)]
    pub arrivals: Arrivals,
    /// Each accepted record, and the id of the git blob that holds it.
    pub records: BTreeMap<RecordId, String>,
    pub groups: BTreeMap<String, GroupState>,
    /// The signed rules and withdrawals of every branch.
    #[serde(default)]
    pub rules: Vec<Rule>,
    #[serde(default)]
    pub withdrawals: Vec<Withdrawal>,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct GroupState {
    /// Each key, and the record that made it.
    pub keys: BTreeMap<KeyId, RecordId>,
    pub current: Option<KeyId>,
    pub git_crypt: BTreeSet<String>,
    /// Those among the keys that a rival group of the same name made.
    #[serde(default)]
    pub rival_keys: BTreeSet<KeyId>,
}

impl GroupState {
    /// Whether any creation of it counts, or may.
    pub fn exists(&self) -> bool {
        self.keys.len() > self.rival_keys.len()
    }
}

impl State {
    /// `blob_id` gives the id that git has for some content.
    pub fn of(ledger: &Ledger, blob_id: impl Fn(&[u8]) -> Result<String>) -> Result<Self> {
        let summary = |group: &Group| GroupState {
            keys: BTreeMap::new(),
            current: group.current,
            git_crypt: group.git_crypt.clone(),
            rival_keys: group.rival_keys.clone(),
        };
        let mut groups: BTreeMap<_, _> =
            ledger.groups.iter().map(|(name, group)| (name.clone(), summary(group))).collect();
        let mut records = BTreeMap::new();
        for record in &ledger.log.records {
            records.insert(record.id, blob_id(record.text.as_bytes())?);
            if let (Some(key), Some(group)) = (&record.body.key, groups.get_mut(&record.body.group)) {
                group.keys.entry(key.id).or_insert(record.id);
            }
        }
        Ok(Self {
            format: ledger.log.records.iter().map(|record| record.body.format).max().unwrap_or(1),
            root: ledger.log.root,
            arrivals: ledger.arrivals.clone(),
            records,
            groups,
            rules: ledger.rules(),
            withdrawals: ledger.withdrawals(),
        })
    }

    /// Whether this git blob is the accepted text of this record.
    pub fn has(&self, record: RecordId, blob: impl fmt::Display) -> bool {
        self.records.get(&record).is_some_and(|known| *known == blob.to_string())
    }
}
