//! Commits, and what differs between trees.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::time::{Duration, SystemTime};
use std::{cell::OnceCell, ffi::OsStr};

use bstr::{BString, ByteSlice};
use gix_diff::tree::recorder::Change::{Addition, Deletion, Modification};
use gix_diff::tree::{Recorder, State};
use gix_object::{Data, Kind, TreeRefIter, tree::EntryMode};
use seal_base::{Context, Error, Progress, Result, files};

use crate::{Mode, ObjectId, Objects, RefStamps, Repo, direct, nul_separated};

const LISTING: &str = "Listing commits";

fn leading_ids(lines: &[u8]) -> impl Iterator<Item = ObjectId> {
    lines.lines().filter_map(|line| ObjectId::from_hex(line.fields().next()?).ok())
}

impl Repo {
    /// `None` before the first commit.
    pub fn head(&self) -> Result<Option<ObjectId>> {
        let is_sound = |head: &Option<ObjectId>| head.is_none_or(|id| self.objects.commit_here(id).is_some());
        direct::refs::head(self).filter(is_sound).map_or_else(|| self.resolve("HEAD^{commit}"), Ok)
    }

    pub fn head_tree(&self) -> Result<Option<ObjectId>> {
        Ok(self.head()?.and_then(|head| tree_of(self, head)))
    }

    /// The regular file that HEAD has at a path.
    pub fn committed(&self, path: &[u8]) -> Result<Option<ObjectId>> {
        self.head_tree()?.map_or(Ok(None), |tree| self.objects.file(tree, path))
    }
}

/// Where history ends.
pub struct Tips {
    /// What every ref points at, with HEAD and whatever was last fetched or is being merged in any work tree.
    pub all: BTreeSet<ObjectId>,
    /// Those that a remote is known to have.
    pub remote: BTreeSet<ObjectId>,
    pub head: Option<ObjectId>,
}

pub fn tips(repo: &Repo) -> Result<Tips> {
    with_other_heads(repo, direct::refs::all(repo, None).map_or_else(|| refs_from_git(repo), Ok)?)
}

/// [`tips`] without the refs that are stamped. `None` if any of those may have changed.
pub fn tips_outside(repo: &Repo, stamps: &RefStamps) -> Result<Option<Tips>> {
    direct::refs::all(repo, Some(stamps)).map(|refs| with_other_heads(repo, refs)).transpose()
}

fn with_other_heads(repo: &Repo, mut refs: Vec<(ObjectId, bool)>) -> Result<Tips> {
    let head = repo.head()?;
    for directory in repo.git_dirs() {
        // A HEAD that names a branch holds no id.
        for (name, is_remote) in [("FETCH_HEAD", true), ("MERGE_HEAD", false), ("HEAD", false)] {
            refs.extend(ids_in(&directory.join(name))?.into_iter().map(|id| (id, is_remote)));
        }
    }
    refs.extend(head.map(|id| (id, false)));
    refs.sort_unstable();
    let remote = refs.iter().filter(|(_, is_remote)| *is_remote).map(|(id, _)| *id).collect();
    Ok(Tips { all: refs.into_iter().map(|(id, _)| id).collect(), remote, head })
}

/// What each ref points at, and whether it is a remote's.
fn refs_from_git(repo: &Repo) -> Result<Vec<(ObjectId, bool)>> {
    let mut output = repo.git(["show-ref"]).attempt()?;
    if !matches!(output.status.code(), Some(0 | 1)) {
        // One broken ref stops show-ref. This is slower, and skips it.
        output.stdout = repo.git(["for-each-ref", "--format=%(objectname) %(refname)"]).run()?;
    }
    let refs = output.stdout.lines().filter_map(|line| line.split_once_str(" "));
    Ok(refs.filter_map(|(id, name)| Some((ObjectId::from_hex(id).ok()?, name.starts_with(b"refs/remotes/")))).collect())
}

/// What the refs of another repository point at: all of them, or the one that is named. `None` if it does not answer.
pub fn tips_at(repo: &Repo, url: &str, name: Option<&str>) -> Result<Option<Vec<ObjectId>>> {
    let output = repo.git(["ls-remote", "--", url]).args(name).attempt()?;
    Ok(output.status.success().then(|| leading_ids(&output.stdout).collect()))
}

