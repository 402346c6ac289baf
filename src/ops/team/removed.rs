//! What a removal reports.

use std::collections::BTreeSet;

use seal_base::PathName;
use serde::Serialize;

use super::Person;
use crate::ops::{exposed::count::Count, reseal};

#[derive(Default, Serialize)]
pub struct Removed {
    #[serde(flatten)]
    pub person: Person,
    /// That key, and any others that were meant.
    pub keys: Vec<RemovedKey>,
    pub dry_run: bool,
    pub groups: Vec<String>,
    /// Those among them that another member still has to rotate.
    pub awaiting_rotation: Vec<String>,
    /// The files whose secrets need changing, under each name that they have had on any branch.
    pub could_read: BTreeSet<PathName>,
    /// Members whom this person added, directly or through go-betweens.
    pub added_by_them: Vec<Added>,
    pub new_keys: Vec<NewKey>,
    /// The members with this person's name or one of their addresses, who stay.
    pub other_keys: Vec<Person>,
    /// Whether an earlier command had removed them from all these groups.
    pub already_removed: bool,
    /// Whether they had been added by uncommitted records, which were deleted and not followed.
    pub taken_back: bool,
    #[serde(flatten)]
    pub resealed: reseal::Resealed,
    /// How many secrets are known outside their groups now. `None` in a dry run.
    pub exposed: Option<Count>,
}

#[derive(Serialize)]
pub struct RemovedKey {
    #[serde(flatten)]
    pub person: Person,
    /// Those that this command takes it out of.
    pub groups: Vec<String>,
}

#[derive(Serialize)]
pub struct Added {
    #[serde(flatten)]
    pub person: Person,
    pub added_by: Person,
}

#[derive(Serialize)]
pub struct NewKey {
    pub group: String,
    /// Those who get it.
    pub members: Vec<Person>,
    /// Those who were added on another branch only.
    pub left_out: Vec<Person>,
}
