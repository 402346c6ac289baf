//! Sealed files that were staged under another of their names.

use bstr::BStr;
use seal_base::{PathName, Result, text};
use seal_filter::{OtherNames, RuleSet};

use super::copies;
use crate::Guard;
use crate::finding::{Finding, Kind};

pub fn find<'p>(guard: &Guard, rule_set: &RuleSet, changed: impl Iterator<Item = &'p BStr>) -> Result<Vec<Finding>> {
    let Some(mut names) = OtherNames::of(rule_set, &guard.checkout)? else { return Ok(Vec::new()) };
    let mut findings = Vec::new();
    for path in changed.filter(|path| !copies::is_allowed(guard.repo, path)) {
        let Some(sealed) = names.with_other_readers(path)? else { continue };
        let (name, group) = (PathName::of(path).argument(), text::shell_word(&sealed.group));
        let unstage = format!("git rm --cached --force {name}");
        let cure = match &sealed.real {
            Some(real) => format!("run `{unstage} && git add {}`", real.argument()),
            None => format!(
                "seal this spelling too with `git seal track --group {group} {name}`, or run `{unstage}` and spell the name as .gitattributes does"
            ),
        };
        let finding = Finding::error(Kind::Copied, format!("is {sealed}"))
            .hint(cure)
            .hint(format!("if it holds no secret of that group, commit with `{}`", copies::how_to_allow(path)));
        findings.push(finding.at(path));
    }
    Ok(findings)
}
