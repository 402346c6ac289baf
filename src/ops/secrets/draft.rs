//! The file that an editor works on. Whatever happens, it does not stay, and what was saved in it is not lost.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::{ffi::OsStr, fs, time::SystemTime};

use bstr::BStr;
use seal_base::files::{self, Access};
use seal_base::{Console, Error, OnFile, Result, interrupt::Cleanup, scratch::ScratchFile, text};
use seal_format::policy::SealingKey;
use seal_git::Repo;
use zeroize::Zeroizing;

use super::in_clone::Plaintext;

/// An edit that did not reach its file: a directory with two blobs.
pub struct Kept(pub PathBuf);

impl Kept {
    /// Not in a work tree's own git directory, which `git worktree remove` deletes.
    fn of_path(repo: &Repo, path: &BStr) -> PathBuf {
        repo.common_dir.join("seal-edits").join(&blake3::hash(path).to_hex()[..16])
    }

    pub fn newest(repo: &Repo, path: &BStr) -> Result<Option<Self>> {
        let directory = Self::of_path(repo, path);
        let all = files::names_in(&directory)?.into_iter().map(|name| Self(directory.join(name)));
        Ok(all.rev().find(|kept| kept.edit().exists()))
    }

    /// What the file held when the edit began.
    pub fn base(&self) -> PathBuf {
        self.0.join("base")
    }

    pub fn edit(&self) -> PathBuf {
        self.0.join("edit")
    }

    pub fn remove(&self) -> Result<()> {
        fs::remove_dir_all(&self.0).on_file("remove", &self.0)
    }

    /// `file` is an argument for `git seal edit`.
    pub fn hint(&self, file: &str) -> String {
        let directory = text::shell_word(&text::os_path(&self.0));
        format!("`git seal edit --resume {file}` continues it, and `rm -r {directory}` drops it")
    }
}

/// All that it takes to keep an edit, gathered before the editor starts.
pub struct Rescue {
    pub key: SealingKey,
    pub base: Plaintext,
    /// What the editor is given.
    pub start: Plaintext,
    /// As an argument for `git seal edit`.
    pub file: String,
}

struct State {
    rescue: Rescue,
    directory: PathBuf,
    scratch: Option<ScratchFile>,
}

impl State {
    fn keep(&self, edit: &[u8]) -> Result<Kept> {
        let kept = Kept(self.directory.join(text::exact_timestamp(SystemTime::now()).replace([':', '-'], "")));
        files::create_private_dir(&kept.0)?;
        for (file, plaintext) in [(kept.base(), &self.rescue.base[..]), (kept.edit(), edit)] {
            files::replace(&file, &self.rescue.key.seal(plaintext)?.to_vec(), Access::Private)?;
        }
        Ok(kept)
    }

    /// Removes the file. Returns where its edit is now, if it has one.
    fn put_away(&mut self) -> Option<String> {
        let scratch = self.scratch.take()?;
        let kept = match files::read_if_present(scratch.path()).map(|edit| edit.map(Zeroizing::new)) {
            Ok(Some(edit)) if edit != self.rescue.start => self.keep(&edit),
            Ok(_) => return None,
            Err(error) => Err(error),
        };
        Some(match kept {
            Ok(kept) => format!("your edit is kept, sealed: {}", kept.hint(&self.rescue.file)),
            Err(error) => format!(
                "your edit is still in {}, in plaintext, so delete that once you have it back ({})",
                text::os_path(&scratch.keep()),
                error.message
            ),
        })
    }
}

pub struct Draft {
    pub path: PathBuf,
    state: Arc<Mutex<State>>,
    _on_signal: Cleanup,
}

fn held(state: &Mutex<State>) -> MutexGuard<'_, State> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Draft {
    /// It has the name of the sealed file, for the editor to choose a language by.
    pub fn new(repo: &Repo, path: &BStr, name: &OsStr, rescue: Rescue) -> Result<Self> {
        let state = Arc::new(Mutex::new(State { rescue, directory: Kept::of_path(repo, path), scratch: None }));
        let shared = state.clone();
        let on_signal = Cleanup::new(move || {
            held(&shared).put_away().into_iter().for_each(|hint| Console::default().note(format_args!("hint: {hint}")));
        });
        let mut inner = held(&state);
        let scratch = ScratchFile::new(name, &inner.rescue.start)?;
        let path = inner.scratch.insert(scratch).path().to_owned();
        drop(inner);
        Ok(Self { path, state, _on_signal: on_signal })
    }

    /// Hands the saved content to `store`. If `edit` or that fails, the error says where the content is kept.
    pub fn finish<T>(
        self,
        edit: impl FnOnce(&Path) -> Result<()>,
        store: impl FnOnce(&[u8]) -> Result<T>,
    ) -> Result<T> {
        let saved = edit(&self.path).and_then(|()| fs::read(&self.path).on_file("read", &self.path));
        let outcome = saved.map(Zeroizing::new).and_then(|saved| store(&saved));
        let mut state = held(&self.state);
        if outcome.is_ok() {
            state.scratch = None;
        }
        outcome.map_err(|error| Error { hints: error.hints.into_iter().chain(state.put_away()).collect(), ..error })
    }
}
