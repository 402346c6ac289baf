//! What a search could not judge.

use seal_base::Result;
use seal_git::Repo;

use super::blobs::Blobs;
use super::report::{Gap, GapKind};
use super::versions::{self, Lack};

/// `matters` says whether a closed group could hide what was asked for.
pub fn all(repo: &Repo, blobs: Blobs, matters: impl Fn(&str) -> bool) -> Result<Vec<Gap>> {
    let gap = |kind: GapKind, fails: bool, message: &str, hint: &str| Gap {
        kind,
        group: None,
        path: None,
        message: message.to_owned(),
        hint: hint.to_owned(),
        fails,
    };
    let mut gaps = Vec::from_iter(versions::lack(repo)?.map(|lack| match lack {
        Lack::OlderCommits => gap(
            GapKind::Shallow,
            true,
            "the older commits, since this is a shallow clone",
            "run `git fetch --unshallow`; in GitHub Actions, check out with `fetch-depth: 0`",
        ),
        Lack::Trees => gap(
            GapKind::Shallow,
            true,
            "all history, since this is a treeless clone",
            "run this in a full clone, or in one made with `--filter=blob:none`",
        ),
        Lack::OtherBranches => gap(
            GapKind::Branches,
            false,
            "the branches that this clone does not fetch",
            "run `git remote set-branches origin '*' && git fetch`",
        ),
        Lack::Tags => gap(
            GapKind::Branches,
            false,
            "the tags, which this clone does not fetch",
            "run `git config remote.origin.tagOpt --tags && git fetch`",
        ),
    }));
    for group in blobs.closed_groups {
        let fails = matters(&group);
        let message = format!("the files of group {group}, whose key you do not have");
        let hint = "ask one of its members to run this; with `--group`, you check one group of your own";
        gaps.push(Gap { group: Some(group), ..gap(GapKind::Group, fails, &message, hint) });
    }
    for (path, error) in blobs.unreadable {
        let message = format!("a version of {path}: {}", error.message);
        let hint = "if a former member could read that version, change the secrets that it had";
        gaps.push(Gap { path: Some(path), ..gap(GapKind::Unreadable, false, &message, hint) });
    }
    Ok(gaps)
}
