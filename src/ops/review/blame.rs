//! `git blame` without the filter. Textconv then opens each blob itself, and the work tree's version
//! is taken as it is.

use std::{ffi::OsString, process::Stdio};

use seal_base::{Context, Error, Result};
use seal_git::Git;
use zeroize::Zeroizing;

use crate::ops::{Session, setup};

pub fn blame(session: &Session, arguments: &[OsString]) -> Result<Zeroizing<Vec<u8>>> {
    if session.held_keys().groups.is_empty() {
        return Err(session.vault.locked(None));
    }
    let mut git =
        Git::here(setup::without_filters(session)).args(["--no-pager", "blame", "--textconv"]).args(arguments);
    let output = git.command().stdin(Stdio::inherit()).stderr(Stdio::inherit()).output().context("cannot run git")?;
    if !output.status.success() {
        return Err(Error::failed("`git blame` failed").hint("check the arguments; `git blame -h` lists them"));
    }
    Ok(output.stdout.into())
}
