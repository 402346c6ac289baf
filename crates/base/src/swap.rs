//! Rewriting or deleting a file that a person may be editing. What they save meanwhile is kept.
//!
//! All slow work comes first. Then the file is read once more, and its name is taken in the next system call.

use std::fs::{self, File, Metadata};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};

use seal_core::{Error, Result};

use crate::{OnFile, files, platform, text};

/// What a file held when its new content was worked out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Seen(Option<blake3::Hash>);

impl Seen {
    pub const NO_FILE: Self = Self(None);

    pub fn of(content: &[u8]) -> Self {
        Self(Some(blake3::hash(content)))
    }

    pub fn now(location: &Path) -> Result<Self> {
        Ok(files::read_if_present(location)?.map_or(Self::NO_FILE, |content| Self::of(&content)))
    }
}

pub enum Content<'c> {
    /// Written beside the file, and renamed over it.
    Public(&'c dyn Fn(&mut dyn Write) -> io::Result<()>),
    /// Never has another name than its own, so the old file goes first. A kill can leave no file, an empty one, or one
    /// of the full length that ends in zeros.
    Secret(&'c [u8]),
    Nothing,
}

#[must_use]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Done,
    /// The file has changed since it was seen, and stays as it is.
    Kept,
}

impl Outcome {
    pub fn require_done(self, location: &Path) -> Result<()> {
        if self == Self::Done {
            return Ok(());
        }
        Err(Error::failed(format!(
            "{} was changed while this command ran, so it was not overwritten",
            text::os_path(location)
        ))
        .hint("run the command again"))
    }
}

#[derive(Clone, Copy)]
pub struct Swap<'s> {
    pub location: &'s Path,
    pub seen: Seen,
    /// For a file that is not there, less the umask. Otherwise the new one has the mode and the owner of the old.
    pub mode: u32,
    /// For content that is nowhere else, and has to survive a power cut.
    pub is_durable: bool,
}

/// Where public content for a file in this directory is written first. A kill can leave it behind.
pub fn name_beside(location: &Path) -> PathBuf {
    location.with_file_name(format!("{}lock", files::UNFINISHED))
}

impl<'s> Swap<'s> {
    pub fn new(location: &'s Path, seen: Seen) -> Self {
        Self { location, seen, mode: files::Access::Shared.mode(), is_durable: false }
    }

    pub fn to(self, content: Content) -> Result<Outcome> {
        let swap = || {
            let old = files::if_present(fs::symlink_metadata(self.location))?.filter(Metadata::is_file);
            let swap = Self { mode: old.as_ref().map_or(self.mode, |old| files::mode_of(self.location, old)), ..self };
            let outcome = match content {
                Content::Public(write) => swap.to_public(write, old.as_ref())?,
                Content::Secret(secret) => swap.to_secret(secret, old.as_ref())?,
                Content::Nothing => swap.by(|| swap.remove())?,
            };
            if self.is_durable { files::sync_name(self.location).map(|()| outcome) } else { Ok(outcome) }
        };
        swap().on_file("write", self.location)
    }

    /// Has `take_name` put something in the file's place, unless the file has changed. That may fail with
    /// `AlreadyExists` if someone has been quicker.
    pub fn by(self, take_name: impl FnOnce() -> io::Result<()>) -> io::Result<Outcome> {
        let mut old = None;
        if let Some(expected) = self.seen.0 {
            let Some(mut file) = files::if_present(File::open(self.location))? else { return Ok(Outcome::Kept) };
            let before = file.metadata()?;
            if !before.is_file() || blake3::Hasher::new().update_reader(&mut file)?.finalize() != expected {
                return Ok(Outcome::Kept);
            }
            old = Some((platform::files::OPEN_FILES_CAN_BE_REPLACED.then_some(file), before));
        }
        let version = |file: &Metadata| (platform::files::version_of(file), file.len());
        let named = files::if_present(fs::symlink_metadata(self.location))?;
        if named.as_ref().map(version) != old.as_ref().map(|(_, before)| version(before)) {
            return Ok(Outcome::Kept);
        }
        match (take_name(), old) {
            (Err(cause), _) if cause.kind() == io::ErrorKind::AlreadyExists => Ok(Outcome::Kept),
            (Ok(()), Some((Some(file), before))) => self.rescue(file, &before),
            (outcome, _) => outcome.map(|()| Outcome::Done),
        }
    }

