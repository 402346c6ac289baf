//! Version control tools that work in git's work tree without its filters, and so would commit the plaintext.

use std::path::{Path, PathBuf};

use seal_base::{Error, Result, text};

use crate::Checkout;

/// Names the tools beside which the clone may be unlocked.
pub const ALLOWED: &str = "seal.allowOtherVcs";

enum Place {
    WorkTree,
    GitDirectory,
}

/// Each tool's name for people and for the setting, and the directory that it makes.
const TOOLS: [(&str, &str, Place, &str); 5] = [
    ("Jujutsu", "jj", Place::WorkTree, ".jj"),
    ("Sapling", "sl", Place::WorkTree, ".sl"),
    ("Sapling", "sl", Place::GitDirectory, "sl"),
    ("GitButler", "gitbutler", Place::GitDirectory, "gitbutler"),
    ("Mercurial", "hg", Place::WorkTree, ".hg"),
];

pub struct OtherVcs {
    name: &'static str,
    pub word: &'static str,
    directory: PathBuf,
    pub is_allowed: bool,
}

fn is_directory(place: &Path) -> bool {
    place.symlink_metadata().is_ok_and(|entry| entry.is_dir())
}

impl OtherVcs {
    /// A directory that came with a commit does not count, since anyone who can push can add one.
    pub fn in_clone(checkout: &Checkout) -> Result<Vec<Self>> {
        let (repo, mut found) = (checkout.repo, Vec::new());
        let Ok(top) = repo.work_tree() else { return Ok(found) };
        for (name, word, place, mark) in TOOLS {
            let directory = if let Place::WorkTree = place { top } else { &repo.git_dir }.join(mark);
            if is_directory(&directory)
                && (matches!(place, Place::GitDirectory) || checkout.entries_below(&format!("{mark}/"))?.is_empty())
            {
                found.push(Self { name, word, directory, is_allowed: repo.config.each(ALLOWED).contains(&word) });
            }
        }
        Ok(found)
    }

    /// For a directory that has no `.git`.
    pub fn around(place: &Path) -> Option<Self> {
        let mut candidates = place.ancestors().flat_map(|top| {
            let tools = TOOLS.into_iter().filter(|(_, _, place, _)| matches!(place, Place::WorkTree));
            tools.map(|(name, word, _, mark)| Self { name, word, directory: top.join(mark), is_allowed: false })
        });
        candidates.find(|tool| is_directory(&tool.directory))
    }

    /// Without a hint.
    pub fn danger(&self) -> Error {
        Error::failed(format!(
            "{} ({}) shares this work tree and does not go through git's filters, so it can commit and push sealed files in plaintext",
            self.name, self.word
        ))
    }

    /// For a work tree that is about to get plaintext.
    pub fn refusal(&self) -> Error {
        self.danger()
            .hint(format!(
                "unlock another clone; or, if you no longer use {}, delete {}",
                self.name,
                text::os_path(&self.directory)
            ))
            .hint(format!(
                "to take that risk, give --allow-other-vcs to `init` or `unlock`, or set {ALLOWED} to {}",
                self.word
            ))
    }

    /// For one that has it already.
    pub fn alarm(&self) -> Error {
        self.danger()
            .hint(format!(
                "run `git seal lock`, and drop the commits that {} has made since the clone was unlocked",
                self.name
            ))
            .hint(format!("to take that risk, run `git config --add {ALLOWED} {}`", self.word))
    }
}
