//! The log as each commit's own tree has it.

use std::collections::{HashMap, HashSet, hash_map::Entry};
use std::rc::Rc;

use seal_base::Result;
use seal_filter::{discover, subtrees};
use seal_format::blob::KeyId;
use seal_format::log::{Action, Flaw, Ledger, Log, Record, RecordId, record::LOG_DIR};
use seal_git::ObjectId;

use crate::Guard;

/// The groups that list each key.
pub type Keys = HashMap<KeyId, Vec<String>>;

#[derive(Default)]
pub struct Verified {
    records: HashMap<RecordId, Record>,
    keys: Rc<Keys>,
    pub flaws: Vec<(RecordId, ObjectId, Flaw)>,
}

pub struct Logs<'s> {
    guard: &'s Guard<'s>,
    /// The root that the refresh settled on, or else the first that was seen.
    root: Option<RecordId>,
    /// The records of the logs that came with subtrees.
    subtrees: Vec<RecordId>,
    parsed: HashMap<(RecordId, ObjectId), Result<Record, Flaw>>,
    /// A record's id fixes all that it follows, so what verified in one tree does in all.
    authentic: HashSet<Rc<str>>,
    /// By the id of the log's directory.
    verified: HashMap<ObjectId, Rc<Verified>>,
    keys: HashMap<ObjectId, Rc<Keys>>,
}

impl<'s> Logs<'s> {
    pub fn new(guard: &'s Guard<'s>) -> Self {
        let root = guard.vault.known.state().map(|state| state.root);
        Self {
            guard,
            root,
            subtrees: Vec::new(),
            parsed: HashMap::new(),
            authentic: HashSet::new(),
            verified: HashMap::new(),
            keys: HashMap::new(),
        }
    }

    /// Equal for trees with equal logs.
    pub fn directory(&self, tree: ObjectId) -> Result<ObjectId> {
        self.guard.repo.objects.directory(tree, LOG_DIR)
    }

    /// Learns of the logs that a merge into ours puts in subdirectories, and returns the parents that have them.
    pub fn note_subtrees(&mut self, tree: ObjectId, parents: &[ObjectId]) -> Result<Vec<ObjectId>> {
        let (objects, mut found) = (&self.guard.repo.objects, Vec::new());
        let Some(root) = self.root.filter(|_| parents.len() > 1) else { return Ok(found) };
        for (parent, records) in subtrees::merged_in(objects, root, tree, parents)? {
            self.subtrees.extend(records);
            found.push(parent);
        }
        Ok(found)
    }

    pub fn keys(&mut self, tree: ObjectId) -> Result<Rc<Keys>> {
        let directory = self.directory(tree)?;
        if let Some(keys) = self.keys.get(&directory) {
            return Ok(keys.clone());
        }
        let files = discover::in_tree(&self.guard.repo.objects, tree)?;
        let keys =
            match self.guard.vault.known.state().filter(|state| files.iter().all(|(id, blob)| state.has(*id, *blob))) {
                // The clone has verified all of these, so none has to be read.
                Some(state) => {
                    let present: HashSet<RecordId> = files.iter().map(|(id, _)| *id).collect();
                    let mut keys = Keys::new();
                    for (name, group) in &state.groups {
                        for (key, _) in group.keys.iter().filter(|(_, record)| present.contains(record)) {
                            keys.entry(*key).or_default().push(name.clone());
                        }
                    }
                    Rc::new(keys)
                }
                None => self.verified(tree)?.keys.clone(),
            };
        self.keys.insert(directory, keys.clone());
        Ok(keys)
    }

    pub fn verified(&mut self, tree: ObjectId) -> Result<Rc<Verified>> {
        let directory = self.directory(tree)?;
        if let Some(verified) = self.verified.get(&directory) {
            return Ok(verified.clone());
        }
        let verified = Rc::new(self.verify(tree)?);
        self.verified.insert(directory, verified.clone());
        Ok(verified)
    }

