//! The repository of a driver or a hook, which git starts at the top of the work tree.

use std::path::{Path, PathBuf};
use std::{env, fs};

use bstr::{BString, ByteSlice};
use gix_hash::Kind;
use seal_base::files;

use super::config::Own;
use crate::repo::Places;

const UNUSUAL_VARIABLES: [&str; 4] =
    ["GIT_WORK_TREE", "GIT_IMPLICIT_WORK_TREE", "GIT_COMMON_DIR", "GIT_OBJECT_DIRECTORY"];

/// For a main or a linked work tree in which git-seal has been used.
pub fn find() -> Option<(Places, Own)> {
    if UNUSUAL_VARIABLES.iter().any(|name| env::var_os(name).is_some()) {
        return None;
    }
    let top = env::current_dir().ok()?;
    let dot_git = top.join(".git");
    let kind = dot_git.symlink_metadata().ok().filter(|entry| !entry.is_symlink())?;
    let git_dir = if kind.is_dir() { dot_git.clone() } else { named_in(&dot_git, "gitdir: ")? };
    let pointer = git_dir.join("commondir");
    let common_dir = if pointer.exists() { named_in(&pointer, "")? } else { git_dir.clone() };

    let is_the_callers =
        env::var_os("GIT_DIR").is_none_or(|named| fs::canonicalize(named).is_ok_and(|named| named == git_dir));
    // Whether someone else's repository is safe is for `safe.directory` to say.
    let is_the_users = [&top, &dot_git, &git_dir].into_iter().all(|place| files::is_own(place));
    if !is_the_callers || !is_the_users || !common_dir.join("seal").is_dir() {
        return None;
    }
    let own = Own::read(&git_dir, &common_dir)?;
    let layout = own.layout();
    if layout.get("core.worktree").is_some() || layout.flag("core.bare") != Some(false) {
        return None;
    }
    let places = Places {
        hash: match layout.get("extensions.objectFormat") {
            None | Some("sha1") => Kind::Sha1,
            Some("sha256") => Kind::Sha256,
            Some(_) => return None,
        },
        index_file: env::var_os("GIT_INDEX_FILE").map_or_else(|| git_dir.join("index"), |named| top.join(named)),
        objects_dir: common_dir.join("objects"),
        git_dir,
        common_dir,
        work_tree: Some(top),
        prefix: BString::default(),
    };
    Some((places, own))
}

/// The directory that a file names after `label`, in full or from where the file is.
fn named_in(file: &Path, label: &str) -> Option<PathBuf> {
    let content = fs::read(file).ok()?;
    let name = content.strip_prefix(label.as_bytes())?.strip_suffix(b"\n")?;
    fs::canonicalize(file.parent()?.join(name.to_path().ok()?)).ok()
}
