//! Who can read one version of a file. That takes the log, and no key.

use std::ffi::{OsStr, OsString};
use std::path::Path;

use bstr::ByteSlice;
use seal_base::{Error, PathName, Result};
use seal_filter::Search;
use seal_format::blob::{KeyId, Shape};
use serde::Serialize;

use super::holders::{Holders, Standing};
use super::{Session, review, secrets};

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Stored {
    Sealed,
    GitCrypt,
    Plaintext,
    Empty,
}

#[derive(Serialize)]
pub struct Readers {
    pub path: PathName,
    pub stored: Stored,
    pub key: Option<KeyId>,
    /// Whether anyone who can fetch the repository can read it.
    pub everyone: bool,
    /// Members first.
    pub readers: Vec<Standing>,
}

/// Without a `revision`, of the version in the index.
pub fn run(session: &mut Session, file: &Path, revision: Option<&OsStr>) -> Result<Readers> {
    session.load_log_and_warn()?;
    let path = secrets::path_of(session.repo.work_tree()?, file)?;
    let name = OsString::from_iter([revision.unwrap_or(":0".as_ref()), ":".as_ref(), &path.to_os_str_lossy()]);
    let (content, commit) = review::stored(session, &name)?;
    let (shape, path) = (Shape::of(&content), PathName(path));
    let stored = match shape {
        Shape::Sealed(_) => Stored::Sealed,
        Shape::GitCrypt(_) => Stored::GitCrypt,
        Shape::Plain => Stored::Plaintext,
        Shape::Empty => Stored::Empty,
        Shape::Malformed(damage) => return Err(Error::from(damage).during(format_args!("cannot judge {path}"))),
    };
    // The key's record may be in that commit alone, with no ref leading to it.
    session.vault.update().refresh_with(&session.checkout, Search::Careful, commit.as_slice(), &[])?;

    let (ledger, all) = (session.ledger()?, Holders::new(session)?);
    // Such a blob does not name its key, and every member of a group gets those that it has imported.
    let importers = || ledger.groups.values().filter(|group| stored == Stored::GitCrypt && !group.git_crypt.is_empty());
    let holders = all.of(ledger, |key| Some(key) == shape.key() || importers().any(|group| group.keys.contains(&key)));
    if let Some(key) = shape.key().filter(|_| holders.is_empty()) {
        return Err(seal_filter::not_in_log(key).during(format_args!("cannot judge {path}")));
    }
    let mut readers: Vec<Standing> = holders.iter().map(|holder| all.standing(ledger, holder)).collect();
    readers.sort_by_cached_key(|reader| (reader.former, reader.person.name.to_lowercase()));
    Ok(Readers { path, stored, key: shape.key(), everyone: !shape.is_ciphertext(), readers })
}
