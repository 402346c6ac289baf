//! How commits are rewritten: each file is given to a function, and all else stays as it is. Nothing is lost before
//! [`move_refs`], which moves every ref or none, and leaves the old commits in the reflogs.

use std::collections::{BTreeMap, HashMap};

use bstr::{BStr, BString, ByteSlice};
use gix_hash::ObjectId;
use gix_object::TreeRefIter;
use gix_object::tree::{EntryKind, EntryRef};
use seal_base::{Context, Error, Progress, Result, text};

use crate::{Mode, Repo, history, pack_writer::PackWriter};

/// Below this, `git seal rewrite` keeps the old history until it is dropped.
pub const KEPT_REFS: &str = "refs/seal/rewrites/";

/// The headers that a change of the commit would make false.
const SIGNATURES: [&[u8]; 3] = [b"gpgsig ", b"gpgsig-sha256 ", b"mergetag "];

/// What git keeps while a command waits for a person, who may go on with the old commits.
const UNDER_WAY: [&str; 6] =
    ["MERGE_HEAD", "CHERRY_PICK_HEAD", "REVERT_HEAD", "BISECT_START", "rebase-merge", "rebase-apply"];

/// Gives the blob that takes the place of one at a path. The same for the same, in every commit.
pub type Replace<'f> = dyn FnMut(&BStr, ObjectId) -> Result<ObjectId> + 'f;

/// The files to put in a directory, over any of the same name.
#[derive(Clone, Default)]
pub struct Additions {
    files: BTreeMap<BString, ObjectId>,
    directories: BTreeMap<BString, Additions>,
    /// Equal only for equal additions.
    digest: [u8; 32],
}

/// What to do to one commit.
pub struct Edit<'e, 'f> {
    pub replace: &'e mut Replace<'f>,
    /// Whether `replace` may change something in a directory, which has its final slash.
    pub enters: &'e dyn Fn(&BStr) -> bool,
    pub additions: &'e Additions,
}

#[derive(Clone)]
pub struct Ref {
    pub name: BString,
    pub id: ObjectId,
}

#[derive(Clone)]
pub struct Move {
    pub name: BString,
    pub from: ObjectId,
    pub to: ObjectId,
}

pub struct Rewriter<'r> {
    repo: &'r Repo,
    writer: PackWriter<'r>,
    trees: HashMap<(BString, ObjectId, [u8; 32]), ObjectId>,
    /// The old and the new id of each commit that has changed.
    pub commits: HashMap<ObjectId, ObjectId>,
    /// How many commits and tags have lost a signature.
    pub unsigned: usize,
}

impl Additions {
    pub fn add(&mut self, path: &[u8], blob: ObjectId) {
        self.digest = blake3::hash(&[&self.digest, blob.as_bytes(), path].concat()).into();
        match path.split_once_str("/") {
            Some((name, rest)) => self.directories.entry(name.into()).or_default().add(rest, blob),
            None => _ = self.files.insert(path.into(), blob),
        }
    }
}

/// The branches and tags, and HEAD if it is on no branch.
pub fn local_refs(repo: &Repo) -> Result<Vec<Ref>> {
    let mut refs = refs(repo, &["refs/heads", "refs/tags"])?;
    let is_detached = repo.git(["symbolic-ref", "--quiet", "HEAD"]).run_or_none()?.is_none();
    refs.extend(repo.head()?.filter(|_| is_detached).map(|id| Ref { name: "HEAD".into(), id }));
    Ok(refs)
}

/// Those below these names, less the symbolic ones.
pub fn refs(repo: &Repo, below: &[&str]) -> Result<Vec<Ref>> {
    let listing = repo.git(["for-each-ref", "--format=%(symref)%(objectname) %(refname)"]).args(below).run()?;
    let parse = |line: &[u8]| {
        let (id, name) = line.split_once_str(" ")?;
        Some(Ref { name: name.into(), id: ObjectId::from_hex(id).ok()? })
    };
    Ok(listing.lines().filter_map(parse).collect())
}

