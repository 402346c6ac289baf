//! The places that hold keys. A work tree can contain them, as when it is the home directory.
//! Sealing one would lock its owner out, and staging one would publish it.

use std::path::PathBuf;

use bstr::{BStr, BString, ByteSlice};
use seal_base::{Result, files, key_places};
use seal_format::Backend;
use seal_git::{Repo, work_tree};

/// Those that lie in the work tree, as paths from its top.
#[derive(Default)]
pub struct KeyStores {
    ours: Vec<BString>,
    others: Vec<BString>,
}

impl KeyStores {
    pub fn of(repo: &Repo, backend: Option<&dyn Backend>) -> Self {
        let Ok(top) = repo.work_tree() else { return Self::default() };
        // Git never looks inside `.git`.
        let is_seen = |path: &BString| !path.is_empty() && path.split_str("/").all(|name| name != b".git");
        let inside = |place: PathBuf| files::below(top, &place).filter(is_seen);
        let ours = key_places::own_store().map(|home| home.join("keys")).into_iter().chain([repo.state_dir()]);
        let in_gnupg = ["private-keys-v1.d", "public-keys.d", "pubring.kbx", "pubring.gpg"];
        let given = backend.map(Backend::given_files).unwrap_or_default();
        let others = (key_places::own_store().map(|home| home.join("default")).into_iter())
            .chain(key_places::gnupg_homes().into_iter().flat_map(|home| in_gnupg.map(|name| home.join(name))))
            .chain(key_places::environment_key().map(PathBuf::from).filter(|file| file.is_file()))
            .chain(given.iter().map(|file| file.to_path_lossy().into_owned()))
            .chain(repo.config.paths("seal.keyFile"));
        Self { ours: ours.filter_map(inside).collect(), others: others.filter_map(inside).collect() }
    }

    /// Whether unlocking may need this file.
    pub fn hold(&self, path: &BStr) -> bool {
        is_below(path, &self.ours) || is_below(path, &self.others)
    }

    /// Whether git-seal keeps keys in this file.
    pub fn own(&self, path: &BStr) -> bool {
        is_below(path, &self.ours)
    }

    /// Keeps `git add` away from our stores.
    pub fn hide_from_git(&self, repo: &Repo) -> Result<()> {
        let ignore = |store: &BString| work_tree::write(repo, [store, &b"/.gitignore"[..]].concat().as_bstr(), b"*\n");
        self.ours.iter().try_for_each(ignore)
    }
}

fn is_below(path: &BStr, places: &[BString]) -> bool {
    let below =
        |place: &BString| path.strip_prefix(place.as_bytes()).is_some_and(|rest| matches!(rest, [] | [b'/', ..]));
    places.iter().any(below)
}