/// The commits that another repository has, and whether it has answered. Its tracking branches may be stale, or of
/// another URL, so they count only if it names a commit that is not here, or none at all for want of an answer.
pub fn held_by(repo: &Repo, remote: &str, url: &str) -> Result<(Vec<ObjectId>, bool)> {
    let reported = tips_at(repo, url, None)?;
    let (has_answered, mut tips) = (reported.is_some(), reported.unwrap_or_default());
    if !has_answered || !tips.iter().all(|tip| repo.objects.has(*tip)) {
        tips.extend(leading_ids(&repo.git(["rev-parse", &format!("--remotes={remote}")]).run()?));
    }
    Ok((tips, has_answered))
}

/// The commit that a ref's object is or names. A tree or a blob is put in a commit of its own, to be checked like any
/// other.
pub fn as_commit(repo: &Repo, id: ObjectId) -> Result<Option<ObjectId>> {
    let peeled = |kind: &str| repo.resolve(&format!("{id}^{{{kind}}}"));
    if let Some(commit) = peeled("commit")? {
        return Ok(Some(commit));
    }
    let tree = match (peeled("tree")?, peeled("blob")?) {
        (Some(tree), _) => tree,
        (None, Some(blob)) => store(repo, "tree", [b"100644 blob\0", blob.as_bytes()].concat())?,
        (None, None) => return Ok(None),
    };
    store(repo, "commit", format!("tree {tree}\nauthor - <> 0 +0000\ncommitter - <> 0 +0000\n\n{id}\n").into())
        .map(Some)
}

/// Writes a tree or a commit.
fn store(repo: &Repo, kind: &str, content: Vec<u8>) -> Result<ObjectId> {
    // `--literally`, since an old commit may have a flaw that git no longer writes.
    let id = repo.git(["hash-object", "-w", "--literally", "--stdin", "-t", kind]).input(content).run()?;
    ObjectId::from_hex(id.trim()).context("git has stored no object")
}

/// Where the default branch is, if the remote has said which that is. A name would prove nothing.
pub fn default_branch(repo: &Repo) -> Result<Option<ObjectId>> {
    let heads = repo.git(["for-each-ref", "--format=%(objectname) %(refname)", "refs/remotes/*/HEAD"]).run()?;
    let heads: Vec<&[u8]> = heads.lines().collect();
    let of_origin = heads.iter().find(|line| line.ends_with(b" refs/remotes/origin/HEAD"));
    Ok(of_origin.or(heads.first().filter(|_| heads.len() == 1)).and_then(|line| leading_ids(line).next()))
}

/// The objects in the history of `tips`, with those that a partial clone lacks.
pub fn objects_of(repo: &Repo, tips: &[ObjectId]) -> Result<HashSet<ObjectId>> {
    let listing = list_between(repo, None, tips, &["--objects", "--no-object-names", "--missing=print"])?;
    Ok(listing.lines().filter_map(|line| ObjectId::from_hex(line.strip_prefix(b"?").unwrap_or(line)).ok()).collect())
}

/// Where the remote-tracking branches have pointed, including what was force-pushed away since.
pub fn former_remote_tips(repo: &Repo) -> Result<BTreeSet<ObjectId>> {
    // A damaged reflog costs only this extra place to look.
    Ok(leading_ids(&repo.git(["rev-list", "--walk-reflogs", "--remotes"]).attempt()?.stdout).collect())
}

/// The commits that `git commit` has made in this work tree, as far back as the reflog goes, and that change
/// what a pattern matches.
pub fn made_here(repo: &Repo, glob: &str) -> Result<Vec<ObjectId>> {
    let only = [
        "rev-list",
        "--walk-reflogs",
        "--grep-reflog=^commit",
        "--no-merges",
        "HEAD",
        "--",
        &format!(":(top,glob){glob}"),
    ];
    // This fails before the first commit.
    Ok(leading_ids(&repo.git(only).attempt()?.stdout).collect())
}

/// Every stash, and the edits that a merge or a rebase has set aside.
pub fn stashes(repo: &Repo) -> Result<BTreeSet<ObjectId>> {
    // This fails when there is no stash.
    let listing = repo.git(["rev-list", "--walk-reflogs", "refs/stash", "--"]).attempt()?.stdout;
    let mut stashes: BTreeSet<ObjectId> = leading_ids(&listing).chain(repo.resolve("MERGE_AUTOSTASH")?).collect();
    for name in ["rebase-merge/autostash", "rebase-apply/autostash"] {
        stashes.extend(ids_in(&repo.git_dir.join(name))?);
    }
    Ok(stashes)
}

fn ids_in(file: &std::path::Path) -> Result<BTreeSet<ObjectId>> {
    Ok(leading_ids(&files::read_if_present(file)?.unwrap_or_default()).collect())
}

/// The commits that are being merged into HEAD.
pub fn merging(repo: &Repo) -> Result<BTreeSet<ObjectId>> {
    ids_in(&repo.git_dir.join("MERGE_HEAD"))
}

