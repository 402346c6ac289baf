//! The old history, which stays until it is dropped: going back to it, and dropping it.
//!
//! Rewrite number N keeps each ref that it has moved as `refs/seal/rewrites/N/old/...` and `.../N/new/...`.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::PathBuf;

use bstr::{BString, ByteSlice};
use seal_base::{Error, PathName, Result, files, text};
use seal_git::rewriter::{self, KEPT_REFS, Move, Ref};
use seal_git::{ObjectId, OtherWorkTrees, Repo};

use super::report::{Dropped, Undone};
use super::{survey::Survey, work_trees};
use crate::ops::{Session, migrate::passwords};

/// The moves of each rewrite, by its number.
pub struct Kept(BTreeMap<u32, Vec<Move>>);

fn directory(repo: &Repo) -> PathBuf {
    repo.state_dir().join("rewrites")
}

fn map_file(repo: &Repo, number: u32) -> PathBuf {
    directory(repo).join(format!("{number}.map"))
}

/// What makes the refs that keep a rewrite, or with `is_made` false deletes them.
fn keeping(repo: &Repo, number: u32, moves: &[Move], is_made: bool) -> Vec<Move> {
    let sides = moves.iter().flat_map(|moved| [("old", moved.from), ("new", moved.to)].map(|side| (&moved.name, side)));
    let step = |(name, (side, id)): (&BString, (&str, ObjectId))| {
        let name = [format!("{KEPT_REFS}{number}/{side}").as_bytes(), &name["refs".len()..]].concat().into();
        let nothing = ObjectId::null(repo.objects.hash);
        if is_made { Move { name, from: nothing, to: id } } else { Move { name, from: id, to: nothing } }
    };
    sides.map(step).collect()
}

impl Kept {
    /// Also finishes the last rewrite or undo, if that was killed before it had updated these work trees.
    pub fn read(repo: &Repo, work_trees: &[&Repo]) -> Result<Self> {
        let (refs, mut all) = (rewriter::refs(repo, &[KEPT_REFS])?, BTreeMap::<u32, Vec<Move>>::new());
        let ids: HashMap<&[u8], ObjectId> = refs.iter().map(|each| (&each.name[KEPT_REFS.len()..], each.id)).collect();
        for Ref { name, id } in &refs {
            let Some((digits, rest)) = name[KEPT_REFS.len()..].split_once_str("/old/") else { continue };
            let number = digits.to_str().ok().and_then(|digits| digits.parse().ok());
            if let Some((number, to)) = number.zip(ids.get(&[digits, b"/new/", rest].concat()[..])) {
                all.entry(number).or_default().push(Move {
                    name: [b"refs/", rest].concat().into(),
                    from: *id,
                    to: *to,
                });
            }
        }
        all.values().next_back().map_or(Ok(()), |last| work_trees::follow(work_trees, last))?;
        Ok(Self(all))
    }

    pub fn last(&self) -> &[Move] {
        self.0.values().next_back().map_or(&[], Vec::as_slice)
    }

    /// The old and the new ids of the commits of every rewrite, dropped or not, oldest first.
    pub fn maps(repo: &Repo) -> Result<Vec<HashMap<ObjectId, ObjectId>>> {
        let pair = |line: &[u8]| {
            let (old, new) = line.split_once_str(" ")?;
            ObjectId::from_hex(old).ok().zip(ObjectId::from_hex(new).ok())
        };
        let read = |number| {
            Ok(files::read_if_present(&map_file(repo, number))?.unwrap_or_default().lines().filter_map(pair).collect())
        };
        numbers_of_maps(repo)?.into_iter().map(read).collect()
    }

    /// Keeps a rewrite whose refs are about to move, and returns the file with its map.
    pub fn add(&self, repo: &Repo, moves: &[Move], map: impl Iterator<Item = (ObjectId, ObjectId)>) -> Result<PathBuf> {
        let number = self.0.keys().copied().chain(numbers_of_maps(repo)?).max().unwrap_or_default() + 1;
        let (file, lines) = (map_file(repo, number), String::from_iter(map.map(|(old, new)| format!("{old} {new}\n"))));
        files::create_dir_for_owner(&directory(repo))?;
        files::replace_for_owner(&file, lines.as_bytes())?;
        rewriter::move_refs(repo, &keeping(repo, number, moves, true), "git seal rewrite").map(|()| file)
    }
}

fn numbers_of_maps(repo: &Repo) -> Result<Vec<u32>> {
    let names = files::names_in(&directory(repo))?;
    let mut numbers: Vec<u32> = names.iter().filter_map(|name| name.strip_suffix(".map")?.parse().ok()).collect();
    numbers.sort_unstable();
    Ok(numbers)
}

