//! Showing, before anything is changed, that every file will come through as it is.

use std::collections::{BTreeMap, HashSet};

use bstr::ByteSlice;
use seal_base::{Error, Explain, Result, text};
use seal_filter::stored_shape;
use seal_format::blob::{self, GroupKey, Shape, git_crypt};
use seal_git::{Entry, attributes::Attributes, work_tree};

use crate::ops::{Session, journal, reseal};

pub struct File {
    pub entry: Entry,
    /// The one that it is going to be sealed for. For git-crypt, the name of its key.
    pub group: String,
}

/// By git-crypt's name for the key.
pub type OldKeys = BTreeMap<String, Vec<git_crypt::Key>>;

/// The files under git-crypt's rules, and those whose rule an interrupted run has rewritten.
pub fn files(session: &Session) -> Result<Vec<File>> {
    let mut files = Vec::new();
    for (entry, attributes) in session.checkout.entries_where(Attributes::is_encrypted)? {
        reseal::require_no_conflicts(std::slice::from_ref(&entry))?;
        let pending = match stored_shape(&session.repo.objects, entry.id)? {
            Shape::Sealed(_) => false,
            Shape::GitCrypt(_) | Shape::Plain => true,
            Shape::Empty | Shape::Malformed(_) => attributes.git_crypt_key().is_some(),
        };
        files.extend(pending.then(|| File { entry, group: attributes.group().to_owned() }));
    }
    Ok(files)
}

/// The authenticated plaintext of a file's blob.
pub fn open<'b>(file: &File, blob: &'b mut [u8], keys: &OldKeys) -> Result<&'b [u8]> {
    if !git_crypt::has_magic(blob) {
        return Ok(blob);
    }
    git_crypt::open(keys.get(&file.group).into_iter().flatten(), blob).ok_or_else(|| {
        Error::damaged(format!(
            "{} is damaged: git-crypt's key `{}` does not authenticate it",
            text::bytes(&file.entry.path),
            file.group
        ))
        .hint("restore a good version from history and commit it, then migrate again; nothing was changed")
    })
}

pub fn prove(session: &Session, files: &[File], old_keys: &OldKeys) -> Result<()> {
    // What it seals never leaves this function.
    let key = &GroupKey::generate()?;
    let objects = &session.repo.objects;
    let head = session.repo.head_tree()?;
    let mut progress = session.console.progress("Checking", files.len());
    let (mut unopened, mut working_keys, mut edited, mut leaked) = (Vec::new(), HashSet::new(), Vec::new(), Vec::new());
    for file in files {
        progress.step();
        let (path, name) = (file.entry.path.as_bstr(), text::bytes(&file.entry.path));
        let stored = objects.read(file.entry.id)?;
        let mut opened = stored.clone();
        let plaintext = match open(file, &mut opened, old_keys) {
            Ok(plaintext) => plaintext,
            Err(error) => {
                unopened.push((file, error));
                continue;
            }
        };
        if git_crypt::has_magic(&stored) {
            working_keys.insert(&file.group);
        } else if !stored.is_empty() {
            leaked.push(name.clone());
        }

        let mut sealed = blob::seal(key, plaintext).during(format_args!("cannot seal {name}"))?.to_vec();
        if !plaintext.is_empty() && blob::open(key, &mut sealed) != Ok(plaintext) {
            return Err(Error::failed(format!(
                "{name} did not open to the same bytes after sealing; nothing was changed"
            )));
        }

        let committed = head.map_or(Ok(None), |tree| objects.file(tree, path))?;
        let on_disk_matches = match work_tree::read(session.repo, path)? {
            Some(content) => content == plaintext || content == stored,
            None => file.entry.skip_work_tree || journal::exists(session.repo),
        };
        if !on_disk_matches || committed != Some(file.entry.id) {
            edited.push(name);
        }
    }

    // These blobs do not name their key. One that opens nothing at all is taken to be the wrong one.
    if let Some((file, _)) = unopened.iter().find(|(file, _)| !working_keys.contains(&file.group)) {
        let message = format!(
            "git-crypt's key `{}` does not open {}: it is the wrong key, or the file is damaged",
            file.group,
            text::bytes(&file.entry.path)
        );
        return Err(Error::no_key(message).hint("check that the key is this repository's; nothing was changed"));
    }
    if let Some((_, error)) = unopened.into_iter().next() {
        return Err(error);
    }
    if !edited.is_empty() {
        return Err(Error::failed(format!("these encrypted files have uncommitted edits:{}", text::listing(&edited)))
            .hint("commit or stash them, then migrate again; nothing was changed"));
    }
    session.console.warn_if_any(&leaked, |files| {
        format!("git-crypt had these committed in plaintext:{files}\nhint: change those secrets")
    });
    Ok(())
}