/// `git rev-list` with these arguments.
pub fn commits<S: AsRef<OsStr>>(repo: &Repo, args: impl IntoIterator<Item = S>) -> Result<Vec<ObjectId>> {
    let _progress = Progress::busy(LISTING);
    Ok(leading_ids(&repo.git(["rev-list"]).args(args).run()?).collect())
}

/// Where the histories of HEAD and `other` last met. `None` if they never did, or either is no commit.
pub fn merge_base(repo: &Repo, other: ObjectId) -> Result<Option<ObjectId>> {
    Ok(leading_ids(&repo.git(["merge-base", "HEAD", &other.to_string()]).attempt()?.stdout).next())
}

/// The commit that a range of `git rev-list` starts from: the first that it excludes, or else the parent
/// of its oldest.
pub fn start_of(repo: &Repo, range: &[String], oldest: Option<ObjectId>) -> Result<Option<ObjectId>> {
    let parsed =
        repo.git(["rev-parse", "--revs-only"]).args(range.iter().filter(|word| !word.starts_with('-'))).run()?;
    let excluded = parsed.lines().find_map(|line| std::str::from_utf8(line.strip_prefix(b"^")?).ok());
    let Some(start) = excluded.map(str::to_owned).or(oldest.map(|oldest| format!("{oldest}^"))) else {
        return Ok(None);
    };
    repo.resolve(&format!("{start}^{{commit}}"))
}

/// What `git rev-list` prints with `args` for the commits that `tips` reach and `known` do not.
pub fn list_between<'a>(
    repo: &Repo,
    known: impl IntoIterator<Item = &'a ObjectId>,
    tips: impl IntoIterator<Item = &'a ObjectId>,
    args: &[&str],
) -> Result<Vec<u8>> {
    let mut input: String = tips.into_iter().map(|tip| format!("{tip}\n")).collect();
    if input.is_empty() {
        return Ok(Vec::new());
    }
    input.extend(known.into_iter().map(|tip| format!("^{tip}\n")));
    let _progress = Progress::busy(LISTING);
    repo.git(["rev-list", "--ignore-missing", "--stdin"]).args(args).input(input.into()).run()
}

/// The commits that `tips` reach and `known` do not, ignoring ids that name nothing.
pub fn commits_between<'a>(
    repo: &Repo,
    known: impl IntoIterator<Item = &'a ObjectId>,
    tips: impl IntoIterator<Item = &'a ObjectId>,
    args: &[&str],
) -> Result<Vec<ObjectId>> {
    Ok(leading_ids(&list_between(repo, known, tips, args)?).collect())
}

/// A commit with its tree, and with the trees of the parents that the clone has.
pub struct Step {
    pub commit: ObjectId,
    /// By the committer's clock.
    pub time: SystemTime,
    pub tree: ObjectId,
    pub parents: Vec<ObjectId>,
    pub before: Vec<ObjectId>,
}

/// [`commits_between`] with their trees, parents before their children.
pub fn steps_between<'a>(
    repo: &Repo,
    known: impl IntoIterator<Item = &'a ObjectId>,
    tips: impl IntoIterator<Item = &'a ObjectId>,
) -> Result<Vec<Step>> {
    let args = ["--topo-order", "--reverse", "--no-commit-header", "--encoding=none", "--format=%ct %H %T %P"];
    let (listing, mut steps, mut trees) = (list_between(repo, known, tips, &args)?, Vec::new(), HashMap::new());
    for line in listing.lines() {
        let mut words = line.split_str(" ");
        let seconds: u32 = words.next().and_then(|word| word.to_str().ok()?.parse().ok()).unwrap_or_default();
        let time = SystemTime::UNIX_EPOCH + Duration::from_secs(seconds.into());
        let ids: Vec<ObjectId> = words.filter_map(|id| ObjectId::from_hex(id).ok()).collect();
        let &[commit, tree, ref parents @ ..] = &ids[..] else {
            return Err(Error::failed("`git rev-list` has listed something else than commits"));
        };
        let tree_of = |parent| trees.get(parent).copied().map_or_else(|| Ok(repo.objects.commit(*parent)?.tree), Ok);
        steps.push(Step {
            commit,
            time,
            tree,
            parents: parents.to_vec(),
            before: parents.iter().map(tree_of).collect::<Result<_>>()?,
        });
        trees.insert(commit, tree);
    }
    Ok(steps)
}

