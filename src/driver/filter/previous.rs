//! The versions of a file that git has already.

use gix::bstr::{BStr, ByteSlice};

use super::Filter;
use crate::{
    access::{
        policy::{self, Previous, Subject},
        stored_shape,
    },
    blob::Shape,
    error::Result,
    git::history,
};

impl Filter<'_> {
    /// What the policy needs to know of a file.
    pub(super) fn facts(&mut self, path: &BStr, content: &[u8]) -> Result<(Subject, Vec<Previous>)> {
        if self.has_only_one_key() {
            // Then sealing gives the index's blob if anything does, and that blob need not be read.
            let subject = self.gate.subject(&self.checkout, path, Vec::new())?;
            if subject.protection.written.is_some() && policy::sealing_key(self.vault.knowledge(), &subject).is_ok() {
                return Ok((subject, Vec::new()));
            }
        }
        let mut previous = self.previous(path, content)?;
        let shapes = previous.iter().map(|version| version.shape);
        let subject = self.gate.work_tree_subject(&self.vault, &self.checkout, path, content, shapes)?;
        previous.extend(self.committed(path, &subject)?);
        Ok((subject, previous))
    }

    /// HEAD's version, if it is of the group that the file has now. `git reset` compares files with it
    /// while the index on disk still has another, and `git stash apply --index` fails if they differ.
    fn committed(&self, path: &BStr, subject: &Subject) -> Result<Option<Previous>> {
        let repo = self.checkout.repo;
        let group = subject.protection.group().filter(|group| subject.origins.iter().all(|origin| origin == group));
        let keys =
            group.filter(|_| !subject.origins.is_empty()).and_then(|group| self.vault.state()?.groups.get(group));
        let (Some(keys), Some(tree)) = (keys, self.vault.head.and_then(|head| history::tree_of(repo, head))) else {
            return Ok(None);
        };
        let Some((_, blob)) =
            repo.objects.lookup(tree, path)?.filter(|(mode, id)| mode.is_file() && repo.objects.size(*id).is_some())
        else {
            return Ok(None);
        };
        let shape = stored_shape(&repo.objects, blob)?;
        Ok(shape.key().filter(|key| keys.keys.contains_key(key)).map(|_| Previous { shape, is_same_plaintext: false }))
    }

    /// The versions of a file that git has, with their keys unwrapped.
    pub(super) fn previous(&mut self, path: &BStr, content: &[u8]) -> Result<Vec<Previous>> {
        let mut previous = Vec::new();
        if let Some(&(shape, digest)) = self.smudged.get(path) {
            previous.push(Previous {
                shape,
                is_same_plaintext: digest.is_some_and(|digest| digest == blake3::hash(content)),
            });
        }
        for entry in self.checkout.entries_at(path)?.iter().filter(|entry| entry.stage != 1) {
            let objects = &self.checkout.repo.objects;
            let shape = stored_shape(objects, entry.id)?;
            // Git converts line ends after the filter has run.
            let is_same_plaintext = shape == Shape::Plain
                && (objects.id_of(content)? == entry.id || objects.id_of(&content.replace("\r\n", "\n"))? == entry.id);
            previous.push(Previous { shape, is_same_plaintext });
        }
        for key in previous.iter().filter_map(|version| version.shape.key()) {
            // Without that key the file counts as changed, and sealing explains what is wrong.
            let _ = self.vault.obtain(&self.checkout, key, None);
        }
        Ok(previous)
    }

    pub(super) fn has_only_one_key(&self) -> bool {
        let logged = self.vault.state().into_iter().flat_map(|state| state.groups.values());
        let held = self.vault.keys().groups.values();
        logged.map(|group| group.keys.len() + group.git_crypt.len()).sum::<usize>() == 1
            && held.map(|group| group.keys.len() + group.git_crypt.len()).sum::<usize>() == 1
    }
}
