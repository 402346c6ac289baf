//! Looking for plaintext and broken logs in the objects themselves. No key is needed.

mod logs;
mod snapshot;

use std::collections::{BTreeSet, HashMap, HashSet};

use gix::bstr::{BString, ByteSlice};
use serde::Serialize;

use super::{
    Session,
    finding::{Finding, Kind},
};
use crate::{
    blob::{KeyId, Shape},
    error::{Code, Error, Result},
    git::{ObjectId, attributes::TreeRules, history},
    text,
};

pub enum Scope {
    Head,
    Staged,
    History,
    /// Arguments for `git rev-list`.
    Range(Vec<String>),
}

#[derive(Serialize)]
pub struct Checked {
    pub commits: usize,
    pub findings: Vec<Finding>,
}

/// Remembers what it has read, so that each distinct tree, blob and record is read once.
pub struct Checker<'s> {
    session: &'s Session<'s>,
    rules: TreeRules<'s>,
    logs: logs::Logs<'s>,
    /// The shape and size of blobs.
    blobs: HashMap<ObjectId, (Shape, u64)>,
    trees: HashMap<ObjectId, ObjectId>,
    shallow: BTreeSet<ObjectId>,
    reported: HashSet<(Kind, BString, Option<ObjectId>)>,
    /// Keys whose records a later commit of the same push supplies.
    forgiven: HashSet<KeyId>,
    /// The blobs that the checked commits bring, with a commit and a path for each.
    pub new_blobs: Vec<(KeyId, BString, Option<ObjectId>)>,
    pub findings: Vec<Finding>,
}

pub fn run(session: &Session, scope: &Scope) -> Result<Checked> {
    let repo = session.repo;
    let mut checker = Checker::new(session)?;
    let commits = match scope {
        Scope::Staged => {
            checker.staged()?;
            return Ok(Checked { commits: 0, findings: checker.findings });
        }
        Scope::Head => {
            let head = repo.head()?;
            if let Some(head) = head {
                checker.commit(head, true)?;
            }
            return Ok(Checked { commits: head.into_iter().count(), findings: checker.findings });
        }
        Scope::History => history::commits(repo, ["--topo-order", "--reverse", "--all"])?,
        Scope::Range(range) => {
            let args =
                ["--topo-order", "--reverse", "--end-of-options"].into_iter().chain(range.iter().map(String::as_str));
            history::commits(repo, args.chain(["--"])).map_err(|_| {
                Error::new(
                    Code::Usage,
                    format!("`{}` is not a range of commits here", text::printable(&range.join(" "))),
                )
                .hint("give one such as origin/main..HEAD; in a shallow clone, fetch the commits first")
            })?
        }
    };
    checker.commits(&commits)?;
    Ok(Checked { commits: commits.len(), findings: checker.findings })
}

impl<'s> Checker<'s> {
    pub fn new(session: &'s Session<'s>) -> Result<Self> {
        Ok(Self {
            session,
            rules: TreeRules::new(session.repo),
            logs: logs::Logs::new(session),
            blobs: HashMap::new(),
            trees: HashMap::new(),
            shallow: history::shallow_boundary(session.repo)?,
            reported: HashSet::new(),
            forgiven: HashSet::new(),
            new_blobs: Vec::new(),
            findings: Vec::new(),
        })
    }

    fn tree_of(&mut self, commit: ObjectId) -> Result<ObjectId> {
        match self.trees.get(&commit) {
            Some(tree) => Ok(*tree),
            None => Ok(self.session.repo.objects.commit(commit)?.tree),
        }
    }

    /// Checks what each commit changes. Parents come before their children.
    pub fn commits(&mut self, commits: &[ObjectId]) -> Result<()> {
        let mut progress = self.session.console.progress("Checking commits", commits.len());
        commits.iter().try_for_each(|&commit| self.commit(commit, false).map(|()| progress.step()))
    }

    fn commit(&mut self, id: ObjectId, whole: bool) -> Result<()> {
        let commit = self.session.repo.objects.commit(id)?;
        self.trees.insert(id, commit.tree);
        let parents = if self.shallow.contains(&id) { Vec::new() } else { commit.parents };
        let parents = parents.into_iter().map(|parent| self.tree_of(parent)).collect::<Result<_>>()?;
        self.snapshot(&snapshot::Snapshot { tree: commit.tree, parents, commit: Some(id), whole })
    }

    /// Checks the commit that the index would make.
    pub fn staged(&mut self) -> Result<()> {
        let repo = self.session.repo;
        repo.work_tree()?;
        let written =
            repo.git(["write-tree"]).run().map_err(|error| error.hint("resolve any merge conflicts first"))?;
        let tree = ObjectId::from_hex(written.trim()).map_err(|_| Error::failed("`git write-tree` gave no tree"))?;
        let mut parents = Vec::new();
        for commit in repo.head()?.into_iter().chain(history::merging(repo)?) {
            parents.push(self.tree_of(commit)?);
        }
        self.snapshot(&snapshot::Snapshot { tree, parents, commit: None, whole: false })
    }

    /// For a ref that a push moves from `old` to `new`; to be called before the pushed commits are checked.
    pub fn ref_update(&mut self, old: Option<ObjectId>, new: ObjectId) -> Result<()> {
        let tree = self.tree_of(new)?;
        if let Some(old) = old {
            let before = self.tree_of(old)?;
            self.lost_records(before, tree, Some(new))?;
        }
        self.forgiven.extend(self.logs.keys(tree)?.keys());
        Ok(())
    }

    /// Makes the log of this commit the one that all others must continue.
    pub fn trust_root_of(&mut self, commit: ObjectId) -> Result<()> {
        let tree = self.tree_of(commit)?;
        self.logs.verified(tree).map(drop)
    }

    /// Each problem is reported for the first commit that has it.
    fn report(&mut self, finding: Finding, blob: Option<ObjectId>, commit: Option<ObjectId>) {
        let path = finding.path.as_ref().map(|path| path.0.clone()).unwrap_or_default();
        if self.reported.insert((finding.kind, path, blob)) {
            self.findings.push(finding.in_commit(commit));
        }
    }

    fn lost_records(&mut self, before: ObjectId, after: ObjectId, commit: Option<ObjectId>) -> Result<()> {
        for (record, deed) in self.logs.lost(before, after)? {
            let finding = Finding::error(Kind::LostRecords, format!("was deleted from the log ({deed})")).hint(
                "records are never deleted, even to undo them: restore the file from an earlier commit, and amend",
            );
            self.report(finding.at(record.path().as_bstr()), None, commit);
        }
        Ok(())
    }
}
