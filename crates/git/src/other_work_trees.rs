//! The other work trees of a clone. They share its keys.

use std::{fs, path::PathBuf};

use bstr::ByteSlice;
use seal_base::Result;

use crate::{Repo, nul_separated};

#[derive(Default)]
pub struct OtherWorkTrees {
    pub found: Vec<Repo>,
    /// Where git has last seen those that were moved or deleted.
    pub missing: Vec<PathBuf>,
    /// Those that no longer lead to their repository, as when that was renamed.
    pub disconnected: Vec<PathBuf>,
    /// After `--separate-git-dir`, git keeps no path to the main work tree.
    pub lacks_the_main_one: bool,
}

impl OtherWorkTrees {
    pub fn of(repo: &Repo) -> Result<Self> {
        let mut others = Self::default();
        if !repo.common_dir.join("worktrees").exists() {
            return Ok(others);
        }
        // With `extensions.worktreeConfig` the setting is the main directory's alone.
        let is_bare = repo.config.flag("core.bare") == Some(true) || !repo.common_dir.join("index").exists();
        let own_link = fs::read(repo.git_dir.join("gitdir")).unwrap_or_default();
        let listing = repo.git(["worktree", "list", "--porcelain", "-z"]).run()?;
        for (at, top) in nul_separated(&listing).filter_map(|field| field.strip_prefix(b"worktree ")).enumerate() {
            let top = top.to_path_lossy().into_owned();
            let link = top.join(".git");
            // For a submodule git lists the git directory, whose `core.worktree` leads on.
            if link.exists() || top == repo.common_dir && !is_bare {
                let target = fs::read(&link).ok();
                let target = target.as_ref().and_then(|content| content.trim_end().strip_prefix(b"gitdir: "));
                match target.is_none_or(|target| top.join(target.to_path_lossy()).exists()) {
                    true => others.found.push(Repo::at(&top)?),
                    false => others.disconnected.push(top),
                }
            } else if at > 0 && repo.git_dir.join(own_link.trim_end().to_path_lossy()) != link {
                others.missing.push(top);
            }
        }
        others.found.retain(|other| {
            other.has_work_tree() && other.git_dir != repo.git_dir && other.common_dir == repo.common_dir
        });
        others.lacks_the_main_one =
            !is_bare && std::iter::once(repo).chain(&others.found).all(|repo| repo.git_dir != repo.common_dir);
        Ok(others)
    }
}
