//! The deliberate way to stop sealing files.

use std::collections::BTreeMap;

use bstr::{BString, ByteSlice};
use seal_base::{Code, DEFAULT_GROUP, Error, Explain, PathName, Pattern, Patterns, Result, text};
use seal_filter::{Purpose, RuleSet, Source, notes::NoteKind, written};
use seal_format::log::record::{Paths, Withdrawn};
use seal_format::log::{Rule, Rules};
use seal_git::attributes::{Attributes, DELTA};
use seal_git::{BlobWriter, Checkout, Entry};
use serde::Serialize;

use super::signing::{self, PlannedWithdrawal};
use super::{Line, RulesFile, delta, lines::RULE_ATTRIBUTES, notes::Note};
use crate::ops::{Session, reseal, rewrite};

pub struct Request {
    pub patterns: Vec<Pattern>,
    /// Whether to end only the rules with these very patterns, and make no exception to another.
    pub only_rules: bool,
}

#[derive(Serialize)]
pub struct Untracked {
    /// The files that are now staged in plaintext.
    pub files: Vec<PathName>,
}

pub fn run(session: &mut Session, request: &Request) -> Result<Untracked> {
    session.load_log_to_write()?;
    let staging = session.staging()?;
    let rule_set = session.rule_set()?;
    // `track` spells out a pattern that gits differ on, and a line that was written by hand has it as it is.
    let readings = request.patterns.iter().filter_map(Pattern::as_older_gits_read_it).flatten();
    let request = &Request { patterns: readings.chain(request.patterns.clone()).collect(), ..*request };
    let (patterns, sealed) = (&request.patterns, session.checkout.entries_where(Attributes::is_sealed)?);
    let files = edited_rules(session, patterns, if request.only_rules { &[] } else { &sealed })?;

    // Ask and open everything while the work tree is still untouched.
    let preview = RulesFile::preview(session.repo, &files);
    let protected: Vec<Entry> = rule_set.entries(&session.vault)?.into_iter().map(|(entry, _)| entry).collect();
    let (withdrawals, remaining) = withdrawals(session, &rule_set, &preview, request, &protected)?;
    if files.is_empty() && withdrawals.is_empty() {
        let patterns: Vec<String> = patterns.iter().map(|pattern| text::bytes(&pattern.0)).collect();
        return Err(Error::failed(format!("no rule and no sealed file matches {}", patterns.join(", ")))
            .hint("`git seal status` lists the sealed files, and .gitattributes has the rules"));
    }
    withdrawals.iter().try_for_each(|planned| planned.author(session).map(drop))?;
    let (mut leaving, remaining) = (Vec::new(), RuleSet::at(Source::Planned(remaining, &preview))?);
    for entry in protected {
        leaving.extend((!remaining.seals(entry.path.as_bstr())?).then_some(entry));
    }
    reseal::require_no_conflicts(&leaving)?;
    let names: Vec<PathName> = leaving.iter().map(|entry| PathName(entry.path.clone())).collect();
    if !names.is_empty() {
        session.console.confirm(&format!(
            "These files will be staged in plaintext, for anyone with the repository to read:{}\nStop sealing them?",
            text::listing(&names)
        ))?;
    }
    leaving.iter().try_for_each(|entry| with_plaintext(session, &rule_set, entry, |_| Ok(())))?;
    rewrite::open_files(&mut session.vault, &session.checkout, &leaving)?.require_complete()?;

    let paths: Vec<BString> = leaving.iter().map(|entry| entry.path.clone()).collect();
    signing::withdraw(session, &staging, &withdrawals, &Note { kind: NoteKind::Unsealed, paths: paths.clone() })?;
    let mut writer = BlobWriter::new(session.repo);
    for entry in &mut leaving {
        entry.id = with_plaintext(session, &rule_set, entry, |plaintext| writer.put(plaintext))?;
    }
    writer.finish()?;
    leaving.retain(|entry| !entry.intent_to_add);
    staging.set(&leaving)?;
    let formats = delta::Carried::read(session)?;
    // Only now, since git may look at an entry again as it writes the index, and a blob no longer fits these lines.
    files.iter().try_for_each(|file| file.save(&session.checkout, &staging))?;
    formats.write_all(session, &staging)?;
    session.stage_records(&staging, &[])?;
    session.vault.update().forget_origins(&session.checkout, &paths)?;
    staging.commit()?;
    session.reread_rules();
    session.vault.update().write_mirror(&session.checkout)?;
    Ok(Untracked { files: names })
}

/// Refuses a blob that someone has put at another group's path.
fn with_plaintext<T>(
    session: &mut Session,
    rule_set: &RuleSet,
    entry: &Entry,
    then: impl FnOnce(&[u8]) -> Result<T>,
) -> Result<T> {
    let (path, mut blob) = (entry.path.as_bstr(), session.repo.objects.read(entry.id)?);
    let opened = session.vault.open(&session.checkout, &mut blob, Purpose::Write(path, rule_set), None);
    let opened = opened.map_err(|error| match error.code {
        Code::Locked | Code::NoKey => error.hint(format!(
            "to stop sealing the path without revealing its content, first run `git rm {}`",
            PathName::of(path).argument()
        )),
        _ => error,
    });
    then(opened.during(format_args!("cannot open {}", text::bytes(path)))?.plaintext)
}

