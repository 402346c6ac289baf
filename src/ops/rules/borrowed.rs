//! What a new rule takes over from lines that someone else may have written: its exceptions, and its group. Neither is
//! signed unasked.

use std::collections::{BTreeSet, HashSet};

use bstr::{BStr, BString, ByteSlice};
use seal_base::{DEFAULT_GROUP, Error, Pattern, Result, text};
use seal_filter::RuleSet;
use seal_format::MemberId;
use seal_format::log::record::{Paths, Withdrawn};
use seal_format::log::{RecordId, Rule, Rules, Withdrawal};
use seal_git::attributes::{self, Attributes, TreeAttributes};
use seal_git::{Checkout, ObjectId, SEAL_DIR, history};

use super::stage::{BlobSource, Files};
use crate::ops::Session;

pub struct Borrowed<'s> {
    session: &'s Session<'s>,
    rules: &'s Rules,
    /// HEAD, and what is being merged.
    commits: Vec<ObjectId>,
    /// The lines that choose a filter or a group, and that were not written here: each pattern, and where it stands.
    foreign: Vec<(Pattern, String)>,
    /// The records that this person has signed.
    own: Vec<RecordId>,
}

/// What a line says of sealing.
fn meaning((pattern, line): &(Pattern, Attributes)) -> (BString, bool, Option<String>, String) {
    (
        pattern.written(),
        line.setting("filter").is_some(),
        line.value("filter").map(str::to_owned),
        line.group().to_owned(),
    )
}

/// A line was written here if none of `commits` has it, or if `git commit` in this clone has brought it. The reflog
/// tells that, and unlike an author's name nobody else can write it.
fn foreign_lines(session: &Session, commits: &[ObjectId]) -> Result<Vec<(Pattern, String)>> {
    let (repo, trees, directories) =
        (session.repo, TreeAttributes::new(session.repo), session.checkout.attribute_directories()?);
    let lines_of = |commits: &[ObjectId]| -> Result<HashSet<_>> {
        let mut lines = HashSet::new();
        for tree in commits.iter().filter_map(|commit| history::tree_of(repo, *commit)) {
            let files = directories.iter().filter_map(|directory| trees.file(tree, directory.as_bstr()).transpose());
            lines.extend(attributes::each_line(&files.collect::<Result<Vec<_>>>()?).iter().map(meaning));
        }
        Ok(lines)
    };
    let mut foreign = lines_of(commits)?;
    for commit in history::made_here(repo, &format!("**/{}", attributes::FILE_NAME))? {
        let before = lines_of(&repo.objects.commit(commit)?.parents)?;
        foreign = &foreign - &(&lines_of(&[commit])? - &before);
    }
    let lines = attributes::each_line(&session.checkout.attribute_files()?)
        .into_iter()
        .filter(|line| foreign.contains(&meaning(line)));
    Ok(lines
        .filter_map(|(pattern, line)| Some((pattern, line.setting("filter").or(line.setting("seal-group"))?.origin())))
        .collect())
}

/// Those are never sealed, so it takes nothing out of a rule.
fn is_of_exempt_files(Pattern(exception): &Pattern) -> bool {
    exception.starts_with(format!("{SEAL_DIR}/").as_bytes())
        || exception.find_byteset(b"*?[\\").is_none() && attributes::is_exempt(exception.as_bstr())
}

impl<'s> Borrowed<'s> {
    pub fn new(session: &'s Session<'s>, rule_set: &'s RuleSet) -> Result<Self> {
        let commits: Vec<ObjectId> = session.repo.head()?.into_iter().chain(history::merging(session.repo)?).collect();
        let (ledger, foreign) = (session.ledger()?, foreign_lines(session, &commits)?);
        let mine: Vec<MemberId> =
            session.keychain.among(|key| ledger.is_a_member(key))?.iter().map(|me| me.id()).collect();
        let own = ledger
            .log
            .records
            .iter()
            .filter(|record| mine.contains(&record.body.author))
            .map(|record| record.id)
            .collect();
        Ok(Self { session, rules: &rule_set.rules, commits, foreign, own })
    }

    fn origin(&self, exception: &Pattern) -> Option<&str> {
        Some(&self.foreign.iter().rfind(|(pattern, _)| pattern.is(exception))?.1)
    }

    fn is_own(&self, rule: &Rule) -> bool {
        rule.written.is_some() || rule.record.is_some_and(|record| self.own.contains(&record))
    }

