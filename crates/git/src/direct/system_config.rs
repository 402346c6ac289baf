//! Where the machine's git config is. That was fixed when git was built, so git is asked once, and the
//! answer is kept in the clone for each installation.

use std::path::{Path, PathBuf};
use std::{env, fs};

use bstr::ByteSlice;
use gix_config::Boolean;

use super::config::Own;
use crate::Repo;

/// Where to keep the path of one of git's system files. Git gives its children the directory of its own helpers,
/// which tells installations apart.
pub fn note_file(common_dir: &Path, subject: &str) -> Option<PathBuf> {
    let installation = blake3::hash(env::var_os("GIT_EXEC_PATH")?.as_encoded_bytes()).to_hex();
    Some(common_dir.join(format!("seal/system-{subject}-{}", &installation[..16])))
}

pub fn note_of(file: &Path) -> Vec<u8> {
    [file.as_os_str().as_encoded_bytes(), b"\0"].concat()
}

/// `None` for an empty or a torn one.
pub fn read_note(note: &Path) -> Option<PathBuf> {
    Some(fs::read(note).ok()?.strip_suffix(b"\0")?.to_path().ok()?.to_owned())
}

/// A variable that git reads as true or false. `None` if it is neither.
pub fn is_switched_on(variable: &str) -> Option<bool> {
    env::var_os(variable)
        .map_or(Some(false), |value| Boolean::try_from(value.as_encoded_bytes().as_bstr()).ok().map(|flag| flag.0))
}

/// `Some(None)` if git reads no such file, and `None` if we do not know.
pub fn known(common_dir: &Path) -> Option<Option<PathBuf>> {
    if is_switched_on("GIT_CONFIG_NOSYSTEM")? {
        return Some(None);
    }
    let noted = || read_note(&note_file(common_dir, "config")?);
    env::var_os("GIT_CONFIG_SYSTEM").map(PathBuf::from).or_else(noted).map(Some)
}

/// For a repository whose config git has just listed. The answer counts only if reading the files gives
/// that very listing, since some builds read a further file.
pub fn learn(repo: &Repo, own: &Own) {
    let Some(note) = note_file(&repo.common_dir, "config").filter(|note| !note.exists()) else { return };
    if known(&repo.common_dir).is_some() || own.with_all_others(None).is_none() {
        return;
    }
    let explains_all = |file: &PathBuf| own.with_all_others(Some(file)).is_some_and(|read| read == repo.config);
    let answer = ask(repo).filter(explains_all).map(|file| note_of(&file));
    // Only a cache. An empty or torn one means that git goes on being asked for its config.
    let _ = fs::write(note, answer.unwrap_or_default());
}

/// The file that git was built to read, whatever the environment says.
pub fn ask(repo: &Repo) -> Option<PathBuf> {
    let git = |arguments: &[&str]| {
        let mut git = repo.git(arguments).env("LC_ALL", "C");
        git.command().env_remove("GIT_CONFIG_SYSTEM");
        git
    };
    let name = git(&["var", "GIT_CONFIG_SYSTEM"]).run().ok().map(|line| line.trim_end().to_vec()).or_else(|| {
        // Git before 2.42 names the file only as the origin of a setting, or as one that it cannot read.
        let output = git(&["config", "--system", "--list", "--show-origin", "-z"]).attempt().ok()?;
        let origin = output.stdout.strip_prefix(b"file:").and_then(|listing| listing.split_str("\0").next());
        origin.or_else(|| output.stderr.split_str("'").nth(1)).map(<[u8]>::to_vec)
    })?;
    Some(name.to_path().ok()?.to_owned()).filter(|file| file.is_absolute())
}
