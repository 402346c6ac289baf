//! Writing the lists of public keys that OpenSSH reads.

use seal_format::KeyKind;

use crate::{MemberKey, key_file::PublicKeys};

#[derive(Clone, Copy)]
pub enum KeyList {
    AuthorizedKeys,
    AllowedSigners,
}

/// A principal is a list of patterns, and members choose their own names. So only plain characters stay.
fn principal(name: &str) -> String {
    name.chars().map(|c| if c.is_alphanumeric() || "._+@-".contains(c) { c } else { '_' }).collect()
}

impl KeyList {
    /// `None` for a key of another kind than SSH.
    pub fn line(self, key: &MemberKey) -> Option<String> {
        let public = key.stored().ok().filter(|_| key.kind() == KeyKind::Ssh)?;
        let line = |owner: &str, comment: &str| match self {
            Self::AuthorizedKeys => format!("{public} {comment}").trim_end().to_owned(),
            Self::AllowedSigners => format!("{} {public} {comment}", principal(owner)).trim_end().to_owned(),
        };
        // A name can look like an option, or like a second key.
        let reads_back = |line: &String| {
            PublicKeys::parse(line.as_bytes()).is_ok_and(|read| read.keys.iter().map(MemberKey::id).eq([key.id()]))
        };
        let named = key.has_name().then(|| line(key.emails().first().unwrap_or(&key.name()), &key.name()));
        Some(named.filter(reads_back).unwrap_or_else(|| line(key.id().digits(), "")))
    }
}
