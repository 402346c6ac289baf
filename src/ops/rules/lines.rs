//! The lines that seal files, as `track`, `doctor`, `migrate` and `rewrite` write them.

use std::collections::BTreeSet;

use bstr::{BStr, BString, ByteSlice};
use gix_glob::pattern::Case;
use seal_base::{DEFAULT_GROUP, Error, Explain, Pattern, Patterns, Result, files, text};
use seal_filter::{RuleSet, driver::SizeLimit, written::Weakened};
use seal_format::{blob::Shape, log::Rules};
use seal_git::attributes::{Attributes, DELTA, DRIVER, PRIVATE};
use seal_git::work_tree;

use super::{Line, Matches, RulesFile, delta, request::Request};
use crate::ops::Session;

pub const RULE_ATTRIBUTES: [&str; 7] = ["filter", "diff", "merge", "text", "seal-group", PRIVATE, DELTA];
/// Git tries every line on every file, so a line for each binary or private file does not scale.
const MOST_SINGLE_LINES: usize = 20;
/// How much of a file git reads to decide whether it is binary.
const SNIFFED: usize = 8000;

/// The top attributes file with the rules that were asked for. Nothing is written yet.
pub fn with_rules(session: &Session, rule_set: &RuleSet, request: &Request, matches: &Matches) -> Result<RulesFile> {
    let mut rules = RulesFile::read(&session.checkout, "".into())?;
    rules.require_readable_by_git(&session.checkout)?;

    let limit = SizeLimit::of(&session.repo.config)?;
    let (mut binary, mut private) = (BTreeSet::new(), BTreeSet::new());
    let mut claimed = Vec::new();
    let mut cancellations = BTreeSet::new();
    for path in matches.paths() {
        let attributes = session.checkout.attributes(path.as_bstr())?;
        if let Some(filter) = attributes.value("filter").filter(|filter| *filter != DRIVER) {
            if attributes.git_crypt_key().is_some() {
                return Err(Error::failed(format!("{} is encrypted by git-crypt", text::bytes(path)))
                    .hint("run `git seal migrate git-crypt`"));
            }
            claimed.push(format!("{} (filter={})", text::bytes(path), text::printable(filter)));
        }
        cancellations.extend(attributes.alterations().map(|(_, cancellation)| cancellation));
        if attributes.setting(PRIVATE).is_none()
            && work_tree::find(session.repo, path.as_bstr())?.is_some_and(|(location, _)| files::is_private(&location))
        {
            private.insert(path);
        }
        if let Some((start, size)) = work_tree::start(session.repo, path.as_bstr(), SNIFFED)? {
            if !matches.ignored.contains(path) {
                limit.allow_input(size).during(format_args!("cannot seal {}", text::bytes(path)))?;
            }
            if text::is_binary(&start) && !Shape::of_start(&start, size).is_ciphertext() && !attributes.is_unset("diff")
            {
                binary.insert(path);
            }
        }
    }
    session.console.warn_if_any(&claimed, |files| {
        format!("another filter, such as Git LFS, claims these files, and a file can have only one:{files}")
    });

    let files =
        Patterns::from_iter(request.patterns.iter().cloned()).sort(matches.paths(), session.checkout.outer.case);
    for (pattern, own) in request.patterns.iter().zip(files) {
        let all_binary = !own.is_empty() && own.iter().all(|path| binary.contains(path));
        // Text files may yet appear under `dir/**`, and they should get diffs.
        let no_diff = request.binary || all_binary && (!pattern.0.ends_with(b"*") || own.len() > MOST_SINGLE_LINES);
        if no_diff {
            for path in &own {
                binary.remove(path);
            }
        }
        let group = match &request.group {
            Some(group) => Some(group.clone()),
            None => lost_group(session, rule_set, pattern, &own)?,
        };
        let all_private = !own.is_empty() && own.iter().all(|path| private.contains(path));
        let mut extras = cancellations.clone();
        if request.private || all_private && (!pattern.0.contains(&b'*') || own.len() > MOST_SINGLE_LINES) {
            for path in &own {
                private.remove(path);
            }
            extras.insert(PRIVATE);
        }
        put_rule(&mut rules, pattern, group.as_deref(), no_diff, &extras)?;
        // Where case counts, as on most servers, the pattern would miss these files.
        for path in own.iter().filter(|path| !pattern.matches(path.as_bstr(), Case::Sensitive)) {
            put_rule(&mut rules, &Pattern::exactly(path.as_bstr()), group.as_deref(), no_diff, &extras)?;
        }
    }
    if binary.len() > MOST_SINGLE_LINES {
        session.console.warn(format_args!(
            "{} are binary, and `git diff` will print them as text\nhint: name them with `git seal track --binary PATTERN`",
            text::count(binary.len(), "file")
        ));
        binary.clear();
    }
    for path in binary.union(&private) {
        let mut rule = Line::new(&Pattern::exactly(path.as_bstr()));
        for (paths, attribute) in [(&binary, "-diff"), (&private, PRIVATE)] {
            if paths.contains(path) {
                rule.set(attribute);
            }
        }
        rules.put(&rule)?;
    }
    if let Some(format) = request.format {
        delta::put_lines(&mut rules, &request.patterns, format)?;
    }
    Ok(rules)
}

