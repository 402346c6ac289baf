//! Copies among files that git has not seen, for an editor that has just made them.

use std::{collections::HashSet, fs, path::PathBuf};

use bstr::ByteSlice;
use seal_base::{OnFile, PathName, Result, files};
use seal_filter::{RuleSet, Source};
use seal_format::blob::Shape;
use seal_git::work_tree;
use serde::Serialize;

use super::detect::{Candidate, LARGEST_CANDIDATE, detect};
use super::sources::sources;
use crate::Guard;

#[derive(Serialize)]
pub struct Copied {
    /// As it was given.
    pub file: PathName,
    /// The group whose secret it holds.
    pub group: String,
}

/// The files need not be in the work tree.
pub fn among_files(guard: &Guard, files: &[PathBuf]) -> Result<Vec<Copied>> {
    let (repo, rule_set) = (guard.repo, RuleSet::at(Source::Index(&guard.vault, &guard.checkout))?);
    let (top, sources) = (repo.work_tree()?, sources(guard, &rule_set)?);

    let mut sizes = HashSet::new();
    for source in &sources {
        sizes.extend(work_tree::find(repo, source.path.as_bstr())?.map(|(_, file)| file.len()));
    }

    let (mut found, mut candidates, mut given) = (Vec::new(), Vec::new(), Vec::new());
    for file in files {
        let metadata = files::if_present(fs::symlink_metadata(file)).on_file("inspect", file)?;
        let size = metadata.filter(fs::Metadata::is_file).map_or(0, |file| file.len());
        if size == 0 || size > LARGEST_CANDIDATE && !sizes.contains(&size) {
            continue;
        }
        let (content, name) =
            (fs::read(file).on_file("read", file)?, PathName(file.as_os_str().as_encoded_bytes().into()));
        if let Some(group) = guard.vault.group_of_shape(Shape::of(&content)) {
            found.push(Copied { file: name, group });
            continue;
        }
        // One outside the work tree gets a path of its own, at which nothing is.
        let last = file.file_name().unwrap_or_default().as_encoded_bytes();
        let apart = || [format!(".git/{}/", given.len()).as_bytes(), last].concat().into();
        let path = files::below(top, file).unwrap_or_else(apart);
        let mut candidate =
            Candidate::new(path.clone(), None, repo.objects.id_of(&content)?, &content, content.len() as u64);
        candidate.counts_if_equal = true;
        candidates.push(candidate);
        given.push((path, name));
    }
    for copy in detect(guard, &rule_set, sources, candidates, &HashSet::new())? {
        let names = given.iter().filter(|(path, _)| *path == copy.candidate.path);
        found.extend(names.map(|(_, name)| Copied { file: name.clone(), group: copy.sealed_for.clone() }));
    }
    Ok(found)
}
