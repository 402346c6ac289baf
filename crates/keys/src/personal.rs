//! A personal key: one whose secret we can use.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use seal_base::text;
use seal_format::MemberId;
use serde::Serialize;

use crate::{MemberKey, age, ssh};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Source {
    /// `GIT_SEAL_KEY`
    Environment,
    /// Our own store.
    Home,
    GnuPG,
    /// A file that was named, or found where SSH keeps its keys.
    File,
    /// `seal.keyCommand`
    Command,
}

#[derive(Clone)]
pub(crate) enum Secret {
    /// In the certificate, or in GnuPG.
    OpenPgp,
    Ssh(Rc<ssh::SecretKey>),
    Age(Rc<age::SecretKey>),
}

#[derive(Clone)]
pub struct Identity {
    pub key: MemberKey,
    pub source: Source,
    pub(crate) secret: Secret,
    pub(crate) file: Option<PathBuf>,
}

impl Identity {
    /// For an OpenPGP key.
    pub fn new(key: MemberKey, source: Source) -> Self {
        Self { key, source, secret: Secret::OpenPgp, file: None }
    }

    pub fn id(&self) -> MemberId {
        self.key.id()
    }

    /// Where it was read from, if it can be read there again without a question.
    pub fn file(&self) -> Option<&Path> {
        self.file.as_deref()
    }

    /// What a question about its passphrase calls it.
    pub(crate) fn subject(&self) -> String {
        let place = self.file().map(|file| format!(" in {}", text::os_path(file))).unwrap_or_default();
        format!("the key of {}{place}", self.key.label())
    }

    /// Whether it has a passphrase, as far as that can be seen without GnuPG or a plugin.
    pub fn is_protected(&self) -> bool {
        match &self.secret {
            Secret::OpenPgp => self.key.is_protected(),
            Secret::Ssh(secret) => secret.is_protected(),
            Secret::Age(_) => false,
        }
    }
}
