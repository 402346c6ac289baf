//! Reading objects. gix does it without a child process; git is asked only for what gix cannot see,
//! such as objects that a partial clone has yet to fetch.

use std::cell::{OnceCell, RefCell, RefMut};
use std::io::{BufRead, BufReader, Read, Write};
use std::{collections::HashMap, path::PathBuf, process::Child, rc::Rc};

use bstr::{BStr, BString, ByteSlice};
use gix_object::{CommitRefIter, Exists, Find, Kind, TreeRefIter};
use seal_base::{Context, Error, Result, platform};

use crate::{ObjectId, launcher::Launcher, packs::Packs};

/// Above this size the start of a blob is streamed, so that it is never in memory whole.
const STREAM_ABOVE: u64 = 8 << 20;
/// Bounds the memory of a walk through history.
const MOST_CACHED_TREE_ENTRIES: usize = 1_000_000;
const MOST_CACHED_COMMITS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mode(pub u32);

impl Mode {
    pub const FILE: Self = Self(0o100644);

    /// A regular file, executable or not: the only kind that git filters.
    pub fn is_file(self) -> bool {
        self.0 & 0o170000 == 0o100000
    }

    pub fn is_tree(self) -> bool {
        self.0 & 0o170000 == 0o040000
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TreeEntry {
    pub name: BString,
    pub mode: Mode,
    pub id: ObjectId,
}

#[derive(Clone)]
pub struct Commit {
    pub tree: ObjectId,
    pub parents: Vec<ObjectId>,
}

pub struct Objects {
    /// The repository's own, then those that only the environment names.
    directories: Vec<PathBuf>,
    pub hash: gix_hash::Kind,
    launcher: Launcher,
    databases: OnceCell<Vec<gix_odb::Handle>>,
    packs: OnceCell<RefCell<Packs>>,
    fallback: RefCell<Option<Child>>,
    /// The first few that were read, which are those around HEAD that are asked for again and again.
    commits: RefCell<HashMap<ObjectId, Commit>>,
    trees: RefCell<TreeCache>,
}

#[derive(Default)]
struct TreeCache {
    by_id: HashMap<ObjectId, Rc<[TreeEntry]>>,
    entries: usize,
}

impl Objects {
    pub(crate) fn new(directory: PathBuf, hash: gix_hash::Kind, launcher: Launcher) -> Self {
        Self {
            directories: std::iter::once(directory).chain(alternates_in_environment()).collect(),
            hash,
            launcher,
            databases: OnceCell::new(),
            packs: OnceCell::new(),
            fallback: RefCell::default(),
            commits: RefCell::default(),
            trees: RefCell::default(),
        }
    }

    fn databases(&self) -> &[gix_odb::Handle] {
        let open = |directory: &PathBuf| {
            let mut database = gix_odb::at(directory, self.hash).ok()?;
            // Without it, every read of a tree replays its whole chain of deltas.
            database.set_pack_cache(|| Box::new(gix_pack::cache::lru::MemoryCappedHashmap::new(16 << 20)));
            Some(database)
        };
        self.databases.get_or_init(|| self.directories.iter().filter_map(open).collect())
    }

    /// The id that this content has as a blob.
    pub fn id_of(&self, content: &[u8]) -> Result<ObjectId> {
        gix_object::compute_hash(self.hash, Kind::Blob, content).context("cannot hash an object")
    }

    fn packs(&self) -> RefMut<'_, Packs> {
        self.packs.get_or_init(|| Packs::open(&self.directories[0], self.hash).into()).borrow_mut()
    }

    /// An object that needs no fetching.
    fn read_here(&self, id: ObjectId) -> Option<(Kind, Vec<u8>)> {
        let mut buffer = Vec::new();
        let find = |database: &gix_odb::Handle| {
            database.try_find(&id, &mut buffer).ok()?.map(|found| (found.kind, found.data.len()))
        };
        let (kind, length) = self.databases().iter().find_map(find)?;
        (length == buffer.len()).then_some((kind, buffer))
    }

    /// The empty blob and the empty tree are known by their ids, and need not be stored.
    pub fn read(&self, id: ObjectId) -> Result<Vec<u8>> {
        if id.is_empty_blob() || id.is_empty_tree() {
            return Ok(Vec::new());
        }
        self.read_here(id).map_or_else(|| self.read_through_git(id), |(_, content)| Ok(content))
    }

    /// [`Self::read`] for one of the many trees of a search through history.
    pub(crate) fn read_old_tree(&self, id: ObjectId) -> Result<Vec<u8>> {
        let packed = self.packs().read(id);
        packed.map_or_else(|| self.read(id), Ok)
    }

    fn read_through_git(&self, id: ObjectId) -> Result<Vec<u8>> {
        let mut fallback = self.fallback.borrow_mut();
        let git = match &mut *fallback {
            Some(git) => git,
            None => fallback.insert(self.quiet_git(&["cat-file", "--batch"])?),
        };
        let mut exchange = || -> Option<Vec<u8>> {
            git.stdin.as_mut()?.write_all(format!("{id}\n").as_bytes()).ok()?;
            let mut reply = BufReader::new(git.stdout.as_mut()?);
            let mut header = String::new();
            reply.read_line(&mut header).ok()?;
            let size: usize = header.split_whitespace().nth(2)?.parse().ok()?;
            let mut content = vec![0; size + 1];
            reply.read_exact(&mut content).ok()?;
            content.pop();
            Some(content)
        };
        exchange().ok_or_else(|| {
            *fallback = None;
            unreadable(id)
        })
    }

    /// Nothing drains the standard error of these children, so it must not be a pipe.
    fn quiet_git(&self, args: &[&str]) -> Result<Child> {
        use std::process::Stdio;
        let mut git = self.launcher.git(args);
        git.command()
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .context("cannot run git")
    }

    /// The size of an object, if it is known without fetching or reading it.
    pub fn size(&self, id: ObjectId) -> Option<u64> {
        self.header(id).map(|header| header.size())
    }

    /// Ciphertext resembles only other ciphertext. So for a blob that a pack stores as a change, the first `length` bytes of
    /// the object that its chain starts with tell.
    pub fn may_be_ciphertext(&self, id: ObjectId, length: usize, is_ciphertext: fn(&[u8]) -> bool) -> bool {
        self.packs().may_start_as(id, length, is_ciphertext)
    }

    fn header(&self, id: ObjectId) -> Option<gix_odb::find::Header> {
        self.databases().iter().find_map(|database| gix_odb::Header::try_header(database, &id).ok()?)
    }

    /// At least the first `wanted` bytes of a blob, and its size.
    pub fn start(&self, id: ObjectId, wanted: usize) -> Result<(Vec<u8>, u64)> {
        let Some(size) = self.size(id).filter(|&size| size > STREAM_ABOVE) else {
            let content = self.read(id)?;
            let size = content.len() as u64;
            return Ok((content, size));
        };
        let mut git = self.quiet_git(&["-c", "core.bigFileThreshold=1m", "cat-file", "blob", &id.to_string()])?;
        let mut start = vec![0; wanted];
        let read = git.stdout.take().map(|mut output| output.read_exact(&mut start));
        // With its output closed, git stops.
        git.wait().context("cannot wait for git")?;
        if matches!(read, Some(Ok(()))) { Ok((start, size)) } else { Err(unreadable(id)) }
    }

    pub fn commit(&self, id: ObjectId) -> Result<Commit> {
        self.commit_here(id).map_or_else(|| self.parse_commit(id, &self.read(id)?), Ok)
    }

    /// `None` for any other object, and for a commit that would have to be fetched.
    pub fn commit_here(&self, id: ObjectId) -> Option<Commit> {
        let mut known = self.commits.borrow_mut();
        if let Some(commit) = known.get(&id) {
            return Some(commit.clone());
        }
        let (_, content) = self.read_here(id).filter(|(kind, _)| *kind == Kind::Commit)?;
        let commit = self.parse_commit(id, &content).ok()?;
        if known.len() < MOST_CACHED_COMMITS {
            known.insert(id, commit.clone());
        }
        Some(commit)
    }

    fn parse_commit(&self, id: ObjectId, content: &[u8]) -> Result<Commit> {
        let tree = CommitRefIter::from_bytes(content, self.hash).tree_id().context(format_args!("commit {id}"))?;
        Ok(Commit { tree, parents: CommitRefIter::from_bytes(content, self.hash).parent_ids().collect() })
    }

    /// Whether an object is here, with no need to fetch it.
    pub fn has(&self, id: ObjectId) -> bool {
        self.commits.borrow().contains_key(&id) || self.databases().iter().any(|database| database.exists(&id))
    }

    /// The entries of a tree, sorted by name.
    pub fn tree(&self, id: ObjectId) -> Result<Rc<[TreeEntry]>> {
        if let Some(tree) = self.trees.borrow().by_id.get(&id) {
            return Ok(tree.clone());
        }
        let data = self.read(id)?;
        let mut entries = Vec::new();
        for entry in TreeRefIter::from_bytes(&data, self.hash) {
            let entry = entry.context(format_args!("tree {id}"))?;
            let mode = Mode(entry.mode.value().into());
            entries.push(TreeEntry { name: entry.filename.to_owned(), mode, id: entry.oid.to_owned() });
        }
        entries.sort_by(|a, b| a.name.cmp(&b.name));
        let tree: Rc<[TreeEntry]> = entries.into();
        let mut cache = self.trees.borrow_mut();
        if cache.entries > MOST_CACHED_TREE_ENTRIES {
            *cache = TreeCache::default();
        }
        cache.entries += tree.len();
        cache.by_id.insert(id, tree.clone());
        Ok(tree)
    }

    pub(crate) fn lookup(&self, tree: ObjectId, path: &BStr) -> Result<Option<(Mode, ObjectId)>> {
        let mut found = (Mode(0o040000), tree);
        for name in path.split_str("/") {
            if !found.0.is_tree() {
                return Ok(None);
            }
            let entries = self.tree(found.1)?;
            let Ok(at) = entries.binary_search_by(|entry| entry.name.as_slice().cmp(name)) else { return Ok(None) };
            found = (entries[at].mode, entries[at].id);
        }
        Ok(Some(found))
    }

    /// The regular file that a tree has at a path.
    pub fn file(&self, tree: ObjectId, path: impl AsRef<[u8]>) -> Result<Option<ObjectId>> {
        Ok(self.lookup(tree, path.as_ref().into())?.filter(|(mode, _)| mode.is_file()).map(|(_, id)| id))
    }

    pub fn has_file(&self, tree: ObjectId, path: impl AsRef<[u8]>) -> Result<bool> {
        Ok(self.file(tree, path)?.is_some())
    }

    /// The directory that a tree has at a path, which may end in a slash. If it has none, the empty tree.
    pub fn directory(&self, tree: ObjectId, path: impl AsRef<[u8]>) -> Result<ObjectId> {
        let found =
            self.lookup(tree, path.as_ref().trim_end_with(|c| c == '/').into())?.filter(|(mode, _)| mode.is_tree());
        Ok(if path.as_ref().is_empty() { tree } else { found.map_or(self.hash.empty_tree(), |(_, id)| id) })
    }

    /// The regular files directly in a directory of a tree.
    pub fn files_in(&self, tree: ObjectId, directory: &str) -> Result<Vec<TreeEntry>> {
        Ok(self.tree(self.directory(tree, directory)?)?.iter().filter(|entry| entry.mode.is_file()).cloned().collect())
    }

    /// Every regular file below a tree, named by `prefix` and its path.
    pub fn files_below(&self, tree: ObjectId, prefix: &BStr) -> Result<Vec<TreeEntry>> {
        let mut files = Vec::new();
        let mut pending = vec![(tree, prefix.to_owned())];
        while let Some((tree, prefix)) = pending.pop() {
            for entry in self.tree(tree)?.iter() {
                let mut name = prefix.clone();
                name.extend_from_slice(&entry.name);
                if entry.mode.is_tree() {
                    name.push(b'/');
                    pending.push((entry.id, name));
                } else if entry.mode.is_file() {
                    files.push(TreeEntry { name, ..*entry });
                }
            }
        }
        files.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(files)
    }
}

/// While a push is in quarantine, this is the only way to the objects that the server has already.
fn alternates_in_environment() -> Vec<PathBuf> {
    let list = std::env::var_os("GIT_ALTERNATE_OBJECT_DIRECTORIES").unwrap_or_default();
    let (mut rest, mut directories) = (list.as_encoded_bytes(), Vec::new());
    while !rest.is_empty() {
        let unquoted = rest.starts_with(b"\"").then(|| gix_quote::ansi_c::undo(rest.as_bstr()).ok()).flatten();
        let end = rest.find_byte(platform::LIST_SEPARATOR).unwrap_or(rest.len());
        let (directory, length) = unquoted.unwrap_or((rest[..end].as_bstr().into(), end));
        directories.push(directory.to_path_lossy().into_owned());
        rest = rest.get(length + 1..).unwrap_or_default();
    }
    directories
}

fn unreadable(id: ObjectId) -> Error {
    Error::failed(format!("git cannot read object {id}")).hint("run `git fetch`, or `git fsck` to look for damage")
}
