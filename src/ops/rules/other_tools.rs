//! Files that are about to be sealed while they are still transcrypt's or sops's ciphertext.

use bstr::ByteSlice;
use seal_base::{PathName, Result, text};
use seal_format::blob::other_tools::{TRANSCRYPT_START, is_from_sops};
use seal_git::work_tree;

use super::stage::{BlobSource, Files};
use crate::ops::Session;

/// How much of a file is searched for another tool's marks. sops puts one of them at the end.
pub const SEARCHED: usize = 1 << 20;

/// It is allowed, since someone may want both tools. Call it before the rules change.
pub fn warn_of_their_ciphertext(session: &Session, files: &Files) -> Result<()> {
    let (mut transcrypt, mut sops) = (Vec::new(), Vec::new());
    for path in files.files.iter().filter(|it| it.source == BlobSource::Filter).map(|it| it.path.as_bstr()) {
        let (start, _) = work_tree::start(session.repo, path, SEARCHED)?.unwrap_or_default();
        if start.starts_with(TRANSCRYPT_START) && session.checkout.attributes(path)?.transcrypt_context().is_some() {
            transcrypt.push(PathName::of(path));
        } else if is_from_sops(&start) {
            sops.push(PathName::of(path));
        }
    }
    for (tool, paths) in [("transcrypt", transcrypt), ("sops", sops)] {
        let arguments = Vec::from_iter(paths.iter().map(PathName::argument)).join(" ");
        if !paths.is_empty() {
            session.console.warn(format_args!(
                "these files are {tool}'s ciphertext, and are sealed as that:{}\n\
                 hint: to seal their plaintext instead, run `git seal untrack --yes {arguments} && git seal migrate {tool}`",
                text::listing(&paths)
            ));
        }
    }
    Ok(())
}
