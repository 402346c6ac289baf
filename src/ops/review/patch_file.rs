//! Reading a patch.

use std::borrow::Cow;

use bstr::{BStr, BString, ByteSlice};
use diffy::patch_set::{FileMode, FileOperation, FilePatch, ParseOptions, PatchSet};
use seal_base::{Error, Result, text};
use seal_git::Mode;
use zeroize::Zeroizing;

use super::hunks::Hunk;

/// What a patch does to one file, in the direction in which it is applied.
pub struct FileChange {
    /// `None` for a new file.
    pub old: Option<BString>,
    /// `None` for a deletion.
    pub new: Option<BString>,
    /// Whether the old file stays beside the new one.
    pub is_copy: bool,
    pub mode: Option<Mode>,
    /// `None` for a binary patch.
    pub hunks: Option<Vec<Hunk>>,
}

impl FileChange {
    pub fn paths(&self) -> impl Iterator<Item = &BStr> {
        self.new.iter().chain(&self.old).map(|path| path.as_bstr())
    }

    /// The new name, if there is one.
    pub fn path(&self) -> &BStr {
        self.paths().next().unwrap_or_default()
    }
}

/// Undoes what a shell's redirection or an editor does to a whole patch.
pub fn normalised(saved: &[u8]) -> Zeroizing<Vec<u8>> {
    let patch = text::to_utf8(saved);
    let header =
        patch.lines_with_terminator().find(|line| line.starts_with(b"diff --git ") || line.starts_with(b"+++ "));
    let mut patch =
        if header.is_some_and(|line| line.ends_with(b"\r\n")) { patch.replace("\r\n", "\n") } else { patch.to_vec() };
    patch.extend((!patch.ends_with(b"\n")).then_some(b'\n'));
    patch.into()
}

pub fn is_git_format(patch: &[u8]) -> bool {
    patch.lines().any(|line| line.starts_with(b"diff --git "))
}

/// `prefix` is the current directory, where the paths of a patch that is not git's start.
pub fn parse(patch: &[u8], prefix: &BStr, reverse: bool) -> Result<Vec<FileChange>> {
    let (options, prefix) =
        if is_git_format(patch) { (ParseOptions::gitdiff(), "".into()) } else { (ParseOptions::unidiff(), prefix) };
    // The parser's messages may quote the patch.
    let unreadable = |_| {
        Error::failed("it is not a patch, or it is damaged")
            .hint("make one with `git diff` or `git seal diff`, without colour")
    };
    let files = PatchSet::parse_bytes(patch, options).map(|file| file.map_err(unreadable));
    let mut changes = files.map(|file| change(file?, prefix, reverse)).collect::<Result<Vec<_>>>()?;
    if reverse {
        changes.reverse();
    }
    Ok(changes)
}

fn change(file: FilePatch<[u8]>, prefix: &BStr, reverse: bool) -> Result<FileChange> {
    let path = |name: &Cow<[u8]>| Some(BString::from([prefix.as_bytes(), name].concat()));
    // Only the lines about a rename or a copy have no `a/` and `b/`.
    let operation = file.operation();
    let (old, new) = match operation.strip_prefix(usize::from(!operation.is_rename() && !operation.is_copy())) {
        FileOperation::Create(name) => (None, path(&name)),
        FileOperation::Delete(name) => (path(&name), None),
        FileOperation::Modify { modified, .. } => (path(&modified), path(&modified)),
        FileOperation::Rename { from, to } | FileOperation::Copy { from, to } => (path(&from), path(&to)),
    };
    let is_outside = |path: &&BString| {
        path.split_str("/").any(|name| matches!(name, b"" | b"." | b"..") || name.eq_ignore_ascii_case(b".git"))
    };
    if let Some(path) = old.iter().chain(&new).find(is_outside) {
        return Err(Error::failed(format!("it names {}, which is not in the work tree", text::bytes(path))));
    }
    let mode = (if reverse { file.old_mode() } else { file.new_mode() }).map(|mode| match mode {
        FileMode::Regular => Mode::FILE,
        FileMode::Executable => Mode(0o100755),
        FileMode::Symlink => Mode(0o120000),
        FileMode::Gitlink => Mode(0o160000),
    });
    let turned = |hunk: &diffy::Hunk<[u8]>| if reverse { Hunk::from(&hunk.reverse()) } else { Hunk::from(hunk) };
    let hunks = file.patch().as_text().map(|patch| patch.hunks().iter().map(turned).collect());
    let (old, new) = if reverse { (new, old) } else { (old, new) };
    Ok(FileChange { old, new, is_copy: operation.is_copy(), mode, hunks })
}
