//! Files that were sealed in a parent, and are plaintext now.

use std::collections::HashSet;

use bstr::{BStr, BString, ByteSlice};
use seal_base::{Result, text};
use seal_filter::Purpose;
use seal_filter::notes::{self, NoteKind};
use seal_format::blob::Shape;
use seal_git::{ObjectId, attributes, history::Change, lfs};

use super::{Checker, checker::Snapshot};
use crate::copies::{Arrival, Deleted};
use crate::finding::Kind;

impl Checker<'_> {
    /// Finds files that were sealed in a parent and are plaintext outside any rule now.
    pub(super) fn unsealed(&mut self, snapshot: &Snapshot, parent: ObjectId, changes: &[Change]) -> Result<()> {
        let objects = &self.guard.repo.objects;
        let (mut deliberate, mut rewritten) = (HashSet::<BString>::new(), HashSet::<BString>::new());
        // Only a note that comes with the change counts, so an old one excuses nothing.
        for note in
            changes.iter().filter(|change| change.old.is_none() && change.path.starts_with(notes::DIRECTORY.as_bytes()))
        {
            let note = note.new.map(|id| objects.read(id)).transpose()?.unwrap_or_default();
            deliberate.extend(NoteKind::Unsealed.paths_in(&note).chain(NoteKind::Rewritten.paths_in(&note)));
            rewritten.extend(NoteKind::Rewritten.paths_in(&note));
        }
        let arrived: HashSet<ObjectId> = changes.iter().filter_map(|change| change.new).collect();

        let mut vanished = Vec::new();
        let signed = &snapshot.rule_set.rules;
        let is_excused = |path: &BStr| {
            let is_withdrawn = signed.withdrawals.iter().any(|withdrawal| withdrawal.names(path, signed.case));
            (is_withdrawn || deliberate.contains(path)) && signed.groups(path).is_empty()
        };
        for change in changes.iter().filter(|change| !is_excused(change.path.as_bstr())) {
            let (path, Some(old)) = (change.path.as_bstr(), change.old) else { continue };
            if change.new.is_some() && snapshot.rule_set.attributes(path)?.is_encrypted() {
                continue;
            }
            let was_sealed = if self.ancestry.trees.attributes(parent, path)?.is_encrypted() {
                self.blob(old)?.0.is_ciphertext()
            } else {
                let keys = self.logs.keys(parent)?;
                // Whoever deleted the rule may have deleted the log too.
                let vault = &self.guard.vault;
                let is_ours = |key| keys.contains_key(&key) || vault.keys.held().key(key).is_some();
                (!keys.is_empty() || vault.known.is_pinned()) && self.shape_if_present(old)?.key().is_some_and(is_ours)
            };
            match change.new.filter(|_| was_sealed) {
                Some(new) if self.blob(new)?.0 == Shape::Plain => {
                    let cure =
                        "restore its rule and stage it again, or use `git seal untrack` if it should be plaintext";
                    let finding = snapshot.leak(
                        Kind::Unsealed,
                        "was sealed and is now plaintext, because no rule covers it any more",
                        cure,
                    );
                    self.report(finding.at(path), Some(new), snapshot.commit);
                }
                None if was_sealed && !arrived.contains(&old) && !rewritten.contains(path) => {
                    vanished.push((path, old))
                }
                _ => {}
            }
        }
        if vanished.is_empty() { Ok(()) } else { self.moved(snapshot, changes, &vanished) }
    }

    /// Looks for deleted sealed files among the new plaintext ones.
    fn moved(&mut self, snapshot: &Snapshot, changes: &[Change], vanished: &[(&BStr, ObjectId)]) -> Result<()> {
        let (objects, mut deleted) = (&self.guard.repo.objects, Vec::new());
        for &(path, id) in vanished {
            let (shape, opener) = (self.blob(id)?.0, self.guard.vault.opener());
            let mut blob = shape.key().and_then(|key| opener.keys.key(key)).map(|_| objects.read(id)).transpose()?;
            let opened = blob.as_mut().and_then(|blob| opener.open(blob, Purpose::Read).ok());
            deleted.push(Deleted::new(path, shape.plaintext_len().unwrap_or(0), opened.map(|opened| opened.plaintext)));
        }
        self.guard.repo.prefetch(changes.iter().filter_map(|change| change.new));
        for change in changes.iter().filter(|change| !attributes::is_exempt(change.path.as_bstr())) {
            let (path, Some(new)) = (change.path.as_bstr(), change.new) else { continue };
            let (shape, size) = self.blob(new)?;
            if shape != Shape::Plain || snapshot.rule_set.attributes(path)?.is_encrypted() {
                continue;
            }
            let in_lfs = lfs::object(self.guard.repo, new)?;
            let size = in_lfs.as_ref().map_or(size, |object| object.size);
            let content = match in_lfs {
                _ if !deleted.iter().any(|source| source.is_compared_with(size)) => Vec::new(),
                Some(object) => object.read()?,
                None => objects.read(new)?,
            };
            let file = Arrival::new(path, size, change.old.is_none(), &content);
            if let Some(source) = deleted.iter().find(|source| source.is_moved_to(&file)) {
                let message = format!(
                    "looks like the plaintext of {}, moved to where no rule covers it",
                    text::bytes(source.path)
                );
                let cure = "cover the new path with `git seal track`; if the two files are unrelated, delete the old one in a commit of its own";
                self.report(snapshot.leak(Kind::Unsealed, message, cure).at(path), Some(new), snapshot.commit);
            }
        }
        Ok(())
    }
}
