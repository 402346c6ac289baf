//! Lefthook writes its hooks anew whenever its config changes. What lasts is its `rc` setting: a
//! script that each of them reads first.

use std::{fs, path::Path};

use bstr::ByteSlice;
use seal_base::files::{self, Access};
use seal_base::{OnFile, Result};

use super::{CLIENT_HOOKS, script};
use crate::{Repo, work_tree};

const SCRIPT: &str = "git-seal.rc";
const LOCAL_CONFIG: &str = "lefthook-local.yml";

fn local_config() -> String {
    format!(
        "# Keeps git-seal's guards in the hooks that lefthook writes.\nrc: '\"$(git rev-parse --git-common-dir)/hooks/{SCRIPT}\"'\n"
    )
}

/// The content of each config file whose name has this stem.
fn configs(repo: &Repo, stem: &str) -> Result<Vec<Vec<u8>>> {
    let mut found = Vec::new();
    for place in ["", ".", ".config/"] {
        for extension in ["yml", "yaml", "json", "jsonc", "toml"] {
            found.extend(work_tree::read(repo, format!("{place}{stem}.{extension}").as_str().into())?);
        }
    }
    Ok(found)
}

/// Whether a hook of lefthook's reads our script.
pub fn runs_guard(hook: &[u8], directory: &Path) -> bool {
    hook.contains_str(SCRIPT) && directory.join(SCRIPT).is_file()
}

/// Does nothing where the project has no lefthook, or that setting or the local config is in use.
/// Returns the name of the file, if it made one in the work tree.
pub fn install(repo: &Repo, directory: &Path) -> Result<Option<&'static str>> {
    let (shared, local) = (configs(repo, "lefthook")?, configs(repo, "lefthook-local")?);
    let sets_rc =
        |config: &Vec<u8>| config.lines().any(|line| line.fields_with(|c| !c.is_alphanumeric()).next() == Some(b"rc"));
    let is_ours = local.iter().any(|config| config.contains_str(SCRIPT));
    if !is_ours && (shared.is_empty() || !local.is_empty() || shared.iter().any(sets_rc)) {
        return Ok(None);
    }
    let cases: String =
        CLIENT_HOOKS.iter().map(|hook| format!("{})\n{};;\n", hook.name, script::lines(hook.name))).collect();
    files::replace(&directory.join(SCRIPT), format!("case ${{0##*/}} in\n{cases}esac\n").as_bytes(), Access::Shared)?;
    if is_ours {
        return Ok(None);
    }
    let (info, line) = (repo.common_dir.join("info"), format!("\n/{LOCAL_CONFIG}\n"));
    let excluded = files::read_if_present(&info.join("exclude"))?.unwrap_or_default();
    if !excluded.contains_str(&line) {
        fs::create_dir_all(&info).on_file("create", &info)?;
        files::replace(&info.join("exclude"), &[&excluded, line.as_bytes()].concat(), Access::Shared)?;
    }
    work_tree::write(repo, LOCAL_CONFIG.into(), local_config().as_bytes())?;
    Ok(Some(LOCAL_CONFIG))
}

pub fn uninstall(repo: &Repo, directory: &Path) -> Result<()> {
    if repo.has_work_tree()
        && work_tree::read(repo, LOCAL_CONFIG.into())?.is_some_and(|config| config == local_config().as_bytes())
    {
        files::remove_if_present(&repo.work_tree()?.join(LOCAL_CONFIG))?;
    }
    files::remove_if_present(&directory.join(SCRIPT)).map(drop)
}
