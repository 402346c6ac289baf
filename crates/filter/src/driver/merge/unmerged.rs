//! Conflicts in which no merge took place. Git leaves our side in the work tree, with no markers, so
//! it looks finished while the other side's changes are missing.
//!
//! The driver keeps a note for each path, of the two blobs that last met there and how that went. A
//! conflict between others never reached it: git-seal was not there, or the strategy runs no drivers.
//! A note ends with its conflict, or it would speak for a later merge of the same blobs.

use std::collections::HashSet;
use std::path::Path;
use std::{fs, path::PathBuf};

use bstr::{BStr, ByteSlice};
use seal_base::files::Stamp;
use seal_base::{Context, Error, OnFile, PathName, Result, files, text};
use seal_git::{Checkout, Entry, ObjectId, Repo};
use serde::{Deserialize, Serialize};

use super::{Markers, version};
use crate::{Vault, stored_shape};

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub enum Attempt {
    /// Also for a conflict, which then shows as git would show it.
    Merged,
    LackedKey,
    /// For this reason, which unlocking does not cure.
    Failed(String),
}

#[derive(Serialize, Deserialize)]
struct Note {
    sides: [String; 2],
    attempt: Attempt,
    marker_size: usize,
    /// Of the base, ours and theirs.
    labels: [String; 3],
    /// The index that the merge was going to replace.
    #[serde(default)]
    index_before: Option<Stamp>,
    /// The sealed result, if that has conflict markers.
    #[serde(default)]
    with_markers: Option<String>,
}

impl Note {
    fn new(sides: [ObjectId; 2], attempt: Attempt, markers: &Markers) -> Self {
        let labels = [markers.base, markers.ours, markers.theirs].map(|label| label.to_str_lossy().into_owned());
        let sides = sides.map(|id| id.to_string());
        Self { sides, attempt, marker_size: markers.size, labels, index_before: None, with_markers: None }
    }
}

pub struct Unmerged<'r> {
    repo: &'r Repo,
    pub base: Option<Entry>,
    pub ours: Entry,
    pub theirs: Entry,
    note: Note,
}

fn directory(repo: &Repo) -> PathBuf {
    repo.git_dir.join("seal-merges")
}

fn location(repo: &Repo, path: &BStr) -> PathBuf {
    directory(repo).join(blake3::hash(path).to_string())
}

/// Git gives its filters and drivers a temporary one at times.
fn lasting_index(repo: &Repo) -> PathBuf {
    repo.git_dir.join("index")
}

fn read(file: &Path) -> Result<Option<Note>> {
    Ok(files::read_if_present(file)?.and_then(|note| serde_json::from_slice(&note).ok()))
}

