//! Making git run our guards, and everyone else's hooks as before.
//!
//! Git 2.54 and later take hooks from their config. An older one runs one file for each hook, which
//! has to be shared. Both may use one clone, so the guards go into the files in any case.

mod hook;
mod hook_file;
mod lefthook;
mod script;
mod trial;

use std::{env, path::Path};

use bstr::ByteSlice;
use seal_base::{Console, Error, OnFile, Result, files, platform, text};

use crate::{Repo, lfs};
use hook_file::{Change, HookFile, State};
use trial::Place;

use hook::FROM_CONFIG;
pub use hook::{CLIENT_HOOKS, Hook, SHARED, TRIAL};
pub use script::without_guard;

/// What the name of the quick program has after git-seal's own.
pub const QUICK: &str = "-quick";
const QUICK_LINK: &str = "pre-commit.seal-quick";

pub enum Health {
    Runs,
    /// It runs, from the script of another version.
    Outdated,
    Missing,
    /// There is a hook, and the guard does not run or is not obeyed.
    Bypassed,
    SwitchedOff,
}

impl Hook {
    /// Whether the quick program can run its check.
    pub fn is_quick(&self) -> bool {
        self.name == "pre-commit"
    }

    fn name_in_config(&self) -> String {
        format!("seal-{}", self.name)
    }

    fn setting(&self, key: &str) -> String {
        format!("hook.{}.{key}", self.name_in_config())
    }

    /// For a git that takes hooks from its config. `start` is the shell command that starts git-seal.
    pub fn settings(&self, start: &str) -> [(String, String); 2] {
        [
            (self.setting("command"), format!("export {SHARED}={FROM_CONFIG}; {start} hook {}", self.name)),
            (self.setting("event"), self.name.to_owned()),
        ]
    }

    /// The hooks that git would run. `None` if it takes none from its config.
    fn listed(&self, repo: &Repo) -> Result<Option<Vec<u8>>> {
        let output = repo.git(["hook", "list", self.name]).attempt()?;
        Ok(matches!(output.status.code(), Some(0 | 1)).then_some(output.stdout))
    }

