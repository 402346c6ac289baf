//! Finding record files that a clone has not accepted yet.

use std::collections::{BTreeSet, HashMap, HashSet, hash_map::Entry};

use bstr::ByteSlice;
use seal_base::{Progress, Result, files};
use seal_format::State;
use seal_format::log::record::{LARGEST_RECORD, LOG_DIR};
use seal_format::log::{Flaw, Record, RecordId};
use seal_git::{Checkout, Commit, ObjectId, Objects, Repo, history, new_files, work_tree};

/// Records past this are read again when their turn comes, so that no amount of junk fills the memory.
const MOST_KEPT_BYTES: usize = 32 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Place {
    /// The index or the work tree.
    Checkout,
    Commit(ObjectId),
    /// A commit that was fetched and that no ref reaches any more.
    Abandoned,
}

pub(crate) struct RecordFile {
    /// The id that the file's name claims.
    pub name: RecordId,
    pub place: Place,
    pub blob: ObjectId,
    in_work_tree: bool,
    kept: Option<Result<Record, Flaw>>,
}

impl RecordFile {
    pub fn stored(name: RecordId, blob: ObjectId, place: Place) -> Self {
        Self { name, place, blob, in_work_tree: false, kept: None }
    }

    pub fn content(&self, repo: &Repo) -> Result<Vec<u8>> {
        if self.in_work_tree {
            Ok(work_tree::read(repo, self.name.path().as_bstr())?.unwrap_or_default())
        } else {
            repo.objects.read(self.blob)
        }
    }

    pub fn record(&self, repo: &Repo) -> Result<Result<Record, Flaw>> {
        match &self.kept {
            Some(kept) => Ok(kept.clone()),
            None if self.in_work_tree => Ok(parse_named(self.name, &self.content(repo)?)),
            None => read_record(&repo.objects, self.name, self.blob),
        }
    }

    pub fn subject(&self) -> String {
        match self.place {
            Place::Commit(commit) => format!("{} in commit {}", self.name.path(), commit.to_hex_with_len(12)),
            Place::Checkout | Place::Abandoned => self.name.path().to_string(),
        }
    }
}

pub(crate) fn parse_named(name: RecordId, content: &[u8]) -> Result<Record, Flaw> {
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

/// The record files in the index or the work tree.
pub fn in_checkout(checkout: &Checkout) -> Result<HashSet<RecordId>> {
    Ok(in_index(checkout)?.into_iter().map(|(name, _)| name).chain(in_work_tree(checkout.repo)?).collect())
}

/// The commits that `tips` reach and `searched` do not, and whose log no parent has, oldest first.
/// Looking at the tips alone would miss a record that a later commit deleted.
fn commits<'i>(
    repo: &Repo,
    searched: impl IntoIterator<Item = &'i ObjectId>,
    tips: impl IntoIterator<Item = &'i ObjectId>,
) -> Result<Vec<ObjectId>> {
    if repo.is_treeless() {
        return history::commits_between(repo, None, tips, &["--no-walk"]);
    }
    let (objects, steps) = (&repo.objects, history::steps_between(repo, searched, tips)?);
    let (mut changing, mut progress) = (Vec::new(), Progress::counted("Searching for records", steps.len(), false));
    let mut logs: HashMap<ObjectId, Option<ObjectId>> = HashMap::new();
    for step in steps {
        for &tree in step.before.iter().chain([&step.tree]) {
            if let Entry::Vacant(unknown) = logs.entry(tree) {
                unknown.insert(new_files::directory(objects, tree, LOG_DIR)?);
            }
        }
        let log = logs[&step.tree];
        changing.extend((log.is_some() && step.before.iter().all(|tree| logs[tree] != log)).then_some(step.commit));
        progress.step();
    }
    Ok(changing)
}

/// Whether a few steps from `tips` lead to `searched`, and none changes the log, as after an ordinary
/// commit. That takes less time to see than starting git does.
fn adds_nothing(repo: &Repo, searched: &BTreeSet<ObjectId>, tips: &[ObjectId]) -> Result<bool> {
    const MOST_STEPS: usize = 16;
    let objects = &repo.objects;
    let log_of = |tree: ObjectId| objects.directory(tree, LOG_DIR);
    let (mut pending, mut seen) = (tips.to_vec(), HashSet::new());
    while let Some(id) = pending.pop() {
        if searched.contains(&id) || !seen.insert(id) {
            continue;
        }
        let is_within_reach = |commit: &Commit| seen.len() <= MOST_STEPS && !commit.parents.is_empty();
        let Some(commit) = objects.commit_here(id).filter(is_within_reach).filter(|_| !repo.is_treeless()) else {
            return Ok(false);
        };
        for &parent in &commit.parents {
            if objects.commit_here(parent).map(|parent| log_of(parent.tree)).transpose()? != Some(log_of(commit.tree)?)
            {
                return Ok(false);
            }
        }
        pending.extend(commit.parents);
    }
    Ok(true)
}

