//! Which git command is running us, for the few that need something else than the rest.
//!
//! Some of them get plaintext, because they write no object. A wrong guess would be a leak, so
//! anything unfamiliar counts as a command that stages files.

mod apply;
mod chain;
mod fate;

use bstr::ByteSlice;
use seal_git::Repo;

pub use apply::{Part, Patch};
use chain::subcommand;
pub use fate::Fate;

pub enum Caller {
    /// Runs textconv and then the clean filter on the work tree's file, and shows the result.
    Blame,
    /// `git apply` to the work tree alone: it cleans a file, patches that in memory and smudges the result.
    Apply(Patch),
    /// `git apply` to the index too: it patches the blob itself, and only files that have no unstaged edits.
    ApplyToIndex,
    /// A plain `git reset`, which compares files with HEAD's blobs while the index on disk has others.
    Reset,
    /// The pre-commit framework saving unstaged edits, for a `git apply` after it has checked out the index.
    SetAside,
    /// `git rerere`, which merges a conflict again only to read its markers.
    Rerere,
    /// Merges without changing the index or the work tree.
    Preview,
    /// `git diff`, which opens blobs only to show them.
    Diff,
    /// May put what the filter gives it in the index.
    Staging,
    /// Compares files, or overwrites them.
    Other,
}

impl Caller {
    pub fn find(repo: &Repo) -> Self {
        let Some(git) = chain::callers().next() else { return Self::Staging };
        let Some((command, arguments)) = subcommand(&git.arguments) else { return Self::Staging };
        let has = |option: &str| arguments.iter().any(|argument| argument == option);
        match command {
            b"blame" | b"annotate" => Self::Blame,
            b"apply" if has("--index") || has("--3way") || has("-3") => Self::ApplyToIndex,
            b"reset"
                if arguments.iter().all(|word| ["--quiet", "-q", "--refresh"].iter().any(|option| word == option)) =>
            {
                Self::Reset
            }
            b"apply" => Patch::of(repo, arguments, git.input.as_deref()).map_or(Self::Other, Self::Apply),
            // `git stash -p` and its like stage hunks of `diff-index`, and give neither option.
            b"diff-index" if has("--binary") && has("--exit-code") => Self::SetAside,
            b"diff" => Self::Diff,
            b"rerere" => Self::Rerere,
            b"merge-tree" | b"replay" | b"log" | b"whatchanged" | b"show" | b"diff-tree" => Self::Preview,
            b"add" | b"stage" | b"commit" | b"update-index" | b"hash-object" | b"seal" => Self::Staging,
            _ => Self::Other,
        }
    }
}

/// Whether the command is one of those that a person or their editor runs all day, and that check nothing out.
pub fn is_everyday() -> bool {
    let Some(git) = chain::callers().next() else { return false };
    matches!(subcommand(&git.arguments), Some((b"add" | b"stage" | b"commit" | b"status" | b"diff" | b"blame", _)))
}

/// The style that `git checkout --conflict` and its like ask for.
pub fn conflict_style() -> Option<String> {
    let git = chain::callers().next()?;
    let (_, arguments) = subcommand(&git.arguments)?;
    let (mut words, mut style) = (arguments.iter().take_while(|word| *word != "--"), None);
    while let Some(word) = words.next() {
        let value =
            if word == "--conflict" { words.next().map(|value| &value[..]) } else { word.strip_prefix(b"--conflict=") };
        style = value.or(style);
    }
    Some(style?.to_str_lossy().into_owned())
}

/// What `git merge` is bringing in. It names those commits in its environment before it writes MERGE_HEAD.
pub fn commits_being_merged(repo: &Repo) -> seal_base::Result<Vec<seal_git::ObjectId>> {
    let named = std::env::vars_os()
        .filter_map(|(name, _)| seal_git::ObjectId::from_hex(name.as_encoded_bytes().strip_prefix(b"GITHEAD_")?).ok());
    let mut all = seal_git::history::merging(repo)?;
    all.extend(named);
    Ok(all.into_iter().filter(|commit| repo.objects.commit_here(*commit).is_some()).collect())
}