    /// Puts back what an editor has written to the old file just as that lost its name.
    fn rescue(self, mut old: File, before: &Metadata) -> io::Result<Outcome> {
        let after = old.metadata()?;
        if after.len() == 0 || (after.modified()?, after.len()) == (before.modified()?, before.len()) {
            return Ok(Outcome::Done);
        }
        let mut saved = Vec::new();
        old.rewind().and_then(|()| old.read_to_end(&mut saved))?;
        let seen = files::if_present(fs::read(self.location))?.map_or(Seen::NO_FILE, |ours| Seen::of(&ours));
        Self { seen, is_durable: true, ..self }.to_secret(&saved, Some(before)).map(|_| Outcome::Kept)
    }

    fn remove(self) -> io::Result<()> {
        if self.seen == Seen::NO_FILE { Ok(()) } else { files::if_present(files::remove(self.location)).map(drop) }
    }

    fn create(self, name: &Path) -> io::Result<File> {
        // Windows keeps the name of a removed file for as long as a program has that open.
        platform::files::patiently(|| platform::files::create(name, self.mode))
    }

    fn fill(
        self,
        mut file: &File,
        old: Option<&Metadata>,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        old.map_or(Ok(()), |old| platform::files::take_over(file, old))?;
        write(&mut file)?;
        if self.is_durable { file.sync_data() } else { Ok(()) }
    }

    fn to_public(
        self,
        write: &dyn Fn(&mut dyn Write) -> io::Result<()>,
        old: Option<&Metadata>,
    ) -> io::Result<Outcome> {
        let beside = name_beside(self.location);
        let file = match self.create(&beside) {
            Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => {
                files::remove(&beside).and_then(|()| self.create(&beside))?
            }
            created => created?,
        };
        let filled = self.fill(&file, old, write);
        drop(file);
        let outcome = filled.and_then(|()| self.by(|| files::rename(&beside, self.location)));
        if !matches!(outcome, Ok(Outcome::Done)) {
            // The next one removes it otherwise.
            let _ = fs::remove_file(&beside);
        }
        outcome
    }

    fn to_secret(self, secret: &[u8], old: Option<&Metadata>) -> io::Result<Outcome> {
        let unnamed = platform::create_unnamed(files::directory_of(self.location), self.mode).ok();
        unnamed.iter().try_for_each(|file| self.fill(file, old, |out| out.write_all(secret)))?;
        self.by(|| {
            self.remove()?;
            if unnamed.is_some_and(|file| platform::give_name(&file, self.location).is_ok()) {
                return Ok(());
            }
            let file = self.create(self.location)?;
            // So that a half-written file cannot be taken for one whose last lines were deleted.
            file.set_len(secret.len() as u64)?;
            self.fill(&file, old, |out| out.write_all(secret))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_file_that_is_as_it_was_seen_is_swapped() {
        let directory = tempfile::tempdir().unwrap();
        let location = directory.path().join("file");
        let states = [None, Some(""), Some("old"), Some("odd")];
        for (seen, present) in states.into_iter().flat_map(|seen| states.map(|present| (seen, present))) {
            let public = |out: &mut dyn Write| out.write_all(b"new");
            let contents = [
                (Content::Public(&public), Some("new")),
                (Content::Secret(b"new"), Some("new")),
                (Content::Nothing, None),
            ];
            for (content, new) in contents {
                files::remove_if_present(&location).unwrap();
                present.inspect(|present| fs::write(&location, present).unwrap());
                let swap = Swap::new(&location, seen.map_or(Seen::NO_FILE, |seen| Seen::of(seen.as_bytes())));
                let expected = if seen == present { (Outcome::Done, new) } else { (Outcome::Kept, present) };
                assert_eq!((swap.to(content).unwrap(), fs::read_to_string(&location).ok().as_deref()), expected);
                assert!(!name_beside(&location).exists());
            }
        }
    }

    #[test]
    #[cfg(unix)]
    fn a_save_in_the_last_instant_is_put_back() {
        let directory = tempfile::tempdir().unwrap();
        let [location, ours] = ["file", "ours"].map(|name| directory.path().join(name));
        fs::write(&location, "old").and_then(|()| fs::write(&ours, "new")).unwrap();
        let outcome = Swap::new(&location, Seen::of(b"old"))
            .by(|| fs::write(&location, "saved").and_then(|()| fs::rename(&ours, &location)));
        assert_eq!((outcome.unwrap(), fs::read(&location).unwrap()), (Outcome::Kept, b"saved".into()));
    }
}
