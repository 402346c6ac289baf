//! Whose keys a file holds, before anyone is added with it.

use std::path::Path;

use seal_base::Result;
use seal_format::KeyKind;
use seal_keys::{MemberKey, key_file::PublicKeys};
use serde::Serialize;

use super::team::Person;

#[derive(Serialize)]
pub struct Shown {
    pub keys: Vec<ShownKey>,
    /// Whether the file has a secret half too.
    pub secret: bool,
}

#[derive(Serialize)]
pub struct ShownKey {
    #[serde(flatten)]
    pub person: Person,
    pub kind: KeyKind,
    pub has_name: bool,
}

pub fn show(file: &Path) -> Result<Shown> {
    let found = PublicKeys::read(file)?;
    let describe = |key: &MemberKey| ShownKey { person: Person::of(key), kind: key.kind(), has_name: key.has_name() };
    Ok(Shown { keys: found.keys.iter().map(describe).collect(), secret: found.came_with_secret })
}
