//! Which files may differ. Git resolves the revisions and paths, and compares no content.

use std::ffi::OsString;

use bstr::{BString, ByteSlice};
use seal_base::{Error, PathName, Result, text};
use seal_git::{Git, Mode, ObjectId, nul_separated};

use crate::ops::Session;

pub struct Selection<'a> {
    pub staged: bool,
    pub revisions: &'a [OsString],
    pub paths: &'a [OsString],
}

/// One version of a file.
#[derive(Clone)]
pub struct Side {
    pub path: BString,
    pub mode: Mode,
    /// `None` for the work tree's.
    pub id: Option<ObjectId>,
}

/// Has at least one side.
pub struct Pair {
    pub old: Option<Side>,
    pub new: Option<Side>,
    /// In percent, for a rename.
    pub similarity: Option<u8>,
}

impl Pair {
    pub fn path(&self) -> PathName {
        PathName(self.new.as_ref().or(self.old.as_ref()).map(|side| side.path.clone()).unwrap_or_default())
    }
}

pub struct Listing {
    pub pairs: Vec<Pair>,
    pub conflicted: Vec<BString>,
}

pub fn list(session: &Session, selection: &Selection) -> Result<Listing> {
    // Refreshing the index would run every edited file through the filter, which may refuse one.
    let mut git =
        Git::here(["-c", "diff.autoRefreshIndex=false", "diff", "--raw", "-z", "--no-abbrev", "--no-renames"])
            .args(["--no-relative", "--no-color", "--no-ext-diff", "--no-textconv", "--ignore-submodules=dirty"])
            .args(selection.staged.then_some("--cached"))
            .args(selection.revisions)
            .args((!selection.paths.is_empty()).then_some("--"))
            .args(selection.paths);
    let output = git.attempt()?;
    let usage = || {
        Error::usage("these arguments do not name two versions of this repository's files")
            .hint("give at most two revisions (one with --staged), then `--` and paths inside the work tree")
    };
    match output.status.code() {
        Some(0) => {}
        // 1 comes from comparing two files outside the repository.
        Some(1 | 129) => return Err(usage()),
        _ => return Err(git.failure(&output).hint("check the revisions, and put `--` before paths")),
    }

    let mut listing = Listing { pairs: Vec::new(), conflicted: Vec::new() };
    let mut fields = nul_separated(&output.stdout);
    while let (Some(record), Some(path)) = (fields.next(), fields.next()) {
        let record = record.to_str_lossy();
        let [old_mode, new_mode, old_id, new_id, status] = record.split(' ').collect::<Vec<_>>()[..] else {
            return Err(usage());
        };
        if status == "U" {
            session.console.warn(format_args!("{} has a conflict that is not resolved", text::bytes(path)));
            listing.conflicted.push(path.to_owned());
            continue;
        }
        let side = |mode: &str, id: &str| {
            let mode = u32::from_str_radix(mode.trim_start_matches(':'), 8).map_err(|_| usage())?;
            let id = ObjectId::from_hex(id.as_bytes()).map_err(|_| usage())?;
            let side = Side { path: path.to_owned(), mode: Mode(mode), id: (!id.is_null()).then_some(id) };
            Ok::<_, Error>((mode != 0).then_some(side))
        };
        listing.pairs.push(Pair { old: side(old_mode, old_id)?, new: side(new_mode, new_id)?, similarity: None });
    }
    Ok(listing)
}
