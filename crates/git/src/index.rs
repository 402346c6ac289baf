//! Reading the index.

use std::{fs, path::Path, time::SystemTime};

use bstr::{BStr, BString, ByteSlice};
use gix_index::entry::Flags;
use seal_base::{Context, Result, text};

use crate::{Mode, ObjectId, Repo, TreeEntry};

/// A regular file in the index.
#[derive(Clone, Debug)]
pub struct Entry {
    pub path: BString,
    pub id: ObjectId,
    pub mode: Mode,
    /// 0, or in a conflict 1 (base), 2 (ours) or 3 (theirs).
    pub stage: u32,
    /// The size that the file had in the work tree when git last looked, or 0.
    pub size_on_disk: u32,
    pub skip_work_tree: bool,
    pub assume_unchanged: bool,
    pub intent_to_add: bool,
}

impl Entry {
    pub fn new(path: BString, id: ObjectId, mode: Mode) -> Self {
        Self {
            path,
            id,
            mode,
            stage: 0,
            size_on_disk: 0,
            skip_work_tree: false,
            assume_unchanged: false,
            intent_to_add: false,
        }
    }

    /// A file inside a directory that a sparse index stores as one tree.
    fn sparse(file: TreeEntry) -> Self {
        Self { skip_work_tree: true, ..Self::new(file.name, file.id, file.mode) }
    }
}

/// Copies both parts of a split index to one directory. Git looks for the shared part in the git
/// directory, and gix beside the index, which `GIT_INDEX_FILE` can put anywhere.
fn beside_its_shared_part(repo: &Repo, file: &Path) -> Option<tempfile::TempDir> {
    let (content, time) = (fs::read(file).ok()?, SystemTime::now().into());
    let (state, _) = gix_index::State::from_bytes(&content, time, repo.objects.hash, Default::default()).ok()?;
    let (directory, shared) =
        (tempfile::tempdir().ok()?, format!("sharedindex.{}", state.link()?.shared_index_checksum));
    fs::write(directory.path().join("index"), &content).ok()?;
    fs::copy(repo.git_dir.join(&shared), directory.path().join(&shared)).ok()?;
    Some(directory)
}

pub(crate) struct Index(gix_index::File);

impl Index {
    pub(crate) fn load(repo: &Repo, file: &Path) -> Result<Self> {
        let open = |file: &Path| {
            // Like git, we do not verify the checksum on every read.
            let skip_checksum = true;
            gix_index::File::at_or_default(file, repo.objects.hash, skip_checksum, Default::default())
        };
        let opened = open(file).or_else(|error| match beside_its_shared_part(repo, file) {
            Some(directory) => open(&directory.path().join("index")),
            None => Err(error),
        });
        opened.map(Self).context(format_args!("cannot read the index {}", text::os_path(file)))
    }

    fn convert(&self, entry: &gix_index::Entry) -> Entry {
        Entry {
            path: entry.path(&self.0).to_owned(),
            id: entry.id,
            mode: Mode(entry.mode.bits()),
            stage: entry.stage_raw(),
            size_on_disk: entry.stat.size,
            skip_work_tree: entry.flags.contains(Flags::SKIP_WORKTREE),
            assume_unchanged: entry.flags.contains(Flags::ASSUME_VALID),
            intent_to_add: entry.flags.contains(Flags::INTENT_TO_ADD),
        }
    }

    fn starting_with<'a>(&'a self, prefix: &'a [u8]) -> impl Iterator<Item = &'a gix_index::Entry> {
        let entries = self.0.entries();
        let first = entries.partition_point(|entry| entry.path(&self.0).as_bytes() < prefix);
        entries[first..].iter().take_while(move |entry| entry.path(&self.0).starts_with(prefix))
    }

    /// What a sparse index has at a path that lies inside one of its trees.
    fn inside_sparse_tree(&self, repo: &Repo, path: &BStr) -> Result<Option<(Mode, ObjectId)>> {
        if self.0.is_sparse() {
            for slash in path.find_iter("/") {
                let directory = &path[..=slash];
                if let Some(tree) = self.starting_with(directory).next().filter(|e| e.path(&self.0) == directory) {
                    return repo.objects.lookup(tree.id, &path[slash + 1..]);
                }
            }
        }
        Ok(None)
    }

    /// The one entry for a path, or up to three in a conflict.
    pub(crate) fn at(&self, repo: &Repo, path: &BStr) -> Result<Vec<Entry>> {
        let exact = self.starting_with(path).take_while(|entry| entry.path(&self.0) == path);
        let mut entries: Vec<Entry> = exact.map(|entry| self.convert(entry)).collect();
        if entries.is_empty() {
            let hidden = self.inside_sparse_tree(repo, path)?;
            entries.extend(hidden.map(|(mode, id)| Entry::sparse(TreeEntry { name: path.to_owned(), mode, id })));
        }
        entries.retain(|entry| entry.mode.is_file());
        Ok(entries)
    }

    pub(crate) fn matching(&self, repo: &Repo, wanted: impl Fn(&BStr) -> bool) -> Result<Vec<Entry>> {
        let mut entries = if self.0.is_sparse() {
            self.below(repo, "")?
        } else {
            self.0
                .entries()
                .iter()
                .filter(|entry| wanted(entry.path(&self.0)))
                .map(|entry| self.convert(entry))
                .collect()
        };
        entries.retain(|entry| entry.mode.is_file() && wanted(entry.path.as_bstr()));
        Ok(entries)
    }

    /// The tree of these very entries, if git has noted one.
    pub(crate) fn written_tree(&self) -> Option<ObjectId> {
        let is_whole = |count: u32| count as usize == self.0.entries().len();
        self.0.tree().filter(|tree| tree.num_entries.is_some_and(is_whole)).map(|tree| tree.id)
    }

    pub(crate) fn links(&self) -> Vec<BString> {
        let links = self.0.entries().iter().filter(|entry| entry.mode == gix_index::entry::Mode::SYMLINK);
        links.map(|entry| entry.path(&self.0).to_owned()).collect()
    }

    /// The entries below a directory, which is empty or ends in a slash.
    pub(crate) fn below(&self, repo: &Repo, directory: &str) -> Result<Vec<Entry>> {
        let mut entries = Vec::new();
        let mut trees = Vec::new();
        let hidden = self.inside_sparse_tree(repo, directory.trim_end_matches('/').into())?;
        trees.extend(hidden.filter(|(mode, _)| mode.is_tree()).map(|(_, id)| (id, BString::from(directory))));
        for entry in self.starting_with(directory.as_bytes()).map(|entry| self.convert(entry)) {
            if entry.mode.is_tree() {
                trees.push((entry.id, entry.path));
            } else if entry.mode.is_file() {
                entries.push(entry);
            }
        }
        for (tree, prefix) in &trees {
            entries.extend(repo.objects.files_below(*tree, prefix.as_bstr())?.into_iter().map(Entry::sparse));
        }
        if !trees.is_empty() {
            entries.sort_by(|a, b| a.path.cmp(&b.path));
        }
        Ok(entries)
    }
}
