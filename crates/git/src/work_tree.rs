//! Files in the work tree. Symbolic links are never followed: a repository chooses where they point.

use std::collections::BTreeSet;
use std::fs::{self, Metadata};
use std::path::{Path, PathBuf};

use bstr::{BStr, BString, ByteSlice};
use seal_base::files;
use seal_base::swap::{Content, Seen, Swap};
use seal_base::{Error, OnFile, PathName, Progress, Result, platform, text};

use crate::{BlobWriter, Entry, Mode, Repo, command, nul_separated};

/// Where a file is or would be, unless a link or a `..` lies on the way.
pub fn locate(repo: &Repo, path: &BStr) -> Result<Option<PathBuf>> {
    Ok(locate_below(repo.work_tree()?, path))
}

/// [`locate`] for the files of a commit with no `.git`.
pub fn locate_below(top: &Path, path: &BStr) -> Option<PathBuf> {
    let mut location = top.to_owned();
    for name in path.split_str("/") {
        location.push(name.to_path_lossy());
        if !platform::files::is_plain_name(name) || location.is_symlink() {
            return None;
        }
    }
    Some(location)
}

/// What follows `top` in a whole path. Links are followed only on the way to `top`.
fn rest_of<'w>(whole: &'w Path, top: &Path) -> Option<&'w Path> {
    let top = fs::canonicalize(top).ok()?;
    let outermost = whole.ancestors().filter(|above| fs::canonicalize(above).is_ok_and(|real| real == top)).last()?;
    whole.strip_prefix(outermost).ok()
}

fn as_git_names_it(path: &Path) -> BString {
    let names = path.iter().filter(|name| !Path::new(name).has_root());
    bstr::join("/", names.map(|name| name.as_encoded_bytes())).into()
}

/// A path as git names it to a filter. gitoxide, which cargo uses, can give the whole one.
pub fn from_top(repo: &Repo, path: BString) -> BString {
    let whole = path.to_path_lossy();
    if !whole.has_root() {
        return path;
    }
    as_git_names_it(repo.work_tree().ok().and_then(|top| rest_of(&whole, top)).unwrap_or(&whole))
}

/// The path from `top` of a file that a person has named. It need not exist. `None` if it lies outside.
pub fn named(top: &Path, file: &Path) -> Option<BString> {
    let whole = gix_path::normalize(std::path::absolute(file).ok()?.into(), top)?;
    rest_of(&whole, top).map(as_git_names_it)
}

/// The regular file at a path, if there is one.
pub fn find(repo: &Repo, path: &BStr) -> Result<Option<(PathBuf, Metadata)>> {
    let Some(location) = locate(repo, path)? else { return Ok(None) };
    let metadata = files::if_present(fs::symlink_metadata(&location)).on_file("inspect", &location)?;
    Ok(metadata.filter(Metadata::is_file).map(|metadata| (location, metadata)))
}

pub fn read(repo: &Repo, path: &BStr) -> Result<Option<Vec<u8>>> {
    find(repo, path)?.map_or(Ok(None), |(location, _)| files::read_if_present(&location))
}

/// The first `wanted` bytes of a file, and its size.
pub fn start(repo: &Repo, path: &BStr, wanted: usize) -> Result<Option<(Vec<u8>, u64)>> {
    use std::io::Read;
    let Some((location, metadata)) = find(repo, path)? else { return Ok(None) };
    let mut start = Vec::with_capacity(wanted.min(metadata.len() as usize));
    fs::File::open(&location)
        .and_then(|file| file.take(wanted as u64).read_to_end(&mut start))
        .on_file("read", &location)?;
    Ok(Some((start, metadata.len())))
}

/// Writes a file that only git-seal edits and that holds no secret, with any directories it needs.
pub fn write(repo: &Repo, path: &BStr, content: &[u8]) -> Result<()> {
    write_over(repo, path, read(repo, path)?.map_or(Seen::NO_FILE, |present| Seen::of(&present)), content)
}

/// [`write`] for a file that people edit too. Refuses if it is no longer as it was `seen`.
pub fn write_over(repo: &Repo, path: &BStr, seen: Seen, content: &[u8]) -> Result<()> {
    let location = locate(repo, path)?.ok_or_else(|| {
        Error::failed(format!("cannot write {}: it is a symbolic link, or lies behind one", text::bytes(path)))
            .hint("replace the link with a real file or directory")
    })?;
    let top = repo.work_tree()?;
    let mut places = location.ancestors().take_while(|place| *place != top);
    if let Some(place) = places.find(|place| if *place == location { place.is_dir() } else { place.is_file() }) {
        let name = PathName(files::below(top, place).unwrap_or_default());
        return Err(Error::failed(format!("cannot write {}: {name} is in the way", text::bytes(path)))
            .hint(format!("find who put it there with `git log -- {0}`, and run `git rm -r {0}`", name.argument())));
    }
    if files::read_if_present(&location)?.is_some_and(|present| present == content) {
        return Ok(());
    }
    if let Some(directory) = location.parent() {
        fs::create_dir_all(directory).on_file("create", directory)?;
        for name in files::names_in(directory)?.iter().filter(|name| name.starts_with(files::UNFINISHED)) {
            files::remove_if_present(&directory.join(name))?;
        }
    }
    let swap = Swap { is_durable: true, ..Swap::new(&location, seen) };
    swap.to(Content::Public(&|out| out.write_all(content)))?.require_done(&location)
}

#[derive(Clone, Copy)]
pub enum Untracked {
    Visible,
    Ignored,
}

/// Files that are not in the index.
pub fn untracked(repo: &Repo, which: Untracked) -> Result<Vec<BString>> {
    untracked_among(repo, which, &[":/".into()])
}

/// Those that any of the pathspecs selects, sorted.
pub fn untracked_among(repo: &Repo, which: Untracked, pathspecs: &[BString]) -> Result<Vec<BString>> {
    let (_progress, mut found) = (Progress::busy("Looking for untracked files"), BTreeSet::new());
    for some in command::in_batches(pathspecs) {
        let git = repo.git(["ls-files", "-z", "--others", "--exclude-standard"]);
        let listing =
            git.args(matches!(which, Untracked::Ignored).then_some("--ignored")).args(["--"]).args(some).run()?;
        // A nested repository is listed as a directory.
        found.extend(nul_separated(&listing).filter(|path| !path.ends_with(b"/")).map(BStr::to_owned));
    }
    Ok(Vec::from_iter(found))
}

/// Writes files that hold no secret to the work tree and the object store, and returns their
/// entries. Unlike `git add`, this is not stopped by ignore rules or a sparse checkout.
pub fn write_and_store(repo: &Repo, files: &[(&BStr, &[u8])]) -> Result<Vec<Entry>> {
    let mut writer = BlobWriter::new(repo);
    let mut entries = Vec::new();
    for &(path, content) in files {
        write(repo, path, content)?;
        entries.push(Entry::new(path.to_owned(), writer.put(content)?, Mode::FILE));
    }
    writer.finish()?;
    Ok(entries)
}
