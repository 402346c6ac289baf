//! Windows and macOS find a file by names that git takes for other paths, such as `übung` for `Übung`, or `PROGRA~1`.
//! No rule for the file matches those.

use std::{
    collections::{BTreeSet, HashMap},
    ffi::{OsStr, OsString},
    fs,
    path::{Path, PathBuf},
};

use bstr::{BStr, BString, ByteSlice};
use gix_utils::str::precompose;

/// The directories of a work tree, each listed once.
pub struct Listings<'t> {
    top: &'t Path,
    entries: HashMap<PathBuf, BTreeSet<OsString>>,
    /// Whether the file system is seen to tell cases apart. `core.ignoreCase` may have been set against it.
    has_one_name_each: bool,
}

fn folded(name: &OsStr) -> String {
    precompose(name.to_string_lossy()).trim_end_matches(['.', ' ']).to_lowercase()
}

impl<'t> Listings<'t> {
    pub fn below(top: &'t Path) -> Self {
        let has_one_name_each = top.join(".git").exists() && !top.join(".GIT").exists();
        Self { top, entries: HashMap::new(), has_one_name_each }
    }

    /// The first names of a path, as far as they exist, as their directories list them. `None` if no entry can be told.
    pub fn names<'n>(&mut self, names: impl Iterator<Item = &'n [u8]>) -> Option<Vec<BString>> {
        let (mut location, mut listed) = (self.top.to_owned(), Vec::new());
        for name in names.map(|name| name.to_os_str_lossy()) {
            let typed = location.join(&name);
            let Ok(file) = typed.symlink_metadata() else { break };
            let entries = self.entries.entry(location.clone()).or_insert_with(|| {
                fs::read_dir(&location).into_iter().flatten().flatten().map(|entry| entry.file_name()).collect()
            });
            if entries.is_empty() {
                break;
            }
            let real = || fs::canonicalize(&typed).ok().filter(|_| !file.is_symlink());
            let entry = (entries.get(&*name))
                .or_else(|| entries.get(real()?.file_name()?))
                .or_else(|| entries.iter().find(|entry| folded(entry) == folded(&name)))?;
            location.push(entry);
            listed.push(entry.as_encoded_bytes().into());
        }
        Some(listed)
    }

    /// The path that git would give to the place where `path` leads, if that is another.
    pub fn other_than(&mut self, path: &BStr) -> Option<BString> {
        if self.has_one_name_each {
            return None;
        }
        let listed = self.names(path.split_str("/"))?;
        let new = path.split_str("/").skip(listed.len());
        let real = bstr::join("/", listed.iter().map(|name| name.as_bytes()).chain(new));
        // On macOS git joins each accent to its letter.
        let composed = real.to_str().map(|real| precompose(real.into()));
        (real != path.as_bytes() && !composed.is_ok_and(|composed| composed.as_bytes() == path.as_bytes()))
            .then(|| real.into())
    }
}