/// The group that a pattern's files still belong to, if their line is gone.
fn lost_group(session: &Session, rule_set: &RuleSet, pattern: &Pattern, files: &[&BString]) -> Result<Option<String>> {
    let (mut groups, mut needs_naming) = (BTreeSet::new(), false);
    let sample = pattern.sample().filter(|_| files.is_empty());
    for path in files.iter().copied().chain(&sample).map(|path| path.as_bstr()) {
        let protection = rule_set.protection(path)?;
        let group = protection.group().unwrap_or(DEFAULT_GROUP);
        let is_lost = protection.written.is_none() && protection.group().is_some();
        needs_naming |= is_lost && session.checkout.attributes(path)?.group() != group;
        groups.insert(group.to_owned());
    }
    Ok(groups.pop_first().filter(|_| needs_naming && groups.is_empty()))
}

/// An existing rule is completed where it stands, so that the exceptions after it keep working.
pub fn put_rule(
    rules: &mut RulesFile,
    pattern: &Pattern,
    group: Option<&str>,
    no_diff: bool,
    extras: &BTreeSet<&str>,
) -> Result<()> {
    for mut exception in rules.rules_for(pattern).into_iter().filter(|rule| rule.has("!filter")) {
        exception.forget(&RULE_ATTRIBUTES);
        rules.put(&exception)?;
    }
    let existing = rules.rules_for(pattern).into_iter().rfind(|rule| rule.has("filter=seal"));
    let mut rule = existing.unwrap_or_else(|| Line::new(pattern));
    rule.set("filter=seal");
    rule.set(if no_diff || rule.has("-diff") { "-diff" } else { "diff=seal" });
    ["merge=seal", "-text"].iter().chain(extras).for_each(|attribute| rule.set(attribute));
    match group {
        None => {}
        Some(DEFAULT_GROUP) if rules.names_a_group_besides(&rule) => {
            rule.set("!seal-group");
        }
        Some(DEFAULT_GROUP) => rule.forget(&["seal-group"]),
        Some(group) => rule.set(&format!("seal-group={group}")),
    }
    rules.put(&rule)
}

/// Gives these rules their lines again: where a line has the same pattern, or else above all others.
pub fn restore(
    file: &mut RulesFile,
    rules: &Rules,
    lost: &[Weakened],
    is_private: impl Fn(&Pattern) -> Result<bool>,
) -> Result<()> {
    let mut restored = Vec::<Line>::new();
    for Weakened { rule, paths, .. } in lost {
        let pattern = &paths.pattern;
        if restored.iter().any(|line| line.is_for(pattern)) {
            continue;
        } else if file.rules_for(pattern).iter().any(|line| line.mention("filter").is_some()) {
            put_rule(file, pattern, Some(&rule.group), false, &Default::default())?;
            continue;
        }
        let mut line = Line::sealing(pattern);
        if is_private(pattern)? {
            line.set(PRIVATE);
        }
        if rule.group != DEFAULT_GROUP {
            line.set(&format!("seal-group={}", rule.group));
        } else if restored.iter().any(|line| line.mention("seal-group").is_some()) {
            line.set("!seal-group");
        }
        restored.push(line);
        for exception in &paths.except {
            let is_free = exception.sample().is_some_and(|path| rules.groups(path.as_bstr()).is_empty());
            if is_free && file.rules_for(exception).is_empty() {
                restored.push(Line::exception(exception));
            }
        }
    }
    file.put_first(&restored)
}

/// Adds a line that seals one file whatever the other lines say, unless they do. `attributes` are those that it has.
/// `file` is the nearest attributes file above it.
pub fn insist(file: &mut RulesFile, path: &BStr, attributes: &Attributes, group: &str) -> Result<()> {
    if attributes.is_sealed() && attributes.group() == group && attributes.alterations().next().is_none() {
        return Ok(());
    }
    let mut line = Line::sealing(&Pattern::exactly(path[file.directory.len()..].as_bstr()));
    attributes.alterations().for_each(|(_, cancellation)| line.set(cancellation));
    if group != DEFAULT_GROUP {
        line.set(&format!("seal-group={group}"));
    } else if attributes.value("seal-group").is_some() {
        line.set("!seal-group");
    }
    file.put(&line)
}

/// The file whose lines are the strongest for a path. `files` has the top one.
pub fn nearest<'f>(files: &'f mut [RulesFile], path: &BStr) -> Option<&'f mut RulesFile> {
    files.iter_mut().filter(|file| path.starts_with(&file.directory)).max_by_key(|file| file.directory.len())
}
