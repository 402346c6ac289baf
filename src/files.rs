//! File operations that survive a kill and keep secrets private.

use std::{
    env,
    fs::{self, File},
    io::{self, Read, Seek, Write},
    path::{Path, PathBuf},
    time::Duration,
};

use serde::{Deserialize, Serialize};

use crate::error::{OnFile, Result};

/// Who may read a file. On Windows files inherit the directory's access list instead.
#[derive(Clone, Copy)]
pub enum Access {
    Private,
    Shared,
    Executable,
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

pub fn remove_if_present(path: &Path) -> Result<bool> {
    Ok(if_present(fs::remove_file(path)).on_file("remove", path)?.is_some())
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

pub fn create_private_dir(path: &Path) -> Result<()> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    let missing: Vec<&Path> = path.ancestors().take_while(|directory| !directory.exists()).collect();
    builder.recursive(true).create(path).on_file("create", path)?;
    missing.into_iter().try_for_each(sync_name).on_file("create", path)
}

/// Makes a new or renamed file's name survive a power cut, by syncing its directory.
pub fn sync_name(path: &Path) -> io::Result<()> {
    // Windows cannot open a directory, and some file systems cannot sync one.
    let Some(Ok(directory)) = path.parent().filter(|_| cfg!(unix)).map(File::open) else { return Ok(()) };
    match directory.sync_all() {
        Err(cause) if matches!(cause.kind(), io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported) => Ok(()),
        outcome => outcome,
    }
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
        Self(fs::metadata(path).ok().and_then(|file| {
            // Unlike the time of modification, this one cannot be set back.
            #[cfg(unix)]
            let (time, inode) = {
                use std::os::unix::fs::MetadataExt;
                (Duration::new(file.ctime().try_into().unwrap_or(0), file.ctime_nsec().try_into().ok()?), file.ino())
            };
            #[cfg(not(unix))]
            let (time, inode) = (file.modified().ok()?.duration_since(std::time::UNIX_EPOCH).unwrap_or_default(), 0);
            Some((time, file.len(), inode))
        }))
    }

    /// Since the epoch. `None` if there is no such file.
    pub fn last_change(&self) -> Option<Duration> {
        self.0.map(|(time, ..)| time)
    }
}

/// Whether it is known to belong to the user who runs us.
pub fn is_own(path: &Path) -> bool {
    #[cfg(unix)]
    {
        let me = rustix::process::geteuid().as_raw();
        fs::metadata(path).is_ok_and(|file| std::os::unix::fs::MetadataExt::uid(&file) == me)
    }
    #[cfg(not(unix))]
    {
        let _ = path;
        false
    }
}

pub fn is_executable(path: &Path) -> bool {
    #[cfg(unix)]
    return fs::metadata(path)
        .is_ok_and(|file| file.is_file() && std::os::unix::fs::MetadataExt::mode(&file) & 0o100 != 0);
    #[cfg(not(unix))]
    path.is_file()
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

pub fn is_open_to_others(path: &Path) -> bool {
    #[cfg(unix)]
    return fs::metadata(path).is_ok_and(|file| std::os::unix::fs::MetadataExt::mode(&file) & 0o077 != 0);
    #[cfg(not(unix))]
    {
        let _ = path;
        false
    }
}

/// Whether its mode keeps others out. Never, where files have no modes.
pub fn is_private(path: &Path) -> bool {
    cfg!(unix) && !is_open_to_others(path)
}

/// Leaves the owner's own rights as they are.
pub fn make_private(path: &Path) -> Result<()> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::PermissionsExt;
        let narrowed = |file: fs::Metadata| fs::Permissions::from_mode(file.permissions().mode() & 0o700);
        fs::metadata(path).and_then(|file| fs::set_permissions(path, narrowed(file))).on_file("protect", path)?;
    }
    #[cfg(not(unix))]
    let _ = path;
    Ok(())
}

/// The start of the name of a file that [`replace`] has not finished.
pub const UNFINISHED: &str = ".seal-new-";

/// Replaces a file so that a reader, or a crash, sees the old content or the new.
pub fn replace(path: &Path, content: &[u8], access: Access) -> Result<()> {
    #[cfg(unix)]
    let permissions = Some(std::os::unix::fs::PermissionsExt::from_mode(match access {
        Access::Private => 0o600,
        Access::Shared => 0o666,
        Access::Executable => 0o777,
    }));
    #[cfg(not(unix))]
    let (permissions, _) = (None, access);
    replace_with_permissions(path, content, permissions)
}

/// [`replace`] with these permissions, less the umask.
pub fn replace_with_permissions(path: &Path, content: &[u8], permissions: Option<fs::Permissions>) -> Result<()> {
    let write = || -> io::Result<()> {
        let mut builder = tempfile::Builder::new();
        if let Some(permissions) = permissions {
            builder.permissions(permissions);
        }
        let mut file = builder.prefix(UNFINISHED).tempfile_in(path.parent().unwrap_or(Path::new(".")))?;
        file.as_file_mut().write_all(content)?;
        file.as_file().sync_data()?;
        file.persist(path)?;
        sync_name(path)
    };
    write().on_file("write", path)
}

/// Waits for an exclusive lock, which ends with the file handle or the process.
pub fn lock(path: &Path, on_wait: impl FnOnce()) -> Result<File> {
    let file = File::options().create(true).truncate(false).write(true).open(path).on_file("open", path)?;
    if file.try_lock().is_err() {
        on_wait();
        file.lock().on_file("lock", path)?;
    }
    Ok(file)
}
