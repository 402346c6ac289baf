//! Opening and authenticating every sealed blob.

use std::collections::{HashMap, HashSet};

use bstr::{BString, ByteSlice};
use seal_base::{Error, PathName, Result};
use seal_filter::ancestry::{Ancestry, Records};
use seal_filter::{Purpose, subtrees::Subtrees};
use seal_format::blob::Shape;
use seal_git::{Commit, ObjectId, history};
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
    session.load_log_and_warn()?;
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
            Err(Error::failed("it is stored in plaintext").hint("see `git seal check --history`"))
        } else {
            session.vault.open(&session.checkout, &mut content, Purpose::Read, None)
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
    let (repo, mut ancestry, head) = (session.repo, Ancestry::new(&session.vault), session.repo.head()?);
    let commits = if whole_history {
        history::commits(repo, ["--topo-order", "--reverse", "--all"])?
    } else {
        head.into_iter().collect()
    };
    session.vault.prefetch_commits(&commits, true)?;
    let (mut seen, mut blobs, mut previous) = (HashSet::new(), Vec::new(), None);
    let mut records_of: HashMap<ObjectId, Records> = HashMap::new();
    for id in commits {
        let Commit { tree, parents } = repo.objects.commit(id)?;
        let inherited: Option<Vec<Records>> = parents.iter().map(|parent| records_of.get(parent).cloned()).collect();
        let records = match inherited {
            Some(inherited) => ancestry.with_tree(None, tree, &inherited)?,
            None => ancestry.of_commit(id, tree)?,
        };
        let rule_set = ancestry.rule_set(&records, &[tree])?;
        records_of.insert(id, records);
        // What is unchanged since the last tree has been seen, unless the rules changed.
        let last_tree = previous.take().filter(|(_, rules)| *rules == rule_set.rules).map(|(tree, _)| tree);
        let mut changes = history::changes(&repo.objects, last_tree, tree)?;
        if last_tree.is_some() && changes.iter().any(|change| change.path.ends_with(b".gitattributes")) {
            changes = history::changes(&repo.objects, None, tree)?;
        }
        for change in changes {
            if let Some(blob) = change.new.filter(|blob| !seen.contains(blob))
                && rule_set.seals(change.path.as_bstr())?
            {
                seen.insert(blob);
                blobs.push((blob, change.path, Some(id)));
            }
        }
        previous = Some((tree, rule_set.rules));
    }

    for (entry, protection) in session.sealed_entries()? {
        // A branch from before a file was sealed has it in plaintext, and has been judged by its own rules.
        let is_judged = protection.written.is_none() && repo.committed(&entry.path)? == Some(entry.id);
        blobs.extend((!is_judged && seen.insert(entry.id)).then_some((entry.id, entry.path, None)));
    }
    blobs.retain(|(blob, ..)| !blob.is_empty_blob());
    Ok(blobs)
}
