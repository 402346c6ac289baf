//! Writing many trees, commits and tags, byte for byte, as packs for `git index-pack`.

use std::collections::{HashMap, HashSet};
use std::io::Write;

use bstr::{BStr, BString};
use gix_object::Kind;
use gix_pack::data::{self, entry::Header};
use gix_zlib::{Compression, stream::deflate};
use seal_base::{Context, Result};

use crate::{ObjectId, Repo};

/// A pack starts with the number of its objects, so each is gathered in memory.
const PACK_BYTES: usize = 16 << 20;
/// Git's own limit.
const DEEPEST_DELTA: usize = 50;
/// Trees are compared in blocks of this size, which one instruction of a delta can copy or insert.
const BLOCK: usize = 64;

/// The last version of a directory in this pack.
struct Base {
    id: ObjectId,
    content: Vec<u8>,
    depth: usize,
}

pub struct PackWriter<'r> {
    repo: &'r Repo,
    entries: Vec<u8>,
    ids: HashSet<ObjectId>,
    bases: HashMap<BString, Base>,
}

/// Says "copy" for the blocks that two contents have at the same place. See gitformat-pack(5).
fn delta(base: &[u8], target: &[u8]) -> Vec<u8> {
    let mut delta = Vec::new();
    for mut size in [base.len(), target.len()] {
        while size >= 0x80 {
            delta.push(size as u8 | 0x80);
            size >>= 7;
        }
        delta.push(size as u8);
    }
    for (at, block) in (0_u32..).step_by(BLOCK).zip(target.chunks(BLOCK)) {
        if base.get(at as usize..).is_some_and(|rest| rest.starts_with(block)) {
            // Four bytes of offset, and one of size.
            delta.extend([0b1001_1111].into_iter().chain(at.to_le_bytes()).chain([block.len() as u8]));
        } else {
            delta.extend([block.len() as u8].iter().chain(block));
        }
    }
    delta
}

impl<'r> PackWriter<'r> {
    pub fn new(repo: &'r Repo) -> Self {
        Self { repo, entries: Vec::new(), ids: HashSet::new(), bases: HashMap::new() }
    }

    /// Git looks for no deltas among the whole objects of one pack, so a tree is stored as one here.
    pub fn tree(&mut self, directory: &BStr, content: Vec<u8>) -> Result<ObjectId> {
        let id = self.id_of(Kind::Tree, &content)?;
        if self.ids.contains(&id) {
            return Ok(id);
        }
        let base = self.bases.remove(directory).filter(|base| base.depth < DEEPEST_DELTA);
        match &base {
            Some(base) => self.add(id, Header::RefDelta { base_id: base.id }, &delta(&base.content, &content))?,
            None => self.add(id, Header::Tree, &content)?,
        }
        self.bases.insert(directory.to_owned(), Base { id, content, depth: base.map_or(0, |base| base.depth + 1) });
        Ok(id)
    }

    pub fn commit(&mut self, content: &[u8]) -> Result<ObjectId> {
        let id = self.id_of(Kind::Commit, content)?;
        self.add(id, Header::Commit, content)?;
        if self.entries.len() > PACK_BYTES {
            self.flush()?;
        }
        Ok(id)
    }

    pub fn tag(&mut self, content: &[u8]) -> Result<ObjectId> {
        let id = self.id_of(Kind::Tag, content)?;
        self.add(id, Header::Tag, content).map(|()| id)
    }

    fn id_of(&self, kind: Kind, content: &[u8]) -> Result<ObjectId> {
        gix_object::compute_hash(self.repo.objects.hash, kind, content).context("cannot hash an object")
    }

    fn add(&mut self, id: ObjectId, header: Header, content: &[u8]) -> Result<()> {
        if !self.ids.insert(id) {
            return Ok(());
        }
        header.write_to(content.len() as u64, &mut self.entries).context("cannot write a pack")?;
        let mut zlib = deflate::Write::new(&mut self.entries, Compression::BEST_SPEED);
        zlib.write_all(content).and_then(|()| zlib.flush()).context("cannot write a pack")
    }

    /// The objects are in the repository only after this.
    pub fn flush(&mut self) -> Result<()> {
        let Self { entries, ids, .. } = std::mem::replace(self, Self::new(self.repo));
        if ids.is_empty() {
            return Ok(());
        }
        let mut pack = [&data::header::encode(data::Version::V2, ids.len() as u32)[..], &entries].concat();
        let mut hasher = gix_hash::hasher(self.repo.objects.hash);
        hasher.update(&pack);
        pack.extend(hasher.try_finalize().context("cannot hash a pack")?.as_bytes());
        self.repo.git(["index-pack", "--stdin"]).input(pack).run().map(drop)
    }
}
