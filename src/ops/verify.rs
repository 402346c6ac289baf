//! Opening and authenticating every sealed blob.

use std::collections::HashSet;

use bstr::{BString, ByteSlice};
use seal_base::{Code, Error, PathName, Result};
use seal_filter::subtrees::Subtrees;
use seal_format::blob::Shape;
use seal_git::attributes::{Attributes, TreeRules};
use seal_git::{ObjectId, history};
use serde::Serialize;

use super::Session;

#[derive(Serialize)]
pub struct Failure {
    pub path: PathName,
    /// `None` for the index.
    pub commit: Option<String>,
    #[serde(flatten)]
    pub error: Error,
}

#[derive(Serialize)]
pub struct Verified {
    /// How many distinct blobs opened.
    pub blobs: usize,
    pub failed: Vec<Failure>,
}

/// Verifies the index and HEAD, and with `whole_history` every commit.
pub fn run(session: &mut Session, whole_history: bool) -> Result<Verified> {
    session.load_log()?;
    session.warn_of_flaws();
    if session.held_keys().groups.is_empty() {
        return Err(session.vault.locked(None).hint("`git seal check` needs no key"));
    }
    let blobs = sealed_blobs(session, whole_history)?;
    let mut progress = session.console.progress("Verifying", blobs.len());
    let subtrees = Subtrees::in_index(&session.checkout)?;
    let mut report = Verified { blobs: 0, failed: Vec::new() };
    for (blob, path, commit) in blobs {
        progress.step();
        let mut content = session.repo.objects.read(blob)?;
        // In a subtree's own commits its files are at the top.
        let is_a_subtrees =
            |key| subtrees.directories().any(|directory| subtrees.have_key(&session.vault, directory, key));
        if Shape::of(&content).key().is_some_and(is_a_subtrees) {
            continue;
        }
        let outcome = if Shape::of(&content) == Shape::Plain {
            Err(Error::new(Code::Failed, "it is stored in plaintext").hint("see `git seal check --history`"))
        } else {
            session.vault.open_blob(&session.checkout, &mut content, None)
        };
        match outcome {
            Ok(_) => report.blobs += 1,
            Err(error) => {
                report.failed.push(Failure { path: PathName(path), commit: commit.map(|id| id.to_string()), error })
            }
        }
    }
    Ok(report)
}

/// Each distinct blob at a sealed path, with one place where it is.
fn sealed_blobs(session: &Session, whole_history: bool) -> Result<Vec<(ObjectId, BString, Option<ObjectId>)>> {
    let (repo, rules) = (session.repo, TreeRules::new(session.repo));
    let commits = if whole_history {
        history::commits(repo, ["--topo-order", "--reverse", "--all"])?
    } else {
        repo.head()?.into_iter().collect()
    };
    let mut seen = HashSet::new();
    let mut blobs = Vec::new();
    let mut previous = None;
    for commit in commits {
        let tree = repo.objects.commit(commit)?.tree;
        // What is unchanged since the last tree has been seen, unless the rules changed.
        let mut changes = history::changes(&repo.objects, previous, Some(tree))?;
        if previous.is_some() && changes.iter().any(|change| change.path.ends_with(b".gitattributes")) {
            changes = history::changes(&repo.objects, None, Some(tree))?;
        }
        for change in changes {
            if let Some(blob) = change.new.filter(|blob| !seen.contains(blob))
                && rules.attributes(tree, change.path.as_bstr())?.is_encrypted()
            {
                seen.insert(blob);
                blobs.push((blob, change.path, Some(commit)));
            }
        }
        previous = Some(tree);
    }
    for (entry, _) in session.checkout.entries_where(Attributes::is_encrypted)? {
        blobs.extend(seen.insert(entry.id).then_some((entry.id, entry.path, None)));
    }
    blobs.retain(|(blob, ..)| !blob.is_empty_blob());
    Ok(blobs)
}
