//! Conflicts in which no merge took place. Git leaves our side in the work tree, with no markers, so
//! it looks finished while the other side's changes are missing.
//!
//! A note for each path says which two blobs met. It counts only while the index has that conflict.

use std::{fs, path::PathBuf};

use gix::bstr::{BStr, BString, ByteSlice};
use serde::{Deserialize, Serialize};

use super::Markers;
use crate::{
    access::{Vault, stored_shape},
    error::{Context, Error, OnFile, Result},
    files::{self, Access},
    git::{Checkout, Entry, ObjectId, Repo},
    text::PathName,
};

#[derive(Serialize, Deserialize)]
struct Note {
    sides: [String; 2],
    marker_size: usize,
    /// Of the base, ours and theirs.
    labels: [String; 3],
}

pub struct Unmerged<'r> {
    repo: &'r Repo,
    pub base: Option<Entry>,
    pub ours: Entry,
    pub theirs: Entry,
    note: Note,
}

fn directory(repo: &Repo) -> PathBuf {
    repo.git_dir.join("seal-unmerged")
}

fn location(repo: &Repo, path: &BStr) -> PathBuf {
    directory(repo).join(blake3::hash(path).to_string())
}

impl<'r> Unmerged<'r> {
    pub fn note(repo: &Repo, path: &BStr, sides: [ObjectId; 2], markers: &Markers) -> Result<()> {
        let labels = [markers.base, markers.ours, markers.theirs].map(|label| label.to_str_lossy().into_owned());
        let note = Note { sides: sides.map(|id| id.to_string()), marker_size: markers.size, labels };
        fs::create_dir_all(directory(repo)).on_file("create", &directory(repo))?;
        files::replace(&location(repo, path), &serde_json::to_vec(&note).context("cannot write JSON")?, Access::Shared)
    }

    /// Notes every conflict of a clone in which git has had no merge driver to run.
    pub fn note_all(checkout: &Checkout) -> Result<()> {
        for path in conflicts(checkout)? {
            if let [.., ours, theirs] = &checkout.entries_at(path.as_bstr())?[..]
                && ours.stage == 2
                && stored_shape(&checkout.repo.objects, theirs.id)?.key().is_some()
            {
                Self::note(checkout.repo, path.as_bstr(), [ours.id, theirs.id], &Markers::UNLABELLED)?;
            }
        }
        Ok(())
    }

    pub fn forget(repo: &Repo, path: &BStr) -> Result<()> {
        files::remove_if_present(&location(repo, path)).map(drop)
    }

    pub fn at(checkout: &Checkout<'r>, path: &BStr) -> Result<Option<Self>> {
        let Some(note) = files::read_if_present(&location(checkout.repo, path))? else { return Ok(None) };
        let entries = checkout.entries_at(path)?;
        let [base, ours, theirs] = [1, 2, 3].map(|stage| entries.iter().find(|entry| entry.stage == stage).cloned());
        let (Ok(note), Some(ours), Some(theirs)) = (serde_json::from_slice::<Note>(&note), ours, theirs) else {
            return Ok(None);
        };
        let is_current = note.sides == [ours.id, theirs.id].map(|id| id.to_string());
        Ok(is_current.then_some(Self { repo: checkout.repo, base, ours, theirs, note }))
    }

    pub fn all(checkout: &Checkout<'r>) -> Result<Vec<Self>> {
        let paths = if directory(checkout.repo).exists() { conflicts(checkout)? } else { Vec::new() };
        paths.iter().filter_map(|path| Self::at(checkout, path.as_bstr()).transpose()).collect()
    }

    pub fn path(&self) -> &BStr {
        self.ours.path.as_bstr()
    }

    pub fn markers(&self) -> Markers<'_> {
        let [base, ours, theirs] = self.note.labels.each_ref().map(String::as_bytes);
        Markers { size: self.note.marker_size, base, ours, theirs }
    }

    /// Whether content is our side as git left it, sealed or open.
    pub fn is_ours(&self, vault: &Vault, content: &[u8]) -> Result<bool> {
        let objects = &self.repo.objects;
        Ok(objects.id_of(content)? == self.ours.id
            || vault.keys().rebuild(stored_shape(objects, self.ours.id)?, content)?.is_some())
    }

    /// For a file that is still our side.
    pub fn error(&self) -> Error {
        let name = PathName::of(self.path()).argument();
        Error::failed("it was not merged: it has only our side, and the other side's changes would be lost")
            .hint("run `git seal unlock`, which merges it again")
            .hint(format!("to drop their changes, run `git -c seal.keepOurs=true add {name}`"))
    }

    /// For one that has been changed since.
    pub fn edited(&self) -> Error {
        let name = PathName::of(self.path());
        Error::failed(format!("the other side's changes were never merged into {name}, so check that it has them"))
            .hint(format!("`git checkout --merge {}` drops your edits and merges it again", name.argument()))
    }
}

fn conflicts(checkout: &Checkout) -> Result<Vec<BString>> {
    Ok(checkout.entries_below("")?.into_iter().filter(|entry| entry.stage == 3).map(|entry| entry.path).collect())
}
