//! Files as they were before `git apply`. That removes all the files of a patch and then writes each anew, so when one
//! cannot be written, as on a full disk or while Windows holds it open, the later ones are gone with their edits.

use std::{fs, path::PathBuf};

use bstr::BStr;
use seal_base::swap::{Content, Seen, Swap};
use seal_base::{OnFile, Result, files};
use seal_git::{Repo, work_tree};
use zeroize::Zeroizing;

struct Original {
    location: PathBuf,
    /// Its mode and content. `None` if there was no file.
    file: Option<(u32, Zeroizing<Vec<u8>>)>,
}

pub struct Originals(Vec<Original>);

impl Originals {
    /// Links and submodules are left out.
    pub fn read<'p>(repo: &Repo, paths: impl Iterator<Item = &'p BStr>) -> Result<Self> {
        let mut originals = Vec::new();
        for path in paths {
            let Some(location) = work_tree::locate(repo, path)? else { continue };
            let file = match files::if_present(fs::symlink_metadata(&location)).on_file("inspect", &location)? {
                Some(file) if file.is_file() => {
                    Some((files::mode_of(&location, &file), fs::read(&location).on_file("read", &location)?.into()))
                }
                Some(_) => continue,
                None => None,
            };
            originals.push(Original { location, file });
        }
        // What is new goes first: on a full disk its space is needed.
        originals.sort_by_key(|original| original.file.is_some());
        Ok(Self(originals))
    }

    /// Goes on after a failure, and returns the first.
    pub fn put_back(&self) -> Result<()> {
        let outcomes: Vec<Result<()>> = self.0.iter().map(Original::put_back).collect();
        outcomes.into_iter().collect()
    }
}

impl Original {
    fn put_back(&self) -> Result<()> {
        let location = &self.location;
        if self.file.is_none() && location.is_dir() {
            return Ok(());
        }
        let swap = Swap { is_durable: true, ..Swap::new(location, Seen::now(location)?) };
        let has_mode = |mode: u32| fs::metadata(location).is_ok_and(|file| files::mode_of(location, &file) == mode);
        if self.file.as_ref().is_some_and(|(mode, content)| has_mode(*mode) && swap.seen == Seen::of(content)) {
            return Ok(());
        }
        // With it goes the mode that git has given it.
        swap.to(Content::Nothing)?.require_done(location)?;
        let Some((mode, content)) = &self.file else { return Ok(()) };
        fs::create_dir_all(files::directory_of(location)).on_file("put back", location)?;
        Swap { seen: Seen::NO_FILE, mode: *mode, ..swap }.to(Content::Secret(content))?.require_done(location)
    }
}
