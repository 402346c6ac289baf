//! Common teams are made once, with the real commands, and copied for each test.

use std::{
    collections::BTreeMap,
    fs::{self, File, Permissions},
    io::Write,
    path::{Path, PathBuf},
    sync::{Arc, Mutex, OnceLock},
    time::SystemTime,
};

use bstr::{ByteSlice, ByteVec};

use super::link;

/// A directory, held in memory so that nothing is left to remove after the last test.
pub struct Snapshot {
    /// The directory's own name. It is random, and the same in every spelling of a path that leads through it.
    name: Vec<u8>,
    /// A directory comes before what is in it.
    entries: Vec<(PathBuf, Entry)>,
}

enum Entry {
    Directory(Permissions),
    File(Vec<u8>, Permissions, SystemTime),
    Link(Vec<u8>),
}

impl Snapshot {
    /// The snapshot with this key. The first test to ask makes it, while any others wait.
    pub fn shared(key: String, make: impl FnOnce() -> Self) -> Arc<Self> {
        type Slot = Arc<OnceLock<Arc<Snapshot>>>;
        static SLOTS: Mutex<BTreeMap<String, Slot>> = Mutex::new(BTreeMap::new());
        let slot = SLOTS.lock().unwrap().entry(key).or_default().clone();
        slot.get_or_init(|| Arc::new(make())).clone()
    }

    pub fn of(root: &Path) -> Self {
        let (mut entries, mut directories) = (Vec::new(), vec![root.to_owned()]);
        while let Some(directory) = directories.pop() {
            for found in fs::read_dir(directory).unwrap().map(Result::unwrap) {
                let (path, metadata) = (found.path(), found.metadata().unwrap());
                let entry = if metadata.is_dir() {
                    directories.push(path.clone());
                    Entry::Directory(metadata.permissions())
                } else if metadata.is_symlink() {
                    Entry::Link(Vec::from_path_buf(fs::read_link(&path).unwrap()).unwrap())
                } else {
                    Entry::File(fs::read(&path).unwrap(), metadata.permissions(), metadata.modified().unwrap())
                };
                entries.push((path.strip_prefix(root).unwrap().to_owned(), entry));
            }
        }
        Self { name: name_of(root).to_owned(), entries }
    }

    /// Replaces all that is in `root`. Paths into the original, in configs, reflogs and links, then lead into the copy.
    pub fn copy_to(&self, root: &Path) {
        for old in fs::read_dir(root).unwrap() {
            fs::remove_dir_all(old.unwrap().path()).unwrap();
        }
        let moved = |content: &[u8]| content.replace(&self.name, name_of(root));
        for (path, entry) in &self.entries {
            let path = root.join(path);
            match entry {
                Entry::Directory(permissions) => {
                    fs::create_dir(&path).unwrap();
                    fs::set_permissions(&path, permissions.clone()).unwrap();
                }
                Entry::File(content, permissions, modified) => {
                    let mut file = File::create_new(&path).unwrap();
                    file.write_all(&moved(content)).unwrap();
                    file.set_permissions(permissions.clone()).unwrap();
                    // git-seal compares the time of a fetch with that of its last search.
                    file.set_modified(*modified).unwrap();
                }
                Entry::Link(target) => link(moved(target).to_path().unwrap(), &path),
            }
        }
    }
}

fn name_of(root: &Path) -> &[u8] {
    root.file_name().unwrap().as_encoded_bytes()
}
