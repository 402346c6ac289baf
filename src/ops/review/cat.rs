//! The plaintext of one stored file.

use std::ffi::OsStr;

use bstr::ByteSlice;
use seal_base::{Code, Error, Explain, Result, text};
use seal_filter::Purpose;
use seal_git::{Git, ObjectId};
use zeroize::Zeroizing;

use super::content;
use crate::ops::Session;

/// `./PATH` is relative to the current directory, so git runs there.
fn resolve(name: &OsStr) -> Result<Option<ObjectId>> {
    let found = Git::here(["rev-parse", "--quiet", "--verify", "--end-of-options"]).args([name]).run_or_none()?;
    Ok(found.and_then(|id| ObjectId::from_hex(id.trim()).ok()))
}

/// The revision in `REV:PATH`. Colons inside braces, as in `main@{10:30}`, are part of it.
fn revision_of(name: &[u8]) -> Option<&[u8]> {
    let mut depth = 0_usize;
    let colon = name.iter().position(|&byte| {
        depth = (depth + usize::from(byte == b'{')).saturating_sub(usize::from(byte == b'}'));
        byte == b':' && depth == 0
    })?;
    Some(&name[..colon])
}

/// The blob that `REV:PATH` names, and the revision unless that is the index.
pub fn stored(session: &Session, name: &OsStr) -> Result<(Zeroizing<Vec<u8>>, Option<ObjectId>)> {
    let shown = text::bytes(name.as_encoded_bytes());
    let revision = revision_of(name.as_encoded_bytes());
    let commit = || match revision {
        Some([]) | None => Ok(None),
        Some(revision) => resolve(&revision.to_os_str_lossy()),
    };
    let Some(id) = resolve(name)? else {
        return Err(match revision {
            None => Error::usage(format!("`{shown}` is not of the form REV:PATH"))
                .hint(format!("try `git seal cat {}`", text::shell_word(&format!("HEAD:{shown}")))),
            Some([]) => Error::new(Code::NotFound, format!("{shown} is not in the index"))
                .hint("check the path; in a conflict, name a side with `:1:PATH`, `:2:PATH` or `:3:PATH`"),
            Some(revision) if commit()?.is_none() => {
                Error::new(Code::NotFound, format!("there is no revision `{}`", text::bytes(revision)))
                    .hint("check its name, or run `git fetch`")
            }
            Some(_) => Error::new(Code::NotFound, format!("{shown} does not exist"))
                .hint("check the path, which starts at the top of the work tree unless it begins with `./`"),
        });
    };
    // This fails for a submodule, whose commit is in another repository.
    let kind = session.repo.git(["cat-file", "-t", &id.to_string()]).attempt()?.stdout;
    if kind.trim() != b"blob" {
        return Err(Error::new(Code::NotFound, format!("{shown} is not a file"))
            .hint("name a file as REV:PATH; `git ls-tree -r REV` lists them"));
    }
    Ok((Zeroizing::new(session.repo.objects.read(id)?), commit()?))
}

pub fn cat(session: &mut Session, name: &OsStr) -> Result<Zeroizing<Vec<u8>>> {
    let (mut stored, commit) = stored(session, name)?;
    let mut opened = content::open_in_place(session, &mut stored, Purpose::Read, None);
    // The key's record may be in that commit alone, with no ref leading to it.
    if opened.as_ref().is_err_and(|error| error.code == Code::NoKey) && commit.is_some() {
        opened = content::open_in_place(session, &mut stored, Purpose::Read, commit);
    }
    opened.map(|()| stored).during(format_args!("cannot open {}", text::bytes(name.as_encoded_bytes())))
}
