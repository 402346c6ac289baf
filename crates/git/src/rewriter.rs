//! How commits are rewritten: each file is given to a function, and all else stays as it is. Nothing is lost before
//! [`Rewriter::move_refs`], which moves every ref or none, and leaves the old commits in the reflogs.

use std::collections::HashMap;

use bstr::{BStr, BString, ByteSlice};
use gix_hash::ObjectId;
use gix_object::TreeRefIter;
use seal_base::{Context, Error, Progress, Result, text};

use crate::{Mode, Repo, history};

/// The headers that a change of the commit would make false.
const SIGNATURES: [&[u8]; 3] = [b"gpgsig ", b"gpgsig-sha256 ", b"mergetag "];

/// What git keeps while a command waits for a person, who may go on with the old commits.
const UNDER_WAY: [&str; 6] =
    ["MERGE_HEAD", "CHERRY_PICK_HEAD", "REVERT_HEAD", "BISECT_START", "rebase-merge", "rebase-apply"];

/// Gives the blob that takes the place of one at a path.
pub type Replace<'f> = dyn FnMut(&BStr, ObjectId) -> Result<ObjectId> + 'f;

pub struct Ref {
    pub name: BString,
    pub id: ObjectId,
}

pub struct Rewriter<'r> {
    repo: &'r Repo,
    trees: HashMap<(BString, ObjectId), ObjectId>,
    /// The old and the new id of each commit that has changed.
    pub commits: HashMap<ObjectId, ObjectId>,
    /// How many commits and tags have lost a signature.
    pub unsigned: usize,
}

/// The branches and tags, and HEAD if it is on no branch.
pub fn local_refs(repo: &Repo) -> Result<Vec<Ref>> {
    let listing = repo.git(["for-each-ref", "--format=%(objectname) %(refname)", "refs/heads", "refs/tags"]).run()?;
    let parse = |line: &[u8]| {
        let (id, name) = line.split_once_str(" ")?;
        Some(Ref { name: name.into(), id: ObjectId::from_hex(id).ok()? })
    };
    let is_detached = repo.git(["symbolic-ref", "--quiet", "HEAD"]).run_or_none()?.is_none();
    let head = repo.head()?.filter(|_| is_detached).map(|id| Ref { name: "HEAD".into(), id });
    Ok(listing.lines().filter_map(parse).chain(head).collect())
}

impl<'r> Rewriter<'r> {
    pub fn new(repo: &'r Repo) -> Result<Self> {
        let mut marks = repo.git_dirs().into_iter().flat_map(|directory| UNDER_WAY.map(|name| directory.join(name)));
        if let Some(mark) = marks.find(|mark| mark.exists()) {
            let message = format!("a merge, a rebase or the like is under way: {} exists", text::os_path(&mark));
            return Err(Error::failed(message).hint("finish or abort it first; `git status` says how"));
        }
        Ok(Self { repo, trees: HashMap::new(), commits: HashMap::new(), unsigned: 0 })
    }

    /// Rewrites the commits that `tips` reach and `kept` do not.
    pub fn rewrite(&mut self, tips: &[ObjectId], kept: &[ObjectId], replace: &mut Replace) -> Result<()> {
        let commits = history::commits_between(self.repo, kept, tips, &["--topo-order", "--reverse"])?;
        let mut progress = Progress::counted("Rewriting commits", commits.len(), false);
        for id in commits {
            let commit = self.repo.objects.commit(id)?;
            let tree = self.tree(BString::default(), commit.tree, replace)?;
            let parents: Vec<ObjectId> = commit.parents.iter().map(|id| *self.commits.get(id).unwrap_or(id)).collect();
            if (tree, &parents) != (commit.tree, &commit.parents) {
                let new = self.commit(id, tree, &parents)?;
                self.commits.insert(id, new);
            }
            progress.step();
        }
        Ok(())
    }

