//! Commits that `git seal rewrite` has replaced, on their way back to a remote.
//!
//! Nothing lists them, since a hosting site serves an old commit to whoever knows its id. But a rewrite keeps a commit's
//! author, dates and message. So the first that it has replaced has a twin in a remote's history: the same on the same
//! parents, but with a file sealed. The twins of the later ones follow that. A rebase keeps only the author, the author's
//! date and the message.

use std::collections::HashMap;

use bstr::ByteSlice;
use seal_base::{Result, text};
use seal_filter::stored_shape;
use seal_format::blob::{Format, Shape};
use seal_format::log::record::LOG_DIR;
use seal_git::attributes::{self, TreeAttributes};
use seal_git::{ObjectId, Repo, history};

use crate::finding::{Finding, Kind};

const FORMAT: [&str; 3] = ["--no-commit-header", "--encoding=none", "--format=%H %P%x00%ct %at %ae %s"];

/// A script can give any number of commits one date and message.
const MOST_TWINS: usize = 16;

struct Listed<'l> {
    id: ObjectId,
    parents: Vec<ObjectId>,
    /// What a rewrite keeps. It starts with the committer's time.
    kept: &'l [u8],
}

fn listed(line: &[u8]) -> Option<Listed<'_>> {
    let (ids, kept) = line.split_once_str("\0")?;
    let mut ids = ids.fields().filter_map(|id| ObjectId::from_hex(id).ok());
    Some(Listed { id: ids.next()?, parents: ids.collect(), kept })
}

impl Listed<'_> {
    /// What a rebase keeps too. It starts with the author's time.
    fn authored(&self) -> &[u8] {
        self.kept.split_once_str(" ").map_or(self.kept, |(_, rest)| rest)
    }
}

/// The newest such commit among those that `tips` reach and `known` do not.
pub fn find(repo: &Repo, known: &[ObjectId], tips: &[ObjectId]) -> Result<Option<Finding>> {
    let remote = history::tips(repo)?.remote;
    if remote.is_empty() {
        return Ok(None);
    }
    let pushed = history::list_between(repo, known, tips, &[&FORMAT[..], &["--topo-order", "--reverse"]].concat())?;
    let pushed: Vec<Listed> = pushed.lines().filter_map(listed).collect();
    let times = pushed.iter().flat_map(|commit| commit.kept.fields().take(2));
    let Some(since) =
        times.filter_map(|time| time.to_str().ok()?.parse::<u64>().ok()).min().map(|time| format!("--max-age={time}"))
    else {
        return Ok(None);
    };
    let published = history::list_between(repo, None, &remote, &[&FORMAT[..], &[&since]].concat())?;
    let mut alike: HashMap<(Vec<ObjectId>, &[u8]), Vec<ObjectId>> = HashMap::new();
    let published: Vec<Listed> = published.lines().filter_map(listed).collect();
    published.iter().for_each(|it| alike.entry((it.parents.clone(), it.kept)).or_default().push(it.id));

    let (mut twins, mut newest) = (HashMap::new(), None);
    for &Listed { id: old, ref parents, kept } in &pushed {
        let key = (Vec::from_iter(parents.iter().map(|parent| *twins.get(parent).unwrap_or(parent))), kept);
        for &new in alike.get(&key).into_iter().flatten().filter(|new| **new != old) {
            if has_only_sealed(repo, old, new, key.0 != *parents)? {
                twins.insert(old, new);
                newest = Some((old, new));
            }
        }
    }
    let Some((old, new)) = newest else { return replayed(repo, &pushed, &published) };
    let message = format!("this push brings back commit {old}, which `git seal rewrite` has replaced");
    Ok(Some(Finding::error(Kind::Rewritten, message)
            .hint("if you have merged the new history into the old, first undo that merge; `git reflog` shows where you were")
            .hint(format!("move your own commits to the new history with `git rebase --onto {new} {old}`"))))
}

/// A rebase has replayed an old commit, which brings a file in plaintext that its twin has sealed. Under an earlier name, no
/// rule tells of that.
fn replayed(repo: &Repo, pushed: &[Listed], published: &[Listed]) -> Result<Option<Finding>> {
    let (objects, rules, mut alike) = (&repo.objects, TreeAttributes::new(repo), HashMap::<_, Vec<_>>::new());
    published.iter().for_each(|it| alike.entry(it.authored()).or_default().push(it.id));
    for (commit, twins) in
        pushed.iter().filter_map(|it| Some((it, alike.get(it.authored()).filter(|all| !all.contains(&it.id))?)))
    {
        let ([parent], tree) = (&commit.parents[..], objects.commit(commit.id)?.tree) else { continue };
        for change in history::changes(objects, history::tree_of(repo, *parent), tree)? {
            let (None, Some(blob)) = (change.old, change.new.filter(|blob| objects.has(*blob))) else { continue };
            if stored_shape(objects, blob)? != Shape::Plain
                || rules.attributes(tree, change.path.as_bstr())?.is_sealed()
            {
                continue;
            }
            for twin in twins.iter().take(MOST_TWINS) {
                let theirs = objects.file(objects.commit(*twin)?.tree, &change.path)?.filter(|it| objects.has(*it));
                let shape = theirs.map(|theirs| stored_shape(objects, theirs)).transpose()?;
                if shape.is_some_and(|it| it.key().is_some() && it.plaintext_len() == objects.size(blob)) {
                    let (id, path) = (commit.id, text::bytes(&change.path));
                    let message =
                        format!("commit {id} brings back the plaintext of {path}, which `git seal rewrite` has sealed");
                    let hint =
                        "a rebase has replayed the old history; run `git rebase -i` and keep only your own commits";
                    return Ok(Some(Finding::error(Kind::Rewritten, message).hint(hint)));
                }
            }
        }
    }
    Ok(None)
}

/// Whether a commit differs from another in having sealed some files or given them format 2, and else only in git-seal's own. One that
/// `follows_a_twin` need not have sealed any.
fn has_only_sealed(repo: &Repo, old: ObjectId, new: ObjectId, follows_a_twin: bool) -> Result<bool> {
    let objects = &repo.objects;
    let (before, after) = (objects.commit(old)?.tree, objects.commit(new)?.tree);
    if objects.directory(after, LOG_DIR)?.is_empty_tree() {
        return Ok(false);
    }
    let mut has_sealed = follows_a_twin;
    for change in history::changes(objects, Some(before), after)? {
        match (change.old, change.new) {
            _ if attributes::is_exempt(change.path.as_bstr()) => {}
            (Some(old), Some(new)) if objects.has(old) && stored_shape(objects, new)?.key().is_some() => {
                let [old, new] = [stored_shape(objects, old)?, stored_shape(objects, new)?];
                has_sealed |= matches!(old, Shape::Plain | Shape::GitCrypt(_))
                    || [old, new].map(Shape::format) == [Some(Format::Whole), Some(Format::Delta)];
            }
            (Some(_), Some(new)) if new.is_empty_blob() => {}
            _ => return Ok(false),
        }
    }
    Ok(has_sealed)
}
