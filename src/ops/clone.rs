//! Cloning and unlocking in one step.

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::{Path, PathBuf};

use seal_base::{Code, Context, DEFAULT_GROUP, Error, Result, text};
use seal_git::{Git, Repo, locked_work_tree};
use seal_keys::in_log;
use serde::Serialize;

use super::team::{join, newcomer};
use super::{Session, secrets, setup, unlock};

#[derive(Serialize)]
pub struct Cloned {
    pub directory: String,
    /// `None` if the person has no access, or it has no log.
    pub unlocked: Option<unlock::Unlocked>,
    pub failed: Vec<Error>,
}

/// The name that git would give the clone of this URL.
fn directory_for(url: &OsStr) -> Result<PathBuf> {
    let url = url.to_string_lossy();
    let path = url.trim_end_matches(['/', '\\', ' ']).trim_end_matches("/.git").trim_end_matches('/');
    let name = path.rsplit(['/', '\\', ':']).next().unwrap_or_default();
    match name.strip_suffix(".git").or(name.strip_suffix(".bundle")).unwrap_or(name) {
        // What is left of a URL without a path may be a password.
        name if matches!(name, "" | "." | "..") || name.contains('@') => {
            Err(Error::usage("the URL gives no name for the clone").hint("add a directory after it"))
        }
        name => Ok(name.into()),
    }
}

/// Runs `git clone`, and returns the new repository with its directory.
pub fn fetch(url: &OsStr, directory: Option<&Path>, options: &[OsString]) -> Result<(Repo, PathBuf)> {
    if options.iter().any(|option| option == "--bare" || option == "--mirror") {
        return Err(Error::usage("a bare clone has no files to unlock").hint("use `git clone` for it"));
    }
    let directory = directory.map_or_else(|| directory_for(url), |directory| Ok(directory.to_owned()))?;
    let mut git = Git::here(["clone"]).args(options).args([OsStr::new("--"), url, directory.as_os_str()]);
    // Git talks to the person itself, about progress and credentials. Our standard output is the report's.
    if !git.command().stdout(io::stderr()).status().context("cannot run git")?.success() {
        return Err(Error::failed("`git clone` failed").hint("see what git said above"));
    }
    Ok((Repo::at(&directory)?, directory))
}

/// Unlocks a new clone, unless it is to stay `locked`. If that fails, it is left with its guards, and `failed` says what to do next.
pub fn open(session: &mut Session, directory: &Path, request: &unlock::Request, locked: bool) -> Result<Cloned> {
    let mut report = Cloned { directory: text::os_path(directory), unlocked: None, failed: Vec::new() };
    let mut error = match if locked { secrets::stay_locked(session, request) } else { unlock::run(session, request) } {
        Ok(unlocked) => {
            report.failed.clone_from(&unlocked.opened.failed);
            return Ok(Cloned { unlocked: Some(unlocked), ..report });
        }
        Err(error) if error.code == Code::NotInitialised && request.trust.is_empty() => return Ok(report),
        Err(error) => error,
    };
    locked_work_tree::set(session.repo, locked)?;
    setup::install(session)?;
    if error.code == Code::NoKey && may_ask(session, request)? {
        let admins = session.ledger()?.admin_names(DEFAULT_GROUP);
        let question = format!("You are not a member. Stage a request for {admins} to approve?");
        if session.console.offer(&question)? {
            let keys = session.personal_keys();
            let (me, generated) =
                newcomer::usable_ssh_key(session)?.map_or_else(|| keys.find_or_make(), |me| Ok((me, false)))?;
            let hints = join::ask(session, &me, generated)?.next_steps;
            error = Error { hints, ..Error::no_key("your request is staged, and not sent yet") };
        }
    }
    // Cloning again would fail, and an `unlock` without the same options would trust another log.
    let trust = request.trust.iter().map(|record| format!(" --trust {}", text::shell_word(&text::printable(record))));
    let again =
        format!("git seal unlock{}{}", if request.strict { " --strict" } else { "" }, trust.collect::<String>());
    error.hints.iter_mut().for_each(|hint| *hint = hint.replace("git seal unlock`", &format!("{again}`")));
    if matches!(error.code, Code::PassphraseNeeded | Code::WrongPassphrase) {
        error.hints.push(format!("the command to run again is `{again}`"));
    }
    let dot = if report.directory.starts_with('-') { "./" } else { "" };
    let go_there = format!("cd {}", text::shell_word(&format!("{dot}{}", report.directory)));
    error.hints.insert(0, format!("the clone was made, and is locked; continue after `{go_there}`"));
    report.failed.push(error);
    Ok(report)
}

/// Whether this is a person with no standing in the log, as opposed to a job, or a member whose key failed.
fn may_ask(session: &Session, request: &unlock::Request) -> Result<bool> {
    let Ok(ledger) = session.ledger() else { return Ok(false) };
    let is_job = request.key.is_some() || session.keychain.is_given_a_key() || seal_keys::is_environment_key_empty();
    Ok(!is_job && session.keychain.among(|key| in_log::key(ledger, key).is_ok())?.is_empty())
}