/// The commits that no other one follows, and the parents that are not among them.
pub fn ends(repo: &Repo, commits: &[ObjectId]) -> Result<(Vec<ObjectId>, Vec<ObjectId>)> {
    let (all, mut parents) = (BTreeSet::from_iter(commits.iter().copied()), BTreeSet::new());
    for &commit in commits {
        parents.extend(repo.objects.commit(commit)?.parents);
    }
    Ok((Vec::from_iter(&all - &parents), Vec::from_iter(&parents - &all)))
}

/// The commits at which a shallow clone's history stops.
pub fn shallow_boundary(repo: &Repo) -> Result<BTreeSet<ObjectId>> {
    ids_in(&repo.common_dir.join("shallow"))
}

/// The tree of a commit, or of the commit that a tag names. `None` for any other object.
pub fn tree_of(repo: &Repo, tip: ObjectId) -> Option<ObjectId> {
    let peeled = || repo.resolve(&format!("{tip}^{{tree}}")).ok()?;
    repo.objects.commit(tip).ok().map(|commit| commit.tree).or_else(peeled)
}

/// A regular file that two trees do not share.
pub struct Change {
    pub path: BString,
    pub old: Option<ObjectId>,
    pub new: Option<ObjectId>,
}

/// What the commits that `revisions` select did to the files that `pathspecs` select.
pub fn changes_to(repo: &Repo, revisions: &[&str], pathspecs: &[BString]) -> Result<Vec<Change>> {
    if pathspecs.is_empty() {
        return Ok(Vec::new());
    }
    let _progress = Progress::busy("Searching history");
    let log = (repo.git(["-c", "log.showSignature=false", "-c", "log.follow=false", "log", "--full-history"]))
        .args(["--format=", "--raw", "-z", "--root", "--no-renames", "--no-abbrev", "--no-relative"])
        .args(revisions)
        .args(["--"])
        .args(pathspecs.iter().map(|pathspec| pathspec.to_os_str_lossy()))
        .run()?;
    let (mut fields, mut found) = (nul_separated(&log), Vec::new());
    while let (Some(change), Some(path)) = (fields.next(), fields.next()) {
        let [old_mode, new_mode, old, new, ..] = change.fields().collect::<Vec<_>>()[..] else { continue };
        let file = |mode: &[u8], id: &[u8]| ObjectId::from_hex(id).ok().filter(|_| mode.contains_str("100"));
        found.push(Change { path: path.to_owned(), old: file(old_mode, old), new: file(new_mode, new) });
    }
    Ok(found)
}

/// Gives gix-diff the trees that only git can fetch too, and keeps our own error.
struct Trees<'o>(&'o Objects, OnceCell<Error>);

impl gix_object::Find for Trees<'_> {
    fn try_find<'b>(&self, id: &gix_hash::oid, buffer: &'b mut Vec<u8>) -> gix_error::Result<Option<Data<'b>>> {
        let tree = self.0.read_old_tree(id.to_owned()).map_err(|error| self.1.set(error));
        Ok(tree.ok().map(|tree| {
            *buffer = tree;
            Data { kind: Kind::Tree, object_hash: self.0.hash, data: buffer }
        }))
    }
}

/// Compares trees, skipping the subtrees they share. `None` is the empty tree.
pub fn changes(objects: &Objects, old: Option<ObjectId>, new: ObjectId) -> Result<Vec<Change>> {
    let stored =
        [old.map(|old| objects.read_old_tree(old)).transpose()?.unwrap_or_default(), objects.read_old_tree(new)?];
    let [before, after] = stored.each_ref().map(|tree| TreeRefIter::from_bytes(tree, objects.hash));
    let (trees, mut recorder) = (Trees(objects, OnceCell::new()), Recorder::default());
    let compared = gix_diff::tree(before, after, State::default(), &trees, &mut recorder);
    trees.1.into_inner().map_or(compared.context(format_args!("tree {new}")), Err)?;

    let file = |mode: EntryMode, id: ObjectId| Mode(mode.value().into()).is_file().then_some(id);
    let changes = recorder.records.into_iter().map(|record| match record {
        Addition { entry_mode, oid, path, .. } => Change { path, old: None, new: file(entry_mode, oid) },
        Deletion { entry_mode, oid, path, .. } => Change { path, old: file(entry_mode, oid), new: None },
        Modification { previous_entry_mode, previous_oid, entry_mode, oid, path } => {
            Change { path, old: file(previous_entry_mode, previous_oid), new: file(entry_mode, oid) }
        }
    });
    let mut found: Vec<Change> = changes.filter(|change| change.old != change.new).collect();
    found.sort_by(|a, b| a.path.cmp(&b.path));
    Ok(found)
}
