//! Notes in `.git-seal/unsealed`, for a change of rules that cannot be signed.
//!
//! A note is unsigned. It tells `check` that its commit was meant, where no signed rule is at stake.
//! To every other clone it is only a request.

use bstr::{BString, ByteSlice};

pub const DIRECTORY: &str = ".git-seal/unsealed";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NoteKind {
    Unsealed,
    Moved,
    /// The file was plaintext before `rewrite` sealed it, so its end unseals nothing.
    Rewritten,
}

impl NoteKind {
    pub fn heading(self) -> &'static [u8] {
        match self {
            Self::Unsealed => b"# `git seal untrack` stopped sealing these files on purpose.\n",
            Self::Moved => b"# `git seal track` gave these files to another group on purpose.\n",
            Self::Rewritten => b"# These files were plaintext until `git seal rewrite` sealed them.\n",
        }
    }

    pub fn line_start(self) -> &'static [u8] {
        match self {
            Self::Unsealed => b"unsealed ",
            Self::Moved => b"moved ",
            Self::Rewritten => b"rewritten ",
        }
    }

    /// The paths that a note lists as of this kind.
    pub fn paths_in(self, note: &[u8]) -> impl Iterator<Item = BString> {
        note.lines().filter_map(move |line| {
            Some(gix_quote::ansi_c::undo(line.strip_prefix(self.line_start())?.as_bstr()).ok()?.0.into_owned())
        })
    }
}
