//! The mirror: our block of `info/attributes`, which has git call the filter at every remembered path.
//!
//! It outranks the tree, so it must never set another filter or none: once out of date, such a line would switch off a
//! rule that a later pull brings. Where a path needs a driver of its own, the mirror steps aside instead. The rule's
//! pattern gets a macro, and the exception unsets that macro, so that the tree's lines decide.

use std::collections::{BTreeMap, BTreeSet};

use seal_base::pattern::LONGEST_LINE;
use seal_base::{Pattern, Result};
use seal_format::log::{Rule, Rules, record::Paths};
use seal_git::attributes::{self, TreeAttributes};
use seal_git::{Checkout, history, info_attributes::MIRROR};

use super::Updater;
use crate::written;

/// The filter passes these files unchanged. That git runs it for them is how a clone learns of a rule
/// that has no files yet. No pushed line can make git convert a record.
const WATCHED: &[u8] =
    b".gitattributes filter=seal-watch\n/.git-seal/log/*.toml filter=seal-watch -text -ident !working-tree-encoding\n";

/// The group of a pattern that only the mirror still knew. No record can name it, so nothing is sealed for it.
pub const FORGOTTEN_GROUP: &str = "(forgotten)";

/// Each pattern with the exceptions to step aside for, as they are written.
type Entry = (Vec<u8>, Vec<Vec<u8>>);

/// The patterns of the lines that give files a filter or a merge driver other than ours.
fn with_other_drivers(checkout: &Checkout, rules: &Rules) -> Result<Vec<Pattern>> {
    if checkout.repo.config.get("merge.default").is_some() {
        return Ok(vec![Pattern("*".into())]);
    }
    let files = match rules.exceptions().all(|(_, exceptions)| exceptions.is_empty()) {
        true => Vec::from_iter(checkout.attribute_file("".into())?),
        false => checkout.at_hand().attribute_files()?,
    };
    let lines = attributes::each_line(&files).into_iter();
    Ok(lines.filter(|(_, line)| line.has_other_driver()).map(|(pattern, _)| pattern).collect())
}

fn entries(rules: &Rules, with_other_drivers: &[Pattern]) -> Vec<Entry> {
    let exempt = attributes::EXEMPT_NAMES.map(|name| Pattern(name.into()));
    let entry = |(rule, exceptions): (&Rule, Vec<&Pattern>)| {
        let pattern = &rule.paths.pattern;
        let needs_its_driver = |exception: &&Pattern| {
            with_other_drivers.iter().any(|other| other.may_overlap(exception) && other.may_overlap(pattern))
                && exception.may_overlap(pattern)
        };
        let exceptions = exceptions.into_iter().chain(&exempt).filter(needs_its_driver);
        (pattern.written().into(), exceptions.map(|exception| exception.written().into()).collect())
    };
    rules.exceptions().map(entry).collect()
}

fn lines(given: BTreeMap<Entry, &str>) -> Vec<u8> {
    let mut lines = Vec::new();
    let mut line = |pattern: &[u8], attributes: &str| {
        let line = [pattern, b" ", attributes.as_bytes(), b"\n"].concat();
        lines.extend(if line.len() <= LONGEST_LINE && !line.contains(&0) { line } else { Vec::new() });
    };
    for (number, ((pattern, exceptions), attributes)) in given.into_iter().enumerate() {
        if exceptions.is_empty() {
            line(&pattern, attributes);
            continue;
        }
        let name = format!("seal-rule-{number}");
        line(format!("[attr]{name}").as_bytes(), attributes);
        line(&pattern, &name);
        exceptions.iter().for_each(|exception| line(exception, &format!("-{name}")));
    }
    lines
}

impl Updater<'_, '_> {
    pub fn write_mirror(&self, checkout: &Checkout) -> Result<()> {
        // A clone that was never unlocked may have lost its state, and then the mirror is all that guards it.
        if !self.known.has_filter || !self.known.remembers() || !self.known.pinned && self.known.state.is_some() {
            return Ok(());
        }
        let rules = self.known.rules(checkout)?;
        let (others, mut given) = (with_other_drivers(checkout, &rules)?, BTreeMap::new());
        // A staged withdrawal can be thrown away by a checkout that starts no filter, and so leaves the mirror as it
        // is.
        if !rules.withdrawals.is_empty() {
            let committed = match self.known.head.map(|head| self.known.rules_at(checkout, head)).transpose()? {
                Some(Some(committed)) => entries(&committed, &others),
                _ => self.known.remembered_patterns().iter().map(|all| (all.written().into(), Vec::new())).collect(),
            };
            given.extend(committed.into_iter().map(|entry| (entry, "filter=seal")));
        }
        given.extend(entries(&rules, &others).into_iter().map(|entry| (entry, "filter=seal merge=seal")));
        MIRROR.replace(self.repo, &[if self.known.pinned { WATCHED } else { b"" }, &lines(given)].concat())
    }

    /// Gives a clone that has lost its memory the rules that the mirror was written from.
    pub(super) fn inherit_mirror(&mut self, checkout: &Checkout) -> Result<()> {
        let Some(state) = self.known.state.as_ref().filter(|_| !self.known.remembers()) else { return Ok(()) };
        let patterns: Vec<Pattern> = checkout.outer.mirror.mirrored_patterns().collect();
        if patterns.is_empty() {
            return Ok(());
        }
        let (written, mut inherited) = (written::in_index(&checkout.at_hand())?, Vec::new());
        for pattern in patterns {
            let among = |rules: &[Rule]| -> Vec<Rule> {
                rules.iter().filter(|rule| rule.paths.pattern.is(&pattern)).cloned().collect()
            };
            match [among(&state.rules), among(&written)].into_iter().find(|rules| !rules.is_empty()) {
                Some(rules) => inherited.extend(rules),
                None => inherited.push(Rule::unsigned(&self.group_on_other_branches(&pattern)?, Paths::all(pattern))),
            }
        }
        self.change_memory(|_, memory| {
            let new: Vec<Rule> = inherited.iter().filter(|rule| !memory.rules.contains(rule)).cloned().collect();
            memory.rules.extend(new);
            Ok(())
        })
    }

    /// A guess could give a file to the wrong readers, so there must be only one answer.
    fn group_on_other_branches(&self, pattern: &Pattern) -> Result<String> {
        let (trees, mut groups) = (TreeAttributes::new(self.repo), BTreeSet::new());
        let known = self.known.groups();
        if let Some(path) = pattern.sample().filter(|_| known.len() > 1) {
            for tree in history::tips(self.repo)?.all.into_iter().filter_map(|tip| history::tree_of(self.repo, tip)) {
                groups.extend(trees.attributes(tree, path.as_ref())?.rule().map(str::to_owned));
            }
        } else {
            groups.extend(known.keys().cloned());
        }
        Ok(groups.pop_first().filter(|_| groups.is_empty()).unwrap_or_else(|| FORGOTTEN_GROUP.to_owned()))
    }
}
