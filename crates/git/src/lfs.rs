//! Git LFS, which uploads its objects from the pre-push hook. It installs none where ours is.

use std::{fs, io::Write, path::PathBuf, process::Stdio};

use bstr::ByteSlice;
use gix_hash::ObjectId;
use seal_base::{Context, Error, OnFile, Result};

use crate::Repo;

/// No pointer is longer.
const LONGEST_POINTER: u64 = 1024;

/// What a pointer stands for, and a push would upload.
pub struct Object {
    file: PathBuf,
    pub size: u64,
}

impl Object {
    pub fn read(&self) -> Result<Vec<u8>> {
        fs::read(&self.file).on_file("read", &self.file)
    }
}

fn objects(repo: &Repo) -> PathBuf {
    repo.common_dir.join(repo.config.path("lfs.storage").unwrap_or("lfs".into())).join("objects")
}

/// `None` unless the blob is a pointer, and this clone has its object.
pub fn object(repo: &Repo, blob: ObjectId) -> Result<Option<Object>> {
    if repo.objects.size(blob).is_none_or(|size| size > LONGEST_POINTER) {
        return Ok(None);
    }
    Ok(object_of(repo, &repo.objects.read(blob)?))
}

/// Whether a blob is a pointer, be its object here or not.
pub fn is_pointer(repo: &Repo, blob: ObjectId) -> Result<bool> {
    let is_short = repo.objects.size(blob).is_some_and(|size| size <= LONGEST_POINTER);
    Ok(is_short && repo.objects.read(blob)?.starts_with(b"version https://git-lfs.github.com/spec/"))
}

/// [`object`] for a blob that has been read.
pub fn object_of(repo: &Repo, pointer: &[u8]) -> Option<Object> {
    let fields = pointer.strip_prefix(b"version ").filter(|_| pointer.len() as u64 <= LONGEST_POINTER)?;
    let id = fields.lines().find_map(|line| line.strip_prefix(b"oid sha256:")?.to_str().ok());
    let id = id.filter(|id| id.len() == 64 && id.bytes().all(|byte| byte.is_ascii_hexdigit()))?;
    let file = objects(repo).join(&id[..2]).join(&id[2..4]).join(id);
    Some(Object { size: fs::metadata(&file).ok()?.len(), file })
}

/// Whether the clone has anything that it could upload.
pub fn is_in_use(repo: &Repo) -> bool {
    let is_set_up = ["filter.lfs.process", "filter.lfs.clean"].iter().any(|name| repo.config.get(name).is_some());
    is_set_up && objects(repo).is_dir()
}

pub fn pre_push(repo: &Repo, arguments: &[String], refs: &[u8]) -> Result<()> {
    if arguments.is_empty() || !is_in_use(repo) {
        return Ok(());
    }
    let mut git = repo.git(["lfs", "pre-push"]).args(arguments);
    let mut child = git.command().stdin(Stdio::piped()).spawn().context("cannot run git")?;
    // If it stops reading, its exit code says why.
    let _ = child.stdin.take().map(|mut input| input.write_all(refs));
    if child.wait().context("cannot wait for Git LFS")?.success() {
        return Ok(());
    }
    Err(Error::failed("Git LFS did not upload its objects, so the push is refused").hint("see its message above"))
}
