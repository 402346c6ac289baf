//! Finding record files that a clone has not accepted yet.

use std::collections::{BTreeSet, HashSet};

use gix::bstr::ByteSlice;

use super::{
    Flaw, Record, RecordId,
    record::{LARGEST_RECORD, LOG_DIR, MOST_RECORDS},
    store::State,
};
use crate::{
    error::{Code, Error, Result},
    files,
    git::{Checkout, ObjectId, Objects, Repo, history, work_tree},
};

/// Bounds the memory that one search can be made to use.
const MOST_BYTES: usize = 512 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    /// The index or the work tree.
    Checkout,
    Commit(ObjectId),
    /// A commit that was fetched and that no ref reaches any more.
    Abandoned,
}

pub(super) struct Found {
    /// The id that the file's name claims.
    pub name: RecordId,
    pub place: Place,
    pub record: Result<Record, Flaw>,
}

impl Found {
    pub fn subject(&self) -> String {
        match self.place {
            Place::Commit(commit) => format!("{} in commit {}", self.name.path(), commit.to_hex_with_len(12)),
            Place::Checkout | Place::Abandoned => self.name.path().to_string(),
        }
    }
}

fn parse_named(name: RecordId, content: &[u8]) -> Result<Record, Flaw> {
    Record::parse(content).and_then(|record| if record.id == name { Ok(record) } else { Err(Flaw::Edited) })
}

/// Reads the record in a git blob, without reading one that is too large.
pub fn read_record(objects: &Objects, name: RecordId, blob: ObjectId) -> Result<Result<Record, Flaw>> {
    if objects.size(blob).is_some_and(|size| size > LARGEST_RECORD) {
        return Ok(Err(Flaw::TooLarge));
    }
    Ok(parse_named(name, &objects.read(blob)?))
}

/// The record files of a commit's tree.
pub fn in_tree(objects: &Objects, tree: ObjectId) -> Result<Vec<(RecordId, ObjectId)>> {
    let files = objects.files_in(tree, LOG_DIR)?;
    Ok(files.iter().filter_map(|file| Some((RecordId::from_file_name(&file.name)?, file.id))).collect())
}

/// The record files in the index.
pub fn in_index(checkout: &Checkout) -> Result<Vec<(RecordId, ObjectId)>> {
    let entries = checkout.entries_below(&format!("{LOG_DIR}/"))?;
    let direct = entries.iter().filter(|entry| entry.path.rfind_byte(b'/') == Some(LOG_DIR.len()));
    Ok(direct.filter_map(|entry| Some((RecordId::from_file_name(&entry.path)?, entry.id))).collect())
}

/// The record files in the work tree.
pub fn in_work_tree(repo: &Repo) -> Result<Vec<RecordId>> {
    let directory = if repo.has_work_tree() { work_tree::locate(repo, LOG_DIR.into())? } else { None };
    let names = directory.map(|directory| files::names_in(&directory)).transpose()?.unwrap_or_default();
    Ok(names.iter().filter_map(|name| RecordId::from_file_name(name.as_bytes())).collect())
}

pub(super) struct Finder<'a> {
    repo: &'a Repo,
    known: Option<&'a State>,
    seen: HashSet<(RecordId, ObjectId)>,
    bytes: usize,
    pub found: Vec<Found>,
}

impl<'a> Finder<'a> {
    pub fn new(repo: &'a Repo, known: Option<&'a State>) -> Self {
        Self { repo, known, seen: HashSet::new(), bytes: 0, found: Vec::new() }
    }

    fn is_new(&mut self, name: RecordId, blob: ObjectId) -> bool {
        !self.known.is_some_and(|state| state.has(name, blob)) && self.seen.insert((name, blob))
    }

    fn push(&mut self, name: RecordId, place: Place, record: Result<Record, Flaw>) -> Result<()> {
        self.bytes += record.as_ref().map_or(0, |record| record.text.len());
        if self.bytes > MOST_BYTES {
            return Err(Error::new(Code::Untrusted, "the repository holds over 512 MiB of new records")
                .hint("find them with `git log --all --stat -- .git-seal`, and delete the branch that has them"));
        }
        self.found.push(Found { name, place, record });
        Ok(())
    }

    fn blobs(&mut self, files: Vec<(RecordId, ObjectId)>, place: Place) -> Result<()> {
        if let Some(&(name, _)) = files.get(MOST_RECORDS) {
            return self.push(name, place, Err(Flaw::TooMany));
        }
        for (name, blob) in files {
            if self.is_new(name, blob) {
                self.push(name, place, read_record(&self.repo.objects, name, blob)?)?;
            }
        }
        Ok(())
    }

    /// Searches the index and the work tree. Work-tree copies of accepted records are read only
    /// if `reread` is set.
    pub fn checkout(&mut self, checkout: &Checkout, reread: bool) -> Result<()> {
        self.blobs(in_index(checkout)?, Place::Checkout)?;
        let names = in_work_tree(self.repo)?;
        if let Some(&name) = names.get(MOST_RECORDS) {
            return self.push(name, Place::Checkout, Err(Flaw::TooMany));
        }
        for name in names {
            if !reread && self.known.is_some_and(|state| state.records.contains_key(&name)) {
                continue;
            }
            let Some((content, size)) = work_tree::start(self.repo, name.path().as_bstr(), LARGEST_RECORD as usize)?
            else {
                continue;
            };
            if size > LARGEST_RECORD {
                self.push(name, Place::Checkout, Err(Flaw::TooLarge))?;
            } else if self.is_new(name, self.repo.objects.id_of(&content)?) {
                self.push(name, Place::Checkout, parse_named(name, &content))?;
            }
        }
        Ok(())
    }

    /// Searches every commit that `tips` reach and `searched` do not. Looking at the tips alone
    /// would miss a removal that a later commit reverted.
    pub fn history(
        &mut self,
        searched: &BTreeSet<ObjectId>,
        tips: &BTreeSet<ObjectId>,
        place: fn(ObjectId) -> Place,
    ) -> Result<()> {
        // In a clone without trees, each commit looked at costs a fetch.
        let treeless = self
            .repo
            .config
            .all()
            .any(|(name, value)| name.ends_with(".partialclonefilter") && value.starts_with("tree:"));
        let args: &[&str] = if treeless { &["--no-walk"] } else { &["--full-history", "--reverse", "--", LOG_DIR] };
        let excluded = searched.iter().filter(|_| !treeless);
        for commit in history::commits_between(self.repo, excluded, tips.difference(searched), args)? {
            let tree = self.repo.objects.commit(commit)?.tree;
            self.blobs(in_tree(&self.repo.objects, tree)?, place(commit))?;
        }
        Ok(())
    }
}
