//! Sealed files that only their owner may read. Git stores no mode but the executable bit, and makes
//! each file anew in a checkout.

use std::path::PathBuf;

use bstr::BStr;
use seal_base::{Result, files};

use crate::{Checkout, attributes::PRIVATE, work_tree};

/// Where the file is, if it should be private and is not.
pub fn exposed(checkout: &Checkout, path: &BStr) -> Result<Option<PathBuf>> {
    if !checkout.repo.has_work_tree() || !checkout.attributes(path)?.is_set(PRIVATE) {
        return Ok(None);
    }
    Ok(work_tree::find(checkout.repo, path)?
        .map(|(location, _)| location)
        .filter(|file| files::is_open_to_others(file)))
}

/// Closes those of these files that should be private.
pub fn protect<'p>(checkout: &Checkout, paths: impl IntoIterator<Item = &'p BStr>) -> Result<()> {
    paths.into_iter().try_for_each(|path| exposed(checkout, path)?.map_or(Ok(()), |file| files::make_private(&file)))
}
