//! Judging old commits by today's rules: what `git seal rewrite` would seal.

use std::collections::HashSet;

use bstr::ByteSlice;
use seal_base::{Result, text};
use seal_filter::{RuleSet, Source};
use seal_git::{ObjectId, history};

use super::Checker;
use crate::finding::{Finding, Kind};
use crate::lineage::{self, Form};

impl Checker<'_> {
    /// Reports what these commits bring, or with `whole` all that they have.
    pub(super) fn by_current_rules(&mut self, commits: &[ObjectId], whole: bool) -> Result<()> {
        let (guard, repo) = (self.guard, self.guard.repo);
        let rule_set = match repo.head()?.filter(|_| !repo.has_work_tree()) {
            Some(head) => {
                let tree = self.tree_of(head)?;
                let records = self.ancestry.of_commit(head, tree)?;
                self.ancestry.rule_set(&records, &[tree])?
            }
            None if commits.is_empty() => return Ok(()),
            None => RuleSet::at(Source::Index(&guard.vault, &guard.checkout))?,
        };
        let (tips, starts) = history::ends(repo, commits)?;
        let (mut steps, wanted) = (history::steps_between(repo, &starts, &tips)?, HashSet::<_>::from_iter(commits));
        steps.retain(|step| wanted.contains(&step.commit));
        steps.iter_mut().filter(|_| whole).for_each(|step| step.before.clear());

        let lineage = lineage::trace(repo, &guard.vault, &rule_set, &steps)?;
        for path in &lineage.copies {
            let finding =
                Finding::warning(Kind::Copied, "is not sealed, and once had much of the content of a sealed file");
            let hint = "if that matters, run `git seal track` on it, and then `git seal rewrite`";
            self.report(finding.hint(hint).at(path.as_bstr()), None, None);
        }
        for (path, blob, version) in lineage.unsealed() {
            let today = match &version.later_name {
                Some(name) => format!("it later became {}, which is sealed today", text::bytes(name)),
                None => "that path is sealed today".to_owned(),
            };
            let finding = match version.form {
                Form::GitCrypt => Finding::error(Kind::OtherTool, "is encrypted by git-crypt, and not sealed"),
                Form::Transcrypt => Finding::error(Kind::OtherTool, "is encrypted by transcrypt, and not sealed"),
                Form::Plaintext | Form::Sealed => Finding::error(Kind::Plaintext, format!("is plaintext, and {today}")),
            };
            let finding =
                finding.hint("change those secrets; `git seal rewrite` seals these versions, and says what to push");
            self.report(finding.at(path), Some(blob), version.steps.iter().min().map(|step| steps[*step].commit));
        }
        Ok(())
    }
}
