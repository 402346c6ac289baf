//! Telling git about the drivers.

use std::ffi::OsStr;
use std::path::{MAIN_SEPARATOR, PathBuf};
use std::{env, fs};

use seal_base::{Context, DEFAULT_GROUP, Error, Result, files, patience, text};
use seal_filter::{KeyStores, Search};
use seal_git::hooks::{self, CLIENT_HOOKS, QUICK};
use seal_git::info_attributes::{GIT_CRYPT_MERGES, MIRROR};
use seal_git::{Config, Git, Repo, attributes::DRIVER};
use serde::Serialize;

use super::{Session, rules};

#[derive(Serialize)]
pub struct Installed {
    pub global: bool,
    pub program: String,
}

/// Where `git-seal` is found on PATH.
pub fn on_path() -> Option<PathBuf> {
    files::find_program("git-seal".as_ref())
}

/// This binary's absolute path, since editors often run git with a short PATH. A link on PATH is
/// preferred to its target, which a package upgrade may move.
pub fn program() -> Result<String> {
    let running = env::current_exe().context("cannot tell where git-seal is")?;
    let same = |link: &PathBuf| fs::canonicalize(link).ok() == fs::canonicalize(&running).ok();
    let path = on_path().filter(same).unwrap_or_else(|| running.clone());
    let path =
        path.to_str().ok_or_else(|| Error::failed("the path of git-seal is not UTF-8").hint("install it elsewhere"))?;
    // Git for Windows runs drivers in a POSIX shell.
    Ok(path.replace(MAIN_SEPARATOR, "/"))
}

/// How the settings start git-seal.
#[derive(Clone, Copy)]
pub enum Form {
    /// By its path, or else from PATH, as in a container that shares the clone.
    Portable,
    /// By its path alone, as the first release wrote them.
    Fixed,
}

const NOT_FOUND: &str = "git-seal: error: this repository has sealed files, and git-seal is not on PATH or at %s\\n\
    hint: install git-seal here, or run \"git seal install\" if it has moved\\n";

/// The shell commands that put the path of git-seal in `$seal`.
fn find(program: &str) -> String {
    let path = text::shell_word(program);
    format!(
        r#"seal={path}; test -x "$seal" || seal=$(command -v git-seal) || {{ printf '{NOT_FOUND}' {path} >&2; exit 129; }}"#
    )
}

