//! Git LFS, which uploads its objects from the pre-push hook. It installs none where ours is.

use std::{io::Write, process::Stdio};

use seal_base::{Context, Error, Result};

use crate::Repo;

/// Does nothing in a clone that has no objects of Git LFS.
pub fn pre_push(repo: &Repo, arguments: &[String], refs: &[u8]) -> Result<()> {
    let storage = repo.common_dir.join(repo.config.path("lfs.storage").unwrap_or("lfs".into()));
    let is_set_up = ["filter.lfs.process", "filter.lfs.clean"].iter().any(|name| repo.config.get(name).is_some());
    if arguments.is_empty() || !is_set_up || !storage.join("objects").is_dir() {
        return Ok(());
    }
    let mut git = repo.git(["lfs", "pre-push"]).args(arguments);
    let mut child = git.command().stdin(Stdio::piped()).spawn().context("cannot run git")?;
    // If it stops reading, its exit code says why.
    let _ = child.stdin.take().map(|mut input| input.write_all(refs));
    if child.wait().context("cannot wait for Git LFS")?.success() {
        return Ok(());
    }
    Err(Error::failed("Git LFS did not upload its objects, so the push is refused").hint("see its message above"))
}