    /// With `try_it`, the hook is run up to the guard. Without, one that mentions git-seal is believed.
    pub fn health(&self, repo: &Repo, try_it: bool) -> Result<Health> {
        let verdict = |stops: bool| if stops { Health::Runs } else { Health::Bypassed };
        if let Some(command) = repo.config.get(&self.setting("command"))
            && let Some(listed) = self.listed(repo)?
        {
            if listed.lines().all(|name| name != self.name_in_config().as_bytes()) {
                return Ok(Health::SwitchedOff);
            }
            let command = format!(r#"{command} "$@""#);
            return Ok(verdict(!try_it || trial::stops(repo, self.name, &command, "sh".as_ref(), Place::Clone)?));
        }
        let Some(directory) = repo.hooks_dir()? else { return Ok(Health::SwitchedOff) };
        let hook_file = HookFile::of(self, &directory)?;
        let stops =
            |place: Place| Ok::<_, Error>(!try_it || trial::file_stops(repo, self.name, hook_file.program(), place)?);
        Ok(match hook_file.state()? {
            State::Guarded => verdict(stops(Place::Clone)?),
            State::ByHand => verdict(stops(Place::Scratch)?),
            State::Outdated => Health::Outdated,
            State::Missing => Health::Missing,
            State::Foreign => Health::Bypassed,
        })
    }

    /// For the owner of a hook that we cannot change.
    pub fn advice(&self) -> String {
        let input = if self.name == "pre-push" { " and a copy of its standard input" } else { "" };
        format!("have it run `git seal hook {}` first, with its arguments{input}, and fail if that fails", self.name)
    }

    fn install(&self, repo: &Repo, console: &Console, directory: &Path) -> Result<()> {
        let hook_file = HookFile::of(self, directory)?;
        if is_own(repo, directory) {
            hook_file.guard_behind_lefthook()?;
        }
        let file = text::os_path(&hook_file.file);
        let is_in_tree = hook_file.file.starts_with(repo.work_tree()?) && !hook_file.file.starts_with(&repo.common_dir);
        match hook_file.install(is_own(repo, directory))? {
            Change::None => {}
            Change::Edited if is_in_tree => {
                console.note(format_args!("Put the guard first in {file}; commit that file."))
            }
            Change::Edited => console.note(format_args!("Put the guard first in {file}.")),
            Change::Moved(to) => {
                console.note(format_args!("Moved {file} to {}; it runs after the guard.", text::os_path(&to)));
            }
            Change::Impossible => {
                return Err(Error::failed(format!("{file} is a link, or is not a shell script that git runs"))
                    .hint(self.advice()));
            }
        }
        Ok(())
    }
}

/// Whether this git takes hooks from its config.
pub fn are_configurable(repo: &Repo) -> Result<bool> {
    Ok(CLIENT_HOOKS[0].listed(repo)?.is_some())
}

/// Whether git has started this guard from its config, and will start it again from the hook's file.
pub fn runs_again(repo: &Repo, name: &str) -> bool {
    let directory = repo.common_dir.join("hooks");
    let is_in_file = |hook: &Hook| HookFile::of(hook, &directory).is_ok_and(|file| file.is_run_directly());
    env::var_os(SHARED).is_some_and(|value| value == FROM_CONFIG)
        && repo.config.get("core.hooksPath").is_none()
        && CLIENT_HOOKS.iter().any(|hook| hook.name == name && is_in_file(hook))
}

/// For a push that the guard refuses. After a hook from its config has failed, git still runs the hook's file, in which
/// Git LFS may upload. So the guard has to be first in that file, whoever has rewritten it.
pub fn stop_uploads(repo: &Repo, console: &Console) -> Result<()> {
    let is_from_config = env::var_os(SHARED).is_some_and(|value| value == FROM_CONFIG);
    let Some(directory) = repo.hooks_dir()?.filter(|_| is_from_config && lfs::is_in_use(repo)) else { return Ok(()) };
    let mut pre_push = CLIENT_HOOKS.iter().filter(|hook| hook.name == "pre-push");
    pre_push.try_for_each(|hook| hook.install(repo, console, &directory))
}

/// Whether a directory of hooks serves this clone alone.
fn is_own(repo: &Repo, directory: &Path) -> bool {
    directory == repo.common_dir.join("hooks") && !directory.is_symlink()
}

/// Puts the guards in git's hook files. A failure is a warning, since the filter works without them.
pub fn install(repo: &Repo, console: &Console, is_configured: bool, quick: &Path) -> Result<()> {
    let (own, in_use) = (repo.common_dir.join("hooks"), repo.hooks_dir()?);
    if in_use.is_none() && !is_configured {
        console.warn(switched_off());
    }
    // The clone's own directory counts again when a tool such as husky is removed.
    let dormant = (is_own(repo, &own) && in_use.as_ref() != Some(&own)).then_some(&own);
    for (directory, hook) in
        in_use.iter().chain(dormant).flat_map(|directory| CLIENT_HOOKS.iter().map(move |hook| (directory, hook)))
    {
        if let Err(error) = hook.install(repo, console, directory) {
            let for_whom = if is_configured { " for gits before 2.54" } else { "" };
            console.warn(error.during(format_args!("the {} guard is not installed{for_whom}", hook.name)));
        }
    }
    if is_own(repo, &own) {
        // Without the link a commit only takes longer.
        let _ = link_quick_program(&own, quick);
    }
    if let Some(directory) = in_use.filter(|directory| is_own(repo, directory)) {
        match lefthook::install(repo, &directory) {
            Ok(made) => made
                .iter()
                .for_each(|file| console.note(format_args!("Made {file}, so that lefthook keeps the guards."))),
            Err(error) => console.warn(error.during("`lefthook install` will remove the guards")),
        }
    }
    Ok(())
}

/// The pre-commit script finds the quick program beside itself, since asking git's config takes a process.
fn link_quick_program(directory: &Path, quick: &Path) -> Result<()> {
    let link = directory.join(QUICK_LINK);
    files::remove_if_present(&link)?;
    if files::is_executable(quick) {
        platform::files::link_if_possible(quick, &link).on_file("create", &link)?;
    }
    Ok(())
}

/// Hooks that other clones or other people use stay.
pub fn uninstall(repo: &Repo, console: &Console) -> Result<()> {
    let own = repo.common_dir.join("hooks");
    if is_own(repo, &own) {
        for hook in &CLIENT_HOOKS {
            let hook_file = HookFile::of(hook, &own)?;
            hook_file.uninstall().and_then(|()| hook_file.behind_lefthook().uninstall())?;
        }
        files::remove_if_present(&own.join(QUICK_LINK))?;
        lefthook::uninstall(repo, &own)?;
    }
    if let Some(shared) = repo.hooks_dir()?.filter(|directory| !is_own(repo, directory)) {
        console.note(format_args!("The hooks in {} may serve other clones, so they stay.", text::os_path(&shared)));
    } else if lfs::is_in_use(repo) && !own.join("pre-push").exists() && repo.git(["lfs", "update"]).run().is_err() {
        console.warn(
            "our pre-push hook has uploaded for Git LFS, which has no hook now\nhint: run `git lfs update --manual`",
        );
    }
    Ok(())
}

pub fn switched_off() -> Error {
    Error::failed("git's config switches hooks off, so nothing checks commits and pushes for plaintext")
        .hint("see `git config --show-origin --get-regexp '^(core.hookspath|hook\\..*enabled)$'`")
}

/// The guards that another tool has replaced or deleted, as far as a quick look shows.
pub fn replaced(repo: &Repo) -> Option<Error> {
    repo.config.get("seal.program")?;
    let is_configured = repo.config.get(&CLIENT_HOOKS[0].setting("command")).is_some();
    let directory = repo.hooks_dir().ok()??;
    let is_replaced = |hook: &&Hook| {
        // The first release had no pre-applypatch hook.
        let was_there = is_configured || hook.name != "pre-applypatch";
        HookFile::of(hook, &directory)
            .and_then(|hook_file| hook_file.state())
            .is_ok_and(|state| state == State::Foreign || was_there && state == State::Missing)
    };
    let hook = CLIENT_HOOKS.iter().find(is_replaced)?;
    // Last, since it takes a process. The git that wrote the config may be newer than the one that is running.
    if is_configured && are_configurable(repo).ok()? {
        return None;
    }
    Some(Error::failed(format!("the {} hook does not run git-seal's guard", hook.name)).hint("run `git seal install`"))
}
