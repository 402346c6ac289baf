//! Windows, with Git for Windows.

mod access_list;
pub mod files;
pub mod signals;
pub mod terminal;

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{self, Command};
use std::{borrow::Cow, env, ffi::OsStr};

use bstr::BStr;

/// Between the entries of a variable such as `PATH`.
pub const LIST_SEPARATOR: u8 = b';';
pub const TEXT_HAS_CRLF: bool = true;
/// Whether [`replace_process`] does so, and does not merely wait.
pub const CAN_REPLACE_PROCESS: bool = false;

/// Git, and the ssh and gpg that come with it, prefer `HOME` to the user's profile.
pub fn home_dir() -> Option<PathBuf> {
    env::var_os("HOME").map(PathBuf::from).filter(|home| home.is_absolute()).or_else(dirs::home_dir)
}

/// Where a gpg may keep its keys if `GNUPGHOME` is not set: Git for Windows' own, then Gpg4win's.
pub fn gnupg_homes() -> Vec<PathBuf> {
    let of_gpg4win = dirs::data_dir().map(|data| data.join("gnupg"));
    home_dir().map(|home| home.join(".gnupg")).into_iter().chain(of_gpg4win).collect()
}

/// A program that git would find, such as `sh` or `gpg`. Git's own are on PATH only for what git has started.
pub fn tool(name: &str) -> Command {
    let path = env::var_os("PATH").unwrap_or_default();
    let is_on_path = env::split_paths(&path).any(|directory| directory.join(name).with_extension("exe").is_file());
    let of_git = if is_on_path { None } else { gix_path::env::installation_program(name) };
    Command::new(of_git.unwrap_or_else(|| name.into()))
}

/// A program as a person names it at a prompt. `npm` is `npm.cmd`, which Windows itself would not find.
pub fn typed_program(name: &OsStr) -> Command {
    let path = env::var_os("PATH").unwrap_or_default();
    let in_place = |place: PathBuf| ["exe", "cmd", "bat"].map(|ending| place.join(name).with_added_extension(ending));
    let found = env::split_paths(&path).flat_map(in_place).find(|file| file.is_file());
    Command::new(found.filter(|_| Path::new(name).components().count() == 1).unwrap_or_else(|| name.into()))
}

/// Whether the first of a process's arguments names git.
pub fn is_git(program: &[u8]) -> bool {
    let name = program.rsplit(|byte| b"/\\".contains(byte)).next().unwrap_or_default();
    name.eq_ignore_ascii_case(b"git") || name.eq_ignore_ascii_case(b"git.exe")
}

/// A path as git shows it: with slashes, which every shell takes, and without a canonical path's prefix.
pub fn plain_path(path: &Path) -> Cow<'_, BStr> {
    let bytes = path.as_os_str().as_encoded_bytes();
    let plain = bytes.strip_prefix(br"\\?\").filter(|rest| rest.get(1) == Some(&b':')).unwrap_or(bytes);
    gix_path::to_unix_separators(BStr::new(plain))
}

/// Returns only if the command cannot be started.
pub fn replace_process(command: &mut Command) -> io::Error {
    command.status().map_or_else(|cause| cause, |status| process::exit(status.code().unwrap_or(1)))
}

pub fn raw_stdout() -> io::Result<Box<dyn Write>> {
    Ok(Box::new(io::stdout()))
}

/// A process inherits no numbered descriptors.
pub fn open_descriptor(_number: i32) -> Option<Box<dyn Read>> {
    None
}
