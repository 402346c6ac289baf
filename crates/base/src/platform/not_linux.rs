//! The other systems' answers to what only Linux offers. Each caller has a slower way.

use std::path::{Path, PathBuf};
use std::{fs::File, io};

use memmap2::MmapMut;

pub use super::process_table::ancestors;

pub fn create_unnamed(_directory: &Path, _mode: u32) -> io::Result<File> {
    Err(io::ErrorKind::Unsupported.into())
}

pub fn give_name(_file: &File, _name: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

pub fn directory_in_memory() -> Option<PathBuf> {
    None
}

pub fn file_in_memory(_content: &[u8]) -> io::Result<(File, PathBuf)> {
    Err(io::ErrorKind::Unsupported.into())
}

pub fn huge_pages(_length: u64) -> Option<MmapMut> {
    None
}

pub fn widen_pipes() {}
