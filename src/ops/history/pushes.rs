//! The commands that publish a rewrite.
//!
//! Each lease names the id that it replaces, so a later fetch cannot make a command drop what a teammate has pushed.

use std::collections::HashMap;

use bstr::{BString, ByteSlice};
use seal_base::{PathName, Result, text};
use seal_git::rewriter::{self, Move};
use seal_git::{ObjectId, Repo, history};

use super::{report::Rewritten, survey::Survey};

pub const BRANCHES: &str = "refs/heads/";

/// The moves of an earlier rewrite that still stand, if some remote branch is still on an old commit.
pub fn outstanding(moves: &[Move], survey: &Survey, newest: impl Fn(ObjectId) -> ObjectId) -> Vec<Move> {
    let remote = survey.refs.iter().filter(|(each, _)| each.name.starts_with(b"refs/remotes/"));
    let is_waiting = remote.filter_map(|(_, tip)| *tip).any(|tip| newest(tip) != tip);
    let stands = |moved: &&Move| survey.refs.iter().any(|(each, _)| each.name == moved.name && each.id != moved.from);
    moves.iter().filter(|_| is_waiting).filter(stands).cloned().collect()
}

/// `newest` gives the commit that has replaced an old one. Only its upstream gets a branch's unpushed commits.
pub fn describe(
    repo: &Repo,
    moves: &[Move],
    newest: impl Fn(ObjectId) -> ObjectId,
    report: &mut Rewritten,
) -> Result<()> {
    let tracking: HashMap<BString, ObjectId> =
        rewriter::refs(repo, &["refs/remotes"])?.into_iter().map(|it| (it.name, it.id)).collect();
    let has_tags = moves.iter().any(|moved| !moved.name.starts_with_str(BRANCHES));
    for remote in repo.git(["remote"]).run()?.lines().map(text::bytes) {
        let served = has_tags.then(|| history::tips_at(repo, &remote, Some("refs/tags/*"))).transpose()?.flatten();
        let (mut leases, mut refspecs) = (Vec::new(), Vec::new());
        for Move { name, from, to } in moves {
            let full = text::bytes(name);
            let (theirs, refspec) = match full.strip_prefix(BRANCHES) {
                None if served.as_ref().is_some_and(|ids| !ids.contains(from)) => continue,
                None => (*from, full.clone()),
                Some(branch) => {
                    let Some(&theirs) = tracking.get(format!("refs/remotes/{remote}/{branch}").as_bytes()) else {
                        continue;
                    };
                    let successor = newest(theirs);
                    let has_all = repo.git(["merge-base", "--is-ancestor", &successor.to_string(), &to.to_string()]);
                    if has_all.run_or_none()?.is_none() {
                        report.behind.push(PathName(name.clone()));
                        continue;
                    }
                    match repo.config.get(&format!("branch.{branch}.remote")) {
                        Some(upstream) if upstream == remote => (theirs, full.clone()),
                        _ if successor == theirs => continue,
                        _ => (theirs, format!("{successor}:{full}")),
                    }
                }
            };
            leases.push(text::shell_word(&format!("--force-with-lease={full}:{theirs}")));
            refspecs.push(text::shell_word(&refspec));
        }
        let command = format!("git push {} {} {}", leases.join(" "), text::shell_word(&remote), refspecs.join(" "));
        report.push.extend((!leases.is_empty()).then_some(command));
    }
    Ok(())
}
