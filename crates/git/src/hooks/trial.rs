//! Running a hook to see whether the guard is reached. The guard then checks nothing: it saves its
//! input and fails, so that the hook stops there.

use std::fs::{self, File};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{ffi::OsStr, path::Path};

use seal_base::{Context, OnFile, Result, files, platform};

use super::hook::TRIAL;
use crate::{Git, Repo, launcher::LOCATION_VARIABLES};

const PATIENCE: Duration = Duration::from_secs(20);

pub enum Place {
    Clone,
    /// An empty repository, for a hook that runs other commands first. They find nothing to change or upload.
    Scratch,
}

/// Whether a shell command reaches the guard with git's input, and fails when that does.
pub fn stops(repo: &Repo, hook: &str, script: &str, name: &OsStr, place: Place) -> Result<bool> {
    let scratch = tempfile::tempdir().context("cannot make a temporary directory")?;
    let [sent, received, empty] = ["sent", "received", "repository"].map(|name| scratch.path().join(name));
    let nothing = repo.objects.hash.null();
    let input =
        if hook == "pre-push" { format!("(delete) {nothing} refs/heads/trial {nothing}\n") } else { String::new() };
    fs::write(&sent, &input).on_file("write", &sent)?;

    let mut command = platform::tool("sh");
    command.args(["-c", script]).arg(name).env(TRIAL, &received);
    command.args((hook == "pre-push").then_some([&empty, &empty]).into_iter().flatten());
    command.stdin(File::open(&sent).on_file("read", &sent)?).stdout(Stdio::null()).stderr(Stdio::null());
    match place {
        Place::Clone => drop(command.current_dir(repo.work_tree()?)),
        Place::Scratch => {
            let mut init = Git::here(["init", "--quiet", "--template="]).args([&empty]);
            for variable in LOCATION_VARIABLES {
                init.command().env_remove(variable);
                command.env_remove(variable);
            }
            init.run()?;
            command.current_dir(&empty);
        }
    }
    Ok(fails_in_time(command)?
        && files::read_if_present(&received)?.is_some_and(|received| received == input.as_bytes()))
}

/// [`stops`] for a file.
pub fn file_stops(repo: &Repo, hook: &str, file: &Path, place: Place) -> Result<bool> {
    stops(repo, hook, r#"exec "$0" "$@""#, file.as_os_str(), place)
}

fn fails_in_time(mut command: Command) -> Result<bool> {
    let (mut child, deadline) = (command.spawn().context("cannot run a hook")?, Instant::now() + PATIENCE);
    while Instant::now() < deadline {
        if let Some(status) = child.try_wait().context("cannot wait for a hook")? {
            return Ok(!status.success());
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    child.kill().and_then(|()| child.wait()).map(|_| false).context("cannot stop a hook")
}
