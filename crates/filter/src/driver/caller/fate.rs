//! What git will do with the answer for a file that cannot be sealed.
//!
//! Git asks in the same way whether it is going to store a file or only to compare it, and stops at a refusal. So one
//! such edit would stop `git status`, and every other command that looks at the work tree.

use std::env;

use bstr::{BStr, BString, ByteSlice};
use seal_git::{Repo, nul_separated};

use super::chain::{self, subcommand};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    Compared,
    Stashed,
    /// Also whatever is unfamiliar.
    Stored,
}

const REFRESH: &str = "--refresh --really-refresh -q --unmerged --ignore-missing --ignore-submodules";
/// The options with which the commands that change HEAD put no file of the work tree into an object.
const MOVING_HEAD: &str = "- -- -q --quiet -v --verbose -b -B -c -C --detach --track --ff --no-ff --ff-only --no-edit \
    --rebase --no-rebase --tags --no-progress --progress --abort --hard --soft --mixed";
const MERGING: &str = "merge pull rebase cherry-pick revert";
/// With these settings, a merge stores what it has passed through the filter.
const STORING_MERGES: [&str; 2] = ["rerere.autoUpdate", "merge.renormalize"];
const COMMIT_FLAGS: &str = "--amend --edit --no-edit --quiet --verbose --signoff --no-verify --allow-empty --only --include \
    --allow-empty-message --dry-run --gpg-sign --no-gpg-sign --reset-author --status --no-status";
const COMMIT_VALUES: &str =
    "--message --file --author --date --reuse-message --reedit-message --fixup --squash --cleanup --template --trailer";

fn is_among(list: &str, word: &[u8]) -> bool {
    list.split_whitespace().any(|known| known.as_bytes() == word)
}

impl Fate {
    pub fn of(repo: &Repo, path: &BStr) -> Self {
        let callers: Vec<_> = chain::callers().take(2).collect();
        if callers.iter().any(|git| matches!(subcommand(&git.arguments), Some((b"stash", _)))) {
            return Self::Stashed;
        }
        let command = callers.first().and_then(|git| subcommand(&git.arguments));
        let stores_by_setting = STORING_MERGES.iter().any(|setting| repo.config.flag(setting) == Some(true));
        let command = command.filter(|(command, _)| !(stores_by_setting && is_among(MERGING, command)));
        match command.and_then(|(command, arguments)| stored_paths(command, arguments)) {
            Some(pathspecs) if pathspecs.is_empty() || is_outside(repo, &pathspecs, path) => Self::Compared,
            _ => Self::Stored,
        }
    }
}

/// The pathspecs of the files that a command stores. `None` if it may store any.
fn stored_paths<'a>(command: &[u8], arguments: &'a [BString]) -> Option<Vec<&'a BString>> {
    let stores_none = match command {
        b"status" | b"ls-files" | b"describe" | b"rm" => true,
        // A binary patch would be taken for a copy of the edit.
        b"diff" | b"diff-files" | b"diff-index" => !arguments.iter().any(|word| word.starts_with(b"--bi")),
        b"update-index" => arguments.iter().all(|word| is_among(REFRESH, word)),
        _ if is_among("checkout switch reset", command) || is_among(MERGING, command) => {
            arguments.iter().all(|word| !word.starts_with(b"-") || is_among(MOVING_HEAD, word))
        }
        b"commit" => return committed_paths(arguments),
        _ => false,
    };
    stores_none.then(Vec::new)
}

fn committed_paths(arguments: &[BString]) -> Option<Vec<&BString>> {
    let (mut words, mut paths) = (arguments.iter(), Vec::new());
    while let Some(word) = words.next() {
        let takes_next = match word.as_bytes() {
            b"--" => return Some(paths.into_iter().chain(words).collect()),
            [b'-', b'-', ..] => {
                let name = word.split_str("=").next()?;
                (is_among(COMMIT_FLAGS, name) || is_among(COMMIT_VALUES, name))
                    .then(|| is_among(COMMIT_VALUES, word))?
            }
            [b'-', letters @ ..] => match letters.trim_start_with(|letter| "eqvsnoi".contains(letter)) {
                [] | [b'S', ..] => false,
                [b'm' | b'F' | b'C' | b'c' | b't', value @ ..] => value.is_empty(),
                _ => return None,
            },
            _ => {
                paths.push(word);
                false
            }
        };
        if takes_next {
            words.next()?;
        }
    }
    Some(paths)
}

fn is_outside(repo: &Repo, pathspecs: &[&BString], path: &BStr) -> bool {
    let Ok(top) = repo.work_tree() else { return false };
    // A commit's pathspecs also match what only HEAD has.
    let mut git = repo
        .git(["ls-files", "-z", "--full-name", "--with-tree=HEAD", "--"])
        .args(pathspecs.iter().map(|word| word.to_os_str_lossy()));
    git.command().current_dir(top.join(env::var_os("GIT_PREFIX").unwrap_or_default()));
    env::var_os("GIT_LITERAL_PATHSPECS").is_none()
        && git.run().is_ok_and(|listing| nul_separated(&listing).all(|listed| listed != path))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_familiar_commands_count_as_storing_nothing() {
        let stored = |line: &str| {
            let words: Vec<BString> = line.split(' ').map(BString::from).collect();
            stored_paths(&words[0], &words[1..]).map(|paths| bstr::join(" ", paths).to_str_lossy().into_owned())
        };
        for line in
            ["status -z", "diff HEAD", "commit -qm -a", "commit -ma", "commit --message -a", "switch -c new", "pull"]
        {
            assert_eq!(stored(line).as_deref(), Some(""), "{line}");
        }
        for line in ["commit -m text a b", "commit --message=text a b", "commit a -qF- -- b", "commit -i a b"] {
            assert_eq!(stored(line).as_deref(), Some("a b"), "{line}");
        }
        let storing = "add a,commit -qam text,commit --al,commit -p,commit --pathspec-from-file=list,diff --binary,\
            checkout -m main,checkout --conflict=diff3 main,merge -Xrenormalize main,update-index --refresh a,hash-object -w a";
        storing.split(',').for_each(|line| assert_eq!(stored(line), None, "{line}"));
    }
}
