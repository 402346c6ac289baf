//! Linux and macOS.

pub mod files;
pub mod signals;
pub mod terminal;

use std::io::{self, Read, Write};
use std::os::{fd::AsFd, unix::process::CommandExt};
use std::path::{Path, PathBuf};
use std::{borrow::Cow, ffi::OsStr, fs::File, process::Command};

use bstr::BStr;

/// Between the entries of a variable such as `PATH`.
pub const LIST_SEPARATOR: u8 = b':';
pub const TEXT_HAS_CRLF: bool = false;
/// Whether [`replace_process`] does so, and does not merely wait.
pub const CAN_REPLACE_PROCESS: bool = true;

pub fn home_dir() -> Option<PathBuf> {
    dirs::home_dir()
}

/// Where a gpg may keep its keys if `GNUPGHOME` is not set.
pub fn gnupg_homes() -> Vec<PathBuf> {
    home_dir().map(|home| home.join(".gnupg")).into_iter().collect()
}

/// A program that git would find, such as `sh` or `gpg`.
pub fn tool(name: &str) -> Command {
    Command::new(name)
}

/// A program as a person names it at a prompt.
pub fn typed_program(name: &OsStr) -> Command {
    Command::new(name)
}

/// Whether the first of a process's arguments names git.
pub fn is_git(program: &[u8]) -> bool {
    program.rsplit(|byte| *byte == b'/').next() == Some(b"git")
}

/// A path as git shows it.
pub fn plain_path(path: &Path) -> Cow<'_, BStr> {
    BStr::new(path.as_os_str().as_encoded_bytes()).into()
}

/// Returns only if the command cannot be started.
pub fn replace_process(command: &mut Command) -> io::Error {
    command.exec()
}

/// Standard output without the standard library's search for line ends.
pub fn raw_stdout() -> io::Result<Box<dyn Write>> {
    Ok(Box::new(File::from(io::stdout().as_fd().try_clone_to_owned()?)))
}

/// Takes a descriptor over, so that no child inherits it. `None` if we were not given it.
pub fn open_descriptor(number: i32) -> Option<Box<dyn Read>> {
    // Opening /dev/fd/N would fail for the sockets that Node.js passes as pipes.
    let own = filedescriptor::FileDescriptor::dup(&number).ok()?;
    if number > 2 {
        drop(filedescriptor::FileDescriptor::new(number));
    }
    Some(Box::new(own))
}
