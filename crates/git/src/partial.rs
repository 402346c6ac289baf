//! Partial clones. Git fetches each missing object by itself when that is read, so whoever is about to read many
//! names them all first.

use std::collections::BTreeSet;

use gix_hash::ObjectId;

use crate::{Repo, direct::system_config};

impl Repo {
    /// The remotes that have what this clone lacks.
    fn promisors(&self) -> impl Iterator<Item = &str> {
        self.config.all().filter_map(|(name, value)| match name {
            "extensions.partialclone" => Some(value),
            _ => {
                name.strip_prefix("remote.")?.strip_suffix(".promisor").filter(|_| self.config.flag(name) == Some(true))
            }
        })
    }

    pub fn is_partial(&self) -> bool {
        self.promisors().next().is_some()
    }

    /// Whether this is a clone without trees, where each commit looked at costs a fetch.
    pub fn is_treeless(&self) -> bool {
        self.config.all().any(|(name, value)| name.ends_with(".partialclonefilter") && value.starts_with("tree:"))
    }

    /// Fetches those of these blobs that are missing. A failure shows when one of them is read.
    pub fn prefetch(&self, blobs: impl IntoIterator<Item = ObjectId>) {
        if !self.is_partial()
            || self.is_offline.get()
            || system_config::is_switched_on("GIT_NO_LAZY_FETCH") != Some(false)
        {
            return;
        }
        let mut missing: BTreeSet<ObjectId> = blobs.into_iter().collect();
        for remote in self.promisors() {
            missing.retain(|blob| !blob.is_empty_blob() && !self.objects.has(*blob));
            let fetch = || {
                self.git([
                    "-c",
                    "fetch.negotiationAlgorithm=noop",
                    "fetch",
                    "--stdin",
                    "--filter=blob:none",
                    "--no-tags",
                ])
                .args(["--no-write-fetch-head", "--no-recurse-submodules", "--no-auto-gc", "--", remote])
                .input(missing.iter().flat_map(|blob| format!("{blob}\n").into_bytes()).collect())
                .run()
            };
            if missing.is_empty() || fetch().is_ok() {
                return;
            }
        }
        self.is_offline.set(true);
    }
}
