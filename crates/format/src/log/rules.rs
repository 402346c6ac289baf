//! Which group a path belongs to, by rules that a push cannot weaken.
//!
//! Unlike the lines of an attributes file, these rules do not override each other. Each holds its
//! paths until a withdrawal frees them.

use alloc::collections::BTreeSet;
use core::fmt;

use bstr::{BStr, ByteSlice};
use gix_glob::pattern::Case;
use seal_core::{DEFAULT_GROUP, Pattern, Patterns};
use serde::{Deserialize, Serialize};

use super::record::{Paths, Record, Withdrawn};
use super::{Ledger, RecordId, Verdict};
use crate::prelude::*;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Rule {
    pub group: String,
    pub paths: Paths,
    /// `None` for a rule that was only written in an attributes file.
    pub record: Option<RecordId>,
    /// The withdrawals that were checked out when it was learned. It is newer, so they do not free it.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub outlives: BTreeSet<String>,
    /// When this clone wrote it, unsigned. A withdrawal that was signed before does not free it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub written: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Withdrawal {
    /// The path of its record or note. It frees only the checkouts and commits that have this file.
    pub file: String,
    pub group: String,
    pub withdrawn: Withdrawn,
    /// The records whose rules it frees: for a signed one, those that it follows.
    pub frees: BTreeSet<RecordId>,
    /// When it was signed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<String>,
    /// Whether `default` has signed it for an abandoned group. The clones of that group's members do not obey it.
    #[serde(default, skip_serializing_if = "core::ops::Not::not")]
    pub is_imposed: bool,
}

impl Paths {
    pub fn all(pattern: Pattern) -> Self {
        Self { pattern, except: Vec::new() }
    }

    pub fn cover(&self, path: &BStr, case: Case) -> bool {
        self.pattern.matches(path, case) && !self.except.iter().any(|pattern| pattern.matches(path, case))
    }

    fn excepts(&self, pattern: &Pattern) -> bool {
        self.except.iter().any(|exception| exception.is(pattern))
    }

    /// True only if these paths take in all of `other`.
    fn include(&self, other: &Self) -> bool {
        self.pattern.is(&other.pattern) && self.except.iter().all(|exception| other.excepts(exception))
    }

    /// False only if no path is among both.
    pub fn may_overlap(&self, other: &Self) -> bool {
        let is_excepted = |ours: &Self, theirs: &Self| {
            let only_path = ours.pattern.only_path();
            // A plain name is matched at any depth, and so is an exception without a slash.
            let name = ours.pattern.0.find_byteset(b"/*?[\\").is_none().then(|| ours.pattern.0.as_bstr());
            let has_the_name = |exception: &Pattern| {
                !exception.0.contains(&b'/') && name.is_some_and(|name| exception.matches(name, Case::Sensitive))
            };
            theirs.excepts(&ours.pattern)
                || theirs.except.iter().any(has_the_name)
                || only_path.is_some_and(|path| !theirs.cover(path.as_bstr(), Case::Sensitive))
        };
        self.pattern.may_overlap(&other.pattern) && !is_excepted(self, other) && !is_excepted(other, self)
    }
}

impl Rule {
    pub fn unsigned(group: &str, paths: Paths) -> Self {
        Self { group: group.to_owned(), paths, record: None, outlives: BTreeSet::new(), written: None }
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (group {})", self.paths.pattern, self.group)
    }
}

impl Withdrawal {
    pub fn applies_to(&self, rule: &Rule) -> bool {
        let is_older = self.time.as_ref().zip(rule.written.as_ref()).is_some_and(|(signed, written)| signed < written);
        let unsigned = || !rule.outlives.contains(&self.file) && !is_older;
        self.group == rule.group && rule.record.map_or_else(unsigned, |record| self.frees.contains(&record))
    }

    /// Whether it names a path, whichever rules hold that.
    pub fn names(&self, path: &BStr, case: Case) -> bool {
        match &self.withdrawn {
            Withdrawn::Rule(pattern) => pattern.matches(path, case),
            Withdrawn::Paths(paths) => paths.cover(path, case),
        }
    }