    /// Those that neither this person nor an admin of the rule's group has asked for.
    pub fn exceptions<'r>(&self, rule: &'r Rule) -> Vec<&'r Pattern> {
        let is_asked_for = |exception: &Pattern| {
            let has_it = |(known, paths): (&Rule, Paths)| {
                let is_signed = known.record.is_some() && known.group == rule.group;
                is_signed
                    && paths.pattern.is(&rule.paths.pattern)
                    && paths.except.iter().any(|signed| signed.is(exception))
                    || paths.pattern.is(exception) && (is_signed || self.is_own(known))
            };
            let frees_it = |withdrawal: &Withdrawal| {
                withdrawal.group == rule.group
                    && matches!(&withdrawal.withdrawn, Withdrawn::Paths(paths) if paths.pattern.is(exception))
            };
            is_of_exempt_files(exception)
                || self.origin(exception).is_none()
                || self.rules.remaining().any(has_it)
                || self.rules.withdrawals.iter().any(frees_it)
        };
        rule.paths.except.iter().filter(|exception| !is_asked_for(exception)).collect()
    }

    /// A sentence about the exceptions of these rules, if they have any to ask about.
    pub fn describe_exceptions(&self, rules: &[Rule]) -> Option<String> {
        let lines = rules.iter().flat_map(|rule| {
            self.exceptions(rule).into_iter().map(move |exception| {
                format!("{}: {exception}, from {rule}", self.origin(exception).unwrap_or_default())
            })
        });
        let lines: Vec<String> = lines.collect();
        let (lines, advice) = (
            text::full_listing(&lines),
            "Anyone who can push may have written them. Delete those that you do not want.",
        );
        (!lines.is_empty()).then(|| format!("Other lines take these paths out of the rules:{lines}\n{advice}"))
    }

    pub fn confirm_exceptions(&self, rules: &[Rule]) -> Result<()> {
        let question =
            self.describe_exceptions(rules).map(|exceptions| format!("{exceptions}\nKeep these exceptions?"));
        question.map_or(Ok(()), |question| self.session.console.confirm(&question))
    }

    /// For a pattern from which the lines make no rule, so that nothing holds for its files to come. Refuses if a line
    /// of someone else is the cause.
    pub fn require_no_override(&self, pattern: &Pattern, lines: &Checkout, group: Option<&str>) -> Result<()> {
        let overrides = |(other, line): &(Pattern, Attributes)| {
            let regroups = line.setting("seal-group").is_some() && group.is_some_and(|group| group != line.group());
            other.may_overlap(pattern)
                && (line.setting("filter").is_some() && !line.is_sealed() || regroups)
                && !is_of_exempt_files(other)
        };
        let lines = attributes::each_line(&lines.attribute_files()?);
        let last_own = lines.iter().rposition(|(other, line)| other.is(pattern) && line.is_sealed());
        let mut stronger = lines.iter().skip(last_own.map_or(0, |at| at + 1)).filter(|line| overrides(line));
        let Some(origin) = stronger.find_map(|(other, _)| self.origin(other)) else { return Ok(()) };
        Err(Error::untrusted(format!("cannot seal {pattern}: the line at {origin} overrides its rule"))
            .hint("anyone who can push may have written it; delete or narrow it, or name other files"))
    }

    /// Whether someone else's rule or line is what gives a path to a group other than the usual one.
    fn is_chosen_by_another(&self, path: &BStr, group: &str) -> Result<bool> {
        let deciding = || self.rules.covering(path).filter(|rule| rule.group == group);
        if group == DEFAULT_GROUP || deciding().any(|rule| self.is_own(rule)) {
            return Ok(false);
        }
        for &commit in &self.commits {
            if self.session.checkout.attributes_at(Some(commit), path)?.group() == group {
                return Ok(true);
            }
        }
        Ok(deciding().next().is_some())
    }

    /// For a `track` that names no group.
    pub fn confirm_groups(&self, rules: &[Rule], files: &Files) -> Result<()> {
        let new =
            files.files.iter().filter(|file| file.source != BlobSource::Unchanged && file.former_groups.is_empty());
        let new = new.map(|file| (file.path.clone(), text::bytes(&file.path), &file.group));
        let ruled = rules
            .iter()
            .filter_map(|rule| Some((rule.paths.pattern.sample()?, rule.paths.pattern.to_string(), &rule.group)));
        let mut lines = BTreeSet::new();
        for (path, name, group) in new.chain(ruled) {
            if self.is_chosen_by_another(path.as_bstr(), group)? {
                lines.insert(format!("{}, for group {}", name.trim_start_matches('/'), text::printable(group)));
            }
        }
        if lines.is_empty() {
            return Ok(());
        }
        let (lines, advice) = (text::listing(&lines), "To choose the group yourself, name it with --group.");
        let question = format!("A rule that someone else wrote decides who can read these:{lines}\n{advice}");
        self.session.console.confirm(&(question + "\nSeal them for that group?"))
    }
}
