//! What the blobs in a repository are, judged from their starts.

use bstr::BStr;
use seal_base::Result;
use seal_format::blob::{self, Shape};
use seal_git::{Checkout, ObjectId, Objects};

/// What a blob in the repository is, judged from its start.
pub fn stored_shape(objects: &Objects, id: ObjectId) -> Result<Shape> {
    let (start, size) = objects.start(id, blob::HEAD_LEN)?;
    Ok(Shape::of_start(&start, size))
}

/// False for most plaintext in a pack, which is then not worth reading.
pub fn may_be_sealed(objects: &Objects, id: ObjectId) -> bool {
    objects.may_be_ciphertext(id, blob::HEAD_LEN, |start| Shape::of(start).is_ciphertext())
}

/// The index's blob for a path; in a conflict, ours and theirs.
pub fn shapes_in_index(checkout: &Checkout, path: &BStr) -> Result<Vec<Shape>> {
    let entries = checkout.entries_at(path)?.into_iter().filter(|entry| entry.stage != 1);
    entries.map(|entry| stored_shape(&checkout.repo.objects, entry.id)).collect()
}
