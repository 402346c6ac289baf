//! What can be wrong with a record's file.

use core::fmt;

use seal_core::{Code, Error};

/// Why a file in the log's directory is not part of the log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    Damaged(&'static str),
    /// Its content does not match its name.
    Edited,
    Newer,
    TooLarge,
    /// A record that it follows is missing.
    Orphan,
    Outsider,
    ForeignRoot,
}

impl fmt::Display for Flaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Damaged(cause) => write!(f, "is damaged: {cause}"),
            Self::Edited => f.write_str("was edited after it was signed"),
            Self::Newer => f.write_str("is in a newer format than this git-seal reads"),
            Self::TooLarge => f.write_str("is over the limit of 4 MiB for a record"),
            Self::Orphan => f.write_str("follows a record that is missing"),
            Self::Outsider => f.write_str("is not signed by a member, or follows a record that is not"),
            Self::ForeignRoot => f.write_str("belongs to another log, with a different root"),
        }
    }
}

impl Flaw {
    /// `subject` names the file.
    pub fn error(self, subject: impl fmt::Display) -> Error {
        let message = format!("{subject} {self}");
        match self {
            Self::Newer => Error::new(Code::NewerFormat, message).hint("upgrade git-seal"),
            Self::Outsider | Self::ForeignRoot => Error::untrusted(message)
                .hint("it grants nothing; find who added it with `git log -- .git-seal`, and `git rm` it"),
            _ => Error::untrusted(message)
                .hint("find the commit that did this with `git log --stat -- .git-seal`; restore what it changed, and `git rm` what it added"),
        }
    }
}
