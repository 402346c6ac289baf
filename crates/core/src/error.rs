//! The one error type: a code for programs, a cause and next steps for people.

use std::{fmt, io};

use serde::Serialize;

use crate::text;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The names are part of the JSON interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Code {
    Failed,
    NotFound,
    NotARepository,
    NotInitialised,
    ConfirmationNeeded,
    NewerFormat,
    Usage,
    NoKey,
    UnknownRecipient,
    Locked,
    PassphraseNeeded,
    WrongPassphrase,
    Damaged,
    Untrusted,
    /// The reader of our output went away. Never reported.
    ClosedPipe,
}

/// What a program needs to answer an error without reading its message. The names are part of the JSON interface.
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "code", rename_all = "snake_case")]
pub enum Detail {
    KeyPassphrase { name: String, fingerprint: String },
    KeyFilePassphrase { file: String },
    MessagePassphrase,
    GnupgPassphrase,
    UnstagedEdits { files: Vec<String> },
    HiddenRecipient,
    BadSignature,
}

#[derive(Clone, Debug, Serialize)]
pub struct Error {
    pub code: Code,
    pub message: String,
    pub hints: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub detail: Option<Box<Detail>>,
    /// The message without what was being done, for a program that says that in its own words.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cause: Option<Box<str>>,
}

impl Error {
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self { code, message: message.into(), hints: Vec::new(), detail: None, cause: None }
    }

    pub fn failed(message: impl Into<String>) -> Self {
        Self::new(Code::Failed, message)
    }

    pub fn usage(message: impl Into<String>) -> Self {
        Self::new(Code::Usage, message)
    }

    pub fn no_key(message: impl Into<String>) -> Self {
        Self::new(Code::NoKey, message)
    }

    pub fn damaged(message: impl Into<String>) -> Self {
        Self::new(Code::Damaged, message)
    }

    pub fn untrusted(message: impl Into<String>) -> Self {
        Self::new(Code::Untrusted, message)
    }

    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hints.push(hint.into());
        self
    }

    pub fn detail(self, detail: Detail) -> Self {
        Self { detail: Some(detail.into()), ..self }
    }

    /// Puts what was being done in front of the cause.
    pub fn during(mut self, action: impl fmt::Display) -> Self {
        self.cause = Some(self.message.as_str().into());
        self.message = format!("{action}: {}", self.message);
        self
    }

    /// For a failed write to standard output.
    pub fn output(cause: io::Error) -> Self {
        if let Some(error) = Self::inside(&cause) {
            return error;
        }
        match cause.kind() {
            io::ErrorKind::BrokenPipe => Self::new(Code::ClosedPipe, "the output was closed"),
            _ => Self::failed(format!("cannot write the output: {cause}")),
        }
    }

    /// The error of ours that a reader or a writer wrapped with `io::Error::other`.
    pub fn inside(cause: &io::Error) -> Option<Self> {
        cause.get_ref()?.downcast_ref().cloned()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        self.hints.iter().try_for_each(|hint| write!(f, "\nhint: {hint}"))
    }
}

impl std::error::Error for Error {}

/// [`Error::during`] and [`Error::hint`] for a result.
pub trait Explain {
    fn during(self, action: impl fmt::Display) -> Self;
    fn hint(self, hint: impl Into<String>) -> Self;
}

impl<T> Explain for Result<T> {
    fn during(self, action: impl fmt::Display) -> Self {
        self.map_err(|error| error.during(action))
    }

    fn hint(self, hint: impl Into<String>) -> Self {
        self.map_err(|error| error.hint(hint))
    }
}

/// Turns a library's error into ours, saying what was being done.
pub trait Context<T> {
    fn context(self, action: impl fmt::Display) -> Result<T>;
}

impl<T, E: fmt::Display> Context<T> for Result<T, E> {
    fn context(self, action: impl fmt::Display) -> Result<T> {
        self.map_err(|cause| Error::failed(format!("{action}: {}", text::printable(&cause.to_string()))))
    }
}
