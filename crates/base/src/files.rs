//! File operations that survive a kill and keep secrets private.

use std::fs::{self, File};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::{env, time::Duration};

use bstr::BString;
use serde::{Deserialize, Serialize};
use tempfile::TempPath;

use crate::{OnFile, Result, platform};

pub use crate::platform::files::{is_executable, is_open_to_others, is_own, is_private, mode_of, rename, sync_name};

/// Who may read a file.
#[derive(Clone, Copy)]
pub enum Access {
    Private,
    Shared,
    Executable,
}

impl Access {
    pub fn mode(self) -> u32 {
        match self {
            Self::Private => 0o600,
            Self::Shared => 0o666,
            Self::Executable => 0o777,
        }
    }
}

/// Turns "no such file" into `None`.
pub fn if_present<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(cause) if matches!(cause.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => Ok(None),
        Err(cause) => Err(cause),
    }
}

pub fn read_if_present(path: &Path) -> Result<Option<Vec<u8>>> {
    if_present(fs::read(path)).on_file("read", path)
}

pub fn remove(path: &Path) -> io::Result<()> {
    platform::files::patiently(|| fs::remove_file(path))
}

pub fn remove_if_present(path: &Path) -> Result<bool> {
    Ok(if_present(remove(path)).on_file("remove", path)?.is_some())
}

/// The names in a directory, sorted; none if it does not exist.
pub fn names_in(directory: &Path) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in if_present(fs::read_dir(directory)).on_file("list", directory)?.into_iter().flatten() {
        names.extend(entry.on_file("list", directory)?.file_name().into_string());
    }
    names.sort();
    Ok(names)
}

/// With any directories above it that are missing.
pub fn create_private_dir(path: &Path) -> Result<()> {
    let is_missing = |directory: &&Path| !directory.as_os_str().is_empty() && !directory.is_dir();
    let missing: Vec<&Path> = path.ancestors().take_while(is_missing).collect();
    let create = |directory: &Path| match platform::files::create_private_dir(directory) {
        // Another process was quicker.
        Err(_) if directory.is_dir() => Ok(()),
        outcome => outcome.and_then(|()| sync_name(directory)),
    };
    missing.into_iter().rev().try_for_each(create).on_file("create", path)
}

/// [`create_private_dir`] in a clone, which root may be working on for its owner, as in a container.
pub fn create_dir_for_owner(path: &Path) -> Result<()> {
    if !path.is_dir() {
        create_private_dir(path)?;
        platform::files::leave_to_owner(path);
    }
    Ok(())
}

/// Overwrites a file in place if it starts with the same `header` bytes, and otherwise empties it first.
/// Emptying a file makes ext4 write it to the disk at once, which takes longer than sealing one.
pub fn rewrite_cache(path: &Path, header: usize, content: &[u8]) -> io::Result<()> {
    let mut file = File::options().read(true).write(true).create(true).truncate(false).open(path)?;
    let mut start = vec![0; header];
    if file.read_exact(&mut start).is_err() || !content.starts_with(&start) {
        file.set_len(0)?;
    }
    file.rewind().and_then(|()| file.write_all(content))?;
    file.set_len(content.len() as u64)
}

/// Differs whenever a file has been replaced, or a directory's entries have changed.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stamp(Option<(Duration, u64, u64)>);

impl Stamp {
    pub fn of(path: &Path) -> Self {
        Self(
            fs::metadata(path)
                .ok()
                .and_then(|file| platform::files::version_of(&file).map(|(time, number)| (time, file.len(), number))),
        )
    }

    /// Since the epoch. `None` if there is no such file.
    pub fn last_change(&self) -> Option<Duration> {
        self.0.map(|(time, ..)| time)
    }
}

/// The file that a command's name stands for.
pub fn find_program(name: &Path) -> Option<PathBuf> {
    let search_path = env::var_os("PATH").unwrap_or_default();
    let places: Vec<PathBuf> = match name.components().count() {
        1 => env::split_paths(&search_path).filter(|place| place.is_absolute()).map(|place| place.join(name)).collect(),
        _ => vec![name.to_owned()],
    };
    let spellings = |file: PathBuf| [file.with_added_extension(env::consts::EXE_EXTENSION), file];
    places.into_iter().flat_map(spellings).find(|file| file.is_file())
}

pub fn make_private(path: &Path) -> Result<()> {
    platform::files::make_private(path).on_file("protect", path)
}

/// The start of the name of a file that [`replace`] has not finished.
pub const UNFINISHED: &str = ".seal-new-";

/// Replaces a file so that a reader, or a crash, sees the old content or the new.
pub fn replace(path: &Path, content: &[u8], access: Access) -> Result<()> {
    replace_with_mode(path, content, access.mode())
}

/// [`replace`] with this mode, less the umask.
pub fn replace_with_mode(path: &Path, content: &[u8], mode: u32) -> Result<()> {
    replace_after(path, content, mode, |_| ())
}

/// [`replace`] for a private file in a directory of [`create_dir_for_owner`].
pub fn replace_for_owner(path: &Path, content: &[u8]) -> Result<()> {
    replace_after(path, content, Access::Private.mode(), platform::files::leave_to_owner)
}

fn replace_after(path: &Path, content: &[u8], mode: u32, prepare: impl Fn(&Path)) -> Result<()> {
    let write = || -> io::Result<()> {
        let (mut file, name) = unfinished(path, |name| platform::files::create(name, mode))?;
        file.write_all(content)?;
        file.sync_data()?;
        drop(file);
        prepare(&name);
        finish(name, path)?;
        sync_name(path)
    };
    write().on_file("write", path)
}

pub fn directory_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Has `create` make a file under a free name beside `path`. It is removed unless it is given to [`finish`].
pub fn unfinished<F>(path: &Path, create: impl FnMut(&Path) -> io::Result<F>) -> io::Result<(F, TempPath)> {
    Ok(tempfile::Builder::new().prefix(UNFINISHED).make_in(directory_of(path), create)?.into_parts())
}

pub fn finish(mut unfinished: TempPath, path: &Path) -> io::Result<()> {
    // tempfile's own renaming fails on a long Windows path.
    rename(&unfinished, path).map(|()| unfinished.disable_cleanup(true))
}

/// Waits for an exclusive lock in a clone. It ends with the file handle or the process.
pub fn lock(path: &Path, on_wait: impl FnOnce()) -> Result<File> {
    let file = File::options().create(true).truncate(false).write(true).open(path).on_file("open", path)?;
    platform::files::leave_to_owner(path);
    if file.try_lock().is_err() {
        on_wait();
        file.lock().on_file("lock", path)?;
    }
    Ok(file)
}

/// Where a file really is, as git would name it from `top`. `None` if that is outside, or the file is not there.
pub fn below(top: &Path, file: &Path) -> Option<BString> {
    let (file, top) = (fs::canonicalize(file).ok()?, fs::canonicalize(top).ok()?);
    Some(bstr::join("/", file.strip_prefix(top).ok()?.iter().map(|name| name.as_encoded_bytes())).into())
}
