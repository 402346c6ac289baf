//! What only Linux offers.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::{env, iter, os::fd::AsRawFd};

use bstr::{BString, ByteSlice};
use memmap2::{Advice, MmapMut, MmapOptions};
use rustix::fs::{Access, AtFlags, CWD, MemfdFlags, Mode, OFlags};

use super::Ancestor;

/// Our parent, then its parent, for as long as their exact arguments can be read.
pub fn ancestors() -> impl Iterator<Item = Ancestor> {
    let mut last: Option<String> = None;
    iter::from_fn(move || {
        let id = match &last {
            None => std::os::unix::process::parent_id().to_string(),
            Some(child) => {
                let status = fs::read_to_string(format!("/proc/{child}/status")).ok()?;
                status.lines().find_map(|line| line.strip_prefix("PPid:"))?.trim().to_owned()
            }
        };
        let raw = fs::read(format!("/proc/{id}/cmdline")).ok()?;
        let arguments = raw.strip_suffix(b"\0")?.split_str("\0").map(BString::from).collect();
        let input = Some(format!("/proc/{id}/fd/0").into());
        last = Some(id);
        Some(Ancestor { arguments, input })
    })
}

/// A file without a name, which [`give_name`] can give one.
pub fn create_unnamed(directory: &Path, mode: u32) -> io::Result<File> {
    let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
    Ok(rustix::fs::open(directory, flags, Mode::from_raw_mode(mode))?.into())
}

pub fn give_name(file: &File, name: &Path) -> io::Result<()> {
    let descriptor = format!("/proc/self/fd/{}", file.as_raw_fd());
    Ok(rustix::fs::linkat(CWD, descriptor, CWD, name, AtFlags::SYMLINK_FOLLOW)?)
}

/// A directory of ours or of everyone's whose files never reach a disk, but for swapping.
pub fn directory_in_memory() -> Option<PathBuf> {
    const TMPFS: rustix::fs::FsWord = 0x0102_1994;
    let places =
        env::var_os("XDG_RUNTIME_DIR").map(PathBuf::from).into_iter().chain([env::temp_dir(), "/dev/shm".into()]);
    places.filter(|place| place.is_absolute()).find(|place| {
        rustix::fs::statfs(place).is_ok_and(|system| system.f_type == TMPFS)
            && rustix::fs::access(place, Access::WRITE_OK).is_ok()
    })
}

/// A file that exists only in this process, and the path by which others of the same user can open it.
pub fn file_in_memory(content: &[u8]) -> io::Result<(File, PathBuf)> {
    let mut file = File::from(rustix::fs::memfd_create("git-seal", MemfdFlags::CLOEXEC)?);
    // ssh refuses a key that others may read.
    rustix::fs::fchmod(&file, Mode::RUSR | Mode::WUSR)?;
    file.write_all(content)?;
    // Not a descriptor of the reader's own: many programs close those that they inherit.
    let path = fs::canonicalize("/proc/self")?.join("fd").join(file.as_raw_fd().to_string());
    File::open(&path).map(|_| (file, path))
}

/// Address space only: a page takes memory when it is first written.
pub fn huge_pages(length: u64) -> Option<MmapMut> {
    let pages = MmapOptions::new().len(length.try_into().ok()?).no_reserve_swap().map_anon().ok()?;
    pages.advise(Advice::HugePage).ok()?;
    Some(pages)
}

/// Lets git and us work on a large file at the same time, in place of taking turns for each packet.
pub fn widen_pipes() {
    // The system may refuse, which costs only speed.
    let _ = rustix::pipe::fcntl_setpipe_size(io::stdin(), 1 << 20);
    let _ = rustix::pipe::fcntl_setpipe_size(io::stdout(), 1 << 20);
}
