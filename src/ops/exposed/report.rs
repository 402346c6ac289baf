//! What `exposed` finds. Nothing in it shows a value.

use seal_base::PathName;
use seal_settings::Secrecy;
use serde::Serialize;

use crate::ops::team::Person;

#[derive(Default, Serialize)]
pub struct Exposed {
    /// How many of the settings need a new value.
    pub left: usize,
    /// Likely secrets first.
    pub settings: Vec<Setting>,
    pub ignored: Ignored,
    pub not_judged: Vec<Gap>,
}

#[derive(Serialize)]
pub struct Setting {
    pub path: PathName,
    pub group: String,
    /// `None` for a whole file, and where the name may be part of a value.
    pub name: Option<String>,
    pub whole_file: bool,
    pub secrecy: Secrecy,
    /// Why it needs no new value.
    pub ignored: Option<Excuse>,
    /// Whether the work tree has another value, which is not staged.
    pub changed_on_disk: bool,
    pub known_to: Vec<Knower>,
    #[serde(skip)]
    pub(super) digest: [u8; 32],
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Excuse {
    Marked,
    DestroyedKey,
    Harmless,
}

/// How many settings have each excuse.
#[derive(Default, Serialize)]
pub struct Ignored {
    pub marked: usize,
    pub destroyed_key: usize,
    pub harmless: usize,
}

#[derive(Clone, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Reader {
    Everyone,
    GitCrypt,
    Person(Person),
}

#[derive(Serialize)]
pub struct Knower {
    #[serde(flatten)]
    pub reader: Reader,
    /// When the first version that they could read it in was committed, or later when they were added.
    pub since: String,
    /// Whether a member has the same name, and another key.
    pub old_key: bool,
    /// When they were removed from the group through which they could.
    pub removed: Option<String>,
    pub commit: String,
    /// That version's.
    pub path: PathName,
}

/// Something that could not be searched.
#[derive(Serialize)]
pub struct Gap {
    pub kind: GapKind,
    pub group: Option<String>,
    pub path: Option<PathName>,
    pub message: String,
    pub hint: String,
    /// Whether an empty list proves nothing with it.
    pub fails: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum GapKind {
    Group,
    Shallow,
    Branches,
    Unreadable,
}

impl Exposed {
    pub fn is_clear(&self) -> bool {
        self.left == 0 && self.not_judged.iter().all(|gap| !gap.fails)
    }
}
