//! `git-seal-quick`: the filter and the pre-commit guard, for the days on which there is nothing to say.
//!
//! It runs the same code as git-seal, without the libraries that take longest to load. Whatever needs
//! those, or would print a line, is done again by git-seal.

use std::process::{Command, ExitCode};
use std::{env, ffi::OsString, fs, path::Path};

use seal_base::{Console, Error, Exit, Result, platform};
use seal_filter::driver::{Filter, caller, process};
use seal_git::{Repo, hooks};

use crate::{Guard, hook};

pub fn run() -> ExitCode {
    let arguments: Vec<OsString> = env::args_os().skip(1).collect();
    let outcome = match &arguments[..] {
        [command, program] if command == "filter-process" => filter(program.as_ref()),
        [command] if command == "pre-commit" => {
            Ok(if passes_commit() == Some(true) { Exit::Done } else { Exit::Failed })
        }
        _ => Err(Error::usage("git-seal-quick is for git to run").hint("see `git seal help`")),
    };
    let exit = outcome.unwrap_or_else(|error| {
        Console::inside_git().error(&error);
        error.code.into()
    });
    exit.into()
}

fn filter(program: &Path) -> Result<Exit> {
    if caller::is_everyday()
        && let Ok(repo) = Repo::of_caller()
    {
        let console = Console::silent();
        if let Some(filter) = Filter::with(&repo, &console, None).ok().filter(|_| !console.is_handed_over()) {
            return process::serve_quickly(&repo, filter, &console, program).map(|()| Exit::Done);
        }
    }
    Err(seal_base::file_error("run", program, &platform::replace_process(Command::new(program).arg("filter-process"))))
}

/// Anything but `Some(true)` makes the hook ask git-seal.
fn passes_commit() -> Option<bool> {
    let (repo, console) = (Repo::of_caller().ok()?, Console::silent());
    let beside_the_chosen = fs::canonicalize(format!("{}{}", repo.config.get("seal.program")?, hooks::QUICK)).ok()?;
    // Git names the index only for a real commit.
    if env::var_os(hooks::TRIAL).is_some()
        || env::var_os("GIT_INDEX_FILE").is_none()
        || beside_the_chosen != env::current_exe().and_then(fs::canonicalize).ok()?
    {
        return None;
    }
    if hooks::runs_again(&repo, "pre-commit") {
        return Some(true);
    }
    let report = hook::pre_commit(&mut Guard::new(&repo, &console, None).ok()?).ok()?;
    Some(report.findings.is_empty() && !console.is_handed_over())
}
