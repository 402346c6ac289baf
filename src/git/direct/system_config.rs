//! Where the machine's git config is. That was fixed when git was built, so git is asked once, and the
//! answer is kept in the clone for each installation.

use std::{
    env, fs,
    path::{Path, PathBuf},
};

use bstr::ByteSlice;
use gix_config::Boolean;

use super::config::Own;
use crate::git::Repo;

/// Git gives its children the directory of its own helpers, which tells installations apart.
fn note_file(common_dir: &Path) -> Option<PathBuf> {
    let installation = blake3::hash(env::var_os("GIT_EXEC_PATH")?.as_encoded_bytes()).to_hex();
    Some(common_dir.join(format!("seal/system-config-{}", &installation[..16])))
}

/// `Some(None)` if git reads no such file, and `None` if we do not know.
pub fn known(common_dir: &Path) -> Option<Option<PathBuf>> {
    let is_off = env::var_os("GIT_CONFIG_NOSYSTEM")
        .map_or(Some(false), |value| Boolean::try_from(value.as_encoded_bytes().as_bstr()).ok().map(|flag| flag.0))?;
    if is_off {
        return Some(None);
    }
    let noted = || Some(fs::read(note_file(common_dir)?).ok()?.strip_suffix(b"\0")?.to_path().ok()?.to_owned());
    env::var_os("GIT_CONFIG_SYSTEM").map(PathBuf::from).or_else(noted).map(Some)
}

/// For a repository whose config git has just listed. The answer counts only if reading the files gives
/// that very listing, since some builds read a further file.
pub fn learn(repo: &Repo, own: &Own) {
    let Some(note) = note_file(&repo.common_dir).filter(|note| !note.exists()) else { return };
    if known(&repo.common_dir).is_some() || own.with_all_others(None).is_none() {
        return;
    }
    let explains_all = |file: &PathBuf| own.with_all_others(Some(file)).is_some_and(|read| read == repo.config);
    let answer = ask(repo).filter(explains_all).map(|file| [file.as_os_str().as_encoded_bytes(), b"\0"].concat());
    // Only a cache. An empty or torn one means that git goes on being asked for its config.
    let _ = fs::write(note, answer.unwrap_or_default());
}

fn ask(repo: &Repo) -> Option<PathBuf> {
    let name =
        repo.git(["var", "GIT_CONFIG_SYSTEM"]).run().ok().map(|line| line.trim_end().to_vec()).or_else(|| {
            // Git before 2.42 names the file only as the origin of a setting, or as one that it cannot read.
            let output =
                repo.git(["config", "--system", "--list", "--show-origin", "-z"]).env("LC_ALL", "C").attempt().ok()?;
            let origin = output.stdout.strip_prefix(b"file:").and_then(|listing| listing.split_str("\0").next());
            origin.or_else(|| output.stderr.split_str("'").nth(1)).map(<[u8]>::to_vec)
        })?;
    Some(name.to_path().ok()?.to_owned()).filter(|file| file.is_absolute())
}
