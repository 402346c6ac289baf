//! What only Linux offers.

use std::fs::{self, File};
use std::{io, iter, os::fd::AsRawFd, path::Path};

use bstr::{BString, ByteSlice};
use memmap2::{Advice, MmapMut, MmapOptions};
use rustix::fs::{AtFlags, CWD, Mode, OFlags};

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