    fn ends(&self, rule: &Rule) -> bool {
        self.applies_to(rule)
            && match &self.withdrawn {
                Withdrawn::Rule(pattern) => pattern.is(&rule.paths.pattern),
                Withdrawn::Paths(paths) => paths.include(&rule.paths),
            }
    }
}

/// The rules of one checkout or commit.
#[derive(Clone, PartialEq)]
pub struct Rules {
    /// Oldest first, each with the paths that have been withdrawn from it.
    rules: Vec<(Rule, Vec<Paths>)>,
    /// Those of `rules`.
    patterns: Patterns,
    pub withdrawals: Vec<Withdrawal>,
    pub case: Case,
}

impl Rules {
    pub fn new(rules: impl IntoIterator<Item = Rule>, withdrawals: Vec<Withdrawal>, case: Case) -> Self {
        let mut all = Self { rules: Vec::new(), patterns: Patterns::default(), withdrawals, case };
        rules.into_iter().for_each(|rule| all.add(rule));
        all
    }

    /// [`Self::new`] with the `signed` rules that a withdrawal follows. They bind wherever it counts, so that a move
    /// cannot arrive by halves.
    pub fn with_brought(mut rules: Vec<Rule>, signed: &[Rule], withdrawals: Vec<Withdrawal>, case: Case) -> Self {
        let known: BTreeSet<RecordId> = rules.iter().filter_map(|rule| rule.record).collect();
        let is_brought = |record: RecordId| {
            !known.contains(&record) && withdrawals.iter().any(|withdrawal| withdrawal.frees.contains(&record))
        };
        let brought: Vec<Rule> = signed.iter().filter(|rule| rule.record.is_some_and(is_brought)).cloned().collect();
        rules.extend(brought);
        Self::new(rules, withdrawals, case)
    }

    pub fn add(&mut self, rule: Rule) {
        if !self.withdrawals.iter().any(|withdrawal| withdrawal.ends(&rule)) {
            let freed = self.withdrawals.iter().filter(|withdrawal| withdrawal.applies_to(&rule));
            let freed = freed.filter_map(|withdrawal| match &withdrawal.withdrawn {
                Withdrawn::Paths(paths) if paths.may_overlap(&rule.paths) => Some(paths.clone()),
                _ => None,
            });
            let freed = freed.collect();
            self.patterns.push(rule.paths.pattern.clone());
            self.rules.push((rule, freed));
        }
    }

    /// The same rules with each pattern changed, for a comparison that ignores case.
    pub fn respelled(&self, respell: impl Fn(&Pattern) -> Pattern) -> Self {
        let paths = |paths: &Paths| Paths {
            pattern: respell(&paths.pattern),
            except: paths.except.iter().map(&respell).collect(),
        };
        let rule = |(rule, freed): &(Rule, Vec<Paths>)| {
            (Rule { paths: paths(&rule.paths), ..rule.clone() }, freed.iter().map(paths).collect())
        };
        let rules: Vec<(Rule, Vec<Paths>)> = self.rules.iter().map(rule).collect();
        let patterns = rules.iter().map(|(rule, _)| rule.paths.pattern.clone()).collect();
        Self { rules, patterns, withdrawals: Vec::new(), case: Case::Fold }
    }

    /// The rules that still hold some path.
    pub fn each(&self) -> impl Iterator<Item = &Rule> {
        self.rules.iter().map(|(rule, _)| rule)
    }

    /// Each rule's paths, without those that were withdrawn from it.
    pub fn remaining(&self) -> impl Iterator<Item = (&Rule, Paths)> {
        self.rules.iter().map(remaining)
    }

