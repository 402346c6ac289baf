//! The part of a tree that decides which lines it needs: its attributes files, and its files that get sealed.
//!
//! Most commits change none of that. So equal views have one number, and all work on them is done once.

use std::collections::{HashMap, HashSet};

use bstr::{BStr, BString, ByteSlice};
use seal_base::Result;
use seal_git::{ObjectId, Objects, attributes};

use super::{survey::Survey, versions::Versions};

#[derive(Clone, PartialEq, Eq, Hash)]
enum Item<'s> {
    /// With its directory.
    Attributes(BString, ObjectId),
    /// With its group.
    Sealed(&'s BStr, &'s str),
    Directory(usize),
}

#[derive(Default)]
pub struct View<'s> {
    pub attributes: Vec<(BString, ObjectId)>,
    pub sealed: Vec<(&'s BStr, &'s str)>,
}

#[derive(Default)]
pub struct Views<'s> {
    /// Those that lead to any such file, each with its final slash.
    pub directories: HashSet<BString>,
    groups: HashMap<&'s BStr, HashMap<ObjectId, &'s str>>,
    of_trees: HashMap<(BString, ObjectId), usize>,
    numbers: HashMap<Vec<Item<'s>>, usize>,
    items: Vec<Vec<Item<'s>>>,
}

impl<'s> Views<'s> {
    pub fn new(survey: &Survey, versions: &Versions<'s>) -> Self {
        let mut views = Self::default();
        for (&(path, blob), version) in &versions.all {
            views.groups.entry(path.as_bstr()).or_default().insert(*blob, &version.group);
        }
        for path in views
            .groups
            .keys()
            .map(|path| path.as_bytes())
            .chain(survey.lineage.with_attributes.iter().map(|it| it.as_slice()))
        {
            views.directories.extend(path.find_iter("/").map(|slash| path[..=slash].into()));
        }
        views
    }

    /// The number of a commit's view, by its tree.
    pub fn of(&mut self, objects: &Objects, tree: ObjectId) -> Result<usize> {
        self.below(objects, BString::default(), tree)
    }

    fn below(&mut self, objects: &Objects, directory: BString, tree: ObjectId) -> Result<usize> {
        let key = (directory, tree);
        if let Some(known) = self.of_trees.get(&key) {
            return Ok(*known);
        }
        let (mut items, mut path) = (Vec::new(), key.0.clone());
        for entry in objects.tree(tree)?.iter() {
            path.truncate(key.0.len());
            path.extend_from_slice(&entry.name);
            if entry.mode.is_tree() {
                path.push(b'/');
                if self.directories.contains(&path) {
                    items.push(Item::Directory(self.below(objects, path.clone(), entry.id)?));
                }
            } else if entry.mode.is_file() && entry.name == attributes::FILE_NAME {
                items.push(Item::Attributes(key.0.clone(), entry.id));
            } else if let Some((path, groups)) =
                self.groups.get_key_value(path.as_bstr()).filter(|_| entry.mode.is_file())
            {
                items.extend(groups.get(&entry.id).map(|group| Item::Sealed(path, group)));
            }
        }
        let number = *self.numbers.entry(items).or_insert_with_key(|items| {
            self.items.push(items.clone());
            self.items.len() - 1
        });
        self.of_trees.insert(key, number);
        Ok(number)
    }

    pub fn get(&self, number: usize) -> View<'s> {
        let (mut view, mut pending) = (View::default(), vec![number]);
        while let Some(number) = pending.pop() {
            for item in &self.items[number] {
                match item {
                    Item::Attributes(directory, blob) => view.attributes.push((directory.clone(), *blob)),
                    Item::Sealed(path, group) => view.sealed.push((path, group)),
                    Item::Directory(number) => pending.push(*number),
                }
            }
        }
        view
    }
}
