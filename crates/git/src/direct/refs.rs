//! Refs that are stored as files.
//!
//! Loose refs are read before packed ones, as git reads them. A ref that a `git gc` in the background
//! moves meanwhile is then found in one place or the other.

use std::{collections::BTreeMap, env, fs, path::Path};

use bstr::{BString, ByteSlice};
use seal_base::files;

use crate::{Bulk, ObjectId, Repo};

fn are_files(repo: &Repo) -> bool {
    repo.config.get("extensions.refStorage").is_none_or(|storage| storage == "files")
        && env::var_os("GIT_REFERENCE_BACKEND").is_none()
}

fn packed_file(repo: &Repo) -> Option<Vec<u8>> {
    Some(files::if_present(fs::read(repo.common_dir.join("packed-refs"))).ok()?.unwrap_or_default())
}

/// The name and the id of each ref in `packed-refs`, which also has a header and the commits of tags.
fn packed(content: &[u8]) -> impl Iterator<Item = Option<(&[u8], &[u8])>> {
    let lines = content.lines().filter(|line| !matches!(line, [b'#' | b'^', ..]));
    lines.map(|line| line.find_byte(b' ').map(|space| (&line[space + 1..], &line[..space])))
}

/// `Some(None)` on a branch that has no commit yet.
pub fn head(repo: &Repo) -> Option<Option<ObjectId>> {
    let file = repo.git_dir.join("HEAD");
    if !are_files(repo) || file.is_symlink() {
        return None;
    }
    let content = fs::read(file).ok()?;
    let Some(branch) = content.strip_prefix(b"ref: ").map(<[u8]>::trim_ascii) else { return id_in(&content).map(Some) };
    let branch = Some(branch).filter(|name| name.starts_with(b"refs/heads/") && !name.contains_str(".."))?;
    if let Some(loose) = files::if_present(fs::read(repo.common_dir.join(branch.to_path().ok()?))).ok()? {
        return id_in(&loose).map(Some);
    }
    let content = packed_file(repo)?;
    let found = packed(&content).find(|entry| entry.is_none_or(|(name, _)| name == branch));
    found.map_or(Some(None), |entry| id_in(entry?.1).map(Some))
}

fn id_in(content: &[u8]) -> Option<ObjectId> {
    ObjectId::from_hex(content.trim_ascii_end()).ok()
}

/// What each ref under `refs/` points at, and whether it is a remote's. Those of a `bulk` are left out, and
/// if that has changed there is no answer.
pub fn all(repo: &Repo, bulk: Option<&Bulk>) -> Option<Vec<(ObjectId, bool)>> {
    if !are_files(repo) {
        return None;
    }
    let (mut loose, mut found) = (BTreeMap::new(), Vec::new());
    read_loose(&repo.common_dir.join("refs"), b"refs", bulk, &mut loose)?;
    let own = repo.git_dir.join("refs");
    if repo.git_dir != repo.common_dir && own.exists() {
        read_loose(&own, b"refs", None, &mut loose)?;
    }
    let content = bulk.map_or_else(|| packed_file(repo), |bulk| bulk.is_unchanged(repo).then(Vec::new))?;
    let is_remote = |name: &[u8]| name.starts_with(b"refs/remotes/");
    for entry in packed(&content).filter(|entry| entry.is_none_or(|(name, _)| !loose.contains_key(name.as_bstr()))) {
        let (name, id) = entry?;
        found.push((id_in(id)?, is_remote(name)));
    }
    for (name, content) in &loose {
        // A remote's HEAD names one of its branches, which is listed anyway.
        if !content.starts_with(b"ref: refs/remotes/") {
            found.push((id_in(content)?, is_remote(name)));
        }
    }
    Some(found)
}

fn read_loose(
    directory: &Path,
    name: &[u8],
    bulk: Option<&Bulk>,
    found: &mut BTreeMap<BString, Vec<u8>>,
) -> Option<()> {
    if bulk.is_some_and(|bulk| bulk.holds(directory)) {
        return Some(());
    }
    for entry in fs::read_dir(directory).ok()? {
        let entry = entry.ok()?;
        let (last, kind) = (entry.file_name(), entry.file_type().ok()?);
        let name = [name, b"/", last.as_encoded_bytes()].concat();
        if last.as_encoded_bytes().starts_with(b".") || name.ends_with(b".lock") {
            continue;
        }
        if kind.is_dir() {
            read_loose(&entry.path(), &name, bulk, found)?;
        } else {
            found.insert(name.into(), kind.is_file().then(|| fs::read(entry.path()).ok())??);
        }
    }
    Some(())
}
