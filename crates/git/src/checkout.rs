//! The index and the attributes of one work tree, read on first use.

use std::cell::{OnceCell, RefCell};
use std::path::{Path, PathBuf};
use std::{collections::HashMap, fs, io::BufReader, rc::Rc};

use bstr::{BStr, BString, ByteSlice};
use seal_base::{Result, files::Stamp, get_or_try_init};

use crate::attributes::{self, Attributes, File, OuterAttributes, TreeAttributes};
use crate::{Entry, ObjectId, Repo, SEAL_DIR, history, index::Index, index_excerpt, work_tree};

/// Up to this size, an index is read whole at once.
const SMALL_INDEX: u64 = 256 << 10;
/// Past this many files, one whole reading is quicker than an excerpt for each.
const MOST_EXCERPTED: usize = 3;

/// The entries of the attributes files, of our own directory, and of `paths`.
struct Excerpt {
    paths: Vec<BString>,
    entries: Vec<Entry>,
}

fn is_in_every_excerpt(path: &BStr) -> bool {
    path.starts_with(SEAL_DIR.as_bytes()) || attributes::directory_of(path).is_some()
}

/// A clone of it shares what has been read, and keeps that when the original notices a new index.
#[derive(Clone)]
pub struct Checkout<'r> {
    pub repo: &'r Repo,
    pub outer: Rc<OuterAttributes>,
    index_file: PathBuf,
    stamp: Stamp,
    index: Rc<OnceCell<Index>>,
    excerpt: Rc<RefCell<Option<Excerpt>>>,
    takes_excerpts: bool,
    is_at_hand: bool,
    trees: TreeAttributes<'r>,
    attribute_files: Rc<RefCell<HashMap<BString, Option<Rc<File>>>>>,
}

impl<'r> Checkout<'r> {
    pub fn new(repo: &'r Repo) -> Self {
        Self::of_index(repo, &repo.index_file)
    }

    /// For a filter, which is often asked about one file. Each excerpt of a large index is of the index as it is
    /// then, so [`Self::notice_new_index`] has to be called for each file.
    pub fn for_filter(repo: &'r Repo) -> Self {
        Self { takes_excerpts: true, is_at_hand: true, ..Self::new(repo) }
    }

    /// Without the files outside a sparse checkout that a partial clone has never fetched, so that it works offline.
    /// Our own directory stays whole.
    pub fn at_hand(&self) -> Self {
        Self { is_at_hand: true, ..self.clone() }
    }

    fn is_left_out(&self, entry: &Entry) -> bool {
        self.is_at_hand
            && entry.skip_work_tree
            && !entry.path.starts_with(SEAL_DIR.as_bytes())
            && self.repo.is_partial()
            && !self.repo.objects.has(entry.id)
    }

    fn listed(&self, mut entries: Vec<Entry>) -> Vec<Entry> {
        entries.retain(|entry| !self.is_left_out(entry));
        entries
    }

    /// Has a partial clone fetch all the index's attributes files at once, also those that are not at hand.
    pub fn prefetch_attribute_files(&self) -> Result<()> {
        if self.repo.is_partial() {
            Self { is_at_hand: false, ..self.clone() }.attribute_entries()?;
        }
        Ok(())
    }

    /// The entries of all the index's files, for a caller that asks for their attributes.
    pub fn all_entries(&self) -> Result<Vec<Entry>> {
        let entries = self.entries_below("")?;
        let attribute_files = entries.iter().filter(|entry| attributes::directory_of(entry.path.as_bstr()).is_some());
        self.repo.prefetch(attribute_files.map(|entry| entry.id));
        Ok(entries)
    }

    /// The same work tree with another index.
    pub fn of_index(repo: &'r Repo, index_file: &Path) -> Self {
        Self {
            repo,
            index_file: index_file.to_owned(),
            outer: OuterAttributes::of(repo).into(),
            stamp: Stamp::of(index_file),
            index: Rc::default(),
            excerpt: Rc::default(),
            takes_excerpts: false,
            is_at_hand: false,
            trees: TreeAttributes::new(repo),
            attribute_files: Rc::default(),
        }
    }

    /// Forgets what it has read if git wrote the index meanwhile, as it does at each step of a
    /// rebase. Returns whether it did.
    pub fn notice_new_index(&mut self) -> bool {
        let changed = Stamp::of(&self.index_file) != self.stamp;
        if changed {
            *self = Self {
                takes_excerpts: self.takes_excerpts,
                is_at_hand: self.is_at_hand,
                ..Self::of_index(self.repo, &self.index_file)
            };
        }
        changed
    }

    fn index(&self) -> Result<&Index> {
        get_or_try_init(&self.index, || Index::load(self.repo, &self.index_file))
    }

    /// The `wanted` entries of an excerpt that has `path`, unless the whole index is the better source.
    fn in_excerpt(&self, path: &BStr, wanted: impl Fn(&BStr) -> bool) -> Option<Vec<Entry>> {
        let mut excerpt = (self.takes_excerpts && self.index.get().is_none()).then(|| self.excerpt.borrow_mut())?;
        let is_there = |excerpt: &Excerpt| is_in_every_excerpt(path) || excerpt.paths.iter().any(|known| known == path);
        if !excerpt.as_ref().is_some_and(is_there) {
            let mut paths = excerpt.take().map(|excerpt| excerpt.paths).unwrap_or_default();
            paths.extend((!is_in_every_excerpt(path)).then(|| path.to_owned()));
            let is_large = |file: &fs::File| file.metadata().is_ok_and(|file| file.len() > SMALL_INDEX);
            let file =
                fs::File::open(&self.index_file).ok().filter(|file| paths.len() <= MOST_EXCERPTED && is_large(file))?;
            let is_kept = |entry: &BStr| is_in_every_excerpt(entry) || paths.iter().any(|path| path == entry);
            let entries =
                index_excerpt::read(BufReader::with_capacity(32 << 10, file), self.repo.objects.hash, is_kept)?;
            *excerpt = Some(Excerpt { paths, entries });
        }
        Some(excerpt.as_ref()?.entries.iter().filter(|entry| wanted(entry.path.as_bstr())).cloned().collect())
    }

