//! `seal.maxFileSize`. A file is sealed in memory, so this is also a limit on memory.

use seal_base::{Error, Result};
use seal_format::blob;
use seal_git::Config;

const DEFAULT: u64 = 2 << 30;

#[derive(Clone, Copy)]
pub struct SizeLimit(u64);

impl SizeLimit {
    pub fn of(config: &Config) -> Result<Self> {
        Ok(Self(config.size("seal.maxFileSize")?.unwrap_or(DEFAULT).min(blob::MAX_PLAINTEXT)))
    }

    pub fn allow_plaintext(self, size: u64) -> Result<()> {
        if size <= self.0 {
            return Ok(());
        }
        Err(Error::failed(format!("it is larger than seal.maxFileSize, which is {} bytes", self.0))
            .hint("keep the file out of git, or raise the limit: `git config seal.maxFileSize 3g` (4094m at most)"))
    }

    /// For content that may turn out to be the blob of a file within the limit.
    pub fn allow_input(self, size: u64) -> Result<()> {
        if size <= blob::largest_blob(self.0) { Ok(()) } else { self.allow_plaintext(size) }
    }
}
