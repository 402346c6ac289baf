//! Faults in what a clone keeps outside the tree: config, hooks, key files and the work tree's state.

use std::env;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use seal_base::{Result, files, push_unique, text};
use seal_filter::Purpose;
use seal_format::blob::{self, Shape};
use seal_git::hooks::{self, CLIENT_HOOKS, Health};
use seal_git::{nul_separated, private, work_tree};
use seal_guard::finding::{Finding, Kind, Severity};

use crate::ops::setup::{self, Form};
use crate::ops::{Session, journal, on_disk, other_vcs, unlock};

/// An error that `--fix` repairs.
fn fixable(kind: Kind, message: impl Into<String>) -> Finding {
    Finding::error(kind, message).fixable()
}

/// `try_hooks` runs each hook up to its guard.
pub fn findings(session: &Session, try_hooks: bool) -> Result<Vec<Finding>> {
    let mut findings = config(session)?;
    findings.extend(hooks(session, try_hooks)?);
    for path in exposed_key_paths(session)? {
        let message = format!("other users have access to {}, which holds keys", text::os_path(&path));
        findings.push(fixable(Kind::Permissions, message));
    }
    if let Err(error) = session.vault.keys.require_readable() {
        findings.push(Finding::from_error(Kind::NoAccess, error));
    }
    findings.extend(sealed_files(session)?);
    Ok(findings)
}

fn hooks(session: &Session, try_them: bool) -> Result<Vec<Finding>> {
    let mut findings: Vec<Finding> = Vec::new();
    for hook in &CLIENT_HOOKS {
        let about = |fault: &str| Finding::warning(Kind::Hook, format!("the {} hook {fault}", hook.name)).fixable();
        let finding = match hook.health(session.repo, try_them)? {
            Health::Runs => continue,
            Health::Outdated => about("is from another version of git-seal"),
            // The first release had no such hook.
            Health::Missing if hook.name == "pre-applypatch" => about("is missing, so `git am` can commit plaintext"),
            Health::Missing => Finding { severity: Severity::Error, ..about("is missing") },
            Health::Bypassed => about("does not run git-seal's guard, or ignores its result").hint(hook.advice()),
            Health::SwitchedOff => {
                Finding { severity: Severity::Warning, ..Finding::from_error(Kind::Hook, hooks::switched_off()) }
            }
        };
        push_unique(&mut findings, finding, |finding| finding.message.clone());
    }
    Ok(findings)
}

fn config(session: &Session) -> Result<Vec<Finding>> {
    let config = &session.repo.config;
    let mut findings = Vec::new();
    // Another installation of git-seal, such as an editor's, is as good as this one.
    let program = config.get("seal.program").map_or_else(setup::program, |program| Ok(program.to_owned()))?;
    let drivers = setup::git_crypt_drivers(session);
    let (expected, former) =
        (setup::settings(&program, &drivers, Form::Portable), setup::settings(&program, &drivers, Form::Fixed));
    let is_former =
        |name: &str| former.iter().any(|(setting, value)| setting == name && config.get(name) == Some(value));
    let is_fixed = is_former("filter.seal.process");
    // An editor that has added to our PATH says so, since the git that it runs will not find us there.
    let has_fallback = !is_fixed && setup::on_path().is_some() && env::var_os("GIT_SEAL_PATH_ADDED").is_none();
    if !Path::new(&program).is_file() && !has_fallback {
        let message = format!("git is set up to run {}, which has moved or is gone", text::printable(&program));
        findings.push(fixable(Kind::Program, message));
    }
    if setup::on_path().is_none() {
        findings.push(
            Finding::warning(Kind::Program, "git-seal is not on PATH, so `git seal` does not work")
                .hint("add its directory to PATH"),
        );
    }

    if let Some(stale) = &session.keychain.gnupg.stale_program {
        let message = format!("gpg.program is {}, which is not here, so `gpg` is used", text::os_path(stale));
        findings.push(Finding::warning(Kind::Config, message).hint("correct it, or unset it"));
    }

    if expected.iter().all(|(name, _)| config.get(name).is_none()) {
        let message = "git has no config for the seal filter, so it would commit sealed files in plaintext";
        findings.push(fixable(Kind::Config, message));
        return Ok(findings);
    }
    for (name, value) in &expected {
        let message = match config.get(name) {
            _ if name.ends_with(".required") && config.flag(name) == Some(true) => continue,
            _ if name.ends_with(".required") => {
                format!("{name} is off, so git would commit plaintext whenever the filter fails")
            }
            Some(present) if present == value || is_former(name) => continue,
            Some(present) => format!("{name} is stale: it is `{}`", text::printable(present)),
            None => format!("{name} is missing from git's config"),
        };
        findings.push(fixable(Kind::Config, message));
    }
    let (name, value) = setup::watch_setting(&program, if is_fixed { Form::Fixed } else { Form::Portable });
    if session.vault.known.is_pinned() && findings.is_empty() && config.get(&name) != Some(&value) {
        let message = format!("{name} is missing or stale, so a rule that has no files yet may go unnoticed");
        findings.push(Finding::warning(Kind::Config, message).fixable());
    }
    for name in setup::caching_settings(session) {
        findings.push(fixable(Kind::TextconvCache, format!("{name} is on, so git stores plaintext in notes")));
    }
    for name in cache_refs(session)? {
        let finding = fixable(Kind::TextconvCache, format!("{name} holds cached plaintext"));
        findings.push(finding.hint(
            "once the ref is gone, `git gc --prune=now` deletes the objects; if it was pushed, change the secrets",
        ));
    }
    Ok(findings)
}

