//! Blobs that were treated as text.

use bstr::ByteSlice;
use seal_core::{Error, text};

use super::Shape;

/// The bytes of the magic that no editor takes for a tab, a line end or a character to convert.
const CONTROLS: [u8; 4] = [6, 3, 3, 8];
const NAME: &str = "gitseal";
/// Room for the magic with its tab expanded and its other bytes re-encoded.
const REACH: usize = 32;

/// Whether something that does not start like a blob was made from one: by an editor that saved it in
/// some encoding, or by lines that were put in front. An archive of blobs has a header with a NUL
/// byte first, and is ordinary content.
pub fn is_mangled(content: &[u8]) -> bool {
    let has_magic = |content: &[u8]| {
        let searched =
            &content[..content.find_byte(0).map_or(content.len(), |nul| content.len().min(nul + 1 + NAME.len()))];
        searched.find_iter(NAME).any(|at| {
            let mut before = searched[at.saturating_sub(REACH)..at].iter();
            CONTROLS.iter().all(|control| before.any(|byte| byte == control))
        })
    };
    Shape::of(content) == Shape::Plain
        && (has_magic(content) || has_magic(&text::to_utf8(&content[..content.len().min(4096)])))
}

/// `path` is quoted for a shell.
pub fn mangled_error(path: &str) -> Error {
    Error::damaged("it is ciphertext that was saved as text, or that a patch was applied to")
        .hint(format!("copy out any lines of yours, then run `git restore --source=HEAD --staged --worktree {path}`"))
        .hint("edit a file only while it is unlocked, and apply a patch with `git seal apply`")
}
