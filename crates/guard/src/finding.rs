//! Something that `status`, `check` or `doctor` found.

use bstr::BStr;
use seal_base::{Error, PathName};
use seal_git::ObjectId;
use serde::Serialize;

/// The names are part of the JSON interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    // In stored files.
    Plaintext,
    Unsealed,
    Uncovered,
    Malformed,
    UnknownKey,
    WrongGroup,
    ExposedKey,
    Copied,
    Link,
    KeyStore,
    Subtree,
    OtherTool,
    Rewritten,
    // In the log.
    BadRecord,
    LostRecords,
    Behind,
    VoidRecord,
    NoCurrentKey,
    NoAccess,
    MemberKey,
    // In the clone.
    Config,
    Program,
    TextconvCache,
    Hook,
    Permissions,
    Ciphertext,
    Unmerged,
    OtherVcs,
    Packaged,
    CloneFile,
    // In the rules.
    RuleMatchesNothing,
    RuleMissesSubdirectories,
    RuleIncomplete,
    RuleOverridden,
    FilterClash,
    RuleWeakened,
    RuleUnsigned,
    RuleDisputed,
    Delta,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// Makes the command exit 1.
    Error,
    Warning,
}

#[derive(Clone, Serialize)]
pub struct Finding {
    pub kind: Kind,
    pub severity: Severity,
    pub message: String,
    pub hints: Vec<String>,
    pub path: Option<PathName>,
    /// From 1, when `path` is an attributes file.
    pub line: Option<usize>,
    pub commit: Option<String>,
    /// Whether `doctor --fix` repairs it.
    pub fixable: bool,
    /// For a rule that the checkout lacks: the arguments with which `track` writes it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rule: Option<MissingRule>,
}

#[derive(Clone, Serialize)]
pub struct MissingRule {
    pub argument: PathName,
    pub group: String,
}

impl Finding {
    pub fn error(kind: Kind, message: impl Into<String>) -> Self {
        let message = message.into();
        Self {
            kind,
            severity: Severity::Error,
            message,
            hints: Vec::new(),
            path: None,
            line: None,
            commit: None,
            fixable: false,
            rule: None,
        }
    }

    pub fn warning(kind: Kind, message: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, ..Self::error(kind, message) }
    }

    pub fn from_error(kind: Kind, error: Error) -> Self {
        Self { hints: error.hints, ..Self::error(kind, error.message) }
    }

    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hints.push(hint.into());
        self
    }

    pub fn at(self, path: &BStr) -> Self {
        Self { path: Some(PathName::of(path)), ..self }
    }

    pub fn on_line(self, path: &BStr, line: usize) -> Self {
        Self { line: Some(line), ..self.at(path) }
    }

    pub fn in_commit(self, commit: Option<ObjectId>) -> Self {
        Self { commit: commit.map(|commit| commit.to_string()), ..self }
    }

    pub fn error_if(self, is_error: bool) -> Self {
        Self { severity: if is_error { Severity::Error } else { Severity::Warning }, ..self }
    }

    pub fn fixable(self) -> Self {
        Self { fixable: true, ..self }
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }
}
