//! What diff, log, blame and grep show for a sealed file.

use std::io::{self, Read, Write};
use std::{fs::File, path::Path};

use seal_base::{Console, Error, OnFile, Result};
use seal_format::{Backend, blob::Shape};
use seal_git::{Checkout, Repo};

use super::process::raw_stdout;
use crate::{Purpose, Vault};

/// Prints the exact plaintext and no banner, because editors stage hunks from this output.
///
/// Git smudges before it calls us, so the file is nearly always plaintext already, and `open`,
/// which finds the repository, is not called.
pub fn run<'a>(
    file: &Path,
    console: &Console,
    open: impl FnOnce() -> Result<(&'a Repo, &'a dyn Backend)>,
) -> Result<()> {
    let mut source = File::open(file).on_file("read", file)?;
    let mut content = Vec::with_capacity(64 << 10);
    (&mut source).take(64 << 10).read_to_end(&mut content).on_file("read", file)?;
    let mut out = raw_stdout()?;
    if !Shape::of(&content).is_ciphertext() {
        out.write_all(&content).and_then(|()| io::copy(&mut source, &mut out)).map_err(Error::output)?;
        return out.flush().map_err(Error::output);
    }

    source.read_to_end(&mut content).on_file("read", file)?;
    let digest = blake3::hash(&content).to_hex();
    console.mute_unless_on_terminal();
    let opened = open().and_then(|(repo, backend)| {
        let mut vault = Vault::new(repo, console, Some(backend))?;
        if matches!(Shape::of(&content), Shape::GitCrypt(_)) && vault.known.is_pinned() && !vault.has_git_crypt_keys() {
            // Here it is an ordinary file that happens to be git-crypt's.
            return Ok(&content[..]);
        }
        Ok(vault.open(&Checkout::new(repo), &mut content, Purpose::Read, None)?.plaintext)
    });
    match opened {
        Ok(plaintext) => out.write_all(plaintext),
        // The digest makes git show that the file changed. Smudge has already said why it stays sealed.
        Err(_) => writeln!(out, "[sealed content that this clone cannot open: {}]", &digest[..16]),
    }
    .and_then(|()| out.flush())
    .map_err(Error::output)
}