    fn tree(&mut self, directory: BString, id: ObjectId, replace: &mut Replace) -> Result<ObjectId> {
        let key = (directory, id);
        if let Some(known) = self.trees.get(&key) {
            return Ok(*known);
        }
        let old = self.repo.objects.read(id)?;
        let (mut new, mut entries) = (old.clone(), TreeRefIter::from_bytes(&old, self.repo.objects.hash));
        while let Some(entry) = entries.next() {
            let entry = entry.context(format_args!("tree {id}"))?;
            let (mode, path) = (Mode(entry.mode.value().into()), [key.0.as_bytes(), entry.filename].concat());
            let replaced = match entry.oid.to_owned() {
                tree if mode.is_tree() => self.tree([&path[..], b"/"].concat().into(), tree, replace)?,
                blob if mode.is_file() => replace(path.as_bstr(), blob)?,
                other => other,
            };
            // An entry ends with its id.
            let end = entries.offset_to_next_entry(&old);
            new[end - replaced.as_bytes().len()..end].copy_from_slice(replaced.as_bytes());
        }
        let new = if new == old { id } else { history::store(self.repo, "tree", new)? };
        self.trees.insert(key, new);
        Ok(new)
    }

    fn commit(&mut self, id: ObjectId, tree: ObjectId, parents: &[ObjectId]) -> Result<ObjectId> {
        let old = self.repo.objects.read(id)?;
        let (headers, message) = old.split_at(old.find("\n\n").map_or(old.len(), |end| end + 1));
        let mut new = format!("tree {tree}\n").into_bytes();
        new.extend(parents.iter().flat_map(|parent| format!("parent {parent}\n").into_bytes()));
        let (mut is_dropped, mut was_signed) = (false, false);
        for line in headers.lines_with_terminator() {
            // A header goes on in the lines that start with a space.
            if !line.starts_with(b" ") {
                let is_signature = SIGNATURES.iter().any(|name| line.starts_with(name));
                was_signed |= is_signature;
                is_dropped = is_signature || line.starts_with(b"tree ") || line.starts_with(b"parent ");
            }
            new.extend(if is_dropped { b"" } else { line });
        }
        self.unsigned += usize::from(was_signed);
        history::store(self.repo, "commit", [&new, message].concat())
    }

    /// What takes the place of a commit, or of an annotated tag for one. `None` if it stays.
    fn target(&mut self, id: ObjectId) -> Result<Option<ObjectId>> {
        if self.repo.objects.commit_here(id).is_some() {
            return Ok(self.commits.get(&id).copied());
        }
        let tag = self.repo.objects.read(id)?;
        let Some((named, rest)) = tag.strip_prefix(b"object ").and_then(|tag| tag.split_once_str("\n")) else {
            return Ok(None);
        };
        let Some(new) = ObjectId::from_hex(named).map_or(Ok(None), |named| self.target(named))? else {
            return Ok(None);
        };
        let signature = ["PGP SIGNATURE", "SSH SIGNATURE", "SIGNED MESSAGE"]
            .iter()
            .find_map(|kind| rest.rfind(format!("\n-----BEGIN {kind}-----\n")));
        self.unsigned += usize::from(signature.is_some());
        let rest = &rest[..signature.map_or(rest.len(), |start| start + 1)];
        history::store(self.repo, "tag", [format!("object {new}\n").as_bytes(), rest].concat()).map(Some)
    }

    /// Returns the names of those that have moved. The new blobs have to be in the repository by now.
    pub fn move_refs(&mut self, refs: &[Ref], reason: &str) -> Result<Vec<BString>> {
        let (mut moved, mut input) = (Vec::new(), Vec::new());
        for Ref { name, id } in refs {
            if let Some(new) = self.target(*id)? {
                input.extend([b"update ", name.as_bytes(), format!(" {new} {id}\n").as_bytes()].concat());
                moved.push(name.clone());
            }
        }
        self.repo.git(["update-ref", "--create-reflog", "-m", reason, "--stdin"]).input(input).run().map(|_| moved)
    }
}
