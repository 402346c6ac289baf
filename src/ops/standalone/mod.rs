//! `encrypt`, `decrypt` and `inspect`: ordinary OpenPGP files, in or out of a repository.

pub mod decrypt;
pub mod encrypt;
pub mod inspect;
mod output_file;
mod source;

pub use output_file::OutputFile;

use seal_base::Result;
use seal_git::Config;

/// How many bytes decompression may add to a message.
fn max_expansion(config: &Config) -> Result<u64> {
    Ok(config.size("seal.maxExpansion")?.unwrap_or(1 << 30))
}