    fn verify(&mut self, tree: ObjectId) -> Result<Verified> {
        let objects = &self.guard.repo.objects;
        let files = discover::in_tree(objects, tree)?;
        let mut outcome = Verified::default();
        let (mut records, mut sources) = (Vec::new(), Vec::new());
        for (name, blob) in files {
            let parsed = match self.parsed.entry((name, blob)) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => new.insert(discover::read_record(objects, name, blob)?),
            };
            match parsed {
                Ok(record) => {
                    if self.guard.vault.known.state().is_some_and(|state| state.has(name, blob)) {
                        self.authentic.insert(record.text.clone());
                    }
                    records.push(record.clone());
                    sources.push((name, blob));
                }
                Err(flaw) => outcome.flaws.push((name, blob, *flaw)),
            }
        }
        self.root =
            self.root.or_else(|| records.iter().find(|record| record.body.action == Action::Init).map(|root| root.id));
        let Some(root) = self.root.or_else(|| records.first().map(|record| record.id)) else { return Ok(outcome) };

        // The history of a copy has the original's log, and is judged by that. So is a subtree's.
        let is_here = |id: &RecordId| records.iter().any(|record| record.id == *id);
        let is_root =
            |id: &&RecordId| records.iter().any(|record| record.id == **id && record.body.action == Action::Init);
        let others = self.replaced_roots()?.iter().chain(self.subtrees.iter().filter(is_root));
        let replaced = others.copied().find(is_here).filter(|_| !is_here(&root));
        let mut log = Log::new(replaced.unwrap_or(root));
        let verifier = self.guard.vault.backend()?.verifier();
        let unless_authentic = |record: &Record| (!self.authentic.contains(&record.text)).then_some(verifier);
        let refused = log.extend_with(records.len(), |index| Ok(records[index].clone()), unless_authentic);
        outcome.flaws.extend(refused.into_iter().map(|(index, flaw)| (sources[index].0, sources[index].1, flaw)));
        let mut keys = Keys::new();
        for record in log.records {
            if let Some(key) = &record.body.key {
                keys.entry(key.id).or_default().push(record.body.group.clone());
            }
            self.authentic.insert(record.text.clone());
            outcome.records.insert(record.id, record);
        }
        outcome.keys = keys.into();
        Ok(outcome)
    }

    fn replaced_roots(&self) -> Result<&'s [RecordId]> {
        Ok(if self.guard.vault.known.state().is_some() {
            self.guard.vault.known.ledger()?.replaced_roots()
        } else {
            &[]
        })
    }

    /// The root of one tree, if the next has our log in its place.
    pub fn replaced(&self, before: ObjectId, after: ObjectId) -> Result<Option<RecordId>> {
        let has = |tree: ObjectId, root: RecordId| self.guard.repo.objects.has_file(tree, root.path());
        let Some(ours) = self.root.filter(|_| self.directory(before).ok() != self.directory(after).ok()) else {
            return Ok(None);
        };
        if has(before, ours)? || !has(after, ours)? {
            return Ok(None);
        }
        for &root in self.replaced_roots()? {
            if has(before, root)? {
                return Ok(Some(root));
            }
        }
        Ok(None)
    }

    /// The authentic records of one tree that another lacks, and what each did.
    pub fn lost(&mut self, before: ObjectId, after: ObjectId) -> Result<Vec<(RecordId, String)>> {
        if self.directory(before)? == self.directory(after)? {
            return Ok(Vec::new());
        }
        let earlier = self.verified(before)?;
        let present: HashSet<RecordId> =
            discover::in_tree(&self.guard.repo.objects, after)?.into_iter().map(|(id, _)| id).collect();
        let mut lost: Vec<&Record> = earlier.records.values().filter(|record| !present.contains(&record.id)).collect();
        let root = earlier.records.values().find(|record| record.body.action == Action::Init).map(|root| root.id);
        let Some(root) = root.filter(|_| !lost.is_empty()) else { return Ok(Vec::new()) };
        lost.sort_by_key(|record| (&record.body.time, record.id));
        let mut log = Log::new(root);
        log.extend_verified(&earlier.records.values().cloned().collect::<Vec<_>>());
        let ledger = Ledger::new(log);
        Ok(lost.into_iter().map(|record| (record.id, ledger.describe(record))).collect())
    }
}
