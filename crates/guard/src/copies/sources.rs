//! The versions of sealed files that something may have been copied from.

use std::collections::HashSet;

use bstr::{BString, ByteSlice};
use seal_base::Result;
use seal_filter::{Purpose, RuleSet, stored_shape};
use seal_format::blob::Shape;
use seal_git::{ObjectId, history, work_tree};
use zeroize::Zeroizing;

use crate::Guard;

/// Earlier versions and deleted files are taken from this many of the commits that changed sealed files.
const RECENT_COMMITS: &str = "--max-count=100";

/// One version of a sealed file. Without a blob it is the work tree's.
pub struct Source {
    pub path: BString,
    pub blob: Option<ObjectId>,
}

/// The present versions first, since the budget may not last.
pub fn sources(guard: &Guard, rule_set: &RuleSet) -> Result<Vec<Source>> {
    let mut sources = Vec::new();
    for (entry, _) in rule_set.entries(&guard.vault)? {
        let is_sealed =
            guard.repo.objects.size(entry.id).is_some() && stored_shape(&guard.repo.objects, entry.id)?.is_ciphertext();
        sources.extend(is_sealed.then(|| Source { path: entry.path.clone(), blob: Some(entry.id) }));
        sources.push(Source { path: entry.path, blob: None });
    }
    let pathspecs: Vec<BString> = rule_set.rules.each().map(|rule| rule.paths.pattern.pathspec()).collect();
    for which in [work_tree::Untracked::Visible, work_tree::Untracked::Ignored] {
        for path in work_tree::untracked_among(guard.repo, which, &pathspecs)? {
            sources.extend(rule_set.seals(path.as_bstr())?.then_some(Source { path, blob: None }));
        }
    }
    if guard.repo.head()?.is_some() {
        let changes = history::changes_to(guard.repo, &[RECENT_COMMITS, "HEAD"], &pathspecs)?;
        for change in changes.into_iter().filter(|change| !rule_set.rules.groups(change.path.as_bstr()).is_empty()) {
            sources.extend(
                [change.new, change.old]
                    .into_iter()
                    .flatten()
                    .map(|blob| Source { path: change.path.clone(), blob: Some(blob) }),
            );
        }
    }
    let mut seen = HashSet::new();
    sources.retain(|source| source.blob.is_none_or(|blob| seen.insert(blob)));
    Ok(sources)
}

impl Source {
    /// `None` if its size is not wanted, or it does not open here.
    pub fn read(&self, guard: &Guard, is_wanted: impl Fn(u64) -> bool) -> Result<Option<Zeroizing<Vec<u8>>>> {
        let repo = guard.repo;
        let Some(blob) = self.blob else {
            let file = work_tree::find(repo, self.path.as_bstr())?.filter(|(_, file)| is_wanted(file.len()));
            let content = file.map(|_| work_tree::read(repo, self.path.as_bstr())).transpose()?.flatten();
            return Ok(content.filter(|content| Shape::of(content) == Shape::Plain).map(Zeroizing::new));
        };
        if !repo.objects.size(blob).is_some_and(is_wanted) {
            return Ok(None);
        }
        let mut content = Zeroizing::new(repo.objects.read(blob)?);
        let opened = guard.vault.opener().open(&mut content, Purpose::Read).ok();
        Ok(opened.filter(|opened| opened.group.is_some()).map(|opened| opened.plaintext.to_vec().into()))
    }
}
