//! What `track` is asked, and what it reports.

use std::collections::BTreeMap;

use bstr::BStr;
use seal_base::{PathName, Pattern, pattern::escaped};
use seal_format::blob::Format;
use serde::Serialize;

#[derive(Default)]
pub struct Request {
    pub patterns: Vec<Pattern>,
    /// `None` leaves each file in the group that its rules give.
    pub group: Option<String>,
    pub binary: bool,
    pub private: bool,
    /// Whether to stage the files that git ignores, without asking.
    pub ignored: bool,
    /// `None` leaves each file in the one that it has.
    pub format: Option<Format>,
}

impl Request {
    /// Whether a pattern is this very path, as opposed to one that sweeps it in.
    pub(super) fn names(&self, path: &BStr) -> bool {
        let spells = |pattern: &Pattern| pattern.0.strip_prefix(b"/").unwrap_or(&pattern.0) == escaped(path);
        self.patterns.iter().any(spells)
    }
}

#[derive(Default, Serialize)]
pub struct Tracked {
    pub patterns: Vec<PathName>,
    /// The files that are now sealed and staged.
    pub files: Vec<PathName>,
    /// The same by group, with the groups of the rules that have no file yet.
    pub groups: BTreeMap<String, Vec<PathName>>,
    /// Covered, but left out of the index because git ignores them.
    pub ignored: Vec<PathName>,
    /// Files whose plaintext is in a commit.
    pub plaintext_in_history: Vec<PathName>,
    /// Files that were sealed for another group before.
    pub moved: Vec<PathName>,
    /// Files that have changed their blob format.
    pub converted: Vec<PathName>,
}
