//! Judging one commit, by its own attributes and its own log.

use std::collections::{BTreeMap, HashSet};

use gix::bstr::{BStr, BString, ByteSlice};

use super::Checker;
use crate::{
    blob::{self, Shape},
    error::{Error, Result},
    git::{
        ObjectId,
        attributes::{self, Attributes},
        history::{self, Change},
    },
    ops::{
        finding::{Finding, Kind},
        rules::untrack,
    },
    text::{self, PathName},
};

/// A commit, or the one that the index would make.
pub struct Snapshot {
    pub tree: ObjectId,
    /// The trees of its parents.
    pub parents: Vec<ObjectId>,
    /// `None` for the index.
    pub commit: Option<ObjectId>,
    /// Also report what it inherited.
    pub whole: bool,
}

impl Snapshot {
    fn leak(&self, kind: Kind, message: impl Into<String>, cure: &str) -> Finding {
        let finding = Finding::error(kind, message);
        match self.commit {
            None => finding.hint(cure),
            Some(_) => finding.hint("change the secret first: anyone who has this commit can read it").hint(format!(
                "then rewrite history to drop the plaintext (`git commit --amend`, `git rebase -i` or git-filter-repo); {cure}"
            )),
        }
    }
}

/// All that matters about a file's rule.
fn rule(attributes: &Attributes) -> Option<&str> {
    attributes.is_encrypted().then(|| attributes.group())
}

