//! What a search through commits will read, for a partial clone to fetch at once.

use std::collections::{BTreeSet, HashSet};
use std::rc::Rc;

use bstr::{BString, ByteSlice};
use gix_glob::pattern::Case;
use seal_base::{Pattern, Patterns, Result};
use seal_git::attributes::{self, File};
use seal_git::{ObjectId, SEAL_DIR, history};

use crate::Vault;

impl Vault<'_> {
    /// Fetches the attributes files and records of these commits, and then the versions that they change of any file
    /// that ever had a rule. With `whole`, also those that they inherit.
    pub fn prefetch_commits(&self, commits: &[ObjectId], whole: bool) -> Result<()> {
        let (repo, objects) = (self.repo, &self.repo.objects);
        if !repo.is_partial() || repo.is_treeless() {
            return Ok(());
        }
        let is_about_rules =
            |path: &BString| attributes::directory_of(path.as_bstr()).is_some() || path.starts_with_str(SEAL_DIR);
        let (listed, shallow) = (HashSet::<&ObjectId>::from_iter(commits), history::shallow_boundary(repo)?);
        let mut files: BTreeSet<(BString, ObjectId)> = BTreeSet::new();
        for id in commits {
            let mut commit = objects.commit(*id)?;
            commit.parents.retain(|_| !shallow.contains(id));
            if commit.parents.is_empty() || !commit.parents.iter().all(|parent| listed.contains(parent)) {
                let all = objects.files_below(commit.tree, "".into())?.into_iter().map(|file| (file.name, file.id));
                files.extend(all.filter(|(path, _)| whole || commit.parents.is_empty() || is_about_rules(path)));
            }
            for parent in commit.parents {
                for change in history::changes(objects, Some(objects.commit(parent)?.tree), commit.tree)? {
                    files
                        .extend([change.old, change.new].into_iter().flatten().map(|blob| (change.path.clone(), blob)));
                }
            }
        }
        repo.prefetch(files.iter().filter(|(path, _)| is_about_rules(path)).map(|(_, blob)| *blob));

        let signed = self.known.state().into_iter().flat_map(|state| &state.rules);
        let mut patterns: BTreeSet<BString> = signed.map(|rule| rule.paths.pattern.0.clone()).collect();
        for (path, blob) in files.iter().filter(|(path, _)| attributes::directory_of(path.as_bstr()).is_some()) {
            let Some(content) = objects.has(*blob).then(|| objects.read(*blob)).transpose()? else { continue };
            let lines = attributes::each_line(&[Rc::new(File::parse(path.clone(), &content))]).into_iter();
            patterns.extend(lines.filter(|(_, line)| line.is_encrypted()).map(|(pattern, _)| pattern.0));
        }
        let had_a_rule = Patterns::matcher(&Vec::from_iter(patterns.into_iter().map(Pattern)), Case::Fold);
        repo.prefetch(files.iter().filter(|(path, _)| had_a_rule(path.as_bstr())).map(|(_, blob)| *blob));
        Ok(())
    }
}
