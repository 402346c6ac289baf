//! Which git command is running us, for the few that need something else than the rest.
//!
//! Some of them get plaintext, because they write no object. A wrong guess would be a leak, so
//! anything unfamiliar counts as a command that stages files.

mod apply;

use bstr::{BString, ByteSlice};
use seal_base::platform::{self, Ancestor};
use seal_git::Repo;

pub use apply::{Part, Patch};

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
        let Some(git) = parent() else { return Self::Staging };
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
            b"merge-tree" | b"replay" | b"log" | b"show" | b"diff-tree" => Self::Preview,
            b"add" | b"stage" | b"commit" | b"update-index" | b"hash-object" | b"seal" => Self::Staging,
            _ => Self::Other,
        }
    }
}

/// Whether the command is one of those that a person or their editor runs all day, and that check nothing out.
pub fn is_everyday() -> bool {
    let Some(git) = parent() else { return false };
    matches!(subcommand(&git.arguments), Some((b"add" | b"stage" | b"commit" | b"status" | b"diff" | b"blame", _)))
}

/// Our parent, past the shell that git starts drivers with and past the quick program.
fn parent() -> Option<Ancestor> {
    let mut ancestors = platform::ancestors();
    let parent = ancestors.next()?;
    match &parent.arguments[..] {
        // Git passes its command twice: as the script, and as the script's name.
        [_, option, script, name, ..] if option == "-c" && script == name => ancestors.next(),
        [program, command, _] if program.ends_with(b"-quick") && command == "filter-process" => ancestors.next(),
        _ => Some(parent),
    }
}

/// The command's name and its arguments, past git's own options.
fn subcommand(arguments: &[BString]) -> Option<(&[u8], &[BString])> {
    let mut words = arguments.iter();
    words.next().filter(|program| platform::is_git(program))?;
    loop {
        let word = words.next()?.as_bytes();
        match word {
            b"-c" | b"-C" | b"--git-dir" | b"--work-tree" => drop(words.next()),
            b"-p" | b"-P" | b"--paginate" | b"--no-pager" | b"--no-optional-locks" | b"--literal-pathspecs" => {}
            _ if word.starts_with(b"--git-dir=") || word.starts_with(b"--work-tree=") => {}
            _ => return (!word.starts_with(b"-")).then_some((word, words.as_slice())),
        }
    }
}