/// In one transaction. A null id stands for no ref.
pub fn move_refs(repo: &Repo, moves: &[Move], reason: &str) -> Result<()> {
    let line =
        |Move { name, from, to }: &Move| [b"update ", name.as_bytes(), format!(" {to} {from}\n").as_bytes()].concat();
    let input: Vec<u8> = moves.iter().flat_map(line).collect();
    repo.git(["update-ref", "--create-reflog", "-m", reason, "--stdin"]).input(input).run().map(drop)
}

pub fn require_nothing_under_way(repo: &Repo) -> Result<()> {
    let mut marks = repo.git_dirs().into_iter().flat_map(|directory| UNDER_WAY.map(|name| directory.join(name)));
    let Some(mark) = marks.find(|mark| mark.exists()) else { return Ok(()) };
    let message = format!("a merge, a rebase or the like is under way: {} exists", text::os_path(&mark));
    Err(Error::failed(message).hint("finish or abort it first; `git status` says how"))
}

fn split_commit(commit: &[u8]) -> (&[u8], &[u8]) {
    commit.split_at(commit.find("\n\n").map_or(commit.len(), |end| end + 1))
}

fn is_a_signature(header: &[u8]) -> bool {
    SIGNATURES.iter().any(|name| header.starts_with(name))
}

/// Where the signature at the end of a tag starts.
fn signature_of_tag(tag: &[u8]) -> Option<usize> {
    let kinds = ["PGP SIGNATURE", "SSH SIGNATURE", "SIGNED MESSAGE"];
    Some(kinds.iter().find_map(|kind| tag.rfind(format!("\n-----BEGIN {kind}-----\n")))? + 1)
}

/// Whether a commit or an annotated tag has a signature to lose.
pub fn is_signed(repo: &Repo, id: ObjectId) -> Result<bool> {
    let object = repo.objects.read(id)?;
    Ok(match object.starts_with(b"object ") {
        true => signature_of_tag(&object).is_some(),
        false => split_commit(&object).0.lines().any(is_a_signature),
    })
}

impl<'r> Rewriter<'r> {
    pub fn new(repo: &'r Repo) -> Result<Self> {
        require_nothing_under_way(repo)?;
        Ok(Self { repo, writer: PackWriter::new(repo), trees: HashMap::new(), commits: HashMap::new(), unsigned: 0 })
    }

    /// Rewrites the commits that `tips` reach and `kept` do not.
    pub fn rewrite(&mut self, tips: &[ObjectId], kept: &[ObjectId], replace: &mut Replace) -> Result<()> {
        let commits = history::commits_between(self.repo, kept, tips, &["--topo-order", "--reverse"])?;
        let mut progress = Progress::counted("Rewriting commits", commits.len(), false);
        let mut edit = Edit { replace, enters: &|_| true, additions: &Additions::default() };
        commits.into_iter().try_for_each(|id| self.edit(id, &mut edit).map(|()| progress.step()))
    }

    /// For a commit whose parents have had their turn.
    pub fn edit(&mut self, id: ObjectId, edit: &mut Edit) -> Result<()> {
        let commit = self.repo.objects.commit(id)?;
        let tree = self.tree(BString::default(), commit.tree, Some(edit.additions), edit)?;
        let parents: Vec<ObjectId> = commit.parents.iter().map(|id| *self.commits.get(id).unwrap_or(id)).collect();
        if (tree, &parents) != (commit.tree, &commit.parents) {
            let new = self.commit(id, tree, &parents)?;
            self.commits.insert(id, new);
        }
        Ok(())
    }

