//! Remembered rules that protect nothing. Anyone who can push can write any number, and git tries each on every file.

use std::collections::HashSet;

use bstr::{BString, ByteSlice};
use gix_glob::pattern::Case;
use seal_base::{Pattern, Patterns, Result, text};
use seal_format::log::Rule;
use seal_git::work_tree::{self, Untracked};
use seal_git::{attributes, history, new_files};
use seal_guard::finding::{Finding, Kind};

use crate::ops::Session;

/// Those that someone else wrote and nobody signed, that this checkout lacks, and that no file has ever matched.
pub fn find(session: &Session) -> Result<Vec<Rule>> {
    let (repo, lines) = (session.repo, attributes::each_line(&session.checkout.attribute_files()?));
    let written: HashSet<BString> =
        lines.iter().filter(|(_, line)| line.is_sealed()).map(|(pattern, _)| pattern.written()).collect();
    let gone = session.vault.known.written_by_others().filter(|rule| !written.contains(&rule.paths.pattern.written()));
    let mut rules: Vec<Rule> = gone.cloned().collect();
    if rules.is_empty() || repo.is_treeless() {
        return Ok(Vec::new());
    }
    let patterns: Vec<Pattern> = rules.iter().map(|rule| rule.paths.pattern.clone()).collect();
    let mut paths: HashSet<BString> = session.checkout.entries_below("")?.into_iter().map(|entry| entry.path).collect();
    paths.extend(work_tree::untracked(repo, Untracked::Visible)?);
    paths.extend(work_tree::untracked(repo, Untracked::Ignored)?);
    let mut tips = history::tips(repo)?.all;
    tips.extend(history::former_remote_tips(repo)?);
    new_files::in_history(repo, &tips, Pattern::directory_matcher(&patterns), |path, _| {
        paths.insert(path);
        Ok(())
    })?;
    rules.retain(|rule| {
        let matches = Patterns::matcher(std::slice::from_ref(&rule.paths.pattern), Case::Fold);
        !paths.iter().any(|path| matches(path.as_bstr()))
    });
    Ok(rules)
}

pub fn finding(session: &Session) -> Result<Option<Finding>> {
    let rules = find(session)?;
    let message = format!(
        "this clone remembers unsigned rules that are not written here, and never had a file:{}",
        text::listing(&rules)
    );
    Ok((!rules.is_empty()).then(|| {
        Finding::warning(Kind::RuleMatchesNothing, message).hint("`git seal doctor --fix` forgets them").fixable()
    }))
}
