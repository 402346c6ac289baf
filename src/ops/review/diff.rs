//! The changes between two versions of a repository.

use seal_base::{Code, Error, Result};
use serde::Serialize;

use super::listing::{self, Side};
use super::{Body, Change, Selection, access, change::LoadedPair, content::Reader, renames};
use crate::ops::Session;

#[derive(Default, Serialize)]
pub struct Diff {
    pub changes: Vec<Change>,
    /// The files that are damaged. Those that only lack a key give a warning.
    pub failed: Vec<Error>,
}

/// `show` sees each change while its plaintext is in memory.
pub fn diff(
    session: &mut Session,
    selection: &Selection,
    name_settings: bool,
    mut show: impl FnMut(&Change, &Body),
) -> Result<Diff> {
    let mut pairs = listing::list(session, selection)?.pairs;
    access::prepare(session, &pairs)?;
    let follows_renames = session.repo.config.flag("diff.renames") != Some(false);
    let mut reader = Reader::new(session, &pairs)?;
    if follows_renames {
        pairs = renames::follow(&mut reader, pairs)?;
    }

    let mut diff = Diff::default();
    for pair in &pairs {
        let Some(loaded) = LoadedPair::read(&mut reader, pair)? else { continue };
        let texts = loaded.texts();
        let (mut change, body) = loaded.compare(texts.as_ref());
        change.notes.extend(access::notes(reader.session, pair, loaded.bytes()));
        match loaded.open_error().cloned() {
            Some(error) if error.code == Code::Damaged => {
                diff.failed.push(error.during(format_args!("cannot open {}", change.path)));
            }
            Some(error) => reader.session.console.warn(error.during("some sealed files cannot be compared")),
            None => {}
        }
        if let Some([old, new]) = texts.as_ref().filter(|_| name_settings) {
            let read = |side: &Option<Side>, text: &[u8]| match side {
                Some(side) => seal_settings::read(&side.path, text).filter(|_| side.mode.is_file()),
                None => Some(seal_settings::Settings::default()),
            };
            let sides = read(&pair.old, &old.bytes).zip(read(&pair.new, &new.bytes));
            change.settings = sides.map(|(old, new)| old.changes_to(&new));
        }
        show(&change, &body);
        diff.changes.push(change);
    }
    Ok(diff)
}