/// What each group has to give up, and the rules that remain after that.
fn withdrawals(
    session: &Session,
    rule_set: &RuleSet,
    preview: &Checkout,
    request: &Request,
    protected: &[Entry],
) -> Result<(Vec<PlannedWithdrawal>, Rules)> {
    // A teammate's clone may remember a written rule that this one has yet to.
    let (ledger, mut rules) = (session.ledger()?, Rules::clone(&rule_set.rules));
    let written = written::in_work_tree(&session.checkout, &[])?;
    let unknown: Vec<Rule> = written.into_iter().filter(|rule| rules.including(rule).next().is_none()).collect();
    if !unknown.is_empty() {
        let (cut_off, others) = unknown.into_iter().partition(|rule| ledger.is_cut_off(&rule.group));
        for rule in [cut_off, signing::undisputed(session, rule_set, others)?].concat() {
            rules.add(Rule { outlives: rules.withdrawals.iter().map(|other| other.file.clone()).collect(), ..rule });
        }
    }
    let mut by_group: BTreeMap<&str, PlannedWithdrawal> = BTreeMap::new();
    for pattern in &request.patterns {
        let mut freed = Vec::new();
        for path in protected.iter().map(|entry| entry.path.clone()).chain(pattern.sample()) {
            let is_freed =
                pattern.matches(path.as_bstr(), rules.case) && !preview.attributes(path.as_bstr())?.is_encrypted();
            freed.extend((is_freed && !request.only_rules).then_some(path));
        }
        for rule in rules.each() {
            let withdrawn = if is_same(pattern, &rule.paths.pattern) {
                Withdrawn::Rule(rule.paths.pattern.clone())
            } else if freed.iter().any(|path| rules.covering(path.as_bstr()).any(|covering| covering == rule)) {
                Withdrawn::Paths(Paths::all(pattern.clone()))
            } else {
                continue;
            };
            by_group.entry(&rule.group).or_insert_with(|| PlannedWithdrawal::new(&rule.group)).add(withdrawn, rule);
        }
    }
    let mut withdrawals: Vec<PlannedWithdrawal> = by_group.into_values().collect();
    for planned in withdrawals.iter_mut().filter(|planned| ledger.is_cut_off(&planned.group)) {
        if session.author(&planned.group, &[]).is_err() {
            DEFAULT_GROUP.clone_into(&mut planned.signer);
        }
    }
    let all = rules.withdrawals.iter().cloned().chain(withdrawals.iter().flat_map(|planned| planned.withdrawals("")));
    let remaining = Rules::new(rules.each().cloned(), all.collect(), rules.case);
    Ok((withdrawals, remaining))
}

/// Nobody should have to remember whether they anchored a pattern.
fn is_same(a: &Pattern, b: &Pattern) -> bool {
    a.written().trim_start_with(|c| c == '/') == b.written().trim_start_with(|c| c == '/') || a == b
}

/// Deletes the rules for these patterns. Files that a wider rule covers get an exception.
fn edited_rules(session: &Session, patterns: &[Pattern], sealed: &[(Entry, Attributes)]) -> Result<Vec<RulesFile>> {
    let checkout = &session.checkout;
    let mut files = RulesFile::read_all(checkout)?;
    for file in &mut files {
        let directory = &file.directory;
        let named = |rule: &Line| {
            let from_top = Pattern::nested(directory.as_bstr(), rule.pattern.as_bstr());
            patterns.iter().any(|pattern| is_same(pattern, &from_top) || directory.is_empty() && rule.is_for(pattern))
        };
        let is_ours = |rule: &Line| rule.has("filter=seal") || rule.has(DELTA);
        let doomed: Vec<Line> = file.rules().filter(|rule| is_ours(rule) && named(rule)).collect();
        for mut rule in doomed {
            rule.forget(&RULE_ATTRIBUTES);
            file.put(&rule)?;
        }
    }

    let preview = Checkout::new(session.repo);
    for pattern in patterns {
        let matches = Patterns::matcher(std::slice::from_ref(pattern), checkout.outer.case);
        for (entry, _) in sealed.iter().filter(|(entry, _)| matches(entry.path.as_bstr())) {
            for file in files.iter().filter(|file| file.is_edited()) {
                preview.assume_attributes(file.path.as_bstr(), &file.content());
            }
            let remaining = preview.attributes(entry.path.as_bstr())?;
            let Some(rule) = remaining.setting("filter").filter(|_| remaining.is_sealed()) else { continue };
            let Some(at) = files.iter().position(|file| file.path == rule.file.name) else {
                return Err(Error::failed(format!("{} is sealed by {}", text::bytes(&entry.path), rule.origin()))
                    .hint("edit that line"));
            };
            let relative = entry.path[files[at].directory.len()..].as_bstr();
            files[at].put(&Line::exception(&if at == 0 { pattern.clone() } else { Pattern::exactly(relative) }))?;
        }
    }

    files.retain(RulesFile::is_edited);
    files.iter().try_for_each(|file| file.require_readable_by_git(checkout))?;
    Ok(files)
}
