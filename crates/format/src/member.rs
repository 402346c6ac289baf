//! What records say of a personal key. Reading and using one takes `seal_keys`.

use serde::{Deserialize, Serialize};

use crate::prelude::*;

/// What records call a key: upper-case hexadecimal digits. People are shown the fingerprint of its own tools.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct MemberId(String);

impl MemberId {
    /// From the digits of an OpenPGP fingerprint.
    pub fn new(digits: String) -> Self {
        Self(digits)
    }

    pub fn of_bytes(bytes: &[u8]) -> Self {
        Self(hex::encode_upper(ring::digest::digest(&ring::digest::SHA256, bytes)))
    }

    pub fn is_well_formed(digits: &str) -> bool {
        matches!(digits.len(), 40 | 64) && digits.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'A'..=b'F'))
    }

    pub fn digits(&self) -> &str {
        &self.0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum KeyKind {
    OpenPgp,
    Ssh,
    Age,
}

impl KeyKind {
    /// As records write it.
    pub fn name(self) -> &'static str {
        match self {
            Self::OpenPgp => "openpgp",
            Self::Ssh => "ssh",
            Self::Age => "age",
        }
    }

    pub fn from_name(name: &str) -> Option<Self> {
        [Self::OpenPgp, Self::Ssh, Self::Age].into_iter().find(|kind| kind.name() == name)
    }

    /// With its article, for messages.
    pub fn phrase(self) -> &'static str {
        match self {
            Self::OpenPgp => "an OpenPGP key",
            Self::Ssh => "an SSH key",
            Self::Age => "an age key",
        }
    }

    pub fn can_sign(self) -> bool {
        self != Self::Age
    }
}
