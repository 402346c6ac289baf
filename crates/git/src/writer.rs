//! Writing many blobs through one `git fast-import`.

use std::io::{self, BufWriter, Write};
use std::process::{Child, ChildStdin};

use seal_base::{Context, Error, Result};

use crate::{Git, ObjectId, Repo};

pub struct BlobWriter<'r> {
    repo: &'r Repo,
    running: Option<Running>,
    /// The one for blobs that may resemble each other.
    comparing: Option<Running>,
}

struct Running {
    git: Git,
    child: Child,
    input: BufWriter<ChildStdin>,
}

impl Running {
    fn start(repo: &Repo, compares: bool) -> Result<Self> {
        // Ciphertext does not compress.
        let mut git = repo.git(["-c", "pack.compression=0", "fast-import", "--quiet", "--done"]);
        git = git.args((!compares).then_some("--depth=0"));
        let mut child = git.spawn()?;
        let input = child.stdin.take().ok_or_else(|| Error::failed("git has no standard input"))?;
        Ok(Self { git, child, input: BufWriter::with_capacity(1 << 16, input) })
    }

    fn finish(mut self) -> Result<()> {
        // If this fails, git's exit code and message say why.
        let _ = self.input.write_all(b"done\n").and_then(|()| self.input.flush());
        drop(self.input);
        let output = self.child.wait_with_output().context("cannot wait for git")?;
        if output.status.success() { Ok(()) } else { Err(self.git.failure(&output)) }
    }
}

struct Hashing<'a> {
    hasher: gix_hash::Hasher,
    out: &'a mut dyn Write,
}

impl Write for Hashing<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.out.write(bytes)?;
        self.hasher.update(&bytes[..written]);
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

impl<'r> BlobWriter<'r> {
    pub fn new(repo: &'r Repo) -> Self {
        Self { repo, running: None, comparing: None }
    }

    /// For a single blob.
    pub fn store(repo: &'r Repo, content: &[u8]) -> Result<ObjectId> {
        let mut writer = Self::new(repo);
        let id = writer.put(content)?;
        writer.finish().map(|()| id)
    }

    pub fn put(&mut self, content: &[u8]) -> Result<ObjectId> {
        self.put_with(content.len() as u64, false, |out| out.write_all(content))
    }

    /// `write` must write exactly `size` bytes. With `compares`, git tries to store it as a change to the last such blob, since
    /// it does not look for that among the objects of one pack later.
    pub fn put_with(
        &mut self,
        size: u64,
        compares: bool,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<ObjectId> {
        let slot = if compares { &mut self.comparing } else { &mut self.running };
        let mut running = slot.take().map_or_else(|| Running::start(self.repo, compares), Ok)?;
        let mut hasher = gix_hash::hasher(self.repo.objects.hash);
        hasher.update(format!("blob {size}\0").as_bytes());
        let mut hashing = Hashing { hasher, out: &mut running.input };
        let sent = write!(hashing.out, "blob\ndata {size}\n").and_then(|()| write(&mut hashing));
        let id = hashing.hasher.try_finalize().context("cannot hash an object")?;
        if let Err(cause) = sent {
            running.finish()?;
            return Err(Error::failed(format!("cannot send an object to git: {cause}")));
        }
        *slot = Some(running);
        Ok(id)
    }

    /// The blobs are in the repository only after this.
    pub fn finish(self) -> Result<()> {
        self.running.into_iter().chain(self.comparing).try_for_each(Running::finish)
    }
}