    fn tree(
        &mut self,
        directory: BString,
        id: ObjectId,
        added: Option<&Additions>,
        edit: &mut Edit,
    ) -> Result<ObjectId> {
        if added.is_none() && !(edit.enters)(directory.as_bstr()) {
            return Ok(id);
        }
        let key = (directory, id, added.map(|added| added.digest).unwrap_or_default());
        if let Some(known) = self.trees.get(&key) {
            return Ok(*known);
        }
        let old = self.repo.objects.read_old_tree(id)?;
        let mut new = old.clone();
        let (files, directories) = (added.map(|added| &added.files), added.map(|added| &added.directories));
        for name in files.into_iter().flat_map(BTreeMap::keys) {
            self.make_room(&mut new, (key.0.as_bstr(), name.as_bstr()), EntryKind::Blob)?;
        }
        for name in directories.into_iter().flat_map(BTreeMap::keys) {
            self.make_room(&mut new, (key.0.as_bstr(), name.as_bstr()), EntryKind::Tree)?;
        }
        let listed = new.clone();
        let mut entries = TreeRefIter::from_bytes(&listed, self.repo.objects.hash);
        while let Some(entry) = entries.next() {
            let entry = entry.context(format_args!("tree {id}"))?;
            let (mode, path) = (Mode(entry.mode.value().into()), [key.0.as_bytes(), entry.filename].concat());
            let replaced = match (entry.oid.to_owned(), files.and_then(|files| files.get(entry.filename))) {
                (tree, _) if mode.is_tree() => {
                    let below = directories.and_then(|directories| directories.get(entry.filename));
                    self.tree([&path[..], b"/"].concat().into(), tree, below, edit)?
                }
                (_, Some(blob)) => *blob,
                (blob, None) if mode.is_file() => (edit.replace)(path.as_bstr(), blob)?,
                (other, None) => other,
            };
            // An entry ends with its id.
            let end = entries.offset_to_next_entry(&listed);
            new[end - replaced.as_bytes().len()..end].copy_from_slice(replaced.as_bytes());
        }
        let new = if new == old { id } else { self.writer.tree(key.0.as_bstr(), new)? };
        self.trees.insert(key, new);
        Ok(new)
    }

    /// Gives a tree an empty file or directory of this name, unless it has one.
    fn make_room(&self, tree: &mut Vec<u8>, (directory, name): (&BStr, &BStr), kind: EntryKind) -> Result<()> {
        let hash = self.repo.objects.hash;
        let (mode, id) =
            if kind == EntryKind::Tree { ("40000", hash.empty_tree()) } else { ("100644", hash.empty_blob()) };
        let (wanted, mut place) = (EntryRef { mode: kind.into(), filename: name, oid: &id }, 0);
        let mut entries = TreeRefIter::from_bytes(tree, hash);
        while let Some(Ok(entry)) = entries.next() {
            let mode = Mode(entry.mode.value().into());
            if entry.filename == name && if kind == EntryKind::Tree { mode.is_tree() } else { mode.is_file() } {
                return Ok(());
            } else if entry.filename == name {
                let path = text::bytes(&[directory.as_bytes(), name].concat());
                return Err(Error::failed(format!(
                    "a commit has a link or the like at {path}, which git-seal has to write"
                ))
                .hint("leave out the branches and tags that have it, by naming the others"));
            } else if entry < wanted {
                place = entries.offset_to_next_entry(tree);
            }
        }
        tree.splice(place..place, [mode.as_bytes(), b" ", name, b"\0", id.as_bytes()].concat());
        Ok(())
    }

    fn commit(&mut self, id: ObjectId, tree: ObjectId, parents: &[ObjectId]) -> Result<ObjectId> {
        let old = self.repo.objects.read(id)?;
        let (headers, message) = split_commit(&old);
        let mut new = format!("tree {tree}\n").into_bytes();
        new.extend(parents.iter().flat_map(|parent| format!("parent {parent}\n").into_bytes()));
        let mut is_dropped = false;
        for line in headers.lines_with_terminator() {
            // A header goes on in the lines that start with a space.
            if !line.starts_with(b" ") {
                is_dropped = is_a_signature(line) || line.starts_with(b"tree ") || line.starts_with(b"parent ");
            }
            new.extend(if is_dropped { b"" } else { line });
        }
        self.unsigned += usize::from(headers.lines().any(is_a_signature));
        self.writer.commit(&[&new, message].concat())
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
        let signature = signature_of_tag(rest);
        self.unsigned += usize::from(signature.is_some());
        let rest = &rest[..signature.unwrap_or(rest.len())];
        self.writer.tag(&[format!("object {new}\n").as_bytes(), rest].concat()).map(Some)
    }

    /// Stores the new trees, commits and tags, and says where these refs have to go.
    pub fn finish(&mut self, refs: &[Ref]) -> Result<Vec<Move>> {
        let mut moves = Vec::new();
        for Ref { name, id } in refs {
            moves.extend(self.target(*id)?.map(|to| Move { name: name.clone(), from: *id, to }));
        }
        self.writer.flush().map(|()| moves)
    }
}
