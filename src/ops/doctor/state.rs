//! Repairing the files in which a clone keeps its state, without which no other command starts.

use seal_base::{Code, Console, Result, text};
use seal_git::Repo;
use seal_guard::finding::{Finding, Kind};
use seal_keys::{Keychain, in_log};

use crate::ops::{Session, unlock};

/// An exclusive session, with a finding for each file that had to be repaired for it.
pub fn repaired_session<'a>(
    repo: &'a Repo,
    console: &'a Console,
    keychain: &'a Keychain,
) -> Result<(Session<'a>, Vec<Finding>)> {
    repo.work_tree()?;
    let lock = repo.lock_commands(console)?;
    let files = seal_filter::repair(repo, console, &in_log::Signatures)?;
    let mut faults: Vec<String> = files.iter().map(|file| format!("{} is damaged", text::os_path(file))).collect();
    let mut session = Session::holding(lock, repo, console, keychain)?;
    if let Some(error) = session.vault.keys.require_readable().err().filter(|error| error.code == Code::Damaged) {
        let report = unlock::run(&mut session, &unlock::Request::default())?;
        report.opened.failed.into_iter().for_each(|failure| console.warn(failure));
        faults.push(error.message);
    }
    Ok((session, faults.into_iter().map(|fault| Finding::error(Kind::CloneFile, fault).fixable()).collect()))
}
