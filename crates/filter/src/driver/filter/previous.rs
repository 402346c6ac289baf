//! The versions of a file that git has already.

use bstr::{BStr, ByteSlice};
use seal_base::Result;
use seal_format::policy::{self, Previous, Subject};
use seal_format::{
    GroupKeys,
    blob::{Format, Shape},
};
use seal_git::{Entry, ObjectId, attributes::DELTA, history};

use super::Filter;
use crate::driver::other_filter;
use crate::stored_shape;

impl Filter<'_> {
    /// What the policy needs to know of a file.
    pub(super) fn facts(&mut self, path: &BStr, content: &[u8]) -> Result<(Subject, Vec<Previous>)> {
        if self.has_only_one_key() && !self.may_be_delta(path, content)? {
            // Then sealing gives the index's blob if anything does, and that blob need not be read.
            let subject = self.rule_set.subject(path, Vec::new())?;
            if subject.protection.written.is_some() && policy::sealing_key(self.vault.facts(), &subject).is_ok() {
                return Ok((subject, Vec::new()));
            }
        }
        let mut previous = self.previous(path, content)?;
        let shapes = previous.iter().map(|version| version.shape);
        let subject = self.origins.subject(&self.rule_set, &self.vault, &self.checkout, path, content, shapes)?;
        previous.extend(self.committed(path, &subject)?);
        Ok((subject, previous))
    }

    /// Whether format 2 is asked for, or git may have this content in it.
    fn may_be_delta(&self, path: &BStr, content: &[u8]) -> Result<bool> {
        let objects = &self.checkout.repo.objects;
        let fits =
            |entry: &Entry| objects.size(entry.id).is_some_and(|size| Format::Delta.fits(size, content.len() as u64));
        Ok(self.checkout.attributes(path)?.is_set(DELTA)
            || self.smudged.get(path).is_some_and(|(shape, _)| shape.format() == Some(Format::Delta))
            || self.checkout.entries_at(path)?.iter().any(fits))
    }

    /// HEAD's version, if it is of the group that the file has now. An edit that was undone is then no
    /// change, as in any other file.
    fn committed(&self, path: &BStr, subject: &Subject) -> Result<Option<Previous>> {
        let group = subject.protection.group().filter(|group| subject.origins.iter().all(|origin| origin == group));
        let Some(group) = group.filter(|_| !subject.origins.is_empty()) else { return Ok(None) };
        let shape = self.in_head(path)?.map(|(_, shape)| shape);
        let is_its_own = |shape: &Shape| shape.key().is_some_and(|key| self.vault.known.maker_of(group, key).is_some());
        Ok(shape.filter(is_its_own).map(|shape| Previous { shape, is_same_plaintext: false }))
    }

    /// HEAD's blob for a path as of the last refresh, unless it would have to be fetched.
    pub(super) fn in_head(&self, path: &BStr) -> Result<Option<(ObjectId, Shape)>> {
        let repo = self.checkout.repo;
        let Some(tree) = self.vault.known.head.and_then(|head| history::tree_of(repo, head)) else { return Ok(None) };
        let found = repo.objects.file(tree, path)?.filter(|id| repo.objects.size(*id).is_some());
        found.map(|id| Ok((id, stored_shape(&repo.objects, id)?))).transpose()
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

    /// The index's blob, if the path's own filter makes this very content of it, as on a branch from before the move
    /// from another tool. The content itself is never shown to that filter.
    pub(super) fn stored_by_other_filter(&self, path: &BStr, content: &[u8]) -> Result<Option<Vec<u8>>> {
        let (repo, attributes) = (self.checkout.repo, self.checkout.attributes(path)?);
        if attributes.value("filter").is_none() || attributes.is_encrypted() || !self.rule_set.seals(path)? {
            return Ok(None);
        }
        let Some(entry) = self.checkout.entries_at(path)?.into_iter().find(|entry| entry.stage == 0) else {
            return Ok(None);
        };
        if stored_shape(&repo.objects, entry.id)? != Shape::Plain {
            return Ok(None);
        }
        let blob = repo.objects.read(entry.id)?;
        // If that filter fails, the file counts as changed.
        let opened = other_filter::run(repo, &attributes, "smudge", path, &blob).ok().flatten();
        Ok(opened.is_some_and(|opened| opened == content).then_some(blob))
    }

    pub(super) fn has_only_one_key(&self) -> bool {
        let logged = self.vault.known.groups().values();
        let held = self.vault.keys.held().groups.values();
        logged.map(|group| group.keys.len() + group.git_crypt.len()).sum::<usize>() == 1
            && held.map(GroupKeys::count).sum::<usize>() == 1
    }
}
