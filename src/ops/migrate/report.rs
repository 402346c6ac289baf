//! What a migration reports.

use seal_base::{Error, PathName};
use seal_format::log::RecordId;
use seal_keys::MemberKey;
use serde::Serialize;

use crate::ops::{founding, team::Person};

#[derive(Default, Serialize)]
pub struct Migrated {
    pub dry_run: bool,
    /// `None` in a dry run, as is `member`.
    pub root: Option<RecordId>,
    pub member: Option<founding::Founder>,
    pub groups: Vec<GroupPlan>,
    pub rule_files: Vec<PathName>,
    pub files: Vec<PathName>,
    /// Why each of the other files stays as it is.
    pub failed: Vec<Error>,
}

/// The group for one key of git-crypt's, one context of transcrypt's, or one set of recipients of sops.
#[derive(Default, Serialize)]
pub struct GroupPlan {
    pub name: String,
    pub files: Vec<PathName>,
    /// Those who become members; in a dry run, who would be offered.
    pub added: Vec<Person>,
    pub not_added: Vec<NotAdded>,
    /// The key services that sops has used for these files.
    pub not_carried: Vec<String>,
    #[serde(skip)]
    pub(super) certs: Vec<MemberKey>,
}

#[derive(Serialize)]
pub struct NotAdded {
    pub fingerprint: String,
    pub reason: String,
    /// Adds them later.
    pub command: String,
}