impl<'r> Unmerged<'r> {
    /// A note that is lost or torn counts as a merge that did not take place, so none is synced.
    pub fn note(
        repo: &Repo,
        path: &BStr,
        sides: [ObjectId; 2],
        attempt: Attempt,
        markers: &Markers,
        with_markers: Option<ObjectId>,
    ) -> Result<()> {
        let (index_before, with_markers) =
            (Some(Stamp::of(&lasting_index(repo))), with_markers.map(|id| id.to_string()));
        let (file, note) =
            (location(repo, path), Note { index_before, with_markers, ..Note::new(sides, attempt, markers) });
        let note = serde_json::to_vec(&note).context("cannot write JSON")?;
        file.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(&file, note)).on_file("write", &file)
    }

    /// Deletes the notes of the merges that have reached the index, and whose paths have no conflict there now.
    pub fn forget_finished(repo: &Repo) -> Result<()> {
        let names = files::names_in(&directory(repo))?;
        if names.is_empty() {
            return Ok(());
        }
        let index = lasting_index(repo);
        let (stamp, entries) = (Stamp::of(&index), Checkout::of_index(repo, &index).entries_below("")?);
        let conflicts = entries.iter().filter(|entry| entry.stage != 0);
        let needed: HashSet<PathBuf> = conflicts.map(|entry| location(repo, entry.path.as_bstr())).collect();
        for file in names.iter().map(|name| directory(repo).join(name)).filter(|file| !needed.contains(file)) {
            if read(&file)?.is_some_and(|note| note.index_before != Some(stamp)) && Stamp::of(&index) == stamp {
                files::remove_if_present(&file)?;
            }
        }
        Ok(())
    }

    pub fn note_again(&self, attempt: Attempt, with_markers: Option<ObjectId>) -> Result<()> {
        Self::note(self.repo, self.path(), [self.ours.id, self.theirs.id], attempt, &self.markers(), with_markers)
    }

    /// Whether content is the sealed result of a conflict, whose markers nobody can have seen in the work tree.
    pub fn hides_markers(repo: &Repo, path: &BStr, content: &[u8]) -> Result<bool> {
        let noted = read(&location(repo, path))?.and_then(|note| note.with_markers);
        Ok(noted.is_some() && noted == Some(repo.objects.id_of(content)?.to_string()))
    }

    pub fn hidden_markers(path: &BStr) -> Error {
        Error::failed("it has conflict markers inside its ciphertext")
            .hint(format!("resolve them with `git seal edit {}`", PathName::of(path).argument()))
    }

    pub fn at(checkout: &Checkout<'r>, path: &BStr) -> Result<Option<Self>> {
        let (repo, entries) = (checkout.repo, checkout.entries_at(path)?);
        let [base, ours, theirs] = [1, 2, 3].map(|stage| entries.iter().find(|entry| entry.stage == stage).cloned());
        let (Some(ours), Some(theirs)) = (ours, theirs) else { return Ok(None) };
        let sides = [ours.id, theirs.id];
        let noted = read(&location(repo, path))?;
        let is_sealed = |id: ObjectId| Ok::<_, Error>(stored_shape(&repo.objects, id)?.key().is_some());
        let needs_driver = ours.id != theirs.id && base.as_ref().is_none_or(|base| !sides.contains(&base.id));
        let note = match noted.filter(|note| note.sides == sides.map(|id| id.to_string())) {
            Some(note) => note,
            None if needs_driver && (is_sealed(ours.id)? || is_sealed(theirs.id)?) => {
                Note::new(sides, Attempt::LackedKey, &Markers::UNLABELLED)
            }
            None => return Ok(None),
        };
        Ok((note.attempt != Attempt::Merged).then_some(Self { repo, base, ours, theirs, note }))
    }

    pub fn all(checkout: &Checkout<'r>) -> Result<Vec<Self>> {
        let conflicts = checkout.entries_below("")?.into_iter().filter(|entry| entry.stage == 3);
        conflicts.filter_map(|entry| Self::at(checkout, entry.path.as_bstr()).transpose()).collect()
    }

    pub fn path(&self) -> &BStr {
        self.ours.path.as_bstr()
    }

    pub fn markers(&self) -> Markers<'_> {
        let [base, ours, theirs] = self.note.labels.each_ref().map(String::as_bytes);
        Markers { size: self.note.marker_size, base, ours, theirs }
    }

    /// Whether content is our side as git left it, sealed or open, or the driver's stand-in for it.
    pub fn is_ours(&self, vault: &Vault, content: &[u8]) -> Result<bool> {
        let objects = &self.repo.objects;
        Ok(objects.id_of(content)? == self.ours.id
            || version::parts_of(content).is_some()
            || vault.keys.held().rebuild(stored_shape(objects, self.ours.id)?, content)?.is_some())
    }

    /// For a file that is still our side.
    pub fn error(&self) -> Error {
        let name = PathName::of(self.path()).argument();
        let cure = match &self.note.attempt {
            Attempt::Failed(cause) => format!("merge it by hand, since {}", text::printable(cause)),
            _ => format!("run `git seal unlock`, which merges it again, or `git seal edit {name}` to stay locked"),
        };
        Error::failed("it was not merged: it has only our side, and the other side's changes would be lost")
            .hint(cure)
            .hint(format!("to drop their changes, run `git -c seal.keepOurs=true add {name}`"))
    }

    /// For one that has been changed since.
    pub fn edited(&self) -> Error {
        let name = PathName::of(self.path());
        Error::failed(format!("the other side's changes were never merged into {name}, so check that it has them"))
            .hint(format!("`git checkout --merge {}` drops your edits and merges it again", name.argument()))
    }
}
