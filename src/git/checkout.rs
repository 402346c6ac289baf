//! The index and the attributes of one work tree, read on first use.

use std::{
    cell::{OnceCell, RefCell},
    collections::HashMap,
    rc::Rc,
};

use gix::bstr::{BStr, BString, ByteSlice};

use super::{
    Entry, Repo,
    attributes::{self, Attributes, File, OuterAttributes},
    index::{Index, Stamp},
    work_tree,
};
use crate::error::Result;

pub struct Checkout<'r> {
    pub repo: &'r Repo,
    pub outer: OuterAttributes,
    stamp: Stamp,
    index: OnceCell<Index>,
    attribute_files: RefCell<HashMap<BString, Option<Rc<File>>>>,
}

impl<'r> Checkout<'r> {
    pub fn new(repo: &'r Repo) -> Self {
        Self {
            repo,
            outer: OuterAttributes::of(repo),
            stamp: Stamp::of(&repo.index_file),
            index: OnceCell::new(),
            attribute_files: RefCell::default(),
        }
    }

    /// Forgets what it has read if git wrote the index meanwhile, as it does at each step of a
    /// rebase. Returns whether it did.
    pub fn notice_new_index(&mut self) -> bool {
        let changed = Stamp::of(&self.repo.index_file) != self.stamp;
        if changed {
            *self = Self::new(self.repo);
        }
        changed
    }

    fn index(&self) -> Result<&Index> {
        if let Some(index) = self.index.get() {
            return Ok(index);
        }
        let index = Index::load(self.repo)?;
        Ok(self.index.get_or_init(|| index))
    }

    /// The one entry for a path, or up to three in a conflict.
    pub fn entries_at(&self, path: &BStr) -> Result<Vec<Entry>> {
        self.index()?.at(self.repo, path)
    }

    /// The regular files below a directory, which is empty or ends in a slash.
    pub fn entries_below(&self, directory: &str) -> Result<Vec<Entry>> {
        self.index()?.below(self.repo, directory)
    }

    /// The entries whose attributes pass a test.
    pub fn entries_where(&self, wanted: impl Fn(&Attributes) -> bool) -> Result<Vec<(Entry, Attributes)>> {
        let mut found = Vec::new();
        for entry in self.entries_below("")? {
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

    /// The directories that have an attributes file in the index, and the top.
    pub fn attribute_directories(&self) -> Result<Vec<BString>> {
        let mut directories = vec![BString::default()];
        for entry in self.entries_below("")? {
            let directory = entry.path.strip_suffix(attributes::FILE_NAME.as_bytes());
            directories.extend(directory.filter(|directory| directory.ends_with(b"/")).map(BString::from));
        }
        directories.dedup();
        Ok(directories)
    }

    /// An unfiltered file from the work tree, or else from the index.
    pub fn read(&self, path: &BStr) -> Result<Option<Vec<u8>>> {
        if self.repo.has_work_tree()
            && let Some(content) = work_tree::read(self.repo, path)?
        {
            return Ok(Some(content));
        }
        let ours = self.entries_at(path)?.into_iter().find(|entry| matches!(entry.stage, 0 | 2));
        ours.map(|entry| self.repo.objects.read(entry.id)).transpose()
    }
}
