//! Where the machine's attributes file is. That was fixed when git was built: under its prefix on macOS, on Windows and
//! in `/usr/local`. So git is asked once, and the answer is kept in the clone for each installation.

use std::{fs, path::PathBuf};

use bstr::ByteSlice;

use crate::{Repo, direct::system_config};

/// `None` if git reads no such file.
pub fn file(repo: &Repo) -> Option<PathBuf> {
    repo.system_attributes.get_or_init(|| find(repo)).clone()
}

fn find(repo: &Repo) -> Option<PathBuf> {
    if system_config::is_switched_on("GIT_ATTR_NOSYSTEM") == Some(true) {
        return None;
    }
    let note = system_config::note_file(&repo.common_dir, "attributes");
    note.as_deref().and_then(system_config::read_note).or_else(|| {
        let file = ask(repo)?;
        // Only a cache.
        let _ = note.map(|note| fs::write(note, system_config::note_of(&file)));
        Some(file)
    })
}

fn ask(repo: &Repo) -> Option<PathBuf> {
    match repo.git(["var", "GIT_ATTR_SYSTEM"]).run() {
        Ok(line) => Some(line.trim_end().to_path().ok()?.to_owned()),
        // Git before 2.42 does not tell, but keeps the file beside its config.
        Err(_) => Some(system_config::ask(repo).unwrap_or("/etc/gitconfig".into()).with_file_name("gitattributes")),
    }
}
