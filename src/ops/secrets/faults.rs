//! Why a path gives no secret. Whoever reads one takes it for the team's own, so every substitute is refused.

use std::path::{Path, PathBuf};

use bstr::{BStr, BString};
use seal_base::{Code, Error, PathName, Result, platform, text};
use seal_filter::{OF_ANOTHER_LOG, RuleSet};
use seal_git::work_tree;

pub fn path_of(top: &Path, file: &Path) -> Result<BString> {
    work_tree::named(top, file).filter(|path| !path.is_empty()).ok_or_else(|| {
        Error::new(Code::NotFound, format!("it is not a file in {}", text::os_path(top)))
            .hint("run this in the repository that has the file")
    })
}

fn who_did_it(path: &BStr) -> String {
    format!("find who put it there with `git log -- {}`, at the top of a clone", PathName::of(path).argument())
}

pub fn location(top: &Path, path: &BStr) -> Result<PathBuf> {
    work_tree::locate_below(top, path).ok_or_else(|| {
        Error::untrusted("it is a symbolic link or lies behind one, which anyone who can push may have made")
            .hint("name the real file")
    })
}

/// A path as it was typed, for a hint.
pub fn argument(file: &Path) -> String {
    PathName(platform::plain_path(file).into_owned()).argument()
}

pub fn how_to_edit(file: &Path) -> String {
    format!("open it with `git seal edit {}`", argument(file))
}

/// `file` is the path as it was typed.
pub fn group(rule_set: &RuleSet, path: &BStr, file: &Path) -> Result<String> {
    rule_set.group(path)?.ok_or_else(|| {
        Error::failed("no rule seals it").hint(format!("check the path, or run `git seal track {}`", argument(file)))
    })
}

pub fn missing() -> Error {
    Error::new(Code::NotFound, "there is no such file").hint("check the path; `git seal status` lists the sealed files")
}

pub fn plaintext(path: &BStr) -> Error {
    Error::untrusted("it is plaintext, which anyone who can push may have put in the place of the sealed file")
        .hint(who_did_it(path))
}

/// `opened` is the group whose key has opened the file.
pub fn require_our_log(path: &BStr, opened: Option<&str>) -> Result<()> {
    match opened.filter(|group| group.ends_with(OF_ANOTHER_LOG)) {
        Some(group) => Err(Error::untrusted(format!("it is sealed for group {group}")).hint(who_did_it(path))),
        None => Ok(()),
    }
}