/// Takes back the last rewrite.
pub fn undo(session: &Session) -> Result<Undone> {
    let (repo, others) = (session.repo, OtherWorkTrees::of(session.repo)?.found);
    let work_trees: Vec<&Repo> = std::iter::once(repo).chain(&others).collect();
    rewriter::require_nothing_under_way(repo)?;
    let Some((number, moves)) = Kept::read(repo, &work_trees)?.0.pop_last() else {
        return Err(Error::failed("this clone has no rewrite to undo")
            .hint("after --drop-old, only another clone has the old commits"));
    };
    let now: HashMap<BString, ObjectId> = rewriter::local_refs(repo)?.into_iter().map(|it| (it.name, it.id)).collect();
    let (mut back, mut moved_on) = (Vec::new(), Vec::new());
    for Move { name, from, to } in &moves {
        match now.get(name) {
            Some(id) if id == to => back.push(Move { name: name.clone(), from: *to, to: *from }),
            Some(id) if id != from => moved_on.push(format!("{} (was {to})", text::bytes(name))),
            _ => {}
        }
    }
    if !moved_on.is_empty() {
        return Err(Error::failed(format!(
            "these have moved since the rewrite, and an undo would lose that:{}",
            text::full_listing(&moved_on)
        ))
        .hint("keep what is new on another branch, and put each back where it was; then undo, and cherry-pick"));
    }
    work_trees::require_clean(&work_trees, |name| back.iter().any(|moved| moved.name == name))?;
    rewriter::move_refs(repo, &back, "git seal rewrite --undo")?;
    work_trees::follow(&work_trees, &back)?;
    files::remove_if_present(&map_file(repo, number))?;
    rewriter::move_refs(repo, &keeping(repo, number, &moves, false), "git seal rewrite --undo")?;
    Ok(Undone { refs: back.into_iter().map(|moved| PathName(moved.name)).collect() })
}

/// Deletes what nothing but the kept refs and the reflogs still leads to.
pub fn drop_old(session: &mut Session) -> Result<Dropped> {
    session.load_log_to_write()?;
    let (repo, others) = (session.repo, OtherWorkTrees::of(session.repo)?.found);
    let work_trees: Vec<&Repo> = std::iter::once(repo).chain(&others).collect();
    rewriter::require_nothing_under_way(repo)?;
    let (kept, survey) = (Kept::read(repo, &work_trees)?, Survey::new(session, &work_trees)?);
    if numbers_of_maps(repo)?.is_empty() {
        return Err(Error::failed("nothing has been rewritten in this clone").hint("run `git seal rewrite` first"));
    }
    session.console.confirm(
        "This deletes the old commits, and every other commit that only a reflog still has. Stashes stay.\n\
         The rewrite cannot be undone afterwards. Continue?",
    )?;
    // No ref leads to them afterwards, though a partial clone or a kept pack may still have them.
    let list = directory(repo).join("unsealed");
    let earlier = files::read_if_present(&list)?.unwrap_or_default();
    let mut blobs = BTreeSet::from_iter(earlier.lines().filter_map(|id| ObjectId::from_hex(id).ok()));
    blobs.extend(survey.lineage.unsealed().map(|(_, blob, _)| blob));
    let blobs: String = blobs.iter().map(|blob| format!("{blob}\n")).collect();
    files::replace_for_owner(&list, blobs.as_bytes())?;
    let deletions: Vec<Move> = kept.0.iter().flat_map(|(number, moves)| keeping(repo, *number, moves, false)).collect();
    rewriter::move_refs(repo, &deletions, "git seal rewrite --drop-old")?;
    // As settings, since the options of `git reflog expire` would take the stashes too.
    let settings = [
        "gc.reflogExpireUnreachable=now",
        "gc.refs/stash.reflogExpire=never",
        "gc.refs/stash.reflogExpireUnreachable=never",
    ];
    repo.git(settings.into_iter().flat_map(|setting| ["-c", setting])).args(["gc", "--quiet", "--prune=now"]).run()?;

    let found = repo.git(["cat-file", "--batch-check"]).env("GIT_NO_LAZY_FETCH", "1").input(blobs.into()).run()?;
    let versions_left = found.lines().filter(|line| !line.ends_with(b" missing")).count();
    if versions_left == 0 {
        files::remove_if_present(&list)?;
        passwords::forget(repo)?;
    }
    Ok(Dropped { versions_left, remains: survey.remains(&[]) })
}