/// The record files in the history of `tips` beyond `searched`, in the order in which they came.
pub fn in_history(repo: &Repo, searched: Option<ObjectId>, tips: &[ObjectId]) -> Result<Vec<RecordId>> {
    let (mut names, mut seen) = (Vec::new(), HashSet::new());
    for commit in commits(repo, &searched, tips)? {
        let files = in_tree(&repo.objects, repo.objects.commit(commit)?.tree)?;
        names.extend(files.into_iter().map(|(name, _)| name).filter(|name| seen.insert(*name)));
    }
    Ok(names)
}

pub(crate) struct Finder<'a> {
    repo: &'a Repo,
    known: Option<&'a State>,
    seen: HashSet<(RecordId, ObjectId)>,
    pub found: Vec<RecordFile>,
}

impl<'a> Finder<'a> {
    pub fn new(repo: &'a Repo, known: Option<&'a State>) -> Self {
        Self { repo, known, seen: HashSet::new(), found: Vec::new() }
    }

    fn push(&mut self, file: RecordFile) {
        if !self.known.is_some_and(|state| state.has(file.name, file.blob)) && self.seen.insert((file.name, file.blob))
        {
            self.found.push(file);
        }
    }

    /// Searches the index and the work tree. Work-tree copies of the records that are accepted or
    /// staged are read only if `reread` is set.
    pub fn checkout(&mut self, checkout: &Checkout, reread: bool) -> Result<()> {
        let staged = in_index(checkout)?;
        staged.iter().for_each(|&(name, blob)| self.push(RecordFile::stored(name, blob, Place::Checkout)));
        let staged: HashSet<RecordId> = staged.into_iter().map(|(name, _)| name).collect();
        for name in in_work_tree(self.repo)? {
            if !reread && (staged.contains(&name) || self.known.is_some_and(|state| state.records.contains_key(&name)))
            {
                continue;
            }
            let Some((content, size)) = work_tree::start(self.repo, name.path().as_bstr(), LARGEST_RECORD as usize)?
            else {
                continue;
            };
            let kept = (size > LARGEST_RECORD).then_some(Err(Flaw::TooLarge));
            let blob = self.repo.objects.id_of(&content)?;
            self.push(RecordFile { name, place: Place::Checkout, blob, in_work_tree: true, kept });
        }
        Ok(())
    }

    /// Searches every commit that `tips` reach and `searched` do not.
    pub fn history(
        &mut self,
        searched: &BTreeSet<ObjectId>,
        tips: &BTreeSet<ObjectId>,
        place: fn(ObjectId) -> Place,
    ) -> Result<()> {
        let new: Vec<ObjectId> = tips.difference(searched).copied().collect();
        if adds_nothing(self.repo, searched, &new)? {
            return Ok(());
        }
        for commit in commits(self.repo, searched, &new)? {
            for (name, blob) in in_tree(&self.repo.objects, self.repo.objects.commit(commit)?.tree)? {
                self.push(RecordFile::stored(name, blob, place(commit)));
            }
        }
        Ok(())
    }
}

/// Reads as many of the files as fit in the memory that a search may use.
pub(crate) fn read_ahead(repo: &Repo, found: &mut [RecordFile]) -> Result<()> {
    repo.prefetch(found.iter().filter(|file| !file.in_work_tree).map(|file| file.blob));
    let mut bytes = 0;
    for file in found.iter_mut().filter(|file| file.kept.is_none()) {
        let record = file.record(repo)?;
        bytes += record.as_ref().map_or(0, |record| record.text.len());
        file.kept = Some(record);
        if bytes > MOST_KEPT_BYTES {
            break;
        }
    }
    Ok(())
}

/// Every file of the checkout and of history that has the form of a record, whoever wrote it.
pub fn unverified(checkout: &Checkout, wanted: impl Fn(&Record) -> bool) -> Result<Vec<Record>> {
    let mut finder = Finder::new(checkout.repo, None);
    finder.checkout(checkout, true)?;
    finder.history(&BTreeSet::new(), &history::tips(checkout.repo)?.all, Place::Commit)?;
    read_ahead(checkout.repo, &mut finder.found)?;
    let mut records = Vec::new();
    for file in &finder.found {
        records.extend(file.record(checkout.repo)?.ok().filter(&wanted));
    }
    Ok(records)
}
