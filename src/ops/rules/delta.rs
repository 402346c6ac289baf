//! Choosing a blob format: the `seal-delta` lines, their [marks](seal_filter::delta), and converting the files.

use std::collections::BTreeMap;

use bstr::{BString, ByteSlice};
use seal_base::{PathName, Pattern, Result, text};
use seal_filter::delta::{Choice, MARKS};
use seal_filter::stored_shape;
use seal_format::blob::Format;
use seal_git::attributes::{self, DELTA};
use seal_git::{Checkout, Entry, Staging};

use super::{Line, RulesFile};
use crate::ops::{Session, reseal};

const WHAT_IT_SHOWS: &str = "\
with --delta, anyone who has the repository sees which parts of these files are equal, and so roughly where each edit was.
Someone who can also get their own text into such a file can test guesses at the content, and work out a secret next to that text.
Teammates must upgrade git-seal before they can open these files.
hint: `git seal track --no-delta PATTERN` goes back";

const UNTIL_ROTATED: &str = "\
until the group's key is rotated, anyone who can push can bring --delta back for these files
hint: run `git seal rotate` before you commit";

/// Gives each pattern the last word. One that has format 2 already keeps its exceptions.
pub fn put_lines(checkout: &Checkout, rules: &mut RulesFile, patterns: &[Pattern], format: Format) -> Result<()> {
    for pattern in patterns {
        let sample = pattern.sample().map(|path| checkout.attributes(path.as_bstr())).transpose()?;
        let decides = sample.as_ref().and_then(Choice::of).is_some_and(|choice| choice.pattern.is(pattern));
        if format == Format::Delta && decides && rules.rules_for(pattern).iter().any(|line| line.has(DELTA)) {
            continue;
        }
        for mut earlier in rules.rules_for(pattern) {
            earlier.forget(&[DELTA]);
            rules.put(&earlier)?;
        }
        let mut line = Line::new(pattern);
        line.set(&format!("{}{DELTA}", if format == Format::Delta { "" } else { "-" }));
        rules.put(&line)?;
    }
    Ok(())
}

/// For each pattern, the last line of the top file that asks for format 2. No other line gets a mark.
fn choices(checkout: &Checkout) -> Result<Vec<Choice>> {
    let mut files = checkout.attribute_files()?;
    files.retain(|file| file.name == attributes::FILE_NAME);
    let all = attributes::each_line(&files).into_iter().filter_map(|(_, line)| Choice::of(&line));
    Ok(BTreeMap::from_iter(all.map(|choice| (choice.pattern.0.clone(), choice))).into_values().collect())
}

/// The patterns that are in force for each group, on their way to other exceptions or to the next key.
pub struct Carried(BTreeMap<String, Vec<Pattern>>);

impl Carried {
    /// Before the change.
    pub fn read(session: &Session) -> Result<Self> {
        let (checkout, mut carried) = (&session.checkout, Self(BTreeMap::new()));
        for choice in if checkout.entries_below(MARKS)?.is_empty() { Vec::new() } else { choices(checkout)? } {
            for group in session.held_keys().groups.keys() {
                if session.vault.has_delta_mark(checkout, None, group, &choice)? {
                    carried.0.entry(group.clone()).or_default().push(choice.pattern.clone());
                }
            }
        }
        Ok(carried)
    }

    /// After it: replaces the marks of a group. Returns whether that has deleted any.
    pub fn write(&self, session: &mut Session, staging: &Staging, group: &str) -> Result<bool> {
        let (index, mut marks) = (staging.checkout(), Vec::new());
        if let Some(patterns) = self.0.get(group) {
            let (key, all) = (session.vault.current_key(group)?, choices(&index)?);
            let kept = all.iter().filter(|choice| patterns.iter().any(|pattern| pattern.is(&choice.pattern)));
            marks.extend(kept.map(|choice| choice.mark(&key, group)));
        }
        let mut old = Vec::from_iter(index.entries_below(MARKS)?.into_iter().map(|entry| entry.path));
        old.retain(|path| path.ends_with_str(format!(".{group}")) && !marks.contains(path));
        if !old.is_empty() {
            session.delete_files(staging, &old)?;
        }
        if !marks.is_empty() {
            session.stage_empty_files(staging, &marks)?;
        }
        Ok(!old.is_empty())
    }

    /// Once the lines for these patterns are saved. `files` are those that they match.
    pub fn choose<'p>(
        mut self,
        session: &mut Session,
        staging: &Staging,
        (patterns, format): (&[Pattern], Format),
        files: impl Iterator<Item = &'p BString>,
    ) -> Result<()> {
        let (index, mut is_news) = (staging.checkout(), false);
        let rule_set = session.rule_set_in(&index)?;
        for path in files.cloned().chain(patterns.iter().filter_map(Pattern::sample)) {
            let Some(group) = rule_set.group(path.as_bstr())?.filter(|_| format == Format::Delta) else { continue };
            let chosen = self.0.entry(group).or_default();
            let new = Vec::from_iter(patterns.iter().filter(|it| !chosen.iter().any(|old| old.is(it))).cloned());
            is_news |= !new.is_empty();
            chosen.extend(new);
        }
        for group in self.0.keys() {
            is_news |= self.write(session, staging, group)? && format == Format::Whole;
        }
        if is_news {
            session.console.warn(if format == Format::Delta { WHAT_IT_SHOWS } else { UNTIL_ROTATED });
        }
        Ok(())
    }
}

/// Converts the staged blobs of these files. Returns the entries that it has replaced.
pub fn convert(session: &mut Session, staging: &Staging, files: &[PathName], format: Format) -> Result<Vec<Entry>> {
    let (index, mut entries, mut overridden) = (staging.checkout(), Vec::new(), Vec::new());
    for path in files.iter().map(|file| file.0.as_bstr()) {
        let attributes = index.attributes(path)?;
        if attributes.is_set(DELTA) != (format == Format::Delta) {
            let origin = attributes.setting(DELTA).map(|setting| setting.origin()).unwrap_or_default();
            overridden.push(format!("{} ({origin})", text::bytes(path)));
            continue;
        }
        for entry in index.entries_at(path)? {
            let stored = stored_shape(&session.repo.objects, entry.id)?;
            entries.extend((stored.is_ciphertext() && stored.format() != Some(format)).then_some(entry));
        }
    }
    session.console.warn_if_any(&overridden, |files| {
        format!("a stronger line decides about {DELTA} for these files, so they keep their format:{files}\nhint: to change them too, name each one, or delete that line")
    });
    let target = reseal::Target { consent: None, format: Some(format) };
    reseal::entries(session, staging, entries.clone(), target)?.require_complete().map(|_| entries)
}