    /// The same for those that may share a path with a pattern, and a few more.
    pub fn remaining_near<'r>(&'r self, pattern: &Pattern) -> impl Iterator<Item = (&'r Rule, Paths)> + use<'r> {
        self.patterns.near(pattern).into_iter().map(|at| remaining(&self.rules[at]))
    }

    /// Each rule, with patterns of which it holds no path at all.
    pub fn exceptions(&self) -> impl Iterator<Item = (&Rule, Vec<&Pattern>)> {
        self.rules.iter().map(|(rule, freed)| {
            let wholly_freed = freed.iter().filter(|paths| paths.except.is_empty()).map(|paths| &paths.pattern);
            (rule, rule.paths.except.iter().chain(wholly_freed).collect())
        })
    }

    pub fn covering<'r>(&'r self, path: &BStr) -> impl Iterator<Item = &'r Rule> {
        let holds = move |(rule, freed): &&(Rule, Vec<Paths>)| {
            !rule.paths.except.iter().any(|exception| exception.matches(path, self.case))
                && !freed.iter().any(|paths| paths.cover(path, self.case))
        };
        self.patterns
            .matching(path, self.case)
            .into_iter()
            .map(|at| &self.rules[at])
            .filter(holds)
            .map(|(rule, _)| rule)
    }

    /// The group of the oldest rule for a path, and those of all signed ones. Anyone can write a
    /// later unsigned rule, so that takes nothing over. More than one group is a dispute.
    pub fn groups(&self, path: &BStr) -> Vec<String> {
        let mut groups: Vec<String> = Vec::new();
        for rule in self.covering(path) {
            if groups.is_empty() || rule.record.is_some() && !groups.contains(&rule.group) {
                groups.push(rule.group.clone());
            }
        }
        groups
    }

    /// The rules that make this one needless.
    pub fn including<'r>(&'r self, wanted: &Rule) -> impl Iterator<Item = &'r Rule> {
        let includes = move |(rule, paths): &(&Rule, Paths)| rule.group == wanted.group && paths.include(&wanted.paths);
        self.remaining_near(&wanted.paths.pattern).filter(includes).map(|(rule, _)| rule)
    }
}

fn remaining((rule, freed): &(Rule, Vec<Paths>)) -> (&Rule, Paths) {
    let except = rule.paths.except.iter().chain(freed.iter().map(|paths| &paths.pattern)).cloned().collect();
    (rule, Paths { pattern: rule.paths.pattern.clone(), except })
}

impl Ledger {
    /// A dispute leaves a rule standing, since a rule can only protect.
    pub fn rules(&self) -> Vec<Rule> {
        let records = self.judged().filter(|(_, verdict)| *verdict != Verdict::Void).map(|(record, _)| record);
        let rules = records.flat_map(|record| {
            let signed =
                |paths: &Paths| Rule { record: Some(record.id), ..Rule::unsigned(&record.body.group, paths.clone()) };
            record.body.rules.iter().map(signed)
        });
        rules.collect()
    }

    pub fn withdrawals(&self) -> Vec<Withdrawal> {
        let abandoned =
            self.groups.keys().filter_map(|group| Some((group, self.log.position(self.abandoned_by(group)?)?)));
        let (abandoned, mut withdrawals): (Vec<_>, _) = (abandoned.collect(), Vec::new());
        for (at, (Record { id, body, .. }, _)) in
            self.judged().enumerate().filter(|(_, (_, verdict))| *verdict == Verdict::Valid)
        {
            let imposed =
                abandoned.iter().filter(|(_, removal)| body.group == DEFAULT_GROUP && self.log.follows(at, *removal));
            for group in core::iter::once(&body.group).chain(imposed.map(|(group, _)| *group)) {
                for withdrawn in &body.withdrawals {
                    let followed = self.log.ancestors(at).ones().map(|at| &self.log.records[at]);
                    withdrawals.push(Withdrawal {
                        file: id.path().to_string(),
                        group: group.clone(),
                        withdrawn: withdrawn.clone(),
                        frees: followed
                            .filter(|record| !record.body.rules.is_empty())
                            .map(|record| record.id)
                            .collect(),
                        time: Some(body.time.clone()),
                        is_imposed: *group != body.group,
                    });
                }
            }
        }
        withdrawals
    }
}
