//! Our blocks in `.git/info/attributes`, which outranks anything that can be pushed.

use std::{fs, ops::Range, path::PathBuf};

use bstr::ByteSlice;
use seal_base::files::{self, Access};
use seal_base::{OnFile, Result};

use crate::Repo;

/// The lines between a marked first line and the next [`END`].
#[derive(Clone, Copy)]
pub struct Block(&'static str);

/// Makes git run the filter at every path that the clone has known as sealed.
pub const MIRROR: Block = Block("# git-seal: the paths that this clone knows as sealed; edits here are undone");
pub const GIT_CRYPT_MERGES: Block = Block("# git-seal: lets branches from before the move from git-crypt merge");
const END: &str = "# git-seal: end";

pub fn path(repo: &Repo) -> PathBuf {
    repo.common_dir.join("info").join("attributes")
}

impl Block {
    /// Where the block lies, with its marks. One whose end was deleted runs to the end of the file.
    pub fn find(self, content: &[u8]) -> Option<Range<usize>> {
        let start = content.find(self.0)?;
        let last_line = content[start..].find(END).map(|at| start + at);
        Some(start..last_line.and_then(|at| Some(at + content[at..].find_byte(b'\n')? + 1)).unwrap_or(content.len()))
    }

    /// Leaves all other lines as they are. With no `lines` the block goes.
    pub fn replace(self, repo: &Repo, lines: &[u8]) -> Result<()> {
        let path = path(repo);
        let before = files::read_if_present(&path)?.unwrap_or_default();
        let mut content = before.clone();
        content.drain(self.find(&before).unwrap_or_default());
        if !lines.is_empty() {
            // The last line wins, so the mirror stays last.
            let at = MIRROR.find(&content).map_or(content.len(), |mirror| mirror.start);
            let gap: &[u8] = if at == 0 || content[at - 1] == b'\n' { b"" } else { b"\n" };
            content.splice(at..at, [gap, self.0.as_bytes(), b"\n", lines, END.as_bytes(), b"\n"].concat());
        }
        if content == before {
            return Ok(());
        }
        let directory = repo.common_dir.join("info");
        fs::create_dir_all(&directory).on_file("create", &directory)?;
        files::replace(&path, &content, Access::Shared)
    }
}
