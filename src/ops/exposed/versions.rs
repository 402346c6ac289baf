//! Each version of a file that may hold a secret: on any ref, and in what was force-pushed away.

use std::collections::HashSet;
use std::time::SystemTime;

use bstr::{BString, ByteSlice};
use gix_glob::pattern::Case;
use seal_base::{Progress, Result};
use seal_format::log::Rules;
use seal_git::{ObjectId, Repo, attributes, history, new_files};

use crate::ops::Session;

/// Git may store a blob this short as a change to something that is no ciphertext.
const SHORT: u64 = 1024;

pub struct Version {
    pub path: BString,
    pub blob: ObjectId,
    pub commit: ObjectId,
    pub time: SystemTime,
    /// Whether it counts in plaintext too: its path has had a rule, or it was deleted as such a path was made.
    pub is_of_a_secret: bool,
}

/// What a clone lacks of history.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lack {
    OlderCommits,
    Trees,
    OtherBranches,
    Tags,
}

pub fn lack(repo: &Repo) -> Result<Option<Lack>> {
    let of_remotes = |setting: &'static str| {
        repo.config.all().filter(move |(name, _)| name.starts_with("remote.") && name.ends_with(setting))
    };
    Ok(if repo.is_treeless() {
        Some(Lack::Trees)
    } else if !history::shallow_boundary(repo)?.is_empty() {
        Some(Lack::OlderCommits)
    } else if of_remotes(".fetch").any(|(_, refspec)| !refspec.contains('*')) {
        Some(Lack::OtherBranches)
    } else {
        of_remotes(".tagopt").any(|(_, option)| option == "--no-tags").then_some(Lack::Tags)
    })
}

/// Oldest first. None in a treeless clone, which would fetch them commit by commit.
pub fn all(session: &Session) -> Result<Vec<Version>> {
    let (repo, objects) = (session.repo, &session.repo.objects);
    if repo.is_treeless() {
        return Ok(Vec::new());
    }
    let rules = session.ledger()?.rules().into_iter().chain(session.vault.known.remembered_rules().iter().cloned());
    let rules = Rules::new(rules, Vec::new(), Case::Fold);
    // That spares reading most other files, and fetching them in a partial clone.
    let may_be_sealed =
        |blob| objects.size(blob).is_some_and(|size| size <= SHORT || seal_filter::may_be_sealed(objects, blob));

    let steps = history::steps_between(repo, None, &(&history::tips(repo)?.all | &history::former_remote_tips(repo)?))?;
    let mut progress = Progress::counted("Searching history", steps.len(), false);
    let (mut versions, mut sealed_paths) = (Vec::new(), HashSet::new());
    for history::Step { commit, time, tree, before, .. } in steps {
        let (parent, known_paths) = (before.first().copied(), sealed_paths.len());
        for (path, blob) in new_files::find(objects, tree, before, |_| true)? {
            let is_of_a_secret =
                rules.covering(path.as_bstr()).next().is_some() && !attributes::is_exempt(path.as_bstr());
            sealed_paths.extend(is_of_a_secret.then(|| path.clone()));
            if is_of_a_secret || may_be_sealed(blob) {
                versions.push(Version { path, blob, commit, time, is_of_a_secret });
            }
        }
        // Git cannot tell that a file was moved to a sealed path, since the ciphertext resembles nothing.
        if parent.is_some() && sealed_paths.len() > known_paths {
            let deleted = history::changes(objects, parent, tree)?.into_iter().filter(|change| change.new.is_none());
            let moved = |change: history::Change| {
                Some(Version { path: change.path, blob: change.old?, commit, time, is_of_a_secret: true })
            };
            versions.extend(deleted.filter(|change| !sealed_paths.contains(&change.path)).filter_map(moved));
        }
        progress.step();
    }
    versions.sort_by_key(|version| version.time);
    repo.prefetch(versions.iter().map(|version| version.blob));
    Ok(versions)
}
