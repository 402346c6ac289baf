//! The work trees whose branches move.

use bstr::ByteSlice;
use seal_base::{Error, Result, text};
use seal_git::{ObjectId, Repo, history, rewriter::Move};

fn branch_of(work_tree: &Repo) -> Result<Option<Vec<u8>>> {
    Ok(work_tree.git(["symbolic-ref", "--quiet", "HEAD"]).run_or_none()?.map(|name| name.trim().to_vec()))
}

/// Of the first of `work_trees`, and of each other whose branch `moves`. Untracked files do not count.
pub fn require_clean(work_trees: &[&Repo], moves: impl Fn(&[u8]) -> bool) -> Result<()> {
    for (at, work_tree) in work_trees.iter().enumerate() {
        let status = ["status", "--porcelain", "--untracked-files=no", "--ignore-submodules"];
        if (at == 0 || branch_of(work_tree)?.is_some_and(|name| moves(&name)))
            && !work_tree.git(status).run()?.is_empty()
        {
            let top = text::os_path(work_tree.work_tree()?);
            return Err(Error::failed(format!("the work tree {top} has uncommitted changes"))
                .hint("commit them first; a stash would keep the old commits"));
        }
    }
    Ok(())
}

/// Fails if an untracked file would keep a work tree from following its branch.
pub fn require_room(work_trees: &[&Repo], moves: &[Move]) -> Result<()> {
    for work_tree in work_trees {
        let branch = branch_of(work_tree)?;
        let Some(moved) = moves.iter().find(|moved| Some(moved.name.as_slice()) == branch.as_deref()) else { continue };
        work_tree.git(["update-index", "-q", "--refresh"]).run_or_none()?;
        let trial =
            work_tree.git(["read-tree", "-n", "-m", "-u", &moved.from.to_string(), &moved.to.to_string()]).attempt()?;
        if !trial.status.success() {
            let (top, said) = (text::os_path(work_tree.work_tree()?), text::bytes(trial.stderr.trim()));
            return Err(Error::failed(format!("the work tree {top} cannot follow its branch; git says: {said}"))
                .hint("commit that file or move it away, and run this again; no ref has moved"));
        }
    }
    Ok(())
}

/// Updates each work tree whose branch has gone one way or the other, and whose index has not. So it also finishes the
/// job after a kill.
pub fn follow(work_trees: &[&Repo], moves: &[Move]) -> Result<()> {
    for work_tree in work_trees {
        let (branch, head) = (branch_of(work_tree)?, work_tree.head()?);
        let Some(moved) = moves.iter().find(|moved| Some(moved.name.as_slice()) == branch.as_deref()) else { continue };
        let ways = [(moved.from, moved.to), (moved.to, moved.from)];
        let Some((left, reached)) = ways.into_iter().find(|(_, reached)| Some(*reached) == head) else { continue };
        let [left, reached] = [left, reached].map(|commit: ObjectId| history::tree_of(work_tree, commit));
        let (Some(left), Some(reached)) = (left, reached) else { continue };
        let is_behind = || work_tree.git(["diff-index", "--cached", "--quiet", &left.to_string(), "--"]).run_or_none();
        if left != reached && is_behind()?.is_some() {
            work_tree.git(["update-index", "-q", "--refresh"]).run_or_none()?;
            work_tree.git(["read-tree", "-m", "-u", &left.to_string(), &reached.to_string()]).run()?;
        }
    }
    Ok(())
}
