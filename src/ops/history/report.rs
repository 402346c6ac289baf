//! What a rewrite does, and what it leaves.

use seal_base::PathName;
use serde::Serialize;

#[derive(Default, Serialize)]
pub struct Rewritten {
    pub dry_run: bool,
    pub paths: Vec<SealedPath>,
    pub commits: usize,
    /// The branches and tags that move.
    pub refs: Vec<PathName>,
    /// The ids of the commits, and the names of the tags, that lose a signature.
    pub signatures: Vec<String>,
    /// The records that some of these refs get, and lack so far.
    pub records: Vec<String>,
    pub remains: Remains,
    /// The file with the old and the new id of each commit. `None` if nothing was rewritten.
    pub map: Option<String>,
    /// The commands that publish it.
    pub push: Vec<String>,
    /// The branches that those leave out, since the remote has commits that they lack.
    pub behind: Vec<PathName>,
}

#[derive(Serialize)]
pub struct SealedPath {
    pub path: PathName,
    pub group: String,
    /// For an earlier name, the path that is sealed today.
    pub later_name: Option<PathName>,
    pub versions: usize,
    /// How many of them were plaintext, or another tool's ciphertext.
    pub unsealed: usize,
    /// Whether they get blob format 2.
    pub delta: bool,
    /// The other groups that some of its versions were for. The members of `group` can read those afterwards.
    pub from_groups: Vec<String>,
}

/// Where the old versions still are, in this clone.
#[derive(Default, Serialize)]
pub struct Remains {
    /// Remote branches, and any other ref that does not move.
    pub refs: Vec<PathName>,
    pub stashes: usize,
    /// Those that are on no branch.
    pub work_trees: Vec<String>,
    /// Notes are not searched, and stay with the old ids.
    pub notes: Vec<PathName>,
    /// Files that are not sealed today, and have had a secret's content or much of it.
    pub copies: Vec<PathName>,
    /// Files with a version in Git LFS, or under a key that this clone lacks.
    pub elsewhere: Vec<PathName>,
}

#[derive(Serialize)]
pub struct Undone {
    pub refs: Vec<PathName>,
}

#[derive(Serialize)]
pub struct Dropped {
    /// How many of the old versions the clone still has.
    pub versions_left: usize,
    pub remains: Remains,
}