impl Checker<'_> {
    pub(super) fn snapshot(&mut self, snapshot: &Snapshot) -> Result<()> {
        let objects = &self.session.repo.objects;
        self.log(snapshot)?;

        let mut candidates: BTreeMap<BString, ObjectId> = BTreeMap::new();
        let mut reruled: Vec<BString> = Vec::new();
        if snapshot.whole || snapshot.parents.is_empty() {
            reruled.push(BString::default());
        }
        for &parent in &snapshot.parents {
            let changes = history::changes(objects, Some(parent), Some(snapshot.tree))?;
            self.unsealed(snapshot, parent, &changes)?;
            for change in changes {
                let directory = change.path.strip_suffix(attributes::FILE_NAME.as_bytes());
                reruled.extend(
                    directory.filter(|directory| directory.is_empty() || directory.ends_with(b"/")).map(BString::from),
                );
                candidates.extend(change.new.map(|blob| (change.path, blob)));
            }
        }
        reruled.sort();
        reruled.dedup_by(|inner, outer| inner.starts_with(outer));
        for directory in reruled {
            let subtree = match directory.strip_suffix(b"/") {
                Some(name) => {
                    objects.lookup(snapshot.tree, name.as_bstr())?.filter(|(mode, _)| mode.is_tree()).map(|(_, id)| id)
                }
                None => Some(snapshot.tree),
            };
            for file in subtree
                .map(|subtree| objects.files_below(subtree, directory.as_bstr()))
                .transpose()?
                .unwrap_or_default()
            {
                candidates.insert(file.name, file.id);
            }
        }
        candidates.iter().try_for_each(|(path, blob)| self.file(snapshot, path.as_bstr(), *blob))
    }

    fn log(&mut self, snapshot: &Snapshot) -> Result<()> {
        let mut inherited = HashSet::new();
        let mut is_new = true;
        for &parent in &snapshot.parents {
            self.lost_records(parent, snapshot.tree, snapshot.commit)?;
            is_new &= self.logs.directory(parent)? != self.logs.directory(snapshot.tree)?;
        }
        if !snapshot.whole {
            if !is_new {
                return Ok(());
            }
            for &parent in &snapshot.parents {
                inherited.extend(self.logs.verified(parent)?.flaws.iter().map(|(_, blob, _)| *blob));
            }
        }
        for &(name, blob, flaw) in
            self.logs.verified(snapshot.tree)?.flaws.iter().filter(|(_, blob, _)| !inherited.contains(blob))
        {
            let finding = Finding { message: flaw.to_string(), ..Finding::from_error(Kind::BadRecord, flaw.error("")) };
            self.report(finding.at(name.path().as_bstr()), Some(blob), snapshot.commit);
        }
        Ok(())
    }

    fn blob(&mut self, id: ObjectId) -> Result<(Shape, u64)> {
        if let Some(known) = self.blobs.get(&id) {
            return Ok(*known);
        }
        let (start, size) =
            if id.is_empty_blob() { (Vec::new(), 0) } else { self.session.repo.objects.start(id, blob::HEAD_LEN)? };
        Ok(*self.blobs.entry(id).or_insert((Shape::of_start(&start, size), size)))
    }

    /// For a blob that no rule covers: not worth a fetch in a partial clone.
    fn shape_if_present(&mut self, id: ObjectId) -> Result<Shape> {
        let present = self.blobs.contains_key(&id) || self.session.repo.objects.size(id).is_some();
        Ok(if present { self.blob(id)?.0 } else { Shape::Plain })
    }

    fn file(&mut self, snapshot: &Snapshot, path: &BStr, blob: ObjectId) -> Result<()> {
        let attributes = self.rules.attributes(snapshot.tree, path)?;
        // Before a repository had a log, there is no reason to read the files that no rule covers.
        if !attributes.is_encrypted() && snapshot.commit.is_some() && self.logs.directory(snapshot.tree)?.is_none() {
            return Ok(());
        }
        let mut is_new = true;
        for &parent in &snapshot.parents {
            if self.session.repo.objects.lookup(parent, path)?.is_some_and(|(_, id)| id == blob) {
                is_new = false;
                if !snapshot.whole && rule(&self.rules.attributes(parent, path)?) == rule(&attributes) {
                    return Ok(());
                }
            }
        }
        // A rule that is written but not staged yet shows what the person wants.
        let wanted = attributes.is_encrypted()
            || snapshot.commit.is_none() && is_new && self.session.checkout.attributes(path)?.is_sealed();
        let name = PathName::of(path).argument();

        let finding = match if wanted { self.blob(blob)?.0 } else { self.shape_if_present(blob)? } {
            Shape::Plain if wanted => snapshot.leak(
                Kind::Plaintext,
                "is plaintext, and a rule says that it is sealed",
                &format!("to stage it sealed, run `git seal unlock` and `git add --renormalize {name}`"),
            ),
            Shape::Malformed(damage) if wanted => {
                Finding::from_error(Kind::Malformed, Error::from(damage).during("is not a well-formed blob"))
            }
            Shape::Sealed(head) => {
                if is_new {
                    self.new_blobs.push((head.key, path.to_owned(), snapshot.commit));
                }
                match (self.logs.keys(snapshot.tree)?.get(&head.key), rule(&attributes)) {
                    (None, None) => return Ok(()),
                    (None, Some(_)) if self.forgiven.contains(&head.key) => return Ok(()),
                    (None, Some(_)) => Finding::error(Kind::UnknownKey, format!("is sealed under key {}, which is not in this commit's log", head.key))
                        .hint("a fresh clone could not open it; in the clone that sealed it, run `git seal reseal` and commit"),
                    (Some(_), None) => Finding::error(Kind::Uncovered, "is sealed, but no rule covers it, so its next version would be plaintext")
                        .hint(format!("stage .gitattributes if the rule is there, or else run `git seal track {name}`"))
                        .hint("to stop sealing it, follow that with `git seal untrack`"),
                    (Some(groups), Some(group)) if groups.iter().any(|listed| listed == group) => return Ok(()),
                    (Some(groups), Some(group)) => {
                        let message = format!("is sealed for group {}, but its rule says {}", groups.join(", "), text::printable(group));
                        Finding::error(Kind::WrongGroup, message)
                            .hint(format!("run `git seal track --group GROUP {name}` with the group that should read it"))
                    }
                }
            }
            _ => return Ok(()),
        };
        self.report(finding.at(path), Some(blob), snapshot.commit);
        Ok(())
    }

    /// Finds files that were sealed in a parent and are plaintext outside any rule now.
    fn unsealed(&mut self, snapshot: &Snapshot, parent: ObjectId, changes: &[Change]) -> Result<()> {
        let objects = &self.session.repo.objects;
        let mut deliberate: HashSet<BString> = HashSet::new();
        // Only a note that comes with the change counts, so an old one excuses nothing.
        for note in changes
            .iter()
            .filter(|change| change.old.is_none() && change.path.starts_with(untrack::NOTES_DIR.as_bytes()))
        {
            deliberate
                .extend(untrack::paths_in_note(&note.new.map(|id| objects.read(id)).transpose()?.unwrap_or_default()));
        }
        let arrived: HashSet<ObjectId> = changes.iter().filter_map(|change| change.new).collect();

        let mut vanished = Vec::new();
        for change in changes.iter().filter(|change| !deliberate.contains(&change.path)) {
            let (path, Some(old)) = (change.path.as_bstr(), change.old) else { continue };
            if change.new.is_some() && self.rules.attributes(snapshot.tree, path)?.is_encrypted() {
                continue;
            }
            let was_sealed = if self.rules.attributes(parent, path)?.is_encrypted() {
                self.blob(old)?.0.is_ciphertext()
            } else {
                let keys = self.logs.keys(parent)?;
                !keys.is_empty() && self.shape_if_present(old)?.key().is_some_and(|key| keys.contains_key(&key))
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
                None if was_sealed && !arrived.contains(&old) => vanished.push((path, old)),
                _ => {}
            }
        }
        if vanished.is_empty() { Ok(()) } else { self.moved(snapshot, changes, &vanished) }
    }

    /// Looks for deleted sealed files among the new plaintext ones.
    fn moved(&mut self, snapshot: &Snapshot, changes: &[Change], vanished: &[(&BStr, ObjectId)]) -> Result<()> {
        let mut traces = Vec::new();
        for &(path, blob) in vanished {
            traces.push(self.trace(path, blob)?);
        }
        for change in changes.iter().filter(|change| !attributes::is_exempt(change.path.as_bstr())) {
            let (path, Some(new)) = (change.path.as_bstr(), change.new) else { continue };
            let (shape, size) = self.blob(new)?;
            if shape != Shape::Plain || self.rules.attributes(snapshot.tree, path)?.is_encrypted() {
                continue;
            }
            let needs_lines =
                traces.iter().any(|trace| trace.lines.is_some() && size <= trace.length.saturating_mul(4) + 4096);
            let lines = needs_lines
                .then(|| self.session.repo.objects.read(new))
                .transpose()?
                .map(|content| line_hashes(&content));
            if let Some(trace) =
                traces.iter().find(|trace| trace.resembles(path, size, change.old.is_none(), lines.as_ref()))
            {
                let message = format!(
                    "looks like the plaintext of {}, moved to where no rule covers it",
                    text::bytes(trace.path)
                );
                let cure = "cover the new path with `git seal track`; if the two files are unrelated, delete the old one in a commit of its own";
                self.report(snapshot.leak(Kind::Unsealed, message, cure).at(path), Some(new), snapshot.commit);
            }
        }
        Ok(())
    }

    fn trace<'p>(&mut self, path: &'p BStr, id: ObjectId) -> Result<Trace<'p>> {
        let shape = self.blob(id)?.0;
        let length = match shape {
            Shape::Sealed(head) => head.plaintext_len,
            Shape::GitCrypt(head) => head.plaintext_len,
            _ => 0,
        };
        let mut lines = None;
        if let Some(key) = shape.key().and_then(|key| self.session.vault.keys().key(key)) {
            lines = blob::open(key, &mut self.session.repo.objects.read(id)?).ok().map(line_hashes);
        }
        Ok(Trace { path, length, lines })
    }
}

/// What is known of a sealed file that was deleted.
struct Trace<'p> {
    path: &'p BStr,
    length: u64,
    /// Only if this clone holds its key.
    lines: Option<HashSet<blake3::Hash>>,
}

fn line_hashes(content: &[u8]) -> HashSet<blake3::Hash> {
    content.lines().map(<[u8]>::trim_ascii).filter(|line| !line.is_empty()).map(blake3::hash).collect()
}

impl Trace<'_> {
    /// With the key, most of its lines have to be there. Without, its length or name is all there is to go by.
    fn resembles(&self, path: &BStr, size: u64, is_new_file: bool, lines: Option<&HashSet<blake3::Hash>>) -> bool {
        match &self.lines {
            Some(ours) => {
                lines.is_some_and(|theirs| !ours.is_empty() && 2 * ours.intersection(theirs).count() >= ours.len())
            }
            None => {
                size == self.length || is_new_file && path.rsplit_str("/").next() == self.path.rsplit_str("/").next()
            }
        }
    }
}
