//! Windows and macOS find a file by names that git takes for other paths, such as `übung` for `Übung`, or `PROGRA~1`.
//! No rule for the file matches those.

use std::collections::{BTreeSet, HashMap};
use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::{Path, PathBuf};

use bstr::{BStr, BString, ByteSlice};
use gix_utils::str::precompose;

/// The directories of a work tree, each listed once.
pub struct Listings<'t> {
    top: &'t Path,
    entries: HashMap<PathBuf, BTreeSet<OsString>>,
}

/// Whatever `core.ignoreCase` says. True where it cannot be told.
pub fn ignores_case(top: &Path) -> bool {
    top.join(".GIT").exists() || !top.join(".git").exists()
}

/// The same for all the names that differ only in case, or in whether accents are joined to their letters.
pub fn folded(name: &BStr) -> BString {
    // By way of the capital, since some letters have two small forms.
    let small = |letter: char| letter.to_uppercase().flat_map(char::to_lowercase);
    let lower = |name: &str| precompose(name.into()).chars().flat_map(small).collect::<String>().into();
    name.to_str().map_or_else(|_| name.to_owned(), lower)
}

/// Windows also drops dots and spaces from the end of a name.
fn as_compared(name: &OsStr) -> BString {
    folded(name.as_encoded_bytes().trim_end_with(|c| c == '.' || c == ' ').as_bstr())
}

impl<'t> Listings<'t> {
    pub fn below(top: &'t Path) -> Self {
        Self { top, entries: HashMap::new() }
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
                .or_else(|| entries.iter().find(|entry| as_compared(entry) == as_compared(&name)))?;
            location.push(entry);
            listed.push(entry.as_encoded_bytes().into());
        }
        Some(listed)
    }

    /// The path that git would give to the place where `path` leads, if that is another.
    pub fn other_than(&mut self, path: &BStr) -> Option<BString> {
        let listed = self.names(path.split_str("/"))?;
        let new = path.split_str("/").skip(listed.len());
        let real = bstr::join("/", listed.iter().map(|name| name.as_bytes()).chain(new));
        // On macOS git joins each accent to its letter.
        let composed = real.to_str().map(|real| precompose(real.into()));
        (real != path.as_bytes() && !composed.is_ok_and(|composed| composed.as_bytes() == path.as_bytes()))
            .then(|| real.into())
    }
}