/// The shell command that starts git-seal, up to its arguments.
fn start(program: &str, form: Form) -> String {
    match form {
        Form::Portable => format!(r#"{}; exec "$seal""#, find(program)),
        Form::Fixed => text::shell_word(program),
    }
}

fn filter_process(program: &str, form: Form) -> String {
    match form {
        Form::Portable => format!(
            r#"{}; test -x "$seal{QUICK}" && exec "$seal{QUICK}" filter-process "$seal"; exec "$seal" filter-process"#,
            find(program)
        ),
        Form::Fixed => format!("{} filter-process", start(program, form)),
    }
}

/// The settings for our driver and for any of git-crypt's that we stand in for.
pub fn settings(program: &str, git_crypt_drivers: &[String], form: Form) -> Vec<(String, String)> {
    let run = start(program, form);
    let template = run.replace('%', "%%");
    let front = format!(
        "{}-textconv{}",
        program.strip_suffix(env::consts::EXE_SUFFIX).unwrap_or(program),
        env::consts::EXE_SUFFIX
    );
    let word = text::shell_word(&front);
    let textconv = match form {
        Form::Portable => format!(r#"test -x {word} && exec {word} "$1"; {run} textconv --"#),
        Form::Fixed if files::is_executable(front.as_ref()) => word,
        Form::Fixed => format!("{run} textconv --"),
    };
    // Exit code 129 ends a merge, but an older git goes on, and would take our side for a merge base.
    let spoil = match form {
        Form::Portable => format!(
            "test -x {} || command -v git-seal >/dev/null || echo not merged >%A; ",
            text::shell_word(program).replace('%', "%%")
        ),
        Form::Fixed => String::new(),
    };
    let mut settings = Vec::new();
    for driver in std::iter::once(DRIVER).chain(git_crypt_drivers.iter().map(String::as_str)) {
        settings.extend([
            // First, so that an interrupted set-up makes git refuse and never skip the filter.
            (format!("filter.{driver}.required"), "true".to_owned()),
            (format!("filter.{driver}.process"), filter_process(program, form)),
            (format!("filter.{driver}.clean"), format!("{template} clean -- %f")),
            (format!("filter.{driver}.smudge"), format!("{template} smudge -- %f")),
            (format!("diff.{driver}.textconv"), textconv.clone()),
        ]);
    }
    settings.extend([
        (format!("merge.{DRIVER}.driver"), format!("{spoil}{template} merge-driver -- %O %A %B %L %P %S %X %Y")),
        (format!("merge.{DRIVER}.name"), "git-seal".to_owned()),
        ("seal.program".to_owned(), program.to_owned()),
    ]);
    settings
}

/// The filter under a second name, which the mirror gives to records and attributes files. They are
/// not sealed, so it is not required, and `git check-attr` does not take them for sealed.
pub fn watch_setting(program: &str, form: Form) -> (String, String) {
    ("filter.seal-watch.process".to_owned(), filter_process(program, form))
}

fn hook_settings(program: &str) -> impl Iterator<Item = (String, String)> {
    CLIENT_HOOKS.iter().flat_map(move |hook| {
        // The quick program passes nothing unless it lies beside `seal.program`.
        let quick = text::shell_word(&format!("{program}{QUICK}"));
        let quick = format!("test -x {quick} && {quick} {} && exit; ", hook.name);
        let chosen = format!(r#"seal=$(git config seal.program); test -x "$seal" || {{ {}; }}"#, find(program));
        hook.settings(&format!(r#"{}{chosen}; exec "$seal""#, if hook.is_quick() { &quick } else { "" }))
    })
}

/// Options with which one git command takes the work tree's sealed files as they are. They are
/// inherited, so that command must write no object and start no pager.
pub fn without_filters(session: &Session) -> Vec<String> {
    let drivers = git_crypt_drivers(session).into_iter().chain([DRIVER.to_owned()]);
    let options = |driver: String| {
        ["process=", "clean=", "smudge=", "required=false"]
            .map(|setting| ["-c".to_owned(), format!("filter.{driver}.{setting}")])
    };
    drivers.flat_map(options).flatten().collect()
}

/// The drivers that commits from before a migration name.
pub fn git_crypt_drivers(session: &Session) -> Vec<String> {
    let names = session.vault.known.groups().values().flat_map(|group| &group.git_crypt);
    names.map(|name| if name == DEFAULT_GROUP { "git-crypt".to_owned() } else { format!("git-crypt-{name}") }).collect()
}

/// Runs a `git config` that writes. Git does not wait for the file's lock, which VS Code takes for a moment in a
/// clone that it has just opened.
fn change(command: impl Fn() -> Git) -> Result<()> {
    // Git exits with this only if it cannot lock the file.
    const NO_LOCK: i32 = 255;
    let attempt = || {
        let mut git = command();
        let output = git.attempt().map_err(|error| (None, error))?;
        if output.status.success() { Ok(()) } else { Err((output.status.code(), git.failure(&output))) }
    };
    patience::retry(patience::FOR_GITS_LOCKS, |(code, _)| *code == Some(NO_LOCK), attempt).map_err(|(_, error)| error)
}

/// Writes the settings that a config file lacks.
fn write_settings(config: impl Fn() -> Git, settings: &[(String, String)]) -> Result<()> {
    let present = Config::parse(&config().args(["--list", "-z"]).attempt()?.stdout);
    for (name, value) in settings.iter().filter(|(name, value)| present.get(name) != Some(value)) {
        change(|| config().args(["--replace-all", name, value]))?;
    }
    Ok(())
}

fn remove_settings(config: impl Fn() -> Git, settings: &[(String, String)]) -> Result<()> {
    let present = Config::parse(&config().args(["--list", "-z"]).attempt()?.stdout);
    for (name, _) in settings.iter().rev().filter(|(name, _)| present.get(name).is_some()) {
        change(|| config().args(["--unset-all", name]))?;
    }
    Ok(())
}

/// The `cachetextconv` settings that are on. Each makes git store plaintext in notes.
pub fn caching_settings(session: &Session) -> Vec<String> {
    let drivers = git_crypt_drivers(session).into_iter().chain([DRIVER.to_owned()]);
    let names = drivers.map(|driver| format!("diff.{driver}.cachetextconv"));
    names.filter(|name| session.repo.config.flag(name) == Some(true)).collect()
}

/// Configures this clone. The settings are local even where global ones exist, so that removing
/// those cannot leave a work tree of plaintext without a filter.
pub fn install(session: &mut Session) -> Result<Installed> {
    let (repo, program) = (session.repo, program()?);
    let drivers = git_crypt_drivers(session);
    let mut settings = settings(&program, &drivers, Form::Portable);
    settings.push(watch_setting(&program, Form::Portable));
    let has_configured_hooks = repo.has_work_tree() && hooks::are_configurable(repo)?;
    settings.extend(hook_settings(&program).filter(|_| has_configured_hooks));
    settings.extend(caching_settings(session).into_iter().map(|name| (name, "false".to_owned())));
    write_settings(|| repo.git(["config", "--local"]), &settings)?;
    session.vault.known.has_filter = true;
    remember_key_files(session)?;

    if repo.has_work_tree() {
        write_merge_rules(session)?;
        if session.vault.known.is_pinned() && !session.vault.known.remembers() {
            session.vault.update().refresh(&session.checkout, Search::Quick)?;
        }
        session.vault.update().write_mirror(&session.checkout)?;
        KeyStores::of(repo, Some(session.keychain)).hide_from_git(repo)?;
        hooks::install(repo, session.console, has_configured_hooks, format!("{program}{QUICK}").as_ref())?;
    }
    Ok(Installed { global: false, program })
}

/// For a setting of this clone that can be given more than once.
pub fn add_value(repo: &Repo, name: &str, value: &OsStr) -> Result<()> {
    change(|| repo.git(["config", "--local", "--replace-all", "--fixed-value", name]).args([value, value]))
}

/// The key of `--key FILE` is needed again after each rotation, and to sign.
pub fn remember_key_files(session: &Session) -> Result<()> {
    let mut known = session.repo.config.paths("seal.keyFile");
    for file in session.keychain.named_files() {
        if !known.contains(&file) {
            add_value(session.repo, "seal.keyFile", file.as_os_str())?;
            known.push(file);
        }
    }
    Ok(())
}

/// git-crypt's rules name no merge driver, and a merge uses the rules of the branch it is made on.
fn write_merge_rules(session: &Session) -> Result<()> {
    let lines = if session.vault.has_git_crypt_keys() { rules::merge_rules(&session.checkout)? } else { Vec::new() };
    if lines.is_empty() { Ok(()) } else { GIT_CRYPT_MERGES.replace(session.repo, &lines) }
}

pub fn uninstall(session: &Session) -> Result<()> {
    if !session.vault.keys.stores_none() {
        return Err(Error::failed(
            "this clone is unlocked, and without the filter git would commit its secrets in plaintext",
        )
        .hint("run `git seal lock` first"));
    }
    let mut all = settings("", &git_crypt_drivers(session), Form::Portable);
    all.extend(hook_settings("").chain([watch_setting("", Form::Portable)]));
    remove_settings(|| session.repo.git(["config", "--local"]), &all)?;
    [GIT_CRYPT_MERGES, MIRROR].iter().try_for_each(|block| block.replace(session.repo, b""))?;
    hooks::uninstall(session.repo, session.console)
}

/// Makes every clone of this user's refuse plaintext at sealed paths, even before it is unlocked.
pub fn install_globally() -> Result<Installed> {
    let program = program()?;
    write_settings(|| Git::here(["config", "--global"]), &settings(&program, &[], Form::Portable))?;
    Ok(Installed { global: true, program })
}

pub fn uninstall_globally() -> Result<()> {
    remove_settings(|| Git::here(["config", "--global"]), &settings("", &[], Form::Portable))
}