    /// The one entry for a path, or up to three in a conflict.
    pub fn entries_at(&self, path: &BStr) -> Result<Vec<Entry>> {
        self.in_excerpt(path, |entry| entry == path).map_or_else(|| self.index()?.at(self.repo, path), Ok)
    }

    /// The regular files below a directory, which is empty or ends in a slash.
    pub fn entries_below(&self, directory: &str) -> Result<Vec<Entry>> {
        let is_below = |path: &BStr| path.starts_with(directory.as_bytes());
        let excerpted = directory.starts_with(SEAL_DIR).then(|| self.in_excerpt(directory.into(), is_below)).flatten();
        excerpted.map_or_else(|| self.index()?.below(self.repo, directory), Ok).map(|entries| self.listed(entries))
    }

    /// The tree that the repository's index would make. Git has written it before it runs pre-commit.
    pub fn index_tree(&self) -> Result<ObjectId> {
        let written = self.index()?.written_tree().filter(|tree| self.repo.objects.has(*tree));
        let written = written.filter(|_| Stamp::of(&self.repo.index_file) == self.stamp);
        written.map_or_else(|| self.repo.write_index_tree(), Ok)
    }

    /// The paths of the symbolic links.
    pub fn links(&self) -> Result<Vec<BString>> {
        Ok(self.index()?.links())
    }

    /// The entries whose attributes pass a test.
    pub fn entries_where(&self, wanted: impl Fn(&Attributes) -> bool) -> Result<Vec<(Entry, Attributes)>> {
        let mut found = Vec::new();
        for entry in self.all_entries()? {
            let attributes = self.attributes(entry.path.as_bstr())?;
            if wanted(&attributes) {
                found.push((entry, attributes));
            }
        }
        Ok(found)
    }

    /// The attributes that `git add` would use.
    pub fn attributes(&self, path: &BStr) -> Result<Attributes> {
        self.outer.resolve(path, |directory| self.attribute_file(directory))
    }

    /// The attributes while a commit is being checked out, when the work tree has half of each side's.
    pub fn attributes_at(&self, commit: Option<ObjectId>, path: &BStr) -> Result<Attributes> {
        match commit.and_then(|commit| history::tree_of(self.repo, commit)) {
            Some(tree) => self.outer.resolve(path, |directory| self.trees.file(tree, directory)),
            None => self.attributes(path),
        }
    }

    /// The attributes file of a directory: the work tree's, or else the index's.
    pub fn attribute_file(&self, directory: &BStr) -> Result<Option<Rc<File>>> {
        if let Some(known) = self.attribute_files.borrow().get(directory) {
            return Ok(known.clone());
        }
        let name = attributes::file_path(directory);
        let file = self.read(name.as_bstr())?.map(|content| Rc::new(File::parse(name, &content)));
        self.attribute_files.borrow_mut().insert(directory.to_owned(), file.clone());
        Ok(file)
    }

    /// Answers from now on as if an attributes file had this content.
    pub fn assume_attributes(&self, path: &BStr, content: &[u8]) {
        let directory = path.strip_suffix(attributes::FILE_NAME.as_bytes()).unwrap_or_default();
        self.attribute_files
            .borrow_mut()
            .insert(directory.into(), Some(Rc::new(File::parse(path.to_owned(), content))));
    }

    /// The regular files whose paths pass a test.
    pub fn entries_matching(&self, wanted: impl Fn(&BStr) -> bool) -> Result<Vec<Entry>> {
        Ok(self.listed(self.index()?.matching(self.repo, wanted)?))
    }

    /// The index's attributes files.
    pub fn attribute_entries(&self) -> Result<Vec<Entry>> {
        let is_wanted = |path: &BStr| attributes::directory_of(path).is_some();
        let excerpted = self.in_excerpt(attributes::FILE_NAME.into(), is_wanted).map(|entries| self.listed(entries));
        let entries = excerpted.map_or_else(|| self.entries_matching(is_wanted), Ok)?;
        self.repo.prefetch(entries.iter().map(|entry| entry.id));
        Ok(entries)
    }

    /// The directories that have an attributes file in the index, and the top.
    pub fn attribute_directories(&self) -> Result<Vec<BString>> {
        let entries = self.attribute_entries()?;
        let nested = entries.iter().filter_map(|entry| attributes::directory_of(entry.path.as_bstr()));
        let mut directories = vec![BString::default()];
        directories.extend(nested.filter(|directory| !directory.is_empty()).map(BString::from));
        directories.dedup();
        Ok(directories)
    }

    /// The attributes files of those directories.
    pub fn attribute_files(&self) -> Result<Vec<Rc<File>>> {
        let directories = self.attribute_directories()?;
        directories.iter().filter_map(|directory| self.attribute_file(directory.as_bstr()).transpose()).collect()
    }

    /// An unfiltered file from the work tree, or else from the index.
    pub fn read(&self, path: &BStr) -> Result<Option<Vec<u8>>> {
        if self.repo.has_work_tree()
            && let Some(content) = work_tree::read(self.repo, path)?
        {
            return Ok(Some(content));
        }
        let ours = self.entries_at(path)?.into_iter().find(|entry| matches!(entry.stage, 0 | 2));
        ours.filter(|entry| !self.is_left_out(entry)).map(|entry| self.repo.objects.read(entry.id)).transpose()
    }
}
