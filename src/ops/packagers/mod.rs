//! Tools that pack a directory as it is on disk, and so take sealed files in plaintext.
//!
//! Their settings are read, and none of them is run, since a repository must start no program. Where the settings
//! leave a doubt, a file counts as taken.

mod cargo;
mod docker;
mod list;
mod npm;
mod project;
mod python;
mod setuptools;

use std::collections::BTreeMap;

use bstr::{BStr, BString, ByteSlice};
use seal_base::{Pattern, Patterns, Result, text};
use seal_git::Repo;
use seal_guard::finding::{Finding, Kind};

use project::{Packager, Project};

/// Patterns of the sealed files that are meant to be packed.
const ALLOWED: &str = "seal.allowPackaging";
const MOST_HINTS: usize = 10;

fn in_directory(project: Project) -> Result<Vec<Packager>> {
    let mut found = docker::find(project)?;
    for find in [cargo::find, npm::find, python::find] {
        found.extend(find(project)?);
    }
    Ok(found)
}

/// One warning for each packager that would take any of these sealed files.
pub fn findings<'p>(repo: &Repo, sealed: impl Iterator<Item = &'p BStr>) -> Result<Vec<Finding>> {
    let allowed: Vec<Pattern> = repo.config.each(ALLOWED).into_iter().map(|value| Pattern(value.into())).collect();
    let is_allowed = Patterns::matcher(&allowed, Default::default());
    let mut by_directory: BTreeMap<BString, Vec<&BStr>> = BTreeMap::new();
    for path in sealed.filter(|path| !is_allowed(path)) {
        for end in path.find_iter("/").map(|slash| slash + 1).chain([0]) {
            by_directory.entry(path[..end].into()).or_default().push(path);
        }
    }
    let mut findings = Vec::new();
    for (directory, paths) in &by_directory {
        for packager in in_directory(Project { repo, directory: directory.as_bstr() })? {
            let mut taken = Vec::new();
            for path in paths {
                taken.extend((packager.cure)(&path[directory.len()..])?.map(|cure| (text::bytes(path), cure)));
            }
            findings.extend((!taken.is_empty()).then(|| finding(&packager, &taken)));
        }
    }
    Ok(findings)
}

fn finding(packager: &Packager, taken: &[(String, String)]) -> Finding {
    let files = text::listing(taken.iter().map(|(path, _)| path));
    let message = format!("lets {} take these sealed files from the work tree, in plaintext:{files}", packager.name);
    let hints = taken.iter().take(MOST_HINTS).map(|(_, cure)| text::printable(cure)).collect();
    Finding { hints, ..Finding::warning(Kind::Packaged, message) }
        .hint(format!("if you want that, run `git config --add {ALLOWED} PATTERN`"))
        .at(packager.settings.as_bstr())
}
