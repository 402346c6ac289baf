//! The files that look like secrets, by their names alone.

use std::{collections::BTreeSet, ffi::OsString};

use bstr::{BString, ByteSlice};
use seal_base::{PathName, Result};
use seal_git::nul_separated;
use seal_git::work_tree::{self, Untracked};
use serde::Serialize;

use crate::ops::Session;

const NAMES: [&str; 12] = [
    ".env",
    ".envrc",
    ".netrc",
    ".npmrc",
    ".pgpass",
    ".pypirc",
    ".my.cnf",
    ".htpasswd",
    "id_ecdsa",
    "id_ed25519",
    "id_rsa",
    "kubeconfig",
];
const STARTS: [&str; 6] = [".env.", ".env-", "credentials.", "secret.", "secrets.", "service-account"];
const ENDINGS: [&str; 9] = [".env", ".jks", ".key", ".keystore", ".p12", ".pem", ".pfx", ".ppk", ".tfvars"];
/// Examples, and code that merely handles secrets.
const HARMLESS_PARTS: [&str; 18] = [
    "example", "sample", "template", "dist", "pub", "md", "rst", "c", "go", "java", "js", "php", "py", "rb", "rs",
    "sh", "ts", "tf",
];
const DIRECTORIES: [&str; 2] = ["secrets", ".secrets"];
/// More questions than these would not be read.
const MOST: usize = 20;

#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct LikelySecret {
    /// A directory's ends in a slash.
    pub path: PathName,
    pub ignored: bool,
}

impl LikelySecret {
    /// The argument of `track` that means this path and no other, in any directory.
    pub fn argument(&self) -> OsString {
        BString::from([b"/", self.path.0.as_bytes()].concat()).to_os_str_lossy().into_owned()
    }
}

/// The file itself, or the directory of secrets that it is in.
fn secret_part(path: &[u8]) -> Option<&[u8]> {
    let lower = path.to_ascii_lowercase();
    let mut directories: Vec<&[u8]> = lower.split_str("/").collect();
    let name = directories.pop()?.to_str_lossy();
    let is_harmless = name.split(['.', '-']).skip(1).any(|part| HARMLESS_PARTS.contains(&part));
    let mut length = 0;
    for directory in directories {
        length += directory.len() + 1;
        if !is_harmless && DIRECTORIES.iter().any(|known| known.as_bytes() == directory) {
            return Some(&path[..length]);
        }
    }
    let is_secret = NAMES.contains(&&*name)
        || STARTS.iter().any(|start| name.starts_with(start))
        || ENDINGS.iter().any(|ending| name.ends_with(ending));
    (is_secret && !is_harmless).then_some(path)
}

/// Those that no rule covers yet, the ones nearest the top first. Ignored directories, such as
/// `node_modules`, are not entered.
pub fn find(session: &Session) -> Result<Vec<LikelySecret>> {
    let (repo, rule_set) = (session.repo, session.rule_set()?);
    let tracked = session.checkout.entries_below("")?.into_iter().map(|entry| entry.path);
    let visible = tracked.chain(work_tree::untracked(repo, Untracked::Visible)?).map(|path| (path, false));
    let ignored = repo.git(["ls-files", "-z", "--others", "--ignored", "--exclude-standard", "--directory"]).run()?;

    let mut found: BTreeSet<LikelySecret> = BTreeSet::new();
    for (path, ignored) in visible.chain(nul_separated(&ignored).map(|path| (path.to_owned(), true))) {
        let Some(part) = secret_part(&path).filter(|part| found.iter().all(|known| known.path.0 != *part)) else {
            continue;
        };
        let is_there = path.ends_with(b"/") || work_tree::find(repo, path.as_bstr())?.is_some();
        if is_there && !rule_set.key_stores.hold(path.as_bstr()) && !rule_set.seals(path.as_bstr())? {
            found.insert(LikelySecret { path: PathName(part.into()), ignored });
        }
    }
    let mut found: Vec<LikelySecret> = found.into_iter().collect();
    found.sort_by_key(|likely| likely.path.0.trim_end_with(|c| c == '/').find_iter("/").count());
    found.truncate(MOST);
    Ok(found)
}
