//! Where the attributes files and the rules in force differ.

use bstr::{BString, ByteSlice};
use seal_base::{PathName, Pattern, Result, files, push_unique, text};
use seal_filter::written::{self, Weakened, weakened};
use seal_filter::{RuleSet, notes::NoteKind};
use seal_format::{log::Rule, policy::Refusal};
use seal_git::attributes;
use seal_git::work_tree;
use seal_guard::finding::{Finding, Kind, MissingRule, Severity};

use super::{RulesFile, borrowed::Borrowed, lines, notes, signing};
use crate::ops::Session;

fn weakened_here<'g>(session: &Session, rule_set: &'g RuleSet) -> Result<Vec<Weakened<'g>>> {
    let entries = rule_set.entries(&session.vault)?.into_iter();
    let differing = entries.filter(|(_, protection)| protection.written.as_deref() != protection.group());
    let files: Vec<BString> = differing.map(|(entry, _)| entry.path).collect();
    weakened(&rule_set.rules, &files, |path| Ok(session.checkout.attributes(path)?.rule().map(str::to_owned)))
}

/// The rules whose line is gone or changed, and the files that two rules claim.
pub fn rule_findings(session: &Session, rule_set: &RuleSet) -> Result<Vec<Finding>> {
    let (branch, requests) = (session.branch()?, notes::requests(session, NoteKind::Unsealed)?);
    let mut findings: Vec<Finding> = Vec::new();
    for Weakened { rule, path, .. } in weakened_here(session, rule_set)? {
        let (pattern, group) = (&rule.paths.pattern, &rule.group);
        let attributes = session.checkout.attributes(path.as_bstr())?;
        let overriding = attributes.setting(if attributes.is_encrypted() { "seal-group" } else { "filter" });
        let is_exception = overriding.is_some() && !attributes.is_encrypted();
        let argument = PathName(if is_exception { &path } else { &pattern.0 }.clone());
        let target = argument.argument();
        let finding = if rule.record.is_some_and(|record| branch.has(record)) {
            let message = format!(
                "a signed rule seals `{pattern}` for group {group}, and the attributes do not; the signed rule wins"
            );
            let finding = Finding::error(Kind::RuleWeakened, message);
            match overriding.filter(|setting| !is_own_line(setting, rule)) {
                Some(setting) => finding
                    .on_line(setting.file.name.as_bstr(), setting.line)
                    .hint("delete this line, which overrides it"),
                None => finding.fixable().hint("`git seal doctor --fix` puts its line back"),
            }
        } else if attributes.rule().is_some_and(|written| !session.vault.is_unlocked(written)) {
            // The file went to a group that this person is not in, so there is nothing here to seal.
            continue;
        } else {
            let is_requested = requests.iter().any(|(_, listed)| listed.contains(&path));
            let cause =
                if is_requested { "an unsigned note asks to stop that" } else { "this checkout has no such rule" };
            let message = format!("this clone keeps `{pattern}` sealed for group {group}, though {cause}");
            Finding {
                rule: Some(MissingRule { argument, group: group.clone() }),
                ..Finding::warning(Kind::RuleWeakened, message)
            }
            .hint(format!("to write the rule here, run `git seal track --group {group} {target}`"))
        };
        let only_rule = if is_exception { "" } else { "--rule " };
        let finding = finding.hint(format!("if it should be plaintext, run `git seal untrack {only_rule}{target}`"));
        push_unique(&mut findings, finding, |finding| finding.message.clone());
    }
    for (entry, protection) in
        rule_set.entries(&session.vault)?.into_iter().filter(|(_, protection)| protection.trusted.len() > 1)
    {
        let refusal = session.vault.explain(Refusal::DisputedPath(protection.trusted), entry.path.as_bstr());
        let finding = Finding::from_error(Kind::RuleDisputed, refusal.during("cannot be changed here"));
        findings.push(Finding { severity: Severity::Warning, ..finding.at(entry.path.as_bstr()) });
    }
    Ok(findings)
}

/// Whether a setting comes from the top file's line for this very rule.
fn is_own_line(setting: &attributes::Setting, rule: &Rule) -> bool {
    let mut lines = setting.file.lines.iter().zip(setting.file.patterns());
    setting.file.name == attributes::FILE_NAME
        && lines.any(|(line, pattern)| line.number == setting.line && pattern.is(&rule.paths.pattern))
}

/// Puts back the lines of this branch's signed rules.
pub fn restore(session: &Session, rule_set: &RuleSet, file: &mut RulesFile) -> Result<()> {
    let (branch, mut lost) = (session.branch()?, weakened_here(session, rule_set)?);
    lost.retain(|weak| weak.rule.record.is_some_and(|record| branch.has(record)));
    lines::restore(file, &rule_set.rules, &lost, |pattern| are_private(session, pattern))
}

/// Whether a pattern has files, and all are private. A record does not say what else the lost line had.
fn are_private(session: &Session, pattern: &Pattern) -> Result<bool> {
    let mut modes = Vec::new();
    for entry in session.checkout.entries_matching(|path| pattern.matches(path, session.checkout.outer.case))? {
        modes.extend(work_tree::find(session.repo, entry.path.as_bstr())?.map(|(file, _)| files::is_private(&file)));
    }
    Ok(!modes.is_empty() && !modes.contains(&false))
}

/// The written rules that could be signed, and are not.
fn unsigned_rules(session: &Session, rule_set: &RuleSet) -> Result<Vec<Rule>> {
    let unsigned = signing::unsigned(session, rule_set, &written::in_work_tree(&session.checkout, &[])?)?;
    if unsigned.is_empty() { Ok(unsigned) } else { signing::undisputed(session, rule_set, unsigned) }
}

/// Those among them that this person can sign, with no question to answer.
pub fn signable_rules(session: &Session, rule_set: &RuleSet) -> Result<Vec<Rule>> {
    let mut rules = unsigned_rules(session, rule_set)?;
    if rules.is_empty() || !session.branch()?.signs_rules() {
        return Ok(Vec::new());
    }
    let borrowed = Borrowed::new(session, rule_set)?;
    rules.retain(|rule| session.author(&rule.group, &[]).is_ok() && borrowed.exceptions(rule).is_empty());
    Ok(rules)
}

pub fn unsigned_finding(session: &Session, rule_set: &RuleSet) -> Result<Option<Finding>> {
    let (rules, signs_rules) = (unsigned_rules(session, rule_set)?, session.branch()?.signs_rules());
    if rules.is_empty() {
        return Ok(None);
    }
    let listed = text::listing(&rules);
    let message =
        format!("these rules are not signed, so they apply only in the clones that have checked them out:{listed}");
    let borrowed = Borrowed::new(session, rule_set)?;
    let hint = match rules.iter().find(|rule| !borrowed.exceptions(rule).is_empty()) {
        _ if !signs_rules => {
            "`git seal upgrade` signs them, once every teammate has a git-seal that reads format 2".to_owned()
        }
        Some(Rule { group, paths, .. }) => format!(
            "an admin runs `git seal track --group {group} {}`, which asks about its exceptions",
            paths.pattern.argument()
        ),
        None => "an admin of their group signs them with `git seal doctor --fix`".to_owned(),
    };
    let fixable = !signable_rules(session, rule_set)?.is_empty();
    Ok(Some(Finding { fixable, ..Finding::warning(Kind::RuleUnsigned, message).hint(hint) }))
}
