//! The plaintext of one sealed file of a clone.

use std::ffi::{OsStr, OsString};
use std::path::Path;

use bstr::{BStr, BString, ByteSlice};
use seal_base::{Code, Error, PathName, Result, text};
use seal_filter::{Purpose, RuleSet, Source, driver::merge::Unmerged, shapes_in_index};
use seal_format::blob::{self, Shape};
use seal_git::{ObjectId, work_tree};
use zeroize::Zeroizing;

use super::faults;
use crate::ops::{Session, review, team::newcomer};

pub type Plaintext = Zeroizing<Vec<u8>>;

/// A sealed path as the work tree has it.
pub struct Present {
    pub path: BString,
    pub group: String,
    /// `None` if there is no file.
    pub on_disk: Option<Plaintext>,
    pub shape: Shape,
    pub plaintext: Plaintext,
}

/// A lock is no obstacle here, so what a member lacks is access.
pub fn unless_locked<T>(session: &Session, group: &str, outcome: Result<T>) -> Result<T> {
    match outcome {
        Err(error) if error.code == Code::Locked => Err(newcomer::why_no_access(session, group)?),
        outcome => outcome,
    }
}

/// Returns the group whose key has opened it.
pub fn open(
    session: &mut Session,
    (path, rule_set): (&BStr, &RuleSet),
    content: &mut Vec<u8>,
    commit: Option<ObjectId>,
) -> Result<Option<String>> {
    let purpose = Purpose::Write(path, rule_set);
    let opened = session.vault.open_in_place(&session.checkout, content, purpose, commit);
    // That a blob is another group's is the better reason, also for someone who is not in that group.
    let group = if opened.is_err() { session.vault.opener().allow(content, purpose)? } else { None };
    unless_locked(session, &group.or(rule_set.group(path)?).unwrap_or_default(), opened)
}

impl Present {
    pub fn read(session: &mut Session, file: &Path) -> Result<Self> {
        let (top, rule_set) = (session.repo.work_tree()?, session.rule_set()?);
        let path = faults::path_of(top, file)?;
        let (name, group) = (path.as_bstr(), faults::group(&rule_set, path.as_bstr(), file)?);
        if faults::location(top, name)?.is_dir() {
            return Err(Error::failed("it is a directory").hint("name a file in it"));
        }
        let on_disk = work_tree::read(session.repo, name)?.map(Zeroizing::new);
        let mut plaintext = on_disk.clone().unwrap_or_default();
        let shape = session.vault.shape_on_disk(&plaintext, plaintext.len() as u64);
        if shape.is_ciphertext() {
            faults::require_our_log(name, open(session, (name, &rule_set), &mut plaintext, None)?.as_deref())?;
        } else if blob::is_mangled(&plaintext) {
            return Err(blob::mangled_error(&PathName::of(name).argument()));
        } else if shape == Shape::Plain && shapes_in_index(&session.checkout, name)?.contains(&Shape::Plain) {
            let close = format!(" && git restore {}", faults::argument(file));
            let close = if session.vault.is_open_here(&group) { "" } else { &close };
            let accept = format!("if it is right, seal it with `git seal reseal{close}`");
            return Err(faults::plaintext(name).hint(accept));
        }
        Ok(Self { path, group, on_disk, shape, plaintext })
    }

    /// The merge that has left only our side here, if there is one.
    pub fn unmerged<'a>(&self, session: &Session<'a>) -> Result<Option<Unmerged<'a>>> {
        let Some((unmerged, on_disk)) =
            Unmerged::at(&session.checkout, self.path.as_bstr())?.zip(self.on_disk.as_ref())
        else {
            return Ok(None);
        };
        Ok(unmerged.is_ours(&session.vault, on_disk)?.then_some(unmerged))
    }

    /// For a reader, who has no use for a file that is yet to be made or sealed.
    pub fn into_secret(self, session: &Session) -> Result<Plaintext> {
        if self.on_disk.is_none() {
            return Err(faults::missing());
        } else if let Some(unmerged) = self.unmerged(session)? {
            return Err(unmerged.error());
        } else if self.shape == Shape::Plain && !session.vault.is_open_here(&self.group) {
            let accept = format!("if it is your own, `git seal edit {}` seals it", PathName(self.path).argument());
            return Err(Error::untrusted("it is plaintext, and should be ciphertext while it is locked").hint(accept));
        }
        Ok(self.plaintext)
    }
}

/// `revision` is a commit, or a stage of the index such as `:3`.
pub fn read_at(session: &mut Session, file: &Path, revision: &OsStr) -> Result<Plaintext> {
    let path = faults::path_of(session.repo.work_tree()?, file)?;
    let name = OsString::from_iter([revision, ":".as_ref(), &path.to_os_str_lossy()]);
    let (mut content, commit) = review::stored(session, &name)?;
    let rule_set = match commit {
        Some(commit) => RuleSet::at(Source::Commit(&session.vault, &session.checkout, commit))?,
        None => session.rule_set()?,
    };
    faults::group(&rule_set, path.as_bstr(), file)?;
    if Shape::of(&content) == Shape::Plain {
        let cat = format!("`git seal cat {}` prints it anyway", text::shell_word(&text::os_path(name.as_ref())));
        return Err(faults::plaintext(path.as_bstr()).hint(cat));
    }
    open(session, (path.as_bstr(), &rule_set), &mut content, commit).map(|_| content)
}
