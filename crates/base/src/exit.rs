//! The exit codes.

use std::process::ExitCode;

use crate::Code;

/// In rising order of gravity.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exit {
    Done = 0,
    Failed = 1,
    Usage = 2,
    NoKey = 3,
    Untrusted = 4,
    /// As a shell has them, for the command of `run`.
    CannotStart = 126,
    NoSuchProgram = 127,
}

impl From<Code> for Exit {
    fn from(code: Code) -> Self {
        match code {
            Code::ClosedPipe => Self::Done,
            Code::Failed
            | Code::NotFound
            | Code::NotARepository
            | Code::NotInitialised
            | Code::ConfirmationNeeded
            | Code::NewerFormat => Self::Failed,
            Code::Usage => Self::Usage,
            Code::NoKey | Code::UnknownRecipient | Code::Locked | Code::PassphraseNeeded | Code::WrongPassphrase => {
                Self::NoKey
            }
            Code::Damaged | Code::Untrusted => Self::Untrusted,
        }
    }
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(exit as u8)
    }
}
