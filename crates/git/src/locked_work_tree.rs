//! Whether one work tree stays in ciphertext, whatever keys its clone holds.

use std::path::PathBuf;

use bstr::ByteSlice;
use seal_base::{Result, files};

use crate::attributes::Attributes;
use crate::{Checkout, Repo, work_tree};

pub const SETTING: &str = "seal.lockNewWorkTrees";
const OPEN: &[u8] = b"open\n";

fn mark(repo: &Repo) -> PathBuf {
    repo.git_dir.join("seal-work-tree")
}

/// A mark that is damaged counts as a lock.
pub fn is_locked(repo: &Repo) -> Result<bool> {
    if let Some(mark) = files::read_if_present(&mark(repo))? {
        return Ok(mark != OPEN);
    } else if repo.git_dir == repo.common_dir || !repo.has_work_tree() || repo.config.flag(SETTING) != Some(true) {
        return Ok(false);
    }
    // No hook runs before the first checkout of `git worktree add`. So a work tree is new until it has a sealed file.
    let mut is_new = true;
    for (entry, _) in Checkout::new(repo).at_hand().entries_where(Attributes::is_encrypted)? {
        is_new = is_new && work_tree::find(repo, entry.path.as_bstr())?.is_none();
    }
    write(repo, is_new).map(|()| is_new)
}

pub fn set(repo: &Repo, wanted: bool) -> Result<()> {
    if is_locked(repo)? == wanted { Ok(()) } else { write(repo, wanted) }
}

fn write(repo: &Repo, is_locked: bool) -> Result<()> {
    files::replace_for_owner(&mark(repo), if is_locked { b"locked\n" } else { OPEN })
}
