//! Files that have an owner and a mode.

use std::fs::{self, DirBuilder, File, Metadata, Permissions};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt, fchown, lchown};
use std::{io, path::Path, time::Duration};

use tempfile::TempPath;

/// Whether a directory's time is sure to change with its entries.
pub const DIRECTORIES_HAVE_TIMES: bool = true;

pub const OPEN_FILES_CAN_BE_REPLACED: bool = true;

/// Whether joining this to a directory names an entry of that directory, given that it has no slash.
pub fn is_plain_name(name: &[u8]) -> bool {
    !matches!(name, b"" | b"." | b"..")
}

pub fn mode_of(_path: &Path, file: &Metadata) -> u32 {
    file.mode() & 0o777
}

/// Creates a file that was not there, with this mode less the umask.
pub fn create(path: &Path, mode: u32) -> io::Result<File> {
    File::options().write(true).create_new(true).mode(mode).open(path)
}

/// Gives a file the owner and the mode of the one that it replaces.
pub fn take_over(file: &File, old: &Metadata) -> io::Result<()> {
    // Only root can give a file away, and others only to a group of their own.
    let _ = fchown(file, Some(old.uid()), Some(old.gid())).or_else(|_| fchown(file, None, Some(old.gid())));
    // Some file systems have no modes to set. It was made with that mode, so at worst the umask has narrowed it.
    let _ = file.set_permissions(old.permissions());
    Ok(())
}

/// When root makes something, gives it to the owner of its directory.
pub fn leave_to_owner(path: &Path) {
    if rustix::process::geteuid().is_root()
        && let Some(Ok(directory)) = path.parent().map(fs::metadata)
    {
        // Some file systems have no owners, or refuse even root.
        let _ = lchown(path, Some(directory.uid()), Some(directory.gid()));
    }
}

pub fn create_private_dir(path: &Path) -> io::Result<()> {
    DirBuilder::new().mode(0o700).create(path)
}

/// Makes a new or renamed file's name survive a power cut, by syncing its directory.
pub fn sync_name(path: &Path) -> io::Result<()> {
    let Some(Ok(directory)) = path.parent().map(File::open) else { return Ok(()) };
    match directory.sync_all() {
        // Some file systems cannot sync a directory.
        Err(cause) if matches!(cause.kind(), io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported) => Ok(()),
        outcome => outcome,
    }
}

/// The time of a file's last change, since the epoch, and a number that its replacement would not have.
pub fn version_of(file: &Metadata) -> Option<(Duration, u64)> {
    // Unlike the time of modification, this one cannot be set back.
    Some((Duration::new(file.ctime().try_into().unwrap_or(0), file.ctime_nsec().try_into().ok()?), file.ino()))
}

/// Whether it is known to belong to the user who runs us.
pub fn is_own(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|file| file.uid() == rustix::process::geteuid().as_raw())
}

/// Whether git would run it.
pub fn is_executable(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|file| file.is_file() && file.mode() & 0o100 != 0)
}

pub fn is_open_to_others(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|file| file.mode() & 0o077 != 0)
}

/// Whether someone has chosen to keep others out of it.
pub fn is_private(path: &Path) -> bool {
    !is_open_to_others(path)
}

/// Leaves the owner's own rights as they are.
pub fn make_private(path: &Path) -> io::Result<()> {
    fs::set_permissions(path, Permissions::from_mode(fs::metadata(path)?.mode() & 0o700))
}

/// For a symbolic link that can be done without, since not every system lets us make one.
pub fn link_if_possible(target: &Path, link: &Path) -> io::Result<()> {
    std::os::unix::fs::symlink(target, link)
}

pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    fs::rename(from, to)
}

/// Fails if there is a file of that name.
pub fn rename_to_new(from: TempPath, to: &Path) -> io::Result<()> {
    Ok(from.persist_noclobber(to)?)
}

/// Runs a change to a directory's entries. An open file is no obstacle to one.
pub fn patiently<T>(mut change: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    change()
}

/// The hint for an error that may come from another program's use of the file.
pub fn hint_if_in_use(_cause: &io::Error) -> Option<&'static str> {
    None
}
