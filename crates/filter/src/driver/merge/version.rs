//! One side of a merge.
//!
//! Where branches have several merge bases, git first merges those. If we cannot, it gets a note that
//! names the three blobs. That equals neither side, so git takes neither for unchanged, and whoever
//! has the key can make the real base from it.

use bstr::ByteSlice;
use seal_format::blob::Shape;
use seal_git::ObjectId;

const PUT_OFF: &str = "git-seal could not merge these versions:\n";

pub struct Version {
    pub shape: Shape,
    pub plaintext: Vec<u8>,
    /// `None` if it was not sealed.
    pub group: Option<String>,
}

/// The note for a merge of these blobs.
pub fn put_off([base, ours, theirs]: [ObjectId; 3]) -> Vec<u8> {
    format!("{PUT_OFF}{base}\n{ours}\n{theirs}\n").into()
}

/// The blobs that such a note names.
pub fn parts_of(stored: &[u8]) -> Option<[ObjectId; 3]> {
    let ids = stored.strip_prefix(PUT_OFF.as_bytes())?.lines().map(|line| ObjectId::from_hex(line).ok());
    ids.collect::<Option<Vec<_>>>()?.try_into().ok()
}