fn cache_refs(session: &Session) -> Result<Vec<String>> {
    let args = ["for-each-ref", "--format=%(refname)%00", "refs/notes/textconv/seal", "refs/notes/textconv/git-crypt*"];
    let listing = session.repo.git(args).run()?;
    Ok(nul_separated(&listing)
        .map(|name| name.trim().to_str_lossy().into_owned())
        .filter(|name| !name.is_empty())
        .collect())
}

/// The key files and their directories that anyone but their owner can use.
fn exposed_key_paths(session: &Session) -> Result<Vec<PathBuf>> {
    let (state, personal) = (session.repo.state_dir(), session.keychain.home()?.keys_dir());
    let mut paths: Vec<PathBuf> = files::names_in(&personal)?
        .iter()
        .filter(|name| *name != ".gitignore")
        .map(|name| personal.join(name))
        .collect();
    paths.extend([state.join("keys"), state, personal]);
    paths.retain(|path| files::is_open_to_others(path));
    Ok(paths)
}

/// Files that are damaged or open to others, or still ciphertext although this clone can open them.
fn sealed_files(session: &Session) -> Result<Vec<Finding>> {
    let mut findings = Vec::new();
    let held = session.held_keys();
    if journal::exists(session.repo) && !held.groups.is_empty() {
        findings.push(fixable(Kind::Ciphertext, "an unlock was interrupted, and some files may be half written"));
    }
    let rule_set = session.rule_set()?;
    for (entry, protection) in rule_set.entries(&session.vault)? {
        findings.extend(on_disk::findings(&session.checkout, &entry)?);
        let Some((start, size)) = work_tree::start(session.repo, entry.path.as_bstr(), blob::HEAD_LEN)? else {
            continue;
        };
        let can_open = match Shape::of_start(&start, size) {
            shape @ Shape::Sealed(_) => {
                let (group, purpose) =
                    (session.vault.group_of_shape(shape), Purpose::Write(entry.path.as_bstr(), &rule_set));
                group.is_some_and(|group| {
                    session.vault.is_unlocked(&group) && session.vault.opener().allow_group(&group, purpose).is_ok()
                })
            }
            Shape::GitCrypt(_) => protection
                .group()
                .and_then(|group| held.groups.get(group))
                .is_some_and(|keys| !keys.git_crypt.is_empty()),
            _ => false,
        };
        if can_open {
            findings.push(
                fixable(Kind::Ciphertext, "is still ciphertext in an unlocked work tree").at(entry.path.as_bstr()),
            );
        }
    }
    Ok(findings)
}

pub fn repair(session: &mut Session, findings: &[Finding]) -> Result<()> {
    setup::install(session)?;
    for name in cache_refs(session)? {
        session.repo.git(["update-ref", "-d", &name]).run()?;
    }
    exposed_key_paths(session)?.iter().try_for_each(|path| files::make_private(path))?;
    let exposed =
        findings.iter().filter(|finding| finding.kind == Kind::Permissions).filter_map(|finding| finding.path.as_ref());
    private::protect(&session.checkout, exposed.map(|path| path.0.as_bstr()))?;
    if findings.iter().any(|finding| finding.kind == Kind::Ciphertext) {
        other_vcs::require_none(session.repo, false)?;
        unlock::open_work_trees(session)?.failed.into_iter().for_each(|failure| session.console.warn(failure));
    }
    Ok(())
}
