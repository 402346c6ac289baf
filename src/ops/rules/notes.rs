//! Reading and writing the [notes](seal_filter::notes) of a checkout.

use bstr::{BString, ByteSlice};
use seal_base::{Result, text};
use seal_filter::notes::{DIRECTORY, NoteKind};
use seal_filter::stored_shape;
use seal_git::{Staging, work_tree};

use crate::ops::Session;

const LARGEST: u64 = 4 << 20;

pub struct Note {
    pub kind: NoteKind,
    pub paths: Vec<BString>,
}

/// The notes in the index that this clone has not acted on, each with the paths that it lists.
pub fn requests(session: &Session, kind: NoteKind) -> Result<Vec<(String, Vec<BString>)>> {
    let mut found = Vec::new();
    for entry in session.checkout.entries_below(&format!("{DIRECTORY}/"))? {
        let is_confirmed =
            session.vault.known.confirmed_withdrawals().iter().any(|withdrawal| withdrawal.file == entry.path);
        if let Ok(file) = entry.path.to_str()
            && !is_confirmed
            && session.repo.objects.size(entry.id).is_none_or(|size| size <= LARGEST)
        {
            found.push((file.to_owned(), kind.paths_in(&session.repo.objects.read(entry.id)?).collect()));
        }
    }
    Ok(found)
}

impl Note {
    /// Returns the note's path. A teammate's note for the same kind is confirmed, not repeated.
    pub fn stage(&self, session: &Session, staging: &Staging) -> Result<String> {
        let lists_ours =
            |listed: &[BString]| !self.paths.is_empty() && self.paths.iter().all(|path| listed.contains(path));
        if let Some((file, _)) = requests(session, self.kind)?.into_iter().find(|(_, listed)| lists_ours(listed))
            && !self.unseals_a_blob(session)?
        {
            session.console.note(format_args!(
                "Confirmed {} for this clone. `git reset` does not undo that; `git seal track` does.",
                text::printable(&file)
            ));
            return Ok(file);
        }
        let mut note = self.kind.heading().to_vec();
        for path in &self.paths {
            note.extend([self.kind.line_start(), gix_quote::ansi_c::quote(path.as_bstr()).as_bytes(), b"\n"].concat());
        }
        let now = format!("{:?}", std::time::SystemTime::now());
        let file = format!(
            "{DIRECTORY}/{}.txt",
            &blake3::Hasher::new().update(&note).update(now.as_bytes()).finalize().to_hex()[..16]
        );
        staging.set(&work_tree::write_and_store(session.repo, &[(file.as_str().into(), &note)])?)?;
        Ok(file)
    }

    /// That takes a note of our own. Only one that comes with the change excuses it, and resetting
    /// the change must take the note away too.
    fn unseals_a_blob(&self, session: &Session) -> Result<bool> {
        for path in self.paths.iter().filter(|_| self.kind == NoteKind::Unsealed).map(|path| path.as_bstr()) {
            for id in
                session.checkout.entries_at(path)?.iter().map(|entry| entry.id).chain(session.repo.committed(path)?)
            {
                if stored_shape(&session.repo.objects, id)?.is_ciphertext() {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}
