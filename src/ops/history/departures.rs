//! Commits that end a file which the rewrite seals, as one does that deletes `.env` and adds `.env.example`.
//!
//! Once the file is sealed, `check` would take that for a secret that became plaintext. A note in the commit says that
//! it was none then, and the person is told which files stay.

use std::collections::{BTreeSet, HashSet};

use bstr::{BStr, BString, ByteSlice};
use seal_base::Result;
use seal_filter::notes::{DIRECTORY, NoteKind};
use seal_git::history::{self, Change};
use seal_git::{ObjectId, attributes};
use seal_guard::copies::{Arrival, Deleted};

use super::{survey::Survey, versions::Versions, views::View};
use crate::ops::Session;

#[derive(Default)]
pub struct Departures {
    paths: BTreeSet<BString>,
    /// The files that stay plaintext, and have much of their content.
    pub copies: BTreeSet<BString>,
}

impl Departures {
    /// Adds those between a parent's tree and a commit's, which have these views.
    pub fn add(
        &mut self,
        session: &Session,
        (survey, versions): (&Survey, &Versions),
        [(parent, before), (tree, after)]: [(ObjectId, View); 2],
    ) -> Result<()> {
        let (objects, staying) =
            (&session.repo.objects, HashSet::<&BStr>::from_iter(after.sealed.iter().map(|it| it.0)));
        let gone: HashSet<&BStr> = before.sealed.iter().map(|it| it.0).filter(|path| !staying.contains(path)).collect();
        let changes = if gone.is_empty() { Vec::new() } else { history::changes(objects, Some(parent), tree)? };
        let is_plain = |change: &&Change| {
            let is_a_secret = |blob: ObjectId| survey.lineage.versions.contains_key(&(change.path.clone(), blob));
            change.new.is_some_and(|blob| !is_a_secret(blob)) && !attributes::is_exempt(change.path.as_bstr())
        };
        let plain: Vec<&Change> = changes.iter().filter(is_plain).collect();
        for change in changes.iter().filter(|change| !plain.is_empty() && gone.contains(change.path.as_bstr())) {
            let (path, Some(old)) = (change.path.as_bstr(), change.old) else { continue };
            let plaintext = versions.plaintext(session, old)?;
            // A check goes by its lines where it has the key, and else by its length and name.
            let [by_lines, by_looks] =
                [Some(&plaintext[..]), None].map(|known| Deleted::new(path, plaintext.len() as u64, known));
            for (other, blob) in plain.iter().filter_map(|other| Some((other, other.new?))) {
                let size = objects.size(blob).unwrap_or_default();
                let content = if by_lines.is_compared_with(size) { objects.read(blob)? } else { Vec::new() };
                let file = Arrival::new(other.path.as_bstr(), size, other.old.is_none(), &content);
                let is_a_copy = by_lines.is_moved_to(&file);
                self.copies.extend(is_a_copy.then(|| other.path.clone()));
                self.paths
                    .extend((is_a_copy || by_looks.is_moved_to(&file) || other.path == path).then(|| path.to_owned()));
            }
        }
        Ok(())
    }

    /// The path and the content of the note for a commit, if it needs one. Only a new note counts, so each has its own name.
    pub fn note(&self, commit: ObjectId) -> Option<(BString, Vec<u8>)> {
        let line = |path: &BString| {
            [NoteKind::Rewritten.line_start(), &gix_quote::ansi_c::quote(path.as_bstr()), b"\n"].concat()
        };
        let name = format!("{DIRECTORY}/{}.txt", &blake3::hash(commit.as_bytes()).to_hex()[..16]);
        (!self.paths.is_empty()).then(|| {
            (
                name.into(),
                NoteKind::Rewritten.heading().iter().copied().chain(self.paths.iter().flat_map(line)).collect(),
            )
        })
    }
}
