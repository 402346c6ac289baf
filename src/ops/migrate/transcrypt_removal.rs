//! Taking transcrypt out of a clone.

use std::collections::BTreeSet;
use std::path::Path;

use bstr::ByteSlice;
use seal_base::{DEFAULT_GROUP, Result, files, text};
use seal_git::{Config, Repo, attributes, hooks, rewriter};

use crate::ops::Session;

/// Takes the place of transcrypt's clean filter, for the rules that old branches still have. It lets only what is staged
/// already through, with any line ends.
const CLEAN: &str = concat!(
    r"id() { tr -d '\r' | git hash-object --stdin; }; staged() { git cat-file blob :0:%f 2>/dev/null; }; ",
    r#"test "$(id)" = "$(staged | id)" && staged && exit; "#,
    r#"printf '%%s\n' "error: "%f" is under a rule of transcrypt, which this clone has left" "#,
    r#""hint: seal it with git seal track, or convert this branch with git seal rewrite" >&2; exit 1"#,
);

/// Deletes each hook that is only transcrypt's. Ours may have put it under another name.
pub fn remove_hook(session: &Session) -> Result<()> {
    let directories =
        BTreeSet::from_iter([session.repo.common_dir.join("hooks")].into_iter().chain(session.repo.hooks_dir()?));
    for directory in directories {
        let own = files::read_if_present(&directory.join("pre-commit-crypt"))?;
        for name in files::names_in(&directory)?.into_iter().filter(|name| name.starts_with("pre-commit")) {
            let hook = directory.join(name);
            let Some(script) = hook.is_file().then(|| files::read_if_present(&hook)).transpose()?.flatten() else {
                continue;
            };
            if Some(hooks::without_guard(&script)) == own {
                files::remove_if_present(&hook)?;
            } else if ["transcrypt\" pre_commit", "pre-commit-crypt"].iter().any(|call| script.contains_str(call)) {
                session.console.warn(format_args!(
                    "{} still calls transcrypt, which is gone\nhint: delete those lines",
                    text::os_path(&hook)
                ));
            }
        }
    }
    Ok(())
}

/// Its scripts, the notes in which git has cached plaintext for it, and last its settings with the passwords.
pub fn remove_from(repo: &Repo) -> Result<()> {
    let scripts = repo
        .config
        .path("transcrypt.crypt-dir")
        .map_or(Ok(repo.common_dir.join("crypt")), |it| repo.work_tree().map(|top| top.join(it)))?;
    for name in ["transcrypt", "clean", "smudge", "textconv", "merge"].map(Path::new) {
        files::remove_if_present(&scripts.join(name))?;
    }
    // It stays if it has anything else.
    let _ = std::fs::remove_dir(&scripts);
    for cache in rewriter::refs(repo, &["refs/notes/textconv/crypt", "refs/notes/textconv/crypt-*"])? {
        repo.git(["update-ref", "-d"]).args([cache.name.to_os_str_lossy()]).run()?;
    }
    let local = Config::parse(&repo.git(["config", "--local", "--list", "-z"]).run()?);
    let is_its_own = |name: &&str| {
        let driver = name.split_once('.').filter(|(kind, _)| ["filter", "diff", "merge"].contains(kind));
        let driver = driver.and_then(|(_, rest)| attributes::transcrypt_context(rest.rsplit_once('.')?.0));
        driver.is_some()
            || ["alias.ls-crypt", "alias.add-crypt", "merge.renormalize", "transcrypt."]
                .iter()
                .any(|it| name.starts_with(it))
    };
    let is_configured = local.all().any(|(name, _)| name.starts_with("transcrypt."));
    for name in BTreeSet::from_iter(local.all().map(|(name, _)| name).filter(is_its_own).filter(|_| is_configured)) {
        repo.git(["config", "--local", "--unset-all", name]).run()?;
    }
    Ok(())
}

/// Git would store plaintext under a filter that it does not know.
pub fn refuse_edits(repo: &Repo, context: &str) -> Result<()> {
    let driver = if context == DEFAULT_GROUP { "crypt".to_owned() } else { format!("crypt-{context}") };
    for (name, value) in [("smudge", "cat"), ("clean", CLEAN), ("required", "true")] {
        repo.git(["config", "--local", &format!("filter.{driver}.{name}"), value]).run()?;
    }
    Ok(())
}
