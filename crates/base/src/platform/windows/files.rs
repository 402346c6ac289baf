//! Files that have an access list, and that stay in place while a program has them open.
//!
//! A mode says two things here: whether a file is read-only, and whether it is its owner's alone.

use std::fs::{self, File, Metadata};
use std::os::windows::fs::{MetadataExt, OpenOptionsExt};
use std::time::{Duration, UNIX_EPOCH};
use std::{io, path::Path};

use tempfile::TempPath;

use super::access_list::{self, Readers};
use crate::patience;

pub use super::access_list::make_private;

const GENERIC_WRITE: u32 = 0x4000_0000;
const ERROR_ACCESS_DENIED: i32 = 5;
const ERROR_SHARING_VIOLATION: i32 = 32;
const ERROR_LOCK_VIOLATION: i32 = 33;
/// How long to wait for a scanner, an indexer or an editor to close a file.
const PATIENCE: Duration = Duration::from_secs(5);

/// Whether a directory's time is sure to change with its entries. On FAT and on some shares it does not.
pub const DIRECTORIES_HAVE_TIMES: bool = false;

pub const OPEN_FILES_CAN_BE_REPLACED: bool = false;

/// Whether joining this to a directory names an entry of that directory, given that it has no slash.
/// Windows drops dots and spaces from the end of a name.
pub fn is_plain_name(name: &[u8]) -> bool {
    name.last().is_some_and(|last| !b". ".contains(last)) && !name.iter().any(|byte| b"\\:".contains(byte))
}

pub fn mode_of(path: &Path, file: &Metadata) -> u32 {
    let readers = if is_private(path) { 0o600 } else { 0o666 };
    if file.permissions().readonly() { readers & 0o444 } else { readers }
}

/// Creates a file that was not there. It inherits its directory's list unless the mode is a private one.
pub fn create(path: &Path, mode: u32) -> io::Result<File> {
    let mut options = File::options();
    options.write(true).create_new(true);
    if mode & 0o077 != 0 {
        return options.open(path);
    }
    // Not shared, since a handle that someone got before the list is set would keep its rights.
    let mut file = options.access_mode(GENERIC_WRITE | access_list::TO_RESTRICT).share_mode(0).open(path)?;
    match access_list::restrict(&mut file) {
        Ok(()) => Ok(file),
        Err(cause) => {
            drop(file);
            fs::remove_file(path).and(Err(cause))
        }
    }
}

/// Makes a file read-only if the one that it replaces was.
pub fn take_over(file: &File, old: &Metadata) -> io::Result<()> {
    let mut permissions = file.metadata()?.permissions();
    permissions.set_readonly(true);
    if old.permissions().readonly() { file.set_permissions(permissions) } else { Ok(()) }
}

/// No user is to another what root is on other systems.
pub fn leave_to_owner(_path: &Path) {}

pub fn create_private_dir(path: &Path) -> io::Result<()> {
    fs::create_dir(path)?;
    make_private(path).inspect_err(|_| drop(fs::remove_dir(path)))
}

/// Windows has no way to sync a directory.
pub fn sync_name(_path: &Path) -> io::Result<()> {
    Ok(())
}

/// The time of a file's last change, since the epoch, and a number that its replacement may not have.
pub fn version_of(file: &Metadata) -> Option<(Duration, u64)> {
    Some((file.modified().ok()?.duration_since(UNIX_EPOCH).unwrap_or_default(), file.creation_time()))
}

/// Whether it is known to belong to the user who runs us. Git has rules of its own for that here.
pub fn is_own(_path: &Path) -> bool {
    false
}

/// Whether git would run it.
pub fn is_executable(path: &Path) -> bool {
    path.is_file()
}

pub fn is_open_to_others(path: &Path) -> bool {
    access_list::readers(path) == Some(Readers::Others)
}

/// Whether someone has chosen to keep others out of it.
pub fn is_private(path: &Path) -> bool {
    access_list::readers(path) == Some(Readers::Owner)
}

/// For a symbolic link that can be done without. Making one takes a privilege.
pub fn link_if_possible(_target: &Path, _link: &Path) -> io::Result<()> {
    Ok(())
}

/// Replaces a read-only file too.
pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    let read_only = fs::symlink_metadata(to).ok().map(|file| file.permissions()).filter(fs::Permissions::readonly);
    let Some(read_only) = read_only else { return patiently(|| fs::rename(from, to)) };
    let mut writable = read_only.clone();
    #[expect(clippy::permissions_set_readonly_false, reason = "here it clears one attribute, and lets nobody in")]
    writable.set_readonly(false);
    fs::set_permissions(to, writable)?;
    patiently(|| fs::rename(from, to)).inspect_err(|_| drop(fs::set_permissions(to, read_only)))
}

/// Fails if there is a file of that name.
pub fn rename_to_new(from: TempPath, to: &Path) -> io::Result<()> {
    // tempfile's way fails on a long path, so it is only for a file system without hard links.
    match patiently(|| fs::hard_link(&from, to)) {
        Ok(()) => patiently(|| fs::remove_file(&from)),
        Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => Err(cause),
        Err(_) => Ok(from.persist_noclobber(to)?),
    }
}

/// Runs a change to a directory's entries, again and again while another program may have the file open.
pub fn patiently<T>(change: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    patience::retry(PATIENCE, may_be_in_use, change)
}

fn may_be_in_use(cause: &io::Error) -> bool {
    matches!(cause.raw_os_error(), Some(ERROR_ACCESS_DENIED | ERROR_SHARING_VIOLATION | ERROR_LOCK_VIOLATION))
}

/// The hint for an error that may come from another program's use of the file.
pub fn hint_if_in_use(cause: &io::Error) -> Option<&'static str> {
    may_be_in_use(cause).then_some("close any program that has it open, check its permissions, and run this again")
}
